"""Line 1: a coreset by sensitivity sampling (Feldman and Langberg 2011), blind to colour.

Under a rough solution, let client c of weight w_c pay d_c, in a cluster of weight W_c whose mean
cost is m_c. Then

    sensitivity_c = w_c · ((d_c + m_c) / Σ_j w_j · d_j + 1 / W_c).

The client is drawn with a chance π_c in proportion to that, but at most 1, and weighs w_c / π_c.
"""

import math
from typing import NamedTuple

import numpy as np

from dfk.instance import Array, Instance, metrics
from dfk.support.errors import positive
from dfk.support.tasks import blocks


class Coreset(NamedTuple):
    """Client indices, and weights under which their cost estimates that of all clients."""

    points: Array
    weights: Array


def theorem_4_size(instance: Instance, eta: float, gamma: float) -> int:
    """η⁻²(k·ln n + ln 1/γ). The theorem hides a constant, taken as 1, so no η is proved."""
    eta = positive("eta", eta)
    gamma = positive("gamma", gamma, below=0.5)
    n = max(instance.n_clients, instance.n_facilities)
    log_term = instance.k * math.log(n) - math.log(gamma)
    return math.ceil(log_term / max(eta * eta, 1e-300)) or 1


def sample_coreset(
    instance: Instance, size: int, rng: np.random.Generator, clients: Array | None = None
) -> Coreset:
    """`size` distinct points for `clients` (by default all), or every one if that is no more.

    A client's sensitivity, the largest part of any solution's cost that it can be, is bounded up
    to a constant by its part of a rough solution's cost plus its part of its rough cluster.
    Systematic sampling takes each client with a chance in proportion to that, and dividing its
    weight by the chance makes the estimate unbiased.
    """
    clients = np.arange(instance.n_clients) if clients is None else clients
    clients = clients[instance.weights[clients] > 0]
    weights = instance.weights[clients]
    if size >= len(clients):
        return Coreset(clients, weights)
    cost, cluster = _rough_solution(instance, clients, rng)
    members = np.bincount(cluster, weights)[cluster]
    mean_cost = np.bincount(cluster, weights * cost)[cluster] / members
    total_cost = (weights * cost).sum() or 1
    sensitivity = weights * ((cost + mean_cost) / total_cost + 1 / members)

    chance = sensitivity * size / sensitivity.sum()
    sure = np.zeros(len(clients), dtype=bool)
    while chance.max() > 1:  # take those for certain, and share the rest out again
        sure |= chance > 1
        left = size - sure.sum()
        chance = np.where(sure, 1, sensitivity * left / sensitivity[~sure].sum())

    # Lay the chances end to end, cluster by cluster, and take the client at every whole step.
    order = np.lexsort([rng.random(len(clients)), cluster])
    ends = np.cumsum(chance[order])[:-1]
    marks = np.searchsorted(ends, rng.random() + np.arange(size))
    drawn = np.unique(order[marks])
    return Coreset(clients[drawn], weights[drawn] / chance[drawn])


def rho(instance: Instance, coreset: Coreset) -> Array:
    """ρ: for each client, the position in the coreset of its nearest point."""
    nearest = np.empty(instance.n_clients, dtype=np.int64)
    points = instance.clients[coreset.points]
    if instance.metric == "precomputed":
        # No client-to-client costs are given, so go by the shortest way through a facility.
        nearest[:] = [(points + row).min(axis=1).argmin() for row in instance.clients]
    else:
        for part in blocks(len(nearest), len(points)):
            rows = instance.clients[part]
            distances = metrics.pairwise(rows, points, instance.metric, instance.metric_options)
            nearest[part] = distances.argmin(axis=1)
    nearest[coreset.points] = np.arange(len(points))
    return nearest


def _rough_solution(
    instance: Instance, clients: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each client's cost and cluster under 2k facilities opened by distance sampling."""
    cost = np.full(len(clients), np.inf)
    cluster = np.zeros(len(clients), dtype=np.int64)
    for i in range(2 * instance.k):
        stakes = cost * instance.weights[clients]
        odds = stakes / stakes.sum() if 0 < stakes.sum() < np.inf else None
        client = rng.choice(clients, 1, p=odds)
        facility = instance.distances(clients=client).argmin(axis=0)
        offer = instance.distances(facility, clients)[0]
        cluster[offer < cost] = i
        cost = np.minimum(cost, offer)
    return cost, cluster
