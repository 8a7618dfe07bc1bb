"""Grids in z on which a shift by one site is a whole number of nodes."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..errors import ParameterError
from ..numerics import Array, IntArray, validate
from ..numerics.banded import MAX_HALF_BANDWIDTH

# The stencil offsets of each scheme's d/dz, for a wave that travels to the right.
SCHEMES = {"forward": (0, 1, 2), "centered": (-1, 0, 1), "converged": tuple(range(-5, 7))}
# The twelfth difference, scaled to unit gain on the sawtooth mode +1, −1, +1, ….
SAWTOOTH_FILTER = np.array([(-1) ** n * math.comb(12, n) for n in range(13)]) / 2**12


@cache
def compute_difference_weights(offsets: tuple[int, ...]) -> Array:
    """Return the first-derivative weights at node 0 for ``offsets``, by Lagrange interpolation."""
    weights = [0.0] * len(offsets)
    for index, n in enumerate(offsets):
        if n != 0:
            weights[index] = math.prod(-m / (n - m) for m in offsets if m not in (0, n)) / n
    weights[offsets.index(0)] = -math.fsum(weights)
    return np.array(weights)


def apply_stencil(values: Array, weights: Array) -> Array:
    """Return ``np.correlate(values, weights)``.

    It is summed in two halves, since NumPy is four times as fast with fewer than 12 weights.
    """
    split_index = weights.size // 2
    first_half: Array = np.correlate(values[: split_index - weights.size], weights[:split_index])
    second_half: Array = np.correlate(values[split_index:], weights[split_index:])
    return first_half + second_half


def get_upwind_stencil(scheme: str, speed: float) -> tuple[int, ...]:
    """Return the offsets of ``scheme``, reflected for a negative ``speed`` to remain upwind."""
    return SCHEMES[scheme] if speed >= 0 else tuple(-offset for offset in reversed(SCHEMES[scheme]))


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes z(s) at equal steps of s, with z(0) = 0 and z(s + 1) = z(s) + 1.

    A cell is an interval of one site's length. ``stretch`` is proportional to dz/ds at the nodes
    of a cell. ``left`` and ``right`` count the nodes on either side of z = 0, and ``offsets`` is
    the stencil of d/ds. ``damping`` is the decay rate of the sawtooth mode that is added to the
    stencil's own.
    """

    stretch: Array
    left: int
    right: int
    offsets: tuple[int, ...]
    damping: float = 0.0

    @property
    def per_site(self) -> int:
        """The number of nodes in a shift by one site."""
        return self.stretch.size

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self.left + self.right + 1

    @cached_property
    def _index_in_cell(self) -> IntArray:
        return np.arange(-self.left, self.right + 1) % self.per_site

    @cached_property
    def _cell_mapping(self) -> tuple[Array, Array]:
        """z(s) − s and dz/ds at the nodes of one cell, by Fourier series on an oversampled grid."""
        nodes_per_site = self.per_site
        if np.ptp(self.stretch) == 0:
            return np.zeros(nodes_per_site), np.ones(nodes_per_site)
        oversampled = np.exp(smooth_periodic_values(np.log(self.stretch), 0, 8 * nodes_per_site))
        coefficients = np.fft.rfft(oversampled / oversampled.mean() - 1)
        coefficients[1:] /= 2j * np.pi * np.arange(1, coefficients.size)
        displacement = np.fft.irfft(coefficients)[::8]
        return displacement - displacement[0], self.stretch / oversampled.mean()

    @cached_property
    def spacing(self) -> Array:
        """The local distance between nodes."""
        _, dz_ds = self._cell_mapping
        return dz_ds[self._index_in_cell] / self.per_site

    @cached_property
    def z(self) -> Array:
        """The coordinates of the nodes."""
        displacement, _ = self._cell_mapping
        s: Array = np.arange(-self.left, self.right + 1, dtype=float) / self.per_site
        return s + displacement[self._index_in_cell]

    def sum_over_sites(self, values: Array) -> Array:
        """Return the sums of the nodal ``values`` over all cells, one for each node of a cell."""
        return np.asarray(np.bincount(self._index_in_cell, values), dtype=float)


def smooth_periodic_values(values: Array, sigma: float, output_size: int | None = None) -> Array:
    """Filter periodic ``values`` by a Gaussian of ``sigma`` nodes; resample to ``output_size``."""
    output_size = output_size or values.size
    coefficients = np.fft.rfft(values)
    coefficients *= np.exp(-2 * (np.pi * sigma * np.arange(coefficients.size) / values.size) ** 2)
    if values.size % 2 == 0 and output_size > values.size:
        coefficients[-1] /= 2  # upsampling splits the Nyquist mode between two signs of frequency
    return np.fft.irfft(coefficients, output_size) * output_size / values.size


def uniform_grid(nodes: int, half_width: float, offsets: tuple[int, ...]) -> Grid:
    """Return the paper's grid: ``nodes`` equally spaced points on [−half_width, half_width].

    ``offsets`` is the stencil of d/dz, such as a value of ``SCHEMES``.
    """
    nodes = validate.whole("nodes", nodes, 3)
    half_width = validate.require_positive("half_width", half_width)
    nodes_per_side = (nodes - 1) / 2
    nodes_per_site = nodes_per_side / half_width
    if nodes % 2 == 0 or abs(nodes_per_site - round(nodes_per_site)) > 1e-9 or nodes_per_site < 2:
        valid_per_site = max(2, round(nodes_per_site))
        valid_per_side = round(valid_per_site * half_width)
        raise ParameterError(
            f"With {nodes} nodes on [-{half_width:g}, {half_width:g}] a shift by 1 is "
            f"{nodes_per_site:.6g} nodes. It must be a whole number, at least 2, and z = 0 must "
            f"be a node. Try nodes={2 * valid_per_side + 1} with "
            f"half_width={valid_per_side / valid_per_site:.15g}."
        )
    float_count = nodes * (3 * min(nodes_per_site, MAX_HALF_BANDWIDTH) + 20)
    validate.check_memory_limit(f"A grid of {nodes} nodes", float_count, "Use fewer nodes")
    return Grid(
        np.ones(round(nodes_per_site)), round(nodes_per_side), round(nodes_per_side), offsets
    )
