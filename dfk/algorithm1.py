"""Algorithm 1 of Wu, Feng, Huang and Wang (IJCAI 2025), for small instances.

Choose k centres, `quotas[h]` of them of colour h, and assign the clients so that colour h has a
share between `beta[h]` and `alpha[h]` of every cluster, up to rounding. The cost is at most
4 + O(η + δ) times the optimum, provided that the distances are a metric and that the sample of
clients is an η-coreset. That means that any k centres cost the same on the sample as on all
clients, within a factor 1 ± η. We prove no η for the sample, unless it holds every client.

The algorithm guesses, for each optimal centre, the nearest point of the sample (its *leader*) and
roughly how far away that is. The facilities at that distance form a *ring*. It picks a centre from
each ring, keeps the best centres of all guesses, and only then assigns the clients fairly.

C† is the coreset, a weighted sample of the clients, and F′ the fictitious facilities of lines 8–12.
There is a function for each step, and the file needs only numpy and cvxpy. Lines and lemmas have
the paper's numbers; notebooks/2-algorithm.ipynb lists the lines and proves the lemmas. Five steps
differ from the printed ones, which can fail, as notebooks/3-repairs.ipynb shows:

    Repair 1 (line 3)       The radii include 0, for a leader that stands on its facility.
    Repair 2 (line 9)       A fictitious facility stands 2(1+δ)λ from a ring of radius λ, not 2λ.
    Repair 3 (line 14)      Rings overlap, so two may choose one facility. Another then fills in.
    Repair 4 (lines 4, 14)  Each ring's colour is guessed too, so that every ring gets a centre.
    Repair 5 (line 16)      The assignment is solved on the clients, not on the coreset.
"""

import math
from collections.abc import Iterator
from itertools import chain, combinations_with_replacement, product
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

Array = np.ndarray
Centers = list[int]  # columns of `distances`
MAX_GUESSES = 250_000  # under a minute's work
FAR = 1e12  # times the longest distance, stands in for a forbidden pair
RANGE = 1e6  # from the least cost to the greatest, that the solver is asked to tell apart


class Ring(NamedTuple):
    """The facilities of one colour whose distance from the leader rounds down to the radius."""

    leader: int
    radius: float
    color: int
    members: Array


