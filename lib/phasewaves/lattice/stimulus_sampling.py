"""Dense sampling of a stimulus, for brief pulses that interval arithmetic cannot locate."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..numerics import Array, IntArray
from .equations import Stimulus
from .site_indices import call_stimulus, make_indices

STIMULUS_SAMPLE_COUNT = 2**17  # in a run: about a second, if each sample is a call
VECTORIZED_SAMPLE_COUNT = 2**20  # for a stimulus without bounds that accepts an array of times
MAX_SAMPLED_VALUES = 2**27  # samples × sites, about a second
SAMPLE_BLOCK_SIZE = 2**16  # samples × sites in one block, which then fits the cache
MIN_BLOCK_LENGTH = 8  # samples; a shorter block does not amortise its check against scalar calls
GRID_OFFSET = (math.sqrt(5) - 1) / 2  # of the spacing; avoids singularities at round times
SAMPLE_ROUND_OFF = 1e-11  # relative to the largest sample
NOISE_FACTOR = 10  # times the median third difference


class _NativeArray(np.ndarray):
    """Raises on conversion to object dtype, by which ``np.vectorize`` loops over the elements."""

    def __array_finalize__(self, source: object) -> None:
        if self.dtype == object:
            raise TypeError("The stimulus loops over the times in Python.")


class StimulusSampler:
    """Evaluates weighted sums of a stimulus over the sites, at many times.

    The weights are unequal, so that changes at two sites do not cancel. A time at which the
    stimulus fails gives NaN: only the integrator's own evaluations may raise.
    """

    def __init__(
        self, stimulus: Stimulus, component_count: int, lattice_shape: tuple[int, ...]
    ) -> None:
        self.stimulus = stimulus
        self.component_count = component_count
        self.lattice_shape = lattice_shape
        self.indices = make_indices(lattice_shape)
        self.weights = np.random.default_rng(0).uniform(1, 2, math.prod(lattice_shape))
        self.block_length = max(1, SAMPLE_BLOCK_SIZE // self.weights.size)

    def sample_sums(self, times: Array) -> Array:
        """Return the weighted sums at ``times``, of shape (components, ``len(times)``)."""
        totals = self._sample_vectorized(times)
        return self.sample_scalars(times) if totals is None else totals

    def sample_scalars(self, times: Array) -> Array:
        """Return the sums at ``times`` by scalar calls, which round as the integrator's do."""
        return self._sample_blocks(self._evaluate_scalars, times)

    def sample_densely(
        self, start: float, end: float, duration: float, is_bounded: bool
    ) -> tuple[Array, Array]:
        """Return times in (start, end), spaced as for a run of ``duration``, and the sums."""

        def make_grid(count: int) -> Array:
            count = min(count, MAX_SAMPLED_VALUES // self.weights.size)
            count = max(4, math.ceil(count * min(1, (end - start) / duration)))
            return start + (np.arange(count) + GRID_OFFSET) * ((end - start) / count)

        times = make_grid(STIMULUS_SAMPLE_COUNT if is_bounded else VECTORIZED_SAMPLE_COUNT)
        totals = self._sample_vectorized(times)
        if totals is None:
            times = make_grid(STIMULUS_SAMPLE_COUNT)
            totals = self.sample_scalars(times)
        return times, totals

    def _sample_vectorized(self, times: Array) -> Array | None:
        """Return the sums at ``times``, or None unless the stimulus is elementwise in time."""
        # A trial of two times comes first, as a whole block may broadcast to a huge array.
        if self.block_length >= MIN_BLOCK_LENGTH:
            with suppress(Exception):  # a user's function can raise anything
                self._sample_blocks(self._evaluate_array, times[:2].view(_NativeArray))
                return self._sample_blocks(self._evaluate_array, times)
        return None

    @np.errstate(all="ignore")
    def _sample_blocks(self, evaluate: Callable[[Array], Array], times: Array) -> Array:
        totals = np.empty((self.component_count, len(times)))
        for block_start in range(0, len(times), self.block_length):
            block = slice(block_start, block_start + self.block_length)
            totals[:, block] = evaluate(times[block])
        return totals

    def _evaluate_scalars(self, times: Array) -> Array:
        block = np.empty((self.component_count, len(times), *self.lattice_shape))
        for index, t in enumerate(times.tolist()):
            try:
                values = call_stimulus(self.stimulus, self.indices, t)
                for component, row in enumerate(self._split_components(values)):
                    block[component, index] = row
            except Exception:
                block[:, index] = np.nan
        return self._sum_sites(block)

    def _evaluate_array(self, times: Array) -> Array:
        column = times.reshape(-1, *[1] * len(self.lattice_shape)).copy()
        rows = self._split_components(call_stimulus(self.stimulus, self.indices, column))
        if not any(np.ndim(row) > len(self.lattice_shape) for row in rows):
            raise ValueError("The stimulus has reduced the time axis.")
        shape = (len(times), *self.lattice_shape)
        block = np.empty((self.component_count, *shape))
        for component, row in enumerate(rows):
            block[component] = row
        totals = self._sum_sites(block)
        check_indices = [0, int(np.abs(totals).sum(axis=0).argmax())]
        expected = self._evaluate_scalars(times[check_indices])
        if not np.allclose(totals[:, check_indices], expected, rtol=1e-6, atol=0, equal_nan=True):
            raise ValueError("The stimulus returns different values for an array of times.")
        return totals

    def _split_components(self, values: Any) -> Any:
        """Return the stimulus's result ``values`` as a sequence with one entry per component."""
        if self.component_count > 1 or isinstance(values, tuple | list):
            return values
        return [values]

    def _sum_sites(self, block: Array) -> Array:
        flat = block.reshape(*block.shape[:2], -1)
        return np.einsum("cts,s->ct", flat, self.weights)  # avoids BLAS threads


def find_peaks(totals: Array) -> IntArray:
    """Return the indices of curvature extrema in ``totals``: at least one inside each pulse."""
    return np.unique(np.concatenate([_find_curvature_extrema(row) for row in totals]))


def _find_curvature_extrema(samples: Array) -> IntArray:
    """Return the indices on both sides of each significant sign change of the third difference."""
    finite_indices = np.flatnonzero(np.isfinite(samples))
    differences = np.diff(samples[finite_indices], 3)
    if not differences.size:
        return finite_indices[:0]
    magnitudes = np.abs(differences)
    threshold = max(
        SAMPLE_ROUND_OFF * np.abs(samples[finite_indices]).max(),
        NOISE_FACTOR * np.median(magnitudes),
    )
    significant = np.flatnonzero(magnitudes > threshold)
    signs = np.sign(differences[significant])
    sign_changes = significant[np.diff(signs, prepend=0) != 0]
    return finite_indices[np.concatenate([sign_changes + 1, sign_changes + 2])]
