"""The one-file Algorithm 1: against brute force, and as the specification of `method="paper"`."""

import doctest
import shutil
import subprocess
import sys
from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx
from truth import fractional_optimum, lp_cost, random_instance

import dfk
from dfk import algorithm1
from dfk.algorithm1 import algorithm_1
from dfk.methods.paper import enumeration
from dfk.methods.paper.algorithm import on_coreset
from dfk.methods.paper.coreset import sample_coreset
from dfk.methods.paper.rings import build_rings, find_pairs
from dfk.methods.paper.submodular import examine
from dfk.solution.assignment.reference import reference_lp


def arguments(instance):
    colors = instance.facility_codes, instance.most, instance.client_codes
    return instance.distances().T, *colors, instance.alpha, instance.beta


def crowded(seed):
    """Many facilities for few leaders, so that line 14 has a real choice. Some have no quota."""
    rng = np.random.default_rng(seed)
    points, groups = dfk.datasets.segregated(110, features=int(rng.integers(2, 6)), seed=seed)
    colors, k = rng.integers(rng.integers(1, 5), size=80), rng.integers(1, 4)
    return dfk.Instance(points[:30], groups[:30], k, facilities=points[30:], facility_groups=colors)


@pytest.mark.parametrize("seed", range(30))
def test_theorem_1_and_lemma_10_against_brute_force(seed):
    instance = random_instance(seed)
    centers, labels = algorithm_1(*arguments(instance), delta=0.25)
    audited, optimum = dfk.Solution(instance, centers, labels), fractional_optimum(instance)
    assert audited.cost - 1e-9 <= lp_cost(instance, centers) <= 4.25 * optimum + 1e-9
    assert audited.quota_violation == 0
    assert audited.rounding_violation < 1


@pytest.mark.parametrize("seed", range(60))
def test_the_fast_code_gives_the_same_result_on_the_same_coreset(seed, monkeypatch):
    monkeypatch.setattr(enumeration, "QUICK_WORK", 0)  # or `prune` would not be used
    instance, size, delta = crowded(seed), 3 + seed % 3, (0.5, 1.0, 3.0)[seed // 20]
    points, weights = sample_coreset(instance, size, np.random.default_rng(seed))
    distances, colors, quotas, groups, alpha, beta = arguments(instance)
    centers = algorithm1.choose_centers(distances[points], weights, colors, quotas, delta)
    parts = algorithm1.solve_lp(distances[:, centers], groups, alpha, beta)

    options = {"coreset_size": size, "delta": delta, "ring_colors": True, "prune": seed % 2 == 0}
    fast = dfk.solve(instance, "paper", seed, **options)
    assert fast.guesses.complete
    assert fast.centers.tolist() == centers.tolist()
    assert fast.fractional_cost == approx((parts * distances[:, centers]).sum())


@pytest.mark.parametrize("seed", range(20))
def test_the_fast_code_gives_the_same_rings_and_the_same_choice_in_each_guess(seed):
    """Line 15's minimum could hide a wrong line 14, so every guess is compared."""
    instance, delta = crowded(seed), 1.0
    coreset = sample_coreset(instance, 5, np.random.default_rng(seed))
    distances, colors, quotas, *_ = arguments(instance)
    distances = distances[coreset.points]
    rings = algorithm1.find_rings(distances, colors, quotas, delta)

    sample = on_coreset(instance, coreset)
    pairs = find_pairs(sample, delta, ring_colors=True)
    fast = build_rings(sample, pairs, np.arange(len(pairs.leaders))[::-1])
    held = [instance.eligible[fast.holds(at)].tolist() for at in range(len(pairs.leaders))]
    assert held == [ring.members.tolist() for ring in rings]
    numbers = {ring[:3]: at for at, ring in enumerate(rings)}
    for guess in list(algorithm1.list_guesses(rings, quotas))[::7]:
        fictitious = algorithm1.to_fictitious(distances, guess, delta)
        chosen = algorithm1.maximise_improvement(distances, coreset.weights, fictitious, guess)
        numbered = np.array([[numbers[ring[:3]] for ring in guess]])
        assert fictitious == approx(fast.fictitious[numbered[0]].min(axis=0)[: len(fictitious)])
        cost = examine(fast, numbered, np.inf, False)[0]
        assert cost == approx(algorithm1.phi(distances, coreset.weights, chosen))


@pytest.mark.parametrize("seed", range(10))
def test_lemma_6(seed):
    rng = np.random.default_rng(seed)
    distances, weights, fictitious = rng.random((8, 5)), rng.random(8), rng.random(8)
    subsets = [frozenset(s) for size in range(6) for s in combinations(range(5), size)]
    gain = {s: algorithm1.improvement(distances, weights, fictitious, list(s)) for s in subsets}
    assert gain[frozenset()] == 0 < gain[subsets[-1]]
    for small, large, f in product(subsets, subsets, range(5)):
        if small <= large:
            assert (
                gain[small | {f}] - gain[small] >= gain[large | {f}] - gain[large] - 1e-12 > -1e-9
            )


def test_the_ring_of_radius_zero_and_a_repeated_facility():
    assert algorithm_1([[1, 0], [1, 0]], [0, 0], [1], [0, 0], [1], [0])[0].tolist() == [1]
    assert algorithm_1([[0, 7, 5]], [0, 0, 0], [2], [0], [1], [0])[0].tolist() == [0, 1]


def test_the_coreset_keeps_costs_and_rare_far_clients():
    points, groups = dfk.datasets.blobs(2000)
    points[:3] += 3000
    distances = dfk.Instance(points, groups, 3).distances(np.arange(40)).T
    size = algorithm1.coreset_size(2000, 3, eta=0.2, gamma=0.1)
    drawn, weights = algorithm1.draw_coreset(distances, 3, size, seed=0)
    assert len(drawn) <= size == 628
    for centers in np.random.default_rng(0).choice(40, (20, 3)):
        estimate = algorithm1.phi(distances[drawn], weights, centers)
        assert estimate == approx(distances[:, centers].min(axis=1).sum(), rel=0.2)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"distances": [[0, np.nan]] * 2}, "at least 0"),
        ({"distances": [[0, 1], [np.inf, np.inf]]}, "needs a finite distance"),
        ({"distances": [[0, np.inf], [np.inf, 0]], "beta": [0.5, 0.5]}, "is infeasible"),
        ({"distances": [[0, 1]]}, "clients × facilities"),
        ({"quotas": [2, 0]}, r"the colours have \[1 1\] facilities"),
        ({"quotas": [0.5, 1]}, "quotas must list"),
        ({"client_colors": [1, 2]}, "colours count from 0"),
        ({"alpha": [0.4, 1]}, "no assignment is fair"),
        ({"delta": 0}, "delta"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    good = {"distances": [[0, 1], [1, 0]], "facility_colors": [0, 1], "quotas": [1, 1]}
    good |= {"client_colors": [0, 1], "alpha": [1, 1], "beta": [0, 0]}
    with pytest.raises(ValueError, match=message):
        algorithm_1(**good | change)


def two_towns():
    """Costs, and the rest of `algorithm_1`'s arguments. Each town is fair by itself."""
    rng = np.random.default_rng(0)
    points = np.r_[rng.normal(0, 1, (12, 2)), rng.normal(50, 1, (12, 2))]
    costs = np.linalg.norm(points[:, None] - points[[0, 1, 2, 12, 13, 14]], axis=2)
    return costs, ([0, 1, 0, 1, 0, 1], [1, 1], np.arange(24) % 2, [0.6] * 2, [0.4] * 2)


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1, 1e15])
@pytest.mark.parametrize("far", [1e4, 1e12, 1e100, np.inf])
@pytest.mark.parametrize("rows", [1, 12])
def test_neither_the_scale_nor_unused_distances_change_the_answer(scale, far, rows):
    costs, rest = two_towns()
    centers, labels = algorithm_1(costs, *rest)
    costs[:rows, 3:] = far
    again, their_labels = algorithm_1(scale * costs, *rest)
    assert again[their_labels].tolist() == centers[labels].tolist()


