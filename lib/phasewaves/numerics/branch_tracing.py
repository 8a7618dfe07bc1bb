"""Pseudo-arclength continuation of a wave whose discretisation adapts along the branch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Self

import numpy as np
from scipy.optimize import brentq

from ..errors import ConvergenceError
from . import Array
from .continuation import (
    MIN_TANGENT_COSINE,
    ImplicitCurve,
    add_hyperplane_constraint,
    compute_tangent,
    iter_continuation,
    make_unit_vector,
    newton,
)

# In the norm of `BranchPoint.weights`, in which the parameter's bounds are about 1 apart.
MAX_STEP = 0.1
MIN_STEP = 1e-6
ARCLENGTH_TOLERANCE = 2e-8
NONSMOOTH_ARCLENGTH_TOLERANCE = 1e-6  # with kinks, the test functions are noisy below this
MAX_STEPS = 600  # in each direction
LOG_SPEED_WEIGHT = 0.5


class BranchPoint[Family, Result](ABC):
    """A discretised wave of a one-parameter family of models.

    Its ``unknowns`` end with a measure of the speed and with the parameter.
    """

    @property
    @abstractmethod
    def unknowns(self) -> Array:
        """The vector on which Newton's method iterates."""

    @property
    @abstractmethod
    def weights(self) -> Array:
        """The scale factors of the unknowns in the norm. That of the speed makes it log |c|."""

    @property
    @abstractmethod
    def tolerance(self) -> float:
        """The residual tolerance of ``equations``."""

    @property
    @abstractmethod
    def relative_speed(self) -> float:
        """|c| in units of the lattice's own rate."""

    @property
    @abstractmethod
    def equations(self) -> ImplicitCurve:
        """The equations of the branch, on this discretisation."""

    @abstractmethod
    def with_unknowns(self, x: Array) -> Self:
        """Return the point with the unknowns ``x``, on the same discretisation."""

    @abstractmethod
    def with_family(self, family: Family, value: float) -> Self:
        """Return this wave as an initial guess for that of ``family(value)``."""

    @abstractmethod
    def adapt_mesh(self, hold: str) -> Self:
        """Solve again on a suitable discretisation; ``hold`` fixes "parameter" or "speed"."""

    @abstractmethod
    def solve_converged_wave(self, is_fold: bool = False) -> Result:
        """Return the converged wave. At a fold it cannot be refined at a fixed parameter."""

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the discretisation converges fast, as a grid does not at a kink."""
        return True

    @property
    def arclength_tolerance(self) -> float:
        """The accuracy with which special points near this one are located."""
        return ARCLENGTH_TOLERANCE if self.is_smooth else NONSMOOTH_ARCLENGTH_TOLERANCE

    @property
    def parameter(self) -> float:
        """The value of the continuation parameter."""
        return float(self.unknowns[-1])


@dataclass(frozen=True, eq=False)
class TangentLine[Point: BranchPoint]:
    """A ``point`` and the unit ``tangent`` of its branch, which parametrises the branch nearby."""

    point: Point
    tangent: Array

    @classmethod
    def from_direction(cls, point: Point, direction: Sequence[float] | Array) -> Self:
        """Return the line at ``point`` that is oriented like the given ``direction``."""
        weights = point.weights
        normal = np.zeros(weights.size)
        normal[-2:] = weights[-2:] * direction
        return cls(point, compute_tangent(point.equations, point.unknowns, normal, weights**2))

    @property
    def direction(self) -> Array:
        """The weighted (log |c|, parameter) components, which all discretisations share."""
        return self.point.weights[-2:] * self.tangent[-2:]

    @property
    def normal(self) -> Array:
        """The vector whose inner product with a displacement is its arclength along this line."""
        return self.point.weights**2 * self.tangent

    def solve_at(self, arclength: float, parameter: float | None = None) -> Self:
        """Return the line at ``arclength`` along the branch, or at the ``parameter`` near there."""
        point = self.point
        predictor = point.unknowns + arclength * self.tangent
        normal = self.normal
        if parameter is not None:
            predictor[-1] = parameter
            normal = make_unit_vector(predictor.size, -1)
        system = add_hyperplane_constraint(point.equations, normal, predictor)
        x = newton(system, predictor, point.tolerance, limit=6, chord=True).x
        if parameter is not None:
            x[-1] = parameter  # exactly, without round-off
        tangent = compute_tangent(point.equations, x, self.normal, point.weights**2)
        weighted_correction: Array = point.weights * (x - predictor)
        correction = np.linalg.norm(weighted_correction)
        if correction > MAX_STEP:
            raise ConvergenceError(f"The corrector moved by {correction:.2g} > {MAX_STEP}.")
        return type(self)(point.with_unknowns(x), tangent)

    def find_root(self, test_function: Callable[[float], float], start: float, end: float) -> float:
        """Return the arclength from ``start`` to ``end`` where ``test_function`` changes sign."""
        evaluate = cache(test_function)
        if evaluate(start) * evaluate(end) > 0:  # the root is within the mesh error of an end
            return min(start, end, key=lambda arclength: abs(evaluate(arclength)))
        return brentq(evaluate, start, end, xtol=self.point.arclength_tolerance)

    def adapt_mesh(self, hold: str | None = None) -> Self:
        """Return this line on an adapted mesh, by default holding what varies faster along it."""
        speed_component, parameter_component = np.abs(self.direction)
        hold = hold or ("speed" if speed_component > parameter_component else "parameter")
        return self.from_direction(self.point.adapt_mesh(hold), self.direction)


@dataclass(frozen=True, eq=False)
class Segment[Point: BranchPoint]:
    """An accepted step of the given ``length`` from ``start``. ``end`` is on an adapted mesh."""

    start: TangentLine[Point]
    length: float
    end: TangentLine[Point]

    @property
    def has_fold(self) -> bool:
        """Whether the parameter turns back."""
        return bool(self.start.tangent[-1] * self.end.tangent[-1] < 0)

    def locate_fold(self) -> float:
        """Return the arclength at which the parameter turns back."""
        return self.start.find_root(lambda s: self.start.solve_at(s).tangent[-1], 0.0, self.length)


def find_first_stop(value: float, slope: float, stops: Sequence[float]) -> tuple[float, float]:
    """Return the least t > 0 at which ``value + slope * t`` is among ``stops``, and that stop."""
    candidates = [((stop - value) / slope, stop) for stop in stops if (stop - value) * slope > 0]
    return min(candidates, default=(np.inf, np.nan))


def _take_step[Point: BranchPoint](
    stops: Sequence[float], previous: Segment[Point], step_size: float
) -> Segment[Point]:
    """Return the segment after ``previous``, shortened to end on the first of ``stops``."""
    start = previous.end
    value = start.point.parameter
    stop_distance, stop = find_first_stop(value, start.tangent[-1], stops)
    is_stop = stop_distance < 1.2 * step_size
    step_size = stop_distance if is_stop else step_size
    end = start.solve_at(step_size, stop if is_stop else None)
    displacement: Array = end.point.unknowns - start.point.unknowns
    weighted_correction: Array = start.point.weights * (displacement - step_size * start.tangent)
    correction = np.linalg.norm(weighted_correction)
    if start.normal @ end.tangent < MIN_TANGENT_COSINE or correction > step_size / 4 + MIN_STEP:
        raise ConvergenceError("The branch turns too sharply to exclude a jump to another one.")
    length = float(start.normal @ displacement)
    end = end.adapt_mesh("parameter" if is_stop else None)
    if any((stop - value) * (stop - end.point.parameter) < 0 for stop in stops):
        raise ConvergenceError("The corrector crossed a bound of the parameter.")
    return Segment(start, length, end)


def iter_segments[Point: BranchPoint](
    line: TangentLine[Point], stops: Sequence[float] = (), max_step: float = MAX_STEP
) -> Iterator[Segment[Point]]:
    """Yield the segments of the branch from ``line``, until ConvergenceError is raised.

    Wherever the parameter passes one of ``stops``, a segment ends exactly on it.
    """
    take_step: Callable[[Segment[Point], float], Segment[Point]] = partial(_take_step, stops)
    return iter_continuation(
        take_step,
        Segment(line, 0.0, line),
        max_step / 2,
        lambda _: max_step,
        min_step=MIN_STEP,
        max_steps=MAX_STEPS,
    )
