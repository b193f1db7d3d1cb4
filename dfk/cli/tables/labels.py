"""Read a column's cells as labels, of which one may have several spellings."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dfk.cli.tables.table import Table
from dfk.cli.tables.values import is_number, is_word
from dfk.support.errors import first_few
from dfk.values.labels import is_missing, key, tidy

MAX_SHOWN = 5  # sets of spellings in a note


def read_labels(table: Table, name: str, marks: Sequence[str] = ()) -> pd.Series:
    """Read a column as labels, and note which spellings were merged.

    Parameters
    ----------
    table : Table
        The file's cells.
    name : str
        The column.
    marks : sequence of str
        The file's own marks for a missing value, beside the usual ones.

    Returns
    -------
    Series
        Each label in its commonest spelling, and NaN where one is missing.
    """
    marked = set(map(key, marks))
    codes, distinct = pd.factorize(table.text(name))
    labels = [tidy(cell) for cell in distinct]
    if table.typed and np.isfinite(table.numbers(name)).any():
        labels = [label.removesuffix(".0") for label in labels]
    counts = np.bincount(codes)
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for at in sorted(range(len(labels)), key=lambda at: (-counts[at], len(labels[at]))):
        if not is_missing(labels[at]) and key(labels[at]) not in marked:
            spellings[key(labels[at])][labels[at]] = None

    where = f"in {name!r} of {table.name}"
    sets = [each for each in spellings.values() if len(each) > 1]
    if merged := [f"{', '.join(map(repr, rest))} into {kept!r}" for kept, *rest in sets]:
        table.notes.append(f"merged spellings {where}: {'; '.join(first_few(merged, MAX_SHOWN))}")
    commonest = {shared: next(iter(each)) for shared, each in spellings.items()}
    seen: dict[float | str, str] = {}  # labels are alike if equal as numbers, or but for a stop
    for label in commonest.values():
        gist = float(label) if re.fullmatch(r"-?\d{1,9}(\.\d+)?", label) else key(label).rstrip(".")
        if seen.setdefault(gist, label) != label:
            table.notes.append(f"kept {seen[gist]!r} and {label!r} apart {where}, though alike")
            break
    names = np.array([commonest.get(key(label), np.nan) for label in labels], dtype=object)
    return pd.Series(names[codes], table.cells.index, dtype=object)


def holds_categories(table: Table, name: str) -> bool:
    """Whether a column is words, rather than numbers with some words among them."""
    if np.isfinite(table.numbers(name)).mean() >= 0.5:
        return False
    counts = table.text(name).value_counts()
    words = counts[[is_word(cell) for cell in counts.index]]
    numbers = counts[[is_number(cell) for cell in counts.index]]
    return len(words) > len(numbers) and words.sum() > numbers.sum()
