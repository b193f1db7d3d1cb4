"""What is committed agrees: the tables, the notebooks, the report, the README and the code."""

import json
import re
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from pytest import approx

import dfk
from dfk.support.budgets import BY_WORK
from experiments import city, comparison, comparison_runs, price, runs
from experiments.pages import Experiment
from scripts import compare, plan, refresh, report

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "results"
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda path: int(path.stem.split("-")[0]))
SETTINGS = plan.read_settings(ROOT)
RELEASED = json.loads((ROOT / "tests/data/released-study.json").read_text())
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs_of(path):
    """All the text that a notebook's cells gave."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    texts = [each.get("text") or each.data.get("text/markdown", "") for each in outputs]
    return "\n".join(texts)


def numbers(text):
    """Those that a text states, but for times and those in links."""
    text = re.sub(r"\[[^]]*\]\([^)]*\)|\d+\.\d+ s\b", "", text)
    return set(re.findall(r"\d+(?:[.,]\d+)*", text))


@each_notebook
def test_notebooks_are_committed_executed(path):
    """nbval passes over a cell that was never run."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not any("NBVAL" in cell.source for cell in cells)
    assert not any(out.get("name") == "stderr" for cell in cells for out in cell.outputs)


@each_notebook
def test_a_notebook_has_the_published_parameters_and_says_where_its_tables_come_from(path):
    cells, published = nbformat.read(path, 4).cells, refresh.published_parameters(ROOT, path.stem)
    tagged = [cell for cell in cells if cell.metadata.get("tags")]
    assert tagged[0].metadata.tags == ["parameters"]
    if published:
        assert [cell.metadata.tags for cell in tagged[1:]] == [["injected-parameters"]]
        exec(tagged[1].source, {}, injected := {})
        assert injected == published
        assert "This notebook **read** its tables" in outputs_of(path)
    else:
        assert len(tagged) == 1
        assert not SETTINGS["notebooks"][path.stem]
        assert "This notebook computes" in cells[0].source


def test_the_parameter_file_covers_every_notebook_and_is_what_was_run():
    planned = plan.make_plan(ROOT, SETTINGS["notebooks"], [], [])
    assert list(planned) == [path.stem for path in NOTEBOOKS]
    recorded = json.loads((RESULTS / "run.json").read_text())
    assert planned == {name: run["parameters"] for name, run in recorded.items()}


def test_the_tables_are_the_published_ones():
    expected, tables = compare.expected_folder(ROOT, "full"), sorted(RESULTS.glob("*.csv"))
    assert {path.name for path in tables} == {path.name for path in expected.iterdir()}
    lines = compare.comparison(tables, expected, SETTINGS["tolerances"])
    assert lines[-1].endswith("all tables agree"), "\n".join(lines)


def test_published_runs_of_the_main_experiment_come_out_again(one_worker):
    given = plan.make_plan(ROOT, SETTINGS["notebooks"], ["13"], [])["13-comparison"]
    work = comparison_runs.Work(*(given[name] for name in comparison_runs.Work._fields))
    families = ["sacramento-reserved", "wheel"]
    instances = {"small instances": comparison_runs.small_instances(families, 0.1, 500, [3], [2])}
    again = comparison_runs.main_runs(list(comparison.METHODS), instances, [0], work)
    published = pd.read_csv(RESULTS / "comparison.csv")
    both = again.merge(published, on=["data", "instance", "method"], suffixes=("", "_published"))
    assert len(both) == 2 * len(comparison.METHODS)
    for column in ("ratio", "fractional_ratio", "violation", "price"):
        assert both[column].tolist() == approx(both[f"{column}_published"].tolist())


@pytest.mark.parametrize("name, row", [("by-coreset-size", 17), ("price", 9), ("ablations", 7)])
def test_a_published_row_comes_out_again(name, row):
    published = pd.read_csv(RESULTS / f"{name}.csv").to_dict("records")[row]
    setting = runs.Setting(**{field: published[field] for field in runs.Setting._fields})
    again = runs.run(
        [setting._replace(n=0 if name == "price" else setting.n)], [published["method"]]
    )
    assert again.cost[0] == approx(published["cost"])


def test_the_report_and_readme_follow_from_the_committed_tables():
    page = report.page(RESULTS)
    assert page == (RESULTS / "README.md").read_text("utf-8")
    assert "Not shown" not in page
    assert len(re.findall(r"\w[\w.,'’]*", re.sub(r"\]\([^)]*\)", "", page))) < 2700
    assert "Untested" not in page
    assert page.count("![") == sum(len(section.plots) for _, section in report.sections())
    readme = (ROOT / "README.md").read_text("utf-8")
    assert report.readme(readme, RESULTS) == readme
    for text in (page, readme):  # the comparison comes first
        assert re.findall(r"(?m)^\|.*", text)[0].startswith("| Method | What it is | Ratio")
        assert re.findall(r"!\[.*", text)[0].endswith("comparison.png)")


