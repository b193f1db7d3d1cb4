"""The pictures of notebook 3. Each draws a new figure, which the notebook shows with a caption."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from dfk.plots.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED
from experiments.figures import new_figure


def missed_facility(delta: float) -> None:
    """Repair 1: the least ring passes over the facility on which the leader stands."""
    ax = _line(1.9, -0.6, 1.9, {0: "0", 1: "1"})
    _ring(ax, 1, 1 + delta, "the first ring")
    _leader(ax, 0)
    _facility(ax, 0, "in no ring")
    _facility(ax, 1)


def routes(delta: float, lengths: Mapping[str, float]) -> None:
    """Repair 2: the instance, above the far client's three distances."""
    _, (ax, bars) = new_figure(5.2, 3.9, nrows=2, height_ratios=[1, 1.5])
    _as_line(ax, -2, 2.9, {-1.4: "−1.4", 0: "0", 1.4: "1.4", 2.4: "2.4"})
    _ring(ax, -1 - delta, -1, "ring")
    _ring(ax, 1, 1 + delta, "ring")
    _leader(ax, 0)
    _client(ax, 2.4, "c")
    _facility(ax, -1.4, "chosen")
    _facility(ax, 1.4)

    drawn = bars.barh(list(lengths), list(lengths.values()), 0.6, color=[GREY, RED, GREEN])
    bars.bar_label(drawn, fmt="%.2g", padding=3)
    bars.set(xlabel="distance from client c", xlim=(0, 1.15 * max(lengths.values())))
    bars.invert_yaxis()


def overlap() -> None:
    """Repair 3: two rings share a facility."""
    ax = _line(2.3, -1.6, 3.6, {place: str(place).replace("-", "−") for place in range(-1, 4)})
    for leader, height, name in (0, 1.5, "first ring"), (2, 2.1, "second ring"):
        _leader(ax, leader)
        ends = [leader - 1, leader - 1, leader + 1, leader + 1]
        ax.plot(ends, [height - 0.3, height, height, height - 0.3], color=GREY)
        ax.text(leader, height + 0.1, name, ha="center", va="bottom")
    _facility(ax, -1)
    _facility(ax, 1, "in both")
    _facility(ax, 3)
    ax.set_ylim(-0.5, 2.7)


def blocked_ring() -> None:
    """Repair 4: the best facility of one ring uses up the only colour of the other."""
    ticks = {-2: "−2", -1: "−1", 0: "0", 1: "1", 2.3: "…", 3.5: "100", 4.5: "101"}
    ax = _line(2.3, -2.8, 5.6, ticks)
    for place, name in (-1, "first\nring"), (1, "first\nring"), (4.5, "second\nring"):
        _ring(ax, place - 0.35, place + 0.35, name)
    _client(ax, -2, "two\nclients")
    _leader(ax, 0)
    _leader(ax, 3.5)
    _facility(ax, -1, "p", ORANGE)
    _facility(ax, 1, "q", BLUE)
    _facility(ax, 4.5, "r", ORANGE)
    ax.set_ylim(-0.5, 2.6)


def moves(table: pd.DataFrame, n: int) -> None:
    """Repair 5: for each `size` of coreset, its error `eta` and the clients' `moves` to it."""
    _, ax = new_figure(5.2, 3.6)
    ax.loglog(table["size"], table.moves, "o-", label="distance to the coreset / opt")
    ax.loglog(table["size"], table.eta, "s-", label="η, its supposed bound")
    ax.set(xlabel=f"points in the coreset, of {n:,}", ylabel="fraction of the optimum")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.legend(loc="lower left")


def _line(height: float, start: float, end: float, ticks: Mapping[float, str]) -> Axes:
    _, ax = new_figure(5.2, height)
    _as_line(ax, start, end, ticks)
    return ax


def _as_line(ax: Axes, start: float, end: float, ticks: Mapping[float, str]) -> None:
    ax.set(xlim=(start, end), ylim=(-0.5, 2), yticks=[], xlabel="position on the line")
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.spines["left"].set_visible(False)


def _ring(ax: Axes, start: float, end: float, name: str) -> None:
    ax.fill_between([start, end], -0.5, 1.3, color="0.9", lw=0)
    ax.text((start + end) / 2, 1.35, name, ha="center", va="bottom")


def _leader(ax: Axes, place: float) -> None:
    ax.scatter(place, 0, c=BLACK, marker="x", s=40, label="leader", zorder=3)


def _client(ax: Axes, place: float, name: str) -> None:
    ax.scatter(place, 0, c=BLACK, s=30, label="other client")
    ax.text(place, 0.4, name, ha="center", va="bottom")


def _facility(ax: Axes, place: float, name: str = "", color: str = BLUE) -> None:
    ax.scatter(place, 0, c="white", ec=color, marker="s", s=130, lw=2, label="facility", zorder=2)
    ax.text(place, 0.4, name, ha="center", va="bottom")
