"""No false claim and no giving up, with all constraints together, on weights from 1 to 1e10."""

from contextlib import suppress
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import milp
from scipy.spatial.distance import cdist
from truth import caps, center_sets, rational_lp_cost

import dfk
from dfk.methods import program

KINDS = "few", "multiplied", "billions", "mixed"


def drawn(seed):
    """An instance, and the number of people in which brute force may divide its clients."""
    rng, kind = np.random.default_rng([seed, 18]), KINDS[seed % 4]
    while True:
        n, count, k = rng.integers(4, 7), rng.integers(3, 6), rng.integers(2, 4)
        unit = int(10 ** rng.uniform(3, 9.5)) if kind == "multiplied" else 1
        weights = {
            "billions": rng.integers(4e8, 1e10, n),
            "mixed": (10 ** rng.uniform(0, 10, n)).astype(int),
        }.get(kind, unit * rng.integers(1, 3, n))
        costs = rng.integers(1, 30, (n, count)).astype(float)
        costs[rng.random(costs.shape) < rng.choice([0, 0.2, 0.4])] = np.inf
        room = np.ceil(weights.sum() / unit / k * rng.uniform(0.6, 1.8, count)) * unit
        options = {
            "max_size": room if rng.random() < 0.7 else None,
            "min_size": rng.choice([0, 0, unit, int(weights.sum() / k / 2)]),
            "fixed": [0] if rng.random() < 0.3 else None,
            "facility_groups": np.arange(count) % rng.integers(1, 3),
            "tolerance": rng.choice([0, 0.2, 0.5, 0.8]),
        }
        with suppress(dfk.InfeasibleError):
            groups = rng.integers(rng.integers(2, 4), size=n)
            instance = dfk.Instance(
                costs, groups, k, metric="precomputed", weights=weights, **options
            )
            return instance, None if kind in ("billions", "mixed") else unit


def whole_cost(instance, unit):
    """The least strict cost with clients divided into `unit`s or, if that is None, undivided."""
    pieces = (instance.weights // unit).astype(int) if unit else 1
    clients = np.repeat(np.arange(instance.n_clients), pieces)
    people = (instance.weights / pieces).astype(int)[clients]
    labels = np.array(list(product(range(instance.k), repeat=len(clients))))
    member = np.eye(len(instance.beta), dtype=int)[instance.client_codes[clients]]
    counts = (labels[:, None] == np.arange(instance.k)[:, None]) @ (member * people[:, None])
    distinct, which = np.unique(counts.reshape(-1, len(instance.beta)), axis=0, return_inverse=True)
    fair = np.array([is_fair_cluster(instance, each) for each in distinct.tolist()])
    fair = fair[which.reshape(-1, instance.k)].all(axis=1)
    best, sizes = np.inf, counts.sum(axis=2)
    for centers in center_sets(instance):
        fitting = labels[fair & (sizes <= caps(instance, centers)).all(axis=1)]
        costs = instance.distances(centers)[fitting, clients] @ people
        best = costs.min(initial=best)
    return best


def is_fair_cluster(instance, counts):
    bounds = zip(instance.exact_beta, counts, instance.exact_alpha, strict=True)
    size = Fraction(sum(counts))
    return size >= instance.min_size and all(b * size <= n <= a * size for b, n, a in bounds)


def check(seed):
    instance, unit = drawn(seed)
    fractional = min(rational_lp_cost(instance, centers) for centers in center_sets(instance))
    known = {False: fractional, True: whole_cost(instance, unit)}
    for method, strict in product(["search", "exact"], [False, True]):
        try:
            solution = dfk.solve(instance, method, strict=strict, certify=True, bound_rounds=2)
        except (dfk.InfeasibleError, dfk.BudgetError):
            assert known[strict] == np.inf, (method, strict)
            continue
        cost = solution.cost if strict else solution.fractional_cost
        assert fractional * (1 - 1e-6) <= cost < np.inf
        assert solution.rounding_violation < 1
        assert solution.size_violation == solution.quota_violation == 0
        assert not strict or all(is_fair_cluster(instance, n) for n in solution.counts.tolist())
        assert solution.lower_bound <= known[strict] * (1 + 1e-6)
        assert dfk.verify(solution)
        assert not solution.optimal or cost <= known[strict] * (1 + 2e-6)
        if method == "exact" and (unit == 1 or not strict):
            assert solution.optimal
            assert cost == approx(known[strict], rel=2e-6)


@pytest.mark.parametrize("seed", [*range(24), 255, 278, 351, 459])
@pytest.mark.usefixtures("one_worker", "one_proof")
def test_against_brute_force(seed):
    check(seed)


@pytest.mark.parametrize("seed", [63, 115, 399, 707, 807, 1647, 3207])
def test_the_programs_bound_on_weights_that_misled_highs(seed):
    instance, unit = drawn(seed)
    fractional = min(rational_lp_cost(instance, centers) for centers in center_sets(instance))
    for strict, known in enumerate([fractional, whole_cost(instance, unit)]):
        built = program.Program(instance, np.arange(instance.n_facilities), bool(strict))
        assert all(built.solve(scale, 10).bound <= known * (1 + 1e-6) for scale in (known, np.inf))


def test_exact_keeps_its_answer_with_billions_and_when_the_solver_errs(monkeypatch):
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(12, 2)), rng.integers(4e8, 4e9, 12)
    instance = dfk.Instance(points, points[:, 0] > 0, 3, 0.1, weights=weights)
    proved = dfk.solve(instance, "exact", strict=True)
    assert proved.optimal
    assert proved.violation == 0

    infeasible = program.Answer(None, None, np.inf, True)
    monkeypatch.setattr(program.Program, "solve", lambda *_, **__: infeasible)
    kept = dfk.solve(instance, "exact", strict=True)
    assert kept.violation == 0
    assert not kept.optimal
    assert kept.cost == approx(proved.cost, rel=1e-3)


