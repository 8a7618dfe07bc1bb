"""Compiled models match the NumPy integrator, also after a user changes constants between runs."""

import math
import pickle
import re
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from llvmlite import binding
from scipy import special

from phasewaves import ConvergenceError, Model, ParameterError, System, front_speed, simulate
from phasewaves.lattice import parallel
from phasewaves.lattice.compiler import ir_builder, traced_model
from phasewaves.lattice.compiler.integrator import CompiledIntegrator
from phasewaves.lattice.compiler.jit import compile_step_function
from phasewaves.lattice.compiler.traced_model import compile_traced_model
from phasewaves.lattice.integrators import NumpyIntegrator

FRONT_PROFILE = (1 + np.tanh(np.arange(60.0) - 10)) / 2
GLOBAL_THRESHOLD = 0.7
REACTION_MATRIX = np.array([[-1, 0.5], [0.2, -2]])


def make_random_state(*shape):
    return np.random.default_rng(1).uniform(0, 1, shape)


def make_diffusive_model(forcing, k=1):
    return Model(k, coupling=lambda x: x, forcing=forcing, states=(0, 1))


def make_bistable_model(function):
    return make_diffusive_model(lambda u: u * (1 - u) * function(u))


def is_run_compiled(model, state=FRONT_PROFILE, stimulus=None):
    """Assert that a run of ``model`` matches NumPy; return True if it used compiled code."""
    run = simulate(model, state, [0.7, 2], 0.01, stimulus)
    (expected,) = NumpyIntegrator(model, stimulus).integrate_fixed_steps(state, [(0, 200, 0.01)])
    np.testing.assert_allclose(run.theta[-1], expected, 0, 1e-12)
    return isinstance(run._solver.integrator, CompiledIntegrator)


def compute_in_place(u):
    result = np.zeros_like(u)
    result += np.sin(np.asarray(u))
    result[:] = result * (u > 0.5).astype(float)
    return result


@pytest.mark.parametrize(
    "function",
    [
        lambda u: u**3 - 2.0**u + (u + 1) ** 0.5 + (u + 1) ** -1.3 + np.square(u) - abs(u - 0.5),
        lambda u: np.where(
            (u < 0.3) | ~(u <= 0.8) & (u != 2), np.sign(u - 0.9), np.clip(u, 0, 0.6)
        ),
        lambda u: (
            np.interp(u, [0.1, 0.4, 0.9], [-1, 0.2, 0.1])
            + np.select([u < 0.3, u < 0.6], [u, 1], np.polyval([1, 2, -1], u))
        ),
        lambda u: np.log1p(u) * np.arctan2(u, 2) - special.erf(u) + special.expit(u) + np.tan(u),
        lambda u: (
            (3 * u - 1) % 0.7 + (u - 0.51) // 0.3 + np.heaviside(u - 0.4, 1) - np.floor(2 * u)
        ),
        lambda u: np.sqrt(u) - 0.8,  # undefined below the end state u = 0
        lambda u: (u > 0.2) + (u > 0.6),
        compute_in_place,
    ],
)
def test_simulate_compiles_supported_numpy_functions(function):
    assert is_run_compiled(make_bistable_model(function))


@pytest.mark.parametrize(
    "function",
    [
        np.mean,
        lambda u: u[::-1],
        lambda u: u[0],
        lambda u: np.roll(u, 1),
        lambda u: u * (len(u) > 30),
        lambda u: u / np.asarray(u).size,
        lambda u: np.asarray(u).cumsum() / 60,
        lambda u: u if u.max() < 0.5 else -u,
        lambda u: np.exp(1j * u).real,
        np.vectorize(math.sin),
        special.j0,
    ],
)
def test_simulate_falls_back_to_numpy_for_unsupported_functions(function):
    assert not is_run_compiled(make_bistable_model(function))


@pytest.mark.parametrize("shape", [(1,), (2,), (8,), (81,), (1, 9), (9, 1), (2, 2), (11, 17)])
def test_compiled_free_boundary_counts_only_existing_neighbors(shape):
    model = Model(0.5, coupling=np.cos, forcing=lambda u: np.sin(np.pi * u) - 1, states=(0, 1))
    assert is_run_compiled(model, make_random_state(*shape))


def test_simulate_compiles_libm_calls_on_a_sheet():
    assert is_run_compiled(Model(1, coupling=np.arctan), make_random_state(40, 40))


