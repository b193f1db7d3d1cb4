"""The benchmark: named instances, and the proved references that ship with them.

A released instance never changes. So every draw comes from `RandomState`, whose streams NumPy
has frozen, and a test holds each instance to the fingerprint in references.csv. To add instances,
add a family under a new name.
"""

import json
from collections.abc import Callable, Hashable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.datasets import real
from dfk.datasets.synthetic import wheel
from dfk.instance import Array, Instance

REFERENCES = Path(__file__).parent / "references.csv"
TOLERANCE = 0.1
CLIENTS = 500  # of each instance of the exact suite
SITES = 40
EXACT_KS = range(2, 6)
SAMPLES = range(4)
WHOLE_KS = range(2, 11)
WHOLE = {"adult": real.adult, "bank": real.bank, "credit": real.credit}
SITES_RADIUS = 6.0  # of the disc that holds the wheel's sites
# The two kinds of census tract.
WHITE_MAJORITY = "white majority"
MAJORITY_MINORITY = "majority-minority"


class Sample(NamedTuple):
    """Clients and separate sites. `reserved` names a group that gets all centres but one."""

    clients: Array
    groups: Array
    sites: Array
    site_groups: Array
    metric: str = "euclidean"
    reserved: str | None = None


def suite(name: str, tolerance: float = TOLERANCE) -> dict[str, dict[Hashable, Instance]]:
    """The instances of a benchmark, in the form that `dfk.compare` takes.

    Parameters
    ----------
    name : {"exact", "whole"}
        "exact" has 112 instances of 500 clients and 40 separate sites: seven families, four
        samples of each, and k = 2 to 5. Each has a proved optimum. "whole" has all rows of Adult,
        bank and credit for k = 2 to 10. Each has a lower bound that is proved within 0.2%.
    tolerance : float, default 0.1
        Sets the share bounds, as in `dfk.Instance`. Under another tolerance these are other
        instances, and `dfk.compare` proves the references that `references()` lacks.

    Returns
    -------
    dict
        {data set: {label: Instance}}. A label is such as "k3-sample0" in the exact suite, and
        is k in the other.

    Raises
    ------
    ValueError
        If there is no suite of this name.

    Examples
    --------
    >>> suite("exact")["sacramento"]["k3-sample0"]
    Instance(500 clients in 5 groups, 40 facilities, k=3)
    >>> list(suite("whole"))
    ['adult', 'bank', 'credit']
    """
    if name == "exact":
        return {
            family: {
                exact_label(k, sample): exact_instance(family, k, sample, tolerance)
                for k in EXACT_KS
                for sample in SAMPLES
            }
            for family in FAMILIES
        }
    if name == "whole":
        tables = {data: read() for data, read in WHOLE.items()}
        return {
            data: {k: Instance(points, groups, k, tolerance) for k in WHOLE_KS}
            for data, (points, groups) in tables.items()
        }
    hint = f"; that family is suite('exact')[{name!r}]" if name in FAMILIES else ""
    raise ValueError(f"the suites are 'exact' and 'whole', not {name!r}{hint}")


def references() -> pd.DataFrame:
    """What is proved about each instance of the suites, with the best known centres.

    Returns
    -------
    pandas.DataFrame
        A row for each instance, which `data`, `instance` and `tolerance` name. `bound` is a proved
        lower bound on the optimum with a fractional assignment. `best` is the least such cost
        known, and `centers` attain it. The two are equal where the optimum is proved. `blind` is
        the least cost known for plain k-median. `digest` and `checksum` are the fingerprint by
        which `dfk.compare` recognises the instance.

    Examples
    --------
    >>> known = references().query("data == 'bank'")
    >>> len(known), bool((known.best <= 1.005 * known.bound).all())
    (9, True)
    """
    return read_references(REFERENCES)


def read_references(path: Path) -> pd.DataFrame:
    """A table of references, with its centres as lists."""
    table = pd.read_csv(path, dtype={"digest": str, "instance": str})
    return table.assign(centers=table.centers.map(json.loads))


