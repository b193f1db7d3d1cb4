"""Solutions as versioned JSON, with their instance, so that they can be audited again."""

import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dfk import __version__
from dfk.certificate import Certificate
from dfk.errors import warn
from dfk.inputs import matrix
from dfk.instance import Instance
from dfk.solution import Guesses, Solution

FORMAT, VERSION = "dfk-solution", 1


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write the solution and its instance, atomically. docs/command.md gives the format."""
    instance = solution.instance
    if callable(instance.metric):
        raise ValueError("a metric that is a function cannot be saved; use metric='precomputed'")
    apart = instance.metric != "precomputed" and instance.facilities is not instance.clients
    record = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"dfk {__version__}",
        **summary(solution),
        "labels": solution.labels,
        "prices": solution.prices,
        "certificate": solution.certificate and solution.certificate._asdict(),
        "instance": {
            "k": instance.k,
            "min_size": instance.min_size,
            "metric": instance.metric,
            "feature_names": instance.feature_names,
            "group_labels": instance.group_labels,
            "min_share": [str(share) for share in instance.exact_beta],
            "max_share": [str(share) for share in instance.exact_alpha],
            "facility_labels": instance.facility_labels,
            "quotas": list(instance.quotas.values()),
            "groups": instance.client_codes,
            "facility_groups": instance.facility_codes,
            "clients": instance.clients,
            "facilities": instance.facilities if apart else None,
            "categories": list(instance.columns.categories.items()),
        },
    }
    with staged(Path(path)) as (draft,):
        draft.write_text(to_json(record), encoding="utf-8")


def load(path: str | os.PathLike[str]) -> Solution:
    """Read a saved solution. Cost and violations are audited afresh, never read from the file."""
    try:
        record = json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved dfk solution")
    if record.get("version") != VERSION:
        raise ValueError(
            f"{path} has format version {record.get('version')!r}, and this dfk reads "
            f"{VERSION}; upgrade dfk"
        )
    try:
        solution = _solution(record)
        stated = {name: float(record[name]) for name in ("cost", "violation")}
    except (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from None
    for name, value in stated.items():
        if not math.isclose(getattr(solution, name), value, rel_tol=1e-9):
            warn(f"{path} states {name} {value}, but the audit finds {getattr(solution, name)}")
    return solution


def summary(solution: Solution) -> dict[str, Any]:
    """The figures of a solution, without anything as long as its clients."""
    names = (
        "method", "cost", "fractional_cost", "violation", "rounding_violation", "quota_violation",
        "lower_bound", "gap", "optimal", "guarantee", "notes", "margin", "centers", "counts",
        "idle",
    )  # fmt: skip
    figures = {name: getattr(solution, name) for name in names}
    for name, value in figures.items():
        if isinstance(value, float) and not math.isfinite(value):
            figures[name] = None
    return {**figures, "guesses": solution.guesses and solution.guesses._asdict()}


def to_json(record: dict[str, Any]) -> str:
    """One line a key. NaN becomes null, and what else JSON lacks (a date, infinity) its text."""
    lines = (f" {json.dumps(key)}: {json.dumps(_plain(value))}" for key, value in record.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


@contextmanager
def staged(*targets: Path) -> Iterator[list[Path]]:
    """Drafts to write, which replace `targets` only if the block succeeds.

    A file that exists keeps its permissions, and a symbolic link is written through.
    """
    files = [Path(os.path.realpath(target)) for target in targets]
    with ExitStack() as stack:
        drafts = []
        for target, file in zip(targets, files, strict=True):
            if target.exists() and not target.is_file():
                raise OSError(f"{target} is not a regular file, so it cannot be replaced")
            folder = tempfile.TemporaryDirectory(dir=file.parent, prefix=".dfk-")
            drafts.append(Path(stack.enter_context(folder), target.name))
        yield drafts
        for draft, file in zip(drafts, files, strict=True):
            if file.exists():
                _copy_permissions(file, draft)
        for draft, file in zip(drafts, files, strict=True):
            os.replace(draft, file)


def _copy_permissions(file: Path, draft: Path) -> None:
    """The mode, and the group and owner as far as this user may give them."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, file.stat().st_gid)
            os.chown(draft, file.stat().st_uid, -1)
    if draft.stat().st_mode != file.stat().st_mode:  # some mounts refuse any change of mode
        shutil.copymode(file, draft)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types."""
    if isinstance(value, float | np.floating):
        if math.isfinite(value):
            return float(value)
        return None if math.isnan(value) else str(value)
    if isinstance(value, np.ndarray | np.generic):
        finite = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if finite else _plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def _solution(record: dict[str, Any]) -> Solution:
    def column(labels: tuple[Any, ...], codes: list[int]) -> pd.Series:
        categories = pd.Index(list(labels), dtype=object, tupleize_cols=False)
        return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True))

    data, proof, guesses = record["instance"], record["certificate"], record["guesses"]
    groups, colors = (_hashable(data[name]) for name in ("group_labels", "facility_labels"))
    categories = {at: list(_hashable(labels)) for at, labels in data.get("categories", [])}
    instance = Instance(
        _points(data["clients"], data["metric"], list(categories)),
        column(groups, data["groups"]),
        data["k"],
        min_share=dict(zip(groups, map(Fraction, data["min_share"]), strict=True)),
        max_share=dict(zip(groups, map(Fraction, data["max_share"]), strict=True)),
        quotas=dict(zip(colors, data["quotas"], strict=True)),
        facilities=_points(data["facilities"], data["metric"], list(categories)),
        facility_groups=column(colors, data["facility_groups"]),
        min_size=data["min_size"],
        metric=data["metric"],
    )
    instance.feature_names = data["feature_names"]
    instance.columns = instance.columns._replace(categories=categories)
    if instance.metric == "jaccard":  # put back the values that `_points` made 0 and 1
        instance.clients[:] = data["clients"]
        instance.facilities[:] = data["facilities"] or data["clients"]
    arrays = proof and [np.array(proof[name], dtype=float) for name in ("multipliers", "prices")]
    return Solution(
        instance,
        record["centers"],
        record["labels"],
        fractional_cost=math.nan
        if record["fractional_cost"] is None
        else record["fractional_cost"],
        prices=record["prices"] and np.array(record["prices"], dtype=float),
        certificate=proof and Certificate(arrays[0], arrays[1], proof["bound"]),
        guesses=guesses and Guesses(**guesses),
        notes=tuple(record["notes"]),
        margin=record.get("margin"),
        **{name: record[name] for name in ("method", "lower_bound", "guarantee", "optimal")},
    )


def _points(rows: list[Any] | None, metric: str, categorical: list[int]) -> Any:
    """Saved points in a form that `Instance` takes, at the distances that they had."""
    if rows is None:
        return None
    if metric == "jaccard":  # version 0.1.0 took any values, and counted all but 0 as 1
        return matrix("points", rows) != 0
    if categorical:
        return pd.DataFrame(rows).astype(dict.fromkeys(categorical, "category"))
    return rows


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
