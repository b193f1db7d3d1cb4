"""Read a column's cells as numbers, and refuse to guess where that matters."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from dfk.cli.tables.table import Table, TableError, fold, matches, tidy
from dfk.support.tasks import blocks

MISSING_LABELS = {"", "?", "nan", "null", "n/a", "#n/a", "<na>"}  # "NA" and "None" are labels
MISSING_NUMBERS = MISSING_LABELS | {"na", "none", "-", "--", "–", "—", "."}
EXCEL_ERRORS = {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}
UNCALCULATED = "#UNCALCULATED!"  # stands before a formula whose value a workbook does not hold
INFINITE = r"^\s*\+?(inf|infinity|∞)\s*$"
CURRENCIES = "$€£¥₹"
NUMBER = {
    point: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}((?P<gap>[{gap} '’])\d{{3}})((?P=gap)\d{{3}})*"
        rf"|[1-9]\d?({re.escape(gap)}\d\d)+{re.escape(gap)}\d{{3}}|(?={re.escape(point)}\d))"
        rf"({re.escape(point)}\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for point, gap in (".,", ",.")
}

Readings = dict[str, np.ndarray]  # a column's values under each decimal mark that can read it


class CellError(TableError):
    """A cell is a word, or negative. The caller knows what else it could stand for."""

    def __init__(self, message: str, column: str, cell: str) -> None:
        super().__init__(message)
        self.column, self.cell = column, cell


def number(cell: str, point: str) -> float | None:
    """The cell's value, NaN if it is missing, or None if it is no finite number."""
    text, divisor = cell, 1
    if not NUMBER[point].fullmatch(text):
        text = fold(cell).replace("−", "-")
        if text in MISSING_NUMBERS or text in EXCEL_ERRORS:
            return np.nan
        if text.endswith("%"):
            text, divisor = text[:-1], 100
        text = re.sub(rf"^([(+-]?)[{CURRENCIES}] ?| ?[{CURRENCIES}]$", r"\1", text).strip()
        if text.startswith("(") and text.endswith(")"):  # an accountant's minus
            text = "-" + text[1:-1].rstrip(f" {CURRENCIES}")
        if not NUMBER[point].fullmatch(text):
            return None
    value = float(re.sub(rf"[^\deE+\-{point}]", "", text).replace(",", ".")) / divisor
    return value if np.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    values = (number(cell, point) for point in ".,")
    return any(value is not None and not np.isnan(value) for value in values)


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return all(number(cell, point) is None for point in ".,")


def read_numbers(
    table: Table, signed: list[str], amounts: list[str], decimal: str | None, most: float = np.inf
) -> dict[str, np.ndarray]:
    """The columns' values. One like 1,234 or 1.234 is settled by the others, or the delimiter.

    The `signed` are finite, and at most `most` if they can be read so. `amounts` may be infinite,
    but not negative.
    """
    columns = {name: _readings(table, name, decimal, name in signed) for name in signed + amounts}
    for name in signed:
        likely = {
            mark: each for mark, each in columns[name].items() if not (abs(each) > most).any()
        }
        columns[name] = likely or columns[name]
    settled = {point for readings in columns.values() if len(readings) == 1 for point in readings}
    chosen = {}
    for name, readings in columns.items():
        chosen[name] = next(iter(readings.values()))
        if len(readings) == 1 or readings["."] is readings[","]:
            continue
        at = (np.nan_to_num(readings["."]) != np.nan_to_num(readings[","])).argmax()
        cell = tidy(table.text(name).iloc[at])
        usual = table.delimiter == "," or (table.delimiter != ";" and "." in cell)
        if len(settled) == 1:
            chosen[name] = readings[next(iter(settled))]
        elif usual and not settled:
            value = chosen[name][at]
            table.notes.append(f"read {cell!r} in {name!r} as {value:g}; --decimal overrides")
        else:
            raise TableError(
                f"{table.locate(table.cells.index[at], name)}: {cell!r} is ambiguous, either "
                f"{readings['.'][at]:g} or {readings[','][at]:g}; pass --decimal . or --decimal ,"
            )
    for name in amounts:
        if (negative := chosen[name] < 0).any():
            row = table.cells.index[negative.argmax()]
            cell = table.text(name)[row]
            raise CellError(f"{table.locate(row, name)} is negative ({cell!r})", name, cell)
    return chosen


