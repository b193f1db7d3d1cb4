"""What dfk proves about its answers, and what the proofs cost."""

from pathlib import Path

import numpy as np
import pandas as pd

import dfk
from benchmarks import instances
from benchmarks.measure import alone, compared, timed
from benchmarks.part import part


def gap_percent(solution: dfk.Solution) -> float:
    """The most by which a solution's cost is above the optimum, as its lower bound proves."""
    assert solution.gap is not None
    return 100 * solution.gap


@part(
    {
        "Instances": "{instances}",
        "How many": "{count}",
        "Median gap": "{median_gap_percent:.3f}%",
        "Worst": "{worst_gap_percent:.3f}%",
        "Slowest": "{slowest_seconds:.0f} s",
    }
)
def gaps(folder: Path) -> pd.DataFrame:
    """The gaps that `certify=True` proves on four sets of instances."""
    samples = [(name, n) for name in instances.TABLES for n in (1000, 5000)]
    samples.remove(("bank-full", 1000))
    cases = {
        "OR-Library": [instance for instance, _ in instances.orlib(folder)],
        "1,000 and 5,000 real rows": [instances.real(folder, name, n) for name, n in samples],
        "2,000 rows, k = 20 to 100, 2 to 12 groups": _many_centers(folder),
        "All of Adult by sex": [instances.real(folder, "Adult by sex")],
    }
    rows = []
    for name, drawn in cases.items():
        runs = [timed(dfk.solve, instance, certify=True, progress=False) for instance in drawn]
        assert all(dfk.verify(run.result) for run in runs)
        percents = [gap_percent(run.result) for run in runs]
        rows.append(
            {
                "instances": name,
                "count": len(runs),
                "median_gap_percent": np.median(percents),
                "worst_gap_percent": max(percents),
                "slowest_seconds": max(run.seconds for run in runs),
            }
        )
    return pd.DataFrame(rows)


def _many_centers(folder: Path) -> list[dfk.Instance]:
    by_race = instances.table(folder, "Adult by race", 2000)
    twelve_groups = dfk.datasets.segregated(2000, groups=12, neighborhoods=12)
    cases = [
        (by_race, 50),
        (by_race, 100),
        (twelve_groups, 20),
        (twelve_groups, 50),
        (dfk.datasets.segregated(2000), 100),
        (dfk.datasets.gradient(2000, groups=3), 30),
        (instances.table(folder, "credit", 2000), 20),
    ]
    return [dfk.Instance(*data, k, 0.1) for data, k in cases]


@part(
    {
        "Proved gap": "{gap_percent:.2f}%",
        "Solving and proving": "{solving_minutes:.1f} min",
        "Verifying": "{verifying_minutes:.1f} min",
        "Memory": "{gigabytes:.2f} GB",
    }
)
def million(_: Path) -> pd.DataFrame:
    """A proved gap on a million rows, and the check of its certificate."""
    run = alone(_solved_and_verified, instances.many_rows(10**6))
    percent, verifying_seconds = run.result
    row = {
        "gap_percent": percent,
        "solving_minutes": (run.seconds - verifying_seconds) / 60,
        "verifying_minutes": verifying_seconds / 60,
        "gigabytes": run.gigabytes,
    }
    return pd.DataFrame([row])


def _solved_and_verified(instance: dfk.Instance) -> tuple[float, float]:
    """The proved gap in percent, and the seconds that `dfk.verify` takes."""
    solution = dfk.solve(instance, certify=True, progress=False)
    check = timed(dfk.verify, solution)
    assert check.result
    return gap_percent(solution), check.seconds


@part(
    {
        "1,000 rows of": "{data}",
        "k": "{k}",
        "Proved optimal": "{optimal}",
        "Gap": "{gap_percent:.3f}%",
        "Time": "{seconds:.0f} s",
        "Memory": "{gigabytes:.2f} GB",
    }
)
def exact(folder: Path) -> pd.DataFrame:
    """The exact method on 1,000 rows, at its default time limit."""
    rows = []
    for name, k in (("Adult by sex", 5), ("Adult by sex", 10), ("Adult by race", 30)):
        instance = dfk.Instance(*instances.table(folder, name, 1000), k, 0.1)
        run = alone(dfk.solve, instance, "exact", progress=False)
        rows.append(
            {
                "data": name,
                "k": k,
                "optimal": run.result.optimal,
                "gap_percent": gap_percent(run.result),
                "seconds": run.seconds,
                "gigabytes": run.gigabytes,
            }
        )
    return pd.DataFrame(rows)


@part(
    {
        "Data": "{data}",
        "k": "{k}",
        "η": "{eta}",
        "4 + δ proved": "{factor_proved}",
        "Guesses": "{guesses:.0e}",
        "Margin": "{margin_percent:.2f}%",
        "Above the search": "{above_search_percent:.2f}%",
        "Time": "{seconds:.0f} s",
        "Memory": "{gigabytes:.2f} GB",
    }
)
def paper(folder: Path) -> pd.DataFrame:
    """Algorithm 1 with ring colours and a local search's help, on whole data sets."""
    cases = [
        ("Adult by sex", 10, 0.25),
        ("Adult by race", 10, 0.25),
        ("credit", 10, 0.25),
        ("Adult by sex", 20, 0.25),
        ("Adult by sex", 10, 0.1),
    ]
    rows = []
    for name, k, eta in cases:
        instance = dfk.Instance(*instances.table(folder, name), k, 0.1)
        run = alone(dfk.solve, instance, "paper", eta=eta, ring_colors=True, progress=False)
        found = run.result
        assert found.guesses is not None
        assert found.margin is not None
        search_cost = compared("search", instance).fractional_cost.item()
        rows.append(
            {
                "data": name,
                "k": k,
                "eta": eta,
                "factor_proved": "4.5 times" in (found.guarantee or ""),
                "guesses": float(found.guesses.counted),  # too many for a column of integers
                "margin_percent": 100 * found.margin,
                "above_search_percent": 100 * (found.fractional_cost / search_cost - 1),
                "seconds": run.seconds,
                "gigabytes": run.gigabytes,
            }
        )
    return pd.DataFrame(rows)
