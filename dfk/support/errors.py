"""What dfk raises and warns, beyond a plain `ValueError` for malformed input."""

import os
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple

PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Row(NamedTuple):
    """Where a message names a row: the argument that holds it, its position, and the words used."""

    table: str
    position: int
    words: str = "row {position}"

    def __str__(self) -> str:
        return self.words.format(table=self.table, position=self.position)


class Advice(NamedTuple):
    """Where a message gives a remedy: in the terms of Python, and in those of the command."""

    python: str
    command: str

    def __str__(self) -> str:
        return self.python


class Located(Exception):
    """A message in `parts`, which are text, `Row`s and `Advice`, so that a caller can reword it."""

    def __init__(self, *parts: object) -> None:
        super().__init__("".join(map(str, parts)))
        self.parts = parts


class RowError(Located, ValueError):
    """Malformed input in one row."""


class InfeasibleError(Located, ValueError):
    """The request is proved impossible. The message names the constraint and a remedy."""


class BudgetError(Located, RuntimeError):
    """No answer was found within the work allowed. One may still exist."""


class ClusteringWarning(Located, UserWarning):
    """The answer is valid, but probably not what was wanted."""


def warn(*parts: str | Row | Advice) -> None:
    """Issue a `ClusteringWarning` at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(ClusteringWarning(*parts), stacklevel=level)


def first_few(items: list[str], most: int) -> list[str]:
    """A list cut short for a message."""
    return items if len(items) <= most else [*items[:most], "..."]


def briefly(items: Iterable[object]) -> str:
    """A list as Python shows it, but cut short so that it does not bury the rest of a message."""
    return f"[{', '.join(first_few(list(map(repr, items)), 12))}]"


def whole(name: str, value: Any, least: int = 0) -> int:
    """`value` as an int, or an error that names it."""
    counts = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not counts or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def switch(name: str, value: Any) -> bool:
    """`value` as a bool. A word is refused, since "no" would count as true."""
    if isinstance(value, str):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def positive(name: str, value: Any, below: float = float("inf")) -> float:
    """`value` as a float strictly between 0 and `below`, or an error that names it."""
    if not isinstance(value, Real) or not 0 < float(value) < below:
        raise ValueError(f"{name} must be above 0 and below {below:g}, not {value!r}")
    return float(value)
