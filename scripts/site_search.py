"""A Sphinx extension that lets the search give a term's definition first.

The terms are the rows of the manual's tables, and the parameters in the reference.
docs/static/definitions.js shows those that match.
"""

import json
import posixpath
import re
from collections.abc import Iterator

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

REFERENCE = "docs/reference"
PAGES = ["docs/glossary", "docs/paper", "docs/methods", REFERENCE, "docs/command"]  # by rank
NAMING_COLUMNS = ["Term", "In the paper", "Repair", "Flag", "Method"]
MEANING_COLUMNS = ["Meaning", "Use it for"]

Definition = dict[str, str | list[str]]


def setup(app: Sphinx) -> None:
    definitions: dict[str, list[Definition]] = {page: [] for page in PAGES}

    def collect(app: Sphinx, page: nodes.document, name: str) -> None:
        if name == REFERENCE:
            definitions[name] = list(_parameters(page))
        elif name in definitions:
            definitions[name] = list(_definitions(page, name))

    def publish(app: Sphinx, name: str, *_: object) -> None:
        if name == "search":  # which Sphinx writes after the other pages
            ranked = [definition for page in PAGES for definition in definitions[page]]
            app.add_js_file(None, body=f"const DEFINITIONS = {json.dumps(ranked)};")
            app.add_js_file("definitions.js")

    app.connect("doctree-read", _leave_out_code_cells)
    app.connect("doctree-resolved", collect)
    app.connect("html-page-context", publish)


def _leave_out_code_cells(app: Sphinx, page: nodes.document) -> None:
    for container in page.findall(nodes.container):
        if "cell_input" in container["classes"]:
            container["classes"].append("no-search")


def _definitions(page: nodes.document, name: str) -> Iterator[Definition]:
    """One for each row that names something. It leads to where that is explained."""
    for row, cells in _rows(page):
        label = _first_text(cells, NAMING_COLUMNS)
        if not label:
            continue
        if "Explained" in cells:
            link = cells["Explained"].next_node(nodes.reference)
            address = posixpath.normpath(posixpath.join(posixpath.dirname(name), link["refuri"]))
        else:
            address = f"{name}.html#{page.set_id(row)}"
        meaning = _first_text(cells, MEANING_COLUMNS)
        yield {"names": _names(label), "label": label, "meaning": meaning, "address": address}


def _parameters(page: nodes.document) -> Iterator[Definition]:
    """One for each parameter of each function or class. It leads to its own paragraph."""
    for parameter in page.findall(addnodes.literal_strong):
        entry = parameter.parent
        owner = entry
        while not isinstance(owner, addnodes.desc):
            owner = owner.parent
        meaning = entry.astext().partition(" – ")[2]
        yield {
            "names": [parameter.astext()],
            "label": f"{parameter.astext()}, of {owner.children[0]['fullname']}",
            "meaning": " ".join(meaning.split()),
            "address": f"{REFERENCE}.html#{page.set_id(entry)}",
        }


def _rows(page: nodes.document) -> Iterator[tuple[nodes.row, dict[str, nodes.Element]]]:
    """Each row of each table, with its cells by their headings."""
    for table in page.findall(nodes.table):
        header, *rows = table.findall(nodes.row)
        headings = [cell.astext() for cell in header]
        for row in rows:
            yield row, dict(zip(headings, row, strict=True))


def _first_text(cells: dict[str, nodes.Element], headings: list[str]) -> str:
    return next((cells[heading].astext() for heading in headings if heading in cells), "")


def _names(label: str) -> list[str]:
    """Such as Line 4, Line 5 and Section 4.3, for "Lines 4–5, Section 4.3: the guesses"."""
    if label.startswith("--"):
        return re.findall(r"--[\w-]+", label)  # without the flags' sample values
    names = label.partition(": ")[0].split(", ")
    for first, last in re.findall(r"Lines (\d+)–(\d+)", label):
        names += [f"Line {number}" for number in range(int(first), int(last) + 1)]
    return names
