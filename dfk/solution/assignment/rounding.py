"""Lemma 10: round a fractional assignment by a minimum-cost flow (Bercea et al. 2019).

Each count of a group in a cluster, and each cluster's size, is a *load*. From a fractional
assignment, the rounding finds a whole one that costs no more, and in which

    ⌊fractional load⌋ ≤ whole load ≤ ⌈fractional load⌉.

With Δ attributes whose groups overlap, a count moves by less than 2Δ + 1 instead.
"""

import math
from dataclasses import replace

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
    # A client of no weight has no portion, so it is labelled by its least distance plus price.
    weightless = instance.weights == 0
    offers = distances[:, weightless] + fractional.prices[:, instance.client_codes[weightless]]
    labels = np.zeros(instance.n_clients, dtype=np.int64)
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

    # Each share with a fraction is an arc, which passes one node of each layer.
    clients, centers = (index[split] for index in shares.nonzero())
    cells = instance.client_codes[clients]
    if by_cell:
        groups = [cells]
    else:
        groups = [instance.members[each].argmax(axis=0)[cells] for each in instance.attributes]
    counts = [centers * len(instance.cell_sizes) + each for each in groups]
    layers = []
    for names in (clients, *counts, centers):
        distinct, node_of = np.unique(names, return_inverse=True)
        layers.append(adding(node_of, len(distinct)))
    nodes = sparse.vstack(layers, format="csr")  # nodes × arcs
    load = nodes @ (shares.data - portions.data)[split]
    noise = 1e-6 + 1e-13 * instance.total  # a load so near to a whole number is that number
    low = np.floor(load + noise)
    high = np.ceil(load - noise)

    costs = distances[centers, clients]
    dearest = costs.max(initial=1e-300, where=costs < np.inf)
    costs = np.minimum(costs, 2 * len(costs) * dearest)  # a forbidden arc outweighs all others
    costs = costs * (1e6 / (costs.max() or 1))  # the solver's tolerances are absolute

    held = np.ones(len(load), dtype=bool)  # the nodes that have not been dropped
    count_nodes = np.arange(layers[0].shape[0], len(load) - layers[-1].shape[0])
    least = np.zeros(len(costs))
    most = np.ones(len(costs))
    while True:
        constraints = nodes[held], low[held], high[held]
        flow = milp(costs, bounds=(least, most), constraints=constraints).x
        least = np.floor(flow + 1e-6)  # what is whole stays so
        most = np.ceil(flow - 1e-6)
        if (least == most).all():
            break
        fractions = (nodes @ (most - least))[count_nodes] * held[count_nodes]
        fewest = fractions[fractions > 0].min()
        held[count_nodes[fractions == fewest]] = False
    portions.data[split] += least
    portions.eliminate_zeros()
    return portions


def adding(owners: Array, count: int, values: Array | float = 1.0) -> sparse.csr_array:
    """The matrix that adds each entry of a vector, times its value, into its owner's row."""
    entries = np.broadcast_to(values, len(owners)), (owners, np.arange(len(owners)))
    return sparse.csr_array(entries, shape=(count, len(owners)))
