"""The position and the speed of a front on a chain."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ConvergenceError, NoTravelingWave, ParameterError
from ..model import Model, check_model
from ..numerics import Array, validate
from .crossings import CrossingDetector, make_crossing_detector
from .simulation import Trajectory, simulate
from .solver import STEP_REFINEMENT_FACTOR

STEADY_SPEED_TOLERANCE = 1e-3  # on the estimated relative difference from the steady speed
TIMING_TOLERANCE = 1e-12  # the step tolerance with which a run is repeated to time its front
FIXED_STEP_SPEED_TOLERANCE = 1e-4  # relative; for the fallback when adaptive steps fail
MIN_CROSSING_COUNT = 8  # with fewer crossings, the first half of the run is timed too
FOOTNOTE_CHUNK_STEPS = 256  # RK4 steps per call of simulate in footnote_speed


def level_positions(theta: Array, level: float) -> Array:
    """Return where each row of ``theta`` first crosses ``level``, by linear interpolation.

    The position is NaN for a row without a crossing.
    """
    validate.require_unitless("theta", theta)
    positions = np.full(len(theta), np.nan)
    rows, sites = np.nonzero(np.diff(theta > level, axis=1))
    rows, first_indices = np.unique(rows, return_index=True)
    left = theta[rows, sites[first_indices]]
    right = theta[rows, sites[first_indices] + 1]
    positions[rows] = sites[first_indices] + (level - left) / (right - left)
    return positions


def front_positions(
    trajectory: Trajectory,
    level: float | None = None,
    sites: slice | None = None,
    component: int | None = None,
) -> Array:
    """Return the front's position at each time of ``trajectory``, by linear interpolation.

    Parameters
    ----------
    trajectory : Trajectory
        A run of a chain.
    level, sites, component : optional
        As for ``front_speed``.

    Returns
    -------
    ndarray
        The leftmost crossing of the level, as a fractional index; NaN where there is none.

    Raises
    ------
    ParameterError
        If the run is that of a sheet, or an argument is invalid.

    Examples
    --------
    >>> import numpy as np
    >>> from phasewaves import Model, front_positions, simulate
    >>> front = np.pi / 2 * (1 + np.tanh(np.arange(41) - 10))
    >>> print(front_positions(simulate(Model(1.5, 0.5), front, [0, 20])).round())
    [10. 21.]
    """
    detector = make_crossing_detector(trajectory, level, sites, component)
    window = detector.window
    deviations = detector.subtract_level(trajectory.theta[..., window.start : window.stop])
    return window.start + level_positions(deviations, 0)


def front_speed(
    trajectory: Trajectory,
    level: float | None = None,
    sites: slice | None = None,
    component: int | None = None,
) -> float:
    """Return the steady speed of a front or pulse in ``trajectory``, from level crossing times.

    A travelling wave, Eq. (4), passes one site every ``1/|c|`` exactly. The run is repeated with
    adaptive steps to find those times, so its own steps and snapshots may be coarse.

    Parameters
    ----------
    trajectory : Trajectory
        A run of a chain, with at least two times.
    level : float, optional
        By default midway between the end states, or half of a pulse's last height. A pulse is
        timed by its leading edge.
    sites : slice, optional
        The sites to search, which selects one front among several.
    component : int, optional
        The index of a System's component; by default the first whose end states differ.

    Returns
    -------
    float
        The speed at the end of the run, positive to the right. By its trend over the second half
        of the run, it is within 0.1% of the steady speed.

    Raises
    ------
    NoTravelingWave
        If the front has stopped, or has passed fewer than three sites.
    ConvergenceError
        If the speed has not converged to 0.1%.
    ParameterError
        If there is no front or several, or the front has reached the end of the chain.

    Examples
    --------
    >>> import numpy as np
    >>> from phasewaves import Model, front_speed, simulate
    >>> front = np.pi / 2 * (1 + np.tanh(np.arange(81) - 20))
    >>> print(f"{front_speed(simulate(Model(1.5, 0.5), front, [0, 50])):.6f}")
    0.536744
    """
    detector = make_crossing_detector(trajectory, level, sites, component)
    crossings = _measure_crossing_times(detector)
    end_time = trajectory.times[-1]
    speeds = _compute_crossing_speeds(crossings)
    if _has_steady_speed(crossings, end_time):
        return float(speeds[-1])
    if not _is_monotonic(speeds[-MIN_CROSSING_COUNT:]):
        # A period-doubled front is steady over pairs of sites.
        parities = crossings[:, 0] % 2
        alternate_crossings = crossings[parities == parities[-1]]
        if len(alternate_crossings) > 2 and _has_steady_speed(alternate_crossings, end_time):
            return _compute_last_speed(alternate_crossings)
    raise ConvergenceError(
        f"The speed has not converged to 0.1% by t = {end_time:g}: it changed from "
        f"{speeds[(len(speeds) - 1) // 2]:.7g} to {speeds[-1]:.7g} late in the run. Run for "
        "longer, unless the front is unstable."
    )


def latest_speed(trajectory: Trajectory, level: float | None = None) -> float:
    """Return the speed between the last two crossings of ``level``, converged or not."""
    detector = make_crossing_detector(trajectory, level)
    return _compute_last_speed(_measure_crossing_times(detector))


def _measure_crossing_times(detector: CrossingDetector) -> Array:
    """Return rows of (site, crossing time), independent of the original run's step error."""
    trajectory = detector.run
    if len(trajectory.times) < 2:
        raise ParameterError(
            "trajectory must have at least two snapshots for a speed, but has "
            f"{len(trajectory.times)}; add t = 0 to times."
        )
    try:
        crossings = _find_leading_edge_crossings(detector, tolerance=TIMING_TOLERANCE)
    except ParameterError:  # a subclass of ValueError
        raise
    except (ConvergenceError, ValueError) as error:  # an interpolant raises ValueError out of range
        dt = min(trajectory.dt, trajectory._get_solver().controller.first_step)
        coarse_crossings = _find_leading_edge_crossings(detector, dt=dt)
        crossings = _find_leading_edge_crossings(detector, dt=STEP_REFINEMENT_FACTOR * dt)
        coarse_speed = _compute_last_speed(coarse_crossings)
        fine_speed = _compute_last_speed(crossings)
        if not math.isclose(coarse_speed, fine_speed, rel_tol=FIXED_STEP_SPEED_TOLERANCE):
            raise ConvergenceError(
                f"Fixed steps are too long at dt = {dt:.3g}: shorter ones change the speed from "
                f"{coarse_speed:.7g} to {fine_speed:.7g}, above the relative limit of "
                f"{FIXED_STEP_SPEED_TOLERANCE:g}. Adaptive steps failed too. {error}"
            ) from error
    detector.check_boundary_clearance(trajectory.theta[-1], _compute_last_speed(crossings))
    return crossings


