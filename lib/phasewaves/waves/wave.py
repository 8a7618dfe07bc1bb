"""Travelling waves θ_j(t) = φ(j − ct): the solutions of the advance-delay equation (5)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import brentq

from ..errors import ConvergenceError, NoTravelingWave, ParameterError
from ..lattice.fingerprint import Fingerprint, make_model_fingerprint
from ..lattice.simulation import centred_sites, rk4
from ..model import Model
from ..numerics import Array, validate
from ..numerics.continuation import newton
from . import model_properties, nonsmooth
from .advance_delay import Profile
from .continuation import CONTINUATION_TOLERANCE
from .directions import compute_normal_length
from .grid import Grid, get_upwind_stencil
from .invasion import compute_linear_spreading, extrapolate_to_infinite_domain
from .nondimensionalization import (
    dimensionalize_profile,
    get_dimensional_model,
    get_unit_scales,
    nondimensionalize_profile,
)
from .refinement import is_grid_converged, refine_grid

# Successive nondimensional speeds must agree to this, for the documented accuracy of 1e-10.
SPEED_CONVERGENCE_TOLERANCE = 5e-11
TEMPORARY_ARRAY_COUNT = 6  # arrays of the result's size that evaluating a wave holds at once
MAX_RELATIVE_SPEED_ERROR = 1e-3  # a speed with a larger relative error is not returned


@dataclass(frozen=True, eq=False)
class Wave:
    """A travelling wave. Call it for φ at any z; φ(0) is midway between the end states.

    Attributes
    ----------
    model : Model
        The lattice on which it travels.
    speed, error : float
        The signed speed c, and an estimate of its absolute error.
    z, phi : ndarray
        The nodes and the values of the last Newton solve.
    scheme, residual, iterations
        That solve's difference scheme, its maximum residual and its iteration count.
    unique : bool
        True if no other wave can join the end states, as on a cooperative lattice with stable
        end states. Otherwise there may be others, and even stable ones.
    normal : (int, int) or None
        The normal of a planar front on the sheet, in lowest terms; z and c are measured along it.
    equation : Profile
        The equation on the solver's own grid, with this solution. On the sheet its variable is
        p i + q j.

    Examples
    --------
    >>> from phasewaves import Model, solve_wave
    >>> wave = solve_wave(Model(1.5, 0.5))
    >>> wave([-20, 0, 20]).round(4).tolist()
    [0.0, 1.5708, 3.1416]
    """

    model: Model
    speed: float
    error: float
    scheme: str
    residual: float
    iterations: int
    z: Array
    phi: Array
    equation: Profile
    _exact: Wave | None = None  # the converged wave, if this one uses a scheme of the paper
    _fingerprint: Fingerprint = Fingerprint()
    unique: bool = False
    normal: tuple[int, int] | None = None

    def __call__(self, z: ArrayLike) -> Array:
        """Return φ at ``z``, a number or an array."""
        normal_length = compute_normal_length(self.normal)
        origin = self.equation.grid.z[0] - normal_length * self.z[0]
        points = np.asarray(validate.require_unitless("z", z), dtype=float)
        return self.equation(normal_length * points + origin)[()]

    def jacobian(self, periodic: bool = False) -> sparse.csc_array:
        """Return the Jacobian of Eq. (3) at this wave, on the nodes ``z``.

        Perturbations vanish beyond the ends of the grid or, if ``periodic``, wrap around.
        """
        require_chain_wave(self, "A co-travelling Jacobian or spectrum")
        return check_wave(self).equation.jacobian(periodic)

    def on_chain(self, sites: int) -> Array:
        """Return θ_j = φ(j) on a chain of ``sites`` sites centred on j = 0, for ``simulate``."""
        require_chain_wave(self, "on_chain")
        sites = validate.whole("sites", sites)
        validate.check_memory_limit(
            f"A chain of {sites} sites", TEMPORARY_ARRAY_COUNT * sites, "Use fewer sites"
        )
        return self(centred_sites(sites))

    def on_sheet(self, shape: tuple[int, int]) -> Array:
        """Return the phases of the planar front centred on a sheet of ``shape``, for ``simulate``.

        Entry [i, j] is φ((p i + q j) / √(p² + q²)), with i and j counted from ``shape // 2``.
        """
        if self.normal is None:
            raise ParameterError(
                "on_sheet needs a planar front, but this is a wave of the chain, with normal=None. "
                "Use solve_wave(model, normal=(1, 0))."
            )
        site_counts = validate.require_finite_array("shape", shape)
        if site_counts.size != 2:
            raise ParameterError(
                f"shape must be two numbers of sites, not {validate.format_argument(shape)}."
            )
        row_count, column_count = (
            validate.whole("Each entry of shape", site_count) for site_count in site_counts
        )
        description = f"A sheet of {row_count} × {column_count} sites"
        validate.check_memory_limit(
            description, TEMPORARY_ARRAY_COUNT * row_count * column_count, "Use fewer sites"
        )
        p, q = self.normal
        n = np.add.outer(p * centred_sites(row_count), q * centred_sites(column_count))
        return self(n / math.hypot(p, q))

    def __repr__(self) -> str:
        rate_exponent = round(math.log10(self.model.rate / 2) / 3) * 3  # 0 for rates of order one
        label = f"Wave of {self.model}"
        if self.normal:
            label += f" with normal {self.normal}"
        uniqueness_note = "" if self.unique else "; there may be others"
        if self.scheme == "converged":
            exponent = max(math.ceil(math.log10(self.error)), rate_exponent - 10)
            speed_text = _format_to_digit(self.speed, max(exponent, rate_exponent - 9))
            return f"{label}: c = {speed_text}, converged to {10.0**exponent:.0e}{uniqueness_note}"
        return (
            f"{label}: c = {_format_to_digit(self.speed, rate_exponent - 6)} ± {self.error:.0e} "
            f"({self.scheme} scheme, {self.z.size} nodes on [{self.z[0]:g}, {self.z[-1]:g}])"
            f"{uniqueness_note}"
        )


def convert_to_planar_front(wave: Wave, normal: tuple[int, int]) -> Wave:
    """Return ``wave``, solved in n = p i + q j, with its lengths measured along ``normal``."""
    normal_length = compute_normal_length(normal)
    return replace(
        wave,
        normal=normal,
        z=wave.z / normal_length,
        speed=wave.speed / normal_length,
        error=wave.error / normal_length,
    )


def require_chain_wave(wave: Wave, operation: str) -> None:
    """Raise ParameterError, naming ``operation``, if ``wave`` is a planar front on the sheet."""
    if wave.normal is not None:
        raise ParameterError(
            f"{operation} needs a wave of the chain, but this is a planar front on the sheet with "
            f"normal={wave.normal}. Use on_sheet for its phases, and floquet for its stability."
        )


def _format_to_digit(number: float, exponent: int) -> str:
    """Format ``number`` down to the digit for 10**``exponent``, with at least three digits."""
    leading_exponent = math.floor(math.log10(abs(number)))
    exponent = min(exponent, leading_exponent - 2)
    if leading_exponent >= -4 and exponent < 0:
        return f"{number:.{-exponent}f}"
    return f"{number:.{leading_exponent - exponent}e}"


def _solve_on_fixed_grid(guess: Profile, scheme: str, tolerance: float = 0.0) -> Wave:
    """Solve by Newton's method on the grid of ``guess``; the result's ``error`` is still NaN.

    The result's ``model`` is the user's. Its other attributes keep the units of ``guess``.
    """
    root = newton(guess.system(), guess.unknowns(), max(tolerance, guess.tolerance()), chord=True)
    profile = guess.with_unknowns(root.x)
    return Wave(
        model=get_dimensional_model(profile.model),
        speed=profile.speed,
        error=np.nan,
        scheme=scheme,
        residual=root.residual,
        iterations=root.iterations,
        z=profile.grid.z,
        phi=profile.phi,
        equation=profile,
    )


def _dimensionalize_wave(wave: Wave) -> Wave:
    """Convert ``wave`` to the user's units, and set its ``unique`` flag and its fingerprint."""
    phase_scale, rate_scale = get_unit_scales(wave.equation.model)
    profile = dimensionalize_profile(wave.equation)
    site_phases = np.interp(np.arange(wave.z[0], wave.z[-1]), wave.z, profile.phi)
    return replace(
        wave,
        speed=wave.speed * rate_scale,
        error=wave.error * rate_scale,
        residual=wave.residual * rate_scale * abs(phase_scale),
        phi=profile.phi,
        unique=model_properties.has_unique_wave(wave.equation.model),
        equation=profile,
        _fingerprint=make_model_fingerprint(wave.model, site_phases),
    )


