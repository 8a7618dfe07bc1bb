"""Fixtures for the built site and a browser: Chromium, unless PHASEWAVES_BROWSER=firefox."""

import os
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from filelock import FileLock
from site_browser import DESKTOP_VIEWPORT, SiteBrowser

PROJECT_ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def site_directory(tmp_path_factory):
    """Build the site once, and return its directory.

    Parallel workers share one build, since concurrent builds would both write into docs/.
    """
    shared_directory = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared_directory = shared_directory.parent
    output_directory = shared_directory / "my site"
    log_path = shared_directory / "site.log"
    with FileLock(shared_directory / "site.lock"):
        if not log_path.exists():
            command = [sys.executable, PROJECT_ROOT / "docs/build.py", output_directory]
            result = subprocess.run(command, capture_output=True)
            log_path.write_bytes(b"status %d\n" % result.returncode + result.stderr)
    assert (output_directory / "index.html").exists(), log_path.read_text(errors="replace")
    return output_directory


@pytest.fixture
def site_url(site_directory):
    """Serve the site over HTTP on the loopback interface, and yield its URL."""
    handler = partial(SimpleHTTPRequestHandler, directory=site_directory)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="session")
def _session_browser(site_directory, tmp_path_factory):
    browser_name = os.environ.get("PHASEWAVES_BROWSER", "chromium")
    browser = SiteBrowser(browser_name, site_directory, tmp_path_factory.mktemp("home"))
    yield browser
    browser.driver.quit()


@pytest.fixture
def browser(_session_browser):
    """Yield the browser with a desktop viewport. A JavaScript error fails the test."""
    _session_browser.driver.get("about:blank")
    _session_browser.resize_viewport(DESKTOP_VIEWPORT)
    _session_browser.script_errors.clear()
    yield _session_browser
    assert _session_browser.script_errors == []