def algorithm_1(
    distances: ArrayLike,
    facility_colors: ArrayLike,
    quotas: ArrayLike,
    client_colors: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    eta: float = 0.5,
    gamma: float = 0.1,
    delta: float = 0.5,
    seed: int = 0,
) -> tuple[Array, Array]:
    """Choose k centres within the quotas, and assign the clients to them in fair shares.

    The problem is to minimise the sum of the distances from the clients to their centres. Exactly
    `quotas[h]` centres must have colour h, and the clients of colour h must make up between
    `beta[h]` and `alpha[h]` of every cluster.

    The answer meets the quotas exactly, and the shares up to rounding: each cluster's size, and its
    count of each colour, is the floor or ceiling of that in a fair fractional assignment. If the
    distances are a metric and the sample is an η-coreset, the cost is at most
    2 + (2 + δ)(1 + η)/(1 − η) times the optimum.

    Parameters
    ----------
    distances : array_like of float, shape (n_clients, n_facilities)
        The distance from each client to each facility. `inf` forbids a pair, but is no metric.
    facility_colors : array_like of int, shape (n_facilities,)
        Each facility's colour, counted from 0.
    quotas : array_like of int, shape (n_facility_colors,)
        How many centres each colour of facility gets. Their sum is k.
    client_colors : array_like of int, shape (n_clients,)
        Each client's colour, counted from 0. These need not be the facilities' colours.
    alpha : array_like of float, shape (n_client_colors,)
        The greatest share of a cluster that each colour of client may have.
    beta : array_like of float, shape (n_client_colors,)
        The least share of a cluster that each colour of client must have.
    eta : float, default 0.5
        The relative error η that the sample aims for, between 0 and 1. The sample's size grows as
        1/η². Once that reaches `n_clients`, all clients are used, and the error is 0.
    gamma : float, default 0.1
        The chance γ of a larger error that the sample aims for, between 0 and 1.
    delta : float, default 0.5
        Distances are guessed up to a factor 1 + δ. It lies from 1e-6 to 1e6.
    seed : int, default 0
        The seed of the sample, which is the only random step.

    Returns
    -------
    centers : ndarray of int, shape (k,)
        The chosen facilities, as columns of `distances`, in rising order.
    labels : ndarray of int, shape (n_clients,)
        Client c goes to facility `centers[labels[c]]`. A centre may serve nobody.

    Raises
    ------
    ValueError
        If an argument has the wrong shape or range, or no solution meets the quotas and shares.
        Also if there are more than `MAX_GUESSES` guesses, or if forbidden pairs leave no fair
        assignment to the chosen centres.

    Notes
    -----
    Besides the five repairs that this module lists, three things differ from the paper [1]_.
    Line 14 is a greedy choice followed by swaps, where the paper cites a local search. Guesses
    that cannot be right are left out. The sample's size takes a hidden constant as 1, so `eta` and
    `gamma` are aims and not guarantees.

    References
    ----------
    .. [1] Xiaoliang Wu, Qilong Feng, Junyu Huang and Jianxin Wang. Parameterized Approximation
       Algorithm for Doubly Constrained Fair Clustering. International Joint Conference on
       Artificial Intelligence (IJCAI), 2025. https://doi.org/10.24963/ijcai.2025/67

    Examples
    --------
    Four clients stand at 0, 1, 2 and 9 on a line, and two facilities at 0 and 9. Each cluster must
    hold both colours equally, so the client at 1 travels to the far centre.

    >>> centers, labels = algorithm_1(
    ...     distances=[[0, 9], [1, 8], [2, 7], [9, 0]],
    ...     facility_colors=[0, 1],
    ...     quotas=[1, 1],
    ...     client_colors=[0, 0, 1, 1],
    ...     alpha=[0.5, 0.5],
    ...     beta=[0.5, 0.5],
    ... )
    >>> centers.tolist(), labels.tolist()
    ([0, 1], [0, 1, 0, 1])
    """
    distances = np.asarray(distances, dtype=float)
    facility_colors = np.asarray(facility_colors)
    quotas = np.asarray(quotas)
    client_colors = np.asarray(client_colors)
    alpha = np.asarray(alpha)
    beta = np.asarray(beta)
    _check(distances, facility_colors, quotas, client_colors, alpha, beta)
    if not (0 < eta < 1 and 0 < gamma < 1 and 1e-6 <= delta <= 1e6):
        raise ValueError("eta and gamma must lie between 0 and 1, and delta from 1e-6 to 1e6")

    allowed = np.isfinite(distances)
    longest = distances[allowed].max() or 1
    finite = np.where(allowed, distances, FAR * longest)

    k = quotas.sum()
    size = coreset_size(max(distances.shape), k, eta, gamma)
    points, weights = draw_coreset(finite, k, size, seed)  # line 1
    centers = choose_centers(finite[points], weights, facility_colors, quotas, delta)  # 2–15
    parts = solve_lp(distances[:, centers], client_colors, alpha, beta)  # line 16
    labels = round_by_flow(distances[:, centers], client_colors, parts)  # line 17
    return centers, labels  # line 18


def coreset_size(n: int, k: int, eta: float, gamma: float) -> int:
    """Theorem 4, which hides a constant. We take it as 1, so η is not proved for a sample."""
    return math.ceil((k * math.log(n) + math.log(1 / gamma)) / eta**2)


def draw_coreset(distances: Array, k: int, size: int, seed: int) -> tuple[Array, Array]:
    """Line 1: at most `size` clients, and weights under which their cost estimates that of all."""
    n = len(distances)
    if size >= n:
        return np.arange(n), np.ones(n)

    rng = np.random.default_rng(seed)
    first = rng.integers(n)
    rough = [distances[first].argmin()]  # a rough solution: centres near clients drawn by cost
    cost = distances[:, rough].min(axis=1)
    while len(rough) < k and cost.any():
        client = rng.choice(n, p=cost / cost.sum())
        rough.append(distances[client].argmin())
        cost = distances[:, rough].min(axis=1)

    cluster = distances[:, rough].argmin(axis=1)
    cluster_size = np.bincount(cluster)[cluster]
    mean_cost = np.bincount(cluster, cost)[cluster] / cluster_size
    sensitivity = (cost + mean_cost) / (cost.sum() or 1) + 1 / cluster_size

    chance = sensitivity / sensitivity.sum()
    drawn = rng.choice(n, size, p=chance)
    points, draws = np.unique(drawn, return_counts=True)
    return points, draws / (size * chance[points])


def choose_centers(
    distances: Array, weights: Array, colors: Array, quotas: Array, delta: float
) -> Array:
    """Lines 2–15. From here to line 15, the rows of `distances` are the coreset's points."""
    rings = find_rings(distances, colors, quotas, delta)  # lines 2–3 and 7
    candidates = []
    for guess in list_guesses(rings, quotas):  # lines 4–5
        fictitious = to_fictitious(distances, guess, delta)  # lines 8–12
        candidates.append(maximise_improvement(distances, weights, fictitious, guess))  # 13–14
    best = min(candidates, key=lambda chosen: phi(distances, weights, chosen))  # line 15
    centers = replace_repeats(distances, weights, colors, best)
    return np.sort(centers)


