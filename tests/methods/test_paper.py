from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from pytest import approx
from truth import center_sets, fractional_optimum, random_instance

import dfk
from dfk.methods import bound
from dfk.methods.paper import enumeration
from dfk.methods.paper.algorithm import on_coreset
from dfk.methods.paper.coreset import rho, sample_coreset
from dfk.methods.paper.guesses import count_guesses, guess_families, list_guesses, right_guess
from dfk.methods.paper.rings import build_rings, find_pairs
from dfk.methods.paper.submodular import examine
from dfk.support.tasks import Run
from experiments.worst_case import crossing, cube

DELTA = 0.5


def parts(instance, size=99, delta=DELTA, ring_colors=False):
    sample = on_coreset(instance, sample_coreset(instance, size, np.random.default_rng(0)))
    pairs = find_pairs(sample, delta, ring_colors)
    return sample, pairs, build_rings(sample, pairs, np.arange(len(pairs.leaders)))


def nearest_cost(instance, centers):
    return instance.distances(centers).min(axis=0) @ instance.weights


def crowded(seed):
    """Many more facilities than coreset points, so that rings have many members."""
    rng = np.random.default_rng(seed)
    points, groups = dfk.datasets.segregated(240, features=int(rng.integers(2, 5)), seed=seed)
    points = points.round() if seed % 5 == 0 else points
    colors = rng.integers(rng.integers(1, 4), size=200)
    k = rng.integers(2, 4)
    return dfk.Instance(points[:40], groups[:40], k, facilities=points[40:], facility_groups=colors)


@pytest.mark.parametrize("seed", range(40))
def test_lemma_7_and_theorem_1(seed):
    instance = random_instance(seed)
    solution = dfk.solve(instance, "paper", ring_colors=True, delta=DELTA)
    nearest = instance.distances(solution.centers).min(axis=0).sum()
    best = min(instance.distances(each).min(axis=0).sum() for each in center_sets(instance))
    optimum = fractional_optimum(instance)
    assert nearest <= (2 + DELTA) * best + 1e-9
    assert solution.fractional_cost <= 2 * optimum + nearest + 1e-9 <= (4 + DELTA) * optimum + 2e-9
    assert solution.quota_violation == 0
    assert solution.rounding_violation < 1
    assert "4.5 times" in solution.guarantee
    assert solution.guesses.complete


@pytest.mark.parametrize("seed", range(20))
def test_line_14_fills_every_ring_whenever_that_can_be_done(seed):
    instance = dfk.Instance(*dfk.datasets.gradient(12, groups=3, seed=seed), 4)
    sample, pairs, rings = parts(instance, 3, delta=1.0)
    for guess in np.random.default_rng(seed).choice(len(pairs.radii), (40, 4)):
        feasible = {
            picks
            for picks in product(*map(rings.holds, guess))
            if (np.bincount(sample.facility_codes[list(picks)], minlength=3) == sample.most).all()
        }
        cost, chosen, _ = examine(rings, guess[None], np.inf, False)
        assert tuple(chosen) in feasible if feasible else cost == np.inf


