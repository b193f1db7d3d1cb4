"""Solutions as versioned JSON, with their instance, so that they can be audited again."""

import json
import math
import os
from collections.abc import Hashable, Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dfk import __version__
from dfk.instance import Array, Instance
from dfk.solution import Guesses, Solution
from dfk.solution.certificate import Certificate
from dfk.solution.verification import review
from dfk.support.errors import warn
from dfk.support.staging import naming, staged
from dfk.support.tasks import blocks

Record = dict[str, Any]  # a JSON object, whose values may be of any type in a damaged file

FORMAT = "dfk-solution"
VERSION = 3
BLOCK_CELLS = 1 << 16  # of an array, written at once
BLOCK_BYTES = 1 << 20  # of an array's text, read at once
CLIENTS = b'"clients": '
AUDITED = (
    "cost", "violation", "rounding_violation", "quota_violation", "size_violation", "gap",
    "counts", "idle",
)  # fmt: skip


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write a solution and its instance as JSON, so that `load` can check it again.

    The file holds every client's features or costs, and its group, so guard it as you do the
    data. It is strict JSON, in which NaN is null and infinity is "inf". A label that JSON has no
    type for, such as a date, is stored as its text. The cost, counts and violations are computed
    from the assignment, but the solution's claims are written as they stand, and not checked.

    Parameters
    ----------
    solution : Solution
        What to save.
    path : str or path
        The file. An older one is replaced whole or not at all, and keeps its permissions. A
        symbolic link is followed.

    Raises
    ------
    ValueError
        If the instance's metric is a function.
    OSError
        If the file cannot be written. The error names it.

    Examples
    --------
    >>> import tempfile
    >>> instance = Instance([0, 1, 8, 9], ["a", "b", "a", "b"], k=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(Solution(instance, [0, 3], [0, 0, 1, 1]), f"{folder}/solution.json")
    ...     load(f"{folder}/solution.json").cost
    2.0
    """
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
        "divided": None if solution.divided is None else sparse.find(solution.divided),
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
            "fairness": instance.fairness,
            "max_distance": instance.max_distance,
            "cells": instance.members.T if instance.fairness == "marginal" else None,
            "groups": instance.client_codes,
            "facility_groups": instance.facility_codes,
            "clients": instance.clients,
            "facilities": instance.facilities if apart else None,
            "weights": None if (instance.weights == 1).all() else instance.weights,
            "max_size": instance.max_size,
            "fixed": instance.fixed,
            "categories": list(instance.columns.categories.items()),
        },
    }
    target = Path(path)
    with staged(target) as (draft,), naming(target), draft.open("w", encoding="utf-8") as file:
        file.writelines(_lines(record))


def load(path: str | os.PathLike[str]) -> Solution:
    """Read a saved solution, and recompute all that it states and that can be recomputed.

    The cost, counts, violations and gap are computed again from the centres and the assignment,
    `fractional_cost` by solving the assignment LP, and the lower bound from the certificate, if
    there is one. The conditions of `optimal` and `guarantee` are tested as in `verify`.
    The instance, `method`, `guesses`, `notes` and `prices` are taken as they are.

    Parameters
    ----------
    path : str or path
        A file that `save` or the command wrote, in this release or an earlier one.

    Returns
    -------
    Solution
        A false statement is mended or dropped, with a warning. Its `unchecked` names what only
        solving again could confirm, such as `margin` or the exact method's own bound.

    Raises
    ------
    ValueError
        If the file is no saved solution, is damaged, or is from a later release.
    OSError
        If the file cannot be read.

    Warns
    -----
    ClusteringWarning
        For each false statement in the file.

    Examples
    --------
    >>> import tempfile
    >>> instance = Instance([0, 1, 8, 9], ["a", "b", "a", "b"], k=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(Solution(instance, [0, 3], [0, 0, 1, 1]), f"{folder}/solution.json")
    ...     load(f"{folder}/solution.json").centers.tolist()
    [0, 3]
    """
    try:
        record = _parsed(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved dfk solution")
    if record.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has format version {record.get('version')!r}, and this dfk reads 1 to "
            f"{VERSION}; upgrade dfk"
        )
    try:
        as_stated = _solution(_migrated(record))
        solution, faults = review(as_stated)
        faults += _misstated(record, solution)
    except (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from None
    for fault in faults:
        warn(f"{path} states {fault}")
    return solution


def summary(solution: Solution) -> Record:
    """The figures of a solution, without anything as long as its clients."""
    names = (
        "method", "cost", "fractional_cost", "violation", "rounding_violation", "quota_violation",
        "lower_bound", "gap", "optimal", "guarantee", "notes", "margin", "centers", "counts",
        "idle", "size_violation", "unchecked",
    )  # fmt: skip
    figures = {name: getattr(solution, name) for name in names}
    for name, value in figures.items():
        if isinstance(value, float) and not math.isfinite(value):
            figures[name] = None
    return {**figures, "guesses": solution.guesses and solution.guesses._asdict()}


def to_json(record: Mapping[str, object]) -> str:
    """One line a key. NaN becomes null, and what else JSON lacks (a date, infinity) its text."""
    return "".join(_lines(record))


def _lines(record: Mapping[str, object]) -> Iterator[str]:
    """The text of `to_json`, in pieces."""
    yield "{\n "
    yield from _members(record, ",\n ")
    yield "\n}\n"


def _members(record: Mapping[str, object], separator: str) -> Iterator[str]:
    """An object's keys and values. An array goes by blocks, as it is far larger as lists."""
    for position, (key, value) in enumerate(record.items()):
        if position:
            yield separator
        yield f"{json.dumps(str(key))}: "
        if isinstance(value, dict):
            yield "{"
            yield from _members(value, ", ")
            yield "}"
        elif isinstance(value, Array) and value.size > BLOCK_CELLS:
            for block in blocks(len(value), np.size(value[0]), BLOCK_CELLS):
                yield ", " if block.start else "["
                yield json.dumps(_plain(value[block]))[1:-1]  # the rows, without their brackets
            yield "]"
        else:
            yield json.dumps(_plain(value))


def _parsed(text: bytes) -> object:
    """The JSON. The matrix of `clients`, as `save` lays it out, becomes an array by blocks."""
    first = text.find(CLIENTS + b"[[") + len(CLIENTS)
    last = text.find(b"]]", first)  # the end of its last row
    if not text.startswith(b"[[", first):
        return json.loads(text)
    parts = []
    end = first
    try:
        while end < last:
            start = text.index(b"[", end + 1)
            end = text.index(b"]", min(start + BLOCK_BYTES, last))
            rows = b"[%b]" % text[start : end + 1]
            parts.append(np.array(json.loads(rows), dtype=float))
        record = json.loads(text[:first] + b"null" + text[last + 2 :])
        record["instance"]["clients"] = np.concatenate(parts)
    except (KeyError, TypeError, ValueError):  # the plain way finds what is wrong, and where
        return json.loads(text)
    return record


def _plain(value: object) -> object:
    """`value` in JSON's own types."""
    if isinstance(value, float | np.floating):
        if math.isfinite(value):
            return float(value)
        return None if math.isnan(value) else str(value)
    if isinstance(value, Array) and value.dtype.kind == "f":
        cells = np.full(value.shape, None)
        np.copyto(cells, value, where=np.isfinite(value))
        cells[value == np.inf] = "inf"
        cells[value == -np.inf] = "-inf"
        return cells.tolist()
    if isinstance(value, Array | np.generic):
        return value.tolist() if value.dtype.kind in "biu" else _plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def _migrated(record: Record) -> Record:
    """The record in today's version. What an earlier one lacks takes its default."""
    added: Record
    if record["version"] == 1:
        added = {"weights": None, "max_size": None, "fixed": [], "categories": []}
        record = {"margin": None, "divided": None, **record, "instance": added | record["instance"]}
    if record["version"] <= 2:
        added = {"fairness": "intersectional", "max_distance": None, "cells": None}
        record = {**record, "instance": added | record["instance"]}
    return record


def _misstated(record: Record, solution: Solution) -> list[str]:
    """The audited figures that the file, for the sake of other readers, gives otherwise."""
    audited = summary(solution)
    faults = []
    for name in AUDITED:
        if name not in record:  # version 1 has no size_violation
            continue
        stated = np.array(record[name], dtype=float)
        found = np.array(audited[name], dtype=float)
        noise = 1e-5 if name in ("gap", "rounding_violation") else 0  # these come from an LP
        same_shape = stated.shape == found.shape
        if not (same_shape and np.allclose(stated, found, rtol=1e-9, atol=noise, equal_nan=True)):
            faults.append(f"{name} {record[name]}, but the audit finds {_plain(audited[name])}")
    return faults


def _instance(data: Record) -> Instance:
    """The saved instance, built by the constructor so that it is checked like any other."""
    groups = _labels(data["group_labels"])
    colors = _labels(data["facility_labels"])
    categories = {at: list(_labels(labels)) for at, labels in data["categories"]}
    client_groups = _client_groups(data, groups)
    max_size = data["max_size"]
    if isinstance(max_size, str):  # infinity is stored as text
        max_size = float(max_size)

    def points(rows: list | Array | None) -> pd.DataFrame | list | Array | None:
        if not categories or rows is None:
            return rows
        return pd.DataFrame(rows).astype(dict.fromkeys(categories, "category"))

    instance = Instance(
        points(data["clients"]),
        client_groups,
        k=data["k"],
        min_share=dict(zip(groups, map(Fraction, data["min_share"]), strict=True)),
        max_share=dict(zip(groups, map(Fraction, data["max_share"]), strict=True)),
        quotas=dict(zip(colors, data["quotas"], strict=True)),
        facilities=points(data["facilities"]),
        facility_groups=_column(colors, data["facility_groups"]),
        min_size=data["min_size"],
        metric=data["metric"],
        weights=data["weights"],
        max_size=max_size,
        fixed=data["fixed"],
        fairness=data["fairness"],
        max_distance=data["max_distance"],
    )
    instance.feature_names = data["feature_names"]
    instance.columns = instance.columns._replace(categories=categories)
    return instance


def _client_groups(data: Record, labels: tuple) -> pd.Series | pd.DataFrame:
    """Each client's group. Under marginal fairness, a label is a pair of a column and a value."""
    if data["cells"] is None:
        return _column(labels, data["groups"])
    cells = np.array(data["cells"])  # a row for each cell, with a 1 for each of its groups
    table = pd.DataFrame()
    for name in dict.fromkeys(name for name, _ in labels):
        own = [h for h, label in enumerate(labels) if label[0] == name]
        values = tuple(labels[h][1] for h in own)
        value_of_cell = cells[:, own].argmax(axis=1)
        table[name] = _column(values, value_of_cell[data["groups"]])
    return table


def _column(labels: tuple[Hashable, ...], codes: list[int] | Array) -> pd.Series:
    """The label for each code, as an ordered categorical, which keeps the labels in their order."""
    categories = pd.Index(list(labels), dtype=object, tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True))


def _solution(record: Record) -> Solution:
    """The saved solution, with its claims as the file states them."""

    def number(name: str) -> float | None:
        return None if record[name] is None else float(record[name])  # infinity is stored as text

    instance = _instance(record["instance"])
    proof = record["certificate"]
    divided = None
    if record["divided"] is not None:
        clients, clusters, amounts = record["divided"]
        shape = instance.n_clients, instance.k
        divided = sparse.csr_array((amounts, (clients, clusters)), shape, dtype=float)
    certificate = None
    if proof is not None:
        multipliers = np.array(proof["multipliers"], dtype=float)
        prices = np.array(proof["prices"], dtype=float)
        certificate = Certificate(multipliers, prices, float(proof["bound"]))
    fractional_cost = number("fractional_cost")
    return Solution(
        instance,
        record["centers"],
        record["labels"],
        method=str(record["method"]),
        fractional_cost=math.nan if fractional_cost is None else fractional_cost,
        prices=record["prices"] and np.array(record["prices"], dtype=float),
        lower_bound=number("lower_bound"),
        certificate=certificate,
        guarantee=record["guarantee"],
        optimal=bool(record["optimal"]),
        guesses=record["guesses"] and Guesses(**record["guesses"]),
        notes=tuple(map(str, record["notes"])),
        margin=number("margin"),
        divided=divided,
    )


def _labels(saved: list) -> tuple[Hashable, ...]:
    """Saved labels as they were: JSON made lists of their tuples."""
    return tuple(_labels(label) if isinstance(label, list) else label for label in saved)
