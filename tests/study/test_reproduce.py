"""The driver of reproduce.sh, on two tiny notebooks of its own."""

import os
import shutil
import signal
from pathlib import Path

import joblib
import nbformat
import pandas as pd
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from scripts import compare, plan, publishing, report, reproduce

ROOT = Path(__file__).parents[2]


def test_a_table_of_older_columns_counts_as_not_run(tmp_path):
    (tmp_path / "violation.csv").write_text("sweep,method,violation\nk,paper,0.5\n")
    assert "for lack of a usable violation.csv: run `./reproduce.sh 6`" in report.page(tmp_path)


def test_a_comparison_says_by_how_much_and_whether_a_verdict_changed(tmp_path):
    table, path = pd.read_csv(ROOT / "results" / "violation.csv"), tmp_path / "violation.csv"

    def compared(factor):
        table.assign(rounding_violation=factor * table.rounding_violation).to_csv(path, index=False)
        tolerances = {"relative": 1e-6, "absolute": 0}
        return compare.comparison([path], ROOT / "results", tolerances)

    assert compared(1 + 1e-8)[-1].endswith("all tables agree")
    assert "by up to 0.1%" in compared(0.999)[0]
    assert compared(0.999)[-1].startswith("No verdict changed")
    assert "Lemma 10" in compared(2)[-1]
    assert "now “Fails”, and was “Holds”" in compared(2)[-1]


def test_a_committed_table_without_the_rows_of_a_verdict_stops_no_run(tmp_path):
    path = ROOT / "results" / "theorem.csv"
    (tmp_path / path.name).write_text(path.read_text().replace("adversarial", "other"))
    lines = compare.comparison([path], tmp_path, {"relative": 0, "absolute": 0})
    assert lines[-1] == "theorem.csv has another form, so its verdicts cannot be compared."


def test_nothing_reassures_where_nothing_was_compared(tmp_path):
    assert "nothing to compare" in compare.comparison([], tmp_path, {})[0]
    assert compare.comparison([ROOT / "results" / "city.csv"], tmp_path, {}) == [
        "city.csv: not compared, as no such table was published",
        "Nothing was compared.",
    ]


def test_a_file_parameter_is_the_callers(tmp_path, monkeypatch):
    monkeypatch.setenv("DFK_CALLER", str(tmp_path))
    asked = ROOT, {"9-your-data": {}}, ["9"], ["file=mine.csv"]
    with pytest.raises(SystemExit, match="there is no file"):
        plan.make_plan(*asked)
    (tmp_path / "mine.csv").touch()
    assert plan.make_plan(*asked)["9-your-data"]["file"] == str(tmp_path / "mine.csv")


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Each notebook writes its `value`. The second first runs the file `trap`, if there is one."""
    tmp_path = tmp_path / "a {b}"
    (tmp_path / "tests/expected/full").mkdir(parents=True)
    (tmp_path / "tests/expected/full/1-first.csv").write_text("value,seconds\n2,0")
    (tmp_path / "tests/expected/full/2-second.csv").write_text("value,seconds\n1,0")
    monkeypatch.setenv("TRAP", str(tmp_path / "trap"))
    (tmp_path / "notebooks").mkdir()
    trap = "if os.path.exists(os.environ['TRAP']): exec(open(os.environ['TRAP']).read())"
    table = r"f'value,seconds\n{value},{time.time()}'"
    for name, first in (("1-first", ""), ("2-second", trap)):
        write = f"open(output + '/{name}.csv', 'w').write({table})"
        cells = [
            new_markdown_cell(f"# {name}"),
            new_code_cell("value = 1\noutput = ''", metadata={"tags": ["parameters"]}),
            new_code_cell(f"import os, time\n{first}\n{write}"),
        ]
        kernel = {"name": "python3", "display_name": "Python", "language": "python"}
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, tmp_path / "notebooks" / f"{name}.ipynb")
    (tmp_path / "parameters.toml").write_text(
        "tolerances = {relative = 1e-6, absolute = 0}\n"
        "[notebooks]\n1-first = {value = 2}\n2-second = {}"
    )
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def interruptible():
    """A script's background job starts with SIGINT ignored, and Python leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_failure_interruption_resumption_and_comparison(project, capsys, interruptible):
    reproduce.main([], project)
    assert capsys.readouterr().out.endswith("all tables agree\n")  # though the seconds differ
    before = contents(project / "results")
    assert b"value = 2" in before[project / "results/notebooks/1-first.ipynb"]

    in_turn = ["-p", "value=5", "--jobs", "1"]
    for trap, message in [
        ("1 / 0", "2-second failed with ZeroDivisionError"),
        ("os._exit(1)", "2-second did not finish: Kernel died"),
        ("raise SystemExit", "2-second exited before its last cell"),
    ]:
        (project / "trap").write_text(trap)
        with pytest.raises(SystemExit, match=message):
            reproduce.main(in_turn, project)
    (project / "trap").write_text("os.kill(os.getppid(), 2); time.sleep(60)")
    with pytest.raises(KeyboardInterrupt):
        reproduce.main(in_turn, project)
    assert contents(project / "results") == before
    assert not list(project.glob(".work/run/2-second*/files/*"))  # it did not run on

    (project / "trap").unlink()
    capsys.readouterr()
    reproduce.main(["-p", "value=5"], project)
    printed = capsys.readouterr().out
    assert printed.count("resumed") == 1
    assert "value differs in 1 of 1 rows, by up to 150%; line 2 has 5, and had 2" in printed

    reproduce.main(["second", "-p", "value=5"], project)
    assert "line 2 has 5, and had 1" in capsys.readouterr().out  # what was published, not last run
    assert (project / "results" / "1-first.csv").exists()


