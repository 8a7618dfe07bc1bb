"""Verdicts, parameter hashes, and the output and files of a Record."""

import io
import json
import math

import numpy as np
import pytest
from PIL import Image

from phasewaves import ParameterError, plots
from phasewaves.replication import Record, paths
from phasewaves.replication.claims import markup
from phasewaves.replication.claims.verdicts import Claim, ClaimError, hash_parameters, parse_claims

CLAIMS_TEMPLATE = """
[fig03]
parameters = "{}"

[fig03.speed]
statement = "The speed |c| is $|c| = 0.5368$."
paper = 0.5368
agreement = 5e-5
stored = 0.536801234567
tolerance = 1e-7
reason = "Round-off."

[fig03.growth]
statement = "Nothing grows."
paper = [-inf, 0]
stored = 2
explanation = "Something does."
"""


@pytest.fixture
def staging_directory(tmp_path, monkeypatch):
    (tmp_path / "claims.toml").write_text(
        CLAIMS_TEMPLATE.format(hash_parameters({"k": 2})), "utf-8"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(paths.STAGING_VARIABLE, str(tmp_path / "stage"))
    return tmp_path / "stage"


@pytest.mark.parametrize(
    ("fields", "computed", "expected_verdict"),
    [
        ({"paper": 0.5, "agreement": 0.01}, 0.509, "reproduced"),
        ({"paper": 0.5, "agreement": 0.01}, 0.511, "differs"),
        ({"paper": [0, math.inf]}, 7, "reproduced"),
        ({"paper": [0, math.inf]}, -1e-9, "differs"),
        ({"paper": True, "qualitative": True}, True, "qualitative"),
        ({"paper": True, "qualitative": True}, False, "differs"),
        ({"paper": True}, 1, "differs"),
        ({"paper": 1}, True, "differs"),
        ({"paper": "stable"}, "stable", "reproduced"),
        ({}, 3, "ours"),
        ({"paper": 0.5, "agreement": 0.01, "accuracy": 0.1}, 0.59, "refined"),
        ({"paper": 0.5, "agreement": 0.01, "accuracy": 0.1}, 0.61, "differs"),
        ({"paper": [-math.inf, 1.65], "accuracy": 0.01}, 1.657, "refined"),
        ({"paper": [-math.inf, 1.65], "accuracy": 0.01}, 1.661, "differs"),
        ({"paper": True, "accuracy": 1}, False, "differs"),
        ({"paper": 7.28, "undetermined": True}, 7.28, "undetermined"),
    ],
)
def test_compute_verdict_depends_on_computed_value(fields, computed, expected_verdict):
    assert Claim("fig01.x", **fields).compute_verdict(computed) == expected_verdict


def test_describe_failure_requires_explanation_for_differing_claim():
    assert "explanation" in Claim("fig01.x", paper=1, stored=2).describe_failure(2)
    explained_claim = Claim("fig01.x", paper=1, stored=2, explanation="A misprint.")
    assert explained_claim.describe_failure(2) is None


@pytest.mark.parametrize(
    ("entry", "expected_message"),
    [
        ({"tolerence": 1}, "unknown field 'tolerence'"),
        ({"statement": ""}, "statement"),
        ({"tolerance": 1}, "reason"),
        ({"tolerance": math.inf, "reason": "Lax."}, "finite"),
        ({"paper": [1]}, "range"),
        ({"paper": 1, "accuracy": 1}, "reason"),
        ({"about": "speed"}, "the paper's value"),
    ],
)
def test_parse_claims_rejects_malformed_entry(entry, expected_message):
    with pytest.raises(ClaimError, match=rf"\[fig01.x\].*{expected_message}"):
        parse_claims("fig01", {"x": {"statement": "S."} | entry})


def test_hash_parameters_depends_only_on_values():
    assert hash_parameters({"k": 2, "mu": 0.5}) == "db59805f"
    assert hash_parameters({"mu": np.float64(0.5), "k": 2.0}) == "db59805f"
    assert hash_parameters({"t": (0, 0.1 + 0.2)}) == hash_parameters({"t": np.array([-0.0, 0.3])})
    distinct_parameters = [
        {"k": 1},
        {"k": True},
        {"k": "1"},
        {"k": [1]},
        {"k": 1 + 1e-10},
        {"mu": 1},
    ]
    assert len(set(map(hash_parameters, distinct_parameters))) == len(distinct_parameters)


def test_check_displays_rounded_value_and_records_exact_value(staging_directory, capsys):
    outputs = []
    for speed in (0.53680121, 0.53680129):
        Record("fig03", k=2.0).check(speed=np.float64(speed), growth=lambda: 2)
        outputs.append(capsys.readouterr().out)
        rows = json.loads((staging_directory / "record.json").read_bytes())["claims"]
        assert rows["speed"]["computed"] == speed
    assert outputs[0] == outputs[1]
    assert "| 0.5368 | 0.5368012 | **reproduced** |" in outputs[0]
    assert "| ≤ 0 | 2 | **differs** (note&nbsp;1) |\n\n1. Something does." in outputs[0]
    assert r"\|c\| is $\vert{}c\vert{} = 0.5368$" in outputs[0]
    assert rows["growth"]["paper"] == ["-inf", 0]


def test_check_error_lists_every_failure_at_full_precision(staging_directory):
    with pytest.raises(ClaimError) as error:
        Record("fig03", k=2).check(speed=0.5368015123456789, growth=math.nan, typo=True)
    assert str(error.value).splitlines()[1:4] == [
        "  fig03.speed: computed 0.5368015123456789; stored 0.536801234567 ± 1e-07",
        '  fig03.growth: computed "nan"; stored 2',
        "  fig03.typo: computed true; there is no such claim",
    ]


def test_check_error_includes_parameter_hash_for_new_notebook(staging_directory):
    with pytest.raises(ClaimError, match=f'parameters = "{hash_parameters({"k": 3})}"'):
        Record("fig04", k=3).check()


def test_claim_template_for_new_notebook_is_complete(staging_directory, monkeypatch):
    values = {"speed": 0.25, "count": 3, "stable": True, "kind": 'a "fold"'}
    monkeypatch.delenv(paths.STAGING_VARIABLE)
    with pytest.raises(ClaimError) as error:
        Record("fig04", k=3).check(**values)
    with (staging_directory.parent / "claims.toml").open("a", encoding="utf-8") as claims_file:
        claims_file.write(str(error.value).partition("words:")[2])
    Record("fig04", k=3).check(**values)
    with pytest.raises(ClaimError, match="fig04.speed"):
        Record("fig04", k=3).check(speed=0.2500001)


def test_runner_prints_one_template_for_all_checks_of_new_notebook(project, no_kernels):
    project.add_notebook("fig02", body="record.check(first=True)")
    claims_path = project.notebook_directory / "claims.toml"
    other_tables = claims_path.read_text("utf-8").partition("[fig02]")[0]
    claims_path.write_text(other_tables, "utf-8")
    failed_result = project.run_cli("fig02")
    assert failed_result.exit_code == 1
    claims_path.write_text(other_tables + failed_result.stderr.partition("words:")[2], "utf-8")
    assert project.run_cli("fig02").exit_code == 0
    assert project.read_verdicts() == {"fig02.first": "ours", "fig02.double": "ours"}


def test_check_is_not_applicable_with_changed_parameters(staging_directory, capsys):
    record = Record("fig03", k=2.5)
    record.check(speed=9, growth=lambda: 1 / 0)
    assert not record.applies
    output = capsys.readouterr().out
    assert "**not applicable**" in output
    assert "| 0.5368012 | 9 |" in output
    assert "| Nothing grows. | 2 | – |" in output


def record_line_figure(record, **options):
    figure, axes = plots.panels(height=1)
    axes.plot([0, 1])
    record.figure(figure, caption="A line.", **options)


def test_record_writes_files_to_staging_directory(staging_directory):
    record = Record("fig03", k=2)
    record_line_figure(record, suffix="decay", file=[0, 1.5])
    record.table([{"μ": 1 / 3, "stable": True}], caption="Rows.")
    png_content = (staging_directory / "fig03_decay.png").read_bytes()
    assert Image.open(io.BytesIO(png_content)).size == (1224, 170)
    assert b"CreationDate" not in (staging_directory / "fig03_decay.pdf").read_bytes()
    with np.load(staging_directory / "data/fig03_decay.npz") as data:
        assert (data["file"].tolist(), data["format_version"]) == ([0, 1.5], 1)
    assert (staging_directory / "fig03.csv").read_text("utf-8") == f"\ufeffμ,stable\n{1 / 3},True\n"
    assert "| 0.333333 | yes |" in (staging_directory / "fig03.md").read_text("utf-8")
    with pytest.raises(ClaimError, match="suffix"):
        record.table([{"a": 1}], caption="A second.")
    with pytest.raises(ParameterError, match="ragged must be a rectangular array"):
        record_line_figure(record, ragged=[[1], [1, 2]])


def test_attempt_suppresses_error_only_with_changed_parameters(staging_directory, capsys):
    def raise_parameter_error():
        raise ParameterError("No front.")

    assert math.isnan(Record("fig03", k=3).attempt(raise_parameter_error))
    assert "No front." in capsys.readouterr().out
    with pytest.raises(ParameterError):
        Record("fig03", k=2).attempt(raise_parameter_error)


def test_verdict_table_marks_qualitative_range_as_interpretation():
    claim = Claim("fig01.x", paper=[0, 0.05], stored=0.01, qualitative=True)
    row = claim.build_report_row("qualitative")
    assert "| read as 0 to 0.05 |" in markup.format_verdict_table([row])


def test_format_value_preserves_digits_of_rounded_numbers():
    assert [markup.format_value(x) for x in (0.5366753241, -0.0, 2.0)] == ["0.5366753241", "0", "2"]
