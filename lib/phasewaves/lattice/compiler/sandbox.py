"""A restricted copy of a user's function, with access only to constants and pure functions.

Tracers record the operations on them, but cannot detect a random number, a counter, a type test or
a caught exception. The sandboxed copy raises on each of those. So if it returns, the function
performs the same operations at every call, whatever the values of its arguments.
"""

import builtins
import dis
import gc
import inspect
import itertools
import math
import operator
from collections import ChainMap, OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import Placeholder, lru_cache, partial, reduce
from itertools import pairwise
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType

import numpy as np
from numpy import polynomial

from ...numerics import Array
from ...numerics.functions import require_plain_values
from .array_functions import contains_instance
from .nodes import UntraceableError
from .proxy import ReadOnlyProxy, UserObject, make_proxy
from .tracer import TracedValue, Tracer, call_array_function, is_library_ufunc

ALLOWED_BUILTINS: tuple[object, ...] = (
    abs, all, any, bool, dict, divmod, enumerate, float, frozendict, int, len, list, map, max, min,
    pow, range, reversed, round, slice, sorted, sum, tuple, zip,
)  # fmt: skip
# These use their arguments only through operators, iteration and calls, which are restricted.
# length_hint is excluded, because it catches exceptions.
GENERIC_FUNCTIONS: tuple[object, ...] = (
    filter, iter, next, math.prod, reduce,
    *(getattr(operator, name) for name in operator.__all__ if name != "length_hint"),
    *(value for name, value in vars(itertools).items() if not name.startswith("_")),
)  # fmt: skip
ALLOWED_OBJECTS: tuple[object, ...] = (
    *ALLOWED_BUILTINS, *GENERIC_FUNCTIONS, partial, Placeholder, require_plain_values,
    np.errstate, np.float64, np.int64, np.bool_, None, ...,
)  # fmt: skip
ALLOWED_OBJECT_IDS = frozenset(map(id, ALLOWED_OBJECTS))
# Each function evaluates its class's series by arithmetic alone, so it accepts a tracer.
SERIES_EVALUATORS: dict[type, Callable[..., TracedValue]] = {
    polynomial.Polynomial: polynomial.polynomial.polyval,
    polynomial.Chebyshev: polynomial.chebyshev.chebval,
    polynomial.Legendre: polynomial.legendre.legval,
    polynomial.Laguerre: polynomial.laguerre.lagval,
    polynomial.Hermite: polynomial.hermite.hermval,
    polynomial.HermiteE: polynomial.hermite_e.hermeval,
}
PURE_MODULES = ("math", "math.integer", "numpy", "numpy.linalg")
# NumPy's functions with these prefixes access files or global settings.
IMPURE_NAME_PREFIXES = ("load", "save", "from", "genfrom", "set", "get")
IMMUTABLE_TYPES = (bool, int, float, str, slice, range)


class Sandbox:
    """A memoising copier: ``sandbox(value)`` returns the restricted copy of ``value``."""

    def __init__(self) -> None:
        # Maps id(original) to (original, copy). The reference prevents reuse of the id.
        self.copies: dict[int, tuple[UserObject, UserObject]] = {}
        self.container_snapshots: list[tuple[UserObject, list[object]]] = []

    def __call__(self, value: UserObject) -> UserObject:
        if type(value) in IMMUTABLE_TYPES or isinstance(value, np.number | np.bool_ | np.dtype):
            return value
        if id(value) not in self.copies:
            self.copies[id(value)] = value, self._copy_value(value)
        return self.copies[id(value)][1]

    def require_unmodified(self) -> None:
        """Raise UntraceableError if a copied list or dict, which later calls read, was mutated."""
        for container, snapshot in self.container_snapshots:
            if list(map(id, _list_contents(container))) != list(map(id, snapshot)):
                raise UntraceableError("the function mutates a list or dict that outlives the call")

    def _copy_value(self, value: UserObject) -> UserObject:
        value_type = type(value)
        if id(value) in ALLOWED_OBJECT_IDS:
            return value
        if value is super:
            return ReadOnlyProxy._make_super_proxy
        if value_type is MappingProxyType:
            (mapping,) = gc.get_referents(value)
            return MappingProxyType(self(mapping))
        if value_type is frozenset and all(type(item) in IMMUTABLE_TYPES for item in value):
            return value
        if any(value is series_type for series_type in SERIES_EVALUATORS):
            return lambda *operands, **options: self(
                _call_pure_function(value, *operands, **options)
            )
        if value_type in SERIES_EVALUATORS:
            evaluator = SERIES_EVALUATORS[value_type]
            return self(
                _Series(evaluator, value.coef, value.domain, value.window, *value.mapparms())
            )
        if any(value is evaluator for evaluator in SERIES_EVALUATORS.values()):
            return partial(_call_series_evaluator, value)
        if value_type is np.ufunc and is_library_ufunc(value):
            return value
        if value_type is np.ndarray and value.dtype != object:
            view = value.view()
            view.flags.writeable = False
            return view
        if value_type is frozendict:
            return frozendict({self(key): self(item) for key, item in value.items()})
        if value_type is tuple:
            return tuple(map(self, value))
        if value_type in (list, dict, OrderedDict):
            return self._copy_container(value)
        if value_type is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if value_type is MethodType:
            return partial(self(value.__func__), self(value.__self__))
        if inspect.isroutine(value) and getattr(value, "__module__", None) in PURE_MODULES:
            if not value.__name__.startswith(IMPURE_NAME_PREFIXES):
                return partial(_call_pure_function, value)
        elif value_type is FunctionType and not _describe_forbidden_operation(value.__code__):
            return self._copy_function(value)
        return make_proxy(value, self, _describe_rejection(value))

    def _copy_container(self, container: UserObject) -> UserObject:
        copy = type(container)()
        self.copies[id(container)] = container, copy  # registered first, as it may contain itself
        if isinstance(container, dict):
            copy.update((self(key), self(item)) for key, item in container.items())
        else:
            copy.extend(map(self, container))
        self.container_snapshots.append((copy, _list_contents(copy)))
        return copy

    def _copy_function(self, function: FunctionType) -> FunctionType:
        code = function.__code__
        sandbox_globals: dict[str, UserObject] = {"__builtins__": {}}
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, sandbox_globals, closure=cells)
        self.copies[id(function)] = function, copy  # registered first, as it may be recursive
        namespace = ChainMap(function.__globals__, vars(builtins))
        global_names = _list_global_names(code)
        sandbox_globals.update(
            {name: self(namespace[name]) for name in global_names if name in namespace}
        )
        for cell, original_cell in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # a name that only an annotation uses may be unbound
                cell.cell_contents = self(original_cell.cell_contents)
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        return copy


