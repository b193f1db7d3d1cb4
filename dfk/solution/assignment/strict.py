"""A whole assignment with no violation at all.

Once every cluster's size is fixed, the share bounds become whole bounds on its counts, and the
best assignment is a flow. So only the sizes are hard. A greedy choice gives a first answer, and
a small integer program over the k × groups counts improves it:

    minimise    Σ cost a person × people, over the moves of people between clusters,
    subject to  count = present count + people who enter − people who leave,
                β·size ≤ count ≤ α·size, with whole counts, and enough clusters in use.

There are k clusters, and m cells, which are the combinations of groups.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, milp

from dfk.instance import Array, Index, Instance
from dfk.solution import Solution
from dfk.solution.assignment import counts as arithmetic
from dfk.solution.assignment.counts import explain_shortage, greedy_counts, most_clusters
from dfk.solution.assignment.lp import Rules, share_rows, solve_lp
from dfk.solution.assignment.rounding import adding, round_assignment
from dfk.solution.claims import emptied
from dfk.support.budgets import time_limit
from dfk.support.catalog import record_of
from dfk.support.errors import BudgetError, InfeasibleError

# The node limit is the budget. The time limit is a safety net, and the one thing that can make
# a result depend on the machine; see budgets.py.
BUDGET = {"node_limit": 300, "time_limit": 15.0, "mip_rel_gap": 3e-4}
ROUNDS = 2  # of the program that improves the sizes; each can take its whole budget
NEAR_CLUSTERS = 12  # moves to these are priced in detail, which makes the program larger
CLOSE_ENOUGH = 1e-4  # above the LP's optimum, which no sizes can beat
INFEASIBLE = 2  # SciPy's status

# From which count and to which, in the flattened k × m table; the cost a person; the most people.
Move = tuple[int, int, float, float]


class _Rows(NamedTuple):
    """Rows of the program: their entries on the counts, flags and moves, and their range."""

    entries: list[sparse.sparray | None]
    least: Array | float
    most: Array | float


def check_possible(instance: Instance) -> None:
    """Raise if arithmetic alone shows that `min_size` rules out exact fairness."""
    if instance.whole and instance.least_sizes.all() and most_clusters(instance) < instance.k:
        raise impossible(instance)


def strict_assignment(solution: Solution, rounds: int = ROUNDS) -> Solution:
    """An exactly fair assignment near a rounded one, emptying as few clusters as can be found."""
    instance = solution.instance
    wanted = _in_use(solution.cell_counts)
    check_possible(instance)
    counts, proved = _fullest_counts(solution, wanted)
    used = _in_use(counts)
    if used == 0:
        given = record_of(solution.method).centers == "given"
        if proved and (given or not instance.sizes_vary):  # else other centres may do
            raise impossible(instance)
        raise BudgetError("no exactly fair assignment to these centres was found")
    if used < wanted:
        verdict = "fewer is proved impossible" if proved else "none better was found in the budget"
        which = f"{instance.k - used} of {instance.k} clusters empty ({verdict})"
        solution = solution.claiming(emptied(which, explain_shortage(instance)))
    return improve_sizes(fill_clusters(solution, counts), solution, rounds)


def improve_sizes(best: Solution, near: Solution, rounds: int = ROUNDS) -> Solution:
    """The strict `best`, or a cheaper one with as many clusters in use, sought around `near`."""
    used = _in_use(best.counts)
    counts = best.cell_counts
    for _ in range(rounds):
        if best.cost <= best.fractional_cost * (1 + CLOSE_ENOUGH):
            break
        proposed = cheapest_counts(near, used)
        if proposed is None or (proposed == counts).all():
            break
        counts = proposed
        near = fill_clusters(best, counts)
        best = min(best, near, key=lambda each: each.cost)
    return best


def fill_clusters(solution: Solution, counts: Array) -> Solution:
    """The cheapest exactly fair assignment with the sizes of these fair cell counts.

    Where groups overlap, it keeps the counts themselves, or it would be no flow. All limits are
    whole, so rounding to floors and ceilings cannot cross one.
    """
    instance = solution.instance
    distances = instance.distances(solution.centers)
    if len(instance.attributes) == 1:
        rules = size_rules(instance, counts.sum(axis=1))
    else:
        rules = Rules(np.eye(counts.shape[1]), counts.astype(float))
    shares = solve_lp(instance, distances, rules).shares
    return solution.with_portions(round_assignment(instance, shares, distances, by_cell=True))


def counts_near_sizes(solution: Solution, sizes: Array) -> Array | None:
    """Fair cell counts near those of the LP for these sizes, where that has no whole optimum."""
    instance = solution.instance
    distances = instance.distances(solution.centers)
    shares = solve_lp(instance, distances, size_rules(instance, sizes)).shares
    near = solution.with_portions(round_assignment(instance, shares, distances, by_cell=True))
    return cheapest_counts(near, int(np.count_nonzero(sizes)))


def size_rules(instance: Instance, sizes: Array, cells: Index = slice(None)) -> Rules:
    """Whole bounds on each group's count, for clusters of at most these sizes.

    The rules are on the counts of these `cells`, and leave out the groups that have none of them.
    """
    members = instance.members[:, cells]
    groups = np.flatnonzero(members.any(axis=1))
    low, high = arithmetic.count_range(instance, sizes)
    rows = np.vstack([members[groups], -members[groups], np.ones(members.shape[1])])
    limits = np.column_stack([high[:, groups], -low[:, groups], sizes])
    return Rules(rows, limits.astype(float))


def _fullest_counts(near: Solution, wanted: int) -> tuple[Array, bool]:
    """Fair counts with up to `wanted` clusters in use, and whether more is proved impossible."""
    instance, centers, start = near.instance, near.centers, near.cell_counts
    overlapping = len(instance.attributes) > 1
    cap = min(wanted, most_clusters(instance))
    best = greedy_counts(instance, start, 1, centers)
    for clusters in range(cap, 1, -1):
        for target in (start, start / instance.total):  # near the LP's sizes, or small
            best = max(best, greedy_counts(instance, target, clusters, centers), key=_in_use)
        if _in_use(best) >= clusters - 1 or overlapping:
            break
    if _in_use(best) < cap and overlapping:
        cheap = cheapest_counts(near, cap)
        if cheap is not None:
            best = cheap
    if _in_use(best) >= cap:
        return best, True

    # The integer program either fills more clusters than that, or proves that none can.
    in_use = _in_use(best) + 1, cap
    better, result = _count_program(near, in_use, [])
    if better is None:
        if result.status == INFEASIBLE:  # HiGHS's presolve can err, so check without it
            _, result = _count_program(near, in_use, [], presolve=False)
        return best, result.status == INFEASIBLE
    # The program sees no difference between clusters of equal limits, so match the LP's by size.
    limits = instance.spare(centers).T
    ranks = np.lexsort([start.sum(axis=1), *limits]).argsort()
    by_rank = np.lexsort([better.sum(axis=1), *limits])
    better = better[by_rank][ranks]
    proved = result.success and _in_use(better) >= round(-result.fun)
    return max(better, best, key=_in_use), bool(proved)


def cheapest_counts(near: Solution, used: int) -> Array | None:
    """Fair counts that are cheap to reach from `near`, with `used` clusters or more in use."""
    moves = _moves(near)
    if not moves:
        return None
    counts, _ = _count_program(near, (used, near.instance.k), moves)
    if counts is None or _in_use(counts) < used:
        return None
    return counts


def _moves(near: Solution) -> list[Move]:
    """Each piece of each move of people between clusters.

    Moving the people of one cell to another cluster costs more with each person, as those nearest
    to indifference go first. The pieces of that curve double in length.
    """
    instance = near.instance
    distances = instance.distances(near.centers)
    clients, clusters = near.portions.nonzero()
    m = len(instance.cell_sizes)
    pieces = []
    cells = clusters * m + instance.client_codes[clients]
    for cell in np.unique(cells):
        home, group = divmod(cell, m)
        members = clients[cells == cell]
        people = near.portions.data[cells == cell]
        extra = distances[:, members] - distances[home, members]
        count = int(people.sum())
        doubling = np.r_[0, 2 ** np.arange((count - 1).bit_length()), count]
        by_nearness = np.argsort(extra.min(axis=1), kind="stable")
        for rank, target in enumerate(by_nearness[by_nearness != home]):
            # A far cluster gets one piece, which keeps every count in reach.
            marks = doubling if rank < NEAR_CLUSTERS else np.array([0, count])
            costs = _mean_costs(extra[target], people, marks)
            for cost, length in zip(costs, np.diff(marks), strict=True):
                pieces.append((cell, target * m + group, cost, length))
    return pieces


def _mean_costs(extra: Array, people: Array, marks: Array) -> Array:
    """With the people in order of their `extra` cost, its mean between each mark and the next."""
    order = np.argsort(extra, kind="stable")
    moved = np.append(0, np.cumsum(people[order]))
    paid = np.append(0, np.cumsum((people * extra)[order]))
    return np.diff(np.interp(marks, moved, paid)) / np.diff(marks)


def _count_program(
    near: Solution, in_use: tuple[int, int], moves: list[Move], presolve: bool = True
) -> tuple[Array | None, OptimizeResult]:
    """Fair counts with so many clusters `in_use`: the cheapest by `moves`, or else the fullest.

    The variables are the counts, a flag for each cluster in use, and the people who make each
    move. A very large group is counted in larger units, which need not be whole.
    """
    instance, centers = near.instance, near.centers
    k, m = near.cell_counts.shape
    source, target, costs, lengths = np.reshape(moves, (-1, 4)).T
    count_units = np.tile(arithmetic.units(instance.cell_sizes), k)
    unit = np.r_[count_units, np.ones(k), count_units[source.astype(int)]]

    # Counts that are not whole get rounded, so moves keep a margin, which no proof relies on.
    inexact = count_units[:m] > 1
    rules = _fair_count_rows(instance, centers, in_use, inexact, keep_margin=bool(moves))
    if moves:
        now = near.cell_counts.ravel()
        leaves = adding(source.astype(int), k * m)
        enters = adding(target.astype(int), k * m)
        rules.append(_Rows([sparse.eye(k * m), None, leaves - enters], now, now))
        rules.append(_Rows([None, None, leaves], 0, now))  # only those who are there can leave
        # The counts sum to the total, so this adds the present cost and the gap is relative to all.
        objective = np.r_[np.full(k * m, near.cost / instance.total), np.zeros(k), costs]
        typical_cost = near.cost or np.abs(costs).max() or 1
        objective /= typical_cost / max(1e4, instance.total / 100)
    else:
        objective = np.r_[np.zeros(k * m), -np.ones(k)]

    is_count_or_flag = np.arange(len(unit)) < k * m + k
    greatest = np.r_[np.tile(instance.cell_sizes, k), np.ones(k), lengths]
    result = milp(
        objective * unit,
        constraints=_in_units(rules, unit),
        integrality=is_count_or_flag & (unit == 1),
        bounds=(0, greatest / unit),
        options=BUDGET | {"presolve": presolve, "time_limit": time_limit(BUDGET["time_limit"])},
    )
    if result.x is None:
        return None, result

    people = (result.x * unit)[: k * m]
    counts = people.round().astype(np.int64).reshape(k, m)
    lost = instance.cell_sizes - counts.sum(axis=0)  # by rounding; each cell's largest takes them
    counts[counts.argmax(axis=0), np.arange(m)] += lost
    if not arithmetic.is_fair(instance, counts, centers):  # only the tolerances let them pass
        counts = greedy_counts(instance, counts, _in_use(counts), centers)
    if not counts.any():
        return None, result
    return counts, result


def _fair_count_rows(
    instance: Instance, centers: Array, in_use: tuple[int, int], inexact: Array, keep_margin: bool
) -> list[_Rows]:
    """The rows on the counts and flags. A margin allows for rounding the `inexact` cells."""
    k, m = instance.k, len(instance.cell_sizes)
    each = sparse.eye(k)
    shares = share_rows(instance) @ instance.members
    margin = np.zeros(k * len(shares))
    if keep_margin:
        margin = np.tile(np.abs(shares) @ inexact, k) * k
    sizes = sparse.kron(each, np.ones((1, m)))
    totals = sparse.kron(np.ones((1, k)), sparse.eye(m))
    of_groups = sparse.kron(each, instance.members)
    least_size, needs = arithmetic.smallest_cluster(instance)
    needed = sparse.kron(each, needs[:, None])
    return [
        # The share bounds, magnified so that HiGHS's tolerance lets no violation pass.
        _Rows([sparse.kron(each, 1e3 * shares), None, None], -np.inf, -1e3 * margin),
        # Everyone is in a cluster.
        _Rows([totals, None, None], instance.cell_sizes, instance.cell_sizes),
        # A flagged cluster has the least fair size, and the least of each group.
        _Rows([sizes, -least_size * each, None], 0, np.inf),
        _Rows([of_groups, -needed, None], 0, np.inf),
        # So many clusters are flagged.
        _Rows([None, sparse.csr_array(np.ones((1, k))), None], *in_use),
        # Each is within its centre's sizes.
        _Rows([sizes, None, None], instance.least_sizes[centers], instance.capacities[centers]),
    ]


def _in_units(rules: list[_Rows], unit: Array) -> tuple[sparse.sparray, Array, Array]:
    """All rules for variables in these units. Each row keeps the largest entry that it had."""
    lows, highs = [], []
    for rule in rules:
        height = max(block.shape[0] for block in rule.entries if block is not None)
        lows.append(np.broadcast_to(rule.least, height))
        highs.append(np.broadcast_to(rule.most, height))
    before = sparse.block_array([rule.entries for rule in rules], format="csr")
    after = before @ sparse.diags_array(unit)
    had = abs(before).max(axis=1).toarray().clip(1e-300)
    has = abs(after).max(axis=1).toarray().clip(1e-300)
    least = np.concatenate(lows) * had / has
    most = np.concatenate(highs) * had / has
    return sparse.diags_array(had / has) @ after, least, most


def _in_use(counts: Array) -> int:
    """How many clusters have anyone in them."""
    return int(counts.any(axis=1).sum())


def impossible(instance: Instance) -> InfeasibleError:
    """The error for an instance whose sizes rule out exact fairness."""
    least = instance.least_sizes.max()
    asked = []
    if least:
        up_to = "up to " if np.ndim(instance.min_size) else ""
        asked.append(f"min_size {up_to}{least:.15g}")
    if instance.capped:
        asked.append(f"max_size of at most {instance.capacities.max():.15g}")
    remedy = "loosen the sizes" if instance.capped else "set min_size to 0"
    return InfeasibleError(
        f"exact fairness with {' and '.join(asked)} is proved impossible: "
        f"{explain_shortage(instance)}, or {remedy}"
    )