def _compute_max_difference(profile: Profile) -> float:
    """Return a bound on the phase differences between neighbours in ``profile``."""
    max_node_shift = profile.grid.per_site * max(profile.shifts)
    differences = profile.phi[max_node_shift:] - profile.phi[:-max_node_shift]
    return 1.01 * float(np.abs(differences).max())


def is_smooth_wave(profile: Profile) -> bool:
    """Return True if H and f have no kink at the arguments that occur in ``profile``."""
    return model_properties.is_smooth(profile.model, _compute_max_difference(profile), profile.phi)


def finalize_wave(profile: Profile) -> Wave:
    """Refine the nondimensional ``profile`` as far as its model allows; return the user's Wave."""
    model = profile.model
    spreading = compute_linear_spreading(model, profile.shifts)
    if not is_smooth_wave(profile):
        max_difference = _compute_max_difference(profile)
        model_properties.require_continuous_functions(model, min(max_difference, model.span))
        profile, speed, error = nonsmooth.average_speed_over_grid_offsets(profile)
        if spreading:
            _, extrapolated_speed, extrapolation_error = extrapolate_to_infinite_domain(
                spreading, profile
            )
            speed = speed + extrapolated_speed - profile.speed
            error = 2 * error + extrapolation_error
    elif spreading:
        refined_profile = refine_grid(profile).solve_equation(tolerance=CONTINUATION_TOLERANCE)
        _, coarse_speed, _ = extrapolate_to_infinite_domain(spreading, refined_profile)
        profile, speed, error = extrapolate_to_infinite_domain(
            spreading, refine_grid(refined_profile)
        )
        error += abs(speed - coarse_speed) + 1e-12
    else:
        return _dimensionalize_wave(refine_until_converged(profile))
    return build_wave(profile, speed, error)


