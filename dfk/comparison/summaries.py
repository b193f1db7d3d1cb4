"""`summary`: from a row for each run to a row for each data set and method, fit for a paper."""

from collections.abc import Sequence
from os import PathLike
from typing import TextIO

import numpy as np
import pandas as pd

from dfk.comparison.scoring import OK
from dfk.support.tables import check_columns

NEEDED = [
    *("data", "instance", "method", "status", "finished", "cost", "fractional_cost", "reference"),
    *("ratio", "fractional_ratio", "price", "violation", "quota_violation", "seconds"),
]
# For a table that was put together without these columns.
ASSUMED = {"violation_limit": 2.0, "size_violation": 0.0}
TIE = 6  # decimals to which scores are compared: the precision of the assignment LP
LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # after a row's end, these would be its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)


class Summary(pd.DataFrame):
    """A DataFrame whose `to_latex` writes names as text, and needs only the package booktabs."""

    @property
    def _constructor(self) -> type["Summary"]:
        return Summary  # so that a selection of its rows or columns does so too

    def to_latex(
        self,
        buf: str | PathLike[str] | TextIO | None = None,
        *,
        columns: Sequence[str] | None = None,
        escape: bool = True,
        **options: object,
    ) -> str | None:
        """Write the table for LaTeX.

        Parameters
        ----------
        buf : path or file, optional
            Where to write. By default the text is returned.
        columns : sequence of str, optional
            The columns to write; by default all.
        escape : bool, default True
            Whether to write names as text, so that LaTeX takes no character for a command.
        **options
            The other keywords of `pandas.DataFrame.to_latex`. Here numbers have three decimals by
            default, and a missing value is left empty.

        Returns
        -------
        str or None
            The text, unless it went to `buf`.
        """
        table = pd.DataFrame(self)[list(columns or self.columns)]
        if escape:
            words = table.select_dtypes(exclude="number")
            table[words.columns] = words.map(_escaped)
            table = table.rename(index=_escaped, columns=_heading)
            table = table.rename_axis(index=_heading, columns=_heading)
        defaults = {"float_format": "%.3f", "na_rep": "", "multirow": False}
        settings = defaults | options
        return table.to_latex(buf, escape=False, **settings)


def summary(runs: pd.DataFrame) -> Summary:
    """Summarise and rank the methods on each data set. Data sets are never pooled.

    A method is ranked if it keeps the constraints, up to rounding, and has a result in every run.
    The others follow unranked, since their costs say little. The least score ranks first, where a
    run's score is the greater of its two ratios:

        max(cost, fractional_cost) / reference

    So neither a violation nor good centres with a poor assignment can earn a rank. Scores are
    averaged over the seeds, and then over the instances that all ranked methods ran. Where an
    instance has no reference, the least such cost of any ranked run takes its place.

    Parameters
    ----------
    runs : pandas.DataFrame
        A row for each run, as `dfk.compare` returns it. It may have been read from a CSV file, or
        joined to others by `pandas.concat`; a run that is in it twice counts twice.

    Returns
    -------
    pandas.DataFrame
        Indexed by `data` and `method`, with the best first. Its `to_latex()` escapes all names,
        and needs only the LaTeX package booktabs. It has these columns.

        rank
            1 for the best. Methods whose scores agree to six decimals share a rank.
        runs, failed
            How many runs the figures stand for, and how many more had no result.
        cost, ratio, fractional_ratio, price
            Their means.
        worst_ratio, violation, quota_violation
            The greatest in any run.
        seconds
            The median.
        remark
            Why a method has no rank, and how often it stopped early.

    Raises
    ------
    TypeError
        If `runs` is no DataFrame.
    ValueError
        If it has no rows, or lacks a column that is needed.

    Examples
    --------
    >>> import dfk
    >>> town = dfk.Instance(*dfk.datasets.wheel(40), k=4)
    >>> runs = dfk.compare(["color_blind", "two_stage", "search"], {"town": town}, n_jobs=1)
    >>> summary(runs).loc["town", ["rank", "runs"]].reset_index()
            method  rank  runs
    0       search     1     1
    1    two_stage     2     1
    2  color_blind  <NA>     1
    """
    check_columns(runs, NEEDED)
    runs = runs.reindex(columns=[*NEEDED, *ASSUMED])
    runs = runs.fillna(ASSUMED).reset_index(drop=True)
    names = ["data", "instance", "method"]
    runs[names] = runs[names].map(str)  # so that a label read from a CSV file equals its original
    tables = {data: _of_data_set(rows) for data, rows in runs.groupby("data", sort=False)}
    return Summary(pd.concat(tables, names=["data", "method"]))


