"""`dfk cluster`: from a file to an instance, and from the solution to a summary and files."""

import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from dfk import plots, storage
from dfk.cli.files import MissingColumn, Table, fold, read_table, write_csv
from dfk.cli.values import Rows, read_rows
from dfk.errors import ClusteringWarning
from dfk.instance import Instance
from dfk.methods import solve
from dfk.solution import Solution

OUTPUTS = ("clusters.csv", "solution.json", "clusters.png")


def cluster(arguments: Namespace) -> None:
    """Carry out the parsed command."""
    targets = _targets(arguments)
    table, rows = _read(arguments, arguments.file, arguments.group, arguments.sheet)
    sites = _read_facilities(arguments) if arguments.facilities else rows
    instance = _instance(arguments, rows, sites)
    if targets:
        arguments.out.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(record=True) as caught, _quiet_stdout():
        warnings.simplefilter("always", ClusteringWarning)
        solution = _solve(instance, arguments)
    cautions = [str(each.message) for each in caught if each.category is ClusteringWarning]
    if targets:
        _write(targets, solution, table, rows)

    notes = rows.notes + (sites.notes if sites is not rows else [])
    centers = sites.features.iloc[solution.centers]
    if arguments.json:
        report = {
            **storage.summary(solution),
            "rows": instance.n_clients,
            "dropped_rows": len(table.cells) - instance.n_clients,
            "groups": instance.group_labels,
            "min_share": instance.beta,
            "max_share": instance.alpha,
            "center_rows": centers.index.to_numpy(),
            "center_features": centers.to_dict("records"),
            "warnings": notes + cautions,
        }
        print(storage.to_json(report), end="")
    else:
        lines = _summary(solution, centers) + notes + [f"wrote {target}" for target in targets]
        encoding = sys.stdout.encoding or "utf-8"
        print("\n".join(lines).encode(encoding, "replace").decode(encoding))
    for caution in cautions:
        print(f"dfk: warning: {caution}", file=sys.stderr)


def _solve(instance: Instance, arguments: Namespace) -> Solution:
    options = dict(arguments.option)
    if len(options) < len(arguments.option):
        raise ValueError("--option names an option twice")
    flags = {name: getattr(arguments, name) for name in ("method", "seed", "strict", "certify")}
    for name in flags.keys() & options.keys():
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
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _targets(arguments: Namespace) -> list[Path]:
    if arguments.out is None:
        return []
    if arguments.out.exists() and not arguments.out.is_dir():
        raise ValueError(f"--out {arguments.out} is a file; name a folder")
    targets = [arguments.out / name for name in OUTPUTS]
    for target in filter(Path.exists, targets):
        if target.is_dir():
            raise ValueError(f"{target} is a folder; choose another --out")
        if any(map(target.samefile, filter(None, [arguments.file, arguments.facilities]))):
            raise ValueError(f"writing {target} would replace an input; choose another --out")
    return targets


def _read(
    arguments: Namespace, path: Path, groups: list[str], sheet: str | None = None
) -> tuple[Table, Rows]:
    table = read_table(path, arguments.features + groups, arguments.encoding, sheet)
    rows = read_rows(table, arguments.features, groups, arguments.decimal, arguments.drop_missing)
    return table, rows._replace(notes=table.notes + rows.notes)


def _read_facilities(arguments: Namespace) -> Rows:
    try:
        return _read(arguments, arguments.facilities, arguments.facility_group or arguments.group)[
            1
        ]
    except MissingColumn:
        if arguments.facility_group:
            raise
    sites = _read(arguments, arguments.facilities, [])[1]
    sites.notes.append(f"{arguments.facilities.name} has no group column, so there are no quotas")
    return sites


