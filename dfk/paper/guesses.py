"""Lines 4–5: counting and listing the guesses, which are multisets of k rings."""

import math
from collections.abc import Iterator

import numpy as np

# A guess takes a multiset of `count` rings from each family (rings, count). Line 4 as printed has
# one family, of count k. Guessing ring colours makes one a colour, whose count is its quota.
Families = list[tuple[np.ndarray, int]]


def count_guesses(families: Families) -> int:
    """The exact number of guesses."""
    return math.prod(math.comb(len(rings) + count - 1, count) for rings, count in families)


def list_guesses(
    families: Families, first: np.ndarray, most: int, batch: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Batches of guesses, one a row: all, or else `first` and a uniform sample, `most` in all."""
    total = count_guesses(families)
    if total <= most:
        for start in range(0, total, batch):
            yield _unrank(families, np.arange(start, min(start + batch, total)))
        return
    yield first[None]
    if total < 2**62:
        ranks = rng.choice(total, most - 1, replace=False)
        for start in range(0, most - 1, batch):
            yield _unrank(families, ranks[start : start + batch])
    else:  # too many to number, and too many for a repeat to matter
        for start in range(0, most - 1, batch):
            size = min(batch, most - 1 - start)
            yield np.hstack([rng.choice(rings, (size, count)) for rings, count in families])


def _unrank(families: Families, ranks: np.ndarray) -> np.ndarray:
    """The guesses with these numbers, by the combinatorial number system."""
    columns = []
    for rings, count in families:
        ranks, rest = np.divmod(ranks, count_guesses([(rings, count)]))
        for place in range(count, 0, -1):
            before = np.array([math.comb(i + place - 1, place) for i in range(len(rings))])
            ring = np.searchsorted(before, rest, side="right") - 1
            rest = rest - before[ring]
            columns.append(rings[ring])
    return np.column_stack(columns)
