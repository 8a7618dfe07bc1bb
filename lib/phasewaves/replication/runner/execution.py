"""Execute one notebook with papermill, and report the cause of any failure."""

import asyncio
import logging
import math
import re
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from threading import Event
from typing import Any  # for keywords that pass through to Jupyter's classes

import papermill
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager

from .. import dependencies
from ..environment import EnvironmentVariables
from ..files import JsonObject
from .jupytext_sync import NotebookDocument
from .transport import open_transport

_MAX_START_ATTEMPTS = 3  # a kernel exits at start-up if another process binds its TCP port first
_OVERWRITTEN_TEXT_PATTERN = re.compile(r"^.*\r(?=[^\n])", re.MULTILINE)  # up to a carriage return


class NotebookError(Exception):
    """A notebook failed. The arguments are the message and the traceback, which may be empty."""


class CurrentInterpreterSpecManager(KernelSpecManager):
    """Provides only a python3 kernel in this interpreter, ignoring the user's kernelspecs."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_dirs=[], **options)


def execute_notebook(
    document: NotebookDocument,
    overrides: JsonObject,
    working_directory: Path,
    variables: EnvironmentVariables,
    timeout: float,
    stop_event: Event,
) -> NotebookDocument:
    """Execute ``document`` with ``overrides`` in a new kernel, and return it with its outputs.

    The kernel starts in ``working_directory`` with the environment ``variables``. Raises
    NotebookError if a cell fails, ``timeout`` seconds pass, the kernel dies or ``stop_event``
    is set.
    """

    class KernelManager(AsyncKernelManager):
        """Sets the kernel's cwd. papermill's `cwd` would chdir this process, which jobs share."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options, **transport_settings)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.kernel_spec_manager = CurrentInterpreterSpecManager()
            await super().start_kernel(cwd=working_directory, env=variables, **options)
            self.stop_task = asyncio.create_task(self.kill_on_stop())

        async def kill_on_stop(self) -> None:
            while self.provisioner and await self.is_alive():
                if stop_event.is_set():
                    await self.provisioner.kill()
                await asyncio.sleep(0.1)

    for logger_name in ("papermill", "asyncio"):  # the runner reports every failure itself
        logging.getLogger(logger_name).disabled = True
    deadline = time.monotonic() + timeout
    started_cells: list[JsonObject] = []  # the code cells that have started
    for _ in range(_MAX_START_ATTEMPTS):
        try:
            with (
                open_transport() as transport_settings,
                suppress(papermill.PapermillExecutionError),  # read from the last cell below
            ):
                document = papermill.execute_notebook(
                    document,
                    None,
                    overrides,
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    kernel_manager_class=KernelManager,
                    extra_arguments=["--log-level=ERROR", f"--ext={dependencies.__name__}"],
                    shutdown_kernel="immediate",  # compiled code ignores a shutdown request
                    start_timeout=math.ceil(timeout),
                    timeout_func=lambda _: max(deadline - time.monotonic(), 0.01),
                    # The default of 4 s for a cell's last output is too short on a busy machine.
                    iopub_timeout=600,
                    on_cell_execute=lambda cell, **_: started_cells.append(cell),
                )
            break
        except (RuntimeError, TimeoutError) as error:
            if time.monotonic() > deadline:
                cause = f"exceeded the timeout of {timeout:g} s (--timeout)"
            elif started_cells or stop_event.is_set():
                cause = "the kernel died (it was killed, crashed or ran out of memory)"
            else:
                continue
            raise NotebookError(f"cell {len(started_cells)}: {cause}", "") from error
    else:
        raise NotebookError(f"its kernel did not start in {_MAX_START_ATTEMPTS} attempts", "")
    # papermill raises no error for SystemExit, although it also skips the remaining cells.
    if started_cells and started_cells[-1]["metadata"]["papermill"]["exception"]:
        error_output = next(
            output for output in started_cells[-1]["outputs"] if output.output_type == "error"
        )
        cause = f"{error_output.ename}: {error_output.evalue}"
        traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error_output.traceback))
        raise NotebookError(f"cell {len(started_cells)}: {cause}", traceback.removeprefix(cause))
    for cell in document.cells:
        if cell.cell_type == "code":
            cell.outputs = merge_stream_outputs(cell.outputs)
    return document


def merge_stream_outputs(outputs: list[JsonObject]) -> list[JsonObject]:
    """Merge a cell's outputs to each stream, so that the timing of flushes changes no .ipynb.

    nbclient's option of this name gives the same result, in time quadratic in a line's length.
    """
    merged = []
    chunks: dict[str, list[str]] = {}
    for output in outputs:
        if output["output_type"] != "stream":
            merged.append(output)
        elif output["name"] in chunks:
            chunks[output["name"]].append(output["text"])
        else:
            chunks[output["name"]] = [output["text"]]
            merged.append(output)
    for output in merged:
        if output["output_type"] == "stream":
            output["text"] = _OVERWRITTEN_TEXT_PATTERN.sub("", "".join(chunks[output["name"]]))
    for index, (first, second) in enumerate(pairwise(merged.copy())):
        if (first.get("name"), second.get("name")) == ("stderr", "stdout"):
            merged[index : index + 2] = second, first
    return merged
