"""A Sphinx extension: every figure has an alternative text, and opens at full size."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _describe_and_link)


def _describe_and_link(app: Sphinx, page: nodes.document, name: str) -> None:
    for image in list(page.findall(nodes.image)):
        image["alt"] = image.get("alt") or _description(image)
        _, file = app.env.images[image["uri"]]
        address = relative_uri(name, f"_images/{file}")
        link = nodes.reference("", "", image.deepcopy(), refuri=address, internal=True)
        link["reftitle"] = "Open at full size"
        image.parent.replace(image, link)


def _description(image: nodes.image) -> str:
    """The bold title of the caption that follows, or else the heading above."""
    caption = image.next_node(descend=False, siblings=True)
    title = caption.next_node(nodes.strong) if isinstance(caption, nodes.paragraph) else None
    if title:
        return title.astext()
    section = image.parent
    while not isinstance(section, nodes.section):
        section = section.parent
    return f"The figure for “{section[0].astext()}”"
