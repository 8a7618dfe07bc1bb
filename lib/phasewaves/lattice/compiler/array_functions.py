"""Tracer implementations of NumPy's functions other than ufuncs.

Each accepts only the arguments for which it matches NumPy. Any other argument raises, and the
model then runs in NumPy.
"""

import operator
from collections.abc import Callable, Iterable
from functools import partial, reduce

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .nodes import UntraceableError
from .tracer import (
    ARRAY_FUNCTIONS,
    TracedValue,
    Tracer,
    apply_elementwise,
    as_tracer,
    cast_to_dtype,
)

MAX_INTERP_KNOTS = 64  # the compiled np.interp searches its table linearly


def contains_instance(value_type: type, value: object) -> bool:
    """Return True if ``value``, or an item nested in it, is an instance of ``value_type``."""
    if isinstance(value, tuple | list | dict | frozendict):
        items = value.values() if isinstance(value, dict | frozendict) else value
        return any(contains_instance(value_type, item) for item in items)
    return isinstance(value, value_type)


def trace_array(value: TracedValue, dtype: DTypeLike | None = None) -> Tracer:
    """Trace ``np.array``: copy ``value``, a tracer or nested lists of tracers and numbers."""
    if isinstance(value, tuple | list):
        value = _join_arrays(np.stack, value)
    value = as_tracer(value)
    return cast_to_dtype(value, value.dtype if dtype is None else dtype)


def _trace_asarray(value: TracedValue, dtype: DTypeLike | None = None) -> Tracer:
    is_array = isinstance(value, Tracer) and isinstance(value.prototype, np.ndarray)
    if is_array and (dtype is None or value.dtype == dtype):
        # As in NumPy, the result is a view of the base class, ndarray.
        return Tracer(value.nodes, np.asarray(value.prototype), value.site_ndim)
    return trace_array(value, dtype)


def _trace_atleast_1d(value: TracedValue) -> Tracer:
    array = _trace_asarray(value)
    return array if array.ndim > 0 else array[np.newaxis]


def _join_arrays(
    join_function: Callable[..., TracedValue], values: Iterable[TracedValue], axis: int = 0
) -> Tracer:
    """Trace ``join_function(values, axis)``, where that is np.stack or np.concatenate."""
    arrays = [trace_array(value) for value in values]
    site_ndim = max(array.site_ndim for array in arrays)
    nodes = join_function([array.nodes for array in arrays], axis)
    if axis % nodes.ndim >= nodes.ndim - site_ndim:
        raise UntraceableError(f"the function joins arrays along {axis=}, which is a site axis")
    return Tracer(nodes, join_function([array.prototype for array in arrays], axis), site_ndim)


def _trace_vstack(values: Iterable[TracedValue]) -> Tracer:
    arrays = map(trace_array, values)
    matrices = [array[(np.newaxis,) * max(2 - array.ndim, 0)] for array in arrays]
    return _join_arrays(np.concatenate, matrices)


def _trace_full_like(
    template: TracedValue, fill_value: TracedValue, dtype: DTypeLike | None = None
) -> Tracer:
    template = template if isinstance(template, Tracer) else trace_array(template)
    prototype = np.ones_like(template.prototype, dtype)
    result = Tracer(np.empty(prototype.shape, object), prototype, template.site_ndim)
    result[...] = fill_value
    return result


def _trace_where(condition: TracedValue, if_true: TracedValue, if_false: TracedValue) -> Tracer:
    return apply_elementwise("where", np.where, condition, if_true, if_false)


def _trace_select(
    conditions: Iterable[TracedValue], choices: Iterable[TracedValue], default: TracedValue = 0
) -> Tracer:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _trace_where(condition, choice, default)
    return default


def _trace_clip(
    value: TracedValue,
    a_min: TracedValue = None,
    a_max: TracedValue = None,
    *,
    min: TracedValue = None,
    max: TracedValue = None,
) -> Tracer:
    value = trace_array(value)
    a_min = min if a_min is None else a_min
    a_max = max if a_max is None else a_max
    if a_min is not None:
        value = apply_elementwise("maximum", np.maximum, value, a_min)
    if a_max is not None:
        value = apply_elementwise("minimum", np.minimum, value, a_max)
    return value


