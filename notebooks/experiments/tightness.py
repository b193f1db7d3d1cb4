"""The findings and figures of notebook 11, on how low the factor can go."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import bdtrc

from dfk.plots.style import BLUE, GREEN, RED
from experiments import worst_case
from experiments.figures import Plot, legend_below, mark_limit, new_figure, ranges
from experiments.findings import Finding, Part, Question, Section
from experiments.text import counted, spread_text


def tightness(table: pd.DataFrame) -> Finding:
    largest = table.loc[table.groupby("instance").k.idxmax()].set_index("instance")
    each = [f"{row.ratio:.2f} on the {row.Index} at k = {row.k}" for row in largest.itertuples()]
    error = (table.ratio / table.formula - 1).abs().max()
    agree = error < 0.01  # the instances' ties are broken by changes of up to 1%
    claim = "If line 14 reaches a part β of the best improvement, the factor is 5 − 2β"
    if not agree:
        return Finding(claim, "Fails", f"The runs differ from the derivation by {error:.1%}.")
    return Finding(
        claim,
        "Proved",
        f"The factor is 3 for an exact line 14, 3 + 2/e ≈ 3.74 for continuous greedy, and 4 for "
        f"plain greedy. Each is tight as k grows, on families that we call the board, the cube and "
        f"the chain. Only small members can be run. They give {', '.join(each)}, and every run "
        f"is within {error:.1%} of its formula.",
        brief="Yes, for our repaired algorithm: a family of instances takes its ratio to 4 as k "
        "grows. The factor is 5 − 2β if the algorithm's submodular maximisation is "
        "β-approximate, and greedy has β = ½.",
    )


def leaders(table: pd.DataFrame) -> Finding:
    ratios, first = table.groupby("method").ratio, table.iloc[0]
    limit, count = 3 + first.epsilon, table.seed.nunique()
    over = ratios.agg(lambda values: (values > limit).sum())
    chance = bdtrc(over.leaders - 1, count, first.gamma)  # the binomial tail: so many failures
    plausible = chance > 0.01
    return Finding(
        "Our `leaders` method has the factor 3 + ε",
        "Proved" if plausible else "Fails",
        f"The method samples clients by their distance from rough centres, tries each set of "
        f"facilities near them, and keeps the set of least fair cost. We gave it poor rough "
        f"centres, in "
        f"{counted(count, 'independent town')} with two distant hamlets. Its ratio is "
        f"{spread_text(ratios.get_group('leaders'), '.2f')}, and exceeds the limit of {limit:g} in "
        f"{over.leaders} of them. No run tests its running time.",
        f"Sampling as many clients uniformly exceeds the limit in {over.uniform_leaders} of the "
        f"towns, and random centres do in {over.random_centers}.",
        "Our `leaders` method has a proved factor of 3 + ε." if plausible else "",
    )


def runs_of(table: pd.DataFrame, family: str) -> str:
    """A line for each run on the board, the cube or the chain."""
    runs = table[table.instance == family].itertuples()
    return "\n".join(
        f"k = {run.k}: ratio {run.ratio:.3f}, formula {run.formula:.3f}" for run in runs
    )


def _best_chain(ks: np.ndarray) -> np.ndarray:
    """The chain's ratio at the p that makes it greatest."""
    return worst_case.chain_ratio(ks, np.geomspace(1e-4, 0.25, 500)[:, None]).max(axis=0)


def draw_families(table: pd.DataFrame) -> Figure:
    ks = np.geomspace(2, 1e6, 200)
    families = {
        "board": ("3", 3, 3 - 2 / ks, BLUE, "o"),
        "cube": ("3 + 2/e", 3 + 2 / np.e, worst_case.cube_ratio(ks), GREEN, "^"),
        "chain": ("4", 4, _best_chain(ks), RED, "s"),
    }
    figure, ax = new_figure(6, 4)
    for name, (label, limit, formula, color, marker) in families.items():
        runs = table[table.instance == name]
        ax.plot(ks, formula, color=color)
        ax.plot(runs.k, runs.ratio, marker, color=color, label=name)
        ax.axhline(limit, color=color, linestyle=":", linewidth=1)
        ax.text(2, limit + 0.02, label, color=color, va="bottom")
    ax.set(xlabel="k", ylabel="cost / optimum", xscale="log", ylim=(1, 4.25))
    return legend_below(figure)


def caption_families(_: pd.DataFrame) -> str:
    return (
        f"Lines are the formulas, and markers are runs. The chain converges slowly: on its hardest "
        f"instance, the formula gives {_best_chain(np.array([1000]))[0]:.3f} at k = 1,000."
    )


def draw_leaders(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 2.4)
    ranges(ax, table, "ratio", "method", xlabel="cost / optimum")
    mark_limit(ax, 3 + table.epsilon.max())
    return figure


def caption_leaders(table: pd.DataFrame) -> str:
    worst = table.groupby("method").ratio.max()
    return (
        f"The dashed line is the proved limit. Sampling by distance reaches {worst.leaders:.2f} at "
        f"worst, and uniform sampling {worst.uniform_leaders:.2f}."
    )


FAMILIES = Plot(
    "tightness",
    "tightness",
    "Algorithm 1's ratio on three adversarial families",
    draw_families,
    caption_families,
)
LEADERS = Plot(
    "leaders", "leaders", "Ratio on towns with distant hamlets", draw_leaders, caption_leaders
)
SECTIONS = [
    Section(Part.NEW, tightness, "tightness", (FAMILIES,), Question.TIGHT),
    Section(Part.NEW, leaders, "leaders", (LEADERS,), Question.TIGHT),
]
