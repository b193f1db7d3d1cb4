"""Check what a solution says of itself, beyond the figures that the audit gives."""

import math
from dataclasses import replace

import numpy as np

from dfk.solution import Solution
from dfk.solution.assignment.lp import MAX_GAP, fair_assignment, group_prices
from dfk.solution.certificate import recompute_bound
from dfk.solution.claims import OPTIMAL_FRACTIONAL, OPTIMAL_WHOLE
from dfk.support.catalog import record_of
from dfk.support.errors import InfeasibleError, warn

SLACK = 1 + 1e-9


def verify(solution: Solution) -> bool:
    """Whether the certificate proves the solution's `lower_bound`, and no other claim is false.

    A warning names the claims that only solving again can confirm, such as a bound from the exact
    method's branch and bound. docs/interface.md says how each claim is checked.
    """
    if solution.certificate is None or solution.lower_bound is None:
        raise ValueError("this solution has no certificate; solve with certify=True")
    reviewed, faults = review(solution)
    doubts = [name for name in reviewed.unchecked if name != "margin"]
    if doubts and not faults:
        warn(
            f"the certificate proves a lower bound of {solution.certificate.bound:,.6g}; it cannot "
            f"check {', '.join(doubts)}, which only solving again would confirm"
        )
    return not faults


def review(solution: Solution) -> tuple[Solution, list[str]]:
    """The solution with false claims mended or dropped and `unchecked` set, and the faults."""
    faults: list[str] = []
    solution = _review_fractional_cost(solution, faults)
    proved = _review_certificate(solution, faults)
    solution = _review_lower_bound(solution, proved, faults)
    solution = _review_guarantee(solution, faults)

    proved *= 1 + 2 * MAX_GAP
    factor = solution.claim(solution.guarantee).factor
    doubts = {
        "lower_bound": (solution.lower_bound or 0) > proved,
        "optimal": solution.optimal and not solution.fair_cost <= proved,
        "guarantee": solution.guarantee and not (factor and solution.fair_cost <= factor * proved),
        "margin": solution.margin is not None,
    }
    unchecked = tuple(name for name, in_doubt in doubts.items() if in_doubt)
    return replace(solution, unchecked=unchecked), faults


def _review_fractional_cost(solution: Solution, faults: list[str]) -> Solution:
    instance, stated = solution.instance, solution.fractional_cost
    if math.isnan(stated):
        return solution
    try:
        instance.check_room(solution.centers)
        fractional = fair_assignment(instance, solution.centers)
        cost, prices = fractional.cost, group_prices(instance, fractional)
    except InfeasibleError:
        cost, prices = math.inf, np.zeros(solution.counts.shape)
    if math.isclose(stated, cost, rel_tol=2 * MAX_GAP):
        return solution
    faults.append(f"fractional_cost {stated}, but the audit finds {cost}")
    return replace(solution, fractional_cost=cost, prices=prices)


def _review_certificate(solution: Solution, faults: list[str]) -> float:
    """The bound that the certificate proves, or 0."""
    if solution.certificate is None:
        return 0.0
    instance, (multipliers, prices, stated) = solution.instance, solution.certificate
    shapes = (instance.n_clients,), (instance.n_facilities, len(instance.group_labels))
    proved = 0.0
    if (multipliers.shape, prices.shape) != shapes:
        faults.append("a certificate for an instance of another size")
    elif not (np.isfinite(multipliers).all() and np.isfinite(prices).all()):
        faults.append("a certificate with numbers that are not finite")
    elif not stated <= (proved := recompute_bound(instance, multipliers, prices)) * SLACK:
        faults.append(f"a certificate for the bound {stated}, but it proves only {proved}")
    return proved


def _review_lower_bound(solution: Solution, proved: float, faults: list[str]) -> Solution:
    """A method that proves optimality has a bound of its own, and says if that met the cost."""
    stated = solution.lower_bound
    if stated is None or stated <= proved * SLACK:
        return solution
    says_so = solution.optimal or solution.noted("stopped")
    method = record_of(solution.method)
    own_bound = not method.checked or (method.proves_optimality and says_so)
    if own_bound and not stated > solution.fair_cost * (1 + 2 * MAX_GAP):
        return solution
    faults.append(f"lower_bound {stated}, but only {proved} is proved")
    return replace(solution, lower_bound=proved if solution.certificate else None)


def _review_guarantee(solution: Solution, faults: list[str]) -> Solution:
    method = record_of(solution.method)
    if not method.checked:
        return solution
    valid = not solution.quota_violation and not solution.size_violation
    met = solution.fair_cost <= (solution.lower_bound or 0) * (1 + 2 * MAX_GAP)
    if solution.optimal and not (method.proves_optimality and valid and met):
        faults.append("that it is optimal, but no bound of the exact method meets its cost")
        solution = replace(solution, optimal=False)
    if solution.guarantee is None or (valid and _may_hold(solution)):
        return solution
    faults.append(f"the guarantee {solution.guarantee!r}, whose conditions it does not meet")
    return replace(solution, guarantee=None)


def _may_hold(solution: Solution) -> bool:
    claim = solution.claim(solution.guarantee)
    if claim in (OPTIMAL_FRACTIONAL, OPTIMAL_WHOLE):
        return solution.optimal and (claim == OPTIMAL_FRACTIONAL or not solution.violation)
    return (
        (claim.factor or 0) >= record_of(solution.method).least_factor
        and solution.instance.is_metric
        and solution.rounding_violation < solution.instance.rounding_limit
        and solution.cost <= solution.fractional_cost * (1 + MAX_GAP)
    )
