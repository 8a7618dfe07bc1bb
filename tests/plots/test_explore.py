"""Tests of the Explore notebook's widgets, driven by setting their values."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import phasewaves
from phasewaves import ConvergenceError, plots
from phasewaves.beyond import full_turn

PROJECT_ROOT = Path(__file__).parents[2]


def run_notebook(parameter_source=""):
    """Yield the notebook's globals after a run with `parameter_source` after its parameters.

    Beyond 3's stored curves save time.
    """
    curves = dict(np.load(PROJECT_ROOT / "figures/data/beyond3.npz"))
    source = (PROJECT_ROOT / "notebooks/explore.py").read_text("utf-8")
    namespace = {}
    with pytest.MonkeyPatch.context() as patch, plt.style.context(plots.style.STYLE_RCPARAMS):
        patch.setattr(phasewaves, "phase_boundaries", lambda **_: curves)
        patch.setattr(full_turn, "full_turn_boundary", lambda: curves["full_turn"])
        exec(source.replace("\nmu = 0.5\n", f"\nmu = 0.5\n{parameter_source}\n"), namespace)
        yield namespace


@pytest.fixture(scope="module")
def explore_namespace():
    yield from run_notebook()


@pytest.fixture
def out_of_range_namespace():
    yield from run_notebook("k, mu = 3, -0.5")


def test_controls_start_at_parameters_outside_the_diagram(out_of_range_namespace):
    for name in ("chain_controls", "sheet_controls"):
        sliders = out_of_range_namespace[name].children[0].children
        assert [slider.value for slider in sliders] == [-0.5, 3]
    text = out_of_range_namespace["chain_controls"].children[1].value
    assert text.startswith("c = -") and "this point is above it" in text

    figure, _ = out_of_range_namespace["draw_chain_panels"](-0.5, 3)
    plt.close(figure)
    figure.draw_without_rendering()
    content_box = figure.get_tightbbox()
    assert all(figure.bbox_inches.contains(*corner) for corner in content_box.corners())


@pytest.mark.parametrize("name", ["chain_controls", "sheet_controls"])
def test_one_output_holds_the_widget_and_its_still_image(explore_namespace, name):
    bundle = explore_namespace[name]._repr_mimebundle_()
    assert bundle.keys() == {"application/vnd.jupyter.widget-view+json", "image/png", "text/plain"}


@pytest.mark.parametrize(
    ("mu", "k", "expected_text"),
    [
        (0, 2.4, "by symmetry"),
        (2 * np.pi - 1.2, 2.2, "μ = 1.20, where the chain is the mirror image of this one. A full"),
    ],
)
def test_draw_chain_panels_describes_symmetries_and_has_legend(
    explore_namespace, mu, k, expected_text
):
    figure, text = explore_namespace["draw_chain_panels"](mu, k)
    plt.close(figure)
    assert expected_text in text
    labels = {label.get_text() for label in figure.legends[0].get_texts()}
    assert labels > {"standing", "travelling", "no wave", "full-turn front stable"}


def test_chain_sliders_update_description_and_image(explore_namespace, monkeypatch):
    sliders, text, image_widget = explore_namespace["chain_controls"].children
    mu, k = sliders.children
    assert text.value.startswith("c = 0.5367")
    for slider, value, expected_text in [
        (k, 0.75, "pinned"),
        (mu, 1.8, "front is unstable"),
        (k, 2.0, "Neither a wave"),
        (mu, 3.14, "end states are unstable"),
    ]:
        previous_image = bytes(image_widget.value)
        slider.value = value
        assert expected_text in text.value
        assert bytes(image_widget.value) != previous_image

    def raise_convergence_error(model):
        raise ConvergenceError("Newton did not converge.")

    monkeypatch.setitem(explore_namespace, "classify", raise_convergence_error)
    mu.value = 1.0
    assert "Newton did not converge." in text.value
    assert not plt.get_fignums()


def test_sheet_controls_render_distinct_image_for_each_shape_and_time(explore_namespace):
    _, playback_row, _, image_widget = explore_namespace["sheet_controls"].children
    shape_dropdown, _, time_slider = playback_row.children
    images = set()
    for shape_dropdown.value in explore_namespace["shapes"]:
        for time_slider.value in (0, 15):
            images.add(bytes(image_widget.value))
    assert len(images) == 2 * len(shape_dropdown.options)
