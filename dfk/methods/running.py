"""Run a method under rising ceilings, and say plainly when its answer needs a forbidden pair."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dfk.instance import Instance, derived
from dfk.instance.huge_costs import instance_ceilings
from dfk.methods import bound
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.errors import BudgetError, InfeasibleError, warn

STAND_IN = 1e8  # a cost this large, and far above the rest, probably means "unreachable"


def under_ceilings(instance: Instance, attempt: Callable[[Instance], Solution]) -> Solution:
    """The solution of `attempt` under the lowest ceiling that does not touch it.

    If a huge cost cannot be avoided, it drowns all others under a high ceiling. The answer from
    a lower one is then kept wherever it is no dearer.
    """
    best = None
    for ceiling in instance_ceilings(instance):
        seen = attempt(derived.for_solvers(instance, ceiling))
        true = _on_true_costs(seen, instance)
        if best is None or _dearest(true) < _dearest(best) * (1 - 1e-9):
            best = true
        if untouched := _dearest(true) <= _dearest(seen) * (1 + 1e-9):
            break
    assert best is not None
    return replace(
        best,
        lower_bound=true.lower_bound,
        certificate=true.certificate,
        guarantee=true.guarantee if untouched else None,
        optimal=true.optimal and untouched,
        notes=true.notes,
    )


def check_reachable(solution: Solution, strict: bool) -> None:
    """Raise if the solution uses a forbidden pair, and warn if it uses a stand-in for one."""
    instance = solution.instance
    if instance.metric != "precomputed":
        return
    costs = instance.clients[np.arange(instance.n_clients), solution.centers[solution.labels]]
    costs[instance.weights == 0] = 0
    if _dearest(solution) == np.inf:
        raise _forbidden(solution, strict)
    huge = costs >= max(STAND_IN, next(instance_ceilings(instance)))
    if huge.any():
        warn(
            f"no answer was found that avoids the huge costs: {huge.sum():,} rows pay one, first "
            f"row {huge.argmax()} at {costs[huge.argmax()]:g}; write inf to forbid such pairs"
        )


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


def _forbidden(solution: Solution, strict: bool) -> Exception:
    """`InfeasibleError` if every answer is proved to need a forbidden pair, else `BudgetError`."""
    instance, given = solution.instance, solution.method == "assign"
    counting = derived.for_solvers(derived.counting_forbidden(instance))
    needed = fair_assignment(counting, solution.centers).cost
    if not given and needed and bound.fits(instance):
        needed = bound.climb(counting, solution.centers, 40, 1, False).bound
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
