"""Excel workbooks, a row at a time, with each cell as Excel shows it."""

import io
import re
from collections.abc import Callable, Iterator
from datetime import datetime, time
from functools import cache, partial
from itertools import islice
from operator import add
from typing import IO, Any

import openpyxl
import xlrd
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils.datetime import from_excel

from dfk.cli.tables.body import Stored, gather
from dfk.cli.tables.header import DEPTH, Header, View
from dfk.cli.tables.table import Table
from dfk.cli.tables.values import UNCALCULATED

LOCAL_DATES = ("general", "mm-dd-yy", "m/d/yy", "m/d/yy h:mm")  # shown as a computer's settings say
DATE_PARTS = {
    "yyyy": "{0:%Y}",
    "yy": "{0:%y}",
    "mmmm": "{0:%B}",
    "mmm": "{0:%b}",
    "mm": "{0:%m}",
    "m": "{0.month}",
    "dddd": "{0:%A}",
    "ddd": "{0:%a}",
    "dd": "{0:%d}",
    "d": "{0.day}",
}
LITERAL = r'"[^"]*"|\\.'


def xlsx_views(name: str, file: IO[bytes]) -> list[View]:
    """The top of each sheet. Only the sheet that is chosen is read further."""
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    with_formulas = cache(partial(openpyxl.load_workbook, file, read_only=True))

    def cells(book: Any, title: str) -> Iterator[Any]:
        book[title].reset_dimensions()  # the stated size may be wrong, or vast
        yield from book[title].iter_rows()

    def rows(title: str) -> Iterator[list[str]]:
        formulas = None  # a second reading, which goes only as far as it is needed
        for at, row in enumerate(cells(book, title)):
            texts = ["" if c.value is None else _shown(c.value, c.number_format) for c in row]
            if any(map(_may_be_formula, row)):
                formulas = formulas or enumerate(cells(with_formulas(), title))
                twins = next(twins for other, twins in formulas if other == at)
                for column, (cell, twin) in enumerate(zip(row, twins, strict=True)):
                    if twin.data_type == "f" and _may_be_formula(cell):
                        texts[column] = f"{UNCALCULATED} {getattr(twin.value, 'text', twin.value)}"
            yield texts

    return [_view(name, sheet.title, partial(rows, sheet.title)) for sheet in book.worksheets]


def xls_views(name: str, file: IO[bytes]) -> list[View]:
    """The same for the format of Excel 97 to 2003."""
    book = xlrd.open_workbook(
        file_contents=file.read(), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def shown(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = from_excel(value + 1462 * book.datemode)  # days from 1900 to 1904
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(value, (style and style.format_str) or "General")

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([shown(cell) for cell in row] for row in sheet.get_rows())

    return [_view(name, sheet.name, partial(rows, sheet)) for sheet in book.sheets()]


def _view(name: str, title: str, rows: Callable[[], Iterator[list[str]]]) -> View:
    def read(header: Header) -> Table:
        return gather(name, map(_trimmed, islice(rows(), header.row, None)), header, None)

    return View(title, list(map(_trimmed, islice(rows(), DEPTH))), read)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def _may_be_formula(cell: Any) -> bool:
    """Whether a cell is in the file without a value. A formula that gave "" has the type "str"."""
    return cell is not EMPTY_CELL and cell.value is None and cell.data_type == "n"


def _shown(value: Any, style: str) -> str:
    if not isinstance(value, datetime | int | float):
        return str(value)
    style = re.sub(r"\[.*?\]|[_*].", "", style.partition(";")[0])  # colours, locales and padding
    if isinstance(value, datetime):
        return _shown_date(value, style.lower())
    cell = Stored(str(value).upper() if isinstance(value, bool) else _shown_number(value, style))
    cell.value = float(value)
    return cell


def _shown_date(value: datetime, style: str) -> str:
    """The day in its format, and the time of day if there is one."""

    def part(found: re.Match[str]) -> str:
        return (
            DATE_PARTS[found[0]].format(value) if found[0] in DATE_PARTS else found[0].strip('"\\')
        )

    day = "yyyy-mm-dd" if style in LOCAL_DATES else style.partition("h")[0] or "yyyy-mm-dd"
    text = re.sub("|".join([LITERAL, *DATE_PARTS]), part, day).strip()
    if value.time() == time():
        return text
    return f"{text} {value.time().isoformat('auto' if value.second else 'minutes')}"


def _shown_number(value: float, style: str) -> str:
    """The number with its per cent sign or its zeros, and never without some of its digits."""
    if "%" in re.sub(LITERAL, "", style):
        return f"{100 * value:.15g}%"
    plain = str(value).removesuffix(".0")
    if fixed := re.fullmatch(r"(?:#(,)##)?(0+(?:\.(0+))?)", style):
        text = f"{value:0{len(fixed[2])}{fixed[1] or ''}.{len(fixed[3] or '')}f}"
        return text if float(text.replace(",", "")) == value else plain
    mask = re.sub(LITERAL, lambda found: found[0].strip('"\\'), style)
    if re.fullmatch(r"[^#?.,@]*00[^#?.,@]*", mask) and plain.isdecimal():  # such as 000-00-0000
        digits = plain.zfill(mask.count("0"))
        if len(digits) == mask.count("0"):
            return "".join(map(add, mask.split("0"), [*digits, ""]))
    return plain
