"""What a notebook uses to show its figures, and to compute or read its tables."""

import inspect
import io
import json
import os
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from IPython.display import Markdown, display
from matplotlib import pyplot as plt

from dfk.support.budgets import BY_WORK
from experiments.figures import STYLE, Plot, legend_below


class Notebook:
    """Sets the look, and saves tables and figures into the folder `output` unless that is empty.

    It also limits dfk's solvers by work and not by seconds, so that a busy machine gets the same
    tables.
    """

    def __init__(self, output: str) -> None:
        self.folder = Path(output) if output else None
        os.environ[BY_WORK] = "1"
        pd.set_option("display.width", 200, "display.max_columns", 30, "display.max_rows", 100)
        plt.style.use(STYLE)

    def save(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """Save a tidy table, and return it as it was written: rounded to ten digits."""
        text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        if self.folder:
            (self.folder / f"{name}.csv").write_text(text, "utf-8")
        return pd.read_csv(io.StringIO(text))

    def show(self, plot: Plot, table: pd.DataFrame) -> None:
        """Draw the plot from the table, and show and save it."""
        plot.draw(table)
        self.figure(plot.name, plot.title, plot.caption(table))

    def figure(self, name: str, title: str, caption: str, legend: bool = False) -> None:
        """Show the current figure above its title and caption, and save it as PNG and PDF."""
        figure = plt.gcf()
        if legend:
            legend_below(figure)
        if self.folder:
            figure.savefig(self.folder / f"{name}.png", dpi=130)
            figure.set_layout_engine("none")  # it is laid out now, and that is the slow part
            figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
        plt.show()
        display(Markdown(f"**{title}.** {caption} ([Published PDF](../results/{name}.pdf))"))


class Experiment(Notebook):
    """A notebook whose tables take long to compute, so that it can read them instead.

    `name` is that of its file, and `parameters` are its global variables. If their `stored` names
    a folder of results, the tables are read from there, provided that the parameters are those
    that made them.
    """

    def __init__(self, name: str, parameters: Mapping[str, object]) -> None:
        super().__init__(str(parameters["output"] or ""))
        self.name = name
        self.stored = Path(str(parameters["stored"])) if parameters["stored"] else None
        if self.stored:
            self._check_parameters(self.stored / "run.json", parameters)

    def table(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """The stored table of this name, or else the one that `compute` makes."""
        if self.stored:
            return pd.read_csv(self.stored / f"{name}.csv")
        return self.save(name, compute())

    def origin(self) -> Markdown:
        """A sentence that says where this notebook's tables come from."""
        command = f"`./reproduce.sh {self.name.partition('-')[0]}`"
        if self.stored:
            return Markdown(
                f"*This notebook **read** its tables from a stored run, the one in "
                f"[the report](../results/README.md). To compute them, run {command}, or set "
                f'`stored = ""` in its second cell of parameters. For a small trial, delete that '
                f"cell.*"
            )
        return Markdown(
            f"*This notebook **computed** its tables, with the parameters above. {command} "
            f"computes those of [the report](../results/README.md).*"
        )

    def _check_parameters(self, record: Path, parameters: Mapping[str, object]) -> None:
        remedy = 'set stored = "" to compute them'
        runs = json.loads(record.read_text("utf-8")) if record.exists() else {}
        if self.name not in runs:
            raise ValueError(f"{record.parent} has no tables of {self.name}; {remedy}")
        for name, value in runs[self.name]["parameters"].items():
            if parameters.get(name, value) != value:
                raise ValueError(
                    f"the stored tables were made with {name} = {value!r}, and not "
                    f"{parameters[name]!r}; {remedy}"
                )


def source(function: Callable[..., object], first: str = "", last: str = "") -> str:
    """A function's code as Markdown; optionally from the line with `first` to that with `last`."""
    lines = inspect.getsource(getattr(function, "py_func", function)).splitlines()
    start = next(at for at, line in enumerate(lines) if first in line)
    stop = next(at for at in range(start, len(lines)) if last in lines[at]) if last else len(lines)
    code = textwrap.dedent("\n".join(lines[start : stop + 1]))
    return f"```python\n{code}\n```"
