"""Parameter files are read in any common encoding, or rejected quickly with the cause."""

import math
import tracemalloc

import pytest

from phasewaves import ParameterError
from phasewaves.replication.runner import catalog, parameters
from phasewaves.replication.runner.parameter_files import MAX_FILE_BYTES, read_parameter_file

YAML_PARAMETERS = "# réglé\nk: 1e-3  # small\nmu:\t2*pi-2.7\ntimes:\n  - 0\n  - 1e1\n"
TOML_PARAMETERS = '# réglé\nk = 1e-3  # [1,5, 2]\nmu =\t"2*pi-2.7"\ntimes = [\n  0,\n  1e1,\n]\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("file_name", "text"),
    [("a.yaml", YAML_PARAMETERS), ("a.toml", TOML_PARAMETERS), ("a.txt", TOML_PARAMETERS)],
)
def test_read_parameter_file_accepts_common_encodings_and_newlines(
    project, file_name, text, encoding, newline
):
    path = project.root / file_name
    path.write_text(text, encoding=encoding, newline=newline)
    [notebook] = catalog.find_notebooks(project.notebook_directory)
    overrides = parameters.convert_overrides(notebook, read_parameter_file(path))
    assert overrides == {"k": 0.001, "mu": 2 * math.pi - 2.7, "times": [0, 10]}


@pytest.mark.parametrize("file_name", ["a.yaml", "a.toml"])
@pytest.mark.parametrize("text", ["# k: 1.8\r\n\r\n  # mu = 1", "\ufeff# réglé"])
def test_read_parameter_file_returns_no_overrides_for_only_comments(tmp_path, file_name, text):
    (tmp_path / file_name).write_bytes(text.encode())
    assert read_parameter_file(tmp_path / file_name) == {}


def test_run_with_commented_out_parameters_uses_the_defaults(project, no_kernels):
    (project.root / "mine.yaml").write_text("---\n# k: 1.8\n")
    assert project.run_cli("-f", "mine.yaml").exit_code == 0
    assert project.read_verdicts() == {"fig01.double": "reproduced"}


def test_collect_overrides_prefers_later_value_under_either_spelling(tmp_path):
    file_contents = {"a.yaml": "mu: 1\nk: &same 2\ndt: *same", "b.toml": "μ = 3\nsteady = true"}
    for file_name, text in file_contents.items():
        (tmp_path / file_name).write_text(text, "utf-8")
    overrides = parameters.collect_overrides(
        [tmp_path / file_name for file_name in file_contents], [["k", "4"]]
    )
    assert overrides == {"mu": "3", "k": "4", "dt": "2", "steady": "true"}


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        ("", "must contain lines"),
        ("[]", "must contain lines"),
        ("k:1.8", "space after the colon"),
        ("k: 1\nk: 2", "line 2: k is repeated"),
        ("mu: 1\nμ: 2", "line 2: mu is repeated"),
        ("k: [1\n", "line 2: not valid YAML"),
        ("k: 1,5", "decimal comma"),
        ("times: [1,5, 2,25]", "decimal comma"),
        ("k: 1:30", "must be a number"),
        ("k:", "must be a number"),
        ("k = 1,5", "decimal comma"),
        ("times = [1,5, 2,25]", "decimal comma"),
        ("mu = 1\nμ = 2", "each name once"),
        ("mu = pi/2", "quote strings and arithmetic"),
        ("k = 2026-01-02", "looks like a date"),
        ("k: 2024-01-15", "looks like a date"),
        ("times:\n  - 40\n    - 10", "line 3 is indented too far"),
        ("times: [0, 40\n  -10]", "line 2 is indented too far"),
        ("k: \x00\x01", "unacceptable character"),
    ],
)
def test_cli_rejects_ambiguous_or_malformed_parameter_file(project, text, expected_message):
    file_name = "mine.toml" if " = " in text else "mine"
    (project.root / file_name).write_text(text, "utf-8")
    result = project.run_cli("-f", file_name)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert expected_message in result.stderr


EXPONENTIAL_ALIASES_YAML = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(9)
)


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        (EXPONENTIAL_ALIASES_YAML, "at most 64 KiB"),
        ("k: 1\n" * 2_000_000, "at most 64 KiB"),
        ("k: &k [*k]", "at most 10 levels"),
        ("k: " + "[" * (MAX_FILE_BYTES - 9), "at most 10 levels|maximum nesting depth"),
        ("k = " + "[" * (MAX_FILE_BYTES - 9), "at most 10 levels"),
        ("k = 1\n" + "a." * (MAX_FILE_BYTES // 3) + "a = 1", "at most 10 levels"),
    ],
    ids=["aliases", "large", "a cycle", "deep YAML", "deep TOML", "a long dotted key"],
)
def test_read_parameter_file_enforces_limits_in_bounded_memory(tmp_path, text, expected_message):
    (tmp_path / "mine").write_text(text)
    tracemalloc.start()
    try:
        with pytest.raises(ParameterError, match=expected_message):
            read_parameter_file(tmp_path / "mine")
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
