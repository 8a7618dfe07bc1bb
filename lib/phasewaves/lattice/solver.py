"""Integration of a lattice from any state to given output times, by ``LatticeSolver.solve``."""

import logging
import math
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from ..errors import ConvergenceError, ParameterError
from ..model import Model
from ..numerics import Array, validate
from .compiler.nodes import PACKAGE_DIRECTORY, UntraceableError
from .equations import LatticeModel, Stimulus, get_lattice_shape, has_paper_rhs
from .fingerprint import Fingerprint, make_changed_error
from .integrators import FixedStepSegment, Integrator, NumpyIntegrator
from .parallel import COMPILER_LOCK
from .progress import TimeReporter
from .step_size_controller import (
    LARGEST_STEP_INDEX,
    MAX_TOTAL_STEPS,
    STATE_FIELD_COUNT,
    StepSizeController,
)
from .stimulus_record import StimulusRecord, search_stimulus
from .stimulus_sampling import StimulusSampler
from .stimulus_scan import SCAN_SAMPLES_PER_STEP, SMOOTH_STEP_RATIO, find_nonsmooth_step_times
from .tableaux import RK4, load_dop853_tableau

RK4_STABILITY_LIMIT = 2.785  # RK4 damps dy/dt = −S y only while S dt is below this
MIN_STEP_TOLERANCE = 1e-15  # a few ulps
FIXED_STEP_AGREEMENT_TOLERANCE = 1e-6  # between two fixed-step runs, relative to the range
# Halving the step is not a valid check: at a discontinuity a front can lock to an integer number of
# steps per site, and then also to twice that number. This ratio is far from any simple fraction.
STEP_REFINEMENT_FACTOR = (3 - math.sqrt(5)) / 2
MAX_STEP_REFINEMENTS = 3
MIN_STEPS_TO_COMPILE = 200  # NumPy steps on a short chain; a few such runs amortise a compilation
MIN_STEPS_TO_WARN = 5000  # NumPy steps on a short chain: about half a second
NUMPY_OVERHEAD_SITES = 1000  # on this many sites, a NumPy step takes twice as long as on a few
# Above this state size, a compiled step costs more than scanning the stimulus over that step.
SCAN_STATE_SIZE_THRESHOLD = 4000
MAX_SCANNED_STEPS = 2e6  # steps of size max_step; a longer scan would take minutes
MAX_COMPILED_SITE_STEPS = 5e8  # trial steps × sites of a stiff compiled run: about ten seconds


class LatticeSolution(NamedTuple):
    """The ``states`` (time first), largest step ``dt``, final ``ranges`` and any ``tolerance``."""

    states: Array
    dt: float
    ranges: tuple[float, ...]
    tolerance: float | None = None


