"""Check a lower bound with plain numpy. This file shares no code with any solver.

For any multipliers u (one a client) and prices p (one a facility and group), a fair solution costs

    Σ_c u_c + Σ_{open f} Σ_{c served by f} (d(c, f) − u_c + p_f,h(c)) − Σ_{open f} p_f · counts_f.

The middle term is at least the sum of its negative parts. In the last, p_f · counts_f is at most
the cluster's size times σ_f, the largest p_f · s over fair shares s. So each facility has a least
possible contribution, and the k least within the quotas give the bound. A client of weight w
counts w times in each sum. One in several groups pays all their prices, and σ_f is then summed
over the attributes.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from dfk.instance import Instance

ROUNDING = 2e-15  # charged on every term, so that huge numbers that cancel prove nothing


class Certificate(NamedTuple):
    """`multipliers` (clients), `prices` (facilities × groups) and the `bound` they prove."""

    multipliers: np.ndarray
    prices: np.ndarray
    bound: float


def gap(cost: float, bound: float) -> float:
    """How far `cost` is above `bound`, relative to it."""
    if cost <= bound:
        return 0.0
    return float(cost / bound - 1) if bound > 0 else float("inf")


def recompute_bound(instance: "Instance", multipliers: np.ndarray, prices: np.ndarray) -> float:
    """The lower bound that these numbers prove, whatever their origin."""
    beta, alpha, weights = instance.beta, instance.alpha, instance.weights
    worth = np.empty(instance.n_facilities)
    for f, price in enumerate(prices):
        paid = (price @ instance.members)[instance.client_codes]
        reduced = instance.distances(np.array([f]))[0] - multipliers + paid
        sigma = 0.0
        for groups in instance.attributes:
            order = groups[np.argsort(-price[groups])]  # the spare share goes to the dearest first
            spare = np.minimum(np.cumsum((alpha - beta)[order]), 1 - beta[groups].sum())
            sigma += (price[order] * (beta[order] + np.diff(spare, prepend=0))).sum()
        size = instance.capacities[f] if sigma > 0 else instance.least_sizes[f]
        worth[f] = (weights * np.minimum(reduced, 0)).sum() - sigma * size
        worth[f] -= ROUNDING * instance.total * np.abs(price).max() * len(instance.attributes)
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
