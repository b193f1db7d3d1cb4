"""The findings and figures of notebook 11, on how low the factor can go."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import bdtrc

from dfk.plots.style import BLACK, BLUE, GREEN, RED
from experiments import worst_case
from experiments.figures import Plot, mark_limit, new_figure, ranges, tick_each
from experiments.findings import SLACK, Finding, Part, Question, Section
from experiments.text import counted, listed, markdown

TIES = 0.01  # the families break ties by changing distances by up to this part


def leaders(table: pd.DataFrame) -> Finding:
    """Whether the leaders method keeps its factor on the towns, where its controls do not."""
    ratios = table.groupby("method").ratio
    limit = 3 + table.epsilon.iloc[0]
    towns = table.seed.nunique()
    over = ratios.agg(lambda values: (values > limit).sum())
    chance = bdtrc(over.leaders - 1, towns, table.gamma.iloc[0])  # of so many failures or more
    plausible = chance > 0.01
    brief = (
        "Yes: in any metric, our `leaders` method has the factor 3 + ε with high probability, in "
        "time exponential in k."
    )
    return Finding(
        "Our `leaders` method has the factor 3 + ε",
        "Proved" if plausible else "Fails",
        f"The method samples clients, tries each set of facilities nearest to them, and keeps the "
        f"least fair cost. In a metric, the factor holds with high probability, and rounding to "
        f"whole clients misses a share by under two clients. On "
        f"{counted(towns, 'town')} with distant hamlets, its ratio is at most "
        f"{ratios.max().leaders:.2f}, where the limit is {limit:g}.",
        f"Uniform sampling exceeds that limit on {counted(over.uniform_leaders, 'town')}, and "
        f"random centres on {over.random_centers}.",
        brief if plausible else "",
    )


def ignoring_groups(table: pd.DataFrame) -> Finding:
    """Whether every set of centres on the words costs what the lower bound's proof says."""
    claim = "No choice of centres that ignores the clients' groups beats 3"
    exact = table[table.violation == 0]
    error = max((table.formula - table.least).max(), (exact.greatest - exact.formula).max())
    if error > SLACK:
        return Finding(claim, "Fails", f"A client's cost is {error:.3f} off the derivation.")
    k = exact.k.max()
    costs = exact[exact.k == k].set_index("found").least
    return Finding(
        claim,
        "Proved",
        f"The bound covers Algorithm 1 and randomised rules. Its instances have exact shares, "
        f"large k and very many groups, and only the groups reveal which facilities are good. On "
        f"small ones we tried all {exact.sets.sum():,} sets of centres. At k = {k}, those with no "
        f"good facility cost {costs[0]:.2f} a client, as derived, and the good ones "
        f"{costs[k]:.2f}.",
        brief="With large k and many groups, no method that chooses "
        "centres without reading clients' "
        "groups guarantees less than 3.",
    )


def tightness(table: pd.DataFrame) -> Finding:
    """Whether the runs on the board, the cube and the chain have their derived ratios."""
    claim = "Our analysis of greedy is tight at 4"
    error = (table.ratio / table.formula - 1).abs().max()
    if error >= TIES:
        return Finding(claim, "Fails", f"The runs differ from the derivation by {error:.1%}.")
    return Finding(
        claim,
        "Proved",
        f"Our Algorithm 1 picks a centre from each ring greedily. On a family that we call the "
        f"chain, its ratio tends to 4 as k grows, provided that the coreset holds every client, "
        f"δ ≤ 0.2, and each ring has one group of facilities, in the groups' order. "
        f"Nothing is shown for the paper's own local search. Small runs are within {error:.1%} of "
        f"their derived ratios.",
        brief="Algorithm 1, as we wrote it, comes arbitrarily near 4 on constructed instances, if "
        "it uses all clients, guesses distances finely, and chooses in a fixed order.",
    )


def sets_table(table: pd.DataFrame) -> str:
    """The fair cost of every set of centres on the words, with no violation, in Markdown."""
    shown = {
        "k": "k",
        "found": "Good centres, K",
        "sets": "Sets",
        "least": "Least cost",
        "greatest": "Greatest cost",
        "formula": "Formula",
    }
    return _shown(table[table.violation == 0], shown)


def violation_table(table: pd.DataFrame) -> str:
    """What a violation saves the sets that have no good centre, in Markdown."""
    shown = {
        "k": "k",
        "violation": "Violation, V",
        "copies": "Copies, Y",
        "least": "Least cost",
        "formula": "Lower bound",
    }
    return _shown(table[table.found == 0], shown)


def runs_table(table: pd.DataFrame, family: str) -> str:
    """The runs on one family in Markdown, with their controls if they have any."""
    runs = table[table.instance == family].dropna(axis="columns")
    shown = {
        "k": "k",
        "column_distance": "D",
        "formula": "Derived ratio",
        "ratio": "Ratio with greedy",
        "exact_ratio": "With an exact line 14",
        "reversed_ratio": "With greedy in reverse",
    }
    return _shown(runs, {column: title for column, title in shown.items() if column in runs})


