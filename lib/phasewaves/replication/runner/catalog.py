"""Find the notebooks in a directory, and read their titles and parameters without running them."""

import ast
import difflib
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from ...errors import ParameterError
from ..claims.verdicts import parse_claims, read_claims_file
from ..files import JsonObject, read_bytes_or_empty
from . import value_parser

GUIDE_NOTEBOOKS = ("index", "explore")
"""The notebooks that have no figure and no claims."""

_NOTEBOOK_KINDS = ("index", "theory", "fig", "table", "beyond", "explore")
_SCRIPT_STEM_PATTERN = re.compile(r"index|explore|(theory|fig|table|beyond)\d+(_\w+)?")
_TAGGED_CELL_PATTERN = r"""(?m)^# ?%%.*tags=\[.*["']{tag}["'].*\n((?s:.*?))(?=^# ?%%|\Z)"""


class Notebook:
    """The jupytext script at ``script_path``, with its claims from ``claims_tables``."""

    def __init__(self, script_path: Path, claims_tables: JsonObject) -> None:
        self.script_path = script_path
        self.ipynb_path = script_path.with_suffix(".ipynb")
        self.name = script_path.stem.partition("_")[0]
        self.claims_table = claims_tables.get(self.name, {})
        self.claims = parse_claims(self.name, self.claims_table)
        self.copy_paths: list[Path] = []  # other scripts with this name, as Save As makes them
        self.is_ambiguous = False  # True if any of those could equally be the original

    @cached_property
    def source(self) -> str:
        """The text of the script."""
        try:
            return self.script_path.read_text(encoding="utf-8-sig")
        except UnicodeDecodeError as error:
            raise ParameterError(
                f"{self.script_path.name} must be saved as UTF-8: {error}"
            ) from error

    @property
    def title(self) -> str:
        """The first top-level Markdown heading, or else the notebook's name."""
        heading = re.search(r"^# # (.+)", self.source, re.M)
        return heading[1].strip() if heading else self.name

    def find_tagged_cell(self, tag: str) -> str | None:
        """Return the source of the first cell with ``tag``, or None if no cell has it."""
        cell = re.search(_TAGGED_CELL_PATTERN.format(tag=tag), self.source)
        return cell[1] if cell else None

    @cached_property
    def default_parameters(self) -> JsonObject:
        """The values in the parameters cell, with None for any that is not a literal expression."""
        try:
            statements = ast.parse(self.find_tagged_cell("parameters") or "").body
        except SyntaxError as error:
            message = (
                f"The parameters cell of {self.script_path.name} has a syntax error: {error.msg}."
            )
            raise ParameterError(message) from error
        defaults: JsonObject = {}
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name(key)], node) | ast.AnnAssign(ast.Name(key), value=node):
                    defaults[key] = None
                    with suppress(Exception):
                        defaults[key] = value_parser.evaluate_literal(node)
        return defaults

    def validate(self) -> None:
        """Raise ParameterError if the script is ambiguous, or its parameters cannot be read."""
        if self.is_ambiguous:
            file_names = " and ".join(path.name for path in [self.script_path, *self.copy_paths])
            raise ParameterError(
                f"{file_names} have the same notebook name, {self.name}. Link only the original "
                f"from index.py, or rename the others, as in my_{self.name}.py."
            )
        _ = self.default_parameters

    def describe_copy(self, copy_path: Path) -> str:
        """Return why the runner ignores ``copy_path``, one of ``copy_paths``, and how to run it."""
        return (
            f"{copy_path.name} is not run, because {self.name} is {self.script_path.name}. "
            "Run the copy in JupyterLab, or as a Python script."
        )


def find_notebooks(directory: Path) -> list[Notebook]:
    """Return the notebooks in ``directory``, in reading order.

    Of several scripts with one notebook name, the original is the one that the index links to.
    """
    claims_tables = read_claims_file(directory)
    index_content = read_bytes_or_empty(directory / "index.py")
    script_paths_by_name = defaultdict(list)
    for path in sorted(directory.glob("*.py")):
        if is_notebook_script(path):
            script_paths_by_name[path.stem.partition("_")[0]].append(path)
    notebooks = []
    for script_paths in script_paths_by_name.values():
        linked_paths = [
            path for path in script_paths if f"({path.stem}.ipynb".encode() in index_content
        ]
        original_path, *other_candidates = linked_paths or script_paths
        notebook = Notebook(original_path, claims_tables)
        notebook.copy_paths = [path for path in script_paths if path != original_path]
        notebook.is_ambiguous = bool(other_candidates)
        notebooks.append(notebook)
    return sorted(notebooks, key=_get_sort_key)


def is_notebook_script(path: Path) -> bool:
    """Return True if ``path`` is a file whose stem is that of a notebook, such as fig03_topic."""
    return bool(_SCRIPT_STEM_PATTERN.fullmatch(path.stem)) and path.is_file()


def filter_valid_notebooks(
    notebooks: list[Notebook], *checks: Callable[[Notebook], None]
) -> list[Notebook]:
    """Return the ``notebooks`` that are valid and pass ``checks``; print the errors of the rest.

    A check raises ParameterError or OSError to reject a notebook.
    """
    valid_notebooks = []
    for notebook in notebooks:
        try:
            notebook.validate()
            for check in checks:
                check(notebook)
        except (ParameterError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
        else:
            valid_notebooks.append(notebook)
            for copy_path in notebook.copy_paths:
                print(notebook.describe_copy(copy_path), file=sys.stderr)
    return valid_notebooks


def _get_sort_key(notebook: Notebook) -> tuple[int, int]:
    """Return the index of the kind of ``notebook`` in the reading order, and its number."""
    kind = notebook.name.rstrip("0123456789")
    return _NOTEBOOK_KINDS.index(kind), int(notebook.name.removeprefix(kind) or 0)


def select_notebooks(notebooks: list[Notebook], names: list[str]) -> list[Notebook]:
    """Return the ``notebooks`` that match ``names``, or all of them if ``names`` is empty.

    A name may be written as fig03, fig3, 3, Fig03, a stem or a file name.
    """
    notebooks_by_key = {
        key: notebook
        for notebook in notebooks
        for key in (notebook.script_path.stem.lower(), notebook.name)
    }
    copy_descriptions = {
        path.stem.lower(): notebook.describe_copy(path)
        for notebook in notebooks
        for path in notebook.copy_paths
    }
    selected = []
    for name in names:
        key = re.sub(r"\.(py|ipynb)$", "", Path(name).name.lower())
        number_match = re.fullmatch(r"(theory|fig|table|beyond)?(?:ure)?[ ._-]*([0-9]+)", key)
        if number_match:
            kind = number_match[1] or "fig"
            number = int(number_match[2])
            key = f"fig{number:02}" if kind == "fig" else f"{kind}{number}"
        if key not in notebooks_by_key:
            if key in copy_descriptions:
                raise ParameterError(copy_descriptions[key])
            advice = f"{suggest_closest_name(key, notebooks_by_key)} --list shows them all."
            raise ParameterError(f"There is no notebook {name!r}.{advice}")
        selected.append(notebooks_by_key[key])
    return [notebook for notebook in notebooks if notebook in selected or not names]


def suggest_closest_name(name: str, known_names: Iterable[str]) -> str:
    """Return " Did you mean …?" with the entry of ``known_names`` closest to ``name``, or ""."""
    matches = difflib.get_close_matches(name.lower(), sorted(known_names), n=1, cutoff=0.3)
    return f" Did you mean {matches[0]}?" if matches else ""
