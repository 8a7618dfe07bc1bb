"""Temporary projects with minimal notebooks, for testing the runner without the numerics."""

import contextlib
import http.client
import json
import os
import shutil
import signal
import site
import socket
import subprocess
import sys
import sysconfig
import time
import venv
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import psutil
import pytest

from phasewaves.replication import cli, dependencies, environment
from phasewaves.replication.claims.verdicts import hash_parameters
from phasewaves.replication.files import read_json
from phasewaves.replication.runner import execution

REPOSITORY_ROOT = Path(__file__).parents[2]
WAIT_TIMEOUT_SECONDS = 240  # for operations that take a few seconds on an idle machine

SCRIPT_TEMPLATE = """\
# %% [markdown]
# # Title of {name}, with μ

# %%
import os
import time
from math import pi
from pathlib import Path

import phasewaves
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.5  # coupling
mu = 2 * pi - 2.7
times = [0, 20, 40]

# %%
record = Record("{name}", k=k, mu=mu, times=times)
Path("../{name}.pid").write_text(str(os.getpid()))
record.table([{{"k": k, "mu": mu}}], caption="A table.")

# %%
{body}

# %%
record.check(double=2 * k)
"""

CLAIMS_TABLE_TEMPLATE = """
[{name}]
parameters = "{parameter_hash}"
cost = {cost}

[{name}.double]
statement = "Twice k is 3."
paper = 3
stored = 3
"""


@dataclass
class CliResult:
    """The exit code and captured output of one command-line invocation."""

    exit_code: int
    stdout: str
    stderr: str


class Terminal:
    """Starts a process in its own session or console, so Ctrl-C also reaches its children."""

    WINDOWS_CTRL_C_SCRIPT = """\
import ctypes, sys
kernel32 = ctypes.windll.kernel32
kernel32.FreeConsole()
assert kernel32.AttachConsole(int(sys.argv[1]))
kernel32.SetConsoleCtrlHandler(None, True)
assert kernel32.GenerateConsoleCtrlEvent(0, 0)
"""

    @staticmethod
    def start_process(command, **options):
        if sys.platform == "win32":
            return subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW, **options)
        return subprocess.Popen(command, start_new_session=True, **options)

    @classmethod
    def send_ctrl_c(cls, process):
        if sys.platform == "win32":
            subprocess.run(
                [sys.executable, "-c", cls.WINDOWS_CTRL_C_SCRIPT, str(process.pid)], check=True
            )
        else:
            os.killpg(process.pid, signal.SIGINT)


def execute_as_script(document, overrides, directory, variables, *_):
    """Execute the code cells of `document` in a Python subprocess, without a kernel.

    This is ten times faster, and suffices for tests of how results are stored.
    """
    assert not overrides
    source = "\n".join(cell.source for cell in document.cells if cell.cell_type == "code")
    tracking_source = (
        f"import {dependencies.__name__} as dependencies; dependencies.start_tracking()"
    )
    command = [sys.executable, "-c", f"{tracking_source}\n{source}"]
    completed = subprocess.run(command, cwd=directory, env=variables, capture_output=True)
    if completed.returncode:
        raise execution.NotebookError(completed.stderr.decode(), "")
    return document


