"""A whole assignment with no violation at all.

Once every cluster's size is fixed, the share bounds become whole bounds on its counts, and the
best assignment is a flow. So only the sizes are hard. A greedy choice gives a first answer, and
a small integer program over the k × groups counts improves it.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from dfk.assignment.counts import (
    count_groups,
    count_range,
    explain_shortage,
    greedy_counts,
    most_clusters,
    smallest_cluster,
)
from dfk.assignment.lp import Rules, share_rules, solve_lp
from dfk.assignment.rounding import round_assignment
from dfk.errors import BudgetError, InfeasibleError, warn
from dfk.instance import Instance

# The node limit is the budget. The time limit is a safety net, and the one thing that can make
# a result depend on the machine.
BUDGET = {"node_limit": 300, "time_limit": 15.0}
ROUNDS = 2
INFEASIBLE = 2  # SciPy's status


def check_possible(instance: Instance) -> None:
    """Raise if arithmetic alone shows that `min_size` rules out exact fairness."""
    if instance.min_size and most_clusters(instance) < instance.k:
        raise impossible(instance)


def strict_labels(instance: Instance, distances: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Exactly fair labels near the rounded `labels`, emptying as few clusters as can be found."""
    check_possible(instance)
    start = count_groups(instance, labels, instance.k)
    wanted = instance.k if instance.min_size else _in_use(start)
    counts, proved = _fullest_counts(instance, start, wanted)
    if (used := _in_use(counts)) < wanted:
        if instance.min_size and proved:
            raise impossible(instance)
        if instance.min_size:
            raise BudgetError(
                f"no exactly fair assignment with min_size {instance.min_size} was found within "
                f"the budget, though one may exist; {explain_shortage(instance)}"
            )
        verdict = "fewer is proved impossible" if proved else "none better was found in the budget"
        warn(
            f"exact fairness leaves {instance.k - used} of {instance.k} clusters empty "
            f"({verdict}): {explain_shortage(instance)}"
        )

    best = fill_clusters(instance, distances, counts.sum(axis=1))
    for _ in range(ROUNDS):
        proposed = _cheapest_counts(instance, distances, labels, used)
        if proposed is None or (proposed == counts).all():
            break
        counts, labels = proposed, fill_clusters(instance, distances, proposed.sum(axis=1))
        best = min(best, labels, key=lambda each: distances[each, np.arange(len(each))].sum())
    return best


