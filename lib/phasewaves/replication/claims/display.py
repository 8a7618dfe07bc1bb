"""Display results as notebook outputs, or as text and files when a notebook runs as a script."""

import base64
import html
import sys
from types import TracebackType

lazy from ipykernel.zmqshell import ZMQInteractiveShell

from ...errors import PhasewavesError
from ..files import write_files_atomically
from ..paths import Workspace, format_path


def _get_kernel_shell() -> ZMQInteractiveShell | None:
    """Return the IPython shell of this process's Jupyter kernel, or None outside a kernel."""
    if "IPython" not in sys.modules:
        return None
    shell = sys.modules["IPython"].get_ipython()
    return shell if hasattr(shell, "kernel") else None


def is_in_kernel() -> bool:
    """Return True if this process is a Jupyter kernel."""
    return _get_kernel_shell() is not None


def display_markdown(markdown: str) -> None:
    """Render ``markdown`` as a notebook output, or print it outside a kernel."""
    shell = _get_kernel_shell()
    if shell:
        shell.display_pub.publish({"text/markdown": markdown, "text/plain": markdown})
    else:
        print(markdown)


def display_image(file_name: str, content: bytes, **display_size: int) -> None:
    """Display the PNG or GIF ``content``; without a kernel, save runs/script/``file_name``."""
    shell = _get_kernel_shell()
    if shell:
        mime_bundle = {"text/plain": f"<picture {file_name}>"}
        encoded = base64.b64encode(content).decode()
        if file_name.endswith(".png"):
            mime_bundle["image/png"] = encoded
        else:  # JupyterLab and nbconvert both render HTML, whereas nbconvert ignores image/gif
            alt_text = html.escape(file_name)
            mime_bundle["text/html"] = (
                f'<img src="data:image/gif;base64,{encoded}" alt="{alt_text}">'
            )
        shell.display_pub.publish(mime_bundle, {"image/png": display_size} if display_size else {})
        return
    path = Workspace().runs_directory / "script" / file_name
    try:
        write_files_atomically({path: content})
        print(f"Saved {format_path(path)}")
    except OSError as error:
        print(f"Cannot save {error}. Run from a writable directory.")


def install_error_handler() -> None:
    """Make the kernel print only the message of a PhasewavesError; %tb still prints the stack."""

    def show_message_only(
        shell: ZMQInteractiveShell,
        error_type: type[BaseException],
        error: BaseException,
        traceback: TracebackType | None,
        tb_offset: int | None = None,
    ) -> None:
        # IPython's documented hook for an exception to supply its own traceback.
        error.__dict__["_render_traceback_"] = lambda: [f"{error_type.__name__}: {error}"]
        shell.showtraceback()
        del error.__dict__["_render_traceback_"]

    shell = _get_kernel_shell()
    if shell:
        shell.set_custom_exc((PhasewavesError,), show_message_only)
