"""Open a user's file, whose content gives its format, and hand it to that format's reader."""

import bz2
import gzip
import lzma
import re
import sys
import tempfile
import warnings
import zipfile
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from dfk.cli.tables import sheets, text
from dfk.cli.tables.header import View, choose, missing_column
from dfk.cli.tables.table import Table, TableError, check_size

STANDARD_INPUT = Path("-")
MAX_NESTING = 3  # archives within archives
# Each format's first bytes. These are only recognised, so that they can be refused by name.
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
FORMATS = FOREIGN | {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh\d(1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "xlsx or zip": rb"PK\x03\x04|PK\x05\x06",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\0-\x08\x0e-\x1f]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
}
# Zips that are told by a member.
FOREIGN_ZIPS = {"META-INF/manifest.xml": "OpenDocument", "xl/workbook.bin": "xlsb"}
NOT_READ = "{} is in the {} format, which dfk does not read; save it as CSV, xlsx or Parquet"
Decompressor = bz2.BZ2Decompressor | lzma.LZMADecompressor
DECOMPRESSORS: dict[str, Callable[[], Decompressor]] = {
    "bz2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
}
BLOCK = 1_000_000  # bytes


def read_table(
    path: Path,
    sheet: str | None,
    lists: Iterable[str | None],
    flags: Namespace,
    preferred: str | None = None,
) -> Table:
    """The table with these `lists` of columns, and the `preferred` too if there is one.

    Each list is the text of a flag, such as "age,income", or None for a flag that was not given.
    The `flags` may override the `encoding` and the `delimiter`, and say that there is `no_header`.
    """
    wanted = list(filter(None, lists))
    name = "standard input" if path == STANDARD_INPUT else path.name
    # The libraries warn of styles and old versions, which play no part.
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        file = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
        if path == STANDARD_INPUT or not file.seekable():
            file = _copied(name, file, stack)
        else:
            check_size(name, bytes=path.stat().st_size)
        views = _views(name, file, flags, stack)
        parts = list(dict.fromkeys(view.part for view in views))
        if sheet is not None and any(parts):
            # A part answers to its whole path, and to each of its ends.
            views = [view for view in views if f"/{view.part}".endswith(f"/{sheet}")]
            if not views:
                raise TableError(f"{name} has no sheet {sheet!r}; it has {parts}")

        header = None
        if preferred:
            header = choose(name, views, [*wanted, preferred], flags.no_header)
        if header is None:
            header = choose(name, views, wanted, flags.no_header)
        if header is None:
            faults = views[0].fault, missing_column(name, views, wanted, flags.no_header)
            raise TableError("; and ".join(filter(None, faults)))
        with _blaming(name, "table"):
            table = header.view.read(header)
    if len(parts) > 1 and sheet is None:
        table.notes.insert(0, f"read {header.view.part!r} of {name}, as it has the columns")
    return table


def _views(name: str, file: Any, flags: Namespace, stack: ExitStack, depth: int = 0) -> list[View]:
    """Every place in the file that may hold the table. The `stack` closes any copies."""
    if depth > MAX_NESTING:
        raise TableError(f"{name} is packed more than {MAX_NESTING} times; unpack it")
    views_within = partial(_views, flags=flags, stack=stack, depth=depth + 1)
    start = file.read(65_536)
    file.seek(0)
    kind = next((kind for kind in FORMATS if re.match(FORMATS[kind], start)), "text")
    if kind in FOREIGN:
        raise TableError(NOT_READ.format(name, kind))
    if kind == "text":
        return text.views(name, file, flags.encoding, flags.delimiter)
    with _blaming(name, kind):
        if kind == "gzip":
            return views_within(name, gzip.GzipFile(mode="rb", fileobj=file))
        if kind in DECOMPRESSORS:
            unpacked = _copied(name, _streams(file, DECOMPRESSORS[kind]), stack)
            return views_within(name, unpacked)
        if depth:  # the other formats jump about, which is slow in a packed stream
            file = _copied(name, file, stack)
        if kind == "Parquet":
            return [sheets.parquet_view(name, file)]
        if kind == "Stata":
            return [sheets.stata_view(name, file, flags.encoding)]
        if kind == "xls":
            return sheets.xls_views(name, file)
        return _zipped(name, file, views_within)


def _zipped(name: str, file: IO[bytes], views_within: Callable[..., list[View]]) -> list[View]:
    """The views of a workbook, or of each member of any other zip."""
    archive = zipfile.ZipFile(file)
    sizes = {each.filename: each.file_size for each in archive.infolist()}
    check_size(f"{name}, unpacked,", bytes=sum(sizes.values()))
    for member in FOREIGN_ZIPS.keys() & sizes.keys():
        raise TableError(NOT_READ.format(name, FOREIGN_ZIPS[member]))
    if "[Content_Types].xml" in sizes:  # then it is a document of Microsoft Office's
        if b"purl.oclc.org/ooxml" in archive.read("_rels/.rels"):
            raise TableError(NOT_READ.format(name, "Strict Open XML"))
        return sheets.xlsx_views(name, file, archive)
    views: list[View] = []
    fault = ""  # of the largest member, which is the likeliest to hold the table
    for member in sorted(sizes, key=lambda each: -sizes[each]):
        if member.endswith("/") or PurePosixPath(member).name.startswith("."):
            continue
        try:
            for view in views_within(f"{member} in {name}", archive.open(member)):
                part = f"{member}/{view.part}".rstrip("/")
                views.append(view._replace(part=part, fault=fault or view.fault))
        except TableError as error:  # archives hold manuals and pictures too
            fault = fault or str(error)
    if not views:
        raise TableError(fault or f"{name} is empty")
    return views


def _streams(file: IO[bytes], decompressor: Callable[[], Decompressor]) -> Iterator[bytes]:
    """The unpacked blocks. `bz2.open` and `lzma.open` would stop silently at a damaged stream."""
    rest = b""
    while rest := rest or file.read(BLOCK):
        rest = rest.lstrip(b"\0")  # xz allows padding between streams
        if not rest:
            continue
        stream = decompressor()
        yield stream.decompress(rest, BLOCK)
        while not stream.eof:
            packed = file.read(BLOCK) if stream.needs_input else b""
            if stream.needs_input and not packed:
                raise EOFError("it ends in the middle of a stream")
            yield stream.decompress(packed, BLOCK)
        rest = stream.unused_data


def _copied(name: str, source: IO[bytes] | Iterator[bytes], stack: ExitStack) -> IO[bytes]:
    """A stream's bytes in a file without a name, which can be read more than once."""
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(max_size=50_000_000))  # noqa: SIM115
    blocks = iter(partial(source.read, BLOCK), b"") if hasattr(source, "read") else source
    for block in blocks:
        copy.write(block)
        check_size(name, bytes=copy.tell())
    copy.seek(0)
    return copy


@contextmanager
def _blaming(name: str, kind: str) -> Iterator[None]:
    """Turn a library's error in the block into a refusal that names the file."""
    try:
        yield
    except (TableError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise TableError(f"{name} is not a readable {kind} file: {error}") from None
