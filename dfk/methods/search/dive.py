"""Centres for the nearest-centre cost, by rounding its relaxation a little at a time.

With a multiplier u a client, a facility is worth Σ min(0, d − u), and the relaxation opens the k
of least worth within the quotas. How often it opens each, as u climbs, estimates the LP's
solution, which is mostly whole. So fix the surest facilities, climb again, and repeat. Only pairs
with d < u count, and there are fewer of them the larger k is.

In symbols, with w_c the weight of client c:

    worth_f = Σ_c w_c · min(0, d(c, f) − u_c)
    bound   = Σ_c w_c · u_c + the k least worths within the quotas.

Each u_c is kept below a *horizon*, so that the pairs beyond it need never be listed.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dfk.instance.constraints import chooser
from dfk.methods.search.sketch import Sketch
from dfk.methods.search.tuning import TUNING
from dfk.methods.subgradient import Ascent
from dfk.support.kernels import Array, jit


class Lists(NamedTuple):
    """Owner i's entries are those from `bounds[i]` up to `bounds[i + 1]`."""

    bounds: Array
    items: Array
    distances: Array


class Relaxed:
    """The relaxation on the pairs within the clients' horizons."""

    def __init__(
        self, distances: Array, horizon: Array, weights: Array, choose: Callable[[Array], Array]
    ) -> None:
        self.weights = weights
        self.choose = choose
        self.fixed = np.zeros(len(distances), dtype=bool)
        self.worth = np.zeros(len(distances))
        facilities, clients = np.divmod(np.flatnonzero(distances < horizon), len(horizon))
        lengths = distances[facilities, clients].astype(np.float32)
        self.clients_of = _lists(facilities, len(distances), clients, lengths)
        # The bits of a positive float sort as it does, so one key orders by client, then distance.
        order = np.argsort((clients << 32) + lengths.view(np.int32), kind="stable")
        self.facilities_of = _lists(clients, len(horizon), facilities[order], lengths[order])

    def evaluate(self, u: Array) -> tuple[float, Array, Array]:
        """The value, a subgradient (1 − times served) and the centres."""
        _find_worths(self.facilities_of, self.weights, u, self.worth)
        opened = self.choose(np.where(self.fixed, -np.inf, self.worth))
        value = (self.weights * u).sum() + self.worth[opened].sum()
        return value, _slack(self.clients_of, u, opened), opened

    def climb(self, ascent: Ascent, steps: int, upper: float) -> Array:
        """Take some steps, and return how often each facility was opened lately."""
        often = np.zeros(len(self.fixed))
        often[ascent.restart(self.evaluate)] = 1
        for taken in range(steps):
            opened = ascent.step(self.evaluate, upper)
            if opened is None:  # everyone is served once, so these centres are optimal
                return np.isin(np.arange(len(often)), ascent.opened).astype(float)
            blend = max(ascent.blend, 1 / (taken + 2))  # a plain mean at first, then a moving one
            often *= 1 - blend
            often[opened] += blend
        return often


def dives(
    sketch: Sketch, centers: Array, count: int, rng: np.random.Generator
) -> Iterator[tuple[Array, float]]:
    """The centres from `count` dives, all but the first a little blurred, and a lower bound.

    `centers` must be roughly right, since they set the horizons. Several dives climb for longer.
    """
    distances, weights = sketch.costs.distances, sketch.costs.weights
    colors, fewest, most = sketch.sites.colors, sketch.sites.fewest, sketch.sites.most
    k = sketch.k
    steps = TUNING.dive_steps * min(count, 2)
    first, second = np.partition(distances[centers], 1, axis=0)[:2]
    horizon = _horizon(distances, first, second)
    upper = float((weights * first).sum())
    midway = np.minimum((first + second) / 2, horizon)
    ascent = Ascent(midway, weights, horizon)
    relaxed = Relaxed(distances, horizon, weights, chooser(colors, fewest, most, k))
    often = relaxed.climb(ascent, 10 * steps, upper)

    # The dives see only a core: the facilities opened most often, and then those of least worth.
    ranked = np.lexsort([relaxed.worth, -often.round(2)])
    kept = max(TUNING.core * k, np.count_nonzero(often > 0.01))
    core = np.union1d(ranked[:kept], centers)
    choose = chooser(colors[core], fewest, most, k)
    relaxed = Relaxed(distances[core], horizon, weights, choose)
    for number in range(count):
        blur_each, most_blur = TUNING.blur
        blur = rng.uniform(1 - min(blur_each * number, most_blur), 1, len(core))
        relaxed.fixed[:] = False
        shares = often[core]
        stage = Ascent(ascent.u, weights, horizon)
        while _fix_surest(relaxed, shares * blur, shares) < k:
            stage.pace = TUNING.dive_pace
            shares = relaxed.climb(stage, steps, ascent.value)
        yield core[relaxed.fixed], ascent.value


def _horizon(distances: Array, first: Array, second: Array) -> Array:
    """Each client's horizon, from its distances to its `first` and `second` centres.

    It draws in where distances are much alike, as in many dimensions, to keep the pairs few.
    """
    for part in (1, 0.5, 0.25, 0.1, 0):
        horizon = part * TUNING.horizon * second + (1 - part) * first
        if np.count_nonzero(distances < horizon) <= TUNING.dive_pairs:
            break
    return horizon


def _fix_surest(relaxed: Relaxed, scores: Array, shares: Array) -> int:
    """Fix more facilities, all from one set within the quotas. Returns how many are fixed."""
    # Scores are at most 1. So the fixed come first, then the sure, and then the rest by score.
    ranks = np.where(shares > TUNING.sure, -2, -scores)
    ranks[relaxed.fixed] = -3
    allowed = relaxed.choose(ranks)
    k = len(allowed)
    allowed = allowed[np.argsort(ranks[allowed], kind="stable")]
    sure = int(np.count_nonzero(ranks[allowed] <= -2))
    ventured = max(1, int(TUNING.bold * (k - sure)))
    count = min(k, sure + ventured)
    relaxed.fixed[allowed[:count]] = True
    return count


def _lists(owners: Array, count: int, items: Array, distances: Array) -> Lists:
    """The lists of `count` owners, from `items` and `distances` that are sorted by owner."""
    bounds = np.r_[0, np.cumsum(np.bincount(owners, minlength=count))]
    return Lists(bounds.astype(np.uint64), items.astype(np.uint32), distances)


@jit
def _find_worths(near: Lists, weights: Array, u: Array, worth: Array) -> None:
    """Fill in each facility's `worth`. `near` has each client's facilities, nearest first."""
    for f in range(len(worth)):
        worth[f] = 0.0
    for j in range(len(u)):
        weight = weights[j]
        multiplier = u[j]
        for at in range(near.bounds[j], near.bounds[j + 1]):
            if near.distances[at] >= multiplier:
                break
            worth[near.items[at]] += weight * (near.distances[at] - multiplier)


@jit
def _slack(near: Lists, u: Array, opened: Array) -> Array:
    """For each client, 1 − the times that it is served. `near` has each facility's clients."""
    slack = np.full(len(u), 1.0)
    for f in opened:
        for at in range(near.bounds[f], near.bounds[f + 1]):
            slack[near.items[at]] -= near.distances[at] < u[near.items[at]]
    return slack
