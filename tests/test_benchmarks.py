"""The benchmark's bookkeeping: the stored tables, the page, and peers that cannot be installed."""

import sys
from subprocess import CompletedProcess

import pandas as pd
import pytest

from benchmarks import install, page, run, store
from benchmarks.install import Peer
from benchmarks.measure import compared
from benchmarks.part import Part
from benchmarks.parts import PARTS
from benchmarks.parts.first_call import readme_example

COLUMNS = {
    "Data": "{data}",
    "Cost": "{cost:,.1f}",
    "Proved": "{proved}",
    "Memory": "{gigabytes} GB",
}
FIGURES = pd.DataFrame(
    {
        "data": ["bank, by marital status", "η"],
        "cost": [12345.678, 1 / 3],
        "proved": [True, False],
        "gigabytes": [1.5, float("nan")],
    }
)
OLD_BLOCKS = "<!-- first -->\nold\n<!-- /first -->\nProse.\n<!-- second -->\n<!-- /second -->\n"


def toy_part(name, peer=None):
    return Part(name, lambda folder: FIGURES, COLUMNS, peer)


def mock_pip(monkeypatch, exit_code):
    """Return the list that collects the commands, none of which is run."""
    commands = []

    def pretend(command):
        commands.append(command)
        return CompletedProcess(command, exit_code)

    monkeypatch.setattr(install.subprocess, "run", pretend)
    return commands


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A page and a folder of tables that a test may change, and no kernels to wait for."""
    monkeypatch.setattr(page, "PAGE", tmp_path / "page.md")
    monkeypatch.setattr(store, "TABLES", tmp_path)
    monkeypatch.setattr(store, "this_machine", lambda: "a toy machine")
    monkeypatch.setattr(run, "load_kernels", lambda: None)
    page.PAGE.write_text(OLD_BLOCKS, "utf-8")
    return tmp_path


def test_the_page_follows_from_the_stored_tables(tmp_path, monkeypatch):
    committed = page.PAGE.read_text("utf-8")
    monkeypatch.setattr(page, "PAGE", tmp_path / "page.md")
    page.PAGE.write_text(committed.replace("| Time |", "| Stale |"), "utf-8")
    run.main([])
    assert page.PAGE.read_text("utf-8") == committed, "run ./reproduce.sh benchmark"


def test_every_stored_table_has_a_part():
    assert {path.stem for path in store.TABLES.glob("*.csv")} == set(PARTS)


def test_a_table_round_trips_with_its_machine(scratch):
    run.measure([toy_part("first")], scratch)
    expected = FIGURES.assign(machine="a toy machine")
    pd.testing.assert_frame_equal(store.load("first"), expected, rtol=1e-14, atol=0)


def test_a_measured_part_replaces_only_its_own_block(scratch):
    run.measure([toy_part("first")], scratch)
    lines = [
        "| Data | Cost | Proved | Memory |",
        "| --- | --- | --- | --- |",
        "| bank, by marital status | 12,345.7 | yes | 1.5 GB |",
        "| η | 0.3 | no |  |",
        "",
        "*Part `first`, measured on a toy machine.*",
        "",
    ]
    assert page.PAGE.read_text("utf-8") == OLD_BLOCKS.replace("old", "\n".join(lines))


def test_a_part_with_no_place_on_the_page_keeps_its_figures(scratch):
    with pytest.raises(ValueError, match="<!-- third -->"):
        run.measure([toy_part("third")], scratch)
    assert len(store.load("third")) == len(FIGURES)
    assert page.PAGE.read_text("utf-8") == OLD_BLOCKS


@pytest.mark.parametrize(
    ("exit_code", "reason"),
    [(1, "pip could not install absent==1.0"), (0, "absent==1.0 cannot be imported")],
)
def test_a_part_without_its_peer_is_skipped(scratch, monkeypatch, capsys, exit_code, reason):
    mock_pip(monkeypatch, exit_code)
    stored = scratch / "first.csv"
    stored.write_text("as it was")
    absent = Peer("absent==1.0", "a_module_that_is_absent")

    run.measure([toy_part("first", absent), toy_part("second")], scratch)

    assert f"Skipped first, and kept its stored table: {reason}" in capsys.readouterr().err
    assert stored.read_text() == "as it was"
    text = page.PAGE.read_text("utf-8")
    assert "<!-- first -->\nold\n<!-- /first -->" in text
    assert "Part `second`" in text


def test_only_the_peers_of_the_chosen_parts_are_installed(scratch, monkeypatch):
    commands = mock_pip(monkeypatch, exit_code=0)
    parts = {
        "first": toy_part("first", Peer("unwanted==1.0", "json")),
        "second": toy_part("second", Peer("wanted==2.0", "json")),
    }
    monkeypatch.setattr(run, "PARTS", parts)

    run.main([str(scratch), "second"])

    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--constraint", str(install.PINS)]
    assert commands == [[*pip, "wanted==2.0"]]
    assert [path.name for path in scratch.glob("*.csv")] == ["second.csv"]


def test_a_run_with_no_answer_stops_its_part(four_clients):
    def broken(instance, seed):
        raise ArithmeticError("it diverged")

    with pytest.raises(RuntimeError, match="broken .*'failed'.* it diverged"):
        compared(broken, four_clients)


def test_the_first_call_is_of_the_example_that_solves():
    assert "dfk.solve(" in readme_example()
