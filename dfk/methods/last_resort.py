"""Where a method found no answer: look for feasibility itself, or else say why there is none.

`rescued` tries the set cover of `covering.py`, and then the integer program. If both fail,
`refusal` seeks a proof that the instance is impossible, and takes the first of these that it finds.

1. Not even centres free of all quotas cover the clients.
2. The integer program is infeasible. It also names the rules that conflict.
3. No cover meets the quotas, or has room for fair clusters.
4. Too few of some group are within reach of a stranded client.
5. A lower bound on the weight that must use forbidden pairs is above 0.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dfk.instance import Array, Instance, derived
from dfk.methods import bound, covering
from dfk.methods.exact import close_gap, fair_objective, finite, searched
from dfk.methods.program import conflict
from dfk.methods.search.algorithm import without_bundles
from dfk.solution import Solution
from dfk.solution.assignment.counts import explain_shortage
from dfk.solution.assignment.lp import fair_assignment
from dfk.solution.claims import OTHER_CENTERS
from dfk.support.catalog import record_of
from dfk.support.errors import BudgetError, InfeasibleError, Row
from dfk.support.tasks import Run

MAX_PROGRAM_PAIRS = 200_000  # that are allowed; on more, the program seldom gets anywhere in time
SECONDS = 30.0  # for finding an answer, and again for proving that there is none
MAX_PROOF_PAIRS = 50_000_000  # allowed or not, which a proof reads many times
MAX_ISLANDS = 10  # stranded clients around whom a share is tested
PROOF_ROUNDS = 40  # of the lower bound on how many people must use a forbidden pair


class Proof(NamedTuple):
    """No centres can serve these `rows` by allowed pairs, and meet the `rules` of these names."""

    rules: list[str]
    rows: list[int]


def rescued(failed: Solution, run: Run, strict: bool) -> Solution:
    """An answer in place of the method's, or else an error that says why there is none.

    Centres that were given stay. All others move: first to a cover of the clients, from which the
    search goes on, and then wherever the integer program finds an answer.
    """
    instance = failed.instance
    method = record_of(failed.method)
    given = method.centers == "given"
    if given:  # the view has only these facilities, which it numbers from 0
        facilities = failed.centers
        view = derived.only_at(instance, facilities)
        found = replace(failed, instance=view, centers=np.arange(instance.k))
    else:
        facilities = np.arange(instance.n_facilities)
        view = derived.for_solvers(instance)
        found = replace(failed, instance=view)

    proof = None
    if view.forbids and not given:
        found, proof = _from_a_cover(found, run, strict)
    program_was_tried = method.proves_optimality
    may_try = not proof and not program_was_tried and _fits(view)
    if may_try and fair_objective(found, strict) == np.inf:
        found, _, _ = close_gap(found, run, strict, SECONDS)
    if fair_objective(found, strict) == np.inf:
        raise refusal(failed, strict, proof)

    centers = facilities[found.centers]
    found = replace(
        found,
        instance=instance,
        centers=centers,
        method=failed.method,
        lower_bound=failed.lower_bound,
        certificate=failed.certificate,
    )
    replaced = not method.heuristic and set(centers) != set(failed.centers)
    return found.claiming(OTHER_CENTERS) if replaced else found


def _from_a_cover(failed: Solution, run: Run, strict: bool) -> tuple[Solution, Proof | None]:
    """The search's answer from centres that reach everyone, or a proof that none do.

    If the first cover ignores the shares in vain, a second has room for a fair cluster around each
    client.
    """
    instance = failed.instance
    found = failed
    for heeds_shares in (False, True):
        if heeds_shares and not bound.fits(instance):
            break
        room = covering.fair_room(instance) if heeds_shares else None
        cover = covering.cover(instance, found.centers, SECONDS, room)
        if cover.impossible:
            return failed, _blame(instance, cover, heeds_shares)
        if cover.centers is None:
            break
        start = None
        if instance.has_room(cover.centers):
            start = without_bundles(finite(instance), run, cover.centers)
        found = searched(instance, run, strict, start)
        if fair_objective(found, strict) < np.inf:
            break
    return found, None


def _blame(instance: Instance, cover: covering.Cover, heeds_shares: bool) -> Proof:
    """The rules that, with the forbidden pairs, leave these rows without a cover."""
    if heeds_shares:
        return Proof(["the shares, sizes and quotas"], cover.rows)
    free = covering.cover(derived.without_quotas(instance), np.arange(instance.k), SECONDS)
    if len(instance.fixed):
        return Proof(["the quotas and the fixed facilities"], cover.rows)
    if free.impossible:
        return Proof([], free.rows)
    return Proof(["the quotas"], cover.rows)


def refusal(failed: Solution, strict: bool, proof: Proof | None = None) -> Exception:
    """`InfeasibleError` with the constraints in conflict, if that is proved, else `BudgetError`."""
    instance = failed.instance
    given = record_of(failed.method).centers == "given"
    view = derived.only_at(instance, failed.centers) if given else instance
    clients, clusters = failed.portions.nonzero()
    distances = instance.distances(failed.centers)
    forbidden = distances[clusters, clients] == np.inf
    stranded: Array = clients[forbidden]
    # The client nearest to each of their centres, whose need of them may have drawn them there.
    hosts = distances[np.unique(clusters[forbidden])].argmin(axis=1)

    # The rules in conflict. None is no proof yet, and [] blames the forbidden pairs alone.
    rules: list[str] | None = None
    if proof and not proof.rules:
        rules = []
    elif _fits(view):  # the program names the very rules
        rules = conflict(view, strict, SECONDS)
    if rules is None and proof:
        rules = proof.rules
    if rules is None:
        stride = 1 + len(stranded) // MAX_ISLANDS
        for client in [*stranded[::stride], *hosts[:MAX_ISLANDS]]:
            rules = _share_out_of_reach(view, client)
            if rules:
                stranded = np.array([client])
                break
    with suppress(ArithmeticError):  # then nothing is proved
        if rules is None and view.forbids and _needs_forbidden(failed, given):
            rules = ["the shares, sizes and quotas"]

    demands = []
    if view.forbids:
        limit = instance.max_distance
        those = "that cost inf" if limit is None else f"beyond max_distance {limit:g}"
        demands.append(f"avoids the forbidden pairs (those {those})")
    detail: list[str | Row] = []
    if strict:
        detail = [f". Here, {explain_shortage(instance)}"]
    if len(stranded):
        detail = [". The nearest miss could not serve ", Row("clients", int(stranded[0]))]
    if proof:
        detail.append(f". The proof needs only {len(proof.rows):,} of the clients, first ")
        detail.append(Row("clients", proof.rows[0]))

    if rules is None:
        if strict:
            demands.append("is exactly fair within the sizes")
        wanted = " and ".join(demands) or "fits"
        return BudgetError(
            f"method {failed.method!r} found no answer that {wanted}, though one may exist", *detail
        )

    remedies = []
    if view.forbids:
        remedies.append("allow more pairs")
    if rules:
        demands.append(f"meets {'; and '.join(rules)}")
        remedies.append("loosen the constraints")
    if not given:
        remedies.append("change k")
    what = "assignment to these centres" if given else f"choice of {instance.k} centres"
    return InfeasibleError(
        f"proved impossible: no {what} {' and '.join(demands)}. So {', or '.join(remedies)}",
        *detail,
    )


def _fits(instance: Instance) -> bool:
    """Whether the integer program is small enough to be worth trying."""
    pairs = instance.n_clients * instance.n_facilities
    return pairs <= MAX_PROOF_PAIRS and instance.count_allowed() <= MAX_PROGRAM_PAIRS


def _share_out_of_reach(instance: Instance, client: int) -> list[str] | None:
    """A least share that cannot be met around a stranded client, as on an island.

    The clusters of some clients are fair together, and hold only clients who share a facility
    with one of them. Those must include enough of each group. With β the least share of group h,
    that fails if

        (1 − β) · (the weight of h around them) < β · (their own weight outside h).

    The set starts as the one client, and grows to all who are around it for as long as it can.
    """
    some = np.array([client])
    people = instance.members[:, instance.client_codes] * instance.weights  # groups × clients
    while 0 < len(some) * instance.n_facilities <= MAX_PROOF_PAIRS:
        sites = np.flatnonzero(np.isfinite(instance.distances(clients=some)).any(axis=1))
        if len(sites) * instance.n_clients > MAX_PROOF_PAIRS:
            break
        around = np.flatnonzero(np.isfinite(instance.distances(sites)).any(axis=0))
        others = instance.weights[some].sum() - people[:, some].sum(axis=1)
        within_reach = people[:, around].sum(axis=1)
        short = within_reach * (1 - instance.beta + 1e-9) < others * instance.beta
        for h in np.flatnonzero(short):
            return [f"a share of at least {instance.beta[h]:.4g} for {instance.group_labels[h]!r}"]
        if len(around) <= len(some):
            break
        some = around
    return None


def _needs_forbidden(failed: Solution, given: bool) -> bool:
    """Whether a lower bound proves that someone must use a forbidden pair."""
    instance = failed.instance
    # In this instance a forbidden pair costs 1, and any other 0.
    counting = derived.for_solvers(derived.changed(instance, __class__=derived.CountingForbidden))
    needed = fair_assignment(counting, failed.centers).bound
    noise = 1e-9 * instance.total
    if needed and not given:
        if instance.n_clients * instance.n_facilities > MAX_PROOF_PAIRS:
            return False
        needed = bound.climb(counting, failed.centers, PROOF_ROUNDS, Run(), enough=2 * noise).bound
    return needed > noise
