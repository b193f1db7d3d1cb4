"""Algorithm 1 at real size. Read `dfk/algorithm1.py` first; docs/methods.md says what this adds.

This folder uses the paper's line numbers and symbols.

    C, C†      the clients, and their weighted coreset
    Φ(C, H)    Σ_c w_c · min_{f in H} d(c, f), the cost of sending clients to their nearest centres
    λ, δ       a ring's radius, and the ring runs from λ to (1+δ)λ around a coreset point
    F′         the fictitious facilities, one for each ring of a guess
    Δ(H)       Φ(C†, F′) − Φ(C†, H ∪ F′), the improvement that line 14 maximises
    opt        the least fair cost
"""

from dataclasses import replace
from typing import Annotated

import numpy as np

from dfk.instance import Array, Instance, derived
from dfk.instance.feasibility import check_plain
from dfk.methods import bound
from dfk.methods.options import Count, Switch
from dfk.methods.paper import enumeration
from dfk.methods.paper.coreset import Coreset, rho, sample_coreset, theorem_4_size
from dfk.methods.paper.enumeration import Enumeration, Winner, replace_repeats
from dfk.methods.paper.rings import MAX_DISTANCES, check_distances, find_pairs
from dfk.methods.recentering import recentered
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.solution.assignment.rounding import round_assignment, rounded
from dfk.solution.certificate import gap
from dfk.solution.claims import RECENTERED, Claim, factor_claim, margin_note, not_claimed, unmet
from dfk.support.catalog import Method
from dfk.support.errors import positive
from dfk.support.tasks import Run


def _delta(name: str, value: object) -> float:
    delta = positive(name, value)
    if not 1e-12 <= delta <= 1e100:
        raise ValueError(f"{name} must lie from 1e-12 to 1e100, or floating point loses the rings")
    return delta


def _assign_on(name: str, value: object) -> str:
    if value not in ("clients", "coreset"):
        raise ValueError(f"{name} must be 'clients' or 'coreset', not {value!r}")
    return str(value)


def paper(
    instance: Instance,
    run: Run,
    *,
    eta: float = 0.5,  # this and gamma are checked only if they size the coreset
    gamma: float = 0.1,
    delta: Annotated[float, _delta] = 0.5,
    coreset_size: Count = None,
    ring_colors: Switch = False,
    assign_on: Annotated[str, _assign_on] = "clients",
    max_guesses: Count = None,
    prune: Switch = True,
    recenter: Switch = False,
) -> Solution:
    """The paper's Algorithm 1, by default with a local search's help and without ring colours.

    Other Parameters
    ----------------
    eta : float, default 0.5
        The coreset's intended error η. It has η⁻²(k ln n + ln 1/γ) points.
    gamma : float, default 0.1
        The intended chance γ that the coreset misses that error. It must be below 0.5.
    delta : float, default 0.5
        The rings' radii grow by a factor 1 + δ, for δ from 1e-12 to 1e100.
    coreset_size : int, optional
        The number of points in the coreset, in place of `eta` and `gamma`.
    ring_colors : bool, default False
        Also guess the group of each centre, as the proof of the factor 4 + δ needs.
    assign_on : {"clients", "coreset"}, default "clients"
        Where the assignment is solved. "coreset" runs lines 16–17 as printed, and has no guarantee.
    max_guesses : int, optional
        The most guesses to take. The default depends on the size, and is at most ten million.
    prune : bool, default True
        Begin with the guesses that a local search suggests, and skip those that a lower bound
        rules out. False is the plain enumeration.
    recenter : bool, default False
        Afterwards move each centre to the facility that serves its fair cluster best, within the
        quotas. The factor still holds.

    Notes
    -----
    It is from Wu, Feng, Huang and Wang, "Parameterized Approximation Algorithm for Doubly
    Constrained Fair Clustering", IJCAI 2025, doi:10.24963/ijcai.2025/67. It draws a weighted
    sample of the clients (the coreset), tries every guess of k rings of facilities around its
    points, and picks a centre from each ring. Ours repairs five steps, which `dfk.algorithm1`
    lists. With `ring_colors=True, prune=False` it is the repaired algorithm with no help.
    """
    check_plain(instance, "paper")
    size = coreset_size or theorem_4_size(instance, eta, gamma)
    coreset = sample_coreset(instance, size, np.random.default_rng(run.seed))  # line 1
    how = Enumeration(max_guesses, prune, run)
    centers, winner = choose_centers(instance, coreset, delta, ring_colors, how)  # lines 2–15
    solution = rounded(instance, centers, "paper")  # lines 16–17, on the clients: repair 5

    everyone = len(coreset.points) == np.count_nonzero(instance.weights)
    lemma_7 = {
        "the coreset is a sample, for which no η is proved": everyone,
        "max_guesses left some guesses unexamined": winner.guesses.complete,
    }
    lemma_9 = {
        "the costs are not known to be a metric": instance.is_metric,
        "the assignment was solved on the coreset": assign_on == "clients",
    }
    if unmet(lemma_9):
        claims = [not_claimed(unmet(lemma_9))]
    else:
        claims = _best_factor(solution, unmet(lemma_7), run, delta, ring_colors)
    claims += margin_note(winner.guesses, winner.margin, "line 15's cost")

    if recenter:  # our addition. The cost cannot rise, so the factor still holds.
        solution = recentered(solution)
        claims.append(RECENTERED)
    if assign_on == "coreset":
        solution = _assign_as_printed(solution, coreset)
    solution = replace(solution, guesses=winner.guesses, margin=winner.margin)
    return solution.claiming(*claims)  # line 18


