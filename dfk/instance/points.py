"""Users' points, cost matrices and tables of counts. Columns' names win over their positions."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from dfk.instance import arrays
from dfk.instance.arrays import Table, amounts, as_dense, as_pandas, is_default, matrix
from dfk.instance.metrics import Metric, check_points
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
    categories: dict[int, list[Hashable]]  # by column, the labels that its 0, 1, ... stand for


class Cells(NamedTuple):
    """A table of counts as arguments of `Instance`, with a weighted client for each entry.

    The facilities' groups and weights are only defaults, and None leaves them to `Instance`.
    """

    clients: Table
    groups: Table
    weights: np.ndarray
    facilities: Table | None
    facility_groups: list[str] | None
    facility_weights: np.ndarray | None


def read_points(
    name: str, values: Table, metric: Metric, like: Columns | None = None
) -> tuple[np.ndarray, Columns]:
    """A row of numbers for each point. All but the clients are read `like` the clients."""
    table = _table(name, values, metric)
    longitude_first = _longitude_first(name, table.columns) if metric == "haversine" else None
    if like is None:
        categories = _find_categories(name, table) if metric == "gower" else {}
        like = Columns(table.columns, bool(longitude_first), categories)
    elif table.columns.equals(like.names):
        longitude_first = like.longitude_first
    elif longitude_first is None:  # the names do not say, so follow the clients' columns
        if like.longitude_first and not _folded(table.columns).isin(_folded(like.names)).any():
            warn(f"the columns of {name} are taken as longitude, then latitude, like the clients'")
        table = _matched(name, table, like.names)
        longitude_first = like.longitude_first
    if longitude_first:
        table = table.iloc[:, ::-1]

    table = table.copy(deep=False)  # the user's own table must keep its labels
    categories = {}
    for position, known in like.categories.items():
        codes, categories[position] = _category_codes(name, table.iloc[:, position], known)
        table.isetitem(position, codes)
    points = _numbers(name, table, metric)
    check_points(metric, points, name, table)
    doubt_points(name, pd.DataFrame(points, columns=table.columns, copy=False), metric)
    return points, like._replace(categories=categories)


def read_costs(name: str, values: Table, like: Columns | None = None) -> tuple[np.ndarray, Columns]:
    """A matrix of costs with a column for each facility. New rows are read `like` the clients."""
    if issparse(values):
        raise ValueError(
            f"with metric='precomputed', {name} cannot be sparse, as its absent entries would "
            f"cost nothing; pass a dense matrix, with inf for the pairs that are forbidden"
        )
    table = as_pandas(values)
    named = isinstance(table, pd.DataFrame)
    if named and like is not None:
        table = _matched(name, table, like.names)
    costs = amounts(name, table, allow_inf=True)
    names = table.columns if named else pd.RangeIndex(costs.shape[1])
    if like is None:
        doubt_costs(costs, names)
    return costs, Columns(names, False, {})


def read_counts(
    places: Table, counts: Table, metric: Metric, facilities: Table | None, fairness: str
) -> Cells:
    """A client for each entry of a places × groups table, place by place."""
    are_costs = metric == "precomputed"
    counts = as_pandas(as_dense("counts", counts))
    refuse_condensed(places, counts)
    if are_costs:
        points, _ = read_costs("places", places)
    else:
        points, like = read_points("places", places, metric)
        if facilities is not None:
            read_points("facilities", facilities, metric, like)  # for its warnings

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
    if fairness == "marginal" and isinstance(titles, pd.MultiIndex):
        groups = titles[columns].to_frame(index=False)
    elif fairness == "marginal":
        doubt_marginal_counts()

    sites_are_places = facilities is None and (not are_costs or is_among_rows(places, points))
    populations = table.sum(axis=1) if sites_are_places else None
    # Without this, costs that happen to be square once spread out would take the clients' groups.
    one_group = ["all"] * points.shape[1] if are_costs else None
    if facilities is None and not are_costs:
        facilities = places
    return Cells(clients, groups, table.ravel(), facilities, one_group, populations)


def doubt_people(name: str, counts: pd.DataFrame) -> None:
    """Warn of counts or weights, given as the argument `name`, that can hardly be people."""
    doubt_counts(name, counts)
    doubt_total_rows(counts, partial(Row, name, words="{table} row {position}"))


def stacked(values: Table) -> Table:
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
    shape = getattr(values, "shape", (0, 0))
    one_column = shape[1:] in ((), (1,))
    if not one_column or issparse(values):
        return values
    cells = np.asarray(values).ravel()
    if cells.dtype != object or not all(isinstance(x, list | tuple | np.ndarray) for x in cells):
        return values
    if len({np.shape(cell) for cell in cells}) != 1:
        return values
    return pd.DataFrame(np.stack(list(cells)), arrays.index_of(values))


def is_among_rows(given: Table, costs: np.ndarray) -> bool:
    """Whether a cost matrix's columns are its rows: named alike, or each row's nearest."""
    if costs.shape[0] != costs.shape[1]:
        return False
    if isinstance(given, pd.DataFrame) and not is_default(given.columns):
        column_names = given.columns.astype(str)
        if column_names.equals(given.index.astype(str)):
            return True
    return bool((costs.diagonal() == costs.min(axis=1)).all())


def _table(name: str, values: Table, metric: Metric) -> pd.DataFrame:
    """The points as a DataFrame. Under Gower's metric its columns keep their own types."""
    values = as_pandas(as_dense(name, values))
    if metric != "gower":
        values = stacked(values)
    if isinstance(values, pd.DataFrame):
        return values
    if metric != "gower":
        return pd.DataFrame(_numbers(name, values, metric), copy=False)
    try:
        return pd.DataFrame(values).infer_objects()
    except ValueError as error:
        raise ValueError(f"{name} must be a table: {error}") from None


