import ast
import doctest
import inspect
import json
import re
from collections import Counter
from itertools import takewhile
from pathlib import Path
from pkgutil import resolve_name

import nbclient
import nbformat
import pytest
from jupyter_client import AsyncKernelManager

import phasewaves
from phasewaves.replication.runner.execution import CurrentInterpreterSpecManager

ROOT = Path(__file__).resolve().parents[1]
MANUAL_PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
SECTION_LINK_PATTERN = re.compile(r"\]\(([\w./-]*)#([^)]+)\)")
OUTPUT_PREFIX = "# → "


def read_python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


def iter_examples(block):
    """Yield each statement of `block` as a doctest, whose output is the `# →` lines after it."""
    lines = block.splitlines()
    for statement in ast.parse(block).body:
        output_lines = takewhile(
            lambda line: line.startswith(OUTPUT_PREFIX), lines[statement.end_lineno :]
        )
        output = "\n".join(line.removeprefix(OUTPUT_PREFIX) for line in output_lines)
        yield doctest.Example(ast.unparse(statement), output)


@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/systems.md"])
def test_doc_examples_print_their_documented_output(page):
    examples = [example for block in read_python_blocks(page) for example in iter_examples(block)]
    result = doctest.DocTestRunner().run(doctest.DocTest(examples, {}, page, None, None, None))
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize("page", MANUAL_PAGES, ids=lambda page: page.name)
def test_doc_examples_have_no_prompts_and_so_can_be_pasted(page):
    assert not re.search("^>>> ", page.read_text("utf-8"), re.M)


def test_readme_example_shows_its_plot_in_a_new_notebook(tmp_path):
    [block] = read_python_blocks("README.md")
    document = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(block)])
    kernel_manager = AsyncKernelManager(kernel_spec_manager=CurrentInterpreterSpecManager())
    client = nbclient.NotebookClient(document, kernel_manager)
    client.execute(cwd=tmp_path, cleanup_kc=True)
    assert "image/png" in document.cells[0].outputs[-1].data


def iter_section_links():
    """Yield (source, page, anchor) for each link to a section of the manual; `page` is a path."""
    for source in [*MANUAL_PAGES, *ROOT.glob("notebooks/*.py")]:
        for target, anchor in SECTION_LINK_PATTERN.findall(source.read_text("utf-8")):
            page = (source.parent / target).resolve() if target else source
            if page in MANUAL_PAGES:
                yield source, page, anchor


def find_anchors(page):
    """Return the ids of the anchors in `page` that equal GitHub's id for the heading after them.

    JupyterLab's id for a heading keeps its capitals and punctuation, so it needs the anchor.
    """
    pairs = re.findall(r'^<a id="(.+)"></a>\n\n#+ (.+)', page.read_text("utf-8"), re.M)
    return {
        anchor
        for anchor, heading in pairs
        if anchor == re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    }


def test_every_linked_section_of_the_manual_has_an_anchor():
    links = list(iter_section_links())
    assert links
    assert [link for link in links if link[2] not in find_anchors(link[1])] == []


def test_link_without_a_file_name_has_an_anchor_that_no_other_page_has():
    """JupyterLab looks for the target of such a link in every open page."""
    page_counts = Counter(anchor for page in MANUAL_PAGES for anchor in find_anchors(page))
    for page in MANUAL_PAGES:
        anchors = re.findall(r"\]\(#([^)]+)\)", page.read_text("utf-8"))
        assert [anchor for anchor in anchors if page_counts[anchor] > 1] == [], page.name


@pytest.mark.parametrize("name", phasewaves.__all__)
def test_public_docstring_describes_parameters_and_passes_doctest(name):
    item = getattr(phasewaves, name)
    text = inspect.getdoc(item)
    if inspect.isfunction(item):
        assert all(f"\n{title}\n---" in text for title in ("Parameters", "Returns", "Raises"))
        described = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?$", text, re.M)
        assert set(inspect.signature(item).parameters) <= set(", ".join(described).split(", "))
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted > 0
    assert result.failed == 0


def test_api_page_lists_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    assert set(phasewaves.__all__) <= words


def iter_library_names(script):
    """Yield the names that `script` imports from the library, or reads from one of its modules."""
    nodes = list(ast.walk(ast.parse(script.read_bytes())))
    modules = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("phasewaves"):
            for alias in node.names:
                if inspect.ismodule(resolve_name(f"{node.module}.{alias.name}")):
                    modules.add(alias.asname or alias.name)
                else:
                    yield alias.name
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in modules:
            yield node.attr


def test_reference_lists_every_name_that_notebooks_use():
    words = set(re.findall(r"\w+", (ROOT / "docs/reference.md").read_text(encoding="utf-8")))
    words |= set(phasewaves.__all__)
    used = {name for script in ROOT.glob("notebooks/*.py") for name in iter_library_names(script)}
    assert {"disc", "panels"} <= used
    assert used - words == set()


def test_readme_verdict_counts_match_the_report():
    report = json.loads((ROOT / "figures/report.json").read_text(encoding="utf-8"))
    count = Counter(statement["verdict"] for statement in report["statements"])
    assert (
        f"Of its {count.total()} statements, {count['reproduced']} are reproduced, "
        f"{count['qualitative']} agree qualitatively, {count['refined']} we refine, "
        f"{count['undetermined']} its text leaves open, and {count['differs']} differs."
    ) in " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
