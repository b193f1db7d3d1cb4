"""The assignment LP on all clients, solved exactly without ever being built.

    minimise Σ d_ij x_ij   subject to   Σ_i x_ij = w_j,   rows @ counts_i ≤ limits_i,   x ≥ 0.

Here x_ij is how much of client j's weight w_j goes to centre i, at the distance d_ij, and counts_i
holds the weight of each group at that centre. There are k centres, n clients and m groups. The
*rules* (rows and limits) state the share bounds and the sizes. Their duals z_i ≥ 0 give each group
h a *price* p_ih at each centre, by p_i = z_i @ rows, and any such duals prove the lower bound

    Σ_j w_j min_i (d_ij + p_i,h(j)) − Σ_i z_i · limits_i.

Clients are put into bundles of one group, and the LP is solved on the bundles' mean distances.
That is a restriction, so its value is an upper bound. Its duals give a lower bound. Bundles whose
members prefer different centres are split, and this repeats until the two bounds meet.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from dfk.instance import Array, Instance
from dfk.instance.huge_costs import Attempt, matrix_ceilings, under_ceilings
from dfk.solution.assignment.columns import mark_least, solve_by_columns
from dfk.solution.assignment.simplex import Costs, run_simplex
from dfk.support.kernels import jit

MAX_GAP = 1e-6  # between every run's cost and its lower bound, relative to the cost
DENSE_LIMIT = 250  # duals; the dense basis grows with their square, so HiGHS takes more
MANY_CLIENTS = 5_000  # on so many, the simplex's long steps outweigh its dense basis for longer
WIDE = 1_500  # duals; this then takes the place of DENSE_LIMIT
MAX_UNBUNDLED = 50_000  # clients; up to here one LP for HiGHS is quicker than several on bundles
MANY_CENTERS = 100  # above this, a coarse LP is solved first
MERGED = 3  # centres, for each one of the coarse LP
FIRST_ARCS = 6  # a client; more make fewer rounds, and each one slower
FIRST_ARCS_IF_MERGED = 4  # a client, besides those that the coarse LP used
ROUGH_WORK = 1e9  # array elements for rough prices; better ones save HiGHS some rounds
ROUGH_STEP = 0.03  # the first step of those prices, as a part of the distances' spread


class Rules(NamedTuple):
    """The constraints `rows @ counts[i] <= limits[i]` on each cluster's group counts."""

    rows: Array
    limits: Array

    def prices(self, duals: Array) -> Array:
        """duals @ rows, but not by BLAS, whose last bits depend on the processor."""
        return sparse.csr_array(duals) @ self.rows


class Fractional(NamedTuple):
    """An optimal fractional assignment (clients × k, in weight), its cost, and the proof of it."""

    shares: sparse.csr_array
    cost: float
    prices: Array
    bound: float
    duals: Array


# From the distances, weights, groups, rules and duals to the optimal flow; see `_by_simplex`.
Solver = Callable[[Array, Array, Array, Rules, Array], Array | None]


def share_rows(instance: Instance, bounded: Array | bool = True) -> Array:
    """Constraints (2) and (3) as `rows @ group counts <= 0`, less those that cannot bind.

    Groups that are not `bounded` get none.
    """
    identity = np.eye(len(instance.beta))
    parts = []
    for groups in instance.attributes:
        beta = np.where(bounded, instance.beta, 0)[groups]
        alpha = np.where(bounded, instance.alpha, 1)[groups]
        counts = identity[groups]
        size = counts.sum(axis=0)
        # A share is also bounded by what the others leave. With two groups, half the rules are so.
        most_left = 1 - (beta.sum() - beta)
        least_left = 1 - (alpha.sum() - alpha)
        needs_upper = alpha < most_left - 1e-12
        needs_lower = (beta > 0) & (beta < 1) & (beta >= least_left - 1e-12)
        parts.append((counts - alpha[:, None] * size)[needs_upper])
        parts.append((beta[:, None] * size - counts)[needs_lower])
    return np.vstack(parts)


