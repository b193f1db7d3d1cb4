"""Write the results into a folder: all the files, or none."""

import csv
import os
import re
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from dfk.cli import picture
from dfk.cli.load import Inputs
from dfk.cli.report import portions_by_row
from dfk.cli.rows import Rows
from dfk.cli.tables.files import STANDARD_INPUT
from dfk.cli.tables.table import as_text, fold
from dfk.plots.plane import Coordinates
from dfk.solution import Solution, storage
from dfk.support.staging import naming, staged
from dfk.support.tasks import blocks

OUTPUTS = ("clusters.csv", "solution.json", "clusters.png")
PORTIONS = "portions.csv"
PORTIONS_HEADER = re.compile(rb"row,(id,)?group,cluster,center,weight,distance\s*")
SIGNED_NUMBER = re.compile(r" *[+-]?[\d.,' \u00a0\u202f]*((?<=\d)\.?[eE][+-]?\d+)?%? *")
FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def find_targets(folder: Path, inputs: list[Path], weighted: bool) -> list[Path]:
    """The files to write, or an error if one would replace a folder or an input."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file; name a folder")
    names = (*OUTPUTS, PORTIONS) if weighted else OUTPUTS
    targets = [folder / name for name in names]
    for target in filter(Path.exists, targets + _stale(targets)):
        if target.is_dir():
            raise ValueError(f"{target} is a folder; choose another --out")
        for path in inputs:
            source = os.stat(0 if path == STANDARD_INPUT else path)  # 0 is its descriptor
            if os.path.samestat(target.stat(), source):
                raise ValueError(f"writing {target} would replace an input; choose another --out")
    return targets


def make_folder(folder: Path) -> None:
    """Make the folder, and try it, so that no solution is lost for want of a place."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"--out {folder} cannot be written: {error.strerror}") from None


def write(
    targets: list[Path], solution: Solution, inputs: Inputs, coordinates: Coordinates | None = None
) -> list[str]:
    """Write the files, and return notes on them. After an error, the folder is as it was."""
    _, record, image, *_ = targets
    stale = _stale(targets)
    fonts, lacking = picture.find_fonts(solution, inputs, coordinates)
    disarmed = {}
    with _unwinding_on_signals() as ignore_signals, staged(*targets, remove=stale) as drafts:
        draft_of = dict(zip(targets, drafts, strict=True))
        for path, make in _tables(targets).items():
            with naming(path):
                disarmed[path] = write_csv(make(solution, inputs), draft_of[path])
        with naming(record):
            storage.save(solution, draft_of[record])
        with naming(image):
            picture.draw(solution, inputs, coordinates, fonts, draft_of[image])
        ignore_signals()  # only renaming is left
    return _notes(stale, lacking, disarmed)


def foresee(
    targets: list[Path], solution: Solution, inputs: Inputs, coordinates: Coordinates | None
) -> list[str]:
    """The notes that `write` will return, for `--json`, which is printed before it runs."""
    _, lacking = picture.find_fonts(solution, inputs, coordinates)
    disarmed = {
        path: write_csv(make(solution, inputs), Path(os.devnull))
        for path, make in _tables(targets).items()
    }
    return _notes(_stale(targets), lacking, disarmed)


def _tables(targets: list[Path]) -> dict[Path, Callable[[Solution, Inputs], pd.DataFrame]]:
    """The CSV files among the targets, each with the function that makes its table."""
    table, _, _, *portions = targets
    return {table: _labelled, **dict.fromkeys(portions, _portions)}


def _notes(stale: list[Path], lacking: str, disarmed: dict[Path, int]) -> list[str]:
    """What the user should know of removed files, `lacking` letters and `disarmed` cells."""
    notes = [f"removed {path}, which was from an earlier run" for path in stale]
    if lacking:
        notes.append(f"no installed font has {lacking[:20]!r}, so clusters.png shows boxes")
    for path, count in disarmed.items():
        if count:
            cells = f"{count:,} cells of {path.name} that a spreadsheet would run as formulas"
            notes.append(f"put an apostrophe before {cells}")
    return notes