def phi(distances: Array, weights: Array, centers: Centers | Array) -> float:
    """The paper's Φ: the cost of sending every point to its nearest centre."""
    return float(weights @ distances[:, centers].min(axis=1))


def list_radii(distances: Array, delta: float) -> Array:
    """Lines 2–3: Λ, which is 0 (repair 1), then d_min, (1+δ)·d_min and so on past d_max."""
    largest = distances.max() or 1
    smallest = distances[distances > 0].min(initial=largest)
    steps = math.ceil((math.log(largest) - math.log(smallest)) / math.log(1 + delta))
    return np.append(0, smallest * (1 + delta) ** np.arange(steps + 1.0))


def find_rings(distances: Array, colors: Array, quotas: Array, delta: float) -> list[Ring]:
    """Line 7, for every leader, radius and colour (repair 4) that can be a right guess.

    The proof follows one guess, in which each optimal facility is led by its nearest point.
    So a ring is needed only if it is that ring for some facility.
    """
    may_open = np.flatnonzero(quotas[colors] > 0)
    radii = list_radii(distances[:, may_open], delta)
    rounded = radii[np.searchsorted(radii, distances, side="right") - 1]  # down to a radius
    leader_of = distances.argmin(axis=0)
    needed = {(leader_of[f], rounded[leader_of[f], f], colors[f]) for f in may_open}
    rings = []
    for leader, radius, color in sorted(needed, reverse=True):
        members = np.flatnonzero((rounded[leader] == radius) & (colors == color))
        rings.append(Ring(leader, radius, color, members))
    return rings


def list_guesses(rings: list[Ring], quotas: Array) -> Iterator[list[Ring]]:
    """Lines 4–5: every multiset of k rings that has each colour's quota of them."""
    multisets = []
    count = 1
    for color in np.flatnonzero(quotas):
        own = [ring for ring in rings if ring.color == color]
        multisets.append(combinations_with_replacement(own, quotas[color]))
        count *= math.comb(len(own) + quotas[color] - 1, quotas[color])
    if count > MAX_GUESSES:
        raise ValueError(
            f"{count:,} guesses are too many, as the limit is {MAX_GUESSES:,}; lower k, raise eta "
            f"or delta, or use dfk.solve(instance, 'paper'), which need not list them all"
        )
    return (list(chain(*by_color)) for by_color in product(*multisets))


def to_fictitious(distances: Array, guess: list[Ring], delta: float) -> Array:
    """Lines 8–12: each point's distance to F′, which has a facility 2(1+δ)λ beyond each ring."""
    to_each = []
    for ring in guess:
        to_ring = distances[:, ring.members].min(axis=1)
        to_each.append(to_ring + 2 * (1 + delta) * ring.radius)  # repair 2
    return np.min(to_each, axis=0)


def improvement(distances: Array, weights: Array, fictitious: Array, centers: Centers) -> float:
    """Line 13: Δ(H) = Φ(C†, F′) − Φ(C†, H ∪ F′). It is monotone and submodular (Lemma 6)."""
    to_centers = distances[:, centers].min(axis=1, initial=np.inf)
    return float(weights @ np.maximum(fictitious - to_centers, 0))


def maximise_improvement(
    distances: Array, weights: Array, fictitious: Array, guess: list[Ring]
) -> Centers:
    """Line 14: a facility from each ring. The rings' colours see to the quotas (repair 4)."""
    chosen: Centers = []
    for ring in guess:  # greedy, which reaches half the best improvement
        chosen.append(best_member(distances, weights, fictitious, ring, chosen))

    i = 0
    settled = 1  # rings in a row with no better member; the last ring has just chosen
    while settled < len(guess):  # single swaps, which can only add to the improvement
        others = chosen[:i] + chosen[i + 1 :]
        best = best_member(distances, weights, fictitious, guess[i], others, held=chosen[i])
        settled = settled + 1 if best == chosen[i] else 1
        chosen[i] = best
        i = (i + 1) % len(guess)
    return chosen


def best_member(
    distances: Array,
    weights: Array,
    fictitious: Array,
    ring: Ring,
    others: Centers,
    held: int | None = None,
) -> int:
    """The member of the ring that adds most to Δ(others). One that is `held` wins a tie.

    That member has the least Φ(C†, H ∪ F′). We compare Φ, since Δ is a difference in which a huge
    distance to F′ would drown the rest.
    """
    if len(ring.members) == 1:
        return ring.members[0]
    so_far = fictitious
    for facility in others:
        so_far = np.minimum(so_far, distances[:, facility])
    costs = weights @ np.minimum(distances[:, ring.members], so_far[:, None])
    best = costs.argmin()
    if held is not None and costs[best] >= costs[ring.members == held][0] * (1 - 1e-9):
        return held  # any gain is a rounding error
    return ring.members[best]