def test_strict_finds_the_one_roomy_site():
    quotas, room = {"a": (0, 2), "b": (0, 1)}, [4, 4, 4, 4, 4, 4, 7]
    places = [0, 1, 2, 10, 11, 12, 50]
    instance = dfk.Instance(places, list("aaaaaba"), 2, 0.5, quotas=quotas, max_size=room)
    assert dfk.solve(instance, strict=True).cost == 264


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_a_cover_that_barely_exists(seed):
    points = np.random.default_rng(seed).random((70, 2))
    costs = cdist(points, points)
    costs[costs > 0.22] = np.inf
    fewest = milp(np.ones(70), integrality=1, constraints=(np.isfinite(costs) * 1.0, 1, np.inf))
    k = round(fewest.fun)
    assert dfk.solve(dfk.Instance(costs, [0] * 70, k, metric="precomputed")).cost < 0.22 * 70
    with pytest.raises(
        dfk.InfeasibleError, match="avoids the forbidden pairs.*could not serve row"
    ):
        dfk.solve(dfk.Instance(costs, [0] * 70, k - 1, metric="precomputed"), effort=0.1)


@pytest.mark.parametrize(
    "options, causes",
    [
        ({"tolerance": 0.1}, ["a share of"]),
        ({"quotas": {0: 1, 1: 1}, "facility_groups": [0, 1, 0]}, ["the quotas"]),
        ({"fixed": [1]}, ["the fixed facilities"]),
        ({"max_size": [9, 9, 1]}, ["max_size"]),
    ],
)
def test_an_error_names_the_constraints_in_conflict_and_no_others(options, causes):
    costs = [[1, np.inf, np.inf], [2, 1, np.inf], [np.inf, np.inf, 1], [np.inf, np.inf, 2]]
    options = {"tolerance": 1, "metric": "precomputed"} | options
    with pytest.raises(dfk.InfeasibleError) as error:
        dfk.solve(dfk.Instance(costs, list("aabb"), 2, **options))
    named = "a share of", "the quotas", "the fixed facilities", "max_size", "min_size"
    assert [each for each in named if each in str(error.value)] == causes


@pytest.mark.parametrize(
    "options, cause",
    [
        ({}, r"within the default quotas .* hold 3"),
        ({"fixed": [2], "facility_groups": [0] * 4}, "that include the fixed ones hold 3"),
        ({"max_size": 1}, "best 2 centres hold 2"),
    ],
)
def test_too_little_room_is_blamed_on_its_cause(options, cause):
    with pytest.raises(dfk.InfeasibleError, match=cause):
        dfk.Instance([0, 1, 8, 9], list("aabb"), 2, **{"max_size": [2, 2, 1, 1]} | options)


def test_the_rounding_is_audited_with_billions():
    weights = [476594748, 222376531, 357610425, 707298, 250898621, 943529729]
    instance = dfk.Instance([2, 4, 9, 1, 7, 9], [0, 1] * 3, 3, tolerance=0, weights=weights)
    assert 0 < dfk.assign(instance, [0, 1, 2]).rounding_violation < 1


@pytest.mark.parametrize("limit", [np.inf, 40, [np.inf] * 40])
def test_a_size_that_cannot_bind_is_no_limit(limit):
    data = dfk.datasets.segregated(40)
    free, capped = (dfk.solve(dfk.Instance(*data, 2, max_size=s), "paper") for s in (None, limit))
    assert capped.cost == free.cost
    assert capped.guarantee == free.guarantee


def test_extreme_parameters_keep_their_guarantee_or_are_refused():
    points, groups = dfk.datasets.segregated(60, seed=1)
    instance = dfk.Instance(points[:40], groups[:40], 2, facilities=points[40:])
    solution = dfk.solve(instance, "paper", delta=1e-9, eta=1e-200, prune=False)
    assert solution.cost == approx(111.8, abs=0.05)
    assert "4.000000001 times" in solution.guarantee
    for delta in (1e-17, 1e308):
        with pytest.raises(ValueError, match="delta must lie from"):
            dfk.solve(instance, "paper", delta=delta)


def test_a_group_may_be_called_fixed():
    kinds = ["fixed", "mobile"] * 10
    instance = dfk.Instance(*dfk.datasets.segregated(20), 4, facility_groups=kinds, fixed=[0])
    assert 0 in dfk.solve(instance, start=[0, 1, 2, 3]).centers
    with pytest.raises(ValueError, match="start has 3 centres of 'fixed', whose quota is 2"):
        dfk.solve(instance, start=[0, 2, 4, 1])
