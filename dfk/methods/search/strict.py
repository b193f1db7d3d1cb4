"""Choose the centres again, for the cost of a strict assignment.

On few clients, exact fairness allows few cluster sizes, and the best centres for those can be far
from the LP's. With the sizes fixed, the best assignment is a flow. So this is a second iterated
local search, whose moves are recentring and passing people from one cluster to another.
"""

from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from dfk.instance import Instance
from dfk.methods.search.sketch import Sketch, draw_candidates, draw_sample, make_sketch
from dfk.methods.search.swaps import cluster_costs
from dfk.methods.search.tuning import TUNING
from dfk.methods.search.walk import Walk, match_centers
from dfk.solution import Solution
from dfk.solution.assignment.counts import count_range, greedy_counts
from dfk.solution.assignment.rounding import rounded
from dfk.solution.assignment.simplex import run_simplex
from dfk.solution.assignment.strict import (
    fill_clusters,
    improve_sizes,
    size_rules,
    strict_assignment,
)
from dfk.solution.claims import Claim
from dfk.support.errors import BudgetError
from dfk.support.tasks import Run


class Seating(NamedTuple):
    """Centres (rows of the sketch) and whole cluster sizes, with their best flow."""

    score: float  # the cost, times `TUNING.empty` for each empty cluster
    centers: np.ndarray
    sizes: np.ndarray
    duals: np.ndarray
    flow: np.ndarray


def made_strict(solution: Solution, run: Run) -> Solution:
    """The solution without its violation. Only the search and the exact method may move centres."""
    if not solution.violation:
        return solution
    if solution.method in ("search", "exact"):
        return strict_search(solution, run.seed)
    strict = strict_assignment(solution)
    if not strict.guarantee:
        return strict
    lost = Claim("note", "The guarantee does not cover a strict assignment.")
    return replace(strict, guarantee=None).claiming(lost)


def strict_search(solution: Solution, seed: int) -> Solution:
    """A strict solution that is no worse than the strict assignment to these centres."""
    instance = solution.instance
    try:
        first = strict_assignment(solution)
    except BudgetError:  # if any centres' capacities allow an answer, then the roomiest do
        roomiest = rounded(instance, np.sort(instance.roomiest()), solution.method)
        first = _with_bound(strict_assignment(roomiest), solution)
    too_wide = (
        instance.k > TUNING.strict_k
        or 2 * instance.k * len(instance.group_labels) > TUNING.max_duals
    )
    near_the_lp = first.cost <= solution.fractional_cost * (1 + TUNING.strict_worthwhile)
    if too_wide or len(instance.attributes) > 1 or instance.k == 1 or near_the_lp:
        return first
    rng = np.random.default_rng([seed, 4])
    facilities = np.union1d(draw_candidates(instance, TUNING.candidates, rng), first.centers)
    sample = draw_sample(instance, TUNING.strict.clients, rng, fair=True)
    if len(sample.cells) < np.count_nonzero(instance.cell_sizes):
        return first
    sketch = make_sketch(instance, sample, facilities, TUNING.strict.bundles)
    walk = SizeWalk(instance, sketch, sample.cells, rng)
    best = walk.descend(walk.seat(np.searchsorted(facilities, first.centers), first.sizes))
    failures = 0
    while walk.work < TUNING.strict.budget and failures < TUNING.strict.patience * instance.k:
        trial = walk.descend(walk.shake(best))
        failures = 0 if trial.score < best.score * (1 - 1e-9) else failures + 1
        if trial.score <= best.score:  # a tie can move an idle centre, and free its colour
            best = trial

    order = np.argsort(best.centers)
    found = rounded(instance, facilities[best.centers[order]], solution.method)
    found = fill_clusters(found, best.sizes[order, None])
    if _score(found.cost, found.sizes) >= _score(first.cost, first.sizes) * (1 - 1e-9):
        return first
    found = improve_sizes(found, found)
    notes = first.notes if len(found.idle) == len(first.idle) else solution.notes
    return replace(_with_bound(found, first), notes=notes, claims=first.claims)


def _with_bound(solution: Solution, proved: Solution) -> Solution:
    return replace(solution, lower_bound=proved.lower_bound, certificate=proved.certificate)


