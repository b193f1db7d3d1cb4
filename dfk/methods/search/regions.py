"""Many clusters: improve a few neighbouring ones at a time.

The clients of fair clusters are fair together. So they and their centres are a small instance of
their own, and whatever saves cost there saves at least as much on the whole.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dfk.instance import Array, Instance, derived
from dfk.methods.search.sketch import draw_sample, make_sketch, shortlist
from dfk.methods.search.tuning import TUNING
from dfk.methods.search.walk import Search, explore
from dfk.solution.assignment.lp import Fractional, facility_rules, fair_assignment, is_wide
from dfk.support.tasks import run_tasks


class Clusters(NamedTuple):
    """Centres, the people at each (clients × centres) and their prices."""

    centers: Array
    shares: sparse.csc_array
    prices: Array


def region_size(instance: Instance) -> int:
    """How many clusters a region has."""
    if not (rules := len(facility_rules(instance).rows)):
        return TUNING.plain_region_clusters
    return int(np.clip(TUNING.region_duals // rules, *TUNING.region_clusters))


def improve_regions(job: Search, centers: Array, fractional: Fractional) -> Array:
    """Cut the clusters into regions, afresh each round, for as long as that pays."""
    instance, rng = job.instance, np.random.default_rng([job.run.seed, 5])
    each = instance.n_clients * instance.k * max(1, len(facility_rules(instance).rows) / 10)
    rounds = np.clip(TUNING.region_work / each, *TUNING.region_rounds) * np.sqrt(job.effort)
    centers, fruitless = centers.copy(), 0
    shares, prices = fractional.shares, fractional.prices
    for turn in range(int(np.ceil(rounds))):
        if turn and turn % TUNING.refresh == 0 and not is_wide(instance):
            shares, _, prices, *_ = fair_assignment(instance, centers)
        clusters = Clusters(centers, shares.tocsc(), prices)
        regions = _cut(instance, clusters, rng)
        tasks = [(instance, clusters, r, [job.run.seed, 6, turn, i]) for i, r in enumerate(regions)]
        fruitless += 1
        found = run_tasks(_improve, tasks, job.run.n_jobs, job.done)
        for region, better in zip(regions, found, strict=True):
            if better and not np.isin(better.centers, np.delete(centers, region)).any():
                centers[region], prices[region] = better.centers, better.prices
                shares = shares * ~np.isin(np.arange(instance.k), region) + better.shares
                fruitless = 0
        if fruitless > TUNING.refresh:
            break
    return centers


def _cut(instance: Instance, clusters: Clusters, rng: np.random.Generator) -> list[Array]:
    """Regions of clusters: one at random, with the nearest of those that no region has yet."""
    loads = clusters.shares.T @ instance.distances(clusters.centers).T  # each at each centre
    free, regions = np.ones(instance.k, dtype=bool), []
    for first in rng.permutation(np.flatnonzero(clusters.shares.sum(axis=0))):
        if free[first]:
            others = np.flatnonzero(free)
            nearness = np.where(others == first, -np.inf, loads[first, others])
            region = others[np.argsort(nearness, kind="stable")[: region_size(instance)]]
            free[region] = False
            regions.append(region)
    return regions


def _improve(instance: Instance, now: Clusters, region: Array, seed: Any) -> Clusters | None:
    """Better centres of the same colours for the region, if any are found."""
    old, shares = now.centers[region], now.shares[:, region]
    members = np.flatnonzero(shares.sum(axis=1))
    part = derived.on_clients(instance, members, shares.sum(axis=1)[members])
    part.k = len(old)
    part.fewest = part.most = np.bincount(instance.facility_codes[old], minlength=len(part.most))

    sample = draw_sample(part, TUNING.region.clients, np.random.default_rng(seed), fair=True)
    prices = now.prices[region][:, sample.cells]
    facilities = shortlist(part, sample, old, prices, TUNING.region.keep)
    sketch = make_sketch(part, sample, facilities, TUNING.region.bundles)
    level = TUNING.region._replace(dives=int(not len(sample.rules.rows)))  # a dive ignores shares
    centers = explore(sketch, old, seed, level).centers
    with suppress(ArithmeticError):  # a region right on a bound can be past it by a rounding error
        found = set(centers) != set(old) and fair_assignment(part, centers)
        if found and found.cost < (shares[members] * part.distances(old).T).sum() * (1 - 1e-9):
            rows, columns = found.shares.nonzero()
            entries = found.shares.data, (members[rows], region[columns])
            return Clusters(centers, sparse.csc_array(entries, now.shares.shape), found.prices)
    return None
