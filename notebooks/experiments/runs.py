"""Grids of runs of the methods and baselines, as tidy tables."""

import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import parallel_config

from dfk import baselines, datasets
from dfk.instance import Instance
from dfk.methods.solving import assign, solve
from dfk.solution import Solution
from dfk.support.errors import ClusteringWarning
from dfk.support.tasks import progress_bar, run_tasks
from experiments.controls import largest_share

Records = list[dict[str, Any]]
FEW_CALLS = 16  # are over before worker processes would have started
PAPER_OPTIONS = ("delta", "ring_colors", "assign_on", "prune", "max_guesses")


class Setting(NamedTuple):
    """One instance and how to run on it. Zero or None means a default throughout.

    family : "adult", "adult-race", "credit", "sacramento", or a synthetic family of `dfk.datasets`.
    n : rows; 0 is all of a real data set.
    facilities : if not 0, this many further rows are the facilities.
    facility_groups : if not 0, facilities get this many groups of their own, at random.
    same_rows : whether all seeds share the instance of seed 0.
    effort : of the search, and of the baselines that use it.
    coreset_size : of the enumerating methods; 0 is all clients.
    eta : if not 0, this sizes Algorithm 1's coreset instead.
    max_guesses : of the enumerating methods.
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
    same_rows: bool = False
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
        if self.family == "sacramento":
            places, counts = datasets.sacramento()
            kinds = counts.white > counts.sum(axis=1) / 2
            options = {"facility_groups": kinds, "metric": "haversine"}
            return Instance.from_counts(places, counts, self.k, self.tolerance, **options)
        rows, n = self.n + self.facilities, self.n or None
        seed = 0 if self.same_rows else self.seed
        name, _, group = self.family.partition("-")
        if name in ("adult", "credit"):
            points, labels = _real(name, group)
            order = np.random.default_rng(seed).permutation(len(points))[: rows or None]
            points, labels = (points[order], labels[order]) if n else (points, labels)
        else:
            extra = {"neighborhoods": max(6, self.groups)} if name == "segregated" else {}
            points, labels = getattr(datasets, name)(rows, groups=self.groups, seed=seed, **extra)
        sites = slice(n, None) if self.facilities else slice(None)
        colors = labels[sites]
        if self.facility_groups:
            colors = np.random.default_rng(seed).permutation(len(colors)) % self.facility_groups
        problem = points[:n], labels[:n], self.k, self.tolerance
        return Instance(*problem, facilities=points[sites], facility_groups=colors)


def grid(**values: Any) -> list[Setting]:
    """A setting for each combination of the arguments that are lists."""
    lists = [each if isinstance(each, list) else [each] for each in values.values()]
    return [Setting(**dict(zip(values, each, strict=True))) for each in product(*lists)]


def run(settings: Sequence[Setting], methods: Iterable[str], n_jobs: int = -1) -> pd.DataFrame:
    """The rows of `by_method` for each setting."""
    return tabulate(by_method, [(setting, tuple(methods)) for setting in settings], n_jobs)


def roundings(settings: Sequence[Setting], strict: bool = False) -> pd.DataFrame:
    """Algorithm 1's centres with Lemma 10's flow, and with two controls or a strict assignment."""
    return tabulate(_by_rounding, [(setting, strict) for setting in settings])


def tabulate(
    task: Callable[..., Records], arguments: Sequence[tuple[Any, ...]], n_jobs: int = -1
) -> pd.DataFrame:
    """All the rows of all the calls, which run side by side."""
    calls = [(task, *each) for each in arguments]
    prefer = "processes" if len(calls) > FEW_CALLS else "threads"
    with warnings.catch_warnings(), progress_bar("runs", len(calls), True) as bar:
        warnings.filterwarnings("ignore", "A worker stopped")  # joblib replaces one that has grown
        rows = run_tasks(_quietly, calls, n_jobs, bar.update, prefer)
    return pd.DataFrame([row for each in rows for row in each])


@cache
def load_kernels() -> None:
    """Compile or load the kernels, once in each process, so that no run's time includes it."""
    town = datasets.segregated(30)
    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        solve(Instance(*town, 2), "paper", coreset_size=2, prune=False, progress=False)
        solve(Instance(*town, 10), effort=0.01, certify=True, bound_rounds=1, progress=False)


