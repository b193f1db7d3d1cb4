"""A compiled dual simplex method for the weighted assignment LP.

    minimise Σ d_ij x_ij   subject to   Σ_i x_ij = w_j,   rows @ counts_i ≤ limits_i,   x ≥ 0,

where client j, of weight w_j and group h(j), sends x_ij to centre i at the distance d_ij, and
counts_i holds the weight of each group at that centre. With duals z_i ≥ 0 on the rows and
prices p_i = z_i @ rows, the dual is to maximise the concave, piecewise linear function

    L(z) = Σ_j w_j min_i (d_ij + p_i,h(j)) − Σ_i z_i · limits_i.

A general solver sees one row a client. Here the basis has one slot a dual, however many clients
there are, and a single step carries thousands of clients across a border. Every step gives a
valid lower bound, so the search can drop a bad swap after a pivot or two.

A slot either *holds* a dual where it is, or *ties* a client between its home centre and another.
Its *edge* is the direction in z that releases it and keeps the others. `dual_simplex` is the
outline, and its steps follow in the order in which it takes them.
"""

from typing import NamedTuple

import numpy as np

from dfk.support.kernels import Array, jit, step

OPTIMAL, CUT_OFF, STALLED = 0, 1, 2
NONE = -1
PIVOTS = 60  # for each dual; a run that needs more is taken to be cycling


class Costs(NamedTuple):
    """Facilities × clients `distances`, the clients' weights, and the rows of each cluster's rules.

    Clients are sorted by group, and group h begins at `starts[h]`. That is unsigned, which lets
    the loops over it vectorise.
    """

    distances: Array
    weights: Array
    starts: Array
    rows: Array


class _Point(NamedTuple):
    """Where the method stands: the duals (flat) and their prices, and each client's home."""

    centers: Array
    duals: Array
    prices: Array
    group: Array
    home: Array
    counts: Array  # centres × groups, with every client at home


class _Basis(NamedTuple):
    """Slot s ties `client[s]` to the centre `other[s]`, or has no client and holds that dual."""

    client: Array
    other: Array
    holder: Array  # for each dual, the slot that holds it, or NONE
    ties: Array  # for each client, how many slots tie it
    edges: Array  # duals × slots
    slopes: Array  # of L along each edge; for a tie, minus the flow on it
    scratch: Array  # a number a slot


class _Ray(NamedTuple):
    """The chosen edge: how the duals and prices change along it, and who meets a border when."""

    duals: Array
    prices: Array
    offer: Array  # each client's distance plus price at home
    drift: Array  # how fast that changes
    meets: Array  # how far along another centre first offers as little
    heap: Array  # the clients, soonest first


class _Aim(NamedTuple):
    """L's slope at the ray's start, and how far the ray reaches before `blocker` turns negative."""

    slope: float
    reach: float
    blocker: int
    tiny: float  # a rate of change below this is only a rounding error


class _Stop(NamedTuple):
    """How far a walk went and what it gained, and the tie at which it stopped, if any."""

    length: float
    gain: float
    client: int
    other: int
    moves: int


class Solved(NamedTuple):
    """The LP's optimum, which is infinite unless it was reached, with the duals and the flow."""

    cost: float
    duals: Array
    flow: Array
    work: float  # in array elements


def run_simplex(
    costs: Costs, centers: Array, limits: Array, start: Array | None = None, cutoff: float = np.inf
) -> Solved:
    """`dual_simplex` from the duals `start`, if any. The copies keep it to one compiled layout."""
    duals = np.zeros(limits.shape) if start is None else start.copy()
    flow = np.empty((len(centers), len(costs.weights)))
    status, cost, work = dual_simplex(costs, centers, limits.copy(), duals, cutoff, flow)
    return Solved(cost if status == OPTIMAL else np.inf, duals, flow, work)


