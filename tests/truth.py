"""Seeded small instances, and their optima by brute force. No solver of the package is used."""

from contextlib import suppress
from fractions import Fraction
from itertools import combinations, product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, milp

import dfk


def random_instance(seed, most=9, wide=False):
    """Ties, separate facilities and several metrics; if `wide`, quota ranges and min_size too."""
    rng = np.random.default_rng(seed)
    n, m, k = rng.integers(4, most + 1), rng.integers(1, 4), rng.integers(1, 4)

    def draw(count):
        return rng.integers(0, 4, (count, 2)) if seed % 3 == 0 else rng.normal(size=(count, 2))

    groups = colors = rng.integers(m, size=n)
    options = {"metric": rng.choice(["euclidean", "cityblock", "chebyshev"])}
    if seed % 2:
        colors = rng.integers(3, size=rng.integers(3, 8))
        options |= {"facilities": draw(len(colors)), "facility_groups": colors}
    picked = rng.choice(colors, k, replace=False)
    quotas = {color: int((picked == color).sum()) for color in set(colors.tolist())}
    if wide:
        quotas = {c: (max(0, q - rng.integers(2)), q + rng.integers(2)) for c, q in quotas.items()}
        options["min_size"] = rng.integers(n // k + 1)
    return dfk.Instance(draw(n), groups, k, rng.choice([0, 0.2, 0.5]), quotas=quotas, **options)


def wider_instance(seed, most=6, whole=True, forbidden=None):
    """Weights, and by turns a cap, capacities, fixed sites, quota ranges and min_size.

    With `forbidden`, that cost replaces a third of a matrix. Draws are repeated until the
    instance passes the checks by arithmetic.
    """
    rng = np.random.default_rng([seed, 11])
    while True:
        n, count, k = rng.integers(3, most + 1), rng.integers(3, 7), rng.integers(1, 4)
        weights = rng.integers(0, 4, n) if whole else rng.choice([0, 0.3, 1.7, 25.1], n)
        mean = weights.sum() / k
        options = {
            "weights": weights,
            "facility_groups": np.arange(count) % 2,
            "max_size": [None, np.ceil(1.1 * mean), np.ceil(rng.uniform(0, 2, count) * mean)][
                seed % 3
            ],
            "fixed": rng.choice(count, rng.integers(k + 1), replace=False) if seed % 2 else None,
            "quotas": {0: (0, k), 1: (0, 2)} if seed % 4 < 2 else None,
            "min_size": int(mean / 2) if seed % 5 == 0 else 0,
        }
        if forbidden is None:
            clients, options["facilities"] = rng.normal(size=(n, 2)), rng.normal(size=(count, 2))
        else:
            clients = np.where(rng.random((n, count)) < 0.35, forbidden, rng.random((n, count)))
            options["metric"] = "precomputed"
        with suppress(ValueError):
            groups = rng.integers(rng.integers(1, 4), size=n)
            return dfk.Instance(clients, groups, k, rng.choice([0, 0.3, 0.6]), **options)


def repeated(instance):
    """The instance with a row for each person, and no weights."""
    rows = np.repeat(np.arange(instance.n_clients), instance.weights.astype(int))
    present = [instance.group_labels[code] for code in np.unique(instance.client_codes[rows])]
    return dfk.Instance(
        instance.clients[rows],
        np.array(instance.group_labels)[instance.client_codes[rows]],
        instance.k,
        min_share={label: instance.min_share[label] for label in present},
        max_share={label: instance.max_share[label] for label in present},
        quotas=instance.quotas,
        facilities=None if instance.metric == "precomputed" else instance.facilities,
        facility_groups=instance.facility_codes,
        min_size=instance.min_size,
        metric=instance.metric,
        max_size=instance.max_size,
        fixed=instance.fixed,
    )


def caps(instance, centers):
    limit = np.inf if instance.max_size is None else instance.max_size
    return np.minimum(np.broadcast_to(limit, instance.n_facilities)[centers], 1e12)


def center_sets(instance):
    for centers in combinations(range(instance.n_facilities), instance.k):
        have = np.bincount(instance.facility_codes[list(centers)], minlength=len(instance.most))
        within = (instance.fewest <= have).all() and (have <= instance.most).all()
        if within and set(instance.fixed) <= set(centers):
            yield np.array(centers)


def lp_cost(instance, centers):
    """Infinite if there is no assignment. Costs of 1e9 and more count as forbidden."""
    member = np.eye(len(instance.beta))[instance.client_codes].T
    rows = np.vstack([member - instance.alpha[:, None], instance.beta[:, None] - member])
    rows = np.vstack([rows, -np.ones(instance.n_clients), np.ones(instance.n_clients)])
    limits = np.zeros((instance.k, len(rows)))
    limits[:, -2], limits[:, -1] = -instance.min_size, caps(instance, centers)
    costs = instance.distances(centers).ravel()
    result = linprog(
        np.where(costs < 1e9, costs, 0),
        A_ub=np.kron(np.eye(instance.k), rows),
        b_ub=limits.ravel(),
        A_eq=np.tile(np.eye(instance.n_clients), instance.k),
        b_eq=instance.weights,
        bounds=[(0, None if cost < 1e9 else 0) for cost in costs],
    )
    return result.fun if result.success else np.inf


def fractional_optimum(instance):
    return min(lp_cost(instance, centers) for centers in center_sets(instance))


def is_fair(instance, labels):
    for i in range(instance.k):
        groups = instance.client_codes[np.asarray(labels) == i].tolist()
        if len(groups) < instance.min_size:
            return False
        for h, (low, high) in enumerate(
            zip(instance.exact_beta, instance.exact_alpha, strict=True)
        ):
            if groups and not low <= Fraction(groups.count(h), len(groups)) <= high:
                return False
    return True


def fair_labelings(instance):
    every = product(range(instance.k), repeat=instance.n_clients)
    return np.array([labels for labels in every if is_fair(instance, labels)])


def whole_optimum(instance, labelings):
    clients, best = np.arange(instance.n_clients), np.inf
    sizes = (labelings.reshape(-1, instance.n_clients, 1) == np.arange(instance.k)).sum(axis=1)
    for centers in center_sets(instance):
        fitting = labelings[(sizes <= caps(instance, centers)).all(axis=1)]
        if len(fitting):
            best = min(best, instance.distances(centers)[fitting, clients].sum(axis=1).min())
    return best


def rational_minimum(costs, rows, limits):
    """The least costs @ x with rows @ x <= limits and x >= 0, for costs >= 0, in exact arithmetic.

    This is the dual simplex method, with Bland's rule. Returns infinity if there is no such x.
    """
    table = [[Fraction(each) for each in (*row, b)] for row, b in zip(rows, limits, strict=True)]
    table.append([*map(Fraction, costs), Fraction(0)])
    table = np.array(table, dtype=object)
    free, basic = list(range(len(costs))), list(range(len(costs), len(costs) + len(rows)))
    while broken := [r for r in range(len(rows)) if table[r, -1] < 0]:
        r = min(broken, key=basic.__getitem__)
        if not (columns := [c for c in range(len(costs)) if table[r, c] < 0]):
            return np.inf
        c = min(columns, key=lambda c: (table[-1, c] / -table[r, c], free[c]))
        column, pivot = table[:, c].copy(), table[r, c]
        table[:, c] = 0
        table[r, c] = 1
        table[r] /= pivot
        column[r] = 0
        i, j = np.flatnonzero(column), np.flatnonzero(table[r])  # the rest would not change
        table[np.ix_(i, j)] -= np.outer(column[i], table[r, j])
        free[c], basic[r] = basic[r], free[c]
    return float(-table[-1, -1])


def rational_lp_cost(instance, centers):
    """`lp_cost` without a tolerance, so that it holds at any scale of the weights."""
    costs = instance.distances(centers)
    sites, clients = np.nonzero(costs < np.inf)
    served = np.equal.outer(range(instance.n_clients), clients).astype(int).astype(object)
    weights = instance.weights.astype(int).tolist()
    rows, limits = [*served, *-served], [*weights, *(-weight for weight in weights)]
    for i, cap in enumerate(caps(instance, centers)):
        size = (sites == i).astype(int).astype(object)
        rows += [size, -size]
        limits += [int(cap), -instance.min_size]
        for h, shares in enumerate(zip(instance.exact_beta, instance.exact_alpha, strict=True)):
            count = size * (instance.client_codes[clients] == h)
            rows += [shares[0] * size - count, count - shares[1] * size]
            limits += [0, 0]
    return rational_minimum(costs[sites, clients].tolist(), rows, limits)


def program_optimum(instance):
    """The optimum with a fractional assignment, by the textbook program and SciPy's solver.

    The variables are x[facility, client], and then y[facility].
    """
    distances, weights = instance.distances(), instance.weights
    count, n = distances.shape
    member = np.eye(len(instance.beta))[instance.client_codes].T
    shares = np.vstack([member - instance.alpha[:, None], instance.beta[:, None] - member])
    colors = np.eye(len(instance.most))[instance.facility_codes].T
    sites = sparse.eye(count)
    rows = sparse.block_array(
        [
            [sparse.kron(np.ones((1, count)), sparse.eye(n)), None],  # each client is served
            [sparse.eye(count * n), -sparse.kron(sites, np.ones((n, 1)))],  # by open sites,
            [sparse.kron(sites, shares * weights), None],  # in fair clusters,
            [None, sparse.csr_array(np.vstack([colors, np.ones(count)]))],  # within the quotas
        ]
    )
    at_most_0 = count * (n + len(shares))
    low = np.r_[np.ones(n), np.full(at_most_0, -np.inf), instance.fewest, instance.k]
    high = np.r_[np.ones(n), np.zeros(at_most_0), instance.most, instance.k]
    result = milp(
        np.r_[(distances * weights).ravel(), np.zeros(count)],
        integrality=np.r_[np.zeros(count * n), np.ones(count)],
        bounds=(0, 1),
        constraints=(rows, low, high),
        options={"mip_rel_gap": 0},
    )
    assert result.success
    return result.fun
