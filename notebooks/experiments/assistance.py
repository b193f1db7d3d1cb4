"""On large instances dfk helps Algorithm 1 to its guesses. These runs take the two apart."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from dfk import baselines
from dfk.comparison.arguments import Method
from dfk.instance import Array, Instance
from dfk.methods import bound
from dfk.methods.paper.algorithm import choose_centers, on_coreset
from dfk.methods.paper.coreset import Coreset, sample_coreset, theorem_4_size
from dfk.methods.paper.enumeration import Enumeration, replace_repeats
from dfk.methods.paper.rings import find_pairs, ring_members
from dfk.methods.search.algorithm import search
from dfk.support.tasks import Run
from experiments.controls import DELTA
from experiments.runs import Records, Setting, run_each, tabulate

COLUMNS = ["family", "n", "k", "seed", "coreset_size", "lower", "max_guesses", "variant"]
COLUMNS += ["cost", "nearest", "above"]


def variants(settings: Sequence[Setting]) -> pd.DataFrame:
    """A row for each setting and way to choose centres.

    `above` is the per cent by which its `cost` exceeds the search's. `nearest` is the
    nearest-centre cost, and `lower` the bound by which dfk checks Lemma 7.
    """
    measures = {"nearest": lambda solution: solution.instance.nearest_cost(solution.centers)}
    runs = run_each(settings, _methods, measures)
    runs = runs.assign(variant=runs.method, cost=runs.fractional_cost)
    of_setting = runs.groupby("variant").cumcount()
    searched = runs[runs.variant == "search"].cost.to_numpy()
    helped = runs[runs.variant == "paper"].centers
    checks = tabulate(_check, list(zip(settings, helped, strict=True)))
    runs = runs.assign(
        above=100 * (runs.cost / searched[of_setting] - 1),
        lower=checks.lower.to_numpy()[of_setting],
        coreset_size=checks.coreset_size.to_numpy()[of_setting],
    )
    return runs[runs.variant != "search"][COLUMNS].reset_index(drop=True)


def _methods(how: Setting) -> dict[str, Method]:
    return {
        "unaided": partial(_algorithm_1, how=how, helped=False),
        "any_member": partial(_coreset_search, eta=how.eta, any_member=True),
        "paper": partial(_algorithm_1, how=how, helped=True),
        "coreset_search": partial(_coreset_search, eta=how.eta, any_member=False),
        "random_centers": baselines.random_centers,
        "search": how.method("search"),
    }


def _coreset(instance: Instance, eta: float, rng: np.random.Generator) -> Coreset:
    return sample_coreset(instance, theorem_4_size(instance, eta, 0.1), rng)


def _algorithm_1(instance: Instance, seed: int, how: Setting, helped: bool) -> Array:
    coreset = _coreset(instance, how.eta, np.random.default_rng(seed))
    enumeration = Enumeration(how.max_guesses, prune=helped, run=Run(seed))
    return choose_centers(instance, coreset, DELTA, True, enumeration)[0]


def _coreset_search(instance: Instance, seed: int, eta: float, any_member: bool) -> Array:
    """The local search's centres on the coreset, or a random member of the ring of each."""
    rng = np.random.default_rng(seed)
    sample = on_coreset(instance, _coreset(instance, eta, rng))
    chosen = search(sample, Run(seed), fair=False)
    if any_member:
        pairs = find_pairs(sample, DELTA, ring_colors=True)
        rings = ring_members(sample, pairs, pairs.right[chosen], np.arange(sample.n_facilities))
        chosen = replace_repeats(sample, np.array([rng.choice(ring) for ring in rings]))
    return instance.eligible[chosen]


def _check(setting: Setting, centers: list[int]) -> Records:
    instance = setting.instance()
    _, lower = bound.nearest_bound(instance, np.array(centers), 2 + DELTA, Run(setting.seed))
    size = min(theorem_4_size(instance, setting.eta, 0.1), instance.n_clients)
    return [{"lower": lower, "coreset_size": size}]
