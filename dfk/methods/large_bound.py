"""The lower bound of `bound.py`, for instances too large to read every distance again and again.

All multipliers give a bound, so the climb may guess. It opens facilities of a small working set
by a soft minimum of their worths, which it estimates on a sample of the clients. A client's step
depends only on its own distances, so after each round all clients repeat the sample's steps.

The bound is only as good as its worst facility, and the multipliers fit whatever they are shown.
So the working set is kept spread out, and each round tries new facilities from everywhere.

Then one exact pass proves the bound. It takes the facilities a ball at a time, and skips the
clients whom the triangle inequality shows to be too far from all of them.

In the symbols of `bound.py`, a step finds for each working facility f and each client c

    opened_f   = the part of `DRAWS` noisy choices of k centres that hold f
    served_c   = Σ_f opened_f · [d(c, f) − u_c + p_f,h(c) < 0]
    velocity_c ← MOMENTUM · velocity_c + 1 − served_c
    u_c        ← u_c + pace · stride_c · velocity_c.

A ball is a set of nearby facilities, the first of which is its hub. A client's *reach* is its
distance to the hub, and a facility's *radius* is its own. As d(c, f) ≥ reach_c − radius_f, the
client's term can be negative only if

    reach_c − u_c ≤ radius_f − p_f,h(c).
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from dfk.instance import Array, Index, Instance, balls
from dfk.instance.constraints import chooser
from dfk.methods.bound import Relaxation, first_multipliers, sum_negative
from dfk.solution.assignment.lp import group_starts
from dfk.solution.certificate import Certificate
from dfk.support.kernels import jit, sum_by_halves
from dfk.support.tasks import Run, blocks, progress_bar, run_tasks

# Each of these buys a higher bound with time.
ROUNDS = 12  # at most
STEPS = 16  # of the sample, in each round
SAMPLE = 30_000  # clients
GROUP_SAMPLE = 200  # clients of each group, at least
LANDMARKS = 3_000  # facilities, by the nearest of which the clients are lined up
KEPT = 500  # facilities that stay in the working set each round
RENEWED = 200  # facilities that join it
HOMES = 5  # balls of those, drawn each round and searched for better ones, as are the best k's
DRAWS = 50  # noisy choices of centres, whose mean is the soft minimum
REPRICINGS = 15  # of a facility outside the working set, while it would lower the bound
REFRESHES = 5  # worths solved exactly at the end, for each centre
AIM = 0.5  # of a target gap, on the working set, since the other facilities lower the bound
TILE = 1024  # clients who are skipped together; fewer skip more, in more calls
# Lengths, as parts of a client's mean cost.
FIRST_NOISE = 0.01  # on a worth, for each client of a cluster
COOLING = 0.88  # the factor by which that noise falls each round
APART = 0.1  # two working facilities at least, or near copies of the best would crowd the rest out
SAFETY = 0.005  # on a worth, for each client of a cluster, against the sample's error
FIRST_STEP = 0.01  # of a dual
PACE = 0.7  # of the multipliers, in units of that noise; more overshoots
MOMENTUM = 0.8  # the part of its velocity that a multiplier keeps from step to step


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
    """Clients, sorted by group, with their multipliers `u`.

    A small cluster's members take longer `strides`.
    """

    clients: Array
    groups: Array
    weights: Array
    strides: Array
    u: Array
    velocity: Array

    def part(self, which: Index) -> "Crowd":
        """Only these clients."""
        return Crowd(*(each[which] for each in self))


class Move(NamedTuple):
    """One step of the multipliers, with all that a client needs in order to repeat it later."""

    prices: Array  # working facilities × groups
    opened: Array  # how far each working facility is open, from 0 to 1
    pace: float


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
        marks = (np.arange(draws) + 0.5) * step
        hits = np.searchsorted(running_weight, marks)
        drawn[members] = step * np.bincount(hits, minlength=len(members))
    return drawn


class Offers:
    """Facilities and their duals, which rise where a rule is broken and else fall (Rprop)."""

    def __init__(self, state: "Climb", facilities: Array, duals: Array) -> None:
        self.rows = state.rows
        self.limits = state.limits[facilities]
        self.duals = duals
        self.steps = np.full(duals.shape, FIRST_STEP * state.unit)
        self.signs = np.zeros(duals.shape)

    def prices(self) -> Array:
        """Facilities × groups."""
        return np.einsum("fr,rh->fh", self.duals, self.rows)

    def worths(self, taken: Array) -> Array:
        """Each facility's worth, given what `_take` found at the present prices."""
        negative_terms = taken[:, 0]
        rents = (self.duals * self.limits).sum(axis=1)
        return negative_terms - rents

    def follow(self, taken: Array, moving: Array | bool = True) -> None:
        """Move the duals. A step grows while its direction holds, and halves when it turns."""
        counts = taken[:, 1:]
        excess = np.einsum("fh,rh->fr", counts, self.rows) - self.limits
        can_move = (self.duals > 0) | (excess > 0)  # a dual at 0 can only rise
        signs = np.sign(excess) * can_move * moving
        agreement = signs * self.signs
        self.steps *= np.select([agreement > 0, agreement < 0], [1.3, 0.5], 1)
        self.duals = np.maximum(self.duals + self.steps * signs, 0)
        self.signs = signs


