"""Synchronise a notebook's script, which is executed, with its .ipynb, which stores the outputs.

An .ipynb written here, or saved in Jupyter, stores a hash of its own cells. If the two files differ
later, that identifies the edited one; git does not preserve modification times. One written here
also stores a hash of its script, which saves parsing it.
"""

import re
import sys
from typing import Any

lazy import jupytext
lazy from jupytext.config import load_jupytext_config

from ...errors import ParameterError
from ..files import JsonObject, compute_digest, read_json
from ..paths import format_path
from .attachments import copy_attachments
from .catalog import Notebook

type NotebookDocument = Any
"""nbformat's NotebookNode: the JSON of a notebook, whose keys are also attributes."""

WIDGET_MEDIA_TYPE = "application/vnd.jupyter.widget-view+json"
KERNEL_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def read_script_document(notebook: Notebook) -> NotebookDocument:
    """Return the script of ``notebook`` as a notebook document without outputs."""
    try:
        config = load_jupytext_config(str(notebook.script_path))  # as JupyterLab reads it
    except ValueError as error:
        raise ParameterError(f"Cannot read the settings in jupytext.toml: {error}") from error
    return jupytext.reads(notebook.source, "py:percent", config=config)


def _hash_cell_inputs(document: JsonObject) -> str:
    """Return a hash of the type, source and tags of each cell of ``document``."""
    return compute_digest(
        [
            (cell["cell_type"], "".join(cell["source"]).strip(), cell["metadata"].get("tags", []))
            for cell in document["cells"]
        ]
    )


def _compute_sync_hashes(notebook: Notebook, document: JsonObject) -> JsonObject:
    """Return the hashes of the script of ``notebook`` and of the cells of ``document``."""
    return {"script": compute_digest(notebook.source), "cells": _hash_cell_inputs(document)}


def renew_sync_hashes(document: JsonObject) -> None:
    """Record in ``document`` that Jupyter is about to save its cells to both files of the pair."""
    document["metadata"]["phasewaves"] = {"cells": _hash_cell_inputs(document)}


def has_runner_outputs(document: JsonObject) -> bool:
    """Return True if the runner wrote the outputs of ``document``, for its present cells."""
    stored_hashes = document["metadata"].get("phasewaves", {})
    return "script" in stored_hashes and stored_hashes["cells"] == _hash_cell_inputs(document)


def is_synchronized(notebook: Notebook) -> bool:
    """Return True if the .ipynb of ``notebook`` has the script's cells; False if missing or stale.

    Raises ParameterError if the .ipynb has its own edits, which a run would ignore or overwrite.
    """
    if not notebook.ipynb_path.exists():
        return False
    ipynb_name = format_path(notebook.ipynb_path)
    document = read_json(notebook.ipynb_path)
    try:
        current_hashes = _compute_sync_hashes(notebook, document)
        stored_hashes = document["metadata"].get("phasewaves", {})
    except (KeyError, TypeError, AttributeError) as error:
        raise ParameterError(
            f"{ipynb_name} is not a valid notebook. Restore it, or delete it."
        ) from error
    if current_hashes == stored_hashes or current_hashes["cells"] == _hash_cell_inputs(
        read_script_document(notebook)
    ):
        return True
    if current_hashes["cells"] == stored_hashes.get("cells"):
        return False
    # PowerShell runs no command that begins with a quote, so quote only directories that need it.
    quoted_executable = re.sub(r"(?<=[/\\])[^/\\]*[^\w./\\-][^/\\]*", r'"\g<0>"', sys.executable)
    raise ParameterError(
        f"{ipynb_name} was edited separately from {format_path(notebook.script_path)}, or both "
        "were edited and now differ. To keep the .py, delete the .ipynb. To overwrite the .py "
        f'with the .ipynb, run `{quoted_executable} -m jupytext --to py:percent "{ipynb_name}"`.'
    )


def check_synchronization(notebook: Notebook, quiet: bool = False) -> None:
    """Print a note if the .ipynb of ``notebook`` is outdated, unless ``quiet``; raise if edited."""
    if not is_synchronized(notebook) and notebook.ipynb_path.exists() and not quiet:
        print(
            f"{format_path(notebook.ipynb_path)} is out of date with its script; "
            "--update-notebooks regenerates it."
        )


def remove_outputs(document: JsonObject, media_type: str) -> None:
    """Remove the data of ``media_type`` from every cell output of ``document``, in place."""
    for cell in document["cells"]:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(media_type, None)


def serialize_ipynb(notebook: Notebook, document: NotebookDocument) -> bytes:
    """Return ``document`` as the .ipynb of ``notebook``, without fields that vary between runs.

    It keeps jupytext's metadata on the script's layout. Without that, jupytext would find that the
    two files differ, and JupyterLab would refuse to open a pair whose .ipynb is the newer.
    """
    for cell_number, cell in enumerate(document.cells, 1):
        cell.id = f"cell-{cell_number}"
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if not cell.metadata.get("tags"):
            cell.metadata.pop("tags", None)
    remove_outputs(document, WIDGET_MEDIA_TYPE)  # it refers to a kernel that has exited
    copy_attachments(read_json(notebook.ipynb_path).get("cells", []), document.cells)
    document.nbformat_minor = 5
    sync_metadata = {"phasewaves": _compute_sync_hashes(notebook, document)}
    document.metadata = KERNEL_METADATA | read_script_document(notebook).metadata | sync_metadata
    return f"{jupytext.writes(document, 'ipynb')}\n".encode()
