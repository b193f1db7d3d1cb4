"""Lemma 10: round a fractional assignment by a minimum-cost flow (Bercea et al. 2019)."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from dfk.instance import Instance
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment


def rounded(instance: Instance, centers: np.ndarray, method: str) -> Solution:
    """Solve the assignment LP for these centres, and round it."""
    instance.check_room(centers)
    distances = instance.distances(centers)
    fractional = fair_assignment(instance, centers, distances)
    labels, weightless = np.zeros(instance.n_clients, dtype=np.int64), instance.weights == 0
    offers = distances[:, weightless] + fractional.prices[:, instance.client_codes[weightless]]
    labels[weightless] = offers.argmin(axis=0)
    solution = Solution(instance, centers, labels, method, fractional.cost, fractional.prices)
    return solution.with_portions(round_assignment(instance, fractional.shares, distances))


def on_true_costs(seen: Solution, instance: Instance) -> Solution:
    """A solution that was found under a ceiling, with the LP's optimum on `instance`'s costs."""
    true = replace(seen, instance=instance)
    if seen.instance.ceiling == np.inf:
        return true
    fractional = fair_assignment(instance, true.centers)
    if math.isclose(fractional.cost, seen.fractional_cost, rel_tol=1e-9):
        return true
    return replace(true, fractional_cost=fractional.cost, prices=fractional.prices)


def round_assignment(
    instance: Instance, shares: sparse.csr_array, distances: np.ndarray
) -> sparse.csr_array:
    """Whole portions whose every count and size is the floor or ceiling of that in `shares`.

    The whole people of each share stay. Each person left over goes through a (centre, group) node
    and then a centre node, and each node carries the floor or ceiling of its fractional load.
    `shares` is itself such a flow and the capacities are whole, so the cheapest flow is whole and
    costs no more. Weights that are not whole need no rounding.
    """
    if not instance.whole:
        return shares
    portions = shares.copy()
    portions.data = np.floor(shares.data)
    split = shares.data > portions.data
    if not split.any():
        return portions
    clients, centers = (index[split] for index in shares.nonzero())
    leftovers = (shares.data - portions.data)[split]
    cells = centers * len(instance.group_labels) + instance.client_codes[clients]
    noise = 1e-6 + 1e-13 * instance.total

    nodes = []
    for node in (clients, cells, centers):
        _, row = np.unique(node, return_inverse=True)
        passes = sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))))
        load = passes @ leftovers
        nodes.append(LinearConstraint(passes, np.floor(load + noise), np.ceil(load - noise)))
    costs = distances[centers, clients]
    costs = np.minimum(costs, 2 * len(costs) * costs.max(initial=1e-300, where=costs < np.inf))
    costs = costs * (1e6 / (costs.max() or 1))  # the solver's tolerances are absolute
    flow = milp(costs, integrality=1, bounds=(0, 1), constraints=nodes, options={"mip_rel_gap": 0})
    portions.data[split] += flow.x.round()
    portions.eliminate_zeros()
    return portions
