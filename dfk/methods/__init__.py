"""Choosing the centres. Begin with `solving.py`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import dfk

if TYPE_CHECKING:
    from dfk.solution import Solution


def __getattr__(name: str) -> Callable[..., "Solution"]:
    """Import on first use, as `solving.py` imports the methods, which import this package."""
    if name in ("assign", "solve"):
        return getattr(dfk, name)
    raise AttributeError(f"module 'dfk.methods' has no attribute {name!r}")