def _instance(arguments: Namespace, rows: Rows, sites: Rows) -> Instance:
    if arguments.metric == "precomputed":
        raise ValueError("the command takes features; pass a cost matrix to dfk.Instance in Python")
    if arguments.facility_group and sites is rows:
        raise ValueError("--facility-group needs --facilities")
    features, on_sphere = rows.features, arguments.metric == "haversine"
    scale = arguments.scale or ("none" if on_sphere else "zscore")
    if on_sphere and scale != "none":
        raise ValueError("latitude and longitude cannot be scaled; leave out --scale")
    origin, unit = 0.0, 1.0
    if scale != "none":
        spread = features.std(ddof=0) if scale == "zscore" else features.max() - features.min()
        origin = features.mean() if scale == "zscore" else features.min()
        unit = spread.where(features.max() > features.min(), 1.0)
    apart = sites is not rows
    instance = Instance(
        (features - origin) / unit,
        rows.groups,
        arguments.k,
        arguments.tolerance,
        _by_group("--min-share", arguments.min_share, rows, Fraction),
        _by_group("--max-share", arguments.max_share, rows, Fraction),
        _by_group("--quotas", arguments.quotas, sites, _quota),
        facilities=(sites.features - origin) / unit if apart else None,
        facility_groups=sites.groups if apart else None,
        min_size=arguments.min_size,
        metric=arguments.metric,
    )
    if scale != "none":
        instance.feature_names = [f"{name} ({scale})" for name in features]
    return instance


def _by_group(flag: str, text: str | None, rows: Rows, read: Callable[[str], Any]) -> Any:
    """Parse "a=1,b=2". Labels may hold commas and equals signs, as "<=50K" does."""
    if text is None:
        return None
    known = {} if rows.groups is None else {fold(name): name for name in rows.groups.cat.categories}
    pair = r"(.+?)= *([\d.:/ -]+)(?:,|$)"
    try:
        values = [(known.get(fold(n), n.strip()), read(v)) for n, v in re.findall(pair, text)]
    except (ValueError, ZeroDivisionError):
        values = []
    if not values or re.sub(pair, "", text).strip() or len(dict(values)) < len(values):
        raise ValueError(f"{flag} must be group=value pairs, each group once, not {text!r}")
    return dict(values)


def _quota(text: str) -> int | tuple[int, ...]:
    counts = tuple(map(int, re.split("[:-]", text)))
    return counts if len(counts) > 1 else counts[0]


def _write(targets: list[Path], solution: Solution, table: Table, rows: Rows) -> None:
    labelled, name = table.cells.copy(), "cluster"
    while name in map(fold, labelled.columns):
        name = f"dfk_{name}"
    labelled[name] = pd.Series(solution.labels, rows.features.index, dtype="Int64")
    figure = Figure(figsize=(12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.cluster_map(solution, ax=left)
    plots.make_up(solution, ax=right)
    with storage.staged(*targets) as (csv, json, png), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        write_csv(labelled, csv)
        storage.save(solution, json)
        figure.savefig(png, dpi=130)


def _summary(solution: Solution, centers: pd.DataFrame) -> list[str]:
    instance, frame = solution.instance, solution.to_frame()
    lines = [
        f"{instance.n_clients:,} rows in {instance.k} clusters, by method {solution.method}",
        f"cost       {solution.cost:,.6g}",
        f"violation  {solution.violation:.3g} rows"
        + (" (--strict removes it)" if solution.violation else ""),
        "gap        not proved (--certify proves one)"
        if solution.gap is None
        else f"gap        at most {solution.gap:.2%} (lower bound {solution.lower_bound:,.6g})",
        "",
    ]
    header = ["cluster", "size", *map(str, instance.group_labels), "centre"]
    bounds = [f"{b:.1%}-{a:.1%}" for b, a in zip(instance.beta, instance.alpha, strict=True)]
    cells = [header, ["bounds", "", *bounds, ""]]
    for i, (row, point) in enumerate(centers.iterrows()):
        shares = ["-" if pd.isna(share) else f"{share:.1%}" for share in solution.shares[i]]
        place = ", ".join(f"{name} {value:.7g}" for name, value in list(point.items())[:6])
        centre = f"row {row} ({frame['center group'][i]}): {place}{', ...' * (len(point) > 6)}"
        cells.append([str(i), f"{solution.sizes[i]:,}", *shares, centre])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines += ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in cells]
    return [*lines, "", *filter(None, [solution.guarantee]), *solution.notes]
