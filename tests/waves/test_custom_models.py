"""solve_wave on custom models: a correct result, or an error that names the cause."""

import os
from collections import Counter

import numpy as np
import pytest
from numpy import pi, sin
from random_models import check_random_model
from scipy.interpolate import interp1d
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from phasewaves import (
    ConvergenceError,
    Model,
    NoTravelingWave,
    ParameterError,
    PulledFront,
    classify,
    depinning_point,
    front_speed,
    planar_speed,
    simulate,
    solve_wave,
    speed_curve,
    standing_front,
)
from phasewaves.numerics import banded


def make_model(k, f, states=(0, 1), H=lambda x: x):
    return Model(k, coupling=H, forcing=f, states=states)


def make_nagumo_model(a, k=1):
    return make_model(k, lambda u: u * (1 - u) * (u - a))


@pytest.mark.parametrize(
    ("rate", "phase_scale", "origin"),
    [(1e-3, 1e-9, 0), (1e9, -1e9, 0), (1e-9, 1, 3), (40, 1e5, -2e5)],
)
def test_solve_wave_result_and_work_are_independent_of_units(
    rate, phase_scale, origin, monkeypatch
):
    def evaluate_forcing(theta):
        u = (theta - origin) / phase_scale
        return rate * phase_scale * u * (1 - u) * (u - 0.7)

    work_amounts = []
    monkeypatch.setattr(banded, "record_work", work_amounts.append)
    reference_wave = solve_wave(make_nagumo_model(0.7))
    reference_work = sum(work_amounts)
    wave = solve_wave(make_model(rate, evaluate_forcing, (origin, origin + phase_scale)))
    assert sum(work_amounts) < 2.5 * reference_work
    assert wave.speed == pytest.approx(0.2795904048 * rate, abs=1e-10 * rate, rel=0)
    assert wave.error < 1e-10 * rate
    assert (wave([-1, 0, 2.5]) - origin) / phase_scale == pytest.approx(
        reference_wave([-1, 0, 2.5]), abs=1e-8
    )
    assert float(repr(wave).split("c = ")[1].split(",")[0]) / wave.speed == pytest.approx(1, 1e-7)
    coarse_speed = solve_wave(wave.model, "centered", 401, 20).speed
    assert coarse_speed / rate == pytest.approx(
        solve_wave(reference_wave.model, "centered", 401, 20).speed
    )


