"""Returned eigenvalues are well conditioned, and include those that determine stability."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import linalg
from threadpoolctl import ThreadpoolController

from phasewaves import (
    ConvergenceError,
    Model,
    ParameterError,
    background_rate,
    eigenvalues_near,
    floquet,
    solve_wave,
    spectrum,
    spectrum_in_window,
)
from phasewaves.stability import arnoldi, spectra


def compute_max_distance(points, reference_points):
    """Return the largest distance from one of ``points`` to the nearest of ``reference_points``."""
    return np.abs(points[:, None] - reference_points).min(axis=1).max()


def make_cubic_model(k, a, states=(0, 1)):
    return Model(k, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - a), states=states)


WAVE_CASES = {
    "converged": (lambda k_offset: Model(5 + k_offset, 1),),
    "forward": (lambda k_offset: Model(1.5 + k_offset, 0.5), "forward", 401, 20),
    "leftward": (lambda k_offset: Model(1.6 + k_offset, 6), "forward", 401, 20),
    "centred": (lambda k_offset: Model(1.1 + k_offset, 0.5), "centered", 401, 20),
    "frontal": (lambda k_offset: Model(0.75 + k_offset, 1.8), "forward", 401, 10),
    "background": (lambda k_offset: Model(0.8 + k_offset, 2.3), "forward", 401, 20),
    "unequal ends": (lambda k_offset: make_cubic_model(1 + k_offset, 0.3), "forward", 401, 100),
    "pushed": (lambda k_offset: make_cubic_model(1 + k_offset, -0.1, (1, 0)), "forward", 401, 40),
    "pushed leftward": (lambda k_offset: make_cubic_model(1 + k_offset, -0.1), "forward", 401, 40),
}


@cache
def solve_case(case_name, k_offset=0.0):
    family, *grid_arguments = WAVE_CASES[case_name]
    return solve_wave(family(k_offset), *grid_arguments)


@cache
def compute_case_spectrum(case_name, periodic=False, k_offset=0.0):
    return spectrum(solve_case(case_name, k_offset), periodic)


@pytest.mark.parametrize(
    ("case_name", "periodic"),
    [*((case_name, False) for case_name in WAVE_CASES), ("forward", True), ("unequal ends", True)],
)
def test_spectrum_is_insensitive_to_a_tiny_parameter_change(case_name, periodic):
    values, perturbed_values = (
        compute_case_spectrum(case_name, periodic, k_offset) for k_offset in (0.0, 1e-12)
    )
    assert len(values) == len(perturbed_values) >= 10
    assert (
        max(
            compute_max_distance(values, perturbed_values),
            compute_max_distance(perturbed_values, values),
        )
        < 1e-6 * solve_case(case_name).model.rate
    )
    assert (np.diff(values.real) <= 0).all()


def test_spectrum_is_independent_of_the_blas_kernel(tmp_path):
    script = (
        "import sys, numpy, phasewaves as pw\n"
        "wave = pw.solve_wave(pw.Model(1.5, 0.5), 'forward', 401, 20)\n"
        "numpy.save(sys.argv[1], pw.spectrum(wave))"
    )
    output_path = tmp_path / "values.npy"
    nehalem_environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    subprocess.run([sys.executable, "-c", script, output_path], env=nehalem_environment, check=True)
    values = compute_case_spectrum("forward")
    assert len(np.load(output_path)) == len(values)
    assert compute_max_distance(np.load(output_path), values) < 1e-6


def test_spectrum_omits_ill_conditioned_eigenvalues():
    matrix = solve_case("forward").jacobian().toarray()
    unfiltered_values = np.linalg.eigvals(matrix)
    transpose_values = np.linalg.eigvals(matrix.T)
    assert compute_max_distance(unfiltered_values, transpose_values) > 0.1
    assert compute_max_distance(compute_case_spectrum("forward"), transpose_values) < 1e-6


def test_spectrum_is_complete_with_periodic_ends_or_centered_scheme():
    assert (
        len(compute_case_spectrum("forward", True)) == len(compute_case_spectrum("centred")) == 401
    )


def test_compute_eigenvector_norms_matches_lapack():
    size = 2 * spectra.SUBSTITUTION_BLOCK_SIZE + 7
    upper_triangular = linalg.schur(np.random.default_rng(0).normal(size=(size, size)), "complex")[
        0
    ]
    _, vectors = linalg.eig(upper_triangular)
    expected_norms = 1 / np.abs(vectors.diagonal())
    assert spectra._compute_eigenvector_norms(upper_triangular) == pytest.approx(expected_norms)


def test_spectrum_contains_the_exponent_of_each_isolated_multiplier():
    wave = solve_case("converged")
    exponents = wave.speed * np.log(floquet(wave).isolated + 0j)
    assert len(exponents) > 1
    assert compute_max_distance(exponents, compute_case_spectrum("converged")) < 1e-6


@pytest.mark.parametrize("case_name", ["forward", "unequal ends", "pushed", "pushed leftward"])
def test_spectrum_of_stable_wave_starts_with_translation_eigenvalue(case_name):
    assert abs(compute_case_spectrum(case_name)[0]) < 1e-6


@pytest.mark.parametrize("case_name", ["frontal", "background"])
def test_spectrum_of_unstable_wave_starts_with_growth_rate_and_keeps_translation(case_name):
    values = compute_case_spectrum(case_name)
    unfiltered_values = np.linalg.eigvals(solve_case(case_name).jacobian(periodic=True).toarray())
    assert values[0].real == pytest.approx(unfiltered_values.real.max(), abs=1e-6)
    assert values[0].real > 0.5
    assert np.abs(values).min() < 1e-2  # the scheme's error on so short a domain


def test_spectrum_includes_background_instability_hidden_by_fixed_ends():
    model = Model(
        2.2,
        coupling=lambda x: x - 0.375 * np.tanh(x / 0.3),  # its slope at 0 is −1/4
        forcing=lambda u: -np.sin(2 * u) - 1.5 * np.sin(u) ** 2,
    )
    wave = solve_wave(model, "forward", 201, 20)
    assert np.linalg.eigvals(wave.jacobian().toarray()).real.max() < 1e-6
    assert spectrum(wave)[0] == pytest.approx(background_rate(model) + 1j * np.pi * wave.speed)
    assert background_rate(model) == pytest.approx(0.2)


@pytest.mark.parametrize("case_name", ["forward", "centred", "unequal ends", "pushed"])
@pytest.mark.parametrize("target", [0, -1, -2.2 + 0.7j])
def test_eigenvalues_near_matches_nearest_values_of_spectrum(case_name, target):
    wave = solve_case(case_name)
    target *= wave.model.rate
    values = compute_case_spectrum(case_name)
    # The offset puts the upper value of a conjugate pair first.
    expected = values[np.argsort(np.abs(values - target - 1e-6j))[:4]]
    assert eigenvalues_near(wave, target, 4) == pytest.approx(expected, abs=1e-6 * wave.model.rate)


def test_eigenvalues_near_raises_for_ill_conditioned_target_on_large_grid():
    wave = solve_wave(Model(1.5, 0.5), "forward", 2601, 130)
    with pytest.raises(ConvergenceError, match="round-off dominates"):
        eigenvalues_near(wave, -6 + 1j)
    assert abs(eigenvalues_near(wave, 0)[0]) < 1e-6


@pytest.mark.parametrize(
    ("mu", "k", "scheme", "nodes", "half_width"),
    [
        (0.5, 1.5, "forward", 601, 60),
        (0.5, 1.5, "forward", 1041, 26),  # one disc needs a larger Arnoldi basis
        (-0.5, 2.25, "forward", 601, 30),
        (0.5, 1.1, "centered", 601, 12),  # the discs do not converge: dense fallback
        (1.8, 0.75, "forward", 601, 15),
        (0.5, 1.5, "forward", 201, 20),
    ],
)
def test_spectrum_in_window_matches_dense_spectrum(mu, k, scheme, nodes, half_width):
    wave = solve_wave(Model(k, mu), scheme, nodes, half_width)
    expected = spectrum(wave, periodic=True)
    expected = expected[
        (expected.real >= -9) & (expected.real <= 1.5) & (np.abs(expected.imag) <= 7.5)
    ]
    actual = spectrum_in_window(wave, (-9, 1.5), 7.5)
    assert len(actual) == len(expected) > 50
    assert (
        max(compute_max_distance(actual, expected), compute_max_distance(expected, actual)) < 1e-6
    )


@pytest.mark.parametrize("a", [0.3, 0.45])
def test_spectrum_in_window_omits_ill_conditioned_values_for_unequal_end_states(a):
    wave = solve_wave(make_cubic_model(1, a), "forward", 601, 150)
    expected = spectrum(wave, periodic=True)
    expected = expected[(np.abs(expected.real) <= 1) & (np.abs(expected.imag) <= 1)]
    actual = spectrum_in_window(wave, (-1, 1), 1)
    assert len(actual) == len(expected)
    assert compute_max_distance(actual, expected) < 1e-6 * wave.model.rate


@pytest.mark.parametrize(("time_unit", "phase_unit"), [(1e-9, 1e6), (1e9, 1e-6)])
def test_spectra_do_not_depend_on_units(time_unit, phase_unit):
    wave = solve_wave(Model(2.25, 0.5), "forward", 601, 60)
    model = Model(
        2.25 / time_unit,
        coupling=lambda x: phase_unit * wave.model.H(x / phase_unit),
        forcing=lambda u: phase_unit * wave.model.f(u / phase_unit) / time_unit,
        states=(0, phase_unit * np.pi),
    )
    profile = replace(
        wave.equation, model=model, phi=phase_unit * wave.phi, speed=wave.speed / time_unit
    )
    rescaled_wave = replace(wave, model=model, equation=profile)
    expected = spectrum_in_window(wave, (-3, 1), 3)
    actual = time_unit * spectrum_in_window(
        rescaled_wave, (-3 / time_unit, 1 / time_unit), 3 / time_unit
    )
    assert len(actual) == len(expected) > 10
    assert compute_max_distance(actual, expected) < 1e-6
    nearest_values = time_unit * eigenvalues_near(
        rescaled_wave, expected[3] / time_unit, 3, periodic=True
    )
    assert compute_max_distance(nearest_values, expected) < 1e-6


def test_spectrum_in_window_handles_empty_and_full_windows():
    wave = solve_wave(Model(2.25, 0.5), "forward", 601, 60)
    assert spectrum_in_window(wave, (100, 200), 1).size == 0
    assert spectrum_in_window(wave, (0.5, 1), 1).size == 0
    values = spectrum_in_window(wave, (-1e9, 1e9), 1e9)
    assert len(values) == 601
    assert values.sum() == pytest.approx(wave.jacobian(periodic=True).trace(), abs=1e-4)


def test_spectrum_in_window_has_no_duplicates_for_slow_wave_on_coarse_grid():
    wave = solve_wave(Model(1.1, 0.5), "forward", 2001, 200)
    assert len(spectrum_in_window(wave, (-19, 0.5), 7.5)) == 2001


def test_spectra_use_one_blas_thread(monkeypatch):
    thread_counts = []
    blas = ThreadpoolController().select(user_api="blas")

    def make_spy(solver):
        def record_and_call(*args, **kwargs):
            thread_counts.append({pool["num_threads"] for pool in blas.info()})
            return solver(*args, **kwargs)

        return record_and_call

    for module, name in (linalg, "rsf2csf"), (spectra, "eigs"), (arnoldi, "splu"):
        monkeypatch.setattr(module, name, make_spy(getattr(module, name)))
    small_wave, large_wave = (
        solve_wave(Model(2.25, 0.5), "forward", 10 * n + 1, n) for n in (10, 60)
    )
    with blas.limit(limits=2):
        spectrum(small_wave)
        eigenvalues_near(small_wave, 0)
        spectrum_in_window(large_wave, (-1, 1), 1)
    assert len(thread_counts) >= 3
    assert set.union(*thread_counts) == {1}


def test_concurrent_spectrum_calls_restore_the_blas_thread_limit():
    blas = ThreadpoolController().select(user_api="blas")
    wave = solve_wave(Model(2.25, 0.5), "forward", 101, 5)
    with blas.limit(limits=2), ThreadPoolExecutor(3) as pool:
        initial_info = blas.info()
        for _ in range(2):
            list(pool.map(spectrum, [wave] * 3))
            assert blas.info() == initial_info


def test_spectra_reject_a_planar_wave():
    wave = solve_wave(Model(1.3, 0.5), normal=(1, 1))
    calls = (spectrum, ()), (eigenvalues_near, (0,)), (spectrum_in_window, ((-1, 1), 1))
    for function, arguments in calls:
        with pytest.raises(ParameterError, match="chain"):
            function(wave, *arguments)


def test_spectra_reject_invalid_arguments():
    wave = solve_wave(Model(1.5, 0.5), "forward", 20001, 500)
    with pytest.raises(ParameterError, match="memory limit"):
        spectrum(wave)
    with pytest.raises(ParameterError, match="lowest, highest"):
        spectrum_in_window(wave, (1, -1), 2)
    with pytest.raises(ParameterError, match="count must be at most"):
        eigenvalues_near(wave, 0, 20000)
    with pytest.raises(ParameterError, match="result of solve_wave"):
        spectrum(wave.model)
