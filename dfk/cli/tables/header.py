"""Find the header: which sheet, member or delimiter shows the wanted columns, and in which row."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from dfk.cli.tables.table import Table, TableError, find_columns, fold, matches, tidy
from dfk.cli.tables.values import INFINITE, is_number, is_word

DEPTH = 100  # rows in which the header is sought
MAX_LABEL_ROWS = 2  # below the header; survey tools write that many


class Header(NamedTuple):
    """The columns' names, and the row that holds them, or else the last row before the data."""

    view: "View"
    names: list[str]
    row: int
    notes: list[str]


class View(NamedTuple):
    """One way to see a table in a file: a sheet or a member, and for text a delimiter."""

    part: str
    head: list[list[str]]
    read: Callable[[Header], Table]
    delimiter: str = ""
    hidden: bool = False
    fault: str = ""  # why a larger member of the same archive could not be read

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        widths = [len(row) for row in self.head if row] or [0]
        return Counter(widths[::-1]).most_common(1)[0][0] if self.delimiter else max(widths)


def choose(name: str, views: list[View], wanted: list[str], numbered: bool) -> Header | None:
    """The header that has the `wanted` lists of columns, `numbered` if the file has none."""

    def fitness(header: Header) -> tuple[int, ...]:
        """Of equals the first wins, so commas can be decimal marks between semicolons."""
        if numbered:  # how many of the top rows the delimiter cuts into the usual number of cells
            return (sum(len(row) == len(header.names) > 1 for row in header.view.head),)
        return header.view.delimiter != " ", len(header.names)

    find = _numbered_header if numbered else _named_header
    found = [header for view in views if (header := find(name, view, wanted))]
    found = [header for header in found if not header.view.hidden] or found
    parts = list(dict.fromkeys(header.view.part for header in found))
    if len(parts) > 1:
        remedy = "choose one with --sheet, --facility-sheet or --cost-sheet"
        raise TableError(f"both {parts[0]!r} and {parts[1]!r} in {name} have the columns; {remedy}")
    return max(found, key=fitness, default=None)


def without_label_rows(table: Table, distinct: list[str], numeric: list[str], ids: list) -> Table:
    """Skip a second header: words that no other row has, and some above columns of numbers."""
    for _ in range(0 if table.typed else min(MAX_LABEL_ROWS, len(table.cells) - 1)):
        filled = list(filter(None, map(tidy, table.cells.iloc[0])))
        numbered = [matches(table.text(name)[:2], r"\d").all() for name in ids]  # as S1, S2
        if len(filled) < 2 or any(map(is_number, filled)) or any(numbered):
            break
        texts = map(table.text, distinct)
        unique = all((text == text.iloc[0]).sum() == 1 or not text.iloc[0] for text in texts)
        columns = [*map(table.text, numeric)] or [column for _, column in table.cells.items()]
        if not unique or not any(_is_label(*each.iloc[:9]) for each in columns):
            break
        row = table.cells.index[0]
        table.notes.append(f"skipped row {row} of {table.name}, a second header: {filled[0]!r}, …")
        table = table.select(slice(1, None))
    return table


def _is_label(top: str, *below: str) -> bool:
    label = is_word(top) and any(map(str.isalpha, top)) and not re.match(INFINITE, top, re.I)
    return label and sum(map(is_number, below)) > sum(map(is_word, below))


def missing_column(name: str, views: list[View], wanted: list[str], numbered: bool) -> str:
    """Why `choose` found nothing."""
    listed = ",".join(wanted)
    if numbered:
        width = max(view.width for view in views)
        return f"with --no-header the columns of {name} are 1 to {width}, so it has no {listed!r}"
    if not wanted:
        return f"{name} must have a header of three columns or more"
    pieces = [piece.strip('" ') for piece in listed.split(",") if piece.strip()]

    def absent(row: list[str]) -> list[str]:
        present = {fold(piece) for cell in row for piece in cell.split(",")}
        return [piece for piece in pieces if fold(piece) not in present]

    rows = [(row, view.delimiter == " ") for view in views for row, _, _ in _headings(view)]
    ranks = [(len(absent(row)), spaced, -len(row)) for row, spaced in rows]
    closest = rows[ranks.index(min(ranks))][0] if rows else []
    shown = ", ".join(repr(tidy(cell)[:30]) for cell in closest[:40] if tidy(cell)) or "empty"
    hint = "; if it has none, pass --no-header and number the columns from 1"
    hint = hint if absent(closest) == pieces else ""
    culprit = [*absent(closest), listed][0]
    if any(fold(cell).startswith(f"{fold(culprit)} / ") for cell in closest):
        hint = f"; {culprit!r} spans several columns, so give the whole name of the one you mean"
    return f"{name} has no column {culprit!r}; its header seems to be {shown}{hint}"


