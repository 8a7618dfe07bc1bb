"""The runner's output files, caching, parameter overrides and failure handling."""

import json
import os
import re
import shutil
import sys

import pytest

from phasewaves.replication import paths
from phasewaves.replication.runner import catalog, job, jupytext_sync

FIGURE_CELL_SOURCE = """\
from phasewaves import plots
figure, axes = plots.panels(height=1)
axes.plot([0, k], label=r"$\\mu$")
axes.legend()
record.figure(figure, caption="A line.", suffix="line", y=[0, k])
record.animation(b"GIF89a", caption="It moves.")"""


def test_run_writes_all_outputs_and_is_byte_reproducible(project, tmp_path, monkeypatch):
    project.add_notebook("beyond1", FIGURE_CELL_SOURCE)
    assert project.run_cli("--update-notebooks").exit_code == 0
    first_snapshot = project.read_files()
    ipynb_content = (project.notebook_directory / "beyond1_topic.ipynb").read_bytes()
    assert b"image/png" in ipynb_content
    assert os.fsencode(tmp_path) not in ipynb_content
    required_keys = {"id", "notebook", "statement", "paper", "computed", "tolerance", "verdict"}
    assert required_keys <= project.read_report()["claims"][0].keys()
    assert project.read_verdicts() == {"fig01.double": "reproduced", "beyond1.double": "reproduced"}
    gallery = (project.figures_directory / "README.md").read_text("utf-8")
    assert "| **reproduced** | 2 |" in gallery
    assert gallery.count("Beyond the paper") == 1
    links = set(re.findall(r"\]\((?!#|http)(.+?)\)", gallery))
    assert {"beyond1_line.pdf", "beyond1.gif", "data/beyond1_line.npz", "fig01.csv"} <= links
    assert all((project.figures_directory / link).is_file() for link in links)

    (project.notebook_directory / "matplotlibrc").write_text("lines.linewidth: 9\nbackend: TkAgg\n")
    monkeypatch.setenv("MPLBACKEND", "QtAgg")
    monkeypatch.delenv("DISPLAY", raising=False)
    assert project.run_cli("--update-notebooks", "--jobs", 1).exit_code == 0
    assert project.read_files() == first_snapshot
    assert (project.notebook_directory / "beyond1_topic.ipynb").read_bytes() == ipynb_content


def test_run_reuses_only_intact_cached_results(project, no_kernels):
    def run_and_detect_cache_miss(*arguments):
        result = project.run_cli(*arguments)
        assert result.exit_code == 0
        return "cached" not in result.stdout

    assert run_and_detect_cache_miss()
    first_snapshot = project.read_files()
    assert not run_and_detect_cache_miss()
    assert run_and_detect_cache_miss("--force")
    (project.figures_directory / "fig01.csv").write_text("tampered")
    assert run_and_detect_cache_miss()
    project.edit_file("../figures/report.json", '"computed": 3.0', '"computed": 4.0')
    assert run_and_detect_cache_miss()
    (project.figures_directory / "report.json").write_text('{"claims": [')
    assert run_and_detect_cache_miss()
    shutil.rmtree(project.figures_directory / ".phasewaves")  # as in a fresh clone
    assert run_and_detect_cache_miss()
    (project.figures_directory / "README.md").unlink()
    assert not run_and_detect_cache_miss()
    assert project.read_files() == first_snapshot
    assert not list(project.notebook_directory.glob("*.ipynb"))


def test_cache_key_depends_on_every_input(project, tmp_path, monkeypatch):
    library_directory = tmp_path / "library"
    library_directory.mkdir()
    monkeypatch.setattr(paths, "PACKAGE_DIRECTORY", library_directory)
    monkeypatch.setattr(
        job, "_hash_software_environment", job._hash_software_environment.__wrapped__
    )
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])

    def compute_cache_key(**overrides):
        return job.Job(catalog.find_notebooks(project.notebook_directory)[0], overrides).cache_key

    cache_keys = [compute_cache_key(), compute_cache_key(k=2)]
    for apply_change in (
        lambda: project.edit_file("fig01_topic.py", "pass", "k"),
        lambda: project.edit_file("claims.toml", "stored = 3", "stored = 4"),
        lambda: monkeypatch.setenv("PYTHONPATH", str(tmp_path / "modules")),
        lambda: (library_directory / "model.py").write_text("k = 1"),
        lambda: (tmp_path / "numpy-9.9.dist-info").mkdir(),
    ):
        apply_change()
        cache_keys.append(compute_cache_key())
    assert len(set(cache_keys)) == len(cache_keys)
    project.add_notebook("fig02")
    assert compute_cache_key() == cache_keys[-1]


