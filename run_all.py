#!/usr/bin/env python3
"""Regenerate the paper's figures and check its claims: `python run_all.py --help` says more.

It needs the standard library alone. If the interpreter that starts it lacks the
dependencies, it builds .venv beside itself from the pins in requirements.txt and goes on there.
"""

import sys

if sys.version_info < (3, 15):
    sys.exit(
        "phasewaves needs Python 3.15 or later; this is " + sys.version.split()[0] + ". "
        "Start run_all.py with a newer Python, such as python3.15."
    )

import ast
import errno
import os
import re
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import tomllib

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
VENV_PYTHON = VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
PIP = [str(VENV_PYTHON), "-I", "-m", "pip"]
INSTALLED_PINS = VENV / "installed-pins.txt"
UNFINISHED_MARKER = VENV / "install-unfinished"

# pip's settings that say how to reach packages and which to trust. The others, such as `target`,
# `user` and `no-deps`, would change what goes where.
PIP_ACCESS_PATTERN = (
    r"(?i)PIP_((extra.)?index.url|pypi.url|no.index|find.links|proxy|(client.)?cert|trusted.host"
    r"|(default.)?timeout|(resume.)?retries|(no.)?cache.dir|keyring.provider|no.input"
    r"|use.feature|use.deprecated|require.hashes|uploaded.prior.to|config.file)"
)
# Fails unless .venv is a virtual environment of a supported Python, and was built for that Python.
VENV_PROBE = """
import os, site, sys
assert sys.prefix != sys.base_prefix and sys.version_info >= (3, 15)
assert any(map(os.path.isdir, site.getsitepackages()))
"""

sys.path.insert(0, str(ROOT / "lib"))
from phasewaves.replication import cli, environment  # noqa: E402


