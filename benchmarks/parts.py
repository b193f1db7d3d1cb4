"""The measurements. Each part returns rows of (what, target, measured, whether it is met)."""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

import dfk
from benchmarks import instances

Row = tuple[str, str, str, bool]

# Swaps within a colour, then fair assignment and recentring in turn, from four starts.
PROTOTYPE = dict(zip(instances.TABLES, [37771.8, 37412.8, 48768.6, 3180.5, 31962.3], strict=True))
STRICT = {"Adult by sex": 0.5, "bank": 0.5, "bank-full": 0.5, "Adult by race": 1.5}


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=dfk.ClusteringWarning):
        return function(*arguments, **options), time.perf_counter() - began


def alone(
    function: Callable[..., Any], *arguments: Any, **options: Any
) -> tuple[Any, float, float]:
    """The result, seconds and peak GB of a call in a process of its own, with kernels loaded."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, function, arguments, options).result()


def warm_up() -> None:
    instance = dfk.Instance(*dfk.datasets.segregated(20), 2)
    dfk.solve(instance, certify=True)
    dfk.solve(instance, "paper")


def _measure(
    function: Callable[..., Any], arguments: Any, options: Any
) -> tuple[Any, float, float]:
    warm_up()
    result, seconds = timed(function, *arguments, **options)
    return result, seconds, _peak_gigabytes()


def _peak_gigabytes() -> float:
    """On Linux `getrusage` would count the peak of the process that started this one."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9  # in bytes on macOS


def paper(folder: Path) -> list[Row]:
    names, rows = ["Adult by sex", "Adult by race", "credit"], []
    cases = [(name, k, 0.25) for k in (10, 20) for name in names]
    for name, k, eta in [*cases, ("Adult by sex", 10, 0.1), ("Adult by sex", 20, 0.1)]:
        instance = dfk.Instance(*instances.table(folder, name), k, 0.1)
        found, seconds, peak = alone(dfk.solve, instance, "paper", eta=eta, ring_colors=True)
        excess = found.fractional_cost / dfk.solve(instance).fractional_cost - 1
        proved = "4.5 times" in (found.guarantee or "")
        target, met = "factor proved; 5 minutes, 4 GB", seconds <= 300 and peak <= 4
        if (k, eta) == (10, 0.25):
            target = "factor proved; margin 1%; 1.5% above the search; 60 s, 2 GB"
            met = found.margin <= 0.01 and excess <= 0.015 and seconds <= 60 and peak <= 2
        measured = (
            f"factor {'proved' if proved else 'not proved'}; margin {found.margin:.2%} over "
            f"{found.guesses.counted:.0e} guesses; {excess:.2%} above the search; "
            f"{seconds:.0f} s, {peak:.2f} GB"
        )
        what = f"Algorithm 1 with ring colours, {name}, k = {k}, η = {eta}"
        rows.append((what, target, measured, proved and met))
    return rows


def assign(folder: Path) -> list[Row]:
    instance = instances.real(folder, "Adult by sex")
    centers, n, k = dfk.solve(instance).centers, instance.n_clients, instance.k
    ours, seconds = timed(dfk.assign, instance, centers)
    member = np.eye(len(instance.beta))[instance.client_codes].T
    rows = np.vstack([member - instance.alpha[:, None], instance.beta[:, None] - member])
    whole, slow = timed(
        linprog, instance.distances(centers).ravel(),
        sparse.kron(sparse.eye(k), rows, "csr"), np.zeros(k * len(rows)),
        sparse.kron(np.ones((1, k)), sparse.eye(n), "csr"), np.ones(n),
    )  # fmt: skip
    error = abs(ours.fractional_cost / whole.fun - 1)
    measured = (
        f"{slow / seconds:.0f}× ({seconds:.3f} s, {slow:.1f} s); optima differ by {error:.0e}"
    )
    what = "`assign` against one HiGHS LP over all clients, Adult by sex"
    return [(what, "same optimum, 20× faster", measured, error < 1e-6 and slow >= 20 * seconds)]


