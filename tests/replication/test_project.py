"""Consistency of the project's notebooks, claims, report, documentation and metadata."""

import ast
import re
import tomllib
from pathlib import Path
from urllib.parse import unquote

import pytest
import yaml

import phasewaves
from phasewaves.replication.claims.statements import Statements
from phasewaves.replication.claims.verdicts import (
    PAPER_VERDICTS,
    hash_parameters,
    is_number,
    read_claims_file,
)
from phasewaves.replication.files import read_json
from phasewaves.replication.runner import catalog, jupytext_sync

REPOSITORY_ROOT = Path(__file__).parents[2]
ALL_NOTEBOOKS = catalog.find_notebooks(REPOSITORY_ROOT / "notebooks")
FIGURE_NOTEBOOKS = [
    notebook for notebook in ALL_NOTEBOOKS if notebook.name not in catalog.GUIDE_NOTEBOOKS
]
PROJECT_METADATA = tomllib.loads((REPOSITORY_ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def parametrize_notebooks(notebooks):
    """Return a decorator that runs a test once for each of `notebooks`."""
    return pytest.mark.parametrize("notebook", notebooks, ids=lambda notebook: notebook.name)


def test_every_paper_figure_has_notebook_claims_and_index_link():
    names = {notebook.name for notebook in FIGURE_NOTEBOOKS}
    assert {"table1", *(f"fig{number:02}" for number in range(1, 23))} <= names
    assert read_claims_file(REPOSITORY_ROOT / "notebooks").keys() - {"statements"} == names
    index_notebook, *other_notebooks = ALL_NOTEBOOKS
    assert [
        notebook.name
        for notebook in other_notebooks
        if f"({notebook.ipynb_path.name})" not in index_notebook.source
    ] == []


@parametrize_notebooks(ALL_NOTEBOOKS)
def test_ipynb_is_synchronized_and_executed(notebook):
    assert jupytext_sync.is_synchronized(notebook), (
        f"run `python run_all.py --update-notebooks {notebook.name}`"
    )
    code_cells = [
        cell for cell in read_json(notebook.ipynb_path)["cells"] if cell["cell_type"] == "code"
    ]
    assert all(cell["execution_count"] for cell in code_cells)


@parametrize_notebooks(FIGURE_NOTEBOOKS)
def test_record_receives_every_parameter_and_claims_hash_matches(notebook):
    calls = [node for node in ast.walk(ast.parse(notebook.source)) if isinstance(node, ast.Call)]
    [record_call] = [call for call in calls if ast.unparse(call.func) == "Record"]
    record_arguments = {keyword.arg: ast.unparse(keyword.value) for keyword in record_call.keywords}
    assert record_arguments == {name: name for name in notebook.default_parameters}
    assert notebook.claims_table["parameters"] == hash_parameters(notebook.default_parameters)
    assert notebook.claims
    assert all(claim.stored is not None for claim in notebook.claims.values())


def test_statements_and_paper_claims_reference_each_other():
    claims = [claim for notebook in FIGURE_NOTEBOOKS for claim in notebook.claims.values()]
    statement_tables = read_claims_file(REPOSITORY_ROOT / "notebooks")["statements"]
    referenced_ids = {
        claim.about for claim in claims if claim.paper is not None or claim.undetermined
    }
    assert referenced_ids == statement_tables.keys()
    rows = [claim.build_report_row(claim.compute_verdict(claim.stored)) for claim in claims]
    statements = Statements(REPOSITORY_ROOT / "notebooks").build_judged_statements(rows)
    assert all(statement["verdict"] in PAPER_VERDICTS for statement in statements)


def test_printed_speed_claims_share_tolerances():
    claims = [claim for notebook in FIGURE_NOTEBOOKS for claim in notebook.claims.values()]
    speed_claims = [
        claim
        for claim in claims
        if is_number(claim.paper) and re.search(r"\.\d{4}$", str(claim.paper))
    ]
    criteria = {
        (claim.about == "runs_as_predicted", claim.agreement, claim.accuracy)
        for claim in speed_claims
    }
    # That a simulation has the printed speed is a separate statement, with the paper's accuracy.
    assert criteria == {(False, 5e-5, 5e-4), (True, 5e-4, 0)}


@parametrize_notebooks(FIGURE_NOTEBOOKS)
def test_notebook_has_no_nbval_skip_markers(notebook):
    assert not re.search("nbval[-_]|raises[-_]exception", notebook.source, re.I)


@parametrize_notebooks(FIGURE_NOTEBOOKS)
def test_committed_report_matches_current_claims(notebook):
    rows = read_json(REPOSITORY_ROOT / "figures/report.json")["claims"]
    rows = {row["id"]: row for row in rows if row["notebook"] == notebook.name}
    for claim in notebook.claims.values():
        row = rows.pop(claim.id)
        assert claim.describe_failure(row["computed"]) is None
        verdict = claim.compute_verdict(row["computed"])
        assert row == claim.build_report_row(verdict, row["computed"])
    assert not rows


MARKDOWN_PAGES = [
    REPOSITORY_ROOT / "README.md",
    REPOSITORY_ROOT / "figures/README.md",
    *sorted(REPOSITORY_ROOT.glob("docs/*.md")),
]


@pytest.mark.parametrize(
    "page_path",
    MARKDOWN_PAGES + [notebook.script_path for notebook in ALL_NOTEBOOKS],
    ids=lambda path: str(path.relative_to(REPOSITORY_ROOT)),
)
def test_relative_links_resolve(page_path):
    targets = re.findall(r"\]\((?!\w+:)([\w./%-]+\.\w+)(?:#[^)]*)?\)", page_path.read_text("utf-8"))
    assert [target for target in targets if not (page_path.parent / unquote(target)).exists()] == []


def test_citation_matches_package_version_and_license():
    citation = yaml.safe_load((REPOSITORY_ROOT / "CITATION.cff").read_text())
    assert (citation["version"], citation["license"]) == (
        phasewaves.__version__,
        PROJECT_METADATA["license"],
    )
