"""Lines 4–15: the centres of least coreset cost over all guesses.

`plain` is the loop as printed. `promising_first` reaches the same result, or one within a proved
margin of it, where the guesses are far too many to list. Both see only `sample`, the instance on
the coreset, whose clients have no colours.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from dfk.instance import Array, Instance, derived
from dfk.methods import bound
from dfk.methods.paper import guesses
from dfk.methods.paper.guesses import count_guesses, guess_families, list_guesses, right_guess
from dfk.methods.paper.rings import Pairs, Rings, build_rings, ring_members
from dfk.methods.paper.submodular import examine
from dfk.methods.search.algorithm import search
from dfk.solution import Guesses
from dfk.solution.certificate import gap
from dfk.solution.claims import count_text
from dfk.support.tasks import Run, blocks, progress_bar, run_tasks

# Without `max_guesses`, the lesser of these two budgets holds. Work is in array elements read.
DEFAULT_GUESSES = 10_000_000
DEFAULT_WORK = 3.5e11
QUICK_WORK = 2e8  # an enumeration this short is over before any ordering would pay
BATCH_WORK = 5e8  # of one task; larger ones cost less to hand out, and share their best cost later
WAVE = 16  # batches that start from one best cost; fixed, so pruning ignores the worker count
BOUND_ROUNDS = 20  # more can prove a smaller margin
CACHE_BYTES = 32e6  # of the processor's cache
FROM_MEMORY = 3  # a table too large for that is so many times slower


class Enumeration(NamedTuple):
    """How to enumerate: the user's `max_guesses` and `prune`, and the run."""

    max_guesses: int | None
    prune: bool
    run: Run


class Winner(NamedTuple):
    """Line 15's Φ(C†, H) and H, the tally of guesses, and the margin of those unexamined."""

    cost: float
    chosen: Array
    guesses: Guesses
    margin: float | None


def plain(sample: Instance, pairs: Pairs, how: Enumeration) -> Winner:
    """Take every guess in turn or, past the budget, an even spread of them."""
    rings = build_rings(sample, pairs, np.arange(len(pairs.leaders)))
    any_centers = derived.topped_up(sample, np.empty(0, dtype=np.int64))
    sure = right_guess(pairs, any_centers)  # so that any budget gives an answer
    return _enumerate(rings, guess_families(pairs, sample.most), sure, np.inf, how)


def promising_first(sample: Instance, pairs: Pairs, how: Enumeration) -> Winner:
    """Examine the right guesses for centres that are good on the coreset, and bound the rest.

    Whatever the guess, line 14 gives centres within the quotas. So a lower bound on their least
    Φ(C†, H) bounds every guess at once. It also rules out each ring whose members are all too
    dear to open. If the guesses among the other rings fit the budget, they are all taken.
    """
    counted = count_guesses(guess_families(pairs, sample.most))
    most = how.max_guesses or DEFAULT_GUESSES
    guess_work = sample.n_facilities * sample.n_clients + 1_000
    if counted <= min(most, QUICK_WORK / guess_work):
        return plain(sample, pairs, how)

    tried: dict[bytes, tuple[float, Array]] = {}

    def try_guess(centers: Array) -> float:
        """Examine the right guess for these centres, and return the least cost so far."""
        guess = right_guess(pairs, centers)
        if guess.tobytes() not in tried and len(tried) < most:
            rings = build_rings(sample, pairs, guess)
            all_of_them = np.arange(sample.k)[None]  # only this guess's rings were built
            cost, chosen, _ = examine(rings, all_of_them, np.inf, False)
            tried[guess.tobytes()] = cost, chosen
        return min(cost for cost, _ in tried.values())

    good = search(sample, how.run, fair=False)
    try_guess(good)
    proof = bound.climb(sample, good, BOUND_ROUNDS, how.run, improve=try_guess)
    cost, chosen = min(tried.values(), key=lambda each: each[0])
    if cost <= proof.bound:
        return Winner(cost, chosen, Guesses(counted, counted - len(tried), len(tried)), 0.0)

    cutoff = cost * (1 + 1e-9)  # ties go to the first guess, as in `plain`
    contenders = np.flatnonzero(bound.if_opened(sample, proof) <= cutoff)
    finished = _finish(sample, pairs, contenders, cutoff, how)
    if finished is None:
        return Winner(cost, chosen, Guesses(counted, 0, len(tried)), gap(cost, proof.bound))
    examined = finished.guesses.examined
    return finished._replace(guesses=Guesses(counted, counted - examined, examined))


