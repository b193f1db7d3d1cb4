"""Build the README, the report, the notebooks, the manual and the reference into site/."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from scripts.site_contents import toctrees
from scripts.site_notebooks import as_page

ROOT = Path(__file__).parents[1]
COPIED = ["docs/*.md", "docs/*.rst", "dfk/datasets/README.md", "LICENSE", "CITATION.cff"]
COPIED += ["results/README.md", "results/run.json"]
COPIED += ["results/*.png", "results/*.pdf", "results/*.csv"]
SHOWN = ["dfk/algorithm1.py", "dfk/methods/search/tuning.py"]  # source files that become pages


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
        download = f"downloads/{path.name}"
        shutil.copy(path, place(download))
        page = as_page(path, root / "results" / "notebooks" / path.name, download)
        nbformat.write(page, place(path.relative_to(root)))

    front = (root / "README.md").read_text("utf-8")
    place("index.md").write_text("\n\n".join([front, *toctrees(root, SHOWN)]), "utf-8")


if __name__ == "__main__":
    argparse.ArgumentParser(prog="./reproduce.sh site", description=__doc__).parse_args()
    build(ROOT, ROOT / "site")
    print(f"Open {ROOT / 'site' / 'index.html'}")
