"""Functions that change after a result was computed, or that differ from site to site."""

import math
import pickle
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import phasewaves as pw
from phasewaves import Model, ParameterError, System, periodic_orbit, simulate, solve_wave

FRONT_STATE = (1 + np.tanh(np.arange(60.0) - 20)) / 2
CHANGED_FUNCTION_PATTERN = r"parameter has changed.*lambda u, a=a:"


def compute_cubic(u, a=0.6):
    return u * (1 - u) * (u - a)


def make_nagumo_model(forcing, **options):
    return Model(1, coupling=np.positive, forcing=forcing, states=(0, 1), **options)


@pytest.fixture(scope="module")
def stale_results():
    """Results for a = 0.6, whose function now reads a = 0.6000001."""
    a = 0.6
    model = make_nagumo_model(lambda u: compute_cubic(u, a))
    wave = solve_wave(model)
    results = SimpleNamespace(
        wave=wave,
        forward=solve_wave(model, "forward", 201, 20),
        orbit=periodic_orbit(wave),
        run=simulate(model, FRONT_STATE, [0, 1], 0.1),
        sheet=simulate(model, [FRONT_STATE] * 70, [0, 1], 0.1),
    )
    a += 1e-7
    return results


@pytest.mark.parametrize(
    ("kinds", "operation"),
    [
        ("wave forward orbit", pw.floquet),
        ("wave forward orbit", pw.instability),
        ("wave forward orbit run", periodic_orbit),
        ("wave forward", pw.spectrum),
        ("wave forward", partial(pw.eigenvalues_near, target=0)),
        ("wave forward", partial(pw.spectrum_in_window, real=(-1, 1), height=1)),
        ("wave forward", partial(pw.evolve_cotravelling, times=[1])),
        ("wave forward", pw.Wave.jacobian),
        ("orbit", lambda orbit: orbit.profile()),
        ("run sheet", lambda run: run.resume(run.theta[-1], 1, 1)),
        ("run", lambda run: run.resume(run.theta[-1], 1, 1, tolerance=1e-8)),
    ],
)
def test_operations_reject_result_with_changed_functions(stale_results, kinds, operation):
    for kind in kinds.split():
        with pytest.raises(ParameterError, match=CHANGED_FUNCTION_PATTERN):
            operation(getattr(stale_results, kind))


def test_stale_result_is_valid_guess_and_keeps_profile(stale_results):
    model = make_nagumo_model(partial(compute_cubic, a=0.61))
    speed = solve_wave(model).speed
    assert solve_wave(model, guess=stale_results.wave).speed == pytest.approx(speed, abs=1e-10)
    assert periodic_orbit(stale_results.orbit, model=model).speed == pytest.approx(speed, abs=1e-10)
    assert stale_results.wave(0) == pytest.approx(0.5)


def test_bound_parameter_survives_pickling():
    waves = [solve_wave(make_nagumo_model(partial(compute_cubic, a=a))) for a in (0.6, 0.7)]
    assert pw.floquet(pickle.loads(pickle.dumps(waves[0]))).period == pytest.approx(7.161226)


def test_changed_derivative_stimulus_or_end_state_is_detected():
    a = 0.6
    amplitude = 0.1
    bias = 0
    wave = solve_wave(
        make_nagumo_model(
            compute_cubic, forcing_derivative=lambda u: -3 * u**2 + 2 * (1 + a) * u - a
        )
    )
    run = simulate(wave.model, FRONT_STATE, [1], 0.1, lambda j, t: amplitude * (t < 0.5))
    biased_model = make_nagumo_model(lambda u: compute_cubic(u) + bias)
    amplitude = 0.2
    run.check_current()  # ignores the stimulus, which a periodic orbit does not use
    with pytest.raises(ParameterError, match=CHANGED_FUNCTION_PATTERN):
        run.resume(FRONT_STATE, 0, 1)
    a = 0.7
    bias = 0.01
    with pytest.raises(ParameterError, match=CHANGED_FUNCTION_PATTERN):
        pw.spectrum(wave)
    with pytest.raises(ParameterError, match="no longer an equilibrium"):
        solve_wave(biased_model)


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize(("before", "after"), [(30, 0), (0, 30)])
def test_resume_detects_a_changed_brief_stimulus(before, after, dt):
    amplitude = before

    def apply_stimulus(j, t):
        return amplitude * (j < 10) if 5 <= t < 5.1 else 0 * j

    run = simulate(Model(1.5, 0.5), np.zeros(40), [4, 6, 10], dt, apply_stimulus)
    assert run.resume(run.theta[0], 4, 6) == pytest.approx(run.theta[2], abs=1e-6)
    amplitude = after
    with pytest.raises(ParameterError, match=CHANGED_FUNCTION_PATTERN):
        run.resume(run.theta[0], 4, 6)
    assert run.resume(run.theta[1], 6, 4) == pytest.approx(run.theta[2], abs=1e-6)


