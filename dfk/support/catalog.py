"""What a method is, and where each one lives.

`solve`, `compare`, `verify`, the estimator and the command know a method only by its `Method`
record. A method's file is imported when its record is first asked for, so the command can list
the names without waiting for the numerical libraries.
"""

import math
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple, NoReturn

if TYPE_CHECKING:
    from dfk.solution import Solution

# Each method's name, and the module whose `METHOD` is its record.
HOMES = {
    "search": "dfk.methods.search.algorithm",
    "paper": "dfk.methods.paper.algorithm",
    "leaders": "dfk.methods.leaders",
    "exact": "dfk.methods.exact",
}


class Option(NamedTuple):
    """A default, and a function of the name and a value that returns the value or refuses it."""

    default: object
    check: Callable[[str, object], object] = lambda _, value: value


class Method(NamedTuple):
    """All that the rest of dfk knows of a method.

    Attributes
    ----------
    function : callable
        Takes `(instance, run, *, option=default, ...)`, and returns a `Solution` under the
        method's name. An option's annotation may carry its check; see `methods/options.py`.
        The sections "Other Parameters" and "Notes" of its docstring become part of `solve`'s.
    centers : {"kept", "free", "given"}, default "kept"
        "kept" centres are the method's result, and are replaced only if they allow no answer.
        "free" ones may be exchanged for cheaper ones, by `strict` or `certify`. "given" ones are
        the caller's, and never move.
    least_factor : float, default inf
        The best approximation factor that it may claim. `verify` refutes a lower one.
    proves_optimality : bool, default False
        It may claim `optimal`, and a lower bound without a certificate. Since the optimum depends
        on it, its function is also passed `strict`.
    long_steps : callable, optional
        From the instance and all options, as keywords, to the reasons why this call will be long.
    checked : bool, default True
        Whether `verify` judges its claims. Another tool's claims are its own.
    """

    function: Callable[..., "Solution"]
    centers: Literal["kept", "free", "given"] = "kept"
    least_factor: float = math.inf
    proves_optimality: bool = False
    long_steps: Callable[..., list[str]] = lambda *_, **__: []
    checked: bool = True

    @property
    def options(self) -> dict[str, Option]:
        """The function's keywords that have a default, in their order."""
        import inspect  # only here, as it would slow `dfk --help` by a sixth

        found = {}
        for name, parameter in inspect.signature(self.function).parameters.items():
            has_default = parameter.default is not parameter.empty
            if has_default and parameter.kind is parameter.KEYWORD_ONLY:
                check = getattr(parameter.annotation, "__metadata__", ())
                found[name] = Option(parameter.default, *check)
        return found

    @property
    def heuristic(self) -> bool:
        """Whether it claims nothing for its own centres, so that any cheaper ones will do."""
        return self.centers == "free" and not self.proves_optimality


def _not_run_by_name(*_: object) -> NoReturn:
    raise TypeError("only the methods in HOMES are run through their record")


ASSIGN = "assign"  # the name under which `dfk.assign` returns its solutions
_ASSIGNED = Method(_not_run_by_name, centers="given")
_FOREIGN = Method(_not_run_by_name, checked=False)


def record_of(name: str) -> Method:
    """The record behind a solution's `method`, which may also be a baseline's or another tool's."""
    if name in HOMES:
        return import_module(HOMES[name]).METHOD
    return _ASSIGNED if name == ASSIGN else _FOREIGN
