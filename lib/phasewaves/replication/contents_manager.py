"""How the Jupyter server opens and saves a phasewaves notebook."""

import copy
from contextlib import suppress
from pathlib import Path

from jupytext import AsyncTextFileContentsManager
from tornado.web import HTTPError

from ..errors import ParameterError
from .files import JsonObject, read_json
from .runner import jupytext_sync
from .runner.catalog import Notebook, is_notebook_script

# The cell metadata in which JupyterLab records what is folded or scrolled.
_VIEW_STATE_KEYS = ("jupyter", "collapsed", "scrolled", "jp-MarkdownHeadingCollapsed")
# An animation is stored as HTML.
_IMAGE_MEDIA_TYPES = ("image/png", "text/html")


class ContentsManager(AsyncTextFileContentsManager):
    """Keeps kernel and view state out of phasewaves notebooks, and leaves others to jupytext."""

    async def get(
        self,
        path: str,
        content: bool = True,
        type: str | None = None,
        format: str | None = None,
        require_hash: bool = False,
    ) -> JsonObject:
        """Return the model at ``path``; raise HTTPError for an .ipynb that has its own edits.

        jupytext would show the script's cells if the script is newer, and a save would lose those.
        """
        if content and type == "notebook" and (notebook := self._find_notebook(path)):
            try:
                jupytext_sync.is_synchronized(notebook)
            except ParameterError as error:
                raise HTTPError(400, str(error)) from error
        return await super().get(path, content, type, format, require_hash=require_hash)

    async def save(self, model: JsonObject, path: str = "") -> JsonObject:
        """Save ``model`` at ``path``, unless it has neither an edit nor a new result."""
        document = model["content"] if model["type"] == "notebook" else {}
        match document:
            case {"metadata": {"phasewaves": _, "kernelspec": {"name": "python3"}} as metadata}:
                metadata.update(jupytext_sync.KERNEL_METADATA)
                if "widgets" not in metadata:  # without their saved state they reopen as errors
                    jupytext_sync.remove_outputs(document, jupytext_sync.WIDGET_MEDIA_TYPE)
                with suppress(HTTPError):  # a new name, or a pair that has diverged on disk
                    stored_document = (await self.get(path, type="notebook"))["content"]
                    _copy_view_state(stored_document, document)
                    if not self._is_outdated(path) and _is_unchanged(stored_document, document):
                        return await self.get(path, content=False)
        if "phasewaves" in document.get("metadata", {}):  # with any kernel
            jupytext_sync.renew_sync_hashes(document)
        return await super().save(model, path)

    def _find_notebook(self, path: str) -> Notebook | None:
        """Return the phasewaves notebook of which ``path`` is either file, or None."""
        script_path = Path(self._get_os_path(path)).with_suffix(".py")
        ipynb_metadata = read_json(script_path.with_suffix(".ipynb")).get("metadata", {})
        if is_notebook_script(script_path) and "phasewaves" in ipynb_metadata:
            return Notebook(script_path, {})
        return None

    def _is_outdated(self, path: str) -> bool:
        """Return True if the script paired with ``path`` has edits that its .ipynb lacks."""
        notebook = self._find_notebook(path)
        return notebook is not None and not jupytext_sync.is_synchronized(notebook)


def _copy_view_state(stored_document: JsonObject, document: JsonObject) -> None:
    """Fold and scroll each cell of ``document`` as in ``stored_document``, unless it is new."""
    stored_metadata_by_id = {cell.get("id"): cell["metadata"] for cell in stored_document["cells"]}
    for cell in document["cells"]:
        stored_metadata = stored_metadata_by_id.get(cell.get("id"))
        if stored_metadata is not None:
            for key in _VIEW_STATE_KEYS:
                cell["metadata"].pop(key, None)
            view_state = {
                key: stored_metadata[key] for key in _VIEW_STATE_KEYS if key in stored_metadata
            }
            cell["metadata"] = view_state | cell["metadata"]  # in the order of the script's line


def _is_unchanged(stored_document: JsonObject, document: JsonObject) -> bool:
    """Return True if ``document`` has no edit and no result that ``stored_document`` lacks.

    The runner's outputs are compared as nbval compares them: without the images, whose bytes differ
    between machines. They also stand in for the cells that a run in progress has yet to finish.
    """
    stored = _strip_volatile_fields(stored_document)
    current = _strip_volatile_fields(document)
    if jupytext_sync.has_runner_outputs(stored_document):
        is_cleared = not any(cell.get("execution_count") for cell in document["cells"])
        for cell, current_cell, stored_cell in zip(
            document["cells"], current["cells"], stored["cells"], strict=False
        ):
            if cell["cell_type"] == "code" and not cell["execution_count"] and not is_cleared:
                current_cell["outputs"] = stored_cell.get("outputs", [])
        for media_type in _IMAGE_MEDIA_TYPES:
            jupytext_sync.remove_outputs(stored, media_type)
            jupytext_sync.remove_outputs(current, media_type)
    return stored == current


def _strip_volatile_fields(document: JsonObject) -> JsonObject:
    """Return the cells and metadata of ``document``, without what changes with no edit."""
    cells = copy.deepcopy(document["cells"])
    for cell in cells:
        cell["metadata"].pop("trusted", None)
        for cell_or_output in (cell, *cell.get("outputs", [])):
            cell_or_output.update(id=None, execution_count=None)
    metadata = {**document["metadata"], **jupytext_sync.KERNEL_METADATA, "phasewaves": None}
    return {"cells": cells, "metadata": metadata}
