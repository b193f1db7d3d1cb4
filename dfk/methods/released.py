"""Functions in the forms that earlier releases' notebooks called. `old_paths.py` leads here."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from dfk.instance import Array, Instance
from dfk.methods import bound
from dfk.methods.paper import rings, submodular
from dfk.methods.paper.algorithm import on_coreset
from dfk.methods.paper.coreset import Coreset
from dfk.methods.solving import solve
from dfk.solution import Solution
from dfk.solution.certificate import Certificate
from dfk.support.tasks import Run


def _solve(
    method: str,
    instance: Instance,
    seed: int = 0,
    n_jobs: int | None = -1,
    progress: bool = True,
    **options: Any,
) -> Solution:
    """`dfk.solve`, with `n_jobs` and `progress` by position. `options` are its other keywords."""
    return solve(instance, method, seed, n_jobs=n_jobs, progress=progress, **options)


algorithm_1 = partial(_solve, "paper")
leaders = partial(_solve, "leaders")


def climb(
    instance: Instance,
    centers: Array,
    rounds: int,
    n_jobs: int | None,
    progress: bool,
    improve: Callable[[Array], float] | None = None,
    enough: float = np.inf,
    target_gap: float = 0.0,
) -> Certificate:
    """`bound.climb`, with `n_jobs` and `progress` in the place of a `Run`."""
    run = Run(0, n_jobs, progress)
    return bound.climb(instance, centers, rounds, run, improve, enough, target_gap)


def improvement(distances: Array, weights: Array, fictitious: Array, chosen: list[int]) -> float:
    """Δ(H) = Φ(C†, F′) − Φ(C†, H ∪ F′), where H is the rows `chosen` of the distances."""
    before = fictitious.min(axis=0)
    after = np.vstack([before, distances[chosen]]).min(axis=0)
    return float((weights * (before - after)).sum())


def color_counts(instance: Instance, nearest: Array) -> Array:
    """Coreset points × colours: the weight of the clients whose `nearest` point each one is."""
    counts = np.zeros((nearest.max() + 1, len(instance.cell_labels)))
    np.add.at(counts, (nearest, instance.client_codes), instance.weights)
    return counts.astype(instance.group_sizes.dtype)


# The first release passed matrices where the second passes records. These take both.


def lay_ground(instance: Instance, coreset: Coreset) -> SimpleNamespace:
    """The facilities that may open, with their colours, quotas and distances to the coreset."""
    sample = on_coreset(instance, coreset)
    return SimpleNamespace(
        weights=sample.weights,
        facilities=instance.eligible,
        distances=sample.distances(),
        colors=sample.facility_codes,
        quotas=sample.most,
    )


def build_rings(*arguments: Any, **named: Any) -> rings.Rings | SimpleNamespace:
    """The rings, from `(sample, pairs, which)` or from `(distances, delta, colors=None)`."""
    on_records = isinstance(arguments[0], Instance) if arguments else "sample" in named
    if on_records:
        return rings.build_rings(*arguments, **named)
    return _rings_of_matrix(*arguments, **named)


def _rings_of_matrix(
    distances: Array, delta: float, colors: Array | None = None
) -> SimpleNamespace:
    """The rings of a facilities × coreset matrix, under the first release's names."""
    count, n = distances.shape
    groups = [0] * count if colors is None else colors
    sample = Instance(distances.T, [0] * n, 1, facility_groups=groups, metric="precomputed")
    pairs = rings.find_pairs(sample, delta, colors is not None)
    built = rings.build_rings(sample, pairs, np.arange(len(pairs.leaders)))
    return SimpleNamespace(
        built=built,
        **pairs._asdict(),
        nearest=built.nearest[:, :n],  # without the padding
        fictitious=built.fictitious[:, :n],
        members=built.members,
        bounds=built.bounds,
        facilities=built.holds,
    )


def kernel_tables(ground: SimpleNamespace, old_rings: SimpleNamespace) -> tuple[rings.Rings]:
    """The last arguments of `examine`, from what `lay_ground` and `build_rings` return."""
    built = old_rings.built
    padding = len(built.weights) - len(ground.weights)
    weights = np.pad(ground.weights, (0, padding))
    return (built._replace(colors=ground.colors, quotas=ground.quotas, weights=weights),)


def examine(*arguments: Any, **named: Any) -> tuple[float, Array, int]:
    """Lines 6–15, from `(rings, guesses, best, prune)` or `(guesses, best, prune, *tables)`."""
    if arguments and isinstance(arguments[0], Array):
        arguments = arguments[-1], *arguments[:-1]
    return submodular.examine(*arguments, **named)
