"""Choose the notebooks to run, and publish what they make, all at once or not at all."""

import argparse
import ast
import hashlib
import json
import os
import platform
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import papermill

from scripts import report
from scripts.compare import comparison
from scripts.execution import Job, execute_all

ROOT = Path(__file__).parents[1]
# Inside the results folder: new results while they are written, and once they are complete.
DRAFT, READY = ".results.draft", ".results.ready"
NOT_RESULTS = (DRAFT, "lost+found")  # a freshly mounted disk has the second
LONGEST = "13-comparison"  # half of a full run, in which it gets all cores to itself
PACKAGES = ("dfk", "numpy", "scipy", "numba", "cvxpy", "highspy", "pandas", "matplotlib")


def main(argv: list[str], root: Path = ROOT) -> None:
    """Exits non-zero, with the results folder as it was, unless every notebook succeeds."""
    parser = argparse.ArgumentParser(prog="./reproduce.sh")
    parser.add_argument("notebooks", nargs="*")
    parser.add_argument("-p", "--parameter", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--out", type=Path)
    parser.add_argument("--restart", action="store_true")
    parser.add_argument("--jobs", type=int, default=min(2, joblib.cpu_count()))
    arguments = parser.parse_args(argv)
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    settings = tomllib.loads((root / "parameters.toml").read_text())
    notebooks, chosen, folder = settings["notebooks"], arguments.notebooks, root / "results"
    if quick := chosen[:1] == ["quick"]:
        notebooks, chosen, folder = {name: {} for name in notebooks}, chosen[1:], root / "quick"
    plan = make_plan(root, notebooks, chosen, arguments.parameter)
    out = Path(os.environ.get("DFK_CALLER", ""), arguments.out or folder).resolve()
    check_folder(out)

    stages = {name: _stage(root, name, parameters) for name, parameters in plan.items()}
    jobs = []
    for name, stage in stages.items():
        if (stage / "done").exists() and not arguments.restart:
            print(f"{name} is resumed from an earlier run")
        else:
            jobs.append(Job(root / "notebooks" / f"{name}.ipynb", plan[name], stage))
    longest = [job for job in jobs if job.notebook.stem == LONGEST]
    others = [job for job in jobs if job not in longest]
    for batch in [longest + others] if quick else [others, longest]:
        execute_all(batch, arguments.jobs)

    tables = [table for stage in stages.values() for table in sorted(stage.glob("files/*.csv"))]
    committed = {table.name: _committed(root, table.name) for table in tables}
    lines = [] if quick else comparison(tables, committed, settings["tolerances"])
    publish(out, plan, list(stages.values()))
    for stage in stages.values():
        shutil.rmtree(stage)
    print(f"\nWrote {out}: see README.md there.", *lines, sep="\n")


def check_folder(out: Path) -> None:
    """Exit unless results can go to `out`. Finish the last run's `publish`, if it was killed."""
    nearest = next(folder for folder in (out, *out.parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        sys.exit(f"error: {nearest} is not a folder that can be written; choose another --out")
    _move_in(out)
    held = [path for path in out.glob("*") if path.name not in NOT_RESULTS]
    if held and not (out / "run.json").exists():
        sys.exit(f"error: {out} holds something other than results; choose another --out")


def make_plan(
    root: Path, notebooks: dict[str, dict[str, Any]], chosen: list[str], overrides: list[str]
) -> dict[str, dict[str, Any]]:
    """Each chosen notebook's parameters. Papermill only warns of a misspelt one; this exits."""
    spellings = {each: name for name in notebooks for each in (name, *name.split("-", 1))}
    if unknown := [each for each in chosen if Path(each).stem not in spellings]:
        sys.exit(f"error: no notebook {unknown[0]!r}; there are {', '.join(notebooks)}")
    names = [spellings[Path(each).stem] for each in chosen] or list(notebooks)
    plan = {name: _defaults(root / "notebooks" / f"{name}.ipynb") for name in names}
    for name, parameters in plan.items():
        if unknown := sorted(notebooks[name].keys() - parameters.keys()):
            sys.exit(f"error: parameters.toml sets {unknown[0]!r}, which {name} does not have")
        parameters |= notebooks[name]
    for override in overrides:
        key, equals, text = override.partition("=")
        takers = [parameters for parameters in plan.values() if key in parameters]
        if not takers or not equals:
            known = ", ".join(sorted({key for parameters in plan.values() for key in parameters}))
            sys.exit(f"error: {override!r} is not NAME=VALUE with a NAME among: {known}")
        try:
            value = ast.literal_eval(text)
        except (ValueError, SyntaxError):
            value = text
        if key == "file" and value:  # a notebook does not run in the caller's folder
            value = str(Path(os.environ.get("DFK_CALLER", ""), os.path.expanduser(text)).resolve())
            if not Path(value).is_file():
                sys.exit(f"error: there is no file {value}")
        for parameters in takers:
            many = list(value) if isinstance(value, list | tuple) else [value]
            parameters[key] = many if isinstance(parameters[key], list) else value
    return plan


def publish(out: Path, plan: dict[str, dict[str, Any]], stages: list[Path]) -> None:
    """Build the new results in a hidden folder, and move them in once they are complete.

    Only `out` is written to and it is never renamed, since it may be a mount point.
    """
    draft = out / DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    out.mkdir(parents=True, exist_ok=True)
    try:
        shutil.copytree(out, draft, ignore=shutil.ignore_patterns(*NOT_RESULTS))
        _add_results(draft, plan, stages)
        draft.rename(out / READY)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    try:
        _move_in(out)
    except KeyboardInterrupt:  # too late to stop: that would leave old and new results mixed
        _move_in(out)


def _move_in(out: Path) -> None:
    """Rename complete results into place. If this is cut short, another call finishes it."""
    ready = out / READY
    for path in sorted(ready.rglob("*")):
        target = out / path.relative_to(ready)
        if path.is_dir():
            target.mkdir(exist_ok=True)
        else:
            path.replace(target)
    shutil.rmtree(ready, ignore_errors=True)


def _add_results(draft: Path, plan: dict[str, dict[str, Any]], stages: list[Path]) -> None:
    (draft / "notebooks").mkdir(exist_ok=True)
    run = draft / "run.json"
    record = json.loads(run.read_text()) if run.exists() else {}
    versions = {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    for (name, parameters), stage in zip(plan.items(), stages, strict=True):
        shutil.copytree(stage / "files", draft, dirs_exist_ok=True)
        shutil.copy(stage / f"{name}.ipynb", draft / "notebooks")
        record[name] = {"parameters": parameters, "versions": versions}
    run.write_text(json.dumps(record, indent=1, sort_keys=True) + "\n")
    (draft / "README.md").write_text(report.page(draft), encoding="utf-8")


def _defaults(notebook: Path) -> dict[str, Any]:
    found = papermill.inspect_notebook(notebook)
    return {name: ast.literal_eval(found[name]["default"]) for name in found if name != "output"}


def _committed(root: Path, name: str) -> str | None:
    """The table in git's HEAD or, outside a repository, in results/."""
    if (root / ".git").exists() and shutil.which("git"):
        show = ["git", "show", f"HEAD:results/{name}"]
        return subprocess.run(show, cwd=root, capture_output=True, text=True).stdout or None
    path = root / "results" / name
    return path.read_text() if path.exists() else None


def _stage(root: Path, name: str, parameters: dict[str, Any]) -> Path:
    """Where a notebook runs. It is reused only under the same code, pins and parameters."""
    inputs = [root / "notebooks" / f"{name}.ipynb", ROOT / "requirements.txt"]
    inputs += sorted([*ROOT.glob("dfk/**/*.py"), *ROOT.glob("notebooks/experiments/*.py")])
    inputs += [Path(parameters["file"])] if parameters.get("file") else []
    content = b"".join(path.read_bytes() for path in inputs)
    stamp = hashlib.sha256(content + repr(parameters).encode()).hexdigest()[:12]
    return root / ".work" / "run" / f"{name}-{stamp}"


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        print("\nInterrupted. The results are as they were; the same command resumes.")
        sys.exit(130)
