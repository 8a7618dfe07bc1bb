"""Simulation of the chain of Eq. (1) and the sheet of Eq. (10)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..model import AbstractModel, ArrayFunction, Model
from ..numerics import Array, IntArray, validate
from ..numerics.functions import REPEATABILITY_TOLERANCE, make_noise_error
from ..system import System
from .equations import Stimulus, get_lattice_shape
from .fingerprint import Fingerprint, make_model_fingerprint, make_stimulus_fingerprint
from .integrators import integrate_rk4_segments
from .progress import show_progress
from .scales import make_step_size_controller
from .solver import LatticeSolver, select_integrator, solve_fixed_steps, validate_dt_or_tolerance
from .stimulus_record import search_stimulus
from .stimulus_sampling import StimulusSampler

# The default max_step / first_step, which gives 1.5/S. Error control alone would not resolve a
# perturbation below its tolerance; with this limit one grows with a relative error of about 1e-7.
DEFAULT_MAX_STEP_RATIO = 15
WORKSPACE_STATE_COPIES = (
    20  # copies of the state that a chain's step may need; a sheet's needs fewer
)
OVERHEAD_FLOATS_PER_TIME = 30  # memory overhead of each output time, in floats


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run of a lattice, as ``simulate`` returns it.

    Attributes
    ----------
    model : Model or System
    times : ndarray
    theta : ndarray
        ``theta[n]`` is the state at ``times[n]``.
    dt : float
        An upper bound on the step size.
    stimulus : callable or None
    tolerance : float or None
        The tolerance of adaptive steps; None for fixed RK4 steps.

    Examples
    --------
    >>> from phasewaves import Model, simulate
    >>> run = simulate(Model(1.5, 0.5), [0, 1, 3], times=[1, 2])
    >>> run
    Trajectory(Model(k=1.5, mu=0.5), 3 sites, 2 times in [1, 2])
    >>> print(abs(run.resume(run.theta[0], start=1, duration=1) - run.theta[1]).max() < 1e-8)
    True
    """

    model: Any  # a Model or a System; as a union, run.model.k would not type-check for users
    times: Array
    theta: Array
    dt: float
    stimulus: Stimulus | None = None
    tolerance: float | None = None
    _solver: LatticeSolver | None = None
    _fingerprint: Fingerprint = Fingerprint()

    def check_current(self) -> None:
        """Raise ParameterError if the model's functions have changed since the run."""
        self._fingerprint.check_unchanged("run")

    def resume(
        self,
        theta: ArrayLike,
        start: float,
        duration: float,
        dt: float | None = None,
        tolerance: float | None = None,
    ) -> Array:
        """Integrate ``theta`` from time ``start`` for ``duration``, under this run's equations.

        Parameters
        ----------
        theta : array_like
            A state with as many axes as the run's.
        start, duration : float
            The time of ``theta``, and the length of the integration interval.
        dt, tolerance : float, optional
            As for ``simulate``. With neither, the run's own method is used.

        Returns
        -------
        ndarray
            The state at ``start + duration``.

        Raises
        ------
        ParameterError, ConvergenceError
            As ``simulate`` does; also if functions that must be called again have changed.
        """
        theta = _validate_state(self.model, theta, "theta", (self.theta.ndim - 1,))
        start = validate.require_real("start", start)
        duration = validate.require_real("duration", duration)
        if duration < 0:
            raise ParameterError(f"duration must not be negative, but is {duration:g}.")
        dt, tolerance = validate_dt_or_tolerance(dt, tolerance)
        self._check_functions(start, start + duration)
        return self._advance_state(theta, start, duration, dt, tolerance)

    def _get_solver(self) -> LatticeSolver:
        """Return the run's solver; raise if the Trajectory was not made by ``simulate``."""
        if self._solver is None:
            raise ParameterError(
                "This Trajectory was constructed directly, so it has no solver to integrate with. "
                "Use the result of simulate."
            )
        return self._solver

    def _check_functions(self, start: float, end: float) -> None:
        """Raise if steps from ``start`` to ``end`` would call a function that has changed."""
        solver = self._get_solver()
        if not solver.is_compiled:
            self.check_current()
            solver.check_stimulus(self.theta[0], start, end)

    def _advance_state(
        self,
        theta: Array,
        start_time: float,
        duration: float,
        dt: float | None = None,
        tolerance: float | None = None,
    ) -> Array:
        """Return the result of ``resume``, without validating the arguments or the functions."""
        if not (dt or tolerance or self.tolerance):
            dt = self.dt
        times = np.array([start_time + duration])
        solution = self._get_solver().solve(theta, float(start_time), times, dt, tolerance)
        return solution.states[0]

    def __repr__(self) -> str:
        shape_text = " × ".join(map(str, get_lattice_shape(self.model, self.theta[0])))
        times_text = f"{len(self.times)} times in [{self.times[0]:g}, {self.times[-1]:g}]"
        stimulus_text = "" if self.stimulus is None else ", stimulated"
        return f"Trajectory({self.model}, {shape_text} sites, {times_text}{stimulus_text})"


