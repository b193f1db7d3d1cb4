"""What the search costs on whole data sets, and with many rows, groups or centres."""

from pathlib import Path

import pandas as pd

import dfk
from benchmarks import instances
from benchmarks.measure import alone, compared, timed
from benchmarks.part import part


@part(
    {
        "Data": "{data}",
        "Rows": "{rows:,}",
        "Cost": "{cost:,.1f}",
        "Worst of 3 seeds": "{worst_cost:,.1f}",
        "Time": "{seconds:.1f} s",
        "Strict: extra cost": "{strict_extra_cost_percent:.2f}%",
        "and time": "{strict_seconds:.1f} s",
    }
)
def whole(folder: Path) -> pd.DataFrame:
    """The search on every row of each real table, and a strict assignment to its centres."""
    rows = []
    for name in instances.TABLES:
        instance = instances.real(folder, name)
        runs = [timed(dfk.solve, instance, seed=seed) for seed in range(3)]
        first = runs[0].result
        strict = timed(dfk.assign, instance, first.centers, strict=True)
        assert strict.result.violation == 0
        assert len(strict.result.idle) == 0
        rows.append(
            {
                "data": name,
                "rows": instance.n_clients,
                "cost": first.fractional_cost,
                "worst_cost": max(run.result.fractional_cost for run in runs),
                "seconds": runs[0].seconds,
                "strict_extra_cost_percent": 100 * (strict.result.cost / first.fractional_cost - 1),
                "strict_seconds": strict.seconds,
            }
        )
    return pd.DataFrame(rows)


@part(
    {
        "Instance": "{instance}",
        "Cost": "{cost:,.1f}",
        "Time": "{seconds:.0f} s",
        "Processor time": "{processor_seconds:.1f} s",
        "Memory": "{gigabytes:.2f} GB",
    }
)
def large(folder: Path) -> pd.DataFrame:
    """The search with many rows, groups or centres.

    The last row is in processor time on one thread, and its memory is not measured.
    """
    cases = {}
    for n in (10**5, 10**6):
        cases[f"{n:,} rows of `segregated`, 5 groups, k = 20"] = instances.many_rows(n)
    for groups, k in ((200, 10), (50, 50), (2, 1000)):
        instance = dfk.Instance(*dfk.datasets.gradient(5000, groups=groups), k)
        cases[f"5,000 rows of `gradient`, {groups} groups, k = {k:,}"] = instance

    rows = []
    for name, instance in cases.items():
        run = alone(dfk.solve, instance, progress=False)
        rows.append(
            {
                "instance": name,
                "cost": run.result.fractional_cost,
                "seconds": run.seconds,
                "gigabytes": run.gigabytes,
            }
        )

    by_race = dfk.Instance(*instances.table(folder, "Adult by race", 2000), 50, 0.1)
    one_core = compared("search", by_race).iloc[0]
    rows.append(
        {
            "instance": "2,000 rows of Adult by race, k = 50, on one core",
            "cost": one_core.fractional_cost,
            "processor_seconds": one_core.seconds,
        }
    )
    return pd.DataFrame(rows)
