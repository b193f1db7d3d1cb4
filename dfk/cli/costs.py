"""Read a table of costs, with a line for each pair or as a matrix, and match it to the rows.

A *row* is a row of the command's FILE, and a *site* is a candidate centre. The table names both by
their IDs. It is read in three steps:

1. `read_pairs` brings either form to a list of (row, site, cost).
2. `find_sites` decides what the sites are, if no file lists them.
3. `as_matrix` makes the rows × sites matrix, in which a pair that is absent costs infinity.
"""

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
    may_be_matrix = not named and not arguments.no_header
    if may_be_matrix and (stacked := _from_matrix(table, rows, sites)):
        table = stacked
        named = ROLES
    row, site, cost = named or _find_roles(table, rows, sites, arguments.no_header)
    table = without_label_rows(table, distinct=[row], numeric=[cost], ids=[])
    if arguments.no_route is not None:
        table = table.select(~has_mark(table, cost, [arguments.no_route]))

    remedy = "; if that marks no route, pass --no-route={argument} or write inf"
    pairs = pd.DataFrame({name: table.text(name).str.strip() for name in (row, site)})
    pairs[cost] = read_numbers(table, [], [cost], arguments, {cost: remedy})[cost].to_numpy()
    missing = pairs.isna() | (pairs == "").astype(bool)
    complete = complete_rows(table, missing, arguments.drop_missing)
    pairs = pairs[complete]
    pairs = pairs.set_axis(ROLES, axis=1).drop_duplicates()
    pairs.index = pairs.index.get_level_values(0)  # a stacked matrix's index has the column too

    contradictions = pairs[pairs.duplicated(["row", "site"])]
    for at, row, site, cost in contradictions.itertuples():
        first = pairs.cost[(pairs.row == row) & (pairs.site == site)]
        raise TableError(
            f"{table.name} row {at} gives {cost:.15g} from {row!r} to {site!r}, "
            f"but row {first.index[0]} gives {first.iloc[0]:.15g}; keep one"
        )
    return table, pairs


def _find_roles(table: Table, rows: Rows, sites: Rows | None, numbered: bool) -> tuple[str, ...]:
    """Tell the ID columns by their contents, and only where those leave a choice by their names."""
    headings = filter(None, map(tidy, table.cells.columns))
    names = list(dict.fromkeys(headings))
    forms = f"{table.name} has {names[:MAX_COLUMNS]} and must have a line a pair, or be a matrix"
    ask = f"name the columns of the row, the site and the cost in --cost-columns; {forms}"
    if not 3 <= len(names) <= MAX_COLUMNS:
        raise TableError(ask)

    # For each column, the share of its cells that are IDs of rows, and of sites.
    of_rows = {name: _share_of_ids(table.text(name), rows) for name in names}
    of_sites = {name: _share_of_ids(table.text(name), sites or rows) for name in names}
    numeric = [name for name in names if table.text(name)[:1000].map(is_number).any()]
    row_columns = [name for name in names if of_rows[name] > 0.5]
    site_columns = [name for name in names if of_sites[name] > 0.5 or sites is None]
    cost_columns = [name for name in names if name in numeric or _says(name, COST_WORDS)]
    triples = product(row_columns, site_columns, cost_columns)
    options = [roles for roles in triples if len(set(roles)) == 3]

    def covers_most_rows(row: str) -> bool:
        return table.text(row).nunique() > len(rows.features) / 2

    def offers_a_choice(row: str, site: str) -> bool:
        sites_of_each_row = table.text(site).groupby(table.text(row)).nunique()
        return sites_of_each_row.max() > 1

    preferences: list[Callable[[str, str, str], bool]] = [  # each breaks the ties of those before
        lambda row, site, cost: _says(cost, COST_WORDS),
        lambda row, site, cost: of_rows[row] == 1 and (sites is None or of_sites[site] == 1),
        lambda row, site, cost: covers_most_rows(row),
        lambda row, site, cost: _says(row, ROW_WORDS),
        lambda row, site, cost: _says(site, SITE_WORDS),
        lambda row, site, cost: of_sites[site] == 1,
        lambda row, site, cost: offers_a_choice(row, site),
    ]
    for is_preferred in preferences:
        if len(options) > 1:
            preferred = [roles for roles in options if is_preferred(*roles)]
            options = preferred or options

    # Where the rows are the sites, two options may differ only in the direction of travel. The
    # origin is then taken to come first.
    undirected = {(cost, frozenset((row, site))) for row, site, cost in options}
    one_network = sites is None and len(undirected) == 1
    if len(options) != 1 and not one_network:
        fault = "it is not clear which column is which" if options else "the IDs do not match"
        raise TableError(f"{fault}; {ask}")
    row, site, cost = options[0]
    if not numbered and row in rows.listed_ids.array:
        raise TableError(f"{table.name} starts with a pair; add a header above it")
    choice = f"{row!r} as the row, {site!r} as the site and {cost!r} as the cost"
    table.notes.append(f"in {table.name}, took {choice}; --cost-columns overrides")
    return row, site, cost


