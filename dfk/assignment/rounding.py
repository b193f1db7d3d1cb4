"""Lemma 10: round a fractional assignment by a minimum-cost flow (Bercea et al. 2019)."""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from dfk.assignment.lp import fair_assignment
from dfk.instance import Instance
from dfk.solution import Solution


def rounded(instance: Instance, centers: np.ndarray, method: str) -> Solution:
    """Solve the assignment LP for these centres, and round it."""
    distances = instance.distances(centers)
    fractional = fair_assignment(instance, distances)
    labels = round_assignment(fractional.shares, distances, instance.client_codes)
    return Solution(instance, centers, labels, method, fractional.cost, fractional.prices)


def round_assignment(
    shares: sparse.csr_array, distances: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Labels whose every count and size is the floor or ceiling of that in `shares`.

    Each split client sends one unit through a (centre, group) node and then a centre node,
    and each node carries the floor or ceiling of its fractional load. `shares` is itself such
    a flow and the capacities are whole, so the cheapest flow is whole and costs no more.
    """
    clients, centers = shares.nonzero()
    labels = np.empty(shares.shape[0], dtype=np.int64)
    labels[clients] = centers
    split = np.bincount(clients)[clients] > 1
    if not split.any():
        return labels
    clients, centers, amounts = clients[split], centers[split], shares.data[split]

    nodes = []
    for node in (clients, centers * (groups.max() + 1) + groups[clients], centers):
        _, row = np.unique(node, return_inverse=True)
        passes = sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))))
        load = passes @ amounts
        nodes.append(LinearConstraint(passes, np.floor(load + 1e-6), np.ceil(load - 1e-6)))
    costs = distances[centers, clients]
    costs = costs * (1e6 / (costs.max() or 1))  # the solver's tolerances are absolute
    flow = milp(costs, constraints=nodes, integrality=1, options={"mip_rel_gap": 0})
    taken = flow.x > 0.5
    labels[clients[taken]] = centers[taken]
    return labels