class Climb(Relaxation):
    """The relaxation and its multipliers. A facility worth `enough` for its colour stays shut."""

    def __init__(self, instance: Instance, centers: Array, run: Run) -> None:
        super().__init__(instance, run.n_jobs)
        fractional, (u, *_) = first_multipliers(instance, centers)
        self.centers = centers
        self.rng = np.random.default_rng([run.seed, 7])
        self.cost = fractional.cost
        self.unit = self.cost / instance.total  # a client's mean cost
        self.cluster = instance.total / instance.k  # a cluster's mean weight

        cluster_sizes = fractional.shares.sum(axis=0)
        own_cluster = fractional.shares.argmax(axis=1)
        own_size = cluster_sizes[own_cluster]
        everyone = Crowd(
            clients=np.arange(len(u)),
            groups=instance.client_codes,
            weights=instance.weights,
            strides=self.cluster / own_size.clip(self.cluster / 4),
            u=u,
            velocity=np.zeros(len(u)),
        )
        self.crowd = everyone.part(self.clients)
        self.drawn = even_sample(instance, self.crowd, self.rng)

        self.balls = balls.divide(instance, instance.eligible)
        self.hubs = np.array([ball[0] for ball in self.balls])
        self.working = centers
        self.duals[centers] = fractional.duals
        self.enough = np.zeros(len(instance.most))

    def renew_working_set(self, turn: int) -> None:
        """Replace its worst by the best of this turn's part of every ball, and of its own balls."""
        kept = self._spread(self.working, KEPT)
        homes = balls.nearest(self.instance, kept, self.hubs)
        # A lone cheap facility is opened once here, but k times in the proof, with its neighbours.
        homes = np.r_[homes[: self.instance.k], self.rng.choice(homes, HOMES)]
        tried = []
        for at, ball in enumerate(self.balls):
            # Each turn takes another part, so that all the rounds try every facility once.
            some = ball if at in homes else ball[turn::ROUNDS]
            tried.append(some[~np.isin(some, self.working)])
        self._each(self._priced, [some for some in tried if len(some)])
        ranked = self._best_first(np.concatenate(tried))
        newcomers = self._spread(ranked, RENEWED)
        staying = np.union1d(self.centers, kept)  # with the centres, the quotas can be met
        self.working = np.r_[staying, newcomers]

    def _spread(self, facilities: Array, count: int) -> Array:
        """The first `count` of these that are not beside an earlier one of their colour."""
        colors = self.instance.facility_codes
        chosen: list[int] = []
        while len(facilities) and len(chosen) < count:
            first, rest = facilities[:1], facilities[1:]
            chosen.append(first[0])
            apart = balls.between(self.instance, first, rest)[0] > APART * self.unit
            other_color = colors[rest] != colors[first]
            facilities = rest[apart | other_color]
        return np.array(chosen, dtype=np.int64)

    def ascend(self, noise: float) -> None:
        """One round of steps, which leaves the working set sorted."""
        instance, working = self.instance, self.working
        sample = self._sample()
        offers = Offers(self, working, self.duals[working])
        colors = instance.facility_codes[working]
        choose = chooser(colors, instance.fewest, instance.most, instance.k)
        taken = self._visit(sample, offers.prices(), [])
        # The sample's error is measured once, and corrects its estimates throughout the round.
        error = self._visit(self.crowd, offers.prices(), []) - taken
        moves = []
        for step in range(STEPS):
            corrected = taken + error
            luck = noise * self.cluster * self.rng.gumbel(size=(DRAWS, len(working)))
            noisy_worths = offers.worths(corrected) - luck
            chosen = np.concatenate([choose(each) for each in noisy_worths])
            opened = np.bincount(chosen, minlength=len(working)) / DRAWS
            if step >= STEPS // 4:  # till then, the newcomers find their prices
                moves.append(Move(offers.prices(), opened, PACE * noise))
            offers.follow(corrected)
            taken = self._visit(sample, offers.prices(), moves[-1:])

        taken = self._visit(self.crowd, offers.prices(), moves)  # all clients repeat the steps
        worths = offers.worths(taken)
        self.worth[working] = worths
        self.duals[working] = offers.duals

        # To open, a facility must beat the dearest chosen one of its own colour or, if its quota
        # is a range, of any colour.
        chosen = choose(worths)
        has_range = instance.fewest < instance.most
        self.enough = np.where(has_range, worths[chosen].max(), -np.inf)
        np.maximum.at(self.enough, colors[chosen], worths[chosen])
        self.working = self._best_first(working)

    def estimate(self) -> float:
        """What the bound would be if the working set held all the facilities."""
        instance = self.instance
        worths = self.worth[self.working]
        colors = instance.facility_codes[self.working]
        choose = chooser(colors, instance.fewest, instance.most, instance.k)
        base = (self.crowd.weights * self.crowd.u).sum()
        return float(base + worths[choose(worths)].sum())

    def prove(self, progress: bool) -> Certificate:
        """Find every facility's worth on all clients, and then solve the best exactly."""
        with progress_bar("proving it", len(self.balls), progress) as bar:
            self._each(self._proved, self.balls, bar.update)
        return self.settled(self.crowd.u, REFRESHES)

    def _each(
        self,
        task: Callable[[Array, Crowd], tuple[Array, Array]],
        parts: list[Array],
        done: Callable[[], object] = lambda: None,
    ) -> None:
        """Run the task on each part of the facilities, and keep the worths and duals it finds."""
        found = run_tasks(task, product(parts, [self._sample()]), self.n_jobs, done)
        for ball, (worths, duals) in zip(parts, found, strict=True):
            self.worth[ball] = worths
            self.duals[ball] = duals

    def _sample(self) -> Crowd:
        """A copy of the sampled clients, under their weights in the sample."""
        reweighted = self.crowd._replace(weights=self.drawn)
        return reweighted.part(self.drawn > 0)

    def _best_first(self, facilities: Array) -> Array:
        """These facilities, in the order of how near they are to opening."""
        colors = self.instance.facility_codes[facilities]
        excess = self.worth[facilities] - self.enough[colors]
        return facilities[np.argsort(excess, kind="stable")]

    def _priced(self, ball: Array, sample: Crowd) -> tuple[Array, Array]:
        """Their worths and duals: the nearest working facility's, improved till they are enough."""
        instance = self.instance
        count = len(ball)
        reach, radii = balls.from_hub(instance, ball, sample.clients)
        neighbors = self.working[balls.nearest(instance, ball, self.working)]
        duals = self.duals[neighbors]
        offers = Offers(self, ball, duals.copy())
        worths = np.full(count, -np.inf)
        taken = np.zeros((count, len(self.starts)))
        safety = SAFETY * self.unit * self.cluster
        enough = self.enough[instance.facility_codes[ball]] + safety
        low = np.ones(count, bool)  # those whose worths are not yet enough
        for _ in range(REPRICINGS if duals.size else 1):
            prices = offers.prices()[low]
            horizons = (radii[low, None] - prices).max(axis=0)  # one for each group
            near = sample.part(reach - sample.u <= horizons[sample.groups])
            _, _, taken[low] = _move(instance, ball[low], near, prices, [])
            offered = offers.worths(taken)
            better = low & (offered > worths)  # all duals give a bound, so keep the highest
            worths[better] = offered[better]
            duals[better] = offers.duals[better]
            low = worths < enough
            if not low.any():
                break
            offers.follow(taken, low[:, None])
        return worths, duals

    def _proved(self, ball: Array, sample: Crowd) -> tuple[Array, Array]:
        """Their sums of negative terms over all clients, under the duals from the sample."""
        _, duals = self._priced(ball, sample)
        reach, radii = balls.from_hub(self.instance, ball, self.clients)
        remoteness = reach - self.crowd.u
        sums = np.zeros(len(ball))
        for h, prices in enumerate(Offers(self, ball, duals).prices().T):
            horizons = radii - prices  # no facility takes a client who is more remote than this
            near = np.flatnonzero((self.crowd.groups == h) & (remoteness <= horizons.max()))
            near = near[np.argsort(remoteness[near], kind="stable")]
            for part in blocks(len(near), 1, TILE):
                tile = near[part]
                takers = remoteness[tile[0]] <= horizons  # its first client is its least remote
                distances = self.instance.distances(ball[takers], self.clients[tile])
                weights = self.weights[tile]
                u = self.crowd.u[tile]
                one_group = np.array([0, len(tile)], np.uint64)
                sums[takers] += sum_negative(distances, weights, u, one_group, prices[takers, None])
        return sums, duals

    def _visit(self, crowd: Crowd, prices: Array, moves: list[Move]) -> Array:
        """Make the crowd's `moves`, in place. Then what the working set takes at these prices."""
        parts = list(blocks(len(crowd.u), len(self.working), 1 << 19))
        tasks = [(self.instance, self.working, crowd.part(part), prices, moves) for part in parts]
        u, velocity, taken = zip(*run_tasks(_move, tasks, self.n_jobs), strict=True)
        crowd.u[:] = np.concatenate(u)
        crowd.velocity[:] = np.concatenate(velocity)
        return np.sum(taken, axis=0)


