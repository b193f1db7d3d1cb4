"""Bad instances for Algorithm 1, by construction and by search."""

import warnings
from collections.abc import Sequence
from itertools import combinations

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
    clients, facilities = _embed(lengths)
    return Instance(clients, columns, k, 0, facilities=facilities, metric="chebyshev")


def trap(k: int, copies: int, column_length: float = 163) -> Instance:
    """The board for an even k, with quotas and decoys that take Algorithm 1's ratio past 3.

    Each cell has `copies` clients. Each pair of rows has two more, a hub and a spare, whose share
    is free. The hub leads both rows' facilities, so their rings hold a decoy each, on which line
    14 stalls. Line 15 then prefers the columns. The ratio tends to column_length/100 + 2 − 2/k.
    """
    rows, columns = np.divmod(np.arange(k * k), k)
    lengths = np.zeros((k * k + k, 3 * k))  # facilities: k for the rows, k decoys, k columns
    lengths[np.arange(k * k), rows] = 100
    lengths[np.arange(k * k), 2 * k + columns] = column_length
    for even in range(0, k, 2):
        odd, hub, spare = even + 1, k * k + even, k * k + even + 1
        lengths[hub, [even, odd, k + even, k + odd]] = 99, 99, 99, 98
        lengths[np.flatnonzero(rows == odd), k + even] = 99.9
        lengths[spare, k + even] = 100
    places, facilities = _embed(lengths)
    repeats = [copies] * (k * k) + [1] * k
    return Instance(
        np.repeat(places, repeats, axis=0),
        np.repeat(np.r_[columns, [k] * k], repeats),
        k,
        tolerance=1,
        max_share=dict.fromkeys(range(k), 1 / k),
        facilities=facilities,
        facility_groups=np.arange(3 * k) % k,
        metric="chebyshev",
    )


def _embed(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Clients and facilities whose distances are shortest paths along these edges (0 is no edge).

    Under the Chebyshev distance the rows of a metric's matrix reproduce it, so an instance on
    these points is one whose costs are known to be a metric.
    """
    n, count = lengths.shape
    points = shortest_path(np.pad(lengths, [(0, count), (n, 0)]), directed=False)
    return points[:n], points[n:]


def worst_instances(
    seeds: Sequence[int], k: int, steps: int, delta: float
) -> list[tuple[Instance, list[float]]]:
    """For each seed, a bad instance for Algorithm 1, and the ratio after each step towards it."""
    return run_tasks(_climb, [(seed, k, steps, delta) for seed in seeds], -1, prefer="processes")


def _climb(seed: int, k: int, steps: int, delta: float) -> tuple[Instance, list[float]]:
    """Change the edge lengths between 2k clients and 2k facilities unless the ratio falls."""
    rng, history, n = np.random.default_rng(seed), [], 2 * k

    def judge(lengths: np.ndarray) -> tuple[float, Instance]:
        clients, facilities = _embed(lengths)
        instance = Instance(
            clients, ["a", "b"] * k, k, 0, facilities=facilities, metric="chebyshev"
        )
        table = instance.distances()
        found = solve(instance, "paper", delta=delta, n_jobs=1, progress=False).fractional_cost
        optimum = found
        for centers in map(list, combinations(range(n), k)):
            if table[centers].min(axis=0).sum() < optimum:
                optimum = min(optimum, fair_assignment(instance, np.array(centers)).cost)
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
