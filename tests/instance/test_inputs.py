"""Data frames, their names and indexes, and the metrics that read them in their own way."""

import json
import tracemalloc
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.preprocessing import OneHotEncoder

import dfk

QUICK = {"options": {"effort": 0.05}}
SEXES = list("fmfmfm")
IDS = list("uvwxyz")
LATITUDES = [60.0, 61.0, 59.0, 10.0, 12.0, 11.0]
LONGITUDES = [5.0, 25.0, 45.0, 70.0, 50.0, 30.0]
PLACES = np.c_[LATITUDES, LONGITUDES]
PEOPLE = {
    "age": [20, 25, 31, 60, 64, 70],
    "job": ["cook", "clerk", "cook", "nurse", "nurse", "judge"],
    "pay": [5e8, 5e8 + 1, 5e8 + 3, 5e8 + 9, 5e8 + 4, 5e8 + 8],
    "owner": [False, False, True, True, True, False],
    "year": [2020] * 6,
}
SITES = {
    "owner": [True, False, True],
    "year": [2020] * 3,
    "job": ["pilot", "nurse", "cook"],
    "age": [10, 62, 30],
    "pay": [5e8, 5e8 + 5, 5e8 + 2],
}
frames = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"])


def distances(clients, **arguments):
    return dfk.Instance(clients, SEXES, 2, **arguments).distances()


def fit(X, groups=SEXES, **arguments):
    return dfk.FairKMedian(2, **QUICK, **arguments).fit(X, sensitive_features=groups)


@frames
@pytest.mark.parametrize(
    "lon, lat",
    [
        ("longitude", "latitude"),
        ("LNG", "Lat"),
        ("Long (deg)", "Lat (deg)"),
        ("pickup_lon", "pickup_lat"),
        ("INTPTLON20", "INTPTLAT20"),
        ("decimalLongitude", "decimalLatitude"),
        ("population_lon", "population_lat"),
        ("latlon.lon", "latlon.lat"),
        ("east", "lat"),
    ],
)
def test_coordinates_go_by_name(frame, lon, lat):
    for columns in ({lon: LONGITUDES, lat: LATITUDES}, {lat: LATITUDES, lon: LONGITUDES}):
        instance = dfk.Instance(frame(columns), SEXES, 2, metric="haversine")
        assert instance.distances() == approx(distances(PLACES, metric="haversine"))
        assert instance.feature_names == [lat, lon]


def test_coordinates_without_telling_names():
    expected = distances(PLACES, metric="haversine")
    for names in (["north", "flat"], ["salon", "east"]):
        assert distances(pd.DataFrame(PLACES, columns=names), metric="haversine") == approx(
            expected
        )
    with pytest.raises(ValueError, match="both columns.*latitudes"):
        distances(pd.DataFrame(PLACES, columns=["from_lat", "to_lat"]), metric="haversine")


@frames
def test_clients_and_facilities_name_their_coordinates_apart(frame):
    expected = approx(distances(PLACES, metric="haversine"))
    flipped = frame({"lon": LONGITUDES, "lat": LATITUDES})
    upright = frame({"lat": LATITUDES, "lng": LONGITUDES})
    for clients, sites in [(flipped, upright), (upright, flipped), (PLACES, flipped)]:
        assert distances(clients, facilities=sites, metric="haversine") == expected
    with pytest.warns(dfk.ClusteringWarning, match="longitude, then latitude"):
        assert distances(flipped, facilities=PLACES[:, ::-1], metric="haversine") == expected


@frames
def test_the_estimator_reads_coordinates_by_name(frame):
    flipped = frame({"lon": LONGITUDES, "lat": LATITUDES})
    model, plain = fit(flipped, metric="haversine"), fit(PLACES, metric="haversine")
    assert model.inertia_ == approx(plain.inertia_)
    assert model.cluster_centers_ == approx(plain.cluster_centers_[:, ::-1])
    expected = plain.predict(PLACES, sensitive_features=SEXES)
    assert (model.predict(flipped, sensitive_features=SEXES) == expected).all()


@frames
def test_facilities_columns_go_by_name(frame):
    clients = frame({"x": LATITUDES, "y": LONGITUDES})
    for sites in ({"Y ": LONGITUDES, "X": LATITUDES}, {"p": LATITUDES, "q": LONGITUDES}):
        assert distances(clients, facilities=frame(sites)) == approx(cdist(PLACES, PLACES))
    for names in ("yz", "xz", "x", "xyz", "xX"):
        with pytest.raises(ValueError, match="only partly match"):
            distances(clients, facilities=frame(dict.fromkeys(names, LATITUDES)))


