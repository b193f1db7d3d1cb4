"""From a table's cells to the rows that can be clustered: features, groups and names."""

from typing import NamedTuple

import pandas as pd

from dfk.cli.labels import combine, holds_categories, read_labels
from dfk.cli.table import Table, TableError, fold, matches, tidy
from dfk.cli.totals import check_totals
from dfk.cli.values import EXCEL_ERRORS, UNCALCULATED, is_number, is_word, read_numbers

MAX_LABEL_ROWS = 2  # below the header; survey tools write that many


class Columns(NamedTuple):
    """The columns' names, by the part that they play. `categories` are among the features."""

    features: list[str]
    group: list[str]
    id: list[str]
    categories: list[str]


class Rows(NamedTuple):
    """The usable rows of a table, indexed by their row in the file."""

    table: Table
    features: pd.DataFrame
    groups: pd.Series | None
    ids: pd.Series | None


def without_label_rows(table: Table, columns: Columns) -> Table:
    """Skip a second header: words that no other row has, and some above columns of numbers."""
    for _ in range(MAX_LABEL_ROWS):
        if table.stored is table.cells or len(table.cells) < 2:
            break
        filled = list(filter(None, map(tidy, table.cells.iloc[0])))
        if len(filled) < 2 or any(map(is_number, filled)):
            break
        texts = [table.text(name) for name in columns.features + columns.group]
        unique = all((text == text.iloc[0]).sum() == 1 or not text.iloc[0] for text in texts)
        above_numbers = [
            is_word(text.iloc[0]) and any(map(str.isalpha, text.iloc[0]))
            for text in texts[: len(columns.features)]
            if sum(map(is_number, text.iloc[1:9])) > sum(map(is_word, text.iloc[1:9]))
        ]
        if not unique or not any(above_numbers):
            break
        row = table.cells.index[0]
        table.notes.append(f"skipped row {row} of {table.name}, a second header: {filled[0]!r}, …")
        stored = None if table.stored is None else table.stored.iloc[1:]
        table = table._replace(cells=table.cells.iloc[1:], stored=stored)
    return table


def find_categories(table: Table, columns: Columns) -> list[str]:
    """The features that the user named as categories, and those that hold words."""
    named = set(map(fold, columns.categories))
    found = [
        name for name in columns.features if fold(name) in named or holds_categories(table, name)
    ]
    if found:
        table.notes.append(f"read {', '.join(map(repr, found))} as categories")
    return found


def read_rows(table: Table, columns: Columns, decimal: str | None, drop_missing: bool) -> Rows:
    """Read the columns. What is merged, dropped or guessed is added to the table's notes."""
    notes, index = table.notes, table.cells.index
    _refuse_uncalculated(table, columns.features + columns.group + columns.id)
    numeric = [name for name in columns.features if name not in columns.categories]
    numbers = pd.DataFrame(read_numbers(table, numeric, decimal, notes), index, copy=False)
    labels = {
        name: read_labels(table, name, notes)
        for name in dict.fromkeys(columns.categories + columns.group)
    }
    groups = pd.DataFrame({name: labels[name] for name in columns.group}, index)
    check_totals(table, numbers, groups, columns.id, notes)
    features = pd.DataFrame(
        {name: numbers[name] if name in numeric else labels[name] for name in columns.features},
        copy=False,
    )
    ids = pd.DataFrame({name: table.text(name).str.strip() for name in columns.id}, index)

    missing = pd.concat([features.isna(), groups.isna(), (ids == "").astype(bool)], axis=1)
    if missing.any(axis=None):
        complete = _complete_rows(table, missing, drop_missing)
        features, groups, ids = features[complete], groups[complete], ids[complete]
    return Rows(
        table,
        features,
        combine(table, groups) if columns.group else None,
        _distinct(table, ids.iloc[:, 0]) if columns.id else None,
    )


def _refuse_uncalculated(table: Table, names: list[str]) -> None:
    for name in names if table.stored is not table.cells else []:
        found = matches(table.text(name), f"^{UNCALCULATED}")
        if found.any():
            row = table.cells.index[found.argmax()]
            raise TableError(
                f"{table.locate(row, name)} is a formula with no stored value; "
                f"open the workbook in a spreadsheet program, and save it"
            )


def _complete_rows(table: Table, missing: pd.DataFrame, drop_missing: bool) -> pd.Series:
    """Which rows have every value. The others are refused, or counted in a note."""
    incomplete = missing.any(axis=1)
    row = incomplete.idxmax()
    name = missing.loc[row].idxmax()
    cell = tidy(table.text(name)[row])
    state, fault = "is missing", "have missing values"
    if fold(cell) in EXCEL_ERRORS:
        state, fault = "holds a spreadsheet error", "lack a usable value"
    first = f"{table.locate(row, name)} {state} ({cell!r})"
    if not drop_missing or incomplete.all():
        remedy = "" if drop_missing else "; fill them in, or pass --drop-missing"
        raise TableError(f"{first}; {incomplete.sum()} of {len(missing)} rows {fault}{remedy}")
    table.notes.append(f"dropped {incomplete.sum()} rows that {fault}; the first: {first}")
    return ~incomplete


def _distinct(table: Table, ids: pd.Series) -> pd.Series:
    repeats = ids[ids.duplicated()]
    if len(repeats):
        row, name = repeats.index[0], repeats.iloc[0]
        raise TableError(
            f"{table.locate(row, ids.name)} repeats {name!r} from row {(ids == name).idxmax()}; "
            f"an ID must name one row"
        )
    return ids
