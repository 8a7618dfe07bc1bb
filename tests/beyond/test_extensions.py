import numpy as np
import pytest

from phasewaves import Model, NoTravelingWave, front_speed, simulate, solve_wave
from phasewaves.beyond.inertia_and_recovery import inertial, rightward
from phasewaves.beyond.locking import bump, speed_change

REFERENCE_WAVE = solve_wave(Model(1.3, 0.5))


def test_speed_change_matches_finite_difference_in_k():
    z = REFERENCE_WAVE.z
    model = REFERENCE_WAVE.model
    coupling_term = model.H(REFERENCE_WAVE(z + 1) - REFERENCE_WAVE(z)) + model.H(
        REFERENCE_WAVE(z - 1) - REFERENCE_WAVE(z)
    )
    lower_speed, upper_speed = (solve_wave(Model(1.3 + step, 0.5)).speed for step in (-1e-4, 1e-4))
    assert speed_change(REFERENCE_WAVE, coupling_term) == pytest.approx(
        (upper_speed - lower_speed) / 2e-4, rel=1e-6
    )


def test_find_locking_edge_separates_locked_from_slipping_fronts(load_notebook_functions):
    stimulus_profile = bump(3)
    j = np.arange(-10, 11)
    front_variables = {
        "wave": REFERENCE_WAVE,
        "model": REFERENCE_WAVE.model,
        "c": REFERENCE_WAVE.speed,
        "j": j,
        "is_reference_site": j == 0,
    }
    response_variables = {
        "leads": [0.4],
        "G": [speed_change(REFERENCE_WAVE, stimulus_profile(REFERENCE_WAVE.z - 0.4))],
        "peak_index": 0,
    }
    notebook = load_notebook_functions(
        "beyond8",
        stimulus_profile=stimulus_profile,
        dt=0.08,
        **front_variables,
        **response_variables,
    )
    edge_speed = notebook["find_locking_edge"](-0.3)
    assert abs(notebook["measure_front_lag"](-0.3, 0.99 * edge_speed, 300)) < 3
    assert notebook["measure_front_lag"](-0.3, 1.01 * edge_speed, 300) > 10


def test_find_propagation_limit_gives_depinning_threshold_at_small_mass(load_notebook_functions):
    find_propagation_limit = load_notebook_functions("beyond6")["find_propagation_limit"]

    def make_inertial_system(k):
        return inertial(Model(k, 0.5), 0.05)

    assert find_propagation_limit(make_inertial_system, 1.1, -0.04, 0, 1e-3) == pytest.approx(
        1.00989, abs=1.5e-3
    )
    assert np.isnan(find_propagation_limit(make_inertial_system, 1.2, -0.04, 1.1, 1e-3))
    with pytest.raises(NoTravelingWave):
        find_propagation_limit(make_inertial_system, 0.9, -0.04, 0, 1e-3)


def test_measure_displacement_responses_finds_no_interaction_at_large_gap(load_notebook_functions):
    notebook = load_notebook_functions("beyond9", time=20, dt=0.05)
    assert notebook["find_line_positions"](np.pi * np.array([0, 1, 1, 2, 1])) == pytest.approx(
        [0.5, 2.5]
    )
    (displacements,) = notebook["measure_displacement_responses"](
        REFERENCE_WAVE.model, REFERENCE_WAVE(np.arange(100) - 20), [30]
    )
    assert displacements == pytest.approx([0, 1], abs=1e-9)


def test_rightward_mirrors_model_with_negative_speed():
    run = simulate(rightward(1.3, 2 * np.pi - 0.5), REFERENCE_WAVE.on_chain(61), [0, 20])
    assert front_speed(run) == pytest.approx(REFERENCE_WAVE.speed, abs=1e-6)
