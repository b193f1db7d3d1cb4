"""Lines 2–3 and 7–11: radii, rings around leaders, and their fictitious facilities."""

from typing import NamedTuple

import numpy as np

from dfk.runtime import jit


class Rings(NamedTuple):
    """Every (leader, radius) pair that can be a right guess.

    Ring p holds the facilities `members[bounds[p]:bounds[p + 1]]`. `nearest[p, c]` is coreset
    point c's distance to the ring, and `fictitious[p, c]` that to its fictitious facility.
    """

    leaders: np.ndarray
    radii: np.ndarray
    members: np.ndarray
    bounds: np.ndarray
    nearest: np.ndarray
    fictitious: np.ndarray

    def facilities(self, ring: int) -> np.ndarray:
        """The rows of the distance matrix that this ring holds."""
        return self.members[self.bounds[ring] : self.bounds[ring + 1]]


def round_down(distances: np.ndarray, smallest: float, delta: float) -> np.ndarray:
    """Line 3: the radius λ in Λ with λ ≤ distance < (1+δ)λ.

    Repair 1: Λ also holds 0, for a leader that stands on its facility.
    """
    steps = np.floor(np.log(np.maximum(distances, smallest) / smallest) / np.log1p(delta))
    steps -= smallest * (1 + delta) ** steps > distances  # the logarithm may be an ulp out
    steps += smallest * (1 + delta) ** (steps + 1) <= distances
    return np.where(distances > 0, smallest * (1 + delta) ** steps, 0.0)


def build_rings(distances: np.ndarray, delta: float, colors: np.ndarray | None = None) -> Rings:
    """The rings for a facilities × coreset matrix; with `colors`, one for each colour.

    The right guess for a facility is its nearest coreset point and the radius whose ring holds
    it, so no other pair is needed. A ring still holds every facility at its radius (line 7).
    """
    smallest = distances.min(initial=distances.max() or 1, where=distances > 0)  # line 2
    colors = np.zeros(len(distances), dtype=np.int64) if colors is None else colors
    leader_of = distances.argmin(axis=1)
    leaders, radii, rings = [], [], []
    for leader in np.unique(leader_of):
        radius_of = round_down(distances[:, leader], smallest, delta)
        led = leader_of == leader
        for radius, color in np.unique(np.column_stack([radius_of[led], colors[led]]), axis=0):
            leaders.append(leader)
            radii.append(radius)
            rings.append(np.flatnonzero((radius_of == radius) & (colors == color)))  # line 7
    members, bounds = np.concatenate(rings), np.cumsum([0] + [len(ring) for ring in rings])
    nearest = _distances_to_rings(distances, members, bounds)
    # Lines 8–11. Repair 2: a ring can be 2(1+δ)λ across, so f′ stands that far off, not 2λ.
    fictitious = nearest + 2 * (1 + delta) * np.array(radii)[:, None]
    return Rings(np.array(leaders), np.array(radii), members, bounds, nearest, fictitious)


@jit
def _distances_to_rings(
    distances: np.ndarray, members: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    nearest = np.full((len(bounds) - 1, distances.shape[1]), np.inf)
    for ring in range(len(nearest)):
        for at in range(bounds[ring], bounds[ring + 1]):
            for c in range(distances.shape[1]):
                nearest[ring, c] = min(nearest[ring, c], distances[members[at], c])
    return nearest
