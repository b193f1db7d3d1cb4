"""One run: call a method, and measure its answer without believing anything that it says."""

import traceback
from collections.abc import Set
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dfk.comparison.arguments import Measure, Method
from dfk.comparison.isolation import Stopwatch, alone_in_process
from dfk.instance import Instance
from dfk.methods.solving import assign
from dfk.solution import Solution
from dfk.support.errors import PACKAGE, BudgetError, InfeasibleError

Row = dict[str, object]
OK, FAILED, INVALID = "ok", "failed", "invalid"


def score(instance: Instance, method: Method, seed: int, measures: dict[str, Measure]) -> Row:
    """The run's figures, or its `status` and the `reason` why it has none."""
    stopwatch = Stopwatch()
    # The runs fill the cores already, so each gets one thread unless it asks for more.
    with alone_in_process():
        expendable = deepcopy(instance)  # whatever the method changes, the audit sees the original
        try:
            with stopwatch.running():
                answer = method(expendable, seed)
        except (Exception, SystemExit) as error:
            return {"status": FAILED, "reason": describe(error), "seconds": stopwatch.seconds}
        try:
            solution = _audited(instance, answer, stopwatch)
            row = {"status": OK, "reason": "", **_figures(solution)}
        except Exception as error:
            reason = f"it returned a {type(answer).__name__} that is no answer: {error}"
            return {"status": INVALID, "reason": reason, "seconds": stopwatch.seconds}

        for name, measure in measures.items():
            try:
                row[name] = measure(solution)
            except Exception as error:
                row["reason"] = f"the measure {name!r} failed with {describe(error)}"
    return row | {"seconds": stopwatch.seconds}


def describe(error: BaseException) -> str:
    """The error on one line, with the line of the user's function that it came from."""
    text = " ".join(f"{type(error).__name__}: {error}".split())
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not frame.filename.startswith(PACKAGE)]
    if not outside:
        return text
    first = outside[0]
    return f"{text} (in {first.name}, line {first.lineno} of {Path(first.filename).name})"


def balance(solution: Solution) -> float:
    """Bera et al.'s balance: the least of r/s and s/r, over all groups and clusters in use.

    Here r is a group's share of the population, and s its share of the cluster.
    """
    instance = solution.instance
    present = instance.group_sizes > 0
    population = instance.group_sizes[present] / instance.total
    in_use = solution.sizes > 0
    shares = solution.shares[in_use][:, present]
    ratios = np.minimum(shares, population) / np.maximum(shares, population)
    return float(ratios.min())


def _audited(instance: Instance, answer: Solution | ArrayLike, stopwatch: Stopwatch) -> Solution:
    """A new solution of `instance`, with the answer's centres and, if it has one, its assignment.

    The guesses, the margin and the guarantee stay the method's own word.
    """
    if not isinstance(answer, Solution):
        if isinstance(answer, tuple) and any(map(np.ndim, answer)):
            raise ValueError("return the centres alone, or dfk.Solution(instance, centers, labels)")
        centers = sorted(answer) if isinstance(answer, Set) else answer
        with stopwatch.running():
            return assign(instance, centers)
    own = Solution(instance, answer.centers, answer.labels, divided=answer.divided)
    try:
        fair_cost = assign(instance, own.centers).fractional_cost
    except (InfeasibleError, BudgetError):  # no fair assignment to these centres exists
        fair_cost = np.inf
    return replace(
        own,
        fractional_cost=fair_cost,
        guesses=answer.guesses,
        margin=answer.margin,
        guarantee=answer.guarantee,
    )


def _figures(solution: Solution) -> Row:
    """The columns that measure an audited solution."""
    guesses = solution.guesses
    return {
        "finished": guesses.complete if guesses else True,
        "cost": solution.cost,
        "violation": solution.violation,
        "quota_violation": solution.quota_violation,
        "size_violation": solution.size_violation,
        "idle": len(solution.idle),
        "balance": balance(solution),
        "fractional_cost": solution.fractional_cost,
        "centers": solution.centers.tolist(),
    }
