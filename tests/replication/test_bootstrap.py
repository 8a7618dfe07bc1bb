"""run_all.py's bootstrap on a Python that lacks the dependencies, with a stub project, offline."""

import ast
import errno
import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from types import SimpleNamespace

import pytest

from phasewaves.replication import environment, paths

STUB_CLI_SOURCE = """
import os, subprocess, sys, types
def parse_arguments(arguments):
    return types.SimpleNamespace(lab=False, test=False, book=False, list=False)
def main(root):
    import tinydep
    print("ran", tinydep.version, "in", sys.prefix, "with", sys.argv[1:])
    if "KERNEL" in os.environ:
        subprocess.run([sys.executable, "-c", os.environ["KERNEL"]])
    return 7
"""
# find-links is required to locate the packages. The others would break the installation.
PIP_CONFIG_TEMPLATE = """
[global]
find-links = {links}
target = {target}
[install]
dry-run = yes
"""


def make_wheel(directory, version):
    dist_info = f"tinydep-{version}.dist-info"
    with zipfile.ZipFile(directory / f"tinydep-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tinydep.py", f"version = {version}")
        wheel.writestr(
            f"{dist_info}/METADATA", f"Metadata-Version: 2.1\nName: tinydep\nVersion: {version}"
        )
        wheel.writestr(f"{dist_info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{dist_info}/RECORD", "tinydep.py,,")


@pytest.fixture
def project_root(tmp_path):
    """Return a stub project whose only dependency, tinydep, has wheels in `tmp_path`."""
    root_directory = tmp_path / "my {résumé}"
    package_directory = root_directory / "lib/phasewaves/replication"
    package_directory.mkdir(parents=True)
    (package_directory.parent / "__init__.py").touch()
    (package_directory / "cli.py").write_text(STUB_CLI_SOURCE)
    for module in (environment, paths):
        shutil.copy(module.__file__, package_directory)
    shutil.copy(Path(__file__).parents[2] / "run_all.py", root_directory)
    (root_directory / "requirements.txt").write_text("-e .\ntinydep==1\n")
    (root_directory / "pyproject.toml").write_text(
        '[project]\ndependencies = ["tinydep>=1"]\noptional-dependencies = {test = [], book = []}'
    )
    for version in (1, 2):
        make_wheel(tmp_path, version)
    return root_directory


def run_bootstrap(project_root, has_packages=True, **variables):
    """Run run_all.py from outside `project_root`; return its exit code and output.

    If `has_packages` is False, pip finds no packages, which simulates being offline.
    """
    base_variables = {
        name: value
        for name, value in os.environ.items()
        if name != "PYTHONPATH" and not name.startswith("PIP_")
    }
    pip_config_path = project_root.parent / "pip.conf"
    find_links_url = (project_root.parent if has_packages else project_root).as_uri()
    pip_config_path.write_text(
        PIP_CONFIG_TEMPLATE.format(links=find_links_url, target=project_root.parent / "pip-target"),
        "utf-8",
    )
    base_variables |= {"PIP_CONFIG_FILE": str(pip_config_path), "PIP_NO_INDEX": "1"}
    result = subprocess.run(
        [sys.executable, project_root / "run_all.py", "a b"],
        cwd=project_root.parent,
        env=base_variables | {"PYTHONUTF8": "1"} | variables,
        capture_output=True,
        encoding="utf-8",
    )
    return result.returncode, result.stdout + result.stderr


def test_bootstrap_repairs_incomplete_or_outdated_venv(project_root):
    venv_directory = project_root / ".venv"
    expected_output = f"ran 1 in {venv_directory} with ['a b']\n"
    (venv_directory / "bin").mkdir(parents=True)  # simulates interrupted creation of .venv
    exit_code, output = run_bootstrap(project_root, has_packages=False)
    assert exit_code == 1
    assert "tinydep" in output
    assert "network connection" in output
    assert not (venv_directory / "install-unfinished").exists()  # no partial installation
    assert "Traceback" not in output

    exit_code, output = run_bootstrap(
        project_root, PIP_PREFIX=str(project_root.parent / "pip-target"), PIP_USER="1"
    )
    assert exit_code == 7
    assert expected_output in output
    assert not (project_root.parent / "pip-target").exists()
    assert run_bootstrap(project_root, has_packages=False) == (7, expected_output)

    # PYTHONPATH shadows no pinned package, even in a kernel; user modules stay importable.
    module_directory = project_root.parent / "modules"
    module_directory.mkdir()
    (module_directory / "tinydep.py").write_text("version = 0")
    (module_directory / "user_module.py").touch()
    kernel_source = "import user_module, tinydep; print('a kernel has', tinydep.version)"
    output = run_bootstrap(project_root, PYTHONPATH=str(module_directory), KERNEL=kernel_source)[1]
    assert expected_output in output
    assert "a kernel has 1" in output

    next(venv_directory.rglob("tinydep.py")).unlink()
    assert f"Delete {venv_directory}" in run_bootstrap(project_root)[1]
    (venv_directory / "install-unfinished").touch()  # simulates pip interrupted while unpacking
    exit_code, output = run_bootstrap(project_root)
    assert expected_output in output

    (project_root / "requirements.txt").write_text("tinydep==2\n")
    exit_code, output = run_bootstrap(project_root)
    assert "ran 2" in output
    assert "no wheels" not in output

    # Version 3 has only a source distribution, which pip must not build.
    (project_root.parent / "tinydep-3.tar.gz").touch()
    (project_root / "requirements.txt").write_text("tinydep==3\n")
    exit_code, output = run_bootstrap(project_root)
    assert "have no wheels for this Python" in output
    assert "ran 2" in output
    assert "error" not in output.lower()
    assert "conflict" not in output
    assert run_bootstrap(project_root, has_packages=False) == (
        7,
        expected_output.replace("ran 1", "ran 2"),
    )

    next(venv_directory.rglob("tinydep-*/METADATA")).write_text(
        ""
    )  # simulates an interrupted write
    (project_root / "requirements.txt").write_text("tinydep==2\n")
    assert "ran 2" in run_bootstrap(project_root)[1]

    # No version of the package has a wheel for this platform.
    (project_root.parent / "tinydep-4-cp27-cp27m-win32.whl").touch()
    pyproject_path = project_root / "pyproject.toml"
    pyproject_path.write_text(pyproject_path.read_text().replace(">=1", ">=4"))
    exit_code, output = run_bootstrap(project_root)
    assert exit_code == 1
    assert "network" not in output
    assert "ERROR" not in output
    assert "version of tinydep has a wheel" in output
    assert sysconfig.get_platform() in output


