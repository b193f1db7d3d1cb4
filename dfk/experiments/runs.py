"""Grids of runs of the methods and baselines, as tidy tables."""

import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dfk import baselines, datasets
from dfk.assignment.lp import fair_assignment
from dfk.errors import ClusteringWarning
from dfk.instance import Instance
from dfk.methods import assign, solve
from dfk.paper.coreset import rho, sample_coreset
from dfk.runtime import progress_bar, run_tasks
from dfk.solution import Solution

# The first five keep both constraints, up to rounding; the rest ignore one or both.
METHODS = (
    "search", "paper", "two_stage", "dickerson", "random_centers",
    "group_fair", "bandyapadhyay", "quotas_only", "thejaswi", "color_blind",
)  # fmt: skip
PAPER_OPTIONS = ("delta", "ring_colors", "assign_on", "prune", "max_guesses")
SMALL_K = 4  # the enumerating baselines run up to this k


class Setting(NamedTuple):
    """One instance and how to run on it. Zero or None means a default throughout.

    family : "adult", "adult-race", "credit", or a synthetic family of `dfk.datasets`.
    n : rows; 0 is all of a real data set.
    facilities : if not 0, this many further rows are the facilities.
    facility_groups : if not 0, facilities get this many groups of their own, at random.
    effort : of the search, and equally of the baselines that use it.
    coreset_size : of the enumerating methods; 0 is all clients.
    eta : if not 0, this sizes Algorithm 1's coreset instead.
    The other fields are Algorithm 1's options.
    """

    family: str
    n: int
    k: int
    seed: int
    tolerance: float = 0.1
    groups: int = 2
    facilities: int = 0
    facility_groups: int = 0
    effort: float = 1.0
    delta: float = 0.5
    coreset_size: int = 0
    eta: float = 0.0
    ring_colors: bool = True
    assign_on: str = "clients"
    prune: bool = True
    max_guesses: int = 2_000_000

    def instance(self) -> Instance:
        """The instance, drawn from this setting's seed."""
        rows, n = self.n + self.facilities, self.n or None
        name, _, group = self.family.partition("-")
        if name in ("adult", "credit"):
            points, labels = _real(name, group)
            order = np.random.default_rng(self.seed).permutation(len(points))[: rows or None]
            points, labels = (points[order], labels[order]) if n else (points, labels)
        else:
            extra = {"neighborhoods": max(6, self.groups)} if name == "segregated" else {}
            draw = getattr(datasets, name)
            points, labels = draw(rows, groups=self.groups, seed=self.seed, **extra)
        sites = slice(n, None) if self.facilities else slice(None)
        colors = labels[sites]
        if self.facility_groups:
            colors = (
                np.random.default_rng(self.seed).permutation(len(colors)) % self.facility_groups
            )
        return Instance(
            points[:n], labels[:n], self.k, self.tolerance,
            facilities=points[sites], facility_groups=colors,
        )  # fmt: skip


def grid(**values: Any) -> list[Setting]:
    """A setting for each combination of the arguments that are lists."""
    lists = [each if isinstance(each, list) else [each] for each in values.values()]
    return [Setting(**dict(zip(values, each, strict=True))) for each in product(*lists)]


def run(
    settings: Sequence[Setting],
    methods: Iterable[str] = METHODS,
    reference: str | None = None,
    strict: bool = False,
    n_jobs: int = -1,
) -> pd.DataFrame:
    """One row for each setting and each method that fits it.

    `reference` adds ratios to the "exact" optimum or to the proved "bound", from
    `fractional_cost`. `strict` adds the violation before rounding, and a strict assignment.
    """
    tasks = [(setting, tuple(methods), reference, strict) for setting in settings]
    with progress_bar("settings", len(tasks), True) as bar:
        rows = run_tasks(_run_setting, tasks, n_jobs, bar.update, prefer="processes")
    return pd.DataFrame([row for each in rows for row in each])


def coreset_errors(setting: Setting, trials: int = 200) -> dict[str, float]:
    """A coreset's worst cost error over random centres, and its moves Σ d(c, ρ(c)) over the cost.

    The cost is the search's, which is at least the optimum, so the moves are not overstated.
    """
    instance, rng = setting.instance(), np.random.default_rng(setting.seed)
    coreset = sample_coreset(instance, setting.coreset_size, rng)
    best = solve(instance, seed=setting.seed, effort=setting.effort, progress=False)
    errors = []
    for centers in [best.centers, *rng.integers(instance.n_facilities, size=(trials, instance.k))]:
        costs = instance.distances(centers).min(axis=0)
        errors.append(abs((costs[coreset.points] * coreset.weights).sum() / costs.sum() - 1))
    moved = instance.clients - instance.clients[coreset.points[rho(instance, coreset)]]
    return {
        "error": max(errors),
        "moves": np.linalg.norm(moved, axis=1).sum() / best.fractional_cost,
    }