def _compute_crossing_speeds(crossings: Array) -> Array:
    """Return the mean speed between consecutive (site, time) rows of ``crossings``."""
    distances, durations = np.diff(crossings.T)
    return distances / durations


def _compute_last_speed(crossings: Array) -> float:
    """Return the mean speed between the last two (site, time) rows of ``crossings``."""
    return float(_compute_crossing_speeds(crossings)[-1])


def _has_steady_speed(crossings: Array, end_time: float) -> bool:
    """Return True if the last speed in ``crossings`` has converged by ``end_time``."""
    return _estimate_relative_speed_error(crossings, end_time) <= STEADY_SPEED_TOLERANCE


def _is_monotonic(values: Array) -> bool:
    return np.ptp(np.sign(np.diff(values))) == 0


def _find_leading_edge_crossings(detector: CrossingDetector, **step_options: float) -> Array:
    """Return the last crossings in one direction by a front, or by a pulse's leading edge."""
    times = detector.run.times
    middle_index = max(np.searchsorted(times, times[-1] / 2, "right") - 1, 0)
    edges = detector.find_final_edges()
    for edge in reversed(edges):
        crossings = detector.find_crossing_times(edge, middle_index, **step_options)
        if middle_index and len(crossings) < MIN_CROSSING_COUNT:
            crossings = detector.find_crossing_times(edge, 0, **step_options)
        directions = np.sign(np.diff(crossings[:, 0]))
        reversals = np.flatnonzero(directions != directions[-1:])
        crossings = crossings[reversals.max(initial=-1) + 1 :]
        if len(crossings) < 3 or (edge != edges[0] and directions[-1] < 0):
            continue
        time_since_crossing = times[-1] - crossings[-1, 1]
        extrapolated_distance = abs(_compute_last_speed(crossings)) * time_since_crossing
        if directions[-1] and extrapolated_distance < 3:
            return crossings
    raise NoTravelingWave(
        f"The front has stopped, or has passed fewer than three sites by t = {times[-1]:g}: "
        "it is pinned, or the run is too short."
    )


