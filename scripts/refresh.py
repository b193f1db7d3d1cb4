"""Make results/ the published run: renew all that is committed and follows from it or the code.

That is the README's numbers, the tables in tests/expected/, and the notebooks. If notebooks are
named, only those are renewed.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from scripts import report, reproduce
from scripts.compare import expected_folder
from scripts.execution import KERNEL
from scripts.plan import Parameters, callers_path, defaults, make_plan, read_settings
from scripts.reproduce import FULL, QUICK, ROOT

INJECTED = "injected-parameters"  # papermill replaces a cell with this tag, if given parameters
AT_ONCE = 2


def published_parameters(root: Path, name: str) -> Parameters:
    """What makes an experiment's notebook read the published tables. Others get nothing."""
    if "stored" not in defaults(root, name):
        return {}
    return read_settings(root)["notebooks"].get(name, {}) | {"stored": "../results"}


def renew_notebook(path: Path) -> None:
    """Execute it in place, leaving no times or paths in its metadata."""
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if INJECTED not in cell.metadata.get("tags", [])]
    if parameters := published_parameters(ROOT, path.stem):
        own = next(cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
        cells.insert(cells.index(own) + 1, _injected_cell(parameters))
    notebook.cells = cells
    client = NotebookClient(notebook, record_timing=False, coalesce_streams=True, config=KERNEL)
    client.execute(cwd=path.parent)
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)
    print(path.name, flush=True)


def renew_expected_tables() -> None:
    """Copy the tables of results/, and compute the small ones again."""
    _replace_tables(expected_folder(ROOT, FULL), ROOT.glob("results/*.csv"))
    plan = make_plan(ROOT, {name: {} for name in read_settings(ROOT)["notebooks"]}, [], [])
    stages = reproduce.run(ROOT, plan, AT_ONCE, restart=True, longest_alone=False).values()
    small = [table for stage in stages for table in stage.glob("files/*.csv")]
    _replace_tables(expected_folder(ROOT, QUICK), small)
    for stage in stages:
        shutil.rmtree(stage)


def _replace_tables(folder: Path, tables: Iterable[Path]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for table in tables:
        shutil.copy(table, folder)


def _injected_cell(parameters: Parameters) -> nbformat.NotebookNode:
    lines = ["# The published run's parameters, from parameters.toml"]
    lines += [f"{name} = {value!r}" for name, value in parameters.items()]
    formatter = [sys.executable, "-m", "ruff", "format", "--stdin-filename", "cell.py"]
    source = subprocess.check_output(formatter, input="\n".join(lines), text=True, cwd=ROOT)
    return nbformat.v4.new_code_cell(source.strip(), id=INJECTED, metadata={"tags": [INJECTED]})


if __name__ == "__main__":
    named = [callers_path(name) for name in sys.argv[1:]]
    if not named:
        report.rewrite_readme(ROOT)
        renew_expected_tables()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        list(pool.map(renew_notebook, named or sorted(ROOT.glob("notebooks/*.ipynb"))))
