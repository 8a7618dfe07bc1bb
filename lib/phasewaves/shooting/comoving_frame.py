"""The chain's equations in the frame of a wave, for both a Model and a System.

In frame coordinates the wave travels to the right, the rest state ahead is 0, and each component is
scaled by its range. So code that uses a frame is independent of direction and of units. States have
the shape (components, batch, sites): all chains of a batch are integrated together.

A planar front of the sheet with the normal (p, q) depends only on n = p i + q j. So it is also a
wave of a chain, whose site n is coupled to n ± p and n ± q.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ..errors import ConvergenceError, ParameterError
from ..lattice.integrators import integrate_adaptive
from ..model import Model, check_model
from ..numerics import Array, ComplexArray, IntArray, validate
from ..system import System

CENTRAL_DIFFERENCE_STEP = 1e-5  # for a System's Jacobian, which is then accurate to 1e-10
# The integrator is stable up to step × stiffness = 6.4, but near that limit it leaves noise.
MAX_STEP_TIMES_STIFFNESS = 4.0
MAX_EXTRA_STEPS = 20_000  # in addition to those that stiffness requires; a kink takes about 30
EVALUATIONS_PER_STEP = 12  # right-hand side evaluations in one integrator step
# Number of state-sized arrays held by one integrator step and the sparse matrix of its result.
PROPAGATOR_ARRAY_COUNT = 40


@dataclass(frozen=True, eq=False)
class ComovingFrame:
    """The coordinates and equations of a chain for a wave whose ``direction`` is +1 or −1.

    ``state_ahead`` and ``component_scales`` are in the model's units, with one entry per component.
    ``scaled_state_behind`` is the other rest state, in frame coordinates. ``max_growth_rate`` is
    the largest real part, and ``stiffness`` the largest modulus, of the local Jacobian's
    eigenvalues anywhere in the wave.

    On the sheet, perturbations vary as exp(i × ``wavenumber`` × s) along a front with the given
    ``normal`` (p, q), where s = (p j − q i) / √(p² + q²).
    """

    model: Model | System
    direction: int
    state_ahead: Array
    component_scales: Array
    scaled_state_behind: Array
    max_growth_rate: float = 0.0
    stiffness: float = 0.0
    normal: tuple[int, int] | None = None
    wavenumber: float = 0.0

    @cached_property
    def neighbor_offsets(self) -> IntArray:
        """The offsets of the sites on which a site's rate depends. Index 1 is the site itself."""
        if self.normal is None:
            return np.array([-1, 0, 1])
        p, q = self.normal
        return self.direction * np.array([-p, 0, p, -q, q])

    @cached_property
    def phase_factors(self) -> Array | ComplexArray:
        """The transverse Fourier mode at each of ``neighbor_offsets``, relative to offset 0."""
        if self.normal is None or not self.wavenumber:
            return np.ones(self.neighbor_offsets.size)
        p, q = self.normal
        return np.exp(1j * self.wavenumber * np.array([q, 0, -q, -p, p]) / math.hypot(p, q))

    def _stack_neighbors(self, states: Array) -> Array:
        """Return ``states`` shifted by each of ``neighbor_offsets``, along a new first axis."""
        site_count = states.shape[2]
        indices = np.arange(site_count) + self.neighbor_offsets[:, None]
        clipped = states.take(indices, axis=2, mode="clip")
        neighbors = np.where(indices < site_count, clipped, 0.0)
        return neighbors.transpose(2, 0, 1, 3)

    def to_frame_coordinates(self, theta: Array) -> Array:
        """Convert the lattice states ``theta`` to frame coordinates."""
        return ((theta[..., :: self.direction].T - self.state_ahead) / self.component_scales).T

    def to_lattice_coordinates(self, states: Array) -> Array:
        """Convert ``states`` from frame coordinates to the lattice's order and units."""
        return (states.T * self.component_scales + self.state_ahead).T[..., :: self.direction]

    def with_model(self, model: Model | System) -> ComovingFrame:
        """Return the frame of the same wave in a nearby ``model``, whose rest states may differ."""
        states = np.reshape(model.states, (2, -1))
        old_states = np.reshape(self.model.states, (2, -1))
        if states.shape != old_states.shape:
            raise ParameterError(
                f"The guess has {old_states.shape[1]} component(s), but {model} has "
                f"{states.shape[1]}."
            )
        _, old_state_ahead = old_states[:: self.direction]
        if (old_state_ahead != self.state_ahead).any():  # the wave connects them in reverse order
            states = states[::-1]
        frame = build_comoving_frame(model, self.direction, states, self.component_scales)
        return replace(frame, max_growth_rate=self.max_growth_rate, stiffness=self.stiffness)

    def with_rate_estimates(self, state: Array) -> ComovingFrame:
        """Return a copy with ``max_growth_rate`` and ``stiffness`` estimated from ``state``.

        ``state`` is a state of the wave, as a batch of size 1.
        """
        neighbors = self._stack_neighbors(state)
        # Over one period each site moves to its neighbour's state, so sample the states in between.
        fractions = np.linspace(0, 1, 9)[:, None]
        increments: Array = neighbors[..., :-1] - neighbors[..., 1:]
        interpolated = neighbors[..., 1:] + fractions * increments
        jacobian_blocks = np.moveaxis(self.compute_jacobian_blocks(interpolated), (1, 2), (-2, -1))
        uniform_blocks = jacobian_blocks.sum(axis=0)
        staggered_blocks = 2 * jacobian_blocks[1] - uniform_blocks
        blocks = np.concatenate([uniform_blocks, staggered_blocks])
        eigenvalues = np.linalg.eigvals(blocks[np.isfinite(blocks).all(axis=(-2, -1))])
        max_growth_rate = eigenvalues.real.max(initial=0)
        stiffness = np.abs(eigenvalues).max(initial=0)
        return replace(self, max_growth_rate=float(max_growth_rate), stiffness=float(stiffness))

    def _to_model_units(self, neighbors: Array) -> Array:
        """Return ``neighbors`` in the model's units, with the batch and site axes flattened."""
        flattened = neighbors.reshape(*neighbors.shape[:2], -1)
        return flattened * self.component_scales[:, None] + self.state_ahead[:, None]

    def _compute_coupling_terms(
        self, k: float, coupling: Callable[[Array], Array], neighbors: Array
    ) -> tuple[Array, Array]:
        """Return a Model's phases, and ``k × coupling(difference)`` for each of ``neighbors``.

        The term of the site itself is 0.
        """
        phases = self._to_model_units(neighbors)[:, 0]
        differences = phases - phases[1]
        terms = k * coupling(differences.ravel()).reshape(differences.shape)
        terms[1] = 0
        return phases[1], terms

    def _compute_rates_from_neighbors(self, neighbors: Array) -> Array:
        """Return the time derivative of each site, given its stacked ``neighbors``."""
        if isinstance(self.model, System):
            rates = self.model.rates(*self._to_model_units(neighbors)[:: self.direction])
        else:
            phases, coupling_terms = self._compute_coupling_terms(
                self.model.k, self.model.H, neighbors
            )
            rates = coupling_terms.sum(axis=0) + self.model.f(phases)
        return (rates / self.component_scales[:, None]).reshape(neighbors.shape[1:])

    def compute_rates(self, states: Array) -> Array:
        """Return the time derivative of ``states``.

        The rear boundary is free, and the chain is at rest beyond the front boundary.
        """
        return self._compute_rates_from_neighbors(self._stack_neighbors(states))

    def compute_jacobian_blocks(self, neighbors: Array) -> Array:
        """Return the derivatives of the rates with respect to the stacked ``neighbors``.

        Entry [n, i, j] is the derivative of rate i with respect to component j at the nth offset.
        """
        if isinstance(self.model, Model):
            phases, blocks = self._compute_coupling_terms(self.model.k, self.model.dH, neighbors)
            blocks[1] = self.model.df(phases) - blocks.sum(axis=0)
            return blocks.reshape(-1, 1, *neighbors.shape[1:])
        component_count = neighbors.shape[1]
        unit_vectors = np.kron([1, -1], np.eye(3 * component_count))
        perturbations = CENTRAL_DIFFERENCE_STEP * unit_vectors.reshape(3, component_count, -1, 1)
        perturbed_neighbors = neighbors.reshape(3, component_count, 1, -1) + perturbations
        rates = self._compute_rates_from_neighbors(perturbed_neighbors)
        rates = rates.reshape(component_count, 2, 3, component_count, *neighbors.shape[2:])
        differences = rates[:, 0] - rates[:, 1]
        return differences.swapaxes(0, 1) / (2 * CENTRAL_DIFFERENCE_STEP)

    def _integrate_unit_interval(
        self,
        derivative: Callable[[Array], Array],
        initial_state: Array,
        duration: float,
        tolerance: float,
    ) -> Array:
        """Solve dy/ds = ``derivative(y)`` from ``initial_state`` at s = 0, and return y at s = 1.

        The unit interval represents ``duration`` in the lattice's time, which limits the step.
        """
        min_step_count = math.ceil(duration * self.stiffness / MAX_STEP_TIMES_STIFFNESS) or 1
        min_tolerance = 2e-15 * max(1, np.abs(self.state_ahead / self.component_scales).max())
        max_step_count = 4 * min_step_count + MAX_EXTRA_STEPS
        evaluation_counter = itertools.count()

        # Integrating the displacement keeps more significant digits than integrating y.
        def evaluate_derivative(_: float, displacement: Array) -> Array:
            if next(evaluation_counter) > EVALUATIONS_PER_STEP * max_step_count:
                raise ConvergenceError(
                    f"Integration over duration={duration:g} exceeded {max_step_count} steps."
                )
            return derivative(initial_state + displacement)

        try:
            (displacement,) = integrate_adaptive(
                evaluate_derivative,
                0 * initial_state,
                [1],
                max(tolerance, min_tolerance),
                max_step=1 / min_step_count,
            )
        except ConvergenceError as error:
            raise ConvergenceError(
                f"The integration along the wave of {self.model} failed: "
                "its rates jump, or are not finite, at the wave's states."
            ) from error
        return initial_state + displacement

    def integrate_states(self, states: Array, duration: float | Array, tolerance: float) -> Array:
        """Return ``states`` after ``duration``, a scalar or one value per chain of the batch."""
        durations = np.reshape(duration, (-1, 1))
        return self._integrate_unit_interval(
            lambda y: durations * self.compute_rates(y), states, durations.max(), tolerance
        )

    def compute_propagator(
        self, states: Array, duration: float, tolerance: float, decay_rate: float = 0.0
    ) -> sparse.csr_array:
        """Return the derivative of ``integrate_states`` at ``states`` as a sparse matrix.

        Its unknowns are in the order (batch, site, component). It is multiplied by
        exp(``decay_rate`` × ``duration``), which preserves the significant digits of a rapidly
        decaying transverse mode.

        Over a short ``duration`` a perturbation spreads over only a few sites, so the matrix is
        banded to within ``tolerance``. Distant sites therefore share one seed vector (a *color*, as
        in sparse Jacobian coloring), and the cost is linear in the number of sites.
        """
        component_count, batch_size, site_count = states.shape
        sites = np.arange(site_count)[:, None]
        log_accuracy = -math.log(tolerance)
        max_offset = self.neighbor_offsets.max()
        diffusivity = self._estimate_diffusivity(states)
        diffusion_length = math.sqrt(2 * log_accuracy * diffusivity * duration)
        half_bandwidth = round(0.7 * log_accuracy * max_offset + diffusion_length)
        while True:
            color_count = min(2 * half_bandwidth + 1, site_count)
            description = f"Propagating perturbations on {batch_size} × {site_count} sites"
            float_count = PROPAGATOR_ARRAY_COUNT * states.size * color_count * component_count
            validate.check_memory_limit(description, float_count, "Choose a narrower wave")
            # source_sites[site, color] is the site of that color whose perturbation reaches `site`.
            source_sites = np.broadcast_to(np.arange(color_count), (site_count, color_count))
            if color_count < site_count:
                band_indices = (source_sites - sites + half_bandwidth) % color_count
                source_sites = sites + band_indices - half_bandwidth
            site_seeds = np.where(source_sites == sites, 1.0, 0.0)
            seeds = np.einsum("ij,sp->ispj", np.eye(component_count), site_seeds)
            seeds = np.broadcast_to(seeds[:, None], (*states.shape, color_count, component_count))
            responses = self._integrate_variational_equation(
                states, seeds.reshape(*states.shape, -1), duration, tolerance, decay_rate
            )
            responses = responses.reshape(seeds.shape)
            if color_count == site_count:
                break
            is_band_edge = np.abs(source_sites - sites) > half_bandwidth - 2 * max_offset
            if np.abs(responses[:, :, is_band_edge]).max() < tolerance / 10:
                break
            half_bandwidth *= 2
        return _assemble_propagator(responses, source_sites)

    def compute_bounded_propagator(
        self, state: Array, duration: float, tolerance: float, periodic: bool
    ) -> Array:
        """Return the dense derivative of ``integrate_states`` at ``state``, a Model's 1-D chain.

        Perturbations wrap around the ends if ``periodic``, and otherwise vanish beyond them.
        """

        def compute_derivative(columns: Array) -> Array:
            neighbors = self._stack_neighbors(columns[None, None, :, 0])
            rear, center, front = self.compute_jacobian_blocks(neighbors).reshape(3, -1, 1)
            padded = np.pad(columns, ((1, 1), (0, 0)), "wrap" if periodic else "constant")
            derivative = rear * padded[:-2] + center * columns + front * padded[2:]
            derivative[:, 0] = self._compute_rates_from_neighbors(neighbors).ravel()
            return duration * derivative

        initial_columns = np.column_stack([state, np.eye(state.size)])
        final_columns = self._integrate_unit_interval(
            compute_derivative, initial_columns, duration, tolerance
        )
        return final_columns[:, 1:]

    def _estimate_diffusivity(self, states: Array) -> float:
        """Estimate the diffusivity of perturbations of ``states``, in sites² per unit time."""
        blocks = self.compute_jacobian_blocks(self._stack_neighbors(states[:, :1]))
        diagonals = np.einsum("sii...->i...s", blocks)
        return float(np.nan_to_num(np.abs(diagonals) @ self.neighbor_offsets**2).max())

    def _integrate_variational_equation(
        self,
        states: Array,
        perturbations: Array,
        duration: float,
        tolerance: float,
        decay_rate: float,
    ) -> NDArray[np.inexact]:
        """Return linear ``perturbations`` of ``states`` after ``duration``.

        The last axis enumerates the perturbations. ``decay_rate`` is added to their growth rates.
        """
        dtype = self.phase_factors.dtype  # a complex number is integrated as two real numbers
        component_count, _, site_count = states.shape
        # Row (component, batch, site) of the Jacobian has one entry per (offset, component).
        neighbor_sites = np.arange(site_count)[:, None] + self.neighbor_offsets
        # A free rear boundary could support a localised transverse mode, which would be mistaken
        # for a mode of the front. So for a nonzero wavenumber that boundary is fixed.
        is_free = neighbor_sites < site_count
        if self.wavenumber:
            is_free &= neighbor_sites >= 0
        weights = duration * np.where(is_free, self.phase_factors, 0.0)[..., None]
        flat_indices = np.arange(states.size).reshape(states.shape)
        column_indices = flat_indices.take(neighbor_sites, axis=2, mode="clip")
        column_indices = np.tile(np.moveaxis(column_indices, 0, -1).ravel(), component_count)
        row_pointers = np.arange(states.size + 1) * component_count * self.neighbor_offsets.size
        jacobian = sparse.csr_array(
            (np.zeros(column_indices.size, dtype), column_indices, row_pointers),
            (states.size, states.size),
        )

        def compute_derivative(real_view: Array) -> Array:
            y = real_view.view(dtype)
            neighbors = self._stack_neighbors(y[..., 0].real)
            blocks = self.compute_jacobian_blocks(neighbors)
            blocks[1, range(component_count), range(component_count)] += decay_rate
            jacobian.data = (blocks.transpose(1, 3, 4, 0, 2) * weights).ravel()
            derivative = (jacobian @ y.reshape(states.size, -1)).reshape(y.shape)
            derivative[..., 0] = duration * self._compute_rates_from_neighbors(neighbors)
            return derivative.view(float)

        initial_columns = np.concatenate([states[..., None], perturbations], axis=-1)
        initial_real_view = initial_columns.astype(dtype, order="C").view(float)
        final_real_view = self._integrate_unit_interval(
            compute_derivative, initial_real_view, duration, 10 * tolerance
        )
        return final_real_view.view(dtype)[..., 1:]


