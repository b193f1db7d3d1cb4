"""Find the table in a CSV, TSV, xlsx or Parquet file, and write one back."""

import codecs
import csv
import gzip
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from charset_normalizer import from_bytes

MAX_BYTES = 2_000_000_000
HEADER_DEPTH = 100  # rows in which the header is sought
DELIMITERS = ",;\t|"
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257",
              "mac_roman", "cp850", "cp932", "gb18030", "big5", "cp949", "koi8_r"]  # fmt: skip


class MissingColumn(ValueError):
    """No row of the file holds all the wanted names."""


class Table(NamedTuple):
    """The cells as found, indexed by their row in the file, and what reading them assumed."""

    name: str
    cells: pd.DataFrame
    delimiter: str | None
    notes: list[str]

    def column(self, wanted: str) -> pd.Series:
        """The one column of this name; case and spacing count only to break a tie."""
        header = list(self.cells.columns)
        places = [at for at, name in enumerate(header) if fold(name) == fold(wanted)]
        exact = [at for at in places if tidy(header[at]) == wanted]
        if len(exact or places) > 1:
            raise ValueError(f"{self.name} has {len(places)} columns named {wanted!r}; rename one")
        return self.cells.iloc[:, (exact or places)[0]].rename(wanted)


def tidy(cell: Any) -> str:
    """A cell as text, without invisible marks or spare spaces. A typed 1.0 is "1"."""
    if not isinstance(cell, str):
        whole = isinstance(cell, float) and cell.is_integer()
        return "" if pd.isna(cell) is True else str(int(cell) if whole else cell)
    visible = re.sub("[\ufeff\u200b-\u200f\u2060\x1a]", "", cell)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def fold(cell: Any) -> str:
    """The form in which two spellings of a name are compared."""
    return tidy(cell).casefold()


def read_table(
    path: Path, wanted: list[str], encoding: str | None = None, sheet: str | None = None
) -> Table:
    """The table whose header holds the `wanted` names. The content gives the format."""
    data = _read_bytes(path)
    if data.startswith(b"PAR1"):
        frame = _guarded(path, "Parquet", pd.read_parquet, io.BytesIO(data))
        frame = frame.reset_index() if any(frame.index.names) else frame
        _header_row(path, {None: [list(frame.columns)]}, wanted)
        return Table(path.name, frame.set_axis(range(1, len(frame) + 1)), None, [])
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path.name} is an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        sheets = _guarded(path, "xlsx", _read_sheets, data)
        if sheet is not None and sheet not in sheets:
            raise ValueError(f"{path.name} has no sheet {sheet!r}; it has {list(sheets)}")
        (name, top), *others = _header_row(
            path, {sheet: sheets[sheet]} if sheet else sheets, wanted
        )
        if others:
            raise ValueError(
                f"sheets {name!r} and {others[0][0]!r} of {path.name} both have those columns; "
                f"choose one with --sheet"
            )
        return Table(path.name, _below_header(path, sheets[name], top), None, [])

    text, notes = _decode(path, data, encoding)
    heads = {
        mark: list(islice(_split(path, text, mark, False), HEADER_DEPTH)) for mark in DELIMITERS
    }
    found = _header_row(path, heads, wanted)
    mark, top = max(found, key=lambda each: len(heads[each[0]][each[1]]))
    return Table(path.name, _below_header(path, _split(path, text, mark, True), top), mark, notes)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Comma-separated UTF-8, in which no cell would run as a formula in a spreadsheet."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, frame.columns))
        writer.writerows(map(_inert, row) for row in frame.itertuples(index=False, name=None))


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if pd.isna(cell) is True else cell
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    number = risky and re.fullmatch(r" *[+-]?[\d.,' \u00a0\u202f]*([eE][+-]?\d+)?%? *", cell)
    return f"'{cell}" if risky and not number else cell


def _read_bytes(path: Path) -> bytes:
    if path.stat().st_size <= MAX_BYTES:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = _guarded(
                path, "gzip", gzip.GzipFile(fileobj=io.BytesIO(data)).read, MAX_BYTES + 1
            )
        if not data.strip():
            raise ValueError(f"{path.name} is empty")
        if len(data) <= MAX_BYTES:
            return data
    raise ValueError(f"{path.name} is above the limit of {MAX_BYTES / 1e9:g} GB; drop some columns")


