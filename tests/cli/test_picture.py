"""The picture, as a reader sees it."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from pytest import approx

import dfk
from dfk.cli import main
from dfk.plots.style import distinct

HOMES = "id,lat,long,age,g\na,60,10,1,F\nb,60.1,10.2,9,M\nc,60,11,5,F\nd,59.9,11.2,2,M\n"
SITES = "id,long,lat\nWest,10.1,60.2\nFar,20,70\nEast,11.1,59.8\n"
COSTS = "id,West,Far,East\na,1,50,9\nb,2,50,9\nc,9,50,1\nd,9,50,2\n"
BY_COSTS = "--id id --group g --costs costs.csv -k 2"


@pytest.fixture
def draw(tmp_path, monkeypatch, capfd, one_worker):
    """The command's figure, laid out, and all that the command said."""
    monkeypatch.chdir(tmp_path)
    Path("costs.csv").write_text(COSTS)
    Path("sites.csv").write_text(SITES)
    figures, save = [], Figure.savefig

    def saving(figure, *arguments, **options):
        save(figure, *arguments, **options)
        figures.append(figure)

    def draw(table, flags):
        Path("t.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False))
        assert main(["cluster", "t.csv", "--out", "out", *flags.split()]) == 0
        figures[-1].draw_without_rendering()
        return figures[-1], "".join(capfd.readouterr())

    monkeypatch.setattr(Figure, "savefig", saving)
    return draw


def people(groups):
    x, y = np.random.default_rng(0).random((2, len(groups)))
    return pd.DataFrame({"x": x, "y": y, "g": groups})


def given(groups, k=2, **options):
    """A solution that needs no solver."""
    points = np.random.default_rng(0).random((len(groups), 2))
    instance = dfk.Instance(points, groups, k, **options)
    return dfk.Solution(instance, range(k), np.arange(len(groups)) % k)


def legend(ax):
    """The colour, shape and filling that go with each name."""
    entries = zip(ax.get_legend().texts, ax.get_legend().legend_handles, strict=True)
    return {
        text.get_text(): (to_hex(dot.get_color()), dot.get_marker(), dot.get_markerfacecolor())
        for text, dot in entries
    }


def dots_and_squares(ax):
    return [np.array(each.get_offsets().filled(np.nan)) for each in ax.collections[-2:]]


@pytest.mark.parametrize("count, width", [(10, 25), (25, 60)])
def test_legends_are_on_the_page_and_cover_nothing(draw, count, width):
    groups = [f"{at} {'W' * width}" for at in range(count)]
    table = people(groups * 2).assign(id=lambda table: [f"{at}{'M' * width}" for at in table.index])
    figure, _ = draw(table, "--features x,y --group g --id id -k 3 --tolerance 1")
    parts = [part for ax in figure.axes for part in (ax.get_legend(), ax.xaxis.label, ax)]
    boxes = [part.get_window_extent() for part in parts]
    for box in boxes:
        assert figure.bbox.contains(*box.min)
        assert figure.bbox.contains(*box.max)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert min(ax.bbox.height for ax in figure.axes) > 4 * figure.dpi


@pytest.mark.parametrize("color_by", ["group", "cluster"])
@pytest.mark.parametrize("count", [8, 9, 13, 20, 23])
def test_groups_are_named_and_look_different(count, color_by):
    solution = given([f"g{at:02}" for at in range(count)] + [f"g{count - 1:02}"])
    marks = legend(dfk.plots.make_up(solution, Figure().subplots(), color_by=color_by))
    assert len(set(marks.values())) == min(count, 21)
    assert f"g{count - 1:02}" in marks  # the largest
    assert ("smaller groups (3)" in marks) == (count == 23)


def test_labels_that_differ_only_in_the_middle_stay_distinct():
    labels = [f"Households with an income {x} the federal poverty line" for x in ("over", "under")]
    assert [name.replace("\n", " ") for name in distinct(labels)] == labels
    endless = [f"{'a' * 500}{x}{'z' * 500}" for x in "12"]
    assert len(set(distinct(endless))) == 2
    assert "…" in distinct(endless[:1])[0]


def test_text_from_a_file_stays_text(draw):
    labels = ["_hidden", r"$\frac$", r"a\$b$", "$5 to $9"]
    table = people(labels).rename(columns={"x": "$x^$"}).assign(id=labels)
    figure, _ = draw(table, "--features $x^$,y --group g --id id -k 4 --tolerance 1")
    escaped = {label.replace("$", r"\$") for label in labels}
    assert set(legend(figure.axes[1])) == escaped
    assert {name.split(": ")[-1] for name in legend(figure.axes[0])} == escaped


@pytest.mark.parametrize("k", [3, 8, 25])
def test_in_a_large_picture_colour_means_the_cluster(k):
    solution = given(list("abc") * 250, k)
    left, right = Figure().subplots(1, 2)
    dfk.plots.cluster_map(solution, left)
    dfk.plots.make_up(solution, right)
    of_centers = left.collections[-1].get_facecolors()
    assert len(np.unique(of_centers, axis=0)) == k
    assert right.collections[0].get_facecolors() == approx(of_centers)
    assert {color for color, _, _ in legend(right).values()} == {"#000000"}


@pytest.mark.parametrize("fairness", ["intersectional", "marginal"])
def test_in_a_small_picture_colour_means_the_group(fairness):
    groups = pd.DataFrame({"sex": list("FM") * 8, "age": np.repeat(list("abcd"), 4)})
    solution = given(groups, fairness=fairness, facility_groups=["public", "private"] * 8)
    left, right = Figure().subplots(1, 2)
    on_map = legend(dfk.plots.cluster_map(solution, left))
    in_make_up = legend(dfk.plots.make_up(solution, right))
    assert on_map.pop("0: public")[0] == "#ffffff"
    assert on_map.pop("1: private")[0] == "#ffffff"
    assert on_map.items() <= in_make_up.items()
    drawn = set(map(to_hex, left.collections[1].get_facecolors()))
    assert drawn == {color for color, _, _ in on_map.values()}


@pytest.mark.parametrize("features", ["lat,long", "long,lat", "age,lat,long"])
@pytest.mark.parametrize("source", [BY_COSTS, "--id id --group g -k 2 --scale minmax"])
def test_the_map_is_on_the_coordinates(draw, source, features):
    Path("sites.csv").write_text(
        "id,long,age,lat\nWest,10.1,5,60.2\nFar,20,5,70\nEast,11.1,5,59.8\n"
    )
    figure, said = draw(HOMES, f"{source} --facilities sites.csv --features {features}")
    ax = figure.axes[0]
    dots, squares = dots_and_squares(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("long", "lat")
    assert sorted(dots.tolist()) == [[10, 60], [10.2, 60.1], [11, 60], [11.2, 59.9]]
    assert squares.tolist() == [[10.1, 60.2], [11.1, 59.8]]
    assert ax.get_aspect() == approx(2)
    assert list(legend(ax))[-2:] == ["0: West", "1: East"]
    assert "warning" not in said


def test_missing_coordinates_beside_costs_change_only_the_map(draw):
    figure, said = draw(HOMES.replace("60.1", ""), f"{BY_COSTS} --features lat,long")
    dots, squares = dots_and_squares(figure.axes[0])
    assert "cost       6\n" in said
    assert "1 rows have no coordinates" in said
    assert "3 sites have no coordinates" in said
    assert np.isfinite(dots).all(axis=1).sum() == 3
    assert squares.tolist() == [[10, 60], [11, 60]]


@pytest.mark.parametrize("features, cause", [("age", "two coordinates"), ("age,g", "'F' is not")])
def test_other_features_beside_costs_get_a_warning(draw, features, cause):
    figure, said = draw(HOMES, f"{BY_COSTS} --features {features}")
    assert "cannot place the map" in said
    assert cause in said
    assert figure.axes[0].get_xlabel() == "cost to centre 0"


@pytest.mark.parametrize(
    "options, message",
    [
        ({"site_names": ["a"]}, "4 facilities, but 1 names"),
        ({"coordinates": (np.zeros((4, 2)), np.zeros((3, 2)))}, r"not \(\(4, 2\), \(3, 2\)\)"),
        ({"coordinates": (np.full((4, 2), np.nan),) * 2}, "no client has both"),
        ({"color_by": "site"}, "color_by must be"),
    ],
)
def test_arguments_that_do_not_fit(options, message):
    with pytest.raises(ValueError, match=message):
        dfk.plots.cluster_map(given(list("abab")), Figure().subplots(), **options)
