"""Set a run's tables beside the published ones: how far do numbers differ, and does a verdict?

A run overwrites results/, so the published tables have a copy in tests/expected/ that only
`./reproduce.sh refresh` writes. The comparison needs no git.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from scripts import report


def expected_folder(root: Path, size: str) -> Path:
    """Where the published tables of the "full" or the "quick" run are."""
    return root / "tests" / "expected" / size


def comparison(tables: list[Path], expected: Path, tolerances: dict[str, float]) -> list[str]:
    """A line for each column that differs, times aside, and then the conclusion."""
    if not tables:
        return ["These notebooks write no table, so there was nothing to compare."]
    lines, changed, compared = [], [], 0
    for path in tables:
        if not (expected / path.name).exists():
            lines.append(f"{path.name}: not compared, as no such table was published")
            continue
        compared += 1
        new, old = pd.read_csv(path), pd.read_csv(expected / path.name)
        if differences := _differences(new, old, tolerances):
            lines += [f"{path.name}: {line}" for line in differences]
            changed += _changed_verdicts(path.stem, new, old)
    if not lines:
        return [f"Compared {compared} tables with the published ones: all tables agree"]
    if not compared:
        return [*lines, "Nothing was compared."]
    return lines + (changed or [f"No verdict changed in the {compared} tables that were compared."])


def _differences(new: pd.DataFrame, old: pd.DataFrame, tolerances: dict[str, float]) -> list[str]:
    if new.shape != old.shape or list(new) != list(old):
        return [f"its shape is {new.shape} and was {old.shape}; other parameters?"]
    lines = []
    for column in new.columns.drop("seconds", errors="ignore"):
        a, b, size = new[column], old[column], ""
        differs = ~((a == b) | (a.isna() & b.isna()))
        row = differs.argmax()
        if a.dtype.kind in "if" and b.dtype.kind in "if":
            differs &= ~np.isclose(a, b, tolerances["relative"], tolerances["absolute"])
            relative = ((a - b).abs() / b.abs()).fillna(np.inf).where(differs, 0)
            row = relative.argmax()
            size = f", by up to {100 * relative[row]:.3g}%" if relative[row] < np.inf else ""
        if differs.any():
            lines.append(
                f"{column} differs in {differs.sum()} of {len(a)} rows{size}; line {row + 2} has "
                f"{a[row]}, and had {b[row]}"
            )
    return lines


def _changed_verdicts(name: str, new: pd.DataFrame, old: pd.DataFrame) -> list[str]:
    tests = [section.test for _, section in report.sections() if section.table == name]
    pairs = [(report.tried(test, new), report.tried(test, old)) for test in tests]
    if not all(now and before for now, before in pairs):
        return [f"{name}.csv has another form, so its verdicts cannot be compared."]
    return [
        f"A verdict changed. {now.claim}: now “{now.verdict}”, and was “{before.verdict}”."
        for now, before in pairs
        if now and before and now.verdict != before.verdict
    ]
