"""The user's families of models and their bounds, in the scaled parameters of continuation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ConvergenceError, ParameterError
from ..model import Model
from ..numerics import Array, validate
from ..numerics.branch_tracing import BranchPoint
from ..shooting.branch_point import ShootingPoint
from ..shooting.orbit import Orbit
from ..system import System
from ..waves.branch_point import GridPoint
from ..waves.wave import Wave


@dataclass(frozen=True, eq=False)
class BoundedFamily:
    """A ``function`` from parameters to a model, with a row (low, high) of ``bounds`` for each.

    The methods take the parameters divided by ``scales``, in which the bounds are about 1 apart.
    The scales are powers of 2, so that the conversion has no round-off error.
    """

    function: Callable[..., Model | System]
    bounds: Array
    scales: Array

    def build_model(self, coordinates: Array) -> Model | System:
        """Return the model at the scaled ``coordinates``, or raise ConvergenceError."""
        values = (coordinates * self.scales).tolist()
        call = f"family({', '.join(f'{value:.10g}' for value in values)})"
        try:
            model = self.function(*values)
        except (ValueError, ArithmeticError) as error:
            raise ConvergenceError(f"{call} gives no model: {error}") from error
        if not isinstance(model, Model | System):
            raise ParameterError(f"{call} must be a Model or a System, not {type(model).__name__}.")
        return model

    def require_model(self, coordinates: Array) -> Model | System:
        """Return the model at ``coordinates`` that the user chose, or raise ParameterError."""
        try:
            return self.build_model(coordinates)
        except ConvergenceError as error:
            raise ParameterError(str(error)) from error

    def make_axis_family(self, coordinates: Array, axis: int) -> Callable[[float], Any]:
        """Return the one-parameter family through ``coordinates`` along ``axis``."""
        is_free = np.arange(coordinates.size) == axis
        return lambda value: self.build_model(np.where(is_free, value, coordinates))

    def make_point(self, wave: Wave | Orbit, coordinates: Array) -> BranchPoint:
        """Return ``wave``, solved at ``coordinates``, as a point of a branch in the first one."""
        family = self.make_axis_family(coordinates, 0)
        value = float(coordinates[0])
        if isinstance(wave, Wave):
            return GridPoint.from_wave(wave, family, value)
        return ShootingPoint.from_cycle(wave.cycle, family, value)

    def is_within_bounds(self, coordinates: Array) -> bool:
        """Return True if ``coordinates`` are within the bounds."""
        low, high = self.bounds.T
        return bool(((low <= coordinates) & (coordinates <= high)).all())

    def is_leaving(self, coordinates: Array, direction: Array) -> bool:
        """Return True if ``coordinates`` are on a bound, and ``direction`` points out of it."""
        bound_ahead = np.where(direction > 0, self.bounds[:, 1], self.bounds[:, 0])
        return bool(((coordinates == bound_ahead) & (direction != 0)).any())

    def format_coordinates(self, coordinates: Array) -> str:
        """Return ``coordinates`` as text, in the user's units."""
        text = ", ".join(f"{value:.7g}" for value in coordinates * self.scales)
        return text if coordinates.size == 1 else f"({text})"


def validate_family(family: object, bounds: object, shape: tuple[int, ...]) -> BoundedFamily:
    """Return ``family`` with its ``bounds``, which must have the given ``shape``."""
    if not callable(family):
        raise ParameterError(
            f"family must be a function that returns a Model or a System, not "
            f"{type(family).__name__}."
        )
    limits = validate.require_finite_array("bounds", bounds, (0, 1, 2))
    if limits.shape != shape or (np.diff(limits) <= 0).any():
        form = "(low, high)" if len(shape) == 1 else "((p_low, p_high), (q_low, q_high))"
        raise ParameterError(
            f"bounds must be {form} with low < high, not {validate.format_argument(bounds)}."
        )
    limits = limits.reshape(-1, 2)
    scales = np.array([2.0 ** round(math.log2(high - low)) for low, high in limits])
    return BoundedFamily(family, limits / scales[:, None], scales)
