"""The two fairness constraints, checked by arithmetic before any solver runs.

An instance is feasible exactly when each group has facilities enough for its quota and the whole
population's shares lie within the bounds, since one cluster can then hold everyone. With sizes
bounded, every cluster can still mirror the population, so it remains that they have room for it.

    shares   β_h ≤ r_h ≤ α_h for each client group h, whose share of the population is r_h.
             By default β_h = r_h(1 − t) and α_h = min(1, r_h/(1 − t)) for the tolerance t.
    quotas   fewest_g ≤ min(most_g, facilities of g) for each facility group or colour g, and
             Σ_g fewest_g ≤ k ≤ Σ_g min(most_g, facilities of g).

Shares are kept as exact fractions, so that a bound which equals r_h is never missed by rounding.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import milp

from dfk.support.errors import InfeasibleError, whole

if TYPE_CHECKING:
    from dfk.instance import Instance

Value = TypeVar("Value", covariant=True)


class ByLabel(Protocol[Value]):
    """A value for each of some groups, such as a dict or a pandas Series."""

    def items(self) -> Iterable[tuple[Hashable, Value]]: ...


Shares = ByLabel[float | Fraction]
Quotas = ByLabel[int | Sequence[int]]  # a count, or (fewest, most)
Fractions = tuple[Fraction, ...]


def share_bounds(
    instance: "Instance", tolerance: float, min_share: Shares | None, max_share: Shares | None
) -> tuple[Fractions, Fractions]:
    """The paper's β and α, as tuples of fractions. One that is not given follows `tolerance`."""
    labels = instance.group_labels
    cell_sizes = instance.cell_sizes
    slack = _fraction("tolerance", tolerance)
    least = _by_label("min_share", min_share, labels)
    most = _by_label("max_share", max_share, labels)
    total = _exact_sum(cell_sizes)
    beta, alpha = [], []
    for label, cells in zip(labels, instance.members, strict=True):
        size = _exact_sum(cell_sizes[cells > 0])
        share = size / total
        default_low = share * (1 - slack)
        default_high = share / (1 - slack) if share < 1 - slack else Fraction(1)
        low = _fraction(f"min_share[{label!r}]", least.get(label, default_low), share)
        high = _fraction(f"max_share[{label!r}]", most.get(label, default_high), share)
        if not low <= share <= high:
            if low > share:
                name, bound, side = "min", low, "most"
            else:
                name, bound, side = "max", high, "least"
            raise InfeasibleError(
                f"{name}_share of {label!r} is {float(bound):.6g}, but that group is "
                f"{float(share):.6g} of all clients ({float(size):.15g} of {float(total):.15g}), "
                f"so some cluster must break it; set it to at {side} {float(share):.6g}"
            )
        beta.append(low)
        alpha.append(high)
    return tuple(beta), tuple(alpha)


def _exact_sum(sizes: np.ndarray) -> Fraction:
    return sum(map(Fraction, sizes.tolist()), Fraction(0))


def _default_quotas(instance: "Instance", people: np.ndarray) -> dict[Hashable, int]:
    """k centres in proportion to the facility groups' people, by largest remainders.

    A group gets at least its fixed facilities, and no more centres than it has facilities.
    """
    colors, k, fixed = instance.facility_codes, instance.k, instance.fixed
    available = np.bincount(colors)
    sizes = np.bincount(colors, people)
    counts = np.bincount(colors[fixed], minlength=len(available))
    for _ in range(min(k, len(colors)) - len(fixed)):
        # A group's due is k·size/total. Multiplied by the total, whole people compare exactly.
        owed = sizes * k - counts * sizes.sum()
        neediest = np.where(counts < available, owed, -np.inf).argmax()
        counts[neediest] += 1
    return dict(zip(instance.facility_labels, counts.tolist(), strict=True))


