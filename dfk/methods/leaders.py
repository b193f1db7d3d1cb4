"""A (3+ε)-approximation for small k, by sampling leaders.

This adapts the leader sampling of Goyal, Jaiswal and Kumar (arXiv:2007.11773) to quotas. Each step
is given with its part of the proof, which notebook 11 has in full.

Φ(C, R) is the cost of sending all clients C to their nearest centres in R. The optimal cluster O_i
has the centre f_i and the mean cost r_i. Write e = ε/4 and τ_i = e·opt/(k|O_i|).

1. Take k centres R with Φ(C, R) ≤ a·opt.
2. Draw (1+e)·a·k·e⁻²·ln(k/γ) clients in proportion to d(c, R). These and R are the leaders.
   By Markov's inequality, a share e/(1+e) of O_i lies within (1+e)r_i of f_i. Either R has a point
   within (1+e)r_i + τ_i of f_i, or all of that share is further than τ_i from R, and each draw hits
   it with chance at least e²/((1+e)ak). So with chance 1−γ some leaders ℓ_i have
   Σ|O_i|·d(ℓ_i, f_i) ≤ (1+2e)·opt. If every client leads, that sum is surely at most opt.
3. Guess, for each colour, its quota of leaders, and open their nearest facilities of that colour.
   The one for ℓ_i is within 2·d(ℓ_i, f_i) of f_i.
4. Keep the guess of least fair cost, and round it by Lemma 10. Moving each O_i, whole, to the
   facility for ℓ_i is fair, and costs at most opt + 2(1+2e)·opt = (3+ε)·opt. ∎

Further guesses can only lower that cost, so by default the search's centres are a guess too.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dfk.instance import Array, Instance, balls, derived
from dfk.instance.feasibility import check_plain
from dfk.methods import bound
from dfk.methods.options import Count, Positive, Probability, Switch
from dfk.methods.search.algorithm import search
from dfk.solution import Guesses, Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.solution.assignment.rounding import rounded
from dfk.solution.certificate import gap
from dfk.solution.claims import count_text, factor_claim, margin_note, not_claimed, unmet
from dfk.support.catalog import Method
from dfk.support.tasks import Run, blocks, progress_bar

ALL_GUESSES_WORK = 3e8  # the default budget, in clients × k
GUESS_WORK = 1e4  # the overhead of one guess, in the same unit
QUICK_GUESSES = 50  # so few are over before any ordering would pay
UNPROVED_ROUGHNESS = 5  # the a that sizes the sample where none can be proved
ROUGH_EFFORT = 0.1  # of step 1's search; better centres need fewer draws
START_EFFORT = 0.25  # of the search for a first guess; a better one prunes more
ORDER_ROUNDS = 20  # of the bound that orders the guesses; a higher one prunes more


def leaders(
    instance: Instance,
    run: Run,
    *,
    epsilon: Positive = 1.0,
    gamma: Probability = 0.1,
    max_guesses: Count = None,
    prune: Switch = True,
    with_search: Switch = True,
) -> Solution:
    """A (3 + ε)-approximation for small k, which tries the facilities nearest to sampled clients.

    Other Parameters
    ----------------
    epsilon : float, default 1
        The factor is 3 + ε.
    gamma : float, default 0.1
        The factor holds with probability at least 1 − γ.
    max_guesses : int, optional
        The most sets of centres to assign the clients to, each by one linear program. The default
        depends on the size.
    prune : bool, default True
        Skip the sets that a proved lower bound rules out.
    with_search : bool, default True
        Also try the centres of the local search.

    Notes
    -----
    It adapts D. Goyal, R. Jaiswal and A. Kumar, "FPT Approximation for Constrained Metric
    k-Median/Means", IPEC 2020, arXiv:2007.11773. Ours takes each sampled client's nearest facility
    of every group, so that the quotas hold, and keeps the set of least fair cost.
    """
    check_plain(instance, "leaders")
    guess_work = instance.n_clients * instance.k + GUESS_WORK
    max_guesses = max_guesses or math.ceil(ALL_GUESSES_WORK / guess_work)

    blind = derived.without_shares(instance)
    rough = search(blind, run, effort=ROUGH_EFFORT, fair=False)  # step 1
    nearest, lower = bound.nearest_bound(instance, rough, 2, run)
    roughness = 1 + gap(nearest, lower) if bound.fits(instance) else UNPROVED_ROUGHNESS
    draws = sample_size(instance.k, roughness, epsilon, gamma)  # step 2
    everyone = np.count_nonzero(instance.weights) <= draws
    if everyone:
        clients = np.flatnonzero(instance.weights)
        sites = rough[:0]  # none is needed
    else:
        clients = draw_leaders(instance, rough, math.ceil(draws), run.seed)
        sites = rough
    facilities = nearest_facilities(instance, clients, sites)  # step 3
    start = None
    if with_search:
        searched = search(instance, run)
        facilities = np.union1d(facilities, searched)
        start = np.searchsorted(facilities, searched)
    shortlist = derived.on_facilities(instance, facilities)
    chosen, guesses, margin = cheapest_guess(shortlist, start, max_guesses, prune, run)
    solution = rounded(instance, np.sort(facilities[chosen]), "leaders")  # step 4

    conditions = {
        "the costs are not known to be a metric": instance.is_metric,
        "the instance is too large to prove step 1's factor": everyone or bound.fits(instance),
        "max_guesses left some guesses unexamined": guesses.complete,
    }
    doubts = unmet(conditions)
    if doubts:
        claim = not_claimed(doubts)
    elif everyone:
        why = "for certain, since every client was a leader"
        claim = factor_claim(3, instance.rounding_limit, why)
    else:
        chance = 1 - max(gamma, 1e-15)  # so that it never prints as 1
        why = f"with probability at least {chance:.15g}"
        claim = factor_claim(3 + epsilon, instance.rounding_limit, why)
    notes = margin_note(guesses, margin, "the fair cost")
    return replace(solution, guesses=guesses, margin=margin).claiming(claim, *notes)


def _long_steps(instance: Instance, **_: object) -> list[str]:
    pairs = instance.n_clients * instance.n_facilities
    return [f"the leaders' sample and bounds read {pairs:,} distances"] if pairs > 1e8 else []


METHOD = Method(leaders, least_factor=3, long_steps=_long_steps)


def sample_size(k: int, roughness: float, epsilon: float, gamma: float) -> float:
    """Step 2's number of draws, for a = `roughness`."""
    e = epsilon / 4
    log_term = math.log(k) - math.log(gamma)
    return (1 + e) * roughness * k * log_term / max(e * e, 1e-300)


