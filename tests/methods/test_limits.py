"""Limits on distance, also with overlapping groups: no crash, no giving up, and no false proof."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from scipy.spatial.distance import cdist, pdist
from truth import caps, center_sets

import dfk
from dfk.methods import covering, last_resort


def drawn(seed):
    """A few rows with two attributes. Every third instance has sizes, which two methods refuse."""
    rng = np.random.default_rng([seed, 30])
    while True:
        n, k = rng.integers(5, 7), rng.integers(2, 4)
        points = rng.uniform(0, 10, (n, 2)).round(1)
        options = {
            "tolerance": rng.choice([0.1, 0.5, 0.8]),
            "weights": rng.choice([0, 1, 1, 2], n),
            "max_distance": np.quantile(pdist(points), rng.uniform(0.4, 0.9)),
            "max_size": rng.integers(2, 7, n) if seed % 3 == 0 else None,
            "fixed": [0] if seed % 5 == 0 else None,
        }
        with suppress(ValueError):
            return dfk.Instance(
                points, rng.integers(2, size=(n, 2)), k, fairness="marginal", **options
            )


def share_rows(instance):
    """Rules × clients, each at most 0 in a fair cluster."""
    member = instance.members[:, instance.client_codes]
    return np.vstack([member - instance.alpha[:, None], instance.beta[:, None] - member])


def fractional_cost(instance, centers):
    costs = instance.distances(centers).ravel()
    rows = np.vstack([share_rows(instance), np.ones(instance.n_clients)])
    limits = np.zeros((instance.k, len(rows)))
    limits[:, -1] = caps(instance, centers)
    result = linprog(
        np.where(costs < np.inf, costs, 0),
        A_ub=np.kron(np.eye(instance.k), rows),
        b_ub=limits.ravel(),
        A_eq=np.tile(np.eye(instance.n_clients), instance.k),
        b_eq=instance.weights,
        bounds=[(0, None if cost < np.inf else 0) for cost in costs],
    )
    return result.fun if result.success else np.inf


def whole_optimum(instance):
    people = np.repeat(np.arange(instance.n_clients), instance.weights.astype(int))
    labels = np.array(list(product(range(instance.k), repeat=len(people))))
    clusters = labels[:, None] == np.arange(instance.k)[:, None]
    fair = (clusters @ share_rows(instance)[:, people].T <= 1e-9).all(axis=(1, 2))
    best = np.inf
    for centers in center_sets(instance):
        fitting = labels[fair & (clusters.sum(axis=2) <= caps(instance, centers)).all(axis=1)]
        best = instance.distances(centers)[fitting, people].sum(axis=1).min(initial=best)
    return best


def fractional_optimum(instance):
    return min(fractional_cost(instance, centers) for centers in center_sets(instance))


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.usefixtures("one_worker", "one_proof")
def test_every_method_answers_if_an_answer_exists(seed):
    instance = drawn(seed)
    known = {False: fractional_optimum(instance), True: whole_optimum(instance)}
    methods = ["search", "exact"] + ["paper", "leaders"] * (not instance.capped)
    for method, strict in product(methods, [False, True]):
        try:
            solution = dfk.solve(instance, method, strict=strict)
        except dfk.InfeasibleError:
            assert known[strict] == np.inf, (method, strict)
            continue
        cost = solution.cost if strict else solution.fractional_cost
        assert known[strict] * (1 - 1e-6) <= cost < np.inf, (method, strict)
        assert solution.cost < np.inf
        assert (solution.size_violation, solution.quota_violation) == (0, 0)
        if strict:
            assert solution.violation == 0
        assert solution.guarantee is None or method == "exact"
        if method == "exact":
            assert cost == approx(known[strict])


@pytest.mark.parametrize("seed", range(40))
def test_a_cover_is_said_to_be_impossible_only_if_it_is(seed):
    instance = dfk.instance.derived.for_solvers(drawn(seed))
    sets = list(center_sets(instance))
    present = instance.weights > 0
    reached = any((instance.distances(each).min(axis=0)[present] < np.inf).all() for each in sets)
    plain = covering.cover(instance, sets[0], 10)
    assert (plain.centers is not None, plain.impossible) == (reached, not reached)
    with_shares = covering.cover(instance, sets[0], 10, covering.fair_room(instance))
    assert not with_shares.impossible or fractional_optimum(instance) == np.inf


def test_paper_says_when_its_own_centres_gave_no_answer():
    points = [[6.3, 9.3], [0.4, 8.4], [5.0, 4.4], [4.8, 1.4], [0.7, 7.4]]
    groups = [[1, 0], [0, 0], [1, 0], [0, 0], [0, 1]]
    options = {"fairness": "marginal", "max_distance": 5.913, "quotas": {0: 1, 1: 1}}
    instance = dfk.Instance(points, groups, 2, 0.5, **options)
    solution = dfk.solve(instance, "paper")
    assert solution.fractional_cost == approx(fractional_optimum(instance))
    assert solution.notes[-1].startswith("The method's own centres allowed no answer")


def test_a_cover_is_found_where_the_integer_program_is_too_large():
    points, groups = dfk.datasets.adult(3000)
    instance = dfk.Instance(points, groups, 10, 1, max_distance=3.2, facility_groups=[0] * 3000)
    known = [871, 2258, 1925, 415, 1936, 1296, 2183, 849, 2925, 1363]
    assert dfk.solve(instance).cost < cdist(points, points[known]).min(axis=1).sum()


def test_rows_that_share_no_site_prove_it_impossible_at_any_size():
    instance = dfk.Instance(*dfk.datasets.adult(), 10, 0.7, max_distance=2.5)
    cover = covering.cover(instance, np.arange(10), 30)
    assert cover.impossible
    assert len(cover.rows) > 10


@pytest.mark.parametrize(
    "options, blamed",
    [
        (
            {"k": 2, "facility_groups": [0] * 6},
            r"max_distance 2\)\. So allow more pairs, or change",
        ),
        (
            {"k": 3, "facility_groups": list("xxxxyy"), "quotas": {"x": 1, "y": 2}},
            "meets the quotas",
        ),
        ({"k": 3, "facility_groups": [0] * 6, "tolerance": 0.5}, "meets the shares"),
    ],
)
def test_without_the_integer_program_the_error_still_names_the_cause(options, blamed, monkeypatch):
    monkeypatch.setattr(last_resort, "MAX_PROOF_PAIRS", 0)
    places = [0, 1, 10, 11, 20, 21]
    instance = dfk.Instance(places, list("ababaa"), **{"tolerance": 1, "max_distance": 2} | options)
    with pytest.raises(dfk.InfeasibleError, match=blamed):
        dfk.solve(instance)
