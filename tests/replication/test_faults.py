"""Interruptions and system faults lose no results and leave no stale result cached."""

import errno
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

# Unlike Path.exists, os.access does not make the file a dependency of the cached result.
BLOCKING_CELL_SOURCE = 'while os.access("../hang", os.F_OK):\n    time.sleep(0.05)'


def has_process_exited(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def find_processes_by_cwd(directory):
    return [
        process for process in psutil.process_iter(["cwd"]) if process.info["cwd"] == str(directory)
    ]


@pytest.fixture
def blocking_project(project):
    """Return a project with stored results, whose fig02 blocks while the file `hang` exists."""
    project.add_notebook("fig02", BLOCKING_CELL_SOURCE, cost=0)
    assert project.run_without_kernels("fig02").exit_code == 0
    project.wait_for_kernel_pid("fig02")
    project.edit_file("fig02_topic.py", '"k": k', '"new": k')
    (project.root / "hang").touch()
    return project


def assert_results_intact_and_run_resumes(project):
    assert (project.figures_directory / "fig02.csv").read_text("utf-8-sig").startswith("k,mu\n1.5")
    (project.root / "hang").unlink()
    assert "[1/1] fig02 done" in project.run_without_kernels().stderr
    assert (
        (project.figures_directory / "fig02.csv").read_text("utf-8-sig").startswith("new,mu\n1.5")
    )
    assert set(project.read_verdicts().values()) == {"reproduced"}


@pytest.mark.parametrize("interruption", ["Ctrl-C", "killed"])
def test_interrupted_run_leaves_no_kernel_and_resumes(
    blocking_project, wait_until, terminal, interruption
):
    process = blocking_project.start_cli_process("--jobs", "1")
    kernel_pid = blocking_project.wait_for_kernel_pid("fig02")
    wait_until((blocking_project.figures_directory / "fig01.csv").exists)
    wait_until(lambda: "fig01.double" in blocking_project.read_verdicts())
    if interruption == "Ctrl-C":
        terminal.send_ctrl_c(process)
    else:
        process.kill()
    output = process.communicate()[0]
    assert "Traceback" not in output
    assert process.returncode == 130 or interruption == "killed", output
    assert set(blocking_project.read_verdicts().values()) == {"reproduced"}
    wait_until(lambda: has_process_exited(kernel_pid))
    assert_results_intact_and_run_resumes(blocking_project)


POSIX_ONLY = pytest.mark.skipif(sys.platform == "win32", reason="requires POSIX signals")
LARGE_OUTPUT_SOURCE = """\
for _ in range(20):
    print("x" * 1_000_000)

# %%
Path("../flooding").touch()
while True:
    display(list(range(100)))"""


@POSIX_ONLY
@pytest.mark.parametrize("signal_name", ["SIGTERM", "SIGHUP"])
def test_signal_stops_notebook_with_large_outputs(project, tmp_path, wait_until, signal_name):
    project.add_notebook("fig02", LARGE_OUTPUT_SOURCE)
    temporary_directory = tmp_path / "tmp"
    temporary_directory.mkdir()
    previous_handler = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # pytest may be under nohup
    process = project.start_cli_process("fig02", TMPDIR=str(temporary_directory))
    signal.signal(signal.SIGHUP, previous_handler)
    try:
        kernel_pid = project.wait_for_kernel_pid("fig02")
        wait_until((project.root / "flooding").exists)
        process.send_signal(signal.Signals[signal_name])
        wait_until(lambda: process.poll() is not None)
    finally:
        process.kill()
    assert process.returncode == 130, process.stdout.read()
    assert has_process_exited(kernel_pid)
    assert not list(temporary_directory.iterdir())


@POSIX_ONLY
def test_sighup_stays_ignored_under_nohup(project, no_kernels):
    project.add_notebook("fig02", "import signal\nos.kill(os.getppid(), signal.SIGHUP)")
    previous_handler = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert project.run_cli("fig02").exit_code == 0
    finally:
        signal.signal(signal.SIGHUP, previous_handler)


def test_killed_kernel_fails_only_its_notebook(blocking_project):
    with ThreadPoolExecutor(1) as executor:
        executor.submit(
            lambda: psutil.Process(blocking_project.wait_for_kernel_pid("fig02")).kill()
        )
        result = blocking_project.run_cli()
    assert result.exit_code == 1
    assert "the kernel died" in result.stderr
    assert blocking_project.read_verdicts() == {
        "fig01.double": "reproduced",
        "fig02.double": "failed",
    }
    assert_results_intact_and_run_resumes(blocking_project)


def test_timeout_stops_notebook(blocking_project, wait_until):
    assert blocking_project.run_without_kernels("fig01").exit_code == 0
    result = blocking_project.run_cli("fig02", "--timeout", 2)
    assert result.exit_code == 1
    assert "timeout of 2 s" in result.stderr
    wait_until(lambda: not find_processes_by_cwd(blocking_project.notebook_directory))
    assert blocking_project.read_verdicts()["fig02.double"] == "failed"
    assert_results_intact_and_run_resumes(blocking_project)


@pytest.mark.parametrize(
    ("failing_file", "expected_verdict"), [("fig01.csv", "failed"), ("report.json", None)]
)
def test_full_disk_leaves_previous_files_intact(
    project, no_kernels, monkeypatch, failing_file, expected_verdict
):
    project.run_cli()
    snapshot_before = project.read_files()
    project.edit_file("fig01_topic.py", '"k": k', '"new": k')
    original_open = Path.open

    def open_or_raise_enospc(path, *arguments, **options):
        if path.name != f".{failing_file}.part":
            return original_open(path, *arguments, **options)
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_or_raise_enospc)
        result = project.run_cli()
    assert result.exit_code == 1
    assert "No space left on device" in result.stderr
    snapshot_after = project.read_files()
    assert snapshot_after.keys() == snapshot_before.keys()
    assert all(
        snapshot_after[Path(name)] == snapshot_before[Path(name)]
        for name in ("fig01.csv", "fig01.md")
    )
    if expected_verdict:
        assert project.read_verdicts() == {"fig01.double": expected_verdict}
    else:
        assert snapshot_after == snapshot_before
        assert "report.json could not be updated" in result.stderr
    assert project.run_cli().exit_code == 0
    assert (project.figures_directory / "fig01.csv").read_text("utf-8-sig").startswith("new")


