"""The search beside optima that others published or that are proved.

A run's *excess* is its cost over the optimum, less 1.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dfk
from benchmarks import instances
from benchmarks.install import KMEDOIDS
from benchmarks.measure import compared, timed
from benchmarks.part import Row, part

EXACT_SECONDS = 30  # for the proof of each small instance
LONG_EFFORT = 25  # of the run that stands in for an optimum that nobody has published
UNSEEN_POINTS = ("u1432", "vm1748", "d2103", "fl3795")
UNSEEN_KS = (20, 100, 400)
EXCESS_COLUMNS = {
    "Optimal": "{optimal} of {count}",
    "Mean excess": "{mean_excess_percent:.3f}%",
    "Worst": "{worst_excess_percent:.3f}%",
}


@part(
    {
        "Instances": "{instances}",
        "Program": "{program}",
        **EXCESS_COLUMNS,
        "Time in all": "{total_processor_seconds:.0f} s",
        "Slowest": "{slowest_processor_seconds:.1f} s",
    },
    peer=KMEDOIDS,
)
def published(folder: Path) -> pd.DataFrame:
    """The search and FasterPAM on the plain k-median instances that have published optima."""
    libraries = {"OR-Library": instances.orlib, "TSPLIB": instances.tsplib}
    rows = []
    for library, read in libraries.items():
        problems, optima = zip(*read(folder), strict=True)
        runs = compared({"dfk": "search", "FasterPAM, ten starts": _fasterpam}, problems)
        for program, own in runs.groupby("method", sort=False):
            rows.append(
                {
                    "instances": library,
                    "program": program,
                    **_excess_figures(own.fractional_cost.to_numpy(), np.array(optima)),
                    "total_processor_seconds": own.seconds.sum(),
                    "slowest_processor_seconds": own.seconds.max(),
                }
            )
    return pd.DataFrame(rows)


def _fasterpam(instance: dfk.Instance, seed: int) -> dfk.Solution:
    """The best of ten starts. It has labels, so that no assignment by dfk counts in its time."""
    import kmedoids

    start = partial(kmedoids.fasterpam, instance.clients, instance.k, n_cpu=1)
    results = [start(random_state=seed + attempt) for attempt in range(10)]
    best = min(results, key=lambda result: result.loss)
    return dfk.Solution(instance, best.medoids, best.labels)


def _range_template(name: str) -> str:
    return f"{{{name}_least_excess_percent:.3f}}–{{{name}_most_excess_percent:.3f}}%"


@part(
    {
        "Points": "{points}",
        **{f"k = {k}": _range_template(f"k{k}") for k in UNSEEN_KS},
        "Mean": _range_template("mean"),
    }
)
def unseen(folder: Path) -> pd.DataFrame:
    """The range of the search's excess on point sets that it was not tuned on, with the means."""
    rows = {}
    for name in UNSEEN_POINTS:
        ranges = {f"k{k}": _excess_range(instances.tsp(folder, name, k)) for k in UNSEEN_KS}
        ranges["mean"] = np.mean(list(ranges.values()), axis=0)
        row = {}
        for column, (least, most) in ranges.items():
            row[f"{column}_least_excess_percent"] = 100 * least
            row[f"{column}_most_excess_percent"] = 100 * most
        rows[name] = row
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.loc["Mean"] = table.mean()
    return table.reset_index(names="points")


def _excess_range(instance: dfk.Instance) -> np.ndarray:
    """The search's excess over a long run, and over a proved bound."""
    found = compared("search", instance).fractional_cost.item()
    long = dfk.solve(instance, seed=1, effort=LONG_EFFORT, certify=True, progress=False)
    assert long.lower_bound is not None
    best = min(found, long.cost)
    bound = np.ceil(long.lower_bound)  # every cost is a whole number
    return np.array([found / best - 1, found / bound - 1])


@part(
    {
        "Instances": "{instances}",
        **EXCESS_COLUMNS,
        "Left out, with no proved optimum": "{unproved}",
    }
)
def small(folder: Path) -> pd.DataFrame:
    """The search on small fair instances whose optima the exact method proves."""
    draw = partial(instances.small, folder)
    plain = list(draw(48))
    limited = list(instances.limited(draw(40, seed=7, rows=(40, 101))))
    tiny = list(draw(24, seed=5, rows=(18, 19), ks=(2, 5)))
    little = list(draw(32, seed=6, rows=(19, 61), ks=(2, 6)))
    return pd.DataFrame(
        [
            _against_exact("60 to 150 rows", plain, strict=False),
            _against_exact("40 to 100 rows, with `max_distance`", limited, strict=False),
            _against_exact("18 rows, strict", tiny, strict=True),
            _against_exact("19 to 60 rows, strict", little, strict=True),
        ]
    )


@part(
    {
        "Instances": "{instances}",
        **EXCESS_COLUMNS,
        "Left out, with no proved optimum": "{unproved}",
    }
)
def small_marginal(folder: Path) -> pd.DataFrame:
    """The strict search with a bound on each of two attributes, where the optimum is proved."""
    draw = partial(instances.small_marginal, folder)
    return pd.DataFrame(
        [
            _against_exact("10 to 20 rows", list(draw(24, seed=0, rows=(10, 21))), strict=True),
            _against_exact("21 to 50 rows", list(draw(24, seed=1, rows=(21, 51))), strict=True),
        ]
    )


def _against_exact(name: str, drawn: list[dfk.Instance], strict: bool) -> Row:
    """The search's excess on those of the instances that have a proved optimum."""

    def search(instance: dfk.Instance, seed: int) -> dfk.Solution:
        return dfk.solve(instance, seed=seed, strict=strict, progress=False)

    optima = np.array(Parallel(-1)(delayed(_optimum)(instance, strict) for instance in drawn))
    proved = np.flatnonzero(~np.isnan(optima))
    runs = compared(search, {name: [drawn[index] for index in proved]})
    assert np.isfinite(runs.cost).all()  # so no client is served from beyond `max_distance`
    costs = runs.cost if strict else runs.fractional_cost
    return {
        "instances": name,
        **_excess_figures(costs.to_numpy(), optima[proved]),
        "unproved": len(drawn) - len(proved),
    }


def _optimum(instance: dfk.Instance, strict: bool) -> float:
    """The optimum, or NaN if the exact method proves none in time."""
    exact = partial(dfk.solve, method="exact", time_limit=EXACT_SECONDS, progress=False)
    try:
        solution = timed(exact, instance, strict=strict).result
    except (dfk.InfeasibleError, dfk.BudgetError):
        return np.nan
    if not solution.optimal:
        return np.nan
    assert solution.lower_bound is not None
    return solution.lower_bound


def _excess_figures(costs: np.ndarray, optima: np.ndarray) -> Row:
    """The fields of `EXCESS_COLUMNS`."""
    excess = np.maximum(costs / optima - 1, 0)
    return {
        "optimal": (excess <= 1e-6).sum(),
        "count": len(excess),
        "mean_excess_percent": 100 * excess.mean(),
        "worst_excess_percent": 100 * excess.max(),
    }
