"""Grids of settings, which `dfk.compare` runs into tidy tables."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import parallel_config

import dfk
from dfk import baselines, datasets
from dfk.comparison.arguments import NAMED, Instances, Method
from dfk.instance import Instance
from dfk.solution import Solution
from dfk.support.errors import ClusteringWarning
from dfk.support.tasks import progress_bar, run_tasks
from experiments.controls import largest_share

Records = list[dict[str, object]]
FEW_CALLS = 16  # are over before worker processes would have started
PAPER_OPTIONS = ("delta", "ring_colors", "assign_on", "prune", "max_guesses")
MEASURES: dict[str, Callable[[Solution], object]] = {
    "rounding_violation": lambda solution: solution.rounding_violation,
    "guaranteed": lambda solution: solution.guarantee is not None,
    "counted": lambda solution: solution.guesses and float(solution.guesses.counted),
    "pruned": lambda solution: solution.guesses and float(solution.guesses.pruned),
    "examined": lambda solution: solution.guesses and float(solution.guesses.examined),
    "margin": lambda solution: solution.margin,
    "alpha": lambda solution: solution.instance.alpha.max(),
}
FIGURES = ["cost", "fractional_cost", "violation", "rounding_violation", "quota_violation", "idle"]
FIGURES += ["guaranteed"]
GUESSES = ["counted", "pruned", "examined", "margin"]


class Setting(NamedTuple):
    """One instance and how to run on it. Zero or None means a default throughout.

    family : "adult", "adult-race", "credit", or a synthetic family of `dfk.datasets`.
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

    def without_instance(self) -> "Setting":
        """Only the seed and the methods' options."""
        kept = ("seed", "effort", "coreset_size", "eta", *PAPER_OPTIONS)
        return Setting("", 0, 0, 0)._replace(**{name: getattr(self, name) for name in kept})

    def method(self, name: str) -> Callable[..., Solution]:
        """The method or baseline of this name, with this setting's options."""
        size = self.coreset_size or sys.maxsize
        options: dict[str, object] = {"effort": self.effort}
        if name == "paper":
            options = {option: getattr(self, option) for option in PAPER_OPTIONS}
            options |= {"eta": self.eta} if self.eta else {"coreset_size": size}
        elif name == "bandyapadhyay":
            options = {"coreset_size": size, "max_guesses": self.max_guesses}
        return partial(NAMED[name], **options)


def grid(**values: Any) -> list[Setting]:
    """A setting for each combination of the arguments that are lists."""
    lists = [each if isinstance(each, list) else [each] for each in values.values()]
    return [Setting(**dict(zip(values, each, strict=True))) for each in product(*lists)]


def compared(methods: Mapping[str, Method], instances: Instances, **options: Any) -> pd.DataFrame:
    """`dfk.compare`, for methods of ours: a run without a result is then a fault, and an error."""
    runs = dfk.compare(methods, instances, **options)
    for run in runs[runs.reason != ""].itertuples():
        raise RuntimeError(f"{run.method} on {run.data} {run.instance}: {run.reason}")
    return runs


def run(settings: Sequence[Setting], methods: Iterable[str]) -> pd.DataFrame:
    """A row for each setting and method, with the setting's fields first."""
    names = list(methods)
    table = run_each(settings, lambda how: {name: how.method(name) for name in names})
    guesses = GUESSES if table.counted.notna().any() else []
    return table[[*Setting._fields, "method", *FIGURES, *guesses, "seconds"]]


def roundings(settings: Sequence[Setting], strict: bool = False) -> pd.DataFrame:
    """Algorithm 1's centres with Lemma 10's flow, and with two controls or a strict assignment."""
    ways: dict[str, Callable[[Solution], Solution]] = {"flow": lambda found: found}
    if strict:
        ways["strict"] = lambda found: dfk.assign(found.instance, found.centers, strict=True)
    else:
        ways["largest share"] = largest_share
        ways["nearest"] = partial(baselines.nearest_assignment, method="nearest")

    def methods(how: Setting) -> dict[str, Method]:
        return {name: partial(_then, how.method("paper"), way) for name, way in ways.items()}

    table = run_each(settings, methods).rename(columns={"method": "rounding"})
    return table[[*Setting._fields, "rounding", *FIGURES, *GUESSES, "alpha"]]


def run_each(
    settings: Sequence[Setting],
    methods: Callable[[Setting], Mapping[str, Method]],
    measures: Mapping[str, Callable[[Solution], object]] = MEASURES,
) -> pd.DataFrame:
    """Run on each setting's instance the methods that the setting gives, with its seed.

    Settings that differ only in their instances go to `dfk.compare` together.
    """
    instances = [setting.instance() for setting in settings]
    together: dict[Setting, dict[Hashable, Instance]] = defaultdict(dict)
    for position, setting in enumerate(settings):
        together[setting.without_instance()][position] = instances[position]
    n_jobs = -1 if len(settings) > FEW_CALLS else 1
    options = {"reference": False, "measures": measures, "n_jobs": n_jobs}
    tables = [
        compared(methods(how), {"grid": these}, seeds=[how.seed], **options)
        for how, these in together.items()
    ]
    runs = pd.concat(tables).sort_values("instance", kind="stable")
    described = pd.DataFrame(
        setting._replace(n=instance.n_clients, groups=len(instance.group_labels))
        for setting, instance in zip(settings, instances, strict=True)
    )
    runs = runs.drop(columns=["n", "k", "seed"]).set_index("instance")
    return described.join(runs).reset_index(drop=True)


def tabulate(
    task: Callable[..., Records], arguments: Sequence[tuple[object, ...]], n_jobs: int = -1
) -> pd.DataFrame:
    """All the rows of all the calls, side by side. It is for rows that are no run of a method."""
    calls = [(task, *each) for each in arguments]
    prefer = "processes" if len(calls) > FEW_CALLS else "threads"
    with warnings.catch_warnings(), progress_bar("runs", len(calls), True) as bar:
        warnings.filterwarnings("ignore", "A worker stopped")  # joblib replaces one that has grown
        rows = run_tasks(_quietly, calls, n_jobs, bar.update, prefer)
    return pd.DataFrame([row for each in rows for row in each])


def _quietly(task: Callable[..., Records], *arguments: object) -> Records:
    warnings.simplefilter("ignore", ClusteringWarning)  # the tables count idle centres
    with parallel_config(n_jobs=1):  # the calls fill the cores already
        return task(*arguments)


@cache
def _real(name: str, group: str) -> datasets.Dataset:
    return getattr(datasets, name)(**({"group": group} if group else {}))


def _then(
    method: Callable[..., Solution], then: Callable[[Solution], Solution], *arguments: object
) -> Solution:
    return then(method(*arguments))
