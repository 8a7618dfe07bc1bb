"""Infinite banded matrices of floats, and rounding error bounds: section 2 of docs/proof.md.

A *band* stores a banded matrix: entry [j, b + i] is the matrix's entry in row j and column j + i,
for |i| ≤ b. Its first and last rows repeat indefinitely. So do the first and last entries of a
*majorant*, which is a sequence of non-negative floats.
"""

import numpy as np
from flint import arb
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics import Array

UNDERFLOW_BOUND = 2.0**-900
"""Exceeds the total underflow error of one row, which is at most 2⁻¹⁰²² per operation."""


def compute_rounding_factor(term_count: int) -> arb:
    """Return γ, the relative error bound for a float sum of ``term_count`` products.

    The rounding error is at most γ times the sum of the products' moduli.
    """
    return arb(term_count) / 2**52


def round_up_sums(float_sums: Array) -> Array:
    """Return upper bounds on exact sums, from ``float_sums`` of up to 10⁶ non-negative products."""
    return float_sums * (1 + 2.0**-30) + UNDERFLOW_BOUND


def bound_abs_as_float(ball: arb) -> float:
    """Return a float that is at least the modulus of every number in ``ball``."""
    return float(round_up_sums(np.array(float(ball.abs_upper()))))


def bound_row_sums(matrix: Array) -> Array:
    """Return upper bounds on the absolute row sums of ``matrix``. A row may have several axes."""
    return round_up_sums(np.abs(matrix).reshape(len(matrix), -1).sum(axis=1))


def bound_norm(matrix: Array) -> arb:
    """Return an upper bound on the largest absolute row sum of ``matrix``; NaN if any entry is."""
    return arb(float(bound_row_sums(matrix).max()))


def extend_rows(band: Array, row_count: int) -> Array:
    """Return ``band``, or a majorant, with each outer row repeated ``row_count`` more times."""
    return band[np.clip(np.arange(-row_count, len(band) + row_count), 0, len(band) - 1)]


def multiply_bands(left: Array, right: Array) -> tuple[Array, arb]:
    """Return the product of two bands, truncated to the shape of ``right``, and its error (2a).

    The error is a bound on the norm of the difference from the exact product.
    """
    half_bandwidth = left.shape[1] // 2
    width = right.shape[1]
    left_rows = extend_rows(left, half_bandwidth)
    right_rows = extend_rows(right, 2 * half_bandwidth)
    full_product = np.zeros((len(left_rows), width + 2 * half_bandwidth))
    for i in range(2 * half_bandwidth + 1):
        full_product[:, i : i + width] += left_rows[:, i, None] * right_rows[i : i + len(left_rows)]
    truncated = full_product[
        half_bandwidth : half_bandwidth + len(right), half_bandwidth : half_bandwidth + width
    ].copy()
    full_product[:, half_bandwidth : half_bandwidth + width] -= extend_rows(
        truncated, half_bandwidth
    )
    return truncated, bound_norm(full_product) + compute_rounding_factor(
        left.shape[1]
    ) * bound_norm(left) * bound_norm(right)


def bound_band_vector_product(band: Array, error: arb, majorant: Array) -> Array:
    """Return a majorant of |Uv|, for |v| ≤ ``majorant`` and U within ``error`` of ``band`` (2b)."""
    half_bandwidth = band.shape[1] // 2
    windows = sliding_window_view(extend_rows(majorant, 2 * half_bandwidth), band.shape[1])
    full_product = bound_row_sums(extend_rows(band, half_bandwidth) * windows)
    truncated = full_product[half_bandwidth : half_bandwidth + len(majorant)].copy()
    truncated[0] = full_product[: half_bandwidth + 1].max()
    truncated[-1] = full_product[-half_bandwidth - 1 :].max()
    return round_up_sums(truncated + bound_abs_as_float(error * bound_norm(majorant)))


def shift_band_to_dense(band: Array, direction: int) -> tuple[Array, int]:
    """Return S times ``band`` as a dense array, and the number of rows added at each end.

    S is the shift by ``direction``. Twice as many columns as rows are added. The outer rows are
    zero in the columns of the band's stored sites.
    """
    half_bandwidth = band.shape[1] // 2
    padding = half_bandwidth + 2
    rows = extend_rows(band, padding + 1)[1 + direction :][: len(band) + 2 * padding]
    dense = np.zeros((len(rows), len(rows) + 2 * padding))
    j = np.arange(len(rows))[:, None]
    dense[j, j + padding + direction + np.arange(-half_bandwidth, half_bandwidth + 1)] = rows
    return dense, padding
