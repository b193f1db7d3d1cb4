"""Centres within the quotas that leave no client out of reach, or a proof that there are none.

This is a set cover with a row for each client, but only a few remote clients make it hard. So it
starts with no rows, and repeats: choose centres that cover the rows so far, by an integer program,
and add some of the clients whom those miss. If ever the program has no answer, then the instance
has none.

With y_f for "facility f opens", the row of client c is Σ_f a_cf · y_f ≥ 1. Here a_cf is the part
of c that f could serve: 0 if the pair is forbidden, and otherwise 1, or less where f cannot reach
enough of the other groups to make a fair cluster.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import milp

from dfk.instance import Array, Index, Instance, derived
from dfk.solution.assignment.rounding import adding
from dfk.solution.assignment.strict import INFEASIBLE
from dfk.support import budgets
from dfk.support.tasks import blocks

ROUNDS = 300
NODES = 2_000  # of each program
CANDIDATE_ROWS = 200  # of the missed clients, among whom a round seeks those that lie apart
SAMPLE = 1_000  # clients, by whom a facility's reach is estimated


class Cover(NamedTuple):
    """Centres that reach everyone, or None; the clients that were rows; and whether none exist."""

    centers: Array | None
    rows: list[int]
    impossible: bool


def cover(instance: Instance, centers: Array, seconds: float, room: Array | None = None) -> Cover:
    """Begin with the clients whom these `centers` miss. `room` is as `fair_room` returns it."""
    deadline = budgets.now() + seconds
    stride = 1 + instance.n_clients // SAMPLE
    sample = np.arange(instance.n_clients)[::stride]
    reach = _within_reach(instance, sample).sum(axis=1)
    rows: list[int] = []
    parts = np.empty((0, instance.n_facilities), dtype=np.float32)
    for _ in range(ROUNDS):
        missed = _missed(instance, centers, room)
        if not len(missed):
            return Cover(centers, rows, False)
        not_yet_rows = np.setdiff1d(missed, rows, assume_unique=True)
        new = _apart(instance, not_yet_rows, room)
        rows += new
        new_parts = _parts(instance, slice(None), np.array(new, int), room)
        parts = np.vstack([parts, new_parts.T])
        chosen, impossible = _choose(instance, parts, reach, deadline - budgets.now())
        if chosen is None or not new:
            return Cover(None, rows, impossible)
        centers = chosen
    return Cover(None, rows, False)


def fair_room(instance: Instance) -> Array:
    """Facilities × cells: the most of each cell that a fair cluster there could hold.

    The cluster's size is limited by each group's least share of those within reach, and by the
    others that each group's greatest share needs beside it. This reads every distance.
    """
    cells = _within_reach(instance, np.arange(instance.n_clients))
    groups = cells @ instance.members.T
    everyone = cells.sum(axis=1)
    sizes = np.minimum(everyone, instance.capacities)
    for group, (beta, alpha) in enumerate(zip(instance.beta, instance.alpha, strict=True)):
        if beta > 0:
            sizes = np.minimum(sizes, groups[:, group] / beta)
        if alpha < 1:
            others = (everyone - groups[:, group]).clip(0)
            sizes = np.minimum(sizes, others / (1 - alpha))
    sizes = sizes * (1 + 1e-6) + 1e-12 * everyone * (sizes > 0)  # rounded up
    sizes[sizes < instance.least_sizes] = 0
    greatest_share = np.where(instance.members, instance.alpha[:, None], 1).min(axis=0)
    return np.outer(sizes, greatest_share)


def _within_reach(instance: Instance, clients: Array) -> Array:
    """Facilities × cells: the weight of these clients that each facility may serve."""
    people = adding(
        instance.client_codes[clients], len(instance.cell_sizes), instance.weights[clients]
    )
    rows = []
    for part in blocks(instance.n_facilities, len(clients)):
        allowed = np.isfinite(instance.distances(part, clients))
        rows.append((people @ allowed.T).T)
    return np.vstack(rows)


def _parts(instance: Instance, facilities: Index, clients: Array, room: Array | None) -> Array:
    """Facilities × clients: a_cf."""
    parts = np.isfinite(instance.distances(facilities, clients)).astype(np.float32)
    if room is not None:
        cells = instance.client_codes[clients]
        most = room[facilities][:, cells] / instance.weights[clients]
        parts *= np.minimum(most, 1)
    return parts


def _missed(instance: Instance, centers: Array, room: Array | None) -> Array:
    """The clients whose rows these centres break, the furthest first."""
    clients = np.flatnonzero(instance.weights)
    covered = _parts(instance, centers, clients, room).sum(axis=0)
    missed = clients[covered < 1 - 1e-5]
    unlimited = derived.changed(instance, max_distance=None)
    to_nearest = unlimited.distances(centers, missed).min(axis=0)
    return missed[np.argsort(-to_nearest, kind="stable")]


def _apart(instance: Instance, missed: Array, room: Array | None) -> list[int]:
    """Some of these clients, of whom no two share a facility. Those with the fewest come first."""
    candidates = missed[:CANDIDATE_ROWS]
    options = [np.flatnonzero(_parts(instance, slice(None), c[None], room)) for c in candidates]
    taken = np.zeros(instance.n_facilities, dtype=bool)
    chosen: list[int] = []
    for at in np.argsort([len(each) for each in options], kind="stable"):
        if len(chosen) <= instance.k and not taken[options[at]].any():
            taken[options[at]] = True
            chosen.append(int(candidates[at]))
    return chosen


def _choose(
    instance: Instance, parts: Array, reach: Array, seconds: float
) -> tuple[Array | None, bool]:
    """Centres within the quotas that meet these rows, or None and whether that is proved.

    Facilities that the rows and the quotas cannot tell apart are one variable. Among them, those
    with the greatest `reach` open.
    """
    best_first = np.argsort(-reach, kind="stable")
    # A facility is described by its colour, and then by its part in each row.
    columns = np.vstack([instance.facility_codes, parts]).T[best_first].astype(np.float32)
    keys = np.array([column.tobytes() for column in columns], dtype=object)
    kind_of, _ = pd.factorize(keys)
    _, first_of_kind = np.unique(kind_of, return_index=True)
    kinds = columns[first_of_kind]
    of_color = adding(kinds[:, 0].astype(int), len(instance.most))
    result = milp(
        np.zeros(len(kinds)),
        integrality=1,
        bounds=(0, np.bincount(kind_of)),
        constraints=[
            (kinds[:, 1:].T, 1 - 1e-6, np.inf),
            (of_color, instance.fewest, instance.most),
            (np.ones(len(kinds)), instance.k, instance.k),
        ],
        options={"node_limit": NODES, "time_limit": budgets.time_limit(seconds)},
    )
    if result.x is None:
        return None, result.status == INFEASIBLE
    counts = result.x.round().astype(int)
    chosen = [best_first[kind_of == kind][: counts[kind]] for kind in np.flatnonzero(counts)]
    return np.concatenate(chosen), False
