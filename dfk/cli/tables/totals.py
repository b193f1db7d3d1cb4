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

    # A row is called a total in a column that names rows, or anywhere in the first or last row.
    named = {at for column in naming for at in _saying(TOTAL, column)}
    named |= {at for at in (0, last) if _saying(TOTAL, table.cells.iloc[at])}
    suspects = named | {0, last, amounts.argmax()}
    if amounts.any():
        suspects |= {at for column in naming for at in _saying(TOTAL_IN_PHRASE, column)}
    ends_with_total = _saying(TOTAL, naming[0]) == [last]  # which is refused on the word alone

    if _saying(AVERAGE, table.cells.iloc[last]) and not numbers.empty:
        means = numbers.iloc[:last].mean()
        if np.allclose(numbers.iloc[last], means, rtol=0.01, atol=0):
            raise TableError(f"{table.name} row {numbers.index[last]} looks like a mean; remove it")
    if (name := repeating_column(weights)) is not None:
        raise TableError(f"{table.name} column {name!r} {COUNTED_TWICE}; leave it out")

    doubts = []
    for at in sorted(suspects):
        # Under the word, one column that adds up is a sign. Without it, all of them must.
        is_named = at in named
        sums = [sums_up(numbers[name].to_numpy(), at) for name in numbers]
        adds_up = any(sums) and (is_named or all(sums))
        signs = sum([is_named, adds_up, _signs_in_weights(table, weights, amounts, at)])
        if not signs:
            continue
        if labels.shape[1] > 0:
            in_its_group = (labels == labels.iloc[at]).all(axis=1).sum()
            if in_its_group <= 1:
                signs += 1
        verdict = f"{table.name} row {table.cells.index[at]} looks like a total"
        if signs > 1 or (ends_with_total and at == last):
            raise TableError(f"{verdict}; remove it")
        doubts.append(f"{verdict}, but was kept; remove such rows if they are")
    if not doubts and not weights.empty:
        doubt_total_rows(weights, lambda at: f"{table.name} row {weights.index[at]}")
    table.notes.extend(doubts[:1])


def _signs_in_weights(table: Table, weights: pd.DataFrame, amounts: np.ndarray, at: int) -> int:
    """How strongly the weights show that this row is a total: 0, 1 or 2."""
    if amounts[at] and _saying(TOTAL_IN_PHRASE, table.cells.iloc[at]):
        # A subtotal sums only its neighbours: two or more rows just above it, or just below.
        sums_above = amounts[:at][::-1].cumsum()[1:]
        sums_below = amounts[at + 1 :].cumsum()[1:]
        sums = np.concatenate([sums_above, sums_below])
        if np.isclose(sums, amounts[at], rtol=1e-3, atol=0).any():
            return 2
    if is_grand_total(weights, at):
        return 2
    return 1 if sums_up(amounts, at) else 0


def _saying(pattern: str, cells: pd.Series) -> list[int]:
    """The positions of the first cells that hold the pattern."""
    if pd.api.types.is_numeric_dtype(cells):
        return []
    return np.flatnonzero(matches(as_text(cells), pattern))[:MAX_SUSPECTS].tolist()
