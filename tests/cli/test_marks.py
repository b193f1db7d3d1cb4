"""The command shares the library's checks on values, and words them for files and flags."""

import numpy as np
import pandas as pd
import pytest
from test_misreadings import AREAS, USUAL, run  # noqa: F401
from test_reader import GRID, PLAIN, as_bytes, xlsx

import dfk
from dfk.cli.reading import read_file

# ruff: noqa: F811


@pytest.mark.parametrize("flags", ["--group id --scale none", "--weight men", "--counts men,women"])
def test_a_likely_mark_is_named_once_with_its_row(run, flags):
    table = AREAS.assign(id=list("ab") * 6)
    table.loc[3, "x"] = -9999
    said = run(table, f"--features x {flags}")["said"]
    assert said.count("first in t row 5; if so, pass --missing=-9999") == 1


@pytest.mark.parametrize(
    "row, mark",
    [
        ("-999.0,5,a", "-999"),
        ('"-666,666,666",5,a', "-666666666"),
        ("5,NO DATA,a", "No Data"),
        ("5,(X),a", "(X)"),
        ("5,5,Refused", "refused"),
    ],
)
def test_own_marks_are_missing(run, row, mark):
    flags = [*USUAL.split(), "--missing=other", f"--missing={mark}"]
    assert "is missing" in run(f"{PLAIN}{row}\n", flags)
    report = run(f"{PLAIN}{row}\n", [*flags, "--drop-missing"])
    assert report["dropped_rows"] == 1
    assert report["cost"] == run(PLAIN)["cost"]


def test_own_marks_among_stored_numbers(run):
    rows = [*GRID, [-99.5, 5, "a"]]
    for content in xlsx(rows), as_bytes(pd.DataFrame(rows[1:], columns=rows[0]).to_parquet):
        assert run(content, f"{USUAL} --missing=-99.5 --drop-missing")["dropped_rows"] == 1


def test_the_advice_fits_the_cell(run):
    assert "--missing=withheld" in run(PLAIN + "5,withheld,a\n")
    dated = AREAS.assign(day=[f"3/{day}/2024" for day in range(1, 13)])
    assert "is a date" in run(dated, "--features x,day")
    assert "dates" in run(dated, "--features x,day --metric gower")["said"]
    assert "dates" not in run(dated, "--features x,day --metric gower --categorical day")["said"]


def test_marginal_fairness_on_counts(run):
    assert "marginal" in run(AREAS, "--features x --counts men,women --fairness marginal")["said"]


def test_a_range_of_columns(run):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 60))).assign(g=list("ab") * 4)
    text = table.to_csv(header=False, index=False)
    report = run(text, "--no-header --features 1-58,60 --group 61")
    assert list(report["reading"]["features"]) == [*map(str, range(1, 59)), "60"]
    assert "are 1 to 61" in run(text, "--no-header --features 1-62")


def test_read_file_reads_as_the_command_does(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text('"pay, net";district\n1,5;1.1\n2;1.10\n3;1.1\n-999;1.10\n')
    with pytest.warns(dfk.ClusteringWarning, match="t.csv row 5"):
        read_file(path, ["pay, net"], "district")
    people = read_file(path, ["pay, net"], "district", missing=[-999], drop_missing=True)
    assert people.features["pay, net"].tolist() == [1.5, 2, 3]
    assert people.groups.tolist() == ["1.1", "1.10", "1.1"]
