import inspect
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

import dfk

LINE = {"clients": [0, 1, 8, 9], "groups": list("aabb"), "k": 2}


@pytest.mark.parametrize(
    "change, message",
    [
        ({"quotas": {"a": 2, "b": 1}}, "quotas sum to 3, but k is 2"),
        ({"k": 3, "quotas": {"a": 3}}, "quota of 'a' is 3.*only 2 facilities"),
        ({"k": 3, "quotas": {"a": (0, 1), "b": (0, 1)}}, "allow 0 to 2 centres, but k is 3"),
        ({"quotas": {"a": (2, 1)}}, "backwards"),
        ({"quotas": {"a": 1.5, "b": 0.5}}, "whole number"),
        ({"quotas": {"a": 1, "c": 1}}, "unknown group 'c'"),
        ({"quotas": [1, 1]}, "must map"),
        ({"min_share": {"a": 0.6}}, r"0.6, but .* 0.5 of all clients \(2 of 4\).*at most 0.5"),
        ({"max_share": {"b": 0.25}}, "0.25, but .*at least 0.5"),
        ({"max_share": {"z": 0.5}}, "unknown group 'z'"),
        ({"tolerance": -0.1}, "from 0 to 1"),
        ({"tolerance": float("nan")}, "from 0 to 1"),
        ({"clients": [0, np.nan, 8, 9]}, "row 1, column 0 is nan"),
        ({"clients": pd.DataFrame({"x": [0, 1, np.inf, 9]})}, "row 2, column 'x' is inf"),
        ({"clients": pd.DataFrame({"x": pd.array([0, None, 1, 2])})}, "row 1, column 'x' is nan"),
        ({"clients": pd.DataFrame({"x": list("pqrs")})}, "column 'x' is not numeric|real numbers"),
        ({"clients": []}, "rows and columns"),
        ({"groups": ["a", None, "b", "b"]}, "missing for 1 of 4 rows, first row 1"),
        ({"groups": None}, "one label for each"),
        ({"groups": list("aab")}, "4 clients, but groups has 3"),
        ({"k": 5}, "k is 5, but there are only 4"),
        ({"k": 0}, "at least 1"),
        ({"min_size": 3}, "need 6 clients, but there are 4.*at most 2"),
        ({"facilities": [[0, 0], [1, 1]]}, "1 columns, but facilities have 2"),
        ({"facilities": [0, 1], "facility_groups": ["a"]}, "2 facilities, but .* 1 labels"),
        ({"clients": -np.ones((4, 3)), "metric": "precomputed"}, "not be negative"),
        ({"metric": "nearest"}, "unknown metric"),
        ({"clients": [[0, 0], [1, 1], [120, 5], [3, 3]], "metric": "haversine"}, "row 2"),
        ({"metric": "cosine"}, "row 0.*all zeros"),
        ({"clients": range(500), "groups": range(500)}, "500 different labels.*an ID"),
        ({"clients": range(2000), "groups": [0] * 2000, "k": 1001}, "limit of 1,000"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        dfk.Instance(**LINE | change)


@pytest.mark.parametrize("method", ["search", "paper", "exact"])
@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(
    "change, optimum",
    [
        ({"clients": [0, 0, 5, 5], "groups": list("abab")}, 0),
        ({"clients": [3, 3, 3, 3]}, 0),
        ({"k": 1}, 16),
        ({"k": 4, "tolerance": 1}, 0),
        ({"groups": list("aaaa")}, 2),
        ({"groups": list("aaab"), "tolerance": 1}, 2),
        ({"groups": list("abab"), "quotas": {"a": 2, "b": 0}}, 2),
        ({"groups": list("abab"), "tolerance": 0}, 2),
        ({"clients": [0, 1], "groups": list("ab"), "tolerance": 1}, 0),
        ({"clients": [7], "groups": ["a"], "k": 1}, 0),
    ],
)
def test_edge_cases_work(change, optimum, method, strict):
    solution = dfk.solve(dfk.Instance(**LINE | change), method, strict=strict, certify=True)
    assert solution.cost == approx(optimum)
    assert solution.gap == approx(0, abs=1e-3)
    assert solution.violation == solution.quota_violation == 0


def test_default_quotas_are_largest_remainders():
    assert dfk.Instance(*dfk.datasets.adult(group="race"), 10).most.tolist() == [0, 0, 1, 0, 9]


def test_shares_are_the_fractions_that_floats_stand_for():
    instance = dfk.Instance([0, 1, 2], list("abb"), 1, 0.1, max_share={"a": 1 / 3})
    assert instance.exact_alpha[0] == Fraction(1, 3)
    assert instance.exact_beta == (Fraction(3, 10), Fraction(3, 5))


@pytest.mark.parametrize(
    "groups, labels",
    [
        ([1, "1", 1, "1"], {1, "1"}),
        ([True, False, True, False], {True, False}),
        (pd.Series(list("abab"), index=[9, 7, 5, 3], dtype="category"), {"a", "b"}),
        (pd.DataFrame({"s": list("abab"), "t": [1, 1, 1, 2]}), {("a", 1), ("b", 1), ("b", 2)}),
    ],
)
def test_any_labels(groups, labels):
    assert set(dfk.Instance(**LINE | {"groups": groups}).group_labels) == labels


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis", "cosine", "manhattan"])
def test_a_distance_does_not_depend_on_its_block(metric):
    instance = dfk.Instance(*dfk.datasets.blobs(30), 2, metric=metric)
    assert instance.distances(np.array([3]), np.array([4, 5])) == approx(
        instance.distances()[3:4, 4:6]
    )


def test_great_circles_cross_the_date_line():
    points = [[0, 179.5], [0, -179.5], [90, 0], [89, 0]]
    solution = dfk.solve(dfk.Instance(points, list("abab"), 2, metric="haversine"))
    assert solution.cost == approx(2 * 111.195, rel=1e-5)


@pytest.mark.parametrize("shape", [(12, 5), (8, 8)])
def test_rectangular_asymmetric_float32_costs(shape):
    costs = np.random.default_rng(0).random(shape, dtype=np.float32)
    instance = dfk.Instance(costs, np.arange(shape[0]) % 2, 2, metric="precomputed")
    solution = dfk.solve(instance)
    assert solution.cost == approx(costs[range(shape[0]), solution.centers[solution.labels]].sum())
    assert solution.fractional_cost == approx(dfk.solve(instance, "exact").fractional_cost)
    paper = dfk.solve(instance, "paper", ring_colors=True)
    assert paper.guarantee is None
    assert "not known to be a metric" in paper.notes[0]


def test_a_similarity_matrix_draws_a_warning():
    points, groups = dfk.datasets.blobs(10)
    with pytest.warns(dfk.ClusteringWarning, match="similarity"):
        dfk.Instance(np.exp(-cdist(points, points)), groups, 2, metric="precomputed")


def test_few_locations_still_give_distinct_facilities():
    with pytest.warns(dfk.ClusteringWarning, match="only 2 distinct locations"):
        solution = dfk.solve(dfk.Instance([0] * 30 + [1] * 30, list("ab") * 30, 4))
    assert len(set(solution.centers)) == 4
    assert solution.cost == 0


def test_no_square_matrix_is_built():
    instance = dfk.Instance(*dfk.datasets.blobs(30_000), 3)
    tracemalloc.start()
    dfk.solve(instance, effort=0.1)
    dfk.solve(instance, "paper", coreset_size=20, max_guesses=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000**2 / 2


def test_audit_by_hand(four_clients):
    solution = dfk.Solution(four_clients, [0, 1], [0, 0, 0, 1])
    assert solution.cost == 0 + 1 + 8 + 8
    assert solution.counts.tolist() == [[2, 1], [0, 1]]
    assert solution.violation == solution.rounding_violation == approx(0.5)
    assert solution.quota_violation == 1
    assert dfk.Solution(four_clients, [0, 2], [0, 0, 0, 0]).idle.tolist() == [1]


def test_bundled_data():
    adult, credit = dfk.datasets.adult(), dfk.datasets.credit()
    assert adult.points.shape == (32_561, 5)
    assert (adult.groups == "Female").sum() == 10_771
    assert credit.points.shape == (30_000, 14)
    assert np.bincount(credit.groups).tolist() == [54, 13_659, 15_964, 323]
    assert adult.points.std(axis=0) == approx(1)


def test_fairness_is_costly_when_segregated_and_cheap_when_mixed():
    def price(data):
        instance = dfk.Instance(*data, 6, 0.2)
        return dfk.solve(instance, effort=0.1).cost / dfk.baselines.color_blind(instance).cost

    assert price(dfk.datasets.blobs(300)) < 1.1 < 1.3 < price(dfk.datasets.segregated(300))


def test_from_counts_has_the_options_of_instance_in_their_order_but_for_the_weights():
    def options(function):
        after_k = list(inspect.signature(function).parameters.values())[3:]
        return [each for each in after_k if each.name != "weights"]

    assert options(dfk.Instance.from_counts) == options(dfk.Instance)
