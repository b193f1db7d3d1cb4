"""The one result type of every method and baseline."""

from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from dfk.instance import Array, Instance
from dfk.instance.arrays import are_indices, check_order
from dfk.solution import audit
from dfk.solution.certificate import Certificate, gap
from dfk.solution.claims import Claim, read_claim


class Guesses(NamedTuple):
    """An enumeration: how many guesses exist, and what became of those it took.

    Attributes
    ----------
    counted : int
        How many guesses exist.
    pruned : int
        How many a proved bound dismissed.
    examined : int
        How many were worked out in full.
    """

    counted: int
    pruned: int
    examined: int

    @property
    def complete(self) -> bool:
        """Whether every guess was taken: examined or safely pruned."""
        return self.pruned + self.examined == self.counted


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Centres and an assignment, with what the method knows about them.

    Every method and baseline returns one. Its parameters are also its attributes, and cannot be
    changed. The cost, counts and violations are computed from `centers`, `labels` and `divided`
    alone, so `Solution(instance, centers, labels)` also measures another tool's clustering.

    - The clustering is `centers` and `labels`, or `portions` where clients have several centres.
    - Its make-up is in `counts`, `cell_counts`, `sizes`, `shares`, `idle` and `to_frame()`.
    - Its costs are `cost`, `fractional_cost` and `fair_cost`, and `by_group()` says who pays.
    - What it breaks is in `violation`, `rounding_violation`, `quota_violation` and
      `size_violation`.
    - What is proved is in `lower_bound`, `gap`, `guarantee`, `optimal`, `margin` and `notes`.

    Parameters
    ----------
    instance : Instance
        The problem.
    centers : array_like of shape (k,)
        Distinct indices of facilities. Those in a pandas object are positions too, and there is
        a warning if they are also the labels of other facilities.
    labels : array_like of shape (n_clients,)
        For each client, the position in `centers` of its centre, or of its largest portion. A
        Series is read by position, and refused if its index is the clients' in another order.
    method : str, default "given"
        The method or baseline that made it.
    fractional_cost : float, default NaN
        The optimum of the assignment's linear program (LP) for these centres, before rounding.
        It compares centres best, as rounding bends the shares and can put `cost` below the optimum.
    prices : ndarray of shape (k, n_groups), optional
        The LP's dual prices. It sends each client to a centre of least distance plus price, where
        a client pays the prices of all its groups.
    lower_bound : float, optional
        No fair solution with any centres costs less. `certify=True` and the exact method give one.
    certificate : Certificate, optional
        The `multipliers` (one a client) and `prices` (facilities × groups) from which
        `dfk.verify` recomputes a lower bound, and that `bound`.
    guarantee : str, optional
        What is proved, in words, such as an approximation factor.
    optimal : bool, default False
        Whether the exact method's bound met the cost, to a relative 1e-6.
    guesses : Guesses, optional
        For a method that enumerates: how many guesses were `counted`, `pruned` by a bound and
        `examined`, and whether the enumeration is `complete`.
    notes : tuple of str, default ()
        Caveats, such as why no guarantee holds.
    margin : float, optional
        For a method that enumerates, how much dearer the winning guess can be than one that was
        not examined, such as 0.02 for 2%.
    divided : scipy.sparse.csr_array of shape (n_clients, k), optional
        The `portions` of the clients that have several centres. The other rows are empty.
    unchecked : tuple of str, default ()
        The claims that `dfk.load` could only take from the file, as only solving again would
        confirm them. They are among "lower_bound", "optimal", "guarantee" and "margin".
    claims : tuple of Claim, default ()
        The guarantee and the notes as data, where a method made them.

    Raises
    ------
    ValueError
        If `centers` are not k distinct facilities, `labels` are not one position for each client,
        or `divided` does not agree with the weights and the labels.

    Examples
    --------
    The nearest centres are cheap here, but each cluster lacks one of the groups.

    >>> instance = Instance([0, 1, 8, 9], ["a", "a", "b", "b"], k=2)
    >>> solution = Solution(instance, centers=[0, 3], labels=[0, 0, 1, 1])
    >>> solution.cost, solution.violation
    (2.0, 0.8)
    >>> solution.counts.tolist()
    [[2, 0], [0, 2]]
    """

    instance: Instance
    centers: Array
    labels: Array
    method: str = "given"
    fractional_cost: float = float("nan")
    prices: Array | None = None
    lower_bound: float | None = None
    certificate: Certificate | None = None
    guarantee: str | None = None
    optimal: bool = False
    guesses: Guesses | None = None
    notes: tuple[str, ...] = ()
    margin: float | None = None
    divided: sparse.csr_array | None = None
    unchecked: tuple[str, ...] = ()
    claims: tuple[Claim, ...] = ()

    def __post_init__(self) -> None:
        n, k = self.instance.n_clients, self.instance.k
        labels = np.asarray(self.labels)
        if labels.shape != (n,):
            raise ValueError(f"there are {n} clients, but the labels have shape {labels.shape}")
        check_order("labels", self.labels, self.instance.client_index, "clients")
        if not are_indices(labels, k):
            raise ValueError(f"labels must be whole numbers from 0 to {k - 1}")
        object.__setattr__(self, "centers", self.instance.check_centers(self.centers))
        object.__setattr__(self, "labels", labels.astype(np.int64))
        if self.divided is not None:
            self._check_divided(self.divided)

    def _check_divided(self, divided: sparse.csr_array) -> None:
        instance = self.instance
        rows = np.flatnonzero(np.diff(divided.indptr))  # those that have entries
        if divided.shape != (instance.n_clients, instance.k):
            raise ValueError(f"the portions must be clients × k, not {divided.shape}")
        table = divided[rows].toarray()
        if not (divided.data > 0).all() or (instance.whole and (table % 1).any()):
            raise ValueError("the portions must be positive, and whole where the weights are")
        exactness = 0 if instance.whole else 1e-9
        if not np.allclose(table.sum(axis=1), instance.weights[rows], rtol=exactness, atol=0):
            raise ValueError("each client's portions must sum to its weight")
        at_label = table[np.arange(len(rows)), self.labels[rows]]
        if (at_label < table.max(axis=1)).any():
            raise ValueError("the label of a divided client must be that of its largest portion")

    @cached_property
    def portions(self) -> sparse.csr_array:
        """How much of each client's weight goes to each centre, as a sparse clients × k array.

        A row sums to the client's weight. It has several entries only for a client in `divided`.
        """
        n, k = self.instance.n_clients, self.instance.k
        divided = sparse.csr_array((n, k)) if self.divided is None else self.divided
        entries_in_row = np.diff(divided.indptr)
        intact_weights = np.where(entries_in_row, 0, self.instance.weights)
        intact = sparse.csr_array((intact_weights, self.labels, np.arange(n + 1)), shape=(n, k))
        return divided + intact

    def with_portions(self, portions: sparse.csr_array) -> "Solution":
        """The same centres under another assignment.

        Parameters
        ----------
        portions : scipy.sparse.csr_array of shape (n_clients, k)
            How much of each client's weight goes to each centre. A client whose row is empty, as
            for one of no weight, keeps its label.

        Returns
        -------
        Solution
            A copy with new `labels` and `divided`. Its other fields are kept, and not checked.

        Raises
        ------
        ValueError
            If a divided client's portions do not sum to its weight, are negative, or are not
            whole where the weights are.
        """
        clients, clusters = portions.nonzero()
        labels = self.labels.copy()
        labels[clients] = clusters
        split = np.bincount(clients)[clients] > 1
        amounts = portions.data[portions.data != 0][split]
        places = clients[split], clusters[split]
        divided = sparse.csr_array((amounts, places), shape=portions.shape)
        rows = np.unique(clients[split])
        labels[rows] = divided[rows].toarray().argmax(axis=1)
        return replace(self, labels=labels, divided=divided if len(rows) else None)

    def claiming(self, *claims: Claim) -> "Solution":
        """The same solution with more claims, which is how a method states what it has proved.

        Parameters
        ----------
        *claims : Claim
            The first that has a factor becomes the `guarantee`. Those without one join the `notes`.

        Returns
        -------
        Solution
            A copy with these claims added. They are not checked.
        """
        guarantees = (claim.text for claim in claims if claim.factor)
        guarantee = next(guarantees, self.guarantee)
        notes = self.notes + tuple(claim.text for claim in claims if not claim.factor)
        return replace(self, guarantee=guarantee, notes=notes, claims=self.claims + claims)

    def claim(self, text: str | None) -> Claim:
        """The guarantee, or one of the notes, as data.

        Parameters
        ----------
        text : str or None
            `guarantee`, or one of `notes`.

        Returns
        -------
        Claim
            Its `kind`, its `text` and its approximation `factor`, which is None for a note.
        """
        recorded = (claim for claim in self.claims if claim.text == text)
        return next(recorded, read_claim(text or ""))

    def noted(self, kind: str) -> list[str]:
        """The notes of one kind.

        Parameters
        ----------
        kind : {"stopped", "emptied", "note"}
            Why the exact method proved no optimum, why exact fairness leaves clusters empty, or
            anything else. In a loaded solution, the second kind counts as the third.

        Returns
        -------
        list of str
            Those of `notes`, in their order.
        """
        return [note for note in self.notes if self.claim(note).kind == kind]

    @cached_property
    def cost(self) -> float:
        """The sum of the assigned distances, each times the weight that travels it.

        It is infinite if anyone is sent along a forbidden pair.
        """
        return audit.cost(self)

    @cached_property
    def violation(self) -> float:
        """The additive violation, or the most weight by which any count breaks a share bound.

        Over all clusters and groups, with the least share β and the greatest α, it is

            max(0, count − α·size, β·size − count).

        This is computed in exact arithmetic, so 0 means exactly fair. Where the weights are not
        whole, a violation of up to 1e-9 of their total counts as 0.
        """
        return audit.violation(self)

    @cached_property
    def rounding_violation(self) -> float:
        """The least t such that a fair fractional assignment has every count and size within t.

        This is the paper's "violation by one", in the sense of Bercea et al. It is below 1 exactly
        when every count and every cluster size is the floor or ceiling of a fair fractional one.
        """
        return audit.rounding_violation(self)

    @property
    def quota_violation(self) -> int:
        """The most centres by which any group misses or exceeds its quota.

        If more fixed facilities than that are left out, it is their number.
        """
        return audit.quota_violation(self)

    @property
    def size_violation(self) -> float:
        """The most weight by which any cluster is above its `max_size` or below its `min_size`."""
        return audit.size_violation(self)

    @cached_property
    def cell_counts(self) -> Array:
        """The weight of each combination of groups in each cluster, as a k × cells array.

        The columns follow `instance.cell_labels`. It differs from `counts` only under marginal
        fairness, where a client is in several groups but in one combination.
        """
        return audit.cell_counts(self)

    @property
    def counts(self) -> Array:
        """The weight of each group in each cluster, as a k × groups array.

        The columns follow `instance.group_labels`. Under marginal fairness a client counts in one
        group of each attribute.
        """
        return self.cell_counts @ self.instance.members.T

    @property
    def sizes(self) -> Array:
        """The weight in each of the k clusters, which without weights is its number of clients."""
        return self.cell_counts.sum(axis=1)

    @property
    def shares(self) -> Array:
        """Each group's share of each cluster, laid out as `counts`; NaN for an empty cluster."""
        sizes = np.where(self.sizes > 0, self.sizes, np.nan)
        return self.counts / sizes[:, None]

    @property
    def idle(self) -> Array:
        """Positions in `centers` of the centres that serve nobody."""
        return np.flatnonzero(self.sizes == 0)

    @property
    def gap(self) -> float | None:
        """How far the solution can be above the optimum, such as 0.01 for 1%.

        It is `fair_cost / lower_bound - 1`, and at least 0. It is None if there is no lower
        bound, or if the solution breaks a quota or a size.
        """
        if self.lower_bound is None or self.quota_violation or self.size_violation:
            return None
        return gap(self.fair_cost, self.lower_bound)

    @property
    def fair_cost(self) -> float:
        """A cost that these centres reach without breaking a share bound.

        It is `cost` if `violation` is 0, and otherwise `fractional_cost`.
        """
        return self.fractional_cost if self.violation else self.cost

    def harm_of_labels(self, labels: Array) -> str | None:
        """What would break if no client were divided, and each went whole to its label.

        Parameters
        ----------
        labels : array_like of shape (n_clients,)
            For each client, a position in `centers`.

        Returns
        -------
        str or None
            Words such as "the sizes by up to 3". None if the sizes hold, and the share bounds are
            broken by no more than `violation`.

        Raises
        ------
        ValueError
            If `labels` are not one position for each client.
        """
        whole = Solution(self.instance, self.centers, labels)
        broken = []
        if whole.violation > self.violation:
            broken.append(f"the share bounds by up to {whole.violation:,.6g}")
        if whole.size_violation:
            broken.append(f"the sizes by up to {whole.size_violation:,.6g}")
        return " and ".join(broken) or None

    def to_frame(self) -> pd.DataFrame:
        """The clusters as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each cluster, in the order of `centers`. The columns are "center" (the
            facility's index), "center group", "size", and "LABEL share" for each group's label.

        Examples
        --------
        >>> instance = Instance([0, 1, 8, 9], ["a", "b", "a", "b"], k=2)
        >>> Solution(instance, [0, 3], [0, 0, 1, 1]).to_frame()["a share"].tolist()
        [0.5, 0.5]
        """
        instance = self.instance
        groups = [instance.facility_labels[code] for code in instance.facility_codes[self.centers]]
        frame = pd.DataFrame({"center": self.centers, "center group": groups, "size": self.sizes})
        names = [f"{label} share" for label in instance.group_labels]
        shares = pd.DataFrame(self.shares, columns=names)
        return pd.concat([frame, shares], axis=1).rename_axis("cluster")

    def by_group(self) -> pd.DataFrame:
        """Who pays for the constraints: how far the people of each group go.

        People count by their weight, and each portion of a divided client goes its own distance.
        Under marginal fairness a person counts in one group of each attribute. The columns are:

        - `size`: the group's weight.
        - `mean_distance`: the mean distance to the assigned centre.
        - `longest_distance`: the furthest that anyone in the group goes.
        - `nearest_distance`: the mean distance to the nearest of the k centres.
        - `diverted`: the part of the group, from 0 to 1, that is sent past its nearest centre.
          A centre that is just as near does not count as past it.

        Returns
        -------
        pandas.DataFrame
            A row for each of `instance.group_labels`, which are its index. A group without people
            has the size 0, and NaN in the other columns.

        Examples
        --------
        >>> instance = Instance([0, 1, 8, 9], ["a", "a", "b", "b"], k=2)
        >>> solution = Solution(instance, centers=[0, 3], labels=[0, 1, 1, 1])
        >>> solution.by_group().T
        group               a    b
        size              2.0  2.0
        mean_distance     4.0  0.5
        longest_distance  8.0  1.0
        nearest_distance  0.5  0.5
        diverted          0.5  0.0
        """
        return audit.by_group(self)

    def __repr__(self) -> str:
        parts = [f"cost={self.cost:,.6g}", f"violation={self.violation:.3g}"]
        if self.quota_violation:
            parts.append(f"quota_violation={self.quota_violation}")
        if self.size_violation:
            parts.append(f"size_violation={self.size_violation:.6g}")
        if self.gap is not None:
            parts.append(f"gap={self.gap:.2%}")
        if self.margin:
            parts.append(f"margin={self.margin:.2%}")
        if len(self.idle):
            parts.append(f"idle={self.idle.tolist()}")
        if self.unchecked:
            parts.append(f"unchecked={list(self.unchecked)}")
        return f"Solution({self.method}, k={self.instance.k}, {', '.join(parts)})"

    def _repr_html_(self) -> str:
        table = self.to_frame()
        share_columns = table.columns[3:]
        bounds = zip(share_columns, self.instance.beta, self.instance.alpha, strict=True)
        headings = {name: f"{name} ({beta:.1%}–{alpha:.1%})" for name, beta, alpha in bounds}
        table = table.rename(columns=headings)
        body = table.to_html(float_format="{:.1%}".format, na_rep="", escape=True)

        lines = [repr(self)]
        if self.guarantee:
            lines.append(self.guarantee)
        lines.extend(self.notes)
        caption = "<br>".join(map(escape, lines))
        return f"<p>{caption}</p>{body}"
