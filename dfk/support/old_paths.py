"""The module paths of earlier releases, which still import. Pickles name some of them too."""

from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

READER = "body encoding files header labels sheets table text totals values".split()  # noqa: SIM905
# Each old module or folder of dfk, and where its names are sought now.
MOVED = {
    "assignment": ["solution.assignment"],
    "audit": ["solution.audit"],
    "bound": ["methods.released", "methods.bound"],
    "ceilings": ["instance.huge_costs"],
    "certificate": ["solution.certificate"],
    "claims": ["solution.verification"],
    **{f"cli.{name}": [f"cli.tables.{name}"] for name in READER},
    "command": ["cli.command"],
    "constraints": ["instance.constraints"],
    "duration": ["methods.duration"],
    "errors": ["support.errors"],
    "estimator": ["methods.estimator"],
    "exact": ["methods.exact"],
    "feasibility": ["instance.feasibility"],
    "guarantee": ["solution.claims", "instance.feasibility"],
    "inputs": ["instance.groups", "instance.arrays"],
    "leaders": ["methods.released", "methods.leaders"],
    "metric": ["instance.metrics", "support.tasks"],
    "paper": ["methods.released", "methods.paper"],
    "penalties": ["methods.running"],
    "points": ["instance.points"],
    "runtime": ["support.tasks", "support.kernels"],
    "search": ["methods.search"],
    "storage": ["solution.storage"],
    "tables": ["cli.tables"],
    "views": ["instance.derived"],
    "volume": ["methods.subgradient"],
}


class OldPaths:
    """An import hook. It stands last, so Python asks it only for modules that it cannot find."""

    # `self` is also the loader. Saying so by a base class would import `importlib.abc`, which is
    # slow enough to delay the command.
    def find_spec(
        self: Any, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """How to make the module `name` from its new homes, or None if it is no old path."""
        for old, homes in MOVED.items():
            if name == f"dfk.{old}" or name.startswith(f"dfk.{old}."):
                file = name.removeprefix(f"dfk.{old}")  # ".swaps" in an old folder, or else ""
                paths = [f"dfk.{home}" for home in homes]
                paths[-1] += file
                if find_spec(paths[-1]):
                    return ModuleSpec(name, self, loader_state=paths, is_package=not file)
        return None

    def create_module(self, _: ModuleSpec) -> None:
        """Python makes an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill the module with its homes' names. Of two that have a name, the first wins."""
        assert module.__spec__
        paths = module.__spec__.loader_state
        for home in map(import_module, reversed(paths)):
            contents = vars(home)
            for name in getattr(home, "__all__", contents):
                if not name.startswith("__") and not isinstance(contents[name], ModuleType):
                    setattr(module, name, contents[name])
