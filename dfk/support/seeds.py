"""A seed in any of the forms that NumPy and scikit-learn pass around."""

from collections.abc import Sequence

import numpy as np

from dfk.support.errors import whole

Seed = (
    int
    | Sequence[int]
    | np.random.RandomState
    | np.random.Generator
    | np.random.BitGenerator
    | np.random.SeedSequence
    | None
)
LARGEST = 2**31 - 1


def read_seed(name: str, seed: Seed) -> int:
    """The whole number that seeds a run.

    Parameters
    ----------
    name : str
        How a message names the argument.
    seed : int, list of int, RandomState, Generator, BitGenerator, SeedSequence or None
        A generator is drawn from once. None draws from NumPy's global one, as in scikit-learn.

    Returns
    -------
    int
        The same for equal seeds, and for generators in equal states.

    Raises
    ------
    ValueError
        If the seed is negative, or of any other type.

    Examples
    --------
    >>> read_seed("seed", np.int64(7))
    7
    """
    if seed is None or seed is np.random:
        return int(np.random.randint(LARGEST))  # noqa: NPY002
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(LARGEST))
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(LARGEST))
    if isinstance(seed, list | tuple):  # as NumPy takes it, to give each of many runs its own seed
        parts = [whole(name, part) for part in seed]
        return int(np.random.default_rng(parts).integers(LARGEST))
    return whole(name, seed)