def draw_leaders(instance: Instance, rough: Array, draws: int, seed: int) -> Array:
    """Step 2: the distinct clients of independent draws, in proportion to their cost."""
    costs = instance.distances(rough).min(axis=0) * instance.weights
    if not costs.any():  # every client stands on a point of R, which leads it
        return np.empty(0, dtype=np.int64)
    (rng,) = np.random.default_rng(seed).spawn(1)  # independent of the numbers that chose R
    return np.unique(rng.choice(len(costs), draws, p=costs / costs.sum()))


def nearest_facilities(instance: Instance, clients: Array, sites: Array) -> Array:
    """Step 3: each leader's nearest facility of each colour. The leaders are clients and sites.

    An extra centre never raises the fair cost. So rather than replace repeats, a guess takes
    distinct ones of these, and a colour with too few for its quota is topped up.
    """
    found = []
    for color in np.flatnonzero(instance.most):
        members = np.flatnonzero(instance.facility_codes == color)
        parts = blocks(len(clients), len(members))
        nearest = [instance.distances(members, clients[part]).argmin(axis=0) for part in parts]
        for site in sites:
            from_site = _from_site(instance, site)[members]
            nearest.append(from_site.argmin(axis=0, keepdims=True))
        found.append(members[np.concatenate(nearest)])
    return derived.topped_up(instance, np.concatenate(found))


def cheapest_guess(
    shortlist: Instance, start: Array | None, max_guesses: int, prune: bool, run: Run
) -> tuple[Array, Guesses, float | None]:
    """Step 4: the centres of least fair cost, the tally, and the margin of those unexamined.

    A set of centres costs at least `base` plus its worths. The guesses come in order of that bound,
    so all that are left are safely pruned once it reaches the best cost so far.
    """
    sizes = np.bincount(shortlist.facility_codes, minlength=len(shortlist.most))
    counted = math.prod(map(math.comb, sizes.tolist(), shortlist.most.tolist()))
    ordered = prune and counted > QUICK_GUESSES
    if ordered and start is None:
        start = search(shortlist, run, effort=START_EFFORT)
    best = np.inf
    winner = np.empty(0)
    if start is not None:
        best = fair_assignment(shortlist, start).cost
        winner = start
    base = 0.0
    worth = np.zeros(shortlist.n_facilities)
    if ordered:
        certificate = bound.climb(shortlist, winner, ORDER_ROUNDS, run)
        base, worth = bound.worths(shortlist, certificate)

    label = f"guesses, of {count_text(counted)} in all"
    examined = 0
    with progress_bar(label, min(counted, max_guesses), run.progress) as bar:
        for total, centers in _by_worth(shortlist, worth):
            if prune and base + total >= best * (1 - 1e-9):
                break
            if examined == max_guesses:
                margin = gap(best, base + total) if prune else None
                return winner, Guesses(counted, 0, examined), margin
            cost = fair_assignment(shortlist, centers).cost
            if cost < best:
                best, winner = cost, centers
            examined += 1
            bar.update()
    return winner, Guesses(counted, counted - examined, examined), 0.0


def _by_worth(instance: Instance, worth: Array) -> Iterator[tuple[float, Array]]:
    """Every set of centres within the quotas, with its total worth, in rising order of that.

    The facilities are ranked by colour and then by worth, and a set is a tuple of places in that
    ranking. The first set has the best of each colour. Every other comes from one that is no
    dearer, by moving one centre to the next place.
    """
    ranked = np.lexsort([worth, instance.facility_codes])
    colors = [*instance.facility_codes[ranked].tolist(), None]  # no centre moves past the end
    quotas = enumerate(instance.most)
    first = tuple(colors.index(color) + rank for color, quota in quotas for rank in range(quota))
    heap = [(worth[ranked[list(first)]].sum(), first)]
    seen = {first}
    while heap:
        total, places = heapq.heappop(heap)
        yield total, ranked[list(places)]
        for i, place in enumerate(places):
            moved = (*places[:i], place + 1, *places[i + 1 :])
            next_is_free = colors[place + 1] == colors[place] and place + 1 not in places
            if next_is_free and moved not in seen:
                seen.add(moved)
                heapq.heappush(heap, (worth[ranked[list(moved)]].sum(), moved))


def _from_site(instance: Instance, site: int) -> Array:
    """A facility's distances to all. A cost matrix has none, so its nearest client stands in."""
    if instance.metric == "precomputed":
        nearest_client = instance.clients[:, site].argmin()
        return instance.clients[nearest_client]
    return balls.between(instance, np.array([site]), np.arange(instance.n_facilities))[0]
