"""The problem: Definition 5 of the paper, with weights, quota ranges, sizes and fixed sites."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from dfk.instance import arrays, constraints, feasibility, metrics
from dfk.instance.arrays import as_pandas, check_order, encode_labels, index_of
from dfk.instance.points import Columns, is_among_rows, read_costs, read_counts, read_points
from dfk.support.errors import InfeasibleError, Row, warn, whole

Index = np.ndarray | slice

MAX_PEOPLE = 1e11  # beyond this, floating point cannot deal weights out in whole people


class Instance:
    """Clients, facilities and the two fairness constraints.

        minimise    Σ_c d(c, φ(c))  over k facilities H and maps φ from clients to H
        subject to  H holds its quota of facilities from each facility group,
                    β_h·|cluster| ≤ |cluster ∩ group h| ≤ α_h·|cluster|  for every cluster and h.

    Parameters
    ----------
    clients : (n, features) array or DataFrame; with metric="precomputed", (n, facilities) costs,
        in which inf forbids a pair.
    groups : one label a client. Several columns stand for their combinations, as tuples.
    k : number of centres.
    tolerance : a group with share r gets β = r(1 − tolerance), α = min(1, r/(1 − tolerance)).
    min_share, max_share : {label: β} and {label: α}, in place of `tolerance` for those labels.
    quotas : {label: count} or {label: (fewest, most)}. A group left out gets no centre.
        By default they follow the groups' `facility_weights`, by largest remainders.
    facilities, facility_groups : by default the clients, with their groups. Separate
        facilities without groups form the one group "all".
    min_size : fewest clients a centre serves. The paper's definition is 0.
    metric : a SciPy name, a function of two points, "haversine", "gower" or "precomputed".
    weights : how many people each client stands for. Shares, sizes and costs are then in weight.
    max_size : the most that a centre serves; one number, or a capacity for each facility.
    fixed : indices of the facilities that must be among the centres.
    facility_weights : the people at each facility, for the default quotas. Where the facilities
        are the clients these are their weights, and otherwise 1 each.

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
        weights: Any = None,
        max_size: Any = None,
        fixed: Any = None,
        *,
        facility_weights: Any = None,
    ) -> None:
        self.k = whole("k", k, 1)
        self.metric = metrics.canonical(metric)
        self.ceiling = np.inf  # only a solver's view has a lower one; see huge_costs.py
        clients = as_pandas(clients)
        if self.metric == "precomputed":
            sites = self._read_costs(clients, facilities, facility_groups)
        else:
            sites = self._read_points(clients, facilities)
        names = [str(name) for name in getattr(clients, "columns", [])]
        self.feature_names = names[::-1] if self.columns.longitude_first else names
        self.n_clients = len(self.clients)
        check_order("groups", groups, index_of(clients), "clients")
        check_order("weights", weights, index_of(clients), "clients")
        check_order("facility_groups", facility_groups, sites, "the facilities")
        check_order("facility_weights", facility_weights, sites, "the facilities")
        check_order("max_size", max_size, sites, "the facilities")

        self._read_people(groups, weights)
        self.metric_options = metrics.fit_options(
            self.metric, self.clients, self.weights, self.facilities, list(self.columns.categories)
        )
        self.exact_beta, self.exact_alpha = constraints.share_bounds(
            self.group_labels, self.group_sizes, tolerance, min_share, max_share
        )
        self.beta = np.array(self.exact_beta, dtype=float)
        self.alpha = np.array(self.exact_alpha, dtype=float)

        self.fixed = arrays.read_fixed(fixed, self.n_facilities, sites)
        self._read_facility_groups(facility_groups, apart=facilities is not None)
        if facility_weights is None and facilities is None:
            grouped_alike = facility_groups is None and self.n_facilities == self.n_clients
            if (
                self.metric != "precomputed"
                or grouped_alike
                or is_among_rows(clients, self.clients)
            ):
                facility_weights = self.weights
        self._read_quotas(quotas, facility_weights)
        self._read_sizes(min_size, max_size)
        feasibility.check(self)

    @classmethod
    def from_counts(
        cls,
        places: Any,
        counts: Any,
        k: int,
        tolerance: float = 0.2,
        min_share: Mapping[Any, Any] | None = None,
        max_share: Mapping[Any, Any] | None = None,
        quotas: Mapping[Any, Any] | None = None,
        facilities: Any = None,
        facility_groups: Any = None,
        min_size: int = 0,
        metric: metrics.Metric = "euclidean",
        max_size: Any = None,
        fixed: Any = None,
        *,
        facility_weights: Any = None,
    ) -> Self:
        """An instance from a places × groups table of how many people live where.

        Client `place * groups + group` stands for that cell. The groups are the columns of
        `counts`, in their order. The places are the default facilities, in the one group "all";
        given `facility_groups`, their default quotas follow the places' populations.

        >>> instance = Instance.from_counts([0, 1, 9], [[30, 10], [0, 0], [10, 30]], k=2)
        >>> instance.weights.tolist(), instance.n_facilities
        ([30.0, 10.0, 0.0, 0.0, 10.0, 30.0], 3)
        """
        places, costs = as_pandas(places), metrics.canonical(metric) == "precomputed"
        cells = read_counts(places, counts, metrics.canonical(metric))
        if facility_weights is None and facilities is None:
            facility_weights = cells.site_populations
        if costs and facility_groups is None:
            facility_groups = ["all"] * cells.clients.shape[1]
        if not costs and facilities is None:
            facilities = places
        return cls(
            cells.clients,
            cells.groups,
            k,
            tolerance,
            min_share,
            max_share,
            quotas,
            facilities,
            facility_groups,
            min_size,
            metric,
            cells.weights,
            max_size,
            fixed,
            facility_weights=facility_weights,
        )

    @property
    def quotas(self) -> dict[Hashable, tuple[int, int]]:
        """The fewest and most centres of each facility group."""
        ranges = zip(self.fewest.tolist(), self.most.tolist(), strict=True)
        return dict(zip(self.facility_labels, ranges, strict=True))

    @property
    def quotas_in_words(self) -> str:
        """How a message names the quotas, which the user may not have set."""
        return f"the {'default ' * self.default_quotas}quotas {self.quotas}"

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

    @property
    def total(self) -> Any:
        """The weight of all clients; an int if it is in whole people."""
        return self.group_sizes.sum().item()

    @property
    def colors(self) -> constraints.Colors:
        """The quotas as solvers take them, with fixed and too small facilities set apart."""
        plain = constraints.Colors(self.facility_codes, self.fewest, self.most)
        closed = np.flatnonzero(self.capacities < self.min_size)
        return (
            constraints.recolor(plain, self.fixed, closed)
            if len(self.fixed) or len(closed)
            else plain
        )

    @property
    def forbids(self) -> bool:
        """Whether some pairs are forbidden."""
        return self.metric == "precomputed" and bool(self.clients.max() == np.inf)

    def count_allowed(self) -> int:
        """How many pairs of a client and a facility are not forbidden."""
        pairs = self.n_clients * self.n_facilities
        return int(np.isfinite(self.clients).sum()) if self.forbids else pairs

    def nearest_cost(self, centers: np.ndarray) -> float:
        """The paper's Φ(C, H): the cost with every client at the nearest of these centres."""
        return float((self.distances(centers).min(axis=0) * self.weights).sum())

    def distances(
        self, facilities: Index = slice(None), clients: Index = slice(None)
    ) -> np.ndarray:
        """Distances with one row for each given facility and one column for each given client."""
        if self.metric == "precomputed":
            rows = np.arange(self.n_clients)[clients]
            columns = np.arange(self.n_facilities)[facilities]
            table = self.clients[np.ix_(rows, columns)].T
        elif callable(self.metric):  # it need not be symmetric, and the client comes first
            table = metrics.pairwise(
                self.clients[clients], self.facilities[facilities], self.metric, {}
            ).T
        else:
            a, b = self.facilities[facilities], self.clients[clients]
            table = metrics.pairwise(a, b, self.metric, self.metric_options)
        if self.ceiling < np.inf:
            table = np.minimum(table, self.ceiling)
        return np.ascontiguousarray(table, dtype=float)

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

    def roomiest(self) -> np.ndarray:
        """The centres within the quotas whose capacities are greatest."""
        return constraints.least_within(-self.capacities, *self.colors, self.k)

    def has_room(self, centers: np.ndarray) -> bool:
        """Whether the capacities of these centres add up to everyone."""
        return bool(self.capacities[centers].sum() >= self.total * (1 - 1e-13))

    def check_room(self, centers: np.ndarray) -> None:
        """Refuse centres that leave out a fixed facility, or whose capacities fall short."""
        if len(missing := np.setdiff1d(self.fixed, centers)):
            raise InfeasibleError(f"the centres leave out the fixed facilities {missing.tolist()}")
        room = self.capacities[centers]
        if room.min() < self.min_size:
            raise InfeasibleError(
                Row("facilities", int(centers[room.argmin()]), "facility {position}"),
                f" has max_size {room.min():.15g}, below min_size {self.min_size}",
            )
        if not self.has_room(centers):
            raise InfeasibleError(
                f"under max_size, these {self.k} centres hold {room.sum():.15g}, but the clients "
                f"number {self.total:.15g}; raise max_size or k"
            )

    def _read_points(self, clients: Any, facilities: Any) -> Any:
        """Returns the labels that the facilities came with, if any, as does `_read_costs`."""
        self.clients, self.columns = read_points("clients", clients, self.metric)
        self.facilities = self.clients
        if facilities is not None:
            self.facilities, self.columns = read_points(
                "facilities", facilities, self.metric, like=self.columns
            )
        self.n_facilities = len(self.facilities)
        return index_of(clients if facilities is None else facilities)

    def _read_costs(self, costs: Any, facilities: Any, facility_groups: Any) -> Any:
        if facilities is not None:
            raise ValueError("with metric='precomputed' the columns are the facilities; omit them")
        self.clients, self.columns = read_costs("distances", costs)
        self.facilities = self.clients[:0]
        self.n_facilities = self.clients.shape[1]
        if hasattr(costs, "columns") and facility_groups is None:  # column i has row i's group
            check_order("the costs' columns", costs.columns.to_series(), costs.index, "their rows")
        _warn_of_similarities(self.clients)
        return getattr(costs, "columns", None)

    def _read_people(self, groups: Any, weights: Any) -> None:
        n = self.n_clients
        self.group_labels, self.client_codes = encode_labels("groups", groups, n, "clients")
        self.weights = np.ones(n)
        if weights is not None:
            self.weights = arrays.amount_each("weights", weights, n, "clients")
        if not self.weights.any():
            raise ValueError("the weights are all zero, so there is nobody to cluster")
        sizes = np.bincount(self.client_codes, self.weights)
        self.whole = bool((self.weights % 1 == 0).all() and sizes.sum() <= MAX_PEOPLE)
        self.group_sizes: np.ndarray = sizes.astype(np.int64) if self.whole else sizes

    def _read_facility_groups(self, groups: Any, apart: bool) -> None:
        count = self.n_facilities
        if groups is None and count == self.n_clients and not apart:
            self.facility_labels, self.facility_codes = self.group_labels, self.client_codes
        else:
            self.facility_labels, self.facility_codes = encode_labels(
                "facility_groups",
                ["all"] * count if groups is None else groups,
                count,
                "facilities",
            )

    def _read_quotas(self, quotas: Any, people: Any) -> None:
        labels, colors, count = self.facility_labels, self.facility_codes, self.n_facilities
        people = np.ones(count) if people is None else people
        people = arrays.amount_each("facility_weights", people, count, "facilities")
        self.default_quotas = quotas is None
        if quotas is None:
            quotas = constraints.default_quotas(labels, colors, people, self.k, self.fixed)
        self.fewest, self.most = constraints.quota_bounds(
            labels, colors, self.k, quotas, self.fixed
        )

    def _read_sizes(self, min_size: Any, max_size: Any) -> None:
        """`capacities` is what each facility can take: in whole people, and at most everyone."""
        divisible = not self.whole and isinstance(min_size, float) and min_size >= 0
        self.min_size: Any = min_size if divisible else whole("min_size", min_size)
        self.max_size: Any = max_size
        if np.ndim(max_size) > 0:
            self.max_size = arrays.amount_each(
                "max_size", max_size, self.n_facilities, "facilities", allow_inf=True
            )
        elif max_size is not None and not (isinstance(max_size, Real) and float(max_size) >= 0):
            raise ValueError(f"max_size must be a number of at least 0, not {max_size!r}")
        limits = np.minimum(np.inf if max_size is None else self.max_size, float(self.total))
        limits = np.floor(limits * (1 + 1e-15)) if self.whole else limits
        self.capacities = np.broadcast_to(limits, self.n_facilities)
        self.capped = bool(np.min(limits) < self.total)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "weights" not in state:  # pickled before there were weights, capacities and names
            self.weights, self.whole, self.ceiling = np.ones(self.n_clients), True, np.inf
            self.fixed = np.empty(0, dtype=np.int64)
            self.max_size = None
            names = self.feature_names or range(self.clients.shape[1])
            self.columns = Columns(pd.Index(names), longitude_first=False, categories={})
        if "capped" not in state:
            self._read_sizes(self.min_size, self.max_size)
            self.default_quotas = False

    def __repr__(self) -> str:
        weight = "" if self.total == self.n_clients else f" of weight {self.total:,.10g}"
        return (
            f"Instance({self.n_clients:,} clients{weight} in {len(self.group_labels)} groups, "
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
