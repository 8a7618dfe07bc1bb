"""`plot`, and its drawing function for each result type."""

import math
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ..errors import ParameterError
from ..lattice.simulation import Trajectory
from ..model import Model
from ..numerics import Array
from ..shooting.orbit import Orbit
from ..solvers.bifurcation_curves import BifurcationCurve
from ..solvers.branches import Branch
from ..solvers.curves import SpeedCurve
from ..solvers.speed_map import Sweep
from ..stability.multipliers import Floquet
from ..system import System
from ..waves.wave import Wave
from . import chain
from .branches import draw_bifurcation_curve, draw_branch
from .style import BLUE, GREEN, GREY, MAGENTA, ORANGE, RED, pi_ticks

TAIL_CUTOFF_FRACTION = 1e-3  # tails below this fraction of a wave's amplitude are not drawn
STATUS_MARKERS = {
    "travelling": ("o", BLUE),
    "pinned": ("s", GREY),
    "pulled": ("^", GREEN),
    "branch ends": ("v", ORANGE),
    "splits": ("d", MAGENTA),
    "failed": ("x", RED),
}


def plot(result: object, ax: Axes | None = None) -> Axes:
    """Draw ``result`` on ``ax`` with the current Matplotlib settings, which are not changed.

    Parameters
    ----------
    result
        The return value of one of these functions:

        - ``solve_wave`` or ``periodic_orbit``: the profile φ(z) of Eq. (5).
        - ``simulate``: a chain in space and time, or a sheet at its last time. Of a ``System`` it
          is the first component. With the paper's coupling a sheet has cyclic colours, since
          phases that differ by 2π are the same.
        - ``floquet``: the multipliers and the unit circle. For a front of the sheet, analysed
          over all transverse perturbations, it is the growth rate against the wavenumber.
        - ``speed_curve`` or ``sweep_speeds``: the speeds, and a mark where no wave travels.
          Unstable waves are dashed or hatched. That reads ``.stable``, which the first time takes
          about 0.1 s for each wave.
        - ``continue_branch``: the speed against the parameter, solid where the wave is stable and
          dashed where it is not. The legend names the markers of the special points.
        - ``continue_bifurcation``: the curve in the plane of its two parameters. On this and on a
          branch, a cross marks an end at which continuation failed.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, to label further or to save with ``ax.figure.savefig``.

    Raises
    ------
    ParameterError
        If ``result`` is none of these, or ``ax`` is not one Axes.

    Examples
    --------
    >>> from phasewaves import Model, plot, solve_wave
    >>> ax = plot(solve_wave(Model(k=1.5, mu=0.5)))
    >>> ax.get_xlabel()
    '$z$'
    """
    draw_result = _DRAW_FUNCTIONS.get(type(result))
    if draw_result is None:
        raise ParameterError(
            "plot draws a result of solve_wave, simulate, periodic_orbit, floquet, speed_curve, "
            "sweep_speeds, continue_branch or continue_bifurcation, not "
            f"{type(result).__name__}. Pass one of those as result."
        )
    if ax is None:
        ax = plt.figure(layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise ParameterError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    draw_result(ax, result)
    return ax


def _has_phase_values(model: Model | System) -> bool:
    """Return True if the end states of ``model`` are multiples of π, so its values are phases."""
    return isinstance(model, Model) and np.allclose(np.sin(model.states), 0)


def _find_front_slice(profiles: Array) -> slice:
    """Return the slice of columns that excludes the flat tails of every row of ``profiles``."""
    rows = np.atleast_2d(profiles)
    left_offsets: Array = rows - rows[:, :1]
    right_offsets: Array = rows - rows[:, -1:]
    deviation = np.minimum(np.abs(left_offsets), np.abs(right_offsets))
    is_visible = deviation >= TAIL_CUTOFF_FRACTION * deviation.max(axis=1, keepdims=True)
    front_indices = np.flatnonzero(is_visible.any(axis=0))
    return slice(front_indices[0], front_indices[-1] + 1)


def _draw_wave(ax: Axes, wave: Wave) -> None:
    front_z = wave.z[_find_front_slice(wave.phi)]
    half_width = max(5, math.ceil(np.abs(front_z).max()))
    chain.profile(ax, wave, half_width, angles=_has_phase_values(wave.model))
    title = f"$c = {wave.speed:.4g}$"
    if wave.normal:
        title += f", normal {wave.normal}"
    ax.set_title(title)


def _draw_orbit(ax: Axes, orbit: Orbit) -> None:
    z, values = orbit.profile()
    front_slice = _find_front_slice(values)
    for component_index, row in enumerate(np.atleast_2d(values)):
        ax.plot(z[front_slice], row[front_slice], label=f"component {component_index}")
    ax.set(xlabel="$z$", ylabel=r"$\phi$", title=f"$c = {orbit.speed:.4g}$")
    if isinstance(orbit.model, System):
        ax.legend()
    elif _has_phase_values(orbit.model):
        pi_ticks(ax.yaxis)


def _draw_trajectory(ax: Axes, run: Trajectory) -> None:
    is_system = isinstance(run.model, System)
    values = run.theta[:, 0] if is_system else run.theta
    label = "component 0" if is_system else r"$\theta$"
    sites = np.arange(values.shape[1])
    time_steps = np.diff(run.times)
    if values.ndim == 3:
        _draw_sheet_state(ax, run.model, values[-1], label)
        ax.set_title(f"$t = {run.times[-1]:g}$")
    elif len(run.times) > 8 and sites.size > 1 and np.allclose(time_steps, time_steps[0], atol=0):
        chain.heat_map(
            ax, sites, run.times, values, ("$j$", "$t$", label), _has_phase_values(run.model)
        )
    else:  # too few times for a heat map, or unequally spaced ones: one curve per time
        colors = plt.get_cmap("viridis")(0.9 * run.times / (run.times[-1] or 1))
        labeled_indices = range(0, len(run.times), math.ceil(len(run.times) / 8))
        for index, t in enumerate(run.times):
            legend_label = f"$t = {t:g}$" if index in labeled_indices else ""
            ax.plot(sites, values[index], ".-", color=colors[index], label=legend_label)
        ax.set(xlabel="$j$", ylabel=label)
        ax.legend()


def _draw_sheet_state(ax: Axes, model: Model | System, state: Array, colorbar_label: str) -> None:
    color_options: dict[str, Any] = {}
    if isinstance(model, Model) and model.coupling is None:  # the paper's H has period 2π
        state = (state + np.pi / 2) % (2 * np.pi) - np.pi / 2  # branch cut between the equilibria
        color_options = {"cmap": "twilight", "vmin": -np.pi / 2, "vmax": 3 * np.pi / 2}
        colorbar_label += " modulo 2π"
    image = ax.imshow(state.T, origin="lower", interpolation="none", **color_options)
    colorbar = ax.figure.colorbar(image, ax=ax, label=colorbar_label)
    ax.set(xlabel="$i$", ylabel="$j$")
    if _has_phase_values(model) and 2 < np.ptp(image.get_clim()) < 20:
        pi_ticks(colorbar.ax.yaxis)


def _draw_floquet_result(ax: Axes, result: Floquet) -> None:
    if result.wavenumbers is None or result.rates is None:
        chain.multipliers(ax, result)
    else:
        ax.axhline(0, color=GREY, lw=0.5)
        ax.plot(result.wavenumbers, result.rates, ".-", label="transverse perturbations")
        ax.plot(
            np.array([result.wavenumber]), result.rate, "o", color=RED, label="largest growth rate"
        )
        ax.set(xlabel="wavenumber $w$", ylabel="growth rate")
    ax.legend()


def _draw_speed_curve(ax: Axes, curve: SpeedCurve) -> None:
    """Plot the speeds of ``curve``, joining neighbours on one branch; dashed if one is unstable."""
    values, order = np.unique(curve.values, return_index=True)
    speed = curve.speed[order]
    stable = curve.stable[order]
    jump = curve.jump[order]
    is_traveling = curve.status[order] == "travelling"
    for index in np.flatnonzero(is_traveling[:-1] & is_traveling[1:] & ~jump[1:]):
        endpoints = [index, index + 1]
        linestyle = "-" if stable[endpoints].all() else "--"
        ax.plot(values[endpoints], speed[endpoints], linestyle, color=BLUE)
    for status, (marker, color) in STATUS_MARKERS.items():
        has_status = curve.status[order] == status
        if has_status.any() and np.isnan(speed[has_status]).all():  # markers on the x axis
            lower_edge_options: dict[str, Any] = {
                "transform": ax.get_xaxis_transform(),
                "clip_on": False,
            }
            label = f"{status} (no speed)"
            ax.plot(
                values[has_status],
                np.zeros(has_status.sum()),
                marker,
                color=color,
                label=label,
                **lower_edge_options,
            )
        elif has_status.any():
            ax.plot(values[has_status], speed[has_status], marker, color=color, label=status)
    is_unstable = is_traveling & ~stable
    if is_unstable.any():
        ax.plot(
            values[is_unstable], speed[is_unstable], "o", color=BLUE, mfc="white", label="unstable"
        )
    for jump_number, index in enumerate(np.flatnonzero(jump)):
        midpoint = values[[index - 1, index]].mean()
        label = "jump to another branch" if jump_number == 0 else ""
        ax.axvline(midpoint, color=RED, ls=":", label=label)
    ax.set(xlabel="parameter", ylabel="$c$")
    ax.legend()


def _draw_sweep(ax: Axes, sweep: Sweep) -> None:
    """Draw a cell per point of ``sweep``: hatched if unstable, with a marker if it has no wave."""
    order = np.ix_(np.argsort(sweep.mu), np.argsort(sweep.k))
    edges = _compute_cell_edges(np.sort(sweep.mu)), _compute_cell_edges(np.sort(sweep.k))
    ax.figure.colorbar(ax.pcolormesh(*edges, sweep.speed[order].T), label="speed $c$")
    is_unstable = (sweep.status == "travelling") & ~sweep.stable
    if is_unstable.any():
        unstable_speeds = np.ma.masked_where(~is_unstable, sweep.speed)[order].T
        ax.pcolor(*edges, unstable_speeds, hatch="///", facecolor="none", edgecolor="white", lw=0)
        ax.fill([], hatch="///", facecolor=GREY, edgecolor="white", label="unstable")
    for status, (marker, color) in STATUS_MARKERS.items():
        i, j = np.nonzero(sweep.status == status)
        if i.size and status != "travelling":
            ax.plot(sweep.mu[i], sweep.k[j], marker, color=color, ms=3, label=status)
    if not sweep.stable.all():
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    ax.set(xlabel=r"$\mu$", ylabel="$k$")


def _compute_cell_edges(centers: Array) -> Array:
    """Return the edges of cells around the increasing ``centers``, which may have length 1."""
    half_widths = np.diff(centers) / 2 if centers.size > 1 else np.array([0.05])
    return np.array(
        [centers[0] - half_widths[0], *(centers[:-1] + half_widths), centers[-1] + half_widths[-1]]
    )


_DRAW_FUNCTIONS: dict[type, Callable[[Axes, Any], None]] = {
    Wave: _draw_wave,
    Orbit: _draw_orbit,
    Trajectory: _draw_trajectory,
    Floquet: _draw_floquet_result,
    SpeedCurve: _draw_speed_curve,
    Sweep: _draw_sweep,
    Branch: draw_branch,
    BifurcationCurve: draw_bifurcation_curve,
}
