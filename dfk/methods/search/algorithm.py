"""The search's schedule: a pass for the nearest-centre cost, then one for the fair cost.

A pass has several starts on coarse sketches, and takes the best few to finer ones. Each level's
candidates are the centres that the level before found, with the best facilities around them, so
good starts recombine. With many clusters or groups, the fair pass ends region by region.

For centres S, and clients c of weight w_c, the two costs are

    nearest(S) = Σ_c w_c · min_{f in S} d(c, f)
    fair(S)    = the least cost of a fair fractional assignment to S, which is an LP.

The first is never above the second, and is far quicker to find. `sketch.py` makes the sketches,
`walk.py` runs one start on a sketch, and `tuning.py` has the levels.

Every start has its own seed, so the result does not depend on the workers.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dfk.instance import Array, Instance
from dfk.methods.options import Positive
from dfk.methods.search import regions, sketch
from dfk.methods.search.tuning import TUNING, Level
from dfk.methods.search.walk import Found, Search, explore
from dfk.solution import Solution
from dfk.solution.assignment.lp import facility_rules, fair_assignment, is_wide
from dfk.solution.assignment.rounding import rounded
from dfk.support.catalog import Method
from dfk.support.tasks import Run, progress_bar, run_tasks


def local_search(
    instance: Instance, run: Run, *, start: Array | None = None, effort: Positive = 1.0
) -> Solution:
    """A fast local search, with no worst-case guarantee. Use this for real work.

    Other Parameters
    ----------------
    start : array_like of shape (k,), optional
        Centres within the quotas. The result is no worse than they are.
    effort : float, default 1
        Scales the work, through both the number of starts and their length.

    Notes
    -----
    It swaps centres, as in V. Arya, N. Garg, R. Khandekar, A. Meyerson, K. Munagala and V. Pandit,
    "Local search heuristics for k-median and facility location problems", SIAM Journal on
    Computing 33(3), 2004. Ours judges a swap by the fair cost, keeps the quotas, adds other moves,
    and stops on a budget, so their factor does not apply.
    """
    return rounded(instance, search(instance, run, start, effort), "search")


def _long_steps(instance: Instance, *, effort: float, **_: object) -> list[str]:
    return [f"effort is {effort:g}"] if effort >= 20 else []


METHOD = Method(local_search, centers="free", long_steps=_long_steps)


def search(
    instance: Instance, run: Run, start: Array | None = None, effort: float = 1.0, fair: bool = True
) -> Array:
    """Centres within the quotas with a low fair cost; unless `fair`, those of the first pass.

    `effort` scales the work, through both the number of starts and their length. `start` must
    meet the quotas; it is one of the starts, and the result is no worse than it.
    """
    given = [] if start is None else [start]
    with progress_bar("search", None, run.progress) as bar:
        job = Search(instance, run, effort, bar.update)
        first = _levels(job, _nearest_levels(instance), given, fair=False)
        nearest = first.centers
        if fair and len(facility_rules(instance).rows):
            return np.sort(_fair_pass(job, [*given, nearest]))

        # No share binds, so the fair pass's time goes to regions, or to a second pass like this.
        found = [nearest, *given]
        may_gain = first.cost > first.bound * (1 + TUNING.worthwhile)
        if fair and may_gain and instance.k > TUNING.plain_region_clusters:
            fractional = fair_assignment(instance, nearest)
            found.append(regions.improve_regions(job, nearest, fractional))
        elif fair and instance.k <= TUNING.many and not _is_small(instance):
            again = job._replace(run=run._replace(seed=run.seed + 1))
            second = _levels(again, TUNING.nearest, [nearest], fair=False)
            found.append(second.centers)
    return np.sort(min(found, key=instance.nearest_cost))


def without_bundles(instance: Instance, run: Run, start: Array) -> Array:
    """Centres no dearer than `start`, by one walk that sees each client but few facilities.

    A bundle counts as forbidden if any of its members is. So where pairs are forbidden, the levels
    can miss what this finds.
    """
    rng = np.random.default_rng([run.seed, 9])
    sample = sketch.draw_sample(instance, instance.n_clients, rng, fair=True)
    count = TUNING.max_cells // len(sample.clients) - 2 * instance.k
    if count < instance.k:
        return start
    facilities = np.union1d(sketch.draw_candidates(instance, count, rng), start)
    table = sketch.make_sketch(instance, sample, facilities, len(sample.clients))
    found = explore(table, start, [run.seed, 9], TUNING.whole_fair).centers
    return min(found, start, key=lambda centers: fair_assignment(instance, centers).cost)


def _nearest_levels(instance: Instance) -> tuple[Level, ...]:
    """The levels of the pass for the nearest-centre cost."""
    if _is_small(instance):
        return (TUNING.whole,)
    return TUNING.nearest_of_many if instance.k > TUNING.many else TUNING.nearest


def _fair_pass(job: Search, given: list[Array]) -> Array:
    """Centres no dearer than any of those `given`, the last of which is the nearest pass's."""
    instance = job.instance
    priced = [(fair_assignment(instance, centers), centers) for centers in given]
    fractional, best = min(priced, key=lambda each: each[0].cost)
    many = instance.k > TUNING.many
    wide = is_wide(instance)
    kept = sketch.groups_kept(instance, instance.k)

    found = best
    if not many:
        need = _need_for_effort(instance, fractional.cost, given[-1])
        scaled_job = job._replace(effort=job.effort * need)
        found = _levels(scaled_job, TUNING.fair, given, fair=True).centers
    elif _is_small(instance) and kept > 0 and not wide:  # regions would keep their colours
        found = _levels(job, (TUNING.whole_fair,), [best], fair=True).centers
    if set(found) != set(best):
        challenger = fair_assignment(instance, found)
        if challenger.cost < fractional.cost:
            fractional, best = challenger, found

    # A region has fewer clusters than the whole, so its sketch may bound more of the groups.
    sharper = sketch.groups_kept(instance, regions.region_size(instance)) > kept
    if many or (sharper and not wide):
        return regions.improve_regions(job, best, fractional)
    return best


