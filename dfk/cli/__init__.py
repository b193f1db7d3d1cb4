"""The `dfk` command and its exit codes. Nothing heavy is imported until its arguments parse."""

import os
import sys
from collections.abc import Sequence

from dfk import BudgetError
from dfk.cli.arguments import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Exit codes: 0 done, 1 failed, 2 bad arguments, 130 interrupted."""
    arguments = parse(argv)
    try:
        from dfk.cli.command import cluster

        cluster(arguments)
    except KeyboardInterrupt:
        print("dfk: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as under `2>&1 | head`; the files are written all the same
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        print(_on_one_line(error), file=sys.stderr)
        return 1
    return 0


def _on_one_line(error: Exception) -> str:
    """Where it failed, if the error has a note on that, and why."""
    if isinstance(error, MemoryError):
        cause = "out of memory; use fewer columns, rows or clusters, or a larger machine"
    elif isinstance(error, OSError) and error.filename:
        cause = f"{error.filename}: {error.strerror}"
    elif isinstance(error, ValueError | OSError | ArithmeticError | BudgetError):
        cause = str(error)
    else:  # its message was not written for a user, and may say little without its type
        cause = f"{type(error).__name__}: {error}"
    place = getattr(error, "__notes__", [])[-1:]
    message = "dfk: error: " + "; ".join([*place, cause])
    return " ".join(message.split())
