"""The finding of notebook 3: which steps of the paper fail as printed."""

from typing import NamedTuple

import pandas as pd

from experiments.findings import SLACK, Finding, Part, Question, Section
from experiments.text import counted, markdown


class Wording(NamedTuple):
    """A row of the report's table. Its blanks are columns of repairs.csv."""

    step: str
    failure: str
    repair: str


WORDINGS = {  # by the column `step`
    "Line 3": Wording(
        "Guess each centre's distance from a client",
        "Zero is never tried. The cost is {printed:.3g} where the optimum is {allowed:.3g}.",
        "Try zero too.",
    ),
    "Line 9": Wording(
        "Add fictitious facilities that no client prefers",
        "A client prefers one, and saves a distance of {printed:.3g}.",
        "Place them further away.",
    ),
    "Line 14's matroid": Wording(
        "Allow one centre from each ring",
        "Rings overlap, so this rule is not the matroid that the proof needs.",
        "Copy shared facilities.",
    ),
    "Line 14's solver": Wording(
        "Pick the centres by local search",
        "One ring gets none. That guess then costs {printed:.3g} times the optimum, where the "
        "proof allows {allowed:.3g}.",
        "Guess each centre's group too.",
    ),
    "Lemma 9's proof": Wording(
        "Assign the coreset in place of the clients",
        "Moving the clients onto the coreset costs {printed:.1%} of the optimum, where the proof "
        "assumes {allowed:.1%}.",
        "Assign the clients themselves.",
    ),
}


def repairs_needed(table: pd.DataFrame) -> Finding:
    broken = table[table.printed > table.allowed + SLACK]
    steps = counted(len(broken), "step")
    repair_fails = (table.repaired > table.allowed + SLACK).any()
    rows = [
        [cell.format_map(row) for cell in WORDINGS[row["step"]]]
        for row in broken.to_dict("records")
    ]
    shown = pd.DataFrame(rows, columns=["Step", "Failure on our instance", "Repair"])
    outcome = "One of our repairs fails too." if repair_fails else "We repair each of them."
    return Finding(
        "The algorithm and its proof, exactly as printed",
        "A repair fails" if repair_fails else f"{steps} need repair",
        "Each fails on a small instance. The first makes the printed algorithm miss any factor, "
        "and the others break steps of its proof.\n\n" + markdown(shown),
        brief=f"As the paper prints them, {steps} fail on small examples. {outcome}",
    )


SECTIONS = [Section(Part.CLAIMS, repairs_needed, "repairs", question=Question.THEOREM)]
