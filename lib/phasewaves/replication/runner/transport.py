"""Choose a kernel transport to which other users of the machine cannot connect."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory, gettempdir

from ..files import JsonObject


def _can_bind(path: str) -> bool:
    """Return True if ``path`` is short enough for a Unix socket, and its file system has them."""
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            probe.bind(path)
        except OSError:
            return False
    os.unlink(path)
    return path.isascii()  # ZeroMQ encodes an address as UTF-8, whatever the locale


def _list_socket_parents() -> list[str]:
    """Return the directories to try. TMPDIR can exceed a socket path's limit of about 100 bytes."""
    return [] if sys.platform == "win32" else [gettempdir(), "/tmp"]


@contextmanager
def open_transport() -> Iterator[JsonObject]:
    """Yield a KernelManager's settings: Unix sockets in a private directory, else encrypted TCP."""
    for parent in _list_socket_parents():
        with ExitStack() as stack:
            try:
                directory = stack.enter_context(TemporaryDirectory(prefix="phasewaves", dir=parent))
            except OSError:
                continue
            prefix = os.path.join(directory, "kernel")
            if _can_bind(f"{prefix}-99"):  # Jupyter appends a number for each channel
                yield {"transport": "ipc", "ip": prefix}
                return
    yield {"transport_encryption": "auto"}
