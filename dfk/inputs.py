"""Users' arrays and data frames as plain arrays. Names win over positions."""

import re
import reprlib
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from dfk.errors import warn
from dfk.metric import Metric, check_points

MAX_GROUPS = 200
LARGEST = 1e30  # some tables are in single precision
MAX_DENSE_CELLS = 250_000_000  # of a sparse matrix, whose dense copy then takes 2 GB

LATITUDE = {"lat", "latitude"}
LONGITUDE = {"lon", "lng", "long", "longitude"}


class Columns(NamedTuple):
    """How the clients' columns were read, so that facilities and new rows are read alike."""

    names: pd.Index  # as given; 0, 1, ... for an array
    longitude_first: bool  # if so, the points hold the two columns the other way round
    categories: dict[int, list[Any]]  # by column, the labels that its numbers 0, 1, ... stand for


class Cells(NamedTuple):
    """A table of counts as weighted clients, and the population of each place."""

    clients: Any
    groups: pd.Categorical
    weights: np.ndarray
    populations: np.ndarray


def as_pandas(values: Any) -> Any:
    """A polars or Arrow table or column as pandas, with its names and its categories' order."""
    if hasattr(values, "to_pandas") and (hasattr(values, "columns") or np.ndim(values) == 1):
        return values.to_pandas()
    return values


def index_of(values: Any) -> pd.Index | None:
    """The labels of the rows, which only pandas has."""
    return values.index if isinstance(values, pd.DataFrame | pd.Series) else None


def check_order(name: str, values: Any, expected: pd.Index | None, owners: str) -> None:
    """Refuse `values`, read by position, if their index holds `expected` in another order."""
    given = index_of(values)
    if given is None or expected is None or len(given) != len(expected) or given.equals(expected):
        return
    ours, theirs = _as_text(given), _as_text(expected)
    if ours == theirs:
        return
    shared = (Counter(ours) & Counter(theirs)).total()
    first = next(i for i in range(len(ours)) if ours[i] != theirs[i])
    clash = f"position {first} is labelled {ours[first]} in {name}, but {theirs[first]} in {owners}"
    remedy = (
        "align them by label with .loc or .reindex, as in groups.loc[clients.index], "
        "or pass .to_numpy() to match them by position"
    )
    if shared == len(ours) and not _is_default(given):
        raise ValueError(f"the same labels come in another order: {clash}; {remedy}")
    both_labelled = not _is_default(given) and not _is_default(expected)
    if shared == len(ours) or (both_labelled and shared > len(ours) / 2):
        warn(f"rows are matched by position, though {clash}; {remedy}")


def matrix(name: str, values: Any, allow_inf: bool = False) -> np.ndarray:
    """A private, finite, two-dimensional copy. A flat list is one point a value."""
    if isinstance(values, pd.DataFrame):
        for column, kind in values.dtypes.items():
            if kind.kind not in "iufb" and not pd.api.types.is_object_dtype(kind):
                hint = "; metric='gower' takes categories" if kind.kind == "O" else ""
                raise ValueError(f"{name} column {column!r} is not numeric{hint}")
        values = values.astype(object).fillna(np.nan) if values.isna().any(axis=None) else values
    try:
        if np.iscomplexobj(values):
            raise ValueError("they are complex")
        numbers = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        hint = "; metric='gower' takes categories" if "string" in str(error) else ""
        raise ValueError(f"{name} must be a table of real numbers: {error}{hint}") from None
    numbers = numbers[:, None] if numbers.ndim == 1 else numbers
    if numbers.ndim != 2 or numbers.size == 0:
        raise ValueError(f"{name} must have rows and columns, not shape {numbers.shape}")
    largest = numbers.max(initial=0, where=numbers != np.inf) if allow_inf else numbers.max()
    if not (numbers.min() > -LARGEST and largest < LARGEST):
        bad = ~(np.abs(numbers) < LARGEST) & ~((numbers == np.inf) & allow_inf)
        row, column = np.argwhere(bad)[0]
        place = values.columns.tolist()[column] if hasattr(values, "columns") else int(column)
        rule = "finite (no NaN, infinite or huge values)"
        if allow_inf:
            rule = f"below {LARGEST:g} or else inf, which means no limit or no way"
        raise ValueError(
            f"{name} must be {rule}, but row {row}, column {place!r} is {numbers[row, column]}"
        )
    return numbers


