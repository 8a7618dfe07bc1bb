"""Linear algebra for matrices stored by diagonals: entry (i, i + m) is ``diagonals[m][i]``."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgesv
from scipy.sparse.linalg import splu

from . import Array, ComplexArray
from .continuation import LinearSolver, make_unit_vector
from .work_budget import record_work

MAX_HALF_BANDWIDTH = 250  # above this, a general sparse LU is faster than filling the band


def to_sparse_matrix(
    diagonals: Mapping[int, Array | ComplexArray], periodic: bool = False
) -> sparse.csc_array:
    """Return the sparse matrix with the given ``diagonals``.

    Entries outside the matrix wrap around if ``periodic``, and are dropped otherwise.
    """
    n = diagonals[0].size
    rows = np.tile(np.arange(n), len(diagonals))
    columns = rows + np.repeat(list(diagonals), n)
    mask = periodic | (columns % n == columns)
    values = np.concatenate(list(diagonals.values()))
    return sparse.csc_array((values[mask], (rows[mask], columns[mask] % n)), shape=(n, n))


def factorize_banded(diagonals: dict[int, Array]) -> LinearSolver:
    """Compute the LU factors of the matrix with the given ``diagonals``, and return its solver."""
    n = diagonals[0].size
    lower_bandwidth = -min(diagonals)
    upper_bandwidth = max(diagonals)
    width = min(upper_bandwidth, MAX_HALF_BANDWIDTH)
    record_work(2e-4 + n * (3e-7 + 1e-8 * width + 1e-10 * width**2))  # fitted to measured times
    if upper_bandwidth > MAX_HALF_BANDWIDTH:
        try:
            return splu(to_sparse_matrix(diagonals)).solve
        except RuntimeError as error:
            raise np.linalg.LinAlgError(f"The sparse {n} × {n} Jacobian is singular.") from error
    band_storage = np.zeros((2 * lower_bandwidth + upper_bandwidth + 1, n), order="F")
    for m, values in diagonals.items():
        start = max(m, 0)
        stop = n + min(m, 0)
        band_storage[lower_bandwidth + upper_bandwidth - m, start:stop] = values[
            start - m : stop - m
        ]
    factors, pivots, info = dgbtrf(
        band_storage, lower_bandwidth, upper_bandwidth, overwrite_ab=True
    )
    if info:
        raise np.linalg.LinAlgError(f"The banded {n} × {n} Jacobian is singular: LAPACK {info=}.")

    def solve_factorized(rhs: Array) -> Array:
        record_work(1e-4 + n * (1e-7 + 3e-9 * width))
        return dgbtrs(factors, lower_bandwidth, upper_bandwidth, rhs, pivots)[0]

    return solve_factorized


def factorize_bordered(
    diagonals: dict[int, Array], border_columns: list[Array], pinned_index: int
) -> Callable[[Array, Array], Array]:
    """Return ``solve_bordered(last_row, rhs)`` for a banded matrix with a border.

    The border consists of one or two ``border_columns``, a row that pins the unknown at
    ``pinned_index``, and ``last_row``. Translation invariance makes the banded block nearly
    singular. The pinning row determines its unknown directly, so a multiple of that row is added
    to the block, which regularises it without changing the solution.
    """
    n = border_columns[0].size
    m = len(border_columns)
    diagonal_shift = (-1.0 - abs(diagonals[0][pinned_index])) * make_unit_vector(n, pinned_index)
    solve_block = factorize_banded({**diagonals, 0: diagonals[0] + diagonal_shift})
    column_solutions = solve_block(np.transpose(border_columns))

    def solve_bordered(last_row: Array, rhs: Array) -> Array:
        block_solution = solve_block(rhs[:n] + rhs[n] * diagonal_shift)
        reduced_last_row = last_row[n : n + m] - last_row[:n] @ column_solutions
        schur_complement = np.array([-column_solutions[pinned_index], reduced_last_row])
        reduced_rhs = rhs[n:] - [block_solution[pinned_index], last_row[:n] @ block_solution]
        *_, border_solution, info = dgesv(schur_complement[:m], reduced_rhs[:m])
        if info:
            raise np.linalg.LinAlgError(
                f"The border's Schur complement is singular: LAPACK {info=}."
            )
        interior_solution = block_solution - column_solutions @ border_solution
        return np.concatenate([interior_solution, border_solution, np.zeros(2 - m)])

    return solve_bordered
