"""dfk beside programs for plain k-median, and beside a general solver of linear programs."""

from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import dfk
from benchmarks import instances
from benchmarks.install import KMEDOIDS, ONEBATCH, PBP_PMEDIAN
from benchmarks.measure import alone, compared, one_thread, timed
from benchmarks.part import Row, part

EXACT_SECONDS = 20  # for each program on each OR-Library graph


@part(
    {
        "k": "{k}",
        "OneBatchPAM": "{peer_processor_seconds:.1f} s",
        "dfk": "{dfk_processor_seconds:.1f} s",
        "Ratio": "{time_ratio:.1f}×",
        "dfk's fair cost": "{dfk_fair_cost:,.1f}",
        "Colour-blind cost: OneBatchPAM": "{peer_blind_cost:,.1f}",
        "Colour-blind cost: dfk": "{dfk_blind_cost:,.1f}",
    },
    peer=ONEBATCH,
)
def onebatch(folder: Path) -> pd.DataFrame:
    """The search beside OneBatchPAM on all of Adult. The two take three turns each."""
    from onebatch import OneBatchPAM

    data = instances.table(folder, "Adult by sex")
    OneBatchPAM(2).fit(data.points[:100])  # so that no timed call is the first
    rows = []
    for k in (10, 50):
        instance = dfk.Instance(*data, k, 0.1)
        peer_times, dfk_times = [], []
        for _ in range(3):
            # `dfk.compare` would add the time of assigning every client to the peer's centres.
            peer = OneBatchPAM(k, random_state=0, n_jobs=1)
            peer_times.append(one_thread(peer.fit, data.points).processor_seconds)
            search = compared("search", instance).iloc[0]
            dfk_times.append(search.seconds)
        to_medoids = instance.distances(np.array(peer.medoid_indices_))
        rows.append(
            {
                "k": k,
                "peer_processor_seconds": median(peer_times),
                "dfk_processor_seconds": median(dfk_times),
                "time_ratio": median(dfk_times) / median(peer_times),
                "dfk_fair_cost": search.fractional_cost,
                "peer_blind_cost": to_medoids.min(axis=0).sum(),
                "dfk_blind_cost": compared("color_blind", instance).cost.item(),
            }
        )
    return pd.DataFrame(rows)


@part(
    {
        "Program": "{program}",
        "Cost": "{cost:,.1f}",
        "Time": "{seconds:.1f} s",
        "Memory": "{gigabytes:.2f} GB",
    },
    peer=KMEDOIDS,
)
def fasterpam(folder: Path) -> pd.DataFrame:
    """The time and memory of FasterPAM and of dfk on all of Adult."""
    instance = instances.real(folder, "Adult by sex")
    runs = {
        "FasterPAM, with its matrix": alone(_fasterpam_cost, instance.clients, instance.k),
        "dfk, colour-blind": alone(_color_blind_cost, instance),
        "dfk, fair": alone(_fair_cost, instance),
    }
    return pd.DataFrame(
        {"program": name, "cost": run.result, "seconds": run.seconds, "gigabytes": run.gigabytes}
        for name, run in runs.items()
    )


def _fasterpam_cost(points: np.ndarray, k: int) -> float:
    import kmedoids
    from sklearn.metrics import pairwise_distances

    matrix = pairwise_distances(points.astype(np.float32))
    return float(kmedoids.fasterpam(matrix, k, random_state=0).loss)


def _color_blind_cost(instance: dfk.Instance) -> float:
    return dfk.baselines.color_blind(instance).cost


def _fair_cost(instance: dfk.Instance) -> float:
    return dfk.solve(instance).fractional_cost


@part(
    {
        "Program": "{program}",
        "Proved": "{proved} of {graphs}",
        "Time on those that both prove": "{seconds_where_both_prove:.0f} s on {proved_by_both}",
        "Faster on": "{faster_on}",
    },
    peer=PBP_PMEDIAN,
)
def pbp(folder: Path) -> pd.DataFrame:
    """The exact method beside pbp-pmedian on the OR-Library graphs."""
    graphs = pd.DataFrame(_race(instance, optimum) for instance, optimum in instances.orlib(folder))
    both = graphs[graphs.peer_proved & graphs.dfk_proved]
    peer_faster = both.peer_seconds <= both.dfk_seconds
    return pd.DataFrame(
        {
            "program": ["`pbp-pmedian`", "dfk"],
            "proved": [graphs.peer_proved.sum(), graphs.dfk_proved.sum()],
            "graphs": len(graphs),
            "seconds_where_both_prove": [both.peer_seconds.sum(), both.dfk_seconds.sum()],
            "proved_by_both": len(both),
            "faster_on": [peer_faster.sum(), (~peer_faster).sum()],
        }
    )


def _race(instance: dfk.Instance, optimum: float) -> Row:
    """Whether each of the two exact programs proves the optimum, and its time on the wall."""
    import pbp_pmedian

    theirs = timed(pbp_pmedian.solve, instance.clients, instance.k, EXACT_SECONDS)
    ours = timed(dfk.solve, instance, "exact", time_limit=EXACT_SECONDS, progress=False)
    value, _, _, status, _ = theirs.result
    if ours.result.optimal:
        assert ours.result.cost == optimum
    return {
        "peer_proved": status == 0 and round(value) == optimum,
        "peer_seconds": theirs.seconds,
        "dfk_proved": ours.result.optimal,
        "dfk_seconds": ours.seconds,
    }


@part({"Program": "{program}", "Optimum": "{optimum:,.6f}", "Time": "{seconds:.2f} s"})
def assign(folder: Path) -> pd.DataFrame:
    """The fair assignment of all of Adult to given centres, by HiGHS and by `dfk.assign`."""
    instance = instances.real(folder, "Adult by sex")
    centers = dfk.solve(instance).centers

    membership = np.eye(len(instance.beta))[instance.client_codes].T
    above_most = membership - instance.alpha[:, None]
    below_least = instance.beta[:, None] - membership
    shares = sparse.kron(sparse.eye(instance.k), np.vstack([above_most, below_least]), "csr")
    served = sparse.kron(np.ones((1, instance.k)), sparse.eye(instance.n_clients), "csr")
    costs = instance.distances(centers).ravel()
    zeros, ones = np.zeros(shares.shape[0]), np.ones(instance.n_clients)

    theirs = timed(linprog, costs, A_ub=shares, b_ub=zeros, A_eq=served, b_eq=ones)
    ours = timed(dfk.assign, instance, centers)
    return pd.DataFrame(
        {
            "program": ["HiGHS, one LP", "`dfk.assign`"],
            "optimum": [theirs.result.fun, ours.result.fractional_cost],
            "seconds": [theirs.seconds, ours.seconds],
        }
    )
