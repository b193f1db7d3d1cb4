"""Which whole numbers of each group can make exactly fair clusters. Distances play no part."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dfk.instance import Instance

MAX_SCAN = 1 << 16  # sizes tried in a row for one cluster; more find a nearer one, slowly
MAX_WHOLE = 1e6  # HiGHS's tolerances are absolute, so it cannot count more people than this singly


def units(people: Any, whole: bool = True) -> np.ndarray:
    """The units in which a program should count these amounts: 1 where they can be `whole`."""
    return np.where((people == 0) | (whole & (people <= MAX_WHOLE)), 1, people / 1e4)


def slack(instance: Instance, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By how many people whole counts are above β·size, and below α·size, to full precision."""
    exact = counts.astype(np.int64).astype(object)
    sizes = exact.sum(axis=1, keepdims=True)
    above, below = exact - sizes * instance.exact_beta, sizes * instance.exact_alpha - exact
    return above.astype(float), below.astype(float)


def count_range(instance: Instance, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """⌈β·size⌉ and ⌊α·size⌋, exactly, with a row for each size and a column for each group."""
    tables = []
    for shares, sign in ((instance.exact_beta, -1), (instance.exact_alpha, 1)):
        fits = max(share.denominator for share in shares) * instance.total < 2**62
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
    bounds = zip(instance.exact_beta, instance.exact_alpha, strict=True)
    for_one_member = [math.ceil(1 / alpha) for beta, alpha in bounds if beta]
    least, everyone = max(1, instance.min_size, *for_one_member), instance.group_sizes
    nobody = np.zeros_like(everyone)
    counts = _carve(instance, everyone, (least, instance.total), nobody, nobody)
    scanned = min(instance.total, least + (MAX_SCAN - 1) * size_step(instance))
    size = scanned if counts is None else min(scanned, int(counts.sum()))
    return size, count_range(instance, np.array([size]))[0][0]


def most_clusters(instance: Instance) -> int:
    """An upper bound, by arithmetic, on how many exactly fair clusters can be in use."""
    size, needs = smallest_cluster(instance)
    by_group = instance.group_sizes[needs > 0] // needs[needs > 0]
    return int(min(instance.k, instance.total // size, *by_group))


def explain_shortage(instance: Instance) -> str:
    """Why not every cluster can be in use and exactly fair, and what would help."""
    size, needs = smallest_cluster(instance)
    k, sizes = instance.k, instance.group_sizes
    too_few = (instance.beta > 0) & (sizes < k)
    h = int(
        np.where(too_few, sizes, np.inf).argmin()
        if too_few.any()
        else (needs / np.maximum(sizes, 1)).argmax()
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
        f"least {size} of the {instance.total} clients, and {group}; merge groups, lower its "
        f"least share (min_share), raise the tolerance or lower k"
    )


def greedy_counts(
    instance: Instance, wanted: np.ndarray, clusters: int, capacities: np.ndarray
) -> np.ndarray:
    """Exactly fair counts near the fractional counts `wanted`, in at most the largest `clusters`.

    Clusters are carved off, smallest first, so that the rest stays fair as a whole, keeps enough
    for the clusters to come, and fits into them. The largest takes what is left, so this fails
    only if that is over its capacity. The counts are then all 0.
    """
    size, needs = smallest_cluster(instance)
    capacities = capacities - capacities % size_step(instance)
    order = np.argsort(wanted.sum(axis=1), kind="stable")[-clusters:]
    counts, rest = np.zeros(wanted.shape, dtype=np.int64), instance.group_sizes.copy()
    for to_come, i in zip(range(clusters - 1, 0, -1), order, strict=False):
        least = max(size, rest.sum() - capacities[order[-to_come:]].sum())
        most = min(capacities[i], rest.sum() - to_come * size)
        carved = _carve(instance, rest, (int(least), int(most)), to_come * needs, wanted[i])
        if carved is not None:
            counts[i], rest = carved, rest - carved
    counts[order[-1]] = rest
    return counts * (rest.sum() <= capacities[order[-1]])


def _carve(
    instance: Instance,
    rest: np.ndarray,
    span: tuple[int, int],
    keep: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray | None:
    """A fair cluster near `wanted`, of a size in `span`, that leaves a fair rest holding `keep`."""
    total = int(rest.sum())
    for sizes in _sizes_near(instance, rest, round(wanted.sum()), *span):
        low, high = count_range(instance, sizes)
        left_low, left_high = count_range(instance, total - sizes)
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


def size_step(instance: Instance) -> int:
    """Where a share must be met exactly, every size is a multiple of its denominator."""
    bounds = zip(instance.exact_beta, instance.exact_alpha, strict=True)
    return math.lcm(*(beta.denominator for beta, alpha in bounds if beta == alpha))


def _sizes_near(
    instance: Instance, rest: np.ndarray, wanted: int, low: int, high: int
) -> Iterator[np.ndarray]:
    """Blocks of sizes from `low` to `high` for a cluster out of `rest`, those near `wanted` first.

    Among billions, the next fair size can be too far to scan. So the last block has the sizes at
    which the rarest group has exactly its share of the rest.
    """
    step = size_step(instance)
    first, last = -(-low // step), high // step
    middle = min(max(round(wanted / step), first), last)
    for start in range(0, min(max(middle - first, last - middle) + 1, MAX_SCAN), 1024):
        sizes = step * _outward(middle, start)
        yield sizes[(low <= sizes) & (sizes <= high)]
    if rest.any():
        each = rest.sum() / rest[rest > 0].min()
        sizes = (each * _outward(round(middle * step / each), 0)).round().astype(np.int64)
        yield sizes[(low <= sizes) & (sizes <= high)]


def _outward(middle: int, start: int) -> np.ndarray:
    offsets = np.arange(start, start + 1024)
    return np.column_stack([middle - offsets, middle + offsets]).ravel()
