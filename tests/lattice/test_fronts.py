"""Front speeds measured on the lattice, against the wave equation and an exact front."""

import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

from phasewaves import (
    ConvergenceError,
    Model,
    NoTravelingWave,
    ParameterError,
    Trajectory,
    simulate,
    solve_wave,
)
from phasewaves.lattice.fronts import footnote_speed, front_positions, front_speed, latest_speed
from phasewaves.paper.shapes import kink

PAPER_MODEL = Model(1.5, 0.5)
SITE_INDICES = np.arange(121.0)
FRONT_STATE = kink(SITE_INDICES - 60)


@pytest.fixture(scope="module")
def expected_speed():
    return solve_wave(PAPER_MODEL).speed


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("snapshot_count", [2, 7, 400])
def test_front_speed_matches_solve_wave(expected_speed, sign, snapshot_count):
    run = simulate(Model(1.5, sign * 0.5), FRONT_STATE, np.linspace(0, 50, snapshot_count), 0.005)
    assert front_speed(run) == pytest.approx(sign * expected_speed, abs=1e-10)


def test_front_speed_matches_exact_solution():
    c = 0.4
    t = np.tanh(1)

    def compute_forcing(u):  # makes tanh(j − ct) a solution
        return (1 - u**2) * (2 * u * t**2 / (1 - (u * t) ** 2) - c)

    model = Model(1, coupling=lambda x: x, forcing=compute_forcing, states=(-1, 1))
    run = simulate(model, np.tanh(SITE_INDICES[:50] - 20), [0, 15])
    assert front_speed(run) == pytest.approx(c, abs=1e-7)


def compute_mckean_forcing(u):
    return (u > 0.15) - u


def compute_steep_forcing(u):
    return (1 + np.tanh((u - 0.27) / 1e-4)) / 2 - u


@pytest.mark.parametrize(
    "step_options", [{}, {"dt": 0.05}, {"dt": 0.001}, {"tolerance": 1e-2}, {"tolerance": 1e-8}]
)
@pytest.mark.parametrize("snapshot_count", [2, 31])
@pytest.mark.parametrize(
    ("forcing", "expected_speed"),
    [(compute_mckean_forcing, 1.3242992), (compute_steep_forcing, 0.3280622)],
)
def test_front_speed_is_unbiased_by_unresolved_discontinuity(
    forcing, expected_speed, snapshot_count, step_options
):
    model = Model(1, coupling=lambda x: x, forcing=forcing, states=(1, 0))
    run = simulate(
        model, 1.0 * (SITE_INDICES < 15), np.linspace(0, 30, snapshot_count), **step_options
    )
    assert front_speed(run) == pytest.approx(expected_speed, rel=5e-7)


def make_diffusive_model(k, forcing, states=(0, 1)):
    return Model(k, coupling=lambda x: x, forcing=forcing, states=states)


def make_step_state(model, site_count, step_index):
    return np.where(np.arange(site_count) < step_index, *model.states)


FISHER_MODEL = make_diffusive_model(1, lambda u: u * (1 - u), (1, 0))
WIDE_FRONT_MODEL = make_diffusive_model(100, lambda u: u * (1 - u) * (u - 0.9))


@pytest.mark.parametrize(
    ("model", "start", "short_duration", "long_duration", "steady_speed"),
    [
        (WIDE_FRONT_MODEL, make_step_state(WIDE_FRONT_MODEL, 900, 200), 10, 45, 5.65645),
        (Model(200, 0.5), kink(np.arange(500) - 150), 2, 12, 7.95222),
        (Model(20, 0.5), kink(np.arange(300) - 60), 1.2, 20, 2.51721),
        (FISHER_MODEL, make_step_state(FISHER_MODEL, 3400, 20), 20, 1500, 2.07344),
    ],
)
def test_front_speed_is_converged_or_raises(
    model, start, short_duration, long_duration, steady_speed
):
    with pytest.raises(ConvergenceError, match="not converged.*Run for longer"):
        front_speed(simulate(model, start, [0, short_duration]))
    for end in np.geomspace(short_duration, long_duration, 4)[1:]:
        allowed_errors = [ConvergenceError] if end < long_duration else []
        with suppress(*allowed_errors):
            run = simulate(model, start, [0, end])
            assert front_speed(run) == pytest.approx(steady_speed, rel=1e-3)


def test_front_speed_returns_mean_for_period_doubled_front():
    def apply_staggered_stimulus(j, t):
        return 0.1 * (1 - 2 * (j % 2)) * (j < 112)

    run = simulate(
        PAPER_MODEL, FRONT_STATE, np.linspace(0, 80, 161), 0.02, apply_staggered_stimulus
    )
    slope = np.polyfit(run.times[30:], front_positions(run)[30:], 1)[0]
    assert front_speed(run) == pytest.approx(slope, rel=1e-3)


def test_front_speed_accepts_geometric_convergence_within_tolerance():
    def apply_moving_stimulus(j, t):
        return -0.3 * np.exp(-(((j - 18 - 0.6 * t) / 3) ** 2))

    start = kink(SITE_INDICES - 20)
    assert front_speed(
        simulate(PAPER_MODEL, start, [0, 120], 0.05, apply_moving_stimulus)
    ) == pytest.approx(0.6, 1e-3)
    with pytest.raises(ConvergenceError, match="not converged"):  # it is then 0.13% too fast
        front_speed(simulate(PAPER_MODEL, start, [0, 100], 0.05, apply_moving_stimulus))


def test_latest_speed_does_not_require_convergence():
    run = simulate(WIDE_FRONT_MODEL, make_step_state(WIDE_FRONT_MODEL, 900, 200), [0, 10])
    assert latest_speed(run) == pytest.approx(5.532, abs=2e-3)


