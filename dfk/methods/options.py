"""Every method's options, with their defaults and checks. docs/interface.md describes them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from dfk.support.errors import positive, switch, whole


class Option(NamedTuple):
    """A default, and a function of the name and a value that returns the value or refuses it."""

    default: Any
    check: Callable[[str, Any], Any] = lambda _, value: value


def _count(name: str, value: Any) -> int | None:
    return None if value is None else whole(name, value, 1)


def _delta(name: str, value: Any) -> float:
    if not 1e-12 <= positive(name, value) <= 1e100:
        raise ValueError(f"{name} must lie from 1e-12 to 1e100, or floating point loses the rings")
    return float(value)


def _assign_on(name: str, value: Any) -> str:
    if value not in ("clients", "coreset"):
        raise ValueError(f"{name} must be 'clients' or 'coreset', not {value!r}")
    return str(value)


OPTIONS = {
    "search": {"start": Option(None), "effort": Option(1.0, positive)},
    "paper": {
        "eta": Option(0.5),  # this and gamma are checked only if they size the coreset
        "gamma": Option(0.1),
        "delta": Option(0.5, _delta),
        "coreset_size": Option(None, _count),
        "ring_colors": Option(False, switch),
        "assign_on": Option("clients", _assign_on),
        "max_guesses": Option(None, _count),
        "prune": Option(True, switch),
        "recenter": Option(False, switch),
    },
    "leaders": {
        "epsilon": Option(1.0, positive),
        "gamma": Option(0.1, partial(positive, below=1)),
        "max_guesses": Option(None, _count),
        "prune": Option(True, switch),
        "with_search": Option(True, switch),
    },
    "exact": {"time_limit": Option(300.0, positive)},
}


def read_options(method: str, given: dict[str, Any]) -> dict[str, Any]:
    """All of this method's options: those `given`, checked, and the defaults of the rest."""
    if method not in OPTIONS:
        raise ValueError(f"method must be one of {list(OPTIONS)}, not {method!r}")
    known = OPTIONS[method]
    if other := [name for name in given if name not in known]:
        raise TypeError(f"method {method!r} has no option {other[0]!r}; it has {', '.join(known)}")
    return {name: each.check(name, given.get(name, each.default)) for name, each in known.items()}
