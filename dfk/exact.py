"""The integer program, for instances small enough to solve to optimality."""

import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from dfk.assignment.reference import fairness_constraints
from dfk.assignment.strict import impossible
from dfk.errors import positive
from dfk.instance import Instance

MAX_PAIRS = 1_000_000


class Exact(NamedTuple):
    """The best centres found (None if none), whole counts if asked for, and the solver's bound."""

    centers: np.ndarray | None
    counts: np.ndarray | None
    bound: float
    optimal: bool


def solve_exact(instance: Instance, strict: bool, time_limit: float = 300.0) -> Exact:
    """Open whole facilities y, and assign clients by x: fractionally, or wholly if `strict`."""
    positive("time_limit", time_limit)
    facilities = instance.eligible
    if (pairs := len(facilities) * instance.n_clients) > MAX_PAIRS:
        raise ValueError(
            f"method 'exact' takes at most {MAX_PAIRS:,} clients × facilities, and this instance "
            f"has {pairs:,}; use method 'search' with certify=True for a proved gap"
        )
    distances = instance.distances(facilities)
    # HiGHS's tolerances are absolute, so put the distances that matter near 1,000.
    nearest = distances.min(axis=0, initial=distances.max() or 1, where=distances > 0)
    unit = max(np.median(nearest), distances.max() / 1e12) / 1e3
    colors = np.eye(len(instance.facility_labels))[instance.facility_codes[facilities]]

    y = cp.Variable(len(facilities), boolean=True)
    x = cp.Variable(distances.shape, nonneg=True)
    constraints = [
        *fairness_constraints(instance, x),
        x <= y[:, None],
        cp.sum(x, axis=1) >= instance.min_size * y,
        cp.sum(y) == instance.k,
        y @ colors >= instance.fewest,
        y @ colors <= instance.most,
    ]
    if strict:  # whole counts are enough: the rest is a flow, which has a whole optimum
        member = np.eye(len(instance.group_labels))[instance.client_codes]
        counts = cp.Variable((len(facilities), member.shape[1]), integer=True)
        constraints.append(x @ member == counts)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(distances / unit, x))), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver=cp.HIGHS, time_limit=float(time_limit), mip_rel_gap=0.0)

    if problem.status == cp.INFEASIBLE and strict and instance.min_size:
        raise impossible(instance)
    report = problem.solver_stats.extra_stats
    bound = max(0.0, float(report.mip_dual_bound * unit)) if report is not None else 0.0
    if y.value is None or round(y.value.sum()) != instance.k:
        return Exact(None, None, bound if np.isfinite(bound) else 0.0, False)
    opened = y.value > 0.5
    table = counts.value[opened].round().astype(np.int64) if strict else None
    return Exact(facilities[opened], table, bound, problem.status == cp.OPTIMAL)
