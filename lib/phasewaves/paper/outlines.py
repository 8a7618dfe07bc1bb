"""Measurements on the fronts of the square lattice, Eq. (10).

Arrays are indexed ``theta[i, j]``. Coordinates count from 1, as in the paper, so site (i, j) is
``theta[i - 1, j - 1]``.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..lattice.fronts import level_positions
from ..lattice.simulation import Trajectory
from ..model import ArrayFunction
from ..numerics import Array, BoolArray, validate
from .shapes import kink


def antiphase(theta: Array) -> BoolArray:
    """Return a mask of the sites of ``theta`` that are nearer to π than to 0, modulo 2π."""
    return np.cos(theta) < 0


def count_regions(theta: Array) -> int:
    """Return the number of antiphase regions in ``theta``, connected along the lattice's bonds."""
    _, region_count = ndimage.label(antiphase(theta))
    return int(region_count)


def count_loops(theta: Array) -> int:
    """Return the number of closed fronts in ``theta``: antiphase regions that touch no edge."""
    labels, region_count = ndimage.label(antiphase(theta))
    boundary_labels = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    return int(region_count - np.count_nonzero(np.unique(boundary_labels)))


def change_time(run: Trajectory, measure: Callable[[Array], object]) -> float | None:
    """Return the time at which ``measure(theta)`` first changes in ``run``, to 1e-4, or None.

    None means that all samples give one value. The time is found by bisection, integrating again
    from the last sample before the change.
    """
    initial_value = measure(run.theta[0])
    changed_indices = (
        index for index, theta in enumerate(run.theta) if measure(theta) != initial_value
    )
    change_index = next(changed_indices, None)
    if change_index is None:
        return None
    theta = run.theta[change_index - 1]
    lower_time, upper_time = run.times[change_index - 1 : change_index + 1]
    while upper_time - lower_time > 1e-4:
        half_interval = (upper_time - lower_time) / 2
        midpoint_theta = run.resume(theta, lower_time, half_interval)
        if measure(midpoint_theta) == initial_value:
            theta = midpoint_theta
            lower_time += half_interval
        else:
            upper_time -= half_interval
    return float((lower_time + upper_time) / 2)


def front_line(theta: Array, profile: ArrayFunction = kink) -> Array:
    """Return the position i of a front from 0 to π in each row j of ``theta``; NaN if it has none.

    ``profile`` is inverted at the phase of the site nearest the front. If it is the exact wave, the
    result is free of the periodic error that interpolation has as a front passes sites.
    """
    validate.require_unitless("theta", theta)
    interpolated_positions = level_positions(theta.T, np.pi / 2)
    nearest_sites = np.rint(np.nan_to_num(interpolated_positions)).astype(int)
    z = np.linspace(-2, 2, 4001)
    nearest_phases = theta[nearest_sites, np.arange(nearest_sites.size)]
    monotone_profile = np.maximum.accumulate(profile(z))
    offset = np.interp(nearest_phases, monotone_profile, z)
    return np.where(np.isnan(interpolated_positions), np.nan, nearest_sites + 1 - offset)