def quota_bounds(
    instance: "Instance", quotas: Quotas | None, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fewest and most centres of each facility group. A group left out gets none."""
    labels, k, fixed = instance.facility_labels, instance.k, instance.fixed
    sizes = np.bincount(instance.facility_codes)
    if k > sizes.sum():
        raise InfeasibleError(f"k is {k}, but there are only {sizes.sum()} facilities; lower k")
    if k < len(fixed):
        raise InfeasibleError(f"{len(fixed)} facilities are fixed, but k is {k}; raise k")
    if quotas is None:
        quotas = _default_quotas(instance, people)
    elif instance.fairness == "marginal" and hasattr(quotas, "items"):
        # The facilities' labels are the first column's values, but (column, value) will do too.
        first_groups = instance.group_labels[: len(instance.attributes[0])]
        values = {label: label[1] for label in first_groups}
        quotas = {values.get(label, label): quota for label, quota in quotas.items()}
    given = _by_label("quotas", quotas, labels)
    ranges = [_range(label, given.get(label, 0)) for label in labels]
    fewest, most = np.array(ranges).T
    pinned = np.bincount(instance.facility_codes[fixed], minlength=len(sizes))
    for label, need, allowed, size, count in zip(labels, fewest, most, sizes, pinned, strict=True):
        if need > size:
            raise InfeasibleError(
                f"the quota of {label!r} is {need}, but that group has only {size} facilities; "
                f"lower it to at most {size}"
            )
        if count > allowed:
            raise InfeasibleError(
                f"{count} facilities of {label!r} are fixed, but its quota allows {allowed}; "
                f"raise the quota"
            )
    fewest = np.maximum(fewest, pinned)
    exact = (fewest == most).all()
    most = np.minimum(most, sizes)
    if not fewest.sum() <= k <= most.sum():
        span = f"sum to {most.sum()}" if exact else f"allow {fewest.sum()} to {most.sum()} centres"
        raise InfeasibleError(f"the quotas {span}, but k is {k}; change the quotas or k")
    # Tightened to what k leaves possible, so that a range with one choice counts as exact.
    left_if_others_take_most = k - most.sum() + most
    left_if_others_take_fewest = k - fewest.sum() + fewest
    return (
        np.maximum(fewest, left_if_others_take_most),
        np.minimum(most, left_if_others_take_fewest),
    )


def chooser(
    colors: np.ndarray, fewest: np.ndarray, most: np.ndarray, k: int
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from values to the positions of the k least within the quotas. Ties go first.

    Each colour gives its `fewest` least values. The rest are the least of those that the colours
    may still give. Choosing greedily is optimal, since such sets are the bases of a matroid.
    """
    quotas = [(np.flatnonzero(colors == h), fewest[h], most[h]) for h in np.flatnonzero(most)]

    def choose(values: np.ndarray) -> np.ndarray:
        needed, optional = [], []
        for members, least, limit in quotas:
            own = values[members]
            if len(members) > limit:
                # Only the threshold is taken from the partition, as its order of ties depends on
                # the processor.
                threshold = np.partition(own, limit - 1)[limit - 1]
                members = members[own <= threshold]
            ranked = members[values[members].argsort(kind="stable")]
            needed.append(ranked[:least])
            optional.append(ranked[least:limit])
        spare = np.concatenate(optional)
        ranked_spare = spare[values[spare].argsort(kind="stable")]
        return np.concatenate([*needed, ranked_spare])[:k]

    return choose


class Colors(NamedTuple):
    """Each facility's colour, and each colour's fewest and most centres."""

    codes: np.ndarray
    fewest: np.ndarray
    most: np.ndarray


def fitting(spare: np.ndarray, colors: Colors, k: int) -> np.ndarray:
    """Centres within the quotas on which both columns of `spare` sum to 0 or more, if any exist.

    Those with the most of the first column are tried first. The rest is a knapsack problem.
    """
    choose = chooser(*colors, k)
    above, below = spare.T
    best = choose(-above - 1e-13 * below)  # the second column only breaks ties
    if below[best].sum() >= 0:
        return best

    # Maximise Σ above, subject to Σ below ≥ 0. HiGHS's tolerances are absolute, hence the scale.
    scaled_above, scaled_below = (1e4 * spare / np.abs(spare).max()).T
    by_color = colors.codes == np.arange(len(colors.most))[:, None]
    rules = [
        (by_color, colors.fewest, colors.most),
        (np.ones(len(spare)), k, k),
        (scaled_below, 0),
    ]
    opened = milp(-scaled_above, integrality=1, bounds=(0, 1), constraints=rules).x
    if opened is None:  # the least sizes cannot be met, and these centres come closest
        return choose(-below)
    return np.flatnonzero(opened > 0.5)


def recolor(colors: Colors, fixed: np.ndarray, closed: np.ndarray) -> Colors:
    """Two more colours: the `fixed` facilities, which all open, and the `closed`, which never do.

    Their old colours' quotas shrink to match. So whatever honours quotas honours these too.
    """
    count = len(colors.most)
    pinned = np.bincount(colors.codes[fixed], minlength=count)
    codes = colors.codes.copy()
    codes[closed] = count + 1
    codes[fixed] = count
    fewest = np.r_[np.maximum(colors.fewest - pinned, 0), len(fixed), 0]
    most = np.r_[colors.most - pinned, len(fixed), 0]
    available = np.bincount(codes, minlength=count + 2)
    return Colors(codes, fewest, np.minimum(most, available))


def _range(label: Hashable, quota: object) -> tuple[int, int]:
    """The fewest and most centres that a count, or a pair of counts, allows."""
    pair = tuple(quota) if isinstance(quota, tuple | list | np.ndarray) else (quota, quota)
    if len(pair) != 2:
        raise ValueError(f"the quota of {label!r} must be a count or (fewest, most), not {quota!r}")
    fewest, most = (whole(f"the quota of {label!r}", each) for each in pair)
    if fewest > most:
        raise ValueError(f"the quota of {label!r} runs backwards, from {fewest} to {most}")
    return fewest, most


def _by_label(
    name: str, given: ByLabel[Value] | None, labels: Sequence[Hashable]
) -> dict[Hashable, Value]:
    """The argument `name` as a dict, whose keys must be among `labels`."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise ValueError(f"{name} must map group labels to values, such as {{{labels[0]!r}: ...}}")
    if unknown := [label for label, _ in given.items() if label not in labels]:
        raise ValueError(f"{name} names the unknown group {unknown[0]!r}; there are {list(labels)}")
    return dict(given.items())


def _fraction(name: str, value: object, population: Fraction | None = None) -> Fraction:
    """The fraction that a float stands for: 0.1 is 1/10, and 1/3 in floating point is a third.

    A value within rounding of the `population`'s share is that share, so that a bound which the
    user computed from the data is feasible.
    """
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1, not {value!r}")
    if isinstance(value, Fraction):
        return value
    exact = Fraction(str(value) if isinstance(value, np.floating) else float(value))
    for simple in (population, exact.limit_denominator(10**6)):
        if simple is not None and abs(simple - exact) < 1e-14:
            return simple
    return exact
