"""Sections 1 to 3 of docs/proof.md: each estimate against an independent computation.

On a real wave the bounds are so conservative that a missing term would go undetected. So most of
these tests use synthetic data on which one term dominates the bound.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import acb, arb, arb_poly, ctx
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from phasewaves import Model
from phasewaves.proof import infinite_matrices as matrices
from phasewaves.proof import linearization, period_map
from phasewaves.proof.approximate_solution import find_approximate_solution
from phasewaves.proof.ball_arithmetic import (
    bound_max_abs,
    enclose_fraction,
    get_float_coefficients,
    use_precision,
)
from phasewaves.proof.defect import (
    MARGIN_ROW_COUNT,
    CandidateOrbit,
    StepEnclosure,
    bound_defect,
    compute_jumps,
    enclose_sine_cosine,
    enclose_step,
    pad_with_rest_states,
)


@pytest.fixture(scope="module", params=[1, -1], ids=["rightward", "leftward"])
def coarse_orbit(request):
    """A coarse orbit with significant boundary effects. Its period map has a norm above 1."""
    with use_precision(100):
        return find_approximate_solution(
            (Fraction(1),) * 2, request.param * Fraction(7, 5), 13, 30
        ).evaluate_orbit(arb(0))


def make_synthetic_orbit(pieces, h=0.25, direction=1, k=1, mu=2):
    """Return a CandidateOrbit from the coefficients ``pieces``, with zero time-shift weights."""
    pieces = [[arb_poly(phase) for phase in piece] for piece in pieces]
    time_shift_weights = [arb(0)] * len(pieces[0])
    return CandidateOrbit(
        enclose_fraction(Fraction(k)), Fraction(mu), direction, arb(h), pieces, time_shift_weights
    )


def make_uniform_step(row_count, left=(), diagonal=(), right=(), remainder=0):
    """Return a StepEnclosure with the same Jacobian polynomials in every row, and zero defect."""
    row = tuple(arb_poly(list(entry)) for entry in (left, diagonal, right))
    return StepEnclosure([arb_poly([])], [row] * row_count, arb(remainder))


@pytest.mark.parametrize("invalid_ball", [arb.nan(), arb.neg_inf(), arb(0, 1) / 0, arb(-3, 2)])
def test_bound_max_abs_propagates_nan_and_wide_balls(invalid_ball):
    for values in ([invalid_ball, arb(1)], [arb(1), invalid_ball]):
        assert not bound_max_abs(values) < 5


@pytest.mark.parametrize("angle", [[], [2], [0, 1], [np.pi / 2, 1], [0.3, 1, -2], [1, 0, 0, 0, 3]])
def test_enclose_sine_cosine_bounds_its_error(angle):
    with use_precision(100):
        sine, cosine, error = enclose_sine_cosine(arb_poly(angle))
        for tau in map(arb, (0, 0.5, 1)):
            s, c = arb_poly(angle)(tau).sin_cos()
            assert abs(acb(cosine(tau) - c, sine(tau) - s)).lower() <= error


def test_bound_defect_exceeds_pointwise_defect(coarse_orbit):
    with use_precision(100):
        k = coarse_orbit.k
        mu = enclose_fraction(coarse_orbit.mu)
        for piece in coarse_orbit.pieces:
            bound = bound_defect(enclose_step(coarse_orbit, piece))
            chain = pad_with_rest_states(piece, 5)
            for tau in map(arb, (0, 0.5, 1)):
                u = [phase(tau) for phase in chain]
                for j in range(1, len(u) - 1):
                    coupling = sum((u[i] - u[j] + mu).sin() - mu.sin() for i in (j - 1, j + 1))
                    rate = coarse_orbit.step_size * (k * coupling - (2 * u[j]).sin())
                    assert abs(chain[j].derivative()(tau) - rate) < bound


def test_enclose_sine_cosine_counts_truncated_series():
    with use_precision(100):
        ctx.cap = 0
        sine, cosine, error = enclose_sine_cosine(arb_poly([1, 1]))
    assert sine.length() == cosine.length() == 0 and error >= 1


@pytest.mark.parametrize(("k", "middle"), [("1/100", 0.1), ("10", -0.1)], ids=["sites", "bonds"])
def test_enclose_step_remainder_covers_defect_and_jacobian_rows(k, middle):
    orbit = make_synthetic_orbit([[[0.3, 0.1], [1, middle], [2, 0.1]]], k=k)
    model = Model(float(orbit.k), 2)
    h = 0.25
    with use_precision(100):
        step = enclose_step(orbit, orbit.pieces[0])
    chain = pad_with_rest_states(orbit.pieces[0], 3)
    u, slope = np.array([[float(phase(1)), float(phase[1])] for phase in chain]).T
    left_difference = u[:-2] - u[1:-1]
    right_difference = u[2:] - u[1:-1]
    defect = slope[1:-1] - h * (
        model.k * (model.H(left_difference) + model.H(right_difference)) + model.f(u[1:-1])
    )
    left = model.k * model.dH(left_difference)
    right = model.k * model.dH(right_difference)
    jacobian = h * np.stack([left, model.df(u[1:-1]) - left - right, right], axis=1)
    actual = np.array([[float(entry(1)) for entry in row] for row in step.jacobian])
    assert np.abs(actual - jacobian).sum(axis=1).max() < step.remainder < 1e-2
    assert np.abs([float(row(1)) for row in step.defect] - defect).max() < step.remainder
    assert bound_defect(replace(step, defect=[arb_poly([1])])) > 1 + step.remainder / 2


@pytest.mark.parametrize("direction", [1, -1])
def test_compute_jumps_includes_margin_rows(direction):
    orbit = make_synthetic_orbit([[[1, 1], [2, 1]], [[2.5, 1], [3, 2]]], direction=direction)
    interior_jump, closing_jump = np.array(compute_jumps(orbit), dtype=float)
    final_state = np.array([0, 0, 0, 3.5, 5, np.pi, np.pi, np.pi])
    assert interior_jump == pytest.approx([0, 0, -0.5, 0, 0, 0])
    assert closing_jump == pytest.approx(
        np.roll(final_state, -direction)[1:-1] - [0, 0, 1, 2, np.pi, np.pi]
    )


@pytest.mark.parametrize(("defect", "jump"), [(1, 0), (0, 1)])
def test_orbit_delta_covers_defects_and_jumps(defect, jump, monkeypatch):
    step = replace(make_uniform_step(5), defect=[arb_poly([defect])])
    monkeypatch.setattr(linearization, "enclose_step", lambda *_: step)
    monkeypatch.setattr(linearization, "compute_jumps", lambda _: [[arb(0)], [arb(jump)]])
    assert linearization.compute_orbit_bounds(make_synthetic_orbit([[[1]]] * 2)).delta >= 1


def convert_band_to_dense(band, pad_width):
    """Return ``band`` as a square array, with ``pad_width`` more sites at each end."""
    padded_band = np.pad(band, ((pad_width, pad_width), (0, 0)), "edge")
    return sum(
        padded_band[:, i, None] * np.eye(len(padded_band), k=i - band.shape[1] // 2)
        for i in range(band.shape[1])
    )


def compute_interior_distance(first, second, boundary_row_count):
    """Return ‖first − second‖ without the rows affected by the ends of the finite chain."""
    return np.abs(first - second)[boundary_row_count:-boundary_row_count].sum(axis=1).max()


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (np.tile([0.0, 0, 1], (5, 1)), np.tile([0.0, 0, 1], (5, 1))),
        (np.tile([0.0, 0, 1], (5, 1)), np.outer([0, 1, 0, 0, 0], [1.0, 0, 0])),
        (np.tile([1.0, 0, 0], (5, 1)), np.outer([0, 0, 0, 1, 0], [0.0, 0, 1])),
        tuple(np.random.default_rng(0).normal(size=(2, 6, 5))),
    ],
    ids=["truncated diagonal", "first row", "last row", "random"],
)
def test_multiply_bands_counts_truncation_error(left, right):
    truncated, error = matrices.multiply_bands(left, right)
    true_error = compute_interior_distance(
        convert_band_to_dense(left, 12) @ convert_band_to_dense(right, 12),
        convert_band_to_dense(truncated, 12),
        6,
    )
    assert 0.5 < true_error <= error < 1.001 * true_error


def test_multiply_bands_counts_rounding_error():
    truncated, error = matrices.multiply_bands(np.full((3, 1), 0.1), np.full((3, 1), 0.3))
    with use_precision(200):
        assert 0 < abs(arb(0.1) * arb(0.3) - truncated[0, 0]) < error < 1e-16


def test_bound_norm_counts_rounding_and_underflow():
    assert matrices.bound_norm(np.array([[1, 2.0**-60]])) > 1
    assert matrices.bound_norm(np.array([1e-200]) * 1e-200) > 0
    with use_precision(100):
        assert matrices.bound_abs_as_float(arb(-1) - arb(2) ** -70) > 1
    assert not matrices.bound_norm(np.array([1, np.nan, 2])) < 5


@pytest.mark.parametrize("majorant", [[0, 1, 0, 0, 0], [0, 0, 0, 1, 0], [1, 0, 0, 0, 0], [1] * 5])
@pytest.mark.parametrize("row", [[0, 0, 0.1, 0, -0.9], [-0.9, 0, 0.1, 0, 0], [0] * 5])
def test_bound_band_vector_product_holds_beyond_stored_sites(row, majorant):
    band = np.tile(row, (5, 1))
    actual = matrices.bound_band_vector_product(band, arb(0.125), np.array(majorant, dtype=float))
    worst_case = np.abs(convert_band_to_dense(band, 9)) @ np.pad(majorant, 9, "edge") + 0.125
    assert np.all(worst_case <= np.pad(actual, 9, "edge"))


@pytest.mark.parametrize("direction", [1, -1])
def test_shift_band_to_dense_matches_shifted_matrix(direction):
    band = np.random.default_rng(0).normal(size=(4, 5))
    dense, padding = matrices.shift_band_to_dense(band, direction)
    assert np.array_equal(
        dense, np.roll(convert_band_to_dense(band, 2 * padding), -direction, 0)[padding:-padding]
    )
    assert not dense[[0, -1], 2 * padding : -2 * padding].any()


@pytest.mark.parametrize(
    ("entries", "worst_case_row"),
    [
        ({"left": [0.9], "diagonal": [-0.5], "right": [0.1]}, (0.9, -0.5, 0.1)),
        ({"left": [-0.1], "diagonal": [-0.5], "right": [-0.9]}, (-0.1, -0.5, -0.9)),
        ({"diagonal": [0, 2]}, (0, 1, 0)),
        ({"diagonal": [-1]}, (0, -1, 0)),
        ({"diagonal": [3], "remainder": 0.3}, (0, 3.3, 0)),
        ({"remainder": 0.3}, (0.3, 0, 0)),
        ({"diagonal": [0] * 24 + [0.5]}, (0, 0.02, 0)),
        ({"diagonal": [8]}, (0, 8, 0)),
    ],
    ids=[
        "left",
        "signs",
        "varying",
        "decay",
        "growth",
        "remainder",
        "jacobian error",
        "truncation",
    ],
)
def test_enclose_step_propagator_bounds_each_source_of_error_and_growth(entries, worst_case_row):
    band, error, g = linearization.enclose_step_propagator(make_uniform_step(5, **entries))
    expected = expm(convert_band_to_dense(np.tile(worst_case_row, (5, 1)), 25))
    assert compute_interior_distance(expected, convert_band_to_dense(band, 25), 24) <= error
    assert max(1, compute_interior_distance(expected, 0, 24)) <= g + 1e-13  # expm's rounding


def test_propagator_growth_bound_covers_half_steps():
    # The rate 4τ − 2 integrates to 0 over the step, but to 1/2 over its second half.
    assert linearization.enclose_step_propagator(make_uniform_step(5, diagonal=[-2, 4]))[
        2
    ] > math.exp(0.5)
    assert linearization.enclose_step_propagator(make_uniform_step(5, diagonal=[2, -4]))[
        2
    ] > math.exp(0.5)


def test_propagator_error_counts_rows_beyond_stored_ones():
    # The outer row is coupled to an inner row that differs, so the rows beyond it differ too.
    step = make_uniform_step(5, right=[1])
    step.jacobian[1] = (arb_poly([]), arb_poly([-1]), arb_poly([]))
    A = np.tile([0.0, 0, 1], (5, 1))
    A[1] = 0, -1, 0
    band, error, _ = linearization.enclose_step_propagator(step)
    assert (
        0.1
        < compute_interior_distance(
            expm(convert_band_to_dense(A, 25)), convert_band_to_dense(band, 25), 20
        )
        <= error
    )


def test_propagator_error_counts_rounding():
    # Floats hold this Jacobian exactly and the truncation error is negligible, so the only
    # error is rounding.
    entry = arb_poly([2.0**-6, 2.0**-9])
    band, error, _ = linearization.enclose_step_propagator(
        StepEnclosure([], [(0 * entry, entry, 0 * entry)] * 5, arb(0))
    )
    with use_precision(200):
        assert (
            0
            < abs(entry.integral()(1).exp() - band[0, linearization.PROPAGATOR_TERM_COUNT])
            < error
        )
    gamma = 61 * 2.0**-52
    assert 21 * gamma < error < 1e-12  # 20γ from the defect, and γ from summing the series


@pytest.mark.parametrize(
    "growth_rates", [[1e-3] * 8, [-1] * 8, [0.5] * 8, [-2, 0.5, 0.5, 0.5, -2], [-3, -3, 1]]
)
def test_orbit_gains_cover_any_start_time_and_combined_jumps_and_forcing(growth_rates, monkeypatch):
    steps = (make_uniform_step(5, diagonal=[growth_rate]) for growth_rate in growth_rates)
    monkeypatch.setattr(linearization, "enclose_step", lambda *_: next(steps))
    actual = linearization.compute_orbit_bounds(make_synthetic_orbit([[[1]]] * len(growth_rates)))
    free_response = 1
    forced_response = 0
    for growth_rate in growth_rates:
        assert forced_response + 1 <= actual.G
        free_response = max(1, free_response * math.exp(growth_rate))
        forced_response = (
            math.exp(growth_rate) * (forced_response + 1) + math.expm1(growth_rate) / growth_rate
        )
        assert free_response <= actual.N and forced_response <= actual.G


@pytest.mark.parametrize("entries", [{"diagonal": [0] * 24 + [0.025]}, {"remainder": 0.001}])
def test_flow_error_accumulates_over_steps(entries, monkeypatch):
    monkeypatch.setattr(linearization, "enclose_step", lambda *_: make_uniform_step(5, **entries))
    assert linearization.compute_orbit_bounds(
        make_synthetic_orbit([[[1]]] * 40)
    ).flow.error > math.expm1(40 * 0.001)


def test_flow_error_counts_entries_outside_band(monkeypatch):
    # After 30 steps the flow is a Poisson distribution of mean 30, most of it past diagonal 20.
    monkeypatch.setattr(
        linearization, "enclose_step", lambda *_: make_uniform_step(5, diagonal=[-1], right=[1])
    )
    flow = linearization.compute_orbit_bounds(make_synthetic_orbit([[[1]]] * 30)).flow
    assert 0.9 < 1 - flow.dense[0].sum() < flow.error


@pytest.mark.parametrize(
    ("velocity", "weight", "min_error"),
    [(arb(2, 0.25), arb(3), 0.75), (arb(2), arb(3, 0.25), 0.5), (arb(0, 1), arb(0, 1), 1)],
)
def test_add_time_shift_term_counts_errors_of_both_factors(velocity, weight, min_error):
    orbit = replace(make_synthetic_orbit([[[0, velocity]]]), time_shift_weights=[weight])
    flow = linearization.MatrixEnclosure(
        *matrices.shift_band_to_dense(np.zeros((5, 1)), 1), arb(0.125)
    )
    assert linearization.add_time_shift_term(orbit, flow).error >= min_error + 0.125


def test_add_time_shift_term_counts_product_rounding():
    orbit = replace(make_synthetic_orbit([[[0, 0.1]]]), time_shift_weights=[arb(0.3)])
    M = linearization.add_time_shift_term(
        orbit, linearization.MatrixEnclosure(*matrices.shift_band_to_dense(np.zeros((5, 1)), 1), 0)
    )
    with use_precision(200):
        assert 0 < abs(arb(0.1) * arb(0.3) - M.dense.max()) < M.error


def iter_scipy_propagators(orbit, pad_width):
    """Yield each step's propagator from ``solve_ivp``, on a chain padded by ``pad_width``."""
    model = Model(float(orbit.k), float(orbit.mu))
    site_count = len(orbit.pieces[0]) + 2 * pad_width
    for piece in orbit.pieces:
        series = np.array(
            [
                get_float_coefficients(phase, 20)
                for phase in pad_with_rest_states(piece, pad_width + 1)
            ]
        )

        def compute_variational_rate(tau, v, series=series):
            u = series @ tau ** np.arange(20)
            left = model.k * model.dH(u[:-2] - u[1:-1])
            right = model.k * model.dH(u[2:] - u[1:-1])
            A = np.diag(model.df(u[1:-1]) - left - right)
            A += np.diag(left[1:], -1) + np.diag(right[:-1], 1)
            return float(orbit.step_size) * (A @ v.reshape(site_count, site_count)).ravel()

        solution = solve_ivp(
            compute_variational_rate,
            (0, 1),
            np.eye(site_count).ravel(),
            "DOP853",
            rtol=1e-12,
            atol=1e-14,
        )
        yield solution.y[:, -1].reshape(site_count, site_count)