def _long_steps(
    instance: Instance, *, coreset_size: int | None, eta: float, gamma: float, **_: object
) -> list[str]:
    size = min(coreset_size or theorem_4_size(instance, eta, gamma), instance.n_clients)
    if size * instance.n_facilities <= 5e8:
        return []
    return [f"the coreset has {size:,} points for {instance.n_facilities:,} sites"]


METHOD = Method(paper, least_factor=4, long_steps=_long_steps)


def on_coreset(instance: Instance, coreset: Coreset) -> Instance:
    """What lines 2–15 see: the coreset without its colours, and the facilities that may open."""
    sample = derived.on_clients(derived.without_shares(instance), *coreset)
    return derived.on_facilities(sample, instance.eligible)


def choose_centers(
    instance: Instance, coreset: Coreset, delta: float, ring_colors: bool, how: Enumeration
) -> tuple[Array, Winner]:
    """Lines 2–15: the k centres, and how the guess that gave them won."""
    sample = on_coreset(instance, coreset)
    limit = bound.MAX_CERTIFIED_PAIRS if how.prune else MAX_DISTANCES
    check_distances(sample.n_facilities, sample.n_clients, limit)
    pairs = find_pairs(sample, delta, ring_colors)  # lines 2–3
    best_of = enumeration.promising_first if how.prune else enumeration.plain
    winner = best_of(sample, pairs, how)  # lines 4–15
    distinct = replace_repeats(sample, winner.chosen)
    return np.sort(instance.eligible[distinct]), winner


def _assign_as_printed(solution: Solution, coreset: Coreset) -> Solution:
    """Lines 16–17 as printed: each client is weight of its colour that stands at ρ(c)."""
    instance = solution.instance
    stand_ins = coreset.points[rho(instance, coreset)]
    distances = instance.distances(solution.centers, stand_ins)
    shares = fair_assignment(instance, solution.centers, distances).shares
    return solution.with_portions(round_assignment(instance, shares, distances))


def _best_factor(
    solution: Solution, doubts: list[str], run: Run, delta: float, ring_colors: bool
) -> list[Claim]:
    """The best factor that is proved for this run, or else a note that says why none is.

    By Lemma 9 the cost is at most 2·opt + Φ(C, H). That leaves Φ(C, H) ≤ (2+δ)·opt, which Lemma 7
    proves if line 14 `halved` the best improvement and there are no `doubts`. A lower bound on
    opt can also check it afterwards. With every ring merely filled, Φ(C, H) ≤ (3+δ)·opt.
    """
    instance = solution.instance
    limit = instance.rounding_limit
    halved = ring_colors or np.count_nonzero(instance.most) == 1
    if halved and not doubts:
        return [factor_claim(4 + delta, limit, "by Theorem 1, for a complete run on all clients")]
    nearest, lower = bound.nearest_bound(instance, solution.centers, 2 + delta, run)
    holds = nearest <= (2 + delta) * lower
    verdict = "within" if holds else "not within"
    check = (
        f"the nearest-centre cost {nearest:,.6g} is {verdict} "
        f"{2 + delta:.15g} times the lower bound {lower:,.6g}"
    )
    if holds:
        by_fair_cost = 1 + gap(solution.fractional_cost, lower)
        by_lemma_9 = 3 + gap(nearest, lower)
        ratio = np.ceil(100 * min(by_fair_cost, by_lemma_9)) / 100
        why = (
            f"by Lemma 7's conclusion, checked on all clients: {check}; "
            f"that bound by itself proves a ratio of {ratio:.2f}"
        )
        return [factor_claim(4 + delta, limit, why)]
    if not doubts:
        why = "for a complete run on all clients without ring colours"
        advice = Claim("note", f"ring_colors=True proves {4 + delta:.15g}.")
        return [factor_claim(5 + delta, limit, why), advice]
    if not bound.fits(instance):
        check = "the instance is too large to check Lemma 7 on all clients"
    return [not_claimed([*doubts, check])]
