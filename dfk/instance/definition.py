"""The problem: Definition 5 of the paper, with weights, quota ranges, sizes and fixed sites."""

from __future__ import annotations  # so that `help` shows the aliases' names, and not their parts

from abc import ABCMeta
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dfk.instance import arrays, constraints, feasibility, metrics
from dfk.instance.arrays import Table, amount_each, as_pandas, check_order, index_of
from dfk.instance.constraints import Quotas, Shares
from dfk.instance.groups import Groups, disjoint, read_groups
from dfk.instance.metrics import Metric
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
SAMPLED_PAIRS = 5_000_000  # about so many distances are read to estimate how many are forbidden
SIZE_SLACK = 1e-13  # relative, so that sizes which fit exactly are not refused for a rounding error

# The members of `Instance` that only the solvers use.
FOR_SOLVERS = {
    "check_room",
    "colors",
    "count_allowed",
    "has_room",
    "quotas_in_words",
    "roomiest",
    "set_groups",
    "sizes_vary",
    "spare",
}


class _HidingSolversMembers(ABCMeta):
    """Leaves `FOR_SOLVERS` out of a class's `dir`, and so out of its `help`. They still work.

    It derives from `ABCMeta` so that a user's subclass may also have an abstract base.
    """

    def __dir__(cls) -> list[str]:
        return [name for name in super().__dir__() if name not in FOR_SOLVERS]