@contextmanager
def _unwinding_on_signals() -> Iterator[Callable[[], None]]:
    """In the block a signal to stop raises an exception, until the function given is called."""
    usual = signal.SIG_DFL, signal.default_int_handler
    handlers = {each: signal.getsignal(each) for each in STOP_SIGNALS}
    stops = [each for each in STOP_SIGNALS if handlers[each] in usual]
    if threading.current_thread() is not threading.main_thread():  # only that one has signals
        stops = []

    def ignore() -> None:
        for each in stops:
            signal.signal(each, signal.SIG_IGN)

    def stop(number: int, _: FrameType | None) -> None:
        ignore()  # so that a second signal does not disturb the removal of the drafts
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        raise SystemExit(128 + number)  # the code by which a shell reports that signal

    try:
        for each in stops:
            signal.signal(each, stop)
        yield ignore
    finally:
        for each in stops:
            signal.signal(each, handlers[each])


def write_csv(frame: pd.DataFrame, path: Path) -> int:
    """Write comma-separated UTF-8. Return how many cells were kept from running as formulas."""
    disarmed = 0

    def inert(cell: str) -> str:
        """The cell, after an apostrophe if a spreadsheet would run it."""
        nonlocal disarmed
        if not FORMULA.match(cell) or SIGNED_NUMBER.fullmatch(cell):
            return cell
        disarmed += 1
        return f"'{cell}"

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, frame.columns))
        for block in blocks(*frame.shape):
            columns = [as_text(column).to_numpy() for _, column in frame.iloc[block].items()]
            writer.writerows(map(inert, row) for row in zip(*columns, strict=True))
    return disarmed


def _stale(targets: list[Path]) -> list[Path]:
    """An earlier run's portions, if none replace them. A user's own file of that name stays."""
    path = targets[0].with_name(PORTIONS)
    if path in targets or not path.is_file():
        return []
    with path.open("rb") as file:
        first_line = file.readline(100)
    return [path] if PORTIONS_HEADER.fullmatch(first_line) else []


def row_labels(solution: Solution, rows: Rows) -> np.ndarray:
    """For each client, the cluster of its row's largest portion."""
    clusters = solution.labels[:: rows.clients_each]
    if rows.clients_each > 1:
        largest = portions_by_row(solution, rows).argmax(axis=1).ravel()
        clusters = np.where(rows.population > 0, largest, clusters)
    return clusters.repeat(rows.clients_each)


def _labelled(solution: Solution, inputs: Inputs) -> pd.DataFrame:
    """The user's table, with each row's cluster."""
    rows = inputs.rows
    clients = np.arange(0, solution.instance.n_clients, rows.clients_each)
    clusters = row_labels(solution, rows)[clients]
    columns = _trips(solution, inputs.sites, clients, clusters)
    trips = pd.DataFrame(columns, rows.features.index)
    trips = trips[trips.distance < np.inf]  # a row without people may reach no centre
    labelled = rows.table.cells.copy(deep=False)
    for name, values in trips.items():
        while name in map(fold, labelled.columns):  # the user's own column of that name stays
            name = f"dfk_{name}"
        labelled[name] = values
    return labelled


def _portions(solution: Solution, inputs: Inputs) -> pd.DataFrame:
    """A line for the people of one row and group who go to one centre."""
    instance, rows = solution.instance, inputs.rows
    clients, clusters, weights = sparse.find(solution.portions)
    places = clients // rows.clients_each
    frame = pd.DataFrame(_trips(solution, inputs.sites, clients, clusters))
    frame.insert(2, "weight", weights.astype(np.int64) if instance.whole else weights)
    cells = [cell if isinstance(cell, str) else " / ".join(cell) for cell in instance.cell_labels]
    frame.insert(0, "group", np.array(cells)[instance.client_codes[clients]])
    if rows.ids is not None:
        frame.insert(0, "id", rows.ids.array[places])
    frame.insert(0, "row", rows.features.index[places])
    return frame.iloc[np.lexsort((clusters, clients))]


def _trips(
    solution: Solution, sites: Rows, clients: np.ndarray, clusters: np.ndarray
) -> dict[str, ArrayLike]:
    """Each of these clients' cluster, its centre, and the distance to that."""
    names = sites.features.index.to_series() if sites.ids is None else sites.ids
    distances = np.empty(len(clients))
    for cluster in range(solution.instance.k):
        members = clusters == cluster
        center = solution.centers[[cluster]]
        distances[members] = solution.instance.distances(center, clients[members])[0]
    centers = as_text(names.iloc[solution.centers]).array[clusters]
    return {"cluster": pd.array(clusters, "Int64"), "center": centers, "distance": distances}
