"""The search strategies that find a wave of any model, or establish why there is none.

``GENERAL_STRATEGIES`` lists them in the order in which they are tried. On a cooperative lattice
Newton's method comes early, since the wave is unique. On other lattices simulations come first,
since they select a stable wave.
"""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..errors import ConvergenceError, NoTravelingWave, ParameterError, PulledFront
from ..model import Model
from . import model_properties
from .advance_delay import Profile
from .branch_point import find_fold
from .continuation import (
    CONTINUATION_TOLERANCE,
    ZeroSpeedError,
    continue_by_homotopy,
    continue_to_smaller_k,
)
from .initial_guesses import (
    PropagationFailureError,
    estimate_wave_by_simulation,
    find_wave_by_doubling_k,
    solve_adaptive_from_tanh,
    solve_coarse_from_tanh,
)
from .invasion import compute_linear_spreading, is_pulled_front
from .nondimensionalization import get_dimensional_model, get_unit_scales, nondimensionalize_model
from .nonsmooth import solve_nonsmooth_wave
from .refinement import solve_with_mesh_adaptation
from .search import (
    SearchPlan,
    SearchStrategy,
    UnsupportedModelError,
    WaveSearch,
    find_wave,
    has_overshoot,
    has_standing_front,
)

MAX_FAILED_GUESS_STEPS = 6  # a guess that needs more is far off, and other strategies do better
EQUAL_SPEED_TOLERANCE = 1e-6  # two fronts whose speeds differ by less do not merge

PINNED_MESSAGE = "the front is pinned in a stable state."


def reject_unsupported_functions(search: WaveSearch) -> None:
    """Raise unless f is continuous and has a well-defined slope at an unstable end state."""
    try:
        model_properties.require_continuous_functions(search.model)
    except ConvergenceError as error:
        reject_pinned_front_if_cooperative(search)
        raise UnsupportedModelError(error) from None
    try:
        compute_linear_spreading(search.model, search.shifts)
    except ConvergenceError as error:
        raise UnsupportedModelError(error) from None


def reject_pulled_front(search: WaveSearch) -> None:
    """Raise PulledFront if the front of ``search`` is pulled, and so has no unique speed."""
    spreading = compute_linear_spreading(search.model, search.shifts)
    if spreading and is_pulled_front(spreading):
        speed = _convert_speed_to_user_units(search, spreading.speed)
        raise PulledFront(
            "it invades an unstable state and is pulled by its tail, so there is a family of "
            f"speeds, from c* = {speed:.10g} {'up' if speed > 0 else 'down'}. The speed of an "
            "initially steep front tends to c*.",
            speed,
        )


def continue_from_guess(search: WaveSearch) -> Profile | None:
    """Continue ``search.guess`` to ``search.model``; return None without a guess or on failure."""
    if guess := search.guess:
        with suppress(ConvergenceError):
            if search.is_smooth and model_properties.is_smooth(guess.model):
                start = solve_with_mesh_adaptation(guess, CONTINUATION_TOLERANCE)
                wave = continue_by_homotopy(start, search.model, MAX_FAILED_GUESS_STEPS)
            else:
                wave = solve_nonsmooth_wave(replace(guess, model=search.model))
            return _validate_lattice_front(wave)
    return None


def reject_split_front(search: WaveSearch) -> None:
    """Raise NoTravelingWave if the fronts to and from a stable interior state do not merge."""
    phase_scale, rate_scale = get_unit_scales(search.model)
    source = get_dimensional_model(search.model)
    equilibria = model_properties.find_interior_equilibria(search.model)
    stable_states = [
        source.states[0] + phase_scale * state for state, is_stable in equilibria if is_stable
    ]
    if not stable_states:
        return
    fronts: list[tuple[float, float]] = []  # each one's left state and speed, from left to right
    states = [source.states[0], *stable_states, source.states[1]]
    with suppress(ConvergenceError, ParameterError):  # inconclusive if a part cannot be solved
        for left_state, right_state in pairwise(states):
            speed = _compute_speed_between_states(search, left_state, right_state)
            # A faster front on the left overtakes this one, and the two merge.
            while fronts and fronts[-1][1] > speed + EQUAL_SPEED_TOLERANCE * rate_scale:
                left_state = fronts.pop()[0]
                if (left_state, right_state) == source.states:
                    return
                speed = _compute_speed_between_states(search, left_state, right_state)
            fronts.append((left_state, speed))
        if any(speed for _, speed in fronts):
            states_text = " and ".join(f"{left_state:.6g}" for left_state, _ in fronts[1:])
            speeds_text = ", ".join(f"{speed:.6g}" for _, speed in fronts)
            raise NoTravelingWave(
                f"the front splits at a third stable state, {states_text}. Its parts have the "
                f"speeds {speeds_text}, from left to right, so they do not merge. Solve for each "
                "part with its own states.",
                "splits",
            )


