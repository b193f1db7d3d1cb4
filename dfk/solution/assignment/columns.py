"""The weighted assignment LP by HiGHS, for more rules than a dense basis can hold.

Few of the clients × centres arcs are ever used. So the LP starts with a few likely ones for each
client, and takes in those that its own prices show to be cheaper, until there are none.

The LP and its symbols are those of lp.py. An *arc* is one variable x_ij. With the dual u_j of
client j's row, and v_ih of the row that defines group h's count at centre i, it is taken in if

    d_ij − u_j − v_i,h(j) < 0.
"""

import highspy
import numpy as np
from scipy import sparse

from dfk.support.kernels import Array

MORE_ARCS = 3  # a client, each round


def solve_by_columns(
    distances: Array,
    weights: Array,
    groups: Array,
    rules: tuple[Array, Array],
    wanted: Array,
    rule_duals: Array,
) -> Array | None:
    """The optimal flow (centres × clients), from the `wanted` arcs on, or None if HiGHS fails.

    The duals of the rules are written into `rule_duals`.
    """
    rows, limits = rules
    k, n = distances.shape
    m = rows.shape[1]
    # HiGHS's tolerances are absolute, so bring the costs and the weights into its range.
    costs = distances - distances.min(axis=0)
    scale = 1.0
    if costs.any():
        scale = max(np.median(costs[costs > 0]) / 1e3, costs.max() / 1e9)
    costs /= scale
    unit = weights.mean()
    model = _without_arcs(costs, weights / unit, groups, rows, limits / unit)
    first_arc = model.getNumCol()
    first_rule = n + k * m  # after the rows of the clients and of the counts

    present = np.zeros((k, n), dtype=bool)
    arcs = []
    while wanted.any():
        present |= wanted
        centers, clients = np.nonzero(wanted)
        arcs.append((centers, clients))
        _add_arcs(model, costs[wanted], clients, n + centers * m + groups[clients])
        # Later rounds start from the last basis, which only the simplex method can do.
        model.setOptionValue("solver", "simplex" if len(arcs) > 1 else "ipm")
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        duals = np.array(model.getSolution().row_dual)
        of_clients = duals[:n]
        of_counts = duals[n:first_rule].reshape(k, m)
        reduced = costs - of_clients - of_counts[:, groups]
        reduced[present] = np.inf
        wanted = mark_least(reduced, MORE_ARCS) & (reduced < -1e-7)

    flow = np.zeros((k, n))
    centers, clients = map(np.concatenate, zip(*arcs, strict=True))
    flow[centers, clients] = model.getSolution().col_value[first_arc:]
    of_rules = duals[first_rule : first_rule + limits.size].reshape(limits.shape)
    rule_duals[:] = np.maximum(-scale * of_rules, 0)
    return unit * flow


def _add_arcs(model: highspy.Highs, costs: Array, client_rows: Array, count_rows: Array) -> None:
    """Add a column for each arc, with a 1 in its client's row and a 1 in its count's."""
    count = len(costs)
    lower = np.zeros(count)
    upper = np.full(count, np.inf)
    starts = 2 * np.arange(count)
    rows = np.column_stack([client_rows, count_rows]).ravel()
    model.addCols(count, costs, lower, upper, len(rows), starts, rows, np.ones(len(rows)))


def _without_arcs(
    costs: Array, weights: Array, groups: Array, rows: Array, limits: Array
) -> highspy.Highs:
    """Rows: clients served, counts defined, rules, sizes defined, and for each group a detour.

    By its group's detour a client reaches any centre, for more than any arc costs. That keeps the
    LP feasible while arcs are missing, and is unused at the end.
    """
    k, n = costs.shape
    m = rows.shape[1]
    member = sparse.csr_array((np.ones(n), (groups, np.arange(n))), shape=(m, n))
    each = sparse.eye(k)
    cells = sparse.eye(k * m)
    # A rule is one count and a multiple of the size, which is the median of its row. A variable
    # for the size therefore keeps the matrix sparse.
    on_size = np.sort(rows, axis=1)[:, [m // 2]]
    rules_on_counts = sparse.kron(each, sparse.csr_array(rows - on_size), "csr")
    rules_on_sizes = sparse.kron(each, on_size, "csr")
    by_center = sparse.kron(each, np.ones((1, m)), "csr")
    by_group = sparse.kron(np.ones((1, k)), sparse.eye(m), "csr")
    matrix = sparse.block_array(  # columns: detours' entrances, detours' exits, counts, sizes
        [
            [sparse.eye(n), None, None, None],
            [None, cells, -cells, None],
            [None, None, rules_on_counts, rules_on_sizes],
            [None, None, by_center, -each],
            [member, -by_group, None, None],
        ],
        format="csc",
    )
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.r_[costs.max(axis=0) + 1, np.zeros(2 * k * m + k)]
    lp.col_lower_ = np.zeros(lp.num_col_)
    lp.col_upper_ = np.full(lp.num_col_, np.inf)
    lp.row_lower_ = np.r_[weights, np.zeros(k * m), np.full(limits.size, -np.inf), np.zeros(k + m)]
    lp.row_upper_ = np.r_[weights, np.zeros(k * m), limits.ravel(), np.zeros(k + m)]
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.passModel(lp)
    return model


def mark_least(values: Array, count: int) -> Array:
    """Marks the `count` least of each column. Ties go to the first."""
    marked = np.zeros(values.shape, dtype=bool)
    values = values.copy()
    for _ in range(count):
        at = values.argmin(axis=0), np.arange(values.shape[1])
        marked[at] = True
        values[at] = np.inf
    return marked
