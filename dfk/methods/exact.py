"""The integer program, for instances small enough to solve to optimality."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dfk.instance import Instance
from dfk.methods import bound
from dfk.methods.options import OPTIONS
from dfk.methods.search.algorithm import search
from dfk.methods.search.strict import made_strict
from dfk.solution import Solution, claims
from dfk.solution.assignment import strict as exactly
from dfk.solution.assignment.counts import explain_shortage, most_clusters
from dfk.solution.assignment.rounding import rounded
from dfk.support.errors import BudgetError, InfeasibleError
from dfk.support.tasks import Run

MAX_EXACT_PAIRS = 1_000_000  # clients × facilities
FEW_PAIRS = 2_500  # so small a program is solved before a bound could shrink it
FIRST_PAIRS = 20_000  # a program twice as large follows only once this one is solved
ROOM = 55_000  # pairs fit in 1 GB; a longer time limit than the default allows more in proportion
TOLERANCE = 1e-6  # between a cost and the bound that proves it optimal
FLOOR_ROUNDS = 40  # of the bound; a higher one rules more facilities out of the program


class Answer(NamedTuple):
    """The solver's best centres (None if none), whole counts if asked for, and its bound."""

    centers: np.ndarray | None
    counts: np.ndarray | None
    bound: float
    finished: bool


def exact(instance: Instance, run: Run, *, strict: bool, time_limit: float) -> Solution:
    """Improve on the search's answer, or prove it. It is optimal only if a bound meets its cost."""
    if (pairs := len(instance.eligible) * instance.n_clients) > MAX_EXACT_PAIRS:
        raise ValueError(
            f"method 'exact' takes at most {MAX_EXACT_PAIRS:,} clients × facilities, and this "
            f"instance has {pairs:,}; use method 'search' with certify=True for a proved gap"
        )
    strict = strict and instance.whole
    best = rounded(instance, search(instance, run), "exact")
    if strict:
        with suppress(BudgetError):
            best = made_strict(best, run)
    best, lower, why_unproved = _close_gap(best, _floors(best, run), strict, time_limit)

    cost = _objective(best, strict)
    if cost == np.inf:
        raise BudgetError("no exactly fair assignment was found within time_limit; one may exist")
    optimal = bool(cost <= lower * (1 + TOLERANCE))
    proved = claims.OPTIMAL_WHOLE if strict else claims.OPTIMAL_FRACTIONAL
    best = replace(best, lower_bound=float(min(lower, cost)), optimal=optimal, notes=())
    best = best.claiming(proved if optimal else why_unproved)
    if strict and len(best.idle) and most_clusters(instance) < instance.k:
        best = best.claiming(claims.emptied("clusters empty", explain_shortage(instance)))
    return best


def _objective(solution: Solution, strict: bool) -> float:
    if not strict:
        return solution.fractional_cost
    return np.inf if solution.violation else solution.cost


def _close_gap(
    best: Solution, floors: np.ndarray, strict: bool, time_limit: float
) -> tuple[Solution, float, claims.Claim]:
    """Solve ever larger programs. Returns the best solution, a bound, and why these may differ."""
    instance, lower = best.instance, float(floors.min())
    deadline = time.monotonic() + time_limit
    room = ROOM * max(1, time_limit / OPTIONS["exact"]["time_limit"].default)
    how_many = FIRST_PAIRS // instance.n_clients + 1
    while (upper := _objective(best, strict)) > lower * (1 + TOLERANCE):
        facilities = _contenders(floors, best.centers, upper, how_many)
        if upper < np.inf and len(facilities) * instance.n_clients > room:
            return best, lower, claims.TOO_LARGE
        scale = upper if upper < np.inf else max(best.cost, best.fractional_cost) or 1
        seconds = max(deadline - time.monotonic(), 1e-3)
        answer = solve_program(instance, facilities, strict, scale, seconds)

        best = min([*_solutions(instance, answer), best], key=lambda s: _objective(s, strict))
        with_another_facility = np.delete(floors, facilities).min(initial=np.inf)
        lower = max(lower, min(answer.bound, with_another_facility))
        if not answer.finished:
            return best, lower, claims.OUT_OF_TIME
        if with_another_facility < _objective(best, strict):
            how_many *= 2
        elif _objective(best, strict) > scale / 100:  # else solve again, on a finer scale
            break
    return best, lower, claims.BOUND_NOT_MET


