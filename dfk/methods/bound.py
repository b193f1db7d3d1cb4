"""A proved lower bound on the optimum, by Lagrangian relaxation.

Relax "each client is served once" with multipliers u. Each facility then takes, by itself, the
fair fractional set of clients with the least Σ(d − u): its *worth*. Σu plus the k least worths
within the quotas is a lower bound for every u, and the volume algorithm climbs it.

A facility's worth is an assignment LP with two centres, the facility and "unserved" at cost u.
All duals of that LP bound it from below in one pass, so each facility keeps its last duals, and
only those that then look best are solved again. The climb works on a set of promising facilities,
but a value counts as a bound only after a pass over all of them.

In symbols, client c has the weight w_c, the multiplier u_c and the group h(c). Where attributes
overlap, a "group" here is a combination of them. Facility f's cluster must obey
`rows @ counts ≤ limits_f`, and these rules have the duals λ_f ≥ 0. Then

    p_f     = λ_f @ rows                                           its prices, one a group
    rent_f  = λ_f · limits_f
    worth_f = Σ_c w_c · min(0, d(c, f) − u_c + p_f,h(c)) − rent_f
    bound   = Σ_c w_c · u_c + the k least worths within the quotas.

A facility's *colour* is its group for the quotas.
"""

from collections.abc import Callable

import numpy as np

from dfk.instance import Array, Instance
from dfk.instance.balls import PRUNED
from dfk.instance.constraints import chooser
from dfk.instance.derived import without_shares
from dfk.methods.subgradient import Ascent
from dfk.solution.assignment import lp
from dfk.solution.assignment.simplex import Costs, run_simplex
from dfk.solution.certificate import ROUNDING, Certificate
from dfk.support.kernels import jit, sum_by_halves
from dfk.support.tasks import Run, blocks, progress_bar, run_tasks

MAX_CERTIFIED_PAIRS = 2_500_000_000  # clients × facilities
MAX_PRUNED_PAIRS = 2_000_000_000_000  # for `large_bound.py`, which skips most of them
WORKING_CELLS = 60_000_000  # the working set's distances, kept in single precision
WORKING_EACH = 4, 200  # its least size for each centre, and its greatest where no rule binds
ROUND_STEPS = 100  # between two passes over all facilities, which are slow but alone give a bound
LATELY = 3 * ROUND_STEPS  # a facility chosen within so many steps stays in the working set
SLOWEST_PACE = 5e-4  # a climb that has slowed to this gains too little to go on
REFRESHES = 100  # worths solved in one step, for each centre; more make the step exact, and slow
AIM = 0.9  # of a target gap, on the working set, since the other facilities may lower the bound
QUICK_ROUNDS = 6  # the first rounds towards a target gap, which take a small working set
QUICK_EACH = 150  # the size of that set, for each centre
CHECK_ROUNDS = 10  # of `nearest_bound`, which needs only a rough bound


def fits(instance: Instance) -> bool:
    """Whether every client-facility distance can be read, as `climb` needs."""
    return instance.n_clients * instance.n_facilities <= MAX_CERTIFIED_PAIRS


def check_fits(instance: Instance) -> None:
    """Refuse an instance that is too large to certify, and say what would fit."""
    n = instance.n_clients
    count = instance.n_facilities
    limit = MAX_PRUNED_PAIRS if instance.metric in PRUNED else MAX_CERTIFIED_PAIRS
    if n * count > limit:
        raise ValueError(
            f"certify=True takes at most {limit:,} clients × facilities under this metric, not "
            f"{n:,} × {count:,}; {int(limit**0.5):,} rows would fit, or these clients with "
            f"{limit // n:,} facilities"
        )


def first_multipliers(instance: Instance, centers: Array) -> tuple[lp.Fractional, Array]:
    """The assignment to these centres, and each client's two least distances plus prices in it."""
    distances = instance.distances(centers)
    fractional = lp.fair_assignment(instance, centers, distances)
    offers = distances + fractional.prices[:, instance.client_codes]
    return fractional, np.sort(offers, axis=0)[:2]


