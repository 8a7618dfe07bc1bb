"""Extend bounds from Chebyshev nodes to a whole interval of k: section 4 of docs/proof.md.

The variable s runs from −1 to 1 as k crosses the interval. An approximate solution is a polynomial
in s, stored as Chebyshev coefficients. At a single k it has one coefficient.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_poly

from ..numerics import Array
from .ball_arithmetic import bound_max_abs, bound_polynomial, enclose_fraction
from .defect import CandidateOrbit
from .infinite_matrices import bound_norm
from .linearization import MatrixEnclosure, OrbitBounds, compute_orbit_bounds
from .results import NotProved

GUARD_BITS = 32
"""Working precision beyond the target accuracy, which makes rounding errors negligible."""

ELLIPSE_PARAMETERS = (2, 3, 4, 5, 6, 8, 11, 16, 23, 32, 64, 128, 256, 1024, 2**12, 2**16, 2**20)
"""The parameters R of the Bernstein ellipses that are tried. Section 10 needs R ≥ 2."""

MAX_CHEBYSHEV_NODES = 64
"""An interval that needs more nodes than this is cheaper to bisect."""


@dataclass(frozen=True, eq=False)
class ApproximateSolution:
    """One period of an approximate wave, as a Chebyshev series in s. It is untrusted input."""

    k: tuple[Fraction, Fraction]
    mu: Fraction
    direction: int
    step_size: list[arb]  # the coefficients of h
    pieces: list[list[list[arb_poly]]]  # the coefficients of u, by degree, step and site
    time_shift_weights: Array  # the coefficients of ℓ, by degree and site
    bits: int  # the target accuracy is 2^−bits

    @property
    def half_width(self) -> arb:
        """Half the width of the interval of k, which is dk/ds."""
        return enclose_fraction((self.k[1] - self.k[0]) / 2)

    def evaluate_orbit(self, s: arb) -> CandidateOrbit:
        """Return the candidate orbit at one value of ``s``."""
        weights = [s.chebyshev_t(m) for m in range(1, len(self.step_size))]

        def sum_series[Term: (arb, arb_poly)](coefficients: Sequence[Term]) -> Term:
            products = (
                coefficient * weight
                for coefficient, weight in zip(coefficients[1:], weights, strict=True)
            )
            return sum(products, coefficients[0])

        pieces = [
            [sum_series(coefficients) for coefficients in zip(*piece, strict=True)]
            for piece in zip(*self.pieces, strict=True)
        ]
        time_shift_weights = [
            sum_series([*map(arb, coefficients)])
            for coefficients in self.time_shift_weights.T.tolist()
        ]
        k = enclose_fraction(self.k[0]) + self.half_width * (1 + s)
        return CandidateOrbit(
            k, self.mu, self.direction, sum_series(self.step_size), pieces, time_shift_weights
        )


@dataclass(frozen=True, eq=False)
class CoefficientNorms:
    """Bounds on the norm of each Chebyshev coefficient of h, u, u̇ and ℓ."""

    step_size: list[arb]
    phase: list[arb]
    velocity: list[arb]
    time_shift_weights: list[arb]

    @classmethod
    def from_approximation(cls, approximation: ApproximateSolution) -> CoefficientNorms:
        """Return the norms of the coefficients of ``approximation``."""
        terms = [[phase for piece in term for phase in piece] for term in approximation.pieces]
        return cls(
            [term.abs_upper() for term in approximation.step_size],
            [bound_max_abs(map(bound_polynomial, term)) for term in terms],
            [
                bound_max_abs(bound_polynomial(phase.derivative()) for phase in term)
                for term in terms
            ],
            [bound_norm(term[None]) for term in approximation.time_shift_weights],
        )


def bound_chebyshev_series(coefficient_norms: list[arb], R: int = 1) -> arb:
    """Return a bound on a Chebyshev series within the Bernstein ellipse ``R``.

    With R = 1 the ellipse is the interval itself.
    """
    terms = (norm * (m * arb(R).log()).cosh() for m, norm in enumerate(coefficient_norms))
    return sum(terms, arb(0))


def bound_chebyshev_derivative(coefficient_norms: list[arb]) -> arb:
    """Return a bound on the derivative in s of a Chebyshev series, for −1 ≤ s ≤ 1."""
    terms = (norm * m**2 for m, norm in enumerate(coefficient_norms))
    return sum(terms, arb(0))


def bound_on_ellipse(
    approximation: ApproximateSolution, norms: CoefficientNorms, R: int
) -> tuple[arb, arb]:
    """Return bounds on the defect and on the linear maps, for s within the ellipse ``R`` (4b)."""
    n = len(approximation.pieces[0])
    imaginary_terms = (norm * (m * arb(R).log()).sinh() for m, norm in enumerate(norms.phase))
    imaginary_bound = sum(imaginary_terms, arb(0))
    k_midpoint = enclose_fraction(approximation.k[0]) + approximation.half_width
    k = bound_chebyshev_series([k_midpoint, approximation.half_width], R)
    H = bound_chebyshev_series(norms.step_size, R) * (4 * k + 2) * (2 * imaginary_bound).cosh()
    velocity = bound_chebyshev_series(norms.velocity, R)
    defect_bound = velocity + H + 2 * bound_chebyshev_series(norms.phase, R) + arb.pi()
    ell = bound_chebyshev_series(norms.time_shift_weights, R)
    linear_map_bound = 2 * n * (n * H).exp() + velocity * ell
    return defect_bound, linear_map_bound


def bound_lebesgue_constant(node_count: int) -> arb:
    """Return Λ, a bound on the Lebesgue constant of ``node_count`` Chebyshev nodes."""
    return 1 + 2 * arb(node_count).log() / arb.pi()


def compute_interpolation_error_factor(node_count: int, R: int) -> arb:
    """Return the interpolation error bound for a function of norm 1 in the ellipse ``R`` (4a)."""
    return 4 / (arb(R) ** (node_count - 1) * (R - 1))


def compute_chebyshev_nodes(node_count: int) -> list[arb]:
    """Return the zeros of the Chebyshev polynomial of degree ``node_count``."""
    return [
        enclose_fraction(Fraction(2 * i + 1, 2 * node_count)).cos_pi() for i in range(node_count)
    ]


def choose_node_count(
    approximation: ApproximateSolution, norms: CoefficientNorms
) -> tuple[int, arb, arb, arb]:
    """Return the smallest node count that makes the interpolation error small.

    Also returns its interpolation error factor, and the two results of ``bound_on_ellipse``.
    """
    if approximation.k[0] == approximation.k[1] and len(approximation.step_size) == 1:
        return 1, arb(0), arb(0), arb(0)  # nothing depends on s
    bounds = {R: bound_on_ellipse(approximation, norms, R) for R in ELLIPSE_PARAMETERS}
    for node_count in range(1, MAX_CHEBYSHEV_NODES + 1):
        for R, (defect_bound, linear_map_bound) in bounds.items():
            error_factor = compute_interpolation_error_factor(node_count, R)
            is_defect_resolved = error_factor * defect_bound < arb(2) ** (4 - approximation.bits)
            if is_defect_resolved and error_factor * linear_map_bound < 0.01:
                return node_count, error_factor, defect_bound, linear_map_bound
    raise NotProved(
        f"Not proved: k from {approximation.k[0]} to {approximation.k[1]} exceeds the size "
        f"limit of {MAX_CHEBYSHEV_NODES} Chebyshev nodes. Prove a shorter range.",
        "size",
    )


def compute_interval_bounds(
    approximation: ApproximateSolution, norms: CoefficientNorms
) -> tuple[OrbitBounds, arb]:
    """Return orbit bounds for every k of the interval, and a bound on d(defect)/ds (4c)."""
    node_count, error_factor, defect_bound, linear_map_bound = choose_node_count(
        approximation, norms
    )
    with np.errstate(all="ignore"):  # infinity and NaN fail every inequality
        node_bounds = [
            compute_orbit_bounds(approximation.evaluate_orbit(s))
            for s in compute_chebyshev_nodes(node_count)
        ]

    def bound_between_nodes(node_values: list[arb], ellipse_bound: arb) -> arb:
        """Return a bound for all s, from ``node_values`` and the bound on the ellipse (4a)."""
        return (
            bound_lebesgue_constant(node_count) * bound_max_abs(node_values)
            + error_factor * ellipse_bound
        )

    def merge_enclosures(matrices: list[MatrixEnclosure]) -> MatrixEnclosure:
        """Return one enclosure for all s, from the enclosures ``matrices`` at the nodes."""
        middle = matrices[node_count // 2]
        errors = [matrix.error + bound_norm(matrix.dense - middle.dense) for matrix in matrices]
        return MatrixEnclosure(
            middle.dense,
            middle.padding,
            bound_between_nodes(errors, linear_map_bound + bound_norm(middle.dense)),
        )

    interval_bounds = OrbitBounds(
        delta=bound_between_nodes([bounds.delta for bounds in node_bounds], defect_bound),
        N=bound_between_nodes([bounds.N for bounds in node_bounds], linear_map_bound),
        G=bound_between_nodes([bounds.G for bounds in node_bounds], linear_map_bound),
        flow=merge_enclosures([bounds.flow for bounds in node_bounds]),
        M=merge_enclosures([bounds.M for bounds in node_bounds]),
    )
    return interval_bounds, 6 * node_count**2 * interval_bounds.delta
