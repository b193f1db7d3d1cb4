"""Distances, computed a block at a time so that no n × n matrix is ever needed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

Metric = str | Callable[[np.ndarray, np.ndarray], float]

EARTH_RADIUS_KM = 6371.0088
ALIASES = {"manhattan": "cityblock", "l1": "cityblock", "l2": "euclidean"}
# The approximation guarantee needs the triangle inequality, which only these are known to obey.
TRUE_METRICS = (
    "euclidean", "cityblock", "chebyshev", "minkowski", "seuclidean", "mahalanobis",
    "canberra", "hamming", "jaccard", "jensenshannon", "haversine",
)  # fmt: skip
OTHER_COSTS = ("sqeuclidean", "cosine", "correlation", "braycurtis", "precomputed")


def canonical(metric: Metric) -> Metric:
    """The name under which `pairwise` knows a metric."""
    if callable(metric):
        return metric
    name = ALIASES.get(metric, metric)
    if name not in TRUE_METRICS + OTHER_COSTS:
        known = ", ".join(TRUE_METRICS + OTHER_COSTS)
        raise ValueError(f"unknown metric {metric!r}; use a function or one of {known}")
    return name


def fit_options(metric: Metric, clients: np.ndarray) -> dict[str, Any]:
    """Fix the parameters that SciPy would otherwise estimate afresh from every block."""
    if metric == "seuclidean":
        variance = clients.var(axis=0, ddof=1 if len(clients) > 1 else 0)
        return {"V": np.where(variance > 0, variance, 1.0)}
    if metric == "mahalanobis":
        covariance = np.atleast_2d(np.cov(clients.T))
        if np.linalg.matrix_rank(covariance) < len(covariance):
            raise ValueError("metric 'mahalanobis' needs columns that are linearly independent")
        return {"VI": np.linalg.inv(covariance)}
    return {}


def check_points(metric: Metric, points: np.ndarray, name: str) -> None:
    """Refuse points at which the metric is undefined."""
    if metric == "haversine":
        if points.shape[1] != 2:
            raise ValueError(
                f"metric 'haversine' needs 2 columns, latitude and longitude in degrees; "
                f"{name} has {points.shape[1]}"
            )
        bad, why = (np.abs(points) > [90, 360]).any(axis=1), "is not (latitude, longitude)"
    elif metric == "cosine":
        bad, why = ~points.any(axis=1), "is all zeros, which has no cosine distance"
    elif metric == "correlation":
        bad, why = np.ptp(points, axis=1) == 0, "is constant, which has no correlation"
    else:
        return
    if bad.any():
        raise ValueError(f"{name} row {bad.argmax()}, {points[bad.argmax()].tolist()}, {why}")


def pairwise(a: np.ndarray, b: np.ndarray, metric: Metric, options: dict[str, Any]) -> np.ndarray:
    """The len(a) × len(b) distances; for "haversine", great-circle kilometres."""
    if metric == "haversine":
        chord = cdist(_on_sphere(a), _on_sphere(b))
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    distances = cdist(a, b, metric, **options)
    if metric != "euclidean" and not (np.isfinite(distances) & (distances >= 0)).all():
        raise ValueError(f"metric {metric!r} gave a negative, NaN or infinite distance")
    return distances


def blocks(count: int, width: int, cells: int = 1 << 20) -> Iterator[slice]:
    """Slices of `count` rows, each holding about `cells` entries of a matrix `width` wide."""
    step = max(1, cells // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def _on_sphere(degrees: np.ndarray) -> np.ndarray:
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
