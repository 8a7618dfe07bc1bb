import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from phasewaves import (
    ConvergenceError,
    Model,
    NoTravelingWave,
    ParameterError,
    evolve_cotravelling,
    periodic_orbit,
    planar_speed,
    propagation_threshold,
    solve_wave,
)
from phasewaves.lattice.equations import rhs

REFERENCE_MODEL = Model(1.5, 0.5)
RANDOM_MU_K_PAIRS = np.random.default_rng(1505).uniform([0.2, 1.6], [1.5, 6], (6, 2)).tolist()


@pytest.mark.parametrize(
    ("mu", "k", "scheme", "printed_speed"),
    [
        (0.5, 2.25, "forward", 0.8123),
        (0.5, 1.5, "forward", 0.5368),
        (0.5, 1.3, "forward", 0.4155),
        (0.5, 1.1, "forward", 0.2382),
        (6, 1.6, "centered", -0.2919),
        (6.5, 1.6, "centered", 0.1894),
        (1.8, 0.75, "centered", 0.5493),
        (2.7, 1, "centered", 0.2233),
    ],
)
def test_solve_wave_reproduces_printed_speeds_and_estimates_their_errors(
    mu, k, scheme, printed_speed
):
    wave = solve_wave(Model(k, mu), scheme, nodes=2001, half_width=25)
    assert round(wave.speed, 4) == printed_speed
    assert wave.residual <= 1e-12
    assert wave.error == pytest.approx(abs(wave.speed - periodic_orbit(wave, 100).speed), abs=1e-9)


@pytest.mark.parametrize("scheme", ["forward", "centered"])
def test_paper_schemes_converge_at_second_order(scheme):
    exact_speed = solve_wave(REFERENCE_MODEL).speed
    coarse_error, fine_error = (
        solve_wave(REFERENCE_MODEL, scheme, 24 * nodes_per_site + 1, 12).speed - exact_speed
        for nodes_per_site in (160, 320)
    )
    assert np.log2(coarse_error / fine_error) == pytest.approx(
        2, abs=0.15
    )  # allows for a third-order term


@pytest.mark.parametrize("scheme", ["forward", "centered", "converged"])
def test_jacobian_matches_finite_differences_of_residual(scheme):
    wave = solve_wave(Model(1.1, -0.5), scheme)
    step = 1e-6 * np.random.default_rng(0).standard_normal(wave.phi.size)
    forward_residual, backward_residual = (
        replace(wave.equation, phi=wave.phi + delta).residual() for delta in (step, -step)
    )
    assert wave.jacobian() @ step == pytest.approx(
        (forward_residual - backward_residual) / 2, abs=1e-12
    )


@pytest.mark.parametrize(("mu", "k"), RANDOM_MU_K_PAIRS)
def test_solve_wave_respects_mu_symmetries_and_agrees_with_shooting(mu, k):
    wave = solve_wave(Model(k, mu))
    z = np.linspace(-8, 8, 97)
    reflected_wave = solve_wave(Model(k, 2 * np.pi - mu))
    assert reflected_wave.speed == pytest.approx(-wave.speed, abs=1e-10)
    assert reflected_wave(z) == pytest.approx(np.pi - wave(-z), abs=1e-8)
    assert solve_wave(Model(k, mu - 6 * np.pi)).speed == pytest.approx(wave.speed, abs=1e-10)
    orbit = periodic_orbit(solve_wave(reflected_wave.model, "centered"), sites=80)
    assert abs(orbit.speed - reflected_wave.speed) <= reflected_wave.error < 1e-10


@pytest.mark.parametrize(
    ("mu", "k"), [(0.5, 1.02), (-1.2, 0.6), (1.8, 0.75), (1.56, 50), (0.3, 50)]
)
def test_wave_translates_at_its_speed_under_scipy_integration(mu, k):
    wave = solve_wave(Model(k, mu))
    j = np.arange(np.floor(wave.z[0]), wave.z[-1]) + 0.3
    duration = 0.7 / abs(wave.speed)
    solution = solve_ivp(
        lambda _, y: rhs(wave.model, y), (0, duration), wave(j), "DOP853", rtol=1e-12, atol=1e-12
    )
    assert solution.y[:, -1] == pytest.approx(wave(j - wave.speed * duration), abs=1e-7)
    assert wave(0) == pytest.approx(np.pi / 2, abs=1e-12)


