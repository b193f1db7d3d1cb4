"""The Adult experiment of Ziko, Yuan, Granger and Ben Ayed (AAAI 2021), with dfk beside it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dfk import datasets
from dfk.instance import Instance
from dfk.methods.solving import solve
from experiments.runs import Records, tabulate

# The first two are from the paper's Table 2. The others are from a replication that ran its code
# with 30 seeds: github.com/MarkiemarkF/FACT, its report and outputs/results.csv.
PUBLISHED = pd.DataFrame(
    [
        ("Backurs et al., as run by Ziko et al.", 19_330.93, 0.27, 0.31),
        ("Ziko et al.", 18_467.75, 0.01, 0.43),
        ("Their code, rerun by others: mean", 17_887.87, 0.01, 0.42),
        ("Their code, rerun by others: best seed", 17_424.18, 0.009, 0.42),
    ],
    columns=["method", "cost", "error", "balance"],
)


def ziko(seeds: Sequence[int], n: int, tolerance: float, effort: float) -> pd.DataFrame:
    """dfk's cost, error and balance for each seed, on n rows of Adult or, with 0, on all."""
    return tabulate(_run, [(seed, n, tolerance, effort) for seed in seeds])


def error(counts: np.ndarray) -> float:
    """The sum over clusters of KL(the population's shares ‖ the cluster's)."""
    population = counts.sum(axis=0) / counts.sum()
    shares = counts / counts.sum(axis=1, keepdims=True)
    return float((population * np.log(population / shares)).sum())


def balance(counts: np.ndarray) -> float:
    """The least ratio of two groups' counts in a cluster."""
    return float((counts.min(axis=1) / counts.max(axis=1)).min())


def _run(seed: int, n: int, tolerance: float, effort: float) -> Records:
    points, groups = datasets.adult(n or None)
    points = points / np.sqrt((points**2).sum(axis=1, keepdims=True))
    instance = Instance(points, groups, 10, tolerance, facility_groups=["any"] * len(points))
    found = solve(instance, seed=seed, effort=effort, progress=False)
    counts = found.counts[found.sizes > 0]
    figures = {"cost": found.cost, "error": error(counts), "balance": balance(counts)}
    return [{"seed": seed, "n": len(points), "tolerance": tolerance, **figures}]
