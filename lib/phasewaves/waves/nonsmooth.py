"""Waves of models with kinks, whose profiles have only a few derivatives.

No difference scheme converges fast on them. The error depends on the position of each kink between
two nodes, so it is measured by translating a uniform grid as well as by refining it.
"""

import math
from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError
from .advance_delay import Profile
from .grid import Grid
from .refinement import estimate_domain_extent, interpolate_to_grid

NONSMOOTH_TAIL_TOLERANCE = 1e-8  # well below the discretisation error at a kink
NONSMOOTH_SPEED_TOLERANCE = 1e-7  # the relative error at which refinement stops
MAX_FACTORIZATION_COST = 4e8  # nodes × bandwidth²: a factorisation then takes about 0.1 s
NONSMOOTH_RESIDUAL_TOLERANCE = 1e-10  # at a kink Newton's method converges only linearly


def _solve_on_grid(
    profile: Profile, grid: Grid, origin: float = 0.0, hold: str = "parameter"
) -> Profile:
    """Solve from ``profile`` on ``grid``, whose z = 0 is placed at ``origin``."""
    guess = interpolate_to_grid(profile, grid, origin)
    return guess.solve_equation(hold, NONSMOOTH_RESIDUAL_TOLERANCE, max_iterations=15)


def _solve_on_uniform_grid(
    profile: Profile, nodes_per_site: int, grid_offset: float = 0.0, hold: str = "parameter"
) -> Profile:
    """Solve from ``profile`` on a uniform grid, translated by ``grid_offset`` node spacings."""
    left_extent, right_extent, _ = estimate_domain_extent(profile, NONSMOOTH_TAIL_TOLERANCE)
    left_count = math.ceil(nodes_per_site * left_extent)
    right_count = math.ceil(nodes_per_site * right_extent)
    grid = Grid(np.ones(nodes_per_site), left_count, right_count, profile.grid.offsets)
    return _solve_on_grid(profile, grid, grid_offset / nodes_per_site, hold)


def solve_nonsmooth_wave(
    guess: Profile, hold: str = "parameter", min_nodes_per_site: int = 6
) -> Profile:
    """Solve from ``guess`` on a uniform grid that resolves the period and contains the tails."""
    nodes_per_site = max(math.ceil(min(6 / max(abs(guess.speed), 1e-9), 100)), min_nodes_per_site)
    for _ in range(5):
        guess = _solve_on_uniform_grid(guess, nodes_per_site, hold=hold)
        if guess.speed * sum(guess.grid.offsets) <= 0:  # the stencil is no longer upwind
            break
        _, _, have_tails_decayed = estimate_domain_extent(guess, NONSMOOTH_TAIL_TOLERANCE)
        if have_tails_decayed:
            refined_wave = _solve_on_uniform_grid(guess, math.ceil(1.3 * nodes_per_site), hold=hold)
            if abs(refined_wave.speed / guess.speed - 1) < 1e-2:
                return refined_wave
            break
    raise ConvergenceError(
        f"Mesh refinement did not confirm the speed to 1% on {guess.grid.size} uniform nodes."
    )


def average_speed_over_grid_offsets(wave: Profile) -> tuple[Profile, float, float]:
    """Return ``wave`` on a refined grid, its mean speed over three grid offsets, and the error.

    Refinement stops at NONSMOOTH_SPEED_TOLERANCE or MAX_FACTORIZATION_COST. The error is twice the
    range of the three speeds, plus the change from the previous grid, plus bounds for the
    truncation of the domain and for the residual.
    """
    grid = wave.grid
    mean_speed = wave.speed
    nodes_per_site = grid.per_site
    extended_grid = replace(
        grid, left=grid.left + grid.left // 2, right=grid.right + grid.right // 2
    )
    domain_error = abs(_solve_on_grid(wave, extended_grid).speed - mean_speed)
    while True:
        # The cost of a factorisation is cost_coefficient × nodes_per_site³.
        cost_coefficient = wave.grid.size / wave.grid.per_site * max(wave.shifts) ** 2
        max_nodes_per_site = (MAX_FACTORIZATION_COST / cost_coefficient) ** (1 / 3)
        nodes_per_site = math.ceil(
            max(min(2 * nodes_per_site, max_nodes_per_site), 1.3 * nodes_per_site)
        )
        wave = _solve_on_uniform_grid(wave, nodes_per_site)
        offset_waves = [_solve_on_uniform_grid(wave, nodes_per_site, n / 3) for n in (1, 2)]
        speeds = [profile.speed for profile in (wave, *offset_waves)]
        previous_mean = mean_speed
        mean_speed = float(np.mean(speeds))
        tail_error = NONSMOOTH_TAIL_TOLERANCE * (1 + abs(mean_speed))
        error = 2 * float(np.ptp(speeds)) + abs(mean_speed - previous_mean) + tail_error
        tolerance = NONSMOOTH_SPEED_TOLERANCE * abs(mean_speed) + 2 * NONSMOOTH_TAIL_TOLERANCE
        if error < tolerance or 1.5 * nodes_per_site > max_nodes_per_site:
            # The residual may have the same sign over the whole domain, and so accumulate.
            residual_error = NONSMOOTH_RESIDUAL_TOLERANCE * float(np.ptp(wave.grid.z))
            return wave, mean_speed, error + 2 * domain_error + residual_error