def reject_split_front_if_cooperative(search: WaveSearch) -> None:
    """Call ``reject_split_front`` on a cooperative lattice, where splitting rules out a wave."""
    if search.is_cooperative:
        reject_split_front(search)


def reject_pinned_front_if_cooperative(search: WaveSearch) -> None:
    """Raise NoTravelingWave if a cooperative lattice has a standing front between its end states.

    By the comparison principle, no wave can pass such a front.
    """
    if search.is_cooperative and has_standing_front(
        search.model, include_unstable=True, shifts=search.shifts
    ):
        raise NoTravelingWave("the front is pinned, since a standing front blocks any wave.")


def solve_from_tanh_if_cooperative(search: WaveSearch) -> Profile | None:
    """Apply Newton's method to a tanh front on a cooperative lattice, whose wave is unique."""
    return _solve_from_tanh_front(search) if search.is_cooperative else None


def simulate_from_tanh_front(
    search: WaveSearch, width: float = 1.0, center: float = 0.0
) -> Profile:
    """Return the wave to which the front tanh((j − ``center``) / ``width``) converges."""
    guess = estimate_wave_by_simulation(search.model, search.shifts, width, center)
    return _solve_from_initial_guess(search, guess)


def simulate_from_wide_front(search: WaveSearch) -> Profile | None:
    """Simulate from a wide tanh front; None on a cooperative lattice, where width is irrelevant."""
    if search.is_cooperative:
        return None
    return simulate_from_tanh_front(search, 3 * model_properties.estimate_front_width(search.model))


def simulate_from_step_front(search: WaveSearch) -> Profile | None:
    """Simulate from a step, so that no site starts in the basin of a third stable state."""
    return (
        None if search.is_cooperative else simulate_from_tanh_front(search, width=0.1, center=0.5)
    )


def solve_from_tanh_if_noncooperative(search: WaveSearch) -> Profile | None:
    """Apply Newton's method to a tanh front on any other lattice; the wave may be unstable."""
    return None if search.is_cooperative else _solve_from_tanh_front(search)


def continue_from_larger_k(search: WaveSearch) -> Profile | None:
    """Continue a wave from a larger k down to ``search.model.k``.

    If that fails, raise NoTravelingWave where the front is pinned, and ConvergenceError elsewhere.
    """
    model = search.model
    shifts = search.shifts
    if spreading := compute_linear_spreading(model, shifts):
        raise UnsupportedModelError(
            "The front invades an unstable state, whose perturbations spread at c* = "
            f"{_convert_speed_to_user_units(search, spreading.speed):.10g}, and neither a faster, "
            "pushed front nor a pulled one could be established."
        )
    failures = _get_simulation_failures(search)
    has_failed_to_propagate = all(isinstance(error, PropagationFailureError) for error in failures)
    is_pinned = has_failed_to_propagate and has_standing_front(model, shifts=shifts)
    starting_wave = (
        find_wave_by_doubling_k(model, shifts, min_doublings=1) if search.is_smooth else None
    )
    if starting_wave:
        try:
            wave = continue_to_smaller_k(starting_wave, model.k, predict_zero_speed=is_pinned)
        except ZeroSpeedError:
            pass
        except ConvergenceError as error:
            if fold := find_fold(starting_wave, model.k):
                fold_k = get_dimensional_model(model).k * fold.model.k / model.k
                raise ConvergenceError(
                    f"The branch of waves from larger k turns back in a fold at k = {fold_k:.5g}, "
                    f"with c = {_convert_speed_to_user_units(search, fold.speed):.3g}, and no "
                    "other wave was found. continue_branch follows a branch round its folds."
                ) from error
            raise
        else:
            return _validate_lattice_front(wave)
    if is_pinned:
        raise NoTravelingWave(f"{PINNED_MESSAGE} No coexisting wave was found.")
    model_properties.require_continuous_functions(model, model.span)
    first_failure = f" {failures[0]}" if failures else ""
    raise ConvergenceError(f"Newton's method found no wave from any initial guess.{first_failure}")


