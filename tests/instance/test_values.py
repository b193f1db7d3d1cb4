"""Values that are easily misread get the right result, or a message that names the cause."""

import warnings
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.spatial.distance import cdist, pdist
from sklearn import config_context
from sklearn.exceptions import NotFittedError

import dfk
from dfk import FairKMedian, Instance

pytestmark = pytest.mark.usefixtures("one_worker")

LINE = np.array([[0.0], [1], [3], [4], [20], [22], [23], [27]])
LINE_COST = 14  # 6 for the left four, and 8 for the right four
MATRIX = cdist(LINE, LINE)
SEX, AGE = list("FMFMFMFM"), list("yyooyyoo")
PLACES = pd.DataFrame({"lat": 48 + LINE[:, 0] / 50, "lon": 16 - LINE[:, 0] / 70})
RNG = np.random.default_rng(0)
COUNTS = pd.DataFrame(RNG.integers(200, 900, (8, 2)), columns=["women", "men"])
PEOPLE = COUNTS.sum(axis=1)
YOUNG = RNG.integers(50, 400, 8)
VECTORS = RNG.normal(size=(8, 300))
DAYS = [date(2023, 5, day) for day in range(1, 9)]


class Point:
    geom_type = "Point"


def points(clients=LINE, groups=SEX, **more):
    return Instance(clients, groups, 2, **more)


def costs(matrix):
    return points(matrix, metric="precomputed")


def counts(table, **more):
    return Instance.from_counts(np.arange(len(table)), table, 2, **more)


def fit(X=LINE, groups=SEX, **more):
    return FairKMedian(2, **more).fit(X, sensitive_features=groups)


def ending(values, last):
    changed = np.array(values, float)
    changed[-1] = last
    return changed


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(each.message) for each in caught]


def with_totals(levels):
    blocks = [COUNTS[:4], COUNTS[:4].sum().to_frame().T, COUNTS[4:], COUNTS[4:].sum().to_frame().T]
    return pd.concat(blocks + [COUNTS.sum().to_frame().T] * (levels - 1), ignore_index=True)


