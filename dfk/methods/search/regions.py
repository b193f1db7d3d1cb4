"""Many clusters: improve a few neighbouring ones at a time.

The clients of fair clusters are fair together. So they and their centres are a small instance of
their own, and whatever saves cost there saves at least as much on the whole.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dfk.instance import Instance, derived
from dfk.methods.search.sketch import draw_sample, make_sketch, shortlist
from dfk.methods.search.tuning import TUNING
from dfk.methods.search.walk import Search, explore
from dfk.solution.assignment.lp import Fractional, facility_rules, fair_assignment, is_wide


class Clusters(NamedTuple):
    """Centres, the people at each (clients × centres) and their prices."""

    centers: np.ndarray
    shares: sparse.csc_array
    prices: np.ndarray


def region_size(instance: Instance) -> int:
    """How many clusters a region has."""
    return int(
        np.clip(TUNING.region_duals // len(facility_rules(instance).rows), *TUNING.region_clusters)
    )


def improve_regions(job: Search, centers: np.ndarray, fractional: Fractional) -> np.ndarray:
    """Cut the clusters into regions, afresh each round, for as long as that pays."""
    instance, rng = job.instance, np.random.default_rng([job.run.seed, 5])
    each = instance.n_clients * instance.k * max(1, len(facility_rules(instance).rows) / 10)
    rounds = np.clip(TUNING.region_work / each, *TUNING.region_rounds) * np.sqrt(job.effort)
    clusters, fruitless = Clusters(centers, fractional.shares.tocsc(), fractional.prices), 0
    for turn in range(int(np.ceil(rounds))):
        if turn and turn % TUNING.refresh == 0 and not is_wide(instance):
            fractional = fair_assignment(instance, clusters.centers)
            clusters = Clusters(clusters.centers, fractional.shares.tocsc(), fractional.prices)
        regions = _cut(instance, clusters, region_size(instance), rng)
        tasks = [
            (instance, _select(clusters, region), [job.run.seed, 6, turn, number])
            for number, region in enumerate(regions)
        ]
        improved = _merge(clusters, regions, job.each(_improve, tasks))
        fruitless = fruitless + 1 if (improved.centers == clusters.centers).all() else 0
        clusters = improved
        if fruitless > TUNING.refresh:
            break
    return clusters.centers


def _cut(
    instance: Instance, clusters: Clusters, size: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Regions of clusters: one at random, with the nearest of those that no region has yet."""
    loads = clusters.shares.T @ instance.distances(clusters.centers).T  # each at each centre
    free, regions = np.ones(instance.k, dtype=bool), []
    for first in rng.permutation(np.flatnonzero(clusters.shares.sum(axis=0))):
        if free[first]:
            others = np.flatnonzero(free)
            nearness = np.where(others == first, -np.inf, loads[first, others])
            region = others[np.argsort(nearness, kind="stable")[:size]]
            free[region] = False
            regions.append(region)
    return regions


def _select(clusters: Clusters, region: np.ndarray) -> Clusters:
    return Clusters(clusters.centers[region], clusters.shares[:, region], clusters.prices[region])


def _merge(clusters: Clusters, regions: list[np.ndarray], parts: list[Clusters]) -> Clusters:
    """Put the regions' results in, but none that opens a centre which is open elsewhere."""
    centers, prices = clusters.centers.copy(), clusters.prices.copy()
    columns, sources, count = np.arange(len(centers)), [clusters.shares], len(centers)
    for region, part in zip(regions, parts, strict=True):
        if not np.isin(part.centers, np.delete(centers, region)).any():
            centers[region] = part.centers
            prices[region] = part.prices
            columns[region] = count + np.arange(len(region))
            sources.append(part.shares)
            count += len(region)
    return Clusters(centers, sparse.hstack(sources, format="csc")[:, columns], prices)


def _improve(instance: Instance, region: Clusters, seed: list[int]) -> Clusters:
    """The region with better centres of the same colours, or as it was."""
    weights = region.shares.sum(axis=1)
    members = np.flatnonzero(weights)
    part = derived.on_clients(instance, members, weights[members])
    part.k = len(region.centers)
    colors = instance.facility_codes[region.centers]
    part.fewest = part.most = np.bincount(colors, minlength=len(instance.most))

    sample = draw_sample(part, TUNING.region.clients, np.random.default_rng(seed), fair=True)
    prices = region.prices[:, sample.cells]
    facilities = shortlist(part, sample, region.centers, prices, TUNING.region.keep)
    sketch = make_sketch(part, sample, facilities, TUNING.region.bundles)
    centers = explore(sketch, region.centers, seed, TUNING.region).centers
    if set(centers) == set(region.centers):
        return region
    try:
        found = fair_assignment(part, centers)
    except ArithmeticError:  # a region right on a bound can be past it by a rounding error
        return region
    before = (region.shares[members] * part.distances(region.centers).T).sum()
    if found.cost >= before * (1 - 1e-9):
        return region
    rows, columns = found.shares.nonzero()
    entries = found.shares.data, (members[rows], columns)
    return Clusters(centers, sparse.csc_array(entries, region.shares.shape), found.prices)
