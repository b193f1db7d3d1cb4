"""Pictures of a solution. Each draws on `ax`, or on a new figure, and returns the axes.

Colour stands either for the groups or for the clusters, and for the same in both pictures.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dfk.instance import Array, Instance
from dfk.plots.plane import Coordinates, project
from dfk.plots.style import COLORS, distinct, new_axes, plain
from dfk.solution import Solution

# Paul Tol's muted palette for clusters, so that they are not mistaken for groups.
CLUSTER_COLORS = ["#332288", "#CC6677", "#117733", "#999933", "#882255", "#44AA99", "#AA4499"]
SHAPES = "o^DvPX*<>p"  # for groups, filled and then hollow; squares are centres
MAX_POINTS = 4_000  # drawn in a map
MAX_SPOKES = 600
MAX_LEGEND = 20  # groups that have a mark of their own
MAX_NAMED = 50  # centres in a legend


class Mark(NamedTuple):
    """How a group or a centre is drawn."""

    color: str
    shape: str = "o"
    hollow: bool = False


SMALLER_GROUPS = Mark("black", ".")


def cluster_map(
    solution: Solution,
    ax: Axes | None = None,
    *,
    color_by: str = "auto",
    coordinates: Coordinates | None = None,
    site_names: Iterable[object] | None = None,
) -> Axes:
    """Draw the clients, and the centres as numbered squares.

    Features that are named as a map's, such as `lat` and `lon`, are its axes. Otherwise more than
    two are projected on two principal axes, and a single one is drawn against the cluster. With a
    matrix of costs, or with categories, a client is placed by its distances to the centres.

    A dot's area follows its weight, and a divided client has a dot for each portion. Of more than
    4,000 dots, a fixed sample is drawn, in which heavy ones are likelier.

    Parameters
    ----------
    solution : Solution
        What to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    color_by : {"auto", "cluster", "group"}, default "auto"
        What the colours stand for. Under "group" a line joins each client to its centre, and
        marginal fairness shows its first attribute. "auto" takes "group" for up to 600 clients in
        several groups, and otherwise "cluster".
    coordinates : tuple of two pandas.DataFrame, optional
        Of shapes (n_clients, 2) and (n_facilities, 2), to draw in place of the features or costs.
        A client with NaN is left out, and such a centre stands at its nearest client.
    site_names : iterable of length n_facilities, optional
        A name for each facility, for the legend. By default, those of a cost matrix's columns.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on, with the legend below them.

    Raises
    ------
    ValueError
        If `color_by` is unknown, or the coordinates or names do not fit the instance.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> solution = Solution(Instance([0, 1, 8, 9], list("abab"), k=2), [0, 3], [0, 0, 1, 1])
    >>> ax = cluster_map(solution, Figure().subplots(), site_names=["Elm", "Fir", "Oak", "Yew"])
    >>> [text.get_text() for text in ax.get_legend().texts]
    ['a', 'b', '0: Elm', '1: Yew']
    """
    instance = solution.instance
    by_group = _colors_are_groups(instance, color_by)
    center_names = _center_names(solution, site_names)
    shown, labels, weights = _sample(solution)
    points, centers, names, aspect = project(solution, shown, labels, coordinates)
    ax = ax or new_axes()
    if by_group:
        marks, entries = _group_marks(instance, by_group, instance.attributes[0])
        palette = np.array([mark.color for mark in marks])
        group_of_cell = instance.members.argmax(axis=0)  # under the first attribute
        colors = palette[group_of_cell[instance.client_codes[shown]]]
        faces = _colors_of_own_groups(solution, palette)
        spokes = np.stack([points, centers[labels]], axis=1)
        ax.add_collection(LineCollection(list(spokes), colors="0.75", linewidths=0.5, zorder=1))
    else:
        faces = _palette(instance.k, CLUSTER_COLORS)
        entries = []
        colors = np.array(faces)[labels]
    usual_area = 16 if len(shown) <= MAX_SPOKES else 5
    size = usual_area * np.minimum(weights / weights.mean(), 30)
    ax.scatter(points[:, 0], points[:, 1], size, colors, linewidths=0)
    ax.scatter(centers[:, 0], centers[:, 1], 150, faces, marker="s", edgecolors="black", zorder=3)
    for cluster, ((x, y), face) in enumerate(zip(centers, faces, strict=True)):
        is_light = np.mean(to_rgb(face)) > 0.62
        ink = "black" if is_light else "white"
        ax.text(x, y, str(cluster), ha="center", va="center_baseline", c=ink, size=8, weight="bold")
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    if aspect:
        ax.set_aspect(aspect, "datalim")

    squares = [Mark(face, "s") for face in faces[:MAX_NAMED]]
    entries += zip(squares, center_names, strict=False)
    if len(center_names) > MAX_NAMED:
        entries.append((Mark("none", ""), f"and {instance.k - MAX_NAMED:,} more centres"))
    _legend(ax, entries)
    return ax


def make_up(solution: Solution, ax: Axes | None = None, *, color_by: str = "auto") -> Axes:
    """Draw each group's share of each cluster as a dot, on a bar that spans its bounds.

    A dot off its bar is a violation. Each cluster has a row, which up to 30 clusters is labelled
    with its size, and within it the groups run down in the legend's order. Of more than 20 groups,
    the 20 largest have a mark of their own.

    Parameters
    ----------
    solution : Solution
        What to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    color_by : {"auto", "cluster", "group"}, default "auto"
        What the colours stand for, which are the same as in `cluster_map`. Under "cluster" the
        groups differ in shape. "auto" takes "group" for up to 600 clients in several groups.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on, with the legend below them.

    Raises
    ------
    ValueError
        If `color_by` is unknown.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> solution = Solution(Instance([0, 1, 8, 9], list("abab"), k=2), [0, 3], [0, 0, 1, 1])
    >>> make_up(solution, Figure().subplots()).get_ylabel()
    'cluster (size)'
    """
    instance = solution.instance
    by_group = _colors_are_groups(instance, color_by)
    ax = ax or new_axes()
    clusters = np.arange(instance.k)
    groups = np.arange(len(instance.group_labels))
    marks, entries = _group_marks(instance, by_group, groups)
    offsets = 0.85 * ((groups + 0.5) / len(groups) - 0.5)  # so that equal shares hide no group
    of_clusters = _palette(instance.k, CLUSTER_COLORS)
    for group, mark in enumerate(marks):
        colors = mark.color if by_group else of_clusters
        rows = clusters + offsets[group]
        look = {"facecolors": "white" if mark.hollow else colors, "edgecolors": colors}
        dots = ax.scatter(solution.shares[:, group], rows, 24, marker=mark.shape, zorder=3)
        dots.set(clip_on=False, **look)
        ax.hlines(rows, instance.beta[group], instance.alpha[group], colors, lw=4, alpha=0.3)
    if instance.k <= 30:
        digits = 12 if instance.whole else 4
        sizes = [f"{size:,.{digits}g}" for size in solution.sizes]
        ax.set_yticks(clusters, [f"{i} ({size})" for i, size in enumerate(sizes)])
        ax.hlines(clusters[1:] - 0.5, 0, 1, "0.85", lw=0.6, transform=ax.get_yaxis_transform())
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="share of the cluster (bars: bounds)", ylabel="cluster (size)")
    greatest_share = min(1, ax.get_xlim()[1] + 0.05)
    ax.set(xlim=(0, greatest_share), ylim=(instance.k - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _legend(ax, entries)
    return ax


def _colors_are_groups(instance: Instance, color_by: str) -> bool:
    """Whether colour stands for the groups, rather than for the clusters."""
    if color_by not in ("auto", "cluster", "group"):
        raise ValueError(f"color_by must be 'auto', 'cluster' or 'group', not {color_by!r}")
    if color_by == "auto":
        return instance.n_clients <= MAX_SPOKES and len(instance.group_labels) > 1
    return color_by == "group"


def _sample(solution: Solution) -> tuple[Array, Array, Array]:
    """The clients, clusters and weights of the portions to draw. Small ones come last, on top."""
    clients, clusters = solution.portions.nonzero()
    weights = solution.portions.data
    # Priority sampling: a portion's chance to be drawn follows its weight.
    uniform = 1 - np.random.default_rng(0).random(len(clients))  # never 0
    priorities = weights / uniform
    drawn = np.argsort(-priorities, kind="stable")[:MAX_POINTS]
    drawn = drawn[np.argsort(-weights[drawn], kind="stable")]
    return clients[drawn], clusters[drawn], weights[drawn]


def _group_marks(
    instance: Instance, colored: bool, listed: Array
) -> tuple[list[Mark], list[tuple[Mark, str]]]:
    """A mark for every group, and the legend's entries for those `listed`."""
    by_size = np.argsort(-instance.group_sizes, kind="stable")
    largest = np.sort(by_size[:MAX_LEGEND])
    shapes = [Mark("black", shape, hollow) for hollow in (False, True) for shape in SHAPES]
    own = map(Mark, _palette(len(largest), COLORS)) if colored else shapes
    mark_of = dict(zip(largest, own, strict=False))
    named = [group for group in listed if group in mark_of]
    names = distinct([_words(instance.group_labels[group]) for group in named])
    entries = [(mark_of[group], name) for group, name in zip(named, names, strict=True)]
    if len(named) < len(listed):
        entries.append((SMALLER_GROUPS, f"smaller groups ({len(listed) - len(named)})"))
    groups = range(len(instance.group_labels))
    return [mark_of.get(group, SMALLER_GROUPS) for group in groups], entries


