"""Refuse, or warn of, values that were read correctly but can hardly be what the user meant."""

import re

import numpy as np
import pandas as pd

from dfk.cli.load import Inputs
from dfk.cli.rows import Rows
from dfk.instance.points import LATITUDE, LONGITUDE, words_of
from dfk.support.errors import warn

MAP_WORDS = {"easting", "northing", "east", "north", "utm", "coord", "xcoord", "ycoord"}
MAP_SIZE = 10_000  # columns called x and y are taken for a map's metres from this size on
OPEN_SEA = 3  # degrees around latitude and longitude 0, in which there is no land


def check(inputs: Inputs, metric: str, scaled_unasked: bool) -> None:
    """Look at the features of the rows and the sites, and at the costs."""
    numbers = inputs.rows.features.select_dtypes("number")
    for name in numbers.columns[numbers.min() == numbers.max()] if len(numbers) > 1 else []:
        inputs.notes.append(f"feature {name!r} is {numbers[name].iloc[0]:g} in every row")

    degrees = [name for name in numbers if words_of(name) & (LATITUDE | LONGITUDE)]
    degrees = list(numbers) if metric == "haversine" else degrees
    coordinates = degrees if len(degrees) == 2 else _on_a_map(numbers)
    if len(coordinates) == 2:
        if scaled_unasked:
            flag = "--metric haversine" if coordinates is degrees else "--scale none"
            warn(
                f"{coordinates[0]!r} and {coordinates[1]!r} look like coordinates, and z-scores "
                f"distort the map; for true distances pass {flag}, with these two features alone"
            )
        for rows in [inputs.rows] if inputs.sites is inputs.rows else inputs[:2]:
            _warn_of_zeros(rows, coordinates, coordinates is degrees)
    if inputs.costs is not None:
        _warn_of_marks(inputs.costs[inputs.costs < np.inf], len(inputs.costs))


def _on_a_map(numbers: pd.DataFrame) -> list[str]:
    large = numbers.columns[numbers.abs().median() >= MAP_SIZE]
    axes = [name for name in large if words_of(name) & {"x", "y"}]
    return [name for name in numbers if name in axes or words_of(name) & MAP_WORDS]


def _warn_of_zeros(rows: Rows, coordinates: list[str], degrees: bool) -> None:
    places = [list(map(str.casefold, rows.features)).index(each.casefold()) for each in coordinates]
    points = rows.features.iloc[:, places].to_numpy()
    zero = ~points.any(axis=1)
    if zero.any() and not zero.all():
        nearest = np.abs(points[~zero]).max(axis=1).min()
        if nearest > (OPEN_SEA if degrees else np.ptp(points[~zero], axis=0).max()):
            warn(
                f"{zero.sum():,} rows are at (0, 0), far from all others, as failed geocodes are; "
                f"the first is {rows.table.name} {rows.name(zero.argmax())}"
            )


def _warn_of_marks(costs: np.ndarray, rows: int) -> None:
    """Programs that have no infinity write 0, or all nines, for a pair without a route."""
    largest = costs.max(initial=0)
    apart = largest > 10 * costs.max(initial=0, where=costs < largest) > 0
    if apart and re.fullmatch(r"9{3,8}", f"{largest:.15g}"):
        warn(f"the cost {largest:.0f} looks like a mark for no route; if so, pass it as --no-route")
    if largest and (zeros := np.count_nonzero(costs == 0)) > max(2 * rows, len(costs) / 10):
        warn(f"{zeros:,} pairs cost 0; if that marks no route, pass --no-route 0")
