"""A fault in one notebook's files stops neither JupyterLab nor another notebook."""

import shutil

import pytest

from phasewaves.replication import environment

FAULTS = {
    "fig01_topic.ipynb": (b"{", "is not a valid notebook"),
    "fig01_topic.py": (b'# %% tags=["parameters"]\nk = = 1\n', "has a syntax error"),
    "fig01_other.py": (b"# %%\n", "Link only the original from index.py, or rename"),
}


@pytest.fixture
def no_jupyterlab(monkeypatch):
    monkeypatch.setattr(environment, "exec_process", lambda command, variables: 0)


@pytest.mark.parametrize("file_name", FAULTS)
def test_other_notebooks_are_listed_and_run(project, no_kernels, file_name):
    content, expected_error = FAULTS[file_name]
    project.add_notebook("fig02")
    (project.notebook_directory / file_name).write_bytes(content)
    assert "Title of fig02" in project.run_cli("--list").stdout
    result = project.run_cli()
    assert result.exit_code == 2
    assert expected_error in result.stderr
    assert "Not run, for the errors above: fig01." in result.stderr
    assert project.read_verdicts() == {"fig02.double": "reproduced"}
    assert project.run_cli("fig02").exit_code == 0


@pytest.mark.parametrize("file_name", [*FAULTS, "claims.toml"])
def test_jupyterlab_starts_and_reports_the_fault(project, no_jupyterlab, file_name):
    content, expected_error = FAULTS.get(file_name, (b"[", "Cannot read"))
    (project.notebook_directory / file_name).write_bytes(content)
    result = project.run_cli("--lab")
    assert result.exit_code == 0
    assert expected_error in result.stderr
    assert (project.notebook_directory / file_name).read_bytes() == content


@pytest.mark.parametrize("copy_stem", ["fig01_a", "fig01_z"])
def test_script_linked_from_the_index_is_the_original(project, no_kernels, copy_stem):
    directory = project.notebook_directory
    (directory / "index.py").write_text("# %% [markdown]\n# [Figure 1](fig01_topic.ipynb)\n")
    shutil.copy(directory / "fig01_topic.py", directory / f"{copy_stem}.py")
    assert project.run_cli().exit_code == 0
    assert project.read_report()["notebooks"]["fig01"]["notebook"] == "fig01_topic.ipynb"
    result = project.run_cli(copy_stem)
    assert result.exit_code == 2
    assert "Run the copy in JupyterLab" in result.stderr
