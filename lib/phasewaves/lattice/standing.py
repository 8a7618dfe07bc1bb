"""Standing fronts of the finite chain, Eq. (1), and their stability."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..errors import ConvergenceError
from ..model import AbstractModel, Model, check_model
from ..numerics import Array, validate
from ..numerics.banded import factorize_banded, to_sparse_matrix
from ..numerics.continuation import LinearSolver, make_unit_vector, newton
from ..numerics.functions import estimate_lipschitz_constant
from .equations import compute_chain_rhs
from .simulation import centred_sites, sharp_step

EQUILIBRIUM_TOLERANCE = 1e-13  # on the residual relative to the forcing; round-off is added to it
NEWTON_FLOATS_PER_SITE = 50  # the memory that a Newton step needs
CENTER_PERTURBATIONS = (0, 0.1, -0.1, 0.3, -0.3)  # of the middle site, relative to the span
MAX_EXCURSION = 3e-6  # beyond an end state, relative to the span, in a confined front
# The relative growth rate that round-off gives a neutrally stable front, which can stand anywhere.
NEUTRAL_GROWTH_TOLERANCE = 1e-10


def chain_jacobian(model: Model, theta: Array) -> Array:
    """Return the Jacobian of Eq. (1) for ``model`` at ``theta``, as a dense matrix."""
    theta = np.asarray(validate.require_unitless("theta", theta))
    diagonals = _compute_jacobian_diagonals(model, theta, (1,))
    lower: Array = np.diag(diagonals[-1][1:], -1)
    main: Array = np.diag(diagonals[0])
    upper: Array = np.diag(diagonals[1][:-1], 1)
    return lower + main + upper


def growth_rate(model: AbstractModel, theta: Array, shifts: tuple[int, ...] = (1,)) -> float:
    """Return the largest real part of the Jacobian's eigenvalues at the equilibrium ``theta``.

    ``shifts`` are the distances at which sites are coupled.
    """
    theta = np.asarray(validate.require_unitless("theta", theta))
    diagonals = _compute_jacobian_diagonals(model, theta, shifts)
    if shifts == (1,):
        products = diagonals[-1][1:] * diagonals[1][:-1]
        if (products >= 0).all():  # then a symmetric matrix has the same eigenvalues
            last_index = len(theta) - 1
            (largest_eigenvalue,) = eigvalsh_tridiagonal(
                diagonals[0], np.sqrt(products), select="i", select_range=(last_index, last_index)
            )
            return float(largest_eigenvalue)
    site_count = len(theta)
    validate.check_memory_limit(
        f"The stability of {site_count} sites", 2 * site_count**2, "Use fewer sites"
    )
    return float(np.linalg.eigvals(to_sparse_matrix(diagonals).toarray()).real.max())


def standing_front(model: Model, sites: int = 60) -> Array | None:
    """Return a stable standing front of ``model`` on a chain, Eq. (1), found by relaxation.

    Parameters
    ----------
    model : Model
    sites : int, optional
        The length of the chain, at least 8. The boundaries of a short chain affect a wide front,
        so use about 40 times the front's width.

    Returns
    -------
    ndarray or None
        The phases, with the front in the middle; None if no stable standing front is found.

    Raises
    ------
    ParameterError
        If the model is not homogeneous, or the chain would exceed the memory limit.

    Examples
    --------
    >>> from phasewaves import Model, standing_front
    >>> print(standing_front(Model(0.5, 0.5)).shape, standing_front(Model(1.5, 0.5)))
    (60,) None
    """
    check_model(model)
    sites = validate.whole("sites", sites, 8)
    validate.check_memory_limit(
        f"A chain of {sites} sites", NEWTON_FLOATS_PER_SITE * sites, "Use fewer sites"
    )
    return find_standing_front(model, sites)


def _compute_jacobian_diagonals(
    model: AbstractModel, theta: Array, shifts: tuple[int, ...]
) -> dict[int, Array]:
    """Return the Jacobian of ``compute_chain_rhs``, whose entry (i, i + m) is ``result[m][i]``."""
    diagonals = {offset: np.zeros(theta.size) for shift in shifts for offset in (shift, -shift)}
    for shift in shifts:
        differences = theta[shift:] - theta[:-shift]
        diagonals[shift][:-shift] += model.k * model.dH(differences)
        diagonals[-shift][shift:] += model.k * model.dH(-differences)
    return diagonals | {0: model.df(theta) - sum(diagonals.values())}


def _make_default_guesses(
    model: AbstractModel, site_count: int, relative_coupling: float, shifts: tuple[int, ...]
) -> list[tuple[Array, int]]:
    """Return pairs of an initial front on ``site_count`` sites and its relaxation step count."""
    step_state = sharp_step(model, site_count)
    center_vector = make_unit_vector(site_count, site_count // 2)
    guesses = []
    # The perturbations break the symmetry, in case the symmetric state is unstable.
    for perturbation in CENTER_PERTURBATIONS:
        guesses.append((step_state + perturbation * model.span * center_vector, 30))
    front_width = math.sqrt(2 * relative_coupling / len(shifts)) * math.hypot(*shifts)
    if front_width > 2:
        half_height = step_state[-1] - model.midpoint
        for offset in (0, 0.5):
            positions = (centred_sites(site_count) + offset) / front_width
            guesses.append((model.midpoint + half_height * np.tanh(positions), 60))
    return guesses


def find_standing_front(
    model: AbstractModel,
    site_count: int,
    require_stable: bool = True,
    guess: Array | None = None,
    shifts: tuple[int, ...] = (1,),
    try_default_guesses: bool = True,
    require_confined: bool = False,
) -> Array | None:
    """Return the first equilibrium found that has a front in the middle of the chain, or None.

    Newton's method starts from ``guess`` and then, if ``try_default_guesses``, from several relaxed
    step profiles. If ``require_stable``, unstable equilibria are skipped. If ``require_confined``,
    every site must lie between the end states. Only such a front blocks a wave by the comparison
    principle: one with a site beyond an end state can coexist with a wave.
    """
    step_state = sharp_step(model, site_count)
    span = model.span
    rate = model.rate
    max_growth_rate = NEUTRAL_GROWTH_TOLERANCE * rate
    rhs_scale = rate * span  # of dθ/dt
    coupling_slope = estimate_lipschitz_constant(model.H, -span, span)
    relative_coupling = len(shifts) * model.k * coupling_slope / rate
    round_off = 4 * np.finfo(float).eps * model.magnitude / span * max(1, 2 * relative_coupling)
    tolerance = EQUILIBRIUM_TOLERANCE + round_off
    # A site that has slipped past an end state by half the span belongs to no front between the
    # two, although a periodic model has such equilibria.
    max_deviation = span * (0.5 + MAX_EXCURSION) if require_confined else span
    is_outer_site = np.abs(np.arange(site_count) - site_count / 2) > site_count / 4

    def solve_shifted_jacobian(theta: Array, vector: Array, diagonal_shift: float = 0.0) -> Array:
        diagonals = _compute_jacobian_diagonals(model, theta, shifts)
        return factorize_banded(diagonals | {0: diagonals[0] - diagonal_shift})(vector)

    def linearize_equations(x: Array) -> tuple[Array, LinearSolver]:
        def solve_linear_system(vector: Array) -> Array:
            return solve_shifted_jacobian(x, vector * rhs_scale)

        return compute_chain_rhs(model, x, shifts) / rhs_scale, solve_linear_system

    def relax_state(theta: Array, step_count: int) -> Array:
        for _ in range(step_count):  # implicit Euler, with steps of 1/rate
            theta = theta - solve_shifted_jacobian(
                theta, compute_chain_rhs(model, theta, shifts), rate
            )
        return theta

    candidates = [] if guess is None else [(guess, 0)]
    candidates += _make_default_guesses(model, site_count, relative_coupling, shifts)
    if not require_stable or shifts != (1,):
        candidates.append((step_state, 400))  # a front in several parts relaxes slowly
    if not try_default_guesses:
        candidates = candidates[:1]
    for initial_state, step_count in candidates:
        try:
            with np.errstate(all="ignore"):
                relaxed_state = relax_state(initial_state, step_count)
                theta = newton(linearize_equations, relaxed_state, tolerance, 30, span / 20).x
        except ConvergenceError, np.linalg.LinAlgError:
            continue
        except ValueError:
            if not any(model.closed):
                raise
            continue  # the relaxation has left the range of an interpolant
        is_in_range = np.abs(theta - model.midpoint).max() < max_deviation
        is_centered = np.abs(theta - step_state)[is_outer_site].max() < span / 10
        if not (is_in_range and is_centered):
            continue
        if not require_stable or growth_rate(model, theta, shifts) < max_growth_rate:
            return theta
    return None
