"""Costs far above the rest: forbidden pairs, which cost infinity, and stand-ins such as 1e20.

Floating point cannot weigh 1e20 against 1. So solvers see every cost cut down to a ceiling. That
only lowers costs, so their lower bounds hold for the true ones. And if their answer uses no pair
that was cut, its cost is the true one too. If it uses one, they try again under a higher ceiling.

    cut cost of a pair   min(d(c, f), ceiling)
    first ceiling        RISE × the lower quartile of the clients' least positive costs
    next ceiling         RISE × the last
"""

from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dfk.instance import Array, Instance

RISE = 1e5  # from a client's least cost to the first ceiling, and from one ceiling to the next
PROBE = 500  # rows and columns read to find what is ordinary

Answer = TypeVar("Answer")


class Attempt(NamedTuple, Generic[Answer]):
    """An answer found under a ceiling, with its cost under that ceiling and its true cost."""

    answer: Answer
    cut_cost: float
    cost: float

    @property
    def untouched(self) -> bool:
        """Whether the answer uses no pair that was cut."""
        return self.cost <= self.cut_cost * (1 + 1e-9)


def under_ceilings(
    ceilings: Iterator[float], attempt: Callable[[float], Attempt[Answer]]
) -> tuple[Attempt[Answer], Attempt[Answer]]:
    """Try each ceiling until one does not touch the answer. Returns the best attempt and the last.

    If a huge cost cannot be avoided, it drowns all others under a high ceiling. So the answer from
    a lower one is kept wherever it is no dearer, while the last has the highest lower bound.
    """
    best = last = attempt(next(ceilings))
    while not last.untouched and (ceiling := next(ceilings, None)):
        try:
            last = attempt(ceiling)
        except ArithmeticError:  # this ceiling is too high for floating point
            break
        if last.cost < best.cost * (1 - 1e-9):
            best = last
    return best, last


def matrix_ceilings(costs: Array, leverage: float = 1) -> Iterator[float]:
    """Rising ceilings for facilities × clients costs. An infinite one cuts nothing.

    To spare one person a forbidden pair, `leverage` times as many may have to move.
    """
    probe = costs[:, _spread(costs.shape[1])]
    return _ceilings(probe, costs, max(RISE, leverage))


def instance_ceilings(instance: Instance) -> Iterator[float]:
    """Rising ceilings for a whole instance, without computing all its distances."""
    if instance.metric == "precomputed" and instance.max_distance is None:
        return matrix_ceilings(instance.clients.T)
    probe = instance.distances(_spread(instance.n_facilities), _spread(instance.n_clients))
    if instance.max_distance is not None:
        return _ceilings(probe, np.array([instance.max_distance, np.inf]))
    first = np.array([0])  # in a metric, no distance is far above the largest from any one point
    edges = instance.distances(facilities=first), instance.distances(clients=first), probe
    return _ceilings(probe, np.array([3 * edge.max() for edge in edges]))


def _ceilings(probe: Array, costs: Array, top: float = RISE) -> Iterator[float]:
    """Ceilings that start from the ordinary costs in `probe`, and rise past all finite `costs`.

    If a pair is forbidden, the last is finite and over `top` times the largest finite cost.
    """
    largest = costs.max()
    forbidden = largest == np.inf
    if forbidden:
        largest = costs.max(initial=0, where=costs < np.inf) or 1.0
    least = probe.min(axis=0, initial=largest, where=probe > 0)
    ceiling = RISE * float(np.quantile(least, 0.25))
    to_pass = top * largest if forbidden else largest
    while 0 < ceiling <= to_pass:
        yield ceiling
        ceiling *= RISE
    yield ceiling if forbidden else np.inf


def _spread(count: int) -> Array:
    """At most `PROBE` evenly spaced positions among `count`."""
    return np.arange(0, count, 1 + count // PROBE)
