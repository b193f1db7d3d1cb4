"""A verdict on each claim, computed from the result tables, and the summary that lists them."""

import math
from collections.abc import Callable
from pathlib import Path

import pandas as pd

Finding = tuple[bool, str]
SLACK = 1e-6


def theorem_1(ratio: pd.DataFrame) -> Finding:
    runs = _by_theorem(ratio)
    return (runs.ratio <= 4 + runs.delta).all(), (
        f"median {runs.ratio.median():.3f}, worst {runs.ratio.max():.3f}, in {len(runs)} runs with "
        f"the guarantee in force"
    )


def lemma_7(ratio: pd.DataFrame) -> Finding:
    runs = _by_theorem(ratio)
    factor = runs.nearest_cost / runs.reference
    return (factor <= 2 + runs.delta).all(), f"worst {factor.max():.3f} in the same runs"


def below_four(worst: pd.DataFrame) -> Finding:
    by_source = _paper(worst).groupby("source").ratio.max()
    return by_source.max() <= 4, (
        f"a search reaches {by_source['search']:.2f} at k = 2; at k = {worst.k.max()} the board "
        f"reaches {by_source['board']:.2f} and the trap {by_source['trap']:.2f}"
    )


def leaders_within_three(worst: pd.DataFrame) -> Finding:
    by_source = worst[worst.method == "leaders"].groupby("source").ratio.max()
    return by_source.max() <= 3, (
        f"worst {by_source['board']:.2f} on the board and {by_source['trap']:.2f} in the trap"
    )


def whole_data(price: pd.DataFrame) -> Finding:
    runs = _paper(price)
    costs = price.pivot_table("fractional_cost", ["family", "k", "tolerance", "seed"], "method")
    excess = costs.paper / costs.search - 1
    return runs.guaranteed.all(), (
        f"in {runs.guaranteed.sum()} of {len(runs)} runs, with k up to {runs.k.max()}; line 15's "
        f"margin is at most {runs.margin.max():.2%}, and the cost a median {excess.median():.1%} "
        f"above the search's, at worst {excess.max():.1%}"
    )


def quotas(violation: pd.DataFrame) -> Finding:
    missed = _paper(violation).quota_violation > 0
    return not missed.any(), f"missed in {missed.sum()} of {len(missed)} runs"


def rounded(violation: pd.DataFrame) -> Finding:
    values = _paper(violation).rounding_violation
    return values.max() < 1, f"worst {values.max():.3f} in {len(values)} runs"


def client_colors(scaling: pd.DataFrame) -> Finding:
    runs = scaling[scaling.sweep == "groups"]
    ours, rival = _growth(_paper(runs)), _growth(runs[runs.method == "bandyapadhyay"])
    return ours == 1, (
        f"from {runs.groups.min()} to {runs.groups.max()} colours the guesses grow {ours:.1f}×; "
        f"with a coreset a colour, {rival:,.0f}×"
    )


def facility_colors(scaling: pd.DataFrame) -> Finding:
    runs = scaling[scaling.sweep == "facility_groups"]
    growth, most = _growth(runs), math.factorial(runs.k.max())
    return growth <= most, (
        f"from {runs.facility_groups.min()} to {runs.facility_groups.max()} colours the guesses "
        f"grow at most {growth:.1f}×, where k! is {most}"
    )


def short_moves(coreset: pd.DataFrame) -> Finding:
    runs = coreset[coreset["size"] == coreset["size"].max()]
    return (coreset.moves <= coreset.error).all(), (
        f"with {runs['size'].max()} points, clients move by {runs.moves.median():.0%} of the cost, "
        f"and the worst cost error found is {runs.error.median():.0%}"
    )


def search_wins(ratio: pd.DataFrame) -> Finding:
    runs = ratio[ratio.part.isin(["small", "large"])]
    ratios = runs.pivot_table("ratio", ["part", "family", "k", "seed"], "method")
    rivals = ratios[["paper", "two_stage", "dickerson", "random_centers"]].min(axis=1)
    losses = (ratios.search > rivals + SLACK).sum()
    large = ratios.loc["large"].median()
    return not losses, (
        f"beaten in {losses} of {len(ratios)} runs; on large instances the median over the bound "
        f"is {large.search:.3f}, against {large.two_stage:.3f} for two-stage and "
        f"{large.paper:.3f} for Algorithm 1"
    )


