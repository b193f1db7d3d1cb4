"""dfk beside other programs, and beside optima that others published or that are proved."""

import inspect
import logging
import re
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import dfk
from benchmarks import instances
from benchmarks.measure import Table, alone, one_thread, timed

EXACT_SECONDS = 20  # for each program on each OR-Library graph


def onebatch(folder: Path) -> Table:
    from onebatch import OneBatchPAM

    data = instances.table(folder, "Adult by sex")
    OneBatchPAM(2).fit(data.points[:100])
    table = [["k", "OneBatchPAM", "dfk", "Ratio", "dfk's fair cost"]]
    table[0] += ["Colour-blind cost: OneBatchPAM", "dfk"]
    for k in (10, 50):
        instance, theirs, ours = dfk.Instance(*data, k, 0.1), [], []
        for _ in range(3):
            peer = OneBatchPAM(k, random_state=0, n_jobs=1)
            theirs.append(one_thread(peer.fit, data.points))
            ours.append(one_thread(dfk.solve, instance, n_jobs=1))
        quick, slow = (median(run.processor for run in runs) for runs in (theirs, ours))
        blind = instance.distances(np.array(peer.medoid_indices_)).min(axis=0).sum()
        costs = ours[0].result.fractional_cost, blind, dfk.baselines.color_blind(instance).cost
        times = f"{quick:.1f} s", f"{slow:.1f} s", f"{slow / quick:.1f}×"
        table.append([str(k), *times, *(f"{cost:,.1f}" for cost in costs)])
    return table


def fasterpam(folder: Path) -> Table:
    instance = instances.real(folder, "Adult by sex")
    runs = {
        "FasterPAM, with its matrix": alone(_fasterpam_on_points, instance.clients, instance.k),
        "dfk, colour-blind": alone(_color_blind_cost, instance),
        "dfk, fair": alone(_fair_cost, instance),
    }
    return [["Program", "Cost", "Time", "Memory"]] + [
        [name, f"{run.result:,.1f}", f"{run.seconds:.1f} s", f"{run.gigabytes:.2f} GB"]
        for name, run in runs.items()
    ]


def assign(folder: Path) -> Table:
    instance = instances.real(folder, "Adult by sex")
    centers, n, k = dfk.solve(instance).centers, instance.n_clients, instance.k
    member = np.eye(len(instance.beta))[instance.client_codes].T
    rows = np.vstack([member - instance.alpha[:, None], instance.beta[:, None] - member])
    shares = sparse.kron(sparse.eye(k), rows, "csr"), np.zeros(k * len(rows))
    served = sparse.kron(np.ones((1, k)), sparse.eye(n), "csr"), np.ones(n)
    theirs = timed(linprog, instance.distances(centers).ravel(), *shares, *served)
    ours = timed(dfk.assign, instance, centers)
    return [
        ["Program", "Optimum", "Time"],
        ["HiGHS, one LP", f"{theirs.result.fun:,.6f}", f"{theirs.seconds:.2f} s"],
        ["`dfk.assign`", f"{ours.result.fractional_cost:,.6f}", f"{ours.seconds:.2f} s"],
    ]


def published(folder: Path) -> Table:
    sets = {"OR-Library": instances.orlib, "TSPLIB": instances.tsplib}
    programs = {"dfk": _fair_cost, "FasterPAM, ten starts": _fasterpam_on_matrix}
    table = [["Instances", "Program", "Optimal", "Mean excess", "Worst", "Time in all", "Slowest"]]
    for name, pairs in sets.items():
        for label, program in programs.items():
            runs = [(one_thread(program, each, 1), optimum) for each, optimum in pairs(folder)]
            excess = np.array([run.result / optimum - 1 for run, optimum in runs])
            seconds = [run.processor for run, _ in runs]
            times = f"{sum(seconds):.0f} s", f"{max(seconds):.1f} s"
            table.append([name, label, *_excess_cells(excess), *times])
    return table


