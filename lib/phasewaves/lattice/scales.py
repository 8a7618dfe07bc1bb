"""Estimates of a lattice's stiffness S and component ranges, independent of its units."""

import math
from functools import reduce

import numpy as np

from ..model import ArrayFunction, Model
from ..numerics import Array
from ..system import System
from .equations import (
    LatticeModel,
    Stimulus,
    bind_stimulus,
    compute_component_bounds,
    get_neighbor_states,
)
from .step_size_controller import StepSizeController

DEFAULT_SCALED_STEP = 0.1  # S dt, for RK4 and for the first adaptive trial step
DEFAULT_STEP_TOLERANCE = 1e-10  # gives a global error of 1e-6 even across discontinuities
FALLBACK_STEP_COUNT = 1000  # sets the first step of a run that has no other time scale
# Minimum numbers of stimulus evaluations in the time 1/S, and in the whole run.
SAMPLES_PER_DECAY_TIME = 50
MIN_SAMPLES_PER_RUN = 2000
# The largest gap between two DOP853 stages that enter the error estimate, as a fraction of a step.
MAX_STAGE_GAP = 4 / 15
SLOPE_SAMPLE_COUNT = 1025  # points at which a function's slope is estimated
SLOPE_SAMPLE_FRACTIONS = np.linspace(0, 1, SLOPE_SAMPLE_COUNT)
RELATIVE_PERTURBATION = 1e-6  # a System's finite difference step, relative to the range
MIN_PERTURBATION = 1e-100  # negligible in any units
# Fractions of a run at which a stimulus is sampled. The golden ratio aliases with no period.
GOLDEN_RATIO_FRACTIONS = np.arange(1, 33) * (math.sqrt(5) - 1) / 2 % 1


def make_step_size_controller(
    model: LatticeModel, stimulus: Stimulus | None, state: Array, duration: float
) -> StepSizeController:
    """Return a controller for a run of ``duration`` from ``state``, with its stiffness and ranges.

    The stiffness S bounds the Jacobian's spectrum over ``state`` and the rest states. With a
    ``stimulus`` the step size is limited, because a pulse between two stages would be missed.
    """
    states = state[None]
    if stimulus is not None:
        # A small perturbation by the stimulus gives a state at rest a scale. If the samples miss
        # the stimulus and the state is 0, MIN_PERTURBATION still yields the slopes at rest.
        evaluate_stimulus = bind_stimulus(model, stimulus, state)
        sample_times = GOLDEN_RATIO_FRACTIONS * duration
        amplitude: Array = reduce(np.maximum, (np.abs(evaluate_stimulus(t)) for t in sample_times))
        perturbed = state + RELATIVE_PERTURBATION * duration * amplitude
        if not perturbed.any():
            perturbed = state + MIN_PERTURBATION
        states = np.array([state, perturbed])
    if isinstance(model, System):
        states_by_component = np.moveaxis(states, 0, 1)
        stiffness, ranges = _estimate_stiffness_and_ranges(model, states_by_component, duration)
    else:
        stiffness = _estimate_model_stiffness(model, states)
        ranges = (model.span,)
    first_step = DEFAULT_SCALED_STEP / stiffness if stiffness else duration / FALLBACK_STEP_COUNT
    max_step = math.inf
    if stimulus is not None:
        sample_rate = max(SAMPLES_PER_DECAY_TIME * stiffness, MIN_SAMPLES_PER_RUN / duration)
        max_step = 1 / sample_rate / MAX_STAGE_GAP
    first_step = min(first_step, max_step)
    return StepSizeController(DEFAULT_STEP_TOLERANCE, ranges, first_step, max_step, stiffness)


def _estimate_model_stiffness(model: Model, states: Array) -> float:
    """Return Gershgorin's bound 4 d k max|H′| + max|f′| in d dimensions, over ``states``.

    The first axis of ``states`` indexes the states.
    """
    d = states.ndim - 1
    if model.is_standard:
        return 4 * d * model.k + 2
    (low,), (high,) = compute_component_bounds(model, states)
    max_differences = (np.abs(np.diff(states, axis=axis + 1)).max(initial=0) for axis in range(d))
    max_difference = max(model.span, *max_differences)
    coupling_slope = _estimate_max_slope(model.H, -max_difference, max_difference)
    forcing_slope = _estimate_max_slope(model.f, low, high)
    return 4 * d * model.k * coupling_slope + forcing_slope


