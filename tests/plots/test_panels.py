"""The panels draw well-conditioned values and omit those that round-off dominates."""

import io
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from phasewaves import Model, floquet, simulate, solve_wave, spectrum
from phasewaves.paper import break_up
from phasewaves.plots import chain, layouts, parameter_plane, style
from phasewaves.stability.spectra import band_curve, distances, in_order


@pytest.fixture
def ax():
    with plt.style.context(["default", style.STYLE_RCPARAMS]):
        figure, axes = style.panels()
        yield axes
        plt.close(figure)


def test_style_embeds_truetype_and_no_type_3_fonts_in_pdf(ax):
    ax.set(xlabel=r"Re $\lambda$", title="π")
    stream = io.BytesIO()
    ax.figure.savefig(stream, format="pdf")
    assert b"/FontFile2" in stream.getvalue()
    assert b"/Type3" not in stream.getvalue()


@pytest.mark.parametrize("running_phase", [-70, 70])
def test_heat_map_shows_front_but_not_round_off_beside_running_phases(ax, running_phase):
    phases = np.array([[0, np.pi], [running_phase, 0]])
    chain.heat_map(ax, np.arange(2), np.arange(2), phases, ("j", "t", "θ"))
    colors = ax.images[0].to_rgba(np.array([-1e-8, 1e-8, np.pi - 1e-8, np.pi + 1e-8]))
    contrast_at_zero, contrast_across_front, contrast_at_pi = np.abs(np.diff(colors, axis=0)).max(
        axis=1
    )
    assert contrast_across_front > 0.5
    assert max(contrast_at_zero, contrast_at_pi) < 0.02
    # The first interval of length π that a daughter front crosses.
    daughter_phases = [0, -np.pi] if running_phase < 0 else [np.pi, 2 * np.pi]
    assert np.ptp(ax.images[0].to_rgba(np.array(daughter_phases)), axis=0).max() > 0.5


def test_heat_map_color_limits_equal_data_range_if_angles_is_false(ax):
    values = np.array([[0.2, 0.3], [0.4, 0.5]])
    chain.heat_map(ax, np.arange(2), np.arange(2), values, ("j", "t", "u"), angles=False)
    assert ax.images[0].get_clim() == (0.2, 0.5)


def test_multipliers_draws_only_point_and_essential_spectra(ax):
    result = floquet(solve_wave(Model(2.25, 0.5)))
    expected_modulus_range = np.exp(-result.period * np.array([2 + 9 * np.cos(0.5), 2]))
    assert np.sort(np.abs(result.band))[[0, -1]] == pytest.approx(expected_modulus_range, rel=1e-4)
    chain.multipliers(ax, replace(result, multipliers=np.array([0.5j])))
    plotted_points = np.concatenate([line.get_xydata() @ [1, 1j] for line in ax.lines])
    assert distances(result.isolated, plotted_points).max() == 0
    assert (
        distances(plotted_points, np.r_[result.isolated, result.band, result.band.conj()]).max()
        == 0
    )


def test_in_order_periodic_spectrum_is_insensitive_to_round_off():
    wave = solve_wave(Model(2.25, 0.5), "forward", 401, 25)
    values = in_order(spectrum(wave, periodic=True))
    transpose_eigenvalues = in_order(np.linalg.eigvals(wave.jacobian(periodic=True).toarray().T))
    assert np.abs(values - transpose_eigenvalues).max() < 1e-9
    # 0.4 is a twentieth of the width of the essential spectrum, 4k cos μ.
    assert np.median(distances(values, band_curve(wave))) < 0.4


def test_smooth_interpolates_points_and_approximates_circle():
    angles = np.linspace(0, 2, 7)
    points = np.array([np.cos(angles), np.sin(angles)])
    plotted_points = parameter_plane.smooth(points)
    assert plotted_points[:, :: parameter_plane.SPLINE_STEPS_PER_SEGMENT] == pytest.approx(points)
    assert np.hypot(*plotted_points) == pytest.approx(1, abs=1e-3)  # a polyline's error is 0.014


@pytest.mark.parametrize("mu", [1.8, -1.8])
def test_daughter_gains_slope_equals_speed_difference(mu):
    wave = solve_wave(Model(0.75, mu), "centered")
    run = simulate(wave.model, wave.on_chain(301), np.linspace(0, 200, 101), 0.02)
    times, *gains = break_up.daughter_gains(run, wave.speed)
    for gain, speed in zip(gains, break_up.daughter_speeds(run), strict=True):
        assert np.polyfit(times, gain, 1)[0] == pytest.approx(
            abs(speed) - abs(wave.speed), rel=0.02
        )


def test_panels_reapplies_style_after_rcparams_are_restored():
    for _ in range(2):
        with plt.style.context("default"):
            figure, _ = style.panels()
            plt.close(figure)
            assert plt.rcParams["pdf.fonttype"] == 42


def test_draw_frontal_instability_without_gains_shows_message_and_stores_empty_array(ax):
    wave = solve_wave(Model(1.5, 0.5))
    run = simulate(wave.model, wave.on_chain(21), [0, 1])
    drawing = layouts.draw_frontal_instability(wave, run, run, gains=None)
    plt.close(drawing.figure)
    messages = [text.get_text() for panel in drawing.figure.axes for text in panel.texts]
    assert messages == ["No daughter fronts could be timed."]
    assert np.size(drawing.arrays["gains"]) == 0
    assert drawing.caption.startswith("The wave at μ = 0.5, k = 1.5, with c = 0.5367:")
