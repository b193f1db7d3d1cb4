"""What was written against an earlier release, or pickled by one, still works.

The files in data/ were made by those releases, and must never be made again.
"""

import gzip
import pickle
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.base import clone

import dfk

DATA = Path(__file__).parent / "data"
MODELS = {
    f"{path.name[7:14]}-{name}": saved
    for path in sorted(DATA.glob("models-*.pickle.gz"))
    for name, saved in pickle.loads(gzip.decompress(path.read_bytes())).items()
}
FITTED = [name for name in MODELS if "unfitted" not in name]


@pytest.mark.parametrize("name", FITTED)
def test_a_pickled_model_predicts_prints_saves_and_refits(name, tmp_path):
    saved = MODELS[name]
    model, groups = pickle.loads(saved["model"]), saved["groups"]
    X = pd.DataFrame(**saved["X"]) if isinstance(saved["X"], dict) else np.array(saved["X"])
    assert model.predict(X, sensitive_features=groups).tolist() == saved["predicted"]
    assert model.transform(X) == approx(model.solution_.instance.distances(model.medoid_indices_).T)
    assert len(model.get_feature_names_out()) == 2

    solution = model.solution_
    assert "FairKMedian" in repr(model)
    assert "cost=" in solution._repr_html_()
    assert (solution.cost, solution.violation) == approx((saved["cost"], saved["violation"]))
    assert solution.certificate is None or dfk.verify(solution)
    dfk.save(solution, tmp_path / "s.json")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*states")
        loaded = dfk.load(tmp_path / "s.json")
    assert loaded.cost == approx(saved["cost"])
    assert loaded.guarantee == solution.guarantee
    assert dfk.assign(solution.instance, solution.centers).fractional_cost == approx(
        solution.fractional_cost
    )

    fresh = clone(pickle.loads(pickle.dumps(model)))
    for each in (model, fresh):
        each.fit(X, sample_weight=saved["weights"], sensitive_features=groups)
    assert model.inertia_ == fresh.inertia_
    assert model.solution_ is not solution


@pytest.mark.parametrize("name", sorted(MODELS.keys() - FITTED))
def test_a_model_that_was_pickled_before_fitting(name):
    model = pickle.loads(MODELS[name]["model"])
    assert model.get_params() == dfk.FairKMedian(2, tolerance=0.3).get_params()


def test_every_old_module_imports_in_a_new_process():
    names = (DATA / "released-modules.txt").read_text().split()
    subprocess.run([sys.executable, "-c", f"import {', '.join(names)}"], check=True)
    for name in ("dfk.nothing", "dfk.paper.nothing", "dfk.bound.nothing"):
        with pytest.raises(ModuleNotFoundError):
            import_module(name)


def test_the_calls_in_the_released_notebooks():
    from dfk.assignment.reference import fairness_constraints, reference_lp  # noqa: F401
    from dfk.assignment.rounding import round_assignment  # noqa: F401
    from dfk.bound import climb
    from dfk.certificate import recompute_bound
    from dfk.paper import algorithm, coreset, enumeration, guesses, rings, submodular  # noqa: F401

    from dfk import leaders
    from dfk.methods import assign, solve

    instance = dfk.Instance(*dfk.datasets.segregated(20), 2)
    found = algorithm.algorithm_1(instance, coreset_size=20)
    assert found.cost == solve(instance, "paper").cost == assign(instance, found.centers).cost
    assert reference_lp(instance, found.centers)[0] == approx(found.fractional_cost)
    proof = climb(instance, found.centers, 2, 1, False)
    assert 0 < proof.bound == approx(recompute_bound(instance, *proof[:2]))
    assert len(leaders.draw_leaders(instance, found.centers, 1, 0)) == 1

    sample = coreset.sample_coreset(instance, 5, np.random.default_rng(0))
    assert coreset.color_counts(instance, coreset.rho(instance, sample)).sum() == 20
    small = algorithm.on_coreset(instance, sample)
    pairs = rings.find_pairs(small, 0.5, ring_colors=False)
    right = pairs.right[found.centers]
    second = rings.build_rings(small, pairs, right)
    cost, chosen, _ = submodular.examine(second, np.array([[0, 1]]), np.inf, False)

    ground = algorithm.lay_ground(instance, sample)  # the first release's way
    first = rings.build_rings(ground.distances, 0.5)
    tables = algorithm.kernel_tables(ground, first)
    assert submodular.examine(np.array([right]), np.inf, False, *tables)[0] == cost
    assert chosen[0] in first.facilities(right[0])
    gain = submodular.improvement(ground.distances, sample.weights, first.fictitious[right], chosen)
    assert gain == approx(first.fictitious[right].min(axis=0) @ sample.weights - cost)