def test_cached_run_imports_no_heavy_modules(project):
    assert project.start_cli_process("--update-notebooks").wait() == 0
    import_log = project.start_cli_process(PYTHONPROFILEIMPORTTIME="1").communicate()[0]
    assert "cached  1 check\n" in import_log
    assert "The paper's statements (1): 1 reproduced." in import_log
    assert not re.search(r"\| +(numpy|matplotlib|IPython|nbformat|papermill)$", import_log, re.M)


def test_scheduler_starts_slowest_notebook_first_and_divides_threads(
    project, no_kernels, monkeypatch
):
    body = 'Path("../threads").write_text("{OPENBLAS_NUM_THREADS} {OMP_NUM_THREADS}".format_map('
    body += "os.environ))"
    project.add_notebook("fig02", body, cost=50)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.setattr("os.process_cpu_count", lambda: 6)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    for job_count, thread_limit, expected_thread_count in ((1, "4,2", 4), (2, "", 3)):
        monkeypatch.setenv("OMP_NUM_THREADS", thread_limit)
        result = project.run_cli("--update-notebooks", "--jobs", job_count)
        assert (project.root / "threads").read_text() == f"1 {expected_thread_count}"
        if job_count == 1:
            assert result.stderr.startswith("[1/2] fig02")


def test_run_with_overrides_writes_to_separate_directory(project):
    project.run_without_kernels()
    paper_snapshot = project.read_files()
    (project.root / "mine.yaml").write_text("k: 7\nmu: 1e-3")
    assert project.run_cli("fig1", "-f", "mine.yaml", "-p", "k", "1.8").exit_code == 0
    assert project.read_files() == paper_snapshot
    run_directory = project.root / "runs/k=1.8_mu=0.001"
    assert project.read_verdicts(run_directory) == {"fig01.double": "not applicable"}
    assert (run_directory / "fig01.csv").read_text("utf-8-sig") == "k,mu\n1.8,0.001\n"
    assert "| 1.8 | 0.001 |" in (run_directory / "fig01_topic.ipynb").read_text("utf-8")
    assert project.run_without_kernels("--out", run_directory).exit_code == 0
    assert not (run_directory / "fig01_topic.ipynb").exists()  # it would be stale


def test_edited_parameters_cell_never_overwrites_paper_figures(project, no_kernels):
    project.run_cli("--update-notebooks")
    paper_snapshot = project.read_files()
    ipynb_content = (project.notebook_directory / "fig01_topic.ipynb").read_bytes()
    project.edit_file("fig01_topic.py", "k = 1.5", "k = 1.8")
    result = project.run_cli()
    assert result.exit_code == 0
    output = result.stdout.replace(os.sep, "/")
    assert "runs/edited/README.md" in output
    assert "figures/README.md" not in output
    assert "set k = 1.5 in notebooks/fig01_topic.py" in output
    assert "out of date with its script" in result.stdout
    assert project.read_verdicts("runs/edited") == {"fig01.double": "not applicable"}
    assert project.run_cli("--update-notebooks").exit_code == 1
    assert project.read_files() == paper_snapshot
    assert (project.notebook_directory / "fig01_topic.ipynb").read_bytes() == ipynb_content


INJECTED_CELL_SOURCE = '[0, 20, 40]\n\n# %% tags=["injected-parameters"]\nk = 1.6'


@pytest.mark.parametrize(
    ("edits", "expected_cause", "expected_remedy"),
    [
        ({"[0, 20, 40]": INJECTED_CELL_SOURCE}, '"injected-parameters"', "delete that cell in"),
        (
            {"[0, 20, 40]": INJECTED_CELL_SOURCE, "k = 1.5": "k = 1.7"},
            '"injected-parameters"',
            "delete that cell and set k = 1.5 in",
        ),
        ({"record = ": "k = 1.6\nrecord = "}, "changes k outside", "undo that change in"),
        ({' tags=["parameters"]': "", "k = 1.5": "k = 1.6"}, "no cell tagged", "set k = 1.5 in"),
    ],
)
def test_summary_names_cause_of_changed_parameters(
    project, no_kernels, edits, expected_cause, expected_remedy
):
    project.run_cli()
    for old_text, new_text in edits.items():
        project.edit_file("fig01_topic.py", old_text, new_text)
    output = project.run_cli().stdout
    assert expected_cause in output
    assert expected_remedy in output
    assert "parameters cell of fig01 was edited" not in output


@pytest.mark.parametrize("names", [["fig01"], []])
def test_missing_parameters_tag_is_reported(project, names):
    project.add_notebook("fig02")
    project.edit_file("fig01_topic.py", ' tags=["parameters"]', "")
    result = project.run_cli(*names, "-p", "k", "2")
    assert result.exit_code == 2
    assert 'fig01_topic.py has no cell tagged "parameters"' in result.stderr


