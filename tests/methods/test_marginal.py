"""Bounds on each attribute by itself, limits on distance, and least sizes for each facility."""

import json
from contextlib import suppress
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import dfk
from dfk.cli import main
from dfk.solution.assignment.lp import fair_assignment
from dfk.solution.assignment.rounding import round_assignment


class Case:
    """An instance, and its optima from the raw data alone."""

    def __init__(self, seed, n, attributes, k=None, extras=True):
        rng = np.random.default_rng([seed, 19])
        while True:
            self.k, self.tolerance = k or rng.integers(2, 4), rng.choice([0.1, 0.3, 0.6])
            points, sites = rng.normal(size=(n, 2)), rng.normal(size=(max(5, self.k), 2))
            table = pd.DataFrame(rng.integers(rng.integers(2, 4), size=(n, attributes)))
            self.weights = rng.integers(1, 3 if seed % 3 == 0 else 2, n)
            mean, count = self.weights.sum() / self.k, len(sites)
            self.least = rng.integers(0, 1.5 * mean, count) * (extras and seed % 4 == 1)
            self.most = np.ceil(mean * rng.uniform(0.8, 2, count) * (1 if seed % 2 else 9))
            limit = rng.uniform(1.5, 3) if extras and seed % 5 < 2 else None
            options = {"min_size": self.least, "max_size": self.most if extras else None}
            options |= {"facilities": sites, "weights": self.weights, "max_distance": limit}
            with suppress(dfk.InfeasibleError):
                given = points, table, self.k, self.tolerance
                self.instance = dfk.Instance(*given, fairness="marginal", **options)
                break
        self.costs = cdist(sites, points)
        self.costs[self.costs > (limit or np.inf)] = np.inf
        self.most = self.most if extras else np.full(count, self.weights.sum())
        self.member = pd.get_dummies(table.astype("category")).to_numpy(int).T
        share = self.member @ self.weights / self.weights.sum()
        beta, alpha = share * (1 - self.tolerance), share / (1 - self.tolerance)
        self.rows = np.vstack([self.member - alpha[:, None], beta[:, None] - self.member])
        self.center_sets = list(map(list, combinations(range(count), self.k)))

    def lp(self, centers):
        n, costs = len(self.weights), self.costs[centers].ravel()
        limits = np.c_[np.zeros((self.k, len(self.rows))), -self.least[centers], self.most[centers]]
        result = linprog(
            np.where(costs < np.inf, costs, 0),
            np.kron(np.eye(self.k), np.vstack([self.rows, -np.ones(n), np.ones(n)])),
            limits.ravel(),
            np.tile(np.eye(n), self.k),
            self.weights,
            [(0, None if cost < np.inf else 0) for cost in costs],
        )
        return result.fun if result.success else np.inf

    def whole_optimum(self):
        people = np.repeat(np.arange(len(self.weights)), self.weights)
        labels = np.array(list(product(range(self.k), repeat=len(people))))
        inside = labels[:, None] == np.arange(self.k)[:, None]
        fair = (inside @ self.rows[:, people].T <= 1e-9).all(axis=(1, 2))
        labels, sizes, best = labels[fair], inside[fair].sum(axis=2), np.inf
        for centers in self.center_sets:
            fits = ((self.least[centers] <= sizes) & (sizes <= self.most[centers])).all(axis=1)
            best = self.costs[centers][labels[fits], people].sum(axis=1).min(initial=best)
        return best


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.usefixtures("one_worker", "one_proof")
def test_optimum_and_bound_against_brute_force(seed):
    case = Case(seed, 7, 1 + seed % 4)
    optima = min(map(case.lp, case.center_sets)), case.whole_optimum()
    for method, strict in product(["search", "exact"], [False, True]):
        if optima[strict] == np.inf:
            with pytest.raises(dfk.InfeasibleError):
                dfk.solve(case.instance, method, strict=strict)
            continue
        solution = dfk.solve(case.instance, method, strict=strict, certify=True, bound_rounds=3)
        assert solution.fractional_cost == approx(case.lp(solution.centers))
        assert solution.lower_bound <= optima[strict] + 1e-6
        assert dfk.verify(solution)
        assert solution.size_violation == 0
        assert solution.cost < np.inf
        assert not strict or (case.rows @ solution.portions.toarray() <= 1e-9).all()
        if method == "exact" or not strict:
            assert (solution.cost if strict else solution.fractional_cost) == approx(optima[strict])


