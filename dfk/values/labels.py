"""Labels: when two are spellings of one, when one is missing, and when they are no labels."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from functools import lru_cache

import pandas as pd

from dfk.support.errors import warn
from dfk.values.marks import EXCEL_ERRORS, MISSING_LABELS

MAX_GROUPS = 200
FEW_GROUPS = 10  # so many may each have one row, if they are words
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # to their ASCII twins
YES = ("yes", "true", "1", "x")
NO = ("no", "false", "0", "")


def tidy(cell: str) -> str:
    """A cell without invisible marks, spare spaces, or the apostrophe that disarms a formula."""
    visible = re.sub("[\ufeff\u200b-\u200f\u2060\x1a\0]", "", cell)
    spaced = " ".join(unicodedata.normalize("NFC", visible).split())
    return re.sub("^' ?(?=[-=+@＝＋－＠])", "", spaced)


@lru_cache(maxsize=50_000)  # the widest header is folded for each column that is sought
def fold(cell: str) -> str:
    """The form in which two spellings of a name are compared."""
    return tidy(cell).translate(FULL_WIDTH).casefold()


def key(label: str) -> str:
    """What two spellings of one label share. 1.0 is 1, but 1.10 is not 1.1, nor 01 1."""
    return re.sub(r"^(-?\d+)[.,]00?$", r"\1", fold(label))


def words_of(name: str) -> set[str]:
    """The words of a column's name in lower case, as in `pickup_lat` or `pickupLat`."""
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def is_missing(label: str) -> bool:
    """Whether a label is one of the usual marks for a missing one."""
    return fold(label) in MISSING_LABELS | EXCEL_ERRORS


def nearly_all_distinct(distinct: pd.DataFrame, rows: int) -> bool:
    """Whether these combinations of labels make nearly each of the `rows` a group of its own."""
    return len(distinct) > min(0.75 * rows, MAX_GROUPS) and distinct.nunique().max() > 2


def doubt_spellings(where: str, labels: Iterable[Hashable]) -> None:
    """Warn if two labels are spellings of one.

    Parameters
    ----------
    where : str
        How the message names the column.
    labels : iterable
        Its distinct labels.
    """
    first_spellings: dict[str, Hashable] = {}
    for label in labels:
        first = first_spellings.setdefault(key(str(label)), label)
        if first is not label:
            warn(
                f"{where} has both {first!r} and {label!r}, which count as different labels; "
                f"if they are one, spell them alike"
            )
            return


def doubt_labels(name: str, table: pd.DataFrame) -> None:
    """Warn of groups that are spelt in two ways, or named by a mark for a missing label.

    Parameters
    ----------
    name : str
        The argument that held the labels.
    table : DataFrame
        A column for each attribute.
    """
    for title, column in table.items():
        where = f"{name} column {title!r}" if table.shape[1] > 1 else name
        labels = column.drop_duplicates().tolist()
        doubt_spellings(where, labels)
        if marks := [label for label in labels if is_missing(str(label))]:
            warn(
                f"{where} has {marks[0]!r}, which looks like a mark for a missing label, but "
                f"counts as a group; drop those rows, or give the group a name"
            )


def doubt_measurements(name: str, table: pd.DataFrame) -> None:
    """Warn if nearly every row has a label of its own.

    Parameters
    ----------
    name : str
        The argument that held the labels.
    table : DataFrame
        The columns whose combinations are the groups.
    """
    distinct = table.drop_duplicates()
    numeric = all(kind.kind in "iuf" for kind in table.dtypes)
    if nearly_all_distinct(distinct, len(table)) and (numeric or len(distinct) > FEW_GROUPS):
        warn(
            f"{name} makes {len(distinct):,} groups of {len(table):,} rows, as an ID or a "
            f"measurement would; put a measurement into a few bands"
        )
