"""ResultStore on file systems with different locking semantics, or without locking."""

import errno

import pytest

from phasewaves.replication.runner import catalog
from phasewaves.replication.runner.store import ResultStore

fcntl = pytest.importorskip("fcntl")


def make_failing_flock(error_number):
    def raise_os_error(*_):
        raise OSError(error_number, "No locks here")

    return raise_os_error


@pytest.mark.parametrize(
    "flock",
    [fcntl.lockf, *map(make_failing_flock, (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP))],
    ids=["NFS", "ENOLCK", "ENOSYS", "EOPNOTSUPP"],
)
def test_save_results_succeeds_without_native_flock(flock, tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", flock)
    (tmp_path / "claims.toml").touch()
    (tmp_path / "fig01_a.py").touch()
    entry = {"notebook": "fig01_a.ipynb", "title": "A", "error": None, "applies": True}
    entry |= {"outputs": [], "claims": []}
    for content in (b"first", b"second"):
        store = ResultStore(tmp_path / "out", catalog.find_notebooks(tmp_path))
        with store.acquire_lock():
            store.save_results("fig01", "key", entry, {"fig01.csv": content}, [])
        assert (tmp_path / "out/fig01.csv").read_bytes() == content
