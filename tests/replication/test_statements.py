"""A statement has one verdict, which is no stronger than those of its checks."""

import json

import pytest

from phasewaves.replication.claims.statements import Statements, combine_verdicts
from phasewaves.replication.claims.verdicts import ClaimError, parse_claims, read_claims_file
from phasewaves.replication.runner import catalog
from phasewaves.replication.runner.store import ResultStore

CLAIMS_TOML = """
[statements.speed]
statement = "The speed is 2."
where = "Sec. III"
result = "It is 3."

[fig01.speed]
about = "speed"
statement = "By one method."
paper = 2

[fig02.speed]
about = "speed"
statement = "By another."
paper = 2

[fig02.width]
statement = "Our own."
"""

# Files in the format of release 1.0.
RELEASED_CLAIMS_TOML = """
[fig01]
parameters = "88a72007"

[fig01.step]
statement = "The step is at rest."
paper = true
stored = false
explanation = "It drifts."
"""
RELEASED_REPORT_JSON = """{"phasewaves_format": 1,
"claims": [{"id": "fig01.step", "notebook": "fig01", "verdict": "differs", "computed": false,
  "statement": "The step is at rest.", "paper": true, "agreement": 0, "stored": false,
  "tolerance": 0, "reason": "", "qualitative": false, "explanation": "It drifts."}],
"notebooks": {"fig01": {"applies": true, "error": null, "files": [], "notebook": "fig01_a.ipynb",
  "outputs": [], "parameters": {"sites": 10}, "title": "Figure 1"}}}"""


@pytest.mark.parametrize(
    ("check_verdicts", "expected_verdict"),
    [
        ("reproduced, reproduced", "reproduced"),
        ("reproduced, qualitative", "qualitative"),
        ("refined, qualitative", "refined"),
        ("refined, undetermined", "undetermined"),
        ("reproduced, differs", "differs"),
        ("differs, not run", "differs"),
        ("differs, failed", "failed"),
        ("reproduced, failed", "failed"),
        ("reproduced, not run", "partly run"),
        ("refined, not applicable", "partly run"),
        ("not run, not applicable", "not applicable"),
        ("not run", "not run"),
    ],
)
def test_combine_verdicts_returns_least_favorable(check_verdicts, expected_verdict):
    assert combine_verdicts(check_verdicts.split(", ")) == expected_verdict


def build_claim_row(directory, claim_id, computed_value):
    notebook_name, claim_name = claim_id.split(".")
    claim = parse_claims(notebook_name, read_claims_file(directory)[notebook_name])[claim_name]
    return claim.build_report_row(claim.compute_verdict(computed_value), computed_value)


def test_statement_is_counted_once_and_only_after_all_checks_run(tmp_path):
    (tmp_path / "claims.toml").write_text(CLAIMS_TOML)
    statements = Statements(tmp_path)
    rows = [
        build_claim_row(tmp_path, claim_id, 2)
        for claim_id in ("fig01.speed", "fig02.speed", "fig02.width")
    ]
    assert statements.format_summary(rows) == (
        "The paper's statements (1): 1 reproduced. Results of our own: 1."
    )
    assert statements.build_judged_statements(rows[:1]) == [
        {
            "id": "speed",
            "statement": "The speed is 2.",
            "where": "Sec. III",
            "result": "",
            "claims": ["fig01.speed", "fig02.speed"],
            "verdict": "partly run",
        }
    ]
    (tmp_path / "claims.toml").write_text(CLAIMS_TOML.replace("paper = 2", "paper = 5"))
    assert Statements(tmp_path).build_judged_statements(rows)[0]["verdict"] == "not run"


def test_statements_rejects_unknown_field(tmp_path):
    (tmp_path / "claims.toml").write_text(CLAIMS_TOML.replace("where", "wher"))
    with pytest.raises(ClaimError, match=r"\[statements.speed\].*where"):
        Statements(tmp_path)


@pytest.mark.parametrize(
    ("claims_toml", "expected_verdict"),
    [(RELEASED_CLAIMS_TOML, "differs"), (CLAIMS_TOML, "not run")],
    ids=["old", "new"],
)
def test_result_store_reads_released_files_without_loss(tmp_path, claims_toml, expected_verdict):
    (tmp_path / "claims.toml").write_text(claims_toml)
    (tmp_path / "fig01_a.py").touch()
    (tmp_path / "report.json").write_text(RELEASED_REPORT_JSON)
    with ResultStore(tmp_path, catalog.find_notebooks(tmp_path)).acquire_lock():
        pass  # acquire_lock rewrites the report and the gallery
    report = json.loads((tmp_path / "report.json").read_bytes())
    assert [statement["verdict"] for statement in report.pop("statements")] == [expected_verdict]
    assert report == json.loads(RELEASED_REPORT_JSON)
    gallery_row = "| The step is at rest. (fig01) | It drifts. | differs | [fig01](#fig01) |"
    assert (gallery_row in (tmp_path / "README.md").read_text("utf-8")) == (
        expected_verdict == "differs"
    )
