"""What the approximation methods require, and the words in which methods make their claims."""

import math
import re
from decimal import Decimal

from dfk.instance import Instance
from dfk.solution import Guesses

# The exact method's guarantee, by whether it was strict; and its note, by whether it finished.
OPTIMAL = {False: "fractional_cost is optimal", True: "optimal among whole assignments"}
UNPROVED = {
    False: "The time limit came first, so this result is not proved optimal.",
    True: "The solver's bound does not meet the audited cost, so this is not proved optimal.",
}
NO_ROOM = (
    "The solver's program would have too many facilities for this time limit, so this result is "
    "not proved optimal."
)


def check_plain(instance: Instance, method: str) -> None:
    """Refuse what goes beyond Definition 5: the proofs merge clusters and leave centres idle."""
    if instance.min_size or (instance.fewest != instance.most).any():
        raise ValueError(
            f"method {method!r} supports neither quota ranges nor min_size; use 'search' or 'exact'"
        )
    if instance.max_size is not None:
        raise ValueError(f"method {method!r} cannot honour max_size; use 'search' or 'exact'")


def factor_claim(factor: float, why: str) -> str:
    """A `Solution.guarantee`."""
    return f"cost at most {factor:g} times the optimum, with rounding violation below 1, {why}"


def claimed_factor(guarantee: str | None) -> float | None:
    """The factor in a `factor_claim`, or None for any other text."""
    found = re.match(r"cost at most (\d+\.?\d*(e\+\d+)?) times the optimum", guarantee or "")
    return float(found[1]) if found else None


def not_claimed(reasons: list[str]) -> tuple[str, ...]:
    """The note that stands in for a guarantee."""
    return (f"The guarantee does not hold: {'; '.join(reasons)}.",)


def margin_note(guesses: Guesses, margin: float | None, cost: str) -> tuple[str, ...]:
    """The note on an enumeration that is not complete. `cost` names what the guesses compete on."""
    if guesses.complete:
        return ()
    taken = f"{guesses.pruned + guesses.examined:,} of {count_text(guesses.counted)} guesses"
    if margin is None or margin == float("inf"):
        return (f"Took {taken}; nothing is proved about the rest.",)
    shown = math.ceil(1e5 * margin) / 1e5
    return (f"Took {taken}; {cost} is within a proved margin of {shown:.3%} of the best of all.",)


def count_text(count: int) -> str:
    """A count of guesses, which may be beyond any float."""
    return f"{count:,}" if count < 10**9 else f"{Decimal(count):.1e}"