@pytest.mark.parametrize(("convert", "width"), [(lambda t: t, 1e-7), (float, 1e-4)])
def test_resume_detects_an_added_pulse(convert, width):
    onsets = [2.0]

    def apply_stimulus(j, t):
        return 1 / width if any(onset <= convert(t) < onset + width for onset in onsets) else 0

    run = simulate(Model(1.5, 0.5), np.zeros(5), [4, 10], stimulus=apply_stimulus)
    onsets.append(5.3137)
    with pytest.raises(ParameterError, match=CHANGED_FUNCTION_PATTERN):
        run.resume(run.theta[0], 4, 6)


def test_large_sheet_run_detects_changed_system_and_moved_stimulus():
    a = 0.6
    column = 40
    start = np.zeros((1, 70, 70))
    start[0, 33, 33] = 1
    system = System(
        lambda left, here, right: left + right - 2 * here + compute_cubic(here, a), (0, 0)
    )
    run = simulate(system, start, [0.1], 0.1, lambda i, j, t: (i == 9) * (j == column))
    column = 41
    with pytest.raises(ParameterError, match=CHANGED_FUNCTION_PATTERN):
        run.resume(start, 0, 0.1)
    a = 0.7
    with pytest.raises(ParameterError, match=CHANGED_FUNCTION_PATTERN):
        run.check_current()


@pytest.mark.filterwarnings("ignore:This run cannot be compiled")
def test_noisy_functions_are_rejected():
    rng = np.random.default_rng(0)
    for call in (
        partial(make_nagumo_model, lambda u: compute_cubic(u) + 1e-3 * rng.normal(size=u.shape)),
        partial(make_nagumo_model, lambda u: compute_cubic(u, rng.uniform(0.3, 0.4))),
        partial(System, lambda left, u, right: compute_cubic(u) + 1e-3 * rng.normal(), (0, 1)),
        partial(simulate, Model(1), FRONT_STATE, [1], 0.1, lambda j, t: 1e-9 * rng.normal()),
        partial(
            simulate,
            System(lambda _, u, __: compute_cubic(u) * rng.random(), (0, 1)),
            [FRONT_STATE],
            [1],
        ),
    ):
        with pytest.raises(ParameterError, match="noise is not supported"):
            call()


def wrap_with_reused_buffer(function):
    """Return a wrapper of ``function`` that writes every result to the same buffer."""
    buffer = np.empty(10**6)

    def call_with_buffer(x):
        return np.multiply(function(x), 1, out=buffer[: x.size].reshape(x.shape))

    return call_with_buffer


def compute_cubic_slope(u):
    return -3 * u**2 + 3.2 * u - 0.6


@pytest.mark.parametrize(
    "wrapper", [wrap_with_reused_buffer, lambda function: np.frompyfunc(function, 1, 1)]
)
@pytest.mark.parametrize("has_derivative", [False, True])
def test_functions_may_return_reused_buffers_or_object_arrays(wrapper, has_derivative):
    options = {"forcing_derivative": wrapper(compute_cubic_slope)} if has_derivative else {}
    model = Model(
        1, coupling=wrapper(lambda x: x), forcing=wrapper(compute_cubic), states=(0, 1), **options
    )
    wave = solve_wave(model)
    assert pw.floquet(wave).period == pytest.approx(7.161226)
    forcing = wrapper(compute_cubic)
    system = System(lambda left, u, right: left + right - 2 * u + forcing(u), (0, 1))
    expected = simulate(make_nagumo_model(compute_cubic), FRONT_STATE, [1]).theta[0]
    assert simulate(model, FRONT_STATE, [1]).theta[0] == pytest.approx(expected)
    assert simulate(system, [FRONT_STATE], [1]).theta[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "forcing",
    [
        lambda u: compute_cubic(u.astype(np.float32)),
        lambda u: compute_cubic(u).astype(np.float32).astype(float),
        lambda u: u * (1 - u) * (u.astype(np.float32) - 0.6),
        lambda u: -np.sin(2 * np.pi * u.astype(np.float32)),
    ],
)
def test_solvers_reject_float32_functions(forcing):
    with pytest.raises(ParameterError, match="float32"):
        solve_wave(make_nagumo_model(forcing))
    with pytest.raises(ParameterError, match="float32"):
        system = System(lambda left, u, right: 0.01 * (left + right - 2 * u) + forcing(u), (0, 1))
        periodic_orbit(simulate(system, [FRONT_STATE], [1]))


