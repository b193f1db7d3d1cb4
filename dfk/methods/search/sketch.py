"""Small weighted stand-ins for an instance, on which a move costs microseconds."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dfk.instance import Array, Instance
from dfk.instance.derived import changed, on_clients
from dfk.methods.search.swaps import Sites
from dfk.methods.search.tuning import TUNING
from dfk.solution.assignment.lp import Rules, break_ties, bundle_sums, facility_rules, group_starts
from dfk.solution.assignment.simplex import Costs
from dfk.support.tasks import blocks


class Sample(NamedTuple):
    """Clients sorted by (merged) group, weighted so that each group keeps its size."""

    clients: Array
    weights: Array
    groups: Array
    rules: Rules  # with limits for each of the instance's facilities
    cells: Array  # one of each group's


class Sketch(NamedTuple):
    """Candidate facilities, and their mean `distances` to bundles of clients of one group."""

    k: int
    facilities: Array
    costs: Costs
    sites: Sites
    by_bundle: Array  # the distances, transposed and in single precision

    def cluster_costs(self, flow: Array) -> Array:
        """What each cluster would cost at each facility."""
        return (sparse.csc_array(flow.astype(np.float32)) @ self.by_bundle).astype(float)


def groups_kept(instance: Instance, k: int) -> int:
    """How many groups a sketch with k clusters bounds: the largest ones."""
    peopled, room = int(np.count_nonzero(instance.group_sizes)), TUNING.max_duals // (2 * k)
    return peopled if peopled <= room else max(room - 1, 0)


def draw_sample(instance: Instance, size: int, rng: np.random.Generator, fair: bool) -> Sample:
    """About `size` clients, or all. Unless `fair`, they form one group and nothing binds."""
    ranks = np.argsort(-instance.group_sizes, kind="stable").argsort()
    kept = (ranks < groups_kept(instance, instance.k)) | (instance.group_sizes == 0)
    rows, limits = facility_rules(instance, kept)
    if not fair:
        rows, limits = rows[:0], limits[:, :0]
    peopled = np.flatnonzero(instance.cell_sizes)  # cells that the rules treat alike are merged
    _, first, merged = np.unique(rows[:, peopled], True, True, axis=1)

    parts, count = [], int(np.count_nonzero(instance.weights))
    for group in range(len(first)):
        inside = np.isin(instance.client_codes, peopled[merged.ravel() == group])
        members = np.flatnonzero(inside & (instance.weights > 0))
        wanted = max(TUNING.group_sample, size * len(members) // count)
        clients, weights = _draw(members, instance.weights[members], wanted, rng)
        scale = instance.weights[members].sum() / weights.sum()
        parts.append((clients, weights * scale, np.full(len(clients), group)))
    rules = Rules(np.ascontiguousarray(rows[:, peopled[first]]), limits)
    clients, weights, groups = map(np.concatenate, zip(*parts, strict=True))
    return Sample(clients, weights, groups, rules, peopled[first])


def _draw(
    members: Array, weights: Array, wanted: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """`wanted` of the members, the heavy ones first (priority sampling), and relative weights."""
    if wanted >= len(members):
        return members, weights
    if weights.min() == weights.max():
        return rng.choice(members, wanted, replace=False), weights[:wanted]
    priorities = weights / (1 - rng.random(len(members)))
    ranked = np.argsort(-priorities, kind="stable")
    drawn = ranked[:wanted]
    return members[drawn], np.maximum(weights[drawn], priorities[ranked[wanted]])


def make_sketch(instance: Instance, sample: Sample, facilities: Array, bundles: int) -> Sketch:
    """Merge the sample into about `bundles` bundles of neighbours."""
    bundles = min(bundles, max(TUNING.fewest_bundles, TUNING.max_cells // len(facilities)))
    bundle_of = _bundle(instance, sample, facilities, bundles)
    weights = np.bincount(bundle_of, sample.weights)
    parts = sample.weights / weights[bundle_of]
    distances = np.zeros((len(facilities), len(weights)))
    members = on_clients(instance, sample.clients, sample.weights)
    for block in blocks(len(facilities), len(parts), 1 << 19):
        bundle_sums(members.distances(facilities[block]), parts, bundle_of, distances[block])
    groups = np.empty(len(weights), dtype=np.int64)
    groups[bundle_of] = sample.groups
    starts = group_starts(groups, sample.rules.rows.shape[1])
    if len(sample.rules.rows):
        distances = break_ties(distances, weights)
    colors = instance.facility_codes[facilities]
    sites = Sites(
        colors=colors,
        fewest=instance.fewest,
        most=np.minimum(instance.most, np.bincount(colors, minlength=len(instance.most))),
        limits=np.ascontiguousarray(sample.rules.limits[facilities]),
        spare=instance.spare(facilities),
        closest=distances.argmin(axis=1),
    )
    costs = Costs(distances, weights, starts, sample.rules.rows)
    return Sketch(instance.k, facilities, costs, sites, distances.T.astype(np.float32, order="C"))


def _bundle(instance: Instance, sample: Sample, facilities: Array, bundles: int) -> Array:
    """Each client's bundle. They are numbered group by group.

    A client is described by its distances to a few facilities, which works for any metric and for
    precomputed costs. Starting from one bundle a group, those with the most spread are halved.
    """
    count = len(sample.clients)
    if count <= bundles:
        return np.arange(count)
    landmarks = facilities[np.linspace(0, len(facilities) - 1, TUNING.landmarks).astype(int)]
    profile = changed(instance, max_distance=None).distances(landmarks, sample.clients).T.copy()
    profile -= TUNING.shared_distance * profile.mean(axis=1, keepdims=True)
    squares, bundle, rows = profile**2, sample.groups.copy(), np.arange(count)
    while (made := bundle.max() + 1) < bundles:
        members = sparse.csc_array((sample.weights, bundle, np.arange(count + 1)))
        weights = np.bincount(bundle, sample.weights)[:, None]
        means, second = members @ profile / weights, members @ squares / weights
        variances = second - means**2 - 1e-9 * second  # less what rounding alone can give
        widest, spread = variances.argmax(axis=1), variances.max(axis=1).clip(0) * weights[:, 0]
        split = np.argsort(-spread, kind="stable")[: min(made // 2 + 1, bundles - made)]
        split = split[spread[split] > 0]
        if not len(split):
            break
        target = np.arange(made)
        target[split] = made + np.arange(len(split))
        above = profile[rows, widest[bundle]] > means[bundle, widest[bundle]]
        bundle = np.where(above, target[bundle], bundle)
    return np.unique(sample.groups * (bundle.max() + 1) + bundle, return_inverse=True)[1]


def draw_candidates(instance: Instance, size: int, rng: np.random.Generator) -> Array:
    """About `size` facilities, more of the groups that get more centres, or all that may open.

    Those far from the crowd are favoured, since a small remote cluster needs candidates too.
    """
    if len(instance.eligible) <= size:
        return instance.eligible
    crowd, parts = rng.integers(instance.n_clients, size=2 * instance.k + 10), []
    for color in np.flatnonzero(instance.most):
        members = np.flatnonzero(instance.facility_codes == color)
        wanted = max(instance.most[color], size * instance.most[color] // instance.most.sum())
        drawn = min(TUNING.oversampling * wanted, len(members))
        members = rng.choice(members, drawn, replace=False)
        remote = instance.distances(members, crowd).min(axis=1) ** 2
        odds = 1 + remote / (remote.mean() or 1)
        parts.append(rng.choice(members, min(wanted, len(members)), False, odds / odds.sum()))
    if instance.sizes_vary:  # so that some centres are sure to fit
        parts.append(instance.roomiest())
    return np.unique(np.concatenate(parts))


def shortlist(
    instance: Instance, sample: Sample, centers: Array, prices: Array, keep: int
) -> Array:
    """The centres and, for each cluster, `keep` good facilities of each group out of all."""
    distances = instance.distances(centers, sample.clients)
    labels = (distances + prices[:, sample.groups]).argmin(axis=0)
    by_color = [np.flatnonzero(instance.facility_codes == c) for c in np.flatnonzero(instance.most)]
    found = [centers]
    for i in np.unique(labels):
        members = np.flatnonzero(labels == i)
        by_cost = members[np.argsort(distances[i, members], kind="stable")]
        reach, from_last = instance.distances(clients=sample.clients[by_cost[[0, -1]]]).T
        members = members[:: 1 + len(members) // (TUNING.shortlist_clients * keep)]
        for facilities in by_color:
            if distances[i, by_cost[-1]] >= instance.ceiling:  # no centre may serve that client
                serving = facilities[from_last[facilities] < instance.ceiling]
                found.append(serving[np.argsort(reach[serving], kind="stable")[:keep]])
                found.append(serving[np.argsort(from_last[serving], kind="stable")[:1]])
            near = _around(facilities, reach[facilities], instance.k, keep, len(by_color))
            costs = instance.distances(near, sample.clients[members]) * sample.weights[members]
            found.append(near[np.argsort(costs.sum(axis=1), kind="stable")[:keep]])
    return np.unique(np.concatenate(found))


def _around(facilities: Array, reach: Array, k: int, keep: int, colors: int) -> Array:
    """The nearest facilities, and ever sparser ones out to about a quarter of a cluster's share."""
    depth = max(TUNING.shortlist_depth * keep, len(facilities) // (4 * k))
    depth = min(depth, len(facilities))
    within = np.flatnonzero(reach <= np.partition(reach, depth - 1)[depth - 1])
    nearest_first = within[np.argsort(reach[within], kind="stable")]
    count = 1 + TUNING.shortlist_priced * keep // (1 + colors)
    ranks = np.arange(count) + np.arange(count) ** 3 * max(depth - count, 0) // count**3
    return facilities[nearest_first[ranks[ranks < depth]]]
