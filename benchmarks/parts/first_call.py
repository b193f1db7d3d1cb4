"""What a new process takes, before and after Numba has compiled the kernels."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.part import part

ROOT = Path(__file__).parents[2]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
TURNS = 3


@part({"In a new process": "{work}", "Time": "{processor_seconds:.2f} s"})
def startup(_: Path) -> pd.DataFrame:
    """The median time of each command. Every turn starts with no compiled kernels."""
    example = readme_example()
    commands = {
        "The README's example, the first time": ["-c", example],
        "The same again": ["-c", example],
        "`dfk --help`": ["-m", "dfk", "--help"],
    }
    turns = []
    for _turn in range(TURNS):
        with tempfile.TemporaryDirectory() as scratch:
            turns.append({work: _seconds(command, scratch) for work, command in commands.items()})
    medians = pd.DataFrame(turns).median()
    return pd.DataFrame({"work": medians.index, "processor_seconds": medians.to_numpy()})


def readme_example() -> str:
    """The README's first block of Python that calls `dfk.solve`."""
    readme = (ROOT / "README.md").read_text("utf-8")
    for block in re.findall(r"(?s)```python\n(.*?)```", readme):
        if "dfk.solve(" in block:
            return block
    raise ValueError("README.md has no block of Python that calls dfk.solve")


def _seconds(arguments: list[str], scratch: str) -> float:
    """The processor time of a new Python, which keeps its compiled kernels in `scratch`."""
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": scratch}
    before = os.times()
    subprocess.check_output([sys.executable, *arguments], cwd=scratch, env=environment)
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return user + system
