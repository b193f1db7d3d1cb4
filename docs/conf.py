"""Sphinx's settings for `./reproduce.sh site`. The pages load nothing from the network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "dfk"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"  # which browsers draw by themselves
highlight_language = "none"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_output_stderr = "remove"  # progress bars
nb_merge_streams = True
nb_render_markdown_format = "myst"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False


def _mathml(writer: Any, node: Any) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    markup = convert(node.astext(), display=display)
    markup = re.sub("<mo[^>]*>(/|&#x0002F;|&#x0007C;)</mo>", r"<mi>\1</mi>", markup)  # no spaces
    writer.body.append(re.sub("<mi>(log|ln)<", r'<mi class="function">\1<', markup))
    raise nodes.SkipNode


def _as_rst(*event: Any) -> None:
    """An indented formula in a docstring becomes a literal block."""
    lines = event[-1]
    head, mark, tail = "\n".join(lines).partition("\nParameters\n")
    lines[:] = (re.sub(r"\n\n(?=    )", "\n\n::\n\n", head) + mark + tail).split("\n")


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("autodoc-process-docstring", _as_rst, priority=100)  # before Napoleon
