"""NumPy integrators for a lattice or any ODE, with fixed or adaptive steps."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array
from .equations import LatticeModel, Stimulus, make_lattice_rhs
from .progress import TimeReporter
from .step_size_controller import (
    END_TIME_INDEX,
    STATE_FIELD_COUNT,
    STEP_SIZE_INDEX,
    TIME_INDEX,
    AdaptiveStepper,
    StepSizeController,
    adapt_step_size,
    propose_step,
)
from .tableaux import RK4, RightHandSide, load_dop853_tableau

FINITE_CHECK_INTERVAL = 64  # RK4 steps between checks for a blow-up

type FixedStepSegment = tuple[float, int, float]
"""The ``(start_time, step_count, step_size)`` of the steps between two output times."""


class Integrator(Protocol):
    """Takes Runge-Kutta steps of one lattice, in NumPy or in compiled code."""

    @property
    def stimulus(self) -> Stimulus | None:
        """The stimulus as the steps apply it: if compiled, with the constants that were traced."""

    def integrate_fixed_steps(
        self,
        state: Array,
        segments: list[FixedStepSegment],
        report_time: TimeReporter | None = None,
        /,
    ) -> Iterator[Array]:
        """Yield the state after each of ``segments`` of RK4 steps, starting from ``state``."""

    def make_adaptive_stepper(
        self, state: Array, controller_state: Array, /
    ) -> tuple[Array, AdaptiveStepper]:
        """Return a copy of ``state``, and a stepper that advances it and ``controller_state``."""


@dataclass(frozen=True, eq=False)
class NumpyIntegrator:
    """The ``Integrator`` that calls the user's functions at every Runge-Kutta stage."""

    model: LatticeModel
    stimulus: Stimulus | None

    def integrate_fixed_steps(
        self,
        state: Array,
        segments: list[FixedStepSegment],
        report_time: TimeReporter | None = None,
    ) -> Iterator[Array]:
        """Yield the state after each of ``segments`` of RK4 steps, starting from ``state``."""
        rate = make_lattice_rhs(self.model, self.stimulus, state)
        return integrate_rk4_segments(rate, state, segments, report_time)

    def make_adaptive_stepper(
        self, state: Array, controller_state: Array
    ) -> tuple[Array, AdaptiveStepper]:
        """Return a copy of ``state`` and a function that advances it by DOP853 trial steps."""
        rate = make_lattice_rhs(self.model, self.stimulus, state)
        return _make_dop853_stepper(rate, state, controller_state)


def integrate_rk4_segments(
    rate: RightHandSide,
    y: Array,
    segments: Iterable[FixedStepSegment],
    report_time: TimeReporter | None = None,
) -> Iterator[Array]:
    """Yield the solution of dy/dt = ``rate(t, y)`` after each of ``segments`` of RK4 steps.

    A segment ends early if the solution is no longer finite.
    """
    for start_time, step_count, h in segments:
        with np.errstate(over="ignore", invalid="ignore"):
            for step_index in range(step_count):
                y, _ = RK4.take_step(rate, y, start_time, h, step_index)
                if report_time:
                    report_time(start_time + (step_index + 1) * h)
                if (step_index + 1) % FINITE_CHECK_INTERVAL == 0 and not np.isfinite(y).all():
                    break
        yield y


def _make_dop853_stepper(
    rate: RightHandSide, state: Array, controller_state: Array
) -> tuple[Array, AdaptiveStepper]:
    """Return a copy of ``state``, and a DOP853 stepper that advances it by dy/dt = ``rate``."""
    y = state.copy()
    tableau = load_dop853_tableau()
    component_count = (len(controller_state) - STATE_FIELD_COUNT) // 2
    origins = controller_state[-component_count:, None]

    def compute_norms(trial_state: Array, errors: list[Array]) -> Array:
        arrays = [array.reshape(component_count, -1) for array in (*errors, trial_state - y)]
        arrays.append(trial_state.reshape(component_count, -1) - origins)
        return np.transpose([np.abs(array).max(axis=1) for array in arrays]).ravel()

    def compute_trial(t: float, h: float) -> tuple[Array, Array]:
        trial_state, errors = tableau.take_step(rate, y, t, h)
        return trial_state, compute_norms(trial_state, errors)

    return y, partial(take_trial_steps, compute_trial, y, controller_state)


@np.errstate(all="ignore")
def take_trial_steps(
    compute_trial: Callable[[float, float], tuple[Array, Array]],
    state: Array,
    controller_state: Array,
    max_attempts: int,
) -> int:
    """Advance ``state`` and ``controller_state`` in place, as an ``AdaptiveStepper`` does.

    ``compute_trial(t, h)`` returns a trial step's state, and its norms for ``adapt_step_size``.
    """
    attempt_count = 0
    while (
        attempt_count < max_attempts
        and controller_state[TIME_INDEX] < controller_state[END_TIME_INDEX]
        and controller_state[STEP_SIZE_INDEX]
    ):
        t = float(controller_state[TIME_INDEX])
        proposal = propose_step(controller_state)
        trial_state, norms = compute_trial(t, float(proposal[0]) - t)
        is_accepted, *fields_and_ranges = adapt_step_size(controller_state, proposal, norms)
        controller_state[: len(fields_and_ranges)] = fields_and_ranges
        if is_accepted:
            state[...] = trial_state
        attempt_count += 1
    return attempt_count


def integrate_adaptive(
    rate: RightHandSide,
    y: ArrayLike,
    times: ArrayLike,
    tolerance: float,
    max_step: float = math.inf,
) -> Array:
    """Solve dy/dt = ``rate(t, y)`` from y(0) = ``y``; return y at ``times``, time first.

    No step exceeds ``max_step``. All of ``y`` counts as one component, with a range of at least 1;
    ``StepSizeController`` defines what ``tolerance`` bounds.
    """
    initial_state = np.asarray(y, dtype=float)
    stop_times = np.asarray(times, dtype=float).tolist()
    first_step = min(max_step, stop_times[-1]) / 4
    controller = StepSizeController(tolerance, (1.0,), first_step, max_step)
    controller_state = controller.make_initial_state(initial_state, 0.0)
    make_stepper = partial(_make_dop853_stepper, rate)
    states = controller.integrate_to_times(
        make_stepper, initial_state, controller_state, stop_times
    )
    return np.array([state.copy() for state in states])
