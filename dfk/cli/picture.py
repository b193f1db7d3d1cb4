"""The command's picture: its coordinates, its fonts, and a page that is large enough for it."""

import warnings
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font

from dfk import plots
from dfk.cli.load import Inputs
from dfk.cli.rows import Rows
from dfk.cli.tables.values import read_numbers
from dfk.plots.plane import Coordinates, east_and_north
from dfk.solution import Solution
from dfk.support.errors import warn

WIDTH = 13  # inches, as are the next two
LEAST_HEIGHT, MOST_HEIGHT = 5, 12  # without the legends
DOT_HEIGHT = 0.11  # for one group in one cluster


def find_coordinates(
    features: str | None, arguments: Namespace, inputs: Inputs
) -> Coordinates | None:
    """Where the clients and the sites are on a map, if --features says so."""
    rows, sites = inputs.rows, inputs.sites
    if not arguments.costs:
        numeric = np.flatnonzero([kind.kind == "f" for kind in rows.features.dtypes])
        pair = numeric[east_and_north(rows.features.columns[numeric])]
        if not len(pair) or arguments.metric == "haversine":  # which needs no help
            return None
        homes = rows.features.iloc[:, pair]
        places = sites.features.iloc[:, pair]
    elif not features:
        return None
    elif not arguments.out:
        warn("--costs gives the distances, so --features plays no part without --out")
        return None
    else:
        try:
            homes, places = _beside_costs(features, arguments, inputs)
        except ValueError as error:  # only the picture needs them
            warn(f"--costs gives the distances, and --features cannot place the map: {error}")
            return None
    of_clients = homes.loc[homes.index.repeat(rows.clients_each)]
    return of_clients, places


def _beside_costs(features: str, arguments: Namespace, inputs: Inputs) -> Coordinates:
    """The coordinates of the rows and the sites, with NaN and a note for those that lack them."""

    def read(owner: Rows, names: list[str]) -> pd.DataFrame:
        numbers = read_numbers(owner.table, names, [], arguments, {})
        return numbers.loc[owner.features.index]

    rows, sites = inputs.rows, inputs.sites
    names = rows.table.find(features)
    pair = east_and_north(names) or list(range(len(names)))
    if len(pair) != 2:
        raise ValueError(f"{features!r} does not name two coordinates in {rows.table.name}")
    homes = read(rows, [names[at] for at in pair])
    lacking = homes.isna().any(axis=1)
    if lacking.all():
        raise ValueError(f"no row of {rows.table.name} has both coordinates")
    places = pd.DataFrame(np.nan, sites.features.index, homes.columns)
    sites_are_listed = sites is rows or arguments.facilities  # and not only named in the costs
    if sites_are_listed and (own := sites.table.find(features)):
        places = read(sites, [own[at] for at in pair])
    if lacking.any():
        inputs.notes.append(f"{lacking.sum():,} rows have no coordinates, so are not on the map")
    if count := places.isna().any(axis=1).sum():
        inputs.notes.append(f"{count:,} sites have no coordinates, so are drawn at the nearest row")
    return homes, places


def find_fonts(
    solution: Solution, inputs: Inputs, coordinates: Coordinates | None
) -> tuple[list[str], str]:
    """The installed fonts that lend what matplotlib's own lacks, and the letters that none has."""
    instance = solution.instance
    axes = instance.feature_names if coordinates is None else coordinates[0].columns
    center_names = _site_names(inputs.sites).iloc[solution.centers]
    text = "".join(map(str, [*instance.group_labels, *axes, *center_names]))
    lacking = {ord(letter) for letter in text if letter.isprintable()}
    default_font = FontEntry(findfont(FontProperties()), name="sans-serif")
    families = []
    for font in [default_font, *fontManager.ttflist]:
        with suppress(OSError, RuntimeError):  # a font that was listed may be gone
            if lacking and "Last Resort" not in font.name:  # which has a box for every letter
                found = lacking & FT2Font(font.fname).get_charmap().keys()
                if found:
                    families.append(font.name)
                lacking -= found
    return families, "".join(map(chr, sorted(lacking)))


def draw(
    solution: Solution,
    inputs: Inputs,
    coordinates: Coordinates | None,
    fonts: list[str],
    path: Path,
) -> None:
    """Save the map beside the make-up."""
    height = np.clip(DOT_HEIGHT * solution.counts.size, LEAST_HEIGHT, MOST_HEIGHT)
    family = fonts or "sans-serif"
    with (  # the labels are escaped for matplotlib's own mathematics, and not for TeX
        rc_context({"font.family": family, "text.usetex": False, "text.parse_math": True}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|constrained_layout|Matplotlib currently does not")
        figure = Figure(figsize=(WIDTH, height), layout="constrained")
        left, right = figure.subplots(1, 2)
        names = _site_names(inputs.sites)
        plots.cluster_map(solution, left, coordinates=coordinates, site_names=names)
        plots.make_up(solution, right)
        legend_pixels = [ax.get_legend().get_window_extent().height for ax in (left, right)]
        figure.set_figheight(height + max(legend_pixels) / figure.dpi)
        figure.savefig(path, dpi=130)


def _site_names(sites: Rows) -> pd.Series:
    """Each site's ID, or else its row in the file."""
    if sites.ids is not None:
        return sites.ids
    return sites.features.index.to_series().map("row {}".format)