@dataclass(frozen=True, eq=False)
class LatticeSolver:
    """A lattice's equations, with the step size controller and the integrator that solve them."""

    model: LatticeModel
    stimulus: Stimulus | None
    controller: StepSizeController
    integrator: Integrator
    stimulus_fingerprint: Fingerprint
    breakpoints: Array  # of the stimulus, from t = 0 to search_end_time
    search_end_time: float
    duration: float = 1.0  # of the run, which sets the spacing of the stimulus's samples
    stimulus_record: StimulusRecord | None = None  # None if the integrator is compiled
    report_time: TimeReporter | None = None  # for a progress bar

    @property
    def is_compiled(self) -> bool:
        """True if the integrator is JIT-compiled, and so calls none of the user's functions."""
        return not isinstance(self.integrator, NumpyIntegrator)

    def make_sampler(self, theta: Array) -> StimulusSampler:
        """Return a sampler of the integrator's stimulus, for states of the shape of ``theta``."""
        stimulus = self.integrator.stimulus or self.stimulus
        assert stimulus is not None
        lattice_shape = get_lattice_shape(self.model, theta)
        return StimulusSampler(stimulus, self.model.components, lattice_shape)

    def make_check_times(self, times: Array, dt: float | None) -> Array:
        """Return the RK4 stage times for ``dt``, or else the scan's times up to ``times[-1]``."""
        if dt:
            stage_times = [
                start_time + np.arange(2 * step_count + 1) / 2 * h
                for start_time, step_count, h in _make_fixed_step_segments(0.0, times, dt)
            ]
            return np.concatenate(stage_times)
        step_count = min(math.ceil(times[-1] / self.controller.max_step), int(MAX_SCANNED_STEPS))
        return np.linspace(0, times[-1], SCAN_SAMPLES_PER_STEP * step_count + 1)

    def check_stimulus(self, theta: Array, start: float, end: float) -> None:
        """Raise if the stimulus has changed in (``start``, ``end``); ``theta`` gives the shape."""
        self.stimulus_fingerprint.check_unchanged("run")
        if self.stimulus_record is None:
            return
        sampler = self.make_sampler(theta)
        if not self.stimulus_record.is_current(sampler, start, end, self.search_end_time):
            raise make_changed_error("run")

    def solve(
        self,
        theta: Array,
        start_time: float,
        times: Array,
        dt: float | None,
        tolerance: float | None,
    ) -> LatticeSolution:
        """Integrate from ``theta`` at ``start_time``, and return the states at ``times``.

        ``dt`` selects fixed RK4 steps, and ``tolerance`` adaptive steps. With neither, the steps
        are adaptive at the controller's tolerance, with fixed steps as a fallback.
        """
        controller = self.controller
        if dt and dt * controller.stiffness > RK4_STABILITY_LIMIT:
            raise ParameterError(
                f"dt = {dt:g} exceeds RK4's stability limit of "
                f"{RK4_STABILITY_LIMIT / controller.stiffness:.3g} for this lattice. "
                "Use a smaller dt, or omit it."
            )
        _check_step_count(times[-1] - start_time, dt or controller.first_step)
        if dt:
            states = solve_fixed_steps(self._integrate_segments, theta, start_time, times, dt)
            return LatticeSolution(states, dt, controller.ranges)
        if tolerance:
            controller = replace(controller, tolerance=tolerance)
            return self._solve_adaptive(theta, start_time, times, controller)
        try:
            return self._solve_adaptive(theta, start_time, times, controller)
        except ConvergenceError, ValueError:  # an interpolant raises ValueError out of range
            # RK4's stages overshoot less, so they may stay in the domain of the right-hand side.
            solution = self._solve_with_step_refinement(theta, start_time, times)
            if solution is None:
                raise
            return solution

    def _integrate_segments(
        self, theta: Array, segments: list[FixedStepSegment]
    ) -> Iterable[Array]:
        return self.integrator.integrate_fixed_steps(theta, segments, self.report_time)

    def _solve_with_step_refinement(
        self, theta: Array, start_time: float, times: Array
    ) -> LatticeSolution | None:
        """Refine fixed steps until two solutions agree at ``times``; return None if none do."""
        ranges = self.controller.ranges
        with suppress(ConvergenceError):
            coarse = self.solve(theta, start_time, times, self.controller.first_step, None)
            for _ in range(MAX_STEP_REFINEMENTS):
                refined_dt = STEP_REFINEMENT_FACTOR * coarse.dt
                fine = self.solve(theta, start_time, times, refined_dt, None)
                differences: Array = np.abs(fine.states - coarse.states).max(axis=0)
                component_errors: Array = differences.reshape(len(ranges), -1).max(axis=1)
                if (component_errors / FIXED_STEP_AGREEMENT_TOLERANCE <= np.array(ranges)).all():
                    return fine
                coarse = fine
        return None

    def _solve_adaptive(
        self, theta: Array, start_time: float, times: Array, controller: StepSizeController
    ) -> LatticeSolution:
        """Integrate from ``theta`` at ``start_time`` to ``times``, under ``controller``."""
        stop_times = times
        end_time = float(times[-1])
        if self.is_compiled:
            max_stiff_steps = max(controller.max_stiff_steps, MAX_COMPILED_SITE_STEPS / theta.size)
            controller = replace(controller, max_stiff_steps=max_stiff_steps)
        if self.stimulus is not None:
            sampler = self.make_sampler(theta)
            stop_times = np.union1d(
                stop_times, self._find_breakpoints(sampler, start_time, end_time)
            )
            is_step_expensive = not self.is_compiled or theta.size > SCAN_STATE_SIZE_THRESHOLD
            short_step = controller.max_step
            if is_step_expensive and 2 < (end_time - start_time) / short_step < MAX_SCANNED_STEPS:
                nonsmooth_times = find_nonsmooth_step_times(
                    sampler.sample_sums, start_time, end_time, short_step
                )
                stop_times = np.union1d(stop_times, nonsmooth_times)
                controller = replace(controller, max_step=SMOOTH_STEP_RATIO * short_step)
        controller_state = controller.make_initial_state(theta, start_time)
        states = controller.integrate_to_times(
            self.integrator.make_adaptive_stepper,
            theta,
            controller_state,
            stop_times.tolist(),
            self.report_time,
        )
        if stop_times is not times:
            states = compress(states, np.isin(stop_times, times))
        output_states = _collect_finite_states(states, theta, times)
        ranges = tuple(controller_state[STATE_FIELD_COUNT : -self.model.components])
        largest_step = float(controller_state[LARGEST_STEP_INDEX]) or controller.first_step
        return LatticeSolution(output_states, largest_step, ranges, controller.tolerance)

    def _find_breakpoints(
        self, sampler: StimulusSampler, start_time: float, end_time: float
    ) -> Array:
        """Return the stimulus's breakpoints between ``start_time`` and ``end_time``."""
        is_inside = (start_time < self.breakpoints) & (self.breakpoints < end_time)
        breakpoints = self.breakpoints[is_inside]
        if start_time < 0 or end_time > self.search_end_time:
            record = search_stimulus(sampler, start_time, end_time, self.duration)
            breakpoints = np.union1d(breakpoints, record.breakpoints)
        return breakpoints


