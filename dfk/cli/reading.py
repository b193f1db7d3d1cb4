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

    Parameters
    ----------
    path : path
        A file in any format that the command reads.
    features : sequence of str
        The columns to cluster on.
    group : str
        The column of labels. They are text, so 1.1 and 1.10 stay apart.
    missing : sequence of str or float
        The file's own marks for a missing value, as for `--missing`.
    drop_missing : bool, default False
        Drop the rows that lack a value, rather than refuse them.

    Returns
    -------
    Reading
        The unscaled `features`, the `groups`, and `notes` on what was merged, skipped or guessed.

    Raises
    ------
    ValueError
        If the command would refuse the file, and in its words.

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
    for each in caught:
        warn(in_file_rows(cast(Warning, each.message), Inputs(rows, rows, None, [])))
    return Reading(rows.features, rows.groups.rename(group), rows.table.notes)
