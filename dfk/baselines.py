"""Rivals for the experiments, written from their papers' descriptions. None carries a guarantee.

Where a baseline needs k-median centres, it gets this package's own search at the same effort.
Each takes (instance, seed) and returns a `Solution`, whose audit shows what it violates.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse

from dfk.instance import Instance, derived
from dfk.methods.paper.algorithm import choose_centers, on_coreset
from dfk.methods.paper.coreset import Coreset, sample_coreset
from dfk.methods.paper.enumeration import Run, replace_repeats
from dfk.methods.paper.guesses import count_guesses, guess_families, list_guesses
from dfk.methods.paper.rings import build_rings, find_pairs
from dfk.methods.paper.submodular import examine
from dfk.methods.running import under_ceilings
from dfk.methods.search.algorithm import search
from dfk.methods.search.walk import match_centers
from dfk.solution import Guesses, Solution
from dfk.solution.assignment.lp import break_ties, facility_rules, group_starts
from dfk.solution.assignment.rounding import rounded
from dfk.solution.assignment.simplex import OPTIMAL, Costs, dual_simplex
from dfk.solution.claims import check_plain
from dfk.support.errors import warn

Baseline = TypeVar("Baseline", bound=Callable[..., Solution])


def _as_solver(baseline: Baseline) -> Baseline:
    """Run a baseline as `solve` runs a method, so that fixed sites and forbidden pairs count."""

    @wraps(baseline)
    def run(instance: Instance, *arguments: Any, **options: Any) -> Solution:
        return under_ceilings(instance, lambda view: baseline(view, *arguments, **options))

    return cast(Baseline, run)


def color_blind(instance: Instance, seed: int = 0, effort: float = 1.0) -> Solution:
    """Plain k-median with nearest assignment: neither constraint."""
    return nearest_assignment(group_fair(instance, seed, effort), "color_blind")


def quotas_only(instance: Instance, seed: int = 0, effort: float = 1.0) -> Solution:
    """k-median within the quotas, with nearest assignment."""
    return nearest_assignment(two_stage(instance, seed, effort), "quotas_only")


@_as_solver
def group_fair(instance: Instance, seed: int = 0, effort: float = 1.0) -> Solution:
    """Colour-blind centres, then the LP and rounding (Bera et al. 2019, Bercea et al. 2019)."""
    free, capped = derived.without_quotas(instance), instance.max_size is not None
    view = free if capped else derived.without_shares(free)  # which would forget the capacities
    centers = search(view, seed, progress=False, effort=effort, fair=not capped)
    return rounded(instance, centers, "group_fair")


@_as_solver
def two_stage(instance: Instance, seed: int = 0, effort: float = 1.0) -> Solution:
    """Centres within the quotas for the nearest-centre cost, then the LP and rounding."""
    centers = search(instance, seed, progress=False, effort=effort, fair=False)
    return rounded(instance, centers, "two_stage")


@_as_solver
def random_centers(instance: Instance, seed: int = 0) -> Solution:
    """Random centres within the quotas, then the LP and rounding."""
    rng, colors = np.random.default_rng(seed), np.arange(len(instance.most))
    spare = rng.permutation(np.repeat(colors, instance.most - instance.fewest))
    places = np.r_[np.repeat(colors, instance.fewest), spare][: instance.k]
    centers = [
        rng.choice(np.flatnonzero(instance.facility_codes == color), count, replace=False)
        for color, count in enumerate(np.bincount(places))
    ]
    return rounded(instance, np.sort(np.concatenate(centers)), "random_centers")


@_as_solver
def dickerson(instance: Instance, seed: int = 0, start: Solution | None = None) -> Solution:
    """Dickerson et al. 2023, adapted from k-center. The facilities must be the clients.

    Each cluster of `start` (by default `group_fair`'s) takes a centre from its own members, the
    cheapest that the quotas allow. Idle centres go to the costliest clusters, whose members are
    then dealt out evenly, group by group.
    """
    rows, rest = divmod(instance.n_clients, instance.n_facilities)  # a place has a row a group
    if rest or (rows > 1 and not np.array_equal(instance.clients[::rows], instance.facilities)):
        raise ValueError("the Dickerson baseline needs facilities that are the clients")
    start = start or group_fair(instance, seed)
    distances, used = instance.distances(start.centers), np.flatnonzero(start.sizes)
    portions = start.portions.toarray().T
    heaviest = instance.weights.reshape(-1, rows).argmax(axis=1)
    homes = start.labels.reshape(-1, rows)[np.arange(len(heaviest)), heaviest]
    costliest = sorted(used, key=lambda i: -(distances[i] * portions[i]).sum())
    owners = np.r_[used, np.resize(costliest, instance.k - len(used))].astype(int)

    near = []  # of each colour, the members nearest to each centre, then the nearest outsiders
    for i in used:
        order = np.lexsort([distances[i, ::rows], homes != i])
        for color in np.flatnonzero(instance.most):
            near.append(order[instance.facility_codes[order] == color][: max(100, instance.k)])
    candidates = np.unique(np.concatenate(near))
    members = [np.flatnonzero(portions[i]) for i in range(instance.k)]
    costs = np.array(
        [
            (instance.distances(candidates, members[i]) * portions[i, members[i]]).sum(1)
            for i in owners
        ]
    )
    costs += (homes[candidates] != owners[:, None]) * (instance.k * costs.max() + 1)
    quotas = instance.facility_codes[candidates], instance.fewest, instance.most
    centers = candidates[match_centers(costs, *quotas)]

    dealt = np.zeros((instance.n_clients, instance.k))
    for i in used:
        by_group = members[i][np.argsort(instance.client_codes[members[i]], kind="stable")]
        heirs = np.flatnonzero(owners == i)
        for turn, heir in enumerate(heirs):
            so_far = np.cumsum(portions[i, by_group])
            taken = (so_far + len(heirs) - 1 - turn) // len(heirs)
            equal = portions[i, by_group] / len(heirs)
            dealt[by_group, heir] = np.diff(taken, prepend=0) if instance.whole else equal
    solution = rounded(instance, centers, "dickerson")
    return _own_sizes(solution.with_portions(sparse.csr_array(dealt)))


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
    run = Run(max_guesses, prune=True, seed=seed, n_jobs=-1, progress=False)
    centers, winner = choose_centers(instance, coreset, 0.5, ring_colors=True, run=run)
    solution = replace(rounded(instance, centers, "thejaswi"), guesses=winner.guesses)
    return nearest_assignment(solution, "thejaswi")


@_as_solver
def bandyapadhyay(
    instance: Instance, seed: int = 0, coreset_size: int = 30, max_guesses: int = 20_000
) -> Solution:
    """After Bandyapadhyay et al. 2024: guess leaders and radii, and keep the least fair cost.

    Each client group gets its own coreset of `coreset_size`. It knows no quotas. For small k.
    """
    if np.ptp(instance.capacities) or len(instance.fixed):
        raise ValueError("this baseline honours neither fixed nor a max_size for each facility")
    rng, k, parts = np.random.default_rng(seed), instance.k, []
    for group, size in enumerate(instance.group_sizes):
        members = np.flatnonzero(instance.client_codes == group)
        points, weights = sample_coreset(instance, coreset_size, rng, members)
        parts.append((points, weights * size / (weights.sum() or 1)))
    coreset = Coreset(*map(np.concatenate, zip(*parts, strict=True)))
    sample = on_coreset(derived.without_quotas(instance), coreset)
    pairs = find_pairs(sample, delta=0.5, ring_colors=False)
    rings = build_rings(sample, pairs, np.arange(len(pairs.leaders)))
    families = guess_families(pairs, sample.most)
    first = np.zeros(k, dtype=np.int64)
    guesses = np.vstack(list(list_guesses(families, first, max_guesses, max_guesses, rng)))
    sets = np.unique(np.sort([examine(rings, g[None], np.inf, False)[1] for g in guesses]), axis=0)

    rows, limits = facility_rules(instance)
    starts = group_starts(instance.client_codes[coreset.points], len(parts))
    costs = Costs(break_ties(sample.distances(), sample.weights), sample.weights, starts, rows)
    flow = np.empty((k, len(sample.weights)))
    best, winner = np.inf, sets[0]
    for centers in sets:
        duals = np.zeros((k, len(rows)))
        status, cost, _ = dual_simplex(costs, centers, limits[centers], duals, best, flow)
        best, winner = (cost, centers) if status == OPTIMAL else (best, winner)
    solution = rounded(instance, replace_repeats(sample, winner), "bandyapadhyay")
    return replace(solution, guesses=Guesses(count_guesses(families), 0, len(guesses)))


def nearest_assignment(solution: Solution, method: str) -> Solution:
    """The same centres under another name, with every client at the nearest."""
    labels = solution.instance.distances(solution.centers).argmin(axis=0)
    return _own_sizes(replace(solution, labels=labels, divided=None, method=method))


def _own_sizes(solution: Solution) -> Solution:
    if solution.instance.max_size is not None and solution.size_violation:
        warn(f"baseline {solution.method!r} does not honour max_size; see size_violation")
    return solution
