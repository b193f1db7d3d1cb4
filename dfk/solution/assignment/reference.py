"""LP (1)–(4) of the paper, written to be read. The tests hold the fast solver against it."""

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
    weights, mean_weight = instance.weights, instance.weights.mean()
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
        problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cut / unit, x))), constraints)
        problem.solve(solver=cp.HIGHS)
        if problem.status == cp.INFEASIBLE:
            return np.inf, np.full(costs.shape, np.nan)
        if problem.status != cp.OPTIMAL:
            raise ArithmeticError(f"the solver ended with the status {problem.status}")
        if not (x.value[cut < costs] > 1e-9).any():
            return float((cut * x.value).sum()), x.value
        unit *= RANGE / 100
