"""Detection of abrupt changes in a stimulus, so that short steps are needed only there.

Short steps throughout also resolve them. But where steps are expensive, as in NumPy or on a large
lattice, sampling the stimulus alone is several times cheaper.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics import Array

# Samples per short step: denser than its stages, which must resolve what the scan detects.
SCAN_SAMPLES_PER_STEP = 4
SMOOTH_STEP_RATIO = 16  # the maximum step where the stimulus is smooth, in short steps
SCAN_DIFFERENCE_ORDER = 8  # of the smoothness test; equal to the order of the integrator
SMOOTHNESS_TOLERANCE = 1e-10  # on the differences, relative to the values; well above round-off
# A floor on the values, relative to their maximum, because a negligible tail still decays steeply.
MIN_RELATIVE_MAGNITUDE = 1e-6


def find_nonsmooth_step_times(
    sample_stimulus: Callable[[Array], Array], start: float, end: float, step_size: float
) -> Array:
    """Return the end times of steps of ``step_size`` that cover the nonsmooth parts of a stimulus.

    ``sample_stimulus(times)`` returns its sums over the sites, and is called on [``start``,
    ``end``].
    """
    step_count = math.ceil((end - start) / step_size)
    sample_times = np.linspace(start, end, SCAN_SAMPLES_PER_STEP * step_count + 1)
    totals = sample_stimulus(sample_times)
    magnitudes = sliding_window_view(np.abs(totals), SCAN_DIFFERENCE_ORDER + 1, axis=1).max(axis=-1)
    min_magnitudes = MIN_RELATIVE_MAGNITUDE * magnitudes.max(axis=1, keepdims=True)
    magnitudes = np.maximum(magnitudes, min_magnitudes)
    differences = np.abs(np.diff(totals, SCAN_DIFFERENCE_ORDER))
    is_nonsmooth = (differences > SMOOTHNESS_TOLERANCE * magnitudes).any(axis=0)
    # The step in which each nonsmooth difference starts, and the step ends that its stencil spans.
    step_indices = np.flatnonzero(is_nonsmooth) // SCAN_SAMPLES_PER_STEP
    step_offsets = np.arange(SCAN_DIFFERENCE_ORDER // SCAN_SAMPLES_PER_STEP + 2)
    end_indices = SCAN_SAMPLES_PER_STEP * np.unique(step_indices[:, None] + step_offsets)
    return sample_times[end_indices[end_indices < len(sample_times)]]
