"""Benchmark of all notebooks, run through run_all.py."""

import os
import resource
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from . import PROJECT_ROOT
from .measurement import TableRow, format_duration, get_peak_memory_mb, measure_best_time

COPIED_PATHS = ("lib", "notebooks", "run_all.py", "pyproject.toml", "requirements.txt")


def benchmark_notebooks() -> list[TableRow]:
    """Time all notebooks on two cores, with an empty cache and then with a full one."""
    with TemporaryDirectory() as temporary_directory:
        project_copy = Path(temporary_directory)  # without figures, compiled code or cached timings
        for relative_path in COPIED_PATHS:
            if (PROJECT_ROOT / relative_path).is_dir():
                shutil.copytree(
                    PROJECT_ROOT / relative_path,
                    project_copy / relative_path,
                    ignore=lambda *_: ["__pycache__"],
                )
            else:
                shutil.copy(PROJECT_ROOT / relative_path, project_copy)
        command = [sys.executable, "run_all.py", "--jobs", "2"]
        environment = os.environ | {"PYTHONPATH": ""}
        run_notebooks = partial(
            subprocess.check_call, command, cwd=project_copy, env=environment, stdout=sys.stderr
        )
        results = {
            "All notebooks, nothing cached": format_duration(
                measure_best_time(run_notebooks, 0)[0]
            ),
            "Largest worker": f"{get_peak_memory_mb(resource.RUSAGE_CHILDREN):.0f} MB",
            "The same command, nothing changed": format_duration(
                measure_best_time(run_notebooks, 0)[0]
            ),
        }
    return [{"Work": workload, "Measured": result} for workload, result in results.items()]
