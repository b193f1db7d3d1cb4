"""The problem: Definition 5 of the paper, with optional quota ranges and a least cluster size."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dfk import metric as metrics
from dfk.constraints import quota_bounds, share_bounds
from dfk.errors import InfeasibleError, warn, whole

Index = np.ndarray | slice

MAX_K = 1_000
MAX_GROUPS = 200
MAX_CELLS = 1_000_000_000  # clients × k: the assignment holds a matrix of this size


class Instance:
    """Clients, facilities and the two fairness constraints.

        minimise    Σ_c d(c, φ(c))  over k facilities H and maps φ from clients to H
        subject to  H holds its quota of facilities from each facility group,
                    β_h·|cluster| ≤ |cluster ∩ group h| ≤ α_h·|cluster|  for every cluster and h.

    Parameters
    ----------
    clients : (n, features) array or DataFrame; with metric="precomputed", (n, facilities) costs.
    groups : one label a client. Several columns stand for their combinations, as tuples.
    k : number of centres.
    tolerance : a group with share r gets β = r(1 − tolerance), α = min(1, r/(1 − tolerance)).
    min_share, max_share : {label: β} and {label: α}, in place of `tolerance` for those labels.
    quotas : {label: count} or {label: (fewest, most)}. A group left out gets no centre.
        By default they follow the facility groups' sizes, by largest remainders.
    facilities, facility_groups : by default the clients, with their groups. Separate
        facilities without groups form the one group "all".
    min_size : fewest clients a centre serves. The paper's definition is 0.
    metric : a SciPy name, a function of two points, "haversine" or "precomputed".

    >>> instance = Instance([[0], [1], [8], [9]], ["a", "a", "b", "b"], k=2)
    >>> instance.quotas
    {'a': (1, 1), 'b': (1, 1)}
    >>> instance.min_share
    {'a': 0.4, 'b': 0.4}
    """

    def __init__(
        self,
        clients: Any,
        groups: Any,
        k: int,
        tolerance: float = 0.2,
        min_share: Mapping[Any, Any] | None = None,
        max_share: Mapping[Any, Any] | None = None,
        quotas: Mapping[Any, Any] | None = None,
        facilities: Any = None,
        facility_groups: Any = None,
        min_size: int = 0,
        metric: metrics.Metric = "euclidean",
    ) -> None:
        self.k = whole("k", k, 1)
        self.min_size = whole("min_size", min_size)
        self.metric = metrics.canonical(metric)
        self.clients = _matrix("clients", clients)
        self.feature_names = [str(name) for name in getattr(clients, "columns", [])]
        self.n_clients = len(self.clients)
        self.group_labels, self.client_codes = encode_labels(
            "groups", groups, self.n_clients, "clients"
        )
        self.group_sizes = np.bincount(self.client_codes)

        if self.metric == "precomputed":
            _check_costs(self.clients, facilities)
            self.facilities, self.n_facilities = self.clients[:0], self.clients.shape[1]
        else:
            apart = facilities is not None
            self.facilities = _aligned(facilities, clients) if apart else self.clients
            self.n_facilities = len(self.facilities)
            if self.facilities.shape[1] != self.clients.shape[1]:
                raise ValueError(
                    f"clients have {self.clients.shape[1]} columns, "
                    f"but facilities have {self.facilities.shape[1]}"
                )
            metrics.check_points(self.metric, self.clients, "clients")
            metrics.check_points(self.metric, self.facilities, "facilities")
        self.metric_options = metrics.fit_options(self.metric, self.clients)

        if facility_groups is None and facilities is None and self.n_facilities == self.n_clients:
            self.facility_labels, self.facility_codes = self.group_labels, self.client_codes
        else:
            if facility_groups is None:
                facility_groups = ["all"] * self.n_facilities
            self.facility_labels, self.facility_codes = encode_labels(
                "facility_groups", facility_groups, self.n_facilities, "facilities"
            )

        self.fewest, self.most = quota_bounds(
            self.facility_labels, np.bincount(self.facility_codes), self.k, quotas
        )
        self.exact_beta, self.exact_alpha = share_bounds(
            self.group_labels, self.group_sizes, tolerance, min_share, max_share
        )
        self.beta = np.array(self.exact_beta, dtype=float)
        self.alpha = np.array(self.exact_alpha, dtype=float)
        self._check_size()

    @property
    def quotas(self) -> dict[Hashable, tuple[int, int]]:
        """The fewest and most centres of each facility group."""
        ranges = zip(self.fewest.tolist(), self.most.tolist(), strict=True)
        return dict(zip(self.facility_labels, ranges, strict=True))

    @property
    def min_share(self) -> dict[Hashable, float]:
        """Each group's least share of a cluster, β."""
        return dict(zip(self.group_labels, self.beta.tolist(), strict=True))

    @property
    def max_share(self) -> dict[Hashable, float]:
        """Each group's greatest share of a cluster, α."""
        return dict(zip(self.group_labels, self.alpha.tolist(), strict=True))

    @property
    def eligible(self) -> np.ndarray:
        """The facilities whose group may have a centre."""
        return np.flatnonzero(self.most[self.facility_codes] > 0)

    def distances(
        self, facilities: Index = slice(None), clients: Index = slice(None)
    ) -> np.ndarray:
        """Distances with one row for each given facility and one column for each given client."""
        if self.metric == "precomputed":
            rows = np.arange(self.n_clients)[clients]
            columns = np.arange(self.n_facilities)[facilities]
            return np.ascontiguousarray(self.clients[np.ix_(rows, columns)].T, dtype=float)
        a, b = self.facilities[facilities], self.clients[clients]
        if callable(self.metric):  # it need not be symmetric, and the client comes first
            return np.ascontiguousarray(metrics.pairwise(b, a, self.metric, {}).T)
        return metrics.pairwise(a, b, self.metric, self.metric_options)

    def check_centers(self, centers: Any) -> np.ndarray:
        """`centers` as an array of k distinct facility indices, or an error that says why not."""
        chosen = np.asarray(centers)
        if chosen.shape != (self.k,):
            raise ValueError(f"k is {self.k}, but the centres have shape {chosen.shape}")
        if chosen.dtype.kind not in "iu" or chosen.min() < 0 or chosen.max() >= self.n_facilities:
            raise ValueError(
                f"centres must be facility indices from 0 to {self.n_facilities - 1}, "
                f"not {chosen.tolist()}"
            )
        if len(np.unique(chosen)) < self.k:
            raise ValueError(f"centres must be distinct, not {chosen.tolist()}")
        return chosen.astype(np.int64)

    def _check_size(self) -> None:
        n, k = self.n_clients, self.k
        if k * self.min_size > n:
            raise InfeasibleError(
                f"{k} clusters of min_size {self.min_size} need {k * self.min_size} clients, but "
                f"there are {n}; lower min_size to at most {n // k}"
            )
        if k > MAX_K:
            raise ValueError(f"k is {k:,}, above the limit of {MAX_K:,}")
        if n * k > MAX_CELLS:
            raise ValueError(
                f"clients × k is {n * k:,}, above the limit of {MAX_CELLS:,}; "
                f"with k = {k}, at most {MAX_CELLS // k:,} clients fit"
            )

    def __repr__(self) -> str:
        return (
            f"Instance({self.n_clients:,} clients in {len(self.group_labels)} groups, "
            f"{self.n_facilities:,} facilities, k={self.k})"
        )


