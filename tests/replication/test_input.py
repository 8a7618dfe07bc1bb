"""Notebook names and parameter values are parsed, or rejected with exit code 2."""

import math
import sys

import pytest

from phasewaves import ParameterError
from phasewaves.replication import cli
from phasewaves.replication.runner import catalog, parameters, value_parser


@pytest.mark.parametrize(
    "name", ["fig03", "fig3", "3", "03", "Fig03", "Figure 3", "fig03_topic", "a/fig03_topic.ipynb"]
)
def test_select_notebooks_accepts_name_variants(project, name):
    project.add_notebook("fig03")
    notebooks = catalog.find_notebooks(project.notebook_directory)
    assert [notebook.name for notebook in catalog.select_notebooks(notebooks, [name, "fig03"])] == [
        "fig03"
    ]


@pytest.mark.parametrize(
    ("text", "default", "expected_value"),
    [
        ("-0.5", 0.5, -0.5),
        ("2", 1.5, 2.0),
        ("1.8", 2, 1.8),
        ("1e-3", 0.1, 0.001),
        ("1e-03", 0.1, 0.001),
        ("4e3", 2001, 4000),
        ("010", 5, 10),
        ("100.05", 5.0, 100.05),
        ("2*pi-2.7", 0.5, 2 * math.pi - 2.7),
        ("2π − 2.7", 0.5, 2 * math.pi - 2.7),
        ("–0.5", 0.5, -0.5),
        ("1e–3", 0.5, 0.001),
        ("[0,20,40]", [1, 2], [0, 20, 40]),
        ("[ 0,20,40, ]", [1, 2], [0, 20, 40]),
        ("[[1,2], [3,4]]", [[1, 2]], [[1, 2], [3, 4]]),
        ("3pi/2", 0.5, 3 * math.pi / 2),
        ("1/2*pi", 0.5, math.pi / 2),
        ("40 - 10", 5, 30),
        ("3-0.5", 0.5, 2.5),
        ("-pi/2", 0.5, -math.pi / 2),
        ("[0, 20, 40]", [1, 2], [0, 20, 40]),
        ("(1, pi)", [1, 2.5], [1.0, math.pi]),
        ("[[1, 2], [3, 4]]", [[0.5, 1.5]], [[1.0, 2.0], [3.0, 4.0]]),
        ("centered", "forward", "centered"),
        ("No", True, False),
    ],
)
def test_convert_to_default_type_returns_expected_value_and_type(text, default, expected_value):
    assert repr(value_parser.convert_to_default_type("x", text, default)) == repr(expected_value)


@pytest.mark.parametrize(
    ("arguments", "expected_message"),
    [
        (["fgi01"], "no notebook 'fgi01'. Did you mean fig01?"),
        (["1", "-p", "mue", "1"], "fig01 has no parameter 'mue'. Did you mean mu?"),
        (["-p", "K", "1"], "No notebook has a parameter 'K'. Did you mean k?"),
        (["-p", "k", "1,5"], "decimal comma (1.5)"),
        (["-p", "k", "0"], "k must be positive"),
        (["-p", "k", "-1e-3"], "k must be positive"),
        (["-p", "mu", "nan"], "mu must be finite"),
        (["-p", "mu", "1e999"], "mu must be finite"),
        (["-p", "mu", "1/0"], "mu must be a number"),
        (["-p", "mu", "9**9**9"], "mu must be a number"),
        (["-p", "mu", "true"], "mu must be a number"),
        (["-p", "mu", ""], "mu must be a number"),
        (["-p", "mu", "open('ran', 'w')"], "mu must be a number"),
        (["-p", "times", "[0, 40, 20]"], "times must be sorted"),
        (["-p", "times", "[]"], "empty"),
        (["-p", "times", "0,20"], 'written like "[0, 20, 40]"'),
        (["-p", "k", "1", "-p", "k", "2"], "more than once"),
        (["-p", "μ", "0.5", "-p", "mu=0.7"], "-p mu is given more than once"),
        (["-p", "k=2", "mu=1"], "as in -p mu=1"),
        (["-p", "k="], "expected 2 arguments"),
        *(
            (["-p", "times", text], "decimal comma")
            for text in ("[1,5, 2,25]", "[1,5 ,2]", "(1,5; 2,25)", "[1,5 2,5]", "[0,05]")
        ),
        *(
            (["-p", "mu", text], "instead of 1/2pi")
            for text in ("1/2pi", "1 / 2 π", "2**2pi", "1/-2.5e1pi")
        ),
        *(
            (["-p", "mu", text], "looks like a date")
            for text in ("2024-01-15", "15/1/2024", "2024-12", "01/02")
        ),
        (["-p", "times", "[0, 40 -10]"], "put a comma between"),
        (["-p", "k"], "expected 2 arguments"),
        (["-f", "absent.yaml"], "Cannot read absent.yaml"),
        (["-p", "k", "2", "--out", "figures"], "never overwrites"),
        (["-p", "k", "2", "--out", "notebooks/../figures/data"], "never overwrites"),
        (["-p", "k", "2", "--update-notebooks"], "cannot be combined with -p"),
        (["--out", "notebooks/claims.toml"], "Cannot write to"),
        (["--jobs", "0"], "--jobs must be positive"),
        (["--lab", "--list"], "not allowed with"),
    ],
)
def test_cli_reports_invalid_input_and_writes_no_files(project, arguments, expected_message):
    snapshot_before = project.read_files(".")
    result = project.run_cli(*arguments)
    *usage_lines, error_line = result.stderr.splitlines()
    assert result.exit_code == 2
    assert expected_message in error_line
    assert not usage_lines or usage_lines[0].startswith("usage:")
    assert project.read_files(".") == snapshot_before


