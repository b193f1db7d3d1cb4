"""The findings and figures of notebook 10, on Sacramento."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

from dfk import datasets
from dfk.datasets.suites import MAJORITY_MINORITY, WHITE_MAJORITY, tract_kinds
from dfk.plots.style import BLUE, GREY, RED
from experiments.figures import Plot, legend_below, new_figure
from experiments.findings import Finding, Part, Question, Section

BLIND, FAIR = "colour-blind", "fair"  # the two ways in the table of flows
LIMIT_COLUMNS = ["limit_km", "longest_km", "mean_km", "gap"]  # the others are the groups


def city(table: pd.DataFrame) -> Finding:
    run = table.iloc[0]
    extra = f"{run.fair_km / run.blind_km - 1:.0%}"
    violation = f"a violation of {run.violation:g}" if run.violation else "no violation"
    return Finding(
        "A fair answer for Sacramento",
        "Observed",
        f"With {run.k:.0f} sites at tolerance {run.tolerance}, the two constraints raise the mean "
        f"journey from {run.blind_km:.1f} to {run.fair_km:.1f} km, by {extra}. That answer has "
        f"{violation}, and is proved to be within {run.gap:.2%} of the optimum.",
    )


def who_pays(table: pd.DataFrame) -> Finding:
    """The group whose journeys grow most, beside the largest group."""
    most, largest = table.loc[table.extra_km.idxmax()], table.loc[table.people.idxmax()]
    changes = (
        f"the mean journey of {most.group.capitalize()} residents goes from {most.blind_km:.1f} to "
        f"{most.fair_km:.1f} km, and that of {largest.group} residents from "
        f"{largest.blind_km:.1f} to {largest.fair_km:.1f} km"
    )
    return Finding(
        "Who pays for fairness in Sacramento",
        "Observed",
        f"The constraints equalise the sites' make-up, and say nothing about who travels. Against "
        f"plain k-median, in the answer above, {changes}.",
        brief=f"It can fall on a minority: in an answer for Sacramento under looser bounds, "
        f"{changes}.",
    )


def city_limit(table: pd.DataFrame) -> Finding:
    free, tightest = table.iloc[0], table.iloc[-1]
    return Finding(
        "A limit on the journey in Sacramento",
        "Observed",
        f"Without a limit, the longest fair journey is {free.longest_km:.0f} km. A limit of "
        f"{tightest.limit_km:.0f} km takes the mean from {free.mean_km:.1f} to "
        f"{tightest.mean_km:.1f} km.",
    )


def draw_maps(flows: pd.DataFrame) -> Figure:
    figure, axes = new_figure(7, 8, nrows=2, sharex=True)
    for (way, rows), ax in zip(flows.groupby("way", sort=False), axes, strict=True):
        dots = _draw_map(ax, rows)
        ax.set_title(
            f"{way.capitalize()}: {np.average(rows.km, weights=rows.people):.1f} km a person"
        )
    axes[-1].set_xlabel("longitude")
    figure.colorbar(dots, ax=axes, label="residents who are not white (%)", shrink=0.5)
    return legend_below(figure)


def _draw_map(ax: Axes, flows: pd.DataFrame) -> PathCollection:
    places, counts = datasets.sacramento()
    tracts = places[["longitude", "latitude"]].to_numpy()
    for past, color, label in ((False, "0.7", "to the nearest site"), (True, RED, "past it")):
        rows = flows[flows.past_nearest == past]
        lines = np.stack([tracts[rows.tract], tracts[rows.site]], axis=1)
        widths = np.sqrt(rows.people.to_numpy()) / 90
        ax.add_collection(LineCollection(list(lines), linewidths=widths, colors=color, zorder=0))
        ax.plot([], [], color=color, label=label)

    people = counts.sum(axis=1)
    not_white = 100 * (1 - counts.white / people)
    east, north = tracts.T
    dots = ax.scatter(east, north, people / 600, not_white, cmap="viridis_r", linewidths=0)
    dots.set_clim(0, 100)
    sites = flows.site.unique()
    for kind, marker in ((WHITE_MAJORITY, "s"), (MAJORITY_MINORITY, "^")):
        east, north = tracts[sites[tract_kinds(counts)[sites] == kind]].T
        ax.scatter(east, north, 40, "w", marker=marker, edgecolors="k", label=f"site, {kind} tract")
    ax.set_ylabel("latitude")
    ax.set_aspect(1 / np.cos(np.radians(places.latitude.mean())))
    return dots


def caption_maps(flows: pd.DataFrame) -> str:
    sites_of_tract = flows[(flows.way == FAIR) & (flows.people > 0)].groupby("tract").size()
    return (
        f"Dots are census tracts, and lines carry their people. The fair answer sends the "
        f"residents of {(sites_of_tract > 1).sum()} of the {len(sites_of_tract)} tracts to more "
        f"than one site."
    )


def draw_trade_off(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 3.9)
    ax.plot(table.imbalance, table.km, "o-", color=BLUE, label="fair, by tolerance")
    ax.plot(table.blind_imbalance[:1], table.blind_km[:1], "ks", label=BLIND)
    for row in table.itertuples():
        ax.annotate(row.tolerance, (row.imbalance, row.km), (5, 4), textcoords="offset points")
    ax.set(xlabel="imbalance (% of people)", ylabel="mean journey (km)")
    ax.set(xlim=(0, None), ylim=(0, 1.15 * table.km.max()))
    ax.legend()
    return figure


def caption_trade_off(table: pd.DataFrame) -> str:
    tightest = table.loc[table.imbalance.idxmin()]
    return (
        f"Cutting the imbalance from {tightest.blind_imbalance:.0f}% to {tightest.imbalance:.1f}% "
        f"adds {tightest.km - tightest.blind_km:.1f} km a person."
    )


def draw_burden(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 3.4)
    ax.hlines(table.group, table.blind_km, table.fair_km, GREY)
    ax.plot(table.blind_km, table.group, "ks", label=BLIND)
    ax.plot(table.fair_km, table.group, "o", color=BLUE, label=FAIR)
    ax.set(xlabel="mean journey (km)", xlim=(0, None))
    return legend_below(figure)


def caption_burden(table: pd.DataFrame) -> str:
    most = table.loc[table.extra_km.idxmax()]
    return f"{most.group.capitalize()} residents bear the most, and go {most.fair_km:.1f} km."


def draw_limit(table: pd.DataFrame) -> Figure:
    figure, ax = new_figure(6, 3.9)
    for group, changes in table.drop(columns=LIMIT_COLUMNS).items():
        ax.plot(table.longest_km, changes, "o-", label=group)
    ax.set(xlabel="longest journey (km)", ylabel="change in mean journey (km)")
    ax.legend()
    return figure


def caption_limit(table: pd.DataFrame) -> str:
    change = table.drop(columns=LIMIT_COLUMNS).iloc[-1]
    return (
        f"Under the tightest limit, the change runs from {change.min():+.1f} km for "
        f"{change.idxmin().capitalize()} residents to {change.max():+.1f} km for "
        f"{change.idxmax().capitalize()} residents."
    )


MAPS = Plot("city-maps", "city-flows", "Sites and journeys in Sacramento", draw_maps, caption_maps)
TRADE_OFF = Plot(
    "city-trade-off",
    "city-tolerance",
    "Mean journey against imbalance",
    draw_trade_off,
    caption_trade_off,
)
BURDEN = Plot("city-burden", "city-burden", "Mean journey by group", draw_burden, caption_burden)
LIMIT = Plot(
    "city-limit",
    "city-limit",
    "Mean journey of each group, as the longest is limited",
    draw_limit,
    caption_limit,
)
SECTIONS = [
    Section(Part.REAL_DATA, city, "city"),
    Section(Part.REAL_DATA, who_pays, "city-burden", (BURDEN,), Question.PRICE),
]
