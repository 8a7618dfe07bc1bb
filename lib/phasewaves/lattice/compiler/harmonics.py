"""Recognition of a traced function as a trigonometric polynomial, by symbolic evaluation."""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .tracing import Trace

MAX_DEGREE = 2

type FourierSeries = NDArray[np.complex128]
"""The coefficients of exp(i n x), for n from −MAX_DEGREE to MAX_DEGREE."""


class _Expression(NamedTuple):
    """The function ``slope * x + series(x)``."""

    slope: float
    series: FourierSeries

    @staticmethod
    def from_line(slope: float, intercept: float) -> _Expression:
        return _Expression(slope, intercept * _make_harmonic(0))

    @property
    def mean(self) -> float:
        return float(self.series[MAX_DEGREE].real)

    @property
    def is_linear(self) -> bool:
        return not self.series[:MAX_DEGREE].any()

    @property
    def is_constant(self) -> bool:
        return self.is_linear and self.slope == 0

    def scale_by(self, factor: float) -> _Expression:
        return _Expression(factor * self.slope, factor * self.series)


def find_harmonics(trace: Trace) -> tuple[list[float], list[float]] | None:
    """Return the coefficients of cos nx and of sin nx in ``trace``, for n from 1 to MAX_DEGREE.

    Return None unless the function is those terms plus a constant.
    """
    program, constants = trace
    operands = [_Expression.from_line(0.0, value) for value in constants]
    try:
        (result,) = program.evaluate_with(_apply_operation, [_Expression.from_line(1, 0)], operands)
    except NotImplementedError:
        return None
    if result.slope != 0 or not np.isfinite(result.series).all():
        return None
    coefficients = 2 * result.series[MAX_DEGREE + 1 :]
    return coefficients.real.tolist(), (-coefficients.imag).tolist()


def _make_harmonic(n: int) -> FourierSeries:
    series = np.zeros(2 * MAX_DEGREE + 1, complex)
    series[MAX_DEGREE + n] = 1
    return series


def _apply_operation(name: str, *operands: _Expression) -> _Expression:
    """Apply the ufunc ``name``; raise NotImplementedError if the result is not an _Expression."""
    match name, operands:
        case "add", [a, b]:
            return _Expression(a.slope + b.slope, a.series + b.series)
        case "subtract", [a, b]:
            return _Expression(a.slope - b.slope, a.series - b.series)
        case "negative", [a]:
            return a.scale_by(-1)
        case "multiply", [a, b] if a.is_constant:
            return b.scale_by(a.mean)
        case "multiply", [a, b] if b.is_constant:
            return a.scale_by(b.mean)
        case "multiply", [a, b] if a.slope == b.slope == 0:
            product = np.convolve(a.series, b.series)
            if not product[:MAX_DEGREE].any():
                return _Expression(0.0, product[MAX_DEGREE:-MAX_DEGREE])
        case "divide", [a, b] if b.is_constant and b.mean != 0:
            return a.scale_by(1 / b.mean)
        case "sin" | "cos", [a] if a.is_linear and abs(a.slope) in range(MAX_DEGREE + 1):
            if cmath.isfinite(a.mean):
                amplitude = 0.5 if name == "cos" else -0.5j
                term = amplitude * cmath.rect(1, a.mean) * _make_harmonic(int(a.slope))
                return _Expression(0.0, term + term[::-1].conj())
    raise NotImplementedError(name)
