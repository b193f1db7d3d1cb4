"""Recentring: keep the clusters, and choose the cheapest centres for them within the quotas.

A cluster's shares do not depend on where its centre is, so fair clusters stay fair. If cluster i
holds the weight x_ic of client c, then facility f would serve it at the cost

    cost(i, f) = Σ_c x_ic · d(c, f),

and a matching gives each cluster a facility of its own.
"""

import numpy as np

from dfk.instance import Array, Instance
from dfk.methods.search.walk import match_centers
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.solution.assignment.rounding import rounded
from dfk.support.tasks import blocks

CANDIDATES = 100  # facilities of each colour that are priced exactly for each cluster
SAMPLED_MEMBERS = 200  # of a cluster, by which those candidates are found


def recentered(solution: Solution) -> Solution:
    """Recentre the LP's clusters once, and assign again. The fair cost does not rise."""
    instance = solution.instance
    portions = fair_assignment(instance, solution.centers).shares.toarray().T
    estimates = sampled_costs(instance, portions)
    centers = cheapest_centers(instance, portions, estimates)
    moved = rounded(instance, np.sort(centers), solution.method)
    return moved if moved.fractional_cost < solution.fractional_cost else solution


def sampled_costs(instance: Instance, portions: Array) -> Array:
    """Clusters × facilities: the distance summed over an even sample of each cluster's weight."""
    costs = np.zeros((len(portions), instance.n_facilities))
    steps = (np.arange(SAMPLED_MEMBERS) + 0.5) / SAMPLED_MEMBERS
    for cluster, members in enumerate(portions):
        running_weight = np.cumsum(members)
        sample = np.searchsorted(running_weight, steps * running_weight[-1])
        for part in blocks(instance.n_facilities, len(sample)):
            costs[cluster, part] = instance.distances(part, sample).sum(axis=1)
    return costs


def cheapest_centers(
    instance: Instance, portions: Array, estimates: Array, avoided: Array | None = None
) -> Array:
    """A distinct centre for each of k clusters, within the quotas.

    `portions` is clusters × clients, and the other two are clusters × facilities. Only the
    facilities with the least `estimates` are priced. A cluster takes one that it has `avoided`
    only if the quotas leave no choice.
    """
    avoided = np.zeros(estimates.shape, dtype=bool) if avoided is None else avoided
    shortlists = []
    for cluster in range(instance.k):
        best_first = np.lexsort([estimates[cluster], avoided[cluster]])
        for color in np.flatnonzero(instance.most):
            of_color = best_first[instance.facility_codes[best_first] == color]
            shortlists.append(of_color[: max(CANDIDATES, instance.k)])
    candidates = np.unique(np.concatenate(shortlists))

    costs = np.empty((instance.k, len(candidates)))
    for cluster, weights in enumerate(portions):
        members = np.flatnonzero(weights)
        costs[cluster] = (instance.distances(candidates, members) * weights[members]).sum(axis=1)
    penalty = instance.k * costs.max() + 1  # above the cost of any matching
    costs += penalty * avoided[:, candidates]
    colors = instance.facility_codes[candidates]
    matched = match_centers(costs, colors, instance.fewest, instance.most)
    return candidates[matched]