def test_orbit_bounds_hold_on_longer_chain(coarse_orbit):
    with use_precision(100):
        actual = linearization.compute_orbit_bounds(coarse_orbit)
        q0, K = map(float, period_map.bound_adapted_norm(period_map.split_core_columns(actual.M)))
    pad_width = 2 * actual.M.padding + MARGIN_ROW_COUNT
    identity = np.eye(13 + 2 * pad_width)
    flows = []
    for step in iter_scipy_propagators(coarse_orbit, pad_width):
        flows = [step @ flow for flow in (*flows, identity)]  # from each earlier step to this one
        absolute_row_sums = np.abs(flows).sum(axis=2)
        assert absolute_row_sums.max() < actual.N and absolute_row_sums.sum(axis=0).max() < actual.G

    flow = np.eye(len(identity), k=coarse_orbit.direction) @ flows[0]
    velocity = [float(phase[1]) for phase in coarse_orbit.pieces[0]]
    time_shift_weights = np.array(coarse_orbit.time_shift_weights, float)
    M = flow + np.outer(np.pad(velocity, pad_width), np.pad(time_shift_weights, pad_width))
    for enclosure, expected in ((actual.flow, flow), (actual.M, M)):
        assert (
            compute_interior_distance(
                expected[enclosure.padding : -enclosure.padding], enclosure.dense, 1
            )
            < enclosure.error
            < 0.01
        )
    norms = [np.linalg.norm(np.linalg.matrix_power(M, n), np.inf) for n in range(60)]
    assert norms[1] > 1 > q0
    assert np.all(norms <= K * q0 ** np.arange(60))


