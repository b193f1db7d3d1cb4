import gzip
import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import dfk
from dfk import storage
from dfk.cli import command, main

PEOPLE = pd.DataFrame(
    {
        "name": ["Zoë", "=1+1", "c", "d", "e", "f", "g", "h"],
        "age": [21, 23, 25, 27, 61, 63, 65, 67],
        "income": [1200.5, 1100, 900.25, 1300, 15200, 14000.75, 16000, 15500],
        "region": ["NA", "Québec"] * 4,
    }
)
CLEAN = PEOPLE.to_csv(index=False)
THOUSANDS = PEOPLE.assign(income=PEOPLE.income.map("{:,.2f}".format))
GERMAN = THOUSANDS.assign(income=THOUSANDS.income.str.translate(str.maketrans(",.", ".,")))
ARGUMENTS = ["--features", "age,income", "--group", "region", "-k", "2"]


def saved(method, **options):
    getattr(PEOPLE, method)(buffer := io.BytesIO(), index=False, **options)
    return buffer.getvalue()


@pytest.fixture
def run(tmp_path, capfd):
    def run(content, *more, name="people.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        code = main(["cluster", str(tmp_path / name), *ARGUMENTS, *map(str, more)])
        return code, *capfd.readouterr()

    return run


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "tsv": PEOPLE.to_csv(index=False, sep="\t"),
    "decimal commas": PEOPLE.to_csv(index=False, sep=";", decimal=","),
    "thousands": THOUSANDS.to_csv(index=False),
    "both": GERMAN.to_csv(index=False, sep=";"),
    "title and empty rows": "Survey, by age\n\n" + CLEAN.replace("\n", "\r\n,,,\r\n"),
    "spaces and case": CLEAN.replace("age,", " AGE ,").replace("15500.0,Québec", "15500, QUÉBEC "),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": saved("to_excel", startrow=2, startcol=1),
    "parquet": saved("to_parquet"),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(run, form):
    features = PEOPLE[["age", "income"]]
    instance = dfk.Instance((features - features.mean()) / features.std(ddof=0), PEOPLE.region, 2)
    report = json.loads(run(FORMS[form], "--json")[1])
    assert report["cost"] == approx(dfk.solve(instance).cost)
    assert report["groups"] == ["NA", "Québec"]
    assert report["center_features"][0]["income"] in PEOPLE.income.tolist()


@pytest.mark.parametrize(
    "content, more, message",
    [
        (CLEAN.replace(",25,", ",?,"), [], "row 4, column 'age' is missing ('?'); 1 of 8"),
        (CLEAN.replace("900.25,NA", "900.25,"), [], "row 4, column 'region' is missing"),
        (CLEAN.replace(",25,", ",old,"), [], "row 4, column 'age': 'old' is not a finite number"),
        (CLEAN.replace(",25,", ",inf,"), [], "'inf' is not a finite number"),
        (CLEAN.replace("900.25", "900,25"), [], "row 4 has 5 cells"),
        (CLEAN.replace("\nc,", '\n"c,'), [], "quote left open"),
        (CLEAN.replace("income", "pay"), [], "no column 'income'"),
        (CLEAN.replace("name", "age"), [], "2 columns named 'age'"),
        (CLEAN + "Total,352,65201.5,all\n", [], "looks like a total"),
        ("age;income;region\n1;1.200;a\n2;3.400;b\n", [], "'1.200' is ambiguous"),
        ("", [], "is empty"),
        ("age,income,region\n", [], "no rows"),
        (FORMS["xlsx"][:300], [], "not a readable xlsx"),
        (CLEAN, ["--quotas", "na=2,québec=1"], "quotas sum to 3, but k is 2"),
        (CLEAN, ["--quotas", "NA"], "group=value pairs"),
        (CLEAN, ["--min-share", "NA=0.9"], "at most 0.5"),
        (CLEAN, ["--encoding", "nonsense"], "cannot be read as nonsense"),
        (CLEAN, ["--facilities", "nowhere.csv"], "nowhere.csv: No such file"),
        (CLEAN, ["--strict", "-k", "5", "--min-size", "1"], "proved impossible"),
        (CLEAN, ["--option", "eta=0.25"], "--option: method 'search' has no option 'eta'"),
        (CLEAN, ["--option", "effort=much"], "effort must be"),
        (CLEAN, ["--option", "seed=1"], "use --seed"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_errors_are_one_clear_line(run, content, more, message):
    code, out, err = run(content, *more)
    assert code == 1 and not out and err.count("\n") == 1 and message in err


def test_outputs(run, tmp_path):
    out = tmp_path / "out"
    content = CLEAN.replace("\nc,25,", "\nc,?,").replace("\nd,27,", "\n@d,-27,")
    code, text, _ = run(content, "--out", out, "--drop-missing", "--certify", "--tolerance", 0.5)
    assert code == 0 and "dropped 1 rows" in text and "gap        at most" in text
    rows = pd.read_csv(out / "clusters.csv", keep_default_na=False, dtype=str)
    assert rows.name.tolist()[:4] == ["Zoë", "'=1+1", "c", "'@d"] and rows.age[3] == "-27"
    solution = dfk.load(out / "solution.json")
    assert rows.cluster[2] == "" and (rows.cluster.drop(2).astype(int) == solution.labels).all()
    assert dfk.verify(solution) and (out / "clusters.png").read_bytes().startswith(b"\x89PNG")


def test_a_solver_that_prints_cannot_spoil_the_json(run, monkeypatch):
    def noisy(*arguments, **options):
        os.write(1, b"debugging\n")
        return dfk.solve(*arguments, **options)

    monkeypatch.setattr(command, "solve", noisy)
    assert json.loads(run(CLEAN, "--json")[1])["rows"] == 8


def test_options_reach_the_method(run, monkeypatch):
    given = {}

    def record(instance, **options):
        given.update(options)
        return dfk.solve(instance)

    monkeypatch.setattr(command, "solve", record)
    options = ["eta=0.25", "ring_colors=False", "assign_on=coreset", "max_guesses=1e6", "k=[1,2]"]
    assert run(CLEAN, "--method", "leaders", *(f"--option={each}" for each in options))[0] == 0
    wanted = {"eta": 0.25, "ring_colors": False, "assign_on": "coreset", "max_guesses": 10**6}
    assert given == given | wanted | {"k": [1, 2], "method": "leaders"}
    for bad in ("eta", "ring_colors=no"):
        with pytest.raises(SystemExit, match="2"):
            run(CLEAN, "--option", bad)


def test_the_input_is_never_replaced(run, tmp_path):
    code, _, err = run(CLEAN, "--out", tmp_path, name="clusters.csv")
    assert code == 1 and "would replace an input" in err
    assert (tmp_path / "clusters.csv").read_bytes() == CLEAN.encode()


def test_a_failed_write_leaves_earlier_results_whole(run, tmp_path, monkeypatch):
    out = tmp_path / "out"
    run(CLEAN, "--out", out)
    before = {path: path.read_bytes() for path in out.iterdir()}

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(storage, "save", full_disk)
    assert run(CLEAN, "--out", out, "-k", 3)[0] == 1
    assert {path: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize(
    "sites",
    [
        "income,age\n1200,24\n0,99\n15000,64\n",
        "income,age,region\n1200,24,x\n0,99,x\n15000,64,y\n",
    ],
)
def test_a_facilities_file(run, tmp_path, sites):
    (tmp_path / "sites.csv").write_text(sites)
    report = json.loads(run(CLEAN, "--facilities", tmp_path / "sites.csv", "--json")[1])
    assert report["center_rows"] == [2, 4]


def test_help_imports_nothing_heavy():
    call = [sys.executable, "-X", "importtime", "-m", "dfk", "cluster", "--help"]
    result = subprocess.run(call, capture_output=True, text=True, check=True)
    assert "--features" in result.stdout and "numpy" not in result.stderr
