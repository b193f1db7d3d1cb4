"""Gather the rows below a header, so that each is kept, refused, or skipped with a note."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from dfk.cli.tables.header import DEPTH, Header
from dfk.cli.tables.table import TEXT, Table, TableError, check_size, tidy
from dfk.cli.tables.values import is_number

Records = Iterator[tuple[int, list[str]]]  # each one's number in the file, and its cells
BLANKS = " \t\r\n\u00a0\ufeff\x1a"
REMARK = re.compile(r"[*†]|# |(data )?(source|note|footnote)s? ?\d?:", re.IGNORECASE)
UNEVEN = "{} row {} has {} cells, not {}; is a value left out, or a separator in one unquoted?"
# Python's strings are many times the size of Arrow's, so they are held a batch at a time.
BATCH_BYTES = 10_000_000
BATCH_ROWS = 200  # at least, since each column of a batch has an overhead
CELL_BYTES = 80
# Arrow's own allocator reserves a gigabyte at a time, which counts against a memory cap.
PACKED = {"type": pa.large_string(), "memory_pool": pa.system_memory_pool()}


class Stored(str):
    """A cell as it is shown, with the number behind it."""

    __slots__ = ("value",)
    value: float


def gather(name: str, records: Iterable[list[str]], header: Header) -> Table:
    """The table of the records that follow the header. Without a delimiter they are a sheet's."""
    notes = header.notes
    width = len(header.names)
    delimiter = header.view.delimiter
    rows = _data_rows(name, enumerate(records, header.row + 1), header.names, notes)
    beyond: dict[int, dict[int, str]] = defaultdict(dict)  # cells right of a sheet's header
    rows = _even(name, rows, header.names) if delimiter else _padded(rows, width, beyond)

    # Each list has an entry for each batch: its rows' numbers, its text, and its stored values.
    numbers, texts, values = [], [], []
    count = 0
    batch_rows = max(BATCH_ROWS, BATCH_BYTES // (CELL_BYTES * width))
    while batch := list(islice(rows, batch_rows)):
        count += len(batch)
        check_size(name, rows=count, columns=width + len(beyond))
        numbers.append(np.array([number for number, _ in batch]))
        cells = [cell for _, row in batch for cell in row]
        texts.append([pa.array(cells[at::width], **PACKED) for at in range(width)])
        if not delimiter:
            values.append(np.array([getattr(cell, "value", np.nan) for cell in cells]))
    if not count:
        raise TableError(f"{name} has a header but no rows")

    index = pd.Index(np.concatenate(numbers))
    chunked = map(pa.chunked_array, zip(*texts, strict=True))
    columns = list(map(pd.arrays.ArrowStringArray, chunked))
    for _, sparse in sorted(beyond.items()):
        column = pd.Series(sparse, dtype=TEXT).reindex(index, fill_value="")
        columns.append(column.array)
    skipped = index[-1] - header.row - count
    if skipped:
        follows_gap = np.diff(index, prepend=header.row) > 1
        first = header.row + 1 + follows_gap.argmax()
        what = "empty rows or repeated headers"
        notes.append(f"skipped {what} in {name}: {skipped:,}, the first in row {first}")
    frame = pd.DataFrame(dict(enumerate(columns)), index, copy=False)
    frame.columns = header.names + [""] * len(beyond)
    stored = pd.DataFrame(np.concatenate(values).reshape(-1, width)) if values else None
    return Table(name, frame, notes, stored, delimiter)


def _data_rows(name: str, rows: Records, names: list[str], notes: list[str]) -> Records:
    """The rows that are not empty, a copy of the header, or footnotes below the last of these."""
    # A row of data may equal a header of numbers by chance.
    header = None if all(map(is_number, names)) else "\0".join(names)
    remarks: list[tuple[int, list[str]]] = []  # held until it is known whether data follows
    apart = False
    for number, row in rows:
        if "\0".join(row).lstrip("\ufeff") == header:
            continue
        if not "".join(row).strip(BLANKS):
            apart = True
        elif len(remarks) < DEPTH and _is_remark(row, len(names), apart):
            remarks.append((number, row))
            apart = True
        else:
            yield from remarks
            yield number, row
            remarks = []
            apart = False
    if remarks:
        number, row = remarks[0]
        start = tidy(" ".join(row))[:40]
        notes.append(f"skipped the footnotes of {name}, from row {number} on: {start!r}")


def _is_remark(row: list[str], width: int, apart: bool) -> bool:
    """Whether a row is prose. Less evidence is needed if it stands `apart` from the data."""
    complete = len(row) == width and row[-1]
    if complete and not apart:
        return False
    filled = [cell.strip() for cell in row if cell.strip()]
    alone = len(filled) == 1
    sentence = len(filled[0].split()) > 3
    if REMARK.match(filled[0]) and (apart or alone):
        return not complete or filled[0].endswith(":")
    signs = sum([apart, alone, sentence])
    return signs >= 2 and not complete and not any(map(is_number, filled))


def _even(name: str, rows: Records, names: list[str]) -> Records:
    """Rows of text, which must be as long as the header, but for separators at their ends."""
    width = len(names)
    named = max(at for at, column in enumerate(names, 1) if column.strip())  # the last with a name
    lengths: dict[int, int] = {}  # for each length, the first row that has it
    may_end_empty = False
    for number, row in rows:
        lengths.setdefault(len(row), number)
        if len(row) != width:
            if len(row) < named or "".join(row[width:]).strip(BLANKS):
                raise TableError(UNEVEN.format(name, number, len(row), width))
            row = (row + [""] * width)[:width]
        may_end_empty = may_end_empty or not row[named - 1]
        yield number, row
    # A separator too many shifts the cells, and pushes out the last unseen if that is empty.
    longest = max(lengths, default=0)
    if may_end_empty and len(lengths) > 1 and longest > width:
        raise TableError(UNEVEN.format(name, lengths[longest], longest, width))


def _padded(rows: Records, width: int, beyond: dict[int, dict[int, str]]) -> Records:
    """A sheet's rows at the header's width. Cells further right go to `beyond`, by column."""
    for number, row in rows:
        for at, cell in enumerate(row[width:]):
            if cell:
                beyond[at][number] = cell
        yield number, row[:width] + [""] * (width - len(row))
