"""Read a column's cells as labels, of which one may have several spellings."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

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
        labels = [label.removesuffix(".0") for label in labels]  # a stored 1.0 is the label "1"
    counts = np.bincount(codes)
    commonest_first = sorted(range(len(labels)), key=lambda at: (-counts[at], len(labels[at])))
    spellings: dict[str, dict[str, None]] = defaultdict(dict)  # an ordered set for each key
    for at in commonest_first:
        label = labels[at]
        if not is_missing(label) and key(label) not in marked:
            spellings[key(label)][label] = None

    where = f"in {name!r} of {table.name}"
    merged = []
    for kept, *rest in spellings.values():
        if rest:
            merged.append(f"{', '.join(map(repr, rest))} into {kept!r}")
    if merged:
        table.notes.append(f"merged spellings {where}: {'; '.join(first_few(merged, MAX_SHOWN))}")
    commonest = {shared: next(iter(each)) for shared, each in spellings.items()}
    if alike := _two_alike(commonest.values()):
        table.notes.append(f"kept {alike[0]!r} and {alike[1]!r} apart {where}, though alike")
    names = np.array([commonest.get(key(label), np.nan) for label in labels], dtype=object)
    return pd.Series(names[codes], table.cells.index, dtype=object)


def _two_alike(labels: Iterable[str]) -> tuple[str, str] | None:
    """The first two labels that are equal as numbers, or but for a full stop."""
    seen: dict[float | str, str] = {}
    for label in labels:
        is_numeric = re.fullmatch(r"-?\d{1,9}(\.\d+)?", label)
        gist = float(label) if is_numeric else key(label).rstrip(".")
        earlier = seen.setdefault(gist, label)
        if earlier != label:
            return earlier, label
    return None


def holds_categories(table: Table, name: str) -> bool:
    """Whether a column is words, rather than numbers with some words among them."""
    if np.isfinite(table.numbers(name)).mean() >= 0.5:
        return False
    counts = table.text(name).value_counts()
    words = counts[[is_word(cell) for cell in counts.index]]
    numbers = counts[[is_number(cell) for cell in counts.index]]
    return len(words) > len(numbers) and words.sum() > numbers.sum()
