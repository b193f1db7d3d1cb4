"""The problem: Definition 5 of the paper, with weights, quota ranges, sizes and fixed sites."""

from collections.abc import Hashable, Mapping
from inspect import Signature, signature
from typing import Any, Self

import numpy as np
import pandas as pd

from dfk.instance import arrays, constraints, feasibility, metrics
from dfk.instance.arrays import amount_each, as_pandas, check_order, index_of
from dfk.instance.groups import Groups, disjoint, read_groups
from dfk.instance.points import (
    Columns,
    doubt_people,
    is_among_rows,
    read_costs,
    read_counts,
    read_points,
)
from dfk.support.errors import InfeasibleError, Row, briefly, whole
from dfk.support.kernels import Array
from dfk.values.contents import doubt_categories
from dfk.values.coordinates import doubt_points
from dfk.values.counts import doubt_counts, doubt_total_rows
from dfk.values.distances import doubt_costs, refuse_condensed
from dfk.values.skipping import skipping

Index = Array | slice

ALL = slice(None)
MAX_PEOPLE = 1e11  # beyond this, floating point cannot deal weights out in whole people


class Instance:
    """Clients, facilities and the two fairness constraints.

        minimise    Σ_c d(c, φ(c))  over k facilities H and maps φ from clients to H
        subject to  H holds its quota of facilities from each facility group,
                    β_h·|cluster| ≤ |cluster ∩ group h| ≤ α_h·|cluster|  for every cluster and h.

    `clients` is n × features or, with metric="precomputed", n × facilities costs. `groups` has a
    label, or a row of labels, for each client. A group with share r of them gets β = r(1 − t) and
    α = min(1, r/(1 − t)) for the `tolerance` t, unless `min_share` and `max_share` give
    {label: β} and {label: α}. `quotas` is {label: count} or {label: (fewest, most)}, by default in
    proportion. The facilities are by default the clients. docs/interface.md has every argument.

    >>> instance = Instance([[0], [1], [8], [9]], ["a", "a", "b", "b"], k=2)
    >>> instance.quotas
    {'a': (1, 1), 'b': (1, 1)}
    >>> instance.min_share
    {'a': 0.4, 'b': 0.4}
    """

    # The labels that pandas objects came with. An instance from an earlier release has none.
    client_index: pd.Index | None = None
    facility_index: pd.Index | None = None
    group_columns: pd.Index | None = None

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
        min_size: Any = 0,
        metric: metrics.Metric = "euclidean",
        weights: Any = None,
        max_size: Any = None,
        fixed: Any = None,
        fairness: str = "intersectional",
        max_distance: float | None = None,
        *,
        facility_weights: Any = None,
    ) -> None:
        self.k = whole("k", k, 1)
        self.metric = metrics.canonical(metric)
        self.ceiling = np.inf  # only a solver's view has a lower one; see huge_costs.py
        self.fairness, self.max_distance = fairness, arrays.read_limit(max_distance)
        clients, groups, facility_groups = map(as_pandas, (clients, groups, facility_groups))
        refuse_condensed(clients, groups)
        if self.metric == "precomputed":
            sites = self._read_costs(clients, facilities, facility_groups)
        else:
            sites = self._read_points(clients, facilities)
        self.client_index, self.facility_index = index_of(clients), sites
        self.group_columns = getattr(groups, "columns", None)
        names = [str(name) for name in getattr(clients, "columns", [])]
        self.feature_names = names[::-1] if self.columns.longitude_first else names
        self.n_clients = len(self.clients)
        check_order("groups", groups, index_of(clients), "clients")
        check_order("weights", weights, index_of(clients), "clients")
        check_order("facility_groups", facility_groups, sites, "the facilities")
        check_order("facility_weights", facility_weights, sites, "the facilities")
        check_order("min_size", min_size, sites, "the facilities")
        check_order("max_size", max_size, sites, "the facilities")

        self._read_people(groups, weights)
        self.metric_options = metrics.fit_options(self)
        shares = constraints.share_bounds(self, tolerance, min_share, max_share)
        self.exact_beta, self.exact_alpha = shares
        self.beta, self.alpha = np.array(shares, dtype=float)

        self.fixed = arrays.read_fixed(fixed, self.n_facilities, sites)
        self._read_facility_groups(facility_groups, apart=facilities is not None)
        if facility_weights is None and facilities is None:
            grouped_alike = facility_groups is None and self.n_facilities == self.n_clients
            located = self.metric != "precomputed"
            if located or grouped_alike or is_among_rows(clients, self.clients):
                facility_weights = self.weights
        people = amount_each("facility_weights", facility_weights, self.n_facilities, "facilities")
        self.default_quotas = quotas is None
        self.fewest, self.most = constraints.quota_bounds(self, quotas, people)
        self._read_sizes(min_size, max_size)
        feasibility.check(self)

    @classmethod
    def from_counts(cls, places: Any, counts: Any, k: int, *ordered: Any, **named: Any) -> Self:
        """An instance from a places × groups table of how many people live where.

        The other arguments are those of `Instance` but `weights`. Client `place * groups + group`
        stands for that cell, and the places are the default facilities; see docs/interface.md.

        >>> instance = Instance.from_counts([0, 1, 9], [[30, 10], [0, 0], [10, 30]], k=2)
        >>> instance.weights.tolist(), instance.n_facilities
        ([30.0, 10.0, 0.0, 0.0, 10.0, 30.0], 3)
        """
        accepted = [p for p in signature(Instance).parameters.values() if p.name != "weights"]
        given = Signature(accepted).bind(places, counts, k, *ordered, **named).arguments
        spread_out = read_counts(as_pandas(places), counts, given)
        with skipping(doubt_points, doubt_categories, doubt_costs, doubt_counts, doubt_total_rows):
            return cls(**given | spread_out)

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
        return self.cell_sizes.sum().item()

    @property
    def group_sizes(self) -> np.ndarray:
        """The weight of each group."""
        return (self.members * self.cell_sizes).sum(axis=1)

    @property
    def attributes(self) -> list[np.ndarray]:
        """The groups of each attribute. Every client is in one group of each; see groups.py."""
        return [np.flatnonzero(self.attribute_of == a) for a in range(self.attribute_of[-1] + 1)]

    @property
    def rounding_limit(self) -> int:
        """The rounding moves a count by less than this: 1, or 2Δ + 1 for Δ attributes."""
        return 1 if len(self.attributes) == 1 else 2 * len(self.attributes) + 1

    @property
    def is_metric(self) -> bool:
        """Whether the costs are known to obey the triangle inequality."""
        return self.metric in metrics.TRUE_METRICS and self.max_distance is None

    @property
    def colors(self) -> constraints.Colors:
        """The quotas as solvers take them, with fixed and too small facilities set apart."""
        plain = constraints.Colors(self.facility_codes, self.fewest, self.most)
        closed = np.flatnonzero(self.capacities < self.least_sizes)
        set_apart = len(self.fixed) or len(closed)
        return constraints.recolor(plain, self.fixed, closed) if set_apart else plain

    @property
    def sizes_vary(self) -> bool:
        """Whether facilities differ in their capacities or least sizes."""
        return bool(np.ptp(self.spare(), axis=0).any())

    @property
    def forbids(self) -> bool:
        """Whether some pairs are forbidden."""
        has_inf = self.metric == "precomputed" and self.clients.max() == np.inf
        return bool(has_inf) or self.max_distance is not None

    def count_allowed(self) -> int:
        """About how many pairs of a client and a facility are not forbidden."""
        some = slice(None, None, 1 + self.n_clients * self.n_facilities // 5_000_000)
        part = (self.distances(some) < self.ceiling).mean() if self.forbids else 1
        return round(part * self.n_clients * self.n_facilities)

    def nearest_cost(self, centers: np.ndarray) -> float:
        """The paper's Φ(C, H): the cost with every client at the nearest of these centres."""
        return float((self.distances(centers).min(axis=0) * self.weights).sum())

    def distances(self, facilities: Index = ALL, clients: Index = ALL) -> np.ndarray:
        """Distances with one row for each given facility and one column for each given client."""
        if self.metric == "precomputed":
            rows = np.arange(self.n_clients)[clients]
            columns = np.arange(self.n_facilities)[facilities]
            table = self.clients[np.ix_(rows, columns)].T
        elif callable(self.metric):  # it need not be symmetric, and the client comes first
            a, b = self.clients[clients], self.facilities[facilities]
            table = metrics.pairwise(a, b, self.metric, {}).T
        else:
            a, b = self.facilities[facilities], self.clients[clients]
            table = metrics.pairwise(a, b, self.metric, self.metric_options)
        if self.max_distance is not None:
            table = np.where(table <= self.max_distance, table, np.inf)
        if self.ceiling < np.inf:
            table = np.minimum(table, self.ceiling)
        return np.ascontiguousarray(table, dtype=float)

    def check_centers(self, centers: Any) -> np.ndarray:
        """`centers` as an array of k distinct facility indices, or an error that says why not."""
        chosen = np.asarray(centers)
        if chosen.shape != (self.k,):
            raise ValueError(f"k is {self.k}, but the centres have shape {chosen.shape}")
        if not arrays.are_indices(chosen, self.n_facilities):
            span = f"from 0 to {self.n_facilities - 1}"
            given = briefly(chosen.tolist())
            raise ValueError(f"centres must be facility indices {span}, not {given}")
        if len(np.unique(chosen)) < self.k:
            raise ValueError(f"centres must be distinct, not {briefly(chosen.tolist())}")
        if isinstance(centers, pd.Index | pd.Series):  # as from table.index[...] or idxmin()
            arrays.doubt_positions("centers", chosen, self.facility_index)
        return chosen.astype(np.int64)

    def spare(self, facilities: Index = ALL) -> np.ndarray:
        """For each facility, its capacity above the mean size, and its least size below that.

        Centres can hold everyone, and all get enough, if both columns sum to 0 or more.
        """
        mean = self.total / self.k
        above = self.capacities[facilities] - mean * (1 - 1e-13)
        return np.column_stack([above, mean * (1 + 1e-13) - self.least_sizes[facilities]])

    def roomiest(self) -> np.ndarray:
        """Centres within the quotas whose sizes fit, if any do, and whose capacities are great."""
        return constraints.fitting(self.spare(), self.colors, self.k)

    def has_room(self, centers: np.ndarray) -> bool:
        """Whether these centres can hold everyone, and all get enough."""
        return bool((self.spare(centers).sum(axis=0) >= 0).all())

    def check_room(self, centers: np.ndarray) -> None:
        """Refuse centres that leave out a fixed facility, or whose sizes do not fit."""
        if len(missing := np.setdiff1d(self.fixed, centers)):
            raise InfeasibleError(f"the centres leave out the fixed facilities {missing.tolist()}")
        least, most = self.least_sizes[centers], self.capacities[centers]
        if (most < least).any():
            at = (most < least).argmax()
            site = Row("facilities", int(centers[at]), "facility {position}")
            sizes = f" has max_size {most[at]:.15g}, below min_size {least[at]:.15g}"
            raise InfeasibleError(site, sizes)
        if not self.has_room(centers):
            raise InfeasibleError(feasibility.misfit(self, centers, f"these {self.k} centres"))

    def _read_points(self, clients: Any, facilities: Any) -> Any:
        """Returns the labels that the facilities came with, if any, as does `_read_costs`."""
        self.clients, self.columns = read_points("clients", clients, self.metric)
        self.facilities, like = self.clients, self.columns
        if facilities is not None:
            self.facilities, self.columns = read_points("facilities", facilities, self.metric, like)
        elif callable(self.metric):
            metrics.doubt_function(self.metric, self.clients)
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
        return getattr(costs, "columns", None)

    def _read_people(self, groups: Any, weights: Any) -> None:
        n = self.n_clients
        self.set_groups(read_groups("groups", groups, n, "clients", self.fairness))
        self.combined = self.fairness != "marginal" and isinstance(self.group_labels[0], tuple)
        self.weights = amount_each("weights", weights, n, "clients")
        if not self.weights.any():
            raise ValueError("the weights are all zero, so there is nobody to cluster")
        if np.ptp(self.weights):
            doubt_people("weights", pd.DataFrame({getattr(weights, "name", 0): self.weights}))
        sizes = np.bincount(self.client_codes, self.weights)
        self.whole = bool((self.weights % 1 == 0).all() and sizes.sum() <= MAX_PEOPLE)
        self.cell_sizes: np.ndarray = sizes.astype(np.int64) if self.whole else sizes

    def set_groups(self, groups: Groups) -> None:
        """Take these groups. A client's code is that of its cell."""
        self.group_labels, self.attribute_of, self.members = groups[:3]
        self.cell_labels, self.client_codes = groups[3:]

    def _read_facility_groups(self, groups: Any, apart: bool) -> None:
        count = self.n_facilities
        if groups is None and count == self.n_clients and not apart:
            first = self.attributes[0]
            labels = self.group_labels[: len(first)]
            if self.fairness == "marginal":
                labels = tuple(value for _, value in labels)
            codes = self.members[first].argmax(axis=0)[self.client_codes]
        else:
            groups = ["all"] * count if groups is None else groups
            own = read_groups("facility_groups", groups, count, "facilities", "intersectional")
            labels, codes = own.labels, own.cell_of
        self.facility_labels, self.facility_codes = labels, codes

    def _read_sizes(self, min_size: Any, max_size: Any) -> None:
        """`capacities` is what each facility can take: in whole people, and at most everyone."""
        count = self.n_facilities
        self.min_size = arrays.read_size("min_size", min_size, count, self.whole)
        self.max_size = None if max_size is None else arrays.read_size("max_size", max_size, count)
        limits = np.minimum(np.inf if self.max_size is None else self.max_size, float(self.total))
        limits = np.floor(limits * (1 + 1e-15)) if self.whole else limits
        self.least_sizes = np.broadcast_to(np.array(self.min_size, float), count)
        self.capacities = np.broadcast_to(limits, count)
        self.capped = bool(np.min(limits) < self.total)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An instance that an earlier release pickled gets what it lacks."""
        vars(self).update(state)
        if "weights" not in state:
            self.weights, self.whole, self.ceiling = np.ones(self.n_clients), True, np.inf
            self.fixed, self.max_size = np.empty(0, dtype=np.int64), None
            names = self.feature_names or range(self.clients.shape[1])
            self.columns = Columns(pd.Index(names), longitude_first=False, categories={})
        if "fairness" not in state:
            self.fairness, self.max_distance = "intersectional", None
            self.default_quotas = self.combined = False
            self.cell_sizes = state["group_sizes"]
            self.set_groups(disjoint(self.group_labels, self.client_codes))
            self._read_sizes(self.min_size, self.max_size)

    def __repr__(self) -> str:
        weight = "" if self.total == self.n_clients else f" of weight {self.total:,.10g}"
        clients = f"{self.n_clients:,} clients{weight} in {len(self.group_labels)} groups"
        return f"Instance({clients}, {self.n_facilities:,} facilities, k={self.k})"
