"""The eigenvalues of a converged wave keep their accuracy where the wave's grid does not."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from phasewaves import (
    ConvergenceError,
    Model,
    eigenvalues_near,
    solve_wave,
    spectrum,
    spectrum_in_window,
)
from phasewaves.stability import exponents
from phasewaves.stability.spectra import distances


def solve_diffusive_wave(forcing, states=(0, 1)):
    return solve_wave(Model(1, coupling=lambda x: x, forcing=forcing, states=states))


@cache
def solve_ramp_wave():
    return solve_diffusive_wave(lambda u: -u + np.clip((u - 0.2) / 0.1, 0, 1))


def test_kinked_wave_has_a_zero_translation_eigenvalue():
    wave = solve_ramp_wave()
    assert abs(eigenvalues_near(wave, 0.01)[0]) < 1e-6
    assert abs(spectrum(wave)[0]) < 1e-6
    assert spectrum_in_window(wave, (-0.5, 1), 1) == pytest.approx([0], abs=1e-6)
    harmonic = 2j * np.pi * wave.speed
    assert eigenvalues_near(wave, harmonic) == pytest.approx([harmonic], abs=2 * np.pi * wave.error)


def test_kinked_periodic_spectrum_satisfies_liouvilles_formula():
    """The exponents sum to the mean trace: −3 for each site, and 10 for each site on the ramp."""
    wave = solve_ramp_wave()
    values = spectrum_in_window(wave, (-10, 1), 1.5 * np.pi * abs(wave.speed))
    frequencies = values.imag / (np.pi * abs(wave.speed))
    principal_values = values[np.abs(frequencies - 1e-3) < 1]
    site_count = np.ceil(np.ptp(wave.z))
    start, end = (brentq(lambda z, u=level: wave(z) - u, -5, 5) for level in (0.2, 0.3))
    assert principal_values.size == site_count
    expected = -3 * site_count + 10 * (end - start)
    assert principal_values.real.sum() == pytest.approx(expected, abs=10 * wave.error)


def test_table_spectrum_fits_in_memory(monkeypatch):
    monkeypatch.setenv("PHASEWAVES_MEMORY_GB", "0.2")
    nodes = np.linspace(0, 1, 11)
    wave = solve_diffusive_wave(lambda u: np.interp(u, nodes, nodes * (1 - nodes) * (nodes - 0.3)))
    assert abs(spectrum(wave)[0]) < 1e-6 * wave.model.rate


def test_barely_pushed_front_has_a_zero_translation_eigenvalue():
    wave = solve_diffusive_wave(lambda u: u * (1 - u) * (u + 0.4), (1, 0))
    assert abs(eigenvalues_near(wave, 0.01)[0]) < 1e-6


@pytest.mark.parametrize(("k", "mu"), [(1.5, 0.5), (1.6, 6), (0.75, 1.8)])
def test_lattice_eigenvalues_match_the_grid_of_a_smooth_wave(k, mu):
    wave = solve_wave(Model(k, mu))
    values = exponents.compute_lattice_spectrum(wave, periodic=False)
    isolated = values[(values.real > -1.7) & (np.abs(values.imag) < 2)][:3]
    assert isolated.size >= 2
    expected = np.concatenate([eigenvalues_near(wave, value) for value in isolated])
    assert distances(isolated, expected).max() < 1e-6


def test_failed_shooting_raises_instead_of_returning_grid_eigenvalues(monkeypatch):
    def fail_shooting(cycle):
        raise ConvergenceError("No orbit.")

    monkeypatch.setattr(exponents, "solve_orbit_from_cycle", fail_shooting)
    exponents._compute_principal_exponents.cache_clear()
    with pytest.raises(ConvergenceError, match="grid is not that accurate"):
        eigenvalues_near(solve_ramp_wave(), 0)
