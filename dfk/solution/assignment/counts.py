"""Which whole numbers of each group can make exactly fair clusters. Distances play no part."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dfk.instance import Array, Instance

MAX_SCAN = 1 << 16  # sizes tried in a row for one cluster; more find a nearer one, slowly
MAX_WHOLE = 1e6  # HiGHS's tolerances are absolute, so it cannot count more people than this singly


def units(people: Any, whole: bool = True) -> Array:
    """The units in which a program should count these amounts: 1 where they can be `whole`."""
    return np.where((people == 0) | (whole & (people <= MAX_WHOLE)), 1, people / 1e4)


def slack(instance: Instance, counts: Array) -> tuple[Array, Array]:
    """By how many people each group is above β·size, and below α·size, given whole cell counts."""
    sizes = counts.astype(np.int64).sum(axis=1, keepdims=True).astype(object)
    exact = (counts.astype(np.int64) @ instance.members.T).astype(object)
    above, below = exact - sizes * instance.exact_beta, sizes * instance.exact_alpha - exact
    return above.astype(float), below.astype(float)


def count_range(instance: Instance, sizes: Array) -> tuple[Array, Array]:
    """⌈β·size⌉ and ⌊α·size⌋, exactly, with a row for each size and a column for each group."""
    tables = []
    for shares, sign in ((instance.exact_beta, -1), (instance.exact_alpha, 1)):
        fits = max(share.denominator for share in shares) * instance.total < 2**62
        kind = np.int64 if fits else object
        tops = np.array([share.numerator for share in shares], dtype=kind)
        bottoms = np.array([share.denominator for share in shares], dtype=kind)
        tables.append(sign * (sign * sizes.astype(kind)[:, None] * tops // bottoms))
    return tables[0].astype(np.int64), tables[1].astype(np.int64)


def smallest_cluster(instance: Instance) -> tuple[int, Array]:
    """The least size of a fair cluster in use, and the least of each group that one needs.

    The size is the least for which the clients left over are fair too, as they must be.
    """
    bounds = zip(instance.exact_beta, instance.exact_alpha, strict=True)
    for_one_member = [math.ceil(1 / alpha) for beta, alpha in bounds if beta]
    least, everyone = max(1, int(instance.least_sizes.min()), *for_one_member), instance.group_sizes
    nobody = np.zeros_like(everyone)
    counts = _carve(instance, everyone, (least, instance.total), nobody, nobody)
    scanned = min(instance.total, least + (MAX_SCAN - 1) * size_step(instance))
    size = scanned if counts is None else min(scanned, int(counts[instance.attributes[0]].sum()))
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
    h = np.where(too_few, 1 + 1 / sizes.clip(1), needs / sizes.clip(1)).argmax()  # the scarcest
    members = f"{sizes[h]} member{'s' * int(sizes[h] > 1)}"
    group = f"group {instance.group_labels[h]!r} has only {members}"
    hint = "; or bound each column by itself, with fairness='marginal'" * instance.combined
    if too_few.any():
        return (
            f"{group}, too few to appear in all {k} clusters; merge it with another group, or "
            f"lower its least share (min_share) to 0{hint}"
        )
    return (
        f"the share bounds are too tight for whole clients: an exactly fair cluster needs at "
        f"least {size} of the {instance.total} clients, and {group}; merge groups, lower its "
        f"least share (min_share), raise the tolerance or lower k{hint}"
    )


def is_fair(instance: Instance, counts: Array, centers: Array) -> bool:
    """Whether these cell counts hold everyone, within the sizes and the share bounds, exactly."""
    sizes, of_groups = counts.sum(axis=1), counts @ instance.members.T
    low, high = count_range(instance, sizes)
    everyone = (counts.sum(axis=0) == instance.cell_sizes).all() and counts.min() >= 0
    fits = (instance.least_sizes[centers] <= sizes) & (sizes <= instance.capacities[centers])
    return bool(everyone and fits.all() and ((low <= of_groups) & (of_groups <= high)).all())


def greedy_counts(instance: Instance, wanted: Array, clusters: int, centers: Array) -> Array:
    """Exactly fair cell counts near the fractional `wanted`, in at most the largest `clusters`.

    If they would break a size, they are all 0. Overlapping groups end in one cluster, since
    counts for each attribute need not fit together into counts of cells.
    """
    if len(instance.attributes) == 1:
        counts = greedy_group_counts(instance, wanted, clusters, centers)
    else:
        in_use = greedy_group_counts(instance, wanted @ instance.members.T, 1, centers).any(axis=1)
        counts = np.outer(in_use, instance.cell_sizes)
    return counts * is_fair(instance, counts, centers)


def greedy_group_counts(instance: Instance, wanted: Array, clusters: int, centers: Array) -> Array:
    """Whole counts of each group near `wanted`, which are fair on each attribute.

    Clusters are carved off, smallest first, so that the rest stays fair as a whole, keeps enough
    for the clusters to come, and fits into them. The largest takes what is left, even if that
    breaks its size.
    """
    size, needs = smallest_cluster(instance)
    floors = np.maximum(instance.least_sizes[centers], size)
    capacities = instance.capacities[centers] // size_step(instance) * size_step(instance)
    first = instance.attributes[0]  # every client is in one of its groups
    order = np.lexsort([wanted[:, first].sum(axis=1), instance.least_sizes[centers] > 0])
    order = order[-clusters:]
    counts, rest = np.zeros(wanted.shape, dtype=np.int64), instance.group_sizes
    for to_come, i in zip(range(clusters - 1, 0, -1), order, strict=False):
        least = max(floors[i], rest[first].sum() - capacities[order[-to_come:]].sum())
        most = min(capacities[i], rest[first].sum() - floors[order[-to_come:]].sum())
        carved = _carve(instance, rest, (int(least), int(most)), to_come * needs, wanted[i])
        if carved is not None:
            counts[i], rest = carved, rest - carved
    counts[order[-1]] = rest
    return counts


def _carve(
    instance: Instance, rest: Array, span: tuple[int, int], keep: Array, wanted: Array
) -> Array | None:
    """A fair cluster near `wanted`, of a size in `span`, that leaves a fair rest holding `keep`."""
    attributes = instance.attributes
    total, wanted_size = int(rest[attributes[0]].sum()), round(wanted[attributes[0]].sum())
    for sizes in _sizes_near(instance, rest, wanted_size, *span):
        low, high = count_range(instance, sizes)
        left_low, left_high = count_range(instance, total - sizes)
        low = np.maximum(low, rest - left_high)
        high = np.minimum(high, rest - np.maximum(left_low, keep))
        fits = (low <= high).all(axis=1)
        for groups in attributes:
            fits &= (low[:, groups].sum(axis=1) <= sizes) & (sizes <= high[:, groups].sum(axis=1))
        if fits.any():
            at = fits.argmax()
            each = [_adding_up(wanted[g], low[at, g], high[at, g], sizes[at]) for g in attributes]
            return np.concatenate(each)
    return None


def _adding_up(wanted: Array, low: Array, high: Array, size: int) -> Array:
    """Whole counts near `wanted` within their bounds. Those with most room make up the `size`."""
    counts = np.clip(wanted.round().astype(np.int64), low, high)
    missing = size - counts.sum()
    spare = high - counts if missing > 0 else counts - low
    order = np.argsort(-spare, kind="stable")
    taken = np.diff(np.minimum(np.cumsum(spare[order]), abs(missing)), prepend=0)
    counts[order] += np.sign(missing) * taken
    return counts


def size_step(instance: Instance) -> int:
    """Where a share must be met exactly, every size is a multiple of its denominator."""
    bounds = zip(instance.exact_beta, instance.exact_alpha, strict=True)
    return math.lcm(*(beta.denominator for beta, alpha in bounds if beta == alpha))


def _sizes_near(
    instance: Instance, rest: Array, wanted: int, low: int, high: int
) -> Iterator[Array]:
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
        each = rest[instance.attributes[0]].sum() / rest[rest > 0].min()
        sizes = (each * _outward(round(middle * step / each), 0)).round().astype(np.int64)
        yield sizes[(low <= sizes) & (sizes <= high)]


def _outward(middle: int, start: int) -> Array:
    offsets = np.arange(start, start + 1024)
    return np.column_stack([middle - offsets, middle + offsets]).ravel()
