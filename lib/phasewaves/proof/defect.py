"""A candidate orbit and bounds on its defect: section 1 of docs/proof.md.

A polynomial's variable τ runs from 0 to 1 over one step.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from flint import arb, arb_poly, arb_series

from .ball_arithmetic import bound_max_abs, bound_polynomial, enclose_fraction

MARGIN_ROW_COUNT = 2
"""Rows stored beyond each end of the window. The outer row represents all sites beyond it."""


@dataclass(frozen=True, eq=False)
class CandidateOrbit:
    """A candidate for one period of the wave, at one k."""

    k: arb
    mu: Fraction
    direction: int  # d: 1 for a wave that moves to the right, −1 to the left
    step_size: arb  # h
    pieces: list[list[arb_poly]]  # u in each step, at each site of the window
    time_shift_weights: list[arb]  # of the functional ℓ, at each site of the window


@dataclass(frozen=True, eq=False)
class StepEnclosure:
    """Polynomial enclosures of the defect and the Jacobian over one step, on the core."""

    defect: list[arb_poly]  # du/dτ − h F(u)
    jacobian: list[tuple[arb_poly, arb_poly, arb_poly]]  # h DF(u): lower, main and upper diagonals
    remainder: arb  # bounds the error of either one in any row


def pad_with_rest_states(
    piece: list[arb_poly], pad_width: int = MARGIN_ROW_COUNT
) -> list[arb_poly]:
    """Return ``piece`` with ``pad_width`` more sites at each end: 0 on the left, π on the right."""
    return [arb_poly([])] * pad_width + piece + [arb_poly([arb.pi()])] * pad_width


def enclose_sine_cosine(angle: arb_poly) -> tuple[arb_poly, arb_poly, arb]:
    """Return polynomials S and C, and a bound on |C + iS − exp(i angle)| over the step (1a)."""
    series = arb_series(angle.coeffs(), prec=angle.length() + 2).sin_cos()
    sine, cosine = (arb_poly(part.coeffs()) for part in series)
    angle_derivative = angle.derivative()
    s, c = angle[0].sin_cos()
    initial_error = (sine[0] - s).abs_upper() + (cosine[0] - c).abs_upper()
    derivative_error = bound_polynomial(
        sine.derivative() - angle_derivative * cosine
    ) + bound_polynomial(cosine.derivative() + angle_derivative * sine)
    return sine, cosine, initial_error + derivative_error


def enclose_step(orbit: CandidateOrbit, piece: list[arb_poly]) -> StepEnclosure:
    """Return enclosures of the defect and the Jacobian along one ``piece`` of ``orbit`` (1b)."""
    h = orbit.step_size
    k = orbit.k
    hk_sin_mu, hk_cos_mu = (h * k * part for part in enclose_fraction(orbit.mu).sin_cos())
    u = pad_with_rest_states(piece, MARGIN_ROW_COUNT + 1)
    bond_terms = [enclose_sine_cosine(right - left) for left, right in pairwise(u)]
    site_terms = [enclose_sine_cosine(2 * phase) for phase in u[1:-1]]
    defect = []
    jacobian = []
    for phase, (s, c, _), (s_left, c_left, _), (s_right, c_right, _) in zip(
        u[1:-1], site_terms, bond_terms[:-1], bond_terms[1:], strict=True
    ):
        rate = hk_cos_mu * (s_right - s_left) + hk_sin_mu * (c_right + c_left - 2) - h * s
        defect.append(phase.derivative() - rate)
        left = hk_cos_mu * c_left + hk_sin_mu * s_left
        right = hk_cos_mu * c_right - hk_sin_mu * s_right
        jacobian.append((left, -left - right - 2 * h * c, right))
    max_error = bound_max_abs(error for *_, error in bond_terms + site_terms)
    return StepEnclosure(defect, jacobian, h * (4 * k + 2) * max_error)


def compute_jumps(orbit: CandidateOrbit) -> list[list[arb]]:
    """Return the end of each piece of ``orbit`` minus the start of the next, by site.

    The last piece is shifted back by one site and compared with the first.
    """
    ends = [pad_with_rest_states(piece) for piece in orbit.pieces]
    last_piece = pad_with_rest_states(orbit.pieces[-1], MARGIN_ROW_COUNT + 1)
    ends[-1] = last_piece[2:] if orbit.direction > 0 else last_piece[:-2]
    starts = [pad_with_rest_states(piece) for piece in orbit.pieces[1:] + orbit.pieces[:1]]
    return [
        [end_phase(1) - start_phase(0) for end_phase, start_phase in zip(end, start, strict=True)]
        for end, start in zip(ends, starts, strict=True)
    ]


def bound_defect(step: StepEnclosure) -> arb:
    """Return a bound on ‖du/dτ − h F(u)‖ over ``step``, for the whole chain."""
    return bound_max_abs(map(bound_polynomial, step.defect)) + step.remainder
