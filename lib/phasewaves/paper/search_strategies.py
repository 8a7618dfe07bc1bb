"""Wave search strategies for the paper's model, which replace the general ones."""

import math
from dataclasses import replace
from functools import partial, wraps

import numpy as np

from ..errors import ConvergenceError, NoTravelingWave
from ..model import AbstractModel, Model
from ..waves.advance_delay import Profile
from ..waves.continuation import (
    CONTINUATION_TOLERANCE,
    MAX_FAILED_CONTINUATION_STEPS,
    ZeroSpeedError,
    continue_to_parameter,
    continue_to_smaller_k,
)
from ..waves.grid import Grid, get_upwind_stencil
from ..waves.initial_guesses import find_wave_by_doubling_k, solve_adaptive_from_tanh
from ..waves.nondimensionalization import get_dimensional_model
from ..waves.refinement import solve_with_mesh_adaptation
from ..waves.search import SearchPlan, SearchStrategy, WaveSearch, has_standing_front
from ..waves.strategies import (
    GENERAL_SEARCH_PLAN,
    PINNED_MESSAGE,
    continue_from_guess,
    simulate_from_tanh_front,
)
from .depinning_threshold import is_below_threshold, is_supported_mu
from .largest_coupling import continue_to_larger_k

# Values of μ.
MIN_BISTABLE_MU = 0.2  # standing and travelling fronts coexist only between this and π/2
MAX_TANH_GUESS_MU_ANY_K = 1.0  # up to this μ, tanh is a good initial guess however large k is
MAX_TANH_GUESS_MU = 1.2  # the limit for k of order one; at larger μ the rear tail undershoots
MIN_COEXISTENCE_MU = 1.35  # from slightly above this to π/2, the branch folds twice at large k
MAX_FOLD_FREE_MU = 1.5  # above this, continuation from a smaller μ may meet those folds
LARGE_MU_THRESHOLD = 2.4  # above this, the branch moves from k = 1 to larger k
OSCILLATORY_TAIL_MU = 2.75  # above this, the rear tail oscillates over hundreds of sites
# Values of k.
SMALL_MU_START_K = 2.0  # well above the depinning threshold for most μ ≤ MAX_TANH_GUESS_MU
LARGE_MU_START_K = 1.3  # on the branch for every μ ≥ LARGE_MU_THRESHOLD
MIN_COEXISTENCE_K = 10.0  # below the first fold above MIN_COEXISTENCE_MU

# For waves with μ > OSCILLATORY_TAIL_MU.
OSCILLATORY_TAIL_TOLERANCE = 3e-4  # of the intermediate waves; it halves the length of their tails
OSCILLATORY_TAIL_WORK_LIMIT = 4.0  # the work budget in seconds; a larger one seldom helps


def normalize_mu(mu: float) -> float:
    """Return ``mu`` reduced to [−π, π], or raise NoTravelingWave if it is a multiple of π."""
    # Allow for the round-off error of a multiple of π. The cap keeps a huge μ from counting as one.
    if abs(math.sin(mu)) <= min(4 * np.finfo(float).eps * abs(mu), 1e-12):
        raise NoTravelingWave(
            "mu is a multiple of π, so the coupling is odd, and by symmetry the front is pinned."
        )
    return Model(1, mu).angle


def reflect_wave(wave: Profile) -> Profile:
    """Return the mirror image of ``wave``: π − φ(−z), which travels at −c when μ changes sign."""
    grid = wave.grid
    stretch = np.roll(grid.stretch[::-1], 1)
    reflected_grid = Grid(
        stretch, grid.right, grid.left, get_upwind_stencil("converged", -wave.speed), grid.damping
    )
    model = wave.model.with_parameter("mu", -wave.model.mu)
    return Profile(model, reflected_grid, np.pi - wave.phi[::-1], -wave.speed, wave.shifts)