def test_flow_error_scales_step_error_by_flow_norm(monkeypatch):
    monkeypatch.setattr(
        linearization,
        "enclose_step_propagator",
        lambda _: (np.full((5, 1), 2.0), arb(0.01), arb(2)),
    )
    actual = linearization.compute_orbit_bounds(make_synthetic_orbit([[[1]]] * 4))
    assert float(actual.flow.error) == pytest.approx((float(actual.G) + 1) * 0.01 * 2**3)


def test_jacobian_error_counts_all_three_entries_of_row():
    high_order_term = [0] * 24 + [0.1]
    assert linearization.enclose_step_propagator(
        make_uniform_step(5, high_order_term, high_order_term, high_order_term)
    )[2] > math.exp(0.299)


def test_propagator_defect_rounding_grows_with_jacobian(monkeypatch):
    monkeypatch.setattr(linearization, "_compute_propagator_defect", lambda *_: np.zeros(1))
    series = sum(40**p / math.factorial(p) for p in range(linearization.PROPAGATOR_TERM_COUNT))
    assert (
        linearization.enclose_step_propagator(make_uniform_step(5, diagonal=[-40]))[1]
        > 61 * 2.0**-52 * (20 + 40) * series
    )


def test_add_time_shift_term_counts_sum_rounding():
    orbit = replace(make_synthetic_orbit([[[0, 2.0**-30]]]), time_shift_weights=[arb(2.0**-30)])
    M = linearization.add_time_shift_term(
        orbit, linearization.MatrixEnclosure(*matrices.shift_band_to_dense(np.ones((5, 3)), 1), 0)
    )
    assert M.dense.max() == 1 and M.error > 2.0**-60
