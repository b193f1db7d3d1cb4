"""Runs that test Theorem 1 and Lemmas 7 and 9, on Algorithm 1 and on its controls.

The optima are bracketed. A claim is said to hold only against a proved lower bound, and a control
to fail only against a solution that is known, so neither verdict rests on a heuristic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk import baselines
from dfk.instance import Instance, derived
from dfk.methods import bound
from dfk.methods.search.algorithm import search
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.tasks import Run
from experiments import controls
from experiments.runs import Records, tabulate

KEYS = ["regime", "name", "seed"]  # that tell the cases apart


class Case(NamedTuple):
    """An instance, its kind and family, the coreset's size, and the seed. It is run once."""

    regime: str
    name: str
    instance: Instance
    size: int
    seed: int = 0


def trials(cases: Sequence[Case], max_guesses: int, effort: float, rounds: int) -> pd.DataFrame:
    """A row for each case and variant.

    `cost` is the fair cost of its centres and `nearest` their nearest-centre cost. The least
    possible values lie between `cost_low` and `cost_high`, and `nearest_low` and `nearest_high`.
    """
    runs = tabulate(_run, [(case, max_guesses) for case in cases])
    brackets = tabulate(_bracket, [(case, effort, rounds) for case in cases])
    table = runs.merge(brackets, on=KEYS)
    for value in ("cost", "nearest"):
        found = table.groupby(KEYS)[value].transform("min")
        table[f"{value}_high"] = np.minimum(table[f"{value}_high"], found)
    return table


def _run(case: Case, max_guesses: int) -> Records:
    instance, size, seed = derived.for_solvers(case.instance), case.size, case.seed
    centers, winner = controls.intact(instance, size, seed, max_guesses)
    variants = {
        "paper": centers,
        "worst_members": controls.worst_members(instance, size, seed, max_guesses),
        "random_centers": baselines.random_centers(case.instance, seed).centers,
    }
    if size < instance.n_clients:
        variants["uniform_sample"] = controls.uniform_sample(instance, size, seed, max_guesses)
    shared = {"regime": case.regime, "name": case.name, "seed": seed, "n": instance.n_clients}
    shared |= {"k": instance.k, "coreset_size": min(size, instance.n_clients)}
    rows = [
        {**shared, "method": method, **_costs(instance, each)} for method, each in variants.items()
    ]
    rows[0] |= {"ring": controls.ring_size(instance, size, seed, centers), "margin": winner.margin}
    return rows


def _costs(instance: Instance, centers: np.ndarray) -> dict[str, float]:
    fair = fair_assignment(instance, centers).cost
    return {"cost": fair, "nearest": instance.nearest_cost(centers)}


def _bracket(case: Case, effort: float, rounds: int) -> Records:
    instance = derived.for_solvers(case.instance)
    row: dict[str, object] = {"regime": case.regime, "name": case.name, "seed": case.seed}
    low = 0.0
    for value, view in (("nearest", derived.without_shares(instance)), ("cost", instance)):
        centers = search(view, Run(n_jobs=1), effort=effort)
        high = _costs(instance, centers)[value]
        # A bound on the nearest-centre cost is one on the fair cost too.
        low = max(low, bound.climb(view, centers, rounds, Run(n_jobs=1)).bound)
        row |= {f"{value}_low": low, f"{value}_high": high}
    return [row]
