"""Nondimensionalisation of models and profiles, so that one set of tolerances serves them all.

In nondimensional units a front joins 0 to π, the maximum |f′| is 2 and the maximum |H′| is 1.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..model import AbstractModel, EndFlags, Model, evaluate_odd_extension, reflect_at_end_states
from ..numerics import Array
from ..numerics.functions import estimate_lipschitz_constant, evaluate_or_nan
from .advance_delay import Profile


@dataclass(frozen=True, kw_only=True)
class NondimensionalModel(AbstractModel):
    """The model ``source``, with phases ``source.states[0] + phase_scale * θ``.

    Rates are in units of ``rate_scale``. H(0) is moved into f, so that the end states are
    equilibria at every k. Beyond a closed end f is extended smoothly, since Newton iterates may
    lie there. Where a function of ``source`` raises, the result is NaN.
    """

    k: float
    source: Model
    phase_scale: float
    rate_scale: float
    coupling_scale: float  # the maximum |H′| of the source, which is absorbed into k
    coupling_offset: float  # the source's H(0)
    closed: EndFlags = (False, False)  # the end states beyond which f is extended

    @property
    def magnitude(self) -> float:
        return max(self.source.magnitude / abs(self.phase_scale), math.pi)

    def dimensionalize_phases(self, theta: ArrayLike) -> Array:
        """Return the nondimensional phases ``theta`` in the units of ``source``."""
        return self.source.states[0] + self.phase_scale * np.asarray(theta)

    def H(self, x: ArrayLike) -> Array:
        values = evaluate_or_nan(self.source.H, self.phase_scale * np.asarray(x))
        return (values - self.coupling_offset) / (self.phase_scale * self.coupling_scale)

    def dH(self, x: ArrayLike) -> Array:
        slopes = evaluate_or_nan(self.source.dH, self.phase_scale * np.asarray(x))
        return slopes / self.coupling_scale

    def f(self, theta: ArrayLike) -> Array:
        values = evaluate_or_nan(self._evaluate_extended_forcing, self.dimensionalize_phases(theta))
        uniform_coupling = 2 * self.source.k * self.coupling_offset
        return (values + uniform_coupling) / (self.phase_scale * self.rate_scale)

    def _evaluate_extended_forcing(self, phases: Array) -> Array:
        """Return the source's f at the dimensional ``phases``, extended beyond closed ends."""
        if any(self.closed):
            return evaluate_odd_extension(self.source, self.source.f, phases, self.closed)
        return self.source.f(phases)

    def df(self, theta: ArrayLike) -> Array:
        phases = reflect_at_end_states(self.source, self.dimensionalize_phases(theta), self.closed)
        return evaluate_or_nan(self.source.df, phases) / self.rate_scale

    def __repr__(self) -> str:
        return repr(self.source.with_parameter("k", self.k * self.rate_scale / self.coupling_scale))


def nondimensionalize_model(model: Model, reference: AbstractModel | None = None) -> AbstractModel:
    """Return ``model`` in nondimensional units; unchanged if it is within a factor of 2 of them.

    With a nondimensional ``reference``, its rate and coupling scales are used. The result then
    depends smoothly on the parameters of ``model``, as continuation requires.
    """
    if reference is None:
        rate_scale = model.rate / 2 or 1.0
        coupling_scale = estimate_lipschitz_constant(model.H, -model.span, model.span) or 1.0
        has_unit_scales = 0.5 <= rate_scale <= 2 and 0.5 <= coupling_scale <= 2
    elif isinstance(reference, NondimensionalModel):
        rate_scale = reference.rate_scale
        coupling_scale = reference.coupling_scale
        has_unit_scales = False
    else:
        rate_scale = coupling_scale = 1.0
        has_unit_scales = True
    coupling_offset = float(model.H(0.0))
    left_state, right_state = model.states
    is_well_scaled = has_unit_scales and model.states == (0, math.pi)
    if is_well_scaled and coupling_offset == 0 and not any(model.closed):
        return model
    phase_scale = (right_state - left_state) / math.pi
    if abs(phase_scale * math.pi) > model.span:  # round-off, for which a bounded table may raise
        phase_scale = math.nextafter(phase_scale, 0)
    k = model.k * coupling_scale / rate_scale
    return NondimensionalModel(
        k=k,
        source=model,
        phase_scale=phase_scale,
        rate_scale=rate_scale,
        coupling_scale=coupling_scale,
        coupling_offset=coupling_offset,
        closed=model.closed,
    )


def remove_forcing_extension(model: AbstractModel) -> AbstractModel | None:
    """Return the nondimensional ``model`` with the user's f beyond each kinked end state.

    Return None if f has no such kink.
    """
    if (
        isinstance(model, NondimensionalModel)
        and model.closed != model.source.undefined_beyond_ends
    ):
        return replace(model, closed=model.source.undefined_beyond_ends)
    return None


def get_dimensional_model(model: AbstractModel) -> Model:
    """Return the user's Model: the source of a nondimensional ``model``, or ``model`` itself."""
    if isinstance(model, NondimensionalModel):
        return model.source
    if isinstance(model, Model):
        return model
    raise TypeError(
        f"model must be a Model or its nondimensional form, not {type(model).__name__}."
    )


def get_unit_scales(model: AbstractModel) -> tuple[float, float]:
    """Return the phase unit and the rate unit of ``model``, expressed in the user's units."""
    if isinstance(model, NondimensionalModel):
        return model.phase_scale, model.rate_scale
    return 1.0, 1.0


def nondimensionalize_profile(profile: Profile) -> Profile:
    """Convert ``profile`` from the user's units to nondimensional units."""
    model = nondimensionalize_model(get_dimensional_model(profile.model))
    phase_scale, rate_scale = get_unit_scales(model)
    phi = (profile.phi - profile.model.states[0]) / phase_scale
    return replace(profile, model=model, phi=phi, speed=profile.speed / rate_scale)


def dimensionalize_profile(profile: Profile) -> Profile:
    """Convert ``profile`` from nondimensional units to the user's units."""
    source = get_dimensional_model(profile.model)
    phase_scale, rate_scale = get_unit_scales(profile.model)
    phi = source.states[0] + phase_scale * profile.phi
    return replace(profile, model=source, phi=phi, speed=profile.speed * rate_scale)
