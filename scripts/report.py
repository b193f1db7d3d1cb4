"""The replication's report, written from the tables in a results folder.

As a program, it rewrites results/README.md and the findings in the README from today's tables.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from PIL import Image

from experiments import comparison
from experiments import findings as tests
from experiments.findings import Finding

ROOT = Path(__file__).parents[1]


class Entry(NamedTuple):
    """A finding's test, the table that it reads, the notebook that makes that, and its figures."""

    test: Callable[[pd.DataFrame], Finding]
    table: str
    notebook: int
    figures: tuple[str, ...] = ()


COMPARISON = Entry(
    comparison.finding, "comparison", 13, ("comparison-by-k", "comparison-trade-off")
)
PARTS = {
    "The paper's claims": [
        Entry(tests.theorem_1, "theorem", 5, ("theorem-adversarial",)),
        Entry(tests.repairs, "repairs", 3),
        Entry(tests.lemma_7, "theorem", 5, ("lemma-7",)),
        Entry(tests.lemma_9, "theorem", 5, ("lemma-9",)),
        Entry(tests.lemma_10, "violation", 6, ("violation",)),
        Entry(tests.quotas, "violation", 6),
        Entry(tests.colors, "scaling", 8, ("guesses-by-colors",)),
    ],
    "New results": [
        Entry(tests.tightness, "tightness", 11, ("tightness",)),
        Entry(tests.leaders, "leaders", 11, ("leaders",)),
    ],
    "Algorithm 1 in practice": [
        Entry(tests.ordinary, "theorem", 5, ("theorem-ordinary",)),
        Entry(tests.assistance, "assistance", 7, ("assistance",)),
        Entry(tests.afterwards, "assistance", 7),
        Entry(tests.additive, "violation", 6),
    ],
    "Fair clustering on real data": [
        Entry(tests.price, "price", 7, ("price",)),
        Entry(tests.city, "city", 10, ("city-maps",)),
        Entry(tests.city_limit, "city-limit", 10, ("city-limit",)),
        Entry(tests.strict, "strict", 6, ("strict",)),
        Entry(tests.overlapping, "overlapping", 12, ("overlapping",)),
        Entry(tests.ziko, "ziko", 7, ("ziko",)),
    ],
}
HEADLINES = {
    "Does the theorem hold?": [tests.theorem_1, tests.repairs],
    "Is Algorithm 1 better than simple methods in practice?": [comparison.finding],
    "Is 4 tight?": [tests.tightness, tests.leaders],
    "What does fairness cost?": [tests.price, tests.city],
}

OPENING = """\
# Replication report

In *doubly constrained fair k-median*, each group gets a **quota** of the k centres, and its
**share** of every cluster must lie within bounds. Wu, Feng, Huang and Wang (IJCAI 2025) prove that
their Algorithm 1 costs at most 4 + ε times the optimum, in a time that is exponential only in k
and ε. They report no experiments, so we wrote the algorithm from the accepted preprint and ran it.
"""
MEASURES = """\
The *share violation* is the most clients by which a group's count in a cluster is out of bounds.
The *quota violation* is the most centres by which a group is off its quota. The optimum may split
a client between centres; methods that round such an assignment miss the shares by about one
client, and that lowers their cost a little.
"""
SET_UP = """\
The real data are UCI Adult, bank and credit, as z-scores, and Sacramento's census tracts. They are
part of [dfk's benchmark](../docs/comparing.md#the-benchmark). At *tolerance* t, a group with share
r of the population must have from r(1 − t) to r/(1 − t) of each cluster. Here t is 0.1. Time is
processor time on one thread.
"""
TERMS = """\
## How to read the rest

Algorithm 1 has four stages, which [notebook 2](../notebooks/2-algorithm.ipynb) derives.

1. It draws a **coreset**, a small weighted sample of the clients.
2. It lists every **guess** of where the k optimal centres lie. A guess is k **rings**. A ring is
   the facilities whose distance from one coreset point is the same, up to a factor 1 + δ.
3. For each guess, its **line 14** picks a facility from each ring, by maximising a submodular
   *improvement*. It keeps the centres of least **nearest-centre cost**, which ignores the shares.
4. A linear program, the **LP**, assigns the clients fairly to those centres, and a flow rounds it.

We run it with our repairs and δ = 0.5. Below, costs are taken before rounding unless we say
otherwise, and the optimum, *opt*, lies between a proved lower bound and the best cost known.
"1.2 (1.0 to 1.5)" is the median, the least and the greatest.

A **control** is a broken variant that ought to fail a test. *Holds* means that a claim of the
paper passed and a control failed. *Proved* marks a result of ours. *Observed* tests no claim.
"""
LIMITS = """\
## Limits

- Runs can refute a theorem, and never prove it. The proofs are in notebooks 2, 3, 11 and 12.
- We read the preprint. The proceedings may have mended what we repair.
- The paper states a running time of (O(ε⁻²k log k))^k times a polynomial. We can prove
  (O(ε⁻³k³))^k, under the same assumption of a polynomial aspect ratio. No run tests either.
- Line 14 is our greedy with swaps, where the paper cites a local search of Lee et al. We also skip
  the guesses that the proof does not need.
- The coreset's size has a hidden constant, so no accuracy is proved for our sampled coresets.
- The baselines are our own readings of published methods, and take their k-median centres from our
  local search. The only figures here from other people's code are those of Ziko et al.
- Times vary severalfold with the machine and its load, so compare them within a table.

`./reproduce.sh` wrote this page from the tables beside it. [run.json](run.json) has the parameters,
seeds and versions. The notebooks make further tables and figures, and each figure has a PDF too.
"""