def _numbers(name: str, values: Table, metric: Metric) -> np.ndarray:
    """The points as a `matrix`, or an error that says what a column holds instead of numbers."""
    try:
        return matrix(name, values)
    except ValueError:
        explain_refusal(name, values, own_metric=callable(metric))
        raise


def _folded(names: pd.Index) -> pd.Index:
    """The names without their case or outer spaces."""
    return pd.Index([str(name).strip().casefold() for name in names])


def _matched(name: str, table: pd.DataFrame, wanted: pd.Index) -> pd.DataFrame:
    """`table` with its columns in the order of `wanted`, unless the names are unrelated."""
    given = table.columns
    if given.equals(wanted):
        return table
    folded_given = _folded(given)
    folded_wanted = _folded(wanted)
    for ours, theirs in ((given, wanted), (folded_given, folded_wanted)):
        if ours.is_unique and len(ours) == len(theirs) and set(ours) == set(theirs):
            return table.iloc[:, ours.get_indexer(theirs)]
    both_named = not is_default(given) and not is_default(wanted)
    if both_named and folded_given.isin(folded_wanted).any():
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
    first, second = (_latitude_sign(str(column)) for column in columns)
    if first == second != 0:
        both = "latitudes" if first > 0 else "longitudes"
        raise ValueError(
            f"metric 'haversine' needs a latitude and a longitude, but both columns of {name}, "
            f"{columns.tolist()}, are named as {both}"
        )
    if first != second:
        return first < second
    # Inside a word, as in INTPTLAT, the letters count only in a pair: "flat" is no latitude.
    latitudes = [text.count("lat") for text in _folded(columns)]
    longitudes = [text.count("lon") + text.count("lng") for text in _folded(columns)]
    more_latitude = latitudes[0] - latitudes[1]  # in the first name than in the second
    more_longitude = longitudes[0] - longitudes[1]
    if more_latitude * more_longitude < 0:
        return more_longitude > 0
    return None


def _latitude_sign(column: str) -> int:
    """1 if a word of the name says latitude, -1 if one says longitude, and 0 for both or none."""
    words = words_of(column)
    return bool(words & LATITUDE) - bool(words & LONGITUDE)


def _find_categories(name: str, table: pd.DataFrame) -> dict[int, list[Hashable]]:
    """The positions of the columns that hold categories, with no labels known yet."""
    categories: dict[int, list[Hashable]] = {}
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind not in "bOSU" or pd.api.types.infer_dtype(column) == "decimal":
            continue
        categories[position] = []
        doubt_categories(name, column)
    return categories


def _category_codes(
    name: str, column: pd.Series, known: list[Hashable]
) -> tuple[np.ndarray, list[Hashable]]:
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
    found_at = np.array([positions[label] for label in found.tolist()], int)
    return found_at[codes], list(positions)
