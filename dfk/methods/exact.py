"""The exact method: the search's answer, improved or proved by ever larger integer programs.

A facility's *floor* is a lower bound on every solution that opens it; see `bound.if_opened`. If
the program of `program.py` is solved on a set F of facilities, then

    optimum ≥ min(the program's bound on F, the least floor outside F).

F starts as the facilities with the least floors, and doubles until that bound meets the best cost.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from dfk.instance import Array, Instance, derived
from dfk.instance.huge_costs import instance_ceilings
from dfk.methods import bound
from dfk.methods.options import Positive
from dfk.methods.program import Program, as_solution
from dfk.methods.search.algorithm import search
from dfk.methods.search.strict import made_strict
from dfk.solution import Solution, claims
from dfk.solution.assignment.counts import explain_shortage, most_clusters
from dfk.solution.assignment.lp import facility_rules
from dfk.solution.assignment.rounding import on_true_costs, rounded
from dfk.support.budgets import now
from dfk.support.catalog import Method
from dfk.support.errors import BudgetError
from dfk.support.tasks import Run

TIME_LIMIT = 300.0  # seconds, by default
MAX_EXACT_PAIRS = 1_000_000  # clients × facilities
FEW_PAIRS = 2_500  # so small a program is solved before a bound could shrink it
FIRST_PAIRS = 20_000  # a program twice as large follows only once this one is solved
ROOM = 55_000  # pairs fit in 1 GB; a longer time limit than the default allows more in proportion
TOLERANCE = 1e-6  # between a cost and the bound that proves it optimal
MAX_SOLVES = 20  # of one program; only weights of very different sizes need more than one
FLOOR_ROUNDS = 40  # of the bound; a higher one rules more facilities out of the program


def exact(
    instance: Instance, run: Run, *, strict: bool, time_limit: Positive = TIME_LIMIT
) -> Solution:
    """An integer program, for a few hundred rows. Its answer is optimal if a bound meets its cost.

    Other Parameters
    ----------------
    time_limit : float, default 300
        Seconds for the integer program alone.

    Notes
    -----
    It is the p-median program of C. S. ReVelle and R. W. Swain, "Central facilities location",
    Geographical Analysis 2(1), 1970, with rows for the quotas and the shares, solved by HiGHS.
    Ours starts from the local search's answer, and leaves out the facilities that a lower bound
    rules out.
    """
    pairs = len(instance.eligible) * instance.n_clients
    if pairs > MAX_EXACT_PAIRS:
        raise ValueError(
            f"method 'exact' takes at most {MAX_EXACT_PAIRS:,} clients × facilities, and this "
            f"instance has {pairs:,}; use method 'search' with certify=True for a proved gap"
        )
    strict = strict and instance.whole
    best = searched(instance, run, strict)
    best, lower, why_unproved = close_gap(best, run, strict, time_limit)

    cost = fair_objective(best, strict)
    optimal = bool(cost <= lower * (1 + TOLERANCE))
    proved = claims.OPTIMAL_WHOLE if strict else claims.OPTIMAL_FRACTIONAL
    best = replace(best, lower_bound=float(min(lower, cost)), optimal=optimal, notes=())
    best = best.claiming(proved if optimal else why_unproved)
    if strict and len(best.idle) and most_clusters(instance) < instance.k:
        best = best.claiming(claims.emptied("clusters empty", explain_shortage(instance)))
    return best


def _long_steps(instance: Instance, *, time_limit: float) -> list[str]:
    pairs = instance.n_clients * instance.n_facilities
    if time_limit <= 60 or not 10_000 < pairs <= MAX_EXACT_PAIRS:
        return []
    return [f"the integer program may use all of its time_limit of {time_limit:g} s"]


METHOD = Method(exact, centers="free", proves_optimality=True, long_steps=_long_steps)


def fair_objective(solution: Solution, strict: bool) -> float:
    """The cost that the exact method minimises. It is infinite for what is no answer."""
    if solution.size_violation or (strict and solution.violation) or solution.cost == np.inf:
        return np.inf
    return solution.cost if strict else solution.fractional_cost


def close_gap(
    best: Solution, run: Run, strict: bool, time_limit: float
) -> tuple[Solution, float, claims.Claim]:
    """Returns the best solution, a bound, and why these may differ. `best` need be no answer."""
    instance = best.instance
    began = now()
    objective = partial(fair_objective, strict=strict)
    if objective(best) == np.inf:  # look for feasibility itself, and search on from there
        best, _ = _improved(best, instance.eligible, strict, began + time_limit)
        if objective(best) == np.inf:
            return best, 0.0, claims.OUT_OF_TIME
        onward = searched(instance, run, strict, best.centers)
        best = min(best, onward, key=objective)
    seconds_left = time_limit - (now() - began)

    floors = _floors(best, run, strict)
    lower = float(floors.min())
    deadline = now() + seconds_left  # the floors do not count towards the time limit
    room = ROOM * max(1, time_limit / TIME_LIMIT)
    pairs_each = instance.count_allowed() / instance.n_facilities
    how_many = int(FIRST_PAIRS // pairs_each) + 1
    while objective(best) > lower * (1 + TOLERANCE):
        likeliest = np.argsort(floors, kind="stable")[:how_many]
        contenders = likeliest[floors[likeliest] < objective(best)]
        facilities = np.union1d(contenders, best.centers)
        if len(facilities) * pairs_each > room:
            return best, lower, claims.TOO_LARGE
        best, on_these = _improved(best, facilities, strict, deadline)
        with_another_facility = np.delete(floors, facilities).min(initial=np.inf)
        lower = max(lower, min(on_these, with_another_facility))
        if now() >= deadline:
            return best, lower, claims.OUT_OF_TIME
        if with_another_facility >= objective(best):
            break
        how_many *= 2
    return best, lower, claims.BOUND_NOT_MET


def _improved(
    best: Solution, facilities: Array, strict: bool, deadline: float
) -> tuple[Solution, float]:
    """The best answer on these facilities and a bound, or any answer if `best` is none.

    Where the audit finds the solver's centres dearer than it said, the next best are tried.
    """
    instance = best.instance
    objective = partial(fair_objective, strict=strict)
    program = Program(instance, facilities, strict)
    lower = 0.0
    excluded = False
    for _ in range(MAX_SOLVES):
        before = objective(best)
        answer = program.solve(before, deadline - now())
        found = as_solution(instance, answer, strict, max(deadline - now(), 1))
        best = min([*found, best], key=objective)
        # A bound above an answer in the program is an error. Excluded centres have been audited,
        # but for a strict assignment that says nothing of their best.
        consistent = answer.bound <= objective(best) * (1 + TOLERANCE)
        if (consistent and not excluded) or (excluded and not strict):
            lower = max(lower, answer.bound)
        proved = objective(best) <= answer.bound * (1 + TOLERANCE)
        first_answer = before == np.inf and objective(best) < np.inf
        if proved or not answer.finished or first_answer:
            break
        if objective(best) >= before:  # else solve again, on a finer scale
            assert answer.centers is not None  # a finished program without any has proved `best`
            program.exclude(answer.centers)
            excluded = True
    return best, lower


def searched(instance: Instance, run: Run, strict: bool, start: Array | None = None) -> Solution:
    """The search's answer. Forbidden pairs keep their infinite cost in it, and in the program."""
    view = finite(instance)
    found = rounded(view, search(view, run, start), "exact")
    if strict:
        with suppress(BudgetError):
            found = made_strict(found, run)
    if not view.forbids:
        return found
    return on_true_costs(found, derived.changed(view, ceiling=np.inf))


