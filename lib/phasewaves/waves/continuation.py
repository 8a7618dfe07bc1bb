"""Continuation of a wave: in a parameter, by homotopy to another model, and in c towards 0."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ConvergenceError, NoTravelingWave
from ..model import AbstractModel
from ..numerics import Array
from ..numerics.continuation import iter_continuation
from .advance_delay import ModelFamily, Profile
from .refinement import predict_slower_wave, refine_grid, solve_with_mesh_adaptation

CONTINUATION_TOLERANCE = 1e-7  # for intermediate waves; the final wave is refined afterwards
ZERO_SPEED_THRESHOLD = 1e-14  # a smaller speed is round-off, as a balanced front's is at every k
COARSE_TOLERANCE = 1e-5  # for waves that are needed only to trace a branch
MAX_BRANCH_BISECTIONS = 14  # enough for a branch that ends 1e-4 of a step beyond that step
MAX_UNCHECKED_PHASE_CHANGE = 0.03  # of the span, between two waves that count as on one branch
# A failure divides the step size by 3 and a success multiplies it by 1.5, so that after this
# many failures the progress per step is negligible.
MAX_FAILED_CONTINUATION_STEPS = 40


class ZeroSpeedError(NoTravelingWave):
    """The speed on a solution branch falls to zero before the target parameters are reached.

    That does not imply pinning: at the target the front may be pinned, reverse, or do neither.
    """

    def __init__(
        self,
        message: str = "its speed falls to zero at a larger k, and no standing front is stable.",
        reason: str = "branch ends",
    ) -> None:
        super().__init__(message, reason)


def _check_predictor_step(wave: Profile, predicted: Profile) -> None:
    """Raise if ``predicted`` is so far from ``wave`` that the corrector might switch branches."""
    relative_change = np.abs(predicted.phi - wave.phi).max() / wave.model.span
    if relative_change > 0.2 or not 0.6 < predicted.speed / wave.speed < 2:
        raise ConvergenceError(
            "The continuation step is too large: it may change phi by at most 0.2 of the span, "
            "and the speed by a factor between 0.6 and 2."
        )


def take_continuation_step(
    wave: Profile, value: float, accuracy: float = CONTINUATION_TOLERANCE
) -> Profile:
    """Return the wave at the nearby parameter ``value``, by one predictor-corrector step."""
    x = wave.unknowns()
    tangent = wave.branch_tangent
    predicted_x = x + tangent * (value - x[-1]) / tangent[-1]
    predicted_x[-1] = value  # exactly, without round-off
    predicted = wave.with_unknowns(predicted_x)
    _check_predictor_step(wave, predicted)
    return solve_with_mesh_adaptation(predicted, accuracy)


def continue_to_parameter(
    wave: Profile,
    target: float,
    step_size: float = 0.0,
    max_failed_steps: int = MAX_FAILED_CONTINUATION_STEPS,
    accuracy: float = CONTINUATION_TOLERANCE,
) -> Profile:
    """Continue ``wave`` to the parameter value ``target``, adapting ``step_size`` as it goes."""

    def get_distance(wave: Profile) -> float:
        return abs(target - wave.parameter)

    def take_step(wave: Profile, step_size: float) -> Profile:
        value = wave.parameter + math.copysign(step_size, target - wave.parameter)
        is_last_step = step_size == get_distance(wave)
        return take_continuation_step(wave, target if is_last_step else value, accuracy)

    waves = iter_continuation(
        take_step,
        wave,
        step_size or 0.3 * wave.parameter,
        get_distance,
        max_failed_steps=max_failed_steps,
        shrink_factor=1 / 3,
    )
    try:
        while wave.parameter != target:
            wave = next(waves)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"Continuation to the parameter value {target:.6g} failed at {wave.parameter:.6g}. "
            f"{error}"
        ) from error
    return wave.with_family(None)


@dataclass(frozen=True)
class _HomotopyModel(AbstractModel):
    """The chain whose rates are a weighted mean of those of two models with the same states."""

    k: float
    weighted_models: tuple[tuple[float, AbstractModel], ...]

    @property
    def magnitude(self) -> float:
        return max(model.magnitude for _, model in self.weighted_models)

    def H(self, x: ArrayLike) -> Array:
        terms = (weight * model.k * model.H(x) for weight, model in self.weighted_models)
        return reduce(np.add, terms) / self.k

    def dH(self, x: ArrayLike) -> Array:
        terms = (weight * model.k * model.dH(x) for weight, model in self.weighted_models)
        return reduce(np.add, terms) / self.k

    def f(self, theta: ArrayLike) -> Array:
        return reduce(np.add, (weight * model.f(theta) for weight, model in self.weighted_models))

    def df(self, theta: ArrayLike) -> Array:
        return reduce(np.add, (weight * model.df(theta) for weight, model in self.weighted_models))


def make_homotopy(start: AbstractModel, end: AbstractModel) -> ModelFamily:
    """Return the family whose rates interpolate linearly from ``start``, at 0, to ``end``, at 1."""
    k = max(start.k, end.k)

    def make_intermediate_model(t: float) -> AbstractModel:
        if t == 1:
            return end
        return _HomotopyModel(k, weighted_models=((1 - t, start), (t, end)))

    return make_intermediate_model


def continue_by_homotopy(
    wave: Profile,
    target_model: AbstractModel,
    max_failed_steps: int = MAX_FAILED_CONTINUATION_STEPS,
) -> Profile:
    """Continue ``wave`` along the linear homotopy from its own model to ``target_model``."""
    start = wave.with_family(make_homotopy(wave.model, target_model), 0.0)
    return continue_to_parameter(start, 1.0, step_size=1.0, max_failed_steps=max_failed_steps)


def is_same_branch(first: Profile, second: Profile) -> bool:
    """Return True if the homotopy between their models connects ``first`` to ``second`` smoothly.

    Newton's method may switch branches undetected. So the homotopy interval is bisected until, on
    each subinterval, the change of speed agrees with the predictions of the tangents at both ends.
    Tangents can agree across a gap between two folds, so the wave must also change little there.
    """

    def is_connected(left: Profile, right: Profile, max_bisections: int) -> bool:
        length = right.value - left.value
        speed_change = right.speed - left.speed
        steps = [length * end.branch_tangent / end.branch_tangent[-1] for end in (left, right)]
        tolerance = abs(speed_change) / 3 + 1e-3 * abs(left.speed)
        is_consistent = all(abs(step[-2] - speed_change) < tolerance for step in steps)
        max_phase_change = max(np.abs(step[:-2]).max() for step in steps)
        if is_consistent and max_phase_change < MAX_UNCHECKED_PHASE_CHANGE * left.model.span:
            return True
        if max_bisections == 0:
            return False
        middle_value = left.value + length / 2
        for endpoint in (left, right):
            with suppress(ConvergenceError):
                middle = continue_to_parameter(
                    endpoint, middle_value, length, max_failed_steps=4, accuracy=COARSE_TOLERANCE
                )
                middle = middle.with_family(homotopy, middle_value)
                halves = (left, middle), (middle, right)
                return all(is_connected(*half, max_bisections - 1) for half in halves)
        return False

    homotopy = make_homotopy(first.model, second.model)
    return is_connected(
        first.with_family(homotopy, 0.0), second.with_family(homotopy, 1.0), MAX_BRANCH_BISECTIONS
    )


def _solve_at_reduced_speed(wave: Profile, factor: float) -> Profile:
    """Return the wave on the branch of ``wave`` whose speed is ``wave.speed / factor``."""
    # The slow stage of a stick-slip wave would be smaller than the usual truncation error.
    is_stick_slip = wave.grid.stretch.max() > 40 * wave.grid.stretch.min()
    accuracy = CONTINUATION_TOLERANCE / 100 if is_stick_slip else CONTINUATION_TOLERANCE
    return solve_with_mesh_adaptation(predict_slower_wave(wave, factor), accuracy, hold="speed")


def iter_slower_waves(wave: Profile) -> Iterator[Profile]:
    """Yield waves of decreasing speed on the branch of ``wave``, until ConvergenceError is raised.

    Each is solved at a prescribed speed, with the parameter as the unknown.
    """
    failure_count = 0

    def take_step(_: Profile, log_factor: float) -> Profile:
        nonlocal wave, failure_count
        try:
            wave = _solve_at_reduced_speed(wave, math.exp(log_factor))
        except ConvergenceError:
            failure_count += 1
            if failure_count % 2 == 0:  # smaller steps do not help if the grid is too coarse
                with suppress(ConvergenceError):
                    wave = refine_grid(wave).solve_equation("speed")
            raise
        return wave

    # Ten failures reduce the factor from 1.6 to 1.0005.
    return iter_continuation(
        take_step, wave, math.log(1.3), lambda _: math.log(1.6), max_failed_steps=9
    )


def continue_to_smaller_k(wave: Profile, k: float, predict_zero_speed: bool = True) -> Profile:
    """Continue ``wave`` down to ``k``; raise ZeroSpeedError if its speed reaches zero first.

    With ``predict_zero_speed``, that is extrapolated from the part of k(c) computed so far. Turn
    it off where k(c) can have a shoulder, as it has for a front with a normal near a lattice axis.
    """
    slope = 0.0
    for slower_wave in iter_slower_waves(wave):
        if slower_wave.model.k <= k:
            return continue_to_parameter(wave, k)
        if abs(slower_wave.speed) < ZERO_SPEED_THRESHOLD:
            raise ZeroSpeedError
        previous_slope = slope
        slope = (wave.model.k - slower_wave.model.k) / abs(wave.speed - slower_wave.speed)
        # Where k(c) is convex, its secant meets c = 0 below the depinning threshold.
        is_convex = slope < previous_slope
        secant_intercept = slower_wave.model.k - slope * abs(slower_wave.speed)
        if predict_zero_speed and is_convex and k < secant_intercept - 1e-8:
            raise ZeroSpeedError
        wave = slower_wave
    raise AssertionError("unreachable: iter_slower_waves() ends by raising")


def extrapolate_to_zero_speed(wave: Profile, tolerance: float) -> float:
    """Return the limit of the parameter for c → 0 on the branch of ``wave``, to ``tolerance``."""
    samples = ((slower.speed, slower.parameter) for slower in iter_slower_waves(wave))
    return extrapolate_parameter(samples, tolerance)


def extrapolate_parameter(samples: Iterable[tuple[float, float]], tolerance: float) -> float:
    """Return the limit for c → 0 of ``samples`` (c, parameter) of decreasing c, to ``tolerance``.

    Samples are consumed until the secant of the parameter against c brackets that limit, as it
    does where the curve is convex, or until the curve has converged to the parabola of a
    saddle-node bifurcation, which is then extrapolated.
    """
    history: list[tuple[float, float]] = []
    limit = math.inf
    limit_change = math.inf
    for sample in samples:
        history.append(sample)
        if len(history) < 3:
            continue
        c, parameters = np.array(history[-3:]).T
        c = c / c[2]
        secant_step = (parameters[2] - parameters[1]) / (c[1] - 1)
        if abs(secant_step) < tolerance / 10:
            return float(parameters[2])
        previous_limit = limit
        limit = np.linalg.solve(np.column_stack([c**0, c**2, c**3]), parameters)[0]
        # Successive limits also agree at an extremum of their sequence, so two changes are tested.
        previous_change = limit_change
        limit_change = abs(limit - previous_limit) / (c[1] - 1)
        has_converged = (
            max(limit_change, previous_change / 10) < tolerance / 100
            and abs(secant_step) < 30 * tolerance
        )
        if has_converged or abs(secant_step) < tolerance:
            low, high = sorted([parameters[2] + secant_step, parameters[2]])
            return float(np.clip(limit, low, high))
    raise ConvergenceError("The speed stopped decreasing before it reached zero.")
