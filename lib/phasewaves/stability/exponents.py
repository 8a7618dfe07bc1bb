"""Eigenvalues of the linearised Eq. (3) without a grid in z, as Floquet exponents of the lattice.

A multiplier ρ of "advance by the period T, then shift back" gives the eigenvalues
λ = (log ρ + 2πi n) / T for every integer n. An adaptive integrator locates each kink of H and f,
where the Jacobian on a grid is only first-order accurate.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import linalg

from ..errors import ConvergenceError
from ..numerics import Array, ComplexArray, validate
from ..shooting.cycle import Cycle, build_cycle_from_wave
from ..shooting.solver import solve_orbit_from_cycle
from ..waves.wave import Wave
from .monodromy import MULTIPLIER_TOLERANCE, choose_exponential_weight

PROPAGATOR_TOLERANCE = 1e-9  # of the integrator; exponents are then within 1e-7 × Model.rate
INTEGRATION_ERROR = 1e-9  # absolute, in a root of a multiplier: it bounds the smallest usable root
EIGENSOLVER_ROUND_OFF = 100 * np.finfo(float).eps  # relative to the matrix norm
MAX_LOG_DECAY = 5.0  # over one subinterval, so that the fastest decaying mode keeps its digits
# Above this size a slow wave gets longer subintervals, and loses its fastest decaying modes.
MAX_CYCLIC_MATRIX_SIZE = 1200
BRANCH_CUT_OFFSET = 1e-5  # so that a negative multiplier has one principal logarithm, not two


def compute_lattice_spectrum(wave: Wave, periodic: bool) -> ComplexArray:
    """Return the eigenvalues of ``wave`` that are accurate to ``MULTIPLIER_TOLERANCE × rate``.

    Here ``rate`` is ``wave.model.rate``, and ``periodic`` selects the boundary conditions. The
    values are sorted by decreasing real part, then by increasing modulus of the imaginary part,
    which is limited to the Nyquist frequency of the wave's grid.
    """
    exponents, period = _compute_principal_exponents(wave, periodic)
    max_harmonic = wave.equation.grid.per_site // 2
    harmonics = np.arange(-max_harmonic, max_harmonic + 1)
    values = np.add.outer(exponents, 2j * np.pi * harmonics / period).ravel()
    frequencies = np.round(np.abs(values.imag) * period / (2 * np.pi), 9)
    order = np.lexsort((-values.imag, frequencies, -values.real))
    return values[order][frequencies[order] <= max_harmonic]


@lru_cache(maxsize=4)
def _compute_principal_exponents(wave: Wave, periodic: bool) -> tuple[ComplexArray, float]:
    """Return the accurate Floquet exponents of ``wave`` with n = 0, and the period T."""
    initial_cycle = build_cycle_from_wave(wave)
    cycle = solve_orbit_from_cycle(initial_cycle).cycle
    weight = 0.0 if periodic else choose_exponential_weight(cycle)
    if not weight:  # a pushed front with fixed ends needs the whole tail of its orbit
        front_site_count = initial_cycle.site_count - initial_cycle.rear_site_count
        cycle = cycle.resize_sides(initial_cycle.rear_site_count, front_site_count)
    interval_count = math.ceil(cycle.period * cycle.frame.stiffness / MAX_LOG_DECAY)
    interval_count = max(min(interval_count, MAX_CYCLIC_MATRIX_SIZE // cycle.site_count), 1)
    interval = cycle.period / interval_count
    matrix = _build_cyclic_matrix(cycle, interval_count, periodic, weight)

    roots, left_vectors, right_vectors = linalg.eig(matrix, left=True)
    overlaps = np.abs(np.vecdot(left_vectors, right_vectors, axis=0))
    with np.errstate(all="ignore"):  # a defective or zero root has an infinite error
        round_off_errors = EIGENSOLVER_ROUND_OFF * np.linalg.norm(matrix, np.inf) / overlaps
        root_errors = INTEGRATION_ERROR + round_off_errors
        errors = root_errors / np.abs(roots) / interval
    max_error = MULTIPLIER_TOLERANCE * wave.model.rate
    is_principal = np.abs(np.angle(roots) * interval_count - BRANCH_CUT_OFFSET) <= np.pi
    if interval_count == 1:
        is_principal[:] = True
    exponents = np.log(roots[is_principal & (errors < max_error)]) / interval

    translation_error = np.abs(exponents).min(initial=np.inf)
    if not periodic and translation_error > max_error:
        raise ConvergenceError(
            f"The translation eigenvalue of the orbit is {translation_error:.0e} from 0, "
            f"which exceeds the accuracy {max_error:.0e}."
        )
    return exponents, cycle.period


def _build_cyclic_matrix(cycle: Cycle, interval_count: int, periodic: bool, weight: float) -> Array:
    """Return the block-cyclic matrix of the propagators over equal subintervals of ``cycle``.

    Its eigenvalues are all the roots of order ``interval_count`` of the multipliers. Perturbations
    ahead of the front are scaled by exp(weight × site), which changes no eigenvalue.
    """
    size = interval_count * cycle.site_count
    validate.check_memory_limit(
        f"The spectrum of {cycle.site_count} sites", 12 * size**2, "Choose a narrower wave"
    )
    states = cycle.compute_states_at(np.arange(interval_count) / interval_count)
    interval = cycle.period / interval_count
    propagators = [
        cycle.frame.compute_bounded_propagator(state, interval, PROPAGATOR_TOLERANCE, periodic)
        for state in states[0]
    ]
    propagators[-1] = np.roll(propagators[-1], -1, axis=0)  # the shift by one site
    if not periodic:
        propagators[-1][-1] = 0
    weights = np.exp(weight * np.maximum(np.arange(cycle.site_count) - cycle.rear_site_count, 0))
    blocks = (weights[:, None] * propagator / weights for propagator in propagators)
    return np.roll(linalg.block_diag(*blocks), cycle.site_count, axis=0)
