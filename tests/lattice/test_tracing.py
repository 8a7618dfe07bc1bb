"""Tracing either reproduces a function or raises, for examples and for generated functions."""

import contextlib
import enum
import itertools
import random
import time
from collections import namedtuple
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import interp1d

from phasewaves import Model, System, simulate
from phasewaves.lattice.compiler.tracing import evaluate_trace, trace_model_functions
from phasewaves.lattice.equations import bind_stimulus

NAGUMO_MODEL = Model(
    1, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - 0.3), states=(0, 1)
)
SITE_COUNT = 23
SAMPLE_TIMES = [0.0, 0.3, 1.0, 1.5, 2.0, 2.7, 10.25, 10.75]
INTERPOLATED_SIGNAL = interp1d([10, 10.5, 11], [0, 3, 0])


def evaluate_and_broadcast(trace, inputs, shape):
    return np.array([np.broadcast_to(output, shape) for output in evaluate_trace(trace, *inputs)])


def is_traceable(stimulus, lattice_shape=(SITE_COUNT,)):
    """Return True if ``stimulus`` can be traced, and then assert that the trace matches it."""
    try:
        trace = trace_model_functions(NAGUMO_MODEL, stimulus, lattice_shape)["stimulus"]
    except Exception:
        return False
    indices = np.indices(lattice_shape, sparse=True)
    bound_stimulus = bind_stimulus(NAGUMO_MODEL, stimulus, np.zeros(lattice_shape))
    with np.errstate(all="ignore"):
        for t in SAMPLE_TIMES:
            with contextlib.suppress(ValueError):  # the stimulus itself fails at this time
                expected = bound_stimulus(t)
                np.testing.assert_allclose(
                    evaluate_and_broadcast(trace, [*indices, t], lattice_shape)[0],
                    expected,
                    1e-12,
                    1e-9,
                )
    return True


def evaluate_signal_or_zero(j, t):
    try:
        return INTERPOLATED_SIGNAL(t) * (j < 10)
    except ValueError:
        return 0


def assign_to_site_slice(j, t):
    s = 0.0 * np.asarray(j)
    s[5:12] = 2 * (t > 10) * (t < 11)
    return s


@pytest.mark.parametrize("stimulus", [evaluate_signal_or_zero, assign_to_site_slice])
def test_simulate_applies_a_stimulus_that_is_active_between_sample_times(stimulus):
    final_state = simulate(NAGUMO_MODEL, np.zeros(60), [20], 0.02, stimulus).theta[0]
    assert final_state[7] > 0.8


def make_marked_array(array, index):
    array = 0.0 * array
    array[index] = 0.3
    return array


def evaluate_with_suppressed_errors(j, t):
    with contextlib.suppress(Exception):
        return float(t > 10)
    return 0


def make_counting_stimulus():
    call_count = 0

    def count_calls(j, t):
        nonlocal call_count
        call_count += 1
        return call_count > 1000

    return count_calls


def count_calls_in_list(j, t, calls=[0]):  # noqa: B006
    calls[0] += 1
    return calls[0] > 1000


def count_calls_in_array(j, t, calls=np.zeros(1)):  # noqa: B008
    calls += 1
    return calls[0] > 1000


def sample_with_local_import(j, t):
    from numpy.random import random

    return random() < 1e-9


class StatefulStimulus:
    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.call_count = 0
        self._value = 0.5

    @property
    def is_rare_event(self):
        return self.rng.random() < 1e-9

    def count_calls(self, j, t):
        self.call_count += 1
        return self.call_count > 1000

    def __call__(self, j, t):
        return self._value * np.sin(j - t)


STATEFUL_STIMULUS = StatefulStimulus()
CALL_COUNTER = itertools.count()
RARE_EVENT_UFUNC = np.frompyfunc(lambda _: random.random() < 1e-9, 1, 1)


@pytest.mark.parametrize(
    "stimulus",
    [
        *(
            evaluate_signal_or_zero,
            assign_to_site_slice,
            evaluate_with_suppressed_errors,
            sample_with_local_import,
        ),
        *(
            make_counting_stimulus(),
            count_calls_in_list,
            count_calls_in_array,
            STATEFUL_STIMULUS.count_calls,
        ),
        lambda j, t: STATEFUL_STIMULUS.is_rare_event,
        lambda j, t: STATEFUL_STIMULUS.rng.random() < 1e-9,
        lambda j, t: np.random.poisson(1e-9),
        lambda j, t: random.random() < 1e-9,
        lambda j, t: RARE_EVENT_UFUNC(0),
        lambda j, t: time.time() < 0,
        lambda j, t: next(CALL_COUNTER) > 1000,
        lambda j, t: isinstance(t, float) * 1.0,
        lambda j, t: hasattr(j, "strides") * 1.0,
        lambda j, t: np.isscalar(t) * 1.0,
        lambda j, t: np.array_equal([t], [1.5]) * 1.0,
        lambda j, t: f"{t}" == "1.5",
        lambda j, t: j == len(j) // 2,
        lambda j, t: j / np.asarray(j).size,
        lambda j, t: np.arange(SITE_COUNT) * t,
        lambda j, t: make_marked_array(j, (..., slice(3))),
        lambda j, t: make_marked_array(j, [0, -1]),
        lambda j, t: np.sum(j * t),
        lambda j, t: np.sin(j > t),  # in half precision
        lambda j, t: np.float32(0.1) * t,
        lambda j, t: (j * t).astype(int),
        lambda j, t: j**30 % 7,
        lambda j, t: 10 // j,
        lambda j, t: abs((t - 2) ** 0.5),
    ],
)
def test_tracing_rejects_unsupported_stimuli(stimulus):
    assert not is_traceable(stimulus)