@cache
def _real(name: str, group: str) -> datasets.Dataset:
    return getattr(datasets, name)(**({"group": group} if group else {}))


def _run_setting(
    setting: Setting, methods: tuple[str, ...], reference: str | None, strict: bool
) -> list[dict[str, Any]]:
    instance, rows = setting.instance(), []
    described = setting._replace(n=instance.n_clients, groups=len(instance.group_labels))._asdict()
    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        result = _solver(setting, instance, certify=reference == "bound")
        optimum = result("search")[0].lower_bound if reference == "bound" else None
        if reference == "exact":
            exact = solve(instance, "exact")
            if not exact.optimal:
                raise RuntimeError(f"the exact method did not finish on {setting}")
            optimum = exact.fractional_cost
        for method in methods:
            if method in ("thejaswi", "bandyapadhyay") and setting.k > SMALL_K:
                continue
            if method == "dickerson" and setting.facilities:
                continue
            solution, seconds = result(method)
            row = {**described, "method": method, **_figures(solution), "seconds": seconds}
            if optimum is not None:
                row |= {"reference": optimum, "ratio": solution.fractional_cost / optimum}
            rows.append(row | (_stages(solution) if strict and method in METHODS[:2] else {}))
    return rows


def _solver(
    setting: Setting, instance: Instance, certify: bool
) -> Callable[[str], tuple[Solution, float]]:
    """Each method's solution and seconds. Baselines that share centres share that work."""
    seed, effort = setting.seed, setting.effort
    sources = {"color_blind": "group_fair", "dickerson": "group_fair", "quotas_only": "two_stage"}
    size = setting.coreset_size or instance.n_clients
    options = {name: getattr(setting, name) for name in PAPER_OPTIONS}
    options |= {"eta": setting.eta} if setting.eta else {"coreset_size": size}

    @cache
    def result(method: str) -> tuple[Solution, float]:
        source, before = result(sources[method]) if method in sources else (None, 0.0)
        began = time.perf_counter()
        if method == "search":
            solution = solve(instance, seed=seed, certify=certify, effort=effort, progress=False)
        elif method == "paper":
            solution = solve(instance, "paper", seed, progress=False, **options)
        elif method == "dickerson":
            solution = baselines.dickerson(instance, start=source)
        elif source is not None:
            solution = baselines.nearest_assignment(source, method)
        elif method in ("thejaswi", "bandyapadhyay"):
            budget = min(setting.max_guesses, 20_000 if method == "bandyapadhyay" else 10**9)
            solution = getattr(baselines, method)(instance, seed, size, budget)
        elif method == "random_centers":
            solution = baselines.random_centers(instance, seed)
        else:
            solution = getattr(baselines, method)(instance, seed, effort)
        return solution, before + time.perf_counter() - began

    return result


def _figures(solution: Solution) -> dict[str, Any]:
    names = ("cost", "fractional_cost", "violation", "rounding_violation", "quota_violation")
    figures = {name: getattr(solution, name) for name in names}
    figures["nearest_cost"] = solution.instance.distances(solution.centers).min(axis=0).sum()
    figures |= {"idle": len(solution.idle), "guaranteed": solution.guarantee is not None}
    if solution.guesses:
        figures |= {name: float(count) for name, count in solution.guesses._asdict().items()}
        figures["margin"] = solution.margin
    return figures


def _stages(solution: Solution) -> dict[str, float]:
    """The additive violation before rounding, and what a strict assignment comes to."""
    instance = solution.instance
    shares = fair_assignment(instance, solution.centers).shares
    counts = shares.T @ np.eye(len(instance.beta))[instance.client_codes]
    sizes = counts.sum(axis=1, keepdims=True)
    excess = np.maximum(counts - instance.alpha * sizes, instance.beta * sizes - counts).max()
    strict = assign(instance, solution.centers, strict=True)
    return {
        "fractional_violation": max(0.0, excess),
        "strict_violation": strict.violation,
        "strict_cost": strict.cost,
        "strict_idle": len(strict.idle),
    }
