"""This checkout beside an earlier release, which is taken from git and timed in the same run."""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks import instances
from benchmarks.measure import Table

ROOT, RELEASE = Path(__file__).parents[1], "068c598"
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")


def speedup(folder: Path) -> Table:
    names, adult = ("Adult by sex", "bank", "credit"), instances.table(folder, "Adult by sex")
    few = [instances.table(folder, name, n) for name in names for n in (200, 500, 2000)]
    works = {
        "200, 500 and 2,000 rows of Adult, bank and credit": [(*d, 10, False, 0) for d in few],
        "The same, strict": [(*d, 10, True, 0) for d in few],
        "All of Adult, k = 10, five seeds": [(*adult, 10, False, seed) for seed in range(5)],
        "All of Adult, k = 50, five seeds": [(*adult, 50, False, seed) for seed in range(5)],
    }
    table = [["Work", RELEASE, "Now", "Ratio", "Change in cost: mean", "Worst"]]
    with _packages() as (scratch, paths):
        for name, cases in works.items():
            runs = []
            for path in paths:
                (scratch / "cases").write_bytes(pickle.dumps(cases))
                _run(scratch, path, str(ROOT / "benchmarks" / "timer.py"), "cases")
                runs.append(np.array(pickle.loads((scratch / "cases").read_bytes())))
            before, now = runs
            change = now[:, 0] / before[:, 0] - 1
            row = [name, *_times(before[:, 1].mean(), now[:, 1].mean())]
            table.append([*row, f"{change.mean():+.3%}", f"{change.max():+.3%}"])
    return table


def startup(_: Path) -> Table:
    example = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))[0]
    works = {
        "The README's example, the first time": ("-c", example),
        "The same again": ("-c", example),
        "`dfk --help`": ("-m", "dfk", "--help"),
    }
    seconds: dict[str, list[list[float]]] = {name: [] for name in works}
    for _turn in range(3):
        with _packages() as (scratch, paths):
            for name, arguments in works.items():
                seconds[name].append([_run(scratch, path, *arguments) for path in paths])
    rows = [[name, *_times(*np.median(each, axis=0))] for name, each in seconds.items()]
    return [["In a new process", RELEASE, "Now", "Ratio"], *rows]


@contextmanager
def _packages() -> Iterator[tuple[Path, list[Path]]]:
    """A scratch folder with no compiled kernels, and the folders that hold the two packages."""
    with tempfile.TemporaryDirectory() as name:
        (old := Path(name, "release")).mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE, "dfk"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=old, check=True)
        yield Path(name), [old, ROOT]


def _run(scratch: Path, path: Path, *arguments: str) -> float:
    """The processor time of a Python that imports dfk from `path`."""
    env = os.environ | ONE_THREAD | {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": str(scratch)}
    before = os.times()
    subprocess.check_output([sys.executable, *arguments], cwd=scratch, env=env)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])  # the children's user and system time


def _times(before: float, now: float) -> list[str]:
    return [f"{before:.2f} s", f"{now:.2f} s", f"{now / before:.2f}"]