def _matrix(name: str, values: Any) -> np.ndarray:
    """A private, finite, two-dimensional copy. A flat list is one point a value."""
    if isinstance(values, pd.DataFrame):
        for column, kind in values.dtypes.items():
            if kind.kind not in "iufb" and not pd.api.types.is_object_dtype(kind):
                raise ValueError(f"{name} column {column!r} is not numeric")
        values = values.astype(object).fillna(np.nan) if values.isna().any(axis=None) else values
    try:
        if np.iscomplexobj(values):
            raise ValueError("they are complex")
        matrix = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a dense table of real numbers: {error}") from None
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"{name} must have rows and columns, not shape {matrix.shape}")
    if not -1e30 < matrix.min() <= matrix.max() < 1e30:  # some tables are in single precision
        row, column = np.argwhere(~(np.abs(matrix) < 1e30))[0]
        place = values.columns[column] if hasattr(values, "columns") else int(column)
        raise ValueError(
            f"{name} must be finite (no NaN, infinite or huge values), but row {row}, "
            f"column {place!r} is {matrix[row, column]}"
        )
    return matrix


def _aligned(facilities: Any, clients: Any) -> np.ndarray:
    """The facilities' coordinates, in the clients' column order where both have the same names."""
    named = isinstance(facilities, pd.DataFrame) and isinstance(clients, pd.DataFrame)
    if named and set(facilities.columns) == set(clients.columns):
        facilities = facilities[clients.columns]
    return _matrix("facilities", facilities)


def _check_costs(costs: np.ndarray, facilities: Any) -> None:
    if facilities is not None:
        raise ValueError("with metric='precomputed' the columns are the facilities; omit them")
    if costs.min() < 0:
        row, column = np.argwhere(costs < 0)[0]
        raise ValueError(
            f"distances must not be negative, but row {row}, column {column} "
            f"is {costs[row, column]}"
        )
    if costs.shape[0] == costs.shape[1]:
        own = costs.diagonal()
        if (own >= costs.mean(axis=1)).all() and own.mean() > costs.mean() * (1 + 1e-9):
            warn(
                "every point is further from itself than from the others on average, so this "
                "looks like a similarity matrix; pass distances, such as max(S) - S"
            )


def encode_labels(
    name: str, values: Any, count: int, owners: str
) -> tuple[tuple[Any, ...], np.ndarray]:
    """The distinct labels, sorted (or as an ordered categorical ranks them), and each row's."""
    if values is None or np.isscalar(values) or isinstance(values, Mapping | set):
        raise ValueError(f"{name} must give one label for each of the {count} {owners}")
    if hasattr(values, "__array__") and not isinstance(values, pd.DataFrame | pd.Series):
        values = np.asarray(values)
    table = pd.DataFrame(values)
    if len(table) != count:
        raise ValueError(f"there are {count} {owners}, but {name} has {len(table)} labels")
    missing = table.isna().any(axis=1).to_numpy()
    if missing.any():
        raise ValueError(
            f"{name} is missing for {missing.sum()} of {count} rows, first row {missing.argmax()}"
        )
    column = table.iloc[:, 0] if table.shape[1] == 1 else pd.MultiIndex.from_frame(table)
    codes, found = pd.factorize(column)
    labels = list(found.tolist())
    if len(labels) > MAX_GROUPS:
        raise ValueError(
            f"{name} has {len(labels):,} different labels in {count:,} rows, above the limit of "
            f"{MAX_GROUPS}; is it an ID or a measurement rather than a group?"
        )
    ranked = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
    try:
        ordered = sorted(labels, key=column.dtype.categories.get_loc if ranked else None)
    except TypeError:
        ordered = sorted(labels, key=repr)
    return tuple(ordered), np.array([ordered.index(label) for label in labels])[codes]
