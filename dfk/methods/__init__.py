"""Choosing the centres. Begin with `solving.py`."""

from typing import Any

import dfk


def __getattr__(name: str) -> Any:
    """Import on first use, so that `dfk --help` can import `options.py` quickly."""
    if name in ("assign", "solve"):
        return getattr(dfk, name)
    raise AttributeError(f"module 'dfk.methods' has no attribute {name!r}")
