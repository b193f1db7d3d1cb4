"""Three real data sets that ship with the package, and seeded synthetic families.

A function returns (points, groups), so `dfk.Instance(*adult(500), k=3)` is an instance, or
(places, counts) for `dfk.Instance.from_counts`.
Sources, licence and credit are in the README beside this file.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dfk.support.errors import whole

BUNDLED = ("adult", "credit", "sacramento")
ADULT_FEATURES = ["age", "final-weight", "education-num", "capital-gain", "hours-per-week"]
CREDIT_AMOUNTS = [f"{kind}_AMT{month}" for kind in ("BILL", "PAY") for month in range(1, 7)]
CREDIT_FEATURES = ["LIMIT_BAL", "AGE", *CREDIT_AMOUNTS]


class Dataset(NamedTuple):
    """An n × features array and one group label a row, or a table of them for a list of groups."""

    points: np.ndarray
    groups: Any


class Census(NamedTuple):
    """Each place's latitude and longitude, and how many people of each group live there."""

    places: pd.DataFrame
    counts: pd.DataFrame


def path(name: str) -> Path:
    """Where the unscaled CSV of "adult", "credit" or "sacramento" is installed."""
    if name not in BUNDLED:
        raise ValueError(f"the bundled data sets are {', '.join(map(repr, BUNDLED))}, not {name!r}")
    return Path(__file__).parent / f"{name}.csv.gz"


def adult(n: int | None = None, *, group: Any = "sex", seed: int = 0) -> Dataset:
    """UCI Adult by "sex" or "race": all 32,561 rows or a sample of n, as z-scores."""
    return from_frame(pd.read_csv(path("adult")), ADULT_FEATURES, group, n, seed)


def credit(n: int | None = None, *, group: Any = "MARRIAGE", seed: int = 0) -> Dataset:
    """UCI credit-card default by "MARRIAGE" or "EDUCATION": all 30,000 rows or n, as z-scores."""
    return from_frame(pd.read_csv(path("credit")), CREDIT_FEATURES, group, n, seed)


def sacramento() -> Census:
    """The 403 tracts around Sacramento in the 2000 US Census, by race and ethnicity.

    Both tables are indexed by the tract's FIPS code. Use them with metric="haversine".

    >>> places, counts = sacramento()
    >>> len(places), int(counts.to_numpy().sum())
    (403, 1796857)
    """
    table = pd.read_csv(path("sacramento"), dtype={"tract": str}, index_col="tract")
    return Census(table.iloc[:, :2], table.iloc[:, 2:])


def from_frame(
    table: pd.DataFrame, features: list[str], group: Any, n: int | None = None, seed: int = 0
) -> Dataset:
    """Turn features into z-scores over the whole table, then sample n rows without replacement."""
    others = [column for column in table.columns if column not in features]
    several = isinstance(group, list | tuple)
    if not set(group if several else [group]) <= set(others):
        raise ValueError(f"group must be one of {others}, not {group!r}")
    points = table[features].to_numpy(float)
    spread = points.std(axis=0)
    points = (points - points.mean(axis=0)) / np.where(spread > 0, spread, 1)
    rows = np.arange(len(table))
    if n is not None:
        if whole("n", n, 1) > len(table):
            raise ValueError(f"n is {n:,}, but the data set has {len(table):,} rows")
        rows = np.sort(np.random.default_rng(seed).choice(rows, n, replace=False))
    if several:
        return Dataset(points[rows], table[list(group)].iloc[rows].reset_index(drop=True))
    return Dataset(points[rows], table[group].to_numpy()[rows])


def segregated(
    n: int,
    *,
    groups: int = 2,
    neighborhoods: int = 6,
    segregation: float = 0.85,
    features: int = 2,
    seed: int = 0,
) -> Dataset:
    """Gaussian neighbourhoods, each with a dominant group, so that fairness is costly.

    A resident belongs to the dominant group with probability `segregation`, and is otherwise
    drawn evenly from all groups. Groups are numbered from 0.
    """
    if not 0 <= segregation <= 1:
        raise ValueError(f"segregation must be from 0 to 1, not {segregation!r}")
    n, groups, rng = whole("n", n, 1), whole("groups", groups, 1), np.random.default_rng(seed)
    hubs = rng.uniform(0, 10, (whole("neighborhoods", neighborhoods, 1), features))
    homes = rng.integers(neighborhoods, size=n)
    points = hubs[homes] + rng.normal(0, 0.7, (n, features))
    mixed = rng.integers(groups, size=n)
    return Dataset(points, np.where(rng.random(n) < segregation, homes % groups, mixed))


def blobs(n: int, **options: int) -> Dataset:
    """`segregated`'s neighbourhoods and options, but groups mix, so fairness is nearly free."""
    return segregated(n, segregation=0, **options)


def gradient(n: int, *, groups: int = 2, features: int = 2, seed: int = 0) -> Dataset:
    """A uniform cube with no clusters of its own, whose groups shade from one side to the other."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (whole("n", n, 1), features))
    ranks = (points[:, 0] + rng.normal(0, 2, n)).argsort().argsort()
    return Dataset(points, ranks * whole("groups", groups, 1) // n)
