"""Files that are easily misread: the command says what it read, and warns where a file shows it."""

import bz2
import json
import lzma
import zipfile
from datetime import datetime
from io import BytesIO
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from pytest import approx
from test_reader import FRAME, GRID, PLAIN, as_bytes, in_parquet, xls, xlsx, zipped

from dfk.cli import command, main, outputs

USUAL = "--features x,y --group g"
RNG = np.random.default_rng(0)
AREAS = pd.DataFrame(RNG.integers(500, 900, (12, 3)), columns=["x", "men", "women"])
AREAS.insert(0, "id", [f"A{i}" for i in range(12)])
MINUTES = pd.DataFrame(RNG.uniform(5, 40, (12, 4)).round(2), AREAS.id, list("PQRS"))
BY_COSTS = "--id id --weight men --costs c"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Cluster the file t beside others. The result is the JSON, or the line of an error."""
    monkeypatch.chdir(tmp_path)

    def run(table, flags=USUAL, **others):
        for name, content in {"t": table, **others}.items():
            text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
            Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
        flags = flags.split() if isinstance(flags, str) else flags
        code = main(["cluster", "t", "-k", "2", "--json", "--option", "effort=0.05", *flags])
        out, err = capfd.readouterr()
        return err if code else json.loads(out) | {"said": " ".join(json.loads(out)["warnings"])}

    return run


def edited(book, member, old, new):
    with zipfile.ZipFile(BytesIO(book)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    return zipped(members | {member: members[member].replace(old, new)})


def test_the_reading_is_stated_before_solving_and_in_the_json(run, monkeypatch, capfd):
    report = run(PLAIN + "5,,a\n", f"{USUAL} --drop-missing --facilities s", s="x,y\n0,0\n1,1\n")
    assert report["reading"] == {
        "file": "t",
        "rows": 4,
        "dropped_rows": 1,
        "people": {"a": 2, "b": 2},
        "total_weight": 4,
        "sites": 2,
        "sites_file": "s",
        "features": {
            "x": {"min": 1, "max": 9, "scale": "zscore"},
            "y": {"min": 2, "max": 9, "scale": "zscore"},
        },
    }
    monkeypatch.setattr(command, "solve", lambda *_, **__: 1 / 0)
    assert main(["cluster", "t", "-k", "2", "--drop-missing", *USUAL.split()]) == 1
    text = capfd.readouterr().out
    assert "4 rows of t; dropped 1" in text
    assert "a 2, b 2" in text
    assert "1 to 9, z-scored" in text


def test_clean_files_get_no_warning(run):
    assert not run(PLAIN)["said"]
    assert not run(AREAS, "--features x --counts men,women")["said"]


@pytest.mark.parametrize(
    "names, size, flag",
    [
        ("easting,northing", 1, "--scale none"),
        ("POINT_X,POINT_Y", 1e5, "--scale none"),
        ("Longitude,Latitude", 1, "--metric haversine"),
    ],
)
def test_coordinates_that_get_z_scored(run, names, size, flag):
    table = (FRAME[["x", "y"]] * size).set_axis(names.split(","), axis=1).assign(g=FRAME.g)
    assert f"pass {flag}" in run(table, f"--features {names} --group g")["said"]
    assert not run(table, f"--features {names} --group g {flag}")["said"]


def test_failed_geocodes_and_a_constant_feature(run):
    flags = "--features y,x --group g --metric haversine"
    assert "the first is t row 4" in run("y,x,g\n52,1,a\n53,2,b\n0,0,a\n0,0,b\n", flags)["said"]
    assert not run("x,y,g\n1,1,a\n1,2,b\n0,0,a\n0,1,b\n", flags)["said"]
    assert "'y' is 0 in every row" in run(FRAME.assign(y=0))["said"]


def test_a_cluster_column_that_breaks_the_bounds(run):
    said = run("x,w\n0,6\n1,3\n9,1\n", "--features x --weight w --max-size 5 --out o")["said"]
    loads = pd.read_csv("o/clusters.csv").groupby("cluster").w.sum()
    assert f"break the sizes by up to {loads.max() - 5}; portions.csv" in said


@pytest.mark.parametrize("flags", ["--counts men,women", "--weight men"])
@pytest.mark.parametrize("above", [False, True])
def test_subtotals_without_a_label(run, flags, above):
    blocks = []
    for name, block in (("North", AREAS[:7]), ("South", AREAS[7:])):
        total = block[:1].assign(id=name, men=block.men.sum(), women=block.women.sum())
        blocks += [total, block] if above else [block, total]
    said = run(pd.concat(blocks), f"--features x {flags}")["said"]
    assert f"row {2 if above else 9} is the sum of the rows beside it" in said


@pytest.mark.parametrize("counts", ["n,men,women", "men,women,old,young", "total_pop,men"])
def test_a_column_that_counts_people_twice(run, counts):
    both = AREAS.men + AREAS.women
    table = AREAS.assign(n=both, total_pop=both, old=AREAS.x, young=both - AREAS.x)
    assert "counted twice" in run(table, f"--features x --counts {counts}")


@pytest.mark.parametrize("below", [["young", "old"], [2020, 2021]])
def test_a_merged_header(run, below):
    book = xlsx([["x", "Men", None, "Women"], [None, *below, *below], [1, 2, 3, 4, 5], [9] * 5])
    assert f"'Men / {below[1]}'" in run(book, "--features x --counts Men,Women")
    names = f"Men / {below[1]},Women / {below[1]}"
    assert run(book, ["--features", "x", "--counts", names])["total_weight"] == 26


def test_what_workbooks_hide(run):
    sheet = "xl/worksheets/sheet1.xml"
    formula = edited(xlsx(GRID, {"A3": (0, "0")}), sheet, b"<v>0</v>", b"<f>A2+1</f><v>0</v>")
    assert "row 3, column 'x' is a formula" in run(formula)
    assert run(edited(formula, "xl/workbook.xml", b'fullCalcOnLoad="1"', b""))["rows"] == 4
    assert run(xlsx(GRID, {"A3": (0, "0"), "C2": ("a_x000D_", "@")}))["groups"] == ["a", "b"]
    assert "1 hidden rows" in run(edited(xlsx(GRID), sheet, b'r="3"', b'r="3" hidden="1"'))["said"]

    book = openpyxl.load_workbook(BytesIO(xlsx(GRID)))
    book.copy_worksheet(book.active).sheet_state = "veryHidden"
    assert "read 'Sheet'" in run(as_bytes(book.save))["said"]
    assert run(xls(GRID))["rows"] == 4


def test_packed_streams_are_read_whole_or_refused(run):
    first, second = PLAIN[:18].encode(), PLAIN[18:].encode()
    assert run(lzma.compress(first) + bytes(8) + lzma.compress(second) + bytes(4))["rows"] == 4
    assert run(bz2.compress(first) + bz2.compress(second))["rows"] == 4
    for damaged in (b"XX" + bz2.compress(second)[2:], bz2.compress(second)[:-9]):
        assert "not a readable bz2" in run(bz2.compress(first) + damaged)


def test_stata_labels_dates_and_encodings(run):
    table = FRAME.assign(job=[1, 2, 3, 3], y=pd.to_datetime(["2001", "2002", "2008", "2009"]))
    labels = {"job": {1: "other", 2: "other", 3: "nurse"}, "x": {9: "9+"}}
    options = {"write_index": False, "convert_dates": {"y": "ty"}, "value_labels": labels}
    report = run(as_bytes(table.to_stata, **options), f"{USUAL} --out o")
    assert [each["max"] for each in report["reading"]["features"].values()] == [9, 2009]
    assert "'x' as the numbers that are stored" in report["said"]
    assert pd.read_csv("o/clusters.csv").job.tolist() == ["other", "other", "nurse", "nurse"]
    cyrillic = FRAME.assign(
        g=[word.encode("cp1251").decode("latin-1") for word in ["да", "не"] * 2]
    )
    assert run(as_bytes(cyrillic.to_stata), f"{USUAL} --encoding cp1251")["groups"] == ["да", "не"]


def test_parquet_cells_of_any_type_come_out_as_they_were(run):
    columns = {"g": [b"a", b"b"] * 2, "far": [datetime(9999, 12, 31)] * 4}
    columns |= {"long": [list(range(2000))] * 4, "fine": pa.array([1] * 4, pa.time64("ns"))}
    table = parquet.read_table(BytesIO(in_parquet(**columns)))
    file = as_bytes(lambda f: parquet.write_table(table, f, use_deprecated_int96_timestamps=True))
    assert run(file, f"{USUAL} --out o")["groups"] == ["a", "b"]
    cells = pd.read_csv("o/clusters.csv").iloc[0]
    assert cells.far == "9999-12-31"
    assert json.loads(cells.long) == list(range(2000))
    assert cells.fine == "00:00:00.000000001"


def test_text_that_was_refused(run):
    assert run('\ufeff"x"' + PLAIN[1:], f"{USUAL} --encoding utf-8")["rows"] == 4
    thai = PLAIN.replace("a", "หญิง").replace("b", "ชาย").encode("cp874")
    assert run(thai)["groups"] == ["ชาย", "หญิง"]
    places = "lat;lon;n\n38.541;-121.462;5\n38.572;-121.478;7\n"
    report = run(places, "--features lat,lon --metric haversine --weight n")
    assert report["reading"]["features"]["lat"]["max"] == 38.572


@pytest.mark.parametrize(
    "content, name",
    [
        (b"\x03|\x01\x01\x04\0\0\0a\0\x11" + bytes(21) + b"lat", "dBASE"),
        (zipped({"a.shp": b"\0\0\x27\x0a" + bytes(96), "a.prj": "GEOGCS[1]"}), "shapefile"),
        (zipped({"[Content_Types].xml": "", "_rels/.rels": "purl.oclc.org/ooxml"}), "Strict"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(run, content, name):
    assert f"in the {name}" in run(content)


def test_formulas_are_disarmed_and_numbers_are_not(tmp_path):
    cells = ["-E1", "＝1+1", "＠x", "-1.5e3", "+7"]
    assert outputs.write_csv(pd.DataFrame({"a": cells}), tmp_path / "t") == 3
    assert (tmp_path / "t").read_text("utf-8").split()[-2:] == cells[-2:]


def test_letters_that_no_font_has_get_a_note(run):
    assert not run(PLAIN.replace("a", "Ж"), f"{USUAL} --out o")["said"]
    assert "no installed font" in run(PLAIN.replace("a", "\U00018b00"), f"{USUAL} --out o")["said"]


def least_cost(minutes, weights=AREAS.men):
    pairs = [minutes.iloc[:, [i, j]] for i in range(minutes.shape[1]) for j in range(i)]
    return min(pair.min(axis=1).to_numpy() @ weights.to_numpy() for pair in pairs)


@pytest.mark.parametrize("sites", ["", "--facilities s"])
def test_a_matrix_of_costs_in_any_form(run, sites):
    wide = MINUTES.reset_index()
    forms = [
        wide.iloc[::-1, ::-1],
        MINUTES.rename_axis(None).to_csv(),
        MINUTES.T.to_csv(),
        wide.assign(name="a place", Total=99),
        as_bytes(wide.to_excel, index=False),
        wide.melt("id", var_name="site", value_name="minutes"),
    ]
    for costs in forms:
        report = run(AREAS, f"{BY_COSTS} {sites}", c=costs, s="id\nS\nR\nQ\nP\n")
        assert report["cost"] == approx(least_cost(MINUTES))


def without_routes(mark):
    """The minutes, with inf for the short trips and all of the first row's; and that as a file."""
    cut = MINUTES.mask(MINUTES < 12, np.inf)
    cut.iloc[0] = np.inf
    return cut, cut.astype(str).replace("inf", mark).reset_index()


