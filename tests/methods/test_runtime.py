"""Real worker processes on loopback, Ctrl-C, and an install that cannot be written to."""

import os
import signal
import subprocess
import sys
import threading
from itertools import count

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin

import dfk
from dfk.solution.assignment import simplex, strict
from dfk.support import budgets, tasks


class KillOneWorker(SchedulerPlugin):
    """Kill the first worker to finish a task, while the other tasks are still to do."""

    def __init__(self, pids):
        self.pids, self.fired = pids, threading.Event()

    def transition(self, key, start, finish, *args, **kwargs):
        if (start, finish) == ("processing", "memory") and not self.fired.is_set():
            self.fired.set()
            os.kill(self.pids[kwargs["worker"]], signal.SIGKILL)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def run(job):
    if job == "grid":
        towns = {k: dfk.Instance(*dfk.datasets.segregated(30), k) for k in (2, 3)}
        methods = {
            "search": "search",
            "mine": lambda instance, seed: range(seed, seed + instance.k),
        }
        table = dfk.compare(methods, {"town": towns}, seeds=range(3))
        assert (table.status == "ok").all()
        return table.drop(columns="seconds").to_csv()
    instance = dfk.Instance(*dfk.datasets.adult(1200), 3)
    solution = dfk.solve(instance, job, **({"coreset_size": 6} if job == "paper" else {}))
    return solution.centers.tolist(), solution.labels.tolist(), solution.guesses


@pytest.mark.parametrize("job", ["search", "paper", "grid"])
def test_a_dask_cluster_gives_the_local_result_though_a_worker_dies(client, job):
    client.wait_for_workers(2, timeout=60)
    scheduler, killer = client.cluster.scheduler, KillOneWorker(client.run(os.getpid))
    scheduler.add_plugin(killer, name=f"kill-{job}")
    before = scheduler.n_tasks
    with joblib.parallel_config(backend="dask"):
        remote = run(job)
    assert scheduler.n_tasks > before
    assert killer.fired.is_set()
    assert remote == run(job)


@pytest.mark.parametrize(
    "config, given, workers",
    [
        ({}, {}, -1),
        ({}, {"n_jobs": None}, 1),
        ({"n_jobs": 1}, {}, 1),
        ({"n_jobs": 3}, {}, 3),
        ({"n_jobs": 3}, {"n_jobs": None}, 3),
        ({"n_jobs": 3}, {"n_jobs": 2}, 2),
        ({"n_jobs": 3, "prefer": "threads"}, {}, 3),
        ({"backend": "threading"}, {}, -1),
    ],
)
def test_workers_follow_joblibs_configuration(config, given, workers, four_clients, monkeypatch):
    made = []

    def record(**arguments):
        made.append(joblib.Parallel(**arguments))
        return made[-1]

    monkeypatch.setattr(tasks, "Parallel", record)
    with joblib.parallel_config(**config):
        dfk.solve(four_clients, certify=True, effort=0.05, **given)
        dfk.FairKMedian(2, options={"effort": 0.05}, **given).fit([[0], [1], [8]])
    assert {parallel.n_jobs for parallel in made} == {workers}


def test_a_backend_that_cannot_stream_results_is_used_too():
    code = (
        "import os, joblib; from dfk.support.tasks import run_tasks; "
        "joblib.parallel_config('multiprocessing', n_jobs=2); "
        "print(os.getpid() in run_tasks(os.getpid, [(), ()], -1))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_long_search_shows_progress_and_ctrl_c_ends_it():
    code = "import dfk; dfk.solve(dfk.Instance(*dfk.datasets.adult(), 10), effort=400)"
    env = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); " + code
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, env=env) as child:
        try:
            assert b"can take minutes" in child.stderr.readline()
            assert b"search" in child.stderr.read(20)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def test_another_processor_gives_the_same_bits(tmp_path):
    code = """
import dfk
adult, race = dfk.datasets.adult(1500), dfk.datasets.adult(300, group="race")
ties = dfk.Instance(adult.points[:, [0, 2]].round(1), adult.groups, 5)
city = dfk.Instance.from_counts(*dfk.datasets.sacramento(), 4, metric="haversine")
for instance, options in [
    (ties, {"effort": 0.05, "certify": True, "bound_rounds": 1}),
    (ties, {"method": "paper", "coreset_size": 40, "max_guesses": 9}),
    (dfk.Instance(*race, 26), {"effort": 0.05}),
    (city, {"effort": 0.02, "strict": True}),
]:
    s = dfk.solve(instance, progress=False, **options)
    print(s.centers, hash(tuple(s.labels.tolist())), s.fractional_cost, s.lower_bound, s.margin)
"""
    units = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    plain = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(units),
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    here, there = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | env, text=True)
        for env in ({}, plain)
    )
    assert here == there
    assert here.count("\n") >= 4


def test_the_dual_simplex_is_compiled_for_one_layout():
    """Each further layout of its arrays would add seconds to the first call."""
    instance = dfk.Instance(*dfk.datasets.adult(200), 4)
    dfk.solve(instance, strict=True, effort=0.1, progress=False)
    assert len(simplex.dual_simplex.signatures) == 1


def test_it_works_where_no_cache_can_be_written():
    """Numba finds no cache folder, as in a read-only install with no home."""
    code = (
        "import numba.core.caching as c; c.CacheImpl._locator_classes = []; import dfk; "
        "import dfk.methods.solving; "  # which defines the other kernels
        "print(dfk.Instance([0, 1, 8, 9], list('abab'), 2).nearest_cost([0, 3]))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "2.0\n"


def test_a_run_that_is_limited_by_work_gives_no_solver_a_clock(monkeypatch):
    """The exact method's limit is long past before it starts, and the strict program's is 0."""
    instance = dfk.Instance(*dfk.datasets.segregated(16, seed=1), 3, 0.1)
    unhurried = dfk.solve(instance, "exact", strict=True)
    given = dfk.assign(instance, [0, 1, 2], strict=True)
    monkeypatch.setattr(strict, "BUDGET", strict.BUDGET | {"time_limit": 0.0})
    monkeypatch.setattr(budgets.time, "monotonic", count(0, 1e6).__next__)
    assert not dfk.solve(instance, "exact", strict=True, n_jobs=1, progress=False).optimal

    monkeypatch.setenv(budgets.BY_WORK, "1")
    by_work = dfk.solve(instance, "exact", strict=True, n_jobs=1, progress=False)
    assert (by_work.optimal, by_work.cost) == (True, unhurried.cost)
    assert dfk.assign(instance, [0, 1, 2], strict=True).cost == given.cost
