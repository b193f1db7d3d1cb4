"""Weights, capacities and fixed sites, against repeated rows and brute force."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.spatial.distance import pdist, squareform
from truth import (
    caps,
    fair_labelings,
    fractional_optimum,
    lp_cost,
    repeated,
    whole_optimum,
    wider_instance,
)

import dfk
from dfk import baselines
from dfk.solution.certificate import recompute_bound

LINE = {"clients": [0, 1, 8, 9], "groups": list("aabb"), "k": 2}


def check_portions(solution):
    instance, table = solution.instance, solution.portions.toarray()
    assert table.sum(axis=1) == approx(instance.weights)
    assert table.min() >= 0
    assert not instance.whole or not (table % 1).any()
    assert (table[range(len(table)), solution.labels] == table.max(axis=1)).all()
    assert solution.cost == approx((table * instance.distances(solution.centers).T).sum())
    assert solution.sizes == approx(table.sum(axis=0))


def check_sizes_and_sites(solution):
    instance = solution.instance
    assert (solution.sizes <= caps(instance, solution.centers) * (1 + 1e-12)).all()
    assert solution.sizes.min() >= instance.min_size * (1 - 1e-12)
    assert set(instance.fixed) <= set(solution.centers)
    assert solution.quota_violation == 0


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.usefixtures("one_worker")
def test_search_exact_and_bound_against_brute_force(seed):
    instance = wider_instance(seed, whole=seed < 36)
    optimum = fractional_optimum(instance)
    assert not instance.whole or fractional_optimum(repeated(instance)) == approx(optimum)
    exact = dfk.solve(instance, "exact")
    found = dfk.solve(instance, certify=True, bound_rounds=seed % 4)
    assert exact.optimal
    assert exact.lower_bound == approx(optimum)
    assert found.lower_bound <= optimum + 1e-9
    assert dfk.verify(found)
    for solution in (exact, found):
        assert solution.fractional_cost == approx(optimum)
        assert solution.cost <= optimum + 1e-9
        assert solution.rounding_violation < 1 if instance.whole else solution.violation == 0
        check_portions(solution)
        check_sizes_and_sites(solution)

    multipliers, prices, _ = found.certificate
    rng = np.random.default_rng(seed)
    for noise in np.geomspace(1e-3, 3, 10):
        shaken = (each + noise * rng.normal(size=each.shape) for each in (multipliers, prices))
        assert recompute_bound(instance, *shaken) <= optimum + 1e-9


@pytest.mark.parametrize("seed", range(45))
@pytest.mark.usefixtures("one_worker")
def test_strict_against_every_way_to_seat_the_people(seed):
    instance = wider_instance(seed, most=3)
    people = repeated(instance)
    optimum = whole_optimum(people, fair_labelings(people))
    if optimum == np.inf:
        with pytest.raises(dfk.InfeasibleError, match="proved impossible"):
            dfk.solve(instance, "exact", strict=True)
        with pytest.raises((dfk.InfeasibleError, dfk.BudgetError)):
            dfk.solve(instance, strict=True)
        return
    exact = dfk.solve(instance, "exact", strict=True)
    assert exact.optimal
    assert exact.cost == approx(optimum)
    for solution in (exact, dfk.assign(instance, exact.centers, strict=True)):
        assert solution.violation == 0
        assert solution.cost >= optimum - 1e-9
        check_portions(solution)
        check_sizes_and_sites(solution)


def town(scale=1, **options):
    rng = np.random.default_rng(0)
    places = rng.random((40, 2))
    counts = rng.poisson(60 * np.column_stack([places[:, 0], 1 - places[:, 0], places[:, 1] / 4]))
    counts[7] = 0
    return dfk.Instance.from_counts(places, counts * scale, 3, **options)


@pytest.mark.parametrize("scale", [1000, 10**7, 1e-12, 1 / 3])
def test_the_unit_of_weight_does_not_matter(scale):
    instance = town(scale, max_size=1000 * scale)
    solution = dfk.solve(instance, strict=True, certify=True, effort=0.1)
    expected = dfk.assign(town(max_size=1000), solution.centers).fractional_cost
    assert solution.fractional_cost / scale == approx(expected)
    assert expected == approx(solution.cost / scale, 1e-4)
    assert solution.violation == 0
    assert solution.gap < 0.02
    assert dfk.verify(solution)
    check_portions(solution)
    check_sizes_and_sites(solution)


@pytest.mark.parametrize("method", ["paper", "leaders"])
def test_the_approximations_take_weights_and_fixed_sites(method):
    instance = town(fixed=[7], facility_groups=np.arange(40) % 2)
    solution = dfk.solve(instance, method)
    assert solution.guarantee
    assert solution.fractional_cost < 1.5 * dfk.solve(instance).cost
    check_portions(solution)
    check_sizes_and_sites(solution)
    with pytest.raises(ValueError, match="cannot honour max_size"):
        dfk.solve(town(max_size=2000), method)


NAMES = "color_blind quotas_only group_fair two_stage random_centers dickerson thejaswi"


@pytest.mark.parametrize("name", [*NAMES.split(), "bandyapadhyay"])
def test_baselines_take_weights(name):
    instance = town(fixed=None if name == "bandyapadhyay" else [3])
    options = {"max_guesses": 200} if name in ("thejaswi", "bandyapadhyay") else {}
    solution = getattr(baselines, name)(instance, **options)
    assert solution.fractional_cost == approx(lp_cost(instance, solution.centers))
    assert set(instance.fixed) <= set(solution.centers)
    check_portions(solution)


def test_a_baseline_that_breaks_a_cap_says_so():
    instance = dfk.Instance([0, 1, 2, 9], list("abab"), 2, max_size=2)
    with pytest.warns(dfk.ClusteringWarning, match="does not honour max_size"):
        assert baselines.color_blind(instance).size_violation == 1


def test_a_few_heavy_rows_among_many_are_not_sampled_away():
    points, groups = dfk.datasets.blobs(30_000)
    weights = np.ones(30_000)
    points[:4], groups[:4], weights[:4] = [[40, 40]] * 4, [0, 1, 0, 1], 10_000
    solution = dfk.solve(dfk.Instance(points, groups, 2, weights=weights), effort=0.05)
    assert solution.centers[0] < 4


def test_the_few_roomy_sites_among_many_are_found():
    points, groups = dfk.datasets.blobs(3000)
    capacities = np.where(np.isin(np.arange(3000), [5, 1700, 2900]), 1000, 10)
    instance = dfk.Instance(points, groups, 3, facilities=points, max_size=capacities)
    assert dfk.solve(instance, effort=0.05).centers.tolist() == [5, 1700, 2900]


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_a_fitted_metric_counts_a_row_as_often_as_it_weighs(metric):
    points, weights = np.random.default_rng(0).normal(size=(6, 2)), [3, 1, 0, 2, 1, 5]
    instance = dfk.Instance(points, [0] * 6, 1, metric=metric, weights=weights)
    people = np.repeat(points, weights, axis=0)
    assert instance.distances()[0, -1] == approx(squareform(pdist(people, metric))[0, -1])


def test_default_quotas_follow_weights_within_what_there_is():
    assert dfk.Instance(**LINE, weights=[9, 9, 1, 1]).quotas == {"a": (2, 2), "b": (0, 0)}
    heavy = dfk.Instance([0, 1, 8, 9], list("abbb"), 3, weights=[99, 1, 1, 1])
    assert heavy.quotas == {"a": (1, 1), "b": (2, 2)}
    assert dfk.Instance(**LINE, fixed=[2, 3]).quotas == {"a": (0, 0), "b": (2, 2)}
    counted = dfk.Instance.from_counts([0, 1, 8, 9], [9, 9, 1, 1], 2, facility_groups=list("aabb"))
    assert counted.quotas == {"a": (2, 2), "b": (0, 0)}


def test_counts_keep_their_names_and_order():
    places = pd.DataFrame({"lon": [10, 11], "lat": [50, 51]}, index=["p", "q"])
    counts = pd.DataFrame({"z": [3, 0], "a": [1, 4]}, index=["p", "q"])
    instance = dfk.Instance.from_counts(places, counts, 1, metric="haversine")
    assert instance.group_labels == ("z", "a")
    assert instance.group_sizes.tolist() == [3, 5]
    assert instance.facilities.tolist() == [[50, 10], [51, 11]]
    with pytest.raises(ValueError, match="another order"):
        dfk.Instance.from_counts(places, counts[::-1], 1)
    with pytest.raises(ValueError, match="row 1, column 'a' is -4"):
        dfk.Instance.from_counts(places, counts.assign(a=[1, -4]), 1)
    costs = dfk.Instance.from_counts(np.ones((2, 4)), counts.to_numpy(), 1, metric="precomputed")
    assert costs.facility_labels == ("all",)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"weights": [1, -2, 1, 1]}, "weights must not be negative, but row 1"),
        ({"weights": [1, 1, None, 1]}, "weights must be finite.*row 2"),
        ({"weights": pd.Series([1, 1, 1, pd.NA], dtype="Int64")}, "row 3"),
        ({"weights": [0, 0, 0, 0]}, "all zero"),
        ({"weights": [1, 1]}, "4 clients, but weights"),
        ({"weights": 2}, "one number for each"),
        ({"max_size": 1}, "2 centres hold 2, but the clients number 4"),
        ({"max_size": 2.9, "weights": [2, 1, 1, 1]}, "hold 4, but the clients number 5"),
        ({"max_size": [3, 3, 0, 0]}, "hold 3, but the clients number 4"),
        ({"max_size": [1, 3, 1, 1], "fixed": [0]}, "hold 2, but"),
        ({"max_size": [3, 3, 1, 1], "min_size": 2}, "min_size is 2, but max_size is as low as 1"),
        ({"max_size": [1, 3, 3, 3], "min_size": 2, "fixed": [0]}, "max_size 1, below min_size 2"),
        ({"max_size": [3, 3, np.nan, 3]}, "row 2"),
        ({"max_size": -1}, "at least 0"),
        ({"fixed": [0, 1, 2]}, "3 facilities are fixed, but k is 2"),
        ({"fixed": [0, 1], "quotas": {"a": 1, "b": 1}}, "2 facilities of 'a' are fixed.*allows 1"),
        ({"fixed": [4]}, "indices from 0 to 3"),
        ({"fixed": [1, 1]}, "more than once"),
    ],
)
def test_bad_requests_give_the_conflicting_numbers(change, message):
    with pytest.raises(ValueError, match=message):
        dfk.Instance(**LINE | change)


def test_given_centres_must_be_fixed_ones_and_have_room():
    instance = dfk.Instance(**LINE, max_size=[1, 3, 1, 3], fixed=[False, False, True, False])
    with pytest.raises(dfk.InfeasibleError, match=r"leave out the fixed facilities \[2\]"):
        dfk.assign(instance, [1, 3])
    with pytest.raises(
        dfk.InfeasibleError, match="these 2 centres hold 2, but the clients number 4"
    ):
        dfk.solve(instance, start=[0, 2])