def group_rules(instance: Instance, bounded: Array | bool = True) -> Rules:
    """The shares and the sizes as rules on the groups' counts, with limits for each facility."""
    rows = share_rows(instance, bounded)
    limits = np.broadcast_to(0.0, (instance.n_facilities, len(rows)))
    size = instance.attribute_of == 0  # every client is in one group of the first attribute
    if instance.least_sizes.any():
        rows = np.vstack([rows, -1.0 * size])
        limits = np.c_[limits, -instance.least_sizes]
    if instance.capped:
        rows = np.vstack([rows, size])
        limits = np.c_[limits, instance.capacities]
    return Rules(rows, limits)


def facility_rules(instance: Instance, bounded: Array | bool = True) -> Rules:
    """The same rules on the cells' counts. The solvers know only cells, and call them groups."""
    rows, limits = group_rules(instance, bounded)
    return Rules(rows @ instance.members, limits)


def group_prices(instance: Instance, fractional: Fractional) -> Array:
    """k × groups. A client's price at a centre is the sum of its groups'."""
    return group_rules(instance).prices(fractional.duals)


def is_wide(instance: Instance) -> bool:
    """Whether its LP has so many rules that it takes seconds."""
    return instance.k * len(facility_rules(instance).rows) > WIDE


def fair_assignment(
    instance: Instance, centers: Array, distances: Array | None = None
) -> Fractional:
    """The instance's assignment LP for these centres, at their k × n `distances` if given."""
    rows, limits = facility_rules(instance)
    distances = instance.distances(centers) if distances is None else distances
    return solve_lp(instance, distances, Rules(rows, limits[centers]))


def solve_lp(instance: Instance, distances: Array, rules: Rules) -> Fractional:
    """Solve the LP under any rules. Its cost is infinite if it needs a forbidden pair."""

    def attempt(ceiling: float) -> Attempt:
        cut = distances if ceiling == np.inf else np.minimum(distances, ceiling)
        found = _solve(cut, instance.client_codes, instance.weights, rules)
        return Attempt(found, found.cost, _cost(found.shares, distances))

    weights = instance.weights
    leverage = weights.max() / weights.min(initial=np.inf, where=weights > 0)
    best, last = under_ceilings(matrix_ceilings(distances, leverage), attempt)
    return best.answer._replace(cost=best.cost, bound=last.answer.bound)


def _cost(shares: sparse.csr_array, distances: Array) -> float:
    """Σ d_ij x_ij."""
    clients, centers = shares.nonzero()
    return float((shares.data * distances[centers, clients]).sum())


def _solve(distances: Array, groups: Array, weights: Array, rules: Rules) -> Fractional:
    """The LP for finite distances. Raises unless the duality gap is at most `MAX_GAP`."""
    if not weights.all():  # solve without the clients of no weight, and give them empty rows
        present = np.flatnonzero(weights)
        found = _solve(distances.take(present, axis=1), groups[present], weights[present], rules)
        rows, centers = found.shares.nonzero()
        entries = found.shares.data, (present[rows], centers)
        shares = sparse.csr_array(entries, shape=(len(weights), len(distances)))
        return found._replace(shares=shares)
    most_duals = DENSE_LIMIT if len(groups) < MANY_CLIENTS else WIDE
    solvers = [_by_simplex, _by_highs] if rules.limits.size <= most_duals else [_by_highs]
    for solver in solvers:
        result = _refine(distances, groups, weights, rules, solver)
        if result is not None and result.cost - result.bound <= MAX_GAP * result.cost:
            return result
    raise ArithmeticError(
        f"the assignment did not reach a duality gap of {MAX_GAP:g} in floating point; "
        f"distances run from {distances.min():g} to {distances.max():g}, so try rescaling them"
    )


def group_starts(groups: Array, m: int) -> Array:
    """Where each of m groups begins in a sorted array, in the form `dual_simplex` takes."""
    return np.searchsorted(groups, np.arange(m + 1)).astype(np.uint64)


def break_ties(distances: Array, weights: Array) -> Array:
    """Add fixed noise in place, too small to matter to the total, lest the simplex stall."""
    scale = np.average(distances.min(axis=0), weights=weights)
    if scale == 0:  # every client is at a centre
        scale = distances.min(initial=1, where=distances > 0) / weights.sum()
    noise = 1e-10 * scale * np.random.default_rng(0).random(sum(distances.shape) - 1)
    distances += sliding_window_view(noise, distances.shape[1])  # each row is shifted by one
    return distances


