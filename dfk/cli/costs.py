"""Read a table of costs, with a line for each pair or as a matrix, and match it to the rows."""

import re
from argparse import Namespace
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from dfk.cli.rows import Rows, complete_rows
from dfk.cli.tables.files import read_table
from dfk.cli.tables.header import without_label_rows
from dfk.cli.tables.table import TEXT, Table, TableError, as_text, fold, matches, tidy
from dfk.cli.tables.totals import AVERAGE
from dfk.cli.tables.values import has_mark, is_number, is_word, read_numbers
from dfk.instance.arrays import MAX_DENSE_CELLS
from dfk.support.errors import warn
from dfk.values.counts import TOTAL
from dfk.values.labels import words_of

ROLES = ["row", "site", "cost"]
MAX_COLUMNS = 30  # among which the three are sought
ROW_WORDS = r"orig\w*|from|source|start|client|demand"
SITE_WORDS = r"dest\w*|to|target|end|site|facility|cent(er|re)"
COST_WORDS = r"costs?|dist|distance|(travel)?time|duration|minutes|seconds|km|miles|met(er|re)s"


def read_pairs(arguments: Namespace, rows: Rows, sites: Rows | None) -> tuple[Table, pd.DataFrame]:
    """The table of --costs, and its `row`, `site` and `cost`, indexed by their row in the file."""
    table = read_table(arguments.costs, arguments.cost_sheet, [arguments.cost_columns], arguments)
    named = table.find(arguments.cost_columns)
    if named and len(named) != 3:
        raise ValueError("--cost-columns takes three columns: the row, the site and the cost")
    if not (named or arguments.no_header) and (stacked := _from_matrix(table, rows, sites)):
        table, named = stacked, ROLES
    row, site, cost = named or _find_roles(table, rows, sites, arguments.no_header)
    table = without_label_rows(table, distinct=[row], numeric=[cost], ids=[])
    if arguments.no_route is not None:
        table = table.select(~has_mark(table, cost, [arguments.no_route]))
    remedy = "; if that marks no route, pass --no-route={argument} or write inf"
    pairs = pd.DataFrame({name: table.text(name).str.strip() for name in (row, site)})
    pairs[cost] = read_numbers(table, [], [cost], arguments, {cost: remedy})[cost].to_numpy()
    missing = pairs.isna() | (pairs == "").astype(bool)
    pairs = pairs[complete_rows(table, missing, arguments.drop_missing)]
    pairs = pairs.set_axis(ROLES, axis=1).drop_duplicates()
    pairs.index = pairs.index.get_level_values(0)
    for at, row, site, cost in pairs[pairs.duplicated(["row", "site"])].itertuples():
        first = pairs.cost[(pairs.row == row) & (pairs.site == site)]
        raise TableError(
            f"{table.name} row {at} gives {cost:.15g} from {row!r} to {site!r}, "
            f"but row {first.index[0]} gives {first.iloc[0]:.15g}; keep one"
        )
    return table, pairs


def _find_roles(table: Table, rows: Rows, sites: Rows | None, numbered: bool) -> tuple[str, ...]:
    """Tell the ID columns by their contents, and only where those leave a choice by their names."""
    names = list(dict.fromkeys(filter(None, map(tidy, table.cells.columns))))
    forms = f"{table.name} has {names[:MAX_COLUMNS]} and must have a line a pair, or be a matrix"
    ask = f"name the columns of the row, the site and the cost in --cost-columns; {forms}"
    if not 3 <= len(names) <= MAX_COLUMNS:
        raise TableError(ask)
    of_rows = {name: _share_of_ids(table.text(name), rows) for name in names}
    of_sites = {name: _share_of_ids(table.text(name), sites or rows) for name in names}
    numeric = [name for name in names if table.text(name)[:1000].map(is_number).any()]
    row_columns = [name for name in names if of_rows[name] > 0.5]
    site_columns = [name for name in names if of_sites[name] > 0.5 or sites is None]
    cost_columns = [name for name in names if name in numeric or _says(name, COST_WORDS)]
    triples = product(row_columns, site_columns, cost_columns)
    options = [roles for roles in triples if len(set(roles)) == 3]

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
    one_network = sites is None and len({(roles[-1], frozenset(roles)) for roles in options}) == 1
    if len(options) != 1 and not one_network:  # in which the origin is taken to come first
        fault = "it is not clear which column is which" if options else "the IDs do not match"
        raise TableError(f"{fault}; {ask}")
    row, site, cost = options[0]
    if not numbered and row in rows.listed_ids.array:
        raise TableError(f"{table.name} starts with a pair; add a header above it")
    choice = f"{row!r} as the row, {site!r} as the site and {cost!r} as the cost"
    table.notes.append(f"in {table.name}, took {choice}; --cost-columns overrides")
    return row, site, cost


