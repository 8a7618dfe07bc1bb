"""Classification of a model by its region of the phase diagram."""

from dataclasses import dataclass

import numpy as np

from ..errors import ConvergenceError, NoTravelingWave, PulledFront
from ..model import Model
from ..paper.search_strategies import select_search_plan
from ..stability.background import background_rate
from ..stability.multipliers import Floquet, floquet, instability
from ..waves import model_properties
from ..waves.continuation import ZeroSpeedError
from ..waves.nondimensionalization import nondimensionalize_model, remove_forcing_extension
from ..waves.search import has_standing_front
from ..waves.wave import Wave
from .one_wave import solve_wave

REGIME_EXPLANATIONS = {
    "standing": "The chain's front is pinned: no site is driven across to the other end state.",
    "bistable": (
        "On the chain, standing and travelling fronts are both stable; "
        "the initial condition selects one."
    ),
    "travelling": "A wave travels, and is stable on the chain.",
    "front-unstable": "A wave exists, but its front is unstable on the chain.",
    "background-unstable": "The chain's end states are unstable, so no front persists.",
    "pulled": "The front invades an unstable state, at the speed c* or any faster one.",
    "no wave": "Neither a wave between the end states nor a stable standing front was found.",
}


@dataclass(frozen=True, eq=False)
class Regime:
    """A regime's ``name``, with the ``wave`` and its ``floquet`` result if they were computed."""

    name: str
    wave: Wave | None = None
    floquet: Floquet | None = None

    @property
    def explanation(self) -> str:
        """A one-sentence description of the regime."""
        return REGIME_EXPLANATIONS[self.name]

    def __repr__(self) -> str:
        return f"{self.name}: {self.explanation}"


def classify(model: Model) -> Regime:
    """Return the regime of ``model`` on the chain, from its wave, standing front and stability.

    A front that is stable on the chain may be unstable on the sheet: see ``floquet``.

    Parameters
    ----------
    model : Model
        The lattice.

    Returns
    -------
    Regime
        Its ``name`` and ``explanation``, and the ``wave`` and ``floquet`` that determine them.

    Raises
    ------
    ConvergenceError
        If it is not known whether there is a wave.

    Examples
    --------
    >>> from phasewaves import Model, classify
    >>> classify(Model(1.5, 0.5))
    travelling: A wave travels, and is stable on the chain.
    """
    is_background_unstable = background_rate(model) > 0
    if is_background_unstable and select_search_plan(model).failure_hint:
        return Regime("background-unstable")
    reduced_model = nondimensionalize_model(model)
    try:
        wave = solve_wave(model)
    except PulledFront:
        return Regime("pulled")
    except NoTravelingWave as error:
        if error.reason != "pinned" and not isinstance(error, ZeroSpeedError):
            return Regime("no wave")
        if is_background_unstable:
            return Regime("background-unstable")
        variants = filter(None, (reduced_model, remove_forcing_extension(reduced_model)))
        is_cooperative = model_properties.is_cooperative(reduced_model)
        is_standing = any(has_standing_front(variant, is_cooperative) for variant in variants)
        return Regime("standing" if is_standing else "no wave")
    except ConvergenceError:
        # The background instability is known in closed form, so the wave is not needed, unless
        # exactly one end state is unstable: an invading front may be faster than the instability.
        if is_background_unstable:
            is_state_unstable = model_properties.compute_end_state_slopes(reduced_model) > 0
            if np.count_nonzero(is_state_unstable) != 1:
                return Regime("background-unstable")
        raise
    if is_background_unstable and instability(wave) == "background":
        return Regime("background-unstable", wave)
    stability = floquet(wave)
    if not stability.stable:
        return Regime("front-unstable", wave, stability)
    is_cooperative = model_properties.is_cooperative(reduced_model)
    is_bistable = not is_cooperative and has_standing_front(reduced_model)
    return Regime("bistable" if is_bistable else "travelling", wave, stability)
