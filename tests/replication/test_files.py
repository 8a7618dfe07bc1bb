"""An atomic write preserves a file's symbolic links and permissions."""

import errno
import os
import stat
import sys
from pathlib import Path

import pytest

from phasewaves.replication.files import write_files_atomically

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="requires POSIX links and modes")


@pytest.mark.parametrize("has_target", [True, False])
def test_atomic_write_follows_symbolic_link(tmp_path, has_target):
    link = tmp_path / "fig01.png"
    target = tmp_path / "manuscript/figure.png"
    target.parent.mkdir()
    if has_target:
        target.write_bytes(b"old")
    link.symlink_to("manuscript/figure.png")
    write_files_atomically({link: b"new"})
    assert link.is_symlink()
    assert target.read_bytes() == b"new"
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444, 0o755])
def test_atomic_write_preserves_mode_and_owner(tmp_path, mode):
    path = tmp_path / "fig01.png"
    path.write_bytes(b"old")
    path.chmod(mode)
    owner = (1234, 5678) if os.geteuid() == 0 else (path.stat().st_uid, path.stat().st_gid)
    os.chown(path, *owner)
    write_files_atomically({path: b"new"})
    file_status = path.stat()
    assert path.read_bytes() == b"new"
    assert (stat.S_IMODE(file_status.st_mode), file_status.st_uid, file_status.st_gid) == (
        mode,
        *owner,
    )


def test_rollback_restores_link_and_its_empty_target(tmp_path, monkeypatch):
    link = tmp_path / "link"
    target = tmp_path / "target"
    failing_path = tmp_path / "other"
    target.touch(0o400)
    link.symlink_to(target)
    original_replace = Path.replace

    def replace_or_fail(temporary_path, path):
        if path.name == "other":
            raise OSError(errno.EIO, "Input/output error")
        return original_replace(temporary_path, path)

    monkeypatch.setattr(Path, "replace", replace_or_fail)
    with pytest.raises(OSError, match="other: Input/output error"):
        write_files_atomically({link: b"new", failing_path: b"new"})
    assert link.is_symlink()
    assert target.read_bytes() == b""
    assert stat.S_IMODE(target.stat().st_mode) == 0o400
    assert sorted(tmp_path.iterdir()) == [link, target]


def test_atomic_write_rejects_link_to_special_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("pipe")
    with pytest.raises(OSError, match="pipe is not a regular file"):
        write_files_atomically({tmp_path / "link": b"new"})
    assert (tmp_path / "pipe").is_fifo()


def test_run_with_overrides_never_writes_through_link_into_figures(project, no_kernels):
    project.run_cli()
    expected_snapshot = project.read_files()
    (project.root / "mine").mkdir()
    (project.root / "mine/fig01.csv").symlink_to(project.figures_directory / "fig01.csv")
    result = project.run_cli("-p", "k", "2", "--out", "mine")
    assert result.exit_code == 2
    assert "mine/fig01.csv is reserved for the paper's figures" in result.stderr
    project.edit_file("fig01_topic.py", "k = 1.5", "k = 2")
    assert "runs/edited" in project.run_cli("--out", "mine").stdout
    assert project.read_files() == expected_snapshot