def compute_matrix_rate(left, here, right):
    return (
        np.array([[1], [0.1]]) * (left - here)
        + REACTION_MATRIX @ here
        + np.stack([right[1] ** 2] * 2)
    )


def compute_unpacked_rate(left, here, right):
    u, w = here
    return np.array([left[0] - 2 * u + right[0] + u * (1 - u) * (u - 0.1) - w, u - 2 * w]) / 2


@pytest.mark.parametrize("rate", [compute_matrix_rate, compute_unpacked_rate])
@pytest.mark.parametrize(
    ("shape", "stimulus"),
    [
        ((21,), lambda j, t: (np.exp(-((j - 3 * t) ** 2)), 0)),
        ((7, 10), lambda i, j, t: [np.cos(t) * (j % 2), np.tanh(i - t)]),
    ],
)
def test_simulate_compiles_systems_and_stimuli(rate, shape, stimulus):
    assert is_run_compiled(System(rate, np.zeros((2, 2))), make_random_state(2, *shape), stimulus)


def test_simulate_compiles_component_slices():
    def compute_rate(left, here, right):
        return np.concatenate([here[1:2] - left[:1], right[:2][::-1][1:, ...]])

    assert is_run_compiled(System(compute_rate, np.zeros((2, 2))), make_random_state(2, 9))


@pytest.mark.parametrize("dt", [0.1, 0.01])
def test_simulate_allows_a_function_to_mutate_its_argument(dt):
    def compute_forcing(u):
        logistic = u * (1 - u)
        u -= 0.3
        return logistic * u

    def compute_rate(left, here, right):
        left += right - 2 * here
        return left + compute_forcing(here)

    expected = simulate(make_bistable_model(lambda u: u - 0.3), FRONT_PROFILE, [2], dt).theta
    for model, start in (
        (make_diffusive_model(compute_forcing), FRONT_PROFILE),
        (System(compute_rate, (0, 1)), [FRONT_PROFILE]),
    ):
        assert simulate(model, start, [2], dt).theta.ravel() == pytest.approx(expected[0])


@pytest.mark.parametrize(
    ("function", "scale"),
    [(np.sin, 4), (np.sin, 1e6), (np.cos, 4), (np.cos, 1e6), (np.exp, 700), (np.tanh, 25)],
)
def test_compiled_transcendental_functions_are_accurate_to_4_ulp(function, scale):
    x = np.append(np.linspace(-scale, scale, 20_001), [0, 1e-9, -1e-100, np.pi / 2, np.pi])
    system = System(lambda _, here, __: (0, (function(here[0]) - 0) * here[2], 0), [(0, 0, 0)] * 2)
    state = np.array([x, 0 * x, 0 * x + 1])
    integrator = compile_traced_model(system, None, state, 1, 1)
    actual = next(integrator.integrate_fixed_steps(state, [(0, 1, 6)]))[1]  # six times the rate
    np.testing.assert_array_max_ulp(actual, 6 * function(x), 4)


def test_simulate_compiles_bound_methods_of_the_paper_model():
    paper_model = Model(1.5, 0.5)
    custom_model = Model(1.5, coupling=Model(1, coupling=paper_model.H).H, forcing=paper_model.f)
    assert is_run_compiled(custom_model, np.pi * FRONT_PROFILE)
    speeds = [
        front_speed(simulate(model, np.pi * FRONT_PROFILE, [0, 50]))
        for model in (paper_model, custom_model)
    ]
    assert speeds[0] == pytest.approx(speeds[1], abs=1e-8)


@pytest.mark.parametrize("shape", [(21,), (5, 11)])
@pytest.mark.parametrize(
    ("coupling", "forcing", "is_recognized"),
    [
        (lambda x: np.sin(x + 0.5) - np.sin(0.5), lambda u: -np.sin(2 * u), True),
        (lambda x: (1 - np.cos(x)) / 3 - np.sin(-x), lambda u: np.sin(u) * (0.2 - np.cos(u)), True),
        (lambda x: np.sin(x) + 0.1 * np.sin(2 * x), lambda u: -np.sin(2 * u), False),
        (lambda x: np.sin(x) + 0.1 * x, lambda u: -np.sin(2 * u), False),
        (lambda x: np.sin(1.01 * x), lambda u: -np.sin(2 * u), False),
        (np.sin, lambda u: 0.1 * np.sin(u) ** 2 - np.sin(2 * u), False),
        (np.sin, lambda u: 0.1 * np.sin(u) ** 3 - np.sin(2 * u), False),
    ],
)
def test_custom_model_of_the_papers_form_reuses_its_sines(coupling, forcing, is_recognized, shape):
    model = Model(0.7, coupling=coupling, forcing=forcing)
    state = 6 * make_random_state(*shape)
    assert is_run_compiled(model, state)
    assert (
        compile_traced_model(model, None, state, 1, 0.01).scheme.feature_count == 2
    ) == is_recognized


