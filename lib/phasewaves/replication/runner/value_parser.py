"""Parse parameter values from text, without executing it, into the types of their defaults."""

import ast
import math
import operator
import re
from collections.abc import Callable

from ...errors import ParameterError
from ..claims.verdicts import is_number
from ..files import JsonValue

_NAMED_CONSTANTS = {"pi": math.pi, "nan": math.nan, "inf": math.inf, "true": True, "false": False}
_BOOLEAN_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# The Unicode minus sign, the dashes that word processors substitute, and other typographic signs.
_ASCII_TRANSLATION = str.maketrans("−‐‑‒–—×\xa0", "------* ") | {ord("π"): "pi"}
# Each of these evaluates to a number, but seldom to the intended one.
_AMBIGUOUS_PATTERNS = {
    r"\d([-/])\d+\1\d|^\d{4}-\d\d$|^0\d[-/]|\d[-/]0\d": "it looks like a date",
    r"(/|\*\*)[-+\s]*[\d.]+(e[-+]?\d+)?\s*pi": "write 1/(2*pi) or pi/2 instead of 1/2pi",
    r"\d\s+[-+][\d.]": "put a comma between two numbers, or a space on each side of an operator",
}
_ARITHMETIC_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def evaluate_literal(node: ast.AST | None) -> JsonValue:
    """Return the value of ``node``: a literal, or arithmetic on numbers and pi. Otherwise raise."""
    match node:
        case ast.Constant(int() | float() | str() | None as value):
            return value
        case ast.Name(name) | ast.Attribute(ast.Name("np" | "math"), name):
            return _NAMED_CONSTANTS[name.lower()]
        case ast.List(items) | ast.Tuple(items):
            return list(map(evaluate_literal, items))
        case ast.Dict(keys, items):
            return dict(zip(map(evaluate_literal, keys), map(evaluate_literal, items), strict=True))
        case ast.UnaryOp(operator_node, operand):
            operands = [evaluate_literal(operand)]
        case ast.BinOp(left, operator_node, right):
            operands = [evaluate_literal(left), evaluate_literal(right)]
        case _:
            raise ValueError(f"node must be a literal or arithmetic, not {type(node).__name__}.")
    if not all(map(is_number, operands)):
        raise ValueError(f"Arithmetic operands must be numbers, not {operands}.")
    return _ARITHMETIC_OPERATORS[type(operator_node)](*operands)


def normalize_parameter_name(name: str) -> str:
    """Return ``name`` as the notebooks spell it: stripped, and with mu for μ."""
    return re.sub("[μµ]", "mu", name.strip())


def reject_ambiguous_commas(text: str) -> None:
    """Raise ParameterError if a comma in a list in ``text`` may be a decimal comma.

    [1,5, 2,25] and [0,05] are rejected; [0,20,40] is accepted.
    """
    for list_content in re.findall(r"[\[(]([^][()]*)[\])]", text):
        unspaced_comma = re.search(r"(?<!\d)\d+,\d+", list_content)
        if unspaced_comma and re.search(
            r"\s,|,\s|;|\d\s+\d|\d,0\d", list_content.strip().rstrip(",")
        ):
            raise ParameterError(
                f"{unspaced_comma[0]} in a list may be two numbers, or one with a decimal comma. "
                f"Write a decimal point ({unspaced_comma[0].replace(',', '.')}), "
                "and a space after each comma."
            )


def _parse_value(name: str, text: str) -> JsonValue:
    """Return the value of ``text`` for parameter ``name``, or ``text`` if it is not a literal."""
    reject_ambiguous_commas(text)
    expression = text.translate(_ASCII_TRANSLATION).strip()
    for pattern, advice in _AMBIGUOUS_PATTERNS.items():
        if re.search(pattern, expression, re.IGNORECASE):
            raise ParameterError(f"{name} = {text} is ambiguous: {advice}.")
    expression = re.sub(r"(?<=\d)\s*(?=pi\b)", "*", expression)  # 2pi, as the paper writes it
    expression = re.sub(r"(?<![\w.])0+(?=\d)", "", expression)  # Python rejects leading zeros
    try:
        node = ast.parse(expression, mode="eval").body
        is_bare_tuple = isinstance(node, ast.Tuple) and not expression.startswith("(")
        return text if is_bare_tuple else evaluate_literal(node)
    except Exception:  # from a SyntaxError to a division by zero or an unknown name
        return text


def convert_to_default_type(name: str, raw_value: JsonValue, default: JsonValue) -> JsonValue:
    """Return ``raw_value`` (a string, or a list or dict of strings) in the type of ``default``.

    Raises ParameterError, with the parameter's ``name``, if it cannot be converted.
    """
    if isinstance(default, str) and isinstance(raw_value, str):
        return raw_value
    value = _parse_value(name, raw_value) if isinstance(raw_value, str) else raw_value
    if isinstance(default, bool):
        value = _BOOLEAN_WORDS.get(str(value).strip().lower())
        if value is None:
            raise ParameterError(f"{name} must be true or false, not {raw_value!r}.")
    elif is_number(default) or (default is None and is_number(value)):
        return _convert_number(name, raw_value, value, prefer_int=not isinstance(default, float))
    elif default is not None and type(value) is not type(default):
        raise ParameterError(f'{name} must be written like "{default}", not {raw_value!r}.')
    elif isinstance(value, list):
        if not value and default:
            raise ParameterError(f"{name} must not be an empty list.")
        return [
            convert_to_default_type(name, item, _get_representative_item(default)) for item in value
        ]
    elif isinstance(value, dict):
        default_item = _get_representative_item(list((default or {}).values()))
        return {
            _parse_value(name, str(key)): convert_to_default_type(name, item, default_item)
            for key, item in value.items()
        }
    return value


def _get_representative_item(items: list[JsonValue] | None) -> JsonValue:
    """Return a value with the common type of ``items``, or None if their types are mixed."""
    if items and all(map(is_number, items)):
        return sum(items)  # a float if any of them is
    return items[0] if items and len(set(map(type, items))) == 1 else None


def _convert_number(name: str, raw_value: JsonValue, value: JsonValue, prefer_int: bool) -> float:
    """Return ``value``, parsed from ``raw_value``, as a finite float, or an int if ``prefer_int``.

    A value with a fractional part stays a float.
    """
    if isinstance(value, str) and re.search(r"\d,\d", value):
        raise ParameterError(
            f"{name} must be one number, and {value} has a comma. Write a decimal point for a "
            f"decimal comma ({value.replace(',', '.')}), and no thousands separator."
        )
    if not is_number(value):
        raise ParameterError(
            f"{name} must be a number such as 1.5, 1e-3 or 2*pi-2.7, not {raw_value!r}."
        )
    if not abs(value) < 1e300:
        raise ParameterError(f"{name} must be finite, not {raw_value}.")
    return int(value) if prefer_int and value == int(value) else float(value)
