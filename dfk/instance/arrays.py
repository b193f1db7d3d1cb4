"""Users' numbers and labels as plain arrays, refused if their index has another order."""

import math
import reprlib
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like
from scipy.sparse import issparse, sparray, spmatrix

from dfk.support.errors import Row, RowError, warn, whole
from dfk.values.distances import clear_rounding_errors
from dfk.values.labels import NO, YES, key

LARGEST = 1e30  # some tables are in single precision
MAX_DENSE_CELLS = 250_000_000  # of a sparse matrix, whose dense copy then takes 2 GB

# Rows of numbers or labels, in one column or several. The tables of polars and Arrow are
# array-like, and a mapping holds columns by their names.
Table: TypeAlias = (
    ArrayLike | pd.DataFrame | pd.Series | sparray | spmatrix | Mapping[str, ArrayLike]
)


def as_pandas(values: Table) -> Any:
    """Bring a table or a column into a form whose meaning survives in an array.

    Parameters
    ----------
    values : object
        Anything that was given as points, costs, labels or numbers.

    Returns
    -------
    object
        A pandas object for one of polars or Arrow, for a dict of columns and for a record array,
        with its names and its categories' order. NaN in a masked array's masked cells. Anything
        else as it is.
    """
    if isinstance(values, np.ma.MaskedArray) and not values.dtype.names and values.mask.any():
        hidden = values.mask & (values.data != np.inf)  # a masked inf still forbids its pair
        cells = values.data.astype(float if values.dtype.kind in "iuf" else object)
        return np.where(hidden, np.nan, cells)
    if isinstance(values, Mapping):
        holds_columns = len(values.keys()) and all(map(is_list_like, values.values()))
        if not holds_columns:
            return values
        return pd.DataFrame({title: as_pandas(column) for title, column in values.items()})
    if isinstance(values, np.ndarray) and values.dtype.names:
        return pd.DataFrame(values)
    if hasattr(values, "to_pandas") and (hasattr(values, "columns") or np.ndim(values) == 1):
        return values.to_pandas()
    return values


def index_of(values: object) -> pd.Index | None:
    """The labels of the rows, which only pandas has."""
    return values.index if isinstance(values, pd.DataFrame | pd.Series) else None


def check_order(name: str, values: object, expected: pd.Index | None, owners: str) -> None:
    """Refuse `values`, read by position, if their index holds `expected` in another order."""
    given = index_of(values)
    if given is None or expected is None or len(given) != len(expected) or given.equals(expected):
        return
    ours = _as_text(given)
    theirs = _as_text(expected)
    if ours == theirs:
        return
    shared = (Counter(ours) & Counter(theirs)).total()
    first = next(i for i in range(len(ours)) if ours[i] != theirs[i])
    clash = f"position {first} is labelled {ours[first]} in {name}, but {theirs[first]} in {owners}"
    remedy = (
        "align them by label with .loc or .reindex, as in groups.loc[clients.index], "
        "or pass .to_numpy() to match them by position"
    )
    same_labels = shared == len(ours)
    if same_labels and not is_default(given):
        raise ValueError(f"the same labels come in another order: {clash}; {remedy}")
    both_labelled = not is_default(given) and not is_default(expected)
    mostly_shared = shared > len(ours) / 2
    if same_labels or (both_labelled and mostly_shared):
        warn(f"rows are matched by position, though {clash}; {remedy}")


def _as_text(labels: pd.Index) -> list[str]:
    """The same ID can be 7 in a column, 7.0 after a merge and "7" in a header."""
    return [str(label).removesuffix(".0") for label in labels]


def doubt_positions(name: str, positions: np.ndarray, labels: pd.Index | None) -> None:
    """Warn if numbers that are taken as positions are also the labels of other facilities.

    Parameters
    ----------
    name : str
        The argument that held the numbers.
    positions : ndarray of int
        Valid positions among the facilities.
    labels : Index or None
        The labels that the facilities came with.
    """
    if labels is None or labels.dtype.kind not in "iuf" or not np.isin(positions, labels).all():
        return
    if set(labels[positions]) != set(positions):
        first = positions[labels[positions] != positions][0]
        warn(
            f"{name} is read as positions, so {first} is the facility labelled {labels[first]}, "
            f"and not the one labelled {first}; for labels, pass index.get_indexer(labels), and "
            f"if positions are meant, reset the index"
        )


def matrix(name: str, values: Table, allow_inf: bool = False) -> np.ndarray:
    """A private, finite, two-dimensional copy. A flat list is one point a value."""
    if isinstance(values, pd.DataFrame):
        for column, kind in values.dtypes.items():
            if kind.kind not in "iufb" and not pd.api.types.is_object_dtype(kind):
                raise ValueError(f"{name} column {column!r} is not numeric")
        if values.isna().any(axis=None):  # pandas' own NA does not convert to a float
            values = values.astype(object).fillna(np.nan)
    try:
        if np.iscomplexobj(np.asarray(values)):
            raise ValueError("they are complex")
        numbers = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a table of real numbers: {error}") from None
    if numbers.ndim == 1:
        numbers = numbers[:, None]
    if numbers.ndim != 2 or numbers.size == 0:
        raise ValueError(f"{name} must have rows and columns, not shape {numbers.shape}")
    largest = numbers.max(initial=0, where=numbers != np.inf) if allow_inf else numbers.max()
    if not (numbers.min() > -LARGEST and largest < LARGEST):
        bad = ~(np.abs(numbers) < LARGEST)  # which includes NaN
        rule = "finite (no NaN, infinite or huge values)"
        if allow_inf:
            bad &= numbers != np.inf
            rule = f"below {LARGEST:g} or else inf, which means no limit or no way"
        raise RowError(f"{name} must be {rule}, but ", *first_cell(name, values, numbers, bad))
    return numbers


