"""A periodic orbit of the lattice, as a point of a solution branch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self, override

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import ConvergenceError
from ..model import Model
from ..numerics import Array
from ..numerics.branch_tracing import LOG_SPEED_WEIGHT, BranchPoint
from ..numerics.continuation import ImplicitCurve
from ..system import System
from .cycle import Cycle
from .orbit import Orbit, ShootingEquations, build_orbit
from .solver import prepare_cycle, solve_orbit_from_cycle

INTEGRATION_TOLERANCE = 1e-11
RESIDUAL_TOLERANCE = 1e-9
PARAMETER_DIFFERENCE_STEP = 1e-6
FOLD_SPEED_RTOL = 1e-6

type SystemFamily = Callable[[float], Model | System]


@dataclass(frozen=True, eq=False)
class ShootingPoint(BranchPoint[SystemFamily, Orbit]):
    """The wave of ``family`` with the unknowns ``x``: those of ``shooting``, and the parameter."""

    shooting: ShootingEquations
    family: SystemFamily
    x: Array

    @classmethod
    def from_cycle(cls, cycle: Cycle, family: SystemFamily, value: float) -> Self:
        """Return ``cycle`` as a guess for ``family(value)``."""
        shooting = ShootingEquations(cycle)
        return cls(shooting, family, np.append(shooting.initial_unknowns, value))

    def _build_cycle(self, x: Array) -> Cycle:
        cycle = self.shooting.unpack_cycle(x[:-1])
        return replace(cycle, frame=cycle.frame.with_model(self.family(float(x[-1]))))

    @property
    @override
    def unknowns(self) -> Array:
        return self.x

    @cached_property
    @override
    def weights(self) -> Array:
        component_count, snapshot_count, _ = self.shooting.guess.snapshots.shape
        state_weight = 0.5 / math.sqrt(component_count * snapshot_count)
        return np.append(np.full(self.x.size - 2, state_weight), [LOG_SPEED_WEIGHT, 1])

    @property
    @override
    def tolerance(self) -> float:
        return RESIDUAL_TOLERANCE

    @property
    @override
    def relative_speed(self) -> float:
        cycle = self.shooting.unpack_cycle(self.x[:-1])
        return 2 / (cycle.period * (cycle.frame.max_growth_rate or cycle.frame.stiffness))

    @property
    @override
    def equations(self) -> ImplicitCurve:
        return self._evaluate_equations

    def _evaluate_equations(self, x: Array) -> tuple[Array, Callable[[Array, Array], Array]]:
        cycle = self._build_cycle(x)
        residual, final_states = self.shooting.compute_residual(cycle, INTEGRATION_TOLERANCE)

        @cache
        def compute_jacobian() -> sparse.csc_array:
            step = PARAMETER_DIFFERENCE_STEP
            try:
                perturbed = self._build_cycle(np.append(x[:-1], x[-1] + step))
            except ConvergenceError:  # x[-1] is at the upper bound of the family's domain
                step = -step
                perturbed = self._build_cycle(np.append(x[:-1], x[-1] + step))
            perturbed_residual, _ = self.shooting.compute_residual(perturbed, INTEGRATION_TOLERANCE)
            parameter_column = (perturbed_residual - residual) / step
            jacobian = self.shooting.compute_jacobian(cycle, final_states)
            return sparse.hstack([jacobian, parameter_column[:, None]], format="csc")

        def solve_bordered(last_row: Array, right_hand_side: Array) -> Array:
            matrix = sparse.vstack([compute_jacobian(), last_row[None]], format="csc")
            try:
                return splu(matrix).solve(right_hand_side)
            except RuntimeError as error:
                raise np.linalg.LinAlgError("The Jacobian of shooting is singular.") from error

        return residual, solve_bordered

    @override
    def with_unknowns(self, x: Array) -> Self:
        return replace(self, x=x)

    @override
    def with_family(self, family: SystemFamily, value: float) -> Self:
        return replace(self, family=family, x=np.append(self.x[:-1], value))

    @override
    def adapt_mesh(self, hold: str) -> Self:
        # The new cycle needs no solve: it differs only in its tails and its snapshot times.
        cycle = self._build_cycle(self.x)
        return self.from_cycle(prepare_cycle(cycle, cycle.frame.model), self.family, self.parameter)

    @override
    def solve_converged_wave(self, is_fold: bool = False) -> Orbit:
        cycle = self._build_cycle(self.x)
        if is_fold:
            return build_orbit(cycle, RESIDUAL_TOLERANCE, 0, FOLD_SPEED_RTOL)
        return solve_orbit_from_cycle(cycle)
