"""`dfk cluster`: read the files, solve, write the results, and say what happened."""

import ctypes
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from dfk.cli import outputs, report
from dfk.cli.load import read_clients, read_sites
from dfk.cli.problem import build_instance, choose_scale
from dfk.errors import ClusteringWarning
from dfk.instance import Instance
from dfk.methods import solve
from dfk.solution import Solution


def cluster(arguments: Namespace) -> None:
    """Carry out the parsed command."""
    _check_flags(arguments)
    scale = choose_scale(arguments)
    inputs = [path for path in (arguments.file, arguments.facilities) if path]
    targets = outputs.find_targets(arguments.out, inputs) if arguments.out else []

    rows = read_clients(arguments)
    sites = read_sites(arguments, rows) if arguments.facilities else rows
    with warnings.catch_warnings(record=True) as caught, _quiet_stdout():
        warnings.simplefilter("always", ClusteringWarning)
        instance = build_instance(arguments, scale, rows, sites)
        if targets:
            outputs.make_folder(arguments.out)
        solution = _solve(instance, arguments)
    cautions = [str(each.message) for each in caught if each.category is ClusteringWarning]
    notes = list(dict.fromkeys(rows.table.notes + sites.table.notes))
    if targets:
        notes += outputs.write(targets, solution, rows, sites)

    if arguments.json:
        print(report.as_json(solution, rows, sites, notes + cautions), end="")
    else:
        lines = report.summary(solution, sites) + notes + [f"wrote {each}" for each in targets]
        print(*map(_printable, lines), sep="\n")
    for caution in cautions:
        print(f"dfk: warning: {caution}", file=sys.stderr)


def _printable(line: str) -> str:
    """A line without the codes that steer a terminal, or letters that this one lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    return re.sub("[\0-\x1f\x7f-\x9f]", "?", line).encode(encoding, "replace").decode(encoding)


def _check_flags(arguments: Namespace) -> None:
    if arguments.metric == "precomputed":
        raise ValueError("the command takes features; pass a cost matrix to dfk.Instance in Python")
    if arguments.categorical and arguments.metric != "gower":
        raise ValueError("--categorical needs --metric gower")
    for flag in ("group", "id", "sheet"):
        if getattr(arguments, f"facility_{flag}") and not arguments.facilities:
            raise ValueError(f"--facility-{flag} needs --facilities")


def _solve(instance: Instance, arguments: Namespace) -> Solution:
    options = dict(arguments.option)
    if len(options) < len(arguments.option):
        raise ValueError("--option names an option twice")
    flags = {name: getattr(arguments, name) for name in ("method", "seed", "strict", "certify")}
    for name in options:
        if name in flags:
            raise ValueError(f"{name} is no --option; use --{name}")
    options.setdefault("progress", sys.stderr.isatty())
    try:
        return solve(instance, **flags, **options)
    except TypeError as error:
        if not arguments.option:
            raise
        raise ValueError(f"--option: {error}") from None


@contextmanager
def _quiet_stdout() -> Iterator[None]:
    """SciPy's HiGHS now and then prints a debugging line from C, which would spoil `--json`."""
    _flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


def _flush() -> None:
    """Empty Python's buffer and C's, which on a pipe would otherwise be written at exit."""
    sys.stdout.flush()
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
