"""The bound for large instances, made to run on small ones, where the truth can be found."""

import numpy as np
import pytest
from pytest import approx
from truth import fractional_optimum, random_instance, wider_instance

import dfk
from dfk.instance import balls
from dfk.methods import bound, large_bound
from dfk.solution import certificate
from dfk.support.tasks import Run


@pytest.fixture(autouse=True)
def at_large_size(monkeypatch):
    monkeypatch.setattr(bound, "fits", lambda _: False)
    monkeypatch.setattr(balls, "BALL", 2)
    monkeypatch.setattr(large_bound, "TILE", 2)
    monkeypatch.setattr(certificate, "CHUNK", 2)


@pytest.mark.parametrize("seed", range(24))
def test_it_is_below_the_optimum_by_brute_force(seed):
    instance = random_instance(seed, wide=True) if seed % 2 else wider_instance(seed // 2)
    solution = dfk.solve(instance, certify=True, bound_rounds=seed % 4, n_jobs=1)
    assert solution.lower_bound <= fractional_optimum(instance) + 1e-12
    assert dfk.verify(solution)


@pytest.mark.parametrize("metric", balls.PRUNED)
@pytest.mark.parametrize("limit", [None, 0.8])
def test_skipping_clients_changes_neither_the_bound_nor_its_check(metric, limit, monkeypatch):
    monkeypatch.setattr(balls, "BALL", 20)
    monkeypatch.setattr(large_bound, "TILE", 16)
    points, groups = dfk.datasets.segregated(200, groups=3)
    far = dfk.Instance(points, groups, 4, metric=metric).distances().max()
    instance = dfk.Instance(points, groups, 4, metric=metric, max_distance=limit and limit * far)
    solution = dfk.solve(instance, certify=True, bound_rounds=2, effort=0.05, n_jobs=1)
    multipliers, prices, stated = solution.certificate
    monkeypatch.setattr(certificate, "CHUNK", 16)
    pruned = certificate.recompute_bound(instance, multipliers, prices)
    monkeypatch.setattr(certificate, "PRUNED", ())
    every_pair = certificate.recompute_bound(instance, multipliers, prices)
    assert 0 < stated == approx(every_pair, rel=1e-9)
    assert pruned == approx(every_pair, rel=1e-12)


def test_it_climbs_near_to_the_cost_on_a_sample_with_any_workers(monkeypatch):
    monkeypatch.setattr(balls, "BALL", 50)
    monkeypatch.setattr(large_bound, "TILE", 256)
    monkeypatch.setattr(large_bound, "SAMPLE", 700)
    instance = dfk.Instance(*dfk.datasets.segregated(1500), 5, 0.1)
    options = {"certify": True, "effort": 0.1}
    one, two = (dfk.solve(instance, n_jobs=n, **options) for n in (1, 2))
    assert one.gap < 0.03 < dfk.solve(instance, bound_rounds=0, **options).gap
    assert np.array_equal(one.certificate.prices, two.certificate.prices)
    assert one.lower_bound == two.lower_bound


def test_a_loose_target_ends_the_climb_early_and_is_met(monkeypatch):
    monkeypatch.setattr(balls, "BALL", 50)
    monkeypatch.setattr(large_bound, "TILE", 256)
    instance = dfk.Instance(*dfk.datasets.segregated(600), 5, 0.1)
    options = {"certify": True, "effort": 0.1, "n_jobs": 1}
    full, early = dfk.solve(instance, **options), dfk.solve(instance, target_gap=0.1, **options)
    assert full.gap < early.gap <= 0.1
    assert dfk.verify(early)


def test_the_even_sample_keeps_each_group_s_weight_and_errs_less_than_a_random_one(monkeypatch):
    monkeypatch.setattr(large_bound, "SAMPLE", 400)
    monkeypatch.setattr(large_bound, "GROUP_SAMPLE", 1)
    monkeypatch.setattr(large_bound, "LANDMARKS", 40)  # a tenth of the sample, as at full size
    instance = dfk.Instance(*dfk.datasets.segregated(4000), 5, 0.1)
    state = large_bound.Climb(instance, dfk.baselines.random_centers(instance).centers, Run())
    assert np.bincount(state.crowd.groups, state.drawn) == approx(instance.group_sizes)

    distances = instance.distances(np.arange(200), state.crowd.clients)
    at_random = np.random.default_rng(0).multinomial(400, np.full(4000, 1 / 4000), size=20) * 10
    random_error = np.abs(distances @ (at_random - 1).T).mean()
    assert np.abs(distances @ (state.drawn - 1)).mean() < random_error / 2
