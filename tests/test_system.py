"""Systems and stimuli, against SciPy's integrator and a Model written as a System."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from phasewaves import (
    Model,
    ParameterError,
    System,
    footnote_speed,
    front_positions,
    front_speed,
    simulate,
    solve_wave,
)
from phasewaves.lattice.equations import rhs
from phasewaves.paper.shapes import disc, kink

STANDARD_MODEL = Model(1.5, 0.5)
FRONT_STATE = kink(np.arange(61) - 15.0)


def compute_phase_rate(left, here, right):
    return 1.5 * (
        STANDARD_MODEL.H(left - here) + STANDARD_MODEL.H(right - here)
    ) + STANDARD_MODEL.f(here)


def make_inertial_system(mass=0.2, phase_scale=1.0, rate_scale=1.0):
    def compute_rate(left, here, right):
        force = compute_phase_rate(
            left[0] / phase_scale, here[0] / phase_scale, right[0] / phase_scale
        )
        return rate_scale * phase_scale * here[1], rate_scale * (force - here[1]) / mass

    return System(compute_rate, ((0, 0), (np.pi * phase_scale, 0)))


def compute_fitzhugh_nagumo_rate(left, here, right):
    u, w = here
    return left[0] - 2 * u + right[0] + u * (1 - u) * (u - 0.1) - w, 0.002 * (u - 2 * w)


SCALAR_SYSTEM = System(compute_phase_rate, (0, np.pi))
PULSE_SYSTEM = System(compute_fitzhugh_nagumo_rate, ((0, 0), (0, 0)))
INERTIAL_FRONT_STATE = np.array([FRONT_STATE, 0 * FRONT_STATE])


def integrate_with_scipy(compute_rate, state, end_time):
    def compute_flat_rate(t, y):
        return compute_rate(t, y.reshape(state.shape)).ravel()

    solution = solve_ivp(
        compute_flat_rate,
        (0, end_time),
        state.ravel(),
        "DOP853",
        [end_time],
        rtol=1e-11,
        atol=1e-11,
    )
    return solution.y.reshape(state.shape)


@pytest.mark.parametrize("theta", [FRONT_STATE, disc(16, 4, 7)])
def test_simulate_gives_equal_results_for_a_model_and_its_system(theta):
    expected = simulate(STANDARD_MODEL, theta, [2], 0.02).theta
    np.testing.assert_allclose(
        simulate(SCALAR_SYSTEM, [theta], [2], 0.02).theta[:, 0], expected, 0, 1e-12
    )


@pytest.mark.parametrize("mass", [0.01, 0.2, 20])
def test_simulate_system_with_default_step_matches_scipy(mass):
    system = make_inertial_system(mass)
    expected = integrate_with_scipy(lambda _, y: rhs(system, y), INERTIAL_FRONT_STATE, 2)
    np.testing.assert_allclose(
        simulate(system, INERTIAL_FRONT_STATE, [2]).theta[0], expected, 0, 2e-6
    )


@pytest.mark.parametrize(("phase_scale", "rate_scale"), [(1, 1), (1e-30, 1e9), (1e9, 1e-9)])
def test_system_speed_and_step_do_not_depend_on_units(phase_scale, rate_scale):
    run = simulate(
        make_inertial_system(0.2, phase_scale, rate_scale),
        INERTIAL_FRONT_STATE * [[phase_scale], [1]],
        [0, 45 / rate_scale],
    )
    assert front_speed(run) / rate_scale == pytest.approx(0.50926942070, abs=2e-7)
    assert run.dt * rate_scale == pytest.approx(
        simulate(make_inertial_system(), INERTIAL_FRONT_STATE, [0, 45]).dt, rel=1e-4
    )
    assert front_positions(run)[0] == pytest.approx(15)


@pytest.mark.parametrize("direction", [1, -1])
def test_front_speed_of_a_pulse_uses_its_leading_edge(direction):
    initial_state = np.array([np.arange(220) < 8, np.zeros(220)])[:, ::direction]
    speed = front_speed(simulate(PULSE_SYSTEM, initial_state, [0, 330]))
    assert speed == pytest.approx(direction * 0.54439972955, abs=2e-7)


@pytest.mark.parametrize(
    "stimulus",
    [
        lambda j, t: np.exp(-((j - 10 - 2 * t) ** 2)),
        lambda j, t: 3 * np.sin(200 * t),
        lambda j, t: 100 * np.exp(-((j - 30.0) ** 2)),
    ],
)
def test_simulate_with_stimulus_matches_scipy(stimulus):
    expected = integrate_with_scipy(
        lambda t, y: rhs(STANDARD_MODEL, y) + stimulus(np.arange(61), t), FRONT_STATE, 1
    )
    run = simulate(STANDARD_MODEL, FRONT_STATE, [0.3, 1], stimulus=stimulus)
    np.testing.assert_allclose(run.theta[-1], expected, 0, 2e-6)


def test_simulate_applies_2d_stimulus_to_one_component():
    def compute_stimulus(i, j, t):
        return 0, np.cos(i - t) * np.sin(0.3 * j)

    state = np.array([disc(12, 3, 5)[:9], np.zeros((9, 12))])
    system = make_inertial_system()
    component_mask = np.array([0, 1])[:, None, None]
    expected = integrate_with_scipy(
        lambda t, y: rhs(system, y) + component_mask * compute_stimulus(*np.indices((9, 12)), t)[1],
        state,
        1,
    )
    run = simulate(system, state, [1], stimulus=compute_stimulus)
    np.testing.assert_allclose(run.theta[0], expected, 0, 1e-6)


def test_front_speed_of_a_locked_front_equals_the_stimulus_speed():
    run = simulate(
        STANDARD_MODEL,
        FRONT_STATE,
        [0, 20, 55],
        stimulus=lambda j, t: 0.3 * np.tanh(j - 15 - 0.6 * t),
    )
    assert front_speed(run) == pytest.approx(0.6, abs=1e-5)


def test_default_step_adapts_to_increasing_stiffness():
    system = System(lambda left, here, right: -(here**3), (0, 0))
    run = simulate(system, np.zeros((1, 3)), [5], stimulus=lambda j, t: 1000)
    assert run.theta == pytest.approx(10)


@pytest.mark.parametrize(
    ("call", "pattern"),
    [
        (lambda: System(3, (0, 1)), "must be a function"),
        (lambda: System(compute_fitzhugh_nagumo_rate, ((0, 0),)), "two rest states"),
        (lambda: System(compute_fitzhugh_nagumo_rate, ((0, 0), (0,))), "rectangular"),
        (lambda: System(compute_fitzhugh_nagumo_rate, (0, 0)), "1 component"),
        (lambda: System(compute_fitzhugh_nagumo_rate, ((0, 0), (1, 0))), "not at rest"),
        (lambda: System(lambda left, here, right: 1e-20 * (1 - here), (0, 1)), "not at rest"),
        (
            lambda: System(lambda left, here, right: here[0], ((0, 0), (0, 0))),
            "one rate per component",
        ),
        (lambda: System(lambda left, here, right: 1j * here, (0, 0)), "real rates"),
        (lambda: System(lambda left, here, right: here * np.nan, (0, 0)), "finite"),
        (lambda: simulate(PULSE_SYSTEM, FRONT_STATE, [1]), "components first"),
        (lambda: simulate(PULSE_SYSTEM, INERTIAL_FRONT_STATE.T, [1]), "components first"),
        (lambda: simulate(PULSE_SYSTEM, INERTIAL_FRONT_STATE, [1], 5), "stability limit"),
        (
            lambda: simulate(PULSE_SYSTEM, INERTIAL_FRONT_STATE, [1], stimulus=lambda j, t: j),
            "per component",
        ),
        (lambda: simulate(STANDARD_MODEL, FRONT_STATE, [1], stimulus=1), "must be a function"),
        (
            lambda: simulate(STANDARD_MODEL, FRONT_STATE, [1], stimulus=lambda j, t: j[1:]),
            "for each site",
        ),
        (
            lambda: simulate(STANDARD_MODEL, FRONT_STATE, [1], stimulus=lambda j, t: np.nan),
            "finite",
        ),
        (
            lambda: simulate(STANDARD_MODEL, INERTIAL_FRONT_STATE, [1], stimulus=lambda j, t: 0),
            r"\(i, j, t\)",
        ),
        (
            lambda: front_speed(simulate(PULSE_SYSTEM, INERTIAL_FRONT_STATE, [0, 1]), component=2),
            "below 2",
        ),
        (lambda: front_speed(simulate(PULSE_SYSTEM, 0 * INERTIAL_FRONT_STATE, [0, 1])), "No front"),
        (lambda: footnote_speed(SCALAR_SYSTEM, FRONT_STATE, 0.1), "must be a Model"),
        (lambda: solve_wave(SCALAR_SYSTEM), "must be a Model"),
    ],
)
def test_invalid_system_or_stimulus_raises_with_its_cause(call, pattern):
    with pytest.raises(ParameterError, match=pattern):
        call()


def test_rate_with_an_extra_axis_is_reported_by_shape():
    with pytest.raises(ParameterError, match=r"shape \(2, 4\).* not shape \(2, 1, 4\)"):
        System(lambda left, here, right: -here[:, None], ((0, 0), (0, 0)))