class SizeWalk(Walk):
    """A walk over centres and sizes together."""

    def __init__(self, instance: Instance, sketch: Sketch, groups: np.ndarray, rng: Any) -> None:
        super().__init__(sketch, rng, TUNING.strict.budget)
        self.instance, self.groups = instance, groups
        self.floors = instance.least_sizes[sketch.facilities]
        self.capacities = instance.capacities[sketch.facilities]
        self.seen: set[frozenset[tuple[int, int]]] = set()

    def seat(self, centers: np.ndarray, sizes: np.ndarray, near: Seating | None = None) -> Seating:
        """The best flow for these centres and sizes. It scores infinity unless it beats `near`."""
        rows, limits = size_rules(self.instance, sizes, self.groups)
        start = None if near is None else near.duals
        cutoff = np.inf if near is None else near.score / _score(1, sizes) * (1 - 1e-9)
        costs = self.costs._replace(rows=rows)
        cost, duals, flow, work = run_simplex(costs, centers, limits, start, cutoff)
        self.work += work + TUNING.call_work
        fits = ((self.floors[centers] <= sizes) & (sizes <= self.capacities[centers])).all()
        return Seating(_score(cost, sizes) if fits else np.inf, centers, sizes, duals, flow)

    def shake(self, best: Seating) -> Seating:
        """Move some centres, and take new sizes near the LP's or deal the old ones out again."""
        state = self.evaluate(self.kick(best.centers), np.zeros((self.k, len(self.costs.rows))))
        sizes = self.rng.permutation(best.sizes)
        if self.rng.random() < TUNING.new_sizes:
            wanted = np.zeros((self.k, len(self.instance.group_labels)))
            firsts = self.costs.starts[:-1].astype(int)
            wanted[:, self.groups] = np.add.reduceat(state.flow, firsts, axis=1)
            wanted *= self.rng.uniform(0.5, 1.5, (self.k, 1))
            used = int(np.clip(np.count_nonzero(best.sizes) + self.rng.integers(-1, 2), 1, self.k))
            counts = greedy_counts(
                self.instance, wanted, used, self.sketch.facilities[state.centers]
            )
            self.work += 5 * self.k * TUNING.call_work
            if counts.any():
                sizes = counts.sum(axis=1)
        shaken = self.seat(state.centers, sizes)
        return self.seat(self._recentered(shaken), sizes)  # which restores the quotas

    def descend(self, seating: Seating) -> Seating:
        """A local optimum under recentring and transfers."""
        while seating.score < np.inf and self.work < TUNING.strict.budget:
            key = frozenset(zip(seating.centers * (seating.sizes > 0), seating.sizes, strict=True))
            if key in self.seen:
                break
            self.seen.add(key)
            moved = self.seat(self._recentered(seating), seating.sizes, seating)
            transfers = iter(self._transfers(seating) if moved.score == np.inf else [])
            while moved.score == np.inf and (sizes := next(transfers, None)) is not None:
                moved = self.seat(seating.centers, sizes, seating)
            if moved.score == np.inf:
                break
            seating = moved
        return seating

    def _recentered(self, seating: Seating) -> np.ndarray:
        costs = cluster_costs(self.sketch.by_bundle, seating.flow)
        sizes = seating.sizes[:, None]
        costs += ((sizes < self.floors) | (sizes > self.capacities)) * (self.k * costs.max() + 1)
        self.work += self.costs.distances.size + TUNING.call_work
        return match_centers(costs, *self.quotas)

    def _transfers(self, seating: Seating) -> np.ndarray:
        """The most promising sizes that differ in two clusters, by the bound from the duals."""
        instance, totals = self.instance, self.instance.group_sizes
        identity = np.eye(self.k, dtype=np.int64)
        pairs = np.array([identity[i] - identity[j] for i, j in combinations(range(self.k), 2)])
        amounts = np.r_[-TUNING.transfer : 0, 1 : TUNING.transfer + 1]
        sizes = seating.sizes + (amounts[:, None, None] * pairs).reshape(-1, self.k)
        sizes = sizes[(sizes >= self.floors.min()).all(axis=1)]
        low, high = (
            each.reshape(*sizes.shape, len(totals)) for each in count_range(instance, sizes.ravel())
        )
        possible = (low <= high).all(axis=(1, 2))
        possible &= ((low.sum(axis=2) <= sizes) & (sizes <= high.sum(axis=2))).all(axis=1)
        possible &= ((low.sum(axis=1) <= totals) & (totals <= high.sum(axis=1))).all(axis=1)
        self.work += 30 * low.size + 2 * TUNING.call_work
        sizes = sizes[possible]
        limits = size_rules(instance, sizes.ravel(), self.groups).limits
        rents = (limits.reshape(-1, *seating.duals.shape) * seating.duals).sum(axis=(1, 2))
        return sizes[np.argsort(-rents, kind="stable")[: TUNING.transfers_each * self.k]]


def _score(cost: float, sizes: np.ndarray) -> float:
    return cost * np.where(sizes > 0, 1, TUNING.empty).prod()
