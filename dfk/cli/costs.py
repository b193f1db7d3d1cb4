"""Pairs of origin, destination and cost, as a matrix from the rows to the sites."""

import re
from argparse import Namespace

import numpy as np
import pandas as pd

from dfk.cli.cost_forms import Roles, find_roles, from_matrix, gist, listed_ids, share_of_ids
from dfk.cli.rows import Chosen, Rows, complete_rows, without_label_rows
from dfk.cli.tables.files import read_table
from dfk.cli.tables.table import Table, TableError, matches
from dfk.cli.tables.values import read_numbers
from dfk.instance.arrays import MAX_DENSE_CELLS
from dfk.support.errors import warn


def read_pairs(arguments: Namespace, rows: Rows, sites: Rows | None) -> tuple[Table, pd.DataFrame]:
    """The table of --costs, and its `row`, `site` and `cost`, indexed by their row in the file."""
    table = read_table(arguments.costs, arguments.cost_sheet, [arguments.cost_columns], arguments)
    if named := table.find(arguments.cost_columns):
        if len(named) != 3:
            raise ValueError("--cost-columns takes three columns: the row, the site and the cost")
        roles = Roles(*named)
    elif not arguments.no_header and (stacked := from_matrix(table, rows, sites)):
        table, roles = stacked, Roles(*stacked.cells.columns)
    else:
        roles = find_roles(table, rows, sites, arguments.no_header)
    table = without_label_rows(table, Chosen(group=[roles.row], weights=[roles.cost]))
    if arguments.no_route is not None:
        marked = rf"^\s*{re.escape(arguments.no_route.strip())}([.,]0*)?\s*$"
        table = table.select(~matches(table.text(roles.cost), marked))
    remedy = "; if that marks no route, pass --no-route={argument} or write inf"
    costs = read_numbers(table, [], [roles.cost], arguments, {roles.cost: remedy})
    ids = {name: table.text(name).str.strip() for name in (roles.row, roles.site)}
    pairs = pd.DataFrame(ids | {roles.cost: costs[roles.cost].to_numpy()})
    missing = pairs.isna() | (pairs == "").astype(bool)
    pairs = pairs[complete_rows(table, missing, arguments.drop_missing)]
    pairs = pairs.set_axis(Roles._fields, axis=1).drop_duplicates()
    pairs.index = pairs.index.get_level_values(0)
    repeated = pairs.duplicated(["row", "site"])
    if repeated.any():
        row, site, cost = pairs[repeated].iloc[0]
        first = pairs.cost[(pairs.row == row) & (pairs.site == site)]
        raise TableError(
            f"{table.name} row {repeated.idxmax()} gives {cost:.15g} from {row!r} to {site!r}, "
            f"but row {first.index[0]} gives {first.iloc[0]:.15g}; keep one"
        )
    return table, pairs


def find_sites(table: Table, pairs: pd.DataFrame, rows: Rows) -> Rows:
    """The sites when no file lists them: the rows if the IDs are theirs, or else those IDs."""
    ids = pairs.site.drop_duplicates()
    if share_of_ids(pairs.site, rows) > 0.5:
        own = (pairs.row == pairs.site).to_numpy(bool)
        is_least = (pairs.cost == pairs.groupby("row").cost.transform("min")).to_numpy()[own]
        nearly_all = len(ids) > 0.9 * len(rows.features)
        at_home = own.any() and not pairs.cost[own].any()
        if at_home or (nearly_all and is_least.sum() >= own.sum() / 2):
            return rows
        verdict = "apart from them, as a row is not at its own ID" if own.any() else "those rows"
        warn(
            f"the sites in {table.name} have IDs of rows of {rows.table.name}, and were taken to "
            f"be {verdict}; to be sure, list the sites in --facilities"
        )
        if not own.any():
            return rows
    ids = ids.set_axis(ids.index if ids.index.is_unique else range(1, len(ids) + 1))
    table.notes.append(f"took the {len(ids):,} IDs of sites in {table.name} as the candidates")
    return Rows(table, features=pd.DataFrame(index=ids.index), ids=ids)


def without_stranded(table: Table, pairs: pd.DataFrame, rows: Rows, are_sites: bool) -> Rows:
    """The rows, less those with people that reach no site. A site that others reach stays."""
    assert rows.ids is not None
    routes = pairs[pairs.cost < np.inf]
    linked = rows.ids.isin(routes.row) | (rows.ids.isin(routes.site) & are_sites)
    stranded = ~linked.to_numpy() & (rows.population > 0)
    if not stranded.any() or stranded.all():
        return rows
    first = rows.name(stranded.argmax())
    table.notes.append(f"dropped {stranded.sum():,} rows that reach no site; the first: {first}")
    return rows.select(~stranded)


def as_matrix(table: Table, pairs: pd.DataFrame, rows: Rows, sites: Rows) -> np.ndarray:
    """Rows × sites, with inf for a pair that is absent."""
    shape = len(rows.features), len(sites.features)
    if shape[0] * shape[1] > MAX_DENSE_CELLS:
        size = f"{shape[0]:,} rows and {shape[1]:,} sites"
        raise TableError(f"{size} pass the limit of {MAX_DENSE_CELLS:,} pairs; use fewer sites")
    origins = _positions(table, pairs.row, rows)
    destinations = _positions(table, pairs.site, sites)
    kept = (origins >= 0) & (destinations >= 0)
    costs = np.full(shape, np.nan)
    costs[origins[kept], destinations[kept]] = pairs.cost[kept]

    given = ~np.isnan(costs)
    paired = given.any(axis=1) | (given.any(axis=0) if sites is rows else False)
    if (stranded := ~paired & (rows.population > 0)).any():
        raise TableError(
            f"{rows.name(stranded.argmax())} has no pair in {table.name}; "
            f"{stranded.sum():,} of {shape[0]:,} rows have none; add theirs, or pass --drop-missing"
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
    count = f"{absent.sum():,} of {costs.size:,} pairs are absent from {table.name}"
    table.notes.append(f"{count}, and so forbidden" if absent.any() else count)
    costs[absent] = np.inf
    _warn_of_marks(costs[costs < np.inf], len(costs))
    return costs


def _warn_of_marks(costs: np.ndarray, rows: int) -> None:
    """Programs that have no infinity write 0, or all nines, for a pair without a route."""
    largest = costs.max(initial=0)
    apart = largest > 10 * costs.max(initial=0, where=costs < largest) > 0
    if apart and re.fullmatch(r"9{3,8}", f"{largest:.15g}"):
        warn(f"the cost {largest:.0f} looks like a mark for no route; if so, pass it as --no-route")
    if largest and (zeros := np.count_nonzero(costs == 0)) > max(2 * rows, len(costs) / 10):
        warn(f"{zeros:,} pairs cost 0; if that marks no route, pass --no-route 0")


def _positions(table: Table, ids: pd.Series, owner: Rows) -> np.ndarray:
    """Where each ID is among the owner's rows, and -1 if that row was dropped."""
    positions = pd.Index(owner.ids).get_indexer(ids)
    if (positions >= 0).all():
        return positions
    listed = listed_ids(owner)
    for row, unknown in ids[~ids.isin(listed)].items():
        twins = listed[listed.map(gist) == gist(unknown)]
        hint = "; correct or remove such pairs, or see --facilities and --cost-columns"
        if len(twins):
            hint = f", which has {twins.iloc[0]!r}; IDs are text, so zeros and letter case count"
        fault = f"{unknown!r} is no ID in {owner.table.name}{hint}"
        raise TableError(f"{table.name} row {row}: {fault}")
    return positions
