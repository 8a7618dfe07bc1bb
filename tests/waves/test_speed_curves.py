"""Speeds and depinning points along a user-defined parameter."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from phasewaves import (
    Model,
    ParameterError,
    depinning_point,
    propagation_threshold,
    solve_wave,
    speed_curve,
    split_state_bifurcations,
)
from phasewaves.waves import model_properties


def make_tilted_model(force):
    equilibrium = np.arcsin(force / 10)
    return Model(
        1, 0, lambda x: x, lambda u: force - 10 * np.sin(u), (equilibrium, equilibrium + 2 * np.pi)
    )


def make_nagumo_model(a):
    return Model(0.1, 0, lambda x: x, lambda u: u * (1 - u) * (u - a), (0, 1))


def test_speed_curve_supports_parameter_dependent_end_states():
    curve = speed_curve(make_tilted_model, [7, 5, 6.5, 6.11, 7, 6.1])
    assert curve.values.tolist() == [7, 5, 6.5, 6.11, 7, 6.1]
    assert (curve.status == "pinned").tolist() == [False, True, False, False, False, True]
    assert curve.speed[[0, 1, 4]] == pytest.approx([-0.855378863824, 0, -0.855378863824], abs=1e-11)
    assert curve.speed[3] == pytest.approx(solve_wave(make_tilted_model(6.11)).speed, abs=1e-9)


def test_speed_curve_crosses_pinned_interval_and_changes_sign(capsys):
    values = np.linspace(0.29, 0.71, 15)
    curve = speed_curve(make_nagumo_model, values)
    threshold = depinning_point(make_nagumo_model, pinned=0.5, travelling=0.8)
    assert np.array_equal(curve.status == "pinned", np.abs(values - 0.5) < threshold - 0.5)
    assert np.array_equal(np.sign(curve.speed), [-1] * 6 + [0] * 3 + [1] * 6)
    assert curve.speed == pytest.approx(-curve.speed[::-1], abs=1e-10)  # u → 1 − u
    assert depinning_point(make_nagumo_model, pinned=0.5, travelling=0.2) == pytest.approx(
        1 - threshold, abs=1e-7
    )
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(
            speed_curve(make_nagumo_model, values, pool, progress=True).speed, curve.speed
        )
    assert "15/15" in capsys.readouterr().err


def test_speed_curve_reports_distinct_status_for_each_outcome():
    models = [make_nagumo_model(0.7), make_nagumo_model(0.5), make_nagumo_model(-1)]
    models.append(Model(1, 0, lambda x: x, lambda u: (u > 0.8) - u, (0, 1)))
    curve = speed_curve(lambda n: models[int(n)], range(4))
    assert curve.status.tolist() == ["travelling", "pinned", "pulled", "failed"]
    assert np.isnan(curve.speed[3]) and "jumps" in curve.message[3]


@pytest.mark.parametrize("is_cooperative", [True, False])
def test_depinning_point_of_tilted_chain_agrees_between_methods(is_cooperative, monkeypatch):
    if not is_cooperative:  # continue the wave to zero speed, instead of the standing front
        monkeypatch.setattr(
            "phasewaves.solvers.depinning.model_properties",
            SimpleNamespace(is_cooperative=lambda _: False),
        )
    assert model_properties.is_cooperative(make_tilted_model(7))
    assert depinning_point(make_tilted_model, pinned=5, travelling=7) == pytest.approx(
        6.102285412, rel=1e-8 if is_cooperative else 1e-6
    )


def test_depinning_point_matches_paper_threshold_and_fold():
    depinning_k = depinning_point(lambda k: Model(k, 0.5), pinned=0.8, travelling=2, tolerance=1e-7)
    assert depinning_k == pytest.approx(propagation_threshold(0.5, 1e-7), abs=2e-7)
    depinning_mu = depinning_point(
        lambda mu: Model(1.6, mu), pinned=-0.05, travelling=-1.2, tolerance=1e-7
    )
    assert split_state_bifurcations(depinning_mu, 50).fold == pytest.approx(1.6, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message_pattern"),
    [
        (lambda: speed_curve(make_nagumo_model(0.7), [1]), "family must be a function"),
        (lambda: speed_curve(lambda a: a, [1]), r"family\(1\) must be a Model"),
        (lambda: speed_curve(Model, [1, -1]), r"family\(-1\) gives no model: k must be positive"),
        (lambda: speed_curve(make_nagumo_model, [np.nan]), "finite"),
        (lambda: speed_curve(make_nagumo_model, [0.7], normal=(0, 0)), "normal must be"),
        (
            lambda: depinning_point(make_nagumo_model, pinned=0.7, travelling=0.8),
            "0.7 is not pinned",
        ),
        (
            lambda: depinning_point(make_nagumo_model, pinned=0.5, travelling=0.51),
            "0.51 has no wave",
        ),
    ],
)
def test_speed_curve_and_depinning_point_reject_invalid_arguments(call, message_pattern):
    with pytest.raises(ParameterError, match=message_pattern):
        call()


def test_wave_unique_is_false_where_waves_may_coexist():
    fast_wave = solve_wave(Model(25, 1.5))
    slow_wave = solve_wave(Model(25, 1.5), guess=solve_wave(Model(29, 1.5)))
    assert (fast_wave.speed, slow_wave.speed) == pytest.approx((19.9405, 9.6821), abs=1e-3)
    assert not fast_wave.unique and "there may be others" in repr(slow_wave)
    unique_wave = solve_wave(make_nagumo_model(0.7), "centered", 401, 20)
    assert unique_wave.unique and "others" not in repr(unique_wave)
    assert not solve_wave(
        make_nagumo_model(-0.2)
    ).unique  # faster fronts invade the unstable state too


@pytest.mark.parametrize(
    "values", [np.linspace(16, 30, 15), -np.linspace(16, 30, 15), -np.linspace(12, 30, 4)]
)
def test_speed_curve_flags_only_branch_jumps(values):
    values = np.sort(values)[::-1]  # not the order in which they are solved
    curve = speed_curve(lambda k: Model(abs(k), 1.5), values)
    is_fast_branch = curve.speed > 0.6 * np.abs(values)
    assert curve.jump.tolist() == [*np.diff(is_fast_branch), False]
    assert curve.jump.sum() == 1 and "jumps to another branch" in repr(curve)


def test_speed_curve_does_not_flag_steep_branch_as_jump():
    assert not speed_curve(lambda k: Model(k, 0.5), [1.0105, 1.1, 4]).jump.any()


def make_second_harmonic_model(k):
    return Model(k, coupling=lambda x: np.sin(x + 1.3) - np.sin(1.3) + 0.1 * np.sin(2 * x))


@pytest.mark.parametrize(
    ("values", "has_jump"), [([0.6, 0.9], True), ([0.62, 1.2], True), ([0.9, 2], False)]
)
def test_speed_curve_flags_jump_across_gap_between_two_folds(values, has_jump):
    # The folds are at k = 0.6635 and 0.8792, and the tangents on their two sides nearly agree.
    assert speed_curve(make_second_harmonic_model, values).jump.tolist() == [False, has_jump]


def test_speed_curve_with_normal_gives_speeds_and_stability_on_the_sheet():
    curve = speed_curve(lambda mu: Model(1.3, mu), [0.5, 1.2, 0], normal=(2, 2))
    assert curve.speed == pytest.approx([0.63219515, 1.57868879, 0], abs=1e-8)
    assert curve.stable.tolist() == [True, False, False] and not curve.jump.any()


def test_speed_curve_of_diagonal_front_matches_chain_with_twice_the_coupling():
    k_values = np.array([12, 30])  # on different branches
    with ThreadPoolExecutor(1) as pool:
        diagonal = speed_curve(lambda k: Model(k / 2, 1.5), k_values, pool, normal=(1, -1))
    chain = speed_curve(lambda k: Model(k, 1.5), k_values)
    assert diagonal.speed == pytest.approx(chain.speed / np.sqrt(2), abs=1e-8)
    assert diagonal.jump.tolist() == [False, True]


def test_speed_curve_measures_pulled_front_along_its_normal():
    def make_fisher_model(k):
        return Model(k, 0, lambda x: x, lambda u: u * (1 - u), (0, 1))

    diagonal = speed_curve(make_fisher_model, [1], normal=(1, 1))
    assert diagonal.status.tolist() == ["pulled"]
    assert diagonal.speed == pytest.approx(speed_curve(make_fisher_model, [2]).speed / np.sqrt(2))
