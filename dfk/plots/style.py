"""What all the pictures share: colours, markers, and labels that stay text."""

from collections.abc import Iterable
from itertools import cycle, product
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.typing import LineStyleType

# Okabe and Ito's colour-blind-safe palette.
COLORS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F", "#000000"]
BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY, BLACK = COLORS
LONGEST_LABEL = 40  # characters


class Look(NamedTuple):
    """How a series is drawn."""

    color: str
    marker: str
    linestyle: LineStyleType = "-"


# Our methods look the same in every figure. Those that ignore a constraint have dotted lines.
LOOKS = {
    "algorithm_1": Look(RED, "s"),
    "algorithm_1_recentered": Look(RED, "X", "--"),
    "paper": Look(SKY, "s"),
    "leaders": Look(PINK, "P"),
    "search": Look(BLUE, "o"),
    "two_stage": Look(GREEN, "^"),
    "dickerson": Look(ORANGE, "D"),
    "random_centers": Look(GREY, "v"),
    "color_blind": Look(GREY, "o", ":"),
    "quotas_only": Look(GREEN, "v", ":"),
    "group_fair": Look(ORANGE, "<", ":"),
    "bandyapadhyay": Look(SKY, ">", ":"),
}


def looks(names: Iterable[str]) -> dict[str, Look]:
    """A look for each series. Those that are not ours take the unused colours first, from black."""
    names = list(dict.fromkeys(names))
    ours = {name: LOOKS[name] for name in names if name in LOOKS}
    used = {look.color for look in ours.values()}
    colors = sorted([BLACK, *COLORS[:-1]], key=lambda color: color in used)
    markers = cycle("*hdpH8")
    linestyles: list[LineStyleType] = ["-", "-.", "--"]
    styles = cycle(product(linestyles, colors))
    others: dict[str, Look] = {}
    for name in names:
        if name not in ours:
            linestyle, color = next(styles)
            others[name] = Look(color, next(markers), linestyle)
    return {name: ours.get(name) or others[name] for name in names}


def plain(label: object) -> str:
    """Text that matplotlib will not take for mathematics. A long one loses its middle."""
    text = str(label)
    if len(text) > LONGEST_LABEL:
        half = LONGEST_LABEL // 2
        text = f"{text[: half - 1]}…{text[-half:]}"
    return text.replace("$", r"\$")


def new_axes() -> Axes:
    """The axes of a new figure."""
    from matplotlib import pyplot  # only now, since importing it picks a backend

    return pyplot.subplots(layout="constrained")[1]
