"""The split states of the paper's chain, and the values of k at which they lose stability."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..errors import ConvergenceError
from ..lattice.equations import rhs
from ..lattice.simulation import sharp_step
from ..lattice.standing import chain_jacobian, growth_rate
from ..model import Model
from ..numerics import Array, validate
from ..numerics.continuation import (
    ImplicitCurve,
    add_hyperplane_constraint,
    continue_to_first_event,
    make_unit_vector,
    newton,
)

MAX_SPLIT_STATE_K = 12.0  # branches are continued up to this k


@dataclass(frozen=True)
class Bifurcations:
    """The values of k at which split states lose stability; None if there is no such point.

    ``pitchfork`` is that of the symmetric state. ``fold`` is the saddle-node of the two stable
    states that branch from it or, if there is no pitchfork, of the symmetric state itself. An odd
    chain is not exactly symmetric: ``imperfection`` is the force on the front that its pitchfork
    neglects.
    """

    mu: float
    sites: int
    pitchfork: float | None
    fold: float | None
    imperfection: float = 0.0

    def __repr__(self) -> str:
        points = {"pitchfork": self.pitchfork, "fold": self.fold}
        descriptions = [
            f"no {name}" if k is None else f"{name} at k = {k:.6f}" for name, k in points.items()
        ]
        return f"Split states of {self.sites} sites at mu={self.mu:.10g}: {', '.join(descriptions)}"


class StabilityLoss(NamedTuple):
    """The ``point`` (θ, ε, k) at which a branch loses stability, and its ``tangent`` there."""

    point: Array
    tangent: Array

    @property
    def k(self) -> float:
        """The coupling k at the point."""
        return float(self.point[-1])

    @property
    def force(self) -> float:
        """The force ε at the point."""
        return float(self.point[-2])

    @property
    def is_fold(self) -> bool:
        """True if the tangent has no component along k."""
        return bool(abs(self.tangent[-1]) < 1e-6)


class SplitStateEquations:
    """The chain's equilibrium equations in (θ, ε, k); the force ε separates the front's two sites.

    On ``symmetric_curve`` those sites are constrained to be π apart, which keeps the curve regular
    at the pitchfork; ε is then 0 on an even chain. On ``unforced_curve`` ε = 0.
    """

    def __init__(self, mu: float, sites: int) -> None:
        self.model = Model(0.1, mu)
        self.sites = validate.whole("sites", sites, 2)
        validate.check_memory_limit(
            f"A chain of {sites} sites", 8 * self.sites**2, "Use fewer sites"
        )
        unknown_count = self.sites + 2
        center_index = self.sites // 2
        self.gap_vector = make_unit_vector(unknown_count, center_index)
        self.gap_vector[center_index - 1] = -1.0
        self.force_axis = make_unit_vector(unknown_count, -2)
        self.k_axis = make_unit_vector(unknown_count, -1)
        self.symmetric_curve = self._make_constrained_curve(self.gap_vector, math.pi)
        self.unforced_curve = self._make_constrained_curve(self.force_axis, 0.0)

    def _make_constrained_curve(
        self, constraint_row: Array, constraint_value: float
    ) -> ImplicitCurve:
        """Return the curve of equilibria x on which ``constraint_row @ x == constraint_value``."""

        def evaluate_curve(x: Array) -> tuple[Array, Callable[[Array, Array], Array]]:
            model = self.model.with_parameter("k", x[-1])
            theta = x[:-2]
            rates = rhs(model, theta)
            k_derivative = (rates - model.f(theta)) / model.k
            jacobian = np.column_stack(
                [chain_jacobian(model, theta), self.gap_vector[:-2], k_derivative]
            )
            residual = np.append(
                rates + x[-2] * self.gap_vector[:-2], constraint_row @ x - constraint_value
            )

            def solve_bordered_system(row: Array, right_hand_side: Array) -> Array:
                matrix = np.vstack([jacobian, constraint_row, row])
                return np.linalg.solve(matrix, right_hand_side)

            return residual, solve_bordered_system

        return evaluate_curve

    def compute_growth_rate(self, x: Array) -> float:
        """Return the leading growth rate of the equilibrium ``x`` = (θ, ε, k)."""
        return growth_rate(self.model.with_parameter("k", x[-1]), x[:-2])

    def find_stability_loss(
        self, curve: ImplicitCurve, x: Array, initial_tangent: Array
    ) -> StabilityLoss | None:
        """Continue ``curve`` from the stable state ``x``, and return where it loses stability.

        Return that point and its tangent, or None if it is stable up to MAX_SPLIT_STATE_K.
        """

        def evaluate_stability_event(point: Array, _: Array) -> float:
            return 1e-13 - self.compute_growth_rate(point)

        events = [evaluate_stability_event, lambda point, _: MAX_SPLIT_STATE_K - point[-1]]
        event, point, tangent = continue_to_first_event(
            curve, x, initial_tangent, events, 0.02, 0.1
        )
        return StabilityLoss(point, tangent) if event is evaluate_stability_event else None

    def find_primary_bifurcation(self, curve: ImplicitCurve) -> StabilityLoss | None:
        """Return the point and tangent at which the split state on ``curve`` loses stability."""
        guess = np.append(sharp_step(self.model, self.sites), [0.0, self.model.k])
        x = newton(add_hyperplane_constraint(curve, self.k_axis, guess), guess).x
        return self.find_stability_loss(curve, x, self.k_axis)

    def solve_asymmetric_state(
        self, pitchfork: Array, amplitude: float, force: float = 0.0
    ) -> Array:
        """Return the state near ``pitchfork`` with a gap of π + ``amplitude``, at ε = ``force``."""
        jacobian = chain_jacobian(self.model.with_parameter("k", pitchfork[-1]), pitchfork[:-2])
        null_vector = np.append(np.linalg.svd(jacobian).Vh[-1], [0, 0])
        guess = pitchfork + amplitude * null_vector / (self.gap_vector @ null_vector)
        curve = self._make_constrained_curve(self.force_axis, force)
        system = add_hyperplane_constraint(curve, self.gap_vector, guess)
        return newton(system, guess, 2e-14).x

    def estimate_branch_curvature(self, pitchfork: StabilityLoss, amplitude: float) -> float:
        """Return the second difference of k across ``pitchfork``, with the step ``amplitude``."""
        states = (
            self.solve_asymmetric_state(pitchfork.point, signed_amplitude, pitchfork.force)
            for signed_amplitude in (amplitude, -amplitude)
        )
        return sum(x[-1] - pitchfork.k for x in states) / amplitude**2

    def find_asymmetric_fold_k(self, pitchfork: Array) -> float | None:
        """Return the largest k at which a stable branch from ``pitchfork`` folds, or None."""
        imperfection = abs(pitchfork[-2])
        amplitude = max(3e-3, 2 * imperfection ** (1 / 3))
        sides = (1, -1) if imperfection > 1e-12 else (1,)
        fold_k_values = []
        for side in sides:
            x = self._find_stable_asymmetric_state(pitchfork, side * amplitude)
            if x is None:
                continue
            bifurcation = self.find_stability_loss(self.unforced_curve, x, side * self.gap_vector)
            if bifurcation is not None and bifurcation.is_fold:
                fold_k_values.append(bifurcation.k)
        return max(fold_k_values, default=None)

    def _find_stable_asymmetric_state(self, pitchfork: Array, amplitude: float) -> Array | None:
        """Return a stable state near ``pitchfork`` at 1, 2 or 3 times ``amplitude``, or None."""
        # On an odd chain one branch is detached, and is stable only at larger amplitudes.
        for multiple in (1, 2, 3):
            x = self.solve_asymmetric_state(pitchfork, multiple * amplitude)
            if self.compute_growth_rate(x) < 0:
                return x
        return None


def split_state_bifurcations(mu: float, sites: int = 10) -> Bifurcations:
    """Return the values of k at which the paper's standing fronts lose stability, as in Fig. 1.

    The split state (0, …, 0, π, …, π) is an equilibrium of Eq. (1) at k = 0. It is continued to
    larger k until it loses stability, and so are the stable states that branch from it.

    Parameters
    ----------
    mu : float
        The asymmetry μ of the coupling.
    sites : int
        The length of the chain, at least 2. Its ends are free.

    Returns
    -------
    Bifurcations
        ``.pitchfork`` is the k at which the symmetric state loses stability. ``.fold`` is that of
        the saddle-node of the asymmetric states or, with no pitchfork, of the symmetric state.
        Each is None if there is no such point up to k = 12.

    Raises
    ------
    ParameterError
        If ``mu`` is not a finite number, or ``sites`` is too small or too large for the memory.
    ConvergenceError
        If a branch could not be continued.

    Examples
    --------
    >>> from phasewaves import split_state_bifurcations
    >>> split_state_bifurcations(0.5)
    Split states of 10 sites at mu=0.5: pitchfork at k = 1.049180, no fold
    """
    equations = SplitStateEquations(mu, sites)
    mu = equations.model.mu
    sites = equations.sites
    is_odd_chain = sites % 2 == 1
    bifurcation = equations.find_primary_bifurcation(equations.symmetric_curve)
    if bifurcation is not None and not bifurcation.is_fold and abs(bifurcation.force) < 1e-3:
        # With odd coupling an even chain's asymmetric states end in a second pitchfork instead.
        can_fold = math.cos(mu) > 1e-9 and (is_odd_chain or abs(math.sin(mu)) > 1e-12)
        fold = equations.find_asymmetric_fold_k(bifurcation.point) if can_fold else None
        imperfection = abs(bifurcation.force) if is_odd_chain else 0.0
        return Bifurcations(mu, sites, bifurcation.k, fold, imperfection)
    if is_odd_chain:  # too asymmetric for a pitchfork, so use the unforced equations
        bifurcation = equations.find_primary_bifurcation(equations.unforced_curve)
    if bifurcation is None:
        return Bifurcations(mu, sites, pitchfork=None, fold=None)
    if bifurcation.is_fold:
        return Bifurcations(mu, sites, pitchfork=None, fold=bifurcation.k)
    return Bifurcations(mu, sites, pitchfork=bifurcation.k, fold=None)


def critical_asymmetry(sites: int = 10) -> float:
    """Return μ_c of Fig. 1: the pitchfork of Eq. (1) is supercritical below it, subcritical above.

    It is the μ at which k, along the asymmetric branch, has zero curvature at the pitchfork.

    Parameters
    ----------
    sites : int
        The length of the chain. Its ends are free.

    Returns
    -------
    float
        The asymmetry μ_c.

    Raises
    ------
    ParameterError
        If ``sites`` is not an integer of at least 2, or is too large for the memory.
    ConvergenceError
        If the chain is too short to have a pitchfork that changes type for 0.1 ≤ μ ≤ 0.6.

    Examples
    --------
    >>> from phasewaves import critical_asymmetry
    >>> print(f"{critical_asymmetry():.3f}")
    0.302
    """

    @cache  # brentq evaluates both ends of the bracket again
    def compute_branch_curvature(mu: float) -> float:
        equations = SplitStateEquations(mu, sites)
        bifurcation = equations.find_primary_bifurcation(equations.symmetric_curve)
        if bifurcation is None or bifurcation.is_fold:
            raise ConvergenceError(
                f"A chain with sites={sites} has no pitchfork at mu={mu:g}. Use more sites."
            )
        fine_estimate = equations.estimate_branch_curvature(bifurcation, 0.01)
        coarse_estimate = equations.estimate_branch_curvature(bifurcation, 0.02)
        # Richardson extrapolation leaves an error of order amplitude⁴.
        return (4 * fine_estimate - coarse_estimate) / 3

    if compute_branch_curvature(0.1) * compute_branch_curvature(0.6) > 0:
        raise ConvergenceError(
            f"With sites={sites} the pitchfork does not change between supercritical and "
            "subcritical for 0.1 ≤ mu ≤ 0.6. Use more sites."
        )
    return brentq(compute_branch_curvature, 0.1, 0.6, xtol=1e-9)
