"""Recognise an instance by its contents, whatever its name and the last bits of its numbers.

No hash of rounded numbers can do that, since some number always lies at the edge of its rounding.
So a fingerprint has two parts. The *digest* is a hash of all that is discrete, and must be equal.
The *checksum* is a sum of all the real numbers with fixed random factors, and must be close.

Each array of finite numbers x adds to the checksum

    Σᵢ rᵢ · asinh(xᵢ / m)  +  r · ln m,

where m is the median of its nonzero magnitudes, and each factor r is drawn from ±[1, 2).
"""

import hashlib
from typing import NamedTuple

import numpy as np

from dfk.instance import Array, Instance

NOISE = 1e-14  # that the checksum allows for each number: some tens of last bits


class Fingerprint(NamedTuple):
    """The `digest` and `checksum` of an instance, and the `slack` within which checksums match."""

    digest: str
    checksum: float
    slack: float


def fingerprint(instance: Instance) -> Fingerprint:
    """Of all that the optimum depends on. Labels and column names are left out."""
    if callable(instance.metric):  # a function is known only by what it returns
        metric = "function"
        geometry = [instance.distances()]
    else:
        metric = instance.metric
        geometry = [instance.clients, instance.facilities]
    max_distance = np.inf if instance.max_distance is None else instance.max_distance
    reals = [
        *geometry,
        instance.weights,
        instance.beta,
        instance.alpha,
        instance.least_sizes,
        instance.capacities,
        np.array([max_distance]),
    ]
    integers = [
        [instance.k],
        instance.client_codes,
        instance.members,
        instance.facility_codes,
        instance.fewest,
        instance.most,
        instance.fixed,
        list(instance.columns.categories),
    ]
    shapes = [np.shape(each) for each in reals + integers]
    digest = hashlib.sha256(repr((metric, shapes)).encode())
    for values in integers:
        digest.update(np.asarray(values, dtype="<i8").tobytes())
    for values in reals:
        digest.update(np.isinf(values).tobytes())

    factors = np.random.RandomState(0)  # whose stream is frozen
    checksum = sum(_weighted_sum(values[np.isfinite(values)], factors) for values in reals)
    count = sum(values.size for values in reals)
    return Fingerprint(digest.hexdigest()[:20], checksum, NOISE * count)


def _weighted_sum(values: Array, factors: np.random.RandomState) -> float:
    """The numbers count relative to a typical one, and huge ones only by their logarithms.

    Otherwise a stand-in such as 1e20 would hide any change to the rest.
    """
    magnitudes = np.abs(values[values != 0])
    typical = np.median(magnitudes) if len(magnitudes) else 1.0
    terms = np.append(np.arcsinh(values / typical), np.log(typical))
    signs = factors.choice([-1, 1], len(terms))  # they keep the sum small, and so its errors
    sizes = factors.uniform(1, 2, len(terms))
    return float((terms * signs * sizes).sum())