def test_concurrent_runs_into_one_directory_are_serialized(project):
    project.add_notebook("fig02", BLOCKING_CELL_SOURCE)
    (project.root / "hang").touch()
    first_process = project.start_cli_process("fig02")
    project.wait_for_kernel_pid("fig02")
    second_process = project.start_cli_process()
    assert second_process.stdout.readline().startswith("Waiting for another run")
    (project.root / "hang").unlink()
    assert "[1/1] fig01 done" in second_process.communicate()[0]
    assert (first_process.wait(), second_process.returncode) == (0, 0)
    assert project.read_verdicts() == {"fig01.double": "reproduced", "fig02.double": "reproduced"}


def test_kernel_uses_current_interpreter_and_imports_user_modules(project, other_kernelspec):
    project.add_notebook("fig02", "import user_module")
    (project.notebook_directory / "user_module.py").touch()
    assert project.run_cli("fig02").exit_code == 0


def test_run_supports_ascii_locale_and_long_temporary_directory(project):
    temporary_directory = project.root / ("t" * 100)
    temporary_directory.mkdir()
    ascii_locale_variables = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert (
        "with \\u03bc"
        in project.start_cli_process("--list", **ascii_locale_variables).communicate()[0]
    )
    process = project.start_cli_process(
        "--out", "où {x}", TMPDIR=str(temporary_directory), **ascii_locale_variables
    )
    assert process.wait() == 0, process.stdout.read()
    assert "with μ" in (project.root / "où {x}/README.md").read_text("utf-8")
    assert not list(temporary_directory.iterdir())
