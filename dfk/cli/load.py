"""Read the files that the arguments name: the rows to cluster, the sites, and the costs."""

from argparse import Namespace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfk.cli import costs
from dfk.cli.rows import Chosen, Rows, read_rows
from dfk.cli.tables.files import read_table
from dfk.cli.tables.header import without_label_rows
from dfk.cli.tables.labels import holds_categories
from dfk.cli.tables.table import Table, fold

# The parts that take a single column, and what a message calls each.
ONE_COLUMN = {"id": "an ID", "min_size": "--min-size", "max_size": "--max-size", "fixed": "--fixed"}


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
    notes = list(dict.fromkeys(rows.table.notes + sites.table.notes))  # each only once
    if not arguments.costs:
        return Inputs(rows, sites, None, notes)
    listed_sites = sites if arguments.facilities else None
    table, pairs = costs.read_pairs(arguments, rows, listed_sites)
    if not arguments.facilities:
        sites = costs.find_sites(table, pairs, rows)
        if sites is not rows and not rows.rules.empty:
            raise ValueError(
                f"the sites in {table.name} are not the rows of {rows.table.name}, so the columns "
                f"for --facility-group, the sizes and --fixed must come from --facilities"
            )
    rows, sites, matrix = costs.as_matrix(table, pairs, rows, sites, arguments.drop_missing)
    return Inputs(rows, sites, matrix, notes + table.notes)


def read_clients(arguments: Namespace) -> Rows:
    """The rows of FILE."""
    lists = {
        "features": arguments.features,
        "group": arguments.group,
        "id": arguments.id,
        "weights": arguments.weight or arguments.counts,
    }
    if not arguments.facilities:  # then the rows are the sites too
        lists |= _site_lists(arguments)
    table = read_table(arguments.file, arguments.sheet, lists.values(), arguments)
    table, chosen = _find(table, lists | {"categories": arguments.categorical}, arguments)
    if arguments.weight and len(chosen["weights"]) > 1:
        raise ValueError("--weight takes one column; a column for each group goes in --counts")

    named = set(map(fold, chosen["categories"]))
    features = set(map(fold, chosen["features"]))
    if arguments.categorical and not (named and named <= features):
        raise ValueError(f"--categorical must name some --features, not {arguments.categorical!r}")
    mixed = chosen["features"] if arguments.metric == "gower" else []
    categories = [name for name in mixed if fold(name) in named or holds_categories(table, name)]
    if categories:
        table.notes.append(f"read {', '.join(map(repr, categories))} as categories")
    rows = read_rows(table, chosen | {"categories": categories}, arguments)
    # Codes that look like numbers would get a warning, unless their type says what they are.
    declared = {name: "category" for name in categories if fold(name) in named}
    return rows._replace(features=rows.features.astype(declared)) if declared else rows


def _read_sites(arguments: Namespace, clients: Rows) -> Rows:
    """The rows of --facilities, which need not have FILE's group and ID columns."""
    lists = {"features": arguments.features, "id": arguments.facility_id, **_site_lists(arguments)}
    if arguments.costs and not lists["id"]:  # the pairs name the sites, so these must have IDs
        lists["id"] = arguments.id
    group = arguments.facility_group or arguments.group
    if isinstance(clients.groups, pd.DataFrame):  # marginal fairness has quotas on the first
        group = arguments.facility_group or f'"{clients.groups.columns[0]}"'
    table = read_table(
        arguments.facilities, arguments.facility_sheet, lists.values(), arguments, preferred=group
    )

    # These two are taken if the table has them, but it was not required to.
    lists["site_group"] = group
    lists["id"] = lists["id"] or arguments.id
    table, chosen = _find(table, lists, arguments)
    if group and not chosen["site_group"]:
        table.notes.append(f"{table.name} has no group column, so there are no quotas")
    if arguments.id and not chosen["id"]:
        remedy = "so its sites go by their row; --facility-id names another"
        table.notes.append(f"{table.name} has no column {arguments.id!r}, {remedy}")
    categories = list(clients.features.select_dtypes(exclude="number"))
    return read_rows(table, chosen | {"categories": categories}, arguments)


def _site_lists(arguments: Namespace) -> dict[str, str | None]:
    """The columns that belong to whichever file has the sites. A size may be a number instead."""
    sizes = {"min_size": arguments.min_size, "max_size": arguments.max_size}
    sizes = {part: size for part, size in sizes.items() if isinstance(size, str)}
    return {"site_group": arguments.facility_group, **sizes, "fixed": arguments.fixed}


def _find(table: Table, lists: dict[str, str | None], arguments: Namespace) -> tuple[Table, Chosen]:
    """The table below any second header, and the columns in these lists."""
    chosen = Chosen(list, {part: table.find(listed) for part, listed in lists.items()})
    for part, what in ONE_COLUMN.items():
        if len(chosen[part]) > 1:
            raise ValueError(f"{what} takes one column, not {chosen[part]}")
    if not arguments.no_header:
        distinct = chosen["features"] + chosen["group"]
        numeric = chosen["features"] + chosen["weights"]
        table = without_label_rows(table, distinct, numeric, chosen["id"])
    return table, chosen
