"""The notebooks' shared look, and how they save what they make."""

import inspect
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from IPython.display import Markdown, display
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from dfk.plots import style
from dfk.plots.style import BLACK, BLUE, COLORS, GREEN, GREY, ORANGE, PINK, RED, SKY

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

    The title says what is plotted, and the caption what was found.
    """

    name: str
    table: str
    title: str
    draw: Callable[[pd.DataFrame], Figure]
    caption: Callable[[pd.DataFrame], str]


class Notebook:
    """Sets the look, and saves tables and figures into `output` unless that is empty."""

    def __init__(self, output: str) -> None:
        self.folder = Path(output) if output else None
        pd.set_option("display.width", 200, "display.max_columns", 30, "display.max_rows", 100)
        plt.rcParams.update(
            {
                "figure.dpi": 90,
                "figure.figsize": (6, 3.6),
                "font.size": 11,
                "figure.constrained_layout.use": True,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.titlesize": "medium",
                "axes.prop_cycle": plt.cycler(color=COLORS),
                "legend.frameon": False,
            }
        )

    def table(self, name: str, table: pd.DataFrame) -> None:
        """Save a tidy table as CSV."""
        if self.folder:
            table.to_csv(self.folder / f"{name}.csv", index=False, float_format="%.10g")

    def show(self, plot: Plot, table: pd.DataFrame) -> None:
        """Draw the plot from the table, and show and save it."""
        plot.draw(table)
        self.figure(plot.name, plot.title, plot.caption(table))

    def figure(self, name: str, title: str, caption: str, legend: bool = False) -> None:
        """Show and save the current figure.

        The title says what is plotted, and the caption what was found. The PNG file keeps both,
        for the report.
        """
        figure = plt.gcf()
        figure.suptitle(title, size=12)
        if legend:
            pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes)
            entries = {label: handle for each in pairs for handle, label in each}
            in_one_row = len("".join(entries)) + 7 * len(entries) <= 11 * figure.get_figwidth()
            columns = len(entries) if in_one_row else 2
            figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
        if self.folder:
            words = {"Title": title, "Description": caption}
            figure.savefig(self.folder / f"{name}.png", dpi=130, metadata=words)
            figure.set_layout_engine("none")  # it is laid out now, and that is the slow part
            figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
        plt.show()
        display(Markdown(f"*{caption}*"))


def spread(
    ax: Axes, table: pd.DataFrame, x: str, y: str, by: str = "method", **labels: Any
) -> None:
    """For each value of `by`, the median of y at each x, with a bar from the least to the most.

    The values of x are evenly spaced, and the series stand side by side. `labels` go to `ax.set`.
    """
    places, series = sorted(table[x].unique()), list(table[by].unique())
    others = iter([BLACK, SKY, PINK, ORANGE, GREEN, GREY])
    for i, key in enumerate(series):
        label, color, marker = LOOKS.get(key) or (str(key), next(others), "o")
        stats = table[table[by] == key].groupby(x)[y].agg(["median", "min", "max"])
        shift = (i - (len(series) - 1) / 2) * min(0.08, 0.5 / len(series))
        ax.errorbar(
            [places.index(value) + shift for value in stats.index],
            stats["median"],
            [stats["median"] - stats["min"], stats["max"] - stats["median"]],
            label=label, color=color, marker=marker, markersize=5, linewidth=1.2, elinewidth=0.8,
        )  # fmt: skip
    ax.set(**{"xlabel": x, "ylabel": y, **labels})
    ax.set_xticks(range(len(places)), [f"{value:,}" for value in places])
    ax.xaxis.set_minor_locator(NullLocator())


def ranges(ax: Axes, table: pd.DataFrame, x: str, rows: str, by: str = "", **labels: Any) -> None:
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


def source(function: Any, first: str = "", last: str = "") -> str:
    """A function's code as Markdown; optionally from the line with `first` to that with `last`."""
    lines = inspect.getsource(getattr(function, "py_func", function)).splitlines()
    start = next(at for at, line in enumerate(lines) if first in line)
    stop = next(at for at in range(start, len(lines)) if last in lines[at]) if last else len(lines)
    code = textwrap.dedent("\n".join(lines[start : stop + 1]))
    return f"```python\n{code}\n```"
