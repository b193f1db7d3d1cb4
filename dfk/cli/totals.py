"""Find rows that sum up the others, and so are no clients."""

import numpy as np
import pandas as pd

from dfk.cli.table import Table, TableError, as_text, matches

TOTAL = (
    r"^[\s*]*(?:(?:grand |sub-? ?)?total[es]?|sum|summe|gesamt|insgesamt|totaal"
    r"|итого|всего|合计|合計|总计)\s*(?:\(.*\))?[\s*:]*$"
)
AVERAGE = r"^\s*(mean|average)[\s:]*$"  # also an ordinary label, so its values must bear it out


def check_totals(
    table: Table, numbers: pd.DataFrame, labels: pd.DataFrame, ids: list[str], notes: list[str]
) -> None:
    """Refuse a row on two signs that it is a total, and note a row with one.

    The signs are a word such as "Total", values that add up, and a group that no other row has.
    """
    last = len(table.cells) - 1
    first_column = table.cells.iloc[:, 0]
    named: set[int] = set()
    for column in [first_column, *map(table.text, [*labels.columns, *ids])]:
        named.update(np.flatnonzero(_says_total(column))[:100].tolist())
    for at in {0, last}:
        if _says_total(table.cells.iloc[at]).any():
            named.add(at)
    closing = np.flatnonzero(_says_total(first_column)).tolist() == [last]

    if matches(as_text(table.cells.iloc[last]), AVERAGE).any() and _ends_in_means(numbers):
        raise TableError(f"{table.name} row {table.cells.index[last]} looks like a mean; remove it")

    doubts = []
    for at in sorted(named | {0, last}):
        sums = [_sums_up(numbers[name].to_numpy(), at) for name in numbers]
        adds_up = any(sums) if at in named else bool(sums) and all(sums)
        if at not in named and not adds_up:
            continue
        alone = labels.shape[1] > 0 and (labels == labels.iloc[at]).all(axis=1).sum() <= 1
        verdict = f"{table.name} row {table.cells.index[at]} looks like a total"
        if (at in named) + adds_up + alone > 1 or (closing and at == last):
            raise TableError(f"{verdict}; remove it")
        doubts.append(f"{verdict}, but was kept; remove such rows if they are")
    notes += doubts[:1]


def _says_total(cells: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(cells):
        return np.zeros(len(cells), dtype=bool)
    return matches(as_text(cells), TOTAL)


def _ends_in_means(numbers: pd.DataFrame) -> bool:
    means = numbers.iloc[:-1].mean()
    return not numbers.empty and np.allclose(numbers.iloc[-1], means, rtol=0.01, atol=0)


def _sums_up(values: np.ndarray, at: int) -> bool:
    """Whether this value is the sum of at least three others, but for rounding."""
    enough = np.count_nonzero(np.abs(values) > 0) > 3
    return bool(enough and values[at] and np.isclose(np.nansum(values), 2 * values[at], 1e-3, 0))