def build_wave(profile: Profile, speed: float, error: float) -> Wave:
    """Return the user's Wave for the solved, nondimensional ``profile``, without refining it."""
    wave = _solve_on_fixed_grid(profile, "converged", nonsmooth.NONSMOOTH_RESIDUAL_TOLERANCE)
    wave = replace(wave, speed=speed)
    return _dimensionalize_wave(_center_and_set_error(wave, error))


def refine_until_converged(profile: Profile) -> Wave:
    """Refine ``profile`` until a finer grid on a longer domain confirms its speed."""
    for _ in range(4):
        wave = _solve_on_fixed_grid(refine_grid(profile), "converged")
        speed_change = abs(wave.speed - profile.speed)
        profile = wave.equation
        if speed_change < SPEED_CONVERGENCE_TOLERANCE and is_grid_converged(profile):
            break
    # The remaining residual acts like a perturbation of k. That matters near the ends of the
    # branch, where dc/dk is large: for slow waves, and for those that undershoot.
    sensitivity = 10.0
    if abs(wave.speed) < 0.2 or np.ptp(wave.phi) > 1.2 * profile.model.span:
        *_, speed_tangent, k_tangent = profile.branch_tangent
        sensitivity += abs(speed_tangent / k_tangent)
    residual_error = sensitivity * max(wave.residual, profile.tolerance() / 10)
    return _center_and_set_error(wave, speed_change + residual_error)


def _center_and_set_error(wave: Wave, error: float) -> Wave:
    """Return ``wave`` with ``error`` set and z = 0 at its midpoint; raise if c is not resolved."""
    if abs(wave.speed) <= error < 1e-10:
        raise NoTravelingWave("the front is pinned, to round-off.")
    if error > max(MAX_RELATIVE_SPEED_ERROR * abs(wave.speed), 1e-10):
        raise ConvergenceError(
            "The speed did not converge under mesh refinement: its estimated error exceeds "
            f"{MAX_RELATIVE_SPEED_ERROR:g} of its value."
        )
    return replace(wave, error=float(error), z=wave.z - _find_midpoint_crossing(wave))


