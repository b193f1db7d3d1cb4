"""What the command prints: a summary to read, or the same as JSON."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from dfk.cli.load import Inputs
from dfk.cli.rows import Group, Rows
from dfk.cli.tables.table import first_few
from dfk.instance import Instance
from dfk.solution import Solution, audit, storage

MAX_FEATURES = 6  # shown for a centre
MAX_LISTED = 15  # groups and features in the statement of what was read
FAR = 5  # a detour is far if it is this many times the mean distance to the nearest centre
SCALED = {"zscore": "z-scored", "minmax": "scaled from 0 to 1 (minmax)", "none": "not scaled"}


def named(group: Group) -> str:
    """A group's label. Under marginal fairness it is (column, value), as in sex=F."""
    return "=".join(group) if isinstance(group, tuple) else group


def reading(instance: Instance, inputs: Inputs, scale: str) -> tuple[dict[str, object], list[str]]:
    """What was read, as a record and in a few lines, so that a misreading shows at a glance."""
    rows, sites = inputs.rows, inputs.sites
    features = {}
    ranges = []
    for name, values in rows.features.items():
        if values.dtype.kind == "f":
            least, greatest = values.min(), values.max()
            features[name] = {"min": least, "max": greatest, "scale": scale}
            ranges.append(f"{name} from {least:.7g} to {greatest:.7g}, {SCALED[scale]}")
        else:
            features[name] = {"categories": values.nunique()}
            ranges.append(f"{name} in {values.nunique():,} categories")
    groups = map(named, instance.group_labels)
    people = dict(zip(groups, instance.group_sizes.tolist(), strict=True))
    read: dict[str, object] = {
        "file": rows.table.name,
        "rows": len(rows.features),
        "dropped_rows": len(rows.table.cells) - len(rows.features),
        "total_weight": instance.total,
        "people": people,
        "features": features,
        "sites": len(sites.features),
        "sites_file": sites.table.name,
    }
    counts = [f"{label} {count:,.12g}" for label, count in people.items()]
    lines = [
        f"read       {read['rows']:,} rows of {read['file']}; dropped {read['dropped_rows']:,}",
        f"people     {read['total_weight']:,.12g}: {', '.join(first_few(counts, MAX_LISTED))}",
        *(f"feature    {each}" for each in first_few(ranges, MAX_LISTED)),
        f"sites      {read['sites']:,}, from {read['sites_file']}",
    ]
    return read, lines


def as_json(
    solution: Solution, inputs: Inputs, read: Mapping[str, object], warnings: list[str]
) -> str:
    """The figures of solution.json, and how they relate to the files."""
    instance, rows, sites = solution.instance, inputs.rows, inputs.sites
    centers = sites.features.iloc[solution.centers]
    groups = map(named, instance.group_labels)
    report = {
        **storage.summary(solution),
        **{name: read[name] for name in ("rows", "dropped_rows", "total_weight")},
        "reading": read,
        "mean_cost": solution.cost / instance.total,
        "divided_rows": _count_divided(solution, rows),
        "groups": instance.group_labels,
        "fairness": instance.fairness,
        "min_share": instance.beta,
        "max_share": instance.alpha,
        "center_rows": centers.index.to_numpy(),
        "center_ids": None if sites.ids is None else sites.ids.iloc[solution.centers].tolist(),
        "center_features": list(centers.to_dict("index").values()),
        "by_group": dict(zip(groups, solution.by_group().to_dict("records"), strict=True)),
        "advice": _sent_far(solution),
        "warnings": warnings,
    }
    return storage.to_json(report)


def as_lines(solution: Solution, inputs: Inputs) -> list[str]:
    """The cost, violation and gap, a line for each cluster and each group, and what is proved."""
    instance, rows = solution.instance, inputs.rows
    unit = "rows" if rows.weights.empty else "people"
    advice = _sent_far(solution)
    remedy = " (--strict removes it)" if solution.violation else ""
    gap = "not proved (--certify proves one)"
    if solution.gap is not None:
        gap = f"at most {solution.gap:.2%} (lower bound {solution.lower_bound:,.6g})"

    lines = [
        f"{len(rows.features):,} rows in {instance.k} clusters, by method {solution.method}",
        f"cost       {solution.cost:,.6g}",
    ]
    if not rows.weights.empty:
        lines += [
            f"weight     {instance.total:,.12g} people",
            f"mean cost  {solution.cost / instance.total:,.8g} a person",
            f"divided    {_count_divided(solution, rows):,} rows go to more than one centre",
        ]
    lines += [f"violation  {solution.violation:.3g} {unit}{remedy}", f"gap        {gap}", ""]
    lines += [*_clusters(solution, inputs.sites), ""]
    lines += [*_groups(solution), ""]
    if advice:
        lines += [*advice, ""]
    if solution.guarantee:
        lines.append(solution.guarantee)
    return [*lines, *solution.notes]


