"""What the command says about each group's distances."""

import json

import pandas as pd
import pytest
from pytest import approx

from dfk.cli import main

# Two towns, 100 apart, with a site each. Exact fairness sends 2 people each way.
TOWNS = "x,red,blue,green\n0,6,0,0\n1,0,2,0\n100,0,6,0\n101,2,0,0\n"
FLAGS = "--features x --scale none --counts red,blue,green --facilities sites.csv -k 2"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.csv").write_text(TOWNS)
    (tmp_path / "sites.csv").write_text("x\n0\n100\n")

    def run(flags):
        assert main(["cluster", "towns.csv", *FLAGS.split(), *flags.split()]) == 0
        return capfd.readouterr().out

    return run


def test_each_group_has_a_line(run):
    lines = [line.split() for line in run("--tolerance 0 --min-size 8").splitlines()]
    assert ["red", "8", "25.2", "100", "0.25", "25.0%"] in lines
    assert ["green", "0", "-", "-", "-", "-"] in lines


def test_the_json_agrees_with_the_portions(run):
    groups = json.loads(run("--tolerance 0 --min-size 8 --json --out out"))["by_group"]
    assert list(groups) == ["red", "blue", "green"]
    assert groups["green"]["mean_distance"] is None
    for group, trips in pd.read_csv("out/portions.csv").groupby("group"):
        people = trips.distance.repeat(trips.weight)
        assert groups[group]["size"] == len(people)
        assert groups[group]["mean_distance"] == approx(people.mean())
        assert groups[group]["longest_distance"] == people.max()


def test_people_who_are_sent_far_are_counted(run):
    text = run("--tolerance 0 --min-size 8")
    assert "  2 of red, with a mean distance of 100\n" in text
    assert "--max-distance" in text
    assert "--max-distance" in json.loads(run("--tolerance 0 --min-size 8 --json"))["advice"][-1]


def test_there_is_no_advice_if_all_go_to_their_nearest(run):
    assert "--max-distance" not in run("--tolerance 1")