def test_tracing_does_not_mutate_user_objects():
    stimulus = StatefulStimulus()
    assert not is_traceable(stimulus.count_calls)
    assert not is_traceable(lambda j, t: stimulus.is_rare_event)
    assert (stimulus.call_count, stimulus.rng.random()) == (0, StatefulStimulus().rng.random())


@dataclass(frozen=True, slots=True)
class Pulse:
    height: float

    @property
    def half_height(self):
        return self.height / 2

    @staticmethod
    def compute_gaussian(x):
        return np.exp(-(x**2))

    @classmethod
    def compute_moving_gaussian(cls, j, t):
        return cls.compute_gaussian(j - t)

    def evaluate_stimulus(self, j, t):
        return self.half_height * self.compute_moving_gaussian(j, t)


PULSE_GEOMETRY = namedtuple("Geometry", "center width")(3, 2.0)
PULSE_SETTINGS = {"heights": [1, 2.5]}
Side = enum.Enum("Side", "LEFT RIGHT")


def update_through_view(j, t):
    s = np.zeros_like(j, dtype=float)
    view = np.asarray(s)
    original_t = t
    t -= 1
    with np.errstate(divide="ignore"):
        view += original_t * t
    return s


@pytest.mark.parametrize(
    "stimulus",
    [
        *(STATEFUL_STIMULUS, Pulse(3.0).evaluate_stimulus, update_through_view),
        partial(lambda j, t, *, side: j * (side is Side.LEFT), side=Side.LEFT),
        lambda j, t: (
            (j - PULSE_GEOMETRY.center) / PULSE_GEOMETRY[1]
            + sum(h * t for h in PULSE_SETTINGS["heights"])
        ),
        lambda j, t: np.full_like(j, 0.9) + np.full_like(j * t, 0.9),
        lambda j, t: (t > 0.2) * (t < 2) + (t > 1) * (t < 11),
        lambda j, t: (j > 2) + (j > t),
        lambda j, t: np.arctan2(-(j - 5), -1),
        lambda j, t: (-1) ** j * 2.0**-t + (j - 9) % 4 + (j - 9) // -4,
    ],
)
def test_tracing_supports_common_python_idioms(stimulus):
    assert is_traceable(stimulus)


ATOM_SOURCES = ["a", "b", "a", "b", "j", "t", "j", "t", "2", "3", "-1", "0.5", "0.9", "True"]
EXPRESSION_TEMPLATES = [
    *(f"({{}} {operator} {{}})" for operator in "+ - * + - * / % // < >= == != & | ^".split()),  # noqa: SIM905
    *(f"np.{name}({{}})" for name in ("sin", "tanh", "sign", "floor", "square", "logical_not")),
    *(f"np.{name}({{}})" for name in ("asarray", "array", "zeros_like", "ones_like", "isscalar")),
    *(f"np.{name}({{}}, {{}})" for name in ("maximum", "arctan2", "heaviside", "full_like", "add")),
    *(f"np.asarray({{}}, {dtype})" for dtype in ("float", "int", "bool", "np.float32")),
    *("(-{})", "abs({})", "({} ** 2)", "({} ** 3)", "(~np.asarray({}))", "({} > 1)", "({} < 2)"),
    *("np.where({}, {}, {})", "np.clip({}, {}, 4)", "np.select([{} > 1], [{}], {})"),
    *("np.interp({}, [0, 1, 9], [1, -2, 3])", "np.polyval([1, 0, 2], {})"),
    *("np.sum([{0}, {0}], axis=0)", "np.array([{0}, -1 * {0}])[1]", "np.dot([1, 2], [{0}, {0}])"),
    *("np.mean({})", "np.roll({}, 1)", "np.size({})", "max({}, 1)"),
]
STATEMENT_TEMPLATES = [
    *("a = {}", "b = {}", "b = a", "b = np.asarray(a)", "b = a[...]", "b = np.copy(a)"),
    *("a += {}", "b *= {}", "t -= 1", "a[...] = {}", "b[:] = {}", "np.add(a, {}, out=a)"),
    *("a = {}", "b = {}", "a[5:12] = {}", "b[j > 3] = 1", "state[0] += 1; a = a + state[0] // 4"),
    "try:\n        a = a + float(t)\n    except Exception:\n        pass",
    "b = b + (rng.random() < 0.3)",
]


