"""Measurements on a chain whose wave breaks up, as in Figs. 9 to 12."""

import math

import numpy as np

from ..errors import NoTravelingWave
from ..lattice.fronts import front_positions, front_speed
from ..lattice.simulation import Trajectory, centred_sites
from ..numerics import Array
from ..waves.wave import Wave

VISIBLE = 0.1  # a deviation from the wave that is visible in a plot of a front of height π
FRONT_HALF_WIDTH = 15  # the frontal instability stays within this many sites of j = 0 until t = 8.5


def onset(run: Trajectory, wave: Wave, size: float = VISIBLE) -> float:
    """Return the first time at which ``run`` deviates from ``wave`` by over ``size``, or NaN."""
    z = centred_sites(run.theta.shape[1]) - wave.speed * run.times[:, None]
    deviation: Array = run.theta - wave(z)
    exceeding_times = run.times[np.abs(deviation).max(axis=1) > size]
    return float(exceeding_times[0]) if exceeding_times.size else math.nan


def ripples(run: Trajectory, speed: float) -> tuple[Array, Array]:
    """Return each phase's distance from its end state in ``run``, behind and ahead of the front.

    The sign of ``speed`` gives the direction. Both arrays are indexed by time and site, and are
    zero except at sites more than FRONT_HALF_WIDTH from j = 0 on their side.
    """
    j = centred_sites(run.theta.shape[1])
    deviation = np.abs(run.theta - np.where(j < 0, *run.model.states))
    forward_position = np.sign(speed) * j
    behind = np.where(forward_position < -FRONT_HALF_WIDTH, deviation, 0)
    ahead = np.where(forward_position > FRONT_HALF_WIDTH, deviation, 0)
    return behind, ahead


def _find_wedge_edges(run: Trajectory) -> list[tuple[float, slice]]:
    """Return the level and the site slice that locate each edge of the running phases in ``run``.

    The level is the phase that an edge's sites pass first, π/2 from their end state.
    """
    final_deviation = run.theta[-1] - np.pi / 2
    source_index = int(np.abs(final_deviation).argmax())
    if abs(final_deviation[source_index]) < 2 * np.pi:
        raise NoTravelingWave(
            f"The front has not split by t = {run.times[-1]:g}: no phase is 2π or more from π/2. "
            "Simulate for longer, or at parameters where the front is unstable."
        )
    quarter_turn = np.sign(final_deviation[source_index]) * np.pi / 2
    return [
        (quarter_turn, slice(0, source_index)),
        (np.pi + quarter_turn, slice(source_index, None)),
    ]


def daughter_speeds(run: Trajectory) -> tuple[float, float]:
    """Return the speeds of the left and right edges of the region of running phases in ``run``."""
    left, right = (front_speed(run, *edge) for edge in _find_wedge_edges(run))
    return left, right


def daughter_gains(run: Trajectory, speed: float) -> Array:
    """Return the lead, in sites, of each edge of the running phases over a front of ``speed``.

    The rows are the times of ``run``, the left edge's lead and the right edge's. They start when a
    phase has advanced by two full turns, by which time both edges have formed.
    """
    split_deviation = min(4 * np.pi, np.ptp(run.theta[-1]) / 2)
    deviation: Array = run.theta - np.pi / 2
    is_after_split = np.abs(deviation).max(axis=1) >= split_deviation
    edges = _find_wedge_edges(run)
    positions = np.array([front_positions(run, *edge)[is_after_split] for edge in edges])
    times = run.times[is_after_split]
    displacements: Array = positions - positions[:, :1]
    leads = np.abs(displacements) - abs(speed) * (times - times[0])
    return np.vstack([times, leads])
