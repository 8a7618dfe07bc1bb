"""Curves in the (μ, k) plane: the depinning threshold, period doubling and the branch's end."""

import math
from functools import cache, partial

from scipy.optimize import brentq

from ..errors import ConvergenceError, NoTravelingWave, ParameterError
from ..model import Model
from ..numerics import validate
from ..numerics.continuation import iter_continuation
from ..stability.period_doubling import compute_staggered_decay_rate
from ..waves.branch_point import find_fold
from ..waves.continuation import extrapolate_to_zero_speed
from ..waves.directions import get_neighbor_shifts, validate_and_reduce_normal
from ..waves.search import WaveSearch, find_wave
from . import depinning_threshold
from .largest_coupling import BranchEnd, trace_branch_to_k
from .search_strategies import PAPER_STRATEGIES, continue_to_mu, find_starting_wave, normalize_mu


def _reduce_to_rightward_mu(mu: float) -> float:
    """Return the value in (0, π) that is equivalent to ``mu`` by periodicity and reflection."""
    try:
        return abs(normalize_mu(validate.require_real("mu", mu)))
    except NoTravelingWave as error:
        raise NoTravelingWave(f"No wave travels at mu={mu:.10g}: {error}") from None


def propagation_threshold(
    mu: float, tolerance: float = 1e-5, *, normal: tuple[int, int] | None = None
) -> float:
    """Return the depinning threshold at ``mu``: the smallest k at which Eq. (5) has a wave.

    It is the limit of k(c) for c → 0. On the chain above μ = π/2 it is computed from the unstable
    standing front near which the slow waves spend most of their period.

    Parameters
    ----------
    mu : float
        The asymmetry of the coupling.
    tolerance : float
        Absolute, in k. On the chain 1e-5 is reached for 0 < μ ≤ 2.55 and its symmetric images.
    normal : (int, int), optional
        For a straight front of the sheet, as in ``solve_wave``.

    Returns
    -------
    float

    Raises
    ------
    NoTravelingWave
        If μ is a multiple of π.
    ConvergenceError
        If continuation fails before the speed is low enough for ``tolerance``.

    Examples
    --------
    >>> from phasewaves import propagation_threshold
    >>> round(propagation_threshold(0.5), 4)
    1.0099
    """
    tolerance = validate.require_positive("tolerance", tolerance)
    mu = _reduce_to_rightward_mu(mu)
    if normal is not None:
        normal = validate_and_reduce_normal(Model(1, mu), normal)
    shifts = get_neighbor_shifts(normal)
    if (
        shifts == (1,)
        and depinning_threshold.is_supported_mu(mu)
        and tolerance >= depinning_threshold.THRESHOLD_TOLERANCE
    ):
        return depinning_threshold.compute_threshold_k(mu, tolerance)
    return extrapolate_to_zero_speed(find_starting_wave(mu, shifts), tolerance)


def period_doubling(k: float) -> float:
    """Return the μ > π/2 at which a multiplier of the chain's wave at ``k`` passes −1, to 1e-6.

    Parameters
    ----------
    k : float
        The coupling. There is such a μ from k = 0.448 to about 2, where the branch folds first.

    Returns
    -------
    float

    Raises
    ------
    NoTravelingWave
        If no wave travels at μ = π/2.
    ConvergenceError
        If the branch folds, or continuation fails, before a period doubling is found.

    Examples
    --------
    >>> from phasewaves import period_doubling
    >>> round(period_doubling(0.75), 4)
    1.657
    """
    model = Model(k, math.pi / 2)
    try:
        waves_by_mu = {model.mu: find_wave(WaveSearch(model), PAPER_STRATEGIES)}
    except NoTravelingWave as error:
        raise NoTravelingWave(f"No wave travels at {model}: {error}", error.reason) from None

    @cache
    def compute_staggered_growth_rate(mu: float) -> float:
        nearest_mu = min(waves_by_mu, key=lambda solved_mu: abs(solved_mu - mu))
        # The driver shortens a failed step, so few retries are needed here, even near a fold.
        wave = continue_to_mu(waves_by_mu[nearest_mu], mu, max_failed_steps=4)
        waves_by_mu[mu] = wave
        # An eigenvalue search near the growth rate 2c finds any multiplier from −0.2 to −300.
        return -compute_staggered_decay_rate(wave, 1e-8, near=2 * wave.speed)

    def take_step(mu: float, step_size: float) -> float:
        compute_staggered_growth_rate(mu + step_size)
        return mu + step_size

    stable_mu = model.mu
    mus = iter_continuation(
        take_step, stable_mu, 0.03, lambda _: 0.03, min_step=1e-5, shrink_factor=0.25
    )
    try:
        while compute_staggered_growth_rate(mu := next(mus)) <= 0:
            stable_mu = mu
        return brentq(compute_staggered_growth_rate, stable_mu, mu, xtol=2e-8)
    except ConvergenceError as error:
        family = partial(model.with_parameter, "mu")
        if fold := find_fold(waves_by_mu[model.mu].with_family(family, model.mu), math.pi):
            cause = f"the branch of waves turns back in a fold at mu={fold.value:.5f}"
        else:
            cause = f"continuation failed at mu={stable_mu:.5f}"
        raise ConvergenceError(f"No period doubling was found at k={k:g}: {cause}.") from error


def branch_end(mu: float) -> BranchEnd:
    """Return the end of the branch of waves from 0 to π at ``mu``: its largest k, and its kind.

    No wave of the chain is found above that k.

    Parameters
    ----------
    mu : float
        An asymmetry with cos μ < 0.

    Returns
    -------
    BranchEnd
        Its ``k``, and its ``kind``: "fold" or "plateau".

    Raises
    ------
    ParameterError
        If cos μ is not negative.
    ConvergenceError
        If continuation fails, or the branch does not end below k = 1000.

    Examples
    --------
    >>> from phasewaves import branch_end
    >>> end = branch_end(1.7)
    >>> round(end.k, 3), end.kind
    (1.308, 'fold')
    """
    rightward_mu = _reduce_to_rightward_mu(mu)
    if math.cos(rightward_mu) > -1e-12:
        raise ParameterError(f"The branch of waves ends only where cos(mu) < 0, not at mu={mu:g}.")
    _, end = trace_branch_to_k(find_starting_wave(rightward_mu), 1000.0)
    if end is None:
        raise ConvergenceError(f"At mu={mu:g} the branch of waves does not end below k = 1000.")
    return end
