"""Lemma 10: round a fractional assignment by a minimum-cost flow (Bercea et al. 2019)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import milp

from dfk.instance import Array, Instance
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment, group_prices


def rounded(instance: Instance, centers: Array, method: str) -> Solution:
    """Solve the assignment LP for these centres, and round it."""
    instance.check_room(centers)
    distances = instance.distances(centers)
    fractional = fair_assignment(instance, centers, distances)
    labels, weightless = np.zeros(instance.n_clients, dtype=np.int64), instance.weights == 0
    offers = distances[:, weightless] + fractional.prices[:, instance.client_codes[weightless]]
    labels[weightless] = offers.argmin(axis=0)
    prices = group_prices(instance, fractional)
    solution = Solution(instance, centers, labels, method, fractional.cost, prices)
    return solution.with_portions(round_assignment(instance, fractional.shares, distances))


def on_true_costs(seen: Solution, instance: Instance) -> Solution:
    """A solution that was found under a ceiling, with the LP's optimum on `instance`'s costs."""
    true = replace(seen, instance=instance)
    if seen.instance.ceiling == np.inf:
        return true
    fractional = fair_assignment(instance, true.centers)
    if math.isclose(fractional.cost, seen.fractional_cost, rel_tol=1e-9):
        return true
    return replace(true, fractional_cost=fractional.cost, prices=group_prices(instance, fractional))


def round_assignment(
    instance: Instance, shares: sparse.csr_array, distances: Array, by_cell: bool = False
) -> sparse.csr_array:
    """Whole portions that cost no more than `shares`, and whose sizes are its floors or ceilings.

    The whole people of each share stay. Each person left over goes through a (centre, group) node
    and then a centre node, and each node carries the floor or ceiling of its fractional load.
    `shares` is itself such a flow and the capacities are whole, so the cheapest flow is whole.

    Where groups overlap it may not be. Then the nodes of groups with the fewest fractions left
    are dropped, and the rest is solved again. Notebook 12 proves that a dropped node has at most
    2Δ + 1. `by_cell` takes the cells for the groups. Weights that are not whole need no rounding.
    """
    if not instance.whole:
        return shares
    portions = shares.copy()
    portions.data = np.floor(shares.data)
    split = shares.data > portions.data
    if not split.any():
        return portions
    clients, centers = (index[split] for index in shares.nonzero())
    cells = instance.client_codes[clients]
    groups = [instance.members[each].argmax(axis=0)[cells] for each in instance.attributes]
    groups = [cells] if by_cell else groups
    counts = [centers * len(instance.cell_sizes) + each for each in groups]
    layers = (np.unique(layer, return_inverse=True) for layer in (clients, *counts, centers))
    passes = [adding(node_of, len(distinct)) for distinct, node_of in layers]
    nodes = sparse.vstack(passes, format="csr")
    load, noise = nodes @ (shares.data - portions.data)[split], 1e-6 + 1e-13 * instance.total
    low, high = np.floor(load + noise), np.ceil(load - noise)

    costs = distances[centers, clients]
    costs = np.minimum(costs, 2 * len(costs) * costs.max(initial=1e-300, where=costs < np.inf))
    costs = costs * (1e6 / (costs.max() or 1))  # the solver's tolerances are absolute
    held = np.ones(len(load), dtype=bool)
    of_counts = np.arange(passes[0].shape[0], len(load) - passes[-1].shape[0])
    bounds = np.zeros(len(costs)), np.ones(len(costs))
    while True:
        flow = milp(costs, bounds=bounds, constraints=(nodes[held], low[held], high[held])).x
        bounds = np.floor(flow + 1e-6), np.ceil(flow - 1e-6)  # what is whole stays so
        fractions = (nodes @ (bounds[1] - bounds[0]))[of_counts] * held[of_counts]
        if (bounds[0] == bounds[1]).all():
            break
        held[of_counts[fractions == fractions[fractions > 0].min()]] = False
    portions.data[split] += bounds[0]
    portions.eliminate_zeros()
    return portions


def adding(owners: Array, count: int, values: Any = 1.0) -> sparse.csr_array:
    """The matrix that adds each entry of a vector, times its value, into its owner's row."""
    entries = np.broadcast_to(values, len(owners)), (owners, np.arange(len(owners)))
    return sparse.csr_array(entries, shape=(count, len(owners)))
