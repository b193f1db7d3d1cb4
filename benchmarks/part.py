"""What a part of the benchmark is: a measurement, the layout of its table, and its peer."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.install import Peer

Measurement = Callable[[Path], pd.DataFrame]
Row = dict[str, object]


class Part(NamedTuple):
    """One table of docs/benchmarks.md."""

    name: str  #: on the command line, of its CSV file, and in the page's comments
    measure: Measurement  #: from the data folder to a table of labels and plain numbers
    columns: Mapping[str, str]  #: {heading on the page: format template over a row's fields}
    peer: Peer | None = None  #: the program that it needs installed


def part(columns: Mapping[str, str], peer: Peer | None = None) -> Callable[[Measurement], Part]:
    """Make the decorated function a `Part` of the same name."""

    def describe(measure: Measurement) -> Part:
        return Part(measure.__name__, measure, columns, peer)

    return describe