def _of_data_set(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each method: the ranked, then others that keep the constraints, then the rest."""
    by_method = runs.groupby("method", sort=False)
    figures = {name: _of_method(rows) for name, rows in by_method}
    table = pd.DataFrame.from_dict(figures, orient="index")
    misses = pd.Series({name: bool(_missed(rows)) for name, rows in by_method})
    ranked = table.index[~misses & (table.failed == 0)]
    scores = _scores(runs[runs.method.isin(ranked)])
    table.insert(0, "rank", scores.round(TIE).rank(method="min"))
    incomparable = scores.index[scores.isna()]
    table.loc[incomparable, "remark"] = "no instance was run by all the methods"
    table = table.astype({"rank": "Int64", "quota_violation": "Int64"})
    order = pd.DataFrame({"misses": misses, "rank": table["rank"]}).loc[table.index]
    return table.loc[order.sort_values(["misses", "rank"]).index]


def _of_method(runs: pd.DataFrame) -> dict[str, object]:
    """One method's figures on one data set."""
    results = runs[runs.status == OK]
    failed = len(runs) - len(results)
    stopped = results.finished.eq(False).sum()
    remarks = []
    if missed := _missed(results):
        remarks.append(f"misses the {' and the '.join(missed)}")
    if failed:
        remarks.append(f"no result in {failed} of {len(runs)} runs (see their reason)")
    if stopped:
        remarks.append(f"stopped early in {stopped} of {len(results)} runs")
    return {
        "runs": len(results),
        "failed": failed,
        "cost": results.cost.mean(),
        "ratio": results.ratio.mean(),
        "worst_ratio": results.ratio.max(),
        "fractional_ratio": results.fractional_ratio.mean(),
        "price": results.price.mean(),
        "violation": results.violation.max(),
        "quota_violation": results.quota_violation.max(),
        "seconds": results.seconds.median(),
        "remark": "; ".join(remarks),
    }


def _missed(runs: pd.DataFrame) -> list[str]:
    """The constraints that some run breaks, by more than rounding would."""
    broken = {
        "shares": (runs.violation > 0) & (runs.violation >= runs.violation_limit),
        "quotas": runs.quota_violation > 0,
        "sizes": runs.size_violation > 0,
        "ban on some pairs": np.isinf(runs.cost),
    }
    return [constraint for constraint, rows in broken.items() if rows.any()]


def _scores(runs: pd.DataFrame) -> pd.Series:
    """Each method's mean ratio on the instances that they all ran."""
    dearer = np.maximum(runs.cost, runs.fractional_cost)
    least = dearer.groupby(runs.instance).transform("min")
    positive = runs.reference.where(runs.reference > 0)
    reference = positive.groupby(runs.instance).transform("max")
    ratios = (dearer / reference.fillna(least)).fillna(1)  # 0 over 0 is optimal
    over_seeds = ratios.groupby([runs.instance, runs.method]).mean()
    instances_by_methods = over_seeds.unstack()
    return instances_by_methods.dropna().mean()


def _escaped(value: object) -> object:
    return value.translate(LATEX) if isinstance(value, str) else value


def _heading(name: object) -> object:
    return _escaped(name.replace("_", " ")) if isinstance(name, str) else name