def amounts(name: str, values: Any, allow_inf: bool = False) -> np.ndarray:
    """A `matrix` of numbers that are not negative, such as costs or counts."""
    values = as_pandas(values)
    if isinstance(values, pd.Series):
        values = values.to_frame()
    numbers = matrix(name, values, allow_inf)
    if numbers.min() < 0:
        row, column = np.argwhere(numbers < 0)[0]
        place = values.columns.tolist()[column] if hasattr(values, "columns") else int(column)
        raise ValueError(
            f"{name} must not be negative, but row {row}, column {place!r} "
            f"is {numbers[row, column]}"
        )
    return numbers


def amount_each(
    name: str, values: Any, count: int, owners: str, allow_inf: bool = False
) -> np.ndarray:
    """One number that is not negative for each of `count` clients or facilities."""
    values = as_pandas(values)
    if not isinstance(values, pd.Series | pd.DataFrame):
        values = np.asarray(values)
    if values.ndim == 0:
        raise ValueError(f"{name} must give one number for each of the {count} {owners}")
    numbers = amounts(name, values, allow_inf)
    if numbers.shape != (count, 1):
        raise ValueError(f"there are {count} {owners}, but {name} has shape {values.shape}")
    return numbers[:, 0]


def read_fixed(values: Any, count: int, sites: pd.Index | None) -> np.ndarray:
    """Sorted facility indices, from indices or from one True or False a facility."""
    listed = list(values) if isinstance(values, set | frozenset) else as_pandas(values)
    chosen = np.atleast_1d([] if values is None else listed)
    if chosen.dtype.kind == "b" and chosen.shape == (count,):
        check_order("fixed", values, sites, "the facilities")
        return np.flatnonzero(chosen)
    if chosen.size == 0:
        return np.empty(0, dtype=np.int64)
    if (
        chosen.ndim > 1
        or chosen.dtype.kind not in "iu"
        or not 0 <= chosen.min() <= chosen.max() < count
    ):
        raise ValueError(
            f"fixed must be facility indices from 0 to {count - 1}, or True or False for each "
            f"facility, not {reprlib.repr(chosen.tolist())}"
        )
    distinct, times = np.unique(chosen, return_counts=True)
    if times.max() > 1:
        raise ValueError(f"fixed names facility {distinct[times.argmax()]} more than once")
    return distinct.astype(np.int64)


def read_points(
    name: str, values: Any, metric: Metric, like: Columns | None = None
) -> tuple[np.ndarray, Columns]:
    """A row of numbers for each point. All but the clients are read `like` the clients."""
    table = _table(name, values, metric)
    longitude_first = _longitude_first(name, table.columns) if metric == "haversine" else None
    if like is None:
        categories = _find_categories(name, table) if metric == "gower" else {}
        like = Columns(table.columns, bool(longitude_first), categories)
    elif longitude_first is None:
        if like.longitude_first and not _folded(table.columns).isin(_folded(like.names)).any():
            warn(f"the columns of {name} are taken as longitude, then latitude, like the clients'")
        table = _matched(name, table, like.names)
        longitude_first = like.longitude_first
    if longitude_first:
        table = table.iloc[:, ::-1]

    table = table.copy(deep=False)
    categories = {}
    for position, known in like.categories.items():
        codes, categories[position] = _category_codes(name, table.iloc[:, position], known)
        table.isetitem(position, codes)
    points = matrix(name, table)
    check_points(metric, points, name, table.columns.tolist())
    return points, like._replace(categories=categories)


