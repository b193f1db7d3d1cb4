"""What the tables show, in sentences. The notebooks and the report both take them from here."""

import math
from typing import NamedTuple

import pandas as pd

from experiments.controls import DELTA
from experiments.published import PUBLISHED
from experiments.runs import RIVAL_EFFORT

HOSTILE, NO_METRIC = "hostile", "not a metric"  # two of the regimes
SLACK = 1e-6
NAMES = {
    "adult": "Adult by sex",
    "adult-race": "Adult by race",
    "credit": "credit",
    "segregated": "segregated",
    "worst_members": "with line 14 broken",
    "uniform_sample": "with line 1 broken",
    "random_centers": "with random centres",
    "two_stage": "two-stage",
    "dickerson": "Dickerson's method",
    "paper": "Algorithm 1",
}


class Finding(NamedTuple):
    """A claim, its verdict, the evidence, what its control did, and one line for a summary."""

    claim: str
    verdict: str
    evidence: str
    control: str = ""
    brief: str = ""

    def __str__(self) -> str:
        control = f"\n\n*Control.* {self.control}" if self.control else ""
        return f"**{self.verdict}.** {self.evidence}{control}"


def tested(holds: bool, control_fails: bool) -> str:
    """A pass counts only if something that ought to fail the same test does fail it."""
    if not holds:
        return "Not shown"
    return "Holds" if control_fails else "Untested, since no control failed"


def theorem_1(table: pd.DataFrame) -> Finding:
    claim = "Theorem 1, after the repairs: the cost is within 4 + ε of the optimum"
    runs = table[(table.method == "paper") & ~table.regime.isin([HOSTILE, NO_METRIC])]
    rings = runs.groupby("regime").ring.median()
    finding = _factor(table, "cost", 4 + DELTA, claim)
    scope = (
        "\n\nThe ordinary instances all have quotas. They are Adult and credit, Sacramento, "
        "samples with a very small coreset, and few clients among many facilities, which crowds "
        f"the rings. {(runs.coreset_size < runs.n).sum()} runs have a sampled coreset, and the "
        f"median ring of each kind holds {rings.min():.0f} to {rings.max():.0f} facilities. In "
        f"{(runs.margin < 1e-9).sum()}, every guess was examined or ruled out. Of the hostile "
        "instances, the *lure* has a useless decoy in each ring, and the *hamlets* are a few far "
        "clients that a sample could miss. The others are those of notebook 11."
    )
    return finding._replace(evidence=finding.evidence + scope)


def lemma_7(table: pd.DataFrame) -> Finding:
    claim = "Lemma 7, after the repairs: the nearest-centre cost is within 2 + ε of the optimum"
    finding = _factor(table, "nearest", 2 + DELTA, claim)
    scope = "We divide by the least nearest-centre cost, which is stricter than the fair optimum."
    return finding._replace(evidence=f"{scope} {finding.evidence}")


def _factor(table: pd.DataFrame, value: str, limit: float, claim: str) -> Finding:
    """Whether Algorithm 1's `value` is within `limit` times the least, and its controls' not."""
    table = table[table.regime != NO_METRIC]
    table = table.assign(ratio=table[value] / table[f"{value}_high"])
    table = table.assign(at_most=table[value] / table[f"{value}_low"])
    runs, controls = table[table.method == "paper"], table[table.method != "paper"]
    usual, hostile = runs[runs.regime != HOSTILE], runs[runs.regime == HOSTILE]
    proved, failed = runs.at_most.max(), controls[controls.ratio > limit]
    failures = [
        f"{NAMES[method]} in {len(each)} of {(controls.method == method).sum()} runs, by a ratio "
        f"of {each.ratio.max():,.2f} at worst ({each['name'][each.ratio.idxmax()]})"
        for method, each in failed.groupby("method")
    ]
    random = controls[(controls.method == "random_centers") & (controls.regime != HOSTILE)]
    passed = f"{(random.at_most <= limit).sum()} of {len(random)}"
    caught = (failed.method != "random_centers") & (failed.regime == HOSTILE)
    verdict = "Fails" if runs.ratio.max() > limit else tested(proved <= limit, len(failed) > 0)
    return Finding(
        claim,
        verdict,
        f"In {len(usual)} runs on ordinary instances the ratio to the best known is "
        f"{_spread(usual.ratio, '.3f')}. In {len(hostile)} on hostile ones it reaches "
        f"{hostile.ratio.max():.2f}. Against proved lower bounds no run is above {proved:.2f}, "
        f"where the limit is {limit}.",
        f"The limit is exceeded {'; '.join(failures) or 'by no control'}. On ordinary instances, "
        f"even random centres stay within it in {passed} runs.",
        f"{'Yes, once repaired' if verdict == 'Holds' else verdict}. In {len(runs)} runs the cost "
        f"was at most {proved:.2f} times the optimum, where the limit is {limit}. Even random "
        f"centres pass {passed} runs on ordinary data. On hostile instances, variants with one "
        f"step broken exceed the limit in {caught.sum()} runs.",
    )


