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
from scipy.optimize import linprog

from dfk.assignment.simplex import OPTIMAL, dual_simplex
from dfk.ceilings import matrix_ceilings
from dfk.instance import Instance
from dfk.metric import blocks

MAX_GAP = 1e-6
DENSE_LIMIT = 1_500  # duals; the dense basis grows with their square, so HiGHS takes more


class Rules(NamedTuple):
    """The constraints `rows @ counts[i] <= limits[i]` on each cluster's group counts."""

    rows: np.ndarray
    limits: np.ndarray


class Fractional(NamedTuple):
    """An optimal fractional assignment (clients × k, in weight), its cost, and the proof of it."""

    shares: sparse.csr_array
    cost: float
    prices: np.ndarray
    bound: float


def share_rows(beta: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Constraints (2) and (3) of the paper as `rows @ counts <= 0`, less those that cannot bind."""
    identity = np.eye(len(beta))
    upper = (identity - alpha[:, None])[alpha < 1]
    lower = (beta[:, None] - identity)[(beta > 0) & (beta < 1)]
    return np.vstack([upper, lower])


def facility_rules(instance: Instance, rows: np.ndarray | None = None) -> Rules:
    """The share `rows` (by default the instance's) and the sizes, with limits for each facility."""
    rows = share_rows(instance.beta, instance.alpha) if rows is None else rows
    size, limits = np.ones(rows.shape[1]), np.zeros(len(rows))
    if instance.min_size:
        rows, limits = np.vstack([rows, -size]), np.r_[limits, -instance.min_size]
    each = np.broadcast_to(limits, (instance.n_facilities, len(rows)))
    if instance.max_size is None:
        return Rules(rows, each)
    return Rules(np.vstack([rows, size]), np.column_stack([each, instance.capacities]))


def fair_assignment(
    instance: Instance, centers: np.ndarray, distances: np.ndarray | None = None
) -> Fractional:
    """The instance's assignment LP for these centres, at their k × n `distances` if given."""
    rows, limits = facility_rules(instance)
    distances = instance.distances(centers) if distances is None else distances
    return solve_lp(instance, distances, Rules(rows, limits[centers]))


def solve_lp(instance: Instance, distances: np.ndarray, rules: Rules) -> Fractional:
    """Solve the LP under any rules. Its cost is infinite if it needs a forbidden pair."""
    best = None
    for ceiling in matrix_ceilings(distances):
        cut = distances if ceiling == np.inf else np.minimum(distances, ceiling)
        found = _solve(cut, instance.client_codes, instance.weights, rules)
        clients, centers = found.shares.nonzero()
        cost = float((found.shares.data * distances[centers, clients]).sum())
        if best is None or cost < best.cost * (1 - 1e-9):  # else a lower ceiling saw more detail
            best = found._replace(cost=cost)
        if cost <= found.cost * (1 + 1e-9):
            break
    assert best is not None
    return best._replace(bound=found.bound)


def _solve(
    distances: np.ndarray, groups: np.ndarray, weights: np.ndarray, rules: Rules
) -> Fractional:
    """Raises unless the duality gap is at most `MAX_GAP`."""
    if not weights.all():
        present = np.flatnonzero(weights)
        found = _solve(distances[:, present], groups[present], weights[present], rules)
        rows, centers = found.shares.nonzero()
        entries = found.shares.data, (present[rows], centers)
        return found._replace(shares=sparse.csr_array(entries, (len(weights), len(distances))))
    for solver in (_by_simplex, _by_highs):
        if solver is _by_simplex and rules.limits.size > DENSE_LIMIT:
            continue
        result = _refine(distances, groups, weights, rules, solver)
        if result is not None and result.cost - result.bound <= MAX_GAP * result.cost:
            return result
    raise ArithmeticError(
        f"the assignment did not reach a duality gap of {MAX_GAP:g} in floating point; "
        f"distances run from {distances.min():g} to {distances.max():g}, so try rescaling them"
    )


def group_starts(groups: np.ndarray, m: int) -> np.ndarray:
    """Where each of m groups begins in a sorted array, in the form `dual_simplex` takes."""
    return np.searchsorted(groups, np.arange(m + 1)).astype(np.uint64)


def break_ties(distances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add fixed noise in place, too small to matter to the total, lest the simplex stall."""
    scale = np.average(distances.min(axis=0), weights=weights)
    scale = scale or distances.min(initial=1, where=distances > 0) / weights.sum()
    noise = 1e-10 * scale * np.random.default_rng(0).random(sum(distances.shape) - 1)
    distances += sliding_window_view(noise, distances.shape[1])
    return distances


def _refine(
    distances: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    rules: Rules,
    solver: Callable[..., Any],
) -> Fractional | None:
    k = len(distances)
    duals = np.zeros(rules.limits.shape)
    bundles, owner = groups, np.arange(rules.rows.shape[1])
    choice, _ = _preferences(distances, groups, duals @ rules.rows)
    count = 0
    while True:
        keys, bundles = _renumber(bundles * k + choice)  # stays sorted by group
        owner = owner[keys // k]
        loads = np.bincount(bundles, weights)
        means = np.array([np.bincount(bundles, row * weights) for row in distances]) / loads
        flow = solver(means, loads, owner, rules, duals)
        if flow is None:
            return None
        prices = duals @ rules.rows
        choice, offers = _preferences(distances, groups, prices)
        bound = (weights * offers).sum() - (duals * rules.limits).sum()
        if bound >= (flow * means).sum() * (1 - 1e-10) or len(keys) == count:
            break
        count = len(keys)
    shares = _deal(flow, bundles, weights)
    clients, centers = shares.nonzero()
    cost = float((shares.data * distances[centers, clients]).sum())
    return Fractional(shares, cost, prices, max(float(bound), 0.0))


def _renumber(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with its inverse, in linear time for small whole numbers."""
    present = np.bincount(keys) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]


def _preferences(
    distances: np.ndarray, groups: np.ndarray, prices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each client's centre of least distance plus price, and that least value."""
    choice, least = np.empty(len(groups), dtype=np.int64), np.empty(len(groups))
    for part in blocks(len(groups), len(distances), 1 << 16):
        offers = distances[:, part].T + prices.T[groups[part]]
        choice[part] = offers.argmin(axis=1)
        least[part] = np.take_along_axis(offers, choice[part, None], axis=1)[:, 0]
    return choice, least


def _by_simplex(
    means: np.ndarray, weights: np.ndarray, groups: np.ndarray, rules: Rules, duals: np.ndarray
) -> np.ndarray | None:
    """The bundles' optimal flow, or None if it failed. `duals` is the start and is updated."""
    m, flow = rules.rows.shape[1], np.empty(means.shape)
    costs = break_ties(means.copy(), weights)
    problem = costs, np.arange(len(means)), weights, group_starts(groups, m)
    for _ in range(3):  # starting again from the duals reached clears the rounding errors
        status, *_ = dual_simplex(
            *problem, rules.rows, rules.limits.ravel(), duals.reshape(-1), np.inf, flow
        )
        counts = np.array([np.bincount(groups, row, m) for row in flow])
        excess = (counts @ rules.rows.T - rules.limits).max(initial=0)
        if status == OPTIMAL and excess <= min(1e-8, 1e-9 * weights.sum()) + 1e-11 * weights.sum():
            return flow
    return None


def _by_highs(
    means: np.ndarray, weights: np.ndarray, groups: np.ndarray, rules: Rules, duals: np.ndarray
) -> np.ndarray | None:
    """As `_by_simplex`. The variables are the flows, then the counts, which keeps it sparse."""
    (k, n), m = means.shape, rules.rows.shape[1]
    extra = means - means.min(axis=0)
    # HiGHS's tolerances are absolute, so bring the costs and the weights into its range.
    scale = max(np.median(extra[extra > 0]) / 1e3, extra.max() / 1e9) if extra.any() else 1.0
    unit = weights.mean()
    member = sparse.csr_array((np.ones(n), (groups, np.arange(n))), shape=(m, n))
    served = sparse.kron(np.ones((1, k)), sparse.eye(n))
    counted = [sparse.kron(sparse.eye(k), member), -sparse.eye(k * m)]
    bounded = [sparse.csr_array((duals.size, k * n)), sparse.kron(sparse.eye(k), rules.rows)]
    result = linprog(
        np.r_[extra.ravel() / scale, np.zeros(k * m)],
        A_ub=sparse.hstack(bounded),
        b_ub=rules.limits.ravel() / unit,
        A_eq=sparse.block_array([[served, None], counted]),
        b_eq=np.r_[weights / unit, np.zeros(k * m)],
        method="highs-ipm",
    )
    if not result.success:
        return None
    duals[:] = np.maximum(-scale * result.ineqlin.marginals, 0).reshape(duals.shape)
    return unit * result.x[: k * n].reshape(k, n)


def _deal(flow: np.ndarray, bundles: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """Deal each bundle's members out along its flows, so that few clients are split."""
    noise = 1e-9 * weights.min() + 1e-13 * weights.sum()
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


def _overlaps(
    weights: np.ndarray, flows: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay the clients end to end, and the flows likewise: each overlap, its client and its flow."""
    centers = np.flatnonzero(flows)
    ends = np.cumsum(weights)
    borders = np.cumsum(flows[centers])[:-1].clip(max=ends[-1])
    marks = np.r_[0, ends]
    nearest = marks[np.abs(marks - borders[:, None]).argmin(axis=1)]
    borders = np.where(np.abs(nearest - borders) < noise, nearest, borders)

    cuts = np.sort(np.r_[0, ends, borders])
    is_end = np.argsort(np.r_[ends, borders], kind="stable") < len(ends)
    places: np.ndarray = np.cumsum(is_end) - is_end
    amounts = np.diff(cuts)
    undivided = is_end & np.r_[True, is_end[:-1]]
    amounts[undivided] = weights[places[undivided]]  # the sums may have lost a tiny weight
    kept = amounts > 0
    return amounts[kept], places[kept], centers[np.cumsum(~is_end) - ~is_end][kept]
