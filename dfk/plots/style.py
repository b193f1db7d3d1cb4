"""What all the pictures share: colours, markers, and labels that stay text."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable
from itertools import cycle, product
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.typing import LineStyleType

# Okabe and Ito's colour-blind-safe palette.
COLORS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7F7F7F", "#000000"]
BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY, BLACK = COLORS
LONGEST_LABEL = 40  # characters on a line
MOST_LINES = 4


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


def plain(label: object, lines: int = 1) -> str:
    """Text that matplotlib will not take for mathematics. If too long, it loses its middle."""
    text = re.sub("[\0-\x1f\x7f-\x9f]", " ", str(label))  # control codes have no glyph
    half = lines * LONGEST_LABEL // 2
    if len(text) > 2 * half:
        text = f"{text[: half - 1]}…{text[-half:]}"
    return textwrap.fill(text, LONGEST_LABEL).replace("$", r"\$")


def distinct(labels: list[str]) -> list[str]:
    """`plain` labels. Those that would look alike get more lines and, failing that, a number."""
    short = Counter(map(plain, labels))
    names = [plain(label, 1 if short[plain(label)] == 1 else MOST_LINES) for label in labels]
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name} ({at})" for at, name in enumerate(names, 1)]


def new_axes() -> Axes:
    """The axes of a new figure."""
    from matplotlib import pyplot  # only now, since importing it picks a backend

    return pyplot.subplots(layout="constrained")[1]
