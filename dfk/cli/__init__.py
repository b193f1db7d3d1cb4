"""The `dfk` command's arguments and exit codes. Nothing heavy is imported until they parse."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from dfk import BudgetError, __version__

METHODS = ("search", "paper", "leaders", "exact")
SWITCHES = ("ring_colors", "prune")  # options that would take any other word for true


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dfk: error: {message} (see {self.prog} --help)\n")


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names or len({name.casefold() for name in names}) < len(names):
        raise argparse.ArgumentTypeError(f"expected distinct column names, not {text!r}")
    return names


def _option(text: str) -> tuple[str, object]:
    """NAME=VALUE, where a value that is no number, list, true, false or none is a word."""
    name, _, value = map(str.strip, text.partition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    if name in SWITCHES and value.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"{name} must be true or false, not {value!r}")
    constants = {"true": True, "false": False, "none": None}
    if value.lower() in constants:
        return name, constants[value.lower()]
    for read in (int, float, json.loads):
        with suppress(ValueError):
            return name, read(value)
    return name, value


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dfk", description="Doubly constrained fair k-median.")
    parser.add_argument("--version", action="version", version=f"dfk {__version__}")
    cluster = parser.add_subparsers(dest="command", required=True).add_parser(
        "cluster",
        allow_abbrev=False,
        help="cluster the rows of a table fairly",
        description="Cluster the rows of a table, with a quota of centres for each group and "
        "each group's share of every cluster within bounds.",
        epilog="example: dfk cluster people.csv --features age,income --group sex -k 5 --out out",
    )
    add = cluster.add_argument
    add("file", type=Path, metavar="FILE", help="CSV, TSV (either may be gzipped), xlsx or Parquet")
    add("--features", type=_names, required=True, metavar="A,B", help="numeric columns")
    add("--group", type=_names, required=True, metavar="G", help="group column; several combine")
    add("-k", type=int, required=True, help="number of clusters")
    add("--out", type=Path, metavar="DIR", help="write clusters.csv, solution.json, clusters.png")
    add("--json", action="store_true", help="print the summary as JSON")

    add = cluster.add_argument_group("the problem").add_argument
    add("--tolerance", type=float, default=0.2, metavar="T",
        help="a share r may run from r(1-T) to r/(1-T); default 0.2")  # fmt: skip
    add("--min-share", metavar="G=S,...", help="least shares, in place of the tolerance")
    add("--max-share", metavar="G=S,...", help="greatest shares, in place of the tolerance")
    add("--quotas", metavar="G=N,...", help="centres a group, as F=2,M=3 or F=1:3,M=2:4; "
        "default: in proportion")  # fmt: skip
    add("--min-size", type=int, default=0, metavar="N", help="fewest rows in a cluster")
    add("--facilities", type=Path, metavar="FILE", help="candidate centres, with the same features")
    add("--facility-group", type=_names, metavar="G",
        help="their group column; default: as --group, if they have it")  # fmt: skip
    add("--scale", choices=["zscore", "minmax", "none"], help="default zscore; none for haversine")
    add("--metric", default="euclidean", help="a SciPy name, or haversine for latitude,longitude")

    add = cluster.add_argument_group("the solver").add_argument
    add("--method", choices=METHODS, default="search", help="default search")
    add(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the method, such as time_limit=5; repeat it for several",
    )
    add("--strict", action="store_true", help="allow no violation at all")
    add("--certify", action="store_true", help="prove how far from optimal the result can be")
    add("--seed", type=int, default=0, help="default 0")

    add = cluster.add_argument_group("reading files").add_argument
    add("--drop-missing", action="store_true", help="skip and count rows with missing values")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", help="the text encoding, such as cp1250")
    add("--sheet", help="the xlsx sheet of FILE")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Exit codes: 0 done, 1 failed, 2 bad arguments, 130 interrupted."""
    arguments = _parser().parse_args(argv)
    try:
        from dfk.cli.command import cluster

        cluster(arguments)
    except KeyboardInterrupt:
        print("dfk: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as under `| head`; the files are already written
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        expected = isinstance(error, ValueError | OSError | ArithmeticError | BudgetError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        print("dfk: error:", *cause.split(), file=sys.stderr)
        return 1
    return 0