def _fasterpam(points: np.ndarray, k: int) -> tuple[float, float]:
    import kmedoids
    from sklearn.metrics import pairwise_distances

    matrix, seconds = timed(pairwise_distances, points.astype(np.float32))
    return kmedoids.fasterpam(matrix, k, random_state=0).loss, seconds


def fasterpam(folder: Path) -> list[Row]:
    instance = instances.real(folder, "Adult by sex")
    _, seconds, peak = alone(dfk.solve, instance)
    (loss, matrix), slow, large = alone(_fasterpam, instance.clients, instance.k)
    blind = dfk.baselines.color_blind(instance).cost
    return [
        ("`solve` on all of Adult against colour-blind FasterPAM", "10× faster, under 1 GB",
         f"{slow / seconds:.0f}× ({seconds:.1f} s, {peak:.2f} GB; FasterPAM {slow:.0f} s, of which "
         f"{matrix:.0f} s for its matrix, {large:.1f} GB). Colour-blind costs: ours {blind:,.1f}, "
         f"FasterPAM's {loss:,.1f}", slow >= 10 * seconds and peak < 1)
    ]  # fmt: skip


def whole(folder: Path) -> list[Row]:
    rows = []
    for name, target in PROTOTYPE.items():
        runs = [timed(dfk.solve, instances.real(folder, name), seed=seed) for seed in range(3)]
        costs = [solution.fractional_cost for solution, _ in runs]
        measured = f"{costs[0]:,.1f} in {runs[0][1]:.1f} s; worst of 3 seeds {max(costs):,.1f}"
        rows.append(
            (f"`fractional_cost`, {name}", f"{target:,.1f}", measured, max(costs) <= target)
        )
    return rows


def _against_exact(instance: dfk.Instance) -> tuple[bool, float]:
    exact, _ = timed(dfk.solve, instance, "exact", time_limit=150)
    found, _ = timed(dfk.solve, instance, progress=False)
    return exact.optimal, found.fractional_cost / exact.fractional_cost - 1


def small(folder: Path) -> list[Row]:
    tasks = (delayed(_against_exact)(instance) for _, instance in instances.small(folder, 48))
    proved, excess = map(np.array, zip(*Parallel(-1)(tasks), strict=True))
    hits, worst = (excess[proved] <= 1e-6).sum(), max(0, excess[proved].max())
    measured = f"optimal on {hits} of {proved.sum()}; worst {worst:.3%} above"
    if not proved.all():
        measured += (
            f". On {(~proved).sum()} more the exact method ran out of time, and the search matched "
            f"or beat its best on {(excess[~proved] <= 1e-6).sum()}"
        )
    met = proved.sum() >= 40 and hits >= 0.9 * proved.sum() and worst <= 0.005
    return [("Instances of 60 to 150 rows against the exact optimum",
             "optimal on 90% of 40 or more, never 0.5% above", measured, met)]  # fmt: skip


def pmed(folder: Path) -> list[Row]:
    import kmedoids

    found, times, gaps, sound, peer = [], [], [], [], []
    for number in range(1, 41):
        instance, optimum = instances.pmed(folder, number)
        solution, seconds = timed(dfk.solve, instance)
        proved = dfk.solve(instance, certify=True)
        runs = (
            kmedoids.fasterpam(instance.clients, instance.k, random_state=s, n_cpu=1)
            for s in range(10)
        )
        peer.append(min(run.loss for run in runs) == optimum)
        found.append(solution.cost == optimum)
        times.append(seconds)
        gaps.append(proved.gap or 0.0)
        sound.append(dfk.verify(proved) and (proved.lower_bound or 0) <= optimum)
    return [
        ("OR-Library pmed1–40", "published optimum on 38, each within 10 s",
         f"{sum(found)} of 40, slowest {max(times):.1f} s; FasterPAM with ten starts, {sum(peer)}",
         sum(found) >= 38 and max(times) <= 10),
        ("Proved gap, pmed1–40", "worst 1.5%; never above the published optimum",
         f"median {np.median(gaps):.2%}, worst {max(gaps):.2%}; {sum(sound)} of 40 bounds verify "
         f"and are at most the optimum", max(gaps) <= 0.015 and all(sound)),
    ]  # fmt: skip


