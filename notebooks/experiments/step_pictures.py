"""The pictures of notebook 2. Each draws a new figure, which the notebook shows with a caption."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Annulus, Ellipse
from numpy.typing import ArrayLike

from dfk.algorithm1 import Ring
from dfk.instance import Instance
from dfk.plots.style import BLACK, BLUE, COLORS, GREEN, GREY, RED
from dfk.solution import Solution
from experiments.figures import new_figure

PALETTE = np.array(COLORS)
F_PRIME = "f\N{THIN SPACE}′"  # or the prime hides in the letter
BOX = {"boxstyle": "round", "fc": "white", "ec": "0.6"}


def idea() -> None:
    """A sketch of the four stages, on sixteen clients and ten facilities."""
    left = np.array(
        [[0, 0], [-0.6, 0.5], [0.3, 1.5], [-1.2, -0.5], [1.8, -0.3], [0.4, -0.6], [1.2, 1.3]]
        + [[-0.2, -1.5]]
    )
    left_sites = np.array([[0.9, 0.3], [-0.2, 0.95], [-0.5, -0.8], [0.9, -0.5], [1.3, -1.5]])
    opposite = np.array([4.2, 1.6])  # the second town is the first, turned and recoloured
    clients = np.r_[left, opposite - left]
    sites = np.r_[left_sites, opposite - left_sites]
    groups = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0])
    colors = np.array([0, 0, 0, 1, 1, 1, 1, 1, 0, 0])
    sample = clients[[0, 6, 8, 14]]
    leaders = clients[[0, 8]]
    centers = sites[[0, 5]]
    labels = np.repeat([0, 1], 8)
    detours = [4, 12]
    labels[detours] = 1, 0

    _, axes = new_figure(5.4, 4.9, nrows=2, ncols=2)
    titles = [
        "1. Sample the clients\n(line 1)",
        "2. Guess k rings\n(lines 2–7)",
        "3. Pick a centre in each\n(lines 8–15)",
        "4. Assign clients fairly\n(lines 16–18)",
    ]
    for ax, title in zip(axes.flat, titles, strict=True):
        ax.set(title=title, xlim=(-1.6, 5.8), ylim=(-1.9, 3.5), aspect="equal")
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set(visible=True, color="0.8")
    sampled, guessed, picked, assigned = axes.flat

    for ax in sampled, assigned:
        ax.scatter(*clients.T, c=PALETTE[groups], s=22, label="client", zorder=3)
    sampled.scatter(*sample.T, s=130, c="none", edgecolors=BLACK, label="sampled client")
    for ax in guessed, picked:
        for color, leader in enumerate(leaders):
            _band(ax, leader, 0.7, 1.25, COLORS[color])
        _facilities(ax, sites, colors)
        ax.scatter(*leaders.T, c=BLACK, marker="x", label="leader")
    for ax in picked, assigned:
        ax.scatter(*centers.T, c=COLORS[:2], marker="s", s=70, ec=BLACK, label="centre", zorder=4)
    for client, label in zip(clients, labels, strict=True):
        _segment(assigned, client, centers[label], "0.7", width=1)
    for client in detours:
        _segment(assigned, clients[client], centers[labels[client]], BLACK)


def coreset(instance: Instance, points: np.ndarray, weights: np.ndarray) -> None:
    """The instance, with a circle around each point of the coreset."""
    ax = _map(instance)
    x, y = instance.clients[points].T
    label = "coreset (area: weight)"
    ax.scatter(x, y, s=25 * weights, c="none", ec=BLACK, label=label, zorder=4)


def rings(best: Solution, points: np.ndarray, guess: Sequence[Ring], delta: float) -> None:
    """The rings of a guess, and the centres of the optimum."""
    instance = best.instance
    ax = _map(instance)
    leaders = instance.clients[points[[ring.leader for ring in guess]]]
    for ring, leader in zip(guess, leaders, strict=True):
        _band(ax, leader, ring.radius, (1 + delta) * ring.radius, COLORS[ring.color])
    x, y = leaders.T
    ax.scatter(x, y, c=BLACK, marker="x", label="leader", zorder=4)
    x, y = instance.facilities[best.centers].T
    ax.scatter(x, y, c=BLACK, marker="*", s=90, label="optimal centre", zorder=4)


def fictitious() -> None:
    """A sketch of one ring, and of a client's routes to its fictitious and its chosen facility."""
    leader, client, extra = (0, 0), (-2.7, 1.0), (-0.9, -2.7)
    nearest, chosen, other = (-1.2, 0.3), (1.15, 0.55), (0.45, -1.15)
    ax = _sketch(5.2, 4.8)
    _band(ax, leader, 1, 1.5, BLUE, label="the ring")
    for member in chosen, other:
        _segment(ax, member, extra, GREY, ":", label="edge of length 2(1+δ)λ")
    _segment(ax, client, nearest, RED, width=5, label=f"route to {F_PRIME}")
    _segment(ax, nearest, extra, RED, width=5)
    for start, end in (client, nearest), (nearest, leader), (leader, chosen):
        _segment(ax, start, end, BLACK, label="route to f")

    _facilities(ax, np.array([nearest, chosen, other]), np.zeros(3, int), size=70, label="")
    ax.scatter(*client, c=BLACK, zorder=3)
    ax.scatter(*leader, c=BLACK, marker="x", s=60)
    ax.scatter(*extra, c="white", ec=RED, marker="D", s=90, lw=2, zorder=3)
    _name(ax, client, "client c", 0, 14)
    _name(ax, nearest, "g", 2, 15)
    _name(ax, leader, "leader", 0, -14)
    _name(ax, chosen, "chosen f", 38, 6)
    _name(ax, extra, f"fictitious {F_PRIME}", 52, -4)
    _name(ax, (-1.05, -1.6), "2(1+δ)λ", -32, 0, RED)
    _name(ax, (0, 0.55), "each step\n≤ (1+δ)λ", -4, 0)
    ax.set(xlim=(-3.3, 2.6), ylim=(-3, 1.7))


