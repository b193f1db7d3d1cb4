"""The runs behind notebook 11's tables, and its checks of the chain's proof."""

import math
from collections.abc import Callable, Iterable
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

import dfk
from dfk import algorithm1
from dfk.instance import Instance
from dfk.methods import leaders
from dfk.methods.paper.coreset import theorem_4_size
from experiments import controls, worst_case

Row = dict[str, str | float]

DELTA = 0.1  # fine enough to keep the columns in rings of their own, on every cube and chain
Q = 0.25  # the chain's q in all runs
MARGIN = 0.002  # by which the stretched chain's columns are nearer than they could be
ALLOWANCES = [(0, 1), (1, 1), (1, 100)]  # the violation allowed, and the copies of each word


def town_trial(rows: int, seed: int, epsilon: float = 1.0, gamma: float = 0.1) -> list[Row]:
    """The leaders method and its two controls, on a town that holds all three rough centres."""
    town = worst_case.hamlets(rows, distance=8e5, seed=seed, people=4000)
    optimum = dfk.solve(town, "exact", progress=False).lower_bound
    assert optimum is not None
    rough = np.array([10, 11, 12])
    roughness = town.nearest_cost(rough) / optimum
    draws = math.ceil(leaders.sample_size(3, roughness, epsilon, gamma))
    by_distance = leaders.draw_leaders(town, rough, draws, seed)
    uniform = np.random.default_rng(seed).choice(rows, draws, p=town.weights / town.total)
    chosen = {
        "leaders": controls.led_by(town, by_distance, rough),
        "uniform_leaders": controls.led_by(town, np.unique(uniform), rough),
        "random_centers": dfk.baselines.random_centers(town, seed).centers,
    }
    shared: Row = {"seed": seed, "epsilon": epsilon, "gamma": gamma, "draws": draws}
    return [
        shared | {"method": name, "ratio": _fair_cost(town, centers) / optimum}
        for name, centers in chosen.items()
    ]


def fair_costs(instance: Instance, sets: np.ndarray, violation: float) -> np.ndarray:
    """For each set of centres, the least cost if a count may miss its exact share by `violation`.

    Each centre's variables in the linear program are its part of every client, and then its size.
    """
    k, clients = instance.k, instance.n_clients
    members = np.eye(len(instance.alpha))[instance.client_codes].T
    each_centre = sparse.eye(k)
    excess = sparse.kron(each_centre, np.c_[members, -instance.alpha], "csr")
    sizes = sparse.kron(each_centre, np.r_[np.ones(clients), -1][None], "csr")
    served = sparse.hstack([sparse.eye(clients, clients + 1)] * k)
    constraints = [
        LinearConstraint(excess, -violation, violation),
        LinearConstraint(sizes, 0, 0),
        LinearConstraint(served, instance.weights, instance.weights),
    ]
    costs = np.pad(instance.distances(), [(0, 0), (0, 1)])
    return np.array([milp(costs[each].ravel(), constraints=constraints).fun for each in sets])


def every_set(ks: Iterable[int], length: int) -> pd.DataFrame:
    """A client's cost for every set of centres on the words, by how many are the hidden position's.

    `formula` is the derived cost where no violation is allowed, and a lower bound elsewhere.
    """
    rows = []
    for k, (violation, copies) in product(ks, ALLOWANCES):
        words = worst_case.hidden_position(k, length, hidden=0, copies=copies)
        sets = np.array(list(combinations(range(k * length), k)))
        costs = fair_costs(words, sets, violation) / words.total
        saving = 2 * violation / (k * copies)
        for found in range(k + 1):
            alike = costs[(sets < k).sum(axis=1) == found]
            formula = worst_case.hidden_position_ratio(k, found) - saving
            setting = k, length, violation, copies, found
            rows.append((*setting, len(alike), alike.min(), alike.max(), formula))
    settings = ["k", "length", "violation", "copies", "found"]
    return pd.DataFrame(rows, columns=[*settings, "sets", "least", "greatest", "formula"])


def ratio_to_rows(instance: Instance, centers: np.ndarray) -> float:
    """The fair cost of these centres over that of the rows, which is at least the optimum."""
    return _fair_cost(instance, centers) / _fair_cost(instance, np.arange(instance.k))


def stretched_length(k: int) -> float:
    """The distance of the stretched chain's columns: nearly the greatest at which they win."""
    return worst_case.chain_limit(k, Q) - MARGIN


def families(board_ks: list[int], cube_ks: list[int], chain_ks: list[int]) -> pd.DataFrame:
    """Algorithm 1's ratio on each family, beside its formula. The chains also get two controls."""
    rows = [_on_board(k) for k in board_ks]
    rows += [_on_cube(k) for k in cube_ks]
    rows += [_on_chain("chain", k, 2 - Q) for k in chain_ks]
    rows += [_on_chain("stretched chain", k, stretched_length(k)) for k in chain_ks]
    return pd.DataFrame(rows)


