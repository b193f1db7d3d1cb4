"""The finding and figure of notebook 12, on fairness for two attributes at once."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.figures import Plot, legend_below, new_figure, ranges
from experiments.findings import SLACK, Finding, Part, Section
from experiments.text import counted, joined


def overlapping(table: pd.DataFrame) -> Finding:
    """What the stronger kind of fairness costs before rounding, and how far rounding bends."""
    marginal = table[table.fairness == "marginal"]
    extra = _above_marginal(table)[table.fairness == "intersectional"]
    dearer = (marginal.rounded_cost > marginal.lp_cost * (1 + SLACK)).sum()
    costs = (
        f"On {counted(len(marginal), 'sample')} of {marginal.n.max():,} rows, bounding each "
        f"combination of two attributes costs {extra.min():.1f}% to {extra.max():.1f}% more than "
        f"bounding each attribute by itself, before rounding."
    )
    limits = (
        "For the latter, we prove that rounding breaks a share bound by fewer than 6 clients. Bera "
        "et al. prove 11."
    )
    return Finding(
        "Fairness on two attributes at once",
        "Observed",
        f"{costs} {limits} In these runs it breaks one by at most {marginal.violation.max():.2f}, "
        f"and raises the cost in {counted(dearer, 'sample')}.",
        brief=f"{costs} {limits}",
    )


def _above_marginal(table: pd.DataFrame) -> pd.Series:
    """Each run's cost before rounding, in percent above the marginal one of its sample."""
    marginal = table.lp_cost.where(table.fairness == "marginal")
    baseline = marginal.groupby([table.data, table.seed]).transform("max")
    return 100 * (table.lp_cost / baseline - 1)


def draw_kinds(table: pd.DataFrame) -> Figure:
    runs = table.assign(above=_above_marginal(table))
    k = table.k.max()
    figure, (left, right) = new_figure(7.5, 3, ncols=2, sharey=True)
    ranges(left, runs, "above", "data", "fairness", xlabel="cost above the marginal one (%)")
    ranges(right, runs, "in_use", "data", "fairness", xlabel=f"clusters in use, of {k}")
    right.set_xlim(0, k + 0.5)
    return legend_below(figure)


def caption_kinds(table: pd.DataFrame) -> str:
    in_use = table[table.fairness == "intersectional"].groupby("data").in_use.median()
    each = joined([f"{count:g} on {data}" for data, count in in_use.items()])
    return (
        f"The costs are before rounding. With no violation allowed, a cluster needs a member of "
        f"every group, so rare combinations leave clusters empty. Of {table.k.max()} clusters, "
        f"intersectional fairness then uses a median of {each}."
    )


KINDS = Plot(
    "overlapping",
    "overlapping",
    "Cost and clusters in use, under two kinds of fairness",
    draw_kinds,
    caption_kinds,
)
SECTIONS = [Section(Part.REAL_DATA, overlapping, "overlapping", short=True)]
