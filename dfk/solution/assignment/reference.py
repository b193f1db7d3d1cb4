"""LP (1)–(4) of the paper, written to be read. The tests hold the fast solver against it.

    minimise Σ w_j d_ij x_ij   subject to   Σ_i x_ij = 1                 (1)
                                            count_ih ≤ α_h · size_i      (2)
                                            count_ih ≥ β_h · size_i      (3)
                                            x_ij ≥ 0                     (4)

Client j has the weight w_j, and centre i serves the part x_ij of it, at the distance d_ij. size_i
is the weight that i serves, and count_ih is group h's part of that.
"""

import cvxpy as cp
import numpy as np

from dfk.instance import Array, Instance

RANGE = 1e6  # from the least cost to the greatest, that the solver is asked to tell apart


def fairness_constraints(instance: Instance, x: cp.Variable) -> list[cp.Constraint]:
    """Constraints (1)–(3), where x[i, j] is the part of client j that centre i serves."""
    weights = instance.weights / instance.weights.mean()  # shares do not depend on their unit
    in_group = instance.members.T[instance.client_codes]
    counts = x @ (in_group * weights[:, None])
    sizes = x @ weights[:, None]
    return [
        cp.sum(x, axis=0) == 1,  # (1)
        counts <= sizes @ instance.alpha[None, :],  # (2)
        counts >= sizes @ instance.beta[None, :],  # (3)
    ]


def reference_lp(instance: Instance, centers: Array) -> tuple[float, Array]:
    """The optimum and the k × n optimal x of the whole LP; infinity and NaN if it is infeasible.

    The solver's tolerances are absolute, so it sees costs in a unit, and cut off at `RANGE` units.
    Cutting only lowers costs, so an x that uses no cut one is optimal. Otherwise the unit grows.
    """
    weights = instance.weights
    mean_weight = weights.mean()
    costs = np.where(weights > 0, instance.distances(centers), 0) * weights
    allowed = np.isfinite(costs)
    costs[~allowed] = 0

    x = cp.Variable(costs.shape, nonneg=True)  # (4)
    sizes = x @ (weights / mean_weight)
    constraints = fairness_constraints(instance, x)
    constraints.append(sizes >= instance.least_sizes[centers] / mean_weight)
    constraints.append(sizes <= instance.capacities[centers] / mean_weight)
    constraints.append(x <= allowed)

    unit = costs[costs > 0].min(initial=costs.max() or 1)
    while True:
        cut = np.minimum(costs, RANGE * unit)
        objective = cp.Minimize(cp.sum(cp.multiply(cut / unit, x)))
        problem = cp.Problem(objective, constraints)
        problem.solve(solver=cp.HIGHS)
        if problem.status == cp.INFEASIBLE:
            return np.inf, np.full(costs.shape, np.nan)
        if problem.status != cp.OPTIMAL:
            raise ArithmeticError(f"the solver ended with the status {problem.status}")
        uses_cut_cost = (x.value[cut < costs] > 1e-9).any()
        if not uses_cut_cost:
            return float((cut * x.value).sum()), x.value
        unit *= RANGE / 100
