"""Clocks and memory gauges."""

import re
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Generic, NamedTuple, ParamSpec, TypeVar

import pandas as pd
from threadpoolctl import threadpool_limits

import dfk
from dfk.comparison.arguments import Instances, Methods
from scripts.compile import load_kernels

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Measured(NamedTuple, Generic[Result]):
    """What a call returned, its wall and processor time, and its process's peak memory."""

    result: Result
    seconds: float
    processor_seconds: float
    gigabytes: float


def compared(methods: Methods, instances: Instances) -> pd.DataFrame:
    """The table of `dfk.compare`, whose `seconds` are here processor time on one thread.

    The runs take turns, so that none slows another. A run with no answer raises `RuntimeError`,
    since a mean or a maximum would pass over its missing figures.
    """
    with threadpool_limits(1):
        runs = dfk.compare(methods, instances, reference=False, n_jobs=1, progress=False)
    for run in runs.itertuples():
        if run.status != "ok":
            where = f"{run.method} on instance {run.instance} of {run.data}"
            raise RuntimeError(f"{where} has the status {run.status!r}: {run.reason}")
    return runs


def timed(
    function: Callable[Arguments, Result], *arguments: Arguments.args, **options: Arguments.kwargs
) -> Measured[Result]:
    """Measure a call in this process."""
    wall_start, processor_start = time.perf_counter(), time.process_time()
    with warnings.catch_warnings(action="ignore", category=dfk.ClusteringWarning):
        result = function(*arguments, **options)
    seconds = time.perf_counter() - wall_start
    processor_seconds = time.process_time() - processor_start
    return Measured(result, seconds, processor_seconds, _peak_gigabytes())


def one_thread(
    function: Callable[Arguments, Result], *arguments: Arguments.args, **options: Arguments.kwargs
) -> Measured[Result]:
    """Measure a call with the numerical libraries held to one thread."""
    with threadpool_limits(1):
        return timed(function, *arguments, **options)


def alone(
    function: Callable[Arguments, Result], *arguments: Arguments.args, **options: Arguments.kwargs
) -> Measured[Result]:
    """Measure a call in a process of its own, with the kernels loaded."""
    call = partial(function, *arguments, **options)
    with ProcessPoolExecutor(1, get_context("spawn"), load_kernels) as pool:
        return pool.submit(timed, call).result()


def _peak_gigabytes() -> float:
    """On Linux `getrusage` would count the peak of the process that started this one."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9  # in bytes on macOS
