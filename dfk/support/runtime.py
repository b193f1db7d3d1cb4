"""How work is run: compiled kernels, joblib tasks and progress bars."""

import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm import tqdm

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")


def jit(function: Function, **more: Any) -> Function:
    """Compile a serial kernel that releases the GIL, cached on disk wherever that is possible.

    Kernels stay serial so that sums never depend on a thread count; `run_tasks` supplies the
    parallelism. No arithmetic is reordered or fused, so every processor gets the same bits.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options, **more)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**options, **more)(function))


def step(function: Function) -> Function:
    """Compile one step of a kernel, which only kernels call and which makes no new arrays.

    It counts no references, so handing it a record of many arrays costs nothing.
    """
    return jit(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@step
def fold(terms: np.ndarray) -> float:
    """The sum of `terms`, which are used up. Halves are added, so vector units keep the order."""
    count = len(terms)
    while count > 16:
        half = count // 2
        front, back = terms[:half], terms[count - half : count]
        for j in range(half):
            front[j] += back[j]
        count -= half
    total = 0.0
    for j in range(count):
        total += terms[j]
    return total


def progress_bar(label: str, total: float | None, show: bool) -> tqdm:
    """A bar that appears only once a run has lasted two seconds. `TQDM_DISABLE=1` hides all."""
    hidden = {} if show else {"disable": True}
    return tqdm(desc=label, total=total, delay=2, leave=False, **hidden)


def run_tasks(
    task: Callable[..., Result],
    arguments: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    done: Callable[[], object] = lambda: None,
    prefer: str = "threads",
) -> list[Result]:
    """Call `task` on each tuple through joblib, keeping their order and calling `done` for each.

    `n_jobs` of -1 or None gives way to a number set by `joblib.parallel_config`. Without one,
    they mean all cores and one worker, as in joblib.

    Under `joblib.parallel_config(backend="dask")` the same call runs on a cluster. A task must
    therefore be a pure function of its arguments, so that it can be run again if a worker dies.
    """
    results = []
    # Asked with a preference for threads, joblib would answer 1 whatever was configured.
    backend, configured = get_active_backend(prefer=None, require=None)
    if n_jobs in (-1, None) and configured is not None:
        n_jobs = configured
    return_as = "generator" if backend.supports_return_generator else "list"
    parallel = Parallel(n_jobs=n_jobs, prefer=prefer, return_as=return_as, max_nbytes=None)
    others = set(threading.enumerate())
    try:
        # The arguments travel inside the task. Bare arrays would be scattered to a Dask worker,
        # and lost with it if it died.
        for result in parallel(delayed(partial(task, *each))() for each in arguments):
            results.append(result)
            done()
    except KeyboardInterrupt:
        # Python aborts if it exits while a thread is inside SciPy, so give ours a moment to leave.
        deadline = time.monotonic() + 1.5
        for thread in set(threading.enumerate()) - others:
            thread.join(max(0, deadline - time.monotonic()))
        raise
    return results
