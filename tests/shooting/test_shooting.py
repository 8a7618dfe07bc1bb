"""Orbits and their multipliers, against SciPy, closed forms and the advance-delay solver."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from phasewaves import (
    ConvergenceError,
    Model,
    NoTravelingWave,
    ParameterError,
    System,
    floquet,
    instability,
    periodic_orbit,
    simulate,
    solve_wave,
)
from phasewaves.beyond.inertia_and_recovery import inertial, launch, recovering
from phasewaves.lattice.equations import rhs

STANDARD_MODEL = Model(1.5, 0.5)
SITE_INDICES = np.arange(70.0)


def make_front(left=0.0, right=np.pi, center=30, j=SITE_INDICES):
    return left + (right - left) * (1 + np.tanh(j - center)) / 2


def convert_to_system(model):
    def compute_rate(left, here, right):
        return model.k * (model.H(left - here) + model.H(right - here)) + model.f(here)

    return System(compute_rate, model.states)


def make_diffusive_model(forcing, k=1, states=(0, 1)):
    return Model(k, coupling=lambda x: x, forcing=forcing, states=states)


def make_fitzhugh_nagumo(eps, recovery_scale=1.0, rate_scale=1.0):
    def compute_rate(left, here, right):
        u = here[0]
        w = here[1] / recovery_scale
        voltage_rate = left[0] - 2 * u + right[0] + u * (1 - u) * (u - 0.1) - w
        return rate_scale * voltage_rate, rate_scale * recovery_scale * eps * (u - 2 * w)

    return System(compute_rate, ((0, 0), (0, 0)))


def make_excited_state(site_count, excited_sites=slice(10)):
    state = np.zeros((2, site_count))
    state[0, excited_sites] = 1
    return state


def integrate_with_scipy(model, state, duration):
    def compute_rate(_, y):
        return rhs(model, y.reshape(state.shape)).ravel()

    solution = solve_ivp(
        compute_rate, (0, duration), state.ravel(), "DOP853", rtol=1e-12, atol=1e-13
    )
    return solution.y[:, -1].reshape(state.shape)


@pytest.fixture(scope="module")
def pulse_orbit():
    """Return the orbit found from a run on a chain far shorter than the pulse's tail."""
    return periodic_orbit(
        simulate(make_fitzhugh_nagumo(0.002), make_excited_state(190), [300], 0.25)
    )


def test_fitzhugh_nagumo_orbit_matches_scipy_and_is_stable(pulse_orbit):
    assert pulse_orbit.speed == pytest.approx(0.54439972955, abs=2e-11)
    assert np.abs(pulse_orbit.theta[:, [0, -1]]).max() < 1e-9
    final_state = integrate_with_scipy(pulse_orbit.model, pulse_orbit.theta, pulse_orbit.period)
    assert final_state[:, 1:] == pytest.approx(pulse_orbit.theta[:, :-1], abs=1e-9)
    result = floquet(pulse_orbit)
    assert result.stable
    assert result.isolated[0] == pytest.approx(1, abs=1e-8)
    staggered_mode_rate = np.linalg.eigvals([[-4.1, -1], [0.002, -0.004]]).real.max()
    assert result.rate == pytest.approx(staggered_mode_rate, rel=1e-6)


@pytest.mark.parametrize("mu", [0.5, -0.5])
def test_periodic_orbit_of_model_and_system_matches_solve_wave(mu):
    model = Model(1.5, mu)
    wave = solve_wave(model)
    expected = floquet(wave)
    for lattice, initial_state in (
        (model, make_front()),
        (convert_to_system(model), make_front()[None]),
    ):
        orbit = periodic_orbit(simulate(lattice, initial_state, [6], 0.05))
        assert abs(orbit.speed - wave.speed) < wave.error + orbit.error < 1e-10
        assert orbit.theta.shape == (*initial_state.shape[:-1], orbit.sites.size)
        assert floquet(orbit).isolated == pytest.approx(expected.isolated, abs=1e-6)
        z, values = orbit.profile(20)
        center = np.interp(np.pi / 2, values.ravel(), z)
        # The tolerance allows for the linear interpolation of the centre.
        assert values.ravel() == pytest.approx(wave(z - center), abs=1e-3)


