"""A Jupytext pair opens regardless of modification times, unless its contents diverge."""

import os
import re
import shutil
from pathlib import Path

import jupytext
import nbformat
import pytest
from tornado.web import HTTPError

from phasewaves.replication.runner import catalog, jupytext_sync

REPOSITORY_ROOT = Path(__file__).parents[2]
NOTEBOOK_SOURCES = {
    notebook.name: notebook.source
    for notebook in catalog.find_notebooks(REPOSITORY_ROOT / "notebooks")
}
DOCS_EXAMPLE_MATCH = re.search(
    r"```python\n(# %%.*?)```", (REPOSITORY_ROOT / "docs/development.md").read_text("utf-8"), re.S
)
EDGE_CASE_SOURCES = {
    "the example in the docs": DOCS_EXAMPLE_MATCH[1],
    "blank lines": "# %%\nx = 1\n\n\n\n# %% [markdown]\n# Text\n# %%\ndef f():\n    pass\n\n\n",
    "titles and markers": '#%% Title\nx = 1\n\n# %% [md]\n"""\nText\n"""\n\n# %% a=1\n# %time x\n',
    "another kernel": "# ---\n# jupyter:\n#   kernelspec:\n#     display_name: Mine\n"
    "#     language: python\n#     name: mine\n# ---\n\n# %%\nx = 1\n",
    "Windows": "# %%\r\nx = 1\r\n\r\n# %%\r\ny = 2",
}


@pytest.fixture
def create_notebook_pair(tmp_path, monkeypatch):
    """Return a function that writes a script and a paired .ipynb that is one hour newer."""
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))

    def write_pair(source):
        """Write the pair for `source`; return its Notebook and a function that opens it."""
        shutil.copy(REPOSITORY_ROOT / "notebooks/jupytext.toml", tmp_path)
        notebook = catalog.Notebook(tmp_path / "fig01.py", {})
        notebook.script_path.write_bytes(source.encode())
        document = jupytext_sync.read_script_document(notebook)
        notebook.ipynb_path.write_bytes(jupytext_sync.serialize_ipynb(notebook, document))
        os.utime(notebook.script_path, (0, notebook.ipynb_path.stat().st_mtime - 3600))
        contents_manager = jupytext.TextFileContentsManager(root_dir=str(tmp_path))
        return notebook, lambda: contents_manager.get("fig01.ipynb")["content"]

    return write_pair


@pytest.mark.parametrize("name", NOTEBOOK_SOURCES | EDGE_CASE_SOURCES)
def test_pair_opens_when_ipynb_is_newer(create_notebook_pair, name):
    notebook, open_in_jupyter = create_notebook_pair((NOTEBOOK_SOURCES | EDGE_CASE_SOURCES)[name])
    expected_sources = [cell.source for cell in jupytext_sync.read_script_document(notebook).cells]
    assert [cell.source for cell in open_in_jupyter().cells] == expected_sources


@pytest.mark.parametrize("name", NOTEBOOK_SOURCES)
def test_jupytext_round_trip_preserves_script(create_notebook_pair, name):
    _, open_in_jupyter = create_notebook_pair(NOTEBOOK_SOURCES[name])
    assert jupytext.writes(open_in_jupyter(), "py:percent") == NOTEBOOK_SOURCES[name]


ATTACHMENT_LINK = "![image](attachment:my%20image.png)"
MARKDOWN_CELLS = {
    "first": f"The first sketch. {ATTACHMENT_LINK}",
    "second": f"A photograph! {ATTACHMENT_LINK}",
    "bare": ATTACHMENT_LINK,
}


def make_markdown_script(sources):
    return "\n".join(f"# %% [markdown]\n# {source}\n" for source in sources)


@pytest.mark.parametrize(
    ("sources", "expected_images"),
    [
        (
            [MARKDOWN_CELLS["first"], MARKDOWN_CELLS["second"], ATTACHMENT_LINK, ATTACHMENT_LINK],
            ["AAAA", "BBBB", "CCCC", "DDDD"],
        ),
        (
            ["New.", MARKDOWN_CELLS["second"] + " Edited.", MARKDOWN_CELLS["first"]],
            [None, "BBBB", "AAAA"],
        ),
        (["The first sketch.", MARKDOWN_CELLS["second"]], [None, "BBBB"]),
    ],
    ids=["unchanged", "reordered and edited", "link deleted"],
)
def test_update_notebooks_keeps_each_attachment_with_its_cell(
    project, no_kernels, sources, expected_images
):
    script_path = project.notebook_directory / "index.py"
    ipynb_path = script_path.with_suffix(".ipynb")
    script_path.write_text(make_markdown_script([*MARKDOWN_CELLS.values(), ATTACHMENT_LINK]))
    assert project.run_cli("index", "--update-notebooks").exit_code == 0
    document = nbformat.read(ipynb_path, 4)
    for cell, image in zip(document.cells, ["AAAA", "BBBB", "CCCC", "DDDD"], strict=True):
        cell.attachments = {"my image.png": {"image/png": image}}
    nbformat.write(document, ipynb_path)

    script_path.write_text(make_markdown_script(sources))
    assert project.run_cli("index", "--update-notebooks").exit_code == 0
    assert [cell.get("attachments") for cell in nbformat.read(ipynb_path, 4).cells] == [
        image and {"my image.png": {"image/png": image}} for image in expected_images
    ]


def test_jupyter_rejects_diverged_pair(create_notebook_pair):
    notebook, open_in_jupyter = create_notebook_pair("# %%\nx = 1\n")
    notebook.ipynb_path.write_text(notebook.ipynb_path.read_text().replace("x = 1", "x = 2"))
    with pytest.raises(HTTPError, match="400"):
        open_in_jupyter()
