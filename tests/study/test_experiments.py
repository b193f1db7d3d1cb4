"""The hard instances against their ratios by hand, and that each verdict can go the other way."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import entropy
from truth import center_sets, fractional_optimum, lp_cost, random_instance

import dfk
from dfk import algorithm1
from dfk.instance import derived
from dfk.methods.paper import enumeration
from dfk.methods.paper.coreset import theorem_4_size
from experiments import (
    comparison,
    comparison_runs,
    controls,
    published,
    repairs,
    scaling,
    theorem,
    tightness,
    violation,
    worst_case,
)
from experiments import ratio as ratios

RESULTS = Path(__file__).parents[2] / "results"


def ratio(instance, centers):
    return lp_cost(instance, centers) / lp_cost(instance, np.arange(instance.k))


def test_the_full_loop_does_not_escape_the_cube():
    cube = worst_case.cube(3)
    by_hand = 3 + 2 * (2 / 3) ** 3 - 2 / 3
    assert ratio(cube, controls.every_ring(cube)) == approx(by_hand, abs=0.015)
    assert worst_case.cube_ratio(3) == approx(by_hand)
    assert worst_case.cube_ratio(10**6) == approx(3 + 2 / np.e, abs=1e-5)


def test_the_cubes_distances_are_those_of_the_derivation():
    lengths = set(worst_case.cube(3).distances().round().ravel())
    assert lengths == {100, 300, 158, 358}


@pytest.mark.parametrize("k", [3, 4])
def test_the_chain_leads_the_one_file_to_the_columns(k):
    chain = worst_case.chain(k)
    distances, colors = chain.distances().T, chain.facility_codes
    centers = algorithm1.choose_centers(distances, chain.weights, colors, chain.most, 0.2)
    assert centers.tolist() == list(range(k, 2 * k))
    assert ratio(chain, centers) == approx(worst_case.chain_ratio(k, 0.25), abs=1e-3)
    assert worst_case.chain_ratio(1e12, 1e-6) == approx(4, abs=1e-4)


def test_the_recurrence_gives_what_the_decoys_cover():
    chain, sets = worst_case.chain(4), np.array(list(product([0, 1], repeat=4)))
    for chosen, covered in zip(sets, worst_case.chain_covered(sets, 0.25), strict=True):
        mask = int(chosen @ 2 ** np.arange(4))
        decoys = [worst_case.decoy_index(4, h, mask % 2**h) for h in range(4) if chosen[h]]
        near = (chain.distances()[decoys] == 1).any(axis=0)
        assert near @ chain.weights / chain.total == approx(covered, abs=1e-4)


def test_the_published_runs_cover_the_exact_suite_and_algorithm_1_finishes_on_a_sample():
    table = pd.read_csv(RESULTS / "comparison.csv")
    own = table[(table.method == "algorithm_1") & (table.instances == comparison_runs.SMALL)]
    suite = dfk.datasets.suite("exact")
    assert set(zip(own.data, own.instance, strict=True)) == {
        (family, label) for family in suite for label in suite[family]
    }
    assert own.finished.all()
    assert (own.reference_gap == 0).all()
    sizes = [theorem_4_size(each, 0.5, 0.1) for each in suite["wheel"].values()]
    assert max(sizes) < 500 / 3


def test_algorithm_1_gets_no_help_in_the_main_experiment(monkeypatch, one_worker):
    monkeypatch.setattr(enumeration, "search", lambda *_, **__: 1 / 0)
    work = comparison_runs.Work(small_guesses=5, max_guesses=5, effort=0.1, bound_rounds=1)
    instances = {"small": comparison_runs.small_instances(["wheel"], 0.1, 500, [3], [0])}
    runs = comparison_runs.main_runs(comparison_runs.UNAIDED, instances, [0], work)
    assert not runs.finished.any()
    with pytest.raises(RuntimeError, match="paper on wheel k3-sample0: ZeroDivisionError"):
        comparison_runs.main_runs(["paper"], instances, [0], work)


def test_the_main_experiment_takes_a_users_file_and_function(tmp_path, monkeypatch, one_worker):
    table = pd.DataFrame({"x": [0, 1, 2, 10, 11, 12, 13, 3], "kind": list("abababab")})
    table.to_csv(tmp_path / "mine.csv")
    monkeypatch.setenv("DFK_CALLER", str(tmp_path))
    data = comparison_runs.whole_instances(["mine.csv"], 0.2, 0, [2], ["x"], "kind")
    work = comparison_runs.Work(5, 5, 0.1, 1)
    runs = comparison_runs.main_runs(["dfk.baselines:two_stage"], {"whole": data}, [0], work)
    assert runs.reference[0] == approx(8 / table.x.std(ddof=0))
    assert runs.ratio[0] == approx(1)
    assert comparison.finding(runs).verdict == "Not compared"
    with pytest.raises(ValueError, match="'adlut', which is no file"):
        comparison_runs.whole_instances(["adlut"], 0.2, 0, [2], [], "")


def test_broken_variants_break_the_theorem_where_algorithm_1_keeps_it():
    lure, town = worst_case.lure(8), worst_case.hamlets(300, 6000)
    assert ratio(lure, controls.intact(lure, 99, 0)[0]) == approx(1)
    assert ratio(lure, controls.worst_members(lure, 99, 0)) == approx(2.9 + 2 - 2 / 8, abs=0.02)
    intact = lp_cost(town, controls.intact(town, 20, 1)[0])
    assert lp_cost(town, controls.uniform_sample(town, 20, 1)) > 4.5 * intact


@pytest.mark.parametrize("seed", range(4))
def test_the_intact_variant_is_the_method_that_users_get(seed):
    instance = dfk.Instance(*dfk.datasets.segregated(80, seed=seed), 3)
    found = dfk.solve(instance, "paper", seed, coreset_size=9, ring_colors=True)
    assert (controls.intact(derived.for_solvers(instance), 9, seed)[0] == found.centers).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_brackets_hold_the_optima(seed):
    instance = random_instance(seed)
    row = theorem.trials([theorem.Case("a", "b", instance, 3)], 99, 0.01, seed % 3).iloc[0]
    nearest = min(instance.distances(each).min(axis=0).sum() for each in center_sets(instance))
    assert row.cost_low - 1e-9 <= fractional_optimum(instance) <= row.cost_high + 1e-9
    assert row.nearest_low - 1e-9 <= nearest <= row.nearest_high + 1e-9


def test_zikos_measures():
    counts = np.array([[10, 30], [25, 35]])
    assert published.balance(counts) == approx(1 / 3)
    assert published.error(counts) == approx(sum(entropy([35, 65], row) for row in counts))


def scaled(table, rows, column, factor):
    table = table.astype({column: float})
    table.loc[table.eval(rows), column] *= factor
    return table


@pytest.mark.parametrize(
    "test, name, rows, column, factor, verdict",
    [
        (ratios.theorem_1, "theorem", "method == 'paper'", "cost", 1.5, "Fails"),
        (ratios.theorem_1, "theorem", "seed >= 0", "cost_low", 0.5, "Not shown"),
        (ratios.theorem_1, "theorem", "method != 'paper'", "cost", 0.01, "Untested"),
        (ratios.lemma_7, "theorem", "method == 'paper'", "nearest", 1.6, "Fails"),
        (ratios.lemma_9, "theorem", "seed >= 0", "cost", 1.2, "Fails"),
        (violation.lemma_10, "violation", "rounding == 'flow'", "cost", 1.05, "Fails"),
        (
            violation.lemma_10,
            "violation",
            "rounding != 'flow'",
            "rounding_violation",
            0,
            "Untested",
        ),
        (scaling.colors, "scaling", "method == 'paper' and groups > 2", "counted", 2, "Fails"),
        (tightness.tightness, "tightness", "instance == 'chain'", "ratio", 0.9, "Fails"),
        (tightness.leaders, "leaders", "method == 'leaders'", "ratio", 5, "Fails"),
        (
            comparison.finding,
            "comparison",
            "method == 'two_stage'",
            "fractional_ratio",
            2,
            "Better",
        ),
        (repairs.repairs_needed, "repairs", "allowed > 1", "repaired", 3, "A repair fails"),
        (repairs.repairs_needed, "repairs", "allowed == 0", "printed", 0, "2 steps"),
    ],
)
def test_other_numbers_give_another_verdict(test, name, rows, column, factor, verdict):
    table = pd.read_csv(RESULTS / f"{name}.csv")
    assert not test(table).verdict.startswith(verdict)
    assert test(scaled(table, rows, column, factor)).verdict.startswith(verdict)


def test_random_centres_cannot_earn_a_verdict():
    table = pd.read_csv(RESULTS / "theorem.csv")
    random = table[table.method == "random_centers"].assign(method="paper")
    swapped = pd.concat([table[table.method != "paper"], random], ignore_index=True)
    assert ratios.theorem_1(swapped).verdict == ratios.lemma_7(swapped).verdict == "Fails"

    table = pd.read_csv(RESULTS / "leaders.csv")
    names = {"leaders": "random_centers", "random_centers": "leaders"}
    finding = tightness.leaders(table.replace({"method": names}))
    assert finding.verdict == "Fails"
    assert not finding.brief


@pytest.mark.parametrize("factor, lost", [(0.9, False), (1.2, True)])
def test_the_runs_that_the_search_loses_are_counted(factor, lost):
    table = pd.read_csv(RESULTS / "comparison.csv")
    count = (table.method == "search").sum()
    changed = scaled(table, "method == 'search'", "fractional_ratio", factor)
    assert f"in {count * lost} of {count} runs" in comparison.finding(changed).evidence


def test_the_main_experiment_reads_a_file_as_the_command_does(tmp_path):
    (tmp_path / "mine.csv").write_text("x;kind\n0,5;1.1\n1,5;1.10\n8,5;1.1\n9,5;1.10\n")
    data = comparison_runs.whole_instances([str(tmp_path / "mine.csv")], 0.2, 0, [2], ["x"], "kind")
    assert data["mine.csv"][2].group_labels == ("1.1", "1.10")