def test_periodic_orbit_accepts_a_run_with_adaptive_steps():
    run = simulate(STANDARD_MODEL, make_front(), [6], tolerance=1e-4)
    assert periodic_orbit(run).speed == pytest.approx(solve_wave(STANDARD_MODEL).speed, abs=1e-10)


def test_periodic_orbit_accepts_rest_states_in_reverse_order():
    orbit = periodic_orbit(
        simulate(convert_to_system(STANDARD_MODEL), make_front(np.pi, 0)[None], [10], 0.05)
    )
    assert orbit.speed == pytest.approx(-solve_wave(STANDARD_MODEL).speed, abs=1e-10)
    continued_orbit = periodic_orbit(orbit, model=Model(1.6, 0.5))
    assert continued_orbit.speed == pytest.approx(-solve_wave(Model(1.6, 0.5)).speed, abs=1e-10)


def test_inertial_orbit_speed_converges_to_massless_speed():
    orbit = periodic_orbit(launch(inertial(STANDARD_MODEL, 0.2), 15))
    assert orbit.speed == pytest.approx(0.50926942070, abs=2e-11)
    assert (
        pickle.loads(pickle.dumps(periodic_orbit(solve_wave(STANDARD_MODEL)))).profile()[1].ndim
        == 1
    )
    small_mass_speeds = [
        periodic_orbit(orbit, model=inertial(STANDARD_MODEL, m)).speed for m in (0.04, 0.02)
    ]
    assert 2 * small_mass_speeds[1] - small_mass_speeds[0] == pytest.approx(
        solve_wave(STANDARD_MODEL).speed, abs=1e-4
    )  # O(m²)


def test_orbit_speed_with_asymmetric_coupling_matches_closed_form():
    def compute_rate(left, here, right):
        """Return a rate with the exact solution 1/(1 + exp(j − 0.4 t)): its coupling vanishes."""
        behind, ahead = (here / (here + (1 - here) * factor) for factor in (1 / np.e, np.e))
        return 2 * (left - behind) + (right - ahead) + 0.4 * here * (1 - here)

    run = simulate(System(compute_rate, (1, 0)), make_front(1, 0)[None], [5], 0.05)
    assert periodic_orbit(run).speed == pytest.approx(0.4, abs=1e-11)


def test_periodic_orbit_continues_a_wave_into_instability():
    orbit = periodic_orbit(solve_wave(Model(0.75, 1.6)))
    for mu in (1.7, 1.8):
        orbit = periodic_orbit(orbit, model=convert_to_system(Model(0.75, mu)))
    wave = solve_wave(Model(0.75, 1.8))
    assert orbit.speed == pytest.approx(wave.speed, abs=1e-10)
    assert floquet(orbit).multipliers[0] == pytest.approx(-4.00342, abs=1e-5)
    assert instability(orbit) == "frontal"
    short_run = simulate(orbit.model, orbit.theta + 1e-4, [1], 0.05)
    assert periodic_orbit(short_run).speed == pytest.approx(wave.speed, abs=1e-10)


def test_periodic_orbit_extends_a_chain_that_is_too_short():
    wave = solve_wave(Model(6, 0.5))
    short_orbit, long_orbit = (periodic_orbit(wave, sites) for sites in (8, 150))
    assert [short_orbit.speed, long_orbit.speed] == pytest.approx([wave.speed] * 2, abs=1e-10)
    assert (short_orbit.sites.size > 30, long_orbit.sites.size) == (True, 150)


