import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import root

from phasewaves import ConvergenceError, Model, floquet, solve_wave
from phasewaves.beyond import full_turn

FIGURE_11_MODEL = Model(0.75, 1.8)
FOURIER_NODES = np.arange(129) / 129


def test_full_turn_boundary_finds_fold_and_period_doubling(monkeypatch):
    search_segments = [
        (full_turn.DECREASING_MU, [(1.38, 1.25)]),
        (full_turn.INCREASING_MU, [(1.74, 1.5)]),
    ]
    monkeypatch.setattr(full_turn, "BOUNDARY_SEARCH_STARTS", search_segments)
    boundary = full_turn.full_turn_boundary()
    assert boundary[2].tolist() == [1, -1]
    for (mu, k, multiplier), tolerance in zip(boundary.T, (0.1, 0.01), strict=True):
        front = solve_wave(full_turn.full_turn(k, mu + 0.05 * multiplier))
        front = solve_wave(full_turn.full_turn(k, mu + 1e-3 * multiplier), guess=front)
        result = floquet(front)
        assert result.stable
        assert result.multipliers[1] == pytest.approx(multiplier, abs=tolerance)


def test_wave_train_residual_root_travels_on_twisted_ring(load_notebook_functions):
    compute_residual = load_notebook_functions(
        "beyond10", model=FIGURE_11_MODEL, nodes=FOURIER_NODES
    )["compute_wave_train_residual"]
    *train_phases, speed = root(
        compute_residual, [*(np.pi * FOURIER_NODES), 0.6], (np.pi, 0.8, np.pi / 2), tol=1e-13
    ).x
    coefficients = np.fft.fft(train_phases - np.pi * FOURIER_NODES) / FOURIER_NODES.size
    wavenumbers = 2 * np.pi * np.fft.fftfreq(FOURIER_NODES.size, 0.8 / FOURIER_NODES.size)

    def evaluate_profile(z):
        return (np.exp(1j * np.outer(z, wavenumbers)) @ coefficients).real + np.pi * z / 0.8

    def compute_ring_rates(t, theta):  # a ring of eight sites with winding number 5
        coupling_terms = sum(FIGURE_11_MODEL.H(np.roll(theta, shift) - theta) for shift in (1, -1))
        return FIGURE_11_MODEL.k * coupling_terms + FIGURE_11_MODEL.f(theta)

    sites = np.arange(8.0)
    final_state = solve_ivp(
        compute_ring_rates, (0, 3), evaluate_profile(sites), "DOP853", rtol=1e-11, atol=1e-11
    ).y[:, -1]
    assert final_state == pytest.approx(evaluate_profile(sites - 3 * speed), abs=1e-7)


def test_continue_wave_trains_raises_at_spacing_of_three_sites(load_notebook_functions):
    continue_wave_trains = load_notebook_functions(
        "beyond10", model=FIGURE_11_MODEL, nodes=FOURIER_NODES
    )["continue_wave_trains"]
    front = solve_wave(full_turn.full_turn(0.75, 1.8))
    with pytest.raises(ConvergenceError, match="spacing 3"):
        continue_wave_trains(2 * np.pi, [7, 3], front(7 * FOURIER_NODES - 5), front.speed)