def replace_repeats(sample: Instance, chosen: Array) -> Array:
    """Repair 3: where two rings took one facility, the best other of its colour fills the slot."""
    chosen = chosen.copy()
    colors = sample.facility_codes
    for i in range(len(chosen)):
        if chosen[i] in chosen[:i]:
            of_color = np.flatnonzero(colors == colors[chosen[i]])
            others = np.setdiff1d(of_color, chosen)
            served = sample.distances(chosen).min(axis=0)
            parts = (sample.distances(others[p]) for p in blocks(len(others), sample.n_clients))
            costs = [(np.minimum(part, served) * sample.weights).sum(axis=1) for part in parts]
            chosen[i] = others[np.concatenate(costs).argmin()]
    return chosen


def _finish(
    sample: Instance, pairs: Pairs, contenders: Array, cutoff: float, how: Enumeration
) -> Winner | None:
    """Take every guess whose rings each hold a contender, or None if that is over the budget."""
    held = ring_members(sample, pairs, np.arange(len(pairs.leaders)), contenders)
    alive = np.flatnonzero([len(members) for members in held])
    families = guess_families(pairs, sample.most)
    # The rings that are alive are numbered afresh, as `build_rings` will number them.
    families = [(np.flatnonzero(np.isin(alive, rings)), count) for rings, count in families]
    if count_guesses(families) > (how.max_guesses or DEFAULT_GUESSES):
        return None
    try:
        rings = build_rings(sample, pairs, alive)
    except ValueError:  # they have too many distances
        return None
    if count_guesses(families) > _budget(rings, how):
        return None
    return _enumerate(rings, families, np.empty(0), cutoff, how)


def _enumerate(
    rings: Rings, families: guesses.Families, sure: Array, cutoff: float, how: Enumeration
) -> Winner:
    """Lines 4–15 in batches, for a set whose cost is below `cutoff`."""
    counted = count_guesses(families)
    taken = min(counted, _budget(rings, how))
    by_work = BATCH_WORK / _work(rings)
    by_waves = taken / (4 * WAVE)  # at least four waves, so that later ones prune by earlier ones
    batch = int(np.clip(min(by_work, by_waves), 1, 100_000))
    rng = np.random.default_rng([how.run.seed, 1])
    batches = list_guesses(families, sure, taken, batch, rng)

    best = cutoff
    chosen = np.empty(0, dtype=np.int64)
    pruned = 0
    with progress_bar(f"guesses, of {count_text(counted)} in all", taken, how.run.progress) as bar:
        while wave := list(islice(batches, WAVE)):
            tasks = [(rings, listed, best, how.prune) for listed in wave]
            for cost, found, skipped in run_tasks(_examine, tasks, how.run.n_jobs):
                if cost < best:
                    best, chosen = cost, found
                pruned += skipped
            bar.update(sum(map(len, wave)))
    margin = 0.0 if taken == counted else None
    return Winner(best, chosen, Guesses(counted, pruned, taken - pruned), margin)


def _examine(rings: Rings, batch: Array, best: float, prune: bool) -> tuple[float, Array, int]:
    """A plain function travels to a worker by name, so the worker uses its own compiled cache."""
    return examine(rings, batch, best, prune)


def _work(rings: Rings) -> float:
    """Roughly how many array elements a guess reads."""
    k = int(rings.quotas.sum())
    ring_size = np.diff(rings.bounds).mean()
    work = k**2 * (ring_size + k + 10) * len(rings.weights)
    return work * (FROM_MEMORY if rings.distances.nbytes > CACHE_BYTES else 1)


def _budget(rings: Rings, how: Enumeration) -> int:
    """The most guesses to take among these rings."""
    return how.max_guesses or int(np.clip(DEFAULT_WORK / _work(rings), 1, DEFAULT_GUESSES))
