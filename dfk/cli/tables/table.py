"""A user's table once it is read: its cells, its columns by name, and the limits on its size."""

import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from dfk.support.errors import first_few as first_few
from dfk.values.labels import fold, tidy

TEXT = pd.StringDtype("pyarrow")
LIMITS = {"bytes": 2_000_000_000, "rows": 20_000_000, "columns": 50_000, "cells": 100_000_000}
MAX_COMMAS = 10  # in one name on the command line


class TableError(ValueError):
    """A refusal of ours, as opposed to a library's complaint about a damaged file."""


class Table(NamedTuple):
    """The cells, indexed by their row in the file, and what reading them assumed.

    `stored` has the shape of `cells`, and holds the numbers of a format that stores them as such.
    """

    name: str
    cells: pd.DataFrame
    notes: list[str]
    stored: pd.DataFrame | None = None
    delimiter: str = ""
    typed: bool = False  # then the cells need not be text, and no row is a title or a label

    def select(self, kept: np.ndarray | slice) -> "Table":
        """Some of the rows."""
        stored = None if self.stored is None else self.stored.iloc[kept]
        return self._replace(cells=self.cells.iloc[kept], stored=stored)

    def find(self, listed: str | None) -> list[str]:
        """The columns in a comma-separated list, or none unless the table has them all."""
        names = find_columns(listed, list(self.cells.columns)) if listed else []
        if len(set(map(fold, names))) < len(names):
            raise TableError(f"expected distinct column names, not {listed!r}")
        return names

    def text(self, name: str, places: np.ndarray | slice = slice(None)) -> pd.Series:
        """A column as the user sees it, or some of its cells."""
        return as_text(self.cells.iloc[:, self.place(name)].iloc[places]).rename(name)

    def numbers(self, name: str) -> np.ndarray:
        """A column's stored numbers, with NaN for every other cell."""
        if self.stored is not None:
            column = self.stored.iloc[:, self.place(name)]
            if pd.api.types.is_numeric_dtype(column):
                return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return np.full(len(self.cells), np.nan)

    def describe(self, at: int, name: str, fault: str) -> str:
        """A cell's place and its `fault`, which may show it as `{cell}`, or as an `{argument}`."""
        row = self.cells.index[at]
        cell = self.text(name).iloc[at]
        if isinstance(row, tuple):  # where columns are stacked, a row knows its own
            row, name = row
        fault = fault.format(cell=repr(tidy(cell)[:60]), argument=shlex.quote(cell.strip()))
        return f"{self.name} row {row}, column {name!r}{fault}"

    def refuse(self, faulty: np.ndarray | pd.Series, name: str, fault: str) -> None:
        """Refuse the first `faulty` cell of a column, if there is one."""
        if faulty.any():
            raise TableError(self.describe(int(faulty.argmax()), name, fault))

    def place(self, name: str) -> int:
        """The position of the column of this name.

        Letter case counts only to break a tie, and copies of a column are one column.
        """
        header = self.cells.columns
        alike = [at for at, other in enumerate(header) if fold(other) == fold(name)]
        exact = [at for at in alike if tidy(header[at]) == name]
        first, *others = exact or alike
        if not all(self.cells.iloc[:, at].equals(self.cells.iloc[:, first]) for at in others):
            fault = f"has {len(alike)} columns named {name!r} that differ"
            raise TableError(f"{self.name} {fault}; rename one")
        return first


def check_size(name: str, bytes: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a table whose bytes, rows, columns or cells pass their limit."""
    sizes = {"bytes": bytes, "rows": rows, "columns": columns, "cells": rows * columns}
    for unit, size in sizes.items():
        if size > LIMITS[unit]:
            remedy = "save only the columns that you need, or a sample of the rows"
            raise TableError(f"{name} is above the limit of {LIMITS[unit]:,} {unit}; {remedy}")


def as_text(column: pd.Series) -> pd.Series:
    """Cells of any type as text, in which a null is empty."""
    if isinstance(column.dtype, pd.ArrowDtype):
        with suppress(pa.ArrowException):  # bytes that are no text, and lists, go by Python
            if not pa.types.is_boolean(column.dtype.pyarrow_dtype):
                column = column.astype(pd.ArrowDtype(pa.large_string()))
        # pandas would decode bytes, and in version 2 turn integers into floats on the way.
        objects = pa.array(column.array).to_pylist()
        column = pd.Series(objects, column.index, object)
    if column.dtype == object:
        column = column.map(str, na_action="ignore")
    if column.dtype != TEXT:
        column = column.astype(str).where(column.notna()).astype(TEXT)
    return column.fillna("") if column.hasnans else column


def matches(cells: pd.Series, pattern: str) -> np.ndarray:
    """Which texts hold the pattern, in any case. pandas might first make Python strings of all."""
    found = compute.match_substring_regex(pa.array(cells.array), pattern, ignore_case=True)
    return np.asarray(found, dtype=bool)


def unquote(name: str) -> str:
    """A name from the command line, without the quotes that hold it together."""
    return re.sub('^"(.*)"$', r"\1", name.strip())


def find_columns(listed: str, header: list[str]) -> list[str]:
    """The columns that a flag names.

    Parameters
    ----------
    listed : str
        Names between commas. Where no column has that very name, 2-4 stands for 2,3,4.
    header : list of str
        The names that there are.

    Returns
    -------
    list of str
        The names, or none unless the header has them all.

    Examples
    --------
    >>> find_columns("1-3,5", ["1", "2", "3", "4", "5"])
    ['1', '2', '3', '5']
    """
    known = set(map(fold, header))

    def names_in(item: str) -> list[str]:
        for name in (item, unquote(item)):
            if fold(name) in known:
                return [name]
        ends = re.fullmatch(r"(\d{1,5}) ?[-:] ?(\d{1,5})", item)
        if not ends:
            return []
        first, last = map(int, ends.groups())
        numbers = [str(number) for number in range(first, last + 1)]
        return numbers if known.issuperset(numbers) else []

    items = split_list(listed, lambda item: bool(names_in(item)))
    return [name for item in items for name in names_in(item)]


def split_list(listed: str, is_item: Callable[[str], bool]) -> list[str]:
    """Split at commas, but not those inside an item. The result is empty if no split works.

    >>> split_list("income, net,age", {"income", "income, net", "age"}.__contains__)
    ['income, net', 'age']
    """
    pieces = [piece for piece in listed.split(",") if piece.strip()]
    splits: dict[int, list[str]] = {0: []}  # of the first so many pieces
    for end in range(1, len(pieces) + 1):
        earliest = max(0, end - MAX_COMMAS - 1)
        for start in reversed(range(earliest, end)):  # the shortest last item wins
            if start not in splits:
                continue
            item = ",".join(pieces[start:end]).strip()
            if is_item(item):
                splits[end] = [*splits[start], item]
                break
    return splits.get(len(pieces), [])
