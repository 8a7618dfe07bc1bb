import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

from phasewaves import (
    Model,
    NoTravelingWave,
    ParameterError,
    branch_end,
    classify,
    critical_asymmetry,
    floquet,
    front_speed,
    period_doubling,
    propagation_threshold,
    simulate,
    solve_wave,
    split_state_bifurcations,
    standing_front,
)
from phasewaves.lattice.equations import rhs
from phasewaves.lattice.standing import chain_jacobian, growth_rate


def test_chain_jacobian_matches_finite_differences():
    model = Model(1.3, 0.7)
    theta = np.random.default_rng(0).uniform(0, 3, 7)
    columns = [
        (rhs(model, theta + step) - rhs(model, theta - step)) / 2e-6 for step in 1e-6 * np.eye(7)
    ]
    assert chain_jacobian(model, theta) == pytest.approx(np.transpose(columns), abs=1e-8)


@pytest.mark.parametrize(("sites", "expected_k"), [(2, 1.0), (40, 1.5), (41, 1.5)])
def test_split_state_pitchfork_matches_exact_values_at_mu_zero(sites, expected_k):
    assert split_state_bifurcations(0, sites).pitchfork == pytest.approx(expected_k, abs=1e-9)


def test_split_state_pitchfork_matches_scipy_root_finders():
    def compute_symmetric_growth_rate(k):
        def build_symmetric_state(left_half):
            return np.append(left_half, np.pi + left_half[::-1])

        model = Model(k, 0.5)
        left_half = fsolve(
            lambda u: rhs(model, build_symmetric_state(u))[:5], np.zeros(5), xtol=1e-11
        )
        return growth_rate(model, build_symmetric_state(left_half))

    assert split_state_bifurcations(0.5).pitchfork == pytest.approx(
        brentq(compute_symmetric_growth_rate, 0.9, 1.1), abs=1e-8
    )


@pytest.mark.parametrize("sites", [10, 11])
@pytest.mark.parametrize("mu", [0.15, -0.15, 2.0])
def test_split_state_fold_bounds_stable_standing_fronts(mu, sites):
    bifurcations = split_state_bifurcations(mu, sites)
    assert (bifurcations.pitchfork is None) == (np.cos(mu) < 0)
    assert standing_front(Model(bifurcations.fold - 1e-4, mu), sites) is not None
    assert standing_front(Model(bifurcations.fold + 1e-4, mu), sites) is None


def test_critical_asymmetry_is_where_fold_vanishes_on_even_and_odd_chains():
    mu_c = critical_asymmetry(10)
    assert split_state_bifurcations(mu_c - 1e-3).fold is not None
    assert split_state_bifurcations(mu_c + 1e-3).fold is None
    assert critical_asymmetry(11) == pytest.approx(mu_c, abs=1e-4)  # five sites from either end
    assert critical_asymmetry(21) == pytest.approx(critical_asymmetry(20), abs=1e-6)


@pytest.mark.parametrize("mu", [0.01, 0.15, -0.15, np.pi / 2, 2 * np.pi + 0.2])
def test_propagation_threshold_equals_fold_outside_bistable_region(mu):
    fold = split_state_bifurcations(mu, 50).fold
    assert propagation_threshold(mu) == pytest.approx(fold, abs=1e-6)


@pytest.mark.parametrize("mu", [0.3, 0.5, 1.0, 1.3])
def test_propagation_threshold_separates_moving_and_pinned_simulations(mu):
    threshold = propagation_threshold(mu)
    theta0 = solve_wave(Model(threshold + 1e-3, mu)).on_chain(181)
    times = [0, 2500]
    assert front_speed(simulate(Model(threshold + 1e-5, mu), theta0, times, 0.02)) > 0
    with pytest.raises(NoTravelingWave):
        front_speed(simulate(Model(threshold - 1e-5, mu), theta0, times, 0.02))


@pytest.mark.parametrize("mu", [1.4, 1.5])
def test_propagation_threshold_approaches_pitchfork_near_half_pi(mu):
    pitchfork = split_state_bifurcations(mu, 20).pitchfork
    assert pitchfork - 3e-5 < propagation_threshold(mu) < pitchfork + 1e-5


def test_period_doubling_is_accurate_to_1e_minus_6():
    mu = period_doubling(0.9)
    below, above = (floquet(solve_wave(Model(0.9, mu + offset))) for offset in (-1e-6, 1e-6))
    assert (below.stable, above.stable) == (True, False)
    assert above.multipliers[0] == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize(("mu", "expected_kind"), [(1.7, "fold"), (-2.2, "plateau")])
def test_branch_end_is_largest_k_with_wave(mu, expected_kind):
    end = branch_end(mu)
    last_wave = solve_wave(Model(end.k - 1e-5, mu))
    assert end.kind == expected_kind
    if expected_kind == "fold":  # a second multiplier reaches 1
        assert np.sort(np.abs(floquet(last_wave).multipliers - 1))[1] < 0.05
    else:
        assert last_wave.phi.max() == pytest.approx(1.5 * np.pi, abs=1e-2)
    with pytest.raises(NoTravelingWave, match=f"ends at k = {end.k:.5f}") as caught:
        solve_wave(Model(end.k + 1e-5, mu))
    assert caught.value.reason == "branch ends"


def test_boundary_functions_reject_parameters_without_boundary():
    with pytest.raises(NoTravelingWave):
        propagation_threshold(0)
    with pytest.raises(ParameterError, match="only where cos"):
        branch_end(1)
    with pytest.raises(ParameterError, match="sites"):
        split_state_bifurcations(0.5, sites=1)


@pytest.mark.parametrize(
    ("mu", "k", "expected_name"),
    [
        (0.5, 0.9, "standing"),
        (0.05, 1.9, "standing"),
        (0.5, 1.03, "bistable"),
        (6, 1.6, "travelling"),
        (1.8, 0.75, "front-unstable"),
        (2.4, 1, "background-unstable"),
        (np.pi, 1, "background-unstable"),
        (1.8, 1.5, "no wave"),
        (2.2, 0.46, "no wave"),
    ],
)
def test_classify_identifies_each_regime(mu, k, expected_name):
    assert classify(Model(k, mu)).name == expected_name
