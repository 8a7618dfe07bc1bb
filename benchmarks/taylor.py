"""The benchmarks' chains for heyoka, factored to the fewest series products that we found."""

from collections.abc import Callable

import heyoka as hy
import numpy as np

from phasewaves import Model
from phasewaves.numerics import Array

from .problems import FHN_DECAY_RATE, FHN_RECOVERY_RATE, FHN_THRESHOLD

HeyokaEquations = list[tuple[hy.expression, hy.expression]]


def build_phase_equations(model: Model, site_count: int) -> HeyokaEquations:
    """Return the equations of ``model``'s chain, with one sine, cosine and two products a site."""
    unknowns = hy.make_vars(*(f"x{j}" for j in range(site_count)))
    sines = [hy.sin(x) for x in unknowns]
    cosines = [hy.cos(x) for x in unknowns]
    k_cos_mu = model.k * np.cos(model.mu)
    k_sin_mu = model.k * np.sin(model.mu)
    equations = []
    for j, (s, c) in enumerate(zip(sines, cosines, strict=True)):
        neighbors = [i for i in (j - 1, j + 1) if 0 <= i < site_count]
        S, C = (hy.sum([values[i] for i in neighbors]) for values in (sines, cosines))
        terms = [
            c * hy.sum([k_cos_mu * S, k_sin_mu * C, -2.0 * s]),
            s * (k_sin_mu * S - k_cos_mu * C),
        ]
        equations.append((unknowns[j], hy.sum([*terms, hy.expression(-k_sin_mu * len(neighbors))])))
    return equations


def build_fitzhugh_nagumo_equations(site_count: int) -> HeyokaEquations:
    """Return the FitzHugh–Nagumo equations, with one square and one product per site."""
    u, w = (hy.make_vars(*(f"{name}{j}" for j in range(site_count))) for name in "uw")
    fast_equations = []
    for j in range(site_count):
        neighbors = [u[i] for i in (j - 1, j + 1) if 0 <= i < site_count]
        cubic = u[j] ** 2 * (1 + FHN_THRESHOLD - u[j])
        fast_equations.append(
            (u[j], hy.sum([*neighbors, cubic, -(len(neighbors) + FHN_THRESHOLD) * u[j]]) - w[j])
        )
    return fast_equations + [
        (y, FHN_RECOVERY_RATE * (x - FHN_DECAY_RATE * y)) for x, y in zip(u, w, strict=True)
    ]


def make_taylor_runner(
    equations: HeyokaEquations,
    initial_state: Array,
    times: Array,
    tolerance: float,
    **options: bool,
) -> Callable[[], Array]:
    """Return a function that computes the states at ``times``, in ``initial_state``'s dtype."""
    float_type = initial_state.dtype.type
    options = {"compact_mode": True} | options
    integrator = hy.taylor_adaptive(
        equations, initial_state.ravel(), tol=float_type(tolerance), fp_type=float_type, **options
    )

    def run_integrator() -> Array:
        integrator.time = float_type(0)
        integrator.state[:] = initial_state.ravel()
        return integrator.propagate_grid(times.astype(float_type))[-1].reshape(
            -1, *initial_state.shape
        )

    return run_integrator
