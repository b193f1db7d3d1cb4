"""From rows and flags to an `Instance`: scaling, shares and quotas.

A feature x is scaled by the rows that have people, and the sites get the same scale:

    zscore:  (x − m) / s,  where m and s² are the mean and variance of x, weighted by the people
    minmax:  (x − least) / (greatest − least)

A feature that does not vary is divided by 1.
"""

import re
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dfk.cli import report
from dfk.cli.load import Inputs
from dfk.cli.rows import Group, Rows
from dfk.cli.tables.table import split_list, unquote
from dfk.instance import Instance
from dfk.support.errors import Advice, Located, Row, warn
from dfk.values.coordinates import doubt_points, doubt_z_scores
from dfk.values.counts import doubt_marginal_counts, doubt_total_rows
from dfk.values.labels import key
from dfk.values.skipping import skipping

Value = TypeVar("Value")

# The scalings that leave a metric its meaning. The first is the default.
SCALES = {
    "haversine": ("none",),
    # Sets, amounts and distributions are counted from zero, and z-scores turn them negative.
    **dict.fromkeys(("jaccard", "dice", "yule"), ("none", "minmax")),
    **dict.fromkeys(("braycurtis", "canberra", "jensenshannon"), ("none", "minmax")),
    # Scaling turns the rows of the first two, and changes nothing for the last two.
    **dict.fromkeys(("cosine", "correlation", "hamming", "gower"), ("none", "zscore", "minmax")),
}


def choose_scale(arguments: Namespace) -> str:
    """The scaling to apply, or an error if the one asked for would ruin the metric."""
    allowed = SCALES.get(arguments.metric, ("zscore", "minmax", "none"))
    scale = arguments.scale or allowed[0]
    if scale not in allowed:
        harm = f"--scale {scale} would take the meaning from --metric {arguments.metric}"
        raise ValueError(f"{harm}; leave out --scale")
    if arguments.metric == "gower" or arguments.costs:
        return "none"
    return scale


def build_instance(arguments: Namespace, scale: str, inputs: Inputs) -> Instance:
    """The problem that the flags state."""
    rows, sites = inputs.rows, inputs.sites
    if not rows.population.any():
        raise ValueError(f"the weights in {rows.table.name} are all zero, so nobody is there")
    labels = list(rows.weights) if arguments.counts else _labels(rows.groups)
    if inputs.costs is None:
        metric = arguments.metric
        clients = _scaled(rows.features, rows, scale)
        facilities = None if sites is rows else _scaled(_respelt(sites, rows), rows, scale)
    else:
        metric = "precomputed"
        clients = inputs.costs
        facilities = None
    site_groups = sites.rules.get("facility_groups", sites.groups)
    if isinstance(site_groups, pd.DataFrame):  # marginal fairness has quotas on the first
        site_groups = site_groups.iloc[:, 0]
    rules = {
        "k": arguments.k,
        "tolerance": arguments.tolerance,
        "min_share": _by_group("--min-share", arguments.min_share, labels, Fraction),
        "max_share": _by_group("--max-share", arguments.max_share, labels, Fraction),
        "quotas": _by_group("--quotas", arguments.quotas, _labels(site_groups), _quota),
        "max_distance": arguments.max_distance,
        "metric": metric,
        "facilities": facilities,
        "facility_groups": site_groups,
        "facility_weights": sites.population,  # a matrix of costs would not tell whose they are
        "min_size": sites.rules.get("min_size", arguments.min_size),
        "max_size": sites.rules.get("max_size", arguments.max_size),
        "fixed": sites.rules["fixed"].to_numpy() if "fixed" in sites.rules else None,
    }
    if isinstance(arguments.max_size, float) and sites.table.find(f"{arguments.max_size:g}"):
        size = f"{arguments.max_size:g}"
        warn(f"--max-size {size} is a number of people; for that column, write '\"{size}\"'")
    _doubt_features(inputs, scale, arguments)
    # The reader has sought totals before it dropped any row, and scaling hides the user's values.
    checked = [doubt_total_rows] if scale == "none" else [doubt_total_rows, doubt_points]
    with skipping(*checked):
        instance = _instance(clients, rows, rules, arguments)
    if scale != "none":
        instance.feature_names = [f"{name} ({scale})" for name in instance.feature_names]
    return instance


def _instance(
    clients: pd.DataFrame | np.ndarray, rows: Rows, rules: dict[str, Any], arguments: Namespace
) -> Instance:
    """The instance of these clients, from a table of counts or from a group for each row."""
    if arguments.counts:
        if arguments.fairness == "marginal":
            doubt_marginal_counts()
        return Instance.from_counts(clients, rows.weights, **rules)
    if not arguments.group:
        warn("no --group was given, so this clustering is NOT fair to any group")
    marginal = isinstance(rows.groups, pd.DataFrame)
    fairness = "marginal" if marginal else "intersectional"
    weights = rows.weights.iloc[:, 0] if arguments.weight else None
    instance = Instance(clients, rows.groups, weights=weights, fairness=fairness, **rules)
    instance.combined = len(rows.table.find(arguments.group)) > 1 and not marginal
    return instance


