"""`dfk cluster`: read the files, solve, print the answer, and write the results."""

import ctypes
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dfk.cli import outputs, picture, report
from dfk.cli.load import Inputs, read_inputs
from dfk.cli.problem import build_instance, choose_scale, in_file_rows
from dfk.cli.tables.files import STANDARD_INPUT
from dfk.instance import Instance
from dfk.methods.duration import announce
from dfk.methods.options import read_options
from dfk.methods.solving import solve
from dfk.solution import Solution
from dfk.solution.assignment.strict import check_possible
from dfk.support.errors import BudgetError, ClusteringWarning, warn
from dfk.support.staging import naming

# The flags that mean nothing without another.
NEEDS = {
    "facility_id": "facilities",
    "facility_sheet": "facilities",
    "cost_columns": "costs",
    "cost_sheet": "costs",
    "no_route": "costs",
}


def cluster(arguments: Namespace) -> None:
    """Carry out the parsed command."""
    paths = [path for path in (arguments.file, arguments.facilities, arguments.costs) if path]
    _check_flags(arguments, paths)
    scale = choose_scale(arguments)
    weighted = bool(arguments.weight or arguments.counts)
    targets = outputs.find_targets(arguments.out, paths, weighted) if arguments.out else []

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClusteringWarning)
        features = arguments.features
        if arguments.costs:  # so that a gap in the features cannot change the answer
            arguments.features = None
        inputs = read_inputs(arguments)
        coordinates = picture.find_coordinates(features, arguments, inputs)
        try:
            instance = build_instance(arguments, scale, inputs)
            if targets:
                outputs.make_folder(arguments.out)
            options = _solver_options(instance, arguments)
            reading, statement = report.reading(instance, inputs, scale)
            _show(arguments, [*statement, *inputs.notes, ""])
            with _quiet_stdout():
                solution = solve(instance, **options)
        except (ValueError, BudgetError) as error:
            raise ValueError(in_file_rows(error, inputs)) from None
        if targets:
            _doubt_cluster_column(solution, inputs)
    ours = [each.message for each in caught if isinstance(each.message, ClusteringWarning)]
    cautions = [in_file_rows(message, inputs) for message in ours]

    def write_files() -> list[str]:
        return outputs.write(targets, solution, inputs, coordinates) if targets else []

    try:  # the answer comes first, so that it is not lost if the files cannot be written
        _show(arguments, report.as_lines(solution, inputs))
        if arguments.json:
            notes = list(inputs.notes)
            if targets:
                with suppress(Exception):  # the writing meets the same error, and reports it
                    notes += outputs.foresee(targets, solution, inputs, coordinates)
            _print(report.as_json(solution, inputs, reading, notes + cautions))
        for caution in cautions:
            print(f"dfk: warning: {caution}", file=sys.stderr)
    except Exception:  # nor are the files lost if the answer cannot be printed
        write_files()
        raise
    notes_on_files = write_files()
    _show(arguments, notes_on_files + [f"wrote {target}" for target in targets])


def _doubt_cluster_column(solution: Solution, inputs: Inputs) -> None:
    """Warn if the one cluster that clusters.csv gives each row would break a bound."""
    labels = outputs.row_labels(solution, inputs.rows)
    if harm := solution.harm_of_labels(labels):
        cause = "some rows' people are divided, so summed by the cluster column of clusters.csv"
        warn(f"{cause} they break {harm}; portions.csv has the fair assignment")


def _show(arguments: Namespace, lines: list[str]) -> None:
    """Print unless the output is JSON, without codes that steer a terminal or letters it lacks."""
    if not arguments.json:
        encoding = sys.stdout.encoding or "utf-8"
        text = "".join(re.sub("[\0-\x1f\x7f-\x9f]", "?", line) + "\n" for line in lines)
        _print(text.encode(encoding, "replace").decode(encoding))


def _print(text: str) -> None:
    """Print at once. If that fails, send whatever follows to nowhere."""
    try:
        with naming("standard output"):
            print(text, end="", flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or it fails again at exit
        if not isinstance(error, BrokenPipeError):  # a reader that left, like `head`, stops no work
            raise


def _check_flags(arguments: Namespace, paths: list[Path]) -> None:
    """Refuse flags that contradict each other, before any file is read."""
    if paths.count(STANDARD_INPUT) > 1:
        raise ValueError("only one of FILE, --facilities and --costs can be standard input")
    if arguments.metric == "precomputed" and not arguments.costs:
        raise ValueError("--metric precomputed needs --costs")
    measured = arguments.metric not in ("euclidean", "precomputed")
    if arguments.costs and (measured or arguments.scale not in (None, "none")):
        raise ValueError("--costs are taken as they are; leave out --metric and --scale")
    if arguments.categorical and arguments.metric != "gower":
        raise ValueError("--categorical needs --metric gower")
    for flag, needed in NEEDS.items():
        if getattr(arguments, flag) and not getattr(arguments, needed):
            raise ValueError(f"--{flag.replace('_', '-')} needs --{needed}")


def _solver_options(instance: Instance, arguments: Namespace) -> dict[str, Any]:
    """The keywords of `solve`, checked."""
    options = dict(arguments.option)
    if len(options) < len(arguments.option):
        raise ValueError("--option names an option twice")
    flags = {name: getattr(arguments, name) for name in ("method", "seed", "strict", "certify")}
    for name in options.keys() & flags.keys():
        raise ValueError(f"{name} is no --option; use --{name}")
    shared = "bound_rounds", "n_jobs", "progress", "target_gap"  # `solve` checks these itself
    of_method = {name: value for name, value in options.items() if name not in shared}
    try:
        own = read_options(arguments.method, of_method)
    except TypeError as error:
        raise ValueError(f"--option: {error}") from None
    if arguments.strict:
        check_possible(instance)
    if "progress" not in options and not sys.stderr.isatty():  # a log needs no bars
        announce(instance, arguments.method, arguments.certify, own)
        options["progress"] = False
    return flags | options


@contextmanager
def _quiet_stdout() -> Iterator[None]:
    """SciPy's HiGHS now and then prints a debugging line from C, which would spoil `--json`."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:  # on a pipe, Python's buffer and C's would otherwise be written at exit
        sys.stdout.flush()
        c_library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
        c_library.fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
