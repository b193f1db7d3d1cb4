"""Algorithm 1, to be read against its lines 1–18. docs/methods.md lists the repairs."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dfk.assignment.lp import fair_assignment
from dfk.assignment.rounding import round_assignment
from dfk.errors import positive, whole
from dfk.instance import Instance
from dfk.metric import TRUE_METRICS
from dfk.paper.coreset import Coreset, rho, sample_coreset, theorem_4_size
from dfk.paper.guesses import Families, count_guesses, list_guesses
from dfk.paper.rings import Rings, build_rings
from dfk.paper.submodular import examine
from dfk.runtime import progress_bar, run_tasks
from dfk.solution import Guesses, Solution

MAX_DISTANCES = 100_000_000  # facilities × coreset points
DEFAULT_GUESSES, DEFAULT_WORK = 10_000_000, 3.5e11  # the lesser holds without `max_guesses`
BATCH_WORK = 5e8
WAVE = 16  # batches that start from one best cost; fixed, so pruning ignores the worker count


class Ground(NamedTuple):
    """What lines 2–15 work on: facilities, their colours, and their distances to the coreset."""

    facilities: np.ndarray
    colors: np.ndarray
    quotas: np.ndarray
    distances: np.ndarray
    weights: np.ndarray


def algorithm_1(
    instance: Instance,
    seed: int = 0,
    n_jobs: int = -1,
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
    _check(instance, delta, assign_on)
    rng = np.random.default_rng(seed)
    size = theorem_4_size(instance, eta, gamma) if coreset_size is None else coreset_size

    coreset = sample_coreset(instance, whole("coreset_size", size, 1), rng)  # line 1
    ground = lay_ground(instance, coreset)
    rings = build_rings(ground.distances, delta, ground.colors if ring_colors else None)  # 2–3
    centers, guesses = enumerate_guesses(  # lines 4–15
        ground, rings, ring_colors, max_guesses, prune, rng, n_jobs, progress
    )

    distances = instance.distances(centers)
    fractional = fair_assignment(instance, distances)  # line 16, on the clients: repair 5
    shares = fractional.shares
    if assign_on == "coreset":  # as printed: each client is weight of its colour standing at ρ(c)
        distances = distances[:, coreset.points[rho(instance, coreset)]]
        shares = fair_assignment(instance, distances).shares
    labels = round_assignment(shares, distances, instance.client_codes)  # line 17

    conditions = {
        "the costs are not known to be a metric": instance.metric in TRUE_METRICS,
        "the coreset is a sample, for which no η is proved": size >= instance.n_clients,
        "ring colours were not guessed (ring_colors=True), so line 14 carries no ratio": (
            ring_colors or np.count_nonzero(ground.quotas) == 1
        ),
        f"max_guesses ended the enumeration after {guesses.pruned + guesses.examined:,} guesses": (
            guesses.complete
        ),
        "the assignment was solved on the coreset": assign_on == "clients",
    }
    failed = [reason for reason, holds in conditions.items() if not holds]
    guarantee = f"cost at most {4 + delta:g} times the optimum, with rounding violation below 1"
    return Solution(  # line 18
        instance, centers, labels, "paper", fractional.cost, fractional.prices,
        guarantee=None if failed else guarantee,
        guesses=guesses,
        notes=(f"The guarantee does not hold: {'; '.join(failed)}.",) if failed else (),
    )  # fmt: skip


def lay_ground(instance: Instance, coreset: Coreset, blind: bool = False) -> Ground:
    """The facilities that may open. If `blind`, all of them, in one colour."""
    facilities = np.arange(instance.n_facilities) if blind else instance.eligible
    if len(facilities) * len(coreset.points) > MAX_DISTANCES:
        raise ValueError(
            f"{len(facilities):,} facilities × {len(coreset.points):,} coreset points is above the "
            f"limit of {MAX_DISTANCES:,}; set coreset_size to at most "
            f"{MAX_DISTANCES // len(facilities):,}"
        )
    colors = instance.facility_codes[facilities] * (not blind)
    quotas = np.array([instance.k]) if blind else instance.most
    distances = instance.distances(facilities, coreset.points)
    return Ground(facilities, colors, quotas, distances, coreset.weights)


def guess_families(ground: Ground, rings: Rings, ring_colors: bool) -> Families:
    """Any k rings or, with `ring_colors`, each colour's quota of rings of that colour."""
    if not ring_colors:
        return [(np.arange(len(rings.radii)), int(ground.quotas.sum()))]
    color_of = ground.colors[rings.members[rings.bounds[:-1]]]
    return [(np.flatnonzero(color_of == h), int(q)) for h, q in enumerate(ground.quotas) if q]


