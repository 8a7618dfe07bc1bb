"""Newton's method, banded solves and the work budget."""

from contextlib import suppress

import numpy as np
import pytest

from phasewaves import ConvergenceError
from phasewaves.numerics import work_budget
from phasewaves.numerics.banded import (
    MAX_HALF_BANDWIDTH,
    factorize_banded,
    factorize_bordered,
    to_sparse_matrix,
)
from phasewaves.numerics.continuation import make_unit_vector, newton


@pytest.mark.parametrize("chord", [False, True])
def test_newton_raises_if_there_is_no_root(chord):
    with pytest.raises(ConvergenceError):
        newton(lambda x: (x**2 + 1, lambda r: r / (2 * x)), np.array([0.5]), chord=chord)


def test_newton_chord_finds_the_same_root_with_fewer_jacobians():
    def count_jacobians(chord):
        jacobian_points = set()

        def evaluate_system(x):
            def solve_jacobian(rhs):
                jacobian_points.add(x[0])
                return rhs / (2 * x)

            return x**2 - 2, solve_jacobian

        assert newton(evaluate_system, np.array([1.42]), 1e-15, chord=chord).x == pytest.approx(
            2**0.5
        )
        return len(jacobian_points)

    assert count_jacobians(True) < count_jacobians(False)


@pytest.mark.parametrize("half_bandwidth", [3, MAX_HALF_BANDWIDTH + 1])
def test_factorize_bordered_matches_dense_solve(half_bandwidth):
    rng = np.random.default_rng(0)
    n = 300
    pinned_index = 140
    diagonals = {m: rng.standard_normal(n) for m in (-half_bandwidth, -1, 0, 1, half_bandwidth)}
    diagonals[0] -= 5
    columns = rng.standard_normal((2, n))
    (last_row, rhs) = rng.standard_normal((2, n + 2))
    matrix = np.vstack(
        [
            np.c_[to_sparse_matrix(diagonals).toarray(), columns.T],
            make_unit_vector(n + 2, pinned_index),
            last_row,
        ]
    )
    actual = factorize_bordered(diagonals, list(columns), pinned_index)(last_row, rhs)
    assert actual == pytest.approx(np.linalg.solve(matrix, rhs))


def test_limit_work_stops_a_retry_loop():
    attempts = []
    with pytest.raises(ConvergenceError, match="limit of work"), work_budget.limit_work(1):
        for attempt in range(100):
            with suppress(ConvergenceError):
                work_budget.record_work(0.3)
                attempts.append(attempt)
    assert attempts == [0, 1, 2]
    work_budget.record_work(1e9)  # no budget applies outside the block


@pytest.mark.parametrize("n", [41, 48, 203])
@pytest.mark.parametrize(
    ("lower_bandwidth", "upper_bandwidth"), [(1, 24), (24, 24), (33, 25), (40, 40)]
)
def test_factorize_banded_is_backward_stable_with_zero_diagonal(
    n, lower_bandwidth, upper_bandwidth
):
    rng = np.random.default_rng(n)
    diagonals = {m: rng.standard_normal(n) for m in range(-lower_bandwidth, upper_bandwidth + 1)}
    diagonals[0] = np.zeros(n)
    solve_banded = factorize_banded(diagonals)
    matrix = to_sparse_matrix(diagonals)
    for rhs in rng.standard_normal(n), rng.standard_normal((n, 3)):
        actual = solve_banded(rhs)
        assert np.abs(matrix @ actual - rhs).max() < 1e-12 * np.abs(actual).max()


@pytest.mark.parametrize("zero_column", [0, 50, 99])
def test_factorize_banded_rejects_singular_matrix(zero_column):
    diagonals = {m: np.where(np.arange(100) + m == zero_column, 0.0, 2.0 + m) for m in (-30, 0, 30)}
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        factorize_banded(diagonals)