def lemma_9(table: pd.DataFrame) -> Finding:
    runs, squared = table[table.regime != NO_METRIC], table[table.regime == NO_METRIC]
    used = (runs.cost / (2 * runs.cost_low + runs.nearest)).max()
    refuted = (runs.cost > (2 * runs.cost_high + runs.nearest) * (1 + SLACK)).any()
    broken = (squared.cost / (2 * squared.cost_high + squared.nearest)).max()
    return Finding(
        "Lemma 9, repaired: any centres have a fair assignment within 2·opt + Φ(C, H)",
        "Fails" if refuted else tested(used <= 1 + SLACK, broken > 1),
        f"Over {len(runs)} sets of centres, the controls' included, the fair cost is at most "
        f"{used:.3f} of that bound.",
        f"With squared distances, which break the triangle inequality, it is {broken:.2f} of it.",
    )


def lemma_10(table: pd.DataFrame) -> Finding:
    flow, worst = table[table.rounding == "flow"], table.groupby("rounding").rounding_violation
    failed = worst.agg(lambda values: (values >= 1).sum())
    dearer = (flow.cost > flow.fractional_cost * (1 + SLACK)).sum()
    holds = not failed["flow"] and not dearer
    return Finding(
        "Lemma 10: rounding moves every count and size by less than 1, at no extra cost",
        tested(holds, failed.any()) if holds else "Fails",
        f"In {len(flow)} runs the distance to a fair fractional assignment is "
        f"{_spread(flow.rounding_violation, '.3f')}. The rounded cost is above the LP's in "
        f"{dearer}.",
        f"Sending each client to its largest share moves one by 1 or more in "
        f"{failed['largest share']} of these runs, and to its nearest centre in "
        f"{failed['nearest']}.",
    )


def repairs(table: pd.DataFrame) -> Finding:
    broken = table.printed > table.allowed + SLACK
    mended = table.repaired <= table.allowed + SLACK
    rows = [
        f"| {row.step} | {row.quantity} | {row.allowed:.3g} | {row.printed:.3g} | "
        f"{row.repaired:.3g} | {row.repair} |"
        for row in table.itertuples()
    ]
    header = ["| Step | Measured | Allowed | As printed | Repaired | Repair |", "| --- " * 6 + "|"]
    return Finding(
        "The algorithm and its proof, exactly as printed",
        f"{broken.sum()} steps need repair",
        f"Each has a small instance on which it fails, and for "
        f"{(broken & mended).sum()} a local repair passes. These refute steps, not the theorem.\n\n"
        + "\n".join(header + rows),
        brief=f"As printed, {broken.sum()} steps fail on small instances. Each has a local repair, "
        "after which the factor 4 + ε is proved. The time is FPT in k, as claimed, but we can "
        "prove only a larger function of k than the paper states.",
    )


def quotas(table: pd.DataFrame) -> Finding:
    missed = table[table.rounding == "flow"].quota_violation > 0
    return Finding(
        "The quotas are met exactly",
        "Fails" if missed.any() else "By construction",
        f"Line 14 returns no other centres. An audit finds a miss in {missed.sum()} of "
        f"{len(missed)} runs, which checks our code and not the paper.",
    )