@pytest.mark.parametrize("marker", ["# %% tags=['parameters']", '#%% tags=["a", "parameters"]'])
def test_parameters_tag_detection_matches_jupytext(project, marker):
    project.edit_file("fig01_topic.py", '# %% tags=["parameters"]', marker)
    [notebook] = catalog.find_notebooks(project.notebook_directory)
    assert "parameters" in jupytext_sync.read_script_document(notebook).cells[2].metadata.tags
    assert list(notebook.default_parameters) == ["k", "mu", "times"]


@pytest.mark.parametrize(
    ("error_name", "expected_exit_code"), [("NoTravelingWave", 1), ("ParameterError", 2)]
)
def test_expected_error_is_reported_in_one_line(project, error_name, expected_exit_code):
    project.add_notebook("fig02", f'raise phasewaves.{error_name}("It cannot be.")')
    result = project.run_cli("2", "-p", "mu", "-pi/2", "--out", "mine")
    assert result.exit_code == expected_exit_code
    assert result.stderr.splitlines()[1:] == [
        f"fig02_topic failed: cell 5: {error_name}: It cannot be."
    ]


def test_failed_notebook_loses_old_verdict_and_does_not_stop_others(project):
    project.add_notebook("fig02")
    project.run_without_kernels()
    csv_content = (project.figures_directory / "fig01.csv").read_bytes()
    project.edit_file("fig01_topic.py", "pass", "record.check(double=3)\n1 / 0")
    result = project.run_cli("--force", "--jobs", 1)
    assert result.exit_code == 1
    assert "fig01_topic failed: cell 4: ZeroDivisionError" in result.stderr
    assert "Traceback" in result.stderr
    assert project.read_verdicts() == {"fig01.double": "failed", "fig02.double": "reproduced"}
    assert (project.figures_directory / "fig01.csv").read_bytes() == csv_content
    assert "comes from an earlier run" in (project.figures_directory / "README.md").read_text(
        "utf-8"
    )

    project.edit_file("fig01_topic.py", "1 / 0", "")
    shutil.rmtree(project.figures_directory / ".phasewaves")
    assert project.run_without_kernels("fig01").exit_code == 0
    assert project.read_verdicts() == {"fig01.double": "reproduced", "fig02.double": "reproduced"}


@pytest.mark.parametrize(
    ("check_source", "expected_message"),
    [
        ("record.check(double=2.01 * k)", "fig01.double: computed 3.01"),
        ("pass", "never checks fig01.double"),
        ("try:\n    record.check(double=0)\nexcept Exception:\n    pass", "fig01.double failed"),
    ],
)
def test_failed_or_unchecked_claim_fails_run(project, no_kernels, check_source, expected_message):
    project.edit_file("fig01_topic.py", "record.check(double=2 * k)", check_source)
    result = project.run_cli()
    assert result.exit_code == 1
    assert expected_message in result.stderr
    assert project.read_verdicts() == {"fig01.double": "failed"}


def test_system_exit_in_notebook_fails_run(project):
    project.edit_file("fig01_topic.py", "double=2 * k)", "double=2 * k)\nraise SystemExit")
    result = project.run_cli()
    assert result.exit_code == 1
    assert "cell 5: SystemExit" in result.stderr


@pytest.mark.parametrize(
    ("file_name", "text"),
    [("README.md", "Mine"), ("report.json", "{}"), ("report.json", '{"phasewaves_format": 2}')],
)
def test_run_does_not_overwrite_foreign_files(project, file_name, text):
    (project.root / file_name).write_text(text)
    assert project.run_cli("--out", ".").exit_code == 2
    assert (project.root / file_name).read_text() == text


def test_diverged_ipynb_is_reported_and_not_overwritten(project, no_kernels, run_checked):
    project.run_cli("--update-notebooks")
    project.edit_file("fig01_topic.ipynb", '"pass"', '"k = 2"')
    edited_content = (project.notebook_directory / "fig01_topic.ipynb").read_bytes()
    for arguments in ([], ["--update-notebooks"]):
        result = project.run_cli(*arguments)
        assert result.exit_code == 2
        assert "fig01_topic.ipynb was edited separately" in result.stderr
    assert (project.notebook_directory / "fig01_topic.ipynb").read_bytes() == edited_content

    suggested_command = result.stderr.split("`")[1]
    assert not suggested_command.startswith('"')  # PowerShell would parse it as a string
    run_checked(suggested_command, shell=True)
    assert "fig01.double: computed 4" in project.run_cli().stderr
    (project.notebook_directory / "fig01_topic.ipynb").write_text(json.dumps({"cells": 3}))
    assert "is not a valid notebook" in project.run_cli().stderr
