"""A long table of origin, destination and cost, as a matrix from the rows to the sites."""

import re
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.cli.rows import Chosen, Rows, complete_rows, without_label_rows
from dfk.cli.tables.table import Table, TableError, fold, tidy
from dfk.cli.tables.values import is_number, read_numbers
from dfk.instance.arrays import MAX_DENSE_CELLS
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
        f"{table.name} has {names[:MAX_COLUMNS]} and must have a line for each pair"
    )
    if not 3 <= len(names) <= MAX_COLUMNS:
        raise TableError(ask)
    of_rows = {name: _share_of_ids(table.text(name), rows) for name in names}
    of_sites = {name: _share_of_ids(table.text(name), sites or rows) for name in names}
    for shares, owner in ((of_rows, rows), (of_sites, sites or rows)):
        if max(shares.values()) <= 0.5:
            raise TableError(f"no column holds mainly the IDs of {owner.table.name}; {ask}")
    numeric = [name for name in names if table.text(name)[:1000].map(is_number).any()]
    row_columns = [name for name in names if of_rows[name] > 0.5]
    site_columns = [name for name in names if of_sites[name] > 0.5 or sites is None]
    cost_columns = [name for name in names if name in numeric or _says(name, COST_WORDS)]
    triples = product(row_columns, site_columns, cost_columns)
    options = [Roles(*three) for three in triples if len(set(three)) == 3]

    def holds_only_ids(roles: Roles) -> bool:
        return of_rows[roles.row] == 1 and (sites is None or of_sites[roles.site] == 1)

    def covers_most_rows(roles: Roles) -> bool:
        return table.text(roles.row).nunique() > len(rows.features) / 2

    def offers_a_choice(roles: Roles) -> bool:
        sites_of_row = table.text(roles.site).groupby(table.text(roles.row))
        return sites_of_row.nunique().max() > 1

    preferences: list[Callable[[Roles], bool]] = [  # each only breaks the ties of those before
        lambda roles: _says(roles.cost, COST_WORDS),
        holds_only_ids,
        covers_most_rows,
        lambda roles: _says(roles.row, ROW_WORDS),
        lambda roles: _says(roles.site, SITE_WORDS),
        lambda roles: of_sites[roles.site] == 1,
        offers_a_choice,
    ]
    for preferred in preferences:
        if len(options) > 1:
            options = list(filter(preferred, options)) or options
    one_network = sites is None and len({(roles.cost, frozenset(roles)) for roles in options}) == 1
    if len(options) != 1 and not one_network:  # in which the origin is taken to come first
        raise TableError(f"it is not clear which column is which; {ask}")
    roles = options[0]
    if not numbered and roles.row in _listed_ids(rows).array:
        raise TableError(f"{table.name} starts with a pair; add a header above it")
    table.notes.append(
        f"in {table.name}, took {roles.row!r} as the row, {roles.site!r} as the site and "
        f"{roles.cost!r} as the cost; --cost-columns overrides"
    )
    return roles


def read_pairs(table: Table, roles: Roles, decimal: str | None, drop_missing: bool) -> pd.DataFrame:
    """The columns `row`, `site` and `cost`, indexed by their row in the file."""
    table = without_label_rows(table, Chosen(group=[roles.row], weights=[roles.cost]))
    ids = {name: table.text(name).str.strip() for name in (roles.row, roles.site)}
    pairs = pd.DataFrame(ids | read_numbers(table, [], [roles.cost], decimal))
    complete = complete_rows(table, pairs.isna() | (pairs == "").astype(bool), drop_missing)
    pairs = pairs[complete].set_axis(Roles._fields, axis=1).drop_duplicates()
    repeated = pairs.duplicated(["row", "site"])
    if repeated.any():
        row, site, cost = pairs[repeated].iloc[0]
        first = ((pairs.row == row) & (pairs.site == site)).idxmax()
        raise TableError(
            f"{table.name} row {repeated.idxmax()} gives {cost:.15g} from {row!r} to {site!r}, "
            f"but row {first} gives {pairs.cost[first]:.15g}; keep one"
        )
    return pairs


