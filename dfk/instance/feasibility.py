"""Refuse an instance that is too large, beyond a method, or infeasible by arithmetic."""

from typing import TYPE_CHECKING

import numpy as np

from dfk.support.errors import InfeasibleError, Row

if TYPE_CHECKING:
    from dfk.instance import Instance

MAX_K = 1_000
MAX_ASSIGNMENT_CELLS = 1_000_000_000  # clients × k: the assignment holds a matrix of this size


def check(instance: "Instance") -> None:
    """The shares and the quotas have passed by themselves; this checks the rest against them."""
    _check_limits(instance)
    _check_room(instance)
    _check_reach(instance)


def check_plain(instance: "Instance", method: str) -> None:
    """Refuse what goes beyond Definition 5: the proofs merge clusters and leave centres idle."""
    if instance.min_size or (instance.fewest != instance.most).any():
        raise ValueError(
            f"method {method!r} supports neither quota ranges nor min_size; use 'search' or 'exact'"
        )
    if instance.capped:
        raise ValueError(f"method {method!r} cannot honour max_size; use 'search' or 'exact'")


def _check_room(instance: "Instance") -> None:
    """Refuse sizes that no k centres within the quotas can meet."""
    k, total, least = instance.k, instance.total, instance.min_size
    if k * least > total:
        raise InfeasibleError(
            f"{k} clusters of min_size {least} need {k * least} clients, but there are "
            f"{total}; lower min_size to at most {total // k if instance.whole else total / k}"
        )
    if not instance.capped:
        return
    colors = instance.colors
    if (colors.fewest > colors.most).any() or colors.most.sum() < k:
        roomy = np.count_nonzero(instance.capacities >= least)
        raise InfeasibleError(
            f"min_size is {least}, but max_size is as low as {instance.capacities.min():.15g}; "
            f"the {roomy} facilities with room for it do not make {k} centres within the quotas"
        )
    ranks = np.where(instance.capacities < least, np.inf, -instance.capacities)
    with_fixed = np.where(np.isin(np.arange(len(ranks)), instance.fixed), -np.inf, ranks)
    causes = {  # the roomiest centres under ever more constraints, so that the first is to blame
        ("", "k"): np.argsort(ranks)[:k],
        (" that include the fixed ones", "k, or fix fewer"): np.argsort(with_fixed)[:k],
        (f" within {instance.quotas_in_words}", "k, or set other quotas"): instance.roomiest(),
    }
    for (which, remedy), centers in causes.items():
        if not instance.has_room(centers):
            raise InfeasibleError(
                f"under max_size, the roomiest {k} centres{which} hold "
                f"{instance.capacities[centers].sum():.15g}, but the clients number {total:.15g}; "
                f"raise max_size or {remedy}"
            )
    instance.check_room(instance.roomiest())  # a fixed facility may be too small


def _check_reach(instance: "Instance") -> None:
    if instance.metric == "precomputed":
        colors = instance.colors
        least = instance.clients.min(axis=1, initial=np.inf, where=colors.most[colors.codes] > 0)
        if (stranded := (least == np.inf) & (instance.weights > 0)).any():
            raise InfeasibleError(
                f"no answer avoids the forbidden pairs: {stranded.sum():,} rows, first ",
                Row("clients", int(stranded.argmax())),
                ", cost inf at every facility that may open",
            )


def _check_limits(instance: "Instance") -> None:
    n, k = instance.n_clients, instance.k
    if k > MAX_K:
        raise ValueError(f"k is {k:,}, above the limit of {MAX_K:,}")
    if n * k > MAX_ASSIGNMENT_CELLS:
        raise ValueError(
            f"clients × k is {n * k:,}, above the limit of {MAX_ASSIGNMENT_CELLS:,}; "
            f"with k = {k}, at most {MAX_ASSIGNMENT_CELLS // k:,} clients fit"
        )
