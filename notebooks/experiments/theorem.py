"""Runs that test Theorem 1 and Lemmas 7 and 9, on Algorithm 1 and on its controls.

The optima are bracketed. A claim is said to hold only against a proved lower bound, and a control
to fail only against a solution that is known, so neither verdict rests on a heuristic.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk import baselines
from dfk.comparison.arguments import Method
from dfk.instance import Instance, derived
from dfk.methods import bound
from dfk.methods.search.algorithm import search
from dfk.methods.solving import assign
from dfk.solution import Solution
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.tasks import Run
from experiments import controls
from experiments.runs import Records, compared, tabulate

KEYS = ["regime", "name", "seed"]  # that tell the cases apart
COLUMNS = [*KEYS, "n", "k", "coreset_size", "method", "cost", "nearest", "ring", "margin"]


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
    So the approximation ratio lies between `ratio` and `ratio_at_most`.
    """
    runs = tabulate(_run, [(case, max_guesses) for case in cases])
    brackets = tabulate(_bracket, [(case, effort, rounds) for case in cases])
    table = runs.merge(brackets, on=KEYS)
    for value in ("cost", "nearest"):
        found = table.groupby(KEYS)[value].transform("min")
        table[f"{value}_high"] = np.minimum(table[f"{value}_high"], found)
    table["ratio"] = table.cost / table.cost_high
    table["ratio_at_most"] = table.cost / table.cost_low
    return table


def _run(case: Case, max_guesses: int) -> Records:
    instance, size = case.instance, case.size
    methods: dict[str, Method] = {
        "paper": partial(_intact, size=size, max_guesses=max_guesses),
        "worst_members": lambda of, seed: controls.worst_members(of, size, seed, max_guesses),
        "random_centers": baselines.random_centers,
    }
    if size < instance.n_clients:
        methods["uniform_sample"] = lambda of, seed: controls.uniform_sample(
            of, size, seed, max_guesses
        )
    measures = {
        "nearest": lambda solution: instance.nearest_cost(solution.centers),
        "margin": lambda solution: solution.margin,
    }
    options = {"reference": False, "measures": measures, "n_jobs": 1, "progress": False}
    runs = compared(methods, instance, seeds=[case.seed], **options)
    runs.loc[0, "ring"] = controls.ring_size(instance, size, case.seed, runs.centers[0])
    runs = runs.assign(regime=case.regime, name=case.name, cost=runs.fractional_cost)
    return runs.assign(coreset_size=min(size, instance.n_clients))[COLUMNS].to_dict("records")


def _intact(instance: Instance, seed: int, size: int, max_guesses: int) -> Solution:
    centers, winner = controls.intact(instance, size, seed, max_guesses)
    return replace(assign(instance, centers), margin=winner.margin)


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