def climb(
    instance: Instance,
    centers: Array,
    rounds: int,
    run: Run,
    improve: Callable[[Array], float] | None = None,
    enough: float = np.inf,
    target_gap: float = 0.0,
) -> Certificate:
    """Climb from the duals of the assignment to `centers`, for at most `rounds` rounds.

    After each round, `improve` is shown the relaxation's centres and returns the least cost known.
    The climb also ends once the bound is `enough`, or within `target_gap` of that cost. A target
    needs no last digits, so its first rounds take a smaller working set.
    """
    relaxation = Relaxation(instance, run.n_jobs)
    fractional, two_least = first_multipliers(instance, centers)
    # Start midway between a client's two best offers, but at most a mean cost above the best.
    mean_cost = fractional.cost / instance.total
    u = np.minimum(two_least.mean(axis=0), two_least[0] + mean_cost)
    ascent = Ascent(u[relaxation.clients], relaxation.weights)
    upper = fractional.cost
    best = relaxation.certificate(ascent.u)
    with progress_bar("lower bound", rounds, run.progress) as bar:
        for turn in range(rounds):
            close = min(upper * (1 - 1e-7), upper / (1 + target_gap))
            if best.bound >= min(enough, close) or ascent.pace < SLOWEST_PACE:
                break
            if target_gap and turn < QUICK_ROUNDS:
                # The first worths favour near copies of a few facilities, so begin with any.
                rng = None if turn else np.random.default_rng([run.seed, 8])
                relaxation.choose_working_set(centers, QUICK_EACH * instance.k, rng)
            else:
                relaxation.choose_working_set(centers)
            ascent.restart(relaxation.evaluate, keep_direction=True)
            for _ in range(ROUND_STEPS):
                if ascent.step(relaxation.evaluate, upper) is None:
                    break
                if target_gap and ascent.value >= upper / (1 + AIM * target_gap):
                    break
            latest = relaxation.certificate(ascent.u)
            best = max(best, latest, key=lambda each: each.bound)
            if improve:
                upper = improve(ascent.opened)
            bar.update()
    return best


def worths(instance: Instance, certificate: Certificate) -> tuple[float, Array]:
    """A base and each facility's worth: centres cost at least the base plus their worths."""
    relaxation = Relaxation(instance, n_jobs=1)
    everywhere = np.arange(instance.n_facilities)
    u = certificate.multipliers[relaxation.clients]
    weights = relaxation.weights
    paid = np.einsum("fh,hc->fc", certificate.prices, instance.members)
    worth = relaxation.screen(everywhere, u, paid)
    worth -= _most_collected(instance, certificate.prices, everywhere)
    magnitude = (weights * np.abs(u)).sum() + instance.k * np.abs(worth).max()
    margin = 1e-12 * magnitude  # for rounding in the sums
    return float((weights * u).sum() - margin), worth


def if_opened(instance: Instance, certificate: Certificate) -> Array:
    """For each facility, a lower bound on the cost of any solution that opens it."""
    base, worth = worths(instance, certificate)
    colors = instance.facility_codes
    chosen = _least(instance, worth, np.arange(len(worth)))
    have = np.bincount(colors[chosen], minlength=len(instance.most))
    dearest = np.full(len(have), -np.inf)
    np.maximum.at(dearest, colors[chosen], worth[chosen])
    # It displaces the dearest of its own colour or, where the quotas allow, of another.
    elsewhere = dearest.max(initial=-np.inf, where=have > instance.fewest)
    displaced = np.where(have < instance.most, np.maximum(dearest, elsewhere), dearest)
    surcharge = np.maximum(worth - displaced[colors], 0)
    return base + worth[chosen].sum() + surcharge


def nearest_bound(
    instance: Instance, centers: Array, factor: float, run: Run
) -> tuple[float, float]:
    """Φ(C, centers) and a lower bound on the optimum, climbed until it is within `factor` of that.

    The bound is 0 where the instance is too large to read every distance.
    """
    nearest = instance.nearest_cost(centers)
    if not fits(instance):
        return nearest, 0.0
    blind = without_shares(instance)
    certificate = climb(blind, centers, CHECK_ROUNDS, run, enough=nearest / factor)
    return nearest, certificate.bound


