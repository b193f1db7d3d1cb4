"""Which whole numbers of each group can make exactly fair clusters. Distances play no part.

A cluster of a whole size is exactly fair if the count of each group, whose shares are β and α, has

    ⌈β·size⌉ ≤ count ≤ ⌊α·size⌋,

and each attribute's counts add up to the size. For some sizes no counts do. A union of fair
clusters is fair, so whatever one cluster leaves over must be fair as a whole.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from dfk.instance import Array, Instance

MAX_SCAN = 1 << 16  # sizes tried in a row for one cluster; more find a nearer one, slowly
MAX_WHOLE = 1e6  # HiGHS's tolerances are absolute, so it cannot count more people than this singly


def units(people: Array | float, whole: bool = True) -> Array:
    """The units in which a program should count these amounts: 1 where they can be `whole`."""
    singly = (people == 0) | (whole & (people <= MAX_WHOLE))
    return np.where(singly, 1, people / 1e4)


def slack(instance: Instance, counts: Array) -> tuple[Array, Array]:
    """By how many people each group is above β·size, and below α·size, given whole cell counts."""
    whole = counts.astype(np.int64)
    sizes = whole.sum(axis=1, keepdims=True).astype(object)  # Python's numbers, which are exact
    of_groups = (whole @ instance.members.T).astype(object)
    above = of_groups - sizes * instance.exact_beta
    below = sizes * instance.exact_alpha - of_groups
    return above.astype(float), below.astype(float)


def count_range(instance: Instance, sizes: Array) -> tuple[Array, Array]:
    """⌈β·size⌉ and ⌊α·size⌋, exactly, with a row for each size and a column for each group."""
    low = -_floors(instance.exact_beta, -sizes, instance.total)  # ⌈x⌉ = −⌊−x⌋
    high = _floors(instance.exact_alpha, sizes, instance.total)
    return low, high


def _floors(shares: Sequence[Fraction], sizes: Array, total: float) -> Array:
    """⌊share·size⌋ for sizes up to `total`, in Python's integers where 64 bits might overflow."""
    fits = max(share.denominator for share in shares) * total < 2**62
    kind = np.int64 if fits else object
    tops = np.array([share.numerator for share in shares], dtype=kind)
    bottoms = np.array([share.denominator for share in shares], dtype=kind)
    return (sizes.astype(kind)[:, None] * tops // bottoms).astype(np.int64)


def smallest_cluster(instance: Instance) -> tuple[int, Array]:
    """The least size of a fair cluster in use, and the least of each group that one needs.

    The size is the least for which the clients left over are fair too, as they must be.
    """
    bounds = zip(instance.exact_beta, instance.exact_alpha, strict=True)
    for_one_member = [math.ceil(1 / alpha) for beta, alpha in bounds if beta]
    least = max(1, int(instance.least_sizes.min()), *for_one_member)
    everyone = instance.group_sizes
    nobody = np.zeros_like(everyone)
    counts = _carve(instance, everyone, (least, instance.total), keep=nobody, wanted=nobody)
    # Past the sizes that were scanned, a fair one may have been skipped.
    size = min(instance.total, least + (MAX_SCAN - 1) * size_step(instance))
    if counts is not None:
        size = min(size, int(counts[instance.attributes[0]].sum()))
    needs, _ = count_range(instance, np.array([size]))
    return size, needs[0]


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
    # A group that is too small for k clusters ranks above all others, whose scarcity is at most 1.
    scarcity = np.where(too_few, 1 + 1 / sizes.clip(1), needs / sizes.clip(1))
    scarcest = scarcity.argmax()
    members = "members" if sizes[scarcest] > 1 else "member"
    group = f"group {instance.group_labels[scarcest]!r} has only {sizes[scarcest]} {members}"
    hint = ""
    if instance.combined:
        hint = "; or bound each column by itself, with fairness='marginal'"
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
    sizes = counts.sum(axis=1)
    of_groups = counts @ instance.members.T
    low, high = count_range(instance, sizes)
    everyone = (counts.sum(axis=0) == instance.cell_sizes).all() and counts.min() >= 0
    fits = (instance.least_sizes[centers] <= sizes) & (sizes <= instance.capacities[centers])
    fair = (low <= of_groups) & (of_groups <= high)
    return bool(everyone and fits.all() and fair.all())


def greedy_counts(instance: Instance, wanted: Array, clusters: int, centers: Array) -> Array:
    """Exactly fair cell counts near the fractional `wanted`, in at most the largest `clusters`.

    If they would break a size, they are all 0. Overlapping groups end in one cluster, since
    counts for each attribute need not fit together into counts of cells.
    """
    if len(instance.attributes) == 1:
        counts = greedy_group_counts(instance, wanted, clusters, centers)
    else:
        of_groups = greedy_group_counts(instance, wanted @ instance.members.T, 1, centers)
        in_use = of_groups.any(axis=1)
        counts = np.outer(in_use, instance.cell_sizes)
    return counts if is_fair(instance, counts, centers) else np.zeros_like(counts)


def greedy_group_counts(instance: Instance, wanted: Array, clusters: int, centers: Array) -> Array:
    """Whole counts of each group near `wanted`, which are fair on each attribute.

    Clusters are carved off, smallest first, so that the rest stays fair as a whole, keeps enough
    for the clusters to come, and fits into them. The largest takes what is left, even if that
    breaks its size.
    """
    size, needs = smallest_cluster(instance)
    floors = np.maximum(instance.least_sizes[centers], size)
    step = size_step(instance)
    capacities = instance.capacities[centers] // step * step
    first = instance.attributes[0]  # every client is in one of its groups
    wanted_sizes = wanted[:, first].sum(axis=1)
    must_be_used = instance.least_sizes[centers] > 0
    order = np.lexsort([wanted_sizes, must_be_used])[-clusters:]

    counts = np.zeros(wanted.shape, dtype=np.int64)
    rest = instance.group_sizes
    for to_come, i in zip(range(clusters - 1, 0, -1), order, strict=False):
        later = order[-to_come:]
        left = rest[first].sum()
        least = max(floors[i], left - capacities[later].sum())
        most = min(capacities[i], left - floors[later].sum())
        carved = _carve(instance, rest, (int(least), int(most)), to_come * needs, wanted[i])
        if carved is not None:
            counts[i] = carved
            rest = rest - carved
    counts[order[-1]] = rest
    return counts


def _carve(
    instance: Instance, rest: Array, span: tuple[int, int], keep: Array, wanted: Array
) -> Array | None:
    """A fair cluster near `wanted`, of a size in `span`, that leaves a fair rest holding `keep`."""
    attributes = instance.attributes
    total = int(rest[attributes[0]].sum())
    wanted_size = round(wanted[attributes[0]].sum())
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
    taken_so_far = np.minimum(np.cumsum(spare[order]), abs(missing))
    taken = np.diff(taken_so_far, prepend=0)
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
    first = -(-low // step)  # these three count in steps
    last = high // step
    middle = min(max(round(wanted / step), first), last)
    reach = max(middle - first, last - middle) + 1
    for start in range(0, min(reach, MAX_SCAN), 1024):
        sizes = step * _outward(middle, start)
        yield sizes[(low <= sizes) & (sizes <= high)]
    if rest.any():
        size_for_each = rest[instance.attributes[0]].sum() / rest[rest > 0].min()
        rare_members = _outward(round(middle * step / size_for_each), 0)
        sizes = (size_for_each * rare_members).round().astype(np.int64)
        yield sizes[(low <= sizes) & (sizes <= high)]


def _outward(middle: int, start: int) -> Array:
    """A block of numbers on alternate sides of `middle`, from the distance `start` outwards."""
    offsets = np.arange(start, start + 1024)
    return np.column_stack([middle - offsets, middle + offsets]).ravel()
