"""The notebooks' shared look, and how they save what they make."""

import inspect
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from dfk.plots import COLORS

BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY, BLACK = COLORS
# A method's name, colour and marker. Methods that break a constraint have markers made of strokes.
LOOKS = {
    "search": ("search", BLUE, "o"),
    "paper": ("Algorithm 1", RED, "s"),
    "leaders": ("leaders", PINK, "P"),
    "two_stage": ("two-stage", GREEN, "^"),
    "dickerson": ("Dickerson (adapted)", ORANGE, "D"),
    "random_centers": ("random", GREY, "v"),
    "group_fair": ("group fairness only", SKY, "x"),
    "bandyapadhyay": ("after Bandyapadhyay", PINK, "+"),
    "quotas_only": ("quotas only", "#882255", "1"),
    "thejaswi": ("after Thejaswi", "#999933", "2"),
    "color_blind": ("colour-blind", BLACK, "3"),
}


class Notebook:
    """Sets the look, and saves tables and figures into `output` unless that is empty."""

    def __init__(self, output: str) -> None:
        self.folder = Path(output) if output else None
        pd.set_option("display.width", 200, "display.max_columns", 30, "display.max_rows", 100)
        plt.rcParams.update(
            {
                "figure.dpi": 90,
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

    def figure(self, name: str, legend: bool = False) -> None:
        """Show the current figure and save it; with `legend`, under one legend for all panels."""
        figure = plt.gcf()
        if legend:
            pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes)
            entries = {label: handle for each in pairs for handle, label in each}
            columns = len(entries) if len(entries) <= 6 else 5
            figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
        if self.folder:
            figure.savefig(self.folder / f"{name}.png", dpi=130)
            figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
        plt.show()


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


def source(function: Any, first: str = "", last: str = "") -> str:
    """A function's code as Markdown; optionally from the line with `first` to that with `last`."""
    lines = inspect.getsource(getattr(function, "py_func", function)).splitlines()
    start = next(at for at, line in enumerate(lines) if first in line)
    stop = next(at for at in range(start, len(lines)) if last in lines[at]) if last else len(lines)
    code = textwrap.dedent("\n".join(lines[start : stop + 1]))
    return f"```python\n{code}\n```"
