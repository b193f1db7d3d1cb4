"""Open a user's file, whose content gives its format, and hand it to that format's reader."""

import bz2
import gzip
import lzma
import re
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from dfk.cli.tables import frames, sheets, text
from dfk.cli.tables.header import View, choose, missing_column
from dfk.cli.tables.table import Table, TableError, check_size

STANDARD_INPUT = Path("-")
MAX_NESTING = 3  # archives within archives
SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh\d(1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "xlsx or zip": rb"PK\x03\x04|PK\x05\x06",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\0-\x08\x0e-\x1f]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
}
FOREIGN = {
    "encrypted Excel": rb"(?s)\xd0\xcf\x11\xe0.*" + "EncryptedPackage".encode("utf-16-le"),
    "SPSS": rb"\$FL[23]",
    "ARFF": rb"(?i)(\s|%[^\n]*\n)*+@relation\s",
    "SAS": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "R data": rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]",
    "Arrow": rb"ARROW1\0",
    "HDF5": rb"\x89HDF",
    "SQLite": rb"SQLite format",
    "dBASE": rb"(?s)[\x02-\x05\x30-\x32\x83\x8b\xf5].[\0-\x0c][\0-\x1f].{8}\0\0",
    "shapefile": rb"\0\0\x27\x0a\0{20}",
    "PDF": rb"%PDF-",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
    "HTML or XML": rb"(?i)\s*<(\?xml|!doctype|html|table)",
    "7z, rar or zstd": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "tar": rb"(?s).{257}ustar[\0 ][0 ][0\0]",
}
FOREIGN_ZIPS = {"OpenDocument": "META-INF/manifest.xml", "xlsb": "xl/workbook.bin"}
DECOMPRESSORS: dict[str, Any] = {"bz2": bz2.BZ2Decompressor, "xz": lzma.LZMADecompressor}
BLOCK = 1_000_000  # bytes


class Reading(NamedTuple):
    """What the user said of a file, which overrides what would be detected."""

    no_header: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None


class _Search(NamedTuple):
    """What the search of one file carries: the open streams, and why members could not be read."""

    reading: Reading
    streams: ExitStack
    faults: list[TableError]


def read_table(path: Path, wanted: list[str], preferred: list[str], reading: Reading) -> Table:
    """The table with the `wanted` lists of columns, and the `preferred` too if there is one."""
    name = "standard input" if path == STANDARD_INPUT else path.name
    # The libraries warn of styles and old versions, which play no part.
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        if path == STANDARD_INPUT:
            file = _copied(name, sys.stdin.buffer, stack)
        else:
            file = stack.enter_context(path.open("rb"))
            check_size(name, bytes=path.stat().st_size)
            file = file if file.seekable() else _copied(name, file, stack)
        search = _Search(reading, stack, [])
        views = _views(name, file, search)
        parts = list(dict.fromkeys(view.part for view in views))
        if reading.sheet is not None and any(parts):
            views = [view for view in views if f"/{view.part}".endswith(f"/{reading.sheet}")]
            if not views:
                raise TableError(f"{name} has no sheet {reading.sheet!r}; it has {parts}")
        found = choose(name, views, wanted + preferred, reading.no_header)
        found = found or choose(name, views, wanted, reading.no_header)
        if found is None:
            error = missing_column(name, views, wanted, reading.no_header)
            raise TableError("; and ".join(map(str, [*search.faults[:1], error])))
        view, header = found
        with _blaming(name, "table"):
            table = view.read(header)
    if len(parts) > 1 and reading.sheet is None:
        table.notes.insert(0, f"read {view.part!r} of {name}, as it has the columns")
    return table


