from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import milp
from truth import (
    center_sets,
    fair_labelings,
    fractional_optimum,
    is_fair,
    lp_cost,
    random_instance,
    whole_optimum,
    wider_instance,
)

import dfk
from dfk.instance import derived
from dfk.methods import bound, exact, program, solving
from dfk.methods.search import algorithm
from dfk.methods.search.dive import dives
from dfk.methods.search.sketch import draw_sample, make_sketch
from dfk.methods.search.tuning import TUNING
from dfk.methods.search.walk import explore
from dfk.methods.subgradient import Ascent
from dfk.solution.certificate import recompute_bound
from dfk.support import budgets


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("one_worker")
def test_search_exact_and_bound_against_brute_force(seed):
    instance = random_instance(seed, wide=seed % 4 < 2)
    optimum = fractional_optimum(instance)
    proved = dfk.solve(instance, "exact")
    assert proved.optimal
    assert proved.fractional_cost == approx(optimum) == proved.lower_bound
    found = dfk.solve(instance, certify=True, bound_rounds=seed % 5)  # valid wherever it stops
    assert found.fractional_cost == approx(optimum)
    assert found.quota_violation == 0
    assert found.lower_bound <= optimum + 1e-12
    assert dfk.verify(found)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.usefixtures("one_worker")
def test_exact_strict_against_brute_force(seed):
    instance = random_instance(seed, most=7, wide=seed % 4 < 2)
    if not len(labelings := fair_labelings(instance)):
        with pytest.raises(dfk.InfeasibleError):
            dfk.solve(instance, "exact", strict=True)
        return
    solution = dfk.solve(instance, "exact", strict=True)
    assert solution.optimal
    assert is_fair(instance, solution.labels)
    assert solution.cost == approx(whole_optimum(instance, labelings))


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("stop", [{"time_limit": 0.0}, {"mip_max_improving_sols": 1}])
def test_a_time_limit_is_never_called_optimal(stop, strict, monkeypatch):
    """On any machine the time runs out, and HiGHS stops at once or at its first answer."""
    instance = dfk.Instance(*dfk.datasets.gradient(30, groups=2), 3, 0.2)
    monkeypatch.delenv(budgets.BY_WORK, raising=False)
    monkeypatch.setattr(budgets, "time", SimpleNamespace(monotonic=count(0, 1e6).__next__))
    monkeypatch.setattr(program, "highs_limit", lambda _: stop)
    solution = dfk.solve(instance, "exact", strict=strict, n_jobs=1)
    assert not solution.optimal
    assert solution.guarantee is None
    assert "time limit" in solution.notes[0]
    assert 0 <= solution.lower_bound < solution.cost
    assert solution.quota_violation == 0


@pytest.mark.parametrize("seed", range(10))
def test_any_multipliers_and_prices_give_a_valid_bound(seed):
    instance, rng = random_instance(seed, wide=True), np.random.default_rng(seed)
    optimum = fractional_optimum(instance)
    multipliers, prices, _ = dfk.solve(instance, certify=True).certificate
    for noise in np.geomspace(1e-3, 3, 30):
        shaken = (each + noise * rng.normal(size=each.shape) for each in (multipliers, prices))
        assert recompute_bound(instance, *shaken) <= optimum + 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_no_solution_that_opens_a_facility_is_below_its_bound(seed):
    instance = random_instance(seed, most=7, wide=seed % 4 < 2)
    floors = bound.if_opened(instance, dfk.solve(instance, certify=True).certificate)
    costs = [(lp_cost(instance, centers), centers) for centers in center_sets(instance)]
    assert all(floors[centers].max() <= cost + 1e-9 for cost, centers in costs)


def test_a_tampered_certificate_does_not_verify():
    solution = dfk.solve(dfk.Instance(*dfk.datasets.segregated(80), 4), certify=True)
    proof = solution.certificate
    assert dfk.verify(solution)
    assert solution.gap < 0.03
    assert not dfk.verify(replace(solution, lower_bound=solution.lower_bound * 1.0001))
    for change in (
        {"multipliers": proof.multipliers * 1.2},
        {"multipliers": proof.multipliers * np.nan},
        {"prices": proof.prices + 1},
        {"prices": proof.prices * 0},
        {"prices": proof.prices[:10]},
    ):
        assert not dfk.verify(replace(solution, certificate=proof._replace(**change)))


