"""Where a method found no answer: look for feasibility itself, or else say why there is none."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dfk.instance import Instance, derived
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

    Centres that were given stay. Any others move: first to a cover of the clients, from which the
    search goes on, and then wherever the integer program finds an answer.
    """
    instance, method = failed.instance, record_of(failed.method)
    given = method.centers == "given"
    facilities = failed.centers if given else np.arange(instance.n_facilities)
    view = derived.only_at(instance, facilities) if given else derived.for_solvers(instance)
    found = replace(
        failed, instance=view, centers=np.arange(instance.k) if given else failed.centers
    )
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
    kept = {name: getattr(failed, name) for name in ("method", "lower_bound", "certificate")}
    found = replace(found, instance=instance, centers=centers, **kept)
    replaced = not method.heuristic and set(centers) != set(failed.centers)
    return found.claiming(OTHER_CENTERS) if replaced else found


def _from_a_cover(failed: Solution, run: Run, strict: bool) -> tuple[Solution, Proof | None]:
    """The search's answer from centres that reach everyone, or a proof that none do.

    If the first cover ignores the shares in vain, a second has room for a fair cluster around each
    client.
    """
    instance, found, room = failed.instance, failed, None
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
    if free.impossible and not len(instance.fixed):
        return Proof([], free.rows)
    return Proof(
        ["the quotas" + " and the fixed facilities" * bool(len(instance.fixed))], cover.rows
    )


def refusal(failed: Solution, strict: bool, proof: Proof | None = None) -> Exception:
    """`InfeasibleError` with the constraints in conflict, if that is proved, else `BudgetError`."""
    instance = failed.instance
    given = record_of(failed.method).centers == "given"
    view = derived.only_at(instance, failed.centers) if given else instance
    clients, clusters = failed.portions.nonzero()
    distances = instance.distances(failed.centers)
    cut = distances[clusters, clients] == np.inf
    stranded: Any = clients[cut]
    hosts = distances[np.unique(clusters[cut])].argmin(axis=1)  # who may have drawn them there
    rules: list[str] | None = None
    if proof and not proof.rules:
        rules = []
    elif _fits(view):  # the program names the very rules
        rules = conflict(view, strict, SECONDS)
    if rules is None and proof:
        rules = proof.rules
    for client in [*stranded[:: 1 + len(stranded) // MAX_ISLANDS], *hosts[:MAX_ISLANDS]]:
        if rules is None and (rules := _share_out_of_reach(view, client)):
            stranded = [client]
    with suppress(ArithmeticError):  # then nothing is proved
        if rules is None and view.forbids and _needs_forbidden(failed, given):
            rules = ["the shares, sizes and quotas"]

    limit = instance.max_distance
    those = "that cost inf" if limit is None else f"beyond max_distance {limit:g}"
    demands = [f"avoids the forbidden pairs (those {those})"] if view.forbids else []
    detail: list[str | Row] = [f". Here, {explain_shortage(instance)}"] if strict else []
    if len(stranded):
        detail = [". The nearest miss could not serve ", Row("clients", int(stranded[0]))]
    if proof:
        detail += [f". The proof needs only {len(proof.rows):,} of the clients, first "]
        detail += [Row("clients", proof.rows[0])]
    if rules is None:
        demands += ["is exactly fair within the sizes"] if strict else []
        return BudgetError(
            f"method {failed.method!r} found no answer that {' and '.join(demands) or 'fits'}, "
            "though one may exist",
            *detail,
        )
    demands += [f"meets {'; and '.join(rules)}"] if rules else []
    what = "assignment to these centres" if given else f"choice of {instance.k} centres"
    remedies = ["allow more pairs"] * view.forbids + ["loosen the constraints"] * bool(rules)
    remedies += [] if given else ["change k"]
    return InfeasibleError(
        f"proved impossible: no {what} {' and '.join(demands)}. So {', or '.join(remedies)}",
        *detail,
    )


def _fits(instance: Instance) -> bool:
    pairs = instance.n_clients * instance.n_facilities
    return pairs <= MAX_PROOF_PAIRS and instance.count_allowed() <= MAX_PROGRAM_PAIRS


def _share_out_of_reach(instance: Instance, client: int) -> list[str] | None:
    """A least share that cannot be met around a stranded client, as on an island.

    The clusters of some clients are fair together, and hold only clients who share a facility
    with one of them. Those must include enough of each group.
    """
    some, people = np.array([client]), instance.members[:, instance.client_codes] * instance.weights
    while 0 < len(some) * instance.n_facilities <= MAX_PROOF_PAIRS:
        sites = np.flatnonzero(np.isfinite(instance.distances(clients=some)).any(axis=1))
        if len(sites) * instance.n_clients > MAX_PROOF_PAIRS:
            break
        around = np.flatnonzero(np.isfinite(instance.distances(sites)).any(axis=0))
        others = instance.weights[some].sum() - people[:, some].sum(axis=1)
        short = people[:, around].sum(axis=1) * (1 - instance.beta + 1e-9) < others * instance.beta
        for h in np.flatnonzero(short):
            return [f"a share of at least {instance.beta[h]:.4g} for {instance.group_labels[h]!r}"]
        some = around if len(around) > len(some) else around[:0]
    return None


def _needs_forbidden(failed: Solution, given: bool) -> bool:
    """Whether a lower bound proves that someone must use a forbidden pair."""
    instance = failed.instance
    counting = derived.for_solvers(derived.changed(instance, __class__=derived.CountingForbidden))
    needed, noise = fair_assignment(counting, failed.centers).bound, 1e-9 * instance.total
    if needed and not given:
        if instance.n_clients * instance.n_facilities > MAX_PROOF_PAIRS:
            return False
        needed = bound.climb(counting, failed.centers, PROOF_ROUNDS, Run(), enough=2 * noise).bound
    return needed > noise
