"""Bad instances for Algorithm 1, by construction and by search."""

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from dfk.assignment.lp import fair_assignment
from dfk.errors import ClusteringWarning
from dfk.instance import Instance
from dfk.methods import solve
from dfk.runtime import run_tasks


def crossing(k: int) -> Instance:
    """A k × k board of clients, a group a column, on which Algorithm 1's ratio is near 3 − 2/k.

    Each row has a facility at distance 100 from its clients, and each column one at 99.
    """
    rows, columns = np.divmod(np.arange(k * k), k)
    lengths = np.hstack([100 * np.eye(k)[rows], 99 * np.eye(k)[columns]])
    return _from_graph(lengths, columns, k)


def _from_graph(lengths: np.ndarray, groups: Any, k: int) -> Instance:
    """Shortest paths along client-facility edges (0 is no edge), at tolerance 0.

    Under the Chebyshev distance the rows of a metric's matrix reproduce it, so the instance is
    one whose costs are known to be a metric.
    """
    n, count = lengths.shape
    points = shortest_path(np.pad(lengths, [(0, count), (n, 0)]), directed=False)
    return Instance(points[:n], groups, k, 0, facilities=points[n:], metric="chebyshev")


def worst_instances(
    seeds: Sequence[int], k: int, steps: int, delta: float
) -> list[tuple[Instance, list[float]]]:
    """For each seed, a bad instance for Algorithm 1, and the ratio after each step towards it."""
    return run_tasks(_climb, [(seed, k, steps, delta) for seed in seeds], -1, prefer="processes")


def _climb(seed: int, k: int, steps: int, delta: float) -> tuple[Instance, list[float]]:
    """Change the edge lengths between 2k clients and 2k facilities unless the ratio falls."""
    rng, history, n = np.random.default_rng(seed), [], 2 * k

    def judge(lengths: np.ndarray) -> tuple[float, Instance]:
        instance = _from_graph(lengths, ["a", "b"] * k, k)
        table = instance.distances()
        found = solve(instance, "paper", delta=delta, n_jobs=1, progress=False).fractional_cost
        optimum = found
        for centers in map(list, combinations(range(n), k)):
            if table[centers].min(axis=0).sum() < optimum:
                optimum = min(optimum, fair_assignment(instance, table[centers]).cost)
        return round(found / optimum, 9), instance

    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        lengths = rng.integers(1, 100, (n, n))
        ratio, instance = judge(lengths)
        for _ in range(steps):
            changes = rng.normal(0, rng.choice([2, 10, 40]), (n, n)) * (
                rng.random((n, n)) < 2 / n**1.5
            )
            trial = np.clip(lengths + changes.round().astype(int), 1, 200)
            if (verdict := judge(trial))[0] >= ratio:
                lengths, (ratio, instance) = trial, verdict
            history.append(ratio)
    return instance, history