def amounts(name: str, values: Table, allow_inf: bool = False) -> np.ndarray:
    """A `matrix` of numbers that are not negative, such as costs or counts."""
    values = as_pandas(values)
    if isinstance(values, pd.Series):
        values = values.to_frame()
    numbers = matrix(name, values, allow_inf)
    clear_rounding_errors(numbers)
    if numbers.min() < 0:
        cell = first_cell(name, values, numbers, numbers < 0)
        remedy = "; inf stands for no limit or no route" if allow_inf else ""
        raise RowError(f"{name} must not be negative, but ", *cell, remedy)
    return numbers


def first_cell(name: str, values: object, numbers: np.ndarray, bad: np.ndarray) -> tuple[Row, str]:
    """How a message names the first `bad` cell of the `numbers` that were read from `values`."""
    row, column = np.argwhere(bad)[0].tolist()
    title = values.columns.tolist()[column] if hasattr(values, "columns") else column
    return Row(name, row), f", column {title!r} is {numbers[row, column]}"


def amount_each(
    name: str, values: ArrayLike | None, count: int, owners: str, allow_inf: bool = False
) -> np.ndarray:
    """A number that is not negative for each of `count` clients or facilities; by default 1."""
    if values is None:
        return np.ones(count)
    column = as_pandas(values)
    if np.isscalar(column) or issparse(column):
        raise ValueError(f"{name} must give one number for each of the {count} {owners}")
    numbers = amounts(name, column, allow_inf)
    if numbers.shape != (count, 1):
        raise ValueError(f"there are {count} {owners}, but {name} has shape {np.shape(column)}")
    return numbers[:, 0]


def read_size(
    name: str, value: ArrayLike, count: int, in_whole: bool = False
) -> float | np.ndarray:
    """A size for all of `count` facilities, or an array with one for each."""
    if np.ndim(value) > 0:
        sizes = amount_each(name, value, count, "facilities", allow_inf=name == "max_size")
        if in_whole:
            return np.array([whole(name, size) for size in sizes.tolist()])
        return sizes
    if in_whole:
        return whole(name, value)
    if not isinstance(value, Real) or not float(value) >= 0:
        raise ValueError(f"{name} must be a number of at least 0, not {value!r}")
    return value


def read_limit(distance: float | None) -> float | None:
    """`max_distance`, or None if there is no limit."""
    if distance is not None and (isinstance(distance, bool) or np.ndim(distance)):
        raise ValueError(f"max_distance must be one number, not {reprlib.repr(distance)}")
    if distance is None or distance == np.inf:
        return None
    return float(read_size("max_distance", distance, 1))


def read_fixed(
    values: ArrayLike | set[int] | None, count: int, sites: pd.Index | None
) -> np.ndarray:
    """The facilities that must be centres.

    Parameters
    ----------
    values : array-like or None
        Their positions, or for each facility True or False, 1 or 0, or yes or no.
    count : int
        The number of facilities.
    sites : Index or None
        The labels that the facilities came with.

    Returns
    -------
    ndarray of int
        Their positions, sorted.

    Raises
    ------
    ValueError
        If the values are of neither form, or name a facility twice.
    """
    listed = list(values) if isinstance(values, set | frozenset) else as_pandas(values)
    chosen = np.atleast_1d([] if values is None else listed)
    # With one or two facilities, [0] and [0, 1] are positions.
    may_be_answers = count > 2 or chosen.dtype.kind not in "iu"
    if chosen.shape == (count,) and may_be_answers:
        codes, distinct = pd.factorize(chosen, use_na_sentinel=False)
        answers = [key(str(answer)) for answer in distinct]
        if set(answers) <= {*YES, *NO}:
            check_order("fixed", values, sites, "the facilities")
            is_yes = np.isin(answers, YES)
            return np.flatnonzero(is_yes[codes])
    if chosen.size == 0:
        return np.empty(0, dtype=np.int64)
    if chosen.ndim > 1 or not are_indices(chosen, count):
        raise ValueError(
            f"fixed must be facility indices from 0 to {count - 1}, or True or False for each "
            f"facility, not {reprlib.repr(chosen.tolist())}; for labels, pass index.isin(labels)"
        )
    distinct, times = np.unique(chosen, return_counts=True)
    if times.max() > 1:
        raise ValueError(f"fixed names facility {distinct[times.argmax()]} more than once")
    doubt_positions("fixed", distinct, sites)
    return distinct.astype(np.int64)


def are_indices(values: np.ndarray, count: int) -> bool:
    """Whether these are all whole numbers from 0 to `count` − 1."""
    return values.dtype.kind in "iu" and 0 <= values.min() <= values.max() < count


def is_default(labels: pd.Index) -> bool:
    """Whether the labels are just 0, 1, 2 and so on."""
    return labels.name is None and labels.equals(pd.RangeIndex(len(labels)))


def as_dense(name: str, values: Table) -> Table:
    """A sparse matrix as an array, if that fits, and anything else as it is."""
    if not issparse(values):
        return values
    sparse: sparray | spmatrix = values
    if math.prod(sparse.shape) > MAX_DENSE_CELLS:
        raise ValueError(
            f"{name} is sparse with shape {sparse.shape}, above the limit of {MAX_DENSE_CELLS:,} "
            f"cells; use fewer columns, or metric='gower' on the categories themselves"
        )
    return sparse.toarray()
