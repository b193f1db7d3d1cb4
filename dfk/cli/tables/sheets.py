"""Formats that store numbers as such: Excel, with each cell as it is shown, Parquet and Stata."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, time
from functools import cache, partial
from itertools import islice
from operator import add
from typing import IO, TypeAlias
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pyarrow as pa
import xlrd
from openpyxl.cell.read_only import EMPTY_CELL, EmptyCell, ReadOnlyCell
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape
from pyarrow import parquet

from dfk.cli.tables.body import Stored, gather
from dfk.cli.tables.header import DEPTH, Header, View
from dfk.cli.tables.table import Table, TableError, as_text, check_size
from dfk.cli.tables.values import UNCALCULATED

LOCAL_DATES = ("mm-dd-yy", "m/d/yy", "m/d/yy h:mm")  # shown as a computer's settings say
PLAIN_DATE = r"(dd?[-/.]mm?|mm?[-/.]dd?)[-/.]yy(yy)?|yyyy[-/.]mm?[-/.]dd?"
LITERAL = r'"[^"]*"|\\.'
HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"')
XlsxCell: TypeAlias = ReadOnlyCell | EmptyCell


def xlsx_views(name: str, file: IO[bytes], archive: ZipFile) -> list[View]:
    """The top of each sheet. Only the sheet that is chosen is read further."""
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    with_formulas = cache(partial(openpyxl.load_workbook, file, read_only=True))
    # A program that cannot calculate stores 0 for each formula, and asks Excel to do them all.
    settings = b"".join(archive.read(each) for each in archive.namelist() if "book.xml" in each)
    blanks = (None, 0) if re.search(rb'fullCalcOnLoad="(1|true)"', settings) else (None,)

    def may_be_formula(cell: XlsxCell) -> bool:
        """Whether a cell is in the file without a value. A formula that gave "" has type "str"."""
        return cell is not EMPTY_CELL and cell.value in blanks and cell.data_type == "n"

    def cells(book: openpyxl.Workbook, title: str) -> Iterator[tuple[XlsxCell, ...]]:
        book[title].reset_dimensions()  # the stated size may be wrong, or vast
        return book[title].iter_rows()

    def rows(title: str) -> Iterator[list[str]]:
        formulas = None  # a second reading, which goes only as far as it is needed
        for at, row in enumerate(cells(book, title)):
            texts = [
                "" if cell.value is None else _shown(cell.value, cell.number_format) for cell in row
            ]
            if any(map(may_be_formula, row)):
                formulas = formulas or enumerate(cells(with_formulas(), title))
                twins = next(twins for other, twins in formulas if other == at)
                for column, (cell, twin) in enumerate(zip(row, twins, strict=True)):
                    if twin.data_type == "f" and may_be_formula(cell):
                        formula = getattr(twin.value, "text", twin.value)  # an array's is wrapped
                        texts[column] = f"{UNCALCULATED} {formula}"
            yield texts

    def count_hidden(title: str) -> int:
        markup = archive.read(book[title]._worksheet_path)
        return len(HIDDEN_ROW.findall(markup))

    hidden = {sheet.title: sheet.sheet_state != "visible" for sheet in book.worksheets}
    return [_sheet(name, title, hidden[title], rows, count_hidden) for title in hidden]


def xls_views(name: str, file: IO[bytes]) -> list[View]:
    """The same for the format of Excel 97 to 2003."""
    options = {"formatting_info": True, "ragged_rows": True, "logfile": io.StringIO()}
    book = xlrd.open_workbook(file_contents=file.read(), **options)

    def shown(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        format_key = book.xf_list[cell.xf_index].format_key
        found = book.format_map.get(format_key)
        style = (found and found.format_str) or "General"
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(ValueError, OverflowError):  # a date out of range stays a number
                epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
                value = from_excel(value, epoch, timedelta=is_timedelta_format(style))
        return _shown(value, style)

    def rows(title: str) -> Iterator[list[str]]:
        return ([shown(cell) for cell in row] for row in book.sheet_by_name(title).get_rows())

    def count_hidden(title: str) -> int:
        return sum(row.hidden for row in book.sheet_by_name(title).rowinfo_map.values())

    return [_sheet(name, each.name, each.visibility > 0, rows, count_hidden) for each in book]


def _sheet(
    name: str,
    title: str,
    hidden: bool,
    rows: Callable[[str], Iterator[list[str]]],
    count_hidden: Callable[[str], int],
) -> View:
    """The view of one sheet. From its title, the two functions read its rows and count some."""

    def read(header: Header) -> Table:
        if count := count_hidden(title):
            header.notes.append(f"read {count:,} hidden rows of {name} too; delete any unwanted")
        below_header = islice(rows(title), header.row, None)
        return gather(name, map(_trimmed, below_header), header)

    head = [_trimmed(row) for row in islice(rows(title), DEPTH)]
    return View(title, head, read, hidden=hidden)


def _trimmed(row: list[str]) -> list[str]:
    """The row without the empty cells at its end."""
    while row and not row[-1]:
        row.pop()
    return row


def _shown(value: object, style: str) -> str:
    """A cell's text under its number format, `style`. That of a number keeps the value too."""
    if not isinstance(value, datetime | int | float):
        return unescape(str(value))
    style = style.partition(";")[0]  # the format for positive numbers
    style = re.sub(r"\[.*?\]|[_*].", "", style)  # colours, locales and padding
    if isinstance(value, datetime):
        return _shown_date(value, style.lower())
    text = str(value).upper() if isinstance(value, bool) else _shown_number(value, style)
    cell = Stored(text)
    cell.value = float(value)
    return cell


