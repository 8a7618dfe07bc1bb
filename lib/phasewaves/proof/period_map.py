"""Powers, inverse and eigenvalue of a period's linear map: sections 5 and 9 of docs/proof.md."""

from dataclasses import dataclass

import numpy as np
from flint import arb

from ..numerics import Array
from .ball_arithmetic import bound_max_abs
from .infinite_matrices import (
    bound_abs_as_float,
    bound_norm,
    bound_row_sums,
    compute_rounding_factor,
    round_up_sums,
)
from .linearization import MatrixEnclosure
from .results import require_less_than

MAX_MATRIX_POWER = 40
"""The largest power of the period map that is tested for contraction."""


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """An infinite matrix X with |(X − X₀)v| ≤ w ‖v‖ₒᵤₜ + error ‖v‖, for a finite matrix X₀ (5a)."""

    X0: Array  # square, and zero outside the columns of the core
    w: Array  # a majorant, on the rows of X0
    error: arb
    core: slice


def split_core_columns(enclosure: MatrixEnclosure) -> SplitMatrix:
    """Split ``enclosure`` into its columns in the core (the window and its margins) and the rest.

    This is estimate 5a.
    """
    padding = enclosure.padding
    core = slice(padding, -padding)
    core_columns = slice(2 * padding, -2 * padding)
    X0 = np.zeros((len(enclosure.dense),) * 2)
    outer_part = enclosure.dense.copy()
    X0[:, core] = enclosure.dense[:, core_columns]
    outer_part[:, core_columns] = 0
    return SplitMatrix(X0, bound_row_sums(outer_part), enclosure.error, core)


def bound_adapted_norm(M: SplitMatrix) -> tuple[arb, arb]:
    """Return q₀ and K such that ‖M‖ ≤ q₀ in a norm that is at most K times the sup norm (5b)."""
    error = bound_abs_as_float(
        M.error + compute_rounding_factor(len(M.X0)) * (1 + bound_norm(M.X0))
    )
    power = np.eye(len(M.X0))
    outer_couplings = [M.w]  # bounds on |Qᵢ| w
    power_row_sums = [np.ones(len(M.w))]  # bounds on |Qᵢ| 1
    z = [1.0]  # bounds on ‖Mⁱ‖
    outer_norms = [1.0]  # bounds on the rows of Mⁱ outside the core
    while not z[-1] < 0.5 and len(z) <= MAX_MATRIX_POWER:
        power = power @ M.X0
        error_bounds = round_up_sums(error * np.array(z[::-1]))
        perturbation = np.array(outer_norms[::-1]) @ outer_couplings + error_bounds @ power_row_sums
        power_row_sums.append(bound_row_sums(power))
        outer_couplings.append(bound_row_sums(power * M.w))
        majorant = round_up_sums(power_row_sums[-1] + perturbation)
        z.append(float(majorant.max()))
        majorant[M.core] = 0
        outer_norms.append(float(majorant.max()))
    q0 = arb(z[-1]).root(len(z) - 1).upper()
    return q0, bound_max_abs(power_norm / q0**i for i, power_norm in enumerate(z[:-1]))


def bound_approximate_inverse(X: SplitMatrix) -> tuple[arb, arb]:
    """Return q₀ and K such that some matrix Z has ‖I − Z(I − X)‖ ≤ q₀ and ‖Z‖ ≤ K (5c)."""
    identity = np.eye(len(X.X0))
    try:
        Z = np.linalg.inv(identity - X.X0)
    except np.linalg.LinAlgError:
        Z = identity
    K = bound_max_abs([bound_norm(Z), arb(1)])
    rounding_error = compute_rounding_factor(len(Z) + 2) * (1 + K + K * bound_norm(X.X0))
    residual = bound_norm(identity - Z + Z @ X.X0) + rounding_error
    return residual + bound_max_abs([bound_norm(Z * X.w), bound_norm(X.w)]) + K * X.error, K


def enclose_leftmost_eigenvalue(X: SplitMatrix) -> arb:
    """Return a ball that contains a real eigenvalue of ``X``, near the leftmost one of X₀ (9b)."""
    eigenvalues, eigenvectors = np.linalg.eig(X.X0[X.core, X.core])
    i = np.argmin(eigenvalues.real)
    z = float(eigenvalues[i].real)
    require_less_than("multiplier", "z < -1", arb(z), -1)
    v = np.zeros(len(X.X0))
    v[X.core] = eigenvectors[:, i].real
    p = np.argmax(np.abs(v))
    return enclose_eigenvalue_near(X, z, v / v[p], int(p))


def enclose_eigenvalue_near(X: SplitMatrix, z: float, v: Array, p: int) -> arb:
    """Return a ball that contains a real eigenvalue of ``X`` near ``z`` ≤ −1 (9b).

    The approximate eigenvector ``v`` must be 1 at the index ``p`` and 0 outside the core.
    """
    scaled = X.X0 / z
    error = X.error / -z + compute_rounding_factor(1) * bound_norm(scaled)
    rounding_error = compute_rounding_factor(len(v) + 1) * (1 + bound_norm(scaled))
    residual = bound_norm(v - scaled @ v) + (error + rounding_error) * bound_norm(v)
    scaled[:, p] = -v
    scaled[p, p] = 0
    q0, K = bound_approximate_inverse(SplitMatrix(scaled, round_up_sums(X.w / -z), error, X.core))
    require_less_than("eigenvalue", "q0 < 1", q0, 1)
    radius = 2 * K * residual / (1 - q0)
    require_less_than("eigenvalue", "q0 + 2Kr < 1", q0 + 2 * K * radius, 1)
    return z * (1 + radius * arb(0, 1))
