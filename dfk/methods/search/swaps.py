"""The search's hot loop: swaps of one centre, screened by prices and judged by the fair cost.

Cluster i obeys `rows @ counts ≤ limits_i`. Duals λ_i ≥ 0 of those rules give it the prices
p_i = λ_i @ rows, one a group, and the rent λ_i · limits_i. Its *offer* to client j, of weight w_j
and group h(j), is d(j, centre_i) + p_i,h(j). Then

    L = Σ_j w_j · (the least offer to j) − Σ_i rent_i

is at most the fair cost, and equals it at the best duals. So a swap that does not lower L under the
present duals cannot lower the fair cost.
"""

from typing import NamedTuple

import numpy as np

from dfk.solution.assignment.simplex import NONE, OPTIMAL, Costs, dual_simplex, set_prices
from dfk.support.kernels import Array, jit, step


class Sites(NamedTuple):
    """What a swap needs to know of each facility, and of each colour's quota."""

    colors: Array
    fewest: Array
    most: Array
    limits: Array  # of its cluster's rules
    spare: Array  # centres' sizes fit if both columns sum to 0 or more
    closest: Array  # a client near it


class State(NamedTuple):
    """Centres (rows of the costs), with their fair cost and the LP's solution."""

    cost: float
    centers: Array
    duals: Array
    flow: Array


class _Market(NamedTuple):
    """The offers under the present prices, and what closing each centre would lose."""

    prices: Array
    first: Array  # each client's best distance plus price
    second: Array
    home: Array  # the cluster that makes the best offer
    loss: Array  # for each centre, the rise in L if it closes
    have: Array  # centres of each colour
    change: Array  # for each centre, the least change in cost if a newcomer replaces it
    offers: Array  # the newcomer's
    tempted: Array  # the clients to whom it would be first or second


@jit
def descend(
    costs: Costs, sites: Sites, state: State, order: Array, margin: float, budget: float
) -> tuple[float, float]:
    """Swap centres for the facilities in `order` while one saves a `margin` of the cost.

    A newcomer borrows the prices of the cluster it stands in. Under those prices, one pass over
    the clients prices its swap with every centre at once, as in FasterPAM. All prices give a
    lower bound on the fair cost, so only swaps that pass this test need the simplex.

    The state's centres and duals are changed in place. Returns the new cost and the work done,
    which stops at about `budget`.
    """
    k = len(state.centers)
    n = len(costs.weights)
    market = _Market(
        prices=np.zeros((k, costs.rows.shape[1])),
        first=np.zeros(n),
        second=np.zeros(n),
        home=np.zeros(n, np.int64),
        loss=np.zeros(k),
        have=np.zeros(len(sites.most), np.int64),
        change=np.zeros(k),
        offers=np.zeros(n),
        tempted=np.zeros(n, np.int64),
    )
    trial = State(0.0, state.centers.copy(), state.duals.copy(), np.zeros((k, n)))
    limits = state.duals.copy()
    noise = _take_stock(costs, sites, state, market)
    value = state.cost
    work = float(n * k)
    turn = 0
    idle = 0  # newcomers tried since the last swap
    while idle < len(order) and work < budget and value > 0:
        newcomer = order[turn]
        turn = (turn + 1) % len(order)
        idle += 1
        host = market.home[sites.closest[newcomer]]
        _price_swaps(costs, sites, state, market, newcomer, host)
        work += 3 * n + 4 * k
        saving = margin * abs(value) + noise
        for _ in range(k):
            out = _most_promising(market, -saving)
            if out == NONE or work >= budget:
                break
            cost = value + market.change[out]  # without rules, the bound is the cost
            market.change[out] = np.inf
            _propose(sites, state, trial, limits, newcomer, host, out)
            if len(costs.rows):
                status, cost, spent = dual_simplex(
                    costs, trial.centers, limits, trial.duals, value - saving, trial.flow
                )
                work += spent + 2000
                if status != OPTIMAL:
                    continue
            _accept(trial, state)
            noise = _take_stock(costs, sites, state, market)
            value = cost
            idle = 0
            work += n * k
            break
    return value, work


