"""Compiled kernels that give the same bits on every processor."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Array = np.ndarray
Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function, **more: Any) -> Function:
    """Compile a serial kernel that releases the GIL, cached on disk wherever that is possible.

    Kernels stay serial so that sums never depend on a thread count; tasks.py supplies the
    parallelism. No arithmetic is reordered or fused, so every processor gets the same bits.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options, **more)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**options, **more)(function))


def step(function: Function) -> Function:
    """Compile one step of a kernel, which only kernels call and which makes no new arrays.

    It counts no references, so handing it a record of many arrays costs nothing.
    """
    return jit(function, _nrt=False, no_cpython_wrapper=True)


@step
def sum_by_halves(terms: Array) -> float:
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
