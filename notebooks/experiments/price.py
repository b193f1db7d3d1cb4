"""The findings and figures of notebook 7: help for Algorithm 1, and the price of fairness."""

import pandas as pd
from matplotlib.figure import Figure

from dfk.plots.style import BLUE
from experiments.controls import DELTA
from experiments.figures import Plot, legend_below, new_figure, ranges, spread
from experiments.findings import SLACK, Finding, Part, Section
from experiments.published import PUBLISHED
from experiments.text import NAMES, counted, listed, markdown, spread_text

ADULT_ROWS = 32_561


def assistance(table: pd.DataFrame) -> Finding:
    def above(variant: str) -> str:
        runs = table[table.variant == variant].groupby("family").above
        return " and ".join(f"{spread_text(each, '.1f', '%')} on {NAMES[f]}" for f, each in runs)

    costs = table.pivot_table("cost", ["family", "seed"], "variant")
    same = ((costs.paper / costs.coreset_search - 1).abs() < SLACK).sum()
    seen = (table.coreset_size / table.n).max()
    return Finding(
        "On whole data sets, how much of `paper`'s result is Algorithm 1's own?",
        "Observed",
        f"We take k = {table.k.max()}. Unaided, on "
        f"{table.max_guesses.max():,} evenly spaced guesses, Algorithm 1 costs more than `search` "
        f"by {above('unaided')}. So `paper` takes its guesses from centres that a local search "
        f"finds on the coreset, which has at most {seen:.0%} of the rows. With that help it costs "
        f"more by {above('paper')}. But the local search alone gives {above('coreset_search')}, "
        f"and the two have the same cost in {same} of {len(costs)} runs. The spread is over "
        f"{counted(table.seed.nunique(), 'seed')} on each of the two instances.",
    )


def afterwards(table: pd.DataFrame) -> Finding:
    passed = (table.nearest <= (2 + DELTA) * table.lower).groupby(table.variant).sum()
    runs = table[table.variant == "paper"]
    direct = pd.concat([runs.cost / runs.lower, 2 + runs.nearest / runs.lower], axis=1).min(axis=1)
    return Finding(
        "The check that `paper` makes after a run",
        "Observed",
        f"Let Φ be the nearest-centre cost, and L a quickly proved, weak bound on the optimum. "
        f"A run with "
        f"Φ ≤ {2 + DELTA}·L has the factor {4 + DELTA}, by Lemma 9. `paper` passes that check in "
        f"{passed.paper} of {len(runs)} runs, and random centres in {passed.random_centers}, so it "
        f"is no evidence for Theorem 1. The same L proves more by itself: the ratio is at most "
        f"min(cost/L, 2 + Φ/L), which for `paper` is {spread_text(direct, '.2f')}.",
        brief=f"A lower bound confirms the factor {4 + DELTA} for {passed.paper} of {len(runs)} "
        f"runs on whole data sets, but also for random centres in {passed.random_centers}.",
    )


def price(table: pd.DataFrame) -> Finding:
    usual = table[table.tolerance == 0.1]
    each = [f"{spread_text(r.price, '.1f', '%')} on {NAMES[f]}" for f, r in usual.groupby("family")]
    span = f"{usual.price.min():.1f}% to {usual.price.max():.1f}%"
    return Finding(
        "What both constraints cost on Adult and credit",
        "Observed",
        f"At k = {listed(table.k)} and tolerance 0.1, the two constraints raise the cost of "
        f"plain k-median by {span}: by {'; '.join(each)}.",
    )


