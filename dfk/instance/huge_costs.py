"""Costs far above the rest: forbidden pairs, which cost infinity, and stand-ins such as 1e20.

Floating point cannot weigh 1e20 against 1. So solvers see every cost cut down to a ceiling. That
only lowers costs, so their lower bounds hold for the true ones. And if their answer uses no pair
that was cut, its cost is the true one too. If it uses one, they try again under a higher ceiling.
"""

from collections.abc import Iterator

import numpy as np

from dfk.instance import Instance

STEP = 1e5  # from a client's least cost to the first ceiling, and from one ceiling to the next
PROBE = 500  # rows and columns read to find what is ordinary


def matrix_ceilings(costs: np.ndarray) -> Iterator[float]:
    """Rising ceilings for facilities × clients costs. An infinite one cuts nothing."""
    return _ceilings(costs[:, _spread(costs.shape[1])], costs)


def instance_ceilings(instance: Instance) -> Iterator[float]:
    """The same for a whole instance, without computing all its distances."""
    if instance.metric == "precomputed":
        return matrix_ceilings(instance.clients.T)
    probe = instance.distances(_spread(instance.n_facilities), _spread(instance.n_clients))
    first = np.array([0])  # in a metric, no distance is far above the largest from any one point
    edges = instance.distances(facilities=first), instance.distances(clients=first), probe
    return _ceilings(probe, np.array([3 * edge.max() for edge in edges]))


def _ceilings(probe: np.ndarray, costs: np.ndarray) -> Iterator[float]:
    largest = costs.max()
    forbidden = largest == np.inf
    if forbidden:
        largest = costs.max(initial=0, where=costs < np.inf) or 1.0
    least = probe.min(axis=0, initial=largest, where=probe > 0)
    ceiling = STEP * float(np.quantile(least, 0.25))
    while 0 < ceiling <= (STEP * largest if forbidden else largest):
        yield ceiling
        ceiling *= STEP
    yield ceiling if forbidden else np.inf


def _spread(count: int) -> np.ndarray:
    return np.arange(0, count, 1 + count // PROBE)
