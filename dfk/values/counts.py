"""Counts of people: columns and rows that sum up the others, and shares in place of counts.

A column counts people twice if it is Σ_j s_j·column_j over the others, with each sign s_j one of
−1, 0 and 1. The signs tried are all ones, and the rounded least-squares fit.

A row is a subtotal if it equals the sum of a block of rows just above or below it. Among small
counts that also happens by chance. So the number of such rows is compared with a Poisson count
whose mean is a rough estimate of those accidents, and is reported only if it is improbable.
"""

import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
from scipy.special import gammainc

from dfk.support.errors import Advice, Row, warn
from dfk.values.labels import MAX_GROUPS, words_of
from dfk.values.marks import doubt_marks
from dfk.values.skipping import skippable

TOTAL = (
    r"^[\s*]*(?:(?:grand |sub-? ?)?total[es]?|sum|summe|gesamt|insgesamt|totaal"
    r"|итого|всего|合计|合計|总计)\s*(?:\(.*\))?[\s*:]*$"
)
# These are also ordinary words, so the values must bear them out.
TOTAL_IN_PHRASE = rf"{TOTAL}|\b(sub)?totals?\b|^\s*(all|overall)\b"
SHARE_WORDS = {"pct", "percent", "percentage", "share", "proportion", "fraction"}
COUNTED_TWICE = "is a total of other named columns, or overlaps them, so would be counted twice"
MANY_WEIGHTS = 20  # different ones, whose exact sum no row has by chance
ROUGHLY = 0.02  # by this part, published counts may miss their total through rounding or noise


@skippable
def doubt_counts(name: str, counts: pd.DataFrame) -> None:
    """Warn of counts that are not people, or whose columns count people twice.

    Parameters
    ----------
    name : str
        The argument that held the counts.
    counts : DataFrame
        A row for each place, and a column for each group or just one of weights.
    """
    doubt_marks(name, counts)
    if (title := repeating_column(counts, roughly=True)) is not None:
        warn(f"the counts' column {title!r} {COUNTED_TWICE}; name each person in one column only")
    if counts.shape[1] > 1 and _are_shares(counts):
        warn(
            "the counts look like percentages or shares, which lose how many people there are; "
            "multiply each by the population that it is a share of"
        )


def doubt_marginal_counts() -> None:
    """Warn that marginal fairness was asked for counts that have only one attribute."""
    warn(
        "marginal fairness changes nothing here, as each column of counts is a separate group, "
        "and people who are in two columns count twice; give a column for each combination",
        Advice(", with a level of the columns for each attribute", ", or use --group and --weight"),
    )


@skippable
def doubt_total_rows(counts: pd.DataFrame, row_at: Callable[[int], str | Row]) -> None:
    """Warn of rows that are totals or subtotals of other rows.

    Parameters
    ----------
    counts : DataFrame
        A row for each place, and a column for each group or just one of weights.
    row_at : callable
        How the message names the row at a position.
    """
    totals = _subtotals(counts.to_numpy(float))
    largest = int(counts.sum(axis=1).argmax())
    if not len(totals) and is_grand_total(counts, largest):
        totals = np.array([largest])
    if len(totals):
        which = f"the {len(totals):,} such rows" if len(totals) > 1 else "it"
        warn(
            row_at(int(totals[0])),
            f" is the sum of the rows beside it, so it looks like a total or a subtotal; "
            f"remove {which}, or people count twice",
        )


def repeating_column(counts: pd.DataFrame, roughly: bool = False) -> Hashable | None:
    """Find a column that counts people whom other columns count too.

    Parameters
    ----------
    counts : DataFrame
        A column for each group. Rows with a missing count are passed over.
    roughly : bool, default False
        Also take a sum that is a little off in some rows.

    Returns
    -------
    label or None
        The first column that is some others added and taken off, or that is called a total and
        could be one.

    Examples
    --------
    >>> repeating_column(pd.DataFrame({"F": [5, 9, 2], "M": [7, 3, 8], "both": [12, 12, 10]}))
    'both'
    """
    numbers = counts.dropna().to_numpy(float)
    if not (len(numbers) and 1 < numbers.shape[1] <= MAX_GROUPS):
        return None
    products = numbers.T @ numbers
    for at, title in enumerate(counts):
        rest = np.arange(numbers.shape[1]) != at
        column = numbers[:, at]
        others = numbers[:, rest]
        says_so = re.search(TOTAL_IN_PHRASE, str(title).replace("_", " "), re.IGNORECASE)
        if says_so and (column >= others.max(axis=1)).all():
            return title
        # The normal equations of the fit of this column to the others.
        coefficients = np.linalg.lstsq(products[rest][:, rest], products[rest, at])[0]
        fitted = coefficients.round()
        for signs in (np.ones(len(fitted)), fitted):
            if _is_signed_sum(column, others, signs, roughly):
                return title
    return None


