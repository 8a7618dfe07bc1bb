"""Straight fronts of the sheet and their transverse modes, against formulas and simulations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from phasewaves import (
    Model,
    NoTravelingWave,
    ParameterError,
    evolve_cotravelling,
    floquet,
    instability,
    periodic_orbit,
    planar_speed,
    propagation_threshold,
    simulate,
    solve_wave,
    spectrum,
)

NAGUMO = Model(
    0.4, coupling=lambda x: x, forcing=lambda u: 4 * u * (1 - u) * (u - 0.2), states=(0, 1)
)


@pytest.mark.parametrize(
    ("model", "normal"),
    [(Model(1.3, 0.5), (2, -1)), (Model(1.3, -0.5), (0, -3)), (NAGUMO, (-2, -4))],
)
def test_planar_wave_moves_across_the_sheet_along_its_normal(model, normal):
    wave = solve_wave(model, normal=normal)
    assert wave.speed == planar_speed(model, normal)
    assert wave(wave.z) == pytest.approx(wave.phi, abs=1e-9)
    i, j = np.ogrid[-25:26, -24:24]
    distance = (normal[0] * i + normal[1] * j) / np.hypot(*normal)
    final_theta = simulate(model, wave.on_sheet((51, 48)), [1], tolerance=1e-10).theta[0]
    assert final_theta[18:-18, 18:-18] == pytest.approx(
        wave(distance - wave.speed)[18:-18, 18:-18], abs=1e-7
    )


@pytest.mark.parametrize(
    ("k", "mu", "w"),
    [(1.3, 0.5, 0.2), (1.3, -0.5, 9.0), (1, 1.64, 2.0), (1.012, 0.5, 2.0), (8, 0.05, 3.0)],
)
def test_floquet_transverse_rate_of_axial_front_matches_closed_form(k, mu, w):
    result = floquet(solve_wave(Model(k, mu), normal=(0, 1)), wavenumber=w)
    assert result.rate == pytest.approx(-4 * k * np.cos(mu) * np.sin(w / 2) ** 2, abs=1e-6)
    assert (result.wavenumber, result.stable) == (w, np.cos(mu) > 0)


def measure_transverse_rate_on_strip(wave, cell_count):
    """Return (w, growth rate) for a transverse wavelength of ``cell_count`` lattice periods.

    The rate is measured on the nonlinear Eq. (10). The strip is periodic along the front: (i, j) is
    the same site as (i − qm, j + pm), with m = ``cell_count``.
    """
    p, q = wave.normal
    model = wave.model
    normal_length = np.hypot(p, q)
    row_count = p * cell_count
    i = np.arange(-45, 46)[:, None]
    j = np.arange(row_count)

    def compute_rates(_, y):
        theta = y.reshape(2, i.size, row_count)
        padded = np.pad(theta, ((0, 0), (1, 1), (1, 1)), "edge")
        padded[:, 1:-1, -1] = theta[:, :, 0].take(
            np.arange(i.size) + q * cell_count, 1, mode="clip"
        )
        padded[:, 1:-1, 0] = theta[:, :, -1].take(
            np.arange(i.size) - q * cell_count, 1, mode="clip"
        )
        neighbors = (
            padded[:, 2:, 1:-1],
            padded[:, :-2, 1:-1],
            padded[:, 1:-1, 2:],
            padded[:, 1:-1, :-2],
        )
        return (
            model.k * sum(model.H(neighbor - theta) for neighbor in neighbors) + model.f(theta)
        ).ravel()

    w = 2 * np.pi / (cell_count * normal_length)
    z = (p * i + q * j) / normal_length + 10 * wave.speed
    s = (p * j - q * i) / normal_length
    initial_states = np.array([wave(z + amplitude * np.cos(w * s)) for amplitude in (-1e-5, 1e-5)])
    period = 1 / abs(wave.speed * normal_length)
    times = 20 + np.array([-p * period, 0])  # the front moves by one site in i between them
    solution = solve_ivp(
        compute_rates, (0, 20), initial_states.ravel(), "DOP853", times, rtol=1e-12, atol=1e-13
    )
    perturbation_norms = np.linalg.norm(np.diff(solution.y.reshape(2, -1, 2), axis=0)[0], axis=0)
    return w, np.log(perturbation_norms[1] / perturbation_norms[0]) / (p * period)


@pytest.mark.parametrize(
    ("model", "normal", "cell_count"),
    [
        (Model(1.3, 0.5), (2, 1), 6),
        (Model(1.3, 1.2), (1, 1), 7),
        (Model(1.3, -1.2), (3, -2), 3),
        (NAGUMO, (2, 1), 4),
    ],
)
def test_floquet_transverse_rate_matches_simulation(model, normal, cell_count):
    wave = solve_wave(model, normal=normal)
    w, measured_rate = measure_transverse_rate_on_strip(wave, cell_count)
    assert floquet(wave, wavenumber=w).rate == pytest.approx(measured_rate, abs=1e-6)


def test_floquet_finds_the_maximum_transverse_growth_rate():
    wave = solve_wave(Model(2, 1.3), normal=(1, 1))
    result = floquet(wave)
    assert not result.stable
    assert result.rate == result.rates.max() == floquet(wave, result.wavenumber).rate
    for step in (-0.002, 0.002):
        assert floquet(wave, result.wavenumber + step).rate < result.rate


def test_floquet_reports_wavenumber_zero_for_a_stable_front():
    result = floquet(solve_wave(Model(1.3, 0.5), normal=(1, 0)))
    assert (result.stable, result.rate, result.wavenumber) == (True, 0, 0)
    assert "neutral" not in repr(result)


def test_floquet_finds_transverse_instability_of_wave_stable_on_the_chain():
    model = Model(1, 1.64)
    assert floquet(solve_wave(model)).stable
    result = floquet(solve_wave(model, normal=(1, 0)))
    assert (result.rate, result.wavenumber) == pytest.approx((-4 * np.cos(1.64), np.pi), abs=1e-6)


@pytest.mark.parametrize(("normal", "w"), [((1, 1), 0), ((2, 1), np.pi / 5**0.5)])
def test_instability_detects_checkerboard_mode_of_the_sheet_background(normal, w):
    wave = solve_wave(Model(0.4, 2.4), normal=normal)
    assert instability(wave) == "background"
    result = floquet(wave, w)
    checkerboard_rate = -2 - 8 * 0.4 * np.cos(2.4)
    assert np.log(np.abs(result.band).max()) / result.period == pytest.approx(
        checkerboard_rate, abs=1e-9
    )


@pytest.mark.parametrize(
    ("model", "normal"),
    [
        (Model(1.3, -1.2), (1, -1)),
        (NAGUMO, (2, 1)),
        (Model(400, 0, lambda x: x, lambda u: 1e3 * NAGUMO.f(u / 50) * 50, (0, 50)), (1, 1)),
        (Model(1, 0, lambda x: np.maximum(x, x / 2), NAGUMO.f, (0, 1)), (1, 1)),
    ],
    ids=["paper", "nagumo", "other units", "kinked coupling"],
)
def test_diffusion_coefficient_matches_rate_at_small_wavenumber(model, normal):
    result = floquet(solve_wave(model, normal=normal), wavenumber=0.01)
    assert result.diffusion_coefficient == pytest.approx(-result.rate / 0.01**2, rel=1e-3)


def test_diffusion_coefficient_is_k_cos_mu_along_an_axis_and_none_on_the_chain():
    model = Model(1.3, 0.5)
    result = floquet(solve_wave(model, normal=(0, -1)))
    assert result.diffusion_coefficient == pytest.approx(1.3 * np.cos(0.5), abs=1e-9)
    assert floquet(solve_wave(model)).diffusion_coefficient is None


def test_propagation_threshold_of_diagonal_front_is_half_that_of_the_chain():
    diagonal_threshold = propagation_threshold(0.5, normal=(1, 1))
    assert diagonal_threshold == pytest.approx(propagation_threshold(0.5) / 2, abs=1.5e-5)


def test_solve_wave_accepts_a_guess_with_another_normal():
    model = Model(1.3, 0.5)
    wave = solve_wave(model, normal=(2, 1), guess=solve_wave(model, normal=(1, 1)))
    assert wave.speed == pytest.approx(planar_speed(model, (2, 1)), abs=1e-10)
    assert solve_wave(model, guess=wave).speed == pytest.approx(solve_wave(model).speed, abs=1e-10)


def test_planar_wave_functions_reject_invalid_arguments():
    model = Model(1.3, 0.5)
    chain_wave = solve_wave(model)
    planar_wave = solve_wave(model, normal=(1, 1))
    invalid_calls = [
        ("normal", lambda: solve_wave(model, normal=(0, 0))),
        ("normal", lambda: solve_wave(model, normal=(1.5, 1))),
        ("normal", lambda: solve_wave(model, normal=1)),
        ("normal", lambda: planar_speed(model, None)),
        ("at most", lambda: planar_speed(model, (10**6, 1))),
        ("at most", lambda: planar_speed(model, (2**53 + 1, 2**53))),
        ("wavenumber", lambda: floquet(planar_wave, wavenumber=1e300)),
        ("for the chain", lambda: solve_wave(model, "forward", normal=(1, 0))),
        ("wavenumber", lambda: floquet(chain_wave, wavenumber=0.5)),
        ("wavenumber", lambda: floquet(planar_wave, wavenumber=np.nan)),
        ("wavenumber", lambda: floquet(planar_wave, wavenumber=[1, 2])),
        ("normal=", lambda: chain_wave.on_sheet((5, 5))),
        ("shape", lambda: planar_wave.on_sheet((5, 0))),
        ("shape", lambda: planar_wave.on_sheet(5)),
        ("memory limit", lambda: planar_wave.on_sheet((10**5, 10**5))),
        ("memory limit", lambda: chain_wave.on_chain(10**9)),
        ("wave of the chain", lambda: planar_wave.on_chain(9)),
        ("wave of the chain", lambda: spectrum(planar_wave)),
        ("wave of the chain", lambda: periodic_orbit(planar_wave)),
        ("wave of the chain", lambda: evolve_cotravelling(planar_wave, [1])),
    ]
    for pattern, call in invalid_calls:
        with pytest.raises(ParameterError, match=pattern):
            call()


def test_no_traveling_wave_message_names_the_normal():
    model = Model(1, 1.64)
    assert solve_wave(model).speed > 0
    with pytest.raises(NoTravelingWave, match=r"with the normal \(±1, ±1\)"):
        solve_wave(model, normal=(1, -1))


def test_notebook_transverse_growth_rates_are_empty_only_without_a_wave(load_notebook_functions):
    compute_rates = load_notebook_functions("beyond12", k=1)["compute_transverse_growth_rates"]
    assert compute_rates(1.64, (1, 1)) == ([], [])
    result = floquet(solve_wave(Model(1, 1.64), normal=(1, 0)))
    assert compute_rates(1.64, (1, 0))[1].max() == pytest.approx(result.rate, abs=1e-6)