def validate_dt_or_tolerance(dt: object, tolerance: object) -> tuple[float | None, float | None]:
    """Return the validated ``dt`` and ``tolerance``, of which at most one may be given."""
    if dt is None and tolerance is None:
        return None, None
    if tolerance is None:
        return validate.require_positive("dt", dt), None
    if dt is not None:
        raise ParameterError(
            "Give dt, for fixed RK4 steps, or tolerance, for adaptive steps, but not both; got "
            f"dt={validate.format_argument(dt)} and "
            f"tolerance={validate.format_argument(tolerance)}."
        )
    tolerance = validate.require_positive("tolerance", tolerance)
    if not MIN_STEP_TOLERANCE <= tolerance < 1:
        raise ParameterError(
            "tolerance is relative to the solution's range, so it must be below 1 and at least "
            f"{MIN_STEP_TOLERANCE:g}, the limit of double precision; got {tolerance:g}."
        )
    return None, tolerance


def _check_step_count(duration: float, dt: float) -> None:
    """Raise ParameterError if ``duration / dt`` exceeds ``MAX_TOTAL_STEPS``."""
    if duration > MAX_TOTAL_STEPS * dt:
        raise ParameterError(
            f"A run of duration {duration:g} takes too many steps of size {dt:.3g}: the limit is "
            f"{MAX_TOTAL_STEPS:.0e}. Shorten the run, or increase dt if you gave one. Otherwise "
            "the lattice is stiff, as with a very large k, and needs an implicit method."
        )


def solve_fixed_steps(
    integrate_segments: Callable[[Array, list[FixedStepSegment]], Iterable[Array]],
    state: Array,
    start_time: float,
    times: Array,
    dt: float,
) -> Array:
    """Return the states at ``times``, by the fewest steps of at most ``dt`` (up to round-off)."""
    _check_step_count(times[-1] - start_time, dt)
    segments = _make_fixed_step_segments(start_time, times, dt)
    return _collect_finite_states(integrate_segments(state, segments), state, times)


def _make_fixed_step_segments(start_time: float, times: Array, dt: float) -> list[FixedStepSegment]:
    """Divide each interval between ``start_time`` and successive ``times`` into steps ≤ ``dt``."""
    segments = []
    for segment_start, segment_end in pairwise([start_time, *times.tolist()]):
        duration = segment_end - segment_start
        step_count = math.ceil(duration / dt * (1 - 1e-9))  # round-off must not add a step
        step_size = duration / max(step_count, 1)
        segments.append((segment_start, step_count, step_size))
    return segments


def _collect_finite_states(states: Iterable[Array], initial_state: Array, times: Array) -> Array:
    """Copy ``states``, one for each of ``times``, into an array; raise if one is not finite."""
    output_states = np.empty((len(times), *initial_state.shape), initial_state.dtype)
    for index, state in enumerate(states):
        if not np.isfinite(state).all():
            raise ConvergenceError(
                f"The solution blew up before t = {times[index]:g}. If the exact solution is "
                "bounded, use a smaller dt, or omit it."
            )
        output_states[index] = state
    return output_states


def select_integrator(
    model: LatticeModel,
    stimulus: Stimulus | None,
    state: Array,
    duration: float,
    dt: float,
    use_fixed_steps: bool,
) -> Integrator:
    """Return the fastest integrator for a run of ``duration`` with steps of about ``dt``.

    The choice depends only on the arguments, never on earlier calls, so a rerun is bitwise
    identical. The compiler is imported on demand, because the import is slow.
    """
    tableau = RK4 if use_fixed_steps else load_dop853_tableau()
    weighted_step_count = duration / dt * (1 + state.size / NUMPY_OVERHEAD_SITES)
    try:
        if isinstance(model, Model) and has_paper_rhs(model, stimulus):
            with COMPILER_LOCK:
                from .compiler.paper_model import compile_paper_model

            return compile_paper_model(model.k, model.mu, state, tableau, dt)
        if weighted_step_count >= MIN_STEPS_TO_COMPILE:
            with COMPILER_LOCK:
                from .compiler.traced_model import compile_traced_model

            return compile_traced_model(
                model, stimulus, state, duration, min(dt, duration), tableau
            )
    except (UntraceableError, ParameterError) as error:
        logging.getLogger("phasewaves").info("%s runs through NumPy: %s", model, error)
        if weighted_step_count >= MIN_STEPS_TO_WARN:
            message = (
                f"This run cannot be compiled, so it uses the much slower NumPy integrator: {error}"
            )
            warnings.warn(message, RuntimeWarning, skip_file_prefixes=(PACKAGE_DIRECTORY,))
    except Exception as error:
        message = f"The compiler failed, so the much slower NumPy integrator is used: {error!r}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return NumpyIntegrator(model, stimulus)
