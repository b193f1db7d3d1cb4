"""How work is divided and run: blocks of rows, joblib tasks and progress bars."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm import tqdm

Result = TypeVar("Result")


class Run(NamedTuple):
    """What every method is run with: a seed, joblib's number of workers, and whether bars show."""

    seed: int = 0
    n_jobs: int | None = -1
    progress: bool = False


def blocks(count: int, width: int, cells: int = 1 << 20) -> Iterator[slice]:
    """Slices of `count` rows, each holding about `cells` entries of a matrix `width` wide."""
    step = max(1, cells // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def progress_bar(label: str, total: float | None, show: bool) -> tqdm:
    """A bar that appears only once a run has lasted two seconds. `TQDM_DISABLE=1` hides all."""
    hidden = {} if show else {"disable": True}
    return tqdm(desc=label, total=total, delay=2, leave=False, **hidden)


def workers(n_jobs: int | None) -> int | None:
    """`n_jobs`, but -1 or None gives way to a number set by `joblib.parallel_config`.

    Without one, they mean all cores and one worker, as in joblib.
    """
    # Asked with a preference for threads, joblib would answer 1 whatever was configured.
    _, configured = get_active_backend(prefer=None, require=None)
    return configured if n_jobs in (-1, None) and configured is not None else n_jobs


def run_tasks(
    task: Callable[..., Result],
    arguments: Iterable[tuple[object, ...]],
    n_jobs: int | None,
    done: Callable[[], object] = lambda: None,
    prefer: str = "threads",
) -> list[Result]:
    """All of `each_result`, calling `done` as each arrives."""
    results = []
    for result in each_result(task, arguments, n_jobs, prefer):
        results.append(result)
        done()
    return results


def each_result(
    task: Callable[..., Result],
    arguments: Iterable[tuple[object, ...]],
    n_jobs: int | None,
    prefer: str,
) -> Iterator[Result]:
    """Call `task` on each tuple through joblib, and yield the results in their order.

    Under `joblib.parallel_config(backend="dask")` the same call runs on a cluster. A task must
    therefore be a pure function of its arguments, so that it can be run again if a worker dies.
    """
    backend, _ = get_active_backend(prefer=None, require=None)
    return_as = "generator" if backend.supports_return_generator else "list"
    parallel = Parallel(n_jobs=workers(n_jobs), prefer=prefer, return_as=return_as, max_nbytes=None)
    others = set(threading.enumerate())
    try:
        # The arguments travel inside the task. Bare arrays would be scattered to a Dask worker,
        # and lost with it if it died.
        yield from parallel(delayed(partial(task, *each))() for each in arguments)
    except KeyboardInterrupt:
        # Python aborts if it exits while a thread is inside SciPy, so give ours a moment to leave.
        deadline = time.monotonic() + 1.5
        for thread in set(threading.enumerate()) - others:
            thread.join(max(0, deadline - time.monotonic()))
        raise
