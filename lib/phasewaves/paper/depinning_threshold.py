"""The paper's depinning threshold for cos μ < 0, computed from an unstable standing front.

A slow wave there spends most of its period near a standing front of saddle type, in which one site
behind the step, the *saddle site*, is near −π/2. As k decreases, the wave stops in one of two ways.
Either that front appears on its orbit in a saddle-node bifurcation, or the front already exists and
the orbit collides with it.
"""

import math

import numpy as np
from scipy.optimize import bisect

from ..lattice.simulation import sharp_step, simulate
from ..lattice.standing import chain_jacobian
from ..model import Model
from ..numerics import Array
from ..numerics.continuation import (
    add_hyperplane_constraint,
    continue_to_first_event,
    evaluate_fold_event,
    newton,
)
from .split_states import SplitStateEquations

# At a slightly larger μ the end states are unstable, and the front's tails do not decay.
MAX_SADDLE_FRONT_MU = 2.55
THRESHOLD_LOWER_BOUND = 0.4  # a k below the threshold at every supported μ
THRESHOLD_UPPER_BOUND = 0.6  # a k above the threshold at every supported μ
THRESHOLD_TOLERANCE = 1e-9  # the absolute accuracy in k
THRESHOLD_TIME_STEP = 0.01  # its discretisation error is well within THRESHOLD_TOLERANCE
# At a small distance Δk above the last stable standing front, a period takes 1.6 / √Δk.
MAX_ESCAPE_TIME = 100_000


def is_supported_mu(mu: float) -> bool:
    """Return True if this module's method applies at ``mu``, which is in (0, π)."""
    return math.pi / 2 + 1e-12 < mu <= MAX_SADDLE_FRONT_MU


class _SaddleFrontBranch:
    """The branch of unstable standing fronts at ``mu``, with its saddle-node at ``fold_k``."""

    def __init__(self, mu: float) -> None:
        # Enough sites for tails of 1e-7, which lengthen as the end states approach instability.
        if mu < 2:
            site_count = 24
        elif mu < 2.4:
            site_count = 60
        else:
            site_count = 160
        self.equations = SplitStateEquations(mu, site_count)
        self.saddle_site = site_count // 2 - 2
        # At the small initial k the front is close to (…, 0, −π/2, 0, π, …).
        initial_model = self.equations.model
        self.initial_guess = np.append(
            sharp_step(initial_model, site_count), [0.0, initial_model.k]
        )
        self.initial_guess[self.saddle_site] -= math.pi / 2
        for k in np.linspace(initial_model.k, THRESHOLD_LOWER_BOUND, 4):
            self.initial_guess = self.solve_at_k(k)
        _, fold_point, _ = continue_to_first_event(
            self.equations.unforced_curve,
            self.initial_guess,
            self.equations.k_axis,
            [evaluate_fold_event],
            0.1,
            0.1,
        )
        self.fold_k = float(fold_point[-1])

    def solve_at_k(self, k: float) -> Array:
        """Return the unknowns (θ, ε, k) of the unstable standing front at ``k``."""
        guess = np.append(self.initial_guess[:-1], k)
        system = add_hyperplane_constraint(
            self.equations.unforced_curve, self.equations.k_axis, guess
        )
        return newton(system, guess, 1e-14, 60).x

    def has_wave(self, k: float) -> bool:
        """Return True if a wave travels at ``k``."""
        if k >= self.fold_k - THRESHOLD_TOLERANCE / 2:
            return True
        if k <= THRESHOLD_LOWER_BOUND:
            return False
        model = self.equations.model.with_parameter("k", k)
        front = self.solve_at_k(k)[:-2]
        return _is_front_advancing(model, front, self.saddle_site)


def compute_threshold_k(mu: float, tolerance: float) -> float:
    """Return the smallest k with a wave at ``mu``, to within ``tolerance``."""
    branch = _SaddleFrontBranch(mu)
    upper_k = branch.fold_k - THRESHOLD_TOLERANCE
    if not branch.has_wave(upper_k):
        return branch.fold_k
    k_tolerance = min(tolerance, 1e-7) / 2  # this fine a bracket costs no more
    return bisect(
        lambda k: 1 if branch.has_wave(k) else -1, THRESHOLD_LOWER_BOUND, upper_k, xtol=k_tolerance
    )


def is_below_threshold(model: Model) -> bool:
    """Return True if ``model.k`` is below the depinning threshold at ``model.mu``."""
    return model.k < THRESHOLD_UPPER_BOUND and not _SaddleFrontBranch(model.mu).has_wave(model.k)


def _is_front_advancing(model: Model, front: Array, saddle_site: int) -> bool:
    """Return True if ``front`` advances once ``saddle_site`` is perturbed toward 0.

    The next site then approaches −π/2, and either returns to 0 (True) or slips to −π (False).
    Between the two outcomes it stays at −π/2: a heteroclinic orbit, of infinite period, joins
    ``front`` to its translate by one site.
    """
    eigenvalues, eigenvectors = np.linalg.eig(chain_jacobian(model, front))
    unstable_mode = eigenvectors[:, eigenvalues.real.argmax()].real
    theta = front + 1e-6 * unstable_mode / unstable_mode[saddle_site]
    for _ in range(MAX_ESCAPE_TIME // 50):
        samples = simulate(model, theta, np.arange(1, 51), THRESHOLD_TIME_STEP).theta
        next_phase = samples[:, saddle_site + 1]
        following_phase = samples[:, saddle_site + 2]
        has_slipped = next_phase < -2.5
        has_returned = (next_phase > -0.3) & (following_phase < 0)
        is_decided = has_slipped | has_returned
        if is_decided.any():
            return bool(has_returned[np.argmax(is_decided)])
        if np.abs(samples[-1] - samples[0]).max() < 1e-9:  # converged to a stable front
            break
        theta = samples[-1]
    return False
