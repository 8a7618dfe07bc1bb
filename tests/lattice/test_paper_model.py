"""The compiled form of the paper's model matches the C math library and the NumPy integrator."""

import _thread
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from phasewaves import Model, simulate
from phasewaves.lattice import parallel
from phasewaves.lattice.compiler import integrator, paper_model
from phasewaves.lattice.equations import rhs
from phasewaves.lattice.simulation import rk4
from phasewaves.paper.shapes import distorted_front, kink


def integrate_compiled(theta, step_count, dt, k=1.3, mu=0.5):
    compiled_integrator = paper_model.compile_paper_model(k, mu, theta)
    return next(compiled_integrator.integrate_fixed_steps(theta, [(0, step_count, dt)]))


def make_random_phases(shape, scale=4.0):
    return np.random.default_rng(0).uniform(-scale, scale, shape)


@pytest.mark.parametrize(
    "x",
    [
        *(
            make_random_phases(50_001, scale)
            for scale in (1e-9, 4, 1e3, 1e6, 1e9, paper_model.MAX_COMPILED_PHASE, 1e300)
        ),
        np.arange(1, 1_000_000, 7) * (np.pi / 2),  # the zeros, where the reduction cancels
    ],
)
def test_simulate_is_accurate_to_3_ulp_for_phases_of_any_magnitude(x):
    uncoupled_model = Model(1e-30)  # the coupling is negligible
    expected = rk4(partial(rhs, uncoupled_model), x, [0.2], 0.2)
    np.testing.assert_array_max_ulp(simulate(uncoupled_model, x, [0.2], 0.2).theta, expected, 3)


@pytest.mark.parametrize(
    "shape", [1, 2, 8, 81, (1, 1), (1, 9), (9, 1), (2, 2), (3, 16), (5, 7), (23, 41)]
)
@pytest.mark.parametrize(("k", "mu"), [(1.3, 0.5), (0.75, -1.8)])
def test_compiled_paper_model_matches_numpy(shape, k, mu):
    theta = make_random_phases(shape)
    expected = rk4(partial(rhs, Model(k, mu)), theta, [0.5], 0.05)[0]
    np.testing.assert_allclose(integrate_compiled(theta, 10, 0.05, k, mu), expected, 0, 1e-13)


@pytest.mark.parametrize("shape", [1, 2, 8, 81, 500, (1, 9), (2, 2), (23, 41)])
@pytest.mark.parametrize("dt", np.geomspace(0.004, 0.2, 8))
def test_compiled_step_matches_numpy_to_roundoff_for_any_step_size(shape, dt):
    theta = make_random_phases(shape)
    expected = rk4(partial(rhs, Model(1.3, 0.5)), theta, [2 * dt], dt)[0]
    np.testing.assert_allclose(integrate_compiled(theta, 2, dt), expected, 0, 4 * np.spacing(4.0))


@pytest.mark.parametrize("scale", [1e6, 1e9])
@pytest.mark.parametrize(("shape", "dt"), [((6, 50), 0.05), ((6, 50), 0.01), (50, 0.01)])
def test_compiled_step_matches_numpy_to_roundoff_for_unwrapped_phases(scale, shape, dt):
    theta = make_random_phases(shape, scale)
    expected = rk4(partial(rhs, Model(1.3, 0.5)), theta, [dt], dt)[0]
    np.testing.assert_allclose(integrate_compiled(theta, 1, dt), expected, 0, 4 * np.spacing(scale))


@pytest.mark.parametrize("state", [0.0, np.pi, -np.pi, 2 * np.pi])
@pytest.mark.parametrize(
    ("shape", "dt"), [(37, 0.02), (37, 0.05), ((9, 37), 0.02), ((9, 37), 0.01)]
)
def test_compiled_paper_model_preserves_an_unstable_uniform_state(state, shape, dt):
    assert (integrate_compiled(np.full(shape, state), 2000, dt, 1, 2.7) == state).all()


@pytest.mark.parametrize("dt", [0.01, 0.05])
def test_decaying_phases_are_flushed_to_zero(dt):
    assert (integrate_compiled(np.full(20, 0.1), round(60 / dt), dt) == 0).all()


@pytest.mark.parametrize(("step_count", "dt"), [(1000, 0.1), (5000, 0.019)])
def test_skipping_stationary_rows_is_bitwise_exact(step_count, dt):
    start = distorted_front(160, 12, start=70, shift=3, segment=(2, 9))
    stepwise_state = start
    for _ in range(step_count):  # the first step of a call skips nothing
        stepwise_state = integrate_compiled(stepwise_state, 1, dt)
    assert (stepwise_state[:5] == 0).all()
    np.testing.assert_array_equal(integrate_compiled(start, step_count, dt), stepwise_state)


