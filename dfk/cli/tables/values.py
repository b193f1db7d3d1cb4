"""Read a column's cells as numbers, and refuse to guess where that matters."""

import re
from argparse import Namespace
from collections.abc import Sequence
from itertools import repeat, takewhile

import numpy as np
import pandas as pd
import pyarrow as pa

from dfk.cli.tables.table import Table, TableError, fold, matches, tidy
from dfk.support.tasks import blocks
from dfk.values.contents import is_date
from dfk.values.distances import clear_rounding_errors
from dfk.values.marks import EXCEL_ERRORS, MISSING_NUMBERS

UNCALCULATED = "#UNCALCULATED!"  # stands before a formula whose value a workbook does not hold
INFINITE = r"^\s*\+?(inf|infinity|∞)\s*$"
AS_MISSING = "; if that marks a missing value, pass --missing={argument}"
AS_DATE = "; it is a date or a time, so turn the column into numbers, such as days since some date"
CURRENCIES = "$€£¥₹"


def _number_pattern(point: str, gap: str) -> re.Pattern[str]:
    """A number with this decimal mark, whose digits may be grouped by `gap`, spaces or quotes."""
    any_gap = f"[{gap} '’]"
    point, gap = re.escape(point), re.escape(gap)
    wholes = [
        r"\d+",
        rf"[1-9]\d{{0,2}}((?P<gap>{any_gap})\d{{3}})((?P=gap)\d{{3}})*",  # 1,234,567
        rf"[1-9]\d?({gap}\d\d)+{gap}\d{{3}}",  # 12,34,567, as in India
        rf"(?={point}\d)",  # none, as in .5
    ]
    fraction = rf"({point}\d*)?"
    exponent = r"([eE][+-]?\d+)?"
    return re.compile(f"[+-]?({'|'.join(wholes)}){fraction}{exponent}", re.ASCII)


NUMBER = {".": _number_pattern(".", gap=","), ",": _number_pattern(",", gap=".")}

Readings = dict[str, np.ndarray]  # a column's values under each decimal mark that can read it


def number(cell: str, point: str) -> float | None:
    """The cell's value, NaN if it is missing, or None if it is no finite number."""
    text = cell
    divisor = 1
    if not NUMBER[point].fullmatch(text):
        text = fold(cell).replace("−", "-")
        if text in MISSING_NUMBERS or text in EXCEL_ERRORS:
            return np.nan
        if text.endswith("%"):
            text = text[:-1]
            divisor = 100
        text = re.sub(rf"^([(+-]?)[{CURRENCIES}] ?| ?[{CURRENCIES}]$", r"\1", text).strip()
        if text.startswith("(") and text.endswith(")"):  # an accountant's minus
            text = "-" + text[1:-1].rstrip(f" {CURRENCIES}")
        if not NUMBER[point].fullmatch(text):
            return None
    ungrouped = re.sub(rf"[^\deE+\-{point}]", "", text)
    value = float(ungrouped.replace(",", ".")) / divisor
    return value if np.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    values = (number(cell, point) for point in ".,")
    return any(value is not None and not np.isnan(value) for value in values)


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return all(number(cell, point) is None for point in ".,")


def has_mark(table: Table, name: str, marks: Sequence[str]) -> np.ndarray:
    """Find the cells of a column that hold one of the user's marks.

    Parameters
    ----------
    table : Table
        The file's cells.
    name : str
        The column.
    marks : sequence of str
        Words, in any letter case, or numbers: -999 also finds -999.0.

    Returns
    -------
    ndarray of bool
        One for each row.
    """
    marked = np.zeros(len(table.cells), bool)
    for mark in map(tidy, marks):
        pattern = re.escape(mark)
        if digits := re.fullmatch(r"(-?\d+)([.,]0{1,2})?", mark):
            grouped = re.sub(r"(?<=\d)(?=(\d{3})+$)", "[, ]?", digits[1])  # 9999 finds 9,999
            pattern = f"{grouped}([.,]0*)?"
        marked |= matches(table.text(name), rf"^\s*({pattern})\s*$")
        if is_number(mark):
            marked |= table.numbers(name) == number(mark, ".")
    return marked


def read_numbers(
    table: Table, signed: list[str], amounts: list[str], flags: Namespace, remedies: dict[str, str]
) -> pd.DataFrame:
    """The columns' values. One like 1,234 or 1.234 is settled by the others, or the delimiter.

    The `signed` are finite, and `amounts` are not negative. Where a cell is refused for that, or
    as a word, its column's remedy says what else it could stand for. Cells with a mark of --missing
    are NaN.
    """
    columns = {}
    for name in signed + amounts:
        remedy = remedies.get(name, AS_MISSING)
        readings = _readings(table, name, flags, finite=name in signed, remedy=remedy)
        if name in signed and flags.metric == "haversine":
            # 38.541 degrees cannot be 38,541.
            degrees = {mark: each for mark, each in readings.items() if not (abs(each) > 360).any()}
            readings = degrees or readings
        columns[name] = readings
    settled = {point for readings in columns.values() if len(readings) == 1 for point in readings}
    chosen = {name: _settle(table, name, readings, settled) for name, readings in columns.items()}
    for name in amounts:
        clear_rounding_errors(chosen[name])
        remedy = remedies.get(name, AS_MISSING)
        table.refuse(chosen[name] < 0, name, " is negative ({cell})" + remedy)
    return pd.DataFrame(chosen, table.cells.index, copy=False)


