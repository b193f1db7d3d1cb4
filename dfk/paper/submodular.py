"""Lines 12–14: the improvement function, and its maximisation under two partition matroids.

The ground set is the (ring, facility) copies, since rings overlap (repair 3). One matroid allows
a copy a ring, and the other allows each colour its quota. Φ(C†, F′) is fixed within a guess, so
maximising Δ(H) is minimising Φ(C†, H ∪ F′).
"""

import numpy as np

from dfk.runtime import jit


def improvement(
    distances: np.ndarray, weights: np.ndarray, fictitious: np.ndarray, chosen: list[int]
) -> float:
    """Line 13: Δ(H) = Φ(C†, F′) − Φ(C†, H ∪ F′), for the rows `chosen` of `distances`."""
    before = fictitious.min(axis=0)
    after = np.vstack([before, distances[chosen]]).min(axis=0)
    return float((weights * (before - after)).sum())


@jit
def examine(
    guesses: np.ndarray,
    best: float,
    prune: bool,
    distances: np.ndarray,
    weights: np.ndarray,
    colors: np.ndarray,
    quotas: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    nearest: np.ndarray,
    fictitious: np.ndarray,
) -> tuple[float, np.ndarray, int]:
    """Lines 6–15 for a batch: the least Φ(C†, H) below `best`, its H, and how many were pruned.

    No set from a guess beats the union of its rings, so a guess whose union is no better than
    `best` is skipped. H may name a facility twice; it is all −1 if nothing beat `best`.
    """
    k, size = guesses.shape[1], len(weights)
    winner, chosen, pruned = np.full(k, -1), np.full(k, -1), 0
    base, rest = np.zeros(size), np.zeros(size)
    costs, picks = np.zeros((k, len(quotas))), np.zeros((k, len(quotas)), np.int64)
    for guess in guesses:
        if prune and _cost(nearest, guess, weights, rest) >= best:
            pruned += 1
            continue
        _cost(fictitious, guess, weights, base)  # line 12
        if maximise(guess, base, distances, weights, colors, quotas, members, bounds,
                    chosen, rest, costs, picks):  # fmt: skip
            cost = _cost(distances, chosen, weights, rest)
            if cost < best:  # line 15
                best, winner = cost, chosen.copy()
    return best, winner, pruned


@jit
def maximise(
    guess: np.ndarray,
    base: np.ndarray,
    distances: np.ndarray,
    weights: np.ndarray,
    colors: np.ndarray,
    quotas: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    chosen: np.ndarray,
    rest: np.ndarray,
    costs: np.ndarray,
    picks: np.ndarray,
) -> bool:
    """Line 14: fill `chosen` with a facility from each ring, within the quotas, if that can be.

    Rings choose greedily in turn. Where each ring has one colour, that alone gives half the best
    improvement. Otherwise a ring may find its colours used up, and an augmenting path makes room
    (repair 4), which carries no ratio. Swaps follow, within a ring or between two rings' colours.

    `base` is each point's distance to F′; `rest`, `costs` and `picks` are scratch space.
    """
    k, t = len(guess), len(quotas)
    room = quotas.copy()
    for i in range(k):
        chosen[i] = -1
    value, settled, i = np.inf, 0, 0  # `settled` counts rings in a row with no better move
    while settled < k:
        # Ring i's best facility of each colour, given the other rings' choices.
        _without(base, distances, chosen, i, rest)
        for color in range(t):
            costs[i, color], picks[i, color] = np.inf, -1
        for at in range(bounds[guess[i]], bounds[guess[i] + 1]):
            f, cost = members[at], 0.0
            for c in range(len(weights)):
                cost += weights[c] * min(rest[c], distances[f, c])
            if cost < costs[i, colors[f]]:
                costs[i, colors[f]], picks[i, colors[f]] = cost, f

        settled += 1
        if chosen[i] < 0:
            moved = _augment(i, chosen, room, colors, costs, picks)
            if moved < 0:
                return False
            # The last ring's greedy choice needs no second look, unless a path moved others.
            settled = 1 if i == k - 1 and moved == 0 else 0
            value = costs[i, colors[chosen[i]]] if settled else np.inf
        else:
            own = colors[chosen[i]]
            if costs[i, own] < value * (1 - 1e-9):
                chosen[i], value, settled = picks[i, own], costs[i, own], 1
            for j in range(k):
                own, other = colors[chosen[i]], colors[chosen[j]]
                if own != other and picks[i, other] >= 0 and picks[j, own] >= 0:
                    before = chosen[i], chosen[j]
                    chosen[i], chosen[j] = picks[i, other], picks[j, own]
                    _without(base, distances, chosen, -1, rest)
                    cost = 0.0
                    for c in range(len(weights)):
                        cost += weights[c] * rest[c]
                    if cost < value * (1 - 1e-9):
                        value, settled = cost, 0
                    else:
                        chosen[i], chosen[j] = before
        i = (i + 1) % k
    return True


@jit
def _augment(
    ring: int,
    chosen: np.ndarray,
    room: np.ndarray,
    colors: np.ndarray,
    costs: np.ndarray,
    picks: np.ndarray,
) -> int:
    """Give `ring` its best colour with room, or else pass colours along a shortest path.

    Returns how many other rings changed colour, or −1 if there is no path.
    """
    t = len(room)
    taker, queue, head, tail = np.full(t, -1), np.full(len(chosen), ring), 0, 1
    while head < tail:
        i, free = queue[head], -1
        head += 1
        for color in range(t):
            if picks[i, color] >= 0 and taker[color] < 0:
                taker[color] = i
                if room[color] > 0 and (free < 0 or costs[i, color] < costs[i, free]):
                    free = color
                for j in range(len(chosen)):
                    if chosen[j] >= 0 and colors[chosen[j]] == color:
                        queue[tail] = j
                        tail += 1
        if free >= 0:
            room[free] -= 1
            moved = 0
            while taker[free] != ring:
                i = taker[free]
                chosen[i], free = picks[i, free], colors[chosen[i]]
                moved += 1
            chosen[ring] = picks[ring, free]
            return moved
    return -1


@jit
def _without(
    base: np.ndarray, distances: np.ndarray, chosen: np.ndarray, skip: int, out: np.ndarray
) -> None:
    """Each point's distance to F′ and the chosen facilities but the one at `skip`."""
    for c in range(len(out)):
        out[c] = base[c]
    for i in range(len(chosen)):
        if i != skip and chosen[i] >= 0:
            for c in range(len(out)):
                out[c] = min(out[c], distances[chosen[i], c])


@jit
def _cost(table: np.ndarray, rows: np.ndarray, weights: np.ndarray, out: np.ndarray) -> float:
    """Φ of some rows of a table. `out` receives each point's least distance."""
    total = 0.0
    for c in range(len(out)):
        out[c] = np.inf
    for row in rows:
        for c in range(len(out)):
            out[c] = min(out[c], table[row, c])
    for c in range(len(out)):
        total += weights[c] * out[c]
    return total
