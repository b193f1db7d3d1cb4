"""Read the files that the arguments name: the rows to cluster, the sites, and the costs."""

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.cli import cost_forms, costs
from dfk.cli.rows import Chosen, Rows, find_categories, read_rows, without_label_rows
from dfk.cli.tables.files import Reading, read_table
from dfk.cli.tables.table import Table, fold


class Inputs(NamedTuple):
    """What the files hold. The `sites` may be the `rows` themselves."""

    rows: Rows
    sites: Rows
    costs: np.ndarray | None
    notes: list[str]


def read_inputs(arguments: Namespace) -> Inputs:
    """All the files, with the notes on how they were read."""
    rows = read_clients(arguments)
    sites = _read_sites(arguments, rows) if arguments.facilities else rows
    inputs = Inputs(rows, sites, None, list(dict.fromkeys(rows.table.notes + sites.table.notes)))
    return _with_costs(arguments, inputs) if arguments.costs else inputs


def read_clients(arguments: Namespace) -> Rows:
    """The rows of FILE."""
    lists = {
        "features": arguments.features,
        "group": arguments.group,
        "id": arguments.id,
        "weights": arguments.weight or arguments.counts,
        **({} if arguments.facilities else _site_lists(arguments)),
    }
    table = _read(arguments, arguments.file, arguments.sheet, list(lists.values()))
    columns = _find(table, lists | {"categories": arguments.categorical})
    if arguments.weight and len(columns.weights) > 1:
        raise ValueError("--weight takes one column; a column for each group goes in --counts")
    among = set(map(fold, columns.categories)) <= set(map(fold, columns.features))
    if arguments.categorical and not (columns.categories and among):
        raise ValueError(f"--categorical must name some --features, not {arguments.categorical!r}")
    if not arguments.no_header:
        table = without_label_rows(table, columns)
    if arguments.metric == "gower":
        columns = columns._replace(categories=find_categories(table, columns))
    return read_rows(table, columns, arguments)


def _read_sites(arguments: Namespace, clients: Rows) -> Rows:
    """The rows of --facilities, which need not have FILE's group and ID columns."""
    lists = {"features": arguments.features, "id": arguments.facility_id, **_site_lists(arguments)}
    lists["id"] = lists["id"] or (arguments.id if arguments.costs else None)
    group = arguments.facility_group or arguments.group
    if isinstance(clients.groups, pd.DataFrame):  # marginal fairness has quotas on the first
        group = arguments.facility_group or f'"{clients.groups.columns[0]}"'
    wanted = list(lists.values())
    table = _read(arguments, arguments.facilities, arguments.facility_sheet, wanted, group)
    columns = _find(table, lists | {"site_group": group, "id": lists["id"] or arguments.id})
    columns = columns._replace(categories=list(clients.features.select_dtypes(exclude="number")))
    if group and not columns.site_group:
        table.notes.append(f"{table.name} has no group column, so there are no quotas")
    if arguments.id and not columns.id:
        table.notes.append(
            f"{table.name} has no column {arguments.id!r}, so its sites go by their row; "
            f"--facility-id names another"
        )
    if not arguments.no_header:
        table = without_label_rows(table, columns)
    return read_rows(table, columns, arguments)


def _with_costs(arguments: Namespace, inputs: Inputs) -> Inputs:
    rows, sites = inputs.rows, inputs.sites
    table = _read(arguments, arguments.costs, arguments.cost_sheet, [arguments.cost_columns])
    listed = sites if arguments.facilities else None
    if named := table.find(arguments.cost_columns):
        if len(named) != 3:
            raise ValueError("--cost-columns takes three columns: the row, the site and the cost")
        roles = cost_forms.Roles(*named)
    elif not arguments.no_header and (stacked := cost_forms.from_matrix(table, rows, listed)):
        table, roles = stacked, cost_forms.Roles(*stacked.cells.columns)
    else:
        roles = cost_forms.find_roles(table, rows, listed, arguments.no_header)
    pairs = costs.read_pairs(table, roles, arguments)
    if not arguments.facilities:
        sites = costs.find_sites(table, pairs, rows)
        if sites is not rows and any(_site_lists(arguments).values()):
            raise ValueError(
                f"the sites in {table.name} are not the rows of {rows.table.name}, so the columns "
                f"for --facility-group, the sizes and --fixed must come from --facilities"
            )
    if arguments.drop_missing:
        reached = costs.without_stranded(table, pairs, rows, sites is rows)
        rows, sites = reached, reached if sites is rows else sites
    matrix = costs.as_matrix(table, pairs, rows, sites)
    return Inputs(rows, sites, matrix, inputs.notes + table.notes)


def _site_lists(arguments: Namespace) -> dict[str, str | None]:
    """The columns that belong to whichever file has the sites."""
    return {
        "site_group": arguments.facility_group,
        "least": arguments.min_size if isinstance(arguments.min_size, str) else None,
        "capacity": arguments.max_size if isinstance(arguments.max_size, str) else None,
        "fixed": arguments.fixed,
    }


def _read(
    arguments: Namespace,
    path: Path,
    sheet: str | None,
    wanted: list[str | None],
    preferred: str | None = None,
) -> Table:
    reading = Reading(arguments.no_header, arguments.encoding, arguments.delimiter, sheet)
    return read_table(path, list(filter(None, wanted)), [preferred] if preferred else [], reading)


def _find(table: Table, lists: dict[str, str | None]) -> Chosen:
    columns = Chosen(**{part: table.find(listed) for part, listed in lists.items()})
    single = {"an ID": columns.id, "--max-size": columns.capacity, "--fixed": columns.fixed}
    for what, names in (single | {"--min-size": columns.least}).items():
        if len(names) > 1:
            raise ValueError(f"{what} takes one column, not {names}")
    return columns
