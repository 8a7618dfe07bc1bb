"""Failure modes of Windows and macOS, simulated so that they run on any platform."""

import errno
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from jupyter_client.provisioning import LocalProvisioner

from phasewaves.replication import environment

BARRIER_CELL_SOURCE = 'while len(list(Path("..").glob("*.pid"))) < 3:\n    time.sleep(0.01)'


@pytest.mark.parametrize(("crash_count", "expected_exit_code"), [(2, 0), (3, 1)])
def test_kernel_start_is_attempted_three_times(
    project, monkeypatch, crash_count, expected_exit_code
):
    original_launch = LocalProvisioner.launch_kernel
    crashing_commands = [[sys.executable, "-S", "-c", "pass"]] * crash_count

    async def launch_crashing_kernels_first(self, command, **options):
        return await original_launch(
            self, crashing_commands.pop() if crashing_commands else command, **options
        )

    monkeypatch.setattr(LocalProvisioner, "launch_kernel", launch_crashing_kernels_first)
    result = project.run_cli()
    assert (result.exit_code, crashing_commands) == (expected_exit_code, [])
    assert ("its kernel did not start" in result.stderr) == bool(expected_exit_code)


def test_locked_output_file_is_reported_without_partial_writes(project, no_kernels, monkeypatch):
    project.run_cli()
    snapshot_before = project.read_files()
    original_replace = Path.replace
    project.edit_file("fig01_topic.py", '"k": k', '"new": k')

    def replace_or_deny_access(temporary_path, path):
        if path.name == "fig01.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return original_replace(temporary_path, path)

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", replace_or_deny_access)
    with (project.figures_directory / "fig01.csv").open():
        result = project.run_cli()
    assert result.exit_code == 1
    assert f"{Path('figures/fig01.csv')}: " in result.stderr
    assert "close it" in result.stderr
    snapshot_after = project.read_files()
    assert snapshot_after.keys() == snapshot_before.keys()
    assert all(
        snapshot_after[Path(name)] == snapshot_before[Path(name)]
        for name in ("fig01.csv", "fig01.md")
    )


def test_exec_process_on_windows_leaves_ctrl_c_to_child(terminal):
    child_source = (
        "import signal, sys, time\nsignal.signal(signal.SIGINT, lambda *_: sys.exit(130))\n"
    )
    child_source += "print('ready', flush=True)\nwhile True: time.sleep(0.01)"
    parent_source = "import os, sys\nfrom phasewaves.replication import environment\n"
    parent_source += (
        "sys.platform = 'win32'\nsys.exit(environment.exec_process(sys.argv[1:], os.environ))"
    )
    command = [sys.executable, "-c", parent_source, sys.executable, "-c", child_source]
    process = terminal.start_process(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    assert process.stdout.readline() == "ready\n"
    terminal.send_ctrl_c(process)
    assert (process.communicate()[1], process.returncode) == ("", 130)


@pytest.fixture
def resource_module():
    module = pytest.importorskip("resource", reason="requires POSIX resource limits")
    limits = module.getrlimit(module.RLIMIT_NOFILE)
    original_setrlimit = module.setrlimit
    yield module
    original_setrlimit(module.RLIMIT_NOFILE, limits)


def test_runner_raises_low_open_file_limit(project, resource_module):
    for name in ("fig02", "fig03"):
        project.add_notebook(name, BARRIER_CELL_SOURCE)
    hard_limit = resource_module.getrlimit(resource_module.RLIMIT_NOFILE)[1]
    resource_module.setrlimit(
        resource_module.RLIMIT_NOFILE, (psutil.Process().num_fds() + 30, hard_limit)
    )
    result = project.run_cli("--jobs", 3, "--timeout", 240)
    assert result.exit_code == 0, result.stderr


@pytest.mark.parametrize(
    ("soft_limit", "max_limit", "expected_kernel_count"), [(256, 256, 5), (64, 64, 1), (64, 200, 3)]
)
def test_raise_open_file_limit_reduces_kernel_count_when_capped(
    resource_module, monkeypatch, soft_limit, max_limit, expected_kernel_count
):
    def set_limit_or_raise(_, limits):
        if limits[0] > max_limit:
            raise ValueError("not allowed to raise the limit")

    monkeypatch.setattr(resource_module, "setrlimit", set_limit_or_raise)
    monkeypatch.setattr(
        resource_module, "getrlimit", lambda _: (soft_limit, resource_module.RLIM_INFINITY)
    )
    assert environment.raise_open_file_limit(8) == expected_kernel_count
