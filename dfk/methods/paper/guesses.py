"""Lines 4–5: counting and listing the guesses, which are multisets of k rings.

There are C(r + k − 1, k) multisets of k out of r rings. They are numbered, and each is made from
its number, so that an even spread of them can be taken without listing the rest.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from dfk.methods.paper.rings import ANY_COLOR, Pairs

# A guess takes a multiset of `count` rings from each family (rings, count). Line 4 as printed has
# one family, of count k. Guessing ring colours makes one a colour, whose count is its quota.
Families = list[tuple[np.ndarray, int]]


def guess_families(pairs: Pairs, quotas: np.ndarray) -> Families:
    """One family of k rings or, if rings have colours, one for each colour, of its quota."""
    if pairs.colors[0] == ANY_COLOR:
        return [(np.arange(len(pairs.colors)), int(quotas.sum()))]
    return [(np.flatnonzero(pairs.colors == h), int(q)) for h, q in enumerate(quotas) if q]


def right_guess(pairs: Pairs, centers: np.ndarray) -> np.ndarray:
    """The guess that is right for these centres, in the order in which `list_guesses` has it."""
    guess = pairs.right[centers]
    return guess[np.lexsort([-guess, pairs.colors[guess]])]


def count_guesses(families: Families) -> int:
    """The exact number of guesses."""
    return math.prod(math.comb(len(rings) + count - 1, count) for rings, count in families)


def list_guesses(
    families: Families, first: np.ndarray, most: int, batch: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Batches of guesses, one a row: all, or else `first` and an even spread, `most` in all."""
    count = total = count_guesses(families)
    offset = 0
    if total > most:
        yield first[None]
        offset = total * int(rng.integers(2**62)) // 2**62  # the total may be beyond any int64
        count = most - 1
    kind = np.int64 if total * (count + 1) < 2**62 else object  # Python's integers never overflow
    for start in range(0, count, batch):
        steps = np.arange(start, min(start + batch, count)).astype(kind)
        ranks = (offset + steps * total // count) % total
        yield _unrank(families, ranks)


def _unrank(families: Families, ranks: np.ndarray) -> np.ndarray:
    """The guesses with these numbers, by the combinatorial number system."""
    columns = []
    for rings, count in families:
        size = count_guesses([(rings, count)])
        ranks, rest = ranks // size, ranks % size
        for place in range(count, 0, -1):
            before = _multisets(len(rings), place).astype(ranks.dtype)
            ring = np.searchsorted(before, rest, side="right") - 1
            rest = rest - before[ring]
            columns.append(rings[ring])
    return np.column_stack(columns)


@lru_cache(maxsize=256)
def _multisets(rings: int, size: int) -> np.ndarray:
    """For each i below `rings`, how many multisets of this size use only the first i rings."""
    return np.array([math.comb(i + size - 1, size) for i in range(rings)], dtype=object)
