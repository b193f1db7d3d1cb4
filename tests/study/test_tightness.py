"""Notebook 11's instances against their derivations, and that its verdicts can go the other way."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from truth import center_sets, lp_cost

import dfk
from dfk import algorithm1
from experiments import controls, tightness, tightness_runs, worst_case
from experiments.tightness_runs import DELTA, Q

RESULTS = Path(__file__).parents[2] / "results"


def published(name):
    return pd.read_csv(RESULTS / f"{name}.csv")


@pytest.mark.parametrize("hidden", range(3))
def test_the_words_distances_do_not_show_the_hidden_position(hidden):
    words = worst_case.hidden_position(3, 3, hidden)
    spelled = np.array(list(product(range(3), repeat=3)))
    near = [spelled[:, position] == letter for position in range(3) for letter in range(3)]
    assert (words.distances() == np.where(near, 1, 3)).all()
    assert words.alpha == approx(np.full(9, 1 / 9))
    assert words.beta == approx(words.alpha)


@pytest.mark.parametrize("k, length, hidden", [(2, 4, 0), (2, 4, 3), (3, 3, 1)])
def test_every_set_of_centres_on_the_words_has_the_derived_cost(k, length, hidden):
    words = worst_case.hidden_position(k, length, hidden)
    sets = np.array(list(center_sets(words)))
    costs = np.array([lp_cost(words, centers) for centers in sets])
    good = (sets // k == hidden).mean(axis=1)
    assert costs / words.total == approx(good + (1 - good) * (3 - 2 / k))
    assert tightness_runs.fair_costs(words, sets, violation=0) == approx(costs)


def test_without_shares_every_position_of_the_words_is_as_cheap_as_the_hidden_one():
    words = worst_case.hidden_position(3, 3)
    positions = np.arange(9).reshape(3, 3)
    assert tightness_runs.fair_costs(words, positions, words.total) == approx([words.total] * 3)


def test_no_set_of_centres_is_cheap_for_every_hidden_position():
    instances = [worst_case.hidden_position(2, 4, hidden) for hidden in range(4)]
    sets = np.array(list(center_sets(instances[0])))
    ratios = [tightness_runs.fair_costs(words, sets, 0) / words.total for words in instances]
    assert np.mean(ratios, axis=0) == approx(1 + 2 * (1 - 1 / 2) * (1 - 1 / 4))
    assert np.max(ratios, axis=0) == approx(3 - 2 / 2)


def test_a_violation_undoes_the_words_unless_they_have_copies():
    table = tightness_runs.every_set([2], 4)
    least = table[table.found == 0].set_index(["violation", "copies"]).least
    assert least.to_dict() == approx({(0, 1): 2, (1, 1): 1, (1, 100): 1.99})
    assert (table.least >= table.formula - 1e-9).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_exact_line_14_finds_the_best_member_of_each_ring(seed):
    rng = np.random.default_rng(seed)
    distances = rng.integers(1, 5, (12, 9)).astype(float)
    weights, fictitious = rng.random(12), rng.integers(2, 6, 12).astype(float)
    rings = [rng.choice(9, size, replace=False) for size in (3, 1, 4, 3)]

    def gain(centers):
        return algorithm1.improvement(distances, weights, fictitious, list(centers))

    chosen = controls.best_selection(distances, weights, fictitious, rings)
    assert tuple(chosen) in set(product(*rings))
    assert gain(chosen) == approx(max(map(gain, product(*rings))))


def test_an_exact_line_14_takes_the_boards_columns():
    assert controls.with_line_14(worst_case.crossing(3), "exact", DELTA).tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    "k, delta, apart", [(2, DELTA, True), (3, DELTA, True), (4, DELTA, True), (2, 0.5, False)]
)
def test_the_cubes_rings_keep_the_columns_apart_at_the_delta_of_the_runs(k, delta, apart):
    distances = worst_case.cube(k).distances()
    rings = np.searchsorted(algorithm1.list_radii(distances, delta), distances, side="right")
    of_columns = set(rings[k : 2 * k].ravel())
    of_others = set(np.delete(rings, np.s_[k : 2 * k], axis=0).ravel())
    assert len(of_others) == 2
    assert of_columns.isdisjoint(of_others) == apart


def test_the_chains_distances_and_masses_are_those_of_the_derivation():
    chain = worst_case.chain(4, q=0.2)
    distances = chain.distances()
    assert set(distances.round(9).ravel()) == {1, 1.8, 3, 3.8}
    assert chain.total == approx(4 + 2 / 0.2, abs=1e-3)
    whole_decoys = [worst_case.decoy_index(4, color, 0) for color in range(4)]
    assert (distances[[*range(4), *whole_decoys]] == 1) @ chain.weights == approx(1, abs=1e-3)


@pytest.mark.parametrize("k", [3, 4])
def test_only_greedy_in_the_order_of_the_colours_falls_into_the_stretched_chain(k):
    chain = worst_case.chain(k, Q, tightness_runs.stretched_length(k))
    columns = list(range(k, 2 * k))
    assert controls.with_line_14(chain, "greedy", DELTA).tolist() == columns
    found = dfk.solve(chain, "paper", delta=DELTA, coreset_size=chain.n_clients, ring_colors=True)
    assert found.centers.tolist() == columns
    for rule in ("exact", "reversed"):
        centers = controls.with_line_14(chain, rule, DELTA)
        assert lp_cost(chain, centers) == approx(lp_cost(chain, np.arange(k)), rel=1e-4)


@pytest.mark.parametrize("k", [3, 4])
def test_greedy_leaves_the_chains_columns_just_beyond_the_predicted_distance(k):
    chain = worst_case.chain(k, Q, worst_case.chain_limit(k, Q) + tightness_runs.MARGIN)
    assert controls.with_line_14(chain, "greedy", DELTA).tolist() != list(range(k, 2 * k))


@pytest.mark.parametrize(
    "violation, column, change", [(0, "least", -0.01), (0, "greatest", 0.01), (1, "least", -0.01)]
)
def test_other_costs_refute_the_lower_bound(violation, column, change):
    table = published("hidden-position")
    assert tightness.ignoring_groups(table).verdict == "Proved"
    table.loc[table.violation == violation, column] += change
    finding = tightness.ignoring_groups(table)
    assert finding.verdict == "Fails"
    assert not finding.brief


def test_the_published_runs_on_the_chain_tell_greedy_from_an_exact_line_14():
    runs = published("tightness").groupby("instance")
    plain, stretched = runs.get_group("chain"), runs.get_group("stretched chain")
    assert plain.exact_ratio.tolist() == approx(plain.ratio.tolist())
    assert (stretched.ratio > 1.5 * stretched.exact_ratio).all()
