"""Evaluation, differentiation and validation of a user's function of arrays."""

import re
import textwrap
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from . import Array
from .validate import is_masked, require_unitless
from .vectorize import install_dtype_promotion

type ArrayFunction = Callable[[Array], Array]

# Longer than most chains, and prime, so that no periodic pattern of sites divides it.
LOCALITY_TEST_SITES = 4099
# A function that iterates until all its sites have converged varies by less than this.
REPEATABILITY_TOLERANCE = 1e-8
MAX_RELATIVE_ROUNDOFF = 1e-9  # far above the round-off of float64, and far below that of float32
SECANT_COUNT = 32  # in an estimate of the Lipschitz constant

install_dtype_promotion()


def estimate_lipschitz_constant(function: ArrayFunction, low: float, high: float) -> float:
    """Return the largest secant slope of ``function`` on equal subintervals of [low, high].

    The estimate is finite even across a discontinuity.
    """
    values = function(np.linspace(low, high, SECANT_COUNT + 1))
    max_increment = np.abs(np.diff(values)).max()
    return float(max_increment * SECANT_COUNT / abs(high - low))


def evaluate_on_copy(function: ArrayFunction, x: ArrayLike) -> Array:
    """Evaluate a user's ``function`` on a flat float copy of ``x``, which it may modify.

    The result has the shape of ``x``. It is copied too, because ``function`` may reuse its buffer.
    """
    x = np.array(require_plain_values(x, "The argument of H or f"), dtype=float)
    if x.ndim == 1:
        return to_numeric_array(function(x))
    return to_numeric_array(function(x.ravel())).reshape(x.shape)


def to_numeric_array(values: object) -> Array:
    """Return a float copy of ``values``, a user function's result; complex values are not cast."""
    array = np.asarray(require_plain_values(values))
    return array if array.dtype.kind == "c" else array.astype(float)


def require_plain_values[T](values: T, name: str = "A function's return value") -> T:
    """Return ``values``; raise if they have a mask or units, which NumPy would discard."""
    if type(values) is np.ndarray:
        return values
    if is_masked(values):
        raise ParameterError(
            f"{name} has masked values, for which no rate is defined. Replace them with numbers, "
            "as with values.filled(0)."
        )
    return require_unitless(name, values)


def estimate_derivative(function: ArrayFunction, x: Array, step_size: float | Array) -> Array:
    """Return the derivative of ``function`` at ``x`` by fourth-order central differences."""
    inner_difference = function(x + step_size) - function(x - step_size)
    outer_difference = function(x + 2 * step_size) - function(x - 2 * step_size)
    return (8 * inner_difference - outer_difference) / (12 * step_size)


def evaluate_or_nan(function: ArrayFunction, x: Array) -> Array:
    """Evaluate ``function`` at ``x`` without floating-point warnings; return NaN if it raises."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(x))
    except Exception:
        return np.full(x.shape, np.nan)


def evaluate_with_validation(
    name: str, function: ArrayFunction, x: Array, requirement: str
) -> Array:
    """Return ``function(x)``; raise ParameterError if it fails or two calls disagree.

    The error names the user's function, in the form "``name`` must ``requirement``".
    """
    try:
        with np.errstate(all="ignore"):
            values = function(x)
            repeated_values = function(x)
    except ParameterError:
        raise
    except Exception as error:
        message = textwrap.shorten(str(error), 160, placeholder=" ...")
        if re.search("broadcast|boolean index|mismatch in its core", message):
            raise _make_nonlocal_error(
                name, f"it does not accept an arbitrary number of sites ({message})"
            ) from error
        if re.search("truth value|Python scalars", message):
            message += " Use np.where in place of if, and np.sin in place of math.sin."
        raise ParameterError(f"{name} must {requirement}: {message}") from error
    if _has_mismatch(values, repeated_values, values):
        raise make_noise_error(name)
    return values


def make_noise_error(name: str) -> ParameterError:
    """Return the error for the user's function ``name`` if it is not deterministic."""
    return ParameterError(
        f"{name} returns different values for the same arguments, and noise is not supported. "
        "Draw random events beforehand, and write them as a stimulus in terms of t."
    )


def _make_nonlocal_error(name: str, evidence: str) -> ParameterError:
    return ParameterError(
        f"{name} must be local and the same at each site, but {evidence}. A wave needs identical "
        "sites, each coupled only to its two neighbours: no mean over the chain, no shift to "
        "other sites, and no array with a value for each site."
    )


def _compute_max_magnitude(values: Array) -> Array:
    return np.abs(np.nan_to_num(np.atleast_1d(values))).max(axis=-1, keepdims=True)


def _has_mismatch(first: Array, second: Array, reference: Array) -> bool:
    """Return True if ``first`` and ``second`` differ, relative to the size of ``reference``."""
    with np.errstate(invalid="ignore"):
        tolerance = REPEATABILITY_TOLERANCE * _compute_max_magnitude(reference)
        difference = second - first
        return bool((np.abs(difference) > tolerance).any())


def require_local_function(name: str, function: ArrayFunction, x: Array) -> None:
    """Raise ParameterError unless ``function`` acts on each site separately, in double precision.

    Sites lie along the last axis of ``x``. They are evaluated again in other counts and orders.
    """
    values = evaluate_or_nan(function, x)
    if np.isnan(values).all():  # x is outside the function's domain, so nothing can be tested
        return
    site_count = x.shape[-1]
    random_indices = np.random.default_rng(0).integers(site_count, size=LOCALITY_TEST_SITES)
    for indices in (random_indices, np.repeat([site_count // 3, site_count // 2], 3)):
        resampled_values = evaluate_with_validation(
            name, function, x[..., indices], "accept any number of sites"
        )
        if _has_mismatch(resampled_values, values[..., indices], values):
            raise _make_nonlocal_error(name, "its value at a site depends on the other sites")
    _require_double_precision(name, function, x, values)


def _require_double_precision(name: str, function: ArrayFunction, x: Array, values: Array) -> None:
    """Raise ParameterError if ``values``, which is ``function(x)``, has too much round-off."""
    # With so small a step, the fourth differences of a smooth function consist of round-off.
    step = 1e-5 * (x.mean(axis=-1, keepdims=True) - x)
    stencil_values = [evaluate_or_nan(function, x + n * step) for n in range(5)]
    fourth_differences = np.diff(stencil_values, 4, axis=0)
    relative_differences = np.abs(fourth_differences) / (_compute_max_magnitude(values) + 1e-300)
    relative_roundoff = np.median(relative_differences, axis=-1).max()
    # The rounding of x itself grows with its distance from 0, relative to its range.
    relative_offset = np.abs(x).max(axis=-1) / np.maximum(np.ptp(x, axis=-1), 1e-300)
    input_roundoff = 1e-14 * relative_offset.max(initial=0, where=relative_offset < 1e16)
    tolerance = MAX_RELATIVE_ROUNDOFF + input_roundoff
    if relative_roundoff > tolerance:
        raise ParameterError(
            f"{name} has a relative round-off error of {relative_roundoff:.1e} > {tolerance:.1e}, "
            "as if it computed in float32. Derivatives and waves need double precision: use "
            "float64 throughout."
        )
