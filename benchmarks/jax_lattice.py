"""The 2-D lattice in JAX, optimised for speed.

It evaluates one polynomial sine and cosine per site and step, and rotates them for the later RK4
stages, so dt must be small. They are passed between stages as loop state, or XLA would fuse them
into the stencil and evaluate them again for each neighbour.
"""

import math
from functools import partial, reduce

import jax
import jax.numpy as jnp

from phasewaves.lattice.compiler.ir_builder import (
    COSINE_COEFFICIENTS,
    HALF_PI_PARTS,
    SINE_COEFFICIENTS,
)

jax.config.update("jax_enable_x64", True)


def _compute_padded_sincos(theta: jax.typing.ArrayLike) -> tuple[jax.Array, jax.Array]:
    """Return the sine and cosine of ``theta``, padded with one ghost site on each side."""
    x = jnp.pad(theta, 1, "edge")
    n = jnp.round(x * (2 / jnp.pi))
    r = x - n * HALF_PI_PARTS[0] - n * HALF_PI_PARTS[1] - n * HALF_PI_PARTS[2]
    z = r * r
    quadrant = n.astype(jnp.int32)
    s = r + r * z * jnp.polyval(jnp.array(SINE_COEFFICIENTS), z)
    c = 1 + z * (z * jnp.polyval(jnp.array(COSINE_COEFFICIENTS), z) - 0.5)
    is_swapped = (quadrant & 1) > 0
    sign = jnp.where(quadrant & 2, -1.0, 1.0)
    return sign * jnp.where(is_swapped, c, s), sign * jnp.where(is_swapped, -s, c)


def _rotate_sincos(s: jax.Array, c: jax.Array, angle: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Return the sine ``s`` and cosine ``c`` rotated by a small ``angle``, by Taylor series."""
    sine, cosine = (
        reduce(
            lambda total, term: total * (angle * angle) + term,
            [(-1) ** n / math.factorial(2 * n + parity) for n in reversed(range(5))],
        )
        for parity in (1, 0)
    )
    return s * cosine + c * (angle * sine), c * cosine - s * (angle * sine)


@partial(jax.jit, static_argnames=("k", "mu", "step_count", "dt"))
def integrate_rk4(
    k: float, mu: float, theta: jax.typing.ArrayLike, step_count: int, dt: float
) -> jax.Array:
    """Return ``theta`` after ``step_count`` RK4 steps of size ``dt``."""
    weights = jnp.array([1.0, 2.0, 2.0])
    stage_offsets = jnp.array([0.5, 0.5, 1.0]) * dt

    def compute_rates(sincos: list[jax.Array]) -> jax.Array:
        S, C = ((a[:-2, 1:-1] + a[2:, 1:-1]) + (a[1:-1, :-2] + a[1:-1, 2:]) for a in sincos)
        s, c = (a[1:-1, 1:-1] for a in sincos)
        return k * (jnp.cos(mu) * (S * c - C * s) + jnp.sin(mu) * (S * s + C * c - 4)) - 2 * s * c

    def take_step(_: int, state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        y, *initial_sincos = state

        def accumulate_stage(
            stage_index: int, stage_state: tuple[jax.Array, ...]
        ) -> tuple[jax.Array, ...]:
            weighted_sum, *sincos = stage_state
            rate = compute_rates(sincos)
            angle = jnp.pad(stage_offsets[stage_index] * rate, 1, "edge")
            next_sincos = _rotate_sincos(initial_sincos[0], initial_sincos[1], angle)
            return weighted_sum + weights[stage_index] * rate, *next_sincos

        weighted_sum, *sincos = jax.lax.fori_loop(
            0, 3, accumulate_stage, (jnp.zeros_like(y), *initial_sincos)
        )
        y = y + dt / 6 * (weighted_sum + compute_rates(sincos))
        return y, *_compute_padded_sincos(y)

    return jax.lax.fori_loop(0, step_count, take_step, (theta, *_compute_padded_sincos(theta)))[0]
