"""`compare`: run every method on every instance with every seed, and make one table of it."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import BrokenExecutor
from itertools import product
from os import PathLike
from pickle import PicklingError

import numpy as np
import pandas as pd
from joblib.externals.loky.process_executor import TerminatedWorkerError

from dfk.comparison import arguments
from dfk.comparison.arguments import Case, Instances, Measure, Method, Methods
from dfk.comparison.references import BOUND_ROUNDS, UNKNOWN, Reference, find_references
from dfk.comparison.scoring import FAILED, Row, score
from dfk.instance import Instance
from dfk.solution.certificate import gap
from dfk.support.errors import switch, whole
from dfk.support.tasks import Run, each_result, progress_bar

COLUMNS = [
    *("data", "instance", "n", "k", "method", "seed"),
    *("status", "reason", "finished"),
    *("cost", "violation", "quota_violation", "idle", "balance", "fractional_cost"),
    *("reference", "reference_gap", "ratio", "fractional_ratio", "price"),
    *("seconds", "centers", "size_violation", "violation_limit"),
]
Task = tuple[Instance, Method, int, dict[str, Measure]]


def compare(
    methods: Methods,
    instances: Instances,
    seeds: Iterable[int] = (0,),
    *,
    reference: bool = True,
    cache: str | PathLike[str] | None = None,
    n_jobs: int | None = -1,
    progress: bool = True,
    measures: Mapping[str, Measure] | None = None,
    bound_rounds: int = BOUND_ROUNDS,
) -> pd.DataFrame:
    """Run methods on instances, and score them all by one audit, against a proved reference.

    Every figure is recomputed from a run's centres and assignment. A method that fails, or returns
    nonsense, gets a row that says why, and the others go on.

    Parameters
    ----------
    methods : list or dict
        A list of methods, or {name: method}. A method is the name of one of `dfk.solve`'s methods
        or of a baseline; "algorithm_1", for the repaired algorithm with no help;
        "algorithm_1_recentered"; or a function of (instance, seed). A function returns k facility
        indices, which get `dfk.assign`'s assignment, or a `Solution` with an assignment of its own.
    instances : dict
        {name of a data set: its instances}. Those are one `Instance`, a list, or
        {label: Instance}. `dfk.datasets.suite` returns this form.
    seeds : iterable of int, default (0,)
        Each method runs on each instance once for each seed.
    reference : bool, default True
        Whether to find each instance's reference. Those of the suites ship with dfk. Any other is
        proved first, in seconds to minutes: by the exact method up to 50,000 client-facility
        pairs, and above that by the lower bound. Without it, the ratios and `price` are NaN.
    cache : path, optional
        A folder that keeps references for later calls. Runs are never kept.
    n_jobs : int, default -1
        Worker processes, as in joblib, whose Dask backend works too. -1 is all cores.
    progress : bool, default True
        Whether to show a bar once a step has lasted two seconds.
    measures : dict, optional
        {name: function of a `Solution`}, for further columns.
    bound_rounds : int, default 40
        The most rounds that the lower bound of a large instance may take, as in `dfk.solve`.

    Returns
    -------
    pandas.DataFrame
        A row for each run, with these columns.

        data, instance, n, k, method, seed
            Which run it is. `instance` is the label, and `n` the number of clients.
        status, reason
            "ok"; "failed", if the method raised an error or crashed; or "invalid", if it returned
            no answer. `reason` says why.
        finished
            False if the method reports that it left some of its guesses untried.
        cost
            The cost of the method's own assignment.
        violation, quota_violation, size_violation
            The most by which that misses a share bound (in clients), a quota (in centres), and a
            limit on a cluster's size.
        violation_limit
            Rounding a fair fractional assignment keeps `violation` below this.
        idle
            The number of centres that serve nobody.
        balance
            The least of r/s and s/r, where a group has the share r of the population and s of a
            cluster. It runs from 0 to 1, which is perfect.
        fractional_cost
            The cost of the best fair assignment to these centres, if clients may be divided.
        reference, reference_gap
            A proved lower bound on the least `fractional_cost` within the quotas, and how far the
            best known is above it, as a part of it. The gap is 0 where the optimum is proved.
        ratio
            `cost` over `reference`, as in the theorem. A violation can put it below 1.
        fractional_ratio
            `fractional_cost` over `reference`. It is at least 1 if the centres meet the quotas.
        price
            `cost` over the least cost known for plain k-median, with neither constraint.
        seconds
            Processor time, with the assignment and the method's own threads, without compiling.
        centers
            The facility indices, as a list.

    Raises
    ------
    TypeError, ValueError
        If an argument is malformed. Nothing has run by then.

    Examples
    --------
    >>> def first_two(instance, seed):
    ...     return [0, 1]
    >>> line = Instance([0, 1, 2, 10, 11, 12, 13, 3], list("abababab"), k=2)
    >>> runs = compare([first_two, "search"], {"line": line}, n_jobs=1)
    >>> runs[["method", "cost", "ratio"]]
          method  cost  ratio
    0  first_two  46.0   5.75
    1     search   8.0   1.00
    """
    functions = arguments.read_methods(methods)
    cases = arguments.read_instances(instances)
    seeds = arguments.read_seeds(seeds)
    measures = arguments.read_measures(measures, COLUMNS)
    arguments.check_workers(n_jobs)
    run = Run(n_jobs=n_jobs, progress=switch("progress", progress))
    reference, bound_rounds = switch("reference", reference), whole("bound_rounds", bound_rounds)
    folder = arguments.read_cache(cache)

    problems = [case.instance for case in cases]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A worker stopped")  # joblib replaces one that has grown
        references = [UNKNOWN] * len(cases)
        if reference:
            references = find_references(problems, folder, bound_rounds, run)
        plan = list(product(zip(cases, references, strict=True), functions, seeds))
        tasks = [(case.instance, functions[name], seed, measures) for (case, _), name, seed in plan]
        scores = _score_all(tasks, run)
    rows = [
        _of_case(case, known) | {"method": name, "seed": seed} | scored | _ratios(scored, known)
        for ((case, known), name, seed), scored in zip(plan, scores, strict=True)
    ]
    return pd.DataFrame(rows, columns=[*COLUMNS, *measures])


def _score_all(tasks: list[Task], run: Run) -> list[Row]:
    """A row for each task, even if one takes its worker down.

    joblib then cannot tell which it was. So the first that is unfinished runs by itself, and takes
    the blame only if it does so again.
    """
    rows: list[Row] = []
    alone = False
    with progress_bar("runs", len(tasks), run.progress) as bar:
        while waiting := tasks[len(rows) :]:
            batch = waiting[:1] if alone else waiting
            try:
                for row in each_result(score, batch, run.n_jobs, "processes"):
                    rows.append(row)
                    bar.update()
                alone = False
            except (BrokenExecutor, PicklingError) as error:
                if alone:
                    rows.append({"status": FAILED, "reason": _why_lost(error)})
                    bar.update()
                alone = not alone
    return rows


def _why_lost(error: Exception) -> str:
    if isinstance(error, TerminatedWorkerError):
        return "its worker process died, as it does on a crash or for want of memory"
    return "it could not be pickled for a worker process; with n_jobs=1 it need not be"


def _of_case(case: Case, known: Reference) -> Row:
    instance = case.instance
    limit = instance.rounding_limit + instance.alpha.max() if instance.whole else 0.0
    return {
        "data": case.data,
        "instance": case.label,
        "n": instance.n_clients,
        "k": instance.k,
        "reference": known.bound,
        "reference_gap": np.nan if known is UNKNOWN else gap(known.best, known.bound),
        "violation_limit": limit,
        "finished": False,  # unless the run has a result
    }


def _ratios(scored: Row, known: Reference) -> Row:
    cost, fair_cost = scored.get("cost", np.nan), scored.get("fractional_cost", np.nan)
    costs = np.array([cost, fair_cost, cost], dtype=float)
    references = np.array([known.bound, known.bound, known.blind])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(costs == references, 1.0, costs / references)  # 0 over 0 is optimal
    return dict(zip(["ratio", "fractional_ratio", "price"], ratios.tolist(), strict=True))
