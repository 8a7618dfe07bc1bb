"""The chain linearised along a candidate orbit: section 3 of docs/proof.md."""

from dataclasses import dataclass

import numpy as np
from flint import arb, arb_poly

from ..numerics import Array
from .ball_arithmetic import bound_max_abs, bound_polynomial, get_float_coefficients
from .defect import (
    MARGIN_ROW_COUNT,
    CandidateOrbit,
    StepEnclosure,
    bound_defect,
    compute_jumps,
    enclose_step,
)
from .infinite_matrices import (
    bound_abs_as_float,
    bound_band_vector_product,
    bound_norm,
    compute_rounding_factor,
    extend_rows,
    multiply_bands,
    round_up_sums,
    shift_band_to_dense,
)

PROPAGATOR_TERM_COUNT = 20
"""Taylor terms of the propagator over one step. The truncation error is about 1e-11."""


@dataclass(frozen=True, eq=False)
class MatrixEnclosure:
    """An infinite matrix within ``error`` of ``dense``, laid out by ``shift_band_to_dense``."""

    dense: Array
    padding: int  # the rows added at each end
    error: arb


@dataclass(frozen=True, eq=False)
class OrbitBounds:
    """The bounds along one orbit that the theorems use."""

    delta: arb  # δ, the defect bound
    N: arb  # bounds the amplification of an initial perturbation
    G: arb  # bounds the response to forcing and jumps of norm 1
    flow: MatrixEnclosure  # SU(n, 0)
    M: MatrixEnclosure  # SU(n, 0) + u̇(0)ℓ


