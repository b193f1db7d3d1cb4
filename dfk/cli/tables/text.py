"""Delimited text. The `csv` module splits it, strictly, so that no quote can swallow a row."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from typing import IO

from dfk.cli.tables.body import gather
from dfk.cli.tables.encoding import code_page, unicode_form
from dfk.cli.tables.header import DEPTH, Header, View
from dfk.cli.tables.table import Table, TableError, check_size
from dfk.cli.tables.values import is_number

MARKS = {"tab": "\t", ";": ";", "|": "|", ",": ",", "space": " "}  # as --delimiter names them
MAX_LINE = 10_000_000  # characters, in a line or a cell
BLOCK = 1_000_000  # characters
Split = tuple[list[str], list[str]]  # a row's cells, and the lines that they came from


def views(name: str, file: IO[bytes], encoding: str | None, delimiter: str | None) -> list[View]:
    """The top of the file under each delimiter. Its size and encoding are checked first."""
    notes = []
    marked = unicode_form(file.read(2000))
    known = encoding or marked
    if marked == "utf-8-sig":  # even against --encoding, or the mark would be text
        known = marked
    encoding = known or "utf-8"
    text, top, length, bad_line = _survey(name, file, encoding)
    if bad_line and not known:
        encoding, note = code_page(name, text)
        notes.append(note)
        text.detach()  # or it would close the file
        text, top, length, bad_line = _survey(name, file, encoding)
    if bad_line:
        raise TableError(f"{name} line {bad_line} cannot be read as {encoding}; see --encoding")

    def read(header: Header, quote: str | None = '"') -> Table:
        check_size(name, rows=length - header.row, columns=len(header.names))
        said = notes if quote else [*notes, f"took the quotes in {name} as plain text"]
        noted = header._replace(notes=said + header.notes)
        text.seek(0)
        try:
            return gather(name, _records(name, text, quote, noted), noted)
        except csv.Error as error:
            # Tab-separated text is often written without quoting, so a quote may be just text.
            if header.view.delimiter == "\t" and quote:
                return read(header, quote=None)
            remedy = 'close it, and write a quote inside a quoted cell as ""'
            raise TableError(f"{error}; {remedy}") from None

    def view(mark: str) -> View:
        """The top rows, split leniently, since this may not be the file's delimiter."""
        rows = _split(io.StringIO(top, newline=""), mark, '"', strict=False)
        return View("", [row for row, _ in islice(rows, DEPTH)], read, mark)

    csv.field_size_limit(MAX_LINE)
    marks = [MARKS[delimiter]] if delimiter else list(MARKS.values())
    return [view(mark) for mark in marks]


def _survey(
    name: str, file: IO[bytes], encoding: str
) -> tuple[io.TextIOWrapper, str, int, int | None]:
    """The text, its top, its number of lines, and the first that cannot be decoded."""
    top = ""
    length = 0
    bad_line = None
    file.seek(0)
    try:  # a byte that cannot be decoded becomes a lone surrogate
        text = io.TextIOWrapper(file, encoding, "surrogateescape", newline="")
        while block := text.read(BLOCK) + text.readline(MAX_LINE):
            if len(block) >= MAX_LINE:
                limit = f"near or above the limit of {MAX_LINE:,} characters"
                raise TableError(f"{name} has a line {limit}; save only the columns that you need")
            top = top or block
            if not bad_line and not block.isascii():
                undecoded = re.search("[\udc80-\udcff]", block)
                if undecoded:
                    bad_line = length + block.count("\n", 0, undecoded.start()) + 1
            length += block.count("\n") or block.count("\r")
            check_size(name, bytes=file.tell(), rows=length - 1)
    except (LookupError, UnicodeError) as error:
        raise TableError(f"{name} cannot be read as {encoding}: {error}") from None
    if not top.strip():
        raise TableError(f"{name} is empty")
    text.seek(0)
    return text, top, length, bad_line


def _records(name: str, lines: IO[str], quote: str | None, header: Header) -> Iterator[list[str]]:
    """The rows after the header. A title above it may use quotes as it likes."""
    mark = header.view.delimiter
    line = 1
    noted_several_lines = False
    top = islice(_split(lines, mark, quote, strict=False), header.row)
    body = _split(lines, mark, quote, strict=True)  # which goes on where the top ends
    try:
        for at, (row, raw) in enumerate(chain(top, body)):
            in_body = at >= header.row
            several_lines = len(raw) > 1
            if several_lines and _are_rows(raw, mark, len(header.names), in_header=not in_body):
                raise csv.Error("it takes in lines that look like rows")
            if several_lines and in_body and not noted_several_lines:
                header.notes.append(f"{name} has cells of several lines, the first in line {line}")
                noted_several_lines = True
            if in_body:
                yield row
            line += len(raw)
    except csv.Error as error:
        fault = f"has a quote left open or out of place ({error})"
        raise csv.Error(f"{name} line {line} {fault}") from None


def _split(lines: Iterable[str], mark: str, quote: str | None, strict: bool) -> Iterator[Split]:
    """Each row, with the lines that it came from."""
    raw: list[str] = []
    spaced = mark == " "
    # `csv` takes spaces outside a cell's quotes for text or for a fault.
    padded = re.compile(rf'(?<![^{mark}]) *("(?:[^"]|"")*+"?) *(?![^{mark}\r\n])')

    def prepared() -> Iterator[str]:
        for line in lines:
            raw.append(line)
            starts_row = len(raw) == 1
            if starts_row and spaced and '"' not in line:  # `csv` takes only spaces for a gap
                line = line.replace("\t", " ").strip(" \r\n")
            elif starts_row and quote and not spaced and (' "' in line or '" ' in line):
                line = padded.sub(r"\1", line)
            yield line

    reader = csv.reader(
        prepared(), delimiter=mark, quotechar=quote, skipinitialspace=spaced, strict=strict
    )
    for row in reader:
        yield row, raw
        raw = []


def _are_rows(lines: list[str], mark: str, width: int, in_header: bool) -> bool:
    """Whether one row's lines are rows each, as when two stray quotes happen to pair up."""
    separator = None if mark == " " else mark
    first, *others = [line.split(separator) for line in lines]
    full_lines = [cells for cells in others if len(cells) == width]
    # The sign is a number below a number, or below the header.
    return any(
        is_number(cell) and (in_header or is_number(above))
        for cells in full_lines
        for above, cell in zip_longest(first, cells, fillvalue="")
    )
