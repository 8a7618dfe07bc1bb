"""The site indices that a stimulus receives: integers that do not truncate a rate."""

from collections.abc import Callable, Sequence
from typing import Any, override

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError

ALLOCATOR_FUNCTIONS = (np.empty_like, np.zeros_like, np.ones_like, np.full_like)


class _TruncationError(BaseException):
    """A fraction was assigned to an integer array. The stimulus must not catch this."""


class IndexArray(np.ndarray):
    """An array of indices, or one computed from it.

    ``np.zeros_like`` and the other allocators default to float, and assigning a fraction raises.
    """

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any
    ) -> Any:
        if function in ALLOCATOR_FUNCTIONS and self.dtype.kind == "i":
            if args:
                args = [self.astype(float), *args[1:]]
        elif function in (np.copyto, np.putmask, np.place, np.put) and len(args) > 1:
            assigned_values = args[1] if function is np.copyto else args[-1]
            _check_truncation(args[0], assigned_values)
        return super().__array_function__(function, types, tuple(args), kwargs)

    def __setitem__(self, key: Any, value: Any) -> None:
        _check_truncation(self, value)
        super().__setitem__(key, value)

    @override
    def fill(self, value: Any) -> None:
        _check_truncation(self, value)
        super().fill(value)


def _check_truncation(target: np.ndarray, value: ArrayLike) -> None:
    """Raise _TruncationError if assigning ``value`` to ``target`` would drop a fractional part."""
    if target.dtype.kind == "i" and np.any(np.asarray(value) % 1):
        raise _TruncationError


def make_indices(lattice_shape: tuple[int, ...]) -> list[IndexArray]:
    """Return one read-only index array for each axis; they broadcast to ``lattice_shape``."""
    indices = [index.view(IndexArray) for index in np.indices(lattice_shape, sparse=True)]
    for index in indices:
        index.flags.writeable = False
    return indices


def call_stimulus(stimulus: Callable[..., Any], indices: Sequence[IndexArray], t: Any) -> Any:
    """Return ``stimulus(*indices, t)``, with float indices if integers would truncate a value."""
    try:
        values = stimulus(*indices, t)
    except _TruncationError:
        return _call_with_floats(stimulus, indices, t)
    except Exception:  # it may need np.zeros_like(j) to hold integers, as for an index
        return stimulus(*map(np.asarray, indices), t)
    return _restore_fractions(stimulus, indices, t, values)


def _call_with_floats(stimulus: Callable[..., Any], indices: Sequence[IndexArray], t: Any) -> Any:
    """Return ``stimulus(*indices, t)`` with ``indices`` converted to float."""
    try:
        return stimulus(*(index.astype(float) for index in indices), t)
    except (_TruncationError, Exception) as error:
        raise ParameterError(
            "it assigns a fraction to an integer array, which would truncate it. "
            "Allocate that array with np.zeros(j.shape)."
        ) from error


def _restore_fractions(
    stimulus: Callable[..., Any], indices: Sequence[IndexArray], t: Any, values: Any
) -> Any:
    """Undo truncation in a plain integer array, such as ``np.full_like(np.asarray(j), 0.4)``."""
    if type(values) is not np.ndarray or values.dtype.kind != "i":
        return values
    values = values.copy()  # the stimulus may reuse its output buffer
    try:
        float_values = _call_with_floats(stimulus, indices, t)
        return float_values if np.array_equal(np.trunc(float_values), values) else values
    except ParameterError:
        return values
