"""Run the benchmark's parts, and rewrite their rows in docs/benchmarks.md."""

import argparse
import json
import os
import platform
import re
from pathlib import Path

from benchmarks.parts import PARTS, warm_up

RECORD = Path(__file__).with_name("results.json")
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    processor = models[0] if models else platform.processor()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"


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
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for name in arguments.parts or PARTS:
        rows = [[*row[:3], "yes" if row[3] else "**no**"] for row in PARTS[name](folder)]
        print(*(" | ".join(row) for row in rows), sep="\n", flush=True)
        record[name] = {"machine": machine(), "rows": rows}
        RECORD.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")

        done = [record[name] for name in PARTS if name in record]
        lines = [f"Measured on {'; '.join(sorted({part['machine'] for part in done}))}.", ""]
        lines += ["| What | Target | Measured | Met |", "| --- | --- | --- | --- |"]
        lines += [f"| {' | '.join(row)} |" for part in done for row in part["rows"]]
        head, _, tail = re.split("<!-- /?measured -->", PAGE.read_text("utf-8"))
        table = "\n".join(["<!-- measured -->", *lines, "<!-- /measured -->"])
        PAGE.write_text(head + table + tail, "utf-8")


if __name__ == "__main__":
    main()
