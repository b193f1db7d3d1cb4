"""The runs of the main experiment: which instances, and each method's share of work."""

import math
import os
import pkgutil
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dfk import datasets
from dfk.cli.reading import read_file
from dfk.comparison.arguments import NAMED, Method, read_methods
from dfk.datasets import suites
from dfk.instance import Instance
from dfk.methods.paper.coreset import theorem_4_size
from dfk.solution import Solution
from experiments.runs import compared

SMALL, WHOLE, CITY = "small instances", "whole data sets", "Sacramento"  # the kinds of instance
TRACTS = "sacramento-tracts"
UNAIDED = "algorithm_1", "algorithm_1_recentered", "bandyapadhyay"
HELPED = "paper", "leaders"
SEARCHING = "search", "two_stage", "quotas_only", "group_fair", "color_blind"
ETA, GAMMA, DELTA = 0.5, 0.1, 0.5  # Algorithm 1's defaults
LEADERS_ROWS = 10_000  # on more, `leaders` takes minutes and is left out

DataSets = dict[str, dict[Hashable, Instance]]


class Work(NamedTuple):
    """What the methods and the references may spend.

    `small_guesses` is the budget of the unaided enumerations on the small instances, and
    `max_guesses` that of every other enumeration. `effort` scales each local search, and
    `bound_rounds` limits the proof of a reference that does not ship with dfk.
    """

    small_guesses: int
    max_guesses: int
    effort: float
    bound_rounds: int


def small_instances(
    data: Sequence[str], tolerance: float, n: int, ks: Sequence[int], samples: Sequence[int]
) -> DataSets:
    """The families of the exact suite that `data` names."""
    return {
        family: {
            suites.exact_label(k, sample): suites.exact_instance(family, k, sample, tolerance, n)
            for k in ks
            for sample in samples
        }
        for family in data
        if family in suites.FAMILIES
    }


def whole_instances(
    data: Sequence[str],
    tolerance: float,
    n: int,
    ks: Sequence[int],
    features: Sequence[str],
    group: str,
) -> DataSets:
    """The whole data sets and the CSV files that `data` names, on n rows or, with 0, on all."""
    found: DataSets = {}
    for name in data:
        if name in suites.FAMILIES or name == TRACTS:
            continue
        if name in suites.WHOLE:
            points, groups = suites.WHOLE[name](n or None)
        else:
            points, groups = _read_file(name, list(features), group)
        found[Path(name).name] = {k: Instance(points, groups, k, tolerance) for k in ks}
    return found


def city_instances(data: Sequence[str], tolerance: float, ks: Sequence[int]) -> DataSets:
    """All of Sacramento, if `data` names it. Any tract can hold a site."""
    if TRACTS not in data:
        return {}
    places, counts = datasets.sacramento()
    kinds = suites.tract_kinds(counts)
    city = partial(Instance.from_counts, facility_groups=kinds, metric="haversine")
    return {TRACTS: {k: city(places, counts, k, tolerance) for k in ks}}


def main_runs(
    methods: Sequence[str], instances: dict[str, DataSets], seeds: Sequence[int], work: Work
) -> pd.DataFrame:
    """Every method on the data sets of each kind. The small ones get only the first seed."""
    tables = []
    for kind, data_sets in instances.items():
        guesses = work.small_guesses if kind == SMALL else work.max_guesses
        for name, of_data in data_sets.items():
            rows = max(instance.n_clients for instance in of_data.values())
            taken = [each for each in methods if each != "leaders" or rows <= LEADERS_ROWS]
            functions = {each: _method(each, guesses, work) for each in taken}
            if functions:
                runs = _run(functions, {name: of_data}, seeds[:1] if kind == SMALL else seeds, work)
                tables.append(runs.assign(instances=kind))
    if not tables:
        raise ValueError("there is nothing to run; see the parameters data and methods")
    return pd.concat(tables, ignore_index=True)


def tolerance_runs(
    methods: Sequence[str], by_tolerance: dict[float, DataSets], work: Work
) -> pd.DataFrame:
    """Every method on the small instances of each tolerance."""
    functions = {each: _method(each, work.small_guesses, work) for each in methods}
    tables = [
        _run(functions, data_sets, [0], work).assign(tolerance=tolerance)
        for tolerance, data_sets in by_tolerance.items()
    ]
    return pd.concat(tables, ignore_index=True)


def accuracy_runs(
    data_sets: DataSets,
    etas: Sequence[float],
    deltas: Sequence[float],
    seeds: Sequence[int],
    work: Work,
) -> pd.DataFrame:
    """Algorithm 1 with one `parameter`, η or δ, at another `value`."""
    tables = []
    for parameter, values in {"eta": etas, "delta": deltas}.items():
        for value in values:
            options = {parameter: value, "max_guesses": work.small_guesses}
            method = {"algorithm_1": partial(NAMED["algorithm_1"], **options)}
            size = partial(_coreset_size, eta=options.get("eta", ETA))
            runs = _run(method, data_sets, seeds, work, coreset_size=size)
            tables.append(runs.assign(parameter=parameter, value=value))
    return pd.concat(tables, ignore_index=True)


def _run(
    methods: Mapping[str, Method],
    data_sets: DataSets,
    seeds: Sequence[int],
    work: Work,
    **measures: Callable[[Solution], object],
) -> pd.DataFrame:
    measures["guesses"] = lambda found: float(found.guesses.counted) if found.guesses else np.nan
    options = {"measures": measures, "bound_rounds": work.bound_rounds, "cache": _cache().name}
    return compared(methods, data_sets, seeds=seeds, **options)


@cache
def _cache() -> TemporaryDirectory[str]:
    """A folder for as long as the notebook runs, so that it proves no reference twice."""
    return TemporaryDirectory()


def _method(name: str, unaided_guesses: int, work: Work) -> Method:
    """One of dfk's methods with its share of work, or the user's "module:function"."""
    if ":" in name:
        return pkgutil.resolve_name(name)
    read_methods([name])  # it refuses an unknown name
    options: dict[str, Any] = {}
    if name in UNAIDED:
        options["max_guesses"] = unaided_guesses
    if name in HELPED:
        options["max_guesses"] = work.max_guesses
    if name in SEARCHING:
        options["effort"] = work.effort
    if name == "leaders":
        options["with_search"] = False  # or it would simply be offered the answer of `search`
    return partial(_bandyapadhyay if name == "bandyapadhyay" else NAMED[name], **options)


def _bandyapadhyay(instance: Instance, seed: int, max_guesses: int) -> Solution:
    """Its coresets, one for each group, together have as many points as Algorithm 1's."""
    size = math.ceil(theorem_4_size(instance, ETA, GAMMA) / len(instance.cell_sizes))
    return NAMED["bandyapadhyay"](instance, seed, size, max_guesses)


def _coreset_size(solution: Solution, eta: float) -> int:
    return min(theorem_4_size(solution.instance, eta, GAMMA), solution.instance.n_clients)


def _read_file(name: str, features: list[str], group: str) -> datasets.Dataset:
    path = Path(os.environ.get("DFK_CALLER", ""), os.path.expanduser(name))
    if not path.is_file():
        known = ", ".join([*suites.FAMILIES, *suites.WHOLE, TRACTS])
        raise ValueError(f"data holds {name!r}, which is no file, and none of {known}")
    if not features or not group:
        raise ValueError(f"features and group must name columns of {name}")
    people = read_file(path, features, group)
    for note in people.notes:
        print(note)
    table = people.features.assign(**{group: people.groups})
    return datasets.from_frame(table, list(people.features), group)