def _trace_interp(
    x: TracedValue,
    xp: ArrayLike,
    fp: ArrayLike,
    left: float | None = None,
    right: float | None = None,
) -> Tracer:
    x = trace_array(x, float)
    knots = np.asarray(xp, dtype=float)
    values = np.asarray(fp) * 1.0
    is_valid_table = (np.diff(knots) > 0).all() and np.isfinite(np.stack([knots, values])).all()
    if not (is_valid_table and 1 < len(knots) <= MAX_INTERP_KNOTS and values.dtype == float):
        raise UntraceableError(
            f"np.interp needs 2 to {MAX_INTERP_KNOTS} finite, increasing xp and finite float64 fp; "
            f"got {len(knots)} points"
        )
    result = values[0] if left is None else float(left)
    slopes = np.diff(values) / np.diff(knots)
    for knot, value, slope in zip(knots[:-1], values[:-1], slopes, strict=True):
        result = _trace_where(x < knot, result, slope * (x - knot) + value)
    result = _trace_where(x >= knots[-1], values[-1], result)
    if right is not None:
        result = _trace_where(x > knots[-1], float(right), result)
    return result[()]  # a scalar x gives a scalar, not a 0-D array


def _trace_polyval(coefficients: TracedValue, x: TracedValue) -> Tracer:
    x = trace_array(x)
    total = _trace_full_like(x, 0)
    for coefficient in trace_array(coefficients):
        total = total * x + coefficient
    return total


def _trace_sum(values: TracedValue, axis: int | None = None) -> Tracer:
    values = trace_array(values)
    if axis != 0 and (axis is not None or values.ndim > 1):
        raise UntraceableError(f"np.sum with {axis=} may sum over sites; only axis=0 is supported")
    if values.dtype == bool:  # np.sum counts booleans, whereas + is their logical or
        values = values + 0
    return reduce(operator.add, values)


def _trace_dot(matrix: TracedValue, values: TracedValue) -> Tracer:
    """Trace ``matrix @ values``, for a constant matrix or vector and components on axis 0."""
    values = trace_array(values)
    if np.ndim(matrix) not in (1, 2) or values.ndim > 2 or isinstance(matrix, Tracer):
        raise UntraceableError(
            "np.dot may contract a site axis; its left operand must be a constant"
        )
    new_axes = [np.newaxis] * (values.ndim - 1)
    columns = np.transpose(matrix)[..., *new_axes]
    return reduce(operator.add, (column * row for column, row in zip(columns, values, strict=True)))


_IMPLEMENTATIONS_BY_NAME: dict[str, Callable[..., TracedValue]] = {
    "array": trace_array,
    "copy": lambda value: trace_array(value),
    "asarray": _trace_asarray,
    "asanyarray": _trace_asarray,
    "atleast_1d": _trace_atleast_1d,
    "ndim": lambda value: trace_array(value).ndim,
    "stack": partial(_join_arrays, np.stack),
    "concatenate": partial(_join_arrays, np.concatenate),
    "vstack": _trace_vstack,
    "full_like": _trace_full_like,
    "empty_like": lambda template, dtype=None: _trace_full_like(template, 0, dtype),
    "zeros_like": lambda template, dtype=None: _trace_full_like(template, 0, dtype),
    "ones_like": lambda template, dtype=None: _trace_full_like(template, 1, dtype),
    "where": _trace_where,
    "select": _trace_select,
    "clip": _trace_clip,
    "interp": _trace_interp,
    "polyval": _trace_polyval,
    "sum": _trace_sum,
    "dot": _trace_dot,
}
for _name, _implementation in _IMPLEMENTATIONS_BY_NAME.items():
    ARRAY_FUNCTIONS[getattr(np, _name)] = _implementation
