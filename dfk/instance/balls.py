"""Facilities in small balls, so that the triangle inequality can rule out distant clients."""

import numpy as np

from dfk.instance import Array, Instance, metrics
from dfk.support.tasks import blocks

BALL = 1024  # facilities, on average; fewer rule out more clients, but each ball reads them all
# Metrics whose computed distances have a relative error below 1e-7.
PRUNED = "euclidean", "cityblock", "chebyshev", "minkowski", "seuclidean", "haversine", "gower"


def between(instance: Instance, these: Array, those: Array) -> Array:
    """The distances from these facilities to those."""
    points = instance.facilities
    return metrics.pairwise(points[these], points[those], instance.metric, instance.metric_options)


def nearest(instance: Instance, these: Array, among: Array) -> Array:
    """For each of these facilities, the position of its nearest `among` those."""
    parts = blocks(len(these), len(among))
    return np.concatenate([between(instance, these[part], among).argmin(axis=1) for part in parts])


def divide(instance: Instance, facilities: Array) -> list[Array]:
    """The facilities in parts, which go by nearness to their first where the metric is `PRUNED`."""
    parts = [facilities]
    if instance.metric in PRUNED:
        count = 1 + min(len(facilities), instance.n_clients) // BALL
        hubs = facilities[np.linspace(0, len(facilities) - 1, count).astype(int)]
        home = nearest(instance, facilities, hubs)
        order = np.lexsort([facilities != hubs[home], home])
        parts = np.split(facilities[order], np.flatnonzero(np.diff(home[order])) + 1)
    return [part[some] for part in parts for some in blocks(len(part), 1, 4 * BALL)]  # for memory


def from_hub(instance: Instance, ball: Array, clients: Array) -> tuple[Array, ...]:
    """d(c, hub) rounded down, and d(hub, f) rounded up. Their difference is at most d(c, f)."""
    hub, points = instance.facilities[ball[:1]], instance.clients.take(clients, axis=0)
    reach = metrics.pairwise(hub, points, instance.metric, instance.metric_options)[0] * (1 - 1e-6)
    return np.minimum(reach, instance.ceiling), between(instance, ball[:1], ball)[0] * (1 + 1e-6)