def _shown_date(value: datetime, style: str) -> str:
    """The day as ISO, unless its format is plainly day, month and year; and any time of day."""
    day = style.replace("\\", "").partition(" h")[0]
    text = value.date().isoformat()
    if re.fullmatch(PLAIN_DATE, day) and style not in LOCAL_DATES:
        numbers = {"d": value.day, "m": value.month, "y": value.year}

        def filled_in(field: re.Match[str]) -> str:
            letters = field[0]  # such as "dd", for the day in at least two digits
            return str(numbers[letters[0]]).zfill(len(letters))

        text = re.sub(r"\w+", filled_in, day)
    if value.time() == time():
        return text
    clock = value.time().isoformat("auto" if value.second else "minutes")
    return f"{text} {clock}"


def _shown_number(value: float, style: str) -> str:
    """The number with its per cent sign or its zeros, and never without some of its digits."""
    if "%" in re.sub(LITERAL, "", style):
        return f"{100 * value:.15g}%"
    plain = str(value).removesuffix(".0")
    if fixed := re.fullmatch(r"(?:#(,)##)?(0+(?:\.(0+))?)", style):  # such as 000 or #,##0.00
        separator, zeros, decimals = fixed.groups(default="")
        text = f"{value:0{len(zeros)}{separator}.{len(decimals)}f}"
        keeps_all_digits = float(text.replace(",", "")) == value
        return text if keeps_all_digits else plain
    mask = re.sub(LITERAL, lambda found: found[0].strip('"\\'), style)
    digits = plain.zfill(mask.count("0"))
    fits = plain.isdecimal() and len(digits) == mask.count("0")
    if fits and re.fullmatch(r"[^#?.,@]*00[^#?.,@]*", mask):  # a code, such as 000-00-0000
        between_digits = mask.split("0")
        return "".join(map(add, between_digits, [*digits, ""]))
    return plain


def parquet_view(name: str, file: IO[bytes]) -> View:
    """The one table of a Parquet file."""
    source = parquet.ParquetFile(file, coerce_int96_timestamp_unit="us")  # "ns" ends in 2262
    check_size(name, rows=source.metadata.num_rows, columns=len(source.schema_arrow))
    batches = []
    size = 0
    for batch in source.iter_batches(batch_size=4096, use_threads=False):
        size += batch.nbytes
        check_size(f"{name}, unpacked,", bytes=size)
        batches.append(batch)

    def exact(kind: pa.DataType) -> pd.ArrowDtype | None:
        """pandas's own types would round long integers, cut long lists and refuse fine times."""
        tests = pa.types.is_floating, pa.types.is_temporal, pa.types.is_dictionary
        is_text = kind in (pa.string(), pa.large_string())
        suits_pandas = is_text or any(test(kind) for test in tests)
        if suits_pandas and not pa.types.is_time(kind):
            return None  # which leaves the choice to pandas
        return pd.ArrowDtype(kind)

    table = pa.Table.from_batches(batches, source.schema_arrow)
    options = {"date_as_object": False, "split_blocks": True, "use_threads": False}
    frame = table.to_pandas(types_mapper=exact, **options)
    index_holds_data = any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame)))
    if index_holds_data:
        frame = frame.reset_index(allow_duplicates=True)
    return _typed_view(name, frame, frame)


def stata_view(name: str, file: IO[bytes], encoding: str | None) -> View:
    """Values are shown by their labels. Dates, and numbers with a few labels, stay numbers too."""

    def decoded(text: object) -> object:
        """pandas takes the text of old files for Latin-1, whatever it is."""
        if encoding is not None and isinstance(text, str):
            with suppress(UnicodeError):
                return text.encode("latin-1").decode(encoding)
        return text

    stored, labels = _read_stata(name, file, convert_dates=False)
    cells = stored.copy()
    with suppress(ValueError, OverflowError):  # a date out of range stays a number
        cells, _ = _read_stata(name, file, convert_dates=True)
    for column, values in stored.items():
        is_date = cells[column].dtype.kind == "M"
        if is_date and (cells[column].dt.year == values).all():  # a year is shown as its number
            cells[column] = values
        labelled = values.map(labels[column])
        if labelled.notna().any():
            numbers = as_text(values).str.removesuffix(".0")
            cells[column] = labelled.fillna(numbers)
        most_values_labelled = labelled.nunique() > values.nunique() / 2
        all_cells_labelled = labelled.count() == values.count()
        if most_values_labelled or all_cells_labelled:
            stored[column] = cells[column]  # the numbers are only codes
        if encoding and cells[column].dtype.kind == "O":
            cells[column] = cells[column].map(decoded)
    return _typed_view(name, cells.rename(columns=decoded), stored)


def _read_stata(
    name: str, file: IO[bytes], convert_dates: bool
) -> tuple[pd.DataFrame, dict[str, dict[int, str]]]:
    """The values, and each column's labels. pandas would refuse two values of one label."""
    file.seek(0)
    with pd.read_stata(file, iterator=True, convert_categoricals=False) as reader:
        columns = len(reader.variable_labels())
        check_size(name, rows=reader._nobs, columns=columns)
        frame = reader.read(convert_dates=convert_dates)
        sets = [reader.value_labels().get(each, {}) for each in reader._lbllist]
    frame = frame.convert_dtypes(convert_string=False, convert_floating=False)
    return frame, dict(zip(frame.columns, sets, strict=False))


def _typed_view(name: str, cells: pd.DataFrame, stored: pd.DataFrame) -> View:
    """The view of a table whose columns have names and types already."""
    if cells.empty:
        raise TableError(f"{name} has no rows")
    cells.index = pd.RangeIndex(1, len(cells) + 1)

    def read(header: Header) -> Table:
        cells.columns = header.names
        return Table(name, cells, [], stored, typed=True)

    return View("", [list(map(str, cells.columns))], read)
