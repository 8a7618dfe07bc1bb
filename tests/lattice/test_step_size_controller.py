"""Adaptive integration against exact solutions and SciPy, including brief stimuli."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from phasewaves import ConvergenceError, Model, ParameterError, System, front_speed, simulate
from phasewaves.lattice import simulation, solver, step_size_controller
from phasewaves.lattice.compiler.integrator import CompiledIntegrator
from phasewaves.lattice.equations import rhs
from phasewaves.lattice.integrators import NumpyIntegrator, integrate_adaptive
from phasewaves.lattice.standing import chain_jacobian

PAPER_MODEL = Model(1.3, 0.5)
FRONT_STATE = np.pi / 2 * (1 + np.tanh(np.arange(41.0) - 10))


def compute_nerve_rate(left, here, right):
    u, w = here
    return left[0] - 2 * u + right[0] + u * (1 - u) * (u - 0.1) - w, 0.002 * (u - 2 * w)


NERVE_SYSTEM = System(compute_nerve_rate, np.zeros((2, 2)))


def make_random_state(*shape):
    return np.random.default_rng(2).uniform(0, 1, shape)


def solve_with_scipy(model, state, time):
    def compute_rate(_, y):
        return rhs(model, y.reshape(state.shape)).ravel()

    run = solve_ivp(compute_rate, (0, time), state.ravel(), "DOP853", rtol=3e-14, atol=1e-14)
    return run.y[:, -1].reshape(state.shape)


def use_numpy_integrator(monkeypatch):
    def make_numpy_integrator(model, stimulus, *_, **__):
        return NumpyIntegrator(model, stimulus)

    monkeypatch.setattr(simulation, "select_integrator", make_numpy_integrator)


@pytest.mark.parametrize(
    ("model", "state"),
    [
        (PAPER_MODEL, FRONT_STATE),
        (PAPER_MODEL, 3 * make_random_state(14, 9)),
        (NERVE_SYSTEM, make_random_state(2, 16)),
    ],
)
def test_simulate_error_scales_with_tolerance(model, state):
    exact = solve_with_scipy(model, state, 8)
    for tolerance in (1e-5, 1e-8, 1e-12):
        run = simulate(model, state, [0, np.e, 8], tolerance=tolerance)
        assert run.tolerance == tolerance
        assert np.abs(run.theta[-1] - exact).max() < 10 * tolerance
    assert run.dt > 0.05  # RK4 would need a step near 0.001


@pytest.mark.parametrize(
    ("model", "state", "stimulus"),
    [
        *(
            (PAPER_MODEL, 3 * make_random_state(*shape), None)
            for shape in [(1,), (8,), (21,), (1, 9), (31, 8)]
        ),
        (NERVE_SYSTEM, make_random_state(2, 19), lambda j, t: (np.sin(j - 300 * t), 0)),
        (NERVE_SYSTEM, make_random_state(2, 15, 3), None),
    ],
)
def test_numpy_and_compiled_integrators_take_same_steps(model, state, stimulus, monkeypatch):
    """Other steps would change the result by about the tolerance."""
    times = [0.1, 0.3] if stimulus else [1, 6]
    compiled_run = simulate(model, state, times, stimulus=stimulus, tolerance=1e-6)
    assert isinstance(compiled_run._solver.integrator, CompiledIntegrator)
    use_numpy_integrator(monkeypatch)
    monkeypatch.setattr(solver, "MAX_SCANNED_STEPS", 0)
    numpy_run = simulate(model, state, times, stimulus=stimulus, tolerance=1e-6)
    assert compiled_run.dt == pytest.approx(numpy_run.dt, rel=1e-6)
    np.testing.assert_allclose(compiled_run.theta, numpy_run.theta, 0, 1e-11)


def test_simulate_scales_tolerance_by_component_range():
    units = np.array([[1e-20], [1e9]])

    def compute_rescaled_rate(left, here, right):
        return units * np.array(compute_nerve_rate(left / units, here / units, right / units))

    rescaled = System(compute_rescaled_rate, NERVE_SYSTEM.states)
    start = make_random_state(2, 16) * [[1], [0]]
    expected_result = simulate(NERVE_SYSTEM, start, [3], tolerance=1e-6).theta
    rescaled_result = simulate(rescaled, units * start, [3], tolerance=1e-6).theta / units
    np.testing.assert_allclose(rescaled_result, expected_result, 0, 1e-11)


def test_integrate_adaptive_is_accurate_across_discontinuity():
    """u′ = 1 − u until u = 1/2 at t = ln 2, and 2 − u from there on."""
    (u,) = integrate_adaptive(lambda _, u: 1 + (u > 0.5) - u, [0.0], [2], 1e-10)
    assert u == pytest.approx(2 - 3 * np.exp(-2), abs=1e-8)


def test_simulate_does_not_perturb_unstable_background():
    assert (simulate(Model(1, 2.7), np.zeros(30), [100], tolerance=1e-8).theta == 0).all()


def test_resume_accepts_dt_or_tolerance_for_any_run():
    exact = solve_with_scipy(PAPER_MODEL, FRONT_STATE, 4)
    fixed = simulate(PAPER_MODEL, FRONT_STATE, [1], 0.002)
    adaptive = simulate(PAPER_MODEL, FRONT_STATE, [1], tolerance=1e-10)
    np.testing.assert_allclose(adaptive.resume(adaptive.theta[0], 1, 3), exact, 0, 1e-9)
    for run in fixed, adaptive:
        np.testing.assert_allclose(run.resume(FRONT_STATE, 0, 4, tolerance=1e-12), exact, 0, 1e-11)
        coarse = simulate(PAPER_MODEL, FRONT_STATE, [4], 0.25).theta[0]
        np.testing.assert_allclose(run.resume(FRONT_STATE, 0, 4, dt=0.25), coarse, 0, 1e-13)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("model", "start", "stimulus", "pattern"),
    [
        (System(lambda _, u, __: -np.sign(u), (0, 0)), [[0.0, 1.0]], None, "slides"),
        (System(lambda _, u, __: u * u, (0, 0)), [[1.0, 2.0]], None, r"blew up at t = 0\.5,"),
        (Model(1e5, 0.5), FRONT_STATE, None, "is stiff"),
    ],
)
def test_simulate_raises_when_step_size_collapses(
    model, start, stimulus, pattern, compiled, monkeypatch
):
    if not compiled:
        use_numpy_integrator(monkeypatch)
        monkeypatch.setattr(step_size_controller, "PROGRESS_CHECK_INTERVAL", 700)
    monkeypatch.setattr(solver, "MAX_COMPILED_SITE_STEPS", 0)
    with pytest.raises(ConvergenceError, match=pattern):
        simulate(model, start, [200], stimulus=stimulus, tolerance=1e-8)


def test_simulate_raises_when_fixed_step_fallback_does_not_converge():
    sliding_system = System(lambda _, u, __: -np.sign(u), (0, 0))
    with pytest.raises(ConvergenceError, match="slides.*give dt"):
        simulate(sliding_system, [[0.0, 1.0]], [20])


def compute_rate_with_sqrt(left, u, right):
    return left - 2 * u + right + np.sqrt(u) ** 4 * (1 - u)


def test_simulate_handles_rate_undefined_beyond_rest_state():
    """DOP853's stages become negative ahead of the front, however small the step size."""
    start = 1.0 * (np.arange(90) < 5)[None]
    run = simulate(System(compute_rate_with_sqrt, (1, 0)), start, [0, 70])
    extended_system = System(lambda left, u, right: left - 2 * u + right + u * u * (1 - u), (1, 0))
    np.testing.assert_allclose(run.theta[-1], solve_with_scipy(extended_system, start, 70), 0, 1e-6)
    assert front_speed(run) == pytest.approx(
        front_speed(simulate(extended_system, start, [0, 70])), 1e-4
    )