def _readings(table: Table, name: str, decimal: str | None, finite: bool) -> Readings:
    stored = table.numbers(name)
    places = np.flatnonzero(~np.isfinite(stored))  # of the cells that must be read as text
    if not finite:
        infinite = matches(table.text(name, places), INFINITE)
        stored[places[infinite]] = np.inf
        places = places[~infinite]
    if table.typed and len(places) < len(stored) and not table.is_numeric(name):
        table.notes.append(f"read {name!r} as the numbers that are stored, not its labels or dates")
    if not len(places):
        return dict.fromkeys(decimal or ".,", stored)
    cells = table.text(name) if len(places) == len(stored) else table.text(name, places)
    if matches(cells, r"^\s*(true|false|)\s*$").all():
        cells = cells.str.lower().str.replace("true", "1").str.replace("false", "0")
    readings, failures = {}, []
    for point in decimal or ".,":
        values = stored.copy()
        for block in blocks(len(cells), width=1):  # a wrong mark fails early, and in little memory
            found = _values(cells.iloc[block], point)
            if np.isinf(found).any():
                failures.append(block.start + np.isinf(found).argmax())
                break
            values[places[block]] = found
        else:
            readings[point] = values
    if not readings:
        raise _unreadable(table, cells, max(failures), finite)
    first = next(iter(readings.values()))
    if not np.isnan(first[places]).all():
        _check_units(table, name, first)
    if all(np.array_equal(first, other, equal_nan=True) for other in readings.values()):
        return dict.fromkeys(readings, first)
    return readings


def _values(cells: pd.Series, point: str) -> np.ndarray:
    """The values, with infinity for the first cell that has none. Arrow reads the plain ones."""
    plain = matches(cells, rf"^ *-?\d+([{point}]\d+)?(e[+-]?\d+)? *$")
    values = np.empty(len(cells))
    digits = cells[plain].str.strip().str.replace(",", ".")
    values[plain] = pa.array(digits.array).cast(pa.float64())
    codes, distinct = pd.factorize(cells[~plain])
    others = np.full(len(distinct), np.inf)
    for at, cell in enumerate(distinct):
        if (value := number(cell, point)) is None:
            break
        others[at] = value
    values[~plain] = others[codes]
    return values


def _unreadable(table: Table, cells: pd.Series, at: int, finite: bool) -> TableError:
    cell = tidy(cells.iloc[at])
    place = f"{table.locate(cells.index[at], cells.name)}: {cell[:60]!r}"
    if is_number(cell):
        return TableError(f"{place} has the wrong decimal mark for its column")
    return CellError(f"{place} is not a {'finite ' * finite}number", cells.name, cell)


def _check_units(table: Table, name: str, values: np.ndarray) -> None:
    """Refuse a column in several currencies, or only partly in per cent."""
    cells = table.text(name)
    if not matches(cells, f"[%{CURRENCIES}]").any():
        return
    signs = [sign for sign in CURRENCIES if matches(cells, f"[{sign}]").any()]
    if len(signs) > 1:
        raise TableError(f"{table.name} column {name!r} mixes currencies: {sorted(signs)}")
    percent = matches(cells, "%")
    fraction = np.abs(table.numbers(name)) <= 1  # stored, and only not formatted
    bare = ~percent & ~fraction & (np.abs(values) > 0)
    if percent.any() and bare.any():
        raise TableError(
            f"{table.locate(cells.index[bare.argmax()], name)}: {cells[bare].iloc[0]!r} is "
            f"ambiguous beside {cells[percent].iloc[0]!r}; give every value a % sign, or none"
        )
