"""Pairs that cost infinity, or a huge number that stands for it."""

import warnings

import numpy as np
import pytest
from pytest import approx
from truth import (
    center_sets,
    fair_labelings,
    fractional_optimum,
    lp_cost,
    repeated,
    whole_optimum,
    wider_instance,
)

import dfk

HUGE = [np.inf, 1e20, 1e12, 9e29]


@pytest.mark.parametrize("seed", range(48))
@pytest.mark.usefixtures("one_worker", "one_proof")
def test_every_answer_and_bound_against_brute_force(seed):
    huge = HUGE[seed // 12]
    instance = wider_instance(seed, whole=seed % 7 > 0, forbidden=huge)
    optimum = fractional_optimum(instance)
    for method in ("search", "exact"):
        if optimum < np.inf:
            solution = dfk.solve(instance, method, certify=True, bound_rounds=2)
            assert solution.fractional_cost == approx(optimum)
            assert solution.cost <= optimum + 1e-9
            assert solution.lower_bound <= optimum + 1e-9
            assert dfk.verify(solution)
            assert solution.optimal == (method == "exact")
        elif huge == np.inf:
            error = (
                dfk.InfeasibleError if method == "exact" else (dfk.InfeasibleError, dfk.BudgetError)
            )
            with pytest.raises(error, match="avoids the forbidden pairs"):
                dfk.solve(instance, method)
        else:
            assert dfk.solve(instance, method).fractional_cost > 1e9

    centers = next(
        each
        for each in center_sets(instance)
        if instance.has_room(each) and instance.capacities[each].min() >= instance.min_size
    )
    if (cost := lp_cost(instance, centers)) < np.inf:
        assert dfk.assign(instance, centers).fractional_cost == approx(cost)
    elif huge == np.inf:
        with pytest.raises(dfk.InfeasibleError, match="no assignment to these centres avoids"):
            dfk.assign(instance, centers)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.usefixtures("one_worker")
def test_strict_against_brute_force(seed):
    instance = wider_instance(seed, most=3, forbidden=np.inf)
    people = repeated(instance)
    if (optimum := whole_optimum(people, fair_labelings(people))) == np.inf:
        with pytest.raises(dfk.InfeasibleError):
            dfk.solve(instance, "exact", strict=True)
    else:
        solution = dfk.solve(instance, "exact", strict=True)
        assert solution.optimal
        assert solution.cost == approx(optimum)
        assert solution.violation == 0


def adult_matrix(n=30):
    points, groups = dfk.datasets.adult(n)
    return dfk.Instance(points, groups, 3).distances(), groups


@pytest.mark.parametrize("huge", [1e25, 1e15, np.inf])
def test_one_huge_cost_does_not_spoil_a_proof(huge):
    costs, groups = adult_matrix()
    costs[0, 1] = huge
    solution = dfk.solve(dfk.Instance(costs, groups, 3, metric="precomputed"), "exact")
    assert solution.optimal
    assert solution.lower_bound == approx(49.83, abs=0.005)


def test_nor_does_one_far_facility():
    points, groups = dfk.datasets.adult(30)
    sites = {
        "facilities": np.vstack([points, np.full(5, 1e25)]),
        "facility_groups": [*groups, "Male"],
    }
    solution = dfk.solve(dfk.Instance(points, groups, 3, **sites), "exact")
    assert solution.optimal
    assert solution.lower_bound == approx(49.83, abs=0.005)


@pytest.mark.parametrize("huge", HUGE[:2])
@pytest.mark.parametrize("method", ["search", "paper", "leaders"])
def test_a_sparse_network(method, huge):
    costs, groups = adult_matrix(120)
    costs[costs > np.quantile(costs, 0.6, axis=1, keepdims=True)] = huge
    instance = dfk.Instance(costs, groups, 3, 0.5, metric="precomputed")
    with warnings.catch_warnings(action="error"):
        solution = dfk.solve(instance, method, strict=True, certify=True, bound_rounds=5)
    assert solution.fractional_cost == approx(lp_cost(instance, solution.centers))
    assert solution.violation == 0
    assert solution.gap < 0.1
    assert dfk.verify(solution)
    assert dfk.baselines.two_stage(instance, effort=0.05).cost < 1e3


def test_an_island_is_named_and_does_not_drown_the_rest():
    costs, groups = adult_matrix()
    costs, groups = np.vstack([costs, np.zeros(30)]), ["all"] * 31
    rest = dfk.solve(dfk.Instance(costs, groups, 3, metric="precomputed"))
    costs[30] = 1e20
    with pytest.warns(
        dfk.ClusteringWarning, match="avoids the huge costs: 1 rows.*row 30 at 1e.20"
    ):
        solution = dfk.solve(dfk.Instance(costs, groups, 3, metric="precomputed"))
    assert (solution.labels[:30] == rest.labels[:30]).all()
    assert solution.cost == approx(1e20)
    costs[30] = np.inf
    with pytest.raises(dfk.InfeasibleError, match="first row 30, cost inf at every facility"):
        dfk.Instance(costs, groups, 3, metric="precomputed")


def test_too_few_centres_to_reach_everyone_is_proved():
    costs = np.where(np.kron(np.eye(3), np.ones((4, 4))), 1.0, np.inf)
    with pytest.raises(dfk.InfeasibleError, match="no choice of 2 centres avoids"):
        dfk.solve(dfk.Instance(costs, [0] * 12, 2, metric="precomputed"))


@pytest.mark.parametrize("bad", [np.nan, -np.inf, 1e300])
def test_other_values_are_refused(bad):
    with pytest.raises(ValueError, match="or else inf.*row 1, column 0"):
        dfk.Instance([[0, np.inf], [bad, 0]], [0, 0], 1, metric="precomputed")
