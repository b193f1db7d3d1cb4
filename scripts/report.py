"""The replication's report, written from the tables in a results folder.

As a program, it rewrites results/README.md and the findings in the README from today's tables.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from experiments import findings as tests
from experiments.findings import Finding

ROOT = Path(__file__).parents[1]


class Entry(NamedTuple):
    """A finding's test, the table that it reads, the notebook that makes that, and its figures."""

    test: Callable[[pd.DataFrame], Finding]
    table: str
    notebook: int
    figures: tuple[str, ...] = ()


PARTS = {
    "What the paper claims": [
        Entry(tests.theorem_1, "theorem", 5, ("theorem-ordinary", "theorem-hostile")),
        Entry(tests.lemma_7, "theorem", 5, ("lemma-7",)),
        Entry(tests.lemma_9, "theorem", 5, ("lemma-9",)),
        Entry(tests.lemma_10, "violation", 6, ("violation",)),
        Entry(tests.repairs, "repairs", 3, ("repair-moves",)),
    ],
    "What holds by construction": [
        Entry(tests.quotas, "violation", 6),
        Entry(tests.colors, "scaling", 8, ("guesses-by-colors",)),
    ],
    "What we add": [
        Entry(tests.tightness, "tightness", 11, ("tightness",)),
        Entry(tests.leaders, "tightness", 11, ("leaders",)),
        Entry(tests.ziko, "ziko", 7, ("ziko",)),
    ],
    "What we observe": [
        Entry(tests.real_data, "rivals", 7),
        Entry(tests.rivals, "rivals", 7, ("rivals",)),
        Entry(tests.price, "price", 7, ("price",)),
        Entry(tests.city, "city-methods", 10, ("city-maps", "city-methods")),
        Entry(tests.city_limit, "city-limit", 10, ("city-limit",)),
        Entry(tests.overlapping, "overlapping", 12, ("overlapping",)),
        Entry(tests.strict, "strict", 6, ("strict",)),
        Entry(tests.additive, "violation", 6),
    ],
}
HEADLINES = {
    "Does the theorem hold?": [tests.theorem_1],
    "What needed repair?": [tests.repairs],
    "How does Algorithm 1 do on real data?": [tests.real_data],
    "What is new in theory?": [tests.tightness, tests.leaders],
    "How does dfk compare with published work?": [tests.ziko],
    "What does fairness cost?": [tests.price, tests.city],
}

OPENING = """\
# Replication report

Wu, Feng, Huang and Wang (IJCAI 2025) choose k centres under a quota for each group, and assign the
clients so that each cluster keeps every group's share within bounds. They prove that their
Algorithm 1 costs at most 4 + ε times the optimum, in a time whose hard part depends on k and ε
alone. They report no experiments. Does the result stand, and how does the algorithm do?
"""
SET_UP = """\
## The set-up

We wrote Algorithm 1 from the accepted preprint. Unless a finding says otherwise, it runs with the
repairs below, with δ = 0.5 and with each ring's colour guessed.

- **Data.** UCI Adult and credit as z-scores, Sacramento's census tracts, synthetic segregated
  neighbourhoods, and hostile instances built to hurt. At tolerance t, a group with share r must
  have between r(1 − t) and r/(1 − t) of each cluster. Quotas follow the groups' sizes.
- **Methods.** Beside Algorithm 1 we run dfk's *search*, a local search on the fair cost with no
  guarantee, and *two-stage*, which chooses centres by nearness and then assigns fairly.
- **Cost.** Rounding bends the shares, so we compare the assignment LP's optimum for each method's
  centres. The optimum lies between a proved lower bound and the best solution known.
- **Controls.** Each of the paper's claims that a run can test is also tried on something that
  ought to fail it. There, "Holds" means that the claim passed and a control failed.
- **Spread.** "1.2 (1.0 to 1.5)" is the median, the least and the greatest. Markers and bars
  show the same.

`./reproduce.sh` wrote this page from the tables beside it. [run.json](run.json) has the parameters,
seeds and versions, and the run leaves the executed notebooks in `html/`.
"""
LIMITS = """\
## Limits

- Runs can refute a theorem, and never prove it. The proofs are in notebooks 2, 3, 11 and 12.
- We read the preprint. The proceedings may have mended what we repair.
- The paper's running time, (O(ε⁻²k log k))^k, is not what its count gives. We can prove
  (O(ε⁻³k³))^k, under the same assumption of a polynomial aspect ratio. No run tests either.
- Line 14 is our greedy with swaps, not the local search of Lee et al. Lines 4–5 skip the guesses
  that cannot be the right one.
- On whole data sets the guesses cannot be listed. We try the promising ones, which our search
  helps to find, and prove by how little the rest could win. The plain enumeration is for small k.
- Theorem 4 hides a constant, so no η is proved for our coresets.
- The rivals are our own readings of published methods, and take their k-median centres from our
  search. The only figures from other people's code are those of Ziko et al.
- Times are from a shared machine, and vary by up to a factor of two.
"""