@pytest.mark.parametrize("k_excess", [1e-2, 1e-4, 1e-6])
def test_error_estimate_bounds_true_error_near_depinning_threshold(k_excess):
    wave = solve_wave(Model(propagation_threshold(0.5) + k_excess, 0.5))
    assert abs(periodic_orbit(wave).speed - wave.speed) <= wave.error < 1e-8
    assert wave.z.size < 8000  # a uniform grid would need several times as many nodes


@pytest.mark.parametrize("scheme", ["converged", "forward", "centered"])
@pytest.mark.parametrize(
    ("mu", "k"),
    [
        (0.5, 1.009),
        (0.5, 0.01),
        (0, 5),
        (2 * np.pi, 2),
        (np.pi, 1),
        (-0.02, 2),
        (3, 0.4),
        (1e-13, 2),
    ],
)
def test_solve_wave_raises_for_pinned_front(mu, k, scheme):
    with pytest.raises(NoTravelingWave, match="pinned") as exc_info:
        solve_wave(Model(k, mu), scheme)
    assert exc_info.value.reason == "pinned"


@pytest.mark.parametrize(
    ("model", "message_pattern"),
    [
        (Model(2, -3.0), "tails oscillate"),
        (Model(2, coupling=lambda x: 0 * x, forcing=lambda u: u**3 - u, states=(-1, 1)), "both"),
    ],
)
def test_convergence_error_names_requested_model(model, message_pattern):
    with pytest.raises(ConvergenceError, match=message_pattern) as exc_info:
        solve_wave(model, effort=0.1)
    assert f"at {model}." in str(exc_info.value)


def test_solve_wave_raises_when_grid_is_too_coarse_for_slow_wave():
    with pytest.raises(ConvergenceError, match="more nodes"):
        solve_wave(Model(1.01, 0.5), "forward", nodes=101, half_width=25)


@pytest.mark.parametrize(
    ("options", "message_pattern"),
    [
        ({"scheme": "forward", "nodes": 2000}, "Try nodes=2001 with half_width=25"),
        ({"scheme": "forward", "nodes": 1235}, "Try nodes=1251"),
        ({"scheme": "forward", "nodes": 20.5}, "must be an integer"),
        ({"scheme": "forward", "half_width": -1}, "positive"),
        ({"scheme": "forward", "nodes": 5_000_001}, "memory limit"),
        ({"scheme": "centred"}, "centered"),
        ({"nodes": 2001}, "chooses its own grid"),
    ],
)
def test_solve_wave_rejects_invalid_options(options, message_pattern):
    with pytest.raises(ParameterError, match=message_pattern):
        solve_wave(REFERENCE_MODEL, **options)


def test_wave_and_exceptions_survive_pickling():
    wave = solve_wave(REFERENCE_MODEL)
    value = wave(0.25)
    assert pickle.loads(pickle.dumps(wave))(0.25) == value
    assert pickle.loads(pickle.dumps(NoTravelingWave("", "branch ends"))).reason == "branch ends"


def test_evolve_cotravelling_matches_scipy_and_damps_perturbation():
    wave = solve_wave(REFERENCE_MODEL, "forward", 201, 10)
    start = wave.phi + 0.1 * np.exp(-((wave.z - 5) ** 2))
    actual = evolve_cotravelling(wave, [1, 15], start, dt=0.005)
    expected = solve_ivp(
        lambda _, y: replace(wave.equation, phi=y).residual(), (0, 1), start, rtol=1e-10, atol=1e-12
    )
    assert actual[0] == pytest.approx(expected.y[:, -1], abs=1e-8)
    assert np.abs(actual[1] - wave.phi).max() < 1e-2
    with pytest.raises(ParameterError, match="stability limit"):
        evolve_cotravelling(wave, [1], dt=1)


def test_diagonal_planar_speed_equals_chain_speed_at_twice_k():
    assert planar_speed(REFERENCE_MODEL, (-2, 2)) == pytest.approx(
        solve_wave(Model(3, 0.5)).speed / 2**0.5
    )
    assert planar_speed(REFERENCE_MODEL, (0, 3)) == solve_wave(REFERENCE_MODEL).speed


@pytest.mark.parametrize("mu", [1e6, 1e22])
def test_solve_wave_keeps_precision_for_huge_mu(mu):
    reduced_mu = np.arctan2(np.sin(mu), np.cos(mu))
    assert solve_wave(Model(3, mu)).speed == pytest.approx(
        solve_wave(Model(3, reduced_mu)).speed, abs=1e-10
    )
