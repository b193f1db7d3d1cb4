"""Find the header: which sheet, member or delimiter shows the wanted columns, and in which row."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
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

    part: str  # the sheet or the member, or "" if the file has no parts
    head: list[list[str]]  # the top rows
    read: Callable[[Header], Table]  # reads all the rows below a header
    delimiter: str = ""
    hidden: bool = False
    fault: str = ""  # why a larger member of the same archive could not be read

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        widths = [len(row) for row in self.head if row] or [0]
        if not self.delimiter:  # a sheet's rows end at their last filled cell
            return max(widths)
        from_below = Counter(reversed(widths))  # so that in a tie the data wins over a title
        return from_below.most_common(1)[0][0]


def choose(name: str, views: list[View], wanted: list[str], numbered: bool) -> Header | None:
    """The header that has the `wanted` lists of columns, `numbered` if the file has none."""

    def fitness(header: Header) -> tuple[int, ...]:
        """Of equals the first wins, so commas can be decimal marks between semicolons."""
        width = len(header.names)
        if numbered:  # how many of the top rows the delimiter cuts into the usual number of cells
            even_rows = sum(len(row) == width for row in header.view.head) if width > 1 else 0
            return (even_rows,)
        not_spaces = header.view.delimiter != " "  # which cut any prose into many cells
        return not_spaces, width

    find = _numbered_header if numbered else _named_header
    found = [header for view in views if (header := find(name, view, wanted))]
    visible = [header for header in found if not header.view.hidden]
    found = visible or found
    parts = list(dict.fromkeys(header.view.part for header in found))
    if len(parts) > 1:
        remedy = "choose one with --sheet, --facility-sheet or --cost-sheet"
        raise TableError(f"both {parts[0]!r} and {parts[1]!r} in {name} have the columns; {remedy}")
    return max(found, key=fitness, default=None)


def without_label_rows(
    table: Table, distinct: list[str], numeric: list[str], ids: list[str]
) -> Table:
    """Skip a second header: words that no other row has, and some above columns of numbers.

    Such a row's cell in each `distinct` column is empty or unique, and it labels one of the
    `numeric` columns, or any column if none is named. A row whose ID in one of the columns `ids`
    is numbered like the next row's is data.
    """
    if table.typed:
        return table
    for _ in range(min(MAX_LABEL_ROWS, len(table.cells) - 1)):
        filled = _filled(table.cells.iloc[0])
        numbered = [matches(table.text(name)[:2], r"\d").all() for name in ids]  # as S1, S2
        if len(filled) < 2 or any(map(is_number, filled)) or any(numbered):
            break
        texts = map(table.text, distinct)
        unique = all((text == text.iloc[0]).sum() == 1 or not text.iloc[0] for text in texts)
        if numeric:
            columns = [table.text(name) for name in numeric]
        else:
            columns = [column for _, column in table.cells.items()]
        if not unique or not any(_is_label(*column.iloc[:9]) for column in columns):
            break
        row = table.cells.index[0]
        table.notes.append(f"skipped row {row} of {table.name}, a second header: {filled[0]!r}, …")
        table = table.select(slice(1, None))
    return table


def _filled(row: Iterable[str]) -> list[str]:
    """The cells that are not empty, tidied."""
    return list(filter(None, map(tidy, row)))


def _is_label(top: str, *below: str) -> bool:
    """Whether `top` is a word above cells that are mostly numbers."""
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

    # The likeliest header lacks the fewest names, is not cut at spaces, and is the widest.
    rows = [(row, view.delimiter == " ") for view in views for row, _, _ in _headings(view)]
    ranks = [(len(absent(row)), spaced, -len(row)) for row, spaced in rows]
    closest: list[str] = []
    if rows:
        closest, _ = rows[ranks.index(min(ranks))]
    shown = ", ".join(repr(cell[:30]) for cell in _filled(closest[:40])) or "empty"

    lacking = absent(closest)
    culprit = lacking[0] if lacking else listed
    hint = ""
    if lacking == pieces:
        hint = "; if it has none, pass --no-header and number the columns from 1"
    if any(fold(cell).startswith(f"{fold(culprit)} / ") for cell in closest):
        hint = f"; {culprit!r} spans several columns, so give the whole name of the one you mean"
    return f"{name} has no column {culprit!r}; its header seems to be {shown}{hint}"


def _named_header(name: str, view: View, wanted: list[str]) -> Header | None:
    """The first of the view's top rows that has all the `wanted` lists of columns."""
    for row, at, height in _headings(view):
        unsplit = len(row) == 1 and "," in row[0] and view.delimiter != ","
        if unsplit or not all(find_columns(listed, row) for listed in wanted):
            continue
        if not wanted and (len(row) < view.width or sum(map(bool, row[1:])) < 2):
            continue  # with no names to go by, the header is the first full row of three or more
        above = [other for other in view.head[:at] if any(map(tidy, other))]
        notes = []
        if above:
            notes.append(f"skipped what stands above the header in row {at + 1} of {name}")
        names_are_numbers = re.fullmatch(r"[-:\d, ]+", ",".join(wanted))
        if names_are_numbers:  # data can hold such names by chance
            if any(len(other) == len(row) and any(map(is_number, other)) for other in above):
                return None
            notes.append(f"took row {at + 1} of {name} as its header; --no-header overrides")
        if _has_row_numbers(view, at):
            notes.append(f"took the first column of {name}, which has no name, as row numbers")
            row = ["", *row]
        if height == 2:
            notes.append(f"joined the header in rows {at + 1} and {at + 2} of {name}, with ' / '")
        return Header(view, row, at + height, notes)
    return None


