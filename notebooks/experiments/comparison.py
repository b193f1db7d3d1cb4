"""The main experiment's tables, figures and findings. `comparison_runs.py` makes its runs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dfk import plots
from dfk.plots.style import looks, plain
from experiments.comparison_runs import DELTA, ETA, SMALL
from experiments.figures import Plot, new_figure, tick_each
from experiments.findings import SLACK, Finding, Part, Question, Section
from experiments.text import counted, escaped, joined, listed, markdown, power

BOTH = {  # the methods that keep both constraints, up to the rounding
    "algorithm_1": "Algorithm 1, repaired",
    "algorithm_1_recentered": "Algorithm 1, then better centres for its clusters",
    "paper": "Algorithm 1 with a local search's help",
    "leaders": "Our (3 + ε)-approximation",
    "search": "Our local search, the default",
    "two_stage": "k-median with quotas, then a fair assignment",
    "dickerson": "After Dickerson et al. 2023",
    "random_centers": "Random centres, then a fair assignment",
}
NOT_BOTH = {
    "color_blind": "k-median; neither constraint",
    "quotas_only": "k-median with quotas; no share bounds",
    "group_fair": "After Bera et al. 2019; no quotas",
    "bandyapadhyay": "After Bandyapadhyay et al. 2024; no quotas",
}
METHODS = BOTH | NOT_BOTH
HEADLINE = ["algorithm_1", "search", "two_stage", "dickerson", "random_centers", "color_blind"]
LABELS = {  # in the first figure, whose reader may not have met the names
    "algorithm_1": "Algorithm 1",
    "algorithm_1_recentered": "Algorithm 1, recentred",
    "paper": "Algorithm 1, helped",
    "leaders": "our 3 + ε method",
    "search": "our local search",
    "two_stage": "two stages",
    "dickerson": "after Dickerson et al.",
}
TITLES = {"adult": "Adult", "sacramento-tracts": "Sacramento's census tracts"}
REAL, WHEEL = "real data", "the wheel"
STYLISED = "The wheel is a synthetic town, chosen from 26 settings as it separates the methods."
BANDS = "Lines are medians, and bands span the samples or seeds where there are several."
RUN = ["data", "instance", "seed"]  # the columns that tell one method's runs apart


def small_table(table: pd.DataFrame, times: bool = True) -> str:
    """The methods on the small instances, under a sentence that says what was run."""
    runs = _small(table)
    if runs.empty:
        return "No small instances were run."
    counts = runs.drop_duplicates(["data", "instance"]).origin.value_counts()
    kinds = {REAL: "samples of real data", WHEEL: "of *the wheel*"}
    each = " and ".join(f"{count} {kinds[origin]}" for origin, count in counts.items())
    scope = (
        f"**Instances with a proved optimum:** {each}. Each has {runs.n.max():,} clients, and k = "
        f"{listed(runs.k)}. A ratio is the mean of cost / optimum for the method's own assignment, "
        f"and a violation is the greatest in any run."
    )
    return f"{scope} {_caveat(runs)}\n\n{_table(runs, 'origin', times, meanings=True)}"


def headline_table(table: pd.DataFrame) -> str:
    """A few rows of `small_table`, for the README."""
    runs = _small(table[table.method.isin(HEADLINE)])
    return _table(runs, "origin", times=False, meanings=True)


def large_table(table: pd.DataFrame) -> str:
    """The methods on the whole data sets, under a sentence that says what was run."""
    order = {method: place for place, method in enumerate(table.method.unique())}
    runs = table[table.instances != SMALL]
    runs = runs.sort_values("method", key=lambda names: names.map(order), kind="stable")
    if runs.empty:
        return "No whole data sets were run."
    each = [f"{escaped(data)} at k = {listed(rows.k)}" for data, rows in runs.groupby("data")]
    scope = (
        f"**Whole data sets:** {'; '.join(each)}; with {counted(runs.seed.nunique(), 'seed')}. A "
        f"ratio is the mean of cost / lower bound, and each bound is within "
        f"{runs.reference_gap.max():.2%} of the optimum. Where clients have weights, as census "
        f"tracts do, a violation counts people."
    )
    return f"{scope}\n\n{_table(runs, 'data', times=True, meanings=False)}"


def _table(runs: pd.DataFrame, by: str, times: bool, meanings: bool) -> str:
    lines, stopped = [], []
    for method, rows in runs.groupby("method", sort=False):
        line = {"Method": f"`{method}`" + ("" if rows.finished.all() else " †")}
        if not rows.finished.all():
            stopped.append(f"`{method}` in {(~rows.finished).sum()} of {len(rows)}")
        if meanings:
            line["What it is"] = METHODS.get(method, "")
        for name in runs[by].unique():
            ratios = rows[rows[by] == name].ratio
            line[f"Ratio on {escaped(name)}"] = f"{ratios.mean():.3f}" if len(ratios) else "not run"
        line["Share violation"] = _clients(rows.violation.max())
        line["Quota violation"] = f"{rows.quota_violation.max():g}"
        if times:
            line["Median time"] = f"{rows.seconds.median():.2f} s"
        lines.append(line)
    footnote = (
        f"\n\n† The method tries guesses of where the optimal centres lie, and its budget of them "
        f"ran out in some runs: {', '.join(stopped)}. The proof of its factor does not cover those."
    )
    return markdown(pd.DataFrame(lines)) + (footnote if stopped else "")


def finding(table: pd.DataFrame) -> Finding:
    """How Algorithm 1 stands against the others, wins and losses alike."""
    claim = "Algorithm 1 beside the baselines"
    if not {"algorithm_1", "algorithm_1_recentered", "paper", "two_stage", "search"} <= set(
        table.method
    ):
        return Finding(claim, "Not compared", "This run left out Algorithm 1 or its rivals.")
    small, large = _small(table), table[table.instances != SMALL]
    paragraphs = []
    for origin, runs in small.groupby("origin", sort=False):
        paragraphs.append(_on_small(origin, _ratios(runs)))
    if len(large):
        paragraphs.append(_on_large(large))
    paragraphs.append(_losses_of_search(table))

    real = small[small.origin == REAL]
    basis = next(runs for runs in (real, small, large) if len(runs))
    above = _ratios(basis).mean() - 1
    better = above.algorithm_1 < above.two_stage - SLACK
    where = counted(len(_ratios(basis)), "sample") + " of real data" if len(real) else "these data"
    verdict = f"{'Better' if better else 'No better'} than two simple stages"
    verdict += " on real data" if len(real) else ""
    measure = "Here we compare the centres alone, so each set gets its best fair assignment."
    optimal = (_ratios(basis).search < 1 + 2 * SLACK).sum()
    how_many = "every one" if optimal == len(_ratios(basis)) else optimal
    brief = (
        f"Our local search, which is dfk's default. On {where}, of {basis.n.max():,} clients and "
        f"up to {basis.k.max()} centres, it finds optimal centres for {how_many}. Algorithm 1's "
        f"centres cost {above.algorithm_1:.1%} more than the "
        f"{'optimum' if len(small) else 'lower bound'} on average. Two simple stages, k-median "
        f"within the quotas and then a fair assignment, cost {above.two_stage:.1%} more."
    )
    return Finding(claim, verdict, "\n\n".join([measure, *paragraphs]), brief=brief)


def price_of_fairness(table: pd.DataFrame) -> Finding:
    """What both constraints add to the cost of plain k-median, on the whole data sets."""
    claim = "What both constraints cost"
    runs = table[(table.instances != SMALL) & (table.method == "search")]
    if runs.empty:
        return Finding(claim, "Not measured", "This run left out `search` or the whole data sets.")
    runs = runs[runs.k == runs.k.max()]
    extra = runs.groupby("data").price.mean() - 1
    each = [f"{price:.0%} on {TITLES.get(data, escaped(data))}" for data, price in extra.items()]
    added = f"raise the cost of plain k-median by {joined(each)}"
    k, tolerance = runs.k.max(), runs.tolerance.max()
    return Finding(
        claim,
        "Observed",
        f"At k = {k} and tolerance {tolerance}, the two constraints {added}. Both costs come from "
        f"our local search.",
        brief=f"With {k} centres, and each group's share kept near its share of the population "
        f"(tolerance {tolerance}), the two constraints {added}.",
    )


def _on_small(origin: str, ratios: pd.DataFrame) -> str:
    above = ratios.mean() - 1
    change = ratios.algorithm_1 / ratios.two_stage - 1
    text = (
        f"On the {counted(len(ratios), 'instance')} from {origin}, Algorithm 1 is "
        f"{above.algorithm_1:.1%} above the optimum on average, and "
        f"{ratios.algorithm_1.max() - 1:.1%} at worst. `two_stage` is {above.two_stage:.1%} above "
        f"it. Algorithm 1 is cheaper than that on {(change < -SLACK).sum()}, dearer on "
        f"{(change > SLACK).sum()}, and tied on {(change.abs() <= SLACK).sum()}. One recentring "
        f"brings it to {above.algorithm_1_recentered:.1%}. `search` finds optimal centres on "
        f"{(ratios.search < 1 + 2 * SLACK).sum()} of them."
    )
    if "random_centers" in above:
        text += f" Random centres are {above.random_centers:.1%} above it."
    return text


def _on_large(runs: pd.DataFrame) -> str:
    above, own = _ratios(runs).mean() - 1, runs[runs.method == "algorithm_1"]
    return (
        f"On the whole data sets, Algorithm 1 has up to {power(own.guesses.max())} guesses, and a "
        f"limit on them ends {(~own.finished).sum()} of its {len(own)} runs early. It is then "
        f"{above.algorithm_1:.1%} above the lower bound on average, or "
        f"{above.algorithm_1_recentered:.1%} after recentring. With a local search's help, as "
        f"`paper`, it is {above.paper:.1%} above. `two_stage` is {above.two_stage:.1%} above, and "
        f"`search` {above.search:.1%}."
    )


def _losses_of_search(table: pd.DataFrame) -> str:
    ratios = _ratios(table[table.method.isin(BOTH)])
    excess = ratios.search / ratios.drop(columns="search").min(axis=1) - 1
    lost = excess[excess > SLACK]
    by_how_much = f", by at most {lost.max():.2%}" if len(lost) else ""
    return (
        f"Another method that keeps both constraints finds better centres than `search` in "
        f"{len(lost)} of {len(excess)} runs{by_how_much}. The race is not even: of those methods, "
        f"only `search` and `leaders` choose all their centres by the cost that is compared."
    )


def draw_overview(table: pd.DataFrame) -> Figure:
    """A dot for each run of a method that keeps both constraints, and a bar for its mean."""
    runs = _contenders(table)
    runs = runs.assign(origin=np.where(runs.instances == SMALL, _origin(runs), "whole data sets"))
    methods, panels = list(runs.method.unique()), list(runs.groupby("origin", sort=False))
    height = len(panels) * (0.9 + 0.2 * len(methods))  # stacked, so that it suits a phone too
    figure, grid = new_figure(
        5.6, height, nrows=len(panels), sharex=True, sharey=True, squeeze=False
    )
    axes = grid.ravel()
    for (origin, rows), ax in zip(panels, axes, strict=True):
        for height, (method, look) in enumerate(looks(methods).items()):
            above = 100 * (rows[rows.method == method].fractional_ratio - 1)
            ax.scatter(above, np.full(len(above), height), 16, look.color, alpha=0.4, linewidths=0)
            ax.plot(above.mean(), height, "k|", markersize=11, markeredgewidth=1.6)
        exact = rows.instances.eq(SMALL).all()
        ax.set_title(f"samples of {origin}" if origin == REAL else origin, fontweight="bold")
        ax.set_xlabel(f"% above the {'optimum' if exact else 'lower bound'}")
        ax.tick_params(labelbottom=True)
        ax.grid(axis="x", color="0.92")
        ax.set_axisbelow(True)
    axes[0].set_yticks(range(len(methods)), [plain(LABELS.get(name, name)) for name in methods])
    axes[0].set_ylim(len(methods) - 0.5, -0.5)
    return figure


def caption_overview(table: pd.DataFrame) -> str:
    small = _small(table)
    random = small[small.method == "random_centers"].groupby("origin").fractional_ratio.mean()
    each = " and ".join(f"{ratio - 1:.1%} on {origin}" for origin, ratio in random.items())
    left_out = f"Random centres are not shown; their mean is {each}. " if each else ""
    return (
        f"Each dot is a run, and each bar a mean. Every method's centres get their best fair "
        f"assignment, in which a client may be divided, so no violation helps. "
        f"{_cut_short(table)}{left_out}{_caveat(table)}"
    ).strip()


def _cut_short(table: pd.DataFrame) -> str:
    """What a reader must know of the panel of whole data sets."""
    large = table[table.instances != SMALL]
    own, sampled = large[large.method == "algorithm_1"], large[large.method == "leaders"]
    if own.empty or sampled.empty:
        return ""
    return (
        f"On the whole data sets, Algorithm 1 was stopped early in {(~own.finished).sum()} of "
        f"{len(own)} runs, and the 3 + ε method ran only on the {len(sampled)} smallest. "
    )


def draw_ratio_by_k(table: pd.DataFrame) -> Figure:
    return _figure(plots.curves(_contenders(table), x="k", y="ratio"))


def caption_ratio_by_k(table: pd.DataFrame) -> str:
    worst = _contenders(table).sort_values("ratio", kind="stable").iloc[-1]
    return (
        f"The greatest ratio is {worst.ratio:.2f}, by `{worst.method}` on {escaped(worst.data)} "
        f"at k = {worst.k}. Each panel has a scale of its own. {BANDS} {_hidden(table)}"
        f"{_caveat(table)}"
    ).strip()


def _hidden(table: pd.DataFrame) -> str:
    """Why one line of a figure may not be seen."""
    ratios = _ratios(table[table.n == table.n.min()])
    if not {"algorithm_1", "paper"} <= set(ratios):
        return ""
    same = ((ratios.algorithm_1 / ratios.paper - 1).abs() < SLACK).sum()
    return (
        f"Methods that agree hide each other, as `algorithm_1` and `paper` do in {same} of their "
        f"{len(ratios)} runs on {table.n.min():,} clients. "
    )


def draw_violation_by_k(table: pd.DataFrame) -> Figure:
    return _violations(table, "k")


def caption_violations(table: pd.DataFrame) -> str:
    ignoring = table.method.isin(["color_blind", "quotas_only"])
    text = "Methods that round a fair assignment miss a share bound by at most "
    text += f"{_clients(table[~ignoring & table.method.isin(METHODS)].violation.max())} clients. "
    if ignoring.any():
        text += "Those that send each client to the nearest centre miss by up to "
        text += f"{_clients(table[ignoring].violation.max())}. "
    return f"{text}The axis is linear up to 1, and logarithmic above. {_caveat(table)}".strip()


def draw_ratio_by_tolerance(table: pd.DataFrame) -> Figure:
    figure = _figure(plots.curves(_contenders(table), x="tolerance", y="ratio"))
    return _on_log_scale(figure, table.tolerance)


def caption_ratio_by_tolerance(table: pd.DataFrame) -> str:
    runs = _contenders(table)
    method = runs.method.iloc[0]
    means = runs[runs.method == method].groupby("tolerance").ratio.mean()
    return (
        f"At k = {table.k.max()}, the mean ratio of `{method}` is {means.iloc[0]:.3f} at the "
        f"tolerance {means.index[0]}, and {means.iloc[-1]:.3f} at {means.index[-1]}. Each is "
        f"against the optimum for that tolerance. {BANDS} {_hidden(table)}{_caveat(table)}"
    ).strip()


def draw_violation_by_tolerance(table: pd.DataFrame) -> Figure:
    return _on_log_scale(_violations(table, "tolerance"), table.tolerance)


def draw_trade_off(table: pd.DataFrame) -> Figure:
    return _figure(plots.trade_off(table))


def caption_trade_off(table: pd.DataFrame) -> str:
    cheapest = table.sort_values("ratio", kind="stable").iloc[0]
    return (
        f"A method can cost less than the fair optimum only by breaking a constraint. The least "
        f"ratio is {cheapest.ratio:.2f}, by `{cheapest.method}` on {escaped(cheapest.data)}, "
        f"where a share bound is missed by {_clients(cheapest.violation)} clients. Markers are "
        f"medians, and bars span the runs. {_caveat(table)}"
    ).strip()


def draw_accuracy(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(8, 3.2, ncols=2, sharey=True)
    labels = {"eta": "η (a smaller one means a larger coreset)", "delta": "δ (a ring's width)"}
    for (parameter, label), ax in zip(labels.items(), axes, strict=True):
        runs = table[table.parameter == parameter]
        plots.curves(runs.assign(method=_origin(runs), data=""), "value", "fractional_ratio", ax)
        _log_ticks(ax, runs.value)
        ax.set(xlabel=label, ylabel="fractional cost / optimum")
        ax.label_outer()
    return figure


def caption_accuracy(table: pd.DataFrame) -> str:
    runs = table[_origin(table) == REAL] if (table.data != "wheel").any() else table
    each = {
        parameter: rows.groupby("value")[["fractional_ratio", "coreset_size"]].mean()
        for parameter, rows in runs.groupby("parameter")
    }
    coarse, fine, by_delta = each["eta"].iloc[-1], each["eta"].iloc[0], each["delta"]
    return (
        f"On {_origin(runs)[0]}, the mean ratio is {coarse.fractional_ratio:.3f} at η = "
        f"{coarse.name:g}, where the coreset has {coarse.coreset_size:.0f} points, and "
        f"{fine.fractional_ratio:.3f} at η = {fine.name:g}, with {fine.coreset_size:.0f}. From δ = "
        f"{by_delta.index[0]:g} to {by_delta.index[-1]:g} it changes by "
        f"{by_delta.fractional_ratio.max() - by_delta.fractional_ratio.min():.1%} at most. "
        f"While one varies, the other keeps its default: η = {ETA}, δ = {DELTA}. {BANDS} "
        f"{_caveat(table)}"
    ).strip()


OVERVIEW = Plot(
    "comparison",
    "comparison",
    "How far each method's centres are from the best",
    draw_overview,
    caption_overview,
)
RATIO_BY_K = Plot(
    "comparison-by-k", "comparison", "Ratio against k", draw_ratio_by_k, caption_ratio_by_k
)
VIOLATION_BY_K = Plot(
    "comparison-violation-by-k",
    "comparison",
    "Share violation against k",
    draw_violation_by_k,
    caption_violations,
)
TRADE_OFF = Plot(
    "comparison-trade-off",
    "comparison",
    "Cost against share violation",
    draw_trade_off,
    caption_trade_off,
)
RATIO_BY_TOLERANCE = Plot(
    "comparison-by-tolerance",
    "comparison-tolerance",
    "Ratio against the tolerance",
    draw_ratio_by_tolerance,
    caption_ratio_by_tolerance,
)
VIOLATION_BY_TOLERANCE = Plot(
    "comparison-violation-by-tolerance",
    "comparison-tolerance",
    "Share violation against the tolerance",
    draw_violation_by_tolerance,
    caption_violations,
)
ACCURACY = Plot(
    "comparison-accuracy",
    "comparison-accuracy",
    "Algorithm 1's ratio against η and δ",
    draw_accuracy,
    caption_accuracy,
)
SECTIONS = [
    Section(Part.MAIN, finding, "comparison", (OVERVIEW,), Question.PRACTICE),
    Section(Part.REAL_DATA, price_of_fairness, "comparison", question=Question.PRICE, first=True),
]


def _origin(runs: pd.DataFrame) -> np.ndarray:
    return np.where(runs.data == "wheel", WHEEL, REAL)


def _small(table: pd.DataFrame) -> pd.DataFrame:
    runs = table[table.instances == SMALL]
    return runs.assign(origin=_origin(runs))


def _contenders(table: pd.DataFrame) -> pd.DataFrame:
    """Without random centres and the methods that ignore a constraint, unless none is left."""
    runs = table[~table.method.isin(["random_centers", *NOT_BOTH])]
    return runs if len(runs) else table


def _ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Each run's `fractional_ratio`, with a column for each method."""
    return runs.astype({"instance": str}).pivot_table("fractional_ratio", RUN, "method")


def _caveat(runs: pd.DataFrame) -> str:
    return STYLISED if (runs.data == "wheel").any() else ""


def _clients(violation: float) -> str:
    return f"{violation:,.{0 if violation >= 10 else 1}f}"


def _figure(axes: Axes | np.ndarray) -> Figure:
    return np.ravel(np.array(axes))[0].figure


def _violations(table: pd.DataFrame, x: str) -> Figure:
    figure = _figure(plots.curves(table, x=x, y="violation"))
    for ax in figure.axes:
        top = max(2, 1.5 * ax.dataLim.ymax)
        ax.set_yscale("symlog", linthresh=1)
        ax.yaxis.set_major_formatter("{x:,g}")
        ax.set_ylim(0, top)
    return figure


def _on_log_scale(figure: Figure, values: pd.Series) -> Figure:
    for ax in figure.axes:
        _log_ticks(ax, values)
    return figure


def _log_ticks(ax: Axes, values: pd.Series) -> None:
    """A logarithmic x axis with a tick at each value, unless one is 0."""
    if values.min() > 0:
        ax.set_xscale("log")
    tick_each(ax, values)
