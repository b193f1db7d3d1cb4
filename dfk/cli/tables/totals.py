"""Find rows that sum up the others."""

import numpy as np
import pandas as pd

from dfk.cli.tables.table import Table, TableError, as_text, matches

TOTAL = (
    r"^[\s*]*(?:(?:grand |sub-? ?)?total[es]?|sum|summe|gesamt|insgesamt|totaal"
    r"|итого|всего|合计|合計|总计)\s*(?:\(.*\))?[\s*:]*$"
)
# These are also ordinary words, so a row's values must bear them out.
AVERAGE = r"^\s*(mean|average)[\s:]*$"
TOTAL_IN_PHRASE = rf"{TOTAL}|\b(sub)?totals?\b|^\s*(all|overall)\b"
MAX_SUSPECTS = 100  # in each column
MANY_WEIGHTS = 20  # different ones, whose exact sum no row has by chance


def check_totals(
    table: Table, numbers: pd.DataFrame, weights: pd.DataFrame, labels: pd.DataFrame, ids: list[str]
) -> None:
    """Refuse a row on two signs that it is a total, and note a row with one.

    The signs are a word such as "Total", values that add up, and a group that no other row has.
    """
    last = len(table.cells) - 1
    first_column = table.cells.iloc[:, 0]
    naming = [first_column, *map(table.text, [*labels.columns, *ids])]
    amounts = weights.sum(axis=1).to_numpy()
    named = {at for column in naming for at in _saying(TOTAL, column)}
    named |= {at for at in (0, last) if _saying(TOTAL, table.cells.iloc[at])}
    suspects = named | {0, last}
    if amounts.any():
        suspects |= {at for column in naming for at in _saying(TOTAL_IN_PHRASE, column)}
        suspects.add(amounts.argmax())
    closing = _saying(TOTAL, first_column) == [last]

    if _saying(AVERAGE, table.cells.iloc[last]) and _ends_in_means(numbers):
        raise TableError(f"{table.name} row {table.cells.index[last]} looks like a mean; remove it")

    doubts = []
    for at in sorted(suspects):
        sums = [_sums_up(numbers[name].to_numpy(), at) for name in numbers]
        adds_up = any(sums) if at in named else bool(sums) and all(sums)
        signs = (at in named) + adds_up + _signs_in_weights(table, weights, amounts, at)
        if not signs:
            continue
        alone = labels.shape[1] > 0 and (labels == labels.iloc[at]).all(axis=1).sum() <= 1
        verdict = f"{table.name} row {table.cells.index[at]} looks like a total"
        if signs + alone > 1 or (closing and at == last):
            raise TableError(f"{verdict}; remove it")
        doubts.append(f"{verdict}, but was kept; remove such rows if they are")
    table.notes.extend(doubts[:1])


def _signs_in_weights(table: Table, weights: pd.DataFrame, amounts: np.ndarray, at: int) -> int:
    """One row may hold half of the weight, but hardly exactly, or half of each group."""
    if not amounts[at]:
        return 0
    if _saying(TOTAL_IN_PHRASE, table.cells.iloc[at]):
        runs = np.r_[amounts[:at][::-1].cumsum()[1:], amounts[at + 1 :].cumsum()[1:]]
        if np.isclose(runs, amounts[at], 1e-3, 0).any():  # a subtotal sums only its neighbours
            return 2
    if not _sums_up(amounts, at):
        return 0
    exact = amounts.sum() == 2 * amounts[at] and len(np.unique(amounts)) > MANY_WEIGHTS
    each_group = np.allclose(weights.sum(), 2 * weights.iloc[at], 1e-3, 0)
    return 2 if exact or (each_group and weights.iloc[at].nunique() > 1) else 1


def _saying(pattern: str, cells: pd.Series) -> list[int]:
    if pd.api.types.is_numeric_dtype(cells):
        return []
    return np.flatnonzero(matches(as_text(cells), pattern))[:MAX_SUSPECTS].tolist()


def _ends_in_means(numbers: pd.DataFrame) -> bool:
    means = numbers.iloc[:-1].mean()
    return not numbers.empty and np.allclose(numbers.iloc[-1], means, rtol=0.01, atol=0)


def _sums_up(values: np.ndarray, at: int) -> bool:
    """Whether this value is the sum of at least three others, but for rounding."""
    enough = np.count_nonzero(np.abs(values) > 0) > 3
    return bool(enough and values[at] and np.isclose(np.nansum(values), 2 * values[at], 1e-3, 0))
