"""The site builds, needs no network, leads to the right places, and refuses a broken link."""

import ast
import html
import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell

import dfk
from scripts import site, site_contents

ROOT = Path(__file__).parents[1]


def build(root, out):
    """In a process of its own, since Sphinx changes docutils and logging for good."""
    code = "import sys, pathlib, scripts.site as s; s.build(*map(pathlib.Path, sys.argv[1:]))"
    command = [sys.executable, "-c", code, root, out]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The built site."""
    out = tmp_path_factory.mktemp("built") / "site"
    done = build(ROOT, out)
    assert done.returncode == 0, done.stderr
    return out


def read(page):
    return page.read_text("utf-8")


def assert_leads_somewhere(folder, address):
    file, _, anchor = address.partition("#")
    assert (folder / file).exists(), address
    assert not anchor or f'id="{anchor}"' in read(folder / file), address


def test_the_site_is_whole_and_needs_no_network(out):
    assert list(out.parent.iterdir()) == [out]
    for page in out.rglob("*.html"):
        text = read(page)
        assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', text), page
        for target in re.findall(r'(?:href|src)="(?!https?:)([^"#?]+)', text):
            assert (page.parent / target).exists(), (page, target)

    notebook = read(out / "notebooks/2-algorithm.html")
    assert "<mfrac>" in notebook
    assert "Show the imports" in notebook
    assert "submodular" in read(out / "searchindex.js")
    assert 'id="dfk.Solution.by_group"' in read(out / "docs/reference.html")


def test_next_follows_the_readme(out):
    read_on = read(ROOT / "README.md").partition("## Read on")[2]
    listed = re.findall(r"\((?:notebooks|docs)/([\w-]+)\.", read_on)
    page, visited = out / "results/README.html", []
    for _ in listed:
        page = page.parent / re.search(r'class="next-page" href="([^"]+)', read(page))[1]
        visited.append(page.stem)
    assert visited == listed


def test_a_notebook_that_the_readme_does_not_list_goes_last(tmp_path):
    (tmp_path / "notebooks").mkdir()
    names = ["notebooks/3-c.ipynb", "notebooks/2-b.ipynb", "notebooks/1-new.ipynb"]
    for name in names:
        (tmp_path / name).touch()
    links = f"[b]({names[1]})\n## Read on\n[c]({names[0]}) [b]({names[1]}#part) [c]({names[0]})"
    (tmp_path / "README.md").write_text(links)
    assert re.findall("notebooks/.*", "".join(site_contents.toctrees(tmp_path, []))) == names


def test_each_notebook_links_its_own_file_and_the_paper(out):
    for path in ROOT.glob("notebooks/*.ipynb"):
        text = read(out / "notebooks" / f"{path.stem}.html")
        download = re.search(r'href="([^"]+\.ipynb)"', text)[1]
        assert read(out / "notebooks" / download) == read(path)
        assert 'href="https://doi.org/10.24963/ijcai.2025/67"' in text


def test_each_figure_is_described_and_opens_at_full_size(out):
    for page in out.rglob("*.html"):
        figures = re.findall(r'<a [^>]*href="([^"]+)"[^>]*><img alt="([^"]+)" src="\1"', read(page))
        assert len(figures) == read(page).count("<img "), page
        assert not any(".png" in description for _, description in figures), page
    city = read(out / "notebooks/10-city.html")
    titles = re.findall(r"<p><strong>([^<]+)</strong>.*\.pdf", city)
    assert titles
    assert re.findall('<img alt="([^"]+)', city) == titles


def test_each_published_pdf_is_linked(out):
    linked = {path.name for path in out.glob("_downloads/*/*.pdf")}
    assert linked == {path.name for path in ROOT.glob("results/*.pdf")}


def test_the_index_to_the_paper_leads_to_sections(out):
    tables = "".join(re.findall("<table.*?</table>", read(out / "docs/paper.html"), re.DOTALL))
    addresses = re.findall('href="([^"]+)', tables)
    assert [address for address in addresses if "#" not in address] == [
        "../notebooks/1-problem.html"  # which has no sections
    ]
    for address in addresses:
        assert_leads_somewhere(out / "docs", address)


def test_the_search_knows_where_terms_are_defined(out):
    definitions = json.loads(re.search(r"DEFINITIONS = (.*);<", read(out / "search.html"))[1])
    first = {}
    for definition in definitions:
        assert_leads_somewhere(out, definition["address"])
        for name in definition["names"]:
            first.setdefault(name.lower(), definition["address"])
    expected = {
        "strict": "docs/methods.html#no-violation-at-all",
        "tolerance": "docs/interface.html#the-problem",
        "fractional_ratio": "docs/comparing.html#two-ratios",
        "lemma 7": "notebooks/2-algorithm.html#line-15-and-lemma-7",
        "line 9": "notebooks/2-algorithm.html#lines-2",
        "repair 3": "notebooks/3-repairs.html#rings-overlap",
        "max_size": "docs/reference.html#",
        "--quotas": "docs/command.html#",
    }
    for name, address in expected.items():
        assert first[name].startswith(address), name


def test_the_search_leaves_out_code_cells(out):
    assert "flows_of" in read(ROOT / "notebooks/10-city.ipynb")
    index = json.loads(read(out / "searchindex.js").removeprefix("Search.setIndex(")[:-1])
    assert "flows_of" not in index["terms"]


def test_the_reference_can_be_copied_and_is_complete(out):
    page = read(out / "docs/reference.html")
    text = html.unescape(re.sub("<[^>]+>", "", page))
    assert 'metric="precomputed"' in text
    assert not re.search("[“”]", text)
    assert "Alias for field" not in text
    assert "Type:" not in text  # the words before a colon in a property's docstring
    assert "docs/interface.md" not in text
    for module in (dfk, dfk.datasets, dfk.plots, dfk.baselines):
        for name, _ in inspect.getmembers(module, inspect.isfunction):
            if name in getattr(module, "__all__", dfk.baselines.BY_NAME):
                assert f'id="{module.__name__}.{name}"' in page


def test_a_cell_that_is_folded_as_imports_hides_nothing_else():
    setting_up = ("import ", "from ", "notebook =", "notebook.origin()", "warnings.")
    for path in ROOT.glob("notebooks/*.ipynb"):
        for cell in nbformat.read(path, 4).cells:
            if cell.cell_type == "code" and cell.source.startswith(("import ", "from ")):
                for statement in map(ast.unparse, ast.parse(cell.source).body):
                    assert statement.startswith(setting_up)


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
    assert done.returncode
    assert len(faults) == 2
    assert "nowhere" in "".join(faults)
    assert "gone" in "".join(faults)


def test_the_last_run_of_a_notebook_is_shown_unless_it_was_edited_since(tmp_path):
    name = "notebooks/1-problem.ipynb"
    shutil.copytree(ROOT / "dfk", tmp_path / "dfk", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "results" / "notebooks").mkdir(parents=True)
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "README.md").touch()
    run = nbformat.read(ROOT / name, 4)
    run.cells.insert(2, new_code_cell("seed = 0", metadata={"tags": ["injected-parameters"]}))
    nbformat.write(run, tmp_path / name)
    run.cells[2].source = "seed = 77"

    def shown():
        nbformat.write(run, tmp_path / "results" / name)
        site.gather(tmp_path, tmp_path / "source")
        return (tmp_path / "source" / name).read_text("utf-8")

    assert "seed = 77" in shown()
    run.cells[0].source = "# An older text"
    assert "seed = 77" not in shown()
