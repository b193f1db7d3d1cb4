"""Pictures of the small members of notebook 11's families. Each draws a new current figure."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.patches import Patch

from dfk.plots.style import BLACK, BLUE, GREY, ORANGE, RED, SKY
from experiments import worst_case
from experiments.figures import new_figure

NEAR, MIDDLE, FAR = to_rgba(SKY, 0.6), to_rgba(ORANGE, 0.45), to_rgba(GREY, 0.1)


def words() -> None:
    """The distances of the words of three letters from two, with the last position hidden."""
    distances = worst_case.hidden_position(2, 3, hidden=2).distances().T
    spelled = ["".join(word) for word in product("ab", repeat=3)]
    clients = [f"{word}, in group {word[:2]}" for word in spelled]
    facilities = ["a??", "b??", "?a?", "?b?", "??a", "??b"]
    _, ax = new_figure(5, 3.9)
    _distance_table(ax, distances, clients, facilities, marked=[4, 5])
    ax.hlines([1.5, 3.5, 5.5], -0.5, 5.5, BLACK, linewidth=1)
    ax.set(xlabel="facility, with the good ones in red", ylabel="client")


def board() -> None:
    """The board for k = 3 as a graph, with one client's path to another column's facility."""
    _, ax = new_figure(5.4, 4.4)
    heights = np.array([0, 1, 2, 4, 5, 6, 8, 9, 10]).reshape(3, 3)  # row × column
    middles = heights[:, 1]
    for (row, column), height in np.ndenumerate(heights):
        ax.plot([0, 1], [middles[row], height], color=BLUE, linewidth=1)
        ax.plot([1, 2], [height, middles[column]], color=RED, linewidth=1)
    path = [heights[0, 2], middles[0], heights[0, 0], middles[0]]
    ax.plot([1, 0, 1, 2], path, color=GREY, alpha=0.4, linewidth=7, zorder=0)
    for i, marker in enumerate("o^D"):
        ax.plot([1] * 3, heights[:, i], marker, color=BLACK, markersize=9, label=f"group {i}")
        ax.plot(0, middles[i], "s", color=GREY, markersize=13)
        ax.plot(2, middles[i], "s", color=GREY, markersize=13)
        ax.text(-0.12, middles[i], f"row {i}", color=BLUE, ha="right", va="center")
        ax.text(2.12, middles[i], f"column {i}", color=RED, va="center")
    ax.text(0.3, -0.9, "edges of length 1", color=BLUE, ha="center")
    ax.text(1, -0.9, "clients", ha="center")
    ax.text(1.9, -0.9, "edges of length 0.99", color=RED, ha="center")
    ax.set(xlim=(-0.5, 2.7), ylim=(10.6, -1.5))
    ax.axis("off")


def cube() -> None:
    """The 16 clients of the cube for k = 2, by their distance from four choices of centres."""
    distances = worst_case.cube(2).distances() / 100
    spelled = np.array(["".join(word) for word in product("01", repeat=4)])
    grid = np.arange(16).reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    choices = {
        "Both rows": [0, 1],
        "Two decoys": [4, 5],
        "A decoy and a column": [4, 3],
        "Both columns": [2, 3],
    }
    figure, axes = new_figure(5, 5, nrows=2, ncols=2)
    for ax, (name, centers) in zip(axes.flat, choices.items(), strict=True):
        nearest = distances[centers].min(axis=0)
        _cells(ax, np.digitize(nearest[grid], [1.2, 2]), spelled[grid])
        ax.set_title(f"{name}:\nmean distance {nearest.mean():.2f}")
        ax.axis("off")
    shades = {"at about 1": NEAR, "at D = 1.49": MIDDLE, "at about 3": FAR}
    handles = [Patch(facecolor=color, edgecolor=GREY, label=name) for name, color in shades.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, columnspacing=1)


def chain() -> None:
    """The distances from each kind of client to the rows and decoys of the chain for k = 2."""
    k, q = 2, 0.25
    sets = ["∅", "{0}", "{1}", "{0, 1}"]
    clients = [
        f"{place}, marks {sets[marks]}: {mass:.2f}"
        for place, masses in zip(
            ["row 0", "row 1", "sink"], worst_case.chain_masses(k, q), strict=True
        )
        for marks, mass in enumerate(masses)
    ]
    facilities = {
        "row\n0": 0,
        "decoy\n0, ∅": worst_case.decoy_index(k, 0, 0),
        "row\n1": 1,
        "decoy\n1, ∅": worst_case.decoy_index(k, 1, 0),
        "decoy\n1, {0}": worst_case.decoy_index(k, 1, 1),
    }
    kinds = k * np.arange(1, len(clients) + 1)  # each has a client a column, after the light one
    distances = worst_case.chain(k, q).distances(np.array([*facilities.values()]), kinds).T
    _, ax = new_figure(5.6, 3.9)
    _distance_table(ax, distances, clients, list(facilities), marked=[1, 4])
    ax.hlines([0.5, 2.5], -0.5, 4.5, BLACK, linewidth=1)
    ax.axvline(1.5, color=BLACK, linewidth=1)
    ax.set(xlabel="facility, with greedy's choices in red", ylabel="kind of client, and its mass")


def _distance_table(
    ax: Axes, distances: np.ndarray, clients: list[str], facilities: list[str], marked: list[int]
) -> None:
    """Distances of 1 and 3 in labelled cells. The `marked` facilities are named in red."""
    _cells(ax, np.where(distances < 2, 0, 2), distances.round().astype(int))
    ax.set_yticks(range(len(clients)), clients)
    ax.set_xticks(range(len(facilities)), facilities)
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    for at in marked:
        ax.get_xticklabels()[at].set(color=RED, fontweight="bold")


def _cells(ax: Axes, shades: np.ndarray, texts: np.ndarray) -> None:
    """A grid of texts, on the shade 0 for near, 1 for middle and 2 for far."""
    down, across = (np.arange(size + 1) - 0.5 for size in shades.shape)
    palette = ListedColormap([NEAR, MIDDLE, FAR])
    ax.pcolormesh(across, down, shades, cmap=palette, vmin=0, vmax=2, edgecolors="white")
    ax.invert_yaxis()
    for (row, column), text in np.ndenumerate(texts):
        ax.text(column, row, str(text), ha="center", va="center")