def _guarded(path: Path, kind: str, read: Any, source: Any) -> Any:
    try:
        return read(source)
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(f"{path.name} is not a readable {kind} file: {error}") from None


def _read_sheets(data: bytes) -> dict[str, list[list[Any]]]:
    with warnings.catch_warnings(action="ignore"):  # about styles, which play no part
        sheets = pd.read_excel(
            io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    return {name: frame.to_numpy().tolist() for name, frame in sheets.items()}


def _decode(path: Path, data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = encoding or next(marked, None)
    notes: list[str] = []
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 8:
        encoding = "utf-16-be" if data[:2000:2].count(0) > data[1:2000:2].count(0) else "utf-16-le"
    if encoding is None:
        try:
            return data.decode("utf-8"), notes
        except UnicodeDecodeError as error:
            encoding = _code_page(path, data, error.start)
            notes = [f"{path.name} is not UTF-8 and was read as {encoding}; --encoding overrides"]
    try:
        return data.decode(encoding), notes
    except (UnicodeDecodeError, LookupError) as error:
        raise ValueError(f"{path.name} cannot be read as {encoding}: {error}") from None


def _code_page(path: Path, data: bytes, first_bad: int) -> str:
    """The likeliest legacy code page. Western text, where accents stand alone, is cp1252."""
    lines = b"\n".join(line for line in data.splitlines() if not line.isascii())[:100_000]
    if (
        re.search(rb"[\xc3-\xc5][\x80-\xbf]", lines)
        and len(re.findall(rb"[\x80-\xff]{3}", lines)) == 0
    ):
        line = data.count(b"\n", 0, first_bad) + 1
        raise ValueError(
            f"{path.name} mixes UTF-8 with another encoding in line {line}; save it again"
        )
    if not re.search(rb"[\x80-\xff]{3}|[\x80-\x9f][a-z]|[\x81\x8d\x8f\x90\x9d]", lines):
        return "cp1252"
    guess = from_bytes(lines.rpartition(b"\n")[0] or lines, cp_isolation=CODE_PAGES).best()
    if guess is None:
        raise ValueError(f"{path.name} is not text in a known encoding; name one with --encoding")
    return guess.encoding


def _split(path: Path, text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    csv.field_size_limit(MAX_BYTES)
    lines = io.StringIO(text if strict else text[:1_000_000], newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        # A quote that is never closed swallows the rows after it.
        if strict and any("\n" in cell and cell.count(delimiter) >= 2 * len(row) for cell in row):
            raise ValueError(f"{path.name} has a quote left open before line {reader.line_num}")
        yield row


def _header_row(path: Path, views: dict[Any, list[list[Any]]], wanted: list[str]) -> list[Any]:
    """Each (view, row) whose cells hold all the wanted names; a view is a sheet or a delimiter."""
    names, found, closest = set(map(fold, wanted)), [], (0, 0, [""])
    for view, rows in views.items():
        for at, row in enumerate(rows[:HEADER_DEPTH]):
            cells = [tidy(cell) for cell in row if tidy(cell)]
            hits = len(names & set(map(fold, cells)))
            if hits == len(names):
                found.append((view, at))
                break
            closest = max(closest, (hits, len(cells), cells), key=lambda each: each[:2])
    if not found:
        missing = [name for name in wanted if fold(name) not in map(fold, closest[2])]
        columns = ", ".join(repr(cell[:30]) for cell in closest[2][:40])
        raise MissingColumn(
            f"{path.name} has no column {missing[0]!r}; its header seems to be {columns}"
        )
    return found


def _below_header(path: Path, rows: Iterable[list[Any]], top: int) -> pd.DataFrame:
    numbered = islice(enumerate(rows, 1), top, None)
    header = list(next(numbered)[1])
    body, width = {}, len(header)
    for number, row in numbered:
        if len(row) > width and any(map(tidy, row[width:])):
            raise ValueError(
                f"{path.name} row {number} has {len(row)} cells, but the header has {width}; "
                f"is a separator inside a value unquoted?"
            )
        if any(str(cell).strip("\x1a \t\u00a0") for cell in row) and row != header:
            body[number] = row[:width] + [""] * (width - len(row))
    if not body:
        raise ValueError(f"{path.name} has a header but no rows")
    return pd.DataFrame(list(body.values()), index=list(body), columns=header, dtype=object)