def test_the_bound_covers_facilities_outside_its_working_set(monkeypatch):
    monkeypatch.setattr(bound, "WORKING_CELLS", 300 * 60)
    solution = dfk.solve(dfk.Instance(*dfk.datasets.adult(300), 4), certify=True)
    assert dfk.verify(solution)
    assert solution.lower_bound <= solution.fractional_cost
    assert solution.gap < 0.02


def test_the_bound_is_near_after_two_rounds_on_a_small_working_set(monkeypatch):
    monkeypatch.setattr(bound, "WORKING_CELLS", 1000 * 150)
    instance = dfk.Instance(*dfk.datasets.adult(1000), 10, 0.1)
    assert dfk.solve(instance, certify=True, bound_rounds=2, effort=0.05).gap < 0.08


def test_exact_shares_cost_a_large_population_almost_nothing_under_capacities():
    city = dfk.Instance.from_counts(
        *dfk.datasets.sacramento(), 10, metric="haversine", max_size=215_622
    )
    rounded, strict = (dfk.solve(city, strict=each, effort=0.02) for each in (False, True))
    assert strict.violation == 0
    assert strict.cost < 1.001 * rounded.cost


def test_better_centres_from_the_relaxation_are_used(monkeypatch):
    instance = dfk.Instance(*dfk.datasets.adult(80), 3)
    poor = dfk.baselines.random_centers(instance)
    monkeypatch.setattr(algorithm, "search", lambda *_: poor.centers)
    monkeypatch.setattr(solving, "search", lambda instance, run, start, effort: start)
    assert dfk.solve(instance).fractional_cost == approx(poor.fractional_cost)
    assert dfk.solve(instance, certify=True).fractional_cost < 0.95 * poor.fractional_cost


def test_too_large_to_certify_or_solve_exactly():
    instance = dfk.Instance(*dfk.datasets.blobs(60_000), 3)
    with pytest.raises(ValueError, match="50,000 rows would fit"):
        dfk.solve(dfk.Instance(*dfk.datasets.blobs(60_000), 3, metric="cosine"), certify=True)
    with pytest.raises(ValueError, match="1,414,213 rows would fit"):
        dfk.solve(dfk.Instance(*dfk.datasets.blobs(1_500_000), 3), certify=True)
    with pytest.raises(ValueError, match="at most 1,000,000"):
        dfk.solve(instance, "exact")


def test_the_seed_alone_decides():
    instance = dfk.Instance(*dfk.datasets.adult(2500, group="race"), 5)
    one, three = (dfk.solve(instance, seed=4, n_jobs=n, effort=0.2) for n in (1, 3))
    assert (one.centers == three.centers).all()
    assert (one.labels == three.labels).all()


def test_starting_centres_are_never_made_worse():
    instance = dfk.Instance(*dfk.datasets.credit(1500), 6)
    good = dfk.solve(instance, effort=0.5)
    again = dfk.solve(instance, start=good.centers, effort=1e-4, seed=9)
    assert again.fractional_cost <= good.fractional_cost
    with pytest.raises(ValueError, match="whose quota is"):
        dfk.solve(instance, start=np.flatnonzero(instance.facility_codes == 1)[:6])


def test_many_groups_are_merged_only_inside_the_search():
    instance = dfk.Instance(*dfk.datasets.gradient(500, groups=50), 7, 0.5)
    solution = dfk.solve(instance, effort=0.02)
    assert solution.rounding_violation < 1
    assert solution.quota_violation == 0


@pytest.mark.parametrize("seed", range(4))
def test_dives_reach_the_optimum_within_quotas(seed):
    points, groups = dfk.datasets.gradient(120, groups=3, seed=seed)
    quotas = {0: (8, 14), 1: (2, 3), 2: 5}
    instance = dfk.Instance(points, [0] * 120, 20, facility_groups=groups, quotas=quotas, fixed=[0])
    view, rng = derived.for_solvers(instance), np.random.default_rng(seed)
    sketch = make_sketch(view, draw_sample(view, 120, rng, False), view.eligible, 120)
    start = explore(sketch, None, [seed], TUNING.whole._replace(budget=1e7, patience=0, dives=0))
    found = [dfk.assign(instance, each) for each, _ in dives(sketch, start.centers, 4, rng)]
    assert not any(each.quota_violation for each in found)
    assert min(each.cost for each in found) == approx(dfk.solve(instance, "exact").cost, rel=1e-3)


