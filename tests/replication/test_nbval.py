"""nbval fails on a mutated model. test_environment.py covers a modified stored output."""

import os
import re
import subprocess
import sys

NOTEBOOK_PATH = "notebooks/fig13_leftward_wave.ipynb"
COUPLING_PATTERN = r"return (np\.sin\(shifted\) - np\.sin\(self\.angle\)|np\.cos\(shifted\))"


def run_nbval(checkout):
    """Run nbval in `checkout` up to the first failing cell; return its exit code and output.

    The main nbval run verifies that the notebook passes with the unmodified model.
    """
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-x",
        "--nbval",
        "--nbval-current-env",
        NOTEBOOK_PATH,
    ]
    environment = os.environ | {"PYTHONPATH": str(checkout / "lib")}
    result = subprocess.run(command, cwd=checkout, env=environment, capture_output=True)
    return result.returncode, result.stdout.decode(errors="replace")


def test_nbval_detects_one_percent_error_in_coupling(checkout):
    model_path = checkout / "lib/phasewaves/model.py"
    mutated_source, replacement_count = re.subn(
        COUPLING_PATTERN, r"return 1.01 * (\1)", model_path.read_text("utf-8")
    )
    assert replacement_count
    model_path.write_text(mutated_source, "utf-8")
    exit_code, output = run_nbval(checkout)
    assert exit_code == 1
    assert "Cell outputs differ" in output or "ClaimError" in output, output
