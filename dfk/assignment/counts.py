"""Which whole numbers of each group can make exactly fair clusters. Distances play no part."""

from collections.abc import Iterator

import numpy as np

from dfk.instance import Instance
from dfk.metric import blocks


def count_groups(instance: Instance, labels: np.ndarray, rows: int) -> np.ndarray:
    """How many clients of each group have each of the labels below `rows`."""
    counts = np.zeros((rows, len(instance.group_labels)), dtype=np.int64)
    np.add.at(counts, (labels, instance.client_codes), 1)
    return counts


def count_range(instance: Instance, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """⌈β·size⌉ and ⌊α·size⌋, exactly, with a row for each size and a column for each group."""
    tables = []
    for shares, sign in ((instance.exact_beta, -1), (instance.exact_alpha, 1)):
        fits = max(share.denominator for share in shares) * instance.n_clients < 2**62
        kind = np.int64 if fits else object
        tops = np.array([share.numerator for share in shares], dtype=kind)
        bottoms = np.array([share.denominator for share in shares], dtype=kind)
        tables.append(
            sign * (sign * sizes.astype(kind)[:, None] * tops // bottoms).astype(np.int64)
        )
    return tables[0], tables[1]


def smallest_cluster(instance: Instance) -> tuple[int, np.ndarray]:
    """The least size of a fair cluster in use, and the least of each group that one needs.

    The size is the least for which the clients left over are fair too, as they must be.
    """
    least, everyone = max(1, instance.min_size), instance.group_sizes
    counts = _carve(instance, everyone, 0, least, np.zeros_like(everyone), np.zeros(len(everyone)))
    size = instance.n_clients if counts is None else int(counts.sum())
    return size, count_range(instance, np.array([size]))[0][0]


def most_clusters(instance: Instance) -> int:
    """An upper bound, by arithmetic, on how many exactly fair clusters can be in use."""
    size, needs = smallest_cluster(instance)
    by_group = instance.group_sizes[needs > 0] // needs[needs > 0]
    return int(min(instance.k, instance.n_clients // size, *by_group))


def explain_shortage(instance: Instance) -> str:
    """Why not every cluster can be in use and exactly fair, and what would help."""
    size, needs = smallest_cluster(instance)
    k, sizes = instance.k, instance.group_sizes
    too_few = (instance.beta > 0) & (sizes < k)
    h = int(
        np.where(too_few, sizes, np.inf).argmin() if too_few.any() else (needs / sizes).argmax()
    )
    group = (
        f"group {instance.group_labels[h]!r} has only {sizes[h]} member{'s' * int(sizes[h] > 1)}"
    )
    if too_few.any():
        return (
            f"{group}, too few to appear in all {k} clusters; merge it with another group, or "
            f"lower its least share (min_share) to 0"
        )
    return (
        f"the share bounds are too tight for whole clients: an exactly fair cluster needs at "
        f"least {size} of the {instance.n_clients} clients, and {group}; merge groups, lower its "
        f"least share (min_share), raise the tolerance or lower k"
    )


def greedy_counts(instance: Instance, wanted: np.ndarray, clusters: int) -> np.ndarray:
    """Exactly fair counts near the fractional counts `wanted`, in at most the largest `clusters`.

    Clusters are carved off, smallest first, so that the rest stays fair as a whole and keeps
    enough for the clusters to come. The largest takes what is left, so this never fails.
    """
    size, needs = smallest_cluster(instance)
    order = np.argsort(wanted.sum(axis=1), kind="stable")[-clusters:]
    counts, rest = np.zeros(wanted.shape, dtype=np.int64), instance.group_sizes.copy()
    for to_come, i in zip(range(clusters - 1, 0, -1), order, strict=False):
        carved = _carve(instance, rest, to_come * size, size, to_come * needs, wanted[i])
        if carved is not None:
            counts[i], rest = carved, rest - carved
    counts[order[-1]] = rest
    return counts


def _carve(
    instance: Instance,
    rest: np.ndarray,
    keep_size: int,
    least: int,
    keep: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray | None:
    """A fair cluster near `wanted` that leaves of `rest` a fair remainder, with `keep` in it."""
    total = int(rest.sum())
    for sizes in _outward(round(wanted.sum()), least, total - keep_size):
        (low, high), (left_low, left_high) = (
            count_range(instance, s) for s in (sizes, total - sizes)
        )
        low = np.maximum(low, rest - left_high)
        high = np.minimum(high, rest - np.maximum(left_low, keep))
        fits = (low <= high).all(axis=1) & (low.sum(axis=1) <= sizes) & (sizes <= high.sum(axis=1))
        if fits.any():
            at = fits.argmax()
            counts = np.clip(wanted.round().astype(np.int64), low[at], high[at])
            missing = sizes[at] - counts.sum()
            spare = high[at] - counts if missing > 0 else counts - low[at]
            order = np.argsort(-spare, kind="stable")
            taken = np.diff(np.minimum(np.cumsum(spare[order]), abs(missing)), prepend=0)
            counts[order] += np.sign(missing) * taken
            return counts
    return None


def _outward(middle: int, low: int, high: int) -> Iterator[np.ndarray]:
    """The numbers from `low` to `high` in blocks, nearest to `middle` first."""
    sizes = np.arange(low, high + 1)
    sizes = sizes[np.argsort(np.abs(sizes - middle), kind="stable")]
    return (sizes[part] for part in blocks(len(sizes), 1, 2048))
