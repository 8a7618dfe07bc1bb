"""Shapes and measurements on the square lattice, against cases with known answers."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

from phasewaves import Model, ParameterError, simulate
from phasewaves.paper import outlines, shapes
from phasewaves.plots import sheet

PAPER_MODEL = Model(1.3, 0.5)


def test_disc_matches_paper_initial_condition():
    theta = shapes.disc()
    row = [theta[i - 1, 39] for i in (40, 70, 73, 76, 7)]
    assert row == pytest.approx([np.pi, np.pi, np.pi / 2, 0, np.pi / 2])
    np.testing.assert_array_equal(theta, theta.T)


@pytest.mark.parametrize("bulge", [8, -8])
def test_bulged_fronts_are_mirror_images(bulge):
    theta = shapes.bulged_fronts(60, 30, bulge)
    np.testing.assert_allclose([theta[::-1], theta[:, ::-1]], [theta, theta])
    assert outlines.antiphase(theta).sum(axis=0)[[0, 30]].tolist() == [30, 30 + 2 * bulge]


def test_front_line_recovers_distortion():
    line = outlines.front_line(shapes.distorted_front(60, 21, 20.3, 5, (7, 15)))
    assert line[[0, 6, 8, 10, 20]] == pytest.approx([20.3, 20.3, 22.8, 25.3, 20.3], abs=1e-6)
    assert np.isnan(outlines.front_line(np.zeros((5, 3)))).all()


def test_count_regions_and_count_loops_reduce_phases_modulo_two_pi():
    theta = np.full((9, 9), 2 * np.pi)
    assert (outlines.count_regions(theta), outlines.count_loops(theta)) == (0, 0)
    theta[0, :3] = np.pi
    theta[3, 3] = -np.pi
    theta[4, 4] = 3 * np.pi
    assert (outlines.count_regions(theta), outlines.count_loops(theta)) == (3, 2)


def test_change_time_matches_exact_uniform_decay():
    run = simulate(PAPER_MODEL, np.ones((2, 2)), [0, 0.1, 3])  # tan θ decays as exp(−2t)
    expected_time = np.log(np.tan(1) / np.tan(0.2)) / 2
    assert outlines.change_time(run, lambda theta: theta[0, 0] > 0.2) == pytest.approx(
        expected_time, abs=1e-4
    )
    assert outlines.change_time(run, outlines.count_regions) is None


@pytest.mark.parametrize(
    ("function", "arguments", "expected_message"),
    [
        (shapes.disc, (80, 30, 20), "outer"),
        (shapes.disc, (10**6,), "memory"),
        (shapes.bulged_fronts, (60, 30, -20), "apart"),
        (shapes.bulged_fronts, (60, 30, 20), "apart"),
        (shapes.distorted_front, (60, 10), "segment"),
    ],
)
def test_shapes_reject_invalid_geometry(function, arguments, expected_message):
    with pytest.raises(ParameterError, match=expected_message):
        function(*arguments)


def test_sheet_plots_have_i_horizontal_and_j_vertical():
    theta = np.zeros((2, 8, 4))
    theta[1, -1, -1] = np.pi
    figure, axes = sheet.snapshots(theta, [0, 1])
    assert axes[1].get_xlim() + axes[1].get_ylim() == (0.5, 8.5, 0.5, 4.5)
    plt.close(figure)
    gif = Image.open(io.BytesIO(sheet.animation(theta, np.arange(2), pixels=80)))
    gif.seek(1)
    top_right = gif.convert("RGB").getpixel((gif.width - 1, gif.height - 40))
    assert top_right == plt.get_cmap()(1.0, bytes=True)[:3]
