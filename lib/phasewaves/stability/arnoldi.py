"""All the eigenvalues in a rectangle, for grids too large for a dense solve.

With periodic boundaries the Jacobian is circulant except near the front. So an eigenvector is a sum
of the Fourier modes with nearby eigenvalues, plus a small remainder that the front couples into all
other modes. The remainders span a low-dimensional space: a few dozen Arnoldi vectors represent them
for hundreds of eigenvalues at once.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from ..errors import ParameterError
from ..numerics import Array, ComplexArray, IntArray, validate
from ..waves.wave import Wave, check_wave
from .spectra import (
    distances,
    is_grid_accurate,
    limit_blas_to_one_thread,
    sort_rightmost_first,
    spectrum,
    to_plane_coordinates,
)

ARNOLDI_BLOCK_SIZE = 8  # approximate rank of the front's coupling of a disc's modes to the others
INITIAL_BASIS_SIZE = 64  # usually sufficient; the Arnoldi basis doubles until convergence
# In units of Model.rate. Eigenvalue errors are then below 1e-6, as measured against dense solves.
RITZ_RESIDUAL_TOLERANCE = 1e-4
REFERENCE_CONDITION_NUMBER = 30  # a larger condition number requires a smaller residual
# Two values closer than this, in units of Model.rate, are one eigenvalue found twice.
DUPLICATE_EIGENVALUE_TOLERANCE = 1e-5
MODE_RADIUS_FACTOR = 1.1  # a disc's subspace includes the Fourier modes within this many radii
WINDOW_CELL_COUNT = 1500  # the window is divided into about this many cells, which discs then cover

type MatrixEntryFunction = Callable[[IntArray, IntArray], ComplexArray]
to_fourier_basis = partial(fft.fft, norm="ortho")
to_nodal_basis = partial(fft.ifft, norm="ortho")


def _make_fourier_entry_function(matrix: sparse.sparray) -> MatrixEntryFunction:
    """Return a function (rows, columns) for the Fourier-basis entries of ``matrix``.

    ``matrix`` must be banded with periodic boundaries.
    """
    n = matrix.shape[0]
    entries = matrix.tocoo()
    offsets, diagonal_indices = np.unique((entries.col - entries.row) % n, return_inverse=True)
    diagonals = sparse.coo_array((entries.data, (diagonal_indices, entries.row))).toarray()
    diagonal_spectra = fft.fft(diagonals) / n

    def compute_entries(rows: IntArray, columns: IntArray) -> ComplexArray:
        lags = (rows - columns) % n
        total = np.zeros(lags.shape, complex)
        for offset, diagonal_spectrum in zip(offsets, diagonal_spectra, strict=True):
            total += diagonal_spectrum[lags] * np.exp(2j * np.pi * (offset * columns % n) / n)
        return total

    return compute_entries


def _generate_krylov_bases(
    shifted_matrix: sparse.csc_array, nearby_modes: IntArray
) -> Iterator[ComplexArray]:
    """Yield growing orthonormal bases for the remainders, by block inverse iteration.

    Each row holds Fourier coefficients, and is 0 at the indices ``nearby_modes``. The iteration on
    ``shifted_matrix`` stops at the size where a dense solve would be cheaper.
    """
    # A symmetric ordering has less fill-in with diagonal pivots, but far more with other pivots.
    solve = splu(shifted_matrix, "COLAMD", 0.1).solve
    n = shifted_matrix.shape[0]
    basis_size = INITIAL_BASIS_SIZE
    basis = np.empty((0, n), complex)
    block = np.zeros((ARNOLDI_BLOCK_SIZE, n), complex)
    block[:, nearby_modes] = np.random.default_rng(0).standard_normal(
        (ARNOLDI_BLOCK_SIZE, nearby_modes.size)
    )
    while 8 * basis_size < n:
        validate.check_memory_limit("The Arnoldi basis", 14 * basis_size * n, "Use fewer nodes")
        previous_size = len(basis)
        basis = np.vstack([basis, np.empty((basis_size - len(basis), n), complex)])
        for row in range(previous_size, basis_size, ARNOLDI_BLOCK_SIZE):
            block = to_fourier_basis(solve(to_nodal_basis(block).T).T)
            for _ in range(2):
                block[:, nearby_modes] = 0
                block -= (block.conj() @ basis[:row].T).conj() @ basis[:row]
                block = linalg.qr(block.T, mode="economic", check_finite=False)[0].T
            basis[row : row + ARNOLDI_BLOCK_SIZE] = block
        yield basis
        basis_size *= 2


def _find_eigenvalues_in_disc(
    matrix: sparse.csc_array,
    entry_functions: tuple[MatrixEntryFunction, MatrixEntryFunction],
    center: complex,
    radius: float,
    nearby_modes: IntArray,
) -> ComplexArray | None:
    """Return the eigenvalues of ``matrix`` within ``radius`` of ``center``; None if unconverged.

    The subspace consists of the Fourier modes ``nearby_modes`` and a Krylov basis. Harmonic Ritz
    values select the eigenvalues in the disc, since standard Ritz values include spurious ones.
    They need ``entry_functions``, which give the Fourier-basis entries of the matrix A and of AᵀA.
    """
    n = matrix.shape[0]
    validate.check_memory_limit(
        f"A disc of {nearby_modes.size} eigenvalues", 20 * nearby_modes.size**2, "Narrow the window"
    )
    shifted_matrix = (matrix - center * sparse.eye_array(n)).tocsc()
    adjoint = shifted_matrix.conj().T
    compute_matrix_entries, compute_gram_entries = entry_functions
    mode_block = compute_matrix_entries(nearby_modes[:, None], nearby_modes)
    gram_block = compute_gram_entries(nearby_modes[:, None], nearby_modes)
    shifted_block = mode_block - center * np.eye(nearby_modes.size)
    gram_block -= np.conj(center) * shifted_block + center * mode_block.conj().T
    # The norm of a residual is estimated from its inner products with a few random vectors.
    probes = np.random.default_rng(1).standard_normal((ARNOLDI_BLOCK_SIZE, n))
    probes /= np.sqrt(ARNOLDI_BLOCK_SIZE)
    # For a small disc the excluded modes are close, so the residual must be smaller.
    tolerance = RITZ_RESIDUAL_TOLERANCE * min(radius, 1)
    for basis in _generate_krylov_bases(shifted_matrix, nearby_modes):
        nodal_vectors = to_nodal_basis(np.vstack([basis, probes])).T
        image = shifted_matrix @ nodal_vectors[:, :-ARNOLDI_BLOCK_SIZE]
        upper_right = to_fourier_basis(image.T)[:, nearby_modes]
        gram_coupling = to_fourier_basis((adjoint @ image).T)[:, nearby_modes]
        lower_rows = to_fourier_basis((adjoint @ nodal_vectors).T).conj()
        projected_matrix = np.block(
            [[shifted_block, upper_right.T], [lower_rows[:, nearby_modes], lower_rows @ basis.T]]
        )
        gram = np.block(
            [[gram_block, gram_coupling.T], [gram_coupling.conj(), image.conj().T @ image]]
        )
        inverse_values, vectors = np.linalg.eig(
            np.linalg.solve(gram, projected_matrix[:-ARNOLDI_BLOCK_SIZE].conj().T)
        )
        is_inside = np.abs(inverse_values) * radius > 1
        condition_numbers = np.linalg.norm(np.linalg.inv(vectors)[is_inside], axis=1)
        vectors = vectors[:, is_inside]
        images = projected_matrix @ vectors
        basis_probes: ComplexArray = probes @ basis.T
        projected_probes: ComplexArray = np.hstack([probes[:, nearby_modes], basis_probes])
        probe_products = projected_probes @ vectors
        values = np.sum(vectors.conj() * images[:-ARNOLDI_BLOCK_SIZE], axis=0)
        residuals = np.linalg.norm(images[-ARNOLDI_BLOCK_SIZE:] - probe_products * values, axis=0)
        condition_factors = np.maximum(condition_numbers / REFERENCE_CONDITION_NUMBER, 1)
        if (residuals * condition_factors < tolerance).all():
            return center + values
    return None


def _cover_rectangle_with_discs(
    mode_eigenvalues: ComplexArray, corner: complex, size: complex
) -> Iterator[tuple[complex, float, IntArray]]:
    """Yield (center, radius, nearby mode indices) for discs that cover a rectangle.

    The rectangle extends from its lower left ``corner`` to ``corner + size``. The indices refer to
    ``mode_eigenvalues``.
    """
    aspect_ratios = np.array([size.real / size.imag, size.imag / size.real])
    ideal_counts = np.sqrt(WINDOW_CELL_COUNT * aspect_ratios)
    column_count, row_count = np.clip(ideal_counts, 1, WINDOW_CELL_COUNT).astype(int)
    cell_size = complex(size.real / column_count, size.imag / row_count)
    cell_centers = np.add.outer(
        1j * cell_size.imag * np.arange(row_count), cell_size.real * np.arange(column_count)
    ).ravel()
    cell_centers += corner + cell_size / 2
    # With this many modes, a disc's dense solve costs about as much as its Arnoldi vectors.
    min_mode_count = round(3 * np.sqrt(mode_eigenvalues.size))
    mode_tree = KDTree(to_plane_coordinates(mode_eigenvalues))
    last_mode_distances, _ = mode_tree.query(to_plane_coordinates(cell_centers), [min_mode_count])
    max_radii = last_mode_distances / MODE_RADIUS_FACTOR
    covering_radii = np.abs(cell_centers[:, None] - cell_centers) + 0.51 * abs(cell_size)
    covers = covering_radii < np.maximum(max_radii, abs(cell_size))
    is_uncovered = np.ones(cell_centers.size, bool)
    while is_uncovered.any():
        # Of the discs that cover the first uncovered cell, choose the one that covers the most.
        is_candidate = covers[:, np.argmax(is_uncovered)]
        cover_counts = covers[:, is_uncovered].sum(axis=1)
        best_cell = np.argmax(np.where(is_candidate, cover_counts, 0))
        radius = covering_radii[best_cell, covers[best_cell] & is_uncovered].max()
        mode_distances = np.abs(mode_eigenvalues - cell_centers[best_cell])
        mode_count = np.count_nonzero(mode_distances < MODE_RADIUS_FACTOR * radius)
        nearby_modes = np.argsort(mode_distances)[: max(mode_count, min_mode_count)]
        yield cell_centers[best_cell], radius, nearby_modes
        is_uncovered &= ~covers[best_cell]


def _find_eigenvalues_around_window(
    wave: Wave, min_real: float, max_real: float, max_imag: float
) -> ComplexArray:
    """Return the distinct eigenvalues of ``wave`` in a window and near it, rightmost first.

    The window is ``min_real`` ≤ Re λ ≤ ``max_real``, with |Im λ| ≤ ``max_imag``.
    """
    rate_scale = wave.model.rate
    matrix = wave.jacobian(periodic=True) / rate_scale
    diagonal = matrix.diagonal()
    # Every eigenvalue lies in a Gershgorin disc.
    gershgorin_radii = abs(matrix).sum(axis=1) - np.abs(diagonal)
    min_real = max(min_real / rate_scale, (diagonal - gershgorin_radii).min())
    max_real = min(max_real / rate_scale, (diagonal + gershgorin_radii).max())
    upper_values = np.empty(0, complex)
    if min_real >= max_real:
        return upper_values
    if wave.scheme == "converged" and not is_grid_accurate(wave.equation, periodic=True):
        return spectrum(wave, periodic=True)
    compute_matrix_entries = _make_fourier_entry_function(matrix)
    entry_functions = compute_matrix_entries, _make_fourier_entry_function(matrix.T @ matrix)
    modes = np.arange(diagonal.size)
    mode_eigenvalues = compute_matrix_entries(modes, modes)  # those of the circulant part
    window_size = complex(max_real - min_real, min(max_imag / rate_scale, gershgorin_radii.max()))
    for disc in _cover_rectangle_with_discs(mode_eigenvalues, min_real, window_size):
        values = _find_eigenvalues_in_disc(matrix, entry_functions, *disc)
        if values is None:
            return spectrum(wave, periodic=True)
        values = np.where(np.abs(values.imag) < DUPLICATE_EIGENVALUE_TOLERANCE, values.real, values)
        is_new = distances(values, upper_values) > DUPLICATE_EIGENVALUE_TOLERANCE
        upper_values = np.append(upper_values, values[is_new & (values.imag >= 0)])
    lower_values = upper_values[upper_values.imag > 0].conj()
    return sort_rightmost_first(rate_scale * np.append(upper_values, lower_values))


def spectrum_in_window(wave: Wave, real: Sequence[float] | Array, height: float) -> ComplexArray:
    """Return the part of ``spectrum(wave, periodic=True)`` in a rectangle, without a dense solve.

    These are eigenvalues λ of the linearised Eq. (3), accurate to 1e-6 of ``model.rate``. The
    rectangle is covered with discs, and every eigenvalue in each disc is found. A dense solve is
    the fallback if the iteration in a disc does not converge, as on a long domain whose end states
    differ in f′, or if the grid of a converged wave is less accurate, as with a kink in H or f.

    Parameters
    ----------
    wave : Wave
        A wave of the chain, from any scheme.
    real : (float, float)
        The lowest and the highest Re λ.
    height : float
        The largest modulus of Im λ.

    Returns
    -------
    ndarray of complex
        The eigenvalues, rightmost first.

    Raises
    ------
    ParameterError
        If ``wave`` is not a wave of the chain, ``real`` or ``height`` is invalid, or the
        computation would exceed the memory limit.
    ConvergenceError
        As ``spectrum`` does.

    Examples
    --------
    The translation eigenvalue and the front's slowest decay rate, on 200 sites:

    >>> from phasewaves import Model, solve_wave, spectrum_in_window
    >>> wave = solve_wave(Model(k=2.25, mu=0.5), "forward", nodes=4001, half_width=100)
    >>> print(abs(spectrum_in_window(wave, real=(-1.9, 1), height=1)).round(2))
    [0.   1.74]
    """
    bounds = validate.require_finite_array("real", real)
    height = validate.require_positive("height", height)
    if bounds.size != 2 or bounds[0] >= bounds[1]:
        raise ParameterError(f"real must be (lowest, highest), not {real}.")
    with limit_blas_to_one_thread():
        values = _find_eigenvalues_around_window(check_wave(wave), bounds[0], bounds[1], height)
    is_in_real_range = (bounds[0] <= values.real) & (values.real <= bounds[1])
    return values[is_in_real_range & (np.abs(values.imag) <= height)]