@jit
def dual_simplex(
    costs: Costs, centers: Array, limits: Array, duals: Array, cutoff: float, flow: Array
) -> tuple[int, float, float]:
    """Climb L from `duals` (changed in place) until it is optimal or reaches `cutoff`.

    `limits` and `duals` have a row for each of the `centers`. Unless cut off, `flow` receives x.
    Returns the status, L and the work done, in array elements.
    """
    k, n = len(centers), len(costs.weights)
    size = duals.size
    point, basis, ray = _allocate(costs, centers, duals.reshape(size))
    value, weight = _start(costs, limits, point, ray)
    tolerance = 1e-10 * min(1.0, weight) + 1e-12 * weight
    status = STALLED
    work = float(n * (k + 8) + size * size)
    for _ in range(100 + PIVOTS * size):
        if value >= cutoff:
            return CUT_OFF, value, work
        work += size * _find_slopes(costs, limits, point, basis)
        _rehome(costs, point, basis, tolerance)
        leaving = _steepest(point, basis, tolerance)
        if leaving == NONE:
            status = OPTIMAL
            break
        aim = _aim(costs, point, basis, leaving, ray)
        stop = _walk(costs, point, basis, ray, aim, flat=tolerance, enough=cutoff - value)
        value += stop.gain
        work += n * (k + 8) + stop.moves * (60 + 4 * k)
        if value >= cutoff and stop.length < np.inf:
            return CUT_OFF, value, work
        if stop.length == np.inf:
            break  # an endless edge: the LP is infeasible, or rounding errors have piled up
        _advance(costs, point, ray, stop, aim)
        _pivot(costs, point, basis, leaving, stop, aim.blocker)
    _write_flow(costs, point, basis, status == OPTIMAL, flow)
    return status, value, work


@step
def set_prices(duals: Array, rows: Array, prices: Array) -> None:
    """prices = duals @ rows, for a flat array of duals."""
    for i in range(prices.shape[0]):
        for h in range(prices.shape[1]):
            prices[i, h] = 0.0
        for q in range(len(rows)):
            dual = duals[i * len(rows) + q]
            if dual != 0:
                for h in range(prices.shape[1]):
                    prices[i, h] += dual * rows[q, h]


@jit
def _allocate(costs: Costs, centers: Array, duals: Array) -> tuple[_Point, _Basis, _Ray]:
    """At first every slot holds its own dual."""
    n = len(costs.weights)
    size = len(duals)
    shape = len(centers), costs.rows.shape[1]  # centres × groups
    point = _Point(
        centers=centers,
        duals=duals,
        prices=np.zeros(shape),
        group=np.zeros(n, np.int64),
        home=np.zeros(n, np.int64),
        counts=np.zeros(shape),
    )
    basis = _Basis(
        client=np.zeros(size, np.int64),
        other=np.zeros(size, np.int64),
        holder=np.zeros(size, np.int64),
        ties=np.zeros(n, np.int64),
        edges=np.zeros((size, size)),
        slopes=np.zeros(size),
        scratch=np.zeros(size),
    )
    for s in range(size):
        basis.client[s] = NONE
        basis.other[s] = s
        basis.holder[s] = s
        basis.edges[s, s] = 1.0
    ray = _Ray(
        duals=np.zeros(size),
        prices=np.zeros(shape),
        offer=np.zeros(n),
        drift=np.zeros(n),
        meets=np.zeros(n),
        heap=np.zeros(n, np.int64),
    )
    return point, basis, ray


@step
def _start(costs: Costs, limits: Array, point: _Point, ray: _Ray) -> tuple[float, float]:
    """Send each client to its best offer. Returns L and the total weight."""
    distances, best, home = costs.distances, ray.offer, point.home
    set_prices(point.duals, costs.rows, point.prices)
    for h in range(costs.rows.shape[1]):
        for j in range(costs.starts[h], costs.starts[h + 1]):
            best[j] = np.inf
            point.group[j] = h
        for i in range(len(point.centers)):
            f = point.centers[i]
            price = point.prices[i, h]
            for j in range(costs.starts[h], costs.starts[h + 1]):
                offer = distances[f, j] + price
                home[j] = i if offer < best[j] else home[j]
                best[j] = min(offer, best[j])
    value, weight = 0.0, 0.0
    for j in range(len(costs.weights)):
        point.counts[home[j], point.group[j]] += costs.weights[j]
        value += costs.weights[j] * best[j]
        weight += costs.weights[j]
    for i in range(limits.shape[0]):
        for q in range(limits.shape[1]):
            value -= point.duals[i * limits.shape[1] + q] * limits[i, q]
    return value, weight


@step
def _find_slopes(costs: Costs, limits: Array, point: _Point, basis: _Basis) -> int:
    """The slope of L along each edge, and in `scratch` its squared length.

    L's gradient is by how much each rule is broken. Returns the number of duals that are free.
    """
    edges, slopes, lengths = basis.edges, basis.slopes, basis.scratch
    free = 0
    for s in range(len(slopes)):
        slopes[s] = 0.0
        lengths[s] = 0.0
    for i in range(limits.shape[0]):
        for q in range(limits.shape[1]):
            dual = i * limits.shape[1] + q
            gradient = -limits[i, q]
            for h in range(costs.rows.shape[1]):
                gradient += costs.rows[q, h] * point.counts[i, h]
            if basis.holder[dual] != NONE:  # then only its own slot's edge moves it
                slopes[basis.holder[dual]] += gradient
                lengths[basis.holder[dual]] += 1.0
                continue
            free += 1
            for s in range(len(slopes)):
                slopes[s] += gradient * edges[dual, s]
                lengths[s] += edges[dual, s] * edges[dual, s]
    return free


