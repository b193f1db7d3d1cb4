"""A solution's figures, from its centres and portions alone. Nothing is shared with a solver.

A cluster's *size* is the weight in it, and a group's *count* is that group's part of the size.
The cluster is fair if every group, with its least share β and its greatest α, has

    β·size ≤ count ≤ α·size.

A *cell* is a combination of groups, and each client is in one. There are k clusters and m cells.
The properties of `Solution` that have these functions' names define each figure.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

if TYPE_CHECKING:
    from dfk.instance import Instance
    from dfk.solution import Solution

TIE = 1e-9  # distances that differ by less than this part of them are equal


def cost(solution: "Solution") -> float:
    """The sum of the assigned distances, each times the weight that travels it."""
    by_center = solution.portions.tocsc()
    total = 0.0
    for i, center in enumerate(solution.centers):
        members = slice(by_center.indptr[i], by_center.indptr[i + 1])
        clients = by_center.indices[members]
        distances = solution.instance.distances(np.array([center]), clients)
        total += (distances * by_center.data[members]).sum()
    return float(total)


def journeys(solution: "Solution") -> pd.DataFrame:
    """A row for each portion: `client`, `cluster`, `weight`, `distance` and `nearest`.

    The last is the distance to the client's nearest centre. A client of no weight has no row.
    """
    clients, clusters, weights = sparse.find(solution.portions)
    distance = np.empty(len(clients))
    nearest = np.full(len(clients), np.inf)
    for cluster, center in enumerate(solution.centers):
        to_center = solution.instance.distances(np.array([center]))[0, clients]
        np.copyto(distance, to_center, where=clusters == cluster)
        np.minimum(nearest, to_center, out=nearest)
    portions = {"client": clients, "cluster": clusters, "weight": weights}
    return pd.DataFrame({**portions, "distance": distance, "nearest": nearest})


def of_each_group(instance: "Instance", trips: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """These `journeys` for one group after another. Under marginal fairness they overlap."""
    cells = instance.client_codes[trips.client]
    return (trips[has_cell[cells]] for has_cell in instance.members > 0)


def by_group(solution: "Solution") -> pd.DataFrame:
    """The table of `Solution.by_group`."""
    instance = solution.instance
    trips = journeys(solution)
    trips["diverted"] = trips.distance > trips.nearest * (1 + TIE)
    rows = []
    for size, own in zip(instance.group_sizes, of_each_group(instance, trips), strict=True):
        amounts = own[["distance", "nearest", "diverted"]].mul(own.weight, axis=0)
        means = amounts.sum(min_count=1) / size
        rows.append((size, means.distance, own.distance.max(), means.nearest, means.diverted))
    columns = ["size", "mean_distance", "longest_distance", "nearest_distance", "diverted"]
    groups = pd.Index(instance.group_labels)
    if groups.nlevels == 1:
        groups = groups.rename("group")
    return pd.DataFrame(rows, index=groups, columns=columns)


def cell_counts(solution: "Solution") -> np.ndarray:
    """The weight in each cluster of each combination in `instance.cell_labels`."""
    instance, portions = solution.instance, solution.portions
    k, m = instance.k, len(instance.cell_labels)
    clients, clusters = portions.nonzero()
    places = clusters * m + instance.client_codes[clients]  # in the flattened table
    table = np.bincount(places, weights=portions.data, minlength=k * m)
    return table.reshape(k, m).astype(instance.cell_sizes.dtype)


def violation(solution: "Solution") -> float:
    """The largest of count − α·size, β·size − count and 0, in weight and in exact arithmetic."""
    return _beyond_noise(solution, _excesses(solution).max())


def _excesses(solution: "Solution") -> np.ndarray:
    """For each cluster, count − α·size for each group, and then β·size − count, as fractions."""
    instance = solution.instance
    as_fractions = np.frompyfunc(Fraction, 1, 1)
    cells = as_fractions(solution.cell_counts.astype(object))
    sizes = cells.sum(axis=1, keepdims=True)
    counts = np.column_stack([cells[:, has_cell > 0].sum(axis=1) for has_cell in instance.members])
    above = counts - sizes * instance.exact_alpha
    below = sizes * instance.exact_beta - counts
    return np.hstack([above, below])


def size_violation(solution: "Solution") -> float:
    """The most by which a cluster is above its `max_size` or below `min_size`."""
    above = solution.sizes - solution.instance.capacities[solution.centers]
    below = solution.instance.least_sizes[solution.centers] - solution.sizes
    return _beyond_noise(solution, np.max([above, below]))


def rounding_violation(solution: "Solution") -> float:
    """The least t such that a fair fractional assignment has every count and size within t.

    An LP finds it. Its variables are the change to each cell's count in each cluster, and then t.
    """
    unit = violation(solution)  # the solver's tolerances are absolute
    if unit == 0:
        return 0.0
    instance, table = solution.instance, solution.cell_counts
    k, m = table.shape
    members = instance.members

    # In each cluster the changes take away every excess, and move no count or size by more than t.
    shares = np.vstack([members - instance.alpha[:, None], instance.beta[:, None] - members])
    moves = np.vstack([members, np.ones(m)])
    on_changes = sparse.kron(sparse.eye(k), np.vstack([shares, moves, -moves]))
    on_t = np.tile(np.r_[np.zeros(len(shares)), -np.ones(2 * len(moves))], k)
    room = -_excesses(solution).astype(float) / unit
    limits = np.hstack([room, np.zeros((k, 2 * len(moves)))])

    # Over all clusters, each cell's changes cancel. No count falls below 0.
    net_changes = np.hstack([np.tile(np.eye(m), k), np.zeros((m, 1))])
    change_bounds = [(-count, None) for count in table.ravel() / unit]

    only_t = np.r_[np.zeros(k * m), 1]
    result = linprog(
        only_t,
        A_ub=sparse.hstack([on_changes, on_t[:, None]]),
        b_ub=limits.ravel(),
        A_eq=net_changes,
        b_eq=np.zeros(m),
        bounds=[*change_bounds, (0, None)],
        options={"presolve": False},  # it can take exact shares of billions for infeasible
    )
    return float(result.fun * unit)


def quota_violation(solution: "Solution") -> int:
    """The most centres by which any group misses or exceeds its quota, or fixed ones left out."""
    instance, centers = solution.instance, solution.centers
    have = np.bincount(instance.facility_codes[centers], minlength=len(instance.facility_labels))
    left_out = len(np.setdiff1d(instance.fixed, centers))
    too_few = (instance.fewest - have).max()
    too_many = (have - instance.most).max()
    return int(max(too_few, too_many, left_out))


def _beyond_noise(solution: "Solution", excess: float) -> float:
    """Weights that are not whole are divided in floating point, whose errors do not count."""
    noise = 0 if solution.instance.whole else 1e-9 * solution.instance.total
    return float(excess) if excess > noise else 0.0