def test_custom_model_of_the_papers_form_keeps_a_tiny_perturbation():
    model = Model(1, coupling=np.sin, forcing=lambda u: -np.sin(2 * u))
    run = simulate(model, np.full(9, 1e-40), [3], 0.01)
    np.testing.assert_allclose(run.theta, 1e-40 * np.exp(-6), 1e-7)


def test_compiled_stationary_lattice_responds_to_a_late_stimulus():
    assert is_run_compiled(Model(1, 0.5), np.zeros(30), lambda j, t: (t > 1.503) * (j == 9))


def test_traced_model_preserves_an_unstable_uniform_state():
    custom_model = Model(1, coupling=Model(1, 2.7).H)
    assert not simulate(custom_model, np.zeros((9, 11)), [50]).theta.any()


def get_global_threshold():
    return GLOBAL_THRESHOLD


def test_changed_constant_is_used_without_recompilation(monkeypatch):
    namespace = SimpleNamespace(a=0.7)
    array = np.array([0.7])
    closure_value = 0.7

    def subtract_default(u, a=0.7):
        return u - a

    getters = [
        lambda: namespace.a,
        lambda: array[0],
        lambda: array,
        lambda: closure_value,
        lambda: get_global_threshold(),
    ]
    models = [make_bistable_model(partial(lambda u, a: u - a(), a=a)) for a in getters] + [
        make_bistable_model(subtract_default)
    ]
    assert is_run_compiled(models[0])
    compilation_count = compile_step_function.cache_info().misses
    for closure_value in (0.7, 1, 0.2):
        namespace.a = closure_value
        array[0] = closure_value
        subtract_default.__defaults__ = (closure_value,)
        monkeypatch.setitem(globals(), "GLOBAL_THRESHOLD", closure_value)
        assert all(map(is_run_compiled, models))
    assert compile_step_function.cache_info().misses == compilation_count


def test_front_speed_uses_the_original_constants_or_raises():
    a = 0.8
    compiled_run = simulate(make_bistable_model(lambda u: u - a), FRONT_PROFILE, [0, 70])
    numpy_run = simulate(
        make_bistable_model(lambda u: np.ravel(u) - a), FRONT_PROFILE, [0, 70], 0.2
    )
    speed = front_speed(compiled_run)
    a = 0.9
    assert front_speed(compiled_run) == speed
    with pytest.raises(ParameterError, match="parameter has changed"):
        front_speed(numpy_run)


@pytest.mark.parametrize(("state_scale", "rate_scale"), [(1e-30, 1e9), (1e9, 1e-9)])
def test_compiled_front_speed_is_invariant_under_rescaling(state_scale, rate_scale):
    def measure_speed(state_scale, rate_scale):
        def compute_forcing(u):
            return rate_scale * u * (1 - u / state_scale) * (u / state_scale - 0.8)

        model = Model(
            rate_scale, coupling=lambda x: x, forcing=compute_forcing, states=(0, state_scale)
        )
        run = simulate(model, state_scale * FRONT_PROFILE, [0, 70 / rate_scale])
        assert isinstance(run._solver.integrator, CompiledIntegrator)
        return front_speed(run) / rate_scale

    assert measure_speed(state_scale, rate_scale) == pytest.approx(measure_speed(1, 1), rel=1e-11)


def test_simulate_falls_back_to_numpy_if_compiled_code_is_wrong(monkeypatch):
    monkeypatch.setitem(ir_builder.LIBM_FUNCTIONS, "cosh", "sinh")
    with pytest.warns(RuntimeWarning, match="does not agree"):
        assert not is_run_compiled(make_bistable_model(np.cosh))


def test_compiled_result_is_independent_of_thread_count(monkeypatch):
    def run_simulation():
        system = System(compute_unpacked_rate, np.zeros((2, 2)))
        state = make_random_state(2, 131, 13)
        return simulate(system, state, [1], 0.01, lambda i, j, t: (np.sin(i - t), 0)).theta

    expected = run_simulation()
    monkeypatch.setattr(parallel, "MIN_SITES_PER_THREAD", 1)
    monkeypatch.setattr(parallel, "get_thread_limit", lambda: 3)
    np.testing.assert_array_equal(run_simulation(), expected)


