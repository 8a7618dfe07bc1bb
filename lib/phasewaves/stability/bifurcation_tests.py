"""Test functions of a wave, each of which changes sign at one kind of bifurcation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import ConvergenceError
from ..numerics import Array
from ..shooting.cycle import build_cycle_from_wave
from ..shooting.orbit import Orbit
from ..waves.directions import compute_normal_length
from ..waves.nondimensionalization import nondimensionalize_profile
from ..waves.wave import Wave
from .monodromy import IllConditionedMonodromyError, choose_exponential_weight
from .multipliers import Floquet, floquet
from .phase_diffusion import compute_phase_diffusion_coefficient

# A transverse mode with a smaller log multiplier is neutral, to the accuracy of `floquet`.
NEUTRAL_LOG_MODULUS = 2e-7


@dataclass(frozen=True)
class Mode:
    """A mode that may become unstable at a bifurcation of the given ``kind``.

    ``index`` counts the multipliers of that kind by decreasing modulus. A "transverse" mode has a
    ``wavenumber`` instead, which is 0 for the long-wavelength limit.
    """

    kind: str
    index: int = 0
    wavenumber: float = 0.0


@dataclass(frozen=True, eq=False)
class WaveStability:
    """The stability of ``wave``. Each part is computed on first use."""

    wave: Wave | Orbit

    @cached_property
    def normal(self) -> tuple[int, int] | None:
        """The normal of a front of the sheet, or None on the chain."""
        return self.wave.normal if isinstance(self.wave, Wave) else None

    @cached_property
    def background_log_modulus(self) -> float:
        """The largest log multiplier of the end states."""
        wave = self.wave
        cycle = build_cycle_from_wave(wave) if isinstance(wave, Wave) else wave.cycle
        state_behind = cycle.frame.scaled_state_behind
        weighted_states = (state_behind, 0.0), (0 * state_behind, choose_exponential_weight(cycle))
        # On the sheet the uniform or the staggered mode grows fastest.
        wavenumbers = [0.0, np.pi / compute_normal_length(self.normal)] if self.normal else [0.0]
        cycles = [replace(cycle, frame=replace(cycle.frame, wavenumber=w)) for w in wavenumbers]
        return max(
            float(mode_cycle.compute_rest_state_log_multipliers(state, weight).real.max())
            for mode_cycle in cycles
            for state, weight in weighted_states
        )

    @cached_property
    def _uniform_modes(self) -> Floquet | None:
        """The multipliers at wavenumber 0; None if they are too large to be computed."""
        try:
            return floquet(self.wave, 0.0 if self.normal else None)
        except IllConditionedMonodromyError:
            return None

    @cached_property
    def _transverse_modes(self) -> Floquet:
        return floquet(self.wave)

    @property
    def is_unique(self) -> bool:
        """Whether the wave is that of a cooperative lattice, which is monotone, and so stable."""
        return isinstance(self.wave, Wave) and self.wave.unique

    @property
    def has_multipliers(self) -> bool:
        """Whether the multipliers are small enough to be computed."""
        return self._uniform_modes is not None

    @cached_property
    def is_stable(self) -> bool:
        """Whether no perturbation grows exponentially."""
        if self.is_unique:
            return True
        if self.background_log_modulus > 0 or not self._uniform_modes:
            return False
        if not self._uniform_modes.stable:
            return False
        return self.normal is None or self.find_unstable_transverse_mode() is None

    def compute_log_moduli(self, kind: str) -> Array:
        """Return the log moduli, largest first, of the multipliers that can cause ``kind``.

        They are the negative ones for "period doubling", and the complex pairs for "torus".
        """
        if self.is_unique:
            return np.empty(0)
        if self._uniform_modes is None:
            raise ConvergenceError(f"The multipliers of {self.wave.model} are too large.")
        multipliers = self._uniform_modes.isolated
        is_negative = (multipliers.imag == 0) & (multipliers.real < 0)
        selected = multipliers[multipliers.imag > 0 if kind == "torus" else is_negative]
        return np.log(np.abs(selected))

    def find_unstable_transverse_mode(self, neutral_mode: Mode | None = None) -> Mode | None:
        """Return a growing transverse mode other than ``neutral_mode``, or None.

        It is the long-wavelength limit if that grows, and else the fastest growing mode.
        """
        long_mode = Mode("transverse")
        if (
            long_mode != neutral_mode
            and self.evaluate_test_function(long_mode) > NEUTRAL_LOG_MODULUS
        ):
            return long_mode
        modes = self._transverse_modes
        if not modes.wavenumber or modes.rate * modes.period < NEUTRAL_LOG_MODULUS:
            return None
        fastest_mode = Mode("transverse", wavenumber=modes.wavenumber)
        return None if fastest_mode == neutral_mode else fastest_mode

    def evaluate_test_function(self, mode: Mode) -> float:
        """Return the test function of ``mode``, which is positive where that mode grows."""
        if mode.kind == "background":
            return self.background_log_modulus
        if mode.kind != "transverse":
            log_moduli = self.compute_log_moduli(mode.kind)
            # A missing multiplier has merged with the essential spectrum or with another one.
            return float(log_moduli[mode.index]) if mode.index < log_moduli.size else -1.0
        if mode.wavenumber:
            result = floquet(self.wave, mode.wavenumber)
            return result.rate * result.period
        assert isinstance(self.wave, Wave) and self.normal  # only such a wave has transverse modes
        profile = nondimensionalize_profile(self.wave.equation)
        period = 1 / abs(self.wave.equation.speed)
        return -compute_phase_diffusion_coefficient(profile, self.normal) * period
