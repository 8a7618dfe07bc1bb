"""Newton's method, the continuation driver and pseudo-arclength steps, shared by all solvers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..errors import ConvergenceError
from . import Array

# After a step that reduces the residual by this factor, the Jacobian has hardly changed.
JACOBIAN_REUSE_RATIO = 3e-3
DIVERGENCE_THRESHOLD = 1e8  # on the maximum norm of the residual
MAX_ARCLENGTH_STEPS = 2000  # along one curve
MIN_ARCLENGTH_STEP = 1e-8
MIN_TANGENT_COSINE = 0.9  # between consecutive tangents: an angle of about 25°

type LinearSolver = Callable[[Array], Array]
"""Maps a right-hand side to the solution of a linear system."""

type NonlinearSystem = Callable[[Array], tuple[Array, LinearSolver]]
"""Maps x to the residual and a solver for the Jacobian at x."""

type ImplicitCurve = Callable[[Array], tuple[Array, Callable[[Array, Array], Array]]]
"""A ``NonlinearSystem`` with one equation too few, whose solver takes ``(last_row, rhs)``."""

type EventFunction = Callable[[Array, Array], float]
"""Maps a point of a curve and its tangent to a value that becomes negative at a special point."""


@dataclass(frozen=True)
class NewtonResult:
    """A solution ``x``, the maximum norm of its residual, and the number of Newton iterations."""

    x: Array
    residual: float
    iterations: int


class ArclengthStep(NamedTuple):
    """A point ``x`` of a curve, its ``tangent``, and the ``length`` of the step that led to it."""

    x: Array
    tangent: Array
    length: float


def newton(
    system: NonlinearSystem,
    x: Array,
    tolerance: float = 1e-12,
    limit: int = 25,
    reach: float = np.inf,
    chord: bool = False,
) -> NewtonResult:
    """Solve ``system`` by Newton's method from ``x``, until no residual exceeds ``tolerance``.

    A step is scaled down so that it changes no unknown by more than ``reach``. With ``chord``, the
    Jacobian is reused while the residual decreases rapidly. Raises ConvergenceError if the
    iteration diverges, meets a singular Jacobian, or needs more than ``limit`` new Jacobians.
    """
    residual_norm = np.inf
    jacobian_count = 0
    with np.errstate(all="ignore"):
        for iteration in count():
            residual, current_solver = system(x)
            previous_norm = residual_norm
            residual_norm = float(np.abs(residual).max())
            if residual_norm <= tolerance:
                return NewtonResult(x, residual_norm, iteration)
            is_converging_fast = (
                iteration > 0 and residual_norm < JACOBIAN_REUSE_RATIO * previous_norm
            )
            if not (chord and is_converging_fast):
                solve_jacobian = current_solver
                jacobian_count += 1
            if jacobian_count > limit or not residual_norm < DIVERGENCE_THRESHOLD:
                break
            try:
                step = solve_jacobian(residual)
            except np.linalg.LinAlgError:
                break
            x = x - step * min(1.0, reach / np.abs(step).max())
    raise ConvergenceError(
        f"Newton's method stopped at residual {residual_norm:.1e} > tolerance={tolerance:.0e} "
        f"after {iteration} iterations. Start from a closer initial guess."
    )


def iter_continuation[Point](
    take_step: Callable[[Point, float], Point],
    point: Point,
    step_size: float,
    get_max_step: Callable[[Point], float],
    *,
    min_step: float = 0.0,
    max_failed_steps: float = math.inf,
    shrink_factor: float = 0.5,
    max_steps: int = MAX_ARCLENGTH_STEPS,
) -> Iterator[Point]:
    """Yield successive points ``take_step(point, step_size)``, adapting ``step_size``.

    This is the driver of every continuation. ``take_step`` rejects a step by raising
    ConvergenceError, and the step size is then multiplied by ``shrink_factor``. After an accepted
    step it grows by half, up to ``get_max_step(point)``. The caller decides when to stop; the
    driver raises ConvergenceError at ``min_step``, ``max_failed_steps`` or ``max_steps``.
    """
    failure_count = 0
    for _ in range(max_steps):
        step_size = min(step_size, get_max_step(point))
        try:
            point = take_step(point, step_size)
        except (ConvergenceError, np.linalg.LinAlgError) as error:
            step_size *= shrink_factor
            failure_count += 1
            if step_size < min_step or failure_count > max_failed_steps:
                raise ConvergenceError(
                    f"The continuation stalled after {failure_count} rejected steps. {error}"
                ) from error
        else:
            step_size *= 1.5
            yield point
    raise ConvergenceError(f"The continuation did not finish in {max_steps} steps.")


def add_hyperplane_constraint(curve: ImplicitCurve, normal: Array, point: Array) -> NonlinearSystem:
    """Return the system of ``curve`` with the additional equation ``normal @ (x - point) = 0``."""

    def evaluate_system(x: Array) -> tuple[Array, LinearSolver]:
        residual, solve_bordered = curve(x)
        return np.append(residual, normal @ (x - point)), lambda rhs: solve_bordered(normal, rhs)

    return evaluate_system


def make_unit_vector(size: int, index: int) -> Array:
    """Return a vector of length ``size`` that is 1 at ``index`` and 0 elsewhere."""
    vector = np.zeros(size)
    vector[index] = 1.0
    return vector


def compute_tangent(
    curve: ImplicitCurve, x: Array, previous_tangent: Array, metric: Array | float = 1.0
) -> Array:
    """Return the tangent of ``curve`` at ``x``, oriented like ``previous_tangent``.

    It has unit length in the diagonal ``metric``.
    """
    _, solve_bordered = curve(x)
    tangent = solve_bordered(previous_tangent, make_unit_vector(x.size, -1))
    return tangent / np.sqrt(np.sum(metric * tangent**2))


def take_arclength_step(
    curve: ImplicitCurve,
    x: Array,
    tangent: Array,
    step_size: float,
    metric: Array | float = 1.0,
    tolerance: float = 1e-12,
) -> ArclengthStep:
    """Take a pseudo-arclength step from ``x``.

    Raise ConvergenceError unless the corrector converges nearby and the tangent turns by less than
    25°, which prevents a jump to another branch.
    """
    normal = metric * tangent
    predictor = x + step_size * tangent
    corrector_system = add_hyperplane_constraint(curve, normal, predictor)
    point = newton(corrector_system, predictor, tolerance, limit=5, chord=True).x
    next_tangent = compute_tangent(curve, point, normal, metric)
    squared_correction = np.sum(metric * (point - predictor) ** 2)
    if normal @ next_tangent > MIN_TANGENT_COSINE and squared_correction < step_size**2 / 4:
        return ArclengthStep(point, next_tangent, step_size)
    raise ConvergenceError("The branch turns too sharply to exclude a jump to another one.")


def locate_event(
    curve: ImplicitCurve,
    x: Array,
    tangent: Array,
    step_size: float,
    event_function: EventFunction,
    metric: Array | float = 1.0,
    tolerance: float = 1e-12,
) -> tuple[Array, Array]:
    """Return the point and tangent where ``event_function`` is 0, within ``step_size`` of ``x``."""
    normal = metric * tangent

    def compute_point_and_tangent(arclength: float) -> tuple[Array, Array]:
        predictor = x + arclength * tangent
        point = newton(add_hyperplane_constraint(curve, normal, predictor), predictor, tolerance).x
        return point, compute_tangent(curve, point, normal, metric)

    def evaluate_event(arclength: float) -> float:
        return event_function(*compute_point_and_tangent(arclength))

    event_arclength = brentq(evaluate_event, 0, step_size, xtol=1000 * tolerance * step_size)
    return compute_point_and_tangent(event_arclength)


def evaluate_fold_event(_point: Array, tangent: Array) -> float:
    """Return the last component of ``tangent``, which changes sign at a fold in that unknown."""
    return tangent[-1]


def continue_to_first_event(
    curve: ImplicitCurve,
    x: Array,
    initial_direction: Array,
    event_functions: list[EventFunction],
    step_size: float,
    max_step: float,
    metric: Array | float = 1.0,
    tolerance: float = 1e-12,
) -> tuple[EventFunction, Array, Array]:
    """Continue ``curve`` from ``x`` until one of ``event_functions`` becomes negative.

    Returns that function, and the point and tangent at its zero. The step grows from ``step_size``
    to ``max_step * max(1, x[-1])``.
    """
    previous = ArclengthStep(x, compute_tangent(curve, x, initial_direction, metric), 0.0)
    steps = iter_continuation(
        lambda last, size: take_arclength_step(
            curve, last.x, last.tangent, size, metric, tolerance
        ),
        previous,
        step_size,
        lambda last: max_step * max(1, last.x[-1]),
        min_step=MIN_ARCLENGTH_STEP,
    )
    while True:
        step = next(steps)
        for event_function in event_functions:
            if event_function(step.x, step.tangent) < 0:
                event_point, event_tangent = locate_event(
                    curve,
                    previous.x,
                    previous.tangent,
                    step.length,
                    event_function,
                    metric,
                    tolerance,
                )
                return event_function, event_point, event_tangent
        previous = step
