"""Mesh adaptation for a wave: the number of nodes, their distribution, and the domain's extent."""

import math
from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError
from ..numerics import Array
from ..numerics.work_budget import record_work
from .advance_delay import Profile
from .grid import Grid, smooth_periodic_values

# The leading error of the converged scheme is the 12th difference, over 12!/(5! 6!) = 5544.
ERROR_DIFFERENCE_ORDER = 12
# The rate at which that term damps the sawtooth mode, in units of c / spacing.
UPWIND_DAMPING_RATE = 2**ERROR_DIFFERENCE_ORDER / 5544
# The ratio of damping to growth rate: above 1, since a grid is reused for nearby waves of a branch.
DAMPING_SAFETY_FACTOR = 1.5
CONVERGED_TOLERANCES = 5e-10, 2e-10  # for the truncation error and the tails of a converged wave
MAX_JACOBIAN_BAND_SIZE = 2e7  # nodes × bandwidth: a factorisation then takes 480 MB


def check_jacobian_size(grid: Grid, shifts: tuple[int, ...]) -> None:
    """Raise ConvergenceError if the Jacobian on ``grid`` is too large to factorise."""
    if grid.size * grid.per_site * max(shifts) > MAX_JACOBIAN_BAND_SIZE:
        raise ConvergenceError(
            f"Resolving this wave needs at least {grid.per_site} nodes per site on "
            f"{grid.size // grid.per_site} sites, which exceeds the limit of "
            f"{MAX_JACOBIAN_BAND_SIZE:.0e} on nodes × bandwidth."
        )


def interpolate_to_grid(profile: Profile, grid: Grid, origin: float = 0.0) -> Profile:
    """Return ``profile`` interpolated onto ``grid``, whose z = 0 is placed at ``origin``."""
    check_jacobian_size(grid, profile.shifts)
    record_work(1e-6 * grid.size)
    return replace(profile, grid=grid, phi=profile(grid.z + origin))


def _get_phase_scale(profile: Profile) -> float:
    return profile.model.span / np.pi