@pytest.mark.parametrize("sizes", [{}, {"max_size": 14, "min_size": 3, "fixed": [5, 6]}])
def test_regions_gain_on_two_stage_at_a_large_k(sizes):
    instance = dfk.Instance(*dfk.datasets.segregated(300, segregation=0.6), 30, **sizes)
    found, rival = dfk.solve(instance, effort=0.1), dfk.baselines.two_stage(instance, effort=0.1)
    assert found.quota_violation == found.size_violation == 0
    assert found.fractional_cost == approx(lp_cost(instance, found.centers))
    assert found.fractional_cost < 0.99 * rival.fractional_cost


@pytest.mark.parametrize("seed", range(4))
def test_two_stage_never_wins(seed):
    instance = dfk.Instance(*dfk.datasets.credit(1200, seed=seed), 8, 0.4)
    rival = dfk.baselines.two_stage(instance, seed, effort=0.01)
    assert dfk.solve(instance, seed=seed, effort=0.01).fractional_cost <= rival.fractional_cost


def from_file(name, k):
    table = pd.read_csv(Path(__file__).parents[1] / "data" / name)
    return dfk.Instance(table[["x", "y"]], table.g, k)


def strict_optimum(instance):
    """The optimum with whole clients and no violation, by the textbook program.

    The variables are x[facility, client], and then y[facility].
    """
    distances = instance.distances()
    sites, n = distances.shape
    member = np.eye(len(instance.beta))[instance.client_codes].T
    shares = np.vstack([member - instance.alpha[:, None], instance.beta[:, None] - member])
    colors = np.eye(len(instance.most))[instance.facility_codes].T

    def on_x(rows):
        return np.pad(rows, [(0, 0), (0, sites)])

    def on_y(rows):
        return np.pad(rows, [(0, 0), (sites * n, 0)])

    served = on_x(np.tile(np.eye(n), sites))
    only_if_open = on_x(np.eye(sites * n)) - on_y(np.repeat(np.eye(sites), n, axis=0))
    fair = on_x(np.kron(np.eye(sites), shares))
    result = milp(
        np.r_[distances.ravel(), np.zeros(sites)],
        integrality=1,
        bounds=(0, 1),
        constraints=[
            (served, 1, 1),
            (only_if_open, -np.inf, 0),
            (fair, -np.inf, 0),
            (on_y(colors), instance.fewest, instance.most),
            (on_y(np.ones((1, sites))), instance.k, instance.k),
        ],
        options={"mip_rel_gap": 0},
    )
    assert result.success
    return result.fun


def test_strict_chooses_its_centres_again():
    instance = from_file("strict-gap.csv", 3)
    optimum = strict_optimum(instance)
    kept = dfk.assign(instance, dfk.solve(instance).centers, strict=True)
    assert kept.cost > 1.1 * optimum
    assert dfk.solve(instance, strict=True).cost == approx(optimum)


def test_strict_moves_an_idle_centre_to_free_its_colour():
    instance = dfk.Instance(*dfk.datasets.gradient(18, groups=4, seed=560472452), 4)
    exact = dfk.solve(instance, "exact", strict=True)
    assert exact.optimal
    assert dfk.solve(instance, strict=True).cost == approx(exact.lower_bound)


def test_the_exact_method_is_never_dearer_than_the_search():
    instance = from_file("exact-time-limit.csv", 4)
    stopped = dfk.solve(instance, "exact", strict=True, time_limit=0.2)
    assert stopped.violation == 0
    assert stopped.cost <= dfk.solve(instance, strict=True).cost


@pytest.mark.parametrize("seed", range(24))
def test_the_exact_method_loses_nothing_by_leaving_facilities_out(seed, monkeypatch):
    """From the worst centres and a first program that is too small, so that it has to grow."""
    instance = random_instance(seed, wide=seed % 4 < 2) if seed < 12 else wider_instance(seed)
    costs = [(lp_cost(instance, centers), centers) for centers in center_sets(instance)]
    poor = max((each for each in costs if each[0] < np.inf), key=lambda each: each[0])[1]
    climb = bound.climb
    monkeypatch.setattr(exact, "search", lambda *_: poor)
    monkeypatch.setattr(exact, "FEW_PAIRS", 0)
    monkeypatch.setattr(exact, "FIRST_PAIRS", 0)
    monkeypatch.setattr(bound, "climb", lambda a, b, _, run, **c: climb(a, b, seed % 2, run, **c))
    solution = dfk.solve(instance, "exact")
    assert solution.optimal
    assert solution.fractional_cost == approx(fractional_optimum(instance))


