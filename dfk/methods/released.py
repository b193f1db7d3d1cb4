"""Functions in the forms that earlier releases' notebooks called. `old_paths.py` leads here."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from dfk.instance import Array, Instance
from dfk.methods import bound
from dfk.methods.paper import rings, submodular
from dfk.methods.paper.algorithm import on_coreset
from dfk.methods.solving import solve
from dfk.support.tasks import Run


def _solve(method: str, instance: Instance, seed: int = 0, *run: Any, **options: Any) -> Any:
    named: dict[str, Any] = dict(zip(["n_jobs", "progress"], run, strict=False))
    return solve(instance, method, seed, **named, **options)


algorithm_1, leaders = partial(_solve, "paper"), partial(_solve, "leaders")


def climb(
    instance: Instance, centers: Any, rounds: int, n_jobs: Any, progress: bool, *a: Any, **b: Any
) -> Any:
    return bound.climb(instance, centers, rounds, Run(0, n_jobs, progress), *a, **b)


def improvement(distances: Any, weights: Any, fictitious: Any, chosen: list[int]) -> float:
    before = fictitious.min(axis=0)
    after = np.vstack([before, distances[chosen]]).min(axis=0)
    return float((weights * (before - after)).sum())


def color_counts(instance: Instance, nearest: Array) -> Array:
    counts = np.zeros((nearest.max() + 1, len(instance.cell_labels)))
    np.add.at(counts, (nearest, instance.client_codes), instance.weights)
    return counts.astype(instance.group_sizes.dtype)


# The first release passed matrices where the second passes records. These take both.


def lay_ground(instance: Instance, coreset: Any) -> Any:
    sample = on_coreset(instance, coreset)
    tables = {"facilities": instance.eligible, "distances": sample.distances()}
    quotas = {"colors": sample.facility_codes, "quotas": sample.most}
    return SimpleNamespace(weights=sample.weights, **tables, **quotas)


def build_rings(*arguments: Any, **named: Any) -> Any:
    on_records = isinstance(arguments[0], Instance) if arguments else "sample" in named
    return (rings.build_rings if on_records else _rings_of_matrix)(*arguments, **named)


def _rings_of_matrix(distances: Array, delta: float, colors: Any = None) -> Any:
    count, n = distances.shape
    groups = [0] * count if colors is None else colors
    sample = Instance(distances.T, [0] * n, 1, facility_groups=groups, metric="precomputed")
    pairs = rings.find_pairs(sample, delta, colors is not None)
    built = rings.build_rings(sample, pairs, np.arange(len(pairs.leaders)))
    tables = {"nearest": built.nearest[:, :n], "fictitious": built.fictitious[:, :n]}
    lists = {"members": built.members, "bounds": built.bounds, "facilities": built.holds}
    return SimpleNamespace(built=built, **pairs._asdict(), **tables, **lists)


def kernel_tables(ground: Any, old_rings: Any) -> Any:
    weights = np.pad(ground.weights, (0, len(old_rings.built.weights) - len(ground.weights)))
    return (old_rings.built._replace(colors=ground.colors, quotas=ground.quotas, weights=weights),)


def examine(*arguments: Any, **named: Any) -> Any:
    if arguments and isinstance(arguments[0], Array):
        arguments = arguments[-1], *arguments[:-1]
    return submodular.examine(*arguments, **named)
