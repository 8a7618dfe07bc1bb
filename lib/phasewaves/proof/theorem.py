"""Verify the theorems' inequalities for an approximate solution: docs/proof.md, sections 6–10."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from ..errors import ParameterError
from .ball_arithmetic import convert_to_fraction, enclose_fraction, use_precision
from .interpolation import (
    GUARD_BITS,
    ApproximateSolution,
    CoefficientNorms,
    bound_chebyshev_derivative,
    bound_chebyshev_series,
    compute_interval_bounds,
)
from .linearization import OrbitBounds
from .period_map import (
    SplitMatrix,
    bound_adapted_norm,
    bound_approximate_inverse,
    enclose_leftmost_eigenvalue,
    split_core_columns,
)
from .results import Instability, Proof, SpeedEnclosure, require_less_than

MAX_SPEED_WIDTH = Fraction(1, 10**15)
"""Upper limit on the width of the speed's enclosure, for a proof at a single k."""

MAX_RANGE_SPEED_WIDTH = Fraction(1, 10**6)
"""Upper limit on the width of the speed's enclosure at each k of a range."""

MAX_WINDOW_SITES = 1001
"""This limit keeps each float sum below the million terms that ``round_up_sums`` allows."""

NONLINEAR_GROWTH_FACTOR = arb(1.125)
"""a = 9/8: the factor by which the nonlinear terms may enlarge a linear bound."""


@dataclass(frozen=True, eq=False)
class ContractionBounds:
    """The bounds of sections 1 to 5, for every k of an interval, and their estimates (6a, 6b)."""

    orbit: OrbitBounds
    delta_derivative: arb  # δ₁
    norms: CoefficientNorms
    L: arb
    H: arb
    ell: arb  # ‖ℓ‖
    q0: arb
    K: arb

    def bound_deviation(self, r: arb) -> arb:
        """Return E(r), which bounds the deviation over a period from a start within ``r``."""
        return NONLINEAR_GROWTH_FACTOR * (self.orbit.N * r + self.orbit.G * self.orbit.delta)

    def bound_extended_deviation(self, r: arb) -> arb:
        """Return ε(r), which is E(r) plus the displacement during the time shift ℓ(x − x₀)."""
        return self.bound_deviation(r) + self.H * self.ell * r

    def bound_derivative_error(self, r: arb) -> arb:
        """Return η(r), a bound on ‖DΨ − M‖ within ``r`` of x₀."""
        time_shift_growth = (self.H * self.ell * r).expm1()
        jacobian_error = 2 * self.H * self.orbit.G * self.bound_deviation(r)
        flow_error = NONLINEAR_GROWTH_FACTOR * self.orbit.N * (jacobian_error + time_shift_growth)
        delta = self.orbit.delta
        return flow_error + self.ell * (self.H * (self.bound_extended_deviation(r) + delta) + delta)

    def bound_contraction_factor(self, r: arb) -> arb:
        """Return q(r), the contraction factor of the map within ``r`` of x₀."""
        return self.q0 + self.K * self.bound_derivative_error(r)


@dataclass(frozen=True)
class IntervalProof:
    """A proof for one interval of k, with the data that join it to the next (section 10)."""

    proof: Proof
    endpoint_states: tuple[dict[int, Fraction], ...]  # x₀ minus the rest state, at both ends of k
    error: Fraction  # bounds the distance from each endpoint state to the wave
    attraction_radius: Fraction  # the wave attracts all states within this distance at t = 0


def enclose_background_decay_rate(k: Fraction, mu: Fraction) -> arb:
    """Return β, the decay rate of small perturbations of the states 0 and π; require β > 0."""
    coupling = enclose_fraction(k) * enclose_fraction(mu).cos()
    decay_reduction = 2 * (abs(coupling) - coupling)
    require_less_than("background", "4k max(0, -cos mu) < 2", decay_reduction, 2)
    return 2 - decay_reduction


def compute_contraction_bounds(
    approximation: ApproximateSolution, bound_linear_map: Callable[[SplitMatrix], tuple[arb, arb]]
) -> ContractionBounds:
    """Return the bounds of sections 1 to 5. ``bound_linear_map`` computes q₀ and K from M."""
    coefficient_count, site_count = approximation.time_shift_weights.shape
    shapes = {(len(term), len(piece)) for term in approximation.pieces for piece in term}
    is_valid = (
        coefficient_count == len(approximation.step_size) == len(approximation.pieces)
        and 0 < site_count <= MAX_WINDOW_SITES
        and shapes == {(len(approximation.pieces[0]), site_count)}
        and approximation.time_shift_weights.dtype == np.float64
        and 0 < approximation.k[0] <= approximation.k[1]
        and approximation.direction in (-1, 1)
    )
    if not is_valid:
        raise ParameterError(
            "An approximate solution needs 0 < k[0] <= k[1], direction 1 or -1, matching shapes "
            f"with 1 to {MAX_WINDOW_SITES} sites, and float64 weights; got k={approximation.k}, "
            f"direction={approximation.direction}, "
            f"{len(approximation.step_size)} step_size coefficients, "
            f"{len(approximation.pieces)} pieces coefficients of shapes {shapes}, and "
            f"{approximation.time_shift_weights.dtype} "
            f"time_shift_weights of shape {approximation.time_shift_weights.shape}."
        )
    norms = CoefficientNorms.from_approximation(approximation)
    step_size_variation = bound_chebyshev_series(norms.step_size[1:])
    require_less_than("step", "0 < h", step_size_variation, approximation.step_size[0])
    orbit_bounds, delta_derivative = compute_interval_bounds(approximation, norms)
    L = 4 * enclose_fraction(approximation.k[1]) + 2
    with np.errstate(all="ignore"):  # infinity and NaN fail every inequality
        q0, K = bound_linear_map(split_core_columns(orbit_bounds.M))
    H = bound_chebyshev_series(norms.step_size) * L
    ell = bound_chebyshev_series(norms.time_shift_weights)
    return ContractionBounds(orbit_bounds, delta_derivative, norms, L, H, ell, q0, K)