@pytest.mark.parametrize("far", [1e3, 1e12, 1e30])
def test_a_huge_distance_that_must_be_paid_does_not_drown_the_others(far):
    costs, (*_, colors, alpha, beta) = two_towns()
    costs = costs[:, [0, 3]]
    before = algorithm1.solve_lp(costs, colors, np.array(alpha), np.array(beta))
    costs[0] = [far, 2 * far]
    assert algorithm1.solve_lp(costs, colors, np.array(alpha), np.array(beta)) == approx(before)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scale, unit", [(1e-9, 1), (1e12, 1e-7), (1, 1e9)])
def test_the_reference_lp_at_any_scale_and_with_forbidden_pairs(seed, scale, unit):
    rng = np.random.default_rng(seed)
    costs, weights = rng.random((12, 3)), rng.integers(0, 4, 12)
    costs[:, 1:][rng.random((12, 2)) < 0.4] = [np.inf, 1e15][seed % 2]
    plain, scaled = (
        dfk.Instance(a * costs, np.arange(12) % 2, 2, metric="precomputed", weights=b * weights)
        for a, b in [(1, 1), (scale, unit)]
    )
    assert reference_lp(scaled, [0, 1])[0] / (scale * unit) == approx(lp_cost(plain, [0, 1]))
    if seed % 2 == 0:
        assert reference_lp(scaled, [1, 2])[0] / (scale * unit) == approx(lp_cost(plain, [1, 2]))


def test_too_many_guesses_are_refused():
    with pytest.raises(ValueError, match="guesses are too many.*lower k"):
        algorithm_1(*arguments(dfk.Instance(*dfk.datasets.adult(200), 10)))


def test_a_copy_runs_without_the_package(tmp_path):
    shutil.copy(algorithm1.__file__, tmp_path)
    assert doctest.DocTestFinder().find(algorithm_1)[0].examples
    code = (
        "import doctest, sys; sys.modules['dfk'] = None; import algorithm1; "
        "sys.exit(doctest.testmod(algorithm1).failed)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
