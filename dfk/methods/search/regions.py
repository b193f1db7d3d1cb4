"""Many clusters: improve a few neighbouring ones at a time.

The clients of fair clusters are fair together. So they and their centres are a small instance of
their own, and whatever saves cost there saves at least as much on the whole.
"""

from contextlib import suppress
from typing import NamedTuple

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
    rules = len(facility_rules(instance).rows)
    if not rules:
        return TUNING.plain_region_clusters
    return int(np.clip(TUNING.region_duals // rules, *TUNING.region_clusters))


def improve_regions(job: Search, centers: Array, fractional: Fractional) -> Array:
    """Cut the clusters into regions, afresh each round, for as long as that pays."""
    instance = job.instance
    rng = np.random.default_rng([job.run.seed, 5])
    rules = len(facility_rules(instance).rows)
    round_work = instance.n_clients * instance.k * max(1, rules / 10)
    rounds = np.clip(TUNING.region_work / round_work, *TUNING.region_rounds) * np.sqrt(job.effort)
    centers = centers.copy()
    shares, prices = fractional.shares, fractional.prices
    fruitless = 0  # rounds in a row
    for turn in range(int(np.ceil(rounds))):
        if turn and turn % TUNING.refresh == 0 and not is_wide(instance):
            shares, _, prices, *_ = fair_assignment(instance, centers)
        clusters = Clusters(centers, shares.tocsc(), prices)
        regions = _cut(instance, clusters, rng)
        tasks = [(instance, clusters, r, [job.run.seed, 6, turn, i]) for i, r in enumerate(regions)]
        fruitless += 1
        found = run_tasks(_improve, tasks, job.run.n_jobs, job.done)
        for region, better in zip(regions, found, strict=True):
            # Regions are solved side by side, so another may have opened the same facility.
            if better and not np.isin(better.centers, np.delete(centers, region)).any():
                centers[region] = better.centers
                prices[region] = better.prices
                outside = ~np.isin(np.arange(instance.k), region)
                shares = shares * outside + better.shares
                fruitless = 0
        if fruitless > TUNING.refresh:
            break
    return centers


def _cut(instance: Instance, clusters: Clusters, rng: np.random.Generator) -> list[Array]:
    """Regions of clusters: one at random, with the nearest of those that no region has yet."""
    loads = clusters.shares.T @ instance.distances(clusters.centers).T  # each at each centre
    peopled = np.flatnonzero(clusters.shares.sum(axis=0))
    free = np.ones(instance.k, dtype=bool)
    regions = []
    for first in rng.permutation(peopled):
        if free[first]:
            others = np.flatnonzero(free)
            nearness = np.where(others == first, -np.inf, loads[first, others])
            region = others[np.argsort(nearness, kind="stable")[: region_size(instance)]]
            free[region] = False
            regions.append(region)
    return regions


def _improve(instance: Instance, now: Clusters, region: Array, seed: list[int]) -> Clusters | None:
    """Better centres of the same colours for the region, if any are found."""
    old = now.centers[region]
    shares = now.shares[:, region]
    weights = shares.sum(axis=1)  # of each client, within the region
    members = np.flatnonzero(weights)
    part = derived.on_clients(instance, members, weights[members])
    part.k = len(old)
    part.fewest = part.most = np.bincount(instance.facility_codes[old], minlength=len(part.most))

    sample = draw_sample(part, TUNING.region.clients, np.random.default_rng(seed), fair=True)
    prices = now.prices[region][:, sample.cells]
    facilities = shortlist(part, sample, old, prices, TUNING.region.keep)
    sketch = make_sketch(part, sample, facilities, TUNING.region.bundles)
    dives = 0 if len(sample.rules.rows) else 1  # a dive ignores the shares
    centers = explore(sketch, old, seed, TUNING.region._replace(dives=dives)).centers
    if set(centers) == set(old):
        return None

    with suppress(ArithmeticError):  # a region right on a bound can be past it by a rounding error
        found = fair_assignment(part, centers)
        old_cost = (shares[members] * part.distances(old).T).sum()
        if found.cost < old_cost * (1 - 1e-9):
            rows, columns = found.shares.nonzero()
            entries = found.shares.data, (members[rows], region[columns])
            new_shares = sparse.csc_array(entries, now.shares.shape)
            return Clusters(centers, new_shares, found.prices)
    return None
