"""On large instances dfk helps Algorithm 1 to its guesses. These runs take the two apart."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dfk import baselines
from dfk.instance import derived
from dfk.methods import bound
from dfk.methods.paper.algorithm import choose_centers, on_coreset
from dfk.methods.paper.coreset import sample_coreset, theorem_4_size
from dfk.methods.paper.enumeration import Enumeration, replace_repeats
from dfk.methods.paper.rings import find_pairs, ring_members
from dfk.methods.search.algorithm import search
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.tasks import Run
from experiments.controls import DELTA
from experiments.runs import Records, Setting, tabulate


def variants(settings: Sequence[Setting]) -> pd.DataFrame:
    """A row for each setting and way to choose centres.

    `above` is the per cent by which its `cost` exceeds the search's. `nearest` is the
    nearest-centre cost, and `lower` the bound by which dfk checks Lemma 7.
    """
    return tabulate(_run, [(setting,) for setting in settings])


def _run(setting: Setting) -> Records:
    instance, run = derived.for_solvers(setting.instance()), Run(setting.seed)
    rng = np.random.default_rng(setting.seed)
    coreset = sample_coreset(instance, theorem_4_size(instance, setting.eta, 0.1), rng)
    sample = on_coreset(instance, coreset)
    searched = search(sample, run, fair=False)

    pairs = find_pairs(sample, DELTA, ring_colors=True)
    rings = ring_members(sample, pairs, pairs.right[searched], np.arange(sample.n_facilities))
    any_members = replace_repeats(sample, np.array([rng.choice(ring) for ring in rings]))

    def algorithm_1(helped: bool) -> np.ndarray:
        how = Enumeration(setting.max_guesses, prune=helped, run=run)
        return choose_centers(instance, coreset, DELTA, True, how)[0]

    chosen = {
        "unaided": algorithm_1(helped=False),
        "any_member": instance.eligible[any_members],
        "paper": algorithm_1(helped=True),
        "coreset_search": instance.eligible[searched],
        "random_centers": baselines.random_centers(instance, setting.seed).centers,
    }
    best = fair_assignment(instance, search(instance, run, effort=setting.effort)).cost
    _, lower = bound.nearest_bound(instance, chosen["paper"], 2 + DELTA, run)
    shared = {"family": setting.family, "n": instance.n_clients, "k": instance.k}
    shared |= {"seed": setting.seed, "coreset_size": sample.n_clients, "lower": lower}
    rows = []
    for variant, centers in chosen.items():
        cost, nearest = fair_assignment(instance, centers).cost, instance.nearest_cost(centers)
        costs = {"cost": cost, "nearest": nearest, "above": 100 * (cost / best - 1)}
        rows.append(shared | {"max_guesses": setting.max_guesses, "variant": variant} | costs)
    return rows
