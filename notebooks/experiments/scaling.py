"""The finding and figures of notebook 8, on what the guesses and the time grow with."""

import math

import pandas as pd
from matplotlib.figure import Figure

from experiments.figures import Plot, legend_below, new_figure, ranges, spread
from experiments.findings import Finding, Part, Section


def colors(table: pd.DataFrame) -> Finding:
    by_client, by_site = table[table.sweep == "groups"], table[table.sweep == "facility_groups"]
    ours = growth(by_client[by_client.method == "paper"])
    k = by_client.k.max()
    within = ours == 1 and growth(by_site) <= math.factorial(k)
    return Finding(
        "The number of guesses does not grow with the number of groups",
        "By construction" if within else "Fails",
        f"Algorithm 1 chooses its centres without reading any client's group. Our repair also "
        f"guesses each centre's group, which multiplies the guesses by at most k!. At k = {k}, "
        f"with up to {by_site.facility_groups.max()} groups of facilities, there are at most "
        f"{growth(by_site):.1f} times as many as with one.",
        brief="Algorithm 1 never reads a client's group to choose its centres, and our repair "
        "multiplies the guesses by at most k!.",
    )


def growth(runs: pd.DataFrame) -> float:
    """The greatest factor, within a seed, by which the guesses exceed the sweep's first."""
    counts = runs.groupby("seed").counted
    return float((counts.max() / counts.first()).max())


def draw_by_colors(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure()
    labels = {"xlabel": "groups of clients", "ylabel": "guesses", "xscale": "log", "yscale": "log"}
    spread(ax, table[table.sweep == "groups"], "groups", "counted", **labels)
    return legend_below(figure)


def caption_by_colors(table: pd.DataFrame) -> str:
    runs = table[table.sweep == "groups"]
    factors = {method: growth(rows) for method, rows in runs.groupby("method")}
    ours = "does not grow" if factors["paper"] == 1 else f"grows {factors['paper']:g}-fold"
    return (
        f"Algorithm 1's count {ours}. With a coreset for each group, as in Bandyapadhyay et al., "
        f"it grows up to {factors['bandyapadhyay']:,.0f}-fold."
    )


def draw_by_k(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure()
    spread(ax, table[table.sweep == "k"], "k", "counted", ylabel="guesses", yscale="log")
    return figure


def caption_by_k(table: pd.DataFrame) -> str:
    runs = table[table.sweep == "k"]
    each = growth(runs) ** (1 / (runs.k.max() - runs.k.min()))
    size = runs.coreset_size.max()
    return (
        f"On a coreset of {size}, a further centre multiplies them by about {each:.0f} on average."
    )


def draw_times(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure()
    spread(ax, table, "n", "seconds", xlabel="clients", ylabel="processor time (s)")
    ax.set(xlim=(0, None), ylim=(0, None))
    return legend_below(figure)


def caption_times(table: pd.DataFrame) -> str:
    most = table.n.max()
    seconds = table[table.n == most].groupby("method").seconds.median()
    return f"Algorithm 1 takes {seconds.paper:.1f} s on {most:,} clients. Bands span the seeds."


def draw_ablations(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 2.9)
    changed = table[table.variant != "unchanged"]
    ranges(ax, changed, "extra", "variant", xlabel="cost above the unchanged run (%)")
    return figure


def caption_ablations(table: pd.DataFrame) -> str:
    medians = table.groupby("variant", sort=False).extra.median()
    return f"The dearest is “{medians.idxmax()}”, at a median of {medians.max():.1f}%."


BY_COLORS = Plot(
    "guesses-by-colors",
    "scaling",
    "Guesses against the number of groups",
    draw_by_colors,
    caption_by_colors,
)
BY_K = Plot("guesses-by-k", "scaling", "Algorithm 1's guesses against k", draw_by_k, caption_by_k)
TIMES = Plot(
    "times", "times", "Time against the number of clients, for k = 2", draw_times, caption_times
)
ABLATIONS = Plot(
    "ablations",
    "ablations",
    "Cost of single changes to Algorithm 1",
    draw_ablations,
    caption_ablations,
)
SECTIONS = [Section(Part.CHECKS, colors, "scaling", short=True)]
