"""Put what the notebooks made into a folder of results, all at once or not at all."""

import json
import os
import platform
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

from scripts import report
from scripts.plan import Plan

# Inside the results folder: new results while they are written, and once they are complete.
DRAFT, READY = ".results.draft", ".results.ready"
NOT_RESULTS = (DRAFT, "lost+found")  # a freshly mounted disk has the second
PACKAGES = ("dfk", "numpy", "scipy", "numba", "cvxpy", "highspy", "pandas", "matplotlib")


def check_folder(out: Path) -> None:
    """Exit unless results can go to `out`. Finish the last run's `publish`, if it was killed."""
    nearest = next(folder for folder in (out, *out.parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        sys.exit(f"error: {nearest} is not a folder that can be written; choose another --out")
    _move_in(out)
    held = [path for path in out.glob("*") if path.name not in NOT_RESULTS]
    if held and not (out / "run.json").exists():
        sys.exit(f"error: {out} holds something other than results; choose another --out")


def recorded(out: Path) -> Plan:
    """The parameters with which each notebook last wrote its tables into this folder."""
    return {name: run["parameters"] for name, run in _record(out).items()}


def publish(out: Path, stages: dict[str, Path], computed: Plan) -> None:
    """Build the new results in a hidden folder, and move them in once they are complete.

    `stages` has the folder in which each notebook ran. Tables are taken only from the notebooks
    in `computed`, whose parameters are recorded. Only `out` is written to and it is never
    renamed, since it may be a mount point.
    """
    draft = out / DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    out.mkdir(parents=True, exist_ok=True)
    try:
        shutil.copytree(out, draft, ignore=shutil.ignore_patterns(*NOT_RESULTS))
        _add_results(draft, stages, computed)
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


def _add_results(draft: Path, stages: dict[str, Path], computed: Plan) -> None:
    (draft / "notebooks").mkdir(exist_ok=True)
    record = _record(draft)
    versions = {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    for name, stage in stages.items():
        left_out = None if name in computed else shutil.ignore_patterns("*.csv")
        shutil.copytree(stage / "files", draft, ignore=left_out, dirs_exist_ok=True)
        shutil.copy(stage / f"{name}.ipynb", draft / "notebooks")
    for name, parameters in computed.items():
        record[name] = {"parameters": parameters, "versions": versions}
    (draft / "run.json").write_text(json.dumps(record, indent=1, sort_keys=True) + "\n", "utf-8")
    (draft / "README.md").write_text(report.page(draft), "utf-8")


def _record(folder: Path) -> dict[str, Plan]:
    path = folder / "run.json"
    return json.loads(path.read_text("utf-8")) if path.exists() else {}
