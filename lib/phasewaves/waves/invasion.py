"""Fronts that invade a state which f makes unstable. Models here are nondimensional.

Small perturbations of that state spread at the linear spreading speed c*. A front is *pushed* if
its nonlinear core drives it faster, at one speed. Otherwise it is *pulled* by its tail, and there
is a front for every speed from c* up.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..errors import ConvergenceError
from ..model import AbstractModel
from ..numerics import Array
from ..numerics.banded import factorize_bordered
from ..numerics.continuation import LinearSolver, make_unit_vector, newton
from ..numerics.functions import evaluate_or_nan
from .advance_delay import Profile
from .grid import Grid, get_upwind_stencil
from .model_properties import (
    compute_coupling_slope,
    compute_end_state_slopes,
    find_interior_equilibria,
)
from .nondimensionalization import get_dimensional_model, get_unit_scales
from .refinement import interpolate_to_grid

# In decay lengths of the tail: the two sample points, where the tail is linear and still well
# above round-off, and the end of the domain.
TAIL_SAMPLE_DISTANCES = (10, 16)
DOMAIN_DECAY_LENGTHS = 20
# Nodes × bandwidth. A tail that needs more grows far more slowly than the core: a pushed front.
MAX_PULLED_TEST_SIZE = 1e6


@dataclass(frozen=True)
class LinearSpreading:
    """The signed linear spreading speed c*, and the spatial decay rate of a tail at that speed."""

    model: AbstractModel
    shifts: tuple[int, ...]
    growth_rate: float  # f′ at the unstable state
    speed: float
    decay_rate: float

    def compute_decay_rates(self, speed: float) -> tuple[float, float]:
        """Return the slow and the fast decay rate of a tail at ``speed``, which must exceed c*."""

        def compute_speed_excess(decay_rate: float) -> float:
            envelope_speed = _compute_envelope_speed(
                self.model, self.shifts, self.growth_rate, decay_rate
            )
            return envelope_speed - abs(speed)

        if speed / self.speed <= 1 or compute_speed_excess(self.decay_rate) >= 0:
            raise ConvergenceError(
                "The only solution found is not faster than the linear spreading speed c*."
            )
        slow_rate = brentq(compute_speed_excess, 1e-12, self.decay_rate)
        fast_rate = brentq(compute_speed_excess, self.decay_rate, 100)
        return slow_rate, fast_rate


def _compute_envelope_speed(
    model: AbstractModel, shifts: tuple[int, ...], growth_rate: float, decay_rate: float
) -> float:
    """Return the speed of the tail exp(−``decay_rate`` × distance) in the unstable state."""
    diffusion = model.k * compute_coupling_slope(model)
    laplacian_symbol = sum(4 * math.sinh(min(decay_rate * shift / 2, 300)) ** 2 for shift in shifts)
    return (growth_rate + diffusion * laplacian_symbol) / decay_rate


def _estimate_unstable_growth_rate(model: AbstractModel, end_index: int) -> float:
    """Return f′ at the unstable state ``end_index``, as the limit of difference quotients.

    The front's speed depends on its tail at arbitrarily small amplitudes, so a slope that holds
    only above a cut-off is rejected. At a state of 0, floating point resolves very small ones.
    """
    source = get_dimensional_model(model)
    slope = compute_end_state_slopes(model)[end_index]
    state = source.states[end_index]
    signed_span = source.states[1 - end_index] - source.states[end_index]
    exponents = np.array([5, 7, 9, 10, 11, 12, 150, 250] if state == 0 else [5, 7, 9])
    distances = (state + signed_span * 10.0**-exponents) - state
    values = evaluate_or_nan(source.f, state + np.append(0, distances))
    _, rate_scale = get_unit_scales(model)
    with np.errstate(all="ignore"):
        quotients = (values[1:] - values[0]) / distances / rate_scale
    if state == 0 and quotients[-1] > 0 and abs(quotients[-2] / quotients[-1] - 1) < 1e-12:
        return float(quotients[-1])
    # Some formulas lose the smallest amplitudes to cancellation. Their quotients show round-off
    # at intermediate amplitudes, and those of a function with a cut-off do not.
    has_cutoff = state == 0 and np.ptp(quotients[3:6]) < 1e-8 * slope
    round_off = 4 * np.finfo(float).eps * model.magnitude * 10.0 ** exponents[:6]
    if has_cutoff or not (np.abs(quotients[:6] - slope) < 1e-3 * slope + round_off).all():
        raise ConvergenceError(
            f"The forcing has no well-defined slope at the unstable state {state:g}: it is cut off "
            "there, or infinitely steep. Measure the speed with simulate and front_speed."
        )
    return float(slope)


def compute_linear_spreading(
    model: AbstractModel, shifts: tuple[int, ...] = (1,)
) -> LinearSpreading | None:
    """Return the linear spreading into the unstable end state of ``model``; None if it has none."""
    is_unstable = compute_end_state_slopes(model) > 0
    if not is_unstable.any():
        return None
    if is_unstable.all():
        raise ConvergenceError(
            "The forcing makes both end states unstable, so no front can persist. "
            "Choose states of which at least one has f′ < 0."
        )
    if compute_coupling_slope(model) <= 0 or get_dimensional_model(model).has_coupling_kink:
        raise ConvergenceError(
            "An end state is unstable, and c* is known only if H is smooth at 0, with H′(0) > 0."
        )
    growth_rate = _estimate_unstable_growth_rate(model, int(is_unstable.argmax()))

    def compute_log_speed(log_decay_rate: float) -> float:
        decay_rate = math.exp(log_decay_rate)
        return math.log(_compute_envelope_speed(model, shifts, growth_rate, decay_rate))

    minimum = minimize_scalar(compute_log_speed, bounds=(-12, 4), options={"xatol": 1e-9})
    direction = 1 if is_unstable[1] else -1
    speed = direction * math.exp(minimum.fun)
    return LinearSpreading(model, shifts, growth_rate, speed, decay_rate=math.exp(minimum.x))


def is_pulled_front(spreading: LinearSpreading) -> bool:
    """Return True if the front at ``spreading.speed`` has a tail (A z + B) exp(−λz) with A > 0.

    A is negative where a pushed front exists. A source term of unknown amplitude at the far end
    of the domain frees the tail from the boundary condition.
    """
    model = spreading.model
    c = spreading.speed
    decay_rate = spreading.decay_rate
    direction = 1 if c > 0 else -1
    if find_interior_equilibria(model):
        return False
    relaxation_rate = max(-compute_end_state_slopes(model).min(), 0.1)
    rear_decay_rate = min(relaxation_rate / abs(c) / 2, decay_rate)  # a low estimate
    nodes_per_site = max(math.ceil(6 * max(decay_rate, 2 / abs(c))), 3)
    node_counts = [
        nodes_per_site * math.ceil(DOMAIN_DECAY_LENGTHS / rate + 2 * max(spreading.shifts))
        for rate in (rear_decay_rate, decay_rate)
    ]
    left_count, right_count = node_counts[::direction]
    grid = Grid(
        np.ones(nodes_per_site), left_count, right_count, get_upwind_stencil("converged", c)
    )
    if grid.size * nodes_per_site * max(spreading.shifts) > MAX_PULLED_TEST_SIZE:
        return False
    invaded_state, rear_state = model.states[::-direction]
    distance: Array = direction * decay_rate * grid.z  # ahead of the front, in decay lengths
    initial_phi = invaded_state + (rear_state - invaded_state) * (1 - np.tanh(distance / 2)) / 2
    guess = Profile(model, grid, initial_phi, c, spreading.shifts)
    leading_z = direction * grid.z
    source_term = np.exp(-(((leading_z - leading_z.max()) * decay_rate) ** 2))

    def evaluate_forced_system(x: Array) -> tuple[Array, LinearSolver]:
        profile = replace(guess, phi=x[:-2])

        def solve_linear(right_hand_side: Array) -> Array:
            diagonals = profile.compute_jacobian_diagonals()
            solve_bordered = factorize_bordered(diagonals, [source_term], grid.left)
            return solve_bordered(make_unit_vector(x.size, -1), right_hand_side)

        forced_residual = profile.residual() + x[-2] * source_term
        return np.append(forced_residual, [x[grid.left] - model.midpoint, 0]), solve_linear

    initial_x = np.append(initial_phi, [0, 0])
    try:
        root = newton(evaluate_forced_system, initial_x, guess.tolerance(), limit=40, reach=0.5)
    except ConvergenceError:
        return False
    tail: Array = (root.x[:-2] - invaded_state) / (rear_state - invaded_state)
    indices = [int(np.abs(distance - sample).argmin()) for sample in TAIL_SAMPLE_DISTANCES]
    inverse_decay: Array = np.exp(distance[indices])
    prefactors: Array = tail[indices] * inverse_decay
    near_prefactor, far_prefactor = prefactors.tolist()
    is_tail_positive = tail[distance < TAIL_SAMPLE_DISTANCES[1]].min() > 0
    # A margin of 5% exceeds the contribution of the nonlinear terms at the nearer sample point.
    return bool(is_tail_positive and far_prefactor > 1.05 * near_prefactor)


def extrapolate_to_infinite_domain(
    spreading: LinearSpreading, wave: Profile
) -> tuple[Profile, float, float]:
    """Return the pushed ``wave`` solved again, its speed on an infinite domain, and the error.

    Truncating the tail at a distance L changes c by exp(−(fast_rate − slow_rate) L), while
    round-off there is amplified by exp(slow_rate × L). So L can be neither short nor long.
    """
    slow_rate, fast_rate = spreading.compute_decay_rates(wave.speed)
    round_off = np.finfo(float).eps * wave.model.magnitude
    length_step = math.ceil(3 / fast_rate)
    grid = wave.grid
    # This length balances the two errors after extrapolation, which squares the first.
    optimal_length = -math.log(round_off) / (2 * fast_rate - slow_rate)
    max_length = max(math.ceil(max(optimal_length, 24 / fast_rate)), 2 * length_step + 3)
    speeds = []
    for length in (max_length - 2 * length_step, max_length - length_step, max_length):
        if wave.speed > 0:
            truncated_grid = replace(grid, right=length * grid.per_site)
        else:
            truncated_grid = replace(grid, left=length * grid.per_site)
        wave = interpolate_to_grid(wave, truncated_grid).solve_equation()
        # Extra Newton steps: the tail affects c, although its residual is below any tolerance.
        for _ in range(2):
            residual, solve_linear = wave.system()(wave.unknowns())
            wave = wave.with_unknowns(wave.unknowns() - solve_linear(residual))
        speeds.append(wave.speed)
    decay_per_step = (fast_rate - slow_rate) * length_step
    previous_limit, limit = speeds[1:] + np.diff(speeds) / math.expm1(decay_per_step)
    round_off_error = round_off * math.exp(slow_rate * max_length) / -math.expm1(-decay_per_step)
    error = 2 * abs(limit - previous_limit) + round_off_error
    # This raises unless the speed exceeds c* by ten times its error.
    spreading.compute_decay_rates(limit - math.copysign(10 * error, limit))
    return wave, float(limit), float(error)
