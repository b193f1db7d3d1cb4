"""What dfk's own methods cost and prove, by the size and kind of the problem."""

from pathlib import Path

import numpy as np

import dfk
from benchmarks import instances
from benchmarks.measure import Measured, Table, alone, one_thread, timed
from dfk import datasets


def whole(folder: Path) -> Table:
    table = [["Data", "Rows", "Cost", "Worst of 3 seeds", "Time", "Strict: extra cost", "and time"]]
    for name in instances.TABLES:
        instance = instances.real(folder, name)
        runs = [timed(dfk.solve, instance, seed=seed) for seed in range(3)]
        costs = [run.result.fractional_cost for run in runs]
        strict = timed(dfk.assign, instance, runs[0].result.centers, strict=True)
        assert strict.result.violation == len(strict.result.idle) == 0
        row = [name, f"{instance.n_clients:,}", f"{costs[0]:,.1f}", f"{max(costs):,.1f}"]
        row += [f"{runs[0].seconds:.1f} s", f"{strict.result.cost / costs[0] - 1:.2%}"]
        table.append([*row, f"{strict.seconds:.1f} s"])
    return table


def large(folder: Path) -> Table:
    table = [["Instance", "Cost", "Time", "Memory"]]
    cases = {}
    for n in (10**5, 10**6):
        data = datasets.segregated(n, groups=5, neighborhoods=20, features=5)
        cases[f"{n:,} rows of `segregated`, 5 groups, k = 20"] = dfk.Instance(*data, 20, 0.1)
    for groups, k in ((200, 10), (50, 50), (2, 1000)):
        instance = dfk.Instance(*datasets.gradient(5000, groups=groups), k)
        cases[f"5,000 rows of `gradient`, {groups} groups, k = {k:,}"] = instance
    for name, instance in cases.items():
        run = alone(dfk.solve, instance, progress=False)
        table.append([name, f"{run.result.fractional_cost:,.1f}", *_resources(run)])
    race = dfk.Instance(*instances.table(folder, "Adult by race", 2000), 50, 0.1)
    run = one_thread(dfk.solve, race, n_jobs=1)
    name = "2,000 rows of Adult by race, k = 50, on one core"
    return [*table, [name, f"{run.result.fractional_cost:,.1f}", f"{run.processor:.1f} s", ""]]


def million(_: Path) -> Table:
    data = datasets.segregated(10**6, groups=5, neighborhoods=20, features=5)
    run = alone(_solved_and_verified, dfk.Instance(*data, 20, 0.1))
    gap, verifying = run.result
    times = f"{(run.seconds - verifying) / 60:.1f} min", f"{verifying / 60:.1f} min"
    return [
        ["Proved gap", "Solving and proving", "Verifying", "Memory"],
        [f"{gap:.2%}", *times, f"{run.gigabytes:.2f} GB"],
    ]


def _solved_and_verified(instance: dfk.Instance) -> tuple[float | None, float]:
    solution = dfk.solve(instance, certify=True, progress=False)
    check = timed(dfk.verify, solution)
    assert check.result
    return solution.gap, check.seconds


def gaps(folder: Path) -> Table:
    sizes = [(name, n) for name in instances.TABLES for n in (1000, 5000)]
    sizes.remove(("bank-full", 1000))
    race = instances.table(folder, "Adult by race", 2000)
    twelve = datasets.segregated(2000, groups=12, neighborhoods=12)
    many = [(race, 50), (race, 100), (twelve, 20), (twelve, 50), (datasets.segregated(2000), 100)]
    many += [(datasets.gradient(2000, groups=3), 30), (instances.table(folder, "credit", 2000), 20)]
    cases = {
        "OR-Library": (instance for instance, _ in instances.orlib(folder)),
        "1,000 and 5,000 real rows": (instances.real(folder, *each) for each in sizes),
        "2,000 rows, k = 20 to 100, 2 to 12 groups": (dfk.Instance(*d, k, 0.1) for d, k in many),
        "All of Adult by sex": [instances.real(folder, "Adult by sex")],
    }
    table = [["Instances", "How many", "Median gap", "Worst", "Slowest"]]
    for name, drawn in cases.items():
        runs = [timed(dfk.solve, instance, certify=True, progress=False) for instance in drawn]
        assert all(dfk.verify(run.result) for run in runs)
        found = [run.result.gap for run in runs]
        row = [name, str(len(runs)), f"{np.median(found):.3%}", f"{max(found):.3%}"]
        table.append([*row, f"{max(run.seconds for run in runs):.0f} s"])
    return table


