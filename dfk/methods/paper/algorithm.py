"""Algorithm 1 at real size. Read `dfk/algorithm1.py` first; docs/methods.md says what this adds."""

from dataclasses import replace
from typing import Any

import numpy as np

from dfk.instance import Array, Instance, derived
from dfk.instance.feasibility import check_plain
from dfk.methods import bound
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
from dfk.support.tasks import Run


def paper(instance: Instance, run: Run, **options: Any) -> Solution:
    """Run Algorithm 1, with all the options that `options.py` lists for it."""
    check_plain(instance, "paper")
    size = options["coreset_size"] or theorem_4_size(instance, options["eta"], options["gamma"])
    coreset = sample_coreset(instance, size, np.random.default_rng(run.seed))  # line 1
    how = Enumeration(options["max_guesses"], options["prune"], run)
    delta, ring_colors = options["delta"], options["ring_colors"]
    centers, winner = choose_centers(instance, coreset, delta, ring_colors, how)  # lines 2–15
    solution = rounded(instance, centers, "paper")  # lines 16–17, on the clients: repair 5

    everyone = len(coreset.points) == np.count_nonzero(instance.weights)
    lemma_7 = {
        "the coreset is a sample, for which no η is proved": everyone,
        "max_guesses left some guesses unexamined": winner.guesses.complete,
    }
    claims = _best_factor(solution, unmet(lemma_7), run, options)
    claims += margin_note(winner.guesses, winner.margin, "line 15's cost")

    if options["recenter"]:  # our addition. The cost cannot rise, so the factor still holds.
        solution = recentered(solution)
        claims.append(RECENTERED)
    if options["assign_on"] == "coreset":
        solution = _assign_as_printed(solution, coreset)
    solution = replace(solution, guesses=winner.guesses, margin=winner.margin)
    return solution.claiming(*claims)  # line 18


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
    return np.sort(instance.eligible[replace_repeats(sample, winner.chosen)]), winner


def _assign_as_printed(solution: Solution, coreset: Coreset) -> Solution:
    """Lines 16–17 as printed: each client is weight of its colour that stands at ρ(c)."""
    instance = solution.instance
    distances = instance.distances(solution.centers, coreset.points[rho(instance, coreset)])
    shares = fair_assignment(instance, solution.centers, distances).shares
    return solution.with_portions(round_assignment(instance, shares, distances))


def _best_factor(solution: Solution, doubts: list[str], run: Run, options: Any) -> list[Claim]:
    """The best factor that is proved for this run, or else a note that says why none is.

    By Lemma 9 the cost is at most 2·opt + Φ(C, H). That leaves Φ(C, H) ≤ (2+δ)·opt, which Lemma 7
    proves if line 14 `halved` the best improvement and there are no `doubts`. Any lower bound on
    opt can also check it afterwards. With every ring merely filled, Φ(C, H) ≤ (3+δ)·opt.
    """
    instance, delta, limit = solution.instance, options["delta"], solution.instance.rounding_limit
    lemma_9 = {
        "the costs are not known to be a metric": instance.is_metric,
        "the assignment was solved on the coreset": options["assign_on"] == "clients",
    }
    if unmet(lemma_9):
        return [not_claimed(unmet(lemma_9))]
    halved = options["ring_colors"] or np.count_nonzero(instance.most) == 1
    if halved and not doubts:
        return [factor_claim(4 + delta, limit, "by Theorem 1, for a complete run on all clients")]
    nearest, lower = bound.nearest_bound(instance, solution.centers, 2 + delta, run)
    holds = nearest <= (2 + delta) * lower
    check = (
        f"the nearest-centre cost {nearest:,.6g} is {'' if holds else 'not '}within "
        f"{2 + delta:.15g} times the lower bound {lower:,.6g}"
    )
    if holds:
        direct = min(1 + gap(solution.fractional_cost, lower), 3 + gap(nearest, lower))
        why = f"by Lemma 7's conclusion, checked on all clients: {check}; "
        why += f"that bound by itself proves a ratio of {np.ceil(100 * direct) / 100:.2f}"
        return [factor_claim(4 + delta, limit, why)]
    if not doubts:
        why = "for a complete run on all clients without ring colours"
        advice = Claim("note", f"ring_colors=True proves {4 + delta:.15g}.")
        return [factor_claim(5 + delta, limit, why), advice]
    if not bound.fits(instance):
        check = "the instance is too large to check Lemma 7 on all clients"
    return [not_claimed([*doubts, check])]
