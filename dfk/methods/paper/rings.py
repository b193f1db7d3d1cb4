"""Lines 2–3 and 7–11: radii, rings around leaders, and their fictitious facilities.

`sample` is always the instance on the coreset, so its clients are the possible leaders.

The radii Λ are 0 and d_min·(1+δ)^j, where d_min is the least positive distance. A leader ℓ and a
radius λ give

    ring     = the facilities f with λ ≤ d(ℓ, f) < (1+δ)λ
    d(c, f′) = 2(1+δ)λ + the distance from c to the nearest facility of the ring,

where f′ is the ring's fictitious facility.
"""

from typing import NamedTuple

import numpy as np

from dfk.instance import Array, Instance
from dfk.support.tasks import blocks

MAX_DISTANCES = 100_000_000  # facilities in the rings × coreset points
ANY_COLOR = -1


class Pairs(NamedTuple):
    """Every (leader, radius) pair that can be a right guess, with its colour or `ANY_COLOR`.

    A pair's ring runs from its radius λ up to its limit (1+δ)λ. `right` is each facility's own
    pair: its nearest coreset point, and the radius whose ring holds it.
    """

    leaders: Array
    radii: Array
    limits: Array
    colors: Array
    right: Array
    delta: float


class Rings(NamedTuple):
    """The rings of some pairs, and all else that lines 12–15 read.

    `distances` has a row for each of `facilities`, and a column for each coreset point. Ring p
    holds the rows `members[bounds[p]:bounds[p + 1]]`. `nearest[p, c]` is point c's distance to
    the ring, and `fictitious[p, c]` that to its fictitious facility.
    """

    facilities: Array
    colors: Array
    quotas: Array
    distances: Array
    weights: Array
    members: Array
    bounds: Array
    nearest: Array
    fictitious: Array

    def holds(self, ring: int) -> Array:
        """The facilities of this ring."""
        return self.facilities[self.members[self.bounds[ring] : self.bounds[ring + 1]]]


def check_distances(facilities: int, points: int, limit: int) -> None:
    """Refuse more than `limit` distances, and say what would fit."""
    if facilities * points > limit:
        raise ValueError(
            f"{facilities:,} facilities × {points:,} coreset points is above the limit of "
            f"{limit:,}; set coreset_size to at most {limit // facilities:,}"
        )


def round_down(distances: Array, smallest: float, delta: float) -> tuple[Array, Array]:
    """Line 3: the radius λ in Λ with λ ≤ distance < (1+δ)λ, and the next radius.

    Repair 1: Λ also holds 0, for a leader that stands on its facility.
    """
    growth = 1 + delta
    ratios = np.maximum(distances, smallest) / smallest
    steps = np.floor(np.log(ratios) / np.log(growth))
    # The logarithm may be an ulp out, either way.
    steps -= smallest * growth**steps > distances
    steps += smallest * growth ** (steps + 1) <= distances
    radii = np.where(distances > 0, smallest * growth**steps, 0.0)
    limits = np.where(distances > 0, smallest * growth ** (steps + 1), smallest)
    return radii, limits


def find_pairs(sample: Instance, delta: float, ring_colors: bool) -> Pairs:
    """Lines 2–3. No pair is needed that is not right for some facility."""
    leader_of = np.empty(sample.n_facilities, dtype=np.int64)
    reach = np.empty(sample.n_facilities)
    smallest = np.inf
    for part in blocks(sample.n_facilities, sample.n_clients):
        distances = sample.distances(part)
        leader_of[part] = distances.argmin(axis=1)
        reach[part] = distances.min(axis=1)
        smallest = distances.min(initial=smallest, where=distances > 0)  # line 2
    if smallest == np.inf:  # every distance is 0
        smallest = 1.0
    radius_of, limit_of = round_down(reach, smallest, delta)
    color_of = sample.facility_codes if ring_colors else np.full(len(reach), ANY_COLOR)

    described = np.column_stack([leader_of, radius_of, color_of])
    _, first, right = np.unique(described, axis=0, return_index=True, return_inverse=True)
    return Pairs(
        leaders=leader_of[first],
        radii=radius_of[first],
        limits=limit_of[first],
        colors=color_of[first],
        right=right.ravel(),
        delta=delta,
    )


def ring_members(sample: Instance, pairs: Pairs, which: Array, among: Array) -> list[Array]:
    """Line 7: for each of the pairs `which`, the facilities of `among` that its ring holds."""
    colors = sample.facility_codes[among]
    members = []
    for part in blocks(len(which), len(among)):
        leaders, row_of = np.unique(pairs.leaders[which[part]], return_inverse=True)
        from_leaders = np.ascontiguousarray(sample.distances(among, leaders).T)
        for pair, row in zip(which[part], row_of, strict=True):
            reach = from_leaders[row]
            inside = (pairs.radii[pair] <= reach) & (reach < pairs.limits[pair])
            if pairs.colors[pair] != ANY_COLOR:
                inside &= colors == pairs.colors[pair]
            members.append(among[inside])
    return members


def build_rings(sample: Instance, pairs: Pairs, which: Array) -> Rings:
    """Lines 7–11 for the pairs `which`, whose rings are numbered from 0 in that order."""
    held = ring_members(sample, pairs, which, np.arange(sample.n_facilities))
    facilities, members = np.unique(np.concatenate(held), return_inverse=True)
    bounds = np.cumsum([0] + [len(ring) for ring in held])
    check_distances(len(facilities), sample.n_clients, MAX_DISTANCES)
    padding = 0, -sample.n_clients % 16  # weightless points, to fill whole vector registers
    distances = np.pad(sample.distances(facilities), [(0, 0), padding])
    rows_of_rings = np.split(members, bounds[1:-1])
    nearest = np.array([distances[rows].min(axis=0) for rows in rows_of_rings])
    # Repair 2: a ring can be 2(1+δ)λ across, so f′ stands that far off, not 2λ.
    fictitious = nearest + 2 * (1 + pairs.delta) * pairs.radii[which, None]
    return Rings(
        facilities=facilities,
        colors=sample.facility_codes[facilities],
        quotas=sample.most,
        distances=distances,
        weights=np.pad(sample.weights, padding),
        members=members,
        bounds=bounds,
        nearest=nearest,
        fictitious=fictitious,
    )
