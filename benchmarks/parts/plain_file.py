"""How long dfk/algorithm1.py takes at its limit of guesses."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import dfk
from benchmarks import instances
from benchmarks.measure import one_thread
from benchmarks.part import part
from dfk import algorithm1 as plain

ETA, GAMMA, DELTA = 0.5, 0.1, 0.5  # its defaults
ROWS = 1000


@part(
    {
        "k": "{k}",
        "Sites": "{sites}",
        "Guesses": "{guesses:,}",
        "Time": "{processor_seconds:.0f} s",
        "Over the compiled version's time": "{time_ratio:.1f}×",
    }
)
def algorithm1(folder: Path) -> pd.DataFrame:
    """For several k, the most sites that the file accepts, with rows of Adult as the clients."""
    points, groups = instances.table(folder, "Adult by sex", 2 * ROWS)
    rows = []
    for k in (2, 3, 4, 6):
        sites, step = 2 * k, ROWS
        while step := step // 2:  # by bisection
            if sites + step <= ROWS and _guesses(_instance(points, groups, k, sites + step)):
                sites += step
        instance = _instance(points, groups, k, sites)
        arguments = instance.facility_codes, instance.most, instance.client_codes
        shares = instance.alpha, instance.beta
        run = one_thread(plain.algorithm_1, instance.distances().T, *arguments, *shares)
        unaided = partial(dfk.solve, ring_colors=True, prune=False, max_guesses=plain.MAX_GUESSES)
        compiled = one_thread(unaided, instance, "paper", n_jobs=1, progress=False)
        rows.append(
            {
                "k": k,
                "sites": sites,
                "guesses": _guesses(instance),
                "processor_seconds": run.processor_seconds,
                "time_ratio": run.processor_seconds / compiled.processor_seconds,
            }
        )
    return pd.DataFrame(rows)


def _instance(points: np.ndarray, groups: np.ndarray, k: int, sites: int) -> dfk.Instance:
    """The first rows are the clients, and the next are the sites, in two alternating colours."""
    facilities, colors = points[ROWS : ROWS + sites], np.arange(sites) % 2
    return dfk.Instance(
        points[:ROWS], groups[:ROWS], k, 0.1, facilities=facilities, facility_groups=colors
    )


def _guesses(instance: dfk.Instance) -> int:
    """How many guesses the file lists, or 0 if it refuses them."""
    distances = instance.distances().T
    size = plain.coreset_size(max(distances.shape), instance.k, ETA, GAMMA)
    points, _ = plain.draw_coreset(distances, instance.k, size, seed=0)
    rings = plain.find_rings(distances[points], instance.facility_codes, instance.most, DELTA)
    try:
        return sum(1 for _ in plain.list_guesses(rings, instance.most))
    except ValueError:
        return 0
