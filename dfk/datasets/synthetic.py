"""Seeded synthetic towns, from those where fairness is free to those where it is costly."""

import numpy as np

from dfk.datasets.real import Dataset
from dfk.support.errors import whole

WHEEL_RADIUS = 5.0
SUBURB_SPREAD = 0.7  # the standard deviation of each coordinate within a suburb
NEIGHBORHOOD_SPREAD = 0.7  # and within a neighbourhood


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

    The neighbourhoods' hubs are uniform in a cube of side 10. Each resident lives around a random
    hub, with a standard deviation of 0.7 in each coordinate. The groups take turns to dominate
    the neighbourhoods.

    Parameters
    ----------
    n : int
        The number of residents.
    groups : int, default 2
        The number of groups.
    neighborhoods : int, default 6
        The number of neighbourhoods.
    segregation : float, default 0.85
        The chance that a resident is given the neighbourhood's dominant group. Otherwise the
        group is drawn evenly from all.
    features : int, default 2
        The number of coordinates.
    seed : int, default 0
        Seeds the town.

    Returns
    -------
    Dataset
        `points`, of shape (n, features), and `groups`, of shape (n,) and numbered from 0.

    Raises
    ------
    ValueError
        If n, `groups` or `neighborhoods` is not a whole number of at least 1, or `segregation` is
        not from 0 to 1.

    Examples
    --------
    >>> points, groups = segregated(100, groups=3)
    >>> points.shape, np.unique(groups).tolist()
    ((100, 2), [0, 1, 2])
    """
    _check_segregation(segregation)
    n = whole("n", n, 1)
    groups = whole("groups", groups, 1)
    rng = np.random.default_rng(seed)
    hub_count = whole("neighborhoods", neighborhoods, 1)
    hubs = rng.uniform(0, 10, (hub_count, features))
    homes = rng.integers(neighborhoods, size=n)
    points = hubs[homes] + rng.normal(0, NEIGHBORHOOD_SPREAD, (n, features))
    mixed = rng.integers(groups, size=n)
    takes_dominant = rng.random(n) < segregation
    return Dataset(points, np.where(takes_dominant, homes % groups, mixed))


def blobs(
    n: int, *, groups: int = 2, neighborhoods: int = 6, features: int = 2, seed: int = 0
) -> Dataset:
    """Gaussian neighbourhoods in which the groups mix evenly, so that fairness is nearly free.

    This is `segregated` with `segregation=0`, and the same seed gives the same points.

    Parameters
    ----------
    n : int
        The number of residents.
    groups : int, default 2
        The number of groups.
    neighborhoods : int, default 6
        The number of neighbourhoods.
    features : int, default 2
        The number of coordinates.
    seed : int, default 0
        Seeds the town.

    Returns
    -------
    Dataset
        `points`, of shape (n, features), and `groups`, of shape (n,) and numbered from 0.

    Raises
    ------
    ValueError
        If n, `groups` or `neighborhoods` is not a whole number of at least 1.

    Examples
    --------
    >>> blobs(100, features=3).points.shape
    (100, 3)
    """
    return segregated(
        n, groups=groups, neighborhoods=neighborhoods, segregation=0, features=features, seed=seed
    )


def gradient(n: int, *, groups: int = 2, features: int = 2, seed: int = 0) -> Dataset:
    """A uniform cube with no clusters of its own, whose groups shade from one side to the other.

    The cube has side 10. The residents are ranked by their first coordinate plus Gaussian noise
    with a standard deviation of 2, and the ranking is cut into groups of equal size.

    Parameters
    ----------
    n : int
        The number of residents.
    groups : int, default 2
        The number of groups.
    features : int, default 2
        The number of coordinates.
    seed : int, default 0
        Seeds the town.

    Returns
    -------
    Dataset
        `points`, of shape (n, features), and `groups`, of shape (n,) and numbered from 0.

    Raises
    ------
    ValueError
        If n or `groups` is not a whole number of at least 1.

    Examples
    --------
    >>> np.bincount(gradient(90, groups=3).groups).tolist()
    [30, 30, 30]
    """
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (whole("n", n, 1), features))
    blurred = points[:, 0] + rng.normal(0, 2, n)
    ranks = blurred.argsort().argsort()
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
        `points`, of shape (n, 2), and `groups`, of shape (n,) and numbered from 0.

    Raises
    ------
    ValueError
        If n or `groups` is not a whole number of at least 1, or `segregation` is not from 0 to 1.

    Examples
    --------
    >>> wheel(100).points.shape
    (100, 2)
    """
    _check_segregation(segregation)
    n = whole("n", n, 1)
    groups = whole("groups", groups, 1)
    rng = np.random.RandomState(seed)  # unlike a Generator's, its streams are frozen
    homes = rng.randint(groups, size=n)
    angles = 2 * np.pi * homes / groups
    suburbs = WHEEL_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    points = suburbs + rng.normal(0, SUBURB_SPREAD, (n, 2))
    mixed = rng.randint(groups, size=n)
    takes_suburbs_group = rng.random_sample(n) < segregation
    return Dataset(points, np.where(takes_suburbs_group, homes, mixed))


def _check_segregation(segregation: float) -> None:
    if not 0 <= segregation <= 1:
        raise ValueError(f"segregation must be from 0 to 1, not {segregation!r}")
