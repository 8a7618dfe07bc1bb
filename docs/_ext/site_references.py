"""Sphinx extension that turns plain Markdown and docstrings into Sphinx's cross-references.

The sources must also read well on GitHub, in Jupyter and in ``help()``, so they contain no roles.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from itertools import product
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.domains import ObjType

import phasewaves

INLINE_CODE_PATTERN = re.compile(r"`([\w.]+)`")
NAME_OR_CALL_PATTERN = re.compile(r"(\w+)(\(.*\))?", re.S)
MANUAL_PATH_PATTERN = re.compile(r"`*\bdocs/(\w+)\.md\b`*")
GLOSSARY_SECTION_PATTERN = re.compile(r"^## Glossary$.*?(?=^## |\Z)", re.M | re.S)
# A list item of the form "- **Term, synonym.** Definition", with its continuation lines.
GLOSSARY_ENTRY_PATTERN = re.compile(r"^- \*\*([^*]+)\.\*\*\s+(.*(?:\n  .*)*)", re.M)
# Code inside these nodes is already a link, or is part of a link's target.
UNLINKABLE_NODE_TYPES = (nodes.reference, addnodes.pending_xref, nodes.title)


def list_public_names() -> Iterator[str]:
    """Yield each qualified public name, followed by its return type if phasewaves defines it."""
    names = phasewaves.__all__
    for name in names:
        yield f"phasewaves.{name}"
        return_type = inspect.get_annotations(getattr(phasewaves, name)).get("return")
        if isinstance(return_type, type) and return_type.__module__.startswith("phasewaves"):
            module_name = "phasewaves" if return_type.__name__ in names else return_type.__module__
            yield f"{module_name}.{return_type.__name__}"


def list_helper_names(reference_path: Path) -> Iterator[str]:
    """Yield the qualified name of each callable in the table of ``reference_path``."""
    reference_text = reference_path.read_text("utf-8-sig")
    for modules_cell, names_cell in re.findall(r"^\|(.*?)\|(.*?)\|", reference_text, re.M):
        for module, name in product(
            INLINE_CODE_PATTERN.findall(modules_cell), INLINE_CODE_PATTERN.findall(names_cell)
        ):
            if callable(getattr(import_module(f"phasewaves.{module}"), name, None)):
                yield f"phasewaves.{module}.{name}"


@cache
def _index_public_names() -> dict[str, str]:
    """Return the qualified public names, by their last component."""
    return {name.rpartition(".")[2]: name for name in list_public_names()}


def _iter_ancestors(node: nodes.Node) -> Iterator[nodes.Element]:
    while node.parent is not None:
        node = node.parent
        yield node


def _find_qualified_name(literal: nodes.literal, docname: str) -> str | None:
    """Return the qualified name that the inline code ``literal`` names or calls, if any."""
    match = NAME_OR_CALL_PATTERN.fullmatch(literal.astext())
    if match is None:
        return None
    row = next((node for node in _iter_ancestors(literal) if isinstance(node, nodes.row)), None)
    if docname == "reference" and row is not None:  # the row's first cell is the helper's module
        return f"phasewaves.{row[0].astext()}.{match[1]}"
    return _index_public_names().get(match[1])


def _link_api_names(app: Sphinx, doctree: nodes.document) -> None:
    """Link each inline code span of ``doctree`` that is a documented name to that name's page."""
    docname = app.env.docname
    for literal in list(doctree.findall(nodes.literal)):
        if any(isinstance(node, UNLINKABLE_NODE_TYPES) for node in _iter_ancestors(literal)):
            continue
        target = _find_qualified_name(literal, docname)
        if target is not None and docname != f"generated/{target}":
            # Sphinx leaves the code unlinked if the target has no page.
            reference = addnodes.pending_xref(
                "", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=target
            )
            literal.parent.replace(literal, reference)


def _link_manual_paths(
    app: Sphinx, object_type: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """Replace each path such as docs/proof.md in the docstring ``lines`` by a link to its page."""
    lines[:] = [MANUAL_PATH_PATTERN.sub(r":doc:`/\1`", line) for line in lines]


def _format_glossary_entry(entry: re.Match[str]) -> str:
    """Return a glossary directive for ``entry``, a match of GLOSSARY_ENTRY_PATTERN."""
    terms = "\n".join(re.split(r",\s+", entry[1]))
    return f"```{{glossary}}\n{terms}\n  {entry[2]}\n```"


def _convert_glossary(app: Sphinx, docname: str, source: list[str]) -> None:
    """Convert the list items under a "Glossary" heading of ``source[0]`` to directives."""
    source[0] = GLOSSARY_SECTION_PATTERN.sub(
        lambda section: GLOSSARY_ENTRY_PATTERN.sub(_format_glossary_entry, section[0]), source[0]
    )


def _register_searchable_terms(app: Sphinx) -> None:
    """Make the search treat glossary terms as objects, which match on any of their words."""
    object_type = ObjType("glossary term", "term", searchprio=1)
    app.env.domains.standard_domain.add_object_type("term", object_type)


def _remove_term_index_entries(app: Sphinx, doctree: nodes.document) -> None:
    """Remove the glossary's index entries, which would list each term again in search results."""
    for glossary in doctree.findall(addnodes.glossary):
        for entry in list(glossary.findall(addnodes.index)):
            entry.parent.remove(entry)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _register_searchable_terms)
    app.connect("source-read", _convert_glossary)
    app.connect("autodoc-process-docstring", _link_manual_paths)
    app.connect("doctree-read", _link_api_names)
    app.connect("doctree-read", _remove_term_index_entries)
