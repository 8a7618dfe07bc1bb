"""The background's spectrum and the Floquet multipliers of waves of the chain."""

from functools import partial

import numpy as np
import pytest

from phasewaves import (
    Model,
    ParameterError,
    background_rate,
    background_spectrum,
    eigenvalues_near,
    floquet,
    instability,
    simulate,
    solve_wave,
)

RANDOM_MU_K_PAIRS = np.random.default_rng(208).uniform([0.6, 1.0], [1.75, 1.15], (4, 2)).tolist()
K_MU_PAIRS = [(1.5, 0.5), (5, 1), (0.75, 1.8), (1, 2.7), (1.2, np.pi / 2), (1.012, -0.5)]


@pytest.mark.parametrize("scheme", ["forward", "centered"])
@pytest.mark.parametrize("mu", [0.5, -0.5])
def test_background_spectrum_matches_symbol_of_the_uniform_jacobian(scheme, mu):
    wave = solve_wave(Model(2, mu), scheme, 101, 5)
    uniform_profile = type(wave.equation)(wave.model, wave.equation.grid, np.zeros(101), wave.speed)
    row = uniform_profile.jacobian().toarray()[50]
    p = 2 * np.pi * np.fft.fftfreq(101, 0.1)
    symbol = np.exp(1j * np.outer(p, wave.z)) @ row
    assert background_spectrum(wave.model, wave.speed, p, scheme, 0.1) == pytest.approx(symbol)


@pytest.mark.parametrize("mu", [1.7, 2.7, 4.0])
def test_background_rate_changes_sign_at_half_the_secant_of_mu(mu):
    k = 0.5 / abs(np.cos(mu))
    assert background_rate(Model(0.999 * k, mu)) < 0 < background_rate(Model(1.001 * k, mu))


@pytest.mark.parametrize(("mu", "k"), [*RANDOM_MU_K_PAIRS, (-1.8, 0.75)])
def test_floquet_multipliers_are_exponentials_of_eigenvalues(mu, k):
    wave = solve_wave(Model(k, mu))
    result = floquet(wave)
    c = abs(wave.speed)
    assert np.abs(result.multipliers - 1).min() < 1e-7
    assert (np.diff(np.abs(result.multipliers)) <= 0).all()
    for rho in result.isolated:
        (value,) = eigenvalues_near(wave, c * np.log(rho))
        assert np.exp(value / c) == pytest.approx(rho, abs=1e-6)


def test_leading_multiplier_matches_simulated_perturbation_growth():
    wave = solve_wave(Model(0.75, 1.8))
    initial_theta = wave.on_chain(61)
    times = np.array([8, 9]) / wave.speed
    unperturbed, perturbed = (
        simulate(wave.model, initial_theta + offset, times, 0.005).theta for offset in (0, 1e-9)
    )
    growth = (perturbed - unperturbed)[1, 39] / (perturbed - unperturbed)[0, 38]
    assert growth == pytest.approx(floquet(wave).multipliers[0].real, rel=1e-2)


@pytest.mark.parametrize(
    ("mu", "k", "kind"),
    [(0.5, 1.1, None), (1.65, 0.75, None), (1.66, 0.75, "frontal"), (2.4, 1, "background")],
)
def test_stability_does_not_depend_on_the_scheme(mu, k, kind):
    wave = solve_wave(Model(k, mu), "centered")
    assert instability(wave) == kind
    assert floquet(wave).stable is (kind is None)


def make_nagumo_model(k, a):
    return Model(k, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - a), states=(0, 1))


@pytest.mark.parametrize(
    "family",
    [
        *(
            partial(lambda k, mu, k_offset: Model(k + k_offset, mu), *parameters)
            for parameters in K_MU_PAIRS
        ),
        lambda k_offset: make_nagumo_model(1 + k_offset, 0.3),
        lambda k_offset: make_nagumo_model(1 + k_offset, -0.1),  # a pushed front
    ],
)
def test_floquet_multipliers_are_insensitive_to_a_tiny_parameter_change(family):
    result, perturbed_result = (floquet(solve_wave(family(k_offset))) for k_offset in (0, 1e-12))
    assert perturbed_result.multipliers == pytest.approx(result.multipliers, rel=1e-3, abs=0)
    leading_multiplier = np.delete(result.multipliers, np.abs(result.multipliers - 1).argmin())[0]
    assert np.log(abs(leading_multiplier)) / result.period == pytest.approx(result.rate, abs=1e-9)


def test_floquet_rate_of_slow_wave_is_accurate_despite_tiny_multiplier():
    wave = solve_wave(Model(1.012, 0.5))
    result = floquet(wave)
    assert abs(result.multipliers[1]) < 1e-9
    assert result.rate == pytest.approx(eigenvalues_near(wave, -1.3)[0].real, abs=1e-6)
    assert result.rate > background_rate(wave.model) + 0.5


def test_floquet_rejects_a_model_as_wave():
    with pytest.raises(ParameterError, match="result of solve_wave"):
        floquet(Model(1.5, 0.5))
