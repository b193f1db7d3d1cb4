"""The study's figures: their shared look, and what it takes to draw one from a table."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from dfk.plots import style
from dfk.plots.style import BLACK, BLUE, COLORS, GREEN, GREY, ORANGE, PINK, RED, SKY

STYLE: dict[Any, Any] = {
    "figure.dpi": 90,
    "figure.figsize": (6, 3.6),
    "font.size": 11,
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.prop_cycle": plt.cycler(color=COLORS),
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType; publishers refuse the default, Type 3
}
LOOKS = {  # a series' name, colour and marker; a method has its name in dfk's interface
    **{name: (name, look.color, look.marker) for name, look in style.LOOKS.items()},
    "paper": ("Algorithm 1", RED, "s"),
    "intersectional": ("intersectional", ORANGE, "s"),
    "marginal": ("marginal", BLUE, "o"),
    "worst_members": ("worst member of each ring", BLACK, "x"),
    "uniform_sample": ("uniform sample for the coreset", SKY, "+"),
    "uniform_leaders": ("uniform leaders", BLACK, "+"),
}


class Plot(NamedTuple):
    """A figure and its caption, as functions of the table of this name in results/.

    The title says what is plotted, and the caption what was found. Neither is drawn in the figure.
    `draw` follows matplotlib's current settings, and returns the figure for further changes.
    """

    name: str
    table: str
    title: str
    draw: Callable[[pd.DataFrame], Figure]
    caption: Callable[[pd.DataFrame], str]


def new_figure(width: float = 6, height: float = 3.6, **grid: Any) -> tuple[Figure, Any]:
    """A figure of this size in inches, and its axes. `grid` goes to `plt.subplots`."""
    return plt.subplots(figsize=(width, height), layout="constrained", **grid)


def legend_below(figure: Figure) -> Figure:
    """Give the figure one legend for all its axes, in one row if that fits."""
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes)
    entries = {label: handle for each in pairs for handle, label in each}
    in_one_row = len("".join(entries)) + 7 * len(entries) <= 11 * figure.get_figwidth()
    columns = len(entries) if in_one_row else 2
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    return figure


def mark_limit(ax: Axes, limit: float) -> None:
    """A dashed line at a proved limit, for a figure of `ranges`."""
    ax.axvline(limit, color="black", linestyle="--", linewidth=1)
    ax.text(limit, -0.5, f"limit {limit:g}", ha="center", va="bottom")


def tick_each(ax: Axes, values: pd.Series) -> None:
    """A tick at each of these values of x, and at no other."""
    ticks = sorted(values.unique())
    ax.set_xticks(ticks, [f"{tick:,g}" for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())


def spread(
    ax: Axes, table: pd.DataFrame, x: str, y: str, by: str = "method", **labels: object
) -> None:
    """For each value of `by`, the median of y at each x, in a band from the least to the most.

    `labels` go to `ax.set`.
    """
    others = iter([BLACK, SKY, PINK, ORANGE, GREEN, GREY])
    for key, runs in table.groupby(by, sort=False):
        label, color, marker = LOOKS.get(key) or (str(key), next(others), "o")
        stats = runs.groupby(x)[y].agg(["median", "min", "max"])
        ax.fill_between(stats.index, stats["min"], stats["max"], color=color, alpha=0.15, lw=0)
        ax.plot(stats["median"], label=label, color=color, marker=marker, markersize=5)
    ax.set(**{"xlabel": x, "ylabel": y, **labels})
    tick_each(ax, table[x])


def ranges(
    ax: Axes, table: pd.DataFrame, x: str, rows: str, by: str = "", **labels: object
) -> None:
    """A line for each value of `rows`: the median of x, with a bar from the least to the most."""
    places = list(table[rows].unique())
    series = list(table[by].unique()) if by else [None]
    for i, key in enumerate(series):
        runs = table[table[by] == key] if by else table
        stats = runs.groupby(rows, sort=False)[x].agg(["min", "median", "max"])
        for place, (least, median, most) in stats.iterrows():
            label, color, marker = LOOKS.get(key or place) or (None, BLACK, "o")
            height = places.index(place) + (i - (len(series) - 1) / 2) * 0.7 / len(series)
            ax.plot([least, most], [height, height], color=color, linewidth=1.5)
            ax.plot(median, height, marker, color=color, label=label if by else None)
    ax.set_yticks(range(len(places)), [LOOKS.get(place, [place])[0] for place in places])
    ax.set(ylim=(len(places) - 0.5, -0.5), **labels)
    if ax.get_xscale() != "linear":
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_locator(NullLocator())
    if by:
        ax.set_yticks(np.arange(len(places) - 1) + 0.5, minor=True)
        ax.tick_params(axis="y", which="both", length=0)
        ax.grid(axis="y", which="minor", color="0.9")
