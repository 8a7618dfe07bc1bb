"""Adaptive step size control: step proposal, step acceptance and detection of stalled runs.

``propose_step`` and ``adapt_step_size`` are branch-free NumPy. The compiler traces them like a
user's functions, so the compiled and NumPy integrators share one algorithm.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import batched
from typing import Any, NamedTuple

import numpy as np

from ..errors import ConvergenceError
from ..numerics import Array
from .progress import TimeReporter

SAFETY_FACTOR = 0.85  # multiplies the step size that would just meet the tolerance
# The fraction of a step size increase that is applied, because an error estimate is spuriously
# small wherever it changes sign.
GROWTH_DAMPING = 0.25
# Bounds on the ratio of consecutive step sizes.
MIN_FACTOR = 0.2
MAX_FACTOR = 5.0
MIN_RELATIVE_STEP = 4 * 2.0**-52  # 4 ulps: the lower limit of relative steps and tolerances
MIN_DIVISOR = 1e-300  # added to a divisor to prevent division by zero
NORMS_PER_COMPONENT = 4  # max norms that a trial step reports; see ``adapt_step_size``

PROGRESS_CHECK_INTERVAL = 5000  # trial steps; crossing one discontinuity takes about 40
# A step whose largest change is below this fraction of the range is not limited by accuracy. A run
# with such steps is called stalled.
MIN_RELATIVE_CHANGE = 1e-3
NONSMOOTH_STEP_THRESHOLD = 0.01  # step size × stiffness, far below that of a smooth problem
MAX_NONSMOOTH_STEPS = 1e5  # remaining steps of a stalled run below NONSMOOTH_STEP_THRESHOLD
MAX_STIFF_STEPS = 1e6  # remaining steps of any other stalled run: minutes in NumPy
ATTEMPTS_PER_REPORT = 32  # trial steps between two updates of a progress bar
MAX_TOTAL_STEPS = 1e9  # minutes on the smallest chain, and 100 times the steps of a long run


type TraceableScalar = Any
"""A NumPy scalar, or the compiler's tracer of one. They share operators, but no base class."""

type TraceableVector = Array | Sequence[TraceableScalar]


class ControllerState(NamedTuple):
    """The controller's state between trial steps.

    It is stored as a flat array: these fields, then each component's range, then each component's
    origin (its initial minimum).
    """

    t: TraceableScalar
    end_time: TraceableScalar  # the next time at which a step must end
    step_size: TraceableScalar  # of the next trial step; 0 once no step gives finite values
    first_step: TraceableScalar
    max_step: TraceableScalar
    tolerance: TraceableScalar
    max_factor: TraceableScalar = MAX_FACTOR  # the limit on the next increase of step_size
    largest_step: TraceableScalar = 0.0  # among the accepted steps
    total_change: TraceableScalar = 0.0  # the sum of the accepted steps' largest relative changes


STATE_FIELD_COUNT = len(ControllerState._fields)
TIME_INDEX = ControllerState._fields.index("t")
END_TIME_INDEX = ControllerState._fields.index("end_time")
STEP_SIZE_INDEX = ControllerState._fields.index("step_size")
FIRST_STEP_INDEX = ControllerState._fields.index("first_step")
LARGEST_STEP_INDEX = ControllerState._fields.index("largest_step")
TOTAL_CHANGE_INDEX = ControllerState._fields.index("total_change")


def _compute_min_step(current: ControllerState) -> TraceableScalar:
    """Return the smallest step size that floating point resolves at time ``current.t``."""
    return MIN_RELATIVE_STEP * (abs(current.t) + current.first_step)


def propose_step(controller_state: TraceableVector) -> list[TraceableScalar]:
    """Return the end time of the next trial step from ``controller_state``, as a list of one item.

    The interval that remains until ``end_time`` is divided into equal steps.
    """
    current = ControllerState(*controller_state[:STATE_FIELD_COUNT])
    h: TraceableScalar = np.minimum(current.step_size, current.max_step)
    h = np.maximum(h, _compute_min_step(current))
    remaining_time = current.end_time - current.t
    step_count = np.ceil(remaining_time / h)
    trial_end = current.t + remaining_time / step_count
    return [np.where(step_count > 1, trial_end, current.end_time)]