def _from_matrix(table: Table, rows: Rows, sites: Rows | None) -> Table | None:
    """The pairs of a matrix, one below the other, or None if the table is no matrix."""
    columns = [as_text(column[:100]) for _, column in table.cells.items()]
    known = set(map(_gist, rows.listed_ids)) | set(map(_gist, (sites or rows).listed_ids))
    holds_ids = [all(_gist(cell) in known for cell in each) and each.is_unique for each in columns]
    first = int(np.argmax(holds_ids))
    down = as_text(table.cells.iloc[:, first]).str.strip()
    across = pd.Series(list(map(tidy, table.cells.columns)), dtype=TEXT)
    across[first] = ""
    numeric = [sum(map(is_word, each)) <= sum(map(is_number, each)) for each in columns]
    used = np.array(numeric) & (across != "").to_numpy() & ~matches(across, f"{TOTAL}|{AVERAGE}")
    names = across[used]
    if len(names) < 2:
        return None

    rows_down, rows_across = _share_of_ids(down, rows), _share_of_ids(names, rows)
    turned = rows_across > 0.5 and rows_across * len(names) > rows_down * len(down)
    has_ids = turned or _share_of_ids(names, sites or rows) > 0.5
    id_words = f"{ROW_WORDS}|{SITE_WORDS}"
    roles = {(_says(name, id_words), _says(name, COST_WORDS)) for name in names}
    if not has_ids and (sites or rows_down <= 0.5 or not down.is_unique or len(roles) > 1):
        return None
    if has_ids and (turned or sites):
        names = names[[_gist(name) in known for name in names]]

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


def _share_of_ids(cells: pd.Series, owner: Rows) -> float:
    """How many of the cells are the owner's IDs, or those as a spreadsheet would spoil them."""
    known = set(map(_gist, owner.listed_ids))
    counts = cells.value_counts()[: 10 * len(known) + 1000]  # enough to tell costs from IDs
    return counts[[_gist(cell) in known for cell in counts.index]].sum() / len(cells)


def _gist(name: str) -> str:
    """An ID without its letter case, or the zeros that it would lose as a number."""
    name = fold(name).lstrip("0")
    return name.rstrip("0").rstrip(".") if "." in name else name


def _says(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def find_sites(table: Table, pairs: pd.DataFrame, rows: Rows) -> Rows:
    """The sites when no file lists them: the rows if the IDs are theirs, or else those IDs."""
    ids = pairs.site.drop_duplicates()
    if _share_of_ids(pairs.site, rows) > 0.5:
        own = (pairs.row == pairs.site).to_numpy(bool)
        is_least = (pairs.cost == pairs.groupby("row").cost.transform("min")).to_numpy()[own]
        nearly_all = len(ids) > 0.9 * len(rows.features)
        at_home = own.any() and not pairs.cost[own].any()
        if at_home or (nearly_all and is_least.sum() >= own.sum() / 2):
            return rows
        verdict = "apart from them, as a row is not at its own ID" if own.any() else "those rows"
        doubt = f"the sites in {table.name} have IDs of rows of {rows.table.name}"
        warn(f"{doubt}, and were taken to be {verdict}; to be sure, list the sites in --facilities")
        if not own.any():
            return rows
    ids = ids.set_axis(ids.index if ids.index.is_unique else range(1, len(ids) + 1))
    table.notes.append(f"took the {len(ids):,} IDs of sites in {table.name} as the candidates")
    return Rows(table, pd.DataFrame(index=ids.index), pd.Series("all", ids.index, "category"), ids)


def as_matrix(table: Table, pairs: pd.DataFrame, rows: Rows, sites: Rows, drop: bool) -> tuple:
    """The rows, the sites, and the costs between them, with inf for a pair that is absent."""
    shape = len(rows.features), len(sites.features)
    if shape[0] * shape[1] > MAX_DENSE_CELLS:
        size = f"{shape[0]:,} rows and {shape[1]:,} sites"
        raise TableError(f"{size} pass the limit of {MAX_DENSE_CELLS:,} pairs; use fewer sites")
    origins = _positions(table, pairs.row, rows)
    destinations = _positions(table, pairs.site, sites)
    kept = (origins >= 0) & (destinations >= 0)
    costs = np.full(shape, np.nan)
    costs[origins[kept], destinations[kept]] = pairs.cost[kept]

    routes = costs < np.inf if drop else ~np.isnan(costs)
    linked = routes.any(axis=1) | (sites is rows and routes.any(axis=0))  # a site in use stays
    if (stranded := ~linked & (rows.population > 0)).any():
        first, count = rows.name(int(stranded.argmax())), f"{stranded.sum():,}"
        if not drop or stranded.all():
            fault = f"{first} has no pair in {table.name}; {count} of {shape[0]:,} rows have none"
            raise TableError(f"{fault}; add theirs, or pass --drop-missing")
        table.notes.append(f"dropped {count} rows that reach no site; the first: {first}")
        costs = costs[np.ix_(~stranded, ~stranded)] if sites is rows else costs[~stranded]
        reached = rows.select(~stranded)
        rows, sites = reached, reached if sites is rows else sites
    if sites is rows:
        given = ~np.isnan(costs)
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
    return rows, sites, costs


def _positions(table: Table, ids: pd.Series, owner: Rows) -> np.ndarray:
    """Where each ID is among the owner's rows, and -1 if that row was dropped."""
    positions = pd.Index(owner.ids).get_indexer(ids)
    if (positions >= 0).all():
        return positions
    listed = owner.listed_ids
    for row, unknown in ids[~ids.isin(listed)].items():
        twins = listed[listed.map(_gist) == _gist(unknown)]
        hint = "; correct or remove such pairs, or see --facilities and --cost-columns"
        if len(twins):
            hint = f", which has {twins.iloc[0]!r}; IDs are text, so zeros and letter case count"
        fault = f"{unknown!r} is no ID in {owner.table.name}{hint}"
        raise TableError(f"{table.name} row {row}: {fault}")
    return positions
