"""`solve` as a scikit-learn clusterer."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from inspect import signature
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn import get_config
from sklearn.base import BaseEstimator, ClusterMixin, TransformerMixin
from sklearn.base import ClassNamePrefixFeaturesOutMixin as NamedOutputs
from sklearn.utils.validation import check_is_fitted, validate_data

from dfk.instance import Array, Instance
from dfk.instance.arrays import amount_each, as_pandas, check_order, index_of
from dfk.instance.groups import Groups, read_groups
from dfk.instance.metrics import Metric, pairwise
from dfk.instance.points import read_costs, read_points, stacked
from dfk.methods.solving import solve
from dfk.support.errors import InfeasibleError, warn, whole
from dfk.support.seeds import Seed, read_seed
from dfk.values.contents import explain_refusal
from dfk.values.distances import refuse_condensed


@dataclass(eq=False, repr=False)
class FairKMedian(NamedOutputs, TransformerMixin, ClusterMixin, BaseEstimator):
    """Doubly constrained fair k-median. The centres are rows of X.

    `n_clusters` is k and `random_state` the seed. `options` holds the method's own options.
    The other parameters are those of `dfk.Instance` and `dfk.solve`.

    `fit` sets `solution_`, the audited `Solution`, and from it `labels_`, `medoid_indices_` (the
    rows that are centres), `cluster_centers_` (their features as in X, or None for a cost matrix)
    and `inertia_` (the weighted sum of the assigned distances, not squared).

    >>> X = [[0], [1], [2], [3], [10], [11], [12], [13]]
    >>> FairKMedian(2).fit(X, sensitive_features=list("abababab")).inertia_
    8.0
    """

    # With metadata routing switched on, a Pipeline passes the groups without being asked.
    __metadata_request__fit = {"sensitive_features": True}
    __metadata_request__predict = {"sensitive_features": True}
    __metadata_request__score = {"sensitive_features": True}

    # A model pickled by an earlier release finds here the parameters that it lacks.
    n_clusters: int = 8
    _: KW_ONLY
    tolerance: float = 0.2
    min_share: Mapping[Any, Any] | None = None
    max_share: Mapping[Any, Any] | None = None
    quotas: Mapping[Any, Any] | None = None
    min_size: Any = 0
    metric: Metric = "euclidean"
    method: str = "search"
    strict: bool = False
    certify: bool = False
    options: Mapping[str, Any] | None = None
    n_jobs: int | None = -1
    random_state: Seed = 0
    max_size: Any = None
    fixed: Any = None
    fairness: str = "intersectional"
    max_distance: float | None = None

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, sensitive_features: Any = None
    ) -> Self:
        """Cluster X fairly for `sensitive_features`: a label a row, or several columns of them.

        `sample_weight` is how many people each row stands for. `y` is ignored. Without
        `sensitive_features` this is plain k-median, and it warns.
        """
        k = whole("n_clusters", self.n_clusters, 1)
        sensitive_features = as_pandas(sensitive_features)
        refuse_condensed(X, sensitive_features)
        X = self._validated(X, ensure_min_samples=k)
        check_order("sensitive_features", sensitive_features, index_of(X), "X")
        if sensitive_features is None:
            hint = "" if y is None else " (y is ignored, and is not taken as the groups)"
            warn(f"no sensitive_features were given{hint}, so this fit is NOT fair to any group")
            sensitive_features = ["all"] * np.shape(X)[0]
        shared = signature(FairKMedian).parameters.keys() & signature(Instance).parameters
        problem = {name: getattr(self, name) for name in shared}
        instance = Instance(X, sensitive_features, k, weights=sample_weight, **problem)
        seed = read_seed("random_state", self.random_state)
        how = {name: getattr(self, name) for name in ("method", "strict", "certify", "n_jobs")}
        self.solution_ = solve(instance, seed=seed, **how, **(self.options or {}))
        self.labels_ = self.solution_.labels
        if harm := self.solution_.harm_of_labels(self.labels_):
            warn(
                f"some rows are divided between centres, so labels_ alone breaks {harm}; "
                f"solution_.portions has the fair assignment"
            )
        self.medoid_indices_ = self.solution_.centers
        self.cluster_centers_ = _as_given(instance, self.medoid_indices_)
        self.inertia_ = self.solution_.cost
        return self

    def predict(self, X: Any, *, sensitive_features: Any = None) -> Array:
        """Send each row to the centre of least distance plus its group's learned price.

        The shares among new rows are then fair only approximately, and only if the rows resemble
        the training data. Training rows on a border may get another label than in `labels_`.
        """
        return self._labels(self._distances(X), X, sensitive_features)

    def transform(self, X: Any) -> Array:
        """Each row's distance to each centre."""
        return self._distances(X)

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, sensitive_features: Any = None
    ) -> float:
        """Minus the weighted sum of the distances under the fair labels that `predict` gives."""
        distances = self._distances(X)
        labels = self._labels(distances, X, sensitive_features)
        check_order("sample_weight", sample_weight, index_of(X), "X")
        weights = amount_each("sample_weight", sample_weight, len(labels), "rows")
        return -float((weights * distances[np.arange(len(labels)), labels]).sum())

    def _distances(self, X: Any) -> Array:
        check_is_fitted(self)
        X, instance = self._validated(X, reset=False), self.solution_.instance
        if instance.metric == "precomputed":
            costs, _ = read_costs("X", X, like=instance.columns)
            return costs[:, self.medoid_indices_]
        points, _ = read_points("X", X, instance.metric, like=instance.columns)
        centers = instance.facilities[self.medoid_indices_]
        return pairwise(points, centers, instance.metric, instance.metric_options)

    def _labels(self, distances: Array, X: Any, groups: Any) -> Array:
        groups = as_pandas(groups)
        check_order("sensitive_features", groups, index_of(X), "X")
        instance, prices = self.solution_.instance, np.asarray(self.solution_.prices)
        if groups is None:
            if len(instance.group_labels) > 1:
                _warn_of_no_groups()
            offers = distances + prices @ instance.group_sizes / instance.total
        else:
            count, groups = len(distances), _in_fitted_order(groups, instance.group_columns)
            new = read_groups("sensitive_features", groups, count, "rows", instance.fairness)
            offers = distances + (prices[:, _positions(instance, new)] @ new.members).T[new.cell_of]
        offers[:, self.solution_.idle] = np.inf
        if instance.max_distance is not None:
            offers[distances > instance.max_distance] = np.inf
        if (stranded := offers.min(axis=1) == np.inf).any():
            raise InfeasibleError(f"row {stranded.argmax()} of X is forbidden every centre in use")
        return offers.argmin(axis=1)

    def _validated(self, X: Any, **checks: Any) -> Any:
        """X after scikit-learn's checks, with the names and the index that they drop."""
        X = as_pandas(X)
        if self.metric == "gower" and np.ndim(X) == 2:  # the checks would refuse its categories
            return validate_data(self, X, skip_check_array=True, **checks)
        X = stacked(X)
        checks["ensure_all_finite"] = self.metric != "precomputed"  # there inf forbids a pair
        try:
            numbers = validate_data(self, X, accept_sparse="csr", dtype=np.float64, **checks)
        except (TypeError, ValueError):
            if self.metric != "precomputed":
                explain_refusal("X", X, own_metric=callable(self.metric))
            raise
        if isinstance(X, pd.DataFrame):
            dense = numbers.toarray() if issparse(numbers) else numbers
            return pd.DataFrame(dense, X.index, X.columns, copy=False)
        return numbers

    @property
    def _n_features_out(self) -> int:
        return len(self.medoid_indices_)

    def __sklearn_is_fitted__(self) -> bool:
        """A fit that fails has set `n_features_in_`, which scikit-learn would take for success."""
        return hasattr(self, "solution_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        tags.input_tags.sparse = self.metric != "precomputed"
        return tags


def _warn_of_no_groups() -> None:
    advice = (
        "pass them to predict or score; GridSearchCV.predict and cross_val_predict cannot, so "
        "call best_estimator_.predict(X, sensitive_features=...), or predict each fold yourself"
    )
    if not get_config()["enable_metadata_routing"]:
        advice += (
            "; a Pipeline, and a grid search's scoring, pass them on under "
            "set_config(enable_metadata_routing=True)"
        )
    warn(f"no sensitive_features were given, so these labels are NOT fair to any group; {advice}")


def _in_fitted_order(groups: object, fitted: pd.Index | None) -> object:
    """New rows' group columns in the order of the fit, if they have the same names."""
    if not isinstance(groups, pd.DataFrame) or fitted is None or not fitted.is_unique:
        return groups
    given = groups.columns
    if len(given) == len(fitted) and set(given) == set(fitted):
        return groups[fitted]
    if any(name in fitted and fitted.get_loc(name) != at for at, name in enumerate(given)):
        warn(
            f"sensitive_features has the columns {given.tolist()}, but had {fitted.tolist()} in "
            f"fit; name them alike, or they go by their position"
        )
    return groups


def _positions(instance: Instance, new: Groups) -> list[int]:
    """Where new rows' groups are among those of the fit. Unnamed columns go by their position."""
    known, labels = instance.group_labels, new.labels
    if instance.fairness == "marginal":
        names, given = ([*dict.fromkeys(name for name, _ in each)] for each in (known, labels))
        if len(given) != len(names):
            raise ValueError(f"sensitive_features must have the columns {names}, not {given}")
        if set(given).isdisjoint(names):
            labels = tuple((names[given.index(name)], value) for name, value in labels)
    if unknown := [label for label in labels if label not in known]:
        raise ValueError(f"group {unknown[0]!r} was not seen in fit, only {known}")
    return [known.index(label) for label in labels]


def _as_given(instance: Instance, rows: Array) -> Array | None:
    """These clients in the columns that they came in, and with labels for their categories."""
    if instance.metric == "precomputed":
        return None
    points = instance.clients[rows]
    if instance.columns.longitude_first:
        return points[:, ::-1]
    cells = points.astype(object) if instance.columns.categories else points
    for column, labels in instance.columns.categories.items():
        cells[:, column] = np.fromiter(labels, object)[points[:, column].astype(int)]
    return cells
