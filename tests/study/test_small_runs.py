"""nbval sees the experiments read their tables. Here they compute them, at their small sizes."""

from pathlib import Path

import pytest

from scripts import compare, plan, refresh
from scripts.execution import Job, execute

ROOT = Path(__file__).parents[2]
SETTINGS = plan.read_settings(ROOT)
EXPERIMENTS = [name for name in SETTINGS["notebooks"] if refresh.published_parameters(ROOT, name)]


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_gives_its_small_tables(name, tmp_path, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # other tests run beside this one
    execute(Job(ROOT / "notebooks" / f"{name}.ipynb", {}, tmp_path))
    tables = sorted(tmp_path.glob("files/*.csv"))
    expected = compare.expected_folder(ROOT, "quick")
    lines = compare.comparison(tables, expected, SETTINGS["tolerances"])
    assert lines[-1].endswith("all tables agree"), "\n".join(lines)
