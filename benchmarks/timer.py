"""Solve pickled cases with whichever dfk is on the path, and pickle each one's cost and time."""

import pickle
import sys
import time
import warnings
from pathlib import Path

import dfk

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    dfk.solve(dfk.Instance(*dfk.datasets.segregated(60), 10), strict=True, effort=0.01)  # compiles
    path, results = Path(sys.argv[1]), []
    for points, groups, k, strict, seed in pickle.loads(path.read_bytes()):
        instance, began = dfk.Instance(points, groups, k, 0.1), time.process_time()
        solution = dfk.solve(instance, seed=seed, strict=strict, n_jobs=1, progress=False)
        cost = solution.cost if strict else solution.fractional_cost
        results.append((cost, time.process_time() - began))
    path.write_bytes(pickle.dumps(results))
