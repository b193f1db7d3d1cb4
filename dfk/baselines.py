"""Rivals for the experiments, written from their papers' descriptions. None carries a guarantee.

Where a baseline needs k-median centres, it gets this package's own search at the same effort.
Each takes (instance, seed) and returns a `Solution`, whose audit shows what it violates. One that
breaks a cluster's size or needs a forbidden pair gives a `ClusteringWarning`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from dfk.instance import Array, Instance, derived
from dfk.instance.constraints import chooser
from dfk.instance.feasibility import check_plain
from dfk.instance.points import is_among_rows
from dfk.methods.paper.algorithm import choose_centers, on_coreset
from dfk.methods.paper.coreset import Coreset, sample_coreset
from dfk.methods.paper.enumeration import Enumeration, replace_repeats
from dfk.methods.paper.guesses import count_guesses, guess_families, list_guesses
from dfk.methods.paper.rings import build_rings, find_pairs
from dfk.methods.paper.submodular import choice_of_each
from dfk.methods.recentering import cheapest_centers, sampled_costs
from dfk.methods.running import run_method
from dfk.methods.search.algorithm import search
from dfk.solution import Guesses, Solution
from dfk.solution.assignment.lp import break_ties, facility_rules, group_starts
from dfk.solution.assignment.rounding import rounded
from dfk.solution.assignment.simplex import Costs, run_simplex
from dfk.support.errors import positive
from dfk.support.seeds import Seed, read_seed
from dfk.support.tasks import Run, blocks

DELTA = 0.5  # of the two baselines that guess rings; less makes more and thinner rings


def _as_solver(instance: Instance, rival: Callable[[Instance], Solution]) -> Solution:
    """Run a baseline as `solve` runs a method, so that fixed sites and forbidden pairs count.

    `rival` gets a solver's view of the instance, and is called again if the ceiling on its costs
    must rise. So a seed is read before this, lest a generator be drawn from more than once.
    """
    return run_method(instance, rival, Run(), baseline=True)


def color_blind(instance: Instance, seed: Seed = 0, effort: float = 1.0) -> Solution:
    """Plain k-median, which ignores both the quotas and the shares.

    It seeks any k centres H with a low value of

        Σ_c weight(c) · min_{f in H} d(c, f),

    and sends each client c to the nearest. Arya et al. analyse the local search by swaps for this
    problem. Ours is the first pass of dfk's search, which also restarts, recentres and works on
    samples, and has a budget. So it does not carry their factor.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        Seeds the search for the centres. A generator is drawn from once, and None stands for
        NumPy's global one.
    effort : float, default 1
        Scales the work of the search for the centres.

    Returns
    -------
    Solution
        An answer with every client at its nearest centre. Its `fractional_cost` is that of a fair
        assignment to the same centres.

    Raises
    ------
    ValueError
        If `seed` or `effort` is out of range.

    References
    ----------
    Vijay Arya, Naveen Garg, Rohit Khandekar, Adam Meyerson, Kamesh Munagala and Vinayaka Pandit.
    Local search heuristics for k-median and facility location problems. SIAM Journal on Computing
    33(3), pages 544–562, 2004.

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12], list("aaabbb"), k=2, quotas={"a": 2})
    >>> solution = color_blind(instance)
    >>> solution.cost, solution.violation, solution.quota_violation
    (4.0, 1.2, 1)
    """
    run = Run(read_seed("seed", seed))

    def rival(view: Instance) -> Solution:
        return nearest_assignment(_group_fair(view, run, effort), "color_blind")

    return _as_solver(instance, rival)


def quotas_only(instance: Instance, seed: Seed = 0, effort: float = 1.0) -> Solution:
    """k-median within the quotas, which ignores the shares.

    This is the counterpart of the local search that Thejaswi et al. run at scale. We use the first
    pass of dfk's search in place of theirs, and send each client to its nearest centre. `thejaswi`
    follows their approximation algorithm instead.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        Seeds the search for the centres. A generator is drawn from once, and None stands for
        NumPy's global one.
    effort : float, default 1
        Scales the work of the search for the centres.

    Returns
    -------
    Solution
        An answer with centres that meet the quotas, and every client at the nearest. Its
        `fractional_cost` is that of a fair assignment to the same centres.

    Raises
    ------
    ValueError
        If `seed` or `effort` is out of range.

    References
    ----------
    Suhas Thejaswi, Ameet Gadekar, Bruno Ordozgoiti and Michal Osadnik. Clustering with fair-center
    representation: parameterized approximation algorithms and heuristics. KDD 2022, pages
    1749–1759.

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12], list("aaabbb"), k=2, quotas={"a": 2})
    >>> solution = quotas_only(instance)
    >>> solution.cost, solution.quota_violation
    (28.0, 0)
    """
    run = Run(read_seed("seed", seed))

    def rival(view: Instance) -> Solution:
        return nearest_assignment(_two_stage(view, run, effort), "quotas_only")

    return _as_solver(instance, rival)


def group_fair(instance: Instance, seed: Seed = 0, effort: float = 1.0) -> Solution:
    """Colour-blind centres with a fair assignment, which ignores the quotas.

    As in Bera et al., it takes plain k-median centres, solves the linear program for the cheapest
    fair fractional assignment to them, and rounds that. Our centres come from dfk's search, which
    proves no factor. For disjoint groups we round by the minimum-cost flow of Bercea et al., which
    moves each count by less than 1, where Bera et al. round iteratively.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        Seeds the search for the centres. A generator is drawn from once, and None stands for
        NumPy's global one.
    effort : float, default 1
        Scales the work of the search for the centres.

    Returns
    -------
    Solution
        An answer with the centres of `color_blind`, and an assignment that is fair but for the
        rounding.

    Raises
    ------
    ValueError
        If `seed` or `effort` is out of range.

    References
    ----------
    Suman K. Bera, Deeparnab Chakrabarty, Nicolas Flores and Maryam Negahbani. Fair algorithms for
    clustering. NeurIPS 2019.

    Ioana O. Bercea, Martin Groß, Samir Khuller, Aounon Kumar, Clemens Rösner, Daniel R. Schmidt and
    Melanie Schmidt. On the cost of essentially fair clusterings. APPROX/RANDOM 2019, pages
    18:1–18:22.

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12], list("aaabbb"), k=2, quotas={"a": 2})
    >>> solution = group_fair(instance)
    >>> solution.rounding_violation < 1, solution.quota_violation
    (True, 1)
    """
    run = Run(read_seed("seed", seed))
    return _as_solver(instance, lambda view: _group_fair(view, run, effort))


def _group_fair(instance: Instance, run: Run, effort: float) -> Solution:
    free = derived.without_quotas(instance)
    sizes_matter = instance.capped or np.ptp(instance.least_sizes) > 0
    view = free if sizes_matter else derived.without_shares(free)  # which would forget the sizes
    centers = search(view, run, effort=positive("effort", effort), fair=not sizes_matter)
    return rounded(instance, centers, "group_fair")


def two_stage(instance: Instance, seed: Seed = 0, effort: float = 1.0) -> Solution:
    """Centres within the quotas for the nearest-centre cost, and then a fair assignment.

    It meets the two constraints one after the other, and follows no single paper: it takes the
    centres of `quotas_only`, and assigns as `group_fair` does. `dfk.solve` goes on from such
    centres to lower the cost of the fair assignment itself.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        Seeds the search for the centres. A generator is drawn from once, and None stands for
        NumPy's global one.
    effort : float, default 1
        Scales the work of the search for the centres.

    Returns
    -------
    Solution
        An answer with centres that meet the quotas, and an assignment that is fair but for the
        rounding.

    Raises
    ------
    ValueError
        If `seed` or `effort` is out of range.

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12], list("aaabbb"), k=2, quotas={"a": 2})
    >>> solution = two_stage(instance)
    >>> solution.rounding_violation < 1, solution.quota_violation
    (True, 0)
    """
    run = Run(read_seed("seed", seed))
    return _as_solver(instance, lambda view: _two_stage(view, run, effort))


def _two_stage(instance: Instance, run: Run, effort: float) -> Solution:
    centers = search(instance, run, effort=positive("effort", effort), fair=False)
    return rounded(instance, centers, "two_stage")


def random_centers(instance: Instance, seed: Seed = 0) -> Solution:
    """Random centres within the quotas, and then a fair assignment.

    This is a control, from no paper. It shows how much a method gains by its choice of centres.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        Seeds the choice of centres. A generator is drawn from once, and None stands for NumPy's
        global one.

    Returns
    -------
    Solution
        An answer with centres that meet the quotas, and an assignment that is fair but for the
        rounding.

    Raises
    ------
    InfeasibleError
        If the sizes of the centres that were drawn do not fit the clients.
    ValueError
        If `seed` is out of range.

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12], list("aaabbb"), k=2, quotas={"a": 2})
    >>> solution = random_centers(instance, seed=1)
    >>> solution.rounding_violation < 1, solution.quota_violation
    (True, 0)
    """
    number = read_seed("seed", seed)
    return _as_solver(instance, lambda view: _random_centers(view, number))


def _random_centers(instance: Instance, seed: int) -> Solution:
    choose = chooser(instance.facility_codes, instance.fewest, instance.most, instance.k)
    scores = np.random.default_rng(seed).random(instance.n_facilities)
    return rounded(instance, np.sort(choose(scores)), "random_centers")


def dickerson(instance: Instance, seed: Seed = 0, start: Solution | None = None) -> Solution:
    """Keep fair clusters, and give them centres within the quotas.

    This adapts the k-center method of Dickerson et al. to k-median. They take any member of a
    cluster as its centre. We take the cheapest that the quotas allow, which may strengthen the
    method, and one from outside the cluster only if the quotas leave no choice. Where the
    facilities are separate sites, the clusters are matched to the cheapest sites instead. Idle
    centres go to the costliest clusters, whose members are then dealt out evenly, group by group.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        Seeds the search for the default `start`. A generator is drawn from once, and None stands
        for NumPy's global one.
    start : Solution, optional
        The clusters to keep. By default they are those of `group_fair`.

    Returns
    -------
    Solution
        Those clusters, with their new centres.

    Raises
    ------
    InfeasibleError
        If the sizes of the new centres do not fit the clients.
    ValueError
        If `seed` is out of range.

    References
    ----------
    John Dickerson, Seyed A. Esmaeili, Jamie Morgenstern and Claire Jie Zhang. Doubly constrained
    fair clustering. NeurIPS 2023, pages 13267–13293.

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12], list("aaabbb"), k=2, quotas={"a": 2})
    >>> group_fair(instance).quota_violation, dickerson(instance).quota_violation
    (1, 0)
    """
    run = Run(read_seed("seed", seed))

    def rival(view: Instance) -> Solution:
        return _dickerson(view, start or _group_fair(view, run, effort=1.0))

    return _as_solver(instance, rival)


def _dickerson(instance: Instance, start: Solution) -> Solution:
    portions = start.portions.toarray().T  # clusters × clients
    distances = instance.distances(start.centers)
    used = np.flatnonzero(start.sizes)
    costliest = sorted(used, key=lambda i: -(distances[i] * portions[i]).sum())
    for_idle_centers = np.resize(costliest, instance.k - len(used))
    serves = np.append(used, for_idle_centers).astype(int)  # each new centre's old cluster

    clusters = portions[serves]
    client_of = _client_at_each_facility(instance)
    if client_of is None:
        centers = cheapest_centers(instance, clusters, sampled_costs(instance, clusters))
    else:
        from_old_centers = distances[serves][:, client_of]
        outsiders = start.labels[client_of] != serves[:, None]
        centers = cheapest_centers(instance, clusters, from_old_centers, outsiders)
    dealt = _dealt_out(instance, portions, serves)
    return rounded(instance, centers, "dickerson").with_portions(sparse.csr_array(dealt))


def _client_at_each_facility(instance: Instance) -> Array | None:
    """For each facility, the client that it is, or None if the facilities are separate sites.

    Where a place has a client for each group, as in `Instance.from_counts`, it is the heaviest.
    """
    each, rest = divmod(instance.n_clients, instance.n_facilities)
    if instance.metric == "precomputed":
        alike = is_among_rows(instance.clients, instance.clients)
    else:
        alike = not rest and np.array_equal(instance.clients[::each], instance.facilities)
    if not alike:
        return None
    heaviest = instance.weights.reshape(-1, each).argmax(axis=1)
    return each * np.arange(instance.n_facilities) + heaviest


def _dealt_out(instance: Instance, portions: Array, serves: Array) -> Array:
    """Clients × centres: each cluster's people go to its centres in turn, like cards."""
    dealt = np.zeros((instance.n_clients, instance.k))
    by_group = np.argsort(instance.client_codes, kind="stable")
    for cluster in np.unique(serves):
        people = portions[cluster, by_group]
        centers = np.flatnonzero(serves == cluster)
        for turn, center in enumerate(centers):
            so_far = np.ceil((np.cumsum(people) - turn) / len(centers))
            whole = np.diff(so_far, prepend=0)
            dealt[by_group, center] = whole if instance.whole else people / len(centers)
    return dealt