def test_front_speed_peak_memory_is_below_twice_the_trajectory(expected_speed):
    run = simulate(PAPER_MODEL, kink(np.arange(200_000) - 20), [0, 50])
    tracemalloc.start()
    actual = front_speed(run)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert actual == pytest.approx(expected_speed)
    assert peak < 2 * run.theta.nbytes


def test_mckean_reference_speed_matches_fourier_integral():
    """The profile solves a linear equation with a step as its source, and is 0.15 at the step."""

    def evaluate_integrand(p):
        return 1.3242992 / ((3 - 2 * np.cos(p)) ** 2 + (1.3242992 * p) ** 2)

    p = np.linspace(0, 4000, 400_001)
    integral = np.trapezoid(evaluate_integrand(p), p) + 1 / (1.3242992 * p[-1])
    assert 1 / 2 - integral / np.pi == pytest.approx(0.15, abs=2e-8)


@pytest.mark.parametrize("step_options", [{"dt": 0.3}, {"tolerance": 1e-4}, {"tolerance": 1e-13}])
def test_front_speed_is_independent_of_original_step_options(expected_speed, step_options):
    assert front_speed(
        simulate(PAPER_MODEL, FRONT_STATE, [0, 50], **step_options)
    ) == pytest.approx(expected_speed, abs=1e-9)


def test_front_speed_raises_when_sliding_along_discontinuity():
    def compute_coupling(x):
        return x + 0.1 * np.sign(x)

    model = Model(
        1, coupling=compute_coupling, forcing=lambda u: u * (1 - u) * (u - 0.1), states=(1, 0)
    )
    with pytest.raises(ConvergenceError, match="steps are too long"):
        front_speed(simulate(model, 1.0 * (SITE_INDICES < 15), [0, 40], 0.01))


def test_level_and_sites_select_one_of_several_fronts(expected_speed):
    theta = kink(SITE_INDICES - 15) + kink(SITE_INDICES - 45) - kink(SITE_INDICES - 110)
    run = simulate(PAPER_MODEL, theta, [0, 30])
    assert front_speed(run) == pytest.approx(expected_speed, abs=1e-7)
    assert front_speed(run, 1.5 * np.pi, slice(75, None)) == pytest.approx(
        -expected_speed, abs=1e-7
    )
    assert front_positions(run, 1.5 * np.pi, slice(75, None))[0] == pytest.approx(110)
    with pytest.raises(ParameterError, match="2 fronts"):
        front_speed(run, 1.5 * np.pi)


def test_front_positions_are_nan_after_front_exits(expected_speed):
    start, later, after_exit = front_positions(simulate(PAPER_MODEL, FRONT_STATE, [0, 50, 200]))
    assert (start, later) == pytest.approx((60, 60 + 50 * expected_speed), abs=0.3)
    assert np.isnan(after_exit)


@pytest.mark.parametrize("dt", [0.1, 0.01, 0.001])
@pytest.mark.parametrize("sign", [1, -1])
def test_footnote_speed_period_is_accurate_to_one_step(expected_speed, sign, dt):
    assert (
        abs(1 / footnote_speed(Model(1.5, sign * 0.5), FRONT_STATE, dt) - sign / expected_speed)
        <= dt
    )


@pytest.mark.parametrize(
    ("model", "times", "error", "pattern"),
    [
        (Model(0.9, 0.5), [0, 100], NoTravelingWave, "pinned"),
        (PAPER_MODEL, [0, 2], NoTravelingWave, "too short"),
        (PAPER_MODEL, [50], ParameterError, "two snapshots"),
        (PAPER_MODEL, [0, 107], ParameterError, "reached the boundary"),
        (PAPER_MODEL, [0, 200], ParameterError, "left through the boundary"),
        (Model(20, 0.5), [0, 1.2], ConvergenceError, "not converged"),
    ],
)
def test_front_speed_raises_when_speed_is_unmeasurable(model, times, error, pattern):
    with pytest.raises(error, match=pattern):
        front_speed(simulate(model, FRONT_STATE, times))


def test_footnote_speed_raises_when_speed_is_unmeasurable():
    with pytest.raises(NoTravelingWave, match="pinned"):
        footnote_speed(Model(0.9, 0.5), FRONT_STATE, 0.1, t_max=100)
    with pytest.raises(ParameterError, match="reached the boundary"):
        footnote_speed(PAPER_MODEL, FRONT_STATE[:68], 0.1)
    with pytest.raises(ParameterError, match="No front"):
        footnote_speed(PAPER_MODEL, np.zeros(30), 0.1)


def test_front_speed_and_resume_reject_trajectory_without_solver():
    run = simulate(PAPER_MODEL, FRONT_STATE, [0, 1])
    constructed_run = Trajectory(run.model, run.times, run.theta, run.dt)
    with pytest.raises(ParameterError, match="constructed directly"):
        front_speed(constructed_run)
    with pytest.raises(ParameterError, match="constructed directly"):
        constructed_run.resume(FRONT_STATE, 0, 1)


def test_front_speed_rejects_invalid_arguments():
    with pytest.raises(ParameterError, match="two-dimensional"):
        front_speed(simulate(PAPER_MODEL, np.zeros((3, 3)), [0, 1]))
    with pytest.raises(ParameterError, match="slice"):
        front_speed(simulate(PAPER_MODEL, FRONT_STATE, [0, 1]), sites=slice(0, 50, 2))
    with pytest.raises(ParameterError, match="result of simulate"):
        front_speed(FRONT_STATE)
