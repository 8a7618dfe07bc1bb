"""The lattice equations in NumPy: the reference implementation that compiled code must match."""

from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..model import AbstractModel, Model
from ..numerics import Array, validate
from ..system import System, to_component_array
from .site_indices import call_stimulus, make_indices
from .tableaux import RightHandSide

LatticeModel = Model | System
Stimulus = Callable[..., Any]
"""``stimulus(j, t)`` or ``stimulus(i, j, t)``. It is also called on intervals and tracers."""


def has_paper_rhs(model: LatticeModel, stimulus: Stimulus | None = None) -> bool:
    """Return True if ``model`` has the paper's H and f, and ``stimulus`` is None.

    That right-hand side is smooth, and its stiffness is known exactly.
    """
    if not isinstance(model, Model):
        return False
    return model.coupling is None and model.forcing is None and stimulus is None


def get_lattice_shape(model: LatticeModel, state: Array) -> tuple[int, ...]:
    """Return the shape of ``state`` without the component axis of a System."""
    return state.shape[1:] if isinstance(model, System) else state.shape


def compute_component_bounds(model: LatticeModel, state: Array) -> tuple[Array, Array]:
    """Return each component's minimum and maximum over ``state`` and the model's rest states."""
    rest_states = np.reshape(model.states, (2, -1)).T
    values = np.hstack([state.reshape(model.components, -1), rest_states])
    return values.min(axis=1), values.max(axis=1)


def get_neighbor_states(state: Array, axis: int) -> tuple[Array, Array]:
    """Return each site's previous and next neighbour along ``axis``; end sites are repeated."""
    indices = np.arange(-1, state.shape[axis] + 1)
    return state.take(indices[:-2], axis, mode="clip"), state.take(indices[2:], axis, mode="clip")


def rhs(model: Model | System, theta: ArrayLike) -> Array:
    """Return dθ/dt = k Σ H(θ_neighbour − θ) + f(θ) of ``model`` at ``theta``, with free ends.

    The sum is over the neighbours that exist. For a System the result is rate(left, here, right).
    On a sheet the rates along the two axes are added, minus rate(here, here, here), which both
    contain.
    """
    theta = np.asarray(validate.require_unitless("theta", theta), dtype=float)
    if isinstance(model, System):
        return _compute_system_rhs(model, theta)
    return compute_chain_rhs(model, theta, (1,))


def compute_chain_rhs(model: AbstractModel, theta: Array, shifts: tuple[int, ...]) -> Array:
    """Return dθ/dt with coupling at distances ``shifts`` along each axis, as for a planar front."""
    coupling = np.zeros(theta.shape)
    for axis, shift in product(range(theta.ndim), shifts):
        phases = theta.swapaxes(0, axis)
        total = coupling.swapaxes(0, axis)
        difference = phases[shift:] - phases[:-shift]
        total[:-shift] += model.H(difference)
        total[shift:] += model.H(-difference)
    return model.k * coupling + model.f(theta)


def _compute_system_rhs(system: System, state: Array) -> Array:
    def evaluate_rates(left: Array, right: Array) -> Array:
        flattened = (array.reshape(len(state), -1) for array in (left, state, right))
        return system.rates(*flattened).reshape(state.shape)

    total = evaluate_rates(*get_neighbor_states(state, 1))
    if state.ndim == 3:
        total += evaluate_rates(*get_neighbor_states(state, 2)) - evaluate_rates(state, state)
    return total


def bind_stimulus(
    model: LatticeModel, stimulus: Stimulus, state: Array
) -> Callable[[float], Array]:
    """Return ``stimulus`` as a function of time alone, with values of the shape of ``state``."""
    lattice_shape = get_lattice_shape(model, state)
    shape = (model.components, *lattice_shape)
    indices = make_indices(lattice_shape)

    def evaluate_stimulus(t: float) -> Array:
        try:
            values = call_stimulus(stimulus, indices, float(t))
        except Exception as error:
            signature = "stimulus(j, t)" if len(lattice_shape) == 1 else "stimulus(i, j, t)"
            raise ParameterError(
                f"{signature} must take arrays of site indices and a time; at t = {t:g}: {error}"
            ) from error
        values = to_component_array("stimulus", values, shape).reshape(state.shape)
        if not np.isfinite(values).all():
            raise ParameterError(f"stimulus must be finite, but is not at t = {t:g}.")
        return values

    return evaluate_stimulus


def compute_stimulus_sums(
    model: LatticeModel, stimulus: Stimulus, state: Array, times: Array
) -> Array:
    """Return weighted sums of ``stimulus`` over the sites, of shape (components, ``len(times)``).

    The weights are unequal, so that changes at two sites do not cancel.
    """
    evaluate_stimulus = bind_stimulus(model, stimulus, state)
    weights = np.random.default_rng(0).uniform(1, 2, state.size // model.components)
    samples = (evaluate_stimulus(t).reshape(-1, weights.size) for t in times)
    # Unlike a matrix product, einsum does not start BLAS threads.
    sums = (np.einsum("cs,s->c", sample, weights) for sample in samples)
    return np.fromiter(sums, (float, (model.components,))).T


def make_lattice_rhs(model: LatticeModel, stimulus: Stimulus | None, state: Array) -> RightHandSide:
    """Return the function (t, theta) → dθ/dt, with ``stimulus``, for the shape of ``state``."""
    if stimulus is None:
        return lambda _, theta: rhs(model, theta)
    evaluate_stimulus = lru_cache(1)(
        bind_stimulus(model, stimulus, state)
    )  # stages may have equal t
    return lambda t, theta: rhs(model, theta) + evaluate_stimulus(t)
