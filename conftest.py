"""Configuration shared by the unit tests and nbval, however pytest was started."""

import os
import signal

from phasewaves.replication import environment

# nbval gives a cell's last output 5 s to arrive, which is too little on a busy machine.
OUTPUT_TIMEOUT_SECONDS = 120


def pytest_configure():
    """Give the kernels, and every other process that a test starts, the runner's environment."""
    variables = environment.build_reproducible_environment()
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
    # A shell starts a background job with SIGINT ignored, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    # The site is built first, so that no other worker has to wait for it.
    items.sort(key=lambda item: item.path.name != "test_building.py")
    for item in items:
        if hasattr(item, "output_timeout"):
            item.output_timeout = OUTPUT_TIMEOUT_SECONDS
            # nbval skips a PNG. An animation is stored as a GIF, and again as HTML for nbconvert.
            item.parent.skip_compare = {*item.parent.skip_compare, "image/gif", "text/html"}
