import json
import os
import stat
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from truth import random_instance, wider_instance

import dfk
from dfk.solution import storage
from dfk.solution.storage import summary, to_json
from dfk.support.staging import staged

INSTANCES = [
    *(wider_instance(seed, whole=seed < 5) for seed in range(1, 8)),
    dfk.Instance.from_counts([0, 4, 9], [[9, 1], [0, 0], [2, 8]], 2, max_size=[np.inf, 3, 11]),
    dfk.Instance([[0, np.inf], [np.inf, 1]], [0, 0], 2, metric="precomputed", max_size=np.inf),
    *(random_instance(seed, wide=seed > 1) for seed in range(4)),
    dfk.Instance(np.arange(12).reshape(4, 3), [("a", 1), ("b", 2)] * 2, 2, metric="precomputed"),
    dfk.Instance([0, 1, 2, 3], [1, "é", 2.5, 1], 2, metric="seuclidean"),
]


@pytest.mark.parametrize("instance", INSTANCES)
def test_round_trip(instance, tmp_path):
    solution = dfk.solve(instance, "search" if instance.min_size else "exact", certify=True)
    dfk.save(solution, tmp_path / "s.json")
    loaded = dfk.load(tmp_path / "s.json")
    assert to_json(summary(replace(loaded, unchecked=()))) == to_json(summary(solution))
    assert dfk.verify(loaded)
    assert (loaded.portions != solution.portions).nnz == 0
    assert (loaded.instance.distances() == instance.distances()).all()
    for name in ("weights", "capacities", "fixed"):
        assert (getattr(loaded.instance, name) == getattr(instance, name)).all()
    for name in ("group_labels", "quotas", "exact_beta", "exact_alpha", "min_size"):
        assert getattr(loaded.instance, name) == getattr(instance, name)
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]


def test_loading_audits_again(four_clients, tmp_path):
    path = tmp_path / "s.json"
    dfk.save(dfk.assign(four_clients, [0, 3]), path)
    record = json.loads(path.read_text())
    path.write_text(json.dumps(record | {"labels": [0, 0, 1, 1]}))
    with pytest.warns(dfk.ClusteringWarning, match="the audit finds"):
        assert dfk.load(path).violation == 1
    for change, message in [({"version": 4}, "upgrade"), ({"labels": [0]}, "damaged"),
                            ({"format": "x"}, "not a saved")]:  # fmt: skip
        path.write_text(json.dumps(record | change))
        with pytest.raises(ValueError, match=message):
            dfk.load(path)


def test_saving_keeps_permissions_and_links(four_clients, tmp_path):
    solution = dfk.assign(four_clients, [0, 3])
    file, link = tmp_path / "private" / "s.json", tmp_path / "link.json"
    file.parent.mkdir()
    link.symlink_to(file)
    umask = os.umask(0o027)
    try:
        dfk.save(solution, link)
    finally:
        os.umask(umask)
    assert stat.S_IMODE(file.stat().st_mode) == 0o640
    for path, mode in [(file, 0o600), (link, 0o664)]:
        file.write_text("old")
        file.chmod(mode)
        dfk.save(solution, path)
        assert stat.S_IMODE(file.stat().st_mode) == mode
        assert link.is_symlink()
        assert dfk.load(file).cost == solution.cost


def test_only_regular_files_are_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (
        pytest.raises(OSError, match="not a regular file"),
        staged(tmp_path / "a", tmp_path / "pipe"),
    ):
        pytest.fail("drafts were offered")
    assert [path.name for path in tmp_path.iterdir()] == ["pipe"]


def test_only_valid_json_is_written(tmp_path):
    instance = dfk.Instance([0, 1, 8, 9], [np.inf, -np.inf] * 2, 2)
    prices = np.array([[np.inf, 1], [np.nan, -np.inf]])
    dfk.save(replace(dfk.assign(instance, [0, 3]), prices=prices), tmp_path / "s.json")
    record = json.loads((tmp_path / "s.json").read_text(), parse_constant=pytest.fail)
    assert record["instance"]["group_labels"] == ["-inf", "inf"]
    assert dfk.load(tmp_path / "s.json").prices == approx(prices, nan_ok=True)
    nested = {'"a"': [{"b": (np.float32("nan"), np.array([np.inf], dtype=object))}]}
    assert json.loads(to_json(nested)) == {'"a"': [{"b": [None, ["inf"]]}]}


def test_a_false_size_violation_is_announced(four_clients, tmp_path):
    dfk.save(dfk.solve(four_clients), path := tmp_path / "s.json")
    path.write_text(path.read_text().replace('"size_violation": 0.0', '"size_violation": 3.0'))
    with pytest.warns(dfk.ClusteringWarning, match="states size_violation 3.0"):
        assert dfk.load(path).size_violation == 0


@pytest.mark.parametrize("instance", INSTANCES)
def test_the_size_of_a_block_changes_nothing(instance, tmp_path, monkeypatch):
    solution = dfk.Solution(instance, range(instance.k), [0] * instance.n_clients)
    dfk.save(solution, tmp_path / "whole.json")
    monkeypatch.setattr(storage, "BLOCK_CELLS", 2)
    monkeypatch.setattr(storage, "BLOCK_BYTES", 9)
    dfk.save(solution, tmp_path / "blocks.json")
    assert (tmp_path / "blocks.json").read_bytes() == (tmp_path / "whole.json").read_bytes()
    assert (dfk.load(tmp_path / "blocks.json").instance.clients == instance.clients).all()


def test_a_file_opens_in_any_layout_and_with_any_label(tmp_path):
    labels = ["inf", '"clients": [[1]]']
    solution = dfk.Solution(dfk.Instance([0, 1, 8, 9], labels * 2, 2), [0, 3], [0, 0, 1, 1])
    dfk.save(solution, path := tmp_path / "s.json")
    text = path.read_text()
    record = json.loads(text)
    for layout in (text, json.dumps(record, indent=2), json.dumps(record, separators=(",", ":"))):
        path.write_text(layout)
        loaded = dfk.load(path)
        assert loaded.cost == 2
        assert set(loaded.instance.group_labels) == set(labels)
    for wrong, message in [("[8.0, 1]", "damaged"), ('["x"]', "damaged"), ("[8.0", "not JSON")]:
        path.write_text(text.replace("[8.0]", wrong))
        with pytest.raises(ValueError, match=message):
            dfk.load(path)


def test_a_matrix_is_never_held_as_lists(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "BLOCK_CELLS", 1000)
    monkeypatch.setattr(storage, "BLOCK_BYTES", 1000)
    costs = np.full((400, 400), np.inf)
    costs[:, 0] = 1
    instance = dfk.Instance(costs, [0] * 400, 1, metric="precomputed")
    solution = dfk.Solution(instance, [0], [0] * 400)

    def peak(function, *arguments):
        tracemalloc.start()
        try:
            function(*arguments)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(dfk.save, solution, tmp_path / "s.json") < costs.nbytes / 2
    assert peak(dfk.load, tmp_path / "s.json") < 5 * costs.nbytes


def test_a_failure_names_the_file_and_not_its_draft(four_clients, tmp_path):
    path = tmp_path / "absent" / "s.json"
    with pytest.raises(FileNotFoundError) as caught:
        dfk.save(dfk.Solution(four_clients, [0, 3], [0, 0, 1, 1]), path)
    assert caught.value.filename == str(path)
