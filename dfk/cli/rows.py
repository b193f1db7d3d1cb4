"""From a table's cells to the rows that can be clustered: features, groups and names."""

from argparse import Namespace
from collections import defaultdict
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.cli.tables.labels import read_labels
from dfk.cli.tables.table import Table, TableError, fold, matches
from dfk.cli.tables.totals import check_totals
from dfk.cli.tables.values import UNCALCULATED, is_number, read_numbers
from dfk.values.labels import MAX_GROUPS, NO, YES, key, nearly_all_distinct
from dfk.values.marks import EXCEL_ERRORS

AS_CATEGORIES = "; for categories pass --metric gower, and --categorical if some are numbers"

# The columns that the flags name, by their part: features, categories (among the features),
# group, id, weights, site_group, min_size, max_size and fixed. A part without any has [].
Chosen = defaultdict[str, list[str]]
Group = str | tuple[str, str]  # a label or, under marginal fairness, (column, value)


class Rows(NamedTuple):
    """The usable rows of a table, indexed by their row in the file.

    `weights` has the one column of --weight or those of --counts, and otherwise none. `rules` has
    those of `facility_groups`, `min_size`, `max_size` and `fixed` that the table gives.
    """

    table: Table
    features: pd.DataFrame
    groups: pd.Series | pd.DataFrame  # a column of labels or, under marginal fairness, several
    ids: pd.Series | None = None  # a column of names
    weights: pd.DataFrame = pd.DataFrame()
    rules: pd.DataFrame = pd.DataFrame()

    @property
    def population(self) -> np.ndarray:
        """The people in each row."""
        weights = self.weights.to_numpy()
        return weights.sum(axis=1) if weights.size else np.ones(len(self.features))

    @property
    def clients_each(self) -> int:
        """How many of an instance's clients, one after the other, stand for one row."""
        return max(self.weights.shape[1], 1)

    @property
    def listed_ids(self) -> pd.Series:
        """The IDs in the file, with those of dropped rows."""
        assert self.ids is not None, "only rows with IDs are matched to costs"
        return self.table.text(self.ids.name).str.strip()

    def select(self, kept: np.ndarray) -> "Rows":
        """Some of the rows."""
        parts = []
        for part in self[1:]:  # all but the table, which keeps its dropped rows
            if part is not None and len(part):
                part = part[kept]
            parts.append(part)
        return Rows(self.table, *parts)

    def name(self, at: int) -> str:
        """How a message names the row at this position."""
        row = f"{self.table.name} row {self.features.index[at]}"
        return row if self.ids is None else f"{row} ({self.ids.iloc[at]!r})"


def read_rows(table: Table, chosen: Chosen, arguments: Namespace) -> Rows:
    """Read the columns. What is merged, dropped or guessed is added to the table's notes."""
    if not table.typed:
        fault = (
            " is a formula with no stored value; open the workbook in a spreadsheet, and save it"
        )
        for name in chain(*chosen.values()):
            table.refuse(matches(table.text(name), f"^{UNCALCULATED}"), name, fault)

    group, weights = chosen["group"], chosen["weights"]
    sizes = chosen["min_size"] + chosen["max_size"]
    numeric = [name for name in chosen["features"] if name not in chosen["categories"]]
    remedies = dict.fromkeys(numeric, AS_CATEGORIES)
    numbers = read_numbers(table, numeric, weights + sizes, arguments, remedies)
    named = dict.fromkeys(chosen["categories"] + group + chosen["site_group"])
    columns = {name: read_labels(table, name, arguments.missing) for name in named}
    labels = pd.DataFrame(columns, numbers.index)
    ids = pd.DataFrame({name: table.text(name).str.strip() for name in chosen["id"]}, numbers.index)
    for name in weights:
        table.refuse(np.isinf(numbers[name]), name, " is not a finite number")
    naming = labels[group or chosen["site_group"]]
    check_totals(table, numbers[numeric], numbers[weights], naming, chosen["id"])

    for name in set(sizes) - set(numeric + weights):
        empty = matches(table.text(name), r"^\s*$")
        if empty.any():
            numbers.loc[empty, name] = np.inf if name in chosen["max_size"] else 0
            table.notes.append(f"{empty.sum():,} sites have an empty {name!r}, and so no limit")
    missing = pd.concat([numbers.isna(), labels.isna(), (ids == "").astype(bool)], axis=1)
    kept = complete_rows(table, missing, arguments.drop_missing)
    if not kept.all():
        numbers, labels, ids = numbers[kept], labels[kept], ids[kept]

    features = {}
    for name in chosen["features"]:
        features[name] = numbers[name] if name in numeric else labels[name]
    if group and arguments.fairness == "marginal":
        groups = pd.DataFrame({name: _combine(table, labels[[name]]) for name in group})
    else:
        groups = _combine(table, labels[group])
    rules = {}
    for rule in ("min_size", "max_size"):
        for name in chosen[rule]:
            rules[rule] = numbers[name]
    for name in chosen["fixed"]:
        rules["fixed"] = _read_fixed(table, name, kept)
    if chosen["site_group"]:
        rules["facility_groups"] = _combine(table, labels[chosen["site_group"]])
    names = _distinct(table, ids.iloc[:, 0]) if chosen["id"] else None
    frame = pd.DataFrame(features, numbers.index, copy=False)
    return Rows(table, frame, groups, names, numbers[weights], pd.DataFrame(rules))


