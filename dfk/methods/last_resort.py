"""Where a method found no answer: look for feasibility itself, or else say why there is none."""

from dataclasses import replace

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
PROOF_ROUNDS = 40  # of the lower bound on how many people must use a forbidden pair


def rescued(failed: Solution, run: Run, strict: bool) -> Solution:
    """The integer program's answer, if it finds one. Only the search may move its centres."""
    instance = failed.instance
    if failed.method == "search":
        facilities, start = np.arange(instance.n_facilities), failed.centers
        view = derived.for_solvers(instance)
    else:
        facilities, start = failed.centers, np.arange(instance.k)
        view = _only_at(instance, facilities)
    if failed.method == "exact" or not _fits(view):  # the exact method has tried already
        return failed
    found, _, _ = close_gap(replace(failed, instance=view, centers=start), run, strict, SECONDS)
    kept = {name: getattr(failed, name) for name in ("method", "lower_bound", "certificate")}
    return replace(found, instance=instance, centers=facilities[found.centers], **kept)


def refusal(failed: Solution, strict: bool) -> Exception:
    """`InfeasibleError` with the constraints in conflict, if that is proved, else `BudgetError`."""
    instance, given = failed.instance, failed.method == "assign"
    view = _only_at(instance, failed.centers) if given else instance
    rules = conflict(view, strict, SECONDS) if _fits(view) else None
    if rules is None and view.forbids and _needs_forbidden(failed, given):
        rules = ["the other constraints"]

    demands = ["avoids the forbidden pairs (those that cost inf)"] if view.forbids else []
    detail: list[str | Row] = []
    if failed.cost == np.inf:
        clients, clusters = failed.portions.nonzero()
        stranded = clients[instance.distances(failed.centers)[clusters, clients] == np.inf]
        detail = [". The nearest miss could not serve ", Row("clients", int(stranded[0]))]
    elif strict:
        detail = [f". In the nearest miss, {explain_shortage(instance)}"]
    if rules is None:
        demands += ["is exactly fair within the sizes"] if strict else []
        return BudgetError(
            f"method {failed.method!r} found no answer that {' and '.join(demands) or 'fits'}, "
            f"though one may exist; methods 'search' and 'exact' look furthest",
            *detail,
        )
    demands += [f"meets all of: {'; '.join(rules)}"] if rules else []
    what = "assignment to these centres" if given else f"choice of {instance.k} centres"
    remedies = ["allow more pairs"] * view.forbids + ["loosen one of those"] * bool(rules)
    remedies += [] if given else ["change k"]
    return InfeasibleError(
        f"proved impossible: no {what} {' and '.join(demands)}. So {', or '.join(remedies)}",
        *detail,
    )


def _fits(instance: Instance) -> bool:
    return bound.fits(instance) and instance.count_allowed() <= MAX_PROGRAM_PAIRS


def _only_at(instance: Instance, centers: np.ndarray) -> Instance:
    """The instance whose only facilities are these, in this order, whatever the quotas."""
    return derived.without_quotas(derived.on_facilities(instance, centers))


def _needs_forbidden(failed: Solution, given: bool) -> bool:
    """Whether a lower bound proves that someone must use a forbidden pair."""
    instance = failed.instance
    counting = derived.for_solvers(derived.counting_forbidden(instance))
    needed = fair_assignment(counting, failed.centers).bound
    if needed and not given:
        rounds = PROOF_ROUNDS if bound.fits(instance) else 0
        needed = rounds and bound.climb(counting, failed.centers, rounds, Run(n_jobs=1)).bound
    return needed > 1e-9 * instance.total
