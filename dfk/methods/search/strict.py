"""Choose the centres again, for the cost of a strict assignment.

On few clients, exact fairness allows few cluster sizes, and the best centres for those can be far
from the LP's. With the sizes fixed, each group's count has whole bounds, and the best assignment is
an LP. So this is a second iterated local search, whose moves are recentring and passing people from
one cluster to another.

For disjoint groups that LP is a flow, and has a whole optimum. For overlapping ones it usually has.
The walk follows the LP either way, and remembers the best answer that was whole.

A *seating* is centres with whole sizes s_i. Cluster i then holds from ⌈β_h·s_i⌉ to ⌊α_h·s_i⌋ people
of group h, where β_h and α_h are that group's least and greatest shares.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dfk.instance import Array, Instance
from dfk.methods.recentering import cheapest_centers, sampled_costs
from dfk.methods.search.algorithm import search
from dfk.methods.search.sketch import Sample, Sketch, draw_candidates, draw_sample, make_sketch
from dfk.methods.search.swaps import State
from dfk.methods.search.tuning import TUNING
from dfk.methods.search.walk import Walk, match_centers
from dfk.solution import Solution
from dfk.solution.assignment import strict
from dfk.solution.assignment.counts import count_range, greedy_group_counts, is_fair
from dfk.solution.assignment.rounding import rounded
from dfk.solution.assignment.simplex import run_simplex
from dfk.solution.claims import Claim
from dfk.support.catalog import record_of
from dfk.support.errors import BudgetError
from dfk.support.tasks import Run


class Seating(NamedTuple):
    """Centres (rows of the sketch) and whole cluster sizes, with their best flow."""

    score: float  # the cost, times `TUNING.empty` for each empty cluster
    centers: Array
    sizes: Array
    duals: Array
    flow: Array


def made_strict(solution: Solution, run: Run) -> Solution:
    """The solution without its violation. Its centres move only if its method's are free."""
    if not solution.violation:
        return solution
    if record_of(solution.method).centers == "free":
        return strict_search(solution, run.seed)
    found = strict.strict_assignment(solution)
    if not found.guarantee:
        return found
    lost = Claim("note", "The guarantee does not cover a strict assignment.")
    return replace(found, guarantee=None).claiming(lost)


def strict_search(solution: Solution, seed: int) -> Solution:
    """A strict solution: greedy sizes, the walk, and then better sizes or better centres."""
    instance = solution.instance
    near = solution  # the rounded LP on the centres at hand
    # Greedy sizes fit capacities so badly that worse centres would seem an improvement.
    rounds = 1 if instance.capped else 0
    try:
        first = strict.strict_assignment(near, rounds=rounds)
    except BudgetError:  # if any centres' capacities allow an answer, then the roomiest do
        near = rounded(instance, np.sort(instance.roomiest()), solution.method)
        first = strict.strict_assignment(near, rounds=0)

    k = instance.k
    rng = np.random.default_rng([seed, 4])
    sample = draw_sample(instance, TUNING.strict.clients, rng, fair=True)
    too_wide = k > TUNING.strict_k or 2 * k * len(instance.group_labels) > TUNING.max_duals
    merged = len(sample.cells) < np.count_nonzero(instance.cell_sizes)
    near_the_lp = first.cost <= solution.fractional_cost * (1 + TUNING.worthwhile)
    if too_wide or merged or k == 1 or near_the_lp:
        found = strict.improve_sizes(first, near)
    else:
        found = min(_walked(first, sample, rng), key=_score_of)
        sizes_settled = found.cost <= solution.fractional_cost * (1 + TUNING.settled)
        if sizes_settled and len(instance.eligible) > TUNING.candidates:
            rivals = _from_other_centers(solution, sample, rng, seed)
            found = min([found, *rivals], key=_score_of)
        else:
            if found is not first:
                near = rounded(instance, found.centers, solution.method)
            found = strict.improve_sizes(found, near, rounds=1)
    if not near_the_lp:
        found = _recentered(found)

    # The first solution's notes count its empty clusters, so they hold only for as many.
    notes = first.notes if len(found.idle) == len(first.idle) else solution.notes
    return replace(
        found,
        notes=notes,
        claims=first.claims,
        lower_bound=solution.lower_bound,
        certificate=solution.certificate,
    )


