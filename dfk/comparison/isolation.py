"""Run one piece of work by itself in its process, and measure its processor time."""

import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from joblib import parallel_config
from numba.core import event

from dfk.support.errors import ClusteringWarning
from dfk.support.tasks import workers

# The clock and the warning filters belong to the whole process, so its threads take turns.
ONE_AT_A_TIME = threading.RLock()


@contextmanager
def alone_in_process(n_jobs: int | None = 1) -> Iterator[None]:
    """Wait for other such work to end, and keep this work on `n_jobs` threads of this process.

    If it sent tasks to a cluster instead, they could wait for ever behind work that waits for it.
    dfk's warnings are silenced, as the table has their facts.
    """
    quiet = warnings.catch_warnings(action="ignore", category=ClusteringWarning)
    threads = workers(n_jobs) or 1
    with ONE_AT_A_TIME, quiet, parallel_config(backend="threading", n_jobs=threads):
        yield


class Stopwatch(event.Listener):
    """The processor time of all threads, less what Numba spends on compiling or loading code."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._compilers = 0  # Numba's calls nest

    @contextmanager
    def running(self) -> Iterator[None]:
        """Add the time of this block to `seconds`."""
        self.seconds -= time.process_time()
        try:
            with event.install_listener("numba:compiler_lock", self):
                yield
        finally:
            self.seconds += time.process_time()

    def on_start(self, _: event.Event) -> None:
        """Stop the clock, as Numba begins."""
        self._compilers += 1
        if self._compilers == 1:
            self.seconds += time.process_time()

    def on_end(self, _: event.Event) -> None:
        """Start it again."""
        self._compilers -= 1
        if self._compilers == 0:
            self.seconds -= time.process_time()