def compute_orbit_bounds(orbit: CandidateOrbit) -> OrbitBounds:
    """Return the defect bound (1c), gains (3b) and linear maps (3c) of ``orbit``, in one pass."""
    row_count = len(orbit.pieces[0]) + 2 * MARGIN_ROW_COUNT
    V = _make_identity_band(row_count, max(PROPAGATOR_TERM_COUNT, row_count // 3))
    free_response = np.ones(row_count)
    forced_response = np.zeros(row_count)
    defect_bounds = [bound_max_abs(jump) for jump in compute_jumps(orbit)]
    free_gains = []
    forced_gains = []
    flow_errors = []
    for piece in orbit.pieces:
        step = enclose_step(orbit, piece)
        defect_bounds.append(bound_defect(step))
        E, error, g = enclose_step_propagator(step)
        free_gains.append(g * bound_norm(free_response))
        forced_gains.append(g * (bound_norm(forced_response) + 2))
        free_response = np.maximum(
            bound_band_vector_product(E, error, free_response), bound_abs_as_float(g)
        )
        after_jump = round_up_sums(forced_response + 1)
        forced_response = round_up_sums(
            bound_band_vector_product(E, error, after_jump) + bound_abs_as_float(g)
        )
        propagator_error = error * bound_norm(V)
        V, product_error = multiply_bands(E, V)
        flow_errors.append(propagator_error + product_error)
    G = bound_max_abs(forced_gains)
    flow = MatrixEnclosure(
        *shift_band_to_dense(V, orbit.direction), (G + 1) * bound_max_abs(flow_errors)
    )
    return OrbitBounds(
        bound_max_abs(defect_bounds),
        bound_max_abs(free_gains),
        G,
        flow,
        add_time_shift_term(orbit, flow),
    )


def add_time_shift_term(orbit: CandidateOrbit, flow: MatrixEnclosure) -> MatrixEnclosure:
    """Return an enclosure of M, which is ``flow`` over one period plus u̇(0)ℓ (3c)."""
    velocity = [phase[1] for phase in orbit.pieces[0]]
    weights = orbit.time_shift_weights
    column = np.array(velocity, dtype=float)
    row = np.array(weights, dtype=float)
    column_error = bound_max_abs(entry - float(entry) for entry in velocity)
    row_error = sum((entry - float(entry)).abs_upper() for entry in weights)
    column_norm = bound_norm(column)
    row_norm = bound_norm(row[None])
    error = column_error * (row_norm + row_error) + column_norm * row_error
    error += compute_rounding_factor(2) * (bound_norm(flow.dense) + column_norm * row_norm)
    dense = flow.dense.copy()
    row_offset = flow.padding + MARGIN_ROW_COUNT
    column_offset = 2 * flow.padding + MARGIN_ROW_COUNT
    dense[row_offset:-row_offset, column_offset:-column_offset] += np.outer(column, row)
    return MatrixEnclosure(dense, flow.padding, flow.error + error)


def enclose_step_propagator(step: StepEnclosure) -> tuple[Array, arb, arb]:
    """Return a band E that approximates the propagator over ``step``, its error, and g (3a).

    g bounds the norm of the propagator between any two times of the step.
    """
    float_rows = [
        [get_float_coefficients(entry, PROPAGATOR_TERM_COUNT) for entry in row]
        for row in step.jacobian
    ]
    jacobian_error = step.remainder + 3 * bound_max_abs(
        bound_polynomial(entry - arb_poly(coefficients))
        for exact_row, row in zip(step.jacobian, float_rows, strict=True)
        for entry, coefficients in zip(exact_row, row, strict=True)
    )
    J = np.array(float_rows)  # its axes are (site, neighbour, power)
    gamma = compute_rounding_factor(3 * PROPAGATOR_TERM_COUNT + 1)

    signs = np.array([[left, 1, right] for left in (1, -1) for right in (1, -1)], dtype=float)
    rates = signs @ J
    rate_bounds = rates[..., 0] + np.maximum(rates[..., 1:], 0).sum(axis=-1)
    max_growth_rate = rate_bounds.max(initial=0)
    g = (arb(float(max_growth_rate)) + gamma * bound_norm(J) + jacobian_error).exp()

    series = _compute_propagator_series(J)
    relative_error = jacobian_error + gamma * (PROPAGATOR_TERM_COUNT + bound_norm(J))
    defect = bound_norm(_compute_propagator_defect(J, series)) + relative_error * bound_norm(series)
    return series.sum(axis=1), g * defect + gamma * bound_norm(series), g


def _make_identity_band(row_count: int, half_bandwidth: int) -> Array:
    """Return the identity matrix as a band with ``row_count`` stored rows."""
    return np.tile(np.eye(1, 2 * half_bandwidth + 1, half_bandwidth), (row_count, 1))


def _stack_neighbor_rows(band: Array) -> Array:
    """Stack the rows j − 1, j and j + 1 of ``band`` on a new second-to-last axis.

    They are the factors of a tridiagonal matrix's three entries in row j. The outermost diagonals
    of ``band`` must be zero, so that the product fits.
    """
    rows = extend_rows(band, 1)
    result = np.zeros((*band.shape[:-1], 3, band.shape[-1]))
    result[..., 0, :-1] = rows[:-2, ..., 1:]
    result[..., 1, :] = band
    result[..., 2, 1:] = rows[2:, ..., :-1]
    return result


def _compute_propagator_series(J: Array) -> Array:
    """Return the Taylor series of E, where Ė = JE and E(0) = I, by (site, power, diagonal).

    The proof relies on only two properties: the first term is I, and term p has 2p + 1 diagonals.
    """
    row_count = len(J)
    width = 2 * PROPAGATOR_TERM_COUNT + 1
    series = np.zeros((row_count, PROPAGATOR_TERM_COUNT, width))
    neighbor_terms = np.zeros((row_count, 3 * PROPAGATOR_TERM_COUNT, width))
    series[:, 0] = _make_identity_band(row_count, PROPAGATOR_TERM_COUNT)
    reversed_jacobian = J[:, :, ::-1].transpose(0, 2, 1).reshape(row_count, 1, -1)
    for p in range(1, PROPAGATOR_TERM_COUNT):
        neighbor_terms[:, 3 * p - 3 : 3 * p] = _stack_neighbor_rows(series[:, p - 1])
        series[:, p] = (reversed_jacobian[:, :, -3 * p :] @ neighbor_terms[:, : 3 * p])[:, 0] / p
    return series


def _compute_propagator_defect(J: Array, series: Array) -> Array:
    """Return every coefficient of JE − Ė, where ``series`` is the Taylor series of E.

    One extra row at each end represents all the rows beyond it.
    """
    J = extend_rows(J, 1)
    series = extend_rows(series, 1)
    weights = np.zeros((len(J), 2 * PROPAGATOR_TERM_COUNT - 1, 3 * PROPAGATOR_TERM_COUNT))
    for p in range(PROPAGATOR_TERM_COUNT):
        weights[:, p : p + PROPAGATOR_TERM_COUNT, 3 * p : 3 * p + 3] = J.transpose(0, 2, 1)
    defect = weights @ _stack_neighbor_rows(series).reshape(len(J), 3 * PROPAGATOR_TERM_COUNT, -1)
    powers = np.arange(1, PROPAGATOR_TERM_COUNT)[:, None]
    derivative = series[:, 1:] * powers
    defect[:, : PROPAGATOR_TERM_COUNT - 1] -= derivative
    return defect
