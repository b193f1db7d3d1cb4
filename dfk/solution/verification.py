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

SLACK = 1 + 1e-9  # a stated bound may pass the recomputed one by this factor, for rounding errors


def verify(solution: Solution) -> bool:
    """Whether the certificate proves the solution's lower bound, and no other claim is false.

    The cost, counts and violations are always computed from the centres and the assignment.
    These claims are checked against them:

    - `certificate` must prove the bound that it states. Code apart from the solvers' recomputes
      it, and subtracts a bound on every rounding error.
    - `lower_bound` must be no higher than that. Only the exact method, or a baseline or another
      tool, may have a higher one of its own, up to `fair_cost`.
    - `fractional_cost` must be the optimum for these centres, to a relative 2e-6. The solvers'
      assignment LP is run again for this.
    - `optimal` needs the exact method, no broken quota or size, and a bound that meets the cost.
    - `guarantee` needs no broken quota or size. A factor also needs a method that can prove it, a
      known metric, a rounding violation below its limit, and a cost no higher than the LP's.

    The last two are not judged for a baseline or another tool. The instance, `method`, `guesses`,
    `notes`, `margin` and `prices` are taken as they are.

    Parameters
    ----------
    solution : Solution
        One with a certificate, as from `solve(instance, certify=True)`.

    Returns
    -------
    bool
        False if any claim is found to be false.

    Raises
    ------
    ValueError
        If the solution has no certificate, or no lower bound.

    Warns
    -----
    ClusteringWarning
        If no claim is false, but only solving again could confirm `lower_bound`, `optimal` or
        `guarantee`, as with a bound from the exact method's branch and bound.

    Examples
    --------
    >>> import dfk
    >>> from dataclasses import replace
    >>> solution = dfk.solve(dfk.Instance([0, 1, 8, 9], list("abab"), k=2), certify=True)
    >>> verify(solution)
    True
    >>> verify(replace(solution, lower_bound=2 * solution.cost))
    False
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

    proved *= 1 + 2 * MAX_GAP  # the cost and the bound may each be off by the LP's gap
    factor = solution.claim(solution.guarantee).factor
    factor_is_proved = factor and solution.fair_cost <= factor * proved
    doubts = {
        "lower_bound": (solution.lower_bound or 0) > proved,
        "optimal": solution.optimal and not solution.fair_cost <= proved,
        "guarantee": solution.guarantee and not factor_is_proved,
        "margin": solution.margin is not None,
    }
    unchecked = tuple(name for name, in_doubt in doubts.items() if in_doubt)
    return replace(solution, unchecked=unchecked), faults


def _review_fractional_cost(solution: Solution, faults: list[str]) -> Solution:
    """Solve the assignment LP again, and put its optimum and prices in place of a false one."""
    instance, stated = solution.instance, solution.fractional_cost
    if math.isnan(stated):
        return solution
    try:
        instance.check_room(solution.centers)
        fractional = fair_assignment(instance, solution.centers)
        cost = fractional.cost
        prices = group_prices(instance, fractional)
    except InfeasibleError:
        cost = math.inf
        prices = np.zeros(solution.counts.shape)
    if math.isclose(stated, cost, rel_tol=2 * MAX_GAP):
        return solution
    faults.append(f"fractional_cost {stated}, but the audit finds {cost}")
    return replace(solution, fractional_cost=cost, prices=prices)


def _review_certificate(solution: Solution, faults: list[str]) -> float:
    """The bound that the certificate proves, or 0."""
    if solution.certificate is None:
        return 0.0
    instance = solution.instance
    multipliers, prices, stated = solution.certificate
    shapes = (instance.n_clients,), (instance.n_facilities, len(instance.group_labels))
    if (multipliers.shape, prices.shape) != shapes:
        faults.append("a certificate for an instance of another size")
        return 0.0
    if not (np.isfinite(multipliers).all() and np.isfinite(prices).all()):
        faults.append("a certificate with numbers that are not finite")
        return 0.0
    proved = recompute_bound(instance, multipliers, prices)
    if not stated <= proved * SLACK:  # which NaN fails too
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
    """Drop `optimal` and `guarantee` where their conditions fail."""
    method = record_of(solution.method)
    if not method.checked:  # another tool's claims are its own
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
    """Whether the guarantee meets those of its conditions that need no solving."""
    claim = solution.claim(solution.guarantee)
    if claim in (OPTIMAL_FRACTIONAL, OPTIMAL_WHOLE):
        return solution.optimal and (claim == OPTIMAL_FRACTIONAL or not solution.violation)
    return (
        (claim.factor or 0) >= record_of(solution.method).least_factor
        and solution.instance.is_metric
        and solution.rounding_violation < solution.instance.rounding_limit
        and solution.cost <= solution.fractional_cost * (1 + MAX_GAP)
    )
