"""Facilities in small balls, so that the triangle inequality can rule out distant clients."""

import numpy as np

from dfk.instance import Instance, metrics
from dfk.support.tasks import blocks

BALL = 256  # facilities, on average; fewer rule out more clients, but each ball reads them all
# Metrics whose computed distances have a relative error below 1e-7.
PRUNED = "euclidean", "cityblock", "chebyshev", "minkowski", "seuclidean", "haversine", "gower"


def between(instance: Instance, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """The distances from these facilities to those."""
    points = instance.facilities
    return metrics.pairwise(points[these], points[those], instance.metric, instance.metric_options)


def nearest(instance: Instance, these: np.ndarray, among: np.ndarray) -> np.ndarray:
    """For each of these facilities, the position of its nearest `among` those."""
    parts = blocks(len(these), len(among))
    return np.concatenate([between(instance, these[part], among).argmin(axis=1) for part in parts])


def divide(instance: Instance, facilities: np.ndarray) -> list[np.ndarray]:
    """The facilities, divided among a few of them by nearness. Each ball begins with that one."""
    count = 1 + min(len(facilities), instance.n_clients) // BALL
    hubs = facilities[np.linspace(0, len(facilities) - 1, count).astype(int)]
    home = nearest(instance, facilities, hubs)
    order = np.lexsort([facilities != hubs[home], home])
    return np.split(facilities[order], np.flatnonzero(np.diff(home[order])) + 1)


def least_distances(instance: Instance, ball: np.ndarray) -> np.ndarray:
    """For each client c, less than its distance to any f in the ball: d(c, hub) − d(hub, f)."""
    hub, radius = instance.facilities[ball[:1]], between(instance, ball[:1], ball).max()
    reach = metrics.pairwise(hub, instance.clients, instance.metric, instance.metric_options)[0]
    return np.minimum(reach * (1 - 1e-6) - radius * (1 + 1e-6), instance.ceiling)
