"""Run the benchmark's parts, and rewrite their tables in docs/benchmarks.md."""

import argparse
import os
import platform
import re
from pathlib import Path

from benchmarks import peers, release, sizes
from benchmarks.measure import warm_up

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
PARTS = {
    part.__name__: part
    for part in (
        *(peers.onebatch, peers.fasterpam, peers.holistic, peers.assign, peers.pbp),
        *(peers.published, peers.unseen, peers.small),
        *(sizes.whole, sizes.large, sizes.gaps, sizes.million, sizes.exact, sizes.paper),
        *(sizes.census, sizes.marginal, release.speedup, release.startup),
    )
}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    processor = models[0] if models else platform.processor()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"


def rewrite(name: str, lines: list[str]) -> None:
    """Replace what the page has between this name's two comments."""
    head, _, tail = re.split(f"<!-- /?{name} -->", PAGE.read_text("utf-8"))
    block = "\n".join([f"<!-- {name} -->", *lines, "", f"<!-- /{name} -->"])
    PAGE.write_text(head + block + tail, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="./reproduce.sh benchmark", description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default all")
    arguments = parser.parse_args()
    folder = Path(os.environ.get("DFK_CALLER", ""), arguments.data)
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}")
    if not folder.is_dir():
        parser.error(f"{folder} is not a folder")

    warm_up()
    for name in arguments.parts or PARTS:
        header, *rows = PARTS[name](folder)
        lines = [f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]]
        print(name, *lines, sep="\n", flush=True)
        rewrite(name, lines)
        rewrite("machine", [f"The last run was on {machine()}."])


if __name__ == "__main__":
    main()
