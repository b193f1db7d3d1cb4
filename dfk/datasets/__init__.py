"""Four real data sets, seeded synthetic families, and a benchmark with proved answers.

A data set's function returns (points, groups), so `dfk.Instance(*adult(500), k=3)` is an
instance, or (places, counts) for `dfk.Instance.from_counts`. `suite` returns whole instances.
Sources, licence and credit are in dfk/datasets/README.md.
"""

from dfk.datasets.real import (
    ADULT_FEATURES,
    BANK_FEATURES,
    BUNDLED,
    CREDIT_AMOUNTS,
    CREDIT_FEATURES,
    Census,
    Dataset,
    adult,
    bank,
    credit,
    from_frame,
    path,
    sacramento,
)
from dfk.datasets.suites import references, suite
from dfk.datasets.synthetic import blobs, gradient, segregated, wheel

__all__ = [
    "ADULT_FEATURES",
    "BANK_FEATURES",
    "BUNDLED",
    "CREDIT_AMOUNTS",
    "CREDIT_FEATURES",
    "Census",
    "Dataset",
    "adult",
    "bank",
    "blobs",
    "credit",
    "from_frame",
    "gradient",
    "path",
    "references",
    "sacramento",
    "segregated",
    "suite",
    "wheel",
]
