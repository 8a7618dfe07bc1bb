"""An independent implementation of the paper's discrete wave equation, to check the solvers.

It shares no code with them.
"""

import numpy as np

from ..model import Model
from ..numerics import Array, validate
from ..waves.wave import Wave


def forward_misses(model: Model, z: Array, phi: Array, speed: float) -> Array:
    """Return the residual of Eq. (5) for ``model``, ``phi`` and ``speed`` at each node of ``z``.

    The derivative is the appendix's forward difference, mirrored for a negative ``speed``.
    """
    validate.require_unitless("z", z)
    validate.require_unitless("phi", phi)
    nodes_per_site = round((z.size - 1) / (z[-1] - z[0]))
    pad_width = max(nodes_per_site, 2)
    direction = 1 if speed > 0 else -1
    padded = np.pad(phi, pad_width, constant_values=(0, np.pi))

    def shift_phi(node_offset: int) -> Array:
        return padded[pad_width + node_offset :][: z.size]

    phi_next = shift_phi(direction)
    phi_after_next = shift_phi(2 * direction)
    phi_right = shift_phi(nodes_per_site)
    phi_left = shift_phi(-nodes_per_site)
    slope = direction * (-3 * phi + 4 * phi_next - phi_after_next) * nodes_per_site / 2
    k = model.k
    mu = model.mu
    coupling = np.sin(phi_right - phi + mu) + np.sin(phi_left - phi + mu) - 2 * np.sin(mu)
    return speed * slope + k * coupling - np.sin(2 * phi)


def forward_residual(wave: Wave) -> float:
    """Return the largest residual of ``wave`` in the paper's forward-difference equations."""
    return float(np.abs(forward_misses(wave.model, wave.z, wave.phi, wave.speed)).max())
