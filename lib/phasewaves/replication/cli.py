"""The command line. It imports only the standard library until a command needs more."""

import argparse
import io
import math
import subprocess
import sys
from pathlib import Path

from .. import __version__
from ..errors import ParameterError, PhasewavesError
from .claims.markup import format_value
from .environment import count_cpu_cores
from .paths import BUNDLED_NOTEBOOK_DIRECTORY, Workspace, format_path
from .runner import catalog, jupytext_sync
lazy from . import lab
lazy from .runner import scheduler

_DEFAULT_TIMEOUT_SECONDS = 1800
_MAX_DEFAULT_JOBS = 8
_COMPATIBLE_OPTIONS = {
    "list": {"names"},
    "test": {"jobs"},
    "lab": set(),
    "book": {"out"},
    "update_notebooks": {"names", "out", "jobs", "force", "timeout"},
}


def _parse_absolute_path(argument: str) -> Path:
    """Return ``argument`` as an absolute path, with ~ expanded."""
    return Path(argument).expanduser().absolute()


def _build_argument_parser() -> argparse.ArgumentParser:
    """Return the parser of the command line's options."""
    parser = argparse.ArgumentParser(
        description="Regenerate the figures of arXiv:1505.00208 and check its claims.",
        epilog="Exit status: 0 success, 1 a notebook or check failed, 2 bad usage or parameters.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="fig03, table1, beyond2, ... (default: all)"
    )
    parser.add_argument(
        "-p",
        nargs=2,
        action="append",
        metavar=("KEY", "VALUE"),
        help="override a parameter; also KEY=VALUE",
    )
    parser.add_argument(
        "-f", type=Path, action="append", metavar="FILE", help="read overrides from YAML or TOML"
    )
    parser.add_argument(
        "--out",
        type=_parse_absolute_path,
        metavar="DIR",
        help="output directory (default: figures, or a directory in runs with -p or -f)",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help=f"parallel notebooks (default: one per core, up to {_MAX_DEFAULT_JOBS})",
    )
    parser.add_argument(
        "--force", action="store_true", help="run notebooks even if their results are cached"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help=f"timeout per notebook (default: {_DEFAULT_TIMEOUT_SECONDS})",
    )
    parser.add_argument("--version", action="version", version=f"phasewaves {__version__}")
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument(
        "--list", action="store_true", help="list the notebooks and their parameters"
    )
    modes.add_argument(
        "--book", action="store_true", help="build the static site (default --out: site)"
    )
    modes.add_argument(
        "--test", action="store_true", help="run ruff, mypy, the unit tests and nbval"
    )
    modes.add_argument("--lab", action="store_true", help="open JupyterLab on the index")
    modes.add_argument(
        "--update-notebooks", action="store_true", help="also rewrite the .ipynb outputs"
    )
    return parser


def parse_arguments(arguments: list[str]) -> argparse.Namespace:
    """Return the options in ``arguments``; exit with status 2 if they are invalid."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for terminals that cannot encode μ
    parser = _build_argument_parser()
    options = parser.parse_intermixed_args(_normalize_parameter_arguments(arguments))
    for name in options.names:
        if "=" in Path(name).name:
            parser.error(f"each parameter needs its own -p, as in -p {name}")
    for key, value in {"jobs": options.jobs, "timeout": options.timeout}.items():
        if value is not None and not 0 < value < math.inf:
            parser.error(f"--{key} must be positive, not {value}")
    given_options = {key for key, value in vars(options).items() if value}
    for mode in given_options.intersection(_COMPATIBLE_OPTIONS):
        for key in given_options - _COMPATIBLE_OPTIONS[mode] - {mode}:
            option_name = {"names": "a NAME", "p": "-p", "f": "-f"}.get(key, f"--{key}")
            parser.error(f"--{mode.replace('_', '-')} cannot be combined with {option_name}")
    options.jobs = options.jobs or min(count_cpu_cores(), _MAX_DEFAULT_JOBS)
    options.timeout = options.timeout or _DEFAULT_TIMEOUT_SECONDS
    return options


def _normalize_parameter_arguments(arguments: list[str]) -> list[str]:
    """Return ``arguments`` with -p k=1.8 split into -p k 1.8, and a space before each -p value.

    Without the space, argparse would parse a value such as -pi/2 or -1e-3 as an option.
    """
    normalized: list[str] = []
    for argument in arguments:
        is_key_position = normalized[-1:] == ["-p"]
        is_value_position = normalized[-2:-1] == ["-p"]
        is_option = argument in ("-p", "-f") or argument.startswith("--")
        if is_key_position and "=" in argument:
            key, _, value = argument.partition("=")
            normalized.append(key)
            if value:
                normalized.append(f" {value}")
        elif is_option or not is_value_position:
            normalized.append(argument)
        elif argument != "=":
            normalized.append(f" {argument}")
    return normalized


def main(arguments: list[str] | None = None, root: Path | None = None) -> int:
    """Run ``arguments`` in the workspace ``root`` (default: the cwd); return the exit status."""
    options = parse_arguments(sys.argv[1:] if arguments is None else arguments)
    try:
        return _run_command(options, Workspace(root))
    except BrokenPipeError:
        return 1
    except (PhasewavesError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, OSError) else 2
    except KeyboardInterrupt:
        print("Interrupted. Finished notebooks are kept; run again to resume.", file=sys.stderr)
        return 130


def _run_command(options: argparse.Namespace, workspace: Workspace) -> int:
    """Run the command that ``options`` select in ``workspace``; return the exit status."""
    # jsonschema would spend a second building a grammar for IRIs, which no notebook contains.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    if options.test:
        return _run_script(
            BUNDLED_NOTEBOOK_DIRECTORY.parent / "run_all.py", "--test", f"--jobs={options.jobs}"
        )
    if options.lab:
        return lab.start_jupyterlab(workspace)
    notebooks = catalog.find_notebooks(workspace.notebook_directory)
    if options.list:
        return _list_notebooks(catalog.select_notebooks(notebooks, options.names))
    if options.book:
        output_directory = options.out or workspace.root / "site"
        if workspace.is_in_any_figures_directory(output_directory):
            raise ParameterError(
                f"{format_path(output_directory)} is reserved for the paper's figures. "
                "Choose another --out."
            )
        for notebook in notebooks:
            jupytext_sync.check_synchronization(notebook)
        return _run_script(workspace.notebook_directory.parent / "docs/build.py", output_directory)
    return scheduler.run_notebooks(workspace, notebooks, options)


def _list_notebooks(notebooks: list[catalog.Notebook]) -> int:
    """Print the title and parameters of each of ``notebooks``; return the exit status."""
    valid_notebooks = catalog.filter_valid_notebooks(notebooks)
    for notebook in valid_notebooks:
        print(f"{notebook.name:8} {notebook.title}")
        if notebook.default_parameters:
            assignments = (
                f"{key}={format_value(value)}" for key, value in notebook.default_parameters.items()
            )
            print(" " * 9, *assignments, sep="  ")
    return 0 if valid_notebooks == notebooks else 2


def _run_script(script_path: Path, *arguments: str | Path) -> int:
    """Run the checkout's ``script_path`` with ``arguments``; return its exit status."""
    if not script_path.exists():
        raise ParameterError(
            f"This option needs {script_path.name} from a source checkout. "
            "Pass it to `python run_all.py` there."
        )
    return subprocess.call([sys.executable, script_path, *arguments])
