"""From a table's cells to the rows that can be clustered: features, groups and names."""

import re
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dfk.cli.tables.labels import holds_categories, key, read_labels
from dfk.cli.tables.table import Table, TableError, as_text, fold, matches, tidy
from dfk.cli.tables.totals import check_totals
from dfk.cli.tables.values import (
    EXCEL_ERRORS,
    INFINITE,
    UNCALCULATED,
    CellError,
    is_number,
    is_word,
    read_numbers,
)
from dfk.instance.groups import MAX_GROUPS

MAX_LABEL_ROWS = 2  # below the header; survey tools write that many
YES = ("yes", "true", "1", "x")
NO = ("no", "false", "0", "")


class Chosen(NamedTuple):
    """The columns that the flags name, by their part. `categories` are among the features."""

    features: list[str] = []
    categories: list[str] = []
    group: list[str] = []
    id: list[str] = []
    weights: list[str] = []
    site_group: list[str] = []
    least: list[str] = []
    capacity: list[str] = []
    fixed: list[str] = []


class Rows(NamedTuple):
    """The usable rows of a table, indexed by their row in the file.

    `weights` has the one column of --weight or those of --counts, and otherwise none.
    """

    table: Table
    features: pd.DataFrame
    groups: Any = None  # a column of labels or, under marginal fairness, several
    ids: pd.Series | None = None
    weights: pd.DataFrame = pd.DataFrame()
    site_groups: pd.Series | None = None
    least: pd.Series | None = None
    capacities: pd.Series | None = None
    fixed: pd.Series | None = None

    @property
    def weighted(self) -> bool:
        """Whether a row stands for a number of people."""
        return not self.weights.empty

    @property
    def population(self) -> np.ndarray:
        """The people in each row."""
        return self.weights.to_numpy().sum(axis=1) if self.weighted else np.ones(len(self.features))

    @property
    def clients_each(self) -> int:
        """How many of an instance's clients, one after the other, stand for one row."""
        return max(self.weights.shape[1], 1)

    def select(self, kept: np.ndarray) -> "Rows":
        """Some of the rows."""
        parts = (part if part is None or not len(part) else part[kept] for part in self[1:])
        return Rows(self.table, *parts)

    def name(self, at: int) -> str:
        """How a message names the row at this position."""
        row = f"row {self.features.index[at]}"
        return row if self.ids is None else f"{row} ({self.ids.iloc[at]!r})"


def without_label_rows(table: Table, columns: Chosen) -> Table:
    """Skip a second header: words that no other row has, and some above columns of numbers."""
    for _ in range(MAX_LABEL_ROWS):
        if table.typed or len(table.cells) < 2:
            break
        filled = list(filter(None, map(tidy, table.cells.iloc[0])))
        numbered = [matches(table.text(name)[:2], r"\d").all() for name in columns.id]  # as S1, S2
        if len(filled) < 2 or any(map(is_number, filled)) or any(numbered):
            break
        texts = [table.text(name) for name in columns.features + columns.group]
        unique = all((text == text.iloc[0]).sum() == 1 or not text.iloc[0] for text in texts)
        numeric = [table.text(name) for name in columns.features + columns.weights]
        numeric = numeric or [as_text(column) for _, column in table.cells.items()]
        if not unique or not any(map(_has_label_above_numbers, numeric)):
            break
        row = table.cells.index[0]
        table.notes.append(f"skipped row {row} of {table.name}, a second header: {filled[0]!r}, …")
        table = table.select(slice(1, None))
    return table


def _has_label_above_numbers(column: pd.Series) -> bool:
    top, *below = column.iloc[:9]
    label = is_word(top) and any(map(str.isalpha, top)) and not re.match(INFINITE, top, re.I)
    return label and sum(map(is_number, below)) > sum(map(is_word, below))


def find_categories(table: Table, columns: Chosen) -> list[str]:
    """The features that the user named as categories, and those that hold words."""
    named = set(map(fold, columns.categories))
    found = [
        name for name in columns.features if fold(name) in named or holds_categories(table, name)
    ]
    if found:
        table.notes.append(f"read {', '.join(map(repr, found))} as categories")
    return found