@pytest.mark.parametrize("seed", range(8))
def test_whole_costs_round_the_bound_up_only_where_the_optimum_is_whole(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    costs, groups = rng.integers(0, 6, (9, 7)), np.arange(9) % (1 + seed % 2)
    instance = dfk.Instance(costs + 0.25 * (seed > 5), groups, 3, 0.1, metric="precomputed")
    monkeypatch.setattr(exact, "search", lambda *_: np.arange(3))
    monkeypatch.setattr(exact, "FEW_PAIRS", 0)
    solution = dfk.solve(instance, "exact")
    assert solution.optimal
    assert solution.fractional_cost == approx(fractional_optimum(instance))


def test_a_program_that_would_not_fit_is_not_built(monkeypatch):
    monkeypatch.setattr(exact, "ROOM", 100)
    monkeypatch.setattr(exact, "Program", None)
    solution = dfk.solve(dfk.Instance(*dfk.datasets.gradient(200, groups=3), 6, 0.05), "exact")
    assert not solution.optimal
    assert "too many facilities" in solution.notes[0]
    assert 0.98 * solution.fractional_cost < solution.lower_bound < solution.fractional_cost


def test_merged_centres_give_the_same_assignment_lp():
    instance = dfk.Instance(*dfk.datasets.segregated(260, groups=3), 110, max_size=4)
    centers = np.arange(110)
    with pytest.warns(dfk.ClusteringWarning):
        assert dfk.assign(instance, centers).fractional_cost == approx(lp_cost(instance, centers))


@pytest.mark.parametrize(
    "n, groups, k, options, cause",
    [
        (5_000, 2, 10, {"certify": True}, None),
        (40_000, 2, 10, {"certify": True}, "certify bounds 1,600,000,000 pairs"),
        (40_000, 2, 1_000, {}, "40,000 clients are assigned to 1,000 centres"),
        (20_000, 100, 20, {}, "4,000 constraints"),
        (500, 2, 5, {"method": "exact"}, "time_limit of 300 s"),
        (500, 2, 5, {"method": "exact", "time_limit": 5}, None),
        (40_000, 2, 20, {"method": "paper", "eta": 0.1}, "the coreset has 21,424 points"),
        (40_000, 2, 1_000, {"progress": False}, None),
    ],
)
def test_a_long_run_says_so_before_it_starts(n, groups, k, options, cause, monkeypatch, capsys):
    instance = dfk.Instance(*dfk.datasets.gradient(n, groups=groups), k)
    monkeypatch.setattr(solving, "run_method", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        dfk.solve(instance, **options)
    said = capsys.readouterr().err
    if cause:
        assert "can take minutes" in said
        assert cause in said
    else:
        assert not said


def test_unknown_methods_and_options(four_clients):
    with pytest.raises(ValueError, match="method must be"):
        dfk.solve(four_clients, "best")
    with pytest.raises(TypeError, match="no option 'delta'; it has start, effort"):
        dfk.solve(four_clients, delta=1)


def test_the_bound_survives_duals_that_cancel():
    """At tolerance 0 opposite constraints can have huge duals, whose difference is mostly noise."""
    instance = dfk.Instance([0, 1, 2], list("abb"), 1, 0)
    relaxation = bound.Relaxation(instance, 1)
    relaxation.duals += 1e14
    multipliers, prices, claimed = relaxation.certificate(np.array([0.3, 1.1, 0.9]))
    assert claimed <= recompute_bound(instance, multipliers, prices) <= 2


def test_a_target_gap_ends_the_proof_early(monkeypatch):
    instance, steps = dfk.Instance(*dfk.datasets.adult(300), 5, 0.1), []
    step = Ascent.step
    monkeypatch.setattr(Ascent, "step", lambda *given: steps.append(1) or step(*given))
    early = dfk.solve(instance, certify=True, target_gap=0.01)
    early_steps = len(steps)
    full = dfk.solve(instance, certify=True)
    assert full.gap < early.gap <= 0.01
    assert early_steps < (len(steps) - early_steps) / 2
    assert dfk.verify(early)


@pytest.mark.parametrize("target", [-0.1, np.nan, "small", None])
def test_a_bad_target_gap_is_refused(four_clients, target):
    with pytest.raises(ValueError, match="target_gap must be"):
        dfk.solve(four_clients, certify=True, target_gap=target)