def colors(table: pd.DataFrame) -> Finding:
    by_client, by_site = table[table.sweep == "groups"], table[table.sweep == "facility_groups"]
    ours = growth(by_client[by_client.method == "paper"])
    rival = growth(by_client[by_client.method == "bandyapadhyay"])
    k, m = by_client.k.max(), by_client.groups.max() / by_client.groups.min()
    within = ours == 1 and growth(by_site) <= math.factorial(k)
    return Finding(
        "The time is FPT in k alone, whatever the numbers of colours",
        "By construction" if within else "Fails",
        f"Lines 1–15 never read a client's colour. With {m:g} times the colours and k = {k}, the "
        f"guesses grow {ours:g}×. With a coreset for each colour they grow {rival:,.0f}×: that is "
        f"at most about m^k = {m**k:,.0f}, with m in the base and not the exponent. Facility "
        f"colours, which we guess for each ring, raise them {growth(by_site):.1f}×, and "
        f"never by more than k! = {math.factorial(k)}.",
    )


def tightness(table: pd.DataFrame) -> Finding:
    def worst(instance: str, method: str) -> str:
        runs = table[(table.instance == instance) & (table.method == method)]
        row = runs.loc[runs.k.idxmax()]
        return f"{row.ratio:.2f} at k = {row.k}"

    printed = table[table.method == "every_ring"].ratio.max()
    return Finding(
        "With ring colours, greedy and single swaps, Algorithm 1's factor is above 3",
        "Shown" if printed > 3 else "Not shown",
        f"We built three families of instances in which the nearest centres are bad for fairness. "
        f"The *board* tends to 3 even with an exact line 14, and gives {worst('board', 'paper')}. "
        f"The *trap* adds decoys, tends to 11/3, and gives {worst('trap', 'paper')}. But it "
        f"catches only dfk's shortened loop over guesses: the full loop of lines 4–5 gives "
        f"{worst('trap', 'every_ring')}. The *cube* is built for the full loop, tends to "
        f"3 + 2/e ≈ 3.74, and gives {worst('cube', 'every_ring')}. Whether 4 is tight stays open."
        f"\n\nTrap and cube aim at the ring colours of the proof. Without those, the ratio is "
        f"{worst('trap', 'no_colors')} in the trap and {worst('cube', 'no_colors')} on the cube.",
        brief=f"Hard instances take our Algorithm 1 to {table.ratio.max():.2f}, and by hand "
        "towards 3 + 2/e ≈ 3.74. Whether 4 is tight is open.",
    )


def leaders(table: pd.DataFrame) -> Finding:
    ratios = table.pivot_table("ratio", ["instance", "k"], "method").dropna(subset="leaders")
    alone, worst = ratios.leaders_alone.droplevel("k"), ratios.max()
    holds = max(worst.leaders_alone, worst.leaders) <= 3
    return Finding(
        "Sampling leaders gives the factor 3 + ε, in the time that Theorem 1 states",
        tested(holds, worst.paper > 3) if holds else "Fails",
        f"The method tries each set of facilities near a few sampled clients, and keeps the least "
        f"*fair* cost. By itself it gives {alone['trap']:.2f} in the trap and {alone['cube']:.2f} "
        f"on the cube. On the board it gives {alone['board']:.2f}, so its own factor is tight. "
        f"With the search's centres as a further guess, the default, it gives at most "
        f"{worst.leaders:.2f} on all three.",
        f"Algorithm 1 reaches {worst.paper:.2f} on the same instances.",
        'Our `"leaders"` method, after Goyal, Jaiswal and Kumar, has a proved factor of 3 + ε.',
    )


def above_best(table: pd.DataFrame) -> pd.DataFrame:
    """The methods that keep both constraints, with their per cent above the best of any run."""
    runs = table[table.method.isin(["search", "two_stage", "paper", "dickerson", "random_centers"])]
    best = runs.groupby("family").fractional_cost.transform("min")
    return runs.assign(above=100 * (runs.fractional_cost / best - 1))


def real_data(table: pd.DataFrame) -> Finding:
    runs = above_best(table)
    paper = runs[runs.method == "paper"]
    each = [
        f"{_spread(rows.above, '.2f', '%')} on {NAMES[family]} ({rows.n.max():,} rows)"
        for family, rows in paper.groupby("family")
    ]
    random = runs[runs.method == "random_centers"].above
    return Finding(
        "Algorithm 1 on real data",
        "Observed",
        f"At k = {paper.k.max()} and η = {paper.eta.max()}, over {_seeds(paper)}, its "
        f"cost is above the best known by {' and '.join(each)}. Random centres are "
        f"{_spread(random, '.0f', '%')} above. The factor 4 + δ is proved afterwards in "
        f"{paper.guaranteed.sum()} of {len(paper)} runs, and no guess that was left unexamined "
        f"could lower line 15's cost by more than {paper.margin.max():.2%}.",
        brief=f"At k = {paper.k.max()}, over {_seeds(paper)}, its cost is above the "
        f"best known by {' and '.join(each)}.",
    )


