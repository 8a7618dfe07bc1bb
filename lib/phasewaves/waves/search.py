"""The wave search: strategies are tried in order, until one finds a wave or rules it out.

The caller chooses the strategies with a ``SearchPlan``. Those of ``strategies.py`` apply to any
model, and ``paper/search_strategies.py`` has faster ones for the paper's.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import ConvergenceError, NoTravelingWave, PulledFront
from ..lattice.standing import find_standing_front
from ..model import AbstractModel, Model
from ..numerics import Array, work_budget
from . import model_properties
from .advance_delay import Profile
from .branch_point import find_fold
from .continuation import make_homotopy
from .nondimensionalization import nondimensionalize_model, remove_forcing_extension
from .wave import Wave, finalize_wave

OVERSHOOT_TOLERANCE = 1e-5  # the effect of an overshoot on the speed is quadratic
MAX_DENSE_EIGENVALUE_SITES = 600  # the largest chain for which a dense eigensolver is cheap


class UnsupportedModelError(ConvergenceError):
    """A failure that ends the search, since no later strategy's result would be reliable."""


@dataclass(frozen=True, eq=False)
class WaveSearch:
    """The state of a search: the nondimensional problem, and the errors of failed strategies."""

    model: AbstractModel
    shifts: tuple[int, ...] = (1,)
    guess: Profile | None = None
    failures: dict[SearchStrategy, ConvergenceError] = field(default_factory=dict, init=False)

    @cached_property
    def is_cooperative(self) -> bool:
        """Whether H is nondecreasing, so that there is at most one wave."""
        return model_properties.is_cooperative(self.model)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether H and f have no kinks."""
        return model_properties.is_smooth(self.model)

    @property
    def is_on_chain(self) -> bool:
        """Whether the wave is the chain's, and not an oblique front on the sheet."""
        return self.shifts == (1,)


SearchStrategy = Callable[[WaveSearch], Profile | None]
"""Returns a wave, accurate to about 1e-7 if the model is smooth, or None if it does not apply.

After ConvergenceError the search tries the next strategy. NoTravelingWave, PulledFront and
UnsupportedModelError end it; their messages give only the cause, and ``find_converged_wave`` adds
the model.
"""


@dataclass(frozen=True)
class SearchPlan:
    """The strategies for a model's wave search, and its work budget in approximate seconds.

    ``failure_hint`` is added to the error message where the search is known to be likely to fail.
    """

    strategies: tuple[SearchStrategy, ...]
    work_budget: float = 20.0
    failure_hint: str = ""


def find_wave(search: WaveSearch, strategies: tuple[SearchStrategy, ...]) -> Profile:
    """Return the first wave that one of ``strategies`` finds; raise the last error if none does."""
    for strategy in strategies:
        try:
            if wave := strategy(search):
                return wave
        except UnsupportedModelError:
            raise
        except ConvergenceError as error:
            search.failures[strategy] = error
    raise list(search.failures.values())[-1]


def find_converged_wave(
    model: Model,
    plan: SearchPlan,
    shifts: tuple[int, ...] = (1,),
    guess: Profile | None = None,
    effort: float = 1,
) -> Wave:
    """Return the converged wave of ``model``, found by ``plan`` with ``effort`` times its budget.

    Error messages name ``model``, and not an intermediate model of a continuation.
    """
    search = WaveSearch(nondimensionalize_model(model), shifts, guess)
    budget = plan.work_budget * effort * sum(shifts) ** 2
    label = model if search.is_on_chain else f"{model} with the normal (±{shifts[0]}, ±{shifts[1]})"
    try:
        with work_budget.limit_work(budget):
            profile = _find_wave_with_forcing_fallback(search, plan.strategies)
        with work_budget.limit_work(budget):  # a new budget, so that a late find is not discarded
            return finalize_wave(profile)
    except NoTravelingWave as error:
        raise type(error)(f"No wave travels at {label}: {error}", error.reason) from None
    except PulledFront as error:
        raise PulledFront(
            f"The front at {label} has no unique speed: {error}", error.speed
        ) from None
    except ConvergenceError as error:
        cause = " ".join(
            filter(None, [plan.failure_hint, _describe_guess_fold(search), str(error)])
        )
        raise ConvergenceError(f"No wave could be computed at {label}. {cause}") from error


def _describe_guess_fold(search: WaveSearch) -> str:
    """Return a sentence on the fold that stops the continuation of ``search.guess``, if any."""
    guess = search.guess
    if guess is None or guess.model is search.model:
        return ""
    fold = find_fold(guess.with_family(make_homotopy(guess.model, search.model), 0.0), 1.0)
    if fold is None:
        return ""
    return f"The branch of guess turns back in a fold, {fold.value:.1%} of the way to this model."


def _find_wave_with_forcing_fallback(
    search: WaveSearch, strategies: tuple[SearchStrategy, ...]
) -> Profile:
    """Call ``find_wave``; if it fails, retry without the extension of f past a kinked end state.

    A wave that overshoots that state depends on the user's own f there.
    """
    try:
        return find_wave(search, strategies)
    except ConvergenceError:
        unextended_model = remove_forcing_extension(search.model)
        if unextended_model and not search.is_cooperative:
            with suppress(ConvergenceError):
                return find_wave(replace(search, model=unextended_model, guess=None), strategies)
        raise


def has_standing_front(
    model: AbstractModel, include_unstable: bool = False, shifts: tuple[int, ...] = (1,)
) -> bool:
    """Return True if ``model`` has a stable standing front or, with ``include_unstable``, any.

    Use ``include_unstable`` where any standing front blocks a wave. On a cooperative lattice only
    a front with all its sites between the end states counts.
    """
    site_count = model_properties.estimate_required_site_count(model) * max(shifts)
    if not include_unstable:
        site_count = min(site_count, MAX_DENSE_EIGENVALUE_SITES)
    require_confined = model_properties.is_cooperative(model)
    front = find_standing_front(
        model,
        site_count,
        require_stable=not include_unstable,
        shifts=shifts,
        require_confined=require_confined,
    )
    if front is None or has_overshoot(model, front):
        return False
    # A boundary exerts a force quadratic in the front's tail there, which could pin the front.
    return not include_unstable or bool(np.abs(front[[0, -1]] - model.states).max() < 1e-6)


def has_overshoot(model: AbstractModel, phases: Array) -> bool:
    """Return True if ``phases`` pass an end state beyond which ``model`` uses an extension of f."""
    overshoots = np.array([model.states[0] - phases.min(), phases.max() - model.states[1]])
    return bool((overshoots[list(model.closed)] > OVERSHOOT_TOLERANCE).any())
