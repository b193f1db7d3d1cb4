"""The assignment LP on all clients, solved exactly without ever being built.

Clients are put into bundles of one group, and the LP is solved on the bundles' mean distances.
That is a restriction, so its value is an upper bound. Its prices give a lower bound: the sum over
clients of the least distance plus price. Bundles whose members prefer different centres are
split, and this repeats until the two bounds meet.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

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
MANY_CLIENTS, WIDE = 5_000, 1_500  # on so many, the simplex's long steps pay up to this many duals
MAX_UNBUNDLED = 50_000  # clients; up to here one LP for HiGHS is quicker than several on bundles
MANY_CENTERS, MERGED = 100, 3  # above the first, a coarse LP has one centre for this many
FIRST_ARCS, FIRST_ARCS_IF_MERGED = 6, 4  # a client; more make fewer rounds, and each one slower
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


def share_rows(instance: Instance, bounded: Array | bool = True) -> Array:
    """Constraints (2) and (3) as `rows @ group counts <= 0`, less those that cannot bind.

    Groups that are not `bounded` get none.
    """
    identity, parts = np.eye(len(instance.beta)), []
    for groups in instance.attributes:
        beta = np.where(bounded, instance.beta, 0)[groups]
        alpha = np.where(bounded, instance.alpha, 1)[groups]
        counts, size = identity[groups], identity[groups].sum(axis=0)
        # A share is also bounded by what the others leave. With two groups, half the rules are so.
        upper = alpha < 1 - (beta.sum() - beta) - 1e-12
        lower = (beta > 0) & (beta < 1) & (beta >= 1 - (alpha.sum() - alpha) - 1e-12)
        parts += [(counts - alpha[:, None] * size)[upper], (beta[:, None] * size - counts)[lower]]
    return np.vstack(parts)


def group_rules(instance: Instance, bounded: Array | bool = True) -> Rules:
    """The shares and the sizes as rules on the groups' counts, with limits for each facility."""
    rows, size = share_rows(instance, bounded), instance.attribute_of == 0
    limits = np.broadcast_to(0.0, (instance.n_facilities, len(rows)))
    if instance.least_sizes.any():
        rows, limits = np.vstack([rows, -1.0 * size]), np.c_[limits, -instance.least_sizes]
    if instance.capped:
        rows, limits = np.vstack([rows, size]), np.c_[limits, instance.capacities]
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
    clients, centers = shares.nonzero()
    return float((shares.data * distances[centers, clients]).sum())


def _solve(distances: Array, groups: Array, weights: Array, rules: Rules) -> Fractional:
    """Raises unless the duality gap is at most `MAX_GAP`."""
    if not weights.all():
        present = np.flatnonzero(weights)
        found = _solve(distances.take(present, axis=1), groups[present], weights[present], rules)
        rows, centers = found.shares.nonzero()
        entries = found.shares.data, (present[rows], centers)
        return found._replace(shares=sparse.csr_array(entries, (len(weights), len(distances))))
    dense = rules.limits.size <= (DENSE_LIMIT if len(groups) < MANY_CLIENTS else WIDE)
    for solver in (_by_simplex, _by_highs) if dense else (_by_highs,):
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
    scale = scale or distances.min(initial=1, where=distances > 0) / weights.sum()
    noise = 1e-10 * scale * np.random.default_rng(0).random(sum(distances.shape) - 1)
    distances += sliding_window_view(noise, distances.shape[1])
    return distances


def _refine(
    distances: Array, groups: Array, weights: Array, rules: Rules, solver: Callable[..., Any]
) -> Fractional | None:
    k = len(distances)
    duals = np.zeros(rules.limits.shape)
    bundles, owner = groups, np.arange(rules.rows.shape[1])
    choice, _ = _preferences(distances, groups, rules.prices(duals))
    if solver is _by_highs and len(groups) <= MAX_UNBUNDLED:  # it could not reuse its work
        order = np.argsort(groups, kind="stable")
        bundles, owner = order.argsort(), groups[order]
    count = 0
    while True:
        keys, bundles = np.unique(bundles * k + choice, return_inverse=True)  # sorted by group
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
        if bound >= (flow * means).sum() * (1 - 1e-10) or len(keys) == count:
            break
        count = len(keys)
    shares = _deal(flow, bundles, weights)
    return Fractional(shares, _cost(shares, distances), prices, max(float(bound), 0.0), duals)


