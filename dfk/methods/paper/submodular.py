"""Lines 12–15, compiled: maximise the improvement Δ under two partition matroids.

The ground set is the (ring, facility) copies, since rings overlap (repair 3). One matroid allows
a copy a ring, and the other allows each colour its quota. Φ(C†, F′) is fixed within a guess, so
maximising Δ(H) is minimising Φ(C†, H ∪ F′).
"""

from typing import NamedTuple

import numpy as np

from dfk.methods.paper.rings import Rings
from dfk.support.kernels import Array, jit, step, sum_by_halves

BETTER = 1 - 1e-9  # a swap must gain more than rounding errors can


class Choice(NamedTuple):
    """Line 14's working space for one guess.

    `chosen[i]` is ring i's facility, or −1. `picks[i, h]` is its best facility of colour h, given
    the other rings' choices, and `costs[i, h]` the Φ(C†, H ∪ F′) that this comes to. `base` is
    each point's distance to F′, and `rest` its distance to F′ and some of the chosen.
    """

    chosen: Array
    picks: Array
    costs: Array
    base: Array
    rest: Array
    far: Array  # infinity for each point: the `base` of a set without F′
    terms: Array  # of a sum over the points
    room: Array  # for each colour, the centres still to choose
    taker: Array  # for each colour, the ring that an augmenting path would give it to
    queue: Array  # the rings that such a path has reached


@jit
def examine(
    rings: Rings, guesses: Array, best: float, prune: bool | np.bool_
) -> tuple[float, Array, int]:
    """Lines 6–15 for a batch: the least Φ(C†, H) below `best`, its H, and how many were pruned.

    No set from a guess beats the union of its rings, so a guess whose union is no better than
    `best` is skipped. H may name a facility twice; it is all −1 if nothing beat `best`.
    """
    k = guesses.shape[1]
    t = len(rings.quotas)
    size = len(rings.weights)
    choice = Choice(
        chosen=np.full(k, -1),
        picks=np.full((k, t), -1),
        costs=np.zeros((k, t)),
        base=np.zeros(size),
        rest=np.zeros(size),
        far=np.full(size, np.inf),
        terms=np.zeros(size),
        room=np.full(t, 0),
        taker=np.full(t, -1),
        queue=np.full(k, -1),
    )
    winner = np.full(k, -1)
    pruned = 0
    for guess in guesses:
        if prune and _cost(rings, rings.nearest, guess, choice.far, choice) >= best:
            pruned += 1
            continue
        _least(rings.fictitious, guess, -1, choice.far, choice.base)  # line 12
        if maximise(rings, guess, choice):  # line 14
            cost = _cost(rings, rings.distances, choice.chosen, choice.far, choice)
            if cost < best:  # line 15
                best = cost
                winner = rings.facilities[choice.chosen]
    return best, winner, pruned


@jit
def choice_of_each(rings: Rings, guesses: Array) -> Array:
    """Line 14's H for each guess, one a row, with no line 15 to choose among them."""
    chosen = np.empty_like(guesses)
    for i in range(len(guesses)):
        chosen[i] = examine(rings, guesses[i : i + 1], np.inf, np.bool_(False))[1]
    return chosen


@step
def maximise(rings: Rings, guess: Array, choice: Choice) -> bool:
    """Line 14: choose a facility from each ring, within the quotas, if that can be done.

    Rings choose greedily in turn. Where each ring has one colour, that alone gives half the best
    improvement. Otherwise a ring may find its colours used up, and an augmenting path makes room
    (repair 4), which need not keep the half. Swaps follow, and only raise the improvement.
    """
    k = len(guess)
    for color in range(len(rings.quotas)):
        choice.room[color] = rings.quotas[color]
    choice.chosen[:] = -1
    for i in range(k):
        _price_ring(rings, guess, i, choice)
        if not _augment(i, rings.colors, choice):
            return False

    value = _cost(rings, rings.distances, choice.chosen, choice.base, choice)
    i = 0
    settled = 0  # rings in a row with no better move
    while settled < k:
        _price_ring(rings, guess, i, choice)
        own = rings.colors[choice.chosen[i]]
        settled += 1
        if choice.costs[i, own] < value * BETTER:
            choice.chosen[i] = choice.picks[i, own]
            value = choice.costs[i, own]
            settled = 1
        traded = _trade_colors(rings, i, value, choice)
        if traded < value:
            value = traded
            settled = 0
        i = (i + 1) % k
    return True


@step
def _price_ring(rings: Rings, guess: Array, i: int, choice: Choice) -> None:
    """Find ring i's best facility of each colour, given the other rings' choices."""
    _least(rings.distances, choice.chosen, i, choice.base, choice.rest)
    choice.costs[i] = np.inf
    choice.picks[i] = -1
    for at in range(rings.bounds[guess[i]], rings.bounds[guess[i] + 1]):
        f = rings.members[at]
        for c in range(len(rings.weights)):
            choice.terms[c] = rings.weights[c] * min(choice.rest[c], rings.distances[f, c])
        cost = sum_by_halves(choice.terms)
        if cost < choice.costs[i, rings.colors[f]]:
            choice.costs[i, rings.colors[f]] = cost
            choice.picks[i, rings.colors[f]] = f


@step
def _trade_colors(rings: Rings, i: int, value: float, choice: Choice) -> float:
    """Let ring i exchange colours with each other ring if that pays. Returns the new value."""
    chosen, picks = choice.chosen, choice.picks
    for j in range(len(chosen)):
        mine, theirs = chosen[i], chosen[j]
        own, other = rings.colors[mine], rings.colors[theirs]
        if own != other and picks[i, other] >= 0 and picks[j, own] >= 0:
            chosen[i], chosen[j] = picks[i, other], picks[j, own]
            cost = _cost(rings, rings.distances, choice.chosen, choice.base, choice)
            if cost < value * BETTER:
                value = cost
            else:
                chosen[i], chosen[j] = mine, theirs
    return value


@step
def _augment(ring: int, colors: Array, choice: Choice) -> bool:
    """Give `ring` its best colour with room, or else pass colours along a shortest path, if any."""
    chosen, picks, costs = choice.chosen, choice.picks, choice.costs
    room, taker, queue = choice.room, choice.taker, choice.queue
    taker[:] = -1
    queue[0] = ring
    head, tail = 0, 1
    while head < tail:  # a breadth-first search, from each ring to those that hold its colours
        i = queue[head]
        free = -1  # the cheapest colour with room that ring i can take
        head += 1
        for color in range(len(room)):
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
            while taker[free] != ring:
                i = taker[free]
                given_up = colors[chosen[i]]
                chosen[i] = picks[i, free]
                free = given_up
            chosen[ring] = picks[ring, free]
            return True
    return False


@step
def _cost(rings: Rings, table: Array, rows: Array, start: Array, choice: Choice) -> float:
    """Φ of some rows of a table: with F′ if `start` is `base`, and without it if that is `far`."""
    _least(table, rows, -1, start, choice.rest)
    for c in range(len(rings.weights)):
        choice.terms[c] = rings.weights[c] * choice.rest[c]
    return sum_by_halves(choice.terms)


@step
def _least(table: Array, rows: Array, skip: int, start: Array, out: Array) -> None:
    """Set `out` to the least of `start` and these rows, but for `rows[skip]` and any that is −1."""
    for c in range(len(out)):
        out[c] = start[c]
    for i, row in enumerate(rows):
        if i != skip and row >= 0:
            for c in range(len(out)):
                out[c] = min(out[c], table[row, c])
