"""Seeded small instances, and their optima by brute force. No solver of the package is used."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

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


def center_sets(instance):
    for centers in combinations(range(instance.n_facilities), instance.k):
        have = np.bincount(instance.facility_codes[list(centers)], minlength=len(instance.most))
        if (instance.fewest <= have).all() and (have <= instance.most).all():
            yield np.array(centers)


def lp_cost(instance, centers):
    member = np.eye(len(instance.beta))[instance.client_codes].T
    rows = np.vstack([member - instance.alpha[:, None], instance.beta[:, None] - member])
    rows = np.vstack([rows, -np.ones(instance.n_clients)])
    return linprog(
        instance.distances(centers).ravel(),
        A_ub=np.kron(np.eye(instance.k), rows),
        b_ub=np.tile(np.r_[np.zeros(len(rows) - 1), -instance.min_size], instance.k),
        A_eq=np.tile(np.eye(instance.n_clients), instance.k),
        b_eq=np.ones(instance.n_clients),
    ).fun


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
    clients = np.arange(instance.n_clients)
    tables = (instance.distances(centers) for centers in center_sets(instance))
    return min(table[labelings, clients].sum(axis=1).min() for table in tables)
