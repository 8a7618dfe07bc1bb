"""Eigenvalues of the co-travelling PDE (3), linearised about a wave on the wave's own grid.

Round-off perturbs an eigenvalue by about ε ‖J‖ times its condition number. Eigenvalues for which
that could exceed ``EIGENVALUE_TOLERANCE`` are omitted. If the grid of a converged wave is not that
accurate, the eigenvalues come from ``exponents.py`` instead. Matrices in this module are in units
of ``Model.rate``.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import RLock

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, eigs, splu
from scipy.spatial import KDTree
from threadpoolctl import ThreadpoolController

from ..errors import ConvergenceError, ParameterError
from ..model import AbstractModel
from ..numerics import Array, BoolArray, ComplexArray, validate
from ..waves.advance_delay import Profile
from ..waves.model_properties import compute_coupling_slope, is_smooth
from ..waves.nondimensionalization import nondimensionalize_profile
from ..waves.refinement import solve_with_mesh_adaptation
from ..waves.wave import Wave, check_wave
from .background import background_spectrum, compute_background_growth_rate
from .exponents import EIGENSOLVER_ROUND_OFF, compute_lattice_spectrum

EIGENVALUE_TOLERANCE = 1e-6
MAX_DENSE_NODES = 2500  # a dense solve of this many nodes takes about ten seconds
SUBSTITUTION_BLOCK_SIZE = 64  # rows of the eigenvectors that one matrix product computes

# Created once, because it scans the loaded libraries.
_THREADPOOL_CONTROLLER = ThreadpoolController()
_BLAS_LIMIT_LOCK = RLock()


@contextmanager
def limit_blas_to_one_thread() -> Iterator[None]:
    """Limit BLAS to one thread in this context. More are no faster, and stall a busy machine.

    The limit is process-wide. A lock serialises the callers, since otherwise one thread would
    restore the limit that another had set.
    """
    with _BLAS_LIMIT_LOCK, _THREADPOOL_CONTROLLER.limit(limits=1, user_api="blas"):
        yield


def sort_rightmost_first(values: ComplexArray) -> ComplexArray:
    """Return ``values`` sorted by decreasing real part, then by decreasing imaginary part."""
    return np.sort_complex(values)[::-1]


def in_order(values: ComplexArray) -> ComplexArray:
    """Return complex ``values`` in an order robust to round-off, for storage and comparison.

    Eigenvalues often share a real or an imaginary part, so the sort key is an oblique projection.
    """
    return values[np.argsort(values.real + values.imag / np.e)]


def _has_unstable_end_state(model: AbstractModel) -> bool:
    """Return True if f′ is positive at an end state of ``model``."""
    max_slope = float(model.df(np.array(model.states)).max())
    return max_slope > EIGENVALUE_TOLERANCE * model.rate


def _build_weighted_jacobian(profile: Profile, periodic: bool) -> sparse.csc_array:
    """Return the Jacobian of ``profile``, weighted ahead if the front invades an unstable state.

    Unless the boundaries are ``periodic``, a weight changes no eigenvalue. The weight exp(weight ×
    z) used here moves the essential spectrum furthest to the left. Without it, round-off grows
    ahead of the front and dominates even the translation eigenvalue.
    """
    model = profile.model
    matrix = profile.jacobian(periodic).tocoo() / model.rate
    if not periodic and _has_unstable_end_state(model):
        weight = np.arcsinh(profile.speed / (2 * model.k * compute_coupling_slope(model)))
        exponent = np.maximum(weight * profile.grid.z, 0)
        matrix.data *= np.exp(exponent[matrix.row] - exponent[matrix.col])
    return matrix.tocsc()


def _has_smooth_rates(profile: Profile) -> bool:
    """Return True if H and f have no kink in the range of phases and differences of ``profile``."""
    scaled = nondimensionalize_profile(profile)
    shift = scaled.grid.per_site
    max_difference = np.abs(scaled.phi[shift:] - scaled.phi[:-shift]).max()
    return is_smooth(scaled.model, 1.01 * max_difference, scaled.phi)


def is_grid_accurate(profile: Profile, periodic: bool) -> bool:
    """Return True if the grid of ``profile`` gives eigenvalues within ``EIGENVALUE_TOLERANCE``.

    The error is measured by the translation eigenvalue, whose exact value is 0.
    """
    is_model_smooth = _has_smooth_rates(profile)
    if is_model_smooth and periodic and _has_unstable_end_state(profile.model):
        return True  # the error comes from the fixed end ahead of a pushed front, not from the grid
    matrix = _build_weighted_jacobian(profile, periodic=False)
    solve = splu(matrix - EIGENVALUE_TOLERANCE / 1000 * sparse.eye_array(profile.phi.size)).solve
    mode = profile.slope()
    for _ in range(4):  # inverse iteration
        mode = solve(mode / np.linalg.norm(mode))
    error = np.linalg.norm(matrix @ mode) / np.linalg.norm(mode)
    # The errors at several kinks may cancel in this eigenvalue and not in the others.
    return bool(error < (EIGENVALUE_TOLERANCE if is_model_smooth else EIGENVALUE_TOLERANCE / 10))


def _select_dense_profile(wave: Wave, periodic: bool) -> Profile | None:
    """Return the profile of ``wave`` for a dense solve; None if no affordable grid is accurate."""
    profile = wave.equation
    if wave.scheme != "converged":
        return profile
    if profile.phi.size > MAX_DENSE_NODES:
        if not _has_smooth_rates(profile):
            return None
        if not _has_unstable_end_state(wave.model):
            profile = solve_with_mesh_adaptation(profile, 1e-6)
    return profile if is_grid_accurate(profile, periodic) else None


def _compute_eigenvalues(wave: Wave, periodic: bool) -> ComplexArray:
    """Return the accurate eigenvalues of ``wave``, rightmost first, from a grid or by shooting."""
    if profile := _select_dense_profile(wave, periodic):
        scaled_values = _compute_dense_eigenvalues(_build_weighted_jacobian(profile, periodic))
        return sort_rightmost_first(wave.model.rate * scaled_values)
    try:
        return compute_lattice_spectrum(wave, periodic)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"The eigenvalues of {wave.model} cannot be computed to {EIGENVALUE_TOLERANCE:g} of "
            "model.rate: "
            f"the wave's grid is not that accurate, and shooting on the lattice failed. {error} "
            'A wave with scheme="forward" gives the eigenvalues of its own grid.'
        ) from error


def _is_well_conditioned(matrix: sparse.csc_array, condition_numbers: Array) -> BoolArray:
    """Return whether eigenvalues of ``matrix`` with ``condition_numbers`` meet the tolerance.

    The tolerance is ``EIGENVALUE_TOLERANCE``. The result is False for NaN.
    """
    matrix_norm: float = abs(matrix).sum(axis=1).max()
    return condition_numbers * EIGENSOLVER_ROUND_OFF * matrix_norm < EIGENVALUE_TOLERANCE


def _compute_eigenvector_norms(upper_triangular: ComplexArray) -> Array:
    """Return the norm of each eigenvector of ``upper_triangular``, with last nonzero entry 1.

    This is blocked back substitution for all eigenvectors at once. SciPy's eigenvectors would
    double the cost of a spectrum.
    """
    values = upper_triangular.diagonal()
    vectors = np.eye(values.size, dtype=complex)
    for stop in range(values.size, 0, -SUBSTITUTION_BLOCK_SIZE):
        start = max(stop - SUBSTITUTION_BLOCK_SIZE, 0)
        vectors[start:stop, stop:] = (
            upper_triangular[start:stop, stop:].copy() @ vectors[stop:, stop:]
        )
        for i in reversed(range(start, stop)):
            vectors[i, i + 1 :] += (
                upper_triangular[i, i + 1 : stop].copy() @ vectors[i + 1 : stop, i + 1 :]
            )
            vectors[i, i + 1 :] /= values[i + 1 :] - values[i]
    return np.linalg.norm(vectors, axis=0)


def _compute_dense_eigenvalues(matrix: sparse.csc_array) -> ComplexArray:
    """Return all well-conditioned eigenvalues of ``matrix``, from its Schur form."""
    node_count = matrix.shape[0]
    remedy = "Use a grid with fewer nodes, or floquet for the wave's stability"
    validate.check_memory_limit(
        f"A dense spectrum of {node_count} nodes", 8 * node_count**2, remedy
    )
    schur, _, real, imaginary, *_, status = linalg.lapack.dgees(
        lambda *_: False, matrix.toarray(), compute_v=False, lwork=200 * node_count
    )
    if status:
        raise ConvergenceError(
            f"The dense eigenvalue solver did not converge on {node_count} nodes (LAPACK "
            f"info={status})."
        )
    schur = linalg.rsf2csf(schur, np.eye(node_count, order="F"))[0]
    with np.errstate(all="ignore"):  # the eigenvectors of ill-conditioned eigenvalues overflow
        right_norms = _compute_eigenvector_norms(schur)
        # The left eigenvectors are the right ones of the transpose, taken in reverse order.
        left_norms = _compute_eigenvector_norms(np.flip(schur.T))[::-1]
        condition_numbers = right_norms * left_norms
        return (real + 1j * imaginary)[_is_well_conditioned(matrix, condition_numbers)]


def spectrum(wave: Wave, periodic: bool = False) -> ComplexArray:
    """Return the eigenvalues λ of the co-travelling PDE (3), linearised about ``wave``.

    These are the eigenvalues of ``wave.jacobian(periodic)``, by a dense solve, whose round-off
    error is below 1e-6 of ``model.rate``. The others are omitted. A converged wave with more than
    2500 nodes is first moved to a coarser grid, unless it is a pushed front, which needs all of its
    tail.

    For a converged wave that accuracy covers the discretisation error too, which the translation
    eigenvalue measures. Where it is larger, as with a kink in H or f, the eigenvalues are computed
    from the lattice's Floquet multipliers, with no grid.

    The eigenvalues that determine stability are always included. With fixed ends, perturbations are
    advected out of the grid, which can hide an unstable background behind the front. If that has
    the largest growth rate, the first two values are the rightmost points of its essential
    spectrum, from Eq. (7).

    Parameters
    ----------
    wave : Wave
        A wave of the chain, from any scheme.
    periodic : bool
        Whether perturbations wrap around the grid, instead of vanishing beyond its ends. The
        eigenvalues then trace the essential spectrum, if f′ is the same at both end states.

    Returns
    -------
    ndarray of complex
        The eigenvalues, rightmost first.

    Raises
    ------
    ParameterError
        If ``wave`` is not a wave of the chain, or its matrix would exceed the memory limit.
    ConvergenceError
        If neither the grid of a converged wave nor the lattice gives that accuracy.

    Examples
    --------
    The frontal instability of Fig. 11:

    >>> from phasewaves import Model, solve_wave, spectrum
    >>> wave = solve_wave(Model(k=0.75, mu=1.8), "forward", nodes=401, half_width=10)
    >>> print(f"{spectrum(wave)[0]:.3f}")
    0.735+1.728j
    """
    check_wave(wave).jacobian()  # raises for a front of the sheet
    with limit_blas_to_one_thread():
        values = _compute_eigenvalues(wave, periodic)
    left_state, right_state = wave.model.states
    state_behind = right_state if wave.speed < 0 else left_state
    staggered_rate = compute_background_growth_rate(wave.model, np.pi, state_behind)
    staggered_eigenvalue = staggered_rate + 1j * np.pi * wave.speed
    if not periodic and staggered_eigenvalue.real > values.real.max(initial=0):
        conjugate_pair = np.array([staggered_eigenvalue, staggered_eigenvalue.conjugate()])
        return np.append(sort_rightmost_first(conjugate_pair), values)
    return values


def _is_accurate_eigenvalue(
    matrix: sparse.csc_array, value: complex, start_vector: ComplexArray
) -> bool:
    """Return True if inverse iteration on ``matrix`` confirms ``value`` as well conditioned."""
    shift = value + EIGENVALUE_TOLERANCE / 1000
    solve = splu(matrix - shift * sparse.eye_array(start_vector.size)).solve
    right_vector = solve(solve(start_vector))
    left_vector = solve(solve(start_vector, "T"), "T")
    overlap = left_vector @ right_vector
    condition_number = np.linalg.norm(left_vector) * np.linalg.norm(right_vector) / abs(overlap)
    error = abs(left_vector @ matrix @ right_vector / overlap - value)
    return bool(
        _is_well_conditioned(matrix, condition_number) and error < EIGENVALUE_TOLERANCE / 10
    )


def eigenvalues_near(
    wave: Wave, target: complex, count: int = 1, periodic: bool = False
) -> ComplexArray:
    """Return the ``count`` eigenvalues of ``wave.jacobian(periodic)`` nearest to ``target``.

    They come from a sparse solve, and each is accurate to 1e-6 of ``model.rate``. If round-off
    dominates those around ``target``, the result is instead the nearest values in ``spectrum(wave,
    periodic)``, which may be far away. That is also the source if the grid of a converged wave is
    less accurate, as with a kink in H or f.

    Parameters
    ----------
    wave : Wave
        A wave of the chain, from any scheme.
    target : complex
        A point in the plane of the eigenvalues λ of the linearised Eq. (3).
    count : int
        The number of eigenvalues.
    periodic : bool
        The boundary conditions, as for ``spectrum``.

    Returns
    -------
    ndarray of complex
        The eigenvalues, nearest first. Of two that are equally near, the upper comes first.

    Raises
    ------
    ParameterError
        If ``wave`` is not a wave of the chain, or ``count`` is too large for its grid.
    ConvergenceError
        If that dense solve is needed on one of the paper's schemes with more than 2500 nodes,
        or as ``spectrum`` does.

    Examples
    --------
    The slowest decay rate of a perturbation of the front in Fig. 2:

    >>> from phasewaves import Model, eigenvalues_near, solve_wave
    >>> wave = solve_wave(Model(k=2.25, mu=0.5))
    >>> print(f"{eigenvalues_near(wave, -1.7)[0].real:.3f}")
    -1.741
    """
    node_count = check_wave(wave).jacobian().shape[0]
    count = validate.whole("count", count)
    validate.require_unitless("target", target)
    validate.require_finite_array("target", [np.real(target), np.imag(target)])
    if count > node_count - 2:
        raise ParameterError(
            f"count must be at most {node_count - 2}, not {count}; spectrum(wave) returns all "
            "eigenvalues."
        )
    rate_scale = wave.model.rate
    matrix = _build_weighted_jacobian(wave.equation, periodic).astype(complex)
    start_vector = np.random.default_rng(0).standard_normal(node_count).astype(complex)
    # The offset avoids a singular matrix if the target is an eigenvalue, and breaks ties.
    shift = target / rate_scale + EIGENVALUE_TOLERANCE * (1 + 1j)

    def select_nearest(values: ComplexArray) -> ComplexArray:
        return rate_scale * values[np.argsort(np.abs(values - shift))[:count]]

    with limit_blas_to_one_thread(), suppress(ArpackError), np.errstate(all="ignore"):
        if wave.scheme != "converged" or is_grid_accurate(wave.equation, periodic):
            values = eigs(matrix, count, sigma=shift, v0=start_vector, tol=1e-10, maxiter=300)[0]
            if all(_is_accurate_eigenvalue(matrix, value, start_vector) for value in values):
                return select_nearest(values)
    if node_count > MAX_DENSE_NODES and wave.scheme != "converged":
        raise ConvergenceError(
            f"The eigenvalues near target={target} cannot be computed accurately: round-off "
            "dominates them, or too many are equally near. Choose another target, or use "
            "spectrum(wave) for all well-conditioned eigenvalues."
        )
    return select_nearest(spectrum(wave, periodic) / rate_scale)


def band_curve(wave: Wave) -> ComplexArray:
    """Return the essential spectrum on a forward or centred ``wave``'s grid: Eq. (12) or (13)."""
    spacing = check_wave(wave).z[1] - wave.z[0]
    p = np.linspace(-np.pi, np.pi, 40 * round(1 / spacing) + 1) / spacing  # 40 points per lobe
    return background_spectrum(wave.model, wave.speed, p, wave.scheme, spacing)


def distances(points: ComplexArray, others: ComplexArray) -> Array:
    """Return the distance from each of the complex ``points`` to the nearest of ``others``."""
    return KDTree(to_plane_coordinates(others)).query(to_plane_coordinates(points))[0]


def to_plane_coordinates(values: ComplexArray) -> Array:
    """Return complex ``values`` as rows (real part, imaginary part)."""
    return np.column_stack([values.real, values.imag])
