"""What dfk raises and warns, beyond a plain `ValueError` for malformed input."""

import os
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import NamedTuple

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
    """The request is proved impossible. The message names the constraint and a remedy.

    `Instance` raises it if arithmetic shows a conflict: a share bound excludes the population's
    own share, the quotas do not allow k centres, the sizes cannot hold the clients, or a client
    is forbidden every facility. `solve` and `assign` raise it if the proof needs a solver, as when
    no assignment avoids the forbidden pairs, or `strict` asks for whole people that no clusters
    can have. More work cannot help, so a constraint or the given centres must change.

    It is a `ValueError`. Malformed input, or input past a limit, raises a plain one.

    Examples
    --------
    >>> import dfk
    >>> try:
    ...     dfk.Instance([0, 1], ["a", "b"], k=3)
    ... except dfk.InfeasibleError as error:
    ...     print(error)
    k is 3, but there are only 2 facilities; lower k
    """


class BudgetError(Located, RuntimeError):
    """No answer was found within the work allowed. One may still exist.

    It is raised while solving, when forbidden pairs or `strict` make any answer hard to find, and
    dfk has neither found one nor proved that there is none. More work, another method or looser
    constraints may succeed. A proof that none exists raises `InfeasibleError` instead.

    It is a `RuntimeError`, so `except ValueError` does not catch it.
    """


class ClusteringWarning(Located, UserWarning):
    """An input or a result is valid, but probably not what was wanted.

    It is issued for a doubtful input, such as two spellings of one label or -999 among ages, which
    is then used as it is. It is also issued for a doubtful result, such as an empty cluster, and
    when `load` mends or drops a false claim.

    It is a `UserWarning`. `warnings.simplefilter("error", dfk.ClusteringWarning)` turns it into
    an exception, and "ignore" hides it.
    """


def warn(*parts: str | Row | Advice) -> None:
    """Issue a `ClusteringWarning` at the first caller outside the package."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(ClusteringWarning(*parts), stacklevel=level)


def first_few(items: list[str], most: int) -> list[str]:
    """A list cut short for a message."""
    return items if len(items) <= most else [*items[:most], "..."]


def briefly(items: Iterable[object]) -> str:
    """A list as Python shows it, but cut short so that it does not bury the rest of a message."""
    shown = first_few([repr(item) for item in items], 12)
    return f"[{', '.join(shown)}]"


def whole(name: str, value: object, least: int = 0) -> int:
    """`value` as an int, or an error that names it."""
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        number = int(value)
        if number >= least and not isinstance(value, bool):
            return number
    raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def switch(name: str, value: object) -> bool:
    """`value` as a bool. A word is refused, since "no" would count as true."""
    if isinstance(value, str):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def positive(name: str, value: object, below: float = float("inf")) -> float:
    """`value` as a float strictly between 0 and `below`, or an error that names it."""
    if not isinstance(value, Real) or not 0 < float(value) < below:
        raise ValueError(f"{name} must be above 0 and below {below:g}, not {value!r}")
    return float(value)