def entries() -> list[Entry]:
    return [COMPARISON, *(entry for part in PARTS.values() for entry in part)]


def page(folder: Path) -> str:
    """The report on the results in `folder`, in Markdown."""
    found = _findings(folder)
    verdicts, sections = ["| Finding | Verdict |", "| --- | --- |"], []
    for title, part in PARTS.items():
        verdicts.append(f"| **{title}** | |")
        sections.append(f"## {title}\n")
        for entry in part:
            if (finding := found.get(entry.test)) is None:
                verdicts.append(f"| {_not_run(entry)} | |")
                continue
            verdicts.append(f"| {finding.claim} | {finding.verdict} |")
            sections += [f"### {finding.claim}\n", _section(folder, entry, str(finding))]

    main = ["## The methods against the baselines\n", f"{_not_run(COMPARISON)}\n"]
    if comparison.finding in found:
        table = pd.read_csv(folder / "comparison.csv")
        main[1:] = [SET_UP, overview(folder), f"{comparison.large_table(table)}\n"]
        main.append(_section(folder, COMPARISON, found[comparison.finding].evidence))
    summary = "\n".join(verdicts) + "\n"
    return "\n".join([OPENING, headlines(folder), *main, TERMS, summary, *sections, LIMITS])


def overview(folder: Path, prefix: str = "", times: bool = True) -> str:
    """The comparison's first table and its figure. `prefix` leads from the page to the folder."""
    table = comparison.small_table(pd.read_csv(folder / "comparison.csv"), times)
    return "\n".join([MEASURES, f"{table}\n", _figure(folder, "comparison", prefix)])


def headlines(folder: Path) -> str:
    """The main findings, as a list."""
    found, lines = _findings(folder), []
    for question, answers in HEADLINES.items():
        if briefs := [found[test].brief for test in answers if test in found and found[test].brief]:
            lines.append(f"- **{question}** {' '.join(briefs)}\n")
    return "".join(lines)


def tried(test: Callable[[pd.DataFrame], Finding], table: pd.DataFrame) -> Finding | None:
    """The finding, unless the table is an older one that lacks what it needs."""
    with suppress(LookupError, AttributeError):
        return test(table)
    return None


def _findings(folder: Path) -> dict[Callable[[pd.DataFrame], Finding], Finding]:
    found = {}
    for entry in entries():
        path = folder / f"{entry.table}.csv"
        if path.exists() and (finding := tried(entry.test, pd.read_csv(path))):
            found[entry.test] = finding
    return found


def _not_run(entry: Entry) -> str:
    return f"Not run: `./reproduce.sh {entry.notebook}`"


def _section(folder: Path, entry: Entry, text: str) -> str:
    figures = [_figure(folder, name) for name in entry.figures]
    (notebook,) = ROOT.glob(f"notebooks/{entry.notebook}-*.ipynb")
    origin = (
        f"Source: [notebook {entry.notebook}](../notebooks/{notebook.name}), "
        f"[{entry.table}.csv]({entry.table}.csv).\n"
    )
    return "\n".join([f"{text}\n", *filter(None, figures), origin])


def _figure(folder: Path, name: str, prefix: str = "") -> str:
    """The figure with the title and the caption that its file holds, if there is one."""
    with suppress(FileNotFoundError, KeyError), Image.open(folder / f"{name}.png") as image:
        return f"![{image.info['Title']}]({prefix}{name}.png)\n\n*{image.info['Description']}*\n"
    return ""


def readme(text: str, folder: Path) -> str:
    """The README's text, with its two marked parts written afresh.

    They hold no times, since a rerun changes those and does not rewrite the README.
    """
    compared = overview(folder, "results/", times=False)
    parts = {"findings": headlines(folder), "comparison": compared}
    for name, part in parts.items():
        head, _, tail = re.split(f"<!-- /?{name} -->\n", text)
        text = f"{head}<!-- {name} -->\n{part}\n<!-- /{name} -->\n{tail}"
    return text


if __name__ == "__main__":
    front, results = ROOT / "README.md", ROOT / "results"
    (results / "README.md").write_text(page(results), "utf-8")
    front.write_text(readme(front.read_text("utf-8"), results), "utf-8")
