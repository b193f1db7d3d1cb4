"""Pictures of a solution, and of a comparison. Each draws on `ax`, or on a new figure."""

from dfk.plots.runs import curves, trade_off
from dfk.plots.solutions import (
    CLUSTER_COLORS,
    MAX_LEGEND,
    MAX_POINTS,
    MAX_SPOKES,
    cluster_map,
    make_up,
)
from dfk.plots.style import COLORS

__all__ = [
    "CLUSTER_COLORS",
    "COLORS",
    "MAX_LEGEND",
    "MAX_POINTS",
    "MAX_SPOKES",
    "cluster_map",
    "curves",
    "make_up",
    "trade_off",
]