def _colors_of_own_groups(solution: Solution, palette: Array) -> list[str]:
    """Each centre's colour: that of its group, or white if no client can be in that."""
    instance = solution.instance
    color_of = dict(zip(_first_values(instance), palette, strict=False))
    codes = instance.facility_codes[solution.centers]
    return [color_of.get(instance.facility_labels[code], "white") for code in codes]


def _center_names(solution: Solution, site_names: Iterable[object] | None) -> list[str]:
    """Each centre's number, name and, if sites have groups of their own, group; or nothing."""
    instance, centers = solution.instance, solution.centers
    if site_names is None:
        site_names = instance.feature_names if instance.metric == "precomputed" else []
    names = list(site_names)
    if names and len(names) != instance.n_facilities:
        raise ValueError(f"there are {instance.n_facilities} facilities, but {len(names)} names")
    parts = []
    if names:
        parts.append(distinct([_words(names[center]) for center in centers]))
    kinds = instance.facility_labels
    are_clients_groups = set(kinds) <= set(_first_values(instance))
    if len(kinds) > 1 and not are_clients_groups:
        kind_names = distinct(list(map(_words, kinds)))
        parts.append([kind_names[code] for code in instance.facility_codes[centers]])
    return [f"{cluster}: {', '.join(own)}" for cluster, own in enumerate(zip(*parts, strict=True))]


