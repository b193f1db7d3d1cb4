"""Which notebooks to run, and with which parameters."""

import ast
import os
import sys
import tomllib
from pathlib import Path
from typing import Any

import papermill

Parameters = dict[str, Any]
Plan = dict[str, Parameters]  # under each notebook's name
FOLDERS = ("output", "stored")  # the parameters that only reproduce.sh sets


def read_settings(root: Path) -> dict[str, Any]:
    """The contents of parameters.toml."""
    return tomllib.loads((root / "parameters.toml").read_text("utf-8"))


def make_plan(
    root: Path,
    notebooks: Plan,
    chosen: list[str],
    overrides: list[str],
    retired: dict[str, dict[str, str]] | None = None,
) -> Plan:
    """Each chosen notebook's parameters. Papermill only warns of a misspelt one; this exits.

    A parameter that a notebook has `retired` gets a notice, and the run goes on.
    """
    spellings = {each: name for name in notebooks for each in (name, *name.split("-", 1))}
    if unknown := [each for each in chosen if Path(each).stem not in spellings]:
        sys.exit(f"error: no notebook {unknown[0]!r}; there are {', '.join(notebooks)}")
    names = [spellings[Path(each).stem] for each in chosen] or list(notebooks)
    plan = {name: _settable(defaults(root, name)) for name in names}
    for name, parameters in plan.items():
        if unknown := sorted(notebooks[name].keys() - parameters.keys()):
            sys.exit(f"error: parameters.toml sets {unknown[0]!r}, which {name} does not have")
        parameters |= notebooks[name]

    for override in overrides:
        key, equals, text = override.partition("=")
        takers = [parameters for parameters in plan.values() if key in parameters]
        gone = {
            name: why[key] for name, why in (retired or {}).items() if name in plan and key in why
        }
        if not equals or not (takers or gone):
            known = ", ".join(sorted({key for parameters in plan.values() for key in parameters}))
            sys.exit(f"error: {override!r} is not NAME=VALUE with a NAME among: {known}")
        for name, why in gone.items():
            print(f"notice: {key} no longer has an effect on {name}. {why}", file=sys.stderr)
        value = _value(key, text)
        for parameters in takers:
            many = list(value) if isinstance(value, list | tuple) else [value]
            parameters[key] = many if isinstance(parameters[key], list) else value
    return plan


def defaults(root: Path, name: str) -> Parameters:
    """All that the notebook's cell of parameters sets."""
    found = papermill.inspect_notebook(for_papermill(root / "notebooks" / f"{name}.ipynb"))
    return {name: ast.literal_eval(found[name]["default"]) for name in found}


def callers_path(name: str | Path) -> Path:
    """A path as the user meant it. reproduce.sh has left the folder from which it was called."""
    return Path(os.environ.get("DFK_CALLER", ""), os.path.expanduser(name)).resolve()


def for_papermill(path: Path) -> str:
    """Papermill would take braces in a path for the name of a parameter."""
    return str(path).replace("{", "{{").replace("}", "}}")


def _settable(parameters: Parameters) -> Parameters:
    return {name: value for name, value in parameters.items() if name not in FOLDERS}


def _value(key: str, text: str) -> object:
    if key == "file" and text.strip("'\""):
        path = callers_path(text)
        if not path.is_file():
            sys.exit(f"error: there is no file {path}")
        return str(path)
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
