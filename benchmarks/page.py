"""Write the stored tables into docs/benchmarks.md, and leave its prose as it is."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from string import Formatter

import pandas as pd

from benchmarks import store
from benchmarks.part import Part, Row
from experiments.text import markdown

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def rewrite(parts: Iterable[Part]) -> None:
    """Bring these parts' tables on the page into line with the stored ones."""
    text = PAGE.read_text("utf-8")
    for part in parts:
        text = _with_block(text, part.name, block(part))
    PAGE.write_text(text, "utf-8")


def block(part: Part) -> str:
    """A part's stored table in Markdown, above a line that names the part and the machine."""
    table = store.load(part.name)
    machines = " and ".join(table.machine.dropna().unique()) or "an unrecorded machine"
    caption = f"*Part `{part.name}`, measured on {machines}.*"
    return f"{markdown(cells(table, part.columns))}\n\n{caption}"


def cells(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    """The text under each heading, from {heading: format template over a row's fields}.

    A truth value becomes "yes" or "no". A cell is empty if a figure in it was not measured.
    """
    rows = table.to_dict("records")
    texts = {
        heading: [_cell(template, row) for row in rows] for heading, template in columns.items()
    }
    return pd.DataFrame(texts)


def _cell(template: str, row: Row) -> str:
    fields = {name: row[name] for _, name, _, _ in Formatter().parse(template) if name}
    if any(pd.isna(value) for value in fields.values()):
        return ""
    for name, value in fields.items():
        if isinstance(value, bool):
            fields[name] = "yes" if value else "no"
    return template.format_map(fields)


def _with_block(text: str, name: str, content: str) -> str:
    """The text, with `content` in place of what it has between this name's two comments."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    head, _, rest = text.partition(opening)
    _, found, tail = rest.partition(closing)
    if not found:
        raise ValueError(f"{PAGE.name} needs the lines {opening} and {closing} around that table")
    return f"{head}{opening}\n{content}\n\n{closing}{tail}"
