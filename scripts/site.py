"""Build the README, the report, the notebooks, the manual and the reference into site/."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from sphinx.cmd.build import build_main

ROOT = Path(__file__).parents[1]
COPIED = ["docs/*.md", "docs/*.rst", "dfk/datasets/README.md", "LICENSE", "CITATION.cff"]
COPIED += ["results/README.md", "results/*.png", "results/*.csv", "results/run.json"]
SHOWN = ["dfk/algorithm1.py", "dfk/methods/search/tuning.py"]  # source files that become pages
CONTENTS = {
    "Results": ["results/README"],
    "Notebooks": ["notebooks/?-*", "notebooks/??-*"],
    "Manual": [
        *(
            "docs/interface",
            "docs/comparing",
            "docs/command",
            "docs/methods",
            "docs/benchmarks",
            "docs/paper",
        ),
        *("docs/reproducing", "docs/layout", "dfk/datasets/README"),
    ],
    "Code": ["docs/reference", *SHOWN],
}


def build(root: Path, out: Path) -> None:
    """Exit with an error on any warning, such as that of a broken link."""
    with tempfile.TemporaryDirectory() as name:
        gather(root, source := Path(name, "source"))
        built = Path(name, "html")  # MyST-NB leaves working files beside it
        places = ["--conf-dir", ROOT / "docs", "--doctree-dir", Path(name, "trees"), source, built]
        if build_main(["--quiet", "--fail-on-warning", *map(str, places)]):
            sys.exit("error: the site has the faults above")
        shutil.copytree(built, out, dirs_exist_ok=True)


def gather(root: Path, source: Path) -> None:
    """Lay the pages out as in the repository, so that their links hold in both."""

    def place(name: str | Path) -> Path:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        return source / name

    for path in (path for pattern in COPIED for path in root.glob(pattern)):
        shutil.copy(path, place(path.relative_to(root)))
    for name in SHOWN:
        code = (root / name).read_text("utf-8")
        place(f"{name}.md").write_text(f"# {Path(name).name}\n\n```python\n{code}```\n", "utf-8")
    for path in root.glob("notebooks/*.ipynb"):
        notebook = _fullest(path, root / "results" / "notebooks" / path.name)
        nbformat.write(_folded(notebook), place(path.relative_to(root)))

    trees = [
        "\n".join(["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```"])
        for caption, pages in CONTENTS.items()
    ]
    front = (root / "README.md").read_text("utf-8")
    place("index.md").write_text("\n\n".join([front, *trees]), "utf-8")


def _fullest(committed: Path, executed: Path) -> Any:
    """The notebook as `./reproduce.sh` last ran it, unless it has been edited since."""
    notebook = nbformat.read(committed, 4)
    if not executed.exists():
        return notebook
    run = nbformat.read(executed, 4)
    own = [cell for cell in run.cells if "injected-parameters" not in cell.metadata.get("tags", [])]
    unchanged = [cell.source for cell in own] == [cell.source for cell in notebook.cells]
    return run if unchanged else notebook


def _folded(notebook: Any) -> Any:
    """With the cells of parameters and of imports closed."""
    for cell in notebook.cells:
        tags, label = cell.metadata.get("tags", []), None
        if "parameters" in tags:
            label = "the default parameters"
        elif "injected-parameters" in tags:
            label = "this run's parameters"
        elif cell.cell_type == "code" and cell.source.startswith(("import ", "from ")):
            label = "the imports"
        if label:
            prompts = {"code_prompt_show": f"Show {label}", "code_prompt_hide": f"Hide {label}"}
            cell.metadata = nbformat.from_dict({"tags": ["hide-input"], "mystnb": prompts})
    return notebook


if __name__ == "__main__":
    argparse.ArgumentParser(prog="./reproduce.sh site", description=__doc__).parse_args()
    build(ROOT, ROOT / "site")
    print(f"Open {ROOT / 'site' / 'index.html'}")
