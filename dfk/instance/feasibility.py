"""Refuse an instance that is too large, beyond a method, or infeasible by arithmetic.

Every cluster can mirror the population, so fractional clusters at centres H exist exactly when

    Σ_{f in H} least_sizes[f] ≤ total weight ≤ Σ_{f in H} capacities[f]

and no centre's least size is above its capacity. Forbidden pairs can defeat that, and here only
the plainest case is found: a client who may use no facility at all.
"""

from typing import TYPE_CHECKING

import numpy as np

from dfk.instance.constraints import Colors, fitting, recolor
from dfk.support.errors import InfeasibleError, Row
from dfk.support.tasks import blocks

if TYPE_CHECKING:
    from dfk.instance import Instance

MAX_K = 1_000
MAX_ASSIGNMENT_CELLS = 1_000_000_000  # clients × k: the assignment holds a matrix of this size


def check(instance: "Instance") -> None:
    """The shares and the quotas have passed by themselves; this checks the rest against them."""
    n, k = instance.n_clients, instance.k
    if k > MAX_K:
        raise ValueError(f"k is {k:,}, above the limit of {MAX_K:,}")
    if n * k > MAX_ASSIGNMENT_CELLS:
        raise ValueError(
            f"clients × k is {n * k:,}, above the limit of {MAX_ASSIGNMENT_CELLS:,}; "
            f"with k = {k}, at most {MAX_ASSIGNMENT_CELLS // k:,} clients fit"
        )
    _check_room(instance)
    _check_reach(instance)


def check_plain(instance: "Instance", method: str) -> None:
    """Refuse what goes beyond Definition 5: the proofs merge clusters and leave centres idle."""
    if instance.least_sizes.any() or (instance.fewest != instance.most).any():
        raise ValueError(
            f"method {method!r} supports neither quota ranges nor min_size; use 'search' or 'exact'"
        )
    if instance.capped:
        raise ValueError(f"method {method!r} cannot honour max_size; use 'search' or 'exact'")


def misfit(instance: "Instance", centers: np.ndarray, which: str) -> str:
    """Why the sizes of these centres do not fit the clients."""
    room = instance.capacities[centers].sum()
    need = instance.least_sizes[centers].sum()
    but = f"but the clients number {instance.total:.15g}"
    if need > instance.total:
        return f"under min_size, {which} need {need:.15g}, {but}; lower min_size or k"
    return f"under max_size, {which} hold {room:.15g}, {but}; raise max_size or k"


def _check_room(instance: "Instance") -> None:
    """Refuse sizes that no k centres within the quotas can meet."""
    k, total = instance.k, instance.total
    least = instance.least_sizes.min()
    if k * least > total:
        mean_size = total // k if instance.whole else total / k
        raise InfeasibleError(
            f"{k} clusters of min_size {least:.15g} need {k * least:.15g} clients, but there are "
            f"{total}; lower min_size to at most {mean_size}"
        )
    if not instance.capped and not np.ptp(instance.least_sizes):
        return
    colors = instance.colors
    closed = np.flatnonzero(instance.capacities < instance.least_sizes)
    if (colors.fewest > colors.most).any() or colors.most.sum() < k:
        raise InfeasibleError(
            f"min_size is {instance.least_sizes[closed[0]]:.15g}, but max_size is as low as "
            f"{instance.capacities[closed[0]]:.15g}; the {instance.n_facilities - len(closed)} "
            f"facilities with room for it do not make {k} centres within the quotas"
        )
    roomiest = instance.roomiest()
    if instance.has_room(roomiest):
        instance.check_room(roomiest)  # a fixed facility may be too small
        return

    # Seek the roomiest centres under ever more constraints, so that the first to fail is to blame.
    one_color = Colors(np.zeros_like(colors.codes), np.array([k]), np.array([k]))
    none_fixed = closed[:0]
    any_centers = recolor(one_color, none_fixed, closed)
    with_fixed = recolor(one_color, instance.fixed, closed)
    causes = [
        (any_centers, "", ""),
        (with_fixed, " that include the fixed ones", ", or fix fewer"),
        (colors, f" within {instance.quotas_in_words}", ", or set other quotas"),
    ]
    for allowed, which, remedy in causes:
        centers = fitting(instance.spare(), allowed, k)
        if not instance.has_room(centers):
            raise InfeasibleError(misfit(instance, centers, f"the best {k} centres{which}"), remedy)


def _check_reach(instance: "Instance") -> None:
    """Refuse clients for whom every facility that may open is forbidden."""
    if not instance.forbids:
        return
    colors = instance.colors
    may_open = colors.most[colors.codes] > 0
    needs_center = instance.weights > 0
    if instance.facilities is instance.clients:  # one who may be a centre can stay at home
        needs_center &= ~may_open
    stranded = np.flatnonzero(needs_center)
    sites = np.flatnonzero(may_open)
    for block in blocks(len(sites), len(stranded)):
        if len(stranded):
            to_nearest = instance.distances(sites[block], stranded).min(axis=0)
            stranded = stranded[to_nearest == np.inf]
    if len(stranded):
        limit = instance.max_distance
        why = "cost inf at" if limit is None else f"are beyond max_distance {limit:g} from"
        raise InfeasibleError(
            f"no answer avoids the forbidden pairs: {len(stranded):,} rows, first ",
            Row("clients", int(stranded[0])),
            f", {why} every facility that may open",
        )
