"""Solution branches and curves of special points, against shooting and closed forms."""

import numpy as np
import pytest

from phasewaves import (
    ConvergenceError,
    Model,
    NoTravelingWave,
    ParameterError,
    System,
    branch_end,
    continue_bifurcation,
    continue_branch,
    depinning_point,
    floquet,
    period_doubling,
    periodic_orbit,
    propagation_threshold,
    simulate,
    solve_wave,
)
from phasewaves.numerics.continuation import iter_continuation

# (mu, c) at k = 1.25, from shooting.
PERIOD_DOUBLING = 1.65122927, 1.16813284
FOLD = 1.72148979, 1.17096467


def build_paper_model(mu, k):
    return Model(k, mu)


def build_harmonic_model(mu, k):
    return Model(k, coupling=lambda x: np.sin(x + mu) - np.sin(mu) + 0.1 * np.sin(2 * x))


def build_nagumo_model(k, a=0.3):
    return Model(k, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - a), states=(0, 1))


@pytest.fixture(scope="module")
def paper_branch():
    return continue_branch(lambda mu: Model(1.25, mu), 1.63, (1.63, 1.8))


def test_driver_shrinks_rejected_steps_and_raises_at_min_step():
    def take_step(x, step_size):
        if x + step_size > 1:
            raise ConvergenceError("x exceeds 1.")
        return x + step_size

    points = []
    with pytest.raises(ConvergenceError, match="stalled.*x exceeds 1"):
        points.extend(iter_continuation(take_step, 0, 0.2, lambda _: 0.4, min_step=1e-3))
    assert points[:3] == pytest.approx([0.2, 0.5, 0.9])
    assert 1 - points[-1] < 2e-3


def test_branch_passes_fold_and_locates_special_points(paper_branch):
    doubling, fold = paper_branch.special_points
    assert (doubling.kind, fold.kind) == ("period doubling", "fold")
    assert (doubling.value, doubling.speed) == pytest.approx(PERIOD_DOUBLING, abs=1e-7)
    assert (fold.value, fold.speed) == pytest.approx(FOLD, abs=1e-7)
    assert paper_branch.values[[0, -1]].tolist() == [1.63, 1.63]
    assert paper_branch.end_reasons == ("bound", "bound")
    assert np.flatnonzero(paper_branch.stable).tolist() == list(range(doubling.index))
    assert [wave.model.mu for wave in paper_branch.waves] == paper_branch.values.tolist()


def test_branch_is_independent_of_units_direction_and_moving_states():
    def build_model(value):
        mu = -1e7 * value
        offset = 3 * mu
        return Model(
            1250,
            coupling=lambda x: 1e-4 * (np.sin(1e4 * x + mu) - np.sin(mu)),
            forcing=lambda u: -0.1 * np.sin(2 * (1e4 * u - offset)),
            states=(1e-4 * offset, 1e-4 * (offset + np.pi)),
        )

    (point,) = continue_branch(build_model, 1.65e-7, (1.64e-7, 1.66e-7)).special_points
    assert (1e7 * point.value, -1e-3 * point.speed) == pytest.approx(PERIOD_DOUBLING, abs=1e-7)


def test_closed_branch_and_closed_fold_curve():
    def build_model(p, q):
        return Model(1.25, 1.72 + p**2 + q**2)

    branch = continue_branch(lambda p: build_model(p, 0), 0, (-0.1, 0.1))
    radius = np.sqrt(FOLD[0] - 1.72)
    assert branch.end_reasons == ("closed", "closed")
    fold_values = [point.value for point in branch.special_points]
    assert fold_values == pytest.approx([radius, -radius], abs=1e-6)
    curve = continue_bifurcation(build_model, branch.special_points[0], 0, [(-0.2, 0.2)] * 2)
    assert curve.end_reasons == ("closed", "closed")
    assert np.hypot(*curve.values.T) == pytest.approx(radius, abs=1e-6)
    angles = np.unwrap(np.arctan2(curve.values[:, 1], curve.values[:, 0]))
    assert angles[-1] - angles[0] == pytest.approx(2 * np.pi, abs=1e-3)


def test_branch_that_tends_to_plateau_says_where_it_failed():
    branch = continue_branch(lambda k: Model(k, 2.2), 1.23, (1.23, 1.5))
    assert branch.end_reasons == ("bound", "failed")
    assert branch.values[-1] == pytest.approx(branch_end(2.2).k, abs=1e-3)
    assert "failed at 1.24" in repr(branch)


def test_fold_and_period_doubling_curves_end_exactly_on_bounds(paper_branch):
    doubling, fold = paper_branch.special_points
    curve = continue_bifurcation(build_paper_model, fold, 1.25, ((1.7, 2), (1.25, 2)))
    assert curve.values[-1, 0] == 1.7
    assert curve.values[-1, 1] == pytest.approx(branch_end(1.7).k, abs=1e-6)
    curve = continue_bifurcation(build_paper_model, doubling, 1.25, ((1, 2), (1.25, 1.3)))
    assert curve.values[-1, 1] == 1.3
    assert curve.values[-1, 0] == pytest.approx(period_doubling(1.3), abs=1e-6)


