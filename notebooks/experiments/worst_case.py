"""Bad instances for Algorithm 1, by construction and by search. Notebook 11 explains them."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from dfk import datasets
from dfk.instance import Instance
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.tasks import run_tasks
from experiments.controls import intact

COPIES = 1_000  # of each cell's client, so that hubs and spares hardly count


def crossing(k: int) -> Instance:
    """A k × k board of clients, a group a column, on which Algorithm 1's ratio is near 3 − 2/k.

    Each row has a facility at distance 100 from its clients, and each column one at 99.
    """
    rows, columns = np.divmod(np.arange(k * k), k)
    lengths = np.hstack([100 * np.eye(k)[rows], 99 * np.eye(k)[columns]])
    clients, facilities = _embed(lengths)
    return Instance(clients, columns, k, 0, facilities=facilities, metric="chebyshev")


def trap(k: int, copies: int = COPIES, column_length: float = 165) -> Instance:
    """The board for an even k, with quotas and decoys that take the ratio past 3.

    Each pair of rows has two more clients, a hub and a spare, whose share is free. The hub leads
    both rows' facilities, so their rings hold a decoy each, on which line 14 stalls. Line 15 then
    prefers the columns. The ratio tends to column_length/100 + 2 − 2/k.
    """
    return _with_quotas(trap_lengths(k, column_length), copies)


def trap_lengths(k: int, column_length: float) -> np.ndarray:
    """The trap's edges, clients × facilities."""
    lengths = _board_lengths(k, column_length)
    for even in range(0, k, 2):
        odd, hub, spare = even + 1, k * k + even, k * k + even + 1
        lengths[hub, [even, odd, k + even, k + odd]] = 99, 99, 99, 98
        lengths[odd * k : odd * k + k, k + even] = 99.9
        lengths[spare, k + even] = 100
    return lengths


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


def cube_ratio(k: int) -> float:
    """The ratio that the cube approaches, by hand. It tends to 3 + 2/e."""
    return 3 + 2 * (1 - 1 / k) ** k - 2 / k


def lure(k: int) -> Instance:
    """The board with a useless decoy in each row's ring, and the columns at 290.

    Any sensible line 14 takes the rows. One that takes the decoys loses to the columns.
    """
    lengths = _board_lengths(k, 290)
    for row in range(k):
        lengths[k * k + row, [row, k + row]] = 99
        column = (row + 1) % k  # so that no column shares a ring with the decoy of its colour
        lengths[row * k + column, 2 * k + column] = 289
    return _with_quotas(lengths, COPIES)


def hamlets(n: int, distance: float) -> Instance:
    """A town, and two far hamlets of two clients each, which a uniform sample would miss."""
    points, groups = datasets.blobs(n)
    points[:4] += distance * np.array([[1, 0], [1, 0], [0, 1], [0, 1]])
    groups[:4] = 0, 1, 0, 1
    return Instance(points, groups, 3)


def worst_instances(
    seeds: Sequence[int], k: int, steps: int, from_trap: bool
) -> list[tuple[Instance, list[float]]]:
    """For each seed, a bad instance, and its ratio at the start and after each step towards it."""
    tasks = [(seed, k, steps, from_trap) for seed in seeds]
    return run_tasks(_climb, tasks, -1, prefer="processes" if steps > 100 else "threads")


def _climb(seed: int, k: int, steps: int, from_trap: bool) -> tuple[Instance, list[float]]:
    """Change a few of the trap's distances, or of random ones, unless the ratio falls."""
    rng, lengths = np.random.default_rng(seed), trap_lengths(k, 165)
    lengths = _embed(lengths)[0] if from_trap else rng.uniform(50, 400, lengths.shape)
    history = [_ratio(_with_quotas(lengths, COPIES))]
    for _ in range(steps):
        changes = rng.normal(0, rng.choice([1, 10, 60]), lengths.shape)
        changes *= rng.random(lengths.shape) < 3 / lengths.size
        trial = np.maximum(lengths + changes, 1).round(1)
        ratio = _ratio(_with_quotas(trial, COPIES))
        if ratio >= history[-1]:
            lengths = trial
        history.append(max(ratio, history[-1]))
    return _with_quotas(lengths, COPIES), history


def _ratio(instance: Instance) -> float:
    """Algorithm 1's cost over the optimum, which is found by trying every set of centres."""
    found = fair_assignment(instance, intact(instance, instance.n_clients, 0)[0]).cost
    sets = np.array(list(product(*np.arange(3 * instance.k).reshape(3, -1).T)))
    nearest = (instance.distances()[sets].min(axis=1) * instance.weights).sum(axis=1)
    optimum = found
    for at in np.argsort(nearest, kind="stable"):
        if nearest[at] < optimum:
            optimum = min(optimum, fair_assignment(instance, sets[at]).cost)
    return round(found / optimum, 6)


def _board_lengths(k: int, column_length: float) -> np.ndarray:
    """Clients: the k² cells and k more. Facilities: k for the rows, k decoys, k for the columns."""
    cells, lengths = np.arange(k * k), np.zeros((k * k + k, 3 * k))
    lengths[cells, cells // k] = 100
    lengths[cells, 2 * k + cells % k] = column_length
    return lengths


def _with_quotas(lengths: np.ndarray, copies: int) -> Instance:
    """One centre of each of k colours, and no cluster with more than 1/k of any column."""
    k = lengths.shape[1] // 3
    clients, facilities = _embed(lengths)
    return Instance(
        clients,
        np.r_[np.arange(k * k) % k, [k] * k],
        k,
        tolerance=1,
        max_share=dict.fromkeys(range(k), 1 / k),
        facilities=facilities,
        facility_groups=np.arange(3 * k) % k,
        metric="chebyshev",
        weights=[copies] * (k * k) + [1] * k,
    )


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