def rivals(table: pd.DataFrame) -> Finding:
    runs = above_best(table)
    above = runs.pivot_table("above", ["family", "seed"], "method")
    seconds = runs.groupby("method").seconds.median()
    others = ["two_stage", "paper", "dickerson"]
    losses = (above.search > above[others].min(axis=1) + SLACK).sum()
    each = [f"{NAMES[m]} is {_spread(above[m], '.2f', '%')} in {seconds[m]:.1f} s" for m in others]
    return Finding(
        "The search beside the rivals that keep both constraints",
        "Observed",
        f"A rival is cheaper in {losses} of {len(above)} runs, although only the search "
        f"optimises the cost that is compared. Above the best known, it is "
        f"{_spread(above.search, '.2f', '%')} in {seconds['search']:.1f} s; {'; '.join(each)}. "
        f"At the same effort two-stage is the search's own first pass, and could not win. So it "
        f"gets {RIVAL_EFFORT} times the effort, and the search no restart from a lower bound.",
    )


def ziko(table: pd.DataFrame) -> Finding:
    ours = f"dfk, tolerance {table.tolerance.max()}, {_seeds(table)}"
    rows = [
        f"| {r.method} | {r.cost:,.0f} | {r.error:g} | {r.balance:g} |"
        for r in PUBLISHED.itertuples()
    ]
    cells = _spread(table.cost, ",.0f"), _spread(table.error, ".3f"), _spread(table.balance, ".3f")
    header = ["| Method | Cost | Error | Balance |", "| --- " * 4 + "|"]
    theirs, best = PUBLISHED.iloc[1], PUBLISHED.iloc[-1]
    better = (table.cost < theirs.cost) & (table.balance >= theirs.balance)
    claim = "dfk improves on the fair k-median of Ziko et al. (AAAI 2021) on Adult"
    if table.n.max() != 32_561:
        evidence = (
            f"Their table is for all of Adult. On {table.n.max():,} rows, dfk has the cost "
            f"{cells[0]}, the error {cells[1]} and the balance {cells[2]}."
        )
        return Finding(claim, "Not comparable", evidence)
    return Finding(
        claim,
        "Holds" if better.all() else "Fails",
        f"It has a lower cost and no lower balance than their published run in {better.sum()} of "
        f"{_seeds(table)}. The best rerun of their code is cheaper than ours in "
        f"{(best.cost < table.cost).sum()}, and better balanced in "
        f"{(best.balance > table.balance).sum()}. We chose the tolerance to match their balance."
        "\n\n" + "\n".join([*header, *rows, f"| {ours} | {' | '.join(cells)} |"]),
        brief=f"On the Adult benchmark of Ziko et al., dfk's default search costs {cells[0]} "
        f"against their published {theirs.cost:,.0f}, at a balance of {table.balance.min():.2f} "
        f"against {theirs.balance}. The best rerun of their code costs {best.cost:,.0f}, at "
        f"{best.balance}.",
    )


def price(table: pd.DataFrame) -> Finding:
    usual = table[table.tolerance == 0.1]
    tightest = table[table.tolerance == table.tolerance.min()]
    each = [f"{_spread(r.price, '.1f', '%')} on {NAMES[f]}" for f, r in usual.groupby("family")]
    return Finding(
        "The price of both constraints, before rounding",
        "Observed",
        f"At k = {table.k.max()} and tolerance 0.1, the cost is above colour-blind by "
        f"{', '.join(each)}. At tolerance {table.tolerance.min()} it is at most "
        f"{tightest.price.max():.1f}%.",
        brief=f"At tolerance 0.1 and before rounding, it adds {usual.price.min():.1f}% to "
        f"{usual.price.max():.1f}% to the cost on Adult and credit.",
    )


