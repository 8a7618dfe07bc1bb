"""The depinning threshold of a one-parameter family of models."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..errors import ConvergenceError, NoTravelingWave, ParameterError, PulledFront
from ..lattice.standing import find_standing_front
from ..model import AbstractModel
from ..numerics import validate
from ..numerics.continuation import iter_continuation
from ..waves import model_properties
from ..waves.advance_delay import ModelFamily, Profile
from ..waves.branch_point import find_fold
from ..waves.continuation import (
    CONTINUATION_TOLERANCE,
    extrapolate_to_zero_speed,
    take_continuation_step,
)
from ..waves.directions import get_neighbor_shifts, validate_and_reduce_normal
from ..waves.nondimensionalization import nondimensionalize_model, nondimensionalize_profile
from ..waves.refinement import solve_with_mesh_adaptation
from ..waves.wave import Wave
from .curves import build_family_model
from .one_wave import solve_wave

# The tolerance is relative to the result, or to this fraction of the interval if that is larger.
MIN_TOLERANCE_SCALE = 1e-3
MAX_APPROACH_STEPS = 200  # continuation steps toward `pinned`, before the speed decreases steeply


def depinning_point(
    family: ModelFamily,
    *,
    pinned: float,
    travelling: float,
    tolerance: float = 1e-6,
    normal: tuple[int, int] | None = None,
) -> float:
    """Return the depinning threshold of ``family`` between ``pinned`` and ``travelling``.

    Parameters
    ----------
    family : callable
        Maps a parameter value to a Model.
    pinned, travelling : float
        A value at which the front is pinned, and one at which a wave travels.
    tolerance : float
        Relative to the result or, if that is nearly zero, to the interval.
    normal : (int, int), optional
        For a straight front of the sheet, as in ``solve_wave``.

    Returns
    -------
    float
        The value at which the wave's speed reaches zero. A standing front may persist beyond it.

    Raises
    ------
    ParameterError
        If the front is not pinned at ``pinned``, or no wave exists at ``travelling``.
    ConvergenceError
        If the wave cannot be continued to zero speed, as when its branch folds first.

    Examples
    --------
    >>> from phasewaves import Model, depinning_point
    >>> k = depinning_point(lambda k: Model(k, 0.5), pinned=0.9, travelling=1.2, tolerance=1e-4)
    >>> round(k, 3)
    1.01
    """
    pinned = validate.require_real("pinned", pinned)
    travelling = validate.require_real("travelling", travelling)
    tolerance = validate.require_positive("tolerance", tolerance)
    interval_length = travelling - pinned
    wave = _check_interval_endpoints(family, pinned, travelling, normal)
    if normal is not None:
        normal = validate_and_reduce_normal(build_family_model(family, pinned), normal)

    def build_scaled_model(t: float) -> AbstractModel:
        """Return the model in reduced units at ``t``: 0 at ``pinned``, and 1 at ``travelling``."""
        try:
            return nondimensionalize_model(build_family_model(family, pinned + t * interval_length))
        except ParameterError as error:
            if 0 <= t <= 1:
                raise
            raise ConvergenceError(str(error)) from error  # a trial point outside the interval

    def compute_t_tolerance(t: float) -> float:
        """Return the absolute tolerance in t that corresponds to ``tolerance`` at ``t``."""
        return tolerance * max(abs(pinned / interval_length + t), MIN_TOLERANCE_SCALE)

    if all(model_properties.is_cooperative(build_scaled_model(t)) for t in np.linspace(0, 1, 9)):
        return pinned + interval_length * bisect_standing_front_limit(
            build_scaled_model, compute_t_tolerance, get_neighbor_shifts(normal)
        )
    if wave is None:
        raise ParameterError(
            f"The front at travelling={travelling:g} is pulled, and the lattice is not "
            "cooperative. Pass a value at which solve_wave returns a wave."
        )
    profile = nondimensionalize_profile(wave.equation).with_family(build_scaled_model, 1.0)

    def reject_fold() -> None:
        if fold := find_fold(profile, 0.0):
            raise ConvergenceError(
                f"The branch of waves from travelling={travelling:g} turns back in a fold at "
                f"{pinned + interval_length * fold.value:.6g}, before its speed reaches zero. Move "
                "travelling beyond the fold if a wave exists there, or use continue_branch."
            )

    try:
        start_wave = _continue_toward_depinning(
            solve_with_mesh_adaptation(profile, CONTINUATION_TOLERANCE)
        )
        depinning_t = extrapolate_to_zero_speed(start_wave, compute_t_tolerance(start_wave.value))
        if compute_t_tolerance(depinning_t) < compute_t_tolerance(start_wave.value) / 3:
            depinning_t = extrapolate_to_zero_speed(start_wave, compute_t_tolerance(depinning_t))
    except ConvergenceError as error:
        reject_fold()
        raise ConvergenceError(
            f"Continuation from travelling={travelling:g} to zero speed failed. {error} "
            f"Increase tolerance={tolerance:g}, so that continuation can stop at a higher speed."
        ) from error
    if not -compute_t_tolerance(0) <= depinning_t <= 1:
        reject_fold()
        raise ConvergenceError(
            f"The wave stops at {pinned + interval_length * depinning_t:.8g}, which is outside the "
            f"interval from pinned={pinned:.10g} to travelling={travelling:.10g}."
        )
    return pinned + interval_length * depinning_t


def _check_interval_endpoints(
    family: ModelFamily, pinned: float, travelling: float, normal: tuple[int, int] | None
) -> Wave | None:
    """Check that ``family`` is pinned at ``pinned``, and return its wave at ``travelling``.

    Return None if that front is pulled. Raise ParameterError if either endpoint is invalid.
    """
    try:
        wave = solve_wave(build_family_model(family, travelling), normal=normal)
    except PulledFront:
        wave = None
    except NoTravelingWave as error:
        raise ParameterError(f"travelling={travelling:.10g} has no wave. {error}") from error
    try:
        speed = solve_wave(build_family_model(family, pinned), normal=normal).speed
    except NoTravelingWave as error:
        if error.reason == "pinned":
            return wave
        cause = str(error)
    else:
        cause = f"A wave travels there, at c = {speed:.6g}."
    raise ParameterError(f"pinned={pinned:.10g} is not pinned. {cause}")


def bisect_standing_front_limit(
    family: ModelFamily, compute_tolerance: Callable[[float], float], shifts: tuple[int, ...]
) -> float:
    """Return the largest t in [0, 1] at which the cooperative ``family`` has a standing front.

    On a cooperative lattice that is the depinning threshold. Bisection, to a hundredth of
    ``compute_tolerance(t)``, is faster and more accurate than continuing the wave to zero speed.
    """
    low = 0.0
    high = 1.0
    site_count = max(model_properties.estimate_required_site_count(family(t)) for t in (low, high))
    find_blocking_front = partial(
        find_standing_front,
        site_count=site_count * max(shifts),
        shifts=shifts,
        require_stable=False,
        require_confined=True,
    )
    front = find_blocking_front(family(low))
    if front is None:
        raise ConvergenceError(
            "No standing front was found at `pinned`, which is too close to the depinning "
            "threshold to start the bisection. Move `pinned` further from `travelling`."
        )
    while True:
        while high - low > max(compute_tolerance(low) / 100, 1e-15):
            midpoint = (low + high) / 2
            candidate = find_blocking_front(
                family(midpoint), guess=front, try_default_guesses=False
            )
            if candidate is None:
                high = midpoint
            else:
                low = midpoint
                front = candidate
        # Another front may persist beyond this one. The full search is costly, so do it only here.
        candidate = find_blocking_front(family(high), guess=front) if high < 1 else None
        if candidate is None:
            return (low + high) / 2
        low = high
        high = 1.0
        front = candidate


def _continue_toward_depinning(wave: Profile) -> Profile:
    """Continue ``wave`` toward t = 0 until c(t) is so steep that c is the better parameter."""
    waves = iter_continuation(
        lambda wave, step_size: take_continuation_step(wave, wave.value - step_size),
        wave,
        0.25,
        lambda wave: wave.value / 2,
        shrink_factor=1 / 3,
        max_steps=MAX_APPROACH_STEPS,
    )
    while True:
        *_, speed_component, parameter_component = wave.branch_tangent
        logarithmic_slope = speed_component / parameter_component / wave.speed * wave.value
        if logarithmic_slope > 1:  # the tangent meets c = 0 at t > 0
            return wave
        wave = next(waves)
