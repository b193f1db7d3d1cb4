"""Distances as other tools give them: halved, condensed, rounded, reversed, or with marks."""

import re
from collections.abc import Sized

import numpy as np
import pandas as pd

from dfk.support.errors import Advice, warn
from dfk.values.marks import looks_like_mark
from dfk.values.skipping import skippable

ROUNDING = 1e-5  # the relative error of a long sum in single precision
STAND_IN = 1e8  # a cost this large, and far above the rest, probably means "unreachable"


def clear_rounding_errors(amounts: np.ndarray) -> None:
    """Set to 0, in place, what only rounding has made negative, as in 1 − cosine similarity.

    Parameters
    ----------
    amounts : ndarray of float
        Distances or counts. A value that is clearly negative stays so.
    """
    negative = amounts < 0
    if negative.any():
        largest = amounts.max(initial=0, where=amounts < np.inf)
        slack = ROUNDING * min(largest, 10)  # so that a huge cost does not excuse a -1
        amounts[negative & (amounts > -slack)] = 0


def refuse_condensed(values: object, labels: object) -> None:
    """Refuse a flat array that has a value for each pair of rows, and not for each row.

    Parameters
    ----------
    values : object
        What was given as points or distances.
    labels : object
        What was given with an entry for each row.

    Raises
    ------
    ValueError
        If `values` is what `scipy.spatial.distance.pdist` gives for so many rows.
    """
    rows = len(labels) if np.iterable(labels) and isinstance(labels, Sized) else 0
    pairs = rows * (rows - 1) // 2
    if rows > 3 and getattr(values, "shape", None) == (pairs,):
        raise ValueError(
            f"{pairs:,} values for {rows:,} rows look like condensed distances; pass "
            f"scipy.spatial.distance.squareform of them, with metric='precomputed'"
        )


@skippable
def doubt_costs(costs: np.ndarray, columns: pd.Index) -> None:
    """Warn of a matrix of costs that is valid, but can hardly be what was meant.

    Parameters
    ----------
    costs : ndarray
        Clients × facilities, with inf for a forbidden pair.
    columns : Index
        The names of its columns.
    """
    shifted = costs.shape[1] == len(costs) + 1 and looks_like_distances(costs[:, 1:])
    doubt_row_numbers(columns, first_is_index=shifted)
    doubt_similarity(costs, "matrix")
    _doubt_largest(costs)
    if _is_triangle(costs):
        warn(
            "only one triangle of the square matrix is filled in, so in the other direction "
            "every pair costs 0; if the distances are symmetric, fill in both halves"
        )
    else:
        _doubt_zeros(costs)


def doubt_similarity(table: np.ndarray, source: str) -> None:
    """Warn if a square table is largest on its diagonal.

    Parameters
    ----------
    table : ndarray
        What should be the distances among some points.
    source : str
        What gave them: "matrix" or "function".
    """
    own = table.diagonal()
    furthest = len(table) == table.shape[1] and (own >= table.mean(axis=1)).all()
    if furthest and own.mean() > table.mean() + 1e-9 * abs(table.mean()):
        warn(
            f"every point is further from itself than from the others on average, so this "
            f"looks like a similarity {source}; pass distances, such as max(S) - S"
        )


def doubt_row_numbers(columns: pd.Index, first_is_index: bool = False) -> None:
    """Warn if the first column is a saved index, which was read back as data.

    Parameters
    ----------
    columns : Index
        The names of a table's columns.
    first_is_index : bool, default False
        Whether the values show it, whatever the name.
    """
    named_so = any(re.fullmatch(r"Unnamed: 0|index", str(first)) for first in columns[:1])
    if first_is_index or named_so:
        warn(
            f"the first column, {columns.tolist()[0]!r}, looks like the rows' index, but counts "
            f"as data; leave it out",
            Advice(", as with pd.read_csv(..., index_col=0)", ""),
        )


def looks_like_distances(table: np.ndarray) -> bool:
    """Whether a table is square, with 0 on its diagonal, and symmetric or else positive."""
    size = len(table)
    if size < 4 or table.shape[1] != size:
        return False
    slack = ROUNDING * table.max(initial=0, where=table < np.inf)
    if np.abs(table.diagonal()).max() >= slack or table.min() < -slack:
        return False
    positive = np.count_nonzero(table > 0) >= size * (size - 1)
    return bool(positive) or np.array_equal(table, table.T)


def _is_triangle(costs: np.ndarray) -> bool:
    """Whether a square matrix has positive costs on only one side of its diagonal."""
    if len(costs) < 3 or len(costs) != costs.shape[1]:
        return False
    filled = costs > 0
    return np.triu(filled, 1).any() != np.tril(filled, -1).any()


def _doubt_largest(costs: np.ndarray) -> None:
    """Programs that have no infinity write some large number for a pair without a route."""
    largest = costs.max(initial=0, where=costs < np.inf)
    second = costs.max(initial=0, where=costs < largest)
    # The solvers look after larger stand-ins, and warn if the answer pays one.
    repeated = 1000 * second < largest < STAND_IN and np.count_nonzero(costs == largest) > 1
    stands_apart = largest > 10 * second > 0
    if stands_apart and (repeated or looks_like_mark(largest)):
        warn(
            f"the cost {largest:.15g} looks like a mark for no route; if so, ",
            Advice("write inf in its place", "pass it as --no-route"),
        )


def _doubt_zeros(costs: np.ndarray) -> None:
    """Some programs write 0 for no route, as does a sparse matrix that is made dense."""
    free = costs == 0
    allowed = costs < np.inf
    usual = max(2 * len(costs), np.count_nonzero(allowed) / 10)
    count = np.count_nonzero(free)
    if count > usual and len(costs) == costs.shape[1]:  # points that coincide have equal rows
        sums = costs.sum(axis=1, where=allowed)
        free &= sums[:, None] != sums
    if np.count_nonzero(free) > usual and costs.any(where=allowed):
        warn(
            f"{count:,} pairs cost 0; if that marks no route, ",
            Advice("write inf in its place", "pass --no-route 0"),
        )