def _settle(table: Table, name: str, readings: Readings, settled: set[str]) -> np.ndarray:
    """The one reading of a column, given the decimal marks that are `settled` by any column."""
    if len(readings) == 1 or readings["."] is readings[","]:
        return next(iter(readings.values()))
    if len(settled) == 1:
        return readings[next(iter(settled))]
    differs = np.nan_to_num(readings["."]) != np.nan_to_num(readings[","])
    at = int(differs.argmax())
    cell = tidy(table.text(name).iloc[at])
    by_point, by_comma = readings["."][at], readings[","][at]
    # Commas between cells suggest a decimal point, and semicolons are used where it is a comma.
    usual = table.delimiter == "," or (table.delimiter != ";" and "." in cell)
    if settled or not usual:
        choice = f"either {by_point:g} or {by_comma:g}; pass --decimal . or --decimal ,"
        raise TableError(table.describe(at, name, ": {cell} is ambiguous, " + choice))
    table.notes.append(f"read {cell!r} in {name!r} as {by_point:g}; --decimal overrides")
    return readings["."]


def _readings(table: Table, name: str, flags: Namespace, finite: bool, remedy: str) -> Readings:
    """The column's values under each decimal mark that can read all of it.

    Readings that agree are one and the same array. If no mark will do, the cell at which the
    better one fails is refused.
    """
    stored = table.numbers(name)
    points = flags.decimal or ".,"
    marked = has_mark(table, name, flags.missing)
    stored[marked] = np.nan
    places = np.flatnonzero(~np.isfinite(stored) & ~marked)  # of the cells to be read as text
    if not finite:
        infinite = matches(table.text(name, places), INFINITE)
        stored[places[infinite]] = np.inf
        places = places[~infinite]
    shows_numbers = pd.api.types.is_numeric_dtype(table.cells.iloc[:, table.place(name)])
    if table.typed and np.isfinite(stored).any() and not shows_numbers:
        table.notes.append(f"read {name!r} as the numbers that are stored, not its labels or dates")
    if not len(places):
        return dict.fromkeys(points, stored)

    cells = table.text(name) if len(places) == len(stored) else table.text(name, places)
    if matches(cells, r"^\s*(true|false|)\s*$").all():
        cells = cells.str.lower().str.replace("true", "1").str.replace("false", "0")
    readings = {}
    failure = 0  # the furthest cell at which a mark failed
    for point in points:
        values = stored.copy()
        for block in blocks(len(cells), width=1):  # a wrong mark fails early, and in little memory
            found = _values(cells.iloc[block], point)
            if np.isinf(found).any():
                failure = max(failure, block.start + np.isinf(found).argmax())
                break
            values[places[block]] = found
        else:
            readings[point] = values
    if not readings:
        if is_date(cells.iloc[failure]):
            remedy = AS_DATE
        elif finite and (np.isfinite(stored).any() or cells[:1000].map(is_number).any()):
            remedy = AS_MISSING
        if is_number(cells.iloc[failure]):
            fault = "has the wrong decimal mark for its column"
        elif finite:
            fault = f"is not a finite number{remedy}"
        else:
            fault = f"is not a number{remedy}"
        raise TableError(table.describe(places[failure], name, ": {cell} " + fault))

    first = next(iter(readings.values()))
    if not np.isnan(first[places]).all():
        _check_units(table, name, first)
    alike = all(np.array_equal(first, other, equal_nan=True) for other in readings.values())
    return dict.fromkeys(readings, first) if alike else readings


def _values(cells: pd.Series, point: str) -> np.ndarray:
    """The values, with infinity for the first cell that has none. Arrow reads the plain ones."""
    plain = matches(cells, rf"^ *-?\d+([{point}]\d+)?(e[+-]?\d+)? *$")
    values = np.empty(len(cells))
    digits = cells[plain].str.strip().str.replace(",", ".")
    values[plain] = pa.array(digits.array).cast(pa.float64())

    # Python reads the others, each distinct one once, and only as far as the first failure.
    codes, distinct = pd.factorize(cells[~plain])
    attempts = map(number, distinct, repeat(point))
    read = list(takewhile(lambda value: value is not None, attempts))
    unread = [np.inf] * (len(distinct) - len(read))
    others = np.array(read + unread)
    values[~plain] = others[codes]
    return values


def _check_units(table: Table, name: str, values: np.ndarray) -> None:
    """Refuse a column in several currencies, or only partly in per cent."""
    cells = table.text(name)
    if not matches(cells, f"[%{CURRENCIES}]").any():
        return
    signs = [sign for sign in CURRENCIES if matches(cells, f"[{sign}]").any()]
    if len(signs) > 1:
        raise TableError(f"{table.name} column {name!r} mixes currencies: {sorted(signs)}")
    percent = matches(cells, "%")
    if percent.any():
        fraction = np.abs(table.numbers(name)) <= 1  # stored, and only not formatted
        fault = f"is ambiguous beside {cells[percent].iloc[0]!r}; give all or none a % sign"
        ambiguous = ~percent & ~fraction & (np.abs(values) > 0)
        table.refuse(ambiguous, name, ": {cell} " + fault)