def _move(
    instance: Instance, facilities: Array, crowd: Crowd, prices: Array, moves: list[Move]
) -> tuple[Array, Array, Array]:
    """The multipliers and velocities after the `moves`, and what is then taken at `prices`."""
    distances = instance.distances(facilities, crowd.clients)
    starts = group_starts(crowd.groups, prices.shape[1])
    u, velocity = crowd.u, crowd.velocity
    for move in moves:
        _, served = _take(distances, crowd.weights, u, starts, move.prices, move.opened)
        velocity = MOMENTUM * velocity + 1 - served
        u = u + move.pace * crowd.strides * velocity
    taken, _ = _take(distances, crowd.weights, u, starts, prices, np.ones(len(facilities)))
    return u, velocity, taken


@jit
def _take(
    distances: Array, weights: Array, u: Array, starts: Array, prices: Array, opened: Array
) -> tuple[Array, Array]:
    """Each `opened` facility takes the clients whose distance − u + price is negative.

    Returns a row for each, with the sum of those terms and then the weight of each group; and
    how often each client is served.
    """
    taken = np.zeros((len(distances), len(starts)))
    served = np.zeros(len(u))
    terms = np.zeros(len(u))
    people = np.zeros(len(u))
    for f in np.flatnonzero(opened):
        for h in range(prices.shape[1]):
            price = prices[f, h]
            part = opened[f]
            for j in range(starts[h], starts[h + 1]):
                term = distances[f, j] - u[j] + price
                people[j] = weights[j] * (term < 0)
                terms[j] = people[j] * term
                served[j] += part * (term < 0)
            taken[f, 1 + h] = sum_by_halves(people[starts[h] : starts[h + 1]])
        taken[f, 0] = sum_by_halves(terms)
    return taken, served
