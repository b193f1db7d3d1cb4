import numpy as np
import pandas as pd
import pytest
import sklearn
from matplotlib.figure import Figure
from pytest import approx
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import dfk

POINTS, GROUPS = dfk.datasets.segregated(1200)
X, SENSITIVE = POINTS[:600], GROUPS[:600]
QUICK = {"options": {"effort": 0.05}}


@parametrize_with_checks([dfk.FairKMedian(**QUICK)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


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
    assert "&lt;script&gt;" in html and "<script>" not in html
