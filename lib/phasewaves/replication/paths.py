"""Paths of the package, the notebooks and the output directories."""

import os
from pathlib import Path

PACKAGE_DIRECTORY = Path(__file__).resolve().parents[1]
CHECKOUT_DIRECTORY = (
    PACKAGE_DIRECTORY.parents[1]
    if (PACKAGE_DIRECTORY.parents[1] / "run_all.py").is_file()
    else None
)
BUNDLED_NOTEBOOK_DIRECTORY = (CHECKOUT_DIRECTORY or PACKAGE_DIRECTORY) / "notebooks"
"""The notebooks distributed with this copy of phasewaves."""

STAGING_VARIABLE = "PHASEWAVES_STAGE"
"""Environment variable: the directory where a notebook writes its files and record.json."""
PUBLISHED_VARIABLE = "PHASEWAVES_PUBLISHED"
"""Environment variable: the directory whose files are reused if new ones match up to round-off."""


def has_claims_file(directory: Path) -> bool:
    """Return True if ``directory`` contains claims.toml."""
    return (directory / "claims.toml").is_file()


def find_claims_directory() -> Path:
    """Return the cwd, in which kernels start, if it has claims.toml; else the bundled notebooks."""
    return Path.cwd() if has_claims_file(Path()) else BUNDLED_NOTEBOOK_DIRECTORY


class Workspace:
    """The directories under ``root``: a checkout, or by default the cwd.

    If ``root`` is a notebooks directory, its parent is used.
    """

    def __init__(self, root: Path | None = None) -> None:
        root = root or Path.cwd()
        self.root = root.parent if root.name == "notebooks" and has_claims_file(root) else root
        self.figures_directory = self.root / "figures"
        self.runs_directory = self.root / "runs"  # for runs with changed parameters
        self.local_notebook_directory = self.root / "notebooks"
        self.notebook_directory = (
            self.local_notebook_directory
            if has_claims_file(self.local_notebook_directory)
            else BUNDLED_NOTEBOOK_DIRECTORY
        )

    def is_in_any_figures_directory(self, path: Path) -> bool:
        """Return True if ``path`` is, or is inside, the figures directory of any workspace."""
        path = path.resolve()
        return path.is_relative_to(self.figures_directory.resolve()) or any(
            ancestor.name.lower() == "figures" and has_claims_file(ancestor.with_name("notebooks"))
            for ancestor in (path, *path.parents)
        )


def format_path(path: Path) -> str:
    """Return ``path`` for a message: relative to the cwd if it is inside it."""
    return str(path).removeprefix(os.getcwd() + os.sep)