def test_fold_curve_passes_cusp():
    branch = continue_branch(lambda k: Model(k, 1.45), 16, (16, 17.5))
    fold = next(point for point in branch.special_points if point.kind == "fold")
    curve = continue_bifurcation(lambda k, mu: Model(k, mu), fold, 1.45, ((10, 40), (1.35, 1.45)))
    folds = [point.value for point in branch.special_points if point.kind == "fold"]
    assert curve.end_reasons == ("bound", "bound")
    assert sorted(curve.values[[0, -1], 0]) == pytest.approx(sorted(folds), abs=1e-6)


def test_depinning_point_and_curve_match_propagation_threshold():
    branch = continue_branch(lambda k: Model(k, 0.5), 1.012, (0.9, 1.012))
    (point,) = branch.special_points
    assert branch.end_reasons == ("depinning", "bound")
    assert (point.value, point.speed) == pytest.approx((propagation_threshold(0.5), 0), abs=1e-6)
    curve = continue_bifurcation(lambda k, mu: Model(k, mu), point, 0.5, ((0, 2), (0.5, 0.52)))
    assert curve.values[-1] == pytest.approx([propagation_threshold(0.52), 0.52], abs=1e-6)


def test_background_instability_matches_closed_form():
    (point,) = continue_branch(lambda mu: Model(1, mu), 2.09, (2.09, 2.1)).special_points
    assert (point.kind, point.value) == ("background", pytest.approx(2 * np.pi / 3, abs=1e-8))


def test_transverse_instability_separates_growth_from_decay():
    branch = continue_branch(lambda mu: Model(1.2, mu), 0.83, (0.83, 0.85), normal=(1, 1))
    (point,) = branch.special_points
    assert (point.kind, point.wavenumber) == ("transverse", 0)
    fronts = (solve_wave(Model(1.2, point.value + d), normal=(1, 1)) for d in (-3e-4, 3e-4))
    below, above = (floquet(front, 0.02).rate for front in fronts)
    assert below < 0 <= above


def test_system_branch_by_shooting_matches_grid_at_fold():
    def build_system(mu):
        return System(Model(1.25, mu).rates, (0, np.pi))

    guess = periodic_orbit(solve_wave(Model(1.25, 1.7214)))
    branch = continue_branch(build_system, 1.7214, (1.7214, 1.9), guess=guess)
    (fold,) = branch.special_points
    assert (fold.value, fold.speed) == pytest.approx(FOLD, abs=1e-6)
    with pytest.raises(ParameterError, match="System needs a guess"):
        continue_branch(build_system, 1.5, (1, 2))
    run = simulate(Model(1.25, 1.5), np.zeros(20), [0, 1])
    with pytest.raises(ParameterError, match="only for the chain"):
        continue_branch(build_system, 1.5, (1, 2), guess=run, normal=(1, 1))


@pytest.mark.parametrize("bounds", [(2, 1), (1, 1), (1, np.inf), 2, (1, 2, 3), (1.6, 2)])
def test_invalid_bounds_are_rejected(bounds):
    with pytest.raises(ParameterError, match="bounds"):
        continue_branch(lambda k: Model(k, 0.5), 1.5, bounds)


def test_start_without_wave_or_special_point_is_rejected(paper_branch):
    with pytest.raises(NoTravelingWave, match="needs a wave at start=0.5"):
        continue_branch(lambda k: Model(k, 0.1), 0.5, (0.1, 2))
    with pytest.raises(ParameterError, match="family has no fold"):
        continue_bifurcation(build_paper_model, paper_branch.special_points[1], 1.3, [(1, 2)] * 2)


def test_errors_beyond_fold_name_it():
    guess = solve_wave(build_harmonic_model(1.3, 0.9))
    with pytest.raises(ConvergenceError, match=r"fold at k = 0\.8792"):
        solve_wave(build_harmonic_model(1.3, 0.879), guess=guess)
    with pytest.raises(ConvergenceError, match=r"fold at 0\.8792"):
        depinning_point(lambda k: build_harmonic_model(1.3, k), pinned=0.4, travelling=0.9)
    with pytest.raises(ConvergenceError, match=r"fold at mu=1\.58195"):
        period_doubling(5)


@pytest.mark.parametrize(
    ("family", "pinned", "travelling"),
    [(build_nagumo_model, 0.005, 0.1), (lambda k: Model(k, 0.5), 0.4, 1.2)],
)
def test_diagonal_front_depins_at_half_the_coupling_of_the_chain(family, pinned, travelling):
    interval = {"pinned": pinned, "travelling": travelling}
    diagonal_k = depinning_point(family, **interval, normal=(1, 1))
    assert 2 * diagonal_k == pytest.approx(depinning_point(family, **interval), rel=2e-6)


def test_branch_with_kinked_forcing_ends_where_standing_front_appears():
    def forcing(u):
        return np.interp(u, [-3, 0, 0.15, 0.3, 0.7, 1, 4], [1, 0, -0.04, 0, 0.09, 0, -1])

    def build_model(k):
        return Model(k, coupling=lambda x: x, forcing=forcing, states=(0, 1))

    (point,) = continue_branch(build_model, 0.072, (0.01, 0.072)).special_points
    expected_k = depinning_point(build_model, pinned=0.01, travelling=0.3)
    assert (point.kind, point.value) == ("depinning", pytest.approx(expected_k, rel=1e-6))