def test_functions_of_flat_arrays_run_on_a_sheet():
    def sum_harmonics(x):
        return np.sin(np.outer(x, [1, 2])) @ [1, 0.2]

    flat_array_model = Model(1, coupling=sum_harmonics, forcing=lambda u: -sum_harmonics(2 * u))
    elementwise_model = Model(
        1,
        coupling=lambda x: np.sin(x) + 0.2 * np.sin(2 * x),
        forcing=lambda u: -np.sin(2 * u) - 0.2 * np.sin(4 * u),
    )
    sheet = np.random.default_rng(0).random((5, 7))
    assert simulate(flat_array_model, sheet, [1]).theta == pytest.approx(
        simulate(elementwise_model, sheet, [1]).theta
    )


def compute_cubic_with_defect(u):
    values = compute_cubic(u)
    values[100:110] /= 2
    return values


NONLOCAL_PATTERN = "must be local and the same at each site"


@pytest.mark.parametrize(
    "forcing",
    [
        lambda u: compute_cubic(u, 0.3 + 0.2 * u.mean()),
        lambda u: compute_cubic(u, 0.3 + 0.1 * np.roll(u, 1)),
        lambda u: compute_cubic(u, np.linspace(0.3, 0.4, len(u))),
        compute_cubic_with_defect,
    ],
)
def test_wave_solvers_reject_nonlocal_forcing(forcing):
    model = make_nagumo_model(forcing)
    run = simulate(model, FRONT_STATE, [0, 1], 0.1)
    for call in (
        partial(solve_wave, model),
        partial(pw.planar_speed, model, (1, 1)),
        partial(pw.classify, model),
        partial(pw.standing_front, model),
        partial(pw.speed_curve, lambda _: model, [1]),
        partial(pw.depinning_point, lambda _: model, pinned=0, travelling=1),
        partial(periodic_orbit, run),
    ):
        with pytest.raises(ParameterError, match=f"forcing {NONLOCAL_PATTERN}"):
            call()


def test_second_neighbor_coupling_and_per_site_parameters_are_rejected(stale_results):
    def compute_rate(left, here, right):
        return left + right - 2.1 * here + 0.1 * np.roll(left, 1, axis=1) + compute_cubic(here)

    system = System(compute_rate, (0, 1))
    thresholds = np.full(60, 0.3)
    for call in (
        partial(periodic_orbit, simulate(system, [FRONT_STATE], [1], 0.1)),
        partial(periodic_orbit, stale_results.orbit, model=system),
        partial(make_nagumo_model, lambda u: compute_cubic(u) + u - u.mean() + np.ptp(u)),
        partial(make_nagumo_model, partial(compute_cubic, a=thresholds)),
        partial(System, lambda left, here, right: compute_cubic(here, thresholds), (0, 1)),
    ):
        with pytest.raises(ParameterError, match=NONLOCAL_PATTERN):
            call()


def test_arrays_with_masked_values_are_rejected():
    masked = np.ma.masked_greater(FRONT_STATE, 0.9)
    system = System(
        lambda left, here, right: np.ma.masked_inside(compute_cubic(here), 0.01, 1), (0, 1)
    )
    for call in (
        partial(simulate, Model(1), masked, [1]),
        partial(simulate, system, [masked], [1]),
        partial(simulate, system, [FRONT_STATE], [1]),
        partial(simulate, Model(1), FRONT_STATE, [1], stimulus=lambda j, t: masked),
        partial(make_nagumo_model, lambda u: compute_cubic(np.ma.masked_inside(u, 0.4, 0.6))),
        partial(Model, 1, np.ma.masked),
    ):
        with pytest.raises(ParameterError, match="masked"):
            call()
    unmasked_result = simulate(Model(1), np.ma.array(FRONT_STATE), [1]).theta
    np.testing.assert_array_equal(unmasked_result, simulate(Model(1), FRONT_STATE, [1]).theta)


@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        ({"k": FRONT_STATE}, r"array of shape \(60,\)"),
        ({"k": FRONT_STATE.tolist()}, "real number"),
        ({"k": 1, "states": FRONT_STATE}, "two different"),
        ({"k": 1, "forcing": lambda u: math.sin(u)}, "np.sin in place of math.sin"),
        ({"k": 1, "forcing": lambda u: u if u > 0 else 0}, "np.where in place of if"),
    ],
)
def test_model_errors_are_short_and_suggest_fix(arguments, pattern):
    with pytest.raises(ParameterError, match=pattern) as caught:
        Model(**arguments)
    assert len(str(caught.value)) < 250