def verify_wave_existence(
    approximation: ApproximateSolution,
    bounds: ContractionBounds,
    contraction_name: str,
    radius: float | None = None,
) -> tuple[arb, arb, SpeedEnclosure]:
    """Verify sections 6 and 7, and return the radii r and r∗ and the enclosure of the speed.

    ``contraction_name`` is the name under which a failure of q < 1 is reported. Any ``radius`` r
    that satisfies the inequalities is valid. By default q is at most 3/4 of the way from q₀ to 1.
    """
    n = len(approximation.pieces[0])
    require_less_than(contraction_name, "q0 < 1", bounds.q0, 1)
    eta_0 = bounds.bound_derivative_error(arb(0))
    difference_step = arb(2) ** -60
    eta_change = bounds.bound_derivative_error(difference_step).mid() - eta_0.mid()
    eta_slope = eta_change / difference_step
    max_radius = 1 / (24 * bounds.H * bounds.orbit.G * bounds.orbit.N)
    default_radius = max_radius.min(3 * (1 - bounds.q0) / (4 * bounds.K * eta_slope))
    r = arb(radius or default_radius).mid()

    require_less_than("invariance", "K eta(0) < (1 - q0)/8", bounds.K * eta_0, (1 - bounds.q0) / 8)
    E = bounds.bound_deviation(r)
    require_less_than("tube", "18HGE(r) < 1", 18 * bounds.H * bounds.orbit.G * E, 1)
    require_less_than("time", "|l| r < n", bounds.ell * r, n)
    q = bounds.bound_contraction_factor(r)
    require_less_than(contraction_name, "q < 1", q, 1)
    residual = bounds.bound_deviation(arb(0)) + bounds.orbit.delta
    r_star = (bounds.K * residual / (1 - q)).upper()
    require_less_than("invariance", "r* < r/2", r_star, r / 2)
    beta = enclose_background_decay_rate(approximation.k[1], approximation.mu)
    epsilon = bounds.bound_extended_deviation(r_star)
    require_less_than("limits", "L epsilon < beta", bounds.L * epsilon, beta)

    series = [
        approximation.direction * n * convert_to_fraction(term.mid())
        for term in approximation.step_size
    ]
    time_shift_error = bound_chebyshev_series(bounds.norms.step_size) * bounds.ell * r_star
    step_size_error = bound_chebyshev_series([term.rad() for term in approximation.step_size])
    error = (time_shift_error + n * step_size_error).upper()
    step_size_variation = bound_chebyshev_series(bounds.norms.step_size[1:])
    min_period = n * (approximation.step_size[0].mid() - step_size_variation) - error
    require_less_than("time", "0 < T", arb(0), min_period)
    low_k, high_k = approximation.k
    max_width = MAX_SPEED_WIDTH if low_k == high_k else MAX_RANGE_SPEED_WIDTH
    width = 2 * error / min_period**2
    formula = f"high - low < {float(max_width):g}"
    require_less_than("width", formula, width, enclose_fraction(max_width))
    return r, r_star, SpeedEnclosure(approximation.k, tuple(series), convert_to_fraction(error))


def bound_period_derivative_error(
    approximation: ApproximateSolution, bounds: ContractionBounds, r_star: arb
) -> arb:
    """Return a bound on d/ds of the true period minus the period of ``approximation`` (10a)."""
    h = bound_chebyshev_series(bounds.norms.step_size)
    h1 = bound_chebyshev_derivative(bounds.norms.step_size)
    u1 = bound_chebyshev_derivative(bounds.norms.phase)
    ell1 = bound_chebyshev_derivative(bounds.norms.time_shift_weights)
    sigma = bounds.ell * r_star
    H1 = h1 * bounds.L + 4 * h * approximation.half_width
    forcing = bounds.delta_derivative + (2 * bounds.H * u1 + H1) * bounds.bound_deviation(r_star)
    E1 = NONLINEAR_GROWTH_FACTOR * bounds.orbit.G * forcing
    growth = (bounds.H * sigma).expm1()
    time_shift_terms = bounds.H * ell1 * r_star + growth * (u1 + E1) + H1 * sigma * (1 + growth)
    q = bounds.bound_contraction_factor(r_star)
    y1 = bounds.K * (E1 + bounds.delta_derivative + time_shift_terms) / (1 - q)
    return h1 * sigma + h * (ell1 * r_star + bounds.ell * y1)


