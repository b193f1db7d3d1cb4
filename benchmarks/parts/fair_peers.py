"""dfk beside the two fair methods of holisticai.

Those return clusters and no centres, so every program here is scored from its labels alone.
"""

import inspect
import logging
import re
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import dfk
from benchmarks import instances
from benchmarks.install import HOLISTICAI
from benchmarks.measure import Measured, one_thread
from benchmarks.part import part

K = 10


@part(
    {
        "Rows": "{rows:,}",
        "Program": "{program}",
        "Cost": "{cost:,.1f}",
        "Balance": "{balance:.3f}",
        "Time": "{processor_seconds:.2f} s",
    },
    peer=HOLISTICAI,
)
def holistic(folder: Path) -> pd.DataFrame:
    """The cost, balance and time of each program on rows of Adult by sex."""
    _strict_search(*instances.table(folder, "Adult by sex", 100))  # compiles
    rows = []
    for n in (500, 2000):
        points, sex = instances.table(folder, "Adult by sex", n)
        women = sex == "Female"
        runs = {
            "Variational": _best_variational(points, women),
            "Fairlets": _mended_fairlets(points, women),
            "dfk": _strict_search(points, sex),
        }
        for program, run in runs.items():
            assert len(np.unique(run.result)) == K
            rows.append(
                {
                    "rows": n,
                    "program": program,
                    "cost": _cost(points, run.result),
                    "balance": _balance(run.result, women),
                    "processor_seconds": run.processor_seconds,
                }
            )
    return pd.DataFrame(rows)


def _best_variational(points: np.ndarray, women: np.ndarray) -> Measured[np.ndarray]:
    """The best balanced of seven runs, whose penalties halve from the number of rows."""
    from holisticai.bias.mitigation import VariationalFairClustering

    def run(penalty: float) -> Measured[np.ndarray]:
        peer = VariationalFairClustering(
            K, method="kmedian", normalize_input=False, lmbda=penalty, seed=0
        )
        return one_thread(lambda: np.asarray(peer.fit(points, women, ~women).labels_))

    with np.errstate(all="ignore"):  # it diverges under the largest penalties
        runs = [run(len(points) / 2**halvings) for halvings in range(7)]
    return max(runs, key=lambda each: _balance(each.result, women))


def _mended_fairlets(points: np.ndarray, women: np.ndarray) -> Measured[np.ndarray]:
    """Scalable fairlets with k-medoids, less the three faults that docs/benchmarks.md names."""
    from holisticai.bias.mitigation import FairletClustering
    from sklearn.base import BaseEstimator

    peer = FairletClustering(K, "Scalable", "KMedoids", p=2, q=5, seed=0)
    source = Path(inspect.getfile(type(peer.decomposition))).read_text("utf-8")
    checks_inverted = re.sub(r"if (.*):(\s+msg = )", r"if not (\1):\2", source)
    mended = ModuleType("mended")
    exec(checks_inverted, vars(mended))
    logging.getLogger("mended").setLevel(logging.ERROR)  # it warns of every empty cell
    peer.algorithm.decomposition = mended.ScalableFairletDecomposition(peer.p, peer.q)

    medoids = peer.clustering_model
    medoids.__sklearn_tags__ = BaseEstimator().__sklearn_tags__
    medoids.assign = lambda: enumerate(medoids.medoid_indices_[medoids.labels_])
    return one_thread(lambda: np.asarray(peer.fit(points, women, ~women).labels_))


def _strict_search(points: np.ndarray, groups: np.ndarray) -> Measured[np.ndarray]:
    model = dfk.FairKMedian(K, tolerance=0.1, strict=True, random_state=0, n_jobs=1)
    return one_thread(lambda: model.fit(points, sensitive_features=groups).labels_)


def _cost(points: np.ndarray, labels: np.ndarray) -> float:
    """The cost of these clusters, each at its best row."""
    clusters = [points[labels == label] for label in np.unique(labels)]
    return sum(cdist(points, cluster).sum(axis=1).min() for cluster in clusters)


def _balance(labels: np.ndarray, women: np.ndarray) -> float:
    """The least, over the clusters, of the smaller group over the larger."""
    shares = np.array([women[labels == label].mean() for label in np.unique(labels)])
    smaller = np.minimum(shares, 1 - shares)
    larger = np.maximum(shares, 1 - shares)
    return float((smaller / larger).min())