SIMULATION_STRATEGIES = (
    simulate_from_tanh_front,
    simulate_from_wide_front,
    simulate_from_step_front,
)
GENERAL_STRATEGIES: tuple[SearchStrategy, ...] = (
    reject_unsupported_functions,
    reject_pulled_front,
    continue_from_guess,
    reject_split_front_if_cooperative,
    reject_pinned_front_if_cooperative,
    solve_from_tanh_if_cooperative,
    *SIMULATION_STRATEGIES,
    solve_from_tanh_if_noncooperative,
    reject_split_front,
    continue_from_larger_k,
)
GENERAL_SEARCH_PLAN = SearchPlan(GENERAL_STRATEGIES)


def _solve_from_tanh_front(search: WaveSearch) -> Profile:
    if search.is_smooth:
        return _validate_lattice_front(solve_adaptive_from_tanh(search.model, search.shifts))
    return _solve_from_initial_guess(search, solve_coarse_from_tanh(search.model, search.shifts))


def _solve_from_initial_guess(search: WaveSearch, guess: Profile) -> Profile:
    if search.is_smooth:
        return _validate_lattice_front(solve_with_mesh_adaptation(guess, CONTINUATION_TOLERANCE))
    return _validate_lattice_front(solve_nonsmooth_wave(guess))


def _validate_lattice_front(wave: Profile) -> Profile:
    """Return ``wave``; raise if it solves only the truncated problem, and not the lattice's."""
    model = wave.model
    if np.ptp(wave.phi) > (1 + 1e-3) * model.span and model_properties.is_cooperative(model):
        raise ConvergenceError(
            "The only solution found is not monotone, as a wave of a cooperative lattice must be."
        )
    if has_overshoot(model, wave.phi):
        raise UnsupportedModelError(
            "The front overshoots an end state beyond which forcing is undefined or not smooth. "
            "Define forcing on a larger interval, for example with a longer table."
        )
    if spreading := compute_linear_spreading(model, wave.shifts):
        spreading.compute_decay_rates(wave.speed)  # raises unless the front is pushed
    return wave


def _get_simulation_failures(search: WaveSearch) -> list[ConvergenceError]:
    return [
        failure
        for strategy, failure in search.failures.items()
        if strategy in SIMULATION_STRATEGIES
    ]


def _convert_speed_to_user_units(search: WaveSearch, speed: float) -> float:
    _, rate_scale = get_unit_scales(search.model)
    return speed * rate_scale / math.hypot(*search.shifts)


def _compute_speed_between_states(
    search: WaveSearch, left_state: float, right_state: float
) -> float:
    """Return the dimensional speed of the unsplit front from ``left_state`` to ``right_state``."""
    source = get_dimensional_model(search.model)
    submodel = nondimensionalize_model(
        Model(source.k, coupling=source.H, forcing=source.f, states=(left_state, right_state))
    )
    _, rate_scale = get_unit_scales(submodel)
    excluded = reject_split_front, reject_split_front_if_cooperative
    strategies = tuple(strategy for strategy in GENERAL_STRATEGIES if strategy not in excluded)
    try:
        return find_wave(WaveSearch(submodel, search.shifts), strategies).speed * rate_scale
    except PulledFront as error:
        return error.speed * math.hypot(*search.shifts)
    except NoTravelingWave:
        return 0.0