def estimate_truncation_error(profile: Profile) -> Array:
    """Return the truncation error of ``profile`` per node of a cell: a 2-norm over inner cells."""
    grid = profile.grid
    errors = np.zeros(grid.size)
    half_order = ERROR_DIFFERENCE_ORDER // 2
    differences = np.diff(profile.phi, ERROR_DIFFERENCE_ORDER)
    errors[half_order:-half_order] = differences / (5544 * _get_phase_scale(profile))
    # Truncating the domain leaves a kink at each end, which extends far into an oscillatory tail.
    left_margin = max(2 * profile.half_bandwidth, grid.left // 3)
    right_margin = max(2 * profile.half_bandwidth, grid.right // 3)
    errors[:left_margin] = 0
    errors[-right_margin:] = 0
    return np.sqrt(grid.sum_over_sites(errors**2))


def compute_tail_envelopes(profile: Profile) -> list[Array]:
    """Return the envelopes of |φ − end state| for the left and the right tail of ``profile``.

    Entry n is the maximum over the nodes that are n or more nodes away from z = 0.
    """
    origin_index = profile.grid.left
    left_state, right_state = profile.model.states
    left_tail = profile.phi[: origin_index + 1] - left_state
    right_tail = profile.phi[origin_index:][::-1] - right_state
    phase_scale = _get_phase_scale(profile)
    return [
        np.maximum.accumulate(np.abs(tail))[::-1] / phase_scale for tail in (left_tail, right_tail)
    ]


def _estimate_tail_length(
    envelope: Array, profile: Profile, tolerance: float
) -> tuple[float, bool]:
    """Return the sites that ``envelope`` needs to decay below ``tolerance``, and whether it has."""
    nodes_per_site = profile.grid.per_site
    margin = max(profile.shifts)
    edge_index = envelope.size - 1 - margin * nodes_per_site
    edge_value = envelope[edge_index]
    if edge_value <= tolerance:
        node_count = edge_index
        if edge_value <= tolerance / 10:
            node_count = int(np.argmax(envelope <= tolerance / 10))
        return max(node_count / nodes_per_site + margin, 4 * margin + 2), True
    decay_rate = max(math.log(envelope[edge_index // 2] / edge_value) / (edge_index / 2), 1e-12)
    extra_nodes = min(math.log(10 * edge_value / tolerance) / decay_rate, 2 * edge_index)
    return (envelope.size + extra_nodes) / nodes_per_site, False


def _add_sawtooth_damping(profile: Profile) -> Profile:
    """Return ``profile`` with enough grid damping that the sawtooth mode decays at every node.

    Where a wave passes slowly by an unstable state, or lies on an unstable background, the time
    between nodes may be so long that the growth exceeds the scheme's own damping. The Jacobian is
    then nearly singular. The added damping prevents that, and is of the order of the truncation
    error.
    """
    upwind_damping = UPWIND_DAMPING_RATE * abs(profile.speed) / profile.grid.spacing
    required_damping = DAMPING_SAFETY_FACTOR * profile.compute_growth_bound()
    extra_damping = float(np.max(required_damping - upwind_damping, initial=0))
    if extra_damping == profile.grid.damping:
        return profile
    return replace(profile, grid=replace(profile.grid, damping=extra_damping))


def resample_profile(
    profile: Profile, nodes_per_site: int, left_extent: float, right_extent: float
) -> Profile:
    """Return ``profile`` with ``nodes_per_site`` on [−``left_extent``, ``right_extent``].

    The relative density of the nodes is preserved.
    """
    stretch = np.exp(smooth_periodic_values(np.log(profile.grid.stretch), 0, nodes_per_site))
    return _remesh_profile(profile, stretch, left_extent, right_extent)


def _remesh_profile(
    profile: Profile, stretch: Array, left_extent: float, right_extent: float, origin: float = 0.0
) -> Profile:
    """Return ``profile`` on a damped grid with ``stretch`` and these extents from ``origin``."""
    left_count = math.ceil(left_extent * stretch.size)
    right_count = math.ceil(right_extent * stretch.size)
    grid = Grid(stretch, left_count, right_count, profile.grid.offsets)
    return _add_sawtooth_damping(interpolate_to_grid(profile, grid, origin))


def equidistribute_nodes(
    profile: Profile, accuracy: float, left_extent: float, right_extent: float
) -> Profile:
    """Return ``profile`` on nodes that equidistribute a truncation error below ``accuracy``.

    The domain is [−``left_extent``, ``right_extent``], with z = 0 at the largest increment of φ.
    A slow wave has stick-slip motion: a slow stage for most of its period, and then a fast one.
    Concentrating the nodes in the fast stage keeps their number near log(1/c) instead of 1/c.
    """
    grid = profile.grid
    old_per_site = grid.per_site
    errors = estimate_truncation_error(profile)
    errors = np.max([np.roll(errors, shift) for shift in range(-2, 3)], axis=0)
    refinement_factors = np.clip((10 * errors / accuracy) ** (1 / ERROR_DIFFERENCE_ORDER), 0.7, 2)
    density = np.exp(smooth_periodic_values(np.log(refinement_factors), 2))
    origin_index = int(np.argmax(np.abs(np.diff(profile.phi))))
    cell_indices = (origin_index - grid.left + np.arange(old_per_site + 1)) % old_per_site
    cell_density = density[cell_indices]
    cumulative_density = np.append(0, np.cumsum(cell_density[1:] + cell_density[:-1]) / 2)
    nodes_per_site = max(math.ceil(cumulative_density[-1]), 8)
    quantiles = np.arange(nodes_per_site) * cumulative_density[-1] / nodes_per_site
    target_log_stretch = np.log(grid.stretch / density)[cell_indices]
    log_stretch = np.interp(quantiles, cumulative_density, target_log_stretch)
    stretch = np.exp(smooth_periodic_values(log_stretch, 3))
    return _remesh_profile(profile, stretch, left_extent, right_extent, grid.z[origin_index])


def estimate_domain_extent(profile: Profile, tail_tolerance: float) -> tuple[float, float, bool]:
    """Return the left and right extents, in sites, at which the tails are below ``tail_tolerance``.

    The third value is True if the domain of ``profile`` already suffices.
    """
    left_envelope, right_envelope = compute_tail_envelopes(profile)
    left_extent, has_left_decayed = _estimate_tail_length(left_envelope, profile, tail_tolerance)
    right_extent, has_right_decayed = _estimate_tail_length(right_envelope, profile, tail_tolerance)
    return left_extent, right_extent, has_left_decayed and has_right_decayed


def _measure_grid_quality(
    profile: Profile, accuracy: float, tail_tolerance: float
) -> tuple[float, float, float, bool]:
    """Return truncation error / ``accuracy``, the two required extents, and whether all are met."""
    left_extent, right_extent, have_tails_decayed = estimate_domain_extent(profile, tail_tolerance)
    error_ratio = float(estimate_truncation_error(profile).max()) / accuracy
    return error_ratio, left_extent, right_extent, error_ratio <= 1 and have_tails_decayed


def solve_with_mesh_adaptation(
    profile: Profile, accuracy: float, hold: str = "parameter"
) -> Profile:
    """Solve from ``profile``, adapting the grid until truncation error and tails meet ``accuracy``.

    ``hold`` is as in ``Profile.system``. The residual tolerance is ``accuracy`` / 1000, and less
    for a slow wave, which is more sensitive. A solution that refinement does not confirm, such as
    the spurious drift of a pinned front on a coarse grid, raises ConvergenceError.
    """
    for attempt in range(10):
        tolerance = 1e-3 * accuracy * _get_phase_scale(profile) * min(1, abs(profile.speed))
        profile = profile.solve_equation(hold, tolerance, max_iterations=8)
        grid = profile.grid
        nodes_per_site = grid.per_site
        if profile.speed * sum(grid.offsets) <= 0:  # the stencil is no longer upwind
            break
        error_ratio, left_extent, right_extent, is_adequate = _measure_grid_quality(
            profile, accuracy, 10 * accuracy
        )
        is_too_long = grid.size > 1.5 * nodes_per_site * (left_extent + right_extent)
        is_too_fine = error_ratio < 1e-3 and nodes_per_site > 12
        is_oversized = is_too_long or is_too_fine
        if is_adequate and not (is_oversized and attempt == 0):
            return profile
        if attempt < 3 and (nodes_per_site > 20 or error_ratio > 1e3):
            profile = equidistribute_nodes(profile, accuracy, left_extent, right_extent)
        else:
            min_factor = 0.7 if is_adequate else 1
            factor = min(max((3 * error_ratio) ** (1 / ERROR_DIFFERENCE_ORDER), min_factor), 4)
            nodes_per_site = max(math.ceil(nodes_per_site * factor), 6)
            profile = resample_profile(profile, nodes_per_site, left_extent, right_extent)
    raise ConvergenceError(
        f"Mesh refinement did not converge to accuracy={accuracy:.0e} on {profile.grid.size} nodes."
    )


def is_grid_converged(profile: Profile) -> bool:
    """Return True if the truncation error and tails of ``profile`` meet CONVERGED_TOLERANCES."""
    *_, is_adequate = _measure_grid_quality(profile, *CONVERGED_TOLERANCES)
    return is_adequate


def refine_grid(profile: Profile) -> Profile:
    """Return ``profile`` on a finer grid and a longer domain, sized for CONVERGED_TOLERANCES."""
    grid = profile.grid
    old_per_site = grid.per_site
    error_ratio, left_extent, right_extent, _ = _measure_grid_quality(
        profile, *CONVERGED_TOLERANCES
    )
    factor = min(max((3 * error_ratio) ** (1 / ERROR_DIFFERENCE_ORDER), 1.25), 2)
    left_extent = max(left_extent, 1.1 * grid.left / old_per_site)
    right_extent = max(right_extent, 1.1 * grid.right / old_per_site)
    return resample_profile(profile, math.ceil(old_per_site * factor), left_extent, right_extent)


def predict_slower_wave(profile: Profile, factor: float) -> Profile:
    """Return an initial guess for the wave whose period is ``factor`` times that of ``profile``.

    The added time is assigned to the slow stage of the period.
    """
    grid = profile.grid
    slope_norms = np.sqrt(grid.sum_over_sites(profile.slope() ** 2))
    log_extra_stretch = np.log(grid.stretch / (slope_norms + 1e-6 * slope_norms.max()))
    extra_stretch = np.exp(smooth_periodic_values(log_extra_stretch, 2))
    added_stretch = (factor - 1) * extra_stretch / extra_stretch.mean()
    grid = replace(grid, stretch=grid.stretch / grid.stretch.mean() + added_stretch)
    return _add_sawtooth_damping(replace(profile, grid=grid, speed=profile.speed / factor))