def exact(folder: Path) -> Table:
    table = [["1,000 rows of", "k", "Proved optimal", "Gap", "Time", "Memory"]]
    for name, k in (("Adult by sex", 5), ("Adult by sex", 10), ("Adult by race", 30)):
        instance = dfk.Instance(*instances.table(folder, name, 1000), k, 0.1)
        run = alone(dfk.solve, instance, "exact", progress=False)
        proved = "yes" if run.result.optimal else "no"
        table.append([name, str(k), proved, f"{run.result.gap:.3%}", *_resources(run)])
    return table


def paper(folder: Path) -> Table:
    cases = [(name, 10, 0.25) for name in ("Adult by sex", "Adult by race", "credit")]
    cases += [("Adult by sex", 20, 0.25), ("Adult by sex", 10, 0.1)]
    table = [["Data", "k", "η", "4 + δ proved", "Guesses", "Margin", "Above the search"]]
    table[0] += ["Time", "Memory"]
    for name, k, eta in cases:
        instance = dfk.Instance(*instances.table(folder, name), k, 0.1)
        run = alone(dfk.solve, instance, "paper", eta=eta, ring_colors=True, progress=False)
        found = run.result
        excess = found.fractional_cost / dfk.solve(instance).fractional_cost - 1
        row = [name, str(k), str(eta), "yes" if "4.5 times" in (found.guarantee or "") else "no"]
        row += [f"{found.guesses.counted:.0e}", f"{found.margin:.2%}", f"{excess:.2%}"]
        table.append([*row, *_resources(run)])
    return table


def census(folder: Path) -> Table:
    cases = {
        "Sacramento, k = 10": instances.census(*datasets.sacramento(), 10),
        "Arkansas, k = 20": instances.arkansas(folder),
        "The same, with 1,000 times the people": instances.arkansas(folder, scale=1000),
        "Arkansas, no cluster above 1.2 times the mean": instances.arkansas(folder, 1.2),
    }
    table = [["Instance", "km a person", "Time", "Strict and proved: gap", "Time", "Memory"]]
    for name, instance in cases.items():
        plain = timed(dfk.solve, instance, progress=False)
        proved = alone(dfk.solve, instance, strict=True, certify=True, progress=False)
        assert proved.result.violation == 0 and dfk.verify(proved.result)
        row = [name, f"{plain.result.cost / instance.total:.3f}", f"{plain.seconds:.0f} s"]
        table.append([*row, f"{proved.result.gap:.2%}", *_resources(proved)])
    return table


def marginal(folder: Path) -> Table:
    bank = instances.table(folder, "bank", group=["marital", "default", "education"])
    adult = instances.table(folder, "Adult by sex", group=["sex", "race"])
    table = [["Data", "Fairness", "Cost", "Time", "Strict: cost", "Clusters in use", "Proved gap"]]
    for name, data in {"bank by three columns": bank, "Adult by sex and race": adult}.items():
        for fairness in ("intersectional", "marginal"):
            instance = dfk.Instance(*data, 10, 0.2, fairness=fairness)
            plain = one_thread(dfk.solve, instance, n_jobs=1, progress=False)
            strict = timed(dfk.solve, instance, strict=True, certify=True, progress=False).result
            assert strict.violation == 0 and dfk.verify(strict)
            row = [name, fairness, f"{plain.result.fractional_cost:,.1f}"]
            row += [f"{plain.processor:.1f} s", f"{strict.cost:,.1f}", str(10 - len(strict.idle))]
            table.append([*row, f"{strict.gap:.2%}"])
    return table


def _resources(run: Measured) -> list[str]:
    return [f"{run.seconds:.0f} s", f"{run.gigabytes:.2f} GB"]
