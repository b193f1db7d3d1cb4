"""`solve` and `assign`: choose a method, then make its answer strict or certify it on request."""

from dataclasses import replace
from typing import Any

import numpy as np

from dfk import bound
from dfk.assignment import strict as exactly
from dfk.assignment.counts import explain_shortage, most_clusters
from dfk.assignment.lp import fair_assignment
from dfk.assignment.rounding import rounded
from dfk.errors import warn, whole
from dfk.instance import Instance
from dfk.leaders import leaders
from dfk.paper.algorithm import algorithm_1
from dfk.search.algorithm import search
from dfk.solution import Solution

OPTIONS = {
    "search": ("start", "effort"),
    "paper": tuple(algorithm_1.__kwdefaults__ or ()),
    "leaders": tuple(leaders.__kwdefaults__ or ()),
    "exact": ("time_limit",),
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
    progress : show a bar once a step has lasted two seconds.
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

    if method == "paper":
        solution = algorithm_1(instance, seed, n_jobs, progress, **options)
    elif method == "leaders":
        solution = leaders(instance, seed, n_jobs, progress, **options)
    elif method == "exact":
        solution = _exact(instance, strict, seed, n_jobs, progress, **options)
    else:
        solution = rounded(instance, search(instance, seed, n_jobs, progress, **options), method)
    if certify:
        solution = _certified(solution, bound_rounds, seed, n_jobs, progress)
    return _finish(solution, strict)


def assign(instance: Instance, centers: Any, strict: bool = False) -> Solution:
    """The best fair assignment to these k facilities: the LP's optimum, rounded.

    Centres that break the quotas are accepted, with a warning.

    >>> assign(Instance([0, 1, 8, 9], list("aabb"), k=2, tolerance=0), [0, 3]).fractional_cost
    16.0
    """
    _check_instance(instance)
    solution = rounded(instance, instance.check_centers(centers), "assign")
    if solution.quota_violation:
        warn(f"these centres miss the quotas {instance.quotas} by {solution.quota_violation}")
    return _finish(solution, strict)


def _exact(
    instance: Instance, strict: bool, seed: int, n_jobs: int | None, progress: bool, **options: Any
) -> Solution:
    from dfk.exact import solve_exact  # cvxpy takes a second to import

    found = solve_exact(instance, strict, **options)
    note = "The time limit came first, so this result is not proved optimal."
    if found.centers is None:
        note = "The time limit came before any solution; these centres are from the search."
    centers = search(instance, seed, n_jobs, progress) if found.centers is None else found.centers
    solution, optimal = rounded(instance, centers, "exact"), found.optimal
    if found.counts is not None and exactly.is_fair(instance, found.counts):
        sizes = found.counts.sum(axis=1)
        labels = exactly.fill_clusters(instance, instance.distances(centers), sizes)
        solution = replace(solution, labels=labels)
        if len(solution.idle) and most_clusters(instance) < instance.k:
            warn(f"exact fairness leaves clusters empty: {explain_shortage(instance)}")
    elif found.counts is not None:
        optimal, note = False, "The solver's counts were fair only within its tolerance."
    value = solution.cost if strict and solution.violation == 0 else solution.fractional_cost
    claim = "optimal among whole assignments" if strict else "fractional_cost is optimal"
    return replace(
        solution,
        lower_bound=min(found.bound, value),
        optimal=optimal,
        guarantee=claim if optimal else None,
        notes=() if optimal else (note,),
    )


def _certified(
    solution: Solution, rounds: int, seed: int, n_jobs: int | None, progress: bool
) -> Solution:
    """Add the lower bound. A search also tries the centres that the relaxation opens."""
    instance, offers = solution.instance, []

    def consider(centers: np.ndarray) -> float:
        offers.append((fair_assignment(instance, instance.distances(centers)).cost, centers))
        return min(solution.fractional_cost, *(cost for cost, _ in offers))

    improve = consider if solution.method == "search" else None
    certificate = bound.climb(instance, solution.centers, rounds, n_jobs, progress, improve)
    if offers and certificate.bound < solution.fractional_cost * (1 - 1e-6):
        start = min(offers, key=lambda offer: offer[0])[1]
        centers = search(instance, seed + 1, n_jobs, progress, start=start, effort=0.25)
        rival = rounded(instance, centers, "search")
        solution = min(solution, rival, key=lambda each: each.fractional_cost)
    best = max(certificate.bound, solution.lower_bound or 0.0)
    return replace(solution, lower_bound=best, certificate=certificate)


def _finish(solution: Solution, strict: bool) -> Solution:
    """Make the solution strict if asked, and warn of what a user would not expect."""
    instance, idle = solution.instance, len(solution.idle)
    if strict and solution.violation > 0:
        labels = exactly.strict_labels(
            instance, instance.distances(solution.centers), solution.labels
        )
        lost = ("The guarantee does not cover a strict assignment.",) if solution.guarantee else ()
        solution = replace(solution, labels=labels, guarantee=None, notes=solution.notes + lost)
        if solution.violation > 0:
            raise ArithmeticError("the strict assignment failed its exact check")
    points = instance.clients.T if instance.metric == "precomputed" else instance.facilities
    if len(np.unique(points[solution.centers], axis=0)) < instance.k:
        places = len(np.unique(points, axis=0))
        if places < instance.k:
            warn(f"only {places} distinct locations for k = {instance.k}, so centres coincide")
    if idle and len(solution.idle):  # `strict_labels` warns of the clusters that it empties
        warn(
            f"{len(solution.idle)} of {instance.k} centres are idle (positions "
            f"{solution.idle.tolist()}), and meet their quota in name only; min_size=1 forbids this"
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
