"""The kernel's transport, and the processing of its outputs and tracebacks."""

import json
import os
import sys
import tempfile
from pathlib import Path

import pytest

from phasewaves.replication.runner import transport
from phasewaves.replication.runner.execution import merge_stream_outputs

SAVE_CONNECTION_SOURCE = """\
import ipykernel, json
connection = ipykernel.get_connection_info(unpack=True)
description = {key: connection[key] for key in ("transport", "ip")}
description["is_encrypted"] = "curve_secretkey" in connection
if connection["transport"] == "ipc":
    description["mode"] = Path(connection["ip"]).parent.stat().st_mode & 0o777
Path("../connection.json").write_text(json.dumps(description))"""


def run_and_read_connection_info(project):
    project.add_notebook("fig02", SAVE_CONNECTION_SOURCE)
    result = project.run_cli("fig02")
    assert result.exit_code == 0, result.stderr
    return json.loads((project.root / "connection.json").read_text())


@pytest.mark.skipif(sys.platform == "win32", reason="requires Unix sockets")
def test_kernel_uses_unix_sockets_in_a_private_directory(project):
    connection = run_and_read_connection_info(project)
    assert (connection["transport"], connection["mode"]) == ("ipc", 0o700)
    assert not Path(connection["ip"]).parent.exists()


def test_kernel_uses_encrypted_tcp_without_unix_sockets(project, monkeypatch):
    monkeypatch.setattr(transport, "_list_socket_parents", list)
    connection = run_and_read_connection_info(project)
    assert connection == {"transport": "tcp", "ip": "127.0.0.1", "is_encrypted": True}


@pytest.mark.skipif(sys.platform == "win32", reason="requires Unix sockets")
def test_open_transport_keeps_socket_path_short_with_long_tmpdir(tmp_path, monkeypatch):
    long_directory = tmp_path / ("t" * 100)
    long_directory.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(long_directory))
    with transport.open_transport() as settings:
        assert settings["transport"] == "ipc"
        assert len(os.fsencode(settings["ip"])) < 100
    assert not list(long_directory.iterdir())


def make_stream(name, text):
    return {"output_type": "stream", "name": name, "text": text}


def test_merge_stream_outputs_joins_streams_and_drops_overwritten_text():
    image_output = {"output_type": "display_data"}
    outputs = [
        make_stream("stderr", "10%\r50"),
        make_stream("stdout", "a\r\n"),
        image_output,
        make_stream("stderr", "%\r100%\n"),
        make_stream("stdout", "b\r"),
    ]
    expected_outputs = [
        make_stream("stdout", "a\r\nb\r"),
        make_stream("stderr", "100%\n"),
        image_output,
    ]
    assert merge_stream_outputs(outputs) == expected_outputs


def test_traceback_has_no_literal_color_codes(project):
    project.add_notebook("fig02", "def fail():\n    raise ValueError('bad value')\n\n\nfail()")
    result = project.run_cli("fig02")
    assert result.exit_code == 1
    assert "^[" not in result.stderr
    assert "\x1b" not in result.stderr
    assert "raise ValueError(" in result.stderr
