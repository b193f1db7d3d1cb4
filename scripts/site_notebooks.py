"""Turn a notebook into a page of the site."""

from pathlib import Path

import nbformat
from nbformat import NotebookNode


def as_page(committed: Path, executed: Path, download: str) -> NotebookNode:
    """The notebook to show. `download` is the path of its untouched copy in the site's source."""
    notebook = _fullest(committed, executed)
    for cell in notebook.cells:
        _fold(cell)
    opening = next(cell for cell in notebook.cells if cell.cell_type == "markdown")
    title, _, text = opening.source.partition("\n")
    link = f"{{download}}`Download this notebook </{download}>`"
    opening.source = f"{title}\n\n{link}, to run in the repository's `notebooks/`.\n\n{text}"
    return notebook


def _fullest(committed: Path, executed: Path) -> NotebookNode:
    """The notebook as `./reproduce.sh` last ran it, unless it has been edited since."""
    notebook = nbformat.read(committed, 4)
    if not executed.exists():
        return notebook
    run = nbformat.read(executed, 4)
    return run if _own_sources(run) == _own_sources(notebook) else notebook


def _own_sources(notebook: NotebookNode) -> list[str]:
    """The text of each cell but that of a run's parameters."""
    return [cell.source for cell in notebook.cells if "injected-parameters" not in _tags(cell)]


def _tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def _fold(cell: NotebookNode) -> None:
    """Close a cell of parameters or of imports."""
    if "parameters" in _tags(cell):
        label = "the default parameters"
    elif "injected-parameters" in _tags(cell):
        label = "this run's parameters"
    elif cell.cell_type == "code" and cell.source.startswith(("import ", "from ")):
        label = "the imports"
    else:
        return
    prompts = {"code_prompt_show": f"Show {label}", "code_prompt_hide": f"Hide {label}"}
    cell.metadata = nbformat.from_dict({"tags": ["hide-input"], "mystnb": prompts})
