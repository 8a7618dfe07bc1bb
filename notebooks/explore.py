# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Explore
#
# Move through the parameter plane, and watch what a front does. The sliders need a running kernel:
# choose *Run → Run All Cells*, and allow fifteen seconds for the phase diagram. Without a kernel
# you see the still pictures. If this is not JupyterLab, `python run_all.py --lab` starts it, and
# `python run_all.py --book` makes a site whose Explore page runs in a browser with no Python.

# %% tags=["hide-input"]
import base64
import io
from functools import lru_cache

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Patch

from phasewaves import Model, PhasewavesError, classify, phase_boundaries, simulate, standing_front
from phasewaves.beyond.full_turn import full_turn_boundary
from phasewaves.lattice.simulation import sharp_step
from phasewaves.paper.shapes import bulged_fronts, disc, distorted_front
from phasewaves.plots import GREY, RED, chain, letter, panels, parameter_plane, sheet

# %% tags=["parameters"]
k = 1.5  # where the sliders start
mu = 0.5

# %% [markdown]
# ## The chain
#
# The four panels show where you are in the chain's phase diagram of
# [Beyond 3](beyond3_phase_diagram.ipynb), the front, its
# [Floquet multipliers](theory2_primer.ipynb#Floquet-multipliers) (stable inside the circle), and a
# run of the lattice. The diagram covers $0 \le \mu \le \pi$. Beyond $\pi$ the chain is the mirror
# image of the one at $2\pi - \mu$, so the dot turns back, and the front runs the other way.

# %%
curves = phase_boundaries(points=5, tolerance=1e-2) | {"full_turn": full_turn_boundary()}


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Define the four panels.
def describe_regime(model, equivalent_mu):
    """Return the wave, its Floquet result and a description of the regime of `model`.

    The first two are None where they do not exist. `equivalent_mu` is the μ in [0, π] that is
    equivalent to the model's by symmetry.
    """
    try:
        regime = classify(model)
    except PhasewavesError as error:
        return None, None, f"The solver could not decide this point. {error}"
    text = regime.explanation
    if regime.wave:
        text = f"c = {regime.wave.speed:.4f}. {text}"
    elif abs(np.sin(model.mu)) < 1e-12 and regime.name in ("standing", "no wave"):
        text = "With sin μ = 0 the coupling is odd, so by symmetry no front travels at any k."
    if not 0 <= model.mu <= np.pi:
        relation = "the mirror image of" if np.sin(model.mu) < 0 else "the same as"
        text += f" The dot is at μ = {equivalent_mu:.2f}, where the chain is {relation} this one."
    if model.k > parameter_plane.TOP:
        text += f" The diagram ends at k = {parameter_plane.TOP:g}, so this point is above it."
    elif parameter_plane.in_full_turn_region(curves["full_turn"], equivalent_mu, model.k):
        text += " A full-turn front, from −π to π, is stable here."
    return regime.wave, regime.floquet, text


def draw_chain_panels(mu, k):
    """Return the four-panel figure for the point (`mu`, `k`), and a description of its regime."""
    model = Model(k, mu)
    equivalent_mu = abs(model.angle)
    wave, floquet_result, text = describe_regime(model, equivalent_mu)
    figure, axes = panels(2, 2, height=5.7)

    parameter_plane.phase_diagram(axes[0], curves, labels=False)
    marker = "^" if k > parameter_plane.TOP else "o"
    marker_k = min(k, parameter_plane.TOP)
    axes[0].plot(equivalent_mu, marker_k, marker, color=RED, mec="black", ms=8, clip_on=False)
    legend_handles = [
        Patch(fc=color, ec=GREY, lw=0.4, label=name.replace("-", " "))
        for name, color in parameter_plane.COLOURS.items()
    ]
    full_turn_patch = axes[0].patches[-1]
    figure.legend(handles=[*legend_handles, full_turn_patch], loc="outside upper center", ncols=4)

    if wave:
        initial_state = wave.on_chain(81)
        chain.profile(axes[1], wave)
    else:
        standing_state = standing_front(model, 81)
        initial_state = sharp_step(model, 81) if standing_state is None else standing_state
        chain.snapshots(axes[1], [0], initial_state[None, 30:51])

    if floquet_result:
        chain.multipliers(axes[2], floquet_result)
    else:
        message = (
            "The background is unstable\nat any rate."
            if wave
            else "No wave found,\nso no multipliers."
        )
        axes[2].text(0.5, 0.5, message, ha="center", va="center")
        axes[2].set_axis_off()

    duration = min(60, 30 / abs(wave.speed)) if wave else 60
    noise = 1e-4 * np.random.default_rng(0).standard_normal(81)
    chain.space_time(axes[3], simulate(model, initial_state + noise, np.linspace(0, duration, 121)))
    diagram_title = (
        "phase diagram"
        if equivalent_mu == mu
        else rf"phase diagram, at the image $\mu={equivalent_mu:.2f}$"
    )
    letter(axes, diagram_title, "wave" if wave else "starting front", "multipliers", "lattice")
    return figure, text


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Put the panels under sliders.
class InteractiveView(widgets.VBox):
    """Widget `rows` above the text and PNG that `render` returns for the values of `inputs`.

    Without a kernel a notebook shows `still_png`, which is by default the first PNG.
    """

    def __init__(self, rows, inputs, render, still_png=None):
        text_widget = widgets.HTML()
        image_widget = widgets.Image(layout={"align_self": "flex-start"})

        def update_view(change=None):
            text_widget.value, image_widget.value = render(*(control.value for control in inputs))

        for control in inputs:
            control.observe(update_view, "value")
        update_view()
        super().__init__([*map(widgets.HBox, rows), text_widget, image_widget])
        self.still_bundle = {
            "image/png": base64.b64encode(still_png or image_widget.value).decode(),
            "text/plain": text_widget.value,
        }

    def _repr_mimebundle_(self, **options):
        return super()._repr_mimebundle_(**options) | self.still_bundle