def read_costs(name: str, values: Any, like: Columns | None = None) -> tuple[np.ndarray, Columns]:
    """A matrix of costs with a column for each facility. New rows are read `like` the clients."""
    if issparse(values):
        raise ValueError(
            f"with metric='precomputed', {name} cannot be sparse, as its absent entries would "
            f"cost nothing; pass a dense matrix, with inf for the pairs that are forbidden"
        )
    values = as_pandas(values)
    named = isinstance(values, pd.DataFrame)
    if named and like is not None:
        values = _matched(name, values, like.names)
    costs = amounts(name, values, allow_inf=True)
    return costs, Columns(values.columns if named else pd.RangeIndex(costs.shape[1]), False, {})


def read_counts(places: Any, counts: Any, metric: Metric) -> Cells:
    """A client for each cell of a places × groups table, place by place."""
    if metric == "precomputed":
        points, _ = read_costs("places", places)
    else:
        points, _ = read_points("places", places, metric)
    counts = as_pandas(_dense("counts", counts))
    check_order("counts", counts, index_of(places), "places")
    table = amounts("counts", counts)
    if len(table) != len(points):
        raise ValueError(f"there are {len(points)} places, but counts has {len(table)} rows")
    labels = pd.Index(getattr(counts, "columns", range(table.shape[1]))).to_flat_index()
    if not labels.is_unique:
        raise ValueError(f"counts has two columns named {labels[labels.duplicated()][0]!r}")
    rows, columns = np.divmod(np.arange(table.size), table.shape[1])
    clients = points[rows]
    if isinstance(places, pd.DataFrame) or metric == "gower":  # their names and categories count
        clients = _table("places", places, metric).iloc[rows].reset_index(drop=True)
    return Cells(
        clients=clients,
        groups=pd.Categorical.from_codes(columns, labels, ordered=True),
        weights=table.ravel(),
        populations=table.sum(axis=1),
    )


def encode_labels(
    name: str, values: Any, count: int, owners: str
) -> tuple[tuple[Any, ...], np.ndarray]:
    """The distinct labels, sorted (or as ordered categoricals rank them), and each row's."""
    values = as_pandas(_dense(name, values))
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
    column = table.iloc[:, 0] if table.shape[1] == 1 else pd.MultiIndex.from_frame(table)
    codes, found = pd.factorize(column)
    labels = list(found.tolist())
    if len(labels) > MAX_GROUPS:
        raise ValueError(
            f"{name} has {len(labels):,} different labels in {count:,} rows, above the limit of "
            f"{MAX_GROUPS}; is it an ID or a measurement rather than a group?"
        )
    try:
        ordered = sorted(labels, key=lambda label: _rank(label, table.dtypes.tolist()))
    except TypeError:
        ordered = sorted(labels, key=repr)
    return tuple(ordered), np.array([ordered.index(label) for label in labels])[codes]


def _rank(label: Any, kinds: list[Any]) -> list[Any]:
    """A label's sort key, where `kinds` has the type of each column that it comes from."""
    parts = label if len(kinds) > 1 else [label]
    return [
        kind.categories.get_loc(part) if getattr(kind, "ordered", False) else part
        for part, kind in zip(parts, kinds, strict=True)
    ]


def _as_text(labels: pd.Index) -> list[str]:
    """The same ID can be 7 in a column, 7.0 after a merge and "7" in a header."""
    return [str(label).removesuffix(".0") for label in labels]


def _is_default(labels: pd.Index) -> bool:
    return labels.name is None and labels.equals(pd.RangeIndex(len(labels)))


def _dense(name: str, values: Any) -> Any:
    if not issparse(values):
        return values
    if np.prod(values.shape, dtype=float) > MAX_DENSE_CELLS:
        raise ValueError(
            f"{name} is sparse with shape {values.shape}, above the limit of {MAX_DENSE_CELLS:,} "
            f"cells; use fewer columns, or metric='gower' on the categories themselves"
        )
    return values.toarray()


def _table(name: str, values: Any, metric: Metric) -> pd.DataFrame:
    values = as_pandas(_dense(name, values))
    if isinstance(values, pd.DataFrame):
        return values
    if metric != "gower":
        return pd.DataFrame(matrix(name, values), copy=False)
    try:
        return pd.DataFrame(values).infer_objects()
    except ValueError as error:
        raise ValueError(f"{name} must be a table: {error}") from None


