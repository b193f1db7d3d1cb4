"""Run notebooks side by side with papermill, each in a kernel of its own."""

import logging
import os
import shutil
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import joblib
import nbformat
import papermill
import psutil
from traitlets.config import Config

from scripts.plan import Parameters, for_papermill

KERNEL = Config({"KernelManager": {"transport_encryption": "auto"}})
QUIET = "--log-level=CRITICAL"  # or a kernel may report the interrupt that Jupyter ends it with


class Job(NamedTuple):
    """A notebook, its parameters, and the staging folder into which it writes."""

    notebook: Path
    parameters: Parameters
    stage: Path


def execute_all(jobs: list[Job], at_once: int) -> None:
    """Start the jobs in their order. A failure or Ctrl-C ends them all.

    Those that run at once divide the cores, which is faster than to compete for them.
    """
    if not jobs:
        return
    at_once = min(at_once, len(jobs))
    settings = {"LOKY_MAX_CPU_COUNT": str(max(1, joblib.cpu_count() // at_once))}
    if at_once > 1:
        settings["TQDM_DISABLE"] = "1"  # their progress bars would overwrite each other
    numbers = ", ".join(job.notebook.stem.partition("-")[0] for job in jobs)
    print(f"Running notebooks, {at_once} at a time: {numbers}", flush=True)
    with patch.dict(os.environ, settings):
        _execute_in_threads(jobs, at_once)


def _execute_in_threads(jobs: list[Job], at_once: int) -> None:
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # it would repeat progress bars
    others = set(psutil.Process().children(recursive=True))
    pool, names = ThreadPoolExecutor(at_once), {}
    try:
        for job in jobs:
            names[pool.submit(execute, job)] = job.notebook.stem
        for future in as_completed(names):
            print(f"  {names[future]} took {future.result():.0f} s", flush=True)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        _end_kernels([future for future in names if not future.cancelled()], others)


def execute(job: Job) -> float:
    """Run one notebook, mark its folder as done, and return the seconds that it took."""
    notebook, parameters, stage = job
    shutil.rmtree(stage, ignore_errors=True)
    (stage / "files").mkdir(parents=True)
    began, executed = time.perf_counter(), stage / notebook.name
    # It runs in its own folder, as in Jupyter. Papermill's `cwd` would move every thread there.
    folder = {"metadata": {"path": str(notebook.parent)}}
    output = os.path.relpath(stage / "files", notebook.parent)
    try:
        papermill.execute_notebook(
            for_papermill(notebook),
            for_papermill(executed),
            parameters | {"output": output},
            resources=folder,
            progress_bar=False,
            log_output=True,
            stderr_file=sys.stderr,
            config=KERNEL,
            extra_arguments=[QUIET],
        )
    except papermill.PapermillExecutionError as error:
        cause = f"{error.ename}: {error.evalue}"
        sys.exit(f"error: {notebook.stem} failed with {cause}; see {executed}")
    except RuntimeError as error:  # the kernel died, as it does for want of memory
        sys.exit(f"error: {notebook.stem} did not finish: {error}; see {executed}")
    cells = nbformat.read(executed, 4).cells
    if any(cell.metadata.papermill.status != "completed" for cell in cells):
        sys.exit(f"error: {notebook.stem} exited before its last cell; see {executed}")
    (stage / "done").touch()
    return time.perf_counter() - began


def _end_kernels(futures: list[Future[float]], others: set[psutil.Process]) -> None:
    """A thread cannot be stopped, but it returns once its kernel is gone, which may just start."""
    while wait(futures, timeout=0.2).not_done:
        for process in set(psutil.Process().children(recursive=True)) - others:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