def thejaswi(
    instance: Instance, seed: Seed = 0, coreset_size: int = 30, max_guesses: int = 200_000
) -> Solution:
    """Guess where the best centres within the quotas lie, and ignore the shares. For small k.

    This follows the approximation algorithm of Thejaswi et al. For each centre it guesses a group,
    a leader (the nearest point of a coreset) and its distance from that leader, and picks one of
    the facilities that fit. We pick greedily, where they use the continuous greedy method, and our
    coreset and number of guesses are limited. So their factor 1 + 2/e + ε does not hold, and the
    centres are those of Algorithm 1 with `ring_colors`. At scale they run a local search, whose
    counterpart is `quotas_only`.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        Seeds the coreset and the order of the guesses. A generator is drawn from once, and None
        stands for NumPy's global one.
    coreset_size : int, default 30
        How many clients stand in for all while the centres are chosen.
    max_guesses : int, default 200000
        The most guesses to take.

    Returns
    -------
    Solution
        An answer with every client at its nearest centre. Its `guesses` says how many were taken.

    Raises
    ------
    ValueError
        If the instance has quota ranges, `min_size` or `max_size`, or `seed` is out of range.

    References
    ----------
    Suhas Thejaswi, Ameet Gadekar, Bruno Ordozgoiti and Michal Osadnik. Clustering with fair-center
    representation: parameterized approximation algorithms and heuristics. KDD 2022, pages
    1749–1759.

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12], list("aaabbb"), k=2, quotas={"a": 2})
    >>> solution = thejaswi(instance)
    >>> solution.cost, solution.quota_violation
    (28.0, 0)
    """
    run = Run(read_seed("seed", seed))
    return _as_solver(instance, lambda view: _thejaswi(view, run, coreset_size, max_guesses))