def _named_header(name: str, view: View, wanted: list[str]) -> Header | None:
    for row, at, height in _headings(view):
        unsplit = len(row) == 1 and "," in row[0] and view.delimiter != ","
        if unsplit or not all(find_columns(listed, row) for listed in wanted):
            continue
        if not wanted and (len(row) < view.width or sum(map(bool, row[1:])) < 2):
            continue  # with no names to go by, the header is the first full row of three or more
        above = [other for other in view.head[:at] if any(map(tidy, other))]
        notes = [f"skipped what stands above the header in row {at + 1} of {name}"] if above else []
        if re.fullmatch(r"[-:\d, ]+", ",".join(wanted)):  # data can hold such names by chance
            if any(len(other) == len(row) and any(map(is_number, other)) for other in above):
                return None
            notes.append(f"took row {at + 1} of {name} as its header; --no-header overrides")
        # R numbers the rows in a column that its header leaves out.
        below = list(enumerate(filter(None, view.head[at + 1 :]), 1))
        wider = all(len(each) == len(view.head[at]) + 1 and each[-1] for _, each in below)
        counted = len(below) > 1 and all(each[0] == str(number) for number, each in below)
        if view.delimiter in (" ", "\t") and wider and counted:
            notes.append(f"took the first column of {name}, which has no name, as row numbers")
            row = ["", *row]
        if height == 2:
            notes.append(f"joined the header in rows {at + 1} and {at + 2} of {name}, with ' / '")
        return Header(view, row, at + height, notes)
    return None


def _headings(view: View) -> Iterator[tuple[list[str], int, int]]:
    """Each row as a header: its names, its position, and how many rows they take.

    A merged cell leaves empty ones to its right. With headings below those, and numbers below
    these, the columns get names such as "Men / under 20".
    """
    for at, row in enumerate(view.head):
        columns = list(zip_longest(*[*view.head[at : at + 3], [], []][:3], fillvalue=""))
        names, merged = [tidy(top) or tidy(below) for top, below, _ in columns], False
        set_off = columns and not columns[0][1] and columns[0][2]  # so its headings may be years
        owner = None
        for place, (top, below, first) in enumerate(columns):
            heads_numbers = below and (set_off or not is_number(below)) and is_number(first)
            if top or not heads_numbers:
                owner = place if top and heads_numbers else None
            elif owner is not None:
                names[owner] = f"{tidy(row[owner])} / {tidy(columns[owner][1])}"
                names[place], merged = f"{tidy(row[owner])} / {tidy(below)}", True
        yield (names, at, 2) if merged else (row, at, 1)


def _numbered_header(name: str, view: View, wanted: list[str]) -> Header | None:
    width = view.width
    names = [str(column) for column in range(1, width + 1)]
    if not all(find_columns(listed, names) for listed in wanted):
        return None
    top = next((at for at, row in enumerate(view.head) if not _is_title(row, width)), 0)
    notes = []
    if view.delimiter and width > 1:
        layout = f"{width} columns separated by {view.delimiter!r}"
        notes.append(f"read {name} as {layout}; --delimiter overrides")
    if any(tidy(cell) for row in view.head[:top] for cell in row):
        notes.append(f"skipped what stands above the data in row {top + 1} of {name}")
    return Header(view, names, top, notes)


def _is_title(row: list[str], width: int) -> bool:
    filled = list(filter(None, map(tidy, row)))
    if not filled or (len(filled) == 1 < width and not is_number(filled[0])):
        return True
    return filled[0][0] in "#%|" and (len(row) != width or not any(map(is_number, row)))  # comment
