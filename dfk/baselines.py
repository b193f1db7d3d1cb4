"""Rivals for the experiments, written from their papers' descriptions. None carries a guarantee.

Where a baseline needs k-median centres, it gets this package's own search at the same effort.
Each takes (instance, seed) and returns a `Solution`, whose audit shows what it violates.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import unwrap
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse

from dfk.instance import Array, Instance, derived
from dfk.instance.constraints import chooser
from dfk.instance.feasibility import check_plain
from dfk.instance.points import is_among_rows
from dfk.methods.paper.algorithm import choose_centers, on_coreset
from dfk.methods.paper.coreset import Coreset, sample_coreset
from dfk.methods.paper.enumeration import Enumeration, replace_repeats
from dfk.methods.paper.guesses import count_guesses, guess_families, list_guesses
from dfk.methods.paper.rings import build_rings, find_pairs
from dfk.methods.paper.submodular import choice_of_each
from dfk.methods.recentering import cheapest_centers, sampled_costs
from dfk.methods.running import run_method
from dfk.methods.search.algorithm import search
from dfk.solution import Guesses, Solution
from dfk.solution.assignment.lp import break_ties, facility_rules, group_starts
from dfk.solution.assignment.rounding import rounded
from dfk.solution.assignment.simplex import Costs, run_simplex
from dfk.support.errors import positive
from dfk.support.tasks import Run, blocks

Baseline = TypeVar("Baseline", bound=Callable[..., Solution])

DELTA = 0.5  # of the two baselines that guess rings; less makes more and thinner rings


def _as_solver(rival: Baseline) -> Baseline:
    """Run a baseline as `solve` runs a method, so that fixed sites and forbidden pairs count.

    One that builds on another calls it through `unwrap`, so that this happens only once.
    """

    @wraps(rival)
    def run(instance: Instance, *args: Any, **kwargs: Any) -> Solution:
        return run_method(instance, lambda view: rival(view, *args, **kwargs), Run(), baseline=True)

    return cast(Baseline, run)


@_as_solver
def color_blind(instance: Instance, seed: int = 0, effort: float = 1.0) -> Solution:
    """Plain k-median with nearest assignment: neither constraint."""
    return nearest_assignment(unwrap(group_fair)(instance, seed, effort), "color_blind")


@_as_solver
def quotas_only(instance: Instance, seed: int = 0, effort: float = 1.0) -> Solution:
    """k-median within the quotas, with nearest assignment."""
    return nearest_assignment(unwrap(two_stage)(instance, seed, effort), "quotas_only")


@_as_solver
def group_fair(instance: Instance, seed: int = 0, effort: float = 1.0) -> Solution:
    """Colour-blind centres, then the LP and rounding (Bera et al. 2019, Bercea et al. 2019)."""
    free = derived.without_quotas(instance)
    capped = instance.capped or np.ptp(instance.least_sizes) > 0
    view = free if capped else derived.without_shares(free)  # which would forget the capacities
    centers = search(view, Run(seed), effort=positive("effort", effort), fair=not capped)
    return rounded(instance, centers, "group_fair")


@_as_solver
def two_stage(instance: Instance, seed: int = 0, effort: float = 1.0) -> Solution:
    """Centres within the quotas for the nearest-centre cost, then the LP and rounding."""
    centers = search(instance, Run(seed), effort=positive("effort", effort), fair=False)
    return rounded(instance, centers, "two_stage")


@_as_solver
def random_centers(instance: Instance, seed: int = 0) -> Solution:
    """Random centres within the quotas, then the LP and rounding."""
    choose = chooser(instance.facility_codes, instance.fewest, instance.most, instance.k)
    centers = choose(np.random.default_rng(seed).random(instance.n_facilities))
    return rounded(instance, np.sort(centers), "random_centers")


@_as_solver
def dickerson(instance: Instance, seed: int = 0, start: Solution | None = None) -> Solution:
    """Keep fair clusters, and give them centres within the quotas.

    This adapts the k-center method of Dickerson, Esmaeili, Morgenstern and Zhang, *Doubly
    Constrained Fair Clustering*, NeurIPS 2023. They take any member of a cluster as its centre.
    We take the cheapest that the quotas allow, which may strengthen the method. Where the
    facilities are separate sites, the clusters are matched to the cheapest sites instead.
    Idle centres go to the costliest clusters, whose members are then dealt out evenly, group by
    group.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, default 0
        Seeds the search for the default `start`.
    start : Solution, optional
        The clusters to keep. By default they are those of `group_fair`.

    Returns
    -------
    Solution
        Those clusters, with their new centres.
    """
    start = start or unwrap(group_fair)(instance, seed)
    portions = start.portions.toarray().T  # clusters × clients
    distances = instance.distances(start.centers)
    used = np.flatnonzero(start.sizes)
    costliest = sorted(used, key=lambda i: -(distances[i] * portions[i]).sum())
    serves = np.append(used, np.resize(costliest, instance.k - len(used))).astype(int)

    clusters, client_of = portions[serves], _client_at_each_facility(instance)
    if client_of is None:
        centers = cheapest_centers(instance, clusters, sampled_costs(instance, clusters))
    else:
        from_old_centers = distances[serves][:, client_of]
        outsiders = start.labels[client_of] != serves[:, None]
        centers = cheapest_centers(instance, clusters, from_old_centers, outsiders)
    dealt = _dealt_out(instance, portions, serves)
    return rounded(instance, centers, "dickerson").with_portions(sparse.csr_array(dealt))


def _client_at_each_facility(instance: Instance) -> Array | None:
    """For each facility, the client that it is, or None if the facilities are separate sites.

    Where a place has a client for each group, as in `Instance.from_counts`, it is the heaviest.
    """
    each, rest = divmod(instance.n_clients, instance.n_facilities)
    if instance.metric == "precomputed":
        alike = is_among_rows(instance.clients, instance.clients)
    else:
        alike = not rest and np.array_equal(instance.clients[::each], instance.facilities)
    if not alike:
        return None
    heaviest = instance.weights.reshape(-1, each).argmax(axis=1)
    return each * np.arange(instance.n_facilities) + heaviest


def _dealt_out(instance: Instance, portions: Array, serves: Array) -> Array:
    """Clients × centres: each cluster's people go to its centres in turn, like cards."""
    dealt = np.zeros((instance.n_clients, instance.k))
    by_group = np.argsort(instance.client_codes, kind="stable")
    for cluster in np.unique(serves):
        people = portions[cluster, by_group]
        centers = np.flatnonzero(serves == cluster)
        for turn, center in enumerate(centers):
            so_far = np.ceil((np.cumsum(people) - turn) / len(centers))
            whole = np.diff(so_far, prepend=0)
            dealt[by_group, center] = whole if instance.whole else people / len(centers)
    return dealt


