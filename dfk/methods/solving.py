"""`solve` and `assign`: choose a method, then make its answer strict or certify it on request."""

from dataclasses import replace
from typing import Any

import numpy as np

from dfk.instance import Instance
from dfk.methods import bound
from dfk.methods.duration import announce
from dfk.methods.exact import exact
from dfk.methods.leaders import leaders
from dfk.methods.paper.algorithm import algorithm_1
from dfk.methods.running import check_reachable, under_ceilings
from dfk.methods.search.algorithm import search
from dfk.methods.search.strict import strict_search
from dfk.solution import Solution
from dfk.solution.assignment import strict as exactly
from dfk.solution.assignment.lp import fair_assignment
from dfk.solution.assignment.rounding import rounded
from dfk.support.errors import warn, whole

OPTIONS = {
    "search": ("start", "effort"),
    "paper": tuple(algorithm_1.__kwdefaults__ or ()),
    "leaders": tuple(leaders.__kwdefaults__ or ()),
    "exact": tuple(exact.__kwdefaults__ or ()),
}


def solve(
    instance: Instance,
    method: str = "search",
    seed: int = 0,
    strict: bool = False,
    certify: bool = False,
    *,
    bound_rounds: int = 40,
    n_jobs: int | None = -1,
    progress: bool = True,
    **options: Any,
) -> Solution:
    """Choose k centres within the quotas, and assign the clients fairly.

    Parameters
    ----------
    method : "search" (fast, no worst-case guarantee), "paper" (Algorithm 1), "leaders" (factor
        3 + ε, for small k) or "exact".
    seed : the same seed gives the same result, with any `n_jobs`.
    strict : allow no violation at all, rather than the rounding's one client or so.
    certify : also prove a `lower_bound`, in at most `bound_rounds` passes over all distances.
    n_jobs : workers, as in joblib.
    progress : announce a long run, and show a bar once a step has lasted two seconds.
    **options : the method's own; see docs/interface.md.

    >>> instance = Instance([0, 1, 2, 10, 11, 12, 13, 3], list("abababab"), k=2)
    >>> solution = solve(instance, certify=True)
    >>> solution.cost, solution.violation, solution.gap < 0.001
    (8.0, 0.0, True)
    """
    _check_instance(instance)
    _check_options(method, options)
    seed, bound_rounds = whole("seed", seed), whole("bound_rounds", bound_rounds)
    if certify:
        bound.check_size(instance)
    if strict:
        exactly.check_possible(instance)
    if progress:
        announce(instance, method, certify, options)

    def attempt(view: Instance) -> Solution:
        if method == "paper":
            solution = algorithm_1(view, seed, n_jobs, progress, **options)
        elif method == "leaders":
            solution = leaders(view, seed, n_jobs, progress, **options)
        elif method == "exact":
            solution = exact(view, strict, seed, n_jobs, progress, **options)
        else:
            solution = rounded(view, search(view, seed, n_jobs, progress, **options), method)
        if certify:
            solution = _certified(solution, bound_rounds, seed, n_jobs, progress)
        if strict and solution.violation > 0:
            solution = strict_search(solution, seed) if method == "search" else _strict(solution)
        return solution

    return _checked(under_ceilings(instance, attempt), strict)


def assign(instance: Instance, centers: Any, strict: bool = False) -> Solution:
    """The best fair assignment to these k facilities: the LP's optimum, rounded.

    Centres that break the quotas are accepted, with a warning.

    >>> assign(Instance([0, 1, 8, 9], list("aabb"), k=2, tolerance=0), [0, 3]).fractional_cost
    16.0
    """
    _check_instance(instance)
    centers = instance.check_centers(centers)

    def attempt(view: Instance) -> Solution:
        solution = rounded(view, centers, "assign")
        return _strict(solution) if strict and solution.violation > 0 else solution

    solution = under_ceilings(instance, attempt)
    if solution.quota_violation:
        warn(f"these centres miss the quotas {instance.quotas} by {solution.quota_violation}")
    return _checked(solution, strict)


def _certified(
    solution: Solution, rounds: int, seed: int, n_jobs: int | None, progress: bool
) -> Solution:
    """Add the lower bound. A search also tries the centres that the relaxation opens."""
    instance, offers = solution.instance, []

    def consider(centers: np.ndarray) -> float:
        if instance.has_room(centers):
            offers.append((fair_assignment(instance, centers).cost, centers))
        return min([solution.fractional_cost, *(cost for cost, _ in offers)])

    improve = consider if solution.method == "search" else None
    certificate = bound.climb(instance, solution.centers, rounds, n_jobs, progress, improve)
    if offers and certificate.bound < solution.fractional_cost * (1 - 1e-6):
        start = min(offers, key=lambda offer: offer[0])[1]
        centers = search(instance, seed + 1, n_jobs, progress, start=start, effort=0.25)
        rival = rounded(instance, centers, "search")
        solution = min(solution, rival, key=lambda each: each.fractional_cost)
    best = max(certificate.bound, solution.lower_bound or 0.0)
    return replace(solution, lower_bound=best, certificate=certificate)


def _strict(solution: Solution) -> Solution:
    lost = ("The guarantee does not cover a strict assignment.",) if solution.guarantee else ()
    return replace(exactly.strict_assignment(solution), guarantee=None, notes=solution.notes + lost)


def _checked(solution: Solution, strict: bool) -> Solution:
    """Refuse an answer that the audit faults, and warn of what a user would not expect."""
    instance, idle = solution.instance, solution.idle
    check_reachable(solution, strict)
    if solution.size_violation or (strict and solution.violation):
        raise ArithmeticError("the assignment failed its exact check, from floating-point errors")
    points = instance.clients.T if instance.metric == "precomputed" else instance.facilities
    if len(np.unique(points[solution.centers], axis=0)) < instance.k:
        places = len(np.unique(points, axis=0))
        if places < instance.k:
            warn(f"only {places} distinct locations for k = {instance.k}, so centres coincide")
    if explained := [note for note in solution.notes if note.startswith(exactly.EMPTIED)]:
        warn(explained[0])
    elif len(idle):
        warn(
            f"{len(idle)} of {instance.k} centres are idle (positions {idle.tolist()}), and meet "
            f"their quota in name only; min_size=1 forbids this"
        )
    return solution


def _check_instance(instance: Instance) -> None:
    if not isinstance(instance, Instance):
        raise TypeError(f"expected a dfk.Instance, not {type(instance).__name__}")


def _check_options(method: str, options: dict[str, Any]) -> None:
    if method not in OPTIONS:
        raise ValueError(f"method must be one of {list(OPTIONS)}, not {method!r}")
    for name in options:
        if name not in OPTIONS[method]:
            raise TypeError(
                f"method {method!r} has no option {name!r}; it has {', '.join(OPTIONS[method])}"
            )