def enumerate_guesses(
    ground: Ground,
    rings: Rings,
    ring_colors: bool,
    max_guesses: int | None,
    prune: bool,
    rng: np.random.Generator,
    n_jobs: int,
    progress: bool,
) -> tuple[np.ndarray, Guesses]:
    """Lines 4–15: the centres of least coreset cost over the guesses, and the tally."""
    families = guess_families(ground, rings, ring_colors)
    counted, k = count_guesses(families), int(ground.quotas.sum())
    tables = kernel_tables(ground, rings)
    work = k**2 * (np.diff(rings.bounds).mean() + k + 10) * len(tables[1])  # of a guess, roughly
    work *= 3 if tables[0].nbytes > 32e6 else 1  # read from memory rather than the cache
    if max_guesses is None:
        max_guesses = int(np.clip(DEFAULT_WORK / work, 1, DEFAULT_GUESSES))
    taken = min(counted, whole("max_guesses", max_guesses, 1))
    batch = int(np.clip(min(BATCH_WORK / work, taken / (4 * WAVE)), 1, 100_000))
    batches = list_guesses(families, _sure_guess(ground, rings), taken, batch, rng)

    best, chosen, pruned = np.inf, np.empty(0, dtype=np.int64), 0
    with progress_bar(f"guesses, of {counted:,} in all", taken, progress) as bar:
        while wave := list(islice(batches, WAVE)):
            tasks = [(guesses, best, bool(prune), *tables) for guesses in wave]
            for cost, found, skipped in run_tasks(_examine, tasks, n_jobs):
                best, chosen = (cost, found) if cost < best else (best, chosen)
                pruned += skipped
            bar.update(sum(map(len, wave)))
    centers = ground.facilities[replace_repeats(ground, chosen)]
    return np.sort(centers), Guesses(counted, pruned, taken - pruned)


def kernel_tables(ground: Ground, rings: Rings) -> tuple[np.ndarray, ...]:
    """What `examine` reads, with weightless points added to fill whole vector registers."""

    def pad(table: np.ndarray) -> np.ndarray:
        return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, -table.shape[-1] % 16)])

    return (
        pad(ground.distances), pad(ground.weights), ground.colors, ground.quotas,
        rings.members, rings.bounds, pad(rings.nearest), pad(rings.fictitious),
    )  # fmt: skip


def replace_repeats(ground: Ground, chosen: np.ndarray) -> np.ndarray:
    """Repair 3: where two rings took one facility, the best other of its colour fills the slot."""
    chosen = chosen.copy()
    for i in range(len(chosen)):
        if chosen[i] in chosen[:i]:
            others = np.setdiff1d(np.flatnonzero(ground.colors == ground.colors[chosen[i]]), chosen)
            served = np.minimum(ground.distances[others], ground.distances[chosen].min(axis=0))
            chosen[i] = others[(served * ground.weights).sum(axis=1).argmin()]
    return chosen


def _examine(*arguments: Any) -> tuple[float, np.ndarray, int]:
    """A plain function travels to a worker by name, so the worker uses its own compiled cache."""
    return examine(*arguments)


def _sure_guess(ground: Ground, rings: Rings) -> np.ndarray:
    """A guess that can meet the quotas, so that even the smallest budget gives an answer."""
    colors = np.repeat(np.arange(len(ground.quotas)), ground.quotas)
    held = ground.colors[rings.members]
    places = [(held == color).argmax() for color in colors]
    return np.searchsorted(rings.bounds, places, side="right") - 1


def _check(instance: Instance, delta: float, assign_on: str) -> None:
    positive("delta", delta)
    if assign_on not in ("clients", "coreset"):
        raise ValueError(f"assign_on must be 'clients' or 'coreset', not {assign_on!r}")
    if instance.min_size or (instance.fewest != instance.most).any():
        raise ValueError(
            "method 'paper' supports neither quota ranges nor min_size; use 'search' or 'exact'"
        )
