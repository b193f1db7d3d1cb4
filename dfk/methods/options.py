"""The types of the methods' options, each with its check, and how options are read and described.

An option is a keyword of a method's function, as in `def mine(instance, run, *, tries: Count = 5)`.
"""

import inspect
import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated

from dfk.support.catalog import HOMES, record_of
from dfk.support.errors import positive, switch, whole


def _count(name: str, value: object) -> int | None:
    return None if value is None else whole(name, value, 1)


Count = Annotated[int | None, _count]
Positive = Annotated[float, positive]
Probability = Annotated[float, partial(positive, below=1)]
Switch = Annotated[bool, switch]


def read_options(method: str, given: Mapping[str, object]) -> dict[str, object]:
    """All of this method's options: those `given`, checked, and the defaults of the rest."""
    if method not in HOMES:
        raise ValueError(f"method must be one of {list(HOMES)}, not {method!r}")
    known = record_of(method).options
    unknown = [name for name in given if name not in known]
    if unknown:
        listed = ", ".join(known) or "none"
        raise TypeError(f"method {method!r} has no option {unknown[0]!r}; it has {listed}")
    return {name: each.check(name, given.get(name, each.default)) for name, each in known.items()}


def is_switch(name: str) -> bool:
    """Whether some method has an option of this name that is true or false."""
    options = (record_of(method).options.get(name) for method in HOMES)
    return any(option.check is switch for option in options if option)


def with_methods(docstring: str) -> str:
    """The docstring, with every method's options and notes for `{options}` and `{notes}`."""
    options = []
    notes = []
    for name in HOMES:
        described = inspect.getdoc(record_of(name).function) or ""
        summary, *rest = re.split(r"\n\n(.+)\n-{3,}\n", described)  # at each underlined title
        titles, bodies = rest[::2], rest[1::2]
        sections = dict(zip(titles, bodies, strict=True))
        if own := sections.get("Other Parameters"):
            # Only an option's first line is not indented. Below it, say whose option it is.
            options.append(re.sub(r"(?m)^(\w.*)$", rf'\1\n    For `method="{name}"`.', own))
        own_notes = sections.get("Notes", "")
        notes.append(f'**"{name}"**: {summary}\n\n{own_notes}'.strip())
    text = inspect.cleandoc(docstring)
    text = text.replace("{options}", "\n".join(options))
    return text.replace("{notes}", "\n\n".join(notes))
