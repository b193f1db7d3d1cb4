"""The hard instances against their ratios by hand, and that each verdict can go the other way."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import entropy
from truth import center_sets, fractional_optimum, lp_cost, random_instance

import dfk
from dfk.instance import derived
from experiments import controls, findings, published, theorem, worst_case


def ratio(instance, centers):
    return lp_cost(instance, centers) / lp_cost(instance, np.arange(instance.k))


def test_the_full_loop_escapes_the_trap_and_not_the_cube():
    trap, cube = worst_case.trap(4), worst_case.cube(3)
    assert ratio(trap, controls.intact(trap, 99, 0)[0]) == approx(1.65 + 2 - 2 / 4, abs=0.005)
    assert ratio(trap, controls.every_ring(trap)) == approx(1)
    by_hand = 3 + 2 * (2 / 3) ** 3 - 2 / 3
    assert ratio(cube, controls.every_ring(cube)) == approx(by_hand, abs=0.015)
    assert worst_case.cube_ratio(3) == approx(by_hand)
    assert worst_case.cube_ratio(10**6) == approx(3 + 2 / np.e, abs=1e-5)


def test_the_cubes_distances_are_those_of_the_derivation():
    lengths = set(worst_case.cube(3).distances().round().ravel())
    assert lengths == {100, 300, 158, 358}


def test_the_trap_opens_past_five_thirds():
    trap = worst_case.trap(4, column_length=167)
    assert ratio(trap, controls.intact(trap, 99, 0)[0]) < 2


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
    row = theorem.trials([theorem.Case("a", "b", instance, 3, [0])], 99, 0.01, seed % 3).iloc[0]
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
        (findings.theorem_1, "theorem", "method == 'paper'", "cost", 1.4, "Fails"),
        (findings.theorem_1, "theorem", "seed >= 0", "cost_low", 0.5, "Not shown"),
        (findings.theorem_1, "theorem", "method != 'paper'", "cost", 0.01, "Untested"),
        (findings.lemma_7, "theorem", "method == 'paper'", "nearest", 1.6, "Fails"),
        (findings.lemma_9, "theorem", "seed >= 0", "cost", 1.2, "Fails"),
        (findings.lemma_10, "violation", "rounding == 'flow'", "cost", 1.05, "Fails"),
        (findings.lemma_10, "violation", "rounding != 'flow'", "rounding_violation", 0, "Untested"),
        (findings.colors, "scaling", "method == 'paper' and groups > 2", "counted", 2, "Fails"),
        (findings.tightness, "tightness", "method == 'every_ring'", "ratio", 0.9, "Not shown"),
        (findings.leaders, "tightness", "method == 'leaders_alone'", "ratio", 1.2, "Fails"),
        (findings.ziko, "ziko", "seed == 0", "balance", 0.9, "Fails"),
        (findings.repairs, "repairs", "allowed == 0", "printed", 0, "2 steps"),
    ],
)
def test_other_numbers_give_another_verdict(test, name, rows, column, factor, verdict):
    table = pd.read_csv(Path(__file__).parents[1] / "results" / f"{name}.csv")
    assert not test(table).verdict.startswith(verdict)
    assert test(scaled(table, rows, column, factor)).verdict.startswith(verdict)


@pytest.mark.parametrize("factor, losses", [(0.99, 0), (1.01, 20)])
def test_the_runs_that_the_search_loses_are_counted(factor, losses):
    table = pd.read_csv(Path(__file__).parents[1] / "results" / "rivals.csv")
    changed = scaled(table, "method == 'search'", "fractional_cost", factor)
    assert f"cheaper in {losses} of 20 runs" in findings.rivals(changed).evidence
