"""Argument checks shared by the solvers. An invalid argument raises ParameterError."""

import inspect
import math
import numbers
import os
import reprlib

import numpy as np

from ..errors import ParameterError
from . import Array

MEMORY_LIMIT_GB = 4.0
"""The default limit on the memory that one call allocates; PHASEWAVES_MEMORY_GB overrides it."""

NEUTRAL_UNITS = ("", "dimensionless", "rad", "radian")
"""Units that can be discarded without changing a value."""


def format_argument(value: object) -> str:
    """Return a representation of ``value`` of bounded length, for an error message."""
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"an array of shape {value.shape}"
    return reprlib.repr(value.tolist() if type(value) is np.ndarray else value)


def is_masked(values: object) -> bool:
    """Return True if any of ``values`` is masked. NumPy's conversions would ignore the mask."""
    if isinstance(values, tuple | list):
        return any(is_masked(item) for item in values if type(item) is not float)
    return hasattr(values, "_mask") and bool(np.ma.is_masked(values))


def require_unitless[T](name: str, values: T) -> T:
    """Return ``values``; raise if they, or the items of a nested list, are quantities with units.

    NumPy's conversions discard the units, and so would read 30 degrees as 30 radians.
    """
    if type(values) in (np.ndarray, np.float64, float, int):
        return values
    if isinstance(values, tuple | list):
        for item in values:
            require_unitless(name, item)
        return values
    for attribute in ("units", "unit"):  # pint's and Astropy's
        # A static lookup ignores the metadata labels that xarray exposes through __getattr__.
        if inspect.getattr_static(values, attribute, None) is None:
            continue
        units = getattr(values, attribute)
        if units is not None and str(units) not in NEUTRAL_UNITS:
            raise ParameterError(
                f"{name} must hold plain numbers, but has units of {units}. Convert it to the "
                "model's units (radians for an angle) and pass the magnitude, as with "
                '.to("rad").magnitude.'
            )
    return values


def require_real(name: str, value: object) -> float:
    """Return ``value`` as a float; raise unless it is a finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and not is_masked(value):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ParameterError(f"{name} must be a real number, not {format_argument(value)}.")
    if not math.isfinite(value):
        raise ParameterError(f"{name} must be finite, not {value}.")
    return float(value)


def require_positive(name: str, value: object) -> float:
    """Return ``value`` as a float; raise unless it is finite and positive."""
    number = require_real(name, value)
    if number <= 0:
        raise ParameterError(f"{name} must be positive, not {number:g}.")
    return number


def whole(name: str, value: object, least: int = 1) -> int:
    """Return ``value`` as an int; raise ParameterError unless it is an integer ≥ ``least``.

    ``name`` identifies the argument in the error message.
    """
    number = require_real(name, value)
    if number != round(number) or number < least:
        raise ParameterError(f"{name} must be an integer of at least {least}, not {value}.")
    return round(number)


def require_finite_array(name: str, values: object, ndim: tuple[int, ...] = (1,)) -> Array:
    """Return ``values`` as a float64 array; raise unless it is non-empty, real and finite.

    ``ndim`` lists the allowed numbers of dimensions.
    """
    if is_masked(values):
        raise ParameterError(
            f"{name} has masked entries. Replace them with numbers, as with .filled(0)."
        )
    require_unitless(name, values)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ParameterError(f"{name} must be a rectangular array of real numbers.") from error
    if array.dtype.kind not in "iuf":
        raise ParameterError(f"{name} must hold real numbers, not {array.dtype}.")
    if array.ndim not in ndim or array.size == 0:
        expected_ndim = " or ".join(f"{n}-D" for n in ndim)
        raise ParameterError(
            f"{name} must be a non-empty {expected_ndim} array, not shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ParameterError(f"{name} must be finite, but it contains NaN or infinity.")
    return array.astype(np.float64, copy=False)


def require_output_times(values: object) -> Array:
    """Return ``values`` as an array of times; raise unless they increase strictly from t ≥ 0."""
    times = require_finite_array("times", values)
    if times[0] < 0:
        raise ParameterError(f"times must not be negative (the start is t = 0): {times[0]:g}.")
    unsorted_indices = np.flatnonzero(np.diff(times) <= 0)
    if unsorted_indices.size:
        previous_time = times[unsorted_indices[0]]
        next_time = times[unsorted_indices[0] + 1]
        raise ParameterError(
            f"times must be sorted and distinct: {next_time:g} follows {previous_time:g}."
        )
    return times


def check_memory_limit(description: str, float_count: float, remedy: str) -> None:
    """Raise ParameterError if allocating ``float_count`` floats would exceed the memory limit.

    The message begins with ``description`` of the computation, and suggests ``remedy``.
    """
    setting = os.environ.get("PHASEWAVES_MEMORY_GB", MEMORY_LIMIT_GB)
    try:
        limit_gb = require_positive("PHASEWAVES_MEMORY_GB", float(setting))
    except ValueError as error:
        message = f"PHASEWAVES_MEMORY_GB must be a positive number, not {setting!r}."
        raise ParameterError(message) from error
    required_gb = 8 * float_count / 1e9
    if required_gb > limit_gb:
        raise ParameterError(
            f"{description} needs about {required_gb:.3g} GB, which exceeds the memory limit of "
            f"{limit_gb:g} GB. {remedy}, or set PHASEWAVES_MEMORY_GB higher."
        )
