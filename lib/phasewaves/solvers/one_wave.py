"""The travelling wave of one model, on the chain or on the sheet."""

from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..model import Model, check_model
from ..numerics import validate
from ..paper.search_strategies import select_search_plan
from ..waves import search
from ..waves.directions import get_neighbor_shifts, validate_and_reduce_normal
from ..waves.grid import SCHEMES, uniform_grid
from ..waves.initial_guesses import convert_guess_to_profile
from ..waves.wave import Wave, convert_to_planar_front, discretise


def solve_wave(
    model: Model,
    scheme: str = "converged",
    nodes: int | None = None,
    half_width: float | None = None,
    *,
    normal: tuple[int, int] | None = None,
    guess: Wave | tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    effort: float = 1,
) -> Wave:
    """Solve Eq. (5) for the profile φ and the speed c of a travelling wave of ``model``.

    ::

        −c φ′ = k [H(φ(z+1) − φ(z)) + H(φ(z−1) − φ(z))] + f(φ)

    Unless H is non-decreasing, several waves may join the same states; see ``wave.unique``. Without
    ``guess`` the result is the wave that a simulation reaches from a tanh front, if it reaches one.
    An unstable wave is returned only if no stable one was found.

    Parameters
    ----------
    model : Model
        The lattice.
    scheme : {"converged", "forward", "centered"}
        By default the solver chooses its own grid and domain, and gives c to 1e-10 of the model's
        rate if H and f are smooth. The other two are the paper's second-order schemes. For a
        leftward wave "forward" is mirrored, since it only works upwind.
    nodes : int, optional
        The number of nodes of the paper's schemes, 2001 by default.
    half_width : float, optional
        Their domain is [−half_width, half_width], with the end states beyond; 25 by default.
    normal : (int, int), optional
        (p, q), for a straight front of the sheet, Eq. (10), that depends on p i + q j. Then z and c
        are measured along the normal, in sites.
    guess : Wave or (z, phi, speed), optional
        A wave of a nearby model, which is continued to ``model``, or the arrays of a stored wave.
        It selects among coexisting waves. If it does not converge, the default search runs.
    effort : float
        A multiplier for the search's work budget, which is equivalent to about 20 seconds.

    Returns
    -------
    Wave

    Raises
    ------
    NoTravelingWave
        If there is no wave.
    PulledFront
        If the front is pulled, and so has a continuum of speeds.
    ConvergenceError
        If the solver fails, so that it is not known whether there is a wave.
    ParameterError
        If an argument is invalid.

    Examples
    --------
    >>> from phasewaves import Model, solve_wave
    >>> round(solve_wave(Model(k=1.3, mu=0.5)).speed, 8)
    0.41532322
    >>> round(solve_wave(Model(k=1.3, mu=0.5), normal=(1, 1)).speed, 8)
    0.63219515
    """
    check_model(model)
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ParameterError(f"scheme must be one of {', '.join(SCHEMES)}, not {scheme!r}.")
    effort = validate.require_positive("effort", effort)
    normal = None if normal is None else validate_and_reduce_normal(model, normal)
    initial_profile = None if guess is None else convert_guess_to_profile(guess, model, normal)
    if scheme != "converged":
        if normal is not None:
            raise ParameterError(
                f"scheme={scheme!r} is only for the chain, but normal={normal} was given. "
                "Omit scheme or normal."
            )
        nodes = 2001 if nodes is None else nodes
        half_width = 25 if half_width is None else half_width
        grid = uniform_grid(nodes, half_width, SCHEMES[scheme])
    elif nodes is not None or half_width is not None:
        raise ParameterError(
            'nodes and half_width need scheme="forward" or "centered"; '
            f"the converged solver chooses its own grid. Got {nodes=} and {half_width=}."
        )
    plan = select_search_plan(model)
    shifts = get_neighbor_shifts(normal)
    wave = search.find_converged_wave(model, plan, shifts, initial_profile, effort)
    if normal is not None:
        return convert_to_planar_front(wave, normal)
    return wave if scheme == "converged" else discretise(wave, scheme, grid)


def planar_speed(model: Model, normal: tuple[int, int]) -> float:
    """Return the speed of a planar front: ``solve_wave(model, normal=normal).speed``.

    In Eq. (10) the front φ(p i + q j − Ct) obeys the wave equation with the shifts ±p and ±q, and
    moves at C / √(p² + q²) along its normal. It may be unstable: call ``floquet`` on the wave.

    Parameters
    ----------
    model : Model
        The lattice.
    normal : (int, int)
        (p, q), integers that are not both 0.

    Returns
    -------
    float
        The speed along the normal, in sites per unit of time.

    Raises
    ------
    NoTravelingWave, PulledFront, ConvergenceError, ParameterError
        As ``solve_wave`` does.

    Examples
    --------
    >>> from phasewaves import Model, planar_speed
    >>> round(planar_speed(Model(1.3, 0.5), (2, 1)), 8)
    0.60856949
    """
    check_model(model)
    return solve_wave(model, normal=validate_and_reduce_normal(model, normal)).speed
