"""The site's sidebar, and so its Next links, in the order of the README's "Read on"."""

import re
from pathlib import Path

PAPER = "The paper (IJCAI 2025) <https://doi.org/10.24963/ijcai.2025/67>"


def toctrees(root: Path, code_pages: list[str]) -> list[str]:
    """A page that the README does not list goes last among the notebooks, or in the manual."""
    listed = _read_on(root)
    notebooks = _unlisted(root, "notebooks/*.ipynb", listed)
    guides = _unlisted(root, "docs/*.md", listed)
    ends = [after for after, page in enumerate(listed, 1) if page.endswith(".ipynb")]
    manual_start = max(ends, default=0)
    contents = {
        "Study": [PAPER, "results/README.md", *listed[:manual_start], *notebooks],
        "Manual": [*listed[manual_start:], *guides],
        "Code": ["docs/reference", *code_pages],
    }
    return [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"])
        for caption, pages in contents.items()
    ]


def _read_on(root: Path) -> list[str]:
    """The pages that this section of the README links, each once."""
    readme = (root / "README.md").read_text("utf-8")
    section = readme.partition("\n## Read on\n")[2].partition("\n## ")[0]
    pages = re.findall(r"\]\(((?:notebooks|docs|dfk)/[^)#]+\.(?:ipynb|md))[)#]", section)
    return list(dict.fromkeys(pages))


def _unlisted(root: Path, pattern: str, listed: list[str]) -> list[str]:
    pages = sorted(path.relative_to(root).as_posix() for path in root.glob(pattern))
    return [page for page in pages if page not in listed]
