"""The phase diffusion coefficient of a straight front of the sheet, by perturbation theory."""

import numpy as np

from ..numerics import Array
from ..waves.advance_delay import Profile
from ..waves.nondimensionalization import get_unit_scales


def compute_phase_diffusion_coefficient(profile: Profile, normal: tuple[int, int]) -> float:
    """Return D in rate = −D w² + …, in the user's units, for the front ``profile`` with ``normal``.

    D is the second-order term of the translation eigenvalue, in powers of i w. A transverse
    perturbation multiplies the coupling to each neighbour by exp(i w a), where a is that
    neighbour's distance along the front. Each order costs one solve with the Jacobian in φ and c.
    """
    model = profile.model
    phi = profile.phi
    p, q = np.abs(normal)
    node_offsets = profile.grid.per_site * np.array([[p], [-p], [q], [-q]])
    neighbor_nodes = np.clip(np.arange(phi.size) + node_offsets, 0, phi.size - 1)
    differences: Array = phi[neighbor_nodes] - phi
    coupling_slopes = model.k * model.dH(differences.ravel()).reshape(differences.shape)
    transverse_distances = np.array([-q, q, p, -p]) / np.hypot(p, q)
    _, solve_linear = profile.system()(profile.unknowns())

    def apply_coupling(mode: Array, power: int) -> Array:
        """Return the linearised coupling of ``mode`` to its neighbours, weighted by a**power."""
        return transverse_distances**power @ (coupling_slopes * mode[neighbor_nodes])

    def solve_next_order(source: Array) -> tuple[Array, float]:
        """Return the next-order terms of the mode and the eigenvalue that balance ``source``."""
        terms = solve_linear(np.append(-source, [0, 0]))
        return terms[:-2], -float(terms[-2])

    translation = profile.slope()
    first_order_mode, drift = solve_next_order(apply_coupling(translation, 1))
    _, coefficient = solve_next_order(
        apply_coupling(first_order_mode, 1)
        + apply_coupling(translation, 2) / 2
        - drift * first_order_mode
    )
    _, rate_scale = get_unit_scales(model)
    return coefficient * rate_scale