def _list_contents(container: list[object] | dict[object, object]) -> list[object]:
    """Return the items of a list, or the keys and then the values of a dict."""
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def _call_pure_function(
    function: Callable[..., object], /, *operands: TracedValue, **options: TracedValue
) -> TracedValue:
    """Call ``function`` from NumPy or math, without ever passing it a proxy or a tracer."""
    if contains_instance(ReadOnlyProxy, (operands, options)):
        raise UntraceableError(f"{function.__name__} receives an object that is not an array")
    if contains_instance(Tracer, (operands, options)):
        return call_array_function(function, *operands, **options)
    return function(*operands, **options)


def _call_series_evaluator(
    evaluator: Callable[..., TracedValue], x: TracedValue, c: TracedValue
) -> TracedValue:
    """Return ``evaluator(x, c)``, where ``c`` must be a vector of constant coefficients."""
    if np.ndim(c) != 1:
        raise UntraceableError(f"{evaluator.__name__} needs one-dimensional coefficients")
    return evaluator(x, c)


@dataclass(frozen=True)
class _Series:
    """A series of ``np.polynomial``, whose own ``__call__`` tests the type of its argument."""

    evaluator: Callable[..., TracedValue]
    coef: Array
    domain: Array
    window: Array
    offset: float
    scale: float

    def __call__(self, x: TracedValue) -> TracedValue:
        return self.evaluator(self.offset + self.scale * x, self.coef)


def _describe_rejection(value: UserObject) -> str:
    """Return the error message for an unsupported use of ``value``."""
    if isinstance(value, FunctionType) and _describe_forbidden_operation(value.__code__):
        operation = _describe_forbidden_operation(value.__code__)
        return f"{value.__name__} in {value.__code__.co_filename} {operation}"
    has_name = inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value)
    name = getattr(value, "__name__", "a routine") if has_name else type(value).__name__
    return f"this use of {name} is not supported"


@lru_cache(maxsize=256)
def _list_instructions(code: CodeType) -> list[dis.Instruction]:
    """Return the instructions of ``code`` and of its nested functions and comprehensions."""
    instructions = list(dis.get_instructions(code))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            instructions += _list_instructions(constant)
    return instructions


@lru_cache(maxsize=256)
def _list_global_names(code: CodeType) -> frozenset[str]:
    """Return the global and built-in names that ``code`` reads."""
    instructions = _list_instructions(code)
    return frozenset(item.argval for item in instructions if item.opname == "LOAD_GLOBAL")


@lru_cache(maxsize=256)
def _describe_forbidden_operation(code: CodeType) -> str:
    """Describe the first operation in ``code`` that a sandbox cannot restrict, or return ""."""
    for instruction, next_instruction in pairwise(_list_instructions(code)):
        action, _, target = instruction.opname.partition("_")
        location = f"on line {instruction.line_number}"
        if instruction.opname == "PUSH_EXC_INFO" and next_instruction.opname != "WITH_EXCEPT_START":
            return f"catches exceptions (defined on line {code.co_firstlineno})"
        if instruction.opname == "MATCH_CLASS":
            return f"tests a type with a class pattern {location}"
        is_nonlocal = target == "DEREF" and instruction.argval in code.co_freevars
        if action in ("STORE", "DELETE") and (is_nonlocal or target in ("GLOBAL", "ATTR")):
            return f"assigns to the attribute or nonlocal variable {instruction.argval} {location}"
    return ""