@pytest.fixture
def run_all(project_root, monkeypatch):
    """Return the global namespace of the stub project's run_all.py."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    return SimpleNamespace(**runpy.run_path(str(project_root / "run_all.py")))


def test_run_all_parses_on_old_python_and_names_required_version(project_root):
    source = (project_root / "run_all.py").read_text()
    ast.parse(source, feature_version=(3, 8))
    version_check_source = source[: source.index("ROOT =")]
    old_python_source = f"import sys; sys.version_info = (3, 11); exec({version_check_source!r})"
    result = subprocess.run(
        [sys.executable, "-c", old_python_source], capture_output=True, text=True
    )
    assert result.returncode == 1
    assert "needs Python 3.15 or later" in result.stderr


def test_is_venv_usable_rejects_older_python(run_all):
    subprocess.check_call([sys.executable, "-m", "venv", "--without-pip", run_all.VENV])
    assert run_all.is_venv_usable()
    site_packages = Path(run_all.find_site_packages()[0])
    (site_packages / "old.pth").write_text("import sys; sys.version_info = (3, 11, 7)")
    assert not run_all.is_venv_usable()


@pytest.mark.parametrize("library_directory", ["lib", "lib64"])
def test_is_installed_checks_both_bounds_and_damaged_metadata(run_all, library_directory):
    dist_info = run_all.VENV / library_directory / "python3.15/site-packages/tinydep-2.0.dist-info"
    dist_info.mkdir(parents=True)
    search_path = run_all.find_site_packages()
    assert not run_all.is_installed("tinydep>=1", search_path)
    (dist_info / "METADATA").touch()
    assert not run_all.is_installed("tinydep>=1", search_path)
    (dist_info / "METADATA").write_text("Name: tinydep\nVersion: 2.0")
    requirements = {"tinydep>=2", "tinydep>=2.1", "tinydep>=1,<2", "tinydep>=1,<3"}
    assert run_all.find_missing(requirements, search_path) == {"tinydep>=2.1", "tinydep>=1,<2"}


def test_lock_venv_excludes_other_process_on_nfs(run_all, monkeypatch):
    fcntl = pytest.importorskip("fcntl", reason="requires POSIX file locks")
    monkeypatch.setattr(fcntl, "flock", fcntl.lockf)  # NFS emulates flock with lockf
    try_lock_source = (
        "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'a'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    )
    with run_all.lock_venv():
        command = [sys.executable, "-c", try_lock_source, f"{run_all.VENV}.lock"]
        assert subprocess.run(command, capture_output=True).returncode == 1


def test_lock_venv_continues_without_lock_support(run_all, monkeypatch):
    def raise_enolck(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", raise_enolck)
    with run_all.lock_venv():
        assert Path(f"{run_all.VENV}.lock").exists()


def test_lock_venv_blocks_until_released(run_all):
    def acquire_lock():
        with run_all.lock_venv():
            return "acquired"

    with ThreadPoolExecutor(1) as executor, run_all.lock_venv():
        future = executor.submit(acquire_lock)
        assert wait([future], timeout=0.3).not_done
    assert future.result() == "acquired"


def test_run_tests_runs_every_tool_and_reports_any_failure(run_all, monkeypatch, capsys):
    called_tools = []

    def simulate_ruff_failure(command, **_):
        called_tools.append(command[2])
        return 1 if command[2:4] == ["ruff", "check"] else 0

    monkeypatch.setattr(subprocess, "call", simulate_ruff_failure)
    assert run_all.run_tests(2) == 1
    assert called_tools == ["ruff", "ruff", "mypy", "pytest"]
    assert capsys.readouterr().err == "FAILED: ruff check .\n"


def test_bootstrap_reports_path_separator_in_project_path(project_root):
    exit_code, output = run_bootstrap(
        project_root.rename(project_root.with_name(f"a{os.pathsep}b"))
    )
    assert exit_code == 1
    assert "PATH separator" in output


def test_bootstrap_installs_nothing_when_dependencies_are_present(project_root):
    exit_code, output = run_bootstrap(
        project_root, PYTHONPATH=str(project_root.parent / "tinydep-2-py3-none-any.whl")
    )
    assert (exit_code, output) == (7, f"ran 2 in {sys.prefix} with ['a b']\n")
    assert not (project_root / ".venv").exists()
