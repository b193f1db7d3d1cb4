"""Read `compare`'s arguments, so that a mistake is named before anything runs."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

from numpy.typing import ArrayLike

from dfk import baselines
from dfk.instance import Instance
from dfk.methods.solving import solve
from dfk.solution import Solution
from dfk.support.catalog import HOMES
from dfk.support.errors import whole

Method = Callable[[Instance, int], Solution | ArrayLike]
Methods = Mapping[str, str | Method] | Iterable[str | Method] | str | Method
DataSet = Mapping[Hashable, Instance] | Iterable[Instance] | Instance
Instances = Mapping[str, DataSet] | Iterable[Instance] | Instance
Measure = Callable[[Solution], object]

UNNAMED = "data"  # the name of instances that come without one


def _solved(method: str, instance: Instance, seed: int, **options: object) -> Solution:
    """`solve` with its arguments in a method's order, and without bars of its own."""
    return solve(instance, method, seed, progress=False, **options)  # type: ignore[arg-type]


# Algorithm 1 as repaired, with no local search and no bounds to dismiss its guesses.
_unaided = partial(_solved, "paper", ring_colors=True, prune=False)
NAMED: dict[str, Callable[..., Solution]] = {
    "algorithm_1": _unaided,
    "algorithm_1_recentered": partial(_unaided, recenter=True),
    **{name: partial(_solved, name) for name in HOMES},
    **baselines.BY_NAME,
}


class Case(NamedTuple):
    """An instance, the name of its data set, and its label there."""

    data: Hashable
    label: Hashable
    instance: Instance


def read_methods(methods: Methods) -> dict[str, Method]:
    """Each method as a function of an instance and a seed, under its name."""
    if isinstance(methods, Mapping):
        named = list(methods.items())
    elif isinstance(methods, Iterable) and not isinstance(methods, str):
        named = [(_name_of(method), method) for method in methods]
    else:
        named = [(_name_of(methods), methods)]
    if not named:
        raise ValueError("methods is empty")
    names = [name for name, _ in named]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two methods are called {name!r}; name them, as in {{name: method}}")
    return {name: _as_function(name, method) for name, method in named}


def read_instances(instances: Instances) -> list[Case]:
    """Every instance with its names. One in a list is labelled by its position."""
    cases = []
    data_sets = instances if isinstance(instances, Mapping) else {UNNAMED: instances}
    for data, given in data_sets.items():
        labelled: dict[Hashable, object]
        if isinstance(given, Mapping):
            labelled = dict(given)
        elif isinstance(given, Iterable) and not isinstance(given, str):
            labelled = dict(enumerate(given))
        else:
            labelled = {0: given}
        if not labelled:
            raise ValueError(f"the data set {data!r} has no instances")
        for label, instance in labelled.items():
            if not isinstance(instance, Instance):
                raise TypeError(
                    f"instances must hold dfk.Instance objects, as in {{name: {{label: instance}}}}"
                    f", but {data!r} holds a {type(instance).__name__}"
                )
            cases.append(Case(data, label, instance))
    if not cases:
        raise ValueError("instances is empty")
    return cases


def read_seeds(seeds: Iterable[int]) -> list[int]:
    """Distinct whole numbers. A lone number is refused, as it may be a seed or a count of them."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        raise TypeError(f"seeds must be a list, such as [0] or range(5), not {seeds!r}")
    listed = [whole("each of the seeds", seed) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"seeds must hold at least one seed, and none twice, not {listed}")
    return listed


def read_measures(
    measures: Mapping[str, Measure] | None, taken: Iterable[str]
) -> dict[str, Measure]:
    """Functions of a solution, under names that no other column has."""
    if measures is None:
        return {}
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise TypeError("measures must be {name: function of a Solution}")
    if clashes := set(measures) & set(taken):
        raise ValueError(f"measures cannot replace the column {clashes.pop()!r}; rename it")
    return dict(measures)


def read_cache(cache: str | PathLike[str] | None) -> Path | None:
    """The folder, which is made if it is missing, and must be writable."""
    if cache is None:
        return None
    if not isinstance(cache, str | PathLike):
        raise TypeError(f"cache must be a folder's path or None, not {cache!r}")
    folder = Path(cache).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"cache must be a folder that can be written: {error}") from None
    return folder


def check_workers(n_jobs: int | None) -> None:
    """Refuse what joblib would refuse only once the references are proved."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}")


def _name_of(method: object) -> str:
    """What the table calls a method that was given no name."""
    if isinstance(method, str):
        return method
    if isinstance(method, partial):
        return _name_of(method.func)
    return getattr(method, "__name__", type(method).__name__)


def _as_function(name: str, method: object) -> Method:
    """The function behind a method's name, or the user's own if it can be called as a method."""
    if isinstance(method, str):
        if method not in NAMED:
            raise ValueError(f"there is no method {method!r}; there are {', '.join(NAMED)}")
        return NAMED[method]
    if not callable(method):
        raise TypeError(f"the method {name!r} must be a name or a function, not {method!r}")
    if getattr(method, "func", method) is solve:  # it would take the seed for its method
        raise TypeError(
            f"the method {name!r} must take (instance, seed); write "
            f"lambda instance, seed: dfk.solve(instance, seed=seed, ...)"
        )
    try:
        inspect.signature(method).bind("instance", "seed")
    except TypeError as error:
        raise TypeError(f"the method {name!r} must take (instance, seed): {error}") from None
    except ValueError:  # a compiled function may have no signature to check
        pass
    return method