def _find_midpoint_crossing(wave: Wave) -> float:
    """Return the z nearest to 0 at which ``wave`` is midway between its end states."""
    midpoint = wave.equation.model.midpoint
    crossing_indices = np.flatnonzero(np.diff(wave.phi > midpoint))
    crossing_index = crossing_indices[np.argmin(np.abs(wave.z[crossing_indices]))]
    bracket = wave.z[crossing_index - 1], wave.z[crossing_index + 2]
    return brentq(lambda z: wave(z) - midpoint, *bracket, xtol=1e-15)


def discretise(exact: Wave, scheme: str, grid: Grid) -> Wave:
    """Solve with the paper's ``scheme`` on ``grid``, from the converged wave ``exact``."""
    grid = replace(grid, offsets=get_upwind_stencil(scheme, exact.speed))
    phi = exact(grid.z)
    phi[grid.left] = exact.model.midpoint
    guess = nondimensionalize_profile(Profile(exact.model, grid, phi, exact.speed))
    advice = "Use more nodes, a wider domain or the converged solver."
    try:
        wave = _dimensionalize_wave(_solve_on_fixed_grid(guess, scheme))
    except ConvergenceError as error:
        message = f"The {scheme} scheme failed on {grid.size} nodes. {error} {advice}"
        raise ConvergenceError(message) from error
    speed_difference = abs(wave.speed - exact.speed)
    if speed_difference > abs(exact.speed) / 2:
        raise ConvergenceError(
            f"On {grid.size} nodes the {scheme} scheme gives c = {wave.speed:.3g}, an artefact of "
            f"the grid: the wave's speed is {exact.speed:.3g}. {advice}"
        )
    return replace(wave, error=speed_difference + exact.error, _exact=get_converged_wave(exact))


def check_wave(wave: object, name: str = "wave") -> Wave:
    """Return ``wave``; raise, calling it ``name``, unless it is a Wave with unchanged functions."""
    if not isinstance(wave, Wave):
        raise ParameterError(f"{name} must be a result of solve_wave, not {type(wave).__name__}.")
    wave._fingerprint.check_unchanged("wave")
    return wave


def get_converged_wave(wave: Wave) -> Wave:
    """Return the converged wave from which ``wave`` was discretised, or else ``wave`` itself."""
    return check_wave(wave)._exact or wave


def evolve_cotravelling(
    wave: Wave, times: ArrayLike, start: ArrayLike | None = None, dt: float | None = None
) -> Array:
    """Integrate the co-travelling PDE (3) by RK4 on the grid of ``wave``, up to ``times``.

    Parameters
    ----------
    wave : Wave
        A wave of the chain. It gives the grid, the scheme and the frame's speed.
    times : array_like
        Increasing times τ.
    start : array_like, optional
        Θ(z, 0) at ``wave.z``, by default the wave itself.
    dt : float, optional
        The time step, by default 0.8 of RK4's stability limit.

    Returns
    -------
    ndarray
        Θ(z, τ), of shape (times, nodes).

    Raises
    ------
    ParameterError
        If ``start`` has the wrong size, or ``dt`` exceeds that limit.

    Examples
    --------
    >>> from phasewaves import Model, evolve_cotravelling, solve_wave
    >>> wave = solve_wave(Model(1.5, 0.5), "forward", 201, 10)
    >>> bool(abs(evolve_cotravelling(wave, [1]) - wave.phi).max() < 1e-9)
    True
    """
    profile = check_wave(wave).equation
    require_chain_wave(wave, "evolve_cotravelling")
    state = wave.phi if start is None else validate.require_finite_array("start", start)
    if state.shape != wave.phi.shape:
        raise ParameterError(
            f"start must have one value for each of the {wave.z.size} nodes, not {state.size}."
        )
    # Gershgorin's bound on the spectrum; RK4 is stable on the left half of the disc of radius 2.6.
    diagonals = list(profile.compute_jacobian_diagonals().values())
    max_dt = 2.6 / np.sum(np.abs(diagonals), axis=0).max()
    dt = 0.8 * max_dt if dt is None else validate.require_positive("dt", dt)
    if dt > max_dt:
        raise ParameterError(
            f"dt={dt:g} exceeds RK4's stability limit of {max_dt:.3g} on this grid. "
            "Reduce dt, or omit it."
        )
    return rk4(lambda theta: replace(profile, phi=theta).residual(), state, times, dt)
