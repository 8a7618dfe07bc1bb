"""Floquet stability of a wave on the chain, and to transverse perturbations on the sheet."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from ..errors import ParameterError, PhasewavesError
from ..numerics import Array, ComplexArray, validate
from ..shooting.cycle import EQUAL_MODULUS_RTOL, Cycle, build_cycle_from_wave
from ..shooting.orbit import Orbit
from ..shooting.solver import solve_orbit_from_cycle
from ..waves.directions import compute_normal_length
from ..waves.nondimensionalization import nondimensionalize_profile
from ..waves.wave import Wave, get_converged_wave
from .monodromy import (
    MULTIPLIER_TOLERANCE,
    ConvergedMultipliers,
    IllConditionedMonodromyError,
    InaccurateOrbitError,
    choose_exponential_weight,
    compute_converged_multipliers,
    compute_essential_log_multipliers,
    sort_by_modulus,
)
from .phase_diffusion import compute_phase_diffusion_coefficient

# Samples in the search for the most unstable mode. The first nonzero one is at 0.017 of the range.
WAVENUMBER_SAMPLE_COUNT = 13


@dataclass(frozen=True, eq=False)
class Floquet:
    """The Floquet multipliers and the linear stability of a wave: the result of ``floquet``.

    Attributes
    ----------
    rate : float
        The largest growth rate, including that of the end states. On the chain it excludes the
        rate 0 of translation. On the sheet it includes it, as the long-wavelength limit of a
        transverse perturbation.
    stable : bool
        Whether no perturbation grows exponentially.
    multipliers : ndarray
        ``isolated`` and the point of ``band`` with the largest modulus, by decreasing modulus.
    isolated : ndarray
        The point spectrum: the front's own multipliers, accurate to 1e-6 and to 0.1% of themselves.
    band : ndarray
        Samples of the essential spectrum, as multipliers, from the end states' dispersion relation.
    period : float
        The time after which the wave returns, shifted on the lattice.
    weight : float
        0 unless the state ahead is the only unstable one. Stability then refers to perturbations
        that decay ahead as exp(−weight × distance) or faster, as the front does.
    wavenumber : float or None
        On the sheet, the wavenumber of the transverse mode that the attributes above describe.
    wavenumbers, rates : ndarray or None
        The wavenumbers sampled in the search for the most unstable mode, and their growth rates.
    diffusion_coefficient : float or None
        On the sheet, the phase diffusion coefficient D: a bend of the front with a small
        wavenumber w has the rate −D w². Long bends grow if D < 0; shorter ones may grow anyway.
        If H or f has a kink, or the state ahead is unstable, D has only about three digits.
    """

    multipliers: ComplexArray
    isolated: ComplexArray
    period: float
    rate: float
    stable: bool
    weight: float = 0.0
    band: ComplexArray | None = None
    wavenumber: float | None = None
    wavenumbers: Array | None = None
    rates: Array | None = None
    diffusion_coefficient: float | None = None

    def __repr__(self) -> str:
        is_transversely_damped = self.rates is not None and self.rates[1:].max() < 0
        if not self.stable:
            verdict = "unstable"
        elif self.rate or is_transversely_damped:
            verdict = "stable"
        else:
            verdict = "neutrally stable"
        if self.weight:
            verdict += " to disturbances that fall off ahead as fast as the front does"
        rate = f"{self.rate:.4f}" if 0.01 < abs(self.rate) < 1e4 else f"{self.rate:.4g}"
        if self.wavenumber is not None:
            label = "Ripple" if self.rates is None else "Worst ripple"
            return f"{label}, of wavenumber {self.wavenumber:.3g}: {verdict}, rate {rate}"
        period = f"{self.period:.5f}" if 0.1 < self.period < 1e5 else f"{self.period:.5g}"
        return f"Floquet multipliers over T = {period}: {verdict}, rate {rate}"


def floquet(wave: Wave | Orbit, wavenumber: float | None = None) -> Floquet:
    """Return the linear stability of ``wave`` under "advance by one period, then shift back".

    The multipliers are that map's eigenvalues, for Eq. (2) on the chain and for Eq. (10) on the
    sheet. They are those of the converged wave, whichever scheme ``wave`` came from.

    Parameters
    ----------
    wave : Wave or Orbit
        A result of ``solve_wave`` or ``periodic_orbit``.
    wavenumber : float, optional
        For a straight front of the sheet: the w of a transverse perturbation exp(i w s), where s is
        the length along the front, in sites. By default the fastest growing w is searched for. For
        a stable front that is w = 0, with the rate 0, since the decay rate vanishes as w → 0.
        Wavenumbers that differ by 2π/√(p² + q²) are aliases on the lattice, so the search reports
        the smallest, and a mode with w = 0 may still vary from site to site.

    Returns
    -------
    Floquet
        The growth rate, accurate to 1e-6, the stability and the multipliers.

    Raises
    ------
    ParameterError
        For a wavenumber on the chain, or if the wave's functions have changed since it was solved.
    ConvergenceError
        If the wave is too unstable, or too close to pinning, for accurate multipliers.

    Examples
    --------
    >>> from phasewaves import Model, floquet, solve_wave
    >>> floquet(solve_wave(Model(0.75, 1.8)))
    Floquet multipliers over T = 1.81985: unstable, rate 0.7622
    >>> diagonal = solve_wave(Model(1.3, 1.2), normal=(1, 1))
    >>> floquet(diagonal, wavenumber=0.5)
    Ripple, of wavenumber 0.5: unstable, rate 0.0688
    """
    cycle = _convert_to_cycle(wave)
    if wavenumber is not None:
        if cycle.frame.normal is None:
            raise ParameterError(
                f"wavenumber={wavenumber!r} describes a transverse perturbation of a front of the "
                "sheet, but this is a wave of the chain. Use solve_wave(model, normal=(1, 0))."
            )
        wavenumber = validate.require_real("wavenumber", wavenumber)
        if abs(wavenumber) > 1e6:  # its round-off error would affect the rate
            raise ParameterError(f"wavenumber must be below 1e6 in magnitude, not {wavenumber:g}.")
    weight = choose_exponential_weight(cycle)
    essential_log_multipliers = compute_essential_log_multipliers(cycle, weight)
    try:
        uniform_multipliers = compute_converged_multipliers(
            cycle, essential_log_multipliers, weight
        )
    except InaccurateOrbitError:
        if isinstance(wave, Orbit):
            raise
        # Shooting gives a more accurate cycle for a slow or nonsmooth wave.
        cycle = solve_orbit_from_cycle(cycle).cycle
        essential_log_multipliers = compute_essential_log_multipliers(cycle, weight)
        uniform_multipliers = compute_converged_multipliers(
            cycle, essential_log_multipliers, weight
        )
    if cycle.frame.normal is None:
        return _build_floquet_result(
            cycle,
            uniform_multipliers,
            essential_log_multipliers,
            weight,
            uniform_multipliers.max_log_modulus,
        )
    # A log modulus below this tolerance is indistinguishable from 0.
    zero_tolerance = max(
        2 * uniform_multipliers.translation_error,
        MULTIPLIER_TOLERANCE / 20 * cycle.period * cycle.frame.max_growth_rate,
    )

    @cache
    def compute_transverse_mode(w: float) -> Floquet:
        if not w:
            max_log_modulus = max(uniform_multipliers.max_log_modulus, 0)
            result = _build_floquet_result(
                cycle, uniform_multipliers, essential_log_multipliers, weight, max_log_modulus
            )
            return replace(result, wavenumber=0.0)
        transverse_cycle = _with_transverse_wavenumber(cycle, w)
        transverse_essential = compute_essential_log_multipliers(transverse_cycle, weight)
        log_decay = essential_log_multipliers.real.max() - transverse_essential.real.max()
        decay_rate = max(log_decay, 0) / cycle.period
        multipliers = compute_converged_multipliers(
            transverse_cycle, transverse_essential, weight, decay_rate
        )
        is_nonzero = abs(multipliers.max_log_modulus) > zero_tolerance
        max_log_modulus = multipliers.max_log_modulus if is_nonzero else 0.0
        result = _build_floquet_result(
            cycle, multipliers, transverse_essential, weight, max_log_modulus
        )
        return replace(result, wavenumber=float(w))

    if wavenumber is None:
        mode = _find_most_unstable_mode(compute_transverse_mode, _compute_nyquist_wavenumber(cycle))
    else:
        mode = compute_transverse_mode(wavenumber)
    assert isinstance(wave, Wave)  # an Orbit is never a front of the sheet
    profile = nondimensionalize_profile(wave.equation)
    diffusion_coefficient = compute_phase_diffusion_coefficient(profile, cycle.frame.normal)
    return replace(mode, diffusion_coefficient=diffusion_coefficient)


def _convert_to_cycle(wave: object) -> Cycle:
    """Return the cycle of ``wave``, or raise ParameterError if it is not a Wave or an Orbit."""
    if isinstance(wave, Wave):
        return build_cycle_from_wave(get_converged_wave(wave))
    if not isinstance(wave, Orbit):
        raise ParameterError(
            f"wave must be a result of solve_wave or of periodic_orbit, not {type(wave).__name__}."
        )
    wave._fingerprint.check_unchanged("orbit")
    return wave.cycle


def _with_transverse_wavenumber(cycle: Cycle, wavenumber: float) -> Cycle:
    """Return a copy of ``cycle`` whose perturbations have the transverse ``wavenumber``."""
    return replace(cycle, frame=replace(cycle.frame, wavenumber=wavenumber))


def _compute_nyquist_wavenumber(cycle: Cycle) -> float:
    """Return the smallest w > 0 about which the transverse growth rates of ``cycle`` are even.

    They are also even about 0, so they take all their values between 0 and this wavenumber.
    """
    return math.pi / compute_normal_length(cycle.frame.normal)


def _build_floquet_result(
    cycle: Cycle,
    converged: ConvergedMultipliers,
    essential_log_multipliers: ComplexArray,
    weight: float,
    max_log_modulus: float,
) -> Floquet:
    """Return the ``Floquet`` result for the point and essential spectra of ``cycle``."""
    log_moduli = essential_log_multipliers.real
    outermost_index = np.argmax(log_moduli > log_moduli.max() - EQUAL_MODULUS_RTOL)
    outermost = np.exp(essential_log_multipliers[outermost_index])
    essential_points = [outermost]
    if abs(outermost.imag) <= EQUAL_MODULUS_RTOL * abs(outermost):
        essential_points = [outermost.real]
    elif cycle.frame.normal is None:
        essential_points.append(outermost.conjugate())
    return Floquet(
        multipliers=sort_by_modulus(np.append(converged.isolated, essential_points)),
        isolated=sort_by_modulus(converged.isolated),
        period=cycle.period,
        rate=max_log_modulus / cycle.period,
        stable=max_log_modulus <= 0,
        weight=weight * compute_normal_length(cycle.frame.normal),
        band=np.exp(essential_log_multipliers),
    )


def _find_most_unstable_mode(
    compute_mode: Callable[[float], Floquet], max_wavenumber: float
) -> Floquet:
    """Return the result of ``compute_mode(w)`` with the largest rate for w ≤ ``max_wavenumber``.

    The samples cluster at both ends of [0, ``max_wavenumber``], and local maxima are refined.
    """
    samples = list(max_wavenumber * np.sin(np.linspace(0, np.pi / 2, WAVENUMBER_SAMPLE_COUNT)) ** 2)
    rates = np.array([compute_mode(w).rate for w in samples])
    most_unstable = compute_mode(samples[rates.argmax()])
    for index in range(1, WAVENUMBER_SAMPLE_COUNT - 1):
        lower, higher = sorted(rates[[index - 1, index + 1]])
        # A smooth maximum exceeds the nearest sample by less than that exceeds its lower neighbour.
        peak_bound = 2 * rates[index] - lower
        min_peak_rate = most_unstable.rate + EQUAL_MODULUS_RTOL / most_unstable.period
        if rates[index] >= higher and peak_bound > min_peak_rate:
            bounds = samples[index - 1], samples[index + 1]
            options = {"xatol": 1e-4 * (bounds[1] - bounds[0])}
            peak_wavenumber = minimize_scalar(
                lambda w: -compute_mode(w).rate, bounds=bounds, options=options
            ).x
            samples.append(peak_wavenumber)
            most_unstable = max(
                most_unstable, compute_mode(peak_wavenumber), key=lambda result: result.rate
            )
    wavenumbers = np.unique(samples)
    rates = np.array([compute_mode(w).rate for w in wavenumbers])
    return replace(most_unstable, wavenumbers=wavenumbers, rates=rates)


def instability(wave: Wave | Orbit) -> str | None:
    """Return the kind of instability of ``wave``, on the chain or on the sheet, or None.

    For the paper's chain the background is unstable where Eq. (8) holds. An unstable state ahead of
    a front does not count if an exponential weight stabilises it: see ``Floquet.weight``.

    Parameters
    ----------
    wave : Wave or Orbit
        A result of ``solve_wave`` or ``periodic_orbit``.

    Returns
    -------
    str or None
        "background" if an end state is unstable, else "frontal" if the front is, else None.

    Raises
    ------
    ParameterError, ConvergenceError
        As ``floquet`` does.

    Examples
    --------
    >>> from phasewaves import Model, instability, solve_wave
    >>> instability(solve_wave(Model(0.75, 1.8)))
    'frontal'
    """
    cycle = _convert_to_cycle(wave)
    weight = choose_exponential_weight(cycle)
    # A Model's end states grow fastest in the uniform or the staggered mode, which occur at these
    # transverse wavenumbers.
    wavenumbers = [0.0] if cycle.frame.normal is None else [0.0, _compute_nyquist_wavenumber(cycle)]
    for wavenumber in wavenumbers:
        transverse_cycle = _with_transverse_wavenumber(cycle, wavenumber)
        if compute_essential_log_multipliers(transverse_cycle, weight).real.max() > 0:
            return "background"
    try:
        return None if floquet(wave).stable else "frontal"
    except IllConditionedMonodromyError:
        return "frontal"


def is_stable(wave: Wave) -> bool | None:
    """Return whether ``wave`` is stable, or None if that cannot be determined.

    On a cooperative lattice the unique wave between two stable states is monotone, and so stable.
    """
    try:
        return wave.unique or instability(wave) is None
    except PhasewavesError:
        return None