DOUBTFUL = [
    ("'F' and 'f '", lambda: points(groups=[*SEX[:7], "f "])),
    ("1 and '1'", lambda: points(groups=[1, 2, 1, 2, "1", 2, 1, 2])),
    ("'F' and 'f'", lambda: points(facility_groups=[*SEX[:7], "f"])),
    ("'men' and 'MEN'", lambda: counts(COUNTS.assign(MEN=YOUNG))),
    ("'y' and 'Y'", lambda: points(pd.DataFrame({"age": [*AGE[:7], "Y"]}), metric="gower")),
    ("'N/A', which looks like a mark", lambda: points(groups=[*SEX[:7], "N/A"])),
    ("8 groups of 8 rows", lambda: points(groups=LINE / 7)),
    ("30 groups of 30 rows", lambda: points(range(30), [f"id{i}" for i in range(30)])),
    (
        "one column of tuples",
        lambda: points(groups=pd.Series(zip(SEX, AGE, strict=True)), fairness="marginal"),
    ),
    ("-99 in column 0", lambda: points(ending(LINE, -99))),
    ("999.9 in column 0", lambda: points(ending(LINE, 999.9))),
    ("-32768 in column 0", lambda: points(ending(LINE - 9, -32768))),
    ("first in facilities row 7", lambda: points(facilities=ending(LINE, 9999))),
    ("first in places row 7", lambda: Instance.from_counts(ending(LINE, 9999), COUNTS, 2)),
    ("first in weights row 7", lambda: points(weights=ending(YOUNG, 99999))),
    ("'both' is a total", lambda: counts(COUNTS.assign(both=PEOPLE))),
    ("'both' is a total", lambda: counts(COUNTS.assign(both=PEOPLE.round(-1)))),
    ("twice", lambda: counts(COUNTS.assign(young=YOUNG, old=PEOPLE - YOUNG + [0, 3] * 4))),
    ("counts row 8 is the sum", lambda: counts(pd.concat([COUNTS, COUNTS.sum().to_frame().T]))),
    ("the 2 such rows", lambda: counts(with_totals(1))),
    ("the 3 such rows", lambda: counts(with_totals(2))),
    ("percentages", lambda: counts(COUNTS.div(PEOPLE, axis=0))),
    ("percentages", lambda: counts((100 * COUNTS.div(PEOPLE, axis=0)).round())),
    ("percentages", lambda: counts(COUNTS / COUNTS.sum())),
    ("percentages", lambda: counts((COUNTS / 20).add_prefix("pct_"))),
    ("marginal fairness changes nothing", lambda: counts(COUNTS, fairness="marginal")),
    ("radians", lambda: points(np.radians(PLACES), metric="haversine")),
    (
        "put 'POINT_Y' first",
        lambda: points(PLACES.set_axis(["POINT_X", "POINT_Y"], axis=1), metric="haversine"),
    ),
    ("failed geocodes", lambda: points(ending(PLACES, 0), metric="haversine")),
    ("numbers as objects", lambda: points(pd.DataFrame(LINE, dtype=object), metric="gower")),
    ("dates", lambda: points(pd.DataFrame({"day": DAYS}), metric="gower")),
    ("dates", lambda: points(pd.DataFrame({"day": map(str, DAYS)}), metric="gower")),
    ("labelled 7", lambda: points(pd.DataFrame(LINE)[::-1], fixed=[0])),
    ("labelled 7", lambda: points(pd.DataFrame(LINE)[::-1]).check_centers(pd.Index([0, 1]))),
    ("precomputed", lambda: points(MATRIX)),
    ("triangle", lambda: costs(np.tril(MATRIX))),
    ("triangle", lambda: Instance.from_counts(np.triu(MATRIX), COUNTS, 2, metric="precomputed")),
    ("index", lambda: costs(np.c_[101:109, MATRIX])),
    ("index", lambda: points(PLACES.reset_index())),
    ("similarity function", lambda: points(metric=lambda a, b: 1 / (1 + abs(a - b).sum()))),
    ("65535 looks like a mark", lambda: costs(np.where(MATRIX > 26, 65535, MATRIX))),
    ("1000000 looks like a mark", lambda: costs(np.where(MATRIX > 26, 1e6, MATRIX))),
    ("pairs cost 0", lambda: costs(np.where(MATRIX > 10, 0, MATRIX))),
]
CLEAN = [
    lambda: points(groups=["1.1", "1.10", "NA", "None"] * 2),
    lambda: points(ending(LINE, 99)),
    lambda: points(ending(LINE, 12345)),
    lambda: points(ending(LINE, -1)),
    lambda: points(PLACES.set_axis(["y", "x"], axis=1), metric="haversine"),
    lambda: points(pd.DataFrame(LINE)[::-1], fixed=np.arange(8) == 0),
    lambda: points(pd.DataFrame({"zip": pd.Categorical(range(8))}), metric="gower"),
    lambda: points(metric=lambda a, b: abs(a - b).sum()),
    lambda: points(MATRIX, metric="chebyshev"),
    lambda: costs(cdist(LINE // 10, LINE // 10)),
    lambda: costs(np.where(MATRIX > 26, np.inf, MATRIX)),
    lambda: counts(np.eye(2)[np.arange(8) % 2]),
    lambda: counts(COUNTS.assign(men=COUNTS.women + YOUNG // 50, other=[1, 3, 2, 5] * 2)),
    lambda: Instance.from_counts(*dfk.datasets.sacramento(), 2, metric="haversine"),
]
REFUSED = [
    ("row 7, column 0 is nan", lambda: points(np.ma.masked_equal(LINE, 27))),
    ("NaN", lambda: fit(np.ma.masked_equal(LINE, 27))),
    ("groups is missing", lambda: points(groups=np.ma.masked_equal([1, 2] * 3 + [1, 9], 9))),
    ("weights must be finite", lambda: points(weights=np.ma.masked_equal(range(8), 7))),
    ("'day' .* dates", lambda: points(PLACES.assign(day=DAYS))),
    ("'day' .* dates", lambda: fit(PLACES.assign(day=pd.to_datetime(DAYS)))),
    ("get_coordinates", lambda: points(pd.DataFrame({"geometry": [Point()] * 8}))),
    ("np.stack", lambda: points(PLACES.assign(text=list(VECTORS)))),
    ("'No Data'; if it marks a missing", lambda: fit(PLACES.assign(n=[*"1234567", "No Data"]))),
    ("precomputed", lambda: points(SEX, metric=lambda a, b: float(a != b))),
    ("squareform", lambda: costs(pdist(LINE))),
    ("squareform", lambda: fit(pdist(LINE), metric="precomputed")),
    ("negative", lambda: costs(np.where(MATRIX > 26, 1e9, MATRIX) - np.eye(8))),
    ("swap the columns", lambda: points(PLACES.to_numpy() + [70, 0], metric="haversine")),
    ("projected", lambda: points(PLACES * 1e4, metric="haversine")),
    ("^.{,150}all zeros", lambda: points(ending(VECTORS, 0), metric="cosine")),
    ("another order", lambda: dfk.Solution(points(PLACES), [1, 5], pd.Series([0, 1] * 4)[::-1])),
]


@pytest.mark.parametrize("words, call", DOUBTFUL)
def test_a_doubtful_input_gets_one_warning(words, call):
    (message,) = said(call)
    assert words in message


@pytest.mark.parametrize("call", CLEAN)
def test_a_clean_input_gets_none(call):
    assert said(call) == []


@pytest.mark.parametrize("pattern, call", REFUSED)
def test_a_refusal_names_its_cause(pattern, call):
    with pytest.raises(ValueError, match=pattern):
        call()


@pytest.mark.parametrize("flags", [[0, 0, 1, 0], [0.0, 0.0, 1.0, 0.0], ["no", "", "Yes", "no"]])
def test_fixed_as_an_answer_for_each_facility(flags):
    assert points(facilities=LINE[:4], fixed=flags).fixed.tolist() == [2]


def test_two_facilities_are_still_fixed_by_position():
    assert points(facilities=LINE[:2], fixed=[0, 1]).fixed.tolist() == [0, 1]


def test_a_column_of_vectors_is_stacked():
    column = pd.Series(list(VECTORS))
    assert (points(column).clients == VECTORS).all()
    assert fit(column.to_frame()).inertia_ == fit(VECTORS).inertia_


def test_attributes_as_a_dict_or_a_multiindex():
    table = pd.DataFrame({"sex": SEX, "age": AGE})
    right = ("sex", "F"), ("sex", "M"), ("age", "o"), ("age", "y")
    assert points(groups=table.to_dict("list"), fairness="marginal").group_labels == right
    assert points(groups=pd.MultiIndex.from_frame(table), fairness="marginal").group_labels == right


def test_rounding_errors_below_zero_count_as_zero():
    assert (costs(MATRIX - 2e-7 * np.eye(8)).clients == MATRIX).all()
    assert fit(metric=lambda a, b: abs(a - b).sum() - 1e-12).inertia_ == approx(LINE_COST)


def test_predict_matches_group_columns_by_name():
    X = np.arange(24.0)[:, None]
    flags = pd.DataFrame({"a": np.arange(24) % 6 < np.repeat([4, 2], 12), "b": [True, False] * 12})
    model = fit(X, flags, tolerance=0.05)
    right = model.predict(X, sensitive_features=flags)
    assert (model.predict(X, sensitive_features=flags[["b", "a"]]) == right).all()


@pytest.mark.parametrize(
    "make", [np.random.default_rng, np.random.RandomState, np.random.SeedSequence, np.random.PCG64]
)
def test_seeds_of_numpy(make):
    instance = Instance(*dfk.datasets.blobs(60), 3)
    first, second = (dfk.solve(instance, seed=make(4), effort=0.1) for _ in range(2))
    assert (first.labels == second.labels).all()
    assert fit(random_state=make(4)).inertia_ == LINE_COST


def test_no_seed():
    assert dfk.solve(points(), seed=None).cost == LINE_COST


def test_a_model_whose_first_fit_failed_is_not_fitted():
    model = FairKMedian(2)
    with pytest.raises(ValueError):
        model.fit(LINE, sensitive_features=SEX[:3])
    with pytest.raises(NotFittedError):
        model.predict(LINE)


def test_routing_is_not_advised_once_it_is_on():
    model = fit()
    with config_context(enable_metadata_routing=True):
        (message,) = said(lambda: model.predict(LINE))
    assert "best_estimator_.predict" in message
    assert "enable_metadata_routing" not in message