def unseen(folder: Path) -> Table:
    ks = 20, 100, 400
    names = "u1432", "vm1748", "d2103", "fl3795"
    excess = {name: [_excess_range(instances.tsp(folder, name, k)) for k in ks] for name in names}
    rows = {name: np.vstack([ranges, np.mean(ranges, axis=0)]) for name, ranges in excess.items()}
    rows["Mean"] = np.mean(list(rows.values()), axis=0)
    table = [["Points", *(f"k = {k}" for k in ks), "Mean"]]
    for name, ranges in rows.items():
        table.append([name, *(f"{100 * least:.3f}–{most:.3%}" for least, most in ranges)])
    return table


def _excess_range(instance: dfk.Instance) -> tuple[float, float]:
    """The search's excess over a long run, and over a proved bound."""
    found = _fair_cost(instance)
    long = dfk.solve(instance, seed=1, effort=25, certify=True, progress=False)
    lower = np.ceil(long.lower_bound or 0)  # every cost is a whole number
    return found / min(found, long.cost) - 1, found / lower - 1


def pbp(folder: Path) -> Table:
    import pbp_pmedian

    runs = []
    for instance, optimum in instances.orlib(folder):
        theirs = timed(pbp_pmedian.solve, instance.clients, instance.k, EXACT_SECONDS)
        ours = timed(dfk.solve, instance, "exact", time_limit=EXACT_SECONDS, progress=False)
        value, _, _, status, _ = theirs.result
        proved = status == 0 and round(value) == optimum, ours.result.optimal
        assert ours.result.cost == optimum or not ours.result.optimal
        runs.append([proved, (theirs.seconds, ours.seconds)])
    proofs, seconds = np.transpose(runs, (1, 0, 2))
    both = seconds[proofs.all(axis=1)]
    table = [["Program", "Proved", f"Time on the {len(both)} that both prove", "Faster on"]]
    for at, name in enumerate(["`pbp-pmedian`", "dfk"]):
        row = [name, f"{proofs[:, at].sum():.0f} of {len(runs)}", f"{both[:, at].sum():.0f} s"]
        table.append([*row, str((both.argmin(axis=1) == at).sum())])
    return table


def holistic(folder: Path) -> Table:
    from holisticai.bias.mitigation import VariationalFairClustering

    logging.getLogger("mended").setLevel(logging.ERROR)  # it warns of every empty cell
    variational = partial(VariationalFairClustering, 10, method="kmedian", normalize_input=False)
    table = [["Rows", "Program", "Cost", "Balance", "Time"]]
    _strict_fit(*instances.table(folder, "Adult by sex", 100))  # compiles
    for n in (500, 2000):
        points, sex = instances.table(folder, "Adult by sex", n)
        groups = sex == "Female", sex == "Male"
        penalized = [variational(lmbda=n / 2**halvings, seed=0) for halvings in range(7)]
        with np.errstate(all="ignore"):  # it diverges under the largest penalties
            tries = [one_thread(peer.fit, points, *groups) for peer in penalized]
        runs = {
            "Variational": max(tries, key=lambda run: _balance(run.result.labels_, groups[0])),
            "Fairlets": one_thread(_mended_fairlets().fit, points, *groups),
            "dfk": one_thread(_strict_fit, points, sex),
        }
        for name, run in runs.items():
            labels = np.asarray(run.result.labels_)
            assert len(clusters := np.unique(labels)) == 10
            cost = sum(cdist(points, points[labels == each]).sum(axis=1).min() for each in clusters)
            row = [f"{n:,}", name, f"{cost:,.1f}", f"{_balance(labels, groups[0]):.3f}"]
            table.append([*row, f"{run.processor:.2f} s"])
    return table


def _balance(labels: Any, women: np.ndarray) -> float:
    shares = np.array([women[labels == each].mean() for each in np.unique(labels)])
    return float((np.minimum(shares, 1 - shares) / np.maximum(shares, 1 - shares)).min())


