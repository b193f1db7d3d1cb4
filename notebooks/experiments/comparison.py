"""Every method on the same instances, against the optimum or a proved lower bound on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from dfk.instance import derived
from dfk.methods import bound
from dfk.methods.solving import solve
from dfk.support.tasks import Run
from experiments.figures import BLACK, LOOKS, RED
from experiments.findings import Finding, counted, markdown, spread_text
from experiments.runs import Records, Setting, by_method, tabulate

SMALL, WHOLE, CITY = "small instances", "whole data sets", "Sacramento"
LARGE = WHOLE, CITY
BOTH = {  # the methods that keep both constraints, up to the rounding
    "paper": "Algorithm 1",
    "leaders": "Our (3 + ε)-approximation",
    "search": "Our local search; the default",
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
CLOSE_ENOUGH = 0.003  # the gap at which a lower bound stops rising
LEADERS_ROWS = 10_000  # on more, `leaders` is left out
NOT_RUN = "it cannot finish, and takes minutes to return the centres of a local search"
COLUMNS = ["instances", "data", "n", "k", "seed", "method", "cost", "reference", "ratio"]
COLUMNS += ["violation", "quota_violation", "seconds", "fractional_cost", "guesses", "finished"]


def compare(settings: Sequence[Setting], bound_rounds: int) -> pd.DataFrame:
    """A row for each setting and method. `ratio` is `cost` over `reference`.

    Where the seeds share their rows, the reference is a lower bound, and otherwise the optimum.
    """
    runs = tabulate(by_method, [(each, _methods(each)) for each in settings])
    distinct = {each._replace(seed=0) if each.same_rows else each: None for each in settings}
    slow_first = sorted(distinct, key=lambda each: not each.same_rows)
    references = tabulate(_reference, [(each, bound_rounds) for each in slow_first])
    runs["drawn"] = runs.seed.where(~runs.same_rows, 0)
    runs = runs.merge(references, on=["family", "k", "same_rows", "drawn"], validate="many_to_one")

    kinds = np.select([~runs.same_rows, runs.family == "sacramento"], [SMALL, CITY], WHOLE)
    runs = runs.assign(instances=kinds, data=runs.family, ratio=runs.cost / runs.reference)
    unfinished = runs.pruned + runs.examined < runs.counted * (1 - 1e-12)
    return runs.assign(guesses=runs.counted, finished=~unfinished)[COLUMNS]


def _methods(setting: Setting) -> tuple[str, ...]:
    large = setting.instance().n_clients > LEADERS_ROWS
    return tuple(method for method in METHODS if not (large and method == "leaders"))


def _reference(setting: Setting, bound_rounds: int) -> Records:
    instance = setting.instance()
    if setting.same_rows:
        good = solve(instance, effort=setting.effort / 4, progress=False)
        enough = good.fractional_cost / (1 + CLOSE_ENOUGH)
        view = derived.for_solvers(instance)
        reference = bound.climb(view, good.centers, bound_rounds, Run(), enough=enough).bound
    else:
        best = solve(instance, "exact", progress=False)
        if not best.optimal:
            raise ValueError(f"the optimum of {setting.n} rows was not proved; choose fewer")
        reference = best.fractional_cost
    keys = {"family": setting.family, "k": setting.k, "same_rows": setting.same_rows}
    return [keys | {"drawn": setting.seed, "reference": reference}]


def summary(table: pd.DataFrame, kind: str, times: bool = True) -> str:
    """One kind of instance as a Markdown table, under a sentence that says what was run."""
    runs = table[table.instances == kind]
    ks = ", ".join(map(str, sorted(runs.k.unique())))
    seeds = counted(runs.seed.nunique(), "seed")
    if kind == SMALL:
        count = counted(runs.groupby(["data", "seed"]).ngroups, "independent sample")
        scope = f"**Small instances:** {count} of {runs.n.max()} clients, each at k = {ks}."
    elif kind == WHOLE:
        rows = " and ".join(f"{n:,}" for n in runs.groupby("data").n.max())
        scope = f"**Whole data sets:** Adult and credit, of {rows} rows, at k = {ks}, with {seeds}."
    else:
        scope = f"**Sacramento:** census tracts weighted by population, at k = {ks}, with {seeds}."

    ratio = "Cost / optimum" if kind == SMALL else "Cost / lower bound"
    lines = []
    for method, meaning in METHODS.items():
        each = runs[runs.method == method]
        if each.empty:
            lines.append({"Method": f"`{method}` ‡", ratio: "not run"})
            continue
        line = {"Method": f"`{method}`" + ("" if each.finished.all() else " †")}
        line |= {"What it is": meaning} if kind == SMALL else {}
        line[ratio] = spread_text(each.ratio, ".3f")
        decimals = 0 if each.violation.max() >= 100 else 1
        line["Share violation"] = spread_text(each.violation, f",.{decimals}f")
        line["Quota violation"] = spread_text(each.quota_violation, "g")
        if times:
            line["Time"] = f"{each.seconds.median():.3f} s"
        lines.append(line)
    return f"{scope}\n\n{markdown(pd.DataFrame(lines).fillna(''))}{_footnotes(runs)}"


def _footnotes(runs: pd.DataFrame) -> str:
    """On the methods that cannot run to their end."""
    stopped = runs[~runs.finished].groupby("method", sort=False)
    each = [
        f"`{method}` has up to {rows.guesses.max():.0e}, and stopped early in "
        f"{len(rows)} of {(runs.method == method).sum()} runs"
        for method, rows in stopped
    ]
    notes = f"\n\n† Cannot try all its guesses, or candidate solutions: {'; '.join(each)}." * bool(
        each
    )
    return notes + f"\n\n‡ At this size {NOT_RUN}." * (runs.method.nunique() < len(METHODS))


def finding(table: pd.DataFrame) -> Finding:
    """What the comparison shows, wins and losses alike."""
    keys = ["instances", "data", "k", "seed"]
    fair = table[table.method.isin(BOTH)]
    costs = fair.pivot_table("fractional_cost", keys, "method")
    excess = costs.search / costs.drop(columns="search").min(axis=1) - 1
    lost = excess[excess > 1e-6]
    by_how_much = f", by at most {lost.max():.2%}" if len(lost) else ""
    unrounded = fair.assign(ratio=fair.fractional_cost / fair.reference)
    ratios = unrounded.pivot_table("ratio", "method", "instances", "median", sort=False)
    each = [f"{of.paper:.3f} and {of.search:.3f} for {kind}" for kind, of in ratios.items()]
    return Finding(
        "The methods side by side",
        "Observed",
        f"Before rounding, the median ratios of `paper` and `search` are {'; '.join(each)}. "
        f"Another method that keeps both constraints is cheaper than `search` in "
        f"{len(lost)} of {len(excess)} runs{by_how_much}. The race is not even: of those methods, "
        f"only `search` and `leaders` choose their centres by the cost that is compared.",
    )


def draw(table: pd.DataFrame) -> str:
    """Draw the four measures for each kind of instance. Returns the caption."""
    kinds = [SMALL, *LARGE]
    size = 10, 0.8 + 2.9 * len(kinds)
    _, axes = plt.subplots(
        len(kinds), 4, figsize=size, sharey=True, squeeze=False, width_ratios=[2.2, 1.3, 0.8, 1]
    )
    for kind, row in zip(kinds, axes, strict=True):
        runs = table[table.instances == kind].assign(excess=lambda runs: runs.ratio - 1)
        measures = ["excess", "violation", "quota_violation", "seconds"]
        for ax, measure in zip(row, measures, strict=True):
            ax.axhspan(len(BOTH) - 0.5, len(METHODS) - 0.5, color="0.93", linewidth=0)
            for height, method in enumerate(METHODS):
                if (values := runs[runs.method == method][measure]).empty:
                    continue
                _, color, marker = LOOKS.get(method, (method, BLACK, "o"))
                ax.plot([values.min(), values.max()], [height] * 2, color=color)
                ax.plot(values.median(), height, marker, color=color, clip_on=False)
        for method in METHODS.keys() - set(runs.method):
            row[0].text(0.1, list(METHODS).index(method), "not run", va="center", color="0.4")
        _label(row, kind, runs)
    axes[0, 0].set_yticks(range(len(METHODS)), METHODS)
    axes[0, 0].set_ylim(len(METHODS) - 0.5, -0.5)

    fair, rest = table[table.method.isin(BOTH)], table[table.method.isin(NOT_BOTH)]
    quotas = "miss some quotas" if fair.quota_violation.any() else "meet every quota"
    return (
        f"A ratio below 1, on pink, is bought by a violation. The methods on grey ignore a "
        f"constraint. They go down to {rest.ratio.min():.2f}, but miss the shares by up to "
        f"{rest.violation.max():,.0f} clients or the quotas by up to "
        f"{counted(rest.quota_violation.max(), 'centre')}. The others miss the shares by at most "
        f"{fair.violation.max():.1f} clients, and {quotas}. "
        f"Markers are medians, bars the range, and the ratio's scale is stretched near 1."
    )


def _label(row: Any, kind: str, runs: pd.DataFrame) -> None:
    ratio, shares, quotas, seconds = row
    ratio.set_title(kind[0].upper() + kind[1:], loc="left", weight="bold")
    ratio.set_xscale("symlog", linthresh=0.01, linscale=0.7)
    ticks = [0.5, 0.9, 0.99, 1, 1.01, 1.1, 2]
    ratio.set_xticks(np.subtract(ticks, 1), map(str, ticks))
    ratio.set_xlim(min(-0.8, runs.excess.min()), max(3, 1.1 * runs.excess.max()))
    ratio.axvspan(ratio.get_xlim()[0], 0, color=RED, alpha=0.08, linewidth=0)
    ratio.axvline(0, color="black", linestyle="--", linewidth=1)
    ratio.set_xlabel("cost / optimum" if kind == SMALL else "cost / lower bound")
    shares.set_xscale("symlog", linthresh=1)
    top = max(10, 1.3 * runs.violation.max())
    ticks = [0, *(10**power for power in range(0, 7, 1 + (top > 500)) if 10**power <= top)]
    shares.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    shares.set(xlabel="share violation (clients)", xlim=(0, top))
    quotas.set(xlabel="quota violation", xlim=(0, max(1, runs.quota_violation.max()) + 0.3))
    quotas.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    seconds.set(xlabel="time (s)", xscale="log")
    seconds.xaxis.set_major_locator(LogLocator(numticks=8))
    seconds.xaxis.set_major_formatter("{x:g}")
    for ax in row:
        ax.xaxis.set_minor_locator(NullLocator())
