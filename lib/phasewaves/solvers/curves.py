"""The wave speed along a one-parameter family of models, with a status for each value."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ConvergenceError, NoTravelingWave, ParameterError, PhasewavesError, PulledFront
from ..lattice.fingerprint import Fingerprint
from ..model import Model, iter_user_functions
from ..numerics import Array, BoolArray, StringArray, validate
from ..numerics.tasks import map_with_progress
from ..paper.search_strategies import is_in_coexistence_region
from ..stability.multipliers import is_stable
from ..waves import search
from ..waves.advance_delay import ModelFamily, Profile
from ..waves.continuation import is_same_branch
from ..waves.directions import get_neighbor_shifts, validate_and_reduce_normal
from ..waves.model_properties import is_cooperative
from ..waves.nondimensionalization import nondimensionalize_profile
from ..waves.strategies import simulate_from_tanh_front
from ..waves.wave import Wave, convert_to_planar_front
from .one_wave import solve_wave

CHUNK_SIZE = 12  # consecutive values per task; fixed, so that no result depends on the executor

FAMILY_SAMPLE_COUNT = 1024  # per function, to compare a worker's models with the caller's

type Normal = tuple[int, int] | None
"""The normal of a straight front of the sheet, or None for a wave of the chain."""
type WaveSolver[W] = Callable[[W | None, Model], W]
"""Maps the previous wave, or None, and a model to that model's wave, which has a ``speed``."""
type StabilityVerdict = bool | None | Callable[[], bool | None]
"""Whether a wave is stable, None if that is undetermined, or a function that computes it."""


class CurvePoint(NamedTuple):
    """The speed, status, error estimate and error message at one parameter value."""

    speed: float
    status: str
    error: float = np.nan
    message: str = ""


class CurveRow(NamedTuple):
    """A point, its wave's stability, and whether the next point is on another branch."""

    point: CurvePoint
    verdict: StabilityVerdict
    has_jump_after: bool


class ChunkTask(NamedTuple):
    """A worker's parameter values, and the caller's samples of the family at those values."""

    values: Array
    caller_samples: list[Array]


def evaluate_stability_verdicts(verdicts: Iterable[StabilityVerdict]) -> BoolArray:
    """Return a mask that is True where ``verdicts`` is stable, and warn of undetermined ones."""
    results = [verdict() if callable(verdict) else verdict for verdict in verdicts]
    if None in results:
        warnings.warn(
            f"The stability of {results.count(None)} wave(s) could not be determined, so `stable` "
            "is False there. Call floquet on such a wave for the cause.",
            RuntimeWarning,
            stacklevel=4,
        )
    return np.array(results, bool)


def format_status_counts(status: StringArray) -> str:
    """Return the count of each value of ``status`` as text, such as "1 pinned, 3 travelling"."""
    return ", ".join(f"{count} {name}" for name, count in sorted(Counter(status.flat).items()))


@dataclass(frozen=True, eq=False)
class SpeedCurve:
    """The ``speed``, its ``error``, a ``status`` and an error ``message`` at each of ``values``.

    The status is "travelling", "pinned" (speed 0), "pulled" (the minimum of a continuum of speeds),
    or one of "branch ends", "splits" and "failed" (speed NaN).

    Unless H is non-decreasing, several waves may coexist, and the curve shows one of them. ``jump``
    is true where a wave is not on the solution branch of the wave at the next smaller value. It
    is found by sampling, so a narrow gap can be missed: ``continue_branch`` locates the folds.

    A "travelling" wave need not be stable: see ``stable``.
    """

    values: Array
    speed: Array
    status: StringArray
    error: Array
    message: StringArray
    jump: BoolArray
    _verdicts: tuple[StabilityVerdict, ...] = ()

    @cached_property
    def stable(self) -> BoolArray:
        """True where a wave exists and is stable: on the sheet, for a curve with a ``normal``.

        The first access may be slow.
        """
        return evaluate_stability_verdicts(self._verdicts)

    def __repr__(self) -> str:
        text = f"Speeds at {self.values.size} values: {format_status_counts(self.status)}"
        if self.jump.any():
            jump_values = [f"{value:.6g}" for value in np.unique(self.values[self.jump])]
            text += f"; it jumps to another branch at {', '.join(jump_values[:5])}"
            if len(jump_values) > 5:
                text += ", …"
        return text