def format_templates(templates, operands):
    return st.builds(str.format, st.sampled_from(templates), operands, operands, operands)


EXPRESSION_STRATEGY = st.recursive(
    st.sampled_from(ATOM_SOURCES), partial(format_templates, EXPRESSION_TEMPLATES), max_leaves=9
)
INITIAL_VALUE_STRATEGY = st.sampled_from(["0.5 * j", "j + 0", "j > 4", "j - t", "t"])


@st.composite
def generate_source(draw):
    """Return the source of a function of j and t."""
    statements = st.builds(str.format, st.sampled_from(STATEMENT_TEMPLATES), EXPRESSION_STRATEGY)
    lines = [
        "def stimulus(j, t):",
        f"a, b = {draw(INITIAL_VALUE_STRATEGY)}, {draw(INITIAL_VALUE_STRATEGY)}",
        *draw(st.lists(statements, max_size=3)),
        f"return a + 2 * b + {draw(EXPRESSION_STRATEGY)}",
    ]
    return "\n    ".join(lines)


def test_tracing_matches_or_rejects_generated_functions():
    outcomes = []

    @settings(max_examples=600, derandomize=True, database=None, deadline=None)
    @given(generate_source())
    def check_trace(source):
        namespace = {"np": np, "state": [0], "rng": np.random.default_rng(0)}
        exec(source, namespace)
        outcomes.append(is_traceable(namespace["stimulus"]))

    check_trace()
    assert 0.1 < np.mean(outcomes) < 0.9  # both outcomes are exercised


MODULE_SOURCE = """
lazy import math
lazy import math.integer
lazy import missing_module
lazy import numpy as np
lazy from functools import Placeholder, partial
lazy from math import factorial
lazy from scipy import special
lazy from scipy.special import erfc

PARAMETERS = frozendict(gain=2.0)
DEFAULT = sentinel("DEFAULT")

def make_annotated():
    if DEFAULT is None:
        Unbound = float

    def outer(x):
        def inner[T](y: Unbound | T) -> missing_module.Array:
            return 2 * y

        return inner(x)

    global annotated
    annotated = outer

make_annotated()

def stimulus(j: Undefined, t: float):
    return j * {}
"""


@pytest.mark.parametrize(
    "expression",
    [
        "math.factorial(3)",
        "math.comb(4, 2) * math.gcd(6, 9) * math.isqrt(10) * math.lcm(2, 3) * math.perm(3)",
        "math.integer.comb(4, 2)",
        "factorial(3)",
        "special.erf(t)",
        "erfc(t)",
        "PARAMETERS['gain']",
        "np.clip(t, **frozendict(a_min=0, a_max=1))",
        "partial(np.subtract, Placeholder, 3)(t)",
        "(missing_module.gain if DEFAULT is None else 2)",
        "annotated(t)",
    ],
)
def test_python_315_features_are_traced(expression):
    namespace = {}
    exec(MODULE_SOURCE.format(expression), namespace)
    namespace["stimulus"](np.arange(3), 0.0)  # as simulate does first; this resolves lazy imports
    assert is_traceable(namespace["stimulus"])


def test_tracing_distinguishes_site_axes_from_the_component_axis():
    def compute_swapped_rates(left, here, right):
        rates = here[::-1].copy()
        rates[0], rates[1] = rates[1], rates[0] * right[1]  # the views alias each other
        return np.vstack([rates[1], np.array([[1, 2]]) @ left]) + here.sum(axis=0)

    system = System(compute_swapped_rates, np.zeros((2, 2)))
    rate_arguments = np.random.default_rng(0).random((3, 2, 5))
    actual = evaluate_and_broadcast(
        trace_model_functions(system, None, (5,))["rate"], rate_arguments.reshape(6, 5), (5,)
    )
    np.testing.assert_allclose(actual, system.rates(*rate_arguments), 1e-14)
    assert is_traceable(lambda i, j, t: np.arctan2(-(i - 2), j - 3) * t, (9, 4))
    for stimulus in (
        lambda i, j, t: i == len(i) // 2,
        lambda i, j, t: (i + j)[0],
        lambda i, j, t: np.array([[1], [2]]) * j,
        lambda i, j, t: np.vstack([j, 2 * j]),
    ):
        assert not is_traceable(stimulus, (2, 4))
