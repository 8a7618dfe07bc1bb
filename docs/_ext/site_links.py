"""Sphinx extension that rewrites links written for GitHub and Jupyter to the site's pages.

MyST then resolves them, warns about broken ones, and turns links to other files into downloads.
"""

import re
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

PROJECT_ROOT = Path(__file__).resolve().parents[2]
ROOT_DOCUMENT_PAGES = {
    PROJECT_ROOT / "README.md": "about",
    PROJECT_ROOT / "CHANGELOG.md": "changelog",
}
RENAMED_PAGES = ROOT_DOCUMENT_PAGES | {PROJECT_ROOT / "figures/README.md": "gallery"}
# The target of [text](path#anchor) or of <img src="path">.
LINK_TARGET_PATTERN = re.compile(r"""(?:(?<=\]\()|(?<=<img src="))([\w./%-]*)(#[^)\s]*)?(?=[)"])""")
# An anchor for JupyterLab. It repeats the id that Sphinx gives the heading after it.
HEADING_ANCHOR_PATTERN = re.compile(r'^<a id="[^"]+"></a>$(?=\n\n#)', re.M)


def rewrite_links(markdown: str, source_directory: Path) -> str:
    """Return ``markdown`` with links relative to ``source_directory`` made relative to docs/."""
    markdown = HEADING_ANCHOR_PATTERN.sub("", markdown)
    return LINK_TARGET_PATTERN.sub(partial(_rewrite_link_target, source_directory), markdown)


def _rewrite_link_target(source_directory: Path, link_match: re.Match[str]) -> str:
    """Return the site's target for ``link_match``, a match of LINK_TARGET_PATTERN."""
    path = (source_directory / unquote(link_match[1])).resolve()
    # Convert a Jupyter anchor to GitHub's format.
    anchor = re.sub(r"[^#\w-]", "", unquote(link_match[2] or "").lower())
    if path in RENAMED_PAGES:
        return f"{RENAMED_PAGES[path]}.generated{anchor}"
    if path.suffix == ".ipynb":
        return f"{path.stem}.generated{anchor}"
    if not path.is_file():
        return link_match[1] + anchor
    if not path.is_relative_to(PROJECT_ROOT):
        return f"#outside-the-project:{link_match[1]}"  # reported as broken, and not published
    return f"../{path.relative_to(PROJECT_ROOT).as_posix()}{anchor}"


def _rewrite_source_links(app: Sphinx, docname: str, source: list[str]) -> None:
    """Rewrite the links in ``source[0]`` in place, if ``docname`` is a Markdown file of docs/."""
    if app.env.doc2path(docname).suffix == ".md":
        source[0] = rewrite_links(source[0], app.srcdir)


def _warn_about_remote_images(app: Sphinx, doctree: nodes.document) -> None:
    for image in doctree.findall(nodes.image):
        if "://" in image["uri"]:
            getLogger(__name__).warning(f"{image['uri']} needs the network", location=image)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _rewrite_source_links)
    app.connect("doctree-read", _warn_about_remote_images)