def _solve_synthetic(n: int) -> float:
    data = dfk.datasets.segregated(n, groups=5, neighborhoods=20, features=5)
    return dfk.solve(dfk.Instance(*data, 20, 0.1)).cost


def million(_: Path) -> list[Row]:
    short = alone(_solve_synthetic, 10**5)[1]
    seconds, peak = alone(_solve_synthetic, 10**6)[1:]
    return [
        ("1,000,000 segregated rows, 5 features, 5 groups, k = 20",
         "60 s, 2 GB; at most 12× the time of 100,000",
         f"{seconds:.0f} s, {peak:.2f} GB; {seconds / short:.1f}×",
         seconds <= 60 and peak <= 2 and seconds <= 12 * short)
    ]  # fmt: skip


def startup(_: Path) -> list[Row]:
    code = "import dfk; dfk.solve(dfk.Instance(*dfk.datasets.segregated(20), 2), {})"
    costs = []
    for options in ("", "'paper'", "certify=True"):
        with tempfile.TemporaryDirectory() as cache:
            command, env = [sys.executable, "-c", code.format(options)], {"NUMBA_CACHE_DIR": cache}
            cold, warm = (
                timed(subprocess.check_call, command, env=os.environ | env)[1] for _ in "12"
            )
            costs.append(cold - warm)
    seconds = timed(subprocess.check_output, [sys.executable, "-m", "dfk", "--help"])[1]
    compiling = "{:.1f} s; {:.1f} s for Algorithm 1, {:.1f} s with `certify`".format(*costs)
    return [
        ("Compiling in the first call", "15 s", compiling, max(costs) <= 15),
        ("`dfk --help`", "0.5 s", f"{seconds:.2f} s", seconds <= 0.5),
    ]


def gaps(folder: Path) -> list[Row]:
    names = ["Adult by sex", "Adult by race", "credit", "bank", "bank-full"]
    samples = [
        (name, n) for name in names for n in (1000, 5000) if (name, n) != ("bank-full", 1000)
    ]
    runs = [timed(dfk.solve, instances.real(folder, *each), certify=True) for each in samples]
    found, slowest = [solution.gap for solution, _ in runs], max(seconds for _, seconds in runs)
    full, seconds, peak = alone(dfk.solve, instances.real(folder, "Adult by sex"), certify=True)
    return [
        ("Proved gap, 1,000- and 5,000-row samples of Adult (sex, race), credit and bank",
         "median 1%, worst 2%, each within 60 s",
         f"median {np.median(found):.2%}, worst {max(found):.2%}, slowest {slowest:.0f} s",
         np.median(found) <= 0.01 and max(found) <= 0.02 and slowest <= 60),
        ("Proved gap, all of Adult by sex", "2% within 10 minutes and 2 GB",
         f"{full.gap:.3%} in {seconds:.0f} s, {peak:.2f} GB",
         full.gap <= 0.02 and seconds <= 600 and peak <= 2 and dfk.verify(full)),
    ]  # fmt: skip


def strict(folder: Path) -> list[Row]:
    rows = []
    for name, most in STRICT.items():
        instance, limit = instances.real(folder, name), 20 if name == "Adult by race" else 10
        solution, seconds = timed(dfk.assign, instance, dfk.solve(instance).centers, strict=True)
        extra = 100 * (solution.cost / solution.fractional_cost - 1)
        rows.append(
            (f"Strict, {name}", f"no violation, none empty, {most}% above, {limit} s more",
             f"violation {solution.violation:g}, {len(solution.idle)} empty, {extra:.2f}% above, "
             f"{seconds:.1f} s more",
             solution.violation == len(solution.idle) == 0 and extra <= most and seconds <= limit)
        )  # fmt: skip
    return rows


