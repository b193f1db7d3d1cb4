"""Subgradient ascent along averaged slopes: the volume algorithm of Barahona and Anbil (2000)."""

from collections.abc import Callable

import numpy as np

from dfk.support.kernels import Array

# From multipliers u to the bound, its subgradient (1 − times served) and the centres it opens.
Evaluate = Callable[[Array], tuple[float, Array, Array]]

FIRST_PACE, TOP_PACE = 0.1, 2.0  # a step's length, as a part of what would close the gap
FASTER, SLOWER = 1.1, 0.66  # after a step that gains, and after `PATIENCE` steps that do not
PATIENCE = 15  # more reaches a higher bound, later
BLEND = 0.01, 0.1  # the newest slope's least and greatest part; more turns sooner, and zigzags
LEAST_GAP = 2e-3  # assumed, so that steps do not vanish as the bound nears the best cost


class Ascent:
    """The best multipliers so far, one a client, with the direction and the pace of the climb."""

    def __init__(self, u: Array, weights: Array, cap: Array | float = np.inf) -> None:
        self.u, self.weights, self.cap = u, weights, cap
        self.value, self.opened = -np.inf, np.empty(0, dtype=np.int64)
        self.direction = np.zeros(len(u))
        self.pace, self.blend, self.idle = FIRST_PACE, BLEND[1], 0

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
        if not (length := self._dot(direction, direction)):
            return None
        stride = self.pace * max(upper - self.value, LEAST_GAP * upper) / length
        trial = np.minimum(self.u + stride * direction, self.cap)
        value, slack, opened = evaluate(trial)

        turn = direction - slack
        shortest = self._dot(direction, turn) / (self._dot(turn, turn) or 1)
        self.blend = min(max(shortest, BLEND[0]), BLEND[1])
        self.direction = direction - self.blend * turn
        if value > self.value:
            self.u, self.value, self.opened, self.idle = trial, value, opened, 0
            if self._dot(slack, direction) > 0:
                self.pace = min(TOP_PACE, self.pace * FASTER)
        else:
            self.idle += 1
            if self.idle % PATIENCE == 0:
                self.pace *= SLOWER
        return opened

    def _dot(self, a: Array, b: Array) -> float:
        return float((self.weights * a * b).sum())  # not BLAS, whose sums depend on the machine
