"""The problem: Definition 5 of the paper, with optional quota ranges and a least cluster size."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from dfk import metric as metrics
from dfk.constraints import quota_bounds, share_bounds
from dfk.errors import InfeasibleError, warn, whole
from dfk.inputs import as_pandas, check_order, encode_labels, index_of, read_costs, read_points

Index = np.ndarray | slice

MAX_K = 1_000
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
    metric : a SciPy name, a function of two points, "haversine", "gower" or "precomputed".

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
        clients = as_pandas(clients)
        if self.metric == "precomputed":
            self._read_costs(clients, facilities, facility_groups)
        else:
            self._read_points(clients, facilities, facility_groups)
        names = [str(name) for name in getattr(clients, "columns", [])]
        self.feature_names = names[::-1] if self.columns.longitude_first else names
        self.metric_options = metrics.fit_options(
            self.metric, self.clients, self.facilities, list(self.columns.categories)
        )

        self.n_clients = len(self.clients)
        check_order("groups", groups, index_of(clients), "clients")
        self.group_labels, self.client_codes = encode_labels(
            "groups", groups, self.n_clients, "clients"
        )
        self.weights = np.ones(self.n_clients)
        self.group_sizes = np.bincount(self.client_codes)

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

    def _read_points(self, clients: Any, facilities: Any, facility_groups: Any) -> None:
        self.clients, self.columns = read_points("clients", clients, self.metric)
        if facilities is None:
            self.facilities = self.clients
            check_order("facility_groups", facility_groups, index_of(clients), "clients")
        else:
            self.facilities, self.columns = read_points(
                "facilities", facilities, self.metric, like=self.columns
            )
            check_order("facility_groups", facility_groups, index_of(facilities), "facilities")
        self.n_facilities = len(self.facilities)

    def _read_costs(self, costs: Any, facilities: Any, facility_groups: Any) -> None:
        if facilities is not None:
            raise ValueError("with metric='precomputed' the columns are the facilities; omit them")
        self.clients, self.columns = read_costs("clients", costs)
        self.facilities = self.clients[:0]
        self.n_facilities = self.clients.shape[1]
        if hasattr(costs, "columns"):
            check_order("facility_groups", facility_groups, costs.columns, "the costs' columns")
            if facility_groups is None:  # in a square matrix, column i then has row i's group
                check_order(
                    "the costs' columns", costs.columns.to_series(), costs.index, "their rows"
                )
        _warn_of_similarities(self.clients)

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


def _warn_of_similarities(costs: np.ndarray) -> None:
    if costs.shape[0] == costs.shape[1]:
        own = costs.diagonal()
        if (own >= costs.mean(axis=1)).all() and own.mean() > costs.mean() * (1 + 1e-9):
            warn(
                "every point is further from itself than from the others on average, so this "
                "looks like a similarity matrix; pass distances, such as max(S) - S"
            )
