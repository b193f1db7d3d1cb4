"""Words and numbers that stand where a value is missing."""

import re

import numpy as np
import pandas as pd

from dfk.support.errors import Advice, Row, warn

MISSING_LABELS = {"", "?", "nan", "null", "n/a", "#n/a", "<na>"}  # "NA" and "None" are labels
MISSING_NUMBERS = MISSING_LABELS | {"na", "none", "-", "--", "–", "—", "."}
EXCEL_ERRORS = {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}
# The first digits of the largest and least integers of 16, 32 and 64 bits.
INTEGER_LIMITS = {str(2**bits - less)[:10] for bits in (15, 16, 31, 32, 63, 64) for less in (0, 1)}
SMALLEST_MARK = 97
FAR = 8  # a mark lies this many times the range of the other values away from them


def looks_like_mark(value: float) -> bool:
    """Whether a number looks chosen rather than measured.

    Parameters
    ----------
    value : float
        Its sign and the place of its decimal point do not count.

    Returns
    -------
    bool
        True for nines, a digit repeated, and the limit of an integer type.

    Examples
    --------
    >>> [looks_like_mark(value) for value in (-999, 9998, -666666666, 4294967.295, 1250)]
    [True, True, True, True, False]
    """
    digits = re.sub(r"\D|e.*", "", f"{value:.15g}")
    typed = re.fullmatch(r"9+[789]|(\d)\1{3,}", digits)
    return abs(value) >= SMALLEST_MARK and bool(typed or digits[:10] in INTEGER_LIMITS)


def doubt_marks(name: str, table: pd.DataFrame) -> None:
    """Warn of each column whose least or greatest value looks like a mark, and stands apart.

    Parameters
    ----------
    name : str
        The argument that held the table.
    table : DataFrame
        Finite numbers.
    """
    numbers = table.to_numpy(float)
    least = numbers.min(axis=0)
    greatest = numbers.max(axis=0)
    for column, ends in enumerate(zip(least, greatest, strict=True)):
        for mark in filter(looks_like_mark, ends):
            if _stands_apart(mark, numbers[:, column]):
                first = int((numbers[:, column] == mark).argmax())
                row = Row(name, first, "{table} row {position}")
                warn(
                    f"{mark:.15g} in column {table.columns[column]!r} looks like a mark for a "
                    f"missing value, but counts as a number, first in ",
                    row,
                    Advice("; drop or fill in such rows", f"; if so, pass --missing={mark:.15g}"),
                )


def _stands_apart(mark: float, column: np.ndarray) -> bool:
    """Whether the mark is far from the ordinary values, or negative where none of them is."""
    others = np.unique(column[column != mark])
    # A table may have several marks, such as -888888888 and -666666666.
    while len(others) > 2 and looks_like_mark(others[0]):
        others = others[1:]
    while len(others) > 2 and looks_like_mark(others[-1]):
        others = others[:-1]
    if len(others) < 2:
        return False
    gap = max(others[0] - mark, mark - others[-1])
    is_far = gap > FAR * np.ptp(others)
    only_negative = mark < 0 <= others[0]
    return bool(is_far or only_negative)
