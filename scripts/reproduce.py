"""Run the study: in full, at its small parameters, or only as far as its figures."""

import argparse
import hashlib
import os
import shutil
import sys
from pathlib import Path

import joblib

from scripts import report
from scripts.compare import comparison, expected_folder
from scripts.execution import Job, execute_all
from scripts.plan import Parameters, Plan, callers_path, defaults, make_plan, read_settings
from scripts.publishing import check_folder, publish, recorded

ROOT = Path(__file__).parents[1]
FULL, QUICK, FIGURES = "full", "quick", "figures"
LONGEST = "13-comparison"  # half of a full run, in which it gets all cores to itself


def main(argv: list[str], root: Path = ROOT) -> None:
    """Exits non-zero, with the results folder as it was, unless every notebook succeeds."""
    arguments = _arguments(argv)
    mode, settings = arguments.mode, read_settings(root)
    out = callers_path(arguments.out or root / ("quick" if mode == QUICK else "results"))
    notebooks = (
        settings["notebooks"] if mode == FULL else {name: {} for name in settings["notebooks"]}
    )
    plan = make_plan(
        root, notebooks, arguments.chosen, arguments.parameter, settings.get("retired")
    )
    check_folder(out)
    if mode == FIGURES:
        redraw(root, list(plan), out, arguments.jobs)
        return

    stages = run(root, plan, arguments.jobs, arguments.restart, longest_alone=mode == FULL)
    tables = [table for stage in stages.values() for table in sorted(stage.glob("files/*.csv"))]
    lines = comparison(tables, expected_folder(root, mode), settings["tolerances"])
    publish(out, stages, computed=plan)
    for stage in stages.values():
        shutil.rmtree(stage)
    print(f"\nWrote {out}: see README.md there.", *lines, sep="\n")


def redraw(root: Path, names: list[str], out: Path, at_once: int) -> None:
    """Draw the figures and write the report again, from the tables in `out`."""
    plan = {name: parameters for name, parameters in recorded(out).items() if name in names}
    if not plan:
        sys.exit(f"error: {out} has no tables of these notebooks; run ./reproduce.sh first")
    for name in list(plan):
        accepted = defaults(root, name)
        if "stored" in accepted:
            plan[name] |= {"stored": os.path.relpath(out, root / "notebooks")}
        elif "output" not in accepted or "file" in accepted:  # it saves no figure
            del plan[name]
    stages = run(root, plan, at_once, restart=True, longest_alone=False)
    publish(out, stages, computed={})
    for stage in stages.values():
        shutil.rmtree(stage)
    if out == (root / "results").resolve():
        report.rewrite_readme(root)
    print(f"\nRedrew the figures and the report in {out}. No table was changed.")


def run(
    root: Path, plan: Plan, at_once: int, restart: bool, longest_alone: bool
) -> dict[str, Path]:
    """Run the notebooks that an earlier run has not finished. Returns each one's folder."""
    stages = {name: _stage(root, name, parameters) for name, parameters in plan.items()}
    jobs = []
    for name, stage in stages.items():
        if (stage / "done").exists() and not restart:
            print(f"{name} is resumed from an earlier run")
        else:
            jobs.append(Job(root / "notebooks" / f"{name}.ipynb", plan[name], stage))
    longest = [job for job in jobs if job.notebook.stem == LONGEST]
    others = [job for job in jobs if job not in longest]
    for batch in [others, longest] if longest_alone else [longest + others]:
        execute_all(batch, at_once)
    return stages


def _arguments(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./reproduce.sh")
    parser.add_argument("chosen", nargs="*", metavar="notebooks")
    parser.add_argument("-p", "--parameter", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--out", type=Path)
    parser.add_argument("--restart", action="store_true")
    parser.add_argument("--jobs", type=int, default=min(2, joblib.cpu_count()))
    arguments = parser.parse_intermixed_args(argv)
    named = arguments.chosen[:1] in ([QUICK], [FIGURES])
    arguments.mode = arguments.chosen.pop(0) if named else FULL
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    if arguments.mode == FIGURES and arguments.parameter:
        parser.error("figures takes no -p, since it draws the tables as they were computed")
    return arguments


def _stage(root: Path, name: str, parameters: Parameters) -> Path:
    """Where a notebook writes. It is reused only under the same code, pins, parameters and data."""
    inputs = [root / "notebooks" / f"{name}.ipynb", ROOT / "requirements.txt"]
    inputs += sorted([*ROOT.glob("dfk/**/*.py"), *ROOT.glob("notebooks/experiments/*.py")])
    files = [parameters.get("file", ""), *parameters.get("data", [])]
    inputs += [path for path in map(callers_path, files) if path.is_file()]
    content = b"".join(path.read_bytes() for path in inputs)
    stamp = hashlib.sha256(content + repr(parameters).encode()).hexdigest()[:12]
    return root / ".work" / "run" / f"{name}-{stamp}"


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        print("\nInterrupted. The results are as they were; the same command resumes.")
        sys.exit(130)
