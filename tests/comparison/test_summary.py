"""The summary and the plots, on a table whose answers are known."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from pytest import approx

import dfk

AWKWARD = r"_a&b 50% #1 $x^2$ {~} \input [<|>]"


def row(method, instance, cost, data="one", **changes):
    figures = {"cost": cost, "fractional_cost": cost, "reference": 10, "status": "ok"} | changes
    plain = {"finished": True, "violation": 0.5, "quota_violation": 0, "seconds": 1, "price": 2}
    names = {"data": data, "instance": instance, "k": instance, "method": method}
    ratios = {"ratio": cost / 10, "fractional_ratio": figures["fractional_cost"] / 10}
    return names | plain | figures | ratios


@pytest.fixture
def runs():
    rows = [row("good", 2, 10), row("good", 3, 11), row("good", 3, 15)]
    rows += [row("unfair", 2, 5, violation=9), row("unfair", 3, 5, quota_violation=1)]
    rows += [row("lucky", 2, 9, fractional_cost=13), row("lucky", 3, 9, fractional_cost=13)]
    rows += [row("lazy", 2, 20, fractional_cost=10), row("lazy", 3, 20, finished=False)]
    rows += [row("flaky", 2, 10), row("flaky", 3, np.nan, status="failed", violation=np.nan)]
    rows += [row("good", 2, 30, "two"), row(AWKWARD, 2, 20, "two")]
    yield pd.DataFrame(rows)
    plt.close("all")


def test_only_methods_that_keep_the_constraints_and_never_fail_are_ranked(runs):
    table = dfk.summary(runs).loc["one"]
    assert list(table.index) == ["good", "lucky", "lazy", "flaky", "unfair"]
    assert table["rank"].tolist() == [1, 2, 3, pd.NA, pd.NA]
    assert table.runs.tolist() == [3, 2, 2, 1, 2]
    assert table.remark.tolist()[2:] == [
        "stopped early in 1 of 2 runs",
        "no result in 1 of 2 runs (see their reason)",
        "misses the shares and the quotas",
    ]


def test_data_sets_are_not_pooled(runs):
    good = dfk.summary(runs).xs("good", level="method")
    assert good.ratio.tolist() == approx([1.2, 3])
    assert good.worst_ratio.tolist() == approx([1.5, 3])
    assert good["rank"].tolist() == [1, 2]


def test_a_method_cannot_win_by_running_only_the_easy_instances():
    rows = [row("all", 2, 10), row("all", 3, 20), row("easy", 2, 11), row("same", 2, 10)]
    ranks = dfk.summary(pd.DataFrame(rows))["rank"]["one"]
    assert ranks.to_dict() == {"all": 1, "same": 1, "easy": 3}
    apart = dfk.summary(pd.DataFrame([row("a", 2, 10), row("b", 3, 10)]))
    assert apart["rank"].isna().all()
    assert (apart.remark == "no instance was run by all the methods").all()


def test_weights_that_need_no_rounding_allow_no_violation():
    line = dfk.Instance([0, 1, 8, 9], list("aabb"), 2, weights=[0.25] * 4)
    runs = dfk.compare(["color_blind", "search"], line, reference=False, n_jobs=1)
    assert runs.violation[0] < 1
    assert dfk.summary(runs)["rank"]["data"].to_dict() == {"search": 1, "color_blind": None}


def test_a_table_that_was_saved_or_joined_gives_the_same(runs):
    saved = pd.read_csv(io.StringIO(runs.to_csv(index=False)))
    joined = pd.concat([runs[:4], saved[4:].astype({"instance": str}).reset_index(drop=True)])
    for other in (saved, joined):
        pd.testing.assert_frame_equal(dfk.summary(other), dfk.summary(runs))
        assert len(dfk.plots.curves(other, x="instance")[0].lines[0].get_xdata()) == 2
        assert len(dfk.plots.trade_off(other)) == 2


def test_names_stay_text_in_latex(runs):
    escaped = (
        r"\_a\&b 50\% \#1 \$x\textasciicircum{}2\$ \{\textasciitilde{}\} \textbackslash{}input "
        r"{[}\textless{}\textbar{}\textgreater{}{]}"
    )
    table = dfk.summary(runs)
    for text in (
        table.to_latex(),
        table.to_latex(escape=True, columns=["worst_ratio"]),
        table.loc["two", ["worst_ratio"]].round(2).to_latex(),
        table.reset_index().to_latex(index=False),
    ):
        assert escaped in text
        assert "worst ratio" in text
        assert "<NA>" not in text


def test_curves_show_the_median_and_the_range(runs):
    first, second = dfk.plots.curves(runs)
    assert (first.get_title(), second.get_title()) == ("one", "two")
    assert first.lines[0].get_xydata() == approx(np.array([[2, 1], [3, 1.3]]))
    assert first.collections[0].get_paths()[0].vertices[:, 1].max() == approx(1.5)
    assert first.lines[0].get_color() == second.lines[0].get_color()
    labels = [text.get_text() for text in first.figure.legends[0].texts]
    assert labels[-1] == AWKWARD.replace("$", r"\$")
    first.figure.savefig(io.BytesIO())


def test_the_trade_off_marks_a_missed_quota(runs):
    ax = plt.subplots()[1]
    assert dfk.plots.trade_off(runs[runs.data == "one"], ax) is ax
    markers = {line.get_label(): line for line in ax.lines}
    assert markers["unfair"].get_xydata().tolist() == [[4.75, 0.5]]
    assert markers["unfair"].get_markerfacecolor() == "white"
    assert markers["good"].get_markerfacecolor() != "white"


def test_what_cannot_be_drawn_or_summarised_is_named(runs):
    with pytest.raises(ValueError, match="one ax cannot show the data sets"):
        dfk.plots.curves(runs, ax=plt.subplots()[1])
    with pytest.raises(ValueError, match="no column 'tolerance'"):
        dfk.plots.curves(runs, x="tolerance")
    with pytest.raises(ValueError, match="no run has a number in 'ratio'"):
        dfk.plots.curves(runs.assign(ratio=np.nan))
    with pytest.raises(ValueError, match="no rows"):
        dfk.summary(runs[:0])
    with pytest.raises(TypeError, match="not list"):
        dfk.summary([])
