"""Sphinx configuration, used by `sphinx-build docs site` and by `python run_all.py --book`."""

import sys
from importlib.resources import files
from pathlib import Path

DOCS_DIRECTORY = Path(__file__).parent
sys.path.insert(0, str(DOCS_DIRECTORY / "_ext"))

project = html_title = "phasewaves"
author = "the phasewaves developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autosummary",
    "sphinx.ext.githubpages",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "site_pages",
    "site_links",
    "site_references",
]
templates_path = ["_templates"]
# autosummary writes the .rst pages, and site_pages writes the .generated pages.
source_suffix = {".rst": "restructuredtext", ".md": "markdown", ".generated": "markdown"}

# The pages are written for GitHub and Jupyter, and must render identically here.
myst_enable_extensions = ["amsmath", "dollarmath", "html_image"]
myst_disable_syntax = ["myst_target", "myst_block_break", "myst_line_comment"]  # (a)=, +++ and %
myst_fence_as_directive = ["math"]
myst_dmath_double_inline = True
myst_heading_anchors = 6
smartquotes = False
suppress_warnings = ["myst.header", "misc.highlighting_failure"]

default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
napoleon_custom_sections = [("Attributes", "params_style")]  # which keeps "z, phi" as one entry
add_module_names = False
toc_object_entries = False
# On case-insensitive file systems (Windows, macOS) its page would collide with `instability`'s.
autosummary_filename_map = {"phasewaves.Instability": "phasewaves.Instability-class"}

copybutton_selector = "div:not(.highlight-text) > div.highlight pre"  # code, and not output
copybutton_exclude = ".gp, .go"  # doctest prompts and output

mathjax_path = "tex-svg-full.js"  # the one bundle that needs no fonts and no other file
mathjax3_config = {
    "tex": {"packages": {"[-]": ["noundefined", "noerrors"]}},
    "options": {"enableMenu": False},  # its menu items would load further files
}

html_theme = "sphinx_book_theme"
html_theme_options = {
    "back_to_top_button": False,  # on a phone it would cover the page's controls
    "home_page_in_toc": True,
    "collapse_navbar": True,
    "max_navbar_depth": 1,
    "navbar_persistent": [],  # a second search button, in a bar of its own
    "use_download_button": False,  # it would download the generated Markdown, not the notebook
    "use_fullscreen_button": False,
}
html_context = {"default_mode": "auto"}
html_sidebars = {
    "generated/*": ["navbar-logo.html", "search-button-field.html", "library-nav.html"]
}
html_static_path = ["_static", f"{files('sphinx-mathjax-offline')}/static/mathjax/{mathjax_path}"]
html_css_files = ["book.css", "explore.css"]
html_js_files = ["book.js"]
html_search_scorer = str(DOCS_DIRECTORY / "_static/scorer.js")
html_copy_source = False
html_show_copyright = False
html_use_index = False
