"""Prove the references that ship with the package again, and set them beside the shipped ones.

The table is rewritten only if nothing contradicts it. Finished proofs are kept in .work/, so the
same command resumes after an interruption.
"""

import argparse
import os
import shutil
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from dfk.comparison.fingerprint import fingerprint
from dfk.comparison.references import as_row, prove
from dfk.datasets import suites
from dfk.instance import Instance
from dfk.support.budgets import BY_WORK
from dfk.support.tasks import progress_bar, run_tasks

WORK = Path(__file__).parents[1] / ".work" / "references"
KEYS = ["data", "instance", "tolerance"]
# Notebook 13 also runs some instances of the exact suite at other tolerances.
SWEPT_TOLERANCES, SWEPT_K, SWEPT_SAMPLES = (0.02, 0.05, 0.2, 0.4), 4, range(2)
LARGEST_GAP = {"exact": 0.0, "whole": 0.005}
SLACK = 1 + 2e-6  # the exact method's tolerance, on both sides


class Case(NamedTuple):
    """An instance, and the names that it has in the table."""

    suite: str
    data: str
    instance: str
    tolerance: float
    problem: Instance


def cases() -> list[Case]:
    """Every instance whose reference ships with the package."""
    listed = [
        Case(name, data, str(label), suites.TOLERANCE, problem)
        for name in ("exact", "whole")
        for data, problems in suites.suite(name).items()
        for label, problem in problems.items()
    ]
    for tolerance in SWEPT_TOLERANCES:
        for family in suites.FAMILIES:
            for sample in SWEPT_SAMPLES:
                label = suites.exact_label(SWEPT_K, sample)
                problem = suites.exact_instance(family, SWEPT_K, sample, tolerance)
                listed.append(Case("exact", family, label, tolerance, problem))
    return listed


def proved_row(case: Case, work: Path) -> pd.DataFrame:
    """The case's row of the table, which is proved unless `work` has it."""
    path = work / f"{case.data}-{case.instance}-{case.tolerance}.csv"
    if not path.exists():
        reference = prove(case.problem)
        names = {"suite": case.suite} | {key: getattr(case, key) for key in KEYS}
        row = names | as_row(fingerprint(case.problem), reference)
        pd.DataFrame([row]).to_csv(draft := path.with_suffix(".draft"), index=False)
        draft.replace(path)
    return suites.read_references(path)


def faults(new: pd.DataFrame, old: pd.DataFrame) -> list[str]:
    """Where a proof falls short, or contradicts the shipped one, or an instance has changed."""
    both = new.merge(old, on=KEYS, how="left", suffixes=("", "_old"))
    checks = {
        "its gap is too large": both.best > both.bound * (1 + both.suite.map(LARGEST_GAP)),
        "its bound is above the shipped centres' cost": both.bound > both.best_old * SLACK,
        "its centres cost less than the shipped bound": both.best * SLACK < both.bound_old,
        "it is not the shipped instance": both.digest_old.notna()
        & ((both.digest != both.digest_old) | ((both.checksum - both.checksum_old).abs() > 1e-6)),
    }
    return [
        f"{row.data} {row.instance} at tolerance {row.tolerance}: {fault}"
        for fault, failed in checks.items()
        for row in both[failed].itertuples()
    ]


def main(argv: list[str]) -> None:
    """Prove the references of the data sets that are named, or of all."""
    parser = argparse.ArgumentParser(prog="./reproduce.sh references", description=__doc__)
    parser.add_argument("data", nargs="*", help="such as bank or wheel; by default all")
    chosen, every = parser.parse_args(argv).data, cases()
    names = list(dict.fromkeys(case.data for case in every))
    if unknown := set(chosen) - set(names):
        parser.error(f"there is no data set {unknown.pop()!r}; there are {', '.join(names)}")

    os.environ[BY_WORK] = "1"  # so that a slow machine proves the same
    warnings.filterwarnings("ignore", "A worker stopped")  # joblib replaces one that has grown
    WORK.mkdir(parents=True, exist_ok=True)
    tasks = [(case, WORK) for case in every if case.data in (chosen or names)]
    with progress_bar("references", len(tasks), True) as bar:
        new = pd.concat(run_tasks(proved_row, tasks, -1, bar.update, "processes"))
    old = suites.references()
    if found := faults(new, old):
        sys.exit("\n".join([f"error: {suites.REFERENCES.name} is left as it was:", *found]))
    keys = pd.MultiIndex.from_tuples([case[1:4] for case in every], names=KEYS)
    table = pd.concat([new, old]).drop_duplicates(KEYS).set_index(KEYS).loc[keys].reset_index()
    table[new.columns].to_csv(suites.REFERENCES, index=False, lineterminator="\n")
    shutil.rmtree(WORK)
    print(f"Proved {len(new)} references again, and none contradicts the shipped table.")


if __name__ == "__main__":
    main(sys.argv[1:])
