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
        expected = isinstance(error, ValueError | OSError | ArithmeticError | BudgetError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        if isinstance(error, MemoryError):
            cause = "out of memory; use fewer columns, rows or clusters, or a larger machine"
        place = getattr(error, "__notes__", [])[-1:]
        print("dfk: error:", *"; ".join([*place, cause]).split(), file=sys.stderr)
        return 1
    return 0
