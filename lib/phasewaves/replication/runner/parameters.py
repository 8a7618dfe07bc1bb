"""Collect parameter overrides, match them to notebooks and validate them before a kernel starts."""

import re
from pathlib import Path

from ...errors import ParameterError
from ..claims.verdicts import hash_parameters, is_number
from ..files import JsonObject
from ..paths import format_path
from . import value_parser
from .catalog import Notebook, suggest_closest_name
lazy from ...numerics import validate
lazy from .parameter_files import read_parameter_file

_POSITIVE_NAME_PATTERN = r"ks?|k_\w+|\w+_k|dt|half_width|radius|duration|t_end"
_COUNT_NAME_PATTERN = r"(\w+_)?(nodes|grids|sites|points|samples|size|width)"


def collect_overrides(file_paths: list[Path], key_value_pairs: list[list[str]]) -> JsonObject:
    """Return the unparsed overrides in ``file_paths`` (-f) and ``key_value_pairs`` (-p).

    A later file takes precedence over an earlier one, and -p over every file.
    """
    file_overrides: JsonObject = {}
    for path in file_paths:
        file_overrides |= read_parameter_file(path.expanduser())
    argument_overrides: dict[str, str] = {}
    for key, value in key_value_pairs:
        name = value_parser.normalize_parameter_name(key)
        if name in argument_overrides:
            raise ParameterError(f"-p {name} is given more than once; a run takes one value.")
        argument_overrides[name] = value.strip()
    return file_overrides | argument_overrides


def filter_by_parameters(notebooks: list[Notebook], overrides: JsonObject) -> list[Notebook]:
    """Return the ``notebooks`` that have every parameter in ``overrides``."""
    for notebook in notebooks:
        _check_parameters_tag(notebook, overrides)
    known_names = {key for notebook in notebooks for key in notebook.default_parameters}
    unknown_names = overrides.keys() - known_names
    if unknown_names:
        key = min(unknown_names)
        raise ParameterError(
            f"No notebook has a parameter {key!r}.{suggest_closest_name(key, known_names)}"
        )
    matching_notebooks = [
        notebook for notebook in notebooks if overrides.keys() <= notebook.default_parameters.keys()
    ]
    if overrides and not matching_notebooks:
        raise ParameterError(f"No single notebook has all of {', '.join(overrides)}; see --list.")
    return matching_notebooks


def convert_overrides(notebook: Notebook, raw_overrides: JsonObject) -> JsonObject:
    """Return ``raw_overrides`` converted to the types of the defaults of ``notebook``.

    Raises ParameterError for an unknown name or an invalid value.
    """
    _check_parameters_tag(notebook, raw_overrides)
    overrides = {}
    for key, text in raw_overrides.items():
        if key not in notebook.default_parameters:
            raise ParameterError(
                f"{notebook.name} has no parameter {key!r}."
                f"{suggest_closest_name(key, notebook.default_parameters)} "
                f"It has: {', '.join(notebook.default_parameters) or 'none'}."
            )
        overrides[key] = value_parser.convert_to_default_type(
            key, text, notebook.default_parameters[key]
        )
    if overrides:
        _validate_overrides(overrides)
    return overrides


def _check_parameters_tag(notebook: Notebook, overrides: JsonObject) -> None:
    """Raise ParameterError if ``notebook`` assigns the names in ``overrides`` but lacks the tag."""
    if not overrides or notebook.find_tagged_cell("parameters") is not None:
        return
    has_parameters = notebook.claims_table.get("parameters") != hash_parameters({})
    assigned_names = re.findall(r"(?m)^(\w+) *[:=]", notebook.source)
    if has_parameters and overrides.keys() <= set(assigned_names):
        raise ParameterError(
            f'{format_path(notebook.script_path)} has no cell tagged "parameters", so '
            f"{', '.join(overrides)} cannot be changed. "
            'Start its parameters cell with: # %% tags=["parameters"]'
        )


def _validate_overrides(overrides: JsonObject) -> None:
    """Check the range of each of ``overrides`` whose name means the same in every notebook.

    Constraints between parameters, such as that of nodes and half_width, are the solvers' to check.
    """
    for name, value in overrides.items():
        items = value if isinstance(value, list) else [value]
        numbers = list(filter(is_number, items))
        for number in numbers:
            if re.fullmatch(_POSITIVE_NAME_PATTERN, name):
                validate.require_positive(name, number)
            elif re.fullmatch(_COUNT_NAME_PATTERN, name):
                validate.whole(name, number)
        if name == "times" and numbers:
            validate.require_output_times(numbers)


def format_directory_name(overrides: JsonObject) -> str:
    """Return a directory name for ``overrides``, such as k=1.8, with a hash if long or unsafe."""
    text = "_".join(f"{key}={value}" for key, value in sorted(overrides.items()))
    if re.fullmatch(r"[\w.=+-]{1,60}", text, re.ASCII):
        return text
    return f"{'_'.join(sorted(overrides))[:50]}-{hash_parameters(overrides)}"