@jit
def _preferences(distances: Array, groups: Array, prices: Array) -> tuple[Array, Array]:
    """Each client's centre of least distance plus price, and that least value."""
    choice, least = np.zeros(len(groups), np.int64), np.full(len(groups), np.inf)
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


def _by_simplex(means: Array, weights: Array, groups: Array, rules: Rules, duals: Array) -> Any:
    """The bundles' optimal flow, or None if it failed. `duals` is the start and is updated."""
    m = rules.rows.shape[1]
    costs = Costs(break_ties(means.copy(), weights), weights, group_starts(groups, m), rules.rows)
    for _ in range(3):  # starting again from the duals reached clears the rounding errors
        cost, duals[:], flow, _ = run_simplex(costs, np.arange(len(means)), rules.limits, duals)
        counts = np.array([np.bincount(groups, row, m) for row in flow])
        excess = (counts @ rules.rows.T - rules.limits).max(initial=0)
        if cost < np.inf and excess <= min(1e-8, 1e-9 * weights.sum()) + 1e-11 * weights.sum():
            return flow
    return None


def _by_highs(means: Array, weights: Array, groups: Array, rules: Rules, duals: Array) -> Any:
    """As `_by_simplex`, but from each client's best few centres under rough prices.

    Among many centres, prices build up over long chains, which short steps never find. So the LP
    is first solved with neighbouring centres merged, and a client gets all those that it went to.
    """
    flow = None
    if len(means) > MANY_CENTERS:
        merged = means[::MERGED][:, means.argmin(axis=1)].argmin(axis=0)
        merged[::MERGED] = np.arange(len(merged[::MERGED]))
        limits = np.zeros((merged.max() + 1, len(rules.rows)))
        np.add.at(limits, merged, rules.limits)
        solver, rough = _by_simplex if limits.size <= DENSE_LIMIT else _by_highs, 0 * limits
        flow = solver(means[::MERGED].copy(), weights, groups, Rules(rules.rows, limits), rough)
    if flow is None:
        offers = means + _rough_prices(means, weights, groups, rules)[:, groups]
        arcs = mark_least(offers, FIRST_ARCS)
    else:
        offers = means + rules.prices(rough)[merged][:, groups]
        arcs = (flow[merged] > 0) | mark_least(offers, FIRST_ARCS_IF_MERGED)
    return solve_by_columns(means, weights, groups, rules, arcs, duals)


def _rough_prices(distances: Array, weights: Array, groups: Array, rules: Rules) -> Array:
    """Prices near the optimal ones, by ever shorter steps against the rules that are broken."""
    k, m = len(distances), rules.rows.shape[1]
    duals, prices = np.zeros(rules.limits.shape), np.zeros((k, m))
    steps = int(min(ROUGH_WORK / (distances.size + duals.size * m), duals.size))
    rows, length = sparse.csr_array(rules.rows), ROUGH_STEP * distances.std()
    cell = np.bincount(groups, weights, m).mean() / k
    for _ in range(steps):
        choice, _ = _preferences(distances, groups, prices)
        counts = np.bincount(choice * m + groups, weights, k * m).reshape(k, m)
        broken = (rows @ counts.T).T - rules.limits
        duals = np.maximum(duals + length * np.clip(broken / cell, -1, 1), 0)
        prices = rules.prices(duals)
        length *= 1 - min(4 / steps, 0.5)
    return prices


def _deal(flow: Array, bundles: Array, weights: Array) -> sparse.csr_array:
    """Deal each bundle's members out along its flows, so that few clients are split."""
    noise = 1e-9 * min(weights.min(), 1) + 1e-13 * weights.sum()
    flow = np.where(flow > 1e-12 * flow.sum(axis=0), flow, 0)
    divided = np.count_nonzero(flow, axis=0) > 1
    intact = np.flatnonzero(~divided[bundles])
    entries = [(weights[intact], intact, flow.argmax(axis=0)[bundles[intact]])]
    order = np.flatnonzero(divided[bundles])
    order = order[np.argsort(bundles[order], kind="stable")]
    for members in np.split(order, np.flatnonzero(np.diff(bundles[order])) + 1):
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
