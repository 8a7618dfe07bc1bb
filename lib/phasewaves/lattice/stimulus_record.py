"""Breakpoints of a stimulus, at which steps must end, and samples that detect a later change."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..numerics import Array
from .discontinuities import find_discontinuities
from .fingerprint import CHANGE_TOLERANCE
from .stimulus_sampling import STIMULUS_SAMPLE_COUNT, StimulusSampler, find_peaks


@dataclass(frozen=True, eq=False)
class StimulusRecord:
    """The ``breakpoints``, at which steps must end, and a sampler's ``totals`` at ``times``.

    ``is_sampled`` is False if the stimulus was constant between its discontinuities.
    """

    breakpoints: Array
    times: Array
    totals: Array
    is_sampled: bool = False

    def add_samples(self, sampler: StimulusSampler, times: Array) -> Self:
        """Return a copy with samples at ``times``, and at and between the breakpoints."""
        midpoints = (self.breakpoints[1:] + self.breakpoints[:-1]) / 2
        times = np.concatenate([times, self.breakpoints, midpoints])
        totals = np.hstack([self.totals, sampler.sample_scalars(times)])
        return replace(self, times=np.append(self.times, times), totals=np.nan_to_num(totals))

    def is_current(
        self, sampler: StimulusSampler, start: float, end: float, search_end_time: float
    ) -> bool:
        """Return True if the stimulus is unchanged between ``start`` and ``end``.

        The breakpoints are those from 0 to ``search_end_time``.
        """
        indices = np.flatnonzero((start < self.times) & (self.times < end))
        tolerance = CHANGE_TOLERANCE * np.abs(self.totals).max(axis=1, keepdims=True)
        # An array of times may round across a discontinuity, so scalar calls confirm a change.
        for sample in (sampler.sample_sums, sampler.sample_scalars):
            change = np.nan_to_num(sample(self.times[indices])) - self.totals[:, indices]
            indices = indices[(np.abs(change) > tolerance).any(axis=0)]
        if indices.size:
            return False
        if max(start, 0) >= min(end, search_end_time):
            return True
        # A pulse that was added between the recorded times has breakpoints of its own.
        if self.is_sampled:
            current = np.array(
                find_discontinuities(
                    sampler.stimulus, sampler.lattice_shape, 0.0, search_end_time
                ).times
            )
        else:
            current = search_stimulus(sampler, 0.0, search_end_time, search_end_time).breakpoints
        added = np.setdiff1d(current, self.breakpoints)
        return not ((start < added) & (added < end)).any()


def search_stimulus(
    sampler: StimulusSampler, start: float, end: float, duration: float
) -> StimulusRecord:
    """Return a record of the breakpoints in [``start``, ``end``].

    The run's ``duration`` sets the sample spacing.
    """
    record = StimulusRecord(np.empty(0), np.empty(0), np.empty((sampler.component_count, 0)))
    if start == end:
        return record
    search = find_discontinuities(sampler.stimulus, sampler.lattice_shape, start, end)
    if search.is_constant:
        return replace(record, breakpoints=np.unique(search.times))
    times, totals = sampler.sample_densely(start, end, duration, search.is_bounded)
    breakpoints = np.union1d(np.array(search.times), times[find_peaks(totals)])
    stride = math.ceil(len(times) / STIMULUS_SAMPLE_COUNT)
    return StimulusRecord(breakpoints, times[::stride], totals[:, ::stride], is_sampled=True)