@pytest.mark.parametrize(
    ("k", "f", "growth_rate"),
    [
        (0.5, lambda u: u * (1 - u), 1),
        (0.01, lambda u: u * (1 - u), 1),
        (300, lambda u: sin(pi * u), pi),
        (1, lambda u: u * (1 - u) * (u + 0.6), 0.6),  # steeper than its tangent, yet pulled
        (1, lambda u: np.minimum(u, 1 - u), 1),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_solve_wave_raises_pulled_front_with_spreading_speed(k, f, growth_rate, sign):
    spreading_speed = minimize_scalar(
        lambda x: (growth_rate + 2 * k * (np.cosh(x) - 1)) / x, bounds=(1e-3, 9)
    ).fun
    model = make_model(k, f, (1, 0)[::sign])
    with pytest.raises(PulledFront, match="family of speeds") as exc_info:
        solve_wave(model)
    assert exc_info.value.speed == pytest.approx(sign * spreading_speed, rel=1e-6)
    assert f"{exc_info.value.speed:.10g}" in str(exc_info.value)
    assert classify(model).name == "pulled"


def test_solve_wave_raises_pulled_front_despite_guess():
    with pytest.raises(PulledFront, match=r"c\* = 1.50887956"):
        solve_wave(
            make_model(0.5, lambda u: u * (1 - u), (1, 0)), guess=solve_wave(make_nagumo_model(0.7))
        )


def test_classify_reports_pushed_front_as_travelling():
    regime = classify(make_model(1, lambda u: u * (1 - u) * (u + 0.1), (1, 0)))
    assert regime.name == "travelling"
    assert regime.wave.speed == pytest.approx(0.84821149705, abs=1e-10)


@pytest.mark.parametrize("c", [3.0, 4.0, 6.0])
def test_pushed_front_error_estimate_bounds_true_error(c):
    tanh_squared = (
        np.tanh(1) ** 2
    )  # tanh z is a front; the invaded state's growth rate rises with c

    def evaluate_forcing(u):
        return (1 - u**2) * (u * tanh_squared / (1 - tanh_squared * u**2) - c / 2)

    wave = solve_wave(make_model(0.5, evaluate_forcing, (-1, 1)))
    assert abs(wave.speed - c / 2) <= wave.error


@pytest.mark.parametrize(
    ("model", "speed", "tolerance"),
    [
        (  # the speed changes sign at a larger k
            make_model(
                3, lambda u: -sin(2 * u) + 0.5 * sin(u), (0, pi), lambda x: sin(x + 0.3) - sin(0.3)
            ),
            0.030847113355,
            1e-11,
        ),
        (Model(2.3, 1.62, states=(-pi, pi)), 2.6525181818, 1e-10),  # coexists with a standing front
        (make_model(1, lambda u: u * (1 - u) * (np.sqrt(u) - 0.8)), 0.186732725, 1e-9),
        (make_model(1, lambda u: 7 - 10 * sin(u), (0.775397, 7.05858)), -0.855378863824, 1e-11),
        (Model(1.5, 0.5, states=(0, 3.14159)), 0.53674398142, 1e-10),
    ],
)
def test_solve_wave_matches_reference_speed_for_difficult_models(model, speed, tolerance):
    assert solve_wave(model).speed == pytest.approx(speed, abs=tolerance)


def test_kinked_forcing_error_estimate_bounds_true_error():
    wave = solve_wave(
        make_model(5, lambda u: np.where(u < 0.35, -u, np.where(u < 0.85, u - 0.7, 1 - u)))
    )
    assert abs(wave.speed - 1.0254054) <= wave.error + 5e-8 < 1e-5


def test_solve_wave_accepts_forcing_table_that_ends_at_states():
    u = np.linspace(0, 1, 201)
    table = u * (1 - u) * (u - 0.7)
    clamped = solve_wave(make_model(1, lambda x: np.interp(x, u, table)))
    bounded = solve_wave(make_model(1, interp1d(u, table)))  # raises outside [0, 1]
    assert abs(clamped.speed - bounded.speed) <= clamped.error < 1e-6
    assert clamped.speed == pytest.approx(0.2795904, abs=1e-4)  # the interpolation error


@pytest.mark.parametrize(
    ("model", "message_pattern"),
    [
        (make_model(1, lambda u: (u > 0.8) - u), "forcing jumps at 0.8,"),
        (
            make_model(1, make_nagumo_model(0.7).f, H=lambda x: x + 0.01 * (x > 0.1)),
            "coupling jumps at 0.1,",
        ),
        (Model(1, 0.5, states=(-pi / 2, pi / 2)), "both end states unstable"),
        (make_model(1, lambda u: u * (1 - u) * (u > 1e-8), (1, 0)), "cut off"),
        (make_model(1, lambda u: u * (1 - u) * (u > 1e-30), (1, 0)), "cut off"),
        (make_model(1, lambda u: -xlogy(u, u), (1, 0)), "infinitely steep"),
    ],
)
def test_solve_wave_names_cause_for_unsupported_model(model, message_pattern):
    with pytest.raises(ConvergenceError, match=message_pattern):
        solve_wave(model)


def test_solve_wave_reports_splitting_only_if_subfronts_separate():
    def make_quintic_model(low, high):
        return make_model(1, lambda u: -200 * u * (u - low) * (u - 0.5) * (u - high) * (u - 1))

    with pytest.raises(NoTravelingWave, match="splits at a third stable state, 0.5") as exc_info:
        solve_wave(make_quintic_model(0.1, 0.9))
    assert exc_info.value.reason == "splits"
    assert solve_wave(make_quintic_model(0.45, 0.8)).speed > 0


def test_splitting_error_gives_third_state_in_user_units():
    def evaluate_forcing(u):
        return -4e3 * (u - 0.55) * (u - 0.58) * (u - 0.775) * (u - 0.97) * (u - 1)

    with pytest.raises(NoTravelingWave, match="third stable state, 0.775") as exc_info:
        solve_wave(make_model(1, evaluate_forcing, (0.55, 1)))
    subfront = solve_wave(make_model(1, evaluate_forcing, (0.55, 0.775)))
    assert f"speeds {subfront.speed:.6g}," in str(exc_info.value)


def test_invalid_submodel_raises_convergence_error_not_parameter_error():
    def evaluate_forcing(u):  # too steep at 0.775 for any float to be an equilibrium
        return -40 * (u - 0.55) * (u - 0.58) * np.cbrt(u - 0.775 + 1e-17) * (u - 0.97) * (u - 1)

    with pytest.raises(ConvergenceError, match=r"states=\(0.55, 1\)") as exc_info:
        solve_wave(make_model(1, evaluate_forcing, (0.55, 1)), effort=0.01)
    assert "end state" not in str(exc_info.value)


def test_standing_front_returns_none_when_relaxation_does_not_converge():
    model = Model(0.5098834624181652, 2.4190453496907853)
    assert standing_front(model) is None
    with pytest.raises(NoTravelingWave) as exc_info:  # the front rotates without propagating
        solve_wave(model)
    assert exc_info.value.reason == "branch ends"


@pytest.mark.parametrize("k", [0.05, 10, 1000])
def test_balanced_front_is_standing_and_nearly_balanced_wide_front_travels(k):
    assert classify(make_nagumo_model(0.5, k)).name == "standing"
    if k > 1:  # the speed in the continuum limit
        assert solve_wave(make_nagumo_model(0.50001, k)).speed == pytest.approx(
            (2 * k) ** 0.5 * 1e-5, 1e-2
        )


def test_solve_wave_continues_guess_to_unstable_custom_wave():
    wave = solve_wave(Model(0.75, 1.6))
    for mu in (1.7, 1.8):  # unstable, and given as a custom model in other units
        paper_model = Model(0.75, mu)
        model = make_model(
            0.75, lambda u: -sin(2 * pi * u) / pi, H=lambda x, H=paper_model.H: H(pi * x) / pi
        )
        wave = solve_wave(model, guess=wave)
    assert wave.speed == pytest.approx(0.5494970229, abs=1e-10)
    with pytest.raises(NoTravelingWave, match="pinned"):
        solve_wave(Model(0.9, 0.5), guess=solve_wave(Model(1.5, 0.5), "forward"))
    with pytest.raises(ParameterError, match="guess must be"):
        solve_wave(model, guess=0.5)


def test_solve_wave_raises_when_work_budget_is_exhausted():
    with pytest.raises(ConvergenceError, match="limit of work"):
        solve_wave(Model(1, 2.7), effort=0.01)


def test_planar_speed_supports_custom_models():
    assert planar_speed(make_nagumo_model(0.7), (1, 1)) == pytest.approx(
        solve_wave(make_nagumo_model(0.7, 2)).speed / 2**0.5, abs=1e-10
    )
    with pytest.raises(NoTravelingWave, match="pinned"):
        planar_speed(make_nagumo_model(0.7, 0.005), (1, 1))
    with pytest.raises(ParameterError, match="four neighbours"):
        planar_speed(
            make_model(1, lambda u: make_nagumo_model(0.7).f(u) - 2, H=lambda x: x + 1), (1, 1)
        )


@pytest.mark.parametrize(
    ("model", "normal", "simulated_speed"),
    [(Model(0.6, 0.5), (5, 1), 0.07109131), (make_nagumo_model(0.4, 0.04), (8, 1), -0.00443245)],
)
def test_near_axis_front_travels_where_axis_front_is_pinned(model, normal, simulated_speed):
    assert planar_speed(model, normal) == pytest.approx(simulated_speed, abs=2e-8)
    with pytest.raises(NoTravelingWave, match="pinned"):
        planar_speed(model, (1, 0))


TABLE_POINTS = np.linspace(-1, 1, 41)


@pytest.mark.parametrize(
    ("model", "speed"),
    [
        (make_model(1, lambda u: 32 * u * (1 - u) * np.exp(-8 * (1 - u)), (1, 0)), 0.917123474374),
        (make_model(1, make_nagumo_model(-1e-5).f, (1, 0)), 0.704222900719),
        (
            make_model(
                1,
                interp1d(
                    0.5 + 0.51 * TABLE_POINTS,
                    make_nagumo_model(0.7).f(0.5 + 0.51 * TABLE_POINTS),
                    3,
                ),
            ),
            0.27959040479,
        ),
        (
            make_model(1, make_nagumo_model(0.7).f, H=interp1d(TABLE_POINTS, TABLE_POINTS, 3)),
            0.27959040479,
        ),
        (make_model(1, lambda u: [x * (1 - x) * (x - 0.7) for x in u]), 0.27959040479),
        (
            make_model(2, make_nagumo_model(0.3).f, H=lambda x: x * (abs(x) < 0.8)),
            -0.397734518298,
        ),  # never reached
    ],
    ids=["flame", "barely unstable", "longer table", "table of H", "list", "bond that breaks"],
)
def test_solve_wave_matches_reference_speed_for_common_model_definitions(model, speed):
    assert solve_wave(model).speed == pytest.approx(speed, abs=1e-10)


def test_solve_wave_supports_coupling_with_kink_at_zero():
    wave = solve_wave(make_model(1, make_nagumo_model(0.3).f, H=lambda x: x + 0.5 * abs(x)))
    assert abs(wave.speed + 1.267689416) <= wave.error + 1e-9 < 1e-6


def test_solve_wave_allows_overshoot_past_kink_but_not_past_forcing_domain():
    kinked_model = Model(1, 1.2, forcing=lambda u: -sin(2 * u) - np.minimum(u, 0))
    wave = solve_wave(kinked_model)
    trajectory = simulate(kinked_model, wave.on_chain(81), [0, 25], 0.002)
    assert wave.phi.min() < -0.1
    assert (
        abs(wave.speed - front_speed(trajectory)) < wave.error + 1e-6
    )  # RK4 also loses order at a kink
    with pytest.raises(ConvergenceError, match="overshoots"):
        solve_wave(Model(1, 1.2, forcing=lambda u: -sin(2 * np.sqrt(u) ** 2)))


def test_wide_front_with_nearly_degenerate_end_error_estimate_bounds_true_error():
    decay_rate = 0.1
    c = 0.099983111  # the wave is 1/(1 + exp(decay × z))

    def evaluate_forcing(u):
        ahead, behind = (u / (u + (1 - u) * np.exp(x)) for x in (decay_rate, -decay_rate))
        return c * decay_rate * u * (1 - u) - (ahead + behind - 2 * u)

    wave = solve_wave(make_model(1, evaluate_forcing, (1, 0)))
    assert abs(wave.speed - c) <= wave.error < 1e-6


def test_spreading_speed_uses_limiting_slope_at_unstable_state():
    with pytest.raises(PulledFront, match="2.07344468"):
        solve_wave(make_model(1, lambda u: u * (1 - u**0.5), (1, 0)))


@pytest.mark.parametrize(
    "model",
    [
        make_model(0.1, lambda u: (u > 0.45) - u),
        make_model(10, make_nagumo_model(0.5).f, H=lambda x: sin(2 * x) / 2),
    ],
    ids=["with a jump", "wide, with a non-monotone coupling"],
)
def test_classify_detects_standing_fronts(model):
    assert classify(model).name == "standing"


def test_solve_wave_finds_wave_when_smooth_initial_fronts_split():
    assert check_random_model(545)[0] == "travelling"


def make_model_with_outer_equilibria(k, sign=1):
    return make_model(k, lambda u: (1 - u * u) * (u - sign * 0.3) * (2.25 - u * u), (-1, 1))


@pytest.mark.parametrize("sign", [1, -1])
def test_equilibrium_with_sites_beyond_the_states_does_not_pin_the_front(sign):
    def make_family_member(k):
        return make_model_with_outer_equilibria(k, sign)

    assert solve_wave(make_family_member(1)).speed == pytest.approx(sign * 0.548577, abs=1e-6)
    assert speed_curve(make_family_member, [0.2, 1]).speed == pytest.approx(
        [0, sign * 0.548577], abs=1e-6
    )
    assert depinning_point(make_family_member, pinned=0.1, travelling=3) == pytest.approx(
        0.3288, abs=1e-4
    )


@pytest.mark.parametrize("normal", [(1, 1), (2, 1)])
def test_oblique_speed_does_not_depend_on_the_forcing_beyond_the_states(normal):
    model = make_model_with_outer_equilibria(1)
    clipped = make_model(1, lambda u: model.f(np.clip(u, -1.1, 1.1)), (-1, 1))
    assert planar_speed(model, normal) == pytest.approx(planar_speed(clipped, normal), abs=1e-9)


# PHASEWAVES_RANDOM_MODELS=2000 makes this the long run of docs/methods.md.
RANDOM_MODEL_COUNT = int(os.environ.get("PHASEWAVES_RANDOM_MODELS", 16))


@pytest.mark.timeout(120 + 5 * RANDOM_MODEL_COUNT)
@pytest.mark.parametrize("has_outer_equilibria", [False, True])
def test_random_models_agree_with_scipy_integrator(has_outer_equilibria):
    results = {
        seed: check_random_model(seed, has_outer_equilibria) for seed in range(RANDOM_MODEL_COUNT)
    }
    outcomes = Counter(outcome for outcome, _ in results.values())
    print(
        dict(outcomes),
        dict(Counter(k for outcome, k in results.values() if outcome == "unresolved")),
    )
    assert [seed for seed, (outcome, _) in results.items() if outcome == "wrong"] == []
    assert outcomes["unresolved"] <= RANDOM_MODEL_COUNT / 10