INTERPOLATION_KNOTS = np.linspace(0, 1, 9)


@pytest.mark.parametrize(
    "forcing",
    [
        lambda u: (u > 0.1) - u,
        lambda u: (1 + np.tanh((u - 0.1) / 1e-5)) / 2 - u,
        lambda u: np.interp(
            u,
            INTERPOLATION_KNOTS,
            5 * INTERPOLATION_KNOTS * (1 - INTERPOLATION_KNOTS) * (INTERPOLATION_KNOTS - 0.2),
        ),
    ],
)
def test_simulate_is_accurate_for_nonsmooth_forcing(forcing):
    model = Model(1, coupling=lambda x: x, forcing=forcing, states=(0, 1))
    start = FRONT_STATE[:20] / np.pi
    expected = solve_with_scipy(model, start, 4)
    np.testing.assert_allclose(simulate(model, start, [4]).theta[0], expected, 0, 1e-7)


@pytest.mark.parametrize("amplitude", [1e-9, 1e-19, 1e-23])
def test_simulate_resolves_perturbation_below_default_tolerance(amplitude):
    model = Model(1, 2.7)
    start = amplitude * np.eye(41)[20]
    expected = expm(3 * chain_jacobian(model, 0 * start)) @ start
    actual = simulate(model, start, [3]).theta[0]
    np.testing.assert_allclose(actual, expected, 0, 1e-6 * expected.max())


@pytest.mark.parametrize("state", [0, np.pi, -np.pi])
@pytest.mark.parametrize("model", [Model(1, 2.7), Model(1, coupling=Model(1, 2.7).H)])
def test_simulate_preserves_uniform_state_exactly(model, state):
    assert (simulate(model, np.full(30, state), [100]).theta == state).all()


@pytest.mark.parametrize("shape", [(300,), (300, 3)])
def test_simulate_reactivates_skipped_sites_even_after_tiny_step(shape):
    model = Model(1.5, 0.5)
    chain = np.where(np.arange(300) < 20, 0, np.pi + 1e-3 * (np.arange(300) == 290))
    chain[20] = 1
    start = np.broadcast_to(chain, shape[::-1]).T
    actual = simulate(model, start, [1e-15, 2e-15, 1, 200], tolerance=1e-11).theta[2:]
    expected = simulate(model, start, [1, 200], 0.005).theta
    np.testing.assert_allclose(actual, expected, 0, 1e-8)