def replace_repeats(distances: Array, weights: Array, colors: Array, chosen: Centers) -> Centers:
    """Repair 3: where two rings chose one facility, the best other of its colour fills in."""
    centers = list(chosen)
    for i, facility in enumerate(chosen):
        if facility in centers[:i]:
            same_color = np.flatnonzero(colors == colors[facility]).tolist()
            others = [f for f in same_color if f not in centers]
            centers[i] = min(others, key=lambda f: phi(distances, weights, [*centers, f]))
    return centers


def solve_lp(distances: Array, colors: Array, alpha: Array, beta: Array) -> Array:
    """Line 16, on all clients (repair 5): the part x[c, i] of client c that centre i serves."""
    x = cp.Variable(distances.shape, nonneg=True)  # (4)
    sizes = cp.sum(x, axis=0)
    constraints = [cp.sum(x, axis=1) == 1]  # (1)
    for color in range(len(alpha)):
        counts = (colors == color) @ x
        constraints.append(counts <= alpha[color] * sizes)  # (2)
        constraints.append(counts >= beta[color] * sizes)  # (3)
    return _cheapest(distances, x, constraints)


def round_by_flow(distances: Array, colors: Array, parts: Array) -> Array:
    """Line 17, Lemma 10: whole clients, with each count and size the floor or ceiling of the LP's.

    These are a flow's constraints. `parts` meets them, so the cheapest whole flow is no dearer.
    For brevity we solve it as an integer program. A minimum-cost flow algorithm would reach the
    same cost, in a time that is proved to be polynomial.
    """
    x = cp.Variable(distances.shape, boolean=True)
    constraints = [cp.sum(x, axis=1) == 1]
    everyone = np.ones(len(colors))
    for clients in [everyone, *(colors == color for color in np.unique(colors))]:
        load = (clients @ parts).round(7)  # or the solver's 2.999999999 could become 2
        constraints.append(clients @ x >= np.floor(load))
        constraints.append(clients @ x <= np.ceil(load))
    whole = _cheapest(distances, x, constraints)
    return whole.argmax(axis=1)


def _cheapest(distances: Array, x: cp.Variable, constraints: list[cp.Constraint]) -> Array:
    """The x of least cost, at any scale of the distances.

    The solver's tolerances are absolute, so it sees costs in a unit, and cut off at `RANGE` units.
    Cutting only lowers costs, so an x that uses no cut one is optimal. Otherwise the unit grows.
    """
    allowed = np.isfinite(distances)
    constraints = [*constraints, x <= allowed]
    least = distances.min(axis=1, keepdims=True)  # which a client pays anyway
    extra = np.subtract(distances, least, out=np.zeros(x.shape), where=allowed)
    unit = extra[extra > 0].min(initial=extra.max() or 1)
    while True:
        costs = np.minimum(extra, RANGE * unit) / unit
        total = cp.sum(cp.multiply(costs, x))
        problem = cp.Problem(cp.Minimize(total), constraints)
        problem.solve(solver=cp.SCIPY, scipy_options={"method": "highs", "mip_rel_gap": 0})
        if problem.status != cp.OPTIMAL:
            raise ValueError(f"the fair assignment to these centres is {problem.status}")
        if not (x.value[extra > RANGE * unit] > 1e-9).any():
            return x.value
        unit *= RANGE / 100


def _check(
    distances: Array,
    facility_colors: Array,
    quotas: Array,
    client_colors: Array,
    alpha: Array,
    beta: Array,
) -> None:
    shape = len(client_colors), len(facility_colors)
    if distances.shape != shape or not (distances >= 0).all():
        raise ValueError(f"distances must be clients × facilities, {shape}, and at least 0")
    if not np.isfinite(distances).any(axis=1).all():
        raise ValueError("every client needs a finite distance to some facility")
    if quotas.dtype.kind not in "iu" or quotas.min() < 0 or not quotas.any():
        raise ValueError(f"quotas must list each colour's number of centres, not {quotas}")
    for colors, listed in (facility_colors, quotas), (client_colors, alpha), (client_colors, beta):
        if colors.dtype.kind not in "iu" or not 0 <= colors.min() <= colors.max() < listed.size:
            raise ValueError("colours count from 0, and quotas, alpha and beta must list each one")
    available = np.bincount(facility_colors, minlength=len(quotas))
    if (available < quotas).any():
        raise ValueError(f"the quotas are {quotas}, but the colours have {available} facilities")
    shares = np.bincount(client_colors, minlength=len(alpha)) / len(client_colors)
    if not ((beta - 1e-12 <= shares) & (shares <= alpha + 1e-12)).all():
        raise ValueError(f"no assignment is fair, as the shares {shares} are outside beta to alpha")
