"""Detection of brief stimulus pulses, checked against their exact integrals."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal, special
from scipy.interpolate import interp1d

from phasewaves import Model, ParameterError, System, simulate
from phasewaves.lattice import discontinuities, intervals

ACCUMULATOR_SYSTEM = System(lambda left, here, right: 0 * here, (0, 0))  # integrates the stimulus
PULSE_WIDTH = 1e-7
PULSE_HEIGHTS = np.array([1.0, 2, 3])


def apply_pulse_with_branch(j, t):
    values = np.zeros(j.shape)
    try:
        if 7.3 <= t < 7.3 + PULSE_WIDTH:
            values[:] = PULSE_HEIGHTS[j]
    except Exception:
        pass
    return values


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-8}])
@pytest.mark.parametrize(
    ("stimulus", "expected_area"),
    [
        (lambda j, t: (t >= 7.3) * (t < 7.3 + PULSE_WIDTH), 1),
        (lambda j, t: t < PULSE_WIDTH, 1),
        (apply_pulse_with_branch, 1),
        (lambda j, t: np.maximum(0, 1 - np.abs(t - np.array([2.1, 7.3])) / PULSE_WIDTH).sum(), 2),
        (lambda j, t: np.where(abs(t - 7.3) < PULSE_WIDTH, np.cos(j), 0), 2),
        (lambda j, t: np.heaviside(t - 7.3, 1) - np.heaviside(t - 7.3 - PULSE_WIDTH, 1), 1),
        (lambda j, t: (t + 1) % 3 < PULSE_WIDTH, 3),
        (lambda j, t: (t + 0.5) / 4 - math.floor((t + 0.5) / 4) < PULSE_WIDTH, 8),
        (lambda j, t: abs(j - 2 * t + 5) < PULSE_WIDTH, 1),
        (lambda j, t: (j + 4 - t) ** 2 < PULSE_WIDTH**2, 2),
        (lambda j, t: np.isclose(t, j + 7.3, rtol=0, atol=PULSE_WIDTH), 2),
        (lambda j, t: abs(t - np.array([2.1, 7.3])).min() < PULSE_WIDTH, 4),
        (lambda j, t: abs(t / 4 + 0.1 - round(t / 4 + 0.1)) < PULSE_WIDTH, 16),
        (lambda j, t: np.float_power(t - 7.3, 2) < PULSE_WIDTH**2, 2),
        (lambda j, t: np.reciprocal(t - 7.3) > 1 / PULSE_WIDTH, 1),
        (lambda j, t: np.sin(t) > math.cos(1e-4), 4e-4 / PULSE_WIDTH),
        (lambda j, t: np.exp(-(((t - 7.3) / PULSE_WIDTH) ** 2)), math.sqrt(math.pi)),
        (lambda j, t: np.interp(t, 7.3 + PULSE_WIDTH * np.arange(3), [0, 1, 0]), 1),
    ],
)
def test_simulate_integrates_brief_pulse_to_its_area(stimulus, expected_area, options):
    def apply_scaled_stimulus(j, t):
        return stimulus(j, t) / PULSE_WIDTH

    run = simulate(ACCUMULATOR_SYSTEM, [[0, 0, 1]], [10], stimulus=apply_scaled_stimulus, **options)
    assert run.theta[0, 0, 0] == pytest.approx(expected_area, rel=1e-6)


def test_resume_applies_original_pulse_after_parameter_change():
    onset = 7.3137

    def apply_pulse(j, t):
        return 3000 * (j < 10) * (onset <= t) * (t < onset + 0.001)

    start = np.zeros(40)
    run = simulate(Model(1.5, 0.5), start, [20], stimulus=apply_pulse)
    assert run.theta[0, 0] == pytest.approx(3.118398, abs=1e-6)
    short_run = simulate(Model(1.5, 0.5), start, [5], stimulus=apply_pulse)
    assert short_run.resume(start, 5, 15) == pytest.approx(run.theta[0], abs=1e-8)
    onset = 2
    assert run.resume(start, 0, 20) == pytest.approx(run.theta[0], abs=1e-8)


def test_find_discontinuities_finds_none_if_smooth_and_few_if_inconclusive():
    search = discontinuities.find_discontinuities(
        lambda j, t: np.exp(-((j - t) ** 2)) * np.sin(9 * t), (9,), 0, 50
    )
    assert search == ([], True, False)
    assert (
        len(discontinuities.find_discontinuities(lambda j, t: t - t == 0, (9,), 0, 50).times) < 1000
    )


def test_find_discontinuities_raises_above_count_limit():
    with pytest.raises(ParameterError, match="too often"):
        discontinuities.find_discontinuities(lambda j, t: np.floor(1e13 * t), (9,), 1, 50)


PULSE_ONSET = 5.3137
SAMPLED_WIDTH = 1e-4
TRIANGLE_PULSE = interp1d(
    PULSE_ONSET + SAMPLED_WIDTH * np.arange(3), [0, 1, 0], bounds_error=False, fill_value=0
)
PARABOLA_COEFFICIENTS = [-1, 2 * PULSE_ONSET, (50 * SAMPLED_WIDTH) ** 2 / 1e4 - PULSE_ONSET**2]


@pytest.mark.parametrize(
    ("pulse_shape", "area"),
    [
        (
            lambda t: np.searchsorted([PULSE_ONSET, PULSE_ONSET + SAMPLED_WIDTH], t) == 1,
            SAMPLED_WIDTH,
        ),
        (lambda t: math.cos((t - PULSE_ONSET) / 4) > math.cos(1e-3 / 8), 1e-3),
        (lambda t: PULSE_ONSET < float(t) < PULSE_ONSET + SAMPLED_WIDTH, SAMPLED_WIDTH),
        (
            lambda t: np.maximum(0, 1 - np.abs(t - np.array([PULSE_ONSET])) / SAMPLED_WIDTH).sum(),
            SAMPLED_WIDTH,
        ),
        (lambda t: np.polyval(PARABOLA_COEFFICIENTS, t) > 0, SAMPLED_WIDTH),
        (lambda t: np.sinc((t - PULSE_ONSET) / SAMPLED_WIDTH) > 0.5, 1.2067091 * SAMPLED_WIDTH),
        (
            lambda t: (1 + signal.square((t - PULSE_ONSET) * np.pi / 10, SAMPLED_WIDTH / 20)) / 2,
            SAMPLED_WIDTH,
        ),
        (TRIANGLE_PULSE, SAMPLED_WIDTH),
        (
            lambda t: (
                np.tanh((t - PULSE_ONSET) / 1e-5)
                - np.tanh((t - PULSE_ONSET - SAMPLED_WIDTH) / 1e-5)
            ),
            2 * SAMPLED_WIDTH,
        ),
    ],
)
def test_pulse_without_comparison_on_intervals_is_sampled(pulse_shape, area):
    def apply_stimulus(j, t):
        return 3 / area * (j < 10) * pulse_shape(t)

    run = simulate(Model(1.5, 0.5), np.zeros(40), [12], stimulus=apply_stimulus)
    assert run.theta[0, 0] == pytest.approx(3.1413, abs=1e-4)


@pytest.mark.parametrize("shape", [(1, 3), (1, 3, 2)])
def test_small_pulse_on_smooth_stimulus_is_sampled(shape):
    def apply_stimulus(*arguments):
        t = arguments[-1]
        return np.cos(t) + 0.1 * TRIANGLE_PULSE(t) + 0.1 * TRIANGLE_PULSE(t + 1e-3)

    run = simulate(ACCUMULATOR_SYSTEM, np.ones(shape), [12], stimulus=apply_stimulus)
    assert run.theta[0] == pytest.approx(1 + np.sin(12) + 0.2 * SAMPLED_WIDTH, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}])
def test_compiled_run_finds_its_original_pulse_when_resumed_past_its_end(options):
    onset = 7.3

    def apply_stimulus(j, t):
        return (t % 20 >= onset) * (t % 20 < onset + PULSE_WIDTH) / PULSE_WIDTH

    run = simulate(ACCUMULATOR_SYSTEM, [[0, 0, 1]], [5], stimulus=apply_stimulus, **options)
    assert run._solver.is_compiled
    onset = 8
    assert run.resume([[0, 0, 1]], 5, 5, tolerance=1e-10)[0, 0] == pytest.approx(1, rel=1e-6)


LEAF_OPERANDS = ["t", "t", "t", "j", "(t - j)", "0.5", "-2", "3"]
UNARY_FUNCTIONS = """sin cos tan exp tanh cosh sqrt log abs square reciprocal floor rint sign arctan
arccos sinc i0 sum max mean ptp cumsum asarray sort"""
BINARY_FUNCTIONS = "maximum minimum hypot fmod heaviside arctan2 copysign isclose add.outer"
EXPRESSION_TEMPLATES = [
    *(f"({{}} {symbol} {{}})" for symbol in ("+", "-", "*", "/", "%", "//", "**", "<", "==")),
    *(f"np.{name}({{}})" for name in UNARY_FUNCTIONS.split()),
    *(f"np.{name}({{}}, {{}})" for name in BINARY_FUNCTIONS.split()),
    *(f"{name}({{}})" for name in ("float", "int", "round", "math.cos", "math.ceil", "special.j0")),
    *("np.where({}, {}, {})", "np.clip({}, {}, {})", "({} if {} else {})", "max({}, {})"),
    *("np.interp({}, [0, 1, 2], [1, -2, 3])", "np.interp({}, [0, 1], [0, 1], period=2)"),
    *("np.polyval([1, 0, -2], {})", "np.searchsorted([0.5, 1], {})"),
]


def apply_templates(operands):
    return st.builds(
        str.format, st.sampled_from(EXPRESSION_TEMPLATES), operands, operands, operands
    )


@np.errstate(all="ignore")
def test_interval_bounds_enclose_every_value():
    verified_expressions = []

    @settings(max_examples=800, derandomize=True, database=None, deadline=None)
    @given(
        apply_templates(
            st.recursive(st.sampled_from(LEAF_OPERANDS), apply_templates, max_leaves=4)
        ),
        st.integers(-40, 40).map(lambda tenths: tenths / 10),
        st.sampled_from([0.01, 0.5, 2, 7]),
    )
    @example("np.fmod(0.5, t)", -0.6, 2)
    def check_enclosure(expression, low, width):
        scope = {"np": np, "math": math, "special": special}
        function = partial(eval(f"lambda j, t: {expression}", scope), np.arange(3))
        analysis = intervals.IntervalAnalysis((3,))
        try:
            bounds = function(intervals.Interval(*np.array([low, low + width]), analysis))
            values = np.array([function(t) for t in np.linspace(low, low + width, 41)], float)
        except intervals.PossibleDiscontinuityError, Exception:
            return
        if analysis.is_bounded:
            is_interval = isinstance(bounds, intervals.Interval)
            lower = bounds.low if is_interval else bounds
            upper = bounds.high if is_interval else bounds
            tolerance = 1e-9 * (1 + np.abs(values))
            assert not np.any((values + tolerance < lower) | (values - tolerance > upper))
            verified_expressions.append(expression)

    check_enclosure()
    assert len(verified_expressions) > 100