def simulate(
    model: Model | System,
    theta0: ArrayLike,
    times: ArrayLike,
    dt: float | None = None,
    stimulus: Stimulus | None = None,
    tolerance: float | None = None,
    progress: bool | None = None,
) -> Trajectory:
    """Integrate a chain, Eq. (1), or a sheet, Eq. (10), with free ends from t = 0.

    With neither ``dt`` nor ``tolerance``, the steps are adaptive with a tolerance of 1e-10, and
    short enough to resolve the growth of a much smaller perturbation.

    Parameters
    ----------
    model : Model or System
    theta0 : array_like
        The state ``theta0[j]`` of a chain, or ``theta0[i, j]`` of a sheet. A System's has its
        components first.
    times : array_like
        Increasing times at which the state is stored. Each is hit exactly.
    dt : float, optional
        The maximum step size for fixed steps of classical Runge-Kutta (RK4).
    stimulus : callable, optional
        ``stimulus(j, t)``, or ``stimulus(i, j, t)`` on a sheet, is added to each site's rate. It
        receives arrays of zero-based indices. Unless ``dt`` is given, a pulse that is defined by
        comparisons with t is never missed, however brief; any other stimulus is sampled densely.
    tolerance : float, optional
        Take adaptive steps of order 8, each with an estimated error, at every site, below
        ``tolerance`` times the range of the component.
    progress : bool, optional
        Whether to show a progress bar; by default, only on a terminal and after one second.

    Returns
    -------
    Trajectory

    Raises
    ------
    ParameterError
        If an argument is invalid, a function is noisy, ``dt`` is unstable, or the run would take
        over 1e9 steps or exceed the memory limit.
    ConvergenceError
        If the solution blows up, or adaptive stepping fails.

    Examples
    --------
    >>> import numpy as np
    >>> from phasewaves import Model, simulate
    >>> front = np.pi / 2 * (1 + np.tanh(np.arange(41) - 10))
    >>> run = simulate(Model(k=1.5, mu=0.5), front, times=[0, 20])
    >>> print(run.theta.shape, (run.theta < np.pi / 2).sum(axis=1))
    (2, 41) [10 21]
    """
    if not isinstance(model, Model | System):
        raise ParameterError(
            "model must be a Model, such as Model(k=1.5, mu=0.5), or a System, "
            f"not {type(model).__name__}."
        )
    allowed_ndim = (1, 2) if isinstance(model, Model) else (1, 2, 3)
    theta = _validate_state(model, theta0, "theta0", allowed_ndim)
    times = _validate_output_times(times, theta)
    dt, tolerance = validate_dt_or_tolerance(dt, tolerance)
    if stimulus is not None and not callable(stimulus):
        raise ParameterError(f"stimulus must be a function, not {type(stimulus).__name__}.")

    duration = float(times[-1]) or 1.0
    controller = make_step_size_controller(model, stimulus, theta, duration)
    if tolerance:
        controller = replace(controller, tolerance=tolerance)
    else:
        max_step = min(controller.max_step, DEFAULT_MAX_STEP_RATIO * controller.first_step)
        controller = replace(controller, max_step=max_step)
    first_step = dt or controller.first_step
    integrator = select_integrator(
        model, stimulus, theta, times[-1], first_step, use_fixed_steps=dt is not None
    )
    stimulus_fingerprint = make_stimulus_fingerprint(model, stimulus, theta, times)
    search_end_time = 0.0 if dt else duration
    solver = LatticeSolver(
        model,
        stimulus,
        controller,
        integrator,
        stimulus_fingerprint,
        breakpoints=np.empty(0),
        search_end_time=search_end_time,
        duration=duration,
    )
    if not solver.is_compiled:
        for fingerprint in (stimulus_fingerprint, make_model_fingerprint(model, theta)):
            if not fingerprint.is_unchanged(REPEATABILITY_TOLERANCE):
                raise make_noise_error("The stimulus or the rate")
    if stimulus is not None:
        sampler = StimulusSampler(stimulus, model.components, get_lattice_shape(model, theta))
        record = search_stimulus(sampler, 0.0, search_end_time, duration)
        solver = replace(solver, breakpoints=record.breakpoints)

    with show_progress(float(times[-1]), progress) as report_time:
        solution = replace(solver, report_time=report_time).solve(theta, 0.0, times, dt, tolerance)
    states, largest_step, ranges, tolerance = solution
    solver = replace(solver, controller=replace(controller, ranges=ranges))
    if stimulus is not None and not solver.is_compiled:
        record = record.add_samples(sampler, solver.make_check_times(times, dt))
        solver = replace(solver, stimulus_record=record)
    model_fingerprint = make_model_fingerprint(model, states[-1])
    return Trajectory(
        model, times, states, largest_step, stimulus, tolerance, solver, model_fingerprint
    )


