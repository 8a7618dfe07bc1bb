"""One run of a notebook with one set of parameters: its cache key and its results."""

import os
import platform
import sys
import time
from functools import cache
from pathlib import Path
from tempfile import mkdtemp
from threading import Event

from .. import paths
from ..dependencies import Dependency, read_dependency_log
from ..environment import EnvironmentVariables, get_temporary_directory
from ..files import JsonObject, compute_digest, read_bytes_or_empty, read_json
from . import jupytext_sync
from .catalog import GUIDE_NOTEBOOKS, Notebook
lazy from . import execution


@cache
def _hash_software_environment() -> str:
    """Return a hash of the library's source, the interpreter and the versions of all packages."""
    notebook_paths = set(paths.BUNDLED_NOTEBOOK_DIRECTORY.glob("*.py"))
    source_paths = set(paths.PACKAGE_DIRECTORY.rglob("*.py")) - notebook_paths
    packages = {path.name for directory in sys.path for path in Path(directory).glob("*.*-info")}
    source_contents = list(map(read_bytes_or_empty, sorted(source_paths)))
    return compute_digest([source_contents, sorted(packages), sys.version, platform.machine()])


def _list_python_path() -> list[str]:
    """Return the user's entries of PYTHONPATH, which decide the module that an import finds."""
    entries = os.getenv("PYTHONPATH", "").split(os.pathsep)
    return [
        entry
        for entry in entries
        if entry and Path(entry).resolve() != paths.PACKAGE_DIRECTORY.parent
    ]


class Job:
    """A ``notebook`` to run with parameter ``overrides``. ``run`` sets the result attributes."""

    def __init__(self, notebook: Notebook, overrides: JsonObject) -> None:
        self.notebook = notebook
        self.overrides = overrides
        script_path = notebook.script_path.parent.resolve() / notebook.script_path.name
        inputs = [script_path, notebook.source, notebook.claims_table, _list_python_path()]
        # The cache key covers the inputs known before the run; the run records the others.
        self.cache_key = compute_digest([inputs, overrides, _hash_software_environment()])
        self.dependencies: list[Dependency] = []
        self.state = "not run"  # or "cached", or the elapsed time
        self.error: str | None = None
        self.error_detail = ""  # a traceback, or the claims to add to claims.toml
        self.record: JsonObject = {}  # the record.json that the notebook's Record wrote
        self.files: dict[str, bytes] = {}

    @property
    def has_original_parameters(self) -> bool:
        """True if the run uses the parameters to which the notebook's claims apply."""
        return self.record.get("applies", not self.overrides)

    def run(self, variables: EnvironmentVariables, timeout: float, stop_event: Event) -> None:
        """Execute the notebook in the environment ``variables``, and keep its results or error.

        The kernel is killed after ``timeout`` seconds, or when ``stop_event`` is set.
        """
        start_time = time.monotonic()
        notebook = self.notebook
        try:
            staging_directory = Path(mkdtemp(dir=get_temporary_directory()))
            variables = variables | {paths.STAGING_VARIABLE: str(staging_directory)}
            working_directory = notebook.script_path.parent
            document = jupytext_sync.read_script_document(notebook)
            try:
                executed_document = execution.execute_notebook(
                    document, self.overrides, working_directory, variables, timeout, stop_event
                )
            finally:
                self.record = read_json(staging_directory / "record.json")
            self.dependencies = read_dependency_log(staging_directory)
            self.ipynb_content = jupytext_sync.serialize_ipynb(notebook, executed_document)
            self.files = {
                name: read_bytes_or_empty(staging_directory / name)
                for output in self.record.get("outputs", [])
                for name in output["files"]
            }
            if self.overrides or not self.has_original_parameters:
                self.files[notebook.ipynb_path.name] = self.ipynb_content
            if notebook.name not in GUIDE_NOTEBOOKS:
                self.error = self._describe_incomplete_record(self.record)
        except execution.NotebookError as error:
            self.error, self.error_detail = error.args
        except Exception as error:  # a full disk or an unreadable script must not stop the others
            self.error = f"{type(error).__name__}: {error}"
        self.state = f"{time.monotonic() - start_time:.1f} s"

    def _describe_incomplete_record(self, record: JsonObject) -> str | None:
        """Return what a finished notebook's ``record`` lacks or failed, or None if complete."""
        if record.get("name") != self.notebook.name:
            return f'it never calls Record("{self.notebook.name}", ...)'
        if self.overrides.keys() - record["parameters"]:
            return f"it does not pass each of {', '.join(self.overrides)} to its Record"
        if record["missing_claims"]:
            self.error_detail = record["missing_claims"]
            return "its checks are not yet in claims.toml"
        for key, claim in self.notebook.claims.items():
            if key not in record["claims"]:
                if self.has_original_parameters:
                    return f"it never checks {claim.id}"
            elif record["claims"][key]["verdict"] == "failed":
                return f"its check of {claim.id} failed"
        return None

    def build_report_entry(self) -> JsonObject:
        """Return the notebook's entry in report.json. An error overrides every verdict."""
        default_verdict = "failed" if self.has_original_parameters else "not applicable"
        rows = [
            self.record.get("claims", {}).get(key) or claim.build_report_row(default_verdict)
            for key, claim in self.notebook.claims.items()
        ]
        if self.error:
            rows = [row | {"verdict": default_verdict} for row in rows]
        return {
            "notebook": self.notebook.ipynb_path.name,
            "title": self.notebook.title,
            "parameters": self.record.get("parameters", self.overrides),
            "applies": self.has_original_parameters,
            "error": self.error,
            "outputs": self.record.get("outputs", []),
            "claims": rows,
        }
