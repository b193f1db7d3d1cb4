"""The benchmark's instances, read from a data folder laid out as docs/benchmarks.md describes."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import dfk
from dfk.datasets import ADULT_FEATURES, BANK_FEATURES, CREDIT_FEATURES, Dataset, from_frame
from dfk.datasets.suites import tract_kinds

TABLES = {
    "Adult by sex": ("adult.csv", ",", ADULT_FEATURES, "sex"),
    "Adult by race": ("adult.csv", ",", ADULT_FEATURES, "race"),
    "credit": ("creditcard.csv", ",", CREDIT_FEATURES, "MARRIAGE"),
    "bank": ("bank.csv", ";", BANK_FEATURES, "marital"),
    "bank-full": ("bank-full.csv", ";", BANK_FEATURES, "marital"),
}


def table(
    folder: Path, name: str, n: int | None = None, seed: int = 0, group: list[str] | None = None
) -> Dataset:
    """One of `TABLES`, or n random rows of it. `group` names other columns than its usual one."""
    file, separator, features, usual = TABLES[name]
    frame = pd.read_csv(folder / file, sep=separator, skipinitialspace=True)
    return from_frame(frame, features, group or usual, n and min(n, len(frame)), seed)


def real(folder: Path, name: str, n: int | None = None, seed: int = 0) -> dfk.Instance:
    """The same rows as an instance, with the page's usual k and tolerance."""
    return dfk.Instance(*table(folder, name, n, seed), k=10, tolerance=0.1)


def many_rows(n: int) -> dfk.Instance:
    """n synthetic rows in 5 groups and 20 neighbourhoods, at k = 20."""
    data = dfk.datasets.segregated(n, groups=5, neighborhoods=20, features=5)
    return dfk.Instance(*data, k=20, tolerance=0.1)


def redrawn(folder: Path, name: str, n: int) -> dfk.Instance:
    """n rows of one of `TABLES`, drawn with replacement, with noise so that no two coincide."""
    points, groups = table(folder, name)
    rng = np.random.default_rng(0)
    rows = rng.integers(len(points), size=n)
    noise = rng.normal(0, 0.05, (n, points.shape[1]))
    return dfk.Instance(points[rows] + noise, groups[rows], k=10, tolerance=0.1)


def pmed(folder: Path, number: int) -> tuple[dfk.Instance, float]:
    """An OR-Library graph and its published optimum. Of repeated edges, the last one counts."""
    head, *edges = np.loadtxt(folder / "orlib-pmed" / f"pmed{number}.txt", dtype=int)
    lengths = np.zeros((head[0], head[0]))
    for a, b, length in edges:
        lengths[a - 1, b - 1] = lengths[b - 1, a - 1] = length
    optima = np.loadtxt(folder / "orlib-pmed" / "pmedopt.txt", skiprows=1, usecols=1)
    costs = shortest_path(lengths)
    return dfk.Instance(costs, [0] * head[0], head[2], metric="precomputed"), optima[number - 1]


def orlib(folder: Path) -> Iterator[tuple[dfk.Instance, float]]:
    """All 40 OR-Library graphs, each with its published optimum."""
    return (pmed(folder, number) for number in range(1, 41))


def small(
    folder: Path,
    count: int,
    seed: int = 0,
    rows: tuple[int, int] = (60, 151),
    ks: tuple[int, int] = (3, 11),
) -> Iterator[dfk.Instance]:
    """Small instances from eight families, with random rows, k, tolerance and groups."""
    families = ["Adult by sex", "Adult by race", "credit", "bank"]
    families += ["segregated", "gradient", "blobs", "roads"]
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        family, draw = families[index % len(families)], int(rng.integers(1 << 30))
        n, k, groups = (int(rng.integers(*span)) for span in [rows, ks, (2, 5)])
        metric = "precomputed" if family == "roads" else "euclidean"
        if family in TABLES:
            points, labels = table(folder, family, n, draw)
        elif family == "roads":  # the groups are bands of distance from one junction
            points = pmed(folder, 6 + draw % 5)[0].clients[:n, :n]
            labels = (points[0] + rng.normal(0, 15, n)).argsort().argsort() * groups // n
        else:
            points, labels = getattr(dfk.datasets, family)(n, groups=groups, seed=draw)
        tolerance = float(rng.choice([0.05, 0.1, 0.2]))
        yield dfk.Instance(points, labels, k, tolerance, metric=metric)


def small_marginal(
    folder: Path, count: int, seed: int, rows: tuple[int, int]
) -> Iterator[dfk.Instance]:
    """Small samples of Adult, bank and credit in turn, each with bounds on two attributes."""
    attributes = {
        "Adult by sex": ["sex", "race"],
        "bank": ["marital", "housing"],
        "credit": ["SEX", "MARRIAGE"],
    }
    for index, name in zip(range(count), cycle(attributes)):
        rng = np.random.default_rng([seed, index])
        n, k, draw = (int(rng.integers(*span)) for span in [rows, (2, 5), (0, 1 << 30)])
        tolerance = float(rng.choice([0.2, 0.5, 0.8]))
        points, labels = table(folder, name, n, draw, attributes[name])
        yield dfk.Instance(points, labels, k, tolerance, fairness="marginal")


def limited(drawn: Iterator[dfk.Instance]) -> Iterator[dfk.Instance]:
    """Each instance, with a limit of nine tenths of the longest journey in its search's answer."""
    for instance in drawn:
        solution = dfk.solve(instance, effort=0.1, progress=False)
        journeys = instance.distances(solution.centers)[solution.labels, range(instance.n_clients)]
        groups = np.array(instance.group_labels)[instance.client_codes]
        with suppress(dfk.InfeasibleError):
            yield dfk.Instance(
                instance.clients,
                groups,
                instance.k,
                min_share=instance.min_share,
                max_share=instance.max_share,
                metric=instance.metric,
                max_distance=0.9 * journeys.max(),
            )


def census(
    places: pd.DataFrame, counts: pd.DataFrame, k: int, cap: float | None = None
) -> dfk.Instance:
    """Quotas for places with and without a white majority; at most `cap` times the mean size."""
    return dfk.Instance.from_counts(
        places,
        counts,
        k,
        facility_groups=tract_kinds(counts),
        metric="haversine",
        max_size=cap and cap * counts.to_numpy().sum() / k,
    )


def arkansas(folder: Path, cap: float | None = None, scale: int = 1) -> dfk.Instance:
    """The state's block groups at k = 20, with `scale` times their people."""
    table = pd.read_csv(folder / "arkansas" / "block-groups.csv")
    return census(table[["lat", "lon"]], scale * table.loc[:, "white":], 20, cap)


def tsplib(folder: Path) -> Iterator[tuple[dfk.Instance, float]]:
    """Each pair of a point set and k with a published optimum. Distances are rounded down."""
    for name, k, optimum in pd.read_csv(folder / "tsplib" / "optima.csv").itertuples(index=False):
        yield tsp(folder, name, k), optimum


def tsp(folder: Path, name: str, k: int) -> dfk.Instance:
    """A TSPLIB point set as plain k-median, with its distances rounded down."""
    text = (folder / "tsplib" / f"{name}.tsp").read_text()
    numbers = text.partition("NODE_COORD_SECTION")[2].partition("EOF")[0].split()
    points = np.array(numbers, dtype=float).reshape(-1, 3)[:, 1:]
    costs = np.floor(cdist(points, points))
    return dfk.Instance(costs, [0] * len(costs), k, metric="precomputed")
