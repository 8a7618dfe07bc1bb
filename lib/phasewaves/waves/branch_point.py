"""A wave on a grid, as a point of a solution branch."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self, override

import numpy as np

from ..errors import ConvergenceError
from ..model import AbstractModel, Model
from ..numerics import Array
from ..numerics.branch_tracing import LOG_SPEED_WEIGHT, BranchPoint, TangentLine, iter_segments
from ..numerics.continuation import ImplicitCurve
from ..numerics.work_budget import limit_work
from .advance_delay import Profile
from .continuation import CONTINUATION_TOLERANCE
from .nondimensionalization import (
    get_unit_scales,
    nondimensionalize_model,
    nondimensionalize_profile,
)
from .nonsmooth import NONSMOOTH_RESIDUAL_TOLERANCE, solve_nonsmooth_wave
from .refinement import refine_grid, solve_with_mesh_adaptation
from .wave import Wave, build_wave, convert_to_planar_front, finalize_wave, is_smooth_wave

MIN_NONSMOOTH_NODES_PER_SITE = 40  # on coarser grids a kink makes the tangent noisy
FOLD_SEARCH_BUDGET = 3.0  # in approximate seconds
MIN_FOLD_SEARCH_SPEED = 0.01
FOLD_SPEED_RTOL = 1e-6
NONSMOOTH_FOLD_SPEED_RTOL = 9e-4  # the speed at a fold is sensitive to the tangent's noise

type UserFamily = Callable[[float], Model]


@dataclass(frozen=True, eq=False)
class GridPoint(BranchPoint[UserFamily, Wave]):
    """The nondimensional ``profile`` of a wave of ``family``, with its ``normal`` on the sheet."""

    profile: Profile
    family: UserFamily | None = None  # None to use the profile's own parameter and units
    normal: tuple[int, int] | None = None

    @classmethod
    def from_wave(cls, wave: Wave, family: UserFamily, value: float) -> Self:
        """Return ``wave`` as a guess for ``family(value)``, on its own grid."""
        point = cls(nondimensionalize_profile(wave.equation), family, wave.normal)
        return point.with_family(family, value)

    @cached_property
    @override
    def unknowns(self) -> Array:
        return self.profile.unknowns()

    @cached_property
    @override
    def weights(self) -> Array:
        profile = self.profile
        phase_weights: Array = np.sqrt(profile.grid.spacing) / (
            np.pi * max(1, profile.model.k) ** 0.5
        )
        return np.append(phase_weights, [LOG_SPEED_WEIGHT / profile.speed, 1])

    @cached_property
    @override
    def is_smooth(self) -> bool:
        return is_smooth_wave(self.profile)

    @property
    @override
    def tolerance(self) -> float:
        tolerance = NONSMOOTH_RESIDUAL_TOLERANCE
        if self.is_smooth:
            tolerance *= min(1, self.relative_speed)
        return max(self.profile.tolerance(), tolerance)

    @property
    @override
    def relative_speed(self) -> float:
        return abs(self.profile.speed)

    @cached_property
    @override
    def equations(self) -> ImplicitCurve:
        return self.profile.make_branch_equations()

    @override
    def with_unknowns(self, x: Array) -> Self:
        return replace(self, profile=self.profile.with_unknowns(x))

    @override
    def with_family(self, family: UserFamily, value: float) -> Self:
        reference = nondimensionalize_model(family(value))

        @lru_cache(maxsize=8)
        def build_scaled_model(value: float) -> AbstractModel:
            return nondimensionalize_model(family(value), reference)

        _, old_rate_scale = get_unit_scales(self.profile.model)
        _, rate_scale = get_unit_scales(reference)
        speed = self.profile.speed * old_rate_scale / rate_scale
        profile = replace(self.profile, model=reference, speed=speed)
        return replace(self, profile=profile.with_family(build_scaled_model, value), family=family)

    @override
    def adapt_mesh(self, hold: str) -> Self:
        guess = self.profile
        if self.family is not None:
            guess = self.with_family(self.family, self.parameter).profile  # updates the units
        if self.is_smooth:
            profile = solve_with_mesh_adaptation(guess, CONTINUATION_TOLERANCE / 10, hold)
        else:
            front_width = np.sqrt(max(1, guess.model.k))
            node_count = round(MIN_NONSMOOTH_NODES_PER_SITE / front_width) + 6
            profile = solve_nonsmooth_wave(guess, hold, node_count)
        if hold == "parameter":  # exactly, without round-off
            profile = replace(profile, model=guess.model, value=guess.value)
        return replace(self, profile=profile)

    @override
    def solve_converged_wave(self, is_fold: bool = False) -> Wave:
        profile = self.profile
        if not is_fold:
            wave = finalize_wave(profile.with_family(None))
        elif self.is_smooth:
            profile = refine_grid(profile).solve_equation("speed").with_family(None)
            wave = build_wave(profile, profile.speed, FOLD_SPEED_RTOL * self.relative_speed)
        else:
            error = NONSMOOTH_FOLD_SPEED_RTOL * self.relative_speed
            wave = build_wave(profile.with_family(None), profile.speed, error)
        return wave if self.normal is None else convert_to_planar_front(wave, self.normal)


def find_fold(wave: Profile, target: float) -> Profile | None:
    """Return the wave at the fold that keeps the branch of ``wave`` from the parameter ``target``.

    Return None if none is found. This explains a failed continuation, so its work is limited.
    """
    direction = (0, np.sign(target - wave.parameter))
    with suppress(ConvergenceError, np.linalg.LinAlgError), limit_work(FOLD_SEARCH_BUDGET):
        line = TangentLine.from_direction(GridPoint(wave).adapt_mesh("parameter"), direction)
        for segment in iter_segments(line, [target]):
            if segment.has_fold:
                return segment.start.solve_at(segment.locate_fold()).point.profile
            point = segment.end.point
            if point.parameter == target or point.relative_speed < MIN_FOLD_SEARCH_SPEED:
                break
    return None
