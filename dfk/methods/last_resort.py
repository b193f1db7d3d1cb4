"""Where a method found no answer: look for feasibility itself, or else say why there is none."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dfk.instance import Instance, derived
from dfk.methods import bound
from dfk.methods.exact import close_gap
from dfk.methods.program import conflict
from dfk.solution import Solution
from dfk.solution.assignment.counts import explain_shortage
from dfk.solution.assignment.lp import fair_assignment
from dfk.support.errors import BudgetError, InfeasibleError, Row
from dfk.support.tasks import Run

MAX_PROGRAM_PAIRS = 200_000  # that are allowed; on more, the program seldom gets anywhere in time
SECONDS = 30.0  # for finding an answer, and again for proving that there is none
MAX_PROOF_PAIRS = 50_000_000  # allowed or not, which a proof reads many times
MAX_ISLANDS = 10  # stranded clients around whom a share is tested
PROOF_ROUNDS = 40  # of the lower bound on how many people must use a forbidden pair


def rescued(failed: Solution, run: Run, strict: bool) -> Solution:
    """The integer program's answer, if it finds one. Only the search may move its centres."""
    instance = failed.instance
    if failed.method == "search":
        facilities, start = np.arange(instance.n_facilities), failed.centers
        view = derived.for_solvers(instance)
    else:
        facilities, start = failed.centers, np.arange(instance.k)
        view = derived.only_at(instance, facilities)
    if failed.method == "exact" or not _fits(view):  # the exact method has tried already
        return failed
    found, _, _ = close_gap(replace(failed, instance=view, centers=start), run, strict, SECONDS)
    kept = {name: getattr(failed, name) for name in ("method", "lower_bound", "certificate")}
    return replace(found, instance=instance, centers=facilities[found.centers], **kept)


def refusal(failed: Solution, strict: bool) -> Exception:
    """`InfeasibleError` with the constraints in conflict, if that is proved, else `BudgetError`."""
    instance, given = failed.instance, failed.method == "assign"
    view = derived.only_at(instance, failed.centers) if given else instance
    clients, clusters = failed.portions.nonzero()
    distances = instance.distances(failed.centers)
    cut = distances[clusters, clients] == np.inf
    stranded: Any = clients[cut]
    hosts = distances[np.unique(clusters[cut])].argmin(axis=1)  # who may have drawn them there
    rules = conflict(view, strict, SECONDS) if _fits(view) else None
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
    if rules is None:
        demands += ["is exactly fair within the sizes"] if strict else []
        return BudgetError(
            f"method {failed.method!r} found no answer that {' and '.join(demands) or 'fits'}, "
            f"though one may exist; methods 'search' and 'exact' look furthest",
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