def _validate_state(
    model: Model | System, values: ArrayLike, name: str, ndim: tuple[int, ...]
) -> Array:
    """Return ``values`` as a state of ``model``; ``name`` is the parameter's name in errors."""
    state = validate.require_finite_array(name, values, ndim)
    if isinstance(model, System) and (state.ndim == 1 or len(state) != model.components):
        raise ParameterError(
            f"{name} must have its components first: shape ({model.components}, sites) "
            f"or ({model.components}, rows, columns), not {state.shape}."
        )
    return state


def _validate_output_times(times_argument: ArrayLike, state: Array) -> Array:
    """Return a validated copy of the times; raise if one ``state`` per time exceeds the memory."""
    times = validate.require_finite_array("times", times_argument)
    output_floats = times.size * (state.size + OVERHEAD_FLOATS_PER_TIME)
    workspace_floats = WORKSPACE_STATE_COPIES * state.size / state.ndim**2
    float_count = output_floats + workspace_floats
    validate.check_memory_limit(
        f"Storing {times.size} times", float_count, "Ask for fewer times or sites"
    )
    return validate.require_output_times(times).copy()


def rk4(rate: ArrayFunction, state: ArrayLike, times: ArrayLike, dt: float) -> Array:
    """Solve dy/dt = rate(y) from y(0) = ``state``; return y at ``times``, time first."""
    validate.require_unitless("state", state)
    initial_state = np.asarray(state, dtype=complex if np.iscomplexobj(state) else float)
    integrate_segments = partial(integrate_rk4_segments, lambda _, y: rate(y))
    times = _validate_output_times(times, initial_state.ravel())
    dt = validate.require_positive("dt", dt)
    return solve_fixed_steps(integrate_segments, initial_state, 0.0, times, dt)


def centred_sites(count: int) -> IntArray:
    """Return the indices j of a chain of ``count`` sites, with j = 0 in the middle."""
    return np.arange(count) - count // 2


def sharp_step(model: AbstractModel, sites: int) -> Array:
    """Return a chain of ``sites`` sites in the left end state for j < 0, else in the right one."""
    return np.where(centred_sites(sites) < 0, *model.states)
