"""LP (1)–(4) of the paper, written to be read. The tests hold the fast solver against it."""

import cvxpy as cp

from dfk.instance import Array, Instance


def fairness_constraints(instance: Instance, x: cp.Variable) -> list[cp.Constraint]:
    """Constraints (1)–(3), where x[i, j] is the part of client j that centre i serves."""
    in_group = instance.members.T[instance.client_codes]
    counts = x @ (in_group * instance.weights[:, None])
    sizes = x @ instance.weights[:, None]
    return [
        cp.sum(x, axis=0) == 1,  # (1)
        counts <= sizes @ instance.alpha[None, :],  # (2)
        counts >= sizes @ instance.beta[None, :],  # (3)
    ]


def reference_lp(instance: Instance, centers: Array) -> tuple[float, Array]:
    """The optimum and the k × n optimal x of the whole LP."""
    distances = instance.distances(centers)
    x = cp.Variable(distances.shape, nonneg=True)  # (4)
    sizes = x @ instance.weights
    constraints = fairness_constraints(instance, x)
    constraints += [sizes >= instance.least_sizes[centers], sizes <= instance.capacities[centers]]
    cost = cp.sum(cp.multiply(distances * instance.weights, x))
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver=cp.HIGHS)
    return float(problem.value), x.value
