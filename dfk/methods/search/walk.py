"""One start of the search: descend, kick, descend again, and keep what is better.

The descent alternates two moves until neither lowers the sketch's fair cost. A *swap* exchanges one
centre for a closed facility; see `swaps.py`. *Recentring* keeps the LP's flow x, prices cluster i
at facility f as

    cost(i, f) = Σ_j x_ij · d(j, f)        over the sketch's bundles j,

and matches the clusters to distinct facilities within the quotas. A *kick* moves a few centres at
random. Centres here are rows of the sketch, and only `Found` has the instance's indices.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dfk.instance import Array, Instance
from dfk.instance.constraints import Colors, fitting
from dfk.methods.search.dive import dives
from dfk.methods.search.sketch import Sketch
from dfk.methods.search.swaps import State, descend
from dfk.methods.search.tuning import TUNING, Level
from dfk.solution.assignment.lp import Rules
from dfk.solution.assignment.simplex import run_simplex
from dfk.support.tasks import Run


class Found(NamedTuple):
    """A start's best centres (facility indices), their cost on its sketch, and their prices."""

    cost: float
    centers: Array
    prices: Array
    bound: float  # on the cost of any centres on that sketch; 0 if there was no dive


class Search(NamedTuple):
    """What all parts of one search share. `done` is called after each task."""

    instance: Instance
    run: Run
    effort: float
    done: Callable[[], object]


