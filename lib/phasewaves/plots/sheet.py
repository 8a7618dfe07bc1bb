"""Snapshots, area plots and animations of the square lattice; i is horizontal, j vertical."""

import io
import math
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image, ImageDraw

from ..lattice.simulation import Trajectory
from ..numerics import Array, IntArray
from ..paper.outlines import antiphase
from .style import FIGURE_WIDTH_INCHES, GREY, RED, STYLE_RCPARAMS, ensure_style, letter, pi_ticks

ANIMATION_COLOR_COUNT = 24  # more would only make the file larger


def folded(theta: Array) -> Array:
    """Return the circular distance of each phase in ``theta`` from 0, which is θ on [0, π]."""
    return np.abs(theta - 2 * np.pi * np.rint(theta / (2 * np.pi)))


def at(run: Trajectory, times: Sequence[float] | Array) -> Array:
    """Return the states of ``run`` at ``times``, which must be among ``run.times``."""
    return run.theta[np.searchsorted(run.times, times)]


def field(ax: Axes, theta: Array) -> AxesImage:
    """Draw the lattice state ``theta``, folded to [0, π], and return the image."""
    length, width = theta.shape
    extent = (0.5, length + 0.5, 0.5, width + 0.5)
    ax.set(xlabel="$i$", ylabel="$j$")
    return ax.imshow(
        folded(theta).T, origin="lower", extent=extent, vmin=0, vmax=np.pi, interpolation="none"
    )


def colour_bar(image: AxesImage, axes: Sequence[Axes], theta: Array) -> None:
    """Add a colour bar for ``image`` beside ``axes``; its label says if ``theta`` was folded."""
    is_wrapped = np.abs(folded(theta) - theta).max() > 0.5
    label = r"$|\theta_{i,j}|$, with $\theta$ in $(-\pi, \pi]$" if is_wrapped else r"$\theta_{i,j}$"
    colorbar = axes[0].figure.colorbar(image, ax=list(axes), label=label, shrink=0.8, aspect=25)
    pi_ticks(colorbar.ax.yaxis)


def snapshots(
    theta: Array, times: Sequence[float] | Array, columns: int = 3, below: float = 0
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its lettered axes, which show ``theta[n]`` at ``times[n]``.

    The panels fill rows of ``columns`` and share one colour bar. If ``below`` is not 0, a full-
    width empty panel of that height in inches is added last.
    """
    ensure_style()
    columns = min(columns, len(times))
    rows = math.ceil(len(times) / columns)
    row_height = min(5.3 / columns, 3) + 0.75
    heights = [rows * row_height]
    if below:
        heights.append(below)
    figure = plt.figure(figsize=(FIGURE_WIDTH_INCHES, sum(heights)))
    subfigures = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    grid = subfigures[0].add_gridspec(rows, columns)
    axes = [subfigures[0].add_subplot(grid[index]) for index in range(len(times))]
    for index, (ax, state) in enumerate(zip(axes, theta, strict=True)):
        image = field(ax, state)
        if index % columns:
            ax.set(ylabel="", yticklabels=[])
    colour_bar(image, axes, theta)
    if below:
        axes.append(subfigures[1].add_subplot())
    letter(axes, *(f"$t = {t:g}$" for t in times))
    return figure, axes


def history(
    ax: Axes, run: Trajectory, times: Sequence[float] | Array, event: float | None
) -> IntArray:
    """Plot and return the number of sites near π at each time of ``run``.

    The snapshot ``times`` are marked, and so is ``event``, the time at which the fronts meet.
    """
    area = antiphase(run.theta).sum(axis=(1, 2))
    ax.plot(run.times, area)
    ax.plot(times, np.interp(times, run.times, area), "o", color=GREY, label="snapshots")
    if event is not None:
        ax.axvline(event, color=RED, linestyle="--", label=f"fronts meet, $t = {event:.1f}$")
    ax.set(xlabel="$t$", ylabel=r"sites near $\pi$", ylim=(0, None))
    ax.legend(loc="lower left")
    return area


def animation(theta: Array, times: Array, pixels: int = 320) -> bytes:
    """Return a looping GIF of ``theta[n]``, about ``pixels`` wide, labelled with ``times[n]``."""
    colors = plt.get_cmap(STYLE_RCPARAMS["image.cmap"])(
        np.linspace(0, 1, ANIMATION_COLOR_COUNT), bytes=True
    )[:, :3]
    palette = colors.tobytes() + bytes([255, 255, 255, 0, 0, 0])
    white_index = ANIMATION_COLOR_COUNT
    black_index = ANIMATION_COLOR_COUNT + 1
    pixels_per_site = max(1, round(pixels / theta.shape[1]))
    frames = []
    for state, t in zip(theta, times, strict=True):
        color_indices = np.rint(folded(state).T[::-1] / np.pi * (ANIMATION_COLOR_COUNT - 1)).astype(
            np.uint8
        )
        upscaled = color_indices.repeat(pixels_per_site, axis=0).repeat(pixels_per_site, axis=1)
        frame = Image.fromarray(np.pad(upscaled, ((20, 0), (0, 0)), constant_values=white_index))
        frame.putpalette(palette)
        ImageDraw.Draw(frame).text((2, 1), f"t = {t:.4g}", fill=black_index, font_size=14)
        frames.append(frame)
    gif = io.BytesIO()
    durations_ms = [100] * (len(frames) - 1) + [1000]
    frames[0].save(
        gif, "GIF", save_all=True, append_images=frames[1:], duration=durations_ms, loop=0
    )
    return gif.getvalue()
