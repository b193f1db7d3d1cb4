"""Users' points, cost matrices and tables of counts. Columns' names win over their positions."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from dfk.instance import arrays
from dfk.instance.arrays import amounts, as_dense, as_pandas, is_default, matrix
from dfk.instance.metrics import Metric, canonical, check_points
from dfk.support.errors import Row, RowError, briefly, warn
from dfk.values.contents import doubt_categories, explain_refusal
from dfk.values.coordinates import LATITUDE, LONGITUDE, doubt_points
from dfk.values.counts import doubt_counts, doubt_marginal_counts, doubt_total_rows
from dfk.values.distances import doubt_costs, refuse_condensed
from dfk.values.labels import words_of


class Columns(NamedTuple):
    """How the clients' columns were read, so that facilities and new rows are read alike."""

    names: pd.Index  # as given; 0, 1, ... for an array
    longitude_first: bool  # if so, the points hold the two columns the other way round
    categories: dict[int, list[Any]]  # by column, the labels that its numbers 0, 1, ... stand for


def read_points(
    name: str, values: Any, metric: Metric, like: Columns | None = None
) -> tuple[np.ndarray, Columns]:
    """A row of numbers for each point. All but the clients are read `like` the clients."""
    table = _table(name, values, metric)
    longitude_first = _longitude_first(name, table.columns) if metric == "haversine" else None
    if like is None:
        categories = _find_categories(name, table) if metric == "gower" else {}
        like = Columns(table.columns, bool(longitude_first), categories)
    elif table.columns.equals(like.names):
        longitude_first = like.longitude_first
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
    points = _numbers(name, table, metric)
    check_points(metric, points, name, table)
    doubt_points(name, pd.DataFrame(points, columns=table.columns, copy=False), metric)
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
    names = values.columns if named else pd.RangeIndex(costs.shape[1])
    if like is None:
        doubt_costs(costs, names)
    return costs, Columns(names, False, {})


def read_counts(places: Any, counts: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Instance` that a places × groups table adds to those `given`."""
    metric = canonical(given.get("metric", "euclidean"))
    costs = metric == "precomputed"
    counts = as_pandas(as_dense("counts", counts))
    refuse_condensed(places, counts)
    points, like = read_costs("places", places) if costs else read_points("places", places, metric)
    if not costs and given.get("facilities") is not None:
        read_points("facilities", given["facilities"], metric, like)  # for its warnings
    arrays.check_order("counts", counts, arrays.index_of(places), "places")
    table = amounts("counts", counts)
    if len(table) != len(points):
        raise ValueError(f"there are {len(points)} places, but counts has {len(table)} rows")
    titles = getattr(counts, "columns", range(table.shape[1]))
    labels = pd.Index(titles).to_flat_index()
    if not labels.is_unique:
        raise ValueError(f"counts has two columns named {labels[labels.duplicated()][0]!r}")
    doubt_people("counts", pd.DataFrame(table, columns=labels))
    rows, columns = np.divmod(np.arange(table.size), table.shape[1])
    clients = points[rows]
    if isinstance(places, pd.DataFrame) or metric == "gower":  # their names and categories count
        clients = _table("places", places, metric).iloc[rows].reset_index(drop=True)
    groups = pd.Categorical.from_codes(columns, labels, ordered=True)
    if given.get("fairness") == "marginal" and isinstance(titles, pd.MultiIndex):
        groups = titles[columns].to_frame(index=False)
    elif given.get("fairness") == "marginal":
        doubt_marginal_counts()

    sites = {"facility_groups": ["all"] * points.shape[1]} if costs else {"facilities": places}
    if given.get("facilities") is None and (not costs or is_among_rows(places, points)):
        sites["facility_weights"] = table.sum(axis=1)
    defaults = {name: value for name, value in sites.items() if given.get(name) is None}
    return {"clients": clients, "groups": groups, "weights": table.ravel(), **defaults}


def doubt_people(name: str, counts: pd.DataFrame) -> None:
    """Warn of counts or weights, given as the argument `name`, that can hardly be people."""
    doubt_counts(name, counts)
    doubt_total_rows(counts, partial(Row, name, words="{table} row {position}"))


def stacked(values: Any) -> Any:
    """Spread out a single column whose cells are vectors, such as embeddings.

    Parameters
    ----------
    values : object
        What was given as points.

    Returns
    -------
    object
        A DataFrame with the same index and a column for each entry, or else `values` itself.
    """
    if getattr(values, "shape", (0, 0))[1:] not in ((), (1,)) or issparse(values):
        return values
    cells = np.asarray(values).ravel()
    if cells.dtype != object or not all(isinstance(x, list | tuple | np.ndarray) for x in cells):
        return values
    if len({np.shape(cell) for cell in cells}) != 1:
        return values
    return pd.DataFrame(np.stack(list(cells)), arrays.index_of(values))


def is_among_rows(given: Any, costs: np.ndarray) -> bool:
    """Whether a cost matrix's columns are its rows: named alike, or each row's nearest."""
    if costs.shape[0] != costs.shape[1]:
        return False
    named = isinstance(given, pd.DataFrame) and not is_default(given.columns)
    same_names = named and given.columns.astype(str).equals(given.index.astype(str))
    return same_names or bool((costs.diagonal() == costs.min(axis=1)).all())


def _table(name: str, values: Any, metric: Metric) -> pd.DataFrame:
    values = as_pandas(as_dense(name, values))
    values = values if metric == "gower" else stacked(values)
    if isinstance(values, pd.DataFrame):
        return values
    if metric != "gower":
        return pd.DataFrame(_numbers(name, values, metric), copy=False)
    try:
        return pd.DataFrame(values).infer_objects()
    except ValueError as error:
        raise ValueError(f"{name} must be a table: {error}") from None


def _numbers(name: str, values: Any, metric: Metric) -> np.ndarray:
    try:
        return matrix(name, values)
    except ValueError:
        explain_refusal(name, values, own_metric=callable(metric))
        raise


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
    both_named = not is_default(given) and not is_default(wanted)
    if both_named and _folded(given).isin(_folded(wanted)).any():
        raise ValueError(
            f"the columns of {name}, {briefly(given)}, only partly match the clients', "
            f"{briefly(wanted)}; select or rename them so that each name is in both once, "
            f"or pass .to_numpy() to match them by position"
        )
    if len(given) != len(wanted):
        raise ValueError(f"clients have {len(wanted)} columns, but {name} have {len(given)}")
    return table


def _longitude_first(name: str, columns: pd.Index) -> bool | None:
    """Whether the names of two columns put the longitude first; None if they do not say."""
    if len(columns) != 2:
        return None
    words = [words_of(str(column)) for column in columns]
    first, second = (bool(own & LATITUDE) - bool(own & LONGITUDE) for own in words)  # 0 if unclear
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


def _find_categories(name: str, table: pd.DataFrame) -> dict[int, list[Any]]:
    """The positions of the columns that hold categories, with no labels known yet."""
    categories: dict[int, list[Any]] = {}
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind not in "bOSU" or pd.api.types.infer_dtype(column) == "decimal":
            continue
        categories[position] = []
        doubt_categories(name, column)
    return categories


def _category_codes(name: str, column: pd.Series, known: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the labels, which are the `known` ones and then any new ones."""
    try:
        codes, found = pd.factorize(column)
    except TypeError as error:
        raise ValueError(f"{name} column {column.name!r} must hold labels: {error}") from None
    if (codes < 0).any():
        row = Row(name, int(codes.argmin()), "{table} row {position}")
        raise RowError(row, f", column {column.name!r} is missing")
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
