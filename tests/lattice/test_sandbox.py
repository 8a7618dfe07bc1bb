"""Ordinary Python compiles and is never stale; a long run that cannot be compiled says why."""

import enum
import itertools
import math
import operator
import random
import warnings
from collections import OrderedDict, UserDict, defaultdict, namedtuple
from functools import Placeholder, partial, reduce
from types import MappingProxyType

import numpy as np
import pytest

from phasewaves import Model, simulate
from phasewaves.lattice import solver
from phasewaves.lattice.compiler.nodes import UntraceableError
from phasewaves.lattice.compiler.sandbox import Sandbox
from phasewaves.lattice.compiler.tracing import evaluate_trace, trace_model_functions

POINTS = np.linspace(0, 1, 7)
Kind = enum.Enum("Kind", {"LOW": 0.3, "HIGH": 0.6})
Order = enum.IntEnum("Order", "FIRST SECOND")
Name = enum.StrEnum("Name", "A B")
Pair = namedtuple("Pair", "a b")


class Parameters(dict):
    pass


class NoisyParameters(dict):
    def __getitem__(self, key):
        return random.random() < 1e-9


class DoublingFloat(float):
    def __rmul__(self, other):
        return 2 * other


class Shift:
    a = 0.3

    def __call__(self, u):
        return u - self.a


class ScaledShift(Shift):
    a = 0.4

    def __call__(self, u):
        return super().a * super().__call__(u)


def select_by_pattern(settings, u):
    match settings:
        case {"a": a}:
            return u - a
        case Kind.LOW:
            return u - 0.1
        case [a, b]:
            return b * u - a
    return u


def match_class_pattern(u):
    match u:
        case float():
            return 0
    return u


def make_model(function):
    return Model(
        1, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * function(u), states=(0, 1)
    )


def assert_trace_matches(model):
    (actual,) = evaluate_trace(trace_model_functions(model, None, (7,))["forcing"], POINTS)
    np.testing.assert_allclose(actual, model.f(POINTS), 1e-14)


@pytest.mark.parametrize(
    "mapping_type",
    [frozendict, MappingProxyType, OrderedDict, Parameters, partial(defaultdict, int)],
)
def test_mappings_are_traced(mapping_type):
    parameters = mapping_type({"a": 0.3})
    assert_trace_matches(make_model(lambda u: u - parameters["a"] * parameters.get("b", 2)))
    assert_trace_matches(make_model(partial(select_by_pattern, parameters)))


@pytest.mark.parametrize(
    "function",
    [
        partial(np.subtract, Placeholder, 0.3),
        lambda u: u - Kind.LOW.value,
        lambda u, table={Kind.LOW: 0.2}: u - table[Kind.LOW] * (Kind.LOW != Kind.HIGH),
        lambda u: u**Order.SECOND - 0.1 * Order.FIRST.value,
        lambda u, table={"a": 0.2}: u - table[Name.A],
        *(partial(select_by_pattern, value) for value in (*Kind, Pair(0.3, 2), [0.3, 2], "ab")),
        ScaledShift(),
        np.polynomial.Polynomial([-0.3, 1, 2]),
        np.polynomial.Chebyshev([-0.3, 1, 2, 1], domain=[0, 3]),
        lambda u: np.polynomial.Polynomial([-0.3, 1])(u),
        lambda u: np.polynomial.legendre.legval(u, [1, 2, 3]),
        lambda u: math.prod(u - root for root in (0.3, 2)),
        lambda u: reduce(operator.mul, itertools.chain([u - 0.3], [2, u])),
        lambda u: np.clip(u - 0.3, min=0) + np.clip(u, max=0.5),
    ],
)
def test_common_idioms_are_traced(function):
    assert_trace_matches(make_model(function))


@pytest.mark.parametrize(
    "function",
    [
        partial(lambda table, u: u - table["a"], NoisyParameters(a=1)),
        partial(lambda table, u: u - table["a"], MappingProxyType(NoisyParameters(a=1))),
        lambda u, table=defaultdict(random.random): u - table["a"],
        lambda u, table=UserDict(a=random.random): u - table["a"](),
        partial(lambda counter, u: u - next(counter), itertools.count()),
        partial(lambda factor, u: u * factor, DoublingFloat(1)),
        match_class_pattern,
    ],
)
def test_sandbox_rejects_impure_objects_and_type_tests(function):
    with pytest.raises((UntraceableError, KeyError, TypeError)):
        Sandbox()(function)(0.5)


def test_sandbox_detects_reordering_of_an_ordered_dict():
    table = OrderedDict(a=1, b=2)
    sandbox = Sandbox()
    sandbox(lambda: table.move_to_end("a"))()
    assert list(table) == ["a", "b"]
    with pytest.raises(UntraceableError, match="mutates"):
        sandbox.require_unmodified()


def test_trace_reads_current_values_through_a_mapping_proxy_and_a_series():
    parameters = {"a": 0.3}
    view = MappingProxyType(parameters)
    series = np.polynomial.Polynomial([0.0, 1.0])
    model = make_model(lambda u: series(u) - view["a"])
    assert_trace_matches(model)
    parameters["a"] = 0.4
    series.coef[1] = 2
    assert_trace_matches(model)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda u: u - np.mean(u), "the function mean"),
        (lambda u: np.logaddexp(u, 0) - 1, "the ufunc logaddexp"),
        (lambda u: u - u.max(), "the array attribute max"),
    ],
)
def test_only_a_long_fallback_warns_with_the_reason_and_the_line(monkeypatch, function, reason):
    model = make_model(function)
    monkeypatch.setattr(solver, "MIN_STEPS_TO_WARN", 300)
    with warnings.catch_warnings(action="error"):
        simulate(model, POINTS, [2.5], 0.01)
    with pytest.warns(RuntimeWarning) as records:
        simulate(model, POINTS, [3.5], 0.01)
    (record,) = records
    line_number = function.__code__.co_firstlineno
    assert f"{reason} is not supported, at line {line_number} of {__file__}" in str(record.message)
    assert record.filename == __file__
