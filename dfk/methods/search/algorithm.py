"""The search's schedule: a pass for the nearest-centre cost, then one for the fair cost.

A pass has several starts on coarse sketches, and takes the best few to finer ones. Each level's
candidates are the centres that the level before found, with the best facilities around them, so
good starts recombine. With many clusters or groups, the fair pass ends region by region.

Budgets count array elements, never seconds, and every start has its own seed: the result does not
depend on the machine's speed or on the workers.
"""

import math
from typing import NamedTuple

import numpy as np

from dfk.instance import Instance
from dfk.methods.search.regions import improve_regions, region_size
from dfk.methods.search.sketch import (
    draw_candidates,
    draw_sample,
    groups_kept,
    make_sketch,
    shortlist,
    without_rules,
)
from dfk.methods.search.walk import Effort, Found, Run, explore
from dfk.solution.assignment.lp import facility_rules, fair_assignment, is_wide
from dfk.support.errors import positive
from dfk.support.runtime import progress_bar, run_tasks


class Level(NamedTuple):
    """A level's sketch (clients, bundles, shortlist length), and its starts' number and effort."""

    clients: int
    bundles: int
    keep: int
    starts: int
    effort: Effort  # its patience is for each centre


CANDIDATES = 1_000  # facilities in a start's first sketch
FEW, MANY = 9, 24  # clusters: above the first dives pay, and above the second regions do
WHOLE_CELLS, WHOLE_CELLS_EACH = 40_000_000, 300_000  # clients × facilities; that for each centre

WHOLE = Level(clients=10_000, bundles=10_000, keep=0, starts=1, effort=Effort(2e8, 6, dives=2))
NEAREST = (
    Level(clients=10_000, bundles=1_000, keep=0, starts=6, effort=Effort(1e8, 1)),
    Level(clients=50_000, bundles=4_000, keep=3, starts=6, effort=Effort(5e7, 0)),
    Level(clients=100_000, bundles=50_000, keep=4, starts=2, effort=Effort(3e8, 0)),
    Level(clients=100_000, bundles=50_000, keep=8, starts=1, effort=Effort(3e8, 0)),
)
NEAREST_OF_MANY = (
    Level(clients=10_000, bundles=1_000, keep=0, starts=3, effort=Effort(1e8, 0, dives=1)),
    Level(clients=50_000, bundles=6_000, keep=2, starts=1, effort=Effort(1e8, 0, dives=1)),
    Level(clients=100_000, bundles=12_000, keep=6, starts=1, effort=Effort(3e8, 0, dives=1)),
)
FAIR = (
    Level(clients=10_000, bundles=1_000, keep=0, starts=8, effort=Effort(3e8, 4)),
    Level(clients=50_000, bundles=6_000, keep=3, starts=8, effort=Effort(3e8, 2)),
    Level(clients=100_000, bundles=15_000, keep=6, starts=4, effort=Effort(6e8, 1)),
    Level(clients=200_000, bundles=50_000, keep=12, starts=1, effort=Effort(1.5e9, 0)),
)
WHOLE_FAIR = WHOLE._replace(effort=Effort(1e9, 6))


def search(
    instance: Instance,
    seed: int = 0,
    n_jobs: int | None = -1,
    progress: bool = True,
    start: np.ndarray | None = None,
    effort: float = 1.0,
    fair: bool = True,
) -> np.ndarray:
    """Centres within the quotas with a low fair cost; unless `fair`, those of the first pass.

    `effort` scales the work, through both the number of starts and their length. `start` must
    meet the quotas; it is one of the starts, and the result is no worse than it.
    """
    given = [] if start is None else [_within_quotas(instance, instance.check_centers(start))]
    with progress_bar("search", None, progress) as bar:
        run = Run(instance, seed, n_jobs, positive("effort", effort), bar.update)
        nearest = _nearest_pass(run, given)
        if fair and len(facility_rules(instance).rows):
            return np.sort(_fair_pass(run, [*given, nearest]))
        found = [nearest, *given]
        if fair and instance.k <= MANY and not _is_small(instance):  # the second pass is free
            found.append(_levels(run._replace(seed=seed + 1), NEAREST, [nearest], fair=False))
    return np.sort(min(found, key=instance.nearest_cost))


def _nearest_pass(run: Run, given: list[np.ndarray]) -> np.ndarray:
    if _is_small(run.instance):
        return _on_whole(run, WHOLE, given[0] if given else None, fair=False)
    return _levels(run, NEAREST_OF_MANY if run.instance.k > MANY else NEAREST, given, fair=False)


