"""User settings do not affect results, and standard tools can import the library."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from phasewaves.replication import environment, lab, paths

REPOSITORY_ROOT = Path(__file__).parents[2]
FIGURE_CELL_SOURCE = """\
import matplotlib.pyplot as plt
plt.figure(figsize=(1, 1)).gca()
plt.show()
import warnings
warnings.warn("Hidden by default.", ImportWarning, stacklevel=1)"""


@pytest.fixture
def custom_user_variables(tmp_path):
    """Return variables for an unwritable home, SVG output in IPython, and extra warnings."""
    profile_directory = tmp_path / "ipython/profile_default"
    profile_directory.mkdir(parents=True)
    (profile_directory / "ipython_config.py").write_text("c.InlineBackend.figure_formats = ['svg']")
    (tmp_path / "startup.py").write_text("pi = print = None")
    return {
        **dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], os.devnull),
        "MPLCONFIGDIR": "",
        "IPYTHONDIR": str(profile_directory.parent),
        "PYTHONSTARTUP": str(tmp_path / "startup.py"),
        "PYTHONWARNINGS": "always::ImportWarning",
    }


def test_stored_outputs_and_nbval_ignore_user_settings(project, custom_user_variables):
    project.add_notebook("fig02", FIGURE_CELL_SOURCE)
    ipynb_path = project.notebook_directory / "fig02_topic.ipynb"
    assert project.run_cli("fig02", "--update-notebooks").exit_code == 0
    expected_content = ipynb_path.read_bytes()
    assert b"image/png" in expected_content
    assert b"stderr" not in expected_content
    process = project.start_cli_process("fig02", "--update-notebooks", **custom_user_variables)
    assert process.wait() == 0, process.stdout.read()
    assert ipynb_path.read_bytes() == expected_content

    shutil.copy(REPOSITORY_ROOT / "conftest.py", project.root)
    (project.root / "test_signal.py").write_text(
        "import signal\ndef test(): assert signal.getsignal(signal.SIGINT) != signal.SIG_IGN"
    )
    # nbval must still detect a mismatch: one stored output is modified in this copy.
    ipynb_path.with_name("changed.ipynb").write_bytes(
        expected_content.replace(b"**reproduced**", b"**ours**")
    )
    ignore_sigint_source = "import signal, pytest; signal.signal(signal.SIGINT, signal.SIG_IGN)"
    nbval_result = subprocess.run(
        [
            sys.executable,
            "-c",
            f"{ignore_sigint_source}; exit(pytest.main())",
            "--nbval",
            "--nbval-current-env",
        ],
        env=environment.build_user_environment() | custom_user_variables,
        capture_output=True,
        errors="replace",
    )
    assert "1 failed, 10 passed" in nbval_result.stdout, nbval_result.stdout
    assert re.search(r"FAILED \S*changed.ipynb", nbval_result.stdout)
    assert "outputs differ" in nbval_result.stdout


def test_pytest_timeout_is_configured(pytestconfig):
    assert float(pytestconfig.getini("timeout")) > 0


@pytest.mark.skipif(sys.platform == "win32", reason="requires POSIX file names")
def test_kernel_imports_checkout_from_path_with_colon(project, checkout):
    renamed_checkout = checkout.rename(checkout.with_name("a:b"))
    shutil.rmtree(renamed_checkout / "notebooks")
    project.add_notebook(
        "fig02", "Path('../found').write_text(str(Path(phasewaves.__file__).resolve()))"
    )
    shutil.copytree(project.notebook_directory, renamed_checkout / "notebooks")
    subprocess.run([sys.executable, renamed_checkout / "run_all.py", "fig02"], check=True)
    assert (renamed_checkout / "found").read_text() == str(
        renamed_checkout / "lib/phasewaves/__init__.py"
    )


@pytest.mark.parametrize(("user_thread_count", "expected_thread_count"), [(None, "1"), ("4", "4")])
def test_start_jupyterlab_defaults_to_one_blas_thread(
    project, monkeypatch, user_thread_count, expected_thread_count
):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    if user_thread_count:
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", user_thread_count)
    monkeypatch.setattr(os, "execve", lambda *arguments: sys.exit(arguments[2]))
    monkeypatch.setattr(subprocess, "call", lambda _, env: sys.exit(env))  # on Windows
    with pytest.raises(SystemExit) as exit_info:
        lab.start_jupyterlab(paths.Workspace(project.root))
    assert exit_info.value.code["OPENBLAS_NUM_THREADS"] == expected_thread_count


def test_requirements_txt_installs_library_and_jupyter_config(checkout, tmp_path, pip_install):
    venv_directory = tmp_path / "environment"
    lines = (REPOSITORY_ROOT / "requirements.txt").read_text("utf-8").splitlines()
    (checkout / "unpinned.txt").write_text("\n".join(line for line in lines if "==" not in line))
    installed = pip_install(venv_directory, "-r", "unpinned.txt", cwd=checkout)
    imported_path = subprocess.check_output(
        [
            installed.scripts_directory / "python",
            "-c",
            "import phasewaves; print(phasewaves.__file__)",
        ],
        cwd=tmp_path,
        env=installed.variables,
        text=True,
    )
    assert imported_path.strip() == str(checkout / "lib/phasewaves/__init__.py")
    assert (venv_directory / "etc/jupyter/jupyter_server_config.d/phasewaves.json").is_file()
