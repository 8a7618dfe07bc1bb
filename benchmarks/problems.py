"""Models, initial states and the SciPy integrator that several benchmarks share."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import OptimizeResult

from phasewaves import Model
from phasewaves.lattice.equations import rhs
from phasewaves.numerics import Array

REFERENCE_MODEL = Model(1.5, 0.5)
# Parameters of the FitzHugh–Nagumo (FHN) chain.
FHN_THRESHOLD = 0.1
FHN_RECOVERY_RATE = 0.002
FHN_DECAY_RATE = 2.0


def make_random_phases(*shape: int) -> Array:
    """Return seeded random phases of ``shape``. No site is stationary, so no row is skipped."""
    return np.random.default_rng(0).uniform(-np.pi, np.pi, shape)


def integrate_with_dop853(
    model: Model, theta: Array, end_time: float, tolerance: float, **options: object
) -> OptimizeResult:
    """Integrate ``model`` from ``theta`` to ``end_time`` with SciPy's eighth-order method."""
    options |= {"rtol": tolerance, "atol": tolerance}
    return solve_ivp(lambda _, y: rhs(model, y), (0, end_time), theta, "DOP853", **options)


def compute_fitzhugh_nagumo_rates(left: Array, center: Array, right: Array) -> tuple[Array, Array]:
    """Return (du/dt, dw/dt) of the FitzHugh–Nagumo chain, written as a user would write it."""
    u, w = center
    coupling = left[0] - 2 * u + right[0]
    return coupling + u * (1 - u) * (u - FHN_THRESHOLD) - w, FHN_RECOVERY_RATE * (
        u - FHN_DECAY_RATE * w
    )
