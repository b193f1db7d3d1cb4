"""The committed notebooks and results, and the driver on two tiny notebooks of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import joblib
import nbformat
import pandas as pd
import psutil
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import dfk
from scripts import compare, report, reproduce

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda path: int(path.stem.split("-")[0]))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_committed_executed(path):
    """nbval passes over a cell that was never run."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert [cell.metadata.get("tags") for cell in cells if cell.metadata.get("tags")] == [
        ["parameters"]
    ]
    assert not any("NBVAL" in cell.source for cell in cells)
    assert not any(out.get("name") == "stderr" for cell in cells for out in cell.outputs)


def test_the_parameter_file_covers_every_notebook():
    notebooks = tomllib.loads((ROOT / "parameters.toml").read_text())["notebooks"]
    assert list(reproduce.make_plan(ROOT, notebooks, [], [])) == [path.stem for path in NOTEBOOKS]


def test_the_report_and_readme_follow_from_the_committed_tables():
    page = report.page(ROOT / "results")
    assert page == (ROOT / "results" / "README.md").read_text("utf-8")
    assert "Not run" not in page and "Untested" not in page
    assert page.count("![") == 1 + sum(len(entry.figures) for entry in report.entries())
    readme = (ROOT / "README.md").read_text("utf-8")
    assert report.readme(readme, ROOT / "results") == readme
    for text in (page, readme):  # the comparison comes first
        assert re.findall(r"(?m)^\|.*", text)[0].startswith("| Method | What it is | Ratio")
        assert re.findall(r"!\[.*", text)[0].endswith("comparison.png)")


def test_the_readme_does_not_depend_on_the_times_of_a_run(tmp_path):
    """A rerun rewrites results/ with this machine's times, and leaves the README alone."""
    shutil.copytree(ROOT / "results", tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("*.csv"):
        table = pd.read_csv(path)
        if "seconds" in table:
            table.assign(seconds=3 * table.seconds + 1).to_csv(path, index=False)
    readme = (ROOT / "README.md").read_text("utf-8")
    assert report.readme(readme, tmp_path) == readme


def test_a_table_of_older_columns_counts_as_not_run(tmp_path):
    (tmp_path / "violation.csv").write_text("sweep,method,violation\nk,paper,0.5\n")
    assert "| Not run: `./reproduce.sh 6` |" in report.page(tmp_path)


def test_a_comparison_says_by_how_much_and_whether_a_verdict_changed(tmp_path):
    committed = (ROOT / "results" / "violation.csv").read_text()
    table, path = pd.read_csv(ROOT / "results" / "violation.csv"), tmp_path / "violation.csv"

    def compared(factor):
        table.assign(rounding_violation=factor * table.rounding_violation).to_csv(path, index=False)
        tolerances = {"relative": 1e-6, "absolute": 0}
        return compare.comparison([path], {path.name: committed}, tolerances)

    assert compared(1 + 1e-8)[-1].endswith("all tables agree")
    assert "by up to 0.1%" in compared(0.999)[0] and compared(0.999)[-1] == "No verdict changed."
    assert "Lemma 10" in compared(2)[-1] and "now “Fails”, and was “Holds”" in compared(2)[-1]


def test_a_committed_table_without_the_rows_of_a_verdict_stops_no_run():
    path = ROOT / "results" / "theorem.csv"
    older = {path.name: path.read_text().replace("adversarial", "other")}
    lines = compare.comparison([path], older, {"relative": 0, "absolute": 0})
    assert lines[-1] == "theorem.csv has another form, so its verdicts cannot be compared."


def test_no_tables_are_not_said_to_agree():
    assert "nothing to compare" in compare.comparison([], {}, {})[0]


def test_a_file_parameter_is_the_callers(tmp_path, monkeypatch):
    monkeypatch.setenv("DFK_CALLER", str(tmp_path))
    asked = ROOT, {"9-your-data": {}}, ["9"], ["file=mine.csv"]
    with pytest.raises(SystemExit, match="there is no file"):
        reproduce.make_plan(*asked)
    (tmp_path / "mine.csv").touch()
    assert reproduce.make_plan(*asked)["9-your-data"]["file"] == str(tmp_path / "mine.csv")


def test_the_readmes_examples_run(monkeypatch, one_worker):
    town = dfk.datasets.suite("exact")["wheel"]["k2-sample0"]
    monkeypatch.setattr(dfk.datasets, "suite", lambda name: {"wheel": town})  # for speed
    scope = {}
    for example in re.findall("(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8")):
        exec(example, scope)
    assert scope["runs"].status.tolist() == ["ok", "ok"]
    assert scope["solution"].violation == 0
    assert scope["solution"].gap < 0.01


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Each notebook writes its `value`. The second first runs the file `trap`, if there is one."""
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
    assert capsys.readouterr().out.endswith("all tables agree\n")  # though the seconds differ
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
        reproduce.check_folder(project / "disk")
        reproduce.publish(project / "disk", {"1-first": {}}, [project / "stage"])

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
        reproduce.check_folder(out)
    assert (out / "a.csv").read_text() == (out / "b.csv").read_text() == "new"
    assert not list(out.glob(".*"))


# Stands in for an interpreter of the version in its name. `-m venv` links .venv to it, any
# other module is only logged, and no package is imported.
FAKE_PYTHON = """#!{executable} -S
import os, shutil, sys
me = os.path.realpath(__file__)
sys.version = me.rpartition("python")[2]
sys.version_info = tuple(map(int, sys.version.split(".")))
if sys.argv[1] == "-c" and "sys" not in sys.argv[2]:
    pass