def sums_up(values: np.ndarray, at: int) -> bool:
    """Whether this value is the sum of at least three others, but for rounding."""
    enough = np.count_nonzero(np.abs(values) > 0) > 3
    if not (enough and values[at]):
        return False
    return bool(np.isclose(np.nansum(values), 2 * values[at], rtol=1e-3, atol=0))


def is_grand_total(counts: pd.DataFrame, at: int) -> bool:
    """Whether the row at this position is the sum of all others.

    One place may hold half of the people, but hardly exactly, or half of each group.
    """
    people = counts.sum(axis=1).to_numpy()
    if not sums_up(people, at):
        return False
    exact = people.sum() == 2 * people[at] and len(np.unique(people)) > MANY_WEIGHTS
    each_group = np.allclose(counts.sum(), 2 * counts.iloc[at], rtol=1e-3, atol=0)
    return bool(exact or (each_group and counts.iloc[at].nunique() > 1))


def _is_signed_sum(
    column: np.ndarray, others: np.ndarray, signs: np.ndarray, roughly: bool
) -> bool:
    """Whether `column` is the `others` added and taken off by these `signs`."""
    # Fitted signs could match a few rows by chance, so they need more rows than there are signs.
    too_few_rows = 2 if signs.all() else len(signs) + 1
    if len(column) <= too_few_rows or not column.any():
        return False
    adds_several = abs(signs).max() == 1 and (signs > 0).sum() > 1
    if not adds_several:
        return False
    signed_sum = others @ signs
    if np.allclose(signed_sum, column, rtol=1e-3):
        return True
    miss = np.abs(signed_sum - column).sum()
    # A group's women are about as many as its men, with or without some small group.
    miss_of_twin = np.abs(others - column[:, None]).sum(axis=0).min()
    return roughly and miss < min(ROUGHLY * column.sum(), miss_of_twin / 5)


def _are_shares(counts: pd.DataFrame) -> bool:
    """Whether the columns are named as shares, or each row or each column sums to 1 or 100."""
    numbers = counts.to_numpy(float)
    by_row = numbers.sum(axis=1)[numbers.any(axis=1)]
    named = all("%" in title or words_of(title) & SHARE_WORDS for title in map(str, counts))
    if named or len(by_row) < 3:
        return named and numbers.max() <= 100
    if (numbers % 1 == 0).all():  # then a row of one person, or a group of 100, is ordinary
        return np.allclose(by_row, 100, rtol=0, atol=1)
    sums = by_row, numbers.sum(axis=0)
    return any(np.allclose(each, whole, rtol=0.011, atol=0) for each in sums for whole in (1, 100))


def _subtotals(counts: np.ndarray) -> np.ndarray:
    """The rows that sum a block just above or below in every column, unless chance explains it."""
    rows = np.flatnonzero(counts.sum(axis=1) > 0)
    if len(rows) < 4 or counts[rows].max() > 1e15:  # its thousandths would overflow
        return rows[:0]
    steps = (1000 * counts[rows]).round().astype(np.int64)
    # One random linear key a row: where keys add up, all columns almost surely do.
    multipliers = np.random.default_rng(0).integers(2**62, size=steps.shape[1])
    keys = steps @ multipliers
    found = _sums_a_block(keys)

    # The ends of blocks lie a mean row apart, on a grid of `grain`. So a row that is large enough
    # meets one with a chance of about grain/mean, in each of the two directions.
    sums = steps.sum(axis=1)
    grain = max(np.median(np.gcd(sums[1:], sums[:-1])), 1)
    variety = len(np.unique(steps[:, 0] - steps[:, -1]))  # in which further columns must agree
    large_enough = np.count_nonzero(sums >= 2 * sums.min())
    by_chance = 2 * large_enough * grain / max(sums.mean(), 1) / variety
    if not found.any() or gammainc(found.sum(), by_chance) >= 1e-3:  # Poisson's tail
        return rows[:0]

    # A total of subtotals sums a block only once those are taken out.
    large = sums >= 2 * sums[found].min()
    while (higher := _sums_a_block(keys[~found]) & large[~found]).any():
        found[~found] = higher
    return rows[found]


def _sums_a_block(keys: np.ndarray) -> np.ndarray:
    """For each key, whether it is the sum of two or more that lie just before or after it."""
    ends = np.append(0, keys.cumsum())  # pandas finds them by hashing, faster than NumPy
    sums_above = pd.Index(ends[:-1] - keys).isin(ends)
    sums_below = pd.Index(ends[1:] + keys).isin(ends)
    # A row that only repeats its neighbour is no total.
    unlike_previous = keys != np.roll(keys, 1)
    unlike_next = keys != np.roll(keys, -1)
    return (sums_above & unlike_previous) | (sums_below & unlike_next)
