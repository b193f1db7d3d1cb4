"""Doubly constrained fair k-median.

Choose k centres under a quota for each group, and assign clients so that every cluster keeps
each group's share within bounds. The names in `__all__` are the public interface.

`Instance` states a problem, `solve` answers it, and `assign` finds the best fair assignment to
given centres. Both return a `Solution`, which `save` and `load` keep in a file and `verify` checks.
`FairKMedian` does the same as a scikit-learn estimator. `compare` and `summary` score methods
against each other, such as those of `baselines`, on the instances of `datasets` or your own.
`plots` draws solutions and comparisons. `help` on any of these describes it in full.

Examples
--------
>>> import dfk
>>> instance = dfk.Instance([0, 1, 2, 10, 11, 12, 13, 3], list("abababab"), k=2)
>>> solution = dfk.solve(instance)
>>> solution.cost, solution.violation
(8.0, 0.0)
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from dfk.support import old_paths
from dfk.support.errors import BudgetError, ClusteringWarning, InfeasibleError

if TYPE_CHECKING:
    from dfk import baselines, datasets, plots
    from dfk.comparison.runs import compare
    from dfk.comparison.summaries import summary
    from dfk.instance import Instance
    from dfk.methods.estimator import FairKMedian
    from dfk.methods.solving import assign, solve
    from dfk.solution import Solution
    from dfk.solution.storage import load, save
    from dfk.solution.verification import verify

__version__ = "0.1.0"
__all__ = [
    "BudgetError",
    "ClusteringWarning",
    "FairKMedian",
    "InfeasibleError",
    "Instance",
    "Solution",
    "assign",
    "baselines",
    "compare",
    "datasets",
    "load",
    "plots",
    "save",
    "solve",
    "summary",
    "verify",
]

# The module that defines each name that is imported on first use.
_HOMES = {
    "FairKMedian": "methods.estimator",
    "Instance": "instance",
    "Solution": "solution",
    "assign": "methods.solving",
    "compare": "comparison.runs",
    "load": "solution.storage",
    "save": "solution.storage",
    "solve": "methods.solving",
    "summary": "comparison.summaries",
    "verify": "solution.verification",
}

sys.meta_path.append(old_paths.OldPaths())


def __getattr__(name: str) -> object:
    """Import on first use, so that `dfk --help` does not wait for the numerical libraries."""
    if name in _HOMES:
        home = import_module(f"dfk.{_HOMES[name]}")
        return getattr(home, name)
    if name in __all__ or name in old_paths.MOVED:
        return import_module(f"dfk.{name}")
    raise AttributeError(f"module 'dfk' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