def _thejaswi(instance: Instance, run: Run, coreset_size: int, max_guesses: int) -> Solution:
    check_plain(instance, "thejaswi")
    coreset = sample_coreset(instance, coreset_size, np.random.default_rng(run.seed))
    how = Enumeration(max_guesses, prune=True, run=run)
    centers, winner = choose_centers(instance, coreset, DELTA, ring_colors=True, how=how)
    solution = replace(rounded(instance, centers, "thejaswi"), guesses=winner.guesses)
    return nearest_assignment(solution, "thejaswi")


def bandyapadhyay(
    instance: Instance, seed: Seed = 0, coreset_size: int = 30, max_guesses: int = 20_000
) -> Solution:
    """Guess where the best centres for the shares lie, and ignore the quotas. For small k.

    This follows Bandyapadhyay et al. Each group of clients gets its own coreset. For each centre it
    guesses a leader (the nearest point of those coresets) and its distance from that leader, and
    takes a facility that fits. The centres with the least fair cost on the coresets win. Our
    coresets are far smaller than their proof needs, our guesses are limited, and we assign by the
    linear program and its rounding, where they assign exactly. So their factor 3 + ε does not hold.

    Parameters
    ----------
    instance : Instance
        The problem.
    seed : int, RandomState, Generator, SeedSequence or None, default 0
        Seeds the coresets and the choice of guesses. A generator is drawn from once, and None
        stands for NumPy's global one.
    coreset_size : int, default 30
        How many clients stand in for each group while the centres are chosen.
    max_guesses : int, default 20000
        The most guesses to take.

    Returns
    -------
    Solution
        An answer with an assignment that is fair but for the rounding. Its `guesses` says how many
        were taken.

    Raises
    ------
    ValueError
        If the instance has fixed facilities or sizes that differ between facilities, or `seed` is
        out of range.

    References
    ----------
    Sayan Bandyapadhyay, Fedor V. Fomin and Kirill Simonov. On coresets for fair clustering in
    metric and Euclidean spaces and their applications. Journal of Computer and System Sciences 142,
    article 103506, 2024.

    Examples
    --------
    >>> instance = Instance([0, 1, 2, 10, 11, 12], list("aaabbb"), k=2, quotas={"a": 2})
    >>> solution = bandyapadhyay(instance)
    >>> solution.rounding_violation < 1, solution.guesses.complete
    (True, True)
    """
    number = read_seed("seed", seed)
    return _as_solver(
        instance, lambda view: _bandyapadhyay(view, number, coreset_size, max_guesses)
    )


