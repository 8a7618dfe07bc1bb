"""The --lab command, and the hooks of the Jupyter server extension."""

import sys
from pathlib import Path
from typing import Protocol

from ..errors import PhasewavesError
from . import environment
from .claims.verdicts import read_claims_file
from .contents_manager import ContentsManager
from .files import JsonObject, write_files_atomically
from .paths import BUNDLED_NOTEBOOK_DIRECTORY, Workspace, format_path
from .runner import jupytext_sync
from .runner.catalog import GUIDE_NOTEBOOKS, Notebook, filter_valid_notebooks, find_notebooks


def start_jupyterlab(workspace: Workspace) -> int:
    """Replace this process by JupyterLab on the index of ``workspace``, using this interpreter.

    An error in a notebook or in claims.toml is only printed, so that it can be fixed in JupyterLab.
    """
    try:
        _copy_missing_notebooks(workspace)
        notebooks = find_notebooks(workspace.local_notebook_directory)
        filter_valid_notebooks(notebooks, jupytext_sync.check_synchronization, _write_missing_ipynb)
    except PhasewavesError as error:
        print(f"error: {error}", file=sys.stderr)
    spec_manager = f"{__package__}.runner.execution.CurrentInterpreterSpecManager"
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--allow-root",  # root is the only user in many containers
        f"--ServerApp.root_dir={workspace.root}",
        f"--ServerApp.kernel_spec_manager_class={spec_manager}",
        "--LabApp.default_url=/lab/tree/notebooks/index.ipynb",
    ]
    # These settings enable the extension, and open Markdown files in the preview.
    config_variables = environment.prepend_to_search_path(
        "JUPYTER_CONFIG_PATH", Path(__file__).parent / "jupyter"
    )
    variables = environment.build_user_environment() | config_variables
    return environment.exec_process(command, variables)


def _copy_missing_notebooks(workspace: Workspace) -> None:
    """Copy into ``workspace`` the bundled notebooks that it lacks and has claims for."""
    directory = workspace.local_notebook_directory
    existing_names = {path.stem.partition("_")[0] for path in directory.glob("*")}
    claims_tables = read_claims_file(workspace.notebook_directory)
    missing_names = {*claims_tables, *GUIDE_NOTEBOOKS, "claims", "jupytext"} - existing_names
    source_paths = [
        path
        for path in BUNDLED_NOTEBOOK_DIRECTORY.glob("*.*")
        if path.stem.partition("_")[0] in missing_names
    ]
    write_files_atomically({directory / path.name: path.read_bytes() for path in source_paths})
    if source_paths:
        print(f"Copied {len(source_paths)} files to {format_path(directory)}; you can edit them.")


def _write_missing_ipynb(notebook: Notebook) -> None:
    """Write the .ipynb of ``notebook`` from its script, without outputs, unless it exists."""
    if not notebook.ipynb_path.exists():
        document = jupytext_sync.read_script_document(notebook)
        content = jupytext_sync.serialize_ipynb(notebook, document)
        write_files_atomically({notebook.ipynb_path: content})


class _JupyterServer(Protocol):
    """The attributes of Jupyter's ServerApp that the extension uses."""

    config: JsonObject
    contents_manager_class: type


# Jupyter's documented hooks for a server extension; their names begin with an underscore.


def _link_jupyter_server_extension(server: _JupyterServer) -> None:
    """Install ContentsManager on ``server``, unless the user has configured another."""
    if "contents_manager_class" not in server.config["ServerApp"]:
        server.contents_manager_class = ContentsManager


def _load_jupyter_server_extension(server: _JupyterServer) -> None:
    """Do nothing. Jupyter requires this hook, but the link hook has completed the set-up."""
