"""A solution branch of waves in one parameter, with its stability and its special points."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from ..errors import ConvergenceError, NoTravelingWave, ParameterError, PulledFront
from ..lattice.simulation import Trajectory
from ..model import Model
from ..numerics import Array, BoolArray, validate
from ..numerics.branch_tracing import TangentLine, iter_segments
from ..shooting.orbit import Orbit
from ..shooting.solver import periodic_orbit
from ..stability.bifurcation_tests import Mode, WaveStability
from ..system import System
from ..waves.wave import Wave
from .families import BoundedFamily, validate_family
from .one_wave import solve_wave
from .special_points import (
    DEPINNING,
    FOLD,
    BranchSampler,
    SpecialPoint,
    find_bifurcations,
    locate_depinning,
)

DEPINNING_SPEED = 0.05  # below this relative speed, a slowing wave is extrapolated to c = 0
NONSMOOTH_DEPINNING_SPEED = 0.2  # a slower wave with kinks is costly to resolve
# A branch has a limit if the speed and the parameter make up less than this share of its tangent
# over this arclength, while the profile keeps changing.
LIMIT_TANGENT_SHARE = 1e-3
LIMIT_ARCLENGTH = 0.2
CLOSED_SPEED_RTOL = 1e-5  # a wave at `start` with the first wave's speed is that wave


class Sample(NamedTuple):
    """A regular point of a branch."""

    value: float
    wave: Wave | Orbit
    is_stable: bool


class End(NamedTuple):
    """Why continuation stopped in one direction, and a message that says where."""

    reason: str
    message: str


@dataclass(frozen=True, eq=False)
class Branch:
    """A solution branch of waves: the result of ``continue_branch``.

    Attributes
    ----------
    values, speed, stable : ndarray
        The parameter, the signed speed and the linear stability, in order of arclength. At
        ``start`` the parameter increases in that order.
    waves : tuple of Wave or Orbit
        The wave at each of those points.
    special_points : tuple of SpecialPoint
        The bifurcations between them, in the same order.
    end_reasons, end_messages : (str, str)
        For the first and the last end: "bound", "depinning", "closed" or "failed", and a sentence
        that says where and why.
    """

    values: Array
    speed: Array
    stable: BoolArray
    waves: tuple[Wave | Orbit, ...]
    special_points: tuple[SpecialPoint, ...]
    end_reasons: tuple[str, str]
    end_messages: tuple[str, str]

    def __repr__(self) -> str:
        summary = f"Branch of {self.values.size} waves, {self.stable.sum()} of them stable"
        lines = [summary, *map(repr, self.special_points), *dict.fromkeys(self.end_messages)]
        return "\n  ".join(lines)


def continue_branch(
    family: Callable[[float], Model | System],
    start: float,
    bounds: tuple[float, float],
    guess: Wave | Orbit | Trajectory | tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    normal: tuple[int, int] | None = None,
    progress: bool | None = None,
) -> Branch:
    """Continue the wave of ``family(start)`` in both directions, through folds, within ``bounds``.

    Special points are located to 1e-6 of the parameter or, if H or f has a kink, to the wave's own
    error. Two of one kind that lie within one step, at most a seventh of the interval, can be
    missed. Period doublings and tori are sought where the background is stable, and a transverse
    instability where it is the one that destabilises the front.

    Parameters
    ----------
    family : callable
        Maps a parameter value to a Model or a System. The end states may depend on the value.
    start : float
        A value at which a wave travels.
    bounds : (float, float)
        The lowest and the highest value. A branch that reaches one ends exactly on it.
    guess : Wave, Orbit or Trajectory, optional
        Selects the wave at ``start``, as in ``solve_wave``. A System needs a run or an orbit, and
        is continued by shooting.
    normal : (int, int), optional
        For a straight front of the sheet, as in ``solve_wave``.
    progress : bool, optional
        Whether to show a progress bar; by default, only on a terminal.

    Returns
    -------
    Branch
        If continuation fails, the part that was computed; see ``end_reasons``.

    Raises
    ------
    ParameterError
        If an argument is invalid, or ``start`` is outside ``bounds``.
    NoTravelingWave, PulledFront, ConvergenceError
        If no wave, or not its stability, is found at ``start``.

    Examples
    --------
    >>> from phasewaves import Model, continue_branch
    >>> branch = continue_branch(lambda mu: Model(0.75, mu), 1.6, (1.6, 1.7))
    >>> branch.special_points
    (period doubling at 1.656964, c = 0.558173,)
    >>> branch.end_reasons, branch.stable[[0, -1]].tolist()
    (('bound', 'bound'), [True, False])
    """
    bounded_family = validate_family(family, bounds, (2,))
    start = validate.require_real("start", start)
    origin = start / bounded_family.scales
    if not bounded_family.is_within_bounds(origin):
        raise ParameterError(f"start={start:.10g} must be within bounds={bounds}.")
    try:
        wave = _solve_first_wave(bounded_family.require_model(origin), guess, normal)
    except (NoTravelingWave, PulledFront, ConvergenceError) as error:
        error.args = (f"The branch needs a wave at start={start:.10g}. {error}",)
        raise
    stability = WaveStability(wave)
    first_sample = Sample(start, wave, stability.is_stable)
    point = bounded_family.make_point(wave, origin).adapt_mesh("parameter")
    with tqdm(unit=" waves", disable=None if progress is None else not progress) as progress_bar:

        def trace_direction(sign: int) -> tuple[list[Sample | SpecialPoint], End]:
            line = TangentLine.from_direction(point, (0, sign))
            return collect_until_end(_iter_branch(bounded_family, line, stability), progress_bar)

        forward, last_end = trace_direction(1)
        backward, first_end = ([], last_end) if last_end.reason == "closed" else trace_direction(-1)
    samples: list[Sample] = []
    special_points = []
    for item in (*reversed(backward), first_sample, *forward):
        if isinstance(item, Sample):
            samples.append(item)
        else:
            special_points.append(replace(item, index=len(samples)))
    return Branch(
        values=np.array([sample.value for sample in samples]),
        speed=np.array([sample.wave.speed for sample in samples]),
        stable=np.array([sample.is_stable for sample in samples]),
        waves=tuple(sample.wave for sample in samples),
        special_points=tuple(special_points),
        end_reasons=(first_end.reason, last_end.reason),
        end_messages=(first_end.message, last_end.message),
    )


def collect_until_end[Item](
    items: Iterator[Item | End], progress_bar: tqdm
) -> tuple[list[Item], End]:
    """Return the ``items`` before the first End, and that End."""
    collected = []
    while not isinstance(item := next(items), End):
        collected.append(item)
        progress_bar.update()
    return collected, item


def _solve_first_wave(
    model: Model | System,
    guess: Wave | Orbit | Trajectory | tuple[ArrayLike, ArrayLike, ArrayLike] | None,
    normal: tuple[int, int] | None,
) -> Wave | Orbit:
    """Return the wave of ``model``: by shooting from a run or an orbit, and else on a grid."""
    if isinstance(guess, Orbit | Trajectory):
        if normal is not None:
            raise ParameterError(
                f"normal={normal} needs a Model, and no run or orbit as guess: shooting is only "
                "for the chain."
            )
        return periodic_orbit(guess, model=model)
    if isinstance(model, System):
        raise ParameterError(
            "A System needs a guess: a run from simulate, or an orbit from periodic_orbit."
        )
    return solve_wave(model, normal=normal, guess=guess)


def _iter_branch(
    family: BoundedFamily, line: TangentLine, stability: WaveStability
) -> Iterator[Sample | SpecialPoint | End]:
    """Yield the points of the branch after ``line``, whose wave has ``stability``, and its End."""
    (scale,) = family.scales.tolist()
    origin = line.point.parameter
    first_speed = stability.wave.speed
    depinning_speed = DEPINNING_SPEED if line.point.is_smooth else NONSMOOTH_DEPINNING_SPEED
    limit_arclength = 0.0
    segments = iter_segments(line, [*family.bounds[0], origin])
    try:
        while not family.is_leaving(line.point.unknowns[-1:], line.tangent[-1:]):
            if line.point.relative_speed < depinning_speed and line.direction[0] < 0:
                depinning_speed = line.point.relative_speed / 3  # for the next attempt
                with suppress(ConvergenceError):
                    limit = locate_depinning(line)
                    if family.is_within_bounds(np.array([limit])):
                        wave_value = scale * line.point.parameter
                        yield _build_point(DEPINNING, scale * limit, stability.wave, wave_value)
                        yield End("depinning", f"The speed falls to zero at {scale * limit:.7g}.")
            segment = next(segments)
            next_stability = WaveStability(segment.end.point.solve_converged_wave())
            value = scale * segment.end.point.parameter
            sample = Sample(value, next_stability.wave, next_stability.is_stable)
            sampler = BranchSampler(line)
            for arclength, mode in find_bifurcations(segment, sampler, stability, next_stability):
                point = sampler.solve_at(arclength).point
                value = scale * point.parameter
                yield _build_point(mode, value, point.solve_converged_wave(mode == FOLD), value)
            yield sample
            line = segment.end
            stability = next_stability
            is_first_speed = abs(sample.wave.speed / first_speed - 1) < CLOSED_SPEED_RTOL
            if line.point.parameter == origin and is_first_speed:
                yield End("closed", f"The branch returns to its start at {sample.value:.7g}.")
            is_near_limit = np.linalg.norm(line.direction) < LIMIT_TANGENT_SHARE
            limit_arclength = limit_arclength + segment.length if is_near_limit else 0.0
            if limit_arclength > LIMIT_ARCLENGTH:
                raise ConvergenceError(
                    "The parameter and the speed have stopped changing, but the profile has not, "
                    "as when a wave widens without bound at a plateau."
                )
        yield End("bound", f"The branch reaches the bound {scale * line.point.parameter:.7g}.")
    except (ConvergenceError, NoTravelingWave, np.linalg.LinAlgError) as error:
        location = f"{scale * line.point.parameter:.7g}, where c = {stability.wave.speed:.6g}"
        yield End("failed", f"Continuation failed at {location}. {error}")


def _build_point(mode: Mode, value: float, wave: Wave | Orbit, wave_value: float) -> SpecialPoint:
    """Return the special point of ``mode`` at ``value``; ``wave`` is that at ``wave_value``."""
    speed = 0.0 if mode == DEPINNING else float(wave.speed)
    wavenumber = float(mode.wavenumber) if mode.kind == "transverse" else None
    return SpecialPoint(mode.kind, float(value), speed, wave, 0, wavenumber, mode, wave_value)
