"""Solving for a wave as a periodic orbit of the lattice, modulo a shift by one site.

Shooting uses no finite differences in z, so it is independent of the grids of ``solve_wave``.
"""

from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError, ParameterError
from ..lattice.simulation import Trajectory
from ..model import Model
from ..numerics import Array, validate
from ..system import System
from ..waves.wave import Wave, require_chain_wave
from .comoving_frame import require_homogeneous_model
from .cycle import ORBIT_TAIL_TOLERANCE, Cycle, build_cycle_from_wave, compute_snapshot_fractions
from .initial_guess import generate_cycle_guesses
from .orbit import Orbit, OrbitNotFoundError, solve_by_multiple_shooting

# Tolerance of the speed, relative to itself or, for a slow wave, to the lattice's growth rate.
ORBIT_SPEED_RTOL = 1e-9
# Maximum distance of a run from its orbit, as a fraction of the wave's amplitude and period.
MAX_GUESS_DISTANCE = 0.25


def periodic_orbit(
    guess: Trajectory | Wave | Orbit,
    sites: int | None = None,
    *,
    model: Model | System | None = None,
) -> Orbit:
    """Solve θ_j(T) = θ_{j∓1}(0) by multiple shooting; the speed is ±1/T, to 1e-9.

    Parameters
    ----------
    guess : Trajectory, Wave or Orbit
        A run that has nearly converged to one wave, a wave of the chain, or an orbit.
    sites : int, optional
        The number of sites, used only if the speed on that chain is within the tolerance. By
        default the chain is extended until the tails have decayed.
    model : Model or System, optional
        A nearby model, to which the wave is continued, stable or not.

    Returns
    -------
    Orbit
        Its ``speed`` and ``period``, and a state ``theta`` at ``sites``.

    Raises
    ------
    NoTravelingWave
        If ``guess`` is a run that contains no wave.
    ConvergenceError
        If no orbit is found near the guess.
    ParameterError
        For a guess on a sheet or under a stimulus, or one whose functions have changed.

    Examples
    --------
    >>> from phasewaves import Model, periodic_orbit, solve_wave
    >>> round(periodic_orbit(solve_wave(Model(1.5, 0.5))).speed, 8)
    0.53674398
    """
    sites = None if sites is None else validate.whole("sites", sites, 6)
    if isinstance(guess, Trajectory):
        orbit = _solve_orbit_from_run(guess)
        if sites is None and model is None:
            return orbit
        return periodic_orbit(orbit, sites, model=model)
    if not isinstance(guess, Wave | Orbit):
        raise ParameterError(
            "guess must be a run from simulate, a result of solve_wave or an orbit, "
            f"not {type(guess).__name__}."
        )
    if isinstance(guess, Wave):
        require_chain_wave(guess, "periodic_orbit")
    # With another model it is only an initial guess, so its own functions may have changed.
    if model is None:
        guess._fingerprint.check_unchanged("wave" if isinstance(guess, Wave) else "orbit")
    cycle = build_cycle_from_wave(guess) if isinstance(guess, Wave) else guess.cycle
    orbit = solve_orbit_from_cycle(cycle, model)
    if sites is None:
        return orbit
    try:
        resized_orbit = solve_by_multiple_shooting(orbit.cycle.with_site_count(sites))
    except OrbitNotFoundError:
        return orbit
    error = orbit.error + abs(resized_orbit.speed - orbit.speed)
    return replace(resized_orbit, error=error) if error < _compute_speed_tolerance(orbit) else orbit


def solve_orbit_from_cycle(cycle: Cycle, model: Model | System | None = None) -> Orbit:
    """Solve for the orbit near ``cycle``, on a chain that is long enough for its tails.

    The orbit is that of ``model``, which defaults to the model of ``cycle``.
    """
    return _extend_chain_until_converged(solve_by_multiple_shooting(prepare_cycle(cycle, model)))


def prepare_cycle(cycle: Cycle, model: Model | System | None = None) -> Cycle:
    """Return ``cycle`` as a guess for ``model``, on a chain that is sized for its tails."""
    cycle = cycle.trim_tails(ORBIT_TAIL_TOLERANCE / 100).extend_tails()
    return cycle if model is None else _adapt_cycle_to_model(cycle, model)