def test_names_that_differ_only_in_case_stay_apart():
    clients = pd.DataFrame(PLACES, columns=["a", "A"])
    assert distances(clients, facilities=clients[["A", "a"]]) == approx(cdist(PLACES, PLACES))


@pytest.mark.parametrize(
    "index",
    [IDS, range(6), [1, 1, 2, 2, 3, 3], pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]])],
)
def test_an_index_in_another_order_is_refused(index):
    points = pd.DataFrame(PLACES, index)
    groups = pd.Series(SEXES, index)
    costs = pd.DataFrame(cdist(PLACES, PLACES), index, index)
    model = fit(points, groups)
    attempts = [
        lambda: dfk.Instance(points, groups[::-1], 2),
        lambda: dfk.Instance(points[0], groups[::-1].to_frame(), 2),
        lambda: dfk.Instance(costs, groups[::-1], 2, metric="precomputed"),
        lambda: distances(points, facility_groups=groups[::-1]),
        lambda: distances(PLACES, facilities=points, facility_groups=groups[::-1]),
        lambda: distances(costs, facility_groups=groups[::-1], metric="precomputed"),
        lambda: distances(costs.iloc[:, ::-1], metric="precomputed"),
        lambda: fit(points, groups[::-1]),
        lambda: model.predict(points, sensitive_features=groups[::-1]),
    ]
    for attempt in attempts:
        with pytest.raises(ValueError, match=r"another order.*\.loc"):
            attempt()


def test_ids_match_as_numbers_and_as_text():
    costs = pd.DataFrame(cdist(PLACES, PLACES), range(1, 7), list("123456"))
    assert distances(costs, metric="precomputed") == approx(costs.to_numpy())
    for attempt in (distances, fit):
        with pytest.raises(ValueError, match="another order"):
            attempt(costs.iloc[:, ::-1], metric="precomputed")
    with pytest.raises(ValueError, match="another order"):
        fit(costs, pd.Series(SEXES, np.arange(6.0, 0, -1)), metric="precomputed")


def test_columns_with_their_own_groups_may_come_in_any_order():
    costs = pd.DataFrame(cdist(PLACES, PLACES), IDS, IDS).iloc[:, ::-1]
    colors = pd.Series(SEXES, IDS).loc[costs.columns]
    instance = dfk.Instance(costs, SEXES, 2, facility_groups=colors, metric="precomputed")
    assert instance.facility_codes.tolist() == [1, 0] * 3