@pytest.mark.parametrize("seed", range(18))
def test_the_rounding_keeps_its_limit_and_the_sizes_at_no_extra_cost(seed):
    attributes = 2 + seed % 3
    case = Case(seed, 60, attributes, k=6, extras=False)
    instance, centers, rng = case.instance, np.arange(6), np.random.default_rng(seed)
    optimal = fair_assignment(instance, centers)
    assert optimal.cost == approx(case.lp(centers))
    anywhere = rng.dirichlet(np.ones(6), 60) * case.weights[:, None]  # with every client split
    for shares in (optimal.shares.toarray(), anywhere):
        whole = round_assignment(instance, sparse.csr_array(shares), case.costs).toarray()
        assert (whole % 1 == 0).all()
        assert (whole.sum(axis=1) == case.weights).all()
        assert np.abs(case.member @ (whole - shares)).max() < 2 * attributes + 1
        assert np.abs((whole - shares).sum(axis=0)).max() < 1
        assert ((whole - shares) * case.costs.T).sum() <= 1e-7


def test_the_audit_refuses_a_rounding_beyond_its_limit(monkeypatch):
    points, groups = dfk.datasets.segregated(300, segregation=1)
    instance = dfk.Instance(points, np.c_[groups, groups], 4, 0.05, fairness="marginal")
    nearest = lambda _, shares, costs: sparse.csr_array(np.eye(4)[costs.argmin(axis=0)])  # noqa: E731
    monkeypatch.setattr("dfk.solution.assignment.rounding.round_assignment", nearest)
    with pytest.raises(ArithmeticError, match="proved limit"):
        dfk.assign(instance, range(4))


@pytest.mark.parametrize("method, factor", [("paper", 4.5), ("leaders", 3)])
def test_guarantees_go_only_as_far_as_their_proofs(method, factor):
    case = Case(2, 12, 2, k=2, extras=False)
    solution = dfk.solve(case.instance, method)
    assert f"{factor} times the optimum, with rounding violation below 5" in solution.guarantee
    assert solution.cost <= factor * min(map(case.lp, case.center_sets))
    limited = dfk.Instance(*dfk.datasets.blobs(12), 2, max_distance=99)
    assert dfk.solve(limited, method).guarantee is None


@pytest.fixture(scope="module")
def adult():
    return dfk.datasets.adult(240, group=["sex", "race"])


def test_labels_quotas_and_stored_files(adult, tmp_path):
    options = {"min_share": {("race", "Black"): 0}, "min_size": np.arange(240) % 9}
    instance = dfk.Instance(*adult, 3, fairness="marginal", max_distance=30, **options)
    assert instance.group_labels[:2] == (("sex", "Female"), ("sex", "Male"))
    assert instance.quotas == {"Female": (1, 1), "Male": (2, 2)}
    solution = dfk.solve(instance, effort=0.1, certify=True, bound_rounds=2)
    females = pd.crosstab(solution.labels, adult.groups.sex).Female
    assert solution.counts[:, 0].tolist() == females.tolist()
    assert solution.sizes.sum() == 240
    dfk.save(solution, tmp_path / "s.json")
    loaded = dfk.load(tmp_path / "s.json")
    assert dfk.verify(loaded)
    assert (loaded.counts == solution.counts).all()
    for name in ("group_labels", "min_share", "quotas", "max_distance", "cell_labels"):
        assert getattr(loaded.instance, name) == getattr(instance, name)
    assert (loaded.instance.min_size == instance.min_size).all()


@pytest.mark.parametrize("name", ["color_blind", "two_stage", "dickerson", "bandyapadhyay"])
def test_baselines_and_plots(adult, name):
    instance = dfk.Instance(*adult, 2, fairness="marginal")
    options = {"coreset_size": 2} if name == "bandyapadhyay" else {}
    solution = getattr(dfk.baselines, name)(instance, **options)
    assert name == "color_blind" or solution.rounding_violation < 5
    assert len(dfk.plots.make_up(solution).get_legend().texts) == len(instance.group_labels)
    assert dfk.plots.cluster_map(solution).collections


def test_the_estimator_predicts_combinations_that_it_has_not_seen():
    X, groups = [[0], [1], [2], [8], [9], [10]], [("a", "x"), ("a", "y"), ("b", "x")] * 2
    model = dfk.FairKMedian(2, fairness="marginal", max_distance=4).fit(
        X, sensitive_features=groups
    )
    labels = model.predict([[0], [9]], sensitive_features=[("b", "y")] * 2)
    assert labels.tolist() == model.labels_[[0, 4]].tolist()
    with pytest.raises(dfk.InfeasibleError, match="row 0 of X"):
        model.predict([[50]], sensitive_features=[("b", "y")])