def _folded(names: pd.Index) -> pd.Index:
    return pd.Index([str(name).strip().casefold() for name in names])


def _matched(name: str, table: pd.DataFrame, wanted: pd.Index) -> pd.DataFrame:
    """`table` with its columns in the order of `wanted`, unless the names are unrelated."""
    given = table.columns
    if given.equals(wanted):
        return table
    for ours, theirs in ((given, wanted), (_folded(given), _folded(wanted))):
        if ours.is_unique and len(ours) == len(theirs) and set(ours) == set(theirs):
            return table.iloc[:, ours.get_indexer(theirs)]
    both_named = not _is_default(given) and not _is_default(wanted)
    if both_named and _folded(given).isin(_folded(wanted)).any():
        raise ValueError(
            f"the columns of {name}, {given.tolist()}, only partly match the clients', "
            f"{wanted.tolist()}; select or rename them so that each name is in both once, "
            f"or pass .to_numpy() to match them by position"
        )
    if len(given) != len(wanted):
        raise ValueError(f"clients have {len(wanted)} columns, but {name} have {len(given)}")
    return table


def _longitude_first(name: str, columns: pd.Index) -> bool | None:
    """Whether the names of two columns put the longitude first; None if they do not say."""
    if len(columns) != 2:
        return None
    first, second = (_latitude_sign(str(column)) for column in columns)
    if first == second != 0:
        raise ValueError(
            f"metric 'haversine' needs a latitude and a longitude, but both columns of {name}, "
            f"{columns.tolist()}, are named as {'latitudes' if first > 0 else 'longitudes'}"
        )
    if first != second:
        return first < second
    # Inside a word, as in INTPTLAT, the letters count only in a pair: "flat" is no latitude.
    latitudes = [text.count("lat") for text in _folded(columns)]
    longitudes = [text.count("lon") + text.count("lng") for text in _folded(columns)]
    if (latitudes[0] - latitudes[1]) * (longitudes[0] - longitudes[1]) < 0:
        return longitudes[0] > longitudes[1]
    return None


def _latitude_sign(column: str) -> int:
    """1 if a word of the name says latitude, -1 if one says longitude, and 0 for both or none."""
    words = {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", column)}
    return bool(words & LATITUDE) - bool(words & LONGITUDE)


def _find_categories(name: str, table: pd.DataFrame) -> dict[int, list[Any]]:
    """The positions of the columns that hold categories, with no labels known yet."""
    categories: dict[int, list[Any]] = {}
    for position, (title, column) in enumerate(table.items()):
        if column.dtype.kind not in "bOSU" or pd.api.types.infer_dtype(column) == "decimal":
            continue
        categories[position] = []
        if not isinstance(column.dtype, pd.CategoricalDtype):
            texts = column.dropna().astype(str).drop_duplicates()
            words = texts[pd.to_numeric(texts, errors="coerce").isna()]
            if 0 < len(words) < len(texts) / 2:
                warn(
                    f"{name} column {title!r} is mostly numbers, but counts as categories since "
                    f"it holds {words.iloc[0]!r}; mend that, or say so with .astype('category')"
                )
    return categories


def _category_codes(name: str, column: pd.Series, known: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the labels, which are the `known` ones and then any new ones."""
    try:
        codes, found = pd.factorize(column)
    except TypeError as error:
        raise ValueError(f"{name} column {column.name!r} must hold labels: {error}") from None
    if (codes < 0).any():
        raise ValueError(f"{name} row {codes.argmin()}, column {column.name!r} is missing")
    positions = {label: position for position, label in enumerate(known)}
    spellings = {str(label): label for label in known}
    for label in found.tolist():
        if label not in positions and str(label) in spellings:
            raise ValueError(
                f"{name} column {column.name!r} has {label!r} where the clients have "
                f"{spellings[str(label)]!r}; give both columns the same type"
            )
        positions.setdefault(label, len(positions))
    return np.array([positions[label] for label in found.tolist()], int)[codes], list(positions)