def strict(table: pd.DataFrame) -> Finding:
    runs = table[table.rounding == "strict"]
    runs = runs.assign(extra=100 * (runs.cost / runs.fractional_cost - 1))
    each = [
        f"{_spread(rows.extra, '.1f', '%')} on {NAMES[family]} (empty clusters in "
        f"{(rows.idle > 0).sum()} of {len(rows)} runs)"
        for family, rows in runs.groupby("family")
    ]
    return Finding(
        "The price of no violation at all, on small samples",
        "Observed",
        f"On {runs.n.max():,} rows with the centres kept, a strict assignment costs more than the "
        f"LP by {' and '.join(each)}. The greatest violation left is {runs.violation.max():g}.",
    )


def additive(table: pd.DataFrame) -> Finding:
    flow = table[table.rounding == "flow"]
    return Finding(
        "The additive violation, count − α·size, which the paper does not claim to bound",
        "Observed",
        f"After Lemma 10 it is {_spread(flow.violation, '.2f')}. It is above 1 in "
        f"{(flow.violation > 1).sum()} of {len(flow)} runs, and reaches the proved limit of 1 + α "
        f"in {(flow.violation >= 1 + flow.alpha).sum()}.",
    )


def city(table: pd.DataFrame) -> Finding:
    above = table.groupby("method").above
    each = [
        f"{NAMES[method]} by {_spread(above.get_group(method), '.1f', '%')}"
        for method in ("dickerson", "two_stage", "paper")
    ]
    first = table.iloc[0]
    extra = f"{first.fair_km / first.blind_km - 1:.0%}"
    return Finding(
        "A real city: Sacramento",
        "Observed",
        f"With {first.k} sites at tolerance {first.tolerance}, balance raises the mean journey "
        f"from {first.blind_km:.1f} to {first.fair_km:.1f} km, by {extra}. Over "
        f"{_seeds(table)}, the search is above the proved lower bound by "
        f"{_spread(above.get_group('search'), '.1f', '%')}; {'; '.join(each)}.",
        brief=f"In Sacramento, at tolerance {first.tolerance}, it adds {extra} to the travel.",
    )


def city_limit(table: pd.DataFrame) -> Finding:
    free, tightest = table.iloc[0], table.iloc[-1]
    extra = tightest.drop(["limit_km", "longest_km", "mean_km", "gap"])
    return Finding(
        "A limit on the journey in Sacramento",
        "Observed",
        f"Without a limit the longest journey is {free.longest_km:.0f} km. A limit of "
        f"{tightest.limit_km:.0f} km takes the mean from {free.mean_km:.1f} to "
        f"{tightest.mean_km:.1f} km. The change is greatest for {extra.idxmax()} residents, at "
        f"{extra.max():+.1f} km, and least for {extra.idxmin()} residents, at {extra.min():+.1f}.",
    )


def overlapping(table: pd.DataFrame) -> Finding:
    each, both = (table[table.fairness == kind] for kind in ("marginal", "intersectional"))
    dearer = (each.rounded_cost > each.lp_cost * (1 + SLACK)).sum()
    extra = 100 * (both.strict_cost.to_numpy() / each.strict_cost - 1)
    return Finding(
        "Bounding two attributes each by itself, or their combinations",
        "Observed",
        f"On {len(each)} samples of {each.n.max():,} rows with k = {each.k.max()}, a strict answer "
        f"uses {_spread(each.in_use, '.0f')} clusters when each attribute is bounded by itself. "
        f"On the combinations it uses {_spread(both.in_use, '.0f')}, and costs "
        f"{_spread(extra, '.0f', '%')} more. With overlapping groups, the rounding's additive "
        f"violation is at most {each.violation.max():.2f}. Our proof allows up to 6, and that of "
        f"Bera et al. 11. The rounding is dearer than the LP in {dearer} samples.",
    )


def _spread(values: pd.Series, form: str, unit: str = "") -> str:
    """The median, with the least and the greatest."""
    median, least, most = (f"{value + 0:{form}}" for value in values.agg(["median", "min", "max"]))
    return f"{median}{unit}" if least == most else f"{median}{unit} ({least} to {most})"


def _seeds(runs: pd.DataFrame) -> str:
    count = runs.seed.nunique()
    return "1 seed" if count == 1 else f"{count} seeds"


def growth(runs: pd.DataFrame) -> float:
    """The greatest factor, within a seed, by which the guesses exceed the sweep's first."""
    counts = runs.groupby("seed").counted
    return float((counts.max() / counts.first()).max())
