"""Who belongs to which group.

A *cell* is a combination of the group columns, and each client is in one. An *attribute* divides
the cells into groups. By default there is one attribute, whose groups are the cells themselves.
Under marginal fairness each column is an attribute, so that a client is in one group of each.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dfk.instance.arrays import as_dense, as_pandas
from dfk.support.errors import warn
from dfk.values.labels import MAX_GROUPS, doubt_labels, doubt_measurements

MAX_CELLS = 2_000
FAIRNESS = ("intersectional", "marginal")


class Groups(NamedTuple):
    """`members` is groups × cells, with a 1 where the cell is in the group."""

    labels: tuple[Any, ...]
    attribute_of: np.ndarray  # each group
    members: np.ndarray
    cell_labels: tuple[Any, ...]
    cell_of: np.ndarray  # each client


def disjoint(labels: tuple[Any, ...], codes: np.ndarray) -> Groups:
    """Groups that are the cells."""
    count = len(labels)
    return Groups(labels, np.zeros(count, np.int64), np.eye(count, dtype=np.int64), labels, codes)


def read_groups(name: str, values: Any, count: int, owners: str, fairness: str) -> Groups:
    """The groups of `count` rows. A marginal group's label is (column, value)."""
    if fairness not in FAIRNESS:
        raise ValueError(f"fairness must be one of {FAIRNESS}, not {fairness!r}")
    if fairness == "marginal" and isinstance(values, pd.MultiIndex):
        values = values.to_frame(index=False, allow_duplicates=True)
    table = _label_table(name, values, count, owners)
    if fairness == "intersectional":
        groups, attributes = disjoint(*_encoded(name, table, MAX_GROUPS)), [table]
    else:
        groups, attributes = _marginal(name, table), [table[[title]] for title in table]
    doubt_labels(name, table)
    for columns in attributes if owners == "clients" else []:  # a few sites or new rows may differ
        doubt_measurements(name, columns)
    return groups


def _marginal(name: str, table: pd.DataFrame) -> Groups:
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
    labels = tuple((column, value) for column, (own, _) in columns.items() for value in own)
    members = [np.eye(len(own), dtype=np.int64)[:, of[one_of_each]] for own, of in columns.values()]
    attribute_of = np.repeat(np.arange(len(members)), [len(rows) for rows in members])
    return Groups(labels, attribute_of, np.vstack(members), cell_labels, cell_of)


def _label_table(name: str, values: Any, count: int, owners: str) -> pd.DataFrame:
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


def _encoded(name: str, table: pd.DataFrame, limit: int) -> tuple[tuple[Any, ...], np.ndarray]:
    """The distinct labels, sorted (or as ordered categoricals rank them), and each row's."""
    column = table.iloc[:, 0] if table.shape[1] == 1 else pd.MultiIndex.from_frame(table)
    codes, found = pd.factorize(column)
    labels = list(found.tolist())
    if len(labels) > limit:
        raise ValueError(
            f"{name} has {len(labels):,} different labels in {len(table):,} rows, above the "
            f"limit of {limit:,}; is it an ID or a measurement rather than a group?"
        )

    def rank(label: Any) -> list[Any]:
        parts = zip(label if table.shape[1] > 1 else [label], table.dtypes, strict=True)
        return [of.categories.get_loc(x) if getattr(of, "ordered", False) else x for x, of in parts]

    try:
        ordered = sorted(labels, key=rank)
    except TypeError:
        ordered = sorted(labels, key=repr)
    return tuple(ordered), np.array([ordered.index(label) for label in labels])[codes]