def _refine(
    distances: Array, groups: Array, weights: Array, rules: Rules, solver: Solver
) -> Fractional | None:
    """Solve on ever finer bundles until the bounds meet. None if the solver fails."""
    k = len(distances)
    duals = np.zeros(rules.limits.shape)
    bundles = groups  # each client's bundle
    owner = np.arange(rules.rows.shape[1])  # each bundle's group
    choice, _ = _preferences(distances, groups, rules.prices(duals))
    if solver is _by_highs and len(groups) <= MAX_UNBUNDLED:  # it could not reuse its work
        order = np.argsort(groups, kind="stable")
        bundles = order.argsort()  # one for each client
        owner = groups[order]
    count_before = 0
    while True:
        # Split each bundle by its members' choices. The bundles stay sorted by group.
        keys, bundles = np.unique(bundles * k + choice, return_inverse=True)
        owner = owner[keys // k]
        loads = np.bincount(bundles, weights)
        means = np.zeros((k, len(keys)))
        bundle_sums(distances, weights, bundles, means)
        means /= loads

        flow = solver(means, loads, owner, rules, duals)
        if flow is None:
            return None
        prices = rules.prices(duals)
        choice, offers = _preferences(distances, groups, prices)
        bound = (weights * offers).sum() - (duals * rules.limits).sum()
        cost = (flow * means).sum()
        if bound >= cost * (1 - 1e-10) or len(keys) == count_before:
            break
        count_before = len(keys)
    shares = _deal(flow, bundles, weights)
    return Fractional(shares, _cost(shares, distances), prices, max(float(bound), 0.0), duals)


@jit
def _preferences(distances: Array, groups: Array, prices: Array) -> tuple[Array, Array]:
    """Each client's centre of least distance plus price, and that least value."""
    choice = np.zeros(len(groups), np.int64)
    least = np.full(len(groups), np.inf)
    for i in range(len(distances)):
        for j in range(len(groups)):
            offer = distances[i, j] + prices[i, groups[j]]
            if offer < least[j]:
                choice[j] = i
                least[j] = offer
    return choice, least


@jit
def bundle_sums(distances: Array, weights: Array, bundles: Array, sums: Array) -> None:
    """Add each row's weighted distances into `sums`, by the clients' bundles."""
    for i in range(len(distances)):
        for j in range(len(bundles)):
            sums[i, bundles[j]] += weights[j] * distances[i, j]


def _by_simplex(
    means: Array, weights: Array, groups: Array, rules: Rules, duals: Array
) -> Array | None:
    """The bundles' optimal flow, or None if it failed. `duals` is the start and is updated."""
    m = rules.rows.shape[1]
    distances = break_ties(means.copy(), weights)
    costs = Costs(distances, weights, group_starts(groups, m), rules.rows)
    centers = np.arange(len(means))
    total = weights.sum()
    tolerance = min(1e-8, 1e-9 * total) + 1e-11 * total
    for _ in range(3):  # starting again from the duals reached clears the rounding errors
        solved = run_simplex(costs, centers, rules.limits, duals)
        duals[:] = solved.duals
        counts = np.array([np.bincount(groups, row, m) for row in solved.flow])
        excess = (counts @ rules.rows.T - rules.limits).max(initial=0)
        if solved.cost < np.inf and excess <= tolerance:
            return solved.flow
    return None


def _by_highs(
    means: Array, weights: Array, groups: Array, rules: Rules, duals: Array
) -> Array | None:
    """As `_by_simplex`, but from each client's best few centres under rough prices.

    Among many centres, prices build up over long chains, which short steps never find. So the LP
    is first solved with neighbouring centres merged, and a client gets all those that it went to.
    """
    coarse_flow = None
    if len(means) > MANY_CENTERS:
        kept = means[::MERGED]
        nearest_client = means.argmin(axis=1)  # which stands for its centre's place
        merged = kept[:, nearest_client].argmin(axis=0)  # the kept centre that each one joins
        merged[::MERGED] = np.arange(len(kept))
        limits = np.zeros((merged.max() + 1, len(rules.rows)))
        np.add.at(limits, merged, rules.limits)
        solver = _by_simplex if limits.size <= DENSE_LIMIT else _by_highs
        coarse_duals = 0 * limits
        coarse_flow = solver(kept.copy(), weights, groups, Rules(rules.rows, limits), coarse_duals)
    if coarse_flow is None:
        offers = means + _rough_prices(means, weights, groups, rules)[:, groups]
        arcs = mark_least(offers, FIRST_ARCS)
    else:
        offers = means + rules.prices(coarse_duals)[merged][:, groups]
        arcs = (coarse_flow[merged] > 0) | mark_least(offers, FIRST_ARCS_IF_MERGED)
    return solve_by_columns(means, weights, groups, rules, arcs, duals)


def _rough_prices(distances: Array, weights: Array, groups: Array, rules: Rules) -> Array:
    """Prices near the optimal ones, by ever shorter steps against the rules that are broken."""
    k, m = len(distances), rules.rows.shape[1]
    duals = np.zeros(rules.limits.shape)
    prices = np.zeros((k, m))
    work_of_step = distances.size + duals.size * m
    steps = int(min(ROUGH_WORK / work_of_step, duals.size))
    rows = sparse.csr_array(rules.rows)
    length = ROUGH_STEP * distances.std()
    mean_count = np.bincount(groups, weights, m).mean() / k
    for _ in range(steps):
        choice, _ = _preferences(distances, groups, prices)
        counts = np.bincount(choice * m + groups, weights, k * m).reshape(k, m)
        broken = (rows @ counts.T).T - rules.limits
        direction = np.clip(broken / mean_count, -1, 1)
        duals = np.maximum(duals + length * direction, 0)
        prices = rules.prices(duals)
        length *= 1 - min(4 / steps, 0.5)
    return prices


def _deal(flow: Array, bundles: Array, weights: Array) -> sparse.csr_array:
    """Deal each bundle's members out along its flows, so that few clients are split."""
    noise = 1e-9 * min(weights.min(), 1) + 1e-13 * weights.sum()
    flow = np.where(flow > 1e-12 * flow.sum(axis=0), flow, 0)  # less is a rounding error
    divided = np.count_nonzero(flow, axis=0) > 1

    # A bundle with a single flow takes all its members there.
    intact = np.flatnonzero(~divided[bundles])
    center_of_bundle = flow.argmax(axis=0)
    entries = [(weights[intact], intact, center_of_bundle[bundles[intact]])]

    others = np.flatnonzero(divided[bundles])
    others = others[np.argsort(bundles[others], kind="stable")]
    bundle_starts = np.flatnonzero(np.diff(bundles[others])) + 1
    for members in np.split(others, bundle_starts):
        if len(members):
            flows = flow[:, bundles[members[0]]]
            amounts, places, centers = _overlaps(weights[members], flows, noise)
            entries.append((amounts, members[places], centers))
    amounts, clients, centers = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((amounts, (clients, centers)), shape=(len(bundles), len(flow)))


def _overlaps(weights: Array, flows: Array, noise: float) -> tuple[Array, Array, Array]:
    """Lay the clients end to end, and the flows likewise: each overlap, its client and its flow."""
    centers = np.flatnonzero(flows)
    client_ends = np.cumsum(weights)
    flow_ends = np.cumsum(flows[centers])[:-1].clip(max=client_ends[-1])
    # A flow that ends within rounding errors of a client's end should not split that client.
    edges = np.append(0, client_ends)
    nearest_edge = edges[np.abs(edges - flow_ends[:, None]).argmin(axis=1)]
    flow_ends = np.where(np.abs(nearest_edge - flow_ends) < noise, nearest_edge, flow_ends)

    # Every end closes a piece, which belongs to the first client and flow that are not yet closed.
    ends = np.append(client_ends, flow_ends)
    order = np.argsort(ends, kind="stable")
    amounts = np.diff(ends[order], prepend=0)
    closes_client = order < len(client_ends)
    client: Array = np.cumsum(closes_client) - closes_client
    flow = np.arange(len(order)) - client

    whole_client = closes_client & np.append(True, closes_client[:-1])
    amounts[whole_client] = weights[client[whole_client]]  # the sums may have lost a tiny weight
    kept = amounts > 0
    return amounts[kept], client[kept], centers[flow[kept]]