def portions_by_row(solution: Solution, rows: Rows) -> sparse.csr_array:
    """Rows × k: how many of each row's people, of all groups, go to each centre."""
    clients, clusters, weights = sparse.find(solution.portions)
    shape = len(rows.features), solution.instance.k
    row_of_portion = clients // rows.clients_each
    return sparse.csr_array((weights, (row_of_portion, clusters)), shape=shape)


def _count_divided(solution: Solution, rows: Rows) -> int:
    """How many rows' people go to more than one centre."""
    centers_of_row = np.diff(portions_by_row(solution, rows).indptr)
    return int((centers_of_row > 1).sum())


def _clusters(solution: Solution, sites: Rows) -> list[str]:
    """A table of the clusters' sizes and shares, with each one's centre after it."""
    instance = solution.instance
    ranges = zip(instance.beta, instance.alpha, strict=True)
    figures = [
        ["cluster", "size", *map(named, instance.group_labels)],
        ["bounds", "", *(f"{least:.1%}-{most:.1%}" for least, most in ranges)],
    ]
    centers = ["centre", ""]
    for cluster, at in enumerate(solution.centers):
        shares = ["-" if np.isnan(share) else f"{share:.1%}" for share in solution.shares[cluster]]
        figures.append([str(cluster), f"{solution.sizes[cluster]:,.12g}", *shares])
        group = instance.facility_labels[instance.facility_codes[at]]
        centers.append(_center(sites, at, group))
    lines = _aligned(figures)
    return [f"{line}  {center}".rstrip() for line, center in zip(lines, centers, strict=True)]


def _groups(solution: Solution) -> list[str]:
    """A table of how far each group goes."""
    unit = _unit(solution.instance)
    distances = "mean distance", "longest", "to nearest centre"
    figures = [["group", "size", *distances, "sent past it"]]
    for group, size, *lengths, diverted in solution.by_group().itertuples():
        cells = [f"{_rounded(length)}{unit}" for length in lengths] + [f"{diverted:.1%}"]
        if not size:  # a group without people goes nowhere
            cells = ["-"] * len(cells)
        figures.append([named(group), f"{size:,.12g}", *cells])
    return _aligned(figures)


def _sent_far(solution: Solution) -> list[str]:
    """Who goes far past the nearest centre, and the remedy. A mean would hide so few people."""
    instance = solution.instance
    trips = audit.journeys(solution)
    usual = np.average(trips.nearest, weights=trips.weight)
    far = float(f"{FAR * usual:.1g}")  # to one digit, as the message gives it
    trips = trips[trips.distance > trips.nearest * (1 + audit.TIE) + far]
    if trips.empty:
        return []
    unit = _unit(instance)
    lines = [f"Sent more than {_rounded(far)}{unit} past their nearest centre:"]
    for group, own in zip(instance.group_labels, audit.of_each_group(instance, trips), strict=True):
        if len(own):
            mean = _rounded(np.average(own.distance, weights=own.weight))
            people = f"{own.weight.sum():,.12g} of {named(group)}"
            lines.append(f"  {people}, with a mean distance of {mean}{unit}")
    return [*lines, "--max-distance limits how far anyone goes."]


def _unit(instance: Instance) -> str:
    return " km" if instance.metric == "haversine" else ""


def _rounded(distance: float) -> str:
    """Three digits, or all those before the point."""
    return f"{distance:,.0f}" if 100 <= distance < 1e12 else f"{distance:.3g}"


def _aligned(figures: list[list[str]]) -> list[str]:
    """The rows of a table as lines, with each column set flush right."""
    widths = [max(map(len, column)) for column in zip(*figures, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in figures]


def _center(sites: Rows, at: int, group: object) -> str:
    """The site at this position: its ID, its row and group, and its first few features."""
    name = "" if sites.ids is None else f"{' '.join(sites.ids.iloc[at].split())}, "
    name += f"row {sites.features.index[at]} ({group})"
    values = []
    for feature, value in sites.features.iloc[at].items():
        label = f"{feature}:" if feature.isdecimal() else feature  # or it runs into the value
        values.append(f"{label} {value}" if isinstance(value, str) else f"{label} {value:.7g}")
    return f"{name}: {', '.join(first_few(values, MAX_FEATURES))}" if values else name
