"""Measure the benchmark's parts into benchmarks/tables/, and rewrite docs/benchmarks.md."""

import argparse
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks import page, store
from benchmarks.install import PeerUnavailableError, install
from benchmarks.part import Part
from benchmarks.parts import PARTS
from scripts.compile import load_kernels


def main(command_line: Sequence[str] | None = None) -> None:
    """Measure the chosen parts if there is a data folder, and rewrite the page in any case."""
    parser = argparse.ArgumentParser(prog="./reproduce.sh benchmark", description=__doc__)
    data_help = "the data folder; without it, the page is rewritten from the stored tables"
    parser.add_argument("data", nargs="?", type=Path, help=data_help)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default all")
    arguments = parser.parse_args(command_line)
    if arguments.data is None:
        page.rewrite(PARTS.values())
        return

    folder = Path(os.environ.get("DFK_CALLER", ""), arguments.data)
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}")
    if not folder.is_dir():
        parser.error(f"{folder} is not a folder")
    measure([PARTS[name] for name in arguments.parts or PARTS], folder)


def measure(parts: Iterable[Part], folder: Path) -> None:
    """Run the parts in turn. Each is stored as it ends, so an interruption loses only one."""
    load_kernels()
    for part in parts:
        try:
            if part.peer:
                install(part.peer)
        except PeerUnavailableError as error:
            print(f"Skipped {part.name}, and kept its stored table: {error}", file=sys.stderr)
            continue
        store.save(part.name, part.measure(folder))
        page.rewrite([part])
        print(page.block(part), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