def _walked(first: Solution, sample: Sample, rng: np.random.Generator) -> list[Solution]:
    """Strict solutions from the walk's best seating, and from its best whole one."""
    instance = first.instance
    facilities = np.union1d(draw_candidates(instance, TUNING.candidates, rng), first.centers)
    sketch = make_sketch(instance, sample, facilities, TUNING.strict.bundles)
    walk = SizeWalk(instance, sketch, sample.cells, rng)
    start = walk.seat(np.searchsorted(facilities, first.centers), first.sizes)
    best = walk.descend(start)
    failures = 0
    while walk.work < TUNING.strict.budget and failures < TUNING.strict.patience * instance.k:
        trial = walk.descend(walk.shake(best))
        failures = 0 if trial.score < best.score * (1 - 1e-9) else failures + 1
        if trial.score <= best.score:  # a tie can move an idle centre, and free its colour
            best = trial

    solutions = [first]
    seatings = [best]
    if walk.whole is not None and not walk.is_whole(best):
        seatings.append(walk.whole)
    for seating in seatings:
        if seating.score == np.inf:
            continue
        order = np.argsort(seating.centers)
        moved = rounded(instance, facilities[seating.centers[order]], first.method)
        counts: Array | None = walk.counts(seating)[order].round().astype(np.int64)
        if not walk.is_whole(seating):
            counts = strict.counts_near_sizes(moved, seating.sizes[order])
        if counts is not None:
            solutions.append(strict.fill_clusters(moved, counts))
    return solutions


def _from_other_centers(
    solution: Solution, sample: Sample, rng: np.random.Generator, seed: int
) -> list[Solution]:
    """Strict solutions from a second and longer search, for when better sizes can gain little."""
    instance = solution.instance
    run = Run(seed + 1, n_jobs=1)
    centers = search(instance, run, solution.centers, TUNING.second_effort)
    if set(centers) == set(solution.centers):
        return []
    try:
        moved = rounded(instance, centers, solution.method)
        start = strict.strict_assignment(moved, rounds=0)
    except BudgetError:
        return []
    return _walked(start, sample, rng)


def _recentered(best: Solution) -> Solution:
    """Move the centres and fill the clusters again, for as long as that gains.

    Unlike the walk, this looks at all the clients and facilities, and takes any number of groups.
    """
    instance = best.instance
    for _ in range(TUNING.strict_recentrings):
        portions = best.portions.toarray().T
        sizes = best.sizes[:, None]
        misfits = (sizes < instance.least_sizes) | (sizes > instance.capacities)
        centers = cheapest_centers(instance, portions, sampled_costs(instance, portions), misfits)
        kept = replace(best, centers=centers)
        if kept.size_violation or not kept.cost < best.cost * (1 - 1e-9):
            break
        order = np.argsort(centers)
        moved = rounded(instance, centers[order], best.method)
        best = strict.fill_clusters(moved, best.cell_counts[order])
    return best


