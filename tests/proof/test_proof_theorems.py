"""Sections 4 to 10 of docs/proof.md, on synthetic data where every term is significant."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_poly
from numpy.polynomial import chebyshev

from phasewaves import ParameterError
from phasewaves.proof import NotProved, interpolation, period_map, theorem
from phasewaves.proof.infinite_matrices import shift_band_to_dense
from phasewaves.proof.interpolation import ApproximateSolution, CoefficientNorms
from phasewaves.proof.linearization import MatrixEnclosure, OrbitBounds
from phasewaves.proof.period_map import SplitMatrix
from phasewaves.proof.results import SpeedEnclosure, require_less_than


def make_synthetic_approximation(
    step_size=(0.25, 0.01, 0.001), k=("0.9", "1"), mu=0, ell=0.5, term_count=3
):
    """Return a leftward ApproximateSolution of eight steps and two sites, of degree 2 in s."""
    phases = [[0.5, 0.25], [0.04, 0.02], [0, 0, 0.01]][:term_count]
    pieces = [[[arb_poly(phase)] * 2] * 8 for phase in phases]
    weights = np.outer([0.75, 0.125, 0.125][:term_count], [ell / 2, -ell / 2])
    endpoints = Fraction(k[0]), Fraction(k[1])
    return ApproximateSolution(
        endpoints, Fraction(mu), -1, [*map(arb, step_size[:term_count])], pieces, weights, 44
    )


def test_evaluate_orbit_sums_chebyshev_series():
    s = 0.5
    weights = np.array([1, 0.5, -0.5])
    actual = make_synthetic_approximation().evaluate_orbit(arb(s))
    assert float(actual.k) == pytest.approx(0.975)
    assert float(actual.step_size) == pytest.approx(weights @ [0.25, 0.01, 0.001])
    assert float(actual.pieces[3][1](1)) == pytest.approx(weights @ [0.75, 0.06, 0.01])
    assert float(actual.time_shift_weights[1]) == pytest.approx(
        -0.25 * weights @ [0.75, 0.125, 0.125]
    )


@pytest.mark.parametrize("node_count", [1, 2, 5, 30])
def test_bound_lebesgue_constant_is_tight_upper_bound(node_count):
    node_values = np.array(interpolation.compute_chebyshev_nodes(node_count), dtype=float)
    basis = chebyshev.chebfit(node_values, np.eye(node_count), node_count - 1)
    lebesgue_constant = np.abs(chebyshev.chebval(np.linspace(-1, 1, 201), basis)).sum(axis=0).max()
    assert (
        lebesgue_constant - 1e-12
        <= interpolation.bound_lebesgue_constant(node_count)
        < 1.1 * lebesgue_constant
    )


@pytest.mark.parametrize(("node_count", "R"), [(1, 2), (6, 2), (6, 8)])
def test_interpolation_error_factor_covers_polynomial_vanishing_at_nodes(node_count, R):
    # The Chebyshev polynomial of this degree is 0 at all the nodes, and 1 at s = 1.
    bound = interpolation.bound_chebyshev_series([arb(0)] * node_count + [arb(1)], R)
    assert float(bound) == pytest.approx(chebyshev.chebval((R + 1 / R) / 2, [0] * node_count + [1]))
    assert interpolation.compute_interpolation_error_factor(node_count, R) * bound > 1
    series = sum(2 * 2 * float(R) ** -m for m in range(node_count, 200))
    assert float(interpolation.compute_interpolation_error_factor(node_count, R)) == pytest.approx(
        series
    )


def test_bound_on_ellipse_matches_documented_formulas():
    approximation = make_synthetic_approximation()
    R = 3
    cosh, sinh = (function(np.arange(3) * math.log(R)) for function in (np.cosh, np.sinh))
    u = cosh @ [0.75, 0.06, 0.01]
    velocity = cosh @ [0.25, 0.02, 0.02]
    h = cosh @ [0.25, 0.01, 0.001]
    ell = 0.5 * cosh @ [0.75, 0.125, 0.125]
    H = h * (4 * (0.95 + 0.05 * cosh[1]) + 2) * math.cosh(2 * sinh @ [0.75, 0.06, 0.01])
    defect_bound, linear_map_bound = map(
        float,
        interpolation.bound_on_ellipse(
            approximation, CoefficientNorms.from_approximation(approximation), R
        ),
    )
    assert defect_bound == pytest.approx(velocity + H + 2 * u + math.pi)
    assert linear_map_bound == pytest.approx(16 * math.exp(8 * H) + velocity * ell)
    zero_step_norms = replace(
        CoefficientNorms.from_approximation(approximation), step_size=[arb(0)]
    )  # at h = 0 the term u̇ℓ is significant
    assert float(
        interpolation.bound_on_ellipse(approximation, zero_step_norms, R)[1]
    ) == pytest.approx(16 + velocity * ell)


@pytest.mark.parametrize(
    "approximation",
    [make_synthetic_approximation(k=(1, 1)), make_synthetic_approximation(term_count=1)],
    ids=["approximation", "k"],
)
def test_choose_node_count_needs_several_nodes_if_anything_depends_on_s(approximation):
    node_count, error_factor, *_ = interpolation.choose_node_count(
        approximation, CoefficientNorms.from_approximation(approximation)
    )
    assert node_count > 1 and error_factor > 0


def test_compute_interval_bounds_matches_documented_formulas(monkeypatch):
    def make_enclosure(entry, error):
        return MatrixEnclosure(np.array([[entry]]), 0, arb(error))

    node_bounds = (
        OrbitBounds(*map(arb, numbers), make_enclosure(x, 0.5), make_enclosure(2 * x, 0.25))
        for numbers, x in [((1, 2, 9), 1.0), ((3, 5, 4), 2.0), ((2, 7, 6), 5.0)]
    )
    monkeypatch.setattr(interpolation, "compute_orbit_bounds", lambda _: next(node_bounds))
    monkeypatch.setattr(
        interpolation, "choose_node_count", lambda *_: (3, arb(0.5), arb(10), arb(20))
    )
    interval_bounds, delta_derivative = interpolation.compute_interval_bounds(
        make_synthetic_approximation(), None
    )
    actual = np.array(
        [
            interval_bounds.delta,
            interval_bounds.N,
            interval_bounds.G,
            interval_bounds.flow.error,
            interval_bounds.M.error,
        ],
        dtype=float,
    )
    node_maxima = np.array([3, 7, 9, 3.5, 6.25])
    ellipse_bounds = np.array([10, 20, 20, 22, 24])
    assert actual == pytest.approx(
        (1 + 2 / math.pi * math.log(3)) * node_maxima + 0.5 * ellipse_bounds
    )
    assert interval_bounds.M.dense == 4 and float(delta_derivative) == pytest.approx(54 * actual[0])


def test_split_core_columns_preserves_every_entry():
    dense, padding = shift_band_to_dense(np.random.default_rng(0).normal(size=(4, 5)), 1)
    X = period_map.split_core_columns(MatrixEnclosure(dense, padding, arb(0.5)))
    assert np.array_equal(X.X0[:, X.core], dense[:, 2 * padding : -2 * padding]) and X.error == 0.5
    assert np.abs(X.X0).sum(axis=1) + X.w == pytest.approx(np.abs(dense).sum(axis=1))


def make_random_split_matrix(error):
    rng = np.random.default_rng(0)
    X0 = np.zeros((7, 7))
    X0[1:-1, 2:5] = rng.normal(0, 0.6, (5, 3))
    return SplitMatrix(X0, rng.uniform(0, 0.1, 7), arb(error), slice(2, 5))


def test_bound_adapted_norm_matches_documented_formulas():
    M = make_random_split_matrix(0.01)
    powers = [np.abs(np.linalg.matrix_power(M.X0, n)) for n in range(41)]
    y = [np.ones(7)]
    while y[-1].max() >= 0.5:
        sources = [
            M.w * majorant[[0, 1, 5, 6]].max() + 0.01 * majorant.max() for majorant in y[::-1]
        ]
        y.append(powers[len(y)].sum(axis=1) + sum(map(np.matmul, powers, sources, strict=False)))
    m = len(y) - 1
    z = np.max(y, axis=1)
    q0, K = map(float, period_map.bound_adapted_norm(M))
    assert m > 2 and q0**m == pytest.approx(z[m])
    assert max(z[:m] / q0 ** np.arange(m)) == pytest.approx(K)


def test_adapted_norm_and_approximate_inverse_count_rounding():
    # In floats the square of this matrix is exactly 0, and so is the residual of the inverse.
    X = SplitMatrix(
        np.array([[0, 0, 0], [0, 0, 1024.0], [0, 0, 0]]), np.zeros(3), arb(0), slice(1, 3)
    )
    assert period_map.bound_adapted_norm(X)[0] ** 2 > 1024**2 * 2.0**-52
    assert period_map.bound_approximate_inverse(X)[0] > 1024**2 * 2.0**-52


def test_bound_approximate_inverse_matches_documented_formulas(monkeypatch):
    X = make_random_split_matrix(0.01)
    Z = np.eye(7) + np.random.default_rng(1).normal(0, 0.3, (7, 7))
    monkeypatch.setattr(np.linalg, "inv", lambda _: Z)  # inaccurate, and so must be verified
    q0, K = map(float, period_map.bound_approximate_inverse(X))
    residual = np.linalg.norm(np.eye(7) - Z + Z @ X.X0, np.inf)
    assert np.linalg.norm(Z, np.inf) == pytest.approx(K)
    assert q0 == pytest.approx(residual + (np.abs(Z) @ X.w).max() + 0.01 * K)
    monkeypatch.setattr(np.linalg, "inv", lambda _: 0 * Z)  # the far sites keep the identity
    assert [*map(float, period_map.bound_approximate_inverse(X))] == pytest.approx(
        [1.01 + X.w.max(), 1]
    )


def make_diagonal_split_matrix(error=0.0, w=0.0):
    return SplitMatrix(np.diag([0, -4.0, 2.0, 0]), np.full(4, w), arb(error), slice(1, 3))


@pytest.mark.parametrize(
    ("X", "guess", "expected_values"),
    [
        (make_diagonal_split_matrix(0.1), -4, (-4.1, -3.9)),
        (make_diagonal_split_matrix(), -4.2, (-4,)),
        (make_diagonal_split_matrix(), -3.8, (-4,)),
    ],
    ids=["error", "low guess", "high guess"],
)
def test_enclose_eigenvalue_near_contains_eigenvalue(X, guess, expected_values):
    actual = period_map.enclose_eigenvalue_near(X, guess, np.array([0, 1.0, 0, 0]), 1)
    assert all(actual.contains(value) for value in expected_values) and actual.rad() < 0.6


def test_eigenvalue_radius_matches_documented_formula():
    # Z is diagonal, with entries 1 and 2/3, so K = 1.
    actual = period_map.enclose_eigenvalue_near(
        make_diagonal_split_matrix(0.1, 0.4), -4, np.array([0, 1.0, 0, 0]), 1
    )
    assert float(actual.rad()) == pytest.approx(4 * 2 * 0.025 / (1 - 0.125))


def test_enclose_eigenvalue_near_borders_matrix_and_counts_rounding(monkeypatch):
    bordered_matrices = []

    def record_matrix(X):
        bordered_matrices.append(X)
        return arb(0), arb(1)

    monkeypatch.setattr(period_map, "bound_approximate_inverse", record_matrix)
    X = replace(
        make_diagonal_split_matrix(), X0=np.diag([0, -4.0, -4.0, 0])
    )  # the residual in floats is 0
    actual = period_map.enclose_eigenvalue_near(X, -4, np.array([0, 1, 0.5, 0]), 1)
    assert (
        list(bordered_matrices[0].X0[:, 1]) == [0, 0, -0.5, 0]
        and bordered_matrices[0].error > 2.0**-52
    )
    assert actual.rad() > 4 * 2 * (1 + 5 * 2) * 2.0**-52


@pytest.mark.parametrize(
    "X",
    [make_diagonal_split_matrix(0.8), make_diagonal_split_matrix(w=4.5)],
    ids=["error", "far sites"],
)
def test_enclose_leftmost_eigenvalue_rejects_large_error(X):
    with pytest.raises(NotProved, match="eigenvalue"):
        period_map.enclose_leftmost_eigenvalue(X)


@pytest.fixture
def set_defect_bounds(monkeypatch):
    """Mock sections 1 to 5 with N = 2, G = 3, q₀ = 1/4, K = 3/2; return a setter for δ and δ₁."""
    for name in ("bound_adapted_norm", "bound_approximate_inverse"):
        monkeypatch.setattr(theorem, name, lambda _: (arb(0.25), arb(1.5)))
    for name in ("MAX_SPEED_WIDTH", "MAX_RANGE_SPEED_WIDTH"):
        monkeypatch.setattr(theorem, name, Fraction(1))
    monkeypatch.setattr(theorem, "split_core_columns", lambda matrix: matrix)

    def patch_interval_bounds(delta, delta_derivative=1e-4):
        orbit_bounds = OrbitBounds(
            arb(delta), arb(2), arb(3), make_diagonal_split_matrix(0.01), None
        )
        monkeypatch.setattr(
            theorem, "compute_interval_bounds", lambda *_: (orbit_bounds, arb(delta_derivative))
        )

    return patch_interval_bounds


# The symbols of docs/proof.md, for the synthetic approximation and the mocked bounds.
N = 2
G = 3
K = 1.5
A = 9 / 8
L = 6
MAX_STEP_SIZE = 0.261
ELL = 0.5
DELTA = 1e-5
H = MAX_STEP_SIZE * L


def compute_deviation_bound(r):
    return A * (N * r + G * DELTA)


def compute_eta(r):
    flow = A * N * (2 * H * G * compute_deviation_bound(r) + math.expm1(H * ELL * r))
    return flow + ELL * (H * (compute_deviation_bound(r) + H * ELL * r + DELTA) + DELTA)


def compute_fixed_point_radius(r):
    return K * (compute_deviation_bound(0) + DELTA) / (0.75 - K * compute_eta(r))


def test_verify_stable_wave_matches_documented_formulas(set_defect_bounds):
    set_defect_bounds(DELTA)
    r = 1e-3
    r_star = compute_fixed_point_radius(1e-3)
    interval_proof = theorem.verify_stable_wave(make_synthetic_approximation(), r)
    (speed_enclosure,) = interval_proof.proof.laws
    actual = [
        interval_proof.proof.contraction,
        interval_proof.proof.basin,
        speed_enclosure.error,
        interval_proof.error,
        interval_proof.attraction_radius,
    ]
    basin = (r - r_star) / (A * K * N) * math.exp(-H * ELL * r)
    expected = [
        0.25 + K * compute_eta(2 * r_star),
        basin,
        MAX_STEP_SIZE * ELL * r_star,
        r_star,
        (r - r_star) / K,
    ]
    assert [*map(float, actual)] == pytest.approx(expected, rel=1e-7)
    assert [*map(float, speed_enclosure.series)] == pytest.approx([-2, -0.08, -0.008])
    assert [float(state[0]) for state in interval_proof.endpoint_states] == pytest.approx(
        [0.46, 0.54]
    )


def test_endpoint_states_are_relative_to_rest_and_count_ball_radii(set_defect_bounds):
    set_defect_bounds(DELTA)
    pieces = [[[arb_poly([x]) for x in (arb(1, 0.25), 2, 3)]] * 8]
    interval_proof = theorem.verify_stable_wave(
        replace(
            make_synthetic_approximation(term_count=1),
            pieces=pieces,
            time_shift_weights=np.zeros((1, 3)),
        ),
        1e-3,
    )
    assert {j: float(x) for j, x in interval_proof.endpoint_states[1].items()} == pytest.approx(
        {-1: 1, 0: 2, 1: 3 - math.pi}
    )
    assert interval_proof.error > 0.25


def test_step_size_radius_widens_speed_enclosure(set_defect_bounds):
    set_defect_bounds(DELTA)
    (speed_enclosure,) = theorem.verify_stable_wave(
        make_synthetic_approximation(step_size=(arb(0.25, 1e-3), 0, 0)), 1e-3
    ).proof.laws
    assert speed_enclosure.error > 8e-3


def test_bound_period_derivative_error_matches_documented_formulas(set_defect_bounds):
    set_defect_bounds(DELTA, 1e-4)
    approximation = make_synthetic_approximation()
    r_star = 1e-3
    h1 = 0.014
    u1 = 0.1
    ell1 = 0.3125
    sigma = ELL * r_star
    H1 = h1 * L + 4 * MAX_STEP_SIZE * 0.05
    E1 = A * G * (1e-4 + (2 * H * u1 + H1) * compute_deviation_bound(r_star))
    time_shift_terms = (
        H * ell1 * r_star + math.expm1(H * sigma) * (u1 + E1) + H1 * sigma * math.exp(H * sigma)
    )
    y1 = K * (E1 + 1e-4 + time_shift_terms) / (0.75 - K * compute_eta(r_star))
    actual = theorem.bound_period_derivative_error(
        approximation,
        theorem.compute_contraction_bounds(approximation, theorem.bound_adapted_norm),
        arb(r_star),
    )
    assert float(actual) == pytest.approx(
        h1 * sigma + MAX_STEP_SIZE * (ell1 * r_star + ELL * y1), rel=1e-7
    )


@pytest.mark.parametrize(
    ("step_size", "delta_derivative", "rising"),
    [
        ((0.25, 0.01, 0.002), 1e-4, True),
        ((0.25, -0.01, 0.002), 1e-4, False),
        ((0.25, 0.01, -0.003), 1e-4, False),
        ((0.25, 0.01, 0.002), 0.1, False),
    ],
    ids=["increasing", "decreasing", "non-monotone", "unknown"],
)
def test_rising_requires_derivative_of_constant_sign(
    set_defect_bounds, step_size, delta_derivative, rising
):
    set_defect_bounds(DELTA, delta_derivative)
    proof = theorem.verify_stable_wave(make_synthetic_approximation(step_size), 1e-3).proof
    assert proof.rising is rising
    for k in ("0.9", "0.93", "0.99", "1"):
        assert proof.speed[0] <= proof.speed_at(k)[0] < proof.speed_at(k)[1] <= proof.speed[1]


def test_speed_enclosure_uses_exact_arithmetic():
    speed_enclosure = SpeedEnclosure(
        (Fraction(1), Fraction(5)), (-10, 2, 2, 1), Fraction(1)
    )  # −11 at s = 1/2
    assert speed_enclosure.bound_speed_at(Fraction(4)) == (Fraction(-1, 10), Fraction(-1, 12))
    assert speed_enclosure.bound_speed_over_interval() == (Fraction(-1, 4), Fraction(-1, 16))


def test_multiplier_enclosure_counts_distance_to_true_wave(set_defect_bounds, monkeypatch):
    set_defect_bounds(DELTA)
    monkeypatch.setattr(theorem, "enclose_leftmost_eigenvalue", lambda X: -4 + X.error * arb(0, 1))
    low, high = theorem.verify_unstable_wave(make_synthetic_approximation()).multiplier
    assert (high - low) / 2 > 0.01 + compute_eta(compute_fixed_point_radius(0))
    monkeypatch.setattr(theorem, "enclose_leftmost_eigenvalue", lambda _: arb(-1.1, 0.2))
    with pytest.raises(NotProved, match="multiplier"):
        theorem.verify_unstable_wave(make_synthetic_approximation())


@pytest.mark.parametrize(
    ("inequality", "delta", "r", "settings"),
    [
        ("step", 1e-5, 1e-3, {"step_size": (0.25, 0.2, -0.1)}),
        ("tube", 1e-5, 5.3e-3, {}),
        ("time", 1e-9, 1e-3, {"ell": 8001}),
        ("contraction", 1e-5, 1e-3, {"ell": 20}),
        ("invariance", 1e-4, 1e-3, {}),
        ("invariance", 1e-5, -1e-3, {}),
        ("limits", 1e-5, 1e-3, {"mu": "2.0943"}),
        ("background", 1e-5, 1e-3, {"mu": "2.1"}),
        ("time", 1e-5, 1e-3, {"step_size": (0.25, 0.2499999, 0)}),
        ("width", 1e-5, 1e-3, {"step_size": (0.25, 0.2495, 0)}),
    ],
)
def test_verify_stable_wave_enforces_each_inequality(
    set_defect_bounds, inequality, delta, r, settings
):
    set_defect_bounds(delta)
    with pytest.raises(NotProved) as exception_info:
        theorem.verify_stable_wave(make_synthetic_approximation(**settings), r)
    assert exception_info.value.inequality == inequality


@pytest.mark.parametrize(
    "change",
    [
        {"direction": 0},
        {"k": (1, 0.5)},
        {"step_size": [arb(1)]},
        {"time_shift_weights": np.zeros((3, 5))},
        {"time_shift_weights": np.zeros((3, 2), np.float32)},
    ],
)
def test_verify_stable_wave_rejects_malformed_approximation(change):
    with pytest.raises(ParameterError):
        theorem.verify_stable_wave(replace(make_synthetic_approximation(), **change))


@pytest.mark.parametrize("left_side", [arb.nan(), arb(0, 2), arb(1), arb.pos_inf()])
def test_require_less_than_rejects_undecided_or_false_inequality(left_side):
    with pytest.raises(NotProved):
        require_less_than("contraction", "q < 1", left_side, 1)
