import numpy as np
import pandas as pd
import pytest
import sklearn
from matplotlib.figure import Figure
from pytest import approx
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import dfk

POINTS, GROUPS = dfk.datasets.segregated(1200)
X, SENSITIVE = POINTS[:600], GROUPS[:600]
QUICK = {"options": {"effort": 0.05}}


UNEQUAL = dict.fromkeys(
    [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")],
    "clusters are numbered by their centres' rows, which the check shuffles",
)


@parametrize_with_checks([dfk.FairKMedian(**QUICK)], expected_failed_checks=lambda _: UNEQUAL)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_a_weight_costs_what_repeated_rows_do():
    weights = np.random.default_rng(0).integers(1, 4, 40)
    model = dfk.FairKMedian(3, max_size=weights.sum() // 3 + 2)
    weighted = model.fit(X[:40], sample_weight=weights, sensitive_features=SENSITIVE[:40]).solution_
    rows = np.repeat(np.arange(40), weights)
    plain = model.fit(X[rows], sensitive_features=SENSITIVE[rows]).solution_
    assert weighted.fractional_cost == approx(plain.fractional_cost)
    assert weighted.sizes.max() <= model.max_size


def test_every_parameter_is_passed_on(monkeypatch):
    passed = {}

    def make_instance(points, groups, k, **named):
        passed.update(named, n_clusters=k)
        return dfk.Instance([0, 1], ["a", "a"], 1)

    def solve(instance, seed, effort, **named):
        passed.update(named, random_state=seed, options={"effort": effort})
        return dfk.Solution(instance, [0], [0, 0])

    monkeypatch.setattr("dfk.methods.estimator.Instance", make_instance)
    monkeypatch.setattr("dfk.methods.estimator.solve", solve)
    given = {name: f"the {name}" for name in dfk.FairKMedian().get_params()}
    given |= {"n_clusters": 2, "random_state": 7, "options": {"effort": 3}}
    dfk.FairKMedian(**given).fit(X, sample_weight="the weights", sensitive_features=SENSITIVE)
    assert passed == given | {"weights": "the weights"}


def test_transform_and_score():
    model = dfk.FairKMedian(3, tolerance=0.1, **QUICK).fit(X, sensitive_features=SENSITIVE)
    distances = model.transform(X)
    assert distances == approx(np.linalg.norm(X[:, None] - model.cluster_centers_, axis=2))
    score = model.score(X, sensitive_features=SENSITIVE)
    assert -score == approx(model.inertia_, rel=0.01)
    assert -score > 1.1 * distances.min(axis=1).sum()
    assert model.score(X, sample_weight=[2] * 600, sensitive_features=SENSITIVE) == approx(
        2 * score
    )


def test_a_grid_search_scores_the_fair_labels():
    train, test = np.arange(400), np.arange(400, 600)
    grid = GridSearchCV(dfk.FairKMedian(3, **QUICK), {"tolerance": [0.05, 0.9]}, cv=[(train, test)])
    with pytest.warns(dfk.ClusteringWarning, match="NOT fair.*enable_metadata_routing"):
        grid.fit(X, sensitive_features=SENSITIVE)
    with sklearn.config_context(enable_metadata_routing=True):
        tight, loose = grid.fit(X, sensitive_features=SENSITIVE).cv_results_["mean_test_score"]
    model = dfk.FairKMedian(3, tolerance=0.05, **QUICK)
    model.fit(X[train], sensitive_features=SENSITIVE[train])
    assert tight == approx(model.score(X[test], sensitive_features=SENSITIVE[test]))
    assert tight < loose


def test_forbidden_pairs_in_fit_and_predict():
    costs = np.where(np.kron(np.eye(2), np.ones((2, 2))), 1 - np.eye(4), np.inf)
    model = dfk.FairKMedian(2, metric="precomputed").fit(costs, sensitive_features=list("abab"))
    assert model.predict(costs, sensitive_features=list("abab")).tolist() == [0, 0, 1, 1]
    with pytest.raises(dfk.InfeasibleError, match="row 0 of X is forbidden"):
        model.predict(np.full((1, 4), np.inf), sensitive_features=["a"])
    points = dfk.plots.cluster_map(model.solution_, ax=Figure().subplots()).collections[1]
    assert np.isfinite(points.get_offsets().data).all()


def test_a_map_has_true_proportions_and_areas_that_follow_weights():
    instance = dfk.Instance.from_counts(
        [[60, 10], [60, 11]], [[1, 3], [0, 6]], 1, metric="haversine"
    )
    ax = dfk.plots.cluster_map(
        dfk.assign(instance, [0]), ax=Figure().subplots(), color_by="cluster"
    )
    areas = ax.collections[0].get_sizes()
    assert ax.get_aspect() == approx(2)
    assert areas / areas.min() == approx([6, 3, 1])


def test_attributes_and_frames():
    frame = pd.DataFrame(X, columns=["x", "y"], index=np.arange(600)[::-1])
    sensitive = pd.DataFrame({"group": SENSITIVE, "odd": np.arange(600) % 2})
    model = dfk.FairKMedian(4, **QUICK).fit(frame, sensitive_features=sensitive)
    assert model.solution_.instance.group_labels == ((0, 0), (0, 1), (1, 0), (1, 1))
    assert (model.cluster_centers_ == X[model.medoid_indices_]).all()
    distances = np.linalg.norm(X - model.cluster_centers_[model.labels_], axis=1)
    assert model.inertia_ == approx(distances.sum())
    assert model.predict(frame[:1], sensitive_features=sensitive[:1]) == model.labels_[0]


def test_pipelines_pass_the_groups():
    pipeline = make_pipeline(StandardScaler(), dfk.FairKMedian(3, **QUICK))
    labels = pipeline.fit_predict(X, fairkmedian__sensitive_features=SENSITIVE)
    assert pipeline[-1].solution_.counts.shape == (3, 2)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline.fit(X, sensitive_features=SENSITIVE)
        assert (pipeline.predict(X, sensitive_features=SENSITIVE) == labels).mean() > 0.99


@pytest.mark.parametrize("y, message", [(None, "NOT fair"), (SENSITIVE, "y is ignored.*NOT fair")])
def test_an_unfair_fit_is_never_silent(y, message):
    with pytest.warns(dfk.ClusteringWarning, match=message):
        dfk.FairKMedian(3, **QUICK).fit(X, y)


def test_prices_keep_new_points_roughly_fair():
    model = dfk.FairKMedian(3, tolerance=0.1, **QUICK).fit(X, sensitive_features=SENSITIVE)
    new, groups = POINTS[600:], GROUPS[600:]

    def worst(labels):
        return max(abs(groups[labels == i].mean() - groups.mean()) for i in set(labels))

    nearest = np.linalg.norm(new[:, None] - model.cluster_centers_, axis=2).argmin(axis=1)
    assert worst(model.predict(new, sensitive_features=groups)) < 0.15 < worst(nearest)
    with pytest.warns(dfk.ClusteringWarning, match="NOT fair"):
        model.predict(new)
    with pytest.raises(ValueError, match="group 7 was not seen"):
        model.predict(new[:1], sensitive_features=[7])


@pytest.mark.parametrize(
    "features, metric", [(1, "l1"), (2, "haversine"), (5, "l2"), (20, "precomputed")]
)
def test_pictures_and_tables_take_any_instance_and_label(features, metric):
    points = np.random.default_rng(0).random((20, features))
    solution = dfk.solve(dfk.Instance(points, ["<script>", "$a_$"] * 10, 3, metric=metric))
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert dfk.plots.cluster_map(solution, ax=left) is left
    assert dfk.plots.make_up(solution, ax=right) is right
    figure.draw_without_rendering()
    dots = right.collections[0].get_offsets()[:, 0].filled(np.nan)
    assert dots == approx(solution.shares[:, 0], nan_ok=True)
    html = solution._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html


def test_labels_that_hide_divided_rows_get_a_warning():
    model = dfk.FairKMedian(2, max_size=5)
    with pytest.warns(dfk.ClusteringWarning, match="labels_ alone breaks the sizes by up to 1;"):
        model.fit([[0], [1], [9]], sample_weight=[6, 3, 1], sensitive_features=[0] * 3)