def ziko(table: pd.DataFrame) -> Finding:
    cells = [spread_text(table.cost, ",.0f")]
    cells += [spread_text(table.error, ".3f"), spread_text(table.balance, ".3f")]
    claim = "Beside the fair k-median of Ziko et al. (AAAI 2021)"
    if table.n.max() != ADULT_ROWS:
        evidence = (
            f"Their table is for all of Adult. On {table.n.max():,} rows, `search` has the cost "
            f"{cells[0]}, the error {cells[1]} and the balance {cells[2]}."
        )
        return Finding(claim, "Not comparable", evidence)

    rows = [[r.method, f"{r.cost:,.0f}", r.error, r.balance] for r in PUBLISHED.itertuples()]
    rows.append([f"`search`, at tolerance {table.tolerance.max()}", *cells])
    theirs, best = PUBLISHED.iloc[1], PUBLISHED.iloc[-1]
    cost = table.cost.median()
    compared = (
        f"On Adult by sex, without quotas, `search` is {_cheaper(cost, theirs.cost)} "
        f"than their published run, and {_cheaper(cost, best.cost)} than the best "
        f"rerun of their code. Its balance, the least ratio of the two groups in a cluster, is "
        f"{table.balance.median():.3f}, where theirs are {theirs.balance} and {best.balance}. We "
        f"chose the tolerance to match their balance."
    )
    return Finding(
        claim,
        "Observed",
        f"{compared} Our figures are medians over {counted(len(table), 'seed')}.\n\n"
        + markdown(pd.DataFrame(rows, columns=["Method", "Cost", "Error", "Balance"])),
    )


def _cheaper(ours: float, theirs: float) -> str:
    return f"{abs(ours / theirs - 1):.1%} {'cheaper' if ours < theirs else 'dearer'}"


def draw_assistance(table: pd.DataFrame) -> Figure:
    labels = {
        "random_centers": "random centres",
        "unaided": f"Algorithm 1 unaided, on {table.max_guesses.max()} guesses",
        "any_member": "local search, then any member of its rings",
        "paper": "local search, then line 14 (paper)",
        "coreset_search": "local search on the coreset alone",
    }
    shown = table.set_index("variant").loc[list(labels)].rename(labels).reset_index()
    figure, axes = new_figure(9, 3, ncols=2, sharex=True, sharey=True)
    for (family, runs), ax in zip(shown.groupby("family"), axes, strict=True):
        ranges(ax, runs, "above", "variant", title=NAMES[family], xlabel="cost above search (%)")
        ax.axvline(0, color="0.6", linewidth=0.6, zorder=0)
    return figure


def caption_assistance(table: pd.DataFrame) -> str:
    above = table.groupby("variant").above.median()
    return (
        f"Does line 14 add anything, once a local search has found good centres? Each cost is "
        f"set against that of `search` on all rows. In the median, the local search's centres "
        f"cost {above.coreset_search:.1f}% more. Line 14's choice from their rings costs "
        f"{above.paper:.1f}% more, and an arbitrary choice from them {above.any_member:.1f}% more."
    )


def draw_price(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure()
    runs = table.replace({"family": NAMES})
    spread(ax, runs, "tolerance", "price", "family", ylabel="cost above plain k-median (%)")
    ax.set_ylim(bottom=min(0, table.price.min()))
    return legend_below(figure)


def caption_price(table: pd.DataFrame) -> str:
    return (
        f"On Adult and credit, even the tightest bounds add at most {table.price.max():.1f}%. "
        f"Bands span the seeds."
    )


def draw_ziko(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure()
    ax.plot(PUBLISHED.balance, PUBLISHED.cost, "kD")
    for row in PUBLISHED.itertuples():
        side, offset = ("left", 8) if row.balance < 0.4 else ("right", -8)
        place = row.balance, row.cost
        ax.annotate(row.method, place, (offset, -3), textcoords="offset points", ha=side)
    ax.plot(table.balance, table.cost, "o", color=BLUE, alpha=0.6)
    ax.annotate("dfk", (table.balance.max(), table.cost.max()), (-8, 8), textcoords="offset points")
    ax.set(xlabel="balance (higher is fairer)", ylabel="cost")
    return figure


def caption_ziko(table: pd.DataFrame) -> str:
    theirs = PUBLISHED.iloc[1]
    return (
        f"Against their published run, dfk changes the cost by "
        f"{table.cost.median() / theirs.cost - 1:+.1%}, and the balance from {theirs.balance} to "
        f"{table.balance.median():.2f}. Neither axis starts at 0."
    )


ASSISTANCE = Plot(
    "assistance",
    "assistance",
    "Cost of Algorithm 1, with and without help",
    draw_assistance,
    caption_assistance,
)
BY_TOLERANCE = Plot(
    "price", "price", "Price of both constraints, against the tolerance", draw_price, caption_price
)
ZIKO = Plot("ziko", "ziko", "Cost and balance on Adult, for k = 10", draw_ziko, caption_ziko)
SECTIONS = [
    Section(Part.CHECKS, afterwards, "assistance", short=True),
]
