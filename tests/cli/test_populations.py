"""The command on weights, counts, capacities, fixed sites and tables of costs."""

import json
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dfk
from dfk.cli import main

PLACES = pd.DataFrame(
    {
        "id": ["01", "02", "=3", "04", "05", "06"],
        "x": [0, 1, 3, 8, 9, 500],
        "y": [5, 1, 2, 9, 4, 7],
        "g": list("aabbba"),
        "w": [4, 1, 2, 3, 1, 0],
        "red": [5, 3, 1, 0, 2, 0],
        "blue": [0, 2, 1, 6, 2, 0],
    }
)
TABLE = PLACES.to_csv(index=False)
BY_WEIGHT = "--features x,y --group g --weight w"
BY_COUNTS = "--features x,y --counts red,blue"
TOWNS = "id,w\n01,3\n02,1\n03,2\n"
PAIRS = "origin,destination,cost\n01,A,1\n02,A,2\n03,A,9\n01,B,7\n02,B,3\n03,B,1\n"
BY_COSTS = "--id id --weight w --costs c.csv"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Cluster t.csv beside other files. The result is the JSON, or the one line of an error."""
    monkeypatch.chdir(tmp_path)

    def run(table, flags, **others):
        for name, content in {"t": table, **others}.items():
            text = content if isinstance(content, str) else content.to_csv(index=False)
            Path(f"{name}.csv").write_text(text, encoding="utf-8")
        code = main(["cluster", "t.csv", "-k", "2", "--json", *flags.split()])
        out, err = capfd.readouterr()
        assert code in (0, 1)
        if code:
            assert err.count("\n") == 1, err
        return err if code else json.loads(out)

    return run


def said(report, words):
    return any(words in note for note in report["warnings"])


def cheapest(costs, weights, k, capacities=None, fixed=()):
    """The least cost, from trying every centre set and every way to send whole people."""
    people = np.repeat(costs, weights, axis=0)
    return min(
        people[range(len(people)), choice].sum()
        for centers in combinations(range(costs.shape[1]), k)
        if set(fixed) <= set(centers)
        for choice in product(centers, repeat=len(people))
        if capacities is None or all(choice.count(at) <= capacities[at] for at in centers)
    )


@pytest.mark.parametrize("scale", ["zscore", "minmax"])
def test_weights_and_counts_cost_what_repeated_rows_do(run, scale):
    sites = PLACES[["x", "y"]]
    usual = f"--facilities s.csv --scale {scale}"
    cells = PLACES.melt(["x", "y"], ["red", "blue"], "g", "people")
    for flags, rows, times in ((BY_WEIGHT, PLACES, PLACES.w), (BY_COUNTS, cells, cells.people)):
        people = rows.loc[rows.index.repeat(times)]
        truth = run(people, f"--features x,y --group g {usual}", s=sites)
        report = run(PLACES, f"{flags} {usual}")
        assert report["fractional_cost"] == approx(truth["fractional_cost"])
        assert (report["rows"], report["dropped_rows"]) == (6, 0)
        assert report["total_weight"] == len(people)
        assert report["mean_cost"] == approx(report["cost"] / len(people))


def test_portions_account_for_everyone_and_never_go_stale(run):
    report = run(PLACES, f"{BY_COUNTS} --id id --scale none --tolerance 0.1 --out out")
    portions = pd.read_csv("out/portions.csv", dtype={"id": str, "center": str})
    assert list(portions) == ["row", "id", "group", "cluster", "center", "weight", "distance"]
    people = portions.pivot_table("weight", "row", "group", "sum", fill_value=0)
    assert people[["red", "blue"]].to_numpy().tolist() == PLACES.iloc[:5, -2:].to_numpy().tolist()
    assert portions.id.unique().tolist() == ["01", "02", "'=3", "04", "05"]
    points = PLACES.set_index(PLACES.id.str.replace("=", "'="))[["x", "y"]]
    steps = points.loc[portions.id].to_numpy() - points.loc[portions.center].to_numpy()
    assert portions.distance.tolist() == approx(np.linalg.norm(steps, axis=1))
    assert portions.weight @ portions.distance == approx(report["cost"])
    by_place = portions.pivot_table("weight", "row", "cluster", "sum")
    assert report["divided_rows"] == (by_place.count(axis=1) > 1).sum() > 0
    clusters = pd.read_csv("out/clusters.csv").cluster
    assert len(clusters) == 6
    assert clusters[:5].tolist() == by_place.idxmax(axis=1).tolist()
    assert dfk.load("out/solution.json").cost == approx(report["cost"])

    assert said(run(PLACES, "--features x,y --out out"), "removed")
    assert not Path("out/portions.csv").exists()
    Path("out/portions.csv").write_text("my,own\n")
    run(PLACES, "--features x,y --out out")
    assert Path("out/portions.csv").read_text() == "my,own\n"


def test_the_summary_speaks_in_people(run, capfd):
    run(PLACES, BY_WEIGHT)
    main(["cluster", "t.csv", "-k", "1", "--features", "x", "--weight", "w", "--scale", "none"])
    text = capfd.readouterr().out
    assert "11 people" in text
    assert f"{35 / 11:.8g} a person" in text
    assert "divided    0" in text


def test_capacities_and_fixed_sites_against_brute_force(run):
    table = PLACES.assign(room=["3", "7", "", "4", "5", "9"], keep=["", "no", "0", "", "X", ""])
    costs = np.abs(np.subtract.outer(*[PLACES.x.to_numpy()] * 2))
    room = [3, 7, np.inf, 4, 5, 9]
    for flags, capacities, fixed in [
        ("--max-size 6", [6] * 6, []),
        ("--max-size room", room, []),
        ("--max-size room --fixed keep", room, [4]),
    ]:
        report = run(table, f"--features x --weight w --scale none --method exact {flags}")
        assert report["cost"] == approx(cheapest(costs, PLACES.w, 2, capacities, fixed))
    assert 6 in report["center_rows"]
    assert said(report, "empty 'room', and so no limit")


@pytest.mark.parametrize("source", ["--features x,y", "--costs c.csv --id id"])
def test_default_quotas_follow_the_people(run, source):
    table = PLACES.assign(red=[90, 80, 1, 0, 2, 0], kind=list("ppqqqq"))
    pairs = pd.DataFrame(product(PLACES.id, repeat=2), columns=["from", "to"]).assign(cost=1)
    report = run(table, f"{source} --counts red,blue --facility-group kind", c=pairs)
    assert sorted(report["center_rows"]) == [2, 3]


@pytest.mark.parametrize(
    "table, flags, message",
    [
        (TABLE.replace("b,2,", "b,-2,"), BY_WEIGHT, "t.csv row 4, column 'w' is negative"),
        (TABLE.replace("b,2,", "b,,"), BY_WEIGHT, "t.csv row 4, column 'w' is missing"),
        (TABLE.replace("b,2,", "b,inf,"), BY_WEIGHT, "row 4, column 'w' is not a finite"),
        (TABLE.replace("0,6", "0,-6"), BY_COUNTS, "row 5, column 'blue' is negative"),
        (PLACES.assign(w=0), BY_WEIGHT, "all zero"),
        (TABLE, f"{BY_WEIGHT} --fixed w", "row 2, column 'w': '4' is not yes or no"),
        (TABLE, f"{BY_WEIGHT} --max-size 5", "hold 10, but the clients number 11"),
        (TABLE.replace(",8,9,", ",98,9,"), f"{BY_COUNTS} --metric haversine", "t.csv row 5"),
        (TABLE + "State total,4,4,a,11,1,1\n", BY_WEIGHT, "row 8 looks like a total"),
        (TABLE.replace("=3", "North total,1,1,a,5,1,1\n3"), BY_WEIGHT, "row 4 looks like a total"),
        (TABLE.replace("=3", "Utopia,4,4,a,1,11,12\n3") + "7,1,1,a,1,0,1\n", BY_COUNTS, "row 4 l"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "",
)
def test_bad_amounts_are_refused_with_their_row(run, table, flags, message):
    assert message in run(table, flags)


def test_a_large_place_is_no_total(run):
    assert not run(TABLE + "City,4,4,a,500,300,200\n", BY_WEIGHT)["warnings"]
    for flags in (BY_WEIGHT, BY_COUNTS):  # as large as all the others together
        report = run(TABLE + "City,4,4,a,11,15,7\n", flags)
        assert report["rows"] == 7
        assert said(report, "row 8 looks like a total, but was kept")


@pytest.mark.parametrize(
    "flags", [f"{BY_COUNTS} --group g", f"{BY_COUNTS} --weight w", "--costs c.csv", "--group g"]
)
def test_flags_that_do_not_go_together(run, flags):
    with pytest.raises(SystemExit, match="2"):
        run(PLACES, flags)


@pytest.mark.parametrize("sites", ["", "--facilities s.csv"])
@pytest.mark.parametrize(
    "header, more",
    [
        ("distance,name,DestinationName,demand", ""),
        ("a,b,c,", ""),
        ("km,b,c,minutes", "--cost-columns c,b,km"),
    ],
)
def test_costs_against_brute_force(run, sites, header, more):
    costs = np.random.default_rng(0).uniform(1, 9, (6, 4))
    costs[0, 1] = costs[3, 2] = costs[5] = np.inf
    lines = [
        f"{costs[row, site]},S{site},{PLACES.id[row]},{PLACES.w[row]}"
        for site, row in product(range(4), range(5))
        if (row, site) != (0, 1)
    ]
    files = {"c": "\n".join(["Travel", header, *lines]), "s": "id\nS3\nS2\nS1\nS0\n"}
    report = run(PLACES, f"{BY_COSTS} --method exact {sites} {more}", **files)
    assert report["cost"] == approx(cheapest(costs, PLACES.w, 2))
    chosen = costs[:5, [int(name[1]) for name in report["center_ids"]]]
    assert chosen.min(axis=1) @ PLACES.w[:5] == approx(report["cost"])
    assert said(report, "5 of 24 pairs are absent")
    assert said(report, "as the site") != bool(more)


@pytest.mark.parametrize("header", ["from,to,n", "to,from,n", "i,j,cost"])
def test_rows_as_sites_keep_the_direction_of_travel(run, header):
    pairs = f"{header}\n1,2,9\n2,1,3\n1,3,2\n3,1,4\n2,3,6\n3,2,8\n"
    report = run("id,w\n1,3\n2,1\n3,2\n", f"{BY_COSTS} -k 1", c=pairs)
    costs = np.array([[0, 9, 2], [3, 0, 6], [4, 8, 0]])
    truth = cheapest(costs.T if header.startswith("to") else costs, [3, 1, 2], 1)
    assert report["cost"] == truth
    assert said(report, "3 rows have no pair with themselves")


def test_costs_without_headers(run):
    pairs = "1,A,1.5\n2,A,2.5\n1,B,7.5\n2,B,0.5\n"
    assert run("1,3\n2,1\n", "--no-header --id 1 --weight 2 --costs c.csv", c=pairs)["cost"] == 5


def test_a_word_in_the_first_pair_makes_no_second_header(run):
    pairs = "from,to,cost\na,A,far\na,B,1\nb,A,2\nb,B,3\n"
    assert "row 2, column 'cost': 'far'" in run("id,w\na,1\nb,1\n", BY_COSTS, c=pairs)


def test_a_warning_names_the_files_row(run):
    pairs = PAIRS.replace("9", "1e20").replace("B,1", "B,1e20")
    assert said(run(TOWNS, BY_COSTS, c=pairs), "first t.csv row 4 ('03') at 1e+20")


def test_costs_with_labels_footnotes_and_dropped_rows(run):
    towns = "id,w\nTown,People\n01,3\n02,?\n03,2\n04,0\n\nSource: a census\n"
    pairs = PAIRS.replace("cost\n", "cost\nTown,Shop,Minutes\n") + "01,A,1.0\n"
    report = run(towns, f"{BY_COSTS} --drop-missing --out out", c=pairs)
    assert (report["cost"], report["rows"], report["dropped_rows"]) == (5, 3, 1)
    assert pd.read_csv("out/clusters.csv").center.fillna("").tolist() == ["A", "", "B", ""]
    assert run(towns, "--id id --costs c.csv", c=pairs + "04,B,1\n")["cost"] == 5


@pytest.mark.parametrize(
    "pairs, more, message",
    [
        (PAIRS + "09,A,1\n", "", "c.csv row 8: '09' is no ID in t.csv"),
        (PAIRS.replace("\n0", "\n"), "", "row 2: '1' is no ID in t.csv, which has '01'"),
        (PAIRS + "01,C,1\n", "--facilities s.csv", "row 8: 'C' is no ID in s.csv"),
        (PAIRS + "02,A,5\n", "", "row 8 gives 5 from '02' to 'A', but row 3 gives 2"),
        (PAIRS.replace("9", "-9"), "", "row 4, column 'cost' is negative"),
        (PAIRS.replace("9", ""), "", "row 4, column 'cost' is missing"),
        (PAIRS.replace("9", "far"), "", "row 4, column 'cost': 'far' is not a number"),
        (PAIRS.replace("03,A,9\n", "").replace("03,B,1\n", ""), "", "row 4 ('03') has no pair"),
        (PAIRS.replace("9", "inf").replace("B,1", "B,Inf"), "", "first t.csv row 4 ('03'), cost"),
        (PAIRS.partition("\n")[2], "", "add a header"),
        (PAIRS.replace("\n", ",5\n").replace("cost,5", "km,minutes"), "", "--cost-columns"),
        ("id,A,B\n01,1,7\n02,-2,3\n03,9,1\n", "", "row 3, column 'A' is negative"),
        ("id,A,B\n01,1,7\n02,2,\n03,9,1\n", "", "row 3, column 'B' is missing"),
        ("id,A,B\n01,1,7\n02,2,3\n03,9,1\n02,4,3\n", "--facilities s.csv", "row 5 gives 4"),
        (PAIRS, "--max-size w", "must come from --facilities"),
        (PAIRS, "--scale zscore", "leave out --metric and --scale"),
        (PAIRS, "--costs portions.csv --out .", "would replace an input"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_costs_are_refused_with_their_row(run, pairs, more, message):
    assert message in run(TOWNS, f"{BY_COSTS} {more}", c=pairs, portions=pairs, s="id\nA\nB\n")