def test_notebooks_run_side_by_side_and_a_failure_ends_the_other(project):
    """The second fails only once it has seen the first under way, whose process must then go."""
    first = nbformat.read(path := project / "notebooks" / "1-first.ipynb", 4)
    sign = project / "pid"
    first.cells[
        -1
    ].source = f"import os, time; os.symlink(str(os.getpid()), {str(sign)!r}); time.sleep(60)"
    nbformat.write(first, path)
    (project / "trap").write_text(f"while not os.path.islink({str(sign)!r}): time.sleep(0.1)\n1/0")
    with pytest.raises(SystemExit, match="2-second failed with ZeroDivisionError"):
        reproduce.main(["--jobs", "2"], project)
    assert not psutil.pid_exists(int(os.readlink(sign)))
    assert not list(project.glob(".work/run/*/done"))


def test_notebooks_that_run_at_once_divide_the_cores(project):
    (project / "trap").write_text("import joblib; value = joblib.cpu_count()")
    reproduce.main(["--jobs", "2"], project)
    table = pd.read_csv(project / "results" / "2-second.csv")
    assert table.value[0] == max(1, joblib.cpu_count() // 2)


def test_quick_takes_the_small_defaults_and_a_folder_of_its_own(project):
    reproduce.main(["quick", "first"], project)
    assert (project / "quick" / "1-first.csv").read_text().startswith("value,seconds\n1,")
    assert not (project / "results").exists()


def test_figures_reads_the_tables_with_their_parameters_and_changes_none(project):
    notebook = nbformat.read(path := project / "notebooks" / "1-first.ipynb", 4)
    notebook.cells[1].source += "\nstored = ''"
    notebook.cells[2].source = (
        "from experiments.pages import Experiment, pd\n"
        "notebook = Experiment('1-first', globals())\n"
        "table = notebook.table('t', lambda: pd.DataFrame({'value': [value]}))\n"
        "open(output + '/figure.png', 'w').write(str(table.value[0]))\n"
        "notebook.save('live', pd.DataFrame({'read': [bool(stored)]}))"
    )
    nbformat.write(notebook, path)
    out = project / "mine"
    with pytest.raises(SystemExit, match="has no tables of these notebooks"):
        reproduce.main(["figures", "--out", str(out)], project)
    reproduce.main(["first", "-p", "value=7", "--out", str(out)], project)
    (out / "t.csv").write_text("value\n99\n")
    before = contents(out)
    reproduce.main(["figures", "--out", str(out)], project)
    assert (out / "figure.png").read_text() == "99"
    for name in ("t.csv", "live.csv", "run.json"):
        assert (out / name).read_bytes() == before[out / name]


@pytest.mark.parametrize(
    "arguments, message", [(["-p", "valeu=3"], "NAME among: value"), (["third"], "no notebook")]
)
def test_a_misspelling_is_an_error(project, arguments, message):
    with pytest.raises(SystemExit, match=message):
        reproduce.main(arguments, project)
    assert not (project / "results").exists()


@pytest.fixture
def publish(project):
    """Publishes a value as two tables, into a folder like a freshly mounted disk."""
    (project / "disk" / "lost+found").mkdir(parents=True)
    (project / "stage" / "files").mkdir(parents=True)
    shutil.copy(project / "notebooks" / "1-first.ipynb", project / "stage")

    def publish(value):
        for name in ("a.csv", "b.csv"):
            (project / "stage" / "files" / name).write_text(value)
        publishing.check_folder(project / "disk")
        publishing.publish(project / "disk", {"1-first": project / "stage"}, {"1-first": {}})

    return publish


def test_publishing_stays_inside_the_folder(project, publish, monkeypatch):
    """A mount point cannot be renamed, and its parent may be read-only."""
    out = project / "disk"
    before = out.stat().st_ino, project.stat().st_mtime_ns
    publish("old")
    assert (out.stat().st_ino, project.stat().st_mtime_ns) == before
    published = contents(out)
    assert published[out / "a.csv"] == b"old"
    monkeypatch.setattr(report, "page", lambda folder: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        publish("new")
    assert contents(out) == published


@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit])
def test_publishing_that_is_cut_short_is_finished(project, publish, monkeypatch, stop):
    def replace(path, target):
        if path.name == "b.csv":
            monkeypatch.undo()
            raise stop
        os.replace(path, target)

    out = project / "disk"
    publish("old")
    monkeypatch.setattr(Path, "replace", replace)
    try:
        publish("new")
    except SystemExit:
        publishing.check_folder(out)
    assert (out / "a.csv").read_text() == (out / "b.csv").read_text() == "new"
    assert not list(out.glob(".*"))