def moved_cluster() -> None:
    """A sketch of Lemma 9: an optimal cluster moves whole, and one client's journey is bounded."""
    optimal, target, nearest = (0, 0), (-2.6, 0.3), (3.3, -0.2)
    cluster = np.array([[1.3, 1.0], [-0.5, 0.9], [0.8, -0.5], [-0.4, -0.7]])
    client = cluster[0]
    _, (whole, single) = new_figure(5.2, 4.8, nrows=2)
    whole.set_title("The optimal cluster of f* moves whole")
    single.set_title("One client's new distance")

    whole.add_patch(Ellipse((0.3, 0.2), 3.1, 2.4, color="0.93", zorder=0))
    for member in cluster:
        _segment(whole, member, optimal, GREY, ":", label="in the optimum")
        _segment(whole, member, target, GREEN, label="after the move")
    whole.scatter(*cluster.T, c=PALETTE[[0, 1, 1, 0]], s=45, zorder=3)

    _segment(single, client, optimal, GREY, ":")
    _segment(single, client, target, GREEN)
    for start, end in (client, nearest), (optimal, nearest), (optimal, target):
        _segment(single, start, end, BLACK, width=0.7)
    single.scatter(*client, c=BLUE, s=45, zorder=3)
    _name(single, (0.65, 0.5), "u", 10, -5)
    _name(single, (2.3, 0.4), "v", 6, 9)
    _name(single, (1.7, -0.1), "≤ u + v", 0, -12)
    _name(single, (-1.3, 0.15), "≤ u + v", 0, -13)
    _name(single, (-0.7, 0.65), "≤ 2u + v", -6, 14, GREEN)

    _name(whole, optimal, "f*", 18, 0)
    _name(single, optimal, "f*", 2, -16)
    for ax in whole, single:
        ax.scatter(*optimal, c=BLACK, marker="*", s=150, zorder=3, label="optimal centre")
        ours = np.array([target, nearest])
        ax.scatter(*ours.T, c="white", ec=BLACK, marker="s", s=80, zorder=3, label="centre in H")
        _name(ax, target, "π(f*)", -4, -17)
        _name(ax, nearest, "f", 0, -17)
        _name(ax, client, "c", 4, 11)
        ax.set(xlim=(-3.2, 3.7), ylim=(-1.05, 1.5), aspect="equal")
        ax.axis("off")


