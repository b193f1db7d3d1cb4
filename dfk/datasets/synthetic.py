"""Seeded synthetic towns, from those where fairness is free to those where it is costly."""

import numpy as np

from dfk.datasets.real import Dataset
from dfk.support.errors import whole

WHEEL_RADIUS, SUBURB_SPREAD = 5.0, 0.7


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
    _check_segregation(segregation)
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


def wheel(n: int, *, groups: int = 4, segregation: float = 0.9, seed: int = 0) -> Dataset:
    """Gaussian suburbs, evenly spaced on a circle of radius 5, with a group each.

    Nobody lives at the hub, yet a fair cluster draws on every suburb and is best served from
    there. The family is stylised: it was chosen from 26 settings because it separates methods
    that choose their centres by the fair cost from those that do not.

    Parameters
    ----------
    n : int
        The number of residents.
    groups : int, default 4
        The number of suburbs, and of groups.
    segregation : float, default 0.9
        The chance that a resident has the suburb's group. Otherwise the group is random.
    seed : int, default 0
        The same seed gives the same town under every version of NumPy.

    Returns
    -------
    Dataset
        `points`, n × 2, and `groups`, numbered from 0.

    Examples
    --------
    >>> wheel(100).points.shape
    (100, 2)
    """
    _check_segregation(segregation)
    n, groups = whole("n", n, 1), whole("groups", groups, 1)
    rng = np.random.RandomState(seed)  # unlike a Generator's, its streams are frozen
    homes = rng.randint(groups, size=n)
    angles = 2 * np.pi * homes / groups
    suburbs = WHEEL_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    points = suburbs + rng.normal(0, SUBURB_SPREAD, (n, 2))
    mixed = rng.randint(groups, size=n)
    return Dataset(points, np.where(rng.random_sample(n) < segregation, homes, mixed))


def _check_segregation(segregation: float) -> None:
    if not 0 <= segregation <= 1:
        raise ValueError(f"segregation must be from 0 to 1, not {segregation!r}")