class Relaxation:
    """The relaxed problem, with each facility's latest duals and worth. Clients go by group."""

    def __init__(self, instance: Instance, n_jobs: int | None) -> None:
        self.instance = instance
        self.n_jobs = n_jobs
        by_group = np.argsort(instance.client_codes, kind="stable")
        self.clients = by_group[instance.weights[by_group] > 0]
        self.weights = instance.weights[self.clients]
        self.starts = lp.group_starts(instance.client_codes[self.clients], len(instance.cell_sizes))
        self.rows, self.limits = lp.facility_rules(instance)
        self.duals = np.zeros((instance.n_facilities, len(self.rows)))
        self.worth = np.full(instance.n_facilities, np.inf)
        self.clock = 0  # counts the calls of `evaluate`
        self.last_chosen = np.zeros(instance.n_facilities)  # by that clock
        self.working = instance.eligible
        self.cache = np.empty((0, 0), np.float32)  # the working set's distances to the clients

    def screen(self, facilities: Array, u: Array, prices: Array) -> Array:
        """`sum_negative` on all clients, in double precision, at each facility's `prices`."""
        shared = self.instance, self.clients, self.weights, u, self.starts
        parts = blocks(len(facilities), len(u), 1 << 22)
        tasks = [(*shared, facilities[part], prices[part]) for part in parts]
        return np.concatenate(run_tasks(_read_and_screen, tasks, self.n_jobs))

    def certificate(self, u: Array) -> Certificate:
        """The bound that u proves over all facilities."""
        eligible = self.instance.eligible
        self.worth[eligible] = self.screen(eligible, u, self._prices(eligible))
        return self.settled(u, REFRESHES)

    def settled(self, u: Array, refreshes: int) -> Certificate:
        """The bound, once every `worth` holds `sum_negative` for u and the facility's duals."""
        instance = self.instance
        eligible = instance.eligible
        self.worth[eligible] -= self._rent(eligible)
        self._open(eligible, u, refreshes, lambda i: instance.distances(eligible[i], self.clients))
        prices = np.einsum("fr,rh->fh", self.duals, lp.group_rules(instance).rows)
        # Huge duals can cancel into prices that are not quite feasible, so charge for the prices.
        negative = self.worth[eligible] + self._rent(eligible)
        worth = negative - _most_collected(instance, prices[eligible], eligible)
        chosen = _least(instance, worth, eligible)
        # The margin covers rounding in the sums, so the bound cannot creep above the optimum.
        magnitude = (self.weights * np.abs(u)).sum() + np.abs(worth[chosen]).sum()
        margin = 1e-12 * magnitude
        bound = (self.weights * u).sum() + worth[chosen].sum() - margin
        multipliers = np.zeros(instance.n_clients)
        multipliers[self.clients] = u
        return Certificate(multipliers, prices, max(0.0, float(bound)))

    def choose_working_set(
        self, centers: Array, at_most: int | None = None, rng: np.random.Generator | None = None
    ) -> None:
        """Keep `centers`, and the facilities chosen lately or near to it, as many as fit.

        Given `rng`, facilities at random take the place of those of least worth.
        """
        instance = self.instance
        n = len(self.clients)
        least_each, plain_each = WORKING_EACH
        size = max(WORKING_CELLS // n, least_each * instance.k)
        size = min(size, at_most or size)
        if not len(self.rows):  # every worth is then up to date, and a short list misses little
            size = min(size, plain_each * instance.k)
        if len(self.cache) == len(instance.eligible):  # it holds them all already
            return
        self.last_chosen[centers] = np.inf  # without them, the value can pass the best known cost
        parts = []
        for color, most in enumerate(instance.most):
            members = np.flatnonzero(instance.facility_codes == color)
            lately = self.last_chosen[members] > max(0, self.clock - LATELY)
            rank = rng.random(len(members)) if rng else self.worth[members]
            order = np.lexsort([rank, ~lately])
            places = max(most, size * most // instance.most.sum())  # in proportion to the quota
            parts.append(members[order[:places]])
        self.working = np.concatenate(parts) if size < len(instance.eligible) else instance.eligible
        self.cache = np.empty((len(self.working), n), np.float32)
        for part in blocks(len(self.working), n):
            self.cache[part] = instance.distances(self.working[part], self.clients)

    def evaluate(self, u: Array) -> tuple[float, Array, Array]:
        """On the working set: the value, a subgradient (1 − times served) and the centres."""
        self.clock += 1
        working = self.working
        prices = self._prices(working).astype(np.float32)
        weights = self.weights.astype(np.float32)
        multipliers = u.astype(np.float32)
        self.worth[working] = sum_negative(self.cache, weights, multipliers, self.starts, prices)
        self.worth[working] -= self._rent(working)
        opened, total, served = self._open(working, u, REFRESHES, self.cache.__getitem__)
        self.last_chosen[opened] = self.clock
        value = (self.weights * u).sum() + total
        return value, 1 - served, opened

    def _open(
        self, facilities: Array, u: Array, refreshes: int, read: Callable[..., Array]
    ) -> tuple[Array, float, Array]:
        """The k facilities of least worth within the quotas, that worth, and whom they serve.

        A worth from old duals is too low, if anything. So the total is a bound at every turn, and
        exact once all k are fresh. Duplicate facilities could put that off for long, hence the cap.
        `read` takes positions in `facilities`, and returns their distances to the clients.
        """
        instance = self.instance
        if not len(self.rows):  # then every worth is exact
            least = _least(instance, self.worth[facilities], facilities)
            terms = np.minimum(read(least) - u, 0)
            total = (terms * self.weights).sum()
            served = (terms < 0).sum(axis=0)
            return facilities[least], total, served
        fresh: dict[int, tuple[Array, Array]] = {}
        while True:
            worth = self.worth[facilities]
            chosen = _least(instance, worth, facilities).tolist()
            stale = [at for at in chosen if at not in fresh]
            capped = len(fresh) > refreshes * instance.k
            for at in stale:
                fresh[at] = self._solve(facilities[at], read([at])[0], u)
            if capped or not stale:
                served = np.zeros(len(u))
                for at in chosen:
                    taken, parts = fresh[at]
                    served[taken] += parts
                return facilities[chosen], worth[chosen].sum(), served

    def _solve(self, f: int, distances: Array, u: Array) -> tuple[Array, Array]:
        """Make facility f's duals and worth exact. Returns the clients it takes, and what part."""
        # Row 0 of each table is the facility, and row 1 is "unserved". Both costs are less u.
        rules = len(self.rows)
        duals = np.zeros((2, rules))
        duals[0] = self.duals[f]
        options = np.zeros((2, len(u)))
        options[0] = distances - u
        limits = np.full((2, rules), 2 * self.weights.sum())  # no rule binds the unserved
        limits[0] = self.limits[f]
        costs = Costs(options, self.weights, self.starts, self.rows)
        _, duals, flow, _ = run_simplex(costs, np.arange(2), limits, duals)
        self.duals[f] = duals[0]
        prices = self._prices(np.array([f]))
        no_multipliers = options[1]  # zeros, since row 0 has u taken off already
        (negative,) = sum_negative(options[:1], self.weights, no_multipliers, self.starts, prices)
        rent = (duals[0] * self.limits[f]).sum()
        self.worth[f] = negative - rent
        taken = np.flatnonzero(flow[0])
        return taken, flow[0, taken] / self.weights[taken]

    def _prices(self, facilities: Array | slice) -> Array:
        """Facilities × groups: p_f, under the latest duals."""
        return np.einsum("fr,rh->fh", self.duals[facilities], self.rows)

    def _rent(self, facilities: Array) -> Array:
        """Each facility's rent_f, under the latest duals."""
        return (self.duals[facilities] * self.limits[facilities]).sum(axis=1)


def _least(instance: Instance, worth: Array, facilities: Array) -> Array:
    """The positions of the k least of these facilities' worths, within the quotas."""
    colors = instance.facility_codes[facilities]
    choose = chooser(colors, instance.fewest, instance.most, instance.k)
    return choose(worth)


def _most_collected(instance: Instance, prices: Array, facilities: Array) -> Array:
    """For each row of prices, the most that a fair cluster pays in all, rounded up.

    The dearest fair mix is a knapsack: the most of Σ_h p_h · s_h over shares β_h ≤ s_h ≤ α_h that
    sum to 1. Its dual is the least, over a level t, of

        t + Σ_h (p_h − t) · (α_h if p_h > t, else β_h),

    and that is reached where t is one of the prices.
    """
    per_client = np.zeros(len(prices))
    for groups in instance.attributes:
        beta = instance.beta[groups]
        alpha = instance.alpha[groups]
        least = np.inf
        for level in prices.T[groups]:
            above = prices[:, groups] - level[:, None]
            dual = level + (above * np.where(above > 0, alpha, beta)).sum(axis=1)
            least = np.minimum(least, dual)
        per_client += least
    # If its clients pay, the largest cluster collects most. If they are paid, the smallest does.
    sizes = np.where(
        per_client > 0, instance.capacities[facilities], instance.least_sizes[facilities]
    )
    largest_price = np.abs(prices).max(axis=1)
    rounding = 3 * ROUNDING * instance.total * largest_price * len(instance.attributes)
    return per_client * sizes + rounding


def _read_and_screen(
    instance: Instance,
    clients: Array,
    weights: Array,
    u: Array,
    starts: Array,
    facilities: Array,
    prices: Array,
) -> Array:
    """One task of `screen`. It reads its own distances, so only a block is ever in memory."""
    distances = instance.distances(facilities, clients)
    return sum_negative(distances, weights, u, starts, prices)


@jit
def sum_negative(distances: Array, weights: Array, u: Array, starts: Array, prices: Array) -> Array:
    """For each row, Σ weight·min(0, distance − u + price), in the precision of the arguments."""
    totals = np.zeros(len(distances))
    terms = np.zeros(len(u), u.dtype)
    zero = terms[0]  # a literal 0.0 would raise single precision to double
    for f in range(len(distances)):
        for h in range(prices.shape[1]):
            price = prices[f, h]
            for j in range(starts[h], starts[h + 1]):
                terms[j] = weights[j] * min(distances[f, j] - u[j] + price, zero)
        totals[f] = sum_by_halves(terms)
    return totals
