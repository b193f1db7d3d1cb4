"""The command's flags."""

import argparse
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from dfk import __version__
from dfk.support.catalog import HOMES

DELIMITERS = [",", ";", "|", "tab", "space"]
FAIRNESS = ["intersectional", "marginal"]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dfk: error: {message} (see dfk cluster --help)\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments, or an exit with code 2."""
    top = parser()
    arguments = top.parse_args(argv)
    if not arguments.features and not arguments.costs:
        top.error("dfk cluster needs --features or --costs")
    if arguments.counts and (arguments.group or arguments.weight):
        top.error("--counts gives the groups and their weights; leave out --group and --weight")
    if arguments.costs and not arguments.id:
        top.error("--costs needs --id, the column of FILE that its pairs refer to")
    return arguments


def parser() -> argparse.ArgumentParser:
    """The parser of `dfk` and its one subcommand."""
    top = _Parser(prog="dfk", description="Doubly constrained fair k-median.")
    top.add_argument("--version", action="version", version=f"dfk {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    cluster = commands.add_parser(
        "cluster",
        allow_abbrev=False,
        help="cluster the rows of a table fairly",
        description="Cluster the rows of a table, with a quota of centres for each group and "
        "each group's share of every cluster within bounds.",
        epilog="example: dfk cluster people.csv --features age,income --group sex -k 5 --out out",
    )

    add = cluster.add_argument
    add("file", type=Path, metavar="FILE", help="text, Excel, Parquet or Stata; - for stdin")
    add(
        "--features",
        type=_names,
        metavar="A,B",
        help="the columns to cluster on; with --costs, to map",
    )
    add("--group", type=_names, metavar="G", help="group column; several combine")
    add("--weight", type=_names, metavar="COLUMN", help="how many people each row stands for")
    add("--counts", type=_names, metavar="A,B", help="columns that each count one group's people")
    add("-k", type=int, required=True, help="number of clusters")
    add("--id", type=_names, metavar="COLUMN", help="the column that names the rows and sites")
    add("--out", type=Path, metavar="DIR", help="write clusters.csv and the other results there")
    add("--json", action="store_true", help="print the summary as JSON")

    add = cluster.add_argument_group("the problem").add_argument
    cluster.set_defaults(tolerance=0.2, min_size=0, fairness="intersectional", metric="euclidean")
    add("--tolerance", type=float, metavar="T", help="shares r(1-T) to r/(1-T); default 0.2")
    add("--min-share", metavar="G=S,...", help="least shares, in place of the tolerance")
    add("--max-share", metavar="G=S,...", help="greatest shares, in place of the tolerance")
    add("--quotas", metavar="G=N,...", help="centres a group, as F=2,M=1:3; default: in proportion")
    add("--min-size", type=_size, metavar="N|COLUMN", help="fewest people in a cluster")
    add("--max-size", type=_size, metavar="N|COLUMN", help="most people in a cluster")
    add("--max-distance", type=float, metavar="D", help="the furthest that anyone may go")
    add("--fairness", choices=FAIRNESS, help="bound the group columns combined (default) or singly")
    add("--fixed", type=_names, metavar="COLUMN", help="yes for the sites that must be centres")
    add("--metric", help="a SciPy name; haversine for latitude and longitude; gower for categories")
    add("--scale", choices=["zscore", "minmax", "none"], help="default zscore for most metrics")
    add("--categorical", type=_names, metavar="A,B", help="for gower: features that are codes")

    add = cluster.add_argument_group("the sites for the centres; by default the rows").add_argument
    add("--facilities", type=Path, metavar="FILE", help="candidate centres, with the same features")
    add("--facility-group", type=_names, metavar="G", help="for the quotas; default: as --group")
    add("--facility-id", type=_names, metavar="COLUMN", help="default: as --id, if they have it")
    add("--facility-sheet", metavar="SHEET", help="as --sheet, for their file")

    add = cluster.add_argument_group("travel costs in place of features").add_argument
    add("--costs", type=Path, metavar="FILE", help="a line for each allowed pair, or a matrix")
    add("--cost-columns", type=_names, metavar="ROW,SITE,COST", help="default: told by content")
    add("--no-route", metavar="MARK", help="the cost that forbids a pair, such as -1 or 99999")
    add("--cost-sheet", metavar="SHEET", help="as --sheet, for that file")

    add = cluster.add_argument_group("the solver").add_argument
    add("--method", choices=list(HOMES), default="search", help="default search")
    usage = "an option of the method, such as time_limit=5; repeat it for several"
    add("--option", type=_option, action="append", default=[], metavar="NAME=VALUE", help=usage)
    add("--strict", action="store_true", help="allow no violation at all")
    add("--certify", action="store_true", help="prove how far from optimal the result can be")
    add("--seed", type=int, default=0, help="default 0")

    add = cluster.add_argument_group("reading files").add_argument
    add("--drop-missing", action="store_true", help="skip and count rows with missing values")
    usage = "a file's own mark for a missing value, such as -999; repeat it for several"
    add("--missing", action="append", default=[], metavar="MARK", help=usage)
    add("--no-header", action="store_true", help="there is no header; columns are 1, 2 or 3-9")
    add("--delimiter", choices=DELIMITERS, metavar="MARK", help=f"one of {' '.join(DELIMITERS)}")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", help="the text encoding, such as cp1250")
    add("--sheet", help="the sheet of FILE, or the member of a zip")
    return top


def _names(text: str) -> str:
    """A list of columns. It is split once the header is known, since a name may hold a comma."""
    pieces = [piece.casefold() for piece in text.split(",") if piece.strip()]
    may_hold_commas = '"' in text or ", " in text
    repeats = len(set(pieces)) < len(pieces)
    if not pieces or (repeats and not may_hold_commas):
        raise argparse.ArgumentTypeError(f"expected distinct column names, not {text!r}")
    return text


def _size(text: str) -> float | str:
    """A number of people, or else the column that has one for each site."""
    try:
        return float(text)
    except ValueError:
        return _names(text)


def _option(text: str) -> tuple[str, object]:
    """NAME=VALUE, where a value that is no number, list, true, false or none is a word."""
    from dfk.methods.options import is_switch  # only here, so that --help starts quickly

    name, _, value = map(str.strip, text.partition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    # A switch would take any other word for true.
    if value.lower() not in ("true", "false", "1", "0") and is_switch(name):
        raise argparse.ArgumentTypeError(f"{name} must be true or false, not {value!r}")
    for read in (int, float, json.loads):
        with suppress(ValueError):
            return name, read(value)
    constants = {"true": True, "false": False, "none": None}
    return name, constants.get(value.lower(), value)
