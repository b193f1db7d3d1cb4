from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
from pytest import approx
from truth import center_sets, fractional_optimum, random_instance

import dfk
from dfk.paper.algorithm import kernel_tables, lay_ground
from dfk.paper.coreset import color_counts, rho, sample_coreset
from dfk.paper.guesses import count_guesses, list_guesses
from dfk.paper.rings import build_rings
from dfk.paper.submodular import examine, improvement

DELTA = 0.5


def parts(instance):
    ground = lay_ground(instance, sample_coreset(instance, 99, np.random.default_rng(0)))
    return ground, build_rings(ground.distances, DELTA)


@pytest.mark.parametrize("seed", range(10))
def test_lemma_6(seed):
    ground, rings = parts(random_instance(seed, most=6))
    fictitious = rings.fictitious[np.random.default_rng(seed).choice(len(rings.radii), 2)]
    facilities = range(len(ground.facilities))
    subsets = [frozenset(s) for size in range(8) for s in combinations(facilities, size)]
    gain = {s: improvement(ground.distances, ground.weights, fictitious, list(s)) for s in subsets}
    assert gain[frozenset()] == 0
    for small, large, f in product(subsets, subsets, facilities):
        if small <= large:
            assert gain[small] <= gain[large] + 1e-12
            assert gain[small | {f}] - gain[small] >= gain[large | {f}] - gain[large] - 1e-12


@pytest.mark.parametrize("seed", range(40))
def test_lemma_7_and_theorem_1(seed):
    instance = random_instance(seed)
    solution = dfk.solve(instance, "paper", ring_colors=True, delta=DELTA)
    nearest = instance.distances(solution.centers).min(axis=0).sum()
    best = min(instance.distances(each).min(axis=0).sum() for each in center_sets(instance))
    optimum = fractional_optimum(instance)
    assert nearest <= (2 + DELTA) * best + 1e-9
    assert solution.fractional_cost <= 2 * optimum + nearest + 1e-9 <= (4 + DELTA) * optimum + 2e-9
    assert solution.quota_violation == 0 and solution.rounding_violation < 1
    assert "4.5 times" in solution.guarantee and solution.guesses.complete


@pytest.mark.parametrize("seed", range(20))
def test_line_14_fills_every_ring_whenever_that_can_be_done(seed):
    instance = dfk.Instance(*dfk.datasets.gradient(12, groups=3, seed=seed), 4)
    rng = np.random.default_rng(seed)
    ground = lay_ground(instance, sample_coreset(instance, 3, rng))
    rings = build_rings(ground.distances, 1.0)
    for guess in rng.choice(len(rings.radii), (40, 4)):
        feasible = {
            picks
            for picks in product(*map(rings.facilities, guess))
            if (np.bincount(ground.colors[list(picks)], minlength=3) == ground.quotas).all()
        }
        cost, chosen, _ = examine(guess[None], np.inf, False, *kernel_tables(ground, rings))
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
    assert first.guesses == others[0].guesses and first.guesses.pruned > 0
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


@pytest.mark.parametrize("k, budget", [(3, 1), (3, 50), (14, 20)])
def test_a_budget_voids_the_guarantee(k, budget):
    instance = dfk.Instance(*dfk.datasets.adult(200, group="race"), k)
    solution = dfk.solve(instance, "paper", coreset_size=200, max_guesses=budget)
    counted, pruned, examined = solution.guesses
    assert pruned + examined == budget < counted and solution.quota_violation == 0
    assert solution.guarantee is None and "max_guesses" in solution.notes[0]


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
    assert (color_counts(instance, nearest).sum(axis=0) == instance.group_sizes).all()


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_assignment_on_the_coreset_is_fair_but_dearer(metric):
    points, groups = dfk.datasets.segregated(200)
    points = dfk.Instance(points, groups, 3).distances() if metric == "precomputed" else points
    instance = dfk.Instance(points, groups, 3, metric=metric)
    usual, printed = (
        dfk.solve(instance, "paper", coreset_size=6, assign_on=on) for on in ("clients", "coreset")
    )
    assert printed.rounding_violation < 1 and printed.cost > usual.cost
    assert printed.fractional_cost == usual.fractional_cost and printed.guarantee is None


@pytest.mark.parametrize("wider", [{"min_size": 1}, {"quotas": {"a": (0, 2), "b": (0, 2)}}])
def test_the_wider_problem_is_refused(wider):
    with pytest.raises(ValueError, match="neither quota ranges nor min_size"):
        dfk.solve(dfk.Instance([0, 1, 8, 9], list("aabb"), 2, **wider), "paper")
