"""Panels for the chain: profiles, spectra, multipliers and space-time plots."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap, FuncNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from ..lattice.simulation import Trajectory, centred_sites
from ..numerics import Array, ComplexArray, IntArray
from ..stability.multipliers import Floquet
from ..waves.wave import Wave
from .style import BLUE, GREEN, GREY, MAGENTA, RED, pi_ticks

SHADE = "#E4E4E4"  # fills a region whose eigenvalues are omitted: round-off may dominate them


def _set_phase_ticks(axis: Axis, phases: Array) -> None:
    """Set ticks at round multiples of π over the range of ``phases``, including π if it fits."""
    range_over_pi = np.ptp(phases) / np.pi
    max_range_by_step = {0.5: 3, 1: 11, 2: 12, 5: 30, 10: 60, 20: 120, 50: 300}
    allowed_steps = (
        step for step, max_range in max_range_by_step.items() if range_over_pi < max_range
    )
    pi_ticks(axis, next(allowed_steps, 100 * np.ceil(range_over_pi / 500)))


def profile(ax: Axes, wave: Wave, reach: int = 10, angles: bool = True) -> None:
    """Plot φ(z) of ``wave`` on [−reach, reach], with circles at the sites of a chain.

    If ``angles`` is true, the ticks are multiples of π.
    """
    z = np.linspace(-reach, reach, 2001)
    ax.plot(z, wave(z), label=r"$\phi(z)$")
    if wave.normal is None:
        j = np.arange(-reach, reach + 1)
        ax.plot(j, wave(j), "o", color=RED, fillstyle="none", mew=0.8, label=r"$\phi(j)$")
    ax.set(xlabel="$z$", ylabel=r"$\phi$")
    ax.legend(loc="upper left", handlelength=1.2)
    if angles:
        _set_phase_ticks(ax.yaxis, wave.phi)


def eigenvalues(ax: Axes, values: ComplexArray, marker: str = "+", **style: Any) -> None:
    """Plot the eigenvalues ``values`` in the complex plane, and the imaginary axis."""
    ax.axvline(0, color=GREY, lw=0.5, zorder=0)
    style = {"ms": 3, "mew": 0.6, "rasterized": True} | style
    ax.plot(values.real, values.imag, marker, **style)
    ax.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")


def band(ax: Axes, curve: ComplexArray, **style: Any) -> None:
    """Plot the essential spectrum ``curve`` without changing the limits of ``ax``."""
    default_style: dict[str, Any] = {
        "color": RED,
        "lw": 0.6,
        "zorder": 1,
        "label": "essential spectrum",
    }
    ax.plot(curve.real, curve.imag, scalex=False, scaley=False, **(default_style | style))


def _find_outermost_points(points: ComplexArray, sector_count: int = 256) -> ComplexArray:
    """Return the point of largest modulus in each of ``sector_count`` sectors, sorted by angle."""
    sector = np.rint(np.angle(points) / (2 * np.pi) * sector_count)
    order = np.lexsort((-np.abs(points), sector))
    _, first_in_sector = np.unique(sector[order], return_index=True)
    return points[order[first_in_sector]]


def multipliers(ax: Axes, result: Floquet) -> None:
    """Plot the point and essential spectra of the Floquet ``result``, and the unit circle.

    The region enclosed by the essential spectrum is shaded. A finite chain's multipliers in that
    region are omitted: they depend on its length, and round-off dominates many of them.
    """
    if result.band is not None:
        essential_spectrum = np.append(result.band, result.band.conj())
        outline = _find_outermost_points(essential_spectrum)
        ax.fill(outline.real, outline.imag, color=SHADE, lw=0)
        ax.plot(
            essential_spectrum.real,
            essential_spectrum.imag,
            ".",
            color=BLUE,
            ms=1.5,
            mew=0,
            rasterized=True,
        )
        ax.plot([], [], color=BLUE, lw=0.8, label="essential spectrum")
    ax.add_patch(Circle((0, 0), 1, fill=False, color=GREY, lw=0.8))
    point_spectrum = result.isolated
    ax.plot(
        point_spectrum.real,
        point_spectrum.imag,
        "o",
        color=RED,
        fillstyle="none",
        ms=7,
        label="point spectrum",
    )
    ax.set(xlabel=r"Re $\rho$", ylabel=r"Im $\rho$")
    ax.set_aspect("equal", adjustable="datalim")


def _make_gradient(colors: list[ColorType]) -> Colormap:
    """Return a colormap that interpolates linearly between ``colors``."""
    return LinearSegmentedColormap.from_list("", colors)


def _build_running_phase_colormap(
    min_phase: float, max_phase: float
) -> tuple[ListedColormap, FuncNorm, list[float]]:
    """Return a colormap, norm and ticks for a range of phases that extends far outside [0, π].

    [0, π] keeps its default colours. It, the interval of length π on either side, and the phases
    beyond each get an equal length of the colour bar, so that a front into running phases is
    visible too. The colormap is continuous, since a discontinuity would show the sign of the
    round-off error in a phase at equilibrium.
    """
    base_colormap = colormaps["viridis"]
    gradients = [base_colormap]
    breakpoints = [0, np.pi]
    if min_phase < -np.pi / 2:
        gradients = [
            _make_gradient(["mistyrose", "deeppink"]),
            _make_gradient(["deeppink", base_colormap(0.0)]),
            *gradients,
        ]
        breakpoints = [min(min_phase, -2 * np.pi), -np.pi, *breakpoints]
    if max_phase > 1.5 * np.pi:
        gradients += [_make_gradient([base_colormap(1.0), RED]), _make_gradient([RED, "#400000"])]
        breakpoints += [2 * np.pi, max(max_phase, 3 * np.pi)]
    colors = np.vstack([gradient(np.linspace(0, 1, 128)) for gradient in gradients])
    bar_positions = np.linspace(0, 1, len(breakpoints))
    to_bar_position = partial(np.interp, xp=breakpoints, fp=bar_positions)
    to_phase = partial(np.interp, xp=bar_positions, fp=breakpoints)
    norm = FuncNorm((to_bar_position, to_phase), breakpoints[0], breakpoints[-1])
    locator = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10])
    multiples_of_pi = locator.tick_values(min_phase / np.pi, max_phase / np.pi)
    ticks = np.pi * np.union1d(multiples_of_pi, [-1, 0, 1, 2])
    ticks_in_range = [tick for tick in ticks if breakpoints[0] <= tick <= breakpoints[-1]]
    return ListedColormap(colors), norm, ticks_in_range


def heat_map(
    ax: Axes,
    x: Array | IntArray,
    times: Array,
    phases: Array,
    labels: tuple[str, str, str],
    angles: bool = True,
) -> None:
    """Draw ``phases[time, position]`` as an image, for equally spaced ``x`` and ``times``.

    ``labels`` are those of the x axis, the time axis and the colour bar. If ``angles`` is false,
    the colours span the range of the values.
    """
    half_spacing = (x[1] - x[0]) / 2
    extent = (x[0] - half_spacing, x[-1] + half_spacing, times[0], times[-1])
    min_phase = min(phases.min(), 0) - 1e-9
    max_phase = max(phases.max(), np.pi) + 1e-9
    color_options: dict[str, Any] = {"vmin": min_phase, "vmax": max_phase} if angles else {}
    has_running_phases = angles and (min_phase < -np.pi or max_phase > 2 * np.pi)
    if has_running_phases:
        cmap, norm, ticks = _build_running_phase_colormap(min_phase, max_phase)
        color_options = {"cmap": cmap, "norm": norm}
    image = ax.imshow(
        phases,
        origin="lower",
        aspect="auto",
        extent=extent,
        interpolation="nearest",
        **color_options,
    )
    ax.set(xlabel=labels[0], ylabel=labels[1])
    colorbar_axis = ax.figure.colorbar(image, ax=ax, label=labels[2], pad=0.02).ax.yaxis
    if angles:
        _set_phase_ticks(colorbar_axis, phases)
    if has_running_phases:
        colorbar_axis.set_ticks(ticks)


def space_time(ax: Axes, run: Trajectory, speed: float | None = None, angles: bool = True) -> None:
    """Draw the chain's ``run`` as a heat map, with the dashed line j = ct if ``speed`` is given."""
    sites = centred_sites(run.theta.shape[1])
    heat_map(ax, sites, run.times, run.theta, ("$j$", "$t$", r"$\theta_j$"), angles)
    if speed is not None:
        for linestyle, color in (("-", "black"), ("--", "white")):  # visible on any colour
            x = speed * run.times
            ax.plot(x, run.times, linestyle, color=color, lw=0.9, scalex=False, scaley=False)


