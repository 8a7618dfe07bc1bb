"""Track the files that a notebook reads in its kernel, to decide if its cached results are valid.

The runner loads this module into each kernel as an IPython extension. The interpreter, the
installed packages and phasewaves are not recorded, because the cache key covers them.
"""

import hashlib
import inspect
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType

from . import paths
from .files import compute_digest, read_bytes_or_empty

type Dependency = list[str]
"""[kind, path, state]: a key of _STATE_READERS, and what it returned for the absolute path.

The kind "untracked" has a cause in place of the path, and is never up to date.
"""

_LOG_NAME = "dependencies.jsonl"
_LIBRARY_PREFIXES = (
    os.path.dirname(os.__file__) + os.sep,
    os.path.dirname(os.path.dirname(__file__)) + os.sep,
    "<frozen ",
)
# Audit events after which data can arrive without an `open` event in this process.
_UNTRACKED_EVENTS = {
    "_posixsubprocess.fork_exec",
    "_winapi.CreateProcess",
    "os.fork",
    "os.forkpty",
    "os.posix_spawn",
    "os.spawn",
    "os.system",
    "socket.connect",
    "sqlite3.connect",
    "subprocess.Popen",
}
# These open data files through Python. Other compiled code, such as h5py's, raises no audit event.
_AUDITED_PACKAGES = {"IPython", "PIL", "ipykernel", "ipywidgets", "llvmlite", "matplotlib"}
_AUDITED_PACKAGES |= {"flint", "mpmath", "numpy", "phasewaves", "scipy", "sympy", "yaml"}
_INTERNAL_MODULES = (
    "ipykernel.",  # its threads connect sockets on Windows
    "multiprocessing.resource_tracker",  # it starts a process for a progress bar's lock
    "threadpoolctl",  # it lists and opens the loaded shared libraries
)

_is_suspended = ContextVar("is_suspended", default=False)


def _get_file_type(path: str) -> str:
    """Return "directory", "file", "special" or "missing" for ``path``."""
    if os.path.isdir(path):
        return "directory"
    if os.path.isfile(path):
        return "file"
    return "special" if os.path.exists(path) else "missing"


def _hash_content(path: str) -> str:
    """Return the SHA-256 of the regular file at ``path``, or else its file type."""
    if not os.path.isfile(path):
        return _get_file_type(path)
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _hash_listing(path: str) -> str:
    """Return a hash of the entry names in the directory ``path``."""
    return compute_digest(sorted({*os.listdir(path)} - {"__pycache__"}))


_STATE_READERS = {"type": _get_file_type, "content": _hash_content, "listing": _hash_listing}


def _read_state(kind: str, path: str) -> str:
    """Return the state of type ``kind`` of ``path``, or the name of the error that prevents it."""
    try:
        return _STATE_READERS[kind](path)
    except (OSError, ValueError) as error:
        return type(error).__name__


def is_up_to_date(dependencies: list[Dependency]) -> bool:
    """Return True if every dependency is tracked and still has its recorded state."""
    return all(
        kind in _STATE_READERS and _read_state(kind, path) == state
        for kind, path, state in dependencies
    )


def read_dependency_log(staging_directory: Path) -> list[Dependency]:
    """Return the dependencies that a kernel recorded in ``staging_directory``."""
    with suppress(ValueError):  # the kernel was killed in mid-line
        if lines := read_bytes_or_empty(staging_directory / _LOG_NAME).splitlines():
            return sorted(map(json.loads, lines))
    return [["untracked", "the log is missing or incomplete", ""]]


@contextmanager
def suspend_tracking() -> Iterator[None]:
    """Exclude this thread's reads from the dependencies."""
    token = _is_suspended.set(True)
    try:
        yield
    finally:
        _is_suspended.reset(token)


@cache
def _is_library_path(path: str) -> bool:
    """Return True if ``path`` belongs to the interpreter, an installed package or phasewaves."""
    parts = path.split(os.sep)
    return (
        path.startswith(_LIBRARY_PREFIXES) or "site-packages" in parts or "dist-packages" in parts
    )


def _walk_library_frames() -> Iterator[FrameType]:
    """Yield the stack frames outside this module, from the innermost up to the user's code."""
    frame = inspect.currentframe()
    while frame and _is_library_path(frame.f_code.co_filename):
        if frame.f_globals is not globals():
            yield frame
        frame = frame.f_back


def _is_library_internal() -> bool:
    """Return True inside the kernel's own code, a library's import, or a search for a module.

    Matplotlib's import, for example, starts fc-list and reads a font cache.
    """
    return any(
        frame.f_code.co_name in ("<module>", "find_spec")
        or frame.f_globals.get("__name__", "").startswith(_INTERNAL_MODULES)
        for frame in _walk_library_frames()
    )


