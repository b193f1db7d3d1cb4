"""Pictures of a solution. Each draws on `ax`, or on a new figure, and returns the axes."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dfk.instance import Array
from dfk.instance.derived import changed
from dfk.instance.metrics import pairwise
from dfk.plots.style import COLORS, new_axes, plain
from dfk.solution import Solution

# Paul Tol's muted palette for clusters, so that they are not mistaken for groups.
CLUSTER_COLORS = ["#332288", "#CC6677", "#117733", "#999933", "#882255", "#44AA99", "#AA4499"]
MAX_POINTS = 4_000  # drawn in a map
MAX_SPOKES = 600
MAX_LEGEND = 12


def cluster_map(solution: Solution, ax: Axes | None = None, *, color_by: str = "auto") -> Axes:
    """Clients and numbered centres, with more than two features projected on two principal axes.

    `color_by` is "cluster", or "group" with a line from each client to its centre. "auto" takes
    "group" for a few hundred clients. Of many clients, a sample is drawn. A dot's area follows its
    weight, and a divided client has a dot for each portion. Maps have true proportions.
    """
    instance, ax = solution.instance, ax or new_axes()
    if color_by not in ("auto", "cluster", "group"):
        raise ValueError(f"color_by must be 'auto', 'cluster' or 'group', not {color_by!r}")
    by_group = color_by == "group" or (color_by == "auto" and instance.n_clients <= MAX_SPOKES)
    clients, clusters = solution.portions.nonzero()
    priorities = solution.portions.data / (1 - np.random.default_rng(0).random(len(clients)))
    drawn = np.argsort(-priorities, kind="stable")[:MAX_POINTS]
    drawn = drawn[np.argsort(-solution.portions.data[drawn], kind="stable")]  # small ones on top
    shown, labels, weights = clients[drawn], clusters[drawn], solution.portions.data[drawn]
    points, centers, names = _project(solution, shown, labels)
    if by_group:
        every = list(dict.fromkeys(instance.cell_labels + instance.facility_labels))
        palette = _palette(len(every))
        colors = palette[instance.client_codes[shown]]
        of_facility = np.array([every.index(label) for label in instance.facility_labels])
        faces = palette[of_facility[instance.facility_codes[solution.centers]]]
        spokes = np.stack([points, centers[labels]], axis=1)
        ax.add_collection(LineCollection(list(spokes), colors="0.75", linewidths=0.5, zorder=1))
        _legend(ax, every, palette)
    else:
        faces = _palette(instance.k, CLUSTER_COLORS)
        colors = faces[labels]
    size = (16 if len(shown) <= MAX_SPOKES else 5) * np.minimum(weights / weights.mean(), 30)
    ax.scatter(points[:, 0], points[:, 1], size, colors, linewidths=0)
    ax.scatter(centers[:, 0], centers[:, 1], 150, faces, marker="s", edgecolors="black", zorder=3)
    for i, (x, y) in enumerate(centers):
        ax.text(x, y, str(i), ha="center", va="center_baseline", c="white", size=8, weight="bold")
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    if instance.metric == "haversine":  # a degree of longitude shrinks towards the poles
        ax.set_aspect(1 / max(np.cos(np.radians(points[:, 1].mean())), 0.1), "datalim")
    return ax


def make_up(solution: Solution, ax: Axes | None = None) -> Axes:
    """Each group's share of each cluster (dots) against its bounds (bands)."""
    instance, ax = solution.instance, ax or new_axes()
    palette, clusters = _palette(len(instance.group_labels)), np.arange(instance.k)
    for h, color in enumerate(palette):
        ax.axvspan(instance.beta[h], instance.alpha[h], color=color, alpha=0.2, linewidth=1)
        ax.scatter(solution.shares[:, h], clusters, color=color, s=30, zorder=3, clip_on=False)
    if instance.k <= 30:
        sizes = [f"{size:,.{12 if instance.whole else 4}g}" for size in solution.sizes]
        ax.set_yticks(clusters, [f"{i} ({size})" for i, size in enumerate(sizes)])
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="share of the cluster (bands: bounds)", ylabel="cluster (size)")
    ax.set(xlim=(0, min(1, ax.get_xlim()[1] + 0.05)), ylim=(instance.k - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _legend(ax, list(instance.group_labels), palette)
    return ax


def _project(solution: Solution, shown: Array, labels: Array) -> tuple[Array, Array, list[str]]:
    """Plane coordinates for the clients shown and the centres, and the axes' names."""
    instance = changed(solution.instance, max_distance=None)
    if instance.metric == "precomputed":  # a client is placed by its costs to the centres
        profile = instance.distances(solution.centers).T
        used = profile[shown, labels]
        far = 100 * (used.max(initial=0, where=used < np.inf) or 1)  # such as a forbidden pair
        profile = np.minimum(profile, profile.max(initial=0, where=profile < far))
        points, centers = profile[shown], profile[profile.argmin(axis=0)]
        names = [f"cost to centre {i}" for i in range(instance.k)]
    elif instance.columns.categories:  # likewise, since categories lie along no axis
        sites = instance.facilities[solution.centers]
        points = instance.distances(solution.centers, shown).T
        centers = pairwise(sites, sites, instance.metric, instance.metric_options)
        names = [f"distance to centre {i}" for i in range(instance.k)]
    else:
        points, centers = instance.clients[shown], instance.facilities[solution.centers]
        names = instance.feature_names or [f"feature {i}" for i in range(points.shape[1])]
    if instance.metric == "haversine":
        return points[:, ::-1], centers[:, ::-1], ["longitude", "latitude"]
    if points.shape[1] == 2:
        return points, centers, names
    if points.shape[1] == 1:
        rows = np.c_[points, labels], np.c_[centers, np.arange(instance.k)]
        return *rows, [names[0], "cluster"]
    middle = points.mean(axis=0)
    axes = np.linalg.eigh((points - middle).T @ (points - middle))[1][:, :-3:-1]
    names = ["first principal axis", "second principal axis"]
    return (points - middle) @ axes, (centers - middle) @ axes, names


def _palette(count: int, colors: list[str] = COLORS) -> Array:
    if count <= len(colors):
        return np.array(colors[:count])
    shades = colormaps["tab10" if count <= 10 else "tab20"]
    return np.array([shades(i % shades.N) for i in range(count)])


def _legend(ax: Axes, labels: list[object], palette: Array) -> None:
    if len(labels) <= MAX_LEGEND:
        dots = [Line2D([], [], marker="o", linestyle="", color=color) for color in palette]
        names = [plain(" / ".join(map(str, x)) if isinstance(x, tuple) else x) for x in labels]
        ax.legend(dots, names, loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False,
                  ncols=min(len(labels), 3))  # fmt: skip
