"""Users' files, from bytes to rows. No solver runs here."""

import bz2
import csv
import gzip
import io
import lzma
import random
import re
import sys
import tarfile
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from pyarrow import parquet

from dfk.cli.arguments import parser
from dfk.cli.load import read_clients
from dfk.cli.outputs import write_csv
from dfk.cli.tables import body, table

PLAIN = "x,y,g\n1,2,a\n2,3,b\n8,9,a\n9,7,b\n"
GRID = [["x", "y", "g"], [1, 2, "a"], [2, 3, "b"], [8, 9, "a"], [9, 7, "b"]]
FRAME = pd.DataFrame(GRID[1:], columns=GRID[0])
NOTED = "x,y,g,note\n1,2,a,{}\n2,3,b,{}\n8,9,a,{}\n9,7,b,{}\n"
NUMBERED = ["--no-header", "--features", "1,2", "--group", "3"]


def as_bytes(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def xlsx(rows, styles=(), far=None):
    """A workbook. Text stays text unless it is `styles` that gives the cell."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in (cell for row in book.active for cell in row if isinstance(cell.value, str)):
        cell.data_type = "s"
    for place, (value, style) in dict(styles).items():
        book.active[place] = value
        book.active[place].number_format = style
    if far:
        (book[far] if far in book else book.create_sheet(far))["XFD1048576"] = "stray"
    return as_bytes(book.save)


def xls(rows, style="General"):
    book = xlwt.Workbook()
    sheet, shape = book.add_sheet("Sheet"), xlwt.easyxf(num_format_str=style)
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell, shape)
    return as_bytes(book.save)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def delimited(rows, mark=",", **options):
    csv.writer(text := io.StringIO(), delimiter=mark, **options).writerows(rows)
    return text.getvalue()


def in_parquet(**columns):
    frame = pa.table(FRAME.to_dict("list") | columns)
    return as_bytes(lambda file: parquet.write_table(frame, file))


def brief(value):
    return re.sub(r"\W+", " ", value[:25], flags=re.ASCII) if isinstance(value, str) else ""


@pytest.fixture
def read(tmp_path):
    flags = parser()

    def read(content, *more, path=None):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        usual = [path or str(tmp_path / "t"), "--features", "x,y", "--group", "g", "-k", "2"]
        return read_clients(flags.parse_args(["cluster", *usual, *more]))

    return read


@pytest.mark.parametrize(
    "content, more, note",
    [
        (PLAIN.replace("\n", "\r"), [], None),
        (PLAIN.replace("\n", ",\n"), [], None),
        (PLAIN.replace("\n", ",\n", 1), [], None),
        (PLAIN.replace(",a\n", ', "a" \n'), [], None),
        (PLAIN.replace(",", " "), [], None),
        (PLAIN.replace(",", " \t ").replace("\n", " \n  "), ["--delimiter", "space"], None),
        ('"x" "y" "g"\n"1" 1 2 "a"\n"2" 2 3 "b"\n"3" 8 9 "a"\n"4" 9 7 "b"\n', [], "row numbers"),
        ("x,y,g,y\n1,2,a,2\n2,3,b,3\n8,9,a,9\n9,7,b,7\n", [], None),
        ('"The" survey\n\n' + PLAIN, [], "above the header in row 3"),
        (PLAIN.replace("8,", "\ufeffx,y,g\n8,"), [], "headers in t: 1, the first in row 4"),
        (
            PLAIN.replace("8,", "\n,,\n8,"),
            [],
            "empty rows or repeated headers in t: 2, the first in row 4",
        ),
        (PLAIN.replace("g\n", "g\nFirst count,Second,Kind\n"), [], "row 2 of t, a second header"),
        (PLAIN.replace("g\n", "g\nyears,EUR,\n"), [], "row 2 of t, a second header"),
        (PLAIN + "\nSource: census 2020\n", [], "footnotes of t, from row 7 on: 'Source: c"),
        (PLAIN + "* estimated,,\nAll of it is rounded, and old\n", [], "from row 6 on"),
        (NOTED.format('"a, b, c, d, e,\nf, g, h, i"', *"kkk"), [], "the first in line 2"),
        (NOTED.replace(",", "\t").format("k", '"open', "k", "k"), [], "quotes in t as plain"),
        (NOTED.replace(",", "\t").format('"', '"', "k", "k"), [], "quotes in t as plain"),
        (NOTED.format(*"kkk", "Average"), [], None),
        (NOTED.replace("note", '"a\nnote"').format(*"kkkk"), [], None),
        ("PAR1" + PLAIN.replace("\n", "\n0,").replace("x", ",x")[:-2], [], None),
        (NOTED.format('5" tall', *"kkk"), [], None),
        (NOTED.format(*"kkk", "total"), [], "row 5 looks like a total, but was kept"),
        ("|a remark\n1, 2, a\n2, 3, b\n8, 9, a\n9, 7, b\n", NUMBERED, "above the data in row 2"),
        ("1,0;2,0;a\n2,0;3,0;b\n8,0;9,0;a\n9,0;7,0;b\n", NUMBERED, "separated by ';'"),
        ("1\t\t2\ta\n2\t3\tb\n8\t9\ta\n9\t7\tb\n", NUMBERED, "separated by ' '"),
        (xlsx(GRID[1:]), NUMBERED, None),
        (xlsx(GRID, far="Other"), [], "read 'Sheet' of t"),
        (xlsx(GRID + [[], ["Source: census"]]), [], "footnotes"),
        (xls(GRID), [], None),
        (as_bytes(FRAME.to_stata), [], None),
        (as_bytes(FRAME.astype({"g": "category"}).to_stata, version=118), [], None),
        (in_parquet(x=[Decimal(f"{x}.000") for x in FRAME.x]), ["--decimal", ","], None),
        (bz2.compress(PLAIN.encode()), [], None),
        (lzma.compress(in_parquet()), [], None),
        (zipped({"d/t.csv": PLAIN, "d/codes.csv": "id,name\n1,a", "a.pdf": "%PDF-"}), [], "d/t"),
        (zipped({"t.xlsx": xlsx(GRID), "__MACOSX/._t.xlsx": "x,y,g\n"}), [], None),
        (zipped({"d/t.csv": PLAIN, "u.csv": PLAIN + "5,5,c\n"}), ["--sheet", "t.csv"], None),
    ],
    ids=brief,
)
def test_the_same_four_rows(read, content, more, note):
    rows = read(content, *more)
    assert rows.features.to_numpy().tolist() == [[1, 2], [2, 3], [8, 9], [9, 7]]
    assert rows.groups.tolist() == list("abab")
    assert sum(note in each for each in rows.table.notes) == 1 if note else not rows.table.notes


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("t.csv"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content, more, message",
    [
        (NOTED.format("k", "k", '"unclosed', "k"), [], "line 4 has a quote left open"),
        (NOTED.format("k", '"unclosed', "k", '"quoted"'), [], "line 3 has a quote"),
        (NOTED.format("k", '"', '"', "k"), [], "line 3 has a quote"),
        (NOTED.format('"two\nlines"', '"Big" Jo', "k", "k"), [], "line 4 has a quote"),
        (NOTED.replace("note", '"note').format("k", '"k"', "k", "k"), [], "line 1 has a quote"),
        ('"1,2,a\n2,3,"b"\n8,9,a\n9,7,b\n', NUMBERED, "line 1 has a quote"),
        ("g,x,y,z\na,1,2,100\nb,3,100\na,8,9,100\n", [], "row 3 has 3 cells"),
        ("g,x,y,z\na,1,2,100\nb,3,100\na,8,9,100\n", ["--drop-missing"], "row 3 has 3 cells"),
        (PLAIN + "5\n", [], "row 6 has 1 cells"),
        (PLAIN.replace("8,", "All of this is rounded\n8,"), [], "row 4 has 1 cells"),
        ("x,y,g,note\n1,2,a,\n2,5,3,b,\n", [], "row 3 has 5 cells"),
        ("1,2\n2,3,b\n8,9,a\n", NUMBERED, "row 1 has 2 cells"),
        (PLAIN + "20,21,Total\n", [], "row 6 looks like a total"),
        (PLAIN + "5,5.25,Average\n", [], "row 6 looks like a mean"),
        (PLAIN + "20,21,both\n", [], "row 6 looks like a total"),
        (PLAIN + "20,21,a\n5,5,Grand total:\n1,1,b\n", [], "row 7 looks like a total"),
        (NOTED.format(*"kkkk") + "20,21,a,TOTAL\n", [], "row 6 looks like a total"),
        ("x,y,g\n5%,1,a\n7,2,b\n6%,3,a\n", [], "row 3, column 'x': '7' is ambiguous"),
        ("x,y,g\n$5,1,a\n€7,2,b\n", [], "mixes currencies"),
        ('x,y,g\n1.5,1,a\n"2,5",2,b\n', [], "row 3, column 'x': '2,5' has the wrong decimal"),
        ("x,y,r,b\n0,0,900,100\n1,0,850,120\n0,1,700,90\n", ["--group", "r,b"], "--counts"),
        ("x,y,g\n[20-30),1,a\n[20-30),2,b\n", [], "pass --metric gower"),
        (PLAIN.replace("1,2", "old,young"), [], "row 2, column 'x': 'old' is not a finite"),
        (PLAIN.replace("8,", "old,"), ["--metric", "gower"], "row 4, column 'x': 'old' is not"),
        (PLAIN, ["--id", "g"], "row 4, column 'g' repeats 'a' from row 2"),
        (PLAIN[6:], [], "pass --no-header"),
        ("5,6,7\n1,2,3\n4,4,4\n", NUMBERED[1:], "no column"),
        (PLAIN[6:], [*NUMBERED, "--group", "4"], "columns of t are 1 to 3"),
        (PLAIN.replace("a", "é", 1).encode() + b"5,5,caf\xe9\n", ["--encoding", "utf-8"], "line 6"),
        (PLAIN.replace("a", "café", 1).encode() + b"5,5,caf\xe9\n", [], "UTF-8, as in line 2"),
        (xlsx(GRID, {"A3": ("=A2+1", "0")}), [], "row 3, column 'x' is a formula with no stored"),
        (xlsx(GRID, {"C3": ("=C2", "@")}), ["--drop-missing"], "column 'g' is a formula"),
        (xlsx(GRID, {"A3": ("#DIV/0!", "0")}), [], "spreadsheet error ('#DIV/0!')"),
        (xlsx(GRID, {"C3": ("#REF!", "0")}), [], "spreadsheet error ('#REF!')"),
        (xlsx(GRID), ["--sheet", "Other"], "no sheet 'Other'"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), [], "choose one with --sheet"),
        (zipped({"a.sav": "$FL2 and more", "b.txt": "Hello"}), [], "a.sav in t is in the SPSS"),
        (zipped({"META-INF/manifest.xml": ""}), [], "OpenDocument"),
        ("% A remark\n@RELATION t\n@attribute x real\n", [], "ARFF"),
        (tarred(), [], "tar format"),
        (gzip.compress(PLAIN.encode())[:-9], [], "not a readable gzip"),
        (xls(GRID)[:600], [], "not a readable xls"),
    ],
    ids=brief,
)
def test_refusals_name_the_cause(read, content, more, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(content, *more)


@pytest.mark.parametrize(
    "labels, groups, note",
    [
        ("1.0 1 2 2.0", "1 1 2 2", "'1.0' into '1'; '2.0' into '2'"),
        ("Aa AA aa Aa", "Aa Aa Aa Aa", "'AA', 'aa' into 'Aa'"),
        ("1.1 1.10 1.1 1.10", "1.1 1.10 1.1 1.10", "kept '1.1' and '1.10' apart"),
        ("F F. F F.", "F F. F F.", "kept 'F' and 'F.' apart"),
    ],
)
def test_merged_labels_are_announced(read, labels, groups, note):
    rows = read("x,y,g\n1,2,{}\n2,3,{}\n8,9,{}\n9,7,{}\n".format(*labels.split()))
    assert rows.groups.tolist() == groups.split()
    assert len(rows.table.notes) == 1
    assert note in rows.table.notes[0]


@pytest.mark.parametrize(
    "encoding, a, b",
    [
        ("cp1250", "mężczyzna", "kobieta"),
        ("cp1251", "муж", "жен"),
        ("cp1252", "España", "niño"),
        ("cp1252", "Århus", "Tromsø"),
        ("cp1254", "kadın", "erkek"),
        ("cp932", "男性", "女性"),
        ("cp949", "남성", "여성"),
        ("gb18030", "男", "女"),
        ("gb18030", "男性", "女性"),
        ("mac_roman", "männlich", "Köln"),
        ("mac_roman", "Québec", "Zoë"),
        ("cp1252", "Québec", "Zoë"),
        ("cp1252", "don’t know", "£5"),
    ],
)
@pytest.mark.parametrize("times", [1, 20])
def test_code_pages(read, encoding, a, b, times):
    rows = read(("x,y,g\n" + f"1,2,{a}\n2,3,{b}\n8,9,{a}\n9,7,{b}\n" * times).encode(encoding))
    assert rows.groups.tolist() == [a, b, a, b] * times
    assert "--encoding" in rows.table.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_guess(read, encoding):
    rows = read("x,y,g\n1,2,мужской\n2,3,женский\n".encode(encoding))
    assert rows.groups.tolist() == ["мужской", "женский"]
    assert not rows.table.notes


@pytest.mark.parametrize("features", ["pay, net,y", '"pay, net",y', " PAY, NET , y"])
def test_a_comma_in_a_name(read, features):
    rows = read('pay,"pay, net",y,g\n0,1,2,a\n0,2,3,b\n', "--features", features)
    assert rows.features.to_numpy().tolist() == [[1, 2], [2, 3]]


def test_numbers_as_people_write_them(read):
    cells = ["1,234.5", "$5", "'-$2", "(3)", "($4.50)", "−6", "1e3", "+７", " 8 ", "1 000", ".5"]
    rows = read(delimited([GRID[0], *([cell, "TRUE", "a"] for cell in cells)]))
    assert rows.features.x.tolist() == [1234.5, 5, -2, -3, -4.5, -6, 1000, 7, 8, 1000, 0.5]
    assert (rows.features.y == 1).all()


def test_categories_for_gower(read):
    content = "x,y,g\n[20-30),1,a\n[20-30),2,b\n50+,1,a\n?,2,b\n"
    rows = read(content, "--metric", "gower", "--drop-missing")
    assert rows.features.to_numpy().tolist() == [["[20-30)", 1], ["[20-30)", 2], ["50+", 1]]
    rows = read(content, "--metric", "gower", "--drop-missing", "--categorical", "Y")
    assert rows.features.y.tolist() == ["1", "2", "1"]


def test_standard_input(read, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(PLAIN.encode()))))
    assert read("", path="-").features.x.tolist() == [1, 2, 8, 9]


@pytest.mark.parametrize(
    "value, style, shown",
    [
        (1, "00000", "00001"),
        (12345678, "000-00-0000", "012-34-5678"),
        (60750479.1, "000000000.00", "060750479.10"),
        (7, '"No "000', "No 007"),
        (5, '0"%"', "5"),
        (0.05, "0%", "5%"),
        (0.0525, "0%", "5.25%"),
        (1234.5, "#,##0.00", "1,234.50"),
        (1.23456, "0.00", "1.23456"),
        (True, "General", "TRUE"),
        (date(2020, 1, 2), "yyyy-mm-dd", "2020-01-02"),
        (date(2020, 1, 2), "dd/mm/yyyy", "02/01/2020"),
        (date(2020, 1, 2), r"[$-409]d\ mmm\ yy;@", "2020-01-02"),
        (date(2020, 3, 15), "mmm-yy", "2020-03-15"),
        (datetime(2020, 1, 2, 15), "d.m.yyyy h:mm AM/PM", "2.1.2020 15:00"),
        (datetime(2020, 1, 2, 3, 4), "m/d/yy h:mm", "2020-01-02 03:04"),
    ],
)
def test_excel_cells_are_as_shown(read, value, style, shown):
    new = xlsx([[*GRID[0], "id"], GRID[1]], {"D2": (value, style)})
    old = xls([[*GRID[0], "id"], ["1", "2", "a", value]], style)
    assert [read(book).table.cells.id[2] for book in (new, old)] == [shown, shown]


def test_excel_numbers_are_as_stored(read):
    styles = {"A2": (1.234, "0.000"), "A3": ("2,5", "@"), "B2": (1234, "#,##0"), "E3": (5, "0")}
    rows = read(xlsx(GRID[:3], styles), "--decimal", ",")
    assert rows.features.to_numpy().tolist() == [[1.234, 1234], [2.5, 3]]
    assert rows.table.cells.iloc[:, -1].tolist() == ["", "5"]  # no header, but not lost


def test_parquet_cells_are_as_they_were(read, tmp_path):
    frame = FRAME[:2].assign(
        id=pd.array([1234567890123456789, None], dtype="Int64"),
        day=pd.to_datetime(["2020-01-02", None]),
        share=pd.array([0.1, 2], dtype="float32"),
    )
    write_csv(read(as_bytes(frame.set_axis(["p", "q"]).to_parquet)).table.cells, tmp_path / "out")
    assert (tmp_path / "out").read_text().splitlines() == [
        "index,x,y,g,id,day,share",
        "p,1,2,a,1234567890123456789,2020-01-02,0.1",
        "q,2,3,b,,,2.0",
    ]
    odd = read(in_parquet(shape=[b"\x01\xff"] * 4, tags=[[1, 2], [], None, [3]])).table
    assert odd.text("shape")[1] == r"b'\x01\xff'"
    assert odd.text("tags")[3] == ""
    assert read(in_parquet(id=[2**62 + 1, None, 1, 2])).table.text("id")[1] == str(2**62 + 1)


@pytest.mark.parametrize(
    "unit, size, content",
    [
        ("bytes", 6 + 400 * 6, gzip.compress(b"x,y,g\n" + b"1,2,a\n" * 400)),
        ("bytes", len(PLAIN), PLAIN),
        ("rows", 4, bz2.compress(PLAIN.encode())),
        ("rows", 4, in_parquet()),
        ("columns", 3, PLAIN),
        ("cells", 12, PLAIN),
        ("cells", 12, xlsx(GRID)),
        ("cells", 12, as_bytes(FRAME.to_stata, write_index=False)),
    ],
    ids=brief,
)
def test_both_sides_of_a_limit(read, monkeypatch, unit, size, content):
    monkeypatch.setitem(table.LIMITS, unit, size)
    assert read(content).features.x.iloc[0] == 1
    monkeypatch.setitem(table.LIMITS, unit, size - 1)
    with pytest.raises(ValueError, match=f"limit of {size - 1:,} {unit}; save only"):
        read(content)


AWKWARD = [
    *("", " ", "  pad ", "007", "1.50", "1e5", "12345678901234567890", "NA", "?", "-", "x", "g"),
    *('"', '""', '5" tall', '"open', 'shut"', '"both"', "it's", "\\", "a, b", 'a, "b" ,c'),
    *("a;b", "a|b", "a\tb", "two\nlines", "one,\n\n,two", "1,2\n3,4,5,6,7", "=1+1", "@x", "-$2"),
    *("Zoë", "男", "🙂", "\u2028", "# remark", "Source: us", "Total", "2020-01-02", "TRUE"),
]


def in_frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


FORMS = {
    **{mark: lambda rows, mark=mark: delimited(rows, mark) for mark in ",;\t|"},
    "spaces": lambda rows: delimited(rows, " ", quoting=csv.QUOTE_ALL),
    "utf-16": lambda rows: delimited(rows, "\t", lineterminator="\n").encode("utf-16"),
    "packed": lambda rows: zipped({"t.gz": gzip.compress(delimited(rows).encode("utf-8-sig"))}),
    "xlsx": xlsx,
    "xls": xls,
    "Parquet": lambda rows: as_bytes(in_frame(rows).to_parquet),
    "Stata": lambda rows: as_bytes(in_frame(rows).to_stata, write_index=False, version=118),
}


def random_table(rng, awkward):
    """Two numbers, a group and two awkward cells in each row, with the columns in any order."""
    rows = [["x", "y", "g", "p", "q"]]
    for _ in range(rng.randint(2, 7)):
        x, y = rng.randint(-99, 99), rng.randint(0, 999) / 10
        rows.append([str(x), str(y), rng.choice("ab"), *rng.choices(awkward, k=2)])
    order = rng.sample(range(5), 5)
    return [[row[at] for at in order] for row in rows]


@pytest.mark.parametrize("form", FORMS)
def test_any_table_comes_back_whole_or_is_refused_with_its_line(read, monkeypatch, form):
    monkeypatch.setattr(body, "BATCH_BYTES", 1000)
    rng, whole = random.Random(form), 0
    for _ in range(20):
        rows = random_table(rng, AWKWARD)
        try:
            found = read(FORMS[form](rows))
        except ValueError as error:
            assert re.search(r"(row|line) \d", str(error)), rows
            continue
        assert [list(found.table.cells), *found.table.cells.to_numpy().tolist()] == rows
        assert found.features.equals(
            in_frame(rows)[["x", "y"]].astype(float).set_axis(found.groups.index)
        )
        whole += 1
    assert whole >= 16


@pytest.mark.parametrize("mark", ",;\t ")
def test_a_damaged_line_never_costs_or_shifts_a_row(read, mark):
    rng = random.Random(mark)
    for _ in range(40):
        rows = random_table(rng, ["k", "Zoë", "7"])
        damaged = [list(row) for row in rows]
        lines = sorted(rng.sample(range(1, len(rows)), 2))
        column, fault = rng.randrange(5), rng.choice(["open", "pair", "short", "long"])
        first, second = (damaged[line] for line in lines)
        if fault == "short":
            del first[column]
        elif fault == "long":
            first.insert(column, "5")
        else:
            first[column] = '"' + first[column]
            second[column] += '"' * (fault == "pair")
        try:
            found = read("".join(mark.join(row) + "\n" for row in damaged))
        except ValueError as error:
            assert re.search(rf"(row|line) {lines[0] + 1}\b", str(error)), damaged
        else:
            assert mark == "\t"
            assert found.table.cells.to_numpy().tolist() == damaged[1:]


def test_what_is_written_is_read_again(read, tmp_path):
    rng = random.Random(0)
    for _ in range(20):
        first = read(xls(random_table(rng, [cell for cell in AWKWARD if cell != "Total"])))
        write_csv(first.table.cells, tmp_path / "once")
        second = read((tmp_path / "once").read_bytes())
        assert write_csv(second.table.cells, tmp_path / "twice") == 0
        assert (tmp_path / "twice").read_bytes() == (tmp_path / "once").read_bytes()