class SizeWalk(Walk):
    """A walk over centres and sizes together."""

    def __init__(
        self, instance: Instance, sketch: Sketch, cells: Array, rng: np.random.Generator
    ) -> None:
        super().__init__(sketch, rng, TUNING.strict.budget)
        self.instance = instance
        self.cells = cells
        self.whole: Seating | None = None  # the best so far whose counts are whole
        self.floors = instance.least_sizes[sketch.facilities]
        self.capacities = instance.capacities[sketch.facilities]
        self.seen: set[frozenset[tuple[int, int]]] = set()

    def seat(self, centers: Array, sizes: Array, near: Seating | None = None) -> Seating:
        """The best flow for these centres and sizes. It scores infinity unless it beats `near`."""
        rows, limits = strict.size_rules(self.instance, sizes, self.cells)
        start = None
        cutoff = np.inf
        if near is not None:
            start = near.duals
            penalty = _score(1, sizes)  # for the empty clusters
            cutoff = near.score / penalty * (1 - 1e-9)
        costs = self.costs._replace(rows=rows)
        cost, duals, flow, work = run_simplex(costs, centers, limits, start, cutoff)
        self.work += work + TUNING.call_work
        score = _score(cost, sizes) if self.fits(centers, sizes) else np.inf
        seating = Seating(score, centers, sizes, duals, flow)
        to_beat = np.inf if self.whole is None else self.whole.score
        if seating.score < to_beat and self.is_whole(seating) and self.within_quotas(centers):
            self.whole = seating
        return seating

    def fits(self, centers: Array, sizes: Array) -> bool:
        """Whether each of these centres may have a cluster of its size."""
        within = (self.floors[centers] <= sizes) & (sizes <= self.capacities[centers])
        return bool(within.all())

    def counts(self, state: Seating | State) -> Array:
        """How much of each of the instance's cells the flow sends to each cluster."""
        counts = np.zeros((self.k, len(self.instance.cell_sizes)))
        firsts = self.costs.starts[:-1].astype(int)
        counts[:, self.cells] = np.add.reduceat(state.flow, firsts, axis=1)
        return counts

    def is_whole(self, seating: Seating) -> bool:
        """Whether its counts, to the nearest person, are exactly fair."""
        counts = self.counts(seating).round().astype(np.int64)
        return is_fair(self.instance, counts, self.sketch.facilities[seating.centers])

    def shake(self, best: Seating) -> Seating:
        """Move some centres, and take new sizes near the LP's or deal the old ones out again."""
        no_duals = np.zeros((self.k, len(self.costs.rows)))
        state = self.evaluate(self.kick(best.centers), no_duals)
        sizes = self.rng.permutation(best.sizes)
        if self.rng.random() < TUNING.new_sizes:
            wanted = self.counts(state) @ self.instance.members.T
            wanted *= self.rng.uniform(0.5, 1.5, (self.k, 1))
            change = self.rng.integers(-1, 2)  # in the number of clusters that are not empty
            used = int(np.clip(np.count_nonzero(best.sizes) + change, 1, self.k))
            centers = self.sketch.facilities[state.centers]
            counts = greedy_group_counts(self.instance, wanted, used, centers)
            self.work += 5 * self.k * TUNING.call_work
            drawn = counts[:, self.instance.attributes[0]].sum(axis=1)  # one attribute counts all
            if self.fits(state.centers, drawn):
                sizes = drawn
        shaken = self.seat(state.centers, sizes)
        return self.seat(self._recentered(shaken), sizes)  # which restores the quotas

    def descend(self, seating: Seating) -> Seating:
        """A local optimum under recentring and transfers."""
        while seating.score < np.inf and self.work < TUNING.strict.budget:
            busy_centers = seating.centers * (seating.sizes > 0)  # idle ones all count as alike
            key = frozenset(zip(busy_centers, seating.sizes, strict=True))
            if key in self.seen:
                break
            self.seen.add(key)
            moved = self.seat(self._recentered(seating), seating.sizes, seating)
            if moved.score == np.inf:  # recentring gains nothing, so take a transfer that does
                for sizes in self._transfers(seating):
                    moved = self.seat(seating.centers, sizes, seating)
                    if moved.score != np.inf:
                        break
            if moved.score == np.inf:
                break
            seating = moved
        return seating

    def _recentered(self, seating: Seating) -> Array:
        """The cheapest centres for its clusters within the quotas, where possible ones that fit."""
        costs = self.sketch.cluster_costs(seating.flow)
        sizes = seating.sizes[:, None]
        misfits = (sizes < self.floors) | (sizes > self.capacities)
        penalty = self.k * costs.max() + 1  # above the cost of any matching
        costs += misfits * penalty
        self.work += self.costs.distances.size + TUNING.call_work
        return match_centers(costs, *self.quotas)

    def _transfers(self, seating: Seating) -> Array:
        """The most promising sizes that differ in two clusters, by the bound from the duals."""
        instance = self.instance
        sizes = seating.sizes
        # Each table has a row for each change in size, and a column for each cluster.
        amounts = np.arange(-TUNING.transfer, TUNING.transfer + 1)
        unclipped = sizes + amounts[:, None]
        options = unclipped.clip(0)
        low, high = count_range(instance, options.ravel())
        low = low.reshape(*options.shape, -1)
        high = high.reshape(*options.shape, -1)
        fair = (low <= high).all(axis=2) & (unclipped >= self.floors.min())
        for groups in instance.attributes:
            fair &= low[..., groups].sum(axis=2) <= options
            fair &= options <= high[..., groups].sum(axis=2)
        limits = strict.size_rules(instance, options.ravel(), self.cells).limits
        rents = (limits.reshape(*options.shape, -1) * seating.duals).sum(axis=2)

        # A transfer moves 1 + step people from a giver to a taker, and leaves both sizes fair.
        now = TUNING.transfer  # the row of the present sizes
        may_take = fair[now + 1 :, :, None]
        may_give = fair[now - 1 :: -1, None]
        step, taker, giver = np.nonzero(may_take & may_give)
        people = 1 + step

        def after(table: Array) -> Array:
            """Its sum over the clusters, after each transfer."""
            change = table - table[now]
            return table[now].sum(0) + change[now + people, taker] + change[now - people, giver]

        totals = instance.group_sizes
        seats_everyone = ((after(low) <= totals) & (totals <= after(high))).all(axis=1)
        possible = (taker != giver) & seats_everyone
        # The duals hold only for small changes, so rank by the gain for each person moved.
        gains = (after(rents) - rents[now].sum()) / people
        ranked = np.flatnonzero(possible)[np.argsort(-gains[possible], kind="stable")]
        best = ranked[: TUNING.transfers_each * self.k]
        one_at = np.eye(self.k, dtype=np.int64)
        directions = one_at[taker[best]] - one_at[giver[best]]
        self.work += 4 * TUNING.call_work
        return sizes + people[best, None] * directions


def _score(cost: float, sizes: Array) -> float:
    """The cost, times a penalty for each empty cluster."""
    return cost * np.where(sizes > 0, 1, TUNING.empty).prod()


def _score_of(solution: Solution) -> float:
    return _score(solution.cost, solution.sizes)