def fill_clusters(instance: Instance, distances: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The cheapest exactly fair labels with these cluster sizes, which must allow some.

    All limits are whole, so rounding to floors and ceilings cannot cross one.
    """
    low, high = count_range(instance, sizes)
    rows = np.vstack([np.eye(low.shape[1]), -np.eye(low.shape[1]), np.ones(low.shape[1])])
    rules = Rules(rows, np.column_stack([high, -low, sizes]).astype(float))
    shares = solve_lp(distances, instance.client_codes, instance.weights, rules).shares
    return round_assignment(shares, distances, instance.client_codes)


def _fullest_counts(instance: Instance, start: np.ndarray, wanted: int) -> tuple[np.ndarray, bool]:
    """Fair counts with up to `wanted` clusters in use, and whether more is proved impossible."""
    cap, best = min(wanted, most_clusters(instance)), greedy_counts(instance, start, 1)
    for clusters in range(cap, 1, -1):
        for target in (start, start / instance.n_clients):  # near the LP's sizes, or small
            best = max(best, greedy_counts(instance, target, clusters), key=_in_use)
        if _in_use(best) >= clusters - 1:
            break
    if _in_use(best) == cap:
        return best, True
    k, m = start.shape
    result = _count_program(instance, np.r_[np.zeros(k * m), -np.ones(k)], _in_use(best) + 1, cap)
    better = _fair_counts(instance, result)
    if better is None:
        return best, result.status == INFEASIBLE
    # The program sees no difference between clusters, so match them to the LP's by size.
    ranks = np.argsort(start.sum(axis=1), kind="stable").argsort()
    return better[np.argsort(better.sum(axis=1), kind="stable")][ranks], bool(result.success)


def _cheapest_counts(
    instance: Instance, distances: np.ndarray, labels: np.ndarray, used: int
) -> np.ndarray | None:
    """Fair counts that are cheap to reach from `labels`, with `used` clusters or more in use.

    Moving clients of one group from one cluster to another costs more with each client, as those
    nearest to indifference go first. The program sees that curve in pieces of doubling length.
    """
    k, m = instance.k, len(instance.group_labels)
    cells, now = (
        labels * m + instance.client_codes,
        count_groups(instance, labels, instance.k).ravel(),
    )
    pieces = []
    for cell, members in enumerate(np.split(np.argsort(cells), np.cumsum(now)[:-1])):
        if len(members):
            extra = np.sort(distances[:, members] - distances[cell // m, members], axis=1)
            firsts = np.r_[0, 2 ** np.arange((len(members) - 1).bit_length())]
            lengths = np.diff(firsts, append=len(members))
            means = np.add.reduceat(extra, firsts, axis=1) / lengths
            for rank, to in enumerate(t for t in np.argsort(extra[:, 0]) if t != cell // m):
                curve = zip(means[to], lengths, strict=True)
                if rank >= 12:  # a far cluster gets one piece, which keeps every count in reach
                    curve = zip([extra[to].mean()], [len(members)], strict=True)
                pieces += [(cell, to * m + cell % m, *piece) for piece in curve]
    if not pieces:
        return None
    source, target, costs, lengths = map(np.array, zip(*pieces, strict=True))
    leaves, enters = (
        sparse.csr_array((np.ones(len(end)), (end, np.arange(len(end)))), shape=(k * m, len(end)))
        for end in (source, target)
    )
    total = distances[labels, np.arange(len(labels))].sum()
    unit = (total or np.abs(costs).max() or 1) / 1e4
    moves = [
        LinearConstraint(sparse.hstack([sparse.eye(k * m, k * m + k), leaves - enters]), now, now),
        LinearConstraint(sparse.hstack([sparse.csr_array((k * m, k * m + k)), leaves]), 0, now),
    ]
    # The counts sum to n, so this adds the present cost and the gap is relative to the whole.
    objective = np.r_[np.full(k * m, total / len(labels)), np.zeros(k), costs] / unit
    return _fair_counts(instance, _count_program(instance, objective, used, k, moves, lengths))


def _count_program(
    instance: Instance,
    objective: np.ndarray,
    fewest: int,
    most: int,
    more: list[LinearConstraint] | None = None,
    more_limits: np.ndarray | None = None,
) -> OptimizeResult:
    """Minimise over fair whole counts, a flag for each cluster in use, and any more variables."""
    k, m, (size, needs) = instance.k, len(instance.group_labels), smallest_cluster(instance)
    limits = np.r_[
        np.tile(instance.group_sizes, k), np.ones(k), [] if more is None else more_limits
    ]
    each, shares = sparse.eye(k), share_rules(instance.beta, instance.alpha, k).rows

    def rule(on_counts: object, on_flags: object, low: object, high: object) -> LinearConstraint:
        rows = sparse.block_array([[on_counts, on_flags]], format="csr")
        rows.resize(rows.shape[0], len(objective))
        return LinearConstraint(rows, low, high)

    sizes, totals = sparse.kron(each, np.ones((1, m))), instance.group_sizes
    constraints = [
        rule(sparse.kron(each, 1e3 * shares), None, -np.inf, 0),  # scaled past HiGHS's tolerance
        rule(sparse.kron(np.ones((1, k)), sparse.eye(m)), None, totals, totals),
        rule(sizes, -size * each, 0, np.inf),
        rule(sparse.eye(k * m), -sparse.kron(each, needs[:, None]), 0, np.inf),
        rule(sparse.csr_array((1, k * m)), sparse.csr_array(np.ones((1, k))), fewest, most),
    ]
    return milp(
        objective,
        constraints=constraints + (more or []),
        integrality=np.arange(len(objective)) < k * m + k,
        bounds=Bounds(0, limits),
        options={**BUDGET, "mip_rel_gap": 3e-4},
    )


def _fair_counts(instance: Instance, result: OptimizeResult) -> np.ndarray | None:
    """The program's counts, if it has some and they are fair in exact arithmetic too."""
    if result.x is None:
        return None
    shape = instance.k, len(instance.group_labels)
    counts = result.x[: shape[0] * shape[1]].round().astype(np.int64).reshape(shape)
    return counts if is_fair(instance, counts) else None


def is_fair(instance: Instance, counts: np.ndarray) -> bool:
    """Whether every cluster's counts lie within the share bounds, exactly."""
    low, high = count_range(instance, counts.sum(axis=1))
    return bool((low <= counts).all() and (counts <= high).all())


def _in_use(counts: np.ndarray) -> int:
    return int(counts.any(axis=1).sum())


def impossible(instance: Instance) -> InfeasibleError:
    """The error for an instance whose `min_size` rules out exact fairness."""
    return InfeasibleError(
        f"exact fairness with min_size {instance.min_size} is proved impossible: "
        f"{explain_shortage(instance)}, or set min_size to 0"
    )
