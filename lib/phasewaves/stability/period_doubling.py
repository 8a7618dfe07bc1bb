"""A test function for period doubling, computed on a wave's grid without time integration."""

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..errors import ConvergenceError
from ..numerics.banded import factorize_banded
from ..waves.advance_delay import Profile


def compute_staggered_decay_rate(profile: Profile, tolerance: float, near: float = 0.0) -> float:
    """Return −|c| ln|ρ| for a negative multiplier ρ of ``profile``; it is 0 at a period doubling.

    For a staggered mode, whose sign alternates from site to site, the coupling to the neighbours
    changes sign. The result is the decay rate, to a relative ``tolerance``, of the staggered mode
    whose growth rate is closest to ``near``. A complex growth rate corresponds to no negative
    multiplier, and counts as decaying.
    """
    diagonals = profile.compute_jacobian_diagonals()
    nodes_per_site = profile.grid.per_site
    node_count = profile.phi.size
    for offset in (-nodes_per_site, nodes_per_site):
        diagonals[offset] = -diagonals[offset]
    diagonals[0] = diagonals[0] - near
    inverse = LinearOperator((node_count, node_count), factorize_banded(diagonals), dtype=float)
    start_vector = np.random.default_rng(0).standard_normal(node_count)
    try:
        (inverse_eigenvalue,) = eigs(
            inverse,
            1,
            v0=start_vector,
            ncv=8,
            tol=tolerance,
            maxiter=300,
            return_eigenvectors=False,
        )
    except ArpackError as error:
        raise ConvergenceError(
            f"No staggered mode of {profile.model} near the growth rate {near:.3g} converged."
        ) from error
    growth_rate = near + 1 / inverse_eigenvalue
    return abs(growth_rate) if growth_rate.imag else -growth_rate.real
