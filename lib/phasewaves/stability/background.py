"""The spectrum of the uniform state on either side of a front, in closed form."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..model import Model, check_model
from ..numerics import Array, ComplexArray, validate
from ..waves.grid import compute_difference_weights, get_upwind_stencil
from ..waves.model_properties import compute_coupling_slope


def compute_background_growth_rate(model: Model, p: float | Array, state: float) -> Array:
    """Return the growth rate f′(state) − 4k H′(0) sin²(p/2) of the mode with wavenumber ``p``."""
    return model.df(state) - 4 * model.k * compute_coupling_slope(model) * np.sin(p / 2) ** 2


def background_rate(model: Model) -> float:
    """Return the largest growth rate of the end states of ``model``; positive where Eq. (8) holds.

    Parameters
    ----------
    model : Model
        The lattice.

    Returns
    -------
    float
        The largest real part of Eq. (7), over both end states and all wavenumbers.

    Raises
    ------
    ParameterError
        If ``model`` is not a Model with identical sites.

    Examples
    --------
    >>> from phasewaves import Model, background_rate
    >>> round(background_rate(Model(1, 2.7)), 3)
    1.616
    """
    check_model(model)
    return max(
        float(compute_background_growth_rate(model, p, state))
        for p in (0, np.pi)
        for state in model.states
    )


def background_spectrum(
    model: Model,
    speed: float,
    p: ArrayLike,
    scheme: str | None = None,
    spacing: float | None = None,
) -> ComplexArray:
    """Return the eigenvalues λ(p) of the left end state, in a frame that moves at ``speed``.

    Without a ``scheme`` this is Eq. (7). With "forward" or "centered" and a grid ``spacing``, the
    term icp is replaced by the symbol of that scheme, as in the paper's appendix.

    Parameters
    ----------
    model : Model
        The lattice.
    speed : float
        The speed c of the frame.
    p : array_like
        Wavenumbers along the chain.
    scheme : {"forward", "centered"}, optional
        The difference scheme.
    spacing : float, optional
        The distance between grid nodes.

    Returns
    -------
    ndarray
        One complex eigenvalue for each p.

    Raises
    ------
    ParameterError
        For an unknown scheme, or one without a spacing.

    Examples
    --------
    >>> from phasewaves import Model, background_spectrum
    >>> background_spectrum(Model(1.5, 0.5), 0.5, [0, 1]).round(3).tolist()
    [(-2+0j), (-3.21+0.5j)]
    """
    check_model(model)
    speed = validate.require_real("speed", speed)
    p = validate.require_finite_array("p", p, ndim=(0, 1))
    if scheme is None:
        derivative = 1j * p
    elif scheme in ("forward", "centered"):
        h = validate.require_positive("spacing", spacing)
        offsets = get_upwind_stencil(scheme, speed)
        stencil_values = np.exp(1j * h * np.multiply.outer(p, offsets))
        derivative = stencil_values @ compute_difference_weights(offsets) / h
    else:
        raise ParameterError(f'scheme must be "forward", "centered" or None, not {scheme!r}.')
    return compute_background_growth_rate(model, p, model.states[0]) + speed * derivative