def _bandyapadhyay(instance: Instance, seed: int, coreset_size: int, max_guesses: int) -> Solution:
    if instance.sizes_vary or len(instance.fixed):
        raise ValueError("this baseline honours neither fixed nor a size for each facility")
    rng = np.random.default_rng(seed)
    coreset = _coreset_by_group(instance, coreset_size, rng)
    sample = on_coreset(derived.without_quotas(instance), coreset)

    # Each guess names k rings, and gives a set of centres with one facility from each.
    pairs = find_pairs(sample, DELTA, ring_colors=False)
    rings = build_rings(sample, pairs, np.arange(len(pairs.leaders)))
    families = guess_families(pairs, sample.most)
    first = np.zeros(instance.k, dtype=np.int64)
    guesses = np.vstack(list(list_guesses(families, first, max_guesses, max_guesses, rng)))
    sets = np.unique(np.sort(choice_of_each(rings, guesses)), axis=0)

    # The set with the least fair cost on the coreset wins.
    rows, limits = facility_rules(instance)
    starts = group_starts(instance.client_codes[coreset.points], len(instance.cell_sizes))
    distances = break_ties(sample.distances(), sample.weights)
    costs = Costs(distances, sample.weights, starts, rows)
    best, winner = np.inf, sets[0]
    for centers, nearest_cost in zip(sets, _nearest_costs(costs, sets), strict=True):
        if nearest_cost >= best:  # the fair cost is no less
            continue
        cost = run_simplex(costs, centers, limits[centers], cutoff=best).cost
        if cost < best:
            best, winner = cost, centers
    solution = rounded(instance, replace_repeats(sample, winner), "bandyapadhyay")
    taken = Guesses(counted=count_guesses(families), pruned=0, examined=len(guesses))
    return replace(solution, guesses=taken)


