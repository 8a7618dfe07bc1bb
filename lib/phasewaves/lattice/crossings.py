"""Level crossings in a run on a chain: their positions, and the times at which sites cross."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ..errors import ParameterError
from ..numerics import Array, validate
from ..system import System
from .equations import get_lattice_shape
from .simulation import Trajectory

MIN_RELATIVE_PULSE_HEIGHT = 0.05  # a pulse below this fraction of its maximum has decayed
MAX_BOUNDARY_DIFFERENCE = 1e-3  # between the last two sites, relative to the front's height
TIMING_INTERVAL_COUNT = 32  # per run; in each, the last site that the front passes is timed
PADDING_SITE_COUNT = 50  # sites at rest that are kept on each side of the active sites


@dataclass(frozen=True)
class CrossingDetector:
    """Finds where and when one ``component`` of ``run`` crosses ``level``, in a site ``window``."""

    run: Trajectory
    component: int
    level: float
    window: range
    height: float  # of the front or the pulse
    pulse_sign: int = 0  # +1 if a pulse peaks above the level, -1 if below it; 0 for a front

    def subtract_level(self, states: Array) -> Array:
        """Return the selected component of ``states`` (one state or several) minus ``level``."""
        if isinstance(self.run.model, System):
            states = states[..., self.component, :]
        return states - self.level

    def find_final_edges(self) -> list[int]:
        """Return the site left of the front, or of each edge of a pulse, in the last snapshot."""
        window = self.window
        is_above = self.subtract_level(self.run.theta[-1])[window.start : window.stop] > 0
        edges = np.flatnonzero(np.diff(is_above))
        location = f"sites {window[0]} to {window[-1]} at t = {self.run.times[-1]:g}"
        if edges.size == 0:
            raise ParameterError(
                f"No front crosses the level {self.level:.4g} in {location}. If it has left "
                "through the boundary, use a longer chain or a shorter run."
            )
        is_start_in_pulse = is_above[0] == (self.pulse_sign > 0)
        is_single_pulse = self.pulse_sign != 0 and edges.size == 2 and not is_start_in_pulse
        if edges.size > 1 and not is_single_pulse:
            raise ParameterError(
                f"{edges.size} fronts cross the level {self.level:.4g} in {location}; expected 1. "
                "Select one with level and sites."
            )
        return (window.start + edges).tolist()

    def check_boundary_clearance(self, state: Array, direction: float) -> None:
        """Raise if the tail of a front in ``state`` has reached the boundary in ``direction``."""
        theta = self.subtract_level(state)
        end_index = theta.size - 1 if direction > 0 else 0
        inner_index = end_index - 1 if direction > 0 else 1
        if end_index not in self.window:
            return
        if abs(theta[end_index] - theta[inner_index]) > MAX_BOUNDARY_DIFFERENCE * self.height:
            raise ParameterError(
                "The front has reached the boundary, which changes its speed: sites "
                f"{end_index} and {inner_index} differ by more than "
                f"{MAX_BOUNDARY_DIFFERENCE:.1%} of its height. "
                "Use a longer chain or a shorter run."
            )

    def find_crossing_times(self, edge: int, snapshot_index: int, **step_options: float) -> Array:
        """Return rows of (site, crossing time) for the front whose final position is ``edge``.

        The run is integrated again from ``snapshot_index``, with ``step_options`` (``dt`` or
        ``tolerance``). Site indices are relative to ``edge``.
        """
        run = self.run
        slope_sign = 1 if self.subtract_level(run.theta[-1])[edge] <= 0 else -1
        active_sites = _find_active_sites(run)
        edge -= active_sites.start
        state = run.theta[snapshot_index][..., active_sites]
        crossings = []
        run._check_functions(run.times[snapshot_index], run.times[-1])
        boundaries = np.linspace(
            run.times[snapshot_index], run.times[-1], TIMING_INTERVAL_COUNT + 1
        )
        for start_time, end_time in pairwise(boundaries):
            duration = end_time - start_time
            next_state = run._advance_state(state, start_time, duration, **step_options)
            site = self._find_crossed_site(state, next_state, edge, slope_sign)
            if site is not None:
                time = self._find_site_crossing_time(
                    site, state, start_time, end_time, step_options
                )
                crossings.append((site - edge, time))
            state = next_state
        return np.reshape(crossings, (-1, 2))

    def _find_crossed_site(
        self, state: Array, next_state: Array, final_edge: int, slope_sign: int
    ) -> int | None:
        """Return the site at the front that crossed the level from ``state`` to ``next_state``.

        The front is the edge with ``slope_sign`` that is nearest to ``final_edge``. Return None if
        there is no such edge, or if neither of its two sites has crossed.
        """
        is_above = self.subtract_level(next_state) > 0
        has_crossed = is_above != (self.subtract_level(state) > 0)
        edges = np.flatnonzero(np.diff(is_above.astype(int)) == slope_sign).tolist()
        if not edges:
            return None
        left_site = min(edges, key=lambda edge: abs(edge - final_edge))
        site = left_site if has_crossed[left_site] else left_site + 1
        return site if has_crossed[site] else None

    def _find_site_crossing_time(
        self,
        site: int,
        state: Array,
        start_time: float,
        end_time: float,
        step_options: dict[str, float],
    ) -> float:
        """Return the time in [``start_time``, ``end_time``] at which ``site`` crosses the level.

        ``state`` is the state at ``start_time``. Each evaluation integrates from the latest time
        that is known to precede the crossing.
        """

        def compute_residual(time: float) -> float:
            nonlocal state, start_time
            duration = max(time - start_time, 0)
            trial_state = self.run._advance_state(state, start_time, duration, **step_options)
            residual = self.subtract_level(trial_state)[site]
            is_before_crossing = residual * self.subtract_level(state)[site] > 0
            if time < end_time and is_before_crossing:
                state = trial_state
                start_time = time
            return residual

        return brentq(compute_residual, start_time, end_time, xtol=1e-11 * (end_time - start_time))


def _find_active_sites(run: Trajectory) -> slice:
    """Return the slice of sites that is needed to integrate ``run`` again.

    Only a compiled right-hand side is guaranteed to be local; any other needs the whole chain.
    """
    if run.stimulus is not None or not run._get_solver().is_compiled:
        return slice(0, None)
    site_ranges = np.atleast_2d(np.ptp(run.theta, axis=0))  # by component and site
    active = np.flatnonzero(site_ranges.any(axis=0))
    if active.size == 0:
        return slice(0, None)
    return slice(max(active[0] - PADDING_SITE_COUNT, 0), active[-1] + PADDING_SITE_COUNT)


def make_crossing_detector(
    run: Trajectory,
    level: float | None = None,
    sites: slice | None = None,
    component: int | None = None,
) -> CrossingDetector:
    """Validate the arguments of ``front_speed``, apply its defaults, and return a detector."""
    window = _validate_site_window(run, sites)
    end_states = np.reshape(run.model.states, (2, -1))
    if component is None:
        component = int(np.argmax(end_states[0] != end_states[1]))
    component = validate.whole("component", component, 0)
    if component >= end_states.shape[1]:
        raise ParameterError(f"component must be below {end_states.shape[1]}, not {component}.")
    left, right = end_states[:, component].tolist()
    is_pulse = left == right
    if is_pulse:  # the last peak replaces the second end state
        deviations = (state[component, window.start : window.stop] - left for state in run.theta)
        peaks = np.array([deviation[np.abs(deviation).argmax()] for deviation in deviations])
        heights = np.abs(peaks)
        surviving_peaks = peaks[heights >= MIN_RELATIVE_PULSE_HEIGHT * heights.max()]
        right += surviving_peaks[-1]
    level = (left + right) / 2 if level is None else validate.require_real("level", level)
    pulse_sign = 0
    if is_pulse:
        pulse_sign = 1 if level >= left else -1
    return CrossingDetector(run, component, level, window, abs(right - left), pulse_sign)


def _validate_site_window(run: Trajectory, sites: slice | None) -> range:
    """Return the site indices that ``sites`` selects; raise unless ``run`` is a run of a chain."""
    if not isinstance(run, Trajectory):
        raise ParameterError(
            f"trajectory must be the result of simulate, not {type(run).__name__}."
        )
    if len(get_lattice_shape(run.model, run.theta[0])) != 1:
        raise ParameterError(
            "trajectory must be a run of a chain, but it is two-dimensional: its states have "
            f"shape {run.theta.shape[1:]}."
        )
    all_sites = range(run.theta.shape[-1])
    if sites is None:
        return all_sites
    if not isinstance(sites, slice) or sites.step not in (None, 1) or len(all_sites[sites]) < 2:
        raise ParameterError(
            "sites must be a slice of two or more adjacent sites, "
            f"not {validate.format_argument(sites)}."
        )
    return all_sites[sites]