@pytest.mark.parametrize(("phase_scale", "rate_scale"), [(1e-9, 1e6), (1e9, 1e-6)])
def test_orbit_speed_rate_and_cost_do_not_depend_on_units(phase_scale, rate_scale):
    def solve_scaled_system(phase_scale, rate_scale):
        evaluations = []

        def compute_rate(*sites):
            evaluations.append(1)
            left, here, right = (site / [[phase_scale], [phase_scale**2]] for site in sites)
            return (
                rate_scale
                * np.array([[phase_scale], [phase_scale**2]])
                * unscaled_system.rates(left, here, right)
            )

        initial_state = np.array([phase_scale * make_front(), 0 * SITE_INDICES])
        run = simulate(
            System(compute_rate, ((0, 0), (phase_scale * np.pi, 0))),
            initial_state,
            [15 / rate_scale],
            0.1 / rate_scale,
        )
        evaluations.clear()
        orbit = periodic_orbit(run)
        return orbit.speed / rate_scale, floquet(orbit).rate / rate_scale, len(evaluations)

    unscaled_system = inertial(STANDARD_MODEL, 0.5)
    speed, growth_rate, evaluation_count = solve_scaled_system(1, 1)
    scaled_speed, scaled_growth_rate, scaled_count = solve_scaled_system(phase_scale, rate_scale)
    assert scaled_speed == pytest.approx(speed, abs=1e-10)
    assert scaled_growth_rate == pytest.approx(growth_rate, abs=1e-6)
    assert scaled_count == pytest.approx(evaluation_count, rel=0.2)


def test_floquet_rate_ignores_finite_chain_error_in_essential_spectrum():
    initial_state = np.array([make_front(), 0 * SITE_INDICES])
    orbit = periodic_orbit(simulate(inertial(STANDARD_MODEL, 0.5), initial_state, [15], 0.1))
    # Every Fourier mode is underdamped, and so decays at the rate 1/(2m).
    assert floquet(orbit).rate == pytest.approx(-1 / (2 * 0.5), abs=1e-6)


def test_pushed_front_is_stable_and_pulled_front_has_no_orbit():
    wave = solve_wave(make_diffusive_model(lambda u: u * (1 - u) * (u + 0.1), states=(1, 0)))
    assert periodic_orbit(wave).speed == pytest.approx(0.84821149705, abs=1e-10)
    result = floquet(wave)
    assert (result.stable, instability(wave)) == (True, None)
    assert "fall off ahead" in repr(result)
    w = np.linspace(0, 1, 10001)
    assert result.rate == pytest.approx((2 * np.cosh(w) - 1.9 - wave.speed * w).min(), abs=1e-6)
    pulled_model = make_diffusive_model(lambda u: u * (1 - u), 0.5, (1, 0))
    with pytest.raises(ConvergenceError, match="family of speeds"):
        periodic_orbit(simulate(pulled_model, make_front(1, 0, 10), [20], 0.1))


def test_periodic_orbit_handles_piecewise_linear_forcing():
    model = make_diffusive_model(
        lambda u: np.where(u < 0.35, -u, np.where(u < 0.85, u - 0.7, 1 - u)), 5
    )
    orbit = periodic_orbit(simulate(model, make_front(0, 1), [8], 0.02))
    assert orbit.speed == pytest.approx(1.0254054, abs=1e-7)
    assert floquet(orbit).stable


@pytest.mark.parametrize(
    ("model", "initial_state", "duration"),
    [
        (Model(0.9, 0.5), make_front(), 30),  # pinned
        # Just below the depinning threshold, and still moving.
        (Model(1.005, 0.5), make_front(), 1),
        (STANDARD_MODEL, 0 * SITE_INDICES, 1),
        (STANDARD_MODEL, make_front(center=60), 60),  # has left through the boundary
        (make_fitzhugh_nagumo(0.02), make_excited_state(80), 15),  # decaying
        (make_fitzhugh_nagumo(0.002), make_excited_state(100, slice(45, 55)), 30),  # two pulses
    ],
)
def test_periodic_orbit_raises_for_a_run_without_a_wave(model, initial_state, duration):
    with pytest.raises(NoTravelingWave, match="contains no"):
        periodic_orbit(simulate(model, initial_state, [duration], 0.1))


def test_periodic_orbit_raises_for_a_standing_front_in_the_bistable_region():
    model = Model(1.03, 0.5)
    assert solve_wave(model).speed > 0
    with pytest.raises(NoTravelingWave):
        periodic_orbit(simulate(model, np.where(SITE_INDICES > 30, np.pi, 0), [20]))


