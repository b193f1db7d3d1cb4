"""The finding and figure of notebook 12, on fairness for two attributes at once."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.figures import Plot, legend_below, new_figure, ranges
from experiments.findings import SLACK, Finding, Part, Section
from experiments.text import spread_text


def overlapping(table: pd.DataFrame) -> Finding:
    each, both = (table[table.fairness == kind] for kind in ("marginal", "intersectional"))
    dearer = (each.rounded_cost > each.lp_cost * (1 + SLACK)).sum()
    extra = 100 * (both.strict_cost.to_numpy() / each.strict_cost - 1)
    return Finding(
        "Fairness on two attributes at once",
        "Observed",
        f"One can bound each attribute by itself (*marginal*), or each combination "
        f"(*intersectional*). We ran {len(each)} samples of {each.n.max():,} rows at k = "
        f"{each.k.max()}. With no violation allowed, going from marginal to intersectional "
        f"changes the cost by {spread_text(extra, '+.0f', '%')}. Under marginal fairness, rounding "
        f"the LP leaves a share violation of at most {each.violation.max():.2f}. We prove a limit "
        f"of 6, and Bera et al. one of 11. Rounding raises the cost in {dearer} samples.",
    )


def draw_kinds(table: pd.DataFrame) -> Figure:
    marginal_lp = table.lp_cost.where(table.fairness == "marginal")
    baseline = marginal_lp.groupby([table.data, table.seed]).transform("max")
    runs, k = table.assign(above=100 * (table.strict_cost / baseline - 1)), table.k.max()
    figure, (left, right) = new_figure(7.5, 3, ncols=2, sharey=True)
    ranges(left, runs, "above", "data", "fairness", xlabel="cost above the marginal LP's (%)")
    ranges(right, runs, "in_use", "data", "fairness", xlabel=f"clusters in use, of {k}")
    right.set_xlim(0, k + 0.5)
    return legend_below(figure)


def caption_kinds(table: pd.DataFrame) -> str:
    in_use = table.groupby("fairness").in_use.median()
    return (
        f"A cluster needs a member of every group, so rare combinations leave clusters empty. In "
        f"the median, intersectional fairness uses {in_use.intersectional:g} of them, and "
        f"marginal fairness {in_use.marginal:g}."
    )


KINDS = Plot(
    "overlapping",
    "overlapping",
    "Clusterings with no violation, under two kinds of fairness",
    draw_kinds,
    caption_kinds,
)
SECTIONS = [Section(Part.REAL_DATA, overlapping, "overlapping", (KINDS,))]