def _fair_pass(run: Run, given: list[np.ndarray]) -> np.ndarray:
    """Centres no dearer than any of those `given`, the last of which is the nearest pass's."""
    instance = run.instance
    priced = [(fair_assignment(instance, centers), centers) for centers in given]
    fractional, best = min(priced, key=lambda each: each[0].cost)
    found = best
    if instance.k <= MANY:
        # The pass can gain no more than fairness costs. Where that is little, on many clients under
        # few rules, the best centres are near the nearest pass's, and fewer starts find them.
        price = fractional.cost / (instance.nearest_cost(given[-1]) or 1) - 1
        rules = len(facility_rules(instance).rows)
        part = min(1, max(price / 0.1, 5_000 / instance.n_clients, rules / 4.5))
        found = _levels(run._replace(effort=run.effort * part * part), FAIR, given, fair=True)
    elif _is_small(instance) and groups_kept(instance, instance.k) > 1 and not is_wide(instance):
        found = _on_whole(run, WHOLE_FAIR, best, fair=True)  # regions cannot trade their colours
    if set(found) != set(best):
        priced = [(fractional, best), (fair_assignment(instance, found), found)]
        fractional, best = min(priced, key=lambda each: each[0].cost)

    sharper = groups_kept(instance, region_size(instance)) > groups_kept(instance, instance.k)
    if instance.k > MANY or (sharper and not is_wide(instance)):
        return improve_regions(run, best, fractional)
    return best


def _is_small(instance: Instance) -> bool:
    """An instance that is small, or whose clusters are, needs no coarse levels."""
    most = min(WHOLE_CELLS, WHOLE_CELLS_EACH * instance.k)
    cells = instance.n_clients * len(instance.eligible)
    return instance.n_clients <= WHOLE.clients and cells <= most


def _on_whole(run: Run, level: Level, start: np.ndarray | None, fair: bool) -> np.ndarray:
    instance = run.instance
    sample = draw_sample(instance, level.clients, np.random.default_rng(run.seed), fair)
    sketch = make_sketch(instance, sample, instance.eligible, level.bundles)
    return explore(sketch, start, [run.seed], _scaled(level, run).effort).centers


def _levels(run: Run, levels: tuple[Level, ...], given: list[np.ndarray], fair: bool) -> np.ndarray:
    instance, rng = run.instance, np.random.default_rng([run.seed, fair])
    coarse, *finer = (_scaled(level, run) for level in levels)
    firsts = [
        (instance, coarse, given[i:], fair, fair and i % 2 == 0, [run.seed, fair, 0, i])
        for i in range(max(coarse.starts, len(given)))
    ]
    found = _distinct(run_tasks(_first_walk, firsts, run.n_jobs, run.done))
    for depth, level in enumerate(finer, 1):
        sample = draw_sample(instance, level.clients, rng, fair)
        if depth == len(finer) and len(instance.eligible) <= CANDIDATES:
            pool = [instance.eligible]
        else:
            sources = found if level.effort.dives else found[: level.starts]  # a dive weighs all
            lists = [(instance, sample, each.centers, each.prices, level.keep) for each in sources]
            pool = run_tasks(shortlist, lists, run.n_jobs)
        sketch = make_sketch(instance, sample, np.unique(np.concatenate(pool)), level.bundles)
        walks = [
            (sketch, each.centers, [run.seed, fair, depth, i], level.effort)
            for i, each in enumerate(found[: level.starts])
        ]
        found = _distinct(run_tasks(explore, walks, run.n_jobs, run.done))
        del sketch, walks  # before the next level builds its own
    return found[0].centers


def _scaled(level: Level, run: Run) -> Level:
    more, k = math.sqrt(run.effort), run.instance.k
    effort = Effort(
        budget=level.effort.budget * more * min(max(1, k / 10), 4),
        patience=round(level.effort.patience * more * (k + 5)),
        dives=math.ceil(level.effort.dives * more) if k > FEW else 0,
    )
    starts = max(1, round(level.starts * more))
    return level._replace(bundles=max(level.bundles, 40 * k), starts=starts, effort=effort)


def _first_walk(
    instance: Instance,
    level: Level,
    given: list[np.ndarray],
    fair: bool,
    warm_up: bool,
    seed: list[int],
) -> Found:
    """A start on a sketch of its own, so that no one sketch's errors steer them all.

    It begins at the first of those `given`, if any. Otherwise it may `warm_up` by ignoring the
    shares, which gets much further for the same work.
    """
    rng, start = np.random.default_rng(seed), given[0] if given else None
    candidates = draw_candidates(instance, max(CANDIDATES, 10 * instance.k), rng)
    facilities = np.unique(np.concatenate([candidates, *given]))
    sample = draw_sample(instance, level.clients, rng, fair)
    sketch = make_sketch(instance, sample, facilities, level.bundles)
    if warm_up and start is None:
        start = explore(without_rules(sketch), None, seed, level.effort).centers
    return explore(sketch, start, seed, level.effort)


def _distinct(found: list[Found]) -> list[Found]:
    """Different sets of centres, best first."""
    by_centers = {frozenset(each.centers.tolist()): each for each in found}
    return sorted(by_centers.values(), key=lambda each: each.cost)


def _within_quotas(instance: Instance, centers: np.ndarray) -> np.ndarray:
    instance.check_room(centers)
    have = np.bincount(instance.facility_codes[centers], minlength=len(instance.most))
    for (label, (fewest, most)), count in zip(instance.quotas.items(), have, strict=True):
        if not fewest <= count <= most:
            quota = fewest if fewest == most else f"{fewest} to {most}"
            raise ValueError(f"start has {count} centres of {label!r}, whose quota is {quota}")
    return centers