def _views(name: str, file: IO[bytes], search: _Search, depth: int = 0) -> list[View]:
    """Every place in the file that may hold the table."""
    if depth > MAX_NESTING:
        raise TableError(f"{name} is packed more than {MAX_NESTING} times; unpack it")
    start = file.read(65_536)
    file.seek(0)
    formats = FOREIGN | SIGNATURES
    kind = next((kind for kind in formats if re.match(formats[kind], start)), "text")
    if kind in FOREIGN:
        raise _foreign(name, kind)
    if kind == "text":
        return text.views(name, file, search.reading.encoding, search.reading.delimiter)
    with _blaming(name, kind):
        if kind == "gzip":
            unpacked: Any = search.streams.enter_context(gzip.GzipFile(mode="rb", fileobj=file))
            return _views(name, unpacked, search, depth + 1)
        if kind in DECOMPRESSORS:
            unpacked = _copied(name, _streams(file, DECOMPRESSORS[kind]), search.streams)
            return _views(name, unpacked, search, depth + 1)
        if depth:  # the other formats jump about, which is slow in a packed stream
            file = _copied(name, file, search.streams)
        if kind == "Parquet":
            return [frames.parquet_view(name, file)]
        if kind == "Stata":
            return [frames.stata_view(name, file, search.reading.encoding)]
        if kind == "xls":
            return sheets.xls_views(name, file)
        return _zip_views(name, file, search, depth)


def _zip_views(name: str, file: IO[bytes], search: _Search, depth: int) -> list[View]:
    archive = search.streams.enter_context(zipfile.ZipFile(file))
    check_size(f"{name}, unpacked,", bytes=sum(each.file_size for each in archive.infolist()))
    for kind, member in FOREIGN_ZIPS.items():
        if member in archive.namelist():
            raise _foreign(name, kind)
    if "[Content_Types].xml" in archive.namelist():
        if b"purl.oclc.org/ooxml" in archive.read("_rels/.rels"):
            raise _foreign(name, "Strict Open XML")
        return sheets.xlsx_views(name, file, archive)
    views: list[View] = []
    for member in sorted(archive.namelist(), key=lambda each: -archive.getinfo(each).file_size):
        if member.endswith("/") or PurePosixPath(member).name.startswith("."):
            continue
        try:
            unpacked = search.streams.enter_context(archive.open(member))
            inner = _views(f"{member} in {name}", unpacked, search, depth + 1)
        except TableError as error:  # archives hold manuals and pictures too
            if not views:  # the largest member is the likeliest to hold the table
                search.faults.append(error)
            continue
        views += [view._replace(part=f"{member}/{view.part}".rstrip("/")) for view in inner]
    if not views:
        raise search.faults[0] if search.faults else TableError(f"{name} is empty")
    return views


def _streams(file: IO[bytes], decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """The unpacked blocks. `bz2.open` and `lzma.open` would stop silently at a damaged stream."""
    rest = b""
    while rest := rest or file.read(BLOCK):
        rest, stream = rest.lstrip(b"\0"), decompressor()  # xz allows padding between streams
        if rest:
            yield stream.decompress(rest, BLOCK)
            while not stream.eof:
                if not (packed := file.read(BLOCK * stream.needs_input)) and stream.needs_input:
                    raise EOFError("it ends in the middle of a stream")
                yield stream.decompress(packed, BLOCK)
            rest = stream.unused_data


def _copied(name: str, source: IO[bytes] | Iterator[bytes], stack: ExitStack) -> IO[bytes]:
    """A stream's bytes in a file without a name, which can be read more than once."""
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(max_size=50_000_000))  # noqa: SIM115
    for block in iter(partial(source.read, BLOCK), b"") if hasattr(source, "read") else source:
        copy.write(block)
        check_size(name, bytes=copy.tell())
    copy.seek(0)
    return copy


def _foreign(name: str, kind: str) -> TableError:
    return TableError(
        f"{name} is in the {kind} format, which dfk does not read; save it as CSV, xlsx or Parquet"
    )


@contextmanager
def _blaming(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (TableError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise TableError(f"{name} is not a readable {kind} file: {error}") from None
