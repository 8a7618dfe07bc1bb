"""Initial data for the square lattice of Eq. (10).

Arrays are indexed ``theta[i, j]``. Coordinates count from 1, as in the paper, so site (i, j) is
``theta[i - 1, j - 1]``.
"""

import numpy as np

from ..errors import ParameterError
from ..model import ArrayFunction
from ..numerics import Array, validate


def kink(z: Array) -> Array:
    """Return a tanh step from 0 to π at ``z``, which a stable lattice soon relaxes to its front."""
    return np.pi / 2 * (1 + np.tanh(z))


def coordinates(length: int, width: int) -> tuple[Array, Array]:
    """Return the coordinates i (a column) and j (a row) of a ``length`` × ``width`` lattice."""
    length = validate.whole("length", length)
    width = validate.whole("width", width)
    validate.check_memory_limit(
        f"A {length} × {width} lattice", 4 * length * width, "Use fewer sites"
    )
    return np.arange(1.0, length + 1)[:, None], np.arange(1.0, width + 1)[None, :]


def distorted_front(
    length: int = 120,
    width: int = 80,
    start: float = 29,
    shift: float = 10,
    segment: tuple[int, int] = (21, 60),
    profile: ArrayFunction = kink,
) -> Array:
    """Return the front ``profile(i − start)``, displaced by up to ``shift`` on rows ``segment``.

    The displacement is smooth, because a discontinuous one would put 0 beside π, and some of those
    sites would slip by 2π.
    """
    i, j = coordinates(length, width)
    segment_bounds = validate.require_finite_array("segment", segment)
    if segment_bounds.size != 2 or not 1 <= segment_bounds[0] < segment_bounds[1] <= width:
        raise ParameterError(f"segment must be (first, last) within 1 to {width}, not {segment}.")
    bump = np.sin(np.interp(j, segment_bounds, [0, np.pi])) ** 2
    start = validate.require_real("start", start)
    shift = validate.require_real("shift", shift)
    z = i - start - shift * bump
    return profile(z.ravel()).reshape(z.shape)


def disc(size: int = 80, inner: float = 30, outer: float = 36) -> Array:
    """Return a ``size`` × ``size`` array that is π within radius ``inner`` and 0 beyond ``outer``.

    The centre is (size/2, size/2), and the phase is linear in the radius in between.
    """
    i, j = coordinates(size, size)
    if validate.require_positive("inner", inner) >= validate.require_real("outer", outer):
        raise ParameterError(f"outer must be larger than inner = {inner:g}, not {outer:g}.")
    return np.interp(np.hypot(i - size / 2, j - size / 2), [inner, outer], [np.pi, 0])


def bulged_fronts(size: int = 160, gap: float = 51, bulge: float = 40) -> Array:
    """Return a stripe of π between two mirror-image fronts, ``gap`` apart at the lattice's edges.

    Each front bulges by ``bulge`` sites at mid-height, as a cos²: outward if that is positive.
    """
    i, j = coordinates(size, size)
    center = (size + 1) / 2
    bump = np.cos(np.pi * (j - center) / size) ** 2
    gap = validate.require_positive("gap", gap)
    bulge = validate.require_real("bulge", bulge)
    half_width = gap / 2 + bulge * bump
    if half_width.min() <= 0 or half_width.max() >= size / 2:
        raise ParameterError(
            f"With gap = {gap:g} and bulge = {bulge:g} the fronts are {2 * half_width.min():.3g} "
            f"to {2 * half_width.max():.3g} sites apart, which must lie between 0 and "
            f"size = {size}."
        )
    return kink(half_width - np.abs(i - center))
