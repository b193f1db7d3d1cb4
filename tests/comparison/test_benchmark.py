"""The suites are frozen, and a reference is true and follows an instance's contents."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from truth import lp_cost, program_optimum

import dfk
from dfk.comparison import references
from dfk.comparison.fingerprint import fingerprint
from dfk.instance.derived import changed
from dfk.support.tasks import Run
from scripts import references as script

SHIPPED = dfk.datasets.references()


@pytest.fixture(scope="module")
def cases():
    return {case[1:4]: case.problem for case in script.cases()}


@pytest.fixture
def no_proofs(monkeypatch):
    monkeypatch.setattr(references, "prove", lambda *_: pytest.fail("a reference was proved"))


def shipped(*key):
    return SHIPPED.set_index(script.KEYS).loc[key]


def test_released_instances_are_frozen():
    """Never change this hash. New instances go at the end of the table."""
    released = SHIPPED[:195]
    text = released[[*script.KEYS, "digest"]].assign(checksum=released.checksum.round(3))
    digest = hashlib.sha256(text.to_csv(index=False, lineterminator="\n").encode()).hexdigest()
    assert digest[:16] == "bc816ebff2faeb8e"


def test_every_instance_finds_its_own_reference_whose_centres_have_its_cost(cases, no_proofs):
    found = references.find_references(list(cases.values()), None, 1, Run(n_jobs=1))
    assert [each.best for each in found] == [shipped(*key).best for key in cases]
    for instance, reference in zip(cases.values(), found, strict=True):
        solution = dfk.assign(instance, reference.centers)
        assert solution.fractional_cost == approx(reference.best)
        assert solution.quota_violation == 0
        assert reference.blind <= reference.best * (1 + 1e-9)


def test_the_references_are_as_tight_as_promised():
    gaps = (SHIPPED.best / SHIPPED.bound - 1).groupby(SHIPPED.suite)
    assert gaps.min().min() >= 0
    assert gaps.max()["exact"] == 0
    assert gaps.max()["whole"] < 0.005


@pytest.mark.parametrize(
    "key", [("adult-sex", "k4-sample1"), ("sacramento-reserved", "k2-sample0")], ids=str
)
def test_an_independent_program_proves_the_same_optimum(cases, key):
    instance, row = cases[*key, 0.1], shipped(*key, 0.1)
    assert program_optimum(instance) == approx(row.bound)
    assert lp_cost(instance, row.centers) == approx(row.bound)


@pytest.mark.parametrize("key", [("credit-marriage", "k3-sample2"), ("bank", "2")], ids=str)
def test_a_sample_is_proved_again(cases, key, tmp_path):
    case = script.Case(shipped(*key, 0.1).suite, *key, 0.1, cases[*key, 0.1])
    again = script.proved_row(case, tmp_path)
    assert script.faults(again, SHIPPED) == []
    assert again.blind[0] == approx(shipped(*key, 0.1).blind)
    too_high = SHIPPED.assign(bound=1.01 * SHIPPED.bound)
    assert "cost less than the shipped bound" in script.faults(again, too_high)[0]
    assert "not the shipped instance" in script.faults(again, SHIPPED.assign(checksum=0))[0]


def matches(one, other):
    first, second = fingerprint(one), fingerprint(other)
    return first.digest == second.digest and abs(first.checksum - second.checksum) <= first.slack


@pytest.mark.parametrize("key", [("wheel", "k2-sample0"), ("credit", "2")], ids=str)
def test_a_fingerprint_survives_last_bits_but_no_real_change(cases, key):
    instance = cases[*key, 0.1]
    for direction in (-np.inf, np.inf):
        assert matches(
            instance, changed(instance, clients=np.nextafter(instance.clients, direction))
        )
    moved = instance.clients.copy()
    moved[7, 1] += 1e-6
    assert not matches(instance, changed(instance, clients=moved))


BASE = {"clients": [[0, 1], [1, 3], [8, 2], [9, 7]], "groups": list("aabb"), "k": 2}


@pytest.mark.parametrize(
    "change",
    [
        {"k": 3},
        {"groups": list("abab")},
        {"clients": [[1, 3], [0, 1], [8, 2], [9, 7]]},
        {"clients": [[0, 2], [2, 6], [16, 4], [18, 14]]},
        {"tolerance": 0.21},
        {"max_share": {"a": 0.9}},
        {"quotas": {"a": 2}},
        {"facilities": [[0, 1], [1, 3], [8, 2], [9, 8]], "facility_groups": list("aabb")},
        {"facility_groups": list("abab")},
        {"weights": [1, 2, 2, 1]},
        {"metric": "cityblock"},
        {"min_size": 1},
        {"max_size": 3},
        {"fixed": [0]},
        {"max_distance": 20},
    ],
    ids=lambda change: next(iter(change)),
)
def test_every_argument_that_can_change_the_optimum_changes_the_fingerprint(change):
    assert not matches(dfk.Instance(**BASE), dfk.Instance(**BASE | change))


def test_names_do_not_count_and_functions_and_huge_costs_hide_nothing():
    assert matches(dfk.Instance(**BASE), dfk.Instance(**BASE | {"groups": list("xxyy")}))
    first, second = (
        dfk.Instance(**BASE, metric=lambda a, b, at=at: abs(a - b)[at]) for at in (0, 1)
    )
    assert not matches(first, second)
    first, second = (
        dfk.Instance([[1e25, 1], [cost, 2]], [0, 0], 1, metric="precomputed") for cost in (3, 3.01)
    )
    assert not matches(first, second)


def test_a_cache_keeps_a_proof_and_survives_damage(four_clients, tmp_path, monkeypatch):
    def reference(name):
        runs = dfk.compare(["search"], {name: four_clients}, cache=tmp_path / "new", n_jobs=1)
        return runs.reference[0]

    assert reference("first") == approx(program_optimum(four_clients))
    (path,) = (tmp_path / "new").iterdir()
    pd.read_csv(path).assign(bound=7.0).to_csv(path, index=False)
    assert reference("another name") == 7
    path.write_text("bound,be")
    with pytest.warns(dfk.ClusteringWarning, match="is damaged"):
        assert reference("first") == approx(program_optimum(four_clients))


def test_the_wheels_suburbs_have_a_group_each():
    points, groups = dfk.datasets.wheel(4000, segregation=1)
    means = pd.DataFrame(points).groupby(groups).mean().to_numpy()
    assert means == approx(np.array([[5, 0], [0, 5], [-5, 0], [0, -5]]), abs=0.1)


def test_an_unknown_suite_is_refused():
    with pytest.raises(ValueError, match="the suites are 'exact' and 'whole', not 'small'"):
        dfk.datasets.suite("small")