def find_sites(table: Table, pairs: pd.DataFrame, rows: Rows) -> Rows:
    """The sites when no file lists them: the rows if the IDs are theirs, or else those IDs."""
    if _share_of_ids(pairs.site, rows) > 0.5:
        return rows
    ids = pairs.site.drop_duplicates()
    table.notes.append(f"took the {len(ids):,} IDs of sites in {table.name} as the candidates")
    return Rows(table, features=pd.DataFrame(index=ids.index), ids=ids)


def as_matrix(table: Table, pairs: pd.DataFrame, rows: Rows, sites: Rows) -> np.ndarray:
    """Rows × sites, with inf for a pair that is absent."""
    shape = len(rows.features), len(sites.features)
    if shape[0] * shape[1] > MAX_DENSE_CELLS:
        raise TableError(
            f"{shape[0]:,} rows and {shape[1]:,} sites are above the limit of "
            f"{MAX_DENSE_CELLS:,} pairs; use fewer sites"
        )
    origins = _positions(table, pairs.row, rows)
    destinations = _positions(table, pairs.site, sites)
    kept = (origins >= 0) & (destinations >= 0)
    costs = np.full(shape, np.nan)
    costs[origins[kept], destinations[kept]] = pairs.cost[kept]

    given = ~np.isnan(costs)
    paired = given.any(axis=1) | (given.any(axis=0) if sites is rows else False)
    if (stranded := ~paired & (rows.population > 0)).any():
        raise TableError(
            f"{rows.table.name} {rows.name(stranded.argmax())} has no pair in {table.name}; "
            f"{stranded.sum():,} of {shape[0]:,} rows have none"
        )
    if sites is rows:
        table.notes.append(f"the sites in {table.name} have the rows' IDs, so each row is a site")
        if unlisted := np.count_nonzero(~given.any(axis=0)):
            table.notes.append(f"{unlisted:,} rows are no pair's site, so serve only themselves")
        if len(unstated := np.flatnonzero(~given.diagonal())):
            costs[unstated, unstated] = 0
            table.notes.append(f"{len(unstated):,} rows have no pair with themselves; it costs 0")
        if not np.triu(given & given.T, 1).any():
            table.notes.append(f"{table.name} has no pair both ways, and each counts only one way")
    absent = np.isnan(costs)
    table.notes.append(
        f"{absent.sum():,} of {costs.size:,} pairs are absent from {table.name}"
        + (", and so forbidden" if absent.any() else "")
    )
    costs[absent] = np.inf
    return costs


def _positions(table: Table, ids: pd.Series, owner: Rows) -> np.ndarray:
    """Where each ID is among the owner's rows, and -1 if that row was dropped."""
    positions = pd.Index(owner.ids).get_indexer(ids)
    if (positions >= 0).all():
        return positions
    listed = _listed_ids(owner)
    unknown = ids[~ids.isin(listed)]
    if len(unknown):
        twins = listed[listed.map(_gist) == _gist(unknown.iloc[0])]
        hint = "; correct or remove such pairs, or see --facilities and --cost-columns"
        if len(twins):
            hint = f", which has {twins.iloc[0]!r}; IDs are text, so zeros and letter case count"
        raise TableError(
            f"{table.name} row {unknown.index[0]}: {unknown.iloc[0]!r} is no ID in "
            f"{owner.table.name}{hint}"
        )
    return positions


def _listed_ids(owner: Rows) -> pd.Series:
    """The IDs in a file, with those of dropped rows."""
    assert owner.ids is not None
    return owner.table.text(owner.ids.name).str.strip()


def _share_of_ids(cells: pd.Series, owner: Rows) -> float:
    """How many of the cells are the owner's IDs, or those as a spreadsheet would spoil them."""
    known = set(map(_gist, _listed_ids(owner)))
    counts = cells.value_counts()[: 10 * len(known) + 1000]  # enough to tell costs from IDs
    return counts[[_gist(cell) in known for cell in counts.index]].sum() / len(cells)


def _gist(name: str) -> str:
    """An ID without its letter case, or the zeros that it would lose as a number."""
    name = fold(name).lstrip("0")
    return name.rstrip("0").rstrip(".") if "." in name else name


def _says(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))