def _assemble_propagator(
    responses: NDArray[np.inexact], source_sites: IntArray
) -> sparse.csr_array:
    """Return the sparse matrix of ``responses``, with unknowns ordered (batch, site, component).

    ``responses[i, batch, site, color, j]`` is the response of component i at ``site`` to a
    perturbation of component j at ``source_sites[site, color]``.
    """
    component_count, batch_size, site_count, *_ = responses.shape
    i, batch_index, site, color, j = np.ix_(*map(np.arange, responses.shape))
    source_site = source_sites[site, color]
    rows = (batch_index * site_count + site) * component_count + i
    columns = (batch_index * site_count + source_site) * component_count + j
    is_in_chain = (source_site >= 0) & (source_site < site_count)
    rows, columns, is_in_chain = np.broadcast_arrays(rows, columns, is_in_chain)
    coordinates = rows[is_in_chain], columns[is_in_chain]
    size = component_count * batch_size * site_count
    return sparse.csr_array((responses[is_in_chain], coordinates), shape=(size, size))


def require_homogeneous_model(model: Model | System, state: Array) -> None:
    """Raise ParameterError unless the rates of ``model`` are local and the same at each site.

    A System is sampled within the range of ``state``, which has the shape (components, sites).
    """
    if isinstance(model, System):
        model.check_homogeneous(state)
    else:
        check_model(model)


def build_comoving_frame(
    model: Model | System, direction: int, rest_states: ArrayLike, component_scales: float | Array
) -> ComovingFrame:
    """Return the frame of a wave that connects ``rest_states`` (left, right) in ``direction``.

    Its ``max_growth_rate`` and ``stiffness`` are 0 until ``with_rate_estimates`` sets them.
    """
    state_behind, state_ahead = np.reshape(rest_states, (2, -1))[::direction]
    scales = np.reshape(component_scales, -1)
    scaled_state_behind = (state_behind - state_ahead) / scales
    return ComovingFrame(model, direction, state_ahead, scales, scaled_state_behind)
