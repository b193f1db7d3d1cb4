"""The lower bound of `bound.py`, for instances too large to read every distance again and again.

Any multipliers give a bound, so the climb may guess. It opens facilities of a small working set
by a soft minimum of their worths, which it estimates on a sample of the clients. A client's step
depends only on its own distances, so after each round all clients repeat the sample's steps.

The bound is only as good as its worst facility, and the multipliers fit whatever they are shown.
So the working set is kept spread out, and each round tries new facilities from everywhere.

Then one exact pass proves the bound. It takes the facilities a ball at a time, and skips the
clients whom the triangle inequality shows to be too far from all of them.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dfk.instance import Array, Instance, balls
from dfk.instance.constraints import chooser
from dfk.methods.bound import Relaxation, first_multipliers, sum_negative
from dfk.solution.assignment.lp import group_starts
from dfk.solution.certificate import Certificate
from dfk.support.kernels import jit, sum_by_halves
from dfk.support.tasks import Run, blocks, progress_bar, run_tasks

# Each of these buys a higher bound with time.
ROUNDS, STEPS = 12, 16  # rounds at most, and the sample's steps in each
SAMPLE, GROUP_SAMPLE = 30_000, 200  # clients, and the least of each group
LANDMARKS = 3_000  # facilities, by the nearest of which the clients are lined up
KEPT, RENEWED = 500, 200  # facilities that stay in the working set each round, and that join it
HOMES = 5  # balls of those, drawn each round and searched for better ones, as are the best k's
DRAWS = 50  # noisy choices of centres, whose mean is the soft minimum
REPRICINGS = 15  # of a facility outside the working set, while it would lower the bound
REFRESHES = 5  # worths solved exactly at the end, for each centre
AIM = 0.5  # of a target gap, on the working set, since the other facilities lower the bound
TILE = 1024  # clients who are skipped together; fewer skip more, in more calls
# Lengths, as parts of a client's mean cost.
FIRST_NOISE, COOLING = 0.01, 0.88  # on a worth, for each client of a cluster; it falls each round
APART = 0.1  # two working facilities at least, or near copies of the best would crowd the rest out
SAFETY = 0.005  # on a worth, for each client of a cluster, against the sample's error
FIRST_STEP = 0.01  # of a dual
PACE, MOMENTUM = 0.7, 0.8  # of the multipliers, in units of that noise; more overshoots


def climb(
    instance: Instance, centers: Array, rounds: int, run: Run, target_gap: float = 0.0
) -> Certificate:
    """A certificate, from the duals of the assignment to `centers`.

    The exact pass takes as long as many rounds. So it is tried early at most once, when the bound
    on the working set is well within `target_gap`.
    """
    state = Climb(instance, centers, run)
    noise = FIRST_NOISE
    promising = state.cost / (1 + AIM * target_gap) if target_gap else np.inf
    turns = range(min(rounds, ROUNDS))
    with progress_bar("lower bound", len(turns), run.progress) as bar:
        for turn in turns:
            state.renew_working_set(turn)
            if turn and state.estimate() >= promising:
                certificate = state.prove(run.progress)
                if certificate.bound >= state.cost / (1 + target_gap):
                    return certificate
                promising = np.inf
            state.ascend(noise * state.unit)
            noise *= COOLING
            bar.update()
    return state.prove(run.progress)


class Crowd(NamedTuple):
    """Clients, sorted by group. A small cluster's members take longer `strides`."""

    clients: Array
    groups: Array
    weights: Array
    strides: Array
    u: Array
    velocity: Array

    def part(self, which: Any) -> "Crowd":
        """Only these."""
        return Crowd(*(each[which] for each in self))


