"""Compiled kernels that give the same bits on every processor, and their cache on disk."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

Array = np.ndarray
Function = TypeVar("Function", bound=Callable[..., object])

PACKAGE = Path(__file__).parents[1]
LAYERS = "support", "instance", "solution", "methods"  # all that a kernel can call or read


def jit(function: Function, **more: object) -> Function:
    """Compile a serial kernel that releases the GIL, cached on disk wherever that is possible.

    Kernels stay serial so that sums never depend on a thread count; tasks.py supplies the
    parallelism. No arithmetic is reordered or fused, so every processor gets the same bits.
    """
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **more)(function)
    with suppress(Exception):  # no folder is writable, or Numba has changed its cache's classes
        kernel._cache = KernelCache(function)
    return cast(Function, kernel)


def step(function: Function) -> Function:
    """Compile one step of a kernel, which only kernels call and which makes no new arrays.

    It counts no references, so handing it a record of many arrays costs nothing.
    """
    return jit(function, _nrt=False, no_cpython_wrapper=True)


class KernelCache(FunctionCache):
    """Numba's cache, made never to be stale and never to be fatal.

    Numba watches only a kernel's own file, though its machine code holds its callees too. So here
    the files are named by all the source that a kernel can reach. New names, rather than new
    contents, mean that a write which fails halfway cannot pair a new index with old code.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self.stem = f"{function.__module__}.{function.__qualname__}-"
        python_version = self._impl.filename_base.rpartition(".")[2]
        name = f"{self.stem}{_source_digest()}-{python_version}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, _source_digest())

    def load_overload(self, signature: object, context: object) -> object:
        """The compiled kernel, or None if there is none that can be read."""
        with suppress(Exception):  # a damaged file can raise anything, on being unpickled
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        """Store the compiled kernel if that is possible, and delete those of other source."""
        with suppress(OSError):
            for path in Path(self.cache_path).glob(f"{self.stem}*"):
                if _source_digest() not in path.name:
                    path.unlink()
        try:
            super().save_overload(signature, compiled)
        except Exception:  # the disk is full, or the index is damaged and must go
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()


@cache
def _source_digest() -> str:
    """A short hash of all the source in `LAYERS`."""
    paths = sorted(path for layer in LAYERS for path in (PACKAGE / layer).rglob("*.py"))
    source = b"".join(path.read_bytes() for path in paths if path.is_file())
    if not source:
        raise FileNotFoundError("the package's source is not on disk")
    return hashlib.sha256(source).hexdigest()[:16]


@step
def sum_by_halves(terms: Array) -> float:
    """The sum of `terms`, which are used up. Halves are added, so vector units keep the order."""
    count = len(terms)
    while count > 16:
        half = count // 2
        front = terms[:half]
        back = terms[count - half : count]
        for j in range(half):
            front[j] += back[j]
        count -= half
    total = 0.0
    for j in range(count):
        total += terms[j]
    return total