def _solve_orbit_from_run(run: Trajectory) -> Orbit:
    """Solve for the orbit near the final state of ``run``, trying successive initial guesses."""
    for cycle in generate_cycle_guesses(run):
        try:
            orbit = solve_by_multiple_shooting(cycle)
            corrections: Array = orbit.cycle.snapshots - cycle.snapshots
            state_distance = np.abs(corrections).max() / cycle.amplitude
            period_distance = abs(orbit.period / cycle.period - 1)
            if max(state_distance, period_distance) < MAX_GUESS_DISTANCE:
                return _extend_chain_until_converged(orbit)
        except OrbitNotFoundError:
            continue
    raise ConvergenceError(
        f"The run keeps moving, but has not converged to one steady wave of {run.model} by t = "
        f"{run.times[-1]:g}. Run for longer; or, if the wave is unstable, continue a stable one to "
        "these parameters with model=."
    )


def _adapt_cycle_to_model(cycle: Cycle, model: object) -> Cycle:
    """Return ``cycle`` as an initial guess for a nearby ``model``."""
    if not isinstance(model, Model | System):
        raise ParameterError(f"model must be a Model or a System, not {type(model).__name__}.")
    frame = cycle.frame.with_model(model)
    require_homogeneous_model(model, frame.to_lattice_coordinates(cycle.snapshots[:, 0]))
    frame = frame.with_rate_estimates(cycle.snapshots[:, :1])
    period_fractions = compute_snapshot_fractions(frame, cycle.period, cycle.site_count)
    return replace(cycle, frame=frame, snapshots=cycle.compute_states_at(period_fractions))


def _compute_speed_tolerance(orbit: Orbit) -> float:
    """Return the absolute tolerance of ``orbit.speed``."""
    return ORBIT_SPEED_RTOL * max(abs(orbit.speed), orbit.cycle.frame.max_growth_rate / 10)


def _extend_chain_until_converged(orbit: Orbit) -> Orbit:
    """Return ``orbit`` on a chain extended until its tails have decayed and its speed converged."""
    cycle = orbit.cycle
    model = orbit.model
    state_ahead = np.zeros_like(cycle.frame.scaled_state_behind)
    uniform_log_multipliers = cycle.compute_rest_state_log_multipliers(state_ahead)[0]
    is_ahead_unstable = uniform_log_multipliers.real.max() > 0
    if is_ahead_unstable and not cycle.find_optimal_weight():
        raise ConvergenceError(
            f"The front of {model} invades an unstable state and is not pushed from behind. "
            "Such fronts have a family of speeds, so there is no unique orbit."
        )
    # Truncating a tail changes the relative speed by less than the tail's residual, unless an
    # unstable state ahead amplifies the error.
    tail_residual = max(tail[-1] for tail in cycle.compute_tail_envelopes())
    if (
        not is_ahead_unstable
        and tail_residual < ORBIT_TAIL_TOLERANCE / 100
        and orbit.error < _compute_speed_tolerance(orbit)
    ):
        return replace(orbit, error=orbit.error + tail_residual * abs(orbit.speed))
    for _ in range(10):
        previous_orbit = orbit
        orbit = solve_by_multiple_shooting(orbit.cycle.extend_tails())
        error = orbit.error + abs(orbit.speed - previous_orbit.speed)
        rear_tail, front_tail = orbit.cycle.compute_tail_envelopes()
        tail_residual = max(rear_tail[-1], front_tail[-1])
        speed_tolerance = _compute_speed_tolerance(orbit)
        if error < speed_tolerance and tail_residual < ORBIT_TAIL_TOLERANCE:
            return replace(orbit, error=error)
        rear_states = orbit.cycle.snapshots[..., : orbit.cycle.rear_site_count // 4 + 2]
        if np.ptp(rear_states, axis=2).max() < 1e-6 * rear_tail[-1] and rear_tail[-1] > 1e-6:
            state = orbit.cycle.frame.to_lattice_coordinates(rear_states[:, 0, :1]).ravel()
            raise ParameterError(
                f"The wave leaves the chain at {state.round(6) + 0}, which is not the rest state "
                f"behind it in {model}. Set states to the two that it connects."
            )
        if orbit.error > speed_tolerance:
            break
    raise ConvergenceError(
        f"The orbit of {model} did not converge on {orbit.cycle.site_count} sites: its speed error "
        f"is {error:.0e} (tolerance {speed_tolerance:.0e}), and its tails end {tail_residual:.0e} "
        f"from the rest states (tolerance {ORBIT_TAIL_TOLERANCE:g})."
    )
