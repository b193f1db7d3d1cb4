"""The findings and figures of notebook 6, on how far rounding bends the shares."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.figures import Plot, legend_below, mark_limit, new_figure, ranges, spread
from experiments.findings import SLACK, Finding, Part, Section, tested
from experiments.text import NAMES, spread_text


def lemma_10(table: pd.DataFrame) -> Finding:
    flow, worst = table[table.rounding == "flow"], table.groupby("rounding").rounding_violation
    failed = worst.agg(lambda values: (values >= 1).sum())
    dearer = (flow.cost > flow.fractional_cost * (1 + SLACK)).sum()
    holds = not failed["flow"] and not dearer
    return Finding(
        "Lemma 10: rounding the LP moves every count by less than one client, at no extra cost",
        tested(holds, failed.any()) if holds else "Fails",
        f"We ran {flow.groupby(['family', 'seed']).ngroups} independent samples at several k and "
        f"tolerances, {len(flow)} runs in all. The distance to a fair fractional assignment is "
        f"{spread_text(flow.rounding_violation, '.3f')} clients. The rounded cost is above the "
        f"LP's in {dearer} runs.",
        f"Sending each client where the LP sends most of it is off by 1 or more in "
        f"{failed['largest share']} runs. Sending it to its nearest centre is off by that much "
        f"in {failed['nearest']}.",
        f"In {len(flow)} runs, the flow is off by at most {flow.rounding_violation.max():.3f} "
        f"clients. Sending each client where the LP sends most of it is off by 1 or more in "
        f"{failed['largest share']}.",
    )


def quotas(table: pd.DataFrame) -> Finding:
    missed = table[table.rounding == "flow"].quota_violation > 0
    return Finding(
        "The quotas are met exactly",
        "Fails" if missed.any() else "By construction",
        f"Algorithm 1 considers no other centres. A recount finds a miss in {missed.sum()} of "
        f"{len(missed)} runs, which checks our code and not the paper.",
        brief=f"Algorithm 1 considers no other centres, and a recount finds a miss in "
        f"{missed.sum()} of {len(missed)} runs.",
    )


def additive(table: pd.DataFrame) -> Finding:
    flow = table[table.rounding == "flow"]
    return Finding(
        "The share violation after rounding",
        "Observed",
        f"The paper bounds the distance to a fractional assignment, and not this additive "
        f"violation. We prove that it is below 1 + α, where α is the greatest share allowed. It is "
        f"{spread_text(flow.violation, '.2f')}: above 1 in {(flow.violation > 1).sum()} of "
        f"{len(flow)} runs, and at 1 + α or more in {(flow.violation >= 1 + flow.alpha).sum()}.",
    )


def strict(table: pd.DataFrame) -> Finding:
    runs = _strict_runs(table)
    each = [
        f"{spread_text(rows.extra, '.1f', '%')} on {NAMES[family]}, with empty clusters in "
        f"{(rows.idle > 0).sum()} of {len(rows)} runs"
        for family, rows in runs.groupby("family")
    ]
    return Finding(
        "What it costs to have no violation at all",
        "Observed",
        f"`strict=True` meets the share bounds exactly, with whole clients. On samples of "
        f"{runs.n.max():,} rows, and for the same centres, that costs more than the LP by "
        f"{'; and by '.join(each)}. The greatest violation left is {runs.violation.max():g}.",
    )


def _strict_runs(table: pd.DataFrame) -> pd.DataFrame:
    runs = table[table.rounding == "strict"]
    return runs.assign(extra=100 * (runs.cost / runs.fractional_cost - 1))


def draw_roundings(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 2.8)
    ax.set_xscale("symlog", linthresh=1)
    label = "distance to fairness (clients; logarithmic above 1)"
    ranges(ax, table, "rounding_violation", "rounding", xlabel=label)
    mark_limit(ax, 1)
    ax.set_xlim(left=0)
    return figure


def caption_roundings(table: pd.DataFrame) -> str:
    worst = table.groupby("rounding").rounding_violation.max()
    return (
        f"The flow is off by at most {worst['flow']:.2f} clients. Following each client's largest "
        f"share is off by up to {worst['largest share']:.1f}. The dashed line is Lemma 10's limit."
    )


def draw_strict(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure()
    runs = _strict_runs(table).replace({"family": NAMES})
    spread(ax, runs, "tolerance", "extra", "family", ylabel="strict cost above the LP (%)")
    ax.set_ylim(bottom=0)
    return legend_below(figure)


def caption_strict(table: pd.DataFrame) -> str:
    worst = _strict_runs(table).groupby("family").extra.max()
    each = " and ".join(f"{extra:.0f}% on {NAMES[family]}" for family, extra in worst.items())
    return (
        f"Exact shares add up to {each}. A larger tolerance means wider share bounds. Bands span "
        f"the seeds."
    )


ROUNDINGS = Plot(
    "violation",
    "violation",
    "Error of three ways to round the LP",
    draw_roundings,
    caption_roundings,
)
STRICT = Plot(
    "strict", "strict", "Extra cost of an assignment with no violation", draw_strict, caption_strict
)
SECTIONS = [
    Section(Part.CLAIMS, lemma_10, "violation", short=True),
    Section(Part.CHECKS, quotas, "violation", short=True),
]