def in_file_rows(message: Exception, inputs: Inputs) -> str:
    """A message of the library's, which counts rows from 0, with the files' rows and flags."""

    def worded(part: object) -> str:
        if isinstance(part, Advice):
            return part.command
        if not isinstance(part, Row):
            return str(part)
        if part.table in ("facilities", "min_size", "max_size", "facility_weights"):
            return inputs.sites.name(part.position)
        clients_each = 1 if part.table in ("places", "counts") else inputs.rows.clients_each
        return inputs.rows.name(part.position // clients_each)

    parts = message.parts if isinstance(message, Located) else [message]
    return "".join(map(worded, parts))


def _doubt_features(inputs: Inputs, scale: str, arguments: Namespace) -> None:
    """Point out values that were read correctly but can hardly be what the user meant."""
    numbers = inputs.rows.features.select_dtypes("number")
    if len(numbers) > 1:
        constant = numbers.columns[numbers.min() == numbers.max()]
        for name in constant:
            inputs.notes.append(f"feature {name!r} is {numbers[name].iloc[0]:g} in every row")
    if scale == "none":  # then `Instance` sees the values as they are
        return
    if not arguments.scale:
        doubt_z_scores(numbers)
    doubt_points("places", numbers)
    if inputs.sites is not inputs.rows:
        doubt_points("facilities", inputs.sites.features)


def _labels(groups: pd.Series | pd.DataFrame) -> list[Group]:
    """The groups in one column, or each (column, value) of several."""
    if isinstance(groups, pd.DataFrame):
        return [(name, label) for name in groups for label in groups[name].cat.categories]
    return list(groups.cat.categories)


def _scaled(features: pd.DataFrame, rows: Rows, scale: str) -> pd.DataFrame:
    """The features on the scale of the people in `rows`."""
    if scale == "none":
        return features
    peopled = rows.population > 0
    clients = rows.features[peopled]
    least, greatest = clients.min(), clients.max()
    varies = greatest > least
    if scale == "zscore":
        weights = rows.population[peopled]
        mean = clients.mul(weights, axis=0).sum() / weights.sum()
        squares = (clients - mean) ** 2
        variance = squares.mul(weights, axis=0).sum() / weights.sum()
        deviation = np.sqrt(variance).where(varies, 1.0)
        return (features - mean) / deviation
    # A column of ones stays so: to a metric of sets it is something that all rows share.
    all_ones = ~varies & (least == 1)
    origin = least.where(~all_ones, 0.0)
    extent = (greatest - least).where(varies, 1.0)
    return (features - origin) / extent


def _respelt(sites: Rows, rows: Rows) -> pd.DataFrame:
    """The sites' features, with their categories spelt as the clients' are."""
    features = sites.features.set_axis(rows.features.columns, axis=1)
    for name in features.select_dtypes(exclude="number"):
        spelling = {key(label): label for label in rows.features[name].unique()}
        features[name] = [spelling.get(key(label), label) for label in features[name]]
    return features


def _by_group(
    flag: str, text: str | None, labels: list[Group], read: Callable[[str], Value]
) -> dict[Group, Value] | None:
    """Parse "a=1,b=2". Labels may hold commas and equals signs, as "<=50,000" does."""
    if text is None:
        return None
    known = {key(report.named(label)): label for label in labels}
    # F will do for sex=F, unless another column has an F too.
    bare = [label[1] for label in labels if isinstance(label, tuple)]
    for label in labels:
        if isinstance(label, tuple) and bare.count(label[1]) == 1:
            known[key(label[1])] = label

    def group_of(pair: str) -> Group:
        name = unquote(pair).rpartition("=")[0].strip()
        return known.get(key(name)) or known.get(key(unquote(name)), name)

    def value_of(pair: str) -> Value:
        return read(unquote(pair).rpartition("=")[2])

    pairs = split_list(text, lambda pair: group_of(pair) in known.values())
    if not pairs:  # then `Instance` gets the unknown label, and lists those that exist
        pairs = text.split(",")
    with suppress(ValueError, ZeroDivisionError):
        values = {group_of(pair): value_of(pair) for pair in pairs}
        if len(values) == len(pairs) and "" not in values:
            return values
    groups = f"the groups are {list(map(report.named, labels))}"
    raise ValueError(f"{flag} must be group=value pairs, each group once, not {text!r}; {groups}")


def _quota(text: str) -> int | tuple[int, ...]:
    """A number of centres, or a range of them such as 1:3 or 1-3."""
    counts = tuple(map(int, re.split("[:-]", text)))
    return counts if len(counts) > 1 else counts[0]
