"""What the tables show, in sentences. The notebooks and the report both take them from here."""

import math
from typing import NamedTuple

import pandas as pd
from scipy.special import bdtrc

from experiments.controls import DELTA
from experiments.published import PUBLISHED

ADVERSARIAL, NO_METRIC = "adversarial", "not a metric"  # two kinds of instance in notebook 5
SLACK = 1e-6
NAMES = {
    "adult": "Adult by sex",
    "adult-race": "Adult by race",
    "credit": "credit",
    "segregated": "segregated towns",
    "sacramento": "Sacramento",
}
BROKEN = {
    "uniform_sample": "A uniform sample in place of the coreset",
    "worst_members": "Taking the worst facility of each ring",
}


class Finding(NamedTuple):
    """A claim, its verdict, the evidence, what its control did, and a sentence for a summary."""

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
    claim = "Theorem 1, repaired: the cost is at most 4 + ε times the optimum"
    finding = _factor(table, "cost", 4 + DELTA, claim)
    families = (
        "On the *board* and the *cube*, the nearest centres are bad for fairness. The *lure* has a "
        "useless facility in each ring, and the *hamlets* are a few clients far from a town."
    )
    return finding._replace(evidence=f"{finding.evidence} {families}")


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
        f"On {len(runs)} instances, {len(own)} of them adversarial, the ratio is at most "
        f"{proved:.2f}, where the limit for δ = {DELTA} is {limit}."
    )
    answer = "Yes, after repairs to the algorithm and its proof" if verdict == "Holds" else verdict
    return Finding(
        claim,
        verdict,
        f"{measured} The adversarial ones come from {own.name.nunique()} constructions.",
        " ".join([*failures, caveat]) if failures else "No broken variant exceeds the limit.",
        f"{answer}. On {len(runs)} instances, some built to hurt it, Algorithm 1 cost at most "
        f"{proved:.2f} times the optimum, where our settings allow {limit}.",
    )


def ordinary(table: pd.DataFrame) -> Finding:
    table = _ratios(table[table.regime != ADVERSARIAL], "cost")
    runs, random = (table[table.method == method] for method in ("paper", "random_centers"))
    return Finding(
        "Algorithm 1 on ordinary instances",
        "Observed",
        f"On {len(runs)} real and synthetic instances its ratio to the best known cost is "
        f"{spread_text(runs.ratio, '.3f')}. That is no evidence for the theorem: random centres, "
        f"at {spread_text(random.ratio, '.2f')}, are within its limit on "
        f"{(random.at_most <= 4 + DELTA).sum()} of them.",
    )


def lemma_9(table: pd.DataFrame) -> Finding:
    runs, squared = table[table.regime != NO_METRIC], table[table.regime == NO_METRIC]
    used = (runs.cost / (2 * runs.cost_low + runs.nearest)).max()
    refuted = (runs.cost > (2 * runs.cost_high + runs.nearest) * (1 + SLACK)).any()
    broken = (squared.cost / (2 * squared.cost_high + squared.nearest)).max()
    return Finding(
        "Lemma 9, repaired: a fair assignment costs at most 2·opt more than the nearest one",
        "Fails" if refuted else tested(used <= 1 + SLACK, broken > 1),
        f"The lemma is about any centres, so good and bad ones test it alike. For {len(runs)} sets "
        f"of centres on {(runs.method == 'paper').sum()} instances, the fair cost is at most "
        f"{used:.3f} times its bound.",
        f"With squared distances, which break the triangle inequality, one instance reaches "
        f"{broken:.2f} times the bound.",
    )


def lemma_10(table: pd.DataFrame) -> Finding:
    flow, worst = table[table.rounding == "flow"], table.groupby("rounding").rounding_violation
    failed = worst.agg(lambda values: (values >= 1).sum())
    dearer = (flow.cost > flow.fractional_cost * (1 + SLACK)).sum()
    holds = not failed["flow"] and not dearer
    return Finding(
        "Lemma 10: rounding the LP moves every count by less than one client, at no extra cost",
        tested(holds, failed.any()) if holds else "Fails",
        f"We ran {flow.groupby(['family', 'seed']).ngroups} independent samples at several k and "
        f"tolerances, {len(flow)} runs in all. The distance to a fair fractional assignment is "
        f"{spread_text(flow.rounding_violation, '.3f')} clients. The rounded cost is above the "
        f"LP's in {dearer} runs.",
        f"Sending each client where the LP sends most of it is off by 1 or more in "
        f"{failed['largest share']} runs. Sending it to its nearest centre is off by that much "
        f"in {failed['nearest']}.",
    )


