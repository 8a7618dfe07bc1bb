"""Floquet multipliers of a cycle at one wavenumber: the eigenvalues of its monodromy matrix.

The monodromy matrix advances a perturbation by one period, then shifts it back by one site.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d

from ..errors import ConvergenceError
from ..numerics import Array, ComplexArray, IntArray, validate
from ..shooting.cycle import Cycle

MULTIPLIER_TOLERANCE = 1e-6  # error of an isolated multiplier, and of a growth rate
SMALL_MULTIPLIER_RTOL = 1e-3  # relative error of a small multiplier
# In log modulus. A multiplier closer to the essential spectrum may need too long a chain to
# converge.
ESSENTIAL_SPECTRUM_MARGIN = 0.05
# Multipliers below this factor × the integrator's tolerance × the largest multiplier are dropped.
NOISE_FLOOR_FACTOR = 1e4
# Next to the translation multiplier 1, a smaller one has too few digits to give a growth rate.
MIN_RESOLVED_MULTIPLIER = 1e-4
ILL_CONDITIONED_MULTIPLIER = 1e8  # next to a multiplier this large, round-off dominates the others
ENVELOPE_ANGLE_COUNT = 512  # angular bins from 0 to π for the envelope of the essential spectrum
INNER_CHAIN_FRACTION = 0.7  # this central part of a chain must reproduce the chain's multipliers


class InaccurateOrbitError(ConvergenceError):
    """The translation multiplier differs from 1, because the cycle is not accurate enough."""


class IllConditionedMonodromyError(ConvergenceError):
    """The wave is so unstable that round-off dominates its multipliers."""


@dataclass(frozen=True, eq=False)
class ConvergedMultipliers:
    """The multipliers on a chain that is long enough for them to have converged.

    ``isolated`` is the converged point spectrum. ``max_log_modulus`` includes the essential
    spectrum and excludes the translation multiplier, whose distance from 1 is
    ``translation_error``.
    """

    isolated: ComplexArray
    max_log_modulus: float
    translation_error: float


def compute_essential_log_multipliers(cycle: Cycle, weight: float) -> ComplexArray:
    """Return the log multipliers of both end states of ``cycle``, with ``weight`` applied ahead."""
    rear_spectrum = cycle.compute_rest_state_log_multipliers(
        cycle.frame.scaled_state_behind, sample_count=4 * ENVELOPE_ANGLE_COUNT
    )
    front_spectrum = cycle.compute_rest_state_log_multipliers(
        np.zeros_like(cycle.frame.scaled_state_behind), weight, 4 * ENVELOPE_ANGLE_COUNT
    )
    return np.append(rear_spectrum, front_spectrum)


def choose_exponential_weight(cycle: Cycle) -> float:
    """Return the exponential weight of the norm in which the stability of ``cycle`` is assessed.

    It is 0 if the state behind is unstable, since no weight then stabilises the wave.
    """
    rear_spectrum = cycle.compute_rest_state_log_multipliers(
        cycle.frame.scaled_state_behind, sample_count=4 * ENVELOPE_ANGLE_COUNT
    )
    return cycle.find_optimal_weight() if rear_spectrum.real.max() <= 0 else 0.0


def compute_converged_multipliers(
    cycle: Cycle, essential_log_multipliers: ComplexArray, weight: float, decay_rate: float = 0.0
) -> ConvergedMultipliers:
    """Return the multipliers of ``cycle``, extending the chain until the relevant ones converge.

    ``essential_log_multipliers`` is the essential spectrum for the exponential ``weight``.
    ``decay_rate`` is the expected additional decay rate of all perturbations, relative to those
    with wavenumber 0.
    """
    site_count = max(cycle.trim_tails(MULTIPLIER_TOLERANCE / 10).site_count, 34)
    essential_log_modulus = float(essential_log_multipliers.real.max())
    for attempt in range(8):
        resized_cycle = cycle.with_site_count(site_count)
        propagators = _compute_interval_propagators(resized_cycle, decay_rate)
        values, drift, log_scale = _compute_monodromy_eigenvalues(
            resized_cycle, propagators, weight
        )
        translation = values[:0]
        translation_error = 0.0
        if not cycle.frame.wavenumber:
            multiplier_scale = np.exp(log_scale)
            translation_index = np.argmin(np.abs(values * multiplier_scale - 1))
            translation = values[[translation_index]] * multiplier_scale
            translation_error = abs(translation[0] - 1)
            if translation_error > MULTIPLIER_TOLERANCE and site_count >= 0.9 * cycle.site_count:
                max_modulus = abs(values[0]) * multiplier_scale
                raise _build_translation_error(cycle, translation_error, max_modulus)
            values = np.delete(values, translation_index)
            drift = np.delete(drift, translation_index)
            max_other_modulus = np.abs(values).max(initial=0) * multiplier_scale
            if max_other_modulus < max(MIN_RESOLVED_MULTIPLIER, 10 * translation_error):
                values, drift, log_scale = _compute_monodromy_eigenvalues(
                    resized_cycle, propagators, weight, deflate_translation=True
                )
        log_scale -= decay_rate * cycle.period
        log_moduli: Array = np.log(np.abs(values)) + log_scale
        envelope = _compute_essential_envelope(essential_log_multipliers, values)
        drift_tolerances: Array = MULTIPLIER_TOLERANCE * np.exp(np.clip(-log_moduli, 0, 20))
        is_converged = drift < np.minimum(drift_tolerances, SMALL_MULTIPLIER_RTOL) / 2
        # On a finite chain, some multipliers of the essential spectrum lie just outside it. As the
        # chain grows they keep drifting by a sizeable fraction of that distance, unlike the point
        # spectrum.
        is_spurious = np.zeros(values.size, bool)
        if attempt >= 2:
            margins: Array = np.minimum(30 * drift, ESSENTIAL_SPECTRUM_MARGIN)
            is_spurious = log_moduli < essential_log_modulus + margins
        candidate_log_moduli = log_moduli[is_converged | ~is_spurious]
        max_log_modulus = float(candidate_log_moduli.max(initial=essential_log_modulus))
        # The multiplier that determines the growth rate must converge. For a wave of the chain, so
        # must all that are well separated from the essential spectrum.
        leading_drift = drift[log_moduli == max_log_modulus].max(initial=0)
        is_resolved = log_moduli > max_log_modulus + math.log(MIN_RESOLVED_MULTIPLIER)
        is_separated = log_moduli > envelope + ESSENTIAL_SPECTRUM_MARGIN
        is_planar = cycle.frame.normal is not None
        if (
            translation_error <= MULTIPLIER_TOLERANCE
            and (is_planar or is_converged[is_resolved & is_separated].all())
            and leading_drift < MULTIPLIER_TOLERANCE / 2 * max(1, -max_log_modulus)
        ):
            isolated = values[is_converged & (log_moduli > envelope)] * np.exp(log_scale)
            return ConvergedMultipliers(
                np.append(translation, isolated[isolated != 0]), max_log_modulus, translation_error
            )
        site_count = math.ceil(site_count / INNER_CHAIN_FRACTION)
    raise ConvergenceError(
        f"The multipliers at {cycle.frame.model} did not converge on "
        f"{resized_cycle.site_count} sites."
    )


def _build_translation_error(
    cycle: Cycle, translation_error: float, max_modulus: float
) -> ConvergenceError:
    """Return the exception for a translation multiplier that is ``translation_error`` from 1.

    ``max_modulus``, that of the largest multiplier, determines which cause is reported.
    """
    message = (
        f"The multipliers at {cycle.frame.model} are unreliable: the translation multiplier "
        f"differs from 1 by {translation_error:.0e}, which exceeds {MULTIPLIER_TOLERANCE:g}."
    )
    if max_modulus >= ILL_CONDITIONED_MULTIPLIER:
        return IllConditionedMonodromyError(
            f"{message} Round-off dominates them: one period amplifies it by {max_modulus:.0e}."
        )
    return InaccurateOrbitError(f"{message} The wave is too close to pinning, or its rates jump.")


def _choose_propagator_tolerance(cycle: Cycle) -> float:
    """Return the integrator's tolerance for the propagators of ``cycle``.

    A transverse mode needs only its largest multipliers. At wavenumber 0, the translation
    multiplier 1 may be far larger than the next one, which needs a tighter tolerance.
    """
    return 1e-9 if cycle.frame.wavenumber else 1e-11


def _compute_interval_propagators(cycle: Cycle, decay_rate: float) -> list[sparse.csr_array]:
    """Return the matrices that propagate a perturbation between the snapshots of ``cycle``."""
    component_count, _, site_count = cycle.snapshots.shape
    block_size = component_count * site_count
    float_count = 5 * block_size**2 * cycle.frame.phase_factors.itemsize / 8
    validate.check_memory_limit(
        f"The monodromy of {site_count} sites", float_count, "Choose a narrower wave"
    )
    block_diagonal = cycle.frame.compute_propagator(
        cycle.snapshots, cycle.snapshot_interval, _choose_propagator_tolerance(cycle), decay_rate
    )
    return [
        block_diagonal[start : start + block_size, start : start + block_size]
        for start in range(0, block_diagonal.shape[0], block_size)
    ]


def _compute_monodromy_eigenvalues(
    cycle: Cycle,
    propagators: list[sparse.csr_array],
    weight: float,
    deflate_translation: bool = False,
) -> tuple[ComplexArray, Array, float]:
    """Return (multipliers / exp(log_scale), their relative drift, log_scale), largest first.

    The monodromy matrix is the product of ``propagators`` and the shift. The drift of a multiplier
    is its change when only the inner part of the chain is kept. With ``deflate_translation``, the
    tangent to the orbit is projected out at each snapshot. That removes the translation multiplier
    and preserves the others, which its round-off would dominate in a slow wave.
    """
    component_count, _, site_count = cycle.snapshots.shape
    rates = cycle.frame.compute_rates(cycle.snapshots)
    tangents = rates.transpose(1, 2, 0).reshape(len(propagators), -1)
    monodromy = np.eye(component_count * site_count)
    log_scale = 0.0
    for propagator, tangent in zip(propagators, tangents, strict=True):
        if deflate_translation:
            monodromy -= np.outer(tangent, tangent @ monodromy) / (tangent @ tangent)
        monodromy = propagator @ monodromy
        max_entry = np.abs(monodromy).max()
        monodromy /= max_entry
        log_scale += math.log(max_entry)
    if not log_scale < math.log(np.finfo(float).max):
        raise IllConditionedMonodromyError(
            f"The multipliers at {cycle.frame.model} overflow float64: their log modulus is about "
            f"{log_scale:.0f}."
        )
    monodromy = np.vstack([monodromy[component_count:], np.zeros_like(monodromy[:component_count])])
    sites = np.arange(component_count * site_count) // component_count - cycle.rear_site_count
    # The weight changes no eigenvalue, but keeps round-off from growing in the state ahead.
    if weight:
        weights = np.exp(weight * np.maximum(sites, 0))
        monodromy *= weights[:, None] / weights
    values = sort_by_modulus(np.linalg.eigvals(monodromy))
    # The reference is at most 1 in unscaled terms, so that the translation multiplier is kept.
    reference_modulus = min(abs(values[0]), math.exp(-max(log_scale, 0)))
    noise_floor = NOISE_FLOOR_FACTOR * _choose_propagator_tolerance(cycle) * reference_modulus
    values = values[np.abs(values) > noise_floor]
    inner_start, inner_end = INNER_CHAIN_FRACTION * sites[[0, -1]]
    is_inner = (sites >= inner_start) & (sites <= inner_end)
    inner_values = np.linalg.eigvals(monodromy[np.ix_(is_inner, is_inner)])
    relative_differences = 1 - inner_values / values[:, None]
    drift = np.abs(relative_differences).min(axis=1)
    return values, drift, log_scale


def sort_by_modulus(values: Array | ComplexArray) -> ComplexArray:
    """Return ``values`` by decreasing modulus, with the upper value of a conjugate pair first."""
    return values[np.lexsort((-values.imag, -np.abs(values)))].astype(complex)


def _compute_essential_envelope(
    essential_log_multipliers: ComplexArray, multipliers: ComplexArray
) -> Array:
    """Return the essential spectrum's largest log modulus at the angles of ``multipliers``."""

    def to_angle_bin(angle: Array) -> IntArray:
        return np.rint(np.arccos(np.cos(angle)) / np.pi * ENVELOPE_ANGLE_COUNT).astype(int)

    envelope = np.full(ENVELOPE_ANGLE_COUNT + 1, -np.inf)
    np.maximum.at(
        envelope, to_angle_bin(essential_log_multipliers.imag), essential_log_multipliers.real
    )
    envelope[np.isinf(envelope)] = essential_log_multipliers.real.max()
    return maximum_filter1d(envelope, 3)[to_angle_bin(np.angle(multipliers))]