def _from_matrix(table: Table, rows: Rows, sites: Rows | None) -> Table | None:
    """The pairs of a matrix, one below the other, or None if the table is no matrix.

    A matrix has IDs `down` one column, and IDs `across` its header. Usually the rows run down and
    the sites across; in a `turned` matrix it is the other way round.
    """
    tops = [as_text(column[:100]) for _, column in table.cells.items()]
    known = _gists(rows) | _gists(sites or rows)

    def holds_ids(cells: pd.Series) -> bool:
        return all(_gist(cell) in known for cell in cells) and cells.is_unique

    def holds_numbers(cells: pd.Series) -> bool:
        return sum(map(is_word, cells)) <= sum(map(is_number, cells))

    id_column = int(np.argmax([holds_ids(top) for top in tops]))  # failing any, the first
    down = as_text(table.cells.iloc[:, id_column]).str.strip()
    across = pd.Series(list(map(tidy, table.cells.columns)), dtype=TEXT)
    across[id_column] = ""

    # The columns of costs have a name and hold numbers, and are no total or mean of the others.
    is_numeric = np.array([holds_numbers(top) for top in tops])
    is_named = (across != "").to_numpy()
    is_margin = matches(across, f"{TOTAL}|{AVERAGE}")
    names = across[is_numeric & is_named & ~is_margin]
    if len(names) < 2:
        return None

    rows_down = _share_of_ids(down, rows)
    rows_across = _share_of_ids(names, rows)
    more_rows_across = rows_across * len(names) > rows_down * len(down)
    turned = rows_across > 0.5 and more_rows_across
    header_has_ids = turned or _share_of_ids(names, sites or rows) > 0.5
    if not header_has_ids:
        # The header may still name sites that no file lists. Then each row has one line, and the
        # headings are all of a kind, unlike "site" and "minutes" in a list of pairs.
        id_words = f"{ROW_WORDS}|{SITE_WORDS}"
        kinds = {(_says(name, id_words), _says(name, COST_WORDS)) for name in names}
        one_line_each = rows_down > 0.5 and down.is_unique
        if sites or not one_line_each or len(kinds) > 1:
            return None
    elif turned or sites:  # a file lists what runs across, so any other column holds no costs
        names = names[[_gist(name) in known for name in names]]

    left_out = [name for name in across.drop(names.index) if name]
    line = "row" if turned else "column"
    without = f", without the columns {left_out[:MAX_COLUMNS]}" if left_out else ""
    table.notes.append(f"read {table.name} as a matrix with a {line} for each site{without}")
    return _stacked(table, names, down, turned)


def _stacked(table: Table, names: pd.Series, down: pd.Series, turned: bool) -> Table:
    """These columns of a matrix, one below the other, as a table of `row`, `site` and `cost`."""
    # Each pair keeps its row and column in the file, so that a message can name its cell.
    index = pd.MultiIndex.from_product([names, table.cells.index]).swaplevel()
    ids_down = pd.concat([down] * len(names)).array
    ids_across = names.repeat(len(down)).array
    row, site = (ids_across, ids_down) if turned else (ids_down, ids_across)
    shown_costs = pd.concat(map(table.text, names)).array
    cells = pd.DataFrame({"row": row, "site": site, "cost": shown_costs}, index)
    stored_costs = np.concatenate([table.numbers(name) for name in names])
    stored = pd.DataFrame({0: "", 1: "", 2: stored_costs})
    return table._replace(cells=cells, stored=stored, typed=False)


def _share_of_ids(cells: pd.Series, owner: Rows) -> float:
    """The share of the cells that are the owner's IDs, or those as a spreadsheet spoils them."""
    known = _gists(owner)
    counts = cells.value_counts()[: 10 * len(known) + 1000]  # enough to tell costs from IDs
    is_id = [_gist(cell) in known for cell in counts.index]
    return counts[is_id].sum() / len(cells)


def _gists(owner: Rows) -> set[str]:
    return set(map(_gist, owner.listed_ids))


def _gist(name: str) -> str:
    """An ID without its letter case, or the zeros that it would lose as a number."""
    name = fold(name).lstrip("0")
    return name.rstrip("0").rstrip(".") if "." in name else name


