from itertools import product

import numpy as np
import pytest
from pytest import approx
from truth import center_sets, fractional_optimum, lp_cost, random_instance

import dfk
from dfk.methods import bound, leaders
from experiments.worst_case import crossing, cube


def alone(instance, seed=0, **options):
    """The method as it is proved. With the search's centres, any test of its cost would pass."""
    return dfk.solve(instance, "leaders", seed, with_search=False, **options)


def apart(seed, n, k=2, facilities=8):
    points, groups = dfk.datasets.segregated(n + facilities, neighborhoods=3, seed=seed)
    sites, colors = points[n:], np.arange(facilities) % 2
    return dfk.Instance(points[:n], groups[:n], k, facilities=sites, facility_groups=colors)


@pytest.mark.parametrize("seed", range(40))
def test_with_every_client_a_leader_it_is_the_best_guess_and_within_3(seed):
    instance = random_instance(seed, most=7)
    solution = alone(instance, epsilon=0.5)
    assert "at most 3 times" in solution.guarantee
    assert "for certain" in solution.guarantee
    assert solution.fractional_cost <= 3 * fractional_optimum(instance) + 1e-9
    assert solution.quota_violation == 0
    assert solution.rounding_violation < 1

    # Step 3 to the letter: any leaders, and their nearest facilities with repeats and all.
    colors, distances = instance.facility_codes, instance.distances()
    options = [
        set(np.where(colors[:, None] == color, distances, np.inf).argmin(axis=0))
        for color in np.repeat(np.arange(len(instance.most)), instance.most)
    ]
    guesses = {tuple(sorted(guess)) for guess in product(*options)}
    assert solution.fractional_cost <= min(lp_cost(instance, np.array(g)) for g in guesses) + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_with_sampled_leaders_it_is_within_its_factor(seed):
    instance = apart(seed, 120)
    solution = alone(instance, seed, epsilon=2, gamma=0.25)
    assert "at most 5 times" in solution.guarantee
    assert "probability at least 0.75" in solution.guarantee
    assert solution.fractional_cost <= 5 * fractional_optimum(instance)


def test_the_sample_has_a_leader_near_a_small_far_cluster():
    """Step 2's claim, where S misses the cluster and uniform draws would too."""
    points = np.r_[np.random.default_rng(0).normal(size=5000), 2000, 2001]
    instance = dfk.Instance(points, ["all"] * 5002, 2)
    draws = round(leaders.sample_size(2, roughness=3, epsilon=4, gamma=0.1))
    assert draws == 36
    for seed in range(10):
        assert leaders.draw_leaders(instance, np.array([0, 1]), draws, seed).max() >= 5000


@pytest.mark.parametrize("seed", range(6))
def test_pruning_changes_nothing_and_a_budget_keeps_to_its_margin(seed, monkeypatch):
    instance = apart(seed, 30, k=3, facilities=20)
    plain = alone(instance, prune=False)
    assert plain.guesses.examined == plain.guesses.counted > leaders.QUICK_GUESSES
    poor = next(center_sets(instance))
    assert lp_cost(instance, poor) > plain.fractional_cost

    monkeypatch.setattr(leaders, "search", lambda each, *_, **__: next(center_sets(each)))
    pruned = alone(instance)
    assert pruned.fractional_cost == approx(plain.fractional_cost)
    assert pruned.guesses.pruned > 0
    assert pruned.guesses.complete
    assert pruned.margin == 0

    climb = bound.climb
    monkeypatch.setattr(bound, "climb", lambda i, c, _, *rest, **kw: climb(i, c, 0, *rest, **kw))
    short = alone(instance, max_guesses=1)
    assert short.fractional_cost <= plain.fractional_cost * (1 + short.margin)
    assert short.guesses.examined == 1
    assert short.guarantee is None
    assert "max_guesses" in short.notes[0]


def test_guesses_come_once_each_in_rising_order():
    instance, worth = apart(0, 5, k=4, facilities=9), np.random.default_rng(0).normal(size=9)
    totals, sets = zip(*leaders._by_worth(instance, worth), strict=True)
    assert sorted(map(sorted, sets)) == sorted(map(sorted, center_sets(instance)))
    assert totals == approx(sorted(worth[each].sum() for each in sets))


def test_it_escapes_the_cube():
    instance = cube(3)
    solution = alone(instance)
    assert solution.fractional_cost == approx(dfk.solve(instance, "exact").fractional_cost)


def test_the_board_shows_that_its_factor_is_tight():
    """Every client's nearest facility is its column's, so no guess opens a row's."""
    k = 6
    ratio = alone(crossing(k)).fractional_cost / (100 * k * k)
    assert ratio == approx((99 + (k - 1) * 299) / (100 * k))


@pytest.mark.parametrize("options", [{}, {"prune": False, "max_guesses": 1}])
def test_with_the_search_it_escapes_the_board_too(options):
    assert dfk.solve(crossing(6), "leaders", **options).fractional_cost == approx(100 * 36)


def test_no_factor_is_claimed_without_its_conditions(monkeypatch):
    instance = apart(0, 120)
    costs = dfk.Instance(instance.distances().T, instance.client_codes, 2, metric="precomputed")
    solution = dfk.solve(costs, "leaders", epsilon=4)
    assert solution.guarantee is None
    assert "not known to be a metric" in solution.notes[0]
    monkeypatch.setattr(bound, "MAX_CERTIFIED_PAIRS", 100)
    solution = dfk.solve(instance, "leaders", epsilon=4)
    assert solution.guarantee is None
    assert "step 1's factor" in solution.notes[0]


@pytest.mark.parametrize(
    "option",
    [{"epsilon": 0}, {"gamma": 1}, {"max_guesses": 0}, {"prune": "no"}, {"with_search": "no"}],
)
def test_bad_options(four_clients, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        dfk.solve(four_clients, "leaders", **option)


def test_the_estimator_offers_it():
    model = dfk.FairKMedian(2, method="leaders", options={"epsilon": 0.5})
    model.fit([[0], [1], [8], [9]], sensitive_features=list("abab"))
    assert model.inertia_ == 2
    assert model.solution_.method == "leaders"