@step
def _rehome(costs: Costs, point: _Point, basis: _Basis, tolerance: float) -> None:
    """A client whose ties carry more than its weight moves to one of them; its old home can go."""
    for s in range(len(basis.client)):
        j = basis.client[s]
        if j == NONE or basis.slopes[s] >= 0:
            continue
        lent = -basis.slopes[s]  # the flow on this tie, and then on the client's other ties too
        if basis.ties[j] > 1:
            for twin in range(len(basis.client)):
                if twin != s and basis.client[twin] == j:
                    lent -= basis.slopes[twin]
        if lent <= costs.weights[j] + tolerance:
            continue
        old_home = point.home[j]
        _move(costs, point, j, basis.other[s])
        basis.other[s] = old_home
        basis.slopes[s] = lent - costs.weights[j]
        for dual in range(len(basis.holder)):
            basis.edges[dual, s] = -basis.edges[dual, s]
        for twin in range(len(basis.client)):
            if twin != s and basis.client[twin] == j:
                for dual in range(len(basis.holder)):
                    basis.edges[dual, s] -= basis.edges[dual, twin]


@step
def _move(costs: Costs, point: _Point, client: int, center: int) -> None:
    """Give a client a new home, and keep the counts true."""
    point.counts[point.home[client], point.group[client]] -= costs.weights[client]
    point.counts[center, point.group[client]] += costs.weights[client]
    point.home[client] = center


@step
def _steepest(point: _Point, basis: _Basis, tolerance: float) -> int:
    """The slot whose edge climbs fastest, or NONE. A positive dual may also be released down."""
    leaving, steepest = NONE, 0.0
    for s in range(len(basis.slopes)):
        slope, length = basis.slopes[s], basis.scratch[s]
        both_ways = basis.client[s] == NONE and point.duals[basis.other[s]] > 0
        climbs = slope > tolerance or (both_ways and slope < -tolerance)
        if climbs and slope * slope > steepest * length:
            leaving = s
            steepest = slope * slope / length
    return leaving


@step
def _aim(costs: Costs, point: _Point, basis: _Basis, leaving: int, ray: _Ray) -> _Aim:
    """Release a slot, and set the ray along its edge."""
    sign = 1.0 if basis.slopes[leaving] > 0 else -1.0
    tiny = 0.0
    for dual in range(len(ray.duals)):
        ray.duals[dual] = sign * basis.edges[dual, leaving]
        tiny = max(tiny, 1e-9 * abs(ray.duals[dual]))
    set_prices(ray.duals, costs.rows, ray.prices)
    if basis.client[leaving] == NONE:
        basis.holder[basis.other[leaving]] = NONE
    else:
        basis.ties[basis.client[leaving]] -= 1

    # How far the step may go before a dual turns negative.
    reach, blocker = np.inf, NONE
    for dual in range(len(ray.duals)):
        if ray.duals[dual] < -tiny and point.duals[dual] < -ray.duals[dual] * reach:
            reach = -point.duals[dual] / ray.duals[dual]
            blocker = dual
    return _Aim(abs(basis.slopes[leaving]), reach, blocker, tiny)


@step
def _walk(
    costs: Costs, point: _Point, basis: _Basis, ray: _Ray, aim: _Aim, flat: float, enough: float
) -> _Stop:
    """Walk along the ray, moving whole clients across, until L is `flat` or has gained `enough`."""
    waiting = _queue_meetings(costs, point, ray, aim.reach, aim.tiny)
    slope = aim.slope
    length = 0.0
    gain = 0.0
    moves = 0
    while waiting > 0 and ray.meets[ray.heap[0]] < aim.reach:
        client = ray.heap[0]
        time, rate, other = _next_meeting(costs, point, ray, client, aim.tiny)
        moves += 1
        if time > ray.meets[client]:  # it has moved since it was queued
            ray.meets[client] = time
            _sift(ray, waiting, np.int64(0))
            continue
        gain += slope * max(time - length, 0.0)
        length = max(length, time)
        slope -= rate * costs.weights[client]  # beyond its border, the client pulls the other way
        is_tied = basis.ties[client] > 0  # then it cannot move as a whole
        if is_tied or slope <= flat or gain >= enough:
            return _Stop(length, gain, client, other, moves)
        _move(costs, point, client, other)
    if aim.reach < np.inf:
        gain += slope * (aim.reach - length)
    return _Stop(aim.reach, gain, NONE, NONE, moves)


