"""The stored tables: a CSV file for each part, with the machine that measured it."""

import os
import platform
import re
from pathlib import Path

import pandas as pd

TABLES = Path(__file__).parent / "tables"


def save(name: str, table: pd.DataFrame) -> None:
    """Store what a part has just measured on this machine."""
    signed = table.assign(machine=this_machine())
    signed.to_csv(TABLES / f"{name}.csv", index=False, lineterminator="\n")


def load(name: str) -> pd.DataFrame:
    """A part's stored table, with its `machine` column."""
    return pd.read_csv(TABLES / f"{name}.csv")


def this_machine() -> str:
    """The number of cores, the processor and the version of Python."""
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    processor = models[0] if models else platform.processor() or platform.machine()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"