def test_strict_with_billions():
    weights = np.random.default_rng(0).integers(1e8, 1e9, 60)
    case = Case(1, 60, 2)
    given = case.instance.clients, case.member[[0, -1]].T, 4, 0.1
    solution = dfk.solve(dfk.Instance(*given, weights=weights, fairness="marginal"), strict=True)
    assert solution.violation == 0
    assert solution.cost < solution.fractional_cost * 1.001


def test_emptied_combinations_point_to_marginal_fairness(adult):
    with pytest.warns(dfk.ClusteringWarning, match="empty.*fairness='marginal'"):
        dfk.assign(dfk.Instance(*adult, 4), range(4), strict=True)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"fairness": "both"}, "fairness must be one of"),
        ({"min_share": {"Female": 0.1}}, r"unknown group 'Female'; there are \[\('sex', 'Female'"),
        ({"max_share": {("sex", "Male"): 0.1}}, "set it to at least"),
        ({"max_distance": -1}, "max_distance must be a number of at least 0"),
        ({"max_distance": np.nan}, "max_distance must be a number"),
        ({"max_distance": 0.1, "quotas": {"Male": 3}}, "first row 2, are beyond max_distance 0.1"),
        ({"min_size": [1, 2]}, "240 facilities, but min_size"),
        ({"min_size": [0.5] * 240}, "min_size must be a whole number"),
        ({"min_size": [0] + [200] * 239}, "under min_size, the best 3 centres need 400"),
    ],
)
def test_bad_input_names_its_cause(adult, options, message):
    with pytest.raises(ValueError, match=message):
        dfk.Instance(*adult, 3, **{"fairness": "marginal"} | options)


def test_a_limit_that_the_shares_do_not_allow_names_the_bound():
    instance = dfk.Instance([0, 1, 8, 9], list("aabb"), 2, max_distance=3)
    with pytest.raises(dfk.InfeasibleError, match="max_distance 3.*a share of at most 0.625 for"):
        dfk.solve(instance)


def test_an_island_among_many_rows_names_the_bound_and_an_outlier_gets_a_centre():
    points, groups = dfk.datasets.blobs(8000, neighborhoods=2)
    points[:10], groups[:10] = points[:10] + 100, [0, 1] * 5
    solution = dfk.solve(dfk.Instance(points, groups, 3, max_distance=20), effort=0.05)
    assert solution.sizes.min() == 10
    groups[:8] = 0
    with pytest.raises(dfk.InfeasibleError, match=r"at least 0.\d+ for 1.*could not serve row"):
        dfk.solve(dfk.Instance(points, groups, 3, max_distance=20), effort=0.05)


def test_the_command(adult, tmp_path, capfd):
    table = adult.groups.assign(x=adult.points[:, 0], y=adult.points[:, 1], least=50)
    table.to_csv(tmp_path / "t.csv", index=False)
    flags = "--features x,y --group sex,race --fairness marginal -k 3 --min-size least --json"
    flags += f" --max-distance 3.5 --min-share sex=Female=0.3,Black=0 --out {tmp_path}"
    assert main(["cluster", str(tmp_path / "t.csv"), *flags.split(), "--quotas", "Male=3"]) == 0
    report, rows = json.loads(capfd.readouterr().out), pd.read_csv(tmp_path / "clusters.csv")
    least = dict(zip(map(tuple, report["groups"]), report["min_share"], strict=True))
    assert least["sex", "Female"] == 0.3
    assert least["race", "Black"] == 0
    assert rows.distance.max() <= 3.5
    assert rows.cluster.value_counts().min() >= 50


def test_the_strict_search_moves_centres_with_several_attributes():
    """With the LP's centres the cost is 4,547, and one move that keeps the counts gives 3,876.1."""
    points, groups = dfk.datasets.adult(3000, group=["sex", "race"])
    instance = dfk.Instance(points, groups, 7, fairness="marginal", facility_groups=[0] * 3000)
    solution = dfk.solve(instance, strict=True)
    assert solution.violation == 0
    assert solution.cost <= 3876.2


@pytest.mark.parametrize("seed", range(3))
def test_strict_marginal_is_no_dearer_than_strict_intersectional(seed):
    """Fair shares of every combination add up to fair shares of each attribute."""
    points, groups = dfk.datasets.bank(120, group=["marital", "education"], seed=seed)
    costs = {}
    for fairness in "marginal", "intersectional":
        instance = dfk.Instance(points, groups, 3, fairness=fairness, facility_groups=[0] * 120)
        costs[fairness] = dfk.solve(instance, strict=True).cost
    assert costs["marginal"] <= costs["intersectional"]