def _proved(what: str, instance: dfk.Instance, percent: float, limit: int) -> Row:
    found, seconds, peak = alone(dfk.solve, instance, strict=True, certify=True)
    measured = f"violation {found.violation:g}, gap {found.gap:.2%}; {seconds:.0f} s, {peak:.2f} GB"
    met = found.gap <= percent / 100 and seconds <= limit and dfk.verify(found)
    return f"{what}: strict and proved", f"{percent}% in {limit} s", measured, met


def census(folder: Path) -> list[Row]:
    rows = [_proved("Sacramento", instances.census(*dfk.datasets.sacramento(), 10), 0.5, 30)]
    for cap in (None, 1.2):
        what = "Arkansas, k = 20" + (f", cap {cap} × the mean" if cap else "")
        found, seconds, peak = alone(dfk.solve, instances.arkansas(folder, cap))
        measured = (
            f"{found.cost / found.instance.total:.3f} km a person; {seconds:.0f} s, {peak:.2f} GB"
        )
        rows.append((what, "30 s, 1 GB", measured, seconds <= 30 and peak <= 1))
        rows.append(_proved(what, found.instance, 1.5, 180))
        for strict in (False, True):
            plain, heavy = (
                timed(dfk.solve, instances.arkansas(folder, cap, scale), strict=strict)[1]
                for scale in (1, 1000)
            )
            scaled = f"{what}{', strict' * strict}: weights × 1,000"
            rows.append((scaled, "1.5× the time", f"{heavy / plain:.2f}×", heavy <= 1.5 * plain))
    return rows


def _processor_time(
    function: Callable[..., Any], *arguments: Any, **options: Any
) -> tuple[Any, float]:
    began = time.process_time()
    with threadpool_limits(1):
        return timed(function, *arguments, **options)[0], time.process_time() - began


def onebatch(folder: Path) -> list[Row]:
    from onebatch import OneBatchPAM

    data, rows = instances.table(folder, "Adult by sex"), []
    OneBatchPAM(2).fit(data.points[:100])
    for k, most in ((10, 3), (50, 10)):
        instance = dfk.Instance(*data, k, 0.1)
        peer, quick = _processor_time(OneBatchPAM(k, random_state=0, n_jobs=1).fit, data.points)
        found, seconds = _processor_time(dfk.solve, instance, n_jobs=1)
        theirs = instance.distances(np.array(peer.medoid_indices_)).min(axis=0).sum()
        measured = (
            f"{seconds / quick:.1f}× ({seconds:.1f} s, {quick:.1f} s); `fractional_cost` "
            f"{found.fractional_cost:,.1f}. Colour-blind costs: ours "
            f"{dfk.baselines.color_blind(instance).cost:,.1f}, OneBatchPAM's {theirs:,.1f}"
        )
        what = f"`solve` on all of Adult against colour-blind OneBatchPAM, k = {k}, processor time"
        rows.append((what, f"{most}× its time", measured, seconds <= most * quick))
    return rows


def tsplib(folder: Path) -> list[Row]:
    excess, times = [], []
    for _, instance, optimum in instances.tsplib(folder):
        solution, seconds = timed(dfk.solve, instance)
        excess.append(solution.cost / optimum - 1)
        times.append(seconds)
    mean, worst = float(np.mean(excess)), max(excess)
    measured = f"mean {mean:.3%} above, worst {worst:.3%}; slowest {max(times):.1f} s"
    what = f"TSPLIB, {len(excess)} published optima, k = 10 to 500"
    return [(what, "mean 0.03%, worst 0.15%", measured, mean <= 3e-4 and worst <= 1.5e-3)]


def wide(_: Path) -> list[Row]:
    rows = []
    for groups, k in ((200, 10), (50, 50), (2, 1000)):
        instance = dfk.Instance(*dfk.datasets.gradient(5000, groups=groups), k)
        seconds = timed(dfk.solve, instance)[1]
        what = f"5,000 rows of `gradient`, {groups} groups, k = {k:,}"
        rows.append((what, "60 s", f"{seconds:.0f} s", seconds <= 60))
    return rows


PARTS = {
    part.__name__: part
    for part in (
        *(paper, assign, onebatch, fasterpam, whole, small, pmed, tsplib),
        *(wide, million, startup, gaps, strict, census),
    )
}
