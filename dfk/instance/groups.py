"""Who belongs to which group.

A *cell* is a combination of the group columns, and each client is in one. An *attribute* divides
the cells into groups. By default there is one attribute, whose groups are the cells themselves.
Under marginal fairness each column is an attribute, so that a client is in one group of each.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dfk.instance.arrays import Table, as_dense, as_pandas
from dfk.support.errors import warn
from dfk.values.labels import MAX_GROUPS, doubt_labels, doubt_measurements

MAX_CELLS = 2_000
FAIRNESS = ("intersectional", "marginal")

Labels = tuple[Any, ...]  # the user's own values, or tuples of them, which messages take apart


class Groups(NamedTuple):
    """The groups of some rows, which are clients or facilities.

    Attributes
    ----------
    labels : tuple
        The groups' labels, one attribute after another.
    attribute_of : ndarray of int, shape (groups,)
        Each group's attribute.
    members : ndarray of int, shape (groups, cells)
        1 where the cell is in the group, and otherwise 0.
    cell_labels : tuple
        The cells' labels.
    cell_of : ndarray of int, shape (rows,)
        Each row's cell.
    """

    labels: Labels
    attribute_of: np.ndarray
    members: np.ndarray
    cell_labels: Labels
    cell_of: np.ndarray


def disjoint(labels: Labels, codes: np.ndarray) -> Groups:
    """Groups that are the cells."""
    count = len(labels)
    attribute_of = np.zeros(count, np.int64)
    members = np.eye(count, dtype=np.int64)
    return Groups(labels, attribute_of, members, labels, codes)


def read_groups(name: str, values: Table, count: int, owners: str, fairness: str) -> Groups:
    """The groups of `count` rows. A marginal group's label is (column, value)."""
    if fairness not in FAIRNESS:
        raise ValueError(f"fairness must be one of {FAIRNESS}, not {fairness!r}")
    if fairness == "marginal" and isinstance(values, pd.MultiIndex):
        values = values.to_frame(index=False, allow_duplicates=True)
    table = _label_table(name, values, count, owners)
    if fairness == "intersectional":
        labels, codes = _encoded(name, table, MAX_GROUPS)
        groups = disjoint(labels, codes)
        attributes = [table]
    else:
        groups = _marginal(name, table)
        attributes = [table[[title]] for title in table]
    doubt_labels(name, table)
    if owners == "clients":  # a few sites or new rows may well all differ
        for columns in attributes:
            doubt_measurements(name, columns)
    return groups


def _marginal(name: str, table: pd.DataFrame) -> Groups:
    """A group for each value of each column."""
    if table.shape[1] == 1 and isinstance(table.iloc[0, 0], tuple):
        warn(
            f"{name} is one column of tuples, so marginal fairness bounds their combinations; "
            f"to bound each part by itself, give it a column of its own"
        )
    if not table.columns.is_unique:
        raise ValueError(f"the columns of {name} must have distinct names, not {list(table)}")
    columns = {c: _encoded(f"{name} column {c!r}", table[[c]], MAX_GROUPS) for c in table}
    cell_labels, cell_of = _encoded(name, table, MAX_CELLS)
    _, one_of_each = np.unique(cell_of, return_index=True)
    labels: list[Hashable] = []
    members = []  # for each column, its values × cells
    for title, (values, value_of_row) in columns.items():
        labels += [(title, value) for value in values]
        value_of_cell = value_of_row[one_of_each]
        members.append(np.eye(len(values), dtype=np.int64)[:, value_of_cell])
    group_counts = [len(rows) for rows in members]
    attribute_of = np.repeat(np.arange(len(members)), group_counts)
    return Groups(tuple(labels), attribute_of, np.vstack(members), cell_labels, cell_of)


def _label_table(name: str, values: Table, count: int, owners: str) -> pd.DataFrame:
    """The labels as a table of `count` rows, in which none is missing."""
    values = as_pandas(as_dense(name, values))
    if values is None or np.isscalar(values) or isinstance(values, Mapping | set):
        raise ValueError(f"{name} must give one label for each of the {count} {owners}")
    if isinstance(values, pd.Categorical | pd.CategoricalIndex):
        values = pd.Series(values)
    if hasattr(values, "__array__") and not isinstance(values, pd.DataFrame | pd.Series):
        values = np.asarray(values)
    table = pd.DataFrame(values)
    if len(table) != count:
        raise ValueError(f"there are {count} {owners}, but {name} has {len(table)} labels")
    missing = table.isna().any(axis=1).to_numpy()
    if missing.any():
        raise ValueError(
            f"{name} is missing for {missing.sum()} of {count} rows, first row {missing.argmax()}"
        )
    return table


def _encoded(name: str, table: pd.DataFrame, limit: int) -> tuple[Labels, np.ndarray]:
    """The distinct labels, sorted (or as ordered categoricals rank them), and each row's."""
    column = table.iloc[:, 0] if table.shape[1] == 1 else pd.MultiIndex.from_frame(table)
    codes, found = pd.factorize(column)
    labels = list(found.tolist())
    if len(labels) > limit:
        raise ValueError(
            f"{name} has {len(labels):,} different labels in {len(table):,} rows, above the "
            f"limit of {limit:,}; is it an ID or a measurement rather than a group?"
        )

    def rank(label: Hashable) -> list[object]:
        """For each column, the label's place among ordered categories, or else its value."""
        parts = label if table.shape[1] > 1 and isinstance(label, tuple) else (label,)
        return [
            kind.categories.get_loc(part) if getattr(kind, "ordered", False) else part
            for part, kind in zip(parts, table.dtypes, strict=True)
        ]

    try:
        ordered = sorted(labels, key=rank)
    except TypeError:  # such as numbers among words
        ordered = sorted(labels, key=repr)
    places = np.array([ordered.index(label) for label in labels])
    return tuple(ordered), places[codes]
