"""Adversarial instances for Algorithm 1 and for its controls. Notebooks 5 and 11 explain them.

On the board, the cube, the chain and the lure, the first k facilities are those of the rows, whose
clusters are fair and cheap.
"""

from itertools import product
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from dfk import datasets
from dfk.instance import Instance

Number = TypeVar("Number", float, np.ndarray)

COPIES = 1_000  # of each cell's client in the lure, so that its other clients hardly count
TIE_BREAKER, LEADER = 1e-5, 1e-8  # the masses of the chain's two kinds of light client


def hidden_position(k: int, length: int, hidden: int = 0, copies: int = 1) -> Instance:
    """Words as clients, with distances that do not show which k facilities are the fair ones.

    There are so many `copies` of each word of `length` letters from k. Facility
    `position * k + letter` is at 1 from the words with that letter there, and at 3 from the others.
    A client's group is its word without the position `hidden`, and the shares are exact.
    """
    words = np.array(list(product(range(k), repeat=length)))
    spelled = np.eye(k)[words].reshape(len(words), length * k)
    clients, facilities = _embed(spelled)
    groups = np.delete(words, hidden, axis=1) @ k ** np.arange(length - 1)
    return Instance(
        clients,
        groups,
        k,
        0,
        facilities=facilities,
        metric="chebyshev",
        weights=np.full(len(words), copies),
    )


def hidden_position_ratio(k: int, found: int) -> float:
    """A client's fair cost if so many of the k centres belong to the hidden position."""
    return 1 + 2 * (1 - 1 / k) * (1 - found / k)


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


def cube_ratio(k: Number) -> Number:
    """The ratio that the cube approaches, as derived. It tends to 3 + 2/e."""
    return 3 + 2 * (1 - 1 / k) ** k - 2 / k


def chain(k: int, q: float = 0.25, column_length: float | None = None) -> Instance:
    """The instance on which greedy reaches only half. One light client leads all rows and decoys.

    The facilities are k rows, k columns, and the decoys (h, E) at `decoy_index`. A set of colours,
    such as E or a client's marks, is a bit mask. The columns stand at 2 − q by default.
    """
    decoys = [(h, avoided) for h in range(k) for avoided in range(2**h)]
    kinds = []  # of client: its mass, and which rows and which decoys are near it
    for row, masses in enumerate(chain_masses(k, q)):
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
    to_columns = (column_length or 2 - q) + 2 * (1 - np.eye(k)[columns])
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
    """Where `chain` has the decoy (h, E)."""
    return 2 * k + 2**color - 1 + avoided


def chain_covered(chosen: np.ndarray, q: float) -> np.ndarray:
    """The part of the clients that greedy's decoys cover. Each row indicates a set J of colours."""
    y = np.zeros(len(chosen))
    total = np.zeros(len(chosen))
    for in_set in chosen.T:
        total += y
        y = y + q * (in_set * (1 - y) - y)
    return (total + y / q) / (chosen.shape[1] + 2 / q)


def chain_limit(k: int, q: float) -> float:
    """The greatest distance of the columns at which they beat greedy's choice in every guess."""
    sets = np.array(list(product([0, 1], repeat=k)))[1:]
    uncovered = 1 - chain_covered(sets, q)
    closed = sets.mean(axis=1)
    limits = (1 - uncovered + 3 * closed * uncovered) / (1 - uncovered * (1 - closed))
    return float(limits.min())


def chain_ratio(k: Number, q: Number, column_length: float | None = None) -> Number:
    """The fair cost of the chain's columns over that of its rows."""
    to_column = 2 - q if column_length is None else column_length
    return (to_column + 2 - 2 / k) * (k + 2 / q) / (k + 6 / q)


def chain_masses(k: int, q: float) -> list[np.ndarray]:
    """For each row and then the sink, the mass of the clients with each set of marks."""
    rows = [np.ones(1)]
    for _ in range(k):
        without, with_newest = (1 - 2 * q) * rows[-1], q * rows[-1]
        without[0] += q  # the walk stops at once
        rows.append(np.r_[without, with_newest])
    rows[k] = rows[k] / q
    rows[k][0] += 1 / q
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
