"""The exception classes of phasewaves."""


class PhasewavesError(Exception):
    """Base class of every phasewaves exception.

    Examples
    --------
    >>> from phasewaves import NoTravelingWave, PhasewavesError
    >>> issubclass(NoTravelingWave, PhasewavesError)
    True
    """


class ParameterError(PhasewavesError, ValueError):
    """An argument is invalid; the message names it and gives the reason.

    Examples
    --------
    >>> from phasewaves import Model
    >>> Model(k=-1)
    Traceback (most recent call last):
    phasewaves.errors.ParameterError: k must be positive, not -1.
    """


class NoTravelingWave(PhasewavesError):
    """No travelling wave exists at these parameters.

    ``reason`` is "pinned" if the front is stationary, "branch ends" if continuation reached the end
    of the solution branch before these parameters, and "splits" if the front separates into two at
    a third stable state.

    Examples
    --------
    >>> from phasewaves import Model, NoTravelingWave, solve_wave
    >>> try:
    ...     solve_wave(Model(0.5, 0.1))
    ... except NoTravelingWave as error:
    ...     print(error.reason)
    pinned
    """

    def __init__(self, message: str, reason: str = "pinned") -> None:
        super().__init__(message)
        self.reason = reason


class PulledFront(PhasewavesError):
    """The front invades an unstable state, and has a family of speeds instead of a unique one.

    ``speed`` is the minimal speed c*, with its sign. Fronts with steep initial data approach it.

    Examples
    --------
    >>> from phasewaves import Model, PulledFront, solve_wave
    >>> fisher = Model(1, coupling=lambda x: x, forcing=lambda u: u * (1 - u), states=(1, 0))
    >>> try:
    ...     solve_wave(fisher)
    ... except PulledFront as error:
    ...     print(round(error.speed, 5))
    2.07344
    """

    def __init__(self, message: str, speed: float = float("nan")) -> None:
        super().__init__(message)
        self.speed = speed


class ConvergenceError(PhasewavesError):
    """A solver did not reach its tolerance, so the result is unknown.

    Examples
    --------
    >>> from phasewaves import ConvergenceError, Model, solve_wave
    >>> try:
    ...     solve_wave(Model(1.5, 0.5), effort=1e-6)
    ... except ConvergenceError:
    ...     print("not known")
    not known
    """