@step
def _queue_meetings(costs: Costs, point: _Point, ray: _Ray, reach: float, tiny: float) -> int:
    """Heap up the clients that meet another centre's offer within `reach`, and count them."""
    distances, offer, drift, meets = costs.distances, ray.offer, ray.drift, ray.meets
    for h in range(costs.rows.shape[1]):
        for j in range(costs.starts[h], costs.starts[h + 1]):
            home = point.home[j]
            offer[j] = distances[point.centers[home], j] + point.prices[home, h]
            drift[j] = ray.prices[home, h]
            meets[j] = np.inf
        fastest = -np.inf
        for i in range(len(point.centers)):
            fastest = max(fastest, ray.prices[i, h])
        for i in range(len(point.centers)):
            f = point.centers[i]
            price = point.prices[i, h]
            fall = ray.prices[i, h]
            if fastest - fall > tiny:  # else this centre's offer gains on no other
                for j in range(costs.starts[h], costs.starts[h + 1]):
                    rate = drift[j] - fall
                    time = (distances[f, j] + price - offer[j]) / rate
                    meets[j] = min(meets[j], time if rate > tiny else np.inf)
    waiting = 0
    for j in range(len(meets)):
        ray.heap[waiting] = j
        waiting += meets[j] < reach  # else the next client takes its place
    for at in range(waiting // 2 - 1, -1, -1):
        _sift(ray, waiting, at)
    return waiting


@step
def _sift(ray: _Ray, size: int, at: int | np.int64) -> None:
    """Move the client `at` this place down the heap, until none below it meets a border sooner."""
    heap, keys = ray.heap, ray.meets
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


@step
def _next_meeting(
    costs: Costs, point: _Point, ray: _Ray, j: int, tiny: float
) -> tuple[float, float, int]:
    """When a client next meets another centre's offer, how fast that closes in, and the centre."""
    h, home = point.group[j], point.home[j]
    own = costs.distances[point.centers[home], j] + point.prices[home, h]
    soonest, rate, other = np.inf, 0.0, NONE
    for i in range(len(point.centers)):
        closing = ray.prices[home, h] - ray.prices[i, h]
        if closing > tiny:
            time = (costs.distances[point.centers[i], j] + point.prices[i, h] - own) / closing
            if time < soonest:
                soonest, rate, other = time, closing, i
    return soonest, rate, other


@step
def _advance(costs: Costs, point: _Point, ray: _Ray, stop: _Stop, aim: _Aim) -> None:
    """Move the duals and prices to where the walk stopped."""
    for dual in range(len(ray.duals)):
        if abs(ray.duals[dual]) > aim.tiny:
            point.duals[dual] = max(point.duals[dual] + stop.length * ray.duals[dual], 0.0)
    if stop.client == NONE:
        point.duals[aim.blocker] = 0.0
    set_prices(point.duals, costs.rows, point.prices)


@step
def _pivot(
    costs: Costs, point: _Point, basis: _Basis, slot: int, stop: _Stop, blocker: int
) -> None:
    """Put what stopped the walk into the slot, and turn the other edges so that they keep it."""
    edges, effect = basis.edges, basis.scratch
    r = len(costs.rows)
    for s in range(len(effect)):  # of each edge on the newcomer
        effect[s] = edges[blocker, s] if stop.client == NONE else 0.0
    if stop.client != NONE:
        there = stop.other * r  # where each of the two centres' duals begin
        here = point.home[stop.client] * r
        for q in range(r):
            entry = costs.rows[q, point.group[stop.client]]
            for s in range(len(effect)):
                effect[s] += entry * (edges[there + q, s] - edges[here + q, s])

    for dual in range(len(basis.holder)):
        if edges[dual, slot] != 0:
            turn = edges[dual, slot] / effect[slot]
            for s in range(len(effect)):
                edges[dual, s] -= turn * effect[s]
            edges[dual, slot] = turn

    basis.client[slot] = stop.client
    if stop.client == NONE:
        basis.other[slot] = blocker
        basis.holder[blocker] = slot
    else:
        basis.other[slot] = stop.other
        basis.ties[stop.client] += 1


@step
def _write_flow(costs: Costs, point: _Point, basis: _Basis, tied: bool, flow: Array) -> None:
    """Every client at home, less what its ties carry elsewhere if the basis is optimal."""
    for i in range(len(point.centers)):
        for j in range(len(costs.weights)):
            flow[i, j] = costs.weights[j] if point.home[j] == i else 0.0
    for s in range(len(basis.client)):
        j = basis.client[s]
        if tied and j != NONE:
            flow[basis.other[s], j] -= basis.slopes[s]
            flow[point.home[j], j] += basis.slopes[s]
