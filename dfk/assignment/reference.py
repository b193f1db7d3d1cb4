"""LP (1)–(4) of the paper, written to be read. The tests hold the fast solver against it."""

import cvxpy as cp
import numpy as np

from dfk.instance import Instance


def fairness_constraints(instance: Instance, x: cp.Variable) -> list[cp.Constraint]:
    """Constraints (1)–(3), where x[i, j] is how much of client j centre i serves."""
    member = np.eye(len(instance.group_labels))[instance.client_codes]
    counts, sizes = x @ member, cp.sum(x, axis=1, keepdims=True)
    return [
        cp.sum(x, axis=0) == 1,  # (1)
        counts <= sizes @ instance.alpha[None, :],  # (2)
        counts >= sizes @ instance.beta[None, :],  # (3)
    ]


def reference_lp(instance: Instance, centers: np.ndarray) -> tuple[float, np.ndarray]:
    """The optimum and the k × n optimal x of the whole LP."""
    distances = instance.distances(centers)
    x = cp.Variable(distances.shape, nonneg=True)  # (4)
    constraints = [*fairness_constraints(instance, x), cp.sum(x, axis=1) >= instance.min_size]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(distances, x))), constraints)
    problem.solve(solver=cp.HIGHS)
    return float(problem.value), x.value
