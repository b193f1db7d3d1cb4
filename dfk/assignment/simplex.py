"""A compiled dual simplex method for the weighted assignment LP.

    minimise Σ d_ij x_ij   subject to   Σ_i x_ij = w_j,   rows @ counts_i ≤ limits_i,   x ≥ 0,

where counts_i holds the weight of each group at centre i. With duals z_i ≥ 0 on the rows and
prices p_i = z_i @ rows, the dual is to maximise the concave, piecewise linear function

    L(z) = Σ_j w_j min_i (d_ij + p_i,h(j)) − Σ_i z_i · limits_i.

A general solver sees one row a client. Here the basis has one entry a dual, however many clients
there are, and a single step carries thousands of clients across a border. Every step gives a
valid lower bound, so the search can drop a bad swap after a pivot or two.

The basis holds, in each slot, either "this dual stays where it is" or "this client is tied
between its `home` centre and another". `edges[s]` is the direction in z that releases slot s
and keeps the others.
"""

from typing import Any

import numpy as np

from dfk.runtime import jit

OPTIMAL, CUT_OFF, STALLED = 0, 1, 2


@jit
def set_prices(duals: np.ndarray, rows: np.ndarray, prices: np.ndarray) -> None:
    """prices = duals @ rows, for a flat array of duals."""
    for i in range(prices.shape[0]):
        for h in range(prices.shape[1]):
            total = 0.0
            for q in range(len(rows)):
                total += duals[i * len(rows) + q] * rows[q, h]
            prices[i, h] = total


@jit
def _sift(heap: np.ndarray, size: int, at: Any, keys: np.ndarray) -> None:
    item = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and keys[heap[child + 1]] < keys[heap[child]]:
            child += 1
        if keys[heap[child]] >= keys[item]:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = item