def _compute_relative_error_and_change(
    norms: TraceableVector, component_range: TraceableScalar, tolerance: TraceableScalar
) -> tuple[TraceableScalar, TraceableScalar]:
    """Return one component's error over ``tolerance`` and its change, relative to its range."""
    error5, error3, change, distance = norms
    inverse_range: TraceableScalar = 1 / (np.maximum(component_range, distance) + MIN_DIVISOR)
    error5 = error5 * inverse_range
    error3 = error3 * inverse_range
    # Hairer's combination of the two estimates is O(h⁸) where the solution is smooth.
    denominator: TraceableScalar = np.sqrt(error5 * error5 + 0.01 * error3 * error3 + MIN_DIVISOR)
    combined_error = error5 * error5 / denominator
    nan_on_overflow = 0 * distance
    return combined_error / tolerance + nan_on_overflow, change * inverse_range


def _compute_step_factor(error: TraceableScalar) -> TraceableScalar:
    """Return the unclipped ratio of the next step size to one whose scaled error was ``error``."""
    eighth_root = error + MIN_DIVISOR
    for _ in range(3):
        eighth_root = np.sqrt(eighth_root)
    factor: TraceableScalar = np.where(error < math.inf, SAFETY_FACTOR / eighth_root, MIN_FACTOR)
    damped_factor = 1 + GROWTH_DAMPING * (factor - 1)
    return np.minimum(factor, damped_factor)


def adapt_step_size(
    controller_state: TraceableVector, proposal: TraceableVector, norms: TraceableVector
) -> list[TraceableScalar]:
    """Return an acceptance flag for the trial step, then the new controller fields and ranges.

    ``proposal`` is the result of ``propose_step(controller_state)``. ``norms`` holds four max norms
    over the sites for each component: of the error estimates of orders 5 and 3, of the change in
    the step, and of the new distance from the origin.
    """
    current = ControllerState(*controller_state[:STATE_FIELD_COUNT])
    error: TraceableScalar = 0.0
    max_change: TraceableScalar = 0.0
    range_pairs = []
    for component, component_norms in enumerate(batched(norms, NORMS_PER_COMPONENT, strict=True)):
        component_range = controller_state[STATE_FIELD_COUNT + component]
        component_error, change = _compute_relative_error_and_change(
            component_norms, component_range, current.tolerance
        )
        error = np.maximum(error, component_error)
        max_change = np.maximum(max_change, change)
        distance = component_norms[-1]
        range_pairs.append((component_range, np.maximum(component_range, distance)))

    trial_end = proposal[0]
    trial_step = trial_end - current.t
    is_finite = error < math.inf
    # Floating-point time cannot locate a discontinuity more precisely than the minimum step.
    min_step = _compute_min_step(current)
    is_remainder_tiny = current.end_time - current.t <= min_step
    is_min_step = is_remainder_tiny | (current.step_size <= min_step)
    is_accepted = (error <= 1) | (is_min_step & is_finite)

    factor = _compute_step_factor(error)
    clipped_factor: TraceableScalar = np.maximum(factor, MIN_FACTOR)
    clipped_factor = np.minimum(clipped_factor, current.max_factor)
    h = trial_step * clipped_factor
    # end_time may have shortened the trial step, which must not shorten the next one.
    h = np.where((factor > 1) | is_remainder_tiny, np.maximum(h, current.step_size), h)

    largest_step = np.maximum(current.largest_step, trial_step)
    updated = current._replace(
        t=np.where(is_accepted, trial_end, current.t),
        step_size=np.where(is_min_step & ~is_finite, 0.0, h),
        max_factor=np.where(is_accepted, MAX_FACTOR, 1.0),
        largest_step=np.where(is_accepted, largest_step, current.largest_step),
        total_change=np.where(is_accepted, current.total_change + max_change, current.total_change),
    )
    ranges = [np.where(is_accepted, widened, previous) for previous, widened in range_pairs]
    return [is_accepted, *updated, *ranges]


type AdaptiveStepper = Callable[[int], int]
"""``take_trial_steps(max_attempts)`` advances a state and its controller state in place. It stops
after ``max_attempts`` trial steps or at ``end_time``, and returns the number of trial steps."""

type AdaptiveStepperFactory = Callable[[Array, Array], tuple[Array, AdaptiveStepper]]
"""``make_stepper(state, controller_state)`` returns a copy of ``state`` and a stepper for it."""


