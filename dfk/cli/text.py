"""Delimited text. The `csv` module splits it, strictly, so that no quote can swallow a row."""

import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import IO

from dfk.cli import encoding as encodings
from dfk.cli.body import gather
from dfk.cli.header import DEPTH, Header, View
from dfk.cli.table import Table, TableError, check_size
from dfk.cli.values import is_number

DELIMITERS = "\t;|, "
MAX_LINE = 10_000_000  # characters, in a line or a cell
HEAD_CHARACTERS = 1_000_000


class QuoteError(TableError):
    """The quotes do not pair up as they should."""


class Undecodable(TableError):
    """The bytes are not text in the encoding that was tried."""


def views(name: str, file: IO[bytes], encoding: str | None, delimiter: str | None) -> list[View]:
    """The top of the file under each delimiter. Its size and encoding are checked first."""
    file.seek(0)
    known, notes = encoding or encodings.declared(file.read(2000)), []
    encoding = known or "utf-8"
    try:
        top, length = _survey(name, file, encoding)
    except Undecodable:
        if known:
            raise
        with closing(_lines(name, file, "latin-1")) as lines:
            encoding, note = encodings.code_page(name, _beyond_ascii(name, file, lines))
        notes.append(note)
        top, length = _survey(name, file, encoding)

    def read(mark: str, header: Header, quoted: bool = True) -> Table:
        check_size(name, cells=(length - header.row) * len(header.names))
        said = notes + header.notes
        try:
            with closing(_lines(name, file, encoding)) as lines:
                records = _records(name, lines, mark, header, said, quoted)
                table = gather(name, records, header._replace(notes=[]), mark)
        except QuoteError:
            if mark != "\t" or not quoted:
                raise
            note = f"took the quotes in {name} as plain text, since they do not pair up"
            return read(mark, header._replace(notes=[*header.notes, note]), quoted=False)
        return table._replace(notes=said + table.notes)

    csv.field_size_limit(MAX_LINE)
    return [
        View("", _head(top, mark), partial(read, mark), mark) for mark in delimiter or DELIMITERS
    ]


def _lines(
    name: str, file: IO[bytes], encoding: str, in_blocks: bool = False
) -> Generator[str, None, None]:
    """The text from its start. A byte that cannot be decoded becomes a lone surrogate."""
    file.seek(0)
    try:
        text = io.TextIOWrapper(file, encoding, "surrogateescape", newline="")
    except LookupError:
        raise TableError(f"{name} cannot be read as {encoding}: no such encoding") from None
    try:
        while line := (text.read(HEAD_CHARACTERS) if in_blocks else "") + text.readline(MAX_LINE):
            if len(line) >= MAX_LINE:
                raise TableError(
                    f"{name} has a line near or above the limit of {MAX_LINE:,} characters; "
                    f"save only the columns that you need"
                )
            yield line
    except UnicodeError as error:
        raise Undecodable(f"{name} cannot be read as {encoding}: {error}") from None
    finally:
        text.detach()


def _survey(name: str, file: IO[bytes], encoding: str) -> tuple[str, int]:
    """The top of the text, and its number of lines, from one quick pass that keeps nothing else."""
    top, length = "", 0
    with closing(_lines(name, file, encoding, in_blocks=True)) as blocks:
        for block in blocks:
            top = top or block
            if not block.isascii() and (bad := re.search("[\udc80-\udcff]", block)):
                line = length + block.count("\n", 0, bad.start()) + 1
                raise Undecodable(
                    f"{name} line {line} cannot be read as {encoding}; "
                    f"name the encoding with --encoding"
                )
            length += block.count("\n") or block.count("\r")
            check_size(name, bytes=file.tell(), rows=length - 1)
    if not top.strip():
        raise TableError(f"{name} is empty")
    return top, length


def _beyond_ascii(name: str, file: IO[bytes], lines: Iterable[str]) -> Iterator[tuple[int, bytes]]:
    for number, line in enumerate(lines, 1):
        check_size(name, bytes=file.tell(), rows=number - 1)
        if not line.isascii():
            yield number, line.encode("latin-1")


def _head(top: str, mark: str) -> list[list[str]]:
    """The first rows, split leniently, since this may not be the file's delimiter."""
    lines = io.StringIO(top, newline="")
    return [row for row, _ in islice(_split(lines, mark, strict=False), DEPTH)]


def _records(
    name: str, lines: Iterator[str], mark: str, header: Header, notes: list[str], quoted: bool
) -> Iterator[list[str]]:
    """The rows after the header. Cells that run over several lines go into the `notes`."""
    line, width = 1, len(header.names)
    for _, raw in islice(_split(lines, mark, strict=False), header.row):
        if any(is_number(cell) for cells in _whole(raw[1:], mark, width) for cell in cells):
            raise TableError(f"{name} line {line} has a quote left open, which takes in rows")
        line += len(raw)
    spanning = False
    try:
        for row, raw in _split(lines, mark, strict=True, quoted=quoted):
            if len(raw) > 1 and _are_rows(raw, mark, len(row)):
                raise csv.Error("it takes in lines that look like rows")
            if len(raw) > 1 and not spanning:
                notes.append(f"{name} has quoted cells of several lines, the first in line {line}")
                spanning = True
            yield row
            line += len(raw)
    except csv.Error as error:
        raise QuoteError(
            f"{name} line {line} has a quote left open or out of place ({error}); "
            f'close it, and write a quote inside a quoted cell as ""'
        ) from None


def _split(
    lines: Iterable[str], mark: str, strict: bool, quoted: bool = True
) -> Iterator[tuple[list[str], list[str]]]:
    """Each row, with the lines that it came from."""
    raw: list[str] = []
    # `csv` takes spaces outside a cell's quotes for text or for a fault, and only one blank as gap.
    padded = re.compile(rf'(?<![^{mark}]) *("(?:[^"]|"")*+"?) *(?![^{mark}\r\n])')
    gap = re.compile(r'("[^"]*")|\t')

    def prepared() -> Iterator[str]:
        for line in lines:
            raw.append(line)
            if len(raw) == 1 and mark == " ":
                line = gap.sub(lambda found: found[1] or " ", line) if "\t" in line else line
            elif len(raw) == 1 and quoted and (' "' in line or '" ' in line):
                line = padded.sub(r"\1", line)
            yield line

    quote = '"' if quoted else None
    spaced = mark == " "
    for row in csv.reader(
        prepared(), delimiter=mark, quotechar=quote, strict=strict, skipinitialspace=spaced
    ):
        if spaced and raw[-1].rstrip("\r\n").endswith((" ", "\t")):
            row.pop()
        yield row, raw
        raw = []


def _are_rows(lines: list[str], mark: str, width: int) -> bool:
    """Whether one row's lines are rows each, as when two stray quotes happen to pair up."""
    return any(
        is_number(above) and is_number(below)
        for cells in _whole(lines[1:], mark, width)
        for above, below in zip(_cut(lines[0], mark), cells, strict=False)
    )


def _whole(lines: list[str], mark: str, width: int) -> list[list[str]]:
    """The cells of those lines that have a row's worth."""
    return [cells for line in lines if len(cells := _cut(line, mark)) == width]


def _cut(line: str, mark: str) -> list[str]:
    return line.split() if mark == " " else line.split(mark)
