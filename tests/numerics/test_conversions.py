"""No value is truncated to an integer by np.vectorize, and no units are discarded."""

import numpy as np
import pytest

from phasewaves import (
    Model,
    ParameterError,
    System,
    background_spectrum,
    eigenvalues_near,
    evolve_cotravelling,
    simulate,
    solve_wave,
    speed_curve,
    sweep_speeds,
)
from phasewaves.lattice.equations import rhs
from phasewaves.lattice.fronts import level_positions
from phasewaves.lattice.simulation import rk4
from phasewaves.lattice.standing import chain_jacobian, growth_rate
from phasewaves.numerics.functions import evaluate_on_copy
from phasewaves.numerics.validate import require_finite_array


def compute_scalar_ignition(u):
    return 0 if u < 0.25 else (u - 0.25) * (1 - u)


def compute_array_ignition(u):
    return np.where(u < 0.25, 0, (u - 0.25) * (1 - u))


def make_model(forcing):
    return Model(1, coupling=lambda x: x, forcing=forcing, states=(0, 1))


def make_system(forcing):
    return System(lambda left, here, right: left - 2 * here + right + forcing(here), (0, 1))


VECTORIZED_FORCINGS = {
    "direct": np.vectorize(compute_scalar_ignition),
    "inside a float expression": lambda u: (np.vectorize(compute_scalar_ignition)(u) + u) - u,
    "bool": np.vectorize(lambda u: u >= 0.25 and compute_scalar_ignition(u)),
    "float32": np.vectorize(lambda u: compute_scalar_ignition(u) or np.float32(0)),
    "cached": np.vectorize(compute_scalar_ignition, cache=True),
    "signature": np.vectorize(compute_scalar_ignition, signature="()->()"),
    "two outputs": lambda u: np.vectorize(lambda v: (0.5, compute_scalar_ignition(v)))(u)[1],
    "excluded": lambda u: np.vectorize(lambda v, by: by[0](v), excluded={"by"})(
        u, by=[compute_scalar_ignition]
    ),
}
FRONT_PROFILE = np.linspace(0, 1, 12)


@pytest.mark.parametrize("name", VECTORIZED_FORCINGS)
def test_vectorized_forcing_is_not_truncated(name):
    values = make_model(VECTORIZED_FORCINGS[name]).f(FRONT_PROFILE)
    assert values == pytest.approx(compute_array_ignition(FRONT_PROFILE), abs=1e-15)


def test_vectorized_forcing_gives_the_wave_speed():
    assert solve_wave(make_model(np.vectorize(compute_scalar_ignition))).speed == pytest.approx(
        -0.570, abs=5e-4
    )


@pytest.mark.parametrize(
    ("make_lattice", "start"), [(make_model, FRONT_PROFILE), (make_system, [FRONT_PROFILE])]
)
def test_vectorized_rate_is_not_truncated_in_simulate(make_lattice, start):
    actual, expected = (
        simulate(make_lattice(forcing), start, [1], dt=0.05).theta
        for forcing in (VECTORIZED_FORCINGS["inside a float expression"], compute_array_ignition)
    )
    assert actual == pytest.approx(expected, abs=1e-12)


def test_vectorized_stimulus_is_not_truncated():
    actual, expected = (
        simulate(Model(1.5, 0.5), np.zeros(6), [1], 0.05, stimulus).theta
        for stimulus in (np.vectorize(lambda j, t: 0.4 if j else 0), lambda j, t: 0.4 * (j > 0))
    )
    assert actual == pytest.approx(expected, abs=1e-12)


def test_vectorized_indices_masks_and_explicit_otypes_keep_their_dtype():
    def compute_values(u):
        index = np.vectorize(lambda v: int(v > 0.5))(u)
        mask = np.vectorize(lambda v: v > 0.5)(u)
        return np.array([10, 20])[index] + ~mask + np.vectorize(lambda v: v, otypes=[int])(u)

    assert evaluate_on_copy(compute_values, [0.2, 1.7]).tolist() == [11, 21]


def test_vectorize_is_unchanged_outside_the_package():
    assert np.vectorize(compute_scalar_ignition)(FRONT_PROFILE).tolist() == [0] * FRONT_PROFILE.size


class Quantity:
    """The part of pint's Quantity that matters here: conversion to an array discards the units."""

    def __init__(self, magnitude, units="degree"):
        self.magnitude = magnitude
        self.units = units

    def __array__(self, dtype=None, copy=None):
        return np.array(self.magnitude, dtype)


def test_quantities_with_units_are_rejected():
    model = Model(1.5, 0.5)
    custom_model = make_model(compute_array_ignition)
    wave = solve_wave(model, "forward", 201, 10)
    quantity = Quantity([0, 30])
    for function, *arguments in [
        (sweep_speeds, quantity, [1.5]),
        (sweep_speeds, [Quantity(30)], [1.5]),
        (speed_curve, Model, quantity),
        (simulate, model, quantity, [1]),
        (simulate, model, [[0, 0], quantity], [1]),
        (simulate, model, [0, 0], quantity),
        (simulate, model, [0, 0], [1], 0.1, lambda j, t: quantity),
        (background_spectrum, model, 0.5, quantity),
        (Model, 1, 0, None, None, quantity),
        (System, lambda left, here, right: 0 * here, quantity),
        (make_model, lambda u: Quantity(compute_array_ignition(u))),
        (custom_model.H, quantity),
        (custom_model.f, quantity),
        (custom_model.dH, quantity),
        (custom_model.df, quantity),
        (chain_jacobian, model, quantity),
        (growth_rate, model, quantity),
        (rhs, model, quantity),
        (level_positions, quantity, 1),
        (rk4, np.sin, quantity, [1], 0.1),
        (wave, quantity),
        (eigenvalues_near, wave, Quantity(1)),
        (evolve_cotravelling, wave, [1], Quantity(wave.phi)),
    ]:
        with pytest.raises(ParameterError, match="has units of degree"):
            function(*arguments)


@pytest.mark.parametrize("units", ["radian", "dimensionless"])
def test_arrays_in_neutral_units_are_accepted(units):
    assert require_finite_array("mu", Quantity([0.5], units)).tolist() == [0.5]
