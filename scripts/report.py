"""The replication's report and the README's numbers, written from the tables in a results folder.

Each experiment lists its own sections; see `experiments/findings.py`. As a program, this rewrites
results/README.md and the README from today's tables.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from experiments import comparison
from experiments.figures import Plot
from experiments.findings import Finding, Part, Question, Section

ROOT = Path(__file__).parents[1]
Result = TypeVar("Result")

OPENING = """\
# Replication report

In *doubly constrained fair k-median*, each group gets a **quota** of the k centres, and its
**share** of every cluster must lie within bounds. Wu, Feng, Huang and Wang
([IJCAI 2025](https://doi.org/10.24963/ijcai.2025/67)) prove that
their Algorithm 1 costs at most 4 + ε times the optimum, in a time that is exponential only in k
and ε. They report no experiments, so we wrote the algorithm from the accepted preprint and ran it.
"""
MEASURES = """\
The *share violation* is the most clients by which a group's count in a cluster is out of bounds.
The *quota violation* is the most centres by which a group is off its quota. The *optimum* may divide
a client between centres. Most methods round such an assignment to whole clients. That misses the
shares by about one client, and can put their cost a little below the optimum.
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
seeds and versions. The notebooks have further tables and figures.
"""


class Written(NamedTuple):
    """A section, the notebook that it comes from, and its finding unless that was not run."""

    notebook: Path
    section: Section
    finding: Finding | None


def sections() -> list[tuple[Path, Section]]:
    """Every section with its notebook, in the report's order."""
    found = []
    for notebook in sorted(ROOT.glob("notebooks/[0-9]*-*.ipynb"), key=_number):
        module = "experiments." + notebook.stem.partition("-")[2].replace("-", "_")
        if module.count(".") == 1 and find_spec(module):
            found += [(notebook, each) for each in getattr(import_module(module), "SECTIONS", [])]
    return sorted(found, key=lambda each: (list(Part).index(each[1].part), not each[1].first))


def page(folder: Path) -> str:
    """The report on the results in `folder`, in Markdown."""
    written = _written(folder)
    verdicts, bodies = ["| Finding | Verdict |", "| --- | --- |"], []
    for part in Part:
        verdicts.append(f"| **{part}** | |")
        body = [f"## {part}\n"]
        if part == Part.MAIN:
            body += _main_tables(folder)
        for notebook, section, finding in written:
            if section.part != part:
                continue
            if finding is None:
                verdicts.append(f"| Not run: `./reproduce.sh {_number(notebook)}` | |")
                continue
            verdicts.append(f"| [{finding.claim}](#{_anchor(finding.claim)}) | {finding.verdict} |")
            body += [f"### {finding.claim}\n", f"{finding}\n"]
            body += [_figure(folder, plot) for plot in section.plots]
            body.append(_source(notebook, section.table))
        bodies.append("\n".join(filter(None, body)))
    main, *others = bodies
    summary = "\n".join(verdicts) + "\n"
    return "\n".join([OPENING, _headlines(written, "../"), main, TERMS, summary, *others, LIMITS])


def readme(text: str, folder: Path) -> str:
    """The README's text, with its two marked parts written afresh.

    They hold no times, since a rerun changes those and does not rewrite the README.
    """
    table = _from_table(folder, "comparison", partial(comparison.small_table, times=False))
    compared = [
        MEASURES,
        f"{table or 'Not run.'}\n",
        _figure(folder, comparison.OVERVIEW, "results/"),
    ]
    compared.append("Source: [notebook 13](notebooks/13-comparison.ipynb).\n")
    parts = {"findings": _headlines(_written(folder), ""), "comparison": "\n".join(compared)}
    for name, part in parts.items():
        head, _, tail = re.split(f"<!-- /?{name} -->\n", text)
        text = f"{head}<!-- {name} -->\n{part}\n<!-- /{name} -->\n{tail}"
    return text


def rewrite_readme(root: Path) -> None:
    """Renew the README's numbers from results/."""
    path = root / "README.md"
    path.write_text(readme(path.read_text("utf-8"), root / "results"), "utf-8")


def tried(function: Callable[[pd.DataFrame], Result], table: pd.DataFrame) -> Result | None:
    """Its result, unless the table is an earlier release's and lacks what it needs."""
    with suppress(LookupError, AttributeError):
        return function(table)
    return None


def _from_table(
    folder: Path, name: str, function: Callable[[pd.DataFrame], Result]
) -> Result | None:
    path = folder / f"{name}.csv"
    return tried(function, pd.read_csv(path)) if path.exists() else None


def _written(folder: Path) -> list[Written]:
    return [
        Written(notebook, section, _from_table(folder, section.table, section.test))
        for notebook, section in sections()
    ]


def _main_tables(folder: Path) -> list[str]:
    writers = comparison.small_table, comparison.large_table
    tables = [_from_table(folder, "comparison", write) for write in writers]
    return [SET_UP, MEASURES, *(f"{table}\n" for table in tables)] if all(tables) else []


def _headlines(written: list[Written], to_root: str) -> str:
    """The answers to the README's questions, as a list. Each cites its notebook."""
    lines = []
    for question in Question:
        answers = [
            f"{finding.brief.removesuffix('.')} ({_link(notebook, to_root)})."
            for notebook, section, finding in written
            if section.question == question and finding and finding.brief
        ]
        if answers:
            lines.append(f"- **{question}** {' '.join(answers)}\n")
    return "".join(lines)


def _figure(folder: Path, plot: Plot, to_folder: str = "") -> str:
    """The figure with its title and caption, if the folder has it."""
    caption = _from_table(folder, plot.table, plot.caption)
    if caption is None or not (folder / f"{plot.name}.png").exists():
        return ""
    path = f"{to_folder}{plot.name}"
    return f"![{plot.title}]({path}.png)\n\n**{plot.title}.** {caption} ([PDF]({path}.pdf))\n"


def _source(notebook: Path, table: str) -> str:
    return f"Source: {_link(notebook, '../')}, [{table}.csv]({table}.csv).\n"


def _link(notebook: Path, to_root: str) -> str:
    return f"[notebook {_number(notebook)}]({to_root}notebooks/{notebook.name})"


def _number(notebook: Path) -> int:
    return int(re.findall(r"\d+", notebook.stem)[0])


def _anchor(heading: str) -> str:
    """As GitHub and the site make it."""
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))


if __name__ == "__main__":
    (ROOT / "results" / "README.md").write_text(page(ROOT / "results"), "utf-8")
    rewrite_readme(ROOT)
