"""The findings and figures of notebook 5, on Theorem 1. `theorem.py` makes its runs."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.controls import DELTA
from experiments.figures import Plot, legend_below, mark_limit, new_figure, ranges, spread
from experiments.findings import SLACK, Finding, Part, Question, Section, tested
from experiments.text import spread_text

ADVERSARIAL, NO_METRIC = "adversarial", "not a metric"  # two kinds of instance
BROKEN = {
    "uniform_sample": "A uniform sample in place of the coreset",
    "worst_members": "Taking the worst facility of each ring",
}
RANGES = "Markers are medians, and bars run from the least to the greatest."


def theorem_1(table: pd.DataFrame) -> Finding:
    claim = "Theorem 1, repaired: the cost is at most 4 + ε times the optimum"
    finding = _factor(table, "cost", 4 + DELTA, claim)
    families = (
        "In two of them, the *board* and the *cube*, the nearest centres are bad for fairness. The "
        "*lure* has a useless facility in each ring, and the *hamlets* are a few clients far from "
        "a town."
    )
    holds = finding.verdict == "Holds"
    answer = "Yes, after repairs to the algorithm and its proof" if holds else finding.verdict
    runs = _ratios(table[table.method == "paper"], "cost")
    return finding._replace(
        evidence=f"{finding.evidence} {families}",
        brief=f"{answer}. On {len(runs)} instances, some built to hurt it, Algorithm 1 cost at "
        f"most {runs.at_most.max():.2f} times the optimum.",
    )


def lemma_7(table: pd.DataFrame) -> Finding:
    claim = "Lemma 7, repaired: the nearest-centre cost is at most 2 + ε times the least possible"
    return _factor(table, "nearest", 2 + DELTA, claim)


def _ratios(table: pd.DataFrame, value: str) -> pd.DataFrame:
    """With the ratio of `value` to the best known, and to a proved lower bound."""
    table = table[table.regime != NO_METRIC]
    table = table.assign(ratio=table[value] / table[f"{value}_high"])
    return table.assign(at_most=table[value] / table[f"{value}_low"])


def _factor(table: pd.DataFrame, value: str, limit: float, claim: str) -> Finding:
    """Whether Algorithm 1's `value` is within `limit` times the least, and its controls' not."""
    table = _ratios(table, value)
    runs, built = table[table.method == "paper"], table[table.regime == ADVERSARIAL]
    failures = []
    for (method, name), each in built[built.method.isin(BROKEN)].groupby(["method", "name"]):
        if failed := (each.ratio > limit).sum():
            where = f"the {name}" + f" in {failed} of {len(each)} instances" * (len(each) > 1)
            worst = f"with a ratio of up to {each.ratio.max():,.2f}"
            failures.append(f"{BROKEN[method]} exceeds the limit on {where}, {worst}.")
    cube = built[built.name == "cube"].set_index("method").ratio
    caveat = (
        f"Each of those was built to catch its control, and a broken step need not do harm: on "
        f"the cube, the worst facilities give {cube.worst_members:.2f} where Algorithm 1 gives "
        f"{cube.paper:.2f}."
    )
    proved, own = runs.at_most.max(), runs[runs.regime == ADVERSARIAL]
    verdict = "Fails" if runs.ratio.max() > limit else tested(proved <= limit, bool(failures))
    measured = (
        f"On {len(runs)} instances, {len(own)} of them adversarial, the ratio to a proved "
        f"lower bound is at most {proved:.2f}. The limit for δ = {DELTA} and an exact coreset is "
        f"{limit}."
    )
    broken = built[built.method.isin(BROKEN)].ratio.max()
    return Finding(
        claim,
        verdict,
        f"{measured} The adversarial ones come from {own.name.nunique()} constructions.",
        " ".join([*failures, caveat]) if failures else "No broken variant exceeds the limit.",
        f"{measured} The controls reach {broken:,.2f}.",
    )


def ordinary(table: pd.DataFrame) -> Finding:
    table = _ratios(table[table.regime != ADVERSARIAL], "cost")
    runs, random = (table[table.method == method] for method in ("paper", "random_centers"))
    passing = (random.at_most <= 4 + DELTA).sum()
    return Finding(
        "Algorithm 1 on ordinary instances",
        "Observed",
        f"On {len(runs)} real and synthetic instances its ratio to the best known cost is "
        f"{spread_text(runs.ratio, '.3f')}. That is no evidence for the theorem: random centres, "
        f"at {spread_text(random.ratio, '.2f')}, are within its limit on "
        f"{passing} of them.",
        brief=f"It keeps the theorem's limit on {(runs.at_most <= 4 + DELTA).sum()} of "
        f"{len(runs)} real and synthetic instances, but so do random centres on {passing}.",
    )


def lemma_9(table: pd.DataFrame) -> Finding:
    runs, squared = table[table.regime != NO_METRIC], table[table.regime == NO_METRIC]
    used = (runs.cost / (2 * runs.cost_low + runs.nearest)).max()
    refuted = (runs.cost > (2 * runs.cost_high + runs.nearest) * (1 + SLACK)).any()
    broken = (squared.cost / (2 * squared.cost_high + squared.nearest)).max()
    return Finding(
        "Lemma 9, repaired: the fair cost is at most the nearest-centre cost plus twice the "
        "optimum",
        "Fails" if refuted else tested(used <= 1 + SLACK, broken > 1),
        f"The lemma is about any centres, so good and bad ones test it alike. For {len(runs)} sets "
        f"of centres on {(runs.method == 'paper').sum()} instances, the fair cost is at most "
        f"{used:.3f} times its bound.",
        f"With squared distances, which break the triangle inequality, one instance reaches "
        f"{broken:.2f} times the bound.",
        f"For {len(runs)} sets of centres, the fair cost is at most {used:.3f} times that bound. "
        f"Without the triangle inequality, it reaches {broken:.2f} times the bound.",
    )


def _adversarial_runs(table: pd.DataFrame) -> pd.DataFrame:
    runs = _ratios(table, "cost")
    return runs[(runs.regime == ADVERSARIAL) & (runs.method != "random_centers")]


def draw_adversarial(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6.5, 4)
    label = "cost / best known (logarithmic)"
    ranges(ax, _adversarial_runs(table), "ratio", "name", "method", xscale="log", xlabel=label)
    ax.set_xticks([1, 2, 3, 5, 10, 20])
    mark_limit(ax, 4 + DELTA)
    return legend_below(figure)


def caption_adversarial(table: pd.DataFrame) -> str:
    runs = _adversarial_runs(table)
    intact, broken = runs[runs.method == "paper"], runs[runs.method != "paper"]
    return (
        f"Algorithm 1 reaches {intact.ratio.max():.2f}, and its broken variants "
        f"{broken.ratio.max():,.1f}. {RANGES}"
    )


def _ordinary_runs(table: pd.DataFrame) -> pd.DataFrame:
    runs = _ratios(table, "cost")
    return runs[(runs.regime != ADVERSARIAL) & runs.method.isin(["paper", "random_centers"])]


def draw_ordinary(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 3)
    ranges(ax, _ordinary_runs(table), "ratio", "regime", "method", xlabel="cost / best known")
    mark_limit(ax, 4 + DELTA)
    return legend_below(figure)


def caption_ordinary(table: pd.DataFrame) -> str:
    worst = _ordinary_runs(table).groupby("method").ratio.max()
    return f"Algorithm 1 reaches {worst.paper:.2f}, and random centres {worst.random_centers:.2f}."


def _lemma_7_runs(table: pd.DataFrame) -> pd.DataFrame:
    return _ratios(table[table.method.isin(["paper", "worst_members"])], "nearest")


def draw_lemma_7(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 3.8)
    label = "nearest-centre cost / best known"
    ranges(ax, _lemma_7_runs(table), "ratio", "regime", "method", xlabel=label)
    mark_limit(ax, 2 + DELTA)
    return legend_below(figure)


def caption_lemma_7(table: pd.DataFrame) -> str:
    worst = _lemma_7_runs(table).groupby("method").ratio.max()
    return f"Algorithm 1 reaches {worst.paper:.2f}, and its control {worst.worst_members:.2f}."


def _lemma_9_runs(table: pd.DataFrame) -> pd.DataFrame:
    runs = table[(table.regime != NO_METRIC) | (table.method == "paper")]
    return runs.assign(used=runs.cost / (2 * runs.cost_high + runs.nearest))


def draw_lemma_9(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 3)
    label = "fair cost / (2·opt + nearest-centre cost)"
    ranges(ax, _lemma_9_runs(table), "used", "regime", xlabel=label)
    mark_limit(ax, 1)
    return figure


def caption_lemma_9(table: pd.DataFrame) -> str:
    most = _lemma_9_runs(table[table.regime != NO_METRIC]).used.max()
    return f"In a metric, the fair cost is at most {most:.0%} of the bound."


def draw_by_coreset_size(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure()
    labels = {"xlabel": "points in the coreset", "ylabel": "cost above the local search (%)"}
    spread(ax, table, "coreset_size", "above", xscale="log", **labels)
    return figure


def caption_by_coreset_size(table: pd.DataFrame) -> str:
    medians = table.groupby("coreset_size").above.median()
    return (
        f"The median excess is {medians.iloc[0]:.1f}% with {medians.index[0]} points, and "
        f"{medians.iloc[-1]:.1f}% with {medians.index[-1]}. The band spans the seeds."
    )


ON_ADVERSARIAL = Plot(
    "theorem-adversarial",
    "theorem",
    "Ratio on adversarial instances",
    draw_adversarial,
    caption_adversarial,
)
ON_ORDINARY = Plot(
    "theorem-ordinary", "theorem", "Ratio on ordinary instances", draw_ordinary, caption_ordinary
)
LEMMA_7 = Plot(
    "lemma-7", "theorem", "Nearest-centre cost, by kind of instance", draw_lemma_7, caption_lemma_7
)
LEMMA_9 = Plot(
    "lemma-9", "theorem", "Fair cost as a part of Lemma 9's bound", draw_lemma_9, caption_lemma_9
)
BY_CORESET_SIZE = Plot(
    "by-coreset-size",
    "by-coreset-size",
    "Algorithm 1's cost against the coreset's size",
    draw_by_coreset_size,
    caption_by_coreset_size,
)
SECTIONS = [
    Section(Part.CLAIMS, theorem_1, "theorem", (ON_ADVERSARIAL,), Question.THEOREM, first=True),
    Section(Part.CLAIMS, lemma_7, "theorem", short=True),
    Section(Part.CLAIMS, lemma_9, "theorem", short=True),
    Section(Part.CHECKS, ordinary, "theorem", short=True),
]
