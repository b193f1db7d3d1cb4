"""Read the files that the arguments name: the rows to cluster, and the sites for centres."""

from argparse import Namespace

from dfk.cli.files import STANDARD_INPUT, Reading, read_table
from dfk.cli.rows import Columns, Rows, find_categories, read_rows, without_label_rows
from dfk.cli.table import fold


def read_clients(arguments: Namespace) -> Rows:
    """The rows of FILE."""
    if arguments.file == arguments.facilities == STANDARD_INPUT:
        raise ValueError("only one of FILE and --facilities can be standard input")
    wanted = _given(arguments.features, arguments.group, arguments.id)
    table = read_table(arguments.file, wanted, [], _reading(arguments, arguments.sheet))
    columns = Columns(
        features=table.find(arguments.features),
        group=table.find(arguments.group),
        id=_one("--id", table.find(arguments.id)),
        categories=table.find(arguments.categorical),
    )
    among = set(map(fold, columns.categories)) <= set(map(fold, columns.features))
    if arguments.categorical and not (columns.categories and among):
        raise ValueError(f"--categorical must name some --features, not {arguments.categorical!r}")
    if not arguments.no_header:
        table = without_label_rows(table, columns)
    if arguments.metric == "gower":
        columns = columns._replace(categories=find_categories(table, columns))
    return read_rows(table, columns, arguments.decimal, arguments.drop_missing)


def read_sites(arguments: Namespace, clients: Rows) -> Rows:
    """The rows of --facilities, which need not have FILE's group and ID columns."""
    wanted = _given(arguments.features, arguments.facility_group, arguments.facility_id)
    group = arguments.facility_group or arguments.group
    reading = _reading(arguments, arguments.facility_sheet)
    table = read_table(arguments.facilities, wanted, _given(group), reading)
    columns = Columns(
        features=table.find(arguments.features),
        group=table.find(group),
        id=_one("--facility-id", table.find(arguments.facility_id or arguments.id)),
        categories=list(clients.features.select_dtypes(exclude="number")),
    )
    if group and not columns.group:
        table.notes.append(f"{table.name} has no group column, so there are no quotas")
    if arguments.id and not columns.id:
        table.notes.append(
            f"{table.name} has no column {arguments.id!r}, so its sites go by their row; "
            f"--facility-id names another"
        )
    if not arguments.no_header:
        table = without_label_rows(table, columns)
    return read_rows(table, columns, arguments.decimal, arguments.drop_missing)


def _reading(arguments: Namespace, sheet: str | None) -> Reading:
    return Reading(arguments.no_header, arguments.encoding, arguments.delimiter, sheet)


def _given(*lists: str | None) -> list[str]:
    return list(filter(None, lists))


def _one(flag: str, names: list[str]) -> list[str]:
    if len(names) > 1:
        raise ValueError(f"{flag} takes one column, not {len(names)}")
    return names