@jit
def dual_simplex(
    distances: np.ndarray,
    centers: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    limits: np.ndarray,
    duals: np.ndarray,
    cutoff: float,
    flow: np.ndarray,
) -> tuple[int, float, float]:
    """Climb L from `duals` (flat, changed in place) until it is optimal or reaches `cutoff`.

    The centres are rows of `distances`. Clients are sorted by group, and group h begins at
    `starts[h]` (unsigned, which lets the loops vectorise). Unless cut off, `flow` receives x.
    Returns the status, L and the work done, in array elements.
    """
    k, n, (r, m) = len(centers), len(weights), rows.shape
    size = k * r
    prices, drift, counts = np.zeros((k, m)), np.zeros((k, m)), np.zeros((k, m))
    best, best_drift, meet, lent = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    home, group = np.zeros(n, np.int64), np.zeros(n, np.int64)
    ties, heap = np.zeros(n, np.int64), np.zeros(n, np.int64)
    tied_client, tied_to = np.zeros(size, np.int64), np.zeros(size, np.int64)
    gradient, slopes, step = np.zeros(size), np.zeros(size), np.zeros(size)
    edges = np.zeros((size, size))

    set_prices(duals, rows, prices)
    value, total = 0.0, 0.0
    for h in range(m):
        for j in range(starts[h], starts[h + 1]):
            best[j], group[j] = np.inf, h
        for i in range(k):
            f, price = centers[i], prices[i, h]
            for j in range(starts[h], starts[h + 1]):
                offer = distances[f, j] + price
                home[j] = i if offer < best[j] else home[j]
                best[j] = min(offer, best[j])
    for j in range(n):
        counts[home[j], group[j]] += weights[j]
        value += weights[j] * best[j]
        total += weights[j]
    tolerance = 1e-10 * min(1.0, total) + 1e-12 * total
    for s in range(size):
        edges[s, s], tied_client[s], tied_to[s] = 1.0, -1, s  # no client: the slot holds a dual
        value -= duals[s] * limits[s]

    status, work = STALLED, float(n * (k + 8) + size * size)
    for _ in range(100 + 60 * size):
        if value >= cutoff:
            return CUT_OFF, value, work

        # The slope of L along each edge. For a tie, it is minus the flow on the tied arc.
        for s in range(size):
            gradient[s] = -limits[s]
            for h in range(m):
                gradient[s] += rows[s % r, h] * counts[s // r, h]
        for s in range(size):
            total = 0.0
            for t in range(size):
                total += edges[s, t] * gradient[t]
            slopes[s] = total
            if tied_client[s] >= 0:
                lent[tied_client[s]] -= total

        # A client that lends more than it has makes a tied arc its home; the old home can leave.
        for s in range(size):
            j = tied_client[s]
            if j >= 0 and slopes[s] < 0 and lent[j] > weights[j] + tolerance:
                counts[home[j], group[j]] -= weights[j]
                counts[tied_to[s], group[j]] += weights[j]
                home[j], tied_to[s] = tied_to[s], home[j]
                slopes[s], lent[j] = lent[j] - weights[j], 0.0
                for t in range(size):
                    edges[s, t] = -edges[s, t]
                for other in range(size):
                    if other != s and tied_client[other] == j:
                        for t in range(size):
                            edges[s, t] -= edges[other, t]

        # Leave by the steepest edge. A positive dual may also be released downwards.
        leaving, steepest = -1, 0.0
        for s in range(size):
            if tied_client[s] >= 0:
                lent[tied_client[s]] = 0.0
            both_ways = tied_client[s] < 0 and duals[tied_to[s]] > 0
            if slopes[s] > tolerance or (both_ways and slopes[s] < -tolerance):
                length = 0.0
                for t in range(size):
                    length += edges[s, t] * edges[s, t]
                if slopes[s] * slopes[s] > steepest * length:
                    leaving, steepest = s, slopes[s] * slopes[s] / length
        if leaving < 0:
            status = OPTIMAL
            break

        # How far the step may go before a dual turns negative.
        slope, tiny, reach, blocker = abs(slopes[leaving]), 0.0, np.inf, -1
        for t in range(size):
            step[t] = edges[leaving, t] if slopes[leaving] > 0 else -edges[leaving, t]
            tiny = max(tiny, 1e-9 * abs(step[t]))
        for t in range(size):
            if step[t] < -tiny and duals[t] < -step[t] * reach:
                reach, blocker = -duals[t] / step[t], t
        set_prices(step, rows, drift)

        # When each client first meets another centre.
        for j in range(n):
            best[j] = distances[centers[home[j]], j] + prices[home[j], group[j]]
            best_drift[j], meet[j] = drift[home[j], group[j]], np.inf
        for h in range(m):
            for i in range(k):
                f, price, fall = centers[i], prices[i, h], drift[i, h]
                for j in range(starts[h], starts[h + 1]):
                    rate = best_drift[j] - fall
                    time = (distances[f, j] + price - best[j]) / rate
                    meet[j] = min(meet[j], time if rate > tiny else np.inf)
        waiting = 0
        for j in range(n):
            heap[waiting] = j
            waiting += meet[j] < reach
        for at in range(waiting // 2 - 1, -1, -1):
            _sift(heap, waiting, at, meet)

        # Walk on, moving whole clients across, for as long as L still rises.
        if tied_client[leaving] >= 0:
            ties[tied_client[leaving]] -= 1
        walked, client, target = 0.0, -1, -1
        while waiting > 0 and meet[heap[0]] < reach:
            j = heap[0]
            h, soonest, rate, target = group[j], np.inf, 0.0, -1
            own = distances[centers[home[j]], j] + prices[home[j], h]
            for i in range(k):
                closing = drift[home[j], h] - drift[i, h]
                if closing > tiny:
                    time = (distances[centers[i], j] + prices[i, h] - own) / closing
                    if time < soonest:
                        soonest, rate, target = time, closing, i
            work += 60 + 4 * k
            if soonest > meet[j]:  # it has moved since it was queued
                meet[j] = soonest
                _sift(heap, waiting, np.int64(0), meet)
                continue
            value += slope * max(soonest - walked, 0.0)
            walked = max(walked, soonest)
            if value >= cutoff:
                return CUT_OFF, value, work + n * (k + 8)
            if ties[j] > 0 or slope - rate * weights[j] <= tolerance:
                client = j
                break
            slope -= rate * weights[j]
            counts[home[j], h] -= weights[j]
            counts[target, h] += weights[j]
            home[j] = target
        if client < 0:
            if blocker < 0:
                break  # an endless edge: the LP is infeasible, or rounding errors have piled up
            value += slope * (reach - walked)
            walked = reach
        for t in range(size):
            if abs(step[t]) > tiny:
                duals[t] = max(duals[t] + walked * step[t], 0.0)

        # Put what stopped the step into the basis.
        if client < 0:
            duals[blocker] = 0.0
            tied_client[leaving], tied_to[leaving] = -1, blocker
            for s in range(size):
                slopes[s] = edges[s, blocker]
        else:
            tied_client[leaving], tied_to[leaving] = client, target
            ties[client] += 1
            for s in range(size):
                total = 0.0
                for q in range(r):
                    change = edges[s, target * r + q] - edges[s, home[client] * r + q]
                    total += rows[q, group[client]] * change
                slopes[s] = total
        for t in range(size):
            step[t] = edges[leaving, t] / slopes[leaving]
            edges[leaving, t] = step[t]
        for s in range(size):
            if s != leaving and slopes[s] != 0:
                factor = slopes[s]
                for t in range(size):
                    edges[s, t] -= factor * step[t]
        set_prices(duals, rows, prices)
        work += n * (k + 8) + size * size

    for i in range(k):
        for j in range(n):
            flow[i, j] = weights[j] if home[j] == i else 0.0
    for s in range(size):
        if status == OPTIMAL and tied_client[s] >= 0:
            flow[tied_to[s], tied_client[s]] -= slopes[s]
            flow[home[tied_client[s]], tied_client[s]] += slopes[s]
    return status, value, work
