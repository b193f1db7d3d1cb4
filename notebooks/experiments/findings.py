"""What a table shows, in sentences, and where that goes in the report.

The findings of notebook `N-name.ipynb` are in `name.py`, whose `SECTIONS` the report collects.
"""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import pandas as pd

from experiments.figures import Plot

SLACK = 1e-6  # within which two costs are equal


class Finding(NamedTuple):
    """A claim, its verdict, the evidence, what its control did, and a sentence for a summary."""

    claim: str
    verdict: str
    evidence: str
    control: str = ""
    brief: str = ""

    def __str__(self) -> str:
        control = f"\n\n*Control.* {self.control}" if self.control else ""
        return f"**{self.verdict}.** {self.evidence}{control}"


class Part(StrEnum):
    """The parts of the report, in their order."""

    MAIN = "The methods against the baselines"
    CLAIMS = "The paper's claims"
    NEW = "New results"
    REAL_DATA = "Fair clustering on real data"
    CHECKS = "Checks that are no evidence"


class Question(StrEnum):
    """The questions that the README answers, in their order. The first two open it."""

    THEOREM = "Does the theorem hold?"
    PRACTICE = "Which method should I use?"
    TIGHT = "Can the factor 4 be improved?"
    PRICE = "What does fairness cost, and who pays?"


class Section(NamedTuple):
    """A finding in the report: its part, its test, the table that the test reads, and its plots.

    The finding's `brief` goes into the README, as an answer to the `question` if there is one.
    A `short` section is one line of the report: that `brief`, without a heading or a plot.
    Sections follow the notebooks' numbers, but those that come `first` lead their part.
    """

    part: Part
    test: Callable[[pd.DataFrame], Finding]
    table: str
    plots: tuple[Plot, ...] = ()
    question: Question | None = None
    first: bool = False
    short: bool = False


def tested(holds: bool, control_fails: bool) -> str:
    """A pass counts only if something that ought to fail the same test does fail it."""
    if not holds:
        return "Not shown"
    return "Holds" if control_fails else "Untested, since no control failed"
