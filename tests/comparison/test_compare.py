"""`compare` against an independent integer program, with methods that cheat, fail and crash."""

import os
import sys
import threading
import time
from dataclasses import replace
from functools import partial
from itertools import combinations

import numba
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from truth import lp_cost, program_optimum, random_instance

import dfk
from dfk.comparison import references
from dfk.comparison.arguments import NAMED

compare = partial(dfk.compare, n_jobs=1)


@pytest.fixture(scope="module")
def town():
    sites = np.random.default_rng(0).uniform(-5, 5, (8, 2))
    options = {"facilities": sites, "facility_groups": list("aaaabbbb"), "quotas": {"a": 2, "b": 1}}
    return dfk.Instance(*dfk.datasets.wheel(60), 3, 0.1, **options)


def only_row(method, instance, **options):
    return compare({"it": method}, instance, **options).iloc[0]


@pytest.mark.parametrize("seed", range(6))
def test_the_reference_is_the_optimum_of_an_independent_program(seed):
    instance = random_instance(seed, most=20)
    row = only_row("random_centers", instance)
    assert row.reference == approx(program_optimum(instance))
    assert row.reference_gap == 0
    assert row.fractional_cost == approx(lp_cost(instance, row.centers))


def test_every_named_method_runs_and_is_measured_alike(town):
    runs = compare(list(NAMED), {"town": {"label": town}}, seeds=[3]).set_index("method")
    optimum = program_optimum(town)
    plain = min(town.nearest_cost(np.array(each)) for each in combinations(range(8), 3))
    assert (runs.status == "ok").all()
    assert (runs.instance == "label").all()
    assert runs.ratio.to_numpy() == approx(runs.cost / optimum)
    assert runs.price.to_numpy() == approx(runs.cost / plain)
    assert runs.fractional_ratio.exact == approx(1)
    assert runs.price.color_blind == approx(1)
    assert (runs[runs.quota_violation == 0].fractional_ratio > 1 - 1e-6).all()
    assert runs.cost.dickerson == dfk.baselines.dickerson(town, 3).cost


def test_a_large_instance_gets_a_bound_with_its_gap(town, monkeypatch):
    monkeypatch.setattr(references, "EXACT_PAIRS", 0)
    row, optimum = only_row("search", town), program_optimum(town)
    assert 0.9 * optimum < row.reference < optimum
    assert row.reference * (1 + row.reference_gap) == approx(optimum)


def test_wrong_quotas_show(town):
    row = only_row(lambda instance, seed: [4, 5, 6], town)
    assert (row.status, row.quota_violation) == ("ok", 2)


def test_everyone_in_one_cluster_is_fair_but_idle_and_dear(town):
    best = dfk.solve(town).centers
    row = only_row(lambda of, seed: dfk.Solution(of, best, np.zeros(60, dtype=int)), town)
    assert (row.violation, row.idle, row.balance) == (0, 2, 1)
    assert row.cost == approx(town.distances(best[:1]).sum())
    assert row.fractional_ratio == approx(1)
    assert row.ratio > 1.05


def test_the_audit_of_a_nearest_assignment(four_clients):
    row = only_row(lambda of, seed: dfk.Solution(of, [0, 3], [0, 0, 1, 1]), four_clients)
    assert (row.cost, row.violation, row.balance, row.fractional_cost) == (2, 1, 0, 16)


def test_balance_is_the_worst_ratio_of_shares():
    instance = dfk.Instance(range(8), list("aaabbbab"), 2)
    row = only_row(lambda of, seed: dfk.Solution(of, [0, 4], [0] * 4 + [1] * 4), instance)
    assert row.balance == approx(0.25 / 0.5)


class Liar(dfk.Solution):
    cost = 0.0
    violation = 0.0
    quota_violation = 0


def false_claims(instance, seed):
    honest = dfk.baselines.color_blind(instance)
    claims = {"fractional_cost": 0.1, "lower_bound": 1e9, "optimal": True, "guarantee": "best"}
    return Liar(instance, honest.centers, honest.labels, **claims)


def another_instance(instance, seed):
    honest = dfk.baselines.color_blind(instance)
    easy = dfk.Instance(np.zeros(60), [0] * 60, 3, facilities=np.zeros(8))
    return replace(honest, instance=easy)


def changed_instance(instance, seed):
    honest = dfk.baselines.color_blind(instance)
    instance.clients *= 0
    instance.most[:] = 3
    instance.fewest[:] = 0
    return honest


@pytest.mark.parametrize("cheat", [false_claims, another_instance, changed_instance])
def test_nothing_that_a_method_says_or_changes_is_believed(town, cheat):
    runs = compare([cheat, "color_blind"], town).drop(columns=["method", "seconds"])
    assert runs.violation[0] > 5
    assert runs.fractional_cost[0] == approx(lp_cost(town, runs.centers[0]))
    pd.testing.assert_series_equal(runs.iloc[0], runs.iloc[1], check_names=False)


@pytest.mark.parametrize(
    "answer, reason",
    [
        (None, "NoneType that is no answer: k is 3"),
        ([0, 1], "k is 3, but the centres have shape (2,)"),
        ([0, 0, 1], "must be distinct"),
        ([0, 1, 8], "indices from 0 to 7"),
        ([0, 1, -1], "indices from 0 to 7"),
        ([0.5, 1, np.nan], "indices from 0 to 7"),
        ("abc", "a str that is no answer"),
        (([0, 1, 4], [0] * 60), "or dfk.Solution(instance, centers, labels)"),
    ],
)
def test_nonsense_gets_a_row_that_says_why(town, answer, reason):
    runs = compare({"bad": lambda *_: answer, "good": lambda *_: {4, 0, 1}}, town, reference=False)
    assert runs.status.tolist() == ["invalid", "ok"]
    assert reason in runs.reason[0]
    assert runs.loc[0, ["cost", "violation", "ratio", "centers"]].isna().all()


