"""The installed `phasewaves` command, from a wheel and from a git URL, in an empty directory."""

import json
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

SERVER_EXTENSION_CONFIG = "etc/jupyter/jupyter_server_config.d/phasewaves.json"


def build_wheel(checkout):
    return next(WheelBuilder(str(checkout)).build(versions=["standard"]))


def read_modification_times(directory):
    return {path: path.stat().st_mtime_ns for path in directory.rglob("*") if path.is_file()}


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_install_from_git_url_matches_wheel_contents(checkout, tmp_path, pip_install):
    git_command = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    git_command += ["-c", "core.compression=0", "-c", "core.autocrlf=false"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
        subprocess.run([*git_command, *arguments], cwd=checkout, check=True)
    installed = pip_install(tmp_path / "venv", f"git+{checkout.as_uri()}", cwd=tmp_path)
    installed_paths = read_modification_times(installed.site_packages / "phasewaves")
    installed_contents = {
        path.relative_to(installed.site_packages).as_posix(): path.read_bytes()
        for path in installed_paths
    }
    with zipfile.ZipFile(build_wheel(checkout)) as wheel_archive:
        assert installed_contents == {
            name: wheel_archive.read(name)
            for name in wheel_archive.namelist()
            if name.startswith("phasewaves/")
        }
    assert (tmp_path / "venv" / SERVER_EXTENSION_CONFIG).is_file()
    assert shutil.which("phasewaves", path=installed.scripts_directory)


def test_installed_command_runs_in_empty_directory(
    checkout, tmp_path, jupyterlab_server, pip_install, run_checked
):
    venv_directory = tmp_path / "venv"
    working_directory = tmp_path / "empty"
    working_directory.mkdir()
    installed = pip_install(venv_directory, build_wheel(checkout), cwd=tmp_path)
    package_directory = installed.site_packages / "phasewaves"
    command = installed.scripts_directory / "phasewaves"
    assert (venv_directory / SERVER_EXTENSION_CONFIG).is_file()

    # Root ignores permissions, so a regular file named __pycache__ blocks bytecode writes instead.
    for directory in {path.parent for path in package_directory.rglob("*.py")}:
        (directory / "__pycache__").touch()
    initial_times = read_modification_times(package_directory)
    run_checked([command, "fig13"], cwd=working_directory, env=installed.variables)
    assert read_modification_times(package_directory) == initial_times
    assert (working_directory / "figures/fig13.png").is_file()
    claims = json.loads((working_directory / "figures/report.json").read_bytes())["claims"]
    assert "reproduced" in {row["verdict"] for row in claims}

    user_script = working_directory / "notebooks/fig13_leftward_wave.py"
    user_script.parent.mkdir()
    user_script.write_text("# %%\nedited = True\n")
    with jupyterlab_server([command], working_directory):
        assert user_script.read_text() == "# %%\nedited = True\n"
    bundled_names = {path.name for path in Path(checkout, "notebooks").glob("*.*")}
    assert {path.name for path in user_script.parent.iterdir()} >= bundled_names
