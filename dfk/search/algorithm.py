"""The search's schedule: many starts on a coarse sketch, then the best few on finer ones.

Each level's candidates are the centres that the level before found, with the best facilities
around them, so good starts recombine. Budgets count array elements, never seconds, and every
start has its own seed: the result does not depend on the machine's speed or on the workers.
"""

from typing import NamedTuple

import numpy as np

from dfk.assignment.lp import fair_assignment
from dfk.errors import positive
from dfk.instance import Instance
from dfk.runtime import progress_bar, run_tasks
from dfk.search.sketch import draw_candidates, draw_sample, make_sketch, shortlist
from dfk.search.walk import Found, explore


class Level(NamedTuple):
    """A level's sketch (clients, bundles, shortlist length) and its starts' effort."""

    clients: int
    bundles: int
    keep: int
    starts: int
    budget: float
    patience: int


CANDIDATES = 1_000  # facilities in a start's first sketch
COARSE = Level(clients=10_000, bundles=1_000, keep=0, starts=8, budget=3e8, patience=4)
FINER = (
    Level(clients=50_000, bundles=6_000, keep=3, starts=8, budget=3e8, patience=2),
    Level(clients=100_000, bundles=50_000, keep=6, starts=4, budget=3e8, patience=0),
    Level(clients=200_000, bundles=50_000, keep=12, starts=1, budget=6e8, patience=0),
)


def search(
    instance: Instance,
    seed: int = 0,
    n_jobs: int | None = -1,
    progress: bool = True,
    start: np.ndarray | None = None,
    effort: float = 1.0,
    fair: bool = True,
) -> np.ndarray:
    """Centres within the quotas with a low fair cost, or nearest-centre cost if not `fair`.

    `effort` scales the work, through both the number of starts and their length. `start` must
    meet the quotas; it is one of the starts, and the result is no worse than it.
    """
    given = [] if start is None else [_within_quotas(instance, instance.check_centers(start))]
    coarse, *finer = (_scaled(level, instance.k, effort) for level in (COARSE, *FINER))
    rng = np.random.default_rng(seed)
    with progress_bar("search", sum(level.starts for level in (coarse, *finer)), progress) as bar:
        firsts = [(instance, coarse, given[i:], fair, [seed, 0, i]) for i in range(coarse.starts)]
        found = _distinct(run_tasks(_first_walk, firsts, n_jobs, bar.update))
        for depth, level in enumerate(finer, 1):
            sample, found = draw_sample(instance, level.clients, rng, fair), found[: level.starts]
            if depth == len(finer) and len(instance.eligible) <= CANDIDATES:
                pool = [instance.eligible]
            else:
                lists = [
                    (instance, sample, each.centers, each.prices, level.keep) for each in found
                ]
                pool = run_tasks(shortlist, lists, n_jobs)
            sketch = make_sketch(instance, sample, np.unique(np.concatenate(pool)), level.bundles)
            walks = [
                (sketch, each.centers, [seed, depth, i], level.budget, level.patience)
                for i, each in enumerate(found)
            ]
            found = _distinct(run_tasks(explore, walks, n_jobs))
            del sketch, walks  # before the next level builds its own
            bar.update(level.starts)
    best = found[0].centers
    if given:
        best = min(best, given[0], key=lambda centers: _cost(instance, centers, fair))
    return np.sort(best)


def _scaled(level: Level, k: int, effort: float) -> Level:
    more = positive("effort", effort) ** 0.5
    return level._replace(
        bundles=max(level.bundles, 40 * k),
        starts=max(1, round(level.starts * more)),
        budget=level.budget * more * min(max(1, k / 10), 4),
        patience=round(level.patience * more * (k + 5)),
    )


def _first_walk(
    instance: Instance, level: Level, given: list[np.ndarray], fair: bool, seed: list[int]
) -> Found:
    """A start on a sketch of its own, so that no one sketch's errors steer them all."""
    rng = np.random.default_rng(seed)
    candidates = draw_candidates(instance, max(CANDIDATES, 10 * instance.k), rng)
    facilities = np.unique(np.concatenate([candidates, *given]))
    sample = draw_sample(instance, level.clients, rng, fair)
    sketch = make_sketch(instance, sample, facilities, level.bundles)
    return explore(sketch, given[0] if given else None, seed, level.budget, level.patience)


def _distinct(found: list[Found]) -> list[Found]:
    """Different sets of centres, best first."""
    by_centers = {frozenset(each.centers.tolist()): each for each in found}
    return sorted(by_centers.values(), key=lambda each: each.cost)


def _cost(instance: Instance, centers: np.ndarray, fair: bool) -> float:
    if fair:
        return fair_assignment(instance, centers).cost
    return (instance.distances(centers).min(axis=0) * instance.weights).sum()


def _within_quotas(instance: Instance, centers: np.ndarray) -> np.ndarray:
    instance.check_room(centers)
    have = np.bincount(instance.facility_codes[centers], minlength=len(instance.most))
    for (label, (fewest, most)), count in zip(instance.quotas.items(), have, strict=True):
        if not fewest <= count <= most:
            quota = fewest if fewest == most else f"{fewest} to {most}"
            raise ValueError(f"start has {count} centres of {label!r}, whose quota is {quota}")
    return centers