def snapshots(ax: Axes, times: Array, theta: Array) -> None:
    """Plot the chain's states ``theta[n]`` at ``times[n]``, in the paper's line styles."""
    line_styles = [("-", BLUE), ("--", RED), ("-.", GREEN), (":", MAGENTA)]
    for index, (t, state) in enumerate(zip(times, theta, strict=True)):
        linestyle, color = line_styles[index % 4] if len(times) > 1 else (".-", BLUE)
        ax.plot(centred_sites(state.size), state, linestyle, color=color, label=f"$t={t:g}$")
    ax.set(xlabel="$j$", ylabel=r"$\theta_j$")
    _set_phase_ticks(ax.yaxis, theta)
    if len(times) > 1:
        ax.legend()


def zoom_on_axis(
    ax: Axes, values: ComplexArray, speed: float, curve: ComplexArray | None = None
) -> None:
    """Add an inset that enlarges the eigenvalues ``values`` near the origin.

    It spans three periods, of 2π × ``speed`` each, along the imaginary axis. ``curve`` is the
    essential spectrum, which is drawn if given.
    """
    x_min, x_max = ax.get_xlim()
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(x_min, x_max)
    ax.set_xticks([tick for tick in ticks if x_min < tick < x_max])
    ax.set_xlim(x_min, x_min + (x_max - x_min) / 0.6)
    ax.spines["bottom"].set_bounds(x_min, x_max)
    max_imaginary_part = 3 * np.pi * abs(speed)
    inset = ax.inset_axes(
        (0.71, 0, 0.28, 0.9), xlim=(-4, 0.6), ylim=(-max_imaginary_part, max_imaginary_part)
    )
    if curve is not None:
        band(inset, curve)
    eigenvalues(inset, values[np.abs(values) < 2 * (max_imaginary_part + 4)])
    inset.set(xlabel="", ylabel="", title="enlarged")
    inset.tick_params(labelsize=7, pad=1, length=2)
    inset.spines[:].set_visible(True)