@pytest.mark.parametrize(
    "override_arguments",
    [["μ", "-pi"], ["mu=-pi"], ["mu = -pi"], ["mu=", "-pi"], ["mu", "=", "-pi"]],
)
def test_parse_arguments_accepts_override_with_equals_sign(override_arguments):
    options = cli.parse_arguments(["-p", *override_arguments, "fig01", "-p", "k=2"])
    assert options.names == ["fig01"]
    assert parameters.collect_overrides([], options.p) == {"mu": "-pi", "k": "2"}


def test_cli_reports_impossible_grid_in_one_line_with_exit_code_2(project):
    project.edit_file("fig01_topic.py", "k = 1.5", "k = 1.5\nnodes = 2001")
    solver_call = 'phasewaves.solve_wave(phasewaves.Model(k, mu), "forward", nodes, 25)'
    project.edit_file("fig01_topic.py", "pass", solver_call)
    result = project.run_cli("-p", "nodes", "2000")
    assert result.exit_code == 2
    progress_line, error_line = result.stderr.splitlines()
    assert progress_line == "[1/1] fig01 FAILED"
    assert "Try nodes=2001" in error_line


@pytest.mark.skipif(sys.platform == "win32", reason="requires POSIX symbolic links")
def test_cli_rejects_output_symlink_to_paper_figures(project):
    (project.root / "mine").symlink_to(project.figures_directory)
    assert project.run_cli("-p", "k", "2", "--out", "mine").exit_code == 2


def test_cli_rejects_duplicate_notebook_names(project):
    (project.notebook_directory / "fig01_mine.py").touch()
    assert "fig01_mine.py and fig01_topic.py" in project.run_cli().stderr


def test_convert_to_default_type_validates_list_items():
    with pytest.raises(ParameterError, match="must be a number"):
        value_parser.convert_to_default_type("ks", ["1", "two"], [1.5])


def test_list_option_shows_titles_and_parameters_in_reading_order(project):
    for name in ("beyond1", "table1", "fig10", "beyond10", "theory1", "beyond2"):
        project.add_notebook(name)
    lines = project.run_cli("--list").stdout.splitlines()
    names = " ".join(line.split()[0] for line in lines[::2])
    assert names == "theory1 fig01 fig10 table1 beyond1 beyond2 beyond10"
    assert project.run_cli("--list", "Theory 1", "beyond1").stdout.count("Title") == 2
    assert lines[1].split("  ")[-3:] == [" k=1.5", "mu=3.58319", "times=[0, 20, 40]"]


@pytest.mark.parametrize(
    ("arguments", "expected_message"),
    [
        (["--book"], "from a source checkout"),
        (["--book", "--out", "figures/site"], "paper's figures"),
    ],
)
def test_book_option_requires_checkout_and_rejects_figures_directory(
    project, arguments, expected_message
):
    result = project.run_cli(*arguments)
    assert result.exit_code == 2
    assert expected_message in result.stderr
