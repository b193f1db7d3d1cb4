"""What dfk proves about its answers, and what the proofs cost."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import dfk
from benchmarks import instances
from benchmarks.measure import alone, compared, one_thread, timed
from benchmarks.part import Row, part
from dfk.methods.solving import BOUND_ROUNDS, certified
from dfk.support.tasks import Run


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
        "Data": "{data}",
        "Rows": "{rows:,}",
        "Gap": "{gap_percent:.3f}%",
        "Proof": "{processor_seconds:.1f} s",
        "With the target: gap": "{target_gap_percent:.3f}%",
        "and proof": "{target_processor_seconds:.1f} s",
        "Ratio": "{time_ratio:.2f}",
    }
)
def target(folder: Path) -> pd.DataFrame:
    """The proof with `target_gap=0.001` and without. Its time leaves out that of the search."""
    rows = []
    for n, name in product((1000, 10_000), ("Adult by sex", "bank-full", "credit")):
        instance = instances.real(folder, name, n)
        found = dfk.solve(instance, progress=False)
        full = one_thread(certified, found, instance, BOUND_ROUNDS, 0.0, Run(n_jobs=1))
        early = one_thread(certified, found, instance, BOUND_ROUNDS, 0.001, Run(n_jobs=1))
        assert dfk.verify(early.result)
        rows.append(
            {
                "data": name,
                "rows": n,
                "gap_percent": gap_percent(full.result),
                "processor_seconds": full.processor_seconds,
                "target_gap_percent": gap_percent(early.result),
                "target_processor_seconds": early.processor_seconds,
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(time_ratio=table.target_processor_seconds / table.processor_seconds)


@part(
    {
        "300,000 rows of": "{data}",
        "Proved gap": "{gap_percent:.2f}%",
        "Solving and proving": "{solving_minutes:.1f} min",
        "Over the time of verifying": "{time_ratio:.1f}×",
        "Memory": "{gigabytes:.2f} GB",
    }
)
def redrawn(folder: Path) -> pd.DataFrame:
    """A proved gap on many rows that resemble real ones."""
    names = "Adult by sex", "bank-full", "credit"
    rows = [_large_proof(instances.redrawn(folder, name, 300_000)) for name in names]
    table = pd.DataFrame(rows).assign(data=names)
    return table.assign(time_ratio=table.solving_minutes / table.verifying_minutes)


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
    return pd.DataFrame([_large_proof(instances.many_rows(10**6))])


def _large_proof(instance: dfk.Instance) -> Row:
    run = alone(_solved_and_verified, instance)
    percent, verifying_seconds = run.result
    return {
        "gap_percent": percent,
        "solving_minutes": (run.processor_seconds - verifying_seconds) / 60,
        "verifying_minutes": verifying_seconds / 60,
        "gigabytes": run.gigabytes,
    }


def _solved_and_verified(instance: dfk.Instance) -> tuple[float, float]:
    """The proved gap in percent, and the processor seconds that `dfk.verify` takes."""
    solution = dfk.solve(instance, certify=True, progress=False)
    check = timed(dfk.verify, solution)
    assert check.result
    return gap_percent(solution), check.processor_seconds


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
        "Possible guesses": "{guesses:.0e}",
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