def _estimate_max_slope(function: ArrayFunction, low: float, high: float) -> float:
    """Return the steepest secant slope of ``function`` on [``low``, ``high``].

    An isolated steep secant is ignored: it is a discontinuity, which no step size resolves.
    """
    points, spacing = np.linspace(low, high, SLOPE_SAMPLE_COUNT, retstep=True)
    with np.errstate(all="ignore"):
        increments = np.abs(np.diff(function(points)))
    sustained_increments: Array = np.minimum(increments[1:], increments[:-1])
    return float(_compute_finite_max_norm(sustained_increments) / spacing)


def _compute_finite_max_norm(values: Array) -> Array:
    """Return the maximum of ``abs(values)`` along the last axis, ignoring non-finite values.

    These occur because a function may be undefined just outside its range.
    """
    return np.abs(values).max(axis=-1, initial=0, where=np.isfinite(values))


def _estimate_stiffness_and_ranges(
    system: System, states: Array, duration: float
) -> tuple[float, tuple[float, ...]]:
    """Return the stiffness S of ``system`` over ``states``, and the range of each component.

    S is the Perron root of the matrix of maximum slopes, which is invariant under a change of
    units.
    """
    component_count = system.components
    d = states.ndim - 2
    low, high = compute_component_bounds(system, states)
    points = _sample_neighborhoods(system, states, low, high)
    ranges = high - low
    slopes = np.zeros((component_count, component_count))
    is_estimated = np.zeros(component_count, bool)
    perron_root = 0.0
    with np.errstate(all="ignore"):
        rates = system.rates(*points)
        max_rates = _compute_finite_max_norm(rates)
        if not ranges.any():
            ranges = np.abs(high)
        while ranges[~is_estimated].any():
            pending_components = np.flatnonzero((ranges > 0) & ~is_estimated)
            for component in pending_components.tolist():
                scale = max(ranges[component], RELATIVE_PERTURBATION * abs(high[component]))
                perturbation = RELATIVE_PERTURBATION * scale
                differences = _estimate_max_rate_change(
                    system, points, rates, component, perturbation
                )
                slopes[:, component] = d * differences / perturbation
            is_estimated[pending_components] = True
            perron_root = float(np.abs(np.linalg.eigvals(slopes)).max())
            # An initially uniform component gets the range that the other components induce.
            induced_ranges = np.maximum(max_rates, slopes @ ranges) / max(perron_root, 1 / duration)
            ranges = np.where(is_estimated, ranges, induced_ranges)
    return perron_root, tuple(ranges.tolist())


def _sample_neighborhoods(system: System, states: Array, low: Array, high: Array) -> Array:
    """Return (left, here, right) triples: uniform ones, and neighbouring sites of ``states``.

    The uniform ones lie between the rest states, and between ``low`` and ``high``.
    """
    left, right = np.array(system.states)[..., None]
    between_rest_states = left
    if (left != right).any():
        between_rest_states = left + (right - left) * SLOPE_SAMPLE_FRACTIONS
    between_bounds = low[:, None] + (high - low)[:, None] * SLOPE_SAMPLE_FRACTIONS
    uniform = np.concatenate([between_rest_states, between_bounds], axis=1)
    triples = [np.array([uniform] * 3)]
    stride = states[0].size // (8 * SLOPE_SAMPLE_COUNT)
    if stride % 2 == 0:
        stride += 1
    for axis in range(2, states.ndim):
        previous, following = get_neighbor_states(states, axis)
        sides = [side.reshape(len(states), -1) for side in (previous, states, following)]
        triples.append(np.array([side[:, ::stride] for side in sides]))
    return np.concatenate(triples, axis=2)


def _estimate_max_rate_change(
    system: System, points: Array, rates: Array, component: int, perturbation: float
) -> Array:
    """Return the largest change of ``rates`` when ``perturbation`` is added to ``component``.

    The changes are summed over left, here and right. The perturbation is added twice and the
    smaller change counts, which excludes a discontinuity.
    """
    total = np.zeros(system.components)
    for side in range(3):
        perturbed = points.copy()
        perturbed[side, component] += perturbation
        rates_once = system.rates(*perturbed)
        perturbed[side, component] += perturbation
        rates_twice = system.rates(*perturbed)
        first_change: Array = np.abs(rates_once - rates)
        second_change: Array = np.abs(rates_twice - rates_once)
        smaller_change: Array = np.fmin(first_change, second_change)
        total += _compute_finite_max_norm(smaller_change)
    return total
