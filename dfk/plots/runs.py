"""Pictures of the table that `dfk.compare` returns, with a panel for each data set."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from dfk.plots.style import Look, looks, plain
from dfk.support.kernels import Array
from dfk.support.tables import check_columns

AXIS_LABELS = {
    "ratio": "cost / reference",
    "fractional_ratio": "fractional cost / reference",
    "price": "cost / plain k-median's",
    "violation": "share violation (clients)",
    "quota_violation": "quota violation (centres)",
    "seconds": "processor time (s)",
    "n": "clients",
}
PANEL = 3.1, 2.6  # inches
MOST_COLUMNS = 4
MOST_TICKS = 9  # so few values of x get a tick each
Draw = Callable[[Axes, pd.DataFrame, dict[str, Look]], None]


def curves(
    runs: pd.DataFrame, x: str = "k", y: str = "ratio", ax: Axes | None = None
) -> Axes | Array:
    """Draw one column of a comparison against another, with a line for each method.

    The line joins the medians of `y` at each `x`, in a band from the least to the greatest. Each
    data set has a panel, and dfk's own methods have the same colour and marker in every figure.

    Parameters
    ----------
    runs : pandas.DataFrame
        A row for each run, as `dfk.compare` returns it. Runs without a finite `y` are left out.
    x : str, default "k"
        A column. Take "instance" where the instances' labels are the variable of a sweep. Values
        that are not numbers stand in the order in which they first come.
    y : str, default "ratio"
        A column of numbers. Its spread is over the seeds, and the instances that share an `x`.
    ax : matplotlib.axes.Axes, optional
        Where to draw one data set. By default a new figure has a panel for each.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The axes, or a flat array of them if several data sets have results.

    Raises
    ------
    TypeError
        If `runs` is no DataFrame.
    ValueError
        If a column is missing or has no values, or if one `ax` would pool several data sets.

    Examples
    --------
    >>> import dfk
    >>> towns = {k: dfk.Instance(*dfk.datasets.wheel(40), k) for k in (2, 3)}
    >>> runs = dfk.compare(["two_stage"], {"wheel": towns}, reference=False, n_jobs=1)
    >>> curves(runs, x="k", y="cost").get_title()
    'wheel'
    """
    check_columns(runs, ["data", "method", x, y])
    return _panels(runs, partial(_draw_curves, x=x, y=y), x, y, ax)


def trade_off(runs: pd.DataFrame, ax: Axes | None = None) -> Axes | Array:
    """Draw each method's cost against its share violation, with a panel for each data set.

    A marker stands at the method's two medians, on bars that span its runs. The cost is `ratio`,
    or `cost` itself if the runs have no reference. A hollow marker means that the method missed a
    quota, which this plot would otherwise hide. Where violations pass 10 clients, their axis is
    linear up to 1, and logarithmic from there.

    Parameters
    ----------
    runs : pandas.DataFrame
        A row for each run, as `dfk.compare` returns it. Runs without a result are left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw one data set. By default a new figure has a panel for each.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The axes, or a flat array of them if several data sets have results.

    Raises
    ------
    TypeError
        If `runs` is no DataFrame.
    ValueError
        If a column is missing or has no values, or if one `ax` would pool several data sets.

    Examples
    --------
    >>> import dfk
    >>> town = dfk.Instance(*dfk.datasets.wheel(40), k=2)
    >>> runs = dfk.compare(["color_blind", "two_stage"], town, reference=False, n_jobs=1)
    >>> trade_off(runs).get_xlabel()
    'share violation (clients)'
    """
    check_columns(runs, ["data", "method", "cost", "ratio", "violation", "quota_violation"])
    y = "ratio" if runs.ratio.notna().any() else "cost"
    notes = {}
    if runs.quota_violation.gt(0).any():
        notes["hollow: misses a quota"] = Line2D([], [], c="0.3", marker="o", mfc="none", ls="")
    return _panels(runs, partial(_draw_trade_off, y=y), "violation", y, ax, notes, lines=False)


def _panels(
    runs: pd.DataFrame,
    draw: Draw,
    x: str,
    y: str,
    ax: Axes | None,
    notes: dict[str, Line2D] | None = None,
    lines: bool = True,
) -> Axes | Array:
    """Draw each data set, and a legend with the methods and any `notes`."""
    runs = runs.assign(data=runs.data.map(str), method=runs.method.map(str))
    of_method = looks(runs.method)
    heights = pd.to_numeric(runs[y], errors="coerce").astype(float)
    results = runs[np.isfinite(heights)]
    if results.empty:
        raise ValueError(f"no run has a number in {y!r}; see the columns reason and reference")
    data_sets = dict(list(results.groupby("data", sort=False)))
    if ax is not None and len(data_sets) > 1:
        raise ValueError(f"one ax cannot show the data sets {list(data_sets)}; select one of them")

    entries = []
    for method, (color, marker, linestyle) in of_method.items():
        label = plain(method)
        if not (results.method == method).any():
            label += " (no result)"
        style = linestyle if lines else ""
        entries.append((Line2D([], [], color=color, marker=marker, linestyle=style), label))
    entries += [(handle, label) for label, handle in (notes or {}).items()]
    handles, labels = zip(*entries, strict=True)

    axes = [ax] if ax is not None else _new_panels(len(data_sets))
    for panel, (data, rows) in zip(axes, data_sets.items(), strict=True):
        draw(panel, rows, of_method)
        panel.set_title(plain(data))
        panel.set(xlabel=AXIS_LABELS.get(x, plain(x)), ylabel=AXIS_LABELS.get(y, plain(y)))
        if y in ("ratio", "fractional_ratio"):
            panel.axhline(1, color="0.6", linewidth=0.6, zorder=0)
    if ax is not None:
        ax.legend(handles, labels, frameon=False, fontsize="small")
    else:
        _legend_below(cast(Figure, axes[0].figure), handles, labels)
    return axes[0] if len(axes) == 1 else np.array(axes)


def _new_panels(count: int) -> list[Axes]:
    """So many axes on a new figure, in rows of about equal length."""
    from matplotlib import pyplot  # only now, since importing it picks a backend

    rows = math.ceil(count / MOST_COLUMNS)
    columns = math.ceil(count / rows)
    size = (5, 3.4) if count == 1 else (PANEL[0] * columns, PANEL[1] * rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _legend_below(figure: Figure, handles: Sequence[Line2D], labels: Sequence[str]) -> None:
    """In as many columns as fit. The figure grows to hold it."""
    width, height = figure.get_size_inches()
    inches_each = 0.7 + 0.085 * max(map(len, labels))  # for the marker, and for each letter
    columns = int(np.clip(width // inches_each, 1, len(labels)))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    rows = math.ceil(len(labels) / columns)
    figure.set_size_inches(width, height + 0.25 * rows)


def _draw_curves(ax: Axes, runs: pd.DataFrame, of_method: dict[str, Look], x: str, y: str) -> None:
    """One data set's panel of `curves`."""
    places = pd.to_numeric(runs[x], errors="coerce")
    if places.isna().any():  # then they are names, and stand in the order in which they came
        places, names = pd.factorize(runs[x].map(str))
        ax.set_xticks(range(len(names)), map(plain, names), rotation=45, ha="right")
    elif places.nunique() <= MOST_TICKS and (places % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator(MOST_TICKS, integer=True, min_n_ticks=1))
    values = runs[y].to_numpy(float)
    points = pd.DataFrame({"method": runs.method.array, "x": np.array(places), "y": values})
    for order, (method, rows) in enumerate(points.groupby("method", sort=False)):
        look = of_method[method]
        spread = rows.groupby("x").y.agg(["min", "median", "max"])
        band = spread.index, spread["min"], spread["max"]
        ax.fill_between(*band, color=look.color, alpha=0.12, linewidth=0)
        if len(spread) == 1:  # a band would have no width
            ax.vlines(*band, color=look.color, linewidth=1)
        height = 3 - order / len(of_method)  # the first method is on top, where two coincide
        ax.plot(spread["median"], label=plain(method), ms=5, zorder=height, **look._asdict())


def _draw_trade_off(ax: Axes, runs: pd.DataFrame, of_method: dict[str, Look], y: str) -> None:
    """One data set's panel of `trade_off`."""
    by_method = list(runs.groupby("method", sort=False))
    for method, rows in reversed(by_method):  # so that the first is on top
        color, marker, _ = of_method[method]
        violation = rows.violation.median()
        cost = rows[y].median()
        ax.hlines(cost, rows.violation.min(), rows.violation.max(), color, linewidth=0.7, alpha=0.6)
        ax.vlines(violation, rows[y].min(), rows[y].max(), color, linewidth=0.7, alpha=0.6)
        face = "white" if rows.quota_violation.gt(0).any() else color
        ax.plot(violation, cost, marker, color=color, markerfacecolor=face, label=plain(method))
    if runs.violation.max() > 10:
        ax.set_xscale("symlog", linthresh=1)
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
        ax.set_xlim(-0.1, 1.5 * runs.violation.max())
