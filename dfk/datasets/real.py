"""The real data sets that ship with the package. README.md has their sources and licence."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dfk.support.errors import whole

BUNDLED = ("adult", "bank", "credit", "sacramento")
ADULT_FEATURES = ["age", "final-weight", "education-num", "capital-gain", "hours-per-week"]
BANK_FEATURES = ["age", "balance", "duration"]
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
    """Where the unscaled CSV of "adult", "bank", "credit" or "sacramento" is installed."""
    if name not in BUNDLED:
        raise ValueError(f"the bundled data sets are {', '.join(map(repr, BUNDLED))}, not {name!r}")
    return Path(__file__).parent / f"{name}.csv.gz"


def adult(n: int | None = None, *, group: Any = "sex", seed: int = 0) -> Dataset:
    """UCI Adult by "sex" or "race": all 32,561 rows or a sample of n, as z-scores."""
    return from_frame(pd.read_csv(path("adult")), ADULT_FEATURES, group, n, seed)


def bank(n: int | None = None, *, group: str | list[str] = "marital", seed: int = 0) -> Dataset:
    """UCI Bank Marketing: the age, balance and call duration of 4,521 customers, as z-scores.

    Parameters
    ----------
    n : int, optional
        The size of a random sample. By default all rows are taken.
    group : {"marital", "education"} or a list of these, default "marital"
        The column that holds the groups.
    seed : int, default 0
        Seeds the sample.

    Returns
    -------
    Dataset
        `points`, n × 3, and `groups`.

    Examples
    --------
    >>> points, groups = bank()
    >>> points.shape, sorted(set(groups))
    ((4521, 3), ['divorced', 'married', 'single'])
    """
    return from_frame(pd.read_csv(path("bank")), BANK_FEATURES, group, n, seed)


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