class Project:
    """A temporary workspace, whose directory name requires shell quoting."""

    def __init__(self, root, capsys):
        self.root = root
        self._capsys = capsys
        self.notebook_directory = root / "notebooks"
        self.figures_directory = root / "figures"
        self.notebook_directory.mkdir(parents=True)
        shutil.copy(REPOSITORY_ROOT / "notebooks/jupytext.toml", self.notebook_directory)

    def add_notebook(self, name, body="pass", cost=1):
        """Add notebook `name` with the extra cell `body`, and its table in claims.toml."""
        script_path = self.notebook_directory / f"{name}_topic.py"
        script_path.write_text(SCRIPT_TEMPLATE.format(name=name, body=body), encoding="utf-8")
        parameter_hash = hash_parameters({"k": 1.5, "mu": 3.583185307179586, "times": [0, 20, 40]})
        with (self.notebook_directory / "claims.toml").open("a", encoding="utf-8") as claims_file:
            claims_file.write(
                CLAIMS_TABLE_TEMPLATE.format(name=name, parameter_hash=parameter_hash, cost=cost)
            )

    def edit_file(self, file_name, old_text, new_text):
        """Replace `old_text` with `new_text` in `file_name`, relative to notebooks/."""
        path = self.notebook_directory / file_name
        text = path.read_text(encoding="utf-8")
        assert old_text in text
        path.write_text(text.replace(old_text, new_text), encoding="utf-8")

    def run_cli(self, *arguments):
        """Run the CLI with `arguments` in this process, to avoid reimporting Jupyter."""
        try:
            exit_code = cli.main([str(argument) for argument in arguments], self.root)
        except SystemExit as exit_request:
            exit_code = exit_request.code
        return CliResult(exit_code, *self._capsys.readouterr())

    def run_without_kernels(self, *arguments):
        with patch.object(execution, "execute_notebook", execute_as_script):
            return self.run_cli(*arguments)

    def start_cli_process(self, *arguments, **variables):
        return Terminal.start_process(
            [sys.executable, "-m", "phasewaves", *arguments],
            cwd=self.root,
            env=environment.build_user_environment() | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )

    def read_report(self, directory="figures"):
        return json.loads((self.root / directory / "report.json").read_bytes())

    def read_verdicts(self, directory="figures"):
        return {row["id"]: row["verdict"] for row in self.read_report(directory)["claims"]}

    def read_files(self, directory="figures"):
        """Return the file contents in `directory` by path, excluding the runner's state."""
        base_directory = self.root / directory
        file_paths = (
            path
            for path in base_directory.rglob("*")
            if path.is_file() and ".phasewaves" not in path.parts
        )
        return {path.relative_to(base_directory): path.read_bytes() for path in file_paths}

    def wait_for_kernel_pid(self, name):
        """Wait until notebook `name` is running, and return its kernel's process ID."""
        path = self.root / f"{name}.pid"
        wait_until(lambda: path.exists() and path.read_text())
        pid = int(path.read_text())
        path.unlink()
        return pid


def wait_until(condition):
    deadline = time.monotonic() + WAIT_TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"{condition} timed out after {WAIT_TIMEOUT_SECONDS} s"
        time.sleep(0.05)


@pytest.fixture(name="wait_until")
def provide_wait_until():
    return wait_until


def run_checked(command, **options):
    """Run `command` and assert that its exit code is 0.

    Output is piped because under Wine, Python cannot write to a pytest worker's stdout.
    """
    completed = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)
    assert completed.returncode == 0, completed.stdout.decode(errors="replace")


@pytest.fixture(name="run_checked")
def provide_run_checked():
    return run_checked


@pytest.fixture
def terminal():
    return Terminal


@pytest.fixture(scope="session")
def pip_install():
    """Return a function that runs `pip install` offline in a new virtual environment."""

    def install_into_venv(venv_directory, *arguments, cwd):
        """Install `arguments` into `venv_directory`, reusing this interpreter's dependencies."""
        venv.create(venv_directory, symlinks=sys.platform != "win32")
        venv_paths = sysconfig.get_paths(
            "venv", {"base": venv_directory, "platbase": venv_directory}
        )
        scripts_directory = Path(venv_paths["scripts"])
        site_packages = Path(venv_paths["purelib"])
        bundled_pip_wheels = Path(sysconfig.get_path("stdlib")).glob("ensurepip/_bundled/pip-*.whl")
        inherited_paths = [
            *site.getsitepackages(),
            *map(str, bundled_pip_wheels),
        ]  # this venv may lack pip
        (site_packages / "dependencies.pth").write_text("\n".join(inherited_paths))
        variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        offline_flags = [
            "--no-deps",
            "--no-index",
            "--no-build-isolation",
            "--no-compile",
            "-q",
            "-I",
        ]
        command = [scripts_directory / "python", "-m", "pip", "install", *offline_flags, *arguments]
        run_checked(command, cwd=cwd, env=variables)
        return SimpleNamespace(
            scripts_directory=scripts_directory, site_packages=site_packages, variables=variables
        )

    return install_into_venv


@pytest.fixture
def project(tmp_path, capsys, monkeypatch):
    new_project = Project(tmp_path / "my {résumé} $HOME", capsys)
    new_project.add_notebook("fig01")
    monkeypatch.chdir(new_project.root)
    return new_project


@pytest.fixture
def no_kernels(monkeypatch):
    monkeypatch.setattr(execution, "execute_notebook", execute_as_script)