@step
def _take_stock(costs: Costs, sites: Sites, state: State, market: _Market) -> float:
    """Bring the market up to date. Returns a saving that rounding errors alone could feign."""
    first, second, home = market.first, market.second, market.home
    for i in range(len(state.centers)):
        set_prices(state.duals[i], costs.rows, market.prices[i : i + 1])
    for h in range(costs.rows.shape[1]):
        for j in range(costs.starts[h], costs.starts[h + 1]):
            first[j] = np.inf
            second[j] = np.inf
        for i in range(len(state.centers)):
            f = state.centers[i]
            price = market.prices[i, h]
            for j in range(costs.starts[h], costs.starts[h + 1]):
                offer = costs.distances[f, j] + price
                home[j] = i if offer < first[j] else home[j]
                second[j] = min(second[j], max(first[j], offer))
                first[j] = min(first[j], offer)

    for color in range(len(market.have)):
        market.have[color] = 0
    for i in range(len(state.centers)):
        market.have[sites.colors[state.centers[i]]] += 1
        market.loss[i] = _rent(sites, state, i, state.centers[i])
    if len(state.centers) > 1:
        for j in range(len(home)):
            market.loss[home[j]] += costs.weights[j] * (second[j] - first[j])
    noise = 0.0
    for loss in market.loss:
        noise += 1e-14 * abs(loss)
    return noise


@step
def _rent(sites: Sites, state: State, cluster: int, facility: int) -> float:
    """What L deducts for a facility's limits under a cluster's duals."""
    rent = 0.0
    for q in range(sites.limits.shape[1]):
        rent += state.duals[cluster, q] * sites.limits[facility, q]
    return rent


@step
def _price_swaps(
    costs: Costs, sites: Sites, state: State, market: _Market, newcomer: int, host: int
) -> None:
    """Fill in `change`, with infinity where the quotas or the sizes forbid the swap."""
    first, second, offers, change = market.first, market.second, market.offers, market.change
    for h in range(costs.rows.shape[1]):
        price = market.prices[host, h]
        for j in range(costs.starts[h], costs.starts[h + 1]):
            offers[j] = costs.distances[newcomer, j] + price
    count = 0
    for j in range(len(offers)):  # listed first, since a branch here would be mispredicted
        market.tempted[count] = j
        count += offers[j] < second[j]

    gain = _rent(sites, state, host, newcomer)
    for i in range(len(change)):
        change[i] = market.loss[i]
    for j in market.tempted[:count]:
        if len(change) == 1:  # a lone centre has no second: everyone goes to the newcomer
            gain += costs.weights[j] * (first[j] - offers[j])
        else:
            gain += costs.weights[j] * max(first[j] - offers[j], 0.0)
            change[market.home[j]] -= costs.weights[j] * (second[j] - max(offers[j], first[j]))

    room = sites.spare[newcomer, 0]
    supply = sites.spare[newcomer, 1]
    is_open = False
    for center in state.centers:
        room += sites.spare[center, 0]
        supply += sites.spare[center, 1]
        is_open |= center == newcomer
    for i in range(len(change)):
        out = state.centers[i]
        old, new = sites.colors[out], sites.colors[newcomer]
        free = market.have[old] > sites.fewest[old] and market.have[new] < sites.most[new]
        fits = room >= sites.spare[out, 0] and supply >= sites.spare[out, 1]
        allowed = (old == new or free) and fits and not is_open
        change[i] = change[i] - gain if allowed else np.inf


@step
def _most_promising(market: _Market, threshold: float) -> int:
    """The centre whose `change` is least and below the threshold, or NONE."""
    out = NONE
    for i in range(len(market.change)):
        if market.change[i] < threshold:
            out = i
            threshold = market.change[i]
    return out


@step
def _propose(
    sites: Sites, state: State, trial: State, limits: Array, newcomer: int, host: int, out: int
) -> None:
    """Set the trial to the state, with the newcomer and the host's duals in the place of `out`."""
    for i in range(len(state.centers)):
        trial.centers[i] = newcomer if i == out else state.centers[i]
        lender = host if i == out else i
        for q in range(limits.shape[1]):
            trial.duals[i, q] = state.duals[lender, q]
            limits[i, q] = sites.limits[trial.centers[i], q]


@step
def _accept(trial: State, state: State) -> None:
    """Copy the trial's centres and duals into the state."""
    for i in range(len(state.centers)):
        state.centers[i] = trial.centers[i]
        for q in range(state.duals.shape[1]):
            state.duals[i, q] = trial.duals[i, q]