def continue_to_mu(
    wave: Profile,
    mu: float,
    max_failed_steps: int = MAX_FAILED_CONTINUATION_STEPS,
    accuracy: float = CONTINUATION_TOLERANCE,
) -> Profile:
    """Continue ``wave`` to ``mu`` at fixed k, with ``continue_to_parameter``."""
    wave = wave.with_family(partial(wave.model.with_parameter, "mu"), wave.model.mu)
    return continue_to_parameter(wave, mu, 0.3, max_failed_steps, accuracy)


def find_starting_wave(
    mu: float, shifts: tuple[int, ...] = (1,), accuracy: float = CONTINUATION_TOLERANCE
) -> Profile:
    """Return a wave at ``mu`` in (0, π) and some k of order one, to start a continuation in k."""
    if mu <= MAX_TANH_GUESS_MU:
        initial_model = Model(SMALL_MU_START_K, mu)
    else:
        initial_model = Model(1.0 / len(shifts), MAX_TANH_GUESS_MU)
    wave = find_wave_by_doubling_k(initial_model, shifts)
    if wave is None:
        raise ConvergenceError(
            f"Newton's method did not converge from a tanh front at mu={initial_model.mu:g}, "
            f"for k={initial_model.k:g} or any larger k tried."
        )
    if mu > MAX_TANH_GUESS_MU:
        wave = continue_to_parameter(wave, initial_model.k)
        wave = continue_to_mu(wave, min(mu, LARGE_MU_THRESHOLD))
    if mu > LARGE_MU_THRESHOLD:
        wave = continue_to_parameter(wave, LARGE_MU_START_K / len(shifts))
        wave = continue_to_mu(wave, mu, accuracy=accuracy)
    return wave


def _extend_strategy_by_symmetry(strategy: SearchStrategy) -> SearchStrategy:
    """Extend ``strategy`` to any μ by reflection, from 0 < μ < π, where waves travel rightward."""

    @wraps(strategy)
    def apply_with_reflection(search: WaveSearch) -> Profile | None:
        model = search.model
        mu = normalize_mu(model.mu)
        wave = strategy(WaveSearch(model.with_parameter("mu", abs(mu)), search.shifts))
        if wave is None:
            return None
        return replace(wave if mu > 0 else reflect_wave(wave), model=model)

    return apply_with_reflection


def _is_outside_bistable_range(mu: float) -> bool:
    """Return True if stable standing and travelling fronts coexist at no k for ``mu`` in (0, π)."""
    return not MIN_BISTABLE_MU < mu <= math.pi / 2


def reject_odd_coupling(search: WaveSearch) -> None:
    """Raise NoTravelingWave if the μ of ``search`` is a multiple of π."""
    normalize_mu(search.model.mu)


@_extend_strategy_by_symmetry
def reject_k_below_threshold(search: WaveSearch) -> None:
    """Raise NoTravelingWave if standing fronts show that ``search`` is below the threshold.

    This avoids continuing a wave to zero speed.
    """
    model = search.model
    if not search.is_on_chain:
        return
    if _is_outside_bistable_range(model.mu) and has_standing_front(model):
        raise NoTravelingWave(PINNED_MESSAGE)
    if is_supported_mu(model.mu) and is_below_threshold(get_dimensional_model(model)):
        raise ZeroSpeedError


def is_in_coexistence_region(model: AbstractModel, shifts: tuple[int, ...] = (1,)) -> bool:
    """Return True if ``model`` may have a slow and a fast wave: the branch folds twice near π/2."""
    return (
        model.k * len(shifts) > MIN_COEXISTENCE_K
        and MIN_COEXISTENCE_MU < abs(model.angle) < math.pi / 2
    )


def select_wave_by_simulation(search: WaveSearch) -> Profile | None:
    """Return the wave that a simulation reaches, if ``search`` may have a slow and a fast one."""
    if not is_in_coexistence_region(search.model, search.shifts):
        return None
    return simulate_from_tanh_front(search)