def verify_stable_wave(
    approximation: ApproximateSolution, radius: float | None = None
) -> IntervalProof:
    """Verify every inequality of the stable wave's theorem, in the notation of docs/proof.md."""
    with use_precision(approximation.bits + GUARD_BITS):
        bounds = compute_contraction_bounds(approximation, bound_adapted_norm)
        r, r_star, speed_enclosure = verify_wave_existence(
            approximation, bounds, "contraction", radius
        )
        attraction_radius = (r - r_star) / bounds.K
        max_growth = NONLINEAR_GROWTH_FACTOR * bounds.orbit.N * (bounds.H * bounds.ell * r).exp()
        basin = attraction_radius / max_growth
        contraction = convert_to_fraction(bounds.bound_contraction_factor(2 * r_star).upper())
        proof = Proof(
            approximation.k,
            approximation.mu,
            speed_enclosure.bound_speed_over_interval(),
            contraction,
            convert_to_fraction(basin.lower()),
            laws=(speed_enclosure,),
        )
        if _is_speed_provably_increasing(approximation, bounds, r_star):
            min_speed, _ = speed_enclosure.bound_speed_at(approximation.k[0])
            _, max_speed = speed_enclosure.bound_speed_at(approximation.k[1])
            proof = replace(proof, rising=True, speed=(min_speed, max_speed))

        endpoint_balls = [_compute_endpoint_state(approximation, s) for s in (-1, 1)]
        error = r_star + sum(x.rad() for state in endpoint_balls for x in state.values())
        endpoint_states = tuple(
            {j: convert_to_fraction(x.mid()) for j, x in state.items()} for state in endpoint_balls
        )
        return IntervalProof(
            proof,
            endpoint_states,
            convert_to_fraction(error.upper()),
            convert_to_fraction(attraction_radius.lower()),
        )


def _is_speed_provably_increasing(
    approximation: ApproximateSolution, bounds: ContractionBounds, r_star: arb
) -> bool:
    """Return True if 1/c has a negative derivative in s over the whole interval of k (10a)."""
    if len(approximation.step_size) == 1 or approximation.k[0] == approximation.k[1]:
        return False
    n = len(approximation.pieces[0])
    higher_order_slope = bound_chebyshev_derivative([arb(0), arb(0), *bounds.norms.step_size[2:]])
    max_slope = n * (approximation.direction * approximation.step_size[1] + higher_order_slope)
    return max_slope + bound_period_derivative_error(approximation, bounds, r_star) < 0


def _compute_endpoint_state(approximation: ApproximateSolution, s: int) -> dict[int, arb]:
    """Return x₀ minus the rest state at ``s`` = ±1, by site. The window's middle is site 0."""
    site_count = approximation.time_shift_weights.shape[1]
    state = {}
    for index in range(site_count):
        j = index - site_count // 2
        phase = sum(s**m * term[0][index][0] for m, term in enumerate(approximation.pieces))
        rest_phase = arb.pi() if j > 0 else arb(0)
        state[j] = phase - rest_phase
    return state


def is_same_wave_at_junction(lower: IntervalProof, upper: IntervalProof) -> bool:
    """Return True if the intervals ``lower`` and ``upper`` provably share their wave (10b).

    The waves are compared at the value of k where the two intervals meet.
    """
    lower_state = lower.endpoint_states[1]
    upper_state = upper.endpoint_states[0]
    rest_value = Fraction(0)
    distance = max(
        abs(lower_state.get(j, rest_value) - upper_state.get(j, rest_value))
        for j in {*lower_state, *upper_state}
    )
    attraction_radius = max(lower.attraction_radius, upper.attraction_radius)
    return distance + lower.error + upper.error <= attraction_radius


def verify_unstable_wave(approximation: ApproximateSolution) -> Instability:
    """Verify every inequality of the unstable wave's theorem (section 9)."""
    with use_precision(approximation.bits + GUARD_BITS):
        bounds = compute_contraction_bounds(approximation, bound_approximate_inverse)
        _, r_star, speed_enclosure = verify_wave_existence(approximation, bounds, "inverse")
        flow = split_core_columns(bounds.orbit.flow)
        flow_error = flow.error + bounds.bound_derivative_error(r_star)
        z = enclose_leftmost_eigenvalue(replace(flow, error=flow_error))
        require_less_than("multiplier", "z < -1", z, -1)
        multiplier = convert_to_fraction(z.lower()), convert_to_fraction(z.upper())
        return Instability(
            approximation.k[0],
            approximation.mu,
            speed_enclosure.bound_speed_over_interval(),
            multiplier,
        )
