"""Small weighted stand-ins for an instance, on which a move costs microseconds.

A sketch takes a sample of the clients and some candidate facilities, and merges neighbours of one
group into *bundles*. With w_c a sampled client's weight, bundle B acts as one client with

    w_B = Σ_{c in B} w_c        and        d(B, f) = Σ_{c in B} w_c · d(c, f) / w_B.

So an assignment that keeps each bundle together costs the same on the sketch as on the sample.
"""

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
        sparse_flow = sparse.csc_array(flow.astype(np.float32))
        return (sparse_flow @ self.by_bundle).astype(float)


def groups_kept(instance: Instance, k: int) -> int:
    """How many groups a sketch with k clusters bounds: the largest ones."""
    peopled = int(np.count_nonzero(instance.group_sizes))
    room = TUNING.max_duals // (2 * k)  # a group has two bounds in each cluster
    return peopled if peopled <= room else max(room - 1, 0)


def draw_sample(instance: Instance, size: int, rng: np.random.Generator, fair: bool) -> Sample:
    """About `size` clients, or all. Unless `fair`, they form one group and nothing binds."""
    largest_first = np.argsort(-instance.group_sizes, kind="stable")
    ranks = largest_first.argsort()
    kept = (ranks < groups_kept(instance, instance.k)) | (instance.group_sizes == 0)
    rows, limits = facility_rules(instance, kept)
    if not fair:
        rows, limits = rows[:0], limits[:, :0]
    peopled = np.flatnonzero(instance.cell_sizes)  # cells that the rules treat alike are merged
    _, first, merged = np.unique(rows[:, peopled], return_index=True, return_inverse=True, axis=1)

    count = int(np.count_nonzero(instance.weights))
    parts = []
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
    threshold = priorities[ranked[wanted]]  # the highest that was not drawn
    return members[drawn], np.maximum(weights[drawn], threshold)


def make_sketch(instance: Instance, sample: Sample, facilities: Array, bundles: int) -> Sketch:
    """Merge the sample into about `bundles` bundles of neighbours."""
    affordable = max(TUNING.fewest_bundles, TUNING.max_cells // len(facilities))
    bundles = min(bundles, affordable)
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
    available = np.bincount(colors, minlength=len(instance.most))
    sites = Sites(
        colors=colors,
        fewest=instance.fewest,
        most=np.minimum(instance.most, available),
        limits=np.ascontiguousarray(sample.rules.limits[facilities]),
        spare=instance.spare(facilities),
        closest=distances.argmin(axis=1),
    )
    costs = Costs(distances, weights, starts, sample.rules.rows)
    by_bundle = distances.T.astype(np.float32, order="C")
    return Sketch(instance.k, facilities, costs, sites, by_bundle)


def _bundle(instance: Instance, sample: Sample, facilities: Array, bundles: int) -> Array:
    """Each client's bundle. They are numbered group by group.

    A client is described by its distances to a few facilities, which works for any metric and for
    precomputed costs. Starting from one bundle a group, those with the most spread are halved.
    """
    count = len(sample.clients)
    if count <= bundles:
        return np.arange(count)
    evenly = np.linspace(0, len(facilities) - 1, TUNING.landmarks).astype(int)
    unlimited = changed(instance, max_distance=None)
    profile = unlimited.distances(facilities[evenly], sample.clients).T.copy()
    profile -= TUNING.shared_distance * profile.mean(axis=1, keepdims=True)
    squares = profile**2
    bundle = sample.groups.copy()
    rows = np.arange(count)
    while (made := bundle.max() + 1) < bundles:
        members = sparse.csc_array((sample.weights, bundle, np.arange(count + 1)))
        weights = np.bincount(bundle, sample.weights)[:, None]
        means = members @ profile / weights
        mean_squares = members @ squares / weights
        variances = mean_squares - means**2 - 1e-9 * mean_squares  # less what rounding can give
        widest = variances.argmax(axis=1)  # the landmark along which each bundle would be cut
        spread = variances.max(axis=1).clip(0) * weights[:, 0]

        how_many = min(made // 2 + 1, bundles - made)
        split = np.argsort(-spread, kind="stable")[:how_many]
        split = split[spread[split] > 0]
        if not len(split):
            break
        target = np.arange(made)  # where each bundle's upper half goes
        target[split] = made + np.arange(len(split))
        landmark = widest[bundle]
        above = profile[rows, landmark] > means[bundle, landmark]
        bundle = np.where(above, target[bundle], bundle)
    group_then_bundle = sample.groups * (bundle.max() + 1) + bundle
    _, numbers = np.unique(group_then_bundle, return_inverse=True)
    return numbers


def draw_candidates(instance: Instance, size: int, rng: np.random.Generator) -> Array:
    """About `size` facilities, more of the groups that get more centres, or all that may open.

    Those far from the crowd are favoured, since a small remote cluster needs candidates too.
    """
    if len(instance.eligible) <= size:
        return instance.eligible
    crowd = rng.integers(instance.n_clients, size=2 * instance.k + 10)
    parts = []
    for color in np.flatnonzero(instance.most):
        members = np.flatnonzero(instance.facility_codes == color)
        quota = instance.most[color]
        wanted = max(quota, size * quota // instance.most.sum())
        drawn = min(TUNING.oversampling * wanted, len(members))
        members = rng.choice(members, drawn, replace=False)
        remote = instance.distances(members, crowd).min(axis=1) ** 2
        odds = 1 + remote / (remote.mean() or 1)
        count = min(wanted, len(members))
        parts.append(rng.choice(members, count, replace=False, p=odds / odds.sum()))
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
        # Every facility's distance from the cluster's nearest member, and from its furthest.
        reach, from_last = instance.distances(clients=sample.clients[by_cost[[0, -1]]]).T
        stranded = distances[i, by_cost[-1]] >= instance.ceiling
        stride = 1 + len(members) // (TUNING.shortlist_clients * keep)
        members = members[::stride]
        for facilities in by_color:
            if stranded:  # its centre may not serve the furthest, so offer some that may
                serving = facilities[from_last[facilities] < instance.ceiling]
                found.append(_least(serving, reach[serving], keep))
                found.append(_least(serving, from_last[serving], 1))
            near = _around(facilities, reach[facilities], instance.k, keep, len(by_color))
            costs = instance.distances(near, sample.clients[members]) * sample.weights[members]
            found.append(_least(near, costs.sum(axis=1), keep))
    return np.unique(np.concatenate(found))


def _least(facilities: Array, values: Array, count: int) -> Array:
    """The `count` facilities of least value. Ties go to the first, on every processor."""
    return facilities[np.argsort(values, kind="stable")[:count]]


def _around(facilities: Array, reach: Array, k: int, keep: int, colors: int) -> Array:
    """The nearest facilities, and ever sparser ones out to about a quarter of a cluster's share."""
    depth = max(TUNING.shortlist_depth * keep, len(facilities) // (4 * k))
    depth = min(depth, len(facilities))
    furthest = np.partition(reach, depth - 1)[depth - 1]
    within = np.flatnonzero(reach <= furthest)
    nearest_first = within[np.argsort(reach[within], kind="stable")]
    count = 1 + TUNING.shortlist_priced * keep // (1 + colors)
    steps = np.arange(count)
    skipped = steps**3 * max(depth - count, 0) // count**3  # none at first, and then ever more
    ranks = steps + skipped
    return facilities[nearest_first[ranks[ranks < depth]]]
