"""Tell the form of a table of costs: a line for each pair, or a matrix with names on both sides."""

import re
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.cli.rows import Rows
from dfk.cli.tables.table import TEXT, Table, TableError, as_text, fold, matches, tidy
from dfk.cli.tables.totals import AVERAGE, TOTAL
from dfk.cli.tables.values import is_number, is_word
from dfk.instance.points import words_of

MAX_COLUMNS = 30  # among which the three are sought
ROW_WORDS = r"orig\w*|from|source|start|client|demand"
SITE_WORDS = r"dest\w*|to|target|end|site|facility|cent(er|re)"
COST_WORDS = r"costs?|dist|distance|(travel)?time|duration|minutes|seconds|km|miles|met(er|re)s"


class Roles(NamedTuple):
    """The names of the table's three columns."""

    row: str
    site: str
    cost: str


def find_roles(table: Table, rows: Rows, sites: Rows | None, numbered: bool) -> Roles:
    """Tell the ID columns by their contents, and only where those leave a choice by their names."""
    names = list(dict.fromkeys(filter(None, map(tidy, table.cells.columns))))
    ask = (
        f"name the columns of the row, the site and the cost in --cost-columns; "
        f"{table.name} has {names[:MAX_COLUMNS]} and must have a line for each pair, or be a matrix"
    )
    if not 3 <= len(names) <= MAX_COLUMNS:
        raise TableError(ask)
    of_rows = {name: share_of_ids(table.text(name), rows) for name in names}
    of_sites = {name: share_of_ids(table.text(name), sites or rows) for name in names}
    for shares, owner in ((of_rows, rows), (of_sites, sites or rows)):
        if max(shares.values()) <= 0.5:
            raise TableError(f"no column holds mainly the IDs of {owner.table.name}; {ask}")
    numeric = [name for name in names if table.text(name)[:1000].map(is_number).any()]
    row_columns = [name for name in names if of_rows[name] > 0.5]
    site_columns = [name for name in names if of_sites[name] > 0.5 or sites is None]
    cost_columns = [name for name in names if name in numeric or _says(name, COST_WORDS)]
    triples = product(row_columns, site_columns, cost_columns)
    options = [Roles(*three) for three in triples if len(set(three)) == 3]

    preferences: list[Callable[[str, str, str], bool]] = [  # each breaks the ties of those before
        lambda row, site, cost: _says(cost, COST_WORDS),
        lambda row, site, cost: of_rows[row] == 1 and (sites is None or of_sites[site] == 1),
        lambda row, site, cost: table.text(row).nunique() > len(rows.features) / 2,  # covers most
        lambda row, site, cost: _says(row, ROW_WORDS),
        lambda row, site, cost: _says(site, SITE_WORDS),
        lambda row, site, cost: of_sites[site] == 1,
        # Some row has a choice of sites.
        lambda row, site, cost: table.text(site).groupby(table.text(row)).nunique().max() > 1,
    ]
    for preferred in preferences:
        if len(options) > 1:
            options = [roles for roles in options if preferred(*roles)] or options
    one_network = sites is None and len({(roles.cost, frozenset(roles)) for roles in options}) == 1
    if len(options) != 1 and not one_network:  # in which the origin is taken to come first
        raise TableError(f"it is not clear which column is which; {ask}")
    roles = options[0]
    if not numbered and roles.row in listed_ids(rows).array:
        raise TableError(f"{table.name} starts with a pair; add a header above it")
    choice = f"{roles.row!r} as the row, {roles.site!r} as the site and {roles.cost!r} as the cost"
    table.notes.append(f"in {table.name}, took {choice}; --cost-columns overrides")
    return roles


def from_matrix(table: Table, rows: Rows, sites: Rows | None) -> Table | None:
    """The pairs of a matrix, one below the other, or None if the table is no matrix."""
    columns = [as_text(column[:100]) for _, column in table.cells.items()]
    known = set(map(gist, listed_ids(rows))) | set(map(gist, listed_ids(sites or rows)))
    holds_ids = [all(gist(cell) in known for cell in each) and each.is_unique for each in columns]
    first = int(np.argmax(holds_ids))
    down = as_text(table.cells.iloc[:, first]).str.strip()
    across = pd.Series(list(map(tidy, table.cells.columns)), dtype=TEXT)
    across[first] = ""
    numeric = [sum(map(is_word, each)) <= sum(map(is_number, each)) for each in columns]
    used = np.array(numeric) & (across != "").to_numpy() & ~matches(across, f"{TOTAL}|{AVERAGE}")
    names = across[used]
    if len(names) < 2:
        return None

    rows_down, rows_across = share_of_ids(down, rows), share_of_ids(names, rows)
    turned = rows_across > 0.5 and rows_across * len(names) > rows_down * len(down)
    owner = rows if turned else sites or rows
    has_ids = share_of_ids(names, owner) > 0.5
    id_words = f"{ROW_WORDS}|{SITE_WORDS}"
    roles = {(_says(name, id_words), _says(name, COST_WORDS)) for name in names}
    if not has_ids and (sites or rows_down <= 0.5 or not down.is_unique or len(roles) > 1):
        return None
    if has_ids and (turned or sites):
        names = names[[gist(name) in known for name in names]]

    left_out = [name for name in across.drop(names.index) if name]
    form = f"a matrix with a {'row' if turned else 'column'} for each site"
    without = f", without the columns {left_out[:MAX_COLUMNS]}" if left_out else ""
    table.notes.append(f"read {table.name} as {form}{without}")
    index = pd.MultiIndex.from_product([names, table.cells.index]).swaplevel()
    ids = pd.concat([down] * len(names)).array, names.repeat(len(down)).array
    row, site = reversed(ids) if turned else ids
    costs = pd.concat(map(table.text, names)).array
    cells = pd.DataFrame({"row": row, "site": site, "cost": costs}, index)
    stored = pd.DataFrame({0: "", 1: "", 2: np.concatenate([*map(table.numbers, names)])})
    return table._replace(cells=cells, stored=stored, typed=False)


def listed_ids(owner: Rows) -> pd.Series:
    """The IDs in a file, with those of dropped rows."""
    assert owner.ids is not None
    return owner.table.text(owner.ids.name).str.strip()


def share_of_ids(cells: pd.Series, owner: Rows) -> float:
    """How many of the cells are the owner's IDs, or those as a spreadsheet would spoil them."""
    known = set(map(gist, listed_ids(owner)))
    counts = cells.value_counts()[: 10 * len(known) + 1000]  # enough to tell costs from IDs
    return counts[[gist(cell) in known for cell in counts.index]].sum() / len(cells)


def gist(name: str) -> str:
    """An ID without its letter case, or the zeros that it would lose as a number."""
    name = fold(name).lstrip("0")
    return name.rstrip("0").rstrip(".") if "." in name else name


def _says(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))
