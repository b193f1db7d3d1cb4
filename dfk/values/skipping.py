"""Let a caller that has checked the user's own table skip the same check on what it derives.

Scaled features, or counts spread out to a row for each group, would repeat a warning with the
wrong numbers and rows.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec

Arguments = ParamSpec("Arguments")

_SKIPPED: ContextVar[tuple[object, ...]] = ContextVar("skipped", default=())


def skippable(check: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Decorate a check, so that `skipping` can name it."""

    @wraps(check)
    def unless_skipped(*ordered: Arguments.args, **named: Arguments.kwargs) -> None:
        if unless_skipped not in _SKIPPED.get():
            check(*ordered, **named)

    return unless_skipped


@contextmanager
def skipping(*checks: Callable[..., None]) -> Iterator[None]:
    """Within this block, and in this thread alone, these checks do nothing."""
    token = _SKIPPED.set(_SKIPPED.get() + checks)
    try:
        yield
    finally:
        _SKIPPED.reset(token)