class _DependencyTracker:
    """Appends each dependency to ``log_path`` at first use, so that a later edit is detected."""

    def __init__(self, log_path: Path) -> None:
        self._log_path = log_path
        self._seen_paths = {("content", os.path.abspath(os.devnull))}
        self._handlers: dict[str, Callable[..., None]] = {
            "open": self._track_open,
            "import": self._track_import,
            "os.listdir": self._track_listing,
            "os.scandir": self._track_listing,
            "ctypes.dlopen": self._track_shared_library,
            "phasewaves.test_path": self._track_path_test,
        }

    def handle_event(self, event: str, arguments: tuple[object, ...]) -> None:
        """Record the dependency, if any, of the audit ``event`` with ``arguments``."""
        if (event not in self._handlers and event not in _UNTRACKED_EVENTS) or _is_suspended.get():
            return
        with suspend_tracking():
            # A user's module can shadow one that a library imports.
            if event != "import" and _is_library_internal():
                return
            if event in _UNTRACKED_EVENTS:
                self._append_to_log("untracked", event)
            else:
                self._handlers[event](*arguments)

    def _append_to_log(self, kind: str, subject: str, state: str = "") -> None:
        with self._log_path.open("a") as log:
            log.write(json.dumps([kind, subject, state]) + "\n")

    def track_path(self, kind: str, raw_path: object, *, is_output: bool = False) -> None:
        """Log the state of type ``kind`` of ``raw_path`` at first use, unless it is an output."""
        if not isinstance(raw_path, str | bytes | os.PathLike):
            return  # a file descriptor, whose path was tracked when it was opened
        path = str(Path(os.fsdecode(raw_path)).absolute())
        if (kind, path) in self._seen_paths or _is_library_path(path):
            return
        self._seen_paths.add((kind, path))
        if is_output:
            return
        state = _read_state(kind, path)
        if kind == "content" and state == "special":  # a pipe or a device cannot be read twice
            kind = "untracked"
        self._append_to_log(kind, path, state)

    def _track_open(self, path: object, mode: str | None, flags: int) -> None:
        if isinstance(path, str) and path.endswith(".pyc"):
            with suppress(ValueError):  # bytecode without a source file is itself the dependency
                path = source_from_cache(path)
        if flags & (os.O_TRUNC | os.O_EXCL):
            self.track_path("content", path, is_output=True)
        elif not flags & os.O_WRONLY:
            self.track_path("content", path)

    def _track_listing(self, path: object) -> None:
        self.track_path("listing", path or os.curdir)

    def _track_path_test(self, path: object) -> None:
        self.track_path("type", path)

    def _track_shared_library(self, path: object) -> None:
        if isinstance(path, str) and os.path.dirname(path) and not _is_library_path(path):
            self._append_to_log("untracked", path)

    def _track_import(self, module_name: str, extension_path: str | None, *_: object) -> None:
        if extension_path:
            importers = (frame.f_globals.get("__name__", "") for frame in _walk_library_frames())
            packages = {name.partition(".")[0] for name in (module_name, *importers)}
            if module_name not in sys.stdlib_module_names and not packages & _AUDITED_PACKAGES:
                self._append_to_log("untracked", extension_path)
            return
        # Track every location at which the module would be found, if it were created there.
        for directory in sys.path:
            path = os.fspath(directory)
            if _is_library_path(path + os.sep):
                continue
            for part in module_name.split("."):
                path = os.path.join(path, part)
                self.track_path("content", f"{path}.py")
                self.track_path("type", path)
                if not os.path.isdir(path):
                    break


def _add_audit_event(predicate: Callable[..., bool]) -> Callable[..., bool]:
    """Return ``predicate`` wrapped so that each call raises an audit event with its path."""

    @wraps(predicate)
    def call_with_audit_event(path: object) -> bool:
        sys.audit("phasewaves.test_path", path)
        return predicate(path)

    return call_with_audit_event


def start_tracking() -> None:
    """Record this process's dependencies in the staging directory from now on."""
    tracker = _DependencyTracker(Path(os.environ[paths.STAGING_VARIABLE], _LOG_NAME))
    tracker.track_path("type", os.curdir)  # the log is never empty once tracking has started
    # Python has no audit event for these predicates, which those of pathlib call too.
    for name in ("exists", "lexists", "isfile", "isdir"):
        setattr(os.path, name, _add_audit_event(getattr(os.path, name)))
    sys.addaudithook(tracker.handle_event)


def load_ipython_extension(shell: object) -> None:
    """Start tracking when IPython loads this module as an extension."""
    start_tracking()