def _first_values(instance: Instance) -> list[object]:
    """The groups of the first attribute, as a facility's group would name them."""
    labels = instance.group_labels[: len(instance.attributes[0])]
    return [label[1] if instance.fairness == "marginal" else label for label in labels]


def _words(label: object) -> str:
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _palette(count: int, colors: list[str]) -> list[str]:
    """So many different colours: these, if they are enough."""
    if count <= len(colors):
        return colors[:count]
    if count <= 10:
        colormap = colormaps["tab10"]
    elif count <= 20:
        colormap = colormaps["tab20"]
    else:
        colormap = colormaps["turbo"].resampled(count)
    return [to_hex(color) for color in colormap(range(count))]


def _legend(ax: Axes, entries: list[tuple[Mark, str]]) -> None:
    """A legend below the axes, in as many columns as fit within their width."""
    handles = []
    for (color, shape, hollow), _ in entries:
        face = "white" if hollow else color
        edge = "black" if shape == "s" else color
        handles.append(Line2D([], [], linestyle="", color=color, marker=shape, mfc=face, mec=edge))
    names = [name for _, name in entries]
    for columns in range(min(len(entries), 4), 0, -1):
        legend = ax.legend(
            handles,
            names,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.5,  # in font sizes, to clear the label of the axis
            ncols=columns,
            frameon=False,
            fontsize="small",
            handletextpad=0.2,
            columnspacing=1,
        )
        if legend.get_window_extent().width <= ax.bbox.width:
            break
