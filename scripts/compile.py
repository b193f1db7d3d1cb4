"""Compile dfk's kernels into Numba's cache, so that the processes that follow only load them."""

import warnings

import dfk


def load_kernels() -> None:
    """Compile the kernels of the search, the bound and Algorithm 1, or load them."""
    town = dfk.datasets.segregated(30)
    with warnings.catch_warnings(action="ignore", category=dfk.ClusteringWarning):
        dfk.solve(dfk.Instance(*town, 2), "paper", coreset_size=2, prune=False, progress=False)
        dfk.solve(
            dfk.Instance(*town, 10), effort=0.01, certify=True, bound_rounds=1, progress=False
        )


if __name__ == "__main__":
    load_kernels()
