"""`solve` and `assign`: choose a method, run it, and certify its answer on request."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dfk.instance import Array, Instance
from dfk.methods import bound, large_bound
from dfk.methods.duration import announce
from dfk.methods.options import read_options, with_methods
from dfk.methods.running import run_method
from dfk.methods.search.algorithm import search
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.solution.assignment.rounding import rounded
from dfk.solution.assignment.strict import check_possible
from dfk.support.catalog import ASSIGN, record_of
from dfk.support.errors import positive, switch, warn, whole
from dfk.support.seeds import Seed, read_seed
from dfk.support.tasks import Run

BOUND_ROUNDS = 40
RESTART_EFFORT = 0.25  # of the search from the relaxation's centres, which are good already


def solve(
    instance: Instance,
    method: str = "search",
    seed: Seed = 0,
    strict: bool = False,
    certify: bool = False,
    *,
    bound_rounds: int = BOUND_ROUNDS,
    n_jobs: int | None = -1,
    progress: bool = True,
    target_gap: float = 0.0,
    **options: object,
) -> Solution:
    """Choose k centres within the quotas, and assign the clients fairly.

    Parameters
    ----------
    instance : Instance
        The problem.
    method : str, default "search"
        "search" for real work, "paper" for Algorithm 1, "leaders" for the factor 3 + ε, or
        "exact" for a small instance's optimum. The notes below describe each.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        The same seed gives the same result, with any `n_jobs`. A generator is drawn from once,
        and None stands for NumPy's global one.
    strict : bool, default False
        Allow no violation at all, rather than the rounding's one client or so.
    certify : bool, default False
        Also prove a `lower_bound` on the optimum.
    bound_rounds : int, default 40
        The most passes over all distances that `certify` may take.
    n_jobs : int, default -1
        Workers. -1 is all cores and None is one, unless `joblib.parallel_config` sets a number.
    progress : bool, default True
        Announce a long run, and show a bar once a step has lasted two seconds.
        `TQDM_DISABLE=1` hides the bars.
    target_gap : float, default 0
        `certify` stops once the gap is this small, such as 0.001 for 0.1%. Under `strict`, that
        is the gap before the violation is removed.
    **options
        The method's own, which are the other parameters below.

    Returns
    -------
    Solution
        The centres and the assignment, with their cost, violations and what is proved.

    Other Parameters
    ----------------
    {options}

    Raises
    ------
    InfeasibleError
        If it is proved that no answer exists.
    BudgetError
        If no answer was found, though one may exist.
    ValueError
        If an argument is out of range, or the instance is too large for the method or its proof.
    TypeError
        If the method has no such option.

    Notes
    -----
    {notes}

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12, 13, 3], list("abababab"), k=2)
    >>> solution = solve(instance, certify=True)
    >>> solution.cost, solution.violation, solution.gap < 0.001
    (8.0, 0.0, True)
    """
    _check_instance(instance)
    options = read_options(method, options)
    run = Run(read_seed("seed", seed), n_jobs, switch("progress", progress))
    strict = switch("strict", strict)
    certify = switch("certify", certify)
    bound_rounds = whole("bound_rounds", bound_rounds)
    target_gap = 0.0 if target_gap == 0 else positive("target_gap", target_gap)
    if options.get("start") is not None:
        start = instance.check_centers(options["start"])
        options["start"] = _within_quotas(instance, start)
    if certify:
        bound.check_fits(instance)
    if strict:
        check_possible(instance)
    if progress:
        announce(instance, method, certify, options)
    record = record_of(method)
    if record.proves_optimality:
        options["strict"] = strict

    def attempt(view: Instance) -> Solution:
        solution = record.function(view, run, **options)
        return certified(solution, view, bound_rounds, target_gap, run) if certify else solution

    return run_method(instance, attempt, run, strict)


solve.__doc__ = with_methods(solve.__doc__ or "")


def assign(instance: Instance, centers: ArrayLike, strict: bool = False) -> Solution:
    """Assign the clients fairly to given centres, at the least cost.

    A linear program finds the cheapest fair assignment that may divide clients, and a flow rounds
    it to whole clients at no extra cost.

    Parameters
    ----------
    instance : Instance
        The problem.
    centers : array_like of shape (k,)
        Distinct indices of facilities. If they break the quotas, there is a warning.
    strict : bool, default False
        Allow no violation at all, rather than the rounding's one client or so. The result is
        then not proved cheapest.

    Returns
    -------
    Solution
        An assignment to these centres. Its `fractional_cost` is the linear program's optimum.

    Raises
    ------
    InfeasibleError
        If it is proved that these centres allow no assignment.
    BudgetError
        If no assignment was found, though one may exist.
    ValueError
        If `centers` are not k distinct facilities.

    Examples
    --------
    >>> assign(Instance([0, 1, 8, 9], list("aabb"), k=2, tolerance=0), [0, 3]).fractional_cost
    16.0
    """
    _check_instance(instance)
    centers = instance.check_centers(centers)
    attempt = partial(rounded, centers=centers, method=ASSIGN)
    solution = run_method(instance, attempt, Run(), switch("strict", strict))
    if solution.quota_violation:
        warn(f"these centres miss the quotas {instance.quotas} by {solution.quota_violation}")
    return solution


def certified(
    solution: Solution, instance: Instance, rounds: int, target_gap: float, run: Run
) -> Solution:
    """Add the lower bound. A heuristic also tries the centres that the relaxation opens."""
    offers = []

    def consider(centers: Array) -> float:
        """Note these centres as an offer, and return the least cost known."""
        if instance.has_room(centers):
            offers.append((fair_assignment(instance, centers).cost, centers))
        return min([solution.fractional_cost, *(cost for cost, _ in offers)])

    improve = consider if record_of(solution.method).heuristic else None
    if bound.fits(instance):
        certificate = bound.climb(
            instance, solution.centers, rounds, run, improve, target_gap=target_gap
        )
    else:
        certificate = large_bound.climb(instance, solution.centers, rounds, run, target_gap)
    close_part = min(1 - 1e-6, 1 / (1 + target_gap))
    close = certificate.bound >= solution.fractional_cost * close_part
    if offers and not close:
        _, start = min(offers, key=lambda offer: offer[0])
        again = run._replace(seed=run.seed + 1)
        centers = search(instance, again, start, RESTART_EFFORT)
        rival = rounded(instance, centers, solution.method)
        solution = min(solution, rival, key=lambda each: each.fractional_cost)
    best = max(certificate.bound, solution.lower_bound or 0.0)
    return replace(solution, lower_bound=best, certificate=certificate)


def _within_quotas(instance: Instance, centers: Array) -> Array:
    """The centres of `start`, which are refused unless they have room and meet the quotas."""
    instance.check_room(centers)
    have = np.bincount(instance.facility_codes[centers], minlength=len(instance.most))
    for (label, (fewest, most)), count in zip(instance.quotas.items(), have, strict=True):
        if not fewest <= count <= most:
            quota = fewest if fewest == most else f"{fewest} to {most}"
            raise ValueError(f"start has {count} centres of {label!r}, whose quota is {quota}")
    return centers


def _check_instance(instance: Instance) -> None:
    if not isinstance(instance, Instance):
        raise TypeError(f"expected a dfk.Instance, not {type(instance).__name__}")
