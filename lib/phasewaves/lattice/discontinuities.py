"""Location of a stimulus's discontinuities in time, by interval arithmetic.

The stimulus is called with an interval in place of t. If each of its comparisons has one outcome
over the whole interval, it has no discontinuity there. Otherwise the interval is bisected, down to
two adjacent floats. So no pulse is too brief to be found, if each operation has bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import ParameterError
from .equations import Stimulus
from .intervals import Interval, IntervalAnalysis, PossibleDiscontinuityError
from .site_indices import call_stimulus, make_indices

MAX_DISCONTINUITY_COUNT = 1e6  # per run: about an hour of searching


class DiscontinuitySearchResult(NamedTuple):
    """The ``times`` just before and after each discontinuity, and the behaviour between them."""

    times: list[float]
    is_bounded: bool
    is_constant: bool


@np.errstate(all="ignore")
def find_discontinuities(
    stimulus: Stimulus, lattice_shape: tuple[int, ...], start: float, end: float
) -> DiscontinuitySearchResult:
    """Locate the discontinuities of ``stimulus`` between ``start`` and ``end`` by bisection."""
    indices = make_indices(lattice_shape)
    times = [start, start]
    pending = [(start, end)]
    is_bounded = True
    is_constant = True
    while pending:
        low, high = pending.pop()
        analysis = IntervalAnalysis(lattice_shape)
        t = Interval(np.float64(low), np.float64(high), analysis)
        try:
            is_constant &= not _contains_interval(call_stimulus(stimulus, indices, t))
            is_bounded &= analysis.is_bounded
            continue
        except Exception:  # intervals are unsupported; a real error is raised again in the run
            is_bounded = False
            continue
        except PossibleDiscontinuityError:
            resolution = math.ulp(abs(high) + 1e-20 * (end - start))
        min_width = resolution
        if low == times[-1]:  # bounds may stay inconclusive: widen the intervals geometrically
            min_width = max(min_width, 2 * (low - times[-2]))
        if high - low > min_width:
            middle = (low + high) / 2
            pending += [(middle, high), (low, middle)]
            continue
        is_bounded &= high - low <= 16 * resolution
        times += [low, high]
        prorated_limit = 2 * MAX_DISCONTINUITY_COUNT * (high - start) / (end - start)
        if len(times) > max(2000, prorated_limit):
            raise ParameterError(
                f"stimulus is discontinuous too often: {len(times) // 2} times by t = {high:.3g}, "
                f"which would exceed the limit of {MAX_DISCONTINUITY_COUNT:.0e} by t = {end:g}. "
                "Smooth it, or give dt for fixed steps."
            )
    return DiscontinuitySearchResult(times[2:], is_bounded, is_bounded and is_constant)


def _contains_interval(values: object) -> bool:
    if isinstance(values, tuple | list):
        return any(map(_contains_interval, values))
    return isinstance(values, Interval)
