"""Sphinx's settings for `./reproduce.sh site`. The pages load nothing from the network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = html_title = "dfk"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["scripts.site_figures", "scripts.site_reference", "scripts.site_search"]
exclude_patterns = ["downloads"]  # the notebooks as files, not as pages
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["tables.js"]
html_show_copyright = html_copy_source = html_domain_indices = False
html_math_renderer = "mathml"  # which browsers draw by themselves
highlight_language = "none"
smartquotes_action = "D"  # dashes but no curly quotes, so that metric="precomputed" can be copied

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_output_stderr = "remove"  # progress bars
nb_merge_streams = True
nb_render_markdown_format = "myst"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give each type, with its shape
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
strip_signature_backslash = True  # so that labels_ keeps its underscore
napoleon_use_ivar = True  # attributes are listed as compactly as parameters


def _mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    markup = convert(node.astext(), display=display)
    markup = re.sub("<mo[^>]*>(/|&#x0002F;|&#x0007C;)</mo>", r"<mi>\1</mi>", markup)  # no spaces
    writer.body.append(re.sub("<mi>(log|ln)<", r'<mi class="function">\1<', markup))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