@_extend_strategy_by_symmetry
def continue_from_smaller_mu(search: WaveSearch) -> Profile | None:
    """Solve ``search`` from a tanh guess at its k and a smaller μ, by continuation in μ.

    This applies to fronts well above the depinning threshold. Return None if μ or k is unsuitable.
    """
    model = search.model
    if model.mu > MAX_FOLD_FREE_MU or model.k <= 1:
        return None
    initial_model = model.with_parameter("mu", min(model.mu, MAX_TANH_GUESS_MU_ANY_K))
    initial_wave = solve_adaptive_from_tanh(initial_model, search.shifts)
    return continue_to_mu(initial_wave, model.mu)


@_extend_strategy_by_symmetry
def continue_on_coarse_grids(search: WaveSearch) -> Profile | None:
    """Solve ``search`` by continuation in k on coarse grids, if its wave has an oscillatory tail.

    Such waves are expensive, so only the last one is computed accurately.
    """
    model = search.model
    # Below LARGE_MU_START_K the waves are slower, and a coarse start gives too large a grid.
    if model.mu <= OSCILLATORY_TAIL_MU or model.k <= LARGE_MU_START_K:
        return None
    wave = find_starting_wave(model.mu, search.shifts, OSCILLATORY_TAIL_TOLERANCE)
    wave = continue_to_larger_k(wave, model.k, OSCILLATORY_TAIL_TOLERANCE)
    return solve_with_mesh_adaptation(wave, CONTINUATION_TOLERANCE)


@_extend_strategy_by_symmetry
def continue_from_starting_wave(search: WaveSearch) -> Profile:
    """Solve ``search`` by continuation in k from ``find_starting_wave`` at its μ."""
    return continue_to_k(find_starting_wave(search.model.mu, search.shifts), search)


def continue_to_k(wave: Profile, search: WaveSearch) -> Profile:
    """Continue the rightward ``wave`` to the k of ``search``, which has the same μ."""
    model = search.model
    k = model.k
    mu = model.mu
    if k > wave.model.k and math.cos(mu) < -1e-12:
        return continue_to_larger_k(wave, k)
    if k >= wave.model.k or mu >= OSCILLATORY_TAIL_MU:
        return continue_to_parameter(wave, k)
    try:
        return continue_to_smaller_k(wave, k)
    except ZeroSpeedError:
        # In this case reject_k_below_threshold has already looked for a standing front.
        is_already_checked = search.is_on_chain and _is_outside_bistable_range(mu)
        if not is_already_checked and has_standing_front(model, shifts=search.shifts):
            message = f"{PINNED_MESSAGE} The wave's speed falls to zero at a larger k."
            raise NoTravelingWave(message) from None
        if search.is_on_chain:
            raise
    # No standing front exists, so a shoulder of k(c) caused a false prediction of zero speed.
    return continue_to_smaller_k(wave, k, predict_zero_speed=False)


PAPER_STRATEGIES: tuple[SearchStrategy, ...] = (
    reject_odd_coupling,
    continue_from_guess,
    reject_k_below_threshold,
    select_wave_by_simulation,
    continue_from_smaller_mu,
    continue_on_coarse_grids,
    continue_from_starting_wave,
)


def select_search_plan(model: Model) -> SearchPlan:
    """Return the search plan for ``model``: the paper's strategies, or else the general ones."""
    if not model.is_standard:
        return GENERAL_SEARCH_PLAN
    if abs(model.angle) <= OSCILLATORY_TAIL_MU:
        return SearchPlan(PAPER_STRATEGIES)
    failure_hint = (
        f"With |mu| > {OSCILLATORY_TAIL_MU} (modulo 2π) the waves are slow, and their tails "
        "oscillate over too many sites to resolve. Whether one exists here is not known."
    )
    return SearchPlan(PAPER_STRATEGIES, OSCILLATORY_TAIL_WORK_LIMIT, failure_hint)