def test_periodic_orbit_raises_for_two_pulses_with_equal_speed():
    system = recovering(STANDARD_MODEL, 1.5, 0.08)
    pulse = launch(system, 60, 140, at=8).theta[0]
    two_pulses = pulse + np.pad(pulse, ((0, 0), (70, 0)), "edge")[:, :140]
    with pytest.raises(NoTravelingWave, match="several waves"):
        periodic_orbit(simulate(system, two_pulses, [20]))


def test_periodic_orbit_rejects_a_run_whose_parameter_has_changed():
    a = 0.3
    run = simulate(
        make_diffusive_model(lambda u: u * (1 - u) * (u - a)), make_front(0, 1), [10], 0.1
    )
    a = 0.29
    with pytest.raises(ParameterError, match="parameter has changed"):
        periodic_orbit(run)


def solve_orbit_with_zero_component(second_forcing):
    """Return the orbit of Nagumo's front with a second component that stays at 0."""

    def compute_rate(left, here, right):
        u, w = here
        laplacian = left - 2 * here + right
        return laplacian[0] + u * (1 - u) * (u - 0.3), laplacian[1] + second_forcing(u, w)

    system = System(compute_rate, ((0, 0), (1, 0)))
    return periodic_orbit(simulate(system, [make_front(0, 1), 0 * SITE_INDICES], [10], 0.1))


def test_floquet_reports_a_conserved_component_as_neutrally_stable():
    orbit = solve_orbit_with_zero_component(lambda u, w: 0)
    result = floquet(orbit)
    assert (result.rate, instability(orbit)) == (0, None)
    assert "neutrally stable" in repr(result)


def test_instability_does_not_depend_on_the_scale_of_a_constant_component():
    """The component grows within the front, at a linear rate that is independent of its scale."""
    orbit = solve_orbit_with_zero_component(
        lambda u, w: w * (4 * u * (1 - u) - 0.2 - (w / 1e-6) ** 2)
    )
    assert instability(orbit) == "frontal"


def test_periodic_orbit_rejects_an_active_stimulus():
    def simulate_with_stimulus(stimulus_end):
        return simulate(
            STANDARD_MODEL,
            make_front(),
            [10],
            0.05,
            lambda j, t: np.where(t < stimulus_end, 0.1, 0),
        )

    assert periodic_orbit(simulate_with_stimulus(2)).speed == pytest.approx(0.5367439814, abs=1e-9)
    with pytest.raises(ParameterError, match="stimulus still acts"):
        periodic_orbit(simulate_with_stimulus(20))


def test_periodic_orbit_and_floquet_reject_invalid_arguments():
    orbit = periodic_orbit(solve_wave(STANDARD_MODEL))
    for call, pattern in [
        (lambda: periodic_orbit(STANDARD_MODEL), "guess must be a run"),
        (lambda: periodic_orbit(orbit, 3), "at least 6"),
        (lambda: periodic_orbit(orbit, 10**10), "memory limit"),
        (lambda: periodic_orbit(orbit, model=1.5), "Model or a System"),
        (lambda: periodic_orbit(orbit, model=inertial(STANDARD_MODEL, 1)), "1 component"),
        (
            lambda: periodic_orbit(simulate(STANDARD_MODEL, np.zeros((9, 9)), [1])),
            "two-dimensional",
        ),
        (
            lambda: periodic_orbit(simulate(STANDARD_MODEL, make_front(-np.pi, 2 * np.pi), [1])),
            "Neither end",
        ),
        (lambda: periodic_orbit(simulate(Model(2.3, 1.62), make_front(-np.pi), [6])), "leaves the"),
        (lambda: floquet(simulate(STANDARD_MODEL, make_front(), [1])), "periodic_orbit"),
    ]:
        with pytest.raises(ParameterError, match=pattern):
            call()
    with pytest.raises(ConvergenceError, match="found no wave"):
        periodic_orbit(orbit, model=Model(0.9, 0.5))


def test_periodic_orbit_memory_estimate_covers_peak_usage(monkeypatch):
    wave = solve_wave(Model(60, 0.5))
    tracemalloc.start()
    periodic_orbit(wave)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setenv("PHASEWAVES_MEMORY_GB", str(peak_bytes / 1e9))
    with pytest.raises(ParameterError, match="memory limit"):
        periodic_orbit(wave)
