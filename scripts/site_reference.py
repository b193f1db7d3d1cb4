"""A Sphinx extension that fits the package's docstrings to the reference page."""

import re

from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _as_rst, priority=100)  # before Napoleon
    app.connect("autodoc-skip-member", _skip_tuple_field)


def _as_rst(
    app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """An indented formula becomes a literal block, and the path of a manual's page a link."""
    head, mark, tail = "\n".join(lines).partition("\nParameters\n")
    text = re.sub(r"\n\n(?=    )", "\n\n::\n\n", head) + mark + tail
    text = re.sub(r"\bdocs/(\w+)\.md", r":doc:`/docs/\1`", text)
    if kind in ("attribute", "property") and ":" in text.partition("\n")[0]:
        text = f": {text}"  # Napoleon takes all before the first colon for a type
    lines[:] = _with_repeated_types(text.split("\n"))


def _with_repeated_types(lines: list[str]) -> list[str]:
    """Sphinx shows a name's type once, so a second option of that name gets it in its text."""
    seen = set()
    for at, line in enumerate(lines):
        if parameter := re.fullmatch(r"(\w+) : (.+)", line):
            name, kind = parameter.groups()
            if name in seen and "method=" in lines[at + 1]:
                lines[at : at + 2] = name, f"    ({kind}) {lines[at + 1].strip()}"
            seen.add(name)
    return lines


def _skip_tuple_field(app: Sphinx, kind: str, name: str, member: object, *_: object) -> bool | None:
    """A named tuple's signature lists its fields. None leaves other members to autodoc."""
    is_field = str(member.__doc__).startswith("Alias for field number")
    return True if is_field else None
