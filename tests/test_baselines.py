from itertools import combinations, permutations

import numpy as np
import pytest
from pytest import approx
from truth import center_sets, lp_cost

import dfk
from dfk import baselines
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.seeds import read_seed


@pytest.fixture(params=range(4))
def instance(request):
    data = dfk.datasets.segregated(12, neighborhoods=4, seed=request.param)
    return dfk.Instance(*data, 3, quotas={0: 1, 1: 2})


def least_nearest(instance, sets):
    return min(instance.distances(np.array(each)).min(axis=0).sum() for each in sets)


def test_nearest_baselines_reach_their_own_optimum(instance):
    blind = least_nearest(instance, combinations(range(12), 3))
    within = least_nearest(instance, center_sets(instance))
    assert baselines.color_blind(instance).cost == approx(blind)
    assert baselines.quotas_only(instance).cost == approx(within)
    assert baselines.thejaswi(instance).cost == approx(within)


def test_bandyapadhyay_reaches_the_optimum_without_quotas(instance):
    best = min(lp_cost(instance, np.array(each)) for each in combinations(range(12), 3))
    assert baselines.bandyapadhyay(instance).fractional_cost == approx(best)


@pytest.mark.parametrize("name", ["group_fair", "two_stage", "random_centers", "bandyapadhyay"])
def test_rounded_baselines(instance, name):
    solution = getattr(baselines, name)(instance)
    assert solution.fractional_cost == approx(lp_cost(instance, solution.centers))
    assert solution.rounding_violation < 1
    assert solution.guarantee is None
    assert solution.quota_violation == 0 or name in ("group_fair", "bandyapadhyay")


@pytest.fixture
def recorded_seeds(monkeypatch):
    """The seeds that NumPy's generators are made from, in order."""
    seeds, default_rng = [], np.random.default_rng

    def recording(seed):
        seeds.append(seed)
        return default_rng(seed)

    monkeypatch.setattr(np.random, "default_rng", recording)
    return seeds


@pytest.mark.parametrize("name", baselines.BY_NAME)
@pytest.mark.parametrize(
    "kind", [np.random.RandomState, np.random.default_rng, np.random.SeedSequence, np.int64]
)
def test_a_baseline_reads_any_seed_as_solve_does(name, kind, recorded_seeds):
    instance = dfk.Instance([0, 1, 3, 7, 8, 12], list("aababb"), 2)
    baseline = baselines.BY_NAME[name]
    number = read_seed("seed", kind(5))
    recorded_seeds.clear()
    expected = baseline(instance, number)
    of_number = recorded_seeds.copy()
    assert any(number in np.ravel(seed) for seed in of_number)

    found = baseline(instance, seed=kind(5))
    assert recorded_seeds[-len(of_number) :] == of_number  # any seed finds the same optimum here
    assert found.centers.tolist() == expected.centers.tolist()


def test_a_generator_is_drawn_from_once_though_the_ceiling_rises():
    costs = np.array([[1.0, 1e15], [1e15, 1.0]])  # so either centre pays a huge cost
    instance = dfk.Instance(costs, ["a", "a"], 1, metric="precomputed")
    given, twin = np.random.default_rng(0), np.random.default_rng(0)
    assert baselines.random_centers(instance, given).cost > 1e15
    read_seed("seed", twin)
    assert given.random() == twin.random()


@pytest.mark.parametrize("name", baselines.BY_NAME)
def test_a_baseline_takes_none_and_names_a_bad_seed(name, four_clients):
    assert baselines.BY_NAME[name](four_clients, None).method == name
    for seed in (-1, 0.5, "1"):
        with pytest.raises(ValueError, match="seed must be a whole number"):
            baselines.BY_NAME[name](four_clients, seed)


def test_colour_blind_centres_have_room_for_everyone():
    instance = dfk.Instance([0, 0, 1, 1], list("abab"), 1, facilities=[0, 9], max_size=[1, 4])
    assert baselines.group_fair(instance).centers.tolist() == [1]


def test_dickerson_keeps_the_clusters_and_takes_centres_from_them():
    instance = dfk.Instance(*dfk.datasets.adult(200), 4, quotas={"Female": 3, "Male": 1})
    before, after = baselines.group_fair(instance), baselines.dickerson(instance)
    assert after.quota_violation == 0
    assert (after.labels == before.labels).all()
    assert after.labels[after.centers].tolist() == [0, 1, 2, 3]


def test_dickerson_deals_a_cluster_out_evenly(instance):
    start = dfk.Solution(instance, [0, 1, 2], np.zeros(12, dtype=int))
    solution = baselines.dickerson(instance, start=start)
    assert np.ptp(solution.counts, axis=0).max() <= 1
    assert solution.quota_violation == 0


def cheapest_matching(instance, portions):
    """The least cost of these clusters over all ordered centres within the quotas."""
    costs = portions.T @ instance.distances().T
    orders = (order for each in center_sets(instance) for order in permutations(each))
    return min(costs[range(instance.k), order].sum() for order in orders)


@pytest.mark.parametrize("sites", [7, 12, 6], ids=["fewer", "as many", "half as many"])
@pytest.mark.parametrize("as_costs", [False, True])
def test_dickerson_matches_the_clusters_to_separate_sites(instance, sites, as_costs):
    places = np.random.default_rng(sites).uniform(0, 10, (sites, 2))
    options = {"facility_groups": np.arange(sites) % 3, "quotas": {0: 1, 1: 1, 2: 1}}
    apart = dfk.Instance(instance.clients, instance.client_codes, 3, facilities=places, **options)
    if as_costs:
        costs = apart.distances().T
        apart = dfk.Instance(costs, instance.client_codes, 3, metric="precomputed", **options)
    start = dfk.Solution(apart, [0, 3, 4], np.arange(12) % 3)
    solution = baselines.dickerson(apart, start=start)
    assert solution.quota_violation == 0
    assert (solution.labels == start.labels).all()
    assert solution.cost == approx(cheapest_matching(apart, start.portions.toarray()))


def test_recentring_reaches_the_best_centres_for_the_fair_clusters_and_keeps_the_factor():
    gains = []
    for seed in range(4):
        sites = np.random.default_rng(seed).uniform(-5, 5, (9, 2))
        options = {"facilities": sites, "facility_groups": np.arange(9) % 3}
        instance = dfk.Instance(*dfk.datasets.wheel(30, seed=seed), 3, 0.05, **options)
        before = dfk.solve(instance, "paper", ring_colors=True)
        after = dfk.solve(instance, "paper", ring_colors=True, recenter=True)
        clusters = fair_assignment(instance, before.centers).shares.toarray()
        assert after.fractional_cost == approx(lp_cost(instance, after.centers))
        assert after.fractional_cost <= cheapest_matching(instance, clusters) * (1 + 1e-9)
        assert after.quota_violation == 0
        assert "4.5 times the optimum" in after.guarantee
        gains.append(before.fractional_cost / after.fractional_cost)
    assert min(gains) >= 1
    assert max(gains) > 1.01


def test_a_list_of_numbers_is_a_seed_as_it_is_for_numpy():
    instance = dfk.Instance(*dfk.datasets.segregated(60), 4)
    draws = [dfk.baselines.random_centers(instance, [7, run]).centers.tolist() for run in (0, 0, 1)]
    assert draws[0] == draws[1] != draws[2]
