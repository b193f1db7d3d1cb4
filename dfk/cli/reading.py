"""The command's reader, for a notebook or a script."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple, cast

import pandas as pd

from dfk.cli.arguments import parse
from dfk.cli.load import Inputs, read_clients
from dfk.cli.problem import in_file_rows
from dfk.support.errors import warn
from dfk.values.coordinates import doubt_points


class Reading(NamedTuple):
    """The usable rows of a file, indexed by the row numbers that a spreadsheet shows."""

    features: pd.DataFrame
    groups: pd.Series
    notes: list[str]


def read_file(
    path: str | PathLike[str],
    features: Sequence[str],
    group: str,
    missing: Sequence[str | float] = (),
    drop_missing: bool = False,
) -> Reading:
    """Read numeric features and a group column, as `dfk cluster` reads and checks them.

    This is the command's reader, so it takes the same formats and refuses the same faults. It
    finds the header, the delimiter, the decimal mark and the encoding, and skips titles, empty
    rows and footnotes. The features are not scaled.

    Parameters
    ----------
    path : str or path-like
        Delimited text, or an xlsx, xls, Parquet or Stata file, which may be packed by gzip, bz2,
        xz or zip. The content decides the format, and the name plays no part.
    features : sequence of str
        The names of the d columns to cluster on, which must hold finite numbers.
    group : str
        The name of the column of labels. They are text, so 1.1 and 1.10 stay apart. Spellings
        that differ only in letter case or spacing become the commonest of them.
    missing : sequence of str or float, default ()
        The file's own marks for a missing value, such as `[-999]`. They count beside the usual
        ones, such as an empty cell.
    drop_missing : bool, default False
        Drop the rows that lack a value, rather than refuse them.

    Returns
    -------
    Reading
        A named tuple of three. The first two are indexed by the row numbers that a spreadsheet
        shows; in Parquet and Stata the first row of data is 1.

        features : pandas.DataFrame of shape (n, d)
            The numbers of the n usable rows, as floats.
        groups : pandas.Series of shape (n,)
            Their labels, as an ordered categorical.
        notes : list of str
            What was merged, skipped, dropped or guessed.

    Raises
    ------
    ValueError
        If the command would refuse the file, and in its words: for example, if a column is
        absent, a cell is no number, a value is missing, or a row is a total of the others.
    OSError
        If the file cannot be opened.

    Warns
    -----
    ClusteringWarning
        If a value is doubtful, such as a -999 that `missing` does not list. It is kept as it is.

    Examples
    --------
    >>> from dfk.datasets import path
    >>> people = read_file(path("bank"), ["age", "balance"], "marital")
    >>> people.features.shape, people.groups.cat.categories.tolist()
    ((4521, 2), ['divorced', 'married', 'single'])
    """
    arguments = parse(["cluster", "FILE", "--features", "A", "-k", "1"])  # for the defaults
    arguments.file = Path(path).expanduser()
    arguments.features = ",".join(f'"{name}"' for name in features)
    arguments.group = f'"{group}"'
    marks = [missing] if isinstance(missing, str | int | float) else missing
    arguments.missing = list(map(str, marks))
    arguments.drop_missing = drop_missing
    rows = read_clients(arguments)
    with warnings.catch_warnings(record=True, action="always") as caught:
        doubt_points("places", rows.features)
    inputs = Inputs(rows, sites=rows, costs=None, notes=[])
    for each in caught:  # they count rows from 0, and a user as the file does
        warn(in_file_rows(cast(Warning, each.message), inputs))
    return Reading(rows.features, rows.groups.rename(group), rows.table.notes)
