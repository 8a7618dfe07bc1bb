"""A cached result is reused only while every dependency of its run is unchanged."""

import shutil

import pytest

from phasewaves.replication import environment


def run_and_detect_cache_hit(project):
    """Run fig02 in `project`, and return True if its cached result was reused."""
    result = project.run_cli("fig02")
    assert result.exit_code == 0, result.stderr
    return "cached" in result.stdout


def write_files(directory, contents):
    for name, content in contents.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(content)


def test_kernel_tracks_packages_and_data_files(project):
    project.add_notebook(
        "fig02", "import numpy\nfrom custom.sub import gain\nnumpy.loadtxt('../data.txt')"
    )
    write_files(
        project.notebook_directory, {"custom/sub/__init__.py": "gain = 1", "../data.txt": "1"}
    )
    assert not run_and_detect_cache_hit(project)
    write_files(project.notebook_directory, {"unused.py": "", "custom/unused.txt": ""})
    project.add_notebook("fig03")
    assert run_and_detect_cache_hit(project)
    for name, content in {"custom/sub/__init__.py": "gain = 1.5", "../data.txt": "2"}.items():
        write_files(project.notebook_directory, {name: content})
        assert not run_and_detect_cache_hit(project)


OPTIONAL_IMPORT_SOURCE = "try:\n    import extra.gain\nexcept ImportError:\n    pass"
THREAD_READ_SOURCE = (
    "import threading\nthreading.Thread(target=Path('data/a.txt').read_text).start()"
)


@pytest.mark.parametrize(
    ("body", "changed_file"),
    [
        ("import helper", "helper.py"),
        ("import importlib\nimportlib.import_module('helper')", "helper.py"),
        (OPTIONAL_IMPORT_SOURCE, "extra/gain.py"),
        ("os.chdir('data')\nopen('a.txt', 'r+').close()", "data/a.txt"),
        ("list(Path('data').glob('*.txt'))", "data/b.txt"),
        ("Path('data/b.txt').exists()", "data/b.txt"),
        (THREAD_READ_SOURCE, "data/a.txt"),
    ],
    ids=["module", "import_module", "absent module", "chdir", "glob", "exists", "thread"],
)
def test_changed_dependency_invalidates_the_cache(project, no_kernels, body, changed_file):
    project.add_notebook("fig02", body)
    write_files(project.notebook_directory, {"helper.py": "", "data/a.txt": ""})
    assert not run_and_detect_cache_hit(project)
    assert project.run_cli("fig02", "--force").exit_code == 0  # imports the cached bytecode
    assert run_and_detect_cache_hit(project)
    write_files(project.notebook_directory, {changed_file: "gain = 2"})
    assert not run_and_detect_cache_hit(project)


@pytest.mark.parametrize(
    "body",
    [
        "import subprocess, sys\nsubprocess.run([sys.executable, '-S', '-c', ''])",
        "from concurrent.futures import ProcessPoolExecutor\n"
        "with ProcessPoolExecutor(1) as pool:\n    pool.submit(abs, 1).result()",
        "import sqlite3\nsqlite3.connect('data.db').close()",
        "import markupsafe._speedups",
        "Path('data.txt').write_text(Path('data.txt').read_text() + '1')",
    ],
    ids=["subprocess", "process pool", "database", "compiled package", "edited during the run"],
)
def test_run_with_unverifiable_inputs_is_not_cached(project, no_kernels, body):
    project.add_notebook("fig02", body)
    write_files(project.notebook_directory, {"data.txt": ""})
    assert not run_and_detect_cache_hit(project)
    assert not run_and_detect_cache_hit(project)


def test_library_internal_files_and_processes_are_not_dependencies(project, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path / "matplotlib"))
    body = "from phasewaves import plots\nimport threadpoolctl\nthreadpoolctl.threadpool_info()\n"
    body += "import tqdm\ntqdm.tqdm.get_lock()\n"
    body += "record.figure(plots.panels(height=1)[0], caption='Empty.', suffix='axes')"
    project.add_notebook("fig02", body)
    assert not run_and_detect_cache_hit(project)
    shutil.rmtree(tmp_path / "matplotlib")
    assert run_and_detect_cache_hit(project)


def test_copied_project_does_not_depend_on_the_original(project, no_kernels, tmp_path):
    project.add_notebook("fig02", "Path('data.txt').read_text()")
    write_files(project.notebook_directory, {"data.txt": "1"})
    assert not run_and_detect_cache_hit(project)
    project.root = shutil.copytree(project.root, tmp_path / "copy")
    write_files(project.root, {"notebooks/data.txt": "2"})
    assert not run_and_detect_cache_hit(project)


def test_packages_with_damaged_metadata_do_not_stop_a_run(project, tmp_path):
    site_packages = tmp_path / "site-packages"
    write_files(
        site_packages, {"empty-1.0.dist-info/METADATA": "", "missing-1.0.dist-info/RECORD": ""}
    )
    search_path = environment.prepend_to_search_path("PYTHONPATH", site_packages)
    for expected_output in ("fig01 done", "cached"):
        process = project.start_cli_process(**search_path)
        assert expected_output in process.communicate()[0]
        assert process.returncode == 0
