"""What `load` and `verify` make of honest files, and of edited ones."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import dfk
from dfk.solution.certificate import recompute_bound
from dfk.solution.claims import OPTIMAL_FRACTIONAL, factor_claim
from dfk.solution.storage import summary, to_json

RELEASED = sorted(Path(__file__).parents[1].glob("data/solution-v[12]*.json"))


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_older_versions_open_whole_and_save_as_version_3(path, tmp_path):
    """The files were written by earlier releases and must never be regenerated."""
    stored = json.loads(path.read_text())
    with warnings.catch_warnings(action="error"):
        dfk.save(dfk.load(path), tmp_path / "again.json")
        again = json.loads((tmp_path / "again.json").read_text())
        assert (
            json.loads(to_json(summary(dfk.load(tmp_path / "again.json")))).items() <= again.items()
        )
    assert stored.pop("version") < again["version"] == 3
    assert stored.pop("instance").items() <= again["instance"].items()
    for name in stored.keys() - {"written_by", "unchecked"}:  # which `load` finds anew
        assert again[name] == (
            approx(stored[name]) if type(stored[name]) is float else stored[name]
        )


@pytest.fixture(scope="module")
def honest():
    """Poor centres and a short climb, so that there is a gap to lie about."""
    instance = dfk.Instance(*dfk.datasets.segregated(40, groups=3), 3)
    proved = dfk.solve(instance, certify=True, bound_rounds=1)
    poor = dfk.baselines.random_centers(instance)
    solution = replace(poor, method="search", certificate=proved.certificate)
    solution = replace(solution, lower_bound=proved.lower_bound)
    assert solution.gap > 0.05
    assert solution.violation > 0
    assert dfk.verify(solution)
    return solution


def edited(solution, tmp_path, **changes):
    dfk.save(solution, tmp_path / "s.json")
    record = json.loads((tmp_path / "s.json").read_text())
    (tmp_path / "s.json").write_text(json.dumps(record | changes))
    return tmp_path / "s.json"


@pytest.mark.parametrize(
    "lie",
    [
        lambda s: {"fractional_cost": s.fractional_cost / 2},
        lambda s: {"lower_bound": s.fractional_cost / 1.001},
        lambda s: {"lower_bound": s.fractional_cost / 1.001, "method": "exact"},
        lambda s: {"lower_bound": s.fractional_cost * 2, "method": "exact", "optimal": True},
        lambda s: {"lower_bound": s.fractional_cost * 2, "method": "another tool"},
        lambda s: {"optimal": True},
        lambda s: {"optimal": True, "method": "exact"},
        lambda s: {"guarantee": OPTIMAL_FRACTIONAL.text},
        lambda s: {"guarantee": factor_claim(4.5, 1, "").text},
        lambda s: {"guarantee": factor_claim(1.01, 1, "").text, "method": "paper"},
    ],
)
def test_a_false_claim_is_mended_and_does_not_verify(honest, lie, tmp_path):
    assert not dfk.verify(replace(honest, **lie(honest)))
    with pytest.warns(dfk.ClusteringWarning, match="s.json states"):
        loaded = dfk.load(edited(honest, tmp_path, **lie(honest)))
    assert loaded.fractional_cost == approx(honest.fractional_cost)
    assert loaded.gap == approx(honest.gap)
    assert not loaded.optimal
    assert loaded.guarantee is None


@pytest.mark.parametrize("name", ["gap", "rounding_violation", "quota_violation", "counts"])
def test_a_misstated_figure_draws_a_warning(honest, name, tmp_path):
    with pytest.warns(dfk.ClusteringWarning, match=f"states {name} 7, but the audit finds"):
        dfk.load(edited(honest, tmp_path, **{name: 7}))


def test_other_centres_do_not_inherit_a_proof(honest, tmp_path):
    best = dfk.solve(honest.instance, "exact")
    other = {
        "centers": honest.centers.tolist(),
        "labels": honest.labels.tolist(),
        "cost": honest.cost,
    }
    with pytest.warns(dfk.ClusteringWarning):
        loaded = dfk.load(edited(best, tmp_path, **other))
    assert loaded.fractional_cost == approx(honest.fractional_cost)
    assert loaded.gap > 0.05
    assert not loaded.optimal
    assert loaded.guarantee is None
    assert loaded.lower_bound == best.lower_bound


def test_what_cannot_be_checked_is_marked(honest, tmp_path):
    forged = {"method": "exact", "optimal": True, "lower_bound": honest.fractional_cost, "gap": 0}
    loaded = dfk.load(edited(honest, tmp_path, **forged))
    assert loaded.unchecked == ("lower_bound", "optimal")
    assert "unchecked" in repr(loaded)
    with pytest.warns(dfk.ClusteringWarning, match="cannot check lower_bound, optimal"):
        dfk.verify(loaded)


def test_a_factor_is_checked_where_a_certificate_allows(four_clients, tmp_path):
    plain, proved = (dfk.solve(four_clients, "paper", certify=each) for each in (False, True))
    assert dfk.load(edited(plain, tmp_path)).unchecked == ("guarantee", "margin")
    assert dfk.load(edited(proved, tmp_path)).unchecked == ("margin",)


def test_huge_multipliers_that_cancel_prove_nothing():
    instance, rng = dfk.Instance([0, 1, 2], ["a"] * 3, 1), np.random.default_rng(0)
    for multipliers in 1e18 * (1 + rng.random((300, 3))):
        assert recompute_bound(instance, multipliers, np.zeros((3, 1))) <= 2


def test_portions_that_lose_people_are_refused(tmp_path):
    solution = dfk.solve(dfk.Instance.from_counts([0, 9], [[9, 1], [1, 9]], 2))
    clients, clusters, amounts = json.loads(edited(solution, tmp_path).read_text())["divided"]
    with pytest.raises(ValueError, match="damaged.*sum to its weight"):
        dfk.load(edited(solution, tmp_path, divided=[clients, clusters, [1] * len(amounts)]))