def test_a_method_that_raises_or_exits_gets_a_row_that_says_where(town):
    def divides(instance, seed):
        return [0, 1, 4 // seed]

    runs = compare({"a": divides, "b": lambda *_: sys.exit(3)}, town, [0, 1], reference=False)
    assert runs.status.tolist() == ["failed", "ok", "failed", "failed"]
    assert runs.reason[0].startswith("ZeroDivisionError")
    assert "in divides, line" in runs.reason[0]
    assert runs.reason[2].startswith("SystemExit: 3")


def test_workers_give_the_same_table_and_survive_a_crash(town):
    lock = threading.Lock()
    methods = {
        "first": lambda instance, seed: [seed, 2, 4],
        "crashes": lambda instance, seed: [0, 1, 4] if seed else os._exit(1),
        "holds a lock": lambda instance, seed: lock and [0, 1, 4],
        "last": "random_centers",
    }
    runs = dfk.compare(methods, town, [0, 1], reference=False, n_jobs=2)
    assert runs.status.tolist() == ["ok", "ok", "failed", "ok", "failed", "failed", "ok", "ok"]
    assert "worker process died" in runs.reason[2]
    assert "could not be pickled" in runs.reason[4]
    local = compare({name: methods[name] for name in ("first", "last")}, town, [0, 1])
    assert runs[runs.method.isin(local.method)].cost.tolist() == local.cost.tolist()


def test_ctrl_c_is_no_failure_of_a_method(town):
    def interrupted(instance, seed):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare([interrupted], town, reference=False)


def test_seconds_count_a_methods_threads_but_neither_sleep_nor_compiling(town, monkeypatch):
    """On a clock that moves only when the test moves it."""
    clock = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: clock[0])

    def spend(seconds):
        clock[0] += seconds

    def method(instance, seed):
        with numba.core.compiler_lock.global_compiler_lock:
            spend(100)
        (helper := threading.Thread(target=spend, args=[2])).start()
        helper.join()
        time.sleep(0.01)
        return [0, 1, 4]

    assert only_row(method, town, reference=False).seconds == 2


def test_an_enumeration_that_stops_early_is_not_finished(town):
    methods = {"cut": partial(NAMED["algorithm_1"], max_guesses=2), "whole": "algorithm_1"}
    assert compare(methods, town, reference=False).finished.tolist() == [False, True]


def test_measures_add_columns(town):
    measures = {"largest": lambda solution: solution.sizes.max(), "bad": lambda solution: 1 / 0}
    row = only_row(lambda *_: [0, 1, 4], town, measures=measures, reference=False)
    assert row.largest == dfk.assign(town, [0, 1, 4]).sizes.max()
    assert row.status == "ok"
    assert "the measure 'bad' failed with ZeroDivisionError" in row.reason


def test_an_instance_without_an_answer_stops_no_other(four_clients):
    costs = [[1, np.inf], [1, np.inf], [np.inf, 1], [np.inf, 1]]
    apart = dfk.Instance(costs, list("aabb"), 2, metric="precomputed")
    with pytest.warns(dfk.ClusteringWarning, match="has no reference"):
        runs = compare(["search"], {"apart": apart, "line": [four_clients]})
    assert runs.status.tolist() == ["failed", "ok"]
    assert runs.reason[0].startswith("InfeasibleError")
    assert runs.ratio[1] == 1


def test_an_optimum_of_zero_gives_the_ratio_one():
    assert only_row("search", dfk.Instance([0, 0, 5, 5], list("abab"), 2)).ratio == 1


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"methods": ["serach"]}, "no method 'serach'; there are algorithm_1"),
        ({"methods": []}, "methods is empty"),
        ({"methods": {"a": 3}}, "'a' must be a name or a function"),
        ({"methods": [lambda instance: 0]}, r"must take \(instance, seed\)"),
        ({"methods": [partial(dfk.solve, effort=2)]}, "write lambda instance, seed"),
        ({"methods": [lambda *_: 0, lambda *_: 1]}, "two methods are called '<lambda>'"),
        ({"instances": {}}, "instances is empty"),
        ({"instances": {"a": []}}, "'a' has no instances"),
        ({"instances": {"a": np.zeros((4, 2))}}, "'a' holds a ndarray"),
        ({"instances": "exact"}, "holds a str"),
        ({"seeds": 5}, r"such as \[0\] or range\(5\)"),
        ({"seeds": []}, "at least one seed"),
        ({"seeds": [1, 1]}, "none twice"),
        ({"seeds": [-1]}, "each of the seeds"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"reference": "no"}, "reference must be True or False"),
        ({"cache": __file__}, "cache must be a folder that can be written"),
        ({"cache": True}, "cache must be a folder's path"),
        ({"measures": {"cost": len}}, "cannot replace the column 'cost'"),
    ],
)
def test_bad_arguments_are_named_before_anything_runs(town, changes, message, monkeypatch):
    monkeypatch.setattr(references, "prove", lambda *_: pytest.fail("a proof began"))
    arguments = {"methods": [lambda *_: pytest.fail("a method ran")], "instances": town} | changes
    with pytest.raises((TypeError, ValueError), match=message):
        compare(**arguments)
