"""Write the results into a folder: all the files, or none."""

import csv
import os
import re
import signal
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font
from scipy import sparse

from dfk import plots
from dfk.cli.load import Inputs
from dfk.cli.report import portions_by_row
from dfk.cli.rows import Rows
from dfk.cli.tables.files import STANDARD_INPUT
from dfk.cli.tables.table import as_text, fold
from dfk.solution import Solution, storage
from dfk.support.tasks import blocks

OUTPUTS = ("clusters.csv", "solution.json", "clusters.png")
PORTIONS = "portions.csv"
PORTIONS_HEADER = re.compile(rb"row,(id,)?group,cluster,center,weight,distance\s*")
SIGNED_NUMBER = re.compile(r" *[+-]?[\d.,' \u00a0\u202f]*((?<=\d)\.?[eE][+-]?\d+)?%? *")
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def find_targets(folder: Path, inputs: list[Path], weighted: bool) -> list[Path]:
    """The files to write, or an error if one would replace a folder or an input."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file; name a folder")
    targets = [folder / name for name in ((*OUTPUTS, PORTIONS) if weighted else OUTPUTS)]
    for target in filter(Path.exists, targets + _stale(targets)):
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


def write(targets: list[Path], solution: Solution, inputs: Inputs) -> list[str]:
    """Write the files, and return notes on them."""
    stale = _stale(targets)
    stops = [each for each in STOP_SIGNALS if signal.getsignal(each) == signal.SIG_DFL]

    def stop(number: int, _: Any) -> None:
        """Unwind the writing, which removes its drafts, undisturbed by a second signal."""
        _handle(stops, signal.SIG_IGN)
        raise SystemExit(128 + number)

    _handle(stops, stop)
    try:
        with storage.staged(*targets) as (table, record, picture, *portions):
            disarmed = {table.name: write_csv(_labelled(solution, inputs), table)}
            for draft in portions:
                disarmed[draft.name] = write_csv(_portions(solution, inputs), draft)
            storage.save(solution, record)
            notes = _draw(solution, picture)
            _handle(stops, signal.SIG_IGN)  # so that all files are replaced, or none
        for path in stale:
            path.unlink()
            notes.append(f"removed {path}, which was from an earlier run")
    finally:
        _handle(stops, signal.SIG_DFL)
    note = "put an apostrophe before {:,} cells of {} that a spreadsheet would run as formulas"
    return notes + [note.format(count, name) for name, count in disarmed.items() if count]


def _handle(signals: list[signal.Signals], handler: Any) -> None:
    with suppress(ValueError):  # only the main thread may
        for each in signals:
            signal.signal(each, handler)


def _draw(solution: Solution, path: Path) -> list[str]:
    """Save the picture. Installed fonts lend the letters that matplotlib's own lacks."""
    instance = solution.instance
    labels = *instance.group_labels, *instance.facility_labels, *instance.feature_names
    lacking = {ord(letter) for letter in "".join(map(str, labels)) if letter.isprintable()}
    families = []
    for font in [FontEntry(findfont(FontProperties()), name="sans-serif"), *fontManager.ttflist]:
        with suppress(OSError, RuntimeError):  # a font that was listed may be gone
            if lacking and "Last Resort" not in font.name:
                found = lacking & FT2Font(font.fname).get_charmap().keys()
                families += [font.name] if found else []
                lacking -= found
    with rc_context({"font.family": families or "sans-serif"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout|Matplotlib currently does not")
        figure = Figure(figsize=(12, 5), layout="constrained")
        left, right = figure.subplots(1, 2)
        plots.cluster_map(solution, ax=left)
        plots.make_up(solution, ax=right)
        figure.savefig(path, dpi=130)
    letters = "".join(map(chr, sorted(lacking)))[:20]
    return [f"no installed font has {letters!r}, so {path.name} shows boxes"] if lacking else []


def write_csv(frame: pd.DataFrame, path: Path) -> int:
    """Write comma-separated UTF-8. Return how many cells were kept from running as formulas."""
    disarmed = 0

    def inert(cell: str) -> str:
        nonlocal disarmed
        risky = cell.lstrip().startswith(tuple("=+-@＝＋－＠")) or cell.startswith(("\t", "\r"))
        if not risky or SIGNED_NUMBER.fullmatch(cell):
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
        return [path] if PORTIONS_HEADER.fullmatch(file.readline(100)) else []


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
    trips = pd.DataFrame(_trips(solution, inputs.sites, clients, clusters), rows.features.index)
    trips = trips[trips.distance < np.inf]  # a row without people may reach no centre
    labelled = rows.table.cells.copy(deep=False)
    for name, values in trips.items():
        while name in map(fold, labelled.columns):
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


def _trips(solution: Solution, sites: Rows, clients: np.ndarray, clusters: np.ndarray) -> dict:
    """Each of these clients' cluster, its centre, and the distance to that."""
    names = sites.features.index.to_series() if sites.ids is None else sites.ids
    distances = np.empty(len(clients))
    for cluster in range(solution.instance.k):
        members, center = clusters == cluster, solution.centers[[cluster]]
        distances[members] = solution.instance.distances(center, clients[members])[0]
    centers = as_text(names.iloc[solution.centers]).array[clusters]
    return {"cluster": pd.array(clusters, "Int64"), "center": centers, "distance": distances}
