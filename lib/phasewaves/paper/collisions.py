"""Measurements on two colliding fronts of the square lattice, as in Figs. 17 to 20.

A stripe of phase π extends along j, between two fronts. A *row* is the sites of one j.
"""

import math

import numpy as np
from scipy import ndimage

from ..lattice.simulation import Trajectory
from ..numerics import Array
from .outlines import antiphase

CONTACT_DISTANCE = 6  # sites between the centres of two touching fronts; about one front's width


def meeting_place(run: Trajectory) -> float:
    """Return where the stripe in ``run`` first vanishes: 0 at mid-height, 1 at an edge, or NaN."""
    time_indices, rows = np.nonzero(~antiphase(run.theta).any(axis=1))
    if not rows.size:
        return math.nan
    first_rows = rows[time_indices == time_indices[0]]
    center_row = (run.theta.shape[2] - 1) / 2
    relative_offsets: Array = first_rows / center_row - 1
    return float(np.abs(relative_offsets).mean())


def never_cross(run: Trajectory) -> bool:
    """Return True if no site in ``run`` is passed by a front twice, as after the fronts cross."""
    half_turns = np.rint(run.theta / np.pi)
    passage_counts = np.abs(np.diff(half_turns, axis=0)).sum(axis=0)
    return bool(passage_counts.max() <= 1)


def never_break(run: Trajectory) -> bool:
    """Return True if the fronts in ``run`` do not fragment, and break only where they touch."""
    stripe = antiphase(run.theta)
    widths = stripe.sum(axis=1)
    break_labels, break_count = ndimage.label(widths == 0)  # connected components in (t, j)
    for label in range(1, break_count + 1):
        time_indices, rows = np.nonzero(break_labels == label)
        onset_index = time_indices[0]
        onset_rows = rows[time_indices == onset_index]
        if onset_index == 0 or widths[onset_index - 1, onset_rows].min() > CONTACT_DISTANCE:
            return False
    fronts_per_row = np.diff(stripe, axis=1).sum(axis=1)
    return bool(fronts_per_row.max() <= 2)