def repairs(table: pd.DataFrame) -> Finding:
    broken = table.printed > table.allowed + SLACK
    still_broken = table.repaired > table.allowed + SLACK
    shown = table[["step", "quantity", "allowed", "printed", "repaired", "repair"]].map(
        lambda cell: cell if isinstance(cell, str) else f"{cell:.3g}".replace("nan", "not needed")
    )
    shown.columns = ["Step", "Measured", "Allowed", "As printed", "Repaired", "Repair"]
    return Finding(
        "The algorithm and its proof, exactly as printed",
        "A repair fails" if still_broken.any() else f"{broken.sum()} steps need repair",
        "Each fails on a small instance, and has a local repair. That refutes steps, and not the "
        f"theorem.\n\n{markdown(shown)}",
        brief=f"As printed, {broken.sum()} steps fail on small instances. The running time is "
        "fixed-parameter tractable in k, as claimed, but we can prove only a larger function of k "
        "than the paper states.",
    )


def quotas(table: pd.DataFrame) -> Finding:
    missed = table[table.rounding == "flow"].quota_violation > 0
    return Finding(
        "The quotas are met exactly",
        "Fails" if missed.any() else "By construction",
        f"Algorithm 1 considers no other centres. A recount finds a miss in {missed.sum()} of "
        f"{len(missed)} runs, which checks our code and not the paper.",
    )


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
        f"with up to {by_site.facility_groups.max()} groups of facilities, it multiplies them by "
        f"{growth(by_site):.1f}.",
    )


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
        f"At k = {table.k.max()} the guesses are far too many to list. Unaided, on "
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
        f"Let Φ be the nearest-centre cost, and L a proved lower bound on the optimum. A run with "
        f"Φ ≤ {2 + DELTA}·L has the factor {4 + DELTA}, by Lemma 9. `paper` passes that check in "
        f"{passed.paper} of {len(runs)} runs, and random centres in {passed.random_centers}, so it "
        f"is no evidence for Theorem 1. The same L proves more by itself: the ratio is at most "
        f"min(cost/L, 2 + Φ/L), which is {spread_text(direct, '.2f')}.",
    )


def ziko(table: pd.DataFrame) -> Finding:
    cells = [spread_text(table.cost, ",.0f")]
    cells += [spread_text(table.error, ".3f"), spread_text(table.balance, ".3f")]
    claim = "Beside the fair k-median of Ziko et al. (AAAI 2021)"
    if table.n.max() != 32_561:
        evidence = (
            f"Their table is for all of Adult. On {table.n.max():,} rows, `search` has the cost "
            f"{cells[0]}, the error {cells[1]} and the balance {cells[2]}."
        )
        return Finding(claim, "Not comparable", evidence)

    rows = [[r.method, f"{r.cost:,.0f}", r.error, r.balance] for r in PUBLISHED.itertuples()]
    rows.append([f"`search`, at tolerance {table.tolerance.max()}", *cells])
    theirs, best = PUBLISHED.iloc[1], PUBLISHED.iloc[-1]
    better = (table.cost < theirs.cost) & (table.balance >= theirs.balance)
    return Finding(
        claim,
        "Observed",
        f"They cluster Adult by sex, without quotas. *Balance* is the least ratio of the two "
        f"groups in a cluster, and *error* the summed KL divergence from the population's shares. "
        f"On this one instance, `search` is cheaper and no less balanced than their published run "
        f"for {better.sum()} of {counted(len(table), 'seed')}. The best rerun of their code is "
        f"cheaper than ours for {(best.cost < table.cost).sum()}, and better balanced for "
        f"{(best.balance > table.balance).sum()}. We chose the tolerance to match their balance."
        "\n\n" + markdown(pd.DataFrame(rows, columns=["Method", "Cost", "Error", "Balance"])),
    )