def even_sample(instance: Instance, crowd: Crowd, rng: np.random.Generator) -> Array:
    """Each client's weight in a sample of about `SAMPLE`, which is 0 for most.

    A random sample errs by more than good facilities differ. So each group is lined up, with
    neighbours next to each other, and sampled at even steps of its weight.
    """
    count = len(crowd.clients)
    if count <= SAMPLE:
        return crowd.weights
    landmarks = rng.permutation(instance.n_facilities)[:LANDMARKS]
    parts = (crowd.clients[part] for part in blocks(count, len(landmarks)))
    nearest = np.concatenate([instance.distances(landmarks, part).argmin(0) for part in parts])
    line = np.lexsort([crowd.u, nearest, crowd.groups])

    drawn = np.zeros(count)
    for group in np.unique(crowd.groups):
        members = line[crowd.groups[line] == group]
        running_weight = np.cumsum(crowd.weights[members])
        draws = max(GROUP_SAMPLE, SAMPLE * len(members) // count)
        step = running_weight[-1] / draws
        hits = np.searchsorted(running_weight, (np.arange(draws) + 0.5) * step)
        drawn[members] = step * np.bincount(hits, minlength=len(members))
    return drawn


class Offers:
    """Facilities and their duals, which rise where a rule is broken and else fall (Rprop)."""

    def __init__(self, state: "Climb", facilities: Array, duals: Array) -> None:
        self.rows, self.limits, self.duals = state.rows, state.limits[facilities], duals
        self.steps = np.full(duals.shape, FIRST_STEP * state.unit)
        self.signs = np.zeros(duals.shape)

    def prices(self) -> Array:
        """Facilities × groups."""
        return np.einsum("fr,rh->fh", self.duals, self.rows)

    def worths(self, taken: Array) -> Array:
        """Given what `_take` found at the present prices."""
        return taken[:, 0] - (self.duals * self.limits).sum(axis=1)

    def follow(self, taken: Array, moving: Any = True) -> None:
        """Move the duals. A step grows while its direction holds, and halves when it turns."""
        broken = np.einsum("fh,rh->fr", taken[:, 1:], self.rows) - self.limits
        signs = np.sign(broken) * ((self.duals > 0) | (broken > 0)) * moving
        self.steps *= np.select([signs * self.signs > 0, signs * self.signs < 0], [1.3, 0.5], 1)
        self.duals, self.signs = np.maximum(self.duals + self.steps * signs, 0), signs


class Climb(Relaxation):
    """The relaxation and its multipliers. A facility worth `enough` for its colour stays shut."""

    def __init__(self, instance: Instance, centers: Array, run: Run) -> None:
        super().__init__(instance, run.n_jobs)
        fractional, (u, *_) = first_multipliers(instance, centers)
        self.centers, self.rng = centers, np.random.default_rng([run.seed, 7])
        self.cost = fractional.cost
        self.unit, self.cluster = self.cost / instance.total, instance.total / instance.k
        sizes = fractional.shares.sum(axis=0)[fractional.shares.argmax(axis=1)]
        strides = self.cluster / sizes.clip(self.cluster / 4)
        everyone = np.arange(len(u)), instance.client_codes, instance.weights
        self.crowd = Crowd(*everyone, strides, u, np.zeros(len(u))).part(self.clients)
        self.drawn = even_sample(instance, self.crowd, self.rng)
        self.balls = balls.divide(instance, instance.eligible)
        self.hubs = np.array([ball[0] for ball in self.balls])
        self.working, self.duals[centers] = centers, fractional.duals
        self.enough = np.zeros(len(instance.most))

    def renew_working_set(self, turn: int) -> None:
        """Replace its worst by the best of this turn's part of every ball, and of its own balls."""
        kept = self._spread(self.working, KEPT)
        homes = balls.nearest(self.instance, kept, self.hubs)
        # A lone cheap facility is opened once here, but k times in the proof, with its neighbours.
        homes = np.r_[homes[: self.instance.k], self.rng.choice(homes, HOMES)]
        tried = []
        for at, ball in enumerate(self.balls):
            some = ball if at in homes else ball[turn::ROUNDS]
            tried.append(some[~np.isin(some, self.working)])
        self._each(self._priced, [some for some in tried if len(some)])
        newcomers = self._spread(self._best_first(np.concatenate(tried)), RENEWED)
        self.working = np.r_[np.union1d(self.centers, kept), newcomers]  # the centres meet quotas

    def _spread(self, facilities: Array, count: int) -> Array:
        """The first `count` of these that are not beside an earlier one of their colour."""
        colors = self.instance.facility_codes
        chosen: list[int] = []
        while len(facilities) and len(chosen) < count:
            first, rest = facilities[:1], facilities[1:]
            chosen.append(first[0])
            apart = balls.between(self.instance, first, rest)[0] > APART * self.unit
            facilities = rest[apart | (colors[rest] != colors[first])]
        return np.array(chosen, dtype=np.int64)

    def ascend(self, noise: float) -> None:
        """One round of steps, which leaves the working set sorted."""
        instance, working, sample = self.instance, self.working, self._sample()
        offers = Offers(self, working, self.duals[working])
        colors = instance.facility_codes[working]
        choose = chooser(colors, instance.fewest, instance.most, instance.k)
        taken = self._visit(sample, offers.prices(), [])
        error = self._visit(self.crowd, offers.prices(), []) - taken
        moves = []
        for step in range(STEPS):
            luck = noise * self.cluster * self.rng.gumbel(size=(DRAWS, len(working)))
            chosen = np.concatenate([choose(each) for each in offers.worths(taken + error) - luck])
            opened = np.bincount(chosen, minlength=len(working)) / DRAWS
            if step >= STEPS // 4:  # till then, the newcomers find their prices
                moves.append((offers.prices(), opened, PACE * noise))
            offers.follow(taken + error)
            taken = self._visit(sample, offers.prices(), moves[-1:])
        worths = offers.worths(self._visit(self.crowd, offers.prices(), moves))
        self.worth[working], self.duals[working] = worths, offers.duals
        chosen = choose(worths)
        self.enough = np.where(instance.fewest < instance.most, worths[chosen].max(), -np.inf)
        np.maximum.at(self.enough, colors[chosen], worths[chosen])
        self.working = self._best_first(working)

    def estimate(self) -> float:
        """What the bound would be if the working set held all the facilities."""
        instance, worths = self.instance, self.worth[self.working]
        colors = instance.facility_codes[self.working]
        chosen = chooser(colors, instance.fewest, instance.most, instance.k)(worths)
        return float((self.crowd.weights * self.crowd.u).sum() + worths[chosen].sum())

    def prove(self, progress: bool) -> Certificate:
        """Find every facility's worth on all clients, and then solve the best exactly."""
        with progress_bar("proving it", len(self.balls), progress) as bar:
            self._each(self._proved, self.balls, bar.update)
        return self.settled(self.crowd.u, REFRESHES)

    def _each(self, task: Any, parts: list[Array], done: Any = lambda: None) -> None:
        found = run_tasks(task, product(parts, [self._sample()]), self.n_jobs, done)
        for ball, (worths, duals) in zip(parts, found, strict=True):
            self.worth[ball], self.duals[ball] = worths, duals

    def _sample(self) -> Crowd:
        return self.crowd._replace(weights=self.drawn).part(self.drawn > 0)

    def _best_first(self, facilities: Array) -> Array:
        excess = self.worth[facilities] - self.enough[self.instance.facility_codes[facilities]]
        return facilities[np.argsort(excess, kind="stable")]

    def _priced(self, ball: Array, sample: Crowd) -> tuple[Array, Array]:
        """Their worths and duals: the nearest working facility's, improved till they are enough."""
        instance, count = self.instance, len(ball)
        reach, radii = balls.from_hub(instance, ball, sample.clients)
        duals = self.duals[self.working[balls.nearest(instance, ball, self.working)]]
        offers, worths = Offers(self, ball, duals.copy()), np.full(count, -np.inf)
        low, taken = np.ones(count, bool), np.zeros((count, len(self.starts)))
        enough = self.enough[instance.facility_codes[ball]] + SAFETY * self.unit * self.cluster
        for _ in range(REPRICINGS if duals.size else 1):
            prices = offers.prices()[low]
            horizons = (radii[low, None] - prices).max(axis=0)
            near = sample.part(reach - sample.u <= horizons[sample.groups])
            taken[low] = _move(instance, ball[low], near, prices, [])[2]
            better = low & (offers.worths(taken) > worths)
            worths[better], duals[better] = offers.worths(taken)[better], offers.duals[better]
            if not (low := worths < enough).any():
                break
            offers.follow(taken, low[:, None])
        return worths, duals

    def _proved(self, ball: Array, sample: Crowd) -> tuple[Array, Array]:
        """Their sums of negative terms over all clients, under the duals from the sample."""
        _, duals = self._priced(ball, sample)
        reach, radii = balls.from_hub(self.instance, ball, self.clients)
        least, sums = reach - self.crowd.u, np.zeros(len(ball))
        for h, prices in enumerate(Offers(self, ball, duals).prices().T):
            near = np.flatnonzero((self.crowd.groups == h) & (least <= (radii - prices).max()))
            near = near[np.argsort(least[near], kind="stable")]
            for tile in (near[part] for part in blocks(len(near), 1, TILE)):
                some = least[tile[0]] <= radii - prices
                distances = self.instance.distances(ball[some], self.clients[tile])
                terms = self.weights[tile], self.crowd.u[tile], np.array([0, len(tile)], np.uint64)
                sums[some] += sum_negative(distances, *terms, prices[some, None])
        return sums, duals

    def _visit(self, crowd: Crowd, prices: Array, moves: list[Any]) -> Array:
        """Make the crowd's `moves`, in place. Then what the working set takes at these prices."""
        parts = list(blocks(len(crowd.u), len(self.working), 1 << 19))
        tasks = [(self.instance, self.working, crowd.part(part), prices, moves) for part in parts]
        u, velocity, taken = zip(*run_tasks(_move, tasks, self.n_jobs), strict=True)
        crowd.u[:], crowd.velocity[:] = np.concatenate(u), np.concatenate(velocity)
        return np.sum(taken, axis=0)


def _move(instance: Instance, facilities: Any, crowd: Crowd, prices: Any, moves: list[Any]) -> Any:
    distances = instance.distances(facilities, crowd.clients)
    starts, u, velocity = group_starts(crowd.groups, prices.shape[1]), crowd.u, crowd.velocity
    for prices_then, opened, pace in moves:
        _, served = _take(distances, crowd.weights, u, starts, prices_then, opened)
        velocity = MOMENTUM * velocity + 1 - served
        u = u + pace * crowd.strides * velocity
    taken, _ = _take(distances, crowd.weights, u, starts, prices, np.ones(len(facilities)))
    return u, velocity, taken


@jit
def _take(distances: Any, weights: Any, u: Any, starts: Any, prices: Any, opened: Any) -> Any:
    """Each `opened` facility takes the clients whose distance − u + price is negative.

    Returns a row for each, with the sum of those terms and then the weight of each group; and
    how often each client is served.
    """
    taken, served = np.zeros((len(distances), len(starts))), np.zeros(len(u))
    terms, people = np.zeros(len(u)), np.zeros(len(u))
    for f in np.flatnonzero(opened):
        for h in range(prices.shape[1]):
            price, part = prices[f, h], opened[f]
            for j in range(starts[h], starts[h + 1]):
                term = distances[f, j] - u[j] + price
                people[j] = weights[j] * (term < 0)
                terms[j] = people[j] * term
                served[j] += part * (term < 0)
            taken[f, 1 + h] = sum_by_halves(people[starts[h] : starts[h + 1]])
        taken[f, 0] = sum_by_halves(terms)
    return taken, served