@pytest.mark.parametrize(
    "mark, fault, remedy",
    [
        ("-1", "is negative ('-1')", "pass --no-route=-1"),
        ("no route", "'no route' is not a number", "pass --no-route='no route'"),
        ("", "is missing ('')", "pass --drop-missing"),
    ],
)
def test_an_undeclared_mark_that_is_no_cost_is_refused(run, mark, fault, remedy):
    _, costs = without_routes(mark)
    error = run(AREAS, BY_COSTS, c=costs)
    assert error.startswith("dfk: error: c row 2, column 'P'")
    assert fault in error
    assert remedy in error


def test_an_undeclared_mark_that_could_be_a_cost_gets_a_warning(run):
    _, costs = without_routes("99999")
    assert "--no-route" in run(AREAS, BY_COSTS, c=costs)["said"]


@pytest.mark.parametrize("mark", ["-1", "99999", "no route", ""])
def test_marks_for_no_route_and_rows_that_reach_nothing(run, mark):
    cut, costs = without_routes(mark)
    flags = [*BY_COSTS.split(), f"--no-route={mark}"]
    assert "row 2 ('A0') has no pair" in run(AREAS, flags, c=costs)
    report = run(AREAS, [*flags, "--drop-missing"])
    assert report["cost"] == approx(least_cost(cut[1:], AREAS.men[1:]))
    assert report["dropped_rows"] == 1
    assert "reach no site" in report["said"]


def test_a_word_in_the_first_row_makes_no_second_header(run):
    table = "id,x\nS1,about 20\nS2,15\nS3,18\n"
    assert "row 2, column 'x': 'about 20' is not" in run(table, "--features x --id id")


def test_sites_that_are_numbered_like_the_rows(run):
    minutes = MINUTES.set_axis(range(12)).set_axis(range(4), axis=1)
    pairs = minutes.stack().rename_axis(["from", "to"]).rename("minutes").reset_index()
    report = run(AREAS.assign(id=range(12)), BY_COSTS, c=pairs)
    assert report["cost"] == approx(least_cost(MINUTES))
    assert "--facilities" in report["said"]
