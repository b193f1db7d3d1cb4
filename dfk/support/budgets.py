"""Limits on the integer programs, which are the only solvers that look at a clock.

A time limit that is reached makes a result depend on the machine and its load. With the environment
variable DFK_LIMIT_BY_WORK=1 the clock stands still, and a program gets a number of nodes instead.
"""

import math
import os
import time

BY_WORK = "DFK_LIMIT_BY_WORK"
NODES_A_SECOND = 10  # of branch and bound, for each second of a limit
MOST_NODES = 2**31 - 1  # that HiGHS can count


def by_work() -> bool:
    """Whether time limits are off."""
    return os.environ.get(BY_WORK, "0") not in ("", "0")


def now() -> float:
    """The time in seconds by which deadlines are set."""
    return 0.0 if by_work() else time.monotonic()


def time_limit(seconds: float) -> float:
    """The time limit for a program that has a limit on its nodes too."""
    return math.inf if by_work() else max(seconds, 0.0)


def highs_limit(seconds: float) -> dict[str, float]:
    """The option that gives HiGHS this much time, or as much work."""
    if by_work():
        nodes = min(1 + NODES_A_SECOND * seconds, MOST_NODES)
        return {"mip_max_nodes": int(nodes)}
    return {"time_limit": seconds}
