"""The search and its proofs on weighted populations, with several attributes, and strict."""

from pathlib import Path

import numpy as np
import pandas as pd

import dfk
from benchmarks import instances
from benchmarks.measure import alone, compared, one_thread, timed
from benchmarks.part import part
from benchmarks.parts.proofs import gap_percent


@part(
    {
        "Instance": "{instance}",
        "km a person": "{kilometres_a_person:.3f}",
        "Time": "{seconds:.0f} s",
        "Strict and proved: gap": "{strict_gap_percent:.2f}%",
        "and time": "{strict_seconds:.0f} s",
        "Memory": "{strict_gigabytes:.2f} GB",
    }
)
def census(folder: Path) -> pd.DataFrame:
    """The search on census counts, and then the strict search with a proved gap."""
    cases = {
        "Sacramento, k = 10": instances.census(*dfk.datasets.sacramento(), 10),
        "Arkansas, k = 20": instances.arkansas(folder),
        "The same, with 1,000 times the people": instances.arkansas(folder, scale=1000),
        "Arkansas, no cluster above 1.2 times the mean": instances.arkansas(folder, cap=1.2),
    }
    rows = []
    for name, instance in cases.items():
        plain = timed(dfk.solve, instance, progress=False)
        strict = alone(dfk.solve, instance, strict=True, certify=True, progress=False)
        assert strict.result.violation == 0
        assert dfk.verify(strict.result)
        rows.append(
            {
                "instance": name,
                "kilometres_a_person": plain.result.cost / instance.total,
                "seconds": plain.seconds,
                "strict_gap_percent": gap_percent(strict.result),
                "strict_seconds": strict.seconds,
                "strict_gigabytes": strict.gigabytes,
            }
        )
    return pd.DataFrame(rows)


@part(
    {
        "Data": "{data}",
        "Fairness": "{fairness}",
        "Cost": "{cost:,.1f}",
        "Time": "{processor_seconds:.1f} s",
        "Strict: cost": "{strict_cost:,.1f}",
        "Clusters in use": "{strict_clusters_in_use}",
        "Proved gap": "{strict_gap_percent:.2f}%",
    }
)
def marginal(folder: Path) -> pd.DataFrame:
    """Share bounds on every combination of attributes, beside bounds on each attribute alone."""
    bank = instances.table(folder, "bank", group=["marital", "default", "education"])
    adult = instances.table(folder, "Adult by sex", group=["sex", "race"])
    rows = []
    for name, data in {"bank by three columns": bank, "Adult by sex and race": adult}.items():
        for fairness in ("intersectional", "marginal"):
            instance = dfk.Instance(*data, 10, 0.2, fairness=fairness)
            search = compared("search", instance).iloc[0]
            strict = timed(dfk.solve, instance, strict=True, certify=True, progress=False).result
            assert strict.violation == 0
            assert dfk.verify(strict)
            rows.append(
                {
                    "data": name,
                    "fairness": fairness,
                    "cost": search.fractional_cost,
                    "processor_seconds": search.seconds,
                    "strict_cost": strict.cost,
                    "strict_clusters_in_use": instance.k - len(strict.idle),
                    "strict_gap_percent": gap_percent(strict),
                }
            )
    return pd.DataFrame(rows)


@part(
    {
        "2,000 rows of": "{data}",
        "Cost": "{cost:,.1f}",
        "Strict: cost": "{strict_cost:,.1f}",
        "and time": "{strict_processor_seconds:.1f} s",
        "Time over that without `strict`": "{time_ratio:.1f}×",
    }
)
def strict(folder: Path) -> pd.DataFrame:
    """What `strict=True` adds in cost and in time, as means over five samples."""
    rows = []
    for name in ("Adult by race", "bank", "credit"):
        plain, exactly = [], []
        for seed in range(5):
            instance = instances.real(folder, name, 2000, seed)
            plain.append(one_thread(dfk.solve, instance, n_jobs=1, progress=False))
            exactly.append(one_thread(dfk.solve, instance, strict=True, n_jobs=1, progress=False))
            assert exactly[-1].result.violation == 0
        seconds = np.mean([run.processor_seconds for run in exactly])
        rows.append(
            {
                "data": name,
                "cost": np.mean([run.result.fractional_cost for run in plain]),
                "strict_cost": np.mean([run.result.cost for run in exactly]),
                "strict_processor_seconds": seconds,
                "time_ratio": seconds / np.mean([run.processor_seconds for run in plain]),
            }
        )
    return pd.DataFrame(rows)