elif sys.argv[1] != "-m":
    exec(sys.argv[2] if sys.argv[1] == "-c" else sys.stdin.read())
elif sys.argv[2:4] == ["pip", "config"]:
    print(os.environ["PIP_SETTINGS"])
elif sys.argv[2] != "venv":
    print(sys.version, sys.argv[2], os.environ.get("NUMBA_CACHE_DIR"))
elif "--clear" in sys.argv:
    shutil.rmtree(".venv", ignore_errors=True)
    os.makedirs(".venv/bin")
    os.symlink(me, ".venv/bin/python")
"""


@pytest.fixture
def script(tmp_path):
    """Runs a copy of reproduce.sh with PYTHON at a version, and gives all that it prints."""
    for name in ("reproduce.sh", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "dfk").mkdir()
    (tmp_path / "dfk" / "metric.py").touch()

    def run(version=None, pip_settings=""):
        env = {"PATH": os.environ["PATH"], "PIP_SETTINGS": pip_settings}
        if version:
            python = tmp_path / f"python{version}"
            python.write_text(FAKE_PYTHON.format(executable=os.path.realpath(sys.executable)))
            python.chmod(0o755)
            env["PYTHON"] = str(python)
        done = subprocess.run([tmp_path / "reproduce.sh"], env=env, capture_output=True, text=True)
        return done.stdout + done.stderr

    return run


def test_the_environment_follows_python(script):
    assert "3.11 pip" in script("3.11")
    assert "Installing" not in script("3.11")
    assert "3.14 pip" in script("3.14")
    for version in ("3.10", "3.15"):
        assert script(version).startswith("error: reproduce.sh and its pins do not support Python")
    printed = script()
    assert "3.14 scripts.reproduce" in printed and "Installing" not in printed


def test_an_index_that_is_set_for_pip_is_kept(script):
    assert "3.11 uv" in script("3.11")
    printed = script("3.12", "global.index-url='file:///mirror'")
    assert "3.12 pip" in printed and "3.12 uv" not in printed


def test_an_edit_to_any_module_renews_the_kernels(script, tmp_path):
    script("3.11")
    before = script()
    (tmp_path / "dfk" / "metric.py").write_text("edited = True")
    assert "numba-" in before and script() != before


def test_shell_examples_suit_zsh():
    """An interactive zsh has no comments, and refuses brackets that match no file."""
    for name in ("README.md", "docs/reproducing.md", "docs/interface.md", "reproduce.sh"):
        text = (ROOT / name).read_text("utf-8")
        commands = re.findall(r"(?:   |`)((?:\./reproduce\.sh|pip|dfk|conda) [^`\n]*)", text)
        for command in commands:
            assert not re.search(r"[#\[*?]", re.sub("'.*?'|\".*?\"", "", command)), command


def test_the_workflow_is_valid_and_runs_the_readmes_commands():
    path = ROOT / ".github" / "workflows" / "test.yml"
    check = ["-m", "check_jsonschema", "--builtin-schema", "vendor.github-workflows", path]
    subprocess.run([sys.executable, *check], check=True)
    steps = yaml.safe_load(path.read_text())["jobs"]["test"]["steps"]
    commands = [step["run"] for step in steps if "run" in step]
    assert commands == ["./reproduce.sh site", "./reproduce.sh test"]
    assert all(f"    {each}\n" in (ROOT / "README.md").read_text("utf-8") for each in commands)
