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
from dfk.methods.search.algorithm import search
from dfk.methods.search.strict import strict_search
from dfk.solution import Solution
from dfk.solution.assignment import strict as exactly
from dfk.solution.assignment.counts import explain_shortage, most_clusters
from dfk.solution.assignment.rounding import rounded
from dfk.solution.claims import NO_ROOM, OPTIMAL, UNPROVED
from dfk.support.errors import BudgetError, InfeasibleError, positive

MAX_PAIRS, TIME_LIMIT = 1_000_000, 300.0
FEW_PAIRS = 2_500  # so small a program is solved before a bound could shrink it
FIRST_PAIRS = 20_000  # a program twice as large follows only once this one is solved
ROOM = 55_000  # pairs fit in 1 GB; a longer time limit than the default allows more in proportion
TOLERANCE = 1e-6  # between a cost and the bound that proves it optimal


class Answer(NamedTuple):
    """The solver's best centres (None if none), whole counts if asked for, and its bound."""

    centers: np.ndarray | None
    counts: np.ndarray | None
    bound: float
    finished: bool


def exact(
    instance: Instance,
    strict: bool,
    seed: int = 0,
    n_jobs: int | None = -1,
    progress: bool = True,
    *,
    time_limit: float = TIME_LIMIT,
) -> Solution:
    """Improve on the search's answer, or prove it. It is optimal only if a bound meets its cost."""
    time_limit = positive("time_limit", time_limit)
    if (pairs := len(instance.eligible) * instance.n_clients) > MAX_PAIRS:
        raise ValueError(
            f"method 'exact' takes at most {MAX_PAIRS:,} clients × facilities, and this instance "
            f"has {pairs:,}; use method 'search' with certify=True for a proved gap"
        )
    strict = strict and instance.whole

    def value(solution: Solution) -> float:
        if not strict:
            return solution.fractional_cost
        return np.inf if solution.violation else solution.cost

    best = rounded(instance, search(instance, seed, n_jobs, progress), "exact")
    if strict and best.violation:
        with suppress(BudgetError):
            best = strict_search(best, seed)

    floors = _floors(instance, best, n_jobs, progress)
    deadline, lower = time.monotonic() + time_limit, float(floors.min())
    room = ROOM * max(1, time_limit / TIME_LIMIT) / instance.n_clients
    most, why_not = FIRST_PAIRS // instance.n_clients + 1, UNPROVED[True]
    while value(best) > lower * (1 + TOLERANCE):
        facilities = _contenders(floors, best.centers, value(best), most)
        if len(facilities) > room and value(best) < np.inf:
            why_not = NO_ROOM
            break
        scale = value(best) if value(best) < np.inf else max(best.cost, best.fractional_cost) or 1
        seconds = max(deadline - time.monotonic(), 1e-3)
        answer = solve_program(instance, facilities, strict, scale, seconds)
        best = min([*_solutions(instance, answer), best], key=value)
        outside = np.delete(floors, facilities).min(initial=np.inf)
        lower = max(lower, min(answer.bound, outside))
        if not answer.finished:
            why_not = UNPROVED[False]
            break
        if outside < value(best):
            most *= 2
        elif value(best) > scale / 100:  # else too small for the solver's tolerances
            break
    if value(best) == np.inf:
        raise BudgetError("no exactly fair assignment was found within time_limit; one may exist")

    optimal = bool(value(best) <= lower * (1 + TOLERANCE))
    notes = [] if optimal else [why_not]
    if strict and len(best.idle) and most_clusters(instance) < instance.k:
        notes.append(f"{exactly.EMPTIED} clusters empty: {explain_shortage(instance)}")
    return replace(
        best,
        lower_bound=float(min(lower, value(best))),
        optimal=optimal,
        guarantee=OPTIMAL[strict] if optimal else None,
        notes=tuple(notes),
    )


def _floors(instance: Instance, best: Solution, n_jobs: int | None, progress: bool) -> np.ndarray:
    """For each facility, a lower bound on any solution that opens it; infinite if none may."""
    floors = np.full(instance.n_facilities, np.inf)
    floors[instance.eligible] = 0
    if len(instance.eligible) * instance.n_clients > FEW_PAIRS:
        certificate = bound.climb(instance, best.centers, 40, n_jobs, progress)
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
        return [exactly.strict_assignment(solution)]
    return []