def test_every_number_of_the_report_and_the_readme_is_in_the_notebook_that_it_cites():
    cited = r"notebooks/(\d+-[\w-]+\.ipynb)\)"
    page, readme = ((folder / "README.md").read_text("utf-8") for folder in (RESULTS, ROOT))
    passages = re.findall(rf"(?s)\n### [^\n]*((?:(?!\n#).)*?)Source: [^\n]*?{cited}", page)
    passages += re.findall(rf"(?s)(\*\*Instances with a proved.*?)Source: [^\n]*?{cited}", page)
    _, answers, _, compared, _, findings, _ = re.split("<!-- .*? -->", readme)
    listed = "\n".join(re.findall(r"(?m)^- \*\*.*", page + answers + findings))
    passages += re.findall(
        rf"(.*?)\[notebook \d+\]\((?:\.\./)?{cited}", re.sub(r"\*\*.*?\*\*", "", listed)
    )
    passages += re.findall(rf"(?s)(.*)Source: .*?{cited}", compared)
    assert len(passages) > len(report.sections()) + 5
    for text, notebook in passages:
        assert not numbers(text) - numbers(outputs_of(ROOT / "notebooks" / notebook)), text


def test_the_readmes_speeds_are_in_the_benchmarks():
    readme, page = (
        (ROOT / name).read_text("utf-8") for name in ("README.md", "docs/benchmarks.md")
    )
    (paragraph,) = [each for each in readme.split("\n\n") if "OneBatchPAM" in each]
    assert not numbers(paragraph.replace(" s", "")) - numbers(page.replace(" s", ""))


def test_the_readme_does_not_depend_on_the_times_of_a_run(tmp_path):
    """A rerun rewrites results/ with this machine's times, and leaves the README alone."""
    shutil.copytree(ROOT / "results", tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("*.csv"):
        table = pd.read_csv(path)
        if "seconds" in table:
            table.assign(seconds=3 * table.seconds + 1).to_csv(path, index=False)
    readme = (ROOT / "README.md").read_text("utf-8")
    assert report.readme(readme, tmp_path) == readme


def test_the_readmes_examples_run(monkeypatch, one_worker):
    town = dfk.datasets.suite("exact")["wheel"]["k2-sample0"]
    monkeypatch.setattr(dfk.datasets, "suite", lambda name: {"wheel": town})  # for speed
    scope = {}
    for example in re.findall("(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8")):
        exec(example, scope)
    assert scope["runs"].status.tolist() == ["ok", "ok"]
    assert scope["solution"].violation == 0
    assert scope["solution"].gap < 0.01


def test_every_pdf_embeds_truetype_fonts():
    for path in RESULTS.glob("*.pdf"):
        assert b"/Type3" not in path.read_bytes(), path
        assert b"/FontFile2" in path.read_bytes(), path


def test_a_figure_is_a_function_of_its_table_and_has_no_title():
    table = pd.read_csv(RESULTS / f"{city.BURDEN.table}.csv")
    figure = city.BURDEN.draw(table.assign(fair_km=2 * table.fair_km))
    plt.close(figure)
    assert figure.axes[0].lines[1].get_xdata() == approx(2 * table.fair_km)
    assert figure.get_suptitle() == ""
    assert f"{table.fair_km[table.extra_km.idxmax()]:.1f} km" in city.BURDEN.caption(table)


def test_tables_that_were_made_with_other_parameters_are_not_read(monkeypatch, tmp_path):
    monkeypatch.setenv(BY_WORK, "0")  # so that it is reset afterwards
    given = {"output": "", "stored": RESULTS, "k": 10}
    with plt.rc_context():
        assert Experiment("10-city", given).table("city", lambda: 1 / 0).k[0] == 10
        with pytest.raises(ValueError, match="made with k = 10, and not 3"):
            Experiment("10-city", given | {"k": 3})
        with pytest.raises(ValueError, match="has no tables of 10-city"):
            Experiment("10-city", given | {"stored": tmp_path})


@pytest.mark.parametrize("release", RELEASED["parameters"])
def test_released_parameters_work_or_get_a_notice(release, capsys):
    for name, parameters in RELEASED["parameters"][release].items():
        for key, value in parameters.items():
            asked = [name.partition("-")[0]], [f"{key}={value!r}"], SETTINGS["retired"]
            taken = plan.make_plan(ROOT, SETTINGS["notebooks"], *asked)[name]
            notice = capsys.readouterr().err
            if key in taken:
                assert (taken[key], notice) == (value, "")
            else:
                assert release != "82391b4"
                assert notice.startswith(f"notice: {key} no longer has an effect on {name}.")


def test_released_tables_keep_their_paths_and_columns():
    for name, header in RELEASED["tables"].items():
        assert set(header.split(",")) <= set(pd.read_csv(RESULTS / name)), name
    for name in RELEASED["figures"]:
        assert (RESULTS / f"{name}.png").exists()
        assert (RESULTS / f"{name}.pdf").exists()


def test_your_method_takes_ten_lines_besides_the_heuristic():
    cells = nbformat.read(ROOT / "notebooks" / "14-your-method.ipynb", 4).cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    lines = [line for each in code if not each.startswith("def ") for line in each.splitlines()]
    assert len([line for line in lines if line]) <= 10


def test_the_guides_examples_run(one_worker):
    guide = (ROOT / "docs/interface.md").read_text("utf-8").partition("## Beyond one machine")[0]
    scope = {}
    for example in re.findall("(?s)```python\n(.*?)```", guide):
        exec(example, scope)
    assert scope["solution"].gap < 0.01
    assert scope["model"].labels_.shape == (500,)


def test_the_figure_beside_ziko_et_al_is_drawn_from_the_published_table():
    table = pd.read_csv(RESULTS / "ziko.csv")  # a small run is not comparable, and draws none
    figure = price.ZIKO.draw(table)
    plt.close(figure)
    assert figure.axes[0].lines[1].get_ydata() == approx(table.cost)
