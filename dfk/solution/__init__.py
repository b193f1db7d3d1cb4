"""From centres to an audited, saved result. Begin with `result.py`."""

from dfk.solution.result import Guesses, Solution

__all__ = ["Guesses", "Solution"]
