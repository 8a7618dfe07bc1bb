"""The measurements of Beyond 4, against cases with known answers."""

import numpy as np
import pytest

from phasewaves import Model, NoTravelingWave, ParameterError, solve_wave


@pytest.mark.parametrize("mu", [0.5, -0.5])
def test_measure_oblique_speed_matches_chain_on_axis_and_diagonal(mu, load_notebook_functions):
    measure_oblique_speed = load_notebook_functions("beyond4")["measure_oblique_speed"]
    measured = [measure_oblique_speed(Model(1.3, mu), normal, 90) for normal in [(0, 1), (1, 1)]]
    expected = solve_wave(Model(1.3, mu)).speed, solve_wave(Model(2.6, mu)).speed / np.sqrt(2)
    assert measured == pytest.approx(expected, abs=5e-5)


def test_measure_oblique_speed_raises_for_pinned_front(load_notebook_functions):
    measure_oblique_speed = load_notebook_functions("beyond4")["measure_oblique_speed"]
    with pytest.raises(NoTravelingWave):
        measure_oblique_speed(Model(0.5, 0.5), (1, 0), 60, 0.2)


def test_predict_disc_outline_gives_circle_or_diamond(load_notebook_functions):
    predict_disc_outline = load_notebook_functions("beyond4")["predict_disc_outline"]
    angles = np.linspace(0, 2 * np.pi, 361)
    assert predict_disc_outline(10, 4, angles, np.full(361, 0.5)) == pytest.approx(8)
    assert not predict_disc_outline(10, 21, angles, np.full(361, 0.5)).any()
    radius = predict_disc_outline(10, 5, angles, np.where(np.arange(361) % 90 == 45, 1.0, 0.0))
    assert radius * (np.abs(np.cos(angles)) + np.abs(np.sin(angles))) == pytest.approx(5 * 2**0.5)


def test_measure_oblique_speed_rejects_zero_normal(load_notebook_functions):
    with pytest.raises(ParameterError, match="normal"):
        load_notebook_functions("beyond4")["measure_oblique_speed"](Model(1.3, 0.5), (0, 0))