def price(table: pd.DataFrame) -> Finding:
    usual = table[table.tolerance == 0.1]
    each = [f"{spread_text(r.price, '.1f', '%')} on {NAMES[f]}" for f, r in usual.groupby("family")]
    return Finding(
        "What both constraints cost on Adult and credit",
        "Observed",
        f"At k = {table.k.max()} and tolerance 0.1, the two constraints raise the cost of plain "
        f"k-median by {'; '.join(each)}.",
        brief=f"On the UCI Adult and credit data it adds {usual.price.min():.1f}% to "
        f"{usual.price.max():.1f}% to the cost of plain k-median.",
    )


def strict(table: pd.DataFrame) -> Finding:
    runs = table[table.rounding == "strict"]
    runs = runs.assign(extra=100 * (runs.cost / runs.fractional_cost - 1))
    each = [
        f"{spread_text(rows.extra, '.1f', '%')} on {NAMES[family]}, with empty clusters in "
        f"{(rows.idle > 0).sum()} of {len(rows)} runs"
        for family, rows in runs.groupby("family")
    ]
    return Finding(
        "What it costs to have no violation at all",
        "Observed",
        f"`strict=True` meets the share bounds exactly, with whole clients. On samples of "
        f"{runs.n.max():,} rows, and for the same centres, that costs more than the LP by "
        f"{'; and by '.join(each)}. The greatest violation left is {runs.violation.max():g}.",
    )


def additive(table: pd.DataFrame) -> Finding:
    flow = table[table.rounding == "flow"]
    return Finding(
        "The share violation after rounding",
        "Observed",
        f"The paper bounds the distance to a fractional assignment, and not this additive "
        f"violation. We prove that it is below 1 + α, where α is the greatest share allowed. It is "
        f"{spread_text(flow.violation, '.2f')}: above 1 in {(flow.violation > 1).sum()} of "
        f"{len(flow)} runs, and at 1 + α or more in {(flow.violation >= 1 + flow.alpha).sum()}.",
    )


def city(table: pd.DataFrame) -> Finding:
    run = table.iloc[0]
    extra = f"{run.fair_km / run.blind_km - 1:.0%}"
    return Finding(
        "What both constraints cost in Sacramento",
        "Observed",
        f"With {run.k:.0f} sites at tolerance {run.tolerance}, the two constraints raise the mean "
        f"journey from {run.blind_km:.1f} to {run.fair_km:.1f} km, by {extra}. That answer has no "
        f"violation, and is proved to be within {run.gap:.2%} of the optimum.",
        brief=f"In Sacramento, where the groups live apart, it adds {extra}.",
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


def overlapping(table: pd.DataFrame) -> Finding:
    each, both = (table[table.fairness == kind] for kind in ("marginal", "intersectional"))
    dearer = (each.rounded_cost > each.lp_cost * (1 + SLACK)).sum()
    extra = 100 * (both.strict_cost.to_numpy() / each.strict_cost - 1)
    return Finding(
        "Fairness on two attributes at once",
        "Observed",
        f"One can bound each attribute by itself (*marginal*), or each combination "
        f"(*intersectional*). We ran {len(each)} samples of {each.n.max():,} rows at k = "
        f"{each.k.max()}. With no violation allowed, going from marginal to intersectional "
        f"changes the cost by {spread_text(extra, '+.0f', '%')}. Under marginal fairness, rounding "
        f"the LP leaves a share violation of at most {each.violation.max():.2f}. We prove a limit "
        f"of 6, and Bera et al. one of 11. Rounding raises the cost in {dearer} samples.",
    )


def spread_text(values: pd.Series, form: str, unit: str = "") -> str:
    """The median, with the least and the greatest."""
    median, least, most = (f"{value + 0:{form}}" for value in values.agg(["median", "min", "max"]))
    return f"{median}{unit}" if least == most else f"{median}{unit} ({least} to {most})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table), ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def growth(runs: pd.DataFrame) -> float:
    """The greatest factor, within a seed, by which the guesses exceed the sweep's first."""
    counts = runs.groupby("seed").counted
    return float((counts.max() / counts.first()).max())
