"""A solution branch with its stability and special points, against shooting with SciPy."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import approx_fprime, brentq, fsolve

from phasewaves import Model, continue_branch, solve_wave
from phasewaves.numerics import Array, ComplexArray

from .measurement import TableRow, check_agreement, make_comparison_row, measure_best_time

K = 1.25
MU_BOUNDS = 1.4, 1.8
PEER_END_MU = 1.58  # the returning branch nears π/2, where its wave outgrows SITES
SITES = np.arange(-30, 11)
CENTER_INDEX = 30
ARCLENGTH_STEP = 0.1
INTEGRATOR_TOLERANCE = 1e-9
DIFFERENCE_STEP = 1e-7

type JacobianFunction = Callable[[Array], Array]


class ShootingPoint(NamedTuple):
    """A solution ``x`` = (θ, T, μ), the branch's unit tangent, and the nontrivial multipliers."""

    x: Array
    tangent: Array
    multipliers: ComplexArray


def compute_shooting_residual(x: Array) -> Array:
    """Return the residual of "advance by T, then shift back", for each row (θ, T, μ) of ``x``."""
    theta = x[..., :-2]
    period = x[..., -2:-1]
    mu = x[..., -1:]

    def compute_rates(_: float, y: Array) -> Array:
        phases = y.reshape(theta.shape)
        differences = np.diff(phases, prepend=phases[..., :1], append=np.pi)
        coupling = np.sin(mu + differences[..., 1:]) + np.sin(mu - differences[..., :-1])
        return (period * (K * (coupling - 2 * np.sin(mu)) - np.sin(2 * phases))).ravel()

    options = {"rtol": INTEGRATOR_TOLERANCE, "atol": INTEGRATOR_TOLERANCE}
    solution = solve_ivp(compute_rates, (0, 1), theta.ravel(), "DOP853", **options)
    final_theta = solution.y[:, -1].reshape(theta.shape)
    shifted = np.insert(final_theta[..., 1:], SITES.size - 1, np.pi, axis=-1)
    return np.concatenate([shifted - theta, theta[..., [CENTER_INDEX]] - np.pi / 2], axis=-1)


def compute_plain_jacobian(x: Array) -> Array:
    """Return the residual's Jacobian at ``x`` by SciPy's differences: one integration a column."""
    return approx_fprime(x, compute_shooting_residual, DIFFERENCE_STEP)


def compute_batched_jacobian(x: Array) -> Array:
    """Return the residual's Jacobian at ``x`` by differences, all in one integration."""
    residuals = compute_shooting_residual(np.vstack([x, x + DIFFERENCE_STEP * np.eye(x.size)]))
    return (residuals[1:] - residuals[0]).T / DIFFERENCE_STEP


def take_arclength_step(
    compute_jacobian: JacobianFunction, start: ShootingPoint, step: float
) -> ShootingPoint:
    """Return the point of the branch at the pseudo-arclength ``step`` from ``start``."""
    predicted = start.x + step * start.tangent
    x, _, status, message = fsolve(
        lambda x: np.append(compute_shooting_residual(x), start.tangent @ (x - predicted)),
        predicted,
        fprime=lambda x: np.vstack([compute_jacobian(x), start.tangent]),
        full_output=True,
    )
    if status != 1:
        raise RuntimeError(f"fsolve failed near mu={predicted[-1]:g}: {message}")
    jacobian = compute_jacobian(x)
    tangent = np.linalg.solve(np.vstack([jacobian, start.tangent]), np.eye(x.size)[-1])
    multipliers = 1 + np.linalg.eigvals(jacobian[:-1, :-2])
    multipliers = np.delete(multipliers, np.abs(multipliers - 1).argmin())
    return ShootingPoint(x, tangent / np.linalg.norm(tangent), multipliers)


def locate_by_shooting(compute_jacobian: JacobianFunction) -> list[float]:
    """Return μ at the special points, on the branch round the fold and back to PEER_END_MU."""
    take_step = partial(take_arclength_step, compute_jacobian)
    wave = solve_wave(Model(K, MU_BOUNDS[0]))
    guess = np.append(wave(SITES), [1 / wave.speed, MU_BOUNDS[0]])
    points = [take_step(ShootingPoint(guess, np.eye(guess.size)[-1], np.zeros(0, complex)), 0)]
    while points[-1].tangent[-1] > 0 or points[-1].x[-1] > PEER_END_MU:
        points.append(take_step(points[-1], ARCLENGTH_STEP))

    def locate_root(test: Callable[[ShootingPoint], float], start: ShootingPoint) -> float:
        step = brentq(lambda s: test(take_step(start, s)), 0, ARCLENGTH_STEP, xtol=1e-6)
        return take_step(start, step).x[-1]

    test_functions: list[Callable[[ShootingPoint], float]] = [
        lambda point: np.prod(1 + point.multipliers).real,  # a period doubling
        lambda point: point.tangent[-1],  # a fold
    ]
    return [
        locate_root(test, start)
        for start, end in pairwise(points)
        for test in test_functions
        if test(start) * test(end) < 0
    ]


def benchmark_branch() -> list[TableRow]:
    """Time a branch with its stability and special points, against shooting with SciPy."""

    def run_library() -> list[float]:
        branch = continue_branch(partial(Model, K), MU_BOUNDS[0], MU_BOUNDS)
        return [point.value for point in branch.special_points]

    library_time, special_values = measure_best_time(run_library, 10)
    peers = {
        "plain SciPy shooting": compute_plain_jacobian,
        "the same, with a vectorised Jacobian": compute_batched_jacobian,
    }
    rows = []
    for peer_name, compute_jacobian in peers.items():
        run_peer = partial(locate_by_shooting, compute_jacobian)
        peer_time, peer_values = measure_best_time(run_peer, 10)
        differences = np.subtract(peer_values, special_values)
        accuracy = check_agreement(np.abs(differences).max(), 1e-6)
        workload = f"k = {K}, from μ = {MU_BOUNDS[0]} round the fold"
        rows.append(make_comparison_row(workload, peer_name, library_time, peer_time, accuracy))
    return rows