class Instance(metaclass=_HidingSolversMembers):
    """A problem of fair k-median: clients, facilities and the two fairness constraints.

        minimise    Σ_c w_c·d(c, φ(c))  over k facilities H and maps φ from the clients to H
        subject to  fewest_g ≤ |H ∩ facility group g| ≤ most_g           for every g,
                    β_h·|cluster| ≤ |cluster ∩ group h| ≤ α_h·|cluster|  for every cluster and h.

    Client c has weight w_c, and d(c, f) is its distance to facility f. The facilities in H are the
    centres. A cluster is the clients that φ sends to one centre, and its size is their weight.
    Below, there are n clients and m facilities.

    Parameters
    ----------
    clients : array-like of shape (n, features), or (n, m) for costs
        Points, as an array, a pandas or polars DataFrame, one column of vectors, or a sparse
        matrix, which is made dense and may have 250 million cells. A flat list is points on a
        line. With `metric="precomputed"`, a dense clients × facilities matrix of costs, in which
        `inf` forbids a pair.
    groups : array-like of shape (n,) or (n, columns)
        One label for each client. Several columns may come as a table, a dict or a MultiIndex,
        and `fairness` says how they are read.
    k : int
        The number of centres.
    tolerance : float, default 0.2
        A number t from 0 to 1. A group with share r of the population gets the bounds
        β = r(1 − t) and α = min(1, r/(1 − t)). So 0 asks every cluster to mirror the population.
    min_share : dict, optional
        `{label: β}`, a group's least share of every cluster. A label left out follows `tolerance`.
        A share such as 0.1 or 1/3 is taken as the fraction that it stands for.
    max_share : dict, optional
        `{label: α}`, a group's greatest share of every cluster, in the same way.
    quotas : dict, optional
        `{label: count}` or `{label: (fewest, most)}`, the centres of each facility group. A label
        left out gets no centre. By default the k centres are dealt out in proportion to the
        groups' `facility_weights`, by largest remainders, with room for those that are `fixed`.
    facilities : array-like of shape (m, features), optional
        The candidate centres, by default the clients. Omit them with a matrix of costs, whose
        columns are the facilities.
    facility_groups : array-like of shape (m,) or (m, columns), optional
        One label for each facility, by default the clients' groups. Separate `facilities`, or the
        columns of a matrix that is not square, default to the one group "all".
    min_size : float or array-like of shape (m,), default 0
        The least weight that a centre serves: one number, or one for each facility.
    metric : str or callable, default "euclidean"
        A common SciPy name, "haversine", "gower", "precomputed", or a function of two points, a
        client and then a facility. The notes below describe them.
    weights : array-like of shape (n,), optional
        How many people each client stands for, by default 1 each; 0 is allowed. Shares, sizes,
        violations and costs are all in weight.
    max_size : float or array-like of shape (m,), optional
        The most weight that a centre serves: one number, or a capacity for each facility, where
        `inf` is no limit. By default there is none.
    fixed : array-like, optional
        The facilities that must be among the centres: their positions, or for each facility True
        or False, 1 or 0, yes or no. They count towards their groups' quotas.
    fairness : {"intersectional", "marginal"}, default "intersectional"
        How several columns of `groups` are read. "intersectional" bounds their combinations,
        whose labels are tuples. "marginal" bounds each column by itself, so a client is in one
        group of each, and a label is `(column, value)`, as in
        `min_share={("race", "Black"): 0.05}`. Quotas stay on disjoint groups, which are then by
        default the values of the first column.
    max_distance : float, optional
        A client may not be assigned to a centre that is further away than this.
    facility_weights : array-like of shape (m,), optional
        The people at each facility, for the default quotas. By default these are the clients'
        weights if the facilities are the clients, and otherwise 1 each. The columns of a square
        matrix of costs count as its rows if they take the clients' groups, if they have the rows'
        names, or if each row's own column is its nearest.

    Attributes
    ----------
    k : int
        The number of centres.
    n_clients : int
        The number of clients, n.
    n_facilities : int
        The number of facilities, m.
    clients : ndarray of shape (n, features) or (n, m)
        A copy of the points or costs. Under "haversine" the latitude is always first, and under
        "gower" categories are numbered. Use `distances` to measure between them.
    facilities : ndarray of shape (m, features)
        The candidate centres, in the same form. It has no rows if the costs are precomputed.
    feature_names : list of str
        The names of the columns of `clients`, or an empty list if they had none.
    metric : str or callable
        The metric, with an alias such as "manhattan" replaced by SciPy's name.
    weights : ndarray of shape (n,)
        Each client's weight.
    whole : bool
        Whether the weights are dealt out in whole people.
    fairness : str
        "intersectional" or "marginal", as given.
    group_labels : tuple
        The clients' groups, sorted unless they came as an ordered categorical. Every array with
        an entry or a column for each group follows this order.
    beta : ndarray of shape (groups,)
        Each group's least share of a cluster. `min_share` shows the same by label.
    alpha : ndarray of shape (groups,)
        Each group's greatest share of a cluster. `max_share` shows the same by label.
    cell_labels : tuple
        The cells, which are the combinations of the columns of `groups` that occur. Each client
        is in one. They are the groups themselves unless the fairness is marginal. A solution's
        `counts` has a column for each group, and its `cell_counts` one for each cell.
    client_codes : ndarray of int, shape (n,)
        Each client's position in `cell_labels`. That is also its position in `group_labels`,
        unless the fairness is marginal.
    cell_sizes : ndarray of shape (cells,)
        The weight of each cell.
    members : ndarray of shape (groups, cells)
        1 where the cell belongs to the group, and otherwise 0.
    facility_labels : tuple
        The facilities' groups, ordered as `group_labels` are.
    facility_codes : ndarray of int, shape (m,)
        Each facility's position in `facility_labels`.
    fewest : ndarray of int, shape (facility groups,)
        The fewest centres of each facility group. `quotas` shows the same by label.
    most : ndarray of int, shape (facility groups,)
        The most centres of each. Both ends are tightened to what k and `fixed` leave possible.
    fixed : ndarray of int
        The sorted positions of the facilities that must be centres.
    min_size : float or ndarray of shape (m,)
        As given.
    max_size : float, ndarray of shape (m,) or None
        As given.
    least_sizes : ndarray of shape (m,)
        `min_size` for each facility.
    capacities : ndarray of shape (m,)
        `max_size` for each facility, at most `total`, and rounded down if the weights are whole.
    max_distance : float or None
        The greatest distance allowed, or None for no limit.
    client_index : pandas.Index or None
        The labels of the clients' rows, if they came from pandas.
    facility_index : pandas.Index or None
        The labels of the facilities' rows, or of the costs' columns, if they came from pandas.
    group_columns : pandas.Index or None
        The names of the columns of `groups`, if it was a table.

    Raises
    ------
    InfeasibleError
        If arithmetic alone shows that no answer exists, as when a share bound excludes the
        population's own share, or the quotas do not add up to k.
    ValueError
        If an argument is malformed, or a value is NaN or masked. Also past these limits: k of
        1,000, n × k of 10⁹, 200 groups of one attribute, 2,000 combinations of groups, and finite
        values of 10³⁰.

    Warns
    -----
    ClusteringWarning
        If values can be used but were probably not meant, such as two spellings of one label, a
        mark like -999 for a missing value, a row of totals, radians, or similarities given as
        costs. They are used as they are, and the warning gives the remedy.

    See Also
    --------
    Instance.from_counts : An instance from a table of how many people of each group live where.

    Notes
    -----
    Weights. A row of weight w costs what w repeated rows cost. Whole weights, up to a total of
    10¹¹, are dealt out in whole people, so a few clients are divided between centres, and
    `max_size` is rounded down. Other weights need no rounding, and leave no violation.

    Metrics. "euclidean", "cityblock" (or "manhattan"), "chebyshev", "minkowski", "seuclidean",
    "mahalanobis", "canberra", "hamming", "jaccard", "jensenshannon", "haversine" and "gower" obey
    the triangle inequality. No approximation factor is claimed for "sqeuclidean", "cosine",
    "correlation", "braycurtis", "dice", "yule", "precomputed" or a function. A distance that is
    negative only through rounding counts as 0.

    - "haversine" takes latitude and longitude in degrees, and gives kilometres.
    - "gower" is for mixed columns, and is the mean over them. A numeric column counts the
      difference over its range among clients and facilities. A text, object, categorical or
      boolean column counts 0 if equal and 1 if not. Missing cells are refused.
    - "jaccard", "dice" and "yule" are for values of 0 and 1. Others get a warning, and "dice"
      refuses any outside that range.
    - "jensenshannon" takes each row as a distribution, up to a factor.

    Names. In pandas and polars, names win over positions. The columns of `facilities` are matched
    to the clients' by name. Under "haversine", columns such as `lat` and `lon` are found by name,
    and otherwise the latitude comes first. Rows go by position, and an argument whose index holds
    the rows' labels in another order is refused.

    References
    ----------
    Xiaoliang Wu, Qilong Feng, Junyu Huang and Jianxin Wang, "Parameterized Approximation Algorithm
    for Doubly Constrained Fair Clustering". Its Definition 5 is this problem with exact quotas, and
    without weights, sizes, fixed facilities, forbidden pairs or overlapping groups.

    Examples
    --------
    >>> instance = Instance([[0], [1], [8], [9]], ["a", "a", "b", "b"], k=2)
    >>> instance.quotas
    {'a': (1, 1), 'b': (1, 1)}
    >>> instance.min_share
    {'a': 0.4, 'b': 0.4}

    A method reads the same constraints as arrays:

    >>> instance.facility_codes.tolist(), instance.most.tolist()
    ([0, 0, 1, 1], [1, 1])
    >>> instance.client_codes.tolist(), instance.alpha.tolist()
    ([0, 0, 1, 1], [0.625, 0.625])
    """

    # The labels that pandas objects came with. An instance from an earlier release has none.
    client_index: pd.Index | None = None
    facility_index: pd.Index | None = None
    group_columns: pd.Index | None = None

    def __init__(
        self,
        clients: Table,
        groups: Table,
        k: int,
        tolerance: float = 0.2,
        min_share: Shares | None = None,
        max_share: Shares | None = None,
        quotas: Quotas | None = None,
        facilities: Table | None = None,
        facility_groups: Table | None = None,
        min_size: ArrayLike = 0,
        metric: Metric = "euclidean",
        weights: ArrayLike | None = None,
        max_size: ArrayLike | None = None,
        fixed: ArrayLike | set[int] | None = None,
        fairness: str = "intersectional",
        max_distance: float | None = None,
        *,
        facility_weights: ArrayLike | None = None,
    ) -> None:
        self.k = whole("k", k, 1)
        self.metric = metrics.canonical(metric)
        self.ceiling = np.inf  # only a solver's view has a lower one; see huge_costs.py
        self.fairness = fairness
        self.max_distance = arrays.read_limit(max_distance)

        # Where the clients and the facilities are.
        clients = as_pandas(clients)
        groups = as_pandas(groups)
        facility_groups = as_pandas(facility_groups)
        refuse_condensed(clients, groups)
        if self.metric == "precomputed":
            sites = self._read_costs(clients, facilities, facility_groups)
        else:
            sites = self._read_points(clients, facilities)
        self.client_index = index_of(clients)
        self.facility_index = sites
        self.group_columns = getattr(groups, "columns", None)
        names = [str(name) for name in getattr(clients, "columns", [])]
        self.feature_names = names[::-1] if self.columns.longitude_first else names
        self.n_clients = len(self.clients)

        # The other arguments are read by position, so their indexes must not say otherwise.
        check_order("groups", groups, self.client_index, "clients")
        check_order("weights", weights, self.client_index, "clients")
        check_order("facility_groups", facility_groups, sites, "the facilities")
        check_order("facility_weights", facility_weights, sites, "the facilities")
        check_order("min_size", min_size, sites, "the facilities")
        check_order("max_size", max_size, sites, "the facilities")

        # The clients' groups, and their shares of each cluster.
        self._read_people(groups, weights)
        self.metric_options = metrics.fit_options(self)
        shares = constraints.share_bounds(self, tolerance, min_share, max_share)
        self.exact_beta, self.exact_alpha = shares
        self.beta, self.alpha = np.array(shares, dtype=float)

        # The facilities' groups, and their quotas of centres.
        self.fixed = arrays.read_fixed(fixed, self.n_facilities, sites)
        self._read_facility_groups(facility_groups, apart=facilities is not None)
        if facility_weights is None and facilities is None:  # are the facilities the clients?
            located = self.metric != "precomputed"
            grouped_alike = facility_groups is None and self.n_facilities == self.n_clients
            if located or grouped_alike or is_among_rows(clients, self.clients):
                facility_weights = self.weights
        people = amount_each("facility_weights", facility_weights, self.n_facilities, "facilities")
        self.default_quotas = quotas is None
        self.fewest, self.most = constraints.quota_bounds(self, quotas, people)

        self._read_sizes(min_size, max_size)
        feasibility.check(self)

    @classmethod
    def from_counts(
        cls,
        places: Table,
        counts: Table,
        k: int,
        tolerance: float = 0.2,
        min_share: Shares | None = None,
        max_share: Shares | None = None,
        quotas: Quotas | None = None,
        facilities: Table | None = None,
        facility_groups: Table | None = None,
        min_size: ArrayLike = 0,
        metric: Metric = "euclidean",
        max_size: ArrayLike | None = None,
        fixed: ArrayLike | set[int] | None = None,
        fairness: str = "intersectional",
        max_distance: float | None = None,
        *,
        facility_weights: ArrayLike | None = None,
    ) -> Self:
        """Make an instance from a table of how many people of each group live at each place.

        The table stands in for the `groups` and `weights` of `Instance`. Each of its entries is a
        client, at position `place * groups + group`, whose weight is the count. So
        `solution.labels.reshape(counts.shape)` lines up with the table.

        Parameters
        ----------
        places : array-like of shape (places, features), or (places, m) for costs
            Points, or with `metric="precomputed"` the costs from each place to m facilities.
        counts : array-like of shape (places, groups)
            The people. The groups are its columns, in their order, and an array's are numbered
            from 0. Each person must be in only one column.
        k : int
            The number of centres.
        tolerance : float, default 0.2
            A number t from 0 to 1. A group with share r of the population must make up from
            r(1 − t) to min(1, r/(1 − t)) of every cluster.
        min_share : dict, optional
            `{label: share}`, a group's least share of every cluster, in place of `tolerance`.
        max_share : dict, optional
            `{label: share}`, a group's greatest share of every cluster, in place of `tolerance`.
        quotas : dict, optional
            `{label: count}` or `{label: (fewest, most)}`, the centres of each facility group. A
            label left out gets none. By default they are in proportion to `facility_weights`.
        facilities : array-like of shape (m, features), optional
            The candidate centres, by default the places.
        facility_groups : array-like of shape (m,), optional
            One label for each facility. By default all are in the one group "all", so that no
            quota constrains the centres.
        min_size : float or array-like of shape (m,), default 0
            The fewest people that a centre serves: one number, or one for each facility.
        metric : str or callable, default "euclidean"
            A metric that `Instance` takes, such as "haversine" for latitude and longitude.
        max_size : float or array-like of shape (m,), optional
            The most people that a centre serves: one number, or one for each facility.
        fixed : array-like, optional
            The facilities that must be centres: their positions, or True or False for each.
        fairness : {"intersectional", "marginal"}, default "intersectional"
            "intersectional" bounds each column of `counts`. For "marginal", the columns are a
            MultiIndex with a level for each attribute, and each level is bounded by itself.
        max_distance : float, optional
            Nobody may be assigned to a centre that is further away than this.
        facility_weights : array-like of shape (m,), optional
            The people at each facility, for the default quotas. By default these are the places'
            populations if the facilities are the places, and otherwise 1 each.

        Returns
        -------
        Instance
            The problem, with places × groups weighted clients.

        Raises
        ------
        InfeasibleError
            If arithmetic alone shows that no answer exists.
        ValueError
            If an argument is malformed, as when a count is negative, or `counts` has other rows
            than `places` or the same in another order.

        Warns
        -----
        ClusteringWarning
            If the counts look like percentages, or a row or a column is a total of others.

        Examples
        --------
        >>> instance = Instance.from_counts([0, 1, 9], [[30, 10], [0, 0], [10, 30]], k=2)
        >>> instance.weights.tolist(), instance.n_facilities
        ([30.0, 10.0, 0.0, 0.0, 10.0, 30.0], 3)
        """
        places = as_pandas(places)
        cells = read_counts(places, counts, metrics.canonical(metric), facilities, fairness)
        if facility_weights is None:
            facility_weights = cells.facility_weights
        if facility_groups is None:
            facility_groups = cells.facility_groups
        # These checks have seen the user's own tables, and would misname the rows of ours.
        with skipping(doubt_points, doubt_categories, doubt_costs, doubt_counts, doubt_total_rows):
            return cls(
                clients=cells.clients,
                groups=cells.groups,
                k=k,
                tolerance=tolerance,
                min_share=min_share,
                max_share=max_share,
                quotas=quotas,
                facilities=cells.facilities,
                facility_groups=facility_groups,
                min_size=min_size,
                metric=metric,
                weights=cells.weights,
                max_size=max_size,
                fixed=fixed,
                fairness=fairness,
                max_distance=max_distance,
                facility_weights=facility_weights,
            )

    @property
    def quotas(self) -> dict[Hashable, tuple[int, int]]:
        """The quotas in force, as a dict from each facility group to its (fewest, most) centres."""
        ranges = zip(self.fewest.tolist(), self.most.tolist(), strict=True)
        return dict(zip(self.facility_labels, ranges, strict=True))

    @property
    def quotas_in_words(self) -> str:
        """How a message names the quotas, which the user may not have set."""
        which = "the default quotas" if self.default_quotas else "the quotas"
        return f"{which} {self.quotas}"

    @property
    def min_share(self) -> dict[Hashable, float]:
        """The bounds β in force, as a dict from each group to its least share of a cluster."""
        return dict(zip(self.group_labels, self.beta.tolist(), strict=True))

    @property
    def max_share(self) -> dict[Hashable, float]:
        """The bounds α in force, as a dict from each group to its greatest share of a cluster."""
        return dict(zip(self.group_labels, self.alpha.tolist(), strict=True))

    @property
    def eligible(self) -> np.ndarray:
        """The positions of the facilities whose group may have a centre, as a sorted array."""
        return np.flatnonzero(self.most[self.facility_codes] > 0)

    @property
    def total(self) -> Any:
        """The weight of all clients. It is an int if the weights are in whole people."""
        return self.cell_sizes.sum().item()

    @property
    def group_sizes(self) -> np.ndarray:
        """The weight of each group, as an array in the order of `group_labels`."""
        return (self.members * self.cell_sizes).sum(axis=1)

    @property
    def attributes(self) -> list[np.ndarray]:
        """For each attribute, an array of its groups' positions in `group_labels`.

        Every client is in one group of each attribute. Under marginal fairness each column of
        `groups` is an attribute. Otherwise there is just one, which has all the groups.
        """
        count = self.attribute_of[-1] + 1
        return [np.flatnonzero(self.attribute_of == attribute) for attribute in range(count)]

    @property
    def rounding_limit(self) -> int:
        """Rounding moves a cluster's count of a group by less than this many people.

        It is 1 for one attribute, and 2Δ + 1 for Δ of them.
        """
        count = len(self.attributes)
        return 1 if count == 1 else 2 * count + 1

    @property
    def is_metric(self) -> bool:
        """Whether the costs are known to obey the triangle inequality, as the factors need."""
        return self.metric in metrics.TRUE_METRICS and self.max_distance is None

    @property
    def colors(self) -> constraints.Colors:
        """The quotas as solvers take them, with fixed and too small facilities set apart."""
        plain = constraints.Colors(self.facility_codes, self.fewest, self.most)
        closed = np.flatnonzero(self.capacities < self.least_sizes)
        if len(self.fixed) or len(closed):
            return constraints.recolor(plain, self.fixed, closed)
        return plain

    @property
    def sizes_vary(self) -> bool:
        """Whether facilities differ in their capacities or least sizes."""
        return bool(np.ptp(self.spare(), axis=0).any())

    @property
    def forbids(self) -> bool:
        """Whether pairs may be forbidden, because a cost is `inf` or there is a `max_distance`."""
        has_inf = self.metric == "precomputed" and self.clients.max() == np.inf
        return bool(has_inf) or self.max_distance is not None

    def count_allowed(self) -> int:
        """About how many pairs of a client and a facility are not forbidden."""
        pairs = self.n_clients * self.n_facilities
        if not self.forbids:
            return pairs
        some_facilities = slice(None, None, 1 + pairs // SAMPLED_PAIRS)
        allowed_part = (self.distances(some_facilities) < self.ceiling).mean()
        return round(allowed_part * self.n_clients * self.n_facilities)

    def nearest_cost(self, centers: np.ndarray) -> float:
        """Compute the cost with every client at its nearest centre, whatever the constraints.

            Φ(C, H) = Σ_c w_c·min_{f in H} d(c, f)

        Parameters
        ----------
        centers : array-like of int, shape (centres,)
            The positions of the facilities H. There need not be k of them.

        Returns
        -------
        float
            The paper's Φ(C, H), which no fair assignment to these centres can beat.

        Examples
        --------
        >>> Instance([0, 1, 8, 10], list("aabb"), k=2).nearest_cost([0, 2])
        3.0
        """
        to_nearest = self.distances(centers).min(axis=0)
        return float((to_nearest * self.weights).sum())

    def distances(self, facilities: Index = ALL, clients: Index = ALL) -> np.ndarray:
        """Compute the distances between some facilities and some clients.

        They are computed at each call, and take 8 bytes a pair. So on a large instance, ask for
        a block at a time.

        Parameters
        ----------
        facilities : array-like of int or slice, default all
            The positions of the facilities.
        clients : array-like of int or slice, default all
            The positions of the clients.

        Returns
        -------
        ndarray of shape (facilities, clients)
            A row for each facility, which is the other way round from a precomputed matrix. The
            distances are not weighted, and a forbidden pair has `inf`.

        Raises
        ------
        ValueError
            If the metric gives a negative, NaN or infinite distance.

        Examples
        --------
        >>> Instance([0, 1, 8, 9], list("aabb"), k=2).distances([0, 3])
        array([[0., 1., 8., 9.],
               [9., 8., 1., 0.]])
        """
        if self.metric == "precomputed":
            rows = np.arange(self.n_clients)[clients]
            columns = np.arange(self.n_facilities)[facilities]
            table = self.clients[np.ix_(rows, columns)].T
        else:
            sites = self.facilities[facilities]
            points = self.clients[clients]
            if callable(self.metric):  # it need not be symmetric, and the client comes first
                table = metrics.pairwise(points, sites, self.metric, {}).T
            else:
                table = metrics.pairwise(sites, points, self.metric, self.metric_options)
        if self.max_distance is not None:
            table = np.where(table <= self.max_distance, table, np.inf)
        if self.ceiling < np.inf:
            table = np.minimum(table, self.ceiling)
        return np.ascontiguousarray(table, dtype=float)

    def check_centers(self, centers: object) -> np.ndarray:
        """Check that these are k different facilities. The quotas are not checked.

        Parameters
        ----------
        centers : array-like of int, shape (k,)
            Positions among the facilities, and not the labels of an index.

        Returns
        -------
        ndarray of int64, shape (k,)
            The same positions, in the same order.

        Raises
        ------
        ValueError
            If there are not k of them, or one is repeated or is no facility's position.

        Warns
        -----
        ClusteringWarning
            If they come in a pandas object, and are also the labels of other facilities.

        Examples
        --------
        >>> Instance([0, 1, 8, 9], list("aabb"), k=2).check_centers([3, 3])
        Traceback (most recent call last):
        ValueError: centres must be distinct, not [3, 3]
        """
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
        above = self.capacities[facilities] - mean * (1 - SIZE_SLACK)
        below = mean * (1 + SIZE_SLACK) - self.least_sizes[facilities]
        return np.column_stack([above, below])

    def roomiest(self) -> np.ndarray:
        """Centres within the quotas whose sizes fit, if any do, and whose capacities are great."""
        return constraints.fitting(self.spare(), self.colors, self.k)

    def has_room(self, centers: np.ndarray) -> bool:
        """Whether these centres can hold everyone, and all get enough."""
        spare_in_all = self.spare(centers).sum(axis=0)
        return bool((spare_in_all >= 0).all())

    def check_room(self, centers: np.ndarray) -> None:
        """Refuse centres that leave out a fixed facility, or whose sizes do not fit."""
        missing = np.setdiff1d(self.fixed, centers)
        if len(missing):
            raise InfeasibleError(f"the centres leave out the fixed facilities {missing.tolist()}")
        least = self.least_sizes[centers]
        most = self.capacities[centers]
        too_small = most < least
        if too_small.any():
            at = too_small.argmax()
            site = Row("facilities", int(centers[at]), "facility {position}")
            sizes = f" has max_size {most[at]:.15g}, below min_size {least[at]:.15g}"
            raise InfeasibleError(site, sizes)
        if not self.has_room(centers):
            raise InfeasibleError(feasibility.misfit(self, centers, f"these {self.k} centres"))

    def _read_points(self, clients: Table, facilities: Table | None) -> pd.Index | None:
        """Take the points, and return the labels that the facilities came with, if any."""
        self.clients, self.columns = read_points("clients", clients, self.metric)
        if facilities is None:
            self.facilities = self.clients
            if callable(self.metric):
                metrics.doubt_function(self.metric, self.clients)
        else:
            self.facilities, self.columns = read_points(
                "facilities", facilities, self.metric, like=self.columns
            )
        self.n_facilities = len(self.facilities)
        return index_of(clients if facilities is None else facilities)

    def _read_costs(
        self, costs: Table, facilities: Table | None, facility_groups: Table | None
    ) -> pd.Index | None:
        """Take a matrix of costs, and return the labels of its columns, if it has any."""
        if facilities is not None:
            raise ValueError("with metric='precomputed' the columns are the facilities; omit them")
        self.clients, self.columns = read_costs("distances", costs)
        self.facilities = self.clients[:0]
        self.n_facilities = self.clients.shape[1]
        sites = getattr(costs, "columns", None)
        if sites is not None and facility_groups is None:
            # In a square matrix, column i then has row i's group.
            check_order("the costs' columns", sites.to_series(), index_of(costs), "their rows")
        return sites

    def _read_people(self, groups: Table, weights: ArrayLike | None) -> None:
        """Take the clients' groups and weights, and find the weight of each cell."""
        n = self.n_clients
        self.set_groups(read_groups("groups", groups, n, "clients", self.fairness))
        self.combined = self.fairness != "marginal" and isinstance(self.group_labels[0], tuple)
        self.weights = amount_each("weights", weights, n, "clients")
        if not self.weights.any():
            raise ValueError("the weights are all zero, so there is nobody to cluster")
        if np.ptp(self.weights):
            title = getattr(weights, "name", 0)
            doubt_people("weights", pd.DataFrame({title: self.weights}))
        sizes = np.bincount(self.client_codes, self.weights)
        all_whole = (self.weights % 1 == 0).all()
        self.whole = bool(all_whole and sizes.sum() <= MAX_PEOPLE)
        self.cell_sizes: np.ndarray = sizes.astype(np.int64) if self.whole else sizes

    def set_groups(self, groups: Groups) -> None:
        """Take these groups. A client's code is that of its cell."""
        self.group_labels = groups.labels
        self.attribute_of = groups.attribute_of
        self.members = groups.members
        self.cell_labels = groups.cell_labels
        self.client_codes = groups.cell_of

    def _read_facility_groups(self, groups: Table | None, apart: bool) -> None:
        """Take the facilities' groups. They are `apart` if they were given as points."""
        count = self.n_facilities
        if groups is None and count == self.n_clients and not apart:
            # Quotas need disjoint groups, so the facilities take those of the first attribute.
            first = self.attributes[0]
            labels = self.group_labels[: len(first)]
            if self.fairness == "marginal":
                labels = tuple(value for _, value in labels)
            group_of_cell = self.members[first].argmax(axis=0)
            codes = group_of_cell[self.client_codes]
        else:
            if groups is None:
                groups = ["all"] * count
            own = read_groups("facility_groups", groups, count, "facilities", "intersectional")
            labels = own.labels
            codes = own.cell_of
        self.facility_labels = labels
        self.facility_codes = codes

    def _read_sizes(self, min_size: ArrayLike, max_size: ArrayLike | None) -> None:
        """`capacities` is what each facility can take: in whole people, and at most everyone."""
        count = self.n_facilities
        self.min_size = arrays.read_size("min_size", min_size, count, self.whole)
        self.max_size = None if max_size is None else arrays.read_size("max_size", max_size, count)
        asked = np.inf if self.max_size is None else self.max_size
        limits = np.minimum(asked, float(self.total))
        if self.whole:
            limits = np.floor(limits * (1 + 1e-15))  # a computed 2.9999999999999996 means 3
        self.least_sizes = np.broadcast_to(np.array(self.min_size, float), count)
        self.capacities = np.broadcast_to(limits, count)
        self.capped = bool(np.min(limits) < self.total)

    def __setstate__(self, state: dict[str, object]) -> None:
        """An instance that an earlier release pickled gets what it lacks."""
        vars(self).update(state)
        if "weights" not in state:  # pickled before there were weights, capacities and names
            self.weights = np.ones(self.n_clients)
            self.whole = True
            self.ceiling = np.inf
            self.fixed = np.empty(0, dtype=np.int64)
            self.max_size = None
            names = self.feature_names or range(self.clients.shape[1])
            self.columns = Columns(pd.Index(names), longitude_first=False, categories={})
        if "fairness" not in state:  # pickled before groups could overlap
            self.fairness = "intersectional"
            self.max_distance = None
            self.default_quotas = False
            self.combined = False
            self.cell_sizes = np.asarray(state["group_sizes"])
            self.set_groups(disjoint(self.group_labels, self.client_codes))
            self._read_sizes(self.min_size, self.max_size)

    def __repr__(self) -> str:
        weight = "" if self.total == self.n_clients else f" of weight {self.total:,.10g}"
        clients = f"{self.n_clients:,} clients{weight} in {len(self.group_labels)} groups"
        return f"Instance({clients}, {self.n_facilities:,} facilities, k={self.k})"
