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

    Each method runs on each instance once for each seed. It gets a copy of the instance, and every
    figure is recomputed on the original, from the run's centres and assignment. A method that
    fails, or returns nonsense, gets a row that says why, and the others go on. There is no time
    limit.

    Costs are divided by the instance's *reference*: a proved lower bound on the least cost of any
    centres within the quotas, under a fair assignment that may divide clients. On a small instance
    it is that optimum itself.

    Parameters
    ----------
    methods : list or dict
        A list of methods, or `{name: method}`. A method is one of these.

        - The name of one of `dfk.solve`'s methods, which runs at its defaults, or of a function
          in `dfk.baselines`.
        - "algorithm_1", for the paper's algorithm, repaired and with no help from a local search;
          or "algorithm_1_recentered", which then moves each centre to the best facility for its
          fair cluster.
        - A function of `(instance, seed)`. It returns k distinct facility indices, which get
          `dfk.assign`'s assignment, or a `Solution` with an assignment of its own. A function also
          sets options, as in `lambda instance, seed: dfk.solve(instance, seed=seed, effort=4)`.
    instances : dict, list or Instance
        `{name of a data set: its instances}`. Those are one `Instance`, a list, or
        `{label: Instance}`; `dfk.datasets.suite` returns this form. An instance in a list is
        labelled by its position. A list or an `Instance` by itself is the data set "data".
    seeds : iterable of int, default (0,)
        Distinct whole numbers, such as `range(5)`.
    reference : bool, default True
        Whether to find each instance's reference. Those of the suites ship with dfk, and an
        instance is recognised by its contents. Others are proved first, in seconds to minutes:
        by the exact method up to 50,000 client-facility pairs, and above that by the lower bound,
        which stops within 0.2% of the best cost found. Without it, the ratios and `price` are NaN.
    cache : str or path-like, optional
        A folder that keeps references for later calls, and is made if it is missing. Runs are
        never kept, since nothing can tell that a method has changed.
    n_jobs : int or None, default -1
        Worker processes, as in joblib, whose Dask backend works too. -1 is all cores.
    progress : bool, default True
        Whether to show a bar once a step has lasted two seconds.
    measures : dict, optional
        `{name: function of a Solution}`, for further columns. If one raises an error, its cell is
        empty and the run's `reason` says why.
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
            Processor time, with the assignment and the method's own threads. It leaves out
            compiling, and any processes that the method starts.
        centers
            The facility indices, as a list.

    Raises
    ------
    TypeError, ValueError
        If an argument is malformed. Nothing has run by then.

    Warns
    -----
    ClusteringWarning
        If an instance's reference cannot be proved, so that its ratios are NaN, or if a file of
        the cache cannot be read or written.

    See Also
    --------
    dfk.summary : Rank the methods on each data set.
    dfk.plots.curves : Draw one column against another.
    dfk.plots.trade_off : Draw cost against violation.

    Examples
    --------
    >>> def first_two(instance, seed):
    ...     return [0, 1]
    >>> line = Instance([0, 1, 2, 10, 11, 12, 13, 3], list("abababab"), k=2)
    >>> runs = compare([first_two, "search"], {"line": line}, n_jobs=1)
    >>> runs[["method", "cost", "ratio"]]
          method  cost  ratio
    0  first_two  45.0  5.625
    1     search   8.0  1.000
    """
    functions = arguments.read_methods(methods)
    cases = arguments.read_instances(instances)
    seeds = arguments.read_seeds(seeds)
    measures = arguments.read_measures(measures, COLUMNS)
    arguments.check_workers(n_jobs)
    run = Run(n_jobs=n_jobs, progress=switch("progress", progress))
    reference = switch("reference", reference)
    bound_rounds = whole("bound_rounds", bound_rounds)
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

    rows = []
    for planned, scored in zip(plan, scores, strict=True):
        (case, known), name, seed = planned
        which_run = _of_case(case, known) | {"method": name, "seed": seed}
        rows.append(which_run | scored | _ratios(scored, known))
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
    """The `reason` of a run that never came back from its worker."""
    if isinstance(error, TerminatedWorkerError):
        return "its worker process died, as it does on a crash or for want of memory"
    return "it could not be pickled for a worker process; with n_jobs=1 it need not be"


def _of_case(case: Case, known: Reference) -> Row:
    """The columns that depend on the instance alone."""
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
    """A run's costs over those of the reference. They are NaN if either is unknown."""
    cost = scored.get("cost", np.nan)
    fair_cost = scored.get("fractional_cost", np.nan)
    costs = np.array([cost, fair_cost, cost], dtype=float)
    references = np.array([known.bound, known.bound, known.blind])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(costs == references, 1.0, costs / references)  # 0 over 0 is optimal
    return dict(zip(["ratio", "fractional_ratio", "price"], ratios.tolist(), strict=True))