def _need_for_effort(instance: Instance, fair_cost: float, nearest: Array) -> float:
    """From 0 to 1: how far the best centres may be from those of the `nearest` pass."""
    price_of_fairness = fair_cost / (instance.nearest_cost(nearest) or 1) - 1
    reasons = [
        price_of_fairness / TUNING.costly_fairness,
        TUNING.few_clients / instance.n_clients,
        len(facility_rules(instance).rows) / TUNING.many_rules,
    ]
    strongest = min(1, max(reasons))
    fewest, most = TUNING.effort_clients
    size = np.clip(instance.n_clients, fewest, most) / most
    return float(strongest**2 * size)


def _is_small(instance: Instance) -> bool:
    """An instance that is small, or whose clusters are, needs no coarse levels."""
    quick = max(TUNING.whole_pairs_each * instance.k, (TUNING.whole_cluster * instance.k) ** 2)
    pairs = instance.n_clients * len(instance.eligible)
    return instance.n_clients <= TUNING.whole.clients and pairs <= min(quick, TUNING.whole_pairs)


def _levels(job: Search, levels: tuple[Level, ...], given: list[Array], fair: bool) -> Found:
    """One pass: the best result on the finest of the `levels`. Those `given` are starts too."""
    instance = job.instance
    seed = job.run.seed
    rng = np.random.default_rng([seed, fair])
    coarse, *finer = (_scaled(level, job) for level in levels)
    firsts = [
        (instance, coarse, given[i:], fair, [seed, fair, 0, i])
        for i in range(max(coarse.starts, len(given)))
    ]
    found = _until_agreed(job, _first_walk, firsts)
    for depth, level in enumerate(finer, 1):
        sample = sketch.draw_sample(instance, level.clients, rng, fair)
        is_finest = depth == len(finer)
        if is_finest and len(instance.eligible) <= TUNING.candidates:
            pool = [instance.eligible]
        else:
            sources = found if level.dives else found[: level.starts]  # a dive weighs all
            lists = [(instance, sample, each.centers, each.prices, level.keep) for each in sources]
            pool = run_tasks(sketch.shortlist, lists, job.run.n_jobs)
        facilities = np.unique(np.concatenate(pool))
        table = sketch.make_sketch(instance, sample, facilities, level.bundles)
        walks = [
            (table, each.centers, [seed, fair, depth, i], level)
            for i, each in enumerate(found[: level.starts])
        ]
        found = _until_agreed(job, explore, walks)
        del table, walks  # before the next level builds its own
    return found[0]


def _scaled(level: Level, job: Search) -> Level:
    """The level for this k. Effort goes half into the number of starts, half into their length."""
    more = math.sqrt(job.effort)
    k = job.instance.k
    least_k, most_k = TUNING.budget_k
    growth = min(max(k, least_k), most_k) / least_k
    return level._replace(
        bundles=max(level.bundles, TUNING.bundles_each * k),
        starts=max(1, round(level.starts * more)),
        budget=level.budget * more * growth,
        patience=round(level.patience * more * (k + TUNING.spare_patience)),
        dives=math.ceil(level.dives * more),
    )


def _first_walk(
    instance: Instance, level: Level, given: list[Array], fair: bool, seed: list[int]
) -> Found:
    """A start on a sketch of its own, so that no one sketch's errors steer them all.

    It begins at the first of those `given`, if any. Otherwise every second one first ignores the
    shares, which gets much further for the same work.
    """
    number = seed[-1]  # of this start
    if fair and not given and number % 2 == 0:
        warm_up = _first_walk(instance, level, [], False, seed)
        given = [warm_up.centers]
    rng = np.random.default_rng(seed)
    start = given[0] if given else None
    count = max(TUNING.candidates, level.keep * instance.k)
    candidates = sketch.draw_candidates(instance, count, rng)
    facilities = np.unique(np.r_[candidates, *given])
    sample = sketch.draw_sample(instance, level.clients, rng, fair)
    table = sketch.make_sketch(instance, sample, facilities, level.bundles)
    return explore(table, start, seed, level)


def _until_agreed(
    job: Search, walk: Callable[..., Found], starts: Sequence[tuple[object, ...]]
) -> list[Found]:
    """Run starts until enough of them end at the best centres. Returns the distinct, best first.

    A start is the arguments of `walk`. They run in waves whose size ignores the number of workers,
    so that the same ones run on every machine.
    """
    found: list[Found] = []
    wave = math.ceil(TUNING.agreement * max(1, math.sqrt(job.effort)))
    for first in range(0, len(starts), wave):
        found += run_tasks(walk, starts[first : first + wave], job.run.n_jobs, job.done)
        found.sort(key=lambda each: each.cost)
        ends = [frozenset(each.centers.tolist()) for each in found]
        if ends.count(ends[0]) >= wave:
            break
    return [each for at, each in enumerate(found) if ends[at] not in ends[:at]]
