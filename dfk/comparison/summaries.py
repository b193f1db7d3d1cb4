"""`summary`: from a row for each run to a row for each data set and method, fit for a paper."""

from typing import Any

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

    def to_latex(self, buf: Any = None, **options: Any) -> str | None:
        """Write the table for LaTeX.

        Parameters
        ----------
        buf : path or file, optional
            Where to write. By default the text is returned.
        **options
            Those of `pandas.DataFrame.to_latex`. Here `escape` is on by default, and numbers
            have three decimals.

        Returns
        -------
        str or None
            The text, unless it went to `buf`.
        """
        table = pd.DataFrame(self)[list(options.pop("columns", None) or self.columns)]
        if options.pop("escape", True):
            words = table.select_dtypes(exclude="number")
            table[words.columns] = words.map(_escaped)
            table = table.rename(index=_escaped, columns=_heading)
            table = table.rename_axis(index=_heading, columns=_heading)
        defaults = {"float_format": "%.3f", "na_rep": "", "multirow": False}
        return table.to_latex(buf, escape=False, **defaults | options)


def summary(runs: pd.DataFrame) -> Summary:
    """Summarise and rank the methods on each data set. Data sets are never pooled.

    A method is ranked if it keeps the constraints, up to rounding, and has a result in every run.
    The others follow unranked, since their costs say little. The rank goes by the mean of the
    greater of a run's two ratios, on the instances that all ranked methods ran. So neither a
    violation nor good centres with a poor assignment can earn it.

    Parameters
    ----------
    runs : pandas.DataFrame
        As `dfk.compare` returns it. It may have been read from a CSV file, or joined to others.

    Returns
    -------
    pandas.DataFrame
        Indexed by `data` and `method`, with the best first. Its `to_latex()` escapes all names.

        rank
            1 for the best. Equal methods share a rank.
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
    TypeError, ValueError
        If `runs` is no such table.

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
    runs = runs.reindex(columns=[*NEEDED, *ASSUMED]).fillna(ASSUMED).reset_index(drop=True)
    runs[["data", "instance", "method"]] = runs[["data", "instance", "method"]].map(str)
    tables = {data: _of_data_set(rows) for data, rows in runs.groupby("data", sort=False)}
    return Summary(pd.concat(tables, names=["data", "method"]))


def _of_data_set(runs: pd.DataFrame) -> pd.DataFrame:
    by_method = runs.groupby("method", sort=False)
    table = pd.DataFrame.from_dict({name: _of_method(rows) for name, rows in by_method}, "index")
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
    results = runs[runs.status == OK]
    failed, stopped = len(runs) - len(results), results.finished.eq(False).sum()
    missed = _missed(results)
    remarks = {
        f"misses the {' and the '.join(missed)}": missed,
        f"no result in {failed} of {len(runs)} runs (see their reason)": failed,
        f"stopped early in {stopped} of {len(results)} runs": stopped,
    }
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
        "remark": "; ".join(remark for remark, applies in remarks.items() if applies),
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
    reference = runs.reference.where(runs.reference > 0).groupby(runs.instance).transform("max")
    ratios = (dearer / reference.fillna(least)).fillna(1)  # 0 over 0 is optimal
    return ratios.groupby([runs.instance, runs.method]).mean().unstack().dropna().mean()


def _escaped(value: object) -> object:
    return value.translate(LATEX) if isinstance(value, str) else value


def _heading(name: object) -> object:
    return _escaped(name.replace("_", " ")) if isinstance(name, str) else name
