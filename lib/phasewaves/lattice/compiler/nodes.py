"""The expression graph of one site's arithmetic.

Compiled code uses only floats. Booleans are 0 and 1, and integers are bounded so that they are
exact. To support another ufunc, add it to ``COMPOSITE_OPERATIONS`` or to ``ir_builder``.
"""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import SupportsFloat

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

PACKAGE_DIRECTORY = f"{Path(__file__).parents[2]}{os.sep}"  # a prefix of this package's file names
EXACT_INTEGER_LIMIT = 2**53  # a float represents every integer below this exactly
UNROLLED_EXPONENTS = range(1, 9)  # these powers are compiled as repeated multiplications


class UntraceableError(TypeError):
    """A function performs an operation that the compiler does not support."""


class Node(NDArrayOperatorsMixin):
    """An input, a constant with the value ``constant_value``, or an operation on ``operands``.

    ``bound`` is an upper bound on the magnitude of an integer or boolean node.
    """

    def __init__(
        self, operation: str, *operands: Node, constant_value: float = 0, bound: float = 1
    ):
        self.operation = operation
        self.operands = operands
        self.constant_value = constant_value
        self.bound = bound

    @staticmethod
    def from_value(value: Node | SupportsFloat) -> Node:
        """Return ``value`` if it is a node, and otherwise a constant node for it."""
        if isinstance(value, Node):
            return value
        if isinstance(value, int) and abs(value) >= EXACT_INTEGER_LIMIT:
            raise UntraceableError("an integer constant reaches 2**53, and is not exact as a float")
        return Node("constant", constant_value=float(value), bound=abs(float(value)))

    def __array_ufunc__(
        self, ufunc: np.ufunc, _method: str, *operands: Node | float, **_: object
    ) -> Node:
        return apply_float_operation(ufunc.__name__, *operands)


def apply_float_operation(name: str, *values: Node | float) -> Node:
    """Return the node that applies the ufunc ``name``, or "where", to the floats ``values``."""
    operands = map(Node.from_value, values)
    if name in COMPOSITE_OPERATIONS:
        return COMPOSITE_OPERATIONS[name](*operands)
    return Node(name, *operands)


def apply_boolean_operation(name: str, *values: Node | float) -> Node:
    """Return the node that applies the ufunc ``name`` to ``values``, with a boolean result."""
    name = {"add": "logical_or", "invert": "logical_not"}.get(name, name)
    return apply_float_operation(name.replace("bitwise", "logical"), *values)


def apply_integer_operation(name: str, *operands: Node) -> Node:
    """Return the node that applies the ufunc ``name`` to ``operands``, with an integer result."""
    bounds = [node.bound for node in operands]
    if name in ("add", "subtract"):
        bound = sum(bounds)
    elif name == "multiply":
        bound = math.prod(bounds)
    elif name in ("square", "power"):
        exponent_bound = 2 if name == "square" else bounds[1]
        bound = max(bounds[0], 1.0) ** min(exponent_bound, 64)
    elif name in ("remainder", "floor_divide") and operands[1].constant_value != 0:
        bound = bounds[1] if name == "remainder" else sum(bounds)
    elif name in ("negative", "positive", "absolute", "sign", "minimum", "maximum", "where"):
        bound = max(bounds)
    else:
        raise UntraceableError(f"the ufunc {name} is not supported for these integer operands")
    if bound >= EXACT_INTEGER_LIMIT:
        raise UntraceableError(f"the integer result of {name} may reach {bound:g} >= 2**53")
    # Adding 0 converts −0.0 to 0.0: integers have no signed zero, which arctan2 would detect.
    return Node("add", apply_float_operation(name, *operands), Node.from_value(0), bound=bound)


def _expand_power(base: Node, exponent: Node) -> Node:
    if exponent.operation != "constant" or exponent.constant_value not in (
        0.5,
        *UNROLLED_EXPONENTS,
    ):
        return Node("power", base, exponent)
    if exponent.constant_value == 0.5:
        return Node("sqrt", base)
    result = base
    for _ in range(1, int(exponent.constant_value)):
        result = Node("multiply", result, base)
    return result


def _expand_logical_and(a: Node, b: Node) -> Node:
    return Node("multiply", a != 0, b != 0)  # the operands are the floats 0 and 1


def _expand_remainder(dividend: Node, divisor: Node) -> Node:
    remainder = Node("fmod", dividend, divisor)
    has_opposite_sign = (remainder < 0) != (divisor < 0)
    needs_shift = Node("multiply", remainder != 0, has_opposite_sign)  # their logical and
    shifted_remainder = Node("where", needs_shift, remainder + divisor, remainder)
    return Node("copysign", shifted_remainder, divisor)


def _expand_floor_divide(dividend: Node, divisor: Node) -> Node:
    quotient = Node("rint", (dividend - dividend % divisor) / divisor)
    signed_quotient = Node("copysign", quotient, dividend / divisor)
    return Node("where", divisor == 0, dividend / divisor, signed_quotient)


def _expand_sign(x: Node) -> Node:
    nonpositive_sign = apply_float_operation("where", x < 0, -1, abs(x))  # abs keeps 0 and NaN
    return apply_float_operation("where", x > 0, 1, nonpositive_sign)


def _expand_heaviside(x: Node, value_at_zero: Node) -> Node:
    step = apply_float_operation("maximum", _expand_sign(x), 0)
    return Node("where", x == 0, value_at_zero, step)


# The ufuncs that are expanded into other operations.
COMPOSITE_OPERATIONS: dict[str, Callable[..., Node]] = {
    "positive": lambda a: a,
    "fabs": abs,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "power": _expand_power,
    "float_power": _expand_power,
    "remainder": _expand_remainder,
    "floor_divide": _expand_floor_divide,
    "sign": _expand_sign,
    "heaviside": _expand_heaviside,
    "expit": lambda a: 1 / (1 + apply_float_operation("exp", -a)),
    "logical_and": _expand_logical_and,
    "logical_or": lambda a, b: apply_float_operation("maximum", a != 0, b != 0),
    "logical_xor": lambda a, b: (a != 0) != (b != 0),
    "logical_not": lambda a: a == 0,
}
