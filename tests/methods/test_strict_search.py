"""The strict search's second search, made to run on small instances, where the optimum is known."""

import pytest

import dfk
from dfk.methods.search import strict
from dfk.methods.search.tuning import TUNING


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("effort", [1, 1e-4])  # the second finds the same centres, or better ones
def test_a_second_search_leaves_a_strict_answer_near_the_optimum(seed, effort, monkeypatch):
    monkeypatch.setattr(strict, "TUNING", TUNING._replace(candidates=12, settled=1.0))
    points, groups = dfk.datasets.segregated(18, seed=seed)
    instance = dfk.Instance(points, groups, 3, 0.2, max_size=9 if seed % 2 else None)
    found = dfk.solve(instance, strict=True, effort=effort, n_jobs=1)
    best = dfk.solve(instance, "exact", strict=True, n_jobs=1)
    assert (found.violation, found.quota_violation, found.size_violation) == (0, 0, 0)
    assert best.optimal
    assert best.cost * (1 - 1e-9) <= found.cost <= best.cost * 1.05
