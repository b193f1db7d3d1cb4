"""The real data sets that ship with the package. README.md has their sources and licence."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.support.errors import whole

BUNDLED = ("adult", "bank", "credit", "sacramento")
ADULT_FEATURES = ["age", "final-weight", "education-num", "capital-gain", "hours-per-week"]
BANK_FEATURES = ["age", "balance", "duration"]
CREDIT_AMOUNTS = [f"{kind}_AMT{month}" for kind in ("BILL", "PAY") for month in range(1, 7)]
CREDIT_FEATURES = ["LIMIT_BAL", "AGE", *CREDIT_AMOUNTS]


class Dataset(NamedTuple):
    """Clients with their groups, so that `dfk.Instance(*dataset, k)` is an instance.

    Attributes
    ----------
    points : ndarray of shape (n, features)
        A row for each client.
    groups : ndarray of shape (n,), or DataFrame of shape (n, columns)
        One label for each client, or a table of them if a list of columns was asked for.
    """

    points: np.ndarray
    groups: np.ndarray | pd.DataFrame


class Census(NamedTuple):
    """Each place's latitude and longitude, and how many people of each group live there.

    `dfk.Instance.from_counts(*census, k, metric="haversine")` is an instance.

    Attributes
    ----------
    places : DataFrame of shape (places, 2)
        The latitude and longitude, in degrees.
    counts : DataFrame of shape (places, groups)
        The people, with the same index.
    """

    places: pd.DataFrame
    counts: pd.DataFrame


def path(name: str) -> Path:
    """Find the file of a bundled data set, as for the `dfk` command.

    Parameters
    ----------
    name : {"adult", "bank", "credit", "sacramento"}
        The data set.

    Returns
    -------
    pathlib.Path
        Its gzipped CSV, which has a header and is not scaled.

    Raises
    ------
    ValueError
        If no data set has this name.

    Examples
    --------
    >>> path("adult").name
    'adult.csv.gz'
    """
    if name not in BUNDLED:
        raise ValueError(f"the bundled data sets are {', '.join(map(repr, BUNDLED))}, not {name!r}")
    return Path(__file__).parent / f"{name}.csv.gz"


def adult(n: int | None = None, *, group: str | Sequence[str] = "sex", seed: int = 0) -> Dataset:
    """UCI Adult: five features of 32,561 people in the 1994 US census data, as z-scores.

    The features are `ADULT_FEATURES`: age, final weight, years of education, capital gain and
    hours of work a week. The rows are those of UCI's training file.

    Parameters
    ----------
    n : int, optional
        The size of a random sample, drawn without replacement. By default all rows are taken.
    group : {"sex", "race"} or a list of these, default "sex"
        The column that holds the groups.
    seed : int, default 0
        Seeds the sample.

    Returns
    -------
    Dataset
        `points`, of shape (n, 5), as z-scores over all rows. `groups` is an array of n
        labels or, if `group` is a list, a DataFrame with a column for each.

    Raises
    ------
    ValueError
        If `group` is no such column, or n is not from 1 to the number of rows.

    References
    ----------
    Barry Becker and Ronny Kohavi (1996), "Adult", UCI Machine Learning Repository,
    doi:10.24432/C5XW20. The licence is CC BY 4.0.

    Examples
    --------
    >>> points, groups = adult(500, group=["sex", "race"])
    >>> points.shape, list(groups.columns)
    ((500, 5), ['sex', 'race'])
    """
    return from_frame(pd.read_csv(path("adult")), ADULT_FEATURES, group, n, seed)


def bank(n: int | None = None, *, group: str | Sequence[str] = "marital", seed: int = 0) -> Dataset:
    """UCI Bank Marketing: the age, balance and call duration of 4,521 customers, as z-scores.

    Parameters
    ----------
    n : int, optional
        The size of a random sample, drawn without replacement. By default all rows are taken.
    group : {"marital", "education"} or a list of these, default "marital"
        The column that holds the groups.
    seed : int, default 0
        Seeds the sample.

    Returns
    -------
    Dataset
        `points`, of shape (n, 3), as z-scores over all rows. `groups` is an array of n
        labels or, if `group` is a list, a DataFrame with a column for each.

    Raises
    ------
    ValueError
        If `group` is no such column, or n is not from 1 to the number of rows.

    References
    ----------
    Sérgio Moro, Paulo Rita and Paulo Cortez, "Bank Marketing", UCI Machine Learning Repository,
    doi:10.24432/C5K306. These rows are the authors' 10% sample. The licence is CC BY 4.0.

    Examples
    --------
    >>> points, groups = bank()
    >>> points.shape, sorted(set(groups))
    ((4521, 3), ['divorced', 'married', 'single'])
    """
    return from_frame(pd.read_csv(path("bank")), BANK_FEATURES, group, n, seed)


def credit(
    n: int | None = None, *, group: str | Sequence[str] = "MARRIAGE", seed: int = 0
) -> Dataset:
    """UCI Default of Credit Card Clients: 14 features of 30,000 card holders, as z-scores.

    The features are `CREDIT_FEATURES`: the credit limit, the age, and six months' bills and
    payments.

    Parameters
    ----------
    n : int, optional
        The size of a random sample, drawn without replacement. By default all rows are taken.
    group : {"MARRIAGE", "EDUCATION"} or a list of these, default "MARRIAGE"
        The column that holds the groups, as the source's codes. "MARRIAGE" is 1 for married, 2 for
        single and 3 for other, and its 0 is undocumented.
    seed : int, default 0
        Seeds the sample.

    Returns
    -------
    Dataset
        `points`, of shape (n, 14), as z-scores over all rows. `groups` is an array of n
        labels or, if `group` is a list, a DataFrame with a column for each.

    Raises
    ------
    ValueError
        If `group` is no such column, or n is not from 1 to the number of rows.

    References
    ----------
    I-Cheng Yeh and Che-hui Lien (2009), "Default of Credit Card Clients", UCI Machine Learning
    Repository, doi:10.24432/C55S3H. The licence is CC BY 4.0.

    Examples
    --------
    >>> credit(500).points.shape
    (500, 14)
    """
    return from_frame(pd.read_csv(path("credit")), CREDIT_FEATURES, group, n, seed)


def sacramento() -> Census:
    """The 403 tracts around Sacramento in the 2000 US Census, by race and ethnicity.

    Pass both tables to `dfk.Instance.from_counts`, with `metric="haversine"`.

    Returns
    -------
    Census
        Two DataFrames, indexed by the tract's FIPS code. `places`, of shape (403, 2), has the
        latitude and longitude of the centre of each tract's area. `counts`, of shape (403, 6),
        has its white, black, Asian, Hispanic, multiracial and other residents.

    References
    ----------
    US Census Bureau, Summary File 3 of the 2000 Census, which is in the public domain. This copy
    is from the example `sacramento2` of the PySAL developers, under the BSD 3-clause licence.

    Examples
    --------
    >>> places, counts = sacramento()
    >>> len(places), int(counts.to_numpy().sum())
    (403, 1796857)
    """
    table = pd.read_csv(path("sacramento"), dtype={"tract": str}, index_col="tract")
    return Census(table.iloc[:, :2], table.iloc[:, 2:])


def from_frame(
    table: pd.DataFrame,
    features: list[str],
    group: str | Sequence[str],
    n: int | None = None,
    seed: int = 0,
) -> Dataset:
    """Make a data set from a table, as the bundled ones are made.

    Each feature x becomes (x − mean)/(standard deviation) over the whole table, and a constant
    one becomes 0. The sample is drawn afterwards, so all samples share one scale.

    Parameters
    ----------
    table : DataFrame
        A row for each client.
    features : list of str
        The numeric columns that make the points.
    group : str or list of str
        The column that holds the groups, or several. None of them may be a feature.
    n : int, optional
        The size of a random sample, drawn without replacement. By default all rows are taken.
    seed : int, default 0
        Seeds the sample.

    Returns
    -------
    Dataset
        `points`, of shape (n, features), as z-scores over all rows. `groups` is an array of n
        labels or, if `group` is a list, a DataFrame with a column for each. The rows keep their
        order.

    Raises
    ------
    ValueError
        If `group` is no such column, or n is not from 1 to the number of rows.

    Examples
    --------
    >>> table = pd.DataFrame({"age": [20, 40], "sex": ["F", "M"]})
    >>> from_frame(table, ["age"], "sex").points.tolist()
    [[-1.0], [1.0]]
    """
    others = [column for column in table.columns if column not in features]
    several = isinstance(group, list | tuple)
    wanted = list(group) if several else [group]
    if not set(wanted) <= set(others):
        raise ValueError(f"group must be one of {others}, not {group!r}")

    unscaled = table[features].to_numpy(float)
    spread = unscaled.std(axis=0)
    points = (unscaled - unscaled.mean(axis=0)) / np.where(spread > 0, spread, 1)

    rows = np.arange(len(table))
    if n is not None:
        if whole("n", n, 1) > len(table):
            raise ValueError(f"n is {n:,}, but the data set has {len(table):,} rows")
        rng = np.random.default_rng(seed)
        rows = np.sort(rng.choice(rows, n, replace=False))
    if several:
        return Dataset(points[rows], table[wanted].iloc[rows].reset_index(drop=True))
    return Dataset(points[rows], table[group].to_numpy()[rows])
