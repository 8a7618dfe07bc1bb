"""The slowest waves, and those whose tails oscillate over hundreds of sites."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from phasewaves import (
    Model,
    NoTravelingWave,
    branch_end,
    propagation_threshold,
    solve_wave,
    split_state_bifurcations,
)
from phasewaves.lattice.equations import rhs
from phasewaves.paper.search_strategies import OSCILLATORY_TAIL_TOLERANCE, find_starting_wave
from phasewaves.waves.continuation import extrapolate_to_zero_speed


@pytest.mark.parametrize(("mu", "k"), [(2.8152, 1.734), (2.8055, 0.7791), (2.8657, 1.5665)])
def test_solve_wave_finds_oscillatory_tail_within_budget_and_matches_simulation(mu, k):
    wave = solve_wave(Model(k, mu))
    sites = np.arange(np.ceil(wave.z[0]), wave.z[-1])
    # The background is unstable, so integrate briefly, and exclude the sites near the free ends.
    run = solve_ivp(
        lambda t, theta: rhs(wave.model, theta),
        (0, 1),
        wave(sites),
        "DOP853",
        rtol=1e-12,
        atol=1e-12,
    )
    assert wave.speed > 0.03
    assert run.y[20:-20, -1] == pytest.approx(wave(sites - wave.speed)[20:-20], abs=1e-7)


def test_coarse_grid_continuation_agrees_with_branch_end():
    with pytest.raises(NoTravelingWave, match=f"ends at k = {branch_end(2.8).k:.5f}"):
        solve_wave(Model(5, 2.8))
    with pytest.raises(NoTravelingWave, match="tail reaches an unstable phase"):
        solve_wave(Model(4.73499, 2.855615))


def test_find_starting_wave_damps_sawtooth_mode_on_unstable_background():
    # Without artificial dissipation, Newton's method fails on this branch near c = 0.1.
    assert 0 < find_starting_wave(2.9, accuracy=OSCILLATORY_TAIL_TOLERANCE).speed < 0.06


@pytest.mark.parametrize(("mu", "tolerance"), [(1.38, 1e-6), (1.4, 1e-7)])
def test_propagation_threshold_meets_tolerance_at_abrupt_onset(mu, tolerance):
    reference_k = propagation_threshold(mu, 1e-8)
    assert propagation_threshold(mu, tolerance) == pytest.approx(reference_k, abs=tolerance)


@pytest.mark.parametrize(
    ("mu", "k", "expected_speed"),
    [(2.1, 0.4645, 0.0134931225), (2.2, 0.484211, 0.0097430765)],
)
def test_solve_wave_finds_slow_waves_with_low_effort(mu, k, expected_speed):
    assert solve_wave(Model(k, mu), effort=0.05).speed == pytest.approx(expected_speed, abs=1e-10)


@pytest.mark.parametrize(("mu", "k"), [(2.0816, 0.461), (-2.5, 0.57899), (1.6, 0.44344)])
def test_solve_wave_reports_branch_end_just_below_threshold(mu, k):
    with pytest.raises(NoTravelingWave, match="falls to zero") as caught:
        solve_wave(Model(k, mu), effort=0.05)
    assert caught.value.reason == "branch ends"


@pytest.mark.parametrize("mu", [1.8, 2.0, 2.3])  # one heteroclinic orbit, then two saddle-nodes
def test_propagation_threshold_matches_zero_speed_extrapolation(mu):
    extrapolated_k = extrapolate_to_zero_speed(find_starting_wave(mu), 1e-5)
    assert propagation_threshold(mu) == pytest.approx(extrapolated_k, abs=1e-6)


def test_wave_speed_scales_as_square_root_above_saddle_node():
    threshold = propagation_threshold(2.5)
    k_values = threshold + np.array([1e-4, 2e-4])
    squared_speeds = [solve_wave(Model(k, 2.5)).speed ** 2 for k in k_values]
    assert np.polyfit(squared_speeds, k_values, 1)[1] == pytest.approx(
        threshold, abs=1e-5
    )  # the default tolerance


def test_propagation_threshold_separates_from_fold_at_half_pi():
    mu_values = 1.5709, 1.58, 1.6
    gaps = [propagation_threshold(mu) - split_state_bifurcations(mu, 24).fold for mu in mu_values]
    assert abs(gaps[0]) < 2e-7 and 1e-6 < gaps[1] < gaps[2] / 5
