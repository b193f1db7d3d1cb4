"""Subgradient ascent along averaged slopes: the volume algorithm of Barahona and Anbil (2000).

It maximises a concave bound L(u) over multipliers u, one a client. With s the subgradient at the
latest trial, v the averaged direction and `upper` the cost of a known solution, a step is

    trial = u + pace · (upper − L(u)) / ‖v‖² · v
    v     ← v − blend · (v − s),

and u moves to the trial only if L is higher there. The blend is the one that makes the new v
shortest, within `BLEND`. Inner products count each client by its weight.
"""

from collections.abc import Callable

import numpy as np

from dfk.support.kernels import Array

# From multipliers u to the bound, its subgradient (1 − times served) and the centres it opens.
Evaluate = Callable[[Array], tuple[float, Array, Array]]

FIRST_PACE = 0.1  # a step's length, as a part of what would close the gap
TOP_PACE = 2.0
FASTER = 1.1  # after a step that gains
SLOWER = 0.66  # after `PATIENCE` steps that do not
PATIENCE = 15  # more reaches a higher bound, later
BLEND = 0.01, 0.1  # the newest slope's least and greatest part; more turns sooner, and zigzags
LEAST_GAP = 2e-3  # assumed, so that steps do not vanish as the bound nears the best cost


class Ascent:
    """The best multipliers so far, one a client, with the direction and the pace of the climb."""

    def __init__(self, u: Array, weights: Array, cap: Array | float = np.inf) -> None:
        self.u = u
        self.weights = weights
        self.cap = cap  # no multiplier goes above it
        self.value = -np.inf
        self.opened = np.empty(0, dtype=np.int64)
        self.direction = np.zeros(len(u))
        self.pace = FIRST_PACE
        self.blend = BLEND[1]
        self.idle = 0  # steps since the last gain

    def restart(self, evaluate: Evaluate, keep_direction: bool = False) -> Array:
        """Take the value afresh, since the problem has changed. Returns the centres."""
        self.value, slack, self.opened = evaluate(self.u)
        if not (keep_direction and self.direction.any()):
            self.direction = slack
        self.idle = 0
        return self.opened

    def step(self, evaluate: Evaluate, upper: float) -> Array | None:
        """Try a step towards `upper`. Returns the centres there, or None if there is no way on."""
        direction = self.direction
        squared_length = self._dot(direction, direction)
        if not squared_length:
            return None
        gap = max(upper - self.value, LEAST_GAP * upper)
        stride = self.pace * gap / squared_length
        trial = np.minimum(self.u + stride * direction, self.cap)
        value, slack, opened = evaluate(trial)

        turn = direction - slack
        shortest = self._dot(direction, turn) / (self._dot(turn, turn) or 1)
        self.blend = min(max(shortest, BLEND[0]), BLEND[1])
        self.direction = direction - self.blend * turn
        if value > self.value:
            self.u = trial
            self.value = value
            self.opened = opened
            self.idle = 0
            if self._dot(slack, direction) > 0:
                self.pace = min(TOP_PACE, self.pace * FASTER)
        else:
            self.idle += 1
            if self.idle % PATIENCE == 0:
                self.pace *= SLOWER
        return opened

    def _dot(self, a: Array, b: Array) -> float:
        return float((self.weights * a * b).sum())  # not BLAS, whose sums depend on the machine
