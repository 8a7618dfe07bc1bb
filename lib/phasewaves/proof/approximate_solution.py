"""Compute the approximate solution. A bug here can make a proof fail, but never make it false."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb, arb_poly
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..model import Model
from ..numerics import Array
from ..solvers.one_wave import solve_wave
from ..waves.wave import Wave
from .ball_arithmetic import enclose_fraction, get_float_coefficients, use_precision
from .defect import MARGIN_ROW_COUNT, compute_jumps, enclose_step
from .interpolation import GUARD_BITS, ApproximateSolution
from .linearization import PROPAGATOR_TERM_COUNT
from .results import NotProved, RationalInterval
from .theorem import MAX_WINDOW_SITES, enclose_background_decay_rate

MAX_PIECE_COUNT = 100_000
"""Upper limit on site_count × step_count. Above it a proof takes many minutes."""

FLOAT_ACCURACY_BITS = 52
"""One Newton step in floats gives about this accuracy, and each chord step 36 bits more."""


@lru_cache(32)  # partitioning a range requests the same waves repeatedly
def solve_initial_wave(k: Fraction, mu: Fraction) -> Wave:
    """Check that the background is stable, and return ``solve_wave``'s wave at ``k`` and ``mu``."""
    with use_precision(100 + int(mu).bit_length()):
        enclose_background_decay_rate(k, mu)
        # Reduce μ modulo 2π in ball arithmetic, because float(mu) loses the angle if μ is large.
        angle = float(arb.atan2(*enclose_fraction(mu).sin_cos()))
    return solve_wave(Model(float(k), angle))


def find_steepest_phase(wave: Wave) -> float:
    """Return the phase at which ``wave`` is steepest, where a time shift is best conditioned."""
    profile = wave(np.linspace(-1, 1, 129))
    return float(profile[np.argmax(np.gradient(profile))])