def _has_row_numbers(view: View, at: int) -> bool:
    """Whether the rows are numbered in a column that the header leaves out, as R writes them."""
    below = [row for row in view.head[at + 1 :] if row]
    width = len(view.head[at])
    wider = all(len(row) == width + 1 and row[-1] for row in below)
    counted = all(row[0] == str(number) for number, row in enumerate(below, 1))
    return view.delimiter in (" ", "\t") and len(below) > 1 and wider and counted


def _headings(view: View) -> Iterator[tuple[list[str], int, int]]:
    """Each row as a header: its names, its position, and how many rows they take.

    A merged cell leaves empty ones to its right. With headings below those, and numbers below
    these, the columns get names such as "Men / under 20".
    """
    for at, row in enumerate(view.head):
        # Each column's heading, its subheading, and what would then be its first value.
        three_rows = [*view.head[at : at + 3], [], []][:3]
        columns = list(zip_longest(*three_rows, fillvalue=""))
        names = [tidy(top) or tidy(below) for top, below, _ in columns]
        # A gap in the first column sets the second row off from the data, so it may hold years.
        set_off = columns and not columns[0][1] and columns[0][2]
        merged = False
        owner = None  # the column whose heading may span this one
        for place, (top, below, first) in enumerate(columns):
            has_subheading = below and (set_off or not is_number(below))
            if not (has_subheading and is_number(first)):
                owner = None
            elif top:
                owner = place
            elif owner is not None:
                heading = tidy(row[owner])
                names[owner] = f"{heading} / {tidy(columns[owner][1])}"
                names[place] = f"{heading} / {tidy(below)}"
                merged = True
        yield (names, at, 2) if merged else (row, at, 1)


def _numbered_header(name: str, view: View, wanted: list[str]) -> Header | None:
    """The names 1, 2, 3 and so on, for a table whose data begins below any title."""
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
    """Whether a row is empty, a lone piece of text, or a comment."""
    filled = _filled(row)
    if not filled:
        return True
    if len(filled) == 1 and width > 1 and not is_number(filled[0]):
        return True
    has_comment_mark = filled[0][0] in "#%|"
    return has_comment_mark and (len(row) != width or not any(map(is_number, row)))
