"""Compiled loops of the search: swaps judged by the fair cost, and each cluster's cost table.

`descend` has `dual_simplex` compiled into it, and numba's cache does not notice edits to that
other file. `reproduce.sh` keys its cache by the whole source; elsewhere, clear `__pycache__`.
"""

import numpy as np

from dfk.assignment.simplex import OPTIMAL, dual_simplex, set_prices
from dfk.runtime import jit


@jit
def descend(
    distances: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    limits: np.ndarray,
    spare: np.ndarray,
    colors: np.ndarray,
    fewest: np.ndarray,
    most: np.ndarray,
    closest: np.ndarray,
    farthest: np.ndarray,
    order: np.ndarray,
    centers: np.ndarray,
    duals: np.ndarray,
    value: float,
    margin: float,
    budget: float,
) -> tuple[float, float]:
    """Swap centres for the facilities in `order` while one saves a `margin` of the cost.

    A newcomer borrows the prices of the cluster it stands in. Under those prices, one pass over
    the clients prices its swap with every centre at once, as in FasterPAM. Any prices give a
    lower bound on the fair cost, so only swaps that pass this test need the simplex.

    `closest` is a client near each facility, and `farthest` each client's greatest distance.
    `centers` and their optimal `duals` come in with cost `value`, and are changed in place.
    Returns the new cost and the work done, which stops at about `budget`.
    """
    k, n, (r, m) = len(centers), len(weights), rows.shape
    prices, trial, flow = np.zeros((k, m)), np.zeros(k * r), np.zeros((k, n))
    first, second, home = np.zeros(n), np.zeros(n), np.zeros(n, np.int64)
    relief, relieved = np.zeros(n), np.zeros(n, np.int64)
    loss, change, rent = np.zeros(k), np.zeros(k), np.zeros(k)
    have, is_open = np.zeros(len(most), np.int64), np.zeros(len(colors), np.int64)
    own_limits, room = np.zeros(k * r), 0.0
    for f in centers:
        have[colors[f]] += 1
        is_open[f] = 1

    work, turn, since, stale = 0.0, 0, 0, True
    while since < len(order) and work < budget:
        if stale:  # each client's best and second-best offer, and the loss if a centre closed
            set_prices(duals, rows, prices)
            for h in range(m):
                dearest = 0.0
                for i in range(k):
                    dearest = max(dearest, prices[i, h])
                for j in range(starts[h], starts[h + 1]):
                    first[j], second[j], home[j] = farthest[j] + dearest, farthest[j] + dearest, 0
                for i in range(k):
                    f, price = centers[i], prices[i, h]
                    for j in range(starts[h], starts[h + 1]):
                        offer = distances[f, j] + price
                        home[j] = i if offer < first[j] else home[j]
                        second[j] = min(second[j], max(first[j], offer))
                        first[j] = min(first[j], offer)
            room = 0.0
            for i in range(k):
                loss[i], rent[i] = 0.0, 0.0
                room += spare[centers[i]]
                for q in range(r):
                    rent[i] += duals[i * r + q] * limits[centers[i], q]
            for j in range(n):
                loss[home[j]] += weights[j] * (second[j] - first[j])
            work, stale = work + n * k, False

        f = order[turn]
        turn, since = (turn + 1) % len(order), since + 1
        if is_open[f]:
            continue
        host, gain, own_rent = home[closest[f]], 0.0, 0.0
        for q in range(r):
            own_rent += duals[host * r + q] * limits[f, q]
        for i in range(k):
            fits = room - spare[centers[i]] + spare[f] >= 0
            change[i] = loss[i] + rent[i] - own_rent if fits else np.inf
        for h in range(m):
            price = prices[host, h]
            for j in range(starts[h], starts[h + 1]):
                offer = distances[f, j] + price
                gain += weights[j] * max(first[j] - offer, 0.0)
                relief[j] = weights[j] * (second[j] - max(offer, first[j]))
        count = 0
        for j in range(n):  # listed first, since a branch here would be mispredicted
            relieved[count] = j
            count += relief[j] > 0
        for at in range(count):
            change[home[relieved[at]]] -= relief[relieved[at]]
        work += 3 * n + 4 * k

        while work < budget:
            out, least = -1, gain - margin * value
            for i in range(k):
                old, new = colors[centers[i]], colors[f]
                allowed = old == new or (have[old] > fewest[old] and have[new] < most[new])
                if allowed and change[i] < least:
                    out, least = i, change[i]
            if out < 0:
                break
            change[out] = np.inf
            for s in range(k * r):
                trial[s] = duals[host * r + s % r] if s // r == out else duals[s]
            closed, centers[out] = centers[out], f
            cost = value + least - gain
            if r > 0:  # without constraints, the bound is the cost
                for s in range(k * r):
                    own_limits[s] = limits[centers[s // r], s % r]
                status, cost, spent = dual_simplex(
                    distances, centers, weights, starts, rows, own_limits, trial,
                    value * (1 - margin), flow,
                )  # fmt: skip
                work += spent + 2000
                if status != OPTIMAL:
                    centers[out] = closed
                    continue
            for s in range(k * r):
                duals[s] = trial[s]
            have[colors[closed]] -= 1
            have[colors[f]] += 1
            is_open[closed], is_open[f] = 0, 1
            value, since, stale = cost, 0, True
            break
    return value, work


@jit
def cluster_costs(by_bundle: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """flow @ by_bundle, for a sparse flow: what each cluster would cost at each facility."""
    costs = np.zeros((len(flow), by_bundle.shape[1]))
    for j in range(len(by_bundle)):
        for i in range(len(flow)):
            amount = flow[i, j]
            if amount > 0:
                for f in range(by_bundle.shape[1]):
                    costs[i, f] += amount * by_bundle[j, f]
    return costs
