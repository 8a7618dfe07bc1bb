"""The paper's lattice, Eqs. (1) and (10), in an optimised form that tracing cannot derive.

With s = sin θ and c = cos θ at a site, and A and B their sums over its n neighbours,

    dθ/dt = k cos μ (A c − B s) + k sin μ (A s + B c − n) − 2 s c,

so a stage needs one sine and one cosine per site. A missing neighbour is replaced by the site
itself, which gives a free boundary because H(0) = 0. The same code serves any model with such a
coupling and the forcing a sin θ + b sin 2θ = s (a + 2 b c).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from llvmlite import ir

from ...numerics import Array
from ..parallel import VECTOR_WIDTH
from ..tableaux import RK4, Tableau
from .integrator import CompiledIntegrator
from .ir_builder import FLOAT_VECTOR_TYPE, VectorBuilder
from .jit import compile_step_function
from .nodes import UntraceableError
from .scheme import RateEmitter, Scheme, SiteStencil, Vectors

# Smaller phases are flushed to 0 and become stationary. Near π, rounding does that at 2e-16.
MIN_NONZERO_PHASE = 1e-30
# Up to this phase, the error of the argument reduction by π/2 is within the phase's own rounding.
MAX_COMPILED_PHASE = 1e12
# Up to this angle, the truncation errors of the two Taylor series below are 3e-15 and 3e-17. They
# enter a step's result multiplied by less than the angle, and so below round-off.
MAX_SMALL_ANGLE = 0.1
SMALL_SINE_COEFFICIENTS = (-1 / 5040, 1 / 120, -1 / 6, 1.0)  # of sin(x) / x, in powers of x²
SMALL_COSINE_COEFFICIENTS = (1 / 40320, -1 / 720, 1 / 24, -1 / 2, 1.0)


@dataclass(frozen=True)
class _SineCosineScheme(Scheme):
    """The paper's equations, with the sine and the cosine of each phase as the features."""

    flushes_small_phases: bool = True

    def make_rate_emitter(
        self, builder: VectorBuilder, constants: Iterator[ir.Value]
    ) -> RateEmitter:
        k_cos_mu = next(constants)
        k_sin_mu = next(constants)
        a = next(constants)
        twice_b = next(constants)
        add = partial(builder, "add")
        multiply = partial(builder, "multiply")

        def emit_neighbor_sum(stencil: SiteStencil, feature_index: int) -> ir.Value:
            pair_sums = (add(u[feature_index], v[feature_index]) for u, v in stencil.neighbor_pairs)
            return reduce(add, pair_sums)

        def emit_rates(stencil: SiteStencil) -> Vectors:
            s, c = stencil.center
            A = emit_neighbor_sum(stencil, 0)
            B = emit_neighbor_sum(stencil, 1)
            sine_sum = builder("fma", A, c, builder("negative", multiply(B, s)))
            cosine_sum = builder("fma", A, s, builder("fma", B, c, -2.0 * self.dimension_count))
            forcing = multiply(s, builder("fma", twice_b, c, a))
            return [
                builder("fma", k_cos_mu, sine_sum, builder("fma", k_sin_mu, cosine_sum, forcing))
            ]

        return emit_rates

    def emit_features(self, builder: VectorBuilder, state: Vectors) -> Vectors:
        return builder.emit_sine_and_cosine(*state)

    def emit_feature_update(
        self, builder: VectorBuilder, features: Vectors, increments: Vectors
    ) -> Vectors:
        s, c = features
        (angle,) = increments
        square = builder("multiply", angle, angle)
        sine = builder("multiply", angle, builder.emit_polynomial(SMALL_SINE_COEFFICIENTS, square))
        cosine = builder.emit_polynomial(SMALL_COSINE_COEFFICIENTS, square)
        return [
            builder("fma", s, cosine, builder("multiply", c, sine)),
            builder("fma", c, cosine, builder("negative", builder("multiply", s, sine))),
        ]

    def emit_stored_value(self, builder: VectorBuilder, value: ir.Value) -> ir.Value:
        if not self.flushes_small_phases:
            return value
        threshold = FLOAT_VECTOR_TYPE([MIN_NONZERO_PHASE] * VECTOR_WIDTH)
        is_negligible = builder.fcmp_ordered("<", builder("absolute", value), threshold)
        return builder.select(is_negligible, FLOAT_VECTOR_TYPE(None), value)


def make_sine_cosine_integrator(
    dimension_count: int,
    coupling: tuple[float, float],
    forcing: tuple[float, float],
    flushes_small_phases: bool,
) -> CompiledIntegrator:
    """Return the integrator for ``coupling`` = (k cos μ, k sin μ) and ``forcing`` = (a, b)."""
    k_cos_mu, k_sin_mu = coupling
    a, b = forcing
    scheme = _SineCosineScheme(
        dimension_count,
        component_count=1,
        feature_count=2,
        is_autonomous=True,
        flushes_small_phases=flushes_small_phases,
    )
    max_rate = 2 * dimension_count * (math.hypot(*coupling) + abs(k_sin_mu)) + abs(a) + abs(b)
    constants = np.array([k_cos_mu, k_sin_mu, a, 2 * b], float).tobytes()
    return CompiledIntegrator(scheme, constants, max_small_step=MAX_SMALL_ANGLE / max_rate)


def compile_paper_model(
    k: float, mu: float, theta: Array, tableau: Tableau = RK4, step_size: float = math.inf
) -> CompiledIntegrator:
    """Compile ``tableau`` for the paper's model; return an integrator for states like ``theta``.

    RK4 is compiled now for steps of ``step_size``, and for others when they are taken.
    """
    if np.abs(theta).max() > MAX_COMPILED_PHASE:
        raise UntraceableError(
            f"max |theta| = {np.abs(theta).max():g} exceeds {MAX_COMPILED_PHASE:g}"
        )
    coupling = (k * math.cos(mu), k * math.sin(mu))
    integrator = make_sine_cosine_integrator(
        theta.ndim, coupling, (0, -1), flushes_small_phases=True
    )
    scheme = integrator.select_scheme(step_size) if tableau is RK4 else integrator.scheme
    compile_step_function(scheme, tableau)
    return integrator