def read_rows(table: Table, columns: Chosen, arguments: Namespace) -> Rows:
    """Read the columns. What is merged, dropped or guessed is added to the table's notes."""
    index = table.cells.index
    _refuse_uncalculated(table, [name for names in columns for name in names])
    numeric = [name for name in columns.features if name not in columns.categories]
    amounts = columns.weights + columns.least + columns.capacity
    most = 360 if arguments.metric == "haversine" else np.inf
    try:
        values = read_numbers(table, numeric, amounts, arguments.decimal, most)
    except CellError as error:
        remedy = "; if the column holds categories, pass --metric gower"
        if any(map(is_number, table.text(error.column)[:1000])):
            remedy = f", as others there are{remedy} and name it in --categorical"
        raise TableError(f"{error}{remedy if error.column in numeric else ''}") from None
    numbers = pd.DataFrame(values, index, copy=False)
    named = dict.fromkeys(columns.categories + columns.group + columns.site_group)
    labels = pd.DataFrame({name: read_labels(table, name) for name in named}, index)
    ids = pd.DataFrame({name: table.text(name).str.strip() for name in columns.id}, index)
    _refuse_infinite(table, numbers[columns.weights])
    naming = labels[columns.group or columns.site_group]
    check_totals(table, numbers[numeric], numbers[columns.weights], naming, columns.id)

    for name in set(columns.least + columns.capacity) - set(numeric + columns.weights):
        if (empty := matches(table.text(name), r"^\s*$")).any():
            numbers.loc[empty, name] = np.inf if name in columns.capacity else 0
            table.notes.append(f"{empty.sum():,} sites have an empty {name!r}, and so no limit")
    missing = pd.concat([numbers.isna(), labels.isna(), (ids == "").astype(bool)], axis=1)
    kept = complete_rows(table, missing, arguments.drop_missing)
    if not kept.all():
        numbers, labels, ids = numbers[kept], labels[kept], ids[kept]
    features = {name: (numbers if name in numeric else labels)[name] for name in columns.features}
    groups = None
    if columns.group and arguments.fairness == "marginal":
        groups = pd.DataFrame({name: _combine(table, labels[[name]]) for name in columns.group})
    elif columns.group:
        groups = _combine(table, labels[columns.group])
    return Rows(
        table,
        features=pd.DataFrame(features, numbers.index, copy=False),
        groups=groups,
        ids=_distinct(table, ids.iloc[:, 0]) if columns.id else None,
        weights=numbers[columns.weights],
        site_groups=_combine(table, labels[columns.site_group]) if columns.site_group else None,
        least=numbers[columns.least[0]] if columns.least else None,
        capacities=numbers[columns.capacity[0]] if columns.capacity else None,
        fixed=_read_fixed(table, columns.fixed[0], kept) if columns.fixed else None,
    )


def _combine(table: Table, labels: pd.DataFrame) -> pd.Series:
    """The combinations of the group columns, as one ordered categorical."""
    codes = labels.groupby(list(labels.columns), sort=False).ngroup().to_numpy()
    combinations = labels.drop_duplicates()
    _refuse_counts(table, combinations, len(labels))
    names = [" / ".join(row) for row in combinations.itertuples(index=False)]
    if len(set(names)) < len(names):
        raise TableError(f"two groups of {table.name} have one name when joined by ' / '")
    groups = pd.Categorical.from_codes(codes, names)
    return pd.Series(groups.reorder_categories(sorted(names, key=fold), ordered=True), labels.index)


def _refuse_counts(table: Table, combinations: pd.DataFrame, rows: int) -> None:
    """Numbers that make nearly every row a group of its own are counts or measurements."""
    many = len(combinations) > min(0.75 * rows, MAX_GROUPS) and combinations.nunique().max() > 2
    if many and all(map(is_number, combinations.head(MAX_GROUPS).to_numpy().flat)):
        raise TableError(
            f"the numbers in {', '.join(map(repr, combinations.columns))} of {table.name} make "
            f"{len(combinations):,} groups of {rows:,} rows; --group takes labels, and columns "
            f"that count each group's people go in --counts"
        )


def _read_fixed(table: Table, name: str, kept: pd.Series) -> pd.Series:
    cells = table.text(name)
    answers = cells.map({cell: key(cell) for cell in cells.unique()})
    if (unclear := ~answers.isin(YES + NO)).any():
        row = unclear.idxmax()
        raise TableError(
            f"{table.locate(row, name)}: {cells[row]!r} is not yes or no, true or false, "
            f"1 or 0, x or empty"
        )
    if (lost := answers.isin(YES) & ~kept).any():
        raise TableError(f"{table.name} row {lost.idxmax()} is fixed, but has missing values")
    return answers[kept].isin(YES)


def _refuse_infinite(table: Table, weights: pd.DataFrame) -> None:
    for name, column in weights.items():
        if np.isinf(column).any():
            raise TableError(f"{table.locate(column.idxmax(), name)} is not a finite number")


def _refuse_uncalculated(table: Table, names: list[str]) -> None:
    for name in names if not table.typed else []:
        found = matches(table.text(name), f"^{UNCALCULATED}")
        if found.any():
            row = table.cells.index[found.argmax()]
            raise TableError(
                f"{table.locate(row, name)} is a formula with no stored value; "
                f"open the workbook in a spreadsheet program, and save it"
            )


def complete_rows(table: Table, missing: pd.DataFrame, drop_missing: bool) -> pd.Series:
    """Which rows have every value. The others are refused, or counted in a note."""
    incomplete = missing.any(axis=1)
    if not incomplete.any():
        return ~incomplete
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
