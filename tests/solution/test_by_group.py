"""`Solution.by_group`, against a count of one person at a time."""

import math
from statistics import fmean

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse

import dfk

COLUMNS = ["size", "mean_distance", "longest_distance", "nearest_distance", "diverted"]
CLIENTS, SITES, CENTERS = 14, 5, [3, 0, 4]


def person_by_person(costs, portions, belongs):
    """One group's row. `portions` is in whole people, and `belongs` says who is in the group."""
    people = [
        (costs[client][CENTERS[cluster]], min(costs[client][center] for center in CENTERS))
        for (client, cluster), count in np.ndenumerate(portions)
        for _ in range(count)
        if belongs[client]
    ]
    if not people:
        return [0, math.nan, math.nan, math.nan, math.nan]
    gone, nearest = zip(*people, strict=True)
    diverted = fmean(far > near for far, near in people)
    return [len(people), fmean(gone), max(gone), fmean(nearest), diverted]


@pytest.mark.parametrize("unit", [1, 0.25], ids=["whole", "fractional"])
@pytest.mark.parametrize("fairness", ["intersectional", "marginal"])
@pytest.mark.parametrize("metric", ["cityblock", "precomputed"])
@pytest.mark.parametrize("seed", range(3))
def test_every_figure(seed, metric, fairness, unit):
    rng = np.random.default_rng(seed)
    homes = rng.integers(5, size=(CLIENTS, 2))  # on a grid, so that distances tie
    sites = rng.integers(5, size=(SITES, 2))
    costs = np.abs(homes[:, None] - sites).sum(axis=2).astype(float)
    portions = rng.integers(3, size=(CLIENTS, len(CENTERS)))
    groups = pd.DataFrame({"sex": rng.choice(["F", "M"], CLIENTS), "age": rng.choice(2, CLIENTS)})
    groups.loc[0, "age"] = 9
    portions[0] = 0  # so nobody is of that age
    places = {"clients": homes, "facilities": sites}
    if metric == "precomputed":
        costs[0] = np.inf
        costs[:, CENTERS[1]][portions[:, 1] == 0] = np.inf
        places = {"clients": costs}
    weights = unit * portions.sum(axis=1)
    rules = {"k": 3, "tolerance": 1, "metric": metric, "fairness": fairness}
    instance = dfk.Instance(**places, groups=groups, weights=weights, **rules)
    solution = dfk.Solution(instance, CENTERS, [0] * CLIENTS)
    solution = solution.with_portions(sparse.csr_array(unit * portions.astype(float)))

    table = solution.by_group()
    assert list(table.columns) == COLUMNS
    assert tuple(table.index) == instance.group_labels
    assert table["size"].min() == 0
    for label in instance.group_labels:
        wanted = dict([label] if fairness == "marginal" else zip(groups, label, strict=True))
        belongs = (groups[list(wanted)] == pd.Series(wanted)).all(axis=1)
        size, *figures = person_by_person(costs, portions, belongs)
        assert table.loc[label].tolist() == approx([unit * size, *figures], nan_ok=True)


def test_a_forbidden_journey_is_infinite_for_its_own_group_alone():
    instance = dfk.Instance([0, 1, 8, 9], list("aabb"), 2, tolerance=1, max_distance=5)
    table = dfk.Solution(instance, [0, 3], [0, 1, 1, 1]).by_group()
    assert table.loc["a"].tolist() == [2, np.inf, np.inf, 0.5, 0.5]
    assert table.loc["b"].tolist() == [2, 0.5, 1, 0.5, 0]


def test_a_tie_in_all_but_the_last_bit_diverts_nobody():
    instance = dfk.Instance([0.1, 0.2, 0.3], ["a"] * 3, 2)
    assert 0.2 - 0.1 > 0.3 - 0.2
    assert dfk.Solution(instance, [0, 2], [0, 0, 1]).by_group().diverted["a"] == 0
