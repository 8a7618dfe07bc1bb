"""The speed of the paper's wave over a grid of (μ, k), by continuation."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ConvergenceError, NoTravelingWave
from ..model import Model
from ..numerics import Array, BoolArray, StringArray, validate, work_budget
from ..numerics.tasks import map_with_progress
from ..paper.search_strategies import (
    continue_to_k,
    is_in_coexistence_region,
    normalize_mu,
    reject_k_below_threshold,
    select_search_plan,
)
from ..stability.background import background_rate
from ..stability.multipliers import is_stable
from ..waves.advance_delay import Profile
from ..waves.continuation import take_continuation_step
from ..waves.search import SearchStrategy, WaveSearch, find_wave
from .curves import evaluate_stability_verdicts, format_status_counts, solve_curve_points
from .one_wave import solve_wave


@dataclass(frozen=True, eq=False)
class Sweep:
    """``speed[i, j]`` and ``status[i, j]`` at ``mu[i]`` and ``k[j]``; speeds are accurate to 1e-6.

    The status is "travelling", "pinned" (speed 0), "branch ends" or "failed" (speed NaN). A
    "travelling" wave is that of ``solve_wave``, and need not be stable: see ``stable``.
    """

    mu: Array
    k: Array
    speed: Array
    status: StringArray

    @cached_property
    def stable(self) -> BoolArray:
        """True where a wave exists and is stable on the chain.

        The first access computes each wave's Floquet multipliers, in about 0.1 s per point.
        """
        stable: BoolArray = self.status == "travelling"
        models = [Model(self.k[j], self.mu[i]) for i, j in np.argwhere(stable)]
        verdicts = map_with_progress(_has_stable_wave, models, None, None, "wave")
        stable[stable.nonzero()] = evaluate_stability_verdicts(verdicts)
        return stable

    def __repr__(self) -> str:
        counts = format_status_counts(self.status)
        return f"Sweep over {self.mu.size} × {self.k.size} values of (μ, k): {counts}"


def _has_stable_wave(model: Model) -> bool | None:
    """Return whether the wave of ``model`` is stable, or None if that cannot be determined."""
    try:
        return background_rate(model) <= 0 and is_stable(solve_wave(model))
    except ConvergenceError, NoTravelingWave:
        # The sweep's tolerance is looser, so it can find a wave where solve_wave fails.
        return None


def _solve_next_profile(previous_wave: Profile | None, model: Model) -> Profile:
    """Solve for the wave of ``model`` to 1e-7, by continuation from ``previous_wave`` if possible.

    That accuracy suffices for a sweep, and costs a quarter as much as a converged wave.
    """
    plan = select_search_plan(model)
    with work_budget.limit_work(plan.work_budget):
        # Where waves coexist, a simulation need not reach the branch continued from a larger k.
        if previous_wave and not is_in_coexistence_region(previous_wave.model):
            continuation_strategies: tuple[SearchStrategy, ...] = (
                lambda _: take_continuation_step(previous_wave, model.k),
                reject_k_below_threshold,
                partial(continue_to_k, previous_wave),
            )
            with suppress(ConvergenceError):
                return find_wave(WaveSearch(model), continuation_strategies)
        return find_wave(WaveSearch(model), plan.strategies)


def _compute_speeds_at_mu(k_values: Array, mu: float) -> tuple[Array, StringArray]:
    """Return the speeds and statuses at ``mu`` for each of ``k_values``.

    They are solved in decreasing order of k. Every k below a pinned one counts as pinned.
    """
    speed = np.zeros(k_values.size)
    status = np.full(k_values.size, "pinned", dtype="U11")
    try:
        mu = normalize_mu(mu)
    except NoTravelingWave:
        return speed, status
    descending_indices = np.argsort(-k_values)
    family = partial(Model, mu=abs(mu))
    results = solve_curve_points(_solve_next_profile, family, k_values[descending_indices])
    for j, (point, _) in zip(descending_indices, results, strict=True):
        if point.status == "pinned":
            break
        speed[j] = np.sign(mu) * point.speed
        status[j] = point.status
    return speed, status


def sweep_speeds(
    mu: ArrayLike, k: ArrayLike, executor: Executor | None = None, progress: bool | None = None
) -> Sweep:
    """Return the speed of the paper's wave, Eq. (5), at every pair of values in ``mu`` and ``k``.

    Parameters
    ----------
    mu, k : array_like
        The parameter values, in any order.
    executor : concurrent.futures.Executor, optional
        Solves the values of μ in parallel, one per task. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar; by default, only on a terminal.

    Returns
    -------
    Sweep
        ``speed[i, j]``, ``status[i, j]`` and ``stable[i, j]`` at ``mu[i]`` and ``k[j]``.

    Raises
    ------
    ParameterError
        If a k is not positive, or the grid exceeds the memory limit.

    Examples
    --------
    >>> from phasewaves import sweep_speeds
    >>> sweep = sweep_speeds(mu=[0.5, 1.8], k=[0.75])
    >>> sweep.status.ravel().tolist(), sweep.stable.ravel().tolist()
    (['pinned', 'travelling'], [False, False])
    """
    mu_values = validate.require_finite_array("mu", mu, (0, 1)).flatten()
    k_values = validate.require_finite_array("k", k, (0, 1)).flatten()
    validate.require_positive("k", k_values.min())
    validate.check_memory_limit(
        "The sweep", 14 * mu_values.size * k_values.size, "Use fewer points"
    )
    rows = map_with_progress(
        partial(_compute_speeds_at_mu, k_values), list(mu_values), executor, progress, "μ"
    )
    speed = np.array([speeds for speeds, _ in rows])
    status = np.array([statuses for _, statuses in rows])
    return Sweep(mu_values, k_values, speed, status)
