"""The boundaries of the phase diagram for 0 < μ ≤ π; symmetry gives the rest of the plane."""

import numpy as np

from ..numerics import Array, validate
from ..paper.boundaries import branch_end, period_doubling, propagation_threshold
from ..paper.split_states import split_state_bifurcations


def _find_pinning_limit(mu: float) -> float:
    """Return the k at which the last stable standing front at ``mu`` is lost, or NaN if none is."""
    bifurcations = split_state_bifurcations(mu, sites=24)
    return bifurcations.fold or bifurcations.pitchfork or np.nan


def phase_boundaries(points: int = 12, tolerance: float = 1e-5) -> dict[str, Array]:
    """Compute the boundaries of the chain's phase diagram, for 0 < μ ≤ π and k up to about 2.6.

    Parameters
    ----------
    points : int
        At least 4. Each curve has a small multiple of this many points.
    tolerance : float
        The accuracy in k of the threshold.

    Returns
    -------
    dict of str to ndarray
        Each curve as two rows, μ and k:

        - "standing": where the last stable standing front is lost.
        - "threshold": the least k with a wave.
        - "doubling": where a multiplier of the wave passes −1.
        - "fold" and "plateau": the two ways in which the solution branch ends at large k.
        - "background": where the uniform states become unstable, Eq. (8).

    Raises
    ------
    ParameterError
        If ``points`` is not a whole number of at least 4, or ``tolerance`` is not positive.
    ConvergenceError
        If a point could not be located to that tolerance.

    Examples
    --------
    >>> from phasewaves import phase_boundaries
    >>> mu, k = phase_boundaries(points=4, tolerance=0.01)["doubling"]
    >>> print(f"At k = {k[1]:.2f} the front is unstable beyond mu = {mu[1]:.2f}.")
    At k = 0.55 the front is unstable beyond mu = 1.62.
    """
    point_count = validate.whole("points", points, 4)
    # Quadratic spacing, because the curves are steepest near μ = 0.
    low_mus = 0.02 + (np.pi / 2 - 0.02) * np.linspace(0, 1, 2 * point_count) ** 2
    high_mus = np.linspace(np.pi / 2, 2.55, point_count // 2 + 2)[1:]
    standing_mus = np.append(low_mus, np.linspace(np.pi / 2, 2.7, point_count + 1)[1:])
    thresholds = [propagation_threshold(mu, tolerance) for mu in np.append(low_mus, high_mus)]
    doubling_ks = 0.455 + 1.545 * np.linspace(0, 1, point_count) ** 2.5
    branch_end_mus = np.pi / 2 + np.geomspace(0.03, 1.15, 2 * point_count)
    branch_ends = [branch_end(mu) for mu in branch_end_mus]
    end_curve = np.array([branch_end_mus, [end.k for end in branch_ends]])
    is_fold = np.array([end.kind == "fold" for end in branch_ends])
    background_mus = np.linspace(1.75, np.pi, 200)
    return {
        "standing": np.array([standing_mus, [_find_pinning_limit(mu) for mu in standing_mus]]),
        "threshold": np.array([np.append(low_mus, high_mus), thresholds]),
        "doubling": np.array([[period_doubling(k) for k in doubling_ks], doubling_ks]),
        "fold": end_curve[:, is_fold],
        "plateau": end_curve[:, ~is_fold],
        "background": np.array([background_mus, -0.5 / np.cos(background_mus)]),
    }
