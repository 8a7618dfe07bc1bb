"""Initial guesses for a wave: the user's, a tanh front, and a simulation of the lattice."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp
from scipy.interpolate import make_interp_spline

from ..errors import ConvergenceError, ParameterError
from ..lattice.equations import compute_chain_rhs
from ..lattice.simulation import centred_sites
from ..model import AbstractModel
from ..numerics import Array, validate
from ..numerics.continuation import newton
from ..numerics.work_budget import record_work
from .advance_delay import Profile
from .continuation import CONTINUATION_TOLERANCE
from .directions import compute_normal_length, get_neighbor_shifts
from .grid import Grid, get_upwind_stencil, smooth_periodic_values
from .model_properties import estimate_front_width
from .nondimensionalization import nondimensionalize_profile
from .refinement import check_jacobian_size, estimate_truncation_error, solve_with_mesh_adaptation
from .wave import Wave

NODES_PER_FRONT_WIDTH = 14  # resolves a front that is not near pinning to about 1e-7
DOMAIN_HALF_WIDTH_FACTOR = 9  # in front widths: there tanh is within 1e-7 of its limits
MAX_K_DOUBLINGS = 8  # in the search for a k at which the front is far from pinning
MAX_UNIFORM_GRID_ERROR = 1e-3  # refining a uniform grid does not remove a larger truncation error
SITE_CROSSING_TIMEOUT = 600.0  # simulated time for a front to cross one site; rates are of order 1
WAKE_THRESHOLD = 1e-4  # a rear site this far from equilibrium is kept, which lengthens the chain
MAX_SIMULATION_SEGMENTS = 100  # each segment advances the front by a whole number of sites


class PropagationFailureError(ConvergenceError):
    """In a simulation of the lattice, the front stops or breaks up."""


def convert_guess_to_profile(
    guess: object, model: AbstractModel, normal: tuple[int, int] | None
) -> Profile:
    """Return the user's ``guess``, a Wave or (z, phi, speed), as a nondimensional profile.

    A Wave is accepted even if its model's functions have changed since it was computed.
    """
    if isinstance(guess, Wave):
        guess = guess._exact or guess
        if guess.equation.shifts == get_neighbor_shifts(normal):
            return nondimensionalize_profile(guess.equation)
        model = guess.model
        guess = (guess.z, guess.phi, guess.speed)
    if not isinstance(guess, tuple | list) or len(guess) != 3:
        raise ParameterError(
            "guess must be a result of solve_wave or its three arrays (z, phi, speed), "
            f"not {validate.format_argument(guess)}."
        )
    z = validate.require_finite_array("guess z", guess[0]) * compute_normal_length(normal)
    phi = validate.require_finite_array("guess phi", guess[1])
    speed = validate.require_real("guess speed", guess[2]) * compute_normal_length(normal)
    if z.size != phi.size or z.size < 6 or (np.diff(z) <= 0).any():
        raise ParameterError(
            "guess z must be strictly increasing, with len(z) == len(phi) >= 6; "
            f"got len(z)={z.size} and len(phi)={phi.size}."
        )
    left_end, right_end = (phi[[0, -1]] - model.midpoint) / (model.states[1] - model.midpoint)
    if not (left_end < 0 < right_end and speed):
        raise ParameterError(
            f"guess speed must be nonzero, and guess phi must go from the left end state of "
            f"{model} to the right one; got speed={guess[2]} and phi from {phi[0]:g} to "
            f"{phi[-1]:g}."
        )
    profile = _make_profile_from_points(model, z, phi, speed, get_neighbor_shifts(normal))
    return nondimensionalize_profile(profile)


def _make_profile_from_points(
    model: AbstractModel, z: Array, phi: Array, speed: float, shifts: tuple[int, ...]
) -> Profile:
    """Interpolate the points (``z``, ``phi``) onto a grid, and return that profile.

    Every cell of the grid has the node spacing that ``z`` has where ``phi`` is steepest.
    """
    steepest_index = np.abs(np.diff(phi) / np.diff(z)).argmax()
    z = z - z[steepest_index]
    cell_spacings = np.gradient(z)[(z >= 0) & (z < 1 - 1e-9)]
    nodes_per_site = max(cell_spacings.size, 8)
    stretch = np.exp(smooth_periodic_values(np.log(cell_spacings), 0, nodes_per_site))
    min_extent = 4 * max(shifts) + 2
    left_count = nodes_per_site * math.ceil(max(abs(z[0]), min_extent))
    right_count = nodes_per_site * math.ceil(max(abs(z[-1]), min_extent))
    grid = Grid(stretch, left_count, right_count, get_upwind_stencil("converged", speed))
    float_count = 3 * grid.size * nodes_per_site * max(shifts)
    validate.check_memory_limit(
        "The grid for guess", float_count, "Give fewer points, or a shorter range of z"
    )
    grid_phi = make_interp_spline(z, phi, k=5)(np.clip(grid.z, z[0], z[-1]))
    return Profile(model, grid, grid_phi, speed, shifts)


def _evaluate_tanh_front(model: AbstractModel, z: Array) -> Array:
    """Return tanh(``z``), scaled to join the end states of ``model``."""
    return model.midpoint + (model.states[1] - model.midpoint) * np.tanh(z)


def solve_coarse_from_tanh(model: AbstractModel, shifts: tuple[int, ...] = (1,)) -> Profile:
    """Solve for a wave of ``model`` to four digits, from a tanh front with least-squares speed."""
    span = model.span
    front_width = estimate_front_width(model) * math.hypot(*shifts)
    nodes_per_site = math.ceil(max(NODES_PER_FRONT_WIDTH / front_width, 3))
    sites_per_side = math.ceil(DOMAIN_HALF_WIDTH_FACTOR * front_width + 4 * max(shifts))
    nodes_per_side = nodes_per_site * sites_per_side
    grid = Grid(
        np.ones(nodes_per_site), nodes_per_side, nodes_per_side, get_upwind_stencil("converged", 1)
    )
    check_jacobian_size(grid, shifts)
    guess = Profile(model, grid, _evaluate_tanh_front(model, grid.z / front_width), 0.0, shifts)
    slope = guess.slope()
    guess = replace(guess, speed=float(-slope @ guess.residual() / (slope @ slope)))
    for _ in range(2):  # repeated with the reflected stencil if the speed changes sign
        offsets = get_upwind_stencil("converged", guess.speed)
        guess = replace(guess, grid=replace(grid, offsets=offsets))
        root = newton(
            guess.system(), guess.unknowns(), 1e-4 * span, limit=12, reach=max(span, model.k)
        )
        guess = guess.with_unknowns(root.x)
        if guess.grid.offsets == get_upwind_stencil("converged", guess.speed):
            break
    return guess


def solve_adaptive_from_tanh(model: AbstractModel, shifts: tuple[int, ...] = (1,)) -> Profile:
    """Solve for a wave of ``model`` from a tanh front, with mesh adaptation."""
    guess = solve_coarse_from_tanh(model, shifts)
    # A sharp front is slow or pinned, and is better reached by continuation from a larger k.
    if estimate_truncation_error(guess).max() > MAX_UNIFORM_GRID_ERROR:
        raise ConvergenceError(
            "The front is too sharp for a uniform grid: its truncation error exceeds "
            f"{MAX_UNIFORM_GRID_ERROR:g}."
        )
    return solve_with_mesh_adaptation(guess, CONTINUATION_TOLERANCE)


def find_wave_by_doubling_k(
    model: AbstractModel, shifts: tuple[int, ...] = (1,), min_doublings: int = 0
) -> Profile | None:
    """Return the first wave found at ``model.k * 2**n`` for n ≥ ``min_doublings``, or None.

    At a larger k fronts are wider and further from pinning.
    """
    for doubling_count in range(min_doublings, MAX_K_DOUBLINGS):
        with suppress(ConvergenceError):
            return solve_adaptive_from_tanh(
                model.with_parameter("k", model.k * 2**doubling_count), shifts
            )
    return None


def estimate_wave_by_simulation(
    model: AbstractModel, shifts: tuple[int, ...], initial_width: float, center: float
) -> Profile:
    """Return the profile to which a tanh front, ``initial_width`` sites wide at ``center``, tends.

    The lattice is integrated in segments, and the chain is shifted with the front after each,
    until a segment leaves the shape unchanged. A fast front crosses many sites before it
    converges, so until then a segment covers several sites. The last segment covers one site:
    that is one period of the wave, and so contains its whole profile.
    """
    normal_length = math.hypot(*shifts)
    front_width = estimate_front_width(model) * normal_length
    sites_per_side = math.ceil(2 * DOMAIN_HALF_WIDTH_FACTOR * front_width + 10 * normal_length)
    j = centred_sites(2 * sites_per_side)
    theta = _evaluate_tanh_front(model, (j - center) / (initial_width * normal_length))
    sites_per_segment = 1
    period = math.inf

    def detect_segment_end(_: float, y: Array) -> float:
        """Return a value that crosses zero when the front has moved by ``sites_per_segment``."""
        return abs(np.sum(y - theta)) - sites_per_segment * model.span

    def compute_rhs(_: float, y: Array) -> Array:
        record_work(5e-5 + 5e-8 * y.size)
        return compute_chain_rhs(model, y, shifts)

    detect_segment_end.terminal = True  # type: ignore[attr-defined]
    options = {"method": "LSODA", "rtol": 1e-6, "atol": 1e-8, "events": detect_segment_end}
    options |= {"lband": max(shifts), "uband": max(shifts)}
    for _ in range(MAX_SIMULATION_SEGMENTS):
        with np.errstate(all="ignore"):
            solution = solve_ivp(
                compute_rhs,
                (0, SITE_CROSSING_TIMEOUT),
                theta,
                dense_output=sites_per_segment == 1,
                **options,
            )
        final_theta = solution.y[:, -1]
        if solution.status < 0 or not np.abs(final_theta - model.midpoint).max() < 2 * model.span:
            raise PropagationFailureError("In a simulation of the lattice the front breaks up.")
        if solution.status == 0:
            raise PropagationFailureError(
                "In a simulation of the lattice the front stops propagating."
            )
        phase_change = np.sum(final_theta - theta)
        direction = 1 if phase_change * (model.states[1] - model.states[0]) < 0 else -1
        previous_period = period
        period = solution.t[-1] / sites_per_segment
        rear_state, invaded_state = model.states[::direction]
        # The chain, ordered from the rear, with new sites appended ahead of the front.
        extended_theta = np.append(
            final_theta[::direction], np.full(sites_per_segment, invaded_state)
        )
        rear_theta = extended_theta[:sites_per_segment]
        shifted_theta = extended_theta[sites_per_segment:]
        shape_change = np.abs(shifted_theta - theta[::direction]).max()
        change = max(abs(period / previous_period - 1), shape_change / 10)
        is_rear_in_wake = np.abs(rear_theta - rear_state).max() > WAKE_THRESHOLD
        theta = extended_theta[::direction] if is_rear_in_wake else shifted_theta[::direction]
        # The shape relaxes at a rate of order 1, so a shorter segment needs a smaller tolerance.
        has_converged = change < 1e-3 * min(solution.t[-1], 1)
        if has_converged and sites_per_segment == 1:
            return _make_profile_from_period(
                model, shifts, solution.sol, direction / period, front_width
            )
        sites_per_segment = 1 if has_converged else int(np.clip(1 / period, 1, j.size // 16))
    raise ConvergenceError(
        "In a simulation of the lattice the front did not converge to a wave within "
        f"{MAX_SIMULATION_SEGMENTS} integration segments."
    )


def _make_profile_from_period(
    model: AbstractModel,
    shifts: tuple[int, ...],
    trajectory: OdeSolution,
    speed: float,
    front_width: float,
) -> Profile:
    """Return the profile φ(j − ct) = θ_j(t) from one period of ``trajectory``.

    Its nodes are concentrated where the phases change fastest.
    """
    period = 1 / abs(speed)
    times = np.linspace(0, period, 256, endpoint=False)
    rates = [compute_chain_rhs(model, y, shifts) for y in trajectory(times).T]
    max_rates = np.abs(rates).max(axis=1)
    # A density of rate^(1/3) resolves both the fast and the slow stage of stick-slip motion.
    log_density = np.log(max_rates + 1e-3 * max_rates.max()) / 3
    node_density = np.exp(smooth_periodic_values(log_density, 4))
    min_nodes_per_site = max(NODES_PER_FRONT_WIDTH / front_width, 3)
    nodes_per_site = math.ceil(min_nodes_per_site + 6 * period * node_density.mean())
    cumulative_density = np.append(0, np.cumsum(node_density)) / node_density.sum()
    quantiles = np.arange(nodes_per_site) / nodes_per_site
    node_times = np.interp(quantiles, cumulative_density, np.append(times, period))
    phases = trajectory(node_times)
    z = np.subtract.outer(np.arange(len(phases)), speed * node_times).ravel()
    return _make_profile_from_points(model, np.sort(z), phases.ravel()[z.argsort()], speed, shifts)