def _coreset_by_group(instance: Instance, size: int, rng: np.random.Generator) -> Coreset:
    """A coreset for one group after another, each with its group's whole weight."""
    all_points, all_weights = [], []
    for group, group_weight in enumerate(instance.cell_sizes):
        members = np.flatnonzero(instance.client_codes == group)
        points, weights = sample_coreset(instance, size, rng, members)
        all_points.append(points)
        all_weights.append(weights * group_weight / (weights.sum() or 1))
    return Coreset(np.concatenate(all_points), np.concatenate(all_weights))


def _nearest_costs(costs: Costs, sets: Array) -> Array:
    """For each set of centres, the cost with every point at the nearest."""
    parts = blocks(len(sets), sets.shape[1] * len(costs.weights))
    nearest = (costs.distances[sets[part]].min(axis=1) for part in parts)
    return np.concatenate([(each * costs.weights).sum(axis=1) for each in nearest])


def nearest_assignment(solution: Solution, method: str) -> Solution:
    """The same centres under another name, with every client at the nearest.

    Parameters
    ----------
    solution : Solution
        Whose centres to keep.
    method : str
        The `method` of the result.

    Returns
    -------
    Solution
        A copy in which no client is divided. Its other fields, such as `fractional_cost`, are kept.

    Examples
    --------
    >>> instance = Instance([0, 1, 8, 9], list("aabb"), k=2)
    >>> nearest_assignment(Solution(instance, [0, 3], [0, 1, 0, 1]), "nearest").labels.tolist()
    [0, 0, 1, 1]
    """
    labels = solution.instance.distances(solution.centers).argmin(axis=0)
    return replace(solution, labels=labels, divided=None, method=method)


BY_NAME: dict[str, Callable[..., Solution]] = {
    "color_blind": color_blind,
    "quotas_only": quotas_only,
    "group_fair": group_fair,
    "two_stage": two_stage,
    "random_centers": random_centers,
    "dickerson": dickerson,
    "thejaswi": thejaswi,
    "bandyapadhyay": bandyapadhyay,
}
