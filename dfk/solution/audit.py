"""Every figure that a solution reports, recomputed from its centres and portions alone.

Nothing here is shared with a solver.
"""

from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from dfk.instance import Instance


def cost(instance: Instance, centers: np.ndarray, portions: sparse.csr_array) -> float:
    """The sum of the assigned distances, each times the weight that travels it."""
    by_center, total = portions.tocsc(), 0.0
    for i in range(len(centers)):
        members = slice(*by_center.indptr[i : i + 2])
        distances = instance.distances(centers[[i]], by_center.indices[members])
        total += (distances * by_center.data[members]).sum()
    return float(total)


def counts(instance: Instance, portions: sparse.csr_array) -> np.ndarray:
    """The k × cells table of how much of each cell each cluster holds. Other functions take it."""
    k, m = instance.k, len(instance.cell_labels)
    clients, clusters = portions.nonzero()
    table = np.bincount(clusters * m + instance.client_codes[clients], portions.data, k * m)
    return table.reshape(k, m).astype(instance.cell_sizes.dtype)


def violation(instance: Instance, table: np.ndarray) -> float:
    """The largest of count − α·size, β·size − count and 0, in exact arithmetic.

    Weights that are not whole are divided in floating point, whose errors do not count.
    """
    worst = _excesses(instance, table).max()
    return float(worst) if worst > _noise(instance) else 0.0


def _excesses(instance: Instance, table: np.ndarray) -> np.ndarray:
    """For each cluster, count − α·size for each group, and then β·size − count, as fractions."""
    exact = np.frompyfunc(Fraction, 1, 1)(table.astype(object))
    sizes = exact.sum(axis=1, keepdims=True)
    exact = np.column_stack([exact[:, cells > 0].sum(axis=1) for cells in instance.members])
    return np.hstack([exact - sizes * instance.exact_alpha, sizes * instance.exact_beta - exact])


def size_violation(instance: Instance, centers: np.ndarray, sizes: np.ndarray) -> float:
    """The most by which a cluster is above its `max_size` or below `min_size`."""
    worst = np.max([sizes - instance.capacities[centers], instance.least_sizes[centers] - sizes])
    return float(worst) if worst > _noise(instance) else 0.0


def rounding_violation(instance: Instance, table: np.ndarray) -> float:
    """The least t such that a fair fractional assignment has every count and size within t.

    This is the paper's "violation by one", in the sense of Bercea et al.: it is below 1 exactly
    when every count and every cluster size is the floor or ceiling of a fair fractional one.
    """
    unit = violation(instance, table)  # the solver's tolerances are absolute
    if unit == 0:
        return 0.0
    k, m = table.shape
    members = instance.members
    shares = np.vstack([members - instance.alpha[:, None], instance.beta[:, None] - members])
    moves = np.vstack([members, np.ones(m)])
    # The variables are the change to each cell's count, then t.
    rows = sparse.kron(sparse.eye(k), np.vstack([shares, moves, -moves]))
    uses_t = np.tile(np.r_[np.zeros(len(shares)), -np.ones(2 * len(moves))], k)
    room = -_excesses(instance, table).astype(float) / unit
    result = linprog(
        np.r_[np.zeros(k * m), 1],
        A_ub=sparse.hstack([rows, uses_t[:, None]]),
        b_ub=np.hstack([room, np.zeros((k, 2 * len(moves)))]).ravel(),
        A_eq=np.hstack([np.tile(np.eye(m), k), np.zeros((m, 1))]),
        b_eq=np.zeros(m),
        bounds=[(-count, None) for count in table.ravel() / unit] + [(0, None)],
        options={"presolve": False},  # it can take exact shares of billions for infeasible
    )
    return float(result.fun * unit)


def center_counts(instance: Instance, centers: np.ndarray) -> np.ndarray:
    """How many centres each facility group has."""
    return np.bincount(instance.facility_codes[centers], minlength=len(instance.facility_labels))


def quota_violation(instance: Instance, centers: np.ndarray) -> int:
    """The most centres by which any group misses or exceeds its quota, or fixed ones left out."""
    have = center_counts(instance, centers)
    left_out = len(np.setdiff1d(instance.fixed, centers))
    return int(max((instance.fewest - have).max(), (have - instance.most).max(), left_out))


def _noise(instance: Instance) -> float:
    return 0 if instance.whole else 1e-9 * instance.total