def _mended_fairlets() -> Any:
    """Scalable fairlets with k-medoids, less the three faults that docs/benchmarks.md names."""
    from holisticai.bias.mitigation import FairletClustering
    from sklearn.base import BaseEstimator

    peer = FairletClustering(10, "Scalable", "KMedoids", p=2, q=5, seed=0)
    source = Path(inspect.getfile(type(peer.decomposition))).read_text("utf-8")
    names: dict[str, Any] = {"__name__": "mended"}
    exec(re.sub(r"if (.*):(\s+msg = )", r"if not (\1):\2", source), names)
    peer.algorithm.decomposition = names["ScalableFairletDecomposition"](peer.p, peer.q)
    medoids = peer.clustering_model
    medoids.__sklearn_tags__ = BaseEstimator().__sklearn_tags__
    medoids.assign = lambda: enumerate(medoids.medoid_indices_[medoids.labels_])
    return peer


def _strict_fit(points: np.ndarray, groups: np.ndarray) -> dfk.FairKMedian:
    model = dfk.FairKMedian(10, tolerance=0.1, strict=True, random_state=0, n_jobs=1)
    return model.fit(points, sensitive_features=groups)


def small(folder: Path) -> Table:
    cases = {
        "60 to 150 rows": (instances.small(folder, 48), False),
        "40 to 100 rows, with `max_distance`": (
            instances.limited(instances.small(folder, 40, 7, (40, 101))),
            False,
        ),
        "18 rows, strict": (instances.small(folder, 24, 5, (18, 19), (2, 5)), True),
        "19 to 60 rows, strict": (instances.small(folder, 32, 6, (19, 61), (2, 6)), True),
    }
    table = [["Instances", "Optimal", "Mean excess", "Worst", "Left out, with no proved optimum"]]
    for name, (drawn, strict) in cases.items():
        tasks = (delayed(_against_exact)(instance, strict) for instance in drawn)
        excess = np.array(Parallel(-1)(tasks))
        unproved = np.isnan(excess)
        table.append([name, *_excess_cells(excess[~unproved]), str(unproved.sum())])
    return table


def _excess_cells(excess: np.ndarray) -> list[str]:
    excess = np.maximum(excess, 0)
    hits = f"{(excess <= 1e-6).sum()} of {len(excess)}"
    return [hits, f"{excess.mean():.3%}", f"{excess.max():.3%}"]


def _against_exact(instance: dfk.Instance, strict: bool) -> float:
    """The search's excess over the optimum, or NaN if that is not proved in time."""
    solve = partial(timed, dfk.solve, instance, strict=strict, progress=False)
    try:
        exact = solve("exact", time_limit=30).result
    except (dfk.InfeasibleError, dfk.BudgetError):
        return np.nan
    if not exact.optimal:
        return np.nan
    found = solve().result
    assert found.cost < np.inf  # so no pair is forbidden
    return (found.cost if strict else found.fractional_cost) / exact.lower_bound - 1


def _fair_cost(instance: dfk.Instance, n_jobs: int = -1) -> float:
    return dfk.solve(instance, n_jobs=n_jobs).fractional_cost


def _color_blind_cost(instance: dfk.Instance) -> float:
    return dfk.baselines.color_blind(instance).cost


def _fasterpam_on_points(points: np.ndarray, k: int) -> Any:
    import kmedoids
    from sklearn.metrics import pairwise_distances

    matrix = pairwise_distances(points.astype(np.float32))
    return kmedoids.fasterpam(matrix, k, random_state=0).loss


def _fasterpam_on_matrix(instance: dfk.Instance, n_jobs: int) -> Any:
    import kmedoids

    start = partial(kmedoids.fasterpam, instance.clients, instance.k, n_cpu=n_jobs)
    return min(start(random_state=seed).loss for seed in range(10))