def find_approximate_solution(
    k: RationalInterval,
    mu: Fraction,
    site_count: int | None,
    bits: int,
    degree: int = 0,
    section_phase: float | None = None,
) -> ApproximateSolution:
    """Return one period of the wave as piecewise polynomials accurate to about 2^−bits.

    The polynomials cover ``site_count`` sites (None chooses the count from the wave) and have the
    given ``degree`` in k. The period starts when the middle site's phase is ``section_phase``.
    """
    s = chebyshev.chebpts1(degree + 1)
    waves = [solve_initial_wave(k[0] + (k[1] - k[0]) * Fraction((1 + x) / 2), mu) for x in s]
    section_phase = find_steepest_phase(waves[0]) if section_phase is None else section_phase
    endpoint_waves = waves[:: max(degree, 1)]
    site_count = site_count or max(_choose_site_count(wave, bits) for wave in endpoint_waves)
    step_count = max(
        _choose_step_count(wave, _sample_initial_state(wave, site_count, section_phase), bits)
        for wave in endpoint_waves
    )
    newton_results = [
        _take_newton_step(
            wave, _sample_initial_state(wave, site_count, section_phase), step_count, bits // 2
        )
        for wave in waves
    ]
    h, series, jacobians, inverses = zip(*newton_results, strict=True)

    def fit_chebyshev_series(values: ArrayLike) -> Array:
        """Return the Chebyshev coefficients that interpolate ``values`` at the nodes ``s``."""
        return np.tensordot(np.linalg.inv(chebyshev.chebvander(s, degree)), np.array(values), 1)

    time_shift_weights = fit_chebyshev_series(
        [-step_count * inverse[-1, :-1] for inverse in inverses]
    )
    direction = 1 if waves[0].speed > 0 else -1
    with use_precision(bits + GUARD_BITS):
        rest_state = [
            arb_poly([arb.pi().mid() if j > site_count // 2 else 0]) for j in range(site_count)
        ]
        zero_pieces = [[arb_poly([])] * site_count] * step_count
        base_pieces = [[rest_state] * step_count] + [zero_pieces] * degree
        pieces = [
            _add_corrections(base, list(term), bits)
            for base, term in zip(base_pieces, fit_chebyshev_series(series), strict=True)
        ]
        step_coefficients = [*map(arb, fit_chebyshev_series(h).tolist())]
        approximation = ApproximateSolution(
            k, mu, direction, step_coefficients, pieces, time_shift_weights, bits
        )
        for _ in range(math.ceil((bits - FLOAT_ACCURACY_BITS) / 36)):
            approximation = _take_chord_step(approximation, series[0], jacobians[0], inverses[0])
    return approximation


def _choose_site_count(wave: Wave, bits: int) -> int:
    """Return the site count at which the slower tail of ``wave``, exp(−s|j|), is 2^−bits."""
    coupling = wave.model.k * math.cos(wave.model.mu)
    diffusion = 2 * abs(coupling)
    decay_rate = max(2 + 4 * min(coupling, 0), 1e-15)
    s = brentq(lambda s: diffusion * (math.cosh(s) - 1) + s * abs(wave.speed) - decay_rate, 0, 50)
    return _check_size_limit(2 * math.ceil(bits * math.log(2) / max(s, 1e-9)) + 7, 1)


def _check_size_limit(site_count: int, step_count: int) -> int:
    """Return ``site_count``, or raise NotProved if it or the piece count exceeds its limit."""
    if site_count > MAX_WINDOW_SITES or site_count * step_count > MAX_PIECE_COUNT:
        raise NotProved(
            f"Not proved: {site_count} sites and {step_count} or more steps exceed the size "
            f"limit of {MAX_WINDOW_SITES} sites and {MAX_PIECE_COUNT} for sites times steps. "
            "Reduce sites or bits, or choose k and mu with a faster, narrower wave.",
            "size",
        )
    return site_count


def _sample_initial_state(wave: Wave, site_count: int, section_phase: float) -> Array:
    """Return the state of ``wave`` whose middle site is at ``section_phase``.

    Phases are relative to the rest states, 0 on the left and π on the right.
    """
    j = np.arange(_check_size_limit(site_count, 1)) - site_count // 2
    z = brentq(lambda z: wave(z) - section_phase, wave.z[0], wave.z[-1], xtol=1e-13)
    rest_state = np.where(j > 0, np.pi, 0.0)
    return np.where(j == 0, section_phase, wave(j + z) - rest_state)


def _choose_step_count(wave: Wave, initial_state: Array, bits: int) -> int:
    """Return a step count per period at which Taylor series of bits/2 terms err by 2^−bits."""
    period = 1 / abs(wave.speed)
    step_count = math.ceil(period * (2 * wave.model.k + 2))
    while True:
        _check_size_limit(len(initial_state), step_count)
        series, _ = _integrate_taylor_series(
            wave.model, initial_state, period / step_count, step_count, bits // 2
        )
        if np.abs(np.array(series)[:, :, -2:]).max() < 2.0**-bits:
            return step_count
        step_count += 1 + step_count // 4


def _take_newton_step(
    wave: Wave, initial_state: Array, step_count: int, term_count: int
) -> tuple[float, list[Array], list[Array], Array]:
    """Apply one Newton step to ``initial_state`` and the step size h.

    Returns the new h, the two results of ``_integrate_taylor_series``, and the result of
    ``_invert_shooting_jacobian``.
    """
    h = 1 / abs(wave.speed) / step_count
    direction = 1 if wave.speed > 0 else -1
    series, jacobians = _integrate_taylor_series(
        wave.model, initial_state, h, step_count, term_count
    )
    inverse = _invert_shooting_jacobian(series, jacobians, direction)
    final_state = _shift_rows(series[-1].sum(axis=1), direction)
    # The shift moves one site across the middle, which changes its rest state by π.
    crossing_index = len(initial_state) // 2 if direction > 0 else len(initial_state) // 2 + 1
    final_state[crossing_index] += direction * np.pi
    correction = inverse[:, :-1] @ (initial_state - final_state)
    h *= math.exp(correction[-1])
    series, jacobians = _integrate_taylor_series(
        wave.model, initial_state + correction[:-1], h, step_count, term_count
    )
    return h, series, jacobians, inverse


def _integrate_taylor_series(
    model: Model, initial_state: Array, h: float, step_count: int, term_count: int
) -> tuple[list[Array], list[Array]]:
    """Integrate by Taylor's method, and return each step's series of u and of h DF(u).

    Phases are relative to the rest states, 0 on the left and π on the right.
    """
    site_count = len(initial_state)
    exp_i_mu = np.exp(1j * model.angle)
    series = []
    jacobians = []
    for _ in range(step_count):
        u = np.zeros((site_count + 2, term_count))
        u[1:-1, 0] = initial_state
        # The series of exp(i angle): first for the bonds, then for the sites.
        exponentials = np.zeros((2 * site_count + 1, term_count), complex)
        bond_terms = exponentials[: site_count + 1]
        site_terms = exponentials[site_count + 1 :]
        angle_derivatives = np.zeros_like(exponentials)  # τ times the derivative of i angle
        for n in range(term_count - 1):
            angles = 1j * np.concatenate([u[1:, n] - u[:-1, n], 2 * u[1:-1, n]])
            if n == 0:
                exponentials[:, 0] = np.exp(angles)
                bond_terms[site_count // 2 + 1] *= -1  # this bond joins the states 0 and π
            else:
                angle_derivatives[:, n] = n * angles
                exponentials[:, n] = (
                    np.einsum("jp,jp->j", angle_derivatives[:, n:0:-1], exponentials[:, :n]) / n
                )
            constant_term = 2 if n == 0 else 0  # gives the −2 sin μ of Eq. (2)
            coupling = exp_i_mu * (bond_terms[1:, n] + bond_terms[:-1, n].conj() - constant_term)
            u[1:-1, n + 1] = h * (model.k * coupling - site_terms[:, n]).imag / (n + 1)
        left = model.k * (exp_i_mu * bond_terms[:-1].conj()).real
        right = model.k * (exp_i_mu * bond_terms[1:]).real
        center = -left - right - 2 * site_terms.real
        diagonals: Array = np.stack([left, center, right], axis=1)
        jacobians.append(h * diagonals)
        series.append(u[1:-1])
        initial_state = u[1:-1].sum(axis=1)
    return series, jacobians


def _shift_rows(values: Array, direction: int) -> Array:
    """Return ``values`` with row j replaced by row j + ``direction``, or by 0 out of range."""
    return np.eye(len(values), k=direction) @ values


def _invert_shooting_jacobian(series: list[Array], jacobians: list[Array], direction: int) -> Array:
    """Return the inverse Jacobian of the periodicity residual in the initial state and log h.

    The last equation is the phase condition, which fixes the middle site.
    """
    identity = np.eye(len(series[0]))
    flow = identity
    zero_forcing = np.zeros((len(flow), min(PROPAGATOR_TERM_COUNT, series[0].shape[1])))
    for jacobian in jacobians:
        flow = _solve_variational_series(jacobian, flow, zero_forcing).sum(axis=1)
    velocity = series[0][:, 1:2] * len(series)
    phase_condition = identity[len(flow) // 2]
    state_block = _shift_rows(flow, direction) - identity
    return np.linalg.inv(np.block([[state_block, velocity], [phase_condition, 0]]))


def _solve_variational_series(jacobian: Array, initial_value: Array, forcing: Array) -> Array:
    """Return the Taylor series over one step of V, where dV/dτ = jacobian V + forcing.

    The equation is truncated to the window, and V(0) is ``initial_value``. The axes are (site,
    neighbour, power) for ``jacobian``, (site, power) for ``forcing`` and (site, power, column) for
    the result.
    """
    site_count, term_count = forcing.shape
    series = np.zeros((site_count + 2, term_count, initial_value.shape[1]))
    series[1:-1, 0] = initial_value
    reversed_jacobian = jacobian[:, :, None, ::-1].copy()
    for n in range(1, term_count):
        derivative = sum(
            reversed_jacobian[:, i, :, -n:] @ series[i : i + site_count, :n] for i in range(3)
        )
        series[1:-1, n] = (derivative + forcing[:, n - 1, None, None])[:, 0] / n
    return series[1:-1]


def _take_chord_step(
    approximation: ApproximateSolution,
    series: list[Array],
    jacobians: list[Array],
    inverse_jacobian: Array,
) -> ApproximateSolution:
    """Return ``approximation`` after one step of the chord method, at a single k.

    The residual is computed in ball arithmetic and the correction in floats.
    """
    orbit = approximation.evaluate_orbit(arb(0))
    site_count, term_count = series[0].shape
    defect_polynomials = [
        enclose_step(orbit, piece).defect[MARGIN_ROW_COUNT:-MARGIN_ROW_COUNT]
        for piece in orbit.pieces
    ]
    defects = [
        [get_float_coefficients(row, term_count) for row in step] for step in defect_polynomials
    ]
    jumps = np.array(compute_jumps(orbit), dtype=float)[:, MARGIN_ROW_COUNT:-MARGIN_ROW_COUNT]

    def propagate_correction(initial_state: Array, relative_step_change: float) -> list[Array]:
        """Return each step's correction series for a change of the initial state and of h."""
        corrections = []
        for u, jacobian, defect, jump in zip(series, jacobians, defects, jumps, strict=True):
            derivative = np.roll(u * np.arange(term_count), -1, axis=1)
            forcing = relative_step_change * derivative - defect
            corrections.append(
                _solve_variational_series(jacobian, initial_state[:, None], forcing)[:, :, 0]
            )
            initial_state = corrections[-1].sum(axis=1) + jump
        return corrections

    final_correction = propagate_correction(np.zeros(site_count), 0)[-1].sum(axis=1)
    periodicity_residual = _shift_rows(final_correction, approximation.direction) + jumps[-1]
    correction = -inverse_jacobian[:, :-1] @ periodicity_residual
    step_size = (orbit.step_size + orbit.step_size * float(correction[-1])).mid()
    pieces = _add_corrections(
        orbit.pieces, propagate_correction(correction[:-1], correction[-1]), approximation.bits
    )
    return replace(approximation, step_size=[step_size], pieces=[pieces])


def _add_corrections(
    pieces: list[list[arb_poly]], corrections: list[Array], bits: int
) -> list[list[arb_poly]]:
    """Return ``pieces`` plus the float series ``corrections``.

    Terms that are negligible against 2^−bits are dropped, which makes the far sites cheap.
    """
    truncated = np.where(np.abs(corrections) > 2.0 ** -(bits + 6), corrections, 0).tolist()
    return [
        [phase + arb_poly(row) for phase, row in zip(piece, rows, strict=True)]
        for piece, rows in zip(pieces, truncated, strict=True)
    ]
