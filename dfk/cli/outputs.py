"""Write clusters.csv, solution.json and clusters.png: all three, or none."""

import csv
import os
import re
import signal
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dfk import plots, storage
from dfk.cli.files import STANDARD_INPUT
from dfk.cli.rows import Rows
from dfk.cli.table import as_text, fold
from dfk.metric import blocks
from dfk.solution import Solution

OUTPUTS = ("clusters.csv", "solution.json", "clusters.png")
SIGNED_NUMBER = re.compile(r" *[+-]?[\d.,' \u00a0\u202f]*([eE][+-]?\d+)?%? *")
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def find_targets(folder: Path, inputs: list[Path]) -> list[Path]:
    """The files to write, or an error if one would replace a folder or an input."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file; name a folder")
    targets = [folder / name for name in OUTPUTS]
    for target in filter(Path.exists, targets):
        if target.is_dir():
            raise ValueError(f"{target} is a folder; choose another --out")
        for path in inputs:
            if os.path.samestat(target.stat(), os.stat(0 if path == STANDARD_INPUT else path)):
                raise ValueError(f"writing {target} would replace an input; choose another --out")
    return targets


def make_folder(folder: Path) -> None:
    """Make the folder, and try it, so that no solution is lost for want of a place."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"--out {folder} cannot be written: {error.strerror}") from None


def write(targets: list[Path], solution: Solution, rows: Rows, sites: Rows) -> list[str]:
    """Write the three files, and return notes on them."""
    figure = Figure(figsize=(12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.cluster_map(solution, ax=left)
    plots.make_up(solution, ax=right)
    with _stopping_cleanly() as finish, storage.staged(*targets) as (table, record, picture):
        disarmed = write_csv(_labelled(solution, rows, sites), table)
        storage.save(solution, record)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|constrained_layout")
            figure.savefig(picture, dpi=130)
        finish()
    note = (
        f"put an apostrophe before {disarmed:,} cells of {OUTPUTS[0]} "
        f"that a spreadsheet would run as formulas"
    )
    return [note] if disarmed else []


def write_csv(frame: pd.DataFrame, path: Path) -> int:
    """Write comma-separated UTF-8. Return how many cells were kept from running as formulas."""
    disarmed = 0

    def inert(cell: str) -> str:
        nonlocal disarmed
        risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
        if not risky or SIGNED_NUMBER.fullmatch(cell):
            return cell
        disarmed += 1
        return f"'{cell}"

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, frame.columns))
        for block in blocks(*frame.shape):
            columns = [as_text(column) for _, column in frame.iloc[block].items()]
            cells = [map(inert, column.to_numpy()) for column in columns]
            writer.writerows(zip(*cells, strict=True))
    return disarmed


def _labelled(solution: Solution, rows: Rows, sites: Rows) -> pd.DataFrame:
    """The user's table, with each row's cluster, its centre, and the distance to that."""
    names = sites.features.index.to_series() if sites.ids is None else sites.ids
    distances = np.empty(len(solution.labels))
    for cluster in range(solution.instance.k):
        members = np.flatnonzero(solution.labels == cluster)
        distances[members] = solution.instance.distances(solution.centers[[cluster]], members)[0]
    added = {
        "cluster": pd.array(solution.labels, dtype="Int64"),
        "center": as_text(names.iloc[solution.centers]).array[solution.labels],
        "distance": distances,
    }
    labelled = rows.table.cells.copy(deep=False)
    for name, values in added.items():
        while name in map(fold, labelled.columns):
            name = f"dfk_{name}"
        labelled[name] = pd.Series(values, rows.features.index)
    return labelled


@contextmanager
def _stopping_cleanly() -> Iterator[Callable[[], None]]:
    """Make a signal to stop unwind the block, which removes its drafts.

    Once the yielded function is called they are ignored, so that all files are replaced or none.
    """

    def finish() -> None:
        for each in caught:
            signal.signal(each, signal.SIG_IGN)

    def stop(number: int, _: Any) -> None:
        finish()
        raise SystemExit(128 + number)

    caught = []
    if threading.current_thread() is threading.main_thread():
        caught = [each for each in STOP_SIGNALS if signal.getsignal(each) == signal.SIG_DFL]
    for each in caught:
        signal.signal(each, stop)
    try:
        yield finish
    finally:
        for each in caught:
            signal.signal(each, signal.SIG_DFL)
