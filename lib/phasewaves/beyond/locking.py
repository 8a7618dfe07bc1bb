"""The linear response of a front's speed to a small forcing, and a moving stimulus's profile."""

import numpy as np
from scipy.sparse.linalg import spsolve

from ..numerics import Array
from ..numerics.functions import ArrayFunction
from ..waves.wave import Wave

PROFILE_DIFFERENCE_STEP = 1e-6  # in z, for the central difference that gives φ′


def speed_change(wave: Wave, push: Array) -> Array:
    """Return the first-order change in the speed of ``wave``, −⟨ψ, push⟩/⟨ψ, φ′⟩.

    ψ is the adjoint mode. ``push`` is a forcing that is added to the rates and travels with the
    wave. Its last axis corresponds to ``wave.z``.
    """
    slope = (wave(wave.z + PROFILE_DIFFERENCE_STEP) - wave(wave.z - PROFILE_DIFFERENCE_STEP)) / (
        2 * PROFILE_DIFFERENCE_STEP
    )
    # One step of inverse iteration: the Jacobian is nearly singular, so ψ dominates the solution.
    adjoint = spsolve(wave.jacobian().T.tocsc(), slope)
    return -(push @ adjoint) / (slope @ adjoint)


def bump(width: float) -> ArrayFunction:
    """Return the Gaussian stimulus profile x ↦ exp(−(x/width)²)."""
    return lambda x: np.exp(-((x / width) ** 2))