def _estimate_relative_speed_error(crossings: Array, end_time: float) -> float:
    """Estimate the relative difference between the last speed in ``crossings`` and its limit.

    The changes over the last two quarters of [0, ``end_time``] are extrapolated as a geometric
    series, whose sum is multiplied by 5: a pulled front, which converges as 1/t, has three times
    that error. Where the trend is smooth enough to distinguish geometric from 1/t convergence, a
    smaller safety factor suffices.
    """
    speeds = _compute_crossing_speeds(crossings)
    times = crossings[:, 1]
    quarter_count = np.clip(np.count_nonzero(times > 0.75 * end_time), 1, len(speeds) // 2)
    late_change = np.ptp(speeds[-quarter_count - 1 :])
    early_change = np.ptp(speeds[-2 * quarter_count - 1 : -quarter_count])
    remaining_change = late_change * 100
    if early_change > late_change:
        series_factor = 5 * late_change / (early_change - late_change)
        remaining_change = late_change * np.clip(series_factor, 2, 100)
    if quarter_count >= 6 and _is_monotonic(speeds[-2 * quarter_count :]):
        # Aitken extrapolation, corrected for an increasing ratio so that it is exact for 1/t too.
        mid_times = (times[1:] + times[:-1]) / 2
        sample_times = np.linspace(mid_times[-2 * quarter_count], mid_times[-1], 4)
        changes = np.diff(np.interp(sample_times, mid_times, speeds))
        previous_ratio, ratio = -changes[1:] / np.diff(changes)
        ratio_increase = max(ratio - previous_ratio, 0)
        if min(previous_ratio, ratio) > 0 and ratio_increase < 1:
            aitken_change = 1.5 * abs(changes[-1]) * (ratio + ratio_increase) / (1 - ratio_increase)
            remaining_change = min(remaining_change, aitken_change)
    return remaining_change / abs(speeds[-1])


def footnote_speed(
    model: Model, theta0: ArrayLike, dt: float, distance: int = 10, t_max: float = 1000.0
) -> float:
    """Return the speed 1/(p ``dt``) of the paper's footnote, which has an error of order ``dt``.

    p counts the RK4 steps during which one site is the nearest in phase to the midpoint, π/2.

    Parameters
    ----------
    model : Model
    theta0 : array_like
        A chain that holds one front.
    dt : float
        The time step.
    distance : int, optional
        The distance, in sites, from the front's initial position to the counted site.
    t_max : float, optional
        The time limit for the front to pass that site.

    Returns
    -------
    float
        The speed, positive to the right.

    Raises
    ------
    NoTravelingWave
        If the front has not passed by ``t_max``, where the paper reports zero.
    ConvergenceError
        If the front skips the site.
    ParameterError
        If there is no front or several, or the front has reached the end of the chain.

    Examples
    --------
    >>> import numpy as np
    >>> from phasewaves import Model, footnote_speed
    >>> front = np.pi / 2 * (1 + np.tanh(np.arange(81) - 20))
    >>> print(f"{footnote_speed(Model(1.5, 0.5), front, dt=0.001):.3f}")
    0.537
    """
    check_model(model, require_homogeneous=False)
    theta = validate.require_finite_array("theta0", theta0)
    dt = validate.require_positive("dt", dt)
    t_max = validate.require_positive("t_max", t_max)
    distance = validate.whole("distance", distance)
    detector = make_crossing_detector(simulate(model, theta, [0], dt))
    detector.find_final_edges()
    start_site = np.abs(detector.subtract_level(theta)).argmin()
    step_count = 0
    chunk_times = dt * np.arange(1, FOOTNOTE_CHUNK_STEPS + 1)
    for _ in range(math.ceil(t_max / chunk_times[-1])):
        run = simulate(model, theta, chunk_times, dt, progress=False)
        for theta in run.theta:
            displacement = int(np.abs(detector.subtract_level(theta)).argmin() - start_site)
            if abs(displacement) == distance:
                step_count += 1
            if abs(displacement) > distance or start_site + displacement in (0, theta.size - 1):
                detector.check_boundary_clearance(theta, displacement)
                if step_count == 0:
                    raise ConvergenceError(
                        f"The front skipped the site at distance={distance} within one step of "
                        f"dt={dt:g}: it is not a steady wave."
                    )
                return math.copysign(1 / (step_count * dt), displacement)
    raise NoTravelingWave(
        f"The front has not passed distance={distance} sites by t_max={t_max:g}: "
        "it is pinned, or t_max is too short."
    )