@_as_solver
def thejaswi(
    instance: Instance, seed: int = 0, coreset_size: int = 30, max_guesses: int = 200_000
) -> Solution:
    """After Thejaswi et al. 2022: guess colours, leaders and radii; nearest assignment.

    Greedy stands in for their continuous greedy under the one matroid that is left, so these are
    the centres of Algorithm 1 with `ring_colors`. For small k.
    """
    check_plain(instance, "thejaswi")
    coreset = sample_coreset(instance, coreset_size, np.random.default_rng(seed))
    how = Enumeration(max_guesses, prune=True, run=Run(seed))
    centers, winner = choose_centers(instance, coreset, DELTA, ring_colors=True, how=how)
    solution = replace(rounded(instance, centers, "thejaswi"), guesses=winner.guesses)
    return nearest_assignment(solution, "thejaswi")


@_as_solver
def bandyapadhyay(
    instance: Instance, seed: int = 0, coreset_size: int = 30, max_guesses: int = 20_000
) -> Solution:
    """After Bandyapadhyay et al. 2024: guess leaders and radii, and keep the least fair cost.

    Each client group gets its own coreset of `coreset_size`. It knows no quotas. For small k.
    """
    if instance.sizes_vary or len(instance.fixed):
        raise ValueError("this baseline honours neither fixed nor a size for each facility")
    rng, k, parts = np.random.default_rng(seed), instance.k, []
    for group, size in enumerate(instance.cell_sizes):
        members = np.flatnonzero(instance.client_codes == group)
        points, weights = sample_coreset(instance, coreset_size, rng, members)
        parts.append((points, weights * size / (weights.sum() or 1)))
    coreset = Coreset(*map(np.concatenate, zip(*parts, strict=True)))
    sample = on_coreset(derived.without_quotas(instance), coreset)
    pairs = find_pairs(sample, DELTA, ring_colors=False)
    rings = build_rings(sample, pairs, np.arange(len(pairs.leaders)))
    families = guess_families(pairs, sample.most)
    first = np.zeros(k, dtype=np.int64)
    guesses = np.vstack(list(list_guesses(families, first, max_guesses, max_guesses, rng)))
    sets = np.unique(np.sort(choice_of_each(rings, guesses)), axis=0)

    rows, limits = facility_rules(instance)
    starts = group_starts(instance.client_codes[coreset.points], len(parts))
    costs = Costs(break_ties(sample.distances(), sample.weights), sample.weights, starts, rows)
    best, winner = np.inf, sets[0]
    for centers, nearest_cost in zip(sets, _nearest_costs(costs, sets), strict=True):
        if nearest_cost >= best:  # the fair cost is no less
            continue
        cost = run_simplex(costs, centers, limits[centers], cutoff=best).cost
        if cost < best:
            best, winner = cost, centers
    solution = rounded(instance, replace_repeats(sample, winner), "bandyapadhyay")
    return replace(solution, guesses=Guesses(count_guesses(families), 0, len(guesses)))


def _nearest_costs(costs: Costs, sets: Array) -> Array:
    """For each set of centres, the cost with every point at the nearest."""
    parts = blocks(len(sets), sets.shape[1] * len(costs.weights))
    nearest = (costs.distances[sets[part]].min(axis=1) for part in parts)
    return np.concatenate([(each * costs.weights).sum(axis=1) for each in nearest])


def nearest_assignment(solution: Solution, method: str) -> Solution:
    """The same centres under another name, with every client at the nearest."""
    labels = solution.instance.distances(solution.centers).argmin(axis=0)
    return replace(solution, labels=labels, divided=None, method=method)


BY_NAME: dict[str, Callable[..., Solution]] = {
    "color_blind": color_blind,
    "quotas_only": quotas_only,
    "group_fair": group_fair,
    "two_stage": two_stage,
    "random_centers": random_centers,
    "dickerson": dickerson,
    "thejaswi": thejaswi,
    "bandyapadhyay": bandyapadhyay,
}
