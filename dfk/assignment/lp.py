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


def share_rules(beta: np.ndarray, alpha: np.ndarray, k: int, min_size: float = 0) -> Rules:
    """Constraints (2) and (3) of the paper, less those that cannot bind, and the least size."""
    identity = np.eye(len(beta))
    upper = (identity - alpha[:, None])[alpha < 1]
    lower = (beta[:, None] - identity)[(beta > 0) & (beta < 1)]
    rows = np.vstack([upper, lower, -np.ones((int(min_size > 0), len(beta)))])
    limits = np.zeros((k, len(rows)))
    limits[:, len(upper) + len(lower) :] = -min_size
    return Rules(rows, limits)


def fair_assignment(instance: Instance, distances: np.ndarray) -> Fractional:
    """The instance's assignment LP, for the centres whose k × n `distances` are given."""
    rules = share_rules(instance.beta, instance.alpha, instance.k, instance.min_size)
    return solve_lp(distances, instance.client_codes, instance.weights, rules)


def solve_lp(
    distances: np.ndarray, groups: np.ndarray, weights: np.ndarray, rules: Rules
) -> Fractional:
    """Solve the LP under any rules. Raises unless the duality gap is at most `MAX_GAP`."""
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
        if status == OPTIMAL and excess <= 1e-8 + 1e-11 * weights.sum():
            return flow
    return None


def _by_highs(
    means: np.ndarray, weights: np.ndarray, groups: np.ndarray, rules: Rules, duals: np.ndarray
) -> np.ndarray | None:
    """As `_by_simplex`. The variables are the flows, then the counts, which keeps it sparse."""
    (k, n), m = means.shape, rules.rows.shape[1]
    extra = means - means.min(axis=0)
    scale = np.median(extra[extra > 0]) / 1e3 if extra.any() else 1.0
    member = sparse.csr_array((np.ones(n), (groups, np.arange(n))), shape=(m, n))
    served = sparse.kron(np.ones((1, k)), sparse.eye(n))
    counted = [sparse.kron(sparse.eye(k), member), -sparse.eye(k * m)]
    bounded = [sparse.csr_array((duals.size, k * n)), sparse.kron(sparse.eye(k), rules.rows)]
    result = linprog(
        np.r_[extra.ravel() / scale, np.zeros(k * m)],
        A_ub=sparse.hstack(bounded),
        b_ub=rules.limits.ravel(),
        A_eq=sparse.block_array([[served, None], counted]),
        b_eq=np.r_[weights, np.zeros(k * m)],
        method="highs-ipm",
    )
    if not result.success:
        return None
    duals[:] = np.maximum(-scale * result.ineqlin.marginals, 0).reshape(duals.shape)
    return result.x[: k * n].reshape(k, n)


def _deal(flow: np.ndarray, bundles: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """Deal each bundle's members out along its flows, so that few clients are split."""
    flow = np.where(flow > 1e-12 * flow.sum(axis=0), flow, 0)
    divided = np.count_nonzero(flow, axis=0) > 1
    intact = np.flatnonzero(~divided[bundles])
    entries = [(weights[intact], intact, flow.argmax(axis=0)[bundles[intact]])]
    order = np.flatnonzero(divided[bundles])
    order = order[np.argsort(bundles[order], kind="stable")]
    for members in np.split(order, np.flatnonzero(np.diff(bundles[order])) + 1):
        if len(members):
            amounts, places, centers = _overlaps(weights[members], flow[:, bundles[members[0]]])
            entries.append((amounts, members[places], centers))
    amounts, clients, centers = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((amounts, (clients, centers)), shape=(len(bundles), len(flow)))


def _overlaps(weights: np.ndarray, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay the clients end to end, and the flows likewise: each overlap, its client and its flow."""
    centers = np.flatnonzero(flows)
    ends = np.cumsum(weights)
    borders = np.cumsum(flows[centers])[:-1].clip(max=ends[-1])
    nearest = np.abs(ends - borders[:, None]).argmin(axis=1)
    on_an_end = np.abs(ends[nearest] - borders) < 1e-8 * weights[nearest]
    borders = np.where(on_an_end, ends[nearest], borders)

    cuts = np.sort(np.r_[0, ends, borders])
    is_end = np.argsort(np.r_[ends, borders], kind="stable") < len(ends)
    places: np.ndarray = np.cumsum(is_end) - is_end
    amounts = np.diff(cuts)
    undivided = is_end & np.r_[True, is_end[:-1]]
    amounts[undivided] = weights[places[undivided]]  # the sums may have lost a tiny weight
    kept = amounts > 0
    return amounts[kept], places[kept], centers[np.cumsum(~is_end) - ~is_end][kept]
