"""Environment variables, core counts and open-file limits for child processes."""

import atexit
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

from . import paths

EnvironmentVariables = dict[str, str]

# More BLAS threads are no faster on our matrices, are far slower under load, and reorder sums.
_SINGLE_THREAD_VARIABLES = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# The PYTHON* variables that locate files. The others change how code runs, and are removed.
_PYTHON_PATH_VARIABLES = {
    "PYTHONDONTWRITEBYTECODE",
    "PYTHONHOME",
    "PYTHONNOUSERSITE",
    "PYTHONPATH",
    "PYTHONPLATLIBDIR",
    "PYTHONPYCACHEPREFIX",
    "PYTHONUSERBASE",
}
_KERNEL_PROFILE = """\
import gc, logging, sys

get_config().HistoryManager.enabled = False
# Matplotlib logs the state of the machine: an unwritable home, a font cache that is slow to build.
logging.getLogger("matplotlib").setLevel("ERROR")
# The debugger, and at Python's default the garbage collector, would slow each start by a tenth.
sys.modules["debugpy"] = None
gc.set_threshold(20_000)
"""


@cache
def get_temporary_directory() -> Path:
    """Return this process's private temporary directory, which holds the kernels' IPython profile.

    It is created at the first call and removed at exit.
    """
    directory = Path(mkdtemp(prefix="phasewaves"))
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    (directory / "profile_default").mkdir()
    (directory / "profile_default/ipython_kernel_config.py").write_text(_KERNEL_PROFILE)
    return directory


def prepend_to_search_path(variable_name: str, directory: Path) -> EnvironmentVariables:
    """Return {variable_name: its current value, with ``directory`` prepended}.

    A path that contains os.pathsep would be split, so a symbolic link to it is used instead.
    """
    if os.pathsep in str(directory):
        link = Path(mkdtemp(dir=get_temporary_directory()), directory.name)
        link.symlink_to(directory)
        directory = link
    return {
        variable_name: os.pathsep.join(filter(None, [str(directory), os.getenv(variable_name)]))
    }


def build_user_environment() -> EnvironmentVariables:
    """Return the user's environment, set so that a child process imports this phasewaves."""
    variables = _SINGLE_THREAD_VARIABLES | os.environ
    variables.pop("MPLBACKEND", None)  # a kernel then chooses the inline backend
    if paths.CHECKOUT_DIRECTORY:
        variables |= prepend_to_search_path("PYTHONPATH", paths.PACKAGE_DIRECTORY.parent)
    return variables


def build_reproducible_environment() -> EnvironmentVariables:
    """Return the user's environment without the settings that make results differ between users."""
    variables = {
        name: value
        for name, value in build_user_environment().items()
        if name in _PYTHON_PATH_VARIABLES or not name.startswith("PYTHON")
    }
    fixed_variables = {"PYTHONHASHSEED": "0", "PYTHONUTF8": "1", "MATPLOTLIBRC": os.devnull}
    return (
        variables
        | _SINGLE_THREAD_VARIABLES
        | fixed_variables
        | {"IPYTHONDIR": str(get_temporary_directory())}
    )


def exec_process(command: Sequence[str | Path], variables: EnvironmentVariables) -> int:
    """Replace this process by ``command``, with the environment ``variables``.

    Windows has no exec, so there run it as a child process and return its exit status.
    """
    sys.stdout.flush()
    if sys.platform != "win32":
        os.execve(command[0], tuple(command), variables)
    # The child process also receives Ctrl-C, and handles it.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command, env=variables)


def count_cpu_cores() -> int:
    """Return the number of CPU cores that this process may use."""
    return os.process_cpu_count() or 1


def raise_open_file_limit(requested_kernel_count: int) -> int:
    """Raise RLIMIT_NOFILE for ``requested_kernel_count`` kernels; return how many it allows.

    The default limit is only 256 on macOS.
    """
    if sys.platform == "win32":
        return requested_kernel_count
    import resource

    soft_limit, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    for kernel_count in range(requested_kernel_count, 0, -1):
        # A kernel's connection uses 21 descriptors on Linux, and 33 where ZeroMQ lacks eventfd.
        required_limit = 48 + 40 * kernel_count
        with suppress(OSError, ValueError):
            if 0 <= soft_limit < required_limit:  # on Linux, RLIM_INFINITY is negative
                resource.setrlimit(resource.RLIMIT_NOFILE, (required_limit, hard_limit))
            return kernel_count
    return 1
