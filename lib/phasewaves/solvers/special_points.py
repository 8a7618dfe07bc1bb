"""Detection and location of the special points of a solution branch."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import takewhile

import numpy as np

from ..errors import ConvergenceError
from ..model import AbstractModel
from ..numerics.branch_tracing import (
    LOG_SPEED_WEIGHT,
    MAX_STEP,
    Segment,
    TangentLine,
    iter_segments,
)
from ..shooting.orbit import Orbit
from ..stability.bifurcation_tests import Mode, WaveStability
from ..waves.branch_point import GridPoint
from ..waves.continuation import extrapolate_parameter, extrapolate_to_zero_speed
from ..waves.model_properties import is_cooperative
from ..waves.wave import Wave
from .depinning import bisect_standing_front_limit

DEPINNING_RTOL = 5e-7
MAX_ROOT_RESIDUAL = 1e-3  # a test function that is larger at its sign change has a jump there
MAX_MODE_EXCHANGES = 8  # in the search for the first transverse mode to grow
FOLD = Mode("fold")
DEPINNING = Mode("depinning")


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    """A bifurcation on a branch of waves.

    Attributes
    ----------
    kind : str
        "fold", "period doubling", "torus", "background", "transverse" or "depinning".
    value, speed : float
        The parameter, and the wave's speed there.
    wave : Wave or Orbit
        The wave there. At depinning, where the speed is 0, it is the branch's slowest wave.
    index : int
        The number of the branch's points that precede it in arclength.
    wavenumber : float or None
        For "transverse", that of the first mode to grow; 0 for the long-wavelength limit.
    """

    kind: str
    value: float
    speed: float
    wave: Wave | Orbit
    index: int
    wavenumber: float | None
    _mode: Mode = field(repr=False)
    _wave_value: float = field(repr=False)

    def __repr__(self) -> str:
        return f"{self.kind} at {self.value:.7g}, c = {self.speed:.6g}"


class BranchSampler:
    """The waves of a branch near ``line``, and their test functions, by arclength from it."""

    def __init__(self, line: TangentLine) -> None:
        self.line = line
        self.solve_at: Callable[[float], TangentLine] = cache(line.solve_at)
        self.stabilities: dict[float, WaveStability] = {}

    def get_stability(self, arclength: float) -> WaveStability:
        """Return the stability of the converged wave at ``arclength``."""
        if arclength not in self.stabilities:
            self.stabilities[arclength] = WaveStability(
                self.solve_at(arclength).point.solve_converged_wave()
            )
        return self.stabilities[arclength]

    def evaluate_test_function(self, arclength: float, mode: Mode) -> float:
        """Return the test function of ``mode`` at ``arclength``."""
        if mode == FOLD:
            return float(self.solve_at(arclength).tangent[-1])
        return self.get_stability(arclength).evaluate_test_function(mode)

    def find_root(self, mode: Mode, start: float, end: float) -> float:
        """Return the arclength from ``start`` to ``end`` at which ``mode`` is neutral."""
        return self.line.find_root(
            lambda arclength: self.evaluate_test_function(arclength, mode), start, end
        )


def find_bifurcations(
    segment: Segment, sampler: BranchSampler, first: WaveStability, last: WaveStability
) -> list[tuple[float, Mode]]:
    """Return (arclength, mode) for each bifurcation on ``segment``, in order.

    ``first`` and ``last`` belong to its ends. The front's own multipliers are examined only where
    the background is stable, and transverse modes only where the front loses its stability.
    """
    length = segment.length
    sampler.stabilities |= {0.0: first, length: last}
    roots = []
    if segment.has_fold:
        roots.append((segment.locate_fold(), FOLD))
    if first.is_unique and last.is_unique:
        return roots
    stable_range = [s for s in (0.0, length) if sampler.stabilities[s].background_log_modulus <= 0]
    if len(stable_range) == 1:
        background = Mode("background")
        root = sampler.find_root(background, 0.0, length)
        roots.append((root, background))
        stable_range.append(_move_toward(root, stable_range[0], 0.1))
    for mode in _iter_crossing_modes([sampler.get_stability(s) for s in stable_range]):
        root = sampler.find_root(mode, *stable_range)
        if abs(sampler.evaluate_test_function(root, mode)) < MAX_ROOT_RESIDUAL:
            roots.append((root, mode))
    if first.normal and first.is_stable != last.is_stable:
        stable_end, far_end = (0.0, length) if first.is_stable else (length, 0.0)
        if roots:
            nearest_root = min((root for root, _ in roots), key=lambda s: abs(s - stable_end))
            far_end = _move_toward(nearest_root, stable_end, 0.02)
        roots += _find_transverse_onset(sampler, stable_end, far_end)
    return sorted(roots, key=lambda root: root[0])


def _move_toward(start: float, end: float, fraction: float) -> float:
    return start + fraction * (end - start)


def _iter_crossing_modes(ends: list[WaveStability]) -> Iterator[Mode]:
    """Yield the modes whose multiplier is outside the unit circle at only one of ``ends``."""
    if not all(end.is_unique or end.has_multipliers for end in ends):
        return
    for kind in ("period doubling", "torus"):
        counts = [np.count_nonzero(end.compute_log_moduli(kind) > 0) for end in ends]
        for index in range(min(counts, default=0), max(counts, default=0)):
            yield Mode(kind, index)


def _find_transverse_onset(
    sampler: BranchSampler, stable_end: float, far_end: float
) -> list[tuple[float, Mode]]:
    """Return the first point from ``stable_end`` to ``far_end`` with a neutral transverse mode.

    The fastest growing mode is traced back to its root, until no other mode grows there.
    """
    mode = None
    for _ in range(MAX_MODE_EXCHANGES):
        unstable_mode = sampler.get_stability(far_end).find_unstable_transverse_mode(mode)
        if unstable_mode is None:
            return [(far_end, mode)] if mode else []
        mode = unstable_mode
        far_end = sampler.find_root(mode, stable_end, far_end)
    raise ConvergenceError("The wavenumber of the transverse instability did not converge.")


def locate_depinning(line: TangentLine) -> float:
    """Return the parameter at which the speed reaches zero, from the slow wave of ``line``."""
    point = line.point
    tolerance = DEPINNING_RTOL * max(abs(point.parameter), 0.1)
    if not isinstance(point, GridPoint):
        return extrapolate_parameter(_iter_slower_samples(line), tolerance)
    family = point.profile.family
    if point.is_smooth or family is None or not is_cooperative(point.profile.model):
        return extrapolate_to_zero_speed(point.profile, tolerance)
    # A slow wave with kinks cannot be resolved. The tangent meets c = 0 where the front is pinned.
    speed_component, parameter_component = line.direction
    distance = LOG_SPEED_WEIGHT * parameter_component / speed_component

    def build_model(t: float) -> AbstractModel:
        return family(point.parameter - (1 - t) * distance)

    t = bisect_standing_front_limit(
        build_model, lambda _: tolerance / abs(distance), point.profile.shifts
    )
    return point.parameter - (1 - t) * distance


def _iter_slower_samples(line: TangentLine) -> Iterator[tuple[float, float]]:
    """Yield (speed, parameter) along the branch of ``line``, for as long as the speed decreases."""
    slowing_line = TangentLine.from_direction(line.point, (-1, 0))
    segments = iter_segments(slowing_line, max_step=2 * MAX_STEP)
    for segment in takewhile(lambda segment: segment.end.direction[0] < 0, segments):
        # As at a fold, the wave is too sensitive to be refined at a fixed parameter.
        yield (
            segment.end.point.solve_converged_wave(is_fold=True).speed,
            segment.end.point.parameter,
        )
