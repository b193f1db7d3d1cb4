"""Facilities in small balls, so that the triangle inequality can rule out distant clients.

A ball is some facilities that lie close together, and its hub is the first of them. For a client c
and any facility f of the ball,

    d(c, f) ≥ d(c, hub) − d(hub, f).

So one distance for each client bounds its distances to the whole ball from below.
"""

import numpy as np

from dfk.instance import Array, Instance, metrics
from dfk.support.tasks import blocks

BALL = 1024  # facilities, on average; fewer rule out more clients, but each ball reads them all
# Metrics whose computed distances have a relative error below 1e-7.
PRUNED = "euclidean", "cityblock", "chebyshev", "minkowski", "seuclidean", "haversine", "gower"
MARGIN = 1e-6  # relative, and well above that error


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
        is_no_hub = facilities != hubs[home]
        order = np.lexsort([is_no_hub, home])  # ball by ball, each with its hub first
        starts = np.flatnonzero(np.diff(home[order])) + 1
        parts = np.split(facilities[order], starts)
    # A part that is much larger than the average is cut up, to bound the memory that it needs.
    return [part[some] for part in parts for some in blocks(len(part), 1, 4 * BALL)]


def from_hub(instance: Instance, ball: Array, clients: Array) -> tuple[Array, Array]:
    """d(c, hub) rounded down, and d(hub, f) rounded up. Their difference is at most d(c, f)."""
    hub = instance.facilities[ball[:1]]
    points = instance.clients.take(clients, axis=0)
    to_clients = metrics.pairwise(hub, points, instance.metric, instance.metric_options)[0]
    reach = np.minimum(to_clients * (1 - MARGIN), instance.ceiling)
    radii = between(instance, ball[:1], ball)[0] * (1 + MARGIN)
    return reach, radii
