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
    """An enumeration: how many guesses exist, and what became of those it took."""

    counted: int
    pruned: int
    examined: int

    @property
    def complete(self) -> bool:
        """Whether every guess was taken: examined or safely pruned."""
        return self.pruned + self.examined == self.counted


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Centres and labels, with what the method knows about them.

    The properties are computed from `centers`, `labels` and `divided` alone, so
    `Solution(instance, centers, labels)` also checks a clustering made by another tool.
    """

    instance: Instance  #: the problem
    centers: Array  #: k distinct facility indices
    labels: Array  #: for each client, the position in `centers` of its largest portion
    method: str = "given"  #: the method or baseline that made it
    #: The assignment LP's optimum. Rounding can put `cost` below the optimum, so ratios use this.
    fractional_cost: float = float("nan")
    prices: Array | None = None  #: k × groups; the LP adds them to the distances
    lower_bound: float | None = None  #: on the optimum, where one is proved
    certificate: Certificate | None = None  #: from which `dfk.verify` recomputes a bound
    guarantee: str | None = None  #: what is proved, in words
    optimal: bool = False  #: as proved by the exact method
    guesses: Guesses | None = None  #: for a method that enumerates
    notes: tuple[str, ...] = ()  #: caveats, such as why no guarantee holds
    margin: float | None = None  #: how much dearer the best guess can be than an unexamined one
    divided: sparse.csr_array | None = None  #: the `portions` of clients with several centres
    unchecked: tuple[str, ...] = ()  #: the claims that `dfk.load` could only take from the file
    claims: tuple[Claim, ...] = ()  #: the guarantee and the notes as data, where a method made them

    cost = cached_property(audit.cost)
    cell_counts = cached_property(audit.cell_counts)
    violation = cached_property(audit.violation)
    rounding_violation = cached_property(audit.rounding_violation)
    quota_violation = property(audit.quota_violation)
    size_violation = property(audit.size_violation)

    def __post_init__(self) -> None:
        n, k, labels = self.instance.n_clients, self.instance.k, np.asarray(self.labels)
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
        instance, rows = self.instance, np.flatnonzero(np.diff(divided.indptr))
        if divided.shape != (instance.n_clients, instance.k):
            raise ValueError(f"the portions must be clients × k, not {divided.shape}")
        table = divided[rows].toarray()
        if not (divided.data > 0).all() or (instance.whole and (table % 1).any()):
            raise ValueError("the portions must be positive, and whole where the weights are")
        exactness = 0 if instance.whole else 1e-9
        if not np.allclose(table.sum(axis=1), instance.weights[rows], exactness, 0):
            raise ValueError("each client's portions must sum to its weight")
        if (table[np.arange(len(rows)), self.labels[rows]] < table.max(axis=1)).any():
            raise ValueError("the label of a divided client must be that of its largest portion")

    @cached_property
    def portions(self) -> sparse.csr_array:
        """Clients × k, sparse: how much of each client's weight goes to each centre."""
        n, k = self.instance.n_clients, self.instance.k
        divided = sparse.csr_array((n, k)) if self.divided is None else self.divided
        intact = np.where(np.diff(divided.indptr), 0, self.instance.weights)
        return divided + sparse.csr_array((intact, self.labels, np.arange(n + 1)), shape=(n, k))

    def with_portions(self, portions: sparse.csr_array) -> "Solution":
        """The same centres under another assignment. A client of no weight keeps its label."""
        clients, clusters = portions.nonzero()
        labels = self.labels.copy()
        labels[clients] = clusters
        split = np.bincount(clients)[clients] > 1
        entries = portions.data[portions.data != 0][split], (clients[split], clusters[split])
        divided, rows = sparse.csr_array(entries, shape=portions.shape), np.unique(clients[split])
        labels[rows] = divided[rows].toarray().argmax(axis=1)
        return replace(self, labels=labels, divided=divided if len(rows) else None)

    def claiming(self, *claims: Claim) -> "Solution":
        """The same solution with these claims added. One with a factor becomes the guarantee."""
        guarantee = next((claim.text for claim in claims if claim.factor), self.guarantee)
        notes = self.notes + tuple(claim.text for claim in claims if not claim.factor)
        return replace(self, guarantee=guarantee, notes=notes, claims=self.claims + claims)

    def claim(self, text: str | None) -> Claim:
        """The guarantee, or one of the notes, as data."""
        return next((claim for claim in self.claims if claim.text == text), read_claim(text or ""))

    def noted(self, kind: str) -> list[str]:
        """The notes of one kind."""
        return [note for note in self.notes if self.claim(note).kind == kind]

    @property
    def counts(self) -> Array:
        """Each group's weight in each cluster, with columns as in `instance.group_labels`."""
        return self.cell_counts @ self.instance.members.T

    @property
    def sizes(self) -> Array:
        """The weight in each cluster."""
        return self.cell_counts.sum(axis=1)

    @property
    def shares(self) -> Array:
        """Each group's share of each cluster; NaN for an empty cluster."""
        return self.counts / np.where(self.sizes > 0, self.sizes, np.nan)[:, None]

    @property
    def idle(self) -> Array:
        """Positions in `centers` of the centres that serve nobody."""
        return np.flatnonzero(self.sizes == 0)

    @property
    def gap(self) -> float | None:
        """How far `fair_cost` is above `lower_bound`, as a part of it; None if unproved."""
        if self.lower_bound is None or self.quota_violation or self.size_violation:
            return None
        return gap(self.fair_cost, self.lower_bound)

    @property
    def fair_cost(self) -> float:
        """A cost that is reached without violation: `cost` if it has none, or `fractional_cost`."""
        return self.fractional_cost if self.violation else self.cost

    def harm_of_labels(self, labels: Array) -> str | None:
        """What breaks further if each client goes whole to its label, in words, if anything."""
        whole = Solution(self.instance, self.centers, labels)
        shares = whole.violation if whole.violation > self.violation else 0
        worse = {"share bounds": shares, "sizes": whole.size_violation}
        broken = [f"the {what} by up to {by:,.6g}" for what, by in worse.items() if by]
        return " and ".join(broken) or None

    def to_frame(self) -> pd.DataFrame:
        """One row a cluster: its centre, the centre's group, its size and each group's share."""
        instance = self.instance
        groups = [instance.facility_labels[code] for code in instance.facility_codes[self.centers]]
        frame = pd.DataFrame({"center": self.centers, "center group": groups, "size": self.sizes})
        names = [f"{label} share" for label in instance.group_labels]
        frame = pd.concat([frame, pd.DataFrame(self.shares, columns=names)], axis=1)
        return frame.rename_axis("cluster")

    def by_group(self) -> pd.DataFrame:
        """Who pays for the constraints: how far the people of each group go.

        People count by their weight, and each portion of a divided client goes its own distance.
        Under marginal fairness a person counts in one group of each attribute.

        Returns
        -------
        pandas.DataFrame
            A row for each of `instance.group_labels`, which are its index. A group without people
            has the size 0, and NaN in the other columns.

            - ``size``: the group's weight.
            - ``mean_distance``: the mean distance to the assigned centre.
            - ``longest_distance``: the furthest that anyone in the group goes.
            - ``nearest_distance``: the mean distance to the nearest of the k centres.
            - ``diverted``: the part of the group, from 0 to 1, that is sent past its nearest
              centre. A centre that is just as near does not count as past it.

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
        parts += [f"quota_violation={self.quota_violation}"] if self.quota_violation else []
        parts += [f"size_violation={self.size_violation:.6g}"] if self.size_violation else []
        parts += [f"gap={self.gap:.2%}"] if self.gap is not None else []
        parts += [f"margin={self.margin:.2%}"] if self.margin else []
        parts += [f"idle={self.idle.tolist()}"] if len(self.idle) else []
        parts += [f"unchecked={list(self.unchecked)}"] if self.unchecked else []
        return f"Solution({self.method}, k={self.instance.k}, {', '.join(parts)})"

    def _repr_html_(self) -> str:
        table = self.to_frame()
        bounds = zip(table.columns[3:], self.instance.beta, self.instance.alpha, strict=True)
        table = table.rename(columns={name: f"{name} ({b:.1%}–{a:.1%})" for name, b, a in bounds})
        lines = [repr(self), *filter(None, [self.guarantee]), *self.notes]
        body = table.to_html(float_format="{:.1%}".format, na_rep="", escape=True)
        return f"<p>{'<br>'.join(map(escape, lines))}</p>{body}"
