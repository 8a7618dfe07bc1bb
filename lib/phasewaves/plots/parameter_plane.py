"""Plots of the (μ, k) plane: bifurcation curves and the phase diagram."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from numpy.typing import ArrayLike
from scipy.interpolate import Akima1DInterpolator, CubicSpline

from ..numerics import Array
from ..paper.split_states import Bifurcations
from .style import BLUE, GREEN, GREY, MAGENTA, RED, pi_ticks

TOP = 2.5  # the phase diagram's largest k
SPLINE_STEPS_PER_SEGMENT = 10  # line segments drawn between two computed points of a boundary
COLOURS = {
    "standing": "#E4E4E4",
    "bistable": "#F0C93A",
    "travelling": "#BFE0F5",
    "front-unstable": "#E9BCD5",
    "background-unstable": "#F5C9A3",
    "no wave": "#FFFFFF",
}

# Called as SciPy's interpolator classes are: (x, y, axis=...) gives a function of x.
type SplineFactory = Callable[..., Callable[[Array], Array]]


def as_curves(points: Sequence[Bifurcations]) -> tuple[Array, Array, Array]:
    """Return arrays of μ, the pitchfork's k and the fold's k from ``points``; NaN if absent."""
    mu, pitchfork, fold = np.array([(p.mu, p.pitchfork, p.fold) for p in points], dtype=float).T
    return mu, pitchfork, fold


def bifurcations(
    ax: Axes, points: Sequence[Bifurcations], colours: tuple[str, str] = (BLUE, GREEN)
) -> None:
    """Plot the pitchfork curve (solid) and the saddle-node curve (dashed) through ``points``."""
    mu, pitchfork, fold = as_curves(points)
    ax.plot(mu, pitchfork, color=colours[0], label="pitchfork $k^*$")
    ax.plot(mu, fold, "--", color=colours[1], label="saddle-node $k^{**}$")
    ax.set(xlabel=r"$\mu$", ylabel="$k$")


def smooth(
    points: Array, spline: SplineFactory = CubicSpline, steps: int = SPLINE_STEPS_PER_SEGMENT
) -> Array:
    """Return a ``spline`` through ``points`` (rows μ and k), with ``steps`` samples a segment."""
    if points.shape[1] < 3:
        return points
    arclength = np.append(0, np.cumsum(np.hypot(*np.diff(points))))
    sample_arclengths = np.linspace(arclength[:-1], arclength[1:], steps, endpoint=False).T.ravel()
    return spline(arclength, points, axis=1)(np.append(sample_arclengths, arclength[-1]))


def _smooth_boundaries(curves: dict[str, Array]) -> dict[str, Array]:
    """Return ``curves`` smoothed for drawing; "fold" and "plateau" are smoothed as one curve."""
    branch_end = smooth(np.hstack([curves["fold"], curves["plateau"]]))
    junction_index = SPLINE_STEPS_PER_SEGMENT * (curves["fold"].shape[1] - 1)
    smoothed = {name: smooth(curves[name]) for name in ("standing", "threshold", "doubling")}
    return (
        curves
        | smoothed
        | {"fold": branch_end[:, : junction_index + 1], "plateau": branch_end[:, junction_index:]}
    )


def _smooth_full_turn_boundary(boundary: Array) -> Array:
    """Return ``boundary`` smoothed piecewise, which preserves its codimension-two points."""
    segment_starts = np.flatnonzero(np.diff(boundary[2])) + 1
    segments = np.split(boundary[:2], segment_starts, axis=1)
    # The folds have a small tip near μ = 1.42, where a cubic spline would overshoot.
    spline = partial(Akima1DInterpolator, method="makima")
    return np.hstack([smooth(segment, spline) for segment in segments])


def in_full_turn_region(boundary: Array, mu: ArrayLike, k: ArrayLike) -> Array:
    """Return whether each (``mu``, ``k``) is inside ``boundary``, from ``full_turn_boundary``."""
    return Path(_smooth_full_turn_boundary(boundary).T).contains_points(np.column_stack([mu, k]))


def full_turn_region(ax: Axes, boundary: Array) -> None:
    """Stipple the region inside ``boundary``, in which the full-turn front is stable."""
    ax.fill(
        *_smooth_full_turn_boundary(boundary),
        label="full-turn front stable",
        fc="none",
        ec=GREEN,
        hatch="..",
        lw=1.0,
        hatch_linewidth=0.3,
    )


def _build_regime_polygons(curves: dict[str, Array]) -> list[tuple[str, Array]]:
    """Return (regime, polygon) pairs in drawing order: each polygon covers the earlier ones."""
    standing = curves["standing"]
    threshold = curves["threshold"]
    doubling = curves["doubling"]
    branch_end = np.hstack([curves["fold"], curves["plateau"]])
    k_max = 2 * TOP
    mu_max = np.pi
    # Below μ = π/2 the two curves enclose the bistable region, and above it one with no wave.
    no_wave_upper = threshold[:, threshold[0] >= np.pi / 2]
    no_wave_lower = standing[:, standing[0] >= np.pi / 2]
    bistable_lower = threshold[:, threshold[0] <= np.pi / 2]
    bistable_upper = standing[:, standing[0] <= np.pi / 2]
    layers: list[tuple[str, list]] = [
        ("travelling", [[[0, mu_max, mu_max, 0], [0, 0, k_max, k_max]]]),
        ("front-unstable", [[[np.pi / 2], [0.44]], doubling, [[mu_max, mu_max], [k_max, 0]]]),
        ("no wave", [no_wave_upper, [[mu_max], [0.6]], no_wave_lower[:, ::-1]]),
        ("standing", [[[0, 0], [0, k_max]], standing, [[mu_max, mu_max], [0.6, 0]]]),
        ("bistable", [bistable_lower, bistable_upper[:, ::-1]]),
        ("background-unstable", [curves["background"], [[mu_max], [k_max]]]),
        ("no wave", [branch_end, [[branch_end[0, -1], branch_end[0, 0]], [k_max, k_max]]]),
    ]
    return [(regime, np.hstack(vertex_groups).T) for regime, vertex_groups in layers]


def painted(curves: dict[str, Array], mu: Array, k: Array) -> Array:
    """Return the regime that the phase diagram of ``curves`` shows at each (``mu``, ``k``)."""
    regimes = np.full(len(mu), "", dtype=object)
    for regime, polygon in _build_regime_polygons(_smooth_boundaries(curves)):
        regimes[Path(polygon).contains_points(np.column_stack([mu, k]))] = regime
    return regimes


def phase_diagram(ax: Axes, curves: dict[str, Array], labels: bool = True) -> None:
    """Draw the regimes and their boundaries ``curves``, from ``phase_boundaries``.

    If ``curves`` has the key "full_turn", from ``full_turn_boundary``, that region is added. If
    ``labels`` is true, each region is annotated with its regime.
    """
    curves = _smooth_boundaries(curves)
    for regime, polygon in _build_regime_polygons(curves):
        ax.fill(*polygon.T, color=COLOURS[regime], lw=0)
    unstable_polygon = np.hstack([curves["background"], [[np.pi], [2 * TOP]]])  # paler if no wave
    ax.fill(*unstable_polygon, color=COLOURS["background-unstable"], alpha=0.45, lw=0)
    plateau = curves["plateau"]
    # At larger μ the oscillations of the wake decay too slowly to locate the end of the branch.
    last_plateau_mu = plateau[0, -1]
    ax.fill(
        [last_plateau_mu, np.pi, np.pi, last_plateau_mu],
        [plateau[1, -1]] * 2 + [TOP] * 2,
        fc="none",
        ec="white",
        hatch="///",
        lw=0,
    )
    for curve, linestyle, color, label in [
        (curves["threshold"], "-", BLUE, "depinning threshold"),
        (curves["standing"], "--", GREY, "standing fronts end"),
        (curves["doubling"], "-", MAGENTA, "period doubling"),
        (curves["background"], "-", RED, "background unstable"),
        (curves["fold"], "-", "black", "waves end: fold"),
        (plateau, ":", "black", "waves end: tail stalls at −π/2"),
    ]:
        ax.plot(*curve, linestyle, color=color, lw=1.2, label=label)
    if "full_turn" in curves:
        full_turn_region(ax, curves["full_turn"])
    ax.set(xlim=(0, np.pi), ylim=(0, TOP), xlabel=r"asymmetry $\mu$", ylabel="coupling $k$")
    pi_ticks(ax.xaxis, 0.25)
    if labels:
        for mu, k, text in [
            (1.9, 0.2, "standing"),
            (1.12, 1.03, "travelling"),
            (2.15, 0.72, "front\nunstable"),
            (2.72, 1.05, "background\nunstable"),
            (2.27, 1.9, "no wave found,\nbackground unstable"),
        ]:
            ax.text(mu, k, text, ha="center", va="center", fontweight="bold")