def build_family_model(family: ModelFamily, value: float) -> Model:
    """Return ``family(value)``, or raise a ParameterError that names ``value`` if that fails."""
    if not callable(family):
        raise ParameterError(
            f"family must be a function from a value to a Model, not {type(family).__name__}."
        )
    try:
        model = family(float(value))
    except (ValueError, ArithmeticError) as error:
        raise ParameterError(f"family({value:.10g}) gives no model: {error}") from error
    if not isinstance(model, Model):
        raise ParameterError(f"family({value:.10g}) must be a Model, not {type(model).__name__}.")
    return model


def solve_curve_points[W: (Wave, Profile)](
    solver: WaveSolver[W], family: ModelFamily, values: Iterable[float]
) -> Iterator[tuple[CurvePoint, W | None]]:
    """Yield the point and the wave, or None, of ``family`` at each of ``values``.

    ``solver`` receives the previous value's wave as its initial guess.
    """
    wave: W | None = None
    for value in values:
        previous_wave = wave
        wave = None
        try:
            wave = solver(previous_wave, build_family_model(family, value))
        except NoTravelingWave as error:
            speed = 0.0 if error.reason == "pinned" else np.nan
            point = CurvePoint(speed, error.reason, message=str(error))
        except PulledFront as error:
            point = CurvePoint(error.speed, "pulled", message=str(error))
        except ConvergenceError as error:
            point = CurvePoint(np.nan, "failed", message=str(error))
        else:
            speed_error = wave.error if isinstance(wave, Wave) else np.nan
            point = CurvePoint(wave.speed, "travelling", speed_error)
        yield point, wave


def _make_stability_verdict(wave: Wave) -> StabilityVerdict:
    """Return the stability of ``wave``, or for the paper's model a function that computes it.

    A user's functions may change or be unpicklable, so their wave is evaluated immediately.
    """
    return partial(is_stable, wave) if wave.model.is_standard else is_stable(wave)


def _may_have_several_waves(model: Model, shifts: tuple[int, ...]) -> bool:
    """Return True if several waves of ``model`` with ``shifts`` may join the same end states."""
    if model.is_standard:
        return is_in_coexistence_region(model, shifts)
    return not is_cooperative(model)


def _solve_next_wave(normal: Normal, previous_wave: Wave | None, model: Model) -> Wave:
    """Solve for the wave of ``model`` with ``normal``, by continuation from ``previous_wave``.

    Where waves may coexist, the one that a simulation reaches from a tanh front takes precedence.
    """
    wave = solve_wave(model, normal=normal, guess=previous_wave)
    shifts = get_neighbor_shifts(normal)
    if previous_wave and _may_have_several_waves(model, shifts):
        with suppress(PhasewavesError):
            plan = search.SearchPlan((simulate_from_tanh_front,))
            wave = search.find_converged_wave(model, plan, shifts)
            return wave if normal is None else convert_to_planar_front(wave, normal)
    return wave


def _is_branch_jump(wave: Wave | None, next_wave: Wave | None) -> bool:
    """Return True if ``wave`` and ``next_wave`` both exist and are not on one solution branch."""
    if wave is None or next_wave is None or (wave.unique and next_wave.unique):
        return False
    return not is_same_branch(
        nondimensionalize_profile(wave.equation), nondimensionalize_profile(next_wave.equation)
    )


def _sample_family(family: ModelFamily, values: Array) -> Iterator[Array]:
    """Yield the parameters and samples of the functions of ``family`` at each of ``values``."""
    for value in values:
        model = build_family_model(family, value)
        yield from (np.array([model.k]), np.array([model.mu]), np.array(model.states))
        for _, function, x in iter_user_functions(model, FAMILY_SAMPLE_COUNT):
            yield function(x)


def _solve_chunk_in_worker(
    family: ModelFamily, normal: Normal, task: ChunkTask
) -> list[CurveRow] | None:
    """Solve the values in ``task``, or return None if ``family`` does not match its samples."""
    values, caller_samples = task
    if Fingerprint(partial(_sample_family, family, values), caller_samples).is_unchanged():
        return _solve_chunk(family, normal, values)
    return None


def _solve_chunks_on_executor(
    family: ModelFamily,
    normal: Normal,
    chunks: list[Array],
    executor: Executor,
    progress: bool | None,
) -> list[list[CurveRow]]:
    """Solve each of ``chunks`` on ``executor``, or in this process if a worker's models differ.

    A worker imports a module again, so it does not see the changes that the caller made to it.
    """
    tasks = [
        ChunkTask(chunk, Fingerprint(partial(_sample_family, family, chunk)).reference_samples)
        for chunk in chunks
    ]
    solve_task = partial(_solve_chunk_in_worker, family, normal)
    results = map_with_progress(
        solve_task, tasks, executor, progress, "value", lambda task: task.values[:CHUNK_SIZE].size
    )
    if None in results:
        warnings.warn(
            "family gives other models in the executor's workers, as when a module's variable was "
            "changed after its import, so they are solved in this process. To use the workers, "
            "pass such parameters as arguments, as with functools.partial.",
            RuntimeWarning,
            stacklevel=3,
        )
    return [
        rows or _solve_chunk(family, normal, chunk)
        for rows, chunk in zip(results, chunks, strict=True)
    ]