def entries() -> list[Entry]:
    return [entry for part in PARTS.values() for entry in part]


def page(folder: Path) -> str:
    """The report on the results in `folder`, in Markdown."""
    found = _findings(folder)
    verdicts, sections = ["| Finding | Verdict |", "| --- | --- |"], []
    for title, part in PARTS.items():
        verdicts.append(f"| **{title}** | |")
        sections.append(f"## {title}\n")
        for entry in part:
            if (finding := found.get(entry.test)) is None:
                verdicts.append(f"| `./reproduce.sh {entry.notebook}` | not run |")
                continue
            verdicts.append(f"| {finding.claim} | {finding.verdict} |")
            sections.append(_section(folder, entry, finding))

    shown = {name for entry in entries() for name in (entry.table, *entry.figures)}
    further = [
        f"[{path.name}]({path.name})"
        for path in sorted([*folder.glob("*.png"), *folder.glob("*.csv")])
        if path.stem not in shown
    ]
    files = (
        f"The notebooks also make {', '.join(further) or 'nothing'}. Each figure has a PDF too.\n"
    )
    summary = "## The verdicts\n\n" + "\n".join(verdicts) + "\n"
    return "\n".join([OPENING, headlines(folder), SET_UP, summary, *sections, LIMITS, files])


def headlines(folder: Path) -> str:
    """The main findings, as a list."""
    found, lines = _findings(folder), []
    for question, answers in HEADLINES.items():
        if briefs := [found[test].brief for test in answers if test in found and found[test].brief]:
            lines.append(f"- **{question}** {' '.join(briefs)}\n")
    return "".join(lines)


def _findings(folder: Path) -> dict[Callable[[pd.DataFrame], Finding], Finding]:
    found = {}
    for entry in entries():
        with suppress(FileNotFoundError, KeyError, AttributeError):  # or a table of older columns
            found[entry.test] = entry.test(pd.read_csv(folder / f"{entry.table}.csv"))
    return found


def _section(folder: Path, entry: Entry, finding: Finding) -> str:
    figures = [name for name in entry.figures if (folder / f"{name}.png").exists()]
    images = [f"![{name.replace('-', ' ')}]({name}.png)\n" for name in figures]
    (notebook,) = ROOT.glob(f"notebooks/{entry.notebook}-*.ipynb")
    origin = (
        f"[Notebook {entry.notebook}](../notebooks/{notebook.name}) explains this, and "
        f"`./reproduce.sh {entry.notebook}` makes [{entry.table}.csv]({entry.table}.csv).\n"
    )
    return "\n".join([f"### {finding.claim}\n", f"{finding}\n", *images, origin])


if __name__ == "__main__":
    (ROOT / "results" / "README.md").write_text(page(ROOT / "results"), "utf-8")
    head, _, tail = re.split("<!-- /?findings -->\n", (ROOT / "README.md").read_text("utf-8"))
    block = f"<!-- findings -->\n{headlines(ROOT / 'results')}\n<!-- /findings -->\n"
    (ROOT / "README.md").write_text(head + block + tail, "utf-8")
