"""Algorithm 1's centres, and those of variants in which one step is changed or broken.

A test that a broken algorithm passes too says nothing, so each claim is also tried on these.
All guess the rings' colours, as the repaired proof does.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from dfk.instance import Instance, derived
from dfk.methods import leaders
from dfk.methods.paper.algorithm import choose_centers, on_coreset
from dfk.methods.paper.coreset import Coreset, sample_coreset
from dfk.methods.paper.enumeration import Enumeration, Winner, plain, replace_repeats
from dfk.methods.paper.rings import Pairs, find_pairs, ring_members, round_down
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.tasks import Run

DELTA = 0.5
Line14 = Literal["greedy", "reversed", "exact"]


def intact(
    instance: Instance, size: int, seed: int, max_guesses: int | None = None
) -> tuple[np.ndarray, Winner]:
    """Lines 1–15: the centres of `solve(instance, "paper", ring_colors=True)`, and their guess."""
    coreset = sample_coreset(instance, size, np.random.default_rng(seed))
    return choose_centers(instance, coreset, DELTA, True, _run(seed, max_guesses))


def uniform_sample(
    instance: Instance, size: int, seed: int, max_guesses: int | None = None
) -> np.ndarray:
    """Line 1 broken: every row is as likely to be drawn as any other."""
    rows = np.flatnonzero(instance.weights)
    drawn = np.sort(np.random.default_rng(seed).permutation(rows)[:size])
    coreset = Coreset(drawn, instance.weights[drawn] * len(rows) / len(drawn))
    return choose_centers(instance, coreset, DELTA, True, _run(seed, max_guesses))[0]


def worst_members(
    instance: Instance, size: int, seed: int, max_guesses: int | None = None
) -> np.ndarray:
    """Line 14 broken: each ring gives the member that is dearest by itself.

    Line 15 then chooses among those members.
    """
    sample, pairs = _rings_of(instance, size, seed)
    alone = (sample.distances() * sample.weights).sum(axis=1)
    held = ring_members(sample, pairs, np.arange(len(pairs.leaders)), np.arange(len(alone)))
    worst = derived.topped_up(sample, np.array([ring[alone[ring].argmax()] for ring in held]))
    chosen, _ = intact(derived.on_facilities(sample, worst), sample.n_clients, seed, max_guesses)
    return instance.eligible[worst[chosen]]


def every_ring(instance: Instance, delta: float = DELTA) -> np.ndarray:
    """Lines 4–5 in full: any client leads, at any radius, and not only where that can be right."""
    sample = on_coreset(instance, Coreset(np.arange(instance.n_clients), instance.weights))
    distances, colors = sample.distances(), sample.facility_codes
    radii, limits = round_down(distances, distances[distances > 0].min(), delta)
    rings = {}  # leaders whose rings have the same radius and members give the same guesses
    for (facility, leader), radius in np.ndenumerate(radii):
        members = (radii[:, leader] == radius) & (colors == colors[facility])
        rings[radius, members.tobytes()] = (
            leader,
            radius,
            limits[facility, leader],
            colors[facility],
        )
    leaders, radius_of, limit_of, color_of = map(np.array, zip(*rings.values(), strict=True))
    any_ring = (color_of == colors[:, None]).argmax(axis=1)
    pairs = Pairs(leaders, radius_of, limit_of, color_of, any_ring, delta)
    winner = plain(sample, pairs, _run(0, None))
    if not winner.guesses.complete:
        raise ValueError(f"{winner.guesses.counted:,} guesses are too many; choose a smaller k")
    return instance.eligible[replace_repeats(sample, winner.chosen)]


def with_line_14(instance: Instance, rule: Line14, delta: float = DELTA) -> np.ndarray:
    """Lines 2–15 on all clients, with one of three rules for line 14.

    "greedy" is ours, which takes the rings in the order of their colours and then makes single
    swaps. "reversed" takes them in the opposite order. "exact" finds the greatest improvement.
    """
    return min(_candidates(instance, rule, delta), key=instance.nearest_cost)


def fair_line_15(instance: Instance, delta: float = DELTA) -> np.ndarray:
    """Line 15 changed: of the centres from all guesses, those of the least fair cost."""
    distinct = sorted({tuple(centers) for centers in _candidates(instance, "greedy", delta)})
    sets = map(np.array, distinct)
    return min(sets, key=lambda centers: fair_assignment(instance, centers).cost)


def best_selection(
    distances: np.ndarray, weights: np.ndarray, fictitious: np.ndarray, rings: list[np.ndarray]
) -> list[int]:
    """An exact line 14: the member of each ring that together improve most on `fictitious`.

    It branches on the rings in turn. The improvement is submodular, so the rings that are left can
    add no more than the sum of what each could add alone, and that bound cuts off most branches.
    """
    most = -1.0
    best: list[int] = []

    def extend(chosen: list[int], so_far: np.ndarray, gained: float) -> None:
        nonlocal most, best
        left = rings[len(chosen) :]
        gains = [weights @ np.maximum(so_far[:, None] - distances[:, ring], 0) for ring in left]
        if gained + sum(each.max() for each in gains) <= most:
            return
        if not left:
            most, best = gained, chosen
            return
        for at in np.argsort(-gains[0], kind="stable"):
            member = int(left[0][at])
            nearer = np.minimum(so_far, distances[:, member])
            extend([*chosen, member], nearer, gained + gains[0][at])

    extend([], fictitious, 0.0)
    return best


def led_by(instance: Instance, clients: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """Steps 3 and 4 of the leaders method, with these clients and facilities as the leaders."""
    facilities = leaders.nearest_facilities(instance, clients, rough)
    shortlist = derived.on_facilities(instance, facilities)
    chosen, guesses, _ = leaders.cheapest_guess(shortlist, None, 10**6, True, Run(n_jobs=1))
    assert guesses.complete
    return facilities[chosen]


def largest_share(solution: Solution) -> Solution:
    """Line 17 broken: each client goes whole to the centre that the LP gives most of it."""
    shares = fair_assignment(solution.instance, solution.centers).shares
    return Solution(solution.instance, solution.centers, shares.toarray().round(9).argmax(axis=1))


def ring_size(instance: Instance, size: int, seed: int, centers: np.ndarray) -> float:
    """How many facilities the rings of the right guess for `centers` hold, on average."""
    sample, pairs = _rings_of(instance, size, seed)
    right = pairs.right[np.searchsorted(instance.eligible, centers)]
    held = ring_members(sample, pairs, right, np.arange(sample.n_facilities))
    return float(np.mean([len(ring) for ring in held]))


def _candidates(instance: Instance, rule: Line14, delta: float) -> Iterator[np.ndarray]:
    """The centres that this line 14 gives for each guess, with every client in the coreset."""
    from dfk import algorithm1  # it brings cvxpy, which is slow to import

    distances, weights = instance.distances().T, instance.weights
    colors, quotas = instance.facility_codes, instance.most
    rings = algorithm1.find_rings(distances, colors, quotas, delta)
    for guess in algorithm1.list_guesses(rings, quotas):
        fictitious = algorithm1.to_fictitious(distances, guess, delta)
        if rule == "exact":
            members = [ring.members for ring in guess]
            chosen = best_selection(distances, weights, fictitious, members)
        else:
            in_order = guess if rule == "greedy" else guess[::-1]
            chosen = algorithm1.maximise_improvement(distances, weights, fictitious, in_order)
        yield np.sort(algorithm1.replace_repeats(distances, weights, colors, chosen))


def _rings_of(instance: Instance, size: int, seed: int) -> tuple[Instance, Pairs]:
    sample = on_coreset(instance, sample_coreset(instance, size, np.random.default_rng(seed)))
    return sample, find_pairs(sample, DELTA, ring_colors=True)


def _run(seed: int, max_guesses: int | None) -> Enumeration:
    return Enumeration(max_guesses, prune=True, run=Run(seed, n_jobs=1))