def _floors(best: Solution, run: Run) -> np.ndarray:
    """For each facility, a lower bound on any solution that opens it; infinite if none may."""
    instance = best.instance
    floors = np.full(instance.n_facilities, np.inf)
    floors[instance.eligible] = 0
    if len(instance.eligible) * instance.n_clients > FEW_PAIRS:
        certificate = bound.climb(instance, best.centers, FLOOR_ROUNDS, run)
        floors = np.maximum(floors, bound.if_opened(instance, certificate))
    return floors


def _contenders(floors: np.ndarray, centers: np.ndarray, upper: float, most: int) -> np.ndarray:
    """The facilities that could be in a solution below `upper`: the `most` likeliest, and ours.

    While no solution is known, all are needed to tell whether one exists.
    """
    ranked = np.argsort(floors, kind="stable")
    ranked = ranked[floors[ranked] < upper]
    return np.union1d(ranked[:most] if upper < np.inf else ranked, centers)


def solve_program(
    instance: Instance, facilities: np.ndarray, strict: bool, scale: float, time_limit: float
) -> Answer:
    """Open whole `facilities` y, and assign clients by x: fractionally, or wholly if `strict`.

    HiGHS's tolerances are absolute, so the costs are put in units of `scale`, a cost near the
    optimum. Those far above it are cut down, which can only lower the bound.
    """
    import cvxpy as cp  # it takes a second to import

    from dfk.solution.assignment.reference import group_weights

    unit = scale / 1e4
    lightest = 1 if instance.whole else instance.weights[instance.weights > 0].min()
    costs = np.minimum(instance.distances(facilities), 1e3 * scale / lightest)
    costs *= instance.weights / unit
    colors = np.eye(len(instance.most))[instance.facility_codes[facilities]]

    y = cp.Variable(len(facilities), boolean=True)
    x = cp.Variable(costs.shape, nonneg=True)
    # Whole counts are enough: the rest is a flow, which has a whole optimum.
    counts = cp.Variable((len(facilities), len(instance.group_labels)), integer=strict)
    person = 1 if strict else instance.weights.mean()
    sizes = cp.sum(counts, axis=1)
    constraints = [
        cp.sum(x, axis=0) == 1,
        x <= y[:, None],
        x @ sparse.csr_array(group_weights(instance) / person) == counts,
        counts <= cp.outer(sizes, instance.alpha),
        counts >= cp.outer(sizes, instance.beta),
        sizes >= instance.min_size / person * y,
        cp.sum(y) == instance.k,
        y @ colors >= instance.fewest,
        y @ colors <= instance.most,
    ]
    if instance.max_size is not None:
        constraints.append(sizes <= cp.multiply(instance.capacities[facilities] / person, y))
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, x))), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver=cp.HIGHS, time_limit=float(time_limit), mip_rel_gap=0.0)

    if problem.status == cp.INFEASIBLE and strict:
        raise exactly.impossible(instance)
    report, finished = problem.solver_stats.extra_stats, problem.status == cp.OPTIMAL
    lower = float(report.mip_dual_bound * unit) if report is not None else 0.0
    lower = lower if 0 < lower < np.inf else 0.0
    if y.value is None or round(y.value.sum()) != instance.k:
        return Answer(None, None, lower, finished)
    opened = y.value > 0.5
    table = counts.value[opened].round().astype(np.int64) if strict else None
    return Answer(facilities[opened], table, lower, finished)


def _solutions(instance: Instance, answer: Answer) -> list[Solution]:
    """The answer's centres with their best assignment, unless only tolerances let them pass."""
    if answer.centers is None or not instance.has_room(answer.centers):
        return []
    solution = rounded(instance, answer.centers, "exact")
    if answer.counts is None:
        return [solution]
    if exactly.is_fair(instance, answer.counts, instance.capacities[answer.centers]):
        return [exactly.fill_clusters(solution, answer.counts.sum(axis=1))]
    with suppress(BudgetError, InfeasibleError):
        return [made_strict(solution, Run())]
    return []
