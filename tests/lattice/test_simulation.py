"""The lattice equations and their integration, against independent reference solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from phasewaves import ConvergenceError, Model, ParameterError, simulate, standing_front
from phasewaves.lattice.equations import rhs
from phasewaves.lattice.simulation import rk4
from phasewaves.paper.shapes import disc, kink

PAPER_MODEL = Model(1.3, 0.5)
NAGUMO_MODEL = Model(
    2, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - 0.3), states=(0, 1)
)
FRONT_STATE = kink(np.arange(41) - 10.0)


def solve_with_scipy(model, theta, times):
    def compute_rate(_, y):
        return rhs(model, y.reshape(theta.shape)).ravel()

    solution = solve_ivp(
        compute_rate, (0, times[-1]), theta.ravel(), "DOP853", times, rtol=1e-12, atol=1e-12
    )
    return solution.y.T.reshape(-1, *theta.shape)


@pytest.mark.parametrize("shape", [(1,), (5,), (3, 4)])
def test_rhs_sums_over_existing_neighbors(shape):
    theta = np.random.default_rng(1).uniform(-3, 3, shape)
    for site, rate in np.ndenumerate(rhs(PAPER_MODEL, theta)):
        neighbors = [
            x for index, x in np.ndenumerate(theta) if np.abs(np.subtract(index, site)).sum() == 1
        ]
        coupling_sum = sum(np.sin(x - theta[site] + 0.5) - np.sin(0.5) for x in neighbors)
        assert rate == pytest.approx(1.3 * coupling_sum - np.sin(2 * theta[site]), abs=1e-14)


@pytest.mark.parametrize(
    ("model", "theta"),
    [
        (PAPER_MODEL, FRONT_STATE),
        (Model(20, 0.2), FRONT_STATE),
        (PAPER_MODEL, disc(24, 6, 10)),
        (NAGUMO_MODEL, FRONT_STATE / np.pi),
    ],
)
def test_simulate_default_matches_scipy(model, theta):
    times = [1, np.e, 6]
    np.testing.assert_allclose(
        simulate(model, theta, times).theta, solve_with_scipy(model, theta, times), 0, 1e-6
    )


def test_simulate_uses_adaptive_steps_on_sheet_by_default():
    i, j = np.indices((24, 24))
    run = simulate(Model(1.3, 1.4), np.pi * (np.hypot(i - 11.3, j - 12.1) > 8), [10])
    assert run.tolerance == 1e-10
    assert run.theta[0, 6, 11] == pytest.approx(-25.2324, abs=1e-4)


RATE_TABLE = np.full(10, 0.4)


def assign_fraction(array, value=0.4):
    array[...] = value
    return array


@pytest.mark.parametrize("shape", [(10,), (3, 10)])
@pytest.mark.parametrize(
    "rate",
    [
        lambda j: np.full_like(j, 0.4),
        lambda j: np.full_like(j + 1, 0.4) * ((j & 1) + (j + 1) % 2),
        lambda j: np.full_like(np.asarray(j), 0.4),
        lambda j: np.piecewise(j, [j >= 0], [0.4]),
        lambda j: assign_fraction(np.zeros_like(j)),
        lambda j: assign_fraction(np.zeros_like(j), RATE_TABLE[j]),
        lambda j: assign_fraction(0 * j),
        lambda j: assign_fraction(j.copy()),
        lambda j: RATE_TABLE[j],
        lambda j: RATE_TABLE[np.zeros_like(j)],
        lambda j: 0.4 * (np.ones_like(j) | (j & 1)),
    ],
)
def test_integer_indices_do_not_truncate_the_stimulus(rate, shape):
    def apply_stimulus(*arguments):
        return rate(arguments[-2])

    run = simulate(Model(1.5, 0.5), np.zeros(shape), [10], 0.05, apply_stimulus)
    assert run.theta[0] == pytest.approx(np.arcsin(0.4) / 2, abs=1e-7)


def test_float_allocation_from_indices_is_compiled():
    run = simulate(Model(1.5, 0.5), np.zeros(10), [10], stimulus=lambda j, t: np.full_like(j, 0.4))
    assert run._solver.is_compiled
    assert run.theta[0] == pytest.approx(np.arcsin(0.4) / 2, abs=1e-7)


def test_simulate_raises_on_unavoidable_stimulus_truncation():
    with pytest.raises(ParameterError, match="truncate"):
        simulate(
            PAPER_MODEL,
            np.zeros(10),
            [1],
            stimulus=lambda j, t: assign_fraction(0 * j, RATE_TABLE[j]),
        )


def test_fixed_steps_converge_at_fourth_order():
    exact = solve_with_scipy(PAPER_MODEL, FRONT_STATE, [4])
    coarse_error, fine_error = (
        np.abs(simulate(PAPER_MODEL, FRONT_STATE, [4], dt).theta - exact).max()
        for dt in (0.04, 0.02)
    )
    assert np.log2(coarse_error / fine_error) == pytest.approx(4, abs=0.15)


def test_reversing_mu_mirrors_the_run():
    mirrored = simulate(Model(1.3, 2 * np.pi - 0.5), np.pi - FRONT_STATE[::-1], [10]).theta
    np.testing.assert_allclose(
        np.pi - mirrored[:, ::-1], simulate(PAPER_MODEL, FRONT_STATE, [10]).theta, 0, 1e-12
    )


@pytest.mark.parametrize("model", [PAPER_MODEL, NAGUMO_MODEL])
def test_planar_front_on_sheet_matches_chain(model):
    chain = simulate(model, FRONT_STATE / 3, [2], 0.02).theta[0]
    sheet = np.tile(FRONT_STATE / 3, (5, 1))
    np.testing.assert_allclose(simulate(model, sheet, [2], 0.02).theta[0] - chain, 0, atol=1e-13)
    np.testing.assert_allclose(
        simulate(model, sheet.T, [2], 0.02).theta[0].T - chain, 0, atol=1e-13
    )


def test_simulate_stores_requested_times_and_preserves_input():
    theta = FRONT_STATE.copy()
    run = simulate(PAPER_MODEL, theta, [0, 0.123, 5])
    np.testing.assert_array_equal([theta, run.theta[0]], [FRONT_STATE, FRONT_STATE])
    assert run.theta.shape == (3, 41)
    assert repr(run) == "Trajectory(Model(k=1.3, mu=0.5), 41 sites, 3 times in [0, 5])"


def test_rk4_supports_irregular_times_and_complex_states():
    times = np.array([0, 0.0137, 1, np.pi])
    states = rk4(lambda y: 1j * y, np.ones((2, 3), complex), times, 0.01)
    np.testing.assert_allclose(states[:, 1, 2], np.exp(1j * times), 0, 1e-9)


@pytest.mark.parametrize(
    ("overrides", "pattern"),
    [
        ({"model": 1.3}, "must be a Model"),
        ({"theta0": [0, np.nan]}, "finite"),
        ({"theta0": np.zeros((2, 2, 2))}, "1-D or 2-D"),
        ({"theta0": []}, "non-empty"),
        ({"times": [2, 1]}, "sorted"),
        ({"times": [-1, 1]}, "negative"),
        ({"times": [1e300]}, "too many steps"),
        ({"dt": 1e-11}, "too many steps"),
        ({"model": Model(1e7, 0.5), "times": [50]}, "stiff"),
        ({"theta0": [0.0], "times": np.broadcast_to(1.0, 10**8)}, "memory limit"),
        ({"dt": 0}, "positive"),
        ({"dt": 0.5}, "stability limit"),
        ({"model": NAGUMO_MODEL, "theta0": [0, 1], "dt": 0.5}, "stability limit"),
        ({"theta0": np.zeros((1000, 1000)), "times": np.arange(1e5)}, "memory limit"),
    ],
)
def test_simulate_rejects_invalid_arguments(overrides, pattern):
    with pytest.raises(ParameterError, match=pattern):
        simulate(**{"model": PAPER_MODEL, "theta0": FRONT_STATE, "times": [1]} | overrides)


def test_standing_front_enforces_memory_limit():
    with pytest.raises(ParameterError, match="memory limit"):
        standing_front(Model(0.5, 0.5), sites=10**9)


def test_simulate_raises_on_blow_up():
    model = Model(1, coupling=lambda x: x, forcing=lambda u: u * (u - 1), states=(0, 1))
    with pytest.raises(ConvergenceError, match="blew up"):
        simulate(model, [2, 2], [5])
