import numpy as np
import pytest
from pytest import approx
from truth import center_sets, fair_labelings, is_fair, lp_cost, random_instance

import dfk
from dfk.methods import last_resort
from dfk.solution.assignment import columns, lp, strict
from dfk.solution.assignment.reference import reference_lp
from dfk.solution.assignment.rounding import round_assignment


@pytest.mark.parametrize("seed", range(60))
def test_lp_is_optimal_and_rounding_keeps_floors_and_ceilings(seed):
    instance = random_instance(seed, most=60, wide=seed % 4 < 2)
    centers = next(center_sets(instance))
    distances = instance.distances(centers)
    fractional = lp.fair_assignment(instance, centers)
    assert fractional.cost == approx(reference_lp(instance, centers)[0], rel=1e-7)
    assert fractional.bound == approx(fractional.cost, rel=1e-6)

    portions = round_assignment(instance, fractional.shares, distances)
    solution = dfk.Solution(instance, centers, portions.toarray().argmax(axis=1))
    counts = fractional.shares.T @ np.eye(len(instance.beta))[instance.client_codes]
    for whole, part in ((solution.counts, counts), (solution.sizes, counts.sum(axis=1))):
        assert (np.floor(part + 1e-7) <= whole).all()
        assert (whole <= np.ceil(part - 1e-7)).all()
    assert solution.cost <= fractional.cost * (1 + 1e-9)
    assert solution.rounding_violation < 1
    assert solution.violation < 1 + instance.alpha.max()
    assert solution.sizes.min() >= instance.min_size


@pytest.mark.parametrize("seed", range(10))
def test_the_sparse_solver_agrees(seed, monkeypatch):
    monkeypatch.setattr(lp, "DENSE_LIMIT", -1)
    monkeypatch.setattr(lp, "mark_least", lambda offers, _: columns.mark_least(offers, 1))
    monkeypatch.setattr(lp, "MANY_CENTERS", 1 + seed % 3)
    instance = random_instance(seed, most=60, wide=True)
    centers = next(center_sets(instance))
    assert dfk.assign(instance, centers).fractional_cost == approx(lp_cost(instance, centers))


def test_fifty_groups_with_rare_ones():
    points, groups = dfk.datasets.segregated(400, groups=48, neighborhoods=48)
    groups[:2] = 48, 49
    instance = dfk.Instance(points, groups, 4, 0.1)
    expected = reference_lp(instance, np.arange(4))[0]
    assert dfk.assign(instance, range(4)).fractional_cost == approx(expected)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_every_method_is_free_of_scale(scale):
    points, groups = dfk.datasets.segregated(24)
    for method in ("search", "exact"):
        a, b = (dfk.solve(dfk.Instance(points * s, groups, 3), method) for s in (1, scale))
        assert b.fractional_cost / scale == approx(a.fractional_cost, rel=1e-7)


def test_tiny_distances_beside_huge_ones():
    """Two balanced towns 1e9 apart cost what each costs alone."""
    rng, groups = np.random.default_rng(0), np.arange(80) % 2
    towns = rng.random((2, 40, 3))
    costs = np.full((80, 6), 1e9)
    costs[:40, :3], costs[40:, 3:] = towns * 1e-6
    alone = [dfk.Instance(town, groups[:40], 3, 0, metric="precomputed") for town in towns]
    both = dfk.assign(dfk.Instance(costs, groups, 6, 0, metric="precomputed"), range(6))
    assert both.fractional_cost * 1e6 == approx(sum(lp_cost(each, np.arange(3)) for each in alone))


@pytest.mark.parametrize("centers", [[0], [0, 0], [0, 4], [0, -1], [0.0, 2.0]])
def test_bad_centres(four_clients, centers):
    with pytest.raises(ValueError, match="centres"):
        dfk.assign(four_clients, centers)


def test_idle_centres_are_reported_and_min_size_forbids_them():
    problem = {"clients": [0, 1, 2, 3], "groups": list("abab"), "k": 2, "facilities": [1, 99]}
    with pytest.warns(dfk.ClusteringWarning, match="1 of 2 centres are idle"):
        assert dfk.assign(dfk.Instance(**problem), [0, 1]).idle.tolist() == [1]
    assert dfk.assign(dfk.Instance(**problem, min_size=1), [0, 1]).sizes.min() >= 1


@pytest.mark.parametrize("seed", range(60))
def test_strict_against_brute_force(seed):
    instance = random_instance(seed, most=7, wide=seed % 4 < 2)
    centers, labelings = next(center_sets(instance)), fair_labelings(instance)
    if not len(labelings):
        with pytest.raises(dfk.InfeasibleError, match="proved impossible"):
            dfk.assign(instance, centers, strict=True)
        return
    solution = dfk.assign(instance, centers, strict=True)
    assert solution.violation == 0
    assert is_fair(instance, solution.labels)
    before = instance.k - len(dfk.assign(instance, centers).idle)
    used = instance.k - len(solution.idle)
    in_use = np.array([len(set(labels)) for labels in labelings])
    assert used >= min(before, in_use.max())

    # It is not proved cheapest, but on so few clients its integer program runs to the end.
    costs = instance.distances(centers)[labelings, np.arange(instance.n_clients)].sum(axis=1)
    assert solution.cost == approx(costs[in_use >= used].min(), rel=1e-3)


@pytest.mark.parametrize("method", ["search", "paper"])
def test_strict_on_adult_is_cheap(method):
    instance = dfk.Instance(*dfk.datasets.adult(600), 3, 0.1)
    options = {"max_guesses": 200} if method == "paper" else {}
    solution = dfk.solve(instance, method, strict=True, **options)
    assert is_fair(instance, solution.labels)
    assert not len(solution.idle)
    assert solution.fractional_cost <= solution.cost + 1e-9 <= 1.005 * solution.fractional_cost


def test_a_small_group_empties_as_few_clusters_as_it_must():
    points, groups = dfk.datasets.blobs(90).points, ["rare"] * 3 + ["common"] * 87
    story = "'rare' has only 3 members.*merge.*least share"
    with pytest.warns(dfk.ClusteringWarning, match=f"2 of 5 clusters empty.*{story}"):
        solution = dfk.solve(dfk.Instance(points, groups, 5), strict=True)
    assert solution.violation == 0
    assert len(solution.idle) == 2
    with pytest.raises(dfk.InfeasibleError, match=f"proved impossible.*{story}"):
        dfk.solve(dfk.Instance(points, groups, 5, min_size=1), strict=True)
    remedied = dfk.Instance(points, groups, 5, min_share={"rare": 0}, min_size=1)
    assert dfk.solve(remedied, strict=True).violation == 0


def test_a_spent_budget_is_not_called_impossible(monkeypatch):
    greedy = strict.greedy_counts
    monkeypatch.setattr(strict, "greedy_counts", lambda i, wanted, _, c: greedy(i, wanted, 1, c))
    monkeypatch.setattr(strict, "BUDGET", {"time_limit": 0.0, "presolve": False})
    instance = dfk.Instance(*dfk.datasets.segregated(200, groups=3), 5, 0.1, min_size=5)
    assert dfk.assign(instance, range(4, -1, -1), strict=True).centers.tolist() == [4, 3, 2, 1, 0]
    monkeypatch.setattr(last_resort, "SECONDS", 0.0)
    with pytest.raises(dfk.BudgetError, match="though one may exist"):
        dfk.assign(instance, range(5), strict=True)