def make_parameter_sliders():
    """Return new sliders for μ and k, whose ranges include the notebook's parameter values."""
    options = {"step": 0.01, "continuous_update": False}
    max_k = max(k, parameter_plane.TOP)
    return [
        widgets.FloatSlider(mu, min=min(mu, 0), max=max(mu, 2 * np.pi), description="μ", **options),
        widgets.FloatSlider(k, min=min(k, 0.1), max=max_k, description="k", **options),
    ]


def encode_png(figure):
    """Close `figure`, and return it as PNG."""
    plt.close(figure)
    png_buffer = io.BytesIO()
    figure.savefig(png_buffer, format="png", dpi=100)
    return png_buffer.getvalue()


def render_chain(mu, k):
    """Return the description of the regime at (`mu`, `k`), and the four panels as PNG."""
    figure, text = draw_chain_panels(mu, k)
    return text, encode_png(figure)


parameter_sliders = make_parameter_sliders()
chain_controls = InteractiveView([parameter_sliders], parameter_sliders, render_chain)
chain_controls

# %% [markdown]
# Some points to try:
#
# - $\mu = 0.5$, $k = 1.03$: in the bistable region, a front can either stand or travel.
# - $\mu = 1.6$ to $1.7$ at $k = 0.75$: a multiplier leaves the unit circle at −1, in a period
#   doubling.
# - $\mu = 2.6$, $k = 1$: the [background](theory2_primer.ipynb#The-essential-spectrum) is unstable.
# - $\mu = 0$: the coupling has no asymmetry, and no front travels however strong it is.

# %% [markdown]
# ## Fronts in the plane
#
# Choose a starting shape, and press play. Yellow is the phase π and purple is 0. The diagram above
# does not hold here: a front that is stable on the chain may have a
# [transverse instability](beyond12_sheet_stability.ipynb) on the sheet, and wrinkle or break up.

# %%
shapes = {
    "circle": disc(),
    "bent front": distorted_front(80, 80, 15),
    "outward bulges": bulged_fronts(80, 26, 20),
    "inward bulges": bulged_fronts(80, 64, -20),
}


@lru_cache(maxsize=8)
def simulate_sheet_frames(shape, mu, k):
    """Return the phases at t = 0, 1, ..., 60 of a sheet that starts as `shapes[shape]`."""
    return simulate(Model(k, mu), shapes[shape], np.arange(61)).theta


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Play any of the shapes. Without a kernel, show four snapshots of the circle.
def render_sheet(shape, mu, k, t):
    """Return a label and a PNG of the sheet that starts as `shape`, at time `t`."""
    pixels = np.kron(sheet.folded(simulate_sheet_frames(shape, mu, k)[t]), np.ones((5, 5)))
    png_buffer = io.BytesIO()
    plt.imsave(png_buffer, pixels.T, vmin=0, vmax=np.pi, origin="lower", format="png")
    return f"t = {t}", png_buffer.getvalue()


times = [0, 12, 24, 36]
figure, _ = sheet.snapshots(simulate_sheet_frames("circle", mu, k)[times], times, columns=4)
shape_dropdown = widgets.Dropdown(options=list(shapes), description="shape")
play_button = widgets.Play(max=60, interval=120)
time_slider = widgets.IntSlider(max=60, description="time")
widgets.jslink((play_button, "value"), (time_slider, "value"))
parameter_sliders = make_parameter_sliders()
sheet_controls = InteractiveView(
    [parameter_sliders, [shape_dropdown, play_button, time_slider]],
    [shape_dropdown, *parameter_sliders, time_slider],
    render_sheet,
    still_png=encode_png(figure),
)
sheet_controls

# %% [markdown]
# To go further, any of these pictures is a few calls to `solve_wave`, `floquet` and `simulate`;
# see [Beyond 5](beyond5_your_own_model.ipynb) or return to the [Index](index.ipynb).
