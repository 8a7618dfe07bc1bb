"""Precompute the library's results for the Explore page, which simulates in the browser."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from site_links import PROJECT_ROOT

from phasewaves import Model, solve_wave, sweep_speeds
from phasewaves.numerics import Array
from phasewaves.paper import shapes
from phasewaves.plots import parameter_plane, use_style
from phasewaves.replication.files import JsonObject

PHASE_DIAGRAM_PATH = PROJECT_ROOT / "figures/data/beyond3.npz"
SLIDER_STEP = 0.05  # the sliders take only the values for which results are precomputed
SLIDER_MU_VALUES = np.arange(0, np.pi, SLIDER_STEP).round(2)  # mirrored for μ < 0
SLIDER_K_VALUES = np.arange(SLIDER_STEP, parameter_plane.TOP + SLIDER_STEP / 2, SLIDER_STEP).round(
    2
)
UNSTABLE_WAVE_K_BY_MU = {1.8: 0.75, 2.7: 1.0}  # the waves of Figs. 11 and 9
SITE_COORDINATES = np.arange(100) - 19.5  # relative to the chain's initial front


def build_library_data(notebook_reports: JsonObject, diagram_path: Path) -> JsonObject:
    """Return the page's LIBRARY_DATA, given ``notebook_reports``, the entries of report.json.

    Also save the phase diagram, without axes or margins, to ``diagram_path``.
    """
    curves = dict(np.load(PHASE_DIAGRAM_PATH))
    del curves["full_turn"]  # the page's chain starts from a front from 0 to π
    use_style()
    figure = Figure(figsize=(4, 3))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1))
    parameter_plane.phase_diagram(ax, curves, labels=False)
    ax.set_axis_off()
    with mpl.rc_context({"svg.hashsalt": "phasewaves"}):  # reproducible element ids
        figure.savefig(diagram_path, metadata={"Date": None})
    return {
        "maxK": parameter_plane.TOP,
        "regimeColors": parameter_plane.COLOURS,
        "lineStyles": [
            (line.get_label(), line.get_color(), line.get_linestyle()) for line in ax.lines
        ],
        "colormap": mpl.colormaps["viridis"](np.arange(256), bytes=True)[:, :3].tolist(),
        "points": {f"{mu:.2f}": _solve_diagram_column(curves, mu) for mu in SLIDER_MU_VALUES},
        "presets": {
            name: _build_sheet_preset(name, notebook_reports[name])
            for name in notebook_reports
            if "fig15" <= name <= "fig20"
        },
    }


def _solve_diagram_column(curves: dict[str, Array], mu: float) -> JsonObject:
    """Return the regime in ``curves`` and the solver's result at ``mu``, for each slider k.

    For μ > π/2 an unsuccessful search takes seconds, so only the diagram's stable waves and the
    paper's two unstable waves are solved for there.
    """
    clamped_mu = np.full(SLIDER_K_VALUES.size, max(mu, 1e-9))  # μ = 0 is the diagram's boundary
    regimes = parameter_plane.painted(curves, clamped_mu, SLIDER_K_VALUES)
    points = {
        f"{k:.2f}": {"regime": regime} for k, regime in zip(SLIDER_K_VALUES, regimes, strict=True)
    }
    k_values = SLIDER_K_VALUES[(mu < np.pi / 2) | (regimes == "travelling")]
    if k_values.size:
        sweep = sweep_speeds(mu, k_values, progress=False)
        for k, speed, status in zip(k_values, sweep.speed[0], sweep.status[0], strict=True):
            points[f"{k:.2f}"] |= {"status": status, "speed": round(speed, 6)}
    # A tanh profile never converges to an unstable wave, so the wave itself is the initial state.
    if mu in UNSTABLE_WAVE_K_BY_MU:
        wave = solve_wave(Model(UNSTABLE_WAVE_K_BY_MU[mu], mu))
        points[f"{UNSTABLE_WAVE_K_BY_MU[mu]:.2f}"] |= {
            "speed": wave.speed,
            "phases": wave(SITE_COORDINATES).round(6).tolist(),
        }
    return points


def _build_sheet_preset(notebook_name: str, notebook_report: JsonObject) -> JsonObject:
    """Return mu, k and the initial phases of ``notebook_name``, one of fig15 to fig20."""
    parameters = notebook_report["parameters"]
    if notebook_name == "fig15":
        side_length = parameters["width"]
        theta = shapes.distorted_front(
            side_length, side_length, shift=parameters["shift"], segment=parameters["segment"]
        )
    elif notebook_name == "fig16":
        theta = shapes.disc(parameters["size"], parameters["inner"], parameters["outer"])
    else:
        theta = shapes.bulged_fronts(parameters["size"], parameters["gap"], parameters["bulge"])
    return {"mu": parameters["mu"], "k": parameters["k"], "phases": theta.round(5).ravel().tolist()}