@pytest.fixture
def checkout(tmp_path):
    """Return a temporary copy of the project's sources, to edit or to install."""
    checkout_directory = tmp_path / "checkout"
    for directory in ("lib", "notebooks"):
        shutil.copytree(
            REPOSITORY_ROOT / directory,
            checkout_directory / directory,
            ignore=shutil.ignore_patterns(".*"),
        )
    for file_name in (
        "run_all.py",
        "pyproject.toml",
        "README.md",
        "LICENSE",
        ".gitignore",
        "conftest.py",
    ):
        shutil.copy(REPOSITORY_ROOT / file_name, checkout_directory)
    return checkout_directory


@pytest.fixture
def other_kernelspec(tmp_path, monkeypatch):
    """Install a user-level python3 kernelspec whose interpreter does not exist."""
    kernelspec_path = tmp_path / "jupyter/kernels/python3/kernel.json"
    kernelspec_path.parent.mkdir(parents=True)
    argv = [str(tmp_path / "no-python"), "{connection_file}"]
    kernelspec_path.write_text(
        json.dumps({"argv": argv, "display_name": "Other", "language": "python"})
    )
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))


@pytest.fixture
def browser(tmp_path):
    """Yield a headless Chromium context, restricted to loopback and a temporary home."""
    from playwright.sync_api import expect, sync_playwright

    if not (executable_path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("the browser tests need chromium")
    expect.set_options(timeout=WAIT_TIMEOUT_SECONDS * 1000)
    flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    home_variables = dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"], str(tmp_path))
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=executable_path, args=flags, env=os.environ | home_variables
        )
        context = chromium.new_context(viewport={"width": 1300, "height": 1000})
        context.set_default_timeout(WAIT_TIMEOUT_SECONDS * 1000)
        yield context
        chromium.close()


@pytest.fixture
def jupyterlab_server(tmp_path):
    """Return a context manager that runs a command with --lab on loopback and yields its URL."""

    @contextlib.contextmanager
    def serve_jupyterlab(command, directory):
        with socket.create_server(("127.0.0.1", 0)) as probe_socket:
            port = probe_socket.getsockname()[1]
        jupyter_home = tmp_path / "jupyter-home"
        token = os.urandom(16).hex()
        jupyter_home.mkdir(exist_ok=True)
        lab_settings = {"extension_manager": "readonly", "expose_app_in_browser": True}
        server_settings = {"ServerApp": {"ip": "127.0.0.1"}, "LabApp": lab_settings}
        (jupyter_home / "jupyter_server_config.json").write_text(json.dumps(server_settings))
        directory_variables = [
            "JUPYTER_CONFIG_DIR",
            "JUPYTER_DATA_DIR",
            "JUPYTER_RUNTIME_DIR",
            "IPYTHONDIR",
        ]
        variables = os.environ | dict.fromkeys(directory_variables, str(jupyter_home))
        variables |= {"JUPYTER_PORT": str(port), "JUPYTER_TOKEN": token, "BROWSER": "true"}
        variables.pop("PYTHONPATH", None)
        command = [*command, "--lab"]  # stdout cannot fill the pipe: logs go to stderr
        server = subprocess.Popen(command, cwd=directory, env=variables, stdout=subprocess.PIPE)

        def read_server_port():
            """Return the server's actual port: another test may have bound the requested one."""
            assert server.poll() is None, "JupyterLab has stopped"
            return next(
                (read_json(path).get("port") for path in jupyter_home.glob("jpserver*.json")), None
            )

        def is_server_responding():
            """Return True if the server responds to an HTTP request.

            Jupyter records its port before it listens, and hangs if it is terminated in between.
            """
            connection = http.client.HTTPConnection(
                "127.0.0.1", read_server_port(), timeout=WAIT_TIMEOUT_SECONDS
            )
            with contextlib.closing(connection), contextlib.suppress(ConnectionError):
                connection.request("GET", "/api")
                return connection.getresponse().status == 200

        try:
            wait_until(read_server_port)
            wait_until(is_server_responding)
            yield f"http://127.0.0.1:{read_server_port()}/?token={token}"
        finally:
            if sys.platform == "win32":  # JupyterLab is a child process of the command there
                for child in psutil.Process(server.pid).children(recursive=True):
                    with contextlib.suppress(psutil.Error):
                        child.kill()
            server.terminate()
            server.wait(60)
            server.stdout.close()

    return serve_jupyterlab
