"""What runs are measured against: a proved lower bound on each instance's optimum.

A reference is sought among those that ship with the package, then in the user's cache, and is
otherwise proved. It belongs to the instance's contents, and not to its name.
"""

import math
import os
import uuid
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from dfk.comparison.fingerprint import Fingerprint, fingerprint
from dfk.comparison.isolation import alone_in_process
from dfk.datasets import suites
from dfk.instance import Instance, derived
from dfk.methods.solving import solve
from dfk.support.errors import BudgetError, warn
from dfk.support.tasks import Run, each_result, progress_bar

EXACT_PAIRS = 50_000  # clients × facilities, up to which the integer program is used
TARGET_GAP = 0.002  # at which the bound on a larger instance stops rising
BOUND_ROUNDS = 40


class Reference(NamedTuple):
    """A lower `bound`, the `best` fair cost known and its `centers`, and plain k-median's cost."""

    bound: float
    best: float
    centers: list[int]
    blind: float


UNKNOWN = Reference(math.nan, math.nan, [], math.nan)


def prove(
    instance: Instance, bound_rounds: int = BOUND_ROUNDS, n_jobs: int | None = 1
) -> Reference:
    """The optimum of a small instance, or a bound close to the best cost on a large one."""
    solved = partial(solve, progress=False)
    with alone_in_process(n_jobs):
        if instance.n_clients * len(instance.eligible) <= EXACT_PAIRS:
            best = solved(instance, "exact")
        else:
            best = solved(instance, certify=True, target_gap=TARGET_GAP, bound_rounds=bound_rounds)
        unconstrained = derived.without_shares(derived.without_quotas(instance))
        plain = solved(unconstrained)
    # The search is a heuristic, so the fair centres may serve plain k-median better than its own.
    blind = min(plain.fractional_cost, instance.nearest_cost(best.centers))
    proved = best.lower_bound or 0.0
    bound = best.fractional_cost if best.optimal else proved
    return Reference(bound, best.fractional_cost, best.centers.tolist(), blind)


def find_references(
    instances: Sequence[Instance], cache: Path | None, bound_rounds: int, run: Run
) -> list[Reference]:
    """A reference for each instance. One that cannot be proved is `UNKNOWN`, with a warning."""
    shipped = suites.references()
    prints = [fingerprint(each) for each in instances]
    known = {each: _look_up(each, shipped, cache) for each in prints}
    missing = {each: instances[at] for at, each in enumerate(prints) if known[each] is None}

    n_jobs: int | None
    n_jobs_each: int | None
    if len(missing) == 1:  # a single proof keeps all the cores for itself
        n_jobs, n_jobs_each = 1, run.n_jobs
    else:
        n_jobs, n_jobs_each = run.n_jobs, 1
    tasks = [(instance, bound_rounds, n_jobs_each) for instance in missing.values()]
    with progress_bar("references", len(tasks), run.progress) as bar:
        proofs = each_result(_try_to_prove, tasks, n_jobs, "processes") if tasks else []
        for each, proof in zip(missing, proofs, strict=True):
            bar.update()
            if isinstance(proof, str):
                warn(f"{missing[each]} has no reference, so its ratios are NaN: {proof}")
                continue
            known[each] = proof
            if cache:
                _store(each, proof, cache)
    return [known[each] or UNKNOWN for each in prints]


def as_row(of: Fingerprint, reference: Reference) -> dict[str, object]:
    """A reference as a row of the shipped table, or of a file in a cache."""
    return reference._asdict() | {"digest": of.digest, "checksum": of.checksum}


def _try_to_prove(instance: Instance, bound_rounds: int, n_jobs: int | None) -> Reference | str:
    """The reference, or why there is none."""
    try:
        return prove(instance, bound_rounds, n_jobs)
    except (ValueError, BudgetError, ArithmeticError) as error:
        return str(error)


def _look_up(wanted: Fingerprint, shipped: pd.DataFrame, cache: Path | None) -> Reference | None:
    """The reference that ships with the package, or else one from the cache, or else None."""
    if found := _matching(wanted, shipped):
        return found
    if cache is None:
        return None
    for path in sorted(cache.glob(f"{wanted.digest}-*.csv")):
        try:
            if found := _matching(wanted, suites.read_references(path)):
                return found
        except (OSError, ValueError, TypeError, AttributeError, KeyError):
            warn(f"{path} is damaged and was passed over; delete it")
    return None


def _matching(wanted: Fingerprint, table: pd.DataFrame) -> Reference | None:
    """The table's first reference with an equal digest and a close checksum."""
    close = (table.checksum - wanted.checksum).abs() <= wanted.slack
    rows = table[close & (table.digest == wanted.digest)]
    if rows.empty:
        return None
    row = rows.iloc[0]
    return Reference(float(row.bound), float(row.best), row.centers, float(row.blind))


def _store(of: Fingerprint, reference: Reference, cache: Path) -> None:
    """Write a file whole or not at all, since several programs may share the folder."""
    path = cache / f"{of.digest}-{uuid.uuid4().hex[:8]}.csv"
    draft = path.with_suffix(".draft")
    try:
        pd.DataFrame([as_row(of, reference)]).to_csv(draft, index=False)
        os.replace(draft, path)
    except OSError as error:
        warn(f"a reference could not be kept in {cache}: {error.strerror}")
