"""Interval arithmetic on NumPy's functions, for the time argument of a stimulus.

Only the functions in the tables below have bounds. Any other operation is evaluated at the
endpoints, so that later comparisons are still examined, and clears ``IntervalAnalysis.is_bounded``.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import islice, product
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

type NumpyFunction = Callable[..., Any]

type Operand = Any
"""Whatever a stimulus passes to NumPy or gets back: a number, an array, a list or an Interval."""

MAX_CORNERS = 256  # combinations of endpoints for one call
MAX_EVENT_COUNT = 256  # in an array of event times whose turning points are located

PIECEWISE_CONSTANT_FUNCTIONS = {
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.isclose),
    *(np.floor, np.ceil, np.trunc, np.rint, np.round, np.floor_divide, np.sign, np.heaviside),
}
# Monotonic in each argument while the others are fixed.
MONOTONIC_FUNCTIONS = {
    *(np.add, np.subtract, np.multiply, np.negative, np.positive, np.sqrt, np.cbrt, np.clip),
    *(np.exp, np.exp2, np.expm1, np.log, np.log2, np.log10, np.log1p, np.sinh, np.tanh),
    *(np.arcsin, np.arccos, np.arctan, np.arcsinh, np.arccosh, np.arctanh),
    *(np.sum, np.mean, np.min, np.max, np.shape, np.ndim, np.zeros_like, np.ones_like),
}
# Maps a function to a labelling of its domain. While the label is constant, the function is
# monotonic in each argument.
MONOTONIC_PIECE_LABELS: dict[object, NumpyFunction] = {
    **dict.fromkeys((np.absolute, np.fabs, np.square, np.cosh, np.reciprocal), np.signbit),
    **dict.fromkeys((np.minimum, np.maximum, np.equal, np.not_equal), np.less),
    np.remainder: lambda a, b: 2 * (a // b) + np.where(np.signbit(b), 1, 0),
    np.fmod: lambda a, b: 2 * np.trunc(a / b) + np.where(np.signbit(b), 1, 0),
    **dict.fromkeys((np.power, np.float_power), lambda base, _: np.signbit(base)),
    np.isclose: lambda a, b, *_: a < b,
    np.divide: lambda _, divisor: np.signbit(divisor),
    np.hypot: lambda x, y: np.sign(x) + 3 * np.sign(y),
    **dict.fromkeys((np.sin, np.tan), lambda x: np.rint(x / np.pi)),
    np.cos: lambda x: x // np.pi,
    np.interp: lambda x, knots, *_: np.searchsorted(knots, x),
}
BOUNDED_FUNCTIONS = {
    *PIECEWISE_CONSTANT_FUNCTIONS,
    *MONOTONIC_FUNCTIONS,
    *MONOTONIC_PIECE_LABELS,
    np.where,
}
BOUNDED_OPTIONS = {"axis", "keepdims", "decimals", "rtol", "atol"}


class PossibleDiscontinuityError(BaseException):
    """The interval may contain a discontinuity.

    It derives from BaseException so that ``except Exception`` in a stimulus does not catch it.
    """


@dataclass
class IntervalAnalysis:
    """State shared by all intervals in one call of a stimulus on a lattice of ``lattice_shape``."""

    lattice_shape: tuple[int, ...]
    is_bounded: bool = True

    def is_event_array(self, values: Operand) -> bool:
        """Return True if ``values`` is a scalar, or a short array that has no site axis."""
        has_site_axis = any(
            length > 1 and length in self.lattice_shape for length in np.shape(values)
        )
        return np.size(values) <= MAX_EVENT_COUNT and not has_site_axis


class Interval(NDArrayOperatorsMixin):
    """Bounds on a number or an array, valid if ``analysis.is_bounded``; NaN where unknown."""

    def __init__(self, low: Operand, high: Operand, analysis: IntervalAnalysis) -> None:
        self.low = low
        self.high = high
        self.analysis = analysis

    def __array_ufunc__(
        self, ufunc: NumpyFunction, method: str, *operands: Operand, **options: Operand
    ) -> Operand:
        outputs = options.pop("out", ())
        if any(np.ndim(output) for output in outputs):  # views of the output are not updated
            self.analysis.is_bounded = False
        if method != "__call__":
            ufunc = getattr(ufunc, method)
        elif ufunc is np.multiply and operands[0] is operands[1]:
            return np.square(self, **options)
        return _evaluate_on_intervals(ufunc, operands, options, self.analysis)

    def __array_function__(
        self,
        function: NumpyFunction,
        types: object,
        operands: Sequence[Operand],
        options: dict[str, Operand],
    ) -> Operand:
        return _evaluate_on_intervals(function, operands, options, self.analysis)

    def _drop_bounds(self) -> Operand:
        """Return the lower bound, for an operation that needs a plain value."""
        self.analysis.is_bounded = False
        return self.low

    def __getattr__(self, name: str) -> Any:
        if name in ("min", "max", "sum", "mean", "clip", "round"):
            return partial(getattr(np, name), self)
        if name in ("shape", "ndim", "size", "dtype"):
            return getattr(self.low, name)
        return getattr(self._drop_bounds(), name)

    def __getitem__(self, key: Operand) -> Interval:
        return Interval(self.low[key], self.high[key], self.analysis)

    def __float__(self) -> float:
        return float(self._drop_bounds())

    def __format__(self, specification: str) -> str:
        return format(self._drop_bounds(), specification)

    def __repr__(self) -> str:
        return format(self)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __round__(self, digits: int | None = None) -> Operand:
        return int(np.round(self)) if digits is None else np.round(self, digits)

    def __floor__(self) -> int:
        return int(np.floor(self))

    def __ceil__(self) -> int:
        return int(np.ceil(self))

    def __int__(self) -> int:
        return int(np.trunc(self))

    __trunc__ = __int__


def _enumerate_corners(value: Operand) -> Iterable[Operand]:
    """Return every combination of lower and upper bounds of the intervals nested in ``value``."""
    if isinstance(value, Interval):
        return value.low, value.high
    if isinstance(value, tuple | list):
        return product(*map(_enumerate_corners, value))
    return [value]


def _has_bounds(
    function: NumpyFunction, operands: Sequence[Operand], options: dict[str, Operand]
) -> bool:
    """Return True if the tables give valid bounds for ``function(*operands, **options)``."""
    if function not in BOUNDED_FUNCTIONS or not options.keys() <= BOUNDED_OPTIONS:
        return False
    if function is np.where:
        return not isinstance(operands[0], Interval)
    if function is np.interp:
        has_period = len(operands) >= 6
        table_corners = list(islice(_enumerate_corners(operands[1:]), 2))
        return not has_period and len(table_corners) == 1
    return True


def _evaluate_on_intervals(
    function: NumpyFunction,
    operands: Sequence[Operand],
    options: dict[str, Operand],
    analysis: IntervalAnalysis,
) -> Operand:
    """Return an Interval that bounds ``function(*operands)``, or its value if that is constant.

    Raise PossibleDiscontinuityError if the result may have a discontinuity or a brief pulse.
    """
    was_bounded = analysis.is_bounded
    analysis.is_bounded = False  # stays False after an exception, which the stimulus may catch
    corners = list(islice(_enumerate_corners(operands), MAX_CORNERS + 1))
    values = [function(*corner, **options) for corner in corners]
    is_varying = bool(np.count_nonzero(_find_varying_elements(values)))
    is_piecewise_constant = function in PIECEWISE_CONSTANT_FUNCTIONS
    if is_piecewise_constant and (is_varying or np.count_nonzero(np.isnan(sum(corners[0])))):
        raise PossibleDiscontinuityError
    if function in MONOTONIC_PIECE_LABELS:
        labels = [MONOTONIC_PIECE_LABELS[function](*corner) for corner in corners]
        changes_piece = _find_varying_elements(labels)
        if np.count_nonzero(changes_piece):
            # A kink or an extremum that all sites pass at once may belong to a brief pulse.
            is_event = analysis.is_event_array(changes_piece) and function not in (np.sin, np.cos)
            if is_piecewise_constant or is_event:
                raise PossibleDiscontinuityError
            values.append(np.where(changes_piece, np.nan, values[0]))
            is_varying = True
    result = values[0]
    if is_varying:
        result = Interval(reduce(np.minimum, values), reduce(np.maximum, values), analysis)
    is_covered = len(corners) <= MAX_CORNERS and _has_bounds(function, operands, options)
    analysis.is_bounded = was_bounded and is_covered
    return result


def _find_varying_elements(values: list[Operand]) -> Operand:
    """Return a mask of the elements that differ among the arrays in ``values``."""
    return reduce(operator.or_, [values[0] != other for other in values[1:]])
