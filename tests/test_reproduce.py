"""The committed notebooks and results, and the driver on two tiny notebooks of its own."""

import re
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from scripts import claims, reproduce

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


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


def test_the_summary_and_readme_follow_from_the_committed_tables():
    summary = claims.summary(ROOT / "results")
    assert summary == (ROOT / "results" / "README.md").read_text("utf-8")
    assert "not run" not in summary
    readme = (ROOT / "README.md").read_text("utf-8")
    for row in re.findall(r"^\| .*? \| \*\*.*? \|", summary, re.MULTILINE):
        assert row in readme


def test_the_readme_example_runs(capsys):
    example = re.findall("```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[
        0
    ]
    exec(example, scope := {})
    assert scope["solution"].violation == 0 and scope["solution"].gap < 0.01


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
            new_markdown_cell(f"# {name}\n$x^2$"),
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


def test_failure_interruption_resumption_and_comparison(project, capsys):
    reproduce.main([], project)
    before = contents(project / "results")
    assert b"<msup>" in before[project / "results/html/1-first.html"]

    (project / "trap").write_text("1 / 0")
    with pytest.raises(SystemExit, match="2-second failed with ZeroDivisionError"):
        reproduce.main(["-p", "value=5"], project)
    (project / "trap").write_text("os.kill(os.getppid(), 2); time.sleep(3)")
    with pytest.raises((KeyboardInterrupt, SystemExit)):
        reproduce.main(["-p", "value=5"], project)
    assert contents(project / "results") == before

    (project / "trap").unlink()
    capsys.readouterr()
    reproduce.main(["-p", "value=5"], project)
    printed = capsys.readouterr().out
    assert printed.count("resumed") == 1
    assert "1-first.csv: value differs in 1 of 1 rows, first on line 2: 5, was 2" in printed

    reproduce.main(["second", "-p", "value=5"], project)
    assert "All 1 tables agree" in capsys.readouterr().out  # though the seconds differ
    assert (project / "results" / "1-first.csv").exists()


@pytest.mark.parametrize(
    "arguments, message", [(["-p", "valeu=3"], "NAME among: value"), (["third"], "no notebook")]
)
def test_a_misspelling_is_an_error(project, arguments, message):
    with pytest.raises(SystemExit, match=message):
        reproduce.main(arguments, project)
    assert not (project / "results").exists()