def read_requirements(modes: dict[str, bool]) -> set[str]:
    """Return pyproject.toml's requirements for `modes`. A plain run does without JupyterLab."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = project["dependencies"]
    for extra in ("book", "test"):
        if modes[extra] or modes["test"]:
            requirements += project["optional-dependencies"][extra]
    needs_jupyterlab = modes["lab"] or modes["test"]
    return {item for item in requirements if needs_jupyterlab or "jupyterlab" not in item}


def parse_version(version: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", version)))


def is_installed(requirement: str, search_path: list[str]) -> bool:
    """Return True if `search_path` satisfies `name>=version` or `name>=version,<version`."""
    name, lower_bound, *upper_bounds = re.split(">=|,<", requirement)
    with suppress(StopIteration, FileNotFoundError, KeyError):  # absent, or its METADATA is damaged
        distribution = next(iter(metadata.distributions(name=name, path=search_path)))
        version = parse_version(distribution.version)
        is_below_bound = all(version < parse_version(bound) for bound in upper_bounds)
        return version >= parse_version(lower_bound) and is_below_bound
    return False


def find_missing(requirements: set[str], search_path: list[str]) -> set[str]:
    """Return the `requirements` that `search_path` does not satisfy."""
    return {item for item in requirements if not is_installed(item, search_path)}


def find_site_packages() -> list[str]:
    """Return the package directories of .venv. Fedora and others have both lib and lib64."""
    directories = [*VENV.glob("Lib/site-packages"), *VENV.glob("lib*/*/site-packages")]
    return sorted({str(directory.resolve()) for directory in directories})


def find_damaged_metadata() -> list[Path]:
    """Return the .dist-info directories in .venv that an interrupted pip left incomplete."""
    return [
        dist_info
        for directory in find_site_packages()
        for dist_info in Path(directory).glob("*.dist-info")
        if not all(
            path.is_file() and path.stat().st_size
            for path in (dist_info / "METADATA", dist_info / "RECORD")
        )
    ]


@contextmanager
def lock_venv() -> Iterator[None]:
    """Make a second set-up wait, where the directory is writable and its file system has locks."""
    with ExitStack() as stack:
        with suppress(OSError):
            stream = stack.enter_context(open(f"{VENV}.lock", "ab"))  # NFS needs it writable
            if UNFINISHED_MARKER.exists():
                print(f"Waiting for any other run that is setting up {VENV}.", flush=True)
            lock_file(stream.fileno())
        yield


def lock_file(descriptor: int) -> None:
    """Wait for the lock on `descriptor`, which lasts until the file is closed."""
    if sys.platform == "win32":
        import msvcrt

        while True:
            try:
                return msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
            except OSError as error:
                if error.errno != errno.EDEADLOCK:  # which means only that ten seconds have passed
                    raise
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX)


def is_venv_usable() -> bool:
    with suppress(OSError):
        probe = subprocess.run([VENV_PYTHON, "-I", "-c", VENV_PROBE], capture_output=True)
        return probe.returncode == 0
    return False


def prepare_venv(requirements: set[str]) -> None:
    """Make .venv satisfy `requirements`, whatever state an earlier attempt left it in."""
    pins = (ROOT / "requirements.txt").read_bytes()
    for dist_info in find_damaged_metadata():  # pip can neither use nor uninstall these
        UNFINISHED_MARKER.touch()
        shutil.rmtree(dist_info)
    is_usable = is_venv_usable()
    has_other_pins = INSTALLED_PINS.exists() and INSTALLED_PINS.read_bytes() != pins
    is_outdated = UNFINISHED_MARKER.exists() or has_other_pins
    if is_usable and not is_outdated and not find_missing(requirements, find_site_packages()):
        return
    print(f"Setting up {VENV}, which takes a minute or two.", flush=True)
    if not is_usable:  # venv itself reports a colon in the path, or Debian's missing python3-venv
        subprocess.check_call([sys.executable, "-m", "venv", "--clear", VENV])
    elif not is_installed("pip>=0", find_site_packages()):
        subprocess.check_call([VENV_PYTHON, "-I", "-m", "ensurepip"])
    # pip takes no `-e .` among constraints.
    (VENV / "constraints.txt").write_bytes(re.sub(rb"(?m)^-e .*", b"", pins))
    # What .venv already has for other commands is brought to the pins too.
    declared = read_requirements({"test": True, "book": True, "lab": True})
    installed = declared - find_missing(declared, find_site_packages())
    install_requirements(sorted(installed | requirements))
    # So that any tool started from .venv finds phasewaves, and Jupyter its server extension.
    for directory in find_site_packages():
        library_path = (ROOT / "lib").relative_to(directory, walk_up=True)
        Path(directory, "phasewaves.pth").write_text(str(library_path), "utf-8")
    for settings in ROOT.glob("lib/*/*/jupyter/jupyter_server_config.d"):
        shutil.copytree(settings, VENV / "etc/jupyter" / settings.name, dirs_exist_ok=True)
    INSTALLED_PINS.write_bytes(pins)


@cache
def build_pip_environment() -> dict[str, str]:
    """Return os.environ with only the pip settings that match PIP_ACCESS_PATTERN."""
    variables = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PIP_") or re.fullmatch(PIP_ACCESS_PATTERN, name)
    }
    settings = subprocess.check_output([*PIP, "config", "list"], env=variables, encoding="utf-8")
    for section in ("install", "global"):  # a variable takes precedence, and then these in turn
        for key, value in re.findall(rf"(?m)^{section}\.([\w-]+)=(.+)", settings):
            name = "PIP_" + key.upper().replace("-", "_")
            if re.fullmatch(PIP_ACCESS_PATTERN, name):
                variables.setdefault(name, ast.literal_eval(value))
    return variables | {"PIP_CONFIG_FILE": os.devnull, "PIP_DISABLE_PIP_VERSION_CHECK": "1"}


def run_pip_install(*arguments: str) -> subprocess.CompletedProcess[str]:
    """Run `pip install` with `arguments`, show its progress, and return all its output."""
    command = [*PIP, "install", "--only-binary=:all:", *arguments]
    if not sys.dont_write_bytecode:
        command.append("--no-compile")  # compiling only what is imported halves the wait
    output = ""
    with subprocess.Popen(
        command,
        cwd=ROOT,
        env=build_pip_environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        for line in process.stdout or ():
            output += line
            if re.match(r"Downloading \S+\.whl |Installing collected packages", line):
                print(line, end="", flush=True)
    return subprocess.CompletedProcess(command, process.returncode, output)


def check_pip_result(result: subprocess.CompletedProcess[str]) -> None:
    """If pip failed, exit with the package that has no wheel, or else show its output and raise."""
    if result.returncode == 0:
        return
    unresolved_pattern = r"(?:No matching distribution found for|your environment:)\s+([\w.-]+)"
    for name in re.findall(unresolved_pattern, result.stdout):
        # pip reports an unreachable index in the same words. A verbose search for a version that
        # cannot exist lists the files that pip saw, and downloads none.
        log = run_pip_install("--dry-run", "-vv", f"{name}<0").stdout
        if re.search(re.sub(r"[-_.]", "[-_.]", name) + r"-\d\S*\.(whl|tar\.gz)", log, re.I):
            sys.exit(
                f"error: No supported version of {name} has a wheel for Python "
                f"{sysconfig.get_python_version()} on {sysconfig.get_platform()}. Use another "
                f"platform, or build {name} from source in an environment of your own."
            )
    print(result.stdout, end="", file=sys.stderr)
    result.check_returncode()


def install_requirements(requirements: list[str]) -> None:
    """Install `requirements` at their pins, or where those lack wheels at the newest versions."""
    needs_repair = UNFINISHED_MARKER.exists()  # a package may be partly unpacked
    unpinned = [*requirements, "--force-reinstall"] if needs_repair else requirements
    pinned = [*unpinned, "--constraint=.venv/constraints.txt"]
    initial_listing = list(map(os.listdir, find_site_packages()))
    UNFINISHED_MARKER.touch()
    if run_pip_install(*pinned).returncode:
        if not needs_repair and initial_listing == list(map(os.listdir, find_site_packages())):
            UNFINISHED_MARKER.unlink()  # pip changed nothing, so what worked offline still does
        check_pip_result(run_pip_install(*unpinned, "--dry-run"))
        UNFINISHED_MARKER.touch()
        # The index is reachable, so a second failure is caused by the pins.
        if run_pip_install(*pinned).returncode:
            check_pip_result(run_pip_install(*unpinned))
            print(
                "The pins in requirements.txt have no wheels for this Python and machine, so .venv "
                "has the newest versions that do, which --test can check."
            )
    UNFINISHED_MARKER.unlink()


def run_tests(jobs: int) -> int:
    """Run the linters, and the tests on `jobs` workers, continuing after a failure."""
    # Each file stays on one worker, because a notebook's cells share a kernel.
    pytest = f"pytest -n {jobs} --dist loadfile --no-loadscope-reorder --nbval --nbval-current-env"
    failed_commands = []
    for command in ("ruff check .", "ruff format --check .", "mypy", pytest):
        print(f"$ {command}", flush=True)
        arguments = [sys.executable, "-m", *command.split()]
        if subprocess.call(arguments, cwd=ROOT, env=environment.build_reproducible_environment()):
            failed_commands.append(command)
    for command in failed_commands:
        print(f"FAILED: {command}", file=sys.stderr)
    return 1 if failed_commands else 0


def main() -> int:
    options = cli.parse_arguments(sys.argv[1:])
    requirements = read_requirements(vars(options))
    is_in_venv = Path(sys.prefix).resolve() == VENV.resolve()
    if not options.list and (is_in_venv or find_missing(requirements, sys.path)):
        try:
            with lock_venv():
                prepare_venv(requirements)
        except (OSError, subprocess.CalledProcessError) as error:
            cause = error if isinstance(error, OSError) else "see the messages above"
            sys.exit(
                f"error: Could not set up {VENV}: {cause}. It needs a network connection and a "
                "writable directory with 2 GB free. Run again when that is fixed, or "
                "`pip install -r requirements.txt` in an environment of your own."
            )
        if not is_in_venv:
            os.environ.pop("PYTHONHOME", None)  # as activating .venv would
            return environment.exec_process(
                [VENV_PYTHON, __file__, *sys.argv[1:]], dict(os.environ)
            )
        if "PYTHONPATH" in os.environ:  # it must hide no package of .venv, here or in a kernel
            site_packages = find_site_packages()
            sys.path[1:1] = site_packages
            os.environ["PYTHONPATH"] = os.pathsep.join([*site_packages, os.environ["PYTHONPATH"]])
    try:
        return run_tests(options.jobs) if options.test else cli.main(root=ROOT)
    except ImportError as error:
        remedy = f"Delete {VENV}" if is_in_venv else "Run `pip install -r requirements.txt`"
        sys.exit(f"error: The environment is damaged ({error}). {remedy}, and run again.")


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        print("Interrupted. The next run completes any set-up.", file=sys.stderr)
        sys.exit(130)
