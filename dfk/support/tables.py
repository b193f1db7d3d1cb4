"""The check on a table of runs, which the summary and the plots share."""

from collections.abc import Iterable

import pandas as pd


def check_columns(runs: pd.DataFrame, needed: Iterable[str]) -> None:
    """Refuse what is no table of runs, or lacks one of these columns."""
    if not isinstance(runs, pd.DataFrame):
        raise TypeError(f"runs must be the DataFrame of dfk.compare, not {type(runs).__name__}")
    if missing := [column for column in needed if column not in runs]:
        present = ", ".join(map(str, runs.columns))
        raise ValueError(f"runs has no column {missing[0]!r}; it has {present}")
    if runs.empty:
        raise ValueError("runs has no rows")