def at_scale(price: pd.DataFrame) -> Finding:
    costs = price.pivot_table("fractional_cost", ["family", "k", "tolerance", "seed"], "method")
    excess = costs.search / costs.two_stage - 1
    return excess.max() <= SLACK, (
        f"beaten in {(excess > SLACK).sum()} of {len(excess)} runs; the search's cost differs by "
        f"{excess.min():+.2%} to {excess.max():+.2%}, median {excess.median():+.2%}"
    )


def strict(violation: pd.DataFrame) -> Finding:
    runs = violation.dropna(subset="strict_violation")
    return runs.strict_violation.max() == 0, (
        f"worst {runs.strict_violation.max():g} in {len(runs)} runs, of which "
        f"{(runs.strict_idle > 0).sum()} have an empty cluster"
    )


def cheap(price: pd.DataFrame) -> Finding:
    runs = price[price.method == "search"]
    return runs.price.max() < 10, (
        f"median {runs.price.median():.1f}%, worst {runs.price.max():.1f}% above colour-blind"
    )


# The claim, its test, the table that the test reads, the figure, and the notebook that makes both.
CLAIMS: list[tuple[str, Callable[[pd.DataFrame], Finding], str, str, int]] = [
    ("Theorem 1, repaired: cost ≤ (4+ε)·opt", theorem_1, "ratio", "ratio-small", 5),
    ("Lemma 7: nearest-centre cost ≤ (2+ε)·opt", lemma_7, "ratio", "ratio-small", 5),
    ("Hostile instances stay below 4", below_four, "worst-case", "ratio-worst", 5),
    ("Algorithm 1's factor is proved on all of Adult and credit", whole_data, "price", "price", 7),
    ("Quotas are met exactly", quotas, "violation", "violation", 6),
    ("Lemma 10: violation by one, as floor or ceiling", rounded, "violation", "violation", 6),
    ("Client colours stay out of the exponent", client_colors, "scaling", "scaling", 8),
    ("Facility colours stay out of the exponent", facility_colors, "scaling", "scaling", 8),
    ("Lemma 9 as printed: moves to the coreset ≤ η·opt", short_moves, "coreset", "coreset", 8),
    ("Ours: `\"leaders\"` stays within 3 on hostile instances", leaders_within_three,
     "worst-case", "ratio-worst", 5),
    ("Ours: no doubly fair rival beats the search on samples", search_wins,
     "ratio", "ratio-large", 5),
    ("Ours: two-stage never beats the search on whole data sets", at_scale,
     "price", "price", 7),
    ("Ours: `strict=True` leaves no violation", strict, "violation", "violation-stages", 6),
    ("Ours: fairness costs under 10% on Adult and credit", cheap, "price", "price", 7),
]  # fmt: skip


def summary(folder: Path) -> str:
    """The Markdown summary of the results in `folder`."""
    lines = [
        "# Results",
        "",
        "`./reproduce.sh` wrote this page and computed each verdict from the tables. A claim that",
        "holds in these runs is not thereby proved. Parameters, seeds and versions are in",
        "[run.json](run.json), and the run also leaves the executed notebooks in `html/`.",
        "",
        "| Claim | Verdict | Figure | Command |",
        "| --- | --- | --- | --- |",
    ]
    for claim, test, table, figure, notebook in CLAIMS:
        verdict, link = "not run", ""
        if (folder / f"{table}.csv").exists():
            rows = pd.read_csv(folder / f"{table}.csv")
            if table == "violation":  # its sweeps cross at one setting, which counts once
                rows = rows.drop(columns=["sweep", "seconds"]).drop_duplicates()
            holds, evidence = test(rows)
            verdict = f"**{'Holds' if holds else 'Fails'}**: {evidence}"
            link = f"[{figure}]({figure}.png)"
        lines.append(f"| {claim} | {verdict} | {link} | `./reproduce.sh {notebook}` |")
    for title, suffix in (("Tables", "csv"), ("Figures, each also as PDF", "png")):
        links = [f"[{path.stem}]({path.name})" for path in sorted(folder.glob(f"*.{suffix}"))]
        lines += ["", f"{title}: {', '.join(links) or 'none'}."]
    return "\n".join(lines) + "\n"


def _by_theorem(ratio: pd.DataFrame) -> pd.DataFrame:
    """Complete runs on all clients. A factor that was checked afterwards could not fail here."""
    return ratio[ratio.guaranteed & ratio.part.isin(["small", "delta"])]


def _paper(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.method == "paper"]


def _growth(runs: pd.DataFrame) -> float:
    """The greatest factor, within a seed, by which the guesses exceed the sweep's first."""
    counts = runs.groupby("seed").counted
    return (counts.max() / counts.first()).max()
