"""The replication's report and the README's numbers, written from the tables in a results folder.

Each experiment lists its own sections; see `experiments/findings.py`. As a program, this rewrites
results/README.md and the README from today's tables.
"""

import re
import sys
from collections.abc import Callable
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
([IJCAI 2025](https://doi.org/10.24963/ijcai.2025/67)) prove that their Algorithm 1 costs at most
4 + ε times the optimum, and misses the shares by about one client, in a time that is exponential
only in k and ε. They report no experiments, so we wrote the algorithm from the accepted preprint
and ran it.
"""
MEASURES = """\
The *share violation* is the most clients by which a group's count in a cluster is out of bounds,
and the *quota violation* the most centres by which a group is off its quota. Our optimum may
divide a client between centres. Rounding to whole clients misses the shares by about one client,
and can put a ratio a little below 1.
"""
INTRODUCTIONS = {
    Part.MAIN: """\
The real data are Adult, bank and credit from the UCI repository, and Sacramento's census tracts.
At *tolerance* t, a group with share r of the population must have from r(1 − t) to r/(1 − t) of
each cluster. Here t is 0.1.
""",
    Part.CLAIMS: """\
Algorithm 1 has four stages, which [notebook 2](../notebooks/2-algorithm.ipynb) derives.

1. It draws a **coreset**, a small weighted sample of the clients.
2. It lists every **guess** of where the k optimal centres lie. A guess is k **rings**. A ring is
   the facilities whose distance from one coreset point is the same, up to a factor 1 + δ.
3. For each guess, its **line 14** picks a facility from each ring, by maximising a submodular
   function. It keeps the centres of least **nearest-centre cost**, which ignores the shares.
4. A linear program, the **LP**, assigns the clients fairly to those centres, at the **fair cost**.
   A flow then rounds that to whole clients.

A **control** is a broken variant that ought to fail a test. *Holds* means that a claim passed and
a control failed.
""",
    Part.CHECKS: "These hold by construction, or random centres pass them too.\n",
}
LIMITS = """\
## Limits

- Runs can refute a theorem, and never prove it. The proofs are in notebooks 2, 3, 11 and 12.
- We read the preprint. The proceedings may have mended what we repair.
- The paper states a running time of (O(ε⁻²k log k))ᵏ times a polynomial. We can prove only
  (O(ε⁻³k³))ᵏ. Both assume that the greatest distance is at most polynomially larger than the
  least.
- Line 14 is our greedy with swaps, where the paper cites a local search of Lee et al.
- The coreset's size has a hidden constant, so no accuracy is proved for our sampled coresets.
- The baselines are our own readings of published methods, and take their k-median centres from our
  local search.

`./reproduce.sh` wrote this page from the tables beside it, and [run.json](run.json) has the
parameters and versions. The notebooks have further results, such as the running times, the price
of allowing no violation, a limit on the longest journey, and a comparison with Ziko et al.
"""
IN_BRIEF = {Part.CLAIMS: "The lemmas"}  # the heading of a part's short sections
FIRST_QUESTIONS = [Question.THEOREM, Question.PRACTICE]  # on the README's first screen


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
    paragraphs = [OPENING, _headlines(written, list(Question), "../")]
    for part in Part:
        paragraphs += [f"## {part}\n", INTRODUCTIONS.get(part, "")]
        if part == Part.MAIN:
            paragraphs += _main_table(folder)
        own = [each for each in written if each.section.part == part]
        for each in own:
            if not each.section.short:
                paragraphs += _section(folder, each)
        lines = [_line(each) for each in own if each.section.short]
        if lines and len(lines) < len(own):
            paragraphs.append(f"### {IN_BRIEF.get(part, 'In brief')}\n")
        paragraphs.append("".join(lines))
    return "\n".join(filter(None, [*paragraphs, LIMITS]))


def readme(text: str, folder: Path) -> str:
    """The README's text, with its marked parts written afresh.

    They hold no times, since a rerun changes those and does not rewrite the README.
    """
    written = _written(folder)
    later_questions = [each for each in Question if each not in FIRST_QUESTIONS]
    table = _from_table(folder, "comparison", comparison.headline_table)
    compared = [
        _figure(folder, comparison.OVERVIEW, "results/"),
        "The table instead gives the mean of cost / optimum for each method's own assignment, so "
        "it\nranks some methods differently. A violation is the greatest in any run.\n"
        f"{MEASURES}",
        f"{table or 'Not run.'}\n",
        "Source: [notebook 13](notebooks/13-comparison.ipynb).\n",
    ]
    parts = {
        "answers": _headlines(written, FIRST_QUESTIONS, ""),
        "comparison": "\n".join(compared),
        "findings": _headlines(written, later_questions, ""),
    }
    for name, part in parts.items():
        head, _, tail = re.split(f"<!-- /?{name} -->\n", text)
        text = f"{head}<!-- {name} -->\n{part}\n<!-- /{name} -->\n{tail}"
    return text


def rewrite_readme(root: Path) -> None:
    """Renew the README's numbers from results/."""
    path = root / "README.md"
    path.write_text(readme(path.read_text("utf-8"), root / "results"), "utf-8")


def tried(function: Callable[[pd.DataFrame], Result], table: pd.DataFrame) -> Result | None:
    """Its result, or None with a notice if the table lacks what it needs.

    An earlier release's table may lack a column, and a run with other parameters some rows.
    """
    try:
        return function(table)
    except (LookupError, AttributeError) as error:
        name = f"{function.__module__}.{function.__name__}"
        print(f"notice: {name} cannot use its table: {error!r}", file=sys.stderr)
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


def _main_table(folder: Path) -> list[str]:
    table = _from_table(folder, "comparison", _without_times)
    return [MEASURES, f"{table}\n"] if table else []


def _without_times(table: pd.DataFrame) -> str:
    return comparison.small_table(table, times=False)


def _section(folder: Path, written: Written) -> list[str]:
    """The paragraphs of a finding under its own heading."""
    notebook, section, finding = written
    if finding is None:
        return [f"{_missing(written)}\n"]
    figures = [_figure(folder, plot) for plot in section.plots]
    return [f"### {finding.claim}\n", f"{finding}\n", *figures, _source(notebook, section.table)]


def _line(written: Written) -> str:
    """A finding as one item of a list."""
    notebook, _, finding = written
    if finding is None:
        return f"- {_missing(written)}\n"
    verdict = "" if finding.verdict in ("Observed", "By construction") else f" {finding.verdict}."
    brief = finding.brief.removesuffix(".")
    return f"- **{finding.claim}.**{verdict} {brief} ({_link(notebook, '../')}).\n"


def _missing(written: Written) -> str:
    command = f"`./reproduce.sh {_number(written.notebook)}`"
    return f"Not shown, for lack of a usable {written.section.table}.csv: run {command}."


def _headlines(written: list[Written], questions: list[Question], to_root: str) -> str:
    """The answers to these questions, as a list. Each cites its notebook."""
    lines = []
    for question in questions:
        briefs: dict[Path, list[str]] = {}
        for notebook, section, finding in written:
            if section.question == question and finding and finding.brief:
                briefs.setdefault(notebook, []).append(finding.brief)
        answers = [
            f"{' '.join(own).removesuffix('.')} ({_link(notebook, to_root)})."
            for notebook, own in briefs.items()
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


if __name__ == "__main__":
    (ROOT / "results" / "README.md").write_text(page(ROOT / "results"), "utf-8")
    rewrite_readme(ROOT)
