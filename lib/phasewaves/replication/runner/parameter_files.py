"""Read YAML or TOML parameter files as strings, for `value_parser` to convert."""

import json
import re
import tomllib
from pathlib import Path

import yaml

from ...errors import ParameterError
from ..files import JsonObject, JsonValue
from . import value_parser

# A typical file has a few hundred bytes and two levels. These limits keep parsing under a second.
MAX_FILE_BYTES = 64 * 1024
MAX_NESTING_DEPTH = 10

_YAML_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TOO_LARGE_MESSAGE = (
    f"a parameter file is at most {MAX_FILE_BYTES // 1024} KiB, with its aliases expanded"
)
_TOO_DEEP_MESSAGE = f"a parameter file nests at most {MAX_NESTING_DEPTH} levels deep"
_DEEP_DOTTED_KEY_PATTERN = rf"""(\. *([\w-]+|"[^"\n]*"|'[^'\n]*') *){{{MAX_NESTING_DEPTH}}}"""


def read_parameter_file(path: Path) -> JsonObject:
    """Return the parameters in ``path``, each as a string or a list or dict of strings."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise ValueError(_TOO_LARGE_MESSAGE)
        # A byte from a legacy code page is harmless in a comment, and rejected in a number.
        text = content.decode(json.detect_encoding(content), errors="replace")
        return _parse_yaml_or_toml(text, path.suffix.lower())
    except OSError as error:
        raise ParameterError(f"Cannot read {path}: {error.strerror}.") from error
    except RecursionError as error:
        raise ParameterError(f"{path}: {_TOO_DEEP_MESSAGE}.") from error
    except yaml.MarkedYAMLError as error:
        location = f"{path}: line {error.problem_mark.line + 1}"  # type: ignore[union-attr]
        raise ParameterError(f"{location}: not valid YAML ({error.problem}).") from error
    except (ValueError, yaml.YAMLError) as error:
        raise ParameterError(f"{path}: {str(error).splitlines()[0]}") from error


def _parse_yaml_or_toml(text: str, file_suffix: str) -> JsonObject:
    """Parse ``text`` as TOML, or else as YAML. ``file_suffix`` only selects the error message."""
    text = re.sub("\r+\n?", "\n", text)  # normalise line endings
    text = re.sub(r"[^\S\n]", " ", text)  # normalise tabs and Unicode spaces
    if not text.strip():  # for example after a failed export
        raise ValueError("the file is empty, and must contain lines such as 'k: 1.8' or comments.")
    uncommented_text = re.sub("#.*", "", text)
    # tomllib's memory use is quadratic in the length of a dotted key.
    if re.search(_DEEP_DOTTED_KEY_PATTERN, uncommented_text):
        raise ValueError(_TOO_DEEP_MESSAGE)
    value_parser.reject_ambiguous_commas(uncommented_text)
    try:
        table = tomllib.loads(re.sub(r"(?m)^ *[\"']?[μµ][\"']?(?= *=)", "mu", text))
        text = json.dumps(table, default=str, ensure_ascii=False)  # JSON is valid YAML
    except tomllib.TOMLDecodeError as error:
        if file_suffix == ".toml":
            raise ValueError(
                f"not valid TOML ({error}). Give each name once, write a decimal point and no "
                'decimal comma, and quote strings and arithmetic, as in mu = "2*pi - 2.7".'
            ) from error
    depth = 0
    # yaml.compose recurses in C, so check the depth first.
    for event in yaml.parse(text, _YAML_LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MAX_NESTING_DEPTH:
            raise ValueError(_TOO_DEEP_MESSAGE)
    parameters = _convert_node_to_strings(yaml.compose(text, _YAML_LOADER))
    if parameters in (None, ""):  # only comments or document markers
        return {}
    if not isinstance(parameters, dict):
        raise ValueError(
            "the file must contain lines such as 'k: 1.8', with a space after the colon, or "
            "'k = 1.8' in a .toml file."
        )
    return parameters


def _convert_node_to_strings(root: yaml.Node | None) -> JsonValue:
    """Return the YAML node ``root`` as nested lists and dicts of strings.

    YAML's implicit typing would make 1e-3 a string, 010 eight and 1:30 ninety.
    """
    remaining_size = MAX_FILE_BYTES

    def convert_node(node: yaml.Node, depth: int) -> JsonValue:
        nonlocal remaining_size
        remaining_size -= len(node.value)
        if remaining_size < 0:
            raise ValueError(_TOO_LARGE_MESSAGE)
        if depth > MAX_NESTING_DEPTH:
            raise ValueError(_TOO_DEEP_MESSAGE)
        if isinstance(node, yaml.ScalarNode):
            if not node.style and node.end_mark.line > node.start_mark.line:
                raise ValueError(
                    f"line {node.end_mark.line + 1} is indented too far, so it continues the value "
                    f"above it: {node.value}"
                )
            return node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            return [convert_node(item, depth + 1) for item in node.value]
        mapping = {}
        for key, item in node.value:
            name = value_parser.normalize_parameter_name(str(convert_node(key, depth + 1)))
            if name in mapping:
                raise ValueError(f"line {key.start_mark.line + 1}: {name} is repeated.")
            mapping[name] = convert_node(item, depth + 1)
        return mapping

    return None if root is None else convert_node(root, 0)
