"""Tracers: abstract scalars and arrays that record each operation on them, or raise.

A tracer is not an ndarray, so it is accessible only through the methods defined here. None of
them exposes its values, the number of sites, or an individual site.
"""

import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .ir_builder import PRIMITIVE_UFUNCS
from .nodes import (
    COMPOSITE_OPERATIONS,
    Node,
    UntraceableError,
    apply_boolean_operation,
    apply_float_operation,
    apply_integer_operation,
)

type TracedValue = Any
"""A value in a user's traced code: a tracer, a number, an array, or nested sequences of these."""

MAX_CONSTANT_ARRAY_SIZE = 2000
BITWISE_UFUNCS = ("bitwise_and", "bitwise_or", "bitwise_xor", "invert")  # for booleans only
SUPPORTED_UFUNCS = PRIMITIVE_UFUNCS.union(COMPOSITE_OPERATIONS, BITWISE_UFUNCS)
NODE_FACTORY_BY_DTYPE: dict[np.dtype, Callable[..., Node]] = {
    np.dtype(np.float64): apply_float_operation,
    np.dtype(np.int64): apply_integer_operation,
    np.dtype(np.bool_): apply_boolean_operation,
}
ARRAY_FUNCTIONS: dict[object, Callable[..., TracedValue]] = {}
"""The tracer implementations of NumPy's non-ufunc functions, registered by ``array_functions``."""


def reject_concretization(*_: object, **__: object) -> NoReturn:
    """Raise UntraceableError, for an operation that needs the values or the size of a tracer."""
    raise UntraceableError("the function needs the concrete values or the size of its argument")


class Tracer:
    """An abstract array whose elements are the expression graphs in ``nodes``.

    The last ``site_ndim`` axes of ``nodes`` represent the sites, and have length 1. ``prototype``
    is a concrete number or array of the same type and shape. Each operation is applied to it too,
    so that Python and NumPy themselves determine the type of the result.
    """

    __bool__ = __float__ = __index__ = __array__ = __repr__ = reject_concretization
    __slots__ = ("dtype", "nodes", "prototype", "site_ndim")

    def __init__(
        self, nodes: Node | NDArray[Any], prototype: TracedValue, site_ndim: int = 0
    ) -> None:
        self.nodes: NDArray[Any] = np.asarray(nodes, dtype=object)
        self.prototype = prototype
        self.site_ndim = site_ndim
        self.dtype = np.asarray(prototype).dtype
        if self.dtype not in NODE_FACTORY_BY_DTYPE:
            raise UntraceableError(f"dtype {self.dtype} is not float64, int64 or bool")
        if site_ndim and self.nodes.shape[-site_ndim:] != (1,) * site_ndim:
            raise UntraceableError(
                f"an array of shape {self.nodes.shape} has a value for each site"
            )

    @property
    def ndim(self) -> int:
        return self.nodes.ndim

    def __len__(self) -> int:
        return len(self.nodes) if self.ndim > self.site_ndim else reject_concretization()

    def __iter__(self) -> Iterator[Tracer]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: TracedValue) -> Tracer:
        return Tracer(
            self.nodes[self._require_component_key(key)], self.prototype[key], self.site_ndim
        )

    def __setitem__(self, key: TracedValue, value: TracedValue) -> None:
        if self.dtype.kind == "i" and not isinstance(value, Tracer) and np.any(np.mod(value, 1)):
            raise UntraceableError("the function assigns a non-integer value to an integer array")
        value = cast_to_dtype(value, self.dtype)
        if value.site_ndim > self.site_ndim:
            reject_concretization()
        self.nodes[self._require_component_key(key)] = value.nodes[()]

    def _require_component_key(self, key: TracedValue) -> TracedValue:
        """Return the index ``key``; raise UntraceableError if it indexes a site axis."""
        entries = list(key) if isinstance(key, tuple) else [key]
        while entries and (entries[-1] is ... or _is_full_slice(entries[-1])):
            entries.pop()
        indices = [entry for entry in entries if entry is not None]
        is_supported = all(
            isinstance(index, slice) or np.asarray(index).dtype.kind == "i" for index in indices
        )
        if not is_supported or len(indices) > self.ndim - self.site_ndim:
            raise UntraceableError("the function indexes a subset of the sites")
        return key

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: TracedValue, **options: TracedValue
    ) -> Tracer:
        (out,) = options.pop("out", [None])
        if ufunc is np.matmul and method == "__call__" and out is None:
            return ARRAY_FUNCTIONS[np.dot](*operands, **options)
        if method != "__call__" or options or ufunc.signature or not is_library_ufunc(ufunc):
            raise UntraceableError(
                f"{ufunc.__name__}.{method} with the keywords {list(options)} is not supported"
            )
        if ufunc.__name__ not in SUPPORTED_UFUNCS:  # raised here, where the user's line is known
            raise UntraceableError(f"the ufunc {ufunc.__name__} is not supported")
        result = apply_elementwise(ufunc.__name__, ufunc, *operands)
        if out is None:
            return result
        if not isinstance(out, Tracer):
            raise UntraceableError(f"{ufunc.__name__} writes to an out array of fixed size")
        out[...] = result
        return out

    def __array_function__(
        self,
        function: Callable[..., object],
        _types: object,
        operands: tuple[TracedValue, ...],
        options: dict[str, TracedValue],
    ) -> TracedValue:
        return call_array_function(function, *operands, **options)

    def astype(self, dtype: DTypeLike) -> Tracer:
        return cast_to_dtype(self, dtype)

    def copy(self) -> Tracer:
        return cast_to_dtype(self, self.dtype)

    def clip(self, min: TracedValue = None, max: TracedValue = None) -> Tracer:
        return call_array_function(np.clip, self, min, max)

    def sum(self, axis: int | None = None) -> Tracer:
        return call_array_function(np.sum, self, axis)