def flow(rounded: Solution, parts: np.ndarray) -> None:
    """Lemma 10's network, with only those clients that the LP's `parts` divide."""
    groups = rounded.instance.client_codes
    loads = parts.T @ np.eye(2)[groups]
    divided = np.flatnonzero(parts.max(axis=1) < 1 - 1e-6)
    _, ax = new_figure(5.4, 4.6)

    def node(column: int, height: float, text: str) -> None:
        ax.text(column, height, text, ha="center", va="center", bbox=BOX)

    for height, client in zip(np.linspace(0.5, 4.5, len(divided)), divided, strict=True):
        node(0, height, f"client {client}")
        color = groups[client]
        for i in np.flatnonzero(parts[client] > 1e-6).tolist():
            style = "-" if rounded.labels[client] == i else ":"
            _segment(ax, (0.19, height), (0.68, 2 * i + color), COLORS[color], style)
    for (i, color), load in np.ndenumerate(loads):
        _segment(ax, (1.35, 2 * i + color), (1.72, 2 * i + 0.5), COLORS[color])
        name = ["blue", "orange"][color]
        node(1, 2 * i + color, f"{name} at centre {i}\n{load:.2f} → {rounded.counts[i, color]}")
    for i, size in enumerate(rounded.sizes):
        node(2, 2 * i + 0.5, f"all at centre {i}\n{loads[i].sum():.2f} → {size}")
    ax.plot([], [], "-", color=BLACK, label="arc kept")
    ax.plot([], [], ":", color=BLACK, label="arc dropped by the rounding")
    ax.set(xlim=(-0.3, 2.4), ylim=(5.5, -0.5))
    ax.axis("off")


def _map(instance: Instance) -> Axes:
    _, ax = new_figure(4.8, 5.4)
    x, y = instance.clients.T
    ax.scatter(x, y, c=PALETTE[instance.client_codes], s=12, label="client")
    _facilities(ax, instance.facilities, instance.facility_codes, size=22)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    return ax


def _sketch(width: float, height: float) -> Axes:
    _, ax = new_figure(width, height)
    ax.set_aspect("equal")
    ax.axis("off")
    return ax


def _facilities(
    ax: Axes, places: np.ndarray, colors: np.ndarray, size: int = 32, label: str = "facility"
) -> None:
    x, y = places.T
    ax.scatter(x, y, marker="s", s=size, c="white", ec=PALETTE[colors], label=label, zorder=2.5)


def _band(
    ax: Axes, middle: ArrayLike, inner: float, outer: float, color: str, label: str = "ring"
) -> None:
    x, y = np.asarray(middle)
    ax.add_patch(Annulus((x, y), outer, outer - inner, color=color, alpha=0.2, lw=0, label=label))


def _segment(
    ax: Axes,
    start: ArrayLike,
    end: ArrayLike,
    color: str,
    style: str = "-",
    width: float = 1.5,
    label: str = "",
) -> None:
    ax.plot(*np.array([start, end]).T, style, color=color, lw=width, label=label)


def _name(ax: Axes, place: ArrayLike, text: str, right: int, up: int, color: str = BLACK) -> None:
    """Write the text at an offset from the place, in points."""
    x, y = np.asarray(place)
    ax.annotate(
        text, (x, y), (right, up), textcoords="offset points", ha="center", va="center", color=color
    )