def explore(sketch: Sketch, start: Array | None, seed: list[int], level: Level) -> Found:
    """Settle, then kick and settle again, until the level's budget or patience is spent."""
    walk = Walk(sketch, np.random.default_rng(seed), level.budget)
    if start is None:
        start = walk.rng.choice(sketch.facilities, sketch.k, replace=False)
    centers = np.searchsorted(sketch.facilities, start)
    no_duals = np.zeros((sketch.k, len(sketch.costs.rows)))
    best = walk.settle(centers, no_duals)

    bound = 0.0
    enough = 0.0  # a cost so near to the bound that nothing is left to gain
    if level.dives and best.cost > 0 and sketch.k >= TUNING.dives_from:
        for centers, bound in dives(sketch, best.centers, level.dives, walk.rng):
            dived = Walk(sketch, walk.rng, level.budget).settle(centers, best.duals)
            best = min(best, dived, key=lambda each: each.cost)
            enough = bound * (1 + TUNING.nothing_to_gain)
            if best.cost <= enough:
                break

    center_sets = math.comb(walk.count, walk.k)
    patience = min(level.patience, center_sets // 2)
    failures = 0
    while walk.work < level.budget and failures < patience and best.cost > enough:
        trial = walk.settle(walk.kick(best.centers), best.duals)
        failures = 0 if trial.cost < best.cost * (1 - 1e-9) else failures + 1
        if trial.cost <= best.cost:  # moving between ties matters on whole-number distances
            best = trial
    prices = Rules(sketch.costs.rows, sketch.sites.limits).prices(best.duals)
    return Found(best.cost, sketch.facilities[best.centers], prices, bound)


def match_centers(costs: Array, colors: Array, fewest: Array, most: Array) -> Array:
    """Distinct facilities within the quotas, for clusters with these k × facilities `costs`.

    Clusters are first matched to the places that the quotas offer, each at its cheapest facility
    of that colour. Spare rows fill the optional places that stay unused.
    """
    k = len(costs)
    places = np.repeat(np.arange(len(most)), most)  # each place's colour
    cheapest = np.stack(
        [costs[:, colors == color].min(axis=1, initial=np.inf) for color in range(len(most))],
        axis=1,
    )
    first_place = np.cumsum(most) - most  # of each colour
    rank_in_color = np.arange(len(places)) - first_place[places]
    required = rank_in_color < fewest[places]
    spare = np.tile(np.where(required, np.inf, 0), (len(places) - k, 1))
    _, place_of = linear_sum_assignment(np.vstack([cheapest[:, places], spare]))
    color_of = places[place_of[:k]]

    # Two clusters may want the same facility, so match again, within the colours just chosen.
    _, centers = linear_sum_assignment(np.where(colors == color_of[:, None], costs, np.inf))
    return centers


class Walk:
    """The moves on one sketch, with the random numbers they draw and the work they have done."""

    def __init__(self, sketch: Sketch, rng: np.random.Generator, budget: float) -> None:
        self.sketch = sketch
        self.rng = rng
        self.budget = budget
        self.work = 0.0
        self.k = sketch.k
        self.count = len(sketch.facilities)
        self.costs = sketch.costs
        self.sites = sketch.sites
        self.quotas = Colors(self.sites.colors, self.sites.fewest, self.sites.most)
        # Plain k-median, with no rules and one colour, is left to the swaps alone.
        self.plain = len(self.costs.rows) == 0 and np.count_nonzero(self.sites.most) == 1
        self.settled: set[bytes] = set()  # the sets of centres whose swaps have been tried

    def kick(self, centers: Array) -> Array:
        """Move a few centres anywhere, whatever the colours; `settle` restores the quotas."""
        closed = np.delete(np.arange(self.count), centers)
        most_moves = TUNING.kick_moves + self.k // 10
        moves = min(self.rng.integers(1, 1 + most_moves), self.k, len(closed))
        newcomers = self.rng.permutation(closed)[:moves]
        leaving = self.rng.permutation(self.k)[:moves]
        centers = centers.copy()
        centers[leaving] = newcomers
        return centers

    def settle(self, centers: Array, duals: Array) -> State:
        """A local optimum within the quotas, under both recentring and swaps."""
        state = self.evaluate(centers, duals)
        if not (self.within_quotas(centers) and self.roomy(centers)):
            state = self.recenter(state)
        while True:
            while not self.plain and self.work < self.budget:
                moved = self.recenter(state)
                if not moved.cost < state.cost * (1 - 1e-9):
                    break
                state = moved
            key = np.sort(state.centers).tobytes()
            if key in self.settled or state.cost == np.inf:
                return state
            self.settled.add(key)
            state = self.swap(state)
            if self.plain:
                return state

    def evaluate(self, centers: Array, duals: Array) -> State:
        """Solve the sketch's assignment LP, starting from `duals`."""
        limits = self.sites.limits[centers]
        if limits.size and not self.roomy(centers):  # its clusters will do, to choose roomier ones
            is_capacity = self.costs.rows.min(axis=1) > 0
            limits[:] = np.where(is_capacity, self.costs.weights.sum(), 0.0)
        cost, duals, flow, work = run_simplex(self.costs, centers, limits, duals)
        self.work += work + TUNING.call_work
        return State(cost, centers, duals, flow)

    def recenter(self, state: State) -> State:
        """Keep the clusters and choose all centres afresh, which can pass colours between them."""
        costs = self.sketch.cluster_costs(state.flow)
        sizes_vary = np.ptp(self.sites.spare, axis=0).any()
        if sizes_vary:
            centers = self.make_room(costs, state.flow.sum(axis=1))
        else:
            centers = match_centers(costs, *self.quotas)
        self.work += self.costs.distances.size + TUNING.call_work
        if (centers == state.centers).all():
            return state
        return self.evaluate(centers, state.duals)

    def within_quotas(self, centers: Array) -> bool:
        """Whether these centres meet the quotas, which a kick ignores."""
        colors, fewest, most = self.quotas
        have = np.bincount(colors[centers], minlength=len(most))
        return bool(((fewest <= have) & (have <= most)).all())

    def roomy(self, centers: Array) -> bool:
        """Whether these centres can hold everyone, and all get enough."""
        return bool((self.sites.spare[centers].sum(axis=0) >= 0).all())

    def make_room(self, costs: Array, sizes: Array) -> Array:
        """Centres whose sizes fit: charge ever more for each person too many or too few."""
        # `spare` has each facility's capacity above the mean size, and its least size below it.
        spare = self.sites.spare
        excess = sizes[:, None] - sizes.mean()
        too_many = np.maximum(excess - spare[:, 0], 0)
        too_few = np.maximum(-excess - spare[:, 1], 0)
        overflow = too_many + too_few
        # After two failures, a facility also pays for having less room than the roomiest.
        shortfall = overflow + 0.1 * (spare.max(axis=0) - spare).sum(axis=1)
        charge = costs.min(axis=1).sum() / sizes.sum()
        for attempt in range(8):
            centers = match_centers(costs + charge * overflow, *self.quotas)
            if self.roomy(centers):
                return centers
            charge *= 4
            if attempt:
                overflow = shortfall
        return fitting(spare, self.quotas, self.k)

    def swap(self, state: State) -> State:
        """Make single swaps while any lowers the fair cost."""
        moved = state._replace(centers=state.centers.copy(), duals=state.duals.copy())
        order = self.rng.permutation(self.count)
        # Each swap tried costs an LP, so look for the large gains first.
        margins = [each / self.k for each in TUNING.swap_margins] if state.duals.size else []
        for margin in [*margins, 1e-9]:
            left = float(self.budget - self.work)
            cost, work = descend(self.costs, self.sites, moved, order, margin, left)
            moved = moved._replace(cost=cost)
            self.work += work + TUNING.call_work
        if moved.cost >= state.cost:
            return state
        self.settled.add(np.sort(moved.centers).tobytes())  # it may still recentre, but not swap
        swapped = self.evaluate(moved.centers, moved.duals)
        return min(state, swapped, key=lambda each: each.cost)
