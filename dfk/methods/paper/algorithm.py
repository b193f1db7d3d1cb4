"""Algorithm 1, to be read against its lines 1–18. docs/methods.md lists the repairs."""

from dataclasses import replace

import numpy as np

from dfk.instance import Instance, derived
from dfk.instance.metrics import TRUE_METRICS
from dfk.methods import bound
from dfk.methods.paper.coreset import Coreset, rho, sample_coreset, theorem_4_size
from dfk.methods.paper.enumeration import Run, Winner, plain, promising_first, replace_repeats
from dfk.methods.paper.rings import MAX_DISTANCES, check_distances, find_pairs
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.solution.assignment.rounding import round_assignment, rounded
from dfk.solution.claims import check_plain, factor_claim, margin_note, not_claimed
from dfk.support.errors import positive, switch, whole


def algorithm_1(
    instance: Instance,
    seed: int = 0,
    n_jobs: int | None = -1,
    progress: bool = True,
    *,
    eta: float = 0.5,
    gamma: float = 0.1,
    delta: float = 0.5,
    coreset_size: int | None = None,
    ring_colors: bool = False,
    assign_on: str = "clients",
    max_guesses: int | None = None,
    prune: bool = True,
) -> Solution:
    """Run Algorithm 1. docs/interface.md describes the options."""
    check_plain(instance, "paper")
    delta, ring_colors = positive("delta", delta), switch("ring_colors", ring_colors)
    if assign_on not in ("clients", "coreset"):
        raise ValueError(f"assign_on must be 'clients' or 'coreset', not {assign_on!r}")
    if max_guesses is not None:
        max_guesses = whole("max_guesses", max_guesses, 1)
    size = theorem_4_size(instance, eta, gamma) if coreset_size is None else coreset_size
    run = Run(max_guesses, switch("prune", prune), seed, n_jobs, progress)

    rng = np.random.default_rng(seed)
    coreset = sample_coreset(instance, whole("coreset_size", size, 1), rng)  # line 1
    centers, winner = choose_centers(instance, coreset, delta, ring_colors, run)  # lines 2–15
    solution = rounded(instance, centers, "paper")  # lines 16–17, on the clients: repair 5
    if assign_on == "coreset":
        solution = _assign_as_printed(solution, coreset)

    halved = ring_colors or np.count_nonzero(instance.most) == 1
    unmet = _unmet_conditions(instance, coreset, winner)
    guarantee, notes = _guarantee(solution, delta, assign_on, halved, unmet, run)
    notes += margin_note(winner.guesses, winner.margin, "line 15's cost")
    return replace(  # line 18
        solution, guarantee=guarantee, notes=notes, guesses=winner.guesses, margin=winner.margin
    )


def on_coreset(instance: Instance, coreset: Coreset) -> Instance:
    """What lines 2–15 see: the coreset without its colours, and the facilities that may open."""
    sample = derived.on_clients(derived.without_shares(instance), *coreset)
    return derived.on_facilities(sample, instance.eligible)


def choose_centers(
    instance: Instance, coreset: Coreset, delta: float, ring_colors: bool, run: Run
) -> tuple[np.ndarray, Winner]:
    """Lines 2–15: the k centres, and how the guess that gave them won."""
    sample = on_coreset(instance, coreset)
    limit = bound.MAX_PAIRS if run.prune else MAX_DISTANCES
    check_distances(sample.n_facilities, sample.n_clients, limit)
    pairs = find_pairs(sample, delta, ring_colors)  # lines 2–3
    winner = (promising_first if run.prune else plain)(sample, pairs, run)  # lines 4–15
    return np.sort(instance.eligible[replace_repeats(sample, winner.chosen)]), winner


def _assign_as_printed(solution: Solution, coreset: Coreset) -> Solution:
    """Lines 16–17 as printed: each client is weight of its colour that stands at ρ(c)."""
    instance = solution.instance
    distances = instance.distances(solution.centers, coreset.points[rho(instance, coreset)])
    shares = fair_assignment(instance, solution.centers, distances).shares
    return solution.with_portions(round_assignment(instance, shares, distances))


def _unmet_conditions(instance: Instance, coreset: Coreset, winner: Winner) -> list[str]:
    """Why the proof of Lemma 7 does not cover this run, ring colours aside."""
    conditions = {
        "the coreset is a sample, for which no η is proved": (
            len(coreset.points) == np.count_nonzero(instance.weights)
        ),
        "max_guesses left some guesses unexamined": winner.guesses.complete,
    }
    return [reason for reason, holds in conditions.items() if not holds]


def _guarantee(
    solution: Solution, delta: float, assign_on: str, halved: bool, unmet: list[str], run: Run
) -> tuple[str | None, tuple[str, ...]]:
    """The best factor that is proved for this run, or else a note that says why none is.

    By Lemma 9 the cost is at most 2·opt + Φ(C, H). That leaves Φ(C, H) ≤ (2+δ)·opt, which Lemma 7
    proves if line 14 `halved` the best improvement and no condition is `unmet`. Any lower bound on
    opt can also check it afterwards. With every ring merely filled, Φ(C, H) ≤ (3+δ)·opt.
    """
    instance = solution.instance
    lemma_9 = {
        "the costs are not known to be a metric": instance.metric in TRUE_METRICS,
        "the assignment was solved on the coreset": assign_on == "clients",
    }
    if failed := [reason for reason, holds in lemma_9.items() if not holds]:
        return None, not_claimed(failed)
    if halved and not unmet:
        return factor_claim(4 + delta, "by Theorem 1, for a complete run on all clients"), ()

    nearest, lower = bound.nearest_bound(
        instance, solution.centers, 2 + delta, run.n_jobs, run.progress
    )
    if nearest <= (2 + delta) * lower:
        checked = (
            f"by Lemma 7's conclusion, checked on all clients: the nearest-centre cost "
            f"{nearest:,.6g} is within {2 + delta:g} times the lower bound {lower:,.6g}"
        )
        return factor_claim(4 + delta, checked), ()
    if not unmet:
        why = "for a complete run on all clients without ring colours"
        return factor_claim(5 + delta, why), (f"ring_colors=True proves {4 + delta:g}.",)
    unchecked = (
        f"the nearest-centre cost {nearest:,.6g} is not within {2 + delta:g} times the lower "
        f"bound {lower:,.6g}"
        if bound.fits(instance)
        else "the instance is too large to check Lemma 7 on all clients"
    )
    return None, not_claimed([*unmet, unchecked])
