import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from truth import random_instance

import dfk
from dfk.storage import summary, to_json

INSTANCES = [
    *(random_instance(seed, wide=seed > 1) for seed in range(4)),
    dfk.Instance(np.arange(12).reshape(4, 3), [("a", 1), ("b", 2)] * 2, 2, metric="precomputed"),
    dfk.Instance([0, 1, 2, 3], [1, "é", 2.5, 1], 2, metric="seuclidean"),
]


@pytest.mark.parametrize("instance", INSTANCES)
def test_round_trip(instance, tmp_path):
    solution = dfk.solve(instance, "search" if instance.min_size else "exact", certify=True)
    dfk.save(solution, tmp_path / "s.json")
    loaded = dfk.load(tmp_path / "s.json")
    assert to_json(summary(loaded)) == to_json(summary(solution)) and dfk.verify(loaded)
    for name in ("group_labels", "quotas", "exact_beta", "exact_alpha", "min_size"):
        assert getattr(loaded.instance, name) == getattr(instance, name)
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]


def test_format_1_keeps_opening():
    """The file was written by release 0.1.0 and must never be regenerated."""
    solution = dfk.load(Path(__file__).parent / "data" / "solution-v1.json")
    assert solution.cost == approx(16) and solution.guesses.complete and dfk.verify(solution)
    assert solution.instance.quotas == {"a": (1, 1), "b": (1, 1)}


def test_loading_audits_again(four_clients, tmp_path):
    path = tmp_path / "s.json"
    dfk.save(dfk.assign(four_clients, [0, 3]), path)
    record = json.loads(path.read_text())
    path.write_text(json.dumps(record | {"labels": [0, 0, 1, 1]}))
    with pytest.warns(dfk.ClusteringWarning, match="the audit finds"):
        assert dfk.load(path).violation == 1
    for change, message in [({"version": 2}, "upgrade"), ({"labels": [0]}, "damaged"),
                            ({"format": "x"}, "not a saved")]:  # fmt: skip
        path.write_text(json.dumps(record | change))
        with pytest.raises(ValueError, match=message):
            dfk.load(path)
