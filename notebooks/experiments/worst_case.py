"""Adversarial instances for Algorithm 1 and for its controls. Notebooks 5 and 11 explain them.

In all but the hamlets, the first k facilities are the rows', whose clusters are fair and cheap.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from dfk import datasets
from dfk.instance import Instance

COPIES = 1_000  # of each cell's client in the lure, so that its other clients hardly count
TIE_BREAKER, LEADER = 1e-5, 1e-8  # the masses of the chain's two kinds of light client


def crossing(k: int) -> Instance:
    """A k × k board of clients, a group a column, on which Algorithm 1's ratio is near 3 − 2/k.

    Each row has a facility at distance 100 from its clients, and each column one at 99.
    """
    rows, columns = np.divmod(np.arange(k * k), k)
    lengths = np.hstack([100 * np.eye(k)[rows], 99 * np.eye(k)[columns]])
    clients, facilities = _embed(lengths)
    return Instance(clients, columns, k, 0, facilities=facilities, metric="chebyshev")


def cube(k: int) -> Instance:
    """A client for each word of k + 2 letters from k; the ratio is near `cube_ratio(k)`.

    The first two letters are its row and column. Facility colour h has row h, column h, and a
    decoy for each value of letter h + 2. So every ring that holds a row holds a decoy too.
    """
    words = np.array(list(product(range(k), repeat=k + 2)))
    marks = np.eye(k)[words]  # client × letter × value
    decoys = marks[:, 2:].transpose(0, 2, 1).reshape(len(words), k * k)
    column_length = 99 + 200 * (1 - 1 / k) ** k
    lengths = np.hstack([100 * marks[:, 0], column_length * marks[:, 1], 99.9 * decoys])
    clients, facilities = _embed(lengths)
    colors = np.arange(len(facilities)) % k
    return Instance(
        clients,
        words[:, 1],
        k,
        0,
        facilities=facilities,
        facility_groups=colors,
        metric="chebyshev",
    )


def cube_ratio(k: Any) -> Any:
    """The ratio that the cube approaches, by hand. It tends to 3 + 2/e."""
    return 3 + 2 * (1 - 1 / k) ** k - 2 / k


def chain(k: int, p: float = 0.25, column_length: float | None = None) -> Instance:
    """The instance on which greedy reaches only half. One light client leads all rows and decoys.

    The facilities are k rows, k columns, and the decoys (h, A) at `decoy_index`. A set of colours,
    such as A or a client's T, is a bit mask.
    """
    decoys = [(h, avoided) for h in range(k) for avoided in range(2**h)]
    kinds = []  # of client: its mass, and which rows and which decoys are near it
    for row, masses in enumerate(_chain_masses(k, p)):
        for members, mass in enumerate(masses):
            near = [bool(members >> h & 1 and not members & avoided) for h, avoided in decoys]
            kinds.append((mass, np.arange(k) == row, near))
    for color in range(k):
        for a in range(color + 1):
            near = [h == color and (a == h or bool(avoided >> a & 1)) for h, avoided in decoys]
            kinds.append((TIE_BREAKER, np.zeros(k, bool), near))
    kinds.insert(0, (LEADER, np.ones(k, bool), [True] * len(decoys)))  # first, so that it wins ties

    mass, in_row, by_decoy = (np.repeat(each, k, axis=0) for each in zip(*kinds, strict=True))
    columns = np.arange(len(mass)) % k
    to_columns = (column_length or 2 - p) + 2 * (1 - np.eye(k)[columns])
    clients, facilities = _embed(np.hstack([3 - 2 * in_row, to_columns, 3 - 2 * by_decoy]))
    return Instance(
        clients,
        columns,
        k,
        0,
        quotas=dict.fromkeys(range(k), 1),
        facilities=facilities,
        facility_groups=[*range(k), *range(k), *(h for h, _ in decoys)],
        metric="chebyshev",
        weights=mass / k,
    )


def decoy_index(k: int, color: int, avoided: int) -> int:
    """Where `chain` has the decoy (h, A)."""
    return 2 * k + 2**color - 1 + avoided


def chain_covered(chosen: np.ndarray, p: float) -> np.ndarray:
    """The part g of the clients that is covered, by the recurrence. Each row indicates a set S."""
    y, total = np.zeros(len(chosen)), np.zeros(len(chosen))
    for x in chosen.T:
        total += y
        y = y + p * (x * (1 - y) - y)
    return (total + y / p) / (chosen.shape[1] + 2 / p)


def chain_ratio(k: Any, p: Any) -> Any:
    """The fair cost of the chain's columns over that of its rows."""
    return (4 - p - 2 / k) * (k + 2 / p) / (k + 6 / p)


def _chain_masses(k: int, p: float) -> list[np.ndarray]:
    """For each row and then the sink, the mass of the clients with each set T."""
    rows = [np.ones(1)]
    for _ in range(k):
        without, with_newest = (1 - 2 * p) * rows[-1], p * rows[-1]
        without[0] += p  # the walk stops at once
        rows.append(np.r_[without, with_newest])
    rows[k] = rows[k] / p
    rows[k][0] += 1 / p
    return rows


def lure(k: int) -> Instance:
    """The board with a useless decoy in each row's ring, and the columns at 290.

    Any sensible line 14 takes the rows. One that takes the decoys loses to the columns. The clients
    are the k² cells and a leader for each row; the facilities k rows, k decoys and k columns.
    """
    cells, lengths = np.arange(k * k), np.zeros((k * k + k, 3 * k))
    lengths[cells, cells // k] = 100
    lengths[cells, 2 * k + cells % k] = 290
    for row in range(k):
        lengths[k * k + row, [row, k + row]] = 99
        column = (row + 1) % k  # so that no column shares a ring with the decoy of its colour
        lengths[row * k + column, 2 * k + column] = 289
    clients, facilities = _embed(lengths)
    return Instance(
        clients,
        np.r_[cells % k, [k] * k],
        k,
        tolerance=1,
        max_share=dict.fromkeys(range(k), 1 / k),
        facilities=facilities,
        facility_groups=np.arange(3 * k) % k,
        metric="chebyshev",
        weights=[COPIES] * (k * k) + [1] * k,
    )


def hamlets(n: int, distance: float, seed: int = 0, people: int = 1) -> Instance:
    """Two far hamlets of two clients each, and a town with so many `people` at each other row."""
    points, groups = datasets.blobs(n, seed=seed)
    points[:4] += distance * np.array([[1, 0], [1, 0], [0, 1], [0, 1]])
    groups[:4] = 0, 1, 0, 1
    return Instance(points, groups, 3, weights=[1] * 4 + [people] * (n - 4))


def _embed(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Clients and facilities whose distances are shortest paths along these edges (0 is no edge).

    A point's coordinates are its distances to the facilities. The Chebyshev distance gives those
    back, so an instance on these points is one whose costs are known to be a metric.
    """
    n, count = lengths.shape
    clients, facilities = np.nonzero(lengths)
    edges = sparse.csr_array(
        (lengths[clients, facilities], (clients, n + facilities)), (n + count,) * 2
    )
    points = shortest_path(edges, "D", directed=False, indices=n + np.arange(count)).T
    return points[:n], points[n:]