def by_method(setting: Setting, methods: tuple[str, ...]) -> Records:
    """A row for each method. Each run has one thread, and `seconds` is its time."""
    load_kernels()
    instance = setting.instance()
    result, rows = _solver(setting, instance), []
    for method in methods:
        solution, seconds = result(method)
        row = {**_described(setting, instance), "method": method, **_figures(solution)}
        rows.append(row | {"seconds": seconds})
    return rows


def _quietly(task: Callable[..., Records], *arguments: Any) -> Records:
    warnings.simplefilter("ignore", ClusteringWarning)  # the tables count idle centres
    with parallel_config(n_jobs=1):  # the calls fill the cores already
        return task(*arguments)


@cache
def _real(name: str, group: str) -> datasets.Dataset:
    return getattr(datasets, name)(**({"group": group} if group else {}))


def _by_rounding(setting: Setting, strict: bool) -> Records:
    instance = setting.instance()
    found, _ = _solver(setting, instance)("paper")
    ways = {"flow": found}
    if strict:
        ways["strict"] = assign(instance, found.centers, strict=True)
    else:
        ways["largest share"] = largest_share(found)
        ways["nearest"] = baselines.nearest_assignment(found, "nearest")
    shared = {"fractional_cost": found.fractional_cost, "alpha": instance.alpha.max()}
    return [
        {**_described(setting, instance), "rounding": name, **_figures(solution), **shared}
        for name, solution in ways.items()
    ]


def _described(setting: Setting, instance: Instance) -> dict[str, Any]:
    return setting._replace(n=instance.n_clients, groups=len(instance.group_labels))._asdict()


def _solver(setting: Setting, instance: Instance) -> Callable[[str], tuple[Solution, float]]:
    """Each method's solution and seconds. Baselines that share centres share that work."""
    seed, effort = setting.seed, setting.effort
    sources = {"color_blind": "group_fair", "dickerson": "group_fair", "quotas_only": "two_stage"}
    size = setting.coreset_size or instance.n_clients
    options = {name: getattr(setting, name) for name in PAPER_OPTIONS}
    options |= {"eta": setting.eta} if setting.eta else {"coreset_size": size}

    @cache
    def result(method: str) -> tuple[Solution, float]:
        source, before = result(sources[method]) if method in sources else (None, 0.0)
        began = time.thread_time()
        if method == "search":
            solution = solve(instance, seed=seed, effort=effort, progress=False)
        elif method == "paper":
            solution = solve(instance, "paper", seed, progress=False, **options)
        elif method == "leaders":
            alone: Any = {"with_search": False, "max_guesses": setting.max_guesses}
            solution = solve(instance, "leaders", seed, progress=False, **alone)
        elif method == "dickerson":
            solution = baselines.dickerson(instance, start=source)
        elif source is not None:
            solution = baselines.nearest_assignment(source, method)
        elif method == "bandyapadhyay":
            solution = baselines.bandyapadhyay(instance, seed, size, setting.max_guesses)
        elif method == "random_centers":
            solution = baselines.random_centers(instance, seed)
        else:
            solution = getattr(baselines, method)(instance, seed, effort)
        return solution, before + time.thread_time() - began

    return result


def _figures(solution: Solution) -> dict[str, Any]:
    names = ("cost", "fractional_cost", "violation", "rounding_violation", "quota_violation")
    figures = {name: getattr(solution, name) for name in names}
    figures |= {"idle": len(solution.idle), "guaranteed": solution.guarantee is not None}
    if solution.guesses:
        figures |= {name: float(count) for name, count in solution.guesses._asdict().items()}
        figures["margin"] = solution.margin
    return figures
