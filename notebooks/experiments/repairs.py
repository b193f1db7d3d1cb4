"""The finding of notebook 3: which steps of the paper fail as printed."""

import pandas as pd

from experiments.findings import SLACK, Finding, Part, Question, Section
from experiments.text import markdown


def repairs_needed(table: pd.DataFrame) -> Finding:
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


SECTIONS = [Section(Part.CLAIMS, repairs_needed, "repairs", question=Question.THEOREM)]
