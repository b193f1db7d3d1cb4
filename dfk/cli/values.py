"""Read a table's cells as numbers and group labels, and refuse to guess where that matters."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.cli.files import Table, fold, tidy

MISSING_LABELS = {"", "?", "nan", "null", "n/a", "#n/a", "<na>"}  # "NA" and "None" are labels
MISSING_NUMBERS = MISSING_LABELS | {"na", "none", "-", "--", "–", "—", "."}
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


class Rows(NamedTuple):
    """The usable rows' features and labels, indexed by their row in the file."""

    features: pd.DataFrame
    groups: pd.Series | None
    notes: list[str]


def read_rows(
    table: Table, features: list[str], groups: list[str], decimal: str | None, drop_missing: bool
) -> Rows:
    """Features as floats, and the `groups` columns' combinations as one ordered categorical."""
    _refuse_total_row(table)
    columns = {name: _readings(table, table.column(name), decimal) for name in features}
    numbers, notes = _choose_readings(table, columns)
    labels = pd.DataFrame({name: _labels(table.column(name)) for name in groups})

    missing = pd.concat([numbers, labels] if groups else [numbers], axis=1).isna()
    incomplete = missing.any(axis=1)
    if incomplete.any() and (not drop_missing or incomplete.all()):
        row = incomplete.idxmax()
        column = missing.loc[row].idxmax()
        remedy = "" if drop_missing else "; fill them in, or pass --drop-missing"
        raise ValueError(
            f"{table.name} row {row}, column {column!r} is missing "
            f"({tidy(table.column(column)[row])!r}); {incomplete.sum()} of {len(missing)} rows "
            f"have missing values{remedy}"
        )
    if incomplete.any():
        notes.append(f"dropped {incomplete.sum()} rows of {table.name} with missing values")
    if not groups:
        return Rows(numbers[~incomplete], None, notes)
    joined = labels[~incomplete].iloc[:, 0]
    for name in labels.columns[1:]:
        joined = joined + " / " + labels[~incomplete][name]
    order = pd.CategoricalDtype(sorted(joined.unique(), key=fold), ordered=True)
    return Rows(numbers[~incomplete], joined.astype(order), notes)


def _labels(cells: pd.Series) -> pd.Series:
    """Spellings that differ only in case or spacing become the commonest of them."""
    text = cells.astype(object).map({cell: tidy(cell) for cell in cells.dropna().unique()})
    spelling: dict[str, str] = {}
    for label in text.value_counts().index:
        spelling.setdefault(fold(label), label)
    names = {label: spelling[fold(label)] for label in text.dropna().unique()}
    return text.map({old: new for old, new in names.items() if fold(old) not in MISSING_LABELS})


def _readings(table: Table, cells: pd.Series, decimal: str | None) -> dict[str, pd.Series]:
    """The column's values under each decimal mark that can read all of it."""
    codes, distinct = pd.factorize(cells.astype(object))
    readings, failures = {}, []
    for point in decimal or ".,":
        values: list[float] = []
        for cell in distinct:
            if (value := _number(cell, point)) is None:
                failures.append(len(values))
                break
            values.append(value)
        else:
            readings[point] = pd.Series(np.array([*values, np.nan])[codes], cells.index)
    if not readings:
        cell, row = distinct[max(failures)], cells.index[(codes == max(failures)).argmax()]
        mixed = any(_number(cell, point) is not None for point in ".,")
        cause = "has the wrong decimal mark for its column" if mixed else "is not a finite number"
        raise ValueError(f"{table.name} row {row}, column {cells.name!r}: {tidy(cell)!r} {cause}")
    signs = {
        sign for cell in distinct if isinstance(cell, str) for sign in CURRENCIES if sign in cell
    }
    if len(signs) > 1:
        raise ValueError(f"{table.name} column {cells.name!r} mixes currencies: {sorted(signs)}")
    return readings


def _number(cell: object, point: str) -> float | None:
    """The cell's value, NaN if it is missing, or None if it is no finite number."""
    if not isinstance(cell, str):
        try:
            value = float(cell)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return None
        return None if np.isinf(value) else value
    text, factor = cell, 1.0
    if not NUMBER[point].fullmatch(text):
        text = fold(cell).replace("−", "-")
        if text in MISSING_NUMBERS:
            return np.nan
        if text.endswith("%"):
            text, factor = text[:-1], 0.01
        if text.startswith("(") and text.endswith(")"):  # an accountant's minus
            text = "-" + text[1:-1]
        text = re.sub(rf"^([+-]?)[{CURRENCIES}] ?| ?[{CURRENCIES}]$", r"\1", text).strip()
        if not NUMBER[point].fullmatch(text):
            return None
    value = factor * float(re.sub(rf"[^\deE+\-{point}]", "", text).replace(",", "."))
    return value if np.isfinite(value) else None


def _choose_readings(
    table: Table, columns: dict[str, dict[str, pd.Series]]
) -> tuple[pd.DataFrame, list[str]]:
    """Settle columns such as 1,234 or 1.234 by the other columns, or else by the delimiter."""
    settled = {point for readings in columns.values() if len(readings) == 1 for point in readings}
    chosen, notes = {}, []
    for name, readings in columns.items():
        chosen[name] = next(iter(readings.values()))
        if len(readings) == 1 or readings["."].equals(readings[","]):
            continue
        row = (readings["."].fillna(0) != readings[","].fillna(0)).idxmax()
        cell = tidy(table.column(name)[row])
        usual = table.delimiter == "," or (table.delimiter != ";" and "." in cell)
        if len(settled) == 1:
            chosen[name] = readings[next(iter(settled))]
        elif usual and not settled:
            notes.append(f"read {cell!r} in {name!r} as {chosen[name][row]:g}; --decimal overrides")
        else:
            raise ValueError(
                f"{table.name} row {row}, column {name!r}: {cell!r} is ambiguous, either "
                f"{readings['.'][row]:g} or {readings[','][row]:g}; pass --decimal . or --decimal ,"
            )
    return pd.DataFrame(chosen), notes


def _refuse_total_row(table: Table) -> None:
    first = table.cells.iloc[:, 0]
    totals = ("total", "totals", "grand total", "sum")
    if len(first) and fold(first.iloc[-1]) in totals and (first == first.iloc[-1]).sum() == 1:
        raise ValueError(f"{table.name} row {first.index[-1]} looks like a total; remove it")