def _is_full_slice(index: object) -> bool:
    return isinstance(index, slice) and index == slice(None)


def is_library_ufunc(ufunc: np.ufunc) -> bool:
    """Return True if ``ufunc`` belongs to NumPy or SciPy, and is not a user's of the same name."""
    modules = (np, sys.modules.get("scipy.special"))
    return any(getattr(module, ufunc.__name__, None) is ufunc for module in modules)


def call_array_function(
    function: Callable[..., object], *operands: TracedValue, **options: TracedValue
) -> TracedValue:
    """Call the tracer implementation of NumPy's ``function`` on ``operands`` and ``options``."""
    if function not in ARRAY_FUNCTIONS:
        raise UntraceableError(f"the function {function.__name__} is not supported")
    return ARRAY_FUNCTIONS[function](*operands, **options)


def as_tracer(value: TracedValue) -> Tracer:
    """Return ``value`` if it is a tracer, and otherwise a tracer of constant nodes for it."""
    if isinstance(value, Tracer):
        return value
    if type(value) is float:
        return Tracer(Node.from_value(value), value)
    array = np.asarray(value)
    if array.size > MAX_CONSTANT_ARRAY_SIZE or array.dtype not in NODE_FACTORY_BY_DTYPE:
        raise UntraceableError(
            f"a constant has size {array.size} and dtype {array.dtype}, but must have at most "
            f"{MAX_CONSTANT_ARRAY_SIZE} elements of float64, int64 or bool"
        )
    return Tracer(np.frompyfunc(Node.from_value, 1, 1)(array), value)


def cast_to_dtype(value: TracedValue, dtype: DTypeLike) -> Tracer:
    """Return a new array tracer with the elements of ``value`` converted to ``dtype``."""
    if not isinstance(value, Tracer):
        return as_tracer(np.array(value, dtype))
    if value.dtype.kind == "f" and np.dtype(dtype).kind == "i":
        raise UntraceableError("the function casts floats to integers")
    nodes = value.nodes
    if np.dtype(dtype).kind == "b":
        nodes = apply_elementwise("not_equal", operator.ne, value, 0).nodes
    return Tracer(nodes.copy(), np.ones(nodes.shape, dtype), value.site_ndim)


def apply_elementwise(
    name: str, concrete_function: Callable[..., TracedValue], *values: TracedValue
) -> Tracer:
    """Trace the elementwise operation ``name`` on ``values``.

    ``concrete_function`` is the same operation on concrete numbers, and gives the result type.
    """
    operands = list(map(as_tracer, values))
    prototype = concrete_function(*[operand.prototype for operand in operands])
    if isinstance(prototype, np.ndarray):
        prototype = np.ones_like(prototype, prototype.dtype)
    else:
        prototype = type(prototype)(1)
    if name == "power" and type(prototype) in (int, float):
        _check_python_power(*values)
    node_factory = NODE_FACTORY_BY_DTYPE.get(np.asarray(prototype).dtype, apply_float_operation)
    make_nodes = np.frompyfunc(partial(node_factory, name), len(operands), 1)
    nodes = make_nodes(*[operand.nodes for operand in operands])
    return Tracer(nodes, prototype, max(operand.site_ndim for operand in operands))


def _check_python_power(base: TracedValue, exponent: TracedValue) -> None:
    """Raise if the type of ``base ** exponent`` (int, float or complex) depends on their values."""
    if isinstance(exponent, Tracer):
        has_fixed_type = (
            not isinstance(base, Tracer) and base > 0 and type(exponent.prototype) is float
        )
    else:
        has_fixed_type = exponent % 1 == 0
    if not has_fixed_type:
        raise UntraceableError("the operator ** on Python scalars may be complex; use np.power")


def _define_operator(operator_name: str, ufunc_name: str, is_reflected: bool = False) -> None:
    """Define the operator ``operator_name`` on Tracer, as the ufunc ``ufunc_name``.

    If ``is_reflected``, define its reflected and in-place forms too.
    """
    python_operator = getattr(operator, f"__{operator_name}__")

    def apply_operator(*operands: TracedValue) -> Tracer:
        return apply_elementwise(ufunc_name, python_operator, *operands)

    def apply_reflected(self: Tracer, other: TracedValue) -> Tracer:
        return apply_operator(other, self)

    def apply_in_place(self: Tracer, other: TracedValue) -> Tracer:
        if not isinstance(self.prototype, np.ndarray):  # a scalar is rebound; an array is mutated
            return python_operator(self, other)
        self[...] = python_operator(self, other)
        return self

    setattr(Tracer, f"__{operator_name}__", apply_operator)
    if is_reflected:
        setattr(Tracer, f"__r{operator_name}__", apply_reflected)
        setattr(Tracer, f"__i{operator_name}__", apply_in_place)


REFLECTED_OPERATORS = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "mod": "remainder", "floordiv": "floor_divide",
    "and": "bitwise_and", "or": "bitwise_or", "xor": "bitwise_xor",
}  # fmt: skip
UNREFLECTED_OPERATORS = {
    "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal",
    "eq": "equal", "ne": "not_equal",
    "neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert",
}  # fmt: skip
for _operator_name, _ufunc_name in (REFLECTED_OPERATORS | UNREFLECTED_OPERATORS).items():
    _define_operator(_operator_name, _ufunc_name, _operator_name in REFLECTED_OPERATORS)
Tracer.__hash__ = reject_concretization  # type: ignore[method-assign]
