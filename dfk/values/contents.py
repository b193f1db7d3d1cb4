"""What a column holds if it is not plain numbers, and so which advice will help."""

import re
import warnings
from datetime import date, time, timedelta
from numbers import Number

import numpy as np
import pandas as pd

from dfk.support.errors import Advice, warn
from dfk.values.labels import doubt_spellings
from dfk.values.skipping import skippable

DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4}|\d\d?/\d\d?/\d\d"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?, \d{4})([ T]\d\d?:.*)?"
    r"|\d\d?:\d\d(:\d\d)?",
    re.IGNORECASE,
)
TIMES = date | time | timedelta | np.datetime64 | np.timedelta64 | pd.Period
REMEDIES = {
    "dates or times": "turn them into numbers, such as the days since some date",
    "geometry": "pass its coordinates, as from .get_coordinates()[['y', 'x']]",
    "vectors": "give each entry a column, as np.stack does for vectors of one length",
    "numbers as objects": "convert them with pd.to_numeric",
    "numbers as text": "convert them with pd.to_numeric",
    "a word among numbers": "if it marks a missing value, drop or fill in those rows",
    "categories": "metric='gower' takes categories",
}


def is_date(text: str) -> bool:
    """Whether a text is a date or a time of day, in one of the usual forms."""
    return bool(DATE.fullmatch(text.strip()))


def content_of(column: pd.Series) -> tuple[str | None, object]:
    """Tell what a column holds.

    Parameters
    ----------
    column : Series
        Its missing cells are passed over.

    Returns
    -------
    kind : str or None
        A key of `REMEDIES`, or None for a column of plain numbers or of unknown objects.
    example : object
        A cell that shows it.

    Examples
    --------
    >>> content_of(pd.Series(["12", "15", "No Data", "31"]))
    ('a word among numbers', 'No Data')
    """
    if column.dtype.kind in "iufbc" or not column.notna().any():
        return None, None
    cells = column.dropna()
    first = cells.iloc[0]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "categories", first
    if isinstance(first, TIMES) or (isinstance(first, str) and is_date(first)):
        return "dates or times", first
    if hasattr(first, "geom_type"):
        return "geometry", first
    if isinstance(first, list | np.ndarray):
        return "vectors", first
    if not all(isinstance(cell, str | Number) for cell in cells):
        return None, None
    texts = cells.astype(str).drop_duplicates()
    words = texts[pd.to_numeric(texts, errors="coerce").isna()]
    if len(words):
        mostly_numbers = len(words) < len(texts) / 2
        kind = "a word among numbers" if mostly_numbers else "categories"
        return kind, words.iloc[0]
    kind = "numbers as text" if isinstance(first, str) else "numbers as objects"
    return kind, first


def explain_refusal(name: str, values: object, own_metric: bool) -> None:
    """Say why points could not be read as numbers, if that lies in what some column holds.

    Parameters
    ----------
    name : str
        The argument that held the points.
    values : object
        The points as they were given.
    own_metric : bool
        Whether the metric is the user's function, for which Gower's is no substitute.

    Raises
    ------
    ValueError
        With the column, what it holds, and the remedy.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # pandas warns of ragged rows
            table = pd.DataFrame(values)
    except (TypeError, ValueError):
        return
    for title, column in table.items():
        kind, example = content_of(column)
        converts = column.dtype == object and kind in ("numbers as objects", "numbers as text")
        if kind is None or converts:
            continue
        remedy = REMEDIES[kind]
        if own_metric and kind == "categories":
            remedy = "a function gets only numbers, so pass its results with metric='precomputed'"
        raise ValueError(
            f"{name} column {title!r} is not numeric: it holds {kind}, such as "
            f"{example!r:.40}; {remedy}"
        ) from None


@skippable
def doubt_categories(name: str, column: pd.Series) -> None:
    """Warn if a column that Gower's metric takes as categories holds something else.

    Parameters
    ----------
    name : str
        The argument that held the points.
    column : Series
        One of their columns.
    """
    where = f"{name} column {column.name!r}"
    kind, example = content_of(column)
    say_so = Advice(".astype('category')", "--categorical")
    if kind == "a word among numbers":
        cause = f"is mostly numbers, but counts as categories since it holds {example!r}"
        warn(f"{where} {cause}; mend that, or say so with ", say_so)
    elif kind in ("dates or times", "geometry", "numbers as objects"):
        cause = f"holds {kind}, which count as categories, so that all are equally far apart"
        warn(f"{where} {cause}; {REMEDIES[kind]}, or say so with ", say_so)
    elif kind == "categories":
        doubt_spellings(where, column.dropna().drop_duplicates().tolist())
