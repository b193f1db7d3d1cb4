"""Find rows and columns that sum up the others."""

import numpy as np
import pandas as pd
from scipy.special import gammainc

from dfk.cli.tables.table import Table, TableError, as_text, matches
from dfk.support.errors import warn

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
    _check_columns(table, weights)
    doubts = []
    for at in sorted(suspects):
        sums = [_sums_up(numbers[name].to_numpy(), at) for name in numbers]
        adds_up = any(sums) if at in named else bool(sums) and all(sums)
        signs = (at in named) + adds_up + _signs_in_weights(table, weights, amounts, at)
        if signs:
            alone = labels.shape[1] > 0 and (labels == labels.iloc[at]).all(axis=1).sum() <= 1
            verdict = f"{table.name} row {table.cells.index[at]} looks like a total"
            if signs + alone > 1 or (closing and at == last):
                raise TableError(f"{verdict}; remove it")
            doubts.append(f"{verdict}, but was kept; remove such rows if they are")
    if not doubts and len(subtotals := _block_sums(weights)):
        sign = f"row {subtotals[0]} is the sum of the rows beside it, so it looks like a subtotal"
        warn(f"{table.name} {sign}; remove the {len(subtotals):,} such rows, or they count twice")
    table.notes.extend(doubts[:1])


def _check_columns(table: Table, weights: pd.DataFrame) -> None:
    """Refuse a column that is the sum of others, or that is called a total and could be one."""
    values = weights.dropna()
    for name in values if weights.shape[1] > 1 and len(values) else []:
        column, others = values[name].to_numpy(), values.drop(columns=name).to_numpy()
        some = np.linalg.lstsq(others, column)[0].round()  # of the others, each added or taken off
        says_so = _saying(TOTAL_IN_PHRASE, pd.Series([name.replace("_", " ")]))
        is_total = says_so and (column >= others.max(axis=1)).all()
        for signs in (np.ones(others.shape[1]), some):
            determined = len(values) > (2 if signs.all() else len(signs) + 1)
            if determined and abs(signs).max() == 1 and np.count_nonzero(signs > 0) > 1:
                is_total = is_total or (column.any() and np.allclose(others @ signs, column, 1e-3))
        if is_total:
            fault = "is a total of other named columns, or overlaps them, so would be counted twice"
            raise TableError(f"{table.name} column {name!r} {fault}; leave it out")


def _block_sums(weights: pd.DataFrame) -> pd.Index:
    """The rows that sum a block just above or below in every column, unless chance explains it."""
    weights = weights[(weights.sum(axis=1) > 0) & weights.notna().all(axis=1)]
    steps = (1000 * weights.to_numpy()).round().astype(np.int64)
    if len(steps) < 4:
        return weights.index[:0]
    keys = steps @ np.random.default_rng(0).integers(2**62, size=steps.shape[1])  # one a row
    ends = np.append(0, keys.cumsum())
    above = np.isin(ends[:-1] - keys, ends) & (keys != np.roll(keys, 1))
    below = np.isin(ends[1:] + keys, ends) & (keys != np.roll(keys, -1))

    sums = steps.sum(axis=1)
    grain = max(np.median(np.gcd(sums[1:], sums[:-1])), 1)
    variety = len(np.unique(steps[:, 0] - steps[:, -1]))  # in which further columns must agree
    by_chance = 2 * np.count_nonzero(sums >= 2 * sums.min()) * grain / sums.mean() / variety
    surprising = gammainc(np.count_nonzero(above | below) or 1, by_chance) < 1e-3  # Poisson's tail
    return weights.index[(above | below) & surprising]


def _signs_in_weights(table: Table, weights: pd.DataFrame, amounts: np.ndarray, at: int) -> int:
    """One row may hold half of the weight, but hardly exactly, or half of each group."""
    if amounts[at] and _saying(TOTAL_IN_PHRASE, table.cells.iloc[at]):
        runs = np.r_[amounts[:at][::-1].cumsum()[1:], amounts[at + 1 :].cumsum()[1:]]
        if np.isclose(runs, amounts[at], 1e-3, 0).any():  # a subtotal sums only its neighbours
            return 2
    if not amounts[at] or not _sums_up(amounts, at):
        return 0
    exact = amounts.sum() == 2 * amounts[at] and len(np.unique(amounts)) > MANY_WEIGHTS
    each_group = np.allclose(weights.sum(), 2 * weights.iloc[at], 1e-3, 0)
    return 2 if exact or (each_group and weights.iloc[at].nunique() > 1) else 1


def _saying(pattern: str, cells: pd.Series) -> list[int]:
    if pd.api.types.is_numeric_dtype(cells):
        return []
    return np.flatnonzero(matches(as_text(cells), pattern))[:MAX_SUSPECTS].tolist()


def _sums_up(values: np.ndarray, at: int) -> bool:
    """Whether this value is the sum of at least three others, but for rounding."""
    enough = np.count_nonzero(np.abs(values) > 0) > 3
    return bool(enough and values[at] and np.isclose(np.nansum(values), 2 * values[at], 1e-3, 0))
