"""Content hashing and atomic file writes."""

import errno
import hashlib
import json
import os
import stat
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from .paths import format_path

type JsonValue = Any
"""A value of JSON or TOML, whose type depends on its key."""

JsonObject = dict[str, JsonValue]
"""A JSON object or a TOML table."""


def read_bytes_or_empty(path: Path) -> bytes:
    """Return the content of ``path``, or b"" if it is not a regular file."""
    return path.read_bytes() if path.is_file() else b""


def compute_digest(content: object) -> str:
    """Return 32 hex digits of the SHA-256 of ``content``: bytes, or a JSON-serialisable value."""
    if not isinstance(content, bytes):
        content = json.dumps(content, sort_keys=True, default=str).encode()
    return hashlib.sha256(content).hexdigest()[:32]


def read_json(path: Path) -> JsonObject:
    """Return the JSON object in ``path``, or {} if the file is missing or has other content."""
    try:
        return {**json.loads(path.read_bytes())}
    except OSError, ValueError, TypeError:
        return {}


def write_files_atomically(contents: dict[Path, bytes]) -> None:
    """Write all of the files in ``contents`` or none. An OSError names the file that failed.

    A symbolic link is kept and its target is replaced. A file keeps its permissions.
    """
    targets = {
        path: Path(os.path.realpath(path))
        for path in contents
        if not path.exists() or read_bytes_or_empty(path) != contents[path]
    }
    temporary_paths = {}
    previous_contents: dict[Path, bytes | None] = {}
    try:
        for path, target in targets.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary_paths[path] = _write_temporary_file(target, contents[path])
        for path, target in targets.items():  # a second pass, so that a full disk replaces no file
            previous_content = target.read_bytes() if target.exists() else None
            _replace_with_retries(temporary_paths[path], target)
            previous_contents[target] = previous_content
    except OSError as error:
        for temporary_path in temporary_paths.values():
            temporary_path.unlink(missing_ok=True)
        for target, previous_content in previous_contents.items():
            if previous_content is None:
                target.unlink()
            else:
                _replace_with_retries(_write_temporary_file(target, previous_content), target)
        message = f"{format_path(path)}: {error.strerror}"
        if isinstance(error, PermissionError):
            message += "; if it is open in another program, close it"
        raise OSError(message) from error


def _write_temporary_file(target: Path, content: bytes) -> Path:
    """Write ``content`` to a temporary file beside ``target``, and return that file's path."""
    if os.path.lexists(target) and not target.is_file():
        raise OSError(errno.EINVAL, f"{target} is not a regular file")
    temporary_path = target.with_name(f".{target.name}.part")
    temporary_path.unlink(missing_ok=True)  # a killed run may have left a read-only one
    try:
        with temporary_path.open("wb") as stream:
            _copy_permissions(target, temporary_path)
            stream.write(content)
            stream.flush()
            os.fsync(stream)
    except OSError:
        temporary_path.unlink(missing_ok=True)
        raise
    return temporary_path


def _copy_permissions(source: Path, destination: Path) -> None:
    """Copy the group, owner and mode, each as far as the user and the file system allow."""
    if sys.platform != "win32" and source.exists():
        source_stat = source.stat()
        with suppress(OSError):
            os.chown(destination, -1, source_stat.st_gid)
            os.chown(destination, source_stat.st_uid, -1)
        with suppress(OSError):
            destination.chmod(stat.S_IMODE(source_stat.st_mode))


def _replace_with_retries(source: Path, destination: Path) -> Path:
    """Rename ``source`` to ``destination``, retrying after a PermissionError.

    Windows cannot replace an open file, and a virus scanner briefly opens every file.
    """
    for delay_seconds in (0.01, 0.1, 0.5):
        with suppress(PermissionError):
            return source.replace(destination)
        time.sleep(delay_seconds)
    return source.replace(destination)
