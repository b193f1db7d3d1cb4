"""`solve` as a scikit-learn clusterer."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse, sparray, spmatrix
from sklearn import get_config
from sklearn.base import BaseEstimator, ClusterMixin, TransformerMixin
from sklearn.base import ClassNamePrefixFeaturesOutMixin as NamedOutputs
from sklearn.utils import Tags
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

Table: TypeAlias = ArrayLike | pd.DataFrame | sparray | spmatrix
GroupLabels: TypeAlias = ArrayLike | pd.DataFrame | Mapping[str, ArrayLike]


@dataclass(eq=False, repr=False)
class FairKMedian(NamedOutputs, TransformerMixin, ClusterMixin, BaseEstimator):
    """Doubly constrained fair k-median, as a scikit-learn clusterer.

    It chooses k rows of X as centres, and a centre φ(c) for each row c, to

        minimise    Σ_c weight(c) · d(c, φ(c))
        subject to  each group has its quota of the centres, and
                    each group's share of every cluster is between its β and its α.

    The groups are passed to `fit` as `sensitive_features`. Rounding to whole rows may break a
    share bound by about one row, unless `strict` is set.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of centres, k.
    tolerance : float, default 0.2
        With tolerance t, a group with share r of all rows gets the bounds β = r(1 − t) and
        α = min(1, r/(1 − t)).
    min_share : dict, optional
        `{label: share}`, the least share β of a group. A label left out follows `tolerance`.
    max_share : dict, optional
        `{label: share}`, the greatest share α of a group. A label left out follows `tolerance`.
    quotas : dict, optional
        The centres of each group, as `{label: count}` or `{label: (fewest, most)}`. A label left
        out gets no centre. By default they are in proportion to the groups' weights.
    min_size : float or array_like of shape (n_samples,), default 0
        The least weight that a centre serves: one number, or one for each row.
    metric : str or callable, default "euclidean"
        A common SciPy name, a function of two points, "gower" for mixed columns, "haversine" for
        degrees of latitude and longitude, or "precomputed" if X holds costs.
    method : {"search", "paper", "leaders", "exact"}, default "search"
        The method of `dfk.solve`. "search" is the one for real work.
    strict : bool, default False
        Allow no violation of the share bounds at all.
    certify : bool, default False
        Also prove `solution_.lower_bound` on the optimum.
    options : dict, optional
        Further keywords of `dfk.solve`, such as `{"effort": 2}` for the search.
    n_jobs : int or None, default -1
        Workers, on which the result does not depend. -1 is all cores and None is one, unless
        `joblib.parallel_config` sets a number.
    random_state : int, RandomState, Generator, SeedSequence or None, default 0
        The seed. A generator is drawn from once in each fit, and None stands for NumPy's global
        one.
    max_size : float or array_like of shape (n_samples,), optional
        The most weight that a centre serves: one number, or one for each row, where `inf` is no
        limit.
    fixed : array_like, optional
        The rows that must be among the centres: their positions, or True or False for each. They
        count towards their groups' quotas.
    fairness : {"intersectional", "marginal"}, default "intersectional"
        With several columns of groups, whether to bound their combinations, whose labels are
        tuples, or each column by itself, with labels `(column, value)`.
    max_distance : float, optional
        No row is assigned to a centre that is further away, in `fit` or in `predict`.

    Attributes
    ----------
    solution_ : Solution
        The audited result, with its violations and whatever is proved.
    labels_ : ndarray of shape (n_samples,)
        Each row's cluster. With weights a few rows are divided between centres, and have the
        label of their largest portion; `solution_.portions` has the whole assignment.
    medoid_indices_ : ndarray of shape (n_clusters,)
        The positions of the rows that are centres, or of the columns for a matrix of costs.
    cluster_centers_ : ndarray of shape (n_clusters, n_features), or None
        Their features as in X. It is None for a matrix of costs.
    inertia_ : float
        The weighted sum of the assigned distances, which are not squared.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names. It is set only if they are all strings.

    Notes
    -----
    In a `Pipeline`, call `sklearn.set_config(enable_metadata_routing=True)` and pass
    `sensitive_features=`. Without routing, `fairkmedian__sensitive_features=` works only for
    fitting.

    `GridSearchCV` passes the groups on to `score` only with routing. Its `predict` and
    `cross_val_predict` never pass them on, so call
    `best_estimator_.predict(X, sensitive_features=...)`.

    scikit-learn's `check_sample_weight_equivalence` fails, since the labels depend on the rows'
    order, and a row of weight 0 may be a centre.

    Examples
    --------
    >>> X = [[0], [1], [2], [3], [10], [11], [12], [13]]
    >>> model = FairKMedian(n_clusters=2).fit(X, sensitive_features=list("abababab"))
    >>> model.inertia_
    8.0
    >>> model.predict([[1], [12]], sensitive_features=["b", "a"]).tolist()
    [0, 1]
    """

    # With metadata routing switched on, a Pipeline passes the groups without being asked.
    __metadata_request__fit = {"sensitive_features": True}
    __metadata_request__predict = {"sensitive_features": True}
    __metadata_request__score = {"sensitive_features": True}

    # A model pickled by an earlier release finds here the parameters that it lacks.
    n_clusters: int = 8
    _: KW_ONLY
    tolerance: float = 0.2
    min_share: Mapping | None = None
    max_share: Mapping | None = None
    quotas: Mapping | None = None
    min_size: ArrayLike = 0
    metric: Metric = "euclidean"
    method: str = "search"
    strict: bool = False
    certify: bool = False
    options: Mapping[str, object] | None = None
    n_jobs: int | None = -1
    random_state: Seed = 0
    max_size: ArrayLike | None = None
    fixed: ArrayLike | None = None
    fairness: str = "intersectional"
    max_distance: float | None = None

    def fit(
        self,
        X: Table,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        sensitive_features: GroupLabels | None = None,
    ) -> Self:
        """Choose the centres, and assign the rows fairly.

        Parameters
        ----------
        X : array_like, sparse matrix or DataFrame of shape (n_samples, n_features)
            The points. Under "precomputed", a dense matrix with the cost from each row to each
            facility, in which `inf` forbids a pair.
        y : object, optional
            Ignored. It is not taken as the groups.
        sample_weight : array_like of shape (n_samples,), optional
            How many people each row stands for, by default 1.
        sensitive_features : array_like or DataFrame of shape (n_samples,) or (n_samples, n_columns)
            A label for each row, or several columns of them. By default all rows are one group,
            which makes this plain k-median.

        Returns
        -------
        FairKMedian
            This estimator, fitted.

        Raises
        ------
        InfeasibleError
            If it is proved that no answer exists.
        BudgetError
            If no answer was found, though one may exist.
        ValueError
            If a parameter or the data is malformed, or an index holds that of X in another order.

        Warns
        -----
        ClusteringWarning
            If there are no `sensitive_features`, if rows are divided so that `labels_` alone
            would break a bound, or if values look doubtful, as for `dfk.Instance`.
        """
        k = whole("n_clusters", self.n_clusters, 1)
        groups = as_pandas(sensitive_features)
        refuse_condensed(X, groups)
        points = self._validated(X, ensure_min_samples=k)
        check_order("sensitive_features", groups, index_of(points), "X")
        if groups is None:
            hint = "" if y is None else " (y is ignored, and is not taken as the groups)"
            warn(f"no sensitive_features were given{hint}, so this fit is NOT fair to any group")
            groups = ["all"] * np.shape(points)[0]
        instance = Instance(
            points,
            groups,
            k,
            tolerance=self.tolerance,
            min_share=self.min_share,
            max_share=self.max_share,
            quotas=self.quotas,
            min_size=self.min_size,
            metric=self.metric,
            weights=sample_weight,
            max_size=self.max_size,
            fixed=self.fixed,
            fairness=self.fairness,
            max_distance=self.max_distance,
        )
        options: Mapping[str, Any] = self.options or {}  # `solve` checks their names and values
        self.solution_ = solve(
            instance,
            method=self.method,
            seed=read_seed("random_state", self.random_state),
            strict=self.strict,
            certify=self.certify,
            n_jobs=self.n_jobs,
            **options,
        )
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

    def predict(self, X: Table, *, sensitive_features: GroupLabels | None = None) -> Array:
        """Send each row to the centre of least distance plus its group's learned price.

        The shares among new rows are then fair only approximately, and only if the rows resemble
        the training data. Training rows on a border may get another label than in `labels_`.
        A centre that served nobody in the fit gets no row.

        Parameters
        ----------
        X : array_like, sparse matrix or DataFrame of shape (n_rows, n_features)
            Rows with the columns of the fit, in the same order. Under "precomputed", their costs
            to the same facilities.
        sensitive_features : array_like or DataFrame of shape (n_rows,) or (n_rows, n_columns)
            The rows' groups. Columns are matched to those of the fit by name. By default each row
            pays the mean price, and a warning says that the labels are not fair.

        Returns
        -------
        ndarray of shape (n_rows,)
            Each row's cluster.

        Raises
        ------
        NotFittedError
            If `fit` has not been called.
        InfeasibleError
            If a row is forbidden every centre in use.
        ValueError
            If the columns are not those of the fit, a group was not seen in it, or an index holds
            that of X in another order.
        """
        return self._labels(self._distances(X), X, sensitive_features)

    def transform(self, X: Table) -> Array:
        """Each row's distance to each centre.

        Parameters
        ----------
        X : array_like, sparse matrix or DataFrame of shape (n_rows, n_features)
            Rows with the columns of the fit, in the same order. Under "precomputed", their costs
            to the same facilities.

        Returns
        -------
        ndarray of shape (n_rows, n_clusters)
            The distances, without prices.

        Raises
        ------
        NotFittedError
            If `fit` has not been called.
        ValueError
            If the columns are not those of the fit.
        """
        return self._distances(X)

    def score(
        self,
        X: Table,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        sensitive_features: GroupLabels | None = None,
    ) -> float:
        """Minus the cost of the labels that `predict` gives, so that higher is better.

        Parameters
        ----------
        X : array_like, sparse matrix or DataFrame of shape (n_rows, n_features)
            Rows with the columns of the fit, in the same order. Under "precomputed", their costs
            to the same facilities.
        y : object, optional
            Ignored.
        sample_weight : array_like of shape (n_rows,), optional
            How many people each row stands for, by default 1.
        sensitive_features : array_like or DataFrame of shape (n_rows,) or (n_rows, n_columns)
            The rows' groups. Columns are matched to those of the fit by name. By default each row
            pays the mean price, and a warning says that the labels are not fair.

        Returns
        -------
        float
            Minus the weighted sum of the distances from the rows to their predicted centres.

        Raises
        ------
        NotFittedError
            If `fit` has not been called.
        InfeasibleError
            If a row is forbidden every centre in use.
        ValueError
            If the columns are not those of the fit, a group was not seen in it, or an index holds
            that of X in another order.
        """
        distances = self._distances(X)
        labels = self._labels(distances, X, sensitive_features)
        check_order("sample_weight", sample_weight, index_of(X), "X")
        weights = amount_each("sample_weight", sample_weight, len(labels), "rows")
        assigned = distances[np.arange(len(labels)), labels]
        return -float((weights * assigned).sum())

    def _distances(self, X: Table) -> Array:
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        instance = self.solution_.instance
        if instance.metric == "precomputed":
            costs, _ = read_costs("X", X, like=instance.columns)
            return costs[:, self.medoid_indices_]
        points, _ = read_points("X", X, instance.metric, like=instance.columns)
        centers = instance.facilities[self.medoid_indices_]
        return pairwise(points, centers, instance.metric, instance.metric_options)

    def _labels(self, distances: Array, X: Table, sensitive_features: GroupLabels | None) -> Array:
        """For each row, the centre in use that offers it the least distance plus price."""
        groups = as_pandas(sensitive_features)
        check_order("sensitive_features", groups, index_of(X), "X")
        instance = self.solution_.instance
        prices = np.asarray(self.solution_.prices)
        if groups is None:
            if len(instance.group_labels) > 1:
                _warn_of_no_groups()
            mean_prices = prices @ instance.group_sizes / instance.total
            offers = distances + mean_prices
        else:
            ordered = _in_fitted_order(groups, instance.group_columns)
            count = len(distances)
            new = read_groups("sensitive_features", ordered, count, "rows", instance.fairness)
            cell_prices = prices[:, _positions(instance, new)] @ new.members
            offers = distances + cell_prices.T[new.cell_of]
        offers[:, self.solution_.idle] = np.inf
        if instance.max_distance is not None:
            offers[distances > instance.max_distance] = np.inf
        stranded = offers.min(axis=1) == np.inf
        if stranded.any():
            raise InfeasibleError(f"row {stranded.argmax()} of X is forbidden every centre in use")
        return offers.argmin(axis=1)

    def _validated(self, X: Table, **checks: int) -> Table:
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

    def __sklearn_tags__(self) -> Tags:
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
        names = list(dict.fromkeys(name for name, _ in known))
        given = list(dict.fromkeys(name for name, _ in labels))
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
        codes = points[:, column].astype(int)
        cells[:, column] = np.fromiter(labels, object)[codes]
    return cells
