from functools import cache

import joblib
import pytest

import dfk
from dfk.methods import last_resort


@pytest.fixture
def four_clients():
    """Two of group a at 0 and 1, two of b at 8 and 9. Exact fairness must mix them."""
    return dfk.Instance([0, 1, 8, 9], list("aabb"), k=2, tolerance=0)


@pytest.fixture
def one_worker():
    """On tiny instances joblib's threads mostly wait. No result depends on the workers."""
    with joblib.parallel_config(n_jobs=1):
        yield


@pytest.fixture
def one_proof(monkeypatch):
    """Every method ends with the same slow proof that an instance is infeasible. Make it once."""
    monkeypatch.setattr(last_resort, "conflict", cache(last_resort.conflict))