@dataclass(frozen=True)
class StepSizeController:
    """Keeps each step's error estimate below ``tolerance`` times the range of each component.

    ``ranges`` are the minimum ranges, which grow with the solution. ``stiffness`` is the fastest
    rate of the smooth part of the equations, if known. ``max_stiff_steps`` limits the remaining
    steps of a stalled run.
    """

    tolerance: float
    ranges: tuple[float, ...]
    first_step: float
    max_step: float = math.inf
    stiffness: float = math.inf
    max_stiff_steps: float = MAX_STIFF_STEPS

    def make_initial_state(self, state: Array, start_time: float) -> Array:
        """Return the flat ``ControllerState`` array for a run from ``state`` at ``start_time``."""
        values = state.reshape(len(self.ranges), -1)
        low: Array = values.min(axis=1)
        high: Array = values.max(axis=1)
        magnitudes: Array = np.maximum(high, -low)
        min_resolvable_ranges = MIN_RELATIVE_STEP / self.tolerance * magnitudes
        ranges: Array = np.maximum(self.ranges, high - low)
        ranges = np.maximum(ranges, min_resolvable_ranges)
        fields = ControllerState(
            start_time, start_time, self.first_step, self.first_step, self.max_step, self.tolerance
        )
        return np.concatenate([fields, ranges, low])

    def integrate_to_times(
        self,
        make_stepper: AdaptiveStepperFactory,
        state: Array,
        controller_state: Array,
        stop_times: list[float],
        report_time: TimeReporter | None = None,
    ) -> Iterator[Array]:
        """Yield the state at each of ``stop_times``, in one buffer that later steps overwrite."""
        current_state, take_trial_steps = make_stepper(state, controller_state)
        attempts_until_check = PROGRESS_CHECK_INTERVAL
        last_check_time = controller_state[TIME_INDEX]
        for stop_time in stop_times:
            controller_state[END_TIME_INDEX] = stop_time
            attempts_until_check += 1  # exclude the extra step that a stop time forces
            while controller_state[TIME_INDEX] < stop_time:
                if report_time:
                    max_attempts = min(attempts_until_check, ATTEMPTS_PER_REPORT)
                    attempts_until_check -= take_trial_steps(max_attempts)
                    report_time(float(controller_state[TIME_INDEX]))
                else:
                    attempts_until_check -= take_trial_steps(attempts_until_check)
                if not controller_state[STEP_SIZE_INDEX]:
                    raise ConvergenceError(
                        f"The solution blew up at t = {controller_state[TIME_INDEX]:.6g}, or left "
                        "the domain of its right-hand side: even the minimum step size gives "
                        "non-finite values. End the run earlier, or check the model's functions."
                    )
                if not attempts_until_check:
                    elapsed_time = controller_state[TIME_INDEX] - last_check_time
                    mean_step = elapsed_time / PROGRESS_CHECK_INTERVAL
                    self._check_progress(controller_state, mean_step, stop_times[-1])
                    attempts_until_check = PROGRESS_CHECK_INTERVAL
                    last_check_time = controller_state[TIME_INDEX]
                    controller_state[TOTAL_CHANGE_INDEX] = 0
            yield current_state

    def _check_progress(self, controller_state: Array, mean_step: float, end_time: float) -> None:
        """Raise ConvergenceError if reaching ``end_time`` at ``mean_step`` takes too many steps."""
        t = controller_state[TIME_INDEX]
        remaining_steps = (end_time - t) / max(mean_step, MIN_DIVISOR)
        stall_threshold = MIN_RELATIVE_CHANGE * PROGRESS_CHECK_INTERVAL
        is_stalled = controller_state[TOTAL_CHANGE_INDEX] < stall_threshold
        is_nonsmooth = is_stalled and mean_step * self.stiffness < NONSMOOTH_STEP_THRESHOLD
        is_stiff = is_stalled and mean_step < self.max_step / 2
        if is_nonsmooth and remaining_steps > MAX_NONSMOOTH_STEPS:
            cause = (
                f"The limit is {MAX_NONSMOOTH_STEPS:.0e}. The solution slides along a "
                "discontinuity, or the right-hand side has very frequent discontinuities or has "
                "become very stiff. Smooth it, or give dt for fixed steps."
            )
        elif is_stiff and remaining_steps > self.max_stiff_steps:
            cause = (
                f"The limit is {self.max_stiff_steps:.0e}. The problem is stiff: a fast decay "
                "limits the step size although the solution changes little. Shorten the run, "
                "remove the fast time scale, or use an implicit method."
            )
        elif remaining_steps > MAX_TOTAL_STEPS:
            cause = f"The limit is {MAX_TOTAL_STEPS:.0e}. Shorten the run."
        else:
            return
        raise ConvergenceError(
            f"At t = {t:.6g} the step size has fallen to {mean_step:.2g}, so reaching "
            f"t = {end_time:g} would take {remaining_steps:.0e} more steps. {cause}"
        )