@pytest.mark.parametrize(("site_count", "mu"), [(203, 0.5), (208, -0.5)])
def test_skipping_stationary_columns_is_bitwise_exact(site_count, mu):
    start = kink(np.arange(site_count) - 100.0)
    stepwise_state = start
    compiled_integrator = paper_model.compile_paper_model(2, mu, start)
    for call_count in range(1, 6001):
        (stepwise_state,) = compiled_integrator.integrate_fixed_steps(
            stepwise_state, [(0, 1, 0.05)]
        )
        if call_count in (1, 30, 1000, 2600, 6000):  # the front leaves the chain near step 2800
            np.testing.assert_array_equal(
                integrate_compiled(start, call_count, 0.05, 2, mu), stepwise_state
            )
    assert np.ptp(stepwise_state) < 1e-12


@pytest.mark.parametrize("thread_count", [2, 3, 7])
@pytest.mark.parametrize("dt", [0.1, 0.01])
def test_compiled_result_is_independent_of_thread_count(thread_count, dt, monkeypatch):
    theta = make_random_phases((431, 37))
    expected = integrate_compiled(theta, 13, dt)
    monkeypatch.setattr(parallel, "MIN_SITES_PER_THREAD", 1)
    monkeypatch.setattr(parallel, "get_thread_limit", lambda: thread_count)
    np.testing.assert_array_equal(integrate_compiled(theta, 13, dt), expected)


@pytest.mark.parametrize("setting", ["5", "5,2"])
def test_get_thread_limit_reads_omp_num_threads(setting, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert parallel.get_thread_limit() == 5


def test_compiled_integrator_is_thread_safe():
    integrate_state = partial(integrate_compiled, step_count=20, dt=0.05)
    initial_states = list(make_random_phases((4, 360, 360)))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(
            list(pool.map(integrate_state, initial_states)),
            list(map(integrate_state, initial_states)),
        )


@pytest.fixture
def default_sigint_handler():
    """Install Python's SIGINT handler, because a background job inherits SIG_IGN."""
    inherited_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited_handler)


@pytest.mark.parametrize("shape", [500, (400, 400)])
@pytest.mark.parametrize("forcing", [None, np.sin])
def test_simulate_can_be_interrupted(shape, forcing, default_sigint_handler):
    nonstationary_model = Model(3, 1.9, forcing=forcing)  # never reaches an equilibrium
    simulate(nonstationary_model, make_random_phases(shape), [100 / np.prod(shape) ** 0.5])
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        simulate(
            nonstationary_model, make_random_phases(shape), [1e10 / np.prod(shape) * 0.003]
        )  # a minute in full
    timer.join()


@pytest.mark.parametrize("options", [{"dt": 0.01}, {"tolerance": 1e-8}])
def test_expensive_functions_reduce_steps_per_call(options, monkeypatch):
    """Python handles Ctrl-C only between native calls. Each libm call takes about 20 ns."""
    model = Model(1, coupling=np.arctan, forcing=lambda u: -np.sin(u) * (2 + np.cos(u)) ** 1.3)
    step_limits = []
    compute_steps_per_call = parallel.compute_steps_per_call

    def record_step_limit(*arguments):
        step_limits.append(compute_steps_per_call(*arguments))
        return step_limits[-1]

    for module in parallel, integrator:
        monkeypatch.setattr(module, "compute_steps_per_call", record_step_limit)
    simulate(model, make_random_phases(200), [5], **options)
    stage_count = 4 if "dt" in options else 12
    assert step_limits[-1] * stage_count * 200 * 3 * 20e-9 < 0.1


FORK_SCRIPT = """
import os, signal, threading
from llvmlite import binding
from phasewaves import Model, simulate

compilation_started = threading.Event()
fork_started = threading.Event()
parse_assembly = binding.parse_assembly

def parse_after_fork_starts(llvm_ir):
    compilation_started.set()
    fork_started.wait()
    return parse_assembly(llvm_ir)

binding.parse_assembly = parse_after_fork_starts
threading.Thread(target=simulate, args=(Model(1), [0.5], [1])).start()
compilation_started.wait()
os.register_at_fork(before=fork_started.set)
if not os.fork():
    signal.alarm(60)
    simulate(Model(1), [[0.5]], [1])
    os._exit(0)
assert os.wait()[1] == 0
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="only POSIX forks")
def test_fork_during_compilation_does_not_deadlock_the_child():
    subprocess.run(
        [sys.executable, "-c", FORK_SCRIPT], cwd=Path(parallel.__file__).parents[2], check=True
    )


def test_llvmlite_is_imported_lazily():
    script = "import sys, phasewaves.lattice.fronts; assert 'llvmlite' not in sys.modules"
    subprocess.run(
        [sys.executable, "-c", script], cwd=Path(parallel.__file__).parents[2], check=True
    )


def test_simulate_falls_back_to_numpy_if_jit_execution_fails(monkeypatch):
    def raise_os_error(*_):
        raise OSError("cannot allocate executable memory")

    monkeypatch.setattr(paper_model, "compile_step_function", raise_os_error)
    with pytest.warns(RuntimeWarning, match="compiler failed.*executable memory"):
        theta = simulate(Model(1), [0.5], [1]).theta[0, 0]
    assert np.tan(theta) == pytest.approx(np.tan(0.5) * np.exp(-2))
