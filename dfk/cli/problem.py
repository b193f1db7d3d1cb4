"""From rows and flags to an `Instance`: scaling, shares and quotas."""

import re
from argparse import Namespace
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import pandas as pd

from dfk.cli.labels import key
from dfk.cli.rows import Rows
from dfk.cli.table import split_list, unquote
from dfk.errors import warn
from dfk.instance import Instance

# The scalings that leave a metric its meaning. The first is the default.
ANY_SCALE = ("zscore", "minmax", "none")
SCALES = {
    "haversine": ("none",),
    # Sets, amounts and distributions are counted from zero, and z-scores turn them negative.
    **dict.fromkeys(("jaccard", "dice", "yule"), ("none", "minmax")),
    **dict.fromkeys(("braycurtis", "canberra", "jensenshannon"), ("none", "minmax")),
    # Scaling turns the rows, so it is done only on request.
    **dict.fromkeys(("cosine", "correlation"), ("none", "zscore", "minmax")),
    # Scaling changes nothing.
    **dict.fromkeys(("hamming", "gower"), ("none", "zscore", "minmax")),
}


def choose_scale(arguments: Namespace) -> str:
    """The scaling to apply, or an error if the one asked for would ruin the metric."""
    allowed = SCALES.get(arguments.metric, ANY_SCALE)
    scale = arguments.scale or allowed[0]
    if scale not in allowed:
        raise ValueError(
            f"--scale {scale} would take the meaning from --metric {arguments.metric}; "
            f"leave out --scale"
        )
    return "none" if arguments.metric == "gower" else scale


def build_instance(arguments: Namespace, scale: str, rows: Rows, sites: Rows) -> Instance:
    """The problem that the flags state. The `sites` may be the `rows` themselves."""
    apart = sites is not rows
    groups = rows.groups
    if groups is None:
        warn("no --group was given, so this clustering is NOT fair to any group")
        groups = pd.Series("all", rows.features.index, dtype="category")
    try:
        instance = Instance(
            _scaled(rows.features, rows.features, scale),
            groups,
            arguments.k,
            arguments.tolerance,
            _by_group("--min-share", arguments.min_share, rows, Fraction),
            _by_group("--max-share", arguments.max_share, rows, Fraction),
            _by_group("--quotas", arguments.quotas, sites, _quota),
            facilities=_scaled(_respelt(sites, rows), rows.features, scale) if apart else None,
            facility_groups=sites.groups if apart else None,
            min_size=arguments.min_size,
            metric=arguments.metric,
        )
    except ValueError as error:
        error.args = (_with_file_rows(str(error), rows, sites),)
        raise
    if scale != "none":
        instance.feature_names = [f"{name} ({scale})" for name in instance.feature_names]
    return instance


def _scaled(features: pd.DataFrame, clients: pd.DataFrame, scale: str) -> pd.DataFrame:
    """The features on the clients' scale."""
    if scale == "none":
        return features
    varies = clients.max() > clients.min()
    if scale == "zscore":
        return (features - clients.mean()) / clients.std(ddof=0).where(varies, 1.0)
    # A column of ones stays so: to a metric of sets it is something that all rows share.
    origin = clients.min().where(varies | (clients.min() != 1), 0.0)
    return (features - origin) / (clients.max() - clients.min()).where(varies, 1.0)


def _respelt(sites: Rows, rows: Rows) -> pd.DataFrame:
    """The sites' features, with their categories spelt as the clients' are."""
    features = sites.features.set_axis(rows.features.columns, axis=1)
    for name in features.select_dtypes(exclude="number"):
        spelling = {key(label): label for label in rows.features[name].unique()}
        features[name] = [spelling.get(key(label), label) for label in features[name]]
    return features


def _with_file_rows(message: str, rows: Rows, sites: Rows) -> str:
    """`Instance` counts rows from 0, and a user as the file does."""

    def in_file(found: re.Match[str]) -> str:
        source = rows if found[1] == "clients" else sites
        return f"{source.table.name} {found[2]}row {source.features.index[int(found[3])]}"

    return re.sub(r"\b(clients|facilities) ((?:must be .*?but )?)row (\d+)", in_file, message)


def _by_group(flag: str, text: str | None, rows: Rows, read: Callable[[str], Any]) -> Any:
    """Parse "a=1,b=2". Labels may hold commas and equals signs, as "<=50,000" does."""
    if text is None:
        return None
    known = {} if rows.groups is None else {key(name): name for name in rows.groups.cat.categories}

    def label(pair: str) -> str:
        name = unquote(pair).rpartition("=")[0].strip()
        return known.get(key(name)) or known.get(key(unquote(name)), name)

    # Failing the known labels, `Instance` gets the unknown one, and lists those that exist.
    pairs = split_list(text, lambda pair: label(pair) in known.values()) or text.split(",")
    try:
        values = {label(pair): read(unquote(pair).rpartition("=")[2]) for pair in pairs}
    except (ValueError, ZeroDivisionError):
        values = {}
    if len(values) < len(pairs) or "" in values:
        raise ValueError(
            f"{flag} must be group=value pairs, each group once, not {text!r}; "
            f"the groups are {list(known.values())}"
        )
    return values


def _quota(text: str) -> int | tuple[int, ...]:
    counts = tuple(map(int, re.split("[:-]", text)))
    return counts if len(counts) > 1 else counts[0]