def _floors(best: Solution, run: Run, strict: bool) -> Array:
    """For each facility, a lower bound on any solution that opens it; infinite if none may."""
    instance = finite(best.instance)
    cost = fair_objective(best, strict)
    floors = np.full(instance.n_facilities, np.inf)
    floors[instance.eligible] = 0
    if len(instance.eligible) * instance.n_clients <= FEW_PAIRS:
        return floors
    # Whole people at whole distances have a whole optimum, so a bound can be rounded up.
    undivided = instance.whole and (strict or not len(facility_rules(instance).rows))
    whole = undivided and not (instance.distances(instance.eligible) % 1).any()
    rounding_gain = 0.99 if whole else 0.0
    enough = cost - max(rounding_gain, TOLERANCE * cost / 2)
    certificate = bound.climb(instance, best.centers, FLOOR_ROUNDS, run, enough=enough)
    floors = np.maximum(floors, bound.if_opened(instance, certificate))
    return np.ceil(floors) if whole else floors


def finite(instance: Instance) -> Instance:
    """The instance under a ceiling, if it has none and forbids some pairs."""
    uncut = instance.forbids and instance.ceiling == np.inf
    ceiling = next(instance_ceilings(instance)) if uncut else instance.ceiling
    return derived.changed(instance, ceiling=ceiling)