@pytest.mark.parametrize("ring_colors", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_pruning_and_workers_change_nothing(seed, ring_colors):
    instance = dfk.Instance(*dfk.datasets.segregated(60, groups=3, seed=seed), 3)
    first, *others = (
        dfk.solve(instance, "paper", coreset_size=8, ring_colors=ring_colors, prune=p, n_jobs=n)
        for p, n in [(True, 1), (True, 3), (False, 2)]
    )
    assert all(other.cost == first.cost for other in others)
    assert first.guesses == others[0].guesses
    assert first.guesses.pruned > 0
    assert others[1].guesses.examined == first.guesses.counted


def test_guesses_are_all_multisets_once():
    families, rng = [(np.arange(4), 3), (np.arange(4, 7), 2)], np.random.default_rng(0)
    choices = (combinations_with_replacement(rings, count) for rings, count in families)
    expected = sorted(a + b for a, b in product(*choices))
    listed = np.vstack(list(list_guesses(families, np.zeros(5), 999, 7, rng)))
    assert sorted(map(tuple, np.sort(listed))) == expected
    assert count_guesses(families) == len(expected)
    some = np.vstack(list(list_guesses(families, np.zeros(5), 100, 7, rng)))[1:]
    assert len(set(map(tuple, np.sort(some))) & set(expected)) == 99


@pytest.mark.parametrize("ring_colors", [False, True])
def test_a_right_guess_is_one_that_the_enumeration_lists(ring_colors):
    sample, pairs, rings = parts(crowded(1), 3, delta=2.0, ring_colors=ring_colors)
    families = guess_families(pairs, sample.most)
    listed = np.vstack(list(list_guesses(families, None, 10**6, 10**6, None))).tolist()
    for seed in range(20):
        centers = dfk.baselines.random_centers(sample, seed).centers
        guess = right_guess(pairs, centers)
        assert guess.tolist() in listed
        assert set(centers) <= set(np.concatenate([rings.holds(ring) for ring in guess]))


@pytest.mark.parametrize("seed", range(200))
def test_the_plain_enumeration_never_wins_by_more_than_the_margin(seed, monkeypatch):
    """Random centres stand in for the search and the climb is short, so margins are not small."""
    sample, pairs, rings = parts(crowded(seed), 4, delta=1.0, ring_colors=seed % 4 < 2)
    assert np.diff(rings.bounds).max() >= 10
    poor = dfk.baselines.random_centers(sample, seed).centers
    monkeypatch.setattr(enumeration, "search", lambda *_, **__: poor)
    monkeypatch.setattr(enumeration, "BOUND_ROUNDS", seed % 3)
    monkeypatch.setattr(enumeration, "QUICK_WORK", 0)
    run = enumeration.Enumeration(max_guesses=None, prune=False, run=Run(seed, n_jobs=1))
    plain = enumeration.plain(sample, pairs, run)
    budget = 1 if seed % 2 else None
    ours = enumeration.promising_first(sample, pairs, run._replace(max_guesses=budget, prune=True))
    assert plain.guesses.examined == plain.guesses.counted == ours.guesses.counted
    assert ours.cost == approx(nearest_cost(sample, ours.chosen))
    assert plain.cost * (1 - 1e-12) <= ours.cost <= plain.cost * (1 + ours.margin + 1e-12)
    if budget is None:
        assert ours.guesses.complete
        assert (ours.chosen == plain.chosen).all()


def test_line_15_never_sees_the_clients_colours():
    points, groups = dfk.datasets.adult(1500)
    first, second = (
        dfk.solve(dfk.Instance(points, each, 10, facility_groups=groups), "paper", ring_colors=True)
        for each in (groups, np.arange(1500) % 3)
    )
    assert (first.centers == second.centers).all()
    assert first.guesses.counted > 1e12
    assert first.margin < 0.01
    assert "proved margin" in first.notes[0]
    assert "4.5 times" in first.guarantee
    assert "checked on all clients" in first.guarantee


@pytest.mark.parametrize("k, budget", [(3, 1), (3, 50), (14, 20)])
def test_a_budget_leaves_only_the_check_afterwards(k, budget, monkeypatch):
    instance = dfk.Instance(*dfk.datasets.adult(200, group="race"), k)
    monkeypatch.setattr(bound, "MAX_CERTIFIED_PAIRS", 200**2 - 1)
    solution = dfk.solve(instance, "paper", coreset_size=200, max_guesses=budget, prune=False)
    counted, pruned, examined = solution.guesses
    assert pruned + examined == budget < counted
    assert solution.quota_violation == 0
    assert solution.guarantee is None
    assert solution.margin is None
    assert "max_guesses" in solution.notes[0]
    assert "too large to check" in solution.notes[0]


@pytest.mark.parametrize("seed", range(12))
def test_lemma_7_is_claimed_for_a_poor_run_only_if_it_holds(seed):
    instance = dfk.Instance(*dfk.datasets.blobs(24, neighborhoods=2 + seed % 2, seed=seed), 3)
    solution = dfk.solve(instance, "paper", seed, coreset_size=2, max_guesses=1, prune=False)
    best = min(nearest_cost(instance, each) for each in center_sets(instance))
    ratio = nearest_cost(instance, solution.centers) / best
    if solution.guarantee:
        assert ratio <= 2 + DELTA
    else:
        assert ratio > 2.4
        assert "is not within 2.5 times the lower bound" in solution.notes[0]


@pytest.mark.parametrize("seed", range(20))
def test_any_choice_from_the_right_rings_is_within_3_plus_delta(seed):
    sample, pairs, rings = parts(crowded(seed), delta=1.0)
    for centers in np.random.default_rng(seed).choice(sample.n_facilities, (20, sample.k)):
        worst = [sample.distances(rings.holds(ring)).max(axis=0) for ring in pairs.right[centers]]
        assert (worst <= (3 + 1.0) * sample.distances(centers) + 1e-12).all()


def test_without_ring_colours_or_a_bound_the_factor_is_5_plus_delta(monkeypatch):
    monkeypatch.setattr(bound, "nearest_bound", lambda *_: (1.0, 0.0))
    instance = dfk.Instance(*dfk.datasets.segregated(12), 2, quotas={0: 1, 1: 1})
    assert "5.5 times" in dfk.solve(instance, "paper").guarantee
    assert dfk.solve(instance, "paper", coreset_size=5).guarantee is None


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize("instance, ratio", [(crossing(4), 2.49), (cube(3), 2.915)])
def test_it_falls_into_the_board_and_the_cube(instance, ratio, prune, monkeypatch):
    monkeypatch.setattr(enumeration, "QUICK_WORK", 0)
    solution = dfk.solve(instance, "paper", coreset_size=999, ring_colors=True, prune=prune)
    optimum = dfk.solve(instance, "exact").fractional_cost
    assert solution.fractional_cost / optimum == approx(ratio, abs=1e-3)
    assert "by Theorem 1" in solution.guarantee
    assert solution.margin == 0


def test_rings_without_colours_trade_their_way_out_of_the_cube():
    """With single swaps alone the ratio is 3.12."""
    instance = cube(4)
    rows = dfk.assign(instance, np.arange(4))
    solution = dfk.solve(instance, "paper", coreset_size=instance.n_clients)
    assert solution.fractional_cost < 1.5 * rows.fractional_cost


@pytest.mark.parametrize("seed", range(6))
def test_the_ratio_that_the_checks_bound_proves_by_itself(seed):
    instance = dfk.Instance(*dfk.datasets.segregated(12, seed=seed), 2)
    solution = dfk.solve(instance, "paper", coreset_size=4)
    stated = float(solution.guarantee.rpartition("by itself proves a ratio of ")[2])
    assert solution.fractional_cost / fractional_optimum(instance) <= stated <= 4.5


def test_the_ring_of_radius_zero():
    instance = dfk.Instance([0, 0], ["a", "a"], 1, facilities=[1, 0])
    assert dfk.solve(instance, "paper").cost == 0


def test_the_coreset_keeps_costs_and_rare_far_clients():
    points, groups = dfk.datasets.blobs(3000)
    points[:3] += 3000
    instance, rng = dfk.Instance(points, groups, 3), np.random.default_rng(0)
    coreset = sample_coreset(instance, 300, rng)
    assert len(coreset.points) == 300
    for _ in range(20):
        costs = instance.distances(rng.choice(3000, 3)).min(axis=0)
        assert costs[coreset.points] @ coreset.weights == approx(costs.sum(), rel=0.1)
    nearest = rho(instance, coreset)
    assert (nearest == instance.distances(coreset.points).argmin(axis=0)).all()


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_assignment_on_the_coreset_is_fair_but_dearer(metric):
    points, groups = dfk.datasets.segregated(200)
    points = dfk.Instance(points, groups, 3).distances() if metric == "precomputed" else points
    instance = dfk.Instance(points, groups, 3, metric=metric)
    usual, printed = (
        dfk.solve(instance, "paper", coreset_size=6, assign_on=on) for on in ("clients", "coreset")
    )
    assert printed.rounding_violation < 1
    assert printed.cost > usual.cost
    assert printed.fractional_cost == usual.fractional_cost
    assert printed.guarantee is None


@pytest.mark.parametrize("wider", [{"min_size": 1}, {"quotas": {"a": (0, 2), "b": (0, 2)}}])
@pytest.mark.parametrize("method", ["paper", "leaders"])
def test_the_wider_problem_is_refused(wider, method):
    with pytest.raises(ValueError, match="neither quota ranges nor min_size"):
        dfk.solve(dfk.Instance([0, 1, 8, 9], list("aabb"), 2, **wider), method)
