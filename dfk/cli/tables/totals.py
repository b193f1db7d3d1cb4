"""Refuse a file's totals, which show in its words as well as in its numbers."""

import numpy as np
import pandas as pd

from dfk.cli.tables.table import Table, TableError, as_text, matches
from dfk.values.counts import (
    COUNTED_TWICE,
    TOTAL,
    TOTAL_IN_PHRASE,
    doubt_total_rows,
    is_grand_total,
    repeating_column,
    sums_up,
)

AVERAGE = r"^\s*(mean|average)[\s:]*$"  # also an ordinary word, so the values must bear it out
MAX_SUSPECTS = 100  # in each column


def check_totals(
    table: Table, numbers: pd.DataFrame, weights: pd.DataFrame, labels: pd.DataFrame, ids: list[str]
) -> None:
    """Refuse a row on two signs that it is a total, and note a row with one.

    The signs are a word such as "Total", values that add up, and a group that no other row has.
    """
    last = len(table.cells) - 1
    naming = [table.cells.iloc[:, 0], *map(table.text, [*labels.columns, *ids])]
    amounts = weights.sum(axis=1).to_numpy()
    named = {at for column in naming for at in _saying(TOTAL, column)}
    named |= {at for at in (0, last) if _saying(TOTAL, table.cells.iloc[at])}
    suspects = named | {0, last, amounts.argmax()}
    if amounts.any():
        suspects |= {at for column in naming for at in _saying(TOTAL_IN_PHRASE, column)}
    closing = _saying(TOTAL, naming[0]) == [last]

    called_mean = _saying(AVERAGE, table.cells.iloc[last]) and not numbers.empty
    if called_mean and np.allclose(numbers.iloc[last], numbers.iloc[:last].mean(), 0.01, 0):
        raise TableError(f"{table.name} row {numbers.index[last]} looks like a mean; remove it")
    if (name := repeating_column(weights)) is not None:
        raise TableError(f"{table.name} column {name!r} {COUNTED_TWICE}; leave it out")
    doubts = []
    for at in sorted(suspects):
        sums = [sums_up(numbers[name].to_numpy(), at) for name in numbers]
        adds_up = any(sums) if at in named else bool(sums) and all(sums)
        signs = (at in named) + adds_up + _signs_in_weights(table, weights, amounts, at)
        if signs:
            alone = labels.shape[1] > 0 and (labels == labels.iloc[at]).all(axis=1).sum() <= 1
            verdict = f"{table.name} row {table.cells.index[at]} looks like a total"
            if signs + alone > 1 or (closing and at == last):
                raise TableError(f"{verdict}; remove it")
            doubts.append(f"{verdict}, but was kept; remove such rows if they are")
    if not doubts and not weights.empty:
        doubt_total_rows(weights, lambda at: f"{table.name} row {weights.index[at]}")
    table.notes.extend(doubts[:1])


def _signs_in_weights(table: Table, weights: pd.DataFrame, amounts: np.ndarray, at: int) -> int:
    """How strongly the weights show that this row is a total: 0, 1 or 2."""
    if amounts[at] and _saying(TOTAL_IN_PHRASE, table.cells.iloc[at]):
        runs = np.r_[amounts[:at][::-1].cumsum()[1:], amounts[at + 1 :].cumsum()[1:]]
        if np.isclose(runs, amounts[at], 1e-3, 0).any():  # a subtotal sums only its neighbours
            return 2
    return 2 if is_grand_total(weights, at) else int(sums_up(amounts, at))


def _saying(pattern: str, cells: pd.Series) -> list[int]:
    if pd.api.types.is_numeric_dtype(cells):
        return []
    return np.flatnonzero(matches(as_text(cells), pattern))[:MAX_SUSPECTS].tolist()
