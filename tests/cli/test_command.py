import gzip
import io
import json
import os
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

import dfk
from dfk.cli import command, main
from dfk.solution import storage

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
        (
            CLEAN,
            ["--metric", "dice"],
            "from 0 to 1, but in clients, people.csv row 2, column 'age'",
        ),
        (CLEAN, ["--metric", "braycurtis", "--scale", "zscore"], "leave out --scale"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_errors_are_one_clear_line(run, content, more, message):
    code, out, err = run(content, *more)
    assert code == 1
    assert not out
    assert err.count("\n") == 1
    assert message in err


def test_outputs(run, tmp_path):
    out = tmp_path / "out"
    content = CLEAN.replace("\nc,25,", "\nc,?,").replace("\nd,27,", "\n@d,-27,")
    code, text, err = run(content, "--out", out, "--drop-missing", "--certify", "--tolerance", 0.5)
    assert not err
    assert code == 0
    assert "dropped 1 rows" in text
    assert "gap        at most" in text
    rows = pd.read_csv(out / "clusters.csv", keep_default_na=False, dtype=str)
    assert rows.name.tolist()[:4] == ["Zoë", "'=1+1", "c", "'@d"]
    assert rows.age[3] == "-27"
    solution = dfk.load(out / "solution.json")
    assert rows.cluster[2] == ""
    assert (rows.cluster.drop(2).astype(int) == solution.labels).all()
    assert dfk.verify(solution)
    assert (out / "clusters.png").read_bytes().startswith(b"\x89PNG")


def test_rows_and_sites_go_by_their_ids(run, tmp_path):
    (tmp_path / "sites.csv").write_text("INCOME,site,Age\n1200,=A,24\n0,B,99\n15000,007,64\n")
    sites = ["--facilities", tmp_path / "sites.csv", "--facility-id", "site", "--scale", "none"]
    content = CLEAN.replace("name", "distance")
    report = json.loads(run(content, *sites, "--id", "distance", "--out", tmp_path, "--json")[1])
    assert report["center_ids"] == ["=A", "007"]
    assert "apostrophe" in report["warnings"][-1]
    rows = pd.read_csv(tmp_path / "clusters.csv", dtype={"center": str})
    assert list(rows)[4:] == ["cluster", "center", "dfk_distance"]
    assert rows.center.tolist() == ["'=A"] * 4 + ["007"] * 4
    places = np.repeat([[24, 1200], [64, 15000]], 4, axis=0)
    distances = np.linalg.norm(PEOPLE[["age", "income"]] - places, axis=1)
    assert rows.dfk_distance.tolist() == approx(distances)


def test_a_label_cannot_steer_the_terminal(run):
    text = run(CLEAN.replace("NA", "\x1b[2JNA"))[1]
    assert "?[2JNA" in text
    assert "\x1b" not in text


def test_no_group_is_plain_k_median_with_a_warning(tmp_path, capfd):
    (tmp_path / "t.csv").write_text("x\n0\n1\n2\n10\n")
    flags = ["--features", "x", "-k", "2", "--scale", "none", "--json"]
    assert main(["cluster", str(tmp_path / "t.csv"), *flags]) == 0
    out, err = capfd.readouterr()
    assert json.loads(out)["cost"] == 2
    assert "NOT fair to any group" in err


def test_labels_with_commas_take_quotas(run):
    content = CLEAN.replace("NA", '"<=50,000"').replace("Québec", '">50,000"')
    for quotas in ("<=50,000=2,>50,000=0", '"<=50,000"=2'):
        report = json.loads(run(content, "--quotas", quotas, "--json")[1])
        assert [row % 2 for row in report["center_rows"]] == [0, 0]


SETS = [[1, 1, 0, 1], [1, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1], [1, 0, 1, 1]]
AMOUNTS = [[1, 20, 3, 4], [2, 40, 6, 8], [5, 1, 0, 2], [9, 3, 7, 1], [4, 4, 8, 1]]


@pytest.mark.parametrize(
    "metric, points",
    [(metric, SETS) for metric in ("jaccard", "dice", "yule", "hamming")]
    + [(m, AMOUNTS) for m in ("cosine", "correlation", "jensenshannon", "canberra", "braycurtis")],
)
def test_the_default_scale_keeps_a_metrics_meaning(run, metric, points):
    content = pd.DataFrame(points, columns=list("abcd")).assign(region="r").to_csv(index=False)
    report = json.loads(
        run(content, "--features", "a,b,c,d", "--metric", metric, "-k", 1, "--json")[1]
    )
    assert report["cost"] == approx(np.nan_to_num(cdist(points, points, metric)).sum(axis=0).min())


def test_latitude_and_longitude_go_by_name(run):
    content = "longitude,latitude,region\n10,60,a\n11,60,a\n"
    for features in ("longitude,latitude", "latitude,longitude"):
        flags = ["--features", features, "--metric", "haversine", "-k", 1, "--json"]
        assert json.loads(run(content, *flags)[1])["cost"] == approx(55.597, abs=1e-3)


def test_gower_with_sites_spelt_otherwise(run, tmp_path):
    (tmp_path / "sites.csv").write_text("income,age\n10,YOUNG\n50,Old\n")
    content = "age,income,region\nyoung,10,F\nyoung,14,M\nold,42,F\nold,50,M\n"
    flags = ["--metric", "gower", "--facilities", tmp_path / "sites.csv", "--json"]
    assert json.loads(run(content, *flags)[1])["cost"] == approx((4 / 40 + 8 / 40) / 2)


def in_subprocess(tmp_path, patch, *flags):
    """Run the command on pipes, after the `patch`, with a solver that needs no compiling."""
    (tmp_path / "t.csv").write_text(CLEAN, encoding="utf-8")
    program = f"""
import ctypes, os, signal, sys, dfk
from dfk.cli import command
from dfk.cli import main
def solve(instance, **_):
    ctypes.CDLL(None).puts(b"debugging")
    return dfk.Solution(instance, [0, 5], [0] * 4 + [1] * 4)
command.solve = solve
{patch}
sys.exit(main())
"""
    environment = {name: text for name, text in os.environ.items() if name != "PYTHONUNBUFFERED"}
    call = [sys.executable, "-c", program, "cluster", tmp_path / "t.csv", *ARGUMENTS, *flags]
    return subprocess.run(call, capture_output=True, text=True, env=environment, check=False)


def test_a_solver_that_prints_from_c_cannot_spoil_the_json(tmp_path):
    assert json.loads(in_subprocess(tmp_path, "", "--json").stdout)["rows"] == 8


def test_sigterm_while_writing_leaves_nothing(tmp_path):
    patch = "dfk.cli.outputs.storage.save = lambda *_: os.kill(os.getpid(), signal.SIGTERM)"
    assert in_subprocess(tmp_path, patch, "--out", tmp_path / "out").returncode == 143
    assert list((tmp_path / "out").iterdir()) == []


def test_an_unwritable_folder_is_found_before_solving(run, tmp_path, monkeypatch):
    def refuse(**_):  # permissions would not stop root
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(command, "solve", lambda *_, **__: pytest.fail("solved in vain"))
    code, _, err = run(CLEAN, "--out", tmp_path)
    assert code == 1
    assert "cannot be written: Permission denied" in err


def test_options_reach_the_method(run, monkeypatch):
    given = {}

    def record(instance, **options):
        given.update(options)
        return dfk.solve(instance)

    monkeypatch.setattr(command, "solve", record)
    options = ["eta=0.25", "ring_colors=False", "assign_on=coreset", "max_guesses=1e6"]
    assert run(CLEAN, "--method", "paper", *(f"--option={each}" for each in options))[0] == 0
    wanted = {"eta": 0.25, "ring_colors": False, "assign_on": "coreset", "max_guesses": 10**6}
    assert given == given | wanted | {"method": "paper"}
    assert run(CLEAN, "--option", "start=[0,5]")[0] == 0
    assert given["start"] == [0, 5]
    for bad in ("eta", "ring_colors=no"):
        with pytest.raises(SystemExit, match="2"):
            run(CLEAN, "--option", bad)


def test_a_target_gap_reaches_the_lower_bound(run, monkeypatch):
    given = {}

    def record(instance, **options):
        given.update(options)
        return dfk.solve(instance, **options)

    monkeypatch.setattr(command, "solve", record)
    code, out, err = run(CLEAN, "--option", "target_gap=0.01", "--certify", "--json")
    assert code == 0, err
    assert given["target_gap"] == 0.01
    assert json.loads(out)["lower_bound"] > 0


def test_the_input_is_never_replaced(run, tmp_path):
    code, _, err = run(CLEAN, "--out", tmp_path, name="clusters.csv")
    assert code == 1
    assert "would replace an input" in err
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
    assert "--features" in result.stdout
    assert "numpy" not in result.stderr
