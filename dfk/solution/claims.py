"""What methods claim of their results: as data, and each in the one wording that it has."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple


class Claim(NamedTuple):
    """A solution's guarantee, or a note. A guarantee has a `factor`, 1 if it is optimal."""

    kind: str
    text: str
    factor: float | None = None


OPTIMAL_FRACTIONAL = Claim("optimal", "fractional_cost is optimal", 1)
OPTIMAL_WHOLE = Claim("optimal whole", "optimal among whole assignments", 1)
OUT_OF_TIME = Claim("stopped", "The time limit came first, so this result is not proved optimal.")
BOUND_NOT_MET = Claim(
    "stopped", "The solver's bound does not meet the audited cost, so this is not proved optimal."
)
TOO_LARGE = Claim(
    "stopped",
    "The solver's program would have too many facilities for this time limit, so this result is "
    "not proved optimal.",
)
OTHER_CENTERS = Claim(
    "note",
    "The method's own centres allowed no answer. These are from a search for any that do, and "
    "have no guarantee.",
)
RECENTERED = Claim(
    "note",
    "The clusters were then recentred, which cannot raise the fair cost. Any figures above are "
    "those of Algorithm 1's own centres.",
)


def factor_claim(factor: float, limit: int, why: str) -> Claim:
    """An approximation ratio, the limit of the rounding, and why they hold."""
    text = f"cost at most {factor:.15g} times the optimum, "
    text += f"with rounding violation below {limit}, {why}"
    return Claim("factor", text, factor)


def not_claimed(reasons: list[str]) -> Claim:
    """The note that stands in for a guarantee."""
    return Claim("note", f"The guarantee does not hold: {'; '.join(reasons)}.")


def unmet(conditions: Mapping[str, object]) -> list[str]:
    """The reasons why a proof does not apply, given each with whether its condition holds."""
    return [reason for reason, holds in conditions.items() if not holds]


def emptied(which: str, why: str) -> Claim:
    """The note on clusters that exact fairness leaves without clients."""
    return Claim("emptied", f"exact fairness leaves {which}: {why}")


def margin_note(guesses: tuple[int, int, int], margin: float | None, cost: str) -> list[Claim]:
    """The note on `Guesses` that were not all taken. `cost` names what they compete on."""
    counted, pruned, examined = guesses
    taken = pruned + examined
    if taken == counted:
        return []
    verdict = "nothing is proved about the rest"
    if margin is not None and margin < math.inf:
        shown = math.ceil(1e5 * margin) / 1e5  # rounded up, so that it stays true
        verdict = f"{cost} is within a proved margin of {shown:.3%} of the best of all"
    return [Claim("note", f"Took {taken:,} of {count_text(counted)} guesses; {verdict}.")]


def count_text(count: int) -> str:
    """A count of guesses, which may be beyond any float."""
    return f"{count:,}" if count < 10**9 else f"{Decimal(count):.1e}"


def read_claim(text: str) -> Claim:
    """A claim that came as words alone: from a file, an earlier release's pickle, or a caller."""
    if found := re.match(r"cost at most (\d+\.?\d*(e\+\d+)?) times the optimum", text):
        return Claim("factor", text, float(found[1]))
    if text.startswith(("The time limit came", "The solver's")):  # as every release words them
        return Claim("stopped", text)
    known = {claim.text: claim for claim in (OPTIMAL_FRACTIONAL, OPTIMAL_WHOLE)}
    return known.get(text, Claim("note", text))
