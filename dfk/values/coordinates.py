"""Points: coordinates in another convention, failed geocodes, and tables that are no points."""

import numpy as np
import pandas as pd

from dfk.support.errors import Advice, Row, warn
from dfk.values.distances import doubt_row_numbers, looks_like_distances
from dfk.values.labels import words_of
from dfk.values.marks import doubt_marks
from dfk.values.skipping import skippable

LATITUDE = {"lat", "latitude"}
LONGITUDE = {"lon", "lng", "long", "longitude"}
X_WORDS = {"x", "xcoord", "east", "easting"}
Y_WORDS = {"y", "ycoord", "north", "northing"}
MAP_WORDS = {"easting", "northing", "east", "north", "utm", "coord", "xcoord", "ycoord"}
MAP_SIZE = 10_000  # columns called x and y are taken for a map's metres from this size on
OPEN_SEA = 3  # degrees around latitude and longitude 0, in which there is no land


@skippable
def doubt_points(name: str, points: pd.DataFrame, metric: object = "euclidean") -> None:
    """Warn of points that are valid, but can hardly be what was meant.

    Parameters
    ----------
    name : str
        The argument that held the points.
    points : DataFrame
        Finite numbers, before any scaling.
    metric : str or callable, default "euclidean"
        Under "haversine", the columns will be taken as latitude and longitude, in this order.
    """
    doubt_marks(name, points)
    doubt_row_numbers(points.columns)
    # Under Chebyshev's metric, the rows of a distance matrix are those very distances apart.
    if metric != "chebyshev" and looks_like_distances(points.to_numpy(float)):
        warn(
            "the points look like a square matrix of distances, but each row is taken as "
            "coordinates; if they are distances, pass ",
            Advice("metric='precomputed'", "the file as --costs"),
        )
    if metric == "haversine":
        _doubt_degrees(name, points)
        axes, in_degrees = points, True
    else:
        axes, in_degrees = _map_axes(points)
    if axes.shape[1] == 2:
        _doubt_origin(name, axes.to_numpy(float), in_degrees)


def doubt_z_scores(points: pd.DataFrame) -> None:
    """Warn if points that are about to be z-scored are places on a map.

    Parameters
    ----------
    points : DataFrame
        The numbers before scaling, with their columns' names.
    """
    axes, in_degrees = _map_axes(points)
    if axes.shape[1] == 2:
        spherical = Advice("them unscaled with metric='haversine'", "--metric haversine")
        warn(
            f"{axes.columns[0]!r} and {axes.columns[1]!r} look like coordinates, and z-scores "
            f"distort the map; for true distances pass ",
            spherical if in_degrees else Advice("them unscaled", "--scale none"),
            ", with these two features alone",
        )


def _doubt_degrees(name: str, points: pd.DataFrame) -> None:
    """Warn if latitude and longitude seem to be swapped, or to be in radians."""
    first, second = points.columns
    x_then_y = words_of(str(first)) & X_WORDS and words_of(str(second)) & Y_WORDS
    if x_then_y and not words_of(str(first)) & LATITUDE:
        warn(
            f"{first!r} is taken as the latitude because it comes first, but on most maps it is "
            f"the longitude; put {second!r} first, or name the columns lat and lon"
        )
    degrees = points.to_numpy(float)
    within_radians = (np.abs(degrees) <= [np.pi, 2 * np.pi]).all()
    if within_radians and (degrees % 1).any():
        warn(
            f"the {name} look like radians, since as degrees they all lie in the sea off West "
            f"Africa; metric 'haversine' takes degrees, so multiply radians by 180/pi"
        )


def _map_axes(points: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """The columns that are named as coordinates, and whether they are degrees."""
    words = [words_of(str(title)) for title in points]
    degrees = [at for at, own in enumerate(words) if own & (LATITUDE | LONGITUDE)]
    if len(degrees) == 2:
        return points.iloc[:, degrees], True

    def is_axis(at: int) -> bool:
        in_metres = words[at] & {"x", "y"} and points.iloc[:, at].abs().median() >= MAP_SIZE
        return bool(in_metres or words[at] & MAP_WORDS)

    axes = [at for at in range(len(words)) if is_axis(at)]
    return points.iloc[:, axes], False


def _doubt_origin(name: str, places: np.ndarray, in_degrees: bool) -> None:
    """Warn of places at (0, 0), if no other is near it."""
    at_origin = ~places.any(axis=1)
    if not at_origin.any() or at_origin.all():
        return
    others = places[~at_origin]
    nearest = np.abs(others).max(axis=1).min()
    far = OPEN_SEA if in_degrees else np.ptp(others, axis=0).max()
    if nearest > far:
        warn(
            f"{at_origin.sum():,} rows are at (0, 0), far from all others, as failed geocodes "
            f"are; the first is ",
            Row(name, int(at_origin.argmax()), "{table} row {position}"),
        )