def _says(name: str, pattern: str) -> bool:
    """Whether some whole word of the name matches the pattern."""
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def find_sites(table: Table, pairs: pd.DataFrame, rows: Rows) -> Rows:
    """The sites when no file lists them: the rows if the IDs are theirs, or else those IDs."""
    ids = pairs.site.drop_duplicates()
    if _share_of_ids(pairs.site, rows) > 0.5:
        # Sites may only happen to be numbered like the rows. If they are the rows, then a row's
        # pair with itself costs nothing, or is usually its cheapest.
        own = (pairs.row == pairs.site).to_numpy(bool)
        least_of_row = pairs.groupby("row").cost.transform("min")
        own_is_least = (pairs.cost == least_of_row).to_numpy()[own]
        own_is_free = own.any() and not pairs.cost[own].any()
        usually_least = own_is_least.sum() >= own.sum() / 2
        nearly_all_rows = len(ids) > 0.9 * len(rows.features)
        if own_is_free or (nearly_all_rows and usually_least):
            return rows
        verdict = "apart from them, as a row is not at its own ID" if own.any() else "those rows"
        doubt = f"the sites in {table.name} have IDs of rows of {rows.table.name}"
        warn(f"{doubt}, and were taken to be {verdict}; to be sure, list the sites in --facilities")
        if not own.any():
            return rows
    if not ids.index.is_unique:  # the sites of a matrix all first appear in the same row
        ids = ids.set_axis(range(1, len(ids) + 1))
    table.notes.append(f"took the {len(ids):,} IDs of sites in {table.name} as the candidates")
    no_features = pd.DataFrame(index=ids.index)
    one_group = pd.Series("all", ids.index, "category")
    return Rows(table, no_features, one_group, ids)


def as_matrix(
    table: Table, pairs: pd.DataFrame, rows: Rows, sites: Rows, drop: bool
) -> tuple[Rows, Rows, np.ndarray]:
    """The rows, the sites, and the costs between them, with inf for a pair that is absent.

    A row with people but no pair is refused. With `drop` it is left out instead, and so is one
    whose costs are all infinite.
    """
    shape = len(rows.features), len(sites.features)
    if shape[0] * shape[1] > MAX_DENSE_CELLS:
        size = f"{shape[0]:,} rows and {shape[1]:,} sites"
        raise TableError(f"{size} pass the limit of {MAX_DENSE_CELLS:,} pairs; use fewer sites")
    origins = _positions(table, pairs.row, rows)
    destinations = _positions(table, pairs.site, sites)
    kept = (origins >= 0) & (destinations >= 0)
    costs = np.full(shape, np.nan)  # until the end, NaN tells an absent pair from a stated inf
    costs[origins[kept], destinations[kept]] = pairs.cost[kept]

    routes = costs < np.inf if drop else ~np.isnan(costs)
    linked = routes.any(axis=1)
    if sites is rows:  # a row that others reach stays, as their site
        linked |= routes.any(axis=0)
    stranded = ~linked & (rows.population > 0)
    if stranded.any():
        first = rows.name(int(stranded.argmax()))
        count = f"{stranded.sum():,}"
        if not drop or stranded.all():
            fault = f"{first} has no pair in {table.name}; {count} of {shape[0]:,} rows have none"
            raise TableError(f"{fault}; add theirs, or pass --drop-missing")
        table.notes.append(f"dropped {count} rows that reach no site; the first: {first}")
        if sites is rows:
            costs = costs[np.ix_(~stranded, ~stranded)]
            rows = sites = rows.select(~stranded)
        else:
            costs = costs[~stranded]
            rows = rows.select(~stranded)
    if sites is rows:
        _complete_network(table, costs)

    absent = np.isnan(costs)
    count = f"{absent.sum():,} of {costs.size:,} pairs are absent from {table.name}"
    table.notes.append(f"{count}, and so forbidden" if absent.any() else count)
    costs[absent] = np.inf
    return rows, sites, costs


def _complete_network(table: Table, costs: np.ndarray) -> None:
    """Where the rows are the sites, fill the diagonal's gaps with 0, and note what else lacks."""
    given = ~np.isnan(costs)
    table.notes.append(f"the sites in {table.name} have the rows' IDs, so each row is a site")
    unlisted = np.count_nonzero(~given.any(axis=0))
    if unlisted:
        table.notes.append(f"{unlisted:,} rows are no pair's site, so serve only themselves")
    unstated = np.flatnonzero(~given.diagonal())
    if len(unstated):
        costs[unstated, unstated] = 0
        table.notes.append(f"{len(unstated):,} rows have no pair with themselves; it costs 0")
    both_ways = np.triu(given & given.T, 1)
    if not both_ways.any():
        table.notes.append(f"{table.name} has no pair both ways, and each counts only one way")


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