def conditions(samples: int) -> pd.DataFrame:
    """The ratio on three hard instances when one condition of their proofs is changed."""
    changes: dict[str, Callable[[Instance], np.ndarray]] = {
        "none": lambda of: controls.with_line_14(of, "greedy", DELTA),
        "δ = 0.5": lambda of: controls.with_line_14(of, "greedy", 0.5),
        "δ = 0.6": lambda of: controls.with_line_14(of, "greedy", 0.6),
        "greedy in the reverse order": lambda of: controls.with_line_14(of, "reversed", DELTA),
        "an exact line 14": lambda of: controls.with_line_14(of, "exact", DELTA),
        "rings without colours": lambda of: _paper(of, of.n_clients, ring_colors=False),
        "line 15 compares fair costs": lambda of: controls.fair_line_15(of, DELTA),
    }
    instances = {
        ("cube", 2): worst_case.cube(2),
        ("cube", 3): worst_case.cube(3),
        ("stretched chain", 3): worst_case.chain(3, Q, stretched_length(3)),
    }
    rows = []
    for (name, k), instance in instances.items():
        runs = [(change, 0, choose(instance)) for change, choose in changes.items()]
        sampled = theorem_4_size(instance, eta=0.5, gamma=0.1) < instance.n_clients
        for seed in range(samples if sampled else 0):
            runs.append(("a sampled coreset", seed, _paper(instance, None, seed=seed)))
        for change, seed, centers in runs:
            rows.append((name, k, change, seed, ratio_to_rows(instance, centers)))
    return pd.DataFrame(rows, columns=["instance", "k", "change", "seed", "ratio"])


def check_greedy(k: int) -> pd.DataFrame:
    """For each guess on the chain: whether line 14 takes the proof's facilities, and their cost."""
    chain = worst_case.chain(k, Q)
    distances, weights = chain.distances().T, chain.weights
    rings = algorithm1.find_rings(distances, chain.facility_codes, chain.most, DELTA)
    rows = []
    for guess in algorithm1.list_guesses(rings, chain.most):
        fictitious = algorithm1.to_fictitious(distances, guess, DELTA)
        chosen = algorithm1.maximise_improvement(distances, weights, fictitious, guess)
        in_set = np.array([len(ring.members) > 1 for ring in guess])
        mask = int(in_set @ 2 ** np.arange(k))
        decoys = [worst_case.decoy_index(k, h, mask % 2**h) for h in range(k)]
        predicted = np.where(in_set, decoys, k + np.arange(k))
        covered = worst_case.chain_covered(in_set[None], Q)[0]
        formula = 2 - Q + (1 + Q) * in_set.mean() * (1 - covered) - (1 - Q) * covered
        cost = algorithm1.phi(distances, weights, chosen) / weights.sum()
        rows.append((chosen == predicted.tolist(), abs(cost - formula)))
    return pd.DataFrame(rows, columns=["as_predicted", "error"])


def check_coverage(k: int, q: float, seed: int = 0) -> np.ndarray:
    """The left side of the chain's inequality over its right side, for many sets of colours.

    Up to k = 16 these are all sets. Beyond, they are random ones of every density, and every
    initial segment.
    """
    if k <= 16:
        sets = np.array(list(product([0, 1], repeat=k)))
    else:
        rng = np.random.default_rng(seed)
        random_sets = rng.random((1000, k)) < rng.random((1000, 1))
        sets = np.vstack([random_sets, np.tri(k)])
    sets = sets[sets.any(axis=1)]
    covered = worst_case.chain_covered(sets, q)
    return (1 - q) * covered / ((1 + q) * sets.mean(axis=1) * (1 - covered))


def _on_board(k: int) -> Row:
    board = worst_case.crossing(k)
    ratio = ratio_to_rows(board, _paper(board, board.n_clients))
    return {"instance": "board", "k": k, "ratio": ratio, "formula": 3 - 2 / k, "delta": DELTA}


def _on_cube(k: int) -> Row:
    cube = worst_case.cube(k)
    ratio = ratio_to_rows(cube, controls.every_ring(cube, DELTA))
    formula = worst_case.cube_ratio(float(k))
    return {"instance": "cube", "k": k, "ratio": ratio, "formula": formula, "delta": DELTA}


def _on_chain(name: str, k: int, column_length: float) -> Row:
    chain = worst_case.chain(k, Q, column_length)

    def ratio(rule: controls.Line14) -> float:
        return ratio_to_rows(chain, controls.with_line_14(chain, rule, DELTA))

    return {
        "instance": name,
        "k": k,
        "ratio": ratio("greedy"),
        "formula": worst_case.chain_ratio(k, Q, column_length),
        "delta": DELTA,
        "column_distance": column_length,
        "exact_ratio": ratio("exact"),
        "reversed_ratio": ratio("reversed"),
    }


def _paper(
    instance: Instance, coreset_size: int | None, ring_colors: bool = True, seed: int = 0
) -> np.ndarray:
    """The centres of a complete run of dfk's Algorithm 1. No size means its default sample."""
    found = dfk.solve(
        instance,
        "paper",
        seed,
        delta=DELTA,
        coreset_size=coreset_size,
        ring_colors=ring_colors,
        progress=False,
    )
    if found.guesses is None or not found.guesses.complete:
        raise ValueError("the guesses are too many to list; choose a smaller k")
    return found.centers


def _fair_cost(instance: Instance, centers: np.ndarray) -> float:
    cost = dfk.assign(instance, centers).fractional_cost
    assert cost is not None
    return cost