def _solve_chunk(family: ModelFamily, normal: Normal, chunk: Array) -> list[CurveRow]:
    """Return a row for each value in ``chunk``: its point, stability, and whether a jump follows.

    ``chunk`` also holds the next chunk's first value, if there is one. Not every wave can be
    pickled, so that value is solved here too, without a guess, as it is in its own chunk.
    """
    values, overlap = np.split(chunk, [CHUNK_SIZE])
    solver = partial(_solve_next_wave, normal)
    points = []
    verdicts = []
    waves = []
    for point, wave in solve_curve_points(solver, family, values):
        points.append(point)
        verdicts.append(False if wave is None else _make_stability_verdict(wave))
        waves.append(wave)
    if overlap.size and waves[-1] and not waves[-1].unique:
        _, overlap_wave = next(solve_curve_points(solver, family, overlap))
        waves.append(overlap_wave)
    jumps = (_is_branch_jump(*pair) for pair in pairwise([*waves, None]))
    return list(map(CurveRow, points, verdicts, jumps, strict=False))


def speed_curve(
    family: ModelFamily,
    values: ArrayLike,
    executor: Executor | None = None,
    progress: bool | None = None,
    *,
    normal: tuple[int, int] | None = None,
) -> SpeedCurve:
    """Return the converged speed of ``family(value)`` at each of ``values``, by continuation.

    Where waves coexist it returns the one that a simulation reaches from a tanh front, as
    ``solve_wave`` does. If the simulation reaches none, the previous wave is continued.

    Parameters
    ----------
    family : callable
        Maps a parameter value to a Model. The end states may depend on the value.
    values : array_like
        The parameter values, in any order.
    executor : concurrent.futures.Executor, optional
        Solves chunks of consecutive values in parallel. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar; by default, only on a terminal.
    normal : (int, int), optional
        (p, q), for straight fronts of the sheet, as in ``solve_wave``. Speeds are then measured
        along the normal, and ``stable`` includes transverse perturbations.

    Returns
    -------
    SpeedCurve
        ``speed``, ``status`` and ``stable`` at each value, and where it has a ``jump`` of branch.

    Raises
    ------
    ParameterError
        If ``family`` returns no Model at a value, or ``normal`` is invalid. A value without a wave
        raises nothing.

    Examples
    --------
    >>> from phasewaves import Model, speed_curve
    >>> curve = speed_curve(lambda mu: Model(0.75, mu), [1.6, 1.8])
    >>> curve.speed.round(4).tolist(), curve.stable.tolist()
    ([0.555, 0.5495], [True, False])
    """
    values = validate.require_finite_array("values", values, (0, 1)).flatten()
    sorted_values, inverse_indices = np.unique(values, return_inverse=True)
    for value in sorted_values:  # reject an invalid value before solving any
        model = build_family_model(family, value)
        if normal is not None:
            normal = validate_and_reduce_normal(model, normal)
    chunks = [
        sorted_values[index : index + CHUNK_SIZE + 1]
        for index in range(0, sorted_values.size, CHUNK_SIZE)
    ]
    if executor is None:
        solve_chunk = partial(_solve_chunk, family, normal)
        results = map_with_progress(
            solve_chunk, chunks, None, progress, "value", lambda chunk: chunk[:CHUNK_SIZE].size
        )
    else:
        results = _solve_chunks_on_executor(family, normal, chunks, executor, progress)
    sorted_rows = [row for chunk_rows in results for row in chunk_rows]
    has_jump_before = np.roll([row.has_jump_after for row in sorted_rows], 1)
    rows = [sorted_rows[index] for index in inverse_indices]
    return SpeedCurve(
        values=values,
        speed=np.array([row.point.speed for row in rows]),
        status=np.array([row.point.status for row in rows]),
        error=np.array([row.point.error for row in rows]),
        message=np.array([row.point.message for row in rows]),
        jump=has_jump_before[inverse_indices],
        _verdicts=tuple(row.verdict for row in rows),
    )