@pytest.mark.parametrize(
    ("overrides", "pattern"),
    [
        ({"duration": -1, "dt": 1e-3}, "negative"),
        ({"duration": np.nan}, "finite"),
        ({"duration": 1e12}, "too many steps"),
        ({"dt": 1}, "stability limit"),
        ({"dt": 0}, "positive"),
        ({"theta": FRONT_STATE * np.nan}, "finite"),
        ({"theta": [FRONT_STATE, FRONT_STATE]}, "1-D"),
        ({"start": "0"}, "real number"),
    ],
)
def test_resume_rejects_invalid_arguments(overrides, pattern):
    run = simulate(PAPER_MODEL, FRONT_STATE, [1], 0.01)
    assert (run.resume(FRONT_STATE.tolist(), 0, 1) == run.theta[0]).all()
    with pytest.raises(ParameterError, match=pattern):
        run.resume(**{"theta": FRONT_STATE, "start": 0, "duration": 1} | overrides)


def make_pulse_stimulus(width):
    return lambda j, t: ((j < 10) * (t >= 5) * (t < 5 + width) / width, 0)


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-6}])
@pytest.mark.parametrize(
    ("width", "times"),
    [(0.1, [40]), (0.1, [40, 400]), (0.01, [40, 1000]), (1e-6, [5, 5 + 1e-6, 40])],
)
def test_simulate_resolves_brief_stimulus_that_launches_pulse(width, times, options):
    start = np.zeros((2, 40))
    run = simulate(NERVE_SYSTEM, start, times, stimulus=make_pulse_stimulus(width), **options)
    pulse_response = simulate(
        NERVE_SYSTEM, start, [width], width / 50, lambda j, t: ((j < 10) / width, 0)
    )
    expected = solve_with_scipy(NERVE_SYSTEM, pulse_response.theta[0], 35 - width)
    assert expected.max() > 0.9
    np.testing.assert_allclose(run.theta[times.index(40)], expected, 0, 1e-4 if options else 1e-6)


@pytest.mark.parametrize("onset", [0, 3.1234, 19.9945])
@pytest.mark.parametrize("shape", [(1, 12), (1, 70, 70)])
def test_stimulus_scan_detects_small_pulse_on_smooth_stimulus(onset, shape, monkeypatch):
    """u′ = −u/100 + cos t, with a positive pulse at site 11 and a negative one at site 0."""
    if len(shape) == 2:
        use_numpy_integrator(monkeypatch)

    def apply_stimulus(*arguments):
        *_, j, t = arguments
        return np.cos(t) + 0.01 * (1.0 * (j == 11) - (j == 0)) * (t >= onset) * (t < onset + 0.011)

    leaky_system = System(lambda _, u, __: -u / 100, (0, 0))
    run = simulate(leaky_system, np.zeros(shape), [1, 20], stimulus=apply_stimulus)
    assert run.dt > 0.3  # without the scan, no step exceeds 0.0375
    smooth_response = (np.cos(20) / 100 + np.sin(20) - np.exp(-0.2) / 100) / 1.0001
    pulse_response = np.exp((min(onset + 0.011, 20) - 20) / 100) - np.exp((onset - 20) / 100)
    actual = run.theta[-1].reshape(-1, shape[-1])[0, [0, 5, 11]]
    np.testing.assert_allclose(
        actual, smooth_response + pulse_response * np.array([-1, 0, 1]), 0, 1e-6
    )
    np.testing.assert_allclose(run.resume(run.theta[0], 1, 19), run.theta[1], 0, 1e-6)


def test_front_speed_measures_leftward_pulse_launched_between_snapshots():
    def measure_speed(center):
        def apply_stimulus(j, t):
            return 10 * (abs(j - center) < 10) * (t >= 5) * (t < 5.1), 0

        return front_speed(
            simulate(NERVE_SYSTEM, np.zeros((2, 200)), [0, 300], stimulus=apply_stimulus)
        )

    assert measure_speed(0) > 0.5
    assert measure_speed(199) == pytest.approx(-measure_speed(0), rel=1e-8)


@pytest.mark.parametrize(
    ("overrides", "pattern"),
    [
        ({"dt": 0.01}, "not both"),
        ({"tolerance": 0}, "positive"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"tolerance": 1e-17}, "double precision"),
        ({"tolerance": 1}, "below 1"),
        ({"theta0": np.ma.masked_greater(FRONT_STATE, 3)}, "mask"),
        ({"times": np.ma.masked_equal([1, 2], 2)}, "mask"),
        ({"stimulus": lambda j, t: np.ma.masked_less(j, 3)}, "mask"),
    ],
)
def test_simulate_with_tolerance_rejects_invalid_arguments(overrides, pattern):
    with pytest.raises(ParameterError, match=pattern):
        simulate(
            **{"model": PAPER_MODEL, "theta0": FRONT_STATE, "times": [1], "tolerance": 1e-8}
            | overrides
        )
