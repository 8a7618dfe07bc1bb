"""Complete figures that sibling notebooks share. They draw results, and run no solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..lattice.simulation import Trajectory
from ..numerics import Array, ComplexArray
from ..stability.spectra import band_curve, in_order
from ..waves.wave import Wave
from . import chain, sheet
from .style import letter, panels

RUNNING_PHASE_CAPTION = (
    "Where there are running phases, the colour bar is nonlinear: it is stretched between −π and "
    "2π, so that the fronts show, and compressed beyond."
)


@dataclass(frozen=True)
class CaptionedFigure:
    """A figure, its caption and its plotted arrays by name: the arguments of ``Record.figure``."""

    figure: Figure
    caption: str
    arrays: dict[str, ArrayLike]


def draw_wave_stability(
    wave: Wave, eigenvalues: ComplexArray, taus: Array, cotravelling_states: Array, run: Trajectory
) -> CaptionedFigure:
    """Draw ``wave`` and three tests of its stability, as in Figs. 2 to 4.

    The tests are its ``eigenvalues`` with periodic boundary conditions, the solution
    ``cotravelling_states`` of Eq. (3) at the times ``taus``, and its ``run`` on the chain.
    """
    figure, axes = panels(2, 2, height=5.4, width_ratios=[2, 3])
    profile_ax, spectrum_ax, cotravelling_ax, lattice_ax = axes
    chain.profile(profile_ax, wave)
    chain.eigenvalues(spectrum_ax, eigenvalues)
    spectrum_ax.autoscale_view()
    essential_spectrum = None if wave.scheme == "converged" else band_curve(wave)
    if essential_spectrum is not None:
        chain.band(spectrum_ax, essential_spectrum, zorder=3)
    chain.zoom_on_axis(spectrum_ax, eigenvalues, wave.speed, essential_spectrum)
    labels = ("$z$", r"$\tau$", r"$\Theta$")
    chain.heat_map(cotravelling_ax, wave.z, taus, cotravelling_states, labels)
    chain.space_time(lattice_ax, run, wave.speed)
    letter(axes, f"wave, $c = {wave.speed:.4f}$", "spectrum", "moving frame", "lattice")
    caption = (
        f"The wave at k = {wave.model.k:g}, μ = {wave.model.mu:g}: (a) its profile, (b) its "
        "spectrum, (c) the co-travelling equation and (d) the lattice, with the line j = ct. In "
        "(b) the orange curve is the essential spectrum on this grid. Perturbations have periodic "
        "boundary conditions, since with fixed ends round-off would dominate many of the "
        "eigenvalues."
    )
    arrays: dict[str, ArrayLike] = {
        "z": wave.z,
        "phi": wave.phi,
        "eigenvalues": in_order(eigenvalues),
        "tau": taus,
        "cotravelling": cotravelling_states.astype(np.float32),
        "times": run.times,
        "theta": run.theta,
    }
    return CaptionedFigure(figure, caption, arrays)


def _describe_wave(wave: Wave) -> str:
    """Return the start of a caption, with the parameters and the speed of ``wave``."""
    return f"The wave at μ = {wave.model.mu:.4g}, k = {wave.model.k:g}, with c = {wave.speed:.4f}"


def _collect_run_arrays(snapshots: Trajectory, run: Trajectory) -> dict[str, ArrayLike]:
    """Return the times and states of ``snapshots`` and ``run``, under their stored names."""
    return {
        "snapshot_times": snapshots.times,
        "snapshots": snapshots.theta,
        "times": run.times,
        "theta": run.theta,
    }


def draw_background_instability(
    wave: Wave, snapshots: Trajectory, run: Trajectory
) -> CaptionedFigure:
    """Draw the first three ``snapshots`` of ``wave`` and its ``run``, as in Figs. 9 and 10."""
    figure, axes = panels(2, 2, height=5.2)
    titles = ["", "", "", "unwrapped phase"]
    for index, t in enumerate(snapshots.times[:3]):
        chain.snapshots(axes[index], snapshots.times[[index]], snapshots.theta[[index]])
        titles[index] = f"$t = {t:g}$"
    chain.space_time(axes[3], run)
    letter(axes, *titles)
    caption = f"{_describe_wave(wave)}: snapshots, and the whole run. {RUNNING_PHASE_CAPTION}"
    return CaptionedFigure(figure, caption, _collect_run_arrays(snapshots, run))


def _draw_daughter_gains(ax: Axes, gains: Array) -> None:
    """Plot the sites that each daughter front has gained on the original wave, against time."""
    times, left_gain, right_gain = gains
    ax.plot(times, left_gain, "<", fillstyle="none", mew=0.7, label="left daughter")
    ax.plot(times, right_gain, ">", fillstyle="none", mew=0.7, label="right daughter")
    ax.axhline(0, color="black", ls="--", lw=0.9, label="a front with the original speed")
    ax.set(xlabel="$t$", ylabel="sites gained")
    ax.legend()


def draw_frontal_instability(
    wave: Wave, snapshots: Trajectory, run: Trajectory, gains: Array | None
) -> CaptionedFigure:
    """Draw ``snapshots`` and the ``run`` of a ``wave`` that splits, as in Figs. 11 and 12.

    ``gains`` is the result of ``daughter_gains``, or None if no daughter fronts could be timed.
    """
    figure, (*axes, unused_ax) = panels(2, 2, height=4.9, height_ratios=[2, 1])
    unused_ax.remove()
    snapshots_ax, lattice_ax, gains_ax = axes
    chain.snapshots(snapshots_ax, snapshots.times, snapshots.theta)
    chain.space_time(lattice_ax, run, wave.speed)
    gains_ax.set_subplotspec(gains_ax.get_gridspec()[1, :])
    if gains is None:
        gains_ax.text(0.5, 0.5, "No daughter fronts could be timed.", ha="center")
        gains_ax.set_axis_off()
    else:
        _draw_daughter_gains(gains_ax, gains)
    letter(axes, "snapshots", "unwrapped phase", "the daughter fronts against the original wave")
    caption = (
        f"{_describe_wave(wave)}: (a) snapshots and (b) the whole run, with the line j = ct of the "
        f"original wave. {RUNNING_PHASE_CAPTION} (c) If it splits: how far each edge of the wedge "
        "gains on a front with the original speed, in a longer run."
    )
    arrays = _collect_run_arrays(snapshots, run)
    arrays["gains"] = [] if gains is None else gains
    return CaptionedFigure(figure, caption, arrays)


def draw_wave_on_lattice(wave: Wave, run: Trajectory) -> CaptionedFigure:
    """Draw the profile of ``wave`` beside its ``run`` on the chain, as in Figs. 13 and 14."""
    figure, axes = panels(1, 2)
    chain.profile(axes[0], wave)
    chain.space_time(axes[1], run, wave.speed)
    letter(axes, f"wave, $c = {wave.speed:.4f}$", "lattice")
    caption = (
        f"The wave at μ = {wave.model.mu:g}, k = {wave.model.k:g}: (a) its profile and (b) the "
        "lattice run, with the line j = ct."
    )
    arrays: dict[str, ArrayLike] = {
        "z": wave.z,
        "phi": wave.phi,
        "times": run.times,
        "theta": run.theta,
    }
    return CaptionedFigure(figure, caption, arrays)


def draw_front_collision(
    run: Trajectory, snapshot_times: Sequence[float], meeting_time: float | None, subject: str
) -> CaptionedFigure:
    """Draw a sheet's ``run`` at ``snapshot_times`` and its area near π, as in Figs. 17 to 20.

    ``meeting_time`` is None if the fronts do not meet. ``subject`` starts the caption, and names
    the fronts and the parameters.
    """
    states = sheet.at(run, snapshot_times)
    figure, axes = sheet.snapshots(states, snapshot_times, below=1.7)
    area = sheet.history(axes[-1], run, snapshot_times, meeting_time)
    caption = (
        f"{subject}, from reconstructed initial data. The last panel, which is ours, follows the "
        "area between the fronts."
    )
    arrays: dict[str, ArrayLike] = {
        "times": snapshot_times,
        "theta": states.astype(np.float32),
        "t": run.times,
        "area": area,
    }
    return CaptionedFigure(figure, caption, arrays)
