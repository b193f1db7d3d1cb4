"""The site builds, needs no network, and refuses a broken link."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell

from scripts import site

ROOT = Path(__file__).parents[1]


def build(root, out):
    """In a process of its own, since Sphinx changes docutils and logging for good."""
    code = "import sys, pathlib, scripts.site as s; s.build(*map(pathlib.Path, sys.argv[1:]))"
    command = [sys.executable, "-c", code, root, out]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_the_site_is_whole_and_needs_no_network(tmp_path):
    done = build(ROOT, out := tmp_path / "site")
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.iterdir()) == [out]
    for page in out.rglob("*.html"):
        text = page.read_text("utf-8")
        assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', text), page
        for target in re.findall(r'(?:href|src)="(?!https?:)([^"#?]+)', text):
            assert (page.parent / target).exists(), (page, target)

    notebook = (out / "notebooks" / "2-algorithm.html").read_text("utf-8")
    assert "<mfrac>" in notebook and "Show the imports" in notebook
    assert "submodular" in (out / "searchindex.js").read_text("utf-8")
    assert 'id="dfk.Solution.fractional_cost"' in (out / "docs/reference.html").read_text()


def test_a_cell_that_is_folded_as_imports_hides_nothing_else():
    for path in ROOT.glob("notebooks/*.ipynb"):
        for cell in nbformat.read(path, 4).cells:
            if cell.cell_type == "code" and cell.source.startswith(("import ", "from ")):
                for statement in map(ast.unparse, ast.parse(cell.source).body):
                    assert statement.startswith(("import ", "from ", "notebook =", "warnings."))


def test_a_broken_link_fails_the_build(tmp_path):
    for name in site.SHOWN:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "layout.md").write_text("# Layout\n\n## Here\n")
    links = "[a](docs/nowhere.md) [b](docs/layout.md#gone) [c](docs/layout.md#here)"
    (tmp_path / "README.md").write_text(f"# dfk\n\n{links}\n")
    done = build(tmp_path, tmp_path / "site")
    faults = [line for line in done.stderr.splitlines() if "xref_missing" in line]
    assert done.returncode and len(faults) == 2
    assert "nowhere" in "".join(faults) and "gone" in "".join(faults)


def test_the_last_run_of_a_notebook_is_shown_unless_it_was_edited_since(tmp_path):
    name = "notebooks/1-problem.ipynb"
    shutil.copytree(ROOT / "dfk", tmp_path / "dfk", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "results" / "notebooks").mkdir(parents=True)
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "README.md").touch()
    shutil.copy(ROOT / name, tmp_path / name)
    run = nbformat.read(ROOT / name, 4)
    run.cells.insert(2, new_code_cell("seed = 77", metadata={"tags": ["injected-parameters"]}))

    def shown():
        nbformat.write(run, tmp_path / "results" / name)
        site.gather(tmp_path, tmp_path / "source")
        return (tmp_path / "source" / name).read_text("utf-8")

    assert "seed = 77" in shown()
    run.cells[0].source = "# An older text"
    assert "seed = 77" not in shown()