def exact_label(k: int, sample: int) -> str:
    """The label of an instance in its family."""
    return f"k{k}-sample{sample}"


def exact_instance(
    family: str, k: int, sample: int, tolerance: float = TOLERANCE, n: int = CLIENTS
) -> Instance:
    """An instance of the exact suite or, with other arguments than it has, a relative of one."""
    drawn = FAMILIES[family](n, sample)
    quotas = None
    if drawn.reserved:
        quotas = dict.fromkeys(drawn.site_groups.tolist(), 1) | {drawn.reserved: k - 1}
    return Instance(
        drawn.clients,
        drawn.groups,
        k,
        tolerance,
        quotas=quotas,
        facilities=drawn.sites,
        facility_groups=drawn.site_groups,
        metric=drawn.metric,
    )


def tract_kinds(counts: pd.DataFrame) -> Array:
    """For each of Sacramento's tracts, whether most of its residents are white."""
    return np.where(counts.white > counts.sum(axis=1) / 2, WHITE_MAJORITY, MAJORITY_MINORITY)


def _rows(read: Callable[[], real.Dataset], n: int, seed: int) -> Sample:
    """Random rows are the sites, and n others the clients."""
    points, groups = _read_once(read)
    order = np.random.RandomState(seed).permutation(len(points))
    sites = order[:SITES]
    clients = order[SITES : SITES + n]
    return Sample(points[clients], groups[clients], points[sites], groups[sites])


@cache
def _read_once(read: Callable[[], real.Dataset]) -> real.Dataset:
    return read()


def _adult_by_age_and_education() -> real.Dataset:
    """Each is split at its median. They are features too, so these groups live apart."""
    points, _ = real.adult()
    above_median = points > np.median(points, axis=0)
    above = dict(zip(real.ADULT_FEATURES, above_median.T, strict=True))
    age = np.where(above["age"], "older", "younger")
    schooling = np.where(above["education-num"], ", more schooling", ", less schooling")
    return real.Dataset(points, np.char.add(age, schooling))


def _credit_by_marriage() -> real.Dataset:
    """The undocumented code 0 joins 3, which is "other"."""
    points, codes = real.credit()
    return real.Dataset(points, np.array(["other", "married", "single", "other"])[codes])


def _sacramento(reserved: str | None, n: int, seed: int) -> Sample:
    """Random residents at their tracts' centres, and sites in random tracts of the two kinds."""
    places, counts = real.sacramento()
    counts = counts.assign(other=counts.other + counts.multiracial).drop(columns="multiracial")
    rng = np.random.RandomState(seed)
    sites = rng.permutation(len(places))[:SITES]
    # Number all residents, entry by entry of the table, and draw some of those numbers.
    running_count = np.cumsum(counts.to_numpy())
    residents = rng.randint(running_count[-1], size=n)
    cells = np.searchsorted(running_count, residents, side="right")
    homes, groups = np.unravel_index(cells, counts.shape)
    kinds = tract_kinds(counts)
    tracts = places.to_numpy()
    names = counts.columns.to_numpy()
    return Sample(tracts[homes], names[groups], tracts[sites], kinds[sites], "haversine", reserved)


def _wheel(n: int, seed: int) -> Sample:
    """Sites are uniform in a disc around the suburbs, in two alternating colours."""
    rng = np.random.RandomState([seed, 1])
    radii = SITES_RADIUS * np.sqrt(rng.random_sample(SITES))
    angles = 2 * np.pi * rng.random_sample(SITES)
    sites = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    clients, groups = wheel(n, seed=seed)
    return Sample(clients, groups, sites, np.arange(SITES) % 2)


FAMILIES: dict[str, Callable[[int, int], Sample]] = {  # from a number of clients and a seed
    "adult-sex": partial(_rows, real.adult),
    "adult-age-education": partial(_rows, _adult_by_age_and_education),
    "bank-marital": partial(_rows, real.bank),
    "credit-marriage": partial(_rows, _credit_by_marriage),
    "sacramento": partial(_sacramento, None),
    "sacramento-reserved": partial(_sacramento, MAJORITY_MINORITY),
    "wheel": _wheel,
}
