"""Bifurcation diagrams: a solution branch, and a curve of special points in two parameters."""

from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..solvers.bifurcation_curves import BifurcationCurve
from ..solvers.branches import Branch
from .style import BLUE, GREEN, GREY, MAGENTA, ORANGE, RED

SPECIAL_POINT_MARKERS = {
    "fold": ("o", "black"),
    "period doubling": ("s", MAGENTA),
    "torus": ("p", ORANGE),
    "background": ("^", RED),
    "transverse": ("D", GREEN),
    "depinning": ("v", GREY),
}


class Vertex(NamedTuple):
    """A vertex of a branch's polyline. ``is_stable`` is None at a special point."""

    value: float
    speed: float
    is_stable: bool | None


def draw_branch(ax: Axes, branch: Branch) -> None:
    """Plot the speed on ``branch``, dashed if unstable, with its special points."""
    vertices = list(map(Vertex, branch.values, branch.speed, branch.stable.tolist(), strict=True))
    for point in reversed(branch.special_points):
        vertices.insert(point.index, Vertex(point.value, point.speed, None))
    for is_stable, group in groupby(pairwise(vertices), _is_stable_segment):
        segments = list(group)
        run = [segments[0][0], *(end for _, end in segments)]
        linestyle, label = ("-", "stable") if is_stable else ("--", "unstable")
        coordinates = [(vertex.value, vertex.speed) for vertex in run]
        _plot_with_unique_label(ax, coordinates, label, linestyle=linestyle, color=BLUE)
    for point in branch.special_points:
        marker, color = SPECIAL_POINT_MARKERS[point.kind]
        _mark_point(ax, (point.value, point.speed), point.kind, marker, color)
    _mark_failed_ends(ax, np.column_stack([branch.values, branch.speed]), branch.end_reasons)
    ax.set(xlabel="parameter", ylabel="$c$")
    ax.legend()


def draw_bifurcation_curve(ax: Axes, curve: BifurcationCurve) -> None:
    """Plot ``curve`` in the plane of its two parameters, in the colour of its kind."""
    _, color = SPECIAL_POINT_MARKERS[curve.kind]
    _plot_with_unique_label(ax, curve.values, curve.kind, color=color)
    _mark_failed_ends(ax, curve.values, curve.end_reasons)
    ax.set(xlabel="first parameter", ylabel="second parameter")
    ax.legend()


def _is_stable_segment(segment: tuple[Vertex, Vertex]) -> bool:
    """Return True if ``segment`` has a regular vertex, and all its regular vertices are stable."""
    return {vertex.is_stable for vertex in segment} - {None} == {True}


def _mark_failed_ends(ax: Axes, coordinates: ArrayLike, end_reasons: tuple[str, str]) -> None:
    """Mark each end of the polyline ``coordinates`` at which continuation failed."""
    for end, reason in zip(np.asarray(coordinates)[[0, -1]], end_reasons, strict=True):
        if reason == "failed":
            _mark_point(ax, end, "continuation failed", "x", RED)


def _mark_point(ax: Axes, point: ArrayLike, label: str, marker: str, color: str) -> None:
    _plot_with_unique_label(ax, point, label, linestyle="", marker=marker, color=color, zorder=3)


def _plot_with_unique_label(ax: Axes, coordinates: ArrayLike, label: str, **options: Any) -> None:
    """Plot the rows (x, y) of ``coordinates``, with ``label`` unless ``ax`` already has it."""
    _, existing_labels = ax.get_legend_handles_labels()
    x, y = np.atleast_2d(coordinates).T
    ax.plot(x, y, label=f"_{label}" if label in existing_labels else label, **options)
