"""`plot` draws each result type in the model's units, and changes no Matplotlib setting."""

import subprocess
import sys

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import phasewaves as pw
from phasewaves import Model, ParameterError, System, plot
from phasewaves.plots import BLUE
from phasewaves.solvers.bifurcation_curves import BifurcationCurve
from phasewaves.solvers.curves import SpeedCurve
from phasewaves.solvers.speed_map import Sweep

PAPER_MODEL = Model(1.5, 0.5)
NAGUMO_MODEL = Model(
    1, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - 0.7), states=(0, 1)
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def get_line_data_by_label(ax):
    ax.figure.canvas.draw()
    return {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize("model", [PAPER_MODEL, NAGUMO_MODEL], ids=["paper", "Nagumo"])
def test_plot_wave_and_orbit_span_end_states_with_pi_ticks_only_for_phases(model):
    wave = pw.solve_wave(model)
    for result in (wave, pw.periodic_orbit(wave)):
        ax = plot(result)
        phi = next(iter(get_line_data_by_label(ax).values()))[:, 1]
        assert phi[[0, -1]] == pytest.approx(model.states, abs=0.01 * model.span)
        assert any("π" in tick.get_text() for tick in ax.get_yticklabels()) == (
            model is PAPER_MODEL
        )


def test_plot_floquet_draws_multipliers_on_given_axes():
    _, ax = plt.subplots()
    assert plot(pw.floquet(pw.solve_wave(Model(0.75, 1.8))), ax) is ax
    assert min(
        xy[:, 0].min() for xy in get_line_data_by_label(ax).values() if len(xy)
    ) == pytest.approx(-4.00342, 1e-5)


def test_plot_trajectory_draws_heat_map_curves_or_last_sheet_state():
    initial_state = (np.arange(30) > 10) * 1.0
    uniform_run = pw.simulate(NAGUMO_MODEL, initial_state, np.linspace(0, 5, 11))
    (image,) = plot(uniform_run).images
    assert np.array_equal(image.get_array(), uniform_run.theta)
    assert image.get_clim() == pytest.approx((0, 1), abs=1e-6)
    nonuniform_run = pw.simulate(NAGUMO_MODEL, initial_state, [0, 1, 5])
    assert np.array_equal(
        get_line_data_by_label(plot(nonuniform_run))["$t = 5$"][:, 1], nonuniform_run.theta[-1]
    )
    two_component_system = System(
        lambda left, here, right: left + right - 2 * here, states=((0, 0), (1, 2))
    )
    sheet_run = pw.simulate(two_component_system, np.random.default_rng(0).random((2, 5, 7)), [0.1])
    assert np.array_equal(plot(sheet_run).images[0].get_array(), sheet_run.theta[-1, 0].T)


def test_plot_sheet_gives_equal_colors_to_phases_equal_modulo_two_pi():
    phases = np.pi * np.array([[0, 2, -2, 4, 1, 3, -1]]).T + [-1e-9, 1e-9]
    (image,) = plot(pw.simulate(PAPER_MODEL, phases, [0])).images
    colors = image.to_rgba(image.get_array())
    assert np.ptp(colors[:, :4], axis=(0, 1)).max() < 0.02
    assert np.ptp(colors[:, 4:], axis=(0, 1)).max() < 0.02
    assert np.abs(colors[0, 0] - colors[0, 4]).max() > 0.3
    assert image.cmap(0.0) == pytest.approx(image.cmap(1.0), abs=0.01)
    linear_model = Model(1, coupling=lambda x: x)  # this coupling is not 2π-periodic
    assert np.array_equal(
        plot(pw.simulate(linear_model, phases, [0])).images[0].get_array(), phases.T
    )


def mark_waves_stable(result):
    """Set the cached ``stable`` of a synthetic ``result`` to True for each wave, and return it."""
    vars(result)["stable"] = result.status == "travelling"
    return result


def test_plot_draws_nan_speed_as_marker_without_speed_value():
    status = np.array(["pinned", "travelling", "failed"])
    speed = np.array([0, 0.5, np.nan])
    values = np.array([1.0, 2, 3])
    ax = plot(
        mark_waves_stable(SpeedCurve(values, speed, status, speed, status, np.zeros(3, bool)))
    )
    assert get_line_data_by_label(ax)["travelling"].tolist() == [[2, 0.5]] and ax.get_xlim()[1] >= 3
    assert ax.lines[
        -1
    ].get_transform() != ax.transData and "failed (no speed)" in get_line_data_by_label(ax)
    ax = plot(
        mark_waves_stable(Sweep(np.array([0.5]), np.array([1.0, 3, 2]), speed[None], status[None]))
    )
    assert ax.collections[0].get_array().ravel().tolist() == [0, None, 0.5]
    assert get_line_data_by_label(ax)["failed"].tolist() == [[0.5, 2]]


def get_connecting_segments(ax):
    return [
        (*line.get_xdata(), line.get_linestyle())
        for line in ax.lines
        if line.get_c() == BLUE and line.get_marker() == "None"
    ]


def test_plot_speed_curve_marks_branch_jump_without_joining_it():
    values = np.array([3.0, 1, 2])
    status = np.full(3, "travelling")
    ax = plot(mark_waves_stable(SpeedCurve(values, values, status, values, status, values == 3)))
    assert get_line_data_by_label(ax)["jump to another branch"][0, 0] == 2.5
    assert get_connecting_segments(ax) == [(1, 2, "-")]


def test_plot_dashes_or_hatches_waves_beyond_period_doubling():
    mus = [1.8, 1.5, 1.6]  # at k = 0.75 the period doubling is at μ = 1.657
    ax = plot(pw.speed_curve(lambda mu: Model(0.75, mu), mus))
    assert get_connecting_segments(ax) == [(1.5, 1.6, "-"), (1.6, 1.8, "--")]
    assert get_line_data_by_label(ax)["unstable"][:, 0].tolist() == [1.8]
    _, hatched_cells = plot(pw.sweep_speeds(mus, [0.75, 0.2])).collections
    (cell,) = hatched_cells.get_paths()
    assert hatched_cells.get_hatch() and cell.contains_point((1.8, 0.75))


def test_plot_planar_front_draws_profile_and_transverse_growth_rates():
    wave = pw.solve_wave(Model(1.3, 1.2), normal=(1, 1))
    (profile,) = get_line_data_by_label(plot(wave)).values()  # no circles: site z is not integer
    z, phi = profile.T
    assert phi == pytest.approx(wave(z))
    result = pw.floquet(wave)
    line_data = get_line_data_by_label(plot(result))
    assert np.array_equal(
        line_data["transverse perturbations"].T, [result.wavenumbers, result.rates]
    )
    assert line_data["largest growth rate"].tolist() == [[result.wavenumber, result.rate]]
    assert "point spectrum" in get_line_data_by_label(plot(pw.floquet(wave, wavenumber=0.5)))


def test_plot_rejects_invalid_arguments_before_creating_figure():
    with pytest.raises(ParameterError, match="solve_wave.*not Model"):
        plot(PAPER_MODEL)
    with pytest.raises(ParameterError, match="ax must be"):
        plot(pw.solve_wave(PAPER_MODEL), ax=[1])
    assert not plt.get_fignums()


RCPARAMS_CHECK_SCRIPT = """
import importlib, pkgutil, sys
from phasewaves import Model, solve_wave
wave = solve_wave(Model(1.5, 0.5))
assert "matplotlib" not in sys.modules

import matplotlib
matplotlib.use("agg")
matplotlib.rcParams["font.size"] = 14
user_settings = dict(matplotlib.rcParams)
from phasewaves import plot, plots
for module in pkgutil.walk_packages(plots.__path__, "phasewaves.plots."):
    importlib.import_module(module.name)
plot(wave)
assert dict(matplotlib.rcParams) == user_settings

assert plots.panels()[1].xaxis.label.get_size() == 9
matplotlib.rcParams["font.size"] = 12
assert plots.panels()[1].xaxis.label.get_size() == 12
"""


def test_rcparams_change_only_on_first_panels_call():
    subprocess.run([sys.executable, "-c", RCPARAMS_CHECK_SCRIPT], check=True)


@pytest.mark.parametrize(
    "first_cell_source",
    [
        "from phasewaves import Model, plot, solve_wave\nplot(solve_wave(Model(1.5, 0.5)))",
        "from phasewaves import plots\nplots.panels()",
    ],
    ids=["plot", "panels"],
)
def test_new_kernel_displays_first_figure_and_next_pyplot_figure(first_cell_source, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    sources = [first_cell_source, "import matplotlib.pyplot as plt\nplt.plot([0, 1])"]
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    NotebookClient(nbformat.v4.new_notebook(cells=cells)).execute()
    for cell in cells:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1


def test_plot_branch_changes_line_style_exactly_at_its_special_point():
    branch = pw.continue_branch(lambda mu: Model(1.25, mu), 1.6, (1.6, 1.75))
    doubling, fold = branch.special_points
    ax = plot(branch)
    lines = get_line_data_by_label(ax)
    assert [style for *_, style in get_connecting_segments(ax)] == ["-", "--"]
    assert lines["stable"][[0, -1], 0].tolist() == [1.6, doubling.value]
    assert lines["unstable"][0, 0] == doubling.value
    assert lines["unstable"][:, 0].max() == fold.value
    assert lines["period doubling"].tolist() == [[doubling.value, doubling.speed]]
    plot(branch, ax)
    labels = [text.get_text() for text in ax.get_legend().texts]
    assert labels == ["stable", "unstable", "period doubling", "fold"]


def test_plot_bifurcation_curve_marks_only_a_failed_end():
    values = np.array([[0.0, 1], [2, 3], [1, 4]])
    curve = BifurcationCurve("fold", values, np.ones(3), ("bound", "failed"), ("", ""))
    lines = get_line_data_by_label(plot(curve))
    assert np.array_equal(lines["fold"], values)
    assert lines["continuation failed"].tolist() == [[1, 4]]
