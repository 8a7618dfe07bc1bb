"""Properties of H and f that are computed before the wave search. Models are nondimensional."""

import math

import numpy as np
from scipy.optimize import brentq

from ..errors import ConvergenceError
from ..model import AbstractModel
from ..numerics import Array
from ..numerics.functions import ArrayFunction
from .nondimensionalization import get_dimensional_model, get_unit_scales

SAMPLE_INTERVAL_COUNT = 2048  # across the domain of a function
MIN_DISCONTINUITY_SIZE = 1e-7  # above the round-off of end states that lie far from zero
ZERO_SLOPE_THRESHOLD = 1e-6  # a smaller |f′| is treated as zero


def _sample_phase_differences(max_difference: float) -> Array:
    return np.linspace(-max_difference, max_difference, SAMPLE_INTERVAL_COUNT + 1)


def _find_discontinuity(function: ArrayFunction, x: Array) -> float | None:
    """Return the position of a jump of ``function`` in the range of ``x``, or None.

    A jump is an increment that does not shrink as its interval is subdivided.
    """
    outlier_index = 1 + np.argmax(np.abs(np.diff(function(x), 3)))
    low = x[outlier_index - 1]
    high = x[outlier_index + 2]
    jump_sizes = []
    for _ in range(6):
        subdivision = np.linspace(low, high, 33)
        increments = np.diff(function(subdivision))
        outlier_index = np.argmax(np.abs(increments - np.median(increments)))
        low, high = subdivision[outlier_index : outlier_index + 2]
        jump_sizes.append(abs(increments[outlier_index]))
    return float(low) if jump_sizes[-1] > max(jump_sizes[-2] / 2, MIN_DISCONTINUITY_SIZE) else None


def require_continuous_functions(model: AbstractModel, max_difference: float = 0) -> None:
    """Raise if f, or H(x) for |x| ≤ ``max_difference``, is discontinuous in double precision."""
    phases = np.linspace(*model.states, SAMPLE_INTERVAL_COUNT + 1)
    differences = _sample_phase_differences(max_difference)
    phase_scale, _ = get_unit_scales(model)
    phase_origin = get_dimensional_model(model).states[0]
    cases = ("forcing", model.f, phases, phase_origin), ("coupling", model.H, differences, 0.0)
    for name, function, x, origin in cases:
        position = _find_discontinuity(function, x) if x.any() else None
        if position is not None:
            position = phase_scale * position + origin
            raise ConvergenceError(
                f"The {name} jumps at {position:.6g}, and the wave equation is solved for "
                "continuous functions only. Replace the jump by a steep ramp, or measure the "
                "speed with simulate and front_speed."
            )


def is_smooth(
    model: AbstractModel, max_difference: float = math.inf, phases: Array | None = None
) -> bool:
    """Return True if f, H(x) for |x| ≤ ``max_difference``, and their low derivatives have no kink.

    The end states themselves are excluded, since a root such as √u there leaves the wave smooth,
    unless a wave's ``phases`` overshoot them.
    """
    round_off = 2**13 * np.finfo(float).eps * model.magnitude  # in a tenth difference, with margin

    def is_smooth_on_interval(function: ArrayFunction, low: float, high: float) -> bool:
        x = np.linspace(low, high, SAMPLE_INTERVAL_COUNT + 1)
        tenth_differences = np.abs(np.diff(function(x), 10))
        if tenth_differences.max() < round_off:
            return True
        # At an eighth of the spacing they fall to round-off on a steep smooth part, not at a kink.
        peak_index = tenth_differences.argmax()
        refined_x = np.linspace(x[peak_index], x[peak_index + 10], 81)
        return bool(np.abs(np.diff(function(refined_x), 10)).max() < round_off)

    span_fractions = [(0.02, 0.98), (4e-4, 0.025), (1 - 4e-4, 1 - 0.025)]
    intervals = [(start * model.span, end * model.span) for start, end in span_fractions]
    if phases is not None and np.ptp(phases) > (1 + 1e-5) * model.span:
        intervals.append((phases.min(), phases.max()))
    max_difference = min(max_difference, model.span)
    if not is_smooth_on_interval(model.H, -max_difference, max_difference):
        return False
    return all(is_smooth_on_interval(model.f, *interval) for interval in intervals)


def compute_coupling_slope(model: AbstractModel) -> float:
    """Return H′(0) of ``model``: positive for attractive coupling, negative for repulsive."""
    return float(model.dH(0.0))


def is_cooperative(model: AbstractModel) -> bool:
    """Return True if H is nondecreasing with H′(0) > 0, so that the comparison principle holds.

    Such a lattice has at most one speed between stable states, and any standing front whose sites
    lie between those states blocks it.
    """
    increments = np.diff(model.H(_sample_phase_differences(model.span)))
    return bool(increments.min() >= 0 and compute_coupling_slope(model) > 0)


def has_unique_wave(model: AbstractModel) -> bool:
    """Return True if no two waves can coexist: ``model`` is cooperative, with stable end states."""
    return is_cooperative(model) and bool((compute_end_state_slopes(model) < 0).all())


def compute_end_state_slopes(model: AbstractModel) -> Array:
    """Return f′ at the two end states of ``model``; 0 where |f′| < ZERO_SLOPE_THRESHOLD."""
    slopes = model.df(np.array(model.states))
    return np.where(np.abs(slopes) < ZERO_SLOPE_THRESHOLD, 0, slopes)


def find_interior_equilibria(model: AbstractModel) -> list[tuple[float, bool]]:
    """Return (phase, is_stable) for each root of f strictly between the end states of ``model``."""
    x = np.linspace(*model.states, SAMPLE_INTERVAL_COUNT + 2)[1:-1]
    is_positive = model.f(x) > 0
    return [
        (brentq(model.f, x[index], x[index + 1], xtol=1e-15), bool(is_positive[index]))
        for index in np.flatnonzero(np.diff(is_positive))
    ]


def estimate_required_site_count(model: AbstractModel) -> int:
    """Return a chain length whose boundaries do not move a centred standing front of ``model``."""
    relaxation_rate = max(np.abs(compute_end_state_slopes(model)).min(), 1e-3)
    decay_length = math.sqrt(model.k * abs(compute_coupling_slope(model)) / relaxation_rate)
    return 2 * round(min(max(20 * estimate_front_width(model), 20 * decay_length, 30), 20_000))


def estimate_front_width(model: AbstractModel) -> float:
    """Return the half width in sites of a front of ``model`` in the continuum limit."""
    # The lower bound is there because f′ = 0 at an end state does not widen the front's core.
    relaxation_rate = max(np.abs(compute_end_state_slopes(model)).mean(), 0.2)
    diffusion = model.k * np.abs(model.dH(np.linspace(-0.3, 0.3, 3) * model.span)).mean()
    return float(np.clip(math.sqrt(2 * diffusion / relaxation_rate), 0.7, 200))
