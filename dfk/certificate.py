"""Check a lower bound with plain numpy. This file shares no code with any solver.

For any multipliers u (one a client) and prices p (one a facility and group), a fair solution costs

    Σ_c u_c + Σ_{open f} Σ_{c served by f} (d(c, f) − u_c + p_f,h(c)) − Σ_{open f} p_f · counts_f.

The middle term is at least the sum of its negative parts. In the last, p_f · counts_f is at most
the cluster's size times σ_f, the largest p_f · s over fair shares s. So each facility has a least
possible contribution, and the k least within the quotas give the bound.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from dfk.instance import Instance
    from dfk.solution import Solution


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
    beta, alpha, worth = instance.beta, instance.alpha, np.empty(instance.n_facilities)
    for f, price in enumerate(prices):
        reduced = instance.distances(np.array([f]))[0] - multipliers + price[instance.client_codes]
        order = np.argsort(-price)  # the spare share goes to the dearest groups first
        spare = np.diff(np.minimum(np.cumsum((alpha - beta)[order]), 1 - beta.sum()), prepend=0)
        sigma = (price * beta).sum() + (price[order] * spare).sum()
        size = instance.n_clients if sigma > 0 else instance.min_size
        worth[f] = np.minimum(reduced, 0).sum() - sigma * size

    needed, optional = [], []
    for group, (fewest, most) in enumerate(zip(instance.fewest, instance.most, strict=True)):
        ranked = np.sort(worth[instance.facility_codes == group])
        needed += list(ranked[:fewest])
        optional += list(ranked[fewest:most])
    opened = needed + sorted(optional)[: instance.k - len(needed)]
    return max(0.0, float(multipliers.sum() + np.sum(opened)))


def verify(solution: "Solution") -> bool:
    """Whether the solution's certificate proves its `lower_bound`, to a relative 1e-9.

    The exact method's branch and bound can prove more than any certificate. For such a
    solution, this checks `certificate.bound`.
    """
    if solution.certificate is None or solution.lower_bound is None:
        raise ValueError("this solution has no certificate; solve with certify=True")
    instance, (multipliers, prices, claim) = solution.instance, solution.certificate
    shapes = (instance.n_clients,), (instance.n_facilities, len(instance.group_labels))
    if (multipliers.shape, prices.shape) != shapes:
        return False
    if not (np.isfinite(multipliers).all() and np.isfinite(prices).all()):
        return False
    claims = [claim] if solution.method == "exact" else [claim, solution.lower_bound]
    proved = recompute_bound(instance, multipliers, prices)
    return all(each <= proved * (1 + 1e-9) for each in claims)
