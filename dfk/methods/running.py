"""The one way in which every method and baseline is run: under ceilings, and then checked."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dfk.instance import Instance, derived
from dfk.instance.huge_costs import Attempt, instance_ceilings, under_ceilings
from dfk.methods.exact import fair_objective
from dfk.methods.last_resort import rescued
from dfk.methods.search.strict import made_strict
from dfk.solution import Solution
from dfk.solution.assignment.rounding import on_true_costs
from dfk.support.errors import BudgetError, Row, warn
from dfk.support.tasks import Run
from dfk.values.distances import STAND_IN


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
        view = derived.for_solvers(instance, ceiling)
        seen = method(view)
        if strict and seen.violation:
            with suppress(BudgetError):  # the exact method's answer comes without the ceiling
                seen = made_strict(replace(seen, instance=view), run)
        true = on_true_costs(seen, instance)
        if strict and true.violation:
            return Attempt(true, np.inf, np.inf)
        return Attempt(true, _dearest(seen), _dearest(true))

    best, last = under_ceilings(instance_ceilings(instance), attempt)
    # The best answer may come from any ceiling, but the proofs are those of the last and highest.
    proofs = "lower_bound", "certificate", "guarantee", "optimal", "notes", "claims"
    solution = replace(best.answer, **{name: getattr(last.answer, name) for name in proofs})
    if not last.untouched:
        solution = replace(solution, guarantee=None, optimal=False)

    if baseline:
        _warn_of_faults(solution)
    elif fair_objective(solution, strict) == np.inf:
        solution = rescued(solution, run, strict and instance.whole)
    overlapping = len(instance.attributes) > 1 and not baseline
    if overlapping and solution.rounding_violation >= instance.rounding_limit:
        raise ArithmeticError("the rounding passed its proved limit, from floating-point errors")
    _warn_of_huge_costs(solution)
    _warn_of_spare_centers(solution)
    return solution


def _dearest(solution: Solution) -> float:
    """The greater of its two costs, which is infinite if either uses a forbidden pair."""
    return max(solution.cost, solution.fractional_cost)


def _warn_of_faults(solution: Solution) -> None:
    name = f"baseline {solution.method!r}"
    if _dearest(solution) == np.inf:
        which = "cost" if solution.cost == np.inf else "fractional_cost"
        warn(f"the centres of {name} need a forbidden pair, so its {which} is inf")
    if solution.size_violation:
        limit = "max_size" if solution.instance.capped else "min_size"
        warn(f"{name} does not honour {limit}; see size_violation")


def _warn_of_huge_costs(solution: Solution) -> None:
    instance = solution.instance
    if instance.metric != "precomputed":
        return
    own_center = solution.centers[solution.labels]
    costs = instance.clients[np.arange(instance.n_clients), own_center]
    least = max(STAND_IN, next(instance_ceilings(instance)))
    huge = (least <= costs) & (costs < np.inf) & (instance.weights > 0)
    if huge.any():
        first = int(huge.argmax())
        warn(
            f"no answer was found that avoids the huge costs: {huge.sum():,} rows pay one, first ",
            Row("clients", first),
            f" at {costs[first]:g}; write inf to forbid such pairs",
        )


def _warn_of_spare_centers(solution: Solution) -> None:
    instance = solution.instance
    idle = solution.idle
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
