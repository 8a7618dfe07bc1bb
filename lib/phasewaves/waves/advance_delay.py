"""The advance-delay equation (5) on a grid: its residual and its Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline

from ..errors import ConvergenceError
from ..model import AbstractModel
from ..numerics import Array
from ..numerics.banded import factorize_bordered, to_sparse_matrix
from ..numerics.continuation import (
    ImplicitCurve,
    NonlinearSystem,
    add_hyperplane_constraint,
    compute_tangent,
    make_unit_vector,
    newton,
)
from ..numerics.work_budget import record_work
from .grid import SAWTOOTH_FILTER, Grid, apply_stencil, compute_difference_weights

ModelFamily = Callable[[float], AbstractModel]


@dataclass(frozen=True, eq=False)
class Profile:
    """Values φ on a grid and a speed c: a solution of Eq. (5), or an initial guess for one.

    Beyond the grid φ takes the model's end states. ``shifts`` are the distances in z to a site's
    neighbours on one side: (1,) on the chain, (p, q) for a planar front with that normal.

    The continuation parameter is k or, if there is a ``family``, its argument: the model is then
    ``family(value)``. All models of a family have the same end states.
    """

    model: AbstractModel
    grid: Grid
    phi: Array
    speed: float
    shifts: tuple[int, ...] = (1,)
    family: ModelFamily | None = None
    value: float = np.nan

    @property
    def parameter(self) -> float:
        """The value of the continuation parameter."""
        return self.model.k if self.family is None else self.value

    @cached_property
    def half_bandwidth(self) -> int:
        """The largest distance, in nodes, between two unknowns that an equation couples."""
        offsets = self.grid.offsets
        return max(max(self.shifts) * self.grid.per_site, -offsets[0], offsets[-1])

    @cached_property
    def _padded_phi(self) -> Array:
        """φ with ``half_bandwidth`` ghost nodes on each side, which hold the end states."""
        left_state, right_state = self.model.states
        left_padding = np.full(self.half_bandwidth, left_state)
        right_padding = np.full(self.half_bandwidth, right_state)
        return np.concatenate([left_padding, self.phi, right_padding])

    @cached_property
    def _spline(self) -> BSpline:
        return make_interp_spline(self.grid.z, self.phi, k=min(9, len(self.grid.offsets)))

    def __call__(self, z: Array) -> Array:
        """Return φ at ``z``: a spline through the nodes, and the end states beyond them."""
        left_state, right_state = self.model.states
        z_min = self.grid.z[0] - 1e-9
        z_max = self.grid.z[-1] + 1e-9
        interpolated = self._spline(np.clip(z, z_min, z_max))
        return np.where(z < z_min, left_state, np.where(z > z_max, right_state, interpolated))

    def slope(self) -> Array:
        """Return φ′ at the nodes, by the grid's difference scheme."""
        return self._slope

    @cached_property
    def _slope(self) -> Array:
        offsets = self.grid.offsets
        start = self.half_bandwidth + offsets[0]
        window = self._padded_phi[start : start + self.phi.size + len(offsets) - 1]
        return apply_stencil(window, compute_difference_weights(offsets)) / self.grid.spacing

    @cached_property
    def _neighbor_differences(self) -> list[tuple[int, Array]]:
        """For each neighbour, its offset in nodes and φ(z ± shift) − φ(z)."""
        padded = self._padded_phi
        padding = self.half_bandwidth
        node_count = self.phi.size
        offsets = [sign * shift * self.grid.per_site for shift in self.shifts for sign in (1, -1)]
        return [
            (offset, padded[padding + offset : padding + offset + node_count] - self.phi)
            for offset in offsets
        ]

    def residual(self) -> Array:
        """Return c φ′ + k [H(φ(z+1) − φ(z)) + H(φ(z−1) − φ(z))] + f(φ), which is Θ_τ in Eq. (3)."""
        record_work(2e-5 + 1e-7 * self.phi.size)
        residual = self.speed * self.slope() + self._compute_lattice_rates(self.model)
        if self.grid.damping:
            start = self.half_bandwidth - 6
            window = self._padded_phi[start : start + self.phi.size + 12]
            residual -= self.grid.damping * apply_stencil(window, SAWTOOTH_FILTER)
        return residual

    def _sum_coupling_terms(self, model: AbstractModel) -> Array:
        return reduce(np.add, (model.H(difference) for _, difference in self._neighbor_differences))

    def _compute_lattice_rates(self, model: AbstractModel) -> Array:
        return model.k * self._sum_coupling_terms(model) + model.f(self.phi)

    def compute_parameter_derivative(self) -> Array:
        """Return the residual's derivative with respect to the continuation parameter.

        A one-sided difference suffices, since Newton's method needs only a few correct digits.
        """
        if self.family is None:
            return self._sum_coupling_terms(self.model)
        step = 1e-7 * max(1, abs(self.value))
        try:
            perturbed_model = self.family(self.value + step)
        except ConvergenceError:  # `value` is at the upper bound of the family's domain
            step = -step
            perturbed_model = self.family(self.value + step)
        perturbed_rates = self._compute_lattice_rates(perturbed_model)
        return (perturbed_rates - self._compute_lattice_rates(self.model)) / step

    def compute_jacobian_diagonals(self) -> dict[int, Array]:
        """Return the residual's Jacobian in φ: entry (i, i + offset) is ``result[offset][i]``."""
        grid = self.grid
        advection = self.speed / grid.spacing
        stencil = zip(grid.offsets, compute_difference_weights(grid.offsets), strict=True)
        diagonals = {offset: weight * advection for offset, weight in stencil}
        if grid.damping:
            for offset, weight in enumerate(grid.damping * SAWTOOTH_FILTER, -6):
                diagonals[offset] = diagonals.get(offset, np.zeros(grid.size)) - weight
        diagonals[0] = diagonals[0] + self.model.df(self.phi)
        for offset, difference in self._neighbor_differences:
            coupling_slope = self.model.k * self.model.dH(difference)
            diagonals[offset] = diagonals.get(offset, 0) + coupling_slope
            diagonals[0] = diagonals[0] - coupling_slope
        return diagonals

    def compute_growth_bound(self) -> Array:
        """Return Gershgorin's bound, at each node, on the growth rate of a lattice perturbation."""
        coupling_slopes = (
            self.model.k * self.model.dH(difference) for _, difference in self._neighbor_differences
        )
        return self.model.df(self.phi) + sum(np.abs(slope) - slope for slope in coupling_slopes)

    def jacobian(self, periodic: bool = False) -> sparse.csc_array:
        """Return the residual's Jacobian in φ as a sparse matrix.

        Perturbations vanish beyond the ends of the grid or, if ``periodic``, wrap around.
        """
        return to_sparse_matrix(self.compute_jacobian_diagonals(), periodic)

    def tolerance(self) -> float:
        """Return the residual tolerance: the paper's 1e-12, or the round-off if that is larger."""
        term_scale = abs(self.speed) / self.grid.spacing.min() + 4 * self.model.k + 1
        return max(1e-12, 8 * np.finfo(float).eps * term_scale * self.model.magnitude)

    def unknowns(self) -> Array:
        """Return the vector (φ, c, parameter) on which Newton's method iterates."""
        return np.append(self.phi, [self.speed, self.parameter])

    def with_unknowns(self, x: Array) -> Profile:
        """Return the profile on the same grid whose vector of unknowns is ``x``."""
        value = float(x[-1])
        model = self.model
        if value != self.parameter:
            model = model.with_parameter("k", value) if self.family is None else self.family(value)
        return Profile(model, self.grid, x[:-2], float(x[-2]), self.shifts, self.family, value)

    def with_family(self, family: ModelFamily | None, value: float = np.nan) -> Profile:
        """Return a copy for continuation in ``family``; ``family(value)`` must be its model."""
        return replace(self, family=family, value=value)

    def make_branch_equations(self) -> ImplicitCurve:
        """Return the equations of the solution branch: Eq. (5), with φ(0) fixed at its value."""
        origin_index = self.grid.left
        origin_phase = self.phi[origin_index]

        def evaluate_equations(x: Array) -> tuple[Array, Callable[[Array, Array], Array]]:
            profile = self.with_unknowns(x)

            @cache
            def factorize_jacobian() -> Callable[[Array, Array], Array]:
                diagonals = profile.compute_jacobian_diagonals()
                border_columns = [profile.slope(), profile.compute_parameter_derivative()]
                return factorize_bordered(diagonals, border_columns, origin_index)

            def solve_linear(last_row: Array, right_hand_side: Array) -> Array:
                # Factorise on first use: a chord iteration often needs only the residual.
                return factorize_jacobian()(last_row, right_hand_side)

            return np.append(profile.residual(), x[origin_index] - origin_phase), solve_linear

        return evaluate_equations

    @cached_property
    def branch_tangent(self) -> Array:
        """The tangent of the solution branch at this solution, towards a larger parameter."""
        x = self.unknowns()
        return compute_tangent(self.make_branch_equations(), x, make_unit_vector(x.size, -1))

    def system(self, hold: str = "parameter") -> NonlinearSystem:
        """Return Eq. (5) as a system for ``newton``; ``hold`` fixes "parameter" or "speed"."""
        x = self.unknowns()
        fixed_index = -2 if hold == "speed" else -1
        normal = make_unit_vector(x.size, fixed_index)
        return add_hyperplane_constraint(self.make_branch_equations(), normal, x)

    def solve_equation(
        self, hold: str = "parameter", tolerance: float = 0.0, max_iterations: int = 25
    ) -> Profile:
        """Solve ``system(hold)`` by Newton's method, with this profile as the initial guess."""
        tolerance = max(tolerance, self.tolerance())
        root = newton(self.system(hold), self.unknowns(), tolerance, max_iterations, chord=True)
        return self.with_unknowns(root.x)
