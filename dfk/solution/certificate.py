"""Check a lower bound. Solvers share only the distances and `divide`, whose parts may be any.

For any multipliers u (one a client) and prices p (one a facility and group), a fair solution costs

    Σ_c u_c + Σ_{open f} Σ_{c served by f} (d(c, f) − u_c + p_f,h(c)) − Σ_{open f} p_f · counts_f.

Here c is a client, h(c) its group, f a facility, and counts_f the weight of each group at f.
The middle term is at least the sum of its negative parts. In the last, p_f · counts_f is at most
the cluster's size times σ_f, the largest p_f · s over fair shares s. So each facility has a least
possible contribution, and the k least within the quotas give the bound. A client of weight w
counts w times in each sum. One in several groups pays all their prices, and σ_f is then summed
over the attributes.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dfk.instance import Array, Instance, metrics
from dfk.instance.balls import PRUNED, divide
from dfk.support.kernels import jit
from dfk.support.tasks import blocks, progress_bar, run_tasks

ROUNDING = 2e-15  # 18 roundings, charged on every term: huge numbers that cancel prove nothing
CHUNK = 1024  # clients who are skipped or summed together


class Certificate(NamedTuple):
    """`multipliers` (clients), `prices` (facilities × groups) and the `bound` they prove."""

    multipliers: Array
    prices: Array
    bound: float


def gap(cost: float, bound: float) -> float:
    """How far `cost` is above `bound`, relative to it."""
    if cost <= bound:
        return 0.0
    return float(cost / bound - 1) if bound > 0 else float("inf")


def recompute_bound(instance: Instance, multipliers: Array, prices: Array) -> float:
    """The lower bound that these numbers prove, whatever their origin."""
    beta, alpha, weights = instance.beta, instance.alpha, instance.weights

    # A facility's worth is the least that it can contribute. First come its negative parts.
    paid = prices @ instance.members  # by a client of each cell
    parts = divide(instance, np.arange(instance.n_facilities))
    tasks = [(instance, part, multipliers, paid[part]) for part in parts]
    with progress_bar("checking the bound", len(tasks), show=True) as bar:
        sums = run_tasks(_negative_parts, tasks, -1, bar.update)
    additions = CHUNK + instance.n_clients / CHUNK + paid.shape[1]  # that round any one term
    worth = np.full(instance.n_facilities, -np.inf)
    worth[np.concatenate(parts)] = np.concatenate(sums) * (1 + additions * ROUNDING / 16)

    # σ is the most that a fair cluster pays in prices, for each unit of its size.
    sigma = np.zeros(instance.n_facilities)
    for groups in instance.attributes:
        order = groups[np.argsort(-prices[:, groups])]  # the spare share goes to the dearest first
        spare = 1 - beta[groups].sum()
        handed_out = np.minimum(np.cumsum((alpha - beta)[order], axis=1), spare)
        shares = beta[order] + np.diff(handed_out, prepend=0)
        sigma += (np.take_along_axis(prices, order, axis=1) * shares).sum(axis=1)
    worst_sizes = np.where(sigma > 0, instance.capacities, instance.least_sizes)
    worth -= sigma * worst_sizes
    worth -= ROUNDING * instance.total * np.abs(prices).max(axis=1) * len(instance.attributes)
    worth[instance.capacities < instance.least_sizes] = np.inf  # these can never open

    # Open the k of least worth within the quotas, the fixed ones before all others.
    is_fixed = np.isin(np.arange(len(worth)), instance.fixed)
    ranks = np.where(is_fixed, -np.inf, worth)
    needed, optional = [], []
    for group, (fewest, most) in enumerate(zip(instance.fewest, instance.most, strict=True)):
        facilities = np.flatnonzero(instance.facility_codes == group)
        ranked = sorted(facilities, key=ranks.__getitem__)
        needed += ranked[:fewest]
        optional += ranked[fewest:most]
    optional.sort(key=ranks.__getitem__)
    opened = needed + optional[: instance.k - len(needed)]

    bound = (weights * multipliers).sum() + worth[opened].sum()
    magnitude = (weights * np.abs(multipliers)).sum() + np.abs(worth[opened]).sum()
    return max(0.0, float(bound - ROUNDING * magnitude))


def _negative_parts(instance: Instance, facilities: Array, u: Array, paid: Array) -> Array:
    """For each facility, Σ weight·min(0, d − u + price) over all clients.

    The triangle inequality gives d(c, f) ≥ d(c, first) − d(first, f) for the first facility. So a
    term is 0, and is skipped, unless `least` = d(c, first) − u is at most f's radius − price.
    """
    least = np.full(len(u), -np.inf)
    radii = np.zeros(len(facilities))
    if instance.metric in PRUNED:
        points = instance.facilities[facilities]
        first = points[:1]
        metric, options = instance.metric, instance.metric_options
        # Both are moved to the safe side of the distances' rounding errors.
        radii = metrics.pairwise(first, points, metric, options)[0] * (1 + 1e-6)
        reach = metrics.pairwise(first, instance.clients, metric, options)[0] * (1 - 1e-6)
        least = np.minimum(reach, instance.ceiling) - u
    sums = np.zeros(len(facilities))
    for cell, prices in enumerate(paid.T):
        thresholds = radii - prices
        near = np.flatnonzero((instance.client_codes == cell) & (least <= thresholds.max()))
        near = near[np.argsort(least[near])]  # so that a chunk's first client speaks for it all
        for chunk in blocks(len(near), 1, CHUNK):
            clients = near[chunk]
            some = least[clients[0]] <= thresholds
            distances = instance.distances(facilities[some], clients)
            sums[some] += _add_up(distances, u[clients], prices[some], instance.weights[clients])
    return sums


@partial(jit, fastmath={"reassoc"})  # the rounding errors are bounded for sums in any order
def _add_up(distances: Array, u: Array, prices: Array, weights: Array) -> Array:
    """The sums of `_negative_parts` over one chunk of clients, who pay the same prices."""
    sums = np.zeros(len(prices))
    for f, price in enumerate(prices):
        total = 0.0
        for c in range(len(u)):
            total += weights[c] * min(distances[f, c] - u[c] + price, 0.0)
        sums[f] = total
    return sums
