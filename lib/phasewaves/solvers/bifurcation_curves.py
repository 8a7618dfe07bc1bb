"""A special point of a branch, continued in two parameters.

Each step fixes the parameter that changes faster along the curve, and locates the special point
on the branch in the other one. So the curve passes turning points in either.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
from tqdm import tqdm

from ..errors import ConvergenceError, NoTravelingWave, ParameterError
from ..model import Model
from ..numerics import Array, validate
from ..numerics.branch_tracing import (
    MAX_STEP,
    MAX_STEPS,
    TangentLine,
    find_first_stop,
    iter_segments,
)
from ..numerics.continuation import MIN_TANGENT_COSINE, iter_continuation, make_unit_vector
from ..stability.bifurcation_tests import Mode
from ..system import System
from .branches import DEPINNING_SPEED, End, collect_until_end
from .families import BoundedFamily, validate_family
from .special_points import (
    DEPINNING,
    FOLD,
    MAX_MODE_EXCHANGES,
    BranchSampler,
    SpecialPoint,
    locate_depinning,
)

# Lengths in the scaled parameters, whose bounds are about 1 apart.
FIRST_CURVE_STEP = 0.01
MIN_CURVE_STEP = 2e-5
MAX_CHORD_ERROR = 0.004  # between predictor and solution; the polyline's error is an eighth of it
MAX_LOG_SPEED_CHANGE = 0.15  # in one step
SAME_POINT_TOLERANCE = 1e-4
CUSP_DISTANCE = 0.002  # from a cusp, at which a fold curve changes to its other arc
MAX_CUSP_COUNT = 10
MAX_SECANT_ITERATIONS = 10


@dataclass(frozen=True, eq=False)
class BifurcationCurve:
    """A curve of special points in two parameters: the result of ``continue_bifurcation``.

    Attributes
    ----------
    kind : str
        That of the special point.
    values, speed : ndarray
        The points (p, q), of shape (n, 2), in order along the curve, and the speed at each.
    end_reasons, end_messages : (str, str)
        For the first and the last end: "bound", "closed" or "failed", and a sentence that says
        where and why.
    """

    kind: str
    values: Array
    speed: Array
    end_reasons: tuple[str, str]
    end_messages: tuple[str, str]

    def __repr__(self) -> str:
        summary = f"Curve of {len(self.values)} {self.kind} points"
        return "\n  ".join([summary, *dict.fromkeys(self.end_messages)])


@dataclass(frozen=True, eq=False)
class _CurvePoint:
    """A special point at ``coordinates``, and the unit ``direction`` of the chord that led to it.

    ``line`` is its wave, at ``wave_coordinates``. Those differ from ``coordinates`` only for
    depinning, which is extrapolated from a slow wave.
    """

    coordinates: Array
    direction: Array
    line: TangentLine
    wave_coordinates: Array
    mode: Mode
    speed: float
    free_axis: int = 0  # the parameter of `line`
    max_step: float = MAX_STEP  # for the next step


def continue_bifurcation(
    family: Callable[[float, float], Model | System],
    point: SpecialPoint,
    start: float,
    bounds: tuple[tuple[float, float], tuple[float, float]],
    progress: bool | None = None,
) -> BifurcationCurve:
    """Continue the special ``point`` of a branch in two parameters, in both directions.

    Each point is as accurate as those of ``continue_branch``. A "transverse" curve follows the
    first wavenumber to grow, and has a corner where that jumps. A curve ends as "failed" where its
    special point ceases to exist, or where its wave nears depinning.

    Parameters
    ----------
    family : callable
        Maps two parameters (p, q) to a Model or a System.
    point : SpecialPoint
        One of the ``special_points`` of a branch in p.
    start : float
        The q of that branch.
    bounds : ((float, float), (float, float))
        The lowest and the highest p, and those of q. A curve that reaches one ends exactly on it.
    progress : bool, optional
        Whether to show a progress bar; by default, only on a terminal.

    Returns
    -------
    BifurcationCurve
        If continuation fails, the part that was computed; see ``end_reasons``.

    Raises
    ------
    ParameterError
        If an argument is invalid, or ``family`` does not have ``point`` at q = ``start``.

    Examples
    --------
    >>> from phasewaves import Model, continue_bifurcation, continue_branch
    >>> (point,) = continue_branch(lambda mu: Model(0.75, mu), 1.65, (1.65, 1.66)).special_points
    >>> bounds = (1, 2), (0.75, 0.8)
    >>> curve = continue_bifurcation(lambda mu, k: Model(k, mu), point, 0.75, bounds)
    >>> curve.values[-1].round(5).tolist()
    [1.66077, 0.8]
    """
    bounded_family = validate_family(family, bounds, (2, 2))
    if not isinstance(point, SpecialPoint):
        raise ParameterError(
            f"point must be one of a branch's special_points, not {type(point).__name__}."
        )
    start = validate.require_real("start", start)
    origin = np.array([point.value, start]) / bounded_family.scales
    if not bounded_family.is_within_bounds(origin):
        raise ParameterError(
            f"The point (p, q) = {bounded_family.format_coordinates(origin)} must be within "
            f"bounds={bounds}."
        )
    first_point = _solve_first_point(bounded_family, point, origin)
    with tqdm(unit=" points", disable=None if progress is None else not progress) as progress_bar:

        def trace_direction(sign: int) -> tuple[list[_CurvePoint], End]:
            oriented_point = replace(first_point, direction=np.array([0.0, sign]))
            return collect_until_end(_iter_curve(bounded_family, oriented_point), progress_bar)

        forward, last_end = trace_direction(1)
        backward, first_end = ([], last_end) if last_end.reason == "closed" else trace_direction(-1)
    points = [*reversed(backward), first_point, *forward]
    return BifurcationCurve(
        kind=point.kind,
        values=np.array([curve_point.coordinates for curve_point in points])
        * bounded_family.scales,
        speed=np.array([curve_point.speed for curve_point in points]),
        end_reasons=(first_end.reason, last_end.reason),
        end_messages=(first_end.message, last_end.message),
    )


def _solve_first_point(family: BoundedFamily, point: SpecialPoint, origin: Array) -> _CurvePoint:
    """Locate ``point`` again in ``family``; raise ParameterError unless it is at ``origin``."""
    wave_coordinates = np.array([point._wave_value / family.scales[0], origin[1]])
    model = family.require_model(wave_coordinates)
    message = (
        f"family has no {point.kind} at (p, q) = {family.format_coordinates(origin)}. "
        "Its first argument must be the parameter of the branch, and start the value of the "
        "second one on that branch."
    )
    if type(model) is not type(point.wave.model):
        raise ParameterError(message)
    try:
        line = TangentLine.from_direction(family.make_point(point.wave, wave_coordinates), (1, 1))
        guess = _CurvePoint(origin, 0 * origin, line, wave_coordinates, point._mode, point.speed)
        guess = replace(guess, line=line.solve_at(0.0).adapt_mesh())
        first_point = _locate_point(family, guess, origin, free_axis=0)
    except (ConvergenceError, NoTravelingWave, np.linalg.LinAlgError) as error:
        raise ParameterError(f"{message} {error}") from error
    if abs(first_point.coordinates[0] - origin[0]) > 10 * SAME_POINT_TOLERANCE:
        raise ParameterError(message)
    return first_point


def _iter_curve(family: BoundedFamily, first_point: _CurvePoint) -> Iterator[_CurvePoint | End]:
    """Yield the points of the curve after ``first_point``, and its End."""
    point = first_point
    points = _iter_curve_points(family, first_point)
    has_left_start = False
    min_speed = min(DEPINNING_SPEED, first_point.line.point.relative_speed / 2)
    try:
        while not family.is_leaving(point.coordinates, point.direction):
            point = next(points)
            yield point
            distance = math.dist(point.coordinates, first_point.coordinates)
            if has_left_start and distance < SAME_POINT_TOLERANCE:
                yield End(
                    "closed", f"The curve closes at {family.format_coordinates(point.coordinates)}."
                )
            if point.mode != DEPINNING and point.line.point.relative_speed < min_speed:
                raise ConvergenceError(f"The wave nears depinning: c = {point.speed:.3g}.")
            has_left_start = has_left_start or distance > 10 * SAME_POINT_TOLERANCE
        yield End(
            "bound", f"The curve reaches a bound at {family.format_coordinates(point.coordinates)}."
        )
    except (ConvergenceError, NoTravelingWave) as error:
        yield End(
            "failed",
            f"Continuation failed at {family.format_coordinates(point.coordinates)}. {error}",
        )


def _iter_curve_points(family: BoundedFamily, first_point: _CurvePoint) -> Iterator[_CurvePoint]:
    """Yield the points after ``first_point``, through cusps, until ConvergenceError is raised."""
    arc = [first_point]
    for _ in range(MAX_CUSP_COUNT):
        try:
            for point in iter_continuation(
                partial(_take_curve_step, family, first_point),
                arc[0],
                FIRST_CURVE_STEP,
                lambda last: last.max_step,
                min_step=MIN_CURVE_STEP,
                max_steps=MAX_STEPS,
            ):
                arc.append(point)
                yield point
        except ConvergenceError:
            other_fold = _find_fold_beyond_cusp(family, arc) if first_point.mode == FOLD else None
            if other_fold is None:
                raise
            arc = [other_fold]
            yield other_fold
    raise ConvergenceError(f"The curve has {MAX_CUSP_COUNT} cusps or more.")


def _find_fold_beyond_cusp(family: BoundedFamily, arc: list[_CurvePoint]) -> _CurvePoint | None:
    """Return a point of the other arc, if the fold curve ``arc`` has stalled at a cusp.

    Shortly before a cusp the branch has a second fold nearby, and the two merge at the cusp.
    """
    tip = arc[-1].coordinates
    earlier = [point for point in arc if math.dist(point.coordinates, tip) > CUSP_DISTANCE]
    if not earlier:
        return None
    line = earlier[-1].line
    free_axis = earlier[-1].free_axis
    for sign in (1, -1):
        with suppress(ConvergenceError, np.linalg.LinAlgError):
            start = TangentLine(line.point, sign * line.tangent).solve_at(MAX_STEP / 50)
            for segment in islice(iter_segments(start, max_step=MAX_STEP / 4), 16):
                if not segment.has_fold:
                    continue
                fold = segment.start.solve_at(segment.locate_fold())
                coordinates = earlier[-1].coordinates.copy()
                coordinates[free_axis] = fold.point.parameter
                chord = coordinates - tip
                direction = chord / np.linalg.norm(chord)
                if direction @ arc[-1].direction > -MIN_TANGENT_COSINE:  # a cusp reverses the curve
                    break
                speed = fold.point.solve_converged_wave(is_fold=True).speed
                if family.is_within_bounds(coordinates):
                    return _CurvePoint(
                        coordinates, direction, fold, coordinates, FOLD, speed, free_axis
                    )
    return None


def _take_curve_step(
    family: BoundedFamily, first_point: _CurvePoint, previous: _CurvePoint, step_size: float
) -> _CurvePoint:
    """Return the point ``step_size`` after ``previous``; a bound or the start shortens the step."""
    fixed_axis = int(np.abs(previous.direction).argmax())
    fixed_value = None
    stops = family.bounds.tolist()
    if math.dist(previous.coordinates, first_point.coordinates) < 2 * step_size:
        stops[fixed_axis].append(first_point.coordinates[fixed_axis])
    for axis, axis_stops in enumerate(stops):
        distance, stop = find_first_stop(
            previous.coordinates[axis], previous.direction[axis], axis_stops
        )
        if distance < step_size:
            step_size = distance
            fixed_axis = axis
            fixed_value = stop
    predictor = previous.coordinates + step_size * previous.direction
    if fixed_value is not None:
        predictor[fixed_axis] = fixed_value
    point = _locate_point(family, previous, predictor, free_axis=1 - fixed_axis)
    # The first step has no chord to extrapolate, so its predictor may be far off.
    max_error = MAX_STEP / 2 if previous.line is first_point.line else MAX_CHORD_ERROR
    chord_error = math.dist(point.coordinates, predictor)
    if chord_error > max_error:
        raise ConvergenceError("The curve turns too sharply to exclude a jump to another one.")
    if not family.is_within_bounds(point.coordinates):
        raise ConvergenceError("The corrector crossed a bound of the parameters.")
    chord = point.coordinates - previous.coordinates
    length = float(np.linalg.norm(chord))
    # Size the next step from this one's error and change of speed, so that few are rejected.
    speed_change = abs(
        math.log(point.line.point.relative_speed / previous.line.point.relative_speed)
    )
    step_ratio = max(math.sqrt(2 * chord_error / max_error), speed_change / MAX_LOG_SPEED_CHANGE)
    max_step = min(length / max(step_ratio, 0.01), MAX_STEP)
    return replace(point, direction=chord / length, max_step=max_step)


def _locate_point(
    family: BoundedFamily, previous: _CurvePoint, predictor: Array, free_axis: int
) -> _CurvePoint:
    """Return the special point after ``previous``, varying only ``free_axis`` of ``predictor``."""
    old_point = previous.line.point.with_family(
        family.make_axis_family(previous.wave_coordinates, free_axis),
        float(previous.wave_coordinates[free_axis]),
    )
    # A slow wave keeps its speed. Any other is corrected across the previous branch.
    mode = previous.mode
    tangent = TangentLine.from_direction(old_point, (1, 1)).tangent
    if mode == DEPINNING:
        tangent = make_unit_vector(tangent.size, -2) / float(old_point.weights[-2])
    offset = previous.wave_coordinates[free_axis] - previous.coordinates[free_axis]
    guess = old_point.with_family(
        family.make_axis_family(predictor, free_axis), float(predictor[free_axis] + offset)
    )
    line = TangentLine(guess, tangent).solve_at(0.0).adapt_mesh()
    if mode == DEPINNING:
        value = locate_depinning(line)
        speed = 0.0
    else:
        line, mode = _find_neutral_wave(line, mode)
        value = line.point.parameter
        speed = line.point.solve_converged_wave(mode == FOLD).speed
    is_free = np.arange(2) == free_axis
    coordinates = np.where(is_free, value, predictor)
    wave_coordinates = np.where(is_free, line.point.parameter, predictor)
    return _CurvePoint(
        coordinates, previous.direction, line, wave_coordinates, mode, speed, free_axis
    )


def _find_neutral_wave(line: TangentLine, mode: Mode) -> tuple[TangentLine, Mode]:
    """Return the wave near ``line`` at which ``mode`` is neutral, and that mode.

    If another transverse mode grows there, it replaces ``mode``.
    """
    sampler = BranchSampler(line)
    arclength = 0.0
    for _ in range(MAX_MODE_EXCHANGES):
        arclength = _solve_by_secant(
            partial(sampler.evaluate_test_function, mode=mode),
            arclength,
            10 * line.point.arclength_tolerance,
        )
        unstable_mode = None
        if mode.kind == "transverse":
            unstable_mode = sampler.get_stability(arclength).find_unstable_transverse_mode(mode)
        if unstable_mode is None:
            return sampler.solve_at(arclength), mode
        mode = unstable_mode
    raise ConvergenceError("The wavenumber of the transverse instability did not converge.")


def _solve_by_secant(
    test_function: Callable[[float], float], arclength: float, tolerance: float
) -> float:
    """Return a root of ``test_function`` within a step or two of ``arclength``."""
    previous_arclength = arclength + MAX_STEP / 100
    previous_value = test_function(previous_arclength)
    for _ in range(MAX_SECANT_ITERATIONS):
        value = test_function(arclength)
        slope = (value - previous_value) / (arclength - previous_arclength)
        correction = -value / slope if slope else math.inf
        if abs(arclength + correction) > 2 * MAX_STEP:
            break
        if abs(correction) < tolerance:
            return arclength + correction
        previous_arclength = arclength
        previous_value = value
        arclength += correction
    raise ConvergenceError("The special point was not found near its predicted position.")
