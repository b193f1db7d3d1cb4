"""The Adult experiment of Ziko, Yuan, Granger and Ben Ayed (AAAI 2021), with dfk beside it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from dfk import datasets
from dfk.comparison.arguments import NAMED
from dfk.instance import Instance
from experiments.runs import compared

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
    points, groups = datasets.adult(n or None)
    points = points / np.sqrt((points**2).sum(axis=1, keepdims=True))
    instance = Instance(points, groups, 10, tolerance, facility_groups=["any"] * len(points))
    measures = {
        "error": lambda found: error(found.counts[found.sizes > 0]),
        "their_balance": lambda found: balance(found.counts[found.sizes > 0]),
    }
    search = {"search": partial(NAMED["search"], effort=effort)}
    runs = compared(search, instance, seeds=seeds, reference=False, measures=measures, n_jobs=1)
    runs = runs.assign(tolerance=tolerance, balance=runs.their_balance)
    return runs[["seed", "n", "tolerance", "cost", "error", "balance"]]


def error(counts: np.ndarray) -> float:
    """The sum over clusters of KL(the population's shares ‖ the cluster's)."""
    population = counts.sum(axis=0) / counts.sum()
    shares = counts / counts.sum(axis=1, keepdims=True)
    return float((population * np.log(population / shares)).sum())


def balance(counts: np.ndarray) -> float:
    """The least ratio of two groups' counts in a cluster."""
    return float((counts.min(axis=1) / counts.max(axis=1)).min())
