"""Where on a map the clients and the centres stand.

Two features that are named as a map's are its axes. A degree of longitude is cos(latitude) times
as long as one of latitude, which sets the map's aspect. Otherwise more than two features X are
projected on the two leading eigenvectors of (X − m)ᵀ(X − m), where m is their mean.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.instance import Array
from dfk.instance.derived import changed
from dfk.instance.metrics import pairwise
from dfk.instance.points import words_of
from dfk.solution import Solution

Coordinates = tuple[pd.DataFrame, pd.DataFrame]  # of the clients, and of the facilities

# Words in the names of columns that run east and north. INTPTLAT is the US census's.
DEGREES = "(intpt)?(lon|lng|long|longitude)", "(intpt)?(lat|latitude)"
GRID = "easting|xcoord", "northing|ycoord"


class Plane(NamedTuple):
    """Two coordinates for each client shown and for each centre, and the names of the axes."""

    points: Array
    centers: Array
    names: list[str]
    aspect: float | None = None  # of a true map


def east_and_north(names: Sequence[str]) -> list[int]:
    """The positions of the two columns that are named as a map's, or none."""
    patterns = [DEGREES, GRID]
    if len(names) == 2:  # among more features, x and y may be anything
        patterns.append(("x", "y"))
    for east_words, north_words in patterns:
        east = [at for at, name in enumerate(names) if _says(name, east_words)]
        north = [at for at, name in enumerate(names) if _says(name, north_words)]
        if len(east) == len(north) == 1 and east != north:
            return east + north
    return []


def project(
    solution: Solution, shown: Array, labels: Array, coordinates: Coordinates | None
) -> Plane:
    """The plane of the clients `shown`, who are in the clusters `labels`, and of the centres."""
    if coordinates is None:
        points, centers, names = _features(solution, shown, labels)
    else:
        points, centers, names = _given(solution, shown, coordinates)
    if pair := east_and_north(names):
        points, centers = points[:, pair], centers[:, pair]
        names = [names[at] for at in pair]
        north = points[:, 1]
        in_degrees = _says(names[1], DEGREES[1]) and not (np.abs(north) > 90).any()
        if in_degrees:
            shrinking = np.cos(np.radians(np.nanmean(north)))  # of a degree of longitude
            return Plane(points, centers, names, aspect=1 / max(shrinking, 0.1))
        # The instance's own features may have been scaled, and then make no true map.
        return Plane(points, centers, names, aspect=None if coordinates is None else 1)
    if len(names) == 2:
        return Plane(points, centers, names)
    if len(names) == 1:  # each cluster gets a line of its own
        points = np.c_[points, labels]
        centers = np.c_[centers, np.arange(len(centers))]
        return Plane(points, centers, [names[0], "cluster"])
    middle = points.mean(axis=0)
    scatter = (points - middle).T @ (points - middle)
    _, eigenvectors = np.linalg.eigh(scatter)
    axes = eigenvectors[:, :-3:-1]  # the last two, as the eigenvalues ascend
    names = ["first principal axis", "second principal axis"]
    return Plane((points - middle) @ axes, (centers - middle) @ axes, names)


def _says(name: str, pattern: str) -> bool:
    """Whether some whole word of the name matches the pattern."""
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def _given(
    solution: Solution, shown: Array, coordinates: Coordinates
) -> tuple[Array, Array, list[str]]:
    """A centre without coordinates stands at the nearest client that has some."""
    instance = changed(solution.instance, max_distance=None)
    clients, facilities = map(pd.DataFrame, coordinates)
    wanted = (instance.n_clients, 2), (instance.n_facilities, 2)
    given = clients.shape, facilities.shape
    if given != wanted:
        raise ValueError(f"the coordinates of clients and facilities must be {wanted}, not {given}")
    if set(facilities) == set(clients):
        facilities = facilities[clients.columns]
    points = clients.to_numpy(float)
    centers = facilities.to_numpy(float)[solution.centers]
    located = np.flatnonzero(~np.isnan(points).any(axis=1))
    if not len(located):
        raise ValueError("no client has both coordinates")
    for cluster in np.flatnonzero(np.isnan(centers).any(axis=1)):
        nearest = instance.distances(solution.centers[[cluster]], located).argmin()
        centers[cluster] = points[located[nearest]]
    return points[shown], centers, list(map(str, clients.columns))


def _features(solution: Solution, shown: Array, labels: Array) -> tuple[Array, Array, list[str]]:
    """What the instance itself knows of where the clients and the centres are."""
    instance = changed(solution.instance, max_distance=None)
    if instance.metric == "precomputed":  # a client is placed by its costs to the centres
        profile = instance.distances(solution.centers).T
        used = profile[shown, labels]
        # A cost far above all that are paid, such as a forbidden pair's, would squeeze the rest.
        longest_used = used.max(initial=0, where=used < np.inf)
        far = 100 * (longest_used or 1)
        ceiling = profile.max(initial=0, where=profile < far)
        profile = np.minimum(profile, ceiling)
        points = profile[shown]
        centers = profile[profile.argmin(axis=0)]  # each stands at its nearest client
        names = [f"cost to centre {i}" for i in range(instance.k)]
    elif instance.columns.categories:  # likewise, since categories lie along no axis
        sites = instance.facilities[solution.centers]
        points = instance.distances(solution.centers, shown).T
        centers = pairwise(sites, sites, instance.metric, instance.metric_options)
        names = [f"distance to centre {i}" for i in range(instance.k)]
    else:
        points = instance.clients[shown]
        centers = instance.facilities[solution.centers]
        names = instance.feature_names or [f"feature {i}" for i in range(points.shape[1])]
    if instance.metric == "haversine":
        names = ["latitude", "longitude"]
    return points, centers, names