def make_adaptive_cases():
    front = np.repeat(np.pi * (np.arange(200) > 60), 5).reshape(200, 5)
    system = System(compute_unpacked_rate, np.zeros((2, 2)))
    return [
        (Model(1.5, 0.5), front, None),  # most rows are stationary
        (Model(1.5, 0.5), 6 * make_random_state(131, 13), None),
        (system, make_random_state(2, 131, 13), lambda i, j, t: (np.sin(i - t) * (t > 1), 0)),
    ]


@pytest.mark.parametrize(("model", "state", "stimulus"), make_adaptive_cases())
def test_adaptive_result_is_independent_of_thread_count(monkeypatch, model, state, stimulus):
    def run_simulation():
        run = simulate(model, state, [0.3, 4], stimulus=stimulus, tolerance=1e-8)
        assert run._solver.is_compiled
        return run.theta

    expected = run_simulation()
    monkeypatch.setattr(parallel, "MIN_SITES_PER_THREAD", 1)
    for thread_count in (1, 2, 3, 4):
        monkeypatch.setattr(parallel, "get_thread_limit", partial(int, thread_count))
        np.testing.assert_array_equal(run_simulation(), expected)


def test_adaptive_steps_on_threads_raise_on_blow_up(monkeypatch):
    monkeypatch.setattr(parallel, "MIN_SITES_PER_THREAD", 1)
    monkeypatch.setattr(parallel, "get_thread_limit", lambda: 2)
    state = np.zeros((64, 3))
    state[-4:] = 9
    with pytest.raises(ConvergenceError, match="blew up"):
        simulate(make_diffusive_model(lambda u: u * (u - 1)), state, [5], tolerance=1e-3)


@pytest.mark.parametrize("shape", [(200,), (200, 5)])
def test_skipping_stationary_sites_is_bitwise_exact(shape):
    model = Model(
        1,
        coupling=lambda x: x,
        forcing=lambda u: -np.sin(u) - 0.5 * np.sin(u) ** 2,
        states=(2 * np.pi, 4 * np.pi),
    )
    start = np.full(shape, 2 * np.pi)
    stepwise_state = start
    start[100:] *= 2
    integrator = compile_traced_model(model, None, start, 1, 0.05)
    for _ in range(2000):  # the first step of a call skips nothing
        (stepwise_state,) = integrator.integrate_fixed_steps(stepwise_state, [(0, 1, 0.05)])
    assert (stepwise_state[:5] == start[:5]).all()
    np.testing.assert_array_equal(
        next(integrator.integrate_fixed_steps(start, [(0, 2000, 0.05)])), stepwise_state
    )


def test_compiled_simulation_survives_pickling():
    run = simulate(Model(1.5, 0.5, forcing=Model(1).f), np.pi * FRONT_PROFILE, [0, 40])
    assert front_speed(pickle.loads(pickle.dumps(run))) == front_speed(run)


@pytest.mark.parametrize("shape", [50, (400, 400)])
def test_simulate_raises_early_on_blow_up(shape):
    with pytest.raises(ConvergenceError, match="blew up"):
        simulate(make_diffusive_model(lambda u: u * (u - 1)), np.full(shape, 2.0), [1e6])


def test_generated_ir_uses_opaque_pointers(monkeypatch):
    """The pattern allows the typed pointers that llvmlite emits for functions and stack slots."""
    ir_modules = []
    parse_assembly = binding.parse_assembly

    def record_and_parse(llvm_ir):
        ir_modules.append(llvm_ir)
        return parse_assembly(llvm_ir)

    monkeypatch.setattr(binding, "parse_assembly", record_and_parse)
    assert is_run_compiled(make_bistable_model(np.arcsinh))
    assert "ptr" in ir_modules[0]
    assert not re.search(r"(double|double>|i8|\))\*", ir_modules[0])


def test_simulate_verifies_compiled_code_at_every_call(monkeypatch):
    def is_compiled(a, height):
        system = System(lambda left, u, right: left + right - a * u, (0, 0))
        return simulate(system, height * np.eye(1, 9), [20])._solver.is_compiled

    assert is_compiled(2.125, 1)
    monkeypatch.setattr(traced_model, "VERIFICATION_TOLERANCE", -1)  # forces a mismatch
    for parameters in ((2.125, 1), (2.25, 2)):
        with pytest.warns(RuntimeWarning, match="does not agree"):
            assert not is_compiled(*parameters)