def _combine(table: Table, labels: pd.DataFrame) -> pd.Series:
    """The combinations of the group columns, as one ordered categorical."""
    if labels.columns.empty:
        return pd.Series("all", labels.index, "category")
    codes = labels.groupby(list(labels.columns), sort=False).ngroup().to_numpy()
    distinct = labels.drop_duplicates()
    # Numbers that make nearly every row a group of its own are counts or measurements.
    many = nearly_all_distinct(distinct, len(labels))
    if many and all(map(is_number, distinct.head(MAX_GROUPS).to_numpy().flat)):
        raise TableError(
            f"the numbers in {', '.join(map(repr, labels.columns))} of {table.name} make "
            f"{len(distinct):,} groups of {len(labels):,} rows; --group takes labels, and columns "
            f"that count each group's people go in --counts"
        )
    names = [" / ".join(row) for row in distinct.itertuples(index=False)]
    if len(set(names)) < len(names):
        raise TableError(f"two groups of {table.name} have one name when joined by ' / '")
    groups = pd.Categorical.from_codes(codes, names)
    groups = groups.reorder_categories(sorted(names, key=fold), ordered=True)
    return pd.Series(groups, labels.index)


def _read_fixed(table: Table, name: str, kept: pd.Series) -> pd.Series:
    """For each row that is `kept`, whether this column says that it must be a centre."""
    answers = table.text(name).map(cache(key))
    fault = ": {cell} is not yes or no, true or false, 1 or 0, x or empty"
    table.refuse(~answers.isin(YES + NO), name, fault)
    table.refuse(answers.isin(YES) & ~kept, name, ": the row is fixed, but has missing values")
    return answers[kept].isin(YES)


def complete_rows(table: Table, missing: pd.DataFrame, drop_missing: bool) -> pd.Series:
    """Which rows have every value. The others are refused, or counted in a note."""
    incomplete = missing.any(axis=1)
    if not incomplete.any():
        return ~incomplete
    at = incomplete.argmax()
    name = missing.iloc[at].idxmax()
    if fold(table.text(name).iloc[at]) in EXCEL_ERRORS:
        state = " holds a spreadsheet error ({cell})"
        fault = "lack a usable value"
    else:
        state = " is missing ({cell})"
        fault = "have missing values"
    first = table.describe(at, name, state)
    if not drop_missing or incomplete.all():
        remedy = "" if drop_missing else "; fill them in, or pass --drop-missing"
        raise TableError(f"{first}; {incomplete.sum()} of {len(missing)} rows {fault}{remedy}")
    table.notes.append(f"dropped {incomplete.sum()} rows that {fault}; the first: {first}")
    return ~incomplete


def _distinct(table: Table, ids: pd.Series) -> pd.Series:
    """The IDs, or an error at the first that repeats."""
    for row, name in ids[ids.duplicated()].items():
        first_row = (ids == name).idxmax()
        fault = f" repeats {{cell}} from row {first_row}; an ID must name one row"
        table.refuse(table.cells.index == row, ids.name, fault)
    return ids
