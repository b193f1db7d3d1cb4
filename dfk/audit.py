"""Every figure that a solution reports, recomputed from its centres and labels alone.

Nothing here is shared with a solver.
"""

from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from dfk.instance import Instance


def cost(instance: Instance, centers: np.ndarray, labels: np.ndarray) -> float:
    """The sum of the assigned distances."""
    clusters = (instance.distances(centers[[i]], labels == i) for i in range(len(centers)))
    return float(sum(cluster.sum() for cluster in clusters))


def counts(instance: Instance, labels: np.ndarray) -> np.ndarray:
    """The k × groups table of how many clients of each group each cluster holds."""
    k, m = instance.k, len(instance.group_labels)
    return np.bincount(labels * m + instance.client_codes, minlength=k * m).reshape(k, m)


def violation(instance: Instance, table: np.ndarray) -> float:
    """The largest of count − α·size, β·size − count and 0, in exact arithmetic."""
    worst = Fraction(0)
    for row in table.tolist():
        size = sum(row)
        for count, beta, alpha in zip(row, instance.exact_beta, instance.exact_alpha, strict=True):
            worst = max(worst, count - alpha * size, beta * size - count)
    return float(worst)


def rounding_violation(instance: Instance, table: np.ndarray) -> float:
    """The least t such that a fair fractional assignment has every count and size within t.

    This is the paper's "violation by one", in the sense of Bercea et al.: it is below 1 exactly
    when every count and every cluster size is the floor or ceiling of a fair fractional one.
    """
    if violation(instance, table) == 0:
        return 0.0
    k, m = table.shape
    identity = np.eye(m)
    shares = np.vstack([identity - instance.alpha[:, None], instance.beta[:, None] - identity])
    moves = np.vstack([identity, np.ones(m)])
    # The variables are the change to each count, then t.
    rows = sparse.kron(sparse.eye(k), np.vstack([shares, moves, -moves]))
    uses_t = np.tile(np.r_[np.zeros(2 * m), -np.ones(2 * m + 2)], k)
    result = linprog(
        np.r_[np.zeros(k * m), 1],
        A_ub=sparse.hstack([rows, uses_t[:, None]]),
        b_ub=np.hstack([-table @ shares.T, np.zeros((k, 2 * m + 2))]).ravel(),
        A_eq=np.hstack([np.tile(identity, k), np.zeros((m, 1))]),
        b_eq=np.zeros(m),
        bounds=[(-count, None) for count in table.ravel()] + [(0, None)],
    )
    return float(result.fun)


def center_counts(instance: Instance, centers: np.ndarray) -> np.ndarray:
    """How many centres each facility group has."""
    return np.bincount(instance.facility_codes[centers], minlength=len(instance.facility_labels))


def quota_violation(instance: Instance, centers: np.ndarray) -> int:
    """The most centres by which any group misses or exceeds its quota."""
    have = center_counts(instance, centers)
    return int(np.maximum(np.maximum(instance.fewest - have, have - instance.most), 0).max())