@pytest.mark.parametrize(
    "of_clients, of_groups, warns",
    [
        (IDS, None, False),
        (IDS, list("abcdef"), False),
        (None, [0, 2, 3, 5, 8, 9], False),
        ([5, 4, 3, 2, 1, 0], None, True),
        (IDS, list("zyxwva"), True),
    ],
)
def test_other_indexes_stay_positional(of_clients, of_groups, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = fit(pd.DataFrame(PLACES, of_clients), pd.Series(SEXES, of_groups))
    assert model.solution_.instance.client_codes.tolist() == [0, 1] * 3
    assert any("by position" in str(each.message) for each in caught) == warns


def test_predict_matches_numbered_cost_columns():
    costs = pd.DataFrame(cdist(PLACES, PLACES), range(1, 7), range(1, 7))
    model = fit(costs, metric="precomputed")
    expected = model.predict(costs, sensitive_features=SEXES)
    assert (model.predict(costs.iloc[:, ::-1], sensitive_features=SEXES) == expected).all()


def test_ordered_categories_keep_their_order():
    order = ("young", "middle", "old")
    ages = pd.cut(np.array([70, 20, 40, 71, 21, 41]), [0, 30, 60, 99], labels=order)
    enum = pl.Series(list(ages), dtype=pl.Enum(order))
    for groups in (ages, pd.CategoricalIndex(ages), pd.Series(ages), enum, enum.to_frame()):
        instance = dfk.Instance(PLACES, groups, 2)
        assert instance.group_labels == order
        assert instance.client_codes.tolist() == [2, 0, 1] * 2
    for frame, column in ((pd.DataFrame, ages), (pl.DataFrame, enum)):
        labels = dfk.Instance(PLACES, frame({"age": column, "sex": SEXES}), 2).group_labels
        assert labels == tuple((age, sex) for age in order for sex in "fm")


@pytest.mark.parametrize("metric", ["euclidean", "jaccard", "dice", "yule"])
def test_sparse_one_hot_columns(metric):
    hot = OneHotEncoder().fit_transform(pd.DataFrame(PEOPLE)[["job", "owner"]])
    expected = cdist(hot.toarray(), hot.toarray(), metric)
    assert distances(hot, facilities=hot[:3], metric=metric) == approx(expected[:3])
    model, dense = fit(hot, metric=metric), fit(hot.toarray(), metric=metric)
    assert model.inertia_ == approx(dense.inertia_)
    labels = dense.predict(hot.toarray(), sensitive_features=SEXES)
    assert (model.predict(hot, sensitive_features=SEXES) == labels).all()


def test_sparse_costs_and_vast_matrices_are_refused():
    costs = cdist(PLACES, PLACES)
    model = fit(costs, metric="precomputed")
    for attempt in (distances, fit, lambda X, metric: model.predict(X)):
        with pytest.raises(ValueError, match="absent entries"):
            attempt(sparse.csr_array(costs), metric="precomputed")
    with pytest.raises(ValueError, match="above the limit"):
        distances(sparse.csr_array((6, 10**9)))


@pytest.mark.parametrize("metric", ["jaccard", "dice", "yule"])
def test_binary_metrics_say_how_they_read_other_values(metric):
    baskets = pd.DataFrame({"tea": [0, 0, 1, 1, 0, 1], "jam": [0, 0, 1, 0, 1, 1]})
    plain, model = distances(baskets, metric=metric), fit(baskets, metric=metric)
    assert plain[0, 1] == 0
    baskets.loc[4, "jam"] = 2
    for attempt in (distances, fit, lambda X, metric: model.predict(X)):
        if metric == "dice":  # SciPy's formula would turn negative
            said = pytest.raises(ValueError, match="from 0 to 1.*row 4, column 'jam' is 2")
        else:
            said = pytest.warns(
                dfk.ClusteringWarning, match="counts as 1.*row 4, column 'jam' is 2"
            )
        with said:
            attempt(baskets, metric=metric)
    assert metric == "dice" or (distances(baskets, metric=metric) == plain).all()


def test_mahalanobis_does_not_depend_on_units():
    points = np.random.default_rng(0).random((6, 2))
    expected = cdist(points, points, "mahalanobis", VI=np.linalg.inv(np.cov(points.T)))
    assert distances(points * [5e8, 1] + [5e8, 0], metric="mahalanobis") == approx(expected)
    for second in (points[:, 0] * 5e8, np.full(6, 0.1)):
        with pytest.raises(ValueError, match="linearly independent"):
            distances(np.c_[points[:, 0], second], metric="mahalanobis")


def test_rows_at_distance_zero():
    rows = np.outer(np.linspace(0.1, 7, 60), [0.3, 1.1, 2.9])
    instance = dfk.Instance(rows, SEXES * 10, 2, metric="jensenshannon")
    assert instance.distances() == approx(0, abs=1e-7)
    assert distances([0, 0, 1, 2, 3, 4], metric="braycurtis")[0, 1] == 0
    with pytest.raises(ValueError, match="row 1.*no distribution"):
        distances([1, 0, 1, 2, 3, 4], metric="jensenshannon")


def gower(clients, sites):
    """Gower's definition, a cell at a time, on dicts of columns."""
    total = np.zeros((len(sites["age"]), len(clients["age"])))
    for name in clients:
        both = clients[name] + sites[name]
        for i, a in enumerate(sites[name]):
            for j, b in enumerate(clients[name]):
                if isinstance(a, str | bool):
                    total[i, j] += a != b
                elif a != b:
                    total[i, j] += abs(a - b) / (max(both) - min(both))
    return total / len(clients)


@frames
@pytest.mark.parametrize("sites", [None, SITES])
def test_gower_is_solved_drawn_and_saved(frame, sites, tmp_path):
    instance = dfk.Instance(
        frame(PEOPLE), SEXES, 2, facilities=sites and frame(sites), metric="gower"
    )
    assert instance.distances() == approx(gower(PEOPLE, sites or PEOPLE), rel=1e-12)
    solution = dfk.solve(instance, "paper", ring_colors=True)
    assert solution.guarantee
    ax = dfk.plots.cluster_map(solution, Figure().subplots())
    assert ax.get_xlabel() == "distance to centre 0"
    dfk.save(solution, tmp_path / "s.json")
    loaded = dfk.load(tmp_path / "s.json").instance
    assert (loaded.distances() == instance.distances()).all()
    assert loaded.columns.categories == instance.columns.categories


def test_gower_takes_every_kind_of_column():
    expected = approx(gower(PEOPLE, PEOPLE))
    table = pd.DataFrame(PEOPLE)
    forms = [
        table.convert_dtypes(),
        table.convert_dtypes(dtype_backend="pyarrow"),
        table.astype({"job": "category"}),
        table.astype({"job": object}),
        table.assign(job=pd.Categorical([7, 1, 7, 30, 30, 2], ordered=True)),
        table.assign(age=[Decimal(age) for age in PEOPLE["age"]]),
        table.to_numpy(),
        table.to_numpy().tolist(),
    ]
    for form in forms:
        assert distances(form, metric="gower") == expected
        assert fit(form, metric="gower").n_features_in_ == 5
    assert table.equals(pd.DataFrame(PEOPLE))
    only_numbers = {"age": PEOPLE["age"]}
    assert distances(PEOPLE["age"], metric="gower") == approx(gower(only_numbers, only_numbers))
    assert distances(table[["job"]], metric="gower")[0].tolist() == [0, 1, 0, 1, 1, 1]


@pytest.mark.parametrize(
    "change, message",
    [
        ({"job": ["a", "b", None, "a", "b", "a"]}, "row 2, column 'job' is missing"),
        ({"age": [1, 2, 3, np.nan, 5, 6]}, "row 3, column 'age' is nan"),
        ({"job": [["a"]] * 6}, "column 'job' must hold labels"),
        ({"age": pd.date_range("2020", periods=6)}, "column 'age' is not numeric"),
        ({"job": list("123456")}, "has 1 where the clients have '1'"),
    ],
)
def test_gower_names_a_bad_cell(change, message):
    sites = pd.DataFrame(SITES | {"job": [1, 2, 3]})
    with pytest.raises(ValueError, match=message):
        distances(pd.DataFrame(PEOPLE | change), facilities=sites, metric="gower")


def test_categories_are_never_taken_silently():
    with pytest.raises(ValueError, match="gower"):
        distances(pd.DataFrame(PEOPLE))
    with pytest.warns(dfk.ClusteringWarning, match=r"'age' is mostly numbers.*'\?'"):
        distances(pd.DataFrame(PEOPLE | {"age": list("12345?")}), metric="gower")


@frames
def test_gower_in_the_estimator(frame):
    model = fit(frame(PEOPLE), metric="gower")
    rows = [list(row) for row in zip(*PEOPLE.values(), strict=True)]
    assert model.cluster_centers_.tolist() == [rows[i] for i in model.medoid_indices_]
    new = {name: values[::-1] for name, values in PEOPLE.items()}
    new["job"][0] = "pilot"
    offers = gower(PEOPLE, new)[:, model.medoid_indices_] + model.solution_.prices[:, 0]
    assert (model.predict(frame(new), sensitive_features=["f"] * 6) == offers.argmin(axis=1)).all()


def test_gower_needs_no_column_for_each_category():
    n = 5_000
    table = pd.DataFrame({"street": [f"s{i}" for i in range(n)], "age": np.arange(n)})
    tracemalloc.start()
    block = dfk.Instance(table, np.arange(n) % 2, 2, metric="gower").distances(np.arange(5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert block[0, -1] == 1
    assert peak < 1_000 * n


@pytest.mark.parametrize("metric", ["jaccard", "haversine"])
def test_saved_points_keep_the_distances_that_they_had(metric, tmp_path):
    """Version 0.1.0 saved jaccard on any values, and took a column named longitude as latitude."""
    path, points = tmp_path / "s.json", np.where(PLACES > 40, 0, PLACES)
    dfk.save(dfk.assign(dfk.Instance(points, SEXES, 2), [0, 3]), path)
    record = json.loads(path.read_text())
    record["instance"] |= {"metric": metric, "feature_names": ["longitude", "latitude"]}
    record["version"] = 1
    del record["instance"]["categories"]
    path.write_text(json.dumps(record))
    loaded = dfk.load(path).instance
    had = cdist(points, points, metric) if metric == "jaccard" else distances(points, metric=metric)
    assert (loaded.clients == points).all()
    assert (loaded.distances() == had).all()
