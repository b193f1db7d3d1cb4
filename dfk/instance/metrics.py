"""Distances, computed a block at a time so that no n × n matrix is ever needed.

For points a and b with features j, these are computed here, and all others by SciPy:

    euclidean   √Σ_j (a_j − b_j)²
    haversine   2R·arcsin(chord/2), for the Earth's radius R and the straight chord between the
                two places on the unit sphere
    gower       the mean over j of |a_j − b_j|/span_j for a number, whose range is span_j, and of
                0 or 1 for a category that is equal or not
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from scipy.spatial.distance import cdist

from dfk.instance.arrays import first_cell
from dfk.support.errors import Row, RowError, briefly, warn
from dfk.support.kernels import Array, jit
from dfk.values.distances import clear_rounding_errors, doubt_similarity

if TYPE_CHECKING:
    from dfk.instance import Instance

Metric = str | Callable[[Array, Array], float]

TILE = 256  # points that stay in the processor's nearest cache
EARTH_RADIUS_KM = 6371.0088
ALIASES = {"manhattan": "cityblock", "l1": "cityblock", "l2": "euclidean"}
# The approximation guarantee needs the triangle inequality, which only these are known to obey.
TRUE_METRICS = (
    "euclidean", "cityblock", "chebyshev", "minkowski", "seuclidean", "mahalanobis",
    "canberra", "hamming", "jaccard", "jensenshannon", "haversine", "gower",
)  # fmt: skip
OTHER_COSTS = ("sqeuclidean", "cosine", "correlation", "braycurtis", "dice", "yule", "precomputed")
BINARY = ("jaccard", "dice", "yule")
# Where these are 0, SciPy can give NaN: it divides 0 by 0, or takes the root of a rounding error.
NAN_IS_ZERO = ("braycurtis", "dice", "jensenshannon")


class Options(TypedDict, total=False):
    """What a metric learns from the data. Each metric has only its own keys."""

    V: Array  # for "seuclidean", each column's variance
    VI: Array  # for "mahalanobis", the inverse of the covariance
    numeric: Array  # for "gower", the positions of the numeric columns,
    span: Array  # their ranges,
    categorical: list[int]  # and the positions of the other columns


def canonical(metric: Metric) -> Metric:
    """The name under which `pairwise` knows a metric."""
    if callable(metric):
        return metric
    name = ALIASES.get(metric, metric)
    if name not in TRUE_METRICS + OTHER_COSTS:
        known = ", ".join(TRUE_METRICS + OTHER_COSTS)
        raise ValueError(f"unknown metric {metric!r}; use a function or one of {known}")
    return name


def fit_options(instance: "Instance") -> Options:
    """Fix the parameters that would otherwise be estimated afresh from every block."""
    metric, clients, weights = instance.metric, instance.clients, instance.weights
    if metric == "seuclidean":
        variance = (_deviations(clients, weights) ** 2).sum(axis=0)
        return {"V": np.where(variance > 0, variance, 1.0)}
    if metric == "mahalanobis":
        return {"VI": _inverse_covariance(_deviations(clients, weights))}
    if metric == "gower":
        categorical = list(instance.columns.categories)
        numeric = np.setdiff1d(np.arange(clients.shape[1]), categorical)
        span = np.ptp(np.vstack([clients, instance.facilities]), axis=0)[numeric]
        return {"numeric": numeric, "span": np.where(span > 0, span, 1), "categorical": categorical}
    return {}


def check_points(metric: Metric, points: Array, name: str, table: object) -> None:
    """Refuse points, which were read from `table`, at which the metric is undefined."""
    if metric == "dice" and (outside := (points < 0) | (points > 1)).any():
        cell = first_cell(name, table, points, outside)
        raise RowError(f"metric 'dice' takes values from 0 to 1, but in {name}, ", *cell)
    if metric in BINARY and (other := (points != 0) & (points != 1)).any():
        reading = "a fraction counts in part" if metric == "dice" else "all but 0 counts as 1"
        cell = first_cell(name, table, points, other)
        warn(f"metric {metric!r} is for 0 and 1, and {reading}; in {name}, ", *cell)
    if metric == "haversine":
        if points.shape[1] != 2:
            raise ValueError(
                f"metric 'haversine' needs 2 columns, latitude and longitude in degrees; "
                f"{name} has {points.shape[1]}"
            )
        bad = (np.abs(points) > [90, 360]).any(axis=1)
        why = "is not (latitude, longitude)"
        if (np.abs(points) <= [360, 90]).all():
            why += "; if the longitude comes first, swap the columns or name them lon and lat"
        elif np.median(np.abs(points)) > 360:
            why += " in degrees; a projected map's metres or feet need the metric 'euclidean'"
    elif metric == "cosine":
        bad = ~points.any(axis=1)
        why = "is all zeros, which has no cosine distance"
    elif metric == "correlation":
        bad = np.ptp(points, axis=1) == 0
        why = "is constant, which has no correlation"
    elif metric == "jensenshannon":
        bad = (points < 0).any(axis=1) | ~points.any(axis=1)
        why = "has a negative value or only zeros, so it is no distribution"
    else:
        return
    if bad.any():
        row = Row(name, int(bad.argmax()), "{table} row {position}")
        raise RowError(row, f", {briefly(points[row.position].tolist())}, {why}")


def doubt_function(metric: Callable[[Array, Array], float], points: Array) -> None:
    """Warn if the user's metric measures similarity.

    Parameters
    ----------
    metric : callable
        A function of two points.
    points : ndarray
        Points that are both clients and facilities, of which it is tried on a few.
    """
    some = points[:: 1 + len(points) // 8]
    table = np.zeros((1, 1))
    with suppress(Exception):  # the function's own faults are reported where distances are needed
        table = cdist(some, some, metric)
    doubt_similarity(table, "function")


def pairwise(a: Array, b: Array, metric: Metric, options: Options) -> Array:
    """The len(a) × len(b) distances; for "haversine", great-circle kilometres."""
    if metric == "haversine":
        distances = np.ascontiguousarray(_euclidean(_on_sphere(a), _on_sphere(b)))
        _chords_to_arcs(distances.reshape(-1))
        return distances
    if metric == "gower":
        return _gower(a, b, options["numeric"], options["span"], options["categorical"])
    if metric == "euclidean":
        return _euclidean(a, b)
    distances = cdist(a, b, metric, **options)
    if metric in NAN_IS_ZERO:
        distances[np.isnan(distances)] = 0
    if callable(metric):
        clear_rounding_errors(distances)
    if not (np.isfinite(distances) & (distances >= 0)).all():
        raise ValueError(f"metric {metric!r} gave a negative, NaN or infinite distance")
    return distances


def _euclidean(a: Array, b: Array) -> Array:
    """Several times faster than SciPy, since the longer side runs along the vector units."""
    if len(b) < min(len(a), 32):
        return _euclidean(b, a).T
    distances = np.empty((len(a), len(b)))
    _fill_euclidean(np.ascontiguousarray(a), np.ascontiguousarray(b), distances)
    return distances


@jit
def _fill_euclidean(a: Array, b: Array, distances: Array) -> None:
    """It adds three features at a time, padded with zeros, and takes the root with the last."""
    features = b.shape[1]
    tile = np.zeros((features + 2, TILE))  # some of b, transposed
    point = np.zeros(features + 2)  # one of a
    sums = np.zeros(TILE)  # of the squares so far, from that point to each of the tile
    for start in range(0, len(b), TILE):
        width = min(TILE, len(b) - start)
        for j in range(width):
            for f in range(features):
                tile[f, j] = b[start + j, f]
        for i in range(len(a)):
            row = distances[i, start : start + width]
            for f in range(features):
                point[f] = a[i, f]
            for f in range(0, features, 3):
                x, y, z = point[f], point[f + 1], point[f + 2]
                last = f + 3 >= features
                for j in range(width):
                    dx = tile[f, j] - x
                    dy = tile[f + 1, j] - y
                    dz = tile[f + 2, j] - z
                    total = sums[j] + dx * dx + dy * dy + dz * dz
                    sums[j] = 0.0 if last else total
                    if last:
                        row[j] = np.sqrt(total)


def _gower(a: Array, b: Array, numeric: Array, span: Array, categorical: list[int]) -> Array:
    """The mean over columns of |difference| / span for numbers, and of 0 or 1 for categories."""
    if len(numeric):
        total = cdist(a.take(numeric, axis=1), b.take(numeric, axis=1), "cityblock", w=1 / span)
    else:
        total = np.zeros((len(a), len(b)))
    mismatches = np.zeros(total.shape, dtype=np.min_scalar_type(len(categorical)))
    for column in categorical:
        mismatches += a[:, [column]] != np.ascontiguousarray(b[:, column])
    total += mismatches
    total /= a.shape[1]
    return total


def _deviations(points: Array, weights: Array) -> Array:
    """A table D whose DᵀD is the sample covariance, with a row counted as often as it weighs."""
    shifted = points - points[weights.argmax()]  # so that a constant column is exactly 0
    total = weights.sum()
    are_counts = total > 1 and (weights % 1 == 0).all()
    freedom = total - 1 if are_counts else total
    centered = shifted - np.average(shifted, axis=0, weights=weights)
    return centered * np.sqrt(weights / freedom)[:, None]


def _inverse_covariance(deviations: Array) -> Array:
    """(DᵀD)⁻¹, by way of the correlations, so that the columns' units do not decide the rank."""
    spread = np.linalg.norm(deviations, axis=0)
    if spread.all():
        correlation = (deviations / spread).T @ (deviations / spread)
        if np.linalg.matrix_rank(correlation) == len(correlation):
            return np.linalg.inv(correlation) / np.outer(spread, spread)
    raise ValueError("metric 'mahalanobis' needs columns that vary and are linearly independent")


@jit
def _on_sphere(degrees: Array) -> Array:
    """Latitudes and longitudes as points on the unit sphere.

    It is compiled, like the next, because numpy's trigonometry depends on the vector units.
    """
    points = np.zeros((len(degrees), 3))
    for i in range(len(degrees)):
        latitude = math.radians(degrees[i, 0])
        longitude = math.radians(degrees[i, 1])
        points[i, 0] = math.cos(latitude) * math.cos(longitude)
        points[i, 1] = math.cos(latitude) * math.sin(longitude)
        points[i, 2] = math.sin(latitude)
    return points


@jit
def _chords_to_arcs(lengths: Array) -> None:
    """From chords of the unit sphere to kilometres, in place."""
    for i in range(len(lengths)):
        lengths[i] = 2 * EARTH_RADIUS_KM * math.asin(min(lengths[i] / 2, 1.0))
