"""The one way in which every method and baseline is run: under ceilings, and then checked."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dfk.instance import Instance, derived
from dfk.instance.huge_costs import Attempt, instance_ceilings, under_ceilings
from dfk.methods import bound
from dfk.methods.search.strict import made_strict
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.errors import BudgetError, InfeasibleError, Row, warn
from dfk.support.tasks import Run

STAND_IN = 1e8  # a cost this large, and far above the rest, probably means "unreachable"


def run_method(
    instance: Instance,
    method: Callable[[Instance], Solution],
    run: Run,
    strict: bool = False,
    baseline: bool = False,
) -> Solution:
    """The method's solution on the true costs, unless the audit faults it.

    A `baseline` is there to show what it violates, so its faults are only warnings.
    """

    def attempt(ceiling: float) -> Attempt:
        seen = method(derived.for_solvers(instance, ceiling))
        seen = made_strict(seen, run) if strict else seen
        true = _on_true_costs(seen, instance)
        return Attempt(true, _dearest(seen), _dearest(true))

    best, last = under_ceilings(instance_ceilings(instance), attempt)
    proofs = "lower_bound", "certificate", "guarantee", "optimal", "notes", "claims"
    solution = replace(best.answer, **{name: getattr(last.answer, name) for name in proofs})
    if not last.untouched:
        solution = replace(solution, guarantee=None, optimal=False)

    if baseline:
        _warn_of_faults(solution)
    elif best.cost == np.inf:
        raise _forbidden(solution, strict)
    elif solution.size_violation or (strict and solution.violation):
        raise ArithmeticError("the assignment failed its exact check, from floating-point errors")
    _warn_of_huge_costs(solution)
    _warn_of_spare_centers(solution)
    return solution


def _on_true_costs(seen: Solution, instance: Instance) -> Solution:
    true = replace(seen, instance=instance)
    if seen.instance.ceiling == np.inf:
        return true
    fractional = fair_assignment(instance, true.centers)
    if math.isclose(fractional.cost, seen.fractional_cost, rel_tol=1e-9):
        return true
    return replace(true, fractional_cost=fractional.cost, prices=fractional.prices)


def _dearest(solution: Solution) -> float:
    return max(solution.cost, solution.fractional_cost)


def _warn_of_faults(solution: Solution) -> None:
    name = f"baseline {solution.method!r}"
    if _dearest(solution) == np.inf:
        which = "cost" if solution.cost == np.inf else "fractional_cost"
        warn(f"the centres of {name} need a forbidden pair, so its {which} is inf")
    if solution.size_violation:
        limit = "min_size" if solution.instance.max_size is None else "max_size"
        warn(f"{name} does not honour {limit}; see size_violation")


def _warn_of_huge_costs(solution: Solution) -> None:
    instance = solution.instance
    if instance.metric != "precomputed":
        return
    costs = instance.clients[np.arange(instance.n_clients), solution.centers[solution.labels]]
    least = max(STAND_IN, next(instance_ceilings(instance)))
    if (huge := (least <= costs) & (costs < np.inf) & (instance.weights > 0)).any():
        warn(
            f"no answer was found that avoids the huge costs: {huge.sum():,} rows pay one, first ",
            Row("clients", int(huge.argmax())),
            f" at {costs[huge.argmax()]:g}; write inf to forbid such pairs",
        )


def _warn_of_spare_centers(solution: Solution) -> None:
    instance, idle = solution.instance, solution.idle
    points = instance.clients.T if instance.metric == "precomputed" else instance.facilities
    if len(np.unique(points[solution.centers], axis=0)) < instance.k:
        places = len(np.unique(points, axis=0))
        if places < instance.k:
            warn(f"only {places} distinct locations for k = {instance.k}, so centres coincide")
    if explained := solution.noted("emptied"):
        warn(explained[0])
    elif len(idle):
        warn(
            f"{len(idle)} of {instance.k} centres are idle (positions {idle.tolist()}), and meet "
            f"their quota in name only; min_size=1 forbids this"
        )


def _forbidden(solution: Solution, strict: bool) -> Exception:
    """`InfeasibleError` if every answer is proved to need a forbidden pair, else `BudgetError`."""
    instance, given = solution.instance, solution.method == "assign"
    counting = derived.for_solvers(derived.counting_forbidden(instance))
    needed = fair_assignment(counting, solution.centers).cost
    if not given and needed and bound.fits(instance):
        needed = bound.climb(counting, solution.centers, 40, Run(n_jobs=1)).bound
    elif not given:
        needed = 0.0
    dearest = instance.clients.max(axis=1, initial=0, where=instance.clients < np.inf)
    beyond_any = (solution.lower_bound or 0) > (dearest * instance.weights).sum() * (1 + 1e-6)

    what = "assignment to these centres" if given else f"choice of {instance.k} centres"
    remedy = "allow more pairs, or loosen the constraints" + ("" if given else ", or raise k")
    if needed > 1e-9 * instance.weights.mean() or beyond_any:
        return InfeasibleError(
            f"no {what} avoids the forbidden pairs (those that cost inf) and meets the "
            f"constraints{' strictly' * strict}; {remedy}"
        )
    return BudgetError(
        f"method {solution.method!r} found no {'strict ' * strict}answer that avoids the forbidden "
        f"pairs (those that cost inf), though one may exist; method 'exact' can decide, or {remedy}"
    )
