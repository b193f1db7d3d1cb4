"""Check a lower bound. Solvers share only the distances and `divide`, whose parts may be any.

For any multipliers u (one a client) and prices p (one a facility and group), a fair solution costs

    Σ_c u_c + Σ_{open f} Σ_{c served by f} (d(c, f) − u_c + p_f,h(c)) − Σ_{open f} p_f · counts_f.

The middle term is at least the sum of its negative parts. In the last, p_f · counts_f is at most
the cluster's size times σ_f, the largest p_f · s over fair shares s. So each facility has a least
possible contribution, and the k least within the quotas give the bound. A client of weight w
counts w times in each sum. One in several groups pays all their prices, and σ_f is then summed
over the attributes.
"""

from functools import partial
from typing import Any, NamedTuple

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
    parts, paid = divide(instance, np.arange(instance.n_facilities)), prices @ instance.members
    tasks = [(instance, part, multipliers, paid[part]) for part in parts]
    worth = np.full(instance.n_facilities, -np.inf)
    with progress_bar("checking the bound", len(tasks), show=True) as bar:
        sums = run_tasks(_negative_parts, tasks, -1, bar.update)
    additions = CHUNK + instance.n_clients / CHUNK + paid.shape[1]  # that round any one term
    worth[np.concatenate(parts)] = np.concatenate(sums) * (1 + additions * ROUNDING / 16)

    sigma = np.zeros(instance.n_facilities)
    for groups in instance.attributes:
        order = groups[np.argsort(-prices[:, groups])]  # the spare share goes to the dearest first
        spare = np.minimum(np.cumsum((alpha - beta)[order], axis=1), 1 - beta[groups].sum())
        shares = beta[order] + np.diff(spare, prepend=0)
        sigma += (np.take_along_axis(prices, order, axis=1) * shares).sum(axis=1)
    worth -= sigma * np.where(sigma > 0, instance.capacities, instance.least_sizes)
    worth -= ROUNDING * instance.total * np.abs(prices).max(axis=1) * len(instance.attributes)
    worth[instance.capacities < instance.least_sizes] = np.inf

    ranks = np.where(np.isin(np.arange(len(worth)), instance.fixed), -np.inf, worth)
    needed, optional = [], []
    for group, (fewest, most) in enumerate(zip(instance.fewest, instance.most, strict=True)):
        ranked = sorted(np.flatnonzero(instance.facility_codes == group), key=ranks.__getitem__)
        needed += ranked[:fewest]
        optional += ranked[fewest:most]
    opened = needed + sorted(optional, key=ranks.__getitem__)[: instance.k - len(needed)]
    lost = ROUNDING * ((weights * np.abs(multipliers)).sum() + np.abs(worth[opened]).sum())
    return max(0.0, float((weights * multipliers).sum() + worth[opened].sum() - lost))


def _negative_parts(instance: Instance, facilities: Any, u: Any, paid: Any) -> Array:
    """For each facility, Σ weight·min(0, d − u + price) over all clients."""
    least, radii = np.full(len(u), -np.inf), np.zeros(len(facilities))
    if instance.metric in PRUNED:  # d(c, f) ≥ d(c, first) − d(first, f), less the rounding errors
        points, how = instance.facilities[facilities], (instance.metric, instance.metric_options)
        radii = metrics.pairwise(points[:1], points, *how)[0] * (1 + 1e-6)
        reach = metrics.pairwise(points[:1], instance.clients, *how)[0] * (1 - 1e-6)
        least = np.minimum(reach, instance.ceiling) - u
    sums = np.zeros(len(facilities))
    for cell, prices in enumerate(paid.T):
        near = np.flatnonzero((instance.client_codes == cell) & (least <= (radii - prices).max()))
        near = near[np.argsort(least[near])]
        for clients in (near[part] for part in blocks(len(near), 1, CHUNK)):
            some = least[clients[0]] <= radii - prices
            distances = instance.distances(facilities[some], clients)
            sums[some] += _add_up(distances, u[clients], prices[some], instance.weights[clients])
    return sums


@partial(jit, fastmath={"reassoc"})  # the rounding errors are bounded for sums in any order
def _add_up(distances: Any, u: Any, prices: Any, weights: Any) -> Array:
    sums = np.zeros(len(prices))
    for f, price in enumerate(prices):
        total = 0.0
        for c in range(len(u)):
            total += weights[c] * min(distances[f, c] - u[c] + price, 0.0)
        sums[f] = total
    return sums
