"""What dfk raises and warns, beyond a plain `ValueError` for malformed input."""

import os
import sys
import warnings
from numbers import Integral, Real
from typing import Any

PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class InfeasibleError(ValueError):
    """The request is proved impossible. The message names the constraint and a remedy."""


class BudgetError(RuntimeError):
    """No answer was found within the work allowed. One may still exist."""


class ClusteringWarning(UserWarning):
    """The answer is valid, but probably not what was wanted."""


def warn(message: str) -> None:
    """Issue a `ClusteringWarning` at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ClusteringWarning, stacklevel=level)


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
