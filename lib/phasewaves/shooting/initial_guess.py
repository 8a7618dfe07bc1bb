"""Initial guesses for shooting: integrate a run until its state recurs, shifted by one site."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..errors import ConvergenceError, NoTravelingWave, ParameterError
from ..lattice.equations import bind_stimulus, get_lattice_shape
from ..lattice.simulation import Trajectory
from ..numerics import Array, BoolArray
from .comoving_frame import ComovingFrame, build_comoving_frame, require_homogeneous_model
from .cycle import MIN_SITES_PER_SIDE, ORBIT_TAIL_TOLERANCE, Cycle, compute_snapshot_fractions

# The next four distances are relative to the distance between a state and its shift by one site.
MAX_RETURN_DISTANCE = 0.5  # a closest approach to the shifted state below this ends one period
DIVERGENCE_DISTANCE = 2.5  # beyond this distance from the shifted state, no return is expected
SAMPLE_DISTANCE = 0.3  # approximate distance between consecutive samples of the state
MAX_GUESS_MISMATCH = 0.1  # a period with a smaller mismatch is used as an initial guess
GUESS_PERIOD_COUNTS = (1, 4, 16, 48, 128, 256)  # yield a guess after these numbers of periods
# Timeout for one period, as time × stiffness. The run's own duration applies if it is longer.
MAX_SCALED_RETURN_TIME = 3000
MAX_BOUNDARY_DEVIATION = 0.1  # of the chain's end ahead of the wave from its rest state
# Two pulses count as separate if the chain between them is this close to the rest state.
PULSE_GAP_THRESHOLD = 0.01
MAX_SCALE_REDUCTIONS = 30  # of a constant component's scale, each by a factor of 10


def generate_cycle_guesses(run: Trajectory) -> Iterator[Cycle]:
    """Yield increasingly accurate guesses for the wave in the final state of ``run``.

    Raise NoTravelingWave if that state is not a single wave.
    """
    frames, theta = _find_candidate_frames(run)
    for frame in frames:
        state = frame.to_frame_coordinates(theta)
        period_count = 0
        while period_count < GUESS_PERIOD_COUNTS[-1]:
            return_map = _compute_return_map(frame, state, run.times[-1])
            if return_map is None:
                break
            cycle, state, mismatch = return_map
            period_count += 1
            if period_count in GUESS_PERIOD_COUNTS and mismatch < MAX_GUESS_MISMATCH:
                if _has_multiple_pulses(cycle):
                    break
                yield cycle
        if period_count == GUESS_PERIOD_COUNTS[-1]:
            return
    raise NoTravelingWave(
        f"The run contains no single wave at t = {run.times[-1]:g}: its state does not keep "
        "recurring shifted by one site. It is pinned, decays, breaks up or is still transient, or "
        "it contains several waves. To launch one pulse, start it at an end of the chain."
    )


def _find_candidate_frames(run: Trajectory) -> tuple[list[ComovingFrame], Array]:
    """Return the frames in which the final state of ``run`` could be a wave, and that state.

    The most likely frame is first.
    """
    model = run.model
    end_time = run.times[-1]
    if len(get_lattice_shape(model, run.theta[0])) != 1:
        raise ParameterError("guess must be a run of a chain, but this run is two-dimensional.")
    run.check_current()
    rest_states = np.reshape(model.states, (2, -1))
    history = run.theta.reshape(len(run.times), rest_states.shape[1], -1).swapaxes(0, 1)
    theta = history[:, -1:]
    require_homogeneous_model(model, theta[:, 0])
    scales = np.ptp(np.hstack([history.reshape(len(history), -1), rest_states.T]), axis=1)
    is_constant = scales <= 1e-9 * np.abs(rest_states).max(axis=0)
    initial_scales = np.where(is_constant, scales.max() or 1, scales)
    initial_frame = build_comoving_frame(model, 1, rest_states, initial_scales)
    scales = _choose_constant_component_scales(initial_frame, is_constant)
    is_uniform = (np.ptp(theta[:, 0], axis=1) < 1e-6 * scales).all()
    if is_uniform or theta.shape[2] < 2 * MIN_SITES_PER_SIDE:
        raise NoTravelingWave(
            f"The run contains no wave at t = {end_time:g}: the chain is uniform, or too short for "
            "one. If a wave has left through the boundary, use a longer chain or a shorter run."
        )
    boundary_states = theta[:, 0, [0, -1]].T
    forward_mismatch: Array = (boundary_states - rest_states) / scales
    reverse_mismatch: Array = (boundary_states - rest_states[::-1]) / scales
    if np.abs(reverse_mismatch).sum() < np.abs(forward_mismatch).sum():
        rest_states = rest_states[::-1]
    frames = [build_comoving_frame(model, direction, rest_states, scales) for direction in (1, -1)]
    frames = [
        frame
        for frame in frames
        if np.abs(frame.to_frame_coordinates(theta)[..., -1]).max() < MAX_BOUNDARY_DEVIATION
    ]
    if not frames:
        raise ParameterError(
            f"Neither end of the chain is at a rest state of {model} at t = {end_time:g}. "
            "Set states to the two that the wave connects, or use a longer chain."
        )
    frames = [frame.with_rate_estimates(frame.to_frame_coordinates(theta)) for frame in frames]
    if run.stimulus is not None:
        evaluate_stimulus = bind_stimulus(model, run.stimulus, run.theta[-1])
        stimulus_rates = evaluate_stimulus(end_time).reshape(len(scales), -1)
        if np.abs(stimulus_rates.T / scales).max() > 1e-6 * frames[0].stiffness:
            raise ParameterError(
                f"The stimulus still acts at t = {end_time:g}, but an orbit is an unforced wave. "
                "Extend the run until the stimulus has ended."
            )

    def estimate_backward_motion(frame: ComovingFrame) -> float:
        """Return a value that is negative if ``theta`` moves in the direction of ``frame``."""
        state = frame.to_frame_coordinates(theta)
        return float(np.sum(frame.compute_rates(state) * np.gradient(state, axis=2)))

    return sorted(frames, key=estimate_backward_motion), theta


def _choose_constant_component_scales(frame: ComovingFrame, is_constant: BoolArray) -> Array:
    """Return component scales for which the finite-difference Jacobian has converged.

    The components marked by ``is_constant`` never changed, and so have no range. Their scale starts
    from that of the others, and is reduced until it no longer changes the Jacobian.
    """

    def compute_invariant_entries(scales: Array) -> Array:
        """Return the Jacobian entries that are invariant to rescaling the constant components."""
        rest_neighbors = np.zeros((3, scales.size, 1))
        is_invariant = np.outer(is_constant, is_constant) | np.diag(~is_constant)
        with np.errstate(all="ignore"):
            blocks = replace(frame, component_scales=scales).compute_jacobian_blocks(rest_neighbors)
        return blocks[:, is_invariant]

    scales = frame.component_scales
    if not is_constant.any():
        return scales
    for _ in range(MAX_SCALE_REDUCTIONS):
        candidate_scales = np.maximum(scales / 10, np.abs(frame.state_ahead))
        reduced_scales = np.where(is_constant, candidate_scales, scales)
        entries = compute_invariant_entries(scales)
        reduced_entries = compute_invariant_entries(reduced_scales)
        entry_changes: Array = entries - reduced_entries
        if np.abs(entry_changes).max() <= 1e-8 * np.abs(reduced_entries).max():
            break
        scales = reduced_scales
    return scales


def _has_multiple_pulses(cycle: Cycle) -> bool:
    """Return True if sites at rest separate two steep regions of ``cycle``.

    This detects several pulses that travel at the same speed.
    """
    state = cycle.snapshots[:, 0]
    differences = np.abs(np.diff(state)).max(axis=0)
    first, last = np.flatnonzero(differences >= differences.max() / 2)[[0, -1]]
    is_at_rest = np.abs(state[:, first : last + 1]).max(axis=0) < PULSE_GAP_THRESHOLD
    return bool((is_at_rest[:-2] & is_at_rest[1:-1] & is_at_rest[2:]).any())


def _compute_return_map(
    frame: ComovingFrame, initial_state: Array, run_duration: float
) -> tuple[Cycle, Array, float] | None:
    """Integrate ``initial_state`` until it recurs, shifted by one site.

    Return the cycle of that period, the final state and its relative mismatch; or None if the state
    does not recur. The timeout is at least ``run_duration``.
    """
    rate_scale = frame.stiffness or 1 / (run_duration or 1)
    center = int(np.abs(np.diff(initial_state)).max(axis=(0, 1)).argmax())
    initial_cycle = Cycle(frame, 1.0, initial_state, center).trim_tails(ORBIT_TAIL_TOLERANCE / 1000)
    initial_cycle = initial_cycle.resize_sides(
        initial_cycle.rear_site_count + 1,
        initial_cycle.site_count - initial_cycle.rear_site_count + 1,
    )
    initial_state = initial_cycle.snapshots
    target = np.concatenate([initial_state[..., :1], initial_state[..., :-1]], axis=2)
    shift_distance = np.linalg.norm(initial_state - target)

    def advance_state(state: Array, duration: float | Array) -> Array:
        return frame.integrate_states(state, duration, 1e-9)

    def measure_distance(state: Array) -> float:
        return float(np.linalg.norm(state - target) / shift_distance)

    def evaluate_return_event(state: Array) -> float:
        """Return a value that is positive if ``state`` is near the target and receding from it."""
        recession_rate = np.vdot(state - target, frame.compute_rates(state)) / rate_scale
        return min(float(recession_rate), MAX_RETURN_DISTANCE - measure_distance(state))

    times = [0.0]
    states = [initial_state]
    timeout = max(MAX_SCALED_RETURN_TIME / rate_scale, run_duration)
    with np.errstate(all="ignore"):
        while evaluate_return_event(states[-1]) <= 0:
            rates = frame.compute_rates(states[-1])
            is_moving = np.abs(rates).max() > 1e-11 * rate_scale
            has_diverged = measure_distance(states[-1]) > DIVERGENCE_DISTANCE
            if not is_moving or has_diverged or times[-1] > timeout:
                return None
            step = min(
                SAMPLE_DISTANCE * shift_distance / np.linalg.norm(rates),
                1 / (frame.max_growth_rate + rate_scale / 30),
            )
            try:
                states.append(advance_state(states[-1], step))
            except ConvergenceError:
                return None
            times.append(times[-1] + step)
    last_interval = brentq(
        lambda duration: evaluate_return_event(advance_state(states[-2], duration)),
        0,
        step,
        xtol=1e-6 * step,
    )
    period = times[-2] + last_interval
    final_state = advance_state(states[-2], last_interval)
    snapshot_times = period * compute_snapshot_fractions(frame, period, initial_cycle.site_count)
    sample_indices = np.searchsorted(times, snapshot_times, side="right") - 1
    sampled_states = np.hstack([states[index] for index in sample_indices])
    snapshots = advance_state(sampled_states, snapshot_times - np.take(times, sample_indices))
    cycle = Cycle(frame, period, snapshots, initial_cycle.rear_site_count)
    return cycle, final_state, measure_distance(final_state)