def conditions_table(table: pd.DataFrame) -> str:
    """The ratio under each change to the algorithm, in Markdown. Of several seeds, the greatest."""
    names = "The " + table.instance + ", k = " + table.k.astype(str)
    named = table.assign(name=names)
    ratios = named.pivot_table("ratio", "change", "name", aggfunc="max", sort=False)
    cells = ratios.map("{:.2f}".format).where(ratios.notna(), "too small to sample")
    seeds = counted(table.seed.nunique(), "seed")
    note = f"For a sampled coreset, the table gives the greatest ratio of {seeds}."
    return f"{markdown(cells.rename_axis('Change').reset_index())}\n\n{note}"


def draw_families(table: pd.DataFrame) -> Figure:
    """The three families' ratios as k grows, above the runs that tell greedy from its controls."""
    figure, (above, below) = new_figure(5.4, 6.2, nrows=2, height_ratios=[3, 2])
    _draw_formulas(above, table)
    _draw_stretched(below, _stretched(table))
    return figure


def caption_families(table: pd.DataFrame) -> str:
    """The conditions of the runs, how slowly the chain converges, and what the control gives."""
    ks = np.arange(2.0, 1000)
    passes_3 = ks[_best_chain(ks) > 3][0]
    runs = _stretched(table)
    return (
        f"The coreset holds every client, δ = {listed(table.delta)}, and greedy takes the groups "
        f"in order. Above, lines are derived ratios and markers are runs. The chain's line passes "
        f"3 only at k = {passes_3:.0f}. Below, on a variant of the chain, greedy reaches "
        f"{runs.ratio.max():.2f}, and an exact choice from the rings only "
        f"{runs.exact_ratio.max():.2f}."
    )


def draw_leaders(table: pd.DataFrame) -> Figure:
    """The ratios of the leaders method and of its controls, over the towns."""
    figure, ax = new_figure(5.4, 2.4)
    ranges(ax, table, "ratio", "method", xlabel="cost / optimum")
    mark_limit(ax, 3 + table.epsilon.max())
    return figure


def caption_leaders(table: pd.DataFrame) -> str:
    """The worst ratio of each way to draw the leaders."""
    worst = table.groupby("method").ratio.max()
    return (
        f"A marker is the median over the towns, and its bar runs from the least to the greatest. "
        f"The dashed line is the proved limit. Sampling by distance reaches {worst.leaders:.2f} at "
        f"worst, and uniform sampling {worst.uniform_leaders:.2f}."
    )


def _shown(table: pd.DataFrame, titles: dict[str, str]) -> str:
    """These columns under these titles, with three decimals."""
    columns = table[list(titles)]
    decimals = {name: columns[name].map("{:.3f}".format) for name in columns.select_dtypes(float)}
    return markdown(columns.assign(**decimals).rename(columns=titles))


def _stretched(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.instance == "stretched chain"]


def _best_chain(ks: np.ndarray) -> np.ndarray:
    """The chain's ratio at the q that makes it greatest."""
    return worst_case.chain_ratio(ks, np.geomspace(1e-4, 0.25, 500)[:, None]).max(axis=0)


def _draw_formulas(ax: Axes, table: pd.DataFrame) -> None:
    ks = np.geomspace(2, 1e6, 200)
    families = {
        "board": ("3", 3 - 2 / ks, BLUE),
        "cube": ("3 + 2/e", worst_case.cube_ratio(ks), GREEN),
        "chain": ("4", _best_chain(ks), RED),
    }
    for name, (limit, formula, color) in families.items():
        ax.plot(ks, formula, color=color)
        height = formula[-1] + (0.06 if name == "chain" else -0.24)
        ax.text(ks[-1], height, f"the {name} tends to {limit}", color=color, ha="right")
    for name, color, marker in ("board", BLUE, "o"), ("cube", GREEN, "^"):
        runs = table[table.instance == name]
        ax.plot(runs.k, runs.ratio, marker, color=color, label=f"runs on the {name}")
    ax.set(xlabel="k", ylabel="ratio", xscale="log", ylim=(1, 4.3))
    ax.legend(loc="lower right", frameon=True)


def _draw_stretched(ax: Axes, runs: pd.DataFrame) -> None:
    ax.plot(runs.k, runs.formula, color=RED)
    ax.plot(runs.k, runs.ratio, "s", color=RED, label="greedy")
    ax.plot(runs.k, runs.exact_ratio, "x", color=BLACK, label="exact choice (control)")
    ax.set(xlabel="k", ylabel="ratio on the\nstretched chain", ylim=(0.9, 2))
    tick_each(ax, runs.k)
    ax.legend(loc="center right", frameon=True)


FAMILIES = Plot(
    "tightness",
    "tightness",
    "Algorithm 1's ratio on constructed instances",
    draw_families,
    caption_families,
)
LEADERS = Plot(
    "leaders", "leaders", "Ratio on towns with distant hamlets", draw_leaders, caption_leaders
)
SECTIONS = [
    Section(Part.NEW, leaders, "leaders", question=Question.TIGHT),
    Section(Part.NEW, ignoring_groups, "hidden-position", question=Question.TIGHT),
    Section(Part.NEW, tightness, "tightness", question=Question.TIGHT),
]
